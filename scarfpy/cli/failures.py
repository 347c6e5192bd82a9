"""Carrying on past bad utterances, and ending with the right exit status."""

import logging
import re
import tempfile
from contextlib import suppress

import click

from scarfpy.errors import UtteranceError, listed

log = logging.getLogger(__name__)

_DETAILS = re.compile(r"'[^']*'|`[^`]*`|\d+")
_IN_FULL = 3
_NAMED = 8


def kind_of(error: UtteranceError) -> str:
    """The reason without what may differ between utterances: ids, words, lines and counts."""
    return _DETAILS.sub("", _reason(error))


def _reason(error: UtteranceError) -> str:
    return re.sub(rf"(?<![^\W_]){re.escape(error.utterance)}(?![^\W_])", "ID", error.reason)


class Failures:
    """An `on_error` handler. The same failure in many utterances is told once, and at the end
    with its count and a few ids. If that leaves anything out, a file lists them all.
    """

    def __init__(self) -> None:
        self.utterances: set[str] = set()
        self._errors: list[tuple[str, str]] = []
        self._told: dict[str, list[str]] = {}
        self._held: dict[str, list[str]] = {}
        self._lost = False
        if context := click.get_current_context(silent=True):
            context.call_on_close(self._summarize)  # the command may yet end with an error

    def __call__(self, error: UtteranceError) -> None:
        if error.utterance in self.utterances:
            return
        self.utterances.add(error.utterance)
        self._errors.append((error.utterance, error.reason))
        kind, reason = kind_of(error), _reason(error)
        told = self._told.setdefault(kind, [])
        if reason not in told and len(told) < _IN_FULL:
            told.append(reason)
            log.error("%s", error)
        else:
            self._held.setdefault(kind, []).append(error.utterance)
            self._lost |= reason not in told

    def exit(self) -> None:
        """End the command with status 1 if any utterance failed."""
        if self.utterances:
            self._summarize()
            log.error("%d utterance(s) failed; the rest were done", len(self.utterances))
            raise click.exceptions.Exit(1)

    def _summarize(self) -> None:
        held, self._held = self._held, {}
        many = any(len(ids) > _NAMED for ids in held.values())
        listing = self._write_list() if held and (many or self._lost) else None
        firsts = (
            {kind_of(UtteranceError(*error)): error[0] for error in reversed(self._errors)}
            if held
            else {}
        )
        for kind, ids in held.items():
            names = listed(ids, _NAMED if listing else len(ids))
            count = len(ids) + len(self._told[kind])
            log.error(
                "%d utterances failed in the same way: %s and also %s", count, firsts[kind], names
            )
        if listing:
            log.error("every failure is listed in %s", listing)

    def _write_list(self) -> str | None:
        with (
            suppress(OSError),
            tempfile.NamedTemporaryFile(
                "w",
                encoding="utf-8",
                errors="replace",
                prefix="scarfpy-failed-",
                suffix=".tsv",
                delete=False,
            ) as file,
        ):
            file.writelines(f"{id}\t{' '.join(reason.split())}\n" for id, reason in self._errors)
            file.flush()
            return file.name
        return None
