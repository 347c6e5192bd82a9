"""Feature matrices in the form that the kernels multiply."""

from collections.abc import Mapping, Sequence

import numpy as np

from scarfpy._ext.search import Matrix
from scarfpy._ext.spans import gather, number
from scarfpy.crf.weights import Layout
from scarfpy.data.lattice import distinct_rows
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array
from scarfpy.features.protocol import Block, Features

Rows = tuple[Array, Array, Array, Array | None]
"""A sparse block: the row of each item, row offsets, columns, and values (None for all ones)."""

_PARTS = ("row", "offsets", "columns", "values")
_DENSE_SHARE = 0.2  # a column with fewer nonzero values than this is stored sparsely


def matrix_of(features: Features, n_items: int, layout: Layout) -> Matrix:
    """One utterance's features as they are, in the model's columns."""
    dense = [np.ascontiguousarray(values, np.float64) for values in features.dense.values()]
    blocks = [
        (b.row, b.offsets, layout.columns(b.names).take(b.columns), b.values)
        for b in features.blocks
    ]
    return Matrix(n_items, dense, layout.columns(features.dense).tolist(), blocks)


class Table:
    """Items (links, or LM steps) by features. Columns index a list of names kept elsewhere."""

    def __init__(self, dense: Array, dense_columns: Array, blocks: Sequence[Rows]) -> None:
        self.dense, self.dense_columns, self.blocks = dense, dense_columns, blocks
        self.matrix = Matrix(dense.shape[1], dense, dense_columns, blocks)

    @classmethod
    def stack(
        cls, parts: Sequence[Features], sizes: Sequence[int], index: dict[str, int]
    ) -> "Table":
        """Several utterances' features, end to end. New names are added to `index`.

        All blocks of ones become one, and all others a second, so that a product visits each item
        at most twice however many generators there are.
        """
        filled: dict[str, int] = {}
        for part in parts:
            for name, values in part.dense.items():
                filled[name] = filled.get(name, 0) + int(np.count_nonzero(values))
        wide = [name for name, count in filled.items() if count >= _DENSE_SHARE * sum(sizes)]
        dense, begin = np.zeros((len(wide), sum(sizes))), 0
        ones, valued = [], []
        for part, size in zip(parts, sizes, strict=True):
            blocks = list(part.blocks)
            if narrow := {name: values for name, values in part.dense.items() if name not in wide}:
                blocks.append(_sparse(narrow, size))
            ids = [(block, number(block.names, index)) for block in blocks]
            for i, name in enumerate(wide):
                dense[i, begin : begin + size] = part.dense.get(name, 0)
            ones.append(_side_by_side([pair for pair in ids if pair[0].values is None], size))
            valued.append(_side_by_side([pair for pair in ids if pair[0].values is not None], size))
            begin += size
        joined = [_end_to_end(ones), _end_to_end(valued)]
        return cls(dense, number(wide, index), [block for block in joined if len(block[2])])

    def renumbered(self, ids: Array) -> "Table":
        """With column c as `ids[c]`, or gone where that is -1; and tuned for many products."""
        kept = ids[self.dense_columns] >= 0
        blocks = [_renumbered(block, ids) for block in self.blocks]
        return Table(
            self.dense[kept], ids[self.dense_columns][kept], [b for b in blocks if len(b[2])]
        )

    def spreads(self) -> dict[int, float]:
        """For each column that is not all ones, the upper quartile of its nonzero magnitudes."""
        groups = list(zip(self.dense_columns.tolist(), self.dense, strict=True))
        for _, _, columns, values in self.blocks:
            if values is not None:
                order = np.argsort(columns, kind="stable")
                used, begins = np.unique(columns[order], return_index=True)
                groups += zip(used.tolist(), np.split(values[order], begins[1:]), strict=True)
        magnitudes = ((column, np.abs(values[values != 0])) for column, values in groups)
        return {
            column: float(np.partition(values, 3 * len(values) // 4)[3 * len(values) // 4])
            for column, values in magnitudes
            if len(values)
        }

    def extremes(self) -> dict[int, float]:
        """For each dense column, its value of greatest magnitude."""
        farthest = self.dense[np.arange(len(self.dense)), np.abs(self.dense).argmax(axis=1)]
        return dict(zip(self.dense_columns.tolist(), farthest.tolist(), strict=True))

    def arrays(self, prefix: str) -> dict[str, Array]:
        arrays = {f"{prefix}.dense": self.dense, f"{prefix}.dense_columns": self.dense_columns}
        for i, block in enumerate(self.blocks):
            for part, array in zip(_PARTS, block, strict=True):
                if array is not None:
                    arrays[f"{prefix}.{i}.{part}"] = array
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str) -> "Table":
        blocks: list[Rows] = []
        while (name := f"{prefix}.{len(blocks)}") + ".row" in arrays:
            row, offsets, columns = (arrays[f"{name}.{part}"] for part in _PARTS[:3])
            blocks.append((row, offsets, columns, arrays.get(f"{name}.values")))
        return cls(arrays[f"{prefix}.dense"], arrays[f"{prefix}.dense_columns"], blocks)


def _sparse(columns: Mapping[str, Array], size: int) -> Block:
    matrix = np.array(list(columns.values()), np.float64).T
    item, column = np.nonzero(matrix)
    offsets = offsets_of(np.bincount(item, minlength=size))
    row = np.arange(size, dtype=np.int32)
    return Block(list(columns), row, offsets, column.astype(np.int32), matrix[item, column])


def _side_by_side(blocks: Sequence[tuple[Block, Array]], size: int) -> Rows:
    """From blocks, each with the ids of its names."""
    if not blocks:
        return np.zeros(size, np.int32), np.zeros(2, np.int32), np.zeros(0, np.int32), None
    items, row = distinct_rows(*{id(block.row): block.row for block, _ in blocks}.values())
    parts = [
        (_narrow(b.row.take(items)), _narrow(b.offsets), _narrow(b.columns), _wide(b.values), ids)
        for b, ids in blocks
    ]
    return row, *gather(parts, len(items))


def _narrow(indices: Array) -> Array:
    return np.ascontiguousarray(indices, np.int32)


def _wide(values: Array | None) -> Array | None:
    return None if values is None else np.ascontiguousarray(values, np.float64)


def _end_to_end(blocks: Sequence[Rows]) -> Rows:
    firsts = offsets_of([len(block[1]) - 1 for block in blocks])
    values = [block[3] for block in blocks if block[3] is not None]
    return (
        np.concatenate([block[0] + first for block, first in zip(blocks, firsts, strict=False)]),
        offsets_of(np.concatenate([np.diff(block[1]) for block in blocks])),
        np.concatenate([block[2] for block in blocks]),
        np.concatenate(values) if values else None,
    )


def _renumbered(block: Rows, ids: Array) -> Rows:
    row, offsets, columns, values = block
    kept = ids.take(columns) >= 0
    lengths = np.diff(offsets if kept.all() else offsets_of(kept)[offsets])
    # With rows in order of length, the processor predicts where each one ends.
    short = lengths.astype(np.uint16) if lengths.max() < 2**16 else lengths  # sorted by radix
    order = np.argsort(short, kind="stable").astype(np.int32)
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    return rank.take(row), *gather([(order, offsets, columns, values, ids)], len(order))
