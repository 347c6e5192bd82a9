"""Whole-word HMMs, from audio and text alone: the baseline for small vocabularies."""

import inspect
from dataclasses import dataclass
from typing import Any

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.word_hmm import WordHmms, fit_word_hmms
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.whole.base import WordDetector, WordOptions, transcripts, word_state
from scarfpy.errors import ScarfError
from scarfpy.frontends.framing import normalise
from scarfpy.frontends.registry import features, find_frontend


@dataclass(frozen=True)
class HmmOptions(WordOptions):
    frontend: str = option("mfcc", "Features: mfcc, plp, gmfcc or another.")
    floor: float | None = option(
        None,
        "Hear only this many dB below the loudest frame; for mfcc and logmel.",
        low=1,
        high=200,
    )
    cmvn: bool = option(True, "Bring each utterance's features to zero mean and unit variance.")
    states: int = option(8, "States of each word.", low=1, high=100)
    mixtures: int = option(3, "Gaussians of each state.", low=1, high=256)
    word_penalty: float = option(30.0, "Nats that each word of a string costs.", run=True)

    def __post_init__(self) -> None:
        if not self.takes("floor") and self.floor is not None:
            raise ScarfError(f"the {self.frontend} front end has no floor; leave that option out")

    def takes(self, name: str) -> bool:
        return name in inspect.signature(find_frontend(self.frontend)[0]).parameters


def _features(recording: Recording, options: HmmOptions, high: float) -> Array:
    given = {"high": high, "floor": options.floor}
    known = {name: v for name, v in given.items() if v is not None and options.takes(name)}
    matrix = features(recording.audio, options.frontend, **known)
    return normalise([matrix])[0] if options.cmvn else matrix


class WordHmm(WordDetector):
    Options = HmmOptions

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self._hmms = WordHmms.from_state(state["hmms"])

    @classmethod
    def fit(cls, training: Training, options: HmmOptions) -> State:
        examples, state = training.examples, word_state(training.examples)
        hmms = fit_word_hmms(
            [_features(example, options, state["high"]) for example in examples],
            transcripts(examples),
            states=options.states,
            mixtures=options.mixtures,
            passes=3 if state["connected"] else 2,
        )
        return {**state, "hmms": hmms.state()}

    def words_in(self, recording: Recording) -> Stream:
        matrix = _features(recording, self.options, self.state["high"])
        self.check_length(recording, len(matrix))
        if self.connected:
            return self._hmms.decode(matrix, penalty=self.options.word_penalty)
        if len(matrix) < self.options.states:
            return Stream.from_spans([self._hmms.classify(matrix)], [1], [len(matrix)])
        return self._hmms.decode(matrix, count=1)


DETECTOR = WordHmm
