"""The transmission and lag analyses of a fitted multiband detector, over aligned speech."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.fitted import FittedDetector
from scarfpy.detectors.core.frames import frame_labels
from scarfpy.detectors.core.recording import Example, by_speaker
from scarfpy.detectors.multiband import analysis
from scarfpy.detectors.multiband.model import BandNets
from scarfpy.errors import ScarfError


class Survey(NamedTuple):
    phones: tuple[str, ...]
    confusions: dict[str, Array]
    """For each band, `mlp` and `fb`: frames by aligned phone (row) and likeliest phone."""
    lags: dict[str, Array]
    """For each band and `mlp`: the frames by which each phone boundary follows that of `fb`."""

    def transmission(self, system: str, feature: str, value: str | None = None) -> float:
        """The percentage of a phonetic feature, or of one value against the rest, that is heard."""
        values = list(analysis.feature_values(feature, self.phones).values())
        pooled: Sequence[object] = values if value is None else [v == value for v in values]
        return analysis.transmission(self.confusions[system], pooled)


def survey(detector: FittedDetector, examples: Sequence[Example]) -> Survey:
    """`examples` have audio and phone alignments. No fold judges a speaker that it has heard."""
    if not issubclass(detector.kind, BandNets) or not examples:
        raise ScarfError("a survey needs a multiband detector and some aligned utterances")
    model = detector.folds[0]
    states, names = model.states, [*model.options.band_names, "mlp", "fb"]
    plain, count = PhoneStates(states.phones, 1), len(states.phones)
    prior = model.options.prior_scale * model.prior
    tables = {name: np.zeros((count, count), int) for name in names}
    lags: dict[str, list[Array]] = defaultdict(list)
    for speaker, group in by_speaker(examples).items():
        scored = BandNets.systems(detector._judges(speaker), group)
        for example, systems in zip(group, scored, strict=True):
            scores = {name: systems[name] for name in names}
            labels = frame_labels(example, plain, len(systems["fb"]))
            for name, matrix in scores.items():
                guesses = states.pool(np.exp(matrix + prior)).argmax(axis=1)
                tables[name] += analysis.confusions(labels, guesses, count)
            found = analysis.transition_lags(states, example.phones.units, scores, "fb")
            for name, values in found.items():
                lags[name].append(values)
    return Survey(states.phones, tables, {name: np.concatenate(v) for name, v in lags.items()})
