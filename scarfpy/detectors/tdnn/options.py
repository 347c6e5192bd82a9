"""The options of `tdnn`, and what they need of the data."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Self

from scarfpy.detectors.core.frames import FrameOptions
from scarfpy.detectors.core.options import option
from scarfpy.errors import ScarfError


@dataclass(frozen=True)
class TdnnOptions(FrameOptions):
    epochs: int = option(32, "Passes over the data.", low=1)
    width: int = option(192, "Channels of each residual block.", low=8, high=4096)
    layers: int = option(5, "Residual blocks; each sees 80 ms further both ways.", low=1, high=100)
    states: int = option(700, "Context-dependent states to aim for.", low=1, high=10_000)
    adapt: float = option(
        0.0, "Passes over each speaker's audio, labelled by the 1-best.", low=0, run=True
    )
    labels: Literal["auto", "alignments", "text"] = option(
        "auto", "What to learn from; by default the alignments, if there are any."
    )
    units: Literal["auto", "phones", "letters"] = option(
        "auto", "By default phones if there is a dictionary, and otherwise letters."
    )
    lm: Path | None = option(
        None, "The LM of `detector recognize`; by default a bigram of the training text.", run=True
    )

    @property
    def needs(self) -> tuple[str, ...]:
        return self._dictionary + (("baseline",) if self.adapt else ())

    @property
    def fit_needs(self) -> tuple[str, ...]:
        answers = ("text",) if self.labels == "text" else ("phones", "words")
        return ("audio", *answers, *self._dictionary)

    @property
    def ignores_case(self) -> bool:
        return self.labels == "text"

    @property
    def _dictionary(self) -> tuple[str, ...]:
        return () if self.units == "letters" else ("lexicon",)

    def settled(self, present: Collection[str]) -> Self:
        """With each "auto" decided, for data that has these parts."""
        labels, units = self.labels, self.units
        if labels == "auto":
            given = {"phones", "words"}.intersection(present)
            aligned = "phones" in given and (len(given) == 2 or "text" not in present)
            labels = "alignments" if aligned and units != "letters" else "text"
        if units == "auto":
            units = "phones" if "lexicon" in present or labels == "alignments" else "letters"
        if labels == "alignments" and units == "letters":
            raise ScarfError("a tdnn learns letters from transcripts; leave out labels=alignments")
        return replace(self, labels=labels, units=units)
