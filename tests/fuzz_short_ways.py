"""The kernels for plain files as targets of fuzz.py. A `raw` target gives a kernel bytes that
its reader would not. In a `plain` one, the reader must give the same with the kernel as without.
"""

import contextlib
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

import lattice_samples as samples
import numpy as np
from fuzz import Target

import scarfpy
from scarfpy._ext import ctm_scan
from scarfpy._ext.dictionary import Dictionary
from scarfpy.errors import ScarfError
from scarfpy.formats import lexicon
from scarfpy.formats.lattices.slf import plain

CTM = "u 1 0.1 0.2 a 0.9\nu 1 0.3 0.015 b(2)\nu 1 0.40 .1 é 1\n v A 0 1 <sil>\nv\tA 1.5 0 c \n"
DICTIONARY = ";;; c\na AH\na(2) EY\nbé\tB AH0_BEGIN\n<unk> SPN\n\na  AH\n"


def both_ways(read, path, owner, name, stand_aside):
    def outcome():
        try:
            return read(path)
        except ScarfError as error:
            return str(error).replace(str(path), "")

    short = outcome()
    with patch.object(owner, name, lambda *_: stand_aside):
        assert short == outcome()
    return short if isinstance(short, str) else ""


def ctm(path):
    def read(path):
        found = scarfpy.read_streams(path).items()
        return [(id, s.units, *(a.tolist() for a in (s.times, s.start, s.end))) for id, s in found]

    return both_ways(read, path, ctm_scan, "events", None)


def dictionary(path):
    def read(path):
        found = scarfpy.read_lexicon(path)
        return list(found.items()), found.units

    return both_ways(read, path, lexicon, "Dictionary", SimpleNamespace(is_plain=False))


def slf(path):
    def describe(lattice):
        arrays = [lattice.word, lattice.source, lattice.target, lattice.start, lattice.end]
        scores = {name: values.tolist() for name, values in lattice.annotations.items()}
        return lattice.id, lattice.words, lattice.timed, [a.tolist() for a in arrays], scores

    lattices = partial(scarfpy.read_lattices, format="slf")
    return both_ways(lambda p: list(map(describe, lattices(p))), path, plain, "build_plain", None)


def raw_ctm(path):
    data = path.read_bytes().removesuffix(b"\n") + b"\n"
    runs, taken = ctm_scan.runs(data), ""
    assert b"".join(data[at : at + size] for at, size, _ in runs) == data
    assert sum(count for *_, count in runs) == data.count(b"\n")
    for text in [data, data[:-1], *(data[at : at + size] for at, size, _ in runs[:9])]:
        with contextlib.suppress(UnicodeDecodeError):  # the readers pass only UTF-8
            taken += "ny"[ctm_scan.events(text, 0.01, 1e9) is not None]
    return taken


def raw_dictionary(path):
    try:
        found = Dictionary(path.read_bytes())
        words = (*found, "\0absent")
    except UnicodeDecodeError:
        return "not UTF-8"
    if not found.is_plain:
        return "not plain"
    _, offsets, units = found.encode(words, np.zeros(len(words), np.uint8))
    said = [unit for word in words[:-1] for variant in found[word] for unit in variant]
    assert [found.units[unit] for unit in units[: offsets[-1]]] == said
    return f"{'w' * len(words).bit_length()} {'u' * len(found.units).bit_length()}"


def targets():
    graphs = samples.SLF_LINKS, samples.SLF_HTK, samples.SLF_SPHINX, "base=10\n" + samples.SLF_HTK
    return {
        "plain-ctm": Target(ctm, [CTM.encode(), CTM.partition(" v")[0].encode()]),
        "plain-dictionary": Target(dictionary, [DICTIONARY.encode()]),
        "raw-ctm": Target(raw_ctm, [CTM.encode(), CTM.partition(" v")[0].encode()]),
        "raw-dictionary": Target(raw_dictionary, [DICTIONARY.encode()]),
        "plain-slf": Target(slf, [text.encode() for text in graphs]),
    }
