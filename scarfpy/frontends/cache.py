"""A folder of arrays named by what they were made from. It is always safe to delete."""

import hashlib
import json
import logging
from collections.abc import Callable
from pathlib import Path

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays

log = logging.getLogger(__name__)

_KIND = "cached array"
_unwritable: set[Path] = set()


def cached(folder: Path, recipe: object, make: Callable[[], Array]) -> Array:
    """The array stored in `folder` for this JSON-able recipe, made and stored if there is none."""
    key = hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()
    try:
        return load_arrays(folder / key[:32], _KIND, 1).arrays["values"]
    except (ScarfError, KeyError):
        pass  # absent or damaged: make it again
    values = make()
    if folder not in _unwritable:
        try:
            save_arrays(folder / key[:32], _KIND, 1, {}, {"values": values})
        except (ScarfError, OSError) as error:
            _unwritable.add(folder)
            log.warning("features will not be cached: %s", error)
    return values
