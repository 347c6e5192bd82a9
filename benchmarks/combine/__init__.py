"""The figures of docs/measurements/combining.md."""
