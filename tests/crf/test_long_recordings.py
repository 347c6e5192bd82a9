"""One utterance of many minutes."""

import numpy as np
import pytest

import scarfpy
from scarfpy.crf.compile import compiler
from scarfpy.crf.search import confusion


def recording(seed, n_slots, jumps=()):
    """Slots of rival words, some of them no word, with wordless arcs over the `jumps`."""
    rng = np.random.default_rng(seed)
    source = np.repeat(np.arange(n_slots), 3)
    labels = rng.choice([*(f"w{i}" for i in range(40)), *["<eps>"] * 4], len(source)).tolist()
    target, scores = source + 1, rng.normal(0, 1.5, len(source))
    for first, last in jumps:
        total = np.logaddexp.reduce(scores.reshape(-1, 3)[first:last], axis=1).sum()
        source, target = np.append(source, first), np.append(target, last)
        labels, scores = [*labels, "<eps>"], np.append(scores, total - 1)
    return scarfpy.Lattice.from_arcs(
        "long", labels, source + 1, target, source=source, target=target, annotations={"p": scores}
    )


@pytest.mark.parametrize("jumps", [(), [(100, 160)]], ids=["even", "with a long deletion"])
@pytest.mark.parametrize("consensus", [False, True])
def test_windows_give_the_network_of_the_whole_table(monkeypatch, consensus, jumps):
    wanted = {"consensus": consensus, "confidences": True, "network": True}
    (banded,) = scarfpy.decode({"p": 1}, [recording(0, 400, jumps)], **wanted)
    monkeypatch.setattr(confusion, "WHOLE_CELLS", 2**40)
    (whole,) = scarfpy.decode({"p": 1}, [recording(0, 400, jumps)], **wanted)
    assert (banded.words, banded.spans) == (whole.words, whole.spans)
    assert banded.confidences == pytest.approx(whole.confidences, abs=1e-8)
    assert list(banded.network) == [pytest.approx(slot, abs=1e-8) for slot in whole.network]


def test_a_recording_too_long_for_whole_tables_is_trained_on_and_given_confidences():
    lattice = recording(1, 20_000)
    (best,) = scarfpy.decode({"p": 1}, [lattice])
    text = ["other" if i % 25 == 0 else word for i, word in enumerate(best.words)]
    model = scarfpy.train([scarfpy.Utterance(lattice, text)], iterations=5, threads=1)
    (found,) = scarfpy.decode(model, [lattice], confidences=True)
    assert model.weights["p"] > 0
    assert len(found.confidences) == len(found.words) > 15_000


def test_shards_are_cut_by_size_too(monkeypatch):
    monkeypatch.setattr(compiler, "SHARD_VALUES", 1000)  # 6 values a slot
    utterances = [scarfpy.Utterance(recording(0, n)) for n in [200, 100, 100, *[2] * 20]]
    assert [len(batch) for batch in compiler.in_shards(utterances)] == [1, 2, 16, 4]


@pytest.mark.parametrize("options", [{}, {"beam": 1.0}])
def test_the_best_paths_arcs_are_those_of_the_lattice_given(options):
    lattice = recording(2, 50)
    (found,) = scarfpy.decode({"p": 1}, [lattice], arcs=True, posteriors=True, **options)
    best = lattice.annotations["p"].reshape(-1, 3).argmax(axis=1)
    assert list(found.arcs) == (3 * np.arange(50) + best).tolist()
    assert set(found.lattice.annotations) == {"p", "posterior"}
