"""Running an experiment: every stage's hypotheses first, and only then the scores and report."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scarfpy.corpus import Corpus
from scarfpy.crf.model import Model
from scarfpy.data.types import PathLike
from scarfpy.errors import OnError
from scarfpy.evaluation.files import Scorer
from scarfpy.evaluation.report import write_report
from scarfpy.evaluation.report.page import document, el
from scarfpy.evaluation.wer import Score
from scarfpy.experiment.pipeline import Pipeline
from scarfpy.experiment.reading import read_plan
from scarfpy.experiment.splits import Splits, cache_of
from scarfpy.experiment.steps import Files, Steps
from scarfpy.formats.common.lock import locked
from scarfpy.formats.common.output import check_writable, write_bytes, write_text

FIRST_PASS, ORACLE = "first pass", "lattice oracle"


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
    """Do what the TOML file says; docs/guides/experiments.md describes it.

    Returns the scores of the first pass and the systems (if there are any), of each stage, and of
    the oracle of the last stage's lattices.
    """
    plan, work = read_plan(Path(experiment), Path(data)), Path(work)
    splits = Splits(plan, Path(data), cache_of(work))
    splits.check()
    check_writable(work / "test.txt")
    with locked(work):
        return _run(Pipeline(splits, Steps(work, on_error), threads))


def _run(pipeline: Pipeline) -> list[StageResult]:
    plan, work, last = pipeline.plan, pipeline.work, pipeline.plan.last
    pipeline.recognisers.load()
    outputs: dict[str, Files] = {split: {} for split in pipeline.splits.decoded}
    for stage in plan.stages.values():
        for split, files in outputs.items():
            files[stage.name] = pipeline.hypotheses(stage, split)["text"]
    if "test" in outputs:
        with write_bytes(work / "test.txt") as file:
            file.write(outputs["test"][last.name].read_bytes())

    dev, test = (_score(pipeline, s, outputs[s]) if s in outputs else {} for s in ("dev", "test"))
    sources = [FIRST_PASS, *plan.system_names]
    if scores := test or dev:
        known = (name for name in sources if name in scores)
        best = min(known, key=lambda name: scores[name].errors, default=FIRST_PASS)
        write_report(
            work / "report.html",
            scores[last.name],
            baseline=scores.get(best),
            oracle=scores[ORACLE],
            model=Model.load(pipeline.model(last)),
            title=f"{plan.title}: {'test' if test else 'dev'}",
            names=(last.name, best),
        )
    else:
        _write_unscored_report(work / "report.html", plan.title)
    trained = (s for s in plan.stages.values() if s.weights is None and s.folds == 1)
    trained_on = {stage.name: stage.fit_on for stage in trained}
    return [
        StageResult(name, dev.get(name), test.get(name), trained_on.get(name))
        for name in (*sources, *plan.stages, ORACLE)
        if name in plan.stages or name in dev or name in test
    ]


def _score(pipeline: Pipeline, split: str, outputs: Files) -> dict[str, Score]:
    plan, on_error, last = pipeline.plan, pipeline.steps.on_error, pipeline.plan.last
    paths = pipeline.splits.dataset(split).paths
    if "text" not in paths:
        return {}
    rules: dict[str, Any] = {"fold_case": plan.fold_case, "on_error": on_error}
    scorer = Scorer(paths["text"], utt2spk=paths.get("utt2spk"), normalize=plan.normalize, **rules)
    files = {name: pipeline.recognisers.own_text(name, split) for name in plan.system_names}
    files |= outputs | ({FIRST_PASS: paths["baseline"]} if "baseline" in paths else {})
    scores = {name: scorer.score(file) for name, file in files.items()}
    # The oracle is found in the lattices' own form, against transcripts in the same.
    corpus = Corpus(**pipeline.candidates(last, split), **rules)
    if last.lattices:
        scorer = Scorer(pipeline.language.spoken_text(split) or "", **rules)
    return scores | {ORACLE: scorer.oracle(utterance.lattice for utterance in corpus)}


def _write_unscored_report(path: Path, title: str) -> None:
    note = "Neither test nor dev has transcripts, so nothing was scored. See test.txt."
    with write_text(path) as file:
        file.write(document(title, [el("p", note)]))
