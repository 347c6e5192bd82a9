import json
import re

import pytest
from random_lm import flat_lm

from scarfpy.checks.inputs import LOOK_AHEAD, checked
from scarfpy.corpus import Corpus
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.words import NonWords
from scarfpy.errors import ScarfError, UtteranceError

WORDS = ["one", "two", "three", "four", "five", "six"]
UNITS = ["AA", "B", "CH", "D", "EH", "F"]
IDS = ["utt1", "utt2", "utt3"]


def records(line, ids=IDS):
    body = "".join(line(i, word) + "\n" for i, word in enumerate(WORDS))
    return "".join(f"{id}\n{body}.\n" for id in ids)


def ctm(labels=UNITS, scale=1.0, ids=IDS):
    spans = [f"{i * 0.5 * scale:.3f} {0.5 * scale:.3f} {u}" for i, u in enumerate(labels)]
    return "".join(f"{id} 1 {span}\n" for id in ids for span in spans)


def arc(i, word):
    return f"{50 * i + 1} {50 * i + 50} {word}"


SOUND = {
    "lattices": records(arc),
    "text": "".join(f"{id} {' '.join(WORDS)}\n" for id in reversed(IDS)),
    "lm": flat_lm(WORDS).text(),
    "baseline": ctm(WORDS),
    "stream": ctm(),
    "dict": "".join(f"{word} {unit}\n" for word, unit in zip(WORDS, UNITS, strict=True)),
    "annotations": records(lambda i, word: f"{arc(i, word)} x={i}"),
}
UPPER = records(lambda i, word: arc(i, word.upper()))


@pytest.fixture
def files(write):
    return lambda **changes: {name: write(text, name) for name, text in (SOUND | changes).items()}


def corpus(paths, **options):
    return Corpus(
        paths["lattices"],
        text=paths["text"],
        baseline=paths["baseline"],
        streams={"p": paths["stream"]},
        annotations=[paths["annotations"]],
        **options,
    )


def flags(paths):
    return [f"--{k}={'p=' if k in ('stream', 'dict') else ''}{v}" for k, v in paths.items()]


def test_files_are_joined_in_the_lattices_order(files, caplog):
    paths = files(numerators=records(arc, IDS[::-1]))
    joined = corpus(paths, alignments=paths["baseline"], numerators=paths["numerators"])
    assert [u.id for u in joined] == [u.id for u in joined] == IDS
    for u in joined:
        assert u.text == u.baseline.units == u.alignment.units == tuple(WORDS)
        assert u.streams["p"].times.tolist() == [25, 75, 125, 175, 225, 275]
        assert u.lattice.annotations["x"].tolist() == [0, 1, 2, 3, 4, 5]
        assert (u.numerator.id, u.numerator.end.tolist()) == (u.id, u.lattice.end.tolist())
    assert not caplog.messages


def test_absence_is_an_empty_output_only_in_a_ctm(files, caplog):
    lengths = [len(u.streams["p"]) for u in corpus(files(stream=ctm(ids=IDS[1:])))]
    assert lengths == [0, 6, 6] and "utt1" in caplog.text
    paths = files(stream=records(lambda i, _: f"B {50 * i + 9}", IDS[1:]), text="utt1 a\nutt2 b\n")
    errors = []
    assert [u.id for u in corpus(paths, on_error=errors.append)] == ["utt2"]
    assert [error.utterance for error in errors] == ["utt1", "utt3"]
    with pytest.raises(UtteranceError, match="utt1.*missing from stream p"):
        list(corpus(paths))


def test_folding_merges_words_and_spares_markers_and_units(files):
    paths = files(lattices="u\n1 4 A\n1 4 b\n1 4 a\n5 9 !NULL\n5 9 !SIL\n.\n", stream="u\nS 3\n.\n")
    [u] = Corpus(
        paths["lattices"],
        text={"u": ["A", "[NOISE]"]},
        streams={"p": paths["stream"]},
        fold_case=True,
        non_words=NonWords(frozenset(["!SIL"])),
    )
    assert [u.lattice.words[i] for i in u.lattice.word] == ["a", "a", "b", "!NULL", "!SIL"]
    assert (u.text, u.streams["p"].units) == (("a", "[NOISE]"), ("S",))


def test_an_id_with_a_blank_finds_its_text(files):
    paths = files(lattices=records(arc, ["utt 1"]), text="utt_1 one\n")
    assert [u.text for u in Corpus(paths["lattices"], text=paths["text"])] == [("one",)]


def test_checks_fire_before_the_first_utterance_and_after_it(files):
    lexicons = {"p": Lexicon((word, ["B"]) for word in WORDS)}
    with pytest.raises(ScarfError, match="--fold-case"):
        next(checked(Corpus(files(lattices=UPPER)["lattices"]), lexicons=lexicons))
    ids, errors = [f"a{i}" for i in range(LOOK_AHEAD)], []
    late = Corpus(files(lattices=records(arc, ids) + UPPER)["lattices"])
    assert [u.id for u in checked(late, lexicons=lexicons, on_error=errors.append)] == ids
    assert [error.utterance for error in errors] == IDS


MISTAKES = {
    "no utterance id in the text.*differ by '.wav'": {"text": "utt1.wav one\n"},
    "no utterance id in stream p.*ids like 'x'": {"stream": ctm(ids=["x"])},
    "the LM differ in case": {"lm": flat_lm(map(str.upper, WORDS)).text()},
    "dictionary of p differ in case": {"dict": SOUND["dict"].upper()},
    "the text and of the lattices differ in case": {"text": "utt1 ONE TWO\nutt2 SIX\nutt3 ONE\n"},
    "looks like seconds": {"stream": records(lambda i, _: f"B {i}.5")},
    "seconds taken for frames": {"stream": records(lambda i, _: f"B {i // 2}")},
    "seconds, not frames": {"stream": ctm(scale=100)},
    "much longer.*--frame-shift": {"baseline": ctm(WORDS, scale=3)},
    "much shorter.*--frame-shift": {"stream": ctm(scale=1 / 3)},
    "absent from its dictionary.*differ in case": {"stream": ctm([u.lower() for u in UNITS])},
    "stress digits": {"dict": SOUND["dict"].replace("AA", "AA1").replace("EH", "EH0")},
    "word-position": {"stream": ctm([f"{unit}_B" for unit in UNITS])},
    "dictionary in the stream's units": {"stream": ctm("uvwxyz")},
    "annotation lines match": {"annotations": records(lambda i, w: f"{i + 1} 400 {w} x=1")},
    "(?i)nan": {"annotations": records(lambda i, word: f"{arc(i, word)} x=nan")},
    "baseline is missing or empty": {"lattices": records(arc, [*IDS, *"abcdefg"])},
    "words rather than ids or units": {"text": "".join(f"{id}{' 7' * 20}\n" for id in IDS)},
    "cyclic": {"lattices": "utt1\n1 5 one 0 1\n6 9 two 1 2\n6 9 two 2 1\n10 12 six 2 3\n.\n"},
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_check_names_each_mistake(files, cli, cause):
    output = cli("check", *flags(files(**MISTAKES[cause])), status=2).stdout
    assert re.search(cause, output), output


def test_check_reports_everything_at_once(files, cli):
    paths = files(lattices=UPPER, text="x one\n", stream=ctm(scale=100), baseline="\n")
    errors = json.loads(cli("check", *flags(paths), "--json", status=2).stdout)["errors"]
    for cause in ("empty", "no utterance id", "much longer", "the LM", "dictionary", "annotation"):
        assert any(cause in error for error in errors), cause


def test_check_statuses(files, cli):
    assert cli("check", *flags(files())).stdout == "3 utterance(s): 0 error(s), 0 warning(s)\n"
    assert ", 0 warning" in cli("check", *flags(files(lattices=UPPER)), "--fold-case").stdout
    assert "'ZZ'" in cli("check", *flags(files(stream=ctm([*UNITS[:5], "ZZ"])))).stdout
    assert "utt3" in cli("check", *flags(files(text="utt1 one\nutt2 two\n")), status=1).stdout


def test_ordinary_runs_check_too_and_folding_mends_case(files, cli, tmp_path):
    inputs = flags(
        files(lattices=UPPER, annotations=records(lambda i, w: f"{arc(i, w.upper())} x=1"))
    )
    runs = [["train", "-o", tmp_path / "model"], ["annotate", "-o", tmp_path / "out"]]
    for run in [*runs, ["decode", "--weight", "lm=1"]]:
        assert "--fold-case" in cli(*run, *inputs, status=2).stderr
        result = cli(*run, *inputs, "--fold-case")
    assert result.stdout == "".join(f"{id} {' '.join(WORDS)}\n" for id in IDS)


def test_options(files, cli):
    paths = files(dev=records(arc, ["dev1"]), lattices=records(arc).replace("two", "<noise>"))
    start = ["check", "--lattices", paths["lattices"]]
    assert "--non-words '<noise>'" in cli(*start).stdout
    assert ", 0 warning" in cli(*start, "--non-words", "<noise>").stdout
    with_dev = [*start, "--text", paths["text"], "--dev-lattices", paths["dev"]]
    assert "ids like 'dev1'" in cli(*with_dev, status=2).stdout
    for more, cause in [
        (["--stream", paths["stream"]], "NAME=FILE"),
        (["--dict", f"p={paths['dict']}"], "has no stream"),
        (["--text", "absent"], "does not exist"),
        (["--lattices", paths["dev"]], "give it once"),
        (["--dev-text", paths["text"]], "--dev-lattices"),
        (["--frame-shift", "10"], "in seconds"),
    ]:
        assert cause in cli(*start, *more, status=2).stderr


def test_sound_inputs_raise_no_alarm(shared, cli):
    names = ["lattice.scarf", "text", "lm.arpa", "baseline.stream", "phone.stream", "phone.dict"]
    cases = sorted((shared / "conformance").glob("[0-9]*"))
    assert cases
    for case in cases:
        cli("check", *flags({k: case / name for k, name in zip(SOUND, names, strict=False)}))
    root = shared / "corpora/librispeech"
    paths = {"lattices": root / "dev/lattices", "text": root / "dev/text"}
    paths |= {"baseline": root / "dev/baseline.ctm", "stream": root / "dev/phones.ctm"}
    assert ", 0 warning" in cli("check", *flags(paths)).stdout
