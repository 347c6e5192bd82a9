"""Whole experiments: detectors, training, decoding and the report, from one TOML file."""

from scarfpy.experiment.runner import StageResult, run_experiment

__all__ = ["StageResult", "run_experiment"]
