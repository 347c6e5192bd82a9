"""Inputs that need no flag: those in a `--data` folder, and those that a model remembers."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from scarfpy.cli.inputs import Inputs
from scarfpy.crf.model import Model
from scarfpy.errors import ScarfError
from scarfpy.features.names import is_local_lm, split_component, stream_of

log = logging.getLogger(__name__)

PHONES = "phone"
_LM_NAMES = ("lm.bin", "lm.arpa", "lm.arpa.gz")
_OWN = {
    "lattices": ("lattices", "nbest", "nbest.jsonl", "nbest.jsonl.gz"),
    "text": ("text", "text.gz"),
    "baseline": ("baseline.ctm", "baseline.ctm.gz"),
}
_SHARED = {"lm_path": _LM_NAMES, "words": ("words.txt",)}  # here, or beside the folder


def with_folders(inputs: Inputs) -> Inputs:
    """Flags stand. `found` names the fields that the folders filled."""
    found: dict[str, Any] = {}
    if inputs.data is not None:
        found = _contents(Path(inputs.data), shared=True)
        if inputs.lattices or inputs.systems or inputs.labels:
            found = {k: v for k, v in found.items() if k not in ("lattices", "systems")}
        elif not found.keys() & {"lattices", "systems"}:
            raise _no_candidates(Path(inputs.data))
    if inputs.dev_data is not None:
        dev = _contents(Path(inputs.dev_data), shared=False)
        if not dev.keys() & {"lattices", "systems"} and not inputs.has_dev:
            raise _no_candidates(Path(inputs.dev_data))
        found |= {f"dev_{name}": value for name, value in dev.items()}
    for name in found.keys() & inputs.given:
        given = getattr(inputs, name)
        found[name] = {**found[name], **given} if isinstance(given, Mapping) else given
    return replace(inputs, **found, found=frozenset(found.keys() - inputs.given))


def _contents(folder: Path, shared: bool) -> dict[str, Any]:
    def first(names: tuple[str, ...], *places: Path) -> str | None:
        paths = (place / name for place in places for name in names)
        return next((str(path) for path in paths if path.exists()), None)

    above = Path(os.path.normpath(folder / ".."))
    found: dict[str, Any] = {name: first(names, folder) for name, names in _OWN.items()}
    found["annotations"] = tuple(map(str, sorted(folder.glob("*.annotations*"))))
    systems = sorted(p for p in folder.glob("systems/*") if not p.name.startswith("."))
    found["systems"] = {path.name.partition(".")[0]: str(path) for path in systems}
    if len(found["systems"]) < len(systems):
        raise ScarfError(f"{folder / 'systems'}: two files differ only in extension; remove one")
    if phones := first(("phones.ctm", "phones.ctm.gz"), folder):
        found["streams"] = {PHONES: phones}
    if shared:
        found |= {name: first(names, folder, above) for name, names in _SHARED.items()}
        if phones and (lexicon := first(("lexicon.txt", "lexicon.txt.gz"), folder, above)):
            found["dicts"] = {PHONES: lexicon}
    return {name: value for name, value in found.items() if value}


def _no_candidates(folder: Path) -> ScarfError:
    split = folder / "train"
    remedy = f"give one split, such as {split}" if split.is_dir() else "give --lattices or --system"
    return ScarfError(f"{folder}: it has no lattices/, nbest.jsonl or systems/; {remedy}")


def paths_of(inputs: Inputs, extra_lms: Mapping[str, str]) -> dict[str, Any]:
    """For a model to remember. A pipe cannot be read again."""

    def lasting(paths: Mapping[str, str | None]) -> dict[str, str]:
        kept = {k: v for k, v in paths.items() if v and os.path.isfile(v)}
        return {k: os.path.abspath(v) for k, v in kept.items() if not v.startswith("/dev/")}

    named = {"lms": {"lm": inputs.lm_path}, "extra_lms": extra_lms, "dicts": inputs.dicts}
    return {kind: found for kind, paths in named.items() if (found := lasting(paths))}


def for_model(
    inputs: Inputs, extra_lms: Mapping[str, str], model: Model, place: str | None
) -> tuple[Inputs, dict[str, str]]:
    """Add what the model remembers, and drop what was only found and has no weight."""
    used = {split_component(name)[2] for name, value in model.weights.items() if value}

    def remembered(kind: str) -> dict[str, str]:
        """Where each was in training or, if the files have moved, beside the model."""
        found = {}
        for name, path in model.typed.paths.get(kind, {}).items():
            beside = os.path.join(os.path.dirname(place or ""), os.path.basename(path))
            if usable := [p for p in (path, beside) if os.path.isfile(p)]:
                found[name] = usable[0]
        return found

    changes: dict[str, Any] = {}
    if "lm_path" not in inputs.given:
        needed = "lm" in used or any(map(is_local_lm, used))
        lm = remembered("lms").get("lm", inputs.lm_path)
        changes["lm_path"] = (
            lm if needed and ("lm" in model.typed.lms or not model.typed.trained) else None
        )
    streams = inputs.streams
    if "streams" in inputs.found:
        streams = {k: v for k, v in streams.items() if k in set(map(stream_of, used))}
    typed = {} if "dicts" in inputs.found else inputs.dicts
    dicts = {**inputs.dicts, **remembered("dicts"), **typed}
    changes |= {"streams": streams, "dicts": {k: v for k, v in dicts.items() if k in streams}}
    extras = {k: v for k, v in remembered("extra_lms").items() if f"{k}.lm" in used}
    added = {name for name, value in changes.items() if value and name not in inputs.given}
    return replace(inputs, **changes, found=inputs.found | added), extras | dict(extra_lms)


def tell_found(inputs: Inputs) -> None:
    if paths := inputs.found_paths():
        log.info("using %s", ", ".join(paths))
