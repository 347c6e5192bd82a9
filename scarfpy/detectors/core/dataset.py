"""A data folder: audio, lattices and alignments, joined by utterance id."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from scarfpy.data.folding import fold_lattice, fold_lexicon, fold_stream, fold_word
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import PathLike
from scarfpy.detectors.core.recording import ANSWERS, PARTS, Example, Recording
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.formats.lattices.reading import read_lattices
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.posteriors.matrices import Matrices
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.formats.transcripts.streams import read_streams
from scarfpy.frontends.audio import Audio, find_audio

log = logging.getLogger(__name__)

LAYOUT = {
    "audio": ("audio", "wav.scp"),
    "lattices": ("lattices",),
    "baseline": ("baseline.ctm",),
    "utt2spk": ("utt2spk",),
    "lexicon": ("lexicon.txt", "../lexicon.txt"),
    "posteriors": ("posteriors",),
    "text": ("text",),
    "word_alignments": ("align-words.ctm",),
    "phone_alignments": ("align-phones.ctm",),
}
"""Where each input lies in a data folder, unless it is named."""

_INPUT_OF = {
    "audio": "audio",
    "lattice": "lattices",
    "baseline": "baseline",
    "posteriors": "posteriors",
    "words": "word_alignments",
    "phones": "phone_alignments",
    "text": "text",
}
ANSWER_INPUTS = tuple(_INPUT_OF[part] for part in ANSWERS)
_FOLD: dict[str, Callable[[Any], Any]] = {
    "lattice": fold_lattice,
    "baseline": fold_stream,
    "words": fold_stream,
    "text": lambda words: tuple(map(fold_word, words)),
}


class Dataset:
    """The inputs found in `folder`, and those named by keyword: see `LAYOUT`.

    Nothing is read until it is used. `words` and `slf_times` are as for `read_lattices`,
    `fold_case` reads all words in lower case, `cache` is the folder that keeps features, and
    `on_error` is told of each bad utterance.
    """

    def __init__(
        self,
        folder: PathLike | None = None,
        *,
        words: PathLike | None = None,
        slf_times: str | None = None,
        fold_case: bool = False,
        cache: PathLike | None = None,
        on_error: OnError = None,
        **inputs: PathLike | None,
    ) -> None:
        if folder is not None and not Path(folder).is_dir():
            raise ScarfError(f"{folder}: not a folder; give a data folder, or name each input")
        self.folder, self.cache, self.on_error = folder, cache, on_error
        self._fold_case = fold_case
        self._read_lattices = partial(read_lattices, words=words, slf_times=slf_times)
        self.paths: dict[str, Path] = {}
        for name, places in LAYOUT.items():
            given = inputs.pop(name, None)
            found = [] if folder is None else [Path(folder, place) for place in places]
            if given is not None and not Path(given).exists():
                raise ScarfError(f"{given}: no such file or folder; check the path")
            if usable := ([Path(given)] if given is not None else [*filter(Path.exists, found)]):
                self.paths[name] = usable[0]
        if inputs:
            raise TypeError(f"a Dataset has no input called {', '.join(inputs)}")
        self._tables: dict[str, Mapping[str, Any]] = {}

    def require(self, needs: Iterable[str], purpose: str, *, flags: bool = True) -> None:
        """Refuse to go on if one of these parts is absent altogether."""
        for need in needs:
            name = _INPUT_OF.get(need, need)
            if name not in self.paths:
                instead = f"give --{name.replace('_', '-')}" if flags else f"set data.{name}"
                if self.folder is not None and Path(self.folder, "train").is_dir():
                    instead = f"give one split, such as {Path(self.folder, 'train')}"
                raise ScarfError(
                    f"{purpose} needs the {PARTS.get(need, need)}; put {LAYOUT[name][0]} in "
                    f"{self.folder or 'a data folder'}, or {instead}"
                )

    @property
    def parts(self) -> set[str]:
        """The parts that it has an input for, and perhaps "lexicon"."""
        return {p for p in (*_INPUT_OF, "lexicon") if _INPUT_OF.get(p, p) in self.paths}

    @cached_property
    def lexicon(self) -> Lexicon:
        """The dictionary; empty if there is none."""
        found = read_lexicon(self.paths["lexicon"]) if "lexicon" in self.paths else Lexicon([])
        return fold_lexicon(found) if self._fold_case else found

    def recordings(self, needs: Sequence[str] = ()) -> list[Recording]:
        """The utterances to run on: those with lattices, or with no lattices, all.

        Transcripts and alignments are never opened.
        """
        lead = [part for part in ("lattice", *needs, "audio") if _INPUT_OF.get(part) in self.paths]
        if not lead:
            raise ScarfError("there is no audio and there are no lattices; give a data folder")
        parts = [part for part in _INPUT_OF if part not in ANSWERS]
        return self._join(Recording, self._table(lead[0]), parts, needs)

    def sounds(self, needs: Sequence[str]) -> list[Recording]:
        """The utterances that have the first of these parts. Lattices are never opened."""
        parts = [part for part in _INPUT_OF if part not in (*ANSWERS, "lattice")]
        return self._join(Recording, self._table([*needs, "audio"][0]), parts, needs)

    def examples(self, needs: Sequence[str] = ("audio", "phones")) -> list[Example]:
        """The utterances to fit on: those that have these parts.

        Aligners give up on some utterances, so those without alignments are only counted.
        """
        tables = [self._table(part) for part in needs if part in _INPUT_OF]
        answers = [self._table(part) for part in needs if part in ANSWERS]
        everyone = dict.fromkeys(id for table in tables for id in table)
        ids = [id for id in everyone if all(id in table for table in answers)]
        if len(ids) < len(everyone):
            lacking = [id for id in everyone if not all(id in table for table in answers)]
            kind = "unaligned" if {"words", "phones"} & set(needs) else "untranscribed"
            log.warning("left out %d %s utterance(s), such as %s", len(lacking), kind, lacking[0])
        return self._join(Example, ids, list(_INPUT_OF), needs)

    def _first_lattices(self, count: int) -> list[Lattice]:
        """A few lattices, read without the rest. Their faults are left for whoever needs them."""
        if "lattices" not in self.paths:
            return []
        try:
            found = self._read_lattices(self.paths["lattices"], on_error=lambda error: None)
            return [fold_lattice(x) if self._fold_case else x for x in islice(found, count)]
        except ScarfError:
            return []

    def _join(self, cls: Any, ids: Iterable[str], parts: list[str], needs: Sequence[str]) -> Any:
        present = [part for part in parts if _INPUT_OF[part] in self.paths]
        joined = []
        for id in ids:
            loaders = {part: partial(self._load, part, id) for part in present}
            try:
                for part in needs:
                    if part in loaders:
                        loaders[part]()
                joined.append(cls(id, self._speaker(id), **loaders))
            except UtteranceError as error:
                report(error, self.on_error)
        return joined

    def _load(self, part: str, id: str) -> Any:
        table = self._table(part)
        if id in table:
            return table[id]
        if part == "baseline":  # a CTM has no line for an utterance without words
            return Stream((), [])
        path = self.paths[_INPUT_OF[part]]
        raise UtteranceError(id, f"{path} has no {PARTS[part]} for it; check that the ids match")

    def _table(self, part: str) -> Mapping[str, Any]:
        if part not in self._tables:
            self.require([part], "this")
            self._tables[part] = self._read(part, self.paths[_INPUT_OF[part]])
        return self._tables[part]

    def _read(self, part: str, path: Path) -> Mapping[str, Any]:
        if part == "audio":
            files = find_audio(path, on_error=self.on_error)
            return {id: Audio(file, id=id, cache=self.cache) for id, file in files.items()}
        if part == "posteriors":
            return Matrices(path)
        fold = _FOLD[part] if self._fold_case and part in _FOLD else lambda value: value
        if part == "lattice":
            lattices = self._read_lattices(path, on_error=self.on_error)
            return {lattice.id: fold(lattice) for lattice in lattices}
        if part == "text":
            return read_transcripts(path).map(fold)
        tier = "phones" if part == "phones" else "words"
        return _Remembered(read_streams(path, tier=tier).map(fold))

    def _speaker(self, id: str) -> str | None:
        if "utt2spk" in self.paths and id not in self._speakers:
            raise UtteranceError(id, f"{self.paths['utt2spk']} lacks it; add its speaker there")
        return self._speakers.get(id)

    @cached_property
    def _speakers(self) -> dict[str, str]:
        return read_speakers(self.paths["utt2spk"]) if "utt2spk" in self.paths else {}


class _Remembered(dict[str, Any]):
    """A lazy table that parses each entry once."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        super().__init__(dict.fromkeys(table))
        self._table = table

    def __getitem__(self, id: str) -> Any:
        if super().__getitem__(id) is None:
            self[id] = self._table[id]
        return super().__getitem__(id)
