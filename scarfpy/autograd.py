"""The CRF's loss as a PyTorch function of per-segment scores."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from scarfpy.crf.compile import risks
from scarfpy.crf.compile.graph import Grammar
from scarfpy.crf.model import Model
from scarfpy.crf.search.decoder import Decoder
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import Array
from scarfpy.data.utterance import Utterance
from scarfpy.errors import ScarfError, UtteranceError, require
from scarfpy.features.protocol import Generator


class SegmentalLoss:
    """One utterance, compiled once. Call it on a tensor with a score for each of `segments`.

    The scores are added to those of `model`, whose weights stay fixed. The result is minus the log
    likelihood or, with `risk` ("frames" or "binary"), the expected risk. Needs the `torch` extra.
    """

    segments: Segments

    def __init__(
        self,
        utterance: Utterance,
        model: Model | Mapping[str, float] | None = None,
        *,
        lm: NgramModel | None = None,
        extra_lms: Mapping[str, NgramModel] | None = None,
        lexicons: Mapping[str, Lexicon] | None = None,
        generators: Mapping[str, Generator] | None = None,
        numerator: str = "oracle",
        risk: str | None = None,
    ) -> None:
        if numerator not in ("oracle", "exact", "given") or risk not in (None, *risks.KINDS):
            raise ScarfError("`numerator` is oracle, exact or given, and `risk` frames or binary")
        model = model if isinstance(model, Model) else Model(model or {})
        lms = Grammar.name_lms(lm, extra_lms)
        self._decoder = Decoder(model, [utterance], lms, lexicons or {}, generators)
        example = replace(self._decoder.compiler, numerator=numerator, risk=risk).example(utterance)
        if example is None:
            raise UtteranceError(utterance.id, "no path spells its text; use the oracle numerator")
        self._id, self._objective = utterance.id, "risk" if risk else "likelihood"
        self._shard, self.segments = self._decoder.shard(example), example.evidence.segments

    def __call__(self, scores: Any) -> Any:
        return _function().apply(scores, self._evaluate)

    def _evaluate(self, scores: Array) -> tuple[float, Array]:
        of_arc, count = self.segments.of_arc, len(self.segments.word)
        if scores.shape != (count,) or not np.isfinite(scores).all():
            raise UtteranceError(self._id, f"give {count} finite scores, one for each segment")
        loss = self._decoder.loss(self._shard, self._objective, scores[of_arc])
        return float(loss.by_utterance[0]), np.bincount(of_arc, np.sum(loss.link_counts, axis=0))


@cache
def _function() -> Any:
    torch = require("torch", "torch")

    class Function(torch.autograd.Function):  # type: ignore[name-defined]
        @staticmethod
        def forward(ctx: Any, scores: Any, evaluate: Any) -> Any:
            loss, gradient = evaluate(scores.detach().cpu().double().numpy())
            ctx.save_for_backward(scores.new_tensor(gradient))
            return scores.new_tensor(loss)

        @staticmethod
        @torch.autograd.function.once_differentiable
        def backward(ctx: Any, outer: Any) -> tuple[Any, None]:
            return outer * ctx.saved_tensors[0], None

    return Function
