"""Whisper as a first pass, and as a judge of other sources' candidates (the `whisper` extra)."""
