"""For docs/measurements/speed.md and scale.md."""
