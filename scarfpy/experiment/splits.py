"""Where each split's inputs are, and whether all that an experiment needs is there."""

import os
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scarfpy.detectors import Dataset
from scarfpy.detectors.core.dataset import ANSWER_INPUTS
from scarfpy.detectors.core.protocol import fit_needs, run_needs
from scarfpy.errors import OnError, ScarfError
from scarfpy.experiment.plan import DetectorPlan, Plan, Stage
from scarfpy.frontends.audio import find_audio


def cache_of(work: Path) -> Path:
    """The folder for features and pretrained models' results, which are kept by content."""
    return Path(os.environ.get("SCARFPY_CACHE") or work / "cache")


@dataclass(frozen=True)
class Splits:
    plan: Plan
    folder: Path
    cache: Path

    @property
    def decoded(self) -> list[str]:
        return [split for split in ("dev", "test") if (self.folder / split).is_dir()]

    def dataset(
        self,
        split: str,
        detector: DetectorPlan | None = None,
        on_error: OnError = None,
        **made: Path | None,
    ) -> Dataset:
        """`made` are inputs that steps have made, which replace the folder's own."""
        named = {**self.plan.inputs, **(detector.inputs if detector else {})}
        paths = {name: self.folder / split / place for name, place in named.items()}
        inputs: dict[str, Any] = {
            k: p for k, p in paths.items() if k not in ANSWER_INPUTS or p.exists()
        }
        inputs |= {name: path for name, path in made.items() if path}
        inputs |= {"cache": self.cache, **({} if made.get("lattices") else self.plan.reading)}
        return Dataset(
            self.folder / split, fold_case=self.plan.fold_case, on_error=on_error, **inputs
        )

    def contents(self, data: Dataset, *, answers: bool, only: Collection[str] = ()) -> object:
        """A dataset as part of a step's recipe. A list of audio stands for its files too."""
        paths = {name: p for name, p in data.paths.items() if answers or name not in ANSWER_INPUTS}
        paths = {name: path for name, path in paths.items() if name in only or not only}
        audio = (
            find_audio(paths.pop("audio"), on_error=lambda _: None) if "audio" in paths else None
        )
        return [paths, audio, self.plan.reading, self.plan.fold_case]

    def check(self) -> None:
        """Find a missing input now, and not after an hour of fitting."""
        if not self.decoded:
            raise ScarfError(f"{self.folder} has no folder test; expected train/, dev/ and test/")
        for stage in self.plan.stages.values():
            for split in self.decoded:
                self._check_split(stage, split)
            self._check_learning(stage)

    def _check_learning(self, stage: Stage) -> None:
        if stage.weights is None:
            self._check_split(stage, stage.fit_on, "text")
        for lm in stage.language_models:
            if lm.has_seen_train:
                self.dataset("train").require(["text"], f"the LM {lm.name}", flags=False)
        for detector in stage.listeners:
            if detector.source is None:
                data = self.dataset("train", detector)
                needs = fit_needs(detector.kind, detector.kind.settle(detector.options, data.parts))
                self._require(data, detector, needs, "fitting")

    def _check_split(self, stage: Stage, split: str, *needs: str) -> None:
        plan, made = self.plan, stage.lattices
        proposed = plan.system_names or (made and made.search)
        needs += ("lattice",) * (not proposed) + ("audio",) * bool(plan.whisper)
        self.dataset(split).require(needs, f"stage {stage.name}", flags=False)
        for name in (*stage.streams.values(), *plan.annotations, *plan.systems.values()):
            if not (self.folder / split / name).exists():
                raise ScarfError(f"{self.folder / split / name}: no such file; check the name")
        for detector in stage.listeners:
            data = self.dataset(split, detector)
            wanted = run_needs(detector.kind, detector.kind.settle(detector.options, data.parts))
            supplied = {"baseline": detector.first_pass, "lattice": made}
            self._require(data, detector, [p for p in wanted if not supplied.get(p)], "running")

    def _require(
        self, data: Dataset, detector: DetectorPlan, needs: Iterable[str], verb: str
    ) -> None:
        needs = ["audio" if part == "posteriors" and detector.whisper else part for part in needs]
        data.require(needs, f"{verb} {detector.name}", flags=False)
