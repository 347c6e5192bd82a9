"""Fits the weights in scarfpy/combine/untrained.py.

Each training call of Earnings-21 is combined from a random two to seven of its systems, and only
features that treat all systems alike are kept. Those that would learn the references' conventions,
such as repeats and numbers, are left out.
"""

from dataclasses import replace

import numpy as np

import scarfpy
from benchmarks.combine.calls import calls, paths, references
from benchmarks.common import parser_for, run_script
from scarfpy.combine.untrained import VOTING

SIZES = (3, 4, 7, 2, 5)


def utterances():
    random = np.random.default_rng(0)
    for i, id in enumerate(references("train")):
        names = random.choice(list(paths("train")), SIZES[i % len(SIZES)], replace=False)
        (utterance,) = calls("train", set(names), [id])
        found = utterance.lattice.annotations
        # Renamed, since `train` leaves some of them out.
        kept = {f"{name}_": found[name] for name in VOTING if name in found}
        kept["vote_share"] = found["vote_share"]  # it breaks the oracle's ties
        yield replace(utterance, lattice=replace(utterance.lattice, annotations=kept))


def main():
    parser_for(__doc__).parse_args()
    drop = ["word", "word:w", "silence", "vote_share"]
    model = scarfpy.train(list(utterances()), drop=drop, threads=1)
    for name, weight in model.weights.items():
        print(f'    "{name[:-1]}": {weight:.2f},')


if __name__ == "__main__":
    run_script(main)
