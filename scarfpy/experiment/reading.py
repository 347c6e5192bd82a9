"""Reading an experiment's TOML file. Its names, types and paths are checked before any work."""

import dataclasses
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from scarfpy.crf.compile.numerators import MODES
from scarfpy.crf.learn.settings import TOML_TYPES
from scarfpy.detectors.core.dataset import LAYOUT
from scarfpy.detectors.core.outputs import check_name
from scarfpy.errors import ScarfError
from scarfpy.experiment import tables
from scarfpy.experiment.plan import (
    NEURAL_LM,
    WHISPER,
    DetectorPlan,
    LatticePlan,
    LmPlan,
    Plan,
    Stage,
)
from scarfpy.experiment.table import Table
from scarfpy.experiment.tables import GIVEN, Locate
from scarfpy.formats.common.text import read_lines
from scarfpy.text.normalizer import FORMS

_ONE_OF: Any = Literal
_SEARCH = {name: TOML_TYPES[name] for name in ("beam", "min_posterior", "max_arcs")}
TRAIN = TOML_TYPES | {"numerator": _ONE_OF[tuple(mode for mode in MODES if mode != "given")]}
DECODE = _SEARCH | {
    "weights": dict[str, float],
    "confidences": bool,
    "consensus": bool,
    "rescore_nbest": int,
}


def read_plan(path: Path, data: Path, locate: Locate | None = None) -> Plan:
    """Paths that belong to no split are looked for in `data`, then beside the file."""

    def look(name: str | Path) -> Path:
        for folder in (data, path.parent):
            if (folder / name).exists():
                return folder / name
        raise ScarfError(f"{name} is in neither {data} nor {path.parent}; check the path")

    text = "\n".join(line for _, line in read_lines(path))
    try:
        return _plan(Table(tomllib.loads(text), ""), path.stem, data, locate or look)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ScarfError(f"{path}: not valid TOML ({error})") from error
    except ScarfError as error:
        raise ScarfError(f"{path}: {error}") from error


def _plan(top: Table, title: str, data: Path, find: Locate) -> Plan:
    named: dict[str, Path] = {}

    def locate(name: str | Path) -> Path:
        path = find(name)
        if not Path(name).is_absolute() and ".." not in Path(name).parts:
            named[Path(name).as_posix()] = path
        return path

    title = top.take("title", str, title)
    files = top.table("data")
    lm = files.take("lm", str | None, ...)
    if lm is ...:
        usual = [data / place / "lm.arpa.gz" for place in (".", "train", "dev", "test")]
        lm = next((file.absolute() for file in usual if file.exists()), None)
    annotations = files.take("annotations", tuple[str, ...], ())
    inputs = files.some(dict.fromkeys(LAYOUT, str))
    if "lexicon" in inputs:
        inputs["lexicon"] = str(locate(inputs["lexicon"]).absolute())
    reading = files.some({"words": str, "slf_times": Literal["start", "end"]})
    fold_case = files.take("fold_case", bool, False)
    normalize = files.take("normalize", _ONE_OF[FORMS], "none")
    terms, neural_lm = files.take("terms", str), files.take(NEURAL_LM, str)
    if "words" in reading:
        reading["words"] = locate(reading["words"])
    streams = files.table("streams").each(str)
    dictionaries = files.table("dictionaries").each(str | None)
    files.finish()
    for name in dictionaries:
        files.find("dictionaries", name, streams, "stream")

    whisper = tables.whisper(top.table(WHISPER), find)
    systems = top.table("systems").each(str)
    for name in systems:
        check_name(name)
    if whisper and WHISPER in systems:
        raise ScarfError(f"systems.{WHISPER}: [whisper] has that name; rename the system")
    lms = {"lm": LmPlan("lm", find(lm))} if lm else {}
    _each(top.table("lms"), lms, lambda name, table: tables.lm(name, table, lms, find))
    detectors: dict[str, DetectorPlan] = {}
    _each(top.table("detectors"), detectors, lambda n, t: tables.detector(n, t, detectors, locate))
    for name, detector in detectors.items():
        if name in streams:
            raise ScarfError(f"{name} names both a detector and a stream; rename one")
        if detector.whisper and not whisper:
            raise ScarfError(f"detectors.{name}.whisper needs a table [whisper] with its model")
    lattices: dict[str, LatticePlan] = {}
    _each(top.table("lattices"), lattices, lambda n, t: tables.lattices(n, t, detectors, lms))

    last = next(reversed(lattices.values()), None)
    scorers = (NEURAL_LM,) * bool(neural_lm)
    usual_stage = Stage("final", (*detectors.values(),), streams, last, (*lms.values(),), scorers)
    usual_stage = _settings(top, usual_stage)
    known: dict[str, Mapping[str, Any]] = {
        "detectors": detectors,
        "lms": lms,
        "scorers": {name: name for name in (WHISPER,) * bool(whisper) + scorers},
        "lattices": {GIVEN: None, **lattices},
    }
    stages: dict[str, Stage] = {}
    _each(top.table("stages"), stages, lambda name, table: _stage(name, table, usual_stage, known))
    top.finish()
    plan = Plan(
        title,
        reading,
        fold_case,
        normalize,
        inputs,
        annotations,
        {name: file and locate(file) for name, file in dictionaries.items()},
        systems,
        whisper,
        neural_lm and tables.model_name(neural_lm, find),
        terms and locate(terms),
        stages or {"final": usual_stage},
        named,
    )
    for position, stage in enumerate(plan.stages.values()):
        _check_stage(plan, stage, [None, *list(plan.stages)[:position]])
    return plan


def _each(table: Table, found: dict[str, Any], read: Callable[[str, Table], Any]) -> None:
    for name in list(table.values):
        check_name(name)
        found[name] = read(name, table.table(name))


def _stage(name: str, table: Table, usual: Stage, known: Mapping[str, Mapping[str, Any]]) -> Stage:
    chosen: dict[str, Any] = {
        key: table.pick_some(key, known[key], what, getattr(usual, key))
        for key, what in (("detectors", "detector"), ("lms", "LM"), ("scorers", "scorer"))
    }
    if (lattices := table.take("lattices", str)) is not None:
        chosen["lattices"] = table.find("lattices", lattices, known["lattices"], "table")
    streams = table.take("streams", tuple[str, ...], usual.streams)
    stage = dataclasses.replace(
        _settings(table, usual),
        name=name,
        streams={s: table.find("streams", s, usual.streams, "stream") for s in streams},
        weights=table.take("weights", dict[str, float]),
        **chosen,
    )
    table.finish()
    if stage.weights == {}:
        raise ScarfError(f"{table.place}.weights is empty; give some, or leave it out to train")
    return stage


def _settings(table: Table, usual: Stage) -> Stage:
    """`usual` with the `train` and `decode` tables under `table` laid over it."""
    train = table.table("train")
    fit_on = train.take("on", Literal["train", "dev"], usual.fit_on)
    folds = train.take("folds", int, usual.folds)
    decode = table.table("decode")
    settings = {**usual.train, **train.some(TRAIN)}, {**usual.decode, **decode.some(DECODE)}
    train.finish()
    decode.finish()
    return dataclasses.replace(
        usual, fit_on=fit_on, folds=folds, train=settings[0], decode=settings[1]
    )


def _check_stage(plan: Plan, stage: Stage, earlier: list[str | None]) -> None:
    for detector in stage.listeners:
        if detector.first_pass not in earlier:
            raise ScarfError(
                f"stage {stage.name} uses {detector.name}, whose first_pass "
                f"{detector.first_pass!r} is not an earlier stage; list each stage's detectors"
            )
    made, has_systems = stage.lattices, bool(plan.system_names)
    on_train = stage.weights is None and stage.fit_on == "train"
    for wrong, message in [
        (stage.name in plan.system_names, "a system has that name; rename one"),
        (stage.train.get("init") not in earlier, "train.init must name an earlier stage"),
        (stage.folds < 1, "train.folds must be 1 or more"),
        (stage.folds > 1 and on_train, 'train.folds cross-validates on dev; set train.on = "dev"'),
        (
            on_train and any(lm.has_seen_train for lm in stage.language_models),
            "an LM of the training transcripts would be trusted too much on those; "
            'set train.on = "dev"',
        ),
        (
            has_systems and stage.detectors and not made,
            "detectors judge words by their times; add a table [lattices.NAME] whose align names "
            "one that scores frames",
        ),
        (
            has_systems and made and not made.align,
            "the systems' words need times; set align in its table of lattices",
        ),
    ]:
        if wrong:
            raise ScarfError(f"stage {stage.name}: {message}")
