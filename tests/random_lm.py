"""Random back-off LMs, and a plain dictionary implementation to check answers against.

lm = random_lm(seed, order=3)
path = lm.write(tmp_path / "lm.arpa")
lm.log_prob(["<s>", "a"], "b"), lm.sentence(["a", "b"])
"""

import math
import random
from dataclasses import dataclass

import numpy as np


@dataclass
class DictLM:
    order: int
    ngrams: dict  # words -> (log10 probability, log10 back-off weight or None)

    def __contains__(self, word):
        return (word,) in self.ngrams

    @property
    def counts(self):
        return tuple(sum(len(g) == n + 1 for g in self.ngrams) for n in range(self.order))

    def text(self):
        lines = ["\\data\\", *(f"ngram {n}={count}" for n, count in enumerate(self.counts, 1))]
        for n in range(1, self.order + 1):
            lines += ["", f"\\{n}-grams:"]
            for words, (log_prob, backoff) in self.ngrams.items():
                if len(words) == n:
                    tail = "" if backoff is None else f"\t{backoff!r}"
                    lines.append(f"{log_prob!r}\t{' '.join(words)}{tail}")
        return "\n".join([*lines, "", "\\end\\", ""])

    def write(self, path):
        path.write_text(self.text(), encoding="utf-8")
        return path

    def log_prob(self, history, word):
        """In natural logs. The history starts with <s> at the start of a sentence."""
        known = [w if w in self or "<unk>" not in self else "<unk>" for w in [*history, word]]
        if known[-1] not in self:
            unigrams = (p for g, (p, _) in self.ngrams.items() if len(g) == 1 and g != ("<s>",))
            return min(unigrams) * math.log(10)
        words, total = tuple(known[-self.order :]), 0.0
        while words not in self.ngrams:
            total += self.ngrams.get(words[:-1], (0, 0))[1] or 0
            words = words[1:]
        return (total + self.ngrams[words][0]) * math.log(10)

    def sentence(self, words):
        """The natural log probability of real words between <s> and </s>."""
        return sum(word_scores(self, words))


def random_lm(seed, *, order=3, words="abcdef", size=25, unk=False, holes=False):
    """Up to `size` n-grams of each order above 1. Scores are exact in float32, and not normalised:
    some back-off weights are positive, some absent, and backing off often beats a listed n-gram.

    With `holes`, an n-gram's context and suffix may be missing, as after pruning.
    """
    rng = random.Random(seed)
    inner = [*words, *(["<unk>"] if unk else [])]
    ngrams = {}

    def add(ngram):
        if ngram in ngrams:
            return
        if not holes and len(ngram) > 1:
            add(ngram[1:])
        log_prob = -99.0 if ngram == ("<s>",) else float(np.float32(rng.uniform(-3, -0.1)))
        extends = len(ngram) < order and ngram[-1] != "</s>" and rng.random() < 0.8
        ngrams[ngram] = log_prob, float(np.float32(rng.uniform(-1.5, 0.4))) if extends else None

    for word in rng.sample(["<s>", "</s>", *inner], len(inner) + 2):
        add((word,))
    for n in range(2, order + 1):
        contexts = [g for g in ngrams if len(g) == n - 1 and g[-1] != "</s>"]
        for _ in range(size):
            if holes and (not contexts or rng.random() < 0.4):
                context = (rng.choice(["<s>", *inner]), *rng.choices(inner, k=n - 2))
            elif contexts:
                context = rng.choice(contexts)
            else:
                break
            add((*context, rng.choice(["</s>", *inner])))
    return DictLM(order, ngrams)


def flat_lm(words):
    """Unigrams only: each word, <s> and </s> has a probability of a tenth."""
    return DictLM(1, {(word,): (-1.0, None) for word in ["<s>", "</s>", *words]})


def word_scores(lm, words):
    """The natural log probability of each word of a sentence and of its end, in any kind of LM."""
    tokens = ["<s>", *words, "</s>"]
    return [lm.log_prob(tokens[:i], tokens[i]) for i in range(1, len(tokens))]
