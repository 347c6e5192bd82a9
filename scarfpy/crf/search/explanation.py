"""Why one path beat another."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from scarfpy.crf.compile import numerators
from scarfpy.crf.compile.graph import Grammar, Graph
from scarfpy.crf.compile.table import matrix_of
from scarfpy.crf.model import Model
from scarfpy.crf.search.batch import as_model
from scarfpy.crf.search.decoder import Decoder
from scarfpy.crf.search.feed import look_ahead
from scarfpy.crf.search.scored import Scored
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords, spoken_words
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.features.names import group_of
from scarfpy.features.protocol import Generator


@dataclass(frozen=True)
class Account:
    """A path's words, and its score split by feature group.

    `exact` is false if the lattice lacks the words asked for, and these are the closest.
    """

    words: tuple[str, ...]
    groups: Mapping[str, float]
    exact: bool = True

    @property
    def score(self) -> float:
        return sum(self.groups.values())


def explain(
    model: Model | Mapping[str, float],
    utterances: Iterable[Utterance],
    *,
    ids: Collection[str] = (),
    lm: NgramModel | None = None,
    extra_lms: Mapping[str, NgramModel] | None = None,
    lexicons: Mapping[str, Lexicon] | None = None,
    generators: Mapping[str, Generator] | None = None,
    non_words: NonWords | None = None,
    on_error: OnError = None,
) -> Iterator[tuple[str, dict[str, Account]]]:
    """For each utterance, or those in `ids`: the `winner`, and the best paths that spell the
    `baseline` and the `reference`, where it has them.
    """
    model, lms = as_model(model, None), Grammar.name_lms(lm, extra_lms)
    non_words, wanted = model.non_words if non_words is None else non_words, set(ids)
    sample, everything = look_ahead(utterances, lms, lexicons or {}, non_words, on_error)
    if not sample:
        raise ScarfError("no utterance could be used; check the inputs")
    decoder = Decoder(model, sample, lms, lexicons or {}, generators, non_words)
    if decoder.layout.kind is not None:
        raise ScarfError("a mixture's score is no sum over feature groups; explain a plain model")
    for utterance in everything:
        if not ids or utterance.id in wanted:
            wanted.discard(utterance.id)
            try:
                yield utterance.id, _accounts(decoder, utterance)
            except UtteranceError as error:
                report(error, on_error)
            if ids and not wanted:
                return
    if wanted:
        raise ScarfError(f"no lattice has the id {min(wanted)}; check --utterance")


def _accounts(decoder: Decoder, utterance: Utterance) -> dict[str, Account]:
    non_words = decoder.compiler.non_words
    scored = decoder.scored(decoder.compiler.evidence(utterance))
    path, n_links = scored.best()[0], scored.lattice.n_arcs
    steps = path[path >= n_links] - n_links
    groups = _by_group(decoder, scored, path[path < n_links], scored.graph, steps)
    accounts = {"winner": Account(scored.words(path), groups)}
    if utterance.baseline is not None:
        accounts["baseline"] = _rival(decoder, scored, utterance.baseline.units)
    if utterance.text is not None:
        accounts["reference"] = _rival(decoder, scored, numerators.transcript(utterance, non_words))
    return accounts


def _rival(decoder: Decoder, scored: Scored, labels: Iterable[str]) -> Account:
    non_words = decoder.compiler.non_words
    wanted = spoken_words(labels, non_words)
    paths = numerators.closest(scored.lattice, wanted, non_words)
    graph = decoder.compiler.grammar.compose(paths, non_words.mask(paths.words))
    copied = numerators.links_of(paths)
    step_scores = matrix_of(graph.steps, graph.n_steps, decoder.layout).scores(
        decoder.mixture.rows[0]
    )
    path = graph.searcher().best_paths(scored.scores.links[0][copied], step_scores)[0]
    links, steps = copied[path[path < len(copied)]], path[path >= len(copied)] - len(copied)
    words = scored.words(links)
    return Account(words, _by_group(decoder, scored, links, graph, steps), words == wanted)


def _by_group(
    decoder: Decoder, scored: Scored, links: Array, graph: Graph, steps: Array
) -> dict[str, float]:
    layout, weights = decoder.layout, decoder.mixture.rows[0]
    groups: dict[str, float] = {}
    for features, count, items in (
        (scored.features, scored.lattice.n_arcs, links),
        (graph.steps, graph.n_steps, steps),
    ):
        values, counts = np.zeros(layout.width), np.bincount(items, minlength=count)
        matrix_of(features, count, layout).add_counts(counts.astype(np.float64), 1.0, values)
        names = dict.fromkeys(chain(features.dense, *(block.names for block in features.blocks)))
        parts = (values * weights)[layout.columns(names)].tolist()
        for name, value in zip(names, parts, strict=True):
            if value:
                groups[group_of(name)] = groups.get(group_of(name), 0) + value
    return groups
