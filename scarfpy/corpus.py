"""Joining lattices with their transcripts, streams and annotations by utterance id."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, compress, islice
from os import PathLike as OsPath
from typing import Any

import numpy as np

from scarfpy.checks.ids import explain_ids
from scarfpy.checks.times import check_span
from scarfpy.combine.normal import normal_terms, normalized
from scarfpy.combine.systems import System, Systems
from scarfpy.data.folding import fold_lattice, fold_stream, fold_word
from scarfpy.data.lattice import Lattice
from scarfpy.data.reading import Reading
from scarfpy.data.stream import Stream
from scarfpy.data.terms import Terms
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords, doubt_labels
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.features.terms import TermMarker
from scarfpy.formats.annotations import join_annotations, read_annotations
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.times import check_frame_shift
from scarfpy.formats.lattices.entries import Options
from scarfpy.formats.lattices.parts import Folder, cut_folder
from scarfpy.formats.lattices.reading import find_lattices, read_lattices
from scarfpy.formats.lattices.store import index_lattices
from scarfpy.formats.terms import read_terms
from scarfpy.formats.transcripts.reading import one_field, read_transcripts
from scarfpy.formats.transcripts.sniff import description
from scarfpy.formats.transcripts.streams import read_streams
from scarfpy.text.normalizer import Form, Normalizer

log = logging.getLogger(__name__)

Streams = PathLike | Mapping[str, Stream]
LATTICES = "lattices"
"""The name of `lattices` among the systems."""
_DOUBTED = 20  # lattices whose labels are searched for other tools' pauses
_ALL = "utterances"  # in a tally
_OnProblem = Callable[[ScarfError], None] | None


@dataclass
class _Side:
    """A file, or a mapping, whose records go with the lattices."""

    role: str
    name: str
    source: Any
    read: Callable[[PathLike], Mapping[str, Any]]
    records: Mapping[str, Any] | None = None
    matched: bool = False

    def __str__(self) -> str:
        what = f"stream {self.name}" if self.role == "stream" else f"the {self.role}"
        return what if isinstance(self.source, Mapping) else f"{what} ({self.source})"

    def open(self) -> Mapping[str, Any]:
        if self.records is None:
            given = isinstance(self.source, Mapping)
            self.records = self.source if given else self.read(self.source)
        return self.records

    def key(self, id: str) -> str | None:
        """Formats without quoting write the blanks of an id as `_`."""
        return next((key for key in (id, one_field(id)) if key in self.open()), None)

    @property
    def format(self) -> str | None:
        return getattr(self.records, "format", None)


@dataclass(eq=False)
class Corpus:
    """Utterances in the order of `lattices`, read afresh, one at a time, on every iteration.

    `lattices` is a path or the lattices themselves. `text`, `baseline`, `alignments` and each of
    `streams` is a path or a mapping by id. An utterance with a missing or malformed record goes to
    `on_error`, or raises UtteranceError without one. A file that is unusable, or shares no id with
    the lattices, raises ScarfError.

    `systems` are recognisers' outputs by name, each a path or a mapping by id. They are joined,
    with any `lattices`, into one lattice for each recording. `normalize` is `english`, `basic`,
    `none` or a function from text to text; `decode` then gives the sources' written form.
    `terms` are names and phrases, or their file; they give the lattices the annotation `term`.

        corpus = Corpus("lattices/", text="text", streams={"phone": "phones.ctm"})
    """

    lattices: PathLike | Iterable[Lattice] | None = None
    _: KW_ONLY
    text: PathLike | Mapping[str, Sequence[str]] | None = None
    baseline: Streams | None = None
    streams: Mapping[str, Streams] = field(default_factory=dict)
    annotations: Sequence[PathLike] = ()
    alignments: Streams | None = None
    numerators: PathLike | None = None
    words: PathLike | None = None
    format: str | None = None
    slf_times: str | None = None
    frame_shift: float = FRAME_SHIFT
    fold_case: bool = False
    non_words: NonWords = NON_WORDS
    on_error: OnError = None
    systems: Mapping[str, System] = field(default_factory=dict)
    normalize: Form | None = None
    terms: PathLike | Iterable[str | Sequence[str]] | None = None

    def __post_init__(self) -> None:
        check_frame_shift(self.frame_shift)
        if self.lattices is None and not self.systems:
            raise ScarfError("there are no candidates; give lattices, systems or both")
        if self.lattices is not None and LATTICES in self.systems:
            raise ScarfError(f"the lattices are the system '{LATTICES}'; rename the other one")
        self._normalizer = Normalizer(self.normalize)
        if self.terms is not None:
            is_file = isinstance(self.terms, str | OsPath)
            self.terms = read_terms(self.terms) if is_file else Terms(self.terms)  # type: ignore[arg-type]
        self.systems = {
            k: list(v) if isinstance(v, Iterator) else v for k, v in self.systems.items()
        }
        if isinstance(self.lattices, Iterator):
            self.lattices = list(self.lattices)  # it must bear a second reading
        if isinstance(self.annotations, str | OsPath):
            self.annotations = [self.annotations]
        timed = partial(read_streams, frame_shift=self.frame_shift)
        annotated = partial(read_annotations, frame_shift=self.frame_shift)
        sides = [
            _Side("text", "", self.text, read_transcripts),
            _Side("baseline", "", self.baseline, partial(timed, tier="words")),
            *(_Side("stream", n, s, partial(timed, tier=n)) for n, s in self.streams.items()),
            *(_Side("annotations", "", path, annotated) for path in self.annotations),
            _Side("alignments", "", self.alignments, partial(timed, tier="words")),
            _Side("numerators", "", self.numerators, partial(index_lattices, **self._options())),
        ]
        self._sides = [side for side in sides if side.source is not None]
        self._warned: set[str] = set()
        self._n_read = 0

    @property
    def reading(self) -> Reading:
        names = tuple(self._sources())
        how = self.fold_case, self.frame_shift, self.non_words, self.normalize
        return Reading(*how, names, self.terms is not None)

    def normalized(self, form: str) -> "Corpus":
        return replace(self, normalize=form)

    def _sources(self) -> dict[str, System]:
        given = self.systems and self.lattices is not None
        return ({LATTICES: self.lattices} if given else {}) | dict(self.systems)  # type: ignore

    @cached_property
    def _marker(self) -> TermMarker | None:
        if not isinstance(self.terms, Terms):
            return None
        return TermMarker(normal_terms(self.terms, self._normalizer), self.non_words)

    @cached_property
    def _systems(self) -> Systems:
        options = {name: self._options() for name in self.systems}
        options[LATTICES] = self._options() | {"format": self.format}
        text = next((s for s in self._sides if s.role == "text" and s.records is not None), None)
        systems = Systems(self._sources(), self.reading, options, text.records if text else None)
        if text is not None:
            text.records = systems.text
        return systems

    def _candidates(self, on_error: OnError) -> Iterator[Utterance]:
        if self.systems:
            return self._systems.utterances(on_error)
        lattices: Any = self.lattices
        if isinstance(lattices, str | OsPath):
            lattices = read_lattices(
                lattices, format=self.format, on_error=on_error, **self._options()
            )
        return self._bare(lattices)

    def _bare(self, lattices: Iterable[Lattice]) -> Iterator[Utterance]:
        if self.fold_case:
            lattices = (fold_lattice(lattice, self.non_words) for lattice in lattices)
        return map(Utterance, lattices)

    def __iter__(self) -> Iterator[Utterance]:
        return self.survey(None)

    def survey(self, on_problem: _OnProblem) -> Iterator[Utterance]:
        """Iterate, handing every error to `on_problem` and going on without the part at fault."""
        sides = []
        for side in self._sides:
            try:
                side.open()
                sides.append(side)
            except ScarfError as error:
                if on_problem is None:
                    raise
                on_problem(error)
        return self._whole(sides, on_problem)

    def in_parts(self, size: int) -> "_Parts | None":
        """For `train` and `decode`. Forks read only files: a user's objects may not bear it."""
        plain = (isinstance(s.source, str | OsPath) and s.role != "numerators" for s in self._sides)
        if self.systems or callable(self.normalize) or not all(plain):
            return None
        if type(self) is not Corpus or not isinstance(self.lattices, str | OsPath):
            return None
        for side in self._sides:
            side.open()
        folder = cut_folder(self.lattices, size, self.format, Options(**self._options()))
        return None if folder is None else _Parts(self, folder)

    def _options(self) -> dict[str, Any]:
        return {"words": self.words, "slf_times": self.slf_times, "frame_shift": self.frame_shift}

    def _whole(self, sides: list[_Side], on_problem: _OnProblem) -> Iterator[Utterance]:
        tally: Counter[str] = Counter()
        on_error = on_problem or self.on_error
        yield from self._join(self._candidates(on_error), sides, tally, on_error, on_problem)
        self._sum_up(tally)

    def _join(
        self,
        everything: Iterable[Utterance],
        sides: list[_Side],
        tally: Counter[str],
        on_error: OnError,
        on_problem: _OnProblem = None,
    ) -> Iterator[Utterance]:
        for candidates in everything:
            lattice = candidates.lattice
            tally[_ALL] += 1
            self._n_read += 1
            parts: dict[str, Any] = {"lattice": lattice, "sources": candidates.sources}
            parts["streams"] = {}
            if self._n_read <= _DOUBTED:
                self._doubt(lattice)
            errors = []
            for side in sides.copy():
                try:
                    self._add(side, parts, tally)
                except UtteranceError as error:
                    errors.append(UtteranceError(lattice.id, error.reason))
                except ScarfError as error:
                    if on_problem is None:
                        raise
                    on_problem(error)
                    sides.remove(side)
            for failure in errors:
                report(failure, on_error)
            if on_problem or not errors:
                utterance, normalizer = Utterance(**parts), self._normalizer
                if normalizer:
                    utterance = normalized(utterance, normalizer, self.reading)
                if marker := self._marker:
                    utterance = replace(utterance, lattice=marker.mark(utterance.lattice))
                yield utterance

    def _doubt(self, lattice: Lattice) -> None:
        """In a long transcript a pause is frequent, and a rare `SP` is a word."""
        labels: Iterable[str] = lattice.words
        if self.reading.systems:
            labels = compress(labels, np.bincount(lattice.word) > lattice.n_arcs / 1000)
        if doubt := doubt_labels(labels, self.non_words, "the lattices"):
            self._warn("doubt", doubt)

    def _sum_up(self, tally: Counter[str]) -> None:
        total = tally.pop(_ALL, 0)
        for kind, count in tally.items():
            if count > 1:
                self._warn(f"total {kind}", f"in all, {count} of {total} utterances {kind}")

    def _add(self, side: _Side, parts: dict[str, Any], tally: Counter[str]) -> None:
        lattice: Lattice = parts["lattice"]
        id, key = lattice.id, side.key(lattice.id)

        def warn(kind: str, detail: str) -> None:
            tally[kind] += 1
            self._warn(kind, f"utterance {id}: {detail}")

        if key is None:
            self._require_a_match(side, id)
            key = side.key(id)  # a lone recording may have taken the lone lattice's id
        if key is None:
            absent = f"are missing from {side}"
            if side.role == "annotations":
                return warn(absent, f"its id is missing from {side}, so those values are 0")
            if side.role in ("alignments", "numerators"):
                return warn(absent, f"its id is missing from {side}")
            if side.role == "text" or side.format != "ctm":
                raise UtteranceError(
                    id, f"its id is missing from {side}; add it, or drop the lattice"
                )
            warn(absent, f"its id is missing from {side}; taking that as an empty output")
            value: Any = Stream([], [])
        else:
            side.matched, value = True, side.open()[key]

        fold = partial(fold_word, non_words=self.non_words) if self.fold_case else str
        if side.role == "text":
            parts["text"] = tuple(map(fold, value.split() if isinstance(value, str) else value))
        elif side.role == "annotations":
            parts["lattice"], missed = join_annotations(lattice, value, path=side.source, fold=fold)
            if len(missed):
                warn(
                    f"have lines in {side} that match no arc",
                    f"{len(missed)} of {len(value.word)} lines in {side} match no arc, the first "
                    f"at line {missed[0]}; they are ignored",
                )
        elif side.role == "numerators":
            parts["numerator"] = fold_lattice(value, self.non_words) if self.fold_case else value
        else:
            check_span(lattice, value, str(side), self.non_words)
            if side.role == "stream":
                parts["streams"][side.name] = value
            else:
                words = fold_stream(value, self.non_words) if self.fold_case else value
                parts["baseline" if side.role == "baseline" else "alignment"] = words
        return None

    def _require_a_match(self, side: _Side, id: str) -> None:
        """Look ahead, so that the wrong file is one error and not one for every utterance."""
        if side.matched:
            return
        lattices: Any = self.lattices
        place = "the lattices given"
        if self.systems:
            place = "the systems"
        elif isinstance(lattices, str | OsPath):
            place = str(lattices)
            lattices = find_lattices(lattices, self.format, Options(**self._options()))
        ids = iter(self._systems.ids if self.systems else (found.id for found in lattices))
        first, records = list(islice(ids, 2)), side.open()
        side.matched = any(side.key(each) is not None for each in chain(first, ids))
        if (
            not side.matched
            and first == [id]
            and isinstance(records, ById)
            and records.named_by_file
        ):
            side.records, side.matched = records.renamed(dict.fromkeys(records, id)), True
        if not side.matched:
            kind = description(side.format) if side.format else None
            read_as = f", read as {kind}," if kind else ""
            raise ScarfError(
                f"no utterance id in {side}{read_as} matches a lattice in {place}: "
                + explain_ids(id, side.open())
            )

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            log.warning("%s", message)


class _Parts:
    """See `scarfpy.data.reading.Parts`."""

    def __init__(self, corpus: Corpus, folder: Folder) -> None:
        self._corpus, self._folder, self.count = corpus, folder, len(folder.parts)
        self._tally: Counter[str] = Counter()

    def _read(self, number: int, tally: Counter[str], on_error: OnError) -> Iterator[Utterance]:
        corpus, lattices = self._corpus, self._folder.read(number, on_error)
        return corpus._join(corpus._bare(lattices), corpus._sides, tally, on_error)

    def read(self, number: int) -> Iterator[Utterance]:
        return self._read(number, self._tally, self._corpus.on_error)

    def try_out(self, number: int) -> tuple[list[Utterance], tuple[list[str], Counter[str]]]:
        tally: Counter[str] = Counter()
        utterances = list(self._read(number, tally, None))
        return utterances, ([utterance.id for utterance in utterances], tally)

    def accept(self, notes: tuple[list[str], Counter[str]]) -> bool:
        ids, tally = notes
        if is_new := self._folder.ids.isdisjoint(ids):
            self._folder.ids.update(ids)
            self._tally += tally
        return is_new

    def finish(self) -> None:
        self._corpus._sum_up(self._tally)
