"""HTK's Standard Lattice Format.

When words sit on nodes, `t=` has two meanings. HTK writes the word's end, and a link carries the
word of the node that it enters. Sphinx writes the word's start, and a link carries the word of the
node that it leaves. The wrong choice shifts every word by one segment and breaks nothing else, so
the choice is logged.
"""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from urllib.parse import quote, unquote

import numpy as np

from scarfpy._ext import lattice_scan
from scarfpy.data.lattice import Lattice, distinct_rows
from scarfpy.data.types import MAX_FRAME, Array, PathLike
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import UtteranceError
from scarfpy.formats.entries import (
    AM,
    LATTICE_LM,
    MAX_COUNT,
    POSTERIOR,
    Entry,
    Fault,
    Options,
    boundaries,
    broken,
    refuse,
)
from scarfpy.formats.text import normalize

_LONG_HEADER = {"VERSION": "V", "UTTERANCE": "U", "SUBLAT": "S", "NODES": "N", "LINKS": "L"}
_LONG_FIELDS = {
    "time": "t",
    "WORD": "W",
    "var": "v",
    "START": "S",
    "END": "E",
    "div": "d",
    "acoustic": "a",
    "language": "l",
    "ngram": "n",
}
_LOG_SCORES = {"a": AM, "l": LATTICE_LM, "r": "pronunciation", "n": "lattice_ngram"}
_SCORES = {**_LOG_SCORES, "p": POSTERIOR}
_FIELD_OF = {name: field for field, name in _SCORES.items()}
_STRUCTURE = frozenset("IJSEWLtvds")
_NULL = "!NULL"
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)")
_AUDIO_SUFFIX = re.compile(r"(?i)(?<=.)\.(plp|mfc|mfcc|fbk|fea|htk|wav|sph|raw|flac|lat|rec)$")


@dataclass
class _Rows:
    """The node lines or the link lines."""

    lines: Array
    fields: dict[str, Array]
    not_numbers: dict[str, tuple[int, str]]

    def required(self, name: str, what: str) -> Array:
        """A field that is a whole number on every line."""
        values = self.fields.get(name, np.full(len(self.lines), np.nan))
        good = (np.abs(values) <= MAX_FRAME) & (values == np.rint(values))
        refuse(~good, self.lines, f"expected {name}= with {what}; is the file cut or altered?")
        return values.astype(np.int64)


@dataclass
class _File:
    path: PathLike
    header: dict[str, str]
    comments: bytes
    words: list[str]
    nodes: _Rows
    links: _Rows


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    """The lattices of a file. There are several if files were joined."""
    chunks, text, at, line, ended = iter(chunks), b"", 0, 1, False
    while True:
        if not ended and len(text) - at < 2**16:
            text, ended = _extend(text[at:], chunks)
            at = 0
        used, n_lines, error, fields, words, *tables = lattice_scan.slf(memoryview(text)[at:])
        if at + used == len(text) and not ended:  # the lattice may go on in the next chunk
            text, ended = _extend(text[at:], chunks)
            at = 0
            continue
        nodes, links = (
            _Rows(lines + line, _shorten(columns), _shorten(texts, line))
            for lines, columns, texts in tables
        )
        header = {_LONG_HEADER.get(name, name): _unquote(value) for _, name, value in fields}
        id = _AUDIO_SUFFIX.sub("", header.get("U", "").strip().rpartition("/")[2]) or None
        if error:
            yield broken(id, Fault(f"{error.args[1]}; repair the SLF line", line + error.args[0]))
        elif header or len(nodes.lines) or len(links.lines):
            file = _File(path, header, text[at : at + min(used, 2000)], words, nodes, links)
            yield Entry(id, len(nodes.lines), len(links.lines), partial(_build, file, options))
        at, line = at + used, line + n_lines
        if at == len(text) and ended:
            return


def _extend(text: bytes, chunks: Iterator[bytes]) -> tuple[bytes, bool]:
    """Grow fourfold, so that rescanning a long lattice stays linear. Says if the file ended."""
    parts, size = [text], len(text)
    for chunk in chunks:
        parts.append(chunk)
        size += len(chunk)
        if size >= max(4 * len(text), 2**22):
            return b"".join(parts), False
    return b"".join(parts), True


def _shorten(fields: dict, first_line: int | None = None) -> dict:
    short: dict = {}
    for name, value in fields.items():
        name = _LONG_FIELDS.get(name, name)
        if first_line is not None:
            value = (value[0] + first_line, value[1])
        elif name in short:
            value = np.where(np.isnan(value), short[name], value)
        short[name] = value
    return short


def _unquote(text: str) -> str:
    """Undo HTK's quotes, and its backslash before a character or three octal digits."""
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        text = text[1:-1]
    if "\\" not in text:
        return text
    raw = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], text.encode())
    try:
        return normalize(raw.decode())
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _header_number(header: dict[str, str], name: str, default: float) -> float:
    try:
        if math.isfinite(value := float(header.get(name, default))):
            return value
    except ValueError:
        pass
    raise Fault(f"the header's {name}= should be a number, not {header[name][:40]!r}")


def _check(file: _File) -> None:
    if "S" in file.header or "L" in file.nodes.fields:
        raise Fault("this is a grammar network with sub-lattices; give a recogniser's output")
    for name, rows, what in ("N", file.nodes, "nodes"), ("L", file.links, "links"):
        found = len(rows.lines)
        declared = _header_number(file.header, name, found)
        if not 0 <= declared <= MAX_COUNT:
            raise Fault(f"the header declares {declared:.0f} {what}, and the limit is {MAX_COUNT}")
        # Nodes that bear neither a word nor a time need no lines.
        if declared > found and (found or name == "L"):
            raise Fault(
                f"the header declares {declared:.0f} {what} but {found} follow; if the file is "
                f"not truncated, correct {name}="
            )
        if declared < found:
            raise Fault(
                f"the header declares {declared:.0f} {what} but {found} follow; correct {name}="
            )
        for field, (line, text) in rows.not_numbers.items():
            numeric = field not in _STRUCTURE and not np.isnan(rows.fields[field]).all()
            if numeric or field in _SCORES or field == "t":
                raise Fault(f"{field}= should be a finite number, not {text!r}", line)


def _build(file: _File, options: Options, id: str) -> Lattice:
    _check(file)
    nodes, links = file.nodes, file.links
    if len(links.lines) == 0:
        raise Fault("the lattice has no links; decode it again or leave it out")
    source, target = (links.required(name, "a node's number") for name in "SE")
    if len(nodes.lines):
        ids = nodes.required("I", "the node's number")
    else:
        ids = np.union1d(source, target)
    source, target = _locate(ids, nodes, source, links), _locate(ids, nodes, target, links)
    frames = _node_frames(file, options)
    initial, final = (_declared_node(file.header, name, ids) for name in ("start", "end"))
    null = len(file.words)
    on_nodes, on_links = (
        np.where(np.isnan(rows.fields["W"]), null, rows.fields["W"]).astype(np.int64)
        if "W" in rows.fields
        else np.full(size, null)
        for rows, size in ((nodes, len(ids)), (links, len(source)))
    )
    if not file.words:
        raise Fault("no node or link has a word (W=)")

    convention = "end"
    if "W" in nodes.fields and (on_links == null).all():
        convention = _convention(file, options, on_nodes, source, target, frames)
    owner = source if convention == "start" else target
    word = np.where(on_links == null, on_nodes[owner], on_links)
    words = [*file.words, _NULL]
    # Sphinx writes words as they are, so its 'n' is not a quoted n.
    if b"PocketSphinx" not in file.comments and re.search(
        r"""\\|\n['"]""", "\n".join(["", *words])
    ):
        words = [_unquote(label) for label in words]
    if "" in words:
        words = [label or _NULL for label in words]
    base = _header_number(file.header, "base", math.e)
    scores, node_scores = _scores(links, base), _scores(nodes, base)
    for name, values in node_scores.items():
        if name != POSTERIOR or name not in scores:
            scores[name] = scores.get(name, 0) + values[owner]

    # The word of the first node (for Sphinx, the last) is on no link.
    if convention == "start":
        loose = [final] if final is not None else _ends(source, target, frames, len(ids))
    else:
        negated = None if frames is None else -frames
        loose = [initial] if initial is not None else _ends(target, source, negated, len(ids))[:1]
    if any(words[on_nodes[node]] not in NON_WORDS for node in loose):
        extra = np.arange(len(ids), len(ids) + len(loose))
        if convention == "start":
            source, target = np.append(source, loose), np.append(target, extra)
            final = None if final is None else len(ids)
        else:
            source, target = np.append(source, extra), np.append(target, loose)
            initial = len(ids)
        word = np.append(word, on_nodes[loose])
        frames = None if frames is None else np.append(frames, frames[loose])
        for name, values in scores.items():
            own = node_scores[name][loose] if name in node_scores else np.zeros(len(loose))
            scores[name] = np.append(values, own + (name == POSTERIOR and name not in node_scores))

    start = end = None
    if frames is not None:
        start, end = frames[source] + 1, frames[target]
        if (backward := end < start - 1).any():
            options.say(
                "backward",
                f"{file.path}: {backward.sum()} link(s) run backwards in time; such links are "
                "given zero length",
            )
            end = np.maximum(end, start - 1)
    return Lattice.from_arcs(
        id,
        words,
        start,
        end,
        word=word,
        source=source,
        target=target,
        annotations=scores,
        initial=initial,
        finals=None if final is None else [final],
    )


def _locate(ids: Array, nodes: _Rows, wanted: Array, links: _Rows) -> Array:
    """The row of each wanted node."""
    missing = "this link names a node that no I= line defines"
    if (ids == np.arange(len(ids))).all():
        refuse((wanted < 0) | (wanted >= len(ids)), links.lines, missing)
        return wanted
    order = np.argsort(ids, kind="stable")
    if len(nodes.lines):
        refuse(np.diff(ids[order]) == 0, nodes.lines[order[1:]], "this node is defined twice")
    rows = order[np.searchsorted(ids[order], wanted).clip(max=len(ids) - 1)]
    refuse(ids[rows] != wanted, links.lines, missing)
    return rows


def _declared_node(header: dict[str, str], name: str, ids: Array) -> int | None:
    if name not in header:
        return None
    rows = np.flatnonzero(ids == _header_number(header, name, 0))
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


def _node_frames(file: _File, options: Options) -> Array | None:
    """The frames before each node. Tools that know no times leave them out or write 0."""
    times = file.nodes.fields.get("t")
    if times is None or not times.any():
        return None
    refuse(np.isnan(times), file.nodes.lines, "this node has no time (t=), although others do")
    with np.errstate(over="ignore"):
        return options.frames(times * _header_number(file.header, "tscale", 1))


def _scores(rows: _Rows, base: float) -> dict[str, Array]:
    if base < 0 or base == 1:
        raise Fault(f"base={base:g} is not the base of a logarithm")
    scores = {}
    for field, values in rows.fields.items():
        if field in _STRUCTURE or field in rows.not_numbers:
            continue
        if field in _LOG_SCORES and base == 0:
            refuse(values <= 0, rows.lines, f"with base=0, {field}= must be a probability above 0")
            values = np.log(values)
        elif field in _LOG_SCORES and base != math.e:
            with np.errstate(over="ignore"):
                values = values * math.log(base)
        scores[_SCORES.get(field) or unquote(field)] = np.where(np.isnan(values), 0, values)
    return scores


def _convention(
    file: _File, options: Options, word: Array, source: Array, target: Array, frames: Array | None
) -> str:
    """Whether a node's time is the "start" or the "end" of its word."""
    if options.slf_times:
        return options.slf_times
    convention, reason = _guess_convention(file, word, source, target, frames)
    other = "end" if convention == "start" else "start"
    if frames is not None:
        options.say(
            f"slf {convention}",
            f"{file.path}: taking SLF node times as word {convention}s, since {reason}; "
            f"--slf-times {other} overrides this",
            logging.WARNING if f"slf {other}" in options.said else logging.INFO,
        )
    return convention


def _guess_convention(
    file: _File, word: Array, source: Array, target: Array, frames: Array | None
) -> tuple[str, str]:
    if re.search(rb"(?mi)^#.*generated by \w*sphinx", file.comments):
        return "start", "Sphinx wrote this"
    if b"# Size line." in file.comments and "base" in file.header:
        return "start", "Sphinx4 wrote this"
    if frames is not None and "a" in file.links.fields:
        # An acoustic score belongs to a word and a span, so under the right reading it repeats.
        scores = file.links.fields["a"]
        scored = (scores != 0) & ~np.isnan(scores)
        span = (frames[source][scored], frames[target][scored], scores[scored])
        distinct = len(distinct_rows(*span)[0])
        as_start, as_end = (
            len(distinct_rows(word[node][scored], *span)[0]) - distinct for node in (source, target)
        )  # how often different words would share a score: rare, but for homophones
        if max(as_start, as_end) >= 4 * min(as_start, as_end) + 3:
            convention = "start" if as_start < as_end else "end"
            return convention, "the acoustic scores fit that reading"
    if "!SENT_START" in file.words and "p" in file.links.fields and "l" not in file.links.fields:
        return "start", "the fields are those of PocketSphinx"
    if frames is not None and "lmname" not in file.header:
        first = np.flatnonzero(frames == frames.min())
        opening = {file.words[i] for i in word[first].tolist() if i < len(file.words)}
        if len(first) == 1 and opening & {"<s>", "!SENT_START"} and "start" in file.header:
            return "start", "the sentence marker is on the first node, as Sphinx puts it"
    return "end", "that is HTK's rule"


def encode(lattice: Lattice, options: Options) -> bytes:
    """One lattice with its words on links, which reads the same under both conventions."""
    lines = [
        "VERSION=1.0",
        f"UTTERANCE={_quote(lattice.id)}",
        f"start=0 end={lattice.n_states - 1}",
        f"N={lattice.n_states} L={lattice.n_arcs}",
    ]
    if lattice.timed:
        seconds = (_state_times(lattice, options) * options.frame_shift).tolist()
        lines += (f"I={state} t={time:.12g}" for state, time in enumerate(seconds))
    else:
        lines += (f"I={state}" for state in range(lattice.n_states))
    words = [_NULL if word == "<eps>" else _quote(word) for word in lattice.words]
    columns = zip(lattice.source.tolist(), lattice.target.tolist(), lattice.word, strict=True)
    links = [[f"J={i} S={s} E={e} W={words[w]}"] for i, (s, e, w) in enumerate(columns)]
    for name, values in lattice.annotations.items():
        if not name:
            raise UtteranceError(lattice.id, "an annotation has an empty name; rename it")
        dense = name in _FIELD_OF
        rows = list(range(len(links))) if dense else np.flatnonzero(values).tolist() or [0]
        for row, value in zip(rows, values[rows].tolist(), strict=True):
            links[row].append(f"{_field(name)}={value!r}")
    return "\n".join([*lines, *map(" ".join, links), ""]).encode()


def _state_times(lattice: Lattice, options: Options) -> Array:
    if (time := boundaries(lattice)) is not None:
        return time
    options.say(
        "times",
        f"utterance {lattice.id}: SLF has one time a node, but arcs that meet here leave a gap or "
        "overlap, so their times change. The format scarf keeps them",
    )
    time = np.full(lattice.n_states, lattice.end.max(), np.int64)
    time[lattice.source] = lattice.start - 1
    return time


def _quote(text: str) -> str:
    text = re.sub(r"""^['"]|\\""", r"\\\g<0>", text)
    return re.sub(r"[\0- ]", lambda blank: f"\\{ord(blank[0]):03o}", text)


@lru_cache(2**16)
def _field(name: str) -> str:
    """Percent escapes keep a name clear of SLF's syntax and of its own fields."""
    if name in _FIELD_OF:
        return _FIELD_OF[name]
    if name in _STRUCTURE or name in _SCORES or name in _LONG_FIELDS:
        return f"%{ord(name[0]):02X}{name[1:]}"
    return quote(name, safe=":+,")
