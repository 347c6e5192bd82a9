"""Reading a Sphinx binary trie LM (`.lm.bin`), and writing it as ARPA.

PocketSphinx has its own export, but that aborts on the en-us model, whose header counts six more
bigrams than the trie holds. Here the header gives only the sizes of the tables, and the trie's
pointers say how much of each is in use.

The file is little-endian: a signature; the order, in one byte; a 32-bit count for each order;
above order 1, four unused bytes and tables of 65,536 floats (probabilities and back-offs for each
middle order, probabilities for the last); unigram records; one bit-packed table for each higher
order; the vocabulary. An n-gram's path through the trie runs from its last word to its first.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError

SIGNATURE = b"Trie Language Model"
MAX_ORDER = 5

_TO_LOG10 = math.log10(1.0001)  # the base of Sphinx's logarithms
_CODE_BITS = 16
_UNIGRAM = np.dtype([("probability", "<f4"), ("backoff", "<f4"), ("next", "<u4")])
_BYTES_AT_ONCE = 2**20


class Ngrams(NamedTuple):
    """The n-grams of one order: word numbers (count, n), oldest first, and log10 weights."""

    words: Array
    probability: Array
    backoff: Array | None


def read_trie(path: PathLike) -> tuple[list[str], list[Ngrams]]:
    """The vocabulary, and the n-grams of each order."""
    try:
        return _parse(Path(path).read_bytes())
    except (ValueError, IndexError) as error:
        raise ScarfError(
            f"{path}: not a whole Sphinx binary LM ({error}); copy it again, or give an ARPA file"
        ) from error


def write_arpa(file: IO[bytes], vocabulary: Sequence[str], orders: Sequence[Ngrams]) -> None:
    """Write the n-grams, sorted, with the four decimals from which Sphinx models are built."""
    counts = "".join(f"ngram {n}={len(order.words)}\n" for n, order in enumerate(orders, 1))
    file.write(f"\\data\\\n{counts}".encode())
    first = np.array([f"\t{word}".encode() for word in vocabulary])
    later = np.array([f" {word}".encode() for word in vocabulary])
    for n, (words, probability, backoff) in enumerate(orders, 1):
        file.write(f"\n\\{n}-grams:".encode())
        # Each column is a table of texts, padded with zero bytes, and each row's place in it.
        columns = [_decimals(probability, "\n"), (first, words[:, 0])]
        columns += [(later, column) for column in words.T[1:]]
        if backoff is not None:
            columns.append(_decimals(backoff, "\t"))
        line = np.dtype([("", table.dtype) for table, _ in columns])
        rows, step = _sorted(words, len(vocabulary)), _BYTES_AT_ONCE // line.itemsize + 1
        for at in range(0, len(rows), step):
            some = rows[at : at + step]
            cells = np.empty(len(some), line)
            for name, (table, places) in zip(line.names or (), columns, strict=True):
                cells[name] = table[places[some]]
            file.write(cells.tobytes().translate(None, b"\0"))
        file.write(b"\n")
    file.write(b"\n\\end\\\n")


def _sorted(words: Array, size: int) -> Array:
    if size ** words.shape[1] >= 2**63:
        return np.lexsort(words.T[::-1])
    return np.argsort(np.ravel_multi_index(tuple(words.T), (size,) * words.shape[1]))


def _decimals(values: Array, prefix: str) -> tuple[Array, Array]:
    # The weights are quantised, so few are distinct, and each is formatted once.
    distinct, places = np.unique(values, return_inverse=True)
    texts = [f"{prefix}{value:.4f}".encode() for value in distinct.tolist()]
    return np.array(texts or [b" "]), places


def _parse(data: bytes) -> tuple[list[str], list[Ngrams]]:
    at = len(SIGNATURE)

    def take(dtype: np.dtype | str, count: int) -> Array:
        nonlocal at
        if at + count * np.dtype(dtype).itemsize > len(data):
            raise ValueError("it ends early")
        array = np.frombuffer(data, dtype, count, at)
        at += array.nbytes
        return array

    order = int(take("u1", 1)[0])
    if not data.startswith(SIGNATURE) or not 1 <= order <= MAX_ORDER:
        raise ValueError("its header is wrong")
    counts = take("<u4", order).tolist()
    if order > 1:
        take("<u4", 1)
    tables = [take("<f4", 2**_CODE_BITS) for _ in range(2 * order - 3)]
    unigrams = take(_UNIGRAM, counts[0] + 1)

    words = np.arange(counts[0], dtype=np.int32)[:, None]
    backoff = _log10(unigrams["backoff"][:-1]) if order > 1 else None
    orders = [Ngrams(words, _log10(unigrams["probability"][:-1]), backoff)]
    pointers = unigrams["next"].astype(np.int64)
    word_bits = counts[0].bit_length()
    for n in range(2, order + 1):
        # A record is: word, back-off code, probability code, pointer; or, last, word and code.
        last = n == order
        code_at = word_bits + (0 if last else _CODE_BITS)
        pointer_bits = 0 if last else counts[n].bit_length()
        width = code_at + _CODE_BITS + pointer_bits
        packed = take("u1", ((counts[n - 1] + 1) * width + 7) // 8 + 8)
        used = int(pointers[-1])
        if pointers[0] or used > counts[n - 1] or np.any(np.diff(pointers) < 0):
            raise ValueError(f"its pointers to the {n}-grams are out of order")
        records = np.arange(used + 1) * width
        oldest = _bits(packed, records[:-1], word_bits)
        if np.any(oldest >= counts[0]):
            raise ValueError(f"a {n}-gram has a word outside the vocabulary")
        words = np.column_stack([oldest, np.repeat(words, np.diff(pointers), axis=0)])
        probability = tables[2 * n - 4][_bits(packed, records[:-1] + code_at, _CODE_BITS)]
        backoff = None
        if not last:
            backoff = _log10(tables[2 * n - 3][_bits(packed, records[:-1] + word_bits, _CODE_BITS)])
            pointers = _bits(packed, records + code_at + _CODE_BITS, pointer_bits)
        orders.append(Ngrams(words, _log10(probability), backoff))

    vocabulary = take("u1", int(take("<u4", 1)[0])).tobytes().decode().split("\0")[:-1]
    if len(vocabulary) != counts[0]:
        raise ValueError(f"it names {len(vocabulary)} of its {counts[0]} words")
    return vocabulary, orders


def _log10(values: Array) -> Array:
    return values.astype(np.float64) * _TO_LOG10


def _bits(packed: Array, offsets: Array, width: int) -> Array:
    """The fields of `width` bits that start at the bit `offsets`."""
    windows: Array = np.ndarray((len(packed) - 7,), "<i8", packed, strides=(1,))
    return (windows[offsets >> 3] >> (offsets & 7) & (2**width - 1)).astype(np.int32)
