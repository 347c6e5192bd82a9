"""scarfpy's side of the training and rescoring rows of kernels.py."""

import copy
from collections.abc import Callable, Mapping

import numpy as np

import scarfpy
from benchmarks.speed.peers import WEIGHTS
from scarfpy.crf.compile.compiler import Compiler
from scarfpy.crf.compile.graph import Grammar
from scarfpy.crf.learn.optimisers import rprop_step
from scarfpy.crf.learn.stages import Plan, Trainer
from scarfpy.crf.learn.training_set import Compiled
from scarfpy.crf.parallel.threads import Threads
from scarfpy.features import selection

ALL_FEATURES = "existence:2,expectation:1,levenshtein"
"""The best setup of the SCARF report, which is more than `scarfpy train` uses by default."""

WARM_UP = 3


def compile_corpus(data, threads: int, risk: str | None = None) -> Compiled:
    split, lexicons = data.train, {"phone": scarfpy.read_lexicon(data.lexicon)}
    streams = {"phone": split.phones}
    corpus = scarfpy.Corpus(
        split.lattices, text=split.text, baseline=split.baseline, streams=streams
    )
    orders = {"phone": selection.parse_orders("phone", ALL_FEATURES)}
    generators = selection.for_training([next(iter(corpus))], lexicons, orders, (), has_lm=True)
    grammar = Grammar({"lm": data.lm})
    generators.append(grammar.rare_words)
    compiler = Compiler(generators, grammar, lexicons, numerator="oracle", risk=risk)
    return Compiled(Threads(threads), compiler, corpus, None)


def iterate(compiled: Compiled, plan: Plan | None = None) -> Callable[[], np.ndarray]:
    """One whole Rprop iteration a call: features, both sums, the gradient and the update."""
    trainer = Trainer(plan or Plan(), compiled.features(["lattice_posterior"]), compiled, None)
    problem = trainer.problem(trainer.stages[-1], {})
    state = trainer.start(trainer.stages[-1], problem, WEIGHTS)

    def iteration() -> np.ndarray:
        nonlocal state
        state = rprop_step(problem, state, problem.penalised(state.weights)[1])
        return state.weights

    for _ in range(WARM_UP):
        iteration()
    return iteration


def training_iteration(data, threads: int) -> Callable[[], np.ndarray]:
    return iterate(compile_corpus(data, threads))


def other_forms(data, names: list[str]) -> list[Callable[[], np.ndarray]]:
    """An iteration of each named objective or mixture, all on the same graphs."""
    compiled = compile_corpus(data, 1, risk="frames")
    plans = (
        Plan(mixture=name) if ":" in name else Plan(objective=name, smoothing=0) for name in names
    )
    return [iterate(compiled, plan) for plan in plans]


def small_and_large(data, copies: int) -> tuple[Callable[[], np.ndarray], ...]:
    """Iterations over the corpus, and over copies of it, each shard in a file of its own."""
    compiled = compile_corpus(data, 1)
    small, larger = iterate(compiled), copy.copy(compiled)
    larger.held = [shard.on_disk(None) for shard in compiled.held * copies]
    return small, iterate(larger)


def rescorer(lm, weights: Mapping[str, float]) -> Callable[[list], list[float]]:
    """The whole public call: checks, features, composition, the best path and log Z."""
    return lambda lattices: [h.score for h in scarfpy.decode(weights, lattices, lm=lm, threads=1)]
