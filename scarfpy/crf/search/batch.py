"""Rescoring a corpus."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from scarfpy.crf.compile.graph import MAX_ARCS, Grammar
from scarfpy.crf.model import Model
from scarfpy.crf.parallel.start import has_several_cores, start_workers
from scarfpy.crf.rescore.candidates import Scorer
from scarfpy.crf.rescore.passes import decode_twice, has_second_pass
from scarfpy.crf.search.decoder import (
    Decoder,
    Pruner,
    Pruning,
    Request,
    warn_of_unknown_names,
)
from scarfpy.crf.search.feed import Feed
from scarfpy.crf.search.matching import as_trained, or_untrained, with_terms
from scarfpy.crf.weights import checked_weights, override
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.reading import reading_of
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.features.protocol import Generator
from scarfpy.progress import progress


def as_model(model: Model | Mapping[str, float], changes: Mapping[str, float] | None) -> Model:
    if not isinstance(model, Model | Mapping):
        raise ScarfError("expected a Model or weights by name; open a file with Model.load")
    model = model if isinstance(model, Model) else Model(model)
    if changes:
        model = replace(model, weights=override(model.weights, checked_weights(changes)))
    if not model.weights:
        raise ScarfError(
            "there are no weights; give a MODEL, --weights FILE or --weight NAME=VALUE"
        )
    return model


@dataclass(frozen=True)
class _Job:
    decoder: Decoder
    prune: Pruner | None
    request: Request

    def __call__(self, batch: Sequence[Utterance]) -> list[Hypothesis | UtteranceError]:
        results: list[Hypothesis | UtteranceError] = []
        for utterance in batch:
            try:
                found = self.decoder.decode(utterance, self.request, self.prune)
                results.append(utterance.sources.hypothesis(found) if utterance.sources else found)
            except UtteranceError as error:
                results.append(error)
        return results


def decode(
    model: Model | Mapping[str, float] | None,
    utterances: Iterable[Utterance | Lattice],
    *,
    lm: NgramModel | None = None,
    extra_lms: Mapping[str, NgramModel] | None = None,
    lexicons: Mapping[str, Lexicon] | None = None,
    generators: Mapping[str, Generator] | None = None,
    weights: Mapping[str, float] | None = None,
    non_words: NonWords | None = None,
    nbest: int = 0,
    confidences: bool = False,
    consensus: bool = False,
    network: bool = False,
    posteriors: bool = False,
    expand: bool = False,
    gradient: bool = False,
    arcs: bool = False,
    beam: float | None = None,
    min_posterior: float | None = None,
    max_arcs: int = MAX_ARCS,
    threads: int | None = None,
    scheduler: str | None = None,
    scorers: Mapping[str, Scorer] | None = None,
    rescore_nbest: int | None = None,
    on_error: OnError = None,
) -> Iterator[Hypothesis]:
    """Rescore utterances, in order, holding only a few at a time.

    `model` may be plain weights by name, and `weights` overrides some; with None, a corpus's
    systems are combined by their agreement. `lexicons` are the streams'
    dictionaries, by stream name. The result is exact unless `beam` or `min_posterior` is given.
    `arcs` asks for the best path's arcs.
    docs/guides/decoding.md describes the other options under their flags' names.

    A bad utterance goes to `on_error`; without one it raises UtteranceError.
    """
    given = dict(locals())
    model = or_untrained(model, weights, reading_of(utterances).systems)
    trained = model.weights if isinstance(model, Model) and model.typed.trained else {}
    model = with_terms(as_model(model, weights), reading_of(utterances).has_terms)
    given["utterances"] = utterances = as_trained(model, utterances)
    if scorers or rescore_nbest or has_second_pass(model):
        yield from decode_twice(decode, model, given)
        return
    lms, pruning = Grammar.name_lms(lm, extra_lms), Pruning(beam, min_posterior)
    request = Request(nbest, confidences, consensus, network, posteriors, expand, gradient, arcs)
    non_words = model.non_words if non_words is None else non_words
    divide = has_several_cores(threads, scheduler)
    feed = Feed(utterances, lms, lexicons or {}, non_words, on_error, divide)
    if not (sample := feed.sample):
        return
    if gradient and all(utterance.text is None for utterance in sample):
        raise ScarfError("a gradient needs the transcripts; give --text")
    decoder = Decoder(model, sample, lms, lexicons or {}, generators, non_words, max_arcs, gradient)
    if not generators:
        typed = (name for name, value in model.weights.items() if value and name not in trained)
        warn_of_unknown_names(typed, sample, lms)
    if expand and decoder.layout.kind == "sentence":
        raise ScarfError("a sentence mixture's score is no sum over arcs; leave out --expand")
    job = _Job(decoder, decoder.prune(pruning), request)
    with start_workers(threads, scheduler) as workers:
        batches = feed.through(workers, job, job if decoder.compiler.may_fork else None)
        for result in progress(chain.from_iterable(batches), "decoding"):
            if isinstance(result, UtteranceError):
                report(result, on_error)
            else:
                yield result
