"""Feature matrices in the form that the kernels multiply."""

from collections.abc import Mapping, Sequence

import numpy as np

from scarfpy._ext.search import Matrix
from scarfpy.crf.weights import Layout
from scarfpy.data.lattice import distinct_rows
from scarfpy.data.ragged import offsets_of, ranges
from scarfpy.data.types import Array
from scarfpy.features.protocol import Features

Rows = tuple[Array, Array, Array, Array | None]
"""A sparse block: the row of each item, row offsets, columns, and values (None for all ones)."""

_PARTS = ("row", "offsets", "columns", "values")
_DENSE_SHARE = 0.2  # a column with fewer nonzero values than this is stored sparsely


def matrix_of(features: Features, n_items: int, layout: Layout) -> Matrix:
    """One utterance's features as they are, in the model's columns."""
    dense = [np.ascontiguousarray(values, np.float64) for values in features.dense.values()]
    blocks = [
        (b.row, b.offsets, np.array(layout.columns(b.names), np.int32).take(b.columns), b.values)
        for b in features.blocks
    ]
    return Matrix(n_items, dense, layout.columns(features.dense), blocks)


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
            blocks: list[Rows] = [
                (b.row, b.offsets, _ids(b.names, index)[b.columns], b.values) for b in part.blocks
            ]
            narrow = {name: values for name, values in part.dense.items() if name not in wide}
            if narrow:
                matrix = np.column_stack(list(narrow.values()))
                item, column = np.nonzero(matrix)
                offsets = offsets_of(np.bincount(item, minlength=size))
                columns = _ids(list(narrow), index)[column]
                blocks.append((np.arange(size), offsets, columns, matrix[item, column]))
            for i, name in enumerate(wide):
                dense[i, begin : begin + size] = part.dense.get(name, 0)
            ones.append(_side_by_side([b for b in blocks if b[3] is None], size))
            valued.append(_side_by_side([b for b in blocks if b[3] is not None], size))
            begin += size
        joined = [_end_to_end(ones), _end_to_end(valued)]
        return cls(dense, _ids(wide, index), [block for block in joined if len(block[2])])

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


def _ids(names: Sequence[str], index: dict[str, int]) -> Array:
    return np.array([index.setdefault(name, len(index)) for name in names], np.int32)


def _entries(offsets: Array, rows: Array) -> tuple[Array, Array]:
    """The lengths of these rows, and the places of their entries in that order."""
    lengths = offsets[rows + 1] - offsets[rows]
    return lengths, ranges(offsets[rows], lengths)


def _side_by_side(blocks: Sequence[Rows], size: int) -> Rows:
    if not blocks:
        return np.zeros(size, np.int32), np.zeros(2, np.int32), np.zeros(0, np.int32), None
    items, row = distinct_rows(*(block[0] for block in blocks))
    taken = [_entries(block[1], block[0][items]) for block in blocks]
    owners = np.concatenate([np.repeat(np.arange(len(items)), lengths) for lengths, _ in taken])
    order = np.argsort(owners, kind="stable")
    pairs = [(block, places) for block, (_, places) in zip(blocks, taken, strict=True)]
    columns = np.concatenate([block[2][places] for block, places in pairs])[order]
    values = [block[3][places] for block, places in pairs if block[3] is not None]
    offsets = offsets_of(np.bincount(owners, minlength=len(items)))
    return row, offsets, columns, np.concatenate(values)[order] if values else None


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
    kept = ids[columns] >= 0
    offsets = offsets_of(kept)[offsets]
    # With rows in order of length, the processor predicts where each one ends.
    order = np.argsort(np.diff(offsets), kind="stable")
    rank = np.empty(len(order), np.int32)
    rank[order] = np.arange(len(order))
    lengths, places = _entries(offsets, order)
    places = np.flatnonzero(kept)[places]
    values = None if values is None else values[places]
    return rank[row], offsets_of(lengths), ids[columns[places]], values
