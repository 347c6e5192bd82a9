"""The wideband spectrogram of parts-based models (Schutte, 2009)."""

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import HOP, WINDOW, count_frames
from scarfpy.frontends.registry import frontend

ROW_SECONDS = 0.002
BIN_HERTZ = 62.5
CELL_HERTZ = 2 * BIN_HERTZ
"""The width of a bin of the `wideband` front end."""

_SMOOTHING = float(np.exp(-2 / 8))  # a time constant of 8 ms, which hides the pitch pulses
_FLOOR = 1e-5
_NEIGHBOURHOOD = (0.05, 750.0)  # seconds and hertz; the standard deviations of a Gaussian blur


def spectrogram(samples: Array, rate: int = SAMPLE_RATE, *, floor: float = _FLOOR) -> Array:
    """Smoothed log magnitudes of 4 ms windows, with mean 0 and variance 1 over the whole image.

    Row t is centred at 2 t ms and column f at 62.5 f Hz, at any rate. Magnitudes are kept above
    `floor` times the largest. Silence gives zeros.
    """
    from scipy.fft import rfft
    from scipy.signal import lfilter

    if rate <= 0 or rate % 500:
        raise ScarfError(f"2 ms is no whole number of samples at {rate} Hz; resample to 16 kHz")
    hop, samples = rate // 500, np.asarray(samples, np.float32)
    padded = np.pad(samples, hop)
    padded[hop + 1 : hop + len(samples)] -= np.float32(0.97) * samples[:-1]
    frames = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop)[::hop]
    image = np.abs(rfft(frames * np.hamming(2 * hop).astype(np.float32), 8 * hop))
    if not image.any():
        return image
    # Far below the floor, this keeps the smoother from decaying into slow subnormal numbers.
    np.maximum(image, image.max() * np.float32(_FLOOR**2), out=image)
    forward, backward = np.array([[1 - _SMOOTHING, 0], [1, -_SMOOTHING]], np.float32)
    image = lfilter(forward, backward, image, axis=0, zi=_SMOOTHING * image[:1])[0]
    np.log(np.maximum(image, image.max() * np.float32(floor), out=image), out=image)
    image -= image.mean()
    image /= max(image.std(), 1e-6)
    return image


def pool(image: Array, rows: int, bins: int) -> Array:
    """Means over blocks. The last row is repeated to fill a block; spare columns are dropped."""
    image = np.pad(image, ((0, -len(image) % rows), (0, 0)), mode="edge")
    image = image.reshape(-1, rows, image.shape[1]).mean(axis=1)
    width = image.shape[1] // bins * bins
    return np.mean([image[:, i:width:bins] for i in range(bins)], axis=0)


def local_contrast(image: Array, seconds: float, hertz: float, share: float = 1.0) -> Array:
    """Take from each cell, of this size, a share of the mean of its neighbourhood.

    Neighbouring cells rise and fall together with loudness and with the channel. Patches treat
    them as independent, and would otherwise count that one fact many times over.
    """
    from scipy.ndimage import gaussian_filter

    spread = _NEIGHBOURHOOD[0] / seconds, _NEIGHBOURHOOD[1] / hertz
    return image - np.float32(share) * gaussian_filter(image, spread, mode="nearest")


@frontend("wideband")
def wideband(samples: Array) -> Array:
    """The spectrogram in cells of 10 ms by 125 Hz, centred on the usual frames."""
    count, rows = count_frames(len(samples)), round(HOP / SAMPLE_RATE / ROW_SECONDS)
    skipped = round(WINDOW / 2 / SAMPLE_RATE / ROW_SECONDS) - rows // 2
    image = spectrogram(samples)
    return pool(image[np.minimum(skipped + np.arange(count * rows), len(image) - 1)], rows, 2)
