"""From the nodes and links of an SLF file to a lattice."""

import math
from dataclasses import dataclass

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import MAX_FRAME, Array, PathLike
from scarfpy.data.words import NON_WORDS
from scarfpy.formats.lattices.entries import (
    IMPOSSIBLE,
    MAX_COUNT,
    POSTERIOR,
    Fault,
    Options,
    refuse,
    refuse_cycles,
)
from scarfpy.formats.lattices.slf.syntax import (
    LOG_SCORES,
    NULL,
    SCORES,
    STRUCTURE,
    annotation_name,
    read_words,
)
from scarfpy.formats.lattices.slf.times import Evidence, choose_convention

_LONGEST_UNTIMED_RUN = 20


@dataclass
class Rows:
    """The node lines or the link lines."""

    lines: Array
    fields: dict[str, Array]
    not_numbers: dict[str, tuple[int, str]]

    def required(self, name: str, what: str) -> Array:
        """A field that is a whole number on every line."""
        values = self.fields[name] if name in self.fields else np.full(len(self.lines), np.nan)
        with np.errstate(invalid="ignore"):  # whatever the cast spoils is refused
            whole = values.astype(np.int64) & (MAX_FRAME - 1)
        refuse(whole != values, self.lines, f"expected {name}= with {what}; is the file cut short?")
        return whole

    def words(self, count: int, null: int) -> Array:
        """Each line's index among the words, or `null`."""
        if "W" not in self.fields:
            return np.full(count, null)
        return np.where(np.isnan(self.fields["W"]), null, self.fields["W"]).astype(np.int64)


@dataclass
class File:
    path: PathLike
    header: dict[str, str]
    comments: bytes
    words: list[str]
    nodes: Rows
    links: Rows


def header_number(header: dict[str, str], name: str, default: float) -> float:
    try:
        if math.isfinite(value := float(header.get(name, default))):
            return value
    except ValueError:
        pass
    raise Fault(f"the header's {name}= should be a number, not {header[name][:40]!r}")


def check(file: File) -> None:
    if "S" in file.header or "L" in file.nodes.fields:
        raise Fault("this is a grammar network with sub-lattices; give a recogniser's output")
    if file.header.get("dir", "f").startswith("b"):
        raise Fault("this lattice runs backwards (dir=b); have it written forwards")
    for name, rows, what in ("N", file.nodes, "nodes"), ("L", file.links, "links"):
        found = len(rows.lines)
        declared = header_number(file.header, name, found)
        if not 0 <= declared <= MAX_COUNT:
            raise Fault(f"the header declares {declared:.0f} {what}, and the limit is {MAX_COUNT}")
        # Nodes that bear neither a word nor a time need no lines.
        if declared != found and (found or name == "L"):
            raise Fault(
                f"the header declares {declared:.0f} {what} but {found} follow; if the file is "
                f"whole, correct {name}="
            )
        for field, (line, text) in rows.not_numbers.items():
            numeric = field not in STRUCTURE and not np.isnan(rows.fields[field]).all()
            if numeric or field in SCORES or field == "t":
                raise Fault(f"{field}= should be a finite number, not {text!r}", line)
    if len(file.links.lines) == 0:
        raise Fault("the lattice has no links; decode it again or leave it out")
    if not file.words:
        raise Fault("no node or link has a word (W=); have the lattice written with its words")


def build(file: File, options: Options, id: str) -> Lattice:
    check(file)
    nodes, links = file.nodes, file.links
    source, target = (links.required(name, "a node's number") for name in "SE")
    ids = nodes.required("I", "its number") if len(nodes.lines) else np.union1d(source, target)
    source, target = _locate(ids, nodes, links, source, target)
    initial, final = (_declared_node(file.header, name, ids) for name in ("start", "end"))
    if initial is None or final is None:
        refuse_cycles(source, target)
    words, null = words_of(file)
    on_nodes, word = nodes.words(len(ids), null), links.words(len(source), null)
    frames = _node_frames(file, options, source, target)
    by_start = False
    if "W" in nodes.fields and (word == null).all():
        evidence = Evidence(
            file.comments, file.header, links.fields, words, on_nodes, frames, source, target
        )
        by_start = choose_convention(file.path, evidence, options) == "start"
    owner = source if by_start else target
    word = np.where(word == null, on_nodes[owner], word)
    base = header_number(file.header, "base", math.e)
    scores, node_scores = scores_of(links, base), scores_of(nodes, base)
    for name, values in node_scores.items():
        if name != POSTERIOR or name not in scores:
            scores[name] = scores.get(name, 0) + values[owner]

    # No link carries the word of the first node (for Sphinx, the last). A real one gets an arc.
    if by_start:
        loose = [final] if final is not None else _ends(source, target, frames, len(ids))
    else:
        negated = None if frames is None else -frames
        loose = [initial] if initial is not None else _ends(target, source, negated, len(ids))[:1]
    if any(words[on_nodes[node]] not in NON_WORDS for node in loose):
        extra = np.full(len(loose), len(ids))
        source = np.append(source, loose if by_start else extra)
        target = np.append(target, extra if by_start else loose)
        initial, final = (initial, len(ids)) if by_start else (len(ids), final)
        word = np.append(word, on_nodes[loose])
        frames = None if frames is None else np.append(frames, frames[loose[0]])
        for name, values in scores.items():
            default = np.full(len(ids), float(name == POSTERIOR))
            scores[name] = np.append(values, node_scores.get(name, default)[loose])

    lattice = Lattice.from_arcs(
        id,
        words,
        *((None, None) if frames is None else _spans(file, options, frames, source, target)),
        word=word,
        source=source,
        target=target,
        annotations=scores,
        initial=initial,
        finals=None if final is None else [final],
    )
    return options.drop_impossible(lattice, file.path)


def words_of(file: File) -> tuple[list[str], int]:
    """The words without their quotes, and the index of the word of a line that has none."""
    words = file.words if NULL in file.words else [*file.words, NULL]
    null = words.index(NULL)
    joined = "\n" + "\n".join(words)
    if "\\" in joined or "\n'" in joined or '\n"' in joined:
        words = read_words(words, file.header, file.comments, file.links.fields.keys())
    return [word or NULL for word in words] if "" in words else words, null


def _spans(
    file: File, options: Options, frames: Array, source: Array, target: Array
) -> tuple[Array, Array]:
    before, end = frames[source], frames[target]
    if n_backward := np.count_nonzero(end < before):
        options.say(
            "backward",
            f"{file.path}: {n_backward} link(s) run backwards in time; such links are given zero "
            "length",
        )
    return before + 1, np.maximum(end, before)


def _locate(
    ids: Array, nodes: Rows, links: Rows, source: Array, target: Array
) -> tuple[Array, Array]:
    """The rows of the nodes that the links leave and enter."""
    missing = "this link names a node that no I= line defines"
    if (ids == np.arange(len(ids))).all():
        refuse(np.maximum(source, target) >= len(ids), links.lines, missing)
        return source, target
    wanted = np.stack([source, target])
    order = np.argsort(ids, kind="stable")
    if len(nodes.lines):
        refuse(np.diff(ids[order]) == 0, nodes.lines[order[1:]], "this node is defined twice")
    rows = order[np.searchsorted(ids[order], wanted).clip(max=len(ids) - 1)]
    refuse((ids[rows] != wanted).any(axis=0), links.lines, missing)
    return rows[0], rows[1]


def _declared_node(header: dict[str, str], name: str, ids: Array) -> int | None:
    if name not in header:
        return None
    (rows,) = (ids == header_number(header, name, 0)).nonzero()
    if len(rows) == 0:
        raise Fault(f"the header's {name}={header[name]} is not a node of the lattice")
    return int(rows[0])


def _ends(source: Array, target: Array, frames: Array | None, n_nodes: int) -> list[int]:
    """The latest nodes that links enter and do not leave."""
    is_end = np.zeros(n_nodes, bool)
    is_end[target] = True
    is_end[source] = False
    if frames is not None and is_end.any():
        is_end &= frames == frames[is_end].max()
    return np.flatnonzero(is_end).tolist()


def _node_frames(file: File, options: Options, source: Array, target: Array) -> Array | None:
    """The frames before each node. Tools that know no times leave them out or write 0."""
    times = file.nodes.fields.get("t")
    if times is None or not (np.abs(times) > 0).any():
        return None
    if (missing := np.isnan(times)).any():
        # SRILM adds wordless nodes without times. Each takes the latest time before it, or 0.
        words, null = words_of(file)
        real = np.array([word not in NON_WORDS for word in words])
        needed = real[file.nodes.words(len(times), null)]
        needed[target[real[file.links.words(len(target), null)]]] = True
        refuse(missing & needed, file.nodes.lines, "this node has no time (t=), though others do")
        times = np.where(missing, 0, times)
        into = missing[target]
        for _ in range(min(int(missing.sum()), _LONGEST_UNTIMED_RUN)):
            np.maximum.at(times, target[into], times[source[into]])
    if "tscale" in file.header:
        with np.errstate(over="ignore"):
            times = times * header_number(file.header, "tscale", 1)
    elif times.max() >= 50 and (times == np.rint(times)).all():
        options.say(
            "frames",
            f"{file.path}: the times are whole numbers up to {times.max():g}, and are read as "
            f"seconds; if they are frames, add tscale={options.frame_shift:g} to the header",
        )
    return options.frames(times)


def scores_of(rows: Rows, base: float) -> dict[str, Array]:
    if base < 0 or base == 1:
        raise Fault(f"base={base:g} is not the base of a logarithm")
    scores = {}
    for field, values in rows.fields.items():
        if field in STRUCTURE or field in rows.not_numbers:
            continue
        if field in LOG_SCORES and base == 0:
            refuse(values < 0, rows.lines, f"with base=0, {field}= must be a probability")
            with np.errstate(divide="ignore"):
                values = np.maximum(np.log(values), IMPOSSIBLE)
        elif field in LOG_SCORES and base != math.e:
            with np.errstate(over="ignore"):
                scaled = np.maximum(values * math.log(base), IMPOSSIBLE)
            values = np.where(values <= IMPOSSIBLE, IMPOSSIBLE, scaled)
        if (absent := np.isnan(values)).any():
            values = np.where(absent, 0, values)
        scores[annotation_name(field)] = values
    return scores
