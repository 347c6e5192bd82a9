"""Which audio a path stands for, by utterance id."""

import os
from collections.abc import Iterable
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import OnError, ScarfError, listed
from scarfpy.formats.common.folders import files_under
from scarfpy.formats.common.source import rereadable
from scarfpy.formats.common.text import from_file_name, warn_once
from scarfpy.formats.lattices.specifiers import files_to_read, is_specifier
from scarfpy.frontends.audio import kaldi
from scarfpy.frontends.audio.kaldi import Place

_PLAIN = (".wav", ".flac", ".opus", ".ogg", ".mp3", ".sph", ".aiff", ".aif", ".au")
# Often the original of a plain file of the same name, which is then read in its place.
_OTHER: tuple[str, ...] = (".m4a", ".m4b", ".mp4", ".mov", ".3gp", ".aac", ".webm", ".mka", ".mkv")
_OTHER += (".oga", ".wma", ".amr", ".caf", ".w64", ".rf64", ".aifc", ".wv", ".mp2")
_HEADERLESS = (".raw", ".pcm", ".ulaw", ".alaw", ".gsm")
SUFFIXES = _PLAIN + _OTHER


def find_audio(path: PathLike, *, on_error: OnError = None) -> dict[str, Place]:
    """Audio by utterance id, from a file, a folder (searched in depth), or Kaldi's `wav.scp`,
    archive or data folder.

    A file's id is its name less the extension. A `segments` file beside a `wav.scp` or a folder
    named `audio` cuts their recordings into utterances.
    """
    place, segments = Path(path), None
    pairs: Iterable[tuple[str, Place]]
    if is_specifier(path):
        names, are_lists = files_to_read(os.fspath(path))
        files = [Path(rereadable(name)) for name in names]
        readers = (
            kaldi.read_scp(f, on_error) if are_lists else kaldi.read_archive(f) for f in files
        )
        pairs = [pair for reader in readers for pair in reader]
        place = files[0]
    elif not place.exists():
        raise ScarfError(f"{path}: no such file or folder; check the path")
    elif place.is_dir() and (place / "segments").is_file():
        return find_audio(place / "segments", on_error=on_error)
    elif place.is_dir():
        if not (pairs := _files(place)) and (place / "wav.scp").is_file():
            return find_audio(place / "wav.scp", on_error=on_error)
    elif place.name == "segments":
        segments, listing = place, place.with_name("wav.scp")
        pairs = kaldi.read_scp(listing, on_error) if listing.exists() else _files(place.parent)
    elif ".scp" in map(str.lower, place.suffixes[-2:]):
        pairs = kaldi.read_scp(place, on_error)
    elif place.suffix.lower() == ".ark":
        pairs = kaldi.read_archive(place)
    else:
        pairs = [(from_file_name(place.stem), place)]
    if not (found := _by_id(path, pairs)):
        raise ScarfError(f"{path}: found no audio files ({' '.join(SUFFIXES)}); check the path")
    if place.name in ("wav.scp", "audio") and place.with_name("segments").is_file():
        segments = place.with_name("segments")
    if segments is None:
        return found
    if not (found := _by_id(segments, kaldi.read_segments(segments, found, on_error))):
        raise ScarfError(f"{segments}: it has no usable segment; correct it or remove it")
    return found


def _files(folder: Path) -> list[tuple[str, Place]]:
    pairs = files_under(folder, SUFFIXES + _HEADERLESS)
    plain = {id for id, file in pairs if file.suffix.lower() in _PLAIN}
    pairs = [(id, file) for id, file in pairs if id not in plain or file.suffix.lower() in _PLAIN]
    if bare := [file.name for _, file in pairs if file.suffix.lower() in _HEADERLESS]:
        reason = "which do not say their rate; convert them to WAV"
        warn_once(folder, "headerless", f"leaving out {listed(bare)}, {reason}")
    return [(id, file) for id, file in pairs if file.suffix.lower() not in _HEADERLESS]


def _by_id(listing: PathLike, pairs: Iterable[tuple[str, Place]]) -> dict[str, Place]:
    found: dict[str, Place] = {}
    for id, place in pairs:
        if id in found:
            first, second = (p if isinstance(p, Path) else p.name for p in (found[id], place))
            raise ScarfError(f"{listing}: {first} and {second} are both {id}; rename one")
        found[id] = place
    return found
