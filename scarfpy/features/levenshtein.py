"""`S.match:u`, `S.sub:u`, `S.del:u`, `S.ins:u`: edits from the closest pronunciation to a span."""

from dataclasses import dataclass

import numpy as np

from scarfpy._ext import spans as kernels
from scarfpy.data.ragged import offsets_of
from scarfpy.features.protocol import Block, Features, Observations, compact

KINDS = ("match", "sub", "del", "ins")


@dataclass(frozen=True)
class Levenshtein:
    stream: str

    def __call__(self, evidence: Observations) -> Features:
        spans, variants = evidence.spans(self.stream), evidence.pronunciations(self.stream)
        pronunciations = [units for listed in variants for units in listed]
        ids: dict[str, int] = {}
        heard = [ids.setdefault(unit, len(ids)) for unit in spans.stream.units]
        said = [ids.setdefault(unit, len(ids)) for units in pronunciations for unit in units]
        counts = np.array([len(listed) for listed in variants])
        offsets, codes = kernels.levenshtein(
            np.where(counts[spans.word] > 0, spans.word, -1),
            spans.first,
            spans.last,
            np.array([*heard, 0], np.int32),
            offsets_of(counts),
            offsets_of([len(units) for units in pronunciations]),
            np.array([*said, 0], np.int32),
        )
        used, columns = compact(codes, 4 * len(ids))
        units = list(ids)
        names = [f"{self.stream}.{KINDS[code % 4]}:{units[code // 4]}" for code in used]
        return Features(blocks=[Block(names, spans.row, offsets, columns)])
