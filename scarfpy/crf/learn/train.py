"""Training a model: checks the call, compiles the data and hands both to the trainer."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from scarfpy.crf.compile import numerators, risks
from scarfpy.crf.compile.compiler import Compiler
from scarfpy.crf.compile.graph import MAX_ARCS, Grammar
from scarfpy.crf.learn.optimisers import OPTIMISERS
from scarfpy.crf.learn.penalties import Penalty
from scarfpy.crf.learn.stages import Plan, Trainer, parse_mixture, require_checkpoint
from scarfpy.crf.learn.training_set import Compiled
from scarfpy.crf.model import Model
from scarfpy.crf.parallel.start import start_workers
from scarfpy.crf.search import confusion
from scarfpy.crf.search.batch import look_ahead
from scarfpy.crf.search.decoder import Decoder, Pruning, Request
from scarfpy.crf.weights import checked_weights
from scarfpy.data.alignment import align
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import PathLike
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError
from scarfpy.features import selection
from scarfpy.features.names import covers, group_of
from scarfpy.features.protocol import Generator

log = logging.getLogger(__name__)

RISKS = (*risks.KINDS, *(f"edge-{kind}" for kind in risks.KINDS))
_CALIBRATION_UTTERANCES, _CALIBRATION_ARCS = 200, 500_000
_USUAL_SHARE = 0.9  # decoding insists on an annotation that this share of the lattices had


def train(
    utterances: Iterable[Utterance],
    *,
    lm: NgramModel | None = None,
    extra_lms: Mapping[str, NgramModel] | None = None,
    lexicons: Mapping[str, Lexicon] | None = None,
    dev: Iterable[Utterance] | None = None,
    features: Mapping[str, str] | None = None,
    generators: Mapping[str, Generator] | Collection[str] = (),
    lexicalise: Collection[str] = (),
    drop: Collection[str] = (),
    local_lm: bool = False,
    non_words: NonWords | None = None,
    numerator: str | None = None,
    bias_reversal: bool = True,
    merge: bool = False,
    objective: str = "likelihood",
    risk: str = "frames",
    mixture: str | None = None,
    optimizer: str = "rprop",
    iterations: int | None = None,
    l1: Penalty = None,
    l2: Penalty = None,
    tune: bool = False,
    clamp: Mapping[str, float] | None = None,
    init: Model | Mapping[str, float] | None = None,
    beam: float | None = None,
    min_posterior: float | None = None,
    max_arcs: int = MAX_ARCS,
    threads: int | None = None,
    scheduler: str | None = None,
    cache: PathLike | None = None,
    checkpoint: PathLike | None = None,
    resume: bool = False,
    on_error: OnError = None,
) -> Model:
    """Learn a weight for every feature that the inputs give.

    `lexicons` and `features` are by stream name. `generators` are your own features: functions by
    name, or the names of entry points. With `dev`, the iteration with its lowest WER is kept.
    docs/guides/training.md describes the other options under their flags' names.

    A bad utterance goes to `on_error`; without one it raises UtteranceError.
    """
    _choose("numerator", numerator or "oracle", numerators.MODES)
    _choose("objective", objective, ("likelihood", "risk"))
    _choose("risk", risk, RISKS)
    _choose("optimizer", optimizer, OPTIMISERS)
    parse_mixture(mixture)
    edge = objective == "risk" and risk.startswith("edge-")
    start = init if isinstance(init, Model) else Model(init or {})
    pruning, lexicons = Pruning(beam, min_posterior), lexicons or {}
    for wrong, message in [
        (local_lm and lm is None, "--local-lm trains the arcs of an LM; give --lm"),
        (tune and dev is None, "tuning needs a held-out set; give --dev-lattices"),
        (edge and optimizer != "rprop", "an edge risk has no true gradient; use --optimizer rprop"),
        (pruning and not start.weights, "pruning needs weights to judge by; give --init"),
        (iterations is not None and iterations < 0, "--iterations must be 0 or more"),
        (any(isinstance(x, str) for x in (drop, lexicalise, generators)), "give names in a list"),
    ]:
        if wrong:
            raise ScarfError(message)
    if resume:
        require_checkpoint(checkpoint)

    lms = Grammar.name_lms(lm, extra_lms)
    read_as = {
        k: getattr(utterances, k) for k in ("fold_case", "frame_shift") if hasattr(utterances, k)
    }
    non_words = getattr(utterances, "non_words", NON_WORDS) if non_words is None else non_words
    sample, everything = look_ahead(utterances, lms, lexicons, non_words, on_error)
    numerator = _numerator(numerator, sample)
    drop = {*drop, "lattice_posterior"}
    if numerator == "augment":
        _refuse_annotations(sample, drop, lexicalise)
    orders = selection.choose_orders(sample, lexicons, features or {})
    own = selection.find_generators(
        generators, generators if isinstance(generators, Mapping) else {}
    )
    chosen = selection.for_training(sample, lexicons, orders, lexicalise, lm is not None)
    grammar = Grammar(lms, local_lm, look_ahead=not edge, max_arcs=max_arcs)
    compiler = Compiler(
        [*chosen, grammar.unknown_words, *own.values()],
        grammar,
        lexicons,
        non_words,
        merge or numerator == "augment",
        numerator,
        bias_reversal,
        risk.removeprefix("edge-") if objective == "risk" else None,
        Decoder(start, sample, lms, lexicons, own, non_words).prune(pruning) if pruning else None,
        cache,
    )
    plan = Plan(
        "edge-risk" if edge else objective,
        mixture,
        optimizer,
        iterations,
        l1,
        l2,
        tune,
        checked_weights(clamp or {}),
        start.weights,
    )

    kept: list[Utterance] = []  # a few, held out if possible, for calibrating confidences
    with start_workers(threads, scheduler) as workers:
        data = Compiled(
            workers, compiler, _keep(everything, kept) if dev is None else everything, on_error
        )
        _report(data, numerator)
        held_out = None
        if dev is not None:
            others = _keep(look_ahead(dev, lms, lexicons, non_words, on_error)[1], kept)
            held_out = Compiled(
                workers, replace(compiler, numerator=None, risk=None), others, on_error
            )
            if not held_out.used:
                raise ScarfError("no held-out utterance can be used; check the --dev inputs")
        names = data.features(drop)
        for name in set(lexicalise) - {"word", *data.annotations}:
            raise ScarfError(f"cannot lexicalise '{name}': no lattice has that annotation")
        if not names:
            raise ScarfError("no feature is left to train; drop fewer")
        weights, progress = Trainer(plan, names, data, held_out).fit(checkpoint, resume)

    usual = [name for name, n in data.annotations.items() if n >= _USUAL_SHARE * data.used]
    record = {"utterances": data.used, "numerator": numerator, "streams": orders, "lms": list(lms)}
    record |= {
        k: getattr(plan, k) for k in ("objective", "mixture", "optimizer", "l1", "l2", "clamp")
    }
    settings = read_as | {
        "non_words": sorted(non_words.labels),
        "bracketed_non_words": non_words.brackets,
        "merge": compiler.merge,
        "generators": list(own),
        "annotations": sorted(name for name in usual if name not in drop),
        "local_lm": lm.fingerprint if lm is not None and local_lm else "",
        "training": record | {"l2_factors": progress.tuned},
    }
    model = Model(weights, settings, list(progress.history))
    decoder = Decoder(model, kept, lms, lexicons, own, max_arcs=max_arcs)
    return replace(model, settings=settings | {"calibration": _calibrate(decoder, kept)})


def _choose(what: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise ScarfError(f"unknown {what} '{value}'; choose among {', '.join(choices)}")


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


def _report(data: Compiled, numerator: str) -> None:
    advice = "; --numerator oracle uses every utterance" if numerator == "exact" else ""
    if data.unreachable:
        log.warning(
            "skipped %d utterance(s) whose lattice has no path that spells the transcript%s",
            data.unreachable,
            advice,
        )
    if not data.used:
        raise ScarfError(f"no utterance can be used for training{advice}")
    size = f"{data.arcs:,} arcs, {data.nbytes / 1e6:.1f} MB on disk"
    log.info("compiled %d utterances with the %s numerator: %s", data.used, numerator, size)


def _keep(utterances: Iterable[Utterance], kept: list[Utterance]) -> Iterator[Utterance]:
    arcs = 0
    for utterance in utterances:
        if len(kept) < _CALIBRATION_UTTERANCES and arcs < _CALIBRATION_ARCS:
            kept.append(utterance)
            arcs += utterance.lattice.n_arcs
        yield utterance


def _calibrate(decoder: Decoder, utterances: Sequence[Utterance]) -> list[float]:
    inputs, correct = [], []
    for utterance in utterances:
        try:
            text = numerators.transcript(utterance, decoder.compiler.non_words)
            found = decoder.decode(replace(utterance, text=None), Request(confidences=True))
        except UtteranceError:
            continue  # it has no text, or was reported when it was compiled
        inputs.append(confusion.predictors(np.array(found.confidences)))
        pairs = ((i, j) for i, j in align(text, found.words) if j is not None)
        correct += [i is not None and text[i] == found.words[j] for i, j in pairs]
    return confusion.fit_calibration(np.vstack(inputs), np.array(correct)) if correct else []
