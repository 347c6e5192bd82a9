"""Back-off language models."""
