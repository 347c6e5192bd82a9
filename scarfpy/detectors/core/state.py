"""A detector's state as JSON and plain arrays, which is how it is stored."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from scarfpy.data.types import Array


def pack(value: Any, arrays: dict[str, Array]) -> Any:
    """A state as JSON, with its arrays moved into `arrays`."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays[str(len(arrays))] = value
        return {"array": str(len(arrays) - 1)}
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"dict": {key: pack(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [pack(item, arrays) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise TypeError(
        "a detector's state holds numeric arrays, JSON values, lists, and dicts with string keys; "
        f"this {type(value).__name__} is none of those"
    )


def unpack(value: Any, arrays: Mapping[str, Array]) -> Any:
    if isinstance(value, list):
        return [unpack(item, arrays) for item in value]
    if isinstance(value, dict) and "array" in value:
        return arrays[value["array"]]
    if isinstance(value, dict):
        return {key: unpack(item, arrays) for key, item in value["dict"].items()}
    return value
