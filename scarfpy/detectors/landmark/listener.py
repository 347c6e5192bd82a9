"""The segmenter and the six detectors: from audio to regions and landmarks."""

import itertools
import logging
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.core.recording import Example, Recording, by_speaker
from scarfpy.detectors.landmark import picking
from scarfpy.detectors.landmark.classes import (
    CLASSES,
    FRAME,
    QUIET,
    SONORANTS,
    TICK,
    Reference,
    Spans,
    among,
)
from scarfpy.detectors.landmark.inputs import ANALYSES, SONORITY, centres, speaker_inputs
from scarfpy.detectors.landmark.picking import Landmarks
from scarfpy.detectors.landmark.regions import consistent, drawn_back, runs
from scarfpy.detectors.landmark.svm import Svm, fit_svm, tune
from scarfpy.frontends.audio import Audio

log = logging.getLogger(__name__)

_NEGATIVES = 5  # for each burst
_NEAR_BURST = 15  # ms within which a frame is no negative

Tracks = Mapping[str, Array]


class Found(NamedTuple):
    """Sonority runs, and all landmarks above their thresholds, whatever run they lie in."""

    sonority: Spans
    peaks: Landmarks


def score_tracks(svms: Mapping[str, Svm], recordings: Sequence[Recording]) -> list[Tracks]:
    """Each classifier's output on each of one speaker's recordings."""
    sounds = [recording.audio for recording in recordings]
    audio = [a if a.cache else Audio(a.samples(), id=a.id) for a in sounds]  # read each file once
    tracks: list[dict[str, Array]] = [{} for _ in recordings]
    for analysis, names in itertools.groupby(svms, ANALYSES.__getitem__):
        inputs = speaker_inputs(audio, analysis)
        for name in names:
            for found, score in zip(tracks, map(svms[name].score, inputs), strict=True):
                found[name] = score
        del inputs
    return list(tracks)


def _found(tracks: Tracks, level: float, shortest: float, spare_stops: bool) -> Found:
    """The runs, and every peak however weak."""
    peaks = {name: picking.find_peaks(name, tracks[name]) for name in CLASSES}
    bursts = peaks["P"].above(0).time if spare_stops else None
    sonority = runs(tracks[SONORITY] > level, shortest, bursts)
    return Found(
        sonority, {**peaks, "P": drawn_back(peaks["P"], sonority)} if spare_stops else peaks
    )


def pick(
    tracks: Tracks, thresholds: Mapping[str, float], shortest: float, spare_stops: bool = True
) -> Found:
    sonority, peaks = _found(tracks, thresholds[SONORITY], shortest, spare_stops)
    return Found(sonority, {name: peaks[name].above(thresholds[name]) for name in CLASSES})


def fit_thresholds(
    tracks: Sequence[Tracks], references: Sequence[Reference], shortest: float
) -> dict[str, float]:
    """Each detector's threshold balances its misses and the false alarms that sonority lets by.

    The decoder cannot reject a vowel landmark, so that threshold minimises errors instead.
    """
    level = picking.sonority_threshold([t[SONORITY] for t in tracks], references)
    found, thresholds = [_found(t, level, shortest, True) for t in tracks], {SONORITY: level}
    for name in CLASSES:
        kept = [consistent(name, peaks[name], sonority) for sonority, peaks in found]
        tally = picking.tally(name, kept, references)
        thresholds[name] = tally.threshold(fewest_errors=name == "V")
    return thresholds


def frames_of(tracks: Tracks) -> Array:
    """(frames of 10 ms, tracks): every classifier's output, and each frame's strongest burst."""
    count = max(len(tracks[SONORITY]) * TICK // FRAME, 1)
    middles, columns = (np.arange(count) + 0.5) * FRAME, []
    for name, track in tracks.items():
        if name == "P":
            track = np.maximum(track, np.append(track[1:], track[-1]))
        columns.append(np.interp(middles, centres(name, np.arange(len(track))), track))
    return np.column_stack(columns).astype(np.float32)


def _labelled_rows(
    name: str, count: int, reference: Reference, random: np.random.Generator
) -> tuple[Array, Array]:
    """The rows of an input to learn from, and which of them are targets."""
    spans, rows = reference.spans, np.arange(count)
    times = centres(name, rows)
    inside = spans.at(times)
    if name != "P":
        return rows, among(spans.kind, SONORANTS if name == SONORITY else name)[inside]
    stops, onsets = spans.kind == "P", spans.start[reference.burst]
    positives = np.searchsorted(times, spans.start[stops & reference.burst]).clip(max=count - 1)
    before, after = (np.searchsorted(onsets, times + d) for d in (-_NEAR_BURST, _NEAR_BURST))
    negatives = random.permutation(rows[(before == after) & ~(stops & ~reference.burst)[inside]])
    chosen = np.append(positives, negatives[: _NEGATIVES * max(len(positives), 1)])
    return chosen, np.arange(len(chosen)) < len(positives)


def fit_classifiers(
    examples: Sequence[Example], references: Mapping[str, Reference], options: Any
) -> dict[str, Svm]:
    """The seven SVMs, each on a random sample of frames."""
    random, svms = np.random.default_rng(options.seed), {}
    length = sum(references[example.id].length for example in examples)
    for name, analysis in ANALYSES.items():
        share = 1.0 if name == "P" else options.frames * analysis.step / length
        parts = []
        for speaker, group in enumerate(by_speaker(examples).values()):
            inputs = speaker_inputs([example.audio for example in group], analysis)
            for example, matrix in zip(group, inputs, strict=True):
                rows, target = _labelled_rows(name, len(matrix), references[example.id], random)
                kept = random.permutation(len(rows))[: int(share * len(rows)) + 1]
                parts.append((matrix[rows[kept]], target[kept], np.full(len(kept), speaker)))
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = random.permutation(len(columns[0]))[: options.frames]
        frames, target, speakers = (column[order] for column in columns)
        if not target.any():
            shown = {SONORITY: "sonorants", QUIET: "sil"}.get(name, name)
            log.warning("the landmark detector has no examples of %s, so will find none", shown)
        grid = options.gamma, options.cost, options.centres
        gamma, cost = tune(frames, target, speakers % 4 == 1, *grid)
        log.debug("track %s: gamma %g, cost %g", name, gamma, cost)
        svms[name] = fit_svm(frames, target, gamma, cost, options.centres)
    return svms
