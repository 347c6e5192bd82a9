"""Writing lattices for Kaldi and OpenFst."""

import os
import tempfile
from collections.abc import Mapping

import numpy as np

from scarfpy.data.lattice import Lattice
from scarfpy.data.types import Array
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import ScarfError, UtteranceError, require
from scarfpy.formats.common.symbols import Numbering
from scarfpy.formats.lattices.entries import AM, LATTICE_LM, Options, boundaries

_LONGEST = 10**7  # frames; an alignment is written out in full


def encode_kaldi(lattice: Lattice, options: Options, numbering: Numbering) -> bytes:
    """A CompactLattice in text. Its alignments are all 1s: they give lengths, and nothing more."""
    ids = numbering.ids(lattice)
    if lattice.end.max() > _LONGEST or lattice.start.min() < -_LONGEST:
        raise UtteranceError(lattice.id, f"times pass {_LONGEST} frames; write scarf instead")
    options.warn_lost(lattice, (AM, LATTICE_LM), "Kaldi's format")
    time = boundaries(lattice)
    if time is None or time[0] < 0:
        options.say(
            "times",
            f"utterance {lattice.id}: Kaldi's arcs follow each other from frame 1 without gaps or "
            "overlaps, and these do not, so their times change. The format scarf keeps them",
        )
    # What comes before the first word is a wordless arc.
    lead = int(lattice.start[0]) - 1
    shift = int(lead > 0)
    lines = [f"0\t1\t0\t0,0,{_alignment(lead)}"] * shift
    lines += (
        f"{source}\t{target}\t{ids[word]}\t{graph!r},{acoustic!r},{_alignment(length)}"
        for source, target, word, graph, acoustic, length in zip(
            (lattice.source + shift).tolist(),
            (lattice.target + shift).tolist(),
            lattice.word.tolist(),
            _costs(lattice, LATTICE_LM).tolist(),
            _costs(lattice, AM).tolist(),
            (lattice.end - lattice.start + 1).tolist(),
            strict=True,
        )
    )
    return "\n".join(["", *lines, str(lattice.n_states - 1 + shift), "", ""]).encode()


def encode_fst_text(lattice: Lattice, options: Options, numbering: Numbering) -> bytes:
    """The five columns that fstcompile reads without flags.

    Numbered by the user's table, it is meant for composing with a G, which has no arcs for
    non-words. Those are then input labels only.
    """
    ids = outputs = numbering.ids(lattice)
    if numbering.path is not None:
        outputs = (np.array(ids) * NON_WORDS.mask(lattice.words)).tolist()
    options.warn_lost(lattice, (AM, LATTICE_LM), "An FST")
    if lattice.timed or AM in lattice.annotations:
        options.say(
            "fst",
            f"an FST has one cost an arc and no times: the cost is -({AM} + {LATTICE_LM}), and "
            f"reads back as {LATTICE_LM}",
        )
    lines = (
        f"{source}\t{target}\t{ids[word]}\t{outputs[word]}\t{cost!r}\n"
        for source, target, word, cost in zip(
            lattice.source.tolist(),
            lattice.target.tolist(),
            lattice.word.tolist(),
            (_costs(lattice, AM) + _costs(lattice, LATTICE_LM)).tolist(),
            strict=True,
        )
    )
    return f"{''.join(lines)}{lattice.n_states - 1}\n".encode()


def encode_fst(lattice: Lattice, options: Options, numbering: Numbering) -> bytes:
    """A binary vector FST of standard arcs, with the symbols of its own words.

    Numbered by the user's table, it holds none: OpenFst refuses to combine FSTs whose tables differ
    at all, and the whole table would be most of every file.
    """
    ids = numbering.ids(lattice)
    largest = np.abs(_costs(lattice, AM)).max() + np.abs(_costs(lattice, LATTICE_LM)).max()
    if max(ids) >= 2**31 or largest > np.finfo(np.float32).max:
        raise UtteranceError(lattice.id, "a score or a word's number is too large for an FST")
    text = encode_fst_text(lattice, options, numbering).decode()
    return compile_binary(text, None if numbering.path else numbering.symbols(lattice))


def compile_binary(text: str, symbols: Mapping[int, str] | None) -> bytes:
    """The binary file of a transducer's text. OpenFst ends the process if the text is not valid."""
    kaldifst = require("kaldifst", "fst")
    fst = kaldifst.compile(text, keep_state_numbering=True)
    if symbols is not None:
        table = kaldifst.SymbolTable("words")
        for id, word in symbols.items():
            table.add_symbol(word, id)
        fst.input_symbols = fst.output_symbols = table
    with tempfile.TemporaryDirectory(prefix="scarfpy-") as folder:  # it writes only to a path
        if not fst.write(path := os.path.join(folder, "lattice.fst")):
            raise ScarfError(f"{folder}: cannot write; set TMPDIR to a folder with free space")
        with open(path, "rb") as file:
            return file.read()


def _costs(lattice: Lattice, name: str) -> Array:
    return 0 - lattice.annotations.get(name, np.zeros(lattice.n_arcs))


def _alignment(length: int) -> str:
    return ("1_" * length)[:-1]
