"""For docs/measurements/results.md and options.md, and the scoring page."""
