import itertools

import numpy as np
import pytest
from lattice_samples import segments

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors.common import hmm, rows
from scarfpy.detectors.common.align import SKIP_PENALTY, ArcAligner
from scarfpy.detectors.common.hmm import Hmm, PhoneLoop, force_align
from scarfpy.detectors.common.states import PhoneStates, phone_bigram, phone_inventory
from scarfpy.errors import ScarfError, UtteranceError

STATES = PhoneStates(["SIL", "A", "B"], 2)
LEXICON = Lexicon([("a", "A"), ("ab", "AB"), ("ab(2)", "BA"), ("ab(3)", "B"), ("x", "X")])


class Optional:
    """One state a phone, with skippable silence around each."""

    silence = [0]

    def expand(self, phones):
        chain = [[~0, "_AB".index(phone)] for phone in phones]
        return [*chain[:-1], [*chain[-1], ~0]]


def every_alignment(expanded, scores):
    """(score, frames of each phone) for every way through a chain."""
    chain = [(phone, state) for phone, states in enumerate(expanded) for state in states]
    for path in itertools.combinations_with_replacement(range(len(chain)), len(scores)):
        if all(state < 0 or j in path for j, (_, state) in enumerate(chain)):
            total = sum(scores[t, max(chain[j][1], ~chain[j][1])] for t, j in enumerate(path))
            yield total, [sum(chain[j][0] == p for j in path) for p in range(len(expanded))]


def spans_of(stream):
    return list(zip(stream.units, stream.start.tolist(), stream.end.tolist(), strict=True))


@pytest.mark.parametrize("states", [STATES, Optional()])
@pytest.mark.parametrize("seed", range(3))
def test_arc_scores_and_phone_boundaries_match_enumeration(states, seed):
    random = np.random.default_rng(seed)
    scores = random.standard_normal((7, 6)).astype(np.float32)
    rows = [(w, a, b) for w in ("a", "ab") for a in range(1, 7) for b in range(a + 1, 8)]
    rows = [rows[i] for i in random.permutation(len(rows))]
    found = ArcAligner(states, LEXICON).align(scores, segments(*rows))
    spans = found.phones
    for i, (word, start, end) in enumerate(rows):
        total, lengths, phones = max(
            (*way, phones)
            for phones in LEXICON[word]
            for way in every_alignment(states.expand(phones), scores[start - 1 : end])
        )
        own = slice(spans.offsets[i], spans.offsets[i + 1])
        assert found.score[i] == pytest.approx(total, abs=1e-5)
        assert tuple(spans.phones[p] for p in spans.phone[own]) == phones
        assert spans.end[own].tolist() == (start - 1 + np.cumsum(lengths)).tolist()
        assert (spans.end[own] - spans.start[own] + 1).tolist() == lengths


def test_pauses_short_arcs_and_unknown_words_get_sound_values():
    scores = np.random.default_rng(0).standard_normal((9, 6)).astype(np.float32)
    rows = [("<sil>", 2, 5), ("<s>", 1, 0), ("a", 3, 3), ("a", 3, 2), ("a", 1, 6)]
    rows += [("x", 1, 6), ("absent", 1, 6)]
    found = ArcAligner(STATES, LEXICON).align(scores, segments(*rows))
    pause, as_known = scores[1:5, :2].max(axis=1).sum(), found.score[4]
    expected = [pause, 0, scores[2, 3] - SKIP_PENALTY, -2 * SKIP_PENALTY, *[as_known] * 3]
    np.testing.assert_allclose(found.score, expected, atol=1e-5)
    assert [
        np.flatnonzero(flags).tolist() for flags in (found.pause, found.short, found.unknown)
    ] == [
        [0, 1],
        [2, 3],
        [5, 6],
    ]
    assert found.phones.offsets.tolist() == [0, 0, 0, 1, 2, 3, 3, 3]
    alone = ArcAligner(STATES, {}).align(scores, segments(("absent", 1, 6)))
    assert np.isfinite(alone.score).all()
    assert len(alone.phones.phone) == 0


def test_times_may_overrun_the_audio_a_little_but_not_a_lot():
    aligner, scores = ArcAligner(STATES, LEXICON), np.ones((9, 6))
    assert aligner.align(scores, segments(("a", 0, 12))).score[0] == 13
    for start, end in [(1, 2**30), (-(2**30), 5)]:
        with pytest.raises(UtteranceError, match="utterance u.*has 9 frames"):
            aligner.align(scores, segments(("a", start, end)), "u")
    with pytest.raises(ScarfError, match="frame scores must be"):
        aligner.align(scores[:, :3], segments(("a", 1, 5)))
    with pytest.raises(UtteranceError, match="NaN"):
        aligner.align(scores * np.nan, segments(("a", 1, 5)))


@pytest.mark.parametrize("seed", range(8))
def test_graph_search_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    weights = np.where(random.random((4, 4)) < 0.4, random.standard_normal((4, 4)), -np.inf)
    column, (initial, final) = random.integers(3, size=4), random.standard_normal((2, 4))
    scores = random.standard_normal((5, 3)).astype(np.float32)
    source, target = np.nonzero(np.isfinite(weights))
    paths = np.array(list(itertools.product(range(4), repeat=5)))
    totals = weights[paths[:, :-1], paths[:, 1:]].sum(axis=1) + initial[paths[:, 0]]
    totals += final[paths[:, -1]] + scores[np.arange(5), column[paths]].sum(axis=1)
    found = Hmm(column, source, target, weights[source, target], initial, final).search(scores)
    assert (found.score if found else -np.inf) == pytest.approx(totals.max(), abs=1e-5)
    if found:
        assert found.nodes.tolist() == paths[totals.argmax()].tolist()
        assert source[found.arcs[1:]].tolist() == found.nodes[:-1].tolist()


def test_the_phone_loop_and_forced_alignment_recover_an_alignment():
    truth = [("SIL", 1, 4), ("B", 5, 8), ("A", 9, 10), ("A", 11, 16), ("SIL", 17, 20)]
    labels = STATES.labels(Stream.from_spans(*zip(*truth, strict=True)), 20)
    scores = 9.0 * np.eye(6)[labels]
    loop = PhoneLoop(STATES, STATES.phones, -1.0)
    assert spans_of(loop.decode(scores, silence=True)) == truth
    assert loop.decode(scores).units == ("B", "A", "A")
    assert loop.decode(scores[:1]).units == ()
    no_repeats = PhoneLoop(STATES, STATES.phones, -1 - 99 * np.eye(3))
    assert no_repeats.decode(scores).units == ("B", "A")

    aligner = ArcAligner(STATES, LEXICON)
    forced = force_align(aligner, scores, ["ab", "a"])
    assert forced.states.tolist() == labels.tolist()
    assert spans_of(forced.phones) == truth
    assert spans_of(forced.words) == [("ab", 5, 10), ("a", 11, 16)]
    assert force_align(aligner, scores, []).phones.units == ("SIL",)
    assert force_align(aligner, scores, ["x"]) is None
    assert force_align(aligner, scores[:3], ["a", "a"]) is None


def test_frame_labels_are_thirds_with_silence_in_the_gaps():
    alignment = Stream.from_spans(["A", "sp", "Q", "A"], [2, 8, 9, 10], [7, 8, 9, 15])
    assert phone_inventory([alignment]) == ("SIL", "A", "Q")
    labels = PhoneStates(["SIL", "A"]).labels(alignment, 12)
    assert labels.tolist() == [1, 3, 3, 4, 4, 5, 5, 1, -1, 3, 3, 4]
    bigram = np.exp(phone_bigram([alignment], ["SIL", "A"]))
    np.testing.assert_allclose(bigram, [[0.25, 0.75], [0.75, 0.25]], atol=1e-6)


def lazy(scores, most):
    def make(part):
        assert part.stop - part.start <= most
        return scores[part]

    return rows.Rows(scores.shape, make)


def test_arcs_scored_a_stretch_at_a_time_get_the_same_values(monkeypatch):
    random = np.random.default_rng(0)
    scores = random.standard_normal((300, 6)).astype(np.float32)
    start = np.append(random.integers(-10, 310, 200), 326)
    words = random.choice(["a", "ab", "x", "<sil>"], len(start)).tolist()
    end = np.minimum(start + random.integers(-1, 15, len(start)), 325)
    arcs = Segments(tuple(words), np.arange(len(words)), start, end, np.arange(len(words)))
    whole = ArcAligner(STATES, LEXICON).align(scores, arcs)
    phones = whole.phones
    monkeypatch.setattr(rows, "STRETCH", 35)
    found = ArcAligner(STATES, LEXICON).align(lazy(scores, 50), arcs)
    assert whole.short.any() and whole.unknown.any()
    np.testing.assert_array_equal([found.score, found.ceiling], [whole.score, whole.ceiling])
    np.testing.assert_array_equal(found.phones[2:], phones[2:])


@pytest.mark.parametrize("n_frames", [120, 121, 160, 1000])
def test_a_phone_loop_searched_in_pieces_finds_the_same_phones(monkeypatch, n_frames):
    scores = 3 * np.random.default_rng(n_frames).standard_normal((n_frames, 6))
    loop = PhoneLoop(STATES, STATES.phones, -1.0)
    whole = spans_of(loop.decode(scores))
    monkeypatch.setattr(hmm, "_LOOP_CELLS", 1)
    monkeypatch.setattr(hmm, "_OVERLAP", 40)
    assert spans_of(loop.decode(lazy(scores, 120))) == whole


def test_a_long_one_best_is_cut_in_its_widest_gaps():
    words = Stream.from_spans(
        ["a", "b", "<sil>", "c", "d"], [1, 56, 71, 91, 106], [50, 70, 90, 99, 150]
    )
    found = [(part.start, part.stop, said) for part, said in rows.cut_at_pauses(words, 260, 100)]
    assert found == [(0, 80, ("a", "b")), (80, 180, ("c", "d")), (180, 260, ())]
