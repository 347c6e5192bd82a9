"""Who speaks each utterance: Kaldi's utt2spk of `id speaker` lines, or a table with a header."""

from collections.abc import Iterator

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.fields import FILES, IDS, SPEAKERS, first, fold, folded, record_id
from scarfpy.formats.common.tables import Header, read_header, read_rows
from scarfpy.formats.common.text import read_lines, split_fields


def read_speakers(path: PathLike) -> dict[str, str]:
    header = read_header(path, _names_speakers)
    speakers: dict[str, str] = {}
    for number, fields in _pairs(path) if header is None else _rows(path, header):
        if len(fields) != 2:
            raise ScarfError(
                f"{path}, line {number}: expected one `ID SPEAKER` for each utterance; give "
                "utt2spk, not spk2utt, or a table whose header has `id` and `speaker`"
            )
        if speakers.setdefault(*fields) != fields[1]:
            raise ScarfError(
                f"{path}, line {number}: {fields[0]} already has the speaker "
                f"{speakers[fields[0]]}; give utt2spk, with one speaker for each utterance"
            )
    return speakers


def _names_speakers(keys: list[str]) -> bool:
    # "utt spk" may as well be an utterance and its speaker, but does no harm as a header.
    return any(key in SPEAKERS for key in keys) and any(key in (*IDS, *FILES) for key in keys)


def _pairs(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    for number, line in read_lines(path):
        fields = split_fields(line.replace(", ", ",") if line.count(",") == 1 else line)
        if len(fields) == 1:  # two columns with no header
            fields = [cell.strip('"') for cell in fields[0].replace(";", ",").split(",")]
        if fields and not (number == 1 and _names_speakers(list(map(fold, fields)))):
            yield number, fields


def _rows(path: PathLike, header: Header) -> Iterator[tuple[int, list[str]]]:
    for line, cells, problem in read_rows(path, header):
        fields = folded({name: cell for name, cell in cells.items() if cell})
        id, speaker = record_id(fields), first(fields, SPEAKERS)
        if problem or id is None:
            raise ScarfError(f"{path}, line {line}: {problem or 'the id is missing; add it'}")
        if speaker is not None:
            yield line, [id, speaker]
