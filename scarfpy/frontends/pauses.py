"""Cutting long recordings where they are quietest."""

import numpy as np

from scarfpy.data.types import Array

_FRAMES_A_SECOND = 100
_PAUSE = 30  # frames over which the level is averaged, so that a stop consonant is no pause


def cut_at_pauses(samples: Array, rate: int, longest: float) -> list[tuple[int, int]]:
    """The first and one past the last sample of pieces that last at most `longest` seconds.

    The pieces cover the recording. Each cut falls on a multiple of 10 ms, at the quietest place
    that leaves a piece of at least half of `longest`.
    """
    hop, most = rate // _FRAMES_A_SECOND, int(longest * rate)
    cuts = [0]
    while len(samples) - cuts[-1] > most:
        begin = cuts[-1] + most // 2 // hop * hop
        end = min(cuts[-1] + most, len(samples) - min(rate, most // 4))  # no scrap is left over
        frames = samples[begin : begin + (end - begin) // hop * hop].reshape(-1, hop)
        level = np.log(frames.var(axis=1, dtype=np.float64) + 1e-10)
        width = min(_PAUSE, len(level))
        smooth = np.convolve(level, np.ones(width), "valid")
        # In a long stretch of one level, such as digital silence, take the middle.
        quiet = np.flatnonzero(smooth <= smooth.min() + 1e-6)
        cuts.append(begin + (int(quiet[len(quiet) // 2]) + width // 2) * hop)
    return list(zip(cuts, [*cuts[1:], len(samples)], strict=True))
