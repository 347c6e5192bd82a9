"""Whether a recogniser's output is one transcript of each recording, or many candidates."""

import os

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.transcripts import sniff


def holds_lattices(path: PathLike) -> bool:
    """True for what `read_lattices` should read, n-best lists included, and False for what
    `read_timed_transcripts` should. What is neither is left for one of them to refuse.
    """
    from scarfpy.formats.info.summary import describe

    try:
        format = sniff.detect(path)
    except ScarfError:
        return os.path.exists(path)
    if format in ("ctm", "stm", "trn", "textgrid", "scarf-stream", "empty"):
        return False
    return "usable" in describe(path, on_error=lambda _: None)
