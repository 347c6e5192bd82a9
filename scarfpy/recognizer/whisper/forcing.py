"""Teacher forcing: how likely Whisper finds texts that are given to it."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.recognizer.whisper.decoder import BATCH, Tree
from scarfpy.recognizer.whisper.tokens import Tokens


class Forced(NamedTuple):
    logprob: float  # of the tokens as they are written, and of ending there
    spoken: float  # the same, with nothing charged for the choice of capitals and punctuation
    tokens: int  # with the one that ends the text


def force(tree: Tree, tokens: Tokens, prompt: list[int], texts: Sequence[str]) -> list[Forced]:
    """Score texts, decoding what they share once.

    In `spoken`, a word's token gets the probability of all its cases, given that no mark comes
    first. A mark is free, but the one that closes the text gets the probability of a mark or the
    end: to stop there is a claim about the words.
    """
    sequences = [(*tokens.encode(text), tokens.end) for text in texts]
    paths = tree.add([*prompt, *sequence[:-1]] for sequence in sequences)
    steps = [
        list(zip(path[len(prompt) - 1 :], sequence, strict=True))
        for path, sequence in zip(paths, sequences, strict=True)
    ]
    following: dict[int, set[int]] = defaultdict(set)
    for node, token in (step for row in steps for step in row):
        following[node].add(token)
    nodes, marks = list(following), np.flatnonzero(tokens.marks)
    exact, word, stop = {}, {}, {}
    for at in range(0, len(nodes), BATCH):
        batch = nodes[at : at + BATCH]
        for node, row in zip(batch, tree.predict(batch), strict=True):
            marked = float(row[marks].sum())
            stop[node] = marked + row[tokens.end]
            for token in following[node]:
                cases = row[token] if token == tokens.end else row[tokens.cases[token]].sum()
                exact[node, token] = row[token]
                word[node, token] = (
                    1 if tokens.marks[token] else cases / max(1 - marked, cases, 1e-4)
                )
    found = []
    for row in steps:
        spoken = [word[step] for step in row]
        last = len(row) - 1
        while last and tokens.marks[row[last - 1][1]]:
            last -= 1
        spoken[last] = stop[row[last][0]]
        logs = np.log([[exact[step] for step in row], spoken], dtype=np.float64).sum(axis=1)
        found.append(Forced(float(logs[0]), float(logs[1]), len(row)))
    return found
