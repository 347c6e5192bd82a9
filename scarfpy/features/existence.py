"""`S.exist:w:u`: 1 if the unit n-gram u of stream S occurs in the span of word w."""

from dataclasses import dataclass

import numpy as np

from scarfpy._ext import spans as kernels
from scarfpy.features.ngrams import expected_ngrams, stream_ngrams
from scarfpy.features.protocol import Block, Features, Observations


@dataclass(frozen=True)
class Existence:
    stream: str
    order: int

    def __call__(self, evidence: Observations) -> Features:
        spans = evidence.spans(self.stream)
        ids: dict[str, int] = {}
        table = stream_ngrams(spans.stream.units, self.order, ids)
        real = (spans.word >= 0) & evidence.is_word[spans.word]
        last = np.where(real, spans.last, spans.first)
        offsets, codes = kernels.existence(spans.first, last, table, len(ids))

        keys = np.repeat(spans.word.astype(np.int64), np.diff(offsets)) * len(ids) + codes
        used, columns = np.unique(keys, return_inverse=True)
        grams, words = list(ids), evidence.utterance.lattice.words
        pairs = [(key // len(ids), grams[key % len(ids)]) for key in used.tolist()]
        expected = [expected_ngrams(v, self.order) for v in evidence.pronunciations(self.stream)]
        prefixes = [f"{self.stream}.exist:{word}:" for word in words]
        names = [prefixes[word] + gram for word, gram in pairs]
        admitted = np.array([gram in expected[word] for word, gram in pairs], bool)
        block = Block(names, spans.row, offsets, columns.astype(np.int32), admitted=admitted)
        return Features(blocks=[block])
