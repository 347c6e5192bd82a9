"""The fitted nets: their frame scores, streams, words and arc scores."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Self

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.network import Network, log_softmax
from scarfpy.detectors.common.spans import annotate_in_windows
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
from scarfpy.frontends.framing import pieces

Systems = dict[str, Array]
"""(frames, classes) scaled log likelihoods by name: `b1` ..., `sync`, `sum`, `mlp`, `nn`, `fb`,
and under `""` the merged bands together with the full band.
"""

_PIECE, _CONTEXT = 10_000, 50  # frames scored at a time, and the most that a net reads to each side
_MUST_SPEAK = 1e5  # nats
_LOG_FLOOR = np.float32(np.log(merging.FLOOR))


class BandNets(FrameDetector):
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
    def systems(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], names: Collection[str] = ()
    ) -> Iterator[Systems]:
        """The frame scores of each of one speaker's recordings, averaged over the folds.

        `names` keeps only those systems, which on long audio saves most of the memory.
        """
        for inputs in zip(*speaker_inputs(recordings, folds[0].options), strict=True):
            yield cls._averaged(folds, inputs, slice(0, len(inputs[0])), names)

    @classmethod
    def _averaged(
        cls,
        folds: Sequence[Self],
        inputs: Sequence[Array],
        span: slice,
        names: Collection[str] = (),
    ) -> Systems:
        first, systems = max(span.start - _CONTEXT, 0), Systems()
        inputs = [matrix[first : span.stop + _CONTEXT] for matrix in inputs]
        for rows, wider, kept in pieces(len(inputs[0]), _PIECE, _CONTEXT):
            each = [fold._systems([matrix[wider] for matrix in inputs]) for fold in folds]
            for name in names or each[0]:
                mean = np.mean([found[name][kept] for found in each], axis=0)
                if name not in systems:
                    systems[name] = np.empty((len(inputs[0]), mean.shape[1]), mean.dtype)
                systems[name][rows] = mean
        return {
            name: found[span.start - first : span.stop - first] for name, found in systems.items()
        }

    def bands(self, systems: Systems) -> Array:
        """The single bands' scores, as (frames, bands, classes)."""
        return np.stack([systems[name] for name in self.options.band_names], axis=1)

    def _tempered(self, systems: Systems, name: str) -> Array:
        """A sum of several nets' scores as their mean, so that one penalty suits every system."""
        if not name and self.options.merger != "sync":
            return systems[""] / 2
        if not name:
            return (self._tempered(systems, "sync") + systems["fb"]) / 2
        return systems[name] / (len(self.options.bands) if name == "sync" else 1)

    def needed(self, names: Iterable[str], method: str | None = None) -> set[str]:
        """The systems that these streams or systems, and a way of decoding words, read."""
        found = {self._source(name) for name in names}
        if method and method != "viterbi":
            found |= {"sync", *self.options.band_names}
        return found | {"sync", "fb"} if "" in found and self.options.merger == "sync" else found

    @staticmethod
    def _source(stream: str) -> str:
        return "" if stream in FEATURES else f"b{stream[1:]}" if stream.startswith("r") else stream

    def log_posteriors(self, recordings: Sequence[Recording]) -> Iterator[Array]:
        prior = np.float32(self.options.prior_scale) * self.prior
        for systems in self.systems([self], recordings, self.needed([""])):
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
        phones = self.loop.decode(self._tempered(systems, self._source(name)), id)
        units = self._coarse(name)
        if units is None:
            return phones
        return Stream.from_spans([units[phone] for phone in phones.units], phones.start, phones.end)

    def word_decoder(
        self, aligner: ArcAligner, method: str, penalty: float, system: str = "", one: bool = False
    ) -> Callable[[Systems], Stream]:
        """`viterbi` decodes one system; `recombination` and `two-level` decode the bands.

        With `one`, the answer is one word if any fits.
        """
        words, count = self.state["words"], len(self.options.bands)
        grammar = self.state["grammar"] - penalty
        if one:
            grammar = np.full_like(grammar, -np.inf)
            grammar[-1] = _MUST_SPEAK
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
        names = ("", *options.streams)
        every = zip(*speaker_inputs(recordings, options), strict=True)
        for recording, inputs in zip(recordings, every, strict=True):
            id, count, annotations = recording.id, len(inputs[0]), {}
            # A short recording keeps every system, and its arcs use them too.
            kept = model.needed(names, options.words) if count > _PIECE else ()
            systems = cls._averaged(folds, inputs, slice(0, count), kept)
            streams = {name: model._stream(systems, name, id) for name in names}
            if decode:
                streams["words"] = decode(systems)
            if recording.has("lattice"):
                window = partial(cls._averaged, folds, inputs) if kept else partial(_rows, systems)
                del systems
                annotate = partial(model._annotate, aligner, id, window)
                annotations = annotate_in_windows(id, recording.segments, count, annotate)
            yield Evidence(streams, annotations)

    def _annotate(
        self,
        aligner: ArcAligner,
        id: str,
        window: Callable[[slice], Systems],
        rows: slice,
        segments: Segments,
    ) -> dict[str, Array]:
        systems, limit = window(rows), self.options.asynchrony
        whole = {n: aligner.align(systems[n], segments, id).score for n in ("", "fb", "mlp", "nn")}
        return whole | band_annotations(aligner, self.bands(systems), segments, limit, id)

    @classmethod
    def recognize(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Stream]:
        """Phones or, with the option `words`, words."""
        if folds[0].options.words and not lexicon:
            raise ScarfError("a multiband detector of phones needs --lexicon to decode words")
        for evidence in cls.detect_jointly(folds, recordings, lexicon):
            yield evidence.streams.get("words", evidence.streams[""])


def _rows(systems: Systems, rows: slice) -> Systems:
    return {name: scores[rows] for name, scores in systems.items()}
