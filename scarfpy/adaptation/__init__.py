"""Adapting a recogniser that cannot be retrained: a ready-made experiment, and running it forward."""
