"""Decoding one utterance with a model."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scarfpy.crf.compile import numerators
from scarfpy.crf.compile.compiler import Compiler, Example
from scarfpy.crf.compile.graph import MAX_ARCS, Grammar
from scarfpy.crf.compile.shard import Shard
from scarfpy.crf.model import Model
from scarfpy.crf.objectives import Loss, evaluate
from scarfpy.crf.rescore.passes import first_pass_of, has_second_pass
from scarfpy.crf.search import confusion
from scarfpy.crf.search.scored import Scored
from scarfpy.crf.weights import Layout
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords
from scarfpy.errors import ScarfError, UtteranceError, advise
from scarfpy.features import selection
from scarfpy.features.names import (
    OWN_LM,
    TERM_RARITY,
    extra_lm_of,
    features_of,
    is_local_lm,
    is_sparse,
    one_of_each,
    stream_of,
)
from scarfpy.features.protocol import Generator, Observations

log = logging.getLogger(__name__)

SAMPLE_SIZE = 32
"""How many utterances are looked at to learn which inputs there are."""

_ORIGIN = "<arc>"  # an annotation that follows each arc through pruning and merging


@dataclass(frozen=True)
class Request:
    """What a hypothesis should hold besides the best path."""

    nbest: int = 0
    confidences: bool = False
    consensus: bool = False
    network: bool = False
    posteriors: bool = False
    expand: bool = False
    gradient: bool = False
    arcs: bool = False


@dataclass(frozen=True)
class Pruning:
    """Drops links before composition, judging by the model with its LMs cut to unigrams."""

    beam: float | None = None
    min_posterior: float | None = None

    def __post_init__(self) -> None:
        if self.beam is not None and not self.beam >= 0:
            raise ScarfError(f"the beam must be 0 or more, not {self.beam}")
        if self.min_posterior is not None and not 0 <= self.min_posterior <= 1:
            raise ScarfError(f"the least posterior must be 0 to 1, not {self.min_posterior}")

    def __bool__(self) -> bool:
        return self.beam is not None or self.min_posterior is not None


@dataclass(frozen=True)
class Pruner:
    decoder: "Decoder"
    pruning: Pruning

    def __call__(self, utterance: Utterance) -> Utterance:
        compiler = self.decoder.compiler
        evidence = Observations(utterance, compiler.lexicons, compiler.non_words)
        scored = self.decoder.scored(evidence, replace(compiler.grammar, unigrams=True))
        keep = np.ones(utterance.lattice.n_arcs, bool)
        if self.pruning.beam is not None:
            keep &= scored.shortfalls() <= self.pruning.beam
        if self.pruning.min_posterior is not None:
            keep &= scored.posteriors() >= self.pruning.min_posterior
        path = scored.best()[0]
        keep[path[path < len(keep)]] = True
        return replace(utterance, lattice=utterance.lattice.select(keep))


class Decoder:
    """A model with the inputs that it needs. `sample` is the first few utterances.

    A feature of weight 0 is not computed, and its input not needed, unless `every_feature` is set.
    """

    def __init__(
        self,
        model: Model,
        sample: Sequence[Utterance],
        lms: Mapping[str, NgramModel],
        lexicons: Mapping[str, Lexicon],
        generators: Mapping[str, Generator] | None = None,
        non_words: NonWords | None = None,
        max_arcs: int = MAX_ARCS,
        every_feature: bool = False,
    ) -> None:
        if has_second_pass(model):
            log.warning("only the model's first pass is used here; `decode` runs both")
            model = first_pass_of(model)
        if model.lm is not None:
            lms = {**lms, OWN_LM: lms.get(OWN_LM, model.lm)}
        self.layout = Layout(list(model.weights))
        self.mixture = self.layout.mixture(np.array(list(model.weights.values())))
        self.calibration = model.typed.calibration
        used = features_of(k for k, v in model.weights.items() if v or every_feature)
        kinds = set(one_of_each(used))
        local = _check_lms(model, kinds, self.layout, lms)
        _check_annotations(model, used, sample)
        chosen = selection.for_names(kinds, sample, lexicons, "lm" in lms)
        chosen += selection.find_generators(model.typed.generators, generators).values()
        grammar = Grammar(lms, local, max_arcs=max_arcs)
        if TERM_RARITY in used or any(f"{name}_oov" in used for name in lms):
            chosen.append(grammar.rare_words)
        self.compiler = Compiler(
            chosen,
            grammar,
            lexicons,
            model.non_words if non_words is None else non_words,
            model.typed.merge,
        )

    def prune(self, pruning: Pruning) -> Pruner | None:
        return Pruner(self, pruning) if pruning else None

    def scored(self, evidence: Observations, grammar: Grammar | None = None) -> Scored:
        features = self.compiler.features(evidence)
        lattice = evidence.utterance.lattice
        graph = (grammar or self.compiler.grammar).compose(lattice, evidence.is_word)
        return Scored(evidence, features, graph, self.layout, self.mixture)

    def shard(self, example: Example) -> Shard:
        failures: list[UtteranceError] = []
        shard, _ = self.compiler.shard([example], failures)
        if shard is None:
            raise failures[0]
        return shard.restricted(self.layout.index)

    def loss(self, shard: Shard, objective: str, extra: Array | None = None) -> Loss:
        return evaluate(shard, self.mixture.take(shard.arrays["columns"]), objective, extra)

    def gradient(self, shard: Shard, loss: Loss) -> Array:
        """In the order of the model's weights."""
        matrix = np.zeros((self.layout.n_components, self.layout.width + 1))
        matrix[:, np.append(shard.arrays["columns"], -1)] = loss.gradient
        return self.layout.gradient(matrix)

    def decode(
        self, utterance: Utterance, request: Request, prune: Pruner | None = None
    ) -> Hypothesis:
        renumbered = request.arcs and (prune is not None or self.compiler.merge)
        if renumbered:
            origins = {_ORIGIN: np.arange(utterance.lattice.n_arcs)}
            utterance = replace(utterance, lattice=utterance.lattice.annotate(origins))
        scored = self.scored(self.compiler.evidence(prune(utterance) if prune else utterance))
        lattice, (path, score) = scored.lattice, scored.best()
        word, spans = scored.spoken(path)
        result: dict[str, Any] = {"words": scored.spell(word), "spans": tuple(spans)}
        if request.arcs:
            links = path[path < lattice.n_arcs]
            if renumbered:
                annotations = dict(lattice.annotations)
                links = annotations.pop(_ORIGIN)[links].astype(int)
                lattice = replace(lattice, annotations=annotations)
            result["arcs"] = tuple(links.tolist())
        if request.nbest:
            result["nbest"] = scored.nbest(request.nbest)
        wants_network = request.confidences or request.consensus or request.network
        if wants_network or request.posteriors:
            posteriors = scored.posteriors()
        if request.posteriors:
            result["lattice"] = lattice.annotate({"posterior": posteriors})
        if request.expand:
            result["lattice"] = scored.expanded()
        if wants_network:
            is_word, best = scored.evidence.is_word, np.array(word, np.int32)
            network = confusion.build_network(lattice, is_word, posteriors, best, request.consensus)
            if request.consensus and network.words() != result["words"]:
                result |= {"words": network.words(), "spans": network.spans()}
            if request.confidences:
                confidences = confusion.calibrated(network.posteriors(), self.calibration)
                result["confidences"] = tuple(confidences.tolist())
            if request.network:
                result["network"] = network.slots()
        if utterance.text is not None or request.gradient:
            result |= self._likelihood(scored, request.gradient)
        if not lattice.timed:
            result["spans"] = None
        return Hypothesis(utterance.id, score=score, log_z=scored.log_z(), **result)

    def _likelihood(self, scored: Scored, with_gradient: bool) -> dict[str, Any]:
        evidence = scored.evidence
        numerator = numerators.numerator(evidence.utterance, "exact", evidence.non_words)
        if numerator is None:
            return {"log_likelihood": -math.inf}
        shard = self.shard(Example(evidence, scored.features, numerator, {}))
        loss = self.loss(shard, "likelihood")
        result: dict[str, Any] = {"log_likelihood": -float(loss.by_utterance[0])}
        if with_gradient:
            gradient = (0.0 - self.gradient(shard, loss)).tolist()
            result["gradient"] = dict(zip(self.layout.names, gradient, strict=True))
        return result


def _check_lms(model: Model, used: set[str], layout: Layout, lms: Mapping[str, NgramModel]) -> bool:
    """Whether the LM's own arcs have weights."""
    for name in used - lms.keys():
        if (extra := extra_lm_of(name)) and name not in model.typed.annotations:
            raise ScarfError(f"the model needs a further LM; give --extra-lm {extra}=FILE")
    if "lm" in used and "lm" not in lms and "lm" in model.typed.lms:
        # The lattices' own scores would stand in, and count twice.
        raise ScarfError("the model needs an LM, as it was trained with one; give --lm")
    local = any(map(is_local_lm, used))
    expected = model.typed.local_lm
    if local and ("lm" not in lms or (expected and lms["lm"].fingerprint != expected)):
        raise ScarfError(
            "the model has weights on the arcs of the LM it was trained with (--local-lm); give "
            "that same LM as --lm, or train again with this one"
        )
    for name in [name for name in lms if name not in layout.index]:
        if not (local and name == "lm"):
            log.warning(
                "the LM counts for nothing, as `%s` has no weight; set one with --weight", name
            )
    return local


def _check_annotations(model: Model, used: set[str], sample: Sequence[Utterance]) -> None:
    present = {name for utterance in sample for name in utterance.lattice.annotations}
    if present & {"lm", "lattice_lm"}:
        present |= {"lm", "lattice_lm"}
    for name in used.intersection(model.typed.annotations) - present:
        if name not in ("baseline", "lm") and stream_of(name) is None:
            raise ScarfError(
                f"the model needs the annotation '{name}', which these lattices lack; give "
                f"--annotations FILE, or --weight {name}=0 to do without"
            )


def warn_of_unknown_names(
    names: Iterable[str], sample: Sequence[Utterance], lms: Mapping[str, NgramModel]
) -> None:
    """For weights that a user typed, where a slip would otherwise pass unnoticed."""
    used = features_of(names)
    known = {"word", "silence", "baseline", "lm", "lm_oov", TERM_RARITY, "<bias>"}
    known |= {*lms, *(f"{name}_oov" for name in lms)}
    known |= {name for utterance in sample for name in utterance.lattice.annotations}
    if "lm" in lms and any("lm" in utterance.lattice.annotations for utterance in sample):
        known.add("lattice_lm")
    for name in sorted(used - known):
        if not is_sparse(name) and stream_of(name) is None:
            remedy = advise(name, sorted(known - {"<bias>"}))
            log.warning("no feature is named '%s', so its weight does nothing; %s", name, remedy)
