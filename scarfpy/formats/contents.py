"""Whether a recogniser's output is one transcript of each recording, or many candidates."""

import os

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.common.text import BinaryFileError
from scarfpy.formats.lattices import files
from scarfpy.formats.lattices.opening import lattice_format
from scarfpy.formats.lattices.specifiers import is_specifier
from scarfpy.formats.results import espnet
from scarfpy.formats.results.model import Reading
from scarfpy.formats.results.reading import read_json, read_table
from scarfpy.formats.transcripts import sniff
from scarfpy.formats.transcripts.folder import folder_files
from scarfpy.formats.transcripts.format import Head


def holds_lattices(path: PathLike) -> bool:
    """True for what `read_lattices` should read, False for what `read_timed_transcripts` should.

    JSON and tables are n-best lists if some recording has several hypotheses. What is neither is
    left for one of those two to refuse.
    """
    if split_choice(path)[1] is not None:
        return False
    if not os.path.isdir(path):
        return is_specifier(path) or _file_holds_lattices(path)
    if ranks := espnet.rank_folders(path):
        return ranks[-1][0] > ranks[0][0]
    if any(map(files.named_like_a_lattice, files.members(path) or ())):
        return True
    if sniff.detect(path) == "textgrids":
        return False
    texts = folder_files(path)
    if not texts:
        return not os.path.isfile(os.path.join(path, "text"))
    # Only its fullest files can tell that a folder of results has alternatives.
    results = (file for file in texts[1:] if ".json" in file.name.lower())
    return any(map(_may_hold_lattices, [texts[0], *results]))


def _may_hold_lattices(path: PathLike) -> bool:
    try:
        return _file_holds_lattices(path)
    except ScarfError:
        return False


def _file_holds_lattices(path: PathLike) -> bool:
    try:
        format = sniff.format_of(path)
    except BinaryFileError:
        return True
    if format.name in ("json", "table"):
        reading = Reading(path, lists=True, quiet=True)
        results = (
            read_json(reading) if format.name == "json" else read_table(reading, Head(path).lines)
        )
        found = results.usable(lambda _: None) if results.rivals else ()
        return any(phrase.alternatives[1:] for _, phrases in found for phrase in phrases)
    readable = format.transcripts or format.tokens
    if readable and not format.loose and format.name != "scarf-text":
        return False
    # Text that starts with numbers may pass for a lattice, and a lattice of one arc for text.
    name = lattice_format(path)
    return name is not None and (
        not readable or name not in ("scarf", "fst") or files.named_like_a_lattice(path)
    )
