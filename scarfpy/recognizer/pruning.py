"""Pruning and joining SLF lattices as PocketSphinx writes them.

The work is done on the text, so that what remains is still the recogniser's own output, with the
header from which readers tell that `t=` is a word's start.
"""

import re
from collections.abc import Sequence

from scarfpy.data.types import FRAME_SHIFT
from scarfpy.data.words import NON_WORDS

_ENDS = re.compile(r"^start=(\d+)\nend=(\d+)$", re.M)
_NODE = re.compile(r"^I=\d+\t(t=(\S+)\tW=(\S+).*)$", re.M)
_LINK = re.compile(r"^J=\d+\tS=(\d+)\tE=(\d+)\t(.*\tp=(\S+))$", re.M)


def prune_slf(slf: str, threshold: float, best: Sequence[tuple[str, int]]) -> str:
    """Keep the links whose posterior exceeds `threshold`, and those of the 1-best.

    `best` holds each of the 1-best's labels, non-words included, with its first frame counted
    from 0. Links left on no complete path go too. Posteriors are not renormalised.
    """
    ends = _ENDS.search(slf)
    if ends is None:
        raise RuntimeError("the lattice has no start and end nodes")
    if threshold == 0:
        return slf
    start, end = int(ends[1]), int(ends[2])
    nodes = _NODE.findall(slf)
    links = {(int(s), int(e)): (rest, float(p)) for s, e, rest, p in _LINK.findall(slf)}

    keys = [_key(word, round(float(time) / FRAME_SHIFT)) for _, time, word in nodes]
    kept = {link for link, (_, posterior) in links.items() if posterior > threshold}
    kept |= _trace([_key(*item) for item in best], keys, links, start, end)
    alive = _reach(start, kept) & _reach(end, {(e, s) for s, e in kept})

    number = {node: i for i, node in enumerate(sorted(alive))}
    rows = [
        f"S={number[s]}\tE={number[e]}\t{rest}"
        for (s, e), (rest, _) in links.items()
        if (s, e) in kept and s in alive and e in alive
    ]
    lines = [
        f"{slf[: ends.start()]}start={number[start]}",
        f"end={number[end]}",
        f"N={len(number)}\tL={len(rows)}",
        *(f"I={i}\t{nodes[node][0]}" for node, i in number.items()),
        *(f"J={j}\t{row}" for j, row in enumerate(rows)),
    ]
    return "\n".join(lines) + "\n"


def join_slf(pieces: Sequence[tuple[int, str | None]]) -> str:
    """Lattices end to end, each given with its first frame. None is a piece without speech."""
    nodes: list[str] = []
    links: list[str] = []
    header, first, last = "", 0, -1
    for number, (frame, slf) in enumerate(pieces):
        ends, base = _ENDS.search(slf or ""), len(nodes)
        if slf is None or ends is None:
            nodes.append(f"t={frame * FRAME_SHIFT:.2f}\tW=!NULL\tv=1")
            start = end = base
        else:
            header, start, end = slf[: ends.start()], base + int(ends[1]), base + int(ends[2])
            for line, time, word in _NODE.findall(slf):
                inside = {"!SENT_START": number > 0, "!SENT_END": number < len(pieces) - 1}
                rest = line.partition(f"W={word}")[2]
                word = "!NULL" if inside.get(word) else word
                nodes.append(f"t={float(time) + frame * FRAME_SHIFT:.2f}\tW={word}{rest}")
            found = _LINK.findall(slf)
            links += (f"S={base + int(s)}\tE={base + int(e)}\t{rest}" for s, e, rest, _ in found)
        if number:
            links.append(f"S={last}\tE={start}\ta=0\tp=1")
        first, last = first if number else start, end
    lines = [
        f"{header}start={first}\nend={last}\nN={len(nodes)}\tL={len(links)}",
        *(f"I={i}\t{node}" for i, node in enumerate(nodes)),
        *(f"J={j}\t{link}" for j, link in enumerate(links)),
    ]
    return "\n".join(lines) + "\n"


def _key(label: str, frame: int) -> tuple[str, int]:
    # SLF spells every filler !NULL, so fillers cannot be told apart.
    return ("" if label in NON_WORDS else label, frame)


def _trace(
    wanted: list[tuple[str, int]],
    keys: list[tuple[str, int]],
    links: dict[tuple[int, int], tuple[str, float]],
    start: int,
    end: int,
) -> set[tuple[int, int]]:
    """The links of the path whose nodes match `wanted`; the likeliest, if there are several."""
    nodes: dict[tuple[str, int], list[int]] = {}
    for node, key in enumerate(keys):
        nodes.setdefault(key, []).append(node)
    paths: dict[int, tuple[float, tuple[int, ...]]] = {start: (0.0, (start,))}
    for key in wanted[1:]:
        longer = [
            (total + links[last, node][1], (*path, node))
            for last, (total, path) in paths.items()
            for node in nodes.get(key, ())
            if (last, node) in links
        ]
        paths = {path[-1]: (total, path) for total, path in sorted(longer)}
    if end not in paths:
        raise RuntimeError("the 1-best is not a path of the lattice")
    path = paths[end][1]
    return set(zip(path, path[1:], strict=False))


def _reach(origin: int, links: set[tuple[int, int]]) -> set[int]:
    following: dict[int, list[int]] = {}
    for source, target in links:
        following.setdefault(source, []).append(target)
    seen, stack = {origin}, [origin]
    while stack:
        fresh = set(following.get(stack.pop(), ())) - seen
        seen |= fresh
        stack.extend(fresh)
    return seen
