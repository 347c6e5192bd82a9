"""Whether capitals and punctuation keep the same words from matching."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping

from scarfpy.text.scripts import basic

log = logging.getLogger(__name__)

REMEDY = "use --normalize english, or basic for any language"
_ENOUGH_WORDS = 3000


class FormCheck:
    """Warns once: when it has seen enough words, or else on `finish`."""

    def __init__(self) -> None:
        self._words = self._mended = 0
        self._message, self._done = "", False

    def compare(self, versions: Mapping[str, Iterable[str]]) -> None:
        """Versions of one utterance, by what a message should call them."""
        if self._done or len(versions) < 2:
            return
        (name, ours), *others = ((k, Counter(words)) for k, words in versions.items())
        mended = 0
        for other, theirs in others:
            plain = {basic(word): word for word in theirs - ours}
            pairs = [
                (w, plain[basic(w)], n) for w, n in (ours - theirs).items() if basic(w) in plain
            ]
            if (count := sum(min(n, theirs[w]) for _, w, n in pairs)) > mended:
                mended, example = count, f"{pairs[0][0]!r} against {pairs[0][1]!r}"
                self._message = (
                    f"case or punctuation keeps words of {name} from matching {other} ({example}); "
                    + REMEDY
                )
        self._words, self._mended = self._words + ours.total(), self._mended + mended
        if self._words >= _ENOUGH_WORDS:
            self.finish()

    def finish(self) -> None:
        if not self._done and self._mended > 0.01 * self._words:
            log.warning("%s", self._message)
        self._done = True
