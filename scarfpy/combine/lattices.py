"""Timed lattices of one recording, joined into one on which every source judges every arc.

The states of the result are frame boundaries, so a path may pass from one source's arcs to
another's wherever they share one. Recognisers seldom agree on a boundary to the frame, so an arc
also gets a copy that ends at another source's boundary nearby.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scarfpy._ext import arc_sums
from scarfpy.data.lattice import Lattice, distinct_rows
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.lattices.entries import AM, LATTICE_LM, POSTERIOR

PAUSE = "<sil>"
LOG_SCORES = ("score", "logprob", "log_prob", "avg_logprob")
"""What a source may call its whole log score, by preference. That includes its `am` and LM."""
_NEAR = 3  # frames between boundaries that count as the same
_ACOUSTIC_SCALE = 0.1  # for a lattice without posteriors, as is usual for HMMs
_FLOOR = 1e-3  # under a posterior whose logarithm is taken
_SAME = 0.6  # the overlap, over the union, of two spans of one occurrence of a word
_RIVALS = 12  # arcs of the same word that are compared, on each side in time


class _Arcs(NamedTuple):
    """Word 0 is the pause. An arc lies between two frame boundaries."""

    word: Array
    begin: Array
    stop: Array


class _Source(NamedTuple):
    arcs: _Arcs
    posterior: Array
    scores: Mapping[str, Array]


def join_lattices(lattices: Mapping[str, Lattice]) -> Lattice:
    """The union of these lattices, by name. It takes the first one's id.

    All non-words become one pause. For each source, every arc gets these annotations:

    - `NAME`: the source's posterior of that word, averaged over the arc's frames;
    - `NAME_log`: its logarithm, and `NAME_time`: its sum over the frames, in tenths of a second;
    - `NAME_absent`: 1 if the source has no such word at about that time;
    - `NAME_KEY` for each of its own annotations: what its likeliest such arc has, less what the
      source expects on those frames; 0 where it is absent.
    """
    if not lattices:
        raise ScarfError("there are no lattices to join")
    id, table = next(iter(lattices.values())).id, {PAUSE: 0}
    for name, lattice in lattices.items():
        if not lattice.timed:
            raise UtteranceError(id, f"the lattice of {name} has no times; align it first")
    times = [_state_times(lattice) for lattice in lattices.values()]
    span = min(int(t[0]) for t in times), max(int(t[-1]) for t in times)
    span = span[0], max(span[1], span[0] + 1)
    sources = [_tile(x, t, span, table) for x, t in zip(lattices.values(), times, strict=True)]
    arcs = _union([source.arcs for source in sources], span)
    annotations = {
        f"{name}_{key}" if key else name: values
        for name, source in zip(lattices, sources, strict=True)
        for key, values in _judge(source, arcs).items()
    }
    return Lattice.from_arcs(
        id, list(table), arcs.begin + 1, arcs.stop, word=arcs.word, annotations=annotations
    )


def _state_times(lattice: Lattice) -> Array:
    """A boundary for each state, such that no arc goes back in time and every word has a frame."""
    times = np.full(lattice.n_states, np.iinfo(np.int64).max)
    np.minimum.at(times, lattice.source, lattice.start - 1)
    times[-1] = lattice.end.max()
    least = NON_WORDS.mask(lattice.words)[lattice.word]
    if (times[lattice.target] < times[lattice.source] + least).any():
        for source, target, length in zip(lattice.source, lattice.target, least, strict=True):
            times[target] = max(times[target], times[source] + length)
    return times


def arc_posteriors(lattice: Lattice) -> Array:
    given = lattice.annotations
    if POSTERIOR in given and 0 <= given[POSTERIOR].min() < given[POSTERIOR].max() < 1.1:
        return given[POSTERIOR]
    nothing = np.zeros(lattice.n_arcs)
    parts = given.get(LATTICE_LM, nothing) + _ACOUSTIC_SCALE * given.get(AM, nothing)
    score = next((given[name] for name in LOG_SCORES if name in given), parts)
    return arc_sums.posteriors(lattice.source, lattice.target, score)


def _tile(lattice: Lattice, times: Array, span: tuple[int, int], table: dict[str, int]) -> _Source:
    """Its arcs, with pauses in the gaps so that every path covers each frame of `span` once."""
    numbers = [0 if w in NON_WORDS else table.setdefault(w, len(table)) for w in lattice.words]
    word, posterior = np.array(numbers)[lattice.word], arc_posteriors(lattice)
    low, high = times[lattice.source], times[lattice.target]
    begin = np.clip(lattice.start - 1, low, np.maximum(high - 1, low))
    stop = np.clip(lattice.end, np.minimum(begin + 1, high), high)
    if times[-1] > times[0]:  # an end that is nearly the recording's is stretched to it
        for edge, wanted in zip((times[0], times[-1]), span, strict=True):
            if abs(edge - wanted) <= _NEAR:
                for column in (low, begin, stop, high):
                    column[column == edge] = wanted
    begins = np.concatenate([begin, low, stop, [span[0], high.max()]])
    stops = np.concatenate([stop, begin, high, [low.min(), span[1]]])
    kept, more = stops > begins, (0, len(begins) - len(begin))
    scores = {k: np.pad(v, more)[kept] for k, v in lattice.annotations.items() if k != POSTERIOR}
    arcs = _Arcs(np.pad(word, more)[kept], begins[kept], stops[kept])
    return _Source(arcs, np.append(np.tile(posterior, 3), [1, 1])[kept], scores)


def _union(sources: list[_Arcs], span: tuple[int, int]) -> _Arcs:
    parts = list(sources)
    for own in sources:
        for other in sources:
            if other is not own:
                starts = np.unique(np.append(other.begin, span))
                after = starts.searchsorted(own.stop)
                later, earlier = starts[after], starts[after - 1]
                stop = np.where(later - own.stop <= own.stop - earlier, later, earlier)
                crosses = (abs(stop - own.stop) <= _NEAR) & (stop > own.begin)
                parts.append(_Arcs(own.word[crosses], own.begin[crosses], stop[crosses]))
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    first = distinct_rows(*columns)[0]
    return _Arcs(*(column[first] for column in columns))


def _judge(source: _Source, arcs: _Arcs) -> dict[str, Array]:
    own, length = source.arcs, arcs.stop - arcs.begin
    # Each word has a stretch of one long axis to itself.
    width = int(arcs.stop.max() - arcs.begin.min()) + 1
    apart = [(a.word * width + a.begin, a.word * width + a.stop) for a in (own, arcs)]
    frames = np.clip(_integrals(*apart[0], source.posterior, *apart[1]), 0, length)
    twin = _twins(*apart[0], source.posterior, *apart[1])
    values = {
        "": frames / length,
        "log": np.log(frames / length + _FLOOR),
        "time": frames / 10,
        "absent": twin < 0,
    }
    for key, score in source.scores.items():
        rate, spans = score / (own.stop - own.begin), (own.begin, own.stop)
        mass = _integrals(*spans, source.posterior, *spans) / (own.stop - own.begin)
        expected = _integrals(*spans, source.posterior * rate, *spans) / np.maximum(mass, _FLOOR)
        values[key if key not in values else f"own_{key}"] = np.append(score - expected, 0)[twin]
    return values


def _integrals(begin: Array, stop: Array, height: Array, low: Array, high: Array) -> Array:
    """From each `low` to its `high`, of the sum of boxes of these heights and extents."""
    edges, place = np.unique(np.concatenate([begin, stop]), return_inverse=True)
    level = np.bincount(place, np.concatenate([height, -height])).cumsum()
    # Exactly 0 where no box is open, or rounding would add up over the long gaps.
    level[np.bincount(place, np.repeat([1, -1], len(begin))).cumsum() == 0] = 0
    area = np.append(0, (level[:-1] * np.diff(edges)).cumsum())
    return np.interp(high, edges, area) - np.interp(low, edges, area)


def _twins(begin: Array, stop: Array, posterior: Array, low: Array, high: Array) -> Array:
    """For each `low` and `high`, the likeliest of the arcs that overlap it best; or -1."""
    order = np.lexsort((-posterior, begin, begin + stop))
    order = order[distinct_rows(begin[order], stop[order])[0]]
    begin, stop = begin[order], stop[order]
    first = (begin + stop).searchsorted(low + high)
    last = (begin + stop).searchsorted(low + high, "right")
    best, twin = np.full(len(low), _SAME), np.full(len(low), -1)
    for step in range(-_RIVALS, _RIVALS + int((last - first).max())):
        k = np.clip(first + step, 0, len(begin) - 1)
        shared = np.minimum(stop[k], high) - np.maximum(begin[k], low)
        overlap = shared / (np.maximum(stop[k], high) - np.minimum(begin[k], low))
        twin, best = np.where(overlap > best, order[k], twin), np.maximum(overlap, best)
    return twin
