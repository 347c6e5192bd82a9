"""Choosing generators: from the inputs when training, and from the weights' names when decoding."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import strip_variant
from scarfpy.errors import ScarfError
from scarfpy.features.annotation import Annotations, Lexicalised, insertions
from scarfpy.features.baseline import Agreement, baseline
from scarfpy.features.existence import Existence
from scarfpy.features.expectation import Expectation
from scarfpy.features.levenshtein import Levenshtein
from scarfpy.features.names import lexicalised_of, order_of, split_stream, stream_of
from scarfpy.features.ngrams import MAX_ORDER
from scarfpy.features.protocol import Generator

log = logging.getLogger(__name__)

ENTRY_POINTS = "scarfpy.features"
WITH_DICTIONARY = "expectation:1,levenshtein"
WITHOUT_DICTIONARY = "existence:1"
_HIGHEST_ORDER = {
    "existence": MAX_ORDER,
    "expectation": MAX_ORDER,
    "levenshtein": 1,
    "agreement": 1,
}

Orders = dict[str, int]
"""A stream's feature families, each with its n-gram order."""


def parse_orders(stream: str, text: str) -> Orders:
    """Read `existence:2,expectation,levenshtein`."""
    orders = {}
    for part in text.split(","):
        family, _, order = part.strip().partition(":")
        if (order or "1") not in map(str, range(1, _HIGHEST_ORDER.get(family, 0) + 1)):
            raise ScarfError(
                f"'{part}' is not a feature of the stream '{stream}'; choose among existence:N, "
                f"expectation:N (N up to {MAX_ORDER}), levenshtein and agreement"
            )
        orders[family] = int(order or 1)
    return orders


def stream_generators(
    streams: Mapping[str, Orders], lexicons: Mapping[str, Lexicon]
) -> list[Generator]:
    generators: list[Generator] = []
    for name, orders in streams.items():
        if orders.keys() & {"expectation", "levenshtein"} and name not in lexicons:
            raise ScarfError(
                f"the expectation and Levenshtein features of the stream '{name}' need its "
                f"dictionary; give --dict {name}=FILE (in Python, `lexicons`)"
            )
        if "existence" in orders:
            generators.append(Existence(name, orders["existence"]))
        if "expectation" in orders:
            generators.append(Expectation(name, orders["expectation"]))
        if "levenshtein" in orders:
            generators.append(Levenshtein(name))
        if "agreement" in orders:
            generators.append(Agreement(name))
    return generators


def choose_orders(
    sample: Sequence[Utterance], lexicons: Mapping[str, Lexicon], chosen: Mapping[str, str]
) -> dict[str, Orders]:
    """The features of each stream that these utterances have: those `chosen`, or the default."""
    names = sorted({name for utterance in sample for name in utterance.streams})
    for name in chosen.keys() - names:
        raise ScarfError(f"--features names the stream '{name}'; give --stream {name}=FILE")
    for name in names:
        if ":" in name or name.split() != [name]:
            raise ScarfError(f"rename the stream '{name}' without colons or white space")
    texts = {name: chosen.get(name) or _default(name, sample, lexicons) for name in names}
    for name, text in texts.items():
        log.info("features of the stream %s: %s", name, text)
    return {name: parse_orders(name, text) for name, text in texts.items()}


def _default(name: str, sample: Sequence[Utterance], lexicons: Mapping[str, Lexicon]) -> str:
    if name in lexicons:
        return WITH_DICTIONARY
    words = {word for utterance in sample for word in utterance.lattice.words}
    units = [unit for u in sample if name in u.streams for unit in u.streams[name].units]
    is_one_best = sum(strip_variant(unit) in words for unit in units) > 0.7 * len(units)
    return "agreement" if is_one_best else WITHOUT_DICTIONARY


def _generators(
    streams: Mapping[str, Orders],
    lexicons: Mapping[str, Lexicon],
    use_baseline: bool,
    lexicalised: Collection[str],
    has_lm: bool,
    lm_from_lattice: bool = False,
) -> list[Generator]:
    computed = {f"{stream}.{family}" for stream, orders in streams.items() for family in orders}
    computed |= {"baseline"} if use_baseline else set()
    return [
        insertions,
        Annotations(frozenset(computed), has_lm, lm_from_lattice),
        *([Lexicalised(frozenset(lexicalised))] if lexicalised else []),
        *([baseline] if use_baseline else []),
        *stream_generators(streams, lexicons),
    ]


def for_training(
    sample: Sequence[Utterance],
    lexicons: Mapping[str, Lexicon],
    streams: Mapping[str, Orders],
    lexicalised: Collection[str],
    has_lm: bool,
) -> list[Generator]:
    """Generators for every input that the first utterances have."""
    use_baseline = any(utterance.baseline is not None for utterance in sample)
    return _generators(streams, lexicons, use_baseline, [*lexicalised, "word"], has_lm)


def for_names(
    names: Collection[str],
    sample: Sequence[Utterance],
    lexicons: Mapping[str, Lexicon],
    has_lm: bool,
) -> list[Generator]:
    """Generators for the features named. An input that the first utterances lack is an error,
    unless their lattices carry its features as annotations.
    """
    streams: dict[str, Orders] = {}
    lexicalised = set()
    for name in names:
        if parts := split_stream(name):
            stream, family, units = parts
            orders = streams.setdefault(stream, {})
            orders[family] = max(orders.get(family, 1), min(order_of(units), MAX_ORDER))
        elif (plain := lexicalised_of(name)) is not None:
            lexicalised.add(plain)

    annotated = {name for utterance in sample for name in utterance.lattice.annotations}
    given = {name for utterance in sample for name in utterance.streams}
    for stream in sorted(given - streams.keys()):
        log.warning("the stream '%s' counts for nothing, as no weight is for it", stream)
    for stream in streams.keys() - given:
        if stream not in map(stream_of, annotated):
            raise ScarfError(f"the model needs the stream '{stream}'; give --stream {stream}=FILE")
        del streams[stream]
    use_baseline = "baseline" in names and any(u.baseline is not None for u in sample)
    if "baseline" in names and not use_baseline and "baseline" not in annotated:
        raise ScarfError(
            "the model needs the baseline; give --baseline FILE or --weight baseline=0"
        )
    lm_from_lattice = "lm" in names and not has_lm and "lm" not in annotated
    if lm_from_lattice:
        if "lattice_lm" not in annotated:
            raise ScarfError("the model needs an LM, and the lattices hold no LM scores; give --lm")
        log.warning("no --lm was given, so the lattices' own LM scores serve as `lm`")
    return _generators(streams, lexicons, use_baseline, lexicalised, has_lm, lm_from_lattice)


def find_generators(
    wanted: Iterable[str], given: Mapping[str, Generator] | None = None
) -> dict[str, Generator]:
    """Users' generators by name: those given, and the rest from installed packages."""
    found = dict(given or {})
    for name in wanted:
        if name not in found:
            from importlib.metadata import entry_points

            points = entry_points(group=ENTRY_POINTS)
            if name not in points.names:
                raise ScarfError(
                    f"the feature generator '{name}' is not installed; pass it in `generators`, "
                    f"or register it under the entry point group {ENTRY_POINTS}"
                )
            found[name] = points[name].load()
    return found
