"""Decoded parts as marks for `scarfpy plot`."""

from collections.abc import Sequence

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.core.scores import FrameScores
from scarfpy.detectors.pbm.patches import PatchModel
from scarfpy.detectors.pbm.phones import centred
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import WINDOW
from scarfpy.frontends.wideband import BIN_HERTZ, CELL_HERTZ


def _phones(scores: FrameScores, words: Stream | None, lexicon: Lexicon) -> Stream:
    if words is None:
        return scores.decode()
    each = np.arange(len(words))
    segments = Segments(words.units, each, words.start, words.end, each)
    spans = ArcAligner(scores.states, lexicon).align(scores.scaled, segments).phones
    return Stream.from_spans([spans.phones[i] for i in spans.phone], spans.start, spans.end)


def part_marks(
    models: Sequence[PatchModel],
    image: Array,
    scores: FrameScores,
    words: Stream | None,
    lexicon: Lexicon,
) -> list[Mark]:
    """A box for each part of each phone, at the frame of the phone where its model fits best."""
    said, marks = _phones(scores, words, lexicon), list[Mark]()
    for phone, start, end in zip(said.units, said.start.tolist(), said.end.tolist(), strict=True):
        model = models[scores.states.find(phone)]
        (fit,) = centred([model], image, start - 1, max(end, start))
        (_, rows, bins), best, first = model.mean.shape, fit.score.argmax(), len(marks)
        times = (
            fit.time[best] - rows // 2 + (rows - 1) / 2
        ) * FRAME_SHIFT + WINDOW / 2 / SAMPLE_RATE
        hertz = (fit.bin[best] + bins / 2) * CELL_HERTZ - BIN_HERTZ / 2
        size = rows * FRAME_SHIFT, bins * CELL_HERTZ
        for time, height, parent in zip(times, hertz, model.parents.tolist(), strict=True):
            label, above = (phone, -1) if parent < 0 else ("", first + parent)
            marks.append(Mark(label, float(time), float(height), *size, above))
    return marks
