"""Slots and their lattice, against plain edit distance and enumeration."""

import numpy as np
import pytest
from rapidfuzz.distance import Levenshtein

from scarfpy import Lattice, NonWords, Transcript
from scarfpy.combine import slots
from scarfpy.combine.ballot import Ballot
from scarfpy.combine.join import to_lattice
from scarfpy.combine.paths import Offer, offer

WORDS = ["a", "bee", "cat", "do", "eel", "fig", "gnu"]


def garbled(random, words, rate):
    kept = [random.choice(WORDS) if random.random() < rate else w for w in words]
    return [str(w) for w in kept for _ in range(random.choice(3, p=[rate / 2, 1 - rate, rate / 2]))]


def paths(lattice, state=0):
    if state == lattice.n_states - 1:
        yield []
    for arc in np.flatnonzero(lattice.source == state):
        yield from ([arc, *rest] for rest in paths(lattice, lattice.target[arc]))


@pytest.mark.parametrize("seed", range(30))
def test_two_systems_are_aligned_with_the_fewest_edits(seed, monkeypatch):
    monkeypatch.setattr(slots, "_SUBSTITUTION", 1.0)
    monkeypatch.setattr(slots, "_SPELLING", 0.0)
    random = np.random.default_rng(seed)
    a = random.choice(WORDS, seed * 10).tolist()
    b = garbled(random, a, 0.3)[: 1000 if seed % 3 else seed]
    table = slots.lay_out([Transcript(a), Transcript(b)], 2).table
    excess = (table[:, 0] != table[:, 1]).sum() - Levenshtein.distance(a, b)
    # A long stretch without agreement is not searched whole.
    assert excess == 0 or (len(a) - len(b) > slots._WIDEST and excess == 1)


def test_likeness_is_edit_distance_over_length():
    vocabulary = slots.Vocabulary([*WORDS, "café", "beet"])
    ids = np.arange(len(vocabulary.words))
    expected = [
        [Levenshtein.normalized_similarity(a, b) for a in vocabulary.words]
        for b in vocabulary.words
    ]
    assert vocabulary.likeness(ids[:, None], ids) == pytest.approx(np.array(expected))


def test_times_settle_what_words_cannot_unless_the_clocks_differ():
    def place(shift):
        words = ["one", "two", "three", "yes", "yes"]
        a = Transcript(words, [[t, t + 0.5] for t in range(5)])
        late = [
            Transcript(words[:4], np.array([[t, t + 0.5] for t in (0, 1, 2, n)]) + shift)
            for n in (3, 4)
        ]
        return [slots.lay_out([a, b], 2).place[3:, 1].tolist() for b in late]

    assert place(0) == [[3, -1], [-1, 3]]
    assert place(60)[0] == place(60)[1]


@pytest.mark.parametrize("seed", range(15))
def test_every_choice_in_every_slot_is_one_path_and_each_system_has_its_own(seed):
    random = np.random.default_rng(seed)
    truth = random.choice(WORDS, 4).tolist()
    said = [garbled(random, truth, 0.4) for _ in range(3)]
    ballot = Ballot.of([Offer([Transcript(words)], np.ones(1)) for words in said])
    lattice = to_lattice("u", ballot, "xyz", 0.01, {})
    every = list(paths(lattice))
    assert len(every) == np.prod([len(set(row)) for row in ballot.table.tolist()])
    assert len({tuple(lattice.word[path]) for path in every}) == len(every)
    for name, words in zip("xyz", said, strict=True):
        (own,) = (path for path in every if lattice.annotations[f"{name}.run"][path].all())
        assert list(NonWords().strip(lattice.words[w] for w in lattice.word[own])) == words


def test_a_lattice_offers_its_best_path_and_rivals_by_their_probability():
    scores = {"lattice_lm": np.log([0.3, 0.7, 1.0, 1e-9])}
    arcs = {"source": [0, 0, 1, 1], "target": [1, 1, 2, 2], "annotations": scores}
    found = offer(Lattice.from_arcs("u", ["a", "b", "c", "d"], **arcs), NonWords(), 0.01)
    assert [each.words for each in found.transcripts] == [("b", "c"), ("a", "c")]
    assert found.shares == pytest.approx([0.7, 0.3], abs=0.2)
