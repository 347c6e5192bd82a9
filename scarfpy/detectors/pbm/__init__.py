"""Parts-based models: each phone is a tree of local patches of a wideband spectrogram.

The method is that of Schutte (2009), who tried it on isolated letters. Here every phone's model is
decoded around every frame, and a linear classifier reads the scores of all their parts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.marks import Mark
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.network import Network, fit_network
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.frames import (
    FrameDetector,
    FrameOptions,
    FrameScores,
    frame_labels,
    frame_state,
)
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.pbm import cues, phones
from scarfpy.detectors.pbm.drawing import part_marks
from scarfpy.detectors.pbm.learning import Geometry
from scarfpy.detectors.pbm.patches import PatchModel
from scarfpy.frontends.framing import moments, normalise
from scarfpy.frontends.registry import features
from scarfpy.frontends.wideband import CELL_HERTZ, local_contrast

_OFFSETS = (-3, 0, 3)  # the frames whose placements the classifier reads
_CONTRAST = 0.7


@dataclass(frozen=True)
class PbmOptions(FrameOptions):
    parts: int = option(7, "Patches in each phone's tree.", low=1, high=50)
    frames: int = option(7, "Length of a patch, in frames of 10 ms.", low=1, high=7)
    bins: int = option(12, "Height of a patch, in bins of 125 Hz.", low=1, high=64)
    drift: int = option(1, "Bins by which a patch may move up or down.", low=0, high=8)
    tokens: int = option(300, "Most tokens of a phone to learn its model from.", low=1)
    minutes: float = option(
        40.0, "Audio that a fold learns from, shared among its speakers.", low=0
    )
    cues: bool = option(False, "Also measure voice onset times and F2 slopes.", run=True)


def _images(recordings: Sequence[Recording]) -> list[Array]:
    """One speaker's spectrograms, with each bin standardised."""
    plain = (features(recording.audio, "wideband") for recording in recordings)
    return normalise([local_contrast(x, FRAME_SHIFT, CELL_HERTZ, _CONTRAST) for x in plain])


def _excerpt(examples: Sequence[Example], frames: float, seed: int) -> list[Example]:
    """Examples drawn at random until they have this many frames; at least one."""
    chosen = []
    for i in np.random.default_rng(seed).permutation(len(examples)):
        chosen.append(examples[i])
        if (frames := frames - examples[i].phones.end.max(initial=0)) <= 0:
            break
    return chosen


class Pbm(FrameDetector):
    Options = PbmOptions

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self.models = [PatchModel(**model) for model in state["models"]]
        self.classifier = Network(**state["classifier"])

    @classmethod
    def fit(cls, training: Training, options: PbmOptions) -> State:
        states, share = PhoneStates(training.phones), options.minutes / len(training.speakers)
        groups = [
            _excerpt(group, 60 * share / FRAME_SHIFT, options.seed)
            for group in training.speakers.values()
        ]
        examples = [example for group in groups for example in group]
        images = [image for group in groups for image in _images(group)]
        labels = [frame_labels(e, states, len(x)) for e, x in zip(examples, images, strict=True)]
        tokens = phones.phone_tokens(images, [example.phones for example in examples], states)
        shape = Geometry(options.parts, options.frames, options.bins, options.drift)
        state = phones.fit_phones(tokens, shape, options.tokens, options.seed)
        models = [PatchModel(**model) for model in state["models"]]
        found = [phones.responses(models, image) for image in images]
        state["scales"] = phones.fit_scales(found, np.concatenate(labels) // states.per_phone)
        found = [each.reshape(len(each), -1) for each in found]
        state["moments"] = mean, deviation = moments(found)
        found = [(each - mean) / deviation for each in found]
        state["classifier"] = fit_network(
            found,
            labels,
            states.n_states,
            offsets=_OFFSETS,
            hidden=(),
            epochs=3,
            learning_rate=4e-3,
            seed=options.seed,
        ).state()
        return {**frame_state(training, states, labels), **state}

    def _classify(self, found: Array) -> Array:
        mean, deviation = self.state["moments"]
        return self.classifier.log_posteriors((found.reshape(len(found), -1) - mean) / deviation)

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        for image in _images(recordings):
            yield self._classify(phones.responses(self.models, image))

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        first, aligner = folds[0], ArcAligner(folds[0].states, lexicon)
        links = np.mean([fold.state["links"] for fold in folds], axis=0)
        for recording, image in zip(recordings, _images(recordings), strict=True):
            pairs = [(fold, phones.responses(fold.models, image)) for fold in folds]
            scaled = np.mean([FrameScores(f._classify(x), f).scaled for f, x in pairs], axis=0)
            scores = FrameScores(scaled + first.options.prior_scale * first.prior, first)
            evidence = first.evidence(recording, scores, aligner)
            streams, annotations = dict(evidence.streams), dict(evidence.annotations)
            segments = recording.segments if recording.has("lattice") else None
            if segments is not None:
                ratios = np.mean([phones.running_ratios(x, f.state["scales"]) for f, x in pairs], 0)
                bent = np.mean([found[..., -1] for _, found in pairs], axis=0)
                joined = phones.join_words(ratios, bent, links, segments, first.states, lexicon)
                annotations.update(
                    zip(("joined", "margin", "deform", "missing"), joined, strict=True)
                )
            if first.options.cues:
                more = cues.cue_evidence(cues.find_onsets(recording.audio.samples()), segments)
                streams.update(more.streams)
                annotations.update(more.annotations)
            yield Evidence(streams, annotations)

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        return None if stream else lexicon

    def marks(self, recording: Recording, words: Stream | None, lexicon: Lexicon) -> list[Mark]:
        """The parts of each phone of `words`, or without them of each decoded phone."""
        (image,) = _images([recording])
        scores = FrameScores(self._classify(phones.responses(self.models, image)), self)
        return part_marks(self.models, image, scores, words, lexicon)


DETECTOR = Pbm
