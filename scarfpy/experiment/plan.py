"""What an experiment's TOML file asks for. `reading.py` makes one of these."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scarfpy.detectors.core.protocol import Detector

WHISPER, NEURAL_LM = "whisper", "neural_lm"
"""The names of the built-in system, and of the two scorers of sentences."""


@dataclass(frozen=True)
class WhisperPlan:
    model: str
    language: str | None
    search: Mapping[str, Any]
    """`beams` and `greedy`."""


@dataclass(frozen=True)
class LmPlan:
    """A file, a mixture of earlier LMs, or else an estimate from the training transcripts."""

    name: str
    file: Path | None = None
    mix: tuple["LmPlan", ...] = ()
    weights: tuple[float, ...] = ()
    order: int = 3
    text: Path | None = None

    @property
    def place(self) -> str:
        """In a work folder."""
        return "lm.bin" if self.name == "lm" else f"lms/{self.name}.bin"

    @property
    def has_seen_train(self) -> bool:
        return self.file is None and (not self.mix or any(m.has_seen_train for m in self.mix))


@dataclass(frozen=True)
class DetectorPlan:
    name: str
    kind: type[Detector]
    options: Any
    source: "Path | DetectorPlan | None"
    """A fitted file, or the detector whose fit is reused; None to fit."""
    phone_model: "DetectorPlan | None"
    first_pass: str | None
    """The stage whose output it sees as the 1-best."""
    streams: bool
    inputs: Mapping[str, str]
    whisper: bool
    """Whether its `posteriors` are the frames of Whisper's encoder."""

    @property
    def place(self) -> str:
        """Of its fit, in a work folder."""
        reused = self.source if isinstance(self.source, DetectorPlan) else None
        return reused.place if reused else f"detectors/{self.name}.det"


@dataclass(frozen=True)
class LatticePlan:
    """Timed lattices that are made here, of the given ones, the systems' words and searches."""

    name: str
    search: tuple[DetectorPlan, ...]
    align: DetectorPlan | None
    given: bool
    lm: LmPlan | None
    options: Mapping[str, Any]

    @property
    def detectors(self) -> tuple[DetectorPlan, ...]:
        return self.search + ((self.align,) if self.align else ())


@dataclass(frozen=True)
class Stage:
    name: str
    detectors: tuple[DetectorPlan, ...]
    streams: Mapping[str, str]
    lattices: LatticePlan | None
    lms: tuple[LmPlan, ...]
    """The first is `lm`, and the others are `NAME.lm`."""
    scorers: tuple[str, ...]
    fit_on: str = "train"
    folds: int = 1
    train: Mapping[str, Any] = field(default_factory=dict)
    decode: Mapping[str, Any] = field(default_factory=dict)
    weights: Mapping[str, float] | None = None
    """Given instead of training."""

    @property
    def listeners(self) -> tuple[DetectorPlan, ...]:
        """Its detectors, and those that make its lattices."""
        return self.detectors + (self.lattices.detectors if self.lattices else ())

    @property
    def language_models(self) -> tuple[LmPlan, ...]:
        """Its own, and that of the search for its lattices."""
        made = self.lattices
        return self.lms + ((made.lm,) if made and made.search and made.lm else ())


@dataclass(frozen=True)
class Plan:
    title: str
    reading: Mapping[str, Any]
    """How to read lattices: `words` and `slf_times`."""
    fold_case: bool
    normalize: str
    inputs: Mapping[str, str]
    annotations: tuple[str, ...]
    dictionaries: Mapping[str, Path]
    systems: Mapping[str, str]
    whisper: WhisperPlan | None
    neural_lm: str | None
    terms: Path | None
    stages: Mapping[str, Stage]
    files: Mapping[str, Path]
    """Those that it names by a relative path and needs to decode, but for its LMs."""

    @property
    def system_names(self) -> list[str]:
        return [WHISPER] * bool(self.whisper) + list(self.systems)

    @property
    def last(self) -> Stage:
        return list(self.stages.values())[-1]
