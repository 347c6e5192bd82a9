"""One optimisation: its log, its stopping rule and its checkpoint."""

import hashlib
import json
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scarfpy.crf.learn.optimisers import OPTIMISERS, Problem, State
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays

log = logging.getLogger(__name__)

KIND = "checkpoint"
VERSION = 1
MAX_ITERATIONS = 300
PATIENCE = 25  # iterations without a lower dev WER
_SETTLED = (10, 3e-4)  # over this many iterations the loss moved by less than this share
_SAVE_SECONDS = 60


@dataclass(frozen=True)
class Progress:
    """All that is needed to go on. It is replaced whole, so Ctrl-C never finds half of one."""

    stage: int
    state: State
    best: Array
    history: tuple[dict[str, float], ...] = ()
    first: int = 0
    """Where this stage begins in `history`."""
    tuned: dict[str, float] = field(default_factory=dict)
    inputs: str = ""
    """A digest of all that was compiled. The first checkpoints had none."""

    def save(self, path: PathLike, signature: str) -> None:
        meta = {k: getattr(self, k) for k in ("stage", "history", "first", "tuned", "inputs")}
        arrays = {**self.state._asdict(), "best": self.best}
        save_arrays(path, KIND, VERSION, meta | {"signature": signature}, arrays)

    @classmethod
    def load(cls, path: PathLike, signature: str, inputs: str) -> "Progress":
        _, _, meta, arrays = load_arrays(path, KIND, VERSION)
        if meta.get("signature") != signature or meta.get("inputs", "") not in ("", inputs):
            raise ScarfError(
                f"{path} was left by a run with other inputs or settings; repeat that command, or "
                "leave out --resume"
            )
        state = State(*(np.array(arrays[name]) for name in State._fields))
        history, best = tuple(meta["history"]), np.array(arrays["best"])
        return cls(
            meta["stage"],
            state,
            best,
            history,
            meta["first"],
            meta["tuned"],
            meta.get("inputs", ""),
        )


def signature_of(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _merit(entry: dict[str, float]) -> tuple[float, float]:
    return entry.get("dev_wer", 0), entry["loss"]


@dataclass
class Run:
    """`iterations` of None runs until the loss settles. `save` is called every minute or so."""

    progress: Progress
    optimizer: str
    iterations: int | None
    dev_wer: Callable[[Array], float] | None = None
    save: Callable[[Progress], None] | None = None
    quiet: bool = False

    def finish(self, problem: Problem) -> Progress:
        self._clock = self._saved = time.perf_counter()
        self._spread = problem.spread
        if self._reason_to_stop() is None:
            OPTIMISERS[self.optimizer](problem, self.progress.state, self._observe)
        entries = self.progress.history[self.progress.first :]
        if entries and not self.quiet:
            reason = self._reason_to_stop() or "the optimiser converged"
            log.info(
                "stopped: %s; keeping iteration %d", reason, min(entries, key=_merit)["iteration"]
            )
        return self.progress

    def _observe(self, weights: Array, loss: float, gradient: Array, state: State) -> bool:
        before = self.progress
        entry: dict[str, float] = {
            "iteration": len(before.history) + 1,
            "loss": loss,
            "gradient": float(np.sqrt(np.square(gradient / self._spread).sum())),
            "active": int(np.count_nonzero(weights)),
        }
        if self.dev_wer is not None:
            entry["dev_wer"] = self.dev_wer(weights)
        now = time.perf_counter()
        entry["seconds"], self._clock = now - self._clock, now
        better = all(_merit(entry) < _merit(other) for other in before.history[before.first :])
        best = weights if better else before.best
        self.progress = replace(before, state=state, best=best, history=(*before.history, entry))
        if not self.quiet:
            line = "iteration {iteration:3d}  loss {loss:.3f}  gradient {gradient:.3g}  "
            line += "active {active}  {seconds:.3f} s"
            log.info((line + "  dev WER {dev_wer:.2f}%" * ("dev_wer" in entry)).format(**entry))
        if self.save is not None and now - self._saved > _SAVE_SECONDS:
            self.save(self.progress)
            self._saved = now
        return self._reason_to_stop() is not None

    def _reason_to_stop(self) -> str | None:
        entries = self.progress.history[self.progress.first :]
        limit = MAX_ITERATIONS if self.iterations is None else self.iterations
        if len(entries) >= limit:
            return f"{limit} iterations are done"
        if self.dev_wer is not None and len(entries) > PATIENCE:
            rates = [entry["dev_wer"] for entry in entries]
            if min(rates[-PATIENCE:]) >= min(rates[:-PATIENCE]):
                return f"dev WER has not fallen for {PATIENCE} iterations"
        window, share = _SETTLED
        if self.iterations is None and len(entries) > 2 * window:
            losses = [entry["loss"] for entry in entries[-window:]]
            if max(losses) - min(losses) <= share * max(abs(losses[-1]), 1):
                return "the loss has settled"
        return None
