"""What scarfpy's speed is measured against."""

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS

WEIGHTS = {"am": 0.05, "lm": 0.45, "word": -0.3, "silence": -0.5}
"""The model that the peers and scarfpy both apply: what a lattice and an LM alone can give."""


def arc_scores(lattice: Lattice) -> tuple[Array, Array]:
    """Which arcs carry words, and each arc's score without the LM."""
    is_word = np.array([word not in NON_WORDS for word in lattice.words])[lattice.word]
    silent = ~is_word & (lattice.end >= lattice.start)
    acoustic = WEIGHTS["am"] * lattice.annotations["am"]
    return is_word, acoustic + WEIGHTS["word"] * is_word + WEIGHTS["silence"] * silent
