"""Transcripts that lie beside their recordings, as people and their tools save them."""

import pytest

from scarfpy.adaptation.typed import transcripts_beside

SAID = "Good morning, Zoë. We meet at 10:30."
ONE, TWO = "Good morning, Zoë.", "We meet at 10:30."
SRT = f"1\n00:00:00,500 --> 00:00:02,000\n{ONE}\n\n2\n00:00:02,500 --> 00:00:04,000\n{TWO}\n"


def read(folder, files, errors=None):
    for name, text in files.items():
        (folder / name).write_text(text, "utf-8")
    found = transcripts_beside({"u": folder / "call7.wav"}, errors)
    return " ".join(found["u"].words) if found else None


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("call7.txt", f"{ONE}\n\n{TWO}"),
        ("call7.TXT", SAID),
        ("call7.wav.txt", SAID),
        ("call7.lab", f"\ufeff{ONE}\r\n{TWO}\r\n"),
        ("call7.txt", f"call7 {SAID}"),
        ("call7.TXT", f"0 46797 {SAID}"),
        ("call7.SRT", SRT),
        ("call7.txt", SRT),
        ("call7.txt", f"Ann: {ONE}\nDr. Bob Li: {TWO}"),
        ("call7.txt", f"AGENT:\n{ONE}\n\nCALLER:\n{TWO}"),
        ("call7.txt", f"Speaker 1: {SAID}"),
        ("call7.txt", f"S1: {ONE}\nS2: {TWO}"),
        ("call7.txt", f"Ann Lee  0:03\n{ONE}\n\nUnknown Speaker  0:07\n{TWO}"),
        ("call7.txt", f"Speaker 1 (00:03):\n{ONE}\nSpeaker 2 (00:07):\n{TWO}"),
        ("call7.txt", f"[00:00:03] Ann: {ONE} [00:00:05]\n00:00:07 Bob: {TWO}"),
        ("call7.txt", f"[00:00.000 --> 00:02.000] {ONE}\n[00:02.000 --> 00:04.000] {TWO}"),
        ("call7.txt", f"0:00\n{ONE}\n0:02\n{TWO}"),
    ],
)
def test_only_what_was_said_is_read(tmp_path, name, text):
    assert read(tmp_path, {name: text}) == SAID


@pytest.mark.parametrize(
    "text",
    ["Remember: be early.", "10:30 suits me.", "I said so.\nFirst: eat.\nSecond: go.", "At 10:30"],
)
def test_prose_is_kept_whole(tmp_path, text):
    assert read(tmp_path, {"call7.txt": text}) == " ".join(text.split())


def test_an_empty_file_is_no_transcript(tmp_path):
    assert read(tmp_path, {"call7.srt": "", "call7.txt": " \n"}) is None
    assert read(tmp_path, {"call7.lab": SAID}) == SAID


def test_a_list_of_other_utterances_is_refused(tmp_path):
    errors = []
    assert read(tmp_path, {"call7.txt": "a-1 one\na-2 two\n"}, errors.append) is None
    assert "holds several utterances" in str(*errors)
