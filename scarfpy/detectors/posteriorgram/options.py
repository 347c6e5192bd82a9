"""The options of `posteriorgram`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from scarfpy.data.types import FRAME_SHIFT
from scarfpy.detectors.core.options import BaseOptions, option

BLANKS = ("<blank>", "<blk>", "<pad>", "[PAD]")


@dataclass(frozen=True)
class PosteriorgramOptions(BaseOptions):
    units: Path | None = option(None, "The columns' labels: vocab.json, tokens.txt ...")
    spelling: Literal["phones", "characters"] = option(
        "phones", "Spell words by the dictionary, or letter by letter."
    )
    blank: str | None = option(None, "The CTC blank's label or column, if the data does not tell.")
    frame_shift: float = option(FRAME_SHIFT, "Seconds from one row to the next.", low=1e-3, high=1)
    delay: float = option(0.0, "Seconds by which rows lag the audio.", low=-1, high=1, run=True)
    prior_scale: float | None = option(
        None, "Power of the prior that divides posteriors; 1, or 0.3 for CTC.", low=0, run=True
    )
    insertion_penalty: float = option(8.0, "Nats that a phone costs (not for CTC).", run=True)
