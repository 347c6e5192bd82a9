"""The normal form of lattices."""

import random
from dataclasses import replace

import lattice_samples
import numpy as np
import pytest

from scarfpy import Lattice, NonWords, ScarfError, Stream, UtteranceError


def paths(arcs, state, finals):
    if state in finals:
        yield ()
    for source, target, word in arcs:
        if source == state:
            yield from ((word, *rest) for rest in paths(arcs, target, finals))


def paths_of(lattice):
    return [words for (words,) in lattice_samples.paths(lattice, (), times=False)]


@pytest.mark.parametrize("seed", range(40))
def test_normal_form_keeps_exactly_the_complete_paths(seed):
    rng = random.Random(seed)
    states = rng.sample(range(10 ** rng.choice([1, 6])), 8)
    pairs = [(0, 3), (3, 7), *(sorted(rng.sample(range(8), 2)) for _ in range(12))]
    arcs = [(states[a], states[b], rng.choice("abc")) for a, b in rng.sample(pairs, len(pairs))]
    finals = {states[7], rng.choice(states)}
    source, target, words = zip(*arcs, strict=True)
    lattice = Lattice.from_arcs(
        "u", words, source=source, target=target, initial=states[0], finals=list(finals)
    )
    assert paths_of(lattice) == sorted(paths(arcs, states[0], finals))


def test_undeclared_ends_are_the_earliest_start_and_the_latest_finals():
    lattice = Lattice.from_arcs(
        "u",
        ["late", "a", "b", "c(2)", "dead"],
        [3, 1, 5, 5, 5],
        [4, 4, 9, 9, 7],
        source=[9, 0, 1, 1, 1],
        target=[1, 1, 2, 3, 4],
    )
    assert paths_of(lattice) == [("a", "b"), ("a", "c")]


def test_time_only_arcs_join_by_frame_and_exact_duplicates_merge():
    am = {"am": [0.0, -0.0, 1, 0, 0]}
    lattice = Lattice.from_arcs("u", "aaabx", [1, 1, 1, 5, 6], [4, 4, 4, 9, 9], annotations=am)
    assert paths_of(lattice) == [("a", "b"), ("a", "b")]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": [0, 1], "target": [1, 0]}, "cyclic"),
        ({"source": [0, 1], "target": [1, 1], "initial": 0, "finals": [1]}, "cyclic"),
        ({"start": [1, 7], "end": [4, 9]}, "no path"),
        ({"start": [1, 5], "end": [4, 4]}, "zero length"),
        ({"start": [0.01, 0.05], "end": [0.04, 0.09]}, "in frames"),
        ({"start": [1, 5], "end": [4, 2**40]}, "whole numbers up to"),
        ({"start": [1], "end": [4]}, "2 arcs but 1"),
        ({"start": [1, 5], "end": [4, 9], "word": [0, 2]}, "outside the table"),
        ({"start": [1, 5], "end": [4, 9], "annotations": {"x": [0, np.nan]}}, "NaN"),
        ({}, "times or states"),
    ],
)
def test_bad_arcs_are_refused(arguments, message):
    with pytest.raises(UtteranceError, match=message):
        Lattice.from_arcs("u", "ab", **arguments)


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("target", [1, 9]),
        ("target", [2, 2]),
        ("source", [1, 0]),
        ("word", [0, 2]),
        ("end", [4]),
        ("end", [4, 1]),
    ],
)
def test_a_lattice_cannot_be_forged_for_the_kernels(field, values):
    lattice = Lattice.from_arcs("u", "ab", [1, 5], [4, 9])
    with pytest.raises(UtteranceError, match="malformed"):
        replace(lattice, **{field: np.array(values, np.int32)})


def test_streams_sort_take_midpoints_and_refuse_seconds():
    stream = Stream.from_spans(["b", "!sent_start", "a"], [5, 1, 1], [8, 1, 3])
    assert (stream.units, stream.times.tolist()) == (("a", "b"), [2, 6])
    with pytest.raises(ScarfError, match="frame shift"):
        Stream("a", [0.25])


def test_non_words_are_listed_or_bracketed():
    labels = ["[um]", "++BREATH++", "um", "[", "<s>", "<eps>", "+", "é"]
    assert NonWords().strip(labels) == ("um", "[", "+", "é")
    assert NonWords(frozenset(["é"]), brackets=False).mask(labels).tolist() == [
        *[True] * 5,
        False,
        True,
        False,
    ]
