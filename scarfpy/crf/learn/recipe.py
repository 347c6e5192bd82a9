"""What the first few utterances and the settings say should be compiled."""

import logging
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.checks.scores import warn_of_answers
from scarfpy.combine.paths import listed_paths
from scarfpy.crf.compile.compiler import Compiler
from scarfpy.crf.compile.graph import Grammar
from scarfpy.crf.compile.numerators import transcript
from scarfpy.crf.compile.word_errors import word_errors
from scarfpy.crf.learn.settings import Settings
from scarfpy.crf.learn.training_set import NEVER_TRAINED
from scarfpy.crf.search.decoder import Decoder, Pruning
from scarfpy.data.ngram import NgramModel
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords
from scarfpy.errors import ScarfError, listed
from scarfpy.features import selection
from scarfpy.features.names import covers, group_of, is_of_systems, stream_of
from scarfpy.features.protocol import Generator

log = logging.getLogger(__name__)


class Recipe(NamedTuple):
    compiler: Compiler
    streams: dict[str, selection.Orders]
    generators: dict[str, Generator]
    """The user's own."""
    drop: frozenset[str]


def choose_recipe(
    settings: Settings,
    sample: Sequence[Utterance],
    lms: Mapping[str, NgramModel],
    non_words: NonWords,
) -> Recipe:
    lexicons, wanted = settings.lexicons or {}, settings.generators
    numerator = _numerator(settings.numerator, sample)
    drop = frozenset([*settings.drop, *NEVER_TRAINED])
    if numerator == "augment":
        _refuse_annotations(sample, drop, settings.lexicalise)
    _tell_scores(sample, drop, non_words)
    streams = selection.choose_orders(sample, lexicons, settings.features or {})
    own = selection.find_generators(wanted, wanted if isinstance(wanted, Mapping) else {})
    chosen = selection.for_training(sample, lexicons, streams, settings.lexicalise, "lm" in lms)
    grammar = Grammar(lms, settings.local_lm, not settings.edge_risk, settings.max_arcs)
    prune = None
    if pruning := Pruning(settings.beam, settings.min_posterior):
        prune = Decoder(settings.start, sample, lms, lexicons, own, non_words).prune(pruning)
    compiler = Compiler(
        [*chosen, grammar.rare_words, *own.values()],
        grammar,
        lexicons,
        non_words,
        merge=settings.merge or numerator == "augment",
        numerator=numerator,
        reverse_bias=settings.bias_reversal,
        risk=_risk(settings, sample),
        prune=prune,
        cache=settings.cache,
    )
    return Recipe(compiler, streams, own, drop)


def _tell_scores(sample: Sequence[Utterance], drop: Collection[str], non_words: NonWords) -> None:
    found = {name for utterance in sample for name in utterance.lattice.annotations}
    names = sorted(n for n in found - set(drop) if not is_of_systems(n) and not stream_of(n))
    if names:
        log.info("scores on the arcs: %s", listed(names, 30))
    lists = []
    for utterance in sample if names else ():
        lattice = utterance.lattice
        if utterance.text is not None and (paths := listed_paths(lattice)):
            text = transcript(utterance, non_words)
            errors = word_errors(lattice, text, non_words)[[path[-1] for path in paths]]
            scores = {
                k: np.array([v[p].sum() for p in paths]) for k, v in lattice.annotations.items()
            }
            lists.append((errors, len(text), scores))
    warn_of_answers(names, lists)


def _risk(settings: Settings, sample: Sequence[Utterance]) -> str | None:
    if settings.objective != "risk":
        return None
    usual = "words" if any(utterance.text is not None for utterance in sample) else "frames"
    return (settings.risk or usual).removeprefix("edge-")


def _numerator(asked: str | None, sample: Sequence[Utterance]) -> str:
    if not sample:
        raise ScarfError("there is no utterance to train on; check the inputs")
    has = {
        name: any(getattr(utterance, name) is not None for utterance in sample)
        for name in ("text", "alignment", "numerator")
    }
    mode = asked or ("given" if has["numerator"] else "oracle")
    if mode == "given" and not has["numerator"]:
        raise ScarfError("the given numerator needs its lattices; give --numerators")
    if mode == "augment" and not has["alignment"]:
        raise ScarfError("the augment numerator needs forced alignments; give --alignments")
    if mode != "given" and not has["text"]:
        raise ScarfError("training needs transcripts; give --text")
    if mode != "augment" and has["alignment"]:
        log.warning("the alignments are not used; they serve --numerator augment")
    return mode


def _refuse_annotations(
    sample: Sequence[Utterance], drop: Collection[str], lexicalise: Collection[str]
) -> None:
    names = {name for utterance in sample for name in utterance.lattice.annotations}
    left = {group_of(name) for name in names if name not in drop}
    left = {group for group in left if not any(covers(pattern, group) for pattern in drop)}
    if left or set(lexicalise) & names:
        flags = " ".join(f"--drop {name}" for name in sorted(left)) or "no --lexicalise"
        raise ScarfError(
            "the arcs that the augment numerator adds have no annotations, so the model would "
            f"learn to spot them by that; use {flags}"
        )
