"""What the columns of a user's posteriors stand for."""

from collections.abc import Iterable, Sequence

import numpy as np

from scarfpy.ctc.columns import label_columns
from scarfpy.data.lexicon import Lexicon, Pronunciation
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.detectors.common.states import SILENCE, phone_name
from scarfpy.detectors.posteriorgram.options import BLANKS, PosteriorgramOptions
from scarfpy.errors import ScarfError
from scarfpy.formats.posteriors.labels import read_units

GAPS = ("|", "<space>", " ", "▁", "<s>", "</s>")


def stored_labels(matrices: Iterable[Array], options: PosteriorgramOptions) -> list[str]:
    """A label for each column of the data. The blank gets the name by which `Columns` finds it."""
    if options.units is None:
        raise ScarfError("name the columns of the posteriors with --set units=FILE")
    listed = read_units(options.units)
    labels, blank = label_columns(listed, matrices, options.blank or None, options.units)
    name = options.blank or BLANKS[0]
    return [name if i == blank else "" if x == name else x for i, x in enumerate(labels)]


class Columns:
    """The user's labels as a `StateMap`. A label that recurs names the states of one phone.

    After the user's columns comes one more, for pauses: the sum of silence, blank and word gap.
    """

    def __init__(self, labels: Sequence[str], options: PosteriorgramOptions) -> None:
        self.labels = list(labels)
        blanks = [b for b in ([options.blank] if options.blank else BLANKS) if b in labels]
        self.blank = self.labels.index(blanks[0]) if blanks else None
        self.quiet = [
            i
            for i, label in enumerate(labels)
            if i == self.blank or label in GAPS or phone_name(label) == SILENCE
        ]
        if not self.quiet or (options.spelling == "characters" and not blanks):
            raise ScarfError(
                f"{options.units} has no label for {'a CTC blank' if self.quiet else 'silence'}; "
                "give the blank's label or column with --set blank=, or call silence SIL"
            )
        self.silence = [len(labels)]
        self.of: dict[str, list[int]] = {SILENCE: self.silence}
        for i, label in enumerate(labels):
            if label and i not in self.quiet:
                self.of.setdefault(label, []).append(i)

    def expand(self, pronunciation: Pronunciation) -> list[list[int]] | None:
        units = [self.of.get(unit) or self.of.get(phone_name(unit), []) for unit in pronunciation]
        if not all(units):
            return None
        if self.blank is None:  # however few its states, a phone lasts three frames or more
            return [np.repeat(states, -(-3 // len(states))).tolist() for states in units]
        chain = [[~self.silence[0], *units[0]]]
        for before, states in zip(units, units[1:], strict=False):
            chain.append([self.blank if states == before else ~self.blank, *states])
        chain[-1].append(~self.silence[0])
        return chain

    def spell(self, words: Iterable[str]) -> Lexicon:
        """Words as letters in the model's case, leaving out punctuation that it lacks."""
        entries = []
        for word in NON_WORDS.strip(words):
            forms = [next((f for f in (c, c.upper(), c.lower()) if f in self.of), c) for c in word]
            entries.append((word, [f for f in forms if f in self.of or f.isalnum()]))
        return Lexicon(entry for entry in entries if entry[1])
