"""Writing evidence onto lattices as annotations."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from scarfpy.crf.search.feed import look_ahead
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, UtteranceError, report
from scarfpy.features import selection
from scarfpy.features.baseline import baseline
from scarfpy.features.protocol import Features, Generator, Observations, generate


def annotate(
    utterances: Iterable[Utterance],
    *,
    lexicons: Mapping[str, Lexicon] | None = None,
    features: Mapping[str, str] | None = None,
    generators: Mapping[str, Generator] | None = None,
    non_words: NonWords = NON_WORDS,
    on_error: OnError = None,
) -> Iterator[Lattice]:
    """Each lattice with the features of its baseline, streams and `generators` as annotations.

    `features` is as for `train`. A stream whose features are "agreement" is a second recogniser's
    1-best, and gives one annotation of +1, 0 or -1 named `STREAM.agreement`.
    """
    sample, everything = look_ahead(utterances, {}, lexicons or {}, non_words, on_error)
    orders = selection.choose_orders(sample, lexicons or {}, features or {}) if sample else {}
    chosen = [*selection.stream_generators(orders, lexicons or {}), *(generators or {}).values()]
    if any(utterance.baseline is not None for utterance in sample):
        chosen.append(baseline)
    for utterance in everything:
        try:
            made = generate(chosen, Observations(utterance, lexicons, non_words))
            yield utterance.lattice.annotate(_columns(made))
        except UtteranceError as error:
            report(error, on_error)


def _columns(features: Features) -> dict[str, Array]:
    columns = dict(features.dense)
    for block in features.blocks:
        n_rows = len(block.offsets) - 1
        matrix = np.zeros((len(block.names), n_rows))
        rows = np.repeat(np.arange(n_rows), np.diff(block.offsets))
        np.add.at(matrix, (block.columns, rows), 1 if block.values is None else block.values)
        for name, values in zip(block.names, matrix, strict=True):
            columns[name] = values[block.row] + columns.get(name, 0)
    return columns
