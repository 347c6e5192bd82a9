"""Compiles plain_loop.pyx, builds its graphs and runs it."""

import importlib
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

import numpy as np

from benchmarks.speed.peers import WEIGHTS, arc_scores
from scarfpy.data.lattice import Lattice
from scarfpy.data.ngram import NgramModel

SOURCE = Path(__file__).resolve().with_name("plain_loop.pyx")
INCLUDE = str(SOURCE.parents[3] / "cext" / "include")
FLAGS = ["-O2", "-ftree-vectorize", "-g0", "-fno-math-errno"]  # as in setup.py


def compile_loop(work: Path) -> ModuleType:
    from Cython.Build import cythonize
    from setuptools import Distribution, Extension

    extensions = cythonize(
        Extension("plain_loop", [str(SOURCE)], include_dirs=[INCLUDE], extra_compile_args=FLAGS),
        build_dir=str(work / "build"),
        include_path=[INCLUDE],
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "initializedcheck": False,
            "wraparound": False,
            "cdivision": True,
        },
        quiet=True,
    )
    build = Distribution({"ext_modules": extensions}).get_command_obj("build_ext")
    build.build_lib = build.build_temp = str(work / "build")
    build.ensure_finalized()
    build.run()
    sys.path.append(build.build_lib)
    importlib.invalidate_caches()
    return importlib.import_module("plain_loop")


class PlainLoop:
    """Calling it runs forward-backward over every lattice, and returns each log Z."""

    def __init__(self, lattices: Iterable[Lattice], lm: NgramModel, work: Path) -> None:
        self.module = compile_loop(work)
        composer = self.module.Composer(lm)
        self.graphs = []
        for lattice in lattices:
            is_word, scores = arc_scores(lattice)
            ids = lm.ids(lattice.words)[lattice.word]
            ids = np.where(is_word, np.where(ids < 0, lm.unk, ids), self.module.NON_WORD)
            self.graphs.append(composer.compose(lattice, ids, scores, WEIGHTS["lm"]))
        sizes = [len(source) for source, _, _ in self.graphs]
        self.n_arcs = sum(sizes)
        self.alpha, self.beta, self.posterior = np.empty((3, max(sizes) + 1))

    def __call__(self) -> list[float]:
        run = self.module.forward_backward
        return [run(*graph, self.alpha, self.beta, self.posterior) for graph in self.graphs]
