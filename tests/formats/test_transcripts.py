import gzip
import json
import math
import random

import numpy as np
import pytest
from praatio.textgrid import openTextgrid

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common import source
from scarfpy.formats.common.records import read_records
from scarfpy.formats.info.text_files import describe_text
from scarfpy.formats.transcripts.hypotheses import FORMATS, write_hypotheses
from scarfpy.formats.transcripts.reading import read_references, read_transcripts
from scarfpy.formats.transcripts.stm import read_stm
from scarfpy.formats.transcripts.streams import read_streams

SAME = {
    "text": "u1 café au(2)\n\nu2\tlait \n",
    "trn": ";; comment\ncafé au (u1)\nlait (u2 -4521)\n",
    "ctm": ";; comment\nu1 1 0.5 0.1 au(2) 0.9\nu2 A 0 0.5 lait NA lex x\nu1 1 0.1 0.4 café\n",
    "stm": "u1 A 7 2.0 3.0 <o, f> { au / @ }\nu1 a 7 0.0 1.0 café;tag\nu2 1 7 0 1.5 lait\n"
    "u2 1 gap 2.0 3.0 IGNORE_TIME_SEGMENT_IN_SCORING\n",
    "json": '{"id": "u1", "words": ["cafe\\u0301", "au"]}\n{"id": "u2", "text": "lait"}\n',
    "scarf-text": "u1.tr\n# comment\ncafé au\n.\n\nu2\nlait\n . \n",
    "scarf-stream": "u1.base\nau 9\ncafé 3\n.\nu2\n!sent_start 1\nlait 4\n.",
}


@pytest.mark.parametrize("format", SAME)
def test_every_format_gives_the_same_words(write, format):
    path = write(SAME[format])
    for _ in range(2):
        found = read_transcripts(path)
        assert (found.format, dict(found)) == (format, {"u1": ("café", "au"), "u2": ("lait",)})
        assert describe_text(path)["format"] == format
        path.write_bytes(gzip.compress(SAME[format].replace("\n", "\r\n").encode("utf-16")))


@pytest.mark.parametrize(
    "content",
    [
        "u1 1 2 3 4 5\nu2 0 0 7 9 1\n",
        "u1 so (laughs)\nu2 yes (laughs)\n",
        "u1 read(2)\nu2 a(3)\n",
        "u1\nu2 4\nu3 7\n",
        "u1 stop .\nu2 .\n",
        "u1 {breath} a / b; @\n",
        "1 2 3 go\n2 4 5 stop\n",
    ],
)
def test_plain_text_is_not_taken_for_another_format(write, content):
    rows = [line.split() for line in content.splitlines()]
    assert dict(read_references(write(content))) == {row[0]: tuple(row[1:]) for row in rows}


def test_numbers_as_words_and_speakers(write):
    assert read_transcripts(write("1 2 3 4 5 (u)\n1 1 1 1 (v)\n"))["v"] == ("1",) * 4
    assert read_transcripts(write("u 1 0.0 0.5 7 0.9\nu 1 0.5 0.5 3 0.8\n"))["u"] == ("7", "3")
    assert read_transcripts(write("u 1 1001 0.0 0.5 a b\n"))["u"] == ("a", "b")
    assert read_transcripts(write("u\n1 2 3\n.\nv\n4 5 6\n.\n"))["v"] == ("4", "5", "6")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("good a\nbad b\nbad c\n", "lines 2 and 3"),
        ("a (good)\n{ b / c (bad)\n", "never closed"),
        ("good 1 0.0 0.1 a\nbad 1 0,1 0.2 b\n", "line 2.*decimals with a point"),
        ("good 1 0.0 0.1 a\nbad 1 nan 0.2 b\n", "NaN"),
        ("good 1 0.0 0.1 a\nbad 1 0.1 -0.2 b\n", "negative"),
        ("good 1 0.0 0.1 a\nbad 1 0.0 0.1 b\nbad", "line 3"),
        ("good 1 0.0 0.1 a\nbad 1 0.0 0.1 new york\n", "one word"),
        ("good 1 0.0 0.1 a\nbad 1 * * <ALT>\n", "never opened"),
        ("good 1 s 0.0 0.1 a\nbad 1 s 2.0 1.0 b\n", "ends before"),
        ("good\na\n.\nbad\nb\n", "truncated"),
        ("bad\nb c\nbad2\nd e\n.\ngood\na\n.\n", "'.' before this id"),
        ('{"id": "good", "words": ["a"]}\n{"id": "bad", "words": [1]}\n', "list of strings"),
    ],
)
def test_a_malformed_record_fails_only_its_utterance(write, content, cause):
    found = read_transcripts(write(content))
    assert found["good"] == ("a",)
    with pytest.raises(UtteranceError, match=f"utterance bad: .*{cause}"):
        found["bad"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n \n", "empty"),
        ("a (u1)\nb\nc (u3)\n", "line 2.*must end with"),
        ("u\n1 5 a\n6 9 b\n.\n", "SCARF lattices"),
        ("VERSION=1.0\nN=2 L=1\nI=0 t=0\n", "SLF"),
        ("\\data\\\nngram 1=1\n", "ARPA"),
        ('[\n{"id": "u"}\n]\n', "one JSON object a line"),
    ],
)
def test_the_wrong_file_is_named(write, content, cause):
    with pytest.raises(ScarfError, match=cause):
        read_transcripts(write(content))


def test_alternations_nest_and_need_no_spaces(write):
    path = write("{a/b c} { d / { e / @ } } x/y f\\;g (u)\n")
    expected = ((("a",), ("b", "c")), (("d",), ((("e",), ()),)), "x/y", "f;g")
    assert read_references(path)["u"] == expected
    assert read_transcripts(path)["u"] == ("a", "d", "x/y", "f;g")


def test_channels_are_utterances_and_alternations_stay_together(write):
    path = write(
        "f a 5.0 1 last\nf B 0.0 1 other\nf A * * <ALT_BEGIN>\nf A 2.0 1 x\nf A * * <ALT>\n"
        "f A 1.5 1 y\nf A * * <ALT_END>\n"
    )
    assert dict(read_references(path)) == {"f-A": ((("x",), ("y",)), "last"), "f-B": ("other",)}
    assert read_streams(path)["f-A"].units == ("x", "last")


def test_records_keep_their_place_across_chunks(write, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK", 7)
    monkeypatch.setattr(source, "_FIRST_BLOCK", 7)
    rng = random.Random(0)
    bodies = {f"#u@{i}": "a .\n" * rng.randrange(4) for i in range(50)}
    gaps = ["", "\n", "# note\n", "#\n \n"]
    content = "".join(f"{rng.choice(gaps)}{id}.nc\n{body}.\n" for id, body in bodies.items())
    records = list(read_records(write(content)))
    assert {record.id: record.body.decode() for record in records} == bodies
    for record in records:
        assert content[: record.offset].endswith(f"{record.id}.nc\n")
        assert content[: record.offset].count("\n") + 1 == record.line


def hypothesis(id="u1", words=("é", 'a;"b'), spans=((3, 10), (21, 29)), **more):
    return Hypothesis(id, words, spans, -1.5, np.float64(2), **more)


@pytest.mark.parametrize("format", FORMATS)
def test_hypotheses_read_back(tmp_path, format):
    found = [hypothesis(confidences=(0.5, 1.0)), hypothesis("u2", (), ())]
    assert write_hypotheses(tmp_path / "out", found, format=format, frame_shift=0.0125) == 2
    back = read_transcripts(tmp_path / "out")
    assert back["u1"] == found[0].words
    assert back.get("u2") == (None if format == "ctm" else ())
    if format in ("ctm", "textgrid"):
        stream = read_streams(tmp_path / "out", frame_shift=0.0125, tier="words")["u1"]
        assert (stream.start.tolist(), stream.end.tolist()) == ([3, 21], [10, 29])


def test_praatio_opens_a_written_textgrid(tmp_path):
    found = hypothesis(spans=((3, 2), (3, 29)), confidences=(0.5, 1.0))
    write_hypotheses(tmp_path / "u.TextGrid", [found], format="textgrid")
    grid = openTextgrid(str(tmp_path / "u.TextGrid"), False, reportingMode="error")
    assert list(map(tuple, grid.getTier("words").entries)) == [
        (0.02, 0.021, "é"),
        (0.021, 0.29, 'a;"b'),
    ]
    assert [entry.label for entry in grid.getTier("confidence").entries] == ["0.5000", "1.0000"]


def test_ctm_and_json_as_written(capsys):
    write_hypotheses(
        None, [hypothesis("a b", ("x",), ((18, 59),), confidences=(0.25,))], format="ctm"
    )
    assert capsys.readouterr().out == "a_b 1 0.17 0.42 x 0.2500\n"
    more = {"log_likelihood": -math.inf, "gradient": {"lm": np.float32(1)}, "nbest": ((("x",), 1),)}
    write_hypotheses(None, [hypothesis(words=("x",), spans=None, **more)], format="json")
    assert json.loads(capsys.readouterr().out) == {
        "id": "u1",
        "words": ["x"],
        "score": -1.5,
        "log_z": 2,
        "log_likelihood": None,
        "gradient": {"lm": 1},
        "nbest": [{"words": ["x"], "score": 1}],
    }


@pytest.mark.parametrize("format", FORMATS)
def test_a_failed_or_empty_run_changes_nothing(tmp_path, format):
    def failing():
        yield hypothesis(words=("new", "words"))
        raise ScarfError("stopped")

    def files():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    write_hypotheses(tmp_path / "out", [hypothesis()], format=format)
    before = files()
    for hypotheses in (failing(), []):
        with pytest.raises(ScarfError):
            write_hypotheses(tmp_path / "out", hypotheses, format=format)
    assert files() == before


def test_hypotheses_that_a_format_cannot_hold_fail_alone(tmp_path):
    errors, found = [], [hypothesis("../up"), hypothesis("untimed", spans=None), hypothesis()]
    assert write_hypotheses(tmp_path / "out", found, format="textgrid", on_error=errors.append) == 1
    assert [error.utterance for error in errors] == ["../up", "untimed"]
    assert [path.name for path in tmp_path.rglob("*.TextGrid")] == ["u1.TextGrid"]


def test_scarf_transcripts_may_hold_what_looks_like_their_framing(tmp_path):
    (tmp_path / "t").write_text("u.tr.dc\n<s> #1 . </s>\n.\nv\n<s> </s>\n.\n")
    expected = {"u.tr": ("<s>", "#1", ".", "</s>"), "v": ("<s>", "</s>")}
    assert dict(read_transcripts(tmp_path / "t")) == expected


def test_files_of_other_tools(shared):
    for name in ("ctm", "stm", "trn", "textgrid", "dict"):
        found = {describe_text(path)["format"] for path in (shared / "formats" / name).iterdir()}
        assert found == {"dictionary" if name == "dict" else name}
    path = shared / "formats/stm/sctk_lvc_ref.stm"
    lines = [line for line in path.read_text().splitlines() if line and line[0] != ";"]
    assert len(read_stm(path)) == len(lines)
    assert list(read_transcripts(path)) == list(
        read_transcripts(shared / "formats/ctm/sctk_lvc_hypc.ctm")
    )
