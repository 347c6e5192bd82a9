"""The sentences and word lists that an LM is estimated from, and how well it predicts a text."""

import itertools
import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import PathLike
from scarfpy.data.words import NON_WORDS, NonWords, strip_variant
from scarfpy.errors import OnError, ScarfError
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.common.text import read_lines, split_fields
from scarfpy.formats.transcripts import sniff
from scarfpy.formats.transcripts.reading import read_transcripts

log = logging.getLogger(__name__)

_SAMPLE = 1000
_ID_LIKE = re.compile(r"\d|\w[-_/.:]\w")
_ENOUGH_LINES = 50  # of which some would start with the same word, if these were words


class Perplexity(NamedTuple):
    """Over the `words` that the LM knows and the ends of sentences; `unknown` counts the others."""

    value: float
    words: int
    unknown: int


def read_sentences(
    path: PathLike, *, ids: bool | None = None, on_error: OnError = None
) -> Iterator[Sequence[str]]:
    """The lines of a plain text, or the utterances of any file of transcripts.

    `ids` says whether lines start with an id; by default their first fields tell.
    """
    if ids is False or (sniff.format_of(path).loose and not split_choice(path)[1]):
        rows = filter(None, (split_fields(line) for _, line in read_lines(path)))
        head = list(itertools.islice(rows, _SAMPLE))
        if ids is None:
            ids = sniff.detect(path) != "plain" and _start_with_ids(head)
            log.info(
                "%s: taking %r as %s; %s overrides this",
                *(path, head[0][0][:40]),
                *(("an id", "--no-ids") if ids else ("a word, not an id", "--ids")),
            )
        return (row[1:] if ids else row for row in itertools.chain(head, rows))
    return (words for _, words in read_transcripts(path).usable(on_error))


def read_vocabulary(path: PathLike) -> list[str]:
    """The first field of each line, so that a dictionary or a symbol table serves too."""
    rows = filter(None, (split_fields(line) for _, line in read_lines(path)))
    words = [strip_variant(row[0]) for row in rows if not re.fullmatch(r"#\d*|;;+.*", row[0])]
    if not words:
        raise ScarfError(f"{path}: the vocabulary is empty; give one word a line")
    return words


def perplexity(
    lm: NgramModel, sentences: Iterable[Sequence[str]], non_words: NonWords = NON_WORDS
) -> Perplexity:
    """Unknown words are not scored, as in SRILM, and stand as <unk> in histories."""
    before = np.append(np.full(lm.order, -1), lm.bos)
    rows, words = [np.empty((0, lm.order), np.int32)], 0
    for sentence in sentences:
        ids = lm.ids(non_words.strip(sentence))
        run = np.concatenate([before, np.where(ids < 0, lm.unk, ids), [lm.eos]]).astype(np.int32)
        rows.append(np.lib.stride_tricks.sliding_window_view(run, lm.order)[2:])
        words += len(ids)
    ngrams = np.concatenate(rows)
    known = (ngrams[:, -1] >= 0) & (ngrams[:, -1] != lm.unk)
    unknown = int(np.sum(~known)) - (len(rows) - 1 if lm.eos < 0 else 0)
    value = 10 ** -lm.log10_probs(ngrams[known]).mean() if known.any() else math.nan
    return Perplexity(float(value), words - unknown, unknown)


def _start_with_ids(rows: list[list[str]]) -> bool:
    """Elsewhere a doubtful first field is taken for an id; in text for an LM it is a word."""
    firsts = [row[0] for row in rows]
    if all(len(row) == 1 for row in rows):
        return False
    distinct = len(set(firsts)) / len(rows)
    if 2 * sum(bool(_ID_LIKE.search(first)) for first in firsts) > len(rows):
        # Files may have been joined, but numbers that start many lines are words.
        return distinct > 0.9 or not any(first.isdigit() for first in firsts)
    return len(rows) >= _ENOUGH_LINES and distinct == 1
