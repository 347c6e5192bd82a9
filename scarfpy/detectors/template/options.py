"""The options of `template`."""

from dataclasses import dataclass
from typing import Literal

from scarfpy.detectors.core.options import BaseOptions, option
from scarfpy.frontends.registry import find_frontend


@dataclass(frozen=True)
class TemplateOptions(BaseOptions):
    frontend: str = option("logmel", "Features: logmel, mfcc, plp or another.")
    dimensions: int = option(36, "Linear discriminants that are kept.", low=1)
    gaussians: int = option(128, "Size of the pool for local sensitivity; 1: none.", low=1)
    sharpening: int = option(32, "Neighbours averaged into each frame; 0: none.", low=0, high=1024)
    margin: int = option(9, "Frames of boundary extension on each side.", low=0, high=100)
    class_size: int = option(256, "Fewest templates in a context class; 0: no contexts.", low=0)
    candidates: int = option(75, "Templates warped for a segment.", low=1, high=10**4, run=True)
    neighbours: int = option(75, "Nearest templates that are kept.", low=1, high=10**4, run=True)
    sensitivity: float = option(0.4, "Power of the pool's likelihoods.", low=0, high=10, run=True)
    step_cost: float = option(0.2, "Cost of a stall or skip, in frames.", low=0, high=100, run=True)
    join_cost: float = option(0.5, "Cost of an unnatural join, in frames.", low=0, run=True)
    length_exponent: float = option(
        0.05, "Scores shrink by length to this.", low=0, high=1, run=True
    )
    unit: Literal["phone", "word"] = option(
        "phone", "word: whole words, from audio and text alone."
    )

    def __post_init__(self) -> None:
        find_frontend(self.frontend)
