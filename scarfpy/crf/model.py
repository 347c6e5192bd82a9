"""A trained model, and its file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from scarfpy.crf.weights import checked_weights
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import ScarfError
from scarfpy.formats.common.arrayfile import load_arrays, save_arrays

KIND = "model"
VERSION = 1

_SETTINGS: dict[str, tuple[type | tuple[type, ...], Any]] = {
    "non_words": (list, sorted(NON_WORDS.labels)),
    "bracketed_non_words": (bool, True),
    "fold_case": (bool, False),
    "frame_shift": ((int, float), FRAME_SHIFT),
    "merge": (bool, False),
    "generators": (list, []),
    "annotations": (list, []),  # those that nearly every training lattice had
    "local_lm": (str, ""),  # the fingerprint of the LM whose arcs have weights
    "calibration": (list, []),
    "training": (dict, {}),
}


@dataclass(frozen=True, eq=False)
class Model:
    """Weights by feature name, the settings that decoding must share, and the training log.

    The weights' names decide which features are computed.
    """

    weights: Mapping[str, float]
    settings: Mapping[str, Any] = field(default_factory=dict)
    history: Sequence[Mapping[str, float]] = ()

    def __post_init__(self) -> None:
        settings = {name: default for name, (_, default) in _SETTINGS.items()} | dict(self.settings)
        for name, (expected, _) in _SETTINGS.items():
            if not isinstance(settings[name], expected):
                raise ScarfError(f"the model's setting {name} cannot be {settings[name]!r}")
        object.__setattr__(self, "settings", json.loads(json.dumps(settings)))
        object.__setattr__(self, "weights", checked_weights(self.weights))

    @property
    def non_words(self) -> NonWords:
        return NonWords(frozenset(self.settings["non_words"]), self.settings["bracketed_non_words"])

    def save(self, path: PathLike) -> None:
        meta = {"names": list(self.weights), "settings": self.settings, "history": self.history}
        save_arrays(path, KIND, VERSION, meta, {"weights": np.array(list(self.weights.values()))})

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        _, _, meta, arrays = load_arrays(path, KIND, VERSION)
        try:
            weights = dict(zip(map(str, meta["names"]), arrays["weights"].tolist(), strict=True))
            return cls(weights, meta["settings"], meta["history"])
        except (KeyError, TypeError, ValueError) as error:
            raise ScarfError(f"{path}: the model is malformed ({error}); train it again") from error
