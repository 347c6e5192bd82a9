"""An acoustic model's output: a matrix for each utterance, and the labels of its columns."""
