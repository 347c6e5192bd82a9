"""Arc scores that let the bands drift apart inside a word.

An arc fixes only a word's edges, so aligning each band alone is two-level dynamic programming
restricted to the lattice. All bands share the pronunciation that has the best total.
"""

import numpy as np

from scarfpy.checks.frames import SLACK
from scarfpy.data.lattice import Segments
from scarfpy.data.ragged import ranges, starts_of
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.multiband.merging import merge_product
from scarfpy.detectors.multiband.product import recombined


def _by_pronunciation(aligner: ArcAligner, segments: Segments) -> tuple[ArcAligner, Segments]:
    """A segment for each pronunciation of each segment, which `of_arc` names, and their aligner."""
    names, lexicon, counts = [], {}, []
    for word in segments.words:
        chains = [] if word in NON_WORDS else aligner.chains(word)
        variants = {f"{i} {word}": [chain.phones] for i, chain in enumerate(chains)}
        lexicon.update(variants)
        names += list(variants) or [word]
        counts.append(len(variants) or 1)
    each = np.array(counts)[segments.word]
    owner = np.repeat(np.arange(len(each)), each)
    label = ranges(starts_of(counts)[segments.word], each)
    split = Segments(tuple(names), label, segments.start[owner], segments.end[owner], owner)
    return ArcAligner(aligner.states, lexicon), split


def _recombine(aligner: ArcAligner, bands: Array, spans: Segments, limit: int) -> Array:
    padded = np.pad(bands.astype(np.float32), ((SLACK, SLACK), (0, 0), (0, 0)), mode="edge")
    order, scores = np.lexsort((spans.end, spans.start, spans.word)), np.empty(len(spans.word))
    for rows in np.split(order, np.flatnonzero(np.diff(spans.word[order])) + 1):
        begin, stop = spans.start[rows] + (SLACK - 1), spans.end[rows] + SLACK
        chains = aligner.chains(spans.words[spans.word[rows[0]]])
        scores[rows] = (
            recombined(padded, chains[0].states, limit, begin, stop) if chains else -np.inf
        )
    return scores


def band_annotations(
    aligner: ArcAligner, bands: Array, segments: Segments, limit: int, id: str = "(unnamed)"
) -> dict[str, Array]:
    """`b1` ..., `sync`, `rec`, `gap`, `lag` and `short`, from (frames, bands, states) scores."""
    sync = aligner.align(merge_product(bands), segments, id)
    fits = ~(sync.short | sync.unknown | sync.pause)
    single, spans = _by_pronunciation(aligner, segments)
    alone = [single.align(bands[:, k], spans, id) for k in range(bands.shape[1])]
    total = np.sum([alignment.score for alignment in alone], axis=0)
    firsts = np.searchsorted(spans.of_arc, np.arange(len(fits)))
    best = np.lexsort((-total, alone[0].short, spans.of_arc))[firsts]

    # The bands agree on a word's last boundary, so it adds nothing to the sum of spreads.
    spread = np.append(0, np.cumsum(np.ptp([alignment.phones.end for alignment in alone], axis=0)))
    offsets = alone[0].phones.offsets
    lag = np.diff(spread[offsets]) / np.maximum(np.diff(offsets) - 1, 1)
    together = np.maximum.reduceat(_recombine(single, bands, spans, limit), firsts)
    return {
        **{f"b{k + 1}": alignment.score[best] for k, alignment in enumerate(alone)},
        "sync": sync.score,
        "rec": np.where(fits, together, sync.score),
        "gap": np.where(fits, np.maximum(total[best] - sync.score, 0), 0),
        "lag": np.where(fits, lag[best], 0),
        "short": sync.short.astype(float),
    }
