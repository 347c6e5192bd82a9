"""Whisper's vocabulary: its prompts, and which tokens differ only in how they are written."""

import json
import unicodedata
from functools import cached_property
from pathlib import Path

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, require

MOST_TOKENS = 440  # of the decoder's 448 positions, less the prompt
_MULTILINGUAL_END = 50257
_SPOKEN_MARKS = "%&#@"


def is_mark(character: str) -> bool:
    """Whether a character is punctuation that nobody says."""
    return unicodedata.category(character)[0] == "P" and character not in _SPOKEN_MARKS


def bare(text: str) -> str:
    """The words alone: in lower case, with no punctuation but apostrophes."""
    kept = (" " if is_mark(c) and c != "'" else c for c in text.lower())
    return " ".join("".join(kept).split())


def unpunctuated(text: str) -> str:
    """One way to write any source's words: as a sentence, with marks only inside words."""
    words = []
    for word in (text.lower() if text.isupper() else text).split():
        inner = [n for n, character in enumerate(word) if not is_mark(character)]
        if inner:
            word = word[inner[0] : inner[-1] + 1]
            words.append(word.capitalize() if word.partition("'")[0] == "i" else word)
    text = " ".join(words)
    return text[:1].upper() + text[1:]


class Tokens:
    """Text tokens are numbered below `end`, the token that ends a text."""

    def __init__(self, folder: Path) -> None:
        library = require("tokenizers", "whisper")
        try:
            self._tokenizer = library.Tokenizer.from_file(str(folder / "tokenizer.json"))
            config = json.loads((folder / "config.json").read_bytes())
        except Exception as error:  # the library raises nothing narrower
            raise ScarfError(
                f"{folder}: cannot read tokenizer.json and config.json ({error}); copy them "
                "from the model that this one was converted from"
            ) from error
        self.end: int = self._tokenizer.token_to_id("<|endoftext|>")
        self.multilingual = self.end >= _MULTILINGUAL_END
        self.not_speech = [t for t in config.get("suppress_ids") or () if 0 <= t < self.end]

    def knows(self, language: str) -> bool:
        if not self.multilingual:
            return language == "en"
        return len(language) <= 3 and self._tokenizer.token_to_id(f"<|{language}|>") is not None

    def prompt(self, language: str) -> list[int]:
        task = [language, "transcribe"] if self.multilingual else []
        names = ["startoftranscript", *task, "notimestamps"]
        return [self._tokenizer.token_to_id(f"<|{name}|>") for name in names]

    def encode(self, text: str) -> tuple[int, ...]:
        if not text:
            return ()
        ids = self._tokenizer.encode(f" {text}", add_special_tokens=False).ids
        return tuple(token for token in ids if token < self.end)[:MOST_TOKENS]

    def decode(self, tokens: tuple[int, ...]) -> str:
        return " ".join(self._tokenizer.decode(list(tokens)).split())

    @cached_property
    def texts(self) -> list[str]:
        return list(self._tokenizer.decode_batch([[token] for token in range(self.end)]))

    @cached_property
    def marks(self) -> Array:
        """Whether each token is nothing but punctuation."""
        found = [bool(text.strip()) and not bare(text) for text in self.texts]
        return np.array([*found, False])

    @cached_property
    def cases(self) -> list[list[int]]:
        """For each token, those that differ from it at most in case."""
        groups: dict[str | int, list[int]] = {}
        keys = [n if "\ufffd" in text else text.lower() for n, text in enumerate(self.texts)]
        for token, key in enumerate(keys):
            groups.setdefault(key, []).append(token)
        return [groups[key] for key in keys]
