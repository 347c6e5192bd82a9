"""What every reader and writer shares: bytes, text, times, indexes and atomic output."""
