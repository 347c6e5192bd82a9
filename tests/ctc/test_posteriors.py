import io
import json
import struct
import tarfile

import numpy as np
import pytest

from scarfpy import Posteriors, ScarfError, UtteranceError
from scarfpy.ctc import posteriors as module
from scarfpy.formats.posteriors.labels import read_units
from scarfpy.formats.posteriors.matrices import Matrices

A = np.array([[0.5, -1, 2], [3, 0.25, -4]], np.float32)
B = A[::-1] * 2
LABELS = ["<blk>", "|", "a", "b"]


def said(columns, width=4):
    return 8 * np.eye(width, dtype=np.float32)[columns]


def binary(matrix, kind=b"FM", dtype="<f4"):
    sizes = struct.pack("<bibi", 4, len(matrix), 4, matrix.shape[1])
    return b"\0B" + kind + b" " + sizes + matrix.astype(dtype).tobytes()


def test_every_container_gives_the_same_matrices(tmp_path, write):
    for folder in ("npy/deep", "npz"):
        (tmp_path / folder).mkdir(parents=True)
    np.save(tmp_path / "npy/a.wav.npy", A)
    np.save(tmp_path / "npy/deep/b.npy", np.asfortranarray(B, ">f8"))
    np.savez(tmp_path / "npz/a.npz", logits=np.vstack([A, B]), length=2)
    np.savez_compressed(tmp_path / "npz/b.npz", B.astype(np.float16))
    np.savez(tmp_path / "all.npz", a=A, b=B)
    write(b"a " + binary(A) + b"b " + binary(B, b"DM", "<f8"), "binary.ark")
    write("a  [\r\n  0.5 -1 2\r\n  3 0.25 -4 ]\r\nb [ 6 .5 -8\n1 -2 4e0\n]\n", "text.ark")
    write("a [\r0.5 -1 2\r3 0.25 -4 ] b [ 6 .5 -8\r1 -2 4 ]\r", "cr.ark")
    write(f"a binary.ark:2\nb {tmp_path}/npy/deep/b.npy\n", "lists/feats.scp")
    archives = ("binary.ark", "text.ark", "cr.ark", "lists/feats.scp", "lists")
    for name in ("npy", "npz", "all.npz", *archives):
        found = Matrices(tmp_path / name)
        assert list(found) == ["a", "b"], name
        np.testing.assert_array_equal([found["a"], found["b"]], [A, B])


@pytest.mark.parametrize(
    ("kind", "data", "expected"),
    [
        (b"CM3", bytes([0, 51, 204, 255]), [[-10, -8], [-2, 0]]),
        (b"CM2", struct.pack("<4H", 0, 13107, 52428, 65535), [[-10, -8], [-2, 0]]),
        (  # each column's percentiles, then its bytes
            b"CM",
            struct.pack("<8H", *[0, 13107, 52428, 65535] * 2) + bytes([32, 128, 192, 255]),
            [[-9, -2], [-5, 0]],
        ),
    ],
)
def test_compressed_matrices(write, kind, data, expected):
    entry = b" \0B" + kind + b" " + struct.pack("<ffii", -10, 10, 2, 2) + data
    found = Matrices(write(b"a" + entry + b"b" + entry, "x.ark"))
    np.testing.assert_allclose([found["a"], found["b"]], [expected] * 2, atol=1e-5)


def test_a_damaged_archive_never_gives_wrong_numbers(write):
    whole = b"a " + binary(A) + b"b " + binary(B)
    first = len(whole) // 2
    for size in range(len(whole)):
        path = write(whole[:size], "x.ark")
        if size < first:
            with pytest.raises(ScarfError, match=r"x\.ark"):
                Matrices(path)
            continue
        found = Matrices(path)
        np.testing.assert_array_equal(found["a"], A)
        assert len(found) == 1 + (size > first)
        for id in list(found)[1:]:
            with pytest.raises(UtteranceError, match=r"x\.ark"):
                found[id]


def test_pickles_twins_and_commands_are_refused(tmp_path, write):
    with pytest.raises(ScarfError, match="pickle"):
        Matrices(write(b"\x80\x02", "pt/a.pt").parent)
    with pytest.raises(ScarfError, match="line 1.*Commands"):
        Matrices(write("a cat a.ark |\n", "feats.scp"))
    with pytest.raises(ScarfError, match="both a"):
        Matrices(write(b"a " + binary(A) + b"a " + binary(B), "x.ark"))
    np.savez(tmp_path / "x.npz", a=np.array([{}]))
    with pytest.raises(UtteranceError, match="not a matrix"):
        Matrices(tmp_path / "x.npz")["a"]


def piece(text):
    inner = b"\n" + bytes([len(text.encode())]) + text.encode() + b"\x15\0\0\0\0\x18\x01"
    return b"\n" + bytes([len(inner)]) + inner


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("units", "x\r\n \r\n1\r\n\r\n", "x, ,1"),
        ("tokens.txt", "y 1\nx\t0\n#0 2\n", "x,y,#0"),
        ("tokens.txt", "x 0\n  1\n", "x, "),
        ("units.txt", "x 1\ny 2\n", ",x,y"),
        ("dict.ltr.txt", "| 90\nE 50\nT 50\n", "<s>,<pad>,</s>,<unk>,|,E,T"),
        ("bpe.vocab", "<unk>\t0\n▁a\t-0\nb\t-1.5\n", "<unk>,▁a,b"),
        ("bpe.model", piece("<unk>") + piece("▁a") + b"\x12\x02\x18\x01", "<unk>,▁a"),
        ("label_encoder.txt", "'y' => 1\n\"'\" => 0\n=====\n'blank_label' => 0\n", "',y"),
        ("vocab.json", '{"y": 1, "x": 0}', "x,y"),
        ("vocab.json", '{"1": "y", "0": "x"}', "x,y"),
        ("vocab.json", '{"eng": {"y": 1, "x": 0}}', "x,y"),
        ("labels", '["x", " "]', "x, "),
        ("alphabet.json", '{"labels": ["", "x"], "is_bpe": false}', ",x"),
        (
            "tokenizer.json",
            '{"added_tokens": [{"id": 1, "content": "<b>"}], "model": {"vocab": [["x", -1]]}}',
            "x,<b>",
        ),
    ],
)
def test_vocabularies(write, name, content, expected):
    assert read_units(write(content, name)) == expected.split(",")


def test_folders_languages_and_nemo(tmp_path, write):
    write('{"x": 0}', "hub/vocab.json")
    write('{"<s>": 1}', "hub/added_tokens.json")
    assert read_units(tmp_path / "hub") == ["x", "<s>"]
    path = write(json.dumps({"eng": {"x": 0}, "fra": {"é": 0}}), "vocab.json")
    assert read_units(f"{path}#fra") == ["é"]
    with pytest.raises(ScarfError, match="vocab.json#eng"):
        read_units(path)
    pytest.importorskip("yaml")
    config = b"labels: [z]\ndecoder:\n  vocabulary:\n  - ' '\n  - no\n  - 1\n"
    with tarfile.open(tmp_path / "m.nemo", "w") as archive:
        member = tarfile.TarInfo("./model_config.yaml")
        member.size = len(config)
        archive.addfile(member, io.BytesIO(config))
    assert read_units(tmp_path / "m.nemo") == [" ", "no", "1"]


@pytest.mark.parametrize(
    "content", ["", "x 0\ny 0\n", "x 0\ny 2\n", "x 0\ny\n", '{"x": 0', '{"x": [0]}', '["x", 1]']
)
def test_what_is_no_vocabulary_is_refused(write, content):
    with pytest.raises(ScarfError, match="u1: .*one label a line"):
        read_units(write(content))


@pytest.mark.parametrize(
    ("labels", "width", "winner", "expected", "blank"),
    [
        ("a <pad> b", 3, 1, "a,<pad>,b", 1),
        ("<s> <pad> a b", 4, 0, "<s>,<pad>,a,b", 0),
        ("| a b", 4, 3, "|,a,b,", 3),
        ("| a b", 4, 0, ",|,a,b", 0),
        ("<pad> a b", 4, 3, "<pad>,a,b,", 3),
        ("<pad> a b", 5, 0, "<pad>,a,b,,", 0),
        ("a ##b", 4, 3, "<unk>,a,##b,", 3),
        ("<blk> a b #0 #1", 3, 0, "<blk>,a,b", 0),
        ("<eps> <blk> a b #0", 3, 0, "<blk>,a,b", 0),
        ("a b _", 3, 2, "a,b,_", 2),
        ("<eps> A SIL B", 4, 2, "<eps>,A,SIL,B", -1),
    ],
)
def test_labels_and_the_blank_are_fitted_to_the_data(labels, width, winner, expected, blank):
    matrix = said([winner, winner, winner, 2 - (winner == 2)] * 60, width)
    units = Posteriors({"u": matrix}, labels.split(), 0.02).units
    assert (units.labels, units.blank) == (tuple(expected.split(",")), blank)


def test_labels_that_cannot_fit_are_refused(caplog):
    matrices = {"u": said([3, 3, 3, 2] * 60)}
    faults = {"another order": LABELS, "7 labels.*4 columns": "abcdefg", "--blank": "abcd"}
    for message, labels in faults.items():
        with pytest.raises(ScarfError, match=message):
            Posteriors(matrices, list(labels), 0.02)
    assert [Posteriors(matrices, LABELS, 0.02, blank=b).units.blank for b in ("b", "-1")] == [3, 3]
    assert not caplog.text
    Posteriors(matrices, LABELS, 0.02, blank=0)
    assert "check the blank" in caplog.text
    with pytest.raises(ScarfError, match="from 0 to 3"):
        Posteriors(matrices, LABELS, 0.02, blank="4")


def test_all_forms_of_a_matrix_agree(monkeypatch):
    values = np.random.default_rng(0).dirichlet([9, 1, 1, 1], 20)
    logs = np.log(values)
    forms = [values, logs, logs[None] + 7, logs[:, None], np.vstack([values, np.zeros((300, 4))])]
    for size in (2**22, 16):
        monkeypatch.setattr(module, "_AT_ONCE", size)
        for matrix in forms:
            found = Posteriors({"u": matrix}, LABELS, 0.02)["u"]
            np.testing.assert_allclose(found[:], logs, atol=1e-5)
            np.testing.assert_allclose(found[3:9], logs[3:9], atol=1e-5)


def test_a_bad_matrix_fails_alone():
    good = said([0, 0, 2, 0, 3, 0])
    bad = {"transpose": good.T, "NaN": good * np.nan, "sum to 1": good / 16, "apart": [good] * 2}
    found = Posteriors({**bad, "good": good}, LABELS, 0.02)
    assert found["good"].shape == (6, 4)
    for message in bad:
        with pytest.raises(UtteranceError, match=f": its posteriors.*{message}"):
            found[message]


def test_matrices_of_one_length_may_be_a_padded_batch(caplog):
    Posteriors({str(n): said([0, 2] * n) for n in range(60, 64)}, LABELS, 0.02)
    assert not caplog.text
    Posteriors({id: said([0, 2] * 60) for id in "abcd"}, LABELS, 0.02)
    assert "padded" in caplog.text
