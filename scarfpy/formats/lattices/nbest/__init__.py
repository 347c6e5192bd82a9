"""N-best lists."""

import re

from scarfpy.formats.lattices.declaration import LatticeFormat
from scarfpy.formats.lattices.nbest import reader

FORMAT = LatticeFormat(
    name="nbest",
    description="n-best lists",
    recognizes=lambda head: re.match(rb'(\[\s*)?\{\s*("|$)|\[\s*$', head.first(1)[0]),
    order=20,
    read=reader.read,
    is_archive=True,
    suffixes=(".json", ".jsonl"),
)
