"""A Whisper model that proposes varied transcripts, and scores anybody's."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scarfpy.cores import count_cores
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.frontends.audio import SAMPLE_RATE, Audio
from scarfpy.frontends.cache import cached
from scarfpy.frontends.pauses import cut_at_pauses
from scarfpy.recognizer.kept import Results
from scarfpy.recognizer.utterances import counted
from scarfpy.recognizer.whisper.decoder import Decoder, Tree
from scarfpy.recognizer.whisper.files import find_model
from scarfpy.recognizer.whisper.forcing import force
from scarfpy.recognizer.whisper.plain import WINDOW, Engine, Plain
from scarfpy.recognizer.whisper.search import loops, search, shortlist
from scarfpy.recognizer.whisper.sound import hear
from scarfpy.recognizer.whisper.tokens import Tokens, bare, unpunctuated
from scarfpy.recognizer.whisper.weights import read_decoder

BEAMS = 24
_KIND = "Whisper result"
_SHORT = 14  # tokens. Beyond this the beam narrows, so that the cost stays near the encoder's
_TOKENS_A_SECOND = 25  # more than speech has in any script


class Candidate(NamedTuple):
    """A transcript, with the scores of `forcing.Forced`."""

    text: str
    logprob: float
    spoken: float
    tokens: int


class Piece(NamedTuple):
    """A stretch of at most 30 seconds, and its candidates, the likeliest per token first."""

    start: float
    end: float
    candidates: tuple[Candidate, ...]


class Heard(NamedTuple):
    text: str  # faster-whisper's own
    language: str
    pieces: tuple[Piece, ...]


class Whisper:
    """A Whisper model: a folder, a size such as `tiny.en`, or a name on the Hugging Face hub.

    Without `language`, that of each recording is detected. The folder `cache` keeps results and
    the encoder's output, by the content of the audio and of the model. It is safe to delete.
    """

    def __init__(
        self,
        model: PathLike,
        *,
        language: str | None = None,
        threads: int | None = None,
        cache: PathLike | None = None,
    ) -> None:
        self._folder, self.fingerprint = find_model(model)
        self._tokens = Tokens(self._folder)
        if language is not None and not self._tokens.knows(language):
            remedy = "give a code such as en, de or zh"
            remedy = remedy if self._tokens.multilingual else "it has only en; use another model"
            raise ScarfError(f"{model} does not have the language {language!r}: {remedy}")
        self.language = language if self._tokens.multilingual else "en"
        self.cache = None if cache is None else Path(cache)
        self._threads = threads or count_cores()
        self._last: tuple[Sequence[object], Array] | None = None

    @cached_property
    def _engine(self) -> Engine:
        return Engine(self._folder, self._threads)

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(read_decoder(self._folder / "model.bin"), self._tokens.end + 1)

    def listen(
        self, audio: Audio, *, beams: int = BEAMS, greedy: bool = False, keep: bool = True
    ) -> Heard:
        """faster-whisper's transcript, and up to `beams` more for each piece.

        With `greedy`, faster-whisper uses one beam and makes no second try. With `keep`, the
        encoder's output stays in the cache for `score`.
        """
        samples = cache(lambda: hear(audio))

        def transcribe() -> dict[str, Any]:
            plain = self._transcribe(audio, samples(), None, self.language, greedy, keep)
            spans = cut_at_pauses(samples(), SAMPLE_RATE, WINDOW / SAMPLE_RATE)
            seeds = [plain.text, *plain.others] if len(spans) == 1 else None
            return {"text": plain.text, "language": plain.language, "seeds": seeds, "spans": spans}

        recipe = [audio.digest, self.language, greedy]
        whole = self._stored(recipe, transcribe)
        language, spans = whole["language"], whole["spans"]

        def propose(start: int, end: int) -> dict[str, Any]:
            span, seeds = [start, end] if len(spans) > 1 else None, whole["seeds"]
            if seeds is None:
                seeds = [self._transcribe(audio, samples(), span, language, True, keep).text]
            encoding = self._encoding(audio, samples, span, keep)
            seconds = (end - start) / SAMPLE_RATE
            return {"candidates": self._propose(encoding, language, seeds, seconds, beams)}

        pieces = []
        for start, end in counted(spans, "pieces", len(spans)) if len(spans) > 1 else spans:
            found = self._stored([*recipe, start, end, beams], partial(propose, start, end))
            candidates = tuple(Candidate(*fields) for fields in found["candidates"])
            pieces.append(Piece(start / SAMPLE_RATE, end / SAMPLE_RATE, candidates))
        return Heard(whole["text"], language, tuple(pieces))

    def score(
        self, audio: Audio | PathLike, texts: Sequence[str], language: str | None = None
    ) -> Array:
        """The log probability of each text's words, however they are capitalised and punctuated.

        The audio may last 30 seconds. `language` defaults to the model's, else `listen`'s.
        """
        audio = audio if isinstance(audio, Audio) else Audio(audio)
        language = language or self.language or self.listen(audio).language
        tree = Tree(self._decoder, self._encoding(audio, partial(hear, audio), None, True))
        prompt = self._tokens.prompt(language)
        found = force(tree, self._tokens, prompt, [unpunctuated(text) for text in texts])
        return np.array([forced.spoken for forced in found])

    def encode(self, samples: Array) -> Array:
        """(frames of 20 ms, width): the encoder's output for 16 kHz samples, with no padding."""
        spans = cut_at_pauses(samples, SAMPLE_RATE, WINDOW / SAMPLE_RATE)
        return np.concatenate([self._engine.encode(samples[a:b], padded=False) for a, b in spans])

    def _transcribe(
        self,
        audio: Audio,
        samples: Array,
        span: list[int] | None,
        language: str | None,
        greedy: bool,
        keep: bool,
    ) -> Plain:
        samples = samples[slice(*span or (0, None))]
        plain = self._engine.transcribe(samples, language, greedy=greedy)
        if (encoding := plain.encoding) is not None and len(samples) <= WINDOW:
            self._remember([audio.digest, span], lambda: encoding, keep)
        return plain

    def _encoding(
        self, audio: Audio, samples: Callable[[], Array], span: list[int] | None, keep: bool
    ) -> Array:
        def encode() -> Array:
            if len(piece := samples()[slice(*span or (0, None))]) > WINDOW:
                reason = "Whisper scores at most 30 s at once; cut the audio with a `segments` file"
                raise UtteranceError(audio.id, reason)
            return self._engine.encode(piece)

        return self._remember([audio.digest, span], encode, keep)

    def _remember(self, recipe: Sequence[object], encode: Callable[[], Array], keep: bool) -> Array:
        """Always in half precision, so that a result does not depend on what was cached."""
        if self._last is None or self._last[0] != recipe:
            if keep and self.cache is not None:
                folder = self.cache / self.fingerprint / "encodings"
                self._last = recipe, cached(folder, recipe, lambda: encode().astype(np.float16))
            else:
                self._last = recipe, encode().astype(np.float16)
        return self._last[1]

    def _stored(self, recipe: object, make: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        if self.cache is None:
            return make()
        results = Results(self.cache / self.fingerprint / "results", _KIND)
        if (found := results.get(recipe)) is None:
            results.put(recipe, found := make())
        return found

    def _propose(
        self, encoding: Array, language: str, seeds: list[str], seconds: float, beams: int
    ) -> list[Candidate]:
        """The seeds, less any that loop, and what a search finds beside them."""
        tokens, prompt = self._tokens, self._tokens.prompt(language)
        most = min(int(8 + _TOKENS_A_SECOND * seconds), 224)
        texts = [text for text in seeds if len(tokens.encode(text)) <= most and not loops(text)]
        texts = texts[:6]
        tree = Tree(self._decoder, encoding)
        if beams and seconds:
            guides = list(filter(bare, texts))
            length = len(tokens.encode(guides[0])) if guides else 0
            width = max(beams * _SHORT // max(length, _SHORT), (beams + 3) // 4)
            lengths = range(length, min(most, 12 + int(max(1.5 * length, 5 * seconds))))
            allowed = shortlist(tree, tokens, prompt, guides)
            texts += search(tree, tokens, prompt, allowed, width, lengths)
        distinct: dict[str, str] = {}
        for text in texts or [""]:
            distinct.setdefault(bare(text), text)
        texts = list(distinct.values())
        scores = force(tree, tokens, prompt, texts)
        found = [Candidate(text, *forced) for text, forced in zip(texts, scores, strict=True)]
        return sorted(found, key=lambda candidate: -candidate.logprob / candidate.tokens)
