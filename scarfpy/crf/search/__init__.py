"""From a model and compiled utterances to hypotheses."""
