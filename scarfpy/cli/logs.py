"""Logging less than the library does."""

import logging

import click


def hush(name: str) -> None:
    """Keep only this logger's warnings, until the command ends."""
    logger = logging.getLogger(name)
    click.get_current_context().call_on_close(lambda: logger.setLevel(logging.NOTSET))
    logger.setLevel(logging.WARNING)
