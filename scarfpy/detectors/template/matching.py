"""Scoring one lattice against the bank, as one speaker may see it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from scarfpy.checks.frames import SLACK
from scarfpy.data.lattice import Segments, distinct_rows
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import Alignment
from scarfpy.detectors.common.spans import look_up, span_sums
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.template import scores
from scarfpy.detectors.template.bank import Phones, Words, triphones
from scarfpy.detectors.template.options import TemplateOptions
from scarfpy.detectors.template.search import Index, Neighbours, Spans
from scarfpy.detectors.template.space import Pool

_PAUSE_FRAMES = 2048


class Hypotheses(NamedTuple):
    """The phones of a lattice's words, in order, with their nearest templates."""

    segment: Array
    spans: Spans
    initial: Array
    final: Array
    found: Neighbours


class Matches(NamedTuple):
    """All that the audio says about a lattice."""

    phones: Hypotheses
    word: Array
    """Each segment's word in the bank's table, or -2."""
    words: Neighbours
    pause_cost: Array
    pause: Array
    unknown: Array


def _listed(sought: Array, seeker: Array, lists: Array, holder: Array) -> Array:
    """Whether each template in a row of `sought` is in some list whose holder is its seeker."""
    keys = np.sort((holder[:, None].astype(np.int64) << 32 | lists)[lists >= 0])
    wanted = seeker[:, None].astype(np.int64) << 32 | np.maximum(sought, 0)
    return (sought >= 0) & (np.append(keys, -1)[np.searchsorted(keys, wanted)] == wanted)


class Matcher:
    """The bank of a fitted `state` with these sharpened `frames`, less speaker `without`."""

    def __init__(
        self, options: TemplateOptions, state: State, frames: Array, without: int = -1
    ) -> None:
        self._options, self._state = options, state
        self._pool, self._states = Pool(**state["pool"]), PhoneStates(state["phone_names"])
        self._phones, self._words = Phones(**state["phones"]), Words(**state["words"])
        self._table = {word: i for i, word in enumerate(state["word_names"])}
        phones, words, speaker = self._phones, self._words, state["speaker"]
        self._after_pause, self._before_pause = phones.after_pause, phones.before_pause
        self._speaker = speaker[phones.start]
        allowed = self._speaker != without
        self.n_speakers = len(np.unique(self._speaker[allowed]))

        group = self._classify(phones.phone, phones.initial, phones.final)
        spans = Spans(group, phones.start, phones.length)
        self._phone_index = Index(frames, spans, allowed, options.margin)
        spans = Spans(words.word, words.start, words.length)
        self._word_index = Index(frames, spans, speaker[words.start] != without, options.margin)

        n_classes = int(state["classes"].max()) + 1
        self._class_sizes = np.bincount(group[allowed], minlength=n_classes)
        self._positions = {"wi": phones.initial, "wf": phones.final}
        self._positions["wm"] = ~(phones.initial | phones.final)
        self._position_counts = {
            name: np.bincount(group[allowed & marked], minlength=n_classes)
            for name, marked in self._positions.items()
        }
        self._class_words = np.sort((phones.word * n_classes + group)[allowed])
        silent = np.flatnonzero(
            np.isin(state["state"], self._states.silence) & (speaker != without)
        )
        self._pauses = frames[silent[:: len(silent) // _PAUSE_FRAMES + 1]]

    def _classify(self, phone: Array, initial: Array, final: Array) -> Array:
        return self._state["classes"][tuple(triphones(phone, initial, final).T)]

    def _search(self, index: Index, frames: Array, precision: Array, spans: Spans) -> Neighbours:
        """Search once for each distinct span: most phones are shared by several words."""
        first, of_span = distinct_rows(*spans)
        found = index.search(
            frames,
            precision,
            Spans(*(column[first] for column in spans)),
            candidates=self._options.candidates,
            neighbours=self._options.neighbours,
            step_cost=self._options.step_cost * self._state["typical_cost"],
        )
        return Neighbours(*(column[of_span] for column in found))

    def _pause_costs(self, frames: Array, precision: Array) -> Array:
        """Each frame's distance to the nearest frame of a pause."""
        costs = np.full(len(frames), self._state["worst_cost"])
        keys = np.hstack([self._pauses**2, -2 * self._pauses]).T
        for first in range(0, len(frames) if len(self._pauses) else 0, 1024):
            x, w = frames[first : first + 1024], precision[first : first + 1024]
            costs[first : first + 1024] = (np.hstack([w, w * x]) @ keys).min(1) + (w * x**2).sum(1)
        return costs

    def match(self, frames: Array, segments: Segments, alignment: Alignment) -> Matches:
        """Search for every phone and word of a lattice, given its utterance's projected frames."""
        padding = SLACK + self._options.margin
        frames = np.pad(frames, ((padding, padding), (0, 0)), mode="edge")
        precision = self._pool.precision(frames, self._options.sensitivity)

        names, offsets, phone, start, end = alignment.phones
        phone = np.array([max(self._states.find(name), 0) for name in names], np.int64)[phone]
        segment = np.repeat(np.arange(len(segments.word)), np.diff(offsets))
        # A word with fewer frames than phones has no hypotheses, and so fails.
        kept = ~np.isin(segment, segment[end < start])
        segment, phone, start, end = segment[kept], phone[kept], start[kept], end[kept]
        initial, final = np.diff(segment, prepend=-1) != 0, np.diff(segment, append=-1) != 0
        spans = Spans(self._classify(phone, initial, final), start + padding - 1, end - start + 1)
        found = self._search(self._phone_index, frames, precision, spans)
        phones = Hypotheses(segment, spans, initial, final, found)

        word = look_up(segments, self._table, -2)
        begin, stop = segments.start + padding - 1, segments.end + padding
        searched = np.isin(np.arange(len(word)), segment)
        spans = Spans(
            np.where(searched, word, -2),
            np.where(searched, begin, padding),
            np.where(searched, stop - begin, 1),
        )
        words = self._search(self._word_index, frames, precision, spans)
        pause_cost = span_sums(self._pause_costs(frames, precision), begin, stop)
        return Matches(phones, word, words, pause_cost, alignment.pause, alignment.unknown)

    def _joins(self, segments: Segments, matches: Matches, step: int) -> tuple[Array, Array, Array]:
        """On the left (`step` -1) or the right (1): which phone neighbours have their natural
        neighbour in an adjacent list, which of them pay for lacking it, and which word neighbours.
        """
        phones = matches.phones
        # Boundaries are shifted to be positive. Those inside words are numbered by phone.
        edges = segments.start - 1 + SLACK, segments.end + SLACK
        near, far = edges if step < 0 else edges[::-1]
        outer, facing = (phones.initial, phones.final)[::-step]
        inside = 2**30 + np.arange(len(outer))
        seeker = np.where(outer, near[phones.segment], inside + step)
        holder = np.where(facing, far[phones.segment], inside)
        broken = self._after_pause if step < 0 else self._before_pause
        silent = matches.pause & (near != far)
        beside_pause = np.isin(near, far[silent]) | ~np.isin(near, far[near != far])

        def natural(template: Array, seeker: Array) -> Array:
            sought = np.where((template < 0) | broken[template], -1, template + step)
            return _listed(sought, seeker, phones.found.template, holder)

        joined = natural(phones.found.template, seeker)
        free = (outer & beside_pause[phones.segment])[:, None]
        words = matches.words.template
        edge = (self._words.first_phone if step < 0 else self._words.last_phone)[words]
        words_pay = ~(natural(np.where(words < 0, -1, edge), near) | beside_pause[:, None])
        return joined | (free & broken[phones.found.template]), ~(joined | free), words_pay

    def _meta_features(self, matches: Matches, left: Array, right: Array) -> dict[str, Array]:
        """Each hypothesised phone's part in the meta-features of its word."""
        segment, (group, _, length), initial, final, (template, total, _) = matches.phones
        weights = scores.neighbour_weights(total, length + 2 * self._options.margin)

        def score(marked: Array, having: Array) -> Array:
            support = (weights * marked).sum(1)
            return scores.property_score(support, having, self._class_sizes[group] - having)

        word = matches.word[segment]
        key = word * len(self._class_sizes) + group
        low, high = np.searchsorted(self._class_words, [key, key + 1])
        values = {
            "wid": score(self._phones.word[template] == word[:, None], high - low),
            "spk": scores.speaker_entropy(weights, self._speaker[template], self.n_speakers),
            "warp": scores.warp_score(weights, self._phones.length[template], length),
        }
        for name, marked in (("nsl", left), ("nsr", right), ("nsb", left & right)):
            values[name] = np.log((weights * marked).sum(1) + scores.EPSILON)
        # A position's score is a mean over the phones in that position, times the word's frames.
        word_frames = np.bincount(segment, length)[segment]
        for name, placed in (("wi", initial), ("wf", final), ("wm", ~(initial | final))):
            share = placed * word_frames / np.bincount(segment, length * placed)[segment].clip(1)
            having = self._position_counts[name][group]
            values[name] = share * score(self._positions[name][template], having)
        return {name: value * length * (template[:, 0] >= 0) for name, value in values.items()}

    def annotations(self, segments: Segments, matches: Matches) -> Mapping[str, Array]:
        """The scores and meta-features of each segment."""
        options, phones = self._options, matches.phones
        frames = (segments.end - segments.start + 1).astype(np.float64)

        def by_segment(values: Array) -> Array:
            return np.bincount(phones.segment, values, len(frames)).astype(np.float64)

        def cost(found: Neighbours, joins: Array, length: Array) -> Array:
            costs = found.centre + joins * options.join_cost * self._state["typical_cost"]
            return scores.knn_score(costs, length, options.length_exponent)

        def worst(length: Array) -> Array:
            return self._state["worst_cost"] * length.clip(1) ** (1 - options.length_exponent)

        left, *left_pay = self._joins(segments, matches, -1)
        right, *right_pay = self._joins(segments, matches, 1)
        phone_joins, word_joins = (
            a.astype(int) + b for a, b in zip(left_pay, right_pay, strict=True)
        )
        each = cost(phones.found, phone_joins, phones.spans.length)
        phone_cost = by_segment(np.where(np.isfinite(each), each, worst(phones.spans.length)))
        scored = by_segment(phones.spans.length) > 0
        failed = ~(scored | matches.pause | matches.unknown)
        phone_cost[failed] = worst(frames[failed])
        share = (matches.words.template >= 0).mean(1)
        word_cost = cost(matches.words, word_joins, frames.clip(1))
        meta = self._meta_features(matches, left, right)
        values = {
            "phone": -phone_cost,
            "word": -scores.blend(word_cost, phone_cost, share),
            "cover": frames * share,
            **{name: by_segment(value) for name, value in meta.items()},
        }
        # A word without a pronunciation is neither favoured nor ruled out.
        for value in values.values() if scored.any() else ():
            value[matches.unknown] = (
                np.median(value[scored] / frames[scored]) * frames[matches.unknown]
            )
        return {
            **values,
            "sil": -matches.pause_cost * matches.pause,
            "frames": frames * ~matches.pause,
            "fail": failed.astype(np.float64),
        }
