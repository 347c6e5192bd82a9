"""Causal language models from `transformers` (the `neural` extra), as scorers of sentences."""
