"""The base of the kinds that learn whole words from audio and transcripts alone."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import FRAME_SHIFT
from scarfpy.data.words import spoken_words
from scarfpy.detectors.core.options import Options, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Example, Recording
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.frontends.framing import bin_frequencies, power_spectrum

LONGEST_WORD = 3000
"""Frames beyond which a recording is not taken for one word."""
MOST_WORDS = 1000
NARROW, WIDE = 3800.0, 7600.0
"""The top of the mel bands, in Hz, for telephone speech and for the rest."""


@dataclass(frozen=True)
class WordOptions(Options):
    folds: int = option(1, "Groups of speakers for cross-fitting; 1 turns it off.", low=1)
    unit: Literal["word"] = option("word", "Whole words, learned from audio and text alone.")
    connected: bool | None = option(
        None, "Hear any number of words, not one; none: if a training transcript did.", run=True
    )


def wants_words(values: Mapping[str, Any]) -> bool:
    """Whether options, perhaps still text, ask for a kind's variant for whole words."""
    return values.get("unit") == "word"


def transcripts(examples: Sequence[Example]) -> list[tuple[str, ...]]:
    texts = [tuple(spoken_words(example.text)) for example in examples]
    if not any(texts):
        raise ScarfError("the transcripts hold no words; write `ID WORD ...` lines")
    return texts


def check_one_word(id: str, frames: int, remedy: str) -> None:
    if frames > LONGEST_WORD:
        seconds = frames * FRAME_SHIFT
        raise UtteranceError(id, f"it lasts {seconds:.0f} s, too long for one word; {remedy}")


def word_state(examples: Sequence[Example]) -> dict[str, Any]:
    """The entries that a `WordDetector` needs in its state."""
    texts = transcripts(examples)
    words = sorted({word for text in texts for word in text})
    if len(words) > MOST_WORDS:
        raise ScarfError(
            f"the transcripts have {len(words)} distinct words, and whole-word models suit at most "
            f"{MOST_WORDS}; fit a tdnn, which learns letters or phones from the same audio and text"
        )
    return {"words": words, "connected": max(map(len, texts)) > 1, "high": top_frequency(examples)}


def top_frequency(recordings: Sequence[Recording]) -> float:
    """`NARROW` if some of this speech has nothing above 4 kHz, and otherwise `WIDE`.

    Resampling leaves there only a faint mirror image, which normalising would blow up.
    """
    some = recordings[:: -(-len(recordings) // 20)]
    spectra = [power_spectrum(r.audio.samples()[:160_000]).mean(axis=0) for r in some]
    hertz = bin_frequencies(len(spectra[0]))
    low, high = (np.array(spectra)[:, np.abs(hertz - f) < 1000].sum(axis=1) for f in (2200, 5800))
    return NARROW if np.mean(high < 1e-4 * low) >= 0.25 else WIDE


class WordDetector(Detector):
    """Implement `fit`, returning `word_state(...)` and your own entries, and `words_in`.

    Its stream is its answer. Each recording is normalised by itself, so the answer does not depend
    on `utt2spk`, or on what else is recognised with it.
    """

    Options: ClassVar[type[Any]] = WordOptions
    fit_needs = ("audio", "text")
    run_needs = ("audio",)

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        self.words: list[str] = state["words"]
        self.connected: bool = (
            state["connected"] if options.connected is None else options.connected
        )

    @abstractmethod
    def words_in(self, recording: Recording) -> Stream:
        """The words with their spans; one word, unless `connected`."""

    def check_length(self, recording: Recording, frames: int) -> None:
        if not self.connected:
            check_one_word(recording.id, frames, "cut it into words, or set connected=true")

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        for recording in recordings:
            yield Evidence({"": self.words_in(recording)})

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        return folds[0].detect(recordings, lexicon)

    @classmethod
    def recognize(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterable[Stream]:
        return map(folds[0].words_in, recordings)

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        """A word spells itself."""
        return Lexicon((word, [word]) for word in self.words)
