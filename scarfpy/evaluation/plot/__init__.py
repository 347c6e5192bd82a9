"""One utterance on a time axis: its lattice, best path, reference, streams and spectrogram.

The picture is a stack of panels, wrapped like a musical score into lines of a few seconds.
"""

import itertools
import logging
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scarfpy.data.alignment import edit_distance
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords, spoken_words
from scarfpy.errors import ScarfError, require
from scarfpy.evaluation.plot import words
from scarfpy.evaluation.plot.figure import SCALE_WIDTH, draw
from scarfpy.evaluation.plot.panels import Box, Events, Lanes, Panel, Row, Window
from scarfpy.formats.common.output import write_bytes

if TYPE_CHECKING:
    from scarfpy.detectors import Audio, FittedDetector

log = logging.getLogger(__name__)

FORMATS = ("png", "svg", "pdf")
LINE_SECONDS = 5.0
MOST_LINES = 12
MOST_LANES = 10
_STYLE = {
    "text.parse_math": False,  # a word may hold dollar signs
    "text.usetex": False,
    "svg.fonttype": "none",  # so that the viewer's fonts draw any script, and words can be found
    "svg.hashsalt": "scarfpy",
}


def plot_utterance(
    path: PathLike,
    utterance: Utterance,
    hypothesis: Hypothesis,
    *,
    start: float | None = None,
    end: float | None = None,
    audio: "Audio | None" = None,
    detectors: Sequence["FittedDetector"] = (),
    lexicon: Lexicon | None = None,
    panels: Sequence[Panel] = (),
    frame_shift: float = FRAME_SHIFT,
    non_words: NonWords = NON_WORDS,
) -> None:
    """Draw an utterance, decoded with `posteriors=True`, to a PNG, SVG or PDF file.

    `start` and `end` are in seconds. `audio` adds a spectrogram, and `detectors` draw over it;
    given a `lexicon`, those that model phones draw the best path's. `panels` come last.
    """
    format = check_output(path)
    if detectors and audio is None:
        raise ScarfError("detectors are drawn over the spectrogram; give the audio too")
    lattice = hypothesis.lattice
    if lattice is None or "posterior" not in lattice.annotations:
        raise ScarfError("plotting needs the arcs' posteriors; decode with posteriors=True")
    if hypothesis.spans is None or not lattice.timed:
        raise ScarfError(f"the lattice of {lattice.id} has no times, so it has no time axis")
    whole = (lattice.start.min() - 1) * frame_shift, lattice.end.max() * frame_shift
    windows = _windows(whole, start, end)

    def in_seconds(boxes: Sequence[Box]) -> list[Box]:
        return [b._replace(start=b.start * frame_shift, end=b.end * frame_shift) for b in boxes]

    posterior = lattice.annotations["posterior"]
    stack: list[Panel] = []
    text, right = None, list[int]()
    if utterance.text is not None:
        text = spoken_words(utterance.text, non_words)
        boxes, right = words.reference_boxes(lattice, posterior, text, non_words)
        stack.append(Row("reference", in_seconds(boxes)))
    if (first := utterance.baseline) is not None:
        kept = [i for i, word in enumerate(first.units) if word not in non_words]
        said, spans = [first.units[i] for i in kept], [(first.start[i], first.end[i]) for i in kept]
        if _has_spans(first):
            stack.append(Row("baseline", in_seconds(words.output_boxes(said, spans, text))))
        else:
            stack.append(_stream_panel("baseline", first, frame_shift))
    best = words.output_boxes(hypothesis.words, hypothesis.spans, text)
    stack.append(Row("best path", in_seconds(best)))
    shown = windows[0].start / frame_shift, windows[-1].end / frame_shift
    bundles = in_seconds(words.lattice_boxes(lattice, posterior, right, non_words, shown))
    stack.append(Lanes.fitting("lattice", bundles, windows, MOST_LANES))
    stack += [_stream_panel(name, s, frame_shift) for name, s in utterance.streams.items()]
    if audio is not None:
        from scarfpy.evaluation.plot.spectrogram import spectrogram_panels

        stack += spectrogram_panels(lattice, audio, hypothesis, detectors, lexicon, frame_shift)

    note = f"{lattice.n_arcs:,} arcs"
    if text is not None:
        errors = edit_distance(text, hypothesis.words)
        note += f", {errors} error{'s' * (errors != 1)} in {len(text)} words"
    _save(path, format, lattice.id, note, [*stack, *panels], windows, text is not None)


def check_output(path: PathLike) -> str:
    """The format that a file's name asks for. Call it before any long work."""
    format = Path(path).suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise ScarfError(f"{path}: name the picture .png, .svg or .pdf")
    require("matplotlib", "plot")
    return format


def _windows(whole: tuple[float, float], start: float | None, end: float | None) -> list[Window]:
    first = whole[0] if start is None else max(start, whole[0])
    last = whole[1] if end is None else min(end, whole[1])
    if not last - first > 1e-3:
        raise ScarfError(
            f"the time range is empty; the lattice runs from {whole[0]:g} to {whole[1]:g} seconds"
        )
    if last - first > MOST_LINES * LINE_SECONDS:
        last = first + MOST_LINES * LINE_SECONDS
        log.warning("drawing only %g to %g seconds; --start chooses a later part", first, last)
    edges = np.linspace(first, last, max(math.ceil((last - first) / LINE_SECONDS - 1e-6), 1) + 1)
    return [Window(a, b, SCALE_WIDTH / (b - a)) for a, b in itertools.pairwise(edges.tolist())]


def _has_spans(stream: Stream) -> bool:
    return bool(np.any(stream.end > stream.start))


def _stream_panel(name: str, stream: Stream, frame_shift: float) -> Panel:
    if _has_spans(stream) and np.all(stream.start[1:] >= stream.end[:-1]):
        starts, ends = (stream.start - 1) * frame_shift, stream.end * frame_shift
        spans = zip(stream.units, starts.tolist(), ends.tolist(), strict=True)
        return Row(name, [Box(*span, fill="#f6ecd6") for span in spans])
    return Events(name, stream.units, ((stream.times - 0.5) * frame_shift).tolist())


def _save(
    path: PathLike,
    format: str,
    title: str,
    note: str,
    panels: Sequence[Panel],
    windows: Sequence[Window],
    scored: bool,
) -> None:
    import matplotlib.style

    with (
        matplotlib.style.context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        figure = draw(title, note, panels, windows, scored)
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(format)
        with write_bytes(path) as file:
            figure.savefig(file, format=format, dpi=130, metadata=undated)
    if format != "svg" and any("missing from font" in str(w.message) for w in caught):
        log.warning("%s: the font lacks some characters; an .svg uses the viewer's fonts", path)
