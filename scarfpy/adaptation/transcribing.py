"""`transcribe`: the steps of an adapted recogniser's experiment, run forward on new audio."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from scarfpy.adaptation import finishing
from scarfpy.adaptation.folder import EXPERIMENT, Record, read_record
from scarfpy.adaptation.pieces import cut_up
from scarfpy.adaptation.running import by_recording, own_words, rough_text
from scarfpy.adaptation.speech import Item, find_recordings, name_items, write_split
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, ScarfError, listed
from scarfpy.experiment.pipeline import Pipeline
from scarfpy.experiment.plan import NEURAL_LM, WHISPER, Plan
from scarfpy.experiment.reading import read_plan
from scarfpy.experiment.splits import Splits, cache_of
from scarfpy.experiment.steps import Steps
from scarfpy.formats.common.lock import locked
from scarfpy.formats.terms import read_terms

log = logging.getLogger(__name__)

FAST = {"greedy": True, "beams": 4}
_BATCH = 1000  # recordings whose lattices and features are kept at once
_FLAGS = {WHISPER: "--whisper", NEURAL_LM: "--neural-lm"}


def transcribe(
    adapted: PathLike,
    audio: PathLike,
    *,
    utt2spk: PathLike | None = None,
    systems: Mapping[str, PathLike] | None = None,
    terms: PathLike | None = None,
    whisper: PathLike | None = None,
    neural_lm: PathLike | None = None,
    fast: bool = False,
    work: PathLike | None = None,
    threads: int | None = None,
    on_error: OnError = None,
) -> Iterator[Hypothesis]:
    """Transcribe a file, a folder or a `wav.scp` with the folder that `adapt` wrote.

    Each hypothesis has written words, their spans in frames of 10 ms, and their confidences.
    docs/guides/adapting.md describes the other arguments under their flags' names.

    A bad recording goes to `on_error`; without one it raises UtteranceError.
    """
    folder, systems = Path(adapted), systems or {}
    record = read_record(folder)
    plan = read_plan(folder / EXPERIMENT, folder, folder.absolute().joinpath)
    if systems.keys() != plan.systems.keys():
        flags = " ".join(f"--system {name}=PATH" for name in plan.systems) or "no --system"
        raise ScarfError(f"{folder} was adapted to {listed(plan.system_names)}; give {flags}")
    plan = _changed(plan, whisper, neural_lm, terms, fast)
    if record.keep:
        log.warning("adapting gained nothing, so the words are those of %s", record.keep)
    items = find_recordings(audio, utt2spk, systems, on_error)
    return _batches(folder, record, plan, items, work, threads, on_error)


def _changed(
    plan: Plan,
    whisper: PathLike | None,
    neural_lm: PathLike | None,
    terms: PathLike | None,
    fast: bool,
) -> Plan:
    for flag, value, used in [
        ("--whisper", whisper, plan.whisper),
        ("--fast", fast, plan.whisper),
        ("--neural-lm", neural_lm, plan.neural_lm),
    ]:
        if value and not used:
            raise ScarfError(f"this recogniser was adapted without such a model; leave out {flag}")
    if first := plan.whisper:
        search = {**first.search, **(FAST if fast else {})}
        first = replace(first, model=os.fspath(whisper or first.model), search=search)
    lm = os.fspath(neural_lm) if neural_lm else plan.neural_lm
    return replace(plan, whisper=first, neural_lm=lm, terms=Path(terms) if terms else plan.terms)


def _batches(
    folder: Path,
    record: Record,
    plan: Plan,
    items: Sequence[Item],
    work: PathLike | None,
    threads: int | None,
    on_error: OnError,
) -> Iterator[Hypothesis]:
    terms = read_terms(plan.terms) if plan.terms else ()
    cases = {word.lower(): word for term in terms for word in term if word != word.lower()}
    record = replace(record, cases={**record.cases, **(cases if _has_lower(cases) else {})})
    for number, first in enumerate(range(0, len(items), _BATCH), 1):
        place: AbstractContextManager[str] = (
            tempfile.TemporaryDirectory(prefix="scarfpy-")
            if work is None
            else nullcontext(os.path.join(work, f"batch-{number}"))
        )
        with place as name, locked(name):
            named: dict[str, Item] = {}
            steps = Steps(Path(name), by_recording(named, on_error), folder)
            splits = Splits(plan, Path(name, "data"), cache_of(Path(work or name)))
            pipeline = Pipeline(splits, steps, threads)
            _check_models(pipeline, record, folder)
            listen = partial(rough_text, pipeline.recognisers.whisper) if plan.whisper else None
            batch = items[first : first + _BATCH]
            named |= name_items(cut_up(batch, plan.normalize, splits.cache, listen, on_error))
            found = _hypotheses(pipeline, record, named) if named else []
        yield from found


def _has_lower(cases: Mapping[str, str]) -> bool:
    """A long list that is all in capitals says nothing about them."""
    return len(cases) < 20 or not "".join(cases.values()).isupper()


def _check_models(pipeline: Pipeline, record: Record, folder: Path) -> None:
    for name, known in record.fingerprints.items():
        if name not in _FLAGS or not getattr(pipeline.plan, name):
            raise ScarfError(f"{folder / EXPERIMENT} was changed after adapting; adapt again")
        remedy = f"give the one that it was adapted with as {_FLAGS[name]} MODEL"
        try:
            found = pipeline.recognisers.fingerprints([name])[name]
        except ScarfError as error:
            raise ScarfError(f"{error}. If the model has moved, {remedy}") from error
        if found != known:
            raise ScarfError(
                f"{folder} was adapted with other weights than this {name} model has; {remedy}, "
                "or adapt again"
            )


def _hypotheses(pipeline: Pipeline, record: Record, items: Mapping[str, Item]) -> list[Hypothesis]:
    """A recording of which only some pieces failed keeps the others."""
    write_split(pipeline.splits.folder / "test", items, pipeline.plan.systems)
    found = finishing.read_hypotheses(pipeline.hypotheses(pipeline.plan.last, "test")["json"])
    own = own_words(pipeline, record.keep, "test") if record.keep else {}
    pieces: dict[str, list[tuple[float, Hypothesis]]] = {}
    for id, item in items.items():
        if id in found:
            if id in own:
                piece = finishing.kept(own[id], found[id], record.doubt)
            else:
                piece = finishing.as_prose(found[id], record.cases)
            pieces.setdefault(item.recording, []).append((item.offset, piece))
    return [finishing.end_to_end(id, parts) for id, parts in pieces.items()]
