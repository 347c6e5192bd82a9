"""`NAME`, an arc's annotation; `word` and `silence`; and the lexicalised `NAME:w` and `word:w`."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from scarfpy._ext.labels import words_and_silences
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array
from scarfpy.features.names import group_of
from scarfpy.features.protocol import Block, Features, Observations


def insertions(evidence: Observations) -> Features:
    lattice = evidence.utterance.lattice
    rows = words_and_silences(evidence.is_word, lattice.word, lattice.start, lattice.end)
    return Features({"word": rows[0], "silence": rows[1]})


@dataclass(frozen=True)
class Annotations:
    """Every annotation, except those that an earlier `annotate` made from inputs given again now.

    A lattice's own LM score is `lattice_lm` when there is an LM. With `lm_from_lattice`, it also
    stands in for the missing LM.
    """

    computed: frozenset[str] = frozenset()
    has_lm: bool = False
    lm_from_lattice: bool = False

    def __call__(self, evidence: Observations) -> Features:
        dense = {
            name: values
            for name, values in evidence.utterance.lattice.annotations.items()
            if group_of(name) not in self.computed
        }
        if self.has_lm and "lm" in dense and "lattice_lm" not in dense:
            dense["lattice_lm"] = dense.pop("lm")
        if self.lm_from_lattice and "lattice_lm" in dense:
            dense.setdefault("lm", dense["lattice_lm"])
        return Features(dense)


@dataclass(frozen=True)
class Lexicalised:
    """`word:w` if `names` has `word`, and `NAME:w` for each annotation that it has."""

    names: frozenset[str]

    def __call__(self, evidence: Observations) -> Features:
        annotations = evidence.utterance.lattice.annotations
        blocks = [_by_word(evidence, k, v) for k, v in annotations.items() if k in self.names]
        if "word" in self.names:
            blocks.append(_by_word(evidence, "word", None))
        return Features(blocks=blocks)


def _by_word(evidence: Observations, name: str, values: Array | None) -> Block:
    lattice, real = evidence.utterance.lattice, evidence.is_word
    names = list(map(f"{name}:".__add__, compress(lattice.words, real.tolist())))
    if values is None:
        return Block(names, lattice.word, offsets_of(real), np.arange(len(names), dtype=np.int32))
    present = real[lattice.word] & (values != 0)
    columns = (np.cumsum(real, dtype=np.int32) - 1)[lattice.word[present]]
    row = np.arange(lattice.n_arcs, dtype=np.int32)
    return Block(names, row, offsets_of(present), columns, values[present])
