"""Hierarchical phone MLPs on log mel, PLP or FDLP features: a phone stream and arc scores.

The first network reads a window of features. The second reads a longer window of the first one's
phone posteriors, and so learns its confusions and the phonotactics.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.network import Network, fit_network
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.frames import (
    FrameDetector,
    FrameOptions,
    frame_state,
    labelled_frames,
)
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.frontends.framing import is_wide
from scarfpy.frontends.registry import find_frontend, speaker_features

FIRST_OFFSETS = (-8, -5, -3, -1, 0, 1, 3, 5, 8)
SECOND_OFFSETS = (-11, -8, -5, -3, -1, 0, 1, 3, 5, 8, 11)
_BLOCK = 10_000


@dataclass(frozen=True)
class MlpOptions(FrameOptions):
    frontend: str = option("logmel", "Features: logmel, mfcc, plp, fdlp-s, fdlp-m or another.")
    offsets: tuple[int, ...] | None = option(
        None, "Frames that the first network reads; by default, to suit the features.",
        low=-100, high=100,
    )  # fmt: skip
    hidden: tuple[int, ...] = option((512, 512), "Layers of the first network.", low=1)
    second: tuple[int, ...] = option((256,), "Layers of the second network; empty: none.", low=1)
    epochs: int = option(4, "Passes over the data for the first network.", low=1)
    noise: float = option(0.3, "Standard deviation of noise on the training features.", low=0)

    def __post_init__(self) -> None:
        find_frontend(self.frontend)


def _second_input(log_posteriors: Array, states: PhoneStates) -> Array:
    blocks = np.split(log_posteriors, range(_BLOCK, len(log_posteriors), _BLOCK))
    pooled = np.concatenate([states.pool(np.exp(np.maximum(block, -60))) for block in blocks])
    return np.log(pooled + 1e-3) / 2 + 3


class Mlp(FrameDetector):
    Options = MlpOptions

    @classmethod
    def fit(cls, training: Training, options: MlpOptions) -> State:
        states = PhoneStates(training.phones, 3)
        features, labels = labelled_frames(training, states, options.frontend)
        first = fit_network(
            features,
            labels,
            states.n_states,
            offsets=options.offsets or ((0,) if is_wide(features[0]) else FIRST_OFFSETS),
            hidden=options.hidden,
            epochs=options.epochs,
            noise=options.noise,
            seed=options.seed,
        )
        networks = [first]
        if options.second:
            inputs = [_second_input(first.log_posteriors(matrix), states) for matrix in features]
            second = fit_network(
                inputs,
                labels,
                states.n_states,
                offsets=SECOND_OFFSETS,
                hidden=options.second,
                epochs=2,
                seed=options.seed,
            )
            networks.append(second)
        return {**frame_state(training, states, labels), "networks": [n.state() for n in networks]}

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        first, *later = (Network(**state) for state in self.state["networks"])
        for features in speaker_features([r.audio for r in recordings], self.options.frontend):
            scores = first.log_posteriors(features)
            for network in later:
                scores = _second_input(scores, self.states)
                scores = network.log_posteriors(scores)
            yield scores


DETECTOR = Mlp
