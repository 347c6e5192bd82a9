"""The native lattices of Sphinx-3 and PocketSphinx.

A node is a word and its first frame, counted from 0. An edge leads to a following word and has the
acoustic score of the word that it leaves, as a logarithm to the base named in a comment.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import PathLike
from scarfpy.data.words import EPSILON, NON_WORDS, strip_variant
from scarfpy.formats.common.text import number_lines, split_fields
from scarfpy.formats.lattices.declaration import LatticeFormat
from scarfpy.formats.lattices.entries import (
    AM,
    IMPOSSIBLE,
    MAX_COUNT,
    Entry,
    Fault,
    Options,
    broken,
)

_DEFAULT_BASE = 1.0001
_SECTIONS = ("Frames", "Nodes", "Initial", "Final", "BestSegAscr", "Edges", "End")
_LAYOUTS = {"Nodes": "`id word start first-end last-end`", "Edges": "`from to score`"}


@dataclass
class _File:
    base: float | None = None
    declared: dict[str, int] = field(default_factory=dict)
    nodes: dict[int, tuple[str, int, int]] = field(default_factory=dict)  # word, start, last end
    edges: list[tuple[int, int, float]] = field(default_factory=list)
    to_frames: bool = False  # edges name an end frame, and lead to every word that starts after it


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    try:
        file = _parse(chunks)
    except Fault as fault:
        yield broken(None, fault)
    else:
        yield Entry(None, len(file.nodes), len(file.edges), partial(_build, path, file, options))


def _parse(chunks: Iterable[bytes]) -> _File:
    file, section = _File(), ""
    for number, line in number_lines(chunks):
        fields = split_fields(line)
        try:
            if not fields or fields[0].startswith("#"):
                if base := re.match(r"\s*#\s*-logbase\s+(\S+)", line):
                    file.base = float(base[1])
            elif section == "End":
                raise Fault("there is more after End; keep one lattice in each file", number)
            elif fields[0] in _SECTIONS:
                if fields[0] in file.declared or (fields[0] == "Edges" and file.edges):
                    raise Fault(f"{fields[0]} comes twice; keep one lattice in each file", number)
                section = fields[0]
                if section == "Edges":
                    file.to_frames = "ENDFRAME" in line
                elif section != "End":
                    file.declared[section] = _integer(fields[1])
                if file.declared.get("Nodes", 0) > MAX_COUNT:
                    raise Fault(f"the limit is {MAX_COUNT} nodes", number)
            elif section == "Edges":
                source, target, score = fields
                edge = int(source), _integer(target), float(score)
                if edge[0] not in file.nodes or not (file.to_frames or edge[1] in file.nodes):
                    raise Fault("this edge names a node that is not listed", number)
                file.edges.append(edge)
            elif section == "Nodes":
                if (id := _integer(fields[0])) in file.nodes:
                    raise Fault("this node is listed twice", number)
                file.nodes[id] = fields[1], _integer(fields[2]), _integer(fields[4])
            elif section != "BestSegAscr":
                raise ValueError
        except (ValueError, IndexError):
            expected = _LAYOUTS.get(section, "a keyword and its number")
            raise Fault(f"expected {expected}, found {line[:60]!r}", number) from None
    if section != "End":
        raise Fault("the closing End is missing; is the file truncated?")
    for name in ("Initial", "Final"):
        if file.declared.get(name) not in file.nodes:
            raise Fault(f"expected a line with {name} and the id of a node")
    if file.declared["Nodes"] != len(file.nodes):
        raise Fault(f"{file.declared['Nodes']} nodes are declared but {len(file.nodes)} follow")
    return file


def _integer(text: str) -> int:
    if abs(value := int(text)) >= 2**30:
        raise ValueError
    return value


def _build(path: PathLike, file: _File, options: Options, id: str) -> Lattice:
    if file.base is None:
        options.say("base", f"{path}: no `# -logbase` comment, so taking {_DEFAULT_BASE}")
    base = _DEFAULT_BASE if file.base is None else file.base
    if not 1 < base < math.inf:
        raise Fault(f"-logbase {base:g} is not the base of a logarithm")
    if not file.edges:
        raise Fault("the lattice has no edges; have the decoder write them")
    state = {node: i for i, node in enumerate(file.nodes)}
    boundary: dict[int, int] = {}  # a state for each frame that edges name
    arcs: list[tuple[str, int, int, int, int, float]] = []
    for source, target, score in file.edges:
        word, start, _ = file.nodes[source]
        if file.to_frames:
            end = max(target, 0) + 1
            head = boundary.setdefault(end, len(state) + 1 + len(boundary))
        else:
            end, head = file.nodes[target][1], state[target]
        arcs.append((word, start + 1, max(end, start), state[source], head, score))
    for node, (_, start, _) in file.nodes.items():
        if start in boundary:
            arcs.append((EPSILON, start + 1, start, boundary[start], state[node], 0))
    final = state[file.declared["Final"]]
    word, start, last = file.nodes[file.declared["Final"]]
    if strip_variant(word) not in NON_WORDS:  # no edge carries the last word
        arcs.append((word, start + 1, max(last + 1, start), final, len(state), 0))
        final = len(state)
    words, starts, ends, sources, targets, scores = zip(*arcs, strict=True)
    with np.errstate(over="ignore"):
        am = np.maximum(np.array(scores) * math.log(base), IMPOSSIBLE)
    lattice = Lattice.from_arcs(
        id,
        words,
        starts,
        ends,
        source=sources,
        target=targets,
        annotations={AM: am},
        initial=state[file.declared["Initial"]],
        finals=[final],
    )
    return options.drop_impossible(lattice, path)


FORMAT = LatticeFormat(
    name="sphinx",
    description="a Sphinx lattice",
    recognizes=lambda head: re.match(rb"Frames\s+\d", head.first(1)[0]),
    order=20,
    read=read,
)
