"""Lines that are blank as text but not as bytes."""

import pytest

import scarfpy

READERS = [
    lambda path: list(scarfpy.read_lattices(path)),
    lambda path: dict(scarfpy.read_streams(path)),
    lambda path: dict(scarfpy.read_transcripts(path)),
    scarfpy.read_lexicon,
    scarfpy.read_lm,
    scarfpy.read_terms,
]


@pytest.mark.parametrize("name", ["file", "file.scp"])
@pytest.mark.parametrize("blank", ["\u00a0", "\u2003\n", "\x1c\n", "\u00a0\nu1 u1.slf\n"])
def test_a_line_of_unusual_blanks_is_read_or_refused_by_name(tmp_path, name, blank):
    path = tmp_path / name
    path.write_text(blank, encoding="utf-8")
    for read in READERS:
        try:
            read(path)
        except scarfpy.ScarfError as error:
            assert name in str(error) or "u1" in str(error)
