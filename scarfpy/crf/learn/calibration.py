"""Fitting the map from word posteriors to confidences."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from scarfpy.crf.compile import numerators
from scarfpy.crf.search import confusion
from scarfpy.crf.search.decoder import Decoder, Request
from scarfpy.data.alignment import align
from scarfpy.data.utterance import Utterance
from scarfpy.errors import UtteranceError

_UTTERANCES, _ARCS = 200, 500_000


def keep_some(utterances: Iterable[Utterance], kept: list[Utterance]) -> Iterator[Utterance]:
    """Pass utterances on, putting the first few in `kept`."""
    arcs = 0
    for utterance in utterances:
        if len(kept) < _UTTERANCES and arcs < _ARCS:
            kept.append(utterance)
            arcs += utterance.lattice.n_arcs
        yield utterance


def calibrate(decoder: Decoder, utterances: Sequence[Utterance]) -> list[float]:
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
