"""Reading HTK's Standard Lattice Format: a file's lattices as headers, nodes and links."""

import re
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from scarfpy._ext import lattice_scan
from scarfpy.data.types import Array, PathLike
from scarfpy.formats.lattices.entries import (
    Entry,
    Fault,
    Options,
    broken,
    without_infinities,
)
from scarfpy.formats.lattices.slf.graph import File, Rows
from scarfpy.formats.lattices.slf.plain import build
from scarfpy.formats.lattices.slf.syntax import (
    LONG_FIELDS,
    LONG_HEADER,
    unescape,
)
from scarfpy.formats.lattices.slf.word_nodes import rejoin

# HTK's tools name an utterance by the path of its features.
_FEATURE_FILE = re.compile(r"(?i)(?:^|/)([^/]+)\.(plp|mfcc?|fbk|fea|htk|wav|sph|raw|flac|lat)$")


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    """The lattices of a file. There are several if files were joined."""
    chunks, text, at, line, ended = iter(chunks), b"", 0, 1, False
    while True:
        if not ended and len(text) - at < 2**16:
            text, ended = _extend(text[at:], chunks)
            at = 0
        used, n_lines, error, fields, words, *tables = lattice_scan.slf(memoryview(text)[at:])
        if at + used == len(text) and not ended:  # the lattice may go on in the next chunk
            text, ended = _extend(text[at:], chunks)
            at = 0
            continue
        if any(texts for _, _, texts in tables):  # some field is not a finite number
            whole = text[at : at + used]
            if (mended := without_infinities(whole)) != whole:
                _, _, error, fields, words, *tables = lattice_scan.slf(mended)
        nodes, links = (_rows(line, *table) for table in tables)
        header = {LONG_HEADER.get(name, name): unescape(value) for name, value in fields}
        id = header.get("U", "").strip() or None
        if id and (name := _FEATURE_FILE.search(id)):
            id = name[1]
        if error:
            yield broken(id, Fault(f"{error.args[1]}; correct the SLF file", line + error.args[0]))
        elif header or len(nodes.lines) or len(links.lines):
            file = File(path, header, text[at : at + min(used, 2000)], words, nodes, links)
            if "W" not in nodes.fields:
                options.warn_unused("slf_times", path, "the words are on links")
            file = rejoin(file)
            counts = len(file.nodes.lines), len(file.links.lines)
            yield Entry(id, *counts, partial(build, file, options))
        at, line = at + used, line + n_lines
        if at == len(text) and ended:
            return


def _extend(text: bytes, chunks: Iterator[bytes]) -> tuple[bytes, bool]:
    """Grow fourfold, so that rescanning a long lattice stays linear. Says if the file ended."""
    parts, size = [text], len(text)
    for chunk in chunks:
        parts.append(chunk)
        size += len(chunk)
        if size >= max(4 * len(text), 2**20):
            return b"".join(parts), False
    return b"".join(parts), True


def _rows(
    first_line: int, lines: Array, fields: dict[str, Array], texts: dict[str, tuple[int, str]]
) -> Rows:
    """The scanner's table, under the fields' short names."""
    for long in [name for name in fields if name in LONG_FIELDS]:
        short, values = LONG_FIELDS[long], fields.pop(long)
        fields[short] = np.where(np.isnan(values), fields.get(short, np.nan), values)
        if long in texts:
            texts[short] = texts.pop(long)
    texts = {name: (first_line + line, text) for name, (line, text) in texts.items()}
    return Rows(lines + first_line, fields, texts)
