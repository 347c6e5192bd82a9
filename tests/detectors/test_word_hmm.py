import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from scarfpy.data.stream import Stream
from scarfpy.detectors.common.word_hmm import Mixtures, WordHmms, fit_word_hmms
from scarfpy.errors import ScarfError

SHAPES = {"up": [[4, 0], [0, 4]], "down": [[0, 4], [4, 0]], "low": [[-4, 0], [0, -4]]}


def say(words, random):
    rows, starts, ends = [[0, 0]] * 4, [], []
    for word in words:
        starts.append(len(rows) + 1)
        for mean in SHAPES[word]:
            rows += [mean] * random.integers(3, 7)
        ends.append(len(rows))
        rows += [[0, 0]] * random.integers(2, 5)
    return rows + 0.3 * random.standard_normal((len(rows), 2)), Stream.from_spans(
        words, starts, ends
    )


def random_model(random):
    weight = random.dirichlet([1, 1], 5).T
    mixtures = Mixtures(weight, random.normal(size=(2, 5, 3)), random.uniform(0.5, 2, (2, 5, 3)))
    return WordHmms(("a", "b"), 2, mixtures, random.uniform(0.2, 0.8, 5))


def test_emissions_are_mixture_densities():
    random = np.random.default_rng(0)
    model, frames = random_model(random), random.normal(size=(7, 3))
    weight, mean, variance = model.mixtures
    each = norm.logpdf(frames[:, None, None], mean, np.sqrt(variance)).sum(-1) + np.log(weight)
    np.testing.assert_allclose(model.log_likelihoods(frames), logsumexp(each, axis=1), atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_decoding_equals_enumeration(seed):
    random = np.random.default_rng(seed)
    model, frames = random_model(random), 2 * random.normal(size=(6, 3))
    scores, found = model.log_likelihoods(frames), []
    follows = {0: [0, 1], 1: [1, 0, 2, 4], 2: [2, 3], 3: [3, 0, 2, 4], 4: [4, 0, 2]}
    for path in itertools.product([0, 2, 4], *[range(5)] * 4, [1, 3, 4]):
        if all(b in follows[a] for a, b in itertools.pairwise(path)):
            stays = np.append(np.diff(path) == 0, False)
            moves = np.log(np.where(stays, model.stay[[*path]], 1 - model.stay[[*path]]))
            words = tuple("ab"[s // 2] for s, _ in itertools.groupby(path) if s in (0, 2))
            found.append((scores[range(6), path].sum() + moves.sum(), words))
    for penalty in (-3.0, 0.0, 3.0):
        best = max((score - penalty * len(words), words) for score, words in found)
        assert model.decode(frames, penalty=penalty).units == best[1]
    for count in (1, 2, 3):
        best = max(pair for pair in found if len(pair[1]) == count)
        assert model.decode(frames, count=count).units == best[1]
    assert model.decode(frames, count=4).units == ()


@pytest.mark.parametrize("timed", [True, False])
def test_training_recovers_words_and_their_spans(timed):
    random = np.random.default_rng(0)
    said = [say(random.choice(list(SHAPES), 3 if timed else 1).tolist(), random) for _ in range(20)]
    texts = [words if timed else words.units for _, words in said]
    model = fit_word_hmms([m for m, _ in said], texts, states=2, mixtures=2, variance_floor=0.01)
    frames, truth = say(["low", "up", "up", "down"], random)
    heard = model.decode(frames)
    assert heard.units == truth.units
    assert (heard.start.tolist(), heard.end.tolist()) == (truth.start.tolist(), truth.end.tolist())
    assert model.classify(say(["down"], random)[0]) == "down"
    assert model.classify(np.array([[-2.0, -2.0]])) == "low"


def test_splitting_finds_two_modes():
    random = np.random.default_rng(0)
    tokens = [
        np.vstack([[[9.0]], mode + 0.1 * random.normal(size=(20, 1))]) for mode in [-1, 1] * 5
    ]
    texts = [Stream.from_spans(["a"], [2], [21])] * 10
    model = fit_word_hmms(tokens, texts, states=1, mixtures=2, passes=30, variance_floor=1e-4)
    np.testing.assert_allclose(np.sort(model.mixtures.mean[:, 0, 0]), [-1, 1], atol=0.05)


def test_mistakes_are_named():
    model = random_model(np.random.default_rng(0))
    with pytest.raises(ScarfError, match=r"\(frames, 3\)"):
        model.decode(np.zeros((5, 2)))
    with pytest.raises(ScarfError, match="'c'"):
        model.align([np.zeros((5, 3))], [["c"]])
    with pytest.raises(ScarfError, match="list of words"):
        fit_word_hmms([np.zeros((5, 3))], ["one"])
