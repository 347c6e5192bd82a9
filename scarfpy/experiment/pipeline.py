"""An experiment's stages. Each method gives one step's files, doing what they depend on first."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from scarfpy.corpus import Corpus
from scarfpy.crf.learn.train import train
from scarfpy.crf.model import Model
from scarfpy.crf.search.batch import decode
from scarfpy.data.folding import fold_lexicon
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.reading import reading_of
from scarfpy.data.utterance import Utterance
from scarfpy.detectors.core.fitting import assign_folds
from scarfpy.errors import OnError, ScarfError, nothing_written
from scarfpy.experiment.listening import Listening
from scarfpy.experiment.plan import Stage
from scarfpy.experiment.recognisers import Recognisers
from scarfpy.experiment.splits import Splits
from scarfpy.experiment.steps import Files, Steps
from scarfpy.experiment.transcripts import Language
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts.hypotheses import write_hypotheses


class _Some(list[Utterance]):
    """Some of a corpus's utterances, which still say how they were read."""

    def __init__(self, corpus: Corpus, utterances: Sequence[Utterance]) -> None:
        super().__init__(utterances)
        self.reading = reading_of(corpus)


class Pipeline:
    def __init__(self, splits: Splits, steps: Steps, threads: int | None) -> None:
        self.splits, self.steps, self.threads = splits, steps, threads
        self.plan, self.work = splits.plan, steps.folder
        self.language = Language(splits, steps)
        self.recognisers = Recognisers(splits, steps, threads)
        self.listening = Listening(self.language, self.recognisers, self._first_pass)
        self._lexicon = cache(self._read_lexicon)

    def model(self, stage: Stage) -> Path:
        path = (self.steps.learned or self.work) / _model_place(stage)
        if self.steps.learned:
            return path
        if stage.weights is None:
            return self._trained(stage, path)

        def make(_: OnError) -> Files:
            Model(stage.weights or {}, {"normalize": self._normal_form(stage)}).save(path)
            return {"model": path}

        return self.steps.do(f"train {stage.name}", stage.weights, make)["model"]

    def _trained(self, stage: Stage, path: Path) -> Path:
        corpus, dictionaries = self.inputs(stage, stage.fit_on, answers=True)
        dev, splits = None, [stage.fit_on]
        has_dev = "dev" in self.splits.decoded and "text" in self.splits.dataset("dev").paths
        if stage.fit_on == "train" and has_dev:
            dev, splits = self.inputs(stage, "dev", answers=True)[0], ["train", "dev"]
        options = self._train_options(stage)

        def make(on_error: OnError) -> Files:
            held_out = self._corpus(dev, on_error) if dev else None
            resources = self._resources(stage, splits, dictionaries, on_error) | {"dev": held_out}
            _train(self._corpus(corpus, on_error), options, resources).save(path)
            return {"model": path}

        recipe = [corpus, dev, dictionaries, options, self._models(stage)]
        return self.steps.do(f"train {stage.name}", recipe, make)["model"]

    def hypotheses(self, stage: Stage, split: str) -> Files:
        """Keys are `text`, `json` and, if the lattices have times, `ctm`, all in written form;
        and then `heard`, a CTM of the lattices' own words.
        """
        model = self.model(stage)
        crossed = stage.folds > 1 and stage.weights is None and split == stage.fit_on
        corpus, dictionaries = self.inputs(stage, split, answers=crossed)
        options = self._train_options(stage) if crossed else None
        spoken = self._is_spoken(stage)

        def make(on_error: OnError) -> Files:
            data = self._corpus(corpus, on_error)
            resources = self._resources(stage, [split], dictionaries, on_error)
            if options is None:
                found = list(decode(Model.load(model), data, **resources | dict(stage.decode)))
            else:
                found = list(self._cross_validate(stage, data, options, resources))
            if not found:
                raise nothing_written()
            written = found
            if spoken:
                written = [self.recognisers.writer(split, h.id).hypothesis(h) for h in found]
            folder = self.work / "stages" / stage.name
            files = {"text": folder / f"{split}.txt", "json": folder / f"{split}.json"}
            if all(hypothesis.spans is not None for hypothesis in found):
                files["ctm"] = folder / f"{split}.ctm"
            for format, path in files.items():
                write_hypotheses(path, written, format=format, on_error=on_error)
            if "ctm" in files:
                files["heard"] = folder / f"{split}.spoken.ctm" if spoken else files["ctm"]
                write_hypotheses(files["heard"], found, format="ctm", on_error=on_error)
            return files

        recipe = [model, corpus, dictionaries, stage.decode, self._models(stage)]
        recipe += [stage.folds, self.splits.dataset(split).paths.get("utt2spk")] if crossed else []
        recipe += [self.recognisers.systems(split)] if spoken else []
        return self.steps.do(f"decode {split} with {stage.name}", recipe, make)

    def learned(self) -> Files:
        """All that `Steps.learned` must hold, by its place there."""
        plan, files = self.plan, dict(self.plan.files)
        for stage in plan.stages.values():
            files[_model_place(stage)] = self.model(stage)
            files |= {lm.place: self.language.file(lm) for lm in stage.language_models}
            files |= {d.place: self.listening.fitted(d) for d in stage.listeners}
        return files

    def _cross_validate(
        self, stage: Stage, data: Corpus, options: Mapping[str, Any], resources: dict[str, Any]
    ) -> Iterator[Hypothesis]:
        """Each group of speakers is decoded by a model that was trained on the others."""
        utterances, named = list(data), self.splits.dataset(stage.fit_on).paths.get("utt2spk")
        speakers = read_speakers(named) if named else {}
        group = {u.id: speakers.get(u.id, u.id) for u in utterances}
        if len(set(group.values())) < 2:
            group = {id: id for id in group}
        sizes = Counter(group.values())
        if len(sizes) < 2:
            raise ScarfError("cross-validating needs two usable utterances or more; add some")
        fold_of = assign_folds(sizes, min(stage.folds, len(sizes)))
        for fold in sorted(set(fold_of.values())):
            held = [u for u in utterances if fold_of[group[u.id]] == fold]
            rest = [u for u in utterances if fold_of[group[u.id]] != fold]
            model = _train(_Some(data, rest), options, resources)
            unread = _Some(data, [replace(u, text=None, alignment=None) for u in held])
            yield from decode(model, unread, **resources | dict(stage.decode))

    def inputs(self, stage: Stage, split: str, *, answers: bool) -> tuple[dict[str, Any], Files]:
        """The arguments of a Corpus, and each stream's dictionary."""
        paths, folder = self.splits.dataset(split).paths, self.splits.folder / split
        streams = {name: folder / place for name, place in stage.streams.items()}
        dictionaries = {s: self.plan.dictionaries.get(s, paths.get("lexicon")) for s in streams}
        annotations = [folder / name for name in self.plan.annotations]
        for detector in stage.detectors:
            for label, path in self.listening.evidence(detector, split, stage.lattices).items():
                role, _, name = label.partition(" ")
                if role == "annotations":
                    annotations.append(path)
                elif detector.streams:
                    table: dict[str, Any] = streams if role == "stream" else dictionaries
                    if name in table:
                        raise ScarfError(f"two streams are called {name}; rename {detector.name}")
                    table[name] = path
        corpus: dict[str, Any] = {
            **self.candidates(stage, split),
            "fold_case": self.plan.fold_case,
            "baseline": paths.get("baseline"),
            "streams": streams,
            "annotations": annotations,
        }
        if answers:
            corpus["text"] = self.language.spoken_text(split) if stage.lattices else paths["text"]
            if stage.train.get("numerator") == "augment" and split == stage.fit_on:
                corpus["alignments"] = paths.get("word_alignments")
        return corpus, {name: path for name, path in dictionaries.items() if path}

    def candidates(self, stage: Stage, split: str) -> dict[str, Any]:
        """The arguments of a Corpus that give its lattices."""
        if stage.lattices:
            return {"lattices": self.listening.lattices(stage.lattices, split)}
        return {
            "lattices": self.splits.dataset(split).paths.get("lattices"),
            "systems": self.recognisers.systems(split),
            "normalize": self.plan.normalize,
            **self.plan.reading,
        }

    def _corpus(self, arguments: Mapping[str, Any], on_error: OnError) -> Corpus:
        return Corpus(**arguments, terms=self.listening.terms(), on_error=on_error)

    def _is_spoken(self, stage: Stage) -> bool:
        return stage.lattices is not None and self.plan.normalize != "none"

    def _normal_form(self, stage: Stage) -> str:
        return "none" if stage.lattices else self.plan.normalize

    def _first_pass(self, stage: str, split: str) -> Path:
        files = self.hypotheses(self.plan.stages[stage], split)
        if "heard" not in files:
            raise ScarfError(f"stage {stage} is no first_pass, as its lattices have no times")
        return files["heard"]

    def _train_options(self, stage: Stage) -> dict[str, Any]:
        options = dict(stage.train)
        if "init" in options:
            options["init"] = self.model(self.plan.stages[options["init"]])
        return options

    def _models(self, stage: Stage) -> object:
        """What `_corpus` and `_resources` depend on."""
        lms = [[lm.name, self.language.file(lm)] for lm in stage.lms]
        return [lms, self.plan.terms, self.recognisers.fingerprints(stage.scorers)]

    def _resources(
        self, stage: Stage, splits: Sequence[str], dictionaries: Files, on_error: OnError
    ) -> dict[str, Any]:
        lms = {lm.name: self.language.model(lm) for lm in stage.lms}
        return {
            "lm": lms.pop(stage.lms[0].name) if lms else None,
            "extra_lms": lms,
            "lexicons": {name: self._lexicon(p.resolve()) for name, p in dictionaries.items()},
            "scorers": self.recognisers.scorers(stage.scorers, splits, self._is_spoken(stage)),
            "threads": self.threads,
            "on_error": on_error,
        }

    def _read_lexicon(self, path: Path) -> Lexicon:
        return fold_lexicon(read_lexicon(path)) if self.plan.fold_case else read_lexicon(path)


def _model_place(stage: Stage) -> str:
    return f"stages/{stage.name}/model"


def _train(data: Corpus | _Some, options: Mapping[str, Any], resources: dict[str, Any]) -> Model:
    start = {"init": Model.load(options["init"])} if "init" in options else {}
    return train(data, **{**resources, **options, **start})
