import numpy as np
import pytest
from synthetic_speech import LEXICON, WORDS, write_corpus

from scarfpy.data.lattice import Lattice, Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Example, Recording, duration, fit_detector
from scarfpy.detectors.common.measures import correct_segments
from scarfpy.detectors.common.spans import is_word
from scarfpy.errors import ScarfError


def utterance(number, stretch=1):
    """Right words last about 9 frames a phone; each span also holds two short wrong ones."""
    rng, arcs, said, time = np.random.default_rng(number), [], [], 0
    for word in rng.choice(list(WORDS), 12).tolist():
        size = 9 * len(LEXICON[word][0]) + int(rng.integers(-2, 3))
        cut = time + int(rng.integers(3, 12))
        a, b = rng.choice([w for w in WORDS if w != word], 2).tolist()
        said.append((word, time, time + size))
        arcs += [said[-1], (a, time, cut), (b, cut, time + size)]
        time += size
        if rng.random() < 0.3:
            arcs.append(("<sil>", time, time := time + 12))

    def spans(rows):
        words, begin, stop = zip(*rows, strict=True)
        return words, stretch * np.array(begin) + 1, stretch * np.array(stop)

    words = Stream.from_spans(*spans(said))
    lattice = Lattice.from_arcs(f"u{number}", *spans(arcs))
    return Example(lattice.id, f"s{number % 2}", lattice=lattice, words=words, baseline=words)


@pytest.fixture(scope="module")
def fitted():
    return fit_detector("duration", [*map(utterance, range(60))], lexicon=LEXICON)


def annotate(fitted, recording, lexicon=LEXICON):
    [(_, evidence)] = fitted.detect([recording.replace(speaker="new")], lexicon)
    return evidence.annotations


def test_histograms_sum_to_one(fitted):
    for state in fitted.states:
        assert len(state["words"]) > 4
        np.testing.assert_allclose(state["histograms"].sum(2), 1)
    assert duration.histogram(np.array([0.0, 1e9])).sum() == pytest.approx(1)
    assert duration.histogram(np.array([2.03]))[17:24].tolist() == [0, *[0.2] * 5, 0]


def test_with_closest_a_spoken_word_gives_one_right_arc():
    words, start, end = ["ma"] * 4 + ["me"] * 2, [1, 1, 1, 31, 20, 25], [19, 30, 24, 36, 30, 30]
    lattice = Lattice.from_arcs("u", words, start, end)
    said = Stream.from_spans(["ma"], [1], [20])
    example = Example("u", lattice=lattice, words=said, baseline=said)
    for closest, frames in {True: [19], False: [19, 24, 30]}.items():
        options = {"closest": closest, "min_arcs": 1, "folds": 1}
        state = fit_detector("duration", [example], options, lexicon=LEXICON).states[0]
        expected = [duration.histogram(np.array(f) / 10) for f in (frames, [6])]
        np.testing.assert_allclose(state["histograms"][0], expected)


def test_right_words_score_above_wrong_ones(fitted):
    example = utterance(100)
    values, right = annotate(fitted, example), correct_segments(example.segments, example.words)
    wrong = is_word(example.segments) & ~right
    for score in (values[""], values["right"] - values["wrong"]):
        assert score[right].mean() > max(score[wrong].mean(), 0)
    assert not any(value[~is_word(example.segments)].any() for value in values.values())


@pytest.mark.parametrize("variant", [("prepause", "postpause"), ("short", "long")])
def test_at_most_one_pair_of_a_variant_holds_the_plain_pair(fitted, variant):
    values = annotate(fitted, utterance(101))
    first, second = (np.array([values[f"{v}_right"], values[f"{v}_wrong"]]) for v in variant)
    assert first.any() and second.any() and not (first.any(0) & second.any(0)).any()
    used = (first + second).any(0)
    np.testing.assert_array_equal((first + second)[0, used], values["right"][used])


def test_stretching_an_utterance_changes_no_length(fitted):
    plain, slow = annotate(fitted, utterance(102)), annotate(fitted, utterance(102, stretch=3))
    for name in plain:
        np.testing.assert_allclose(slow[name], plain[name], atol=1e-9)


def test_contexts_equal_their_definitions_on_random_segments():
    rng = np.random.default_rng(0)
    word, start = rng.integers(0, 4, 300), rng.integers(1, 1500, 300)
    end = start + rng.integers(0, 20, 300)
    segments = Segments(("<sil>", "a", "b", "c"), word, start, end, np.arange(300))
    rows = list(zip(word, start, end, strict=True))

    def covers(a, b):
        inside = a[1] <= b[1] and b[2] <= a[2] and (a[2] - a[1]) - (b[2] - b[1]) >= 3
        return inside and 0 != a[0] != b[0] != 0

    short = np.array([any(covers(other, row) for other in rows) for row in rows])
    long = np.array([any(covers(row, other) for other in rows) for row in rows])
    np.testing.assert_array_equal(duration.span_confusions(segments), [short, long & ~short])
    pauses = [(s, e) for w, s, e in rows if w == 0 and e - s >= 9]
    before = np.array([any(s == last + 1 for s, _ in pauses) for last in end])
    after = np.array([any(e == first - 1 for _, e in pauses) for first in start])
    np.testing.assert_array_equal(duration.pause_contexts(segments), [before, after & ~before])


@pytest.mark.parametrize("baseline", [Stream((), []), Stream(["ma"], [10])])
def test_a_baseline_without_spans_leaves_the_rate_to_the_lattice(fitted, baseline):
    lattice = Lattice.from_arcs("u", ["ma", "zebra"], [1, 21], [20, 21])
    recording = Recording("u", lattice=lattice, baseline=baseline)
    assert duration.speaking_rate(recording, LEXICON) == 2 / 20
    assert annotate(fitted, recording)[""][1] == 0


def test_a_word_never_heard_is_judged_by_its_phones(fitted):
    lexicon = Lexicon([("ma", ["M", "AA"]), ("mama", ["M", "AA", "M", "AA"])])
    lattice = Lattice.from_arcs("u", ["mama", "mama", "ma"], [1, 1, 19], [36, 18, 36])
    baseline = Stream.from_spans(["ma"], [1], [18])
    recording = Recording("u", lattice=lattice, baseline=baseline)
    score = dict(
        zip(recording.segments.end[:2], annotate(fitted, recording, lexicon)[""], strict=False)
    )
    assert score[36] > 0 > score[18]


def test_a_dictionary_of_other_words_is_refused():
    with pytest.raises(ScarfError, match="none of the aligned words"):
        fit_detector("duration", [utterance(0), utterance(1)], lexicon=Lexicon([("other", ["M"])]))


def test_the_commands_fit_and_run(cli, tmp_path):
    data, model = write_corpus(tmp_path / "data", each=2), tmp_path / "duration.det"
    cli("detector", "fit", "duration", "--data", data / "train", "--set", "min_arcs=1", "-o", model)
    cli("detector", "run", model, "--data", data / "dev", "-o", tmp_path / "out")
    assert any("duration_right=" in file.read_text() for file in (tmp_path / "out").iterdir())
