"""Training and decoding on a loopback Dask cluster of separate processes."""

import os
import signal
import threading

import pytest

import scarfpy
from scarfpy.crf.learn.iterations import Run

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(**settings, dashboard_address="127.0.0.1:0") as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_decoding_matches_one_machine(sample, model, client):
    here, there = (
        [
            (h.id, h.words, h.log_z)
            for h in scarfpy.decode(model, sample.test, **sample.inputs, **where)
        ]
        for where in ({}, {"scheduler": client.scheduler.address})
    )
    assert there == here


def test_weights_survive_a_killed_worker(sample, client, monkeypatch):
    monkeypatch.setattr(
        "scarfpy.crf.compile.compiler.SHARD_SIZE", 1
    )  # enough parcels for a two-level sum
    settings = {**sample.inputs, "dev": sample.test[:20], "iterations": 5, "mixture": "word:2"}
    alone, observe, killed = scarfpy.train(sample.train[:90], **settings), Run._observe, []

    def kill_a_worker(run, *arguments):
        if len(run.progress.history) == 2:
            parcels = {
                w: sum("parcel" in key for key in keys) for w, keys in client.has_what().items()
            }
            victim = max(parcels, key=parcels.get)
            killed.append(parcels[victim])
            os.kill(client.run(os.getpid, workers=[victim])[victim], signal.SIGKILL)
        return observe(run, *arguments)

    monkeypatch.setattr(Run, "_observe", kill_a_worker)
    shared = scarfpy.train(sample.train[:90], **settings, scheduler=client.scheduler.address)
    assert killed[0] > 0
    assert shared.weights == alone.weights


def test_a_cluster_without_workers_is_refused(sample, monkeypatch):
    monkeypatch.setattr("scarfpy.crf.parallel.cluster._WORKER_SECONDS", 1)
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        pytest.raises(scarfpy.ScarfError, match="no workers"),
    ):
        scarfpy.train(sample.train[:2], scheduler=cluster.scheduler_address)


def test_a_worker_that_starts_late_is_awaited(sample):
    with distributed.LocalCluster(
        n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        threading.Timer(0.5, cluster.scale, [1]).start()
        model = scarfpy.train(sample.train[:2], iterations=2, scheduler=cluster.scheduler_address)
    assert model.weights == scarfpy.train(sample.train[:2], iterations=2).weights


def test_losing_every_worker_ends_in_an_error(sample, monkeypatch):
    monkeypatch.setattr("scarfpy.crf.parallel.cluster._WORKER_SECONDS", 0.3)
    monkeypatch.setattr("scarfpy.crf.parallel.cluster._CHECK_SECONDS", 0.2)
    observe = Run._observe
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:

        def lose_the_worker(*arguments):
            cluster.scale(0)
            cluster.sync(cluster._correct_state)
            return observe(*arguments)

        monkeypatch.setattr(Run, "_observe", lose_the_worker)
        with pytest.raises(scarfpy.ScarfError, match="lost all its workers"):
            scarfpy.train(sample.train[:2], iterations=5, scheduler=cluster.scheduler_address)


def test_systems_are_combined_as_on_one_machine(client):
    said = {
        f"call{i}": f"Revenue grew {i + 2}% in the quarter, we think.".split() for i in range(5)
    }
    systems = {
        name: {id: [*words[:place], wrong, *words[place + 1 :]] for id, words in said.items()}
        for name, place, wrong in [("a", 1, "drew"), ("b", 5, "water,"), ("c", 7, "sink.")]
    }
    corpus = scarfpy.Corpus(systems=systems, text=said, normalize="english")
    there = {"scheduler": client.scheduler.address}
    alone, shared = (scarfpy.train(corpus, iterations=4, **where) for where in ({}, there))
    assert shared.weights == alone.weights
    assert {h.id: list(h.words) for h in scarfpy.decode(shared, corpus, **there)} == said
