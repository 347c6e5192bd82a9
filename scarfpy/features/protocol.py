"""What a feature generator is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scarfpy._ext import spans as kernels
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon, Pronunciation, dictionary_of
from scarfpy.data.ragged import offsets_of
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import ScarfError, UtteranceError


class Block(NamedTuple):
    """Sparse features that many arcs share.

    Arc i has row `r = row[i]`, which holds `columns[offsets[r]:offsets[r + 1]]` as indices into
    `names`. Without `values`, each counts 1. Training creates a feature that `admitted` marks
    false only if it occurs on a correct path.
    """

    names: Sequence[str]
    row: Array
    offsets: Array
    columns: Array
    values: Array | None = None
    admitted: Array | None = None


@dataclass
class Features:
    """Named columns with one value an arc, and sparse blocks."""

    dense: dict[str, Array] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)


class Spans(NamedTuple):
    """The distinct (word, events `first .. last - 1` of a stream), and each arc's row.

    The word is -1 for a non-word of zero length.
    """

    stream: Stream
    word: Array
    first: Array
    last: Array
    row: Array


class Spelled(NamedTuple):
    """A stream's events, and the pronunciations of a lattice's words, as indices into `units`.

    Word w has pronunciations `word_offsets[w] .. word_offsets[w + 1] - 1`, and pronunciation p is
    `said[unit_offsets[p]:unit_offsets[p + 1]]`. `said` ends in one spare element.
    """

    units: list[str]
    heard: Array
    word_offsets: Array
    unit_offsets: Array
    said: Array


class Observations:
    """One utterance as generators see it: `utterance`, `segments`, `is_word` and `lexicons`."""

    def __init__(
        self,
        utterance: Utterance,
        lexicons: Mapping[str, Lexicon] | None = None,
        non_words: NonWords = NON_WORDS,
    ) -> None:
        self.utterance = utterance
        self.lexicons = lexicons or {}
        self.non_words = non_words
        self.is_word = non_words.mask(utterance.lattice.words)
        """For each of the lattice's `words`, false if it is a non-word."""
        self._has_features: Array | None = None
        self._segments: Segments | None = None
        self._spans: dict[str, Spans] = {}
        self._spelled: dict[str, Spelled] = {}

    @property
    def has_features(self) -> Array:
        """For each arc, false if it is a non-word of zero length."""
        if self._has_features is None:
            lattice = self.utterance.lattice
            self._has_features = self.is_word.take(lattice.word) | (lattice.end >= lattice.start)
        return self._has_features

    @property
    def segments(self) -> Segments:
        if self._segments is None:
            self._segments = self.utterance.lattice.segments()
        return self._segments

    def events(self, stream: Stream | None, name: str) -> tuple[Array, Array]:
        """For each arc, its first event and the one after its last."""
        lattice, times = self.utterance.lattice, self.require(stream, name).times
        return times.searchsorted(lattice.start), times.searchsorted(lattice.end + 1)

    def require(self, stream: Stream | None, name: str) -> Stream:
        """The stream, if the utterance has it and the lattice has times to meet it with."""
        lattice = self.utterance.lattice
        if stream is None:
            raise UtteranceError(lattice.id, f"it is missing from {name}; add it there")
        if not lattice.timed:
            raise UtteranceError(
                lattice.id,
                f"the lattice has no times, which the features of {name} need; leave that input "
                "out, or write the lattices with times (in Kaldi, by lattice-align-words)",
            )
        return stream

    def spans(self, name: str) -> Spans:
        if name not in self._spans:
            lattice = self.utterance.lattice
            stream = self.require(self.utterance.streams.get(name), f"the stream '{name}'")
            arcs = lattice.word, lattice.start, lattice.end, self.is_word
            self._spans[name] = Spans(stream, *kernels.distinct_spans(*arcs, stream.times))
        return self._spans[name]

    def spelled(self, name: str) -> Spelled:
        """What `pronunciations` gives, and the stream's units, in the form of the kernels."""
        if name not in self._spelled:
            ids: dict[str, int] = {}
            if (dictionary := dictionary_of(self.lexicons.get(name))) is not None:
                kernels.number(dictionary.units, ids)
                arrays = dictionary.encode(tuple(self.utterance.lattice.words), self.is_word)
            else:
                by_word = self.pronunciations(name)
                variants = [units for listed in by_word for units in listed]
                said = kernels.number([unit for units in variants for unit in units], ids)
                arrays = (
                    offsets_of([len(listed) for listed in by_word]),
                    offsets_of([len(units) for units in variants]),
                    np.append(said, np.int32(0)),
                )
            heard = kernels.number(self.spans(name).stream.units, ids)
            self._spelled[name] = Spelled(list(ids), heard, *arrays)
        return self._spelled[name]

    def pronunciations(self, name: str) -> list[tuple[Pronunciation, ...]]:
        """For each of the lattice's `words`; none for a word that the stream's dictionary lacks."""
        lexicon: Mapping[str, tuple[Pronunciation, ...]] = self.lexicons.get(name) or {}
        return [
            lexicon.get(word, () if real else ((),))
            for word, real in zip(self.utterance.lattice.words, self.is_word.tolist(), strict=True)
        ]


Generator = Callable[[Observations], Mapping[str, ArrayLike] | Features]
"""Returns, under each feature's name, one value for each of `evidence.segments`.

The built-in generators return `Features`, which can be sparse and can differ within a segment.
"""


def generate(generators: Sequence[Generator], evidence: Observations) -> Features:
    """All the generators' features together."""
    result = Features()
    for generator in generators:
        made = generator(evidence)
        if not isinstance(made, Features):
            made = Features({k: _by_arc(evidence, k, v) for k, v in made.items()})
        for name in made.dense.keys() & result.dense.keys():
            raise ScarfError(
                f"two features are named '{name}'; rename the annotation or the generator's output"
            )
        result.dense.update(made.dense)
        result.blocks += made.blocks
    return result


def _by_arc(evidence: Observations, name: str, values: ArrayLike) -> Array:
    segments, array = evidence.segments, np.asarray(values, np.float64)
    if name.split() != [name]:
        raise ScarfError(f"a generator made the feature {name!r}; use names without white space")
    if array.shape != segments.word.shape:
        raise ScarfError(
            f"feature {name} has shape {array.shape}; return one value for each of the "
            f"{len(segments.word)} segments"
        )
    column = np.where(evidence.has_features, array[segments.of_arc], 0.0)
    if not np.isfinite(column).all():
        raise UtteranceError(
            evidence.utterance.id, f"feature {name} is NaN or infinite; floor it at a finite value"
        )
    return column


def compact(codes: Array, size: int) -> tuple[list[int], Array]:
    """The codes in use, and each code's index among them."""
    used = np.zeros(size, bool)
    used[codes] = True
    return np.flatnonzero(used).tolist(), (np.cumsum(used, dtype=np.int32) - 1)[codes]
