"""Segmental conditional random fields for rescoring speech recognition lattices."""

__version__ = "0.1.0"
