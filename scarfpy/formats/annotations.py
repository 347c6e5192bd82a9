"""Annotation files: SCARF lattice lines, `start end word name=value,...`, that add values to the
arcs of other lattices with the same utterance, start, end and word.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scarfpy.data.lattice import Lattice, Segments, distinct_rows
from scarfpy.data.types import FRAME_SHIFT, Array, PathLike
from scarfpy.data.words import strip_variant
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.formats.annotation_table import names_annotations, read_annotation_table
from scarfpy.formats.common.index import ById, index_records
from scarfpy.formats.common.output import write_text
from scarfpy.formats.common.records import Record, id_line
from scarfpy.formats.common.tables import read_header
from scarfpy.formats.lattices import scarf
from scarfpy.formats.transcripts import sniff
from scarfpy.formats.transcripts.reading import one_field

_SHIFTS = {
    (1, 1): "1 is added to both times; frames count from 1",
    (1, 0): "1 is added to the starts; frames count from 1, and both ends are inclusive",
    (0, -1): "1 is taken from the ends; both ends are inclusive",
    (-1, -1): "1 is taken from both times",
}


class Joined(NamedTuple):
    """The annotated lattice, and the numbers of the lines that matched no arc."""

    lattice: Lattice
    unmatched: Array


def read_annotations(path: PathLike, *, frame_shift: float = FRAME_SHIFT) -> ById[scarf.Arcs]:
    """Each utterance's lines by id, parsed when they are looked up.

    `frame_shift` is for a table whose times are in seconds.
    """
    format = sniff.detect(path, records=True)
    if format == "table" and (header := read_header(path, names_annotations)):
        return read_annotation_table(path, header, frame_shift)
    if format not in ("scarf", "scarf-text"):
        raise sniff.wrong_kind(
            path,
            format,
            "annotations: an id line, `start end word name=value,...` lines, then '.'; or a table "
            "whose header has id, start, end, word and the annotations' names",
        )
    bodies = index_records(path, "scarf")

    def load(id: str) -> scarf.Arcs:
        line, body = bodies[id]
        return scarf.parse_arcs(path, Record(id, body, line, 0, True))

    return ById(path, "scarf", bodies, load)


def join_annotations(
    lattice: Lattice, lines: scarf.Arcs, *, path: PathLike, fold: Callable[[str], str] = str
) -> Joined:
    """Give each arc the values of its lines. Where there is none, it keeps its own value, or 0.

    `path` is for messages, and `fold` is applied to the lines' words. Lines that mostly or wholly
    miss the lattice raise UtteranceError.
    """
    if len(lines.word) == 0:
        return Joined(lattice, lines.lines)
    if not lines.names:
        raise UtteranceError(lattice.id, f"{path}: its lines carry no `name=value` annotations")
    words = [fold(strip_variant(word)) for word in lines.words]
    of_arc, of_line, size = _segments(lattice, lines, words)
    matched = of_line <= of_arc.max()
    if 2 * matched.sum() <= len(matched):
        _explain(lattice, lines, words, int(matched.sum()), path)

    added = {}
    order = np.argsort(lines.columns, kind="stable")
    shares = np.split(order, np.cumsum(np.bincount(lines.columns))[:-1])
    for name, cells in zip(lines.names, shares, strict=True):
        segments, values = of_line[lines.rows[cells]], lines.values[cells]
        table = np.full(size, np.nan)
        table[segments] = values
        clash = table[segments] != values
        if clash.any():
            # A copy of the lattice with a new annotation still has scores that vary with context.
            if name in lattice.annotations and lines.source is not None:
                continue
            line = lines.lines[lines.rows[cells[clash.argmax()]]]
            raise UtteranceError(
                lattice.id,
                f"{path}, line {line}: another line gives the same start, end and word a different "
                f"{name}; keep one, or give this file as the lattices if {name} depends on context",
            )
        column = table[of_arc]
        added[name] = np.where(np.isnan(column), lattice.annotations.get(name, 0.0), column)
    return Joined(lattice.annotate(added), lines.lines[~matched])


def write_annotations(
    path: PathLike | None,
    utterances: Iterable[tuple[str, Segments, Mapping[str, ArrayLike]]],
    *,
    on_error: OnError = None,
) -> int:
    """Write each (id, segments, {name: one value a segment}) to nine digits, and count them."""
    count = 0
    with write_text(path) as file:
        for id, segments, values in utterances:
            try:
                file.write(annotation_record(id, segments, values))
                count += 1
            except UtteranceError as error:
                report(error, on_error)
        if not count:
            raise ScarfError("no utterance could be annotated, so nothing was written")
    return count


def annotation_record(id: str, segments: Segments, values: Mapping[str, ArrayLike]) -> str:
    """One utterance's text. Such texts, one after another, are an annotation file."""
    words = [one_field(word) for word in segments.words]
    columns = [segments.start.tolist(), segments.end.tolist()]
    columns.append([words[i] for i in segments.word.tolist()])
    for name, given in values.items():
        column = np.asarray(given, np.float64)
        if not name or not name.isprintable():
            raise ScarfError(f"cannot write an annotation named {name!r}; rename it")
        if column.shape != segments.word.shape:
            raise UtteranceError(
                id, f"annotation {name} has {column.size} values for {len(segments.word)} segments"
            )
        if not np.isfinite(column).all():
            raise UtteranceError(
                id, f"annotation {name} is NaN or infinite somewhere; floor it at a finite value"
            )
        columns.append(column.tolist())
    names = (scarf.escape_name(name).replace("%", "%%") for name in values)
    layout = "%d %d %s " + ",".join(f"{name}=%.9g" for name in names) + "\n"
    lines = map(layout.__mod__, zip(*columns, strict=True)) if values else ()
    return "".join([id_line(id), *lines, ".\n"])


def _segments(
    lattice: Lattice,
    lines: scarf.Arcs,
    words: list[str],
    spell: Callable[[str], str] = str,
    shift: tuple[int, int] = (0, 0),
) -> tuple[Array, Array, int]:
    """Number the distinct (word, start, end), the lattice's first: for arcs, lines, and in all."""
    table: dict[str, int] = {}
    ours, theirs = (
        np.array([table.setdefault(spell(w).replace(" ", "_"), len(table)) for w in labels])
        for labels in (lattice.words, words)
    )
    first, index = distinct_rows(
        np.concatenate([ours[lattice.word], theirs[lines.word]]),
        np.concatenate([lattice.start, lines.start + shift[0]]),
        np.concatenate([lattice.end, lines.end + shift[1]]),
    )
    return index[: lattice.n_arcs], index[lattice.n_arcs :], len(first)


def _explain(
    lattice: Lattice, lines: scarf.Arcs, words: list[str], matched: int, path: PathLike
) -> None:
    """Raise if no line matches, or if a common slip explains why so few do."""
    trials = [(str, shift, why) for shift, why in _SHIFTS.items()]
    trials.append((str.lower, (0, 0), "case is ignored; use --fold-case"))  # type: ignore[arg-type]
    count = len(lines.word)
    found = f"{path}: {f'only {matched}' if matched else 'none'} of {count} annotation lines match"
    for spell, shift, why in trials:
        of_arc, of_line, _ = _segments(lattice, lines, words, spell, shift)
        if (would := int(np.sum(of_line <= of_arc.max()))) > max(2 * matched, 0.75 * count):
            raise UtteranceError(lattice.id, f"{found} an arc, but {would} would if {why}")
    if not matched:
        raise UtteranceError(
            lattice.id,
            f"{found} an arc (line {lines.lines[0]} has `{lines.start[0]} {lines.end[0]} "
            f"{words[lines.word[0]]}`); make the annotations from these lattices, with the same "
            "frame shift and SLF time convention",
        )
