"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998), by sorting arrays.

For a history h, P(w | h) = (c(hw) - D) / c(h.) + gamma(h) P(w | h less its first word), where the
discount D depends on whether the count is 1, 2 or more, and gamma(h) is the share that the
discounts took. Below the highest order, c counts an n-gram's distinct predecessors, unless it
starts with <s>. The unigrams are interpolated with the uniform distribution.
"""

import itertools
import logging
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext.ngram import HIGHEST_ORDER
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import split_fields
from scarfpy.lm.levels import BOS_ID, EOS_ID, MARKERS, UNK, UNK_ID, Level, to_model

log = logging.getLogger(__name__)

FALLBACK_DISCOUNTS = (0.5, 1.0, 1.5)
"""For counts of 1, 2 and more, where a text is too small or too regular to give its own."""

_SKIPPED = -1


class _Counts(NamedTuple):
    """The distinct n-grams of one order. `context` and `suffix` are rows of the order below: the
    n-gram without its last word, and without its first.
    """

    ngrams: Array
    context: Array
    suffix: Array
    occurrences: Array


def train_lm(
    sentences: Iterable[Sequence[str] | str],
    order: int = 3,
    *,
    vocabulary: Iterable[str] | None = None,
    non_words: NonWords = NON_WORDS,
) -> NgramModel:
    """Estimate a modified Kneser-Ney LM from sentences, each a list of words or a string.

    The LM has <s>, </s> and <unk>. With a `vocabulary` it has exactly those words besides: others
    count as <unk>, and unseen ones get a small probability. Non-words are passed over, as they are
    when the LM is used. The order is lower than asked if no sentence is long enough for it.

    >>> lm = train_lm(["a b", "a c"], order=2)
    >>> lm.counts, lm.log_prob(["a"], "b") > lm.log_prob(["b"], "a")
    ((6, 5), True)
    """
    if not isinstance(order, int | np.integer) or not 1 <= order <= HIGHEST_ORDER:
        raise ScarfError(f"the order must be from 1 to {HIGHEST_ORDER}, not {order!r}")
    if isinstance(sentences, str) or isinstance(vocabulary, str):
        raise ScarfError("expected a list of sentences, and of vocabulary words, not one string")
    words, text = _number(sentences, vocabulary, non_words)
    counts = _count(text, len(words), order)
    levels: list[Level] = []
    lower = np.array([1 / (len(words) - 1)])  # <s> is never predicted
    for k, (ngrams, context, suffix, count) in enumerate(counts, 1):
        if k < len(counts):
            predecessors = np.bincount(counts[k].suffix, minlength=len(count))
            count = np.where(ngrams[:, 0] == BOS_ID, count, predecessors)
        taken = np.append(0, discounts(count, k))[np.minimum(count, 3)]
        total = np.bincount(context, count, len(lower))
        gamma = np.ones(len(lower))
        np.divide(np.bincount(context, taken, len(lower)), total, out=gamma, where=total > 0)
        lower = (count - taken) / total[context] + gamma[context] * lower[suffix]
        if levels:
            levels[-1] = levels[-1]._replace(backoffs=gamma)
        levels.append(Level(ngrams, lower, np.ones(len(lower))))
    levels[0].probs[BOS_ID] = 0
    return to_model(words, levels)


def discounts(count: Array, order: int) -> tuple[float, ...]:
    """What is taken from counts of 1, 2 and more, by how many n-grams have each count."""
    n = np.bincount(np.minimum(count, 5), minlength=5).tolist()
    if all(n[1:4]):
        y = n[1] / (n[1] + 2 * n[2])
        found = tuple(c - (c + 1) * y * n[c + 1] / n[c] for c in (1, 2, 3))
        if min(found) > 0:
            return found
    log.debug("the %d-grams' counts give no discounts; using %s", order, FALLBACK_DISCOUNTS)
    return FALLBACK_DISCOUNTS


def _number(
    sentences: Iterable[Sequence[str] | str], vocabulary: Iterable[str] | None, non_words: NonWords
) -> tuple[list[str], Array]:
    """The LM's words, and all sentences as one run of their ids, each between <s> and </s>."""
    # The two first numbers stand for the markers that we add, which no word can be taken for.
    seen: defaultdict[str, int] = defaultdict(itertools.count(2).__next__)
    numbers = array("i")
    for sentence in sentences:
        tokens = split_fields(sentence) if isinstance(sentence, str) else sentence
        numbers.append(0)
        numbers.extend(map(seen.__getitem__, tokens))
        numbers.append(1)

    def is_word(word: str) -> bool:
        if not isinstance(word, str) or split_fields(word) != [word]:
            raise ScarfError(f"an LM's word must be text without white space, unlike {word!r}")
        return word not in non_words and word not in MARKERS and word.lower() != UNK

    spoken = set(filter(is_word, seen))
    words = [*MARKERS, *sorted(spoken if vocabulary is None else set(filter(is_word, vocabulary)))]
    id_of = {word: id for id, word in enumerate(words)}
    ids = [
        id_of.get(word, UNK_ID) if word in spoken or word.lower() == UNK else _SKIPPED
        for word in seen
    ]
    if not spoken:
        raise ScarfError("there are no words to estimate an LM from; check the text")
    if max(ids) <= UNK_ID:
        raise ScarfError("no word of the text is in the vocabulary; check their case and spelling")
    text = np.array([BOS_ID, EOS_ID, *ids], np.int32)[np.frombuffer(numbers, np.intc)]
    return words, text[text != _SKIPPED]


def _count(text: Array, n_words: int, order: int) -> list[_Counts]:
    nothing = np.zeros(n_words, np.int64)
    unigrams = np.bincount(text, minlength=n_words)
    unigrams[BOS_ID] = 0
    counts = [_Counts(np.arange(n_words, dtype=np.int32)[:, None], nothing, nothing, unigrams)]
    rows = text.astype(np.int64)  # of the n-gram that ends at each place, or -1
    for _ in range(1, order):
        ends = np.flatnonzero((rows[:-1] >= 0) & (text[1:] != BOS_ID)) + 1
        if len(ends) == 0:
            break
        keys, row, count = np.unique(
            rows[ends - 1] * n_words + text[ends], return_inverse=True, return_counts=True
        )
        context, word = np.divmod(keys, n_words)
        suffix = np.empty(len(keys), np.int64)
        suffix[row] = rows[ends]
        ngrams = np.column_stack([counts[-1].ngrams[context], word.astype(np.int32)])
        counts.append(_Counts(ngrams, context, suffix, count))
        rows = np.full(len(text), -1)
        rows[ends] = row
    return counts
