"""Starting a word's model from parts that someone marked on a few of its tokens."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.pbm.drawing import Grid
from scarfpy.detectors.pbm.learning import Learner
from scarfpy.detectors.pbm.parts import Parts
from scarfpy.detectors.whole.tokens import Token
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import read_lines

_MOST_PARTS = 200


def read_marks(path: Path, tokens: Sequence[Token], connected: bool) -> Mapping[str, Array]:
    """Each marked utterance's (parts, 2) centres in seconds and hertz. Line order names parts."""
    if connected:
        raise ScarfError(f"{path}: marks need utterances of one word each; cut the strings")
    seconds = {token.id: (len(token.bands) + 2) * FRAME_SHIFT for token in tokens}
    found: dict[str, list[tuple[float, float]]] = {}
    for number, line in read_lines(path):
        if not (fields := line.split()):
            continue
        try:
            time, hertz = map(float, fields[1:])
        except ValueError:
            time = hertz = math.nan
        if not (0 <= time < math.inf and 0 < hertz <= 8000):
            raise ScarfError(
                f"{path}, line {number}: expected `ID SECONDS HERTZ`, with up to 8000 Hz"
            )
        if time > seconds.get(fields[0], math.inf):
            raise ScarfError(f"{path}, line {number}: {fields[0]} ends before {time} seconds")
        found.setdefault(fields[0], []).append((time, hertz))
    sizes = {len(places): id for id, places in found.items()}
    if len(sizes) > 1:
        (a, one), (b, other) = list(sizes.items())[:2]
        raise ScarfError(f"{path}: {one} has {a} parts and {other} has {b}; mark as many on each")
    if not found or max(sizes) > _MOST_PARTS:
        raise ScarfError(f"{path}: expected 1 to {_MOST_PARTS} lines for each marked utterance")
    return {id: np.array(places) for id, places in found.items()}


def marked_start(
    learner: Learner, word: str, marked: Sequence[tuple[Array, Array]], grid: Grid
) -> Parts:
    """A model from images with their marks. Each part's band is centred on its marks' mean."""
    if not marked:
        raise ScarfError(f"no training utterance of {word!r} has marks; mark one of every word")
    shape, places = learner.shape, np.stack([marks for _, marks in marked], axis=1)
    bottom = grid.band(places[..., 1]) - (shape.height - 1) / 2
    lowest = np.clip(np.rint(bottom.mean(axis=1)) - shape.drift, 0, shape.highest(grid.bands))
    choice = np.clip(np.rint(bottom - lowest[:, None]), 0, 2 * shape.drift)
    images, rows = [image for image, _ in marked], grid.row(places[..., 0])
    return learner.start(images, rows, lowest.astype(np.int64), choice.astype(np.int64))
