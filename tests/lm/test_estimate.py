"""Estimation and mixing, against the textbook's formulas, KenLM's reading and plain sums."""

import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest

from scarfpy import ScarfError, read_lm
from scarfpy.formats.lm.arpa_writer import write_arpa
from scarfpy.lm.estimate import train_lm
from scarfpy.lm.mixing import mix_lms
from scarfpy.lm.text import perplexity


def random_text(seed, n_sentences, n_words=30):
    rng = random.Random(seed)
    words, weights = [f"w{i}" for i in range(n_words)], [(i + 1) ** -1.5 for i in range(n_words)]
    return [rng.choices(words, weights, k=rng.randint(0, 7)) for _ in range(n_sentences)]


def textbook(text, order):
    """P(word | history), by Chen and Goodman's recursion over dictionaries."""
    runs = [("<s>", *words, "</s>") for words in text]
    raw = Counter(
        r[i : i + n] for r in runs for n in range(1, order + 1) for i in range(len(r) - n + 1)
    )
    left = Counter(g[1:] for g in raw)
    count = {g: c if len(g) == order or g[0] == "<s>" else left[g] for g, c in raw.items()}
    del count[("<s>",)]
    discounts = {}
    for k in range(1, order + 1):
        n = Counter(c for g, c in count.items() if len(g) == k)
        discounts[k] = [0, 0.5, 1, 1.5]
        if n[1] and n[2] and n[3]:
            y = n[1] / (n[1] + 2 * n[2])
            own = [1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
            discounts[k] = [0, *own] if min(own) > 0 else discounts[k]

    def prob(history, word):
        lower = prob(history[1:], word) if history else 1 / (sum(len(g) == 1 for g in count) + 1)
        after = {g[-1]: c for g, c in count.items() if g[:-1] == history}
        taken = {w: discounts[len(history) + 1][min(c, 3)] for w, c in after.items()}
        own = after.get(word, 0) - taken.get(word, 0)
        return (own + sum(taken.values()) * lower) / sum(after.values()) if after else lower

    return prob


def assert_sums_to_one(lm):
    ids = np.arange(len(lm.words), dtype=np.int32)
    histories = [[], *(h for k in range(1, lm.order) for h in lm.entries(k)[1][:40].tolist())]
    for history in histories:
        rows = np.array([[*history, id] for id in ids], np.int32)
        assert (10 ** lm.log10_probs(rows)).sum() == pytest.approx(1, abs=1e-5), history


@pytest.mark.parametrize(("order", "size"), list(itertools.product([1, 2, 3, 4], [2, 150])))
def test_probabilities_are_the_textbooks(order, size):
    text = random_text(order, size)
    lm, prob = train_lm(text, order), textbook(text, order)
    assert_sums_to_one(lm)
    for words in random_text(99, 4) + text[:3]:
        run = ["<s>", *(word if word in lm else "<unk>" for word in words), "</s>"]
        for i in range(1, len(run)):
            expected = prob(tuple(run[max(i - order + 1, 0) : i]), run[i])
            assert lm.log_prob(run[:i], run[i]) == pytest.approx(math.log(expected), abs=1e-5)


@pytest.mark.parametrize("text", [["a"], ["a a a"] * 50, ["a", ""], ["a b c", "d e f"] * 2])
def test_tiny_texts_give_proper_models(text):
    lm = train_lm(text, 5)
    assert_sums_to_one(lm)
    assert lm.log_prob(["<s>"], "unseen") > -10


def test_kenlm_reads_what_is_written(tmp_path):
    kenlm = pytest.importorskip("kenlm")
    lm, held_out = train_lm(random_text(0, 200, 60), 4), random_text(1, 30, 70)
    write_arpa(tmp_path / "lm.arpa", lm)
    peer = kenlm.Model(str(tmp_path / "lm.arpa"))
    scores = [s for words in held_out for s in peer.full_scores(" ".join(words))]
    known = [score for score, _, unknown in scores if not unknown]
    result = perplexity(lm, held_out)
    assert result.value == pytest.approx(10 ** -np.mean(known), rel=1e-5)
    assert result.unknown == len(scores) - len(known) > 0
    assert read_lm(tmp_path / "lm.arpa").counts == lm.counts


def test_vocabulary_markers_and_noise():
    lm = train_lm(["<s> a [noise] b </s>", "a rare <UNK>"], 2, vocabulary=["a", "b", "unseen"])
    assert lm.words == ("<unk>", "<s>", "</s>", "a", "b", "unseen")
    same = train_lm(["a b", "a <unk> <unk>"], 2, vocabulary=["a", "b", "unseen"])
    assert lm.fingerprint == same.fingerprint
    assert_sums_to_one(lm)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sentences": ["", "[noise]"]}, "no words"),
        ({"sentences": "a b"}, "one string"),
        ({"sentences": [["a b"]]}, "white space"),
        ({"sentences": ["a"], "order": 0}, "order"),
        ({"sentences": ["a"], "vocabulary": ["A"]}, "case"),
    ],
)
def test_unusable_calls(arguments, message):
    with pytest.raises(ScarfError, match=message):
        train_lm(**arguments)


@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_lists_the_weighted_mean(seed):
    parts = train_lm(random_text(seed, 20, 9), 2 + seed), train_lm(random_text(7, 60), 3)
    mixed = mix_lms(parts, [3, 1])
    assert_sums_to_one(mixed)
    for lm in parts:
        for ngram in lm.entries(lm.order)[1][:50]:
            *history, word = (lm.words[id] for id in ngram)
            probs = [math.exp(p.log_prob(history, word)) * (word in p) for p in parts]
            assert math.exp(mixed.log_prob(history, word)) == pytest.approx(
                np.dot(probs, [0.75, 0.25]), rel=1e-5
            )


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("the red ball\n\nthe blue ball\n", []),
        ("u1 the red ball\nu2 the blue ball\n", []),
        ("the red ball (u1)\nthe blue ball (u2)\n", []),
        ("one the red ball\ntwo the blue ball\n", ["--ids"]),
        ("The RED ball\nthe blue ball\n", ["--fold-case"]),
    ],
)
def test_the_command_takes_text_with_or_without_ids(cli, write, tmp_path, content, flags):
    cli("train-lm", write(content), "-o", tmp_path / "lm.arpa.gz", "--order", 2, *flags)
    lm = read_lm(tmp_path / "lm.arpa.gz")
    assert (lm.words[3:], lm.counts) == (("ball", "blue", "red", "the"), (7, 6))


def test_the_command_mixes_limits_and_measures(cli, write):
    other = write(cli("train-lm", write("green cube\n")).stdout, "other.arpa")
    flags = "--vocabulary", write("red(2) r eh d\n#0 1\n", "dict"), "--dev", write("red x\n", "dev")
    result = cli("train-lm", write("red ball\n"), "--mix", other, *flags)
    assert read_lm(write(result.stdout, "lm")).words[3:] == ("cube", "green", "red")
    assert "on 1 words, leaving out 1 unknown" in result.stderr
