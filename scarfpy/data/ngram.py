"""A back-off n-gram language model, held in flat hash tables (see cext/include/ngram_table.pxd)."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scarfpy._ext import ngram
from scarfpy.data.folding import fold_word
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError

CONTEXT, WORD, LOG_PROB, BACKOFF, FOLLOWERS = range(5)
"""The columns of a table."""

# Each marker's spellings, in order of preference. Those with `!` are HTK's.
_BOS = ("<s>", "<S>", "!SENT_START", "!sent_start", "!ENTER", "!enter")
_EOS = ("</s>", "</S>", "!SENT_END", "!sent_end", "!EXIT", "!exit")
_UNK = (*(f"<{''.join(cased)}>" for cased in itertools.product("uU", "nN", "kK")), "!!UNK", "!!unk")


class Spellings(NamedTuple):
    """A vocabulary as arrays (see cext/parsers/vocabulary.pxi)."""

    text: Array
    offsets: Array
    slots: Array

    @classmethod
    def of(cls, words: Sequence[str]) -> "Spellings":
        """From distinct words."""
        text = np.frombuffer("".join(f"{word}\n" for word in words).encode(), np.uint8)
        offsets = np.append(0, np.flatnonzero(text == ord("\n")) + 1).astype(np.uint32)
        return cls(text, offsets, ngram.index_words(text, offsets, 0))


@dataclass(frozen=True, eq=False, repr=False)
class NgramModel:
    """A back-off LM of any order. Get one from `read_lm`.

    `tables` has one uint32 array for each order, and `counts` the number of n-grams that each
    lists. `bos`, `eos` and `unk` are the ids of <s>, </s> and <unk>, or -1. Without <s> a sentence
    starts with no history; without </s> its end costs nothing.
    """

    tables: tuple[Array, ...]
    spellings: Spellings
    counts: tuple[int, ...]
    stored_fingerprint: str | None = None

    def __post_init__(self) -> None:
        strides = [5] * (self.order - 1) + [3 if self.order > 1 else 5]
        text, offsets, slots = self.spellings
        arrays = (*self.tables, *self.spellings)
        if not (
            1 <= self.order == len(self.counts) <= ngram.HIGHEST_ORDER
            and [table.shape[1:] for table in self.tables] == [(stride,) for stride in strides]
            and text.ndim == offsets.ndim == slots.ndim == 1
            and all(a.dtype == (np.uint8 if a is text else np.uint32) for a in arrays)
            and all(len(a) and a.flags.c_contiguous and a.flags.aligned for a in arrays)
            and all(len(table) < 2**31 for table in self.tables)
            and len(offsets) == len(self.tables[0]) + 1
        ):
            raise ScarfError("the LM's arrays do not fit together")
        for array in arrays:
            array.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        fingerprint = vars(self).get("fingerprint", self.stored_fingerprint)
        return NgramModel, (self.tables, self.spellings, self.counts, fingerprint)

    def __repr__(self) -> str:
        return f"NgramModel(order={self.order}, counts={self.counts})"

    def __contains__(self, word: str) -> bool:
        return bool(self.ids([word])[0] >= 0)

    @property
    def order(self) -> int:
        return len(self.tables)

    def ids(self, words: Iterable[str]) -> Array:
        """Each word's row of the unigram table, as int32; -1 where the LM lacks the word."""
        return self._vocabulary.ids(words)

    @cached_property
    def words(self) -> tuple[str, ...]:
        """The words, by id."""
        words = self.spellings.text.tobytes().decode(errors="replace").split("\n")[:-1]
        if len(words) != len(self.tables[0]):
            raise ScarfError("the LM's vocabulary is damaged; compile the LM again")
        return tuple(words)

    @cached_property
    def bos(self) -> int:
        return self._first_known(_BOS)

    @cached_property
    def eos(self) -> int:
        return self._first_known(_EOS)

    @cached_property
    def unk(self) -> int:
        return self._first_known(_UNK)

    @cached_property
    def floor(self) -> float:
        """The lowest unigram log10 probability other than that of <s>: the cost of an unknown
        word when there is no <unk>.
        """
        scores = self.tables[0].view(np.float32)[:, LOG_PROB]
        if self.bos >= 0 and len(scores) > 1:
            scores = np.delete(scores, self.bos)
        return float(scores.min())

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the words and tables: equal fingerprints mean equal scores, ids and slots."""
        if self.stored_fingerprint is not None:
            return self.stored_fingerprint
        digest = hashlib.sha256(repr([table.shape for table in self.tables]).encode())
        for array in (*self.tables, self.spellings.text):
            digest.update(array.data)
        return digest.hexdigest()

    def renamed(self, words: Sequence[str]) -> "NgramModel":
        """The same LM with each word, by id, spelt anew."""
        if tuple(words) == self.words:
            return self
        old_name: dict[str, str] = {}
        for old, new in zip(self.words, words, strict=True):
            if old_name.setdefault(new, old) != old:
                raise ScarfError(
                    f"the LM has both {old_name[new]!r} and {old!r}, which would both become "
                    f"{new!r}; do not fold case, or estimate the LM from lower-case text"
                )
        return replace(self, spellings=Spellings.of(words), stored_fingerprint=None)

    def folded(self) -> "NgramModel":
        """The same LM in lower case. It is an error if two words then become one."""
        markers = {*_BOS, *_EOS, *_UNK}  # every spelling is understood, and some LMs have two
        return self.renamed([word if word in markers else fold_word(word) for word in self.words])

    def log_prob(self, history: Sequence[str], word: str) -> float:
        """The natural log of P(word | history), back-off included. The history is oldest first,
        and starts with <s> at the start of a sentence.

        An unknown word counts as <unk>. Without <unk> it scores `floor` and empties the history.
        """
        if isinstance(history, str):
            raise ScarfError(f"the history must be a list of words, not the string {history!r}")
        if word == "</s>" and self.eos < 0:
            return 0.0
        words = [*history, word][-self.order :]
        markers = {"<s>": self.bos, "</s>": self.eos}
        ids = self.ids(words)
        ids[ids < 0] = [markers.get(words[i], self.unk) for i in np.flatnonzero(ids < 0)]
        return math.log(10) * (self.floor if ids[-1] < 0 else float(self.log10_probs(ids[None])[0]))

    def entries(self, order: int) -> tuple[Array, Array]:
        """The slots in use in one table, and their word ids as rows. Contexts that the LM does
        not list are among them.
        """
        slots = at = np.flatnonzero(self.tables[order - 1][:, CONTEXT])
        ngrams = np.empty((len(slots), order), np.int32)
        for k in range(order - 1, 0, -1):
            ngrams[:, k] = self.tables[k][at, WORD]
            at = self.tables[k][at, CONTEXT] - 1
        ngrams[:, 0] = at
        return slots, ngrams

    def slots(self, ngrams: Array) -> Array:
        """The slot of each row of int32 word ids, or -1."""
        slots = ngrams[:, 0]
        for k in range(1, ngrams.shape[1]):
            slots = ngram.find_slots(self.tables[k], slots, ngrams[:, k])
        return slots

    def log10_probs(self, ngrams: Array) -> Array:
        """The score of each row's last word after the others, back-off included."""
        scores = self._values(ngrams[:, -1:], LOG_PROB, math.nan)
        for start in range(ngrams.shape[1] - 2, -1, -1):
            listed = self._values(ngrams[:, start:], LOG_PROB, math.nan)
            backed_off = scores + self._values(ngrams[:, start:-1], BACKOFF, 0)
            scores = np.where(np.isnan(listed), backed_off, listed)
        return scores

    @cached_property
    def _vocabulary(self) -> ngram.Vocabulary:
        return ngram.Vocabulary(*self.spellings)

    def _first_known(self, words: Sequence[str]) -> int:
        return next((known for known in self.ids(words).tolist() if known >= 0), -1)

    def _values(self, ngrams: Array, column: int, absent: float) -> Array:
        slots = self.slots(ngrams)
        values = self.tables[ngrams.shape[1] - 1].view(np.float32)[slots, column]
        return np.where(slots < 0, absent, values).astype(np.float64)


def rarity(lm: NgramModel, ids: Array) -> Array:
    """The nats by which each word's unigram lies below 1 in 10,000. -1 counts as the floor."""
    unigrams = np.where(ids < 0, lm.floor, lm.tables[0].view(np.float32)[ids, LOG_PROB])
    return math.log(10) * np.maximum(-4 - np.maximum(unigrams, lm.floor), 0, dtype=float)
