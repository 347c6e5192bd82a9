"""Running an experiment: every stage's hypotheses first, and only then the scores and report."""

from dataclasses import dataclass
from pathlib import Path

from scarfpy.crf.model import Model
from scarfpy.data.types import PathLike
from scarfpy.errors import OnError
from scarfpy.evaluation.files import Scorer
from scarfpy.evaluation.report import write_report
from scarfpy.evaluation.report.page import document, el
from scarfpy.evaluation.wer import Score
from scarfpy.experiment.pipeline import Pipeline
from scarfpy.experiment.plan import read_plan
from scarfpy.experiment.splits import Splits
from scarfpy.experiment.steps import Files, Steps
from scarfpy.formats.common.lock import locked
from scarfpy.formats.common.output import check_writable, write_bytes, write_text
from scarfpy.formats.lattices.reading import read_lattices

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

    Returns the scores of the first pass (if there is one), of each stage, and of the oracle.
    """
    plan, work = read_plan(Path(experiment), Path(data)), Path(work)
    splits = Splits(plan, Path(data), work / "cache")
    splits.check()
    check_writable(work / "test.txt")
    with locked(work):
        return _run(Pipeline(splits, Steps(work, on_error), threads), on_error)


def _run(pipeline: Pipeline, on_error: OnError) -> list[StageResult]:
    plan, splits, work = pipeline.plan, pipeline.splits, pipeline.work
    outputs: dict[str, Files] = {split: {} for split in splits.decoded}
    for stage in plan.stages.values():
        for split, files in outputs.items():
            files[stage.name] = pipeline.hypotheses(stage, split)["text"]
    with write_bytes(work / "test.txt") as file:
        file.write(outputs["test"][stage.name].read_bytes())

    dev, test = (
        _score(splits, s, outputs[s], on_error) if s in outputs else {} for s in ("dev", "test")
    )
    if scores := test or dev:
        write_report(
            work / "report.html",
            scores[stage.name],
            baseline=scores.get(FIRST_PASS),
            oracle=scores[ORACLE],
            model=Model.load(pipeline.model(stage)),
            title=f"{plan.title}: {'test' if test else 'dev'}",
            names=(stage.name, FIRST_PASS),
        )
    else:
        _write_unscored_report(work / "report.html", plan.title)
    trained_on = {s.name: s.fit_on for s in plan.stages.values() if s.weights is None}
    return [
        StageResult(name, dev.get(name), test.get(name), trained_on.get(name))
        for name in (FIRST_PASS, *plan.stages, ORACLE)
        if name in plan.stages or name in dev or name in test
    ]


def _score(splits: Splits, split: str, outputs: Files, on_error: OnError) -> dict[str, Score]:
    paths = splits.dataset(split).paths
    if "text" not in paths:
        return {}
    scorer = Scorer(
        paths["text"],
        utt2spk=paths.get("utt2spk"),
        fold_case=splits.plan.fold_case,
        on_error=on_error,
    )
    files = outputs | ({FIRST_PASS: paths["baseline"]} if "baseline" in paths else {})
    lattices = read_lattices(paths["lattices"], on_error=on_error, **splits.plan.reading)
    return {name: scorer.score(f) for name, f in files.items()} | {ORACLE: scorer.oracle(lattices)}


def _write_unscored_report(path: Path, title: str) -> None:
    note = "Neither test nor dev has transcripts, so nothing was scored. See test.txt."
    with write_text(path) as file:
        file.write(document(title, [el("p", note)]))
