"""A dictionary and a general LM for English, from the PocketSphinx package (the `asr` extra)."""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from scarfpy._ext.ngram import build_tables
from scarfpy.data.ngram import NgramModel, Spellings
from scarfpy.errors import ScarfError
from scarfpy.experiment.speech import Spoken
from scarfpy.formats.common.text import read_lines
from scarfpy.formats.lm.files import write_compiled
from scarfpy.recognizer.engine import model_file
from scarfpy.recognizer.trie import read_trie
from scarfpy.text.pronouncing import is_english

log = logging.getLogger(__name__)

_KNOWN = 0.9  # of an English text's words, at least, are in the dictionary


def dictionary() -> Path | None:
    try:
        return model_file("cmudict-en-us.dict")
    except ScarfError:
        return None


def looks_english(tokens: Iterable[str]) -> bool:
    """Lists of names or digits lack the common words, so the dictionary is asked too."""
    words = [word for word in Spoken("basic").words(tokens) if not word[0].isdigit()]
    if is_english(words):
        return True
    path = dictionary()
    known = {line.partition(" ")[0] for _, line in read_lines(path)} if path else set()
    return sum(word in known for word in words) > _KNOWN * len(words)


def general_lm(cache: Path) -> Path:
    """Compiled, once for each cache."""
    source = model_file("en-us.lm.bin")
    path = cache / "lms" / f"en-us-{source.stat().st_size}.bin"
    if not path.exists():
        log.info("compile the general LM")
        words, orders = read_trie(source)
        arrays = [
            (
                np.ascontiguousarray(ngrams, np.int32),
                scores.astype(np.float32),
                (0 * scores if backoffs is None else backoffs).astype(np.float32),
            )
            for ngrams, scores, backoffs in orders
        ]
        tables, spellings, counts = build_tables([word.encode() for word in words], arrays)
        write_compiled(path, NgramModel(tuple(tables), Spellings(*spellings), tuple(counts)))
    return path
