"""Rescoring the usual way: compose with G, whose back-off arcs are epsilons, then shortest path."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import kaldifst

from benchmarks.speed.peers import WEIGHTS, arc_scores
from scarfpy.data.lattice import Lattice

# kaldilm and kaldifst each bring their own OpenFst, so they are kept in separate processes.
_MAKE_G = """
import sys, kaldilm
kaldilm.arpa2fst(sys.argv[1], sys.argv[2], write_symbol_table=sys.argv[3], max_arpa_warnings=0)
"""


class OpenFstRescorer:
    """Calling it returns each lattice's best score. The lattices become FSTs beforehand."""

    def __init__(self, lattices: Sequence[Lattice], arpa: Path, work: Path) -> None:
        grammar, words, partial = work / "G.fst", work / "words.txt", work / "G.partial"
        if not grammar.exists():
            command = [sys.executable, "-c", _MAKE_G, arpa, partial, words]
            subprocess.run(command, check=True, capture_output=True)
            partial.replace(grammar)
        self.grammar = kaldifst.StdVectorFst.read(str(grammar))
        rows = (line.split() for line in words.read_text(encoding="utf-8").splitlines())
        self.labels = {word: int(label) for word, label in rows}
        self.ids = [lattice.id for lattice in lattices]
        self.acceptors = [self._acceptor(lattice) for lattice in lattices]

    def _acceptor(self, lattice: Lattice) -> kaldifst.StdVectorFst:
        """Costs are divided by the LM's weight, so that G needs no scaling."""
        is_word, scores = arc_scores(lattice)
        unknown, last = self.labels.get("<unk>", 0), lattice.n_states
        lines = [f"{last} 0 {self.labels['<s>']}", f"{last - 1} {last + 1} {self.labels['</s>']}"]
        for i, cost in enumerate(-scores / WEIGHTS["lm"]):
            label = self.labels.get(lattice.words[lattice.word[i]], unknown) if is_word[i] else 0
            lines.append(f"{lattice.source[i]} {lattice.target[i]} {label} {cost}")
        acceptor = kaldifst.compile("\n".join([*lines, f"{last + 1}\n"]), acceptor=True)
        kaldifst.arcsort(acceptor, "olabel")
        return acceptor

    def write(self, folder: Path) -> None:
        """What `openfst_files.py` reads, all in the binary forms that open fastest."""
        (folder / "lattices").mkdir(parents=True, exist_ok=True)
        kaldifst.StdConstFst(self.grammar).write(str(folder / "G.fst"))
        (folder / "words.txt").write_text("".join(f"{w} {i}\n" for w, i in self.labels.items()))
        for id, acceptor in zip(self.ids, self.acceptors, strict=True):
            acceptor.write(str(folder / "lattices" / f"{id}.fst"))

    def __call__(self, connect: bool = False) -> list[float]:
        scores = []
        for acceptor in self.acceptors:
            # False is the fastest of kaldifst's settings; its default trims the result, needlessly.
            composed = kaldifst.compose(acceptor, self.grammar, connect=connect)
            *_, cost = kaldifst.get_linear_symbol_sequence(kaldifst.shortest_path(composed))
            scores.append(-cost.value * WEIGHTS["lm"])
        return scores
