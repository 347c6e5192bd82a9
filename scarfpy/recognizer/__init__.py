"""First passes: PocketSphinx (the `asr` extra) and Whisper (`whisper`)."""

from scarfpy.recognizer.batch import recognize

__all__ = ["recognize"]
