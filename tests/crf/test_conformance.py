"""Answers computed outside this project."""

import json

import pytest

import scarfpy
from scarfpy.formats.weights import read_weights


@pytest.mark.parametrize("number", range(16))
def test_enumerated_case(shared, cli, number):
    case = shared / "conformance" / f"{number:02d}"
    result = cli(
        *("decode", "--weights", case / "weights", "--lattices", case / "lattice.scarf"),
        *("--lm", case / "lm.arpa", "--baseline", case / "baseline.stream"),
        *("--stream", f"phone={case}/phone.stream", "--dict", f"phone={case}/phone.dict"),
        *("--text", case / "text", "--gradient", "--format", "json"),
    )
    found, expected = json.loads(result.stdout), json.loads((case / "expected.json").read_text())
    assert found["words"] == expected["words"]
    for name in ("log_z", "score", "log_likelihood"):
        assert found[name] == pytest.approx(expected[name], abs=1e-4, rel=0)
    assert found["gradient"] == pytest.approx(expected["gradient"], abs=1e-4, rel=1e-4)


def test_reference_scores_of_real_lattices(shared):
    corpus = shared / "corpora/librispeech"
    rows = map(str.split, (corpus / "dev/reference-scores.txt").read_text().splitlines())
    expected = {id: (float(log_z), float(score)) for id, log_z, score in rows}
    found = scarfpy.decode(
        read_weights(corpus / "reference-weights.txt"),
        scarfpy.Corpus(corpus / "dev/lattices", baseline=corpus / "dev/baseline.ctm"),
        lm=scarfpy.read_lm(corpus / "lm.arpa.gz"),
    )
    scores = {h.id: (h.log_z, h.score) for h in found}
    assert scores.keys() == expected.keys()
    for id, pair in scores.items():
        assert pair == pytest.approx(expected[id], abs=1e-3, rel=0), id
