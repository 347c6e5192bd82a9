"""A short way to the lattice of an SLF file in which nothing is unusual.

Nodes are numbered in order and have times, words are all on nodes or all on links, and only links
have scores. Any other file goes to `graph.build`, which gives the same lattice for these too.
"""

import math

import numpy as np

from scarfpy._ext import lattice_scan
from scarfpy.data.lattice import Arcs, Lattice, assemble, label_table
from scarfpy.data.words import NON_WORDS
from scarfpy.formats.lattices.entries import Options
from scarfpy.formats.lattices.slf import graph
from scarfpy.formats.lattices.slf.times import Evidence, choose_convention


def build(file: graph.File, options: Options, id: str) -> Lattice:
    return build_plain(file, options, id) or graph.build(file, options, id)


def build_plain(file: graph.File, options: Options, id: str) -> Lattice | None:
    graph.check(file)
    header, nodes, links = file.header, file.nodes.fields, file.links.fields
    on_nodes = "W" in nodes
    if not ({*"It"} <= nodes.keys() <= {*"ItWv"} and {*"SE"} <= links.keys()):
        return None
    ends = [header[name] for name in ("start", "end") if name in header]
    if on_nodes == ("W" in links) or "tscale" in header or len(ends) == 1:
        return None
    if not all(end.isascii() and end.isdigit() and len(end) < 10 for end in ends):
        return None
    columns = nodes["I"], nodes["t"], links["S"], links["E"], (nodes if on_nodes else links)["W"]
    doubles = [np.ascontiguousarray(column, np.float64) for column in columns]
    found = lattice_scan.slf_links(doubles, options.frame_shift)
    if found is None:
        return None
    (source, target, start, end), frames, word, only_ends = found
    initial, final = map(int, ends) if ends else only_ends
    if not (0 <= initial < len(frames) and 0 <= final < len(frames)):
        return None
    words = graph.words_of(file)[0]
    if on_nodes:
        evidence = Evidence(file.comments, header, links, words, word, frames, source, target)
        by_start = choose_convention(file.path, evidence, options) == "start"
        if words[word[final if by_start else initial]] not in NON_WORDS:
            return None
        word = word.take(source if by_start else target)
    base = graph.header_number(header, "base", math.e)
    scores = graph.scores_of(file.links, base)
    if base != math.e and not all(np.isfinite(values).all() for values in scores.values()):
        return None
    table, labels = label_table(id, words, None, 0)
    arcs = Arcs(labels.take(word), source, target, start, end, scores)
    lattice = assemble(id, list(table), arcs, initial, final, timed=True)
    if lattice is None or (not ends and lattice.n_arcs < len(source)):
        return None
    return options.drop_impossible(lattice, file.path)
