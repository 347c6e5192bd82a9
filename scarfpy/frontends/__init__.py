"""Audio to frames. Row i of every feature matrix is lattice frame i + 1."""
