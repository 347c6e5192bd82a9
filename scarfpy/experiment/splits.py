"""Where each split's inputs are, and whether all that an experiment needs is there."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scarfpy.detectors import Dataset
from scarfpy.detectors.core.dataset import ANSWER_INPUTS
from scarfpy.detectors.core.protocol import run_needs
from scarfpy.errors import OnError, ScarfError
from scarfpy.experiment.plan import DetectorPlan, Plan, Stage
from scarfpy.frontends.audio import find_audio


@dataclass(frozen=True)
class Splits:
    plan: Plan
    folder: Path
    cache: Path
    """For features, unless $SCARFPY_CACHE names another place."""

    @property
    def decoded(self) -> list[str]:
        return [split for split in ("dev", "test") if (self.folder / split).is_dir()]

    def dataset(
        self,
        split: str,
        detector: DetectorPlan | None = None,
        on_error: OnError = None,
        baseline: Path | None = None,
    ) -> Dataset:
        named = {**self.plan.inputs, **(detector.inputs if detector else {})}
        paths = {name: self.folder / split / place for name, place in named.items()}
        inputs: dict[str, Any] = {
            k: p for k, p in paths.items() if k not in ANSWER_INPUTS or p.exists()
        }
        inputs |= {"baseline": baseline} if baseline else {}
        inputs |= {"cache": os.environ.get("SCARFPY_CACHE") or self.cache, **self.plan.reading}
        return Dataset(
            self.folder / split, fold_case=self.plan.fold_case, on_error=on_error, **inputs
        )

    def contents(self, data: Dataset, *, answers: bool) -> object:
        """A dataset as part of a step's recipe. A list of audio stands for its files too."""
        paths = {name: p for name, p in data.paths.items() if answers or name not in ANSWER_INPUTS}
        audio = find_audio(paths["audio"], on_error=lambda _: None) if "audio" in paths else None
        return [paths, audio, self.plan.reading, self.plan.fold_case]

    def check(self) -> None:
        """Find a missing input now, and not after an hour of fitting."""
        if "test" not in self.decoded:
            raise ScarfError(f"{self.folder} has no folder test; expected train/, dev/ and test/")
        for stage in self.plan.stages.values():
            for split in self.decoded:
                self._check_split(stage, split, ["lattice"])
            if stage.weights is None:
                self._check_split(stage, stage.fit_on, ["lattice", "text"])
            for detector in stage.detectors:
                if detector.source is None:
                    data = self.dataset("train", detector)
                    data.require(detector.kind.fit_needs, f"fitting {detector.name}", flags=False)

    def _check_split(self, stage: Stage, split: str, needs: list[str]) -> None:
        self.dataset(split).require(needs, f"stage {stage.name}", flags=False)
        for name in (*stage.streams.values(), *self.plan.annotations):
            if not (self.folder / split / name).exists():
                raise ScarfError(f"{self.folder / split / name}: no such file; check the name")
        for detector in stage.detectors:
            needs = list(run_needs(detector.kind, detector.options))
            needs = [part for part in needs if part != "baseline" or not detector.first_pass]
            self.dataset(split, detector).require(needs, f"running {detector.name}", flags=False)
