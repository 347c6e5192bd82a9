"""The settings of the search."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from scarfpy.errors import ScarfError, advise

HYBRID = {"lm_weight": 6, "beam": 80, "lattice_beam": 40, "max_active": 1000, "term_bonus": 30}
"""Scores that come every 10 ms, from overlapping contexts, are far sharper than a CTC model's."""


@dataclass(frozen=True)
class SearchSettings:
    """A path scores its acoustic log probability, plus `lm_weight` times the LM's natural log.

    Each word costs `word_penalty`, and each word of a term earns `term_bonus`. In an open
    vocabulary with an LM, each letter of a word that the LM lacks costs `letter_penalty`. Paths are
    dropped when `beam` behind the best, or not among about `max_active`. The lattice keeps those
    that end within `lattice_beam`.
    """

    beam: float = 16.0
    lattice_beam: float = 10.0
    max_active: int = 2000
    lm_weight: float = 0.7
    word_penalty: float = 0.0
    letter_penalty: float = 1.0
    term_bonus: float = 5.0

    @classmethod
    def of(cls, given: Mapping[str, Any], *, hybrid: bool = False) -> "SearchSettings":
        """A user's settings. A `hybrid` model is one with no blank, and has other defaults."""
        names = [field.name for field in fields(cls)]
        for name, value in given.items():
            if name not in names:
                raise ScarfError(f"the search has no setting {name!r}; {advise(name, names)}")
            if isinstance(value, bool) or not isinstance(value, Real):
                raise ScarfError(f"the search's {name} must be a number, not {value!r}")
        return cls(**{**(HYBRID if hybrid else {}), **given})

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            low = {"beam": 0.01, "max_active": 1, "word_penalty": -1e4}.get(name, 0)
            high = math.inf if name.endswith("beam") else 2**30 if name == "max_active" else 1e4
            if not low <= value <= high:
                raise ScarfError(f"{name} is {value}; it must lie between {low:g} and {high:g}")
        object.__setattr__(self, "beam", min(self.beam, 1e9))
        object.__setattr__(self, "lattice_beam", min(self.lattice_beam, 1e9))
