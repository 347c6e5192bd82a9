"""Search graphs: lattices composed with the LMs. `cext/crf/compose.pyx` explains their shape.

To keep the two apart, a lattice's arcs are called links here, and a graph's are arcs.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scarfpy._ext.compose import LM_LIMIT, Composer, Histories
from scarfpy._ext.search import Searcher
from scarfpy._ext.topology import interleave
from scarfpy.crf.compile.table import Table
from scarfpy.data.lattice import Lattice
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.features.names import TERM, TERM_RARITY
from scarfpy.features.protocol import Block, Features, Observations, compact
from scarfpy.features.terms import rarities

MAX_ARCS = 50_000_000
_HARD_LIMIT = 500_000_000  # keeps every index of the composer within int32

# Freeing one large block makes glibc keep freed memory for reuse. Otherwise it gives each
# utterance's buffers back to the system, and faulting them in again takes a tenth of decoding.
np.empty(2**23, np.uint8)


class Graph(NamedTuple):
    """Rows (from, to, weight) and (from, to, typical step), and the features of the LM steps."""

    arcs: Array
    links: Array
    n_steps: int
    n_states: int
    n_nodes: int
    steps: Features

    @property
    def size(self) -> tuple[int, int, int, int, int]:
        return len(self.arcs), len(self.links), self.n_steps, self.n_states, self.n_nodes

    def searcher(self) -> Searcher:
        return Searcher(self.arcs, self.links, np.array([self.size], np.int64))


@dataclass(frozen=True)
class Grammar:
    """The LMs, each under its feature's name, and how to compose with them.

    `local` adds the first LM's own arcs as features. Without `look_ahead`, no back-off is paid
    early, so every step holds just its own word's score.
    """

    lms: Mapping[str, NgramModel]
    local: bool = False
    look_ahead: bool = True
    max_arcs: int = MAX_ARCS
    unigrams: bool = False

    @classmethod
    def name_lms(
        cls, lm: NgramModel | None, extra_lms: Mapping[str, NgramModel] | None
    ) -> dict[str, NgramModel]:
        lms = {} if lm is None else {"lm": lm}
        lms.update({f"{name}.lm": model for name, model in (extra_lms or {}).items()})
        for name, model in lms.items():
            if not isinstance(model, NgramModel):
                raise ScarfError(f"{name} is not an LM; open the file with scarfpy.read_lm")
        if len(lms) > LM_LIMIT:
            raise ScarfError(f"at most {LM_LIMIT} LMs can be used at once; interpolate some first")
        return lms

    def rare_words(self, evidence: Observations) -> Features:
        """The generator of `lm_oov` and `term_rarity`."""
        lattice, dense = evidence.utterance.lattice, {}
        for name, lm in self.lms.items():
            unknown = (lm.ids(lattice.words) < 0) & evidence.is_word
            dense[f"{name}_oov"] = unknown.astype(np.float64)[lattice.word]
        if TERM in lattice.annotations and "lm" in self.lms:
            dense[TERM_RARITY] = rarities(lattice, self.lms["lm"])
        return Features(dense)

    def compose(self, lattice: Lattice, is_word: Array) -> Graph:
        if not self.lms:
            links = np.zeros((lattice.n_arcs, 3), np.uint32)
            links[:, 0], links[:, 1] = lattice.source, lattice.target
            arcs = links.copy()
            arcs[:, 2] = np.arange(len(arcs))
            return Graph(arcs, links, 1, lattice.n_states, lattice.n_states, Features())

        order = 1 if self.unigrams else None
        models = [
            (lm.tables[:order], lm.floor, lm.ids(lattice.words), lm.unk, lm.eos, lm.bos)
            for lm in self.lms.values()
        ]
        histories = Histories(models, len(lattice.words))
        composer, limit = Composer(histories), min(self.max_arcs, _HARD_LIMIT)
        made = composer.run(
            lattice.source, lattice.target, lattice.word, is_word, self.look_ahead, limit
        )
        if made is None:
            raise UtteranceError(
                lattice.id,
                f"its search graph passes {limit:,} arcs; prune with --beam, or raise --max-arcs",
            )
        scores = histories.scores()
        steps, n_steps = Features(dict(zip(self.lms, scores, strict=True))), len(scores[0])
        if self.local:
            steps.blocks.append(_local_arcs(histories, self.lms["lm"], lattice.words, n_steps))
        return Graph(*made, n_steps, composer.n_states, lattice.n_states, steps)


def _local_arcs(histories: Histories, lm: NgramModel, labels: Sequence[str], n_steps: int) -> Block:
    offsets, codes = histories.local_arcs()
    used, columns = compact(codes, int(codes.max(initial=0)) + 1)
    ids = [*(i if i >= 0 else lm.unk for i in lm.ids(labels).tolist()), lm.eos, lm.bos]
    spellings = [lm.words[i] if i >= 0 else "" for i in ids]
    names = []
    for code in used:
        words = [spellings[word] for word in histories.words_of(code // 2)]
        if code % 2:
            names.append(f"lm.backoff:{'+'.join(words)}")
        else:
            names.append(f"lm.arc:{'+'.join(words[:-1])}:{words[-1]}")
    return Block(names, np.arange(n_steps, dtype=np.int32), offsets, columns)


class Graphs:
    """Several graphs end to end, with the table of their steps."""

    def __init__(self, arcs: Array, links: Array, sizes: Array, steps: Table) -> None:
        self.arcs, self.links, self.sizes, self.steps = arcs, links, sizes, steps
        self.searcher = Searcher(arcs, links, sizes)

    @classmethod
    def stack(cls, graphs: Sequence[Graph], index: dict[str, int]) -> "Graphs":
        """New feature names are added to `index`."""
        sizes = np.array([graph.size for graph in graphs], np.int64)
        narrow = max((sizes[:, 1] + sizes[:, 2]).max(), sizes[:, 3].max()) <= 2**16
        dtype = np.uint16 if narrow else np.uint32
        return cls(
            np.concatenate(
                [g.arcs.take(interleave(g.arcs, g.n_states), axis=0) for g in graphs]
            ).astype(dtype),
            np.concatenate([graph.links for graph in graphs]).astype(dtype),
            sizes,
            Table.stack([graph.steps for graph in graphs], sizes[:, 2].tolist(), index),
        )

    def renumbered(self, ids: Array) -> "Graphs":
        return Graphs(self.arcs, self.links, self.sizes, self.steps.renumbered(ids))

    def arrays(self, prefix: str) -> dict[str, Array]:
        own = {f"{prefix}.{name}": getattr(self, name) for name in ("arcs", "links", "sizes")}
        return own | self.steps.arrays(f"{prefix}.steps")

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], prefix: str) -> "Graphs":
        arcs, links, sizes = (arrays[f"{prefix}.{name}"] for name in ("arcs", "links", "sizes"))
        return cls(arcs, links, sizes, Table.from_arrays(arrays, f"{prefix}.steps"))
