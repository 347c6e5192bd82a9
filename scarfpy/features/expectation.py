"""`S.ca:u`, `S.fa:u`, `S.fr:u`: correct accepts, false accepts and false rejects of n-gram u."""

from dataclasses import dataclass

import numpy as np

from scarfpy._ext import spans as kernels
from scarfpy.data.ragged import offsets_of
from scarfpy.features.ngrams import expected_ngrams, stream_ngrams
from scarfpy.features.protocol import Block, Features, Observations, compact

KINDS = ("ca", "fa", "fr")


@dataclass(frozen=True)
class Expectation:
    stream: str
    order: int

    def __call__(self, evidence: Observations) -> Features:
        spans, variants = evidence.spans(self.stream), evidence.pronunciations(self.stream)
        ids: dict[str, int] = {}
        table = stream_ngrams(spans.stream.units, self.order, ids)
        expected = [expected_ngrams(v, self.order) for v in variants]
        flat = [ids.setdefault(gram, len(ids)) for grams in expected for gram in grams]
        known = np.array([bool(v) for v in variants])
        offsets, codes = kernels.expectation(
            np.where(known[spans.word], spans.word, -1),
            spans.first,
            spans.last,
            table,
            len(ids),
            offsets_of([len(grams) for grams in expected]),
            np.array(flat, np.int32),
            np.array([always for grams in expected for always in grams.values()], np.uint8),
        )
        used, columns = compact(codes, 3 * len(ids))
        grams = list(ids)
        names = [f"{self.stream}.{KINDS[code % 3]}:{grams[code // 3]}" for code in used]
        return Features(blocks=[Block(names, spans.row, offsets, columns)])
