"""Word detection from co-occurrences of time-frequency patches, with no HMM and no dictionary.

The method is that of the ACORNS project (Van Segbroeck and Van hamme, 2009).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scarfpy.data.stream import Stream
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import Detector, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.hac.model import HacOptions, WordCounter
from scarfpy.detectors.whole.base import WordDetector, WordOptions, wants_words, word_state
from scarfpy.errors import ScarfError


@dataclass(frozen=True)
class WordHacOptions(WordOptions, HacOptions):  # type: ignore[misc]
    words: int = option(300, "The most distinct words that the transcripts may have.", low=1)


class WordHac(WordDetector):
    Options = WordHacOptions

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self._counter = WordCounter(options, state)

    @classmethod
    def fit(cls, training: Training, options: WordHacOptions) -> State:
        state = word_state(training.examples)
        if (count := len(state["words"])) > options.words:
            raise ScarfError(
                f"the transcripts have {count} distinct words; set words={count}, or leave out "
                "unit=word to model only the commonest"
            )
        return {**state, **WordCounter.fit(training, options)}

    def words_in(self, recording: Recording) -> Stream:
        bins = self._counter.listen(recording)[1]
        self.check_length(recording, len(bins))
        if self.connected:
            return self._counter.read_out(bins)
        best = int(self._counter.count(bins).argmax())
        return Stream.from_spans([self.words[best]], [1], [len(bins)])


class Hac(WordCounter):
    @classmethod
    def variant(cls, values: Mapping[str, Any]) -> type[Detector]:
        return WordHac if wants_words(values) else cls


DETECTOR = Hac
