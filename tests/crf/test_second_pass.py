"""The second pass, with scorers simple enough to enumerate."""

import itertools

import numpy as np
import pytest

from scarfpy import Lattice, Model, ScarfError, Utterance, decode, train
from scarfpy.crf.rescore.paths import best_paths
from scarfpy.formats.common.arrayfile import load_arrays


def sausage(id, slots, scores):
    """Each slot is ten frames long."""
    at = np.array([n for n, slot in enumerate(slots) for _ in slot])
    words = [word for slot in slots for word in slot]
    values = {"score": np.concatenate(scores)}
    return Lattice.from_arcs(id, words, 10 * at + 1, 10 * at + 10, annotations=values)


def random_sausage(rng, length):
    slots = [rng.choice(["a", "b", "c", "<sil>"], 2, replace=False).tolist() for _ in range(length)]
    scores = rng.normal(size=(length, 2))
    return sausage("u", slots, scores), slots, scores


def enumerated(slots, scores):
    """Each word sequence's best score."""
    best = {}
    for picks in itertools.product(range(2), repeat=len(slots)):
        words = tuple(w for slot, n in zip(slots, picks, strict=True) if (w := slot[n]) != "<sil>")
        best[words] = max(best.get(words, -np.inf), scores[range(len(slots)), picks].sum())
    return best


def ends_alike(id, texts):
    """No n-gram can see this."""
    return [float(text.split()[:1] == text.split()[-1:]) for text in texts]


@pytest.mark.parametrize("seed", range(8))
def test_the_result_is_the_best_of_the_n_best_under_both_scores(seed):
    lattice, slots, scores = random_sausage(np.random.default_rng(seed), 6)
    first = enumerated(slots, scores)
    kept = sorted(first, key=first.get)[-5:]
    total = {w: first[w] + 2 * ends_alike("", [" ".join(w)])[0] - 0.3 * len(w) for w in kept}
    weights = {"score": 1, "rescore/alike": 2, "rescore/word": -0.3}
    (found,) = decode(weights, [lattice], scorers={"alike": ends_alike}, rescore_nbest=5, nbest=9)
    assert [words for words, _ in found.nbest] == sorted(total, key=total.get, reverse=True)
    posterior = total[found.words] - np.logaddexp.reduce(list(total.values()))
    assert found.score - found.log_z == pytest.approx(posterior)
    for word, (start, end) in zip(found.words, found.spans, strict=True):
        assert end - start == 9 and word in slots[start // 10]


@pytest.mark.parametrize("seed", range(3))
def test_stretches_join_into_the_best_path(seed):
    lattice, _, scores = random_sausage(np.random.default_rng(seed), 200)
    is_word = np.array([word != "<sil>" for word in lattice.words])
    stretches = best_paths(lattice, is_word, 4, cut=True)
    assert len(stretches) > 3 and all(len({p.words for p in paths}) == 4 for paths in stretches)
    assert sum(paths[0].score for paths in stretches) == pytest.approx(scores.max(axis=1).sum())
    for paths, following in itertools.pairwise(stretches):
        ends = {lattice.target[path.arcs[-1]] for path in paths}
        assert ends == {lattice.source[path.arcs[0]] for path in following}


def test_a_long_utterance_is_mended_all_along():
    class Dislikes:
        def __init__(self):
            self.calls = []

        def __call__(self, id, texts):
            raise AssertionError("it should have been cut")

        def continuing(self, before, texts, ends):
            self.calls.append((before, ends))
            return [-text.count("bad") for text in texts]

    slots = [["bad", "good"] if n % 20 == 5 else [f"w{n}"] for n in range(600)]
    lattice = sausage("u", slots, [[0, -1][: len(slot)] for slot in slots])
    scorer = Dislikes()
    (found,) = decode({"score": 1, "rescore/taste": 3}, [lattice], scorers={"taste": scorer})
    assert found.words == tuple(slot[-1] for slot in slots)
    assert found.spans == tuple((10 * n + 1, 10 * n + 10) for n in range(600))
    assert scorer.calls[0] == ("", False) and scorer.calls[1][0].startswith("w0 w1")
    assert not any(ends for _, ends in scorer.calls[:-1])


def puzzles(seed, count):
    rng = np.random.default_rng(seed)
    for n in range(count):
        first = str(rng.choice(["a", "b"]))
        scores = [[0], [2, 0] + rng.normal(size=2) / 4, rng.normal(size=2) / 8]
        yield Utterance(sausage(f"u{n}", [[first], "xy", "ab"], scores), [first, "x", first])


@pytest.fixture(scope="module")
def model():
    return train(puzzles(0, 40), scorers={"alike": ends_alike}, threads=1)


def test_a_scorer_gets_a_weight_that_survives_the_file(model, tmp_path):
    model.save(tmp_path / "model")
    with pytest.raises(ScarfError, match="upgrade scarfpy"):
        load_arrays(tmp_path / "model", "model", 1)
    held_out = list(puzzles(1, 20))
    loaded = Model.load(tmp_path / "model")
    found = list(decode(loaded, held_out, scorers={"alike": ends_alike}, confidences=True))
    assert [list(h.words) for h in found] == [u.text for u in held_out]
    assert all(len(h.confidences) == 3 and min(h.confidences) > 0.7 for h in found)
    without = decode(loaded, held_out, weights={"rescore/alike": 0})
    assert [list(h.words) for h in without] != [u.text for u in held_out]


def test_scorers_and_weights_must_go_together(model):
    with pytest.raises(ScarfError, match="needs the scorer alike"):
        list(decode(model, puzzles(1, 1)))
    with pytest.raises(ScarfError, match="rescore/alike=VALUE"):
        list(decode({"score": 1}, puzzles(1, 1), scorers={"alike": ends_alike}))
    with pytest.raises(ScarfError, match="cannot be named"):
        train(puzzles(1, 1), scorers={"word": ends_alike})


def test_a_scorer_that_fails_costs_one_utterance(model):
    def broken(id, texts):
        return [np.nan] * len(texts) if id == "u1" else ends_alike(id, texts)

    errors = []
    found = decode(model, puzzles(1, 3), scorers={"alike": broken}, on_error=errors.append)
    assert [h.id for h in found] == ["u0", "u2"]
    assert [error.utterance for error in errors] == ["u1"]
