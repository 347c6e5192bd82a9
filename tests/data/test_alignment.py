import random
from functools import cache

import numpy as np
import pytest

from scarfpy.data import alignment
from scarfpy.data.alignment import align, closest_words, edit_distance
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


@pytest.fixture(params=[2**22, 4], ids=["whole table", "in blocks"])
def rng(request, monkeypatch):
    monkeypatch.setattr(alignment, "BLOCK_CELLS", request.param)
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
