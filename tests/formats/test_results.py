"""Recognisers' JSON as transcripts, streams and n-best lists."""

import json
import random

import numpy as np
import pytest
from lattice_samples import paths
from result_samples import RIVAL, SAMPLES, TIMES, TRUST, WITH_RIVAL, WORDS, lines, pretty

from scarfpy import decode, read_lattices, read_streams, read_transcripts
from scarfpy.data.utterance import Utterance
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.timing import Word, lend_times
from scarfpy.formats.contents import holds_lattices
from scarfpy.formats.info.summary import describe
from scarfpy.formats.results.documents import read_items
from scarfpy.formats.transcripts.reading import read_timed_transcripts


def sentences(path):
    return {x.id: {" ".join(p[0]) for p in paths(x, [], times=False)} for x in read_lattices(path)}


@pytest.mark.parametrize("name", SAMPLES)
def test_every_producer_gives_the_same_recording(write, name):
    format, known, text = SAMPLES[name]
    path = write(text, "call." + name.rpartition(".")[2])
    found = read_timed_transcripts(path)
    assert (found.format, list(found), found["call"].words) == (format, ["call"], WORDS)
    times, trust = found["call"].times, found["call"].confidences
    if "t" in known:
        np.testing.assert_allclose(times, TIMES, atol=1e-9)
    else:  # the phrases' ends are kept, and their words fill them
        assert times.ravel()[[0, 3, 4, 7]].tolist() == [0, 1, 2, 3.25]
        assert times[0, 1] == times[1, 0]
    assert trust is None if "c" not in known else trust == pytest.approx(TRUST)
    stream = read_streams(path)["call"]
    assert (stream.units, stream.start[2], stream.end[3]) == (WORDS, 201, 325)
    assert holds_lattices(path) == holds_lattices(path.parent) == (name in WITH_RIVAL)
    assert describe(path)["format"] == ("nbest" if name in WITH_RIVAL else format)
    assert dict(read_transcripts(path.parent)) == {"call": WORDS}


@pytest.mark.parametrize("name", WITH_RIVAL)
def test_alternatives_of_phrases_are_a_timed_lattice(write, cli, name):
    path = write(SAMPLES[name][2], "call.json")
    assert sentences(path) == {"call": {" ".join(WORDS), f"Hello, café. {RIVAL}"}}
    worst = cli("decode", "--lattices", path, "--weight", "score=-1", "--format", "ctm").stdout
    assert worst.splitlines()[-1].startswith("call 1 2.70 0.55 drawers")


def test_times_are_lent_to_any_cutting_of_the_same_letters():
    rng = random.Random(0)

    def cut(text):
        edges = [0, *sorted(rng.sample(range(1, len(text)), rng.randrange(6))), len(text)]
        return list(zip(edges, edges[1:], strict=False))

    for _ in range(50):
        text = "".join(rng.choices("abé語", k=12))
        ours = cut(text)
        lent = lend_times(
            [text[a:b].title() + "," for a, b in ours],
            [Word(text[a:b], a, b) for a, b in cut(text)],
        )
        np.testing.assert_allclose([word[1:3] for word in lent], ours, atol=1e-9)


def test_a_numeral_takes_the_time_of_its_spoken_words(write):
    said = [
        {"Word": w, "Offset": i * 10**7, "Duration": 10**7}
        for i, w in enumerate(["pay", "twenty", "five", "now"])
    ]
    best = {"Lexical": "pay twenty five now", "Display": "Pay 25 now.", "Words": said}
    path = write(lines({"Id": "u", "RecognitionStatus": "Success", "NBest": [best]}))
    assert read_timed_transcripts(path)["u"].times.tolist() == [[0, 1], [1, 3], [3, 4]]
    assert read_transcripts(f"{path}#lexical")["u"] == ("pay", "twenty", "five", "now")


def test_whisperx_words_without_times_fill_their_gap(write):
    words = [
        {"word": "in", "start": 1.0, "end": 1.2},
        {"word": "2014"},
        {"word": "we", "start": 2.0, "end": 2.1},
    ]
    path = write(
        pretty({"segments": [{"start": 1.0, "end": 2.1, "text": "in 2014 we", "words": words}]})
    )
    assert read_timed_transcripts(path)["u1"].times[1].tolist() == [1.2, 2.0]


def test_whisper_cpp_segments_of_one_token(write):
    tokens = ["", " Wel", "t", ",", " hi"]
    segments = [
        {"offsets": {"from": 100 * i, "to": 100 * i + 100}, "text": t} for i, t in enumerate(tokens)
    ]
    found = read_timed_transcripts(write(pretty({"transcription": segments})))["u1"]
    assert (found.words, found.times.tolist()) == (("Welt,", "hi"), [[0.1, 0.3], [0.4, 0.5]])


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("last", ["", "c", "a b c"])
def test_googles_diarised_words_count_once(write, timed, last):
    words = [
        {"word": w, "speakerTag": 1}
        | ({"startTime": f"{i}s", "endTime": f"{i + 1}s"} if timed else {})
        for i, w in enumerate("abc")
    ]
    tops = [{"transcript": "a b" if last else "a b c"}, {"transcript": last, "words": words}]
    found = read_timed_transcripts(
        write(pretty({"results": [{"alternatives": [t]} for t in tops]}))
    )["u1"]
    assert found.words == ("a", "b", "c")
    assert not timed or found.times[:, 0].tolist() == [0, 1, 2]


def test_channels_are_merged_by_time_or_chosen(write):
    def channel(*starts):
        return {
            "alternatives": [
                {"words": [{"word": f"w{s}", "start": s, "end": s + 0.5} for s in starts]}
            ]
        }

    path = write(pretty({"results": {"channels": [channel(0, 2), channel(1)]}}))
    assert read_transcripts(path)["u1"] == ("w0", "w1", "w2")
    assert sentences(path) == {"u1": {"w0 w1 w2"}}
    assert read_transcripts(f"{path}#B")["u1"] == ("w1",)


def test_a_manifest_gives_each_side_its_own_field(write, caplog):
    rows = [
        {"audio_filepath": f"/a/u{i}.flac", "text": "said", "pred_text": "heard"} for i in (1, 2)
    ]
    path = write(lines(*rows, {"audio_filepath": "/a/u3.flac", "text": "said", "pred_text": None}))
    assert read_transcripts(path)["u1"] == ("said",)
    assert (
        read_timed_transcripts(path)["u1"].words
        == ("heard",)
        == read_transcripts(f"{path}#pred_text")["u2"]
    )
    assert caplog.text.count("which differs") == 2
    with pytest.raises(UtteranceError, match="line 3: other records have a hypothesis"):
        read_timed_transcripts(path)["u3"]


def test_a_manifests_segments_follow_each_other_and_namesakes_are_caught(write):
    timed = {"word": [{"word": "b", "start_offset": 2, "end_offset": 5, "start": 0.2, "end": 0.5}]}
    rows = [
        {"audio_filepath": "x/call.wav", "offset": 10, "duration": 2.0, "pred_text": "b", **timed},
        {"audio_filepath": "x/call.wav", "offset": 0, "duration": 2.0, "pred_text": "a"},
        *({"audio_filepath": f"{folder}/u.wav", "pred_text": "c"} for folder in "xy"),
    ]
    found = read_timed_transcripts(write(lines(*rows)))
    assert (found["call"].words, found["call"].times.tolist()) == (
        ("a", "b"),
        [[0, 2], [10.2, 10.5]],
    )
    with pytest.raises(UtteranceError, match="x/u.wav and y/u.wav have the same name"):
        found["u"]


@pytest.mark.parametrize(
    "text",
    [
        lines(
            {"id": "u", "text": "x", "hyp": "a b", "s": 0},
            {"id": "u", "text": "x", "hyp": "c", "s": -1},
        ),
        lines({"id": "u", "text": "c", "rank": 2}, {"id": "u", "text": "a b", "rank": 1}),
        lines(
            {
                "id": "u",
                "alternatives": [
                    {"transcript": "a b", "confidence": 0.5},
                    {"transcript": "c", "words": []},
                ],
            }
        ),
        lines({"id": "u", "nbest": ["a b", "c"], "ref": "x"}),
        lines({"audio_filepath": "u.wav", "pred_text": "a b", "beams": [["a b", -1], ["c", -2]]}),
        pretty(
            {
                "u": {
                    "hyp_2": {"text": "c", "score": -2},
                    "hyp_1": {"text": "a b", "score": -1},
                    "ref": "x",
                }
            }
        ),
        pretty({"u": [{"text": "a b", "score": -1}, {"text": "c", "score": -2}]}),
        pretty({"model": "m", "utterances": [{"id": "u", "nbest": ["a b", "c"]}]}),
        "id\thyp\tscore\nu\ta b\t-1\nu\tc\t-2\n",
    ],
    ids=range(9),
)
def test_layouts_of_a_list(write, text):
    path = write(text)
    assert holds_lattices(path) and sentences(path) == {"u": {"a b", "c"}}
    assert read_timed_transcripts(path)["u"].words == ("a", "b")


@pytest.mark.parametrize(
    "text",
    [
        lines({"id": "u", "hyps": ["a b", "c"], "scores": [-1.5, -2], "tokens": [4, 9]}),
        lines({"id": "u", "nbest": ["a b", "c"], "scores": {"score": [-1.5, -2]}}),
        lines({"id": "u", "text": ["a b", "c"], "score": [-1.5, -2]}),
        lines({"id": "u", "hyp_2": "c", "score_2": -2, "hyp_1": "a b", "score_1": -1.5}),
        pretty({"id": ["u", "u"], "text": ["a b", "c"], "score": [-1.5, -2]}),
        lines(
            {
                "id": {"i": "u", "j": "u"},
                "text": {"j": "c", "i": "a b"},
                "score": {"i": -1.5, "j": -2},
            }
        ),
        "id,hyp1,score1,hyp2,score2,hyp3,score3\nu,a b,-1.5,c,-2,,\n",
        "```json\n// a list\n" + lines({"id": "u", "beams": [["a b", -1.5], ["c", -2]]}) + "```\n",
    ],
    ids=range(8),
)
def test_scores_that_stand_beside_their_texts(write, text):
    (lattice,) = read_lattices(path := write(text))
    assert list(lattice.annotations) == ["score"]
    assert paths(lattice, ["score"], times=False) == [(("a", "b"), -1.5), (("c",), -2)]
    assert read_transcripts(path)["u"] == ("a", "b")


def test_no_score_or_rival_is_lost_in_silence(write, caplog):
    with pytest.raises(UtteranceError, match="2 hypotheses and 1 value"):
        list(read_lattices(write(lines({"id": "u", "hyps": ["a", "b"], "lm_score": [-1]}))))
    assert sentences(write("id,text,score\nu,a,(1.5)\n")) == {"u": {"a"}}
    assert "which is no number" in caplog.text
    assert read_transcripts(write(lines({"id": "u", "hyp": ["a b", "c"]})))["u"] == tuple("abc")
    assert "if they are rival" in caplog.text


def test_pairs_of_times_beside_two_words_are_not_one_span(write):
    record = {"key": "u", "text": "a b", "timestamp": [[100, 500], [500, 900]]}
    times = read_timed_transcripts(write(lines(record)))["u"].times
    assert times.tolist() == [[0.1, 0.5], [0.5, 0.9]]


def test_espnet_folders_of_several_jobs(write, tmp_path):
    for job, id in enumerate("uv", 1):
        for rank, (text, score) in {
            1: ("a b", "tensor(-1.5, device='cuda:0')"),
            10: ("", "-9"),
        }.items():
            write(f"{id} {text}\n", f"logdir/output.{job}/{rank}best_recog/text")
            write(f"{id} {score}\n", f"logdir/output.{job}/{rank}best_recog/score")
    found = {x.id: paths(x, ["score"], times=False) for x in read_lattices(tmp_path)}
    assert found == dict.fromkeys("uv", [((), -9), (("a", "b"), -1.5)])
    assert holds_lattices(tmp_path) and read_transcripts(tmp_path)["v"] == ("a", "b")


@pytest.mark.parametrize("id", [{}, {"id": "u1"}])
def test_successive_lists_are_not_rivals(write, id):
    lists = [["a", "b"], ["c", "d"], [""]]
    path = write(
        lines(
            *(
                id | {"alternatives": [{"text": t, "confidence": 9 - i} for i, t in enumerate(x)]}
                for x in lists
            )
        )
    )
    assert sentences(path) == {"u1": {"a c", "a d", "b c", "b d"}}


def test_ties_go_to_the_recognisers_order(write):
    rng, rows = random.Random(1), []
    for i in range(60):  # some hypotheses begin others, and some are alike
        texts = [" ".join(rng.choices("ab", k=rng.randrange(4))) for _ in range(6)]
        rows.append({"id": i, "nbest": [{"text": text, "s": rng.randrange(2)} for text in texts]})
    found = decode(None, map(Utterance, read_lattices(write(lines(*rows)))), weights={"s": 1})
    assert [" ".join(h.words) for h in found] == [
        max(r["nbest"], key=lambda h: h["s"])["text"] for r in rows
    ]


@pytest.mark.parametrize(
    "more",
    [
        {"words": [{"word": "a", "startTime": "0.1s", "endTime": "0.4s"}]},
        {"words": [{"text": "a", "start": 100, "end": 400}]},
        {"words": [{"word": "a", "start_ms": 100, "duration_ms": 300}]},
        {"words": [{"word": "a", "start_time": {"nanos": 10**8}, "end_time": "00:00:00.4"}]},
        {"text": "a", "timestamps": [["a", 0.1, 0.4]]},
        {"text": "a", "result": [{"word": "a", "start": 0.1, "end": 0.4}], "score": 1},
        {"words": ["a"], "spans": [[11, 40]]},
        {"words": ["a"], "times": [[0.1, 0.4]]},
    ],
    ids=range(8),
)
def test_no_field_of_times_is_dropped(write, more):
    path = write(lines({"id": "u", **more}))
    assert paths(next(read_lattices(path)), [])[0][0] == (("a", 11, 40),)


@pytest.mark.parametrize(
    ("word", "warning"),
    [
        ({"start": 0.5, "end": 0.45}, "mended"),
        ({"start": "soon", "end": None}, "not a time"),
        ({"frame_no": 7}, "seems to hold times"),
    ],
)
def test_a_word_with_odd_times_is_kept(write, caplog, word, warning):
    path = write(
        lines(
            {"id": "u", "words": [{"word": "a", "start": 0.1, "end": 0.4}, {"word": "b", **word}]}
        )
    )
    assert sentences(path) == {"u": {"a b"}} and warning in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SAMPLES["deepgram.json"][2][:300], "not JSON"),
        (SAMPLES["whisper.json"][2] + SAMPLES["whisper-plain.json"][2], "several whole results"),
        ('{"error": {"code": 400}}', "report of a failure"),
        ('{"jobName": "j", "status": "FAILED"}', "report of a failure"),
        ('{"said": "a b"}', "keys said. If one holds the words, write PATH#KEY"),
        ('{"utts": {"u1": {"output": []}}}', "keys utts. Save"),
        ('[["u1", "a b"], ["u2", "c"]]', "no keys. Save"),
        ('{"RecognitionStatus": "Error"}', "status Error"),
        ('{"results": {"gs://b/u1.wav": {"uri": "gs://out"}}}', "only says where"),
        (lines({"id": "u1", "text": "a"}, {"id": "u1", "text": "b"}), "different records"),
        ("{'text': ' Hi', 'segments': []}", "json.dump"),
    ],
    ids=range(11),
)
def test_refusals(write, text, cause):
    with pytest.raises(ScarfError, match=cause):
        read_transcripts(write(text))["u1"]


def test_a_cut_line_costs_only_itself(write):
    rows = lines(*({"id": f"u{i}", "text": "a"} for i in range(3))).splitlines()
    found = read_transcripts(write("\n".join([rows[0][:-4], *rows[1:]])))
    assert dict(found.usable(lambda _: None)) == {"u1": ("a",), "u2": ("a",)} and "u0" in found


def test_decodes_json_reads_back_with_its_times(write, cli):
    path = write(SAMPLES["google-v1.json"][2], "call.json")
    written = cli("decode", "--lattices", path, "--weight", "score=1", "--network").stdout
    np.testing.assert_allclose(json.loads(written)["times"], TIMES, atol=1e-9)
    back = read_timed_transcripts(write(written))["call"]
    assert back.confidences.tolist() == json.loads(written)["confidences"]
    np.testing.assert_allclose(back.times, TIMES, atol=1e-9)


def test_files_of_one_recording_combine_whatever_they_are_called(write, cli):
    names = ["amazon.json", "plain.srt", "google-diarised.json", "cpp-full.json"]
    flags = [f"--system=s{i}={write(SAMPLES[name][2], name)}" for i, name in enumerate(names)]
    found = cli("decode", *flags, "--normalize", "basic").stdout
    assert found.split() == ["amazon", *WORDS]


def test_a_value_of_the_wrong_type_never_crashes_a_reader(write):
    rng = random.Random(0)
    odd = [
        None,
        True,
        -1,
        1e308,
        10**400,
        float("nan"),
        "",
        "x",
        "PT",
        [],
        [[]],
        [1],
        ["a"],
        [{}],
        {},
    ]
    odd += [{"a": 1}, [[1, 2]], [["a", None, []]], [{"word": 1}], [None]]

    def places(node):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    texts = [text for name, (_, _, text) in SAMPLES.items() if ".json" in name]
    texts += [
        lines(
            {
                "id": "u",
                "text": "a",
                "words": ["a"],
                "spans": [[1, 2]],
                "nbest": [{"hyp": "a", "rank": 1}],
            }
        )
    ]
    outcomes = set()
    for text in texts * 6:
        records = [item.value for item in read_items([text.encode()])]
        for node, key in rng.sample(list(places(records)), 2):
            node[key] = rng.choice(odd)
        path = write(lines(*records))
        for read in (read_timed_transcripts, read_streams, read_lattices):
            try:
                found = read(path)
                outcomes.add(bool(list(found if read is read_lattices else found.values())))
            except ScarfError:
                outcomes.add(False)
    assert outcomes == {True, False}
