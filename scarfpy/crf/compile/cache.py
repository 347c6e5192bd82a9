"""Composed graphs kept between runs, under a hash of all that they depend on."""

import errno
import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scarfpy.crf.compile.graph import Grammar
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array, PathLike
from scarfpy.data.words import NonWords
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays

log = logging.getLogger(__name__)

KIND = "graph cache"
VERSION = 2  # raise it whenever the composer's output changes

Entry = tuple[dict[str, Any], dict[str, Array]]


def content_key(lattices: Sequence[Lattice], grammar: Grammar, non_words: NonWords) -> str:
    """Times and annotations play no part in composition, and so none here."""
    lms = [(name, lm.fingerprint) for name, lm in grammar.lms.items()]
    settings = [VERSION, lms, grammar.local, grammar.look_ahead, grammar.max_arcs]
    digest = hashlib.sha256(json.dumps(settings).encode())
    for lattice in lattices:
        digest.update(json.dumps([lattice.words, lattice.n_arcs]).encode())
        for array in (non_words.mask(lattice.words), lattice.word, lattice.source, lattice.target):
            digest.update(array.tobytes())
    return digest.hexdigest()


def cached(folder: PathLike, key: str, make: Callable[[], Entry]) -> Entry:
    """The entry stored under `key`. One that is absent, damaged or another's is made anew."""
    path = Path(folder) / "graphs" / key
    if path.exists():
        try:
            stored = load_arrays(path, KIND, VERSION)
            if stored.meta.get("key") == key:
                return stored.meta, stored.arrays
        except ScarfError:
            pass
        log.warning("%s is damaged or stale; composing those graphs again", path)
    meta, arrays = make()
    with writing_in(folder):
        save_arrays(path, KIND, VERSION, meta | {"key": key}, arrays)
    return meta, arrays


@contextmanager
def writing_in(folder: PathLike | None) -> Iterator[None]:
    """Make the cache's folder, and name it, or the temporary one, if writing there fails."""
    try:
        if folder is not None:
            os.makedirs(folder, exist_ok=True)
        yield
    except (OSError, ScarfError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if not isinstance(cause, OSError):
            raise
        if folder is None:
            place = f"the temporary folder {tempfile.tempdir or ''} (TMPDIR)"
        else:
            place = f"the cache folder {folder} (--cache)"
        full = cause.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", 0))
        raise ScarfError(
            f"cannot write the compiled corpus in {place}: {cause.strerror}; "
            f"{'free some space there, or ' * full}give --cache another folder"
        ) from error
