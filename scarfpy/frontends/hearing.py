"""Two models of how large a change to a sound seems to a listener.

Dau, Püschel and Kohlrausch (1996) work on waveforms; van de Par et al. (2005) on one spectrum.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from scarfpy._ext import auditory
from scarfpy.data.types import Array

TIME_CONSTANTS = (0.005, 0.050, 0.129, 0.253, 0.500)
SPEECH_DB = 70
"""The sound pressure level at which both models hear speech."""
_FLOOR = 1e-5


def erb(hertz: ArrayLike) -> Array:
    """The ear's equivalent rectangular bandwidth."""
    return 24.7 * (1 + 0.00437 * np.asarray(hertz))


def _erb_number(hertz: float) -> float:
    return 21.4 * np.log10(1 + 0.00437 * hertz)


def _hertz(erb_numbers: Array) -> Array:
    return (10 ** (erb_numbers / 21.4) - 1) / 0.00437


def gammatones(rate: int) -> Array:
    """(64 ms, bands) impulse responses, one ERB apart from 100 Hz, each of unit gain."""
    centres = _hertz(np.arange(_erb_number(100), _erb_number(0.475 * rate)))
    time = np.arange(round(0.064 * rate))[:, None] / rate
    carrier = np.exp(2j * np.pi * centres * time)
    responses = time**3 * np.exp(-2 * np.pi * 1.019 * erb(centres) * time) * carrier.real
    return responses / np.abs((responses / carrier).sum(axis=0))


class Adaptation:
    """What follows the gammatones in Dau's model: a hair cell, five loops and a low-pass.

    Each loop divides by its own smoothed output, with a limit on overshoot. A steady input of 1e-5
    gives 0, and one of 1 gives 100. Calls carry on from each other.
    """

    def __init__(self, poles: Array, state: Array) -> None:
        self.poles, self.state = poles, state

    @classmethod
    def settled(
        cls,
        level: ArrayLike,
        rate: float,
        *,
        hair_cell: float = 1000,
        time_constants: Sequence[float] = TIME_CONSTANTS,
        smoothing: float = 8,
    ) -> Self:
        """As after each band has long been at its `level`. Cut-offs are in Hz."""
        speeds = [2 * np.pi * hair_cell, *(1 / t for t in time_constants), 2 * np.pi * smoothing]
        loops = np.maximum(level, _FLOOR, dtype=np.float64) ** (0.5 ** np.arange(1, 6))[:, None]
        rest = _FLOOR ** (1 / 32)
        state = np.vstack([level, loops, 100 * (loops[-1] - rest) / (1 - rest)])
        return cls(np.exp(-np.array(speeds) / rate), state)

    def __call__(self, signal: Array) -> Array:
        result = np.array(signal, np.float64, order="C")
        auditory.transduce(result, self.poles, self.state)
        return result

    def distortions(self, clean: Array, changes: Array) -> Array:
        """The squared difference that each of (time, copies, bands) makes to (time, bands).

        It starts from the present state, and leaves that as it is.
        """
        versions = np.concatenate([clean[:, None], clean[:, None] + changes], axis=1)
        ears = Adaptation(self.poles, np.tile(self.state, versions.shape[1]))
        heard = ears(versions.reshape(len(clean), -1)).reshape(versions.shape)
        return np.square(heard[:, 1:] - heard[:, :1]).sum(axis=(0, 2))


class Masking:
    """Van de Par's model. The bin powers of a tone at L dB SPL sum to 10 ** (L / 10).

    A distortion of 1 is just audible: a 1 kHz tone at the threshold of hearing, or a change of
    52 dB to one of 70 dB.
    """

    def __init__(self, frequencies: Array) -> None:
        from scipy.optimize import brentq

        self._centres = _hertz(np.linspace(0, _erb_number(frequencies[-1]), 64))
        self._gains = self._shapes(frequencies) * 10 ** (-threshold_db(frequencies) / 10)
        shape = self._shapes(np.array([1000.0]))
        gain = shape * 10 ** (-threshold_db(1000.0) / 10)

        def excess(scale: float) -> float:
            return scale * (gain * 10**5.2 / (gain * 1e7 + scale * shape.sum())).sum() - 1

        self.scale = brentq(excess, 1e-3, 1e3)
        """The model's constant Cs times its effective duration, which calibration cancels."""
        self.internal_noise = self.scale * shape.sum()

    def _shapes(self, frequencies: Array) -> Array:
        centres = self._centres[:, None]
        return (1 + ((frequencies - centres) / (1.0186 * erb(centres))) ** 2) ** -4

    def sensitivity(self, power: Array) -> Array:
        """For (frames, bins) maskers, the distortion for each unit of squared change in a bin."""
        return self.scale / (power @ self._gains.T + self.internal_noise) @ self._gains


def threshold_db(hertz: ArrayLike) -> Array:
    """The threshold of hearing in quiet (Terhardt, 1979)."""
    k = np.maximum(hertz, 1) / 1000
    return 3.64 * k**-0.8 - 6.5 * np.exp(-0.6 * (k - 3.3) ** 2) + 0.001 * k**4
