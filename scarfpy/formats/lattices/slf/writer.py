"""Writing HTK's Standard Lattice Format."""

import numpy as np

from scarfpy._ext.lattice_scan import MAX_SLF_VALUES
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import EPSILON
from scarfpy.errors import UtteranceError
from scarfpy.formats.lattices.entries import Options, boundaries
from scarfpy.formats.lattices.slf.syntax import FIELD_OF, NULL, escape, field_name
from scarfpy.formats.lattices.slf.word_nodes import COMMENT, split


def encode(lattice: Lattice, options: Options) -> bytes:
    """One lattice with its words on links, which reads the same under both conventions."""
    n_states = lattice.n_states
    words = [NULL if word == EPSILON else escape(word) for word in lattice.words]
    is_null = np.array([word == NULL for word in words])
    target, onward = split(lattice.target, lattice.word, is_null, n_states)
    n_nodes, n_links = n_states + len(onward), lattice.n_arcs + len(onward)
    if n_links * (len(lattice.annotations) + 4) > MAX_SLF_VALUES:
        raise UtteranceError(lattice.id, "it has too many annotations for SLF; write scarf instead")
    lines = [
        "VERSION=1.0",
        *([COMMENT.format(n_states)] if len(onward) else []),
        f"UTTERANCE={escape(lattice.id)}",
        f"start=0 end={n_states - 1}",
        f"N={n_nodes} L={n_links}",
    ]
    if lattice.timed:
        seconds = _state_times(lattice, options) * options.frame_shift
        seconds = np.append(seconds, seconds[onward])
        lines += (f"I={node} t={time:.12g}" for node, time in enumerate(seconds.tolist()))
    else:
        lines += (f"I={node}" for node in range(n_nodes))
    columns = zip(lattice.source.tolist(), target.tolist(), lattice.word.tolist(), strict=True)
    links = [[f"J={i} S={s} E={e} W={words[w]}"] for i, (s, e, w) in enumerate(columns)]
    for name, values in lattice.annotations.items():
        if not name:
            raise UtteranceError(lattice.id, "an annotation has an empty name; rename it")
        dense = name in FIELD_OF
        rows = list(range(len(links))) if dense else np.flatnonzero(values).tolist() or [0]
        for row, value in zip(rows, values[rows].tolist(), strict=True):
            links[row].append(f"{field_name(name)}={value!r}")
    lines += map(" ".join, links)
    lines += (
        f"J={lattice.n_arcs + i} S={n_states + i} E={state} W={NULL}"
        for i, state in enumerate(onward.tolist())
    )
    return "\n".join([*lines, ""]).encode()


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
