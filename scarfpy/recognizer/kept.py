"""What a first pass keeps, so that it need not be done again. All of it is safe to delete."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, unreadable
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays

VERSION = 1


def cache_folder() -> Path:
    """Where converted models go."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("SCARFPY_CACHE") or Path(home, "scarfpy"))


def digest_of(path: PathLike) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError as error:
        raise unreadable(path, error) from error


class Results:
    """JSON-able results in a folder, each under the JSON-able recipe that it was made by."""

    def __init__(self, folder: Path, kind: str) -> None:
        self._folder, self._kind = folder, kind

    def path(self, recipe: object) -> Path:
        return self._folder / hashlib.sha256(json.dumps(recipe).encode()).hexdigest()[:32]

    def get(self, recipe: object) -> dict[str, Any] | None:
        """None if it is absent or damaged."""
        try:
            return load_arrays(self.path(recipe), self._kind, VERSION).meta
        except ScarfError:
            return None

    def put(self, recipe: object, result: dict[str, Any]) -> None:
        save_arrays(self.path(recipe), self._kind, VERSION, result, {})
