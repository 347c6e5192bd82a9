"""Every way to label a few frames, read as words: what search and alignment must agree with."""

import functools
import itertools

import numpy as np

from scarfpy.ctc.speller import Speller
from scarfpy.ctc.units import Units
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.words import NON_WORDS

ROWS = 6
PHONES = {"a": ["A"], "ab": ["A B"], "ba": ["B A", "B B"], "abb": ["A B"], "aa": ["A A"]}
STATES = {"A": [1, 2], "B": [3]}


class Hybrid:
    silence = (0,)

    def expand(self, units):
        return [STATES[unit] for unit in units] if set(units) <= STATES.keys() else None


LABELS = {
    "letters": ["a", "<blk>", "|", "b"],
    "pieces": ["<blk>", "▁a", "b", "▁ab"],
    "suffixes": ["<blk>", "a@@", "b", "a"],
    "phones": ["<blk>", "A", "B"],
    "hybrid": ["SIL", "A1", "A2", "B"],
}


def speller_of(kind):
    lexicon = Lexicon((word, p.split()) for word, variants in PHONES.items() for p in variants)
    if kind == "hybrid":
        return Speller(Hybrid(), lexicon)
    labels = LABELS[kind]
    return Speller(Units(labels, labels.index("<blk>")), lexicon if kind == "phones" else None)


def random_scores(seed, kind, rows=ROWS):
    logits = np.random.default_rng(seed).normal(0, 2, (rows, len(LABELS[kind])))
    return (logits - np.log(np.exp(logits).sum(1, keepdims=True))).astype(np.float32)


@functools.cache
def readings(kind):
    """(column of each row, ((word, first row, row after its last), ...)), if it makes words."""
    labels, found = LABELS[kind], []
    for columns in itertools.product(range(len(labels)), repeat=ROWS):
        runs, row = [], 0
        for column, run in itertools.groupby(columns):
            size = len(list(run))
            if labels[column] != "<blk>":
                runs.append((labels[column], row, row + size))
            row += size
        found += [(columns, tuple(words)) for words in _read(kind, runs)]
    return found


def _read(kind, runs):
    if not runs:
        yield []
    elif runs[0][0] == "|":
        yield from _read(kind, runs[1:])
    else:
        for n in range(1, len(runs) + 1):
            units = [run[0] for run in runs[:n]]
            for word in _words(kind, units, runs[n][0] if runs[n:] else None):
                for rest in _read(kind, runs[n:]):
                    yield [(word, runs[0][1], runs[n - 1][2]), *rest]


def _words(kind, units, following):
    text = "".join(units)
    if kind == "letters":
        return [text] if "|" not in text and following in ("|", None) else []
    if kind == "pieces":
        whole = text[0] == "▁" and "▁" not in text[1:] and (following or "▁")[0] == "▁"
        return [text[1:]] if whole else []
    if kind == "suffixes":
        whole = [unit.endswith("@@") for unit in units] == [True] * (len(units) - 1) + [False]
        return [text.replace("@@", "")] if whole else []
    return [word for word, variants in PHONES.items() if " ".join(units) in variants]


@functools.cache
def hybrid_readings():
    """Without a blank, a run of one column may be several states, so build from the words."""
    found = []

    def extend(columns, words, may_pause):
        left = ROWS - len(columns)
        if not left:
            found.append((columns, words))
        for size in range(1, left + 1):
            if may_pause:
                extend(columns + (0,) * size, words, False)
            for word, variants in PHONES.items():
                for variant in variants:
                    chain = [state for unit in variant.split() for state in STATES[unit]]
                    for cuts in itertools.combinations(range(1, size), len(chain) - 1):
                        said = tuple(np.repeat(chain, np.diff([0, *cuts, size])).tolist())
                        span = (word, len(columns), len(columns) + size)
                        extend(columns + said, (*words, span), True)

    extend((), (), True)
    return found


def timed_scores(kind, scores):
    """The best score of each timed word sequence."""
    found = hybrid_readings() if kind == "hybrid" else readings(kind)
    totals = scores[np.arange(ROWS), np.array([columns for columns, _ in found])].sum(
        1, dtype=float
    )
    best = {}
    for (_, words), total in zip(found, totals.tolist(), strict=True):
        best[words] = max(best.get(words, -np.inf), total)
    return best


def untimed(timed):
    """The best score of each word sequence."""
    best = {}
    for spans, score in timed.items():
        words = tuple(span[0] for span in spans)
        best[words] = max(best.get(words, -np.inf), score)
    return best


def lattice_paths(lattice, name="am"):
    """The best total of an annotation for each timed word sequence of a lattice."""
    partial = [{} for _ in range(lattice.n_states)]
    partial[0][()] = 0.0
    for i in range(lattice.n_arcs):
        word = lattice.words[lattice.word[i]]
        span = (
            () if word in NON_WORDS else ((word, int(lattice.start[i]) - 1, int(lattice.end[i])),)
        )
        after = partial[lattice.target[i]]
        for spans, score in partial[lattice.source[i]].items():
            total = score + lattice.annotations[name][i]
            after[spans + span] = max(after.get(spans + span, -np.inf), total)
    return partial[-1]
