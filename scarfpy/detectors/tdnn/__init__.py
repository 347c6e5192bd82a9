"""A convolutional network on log mels: a phone stream and arc scores. Needs the torch extra.

One output layer predicts phone states, and gives the stream. Another predicts context-dependent
states, and scores the segments. The modules that need PyTorch are imported only when used.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from scarfpy.checks.frames import SLACK, check_times
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import Array
from scarfpy.data.words import spoken_words
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.hmm import force_align
from scarfpy.detectors.common.spans import span_sums
from scarfpy.detectors.common.states import PhoneStates, log_prior
from scarfpy.detectors.core.frames import (
    FrameDetector,
    FrameOptions,
    FrameScores,
    frame_state,
    labelled_frames,
)
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.tdnn.tree import TiedStates, neighbours, tie_states
from scarfpy.errors import require
from scarfpy.frontends.registry import speaker_features

if TYPE_CHECKING:
    from scarfpy.detectors.tdnn.network import Network


@dataclass(frozen=True)
class TdnnOptions(FrameOptions):
    epochs: int = option(32, "Passes over the data.", low=1)
    width: int = option(192, "Channels of each residual block.", low=8, high=4096)
    layers: int = option(5, "Residual blocks; each sees 60 ms further both ways.", low=1, high=100)
    states: int = option(700, "Context-dependent states to aim for.", low=1, high=10_000)
    adapt: float = option(
        0.0, "Passes over each speaker's audio, labelled by the 1-best.", low=0, run=True
    )

    @property
    def needs(self) -> tuple[str, ...]:
        return ("baseline",) if self.adapt else ()


class Tdnn(FrameDetector):
    Options = TdnnOptions
    fit_needs = ("audio", "phones", "words", "lexicon")

    def __init__(self, options: TdnnOptions, state: State) -> None:
        require("torch", "torch")
        super().__init__(options, state)
        self.tied = TiedStates(self.states, state["table"])
        self.tied_prior: Array = state["tied_prior"].reshape(self.tied.n_states)
        self.network = self._load()

    @classmethod
    def fit(cls, training: Training, options: TdnnOptions) -> State:
        require("torch", "torch")
        from scarfpy.detectors.tdnn.network import new_network
        from scarfpy.detectors.tdnn.training import train_network

        plain = PhoneStates(training.phones, 3)
        matrices, labels = labelled_frames(training, plain, "logmel")
        pairs = []
        examples = (example for group in training.speakers.values() for example in group)
        for example, matrix in zip(examples, matrices, strict=True):
            words = example.words
            check_times(example.id, words, len(matrix))
            pairs.append(neighbours(plain, example.phones, words, len(matrix)))
        features, state, sides = map(np.concatenate, (matrices, labels, pairs))
        del matrices
        tied = tie_states(plain, features, state, sides, options.states)
        targets = tied.table[state, *sides.T].astype(np.int64)
        sizes = plain.n_states, tied.n_states
        network = new_network(sizes, options.width, options.layers, options.seed)
        train_network(network, tied, features, targets, options.epochs, options.seed)
        return {
            **frame_state(training, plain, labels),
            "table": tied.table,
            "tied_prior": log_prior([targets], tied.n_states),
            "network": network.arrays(),
        }

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        for features in speaker_features([r.audio for r in recordings], "logmel"):
            yield self.network.log_posteriors(features)[0]

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        aligner, network = ArcAligner(self.tied, lexicon), self.network
        matrices = speaker_features([r.audio for r in recordings], "logmel")
        if self.options.adapt:
            network = self._adapted(recordings, matrices, aligner)
        for recording, features in zip(recordings, matrices, strict=True):
            plain, tied = network.log_posteriors(features)
            streams = {"": self.loop.decode(FrameScores(plain, self).scaled, recording.id)}
            if recording.has("lattice"):
                yield Evidence(streams, _annotations(recording, self._scaled(tied), aligner))
            else:
                yield Evidence(streams)

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        # Each fold ties its states in its own way, so their frames cannot be averaged.
        return super(FrameDetector, cls).detect_jointly(folds, recordings, lexicon)

    def _load(self) -> "Network":
        from scarfpy.detectors.tdnn.network import load_network

        sizes = self.states.n_states, self.tied.n_states
        return load_network(self.state["network"], sizes, self.options.width, self.options.layers)

    def _scaled(self, log_posteriors: Array) -> Array:
        return log_posteriors - np.float32(self.options.prior_scale) * self.tied_prior

    def _adapted(
        self, recordings: Sequence[Recording], matrices: Sequence[Array], aligner: ArcAligner
    ) -> "Network":
        """A copy of the network, trained on those of a speaker's 1-bests that can be aligned."""
        from scarfpy.detectors.tdnn.training import adapt_network

        heard, labels, network = [], [], self._load()
        for recording, features in zip(recordings, matrices, strict=True):
            words = spoken_words(recording.baseline.units)
            scores = self._scaled(network.log_posteriors(features)[1])
            if words and (forced := force_align(aligner, scores, words, recording.id)):
                heard.append(features)
                labels.append(forced.states.astype(np.int64))
        if heard:
            frames = np.concatenate(heard), np.concatenate(labels)
            adapt_network(network, self.tied, *frames, self.options.adapt, self.options.seed)
        return network


def _annotations(recording: Recording, scores: Array, aligner: ArcAligner) -> dict[str, Array]:
    """Each segment's Viterbi score, and the root of what a word loses to its frames' best states.

    The root matters. A word that fits badly is about as unlikely as one that fits very badly, and
    a weight on the plain score alone must be small to allow for the second.
    """
    segments = recording.segments
    alignment = aligner.align(scores, segments, recording.id)
    best = np.pad(scores.max(axis=1), SLACK, mode="edge")
    ceiling = span_sums(best, segments.start + (SLACK - 1), segments.end + SLACK)
    gap = np.sqrt(np.maximum(ceiling - alignment.score, 0))
    return {"": alignment.score, "gap": np.where(alignment.pause, 0, gap)}


DETECTOR = Tdnn
