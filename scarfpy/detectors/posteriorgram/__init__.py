"""Frame posteriors from your own model (phones or CTC characters): a stream and arc scores."""

import itertools
import logging
from collections.abc import Iterator, Sequence

import numpy as np

from scarfpy.checks.frames import SLACK
from scarfpy.ctc.probabilities import are_probabilities, check_width, unpadded
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT, Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.hmm import PhoneLoop
from scarfpy.detectors.common.network import log_softmax
from scarfpy.detectors.common.spans import changes, runs_as_stream
from scarfpy.detectors.common.states import SILENCE
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.posteriorgram.columns import Columns, stored_labels
from scarfpy.detectors.posteriorgram.options import PosteriorgramOptions
from scarfpy.errors import ScarfError, UtteranceError, listed
from scarfpy.frontends.framing import integral

log = logging.getLogger(__name__)

_FLOOR = 1e-8


def probabilities(recording: Recording, n_columns: int) -> Array:
    """The recording's matrix, whether it holds probabilities, their logarithms or logits."""
    values = np.asarray(unpadded(recording.posteriors, recording.id), np.float64)
    check_width(values, n_columns, recording.id)
    return values if are_probabilities(values, recording.id) else np.exp(log_softmax(values))


def to_lattice_rate(values: Array, frame_shift: float, delay: float = 0.0) -> Array:
    """The mean of the rows over each 10 ms frame; beyond the ends, the edge rows go on."""
    count = max(round(len(values) * frame_shift / FRAME_SHIFT), 1)
    edges = (np.arange(count + 1) * FRAME_SHIFT + delay) / frame_shift
    return np.diff(integral(values, edges), axis=0) * (frame_shift / FRAME_SHIFT)


class Posteriorgram(Detector):
    Options = PosteriorgramOptions
    fit_needs = run_needs = ("posteriors",)

    def __init__(self, options: PosteriorgramOptions, state: State) -> None:
        super().__init__(options, state)
        self.columns = Columns(state["labels"], options)

    @classmethod
    def fit(cls, training: Training, options: PosteriorgramOptions) -> State:
        """Learns only the prior, as the mean posterior."""
        labels = stored_labels((example.posteriors for example in training.examples), options)
        units = Columns(labels, options).of.keys() - {SILENCE}
        if options.spelling == "characters" and 2 * sum(len(u) == 1 for u in units) <= len(units):
            raise ScarfError(
                f"most labels of {options.units} are not single characters; use spelling=phones, "
                "with a dictionary that spells words in these units"
            )
        totals = sum(probabilities(e, len(labels)).sum(axis=0) for e in training.examples)
        return {"labels": labels, "prior": totals / np.sum(totals)}

    def scores(self, recording: Recording) -> tuple[Array, Array]:
        """Log posteriors at the lattice's rate, and those over the prior, with a pause column."""
        options, columns = self.options, self.columns
        values = probabilities(recording, len(columns.labels))
        values = to_lattice_rate(values, options.frame_shift, options.delay)
        both = np.vstack([values, self.state["prior"]])
        both = np.log(np.maximum(np.c_[both, both[:, columns.quiet].sum(axis=1)], _FLOOR))
        scale = options.prior_scale
        if scale is None:
            scale = 1.0 if columns.blank is None else 0.3
        return both[:-1], both[:-1] - scale * np.maximum(both[-1], np.log(1e-5))

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        columns, by_letter = self.columns, self.options.spelling == "characters"
        if not by_letter and lexicon:
            self._check_dictionary(lexicon)
        if by_letter:
            lattices = [recording.lattice for recording in recordings if recording.has("lattice")]
            lexicon = columns.spell({word for lattice in lattices for word in lattice.words})
        aligner = ArcAligner(columns, lexicon)
        loop = None
        if columns.blank is None:
            loop = PhoneLoop(columns, list(columns.of), -self.options.insertion_penalty)
        for recording in recordings:
            plain, scaled = self.scores(recording)
            stream = loop.decode(scaled, recording.id) if loop else self._greedy(plain[:, :-1])
            annotations = {}
            if recording.has("lattice"):
                if not by_letter and not lexicon:
                    raise ScarfError("scoring arcs by phones needs a dictionary; give --lexicon")
                self._check_length(recording, len(scaled))
                annotations[""] = aligner.align(scaled, recording.segments, recording.id).score
            yield Evidence({"": stream}, annotations)

    def _check_dictionary(self, lexicon: Lexicon) -> None:
        """Letters such as T and N pass for phones, so it is whole words that must be spelt."""
        sample = list(itertools.islice(lexicon.values(), 0, None, len(lexicon) // 500 + 1))
        spelt = sum(any(p and self.columns.expand(p) for p in variants) for variants in sample)
        if 2 * spelt < len(sample):
            lacking = (unit for unit in lexicon.units if not self.columns.expand((unit,)))
            raise ScarfError(
                f"most words of the dictionary have a unit that is no label of the posteriors "
                f"({listed(lacking)}); give their dictionary, or fit with spelling=characters"
            )

    def _greedy(self, scores: Array) -> Stream:
        best = scores.argmax(axis=1)
        label = np.where(np.isin(best, self.columns.quiet), -1, best)
        return runs_as_stream(self.columns.labels, label, changes(best))

    def _check_length(self, recording: Recording, n_frames: int) -> None:
        end = int(recording.segments.end.max())
        lengths = f"its posteriors last {n_frames} frames and its lattice {end}; check frame_shift"
        if end > n_frames + SLACK:
            raise UtteranceError(recording.id, lengths)
        if n_frames > 1.5 * end + SLACK:
            log.warning("utterance %s: %s", recording.id, lengths)

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        return lexicon if self.options.spelling == "phones" else self.columns.spell(lexicon)


DETECTOR = Posteriorgram
