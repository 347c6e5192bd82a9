"""Immutable containers that every other part passes around."""
