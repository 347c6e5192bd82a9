"""A phone net for each frequency band, merged and joined with the full band: streams, arc scores.

After Mirghafori (1999), A Multi-Band Approach to Automatic Speech Recognition.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.network import Network, log_softmax
from scarfpy.detectors.core.frames import FrameDetector
from scarfpy.detectors.core.protocol import Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.multiband import merging
from scarfpy.detectors.multiband.analysis import FEATURES, feature_values
from scarfpy.detectors.multiband.arcs import band_annotations
from scarfpy.detectors.multiband.fitting import (
    MOST_WORDS,
    TimedStates,
    fit_multiband,
    merger_input,
    speaker_inputs,
)
from scarfpy.detectors.multiband.options import MultibandOptions
from scarfpy.detectors.multiband.words import WordLoop, two_level
from scarfpy.errors import ScarfError

Systems = dict[str, Array]
"""(frames, classes) scaled log likelihoods by name: `b1` ..., `sync`, `sum`, `mlp`, `nn`, `fb`,
and under `""` the merged bands together with the full band.
"""

_LOG_FLOOR = np.float32(np.log(merging.FLOOR))


class Multiband(FrameDetector):
    Options = MultibandOptions

    def __init__(self, options: MultibandOptions, state: State) -> None:
        super().__init__(options, state)
        self.states = TimedStates(state["phones"], state["per_phone"], state["repeats"])
        if options.words and not state["words"]:
            raise ScarfError(
                f"a stream of words needs a fit with transcripts of at most {MOST_WORDS} distinct "
                "words; leave out the option words, and rescore lattices instead"
            )

    @classmethod
    def fit(cls, training: Training, options: MultibandOptions) -> State:
        return fit_multiband(training, options)

    def _systems(self, inputs: Sequence[Array]) -> Systems:
        def scaled(logs: Array, prior: Array) -> Array:
            return np.maximum(logs, _LOG_FLOOR) - np.float32(self.options.prior_scale) * prior

        def run(net: State, matrix: Array) -> Array:
            return Network(**net["network"]).log_posteriors(matrix)

        nets, merger = [*self.state["bands"], self.state["full"]], self.state["merger"]
        logs = [run(net, matrix) for net, matrix in zip(nets, inputs, strict=True)]
        names = [*self.options.band_names, "fb"]
        found = {n: scaled(m, net["prior"]) for n, m, net in zip(names, logs, nets, strict=True)}
        posteriors, bands = np.exp(np.maximum(np.stack(logs[:-1], 1), -30)), self.bands(found)
        nearest = merging.nearest_mean(posteriors, self.state["means"], self.state["groups"])
        found["sync"], found["sum"] = merging.merge_product(bands), merging.merge_sum(bands)
        found["mlp"] = scaled(run(merger, merger_input(posteriors)), merger["prior"])
        found["nn"] = scaled(nearest, self.prior)
        return {"": found[self.options.merger] + found["fb"], **found}

    @classmethod
    def systems(cls, folds: Sequence[Self], recordings: Sequence[Recording]) -> Iterator[Systems]:
        """The frame scores of each of one speaker's recordings, averaged over the folds."""
        for inputs in zip(*speaker_inputs(recordings, folds[0].options), strict=True):
            each = [fold._systems(inputs) for fold in folds]
            yield {name: np.mean([found[name] for found in each], axis=0) for name in each[0]}

    def bands(self, systems: Systems) -> Array:
        """The single bands' scores, as (frames, bands, classes)."""
        return np.stack([systems[name] for name in self.options.band_names], axis=1)

    def _tempered(self, systems: Systems, name: str) -> Array:
        """A sum of several nets' scores as their mean, so that one penalty suits every system."""
        if not name:
            return (self._tempered(systems, self.options.merger) + systems["fb"]) / 2
        return systems[name] / (len(self.options.bands) if name == "sync" else 1)

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        prior = np.float32(self.options.prior_scale) * self.prior
        for systems in self.systems([self], recordings):
            yield log_softmax(self._tempered(systems, "") + prior)

    def _coarse(self, stream: str) -> dict[str, str] | None:
        """Each phone's unit in a stream of features or of reduced classes."""
        phones, per_phone = self.states.phones, self.states.per_phone
        if stream in FEATURES:
            return feature_values(stream, phones)
        if not stream.startswith("r"):
            return None
        group = self.state["groups"][int(stream[1:]) - 1, per_phone // 2 :: per_phone]
        return {
            phone: "+".join(phones[i] for i in np.flatnonzero(group == own))
            for phone, own in zip(phones, group, strict=True)
        }

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        if stream == "words":
            return Lexicon((word, [word]) for word in self.state["words"])
        if (units := self._coarse(stream)) is None:
            return lexicon
        return Lexicon((w, [units.get(p, p) for p in way]) for w in lexicon for way in lexicon[w])

    def _stream(self, systems: Systems, name: str, id: str) -> Stream:
        source = "" if name in FEATURES else f"b{name[1:]}" if name.startswith("r") else name
        phones, units = self.loop.decode(self._tempered(systems, source), id), self._coarse(name)
        if units is None:
            return phones
        return Stream.from_spans([units[phone] for phone in phones.units], phones.start, phones.end)

    def word_decoder(
        self, aligner: ArcAligner, method: str, penalty: float, system: str = ""
    ) -> Callable[[Systems], Stream]:
        """`viterbi` decodes one system; `recombination` and `two-level` decode the bands."""
        words, count = self.state["words"], len(self.options.bands)
        grammar = self.state["grammar"] - penalty
        if method == "recombination":
            product = WordLoop(aligner, words, count * grammar, count, self.options.asynchrony)
            return lambda systems: product.decode(self.bands(systems)).words
        loop = WordLoop(aligner, words, grammar)

        def in_step(systems: Systems, name: str = system) -> Stream:
            return loop.decode(self._tempered(systems, name)[:, None]).words

        def in_two_levels(systems: Systems) -> Stream:
            scores, kept = self.bands(systems), in_step(systems, "sync")
            return two_level(aligner, words, count * grammar, scores, synchronous=kept).words

        return in_step if method == "viterbi" else in_two_levels

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        model, options = folds[0], folds[0].options
        aligner = ArcAligner(model.states, lexicon)
        decode = options.words and model.word_decoder(aligner, options.words, options.word_penalty)
        for recording, systems in zip(recordings, cls.systems(folds, recordings), strict=True):
            id, annotations = recording.id, {}
            streams = {name: model._stream(systems, name, id) for name in ("", *options.streams)}
            if decode:
                streams["words"] = decode(systems)
            if recording.has("lattice"):
                segments, bands = recording.segments, model.bands(systems)
                for name in ("", "fb", "mlp", "nn"):
                    annotations[name] = aligner.align(systems[name], segments, id).score
                annotations |= band_annotations(aligner, bands, segments, options.asynchrony, id)
            yield Evidence(streams, annotations)


DETECTOR = Multiband
