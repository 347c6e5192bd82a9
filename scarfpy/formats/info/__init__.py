"""Saying what a file is and holds."""
