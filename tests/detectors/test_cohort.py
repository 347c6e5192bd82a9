from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit
from synthetic_speech import examples, write_split

from scarfpy import ScarfError
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Example, fit_detector, load_detector
from scarfpy.detectors.cohort.bins import arc_posteriors, build_network, find_cohorts
from scarfpy.detectors.cohort.classifiers import fit_classifiers, without_quotes

PAIR = {"accept": 0.6, "except": 0.4}
TOY = {"function_words": 0}


def sausage(id, speaker, bins, text=()):
    """Each bin lasts ten frames, and its first word is the first pass's."""
    arcs = [(w, 10 * i + 1, 10 * i + 10, p) for i, b in enumerate(bins) for w, p in b.items()]
    *columns, posteriors = zip(*arcs, strict=True)
    lattice = Lattice.from_arcs(id, *columns, annotations={"lattice_posterior": posteriors})
    starts = 10 * np.arange(len(bins)) + 1
    baseline = Stream.from_spans([next(iter(b)) for b in bins], starts, starts + 9)
    return Example(id, speaker, lattice=lattice, baseline=baseline, text=text)


def toy(speaker, said=("we accept", "all except")):
    return [sausage(f"{speaker}-{s}", speaker, [{s.split()[0]: 1}, PAIR], s.split()) for s in said]


def slots(detector, example):
    ((_, evidence),) = detector.detect([example], Lexicon([]))
    words = [example.segments.words[word] for word in example.segments.word]
    return dict(zip(words, np.transpose(list(evidence.annotations.values())).tolist(), strict=True))


def test_toy_text_separates_accept_from_except(tmp_path):
    (tmp_path / "text").write_text("We accept it\nso we accept\nall except one\n")
    fit_detector("cohort", toy("a"), {**TOY, "text": tmp_path / "text"}).save(tmp_path / "model")
    (tmp_path / "text").unlink()
    detector = load_detector(tmp_path / "model")
    we, all_, they = (slots(detector, x) for x in toy("z", ["we ?", "all ?", "they ?"]))
    assert we == {"we": [1, 0, 0], "accept": [1, 0, 0], "except": [0, -1, 0]}
    assert all_ == {"all": [1, 0, 0], "accept": [-1, 0, 0], "except": [0, 1, 0]}
    assert they["accept"] == they["except"] == [0, 0, 0]
    for share, wanted in ((0.8, 1), (0.2, -1)):
        unsure = sausage("u", "z", [{"we": share, "all": 1 - share}, PAIR])
        assert slots(detector, unsure)["accept"] == [wanted, 0, 0]


def test_an_arc_fills_at_most_one_slot():
    crowd = {"accept": 0.4, "x": 0.3, "y": 0.2, "except": 0.07, "<sil>": 0.03}
    found = slots(fit_detector("cohort", toy("a"), TOY), sausage("u", "z", [{"we": 1}, crowd]))
    wanted = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -1], [0, 0, 0]]
    assert [found[word] for word in crowd] == wanted


def test_a_speaker_is_never_judged_by_their_own_words():
    own = toy("a", ["they accept", "none except"])
    detector = fit_detector("cohort", own + toy("b"), TOY)
    assert slots(detector, own[0])["accept"] == [0, 0, 0]
    assert slots(detector, own[0].replace(speaker="z"))["accept"] == [1, 0, 0]


def test_transcripts_are_kept_out_of_the_text(tmp_path):
    (tmp_path / "text").write_text("we accept\nall except\nso we accept\nso all except\n")
    (tmp_path / "dev").write_text("d1 SO WE ACCEPT\n")
    options = {**TOY, "text": tmp_path / "text"}
    assert fit_detector("cohort", toy("a"), options).folds[0].models[0]
    options["exclude"] = [tmp_path / "dev"]
    assert not fit_detector("cohort", toy("a"), options).folds[0].models[0]
    lines = [tuple("xabcdefx"), tuple("xabcdex")]
    assert list(without_quotes(lines, [tuple("abcdefg")])) == lines[1:]


def test_cohorts_are_symmetric_but_not_transitive():
    bins = [
        {"a": 0.5, "b": 0.5},
        {"b": 0.9, "c": 0.1, "d": 0.001},
        {"a": 0.5, "e": 0.3, "the": 0.2},
    ]
    cohorts = find_cohorts(build_network(sausage("u", "s", bins), 0.1).likely(), {"the"})
    assert cohorts == {"a": {"b"}, "b": {"a", "c"}, "c": {"b"}}


def test_an_arc_joins_the_word_it_overlaps_most():
    lattice = Lattice.from_arcs("u", [*"abcde"], [1, 11, 1, 4, 21], [10, 20, 3, 20, 25])
    baseline = Stream.from_spans(["a", "b", "<sil>"], [1, 11, 21], [10, 20, 25])
    network = build_network(Example("u", lattice=lattice, baseline=baseline), 0.1)
    assert network.bins == [pytest.approx(dict.fromkeys(words, 0.5)) for words in ("ac", "bd")]
    assert np.count_nonzero(network.bin_of < 0) == 1


def test_posteriors_are_those_of_enumerating_the_paths():
    lattice = examples("a", each=1)[0].lattice
    groups = [np.flatnonzero(lattice.source == state) for state in range(lattice.n_states - 1)]
    totals = np.zeros(lattice.n_arcs)
    for path in map(list, product(*groups)):
        totals[path] += np.exp(0.7 * lattice.annotations["am"][path].sum())
    np.testing.assert_allclose(arc_posteriors(lattice, 0.7), totals / totals[0])


def test_the_weights_are_those_of_a_balanced_regression():
    text = [("x", "p", "a"), *[("x", "q", "b")] * 3, ("x", "r", "b")]
    histories = {"a": {"p": set(), "q": set()}, "b": {"p": set()}}
    weights = fit_classifiers({"a": {"b"}, "b": {"a"}}, histories, text, l2=2)
    best = brentq(lambda w: 2 * w - 3 * expit(-w), 0, 5)
    assert weights == pytest.approx({("p", "a"): best, ("q", "a"): -best}, abs=1e-3)


def test_the_command_needs_no_audio_and_explains_what_is_missing(cli, tmp_path):
    data, model = write_split(tmp_path / "data", examples("ab")), tmp_path / "model"
    (data / "audio").rename(tmp_path / "elsewhere")
    fit = ["detector", "fit", "cohort", "--data", data, "-o", model, "--set", "function_words=0"]
    assert "absent" in cli(*fit, "--set", f"text={tmp_path / 'absent'}", status=2).stderr
    cli(*fit)
    cli("detector", "run", model, "--data", data, "-o", tmp_path)
    assert "cohort_f3" in (tmp_path / "cohort.annotations").read_text()
    with pytest.raises(ScarfError, match="function_words"):
        fit_detector("cohort", toy("a"))
