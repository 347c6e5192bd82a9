"""Front ends by name.

A front end is a function from mono float32 samples at 16 kHz to a (frames, dimensions) matrix,
marked `@frontend(NAME)`. Any module of this package may add one; it is found when first asked for.
"""

import importlib
import pkgutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.frontends.audio import Audio
from scarfpy.frontends.cache import cached
from scarfpy.frontends.framing import HOP, WINDOW, count_frames, normalise, pieces

F = TypeVar("F", bound=Callable[..., Array])

_PIECE, _OVERLAP = 12_000, 400  # frames; both are whole numbers of FDLP's blocks

_FRONTENDS: dict[str, tuple[Callable[..., Array], int]] = {}


def frontend(name: str, *, version: int = 1) -> Callable[[F], F]:
    """Register a front end. Raise `version` when its output changes, to leave the cache behind."""

    def register(function: F) -> F:
        _FRONTENDS[name] = function, version
        return function

    return register


def frontend_names() -> list[str]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")
    return sorted(_FRONTENDS)


def find_frontend(name: str) -> tuple[Callable[..., Array], int]:
    """The function of this name and its version."""
    if name not in _FRONTENDS and name not in (names := frontend_names()):
        raise ScarfError(f"there is no front end {name!r}; choose from {', '.join(names)}")
    return _FRONTENDS[name]


def measured(
    audio: Audio, name: str, recipe: list[Any], measure: Callable[[Array], Array]
) -> Array:
    """`measure` of the samples, cached under `name` and the JSON-able values it depends on."""
    if audio.cache is None:
        return measure(audio.samples())
    return cached(audio.cache / name, [audio.digest, *recipe], lambda: measure(audio.samples()))


def _in_pieces(function: Callable[[Array], Array], samples: Array) -> Array:
    """Long audio goes through a front end two minutes at a time, which bounds its memory."""
    count = count_frames(len(samples))
    if count <= 2 * _PIECE:
        return np.ascontiguousarray(function(samples), np.float32)
    values = None
    for rows, wider, kept in pieces(count, _PIECE, _OVERLAP):
        found = function(samples[wider.start * HOP : wider.stop * HOP + WINDOW])
        values = np.empty((count, found.shape[1]), np.float32) if values is None else values
        values[rows] = found[kept]
    return np.asarray(values)


def features(audio: Audio, name: str, **options: Any) -> Array:
    """A front end's float32 output, from the cache if it is there. Do not write to it."""
    function, version = find_frontend(name)

    def compute(samples: Array) -> Array:
        values = _in_pieces(partial(function, **options), samples)
        if not np.isfinite(values).all():
            raise UtteranceError(audio.id, f"front end {name} gave NaN or infinity on its audio")
        return values

    return measured(audio, name, [version, options], compute)


def speaker_features(audio: Sequence[Audio], name: str, **options: Any) -> list[Array]:
    """The features of one speaker's utterances, normalised together."""
    return normalise([features(sound, name, **options) for sound in audio])
