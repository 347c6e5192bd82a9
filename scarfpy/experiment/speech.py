"""Words as they are said, which is how an acoustic model needs them, and the way back.

The normal form that scores English will not do: it joins `three two` into `32`, and drops `um`.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.transcript import Transcript
from scarfpy.text.normalizer import Normalizer
from scarfpy.text.scripts import basic
from scarfpy.text.spoken import spoken_forms
from scarfpy.text.written import Sources

Words = tuple[str, ...]
Choose = Callable[[Sequence[Words]], Words]

_ASIDE = re.compile(r"<[^<>\s]*>|\[[^\[\]]{0,60}\]")
_MOST_SOURCES = 6


@lru_cache(100_000)
def _forms(token: str) -> Sequence[Words]:
    return spoken_forms(token) or [tuple(basic(token).split())]


def _is_numeral(token: str) -> bool:
    return len(_forms(token)) > 1 or any(map(str.isdigit, token))


class Spoken(Normalizer):
    """Lower case without punctuation and, if `form` is english, with numerals in words.

    `choose` picks among the ways to say one.

    >>> Spoken("english").words("It's 21, Mr. Well-Known!")
    ("it's", 'twenty', 'one', 'mister', 'well', 'known')
    """

    def __init__(self, form: str, choose: Choose | None = None) -> None:
        super().__init__(form)
        self._choose = choose

    def words(self, tokens: Iterable[str] | str) -> Words:
        if self.name != "english":
            return super().words(tokens)
        text = _ASIDE.sub(" ", tokens if isinstance(tokens, str) else " ".join(tokens))
        return tuple(word for token in text.split() for word in self._said(token))

    def _said(self, token: str) -> Words:
        forms = _forms(token)
        return self._choose(forms) if self._choose and _is_numeral(token) else forms[0]


class Writer:
    """Writes one utterance's spoken words as its `texts` do, which the systems wrote."""

    def __init__(self, form: str, texts: Iterable[Sequence[str]]) -> None:
        self._form = form
        self._texts = [Transcript(text) for text in texts]
        self._numerals = any(_is_numeral(t) for text in self._texts for t in text.words)
        self._usual = self._sources(None)

    def hypothesis(self, found: Hypothesis) -> Hypothesis:
        return self._fitting(found.words).hypothesis(found)

    def words(self, words: Sequence[str]) -> Words:
        return self._fitting(words).words(words)

    def _fitting(self, words: Sequence[str]) -> Sources:
        """The sources closest to these words, with each numeral read as they have it."""
        sources = self._usual
        if self._numerals and self._form == "english":
            text = f" {' '.join(words)} "

            def as_said(forms: Sequence[Words]) -> Words:
                return max(forms, key=lambda form: len(form) * (f" {' '.join(form)} " in text))

            sources, normal = self._sources(as_said), Normalizer(self._form)
            # Figures may read otherwise than their words, as `3, 2` and `three two` do.
            if normal.words(_closest(sources, words).words(words)) != normal.words(words):
                sources = self._sources(lambda _: ("#",))
        return _closest(sources, words)

    def _sources(self, choose: Choose | None) -> Sources:
        spoken = Spoken(self._form, choose)
        return Sources(spoken, [spoken.read(text) for text in self._texts])


def _closest(sources: Sources, words: Sequence[str]) -> Sources:
    """A few of a long n-best list: the first, and those that have most of these words."""
    wanted, every = set(words), sources.transcripts
    ranked = sorted(every[1:], key=lambda each: len(wanted.symmetric_difference(each.words)))
    return Sources(sources.normalizer, [*every[:1], *ranked[: _MOST_SOURCES - 1]])
