"""Fuzz targets for the LM readers. See fuzz.py."""

import functools
import math
import tempfile
from pathlib import Path

import numpy as np
from fuzz import Target
from random_lm import random_lm

from scarfpy import Lattice, decode
from scarfpy.formats.common.arrayfile import save_arrays
from scarfpy.formats.lm.compiled import KIND, VERSION
from scarfpy.formats.lm.files import read_lm, write_lm

WORDS = ["<s>", "a", "b", "zz", "c", "a", "</s>"]
_FRAMES = np.repeat(np.arange(1, 5), 4)
LATTICE = Lattice.from_arcs("u", ["a", "b", "c", "zz"] * 4, _FRAMES, _FRAMES)


def use(lm):
    ids = lm.ids(WORDS)
    assert ids.min() >= -1 and ids.max() < len(lm.tables[0])
    return [lm.log_prob(WORDS[:i], WORDS[i]) for i in (2, 4, 6)]


def read_text(path):
    lm = read_lm(path)
    assert all(map(math.isfinite, use(lm)))
    assert lm.ids(lm.words).tolist() == list(range(len(lm.tables[0])))
    for order, table in enumerate(lm.tables, 1):
        slots, ngrams = lm.entries(order)
        assert np.array_equal(lm.slots(ngrams), slots)
        added = np.isfinite(table.view(np.float32)[slots, 2]).sum() - lm.counts[order - 1]
        assert added == 0 or (added, order, lm.words[-1]) == (1, 1, "<s>")
    return "order " + "i" * lm.order


def read_damaged_arrays(arrays, path):
    """The case overwrites a compiled LM's arrays, as if no checksum had caught it."""
    data, damaged, at = path.read_bytes(), {}, 0
    for name, array in arrays.items():
        part = data[at : at + array.nbytes].ljust(array.nbytes, b"\xff")
        damaged[name], at = np.frombuffer(part, array.dtype).reshape(array.shape), at + len(part)
    stored = path.with_suffix(".bin")
    save_arrays(stored, KIND, VERSION, {"counts": [1, 1, 1], "fingerprint": ""}, damaged)
    lm = read_lm(stored)
    stored.unlink()
    with np.errstate(invalid="ignore"):
        use(lm)
        list(decode({"lm": 1}, [LATTICE], lm=lm, threads=1))
        return "folded" if lm.folded() is not lm else ""


def targets():
    plain = [
        random_lm(order, order=order, words="abc", size=size, unk=order % 2, holes=order > 2)
        for order, size in [(1, 0), (2, 8), (3, 8), (4, 90), (16, 2)]
    ]
    with tempfile.TemporaryDirectory() as folder:
        lm = read_lm(plain[2].write(Path(folder, "lm")))
        write_lm(Path(folder, "compiled"), lm)
        write_lm(Path(folder, "G"), lm, format="fst-text")
        compiled, rows = Path(folder, "compiled").read_bytes(), Path(folder, "G").read_text()
    words = ["<eps>", *lm.words]
    spelt = "".join(
        " ".join(row if len(row) == 2 else [*row[:2], words[int(row[3])], row[4]]) + "\n"
        for row in map(str.split, rows.splitlines())
    )
    arrays = {f"order{k}": table for k, table in enumerate(lm.tables, 1)} | lm.spellings._asdict()
    return {
        "arpa": Target(read_text, [model.text().encode() for model in plain]),
        "lm-fst": Target(read_text, [spelt.encode()]),
        "lm-file": Target(read_text, [compiled]),
        "lm-arrays": Target(
            functools.partial(read_damaged_arrays, arrays),
            [b"".join(array.tobytes() for array in arrays.values())],
        ),
    }
