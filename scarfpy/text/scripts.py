"""The `basic` normal form, which suits any script."""

import re
import unicodedata
from functools import cache

# Thai and Lao, Myanmar, Khmer, kana, and Han with its extensions.
_UNSPACED = (
    "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005\u3040-\u30ff\u31f0-\u31ff\uff66-\uff9f"
    "\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"
)
_TRAILING = "\u0e32\u0e33\u0eb2\u0eb3\uff9e\uff9f"  # letters that complete the one before
_HAS_UNSPACED = re.compile(f"[{_UNSPACED}]")
_MARKER = re.compile(r"<[^<>\s]*>|\[[^\[\]]{0,60}\]")
_KEPT = re.compile(r"(?<=[^\s\d])'(?=[^\s\d'])|(?<=\d)[.,](?=\d)|(['.,])")


class _Plain(dict[int, str]):
    """A table for `str.translate`, filled as characters are met."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        category = unicodedata.category(character)
        if character in "’ʼ":
            plain = "'"
        elif character == "\u200b" or (category[0] in "PS" and character not in "'.,"):
            plain = " "
        elif category == "Cf" or character in "\u0640\ufe0e\ufe0f":  # joiners, direction, tatweel
            plain = ""
        else:
            plain = character
        self[code] = plain
        return plain


_PLAIN = _Plain()


def basic(text: str) -> str:
    """Lower case, without punctuation, symbols or bracketed markers.

    Accents and vowel signs stay, as do an apostrophe inside a word and a point or comma between
    digits. In scripts that put no spaces between words, each character is a word.
    """
    text = unicodedata.normalize("NFKC", _MARKER.sub(" ", text)).lower().replace("i\u0307", "i")
    text = _KEPT.sub(lambda match: " " if match[1] else match[0], text.translate(_PLAIN))
    words = (word.strip("'") for word in text.split())
    return " ".join(part for word in words for part in split_unspaced(word))


def has_unspaced(text: str) -> bool:
    return _HAS_UNSPACED.search(text) is not None


def split_unspaced(token: str) -> list[str]:
    """Cut around each character of a script without spaces. Marks and punctuation stay attached."""
    if not has_unspaced(token):
        return [token]
    parts, last = [""], None
    for character in token:
        alone = _stands_alone(character)
        if alone is not None:
            if last is not None and (alone or last):
                parts.append("")
            last = alone
        parts[-1] += character
    return parts


@cache
def _stands_alone(character: str) -> bool | None:
    """None for what is neither a letter nor a digit."""
    if unicodedata.category(character)[0] not in "LN" or character in _TRAILING:
        return None
    return has_unspaced(character)
