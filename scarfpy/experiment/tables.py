"""The tables of an experiment that name one thing each: a detector, an LM, lattices, Whisper."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from scarfpy.ctc.settings import SearchSettings
from scarfpy.detectors.core.fitted import load_detector
from scarfpy.detectors.core.frames import FrameDetector
from scarfpy.detectors.core.kinds import find_kind, kind_name
from scarfpy.detectors.core.options import change_options, make_options
from scarfpy.errors import ScarfError
from scarfpy.experiment.plan import DetectorPlan, LatticePlan, LmPlan, WhisperPlan
from scarfpy.experiment.table import Table

GIVEN = "given"
"""What a stage calls the data folder's own lattices."""

Locate = Callable[[str | Path], Path]

_SEARCH = {field.name: field.type for field in dataclasses.fields(SearchSettings)}


def model_name(name: str, locate: Locate) -> str:
    """A pretrained model's path if there is one, or else its name on the hub."""
    try:
        path = locate(name)
    except ScarfError:
        return name
    return str(path) if path.exists() else name


def whisper(table: Table, locate: Locate) -> WhisperPlan | None:
    if not table.values:
        return None
    model, language = table.take("model", str), table.take("language", str)
    search = table.some({"beams": int, "greedy": bool})
    table.finish()
    if not model:
        raise ScarfError('[whisper] needs a model, such as model = "tiny.en"')
    if search.get("beams", 0) < 0:
        raise ScarfError("whisper.beams must be 0 or more")
    return WhisperPlan(model_name(model, locate), language, search)


def lm(name: str, table: Table, earlier: Mapping[str, LmPlan], locate: Locate) -> LmPlan:
    file, mix = table.take("file", str), table.pick_some("mix", earlier, "earlier LM", ())
    weights = table.take("weights", tuple[float, ...], ())
    estimate = table.some({"order": int, "text": str})
    table.finish()
    if name in earlier:
        raise ScarfError(f"{table.place}: data.lm has that name; choose another")
    if bool(file) + bool(mix) + bool(estimate) > 1:
        raise ScarfError(f"{table.place}: give a file, or a mix, or an order and a text")
    if weights and (len(weights) != len(mix) or min(weights) <= 0):
        raise ScarfError(f"{table.place}.weights must be one positive number for each LM of mix")
    if "text" in estimate:
        estimate["text"] = locate(estimate["text"])
    return LmPlan(name, file and locate(file), mix, weights, **estimate)


def lattices(
    name: str, table: Table, detectors: Mapping[str, DetectorPlan], lms: Mapping[str, LmPlan]
) -> LatticePlan:
    search = table.pick_some("search", detectors, "detector", ())
    align = table.pick("align", detectors, "detector") or next(iter(search), None)
    chosen = table.pick("lm", lms, "LM") or next(iter(lms.values()), None)
    given, settings = table.take("given", bool, True), table.table("options")
    made = LatticePlan(name, search, align, given, chosen, settings.some(_SEARCH))
    settings.finish()
    table.finish()
    SearchSettings(**made.options)
    if name == GIVEN:
        raise ScarfError(f"{table.place}: that is the name of the data's own; choose another")
    if not made.detectors:
        raise ScarfError(f"{table.place}: name a detector in search or in align")
    for each in made.detectors:
        if not issubclass(each.kind, FrameDetector):
            raise ScarfError(f"{table.place}: {each.name} scores no frames; name a tdnn or an mlp")
    return made


def detector(
    name: str, table: Table, earlier: Mapping[str, DetectorPlan], locate: Locate
) -> DetectorPlan:
    named, file = table.take("kind", str), table.take("file", str)
    reused = table.pick("reuse", earlier, "earlier detector")
    phone_model = table.pick("phone_model", earlier, "earlier detector")
    first_pass, streams = table.take("first_pass", str), table.take("streams", bool, True)
    inputs, given = table.some({"posteriors": str}), table.table("options").values
    encoded = table.take("whisper", bool, bool(reused and reused.whisper and not inputs))
    if bool(file) + bool(reused) + bool(phone_model) > 1:
        raise ScarfError(f"{table.place}: give only one of file, reuse and phone_model")
    if encoded and inputs:
        raise ScarfError(f"{table.place}: give only one of posteriors and whisper")
    source = locate(file) if file else reused
    fitted = load_detector(source) if file else reused
    kind = fitted.kind if fitted else find_kind(named or name).variant(given)
    for key in table.values.keys() & {field.name for field in dataclasses.fields(kind.Options)}:
        raise ScarfError(f"{table.place}: {key} is an option; write options = {{ {key} = ... }}")
    table.finish()
    if named not in (None, kind_name(kind)):
        raise ScarfError(f"{table.place}: it is fitted as a {kind_name(kind)}, not a {named}")
    if phone_model and not (kind.uses_phone_model or kind.continues):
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
    return DetectorPlan(
        name, kind, options, source, phone_model, first_pass, streams, inputs, encoded
    )
