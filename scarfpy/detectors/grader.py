"""A net that reads some detector's measurements, and grades how well each arc's word fits them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scarfpy.checks.frames import SLACK
from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.network import Network, fit_network
from scarfpy.detectors.common.spans import span_sums
from scarfpy.detectors.common.states import PhoneStates, log_prior
from scarfpy.detectors.core.frames import frame_labels
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Example
from scarfpy.detectors.tdnn.tree import TiedStates, neighbours, tie_states


def fit_grader(
    examples: Sequence[Example],
    inputs: Sequence[Array],
    plain: PhoneStates,
    *,
    tying: Sequence[Array] = (),
    states: int = 0,
    **network: Any,
) -> State:
    """Learn each frame's phone state from normalised `inputs`; `network` is for `fit_network`.

    With log mel energies as `tying`, and word alignments, the phones' states are split by their
    neighbours into about so many `states`.
    """
    labels = [frame_labels(e, plain, len(x)) for e, x in zip(examples, inputs, strict=True)]
    tied = None
    if states and all(example.has("words") for example in examples):
        pairs = zip(examples, labels, strict=True)
        sides = [neighbours(plain, e.phones, e.words, len(row)) for e, row in pairs]
        bands, said, beside = map(np.concatenate, (tying, labels, sides))
        tied = tie_states(plain, bands, said, beside, states)
        del bands, said, beside
        labels = [tied.labels(*pair) for pair in zip(labels, sides, strict=True)]
    count = (tied or plain).n_states
    return {
        "phones": plain.phones,
        "tying": tied and [tied.table.astype(np.int16), tied.context],
        "prior": log_prior(labels, count),
        "network": fit_network(inputs, labels, count, **network).state(),
    }


class Grader:
    def __init__(self, state: State) -> None:
        self.plain, self.prior = PhoneStates(state["phones"]), state["prior"]
        self.tied = state["tying"] and TiedStates(self.plain, *state["tying"])
        self.network = Network(**state["network"])
        self._aligner: ArcAligner | None = None

    def pooled(self, log_posteriors: Array) -> Array:
        """The net's output as log posteriors of the plain phone states."""
        if not self.tied:
            return log_posteriors
        member = np.eye(self.plain.n_states, dtype=np.float32)[self.tied.root]
        return np.log(np.exp(np.maximum(log_posteriors, -50)) @ member)

    def grade(
        self, log_posteriors: Array, segments: Segments, lexicon: Lexicon, id: str, scale: float = 1
    ) -> dict[str, Array]:
        """`fit`: each segment's Viterbi sum of log posterior over prior. `gap`: the root of what a
        word loses to its frames' best states. `scale` is the prior's power.
        """
        if self._aligner is None or self._aligner.lexicon is not lexicon:
            self._aligner = ArcAligner(self.tied or self.plain, lexicon)
        scores = log_posteriors - np.float32(scale) * self.prior
        alignment = self._aligner.align(scores, segments, id)
        best = np.pad(scores.max(axis=1), SLACK, mode="edge")
        ceiling = span_sums(best, segments.start + (SLACK - 1), segments.end + SLACK)
        gap = np.sqrt(np.maximum(ceiling - alignment.score, 0))
        return {"fit": alignment.score, "gap": np.where(alignment.pause, 0, gap)}
