"""`adapt`: prepares the data, runs the experiment, and keeps what it learned."""

import logging
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from scarfpy.adaptation import english, holding
from scarfpy.adaptation.folder import EXPERIMENT, RECORD, REPORT, Record, write_record
from scarfpy.adaptation.judging import Adaptation, judge
from scarfpy.adaptation.pieces import cut_up
from scarfpy.adaptation.recipe import default_experiment
from scarfpy.adaptation.running import by_recording, language_of, rough_text
from scarfpy.adaptation.speech import Item, find_transcribed, name_items, write_split
from scarfpy.data.types import PathLike
from scarfpy.detectors.core.outputs import check_name
from scarfpy.errors import OnError, ScarfError, require, unreadable
from scarfpy.experiment.pipeline import Pipeline
from scarfpy.experiment.reading import read_plan
from scarfpy.experiment.recognisers import HEARD
from scarfpy.experiment.splits import Splits, cache_of
from scarfpy.experiment.steps import Steps
from scarfpy.formats.common.lock import LOCK, locked
from scarfpy.formats.common.output import write_bytes, write_text
from scarfpy.frontends.audio import Audio
from scarfpy.recognizer.whisper.model import Whisper

log = logging.getLogger(__name__)

_NAMES = {"lexicon": "lexicon.txt", "lm": "general.lm", "text": "domain.txt", "terms": "terms.txt"}
_CLIPS = 5  # that Whisper tells the language from


@dataclass(frozen=True)
class _Request:
    whisper: str | None
    language: str | None
    systems: Mapping[str, PathLike]
    neural_lm: str | None
    files: Mapping[str, Path]
    threads: int | None
    on_error: OnError


def adapt(
    data: PathLike,
    output: PathLike,
    *,
    whisper: PathLike | None = None,
    systems: Mapping[str, PathLike] | None = None,
    dev: PathLike | None = None,
    neural_lm: PathLike | None = None,
    language: str | None = None,
    lexicon: PathLike | None = None,
    lm: PathLike | None = None,
    lm_text: PathLike | None = None,
    terms: PathLike | None = None,
    experiment: PathLike | None = None,
    work: PathLike | None = None,
    threads: int | None = None,
    on_error: OnError = None,
) -> Adaptation:
    """Adapt Whisper, other `systems` or both to the recordings and transcripts in `data`.

    The folder `output` is then a recogniser for `transcribe`. docs/guides/adapting.md describes
    the other arguments under their flags' names. A second call does only what is left or changed.

    A bad recording goes to `on_error`; without one it raises UtteranceError.
    """
    given = {"lexicon": lexicon, "lm": lm, "text": lm_text, "terms": terms}
    files = {role: Path(path) for role, path in given.items() if path is not None}
    names = [_model_name(model) for model in (whisper, neural_lm)]
    request = _Request(names[0], language, systems or {}, names[1], files, threads, on_error)
    folder = Path(output)
    _check(request, folder, experiment)
    sets = [find_transcribed(p, request.systems, on_error) for p in (data, dev) if p is not None]
    work = Path(work) if work is not None else folder / "work"
    with locked(folder), locked(work):
        if not (folder / RECORD).exists():
            write_record(folder, None)
        text, items = _prepare(request, sets, work)
        path = work / EXPERIMENT
        if experiment is None:
            with write_text(path) as file:
                file.write(text)
        else:
            path = Path(experiment)
        steps = Steps(work, by_recording(items, on_error))
        pipeline = Pipeline(
            Splits(read_plan(path, work / "data"), work / "data", cache_of(work)), steps, threads
        )
        pipeline.splits.check()
        fingerprints = pipeline.recognisers.load()
        result, record = judge(pipeline, folder, work / REPORT)
        _keep(pipeline, path, folder, replace(record, fingerprints=fingerprints))
    return result


def _model_name(model: PathLike | None) -> str | None:
    if model is None:
        return None
    return os.path.abspath(model) if os.path.exists(model) else os.fspath(model)


def _check(request: _Request, folder: Path, experiment: PathLike | None) -> None:
    if not (request.whisper or request.systems):
        raise ScarfError("there is nothing to adapt; give --whisper MODEL, or --system NAME=PATH")
    for name in request.systems:
        check_name(name)
    for path in [*request.files.values(), *([Path(experiment)] if experiment else [])]:
        if not path.is_file():
            raise ScarfError(f"{path}: no such file; check the path")
    others = folder.is_dir() and any(file.name != LOCK for file in folder.iterdir())
    if others and not (folder / RECORD).exists():
        raise ScarfError(f"{folder} holds other files, which could be lost; name a new folder")
    require("torch", "adapt")


def _prepare(request: _Request, sets: list[list[Item]], work: Path) -> tuple[str, dict[str, Item]]:
    """Write the experiment's data folder. Returns its TOML, and the items by their ids there."""
    cache = cache_of(work)
    opened = partial(Whisper, request.whisper or "", threads=request.threads, cache=cache / HEARD)
    language = request.language or _language(sets[0], opened() if request.whisper else None)
    listen = partial(rough_text, opened(language=language)) if request.whisper else None
    form = "english" if language == "en" else "basic"
    sets = [list(cut_up(items, form, cache, listen, request.on_error)) for items in sets]
    train, dev = (sets[0], holding.at_most(sets[1])) if sets[1:] else holding.hold_out(sets[0])
    if not train or len(dev) < 2:
        raise ScarfError(
            "too few recordings can be used: one is needed to fit, and two to hold out"
        )
    _warn_of_overlap(sets)
    items, hours = name_items([*train, *dev]), sum(item.seconds for item in train) / 3600
    for split, some in (("train", list(items)[: len(train)]), ("dev", list(items)[len(train) :])):
        write_split(work / "data" / split, {id: items[id] for id in some}, request.systems)
    minutes = sum(item.seconds for item in dev) / 60
    log.info("fitting on %.1f minutes of audio, with %.1f held out", 60 * hours, minutes)
    files = {**(_english_files(request, cache) if language == "en" else {}), **request.files}
    for role, path in files.items():
        _copy(path, work / "data" / _NAMES[role])
    if "lexicon" not in files:
        (work / "data" / _NAMES["lexicon"]).unlink(missing_ok=True)
    text = default_experiment(
        form=form,
        hours=hours,
        whisper=request.whisper,
        language=language,
        systems=request.systems,
        neural_lm=request.neural_lm,
        files={role: _NAMES[role] for role in files},
    )
    return text, items


def _language(items: list[Item], whisper: Whisper | None) -> str | None:
    tokens = [token for item in items[:2000] if item.text for token in item.text.words]
    if english.looks_english(tokens[:20_000]):
        return "en"
    if whisper is None:
        return None
    if whisper.language:
        log.warning("the transcripts do not look English, the only language of this Whisper model")
        return whisper.language
    language = language_of(whisper, (Audio(item.audio) for item in items[:_CLIPS]))
    log.info("taking the language to be %s; --language overrides this", language)
    return language


def _english_files(request: _Request, cache: Path) -> dict[str, Path]:
    if (dictionary := english.dictionary()) is None:
        log.warning(
            "with an English dictionary and a general LM the gain is larger; install scarfpy's "
            "'adapt' extra for them: pip install '.[adapt]' in a clone"
        )
        return {}
    return {"lexicon": dictionary, "lm": request.files.get("lm") or english.general_lm(cache)}


def _warn_of_overlap(sets: list[list[Item]]) -> None:
    if len(sets) == 2:
        train, dev = ({Audio(item.audio).digest for item in items} for items in sets)
        if shared := len(train & dev):
            log.warning(
                "%d held-out recording(s) are also fitted on, so the acoustic model will be "
                "trusted too much and the gain overstated; give --dev other recordings",
                shared,
            )


def _keep(pipeline: Pipeline, experiment: Path, folder: Path, record: Record) -> None:
    """Copy all that running forward needs. The record comes last, and marks it whole."""
    files = {EXPERIMENT: experiment, REPORT: pipeline.work / REPORT, **pipeline.learned()}
    write_record(folder, None)
    for place, path in files.items():
        _copy(path, folder / place)
    write_record(folder, record)


def _copy(source: Path, target: Path) -> None:
    try:
        opened = source.open("rb")
    except OSError as error:
        raise unreadable(source, error) from error
    with opened, write_bytes(target, compress=False) as copy:
        shutil.copyfileobj(opened, copy)
