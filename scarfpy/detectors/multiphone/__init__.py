"""A stream of multiphone units, from one phone to a word long, and a dictionary in those units.

Units are chosen by their mutual information with words (Nguyen, Zweig et al., 2010).
"""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from scarfpy.data.lexicon import Lexicon, Pronunciation
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, strip_variant
from scarfpy.detectors.common.hmm import without_silence
from scarfpy.detectors.common.states import SILENCE, phone_name
from scarfpy.detectors.core.options import BaseOptions, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.detectors.multiphone.search import Trigram, UnitLoop
from scarfpy.detectors.multiphone.units import Splitter, Token, guess_vowels, select_units
from scarfpy.errors import ScarfError
from scarfpy.progress import progress

log = logging.getLogger(__name__)

Spans = tuple[Sequence[Pronunciation], Array, Array]
"""Units, with the first and the last frame of each."""


@dataclass(frozen=True)
class MultiphoneOptions(BaseOptions):
    strings: int = option(500, "Most units of two phones or more.", low=0, high=5000)
    least: int = option(10, "Times that such a unit must occur in training.", low=1)
    vowels: tuple[str, ...] | None = option(None, "By default, phones beginning with a vowel.")
    refine: bool = option(True, "Decode the training audio, and choose the units again.")
    search: Literal["trigram", "split"] = option(
        "trigram", "Decode units, or only split the phone model's stream.", run=True
    )
    lm_weight: float = option(3.0, "Weight of the unit trigram.", low=0, high=100, run=True)
    insertion_penalty: float = option(
        -2.0, "Nats that each unit costs.", low=-100, high=100, run=True
    )
    beam: float = option(60.0, "Nats below the best path at which others end.", low=1, run=True)


def _cut(phones: Sequence[str], times: Array, words: Stream) -> list[Pronunciation]:
    """The phones, other than silence, whose times lie within each word."""
    firsts, stops = np.searchsorted(times, words.start), np.searchsorted(times, words.end, "right")
    pieces = (phones[a:b] for a, b in zip(firsts.tolist(), stops.tolist(), strict=True))
    return [tuple(p for p in piece if phone_name(p) != SILENCE) for piece in pieces]


def _tokens(example: Example, decoded: Spans | None = None) -> Iterator[Token | None]:
    """The example's words, with None for each pause, as which an utterance also begins."""
    words = example.words
    said = _cut(example.phones.units, example.phones.times, words)
    heard: Sequence[Pronunciation | None] = [None] * len(said)
    if decoded is not None:  # a unit's phones share its span evenly
        spans = [(u, a, (b - a + 1) / len(u)) for u, a, b in zip(*decoded, strict=True)]
        times = [int(a + (i + 0.5) * size) for unit, a, size in spans for i in range(len(unit))]
        heard = _cut([phone for unit in decoded[0] for phone in unit], np.array(times), words)
    end = -2
    for i, word in enumerate(words.units):
        if said[i] and word not in NON_WORDS:
            if words.start[i] > end + 1:
                yield None
            yield Token(strip_variant(word), said[i], heard[i])
            end = words.end[i]


class Multiphone(Detector):
    Options = MultiphoneOptions
    fit_needs = ("words", "phones", "lexicon")
    run_needs = ("lexicon",)
    uses_phone_model = True

    def __init__(self, options: MultiphoneOptions, state: State) -> None:
        super().__init__(options, state)
        self.inventory: list[Pronunciation] = [tuple(unit) for unit in state["units"]]
        self.split = Splitter(
            dict(zip(self.inventory, state["information"], strict=True)), state["vowels"]
        )
        if any(
            np.any((text < 0) | (text >= len(self.inventory))) for text in state["texts"].values()
        ):
            raise ValueError("a text has units that are not listed")

    @classmethod
    def fit(cls, training: Training, options: MultiphoneOptions) -> State:
        vowels = guess_vowels(training.phones) if options.vowels is None else options.vowels
        if strange := set(vowels) - set(training.phones):
            raise ScarfError(f"option vowels names {min(strange)}, which is in no alignment")
        groups = training.speakers
        tokens = {s: [t for e in group for t in _tokens(e)] for s, group in groups.items()}
        state = _choose(tokens, vowels, options)
        if options.refine:
            first = cls(options, state)
            for speaker, group in progress(groups.items(), "decoding units"):
                decode = first.decoder(group[0])
                tokens[speaker] = [
                    t for example in group for t in _tokens(example, decode(example))
                ]
            state = _choose(tokens, vowels, options)
        return state

    def decoder(self, sample: Recording) -> Callable[[Recording], Spans]:
        """A decoder for the sample's speaker, whose trigram never saw that speaker's words."""
        options = self.options
        if options.search == "split":
            return self._split_phones
        texts = [text for s, text in self.state["texts"].items() if s != sample.speaker]
        lm = Trigram.estimate(np.concatenate([np.zeros(0, int), *texts]), len(self.inventory))
        loop = UnitLoop(
            sample.phone_scores.states,
            self.inventory,
            lm,
            weight=options.lm_weight,
            penalty=options.insertion_penalty,
            beam=options.beam,
        )

        def decode(recording: Recording) -> Spans:
            found, start, end = loop.decode(recording.phone_scores.scaled, recording.id)
            return [self.inventory[i] for i in found], start, end

        return decode

    def _split_phones(self, recording: Recording) -> Spans:
        phones = recording.phone_scores.decode(silence=True)
        units = self.split(phones.units)
        edges = np.cumsum([0, *map(len, units)])
        return units, phones.start[edges[:-1]], phones.end[edges[1:] - 1]

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        for units, start, end in map(self.decoder(recordings[0]), recordings):
            yield Evidence(
                {"": without_silence(Stream.from_spans(map("_".join, units), start, end))}
            )

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon:
        return Lexicon(
            (word, ["_".join(unit) for unit in self.split(phones)])
            for word, pronunciations in lexicon.items()
            for phones in pronunciations
        )


def _choose(
    tokens: Mapping[str, Sequence[Token | None]], vowels: Sequence[str], options: MultiphoneOptions
) -> State:
    """The units, silence first, and each speaker's words as the numbers of units."""
    words = [token for spoken in tokens.values() for token in spoken if token]
    if not words:
        raise ScarfError("no aligned word holds a phone; check that the two alignments match")
    chosen = select_units(words, vowels, strings=options.strings, least=options.least)
    log.info("%d units, of up to %d phones", len(chosen), max(map(len, chosen)))
    index, split = {unit: i for i, unit in enumerate(chosen, 1)}, cache(Splitter(chosen, vowels))
    texts = {
        speaker: [i for t in spoken for i in ([index[u] for u in split(t.said)] if t else [0])]
        for speaker, spoken in tokens.items()
    }
    return {
        "units": [(SILENCE,), *chosen],
        "information": [0.0, *chosen.values()],
        "vowels": vowels,
        "texts": {speaker: np.array(text, np.int32) for speaker, text in texts.items()},
    }


DETECTOR = Multiphone
