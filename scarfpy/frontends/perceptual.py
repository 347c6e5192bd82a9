"""Choosing and tuning features without labels, so that changes look as large as they sound.

Over many slightly perturbed pieces of speech, let U be the distortion by a model of hearing and F
the squared distance between features. The mismatch is the least sum of (U - g F)² over scales g,
here given as a share of the sum of U² (Koniaris et al., 2009).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.frontends import auditory
from scarfpy.frontends.audio import Audio
from scarfpy.frontends.framing import POWER_FLOOR, bin_frequencies, power_spectrum
from scarfpy.frontends.hearing import SPEECH_DB, Adaptation, Masking, gammatones
from scarfpy.frontends.mel import cepstra, mel_filterbank
from scarfpy.progress import progress

_NO_SOUND = "there is too little sound to work on; give some seconds of speech"


def mismatch(distortions: Array, distances: Array) -> float:
    """0 if the two are proportional, and at most 1."""
    u, f = distortions.ravel(), distances.ravel()
    return float(1 - (u @ f) ** 2 / max((u @ u) * (f @ f), 1e-300))


def eliminate(distortions: Array, changes: Array) -> list[int]:
    """Rank the columns of (pairs, features) squared changes, best first.

    Each step drops the feature whose loss leaves the least mismatch.
    """
    agreement, overlap = distortions @ changes, changes.T @ changes
    kept, dropped = list(range(changes.shape[1])), []
    while len(kept) > 1:
        r, m = agreement[kept], overlap[np.ix_(kept, kept)]
        explained = (r.sum() - r) ** 2 / np.maximum(m.sum() - 2 * m.sum(0) + m.diagonal(), 1e-300)
        dropped.append(kept.pop(int(explained.argmax())))
    return kept + dropped[::-1]


def candidates(pieces: Array, rate: int) -> Array:
    """12 cepstra and their two differences, from the three 20 ms frames of (pieces, 40 ms)."""
    hop = rate // 100
    emphasised = pieces - 0.97 * np.column_stack([pieces[:, 0], pieces[:, :-1]])
    frames = np.lib.stride_tricks.sliding_window_view(emphasised, 2 * hop, axis=1)[:, ::hop]
    size = round(0.032 * rate)
    power = np.abs(np.fft.rfft(frames * np.hamming(2 * hop), size)) ** 2
    filters = mel_filterbank(np.fft.rfftfreq(size, 1 / rate), auditory.BANDS, high=0.475 * rate)
    before, now, after = (
        cepstra(np.log(power[:, i] @ filters.T + POWER_FLOOR**2))[:, 1:] for i in range(3)
    )
    return np.hstack([now, (after - before) / 2, after - 2 * now + before])


def perturb(
    samples: Array, rate: int, starts: Array, copies: int, seed: int, snr_db: float = 100
) -> Iterator[tuple[Array, Array]]:
    """For the 40 ms at each start: Dau's distortion of each noisy copy, and the candidates.

    Row 0 of the candidates is of the clean piece. The model hears all that comes before the piece,
    and 100 ms after it.
    """
    from scipy.signal import fftconvolve, oaconvolve

    length, heard = 4 * rate // 100, 14 * rate // 100
    filters, random = gammatones(rate), np.random.default_rng(seed)
    samples = np.pad(samples.astype(np.float64), (0, heard))
    samples *= 10 ** ((SPEECH_DB - 100) / 20) / np.sqrt(np.mean(samples[:-heard] ** 2))
    bands = oaconvolve(samples[: starts[-1] + heard, None], filters, axes=0)
    ear, reached = Adaptation.settled(np.zeros(filters.shape[1]), rate), 0
    for start in starts:
        ear(bands[reached:start])
        piece, reached = samples[start : start + length], start
        noise = random.standard_normal((copies, length))
        noise *= 10 ** (-snr_db / 20) * np.sqrt(np.mean(piece**2))
        changes = fftconvolve(noise.T[:, :, None], filters[:, None], axes=0)
        changes = np.pad(changes, ((0, heard - len(changes)), (0, 0), (0, 0)))
        yield (
            ear.distortions(bands[start : start + heard], changes),
            candidates(np.vstack([piece, piece + noise]), rate),
        )


def _check(audio: Sequence[Audio], rate: int, pieces: int, copies: int) -> None:
    if rate not in (8000, 16000) or not audio or min(pieces, copies) < 1:
        raise ScarfError("give some audio, a rate of 8000 or 16000, and positive pieces and copies")


def rank_features(
    audio: Sequence[Audio], *, rate: int = 16000, pieces: int = 4000, copies: int = 1, seed: int = 0
) -> tuple[int, ...]:
    """AMFS: the 36 cepstral columns of `mfcc`, best first by Dau's model, for the `amfs` front end.

    About `pieces` stretches of 40 ms are drawn, and each is perturbed `copies` times. A few
    pieces rule the sums of squares, so more pieces help more than more copies.
    """
    _check(audio, rate, pieces, copies)
    random, hop = np.random.default_rng(seed), rate // 100
    found: list[tuple[Array, Array]] = []
    for sound in progress(audio, "listening"):
        samples = sound.samples(rate)
        starts = np.arange(0, len(samples) - 4 * hop + 1, 3 * hop)
        # Beside digital silence a logarithm has no bounded slope.
        starts = starts[[samples[s : s + 4 * hop].reshape(4, -1).any(1).all() for s in starts]]
        if len(starts):
            starts = np.sort(random.permutation(starts)[: -(-pieces // len(audio))])
            found += perturb(samples, rate, starts, copies, int(random.integers(2**31)))
    if len(found) < 2:
        raise ScarfError(_NO_SOUND)
    distortions, values = (np.array(column) for column in zip(*found, strict=True))
    changes = (values[:, 1:] - values[:, :1]) / np.maximum(values[:, 0].std(axis=0), 1e-9)
    order = eliminate(distortions.ravel(), changes.reshape(distortions.size, -1) ** 2)
    return tuple(sorted(auditory.RANKING)[i] for i in order)


class Tuning(NamedTuple):
    """Options for `mmfcc` and `gmfcc`, with their mismatch and that of plain mel cepstra."""

    linear: float
    warp: float
    mismatch: float
    plain_mismatch: float


def cepstral_changes(energies: Array, changes: Array, linear: float) -> Array:
    """The first-order change in `compressed_cepstra` for changes in (rows, bands) energies."""
    slope = (linear + 2 * (1 - linear) * energies) / (energies * (linear + (1 - linear) * energies))
    return cepstra(slope * changes / np.log(10))[:, 1:]


def retune(
    audio: Sequence[Audio], *, rate: int = 16000, pieces: int = 5000, copies: int = 4, seed: int = 0
) -> Tuning:
    """MMFCC's compression, and then its warp, by line search under van de Par's model.

    About `pieces` frames are drawn from the audio, and each is perturbed `copies` times.
    """
    _check(audio, rate, pieces, copies)
    random, drawn = np.random.default_rng(seed), []
    frequencies = bin_frequencies(auditory.WINDOW // 2 + 1)
    frequencies = frequencies[frequencies <= rate / 2]
    for sound in audio:
        power = power_spectrum(sound.samples(), window=auditory.WINDOW)[:, : len(frequencies)]
        sounding = power[power.min(axis=1) > 0].astype(np.float64)
        drawn.append(random.permutation(sounding)[: -(-pieces // len(audio))] / power.mean())
    spectra = np.concatenate(drawn).repeat(copies, axis=0)
    if len(spectra) < 2 * copies:
        raise ScarfError(_NO_SOUND)
    # Both sides are taken to first order, so the size of the noise does not matter.
    noise = random.standard_normal(spectra.shape) * np.sqrt(spectra.mean(axis=1, keepdims=True))
    loudness = 10 ** (SPEECH_DB / 10) / len(frequencies)
    distortions = (Masking(frequencies).sensitivity(loudness * spectra) * noise**2).sum(axis=1)
    changes = 2 * np.sqrt(spectra) * noise

    def cost(linear: float, warp: float) -> float:
        filters = auditory.warped_filters(frequencies, warp, rate / 2).T.astype(np.float64)
        filters *= auditory.LEVEL / (spectra @ filters).mean()
        moved = cepstral_changes(spectra @ filters, changes @ filters, linear)
        return mismatch(distortions, np.square(moved).sum(axis=1))

    linear = min((step / 10 for step in range(11)), key=lambda b: cost(b, 700))
    warp = min(range(300, 2100, 100), key=lambda alpha: cost(linear, alpha))
    return Tuning(linear, warp, cost(linear, warp), cost(1, 700))
