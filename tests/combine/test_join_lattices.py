import json

import numpy as np
import pytest

import scarfpy
from scarfpy._ext import arc_sums
from scarfpy.combine.lattices import PAUSE, arc_posteriors, join_lattices
from scarfpy.data.lattice import Lattice
from scarfpy.data.words import spoken_words
from scarfpy.errors import UtteranceError


def timed(*arcs, **annotations):
    return Lattice.from_arcs("u", *zip(*arcs, strict=True), annotations=annotations)


def paths(lattice, state=0):
    if state == lattice.n_states - 1:
        return [()]
    arcs = np.flatnonzero(lattice.source == state)
    return [(arc, *rest) for arc in arcs for rest in paths(lattice, lattice.target[arc])]


def sentences(lattice):
    found = (spoken_words(lattice.words[lattice.word[a]] for a in p) for p in paths(lattice))
    return set(map(" ".join, found))


def arc(lattice, word, start, end):
    labels = np.array(lattice.words)[lattice.word]
    (i,) = np.flatnonzero((labels == word) & (lattice.start == start) & (lattice.end == end))
    return {name: values[i] for name, values in lattice.annotations.items()}


def random_lattice(random, tidy=True):
    """Untidy ones have gaps, overlaps and words of no length."""
    times = np.sort(random.choice(40, 5, replace=False))
    pairs = [
        (i, j) for i in range(5) for j in range(i + 1, 5) if j == i + 1 or random.random() < 0.4
    ]
    source, target = np.array(pairs).T
    start, end = times[source] + 1, times[target]
    if not tidy:
        start = np.maximum(start + random.integers(-4, 5, len(start)), 1)
        end = np.maximum(end + random.integers(-9, 5, len(end)), start - 1)
    words = random.choice(["a", "b", "c", "!NULL"], len(pairs)).tolist()
    scores = {"am": random.normal(0, 9, len(pairs)), "lattice_lm": random.normal(0, 1, len(pairs))}
    return Lattice.from_arcs(
        "u", words, start, end, source=source, target=target, annotations=scores
    )


def shares(lattice):
    score = lattice.annotations["am"] / 10 + lattice.annotations["lattice_lm"]
    every = paths(lattice)
    mass = np.array([np.exp(score[list(path)].sum()) for path in every])
    return score, [mass[[a in p for p in every]].sum() / mass.sum() for a in range(len(score))]


@pytest.mark.parametrize(("shift", "crosses"), [(0, True), (3, True), (4, False)])
def test_paths_cross_where_boundaries_nearly_meet(shift, crosses):
    first = timed(("we", 1, 20), ("so", 21, 50))
    second = timed(("he", 1, 20 + shift), ("saw", 21 + shift, 50))
    new = {"we saw", "he so"} if crosses else set()
    assert sentences(join_lattices({"a": first, "b": second})) == {"we so", "he saw"} | new


@pytest.mark.parametrize("seed", range(30))
def test_every_sources_paths_survive_and_tile_the_recording(seed):
    random = np.random.default_rng(seed)
    sources = {name: random_lattice(random, seed % 2) for name in "xyz"[: 1 + seed % 3]}
    joined = join_lattices(sources)
    reached = {0: {()}}
    for i in range(joined.n_arcs):
        word = spoken_words([joined.words[joined.word[i]]])
        before = reached[joined.source[i]]
        reached.setdefault(joined.target[i], set()).update(s + word for s in before)
    assert set().union(*map(sentences, sources.values())) <= {
        " ".join(words) for words in reached[joined.n_states - 1]
    }
    assert joined.time_only and set(joined.words) <= {"a", "b", "c", PAUSE}


@pytest.mark.parametrize("seed", range(8))
def test_a_source_judges_every_arc_by_its_posterior_at_each_frame(seed):
    random = np.random.default_rng(seed)
    own, other = random_lattice(random), random_lattice(random)
    score, posterior = shares(own)
    np.testing.assert_allclose(arc_sums.posteriors(own.source, own.target, score), posterior)
    joined = join_lattices({"own": own, "other": other})
    inside = (joined.start > own.start.min()) & (joined.end < own.end.max())
    for i in np.flatnonzero(inside):
        word, frames = joined.words[joined.word[i]], range(joined.start[i], joined.end[i] + 1)
        same = np.array([own.words[w].replace("!NULL", PAUSE) == word for w in own.word])
        by_frame = [(same & (own.start <= t) & (t <= own.end)) @ posterior for t in frames]
        assert joined.annotations["own"][i] == pytest.approx(np.mean(by_frame), abs=1e-9)
        assert joined.annotations["own_time"][i] == pytest.approx(sum(by_frame) / 10, abs=1e-9)


def test_a_sources_own_scores_are_relative_and_lent_to_close_arcs():
    arcs = ("so", 1, 30), ("saw", 1, 30), ("it", 31, 60)
    first = timed(*arcs, am=[-100, -120, -70], lattice_posterior=[0.75, 0.25, 1])
    joined = join_lattices({"a": first, "b": timed(("saw", 1, 35), ("at", 36, 60))})
    assert arc(joined, "so", 1, 30)["a_am"] == pytest.approx(5)
    assert arc(joined, "saw", 1, 35)["a_am"] == pytest.approx(-15)
    assert [arc(joined, "at", 36, 60)[k] for k in ("a_am", "a_absent", "b_absent")] == [0, 1, 0]


def test_a_lattice_without_times_is_named():
    untimed = Lattice.from_arcs("u", ["a"], source=[0], target=[1])
    with pytest.raises(UtteranceError, match="lattice of b has no times"):
        join_lattices({"a": timed(("a", 1, 5)), "b": untimed})


def test_a_services_alternatives_share_the_posterior_as_they_do_the_confidence(tmp_path):
    rated = [{"transcript": "yes", "confidence": 0.6}, {"transcript": "yet", "confidence": 0.2}]
    (tmp_path / "u.json").write_text(json.dumps({"results": [{"alternatives": rated}]}))
    (lattice,) = scarfpy.read_lattices(tmp_path / "u.json")
    found = dict(zip(np.array(lattice.words)[lattice.word], arc_posteriors(lattice), strict=True))
    assert [found["yes"], found["yet"]] == pytest.approx([0.75, 0.25])


def test_a_whole_score_is_not_added_to_its_parts():
    lattice = timed(("a", 1, 9), ("b", 1, 9), score=np.log([0.9, 0.1]), am=[-50, -10])
    assert arc(join_lattices({"x": lattice}), "a", 1, 9)["x"] == pytest.approx(0.9)
