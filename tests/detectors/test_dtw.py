import itertools
import math

import numpy as np
import pytest

from scarfpy._ext import dtw


def warp(x, y, precision=None, margin=0, cost=0.3):
    precision = np.ones_like(x) if precision is None else precision
    spans = np.array([margin]), np.array([len(x) - 2 * margin])
    candidates = np.array([[margin]]), np.array([[len(y) - 2 * margin]])
    return dtw.warp(x, precision, *spans, y, *candidates, margin, cost)[0, 0]


def enumerate_paths(x, y, precision, cost):
    """The cost that each input frame pays on the cheapest path, or None without a path."""
    d = ((x[:, None] - y[None]).astype(float) ** 2 * precision[:, None]).sum(2)
    paths = [
        d[np.arange(len(x)), np.cumsum([0, *steps])] + cost * (np.array([1, *steps]) != 1)
        for steps in itertools.product(range(3), repeat=len(x) - 1)
        if sum(steps) == len(y) - 1 and (0, 0) not in itertools.pairwise(steps)
    ]
    return min(paths, key=sum, default=None)


@pytest.mark.parametrize("dims", [1, 12, 29])
def test_the_three_costs_equal_those_of_the_best_enumerated_path(dims):
    rng = np.random.default_rng(dims)
    for n, m in itertools.product(range(1, 8), range(1, 15)):
        x, y = (rng.standard_normal((size, dims), np.float32) for size in (n, m))
        precision = rng.uniform(0.5, 2, x.shape).astype(np.float32)
        paid = enumerate_paths(x, y, precision, 0.3)
        assert (paid is not None) == (math.ceil(n / 2) <= m <= 2 * n - 1)
        for margin in range((min(n, m) + 1) // 2):
            found = warp(x, y, precision, margin)
            if paid is None:
                assert np.isposinf(found).all()
            else:
                parts = [part.sum() for part in np.split(paid, [margin, n - margin])]
                np.testing.assert_allclose(found, parts, rtol=1e-4, atol=1e-4)


def test_a_sequence_costs_nothing_against_itself():
    x = np.random.default_rng(0).standard_normal((40, 36), np.float32)
    assert warp(x, x, margin=9).tolist() == [0, 0, 0]


def test_candidates_do_not_disturb_each_other():
    rng = np.random.default_rng(1)
    x, bank = rng.standard_normal((2, 90, 5), np.float32)
    start, length = rng.integers(2, 40, 6), rng.integers(1, 30, 6)
    first, size = rng.integers(2, 40, (6, 9)), rng.integers(0, 40, (6, 9))
    size[:, 3] = 0
    costs = dtw.warp(x, np.ones_like(x), start, length, bank, first, size, 2, 0.3)
    assert np.isposinf(costs[size == 0]).all()
    for s, c in np.argwhere(size):
        query = x[start[s] - 2 : start[s] + length[s] + 2]
        template = bank[first[s, c] - 2 : first[s, c] + size[s, c] + 2]
        np.testing.assert_array_equal(costs[s, c], warp(query, template, margin=2))


@pytest.mark.parametrize("span", [(0, 3), (1, 9), (2, -1), (2**62, 2**62)])
def test_spans_outside_the_frames_are_refused(span):
    x = np.zeros((10, 4), np.float32)
    bad, good = np.array(span)[:, None], np.array([[1], [3]])
    with pytest.raises(ValueError, match="within the frames"):
        dtw.warp(x, x, *bad, x, *good[:, None], 1, 0)
    with pytest.raises(ValueError, match="within the bank"):
        dtw.warp(x, x, *good, x, *bad[:, None], 1, 0)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_frames_that_overflow_give_no_match(value):
    x = np.zeros((8, 4), np.float32)
    y = x.copy()
    x[3] = value
    assert np.isposinf(warp(x, y, margin=1)).all()
