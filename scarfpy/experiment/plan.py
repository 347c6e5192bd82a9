"""Reading an experiment's TOML file. Its names, types and paths are checked before any work."""

import dataclasses
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from scarfpy.crf.compile.numerators import MODES
from scarfpy.crf.learn.settings import TOML_TYPES
from scarfpy.detectors.core.dataset import LAYOUT
from scarfpy.detectors.core.fitted import load_detector
from scarfpy.detectors.core.kinds import find_kind, kind_name
from scarfpy.detectors.core.options import (
    change_options,
    make_options,
)
from scarfpy.detectors.core.outputs import check_name
from scarfpy.detectors.core.protocol import Detector
from scarfpy.errors import ScarfError
from scarfpy.experiment.table import Table
from scarfpy.formats.common.text import read_lines

FITTING_SPLITS = ("train", "dev")

_ONE_OF: Any = Literal
_SEARCH = {name: TOML_TYPES[name] for name in ("beam", "min_posterior", "max_arcs")}
TRAIN = TOML_TYPES | {"numerator": _ONE_OF[tuple(mode for mode in MODES if mode != "given")]}
DECODE = _SEARCH | {
    "weights": dict[str, float],
    "confidences": bool,
    "consensus": bool,
}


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


@dataclass(frozen=True)
class Stage:
    name: str
    detectors: tuple[DetectorPlan, ...]
    streams: Mapping[str, str]
    fit_on: str
    train: Mapping[str, Any]
    decode: Mapping[str, Any]
    weights: Mapping[str, float] | None
    """Given instead of training."""


@dataclass(frozen=True)
class Plan:
    title: str
    lm: Path | None
    reading: Mapping[str, Any]
    """How to read lattices: `words` and `slf_times`."""
    fold_case: bool
    inputs: Mapping[str, str]
    annotations: tuple[str, ...]
    dictionaries: Mapping[str, Path]
    stages: Mapping[str, Stage]


def read_plan(path: Path, data: Path) -> Plan:
    """Paths that belong to no split are looked for in `data`, then beside the file."""

    def locate(name: str | Path) -> Path:
        for folder in (data, path.parent):
            if (folder / name).exists():
                return folder / name
        raise ScarfError(f"{name} is in neither {data} nor {path.parent}; check the path")

    text = "\n".join(line for _, line in read_lines(path))
    try:
        return _plan(Table(tomllib.loads(text), ""), path.stem, data, locate)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ScarfError(f"{path}: not valid TOML ({error})") from error
    except ScarfError as error:
        raise ScarfError(f"{path}: {error}") from error


def _plan(top: Table, title: str, data: Path, locate: Callable[[str | Path], Path]) -> Plan:
    title = top.take("title", str, title)
    files = top.table("data")
    lm = files.take("lm", str | None, ...)
    if lm is ...:
        usual = [data / place / "lm.arpa.gz" for place in (".", *FITTING_SPLITS, "test")]
        lm = next((file.absolute() for file in usual if file.exists()), None)
    annotations = files.take("annotations", tuple[str, ...], ())
    inputs = files.some(dict.fromkeys(LAYOUT, str))
    if "lexicon" in inputs:
        inputs["lexicon"] = str(locate(inputs["lexicon"]).absolute())
    reading = files.some({"words": str, "slf_times": Literal["start", "end"]})
    fold_case = files.take("fold_case", bool, False)
    if "words" in reading:
        reading["words"] = locate(reading["words"])
    streams = files.table("streams").each(str)
    dictionaries = files.table("dictionaries").each(str | None)
    files.finish()
    for name in dictionaries:
        files.find("dictionaries", name, streams, "stream")

    detectors: dict[str, DetectorPlan] = {}
    tables = top.table("detectors")
    for name in list(tables.values):
        check_name(name)
        if name in streams:
            raise ScarfError(f"{name} names both a detector and a stream; rename one")
        detectors[name] = _detector(name, tables.table(name), detectors, locate)

    everything = Stage("final", tuple(detectors.values()), streams, "train", {}, {}, None)
    everything = _settings(top, everything)
    stages: dict[str, Stage] = {}
    tables = top.table("stages")
    for name in list(tables.values):
        check_name(name)
        stages[name] = _stage(name, tables.table(name), everything, detectors)
    top.finish()
    stages = stages or {"final": everything}
    for position, stage in enumerate(stages.values()):
        if stage.train.get("init") not in (None, *list(stages)[:position]):
            raise ScarfError(f"stage {stage.name}: train.init must name an earlier stage")
        for detector in stage.detectors:
            if detector.first_pass not in (None, *list(stages)[:position]):
                raise ScarfError(
                    f"stage {stage.name} uses {detector.name}, whose first_pass "
                    f"{detector.first_pass!r} is not an earlier stage; list each stage's detectors"
                )
    located = {name: file and locate(file) for name, file in dictionaries.items()}
    return Plan(title, lm and locate(lm), reading, fold_case, inputs, annotations, located, stages)


def _detector(
    name: str,
    table: Table,
    earlier: Mapping[str, DetectorPlan],
    locate: Callable[[str | Path], Path],
) -> DetectorPlan:
    named, file = table.take("kind", str), table.take("file", str)
    reused = table.pick("reuse", earlier, "earlier detector")
    phone_model = table.pick("phone_model", earlier, "earlier detector")
    first_pass, streams = table.take("first_pass", str), table.take("streams", bool, True)
    inputs, given = table.some({"posteriors": str}), table.table("options").values
    if bool(file) + bool(reused) + bool(phone_model) > 1:
        raise ScarfError(f"{table.place}: give only one of file, reuse and phone_model")
    source = locate(file) if file else reused
    fitted = load_detector(source) if file else reused
    kind = fitted.kind if fitted else find_kind(named or name)
    for key in table.values.keys() & {field.name for field in dataclasses.fields(kind.Options)}:
        raise ScarfError(f"{table.place}: {key} is an option; write options = {{ {key} = ... }}")
    table.finish()
    if named not in (None, kind_name(kind)):
        raise ScarfError(f"{table.place}: it is fitted as a {kind_name(kind)}, not a {named}")
    if phone_model and not kind.uses_phone_model:
        raise ScarfError(f"{table.place}: this kind uses no phone_model; leave it out")
    if fitted:
        options = change_options(fitted.options, given, name)
    else:
        options = make_options(kind.Options, given, name)

    def found(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(found, value))
        return locate(value) if isinstance(value, Path) else value

    keys = (key.replace("-", "_") for key in given)
    options = dataclasses.replace(options, **{key: found(getattr(options, key)) for key in keys})
    inputs = {**reused.inputs, **inputs} if reused else inputs
    return DetectorPlan(name, kind, options, source, phone_model, first_pass, streams, inputs)


def _stage(name: str, table: Table, usual: Stage, detectors: Mapping[str, DetectorPlan]) -> Stage:
    chosen = dict.fromkeys(table.take("detectors", tuple[str, ...], detectors))
    streams = table.take("streams", tuple[str, ...], usual.streams)
    stage = dataclasses.replace(
        _settings(table, usual),
        name=name,
        detectors=tuple(table.find("detectors", d, detectors, "detector") for d in chosen),
        streams={s: table.find("streams", s, usual.streams, "stream") for s in streams},
        weights=table.take("weights", dict[str, float]),
    )
    table.finish()
    if stage.weights == {}:
        raise ScarfError(f"{table.place}.weights is empty; give some, or leave it out to train")
    return stage


def _settings(table: Table, usual: Stage) -> Stage:
    """`usual` with the `train` and `decode` tables under `table` laid over it."""
    train = table.table("train")
    fit_on = train.take("on", Literal["train", "dev"], usual.fit_on)
    decode = table.table("decode")
    settings = {**usual.train, **train.some(TRAIN)}, {**usual.decode, **decode.some(DECODE)}
    train.finish()
    decode.finish()
    return dataclasses.replace(usual, fit_on=fit_on, train=settings[0], decode=settings[1])
