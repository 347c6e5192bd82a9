import gc
import random
import re
import tracemalloc

import pytest
from praatio import textgrid as praat

from scarfpy.data.stream import Stream
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.formats.transcripts.streams import read_streams, write_streams
from scarfpy.formats.transcripts.textgrid import read_textgrid


def events(stream):
    return list(zip(stream.units, stream.times.tolist(), strict=True))


def test_shuffled_ctm_gives_midpoints_by_rounding(tmp_path):
    rng, lines, expected = random.Random(0), [], {}
    for id in "abc":
        s = 0
        for i in range(200):
            n = rng.randrange(1, 30)
            lines.append(f"{id} 1 {s / 100:.2f} {n / 100:.2f} p{i}\n")
            expected.setdefault(id, []).append((f"p{i}", s + (n - 1) // 2 + 1))
            s += n
    rng.shuffle(lines)
    (tmp_path / "f").write_text("".join(lines))
    assert {id: events(s) for id, s in read_streams(tmp_path / "f").items()} == expected


def test_an_index_holds_little_even_when_lines_interleave(tmp_path):
    (tmp_path / "f").write_text("".join(f"u{i % 2} 1 {i}.0 0.5 a\n" for i in range(6000)))
    tracemalloc.start()
    streams = read_streams(tmp_path / "f")
    gc.collect()  # which empties the interpreter's free lists
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 50_000 and len(streams["u1"]) == 3000


def test_a_file_that_needs_cleaning_only_late(tmp_path):
    lines = [f"u{i} 1 0.0 0.5 a\n" for i in range(6000)] + ["last 1 0.0 0.5 é\r\n"]
    (tmp_path / "f").write_bytes("".join(lines).encode("latin-1"))
    streams = read_streams(tmp_path / "f")
    assert [streams[id].units for id in ("u0", "u5999", "last")] == [("a",), ("a",), ("é",)]


@pytest.mark.parametrize("name", ["out.ctm", "out.stream.gz"])
def test_streams_read_back(tmp_path, name):
    stream = Stream.from_spans(["a;", "ə"], [1, 30], [29, 57])
    assert write_streams(tmp_path / name, {"u": stream}, frame_shift=0.03) == 1
    assert events(read_streams(tmp_path / name, frame_shift=0.03)["u"]) == [("a;", 15), ("ə", 43)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("u\nA 0.31\n.\n", "line 2.*seconds"),
        ("u\nA nan\n.\n", "NaN"),
        ("u\nA 1\nv\nB 2\n.\n", "line 3.*'.' before this line"),
        ("u\nA 1\nB 2\n", "truncated"),
        ("u\nA 1\n", "truncated"),
        ("u 1 1e300 0.1 a\n", "past frame"),
        ("".join(f"u 1 {i}.0 {i + 1}.0 a\n" for i in range(6)), "end times"),
        ("u 1 s 0.0 1.0 two words\n", "give a CTM"),
    ],
)
def test_bad_streams_are_named(tmp_path, content, cause):
    (tmp_path / "f").write_text(content)
    with pytest.raises(ScarfError, match=cause):
        read_streams(tmp_path / "f")["u"]


def save_grid(path, format="long_textgrid"):
    grid = praat.Textgrid()
    words = [(0.1, 0.3, 'say "x = 3"'), (0.5, 0.6, "item [2]!")]
    grid.addTier(praat.IntervalTier("Ann - words", words, 0, 1))
    grid.addTier(praat.IntervalTier("Ann - phones", [(0.1, 0.2, "ə"), (0.2, 0.3, "t")], 0, 1))
    grid.addTier(praat.PointTier("bursts", [(0.25, "b")], 0, 1))
    path.parent.mkdir(exist_ok=True)
    grid.save(str(path), format, includeBlankSpaces=True)
    return path


@pytest.mark.parametrize("format", ["long_textgrid", "short_textgrid"])
def test_textgrid_folders_and_tiers(tmp_path, format):
    save_grid(tmp_path / "speaker" / "u.1.TextGrid", format)
    assert read_transcripts(tmp_path)["u.1"] == ("say", '"x', "=", '3"', "item", "[2]!")
    assert events(read_streams(tmp_path)["u.1"]) == [("ə", 15), ("t", 25)]
    assert events(read_streams(tmp_path, tier="burst")["u.1"]) == [("b", 26)]
    assert events(read_streams(f"{tmp_path}#bursts")["u.1"]) == [("b", 26)]
    with pytest.raises(UtteranceError, match="missing.*'bursts'"):
        read_streams(f"{tmp_path}#tones")["u.1"]


def test_textgrid_layout_is_free_but_counts_are_not(tmp_path):
    path = save_grid(tmp_path / "u.TextGrid")
    tiers, content = read_textgrid(path), path.read_text(encoding="utf-8")
    loose = content.replace("number = 0.25", "time=2.5e-1 ! 1 burst").replace("\n", "\n\n")
    path.write_text(loose, encoding="utf-8")
    assert read_textgrid(path) == tiers
    path.write_text(re.sub(r"xmax = \S+", "xmax = " + "9" * 500, content), encoding="utf-8")
    with pytest.raises(ScarfError, match="malformed"):
        read_textgrid(path)
    lines = content.splitlines(keepends=True)
    for cut in range(len(lines)):
        path.write_text("".join(lines[:cut]), encoding="utf-8")
        with pytest.raises(ScarfError):
            read_textgrid(path)
