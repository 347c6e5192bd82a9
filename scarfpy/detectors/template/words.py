"""Whole words by their nearest templates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.template.scores import knn_score
from scarfpy.detectors.template.search import Index, Spans
from scarfpy.detectors.whole.base import WordOptions
from scarfpy.detectors.whole.flat_start import RANGE_DB
from scarfpy.detectors.whole.tokens import Token, TokenDetector, speech_span
from scarfpy.frontends.framing import add_deltas, integral, normalise
from scarfpy.frontends.mel import cepstra, floored

_ROWS, _MARGIN = 24, 2


@dataclass(frozen=True)
class WordTemplateOptions(WordOptions):
    candidates: int = option(20, "Templates of each word warped.", low=1, high=10**4, run=True)
    step_cost: float = option(0.2, "Cost of a stall or skip, in frames.", low=0, high=100, run=True)


def _template(token: Token) -> Array:
    """Cepstra of the loud stretch and its margins, at one length, so that any two can be warped."""
    image = floored(token.bands, RANGE_DB)
    first, last = speech_span(image)
    frames = add_deltas(cepstra(image))
    step = (last + 1 - first) / _ROWS
    edges = first + step * np.arange(-_MARGIN, _ROWS + _MARGIN + 1)
    return normalise([np.diff(integral(frames, edges), axis=0) / step])[0].astype(np.float32)


def _spans(groups: Array, tokens: Array) -> Spans:
    return Spans(groups, _MARGIN + (_ROWS + 2 * _MARGIN) * tokens, np.full(len(tokens), _ROWS))


class WordTemplate(TokenDetector):
    Options = WordTemplateOptions

    def __init__(self, options: Any, state: State) -> None:
        super().__init__(options, state)
        labels, frames = state["labels"], state["frames"].astype(np.float32)
        spans = _spans(labels, np.arange(len(labels)))
        self._index = Index(frames, spans, np.ones(len(labels), bool), _MARGIN)

    @classmethod
    def fit_tokens(
        cls, tokens: Sequence[Token], labels: Array, state: State, options: Any
    ) -> State:
        frames = np.concatenate([_template(token) for token in tokens], dtype=np.float16)
        return {"frames": frames, "labels": labels}

    def classify(self, tokens: Sequence[Token]) -> Array:
        frames = np.concatenate([_template(token) for token in tokens])
        token, word = np.divmod(np.arange(len(tokens) * len(self.words)), len(self.words))
        found = self._index.search(
            frames,
            np.ones_like(frames),
            _spans(word, token),
            candidates=self.options.candidates,
            neighbours=self.options.candidates,
            step_cost=self.options.step_cost * frames.shape[1],
        )
        costs = knn_score(found.total, np.ones(len(word)), 0)
        return costs.reshape(len(tokens), -1).argmin(axis=1)
