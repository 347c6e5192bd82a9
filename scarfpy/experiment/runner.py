"""Running an experiment. Each method gives one step's files, doing what they depend on first."""

import html
import logging
import os
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from scarfpy.corpus import Corpus
from scarfpy.crf.decoding import decode
from scarfpy.crf.model import Model
from scarfpy.crf.training import train
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import PathLike
from scarfpy.detectors import Dataset, fit_detector, load_detector, run_detector
from scarfpy.detectors.core.kinds import kind_name
from scarfpy.detectors.core.options import option_values, run_options
from scarfpy.errors import OnError, ScarfError
from scarfpy.evaluation.files import Scorer
from scarfpy.evaluation.report import write_report
from scarfpy.evaluation.wer import Score
from scarfpy.experiment.plan import DetectorPlan, Plan, Stage, read_plan
from scarfpy.experiment.steps import Steps
from scarfpy.formats.arrayfile import stored_kind
from scarfpy.formats.hypotheses import write_hypotheses
from scarfpy.formats.lattices import read_lattices
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.lm import read_lm, write_compiled
from scarfpy.formats.output import check_writable, write_bytes, write_text
from scarfpy.frontends.audio import find_audio

log = logging.getLogger(__name__)

_ANSWERS = ("text", "word_alignments", "phone_alignments")
Files = dict[str, Path]


@dataclass(frozen=True)
class StageResult:
    """A stage's scores, each None if its split has no transcripts."""

    name: str
    dev: Score | None
    test: Score | None
    trained_on: str | None = None


def run_experiment(
    experiment: PathLike,
    data: PathLike,
    work: PathLike,
    *,
    threads: int | None = None,
    on_error: OnError = None,
) -> list[StageResult]:
    """Do what the TOML file says; docs/experiments.md describes it.

    Returns the scores of the first pass (if there is one), of each stage, and of the oracle.
    """
    data, work = Path(data), Path(work)
    if not (data / "test").is_dir():
        raise ScarfError(f"{data} has no folder test; expected train/, test/ and perhaps dev/")
    run = _Run(read_plan(Path(experiment), data), data, work, threads, Steps(work, on_error))
    check_writable(work / "test.txt")
    run.check_inputs()
    splits = [split for split in ("dev", "test") if (data / split).is_dir()]
    stages = list(run.plan.stages.values())
    outputs = {
        s.name: {split: run.hypotheses(s, split)["text"] for split in splits} for s in stages
    }
    with write_bytes(work / "test.txt") as file:
        file.write(outputs[stages[-1].name]["test"].read_bytes())

    # Only now, with every hypothesis written, are the test transcripts opened.
    scores = {split: run.scores(split, outputs) for split in splits}
    run.report(stages[-1], scores)
    trained_on = {stage.name: stage.fit_on for stage in stages if stage.weights is None}
    rows = [
        StageResult(
            name, *(scores.get(s, {}).get(name) for s in ("dev", "test")), trained_on.get(name)
        )
        for name in ("first pass", *outputs, "lattice oracle")
    ]
    return [row for row in rows if row.name in outputs or row.dev or row.test]


class _Run:
    def __init__(self, plan: Plan, data: Path, work: Path, threads: int | None, steps: Steps):
        self.plan, self.data, self.work, self.threads, self.steps = plan, data, work, threads, steps
        self.lexicon = cache(read_lexicon)

    def dataset(
        self,
        split: str,
        detector: DetectorPlan | None = None,
        on_error: OnError = None,
        **own: Path,
    ) -> Dataset:
        named = {**self.plan.inputs, **(detector.inputs if detector else {})}
        paths = {name: self.data / split / place for name, place in named.items()}
        inputs = {name: p for name, p in paths.items() if name not in _ANSWERS or p.exists()}
        folder = os.environ.get("SCARFPY_CACHE") or self.work / "cache"
        return Dataset(self.data / split, cache=folder, on_error=on_error, **inputs | own)

    def check_inputs(self) -> None:
        """Find a missing input now, and not after an hour of fitting."""
        for stage in self.plan.stages.values():
            trained = [] if stage.weights is not None else [stage.fit_on]
            for split in dict.fromkeys([*trained, "dev", "test"]):
                if split in trained or (self.data / split).is_dir():
                    needs = ["lattice", "text"] if split in trained else ["lattice"]
                    self.dataset(split).require(needs, f"stage {stage.name}", flags=False)
                    for name in (*stage.streams.values(), *self.plan.annotations):
                        if not (self.data / split / name).exists():
                            raise ScarfError(f"{self.data / split / name}: no such file")
                    for detector in stage.detectors:
                        needs = [n for n in detector.kind.run_needs if n != "baseline"]
                        self.dataset(split, detector).require(needs, detector.name, flags=False)
            for detector in stage.detectors:
                if detector.source is None:
                    needs = list(detector.kind.fit_needs)
                    self.dataset("train", detector).require(needs, detector.name, flags=False)

    def _contents(self, data: Dataset, *, answers: bool) -> dict[str, Any]:
        """A dataset as a recipe. A list of audio stands for the files that it names."""
        paths: dict[str, Any] = {
            k: v for k, v in data.paths.items() if answers or k not in _ANSWERS
        }
        if "audio" in paths:
            paths["audio"] = [paths["audio"], find_audio(paths["audio"], on_error=lambda _: None)]
        return {**paths, "words": self._words and Path(self._words)}

    @property
    def _words(self) -> str | None:
        return self.plan.inputs.get("words")

    def fitted(self, detector: DetectorPlan) -> Path:
        if isinstance(detector.source, DetectorPlan):
            return self.fitted(detector.source)
        if detector.source is not None:
            return detector.source
        helper = detector.phone_model and self.fitted(detector.phone_model)
        later = run_options(detector.kind.Options)

        def recipe() -> object:
            options = {k: v for k, v in vars(detector.options).items() if k not in later}
            contents = self._contents(self.dataset("train", detector), answers=True)
            return [kind_name(detector.kind), detector.kind.version, options, helper, contents]

        def make(on_error: OnError) -> Files:
            path = self.work / "detectors" / f"{detector.name}.det"
            options = {k: v for k, v in option_values(detector.options).items() if k not in later}
            data = self.dataset("train", detector, on_error)
            phone_model = load_detector(helper) if helper else None
            fit_detector(detector.kind, data, options, phone_model=phone_model).save(path)
            return {"detector": path}

        return self.steps.do(f"fit {detector.name}", recipe, make)["detector"]

    def evidence(self, detector: DetectorPlan, split: str) -> Files:
        """Keys are `annotations`, `stream NAME` and `dictionary NAME`."""
        model, own = self.fitted(detector), {}
        if detector.first_pass:
            own["baseline"] = self.hypotheses(self.plan.stages[detector.first_pass], split).get(
                "ctm"
            )
            if own["baseline"] is None:
                raise ScarfError(f"{detector.name} needs a first pass with times; these have none")
        later = run_options(detector.kind.Options)

        def recipe() -> object:
            contents = self._contents(self.dataset(split, detector, **own), answers=False)
            return [model, {key: getattr(detector.options, key) for key in later}, contents]

        def make(on_error: OnError) -> Files:
            options = {k: v for k, v in option_values(detector.options).items() if k in later}
            outputs = run_detector(
                load_detector(model).with_options(options),
                self.dataset(split, detector, on_error, **own),
                self.work / "evidence" / detector.name / split,
                name=detector.name,
            )
            files = {f"stream {name}": path for name, path in outputs.streams.items()}
            files |= {f"dictionary {name}": path for name, path in outputs.dictionaries.items()}
            return files | ({"annotations": outputs.annotations} if outputs.annotations else {})

        return self.steps.do(f"run {detector.name} on {split}", recipe, make)

    def inputs(self, stage: Stage, split: str, *, answers: bool) -> tuple[dict[str, Any], Files]:
        """The arguments of a Corpus, and each stream's dictionary."""
        paths, folder = self.dataset(split).paths, self.data / split
        streams = {name: folder / place for name, place in stage.streams.items()}
        dictionaries = {s: self.plan.dictionaries.get(s, paths.get("lexicon")) for s in streams}
        annotations = [folder / name for name in self.plan.annotations]
        for detector in stage.detectors:
            for label, path in self.evidence(detector, split).items():
                role, _, name = label.partition(" ")
                if role == "annotations":
                    annotations.append(path)
                elif detector.streams:
                    table: dict[str, Any] = streams if role == "stream" else dictionaries
                    if name in table:
                        raise ScarfError(f"two streams are called {name}; rename {detector.name}")
                    table[name] = path
        corpus = {"streams": streams, "annotations": annotations, "baseline": paths.get("baseline")}
        corpus |= {"lattices": paths["lattices"], "words": self._words and Path(self._words)}
        if answers:
            corpus["text"] = paths["text"]
            if stage.train.get("numerator") == "augment" and split == stage.fit_on:
                corpus["alignments"] = paths.get("word_alignments")
        return corpus, {name: path for name, path in dictionaries.items() if path}

    @cached_property
    def lm(self) -> NgramModel | None:
        source = self.plan.lm
        if source is None or stored_kind(source):
            return source and read_lm(source)

        def make(_: OnError) -> Files:
            write_compiled(self.work / "lm.bin", read_lm(source, words=self._words))
            return {"lm": self.work / "lm.bin"}

        recipe = [source, self._words and Path(self._words)]
        return read_lm(self.steps.do("compile the LM", lambda: recipe, make)["lm"])

    def _common(self, dictionaries: Files, on_error: OnError) -> dict[str, Any]:
        lexicons = {name: self.lexicon(path.resolve()) for name, path in dictionaries.items()}
        return {"lm": self.lm, "lexicons": lexicons, "threads": self.threads, "on_error": on_error}

    def model(self, stage: Stage) -> Path:
        path = self.work / "stages" / stage.name / "model"
        corpus: dict[str, Any] = {}
        dev, dictionaries, options = None, {}, dict(stage.train)
        if stage.weights is None:
            corpus, dictionaries = self.inputs(stage, stage.fit_on, answers=True)
            has_dev = (self.data / "dev").is_dir() and "text" in self.dataset("dev").paths
            if stage.fit_on == "train" and has_dev:
                dev = self.inputs(stage, "dev", answers=True)[0]
            if "init" in options:
                options["init"] = self.model(self.plan.stages[options["init"]])

        def make(on_error: OnError) -> Files:
            if stage.weights is not None:
                model = Model(stage.weights)
            else:
                start = {"init": Model.load(options["init"])} if "init" in options else {}
                model = train(
                    Corpus(**corpus, on_error=on_error),
                    dev=Corpus(**dev, on_error=on_error) if dev else None,
                    **self._common(dictionaries, on_error) | options | start,
                )
            model.save(path)
            return {"model": path}

        recipe = stage.weights or [corpus, dev, dictionaries, options, self.plan.lm]
        return self.steps.do(f"train {stage.name}", lambda: recipe, make)["model"]

    def hypotheses(self, stage: Stage, split: str) -> Files:
        """Keys are `text` and, if the lattices have times, `ctm`."""
        model = self.model(stage)
        corpus, dictionaries = self.inputs(stage, split, answers=False)

        def make(on_error: OnError) -> Files:
            settings = self._common(dictionaries, on_error) | dict(stage.decode)
            found = list(decode(Model.load(model), Corpus(**corpus, on_error=on_error), **settings))
            if not found:
                raise ScarfError("no utterance could be used, so nothing was written")
            files = {"text": model.with_name(f"{split}.txt")}
            if all(hypothesis.spans is not None for hypothesis in found):
                files["ctm"] = model.with_name(f"{split}.ctm")
            for format, path in files.items():
                write_hypotheses(path, found, format=format, on_error=on_error)
            return files

        recipe = [model, corpus, dictionaries, dict(stage.decode), self.plan.lm]
        return self.steps.do(f"decode {split} with {stage.name}", lambda: recipe, make)

    def scores(self, split: str, outputs: dict[str, Files]) -> dict[str, Score]:
        paths, on_error = self.dataset(split).paths, self.steps.on_error
        if "text" not in paths:
            return {}
        scorer = Scorer(paths["text"], utt2spk=paths.get("utt2spk"), on_error=on_error)
        scores = {name: scorer.score(files[split]) for name, files in outputs.items()}
        if "baseline" in paths:
            scores["first pass"] = scorer.score(paths["baseline"])
        lattices = read_lattices(paths["lattices"], words=self._words, on_error=on_error)
        return scores | {"lattice oracle": scorer.oracle(lattices)}

    def report(self, stage: Stage, scores: dict[str, dict[str, Score]]) -> None:
        """On test or, if that has no transcripts, on dev."""
        split = next((split for split in ("test", "dev") if scores.get(split)), None)
        if split is None:
            with write_text(self.work / "report.html") as file:
                file.write(
                    f'<!doctype html><meta charset="utf-8"><title>{html.escape(self.plan.title)}'
                    "</title><p>Neither test nor dev has transcripts, so nothing was scored. The "
                    "hypotheses are in test.txt.</p>\n"
                )
            return
        write_report(
            self.work / "report.html",
            scores[split][stage.name],
            baseline=scores[split].get("first pass"),
            oracle=scores[split]["lattice oracle"],
            model=Model.load(self.model(stage)),
            title=f"{self.plan.title}: {split}",
            names=(stage.name, "first pass"),
        )
