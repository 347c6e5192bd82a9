"""Writing files so that a failure never leaves half of one."""

import gzip
import io
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, naming, unwritable

STANDARD_OUTPUT = "standard output"
_NOT_IN_NAMES = frozenset('/\0\\:*?"<>|' if os.name == "nt" else "/\0")


class _NamedFile(io.FileIO):
    """Its errors name the output that it stands in for."""

    def __init__(self, place: Path, output: PathLike) -> None:
        self._output = output
        super().__init__(place, "wb")

    def write(self, data: Any) -> int:
        with naming(self._output):
            return super().write(data)


class _StandardOutput:
    def write(self, text: str) -> int:
        with naming(STANDARD_OUTPUT):
            return sys.stdout.write(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stdout, name)


@contextmanager
def write_bytes(path: PathLike, *, compress: bool = True) -> Iterator[IO[bytes]]:
    """Open a file that appears, whole, only if the block ends well. `.gz` names are gzipped."""
    # A device or a pipe cannot be replaced, and a link should keep pointing where it does.
    direct = Path(path).exists() and not Path(path).is_file()
    final = Path(path) if direct else Path(os.path.realpath(path))
    partial = final if direct else final.with_name(f".{os.urandom(6).hex()}.partial")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        file = io.BufferedWriter(_NamedFile(partial, path))
    except OSError as error:
        raise ScarfError(unwritable(path, error)) from error
    try:
        with file:
            if compress and os.fspath(path).endswith(".gz"):
                with gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
                    yield cast(IO[bytes], packed)
            else:
                yield file
        if not direct:
            if final.exists():
                shutil.copymode(final, partial)
            partial.replace(final)
    finally:
        if not direct:
            partial.unlink(missing_ok=True)


@contextmanager
def write_text(path: PathLike | None) -> Iterator[IO[str]]:
    """As `write_bytes`, for UTF-8 text. None or `-` is standard output."""
    if path is None or path == "-":
        yield cast(IO[str], _StandardOutput())
        with naming(STANDARD_OUTPUT):
            sys.stdout.flush()
        return
    with write_bytes(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="\n")
        try:
            yield text
        finally:
            text.detach()


@contextmanager
def write_folder(folder: Path) -> Iterator[Path]:
    """Give a scratch folder, whose files move into `folder` only if the block ends well."""
    check_writable(folder, folder=True)
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    with tempfile.TemporaryDirectory(".partial", ".", nearest) as staging:
        yield Path(staging)
        for file in Path(staging).iterdir():
            folder.mkdir(parents=True, exist_ok=True)
            file.replace(folder / file.name)


def file_of(id: str, suffix: str, folder: Path) -> Path | None:
    """An utterance's own file, whatever the locale; None if the id cannot name a visible one."""
    name = f"{id}{suffix}".encode(errors="replace")
    if not id or id[0] == "." or _NOT_IN_NAMES & set(id) or len(name) >= 240:
        return None
    return folder / os.fsdecode(name)


def check_writable(path: PathLike, *, folder: bool = False) -> None:
    """Fail now, rather than after the long job whose result goes to this file or folder."""
    target = Path(path).absolute()
    nearest = next(place for place in (target, *target.parents) if place.exists())
    if nearest.is_dir() != (folder or nearest != target) or not os.access(nearest, os.W_OK):
        what = "folder" if folder else "file"
        found = f"{nearest} is a {'folder' if nearest.is_dir() else 'file'}"
        reason = found if os.access(nearest, os.W_OK) else f"{nearest} is read-only"
        raise ScarfError(f"{path}: cannot write a {what} there ({reason}); choose another path")
