import itertools

import numpy as np
import pytest
from synthetic_speech import LEXICON, TONES, examples, write_split

from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.detectors import Example, fit_detector
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.posteriorgram import to_lattice_rate
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.transcripts.streams import read_streams

PHONES = ["SIL", *TONES]


def posteriors_of(example):
    labels = PhoneStates(PHONES, 1).labels(example.phones, int(example.phones.end[-1]))
    return 0.93 * np.eye(7)[labels] + 0.01


def detect(tmp_path, labels, example, lexicon=LEXICON, **options):
    (tmp_path / "units").write_text("\n".join(labels))
    fitted = fit_detector("posteriorgram", [example], {"units": tmp_path / "units", **options})
    return next(fitted.detect([example], lexicon))[1]


def test_probabilities_logs_logits_and_a_finer_rate_agree(tmp_path):
    (example,) = examples("a", 1)
    values = posteriors_of(example)
    plain = detect(tmp_path, PHONES, example.replace(posteriors=values))
    assert "".join(plain.streams[""].units) == "".join(example.phones.units[1:-1])
    others = [
        (np.log(values), 0.01),
        (np.log(values)[None] + 7, 0.01),
        (values.repeat(2, 0), 0.005),
    ]
    for matrix, shift in others:
        found = detect(tmp_path, PHONES, example.replace(posteriors=matrix), frame_shift=shift)
        np.testing.assert_allclose(found.annotations[""], plain.annotations[""], atol=1e-3)


def test_rows_are_spread_over_the_frames_that_they_cover():
    rows = np.array([[1.0], [3.0]])
    np.testing.assert_allclose(to_lattice_rate(rows, 0.025)[:, 0], [1, 1, 2, 3, 3])
    np.testing.assert_allclose(to_lattice_rate(rows, 0.02, delay=0.01)[:, 0], [1, 3, 3, 3])


@pytest.mark.parametrize("seed", range(3))
def test_ctc_scores_are_those_of_the_best_path_that_collapses_to_the_word(tmp_path, seed):
    values = np.random.default_rng(seed).dirichlet(np.ones(3), 5)
    lattice = Lattice.from_arcs("u", ["ab", "aa", "a-b'", "b", "<sil>"], [1] * 5, [5] * 5)
    example = Example("u", lattice=lattice, posteriors=values)
    found = detect(
        tmp_path, ["A", "<pad>", "B"], example, Lexicon([]), spelling="characters", prior_scale=0
    )
    best = {}
    for path in itertools.product(range(3), repeat=5):
        spelt = "".join(("a", "", "b")[label] for label, _ in itertools.groupby(path))
        best[spelt] = max(best.get(spelt, -np.inf), np.log(values[range(5), path]).sum())
    expected = [best[spelt] for spelt in ("ab", "aa", "ab", "b", "")]
    np.testing.assert_allclose(found.annotations[""], expected, atol=1e-5)
    assert "".join(found.streams[""].units).lower() == max(best, key=best.get)


@pytest.mark.parametrize(
    ("labels", "columns", "options"),
    [
        ("<s> <pad> | N O", "<s> <pad> | N O", {}),
        ("<s> <pad> | N O", "<s> <pad> | N O", {"blank": "0"}),
        ("<pad> | N O", "<pad> | N O added added", {}),
        ("| N O", "| N O unlisted", {}),
    ],
)
def test_labels_are_fitted_to_the_data(tmp_path, labels, columns, options):
    columns = columns.split()
    blank = columns.index("unlisted") if "unlisted" in columns else 0
    said = [blank if c == "_" else columns.index(c) for c in "__N_OO_O__N_|"]
    padded = np.vstack([9 * np.eye(len(columns))[said], np.full((40, len(columns)), -100)])
    lattice = Lattice.from_arcs("u", ["noon", "non"], [1, 1], [13, 13])
    example = Example("u", lattice=lattice, posteriors=padded)
    found = detect(tmp_path, labels.split(), example, spelling="characters", **options)
    assert "".join(found.streams[""].units) == "NOON"
    right, wrong = found.annotations[""]
    assert right > wrong + 5


def test_mistaken_inputs_are_explained(tmp_path):
    (example,) = examples("a", 1)
    values = posteriors_of(example)
    faults = {"shape": values.T, "NaN": values * np.nan, "sum": values / 2, "shift": values[::2]}
    for message, matrix in faults.items():
        with pytest.raises(UtteranceError, match=message):
            detect(tmp_path, PHONES, example.replace(posteriors=matrix))
    good = example.replace(posteriors=values)
    with pytest.raises(ScarfError, match="no label for silence"):
        detect(tmp_path, "abcdefg", good)
    with pytest.raises(ScarfError, match="spelling=characters"):
        detect(tmp_path, ["<blk>", *"abcdef"], good)


def test_the_command_reads_npy_files_and_never_unpickles(cli, tmp_path):
    items = examples("a", 3)
    data = write_split(tmp_path / "data", items)
    (data / "posteriors").mkdir()
    for item in items:
        np.save(data / "posteriors" / item.id, posteriors_of(item)[::2])
    (tmp_path / "units").write_text("\n".join(PHONES))
    options = ["--set", f"units={tmp_path / 'units'}", "--set", "frame_shift=0.02"]
    cli("detector", "fit", "posteriorgram", "--data", data, *options, "-o", tmp_path / "model")
    np.save(data / "posteriors" / "a-1", np.array([{}]), allow_pickle=True)
    result = cli("detector", "run", tmp_path / "model", "--data", data, "-o", tmp_path, status=1)
    assert "utterance a-1" in result.stderr
    assert list(read_streams(tmp_path / "posteriorgram.stream")) == ["a-0", "a-2"]


def test_letters_are_not_taken_for_the_dictionarys_phones(tmp_path):
    lattice = Lattice.from_arcs("u", ["tea"], [1], [5])
    example = Example("u", lattice=lattice, posteriors=np.full((5, 4), 0.25))
    lexicon = Lexicon([("tea", ("T", "IY"))])
    with pytest.raises(ScarfError, match="spelling=characters"):
        detect(tmp_path, ["<pad>", "T", "E", "A"], example, lexicon)
