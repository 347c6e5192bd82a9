"""The decoder's weights, read from CTranslate2's `model.bin`, which holds only named arrays."""

import math
import struct
from pathlib import Path
from typing import IO

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError

_LAYOUT = 6
_TYPES = ("<f4", "i1", "<i2", "<i4", "<f2", "<u2")  # the last stands for bfloat16


def read_decoder(path: Path) -> dict[str, Array]:
    """Float32 arrays by name, less `decoder/`. Quantised weights are scaled back."""
    try:
        with path.open("rb") as file:
            stored = _read(file)
    except (OSError, ValueError, IndexError, struct.error) as error:
        raise ScarfError(
            f"{path}: cannot read Whisper's weights ({error}); fetch or convert the model again"
        ) from error
    for name in [name for name in stored if name.endswith("/weight_scale")]:
        stored[name.removesuffix("_scale")] /= stored[name].reshape(-1, 1)
    if "projection/weight" not in stored:
        stored["projection/weight"] = stored["embeddings/weight"]
    return stored


def _read(file: IO[bytes]) -> dict[str, Array]:
    def number(code: str) -> int:
        return int(struct.unpack(f"<{code}", file.read(struct.calcsize(code)))[0])

    def text() -> str:
        return file.read(number("H"))[:-1].decode()

    if (layout := number("I")) != _LAYOUT or text() != "WhisperSpec":
        raise ValueError(f"expected a Whisper model in layout {_LAYOUT}; its layout is {layout}")
    number("I")
    arrays = {}
    for _ in range(number("I")):
        name = text()
        shape = [number("I") for _ in range(number("B"))]
        code, size = _TYPES[number("B")], number("I")
        if not name.startswith("decoder/"):
            file.seek(size, 1)
            continue
        values = np.frombuffer(file.read(size), code, math.prod(shape)).reshape(shape)
        if code == "<u2":
            values = (values.astype(np.uint32) << 16).view(np.float32)
        arrays[name.removeprefix("decoder/")] = values.astype(np.float32)
    # Arrays that are equal are stored once.
    for _ in range(number("I")):
        alias, name = text().removeprefix("decoder/"), text().removeprefix("decoder/")
        if name in arrays and not alias.startswith(("projection/weight", "encoder/")):
            arrays[alias] = arrays[name].copy()
    return arrays
