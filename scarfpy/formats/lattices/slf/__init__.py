"""HTK's Standard Lattice Format."""

import re

from scarfpy.formats.lattices.declaration import SPAN, Head, LatticeFormat, Writer
from scarfpy.formats.lattices.slf import reader, writer

_FIELD = re.compile(rb"(V|VERSION|U|UTTERANCE|N|NODES|I|J|base|start|lmname|lmscale)=")


def _recognizes(head: Head) -> bool:
    first, *second = head.first(2)
    # Before an arc, a line like `V=1` is an utterance's id.
    if _FIELD.match(first) and not any(map(SPAN.match, second)):
        return True
    return bool(re.match(rb"\w+=", first)) and any(re.match(rb"[IJ]=\d", x) for x in head.lines)


FORMAT = LatticeFormat(
    name="slf",
    description="an SLF lattice",
    recognizes=_recognizes,
    order=10,
    read=reader.read,
    writer=Writer(
        encode=lambda lattice, options, _: writer.encode(lattice, options),
        suffix=".slf",
        note_on_several="HTK reads one lattice a file; for that, end the output's name with /",
    ),
    own_suffixes=(".slf", ".lat"),
    suffixes=(".htk",),
    flags=("slf_times",),
)
