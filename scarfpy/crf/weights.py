"""From a flat list of named weights to one row of weights for each mixture component."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy._ext.search import take
from scarfpy._ext.spans import look_up
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.features.names import BIAS, features_of, is_lm_feature, split_component


class Mixture(NamedTuple):
    """`rows[m]` holds component m's weights and `bias[m]` its log prior, up to a constant.

    `kind` is "word", "sentence", or None for the plain model, which has one row.
    """

    kind: str | None
    rows: Sequence[Array]
    bias: Array

    def take(self, columns: Array) -> "Mixture":
        return Mixture(self.kind, [take(row, columns) for row in self.rows], self.bias)


def checked_weights(weights: Mapping[str, float]) -> dict[str, float]:
    if set(map(type, weights.values())) == {float} and math.isfinite(sum(weights.values())):
        return dict(weights)
    for name, value in weights.items():
        if not isinstance(value, int | float | np.number) or not math.isfinite(value):
            raise ScarfError(f"the weight of {name} is {value!r}; give a finite number")
    return {name: float(value) for name, value in weights.items()}


def override(weights: Mapping[str, float], changes: Mapping[str, float]) -> dict[str, float]:
    """A changed weight replaces the same feature's weight in every mixture component."""
    kept = {
        k: v for k, v in weights.items() if k in changes or split_component(k)[2] not in changes
    }
    return kept | dict(changes)


class Layout:
    """Where each named weight goes.

    A component's weight for `am` is the sum of `am`, which all share, and its own `word2/am` or
    `sentence2/am`. Columns are the `features`, then one that stays 0 for all other features.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.index = dict(zip(names, range(len(names)), strict=True))
        self._plain = features_of(names) - {BIAS} == self.index.keys() and len(self.index) == len(
            names
        )
        self.kind: str | None = None
        self.features, self.width, self.n_components = list(names), len(names) + 1, 1
        if not self._plain:
            self._lay_out_mixture(names)

    def _lay_out_mixture(self, names: Sequence[str]) -> None:
        parts = [split_component(name) for name in names]
        kinds = {kind for kind, _, _ in parts if kind}
        if len(kinds) > 1:
            raise ScarfError("the weights mix word and sentence components; keep one kind")
        self.kind = kinds.pop() if kinds else None
        for name, (kind, _, feature) in zip(names, parts, strict=True):
            if kind == "word" and is_lm_feature(feature):
                raise ScarfError(f"a word mixture shares LM weights; write {name} as {feature}")
        self.features = list(dict.fromkeys(feature for _, _, feature in parts if feature != BIAS))
        self.index = {feature: i for i, feature in enumerate(self.features)}
        self.width = len(self.features) + 1
        component = np.array([number for _, number, _ in parts], np.intp)
        column = np.array([self.index.get(feature, self.width) for _, _, feature in parts], np.intp)
        self.n_components = int(component.max(initial=1))
        # Places in a matrix whose first row is the shared one, and whose last column is the bias.
        self._places = component * (self.width + 1) + column

    def columns(self, names: Iterable[str]) -> Array:
        return look_up(names, self.index, self.width - 1)

    def mixture(self, values: Array) -> Mixture:
        if self._plain:
            return Mixture(None, [np.append(values, 0.0)], np.zeros(1))
        matrix = np.zeros((self.n_components + 1, self.width + 1))
        matrix.reshape(-1)[self._places] = values
        matrix = matrix[1:] + matrix[0]
        return Mixture(self.kind, list(matrix[:, :-1]), matrix[:, -1])

    def gradient(self, matrix: Array) -> Array:
        """By name, from one row a component with the bias's derivative last."""
        if self._plain:
            return matrix[0, : len(self.names)]
        return np.vstack([matrix.sum(axis=0), matrix]).reshape(-1)[self._places]
