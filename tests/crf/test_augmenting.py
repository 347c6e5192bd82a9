"""Merging lattices, and adding the forced alignment to them."""

import pytest

import scarfpy
from scarfpy.crf.compile.augment import augment, merge
from scarfpy.data.words import NON_WORDS


def segments(lattice):
    columns = (lattice.word, lattice.start, lattice.end)
    return sorted((lattice.words[w], int(a), int(b)) for w, a, b in zip(*columns, strict=True))


def test_merging_keeps_each_segments_best_annotations():
    lattice = scarfpy.Lattice.from_arcs(
        "u",
        "aabc",
        [1, 1, 5, 5],
        [4, 4, 9, 9],
        source=[0, 0, 1, 2],
        target=[1, 2, 3, 3],
        annotations={"am": [-5, -3, -1, -2], "other": [9, 7, 0, 0]},
    )
    merged = merge(lattice, NON_WORDS)
    assert segments(merged) == [("a", 1, 4), ("b", 5, 9), ("c", 5, 9)]
    assert (merged.annotations["am"][0], merged.annotations["other"][0]) == (-3, 7)


@pytest.mark.parametrize(("reverse", "expected"), [(True, ("a", "x")), (False, ("a", "b"))])
def test_augmenting_adds_the_alignment_and_reverses_the_bias(reverse, expected):
    lattice = scarfpy.Lattice.from_arcs("u", "ab", [1, 11], [10, 20])
    alignment = scarfpy.Stream.from_spans("ax", [3, 11], [10, 25])
    utterance = scarfpy.Utterance(
        lattice, "a x", scarfpy.Stream("ab", [5, 15]), alignment=alignment
    )
    larger = augment(utterance, NON_WORDS, reverse)
    added = set(segments(larger.lattice)) - set(segments(lattice))
    assert added == {("~SIL", 1, 2), ("a", 3, 10), ("x", 11, 20)}
    assert larger.baseline.units == expected


def test_augment_needs_am_dropped_and_reversal_raises_the_baseline_weight(sample):
    corpus = sample.corpus("train", alignments=sample.folder / "train/align-words.ctm")
    data = [utterance for utterance in corpus if utterance.alignment is not None][:100]
    with pytest.raises(scarfpy.ScarfError, match="--drop am"):
        scarfpy.train(data, numerator="augment")
    settings = {"numerator": "augment", "drop": ["am", "phone", "word:w"], "lm": sample.lm}
    reversed_, plain = (scarfpy.train(data, **settings, bias_reversal=b) for b in (True, False))
    assert reversed_.weights["baseline"] > plain.weights["baseline"]
    assert reversed_.settings["merge"]
