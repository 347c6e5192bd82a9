"""Training a model: compiles the data, hands it to the trainer, and calibrates the result."""

import inspect
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any, Concatenate, ParamSpec

from scarfpy.crf.compile.graph import Grammar
from scarfpy.crf.learn.calibration import calibrate, keep_some
from scarfpy.crf.learn.cross_fit import FoldLms
from scarfpy.crf.learn.recipe import Recipe, choose_recipe
from scarfpy.crf.learn.settings import Settings
from scarfpy.crf.learn.stages import Plan, Trainer, require_checkpoint
from scarfpy.crf.learn.training_set import Compiled
from scarfpy.crf.model import Model, ModelSettings
from scarfpy.crf.parallel.start import has_several_cores, start_workers
from scarfpy.crf.rescore.passes import train_twice
from scarfpy.crf.search.batch import decode
from scarfpy.crf.search.decoder import Decoder
from scarfpy.crf.search.feed import Feed
from scarfpy.crf.weights import checked_weights
from scarfpy.data.reading import Reading, reading_of
from scarfpy.data.utterance import Utterance
from scarfpy.errors import ScarfError
from scarfpy.features.names import OWN_LM, TERM, TERM_RARITY, is_of_systems
from scarfpy.text.normalizer import Normalizer

log = logging.getLogger(__name__)

P = ParamSpec("P")
_USUAL_SHARE = 0.9  # decoding insists on an annotation that this share of the lattices had


def _keywords_of(
    settings: Callable[P, Settings],
) -> Callable[[Callable[..., Model]], Callable[Concatenate[Iterable[Utterance], P], Model]]:
    """Show the settings as a function's own keywords, to `help` and to type checkers."""

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        keywords = inspect.signature(settings).parameters.values()
        function.__signature__ = own.replace(parameters=[own.parameters["utterances"], *keywords])
        return function

    return decorate


@_keywords_of(Settings)
def train(utterances: Iterable[Utterance], **keywords: Any) -> Model:
    """Learn a weight for every feature that the inputs give.

    `lexicons` and `features` are by stream name. `generators` are your own features: functions by
    name, or the names of entry points. With `dev`, the iteration with its lowest WER is kept.
    docs/guides/training.md describes the other options under their flags' names.

    A bad utterance goes to `on_error`; without one it raises UtteranceError.
    """
    settings, reading = Settings(**keywords), reading_of(utterances)
    if settings.scorers:
        return train_twice(train, decode, utterances, keywords)
    if settings.resume:
        require_checkpoint(settings.checkpoint)
    lms, lexicons = Grammar.name_lms(settings.lm, settings.extra_lms), settings.lexicons or {}
    non_words = reading.non_words if settings.non_words is None else settings.non_words
    plan, on_error = _plan(settings), settings.on_error
    folds = None
    if settings.cross_fit_lm:
        if OWN_LM in lms:
            raise ScarfError("--cross-fit-lm makes the LM `text`; rename that --extra-lm")
        utterances = list(utterances) if isinstance(utterances, Iterator) else utterances
        folds = FoldLms.estimate(utterances, settings.cross_fit_lm, non_words)
        lms[OWN_LM] = folds.whole
    divide = has_several_cores(settings.threads, settings.scheduler)
    feed = Feed(utterances, lms, lexicons, non_words, on_error, divide and folds is None)
    recipe = choose_recipe(settings, feed.sample, lms, non_words)

    kept: list[Utterance] = []  # a few, held out if possible, for calibrating confidences
    with start_workers(settings.threads, settings.scheduler) as workers:
        if settings.dev is None:
            feed.watcher = partial(keep_some, kept)
        data, held_out = Compiled(workers, recipe.compiler, feed, on_error, folds), None
        _report(data, recipe.compiler.numerator)
        if settings.dev is not None:
            dev = Feed(settings.dev, lms, lexicons, non_words, on_error, divide)
            dev.watcher = partial(keep_some, kept)
            plain = replace(recipe.compiler, numerator=None, risk=None)
            held_out = Compiled(workers, plain, dev, on_error)
            if not held_out.used:
                raise ScarfError("no held-out utterance can be used; check the --dev inputs")
        trainer = Trainer(plan, _features(data, recipe, settings), data, held_out)
        weights, progress = trainer.fit(settings.checkpoint, settings.resume)

    if reading.has_terms and max(weights.get(TERM, 1), weights.get(TERM_RARITY, 0)) <= 0:
        log.warning(
            "too few of the terms are said in the training set, so their weight is %.2g; train "
            "with a list that has more, or with none",
            weights[TERM],
        )
    stored = _to_store(reading, recipe, plan, data, progress.tuned)
    own_lm = None if folds is None else folds.whole
    model = Model(weights, asdict(stored), list(progress.history), own_lm)
    if folds is not None and settings.dev is None:
        lms[OWN_LM], kept = folds.without[0], [each for each in kept if not folds.fold(each)]
    decoder = Decoder(model, kept, lms, lexicons, recipe.generators, max_arcs=settings.max_arcs)
    calibration = calibrate(decoder, kept, settings.threads)
    return replace(model, settings=asdict(replace(stored, calibration=calibration)))


def _plan(settings: Settings) -> Plan:
    return Plan(
        "edge-risk" if settings.edge_risk else settings.objective,
        settings.mixture,
        settings.optimizer,
        settings.iterations,
        settings.l1,
        settings.l2,
        settings.tune,
        checked_weights(settings.clamp or {}),
        settings.start.weights,
        settings.smoothing,
    )


def _features(data: Compiled, recipe: Recipe, settings: Settings) -> list[str]:
    names = data.features(recipe.drop)
    for name in set(settings.lexicalise) - {"word", *data.annotations}:
        raise ScarfError(f"cannot lexicalise '{name}': no lattice has that annotation")
    if not names:
        raise ScarfError("no feature is left to train; drop fewer")
    return names


def _to_store(
    reading: Reading, recipe: Recipe, plan: Plan, data: Compiled, tuned: Mapping[str, float]
) -> ModelSettings:
    compiler, lms = recipe.compiler, recipe.compiler.grammar.lms
    usual = [name for name, n in data.annotations.items() if n >= _USUAL_SHARE * data.used]
    usual = [name for name in usual if name != TERM or not reading.has_terms]
    record: dict[str, Any] = {"utterances": data.used, "numerator": compiler.numerator}
    record |= {"streams": recipe.streams}
    record |= {"lms": list(lms), "objective": plan.objective, "mixture": plan.mixture}
    record |= {"optimizer": plan.optimizer, "l1": plan.l1, "l2": plan.l2, "clamp": plan.clamp}
    return ModelSettings(
        non_words=sorted(compiler.non_words.labels),
        bracketed_non_words=compiler.non_words.brackets,
        fold_case=reading.fold_case,
        frame_shift=reading.frame_shift,
        merge=compiler.merge,
        generators=list(recipe.generators),
        annotations=sorted(
            name for name in usual if name not in recipe.drop and not is_of_systems(name)
        ),
        local_lm=lms["lm"].fingerprint if compiler.grammar.local else "",
        normalize=Normalizer(reading.normalize).name,
        systems=list(reading.systems),
        training=record | {"l2_factors": tuned},
    )


def _report(data: Compiled, numerator: str | None) -> None:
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
