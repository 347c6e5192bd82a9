"""The options of the multiband detector."""

import re
from dataclasses import dataclass
from typing import Literal

from scarfpy.detectors.core.frames import FrameOptions
from scarfpy.detectors.core.options import option
from scarfpy.detectors.multiband.analysis import FEATURES
from scarfpy.errors import ScarfError, advise
from scarfpy.frontends.subband import FILTERS

MERGED = ("sync", "sum", "mlp", "nn")
_MOST_PATTERNS = 500


@dataclass(frozen=True)
class MultibandOptions(FrameOptions):
    bands: tuple[str, ...] = option(
        ("3-6", "7-10", "11-13", "13-15"), "Each band's filters, among 1-19; 15 ends at 3.8 kHz."
    )
    rasta: Literal["none", "full", "bands", "all"] = option("full", "Which nets hear RASTA-PLP.")
    window: tuple[int, ...] = option(
        (9,), "Frames that a band's net reads: one odd number, or one a band.", low=1, high=99
    )
    hidden: tuple[int, ...] = option((200,), "A band's hidden units; likewise.", low=1)
    full_hidden: int = option(500, "Hidden units of the full band's net.", low=1)
    merger_hidden: int = option(300, "Hidden units of the merging net.", low=1)
    states: int = option(1, "Classes for each phone.", low=1, high=3)
    epochs: int = option(4, "Most passes over the data for each net.", low=1)
    frames: int = option(150_000, "Most frames to fit on, drawn at random.", low=100)
    crossed: bool = option(False, "Fit the mergers on bands that never heard their frames.")
    realign: int = option(0, "Passes of forced alignment and retraining; needs text.", low=0)
    realigned: tuple[Literal["full", "bands", "merger"], ...] = option(
        ("full",), "The nets that make those passes."
    )
    fusions: int = option(0, "Most pairs of classes to fuse for the nearest mean.", low=0)
    criterion: Literal["global", "local"] = option("global", "How fusions are chosen.")
    merger: Literal["sync", "sum", "mlp", "nn"] = option(
        "mlp", "The merged score that joins the full band.", run=True
    )
    asynchrony: int = option(1, "States by which recombined bands may differ.", low=0, run=True)
    streams: tuple[str, ...] = option((), "More streams, such as b1, fb or manner.", run=True)
    words: Literal["viterbi", "recombination", "two-level"] | None = option(
        None, "Decode a stream of words too; for small vocabularies.", run=True
    )
    word_penalty: float = option(20.0, "Nats that each word of that stream costs.", run=True)
    unit: Literal["phone", "word"] = option(
        "phone", "word: whole words, from audio and text alone."
    )

    def __post_init__(self) -> None:
        count = len(self.filters)
        if count < 2:
            raise _refuse("bands", "needs two bands or more, as in 3-10,11-15")
        for name in ("window", "hidden"):
            if len(getattr(self, name)) not in (1, count):
                raise _refuse(name, f"needs one number, or {count}: one for each band")
        if not all(size % 2 for size in self.window):
            raise _refuse("window", "needs odd numbers, so that a window has a middle")
        if (self.asynchrony + 1) ** count - self.asynchrony**count > _MOST_PATTERNS:
            raise _refuse("asynchrony", f"makes too many states for {count} bands; lower it")
        known = [*self.band_names, *MERGED, "fb", *FEATURES, *(f"r{k + 1}" for k in range(count))]
        for name in self.streams:
            if name not in known:
                raise _refuse("streams", f"has no {name!r}; {advise(name, known)}")
            if name[0] == "r" and not (self.fusions and self.folds == 1):
                raise _refuse("streams", f"has {name}, which needs a fit with fusions and folds=1")

    @property
    def filters(self) -> list[tuple[int, int]]:
        """Each band's first and last filter."""
        ranges = []
        for band in self.bands:
            found = re.fullmatch("([0-9]{1,2})-([0-9]{1,2})", band)
            if not found or not 1 <= int(found[1]) < int(found[2]) <= FILTERS:
                raise _refuse("bands", f"has {band!r}; write FIRST-LAST, rising within 1-{FILTERS}")
            ranges.append((int(found[1]), int(found[2])))
        return ranges

    @property
    def band_names(self) -> list[str]:
        return [f"b{k + 1}" for k in range(len(self.bands))]


def _refuse(name: str, problem: str) -> ScarfError:
    return ScarfError(f"option {name} of the multiband detector {problem}")
