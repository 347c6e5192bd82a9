"""Merging a lattice to time-only form, and adding the forced alignment to it."""

from dataclasses import replace

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.stream import Stream
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords, strip_variant
from scarfpy.errors import UtteranceError


def merge(lattice: Lattice, non_words: NonWords) -> Lattice:
    """One arc for each (word, start, end), with the annotations of its arc with the best `am`."""
    has_length = lattice.end >= lattice.start
    if not lattice.timed or non_words.mask(lattice.words)[lattice.word[~has_length]].any():
        raise UtteranceError(
            lattice.id, "merging arcs needs times on every word; write the lattice with times"
        )
    score = lattice.annotations.get("am", np.zeros(lattice.n_arcs))
    order = np.argsort(-score, kind="stable")
    order = order[has_length[order]]
    arcs = order[np.unique(lattice.segments().of_arc[order], return_index=True)[1]]
    return Lattice.from_arcs(
        lattice.id,
        lattice.words,
        lattice.start[arcs],
        lattice.end[arcs],
        word=lattice.word[arcs],
        annotations={name: values[arcs] for name, values in lattice.annotations.items()},
    )


def augment(utterance: Utterance, non_words: NonWords, reverse_bias: bool) -> Utterance:
    """Add the alignment's segments to a merged lattice. The new arcs' annotations are 0.

    Only added arcs disagree with the baseline and are always right, which would teach the model to
    distrust it. Bias reversal therefore puts each word that the lattice lacked into the baseline.
    """
    lattice, baseline = utterance.lattice, utterance.baseline
    columns = (lattice.word.tolist(), lattice.start.tolist(), lattice.end.tolist())
    arcs = [(lattice.words[word], start, end) for word, start, end in zip(*columns, strict=True)]
    present = set(arcs) | {("~SIL", start, end) for w, start, end in arcs if w in non_words}
    added = [segment for segment in _aligned(utterance, non_words) if segment not in present]

    for word, start, end in added if reverse_bias else []:
        middle = (start + end) // 2
        missing = not any(w == word and a <= middle <= b for w, a, b in arcs)
        if baseline is not None and missing and word not in non_words:
            kept = np.flatnonzero((baseline.times < start) | (baseline.times > end))
            units = [baseline.units[i] for i in kept]
            baseline = Stream([*units, word], [*baseline.times[kept], middle])

    words, starts, ends = zip(*arcs, *added, strict=True)
    annotations = {k: np.pad(v, (0, len(added))) for k, v in lattice.annotations.items()}
    larger = Lattice.from_arcs(lattice.id, words, starts, ends, annotations=annotations)
    return replace(utterance, lattice=larger, baseline=baseline)


def _aligned(utterance: Utterance, non_words: NonWords) -> list[tuple[str, int, int]]:
    """The aligned words, fitted to the lattice's frames, with silence in the gaps."""
    lattice, alignment = utterance.lattice, utterance.alignment
    if alignment is None:
        raise UtteranceError(lattice.id, "it has no forced alignment; give one in --alignments")
    spans = zip(alignment.units, alignment.start.tolist(), alignment.end.tolist(), strict=True)
    words = [(strip_variant(unit), start, end) for unit, start, end in spans]
    words = [word for word in words if word[0] not in non_words]
    frame, last, segments = int(lattice.start.min()), int(lattice.end.max()), []
    if len(words) > last - frame + 1:
        raise UtteranceError(lattice.id, "its alignment has more words than its lattice has frames")
    for i, (word, start, end) in enumerate(words):
        latest = last - (len(words) - 1 - i)  # leave a frame for each word to come
        start = min(max(start, frame), latest)
        end = min(max(end, start), latest)
        if start > frame:
            segments.append(("~SIL", frame, start - 1))
        segments.append((word, start, end))
        frame = end + 1
    return [*segments, ("~SIL", frame, last)] if frame <= last else segments
