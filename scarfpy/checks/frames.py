"""Whether times fit the audio."""

from scarfpy.data.lattice import Segments
from scarfpy.data.stream import Stream
from scarfpy.errors import UtteranceError

SLACK = 25
"""Frames by which times may overrun the audio, since recognisers pad and round differently."""


def check_times(id: str, spans: Segments | Stream, n_frames: int) -> None:
    """Refuse a lattice or an alignment whose times cannot belong to audio of this length."""
    start, end = spans.start, spans.end
    if len(start) and (start.min() < 1 - SLACK or end.max() > n_frames + SLACK):
        what = "alignment" if isinstance(spans, Stream) else "lattice"
        raise UtteranceError(
            id,
            f"its {what} covers frames {start.min()}-{end.max()}, but its audio has {n_frames} "
            "frames of 10 ms; check that they are of the same utterance",
        )
