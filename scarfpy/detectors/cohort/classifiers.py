"""For each word, a maximum-entropy classifier that tells its histories from those of its rivals."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np

from scarfpy.detectors.cohort.bins import START, Bin

Words = tuple[str, ...]
Weights = dict[Words, float]
"""By n-gram: one or two words of history, then the word whose classifier it is."""

RUN = 6
"""A line of text that shares this many words running with a transcript is taken to quote it."""


def _runs(words: Words) -> set[Words]:
    return {words[i : i + RUN] for i in range(max(len(words) - RUN, 0) + 1)}


def without_quotes(text: Iterable[Words], transcripts: Iterable[Words]) -> Iterator[Words]:
    """The lines that neither equal a transcript nor share `RUN` words running with one."""
    banned = {run for words in transcripts for run in _runs(words)}
    return (line for line in text if banned.isdisjoint(_runs(line)))


def network_histories(
    networks: Iterable[Sequence[Bin]], words: Collection[str]
) -> dict[str, dict[str, set[str]]]:
    """For each of these words, the words seen before it, each with the words seen before that."""
    found: dict[str, dict[str, set[str]]] = {word: defaultdict(set) for word in words}
    for bins in networks:
        for far, near, here in zip(bins, bins[1:], bins[2:], strict=False):
            for word in found.keys() & here.keys():
                for previous in near:
                    found[word][previous].update(far)
    return found


def _count(text: Iterable[Words], words: Collection[str]) -> dict[Words, Counter[str]]:
    """How often each of these words follows each history of one word, and of two."""
    counts: dict[Words, Counter[str]] = defaultdict(Counter)
    for line in text:
        for far, near, word in zip((START, START, *line), (START, *line), line, strict=False):
            if word in words:
                counts[near,][word] += 1
                counts[far, near][word] += 1
    return dict(counts)


def _cases(
    word: str,
    rivals: set[str],
    histories: Mapping[str, set[str]],
    counts: Mapping[Words, Counter[str]],
) -> Iterator[tuple[list[Words], int, int]]:
    """The word's network n-grams: the features, and the text's positives and negatives."""

    def tally(*history: str) -> tuple[int, int]:
        after = counts.get(history)
        return (after[word], sum(after[r] for r in after.keys() & rivals)) if after else (0, 0)

    for near, earlier in histories.items():
        positives, negatives = tally(near)
        for far in sorted(earlier) if positives or negatives else ():
            good, bad = tally(far, near)
            if good or bad:
                yield [(near, word), (far, near, word)], good, bad
                positives, negatives = positives - good, negatives - bad
        if positives or negatives:
            yield [(near, word)], positives, negatives


def fit_classifiers(
    cohorts: Mapping[str, set[str]],
    histories: Mapping[str, Mapping[str, set[str]]],
    text: Iterable[Words],
    l2: float,
) -> Weights:
    """Positives are scaled to weigh as much as negatives, so a classifier needs no bias.

    No two words share a feature, so one regression fits all the classifiers at once.
    """
    from scipy.sparse import csr_matrix
    from sklearn.linear_model import LogisticRegression

    counts = _count(text, cohorts)
    attested = {word for history, after in counts.items() if len(history) == 1 for word in after}
    index: dict[Words, int] = {}
    columns, rows, labels, weights = [], [0], [], []
    for word in sorted(attested):
        cases = list(_cases(word, cohorts[word], histories[word], counts))
        positives, negatives = sum(case[1] for case in cases), sum(case[2] for case in cases)
        for features, good, bad in cases if positives and negatives else ():
            for label, weight in ((True, good * negatives / positives), (False, bad)):
                if weight:
                    columns += [index.setdefault(feature, len(index)) for feature in features]
                    rows.append(len(columns))
                    labels.append(label)
                    weights.append(weight)
    if not index:
        return {}
    model = LogisticRegression(C=1 / l2, fit_intercept=False, solver="liblinear", tol=1e-6)
    model.fit(csr_matrix((np.ones(len(columns)), columns, rows)), labels, sample_weight=weights)
    return dict(zip(index, model.coef_[0].round(4).tolist(), strict=True))


def vote(weights: Weights, word: str, far: Bin, near: Bin) -> float:
    """+1 if the word's probability, averaged over these histories, is above 0.5; -1 if below."""
    total = 0.0
    for previous, share in near.items():
        if (base := weights.get((previous, word))) is not None:
            logits = np.array([base + weights.get((w, previous, word), 0.0) for w in far])
            total += share * np.tanh(logits / 2) @ list(far.values())  # twice (probability - 0.5)
    return float(np.sign(total))
