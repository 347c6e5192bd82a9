"""Combining recognisers, from the command line and from Python."""

import json
import logging

import numpy as np
import pytest

import scarfpy
from scarfpy import Corpus, ScarfError

WORDS = [
    "apple",
    "brick",
    "cloud",
    "dream",
    "eagle",
    "flute",
    "grape",
    "house",
    "ivory",
    "jelly",
    "kite",
    "lemon",
]


def recognisers(seed, rates, count=30, length=12):
    """References, and for each name a system that gets this share of their words wrong."""
    random = np.random.default_rng(seed)
    text = {f"u{i}": random.choice(WORDS, length).tolist() for i in range(count)}

    def heard(words, rate):
        return [str(random.choice(WORDS)) if random.random() < rate else w for w in words]

    return text, {k: {id: heard(w, r) for id, w in text.items()} for k, r in rates.items()}


def wer(text, hypotheses):
    return scarfpy.score(text, hypotheses).wer


def lines(transcripts):
    return "".join(f"{id} {' '.join(words)}\n" for id, words in transcripts.items())


def nbest(id, *hypotheses):
    return "".join(json.dumps({"id": id, "text": t, "score": s}) + "\n" for t, s in hypotheses)


@pytest.fixture
def three(write):
    ctm = ["we 0 .2", "sold .2 .3", "twenty .5 .3", "five .8 .2", "bears 1 .5", "today 2 .5"]
    files = {
        "a": write("c1 We told 25 pears, today.\n", "a.txt"),
        "b": write("".join("c1 A {1} {2} {0}\n".format(*w.split()) for w in ctm), "b.ctm"),
        "c": write("c1 WE SOLD TWENTY FIVE PEARS TO DAY\n", "c.txt"),
    }
    return [part for name, path in files.items() for part in ("--system", f"{name}={path}")]


def test_untrained_systems_are_combined_and_written_as_the_best_writer_would(cli, three):
    assert cli("decode", *three, "--normalize", "english").stdout == "c1 We sold 25 pears, today.\n"


def test_one_timed_system_gives_times_to_all(cli, three):
    rows = cli("decode", *three, "--normalize", "english", "--format", "ctm").stdout.splitlines()
    starts = {row.split()[4]: float(row.split()[2]) for row in rows}
    assert starts == {"We": 0, "sold": 0.2, "25": 0.5, "pears,": 1, "today.": 2}


def test_case_and_punctuation_draw_a_warning(cli, three):
    assert "--normalize" in cli("decode", *three).stderr
    assert "--normalize" in cli("check", *three).stdout


def test_the_other_commands_take_systems(cli, three, write, tmp_path):
    inputs = [*three, "--normalize", "english", "--text", write("c1 We told 25 pears today\n")]
    assert "*told*" in cli("explain", *inputs).stdout
    assert "0 error(s), 0 warning(s)" in cli("check", *inputs).stdout
    pytest.importorskip("matplotlib")
    cli("plot", *inputs, "-o", tmp_path / "c1.svg")
    assert (tmp_path / "c1.svg").stat().st_size > 1000


@pytest.mark.parametrize("seed", range(3))
def test_two_of_three_equals_carry_the_vote(seed):
    random = np.random.default_rng(seed)
    text, systems = {}, {name: {} for name in "abc"}
    for i in range(18):
        words = text[f"u{i}"] = random.choice(WORDS, 6, replace=False).tolist()
        at, wrong = random.integers(6), list(words)
        wrong[at : at + 1] = [["zebra"], [], [words[at], "zebra"]][i // 3 % 3]
        for k, output in enumerate(systems.values()):
            output[f"u{i}"] = wrong if k == i % 3 else words
    assert wer(text, scarfpy.decode(None, Corpus(systems=systems))) == 0


def test_agreement_shows_which_systems_to_trust():
    text, systems = recognisers(0, {"good": 0.05, "fair": 0.3, "bad": 0.6, "worse": 0.7})
    alone = wer(text, systems["good"])
    assert wer(text, scarfpy.decode(None, Corpus(systems=systems))) < alone + 2


def test_training_learns_whom_to_trust_where_voting_cannot(tmp_path):
    rates = {"good": 0.05, "bad": 0.4}
    text, systems = recognisers(0, rates)
    scarfpy.train(Corpus(systems=systems, text=text)).save(tmp_path / "model")
    model = scarfpy.Model.load(tmp_path / "model")
    text, systems = recognisers(1, rates)
    assert (
        wer(text, scarfpy.decode(model, Corpus(systems=systems))) < wer(text, systems["good"]) + 2
    )
    with pytest.raises(ScarfError, match="knows no system other, and lacks bad"):
        next(
            scarfpy.decode(
                model, Corpus(systems={"good": systems["good"], "other": systems["bad"]})
            )
        )


def test_a_system_may_lack_a_recording(caplog):
    systems = {"a": {"u1": "x y", "u2": "p q"}, "b": {"u1": "x y", "u3": ""}}
    with caplog.at_level(logging.WARNING):
        found = {h.id: h.words for h in scarfpy.decode(None, Corpus(systems=systems))}
    assert found == {"u1": ("x", "y"), "u2": ("p", "q"), "u3": ()}
    assert "the system b lacks 1 of 3 recordings (u2)" in caplog.text


def test_systems_with_no_id_in_common_are_refused():
    with pytest.raises(ScarfError, match="no id of the system a"):
        list(Corpus(systems={"a": {"u1": "x", "u2": "y"}, "b": {"v1": "x", "v2": "y"}}))


def test_a_lists_lesser_hypotheses_break_a_tie(cli, write):
    listed = write(nbest("u1", ("red bowl", -1.0), ("red ball", -1.1)), "n.jsonl")
    others = write("u1 red ball\n", "b.txt"), write("u1 red bell\n", "c.txt")
    flags = ["--system", f"b={others[0]}", "--system", f"c={others[1]}"]
    assert cli("decode", "--system", f"a={listed}", *flags).stdout == "u1 red ball\n"
    assert cli("decode", "--lattices", listed, *flags).stdout == "u1 red ball\n"


def test_hypotheses_that_become_equal_add_their_probabilities(cli, write):
    listed = nbest("u1", ("hello word", -0.9), ("Hello world.", -1.0), ("Hello, world!", -1.1))
    flags = ["--lattices", write(listed, "n.jsonl"), "--weight", "score=1", "--nbest", 5]
    found = json.loads(cli("decode", *flags, "--normalize", "basic").stdout)
    assert found["words"] == ["Hello", "world."]
    assert found["score"] == pytest.approx(np.logaddexp(-1.0, -1.1))
    assert found["log_z"] == pytest.approx(np.logaddexp.reduce([-0.9, -1.0, -1.1]))
    assert len(found["nbest"]) == 2


def test_a_lattice_is_normalised_word_by_word():
    words, spans = ["Don't", "Dote", "um", "Go.", "no"], ([1, 1, 21, 31, 21], [20, 20, 30, 40, 40])
    lattice = scarfpy.Lattice.from_arcs("u", words, *spans, annotations={"am": [2, 1, 1, 1, 1]})
    corpus = Corpus([lattice], text={"u": "DO NOT GO"}, normalize="english")
    (found,) = scarfpy.decode({"am": 1}, corpus)
    assert (found.words, found.spans) == (("Don't", "Go."), ((1, 20), (31, 40)))
    assert found.log_likelihood == pytest.approx(4 - np.logaddexp.reduce([4, 3, 3, 2]))


def test_a_model_remembers_its_normal_form(cli, write, tmp_path):
    listed = "".join(nbest(f"u{i}", ("No way.", -1), (f"It's {i}!", -2)) for i in range(2, 8))
    text = write("".join(f"u{i} IT IS {i}\n" for i in range(2, 8)), "text")
    lists, model = write(listed, "n.jsonl"), tmp_path / "model"
    cli("train", "--lattices", lists, "--text", text, "--normalize", "english", "-o", model)
    assert cli("decode", model, "--lattices", lists).stdout.startswith("u2 It's 2!\n")
    for items in (Corpus(lists), scarfpy.read_lattices(lists)):
        assert next(scarfpy.decode(scarfpy.Model.load(model), items)).words == ("It's", "2!")
    own = scarfpy.train(Corpus(lists, text=text, normalize=str.lower), iterations=2)
    with pytest.raises(ScarfError, match="normaliser of your own"):
        next(scarfpy.decode(own, Corpus(lists)))


def test_a_held_out_set_has_the_same_systems(cli, write, tmp_path):
    text, systems = recognisers(0, {"a": 0.1, "b": 0.3}, count=6)
    files = {name: write(lines(output), name) for name, output in systems.items()}
    flags = [f"--system={k}={v}" for k, v in files.items()] + ["--text", write(lines(text), "text")]
    flags += ["-o", tmp_path / "model", "--iterations", 2, f"--dev-system=a={files['a']}"]
    assert "one --dev-system" in cli("train", *flags, status=2).stderr
    assert "dev WER" in cli("train", *flags, f"--dev-system=b={files['b']}").stderr


def test_the_report_shows_trust_and_overruled_majorities(cli, write):
    said = {"a": "the <b>cat sat", "b": "the bat sat", "c": "the bat sad"}
    flags = [f"--system={k}={write(f'u1 {v}', k)}" for k, v in said.items()]
    files = write("u1 the <b>cat sat\n", "ref"), write("u1 the <b>cat sad\n", "hyp")
    weights = write("a.vote 2\nb.vote 0.5\nc.vote 0.25\n", "weights")
    page = cli("report", *files, *flags, "--model", weights, "-o", "-").stdout
    assert "In 2 places. The winner was right in 1, the majority in 1, and neither in 0." in page
    assert "+2.00" in page
    assert "<b>cat" not in page


@pytest.mark.parametrize("rival", ["a red bowl", "a ball", "a big red ball", "red ball", "a red"])
def test_untrained_a_lone_list_keeps_its_clear_choice(cli, write, rival):
    listed = write(nbest("u1", ("a red ball", -1.0), (rival, -2.0)), "n.jsonl")
    result = cli("decode", "--system", f"a={listed}", "--system", f"b={listed}")
    assert result.stdout == "u1 a red ball\n"
    assert "warning" not in result.stderr


@pytest.mark.parametrize(("count", "warns"), [(1, False), (300, True)])
def test_sp_is_taken_for_a_pause_only_if_it_is_frequent(caplog, count, warns):
    words = ["sp"] * count + WORDS[:5] * 400
    list(Corpus(systems={"a": {"u1": words}, "b": {"u1": words}}))
    assert ("will count as words" in caplog.text) == warns
