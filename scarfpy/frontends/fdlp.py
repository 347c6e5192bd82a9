"""Frequency-domain linear prediction (Athineos and Ellis, 2007; Thomas et al., 2009).

Linear prediction across a band of DCT coefficients gives an all-pole model of that band's squared
Hilbert envelope, just as prediction across time gives one of the power spectrum.
"""

import numpy as np

from scarfpy._ext import auditory
from scarfpy.data.types import Array
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import HOP, POWER_FLOOR, WINDOW, add_deltas, count_frames
from scarfpy.frontends.hearing import TIME_CONSTANTS
from scarfpy.frontends.mel import cepstra
from scarfpy.frontends.plp import bark, bark_centres, levinson
from scarfpy.frontends.registry import frontend

BANDS = 20
ENVELOPE_RATE = 400
_STEP = SAMPLE_RATE // ENVELOPE_RATE
_BLOCK, _OVERLAP = 400, 80  # in envelope samples: 1 s and 0.2 s
_ORDER = 40


def envelopes(samples: Array) -> Array:
    """(time, bands) power envelopes of Bark bands; row k is at k / 400 seconds."""
    from scipy import fft

    length, advance = -(-max(len(samples), 1) // _STEP), _BLOCK - _OVERLAP
    n_blocks = -(-(length + _OVERLAP) // advance)
    signal = np.asarray(samples, np.float64) if len(samples) else np.zeros(1)
    after = n_blocks * advance * _STEP - len(signal)
    signal = np.pad(signal, (_OVERLAP * _STEP, after), mode="symmetric")
    blocks = np.lib.stride_tricks.sliding_window_view(signal, _BLOCK * _STEP)[:: advance * _STEP]
    coefficients = fft.dct(blocks, norm="ortho")

    places = bark(np.linspace(0, SAMPLE_RATE / 2, blocks.shape[1], endpoint=False))
    centres = bark(bark_centres(BANDS))
    lags = np.empty((n_blocks, BANDS, _ORDER + 1))
    for band, centre in enumerate(centres):
        distance = (places - centre) / (centres[0] / 2)
        near = np.flatnonzero(np.abs(distance) < 4)
        size = fft.next_fast_len(len(near) + _ORDER + 1, real=True)
        spectrum = fft.rfft(coefficients[:, near] * np.exp(-0.5 * distance[near] ** 2), size)
        lags[:, band] = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, : _ORDER + 1]
    poly, error = levinson(lags / blocks.shape[1])
    response = fft.rfft(poly, 2 * _BLOCK)[..., :_BLOCK]
    pieces = error[..., None] / (response.real**2 + response.imag**2 + 1e-30)

    rise = np.sin(np.pi / 2 * (np.arange(_OVERLAP) + 0.5) / _OVERLAP) ** 2
    joined = pieces[..., :advance].copy()
    joined[..., :_OVERLAP] *= rise
    joined[1:, :, :_OVERLAP] += pieces[:-1, :, advance:] * (1 - rise)
    return joined.transpose(0, 2, 1).reshape(-1, BANDS)[_OVERLAP:][:length]


def adaptation_loops(signal: Array, rate: float, floor: float) -> Array:
    """Five loops in series (Dau et al., 1996) on (time, bands), at rest on the first row.

    A steady input x gives `x ** (1 / 32)`; changes pass almost uncompressed.
    """
    result = np.array(np.maximum(signal, floor), np.float64, order="C")
    state = result[0] ** (0.5 ** np.arange(1, len(TIME_CONSTANTS) + 1))[:, None]
    auditory.adapt(result, np.exp(-1 / (rate * np.array(TIME_CONSTANTS))), state)
    return result


def _windows(envelope: Array, n_frames: int, width: int) -> Array:
    """(frames, bands, width) stretches of an envelope, centred on the frames."""
    padded = np.pad(envelope, ((width, width + 2 * WINDOW // _STEP), (0, 0)), mode="edge")
    first = width + WINDOW // 2 // _STEP - (width - 1) // 2
    view = np.lib.stride_tricks.sliding_window_view(padded, width, axis=0)
    return view[first :: HOP // _STEP][:n_frames]


@frontend("fdlp-s")
def fdlp_short(samples: Array) -> Array:
    """13 cepstra of the envelopes' energy in 25 ms, with deltas and double deltas."""
    energy = _windows(envelopes(samples), count_frames(len(samples)), 10).sum(axis=2)
    return add_deltas(cepstra(np.log(energy + POWER_FLOOR)))


@frontend("fdlp-m")
def fdlp_modulation(samples: Array) -> Array:
    """Each band's modulation spectrum (0-32.5 Hz) in 200 ms, after log and adaptive compression."""
    from scipy.fft import dct

    envelope = envelopes(samples)
    # The loops answer an onset out of deep silence with a huge spike; a floor 50 dB below each
    # band's mean and a logarithm afterwards keep such spikes from ruling the variance.
    level = envelope.mean(axis=0) + POWER_FLOOR
    adapted = adaptation_loops(np.sqrt(envelope / level), ENVELOPE_RATE, 10**-2.5)
    both = np.hstack([np.log(envelope + POWER_FLOOR / 10), np.log1p(adapted)]).astype(np.float32)
    basis = dct(np.eye(80, dtype=np.float32), norm="ortho")[:, :14]
    windows = _windows(both, count_frames(len(samples)), 80)
    return (windows.reshape(-1, 80) @ basis).reshape(len(windows), -1)
