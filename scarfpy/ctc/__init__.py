"""From frame scores to timed words: a beam search, and forced alignment."""
