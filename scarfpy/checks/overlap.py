"""Whether two inputs spell their words alike."""

from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass, field

from scarfpy.checks.form import REMEDY
from scarfpy.data.ngram import NgramModel
from scarfpy.errors import listed


def some(words: Iterable[str]) -> str:
    return listed(map(repr, words))


@dataclass
class Overlap:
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

    def merge(self, later: "Overlap") -> None:
        self.total += later.total
        self.known += later.known
        self.recased += later.recased
        self.punctuated += later.punctuated
        self.case_example = later.case_example or self.case_example
        self.unknown |= later.unknown

    @property
    def in_wrong_case(self) -> bool:
        return self.recased > self.known

    def case_message(self) -> str:
        return (
            f"the words of {self.ours} and of {self.theirs} differ in case ({self.case_example}); "
            "use --fold-case, or --normalize to ignore punctuation too"
        )

    def error(self) -> str | None:
        if self.total >= 50 and not self.known and self.recased < 0.2 * self.total:
            case = f". A few differ only in case ({self.case_example}; see --fold-case)"
            return (
                f"no word of {self.ours} ({some(self.unknown)}) is in {self.theirs}; check "
                "that the files belong together, and that both hold words rather than ids or units"
            ) + (case if self.recased else "")
        return self.case_message() if self.in_wrong_case else None

    def warning(self) -> str | None:
        if self.error():
            return None
        if self.total >= 20 and self.recased > 0.05 * self.total:
            return f"{self.recased} of {self.total} times, {self.case_message()}"
        if self.total >= 20 and self.punctuated > 0.05 * self.total:
            return f"punctuation keeps words of {self.ours} from matching {self.theirs}; " + REMEDY
        if (self.total >= 50 and self.known < 0.3 * self.total) or (
            self.total >= 5 and not self.known
        ):
            return (
                f"only {self.known} of {self.total} words of {self.ours} are in {self.theirs} (not "
                f"{some(self.unknown)}); check that the files belong together"
            )
        return None
