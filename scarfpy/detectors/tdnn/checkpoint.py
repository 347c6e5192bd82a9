"""Where a fit has got to, kept in the feature cache so that the same fit goes on from there."""

import hashlib
import json
import logging
import time
from pathlib import Path
from typing import Any

from scarfpy.data.types import Array
from scarfpy.detectors.core.state import pack, unpack
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays

log = logging.getLogger(__name__)

_KIND, _VERSION = "tdnn checkpoint", 1
_EVERY = 120.0  # seconds


class Checkpoint:
    """`inputs` is all that decides the fit, in the form of a state. No cache, no checkpoint."""

    def __init__(self, cache: Path | None = None, inputs: Any = None) -> None:
        self._path, self._saved = None, time.monotonic()
        if cache is not None:
            arrays: dict[str, Array] = {}
            digest = hashlib.sha256(json.dumps(pack(inputs, arrays)).encode())
            for array in arrays.values():
                digest.update(array.data if array.flags.c_contiguous else array.tobytes())
            self._path = cache / "fits" / digest.hexdigest()[:32]

    @property
    def is_due(self) -> bool:
        return self._path is not None and time.monotonic() - self._saved >= _EVERY

    def load(self) -> Any:
        """What was last saved, or None."""
        try:
            stored = self._path and load_arrays(self._path, _KIND, _VERSION)
        except ScarfError:  # absent or damaged: begin again
            return None
        return stored and unpack(stored.meta["state"], stored.arrays)

    def save(self, state: Any) -> None:
        if self._path is None:
            return
        arrays: dict[str, Array] = {}
        try:
            save_arrays(self._path, _KIND, _VERSION, {"state": pack(state, arrays)}, arrays)
        except (ScarfError, OSError) as error:
            log.warning("this fit cannot be resumed if it is interrupted: %s", error)
            self._path = None
        self._saved = time.monotonic()
