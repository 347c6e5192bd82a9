"""Carrying on past bad utterances, and ending with the right exit status."""

import logging

import click

from scarfpy.errors import UtteranceError

log = logging.getLogger(__name__)


class Failures:
    """An `on_error` handler that names each bad utterance once."""

    def __init__(self) -> None:
        self.utterances: set[str] = set()

    def __call__(self, error: UtteranceError) -> None:
        if error.utterance not in self.utterances:
            self.utterances.add(error.utterance)
            log.error("%s", error)

    def exit(self) -> None:
        """End the command with status 1 if any utterance failed."""
        if self.utterances:
            log.error("%d utterance(s) failed; the rest were done", len(self.utterances))
            raise click.exceptions.Exit(1)
