"""Forks that read their own parts of a folder give all that one thread gives."""

import logging
import shutil
import sys

import numpy as np
import pytest

import scarfpy
from scarfpy import corpus as corpus_module
from scarfpy.crf.learn import calibration
from scarfpy.crf.parallel import forks

COUNT = 150  # nine whole parts and a short one


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    if sys.platform != "linux":
        pytest.skip("workers are forked only on Linux")
    monkeypatch.setattr(forks.threading, "enumerate", list)
    monkeypatch.setattr(calibration, "_UTTERANCES", 40)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("feed"), np.random.default_rng(0)
    (folder / "lattices").mkdir()
    text, baseline = [], []
    for id in (f"u{i:03}" for i in range(COUNT)):
        said = rng.choice(list("abcd"), (3, 4))
        lines = [
            f"{10 * t + 1} {10 * t + 10} {word} {t} {t + 1} am={rng.normal():.3f}"
            for t, pair in enumerate(said[:2].T)
            for word in pair
        ]
        (folder / "lattices" / f"{id}.scarf").write_text("\n".join([id, *lines, ".\n"]))
        text.append(f"{id} {' '.join(said[0])}\n")
        baseline += [f"{id} 1 {t / 10} 0.1 {word}\n" for t, word in enumerate(said[2])]
    (folder / "text").write_text("".join(text))
    (folder / "baseline.ctm").write_text("".join(baseline))
    return folder


def without(path, *ids):
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(line for line in lines if line.split()[0] not in ids))


def shout(folder):
    without(folder / "text", "u101")
    with open(folder / "text", "a") as file:
        file.write("u101 A B C D\n")


def repeat_an_id(folder):
    files = [folder / "lattices" / f"u{i:03}.scarf" for i in (70, 130)]
    files[1].write_text(files[1].read_text() + files[0].read_text())


FAULTS = {
    "none": lambda folder: None,
    "an early lattice is broken": lambda folder: (folder / "lattices/u003.scarf").write_text("?"),
    "a late lattice is broken": lambda folder: (folder / "lattices/u100.scarf").write_text("?"),
    "the last is broken": lambda folder: (folder / "lattices/u149.scarf").write_text("?"),
    "a transcript is missing": lambda folder: without(folder / "text", "u090"),
    "outputs are missing": lambda folder: without(folder / "baseline.ctm", "u080", "u110", "u140"),
    "a transcript is in capitals": shout,
    "an id is repeated": repeat_an_id,
}


def outcome(folder, threads, caplog):
    caplog.clear()
    errors = []
    files = {"text": folder / "text", "baseline": folder / "baseline.ctm"}
    corpus = scarfpy.Corpus(folder / "lattices", **files, on_error=errors.append)
    how = {"threads": threads, "on_error": errors.append}
    model = scarfpy.train(corpus, iterations=3, **how)
    found = [(h.id, h.words, h.log_z) for h in scarfpy.decode(model, corpus, **how)]
    warnings = [r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING]
    return model.weights, model.settings, found, list(map(str, errors)), warnings


@pytest.mark.parametrize("fault", FAULTS)
def test_two_threads_give_the_results_errors_and_warnings_of_one(
    clean, fault, tmp_path, caplog, monkeypatch
):
    folder = shutil.copytree(clean, tmp_path / "data")
    FAULTS[fault](folder)
    one = outcome(folder, 1, caplog)
    accepted, accept = [], corpus_module._Parts.accept
    monkeypatch.setattr(
        corpus_module._Parts, "accept", lambda *given: accepted.append(1) or accept(*given)
    )
    assert outcome(folder, 2, caplog) == one
    assert len(accepted) >= 4
    assert any(one[3:]) == (fault != "none")


def test_without_on_error_a_late_fault_is_raised(clean, tmp_path):
    folder = shutil.copytree(clean, tmp_path / "data")
    FAULTS["a late lattice is broken"](folder)
    with pytest.raises(scarfpy.UtteranceError, match="u100"):
        list(scarfpy.decode({"am": 1}, scarfpy.Corpus(folder / "lattices"), threads=2))


def test_all_is_read_here_if_no_fork_starts(clean, caplog, monkeypatch):
    monkeypatch.setattr("scarfpy.crf.parallel.threads.start_forks", lambda *_: None)
    assert outcome(clean, 2, caplog) == outcome(clean, 1, caplog)
