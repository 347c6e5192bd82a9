"""The model. Data flows through `compile`, then `search` or `learn`."""
