"""A corpus compiled into shards that the workers hold."""

import hashlib
import logging
import math
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from scarfpy.crf.compile.compiler import Compiler, Draft, Summary, in_shards
from scarfpy.crf.compile.shard import Shard
from scarfpy.crf.learn.cross_fit import ByFold, FoldLms
from scarfpy.crf.objectives import count_errors, evaluate
from scarfpy.crf.parallel.workers import Sparse, Workers
from scarfpy.crf.search.feed import Feed
from scarfpy.crf.weights import Layout, Mixture
from scarfpy.data.types import Array, PathLike
from scarfpy.data.utterance import Utterance
from scarfpy.errors import OnError, ScarfError, report
from scarfpy.features.names import FEW_VOTES, TRUST, VOTED_WORD, covers, group_of, is_sparse
from scarfpy.progress import progress

log = logging.getLogger(__name__)

NEVER_TRAINED = ("lattice_posterior", TRUST, VOTED_WORD, FEW_VOTES)
"""They repeat the first pass, depend on the other utterances, or repeat other features."""

_WILD = 50  # times the spread
_SPREAD_SAMPLES = 64  # shards that are enough for a feature's median spread


@dataclass(frozen=True)
class _Restrict:
    index: Mapping[str, int]
    folder: PathLike | None

    def __call__(self, shard: Shard) -> Shard:
        return shard.restricted(self.index).on_disk(self.folder)


@dataclass(frozen=True)
class _Gradient:
    """A shard's part of one vector: each component's gradient with its bias's, then the loss."""

    mixture: Mixture
    objective: str

    def __call__(self, shard: Shard) -> Sparse:
        columns, count = shard.arrays["columns"], len(self.mixture.rows)
        width = len(self.mixture.rows[0])
        loss = evaluate(shard, self.mixture.take(columns), self.objective)
        places = np.empty(loss.gradient.size + 1, np.int32)
        rows = places[:-1].reshape(loss.gradient.shape)
        rows[:, :-1], rows[:, -1], places[-1] = columns, width, count * (width + 1)
        rows[1:] += np.arange(1, count, dtype=np.int32)[:, None] * (width + 1)
        return places, np.append(loss.gradient, loss.by_utterance.sum())


@dataclass(frozen=True)
class _Errors:
    mixture: Mixture

    def __call__(self, shard: Shard) -> Sparse:
        counts = count_errors(shard, self.mixture.take(shard.arrays["columns"]))
        return np.arange(2, dtype=np.int32), np.array(counts, np.float64)


class Compiled:
    """Call `restrict` with the model's features before `loss` or `wer`."""

    def __init__(
        self,
        workers: Workers,
        compiler: Compiler,
        utterances: Iterable[Utterance],
        on_error: OnError,
        folds: FoldLms | None = None,
    ) -> None:
        self.workers, self.folder, self.on_error = workers, compiler.cache, on_error
        self.used = self.unreachable = self.arcs = self.nbytes = 0
        self.annotations: Counter[str] = Counter()
        self.digest = ""
        """Changes with anything that was compiled, the transcripts included."""
        self._restricted = False
        self._names: set[str] = set()
        self._spreads: dict[str, list[float]] = {}
        self._extremes: dict[str, float] = {}
        draft = compiler.draft if folds is None else ByFold(compiler, folds).draft
        forked = partial(draft, hand_over=True) if compiler.may_fork else None
        if isinstance(utterances, Feed) and utterances.is_divided and folds is None:
            drafts = utterances.through(workers, draft, forked, same_batches=True)
            deque(progress(self._hold(drafts), "compiling"), maxlen=0)
        else:
            cut = in_shards if folds is None else folds.batches
            batches = cut(progress(utterances, "compiling"))
            self.held = workers.hold(draft, batches, self._add, forked)

    def _hold(self, drafts: Iterable[Draft]) -> Iterator[int]:
        """Yields once for each utterance."""
        self.held = []
        for shard, summary in drafts:
            self.held.append(shard)
            self._add(summary)
            yield from range(summary.used)

    def _add(self, summary: Summary) -> None:
        for failure in summary.failures:
            report(failure, self.on_error)
        self.digest = hashlib.sha256(self.digest.encode() + summary.digest).hexdigest()
        self.used += summary.used
        self.unreachable += summary.unreachable
        self.arcs += summary.arcs
        self.nbytes += summary.nbytes
        self.annotations += summary.annotations
        self._names.update(summary.names)
        for name, value in summary.extremes.items():
            self._extremes[name] = max(value, self._extremes.get(name, 0), key=abs)
        for name, spread in summary.spreads.items():
            if len(seen := self._spreads.setdefault(name, [])) < _SPREAD_SAMPLES:
                seen.append(spread)

    def features(self, drop: Collection[str]) -> list[str]:
        """The features seen, less those that `drop` names singly or by group."""
        groups = {name: group_of(name) for name in self._names}
        distinct = set(groups.values())
        for pattern in drop:
            known = pattern in groups or any(covers(pattern, group) for group in distinct)
            if not known and pattern not in NEVER_TRAINED:
                log.warning("--drop %s matches no feature", pattern)
        gone = {group for group in distinct if any(covers(pattern, group) for pattern in drop)}
        kept = (name for name, group in groups.items() if group not in gone and name not in drop)
        return sorted(kept, key=lambda name: (is_sparse(name), name))

    def spread(self, name: str) -> float:
        """A typical magnitude of the feature where it is not zero."""
        seen = self._spreads.get(name)
        return max(sorted(seen)[len(seen) // 2], 1e-30) if seen else 1.0

    def first_weight(self, name: str) -> float:
        """0, unless the feature has wild values; then a weight that rules those arcs out.

        Arcs scoring -43,000 make the loss so sharp around 0 that it has local minima there.
        """
        extreme, spread = self._extremes.get(name, 0), self.spread(name)
        return -math.copysign(1 / spread, extreme) if abs(extreme) > _WILD * spread else 0.0

    def restrict(self, index: Mapping[str, int]) -> None:
        """Keep only these features. That cannot be undone, so the first call decides."""
        if not self._restricted:
            self.held = self.workers.derive(_Restrict(index, self.folder), self.held)
        self._restricted = True

    def loss(self, layout: Layout, objective: str, weights: Array) -> tuple[float, Array]:
        size = layout.n_components * (layout.width + 1) + 1
        total = self.workers.total(_Gradient(layout.mixture(weights), objective), self.held, size)
        if not np.isfinite(total).all():
            raise ScarfError("the scores overflow; scale down the largest annotation or weight")
        return float(total[-1]), layout.gradient(total[:-1].reshape(layout.n_components, -1))

    def wer(self, layout: Layout, weights: Array) -> float:
        errors, words = self.workers.total(_Errors(layout.mixture(weights)), self.held, 2)
        return float(100 * errors / max(words, 1))
