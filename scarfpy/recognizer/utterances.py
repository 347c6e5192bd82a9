"""What the first passes from audio share: their utterances, their folder and their progress."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, UtteranceError, report
from scarfpy.formats.common.lock import LOCK, locked
from scarfpy.formats.common.text import normalize
from scarfpy.frontends.audio import Audio, find_audio
from scarfpy.progress import progress

log = logging.getLogger(__name__)

T = TypeVar("T")
KEPT = ".kept"  # in the output folder: the work that a second run resumes from
_SECONDS_BETWEEN_LINES = 30


def as_id(name: str) -> str:
    return "_".join(normalize(name).split())


def find_utterances(audio: PathLike, on_error: OnError) -> dict[str, Audio]:
    """Audio in order of id, for the ids that can name a file and be a field of a line."""
    found: dict[str, Audio] = {}
    places = find_audio(audio, on_error=on_error)
    for name in sorted(places, key=lambda name: (as_id(name), as_id(name) != name)):
        id = as_id(name)
        usable = id.isprintable() and 0 < len(id.encode()) <= 240 and id[0] not in ".;#"
        if id in found:
            reason = f"it would be written {id}, as another utterance is; rename one"
        elif usable and not {"/", "\\"} & set(id):
            found[id] = Audio(places[name], id=id)
            continue
        else:
            reason = (
                "an id must be at most 240 bytes long and free of slashes, and cannot start with "
                ". ; or #. Rename the file, or give it an id in a wav.scp"
            )
        report(UtteranceError(name, reason), on_error)
    return found


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Hold the folder. If it is made here and nothing comes of the run, it goes again."""
    is_new = not folder.exists()
    try:
        with locked(folder):
            for place in (folder, folder / "lattices", folder / KEPT):
                for leftover in filter(Path.is_file, place.glob(".*.partial")):  # of a killed run
                    leftover.unlink()
            yield
    except Exception:
        with suppress(OSError):
            if is_new and [path.name for path in folder.iterdir()] in ([], [LOCK]):
                (folder / LOCK).unlink(missing_ok=True)
                folder.rmdir()
        raise


def counted(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """A progress bar on a terminal, and elsewhere a line now and then, since this takes hours."""
    said = time.monotonic()
    for done, item in enumerate(progress(items, label, total), 1):
        yield item
        if time.monotonic() > said + _SECONDS_BETWEEN_LINES and not sys.stderr.isatty():
            log.info("%s done: %d%s", label, done, "" if total is None else f" of {total}")
            said = time.monotonic()
