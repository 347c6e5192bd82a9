"""Kaldi's utt2spk: `id speaker` lines."""

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import read_lines, split_fields


def read_speakers(path: PathLike) -> dict[str, str]:
    speakers: dict[str, str] = {}
    for number, line in read_lines(path):
        fields = split_fields(line)
        if fields and (len(fields) != 2 or speakers.setdefault(*fields) != fields[1]):
            raise ScarfError(
                f"{path}, line {number}: expected one `ID SPEAKER` for each utterance; give "
                "utt2spk, not spk2utt"
            )
    return speakers
