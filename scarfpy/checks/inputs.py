"""Comparing a corpus's words and units with its LM and dictionaries, as it streams past."""

import logging
import re
import string
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from scarfpy.checks.overlap import Overlap, some
from scarfpy.checks.times import ends_early, is_pause
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError, report

log = logging.getLogger(__name__)

LOOK_AHEAD = 20
"""The utterances that are examined before the first is handed on."""

_LOOK_AHEAD_ARCS = 200_000
_UNIT_SLIPS: dict[str, Callable[[str], str]] = {
    "case; convert one of the files": str.lower,
    "stress digits; remove them": lambda unit: unit.rstrip(string.digits).lower(),
    "word-position suffixes such as _B; remove them": lambda unit: re.sub(
        r"\d*(_[BEIS])?$", "", unit
    ).lower(),
}


class Counts(NamedTuple):
    """What some utterances add to the evidence."""

    overlaps: list[Overlap]
    units: Mapping[str, Counter[str]]
    short: Mapping[str, tuple[int, str]]
    totals: tuple[int, int, int]


def checked(
    utterances: Iterable[Utterance],
    *,
    lm: NgramModel | None = None,
    lexicons: Mapping[str, Lexicon] | None = None,
    non_words: NonWords = NON_WORDS,
    on_error: OnError = None,
    on_problem: Callable[[ScarfError], None] | None = None,
) -> Iterator[Utterance]:
    """Pass utterances through, comparing their words and units with the LM and dictionaries.

    A mistake in the inputs as a whole raises ScarfError before the first utterance is yielded,
    unless `on_problem` takes it. A later utterance in the wrong case goes to `on_error`.
    """
    checker = Checker(lm, lexicons or {}, non_words, on_error, on_problem)
    yield from checker.from_the_start(utterances)
    checker.finish()


class Checker:
    """The steps of `checked`, for a corpus of which other processes read some parts."""

    def __init__(
        self,
        lm: NgramModel | None,
        lexicons: Mapping[str, Lexicon],
        non_words: NonWords,
        on_error: OnError,
        on_problem: Callable[[ScarfError], None] | None = None,
    ) -> None:
        self._blank = partial(_Evidence, lm, lexicons, non_words)
        self._evidence, self._on_error, self._on_problem = self._blank(), on_error, on_problem
        self._ruined = False

    def from_the_start(self, utterances: Iterable[Utterance]) -> Iterator[Utterance]:
        rest, held, arcs = iter(utterances), [], 0
        for utterance in rest:
            self._evidence.add(utterance)
            held.append(utterance)
            arcs += utterance.lattice.n_arcs
            if len(held) == LOOK_AHEAD or arcs > _LOOK_AHEAD_ARCS:
                break
        problems = [ScarfError(message) for message in self._evidence.errors()]
        if problems and self._on_problem is None:
            raise ScarfError("\n".join(map(str, problems)))
        for problem in problems:
            self._on_problem(problem)  # type: ignore[misc]
        self._ruined = bool(problems)
        self._evidence.warn()
        while held:
            yield held.pop(0)
        yield from self.later(rest)

    def later(self, utterances: Iterable[Utterance]) -> Iterator[Utterance]:
        for utterance in utterances:
            slip = self._evidence.add(utterance)
            if slip and not self._ruined:
                report(UtteranceError(utterance.id, slip), self._on_problem or self._on_error)
            else:
                yield utterance

    def try_out(self, utterances: Iterable[Utterance]) -> Counts | None:
        """What `accept` takes in place of `later`, unless some utterance has a mistake."""
        evidence = self._blank()
        return None if any(map(evidence.add, utterances)) else evidence.counts()

    def accept(self, counts: Counts) -> None:
        self._evidence.merge(counts)

    def finish(self) -> None:
        self._evidence.warn()
        self._evidence.count_unpronounced()


class _Evidence:
    """Running counts, which grow with the vocabulary but not with the corpus."""

    def __init__(
        self, lm: NgramModel | None, lexicons: Mapping[str, Lexicon], non_words: NonWords
    ) -> None:
        self.lexicons, self.non_words = lexicons, non_words
        self.vocabularies: list[tuple[Overlap, Container[str] | NgramModel]] = [
            (Overlap("the lattices", f"the dictionary of {name}"), lexicon)
            for name, lexicon in lexicons.items()
        ]
        if lm is not None:
            self.vocabularies.insert(0, (Overlap("the lattices", "the LM"), lm))
        self.text = Overlap("the text", "the lattices")
        self.baseline = Overlap("the baseline", "the lattices")
        self.alignment = Overlap("the alignments", "the text")
        self.overlaps = [*(o for o, _ in self.vocabularies), self.text, self.baseline]
        self.overlaps.append(self.alignment)
        self.units: dict[str, Counter[str]] = defaultdict(Counter)
        self.short: dict[str, tuple[int, str]] = {}
        self.count = self.empty_texts = self.empty_baselines = 0
        self.said: set[str] = set()

    def add(self, utterance: Utterance) -> str | None:
        lattice, strip = utterance.lattice, self.non_words.strip
        real = strip(lattice.words)
        self.count += 1
        slips = [overlap.add(real, vocabulary) for overlap, vocabulary in self.vocabularies]
        if utterance.text is not None:
            text = strip(utterance.text)
            self.empty_texts += not text
            slips.append(self.text.add(text, set(real)))
            if utterance.alignment is not None:
                slips.append(self.alignment.add(strip(utterance.alignment.units), set(text)))
        streams = {f"stream {name}": stream for name, stream in utterance.streams.items()}
        if utterance.baseline is not None:
            slips.append(self.baseline.add(strip(utterance.baseline.units), set(real)))
            self.empty_baselines += not utterance.baseline.units
            streams["the baseline"] = utterance.baseline
        for name in self.lexicons.keys() & utterance.streams.keys():
            self.units[name].update(utterance.streams[name].units)
        for what, stream in streams.items():
            if where := ends_early(lattice, stream, self.non_words):
                count, example = self.short.get(what, (0, f"in {utterance.id} {where}"))
                self.short[what] = (count + 1, example)
        return next(filter(None, slips), None)

    def counts(self) -> Counts:
        totals = self.count, self.empty_texts, self.empty_baselines
        return Counts(self.overlaps, self.units, self.short, totals)

    def merge(self, later: Counts) -> None:
        for overlap, more in zip(self.overlaps, later.overlaps, strict=True):
            overlap.merge(more)
        for name, units in later.units.items():
            self.units[name].update(units)
        for what, (count, example) in later.short.items():
            before, example = self.short.get(what, (0, example))
            self.short[what] = (before + count, example)
        self.count += later.totals[0]
        self.empty_texts += later.totals[1]
        self.empty_baselines += later.totals[2]

    def errors(self) -> Iterator[str]:
        yield from filter(None, (overlap.error() for overlap in self.overlaps))
        for kind, message, ruinous in self._others():
            if ruinous:
                self.said.add(kind)
                yield message

    def warn(self) -> None:
        found = {f"{o.ours} {o.theirs}": o.warning() for o in self.overlaps}
        found |= {kind: message for kind, message, _ in self._others()}
        for kind, message in found.items():
            if message and kind not in self.said:
                self.said.add(kind)
                log.warning("%s", message)

    def count_unpronounced(self) -> None:
        for overlap, vocabulary in self.vocabularies:
            if overlap.unknown and not isinstance(vocabulary, NgramModel):
                log.info(
                    "%d lattice word(s) are not in %s (%s), so they get no expectation or "
                    "Levenshtein features",
                    *(len(overlap.unknown), overlap.theirs, some(overlap.unknown)),
                )

    def _others(self) -> Iterator[tuple[str, str, bool]]:
        """The kind and text of each other finding, and whether it is ruinous."""
        for what, (count, example) in self.short.items():
            message = (
                f"{what} is much shorter than its lattice in {count} of {self.count} utterances "
                f"({example}); check that it is complete and that both use the same --frame-shift"
            )
            yield f"short {what}", message, count > 0.75 * self.count
        for name, seen in self.units.items():
            if finding := self._absent_units(name, seen):
                yield f"units {name}", *finding
        if self.empty_baselines > max(0.5 * self.count, 5):
            message = f"the baseline is missing or empty in {self.empty_baselines} of {self.count}"
            yield "no baseline", f"{message} utterances; check that its ids match", True
        if self.empty_texts > max(0.5 * self.count, 1):
            yield "empty", f"{self.empty_texts} of {self.count} transcripts are empty", False

    def _absent_units(self, name: str, seen: Counter[str]) -> tuple[str, bool] | None:
        known = self.lexicons[name].units
        counts = {u: n for u, n in seen.most_common() if not is_pause(u, self.non_words)}
        absent = {unit: n for unit, n in counts.items() if unit not in known}
        if not absent:
            return None
        total, missed = sum(counts.values()), sum(absent.values())
        message = (
            f"{missed} of {total} events of stream {name} have units that are absent from its "
            f"dictionary: {some(absent)}, where the dictionary has {some(known)}"
        )
        for slip, plain in _UNIT_SLIPS.items():
            spellings = set(map(plain, known)) - {""}
            mended = [n for unit, n in absent.items() if plain(unit) in spellings]
            if len(mended) > 1 and sum(mended) > 0.2 * total:
                return f"{message}. They differ in {slip}", True
        ruinous = (total >= 50 and missed > 0.5 * total) or (missed == total and len(absent) > 2)
        remedy = "Give the dictionary in the stream's units" if ruinous else "They never match"
        return f"{message}. {remedy}", ruinous
