"""The risk of each link, judged against the numerator."""

import numpy as np

from scarfpy.crf.compile.numerators import links_of, transcript
from scarfpy.crf.compile.word_errors import word_errors
from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.errors import UtteranceError
from scarfpy.features.protocol import Observations

KINDS = ("frames", "binary", "words")


def link_risks(evidence: Observations, numerator: Lattice, kind: str) -> Array:
    """`words`: its share of the word errors. `binary`: 1 unless its segment is in the numerator.

    `frames`: the share of the utterance's frames that the link covers with a word that no
    numerator segment has there, times the number of correct words. All non-words count as one.
    """
    lattice, correct = evidence.utterance.lattice, links_of(numerator)
    if kind == "words":
        text = transcript(evidence.utterance, evidence.non_words)
        return word_errors(lattice, text, evidence.non_words)
    if not lattice.timed:
        raise UtteranceError(lattice.id, f"the risk `{kind}` needs times; use --risk words")
    if kind == "binary":
        of_arc = evidence.segments.of_arc
        return (~np.isin(of_arc, of_arc[correct]) & evidence.has_features).astype(np.float64)

    # Lay each word's time axis after the last one's, and merge the correct spans along that line.
    first, frames = int(lattice.start.min()), int(lattice.end.max()) - int(lattice.start.min()) + 1
    label = np.where(evidence.is_word[lattice.word], lattice.word + 1, 0).astype(np.int64)
    begin = label * (frames + 1) + lattice.start - first
    end = label * (frames + 1) + lattice.end - first + 1
    order = correct[np.argsort(begin[correct], kind="stable")]
    ends = np.maximum.accumulate(end[order])
    begins = np.maximum(begin[order], np.concatenate([[0], ends[:-1]]))
    covered = np.concatenate([[0], np.cumsum(ends - begins)])

    def right_before(points: Array) -> Array:
        whole = np.searchsorted(ends, points, "right")
        return covered[whole] + np.maximum(points - np.append(begins, points.max())[whole], 0)

    wrong = (end - begin) - (right_before(end) - right_before(begin))
    return wrong * (max(_length(evidence, numerator), 1) / max(frames, 1))


def _length(evidence: Observations, numerator: Lattice) -> int:
    """The number of words on the numerator's first path."""
    leaving = np.searchsorted(numerator.source, np.arange(numerator.n_states - 1))
    real = evidence.non_words.mask(numerator.words)[numerator.word]
    state = count = 0
    while state < numerator.n_states - 1:
        count, state = count + int(real[leaving[state]]), int(numerator.target[leaving[state]])
    return count
