"""Training and decoding in two passes. Each pass is the ordinary `train` or `decode`, handed in.

One model holds both: the second pass's weights are named `rescore/first_pass`, `rescore/word`,
`rescore/lm`, and so on, with one for each scorer.
"""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from scarfpy.crf.model import Model
from scarfpy.crf.rescore.candidates import FIRST_PASS, Scorer, candidates
from scarfpy.crf.rescore.paths import best_paths
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.data.utterance import Utterance
from scarfpy.errors import OnError, ScarfError, UtteranceError, report
from scarfpy.features.names import is_lm_feature, split_component
from scarfpy.progress import progress
from scarfpy.text.normalizer import Normalizer
from scarfpy.text.written import Sources

log = logging.getLogger(__name__)

PREFIX = "rescore/"
NBEST = 16
_MARGIN = 15.0  # in a trained model's log probability: no scorer overturns more
_ENOUGH = 2000  # utterances, for so few weights
_SHARED = ("lm", "extra_lms", "non_words", "max_arcs")
_FIRST_ONLY = ("lexicons", "generators", "beam", "min_posterior", "threads", "scheduler")
_OWN = (FIRST_PASS, "word", "silence")

Decode = Callable[..., Iterator[Hypothesis]]


def has_second_pass(model: Model) -> bool:
    return any(name.startswith(PREFIX) for name in model.weights)


def first_pass_of(model: Model) -> Model:
    weights = {k: v for k, v in model.weights.items() if not k.startswith(PREFIX)}
    return replace(model, weights=weights)


def check_scorers(scorers: Mapping[str, Scorer], mixture: str | None = None) -> None:
    for name, scorer in scorers.items():
        if not name.isidentifier() or name in _OWN or is_lm_feature(name):
            raise ScarfError(f"a scorer cannot be named {name!r}; use a word such as neural_lm")
        if not callable(scorer):
            raise ScarfError(f"the scorer {name} is no function; for an LM, give NeuralLM(name)")
    if scorers and (mixture or "").startswith("sentence"):
        raise ScarfError("a sentence mixture cannot have a second pass; use a word mixture")


def train_twice(
    train: Callable[..., Model],
    decode: Decode,
    utterances: Iterable[Utterance],
    options: Mapping[str, Any],
) -> Model:
    """`options` are the keywords of `train`.

    The second pass learns on `dev` if there is one, as a first pass is surer of its training set.
    """
    scorers, nbest = options["scorers"], options.get("rescore_nbest") or NBEST
    # Both passes read them.
    utterances = list(utterances) if isinstance(utterances, Iterator) else utterances
    dev = options.get("dev")
    dev = list(dev) if isinstance(dev, Iterator) else dev
    first = train(utterances, **{**options, "dev": dev, "scorers": None, "rescore_nbest": None})
    if not isinstance(options.get("generators"), Mapping):
        options = {**options, "generators": None}  # the model has their names
    utterances = utterances if dev is None else dev
    log.info("second pass: scoring the %d best with %s", nbest, ", ".join(scorers))
    made = _second_utterances(decode, first, utterances, scorers, nbest, options, training=True)
    data = list(progress(islice(made, _ENOUGH), "scoring"))
    second = train(
        data,
        init={FIRST_PASS: 1.0},
        l2=dict.fromkeys([*scorers, "word"], 1.0),
        drop=["word:w"],
        threads=1,
        on_error=_ignore,
        **_some(options, _SHARED) | {"non_words": first.non_words},
    )
    record = {
        "nbest": nbest,
        "calibration": second.typed.calibration,
        "fingerprints": {name: getattr(s, "fingerprint", "") for name, s in scorers.items()},
    }
    weights = {PREFIX + name: value for name, value in second.weights.items()}
    settings = {**first.settings, "rescore": record}
    return replace(first, weights={**first.weights, **weights}, settings=settings)


def decode_twice(decode: Decode, model: Model, given: Mapping[str, Any]) -> Iterator[Hypothesis]:
    """`given` holds the arguments of `decode`, whose `weights` are already in `model`."""
    options = {key: value for key, value in given.items() if key not in ("model", "weights")}
    utterances, scorers = options.pop("utterances"), options.pop("scorers") or {}
    nbest = options.pop("rescore_nbest")
    if not scorers and not has_second_pass(model):
        raise ScarfError("--rescore-nbest does nothing, as the model has no second pass")
    record = model.settings.get("rescore", {})
    weights = {k.removeprefix(PREFIX): v for k, v in model.weights.items() if k.startswith(PREFIX)}
    scorers = _wanted(scorers, weights, record.get("fingerprints", {}))
    nbest = nbest or max(record.get("nbest", NBEST), options.get("nbest") or 0)
    second = Model(
        {FIRST_PASS: 1.0}
        | {k: v for k, v in weights.items() if v or k == FIRST_PASS or k in scorers},
        {**model.settings, "merge": False, "generators": [], "annotations": [], "local_lm": ""}
        | {"calibration": record.get("calibration", [])},
    )
    made = _second_utterances(decode, first_pass_of(model), utterances, scorers, nbest, options)
    rest = {key: value for key, value in options.items() if key not in _FIRST_ONLY}
    extras = (options.get("extra_lms") or {}).items()
    rest["extra_lms"] = {name: lm for name, lm in extras if f"{name}.lm" in second.weights}
    rest["lm"] = options.get("lm") if "lm" in second.weights else None
    for found in decode(second, made, threads=1, **rest):
        if found.gradient is not None:
            found = replace(found, gradient={PREFIX + k: v for k, v in found.gradient.items()})
        yield found


def _wanted(
    scorers: Mapping[str, Scorer], weights: Mapping[str, float], fingerprints: Mapping[str, str]
) -> dict[str, Scorer]:
    """The scorers that have weights, which must be the ones that those were learned for."""
    check_scorers(scorers)
    for name in sorted(weights.keys() - scorers.keys()):
        if weights[name] and name not in _OWN and not is_lm_feature(name):
            way = "--neural-lm MODEL" if name == "neural_lm" else f"scorers={{{name!r}: ...}}"
            raise ScarfError(
                f"the model's second pass needs the scorer {name}; give {way}, or "
                f"--weight {PREFIX}{name}=0 to do without"
            )
    for name, scorer in scorers.items():
        if name not in weights:
            raise ScarfError(
                f"the model has no weight for {name}; train with it, or give "
                f"--weight {PREFIX}{name}=VALUE"
            )
        if (known := fingerprints.get(name)) and known != getattr(scorer, "fingerprint", known):
            log.warning("this %s is not the one that the model's weights were learned for", name)
    return {name: scorer for name, scorer in scorers.items() if weights[name]}


def _second_utterances(
    decode: Decode,
    first: Model,
    utterances: Iterable[Utterance | Lattice],
    scorers: Mapping[str, Scorer],
    nbest: int,
    options: Mapping[str, Any],
    *,
    training: bool = False,
) -> Iterator[Utterance]:
    if any(split_component(name)[0] == "sentence" for name in first.weights):
        raise ScarfError("a sentence mixture cannot have a second pass; use a word mixture")
    waiting: deque[Utterance] = deque()

    def unread() -> Iterator[Utterance]:
        for item in utterances:
            waiting.append(Utterance(item) if isinstance(item, Lattice) else item)
            yield replace(waiting[-1], text=None)

    on_error: OnError = options.get("on_error")
    non_words = options.get("non_words") or first.non_words
    cut = all(hasattr(scorer, "continuing") for scorer in scorers.values())
    margin = _MARGIN if first.typed.trained else math.inf
    settings = _some(options, _SHARED + _FIRST_ONLY)
    # In training, the first pass has reported its bad utterances already.
    for found in decode(
        first, unread(), expand=True, on_error=_ignore if training else on_error, **settings
    ):
        while (utterance := waiting.popleft()).id != found.id:
            pass
        assert found.lattice is not None
        is_word = non_words.mask(found.lattice.words)
        stretches = best_paths(found.lattice, is_word, nbest, cut=cut, margin=margin)
        sources = (
            utterance.sources if isinstance(utterance.sources, Sources) else Sources(Normalizer())
        )
        try:
            lattice = candidates(found.lattice, stretches, sources, scorers)
        except UtteranceError as error:
            report(error, on_error)
            continue
        yield replace(
            utterance, lattice=lattice, baseline=None, streams={}, alignment=None, numerator=None
        )


def _some(options: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: options[key] for key in keys if key in options}


def _ignore(error: UtteranceError) -> None:
    pass
