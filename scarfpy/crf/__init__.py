"""The model: search graphs, numerators, objectives, optimisers and decoding."""
