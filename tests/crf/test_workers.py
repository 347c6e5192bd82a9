"""Forked workers, and the files that shards are kept in."""

import errno
import logging
import multiprocessing
import os
import signal
import sys
import tempfile
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import scarfpy
from scarfpy.crf.compile import compiler, shard
from scarfpy.crf.compile.graph import Grammar
from scarfpy.crf.learn.training_set import Compiled
from scarfpy.crf.parallel import forks
from scarfpy.crf.parallel.threads import Threads
from scarfpy.features.annotation import Annotations


@pytest.fixture
def forking(monkeypatch):
    """Whatever threads earlier tests have left."""
    if sys.platform != "linux":
        pytest.skip("workers are forked only on Linux")
    monkeypatch.setattr(forks.threading, "enumerate", list)


@pytest.fixture
def utterances():
    rng, source = np.random.default_rng(0), np.repeat(np.arange(6), 2)
    return [
        scarfpy.Utterance(
            scarfpy.Lattice.from_arcs(
                f"u{i}",
                rng.choice(list("abcd"), 12).tolist(),
                source=source,
                target=source + 1,
                annotations={"am": rng.normal(size=12)},
            ),
            rng.choice(list("abcd"), 6).tolist(),
        )
        for i in range(70)
    ]


def run(job, items):
    with closing(Threads(2)) as workers:
        return list(workers.stream(job, items, job))


def test_forks_keep_order_and_pass_on_their_messages(forking, caplog):
    def job(item):
        logging.getLogger("scarfpy.test").warning("item %d", item)
        return item, os.getpid()

    items, processes = zip(*run(job, range(9)), strict=True)
    assert items == tuple(range(9))
    assert os.getpid() not in processes
    assert caplog.messages == [f"item {i}" for i in range(9)]
    assert not multiprocessing.active_children()


def test_a_killed_fork_ends_in_an_error(forking):
    parent = os.getpid()
    with pytest.raises(scarfpy.ScarfError, match="worker process was killed"):
        run(lambda _: os.getpid() == parent or os.kill(os.getpid(), signal.SIGKILL), range(9))


def test_forks_give_the_model_and_hypotheses_of_one_thread(
    forking, utterances, tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    one, two = (scarfpy.train(utterances, iterations=4, threads=n) for n in (1, 2))
    assert (one.weights, one.settings) == (two.weights, two.settings)
    found = (
        [(h.words, h.log_z) for h in scarfpy.decode(one, utterances, threads=n)] for n in (1, 2)
    )
    assert next(found) == next(found)
    assert not list(tmp_path.iterdir())


def test_a_users_generator_runs_in_this_process(forking, utterances):
    seen = []

    def note(evidence):
        seen.append(evidence.utterance.id)
        return {}

    list(scarfpy.decode({"am": 1}, utterances, generators={"note": note}, threads=2))
    assert len(seen) == len(utterances)


def test_the_digest_follows_transcripts_and_scores_but_not_threads(utterances):
    def digest(items, threads=1):
        plain = compiler.Compiler([Annotations()], Grammar({}), {}, numerator="oracle")
        with closing(Threads(threads)) as workers:
            return Compiled(workers, plain, items, None).digest

    *rest, last = utterances
    longer = replace(last, text=[*last.text, "unheard"])
    rescored = replace(last, lattice=last.lattice.annotate({"am": last.lattice.word}))
    assert digest(utterances) == digest(utterances, 2)
    assert len({digest([*rest, end]) for end in (last, longer, rescored)}) == 3


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("flag", ["TMPDIR", "--cache"])
def test_a_full_folder_is_named(utterances, tmp_path, monkeypatch, flag, threads):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(shard, "_write", full)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(scarfpy.ScarfError, match="free some space") as caught:
        scarfpy.train(utterances, threads=threads, cache=tmp_path if flag == "--cache" else None)
    assert f"{tmp_path} ({flag})" in str(caught.value)
    assert not list(tmp_path.glob("scarfpy-*"))


def test_a_cache_that_cannot_be_made_is_named(utterances, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(scarfpy.ScarfError, match="cache folder .*file.*another folder"):
        scarfpy.train(utterances, cache=tmp_path / "file" / "cache")
