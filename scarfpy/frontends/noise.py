"""Seeded noise, band limits and reverberation, for testing how well a detector stands them.

`corrupt` applies any of them to audio. The others return new float32 samples, as many as they were
given and with no delay.
"""

import math
import zlib
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.frontends.audio import SAMPLE_RATE, Audio

Seed = int | Sequence[int] | np.random.Generator

_LOWEST_PINK = 50.0  # Hz; without a limit, most of the power of long pink noise is inaudible
_TRANSITION = 200.0  # Hz between a filter's pass band and its stop band
_STOP_DB = 80.0
_CONDITIONS = (
    *("clean", "white:DB", "pink:DB", "babble:DB", "siren:DB:LOW:HIGH"),
    *("lowpass:HZ", "highpass:HZ", "reverb:T60"),
)


def power(samples: Array) -> float:
    """The mean square; 0 if there are no samples."""
    return float(np.square(samples, dtype=np.float64).sum() / max(len(samples), 1))


def _unit_power(samples: Array) -> Array:
    return (samples / (np.sqrt(power(samples)) or 1.0)).astype(np.float32)


def white(count: int, seed: Seed) -> Array:
    """Gaussian noise of unit power."""
    return _unit_power(np.random.default_rng(seed).standard_normal(count))


def pink(count: int, rate: int, seed: Seed) -> Array:
    """Noise of unit power, shared equally among the octaves above 50 Hz."""
    from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

    size = next_fast_len(max(count, 2), real=True)
    hertz = rfftfreq(size, 1 / rate)
    gain = (hertz >= _LOWEST_PINK) / np.sqrt(np.maximum(hertz, _LOWEST_PINK))
    return _unit_power(irfft(rfft(white(size, seed)) * gain, size)[:count])


def babble(count: int, talkers: Sequence[Array], seed: Seed, *, voices: int = 6) -> Array:
    """Unit power: `voices` equally loud excerpts of the `talkers`' speech, looped if short."""
    if voices < 1 or len(talkers) == 0 or not all(len(talker) for talker in talkers):
        raise ScarfError("babble needs at least one voice; give talkers that are not empty")
    random, total = np.random.default_rng(seed), np.zeros(count)
    for choice in np.resize(random.permutation(len(talkers)), voices).tolist():
        talker = talkers[choice]
        places = (np.arange(count) + random.integers(len(talker))) % len(talker)
        total += _unit_power(talker[places])
    return _unit_power(total)


def siren(count: int, rate: int, low: float, high: float, seed: Seed) -> Array:
    """A tone of unit power that goes from `low` to `high` Hz and back six times a second."""
    _check_band(low, high, rate)
    turns = 6 * np.arange(count) / rate + np.random.default_rng(seed).random()
    hertz = low + (high - low) * (1 - np.cos(2 * np.pi * turns)) / 2
    return _unit_power(np.sin(2 * np.pi * np.cumsum(hertz) / rate))


def mix(samples: Array, noise: Array, snr: float, *, speech_power: float | None = None) -> Array:
    """Add noise `snr` dB below `speech_power`, which by default is the power of all the samples."""
    if len(noise) != len(samples):
        raise ScarfError(f"cannot mix {len(noise)} samples of noise into {len(samples)}")
    level = power(samples) if speech_power is None else speech_power
    return (samples + _unit_power(noise) * np.sqrt(level / 10 ** (snr / 10))).astype(np.float32)


def _check_band(low: float, high: float, rate: int) -> None:
    if not 0 <= low < high <= rate / 2:
        raise ScarfError(f"a band of {low}-{high} Hz must rise, and lie within 0-{rate / 2:g} Hz")


def band_limit(samples: Array, rate: int, *, low: float = 0, high: float | None = None) -> Array:
    """Keep `low` to `high` Hz. What is over 100 Hz outside that band loses about 80 dB."""
    from scipy.signal import fftconvolve, firwin, kaiserord

    high = rate / 2 if high is None else high
    _check_band(low, high, rate)
    edges = [edge for edge in (low, high) if 0 < edge < rate / 2]
    if not edges or len(samples) == 0:
        return np.array(samples, np.float32)
    taps, beta = kaiserord(_STOP_DB, 2 * _TRANSITION / rate)
    response = firwin(taps | 1, edges, window=("kaiser", beta), pass_zero=low == 0, fs=rate)
    return fftconvolve(samples, response, "same").astype(np.float32)


def reverberate(
    samples: Array, rate: int, seed: Seed, *, t60: float = 0.5, direct: float = 0.0
) -> Array:
    """Convolve with an impulse and a tail of noise that falls by 60 dB in `t60` seconds.

    `direct` is the ratio of the impulse's energy to the tail's in dB; together they have unit
    energy. What would ring on after the last sample is cut, so end the audio with a pause.
    """
    from scipy.signal import fftconvolve

    if not 0 < t60 <= 60:
        raise ScarfError(f"t60 must be a positive time of at most 60 seconds, not {t60}")
    times = np.arange(1, int(t60 * rate) + 2) / rate
    tail = white(len(times), seed) * 1000 ** (-times / t60)
    response = np.append(10 ** (direct / 20), tail / np.linalg.norm(tail))
    response /= np.linalg.norm(response)
    return fftconvolve(samples, response)[: len(samples)].astype(np.float32)


def _parse(condition: str) -> tuple[str, list[float]]:
    kind, *fields = condition.split(":")
    forms = {form.partition(":")[0]: form.count(":") for form in _CONDITIONS}
    try:
        values = [float(field) for field in fields]
    except ValueError:
        values = [math.nan]
    if forms.get(kind) != len(values) or not all(map(math.isfinite, values)):
        raise ScarfError(f"{condition!r} is no condition; write one of {', '.join(_CONDITIONS)}")
    if ":DB" in _CONDITIONS[list(forms).index(kind)] and abs(values[0]) > 200:
        raise ScarfError(f"{condition!r}: the ratio must lie between -200 and 200 dB")
    return kind, values


def corrupt(
    audio: Audio,
    condition: str,
    *,
    rate: int = SAMPLE_RATE,
    talkers: Sequence[ArrayLike] = (),
    speech_power: float | None = None,
    seed: int = 0,
) -> Audio:
    """A copy of the audio, at `rate`, under a condition such as `pink:10` or `lowpass:3000`.

    Babble is made of the `talkers`' samples at that rate. Noise is measured against
    `speech_power`, by default the mean square of all the samples. It depends on the seed and the
    audio's id alone, so every system hears the same.
    """
    (kind, values), samples = _parse(condition), audio.samples(rate)
    names = (zlib.crc32(name.encode()) for name in (audio.id, kind))
    random, count = np.random.default_rng([seed, *names]), len(samples)

    def add(sound: Array) -> Array:
        return mix(samples, sound, values[0], speech_power=speech_power)

    changes: dict[str, Callable[[], Array]] = {
        "clean": lambda: samples,
        "white": lambda: add(white(count, random)),
        "pink": lambda: add(pink(count, rate, random)),
        "babble": lambda: add(babble(count, [np.asarray(t) for t in talkers], random)),
        "siren": lambda: add(siren(count, rate, values[1], values[2], random)),
        "lowpass": lambda: band_limit(samples, rate, high=values[0]),
        "highpass": lambda: band_limit(samples, rate, low=values[0]),
        "reverb": lambda: reverberate(samples, rate, random, t60=values[0]),
    }
    return Audio(changes[kind](), rate, id=audio.id)
