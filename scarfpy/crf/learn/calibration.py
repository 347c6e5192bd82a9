"""Fitting the map from word posteriors to confidences."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from scarfpy.crf.compile import numerators
from scarfpy.crf.compile.compiler import in_shards
from scarfpy.crf.parallel.threads import Threads
from scarfpy.crf.search import confusion
from scarfpy.crf.search.decoder import Decoder, Request
from scarfpy.data.alignment import align
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.errors import UtteranceError

_UTTERANCES, _ARCS = 200, 500_000


def keep_some(kept: list[Utterance], utterance: Utterance) -> bool:
    """Add one, and say whether they are now enough."""
    kept.append(utterance)
    return len(kept) >= _UTTERANCES or sum(each.lattice.n_arcs for each in kept) >= _ARCS


def calibrate(
    decoder: Decoder, utterances: Sequence[Utterance], threads: int | None = None
) -> list[float]:
    job = partial(_judge, decoder)
    with closing(Threads(threads)) as workers:
        forked = job if decoder.compiler.may_fork else None
        judged = list(chain.from_iterable(workers.stream(job, in_shards(utterances), forked)))
    correct = np.array([right for _, rights in judged for right in rights])
    if not len(correct):
        return []
    return confusion.fit_calibration(np.vstack([inputs for inputs, _ in judged]), correct)


def _judge(decoder: Decoder, utterances: Sequence[Utterance]) -> list[tuple[Array, list[bool]]]:
    """For each utterance, its best words' predictors, and whether each word is right."""
    judged = []
    for utterance in utterances:
        try:
            text = numerators.transcript(utterance, decoder.compiler.non_words)
            found = decoder.decode(replace(utterance, text=None), Request(confidences=True))
        except UtteranceError:
            continue  # it has no text, or was reported when it was compiled
        pairs = ((i, j) for i, j in align(text, found.words) if j is not None)
        correct = [i is not None and text[i] == found.words[j] for i, j in pairs]
        judged.append((confusion.predictors(np.array(found.confidences)), correct))
    return judged
