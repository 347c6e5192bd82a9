"""Reading utterances as a model's training set was read."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from scarfpy.combine.normal import normalized
from scarfpy.combine.untrained import untrained_weights
from scarfpy.crf.model import Model
from scarfpy.crf.weights import override
from scarfpy.data.lattice import Lattice
from scarfpy.data.reading import Described, Reading, reading_of
from scarfpy.data.utterance import Utterance
from scarfpy.errors import ScarfError, listed
from scarfpy.features.names import TERM, split_component
from scarfpy.text.normalizer import CUSTOM, Normalizer

log = logging.getLogger(__name__)

UNTRAINED = "none"
TERM_WEIGHT = 2.0
Items = Iterable[Utterance | Lattice]


def as_trained(model: Model, items: Items) -> Items:
    """In the model's normal form, unless another was chosen. Checks the systems' names too."""
    reading, trained = reading_of(items), model.typed
    _compare_systems(trained.systems, reading.systems)
    if reading.normalize is not None:
        compare_forms(model, Normalizer(reading.normalize).name)
        return items
    if trained.normalize == "none":
        return items
    if isinstance(items, Described) and trained.normalize != CUSTOM:
        return items.normalized(trained.normalize)
    return _normalized(model, items)


def with_terms(model: Model, has_terms: bool) -> Model:
    """A list of terms counts even for a model that was trained without one."""
    if not has_terms or any(split_component(name)[2] == TERM for name in model.weights):
        return model
    log.info("the model has no weight for terms, so it takes --weight %s=%g", TERM, TERM_WEIGHT)
    return replace(model, weights=override(model.weights, {TERM: TERM_WEIGHT}))


def compare_forms(model: Model, form: str) -> None:
    trained = model.typed
    if trained.training.get("objective", UNTRAINED) != UNTRAINED and form != trained.normalize:
        log.warning("the model was trained with --normalize %s, not %s", trained.normalize, form)


def _normalized(model: Model, items: Items) -> Iterator[Utterance]:
    reading = Reading(frame_shift=model.typed.frame_shift, non_words=model.non_words)
    form = model.typed.normalize
    normalizer = None if form == CUSTOM else Normalizer(form)
    for item in items:
        utterance = Utterance(item) if isinstance(item, Lattice) else item
        if utterance.sources is not None and not isinstance(items, Described):
            yield utterance
        elif normalizer is None:
            raise ScarfError(
                "the model was trained with a normaliser of your own; in Python, give that "
                "function as Corpus(normalize=...), or else choose a --normalize"
            )
        else:
            yield normalized(utterance, normalizer, reading)


def _compare_systems(trained: list[str], given: tuple[str, ...]) -> None:
    if not trained or not given:
        return
    missing, new = ([n for n in a if n not in b] for a, b in [(trained, given), (given, trained)])
    if missing and new:
        raise ScarfError(
            f"the model knows no system {listed(new)}, and lacks {listed(missing)}; name each "
            f"--system as in training: {', '.join(trained)}"
        )
    if missing:
        log.warning("the model also knows the system %s; the others decide alone", listed(missing))
    if new:
        log.warning("the model was not trained with the system %s; train it again", listed(new))


def or_untrained(
    model: Model | Mapping[str, float] | None,
    changes: Mapping[str, float] | None,
    systems: Collection[str],
) -> Model | Mapping[str, float]:
    """With no weights at all, systems are combined by their agreement."""
    if changes or not systems or (model.weights if isinstance(model, Model) else model):
        return {} if model is None else model
    return Model(untrained_weights(systems), {"training": {"objective": UNTRAINED}})
