"""Names and phrases that a user expects to be said."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from scarfpy.errors import ScarfError

Term = tuple[str, ...]


class Terms:
    """Distinct terms, each of one word or several. They match words in any case.

    >>> list(Terms(["New York", "Kaldi"]))
    [('New', 'York'), ('Kaldi',)]
    """

    def __init__(self, terms: Iterable[str | Sequence[str]]) -> None:
        if isinstance(terms, str):
            raise ScarfError(f"terms must be a list, not the string {terms!r}; or use read_terms")
        self._terms: dict[Term, Term] = {}
        for term in terms:
            if words := tuple(term.split() if isinstance(term, str) else term):
                self._terms.setdefault(tuple(word.lower() for word in words), words)

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms.values())

    def __len__(self) -> int:
        return len(self._terms)

    def __contains__(self, words: Sequence[str]) -> bool:
        return tuple(word.lower() for word in words) in self._terms

    def map(self, change: Callable[[Term], Sequence[str]]) -> "Terms":
        """The terms in another form, such as that of `Normalizer.words`."""
        return Terms(map(change, self))
