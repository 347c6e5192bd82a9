"""Whole words: the nets' classes are parts of words, which a flat start finds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.multiband.fitting import MOST_WORDS, fit_multiband
from scarfpy.detectors.multiband.model import BandNets, Systems
from scarfpy.detectors.multiband.options import MERGED, MultibandOptions
from scarfpy.detectors.whole.base import WordDetector, WordOptions, word_state
from scarfpy.detectors.whole.flat_start import STATES, unit_lexicon, with_units
from scarfpy.errors import ScarfError, advise


@dataclass(frozen=True)
class WordMultibandOptions(WordOptions, MultibandOptions):  # type: ignore[misc]
    parts: int = option(4, "Classes of each word.", low=1, high=STATES)
    hidden: tuple[int, ...] = option((100,), "A band's hidden units; likewise.", low=1)
    full_hidden: int = option(200, "Hidden units of the full band's net.", low=1)
    merger_hidden: int = option(100, "Hidden units of the merging net.", low=1)
    words: Literal["viterbi", "recombination", "two-level"] = option(
        "viterbi", "The search; the last two decode the bands out of step.", run=True
    )
    system: str | None = option(
        None, "What viterbi decodes, such as b1, sync or fb; none: merged and full.", run=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        known = [*self.band_names, *MERGED, "fb"]
        if self.system is not None and self.system not in known:
            raise ScarfError(
                f"multiband has no system {self.system!r}; {advise(self.system, known)}"
            )
        if self.streams:
            raise ScarfError("with unit=word, multiband writes only words; leave out streams")


class WordMultiband(WordDetector):
    Options = WordMultibandOptions

    @classmethod
    def fit(cls, training: Training, options: WordMultibandOptions) -> State:
        state = word_state(training.examples)
        if len(state["words"]) > MOST_WORDS:
            raise ScarfError(
                f"the transcripts have {len(state['words'])} distinct words, and multiband takes "
                f"{MOST_WORDS} with unit=word; fit phones, from alignments"
            )
        # Every tenth utterance is held out, and in a list of digits that could be every "nine".
        order = np.random.default_rng(options.seed).permutation(len(training.examples))
        alone = [e.replace(speaker=e.id) for e in (training.examples[i] for i in order)]
        aligned = with_units(replace(training, examples=alone), state["high"], options.parts)
        return {**fit_multiband(aligned, options), **state}

    @cached_property
    def _nets(self) -> BandNets:
        return BandNets(self.options, self.state)

    @cached_property
    def _decode(self) -> Callable[[Systems], Stream]:
        options = self.options
        aligner = ArcAligner(self._nets.states, unit_lexicon(self.words, options.parts))
        return self._nets.word_decoder(
            aligner, options.words, options.word_penalty, options.system or "", not self.connected
        )

    def words_in(self, recording: Recording) -> Stream:
        names = self._nets.needed([self.options.system or ""], self.options.words)
        (systems,) = BandNets.systems([self._nets], [recording], names)
        count = len(next(iter(systems.values())))
        self.check_length(recording, count)
        found = self._decode(systems)
        if len(found) or self.connected:
            return found
        # It is shorter than every word's chain of states.
        times = -(-int(self.state["repeats"].sum()) // len(self.words) // count) + 1
        slow = self._decode({name: x.repeat(times, axis=0) for name, x in systems.items()})
        return Stream.from_spans(slow.units, [1] * len(slow), [count] * len(slow))
