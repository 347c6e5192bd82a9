"""HTK keeps words on nodes, so it refuses a lattice in which different words enter one node.

The writer gives each such word a node of its own, from which a wordless link leads on. A comment
says where those nodes start, and the reader takes them out again.
"""

import re

import numpy as np

from scarfpy.data.types import Array
from scarfpy.formats.lattices.slf.graph import File, Rows
from scarfpy.formats.lattices.slf.syntax import NULL

COMMENT = "# scarfpy: nodes from {} on only give a word a node of its own"
_COMMENT = re.compile(COMMENT.format(r"(\d{1,9})").encode())


def split(target: Array, word: Array, is_null: Array, n_states: int) -> tuple[Array, Array]:
    """Each arc's new target, and for each added node the state that it leads to."""
    size = len(is_null)
    pairs, pair_of = np.unique(target.astype(np.int64) * size + word, return_inverse=True)
    state = pairs // size
    added = (np.bincount(state)[state] > 1) & ~is_null[pairs % size]
    node = np.where(added, n_states + np.cumsum(added) - 1, state)
    return node[pair_of], state[added]


def rejoin(file: File) -> File:
    """Undo `split`, unless the file has been changed since."""
    nodes, links = file.nodes, file.links
    if not (comment := _COMMENT.search(file.comments)) or not {*"SEW"} <= links.fields.keys():
        return file
    n_states, n_nodes = int(comment[1]), len(nodes.lines)
    n_arcs = len(links.lines) - (n_nodes - n_states)
    if not (0 < n_states < n_nodes and n_arcs > 0 and NULL in file.words):
        return file
    source, target, word = (links.fields[name] for name in "SEW")
    onward = target[n_arcs:]
    others = [values[n_arcs:] for name, values in links.fields.items() if name not in (*"JSEW",)]
    if not (
        (file.header.get("N"), file.header.get("L")) == (str(n_nodes), str(len(source)))
        and nodes.fields.keys() <= {"I", "t"}
        and np.array_equal(nodes.fields["I"], np.arange(n_nodes))
        and np.array_equal(source[n_arcs:], np.arange(n_states, n_nodes))
        and np.isin(np.append(source[:n_arcs], onward), np.arange(n_states)).all()
        and np.isin(target, np.arange(n_nodes)).all()
        and (word[n_arcs:] == file.words.index(NULL)).all()
        and all(np.isnan(values).all() for values in others)
    ):
        return file
    links = _first(links, n_arcs)
    links.fields["E"] = np.append(np.arange(n_states), onward)[target[:n_arcs].astype(np.int64)]
    header = {**file.header, "N": str(n_states), "L": str(n_arcs)}
    return File(file.path, header, file.comments, file.words, _first(nodes, n_states), links)


def _first(rows: Rows, count: int) -> Rows:
    fields = {name: values[:count] for name, values in rows.fields.items()}
    return Rows(rows.lines[:count], fields, rows.not_numbers)
