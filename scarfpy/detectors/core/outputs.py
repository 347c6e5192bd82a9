"""A detector's evidence as ordinary stream, dictionary and annotation files."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from scarfpy.data.lattice import Lattice, Segments
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array, PathLike
from scarfpy.detectors.core.dataset import Dataset
from scarfpy.detectors.core.fitted import FittedDetector
from scarfpy.errors import ScarfError, nothing_written
from scarfpy.formats.annotations import write_annotations
from scarfpy.formats.common.output import check_writable
from scarfpy.formats.lexicon import write_lexicon
from scarfpy.formats.transcripts.streams import write_streams


class Outputs(NamedTuple):
    """What `run_detector` wrote. Streams and dictionaries are by stream name."""

    utterances: int
    streams: Mapping[str, Path]
    dictionaries: Mapping[str, Path]
    annotations: Path | None


def check_name(name: str) -> None:
    """Names go into paths and feature names."""
    if not re.fullmatch(r"[^\W\d][\w-]*", name):
        raise ScarfError(
            f"{name!r} cannot name a detector or stage; use a letter, then letters, digits, _ -"
        )


def run_detector(
    detector: FittedDetector, data: Dataset, folder: PathLike, *, name: str | None = None
) -> Outputs:
    """Run on a data folder. Writes `NAME.annotations`, and each stream as `STREAM.stream`.

    `name` defaults to the kind's. A stream in units of its own also gets `STREAM.dict`.
    """
    prefix = name or detector.name
    check_name(prefix)
    check_writable(folder, folder=True)
    data.require(detector.needs, f"running {detector.name}")
    streams: dict[str, dict[str, Stream]] = {}
    annotated: list[tuple[Lattice, Mapping[str, Array]]] = []
    recordings, count = data.recordings(detector.needs), 0
    for recording, evidence in detector.detect(recordings, data.lexicon, on_error=data.on_error):
        count += 1
        for key, stream in evidence.streams.items():
            streams.setdefault(key, {})[recording.id] = stream
        if evidence.annotations:
            annotated.append((recording.lattice, evidence.annotations))
    if not count:
        raise nothing_written()

    def named(key: str) -> str:
        return f"{prefix}_{key}" if key else prefix

    def segments() -> Iterator[tuple[str, Segments, Mapping[str, Array]]]:
        for lattice, values in annotated:
            yield lattice.id, lattice.segments(), {named(k): v for k, v in values.items()}

    stream_files, dictionaries = {}, {}
    for key, by_id in streams.items():
        stream_files[named(key)] = Path(folder, f"{named(key)}.stream")
        write_streams(stream_files[named(key)], by_id)
        lexicon = detector.folds[0].dictionary(key, data.lexicon)
        if lexicon and lexicon is data.lexicon:
            dictionaries[named(key)] = _shortest(data.paths["lexicon"])
        elif lexicon:
            dictionaries[named(key)] = Path(folder, f"{named(key)}.dict")
            write_lexicon(dictionaries[named(key)], lexicon)
    annotations = Path(folder, f"{prefix}.annotations") if annotated else None
    if annotations:
        write_annotations(annotations, segments())
    return Outputs(count, stream_files, dictionaries, annotations)


def _shortest(path: Path) -> Path:
    """Without `..`, unless a link makes that another file."""
    short = Path(os.path.normpath(path))
    return short if short.exists() and short.samefile(path) else path
