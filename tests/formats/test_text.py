import gzip
import os
import random
import threading
import unicodedata

import pytest

from scarfpy.errors import ScarfError
from scarfpy.formats.common import source, text

CLEAN = "utt1 café 語 नमस्ते\n\nutt2 naïve\tcoöp\n"


def read(path):
    return b"".join(text.read_chunks(path)).decode()


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(source, "_BLOCK", 13)
    monkeypatch.setattr(source, "_FIRST_BLOCK", 40)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_way_of_saving_reads_alike(tmp_path, small_blocks, encoding, mark, pack):
    for end in ("\n", "\r\n", "\r", "\r\r\n"):
        saved = mark + unicodedata.normalize("NFD", CLEAN).replace("\n", end)
        (tmp_path / "f").write_bytes(pack(saved.encode(encoding)) * 3)
        assert read(tmp_path / "f") == CLEAN * 3


def test_block_boundaries_never_show(tmp_path, small_blocks):
    rng = random.Random(0)
    for _ in range(100):
        lines = ["".join(rng.choices("aé語 ", k=rng.randrange(30))) for _ in range(12)] + ["z"]
        (tmp_path / "f").write_bytes(rng.choice(["\n", "\r\n", "\r"]).join(lines).encode())
        assert all(chunk.endswith(b"\n") for chunk in text.read_chunks(tmp_path / "f"))
        assert list(text.read_lines(tmp_path / "f")) == list(enumerate(lines, 1))


@pytest.mark.parametrize("before", [0, 20_000])
def test_latin_1_is_read_wherever_it_starts_with_one_warning(tmp_path, caplog, before):
    head = "é ok\n" * before
    (tmp_path / "f").write_bytes(head.encode() + "café it’s\nnaïve\n".encode("cp1252"))
    assert read(tmp_path / "f") == read(tmp_path / "f") == head + "café it’s\nnaïve\n"
    assert len(caplog.messages) == 1 and "Latin-1" in caplog.text


def test_only_ascii_white_space_separates(tmp_path, caplog):
    line = "a\xa0b c\u3000d\te\x85f\x1cg\u2028h\x0bi"
    (tmp_path / "f").write_text(line, encoding="utf-8")
    [(_, found)] = text.read_lines(tmp_path / "f")
    assert text.split_fields(found) == [field.decode() for field in line.encode().split()]
    assert "no-break space" in caplog.text


def test_terminal_colours_and_ctrl_z_are_dropped(tmp_path):
    (tmp_path / "f").write_bytes(b"\x1b[01;31m\x1b[Kutt\x1b[m a\r\n\x1a")
    assert read(tmp_path / "f") == "utt a\n"


PACKED = gzip.compress(b"some words\n" * 50, mtime=0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PACKED[:-3], "truncated"),
        (PACKED[:20], "truncated"),
        (PACKED[:-8] + b"12345678", "damaged"),
        (PACKED + b"trailing", "damaged"),
        (gzip.compress(PACKED, mtime=0), "gzipped twice"),
        (b"\xfd7zXZ\0\0", "xz"),
        (b"utt1 some words\n" + bytes(100), "NUL"),
        (b"utt1 some more words\n\0", "NUL"),
        (bytes(range(256)), "NUL"),
        ("words\n".encode("utf-16")[:-1], "UTF-16"),
    ],
)
def test_damage_is_named(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(ScarfError, match=cause):
        read(tmp_path / "f")


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(ScarfError, match="cannot read"):
            source.open_bytes(path)


def test_lines_are_limited(tmp_path, small_blocks, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE", 100)
    (tmp_path / "f").write_text("a" * 100 + "\n" + "b" * 100)
    assert len(read(tmp_path / "f")) == 202
    (tmp_path / "f").write_text("a\n" + "b" * 101 + "\n")
    with pytest.raises(ScarfError, match="longer than the limit"):
        read(tmp_path / "f")


def test_open_bytes_unpacks_members_and_padding(tmp_path, small_blocks):
    data = random.Random(0).randbytes(500)
    (tmp_path / "f").write_bytes(gzip.compress(data) + gzip.compress(b"") + PACKED + bytes(90))
    with source.open_bytes(tmp_path / "f") as file:
        assert file.read(7) + file.read() == data + gzip.decompress(PACKED)


def test_a_pipe_can_be_read_twice():
    out, into = os.pipe()

    def feed():
        with open(into, "wb") as file:
            file.write(CLEAN.encode() * 5000)

    threading.Thread(target=feed, daemon=True).start()
    assert next(text.read_lines(f"/dev/fd/{out}")) == (1, CLEAN.split("\n")[0])
    assert read(f"/dev/fd/{out}") == CLEAN * 5000
    os.close(out)
