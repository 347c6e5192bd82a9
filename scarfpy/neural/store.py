"""Scores that have been worked out before."""

import hashlib
import logging
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

log = logging.getLogger(__name__)

VERSION = 1


class Store:
    """A table in `folder`, or a temporary one. It is always safe to delete."""

    def __init__(self, folder: Path | None, fingerprint: str) -> None:
        self._table = _open("")
        if folder is not None:
            path = folder / f"neural-lm-{VERSION}" / f"{fingerprint}.sqlite"
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._table = _open(str(path))
            except (OSError, sqlite3.Error) as error:
                self._give_up(error)

    def get(self, items: Sequence[str], make: Callable[[list[int]], list[float]]) -> list[float]:
        """Each item's score. `make` is given the places of those that are new."""
        keys = [hashlib.sha256(item.encode(errors="replace")).digest()[:16] for item in items]
        known: dict[bytes, float] = {}
        try:
            for key in keys:
                known.update(self._table.execute("SELECT * FROM scores WHERE key = ?", (key,)))
        except sqlite3.Error as error:
            self._give_up(error)
        if new := {key: n for n, key in enumerate(keys) if key not in known}:
            made = dict(zip(new, make(list(new.values())), strict=True))
            known |= made
            try:
                with self._table:
                    self._table.executemany("REPLACE INTO scores VALUES (?, ?)", made.items())
            except sqlite3.Error as error:
                self._give_up(error)
        return [known[key] for key in keys]

    def _give_up(self, error: Exception) -> None:
        log.warning("the neural LM's scores will not be cached: %s", error)
        self._table = _open("")


def _open(path: str) -> sqlite3.Connection:
    table = sqlite3.connect(path, timeout=30, check_same_thread=False)
    table.execute("PRAGMA synchronous = OFF")
    table.execute("CREATE TABLE IF NOT EXISTS scores (key BLOB PRIMARY KEY, score REAL NOT NULL)")
    return table
