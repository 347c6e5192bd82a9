"""Tables, text without ids, folders, channels, bad lines and placeholders."""

import random

import pytest
from result_samples import SAMPLES, WORDS

from scarfpy import Lattice, read_lexicon, read_streams, read_transcripts
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.annotations import join_annotations, read_annotations
from scarfpy.formats.contents import holds_lattices
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts import ctm
from scarfpy.formats.transcripts.ids import share_ids
from scarfpy.formats.transcripts.reading import read_timed_transcripts


@pytest.mark.parametrize(
    "text",
    [
        'id,text\n001,"so, ""far"""\nu2,\n',
        'May\n\nUtterance ID;Speaker;Transcript;\n001;ann;"so,\n""far""";\n;;;\nu2;bo;;\n',
        'client_id\tpath\tsentence\nx\t001.mp3\tso, "far"\ny\tclips/u2.mp3\n',
        ',file,prediction\n0,C:\\a\\001.wav,"so, ""far"""\n1,u2.wav,\n',
        'id,whisper\n001,"so, ""far"""\nu2,\n',
        'clip|text\n001|so, "far"\nu2|\n',
        'id,text\n001,so, "far"\nu2,\n',
        '001,"so, ""far"""\nu2,\n',
        'id\ttext\n001\tso, "far"\nu2\t\n',
        'id,text\n001,"so, \\"far\\""\nu2,\n',
        'id text\n001 so, "far"\nu2\n',
    ],
    ids=range(11),
)
def test_tables_of_transcripts(write, text):
    assert dict(read_transcripts(write(text))) == {"001": ("so,", '"far"'), "u2": ()}


def test_a_column_can_be_chosen_and_a_short_row_fails_alone(write):
    path = write("id,amazon,google\nu1,a,b\nu2,c\n")
    found = read_transcripts(f"{path}#google")
    assert found["u1"] == ("b",)
    with pytest.raises(UtteranceError, match="line 3: the row has 2"):
        found["u2"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,amazon,google\nu1,a,b\n", "which column.*PATH#COLUMN"),
        ("u1,ann,a b\nu2,bo,c\n", "no header"),
        ("u1\ta b\t-1.5\nu2\tc\t-2.0\n", "no header"),
        ('id,text\nu1,"a\nu2,b\n', "line 2: a quoted cell"),
        ("u1\n0 1 3 1,2,1_1\n1\n", "Kaldi lattices"),
        ("0 1 a a\n1 2 b b\n2\n", "FST"),
        ("SPEAKER f 1 0.5 1.0 <NA> <NA> ann <NA>\n", "RTTM"),
        ("u1 rec 0.5 1.0\n", "segments"),
        ("u1 a/u1.wav\n", "audio files"),
        ("0.5 1.0 a\n1.0 1.5 b\n", "start end label"),
        ("2000 4500 we\n4500 9100 go\n", "start end label"),
        ("a|1|x\nb|1|y\n", "no header"),
        ("id,score\nu1,-1.5\n", "which column"),
        ("u1:\tref=['A']\nu1:\thyp=['B']\n", "icefall"),
        ('( u1 "We go." )\n', "Festival"),
        ('<?xml version="1.0"?>\n<tt/>\n', "XML"),
    ],
)
def test_what_is_plainly_something_else_is_refused(write, text, cause):
    with pytest.raises(ScarfError, match=cause):
        read_transcripts(write(text))


def test_speakers_and_annotations_as_tables(write):
    for text in "age;speaker;id\n9;Ann Lee;u1\n", "id speaker\nu1 Ann_Lee\n", "u1,Ann_Lee\n":
        assert {k: v.replace("_", " ") for k, v in read_speakers(write(text)).items()} == {
            "u1": "Ann Lee"
        }
    lattice = Lattice.from_arcs("u", ["a", "b"], [1, 5], [4, 9])
    for text in "id,word,start,end,x,y\nu,b,5,9,2.5,\n", "id;start;end;word;x\nu;0,08;0,18;b;2,5\n":
        rows = read_annotations(path := write(text), frame_shift=0.02)["u"]
        values = join_annotations(lattice, rows, path=path).lattice.annotations
        assert {name: column.tolist() for name, column in values.items()} == {"x": [0, 2.5]}


def test_text_without_ids(write, caplog):
    path = write("we are here\n\nthank you\nshut it\n", "talk.txt")
    assert dict(read_transcripts(path)) == {"talk": tuple(path.read_text().split())}
    assert "not ids" in caplog.text
    assert list(map(len, read_transcripts(f"{path}#lines").values())) == [3, 0, 2, 2]
    assert list(read_transcripts(f"{path}#ids")) == ["we", "thank", "shut"]
    assert list(read_transcripts(write("anna hi\nboris ho\n"))) == ["anna", "boris"]
    assert "ids look like words" in caplog.text
    assert read_lexicon(write("the DH AH\nwe W IY\n"))["we"] == (("W", "IY"),)


def test_speakers_labels_are_neither_ids_nor_words(write):
    for label in "[SPEAKER_0{}]:", "(speaker {})":
        path = write(f"{label.format(0)} Shall we?\n{label.format(1)} Yes.\n", "talk.txt")
        for place in path, path.parent:
            assert dict(read_transcripts(place)) == {"talk": ("Shall", "we?", "Yes.")}


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        ("u1 -3.5 a b\nu2 -0.25 c\n", True),
        ("0 52000 We go.\n", True),
        ("u1 3.5 percent\nu2 no\n", False),
        ("1 20 cats\n2 30 dogs\n", False),
    ],
)
def test_a_column_of_scores_or_times_is_noticed(write, caplog, text, warns):
    assert len(read_transcripts(write(text))) == text.count("\n")
    assert ("a time or a score" in caplog.text) == warns


def test_sparse_streams_and_word_numbers(write, caplog):
    path = write("u1\nfour 31\n.\nu2\n.\n")
    assert dict(read_transcripts(path)) == {"u1": ("four",), "u2": ()}
    assert read_transcripts(f"{path}#words")["u1"] == ("four", "31")
    assert read_transcripts(write("u1 7 12\n", "10.tra"))["u1"] == ("7", "12")
    assert "int2sym" in caplog.text


def test_a_folder_takes_the_fullest_file_of_each_recording(write, tmp_path):
    write(SAMPLES["whisper.json"][2], "a.wav.json")
    write("not this\n", "a.txt")
    write("2020 was\nfine (really)\n", "deep/b.1.txt")
    write("", "c.srt")
    write("7-1-0 X\n7-1-1 Y\n", "7-1.trans.txt")
    write("about\n", "README.txt")
    write("{", "d.json")
    errors, found = [], read_transcripts(tmp_path)
    assert dict(found.usable(errors.append)) == {
        "a": WORDS,
        "b.1": ("2020", "was", "fine", "(really)"),
        "c": (),
        "7-1-0": ("X",),
        "7-1-1": ("Y",),
    }
    assert [error.utterance for error in errors] == ["d"] and not holds_lattices(tmp_path)
    assert read_transcripts(f"{tmp_path}#txt")["a"] == ("not", "this")


def test_namesakes_in_subfolders_keep_apart(write, tmp_path):
    for name in "ann/a.txt", "bo/a.txt", "bo/b.txt":
        write(f"by {name}", name)
    found = read_transcripts(tmp_path)
    assert sorted(found) == ["ann-a", "b", "bo-a"]
    assert (found["bo-a"], found["bo-b"]) == (("by", "bo/a.txt"), ("by", "bo/b.txt"))


def test_files_agree_on_ids(write):
    def ids(*texts):
        files = [read_transcripts(write(text, f"system{i}")) for i, text in enumerate(texts)]
        return [list(file) for file in share_ids(files)]

    a, b, other = "c A 0.1 0.1 x\n", "c B 0.1 0.1 y\n", "d A 0.1 0.1 z\n"
    assert ids(a + other, a + b + other, b) == [["c-A", "d"], ["c-A", "c-B", "d"], ["c-B"]]
    assert ids("c-A x\n", a) == [["c-A"], ["c-A"]]
    assert ids("c x\n", b, a.replace("A", "1")) == [["c"]] * 3
    assert ids(a, b) == [["c-A"], ["c-B"]]
    assert ids(a + b, (a + b).replace("A", "1").replace("B", "2")) == [["c-A", "c-B"]] * 2
    assert ids(SAMPLES["plain.srt"][2], "call7 x\n", SAMPLES["cpp.json"][2]) == [["call7"]] * 3
    assert read_streams(write(a))["c-A"].units == ("x",)


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("f A 0.5 -0.01 b", "abc"),
        ("f A 0.5 -3 b", "abc"),
        ("f A nan 0.1 b", "abc"),
        ("f A 1e300 0.1 b", "abc"),
        ("f A 0.5 0.1", "ac"),
        ("f", "ac"),
        ("f A s 0.5 0.49 b", "abc"),
        ("f A s 0.5 x b", "abc"),
        ("f A s 0.5 0.6 { b", "ac"),
    ],
)
def test_one_bad_line_costs_no_more_than_itself(write, caplog, line, kept):
    form = "f A s {0} {0}5 {1}\n" if " s " in line else "f A {} 0.1 {}\n"
    path = write(form.format(0.1, "a") + line + "\n" + form.format(1.0, "c"))
    assert read_timed_transcripts(path)["f"].words == read_streams(path)["f"].units == tuple(kept)
    assert caplog.text.count("line 2") == 1


def test_the_quick_way_through_a_ctm_agrees_with_the_slow_one(write, monkeypatch):
    rng, rows = random.Random(0), []
    for id in range(40):
        tails = rng.choice([[""], [" 0.5", " 1e-1"], [" 0.2 lex ann"], ["", " 0.3", " NA"]])
        for word in rng.choices(["é", "7", "a\\;", "x\xa0y", f"u{id}"], k=rng.randrange(1, 6)):
            rows.append(f"u{id}\t1 {rng.randrange(9) / 4} 0.1  {word}{rng.choice(tails)}\n")
    path = write("".join(rows))
    quick = dict(ctm.read_ctm(path))
    monkeypatch.setattr(ctm, "_regular", lambda *_: None)
    assert dict(ctm.read_ctm(path)) == quick and sum(map(len, quick.values())) == len(rows)


@pytest.mark.parametrize("form", ["u{} 1 {}.5 0.1 a {}\n", "u{},{}.5,a,{}\n"])
def test_confidences_that_are_all_the_same_are_not_used(write, caplog, form):
    header = "id,start,word,conf\n" * ("," in form)
    text = header + "".join(form.format(i // 10, i, "1.00") for i in range(30))
    assert (
        read_timed_transcripts(write(text + form.format(9, 0, 0.5), "real"))["u0"].confidences[0]
        == 1
    )
    assert not caplog.text
    assert read_timed_transcripts(write(text))["u0"].confidences is None
    assert "all the same" in caplog.text
