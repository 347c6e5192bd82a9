"""Making transcripts meet the dictionary: its spelling, and a pronunciation for every word."""

import logging
import re
from collections.abc import Mapping

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import listed
from scarfpy.text.spelling import LetterToSound

log = logging.getLogger(__name__)

Transcripts = Mapping[str, tuple[str, ...]]

_PUNCTUATION = '.,;:!?"()-\u2013\u2014\u2026\u201c\u201d'
_TAG = re.compile(r"<.+>")


def is_spoken(word: str) -> bool:
    """False for non-words and for tags such as `<unk>` and `<noise>`."""
    return word not in NON_WORDS and not _TAG.fullmatch(word)


def respell(transcripts: Transcripts, lexicon: Lexicon) -> Transcripts:
    """Give words outside the dictionary its case, and take punctuation off their ends.

    Otherwise `HELLO` or `hello,` could never match a lattice's `hello`.
    """
    upper = 2 * sum(map(str.isupper, lexicon)) > len(lexicon)
    spellings = {}
    for word in {word for words in transcripts.values() for word in words}:
        if word in lexicon or not is_spoken(word):
            continue
        plain = word.replace("\u2019", "'")
        cased = plain.upper() if upper else plain.lower()
        bare = cased.strip(_PUNCTUATION)
        forms = [plain.strip(_PUNCTUATION), bare, cased, bare + ".", bare.strip("'\u2018")]
        spelling = next((form for form in forms if form in lexicon), bare)
        if spelling != word:
            spellings[word] = spelling
    if spellings:
        log.warning(
            "changed the case or punctuation of %d distinct word(s) of the transcripts to match "
            "the dictionary: %s",
            *(len(spellings), listed(f"{old} -> {spellings[old]}" for old in sorted(spellings))),
        )
    return {
        id: tuple(filter(None, (spellings.get(word, word) for word in words)))
        for id, words in transcripts.items()
    }


def add_missing(transcripts: Transcripts, lexicon: Lexicon) -> Lexicon:
    """The dictionary, then the transcripts' other words, as far as they can be guessed."""
    words = {word for words in transcripts.values() for word in words}
    missing = sorted(word for word in words if word not in lexicon and is_spoken(word))
    if not missing:
        return lexicon
    rules = LetterToSound(lexicon)
    guesses = {word: phones for word in missing if (phones := rules.guess(word))}
    if guesses:
        log.warning(
            "guessed the pronunciation of %d word(s) outside the dictionary; they are the last "
            "lines of lexicon.txt: %s",
            *(len(guesses), listed(guesses)),
        )
    known = [(word, phones) for word, variants in lexicon.items() for phones in variants]
    return Lexicon([*known, *guesses.items()])
