"""An experiment's steps. Each method gives one step's files, doing what they depend on first."""

from functools import cache, cached_property
from pathlib import Path
from typing import Any

from scarfpy.corpus import Corpus
from scarfpy.crf.learn.train import train
from scarfpy.crf.model import Model
from scarfpy.crf.search.batch import decode
from scarfpy.data.folding import fold_lexicon
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.detectors import fit_detector, load_detector, run_detector
from scarfpy.detectors.core.kinds import kind_name
from scarfpy.detectors.core.options import run_options
from scarfpy.errors import OnError, ScarfError, nothing_written
from scarfpy.experiment.plan import DetectorPlan, Stage
from scarfpy.experiment.splits import Splits
from scarfpy.experiment.steps import Files, Steps
from scarfpy.formats.common.arrayfile import stored_kind
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.lm.files import read_lm, write_compiled
from scarfpy.formats.transcripts.hypotheses import write_hypotheses


def _options(detector: DetectorPlan, *, at_run: bool) -> dict[str, Any]:
    later = run_options(detector.kind.Options)
    return {name: v for name, v in vars(detector.options).items() if (name in later) == at_run}


class Pipeline:
    def __init__(self, splits: Splits, steps: Steps, threads: int | None) -> None:
        self.splits, self.steps, self.threads = splits, steps, threads
        self.plan, self.work = splits.plan, steps.folder
        self._lexicon = cache(self._read_lexicon)

    def fitted(self, detector: DetectorPlan) -> Path:
        if isinstance(detector.source, DetectorPlan):
            return self.fitted(detector.source)
        if detector.source is not None:
            return detector.source
        helper = self.fitted(detector.phone_model) if detector.phone_model else None
        kind, options = detector.kind, _options(detector, at_run=False)

        def make(on_error: OnError) -> Files:
            path = self.work / "detectors" / f"{detector.name}.det"
            data = self.splits.dataset("train", detector, on_error)
            phone_model = load_detector(helper) if helper else None
            fit_detector(kind, data, options, phone_model=phone_model).save(path)
            return {"detector": path}

        contents = self.splits.contents(self.splits.dataset("train", detector), answers=True)
        recipe = [kind_name(kind), kind.version, options, helper, contents]
        return self.steps.do(f"fit {detector.name}", recipe, make)["detector"]

    def evidence(self, detector: DetectorPlan, split: str) -> Files:
        """Keys are `annotations`, `stream NAME` and `dictionary NAME`."""
        model, options, baseline = self.fitted(detector), _options(detector, at_run=True), None
        if detector.first_pass:
            baseline = self.hypotheses(self.plan.stages[detector.first_pass], split).get("ctm")
            if baseline is None:
                raise ScarfError(f"{detector.name}'s first_pass needs lattices with times")

        def make(on_error: OnError) -> Files:
            outputs = run_detector(
                load_detector(model).with_options(options),
                self.splits.dataset(split, detector, on_error, baseline),
                self.work / "evidence" / detector.name / split,
                name=detector.name,
            )
            files = {f"stream {name}": path for name, path in outputs.streams.items()}
            files |= {f"dictionary {name}": path for name, path in outputs.dictionaries.items()}
            return files | ({"annotations": outputs.annotations} if outputs.annotations else {})

        data = self.splits.dataset(split, detector, baseline=baseline)
        recipe = [model, options, self.splits.contents(data, answers=False)]
        return self.steps.do(f"run {detector.name} on {split}", recipe, make)

    def model(self, stage: Stage) -> Path:
        path = self.work / "stages" / stage.name / "model"
        if stage.weights is None:
            return self._trained(stage, path)

        def make(_: OnError) -> Files:
            Model(stage.weights or {}).save(path)
            return {"model": path}

        return self.steps.do(f"train {stage.name}", stage.weights, make)["model"]

    def _trained(self, stage: Stage, path: Path) -> Path:
        corpus, dictionaries = self._inputs(stage, stage.fit_on, answers=True)
        dev, options = None, dict(stage.train)
        has_dev = "dev" in self.splits.decoded and "text" in self.splits.dataset("dev").paths
        if stage.fit_on == "train" and has_dev:
            dev = self._inputs(stage, "dev", answers=True)[0]
        start = self.model(self.plan.stages[options.pop("init")]) if "init" in options else None

        def make(on_error: OnError) -> Files:
            train(
                Corpus(**corpus, on_error=on_error),
                dev=Corpus(**dev, on_error=on_error) if dev else None,
                init=Model.load(start) if start else None,
                **self._resources(dictionaries, on_error) | options,
            ).save(path)
            return {"model": path}

        recipe = [corpus, dev, dictionaries, options, start, self.plan.lm]
        return self.steps.do(f"train {stage.name}", recipe, make)["model"]

    def hypotheses(self, stage: Stage, split: str) -> Files:
        """Keys are `text` and, if the lattices have times, `ctm`."""
        model = self.model(stage)
        corpus, dictionaries = self._inputs(stage, split, answers=False)

        def make(on_error: OnError) -> Files:
            settings = self._resources(dictionaries, on_error) | dict(stage.decode)
            found = list(decode(Model.load(model), Corpus(**corpus, on_error=on_error), **settings))
            if not found:
                raise nothing_written()
            files = {"text": model.with_name(f"{split}.txt")}
            if all(hypothesis.spans is not None for hypothesis in found):
                files["ctm"] = model.with_name(f"{split}.ctm")
            for format, path in files.items():
                write_hypotheses(path, found, format=format, on_error=on_error)
            return files

        recipe = [model, corpus, dictionaries, stage.decode, self.plan.lm]
        return self.steps.do(f"decode {split} with {stage.name}", recipe, make)

    def _inputs(self, stage: Stage, split: str, *, answers: bool) -> tuple[dict[str, Any], Files]:
        """The arguments of a Corpus, and each stream's dictionary."""
        paths, folder = self.splits.dataset(split).paths, self.splits.folder / split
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
        corpus: dict[str, Any] = {
            "lattices": paths["lattices"],
            **self.plan.reading,
            "fold_case": self.plan.fold_case,
            "baseline": paths.get("baseline"),
            "streams": streams,
            "annotations": annotations,
        }
        if answers:
            corpus["text"] = paths["text"]
            if stage.train.get("numerator") == "augment" and split == stage.fit_on:
                corpus["alignments"] = paths.get("word_alignments")
        return corpus, {name: path for name, path in dictionaries.items() if path}

    def _resources(self, dictionaries: Files, on_error: OnError) -> dict[str, Any]:
        lexicons = {name: self._lexicon(path.resolve()) for name, path in dictionaries.items()}
        return {"lm": self._lm, "lexicons": lexicons, "threads": self.threads, "on_error": on_error}

    def _read_lexicon(self, path: Path) -> Lexicon:
        return fold_lexicon(read_lexicon(path)) if self.plan.fold_case else read_lexicon(path)

    @cached_property
    def _lm(self) -> NgramModel | None:
        lm = None if self.plan.lm is None else self._compiled(self.plan.lm)
        return lm.folded() if lm is not None and self.plan.fold_case else lm

    def _compiled(self, source: Path) -> NgramModel:
        words = self.plan.reading.get("words")
        if stored_kind(source):
            return read_lm(source)

        def make(_: OnError) -> Files:
            write_compiled(self.work / "lm.bin", read_lm(source, words=words))
            return {"lm": self.work / "lm.bin"}

        return read_lm(self.steps.do("compile the LM", [source, words], make)["lm"])
