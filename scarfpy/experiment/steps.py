"""Doing a step again only when its inputs, its options or its outputs have changed."""

import hashlib
import json
import logging
import os
from collections.abc import Callable
from pathlib import Path

from scarfpy import __version__
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.formats.common.output import write_text

log = logging.getLogger(__name__)

Files = dict[str, Path]


class Steps:
    """The record, kept in `folder`, of what was made from what.

    With `learned`, nothing is fitted or trained: that folder has the results, each in the place
    that it would have in `folder`.
    """

    def __init__(self, folder: Path, on_error: OnError, learned: Path | None = None) -> None:
        self.folder, self.on_error, self.learned = folder, on_error, learned
        self._digests: dict[tuple[int, ...], str] = {}
        self._results: dict[str, Files] = {}

    def digest(self, path: Path) -> str:
        """A hash of a file's content, or of a folder's names and contents."""
        if path.is_dir():
            files = sorted(file for file in path.rglob("[!.]*") if file.is_file())
            return self.key({file.relative_to(path).as_posix(): file for file in files})
        if not path.is_file():
            return "absent"
        status = path.stat()
        identity = status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns
        if identity not in self._digests:
            with path.open("rb") as file:
                self._digests[identity] = hashlib.file_digest(file, "sha256").hexdigest()
        return self._digests[identity]

    def key(self, recipe: object) -> str:
        """A hash of JSON-able values, in which each Path stands for its content."""
        text = json.dumps(recipe, sort_keys=True, default=self.digest)
        return hashlib.sha256(text.encode()).hexdigest()

    def do(
        self,
        name: str,
        recipe: object,
        make: Callable[[OnError], Files],
    ) -> Files:
        """The files of a step, by any keys that `make` gives them.

        `recipe` is all that the step depends on, in the form that `key` takes. The utterances
        that failed are reported even when the step is not done again.
        """
        if name not in self._results:
            key = self.key([__version__, recipe])
            stamp = self.folder / ".steps" / f"{name.replace(' ', '.')}.json"
            files = self._recall(stamp, key)
            if files is None:
                log.info("%s", name)
                files = self._make(name, stamp, key, make)
            else:
                log.info("%s: up to date", name)
            self._results[name] = files
        return self._results[name]

    def _recall(self, stamp: Path, key: str) -> Files | None:
        try:
            record = json.loads(stamp.read_bytes())
            files = {label: self.folder / place for label, place in record["files"].items()}
            if record["key"] != key or record["outputs"] != self.key(files):
                return None
            failures = [UtteranceError(*failure) for failure in record["failures"]]
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        for failure in failures:
            report(failure, self.on_error)
        return files

    def _make(self, name: str, stamp: Path, key: str, make: Callable[[OnError], Files]) -> Files:
        failures = []

        def note(error: UtteranceError) -> None:
            failures.append([error.utterance, error.reason])
            report(error, self.on_error)

        try:
            files = make(note)
        except UtteranceError:
            raise
        except ScarfError as error:
            raise ScarfError(f"{name}: {error}") from error
        places = {label: os.path.relpath(path, self.folder) for label, path in files.items()}
        record = {"key": key, "files": places, "outputs": self.key(files), "failures": failures}
        with write_text(stamp) as file:
            json.dump(record, file, indent=1)
        return files
