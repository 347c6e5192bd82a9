"""Recordings with what is known of them, as a user keeps them and as an experiment needs them."""

import json
import logging
import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scarfpy.adaptation.typed import transcripts_beside
from scarfpy.checks.ids import explain_ids
from scarfpy.combine.paths import Offer
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, ScarfError, listed
from scarfpy.experiment.offers import system_offers
from scarfpy.formats.common.output import write_text
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts import reading
from scarfpy.frontends.audio import Clip, find_audio

log = logging.getLogger(__name__)

_AUDIO = ("audio", "wav.scp", ".")
_TEXT = ("text", "text.gz", "text.txt", "metadata.csv")


@dataclass(frozen=True)
class Item:
    """A recording, or a piece of one that starts `offset` seconds into it."""

    recording: str
    audio: Path | Clip
    speaker: str | None = None
    text: Transcript | None = None
    systems: Mapping[str, Offer] = field(default_factory=dict)
    offset: float = 0.0
    seconds: float = 0.0


def find_recordings(
    audio: PathLike,
    utt2spk: PathLike | None,
    systems: Mapping[str, PathLike],
    on_error: OnError,
) -> list[Item]:
    places = find_audio(audio, on_error=on_error)
    speakers = _for_recordings(read_speakers(utt2spk), places, utt2spk) if utt2spk else {}
    if utt2spk and (lacking := [id for id in places if id not in speakers]):
        log.warning("%s lacks %s; each counts as a speaker of its own", utt2spk, listed(lacking))
    outputs = {}
    for name, path in systems.items():
        offers = dict(system_offers(path, on_error))
        if len(offers) == len(places) == 1:  # such a file is often named after its system
            offers = dict(zip(places, offers.values(), strict=True))
        outputs[name] = _for_recordings(offers, places, path)
        if lacking := [id for id in places if id not in outputs[name]]:
            log.warning("the system %s lacks %s; the rest decide there", name, listed(lacking))
    return [
        Item(id, place, speakers.get(id), None, {k: v[id] for k, v in outputs.items() if id in v})
        for id, place in places.items()
    ]


def find_transcribed(
    folder: PathLike, systems: Mapping[str, PathLike], on_error: OnError
) -> list[Item]:
    """The recordings that have a transcript. A system's path is tried in the folder first."""
    folder = Path(folder)
    if not folder.is_dir():
        raise ScarfError(f"{folder}: not a folder; give one that holds audio/ and text")
    audio, text, utt2spk = (_first(folder, names) for names in (_AUDIO, _TEXT, ["utt2spk"]))
    if audio == folder and not text and (folder / "train").is_dir():
        raise ScarfError(f"{folder} holds several splits; give one, such as {folder / 'train'}")
    paths = {name: _first(folder, [os.fspath(path)]) or path for name, path in systems.items()}
    items = find_recordings(audio or folder, utt2spk, paths, on_error)
    files = {item.recording: item.audio for item in items if isinstance(item.audio, Path)}
    texts = _listed(text, items, on_error) if text else transcripts_beside(files, on_error)
    if not texts:
        raise ScarfError(
            f"{folder}: found no transcripts; write `id words ...` lines in {folder / 'text'}, or "
            "put NAME.txt beside each recording"
        )
    if lacking := [item.recording for item in items if item.recording not in texts]:
        log.warning(
            "left out %d recording(s) with no transcript: %s", len(lacking), listed(lacking)
        )
    return [
        Item(item.recording, item.audio, item.speaker, texts[item.recording], item.systems)
        for item in items
        if item.recording in texts
    ]


def _first(folder: Path, names: Iterable[str]) -> Path | None:
    return next((folder / name for name in names if (folder / name).exists()), None)


def _for_recordings(found: Mapping[str, Any], ids: Collection[str], path: object) -> dict[str, Any]:
    """A file without quoting has `_` for the blanks of an id."""
    keys = {id: id if id in found else reading.one_field(id) for id in ids}
    if not any(key in found for key in keys.values()):
        raise ScarfError(
            f"no id in {path} is that of a recording: {explain_ids(next(iter(ids)), found)}"
        )
    return {id: found[key] for id, key in keys.items() if key in found}


def _listed(path: Path, items: list[Item], on_error: OnError) -> dict[str, Transcript]:
    texts = {id: Transcript(words) for id, words in reading.read_transcripts(path).usable(on_error)}
    found = _for_recordings(texts, [item.recording for item in items], path)
    if len(found) < len(texts):
        log.warning("%s: left out %d transcript(s) with no audio", path, len(texts) - len(found))
    return found


def name_items(items: Iterable[Item]) -> dict[str, Item]:
    """Under ids that any file can hold, and that can name one even where case is ignored."""
    named: dict[str, Item] = {}
    taken: set[str] = set()
    for item in items:
        name = re.sub(r"^\.|[^\w.-]", "_", item.recording)[:60] or "_"
        name += f"-{round(100 * item.offset):07}" if item.offset else ""
        while name.casefold() in taken:
            name += f"-{len(named)}"
        named[name] = item
        taken.add(name.casefold())
    return named


def write_split(folder: Path, items: Mapping[str, Item], systems: Iterable[str]) -> None:
    """As `scarfpy run` reads it. One recording's pieces are one speaker's, if none is named."""
    tables: dict[str, list[str]] = {"wav.scp": [], "utt2spk": [], "text": []}
    tables |= {f"systems/{name}.jsonl": [] for name in systems}
    for id, item in items.items():
        assert isinstance(item.audio, Path)
        tables["wav.scp"].append(f"{id} {item.audio.absolute()}")
        tables["utt2spk"].append(f"{id} {reading.one_field(item.speaker or item.recording)}")
        if item.text is not None:
            tables["text"].append(reading.transcript_text(id, item.text.words, "text").rstrip())
        for name, offer in item.systems.items():
            tables[f"systems/{name}.jsonl"].append(json.dumps(_record(id, offer)))
    for name, lines in tables.items():
        if lines or name != "text":
            with write_text(folder / name) as file:
                file.writelines(f"{line}\n" for line in lines)


def _record(id: str, offer: Offer) -> dict[str, Any]:
    best = offer.transcripts[0]
    if len(offer.transcripts) == 1:
        sure = [] if best.confidences is None else best.confidences.tolist()
        known = {"confidences": sure} if sure and all(c == c for c in sure) else {}
        return {"id": id, "words": best.words, **known}
    entries = zip(offer.transcripts, offer.shares.tolist(), strict=True)
    nbest = [{"text": " ".join(t.words), "scores": {"probability": p}} for t, p in entries]
    return {"id": id, "nbest": nbest}
