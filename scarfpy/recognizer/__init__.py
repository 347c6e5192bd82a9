"""A first pass from audio with PocketSphinx, which the `asr` extra installs."""

from scarfpy.recognizer.batch import recognize

__all__ = ["recognize"]
