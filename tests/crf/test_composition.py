"""Composition of lattices too wide or long to enumerate, against a search over whole histories."""

import random
from collections import defaultdict

import numpy as np
import pytest
from random_lm import random_lm

import scarfpy
from scarfpy.crf.compile.graph import Grammar
from scarfpy.data.words import NON_WORDS

WORDS = [f"w{i}" for i in range(70)]


def layered(rng, widths):
    """Each layer has that many words and a pause, and any arc may skip the next layer."""
    arcs = []
    for state, width in enumerate(widths):
        arcs.append((state, state + 1, "<sil>"))
        for word in rng.sample(WORDS, width):
            ends = rng.choice([[1], [1], [2], [1, 2]])
            arcs += [(state, min(state + step, len(widths)), word) for step in ends]
    source, target, words = zip(*arcs, strict=True)
    am = [rng.uniform(-2, 0) for _ in arcs]
    return scarfpy.Lattice.from_arcs(
        "u", words, source=source, target=target, annotations={"am": am}
    )


def search(lattice, lms, add):
    """Combine all paths' scores with `add`, keeping every history in full."""
    keep = max(lm.order for lm in lms) - 1
    reached = [defaultdict(lambda: -np.inf) for _ in range(lattice.n_states)]
    reached[0][("<s>",)] = 0.0
    columns = lattice.source, lattice.target, lattice.word, lattice.annotations["am"]
    for source, target, label, am in zip(*columns, strict=True):
        word = lattice.words[label]
        for history, score in reached[source].items():
            if word != "<sil>":
                score += sum(lm.log_prob(history, word) for lm in lms)
                history = (*history, word)[-keep:]
            reached[target][history] = add(reached[target][history], score + am)
    ends = reached[-1].items()
    return add.reduce([score + sum(lm.log_prob(h, "</s>") for lm in lms) for h, score in ends])


@pytest.mark.parametrize(
    "widths",
    [(2, 2, 47), (2, 2, 48), (2, 2, 49), (2, 40, 40), (70, 2, 2), (3,) * 12],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_many_next_words_and_many_histories(tmp_path, seed, widths):
    """Look-ahead gives up past 48 next words, and the table of histories grows."""
    lattice = layered(random.Random(seed), widths)
    lms = [
        random_lm(seed, order=3, words=WORDS[3:], size=2000, unk=seed == 1, holes=seed == 1),
        random_lm(seed + 2, order=2, words=WORDS[:-3], size=300),
    ]
    first, second = (scarfpy.read_lm(lm.write(tmp_path / f"{lm.order}.arpa")) for lm in lms)
    weights = {"am": 1, "lm": 1, "more.lm": 1}
    (found,) = scarfpy.decode(weights, [lattice], lm=first, extra_lms={"more": second})
    assert found.score == pytest.approx(search(lattice, lms, np.maximum), abs=1e-8)
    assert found.log_z == pytest.approx(search(lattice, lms, np.logaddexp), abs=1e-8)


def test_the_limit_on_arcs_is_exact(tmp_path):
    lattice = layered(random.Random(0), (5,) * 6)
    lms = {"lm": scarfpy.read_lm(random_lm(0, words=WORDS, size=500).write(tmp_path / "lm.arpa"))}
    is_word = NON_WORDS.mask(lattice.words)
    count = len(Grammar(lms).compose(lattice, is_word).arcs)
    assert len(Grammar(lms, max_arcs=count).compose(lattice, is_word).arcs) == count
    for limit in (0, count // 2, count - 1):
        with pytest.raises(scarfpy.UtteranceError, match="--max-arcs"):
            Grammar(lms, max_arcs=limit).compose(lattice, is_word)
