"""Adapting Whisper: its gain, the worth of each part, and its cost."""
