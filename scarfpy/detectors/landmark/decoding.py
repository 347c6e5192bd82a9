"""One utterance's regions and landmarks, and the class strings that are read from them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.landmark import psd
from scarfpy.detectors.landmark.classes import FRAME, QUIET, SPOKEN, Reference, Spans
from scarfpy.detectors.landmark.picking import Landmarks, phones_hit
from scarfpy.detectors.landmark.regions import HOLDS, VOWEL, true_strings

WIDTHS = psd.Widths(0.2, 25, 0.03), psd.Widths(0.1, 10, 0.1)
"""For obstruent and for intervocalic regions."""

Token = tuple[float, str]


class Heard(NamedTuple):
    """An utterance's pieces, and the landmarks of the right sonority."""

    pieces: Spans
    landmarks: Landmarks

    def regions(self, kind: int) -> tuple[Array, psd.Regions]:
        """The pieces of one kind, and what the detectors show in them."""
        rows = np.flatnonzero(self.pieces.kind == kind)
        start, stop = self.pieces.start[rows], self.pieces.stop[rows]
        return rows, psd.observe(start, stop, self.landmarks, HOLDS[kind])


def fit_decoder(
    heard: Sequence[Heard], references: Sequence[Reference], widths: Sequence[psd.Widths] = WIDTHS
) -> list[dict[str, Any]]:
    """The state of a `Decoder`."""
    strings = [true_strings(h.pieces, r) for h, r in zip(heard, references, strict=True)]
    states = []
    for kind, classes in HOLDS.items():
        batches, truth = [], []
        flags: dict[str, list[Array]] = {name: [] for name in classes}
        for utterance, reference, said in zip(heard, references, strings, strict=True):
            rows, regions = utterance.regions(kind)
            batches.append(regions)
            truth += [said[i] for i in rows.tolist()]
            for name, firings in regions.firings.items():
                flags[name].append(phones_hit(name, firings.time, reference) >= 0)
        joined = {name: np.concatenate(parts) for name, parts in flags.items()}
        states.append(psd.fit_regions(psd.join(batches), truth, joined, widths[kind]))
    return states


class Decoder:
    """A model for each kind of region. Regions are decoded independently."""

    def __init__(self, states: Sequence[Mapping[str, Any]]) -> None:
        self.models = [psd.RegionModel(state) for state in states]
        self.spoken = [list(dict.fromkeys(map(_spoken, m.strings))) for m in self.models]
        """For each kind, the strings that remain distinct without silence; the first is empty."""
        self._merge = [
            np.equal.outer([*map(_spoken, model.strings)], spoken).astype(np.float64)
            for model, spoken in zip(self.models, self.spoken, strict=True)
        ]

    def posteriors(self, kind: int, regions: psd.Regions) -> Array:
        """(regions, spoken strings) probabilities."""
        return np.exp(self.models[kind].log_posteriors(regions)) @ self._merge[kind]

    def nbest(self, heard: Heard, n: int) -> list[list[tuple[str, float]]]:
        """For each piece, its `n` likeliest strings without silence, and their posteriors."""
        ranked = [[("V", 1.0)] for _ in heard.pieces.kind]
        for kind, spoken in enumerate(self.spoken):
            rows, regions = heard.regions(kind)
            posteriors = self.posteriors(kind, regions)
            order = np.argsort(-posteriors, axis=1, kind="stable")[:, :n].tolist()
            for row, best, values in zip(rows, order, posteriors.tolist(), strict=True):
                ranked[row] = [(spoken[i], values[i]) for i in best]
        return ranked

    def tokens(self, heard: Heard) -> list[Token]:
        """The best string of every piece, in order, with a time for each class."""
        start, stop, kinds = (column.tolist() for column in heard.pieces)
        found = [[(t, "V")] if kind == VOWEL else [] for t, kind in zip(start, kinds, strict=True)]
        for kind, model in enumerate(self.models):
            rows, regions = heard.regions(kind)
            each, merge = np.exp(model.log_posteriors(regions)), self._merge[kind]
            chosen = (each * merge.T[(each @ merge).argmax(axis=1)]).argmax(axis=1)
            genuine: dict[tuple[int, str], list[tuple[float, float]]] = {}
            for name in model.classes.replace(QUIET, ""):
                firings = regions.firings[name]
                weight = np.maximum(firings.strength - model.tables[name]["range"][0], 1e-3)
                columns = rows.repeat(firings.count), firings.time, weight
                kept = model.genuine(name, firings, chosen)
                for row, time, share in zip(*(c[kept].tolist() for c in columns), strict=True):
                    genuine.setdefault((row, name), []).append((time, share))
            for row, string in zip(rows.tolist(), chosen.tolist(), strict=True):
                said, length = _spoken(model.strings[string]), stop[row] - start[row]
                times = {}
                for name in set(said):
                    count, support = said.count(name), genuine.get((row, name), [])
                    if len(support) >= count:
                        times[name] = _group_times(support, count)
                    elif count == 1:
                        times[name] = [start[row] + length * model.usual_place(name, string)]
                    else:
                        places = [(i + 0.5) / len(said) for i, c in enumerate(said) if c == name]
                        times[name] = [start[row] + length * place for place in places]
                ordered = sorted(time for group in times.values() for time in group)
                found[row] = list(zip(ordered, said, strict=True))
        return [token for piece in found for token in piece]


def _spoken(string: str) -> str:
    return string.replace(QUIET, "")


def _group_times(support: Sequence[tuple[float, float]], count: int) -> list[float]:
    """Cut (time, weight) pairs at their widest gaps into `count` groups, and average each."""
    gaps = sorted(range(1, len(support)), key=lambda i: support[i - 1][0] - support[i][0])
    edges = [0, *sorted(gaps[: count - 1]), len(support)]
    groups = [support[a:b] for a, b in zip(edges, edges[1:], strict=False)]
    return [sum(t * w for t, w in group) / sum(w for _, w in group) for group in groups]


def in_time_order(landmarks: Landmarks, classes: str = SPOKEN) -> list[Token]:
    """Naive integration: every landmark is taken for a phone."""
    return sorted((time, name) for name in classes for time in landmarks[name].time.tolist())


def as_stream(tokens: Sequence[Token]) -> Stream:
    return Stream([name for _, name in tokens], [int(time // FRAME) + 1 for time, _ in tokens])
