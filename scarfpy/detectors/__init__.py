"""Detectors: models that turn audio into streams and annotations for the CRF."""

from scarfpy.detectors.core.dataset import Dataset
from scarfpy.detectors.core.fitted import FittedDetector, load_detector
from scarfpy.detectors.core.fitting import fit_detector
from scarfpy.detectors.core.kinds import list_kinds
from scarfpy.detectors.core.options import BaseOptions, Options, option
from scarfpy.detectors.core.outputs import run_detector
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.frontends.audio import Audio
from scarfpy.frontends.noise import corrupt
from scarfpy.frontends.perceptual import rank_features, retune
from scarfpy.frontends.registry import features, speaker_features

__all__ = [
    "Audio",
    "BaseOptions",
    "Dataset",
    "Detector",
    "Evidence",
    "Example",
    "FittedDetector",
    "Options",
    "Recording",
    "State",
    "Training",
    "corrupt",
    "features",
    "fit_detector",
    "list_kinds",
    "load_detector",
    "option",
    "rank_features",
    "retune",
    "run_detector",
    "speaker_features",
]
