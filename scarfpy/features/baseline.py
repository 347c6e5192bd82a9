"""`baseline`: agreement with a recogniser's 1-best."""

from dataclasses import dataclass

from scarfpy._ext import spans as kernels
from scarfpy.data.lattice import word_ids
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import strip_variant
from scarfpy.features.protocol import Features, Observations


def agreement(evidence: Observations, one_best: Stream | None, name: str) -> Array:
    """By arc: +1 if it spans just one word and that is its own, 0 for a non-word that spans none,
    else -1.
    """
    lattice, stream = evidence.utterance.lattice, evidence.require(one_best, name)
    labels = [strip_variant(unit) for unit in stream.units]
    real = evidence.non_words.mask(labels)
    said = kernels.look_up(labels, word_ids(lattice), -1)[real]
    arcs = lattice.word, lattice.start, lattice.end, evidence.is_word
    return kernels.agreement(*arcs, stream.times[real], said)


def baseline(evidence: Observations) -> Features:
    return Features({"baseline": agreement(evidence, evidence.utterance.baseline, "the baseline")})


@dataclass(frozen=True)
class Agreement:
    """`S.agreement`: the baseline rule on a stream of words."""

    stream: str

    def __call__(self, evidence: Observations) -> Features:
        words = evidence.utterance.streams.get(self.stream)
        values = agreement(evidence, words, f"the stream '{self.stream}'")
        return Features({f"{self.stream}.agreement": values})
