"""`S.ca:u`, `S.fa:u`, `S.fr:u`: correct accepts, false accepts and false rejects of n-gram u."""

from dataclasses import dataclass

import numpy as np

from scarfpy._ext import spans as kernels
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array
from scarfpy.features.ngrams import expected_ngrams, stream_ngrams
from scarfpy.features.protocol import Block, Features, Observations

KINDS = ("ca", "fa", "fr")


@dataclass(frozen=True)
class Expectation:
    stream: str
    order: int

    def __call__(self, evidence: Observations) -> Features:
        spans, spelled = evidence.spans(self.stream), evidence.spelled(self.stream)
        if self.order == 1:
            grams, table = spelled.units, spelled.heard[None]
            expected = kernels.expected_units(*spelled[2:], len(grams))
        else:
            ids: dict[str, int] = {}
            table = stream_ngrams(spans.stream.units, self.order, ids)
            expected, grams = self._expected(evidence, ids), list(ids)
        offsets, codes = kernels.expectation(
            spans.word, spans.first, spans.last, table, len(grams), spelled.word_offsets, *expected
        )
        names = kernels.named(codes, [f"{self.stream}.{kind}:" for kind in KINDS], grams)
        return Features(blocks=[Block(names, spans.row, offsets, codes)])

    def _expected(self, evidence: Observations, ids: dict[str, int]) -> tuple[Array, Array, Array]:
        by_word = [expected_ngrams(v, self.order) for v in evidence.pronunciations(self.stream)]
        return (
            offsets_of([len(grams) for grams in by_word]),
            kernels.number([gram for grams in by_word for gram in grams], ids),
            np.array([always for grams in by_word for always in grams.values()], np.uint8),
        )
