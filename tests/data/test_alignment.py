import random
from functools import cache

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from scarfpy.data import alignment, band
from scarfpy.data.alignment import Graph, align, align_graphs, closest_words, edit_distance
from scarfpy.data.lattice import Lattice
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import ScarfError, UtteranceError


@cache
def fewest(a, b):
    """(edits, substitutions) by plain recursion."""
    if not a or not b:
        return len(a) + len(b), 0
    differ = a[0] != b[0]
    moves = [(a[1:], b[1:], differ, differ), (a[1:], b, 1, 0), (a, b[1:], 1, 0)]
    return min((fewest(x, y)[0] + e, fewest(x, y)[1] + s) for x, y, e, s in moves)


def paths(lattice, state=0):
    if state == lattice.n_states - 1:
        yield ()
    for arc in np.flatnonzero(lattice.source == state):
        yield from ((arc, *rest) for rest in paths(lattice, lattice.target[arc]))


WAYS = {
    "whole table": {},
    "in blocks": {"BLOCK_CELLS": 4},
    "in a band": {"SMALL_CELLS": 0},
    "in a band and blocks": {"SMALL_CELLS": 0, "BLOCK_CELLS": 4},
}


@pytest.fixture(params=WAYS)
def rng(request, monkeypatch):
    for name, value in WAYS[request.param].items():
        monkeypatch.setattr(alignment, name, value)
    monkeypatch.setattr(band, "NARROW_BEAM", 0)  # a poor first answer, for the proof to mend
    return random.Random(0)


def test_alignment_has_the_fewest_edits_and_then_the_fewest_substitutions(rng):
    for _ in range(300):
        a, b = (tuple(rng.choices("abcd", k=rng.randrange(12))) for _ in range(2))
        pairs = align(a, b)
        assert [i for i, _ in pairs if i is not None] == list(range(len(a)))
        assert [j for _, j in pairs if j is not None] == list(range(len(b)))
        substitutions = sum(a[i] != b[j] for i, j in pairs if None not in (i, j))
        assert (edit_distance(a, b), substitutions) == fewest(a, b)


def test_closest_words_against_enumeration(rng):
    for _ in range(150):
        last = rng.randrange(1, 8)
        arcs = [(i, i + 1) for i in range(last)]
        arcs += [sorted(rng.sample(range(last + 1), 2)) for _ in range(rng.randrange(9))]
        labels = rng.choices(["a", "b", "c", "<sil>", "[noise]"], k=len(arcs))
        source, target = zip(*arcs, strict=True)
        lattice = Lattice.from_arcs("u", labels, source=source, target=target)
        prefer = np.array([rng.gauss(0, 1000) for _ in arcs])
        wanted = tuple(rng.choices("abcd", k=rng.randrange(6)))
        ranked = []
        for path in paths(lattice):
            words = NON_WORDS.strip(lattice.words[lattice.word[arc]] for arc in path)
            ranked.append((fewest(words, wanted)[0], -prefer[list(path)].sum(), words))
        errors, _, best = min(ranked)
        assert closest_words(lattice, wanted, prefer=prefer) == (best, errors)
        assert closest_words(lattice, wanted) in {(w, e) for e, _, w in ranked if e == errors}


def test_closest_words_ignores_non_words_and_variants_in_the_transcript():
    lattice = Lattice.from_arcs("u", ["a", "um", "b"], [1, 5, 7], [4, 6, 9])
    assert closest_words(lattice, ["<s>", "a(2)", "b"]) == (("a", "um", "b"), 1)
    fillers = NonWords(frozenset(["um"]))
    assert closest_words(lattice, ["um", "a", "b"], non_words=fillers) == (("a", "b"), 0)


@pytest.mark.parametrize("prefer", [[1.0, 2.0], [np.nan]])
def test_unusable_preferences_are_refused(prefer):
    with pytest.raises(UtteranceError, match="finite values"):
        closest_words(Lattice.from_arcs("u", ["a"], [1], [4]), ["a"], prefer=prefer)


def test_a_table_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(alignment, "MAX_CELLS", 5)
    with pytest.raises(ScarfError, match="shorter utterances"):
        align("abc", "abc")
    with pytest.raises(UtteranceError, match=r"utterance u: .*shorter utterances"):
        closest_words(Lattice.from_arcs("u", ["a"], [1], [4]), "abc")


def noisy(rng, words, rate):
    """With substitutions, deletions and insertions, a stretch missing and a stretch added."""
    heard = [
        [word] if rng.random() > rate else rng.choices(range(50), k=rng.randrange(3))
        for word in words
    ]
    heard[rng.randrange(len(heard))] = rng.choices(range(50), k=rng.choice([0, 90]))
    cut = rng.randrange(len(heard))
    del heard[cut : cut + rng.choice([0, 70])]
    return [word for part in heard for word in part]


def graph_around(rng, words, gap, branching):
    """A chain with some non-words and, if `branching`, rivals and arcs that jump ahead."""
    arcs = [(i, i + 1, -1 if rng.random() < 0.05 else word) for i, word in enumerate(words)]
    for i in rng.choices(range(len(words)), k=len(words) * branching):
        arcs.append((i, min(i + rng.randint(1, 4), len(words)), rng.randrange(-1, 50)))
    source, target, label = np.array(sorted(arcs)).T
    return Graph(source, target, label, np.where(label < 0, 0, gap))


@pytest.mark.parametrize("proven", [True, False])
@pytest.mark.parametrize("costs", [(1, 1), (4, 3), (2**24 + 1, 2**24)])
def test_a_band_gives_the_alignment_of_the_whole_table(monkeypatch, costs, proven):
    rng = random.Random(1)
    if not proven:
        monkeypatch.setattr(band, "PROOF_CELLS", 0)
        monkeypatch.setattr(band, "WIDE_BEAM", 32)
    for trial in range(12):
        said = rng.choices(range(50), k=rng.randrange(250, 400))
        a = graph_around(rng, noisy(rng, said, rng.choice([0.02, 0.3, 1])), costs[1], trial % 2)
        b = graph_around(rng, said, costs[1], trial // 2 % 2)
        bonus = np.array([rng.randrange(3) for _ in a.label], float)
        monkeypatch.setattr(alignment, "SMALL_CELLS", 2**40)
        whole = align_graphs(a, b, costs[0], bonus)
        monkeypatch.setattr(alignment, "SMALL_CELLS", 0)
        np.testing.assert_array_equal(align_graphs(a, b, costs[0], bonus), whole)


def test_long_sequences_agree_with_rapidfuzz_and_hold_few_cells(monkeypatch):
    rng = random.Random(2)
    said = rng.choices(range(500), k=30_000)
    heard = noisy(rng, said, 0.15)
    monkeypatch.setattr(alignment, "MAX_CELLS", 40 * len(said))
    assert edit_distance(said, heard) == Levenshtein.distance(said, heard)
