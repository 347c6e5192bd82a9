"""Writing what decoding found."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, naming, nothing_written, report
from scarfpy.formats.common.output import file_of, write_folder, write_text
from scarfpy.formats.common.times import check_frame_shift
from scarfpy.formats.transcripts.format import TranscriptFormat, is_comment
from scarfpy.formats.transcripts.ids import one_field
from scarfpy.formats.transcripts.sniff import formats

FORMATS = tuple(
    sorted((n for n, f in formats().items() if f.write), key=lambda name: (name != "text", name))
)
"""Those that can be written, starting with the default."""


def format_named(path: str | None) -> str | None:
    """The format that an output's extension asks for.

    >>> [format_named(name) for name in ("a.SRT", "a.jsonl.gz", "a.out", None)]
    ['srt', 'json', None, None]
    """
    named = Path((path or "").lower().removesuffix(".gz")).suffix[1:].replace("jsonl", "json")
    return named if named in FORMATS else None


def write_hypotheses(
    path: PathLike | None,
    hypotheses: Iterable[Hypothesis],
    *,
    format: str = "text",
    frame_shift: float = FRAME_SHIFT,
    on_error: OnError = None,
) -> int:
    """Write hypotheses as they come, to standard output if `path` is None, and count them.

    Nothing is replaced until the last one is written, or if there is none. A file of "srt", "vtt"
    or "textgrid" holds one utterance, so these go into the folder `path`; standard output, or a
    path with the format's extension, takes just one.
    """
    if format not in FORMATS:
        raise ScarfError(f"unknown output format {format!r}; choose from {', '.join(FORMATS)}")
    check_frame_shift(frame_shift)
    kind = formats()[format]
    texts = _texts(hypotheses, kind, frame_shift, on_error)
    if kind.one_recording:
        suffix = kind.suffixes[0]
        named = str(path).lower().removesuffix(".gz").endswith(suffix.lower())
        is_device = Path(str(path)).exists() and not Path(str(path)).is_file()
        if path not in (None, "-") and (Path(str(path)).is_dir() or not (named or is_device)):
            return _write_folder(Path(str(path)), suffix, texts, on_error)
        texts = iter(only := list(itertools.islice(texts, 2)))
        if len(only) > 1:
            raise ScarfError(
                f"a {suffix[1:]} file holds one utterance, but there are {only[0][0]}, "
                f"{only[1][0]} and perhaps more; give a folder to write to with -o"
            )
    count = 0
    with write_text(path) as file:
        for _, text in texts:
            file.write(text)
            count += 1
    return count


def _texts(
    hypotheses: Iterable[Hypothesis],
    format: TranscriptFormat,
    frame_shift: float,
    on_error: OnError,
) -> Iterator[tuple[str, str]]:
    written: dict[str, str] = {}
    quotes = format.one_recording or format.name == "json"
    for hypothesis in hypotheses:
        id = hypothesis.id
        shown = id if quotes else one_field(id)
        try:
            if written.get(shown, id) != id:
                raise UtteranceError(
                    id,
                    f"its id and {written[shown]!r} would both be written {shown}; rename one, "
                    "or write json",
                )
            if not quotes and format.name != "trn" and is_comment(shown):
                raise UtteranceError(id, "its id would start a comment; rename it, or write json")
            text = format.write(hypothesis, frame_shift) if format.write else ""
        except UtteranceError as error:
            report(error, on_error)
            continue
        written[shown] = id
        yield id, text
    if not written:
        raise nothing_written()


def _write_folder(
    folder: Path, suffix: str, texts: Iterable[tuple[str, str]], on_error: OnError
) -> int:
    count = 0
    with write_folder(folder) as staging:
        for id, text in texts:
            file = file_of(id, suffix, staging)
            if file is None or file.exists():
                reason = "this id is repeated or cannot be a file name; rename it, or write ctm"
                report(UtteranceError(id, reason), on_error)
            else:
                with naming(folder):
                    file.write_text(text, encoding="utf-8", newline="\n")
                count += 1
        if not count:
            raise nothing_written()
    return count
