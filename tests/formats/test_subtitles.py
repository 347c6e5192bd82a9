import random

import av
import pytest

from scarfpy import Hypothesis, read_transcripts, write_hypotheses
from scarfpy.errors import ScarfError
from scarfpy.formats.transcripts.reading import read_timed_transcripts


def srt(*texts):
    return "".join(
        f"{i + 1}\n00:00:0{i},000 --> 00:00:0{i + 1},000\n{t}\n\n" for i, t in enumerate(texts)
    )


@pytest.mark.parametrize(
    "text",
    [
        srt("<u>a</u> 7 c", "a 7 c", "a <u>7</u> c", "a 7 <u>c</u>"),
        srt("a", "a\n7", "7", "7\nc"),
        srt("a", "7", "c").replace("\n", "\n\n"),
        srt("a", "7", "c").replace("\n\n", "\n"),
        srt("a\n7", "c").replace("00:00:02,000", "00:00:00,100"),
        srt("a 7", "c") + "3\n00:00:0",
        "WEBVTT\n\n00:00.000 --> 00:03.000\n \na<00:00:01.000><c> 7</c><00:00:02.000><c> c</c>\n",
    ],
    ids=["highlighted", "rolling", "doubled", "dense", "backward", "cut", "stamped"],
)
def test_each_word_is_read_once(write, text):
    assert read_transcripts(write(text))["u1"] == ("a", "7", "c")


@pytest.mark.parametrize(
    "text",
    [
        "Detected language 'en'\n[61.00s -> 63.00s]  a b\n[63.00s -> 63.40s]  c\n",
        "0:01:01.000,0:01:03.000\na\nb\n\n0:01:03.000,0:01:03.400\nc\n",
        "[by:whisper.cpp]\n[01:01.00] a b\n[01:03.00] c\n",
        "[00:01:01] a\nb\n\n[00:01:03]\nc\n",
    ],
    ids=["faster-whisper", "sbv", "lrc", "typed"],
)
def test_other_ways_to_time_lines(write, text):
    found = read_timed_transcripts(write(text))["u1"]
    assert found.words == ("a", "b", "c")
    assert found.times.ravel().tolist() == pytest.approx([61, 62, 62, 63, 63, 63.4])


def test_words_that_are_really_repeated_stay(write):
    assert read_transcripts(write(srt("No.", "No.", "<unk> a < b")))["u1"] == (
        "No.",
        "No.",
        "<unk>",
        "a",
        "<",
        "b",
    )


def speech(seed, id="u"):
    rng, frame, spans = random.Random(seed), 359_000, []
    choices = [
        "a",
        "12",
        "however,",
        "over.",
        "Dr.",
        "<i>",
        "&amp;",
        "AT&T",
        "-->",
        "{\\an8}",
        "é" * 15,
    ]
    words = ("so", *rng.choices(choices, k=150))
    for _ in words:
        frame += rng.choices([0, 5, 150], [20, 5, 1])[0]
        spans.append((frame + 1, frame := frame + rng.randrange(10, 60)))
    return Hypothesis(id, words, tuple(spans), 0, 0)


@pytest.mark.parametrize("format", ["srt", "vtt"])
def test_ffmpeg_reads_cues_that_fit_the_screen_and_the_words(tmp_path, format):
    said, path = speech(0), tmp_path / f"u.{format}"
    write_hypotheses(path, [said], format=format)
    assert read_timed_transcripts(path)["u"].words == said.words
    with av.open(str(path)) as file:
        cues = [(p.pts, p.pts + p.duration, bytes(p).decode()) for p in file.demux() if p.size]
    spans, edge = list(said.spans), 0
    for start, end, text in cues:
        own, spans = spans[: len(text.split())], spans[len(text.split()) :]
        assert edge <= start == 10 * (own[0][0] - 1) and 10 * own[-1][1] <= end <= start + 7000
        assert all(b[0] - a[1] <= 100 for a, b in zip(own, own[1:], strict=False))
        assert text.count("\n") < 2 and "<" not in text and "-->" not in text
        assert all(len(line) <= 42 for line in text.splitlines() if "&" not in line)
        edge = end
    assert not spans and len(cues) < len(said.words) / 3


def test_several_recordings_need_a_folder(tmp_path):
    both = [speech(1, "a b"), speech(2, "a_b")]
    with pytest.raises(ScarfError, match="give a folder"):
        write_hypotheses(tmp_path / "all.srt", both, format="srt")
    assert write_hypotheses(tmp_path / "out", both, format="srt") == 2
    assert dict(read_transcripts(tmp_path / "out")) == {h.id: h.words for h in both}
    errors = []
    assert write_hypotheses(tmp_path / "text", both, on_error=errors.append) == 1
    assert "both be written a_b" in str(errors[0])


def test_silence_has_no_cues(write):
    assert read_transcripts(write("WEBVTT\n\n"))["u1"] == ()
