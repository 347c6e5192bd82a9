"""The lattice readers as targets of fuzz.py. What they give must be in normal form."""

import io
import struct
import tarfile
import zipfile
from functools import partial

import lattice_samples as samples
import numpy as np
from fuzz import Target

from scarfpy._ext import lattice_scan
from scarfpy.formats.lattices import scarf
from scarfpy.formats.lattices.entries import Options
from scarfpy.formats.lattices.reading import read_lattices


def read(format, path):
    words = path.with_name("words")
    if not words.exists():
        words.write_text(samples.WORDS)
    data, errors = path.read_bytes(), []
    # Every other case has its format detected.
    chosen = format if len(data) % 2 else None
    for lattice in read_lattices(path, format=chosen, words=words, on_error=errors.append):
        assert (lattice.source < lattice.target).all() and (np.diff(lattice.source) >= 0).all()
        assert lattice.source[0] == 0 and lattice.target.max() == lattice.n_states - 1
        assert (lattice.end >= lattice.start - 1).all()
        assert all(np.isfinite(values).all() for values in lattice.annotations.values())
        if len(data) % 8 == 0:
            (entry,) = scarf.read(path, [scarf.encode(lattice)], Options())
            assert entry.id == lattice.id and entry.build(entry.id).n_arcs == lattice.n_arcs
    return errors[0].reason.replace(str(path), "") if errors else ""


def scan(path):
    """The compiled scanners on raw bytes, without the checks that the readers make first."""
    data, outcomes = path.read_bytes(), []
    calls = [
        partial(f, data) for f in (lattice_scan.scarf, lattice_scan.slf, lattice_scan.fst_text)
    ]
    calls += (
        partial(lattice_scan.fst_binary, data, n_states, n_parts, size, 10**8)
        for n_states, n_parts, size in ((-1, 3, 4), (4, 3, 8), (2, 1, 4), (-1, 2, 4))
    )
    for call in calls:
        try:
            call()
        except (lattice_scan.Malformed, EOFError) as error:
            outcomes.append(str(error.args[1:])[2:22])
    return " ".join(outcomes)


def _openfst_files():
    symbols = struct.pack("<ii5sqq", 2125658996, 5, b"words", 2, 2)
    symbols += struct.pack("<i5sqi1sq", 5, b"<eps>", 0, 1, b"a", 1)
    vector = bytearray(samples.binary_header(b"vector", b"standard", 2))
    vector[30] = 2  # the flag for output symbols
    vector += symbols + struct.pack("<fqiififq", np.inf, 1, 1, 1, 0.5, 1, 0, 0)
    const = samples.binary_header(b"const", b"standard", 2, 1)
    const += struct.pack("<f4If4Iiifi", np.inf, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0.5, 1)
    lattice = b"u " + samples.binary_header(b"vector", b"lattice4", 2)
    lattice += struct.pack("<ffqiiffiffq", np.inf, np.inf, 1, 7, 1, 1, 2, 1, 0, 0, 0)
    return [bytes(vector), const, lattice]


def _archives():
    data, tar, packed = samples.SLF_LINKS.encode(), io.BytesIO(), io.BytesIO()
    with tarfile.open(fileobj=tar, mode="w") as archive:
        member = tarfile.TarInfo("a.slf")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.slf"), data, zipfile.ZIP_DEFLATED)
    return [tar.getvalue()[:2048], packed.getvalue()]


def targets():
    long_names = samples.SLF_HTK.replace("t=", "time=").replace("W=", "WORD=")
    texts = {
        "scarf": [samples.SCARF, "u\n1 2 a x\\,y=1\n3 4 b\n.\nv\n1 0 a 0 1\n.\n"],
        "slf": [
            samples.SLF_LINKS + samples.SLF_HTK.replace("u1", "u2"),
            samples.SLF_SPHINX,
            samples.SLF_SPHINX.partition("\n")[2].replace("!SENT_END", "end"),
            "base=10 tscale=2\n" + long_names.replace("hmms", "x").replace("!NULL", "'a'", 1),
            "base=0\n" + samples.SLF_LINKS.replace("I=0 t=0.00", "I=0 a=1 p=1").replace("=-", "= "),
        ],
        "kaldi": [
            samples.KALDI_COMPACT + samples.KALDI_COMPACT.replace("u1", "17"),
            samples.kaldi_lattice(),
        ],
        "fst": [samples.FST, "0 1 1\n1 2 2 0.5\n0 2 3\n2\n"],
        "k2": ["0 1 3 3 -0.1\n1 2 1 [ 1 2 ] -0.5\n1 2 2 2 -3.5\n2 3 -1 -1 0\n3\n"],
        "sphinx": [samples.SPHINX, samples.SPHINX_BY_FRAME],
        "nbest": [
            samples.NBEST,
            samples.NBEST_TIMED,
            f"[\n{samples.NBEST.replace('}' + chr(10), '},' + chr(10), 2)}]",
        ],
    }
    seeds = {name: [text.encode() for text in listed] for name, listed in texts.items()}
    found = {name: Target(partial(read, name), listed) for name, listed in seeds.items()}
    kaldi = samples.kaldi_binary() + samples.kaldi_binary(b"u2", "d")
    found["binary"] = Target(partial(read, None), [kaldi, *_openfst_files()])
    found["archive"] = Target(partial(read, None), _archives())
    bodies = [text.partition(b"\n")[2] for text in seeds["scarf"] + seeds["kaldi"]]
    states = [samples.kaldi_binary(cost=cost)[77:] for cost in "fd"]
    found["scanners"] = Target(scan, [*bodies, *seeds["slf"], *seeds["fst"], *states])
    return found
