"""Confidences that only fill a column: many tools write 1.0, or 0, for every word."""

from collections.abc import Callable, Iterable

import numpy as np

from scarfpy.data.types import Array, PathLike
from scarfpy.formats.common.text import warn_once

SURE = 20
"""With fewer words than this, equal confidences may be real, so they only draw a warning."""


class Placeholders:
    """Judges a whole file, whose recordings' confidences `columns` gives if they are needed."""

    def __init__(self, path: PathLike, columns: Callable[[], Iterable[Array | None]]) -> None:
        self._path, self._columns = path, columns
        self._real: bool | None = None

    def keep(self, confidences: Array | None) -> bool:
        """Whether one recording's confidences should be used."""
        if confidences is None:
            return True
        if self._real is None:
            self._real = np.nanmin(confidences) < np.nanmax(confidences) or self._judge()
        return self._real

    def _judge(self) -> bool:
        values: set[float] = set()
        count = 0
        for column in self._columns():
            known = [] if column is None else column[~np.isnan(column)].tolist()
            values.update(known)
            count += len(known)
            if len(values) > 1:
                return True
        if count > 1:
            result = "so they are not used" if count >= SURE else "as if they were placeholders"
            message = f"its confidences are all the same ({values.pop():g}), {result}"
            warn_once(self._path, "placeholders", message)
        return count < SURE
