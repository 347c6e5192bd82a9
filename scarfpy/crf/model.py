"""A trained model, and its file."""

import json
import typing
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np

from scarfpy.crf.weights import checked_weights
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import ScarfError
from scarfpy.features.names import SECOND_PASS
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays
from scarfpy.formats.lm.compiled import as_arrays, from_arrays

KIND = "model"
VERSION = 2
_SINCE_2 = ("normalize", "systems", "paths")


@dataclass(frozen=True)
class ModelSettings:
    """What decoding must share with training. `Model.settings` is the same as a mapping."""

    non_words: list[str] = field(default_factory=lambda: sorted(NON_WORDS.labels))
    bracketed_non_words: bool = True
    fold_case: bool = False
    frame_shift: float = FRAME_SHIFT
    merge: bool = False
    generators: list[str] = field(default_factory=list)
    annotations: list[str] = field(default_factory=list)
    """Those that nearly every training lattice had."""
    local_lm: str = ""
    """The fingerprint of the LM whose arcs have weights."""
    calibration: list[float] = field(default_factory=list)
    training: dict[str, Any] = field(default_factory=dict)
    """A record of the run; empty for weights that were typed."""
    normalize: str = "none"
    systems: list[str] = field(default_factory=list)
    paths: dict[str, Any] = field(default_factory=dict)
    """Where the command line found the LMs and dictionaries."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            expected: Any = typing.get_origin(declared.type) or declared.type
            if not isinstance(value, int | float if expected is float else expected):
                raise ScarfError(f"the model's setting {declared.name} cannot be {value!r}")

    @classmethod
    def of(cls, mapping: Mapping[str, Any]) -> "ModelSettings":
        return cls(**{f.name: mapping[f.name] for f in fields(cls) if f.name in mapping})

    @property
    def trained(self) -> bool:
        return bool(self.training)

    @property
    def lms(self) -> Sequence[str]:
        """The features of the LMs that it was trained with."""
        return self.training.get("lms", ())


@dataclass(frozen=True, eq=False)
class Model:
    """Weights by feature name, the settings that decoding must share, and the training log.

    The weights' names decide which features are computed.
    """

    weights: Mapping[str, float]
    settings: Mapping[str, Any] = field(default_factory=dict)
    history: Sequence[Mapping[str, float]] = ()
    lm: NgramModel | None = None
    """The LM of its training transcripts, if it was cross-fitted."""

    def __post_init__(self) -> None:
        settings = asdict(ModelSettings.of(self.settings)) | dict(self.settings)
        object.__setattr__(self, "settings", json.loads(json.dumps(settings)))
        object.__setattr__(self, "weights", checked_weights(self.weights))

    @property
    def typed(self) -> ModelSettings:
        return ModelSettings.of(self.settings)

    @property
    def non_words(self) -> NonWords:
        return NonWords(frozenset(self.typed.non_words), self.typed.bracketed_non_words)

    def save(self, path: PathLike) -> None:
        # A model is stored as version 1 unless a reader of that version would misuse it.
        usual = ModelSettings()
        unused = [k for k in _SINCE_2 if self.settings[k] == getattr(usual, k)]
        settings = {k: v for k, v in self.settings.items() if k not in unused}
        second_pass = any(name.startswith(SECOND_PASS) for name in self.weights)
        plain = {"normalize", "systems"} <= set(unused) and not second_pass and self.lm is None
        meta: dict[str, Any] = {
            "names": list(self.weights),
            "settings": settings,
            "history": self.history,
        }
        arrays = {"weights": np.array(list(self.weights.values()))}
        if self.lm is not None:
            meta["lm"], tables = as_arrays(self.lm)
            arrays |= tables
        save_arrays(path, KIND, 1 if plain else VERSION, meta, arrays)

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        _, _, meta, arrays = load_arrays(path, KIND, VERSION)
        try:
            weights = dict(zip(map(str, meta["names"]), arrays["weights"].tolist(), strict=True))
            lm = from_arrays(meta["lm"], arrays) if "lm" in meta else None
            return cls(weights, meta["settings"], meta["history"], lm)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ScarfError(f"{path}: the model is malformed ({error}); train it again") from error
