"""Catching the mistakes that raise no error of their own but would ruin an experiment.

The thresholds are loose on purpose. A mistake is an error only when no sound input looks like it;
what is merely odd gets a warning.
"""

import itertools
import logging
import re
import string
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from scarfpy._ext.labels import find_labels
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.stream import Stream
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError, report

log = logging.getLogger(__name__)

LOOK_AHEAD = 20
"""The utterances that are examined before the first is handed on."""

_LOOK_AHEAD_ARCS = 200_000
_PAUSE = re.compile(r"(?i)(sil|sp|spn|nsn|lau|pau|epi|h#|brth)(_[BEIS])?|\+.*\+|<.*>|!.*")
_UNDECLARED = re.compile(r"(?i)!sil|<(sil|/?s|blk|blank|ctc|noise|spoken_noise)>")
_UNIT_SLIPS: dict[str, Callable[[str], str]] = {
    "case; convert one of the files": str.lower,
    "stress digits; remove them": lambda unit: unit.rstrip(string.digits).lower(),
    "word-position suffixes such as _B; remove them": lambda unit: re.sub(
        r"\d*(_[BEIS])?$", "", unit
    ).lower(),
}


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
    evidence = _Evidence(lm, lexicons or {}, non_words)
    rest, held, arcs = iter(utterances), [], 0
    for utterance in rest:
        evidence.add(utterance)
        held.append(utterance)
        arcs += utterance.lattice.n_arcs
        if len(held) == LOOK_AHEAD or arcs > _LOOK_AHEAD_ARCS:
            break
    problems = [ScarfError(message) for message in evidence.errors()]
    if problems and on_problem is None:
        raise ScarfError("\n".join(map(str, problems)))
    for problem in problems:
        on_problem(problem)  # type: ignore[misc]
    evidence.warn()
    while held:
        yield held.pop(0)
    for utterance in rest:
        slip = evidence.add(utterance)
        if slip and not problems:
            report(UtteranceError(utterance.id, slip), on_problem or on_error)
        else:
            yield utterance
    evidence.warn()
    evidence.count_unpronounced()


def check_span(lattice: Lattice, stream: Stream, what: str, non_words: NonWords) -> None:
    """Raise UtteranceError if a stream's times cannot be on its lattice's clock."""
    if not lattice.timed or not len(stream):
        return
    first, last = int(lattice.start.min()), int(lattice.end.max())
    length, times = last - first + 1, stream.times.astype(np.int64)
    slack = length // 2 + 10
    if times[0] < first - slack or times[-1] > last + slack:
        # Recognisers often leave the silence at either end out of the lattice.
        times = times[[not _is_pause(unit, non_words) for unit in stream.units]]
    if not len(times):
        return
    outside = np.mean((times < first) | (times > last))
    if outside >= 0.25 and (times[0] < first - slack or times[-1] > last + slack):
        verdict = "is much longer than the lattice, or lies outside it"
        cause = (
            "A CTM's times must be seconds, not frames or milliseconds"
            if times[-1] > 8 * last and times[-1] - times[0] > 4 * length
            else "Times must count from the same start, with the same --frame-shift"
        )
    elif (
        len(times) >= 5 and 20 * (times[-1] - first) < length and 2 * len(set(times)) <= len(times)
    ):
        verdict = "is much shorter than the lattice"
        cause = "Its times look like seconds taken for frames; divide them by the frame shift"
    else:
        return
    raise UtteranceError(
        lattice.id,
        f"{what} {verdict}: its events run from frame {times[0]} to {times[-1]}, and the lattice "
        f"from {first} to {last}. {cause}",
    )


def explain_ids(id: str, others: Collection[str]) -> str:
    """Why a lattice's id is not among `others`, as far as one can tell, and the remedy."""
    if not others:
        return "it holds no utterances"
    for other in itertools.islice(others, 100_000):
        if other.lower() == id.lower():
            return f"{id!r} and {other!r} differ in case; rename one side"
        if len(other) > 2 and len(id) > 2 and (other in id or id in other):
            extra = other.replace(id, "") if id in other else id.replace(other, "")
            if not extra.isdigit():
                return f"{id!r} and {other[:80]!r} differ by {extra[:40]!r}; rename one side"
    return (
        f"the lattices have ids like {id!r}, and it has ids like {next(iter(others))[:80]!r}. "
        "Give files of the same set; in a folder, a lattice's id is its file's name"
    )


def _is_pause(unit: str, non_words: NonWords) -> bool:
    return unit in non_words or _PAUSE.fullmatch(unit) is not None


def _some(items: Iterable[str]) -> str:
    return ", ".join(map(repr, itertools.islice(items, 5)))


@dataclass
class _Overlap:
    """How many words of one input another knows, as they are or in another case."""

    ours: str
    theirs: str
    total: int = 0
    known: int = 0
    recased: int = 0
    punctuated: int = 0
    case_example: str = ""
    unknown: dict[str, None] = field(default_factory=dict)

    def add(self, words: Collection[str], vocabulary: Container[str] | NgramModel) -> str | None:
        """Count one utterance, and say if it alone is in the wrong case."""
        if isinstance(vocabulary, NgramModel):
            ids = vocabulary.ids(words).tolist()
            missing = [w for w, id in zip(words, ids, strict=True) if id < 0] if -1 in ids else []
        else:
            missing = [word for word in words if word not in vocabulary]
        recased = 0
        for word in missing:
            forms = (word.lower(), word.upper(), word.title())
            if other := next((f for f in forms if f != word and f in vocabulary), None):
                recased += 1
                self.case_example = f"{word!r} against {other!r}"
            elif (bare := word.strip('.,;:?!"')) != word and bare.lower() in vocabulary:
                self.punctuated += 1
            self.unknown[word] = None
        known = len(words) - len(missing)
        self.total += len(words)
        self.known += known
        self.recased += recased
        return self.case_message() if recased > max(4 * known, 2) else None

    def case_message(self) -> str:
        return (
            f"the words of {self.ours} and of {self.theirs} differ in case ({self.case_example}); "
            "use --fold-case"
        )

    def error(self) -> str | None:
        if self.total >= 50 and not self.known and self.recased < 0.2 * self.total:
            case = f". A few differ only in case ({self.case_example}; see --fold-case)"
            return (
                f"no word of {self.ours} ({_some(self.unknown)}, ...) is in {self.theirs}; check "
                "that the files belong together, and that both hold words rather than ids or units"
            ) + (case if self.recased else "")
        return self.case_message() if self.recased > self.known else None

    def warning(self) -> str | None:
        if self.error():
            return None
        if self.total >= 20 and self.recased > 0.05 * self.total:
            return f"{self.recased} of {self.total} times, {self.case_message()}"
        if self.total >= 20 and self.punctuated > 0.05 * self.total:
            return f"punctuation keeps words of {self.ours} from matching {self.theirs}; remove it"
        if (self.total >= 50 and self.known < 0.3 * self.total) or (
            self.total >= 5 and not self.known
        ):
            return (
                f"only {self.known} of {self.total} words of {self.ours} are in {self.theirs} (not "
                f"{_some(self.unknown)}); check that the files belong together"
            )
        return None


class _Evidence:
    """Running counts, which grow with the vocabulary but not with the corpus."""

    def __init__(
        self, lm: NgramModel | None, lexicons: Mapping[str, Lexicon], non_words: NonWords
    ) -> None:
        self.lexicons, self.non_words = lexicons, non_words
        self.vocabularies: list[tuple[_Overlap, Container[str] | NgramModel]] = [
            (_Overlap("the lattices", f"the dictionary of {name}"), lexicon)
            for name, lexicon in lexicons.items()
        ]
        if lm is not None:
            self.vocabularies.insert(0, (_Overlap("the lattices", "the LM"), lm))
        self.text = _Overlap("the text", "the lattices")
        self.baseline = _Overlap("the baseline", "the lattices")
        self.alignment = _Overlap("the alignments", "the text")
        self.overlaps = [*(o for o, _ in self.vocabularies), self.text, self.baseline]
        self.overlaps.append(self.alignment)
        self.units: dict[str, Counter[str]] = defaultdict(Counter)
        self.short: dict[str, tuple[int, str]] = {}
        self.undeclared: set[str] = set()
        self.count = self.empty_texts = self.empty_baselines = 0
        self.said: set[str] = set()

    def add(self, utterance: Utterance) -> str | None:
        lattice, strip = utterance.lattice, self.non_words.strip
        real = strip(lattice.words)
        self.count += 1
        self.undeclared.update(filter(_UNDECLARED.fullmatch, find_labels(real, "!<")))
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
            if where := self._ends_early(lattice, stream):
                count, example = self.short.get(what, (0, f"in {utterance.id} {where}"))
                self.short[what] = (count + 1, example)
        return next(filter(None, slips), None)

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
                    *(len(overlap.unknown), overlap.theirs, _some(overlap.unknown)),
                )

    def _ends_early(self, lattice: Lattice, stream: Stream) -> str | None:
        if not lattice.timed or len(stream) < 6:
            return None
        first, last, end = int(lattice.start.min()), int(lattice.end.max()), int(stream.end.max())
        if end - first >= 0.55 * (last - first):
            return None
        spoken = self.non_words.mask(lattice.words)[lattice.word]
        last = int(lattice.end[spoken].max(initial=first))
        if last - end < 50 or end - first >= 0.55 * (last - first):
            return None
        return f"it ends at frame {end}, and the lattice's words at {last}"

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
        if self.undeclared:
            labels = ",".join(sorted(self.undeclared))
            message = f"{labels} in the lattices will count as words; if they are not, use"
            yield "undeclared", f"{message} --non-words '{labels}'", False
        if self.empty_baselines > max(0.5 * self.count, 5):
            message = f"the baseline is missing or empty in {self.empty_baselines} of {self.count}"
            yield "no baseline", f"{message} utterances; check that its ids match", True
        if self.empty_texts > max(0.5 * self.count, 1):
            yield "empty", f"{self.empty_texts} of {self.count} transcripts are empty", False

    def _absent_units(self, name: str, seen: Counter[str]) -> tuple[str, bool] | None:
        known = self.lexicons[name].units
        counts = {u: n for u, n in seen.most_common() if not _is_pause(u, self.non_words)}
        absent = {unit: n for unit, n in counts.items() if unit not in known}
        if not absent:
            return None
        total, missed = sum(counts.values()), sum(absent.values())
        message = (
            f"{missed} of {total} events of stream {name} have units that are absent from its "
            f"dictionary: {_some(absent)}, where the dictionary has {_some(known)}"
        )
        for slip, plain in _UNIT_SLIPS.items():
            spellings = set(map(plain, known)) - {""}
            mended = [n for unit, n in absent.items() if plain(unit) in spellings]
            if len(mended) > 1 and sum(mended) > 0.2 * total:
                return f"{message}. They differ in {slip}", True
        ruinous = (total >= 50 and missed > 0.5 * total) or (missed == total and len(absent) > 2)
        remedy = "Give the dictionary in the stream's units" if ruinous else "They never match"
        return f"{message}. {remedy}", ruinous
