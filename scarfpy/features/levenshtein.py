"""`S.match:u`, `S.sub:u`, `S.del:u`, `S.ins:u`: edits from the closest pronunciation to a span."""

from dataclasses import dataclass

from scarfpy._ext import spans as kernels
from scarfpy.features.protocol import Block, Features, Observations

KINDS = ("match", "sub", "del", "ins")


@dataclass(frozen=True)
class Levenshtein:
    stream: str

    def __call__(self, evidence: Observations) -> Features:
        spans, spelled = evidence.spans(self.stream), evidence.spelled(self.stream)
        offsets, codes = kernels.levenshtein(spans.word, spans.first, spans.last, *spelled[1:])
        names = kernels.named(codes, [f"{self.stream}.{kind}:" for kind in KINDS], spelled.units)
        return Features(blocks=[Block(names, spans.row, offsets, codes)])
