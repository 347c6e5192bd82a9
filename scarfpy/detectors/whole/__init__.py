"""What the kinds share when they learn whole words from audio and text alone."""
