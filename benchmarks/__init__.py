"""Measurements, grouped by the page that they feed. Run one with `python -m`."""
