"""From a compiled corpus to weights: the plain likelihood model first, then any other form."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scarfpy.crf.learn import penalties
from scarfpy.crf.learn.iterations import Progress, Run, signature_of
from scarfpy.crf.learn.optimisers import Problem, State
from scarfpy.crf.learn.penalties import Penalty
from scarfpy.crf.learn.training_set import Compiled
from scarfpy.crf.weights import Layout
from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError
from scarfpy.features.names import BIAS, group_of, is_lm_feature, split_component

log = logging.getLogger(__name__)

SMOOTHING = 0.2
_PERTURBATION = 0.1
_RESTART_STEP = 0.2  # of the usual first step, as a later stage starts near a good model


def parse_mixture(text: str | None) -> tuple[str | None, int]:
    if text is None:
        return None, 1
    match = re.fullmatch(r"(word|sentence):([1-9][0-9]?)", text)
    if match is None:
        raise ScarfError(f"'{text}' is not a mixture; write word:N or sentence:N, N from 1 to 99")
    return (match[1], int(match[2])) if match[2] != "1" else (None, 1)


@dataclass(frozen=True)
class Plan:
    objective: str = "likelihood"
    mixture: str | None = None
    optimizer: str = "rprop"
    iterations: int | None = None
    l1: Penalty = None
    l2: Penalty = None
    tune: bool = False
    clamp: Mapping[str, float] = field(default_factory=dict)
    init: Mapping[str, float] = field(default_factory=dict)
    smoothing: float = SMOOTHING


class Stage(NamedTuple):
    layout: Layout
    objective: str


class Trainer:
    def __init__(
        self, plan: Plan, features: Sequence[str], train: Compiled, dev: Compiled | None
    ) -> None:
        self.plan, self.train, self.dev = plan, train, dev
        for name in plan.clamp.keys() - features:
            raise ScarfError(f"cannot clamp '{name}': no such feature occurs in the training data")
        plain, (kind, count) = Layout(features), parse_mixture(plan.mixture)
        final = Stage(self._mixed(features, kind, count) if kind else plain, plan.objective)
        warm_up = not plan.init and (kind is not None or plan.objective != "likelihood")
        self.stages = [Stage(plain, "likelihood"), final] if warm_up else [final]
        for compiled in (train, dev):
            if compiled is not None:
                compiled.restrict(plain.index)
        settings = asdict(replace(plan, iterations=None))
        del settings["smoothing"]
        spreads = [train.spread(name) for name in features]
        sizes = [(c.used, c.arcs) for c in (train, dev) if c is not None]
        self.signature = signature_of(settings, list(features), spreads, sizes)
        smoothing = None if plan.objective == "likelihood" else plan.smoothing
        self.inputs = signature_of(train.digest, dev and dev.digest, smoothing)

    def _mixed(self, features: Sequence[str], kind: str, count: int) -> Layout:
        names = []
        for name in [*features, BIAS]:
            shared = name in self.plan.clamp or (kind == "word" and is_lm_feature(name))
            names += [name] if shared else [f"{kind}{m + 1}/{name}" for m in range(count)]
        return Layout(names)

    def problem(self, stage: Stage, tuned: Mapping[str, float]) -> Problem:
        names, plan = stage.layout.names, self.plan
        spread = np.array([self.train.spread(split_component(name)[2]) for name in names])
        in_slots = "vote_share" in stage.layout.features
        usual = penalties.SLOTS_L2 if in_slots else penalties.DEFAULT_L2
        l2 = penalties.by_weight(plan.l2, names, usual * spread**2)
        if tuned:
            l2 *= [tuned.get(group_of(name), 1) for name in names]
        return Problem(
            partial(self._loss, stage),
            spread,
            penalties.by_weight(plan.l1, names, np.zeros(len(names))),
            l2,
            np.array([name not in plan.clamp for name in names]),
        )

    def _loss(self, stage: Stage, weights: Array) -> tuple[float, Array]:
        """A risk alone is least where all weights are huge and one path has all the mass. There
        it has no slope left to learn from. The likelihood forbids such certainty.
        """
        value, gradient = self.train.loss(stage.layout, stage.objective, weights)
        if stage.objective == "likelihood" or not self.plan.smoothing:
            return value, gradient
        more, slope = self.train.loss(stage.layout, "likelihood", weights)
        return value + self.plan.smoothing * more, gradient + self.plan.smoothing * slope

    def start(self, stage: Stage, problem: Problem, earlier: Mapping[str, float]) -> State:
        """Mixture components start as copies of the earlier weights, each a little different."""
        first = {name: self.train.first_weight(name) for name in stage.layout.features}
        if any(split_component(name)[0] for name in earlier) and stage.layout.kind is None:
            raise ScarfError("--init is a mixture, and this model is not; give --mixture too")
        names, known = stage.layout.names, {**first, **earlier, **self.plan.clamp}
        noise = 1 + _PERTURBATION * np.random.default_rng(0).standard_normal(len(names))
        weights = [
            known[name] if name in known else known.get(split_component(name)[2], 0) * factor
            for name, factor in zip(names, noise.tolist(), strict=True)
        ]
        state = State.start(np.array(weights, np.float64), problem.spread)
        return state._replace(step=state.step * _RESTART_STEP) if earlier else state

    def fit(self, checkpoint: PathLike | None, resume: bool) -> tuple[dict[str, float], Progress]:
        """On KeyboardInterrupt, leaves the checkpoint and raises it again."""
        progress = None
        if resume and checkpoint:
            progress = Progress.load(checkpoint, self.signature, self.inputs)
            if not progress.inputs:  # it is from before risks were smoothed, too
                log.warning("%s cannot show whether the transcripts have changed", checkpoint)
                self.plan, self.inputs = replace(self.plan, smoothing=0), ""
        tuned = progress.tuned if progress else self._tune() if self.plan.tune else {}
        save = (lambda p: p.save(checkpoint, self.signature)) if checkpoint else None
        weights = dict(self.plan.init)
        for number in range(progress.stage if progress else 0, len(self.stages)):
            stage = self.stages[number]
            problem = self.problem(stage, tuned)
            if progress is None or progress.stage < number:
                state, history = (
                    self.start(stage, problem, weights),
                    progress.history if progress else (),
                )
                progress = Progress(
                    number, state, state.weights, history, len(history), tuned, self.inputs
                )
            log.info("minimising %s over %d weights", _describe(stage), len(stage.layout.names))
            dev_wer = partial(self.dev.wer, stage.layout) if self.dev else None
            run = Run(progress, self.plan.optimizer, self.plan.iterations, dev_wer, save)
            try:
                progress = run.finish(problem)
            except KeyboardInterrupt:
                if save is not None:
                    save(run.progress)
                    log.warning("left a checkpoint in %s; add --resume to go on", checkpoint)
                raise
            weights = dict(zip(stage.layout.names, (progress.best + 0.0).tolist(), strict=True))
        if progress is None:
            raise ScarfError("there is nothing to train")
        return weights, progress

    def _tune(self) -> dict[str, float]:
        stage, dev = self.stages[0], self.dev
        if dev is None:
            raise ScarfError("tuning needs a held-out set; give --dev-lattices")
        problem = self.problem(stage, {})
        state = self.start(stage, problem, self.plan.init)

        def trial(l2: Array) -> float:
            # Judged at convergence: the best of many iterations would reward luck.
            start = Progress(0, state, state.weights)
            run = Run(start, self.plan.optimizer, self.plan.iterations, quiet=True)
            return dev.wer(stage.layout, run.finish(problem._replace(l2=l2)).best)

        return penalties.tune(stage.layout.names, problem.l2, trial)


def _describe(stage: Stage) -> str:
    loss = "minus the log likelihood" if stage.objective == "likelihood" else "the expected risk"
    layout = stage.layout
    return loss + (f" of a {layout.kind} mixture of {layout.n_components}" if layout.kind else "")


def require_checkpoint(checkpoint: PathLike | None) -> None:
    if checkpoint is None or not Path(checkpoint).exists():
        raise ScarfError(f"there is no checkpoint {checkpoint or ''} to resume; leave out --resume")
