"""Finding each utterance's matrix in NumPy and Kaldi files. Nothing is ever unpickled."""

import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError, UtteranceError, listed, unreadable
from scarfpy.formats.common.fields import AUDIO_SUFFIX
from scarfpy.formats.common.folders import files_under
from scarfpy.formats.common.text import from_file_name, normalize, read_lines
from scarfpy.formats.posteriors import kaldi

_SUFFIXES = (".npy", ".npz", ".ark")
_PICKLES = (".pt", ".pth", ".pkl", ".pickle")
_SAVE = "save each utterance's matrix with numpy.save, as ID.npy"
# The keys of an .npz file that holds one utterance.
_CONTENT = re.compile(
    r"(?i)arr_0|x|data|(ctc_?)?(logits?|(log_?)?(probs?|posteriors?)|logp|emissions?|scores)"
)
_LENGTH = re.compile(r"(?i)(\w+_)?(len|lens|lengths?)|n(um)?_frames")


class _Entry(NamedTuple):
    id: str
    place: Path
    read: Callable[[], Array]


class Matrices(Mapping[str, Array]):
    """Those of a folder, an `.npy` or `.npz` file, or a Kaldi archive or `.scp`, by id.

    Each is read when it is looked up, and raises UtteranceError if it is damaged.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self._entries: dict[str, _Entry] = {}
        try:
            for entry in _folder(self.path) if self.path.is_dir() else _file(self.path):
                if other := self._entries.get(entry.id):
                    raise ScarfError(
                        f"{path}: {other.place} and {entry.place} are both {entry.id}; rename one"
                    )
                self._entries[entry.id] = entry
        except OSError as error:
            raise unreadable(error.filename or path, error) from error
        if not self._entries:
            raise ScarfError(f"{path}: found no .npy, .npz or .ark matrices here; {_SAVE}")

    def __getitem__(self, id: str) -> Array:
        _, place, read = self._entries[id]
        try:
            matrix = read()
            if isinstance(matrix, np.ndarray) and matrix.dtype.kind in "iuf":
                return matrix
            reason = "it holds no numbers"
        except Exception as error:  # NumPy's header parser raises many kinds
            reason = str(error).partition(". ")[0].rstrip(".")
        raise UtteranceError(id, f"{place} is not a matrix ({reason}); write it with numpy.save")

    def __contains__(self, id: object) -> bool:
        return id in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def _folder(folder: Path) -> Iterator[_Entry]:
    files = [file for _, file in files_under(folder, _SUFFIXES)]
    for file in files or [file for _, file in files_under(folder, (".scp", *_PICKLES))]:
        yield from _file(file, in_folder=True)


def _file(path: Path, in_folder: bool = False) -> Iterator[_Entry]:
    suffix, id = path.suffix.lower(), from_file_name(AUDIO_SUFFIX.sub("", path.stem))
    if suffix in _PICKLES:
        raise ScarfError(f"{path}: this is a pickle, which is never opened; {_SAVE}")
    with open(path, "rb") as file:
        head = file.read(6)
    if suffix == ".npy" or head == b"\x93NUMPY":
        yield _Entry(id, path, partial(np.load, path, mmap_mode="r", allow_pickle=False))
    elif suffix == ".npz":
        yield from _zipped(path, id, in_folder)
    elif suffix == ".scp":
        yield from _listed(path)
    elif head.startswith(b"\x1f\x8b"):
        raise ScarfError(f"{path}: matrices are read in place, so unpack this file first")
    else:
        yield from _archive(path)


def _zipped(path: Path, id: str, in_folder: bool) -> Iterator[_Entry]:
    """One utterance under a key such as `logits`, perhaps with its length, or many by id."""
    try:
        with zipfile.ZipFile(path) as archive:
            keys = [name.removesuffix(".npy") for name in archive.namelist()]
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        yield _Entry(id, path, partial(_fail, str(error)))
        return
    named = [key for key in keys if _CONTENT.fullmatch(key)]
    if "arr_1" in keys or len(named) > 1:
        yield _Entry(id, path, partial(_fail, f"it holds several: {listed(keys)}"))
    elif named or (in_folder and len(keys) == 1):
        length = next(filter(_LENGTH.fullmatch, keys), None) if named else None
        yield _Entry(id, path, partial(_member, path, (named or keys)[0], length))
    else:
        yield from (_Entry(normalize(k), path, partial(_member, path, k, None)) for k in keys)


def _member(path: Path, key: str, length: str | None) -> Array:
    with np.load(path, allow_pickle=False) as archive:
        matrix = archive[key]
        if length is None or archive[length].size != 1 or archive[length].dtype.kind == "f":
            return matrix
        return matrix[..., : archive[length].item(), :]


def _archive(path: Path) -> Iterator[_Entry]:
    """When an archive breaks off, the matrices before the break are still good."""
    id = None
    try:
        for id, offset in kaldi.entries(path):
            yield _Entry(id, path, partial(kaldi.read_matrix, path, offset))
    except ValueError as error:
        if id is None:
            raise ScarfError(
                f"{path}: expected .npy, .npz or a Kaldi archive of matrices ({error}); {_SAVE}"
            ) from None
        yield _Entry(f"(those after {id})", path, partial(_fail, str(error)))


def _listed(path: Path) -> Iterator[_Entry]:
    """Kaldi's paths start from the recipe's folder, which may lie anywhere above the list."""
    for number, line in read_lines(path):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if not (found := re.fullmatch(r"\s*(\S+)\s+(.*?[^|\]\s])(?::([0-9]{1,18}))?\s*", line)):
            raise ScarfError(
                f"{path}, line {number}: expected `ID FILE:OFFSET` or `ID FILE.npy`. Commands and "
                "ranges are not followed; copy the matrices to an archive first"
            )
        places = (folder / found[2] for folder in (Path(), *path.absolute().parents))
        file = next(filter(Path.is_file, places), Path(found[2]))
        if file.suffix.lower() == ".npy":
            yield _Entry(found[1], file, partial(np.load, file, mmap_mode="r", allow_pickle=False))
        else:
            yield _Entry(found[1], file, partial(kaldi.read_matrix, file, int(found[3] or 0)))


def _fail(reason: str) -> Array:
    raise ValueError(reason)
