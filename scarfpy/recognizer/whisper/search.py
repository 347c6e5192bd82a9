"""A beam search whose beams differ in their words.

Most of an ordinary search's beams differ only in capitals and punctuation. Here, of the beams that
spell the same words only the best goes on, which leaves the others' places to other words.

Most of a step's cost is in scoring the whole vocabulary, so the search keeps to the tokens that are
at all likely somewhere in a first transcript. Its scores are therefore only good for choosing.
"""

import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.types import Array
from scarfpy.recognizer.whisper.decoder import BATCH, Tree
from scarfpy.recognizer.whisper.tokens import Tokens, bare

_MARGIN = 9.0  # in log probability, below the best beam of the same length
_SHORTLIST = 5000


class _Beam(NamedTuple):
    score: float
    tokens: tuple[int, ...]


def loops(text: str) -> bool:
    """Whether a text repeats itself as speech does not, by Whisper's own test."""
    return len(text.encode()) > 2.4 * len(zlib.compress(text.encode()))


def shortlist(tree: Tree, tokens: Tokens, prompt: list[int], seeds: Sequence[str]) -> Array:
    """The tokens worth trying, given some transcripts. Without any, that is all of speech."""
    best = np.full(tokens.end + 1, 0.0 if seeds else 1.0, np.float32)
    paths = tree.add([*prompt, *tokens.encode(seed)] for seed in seeds)
    nodes = sorted({node for path in paths for node in path[len(prompt) - 1 :]})
    for at in range(0, len(nodes), BATCH):
        np.maximum(best, tree.predict(nodes[at : at + BATCH]).max(axis=0), out=best)
    best[tokens.not_speech], best[tokens.end] = 0, 1
    return np.flatnonzero(best >= np.sort(best)[-_SHORTLIST:][0])


def search(
    tree: Tree, tokens: Tokens, prompt: list[int], allowed: Array, width: int, lengths: range
) -> list[str]:
    """Up to `width` texts with different words, the likeliest per token first.

    The search goes on to the start of `lengths`, since Whisper is too ready to stop early, and
    drops what has not ended within them, since it also loops.
    """
    outputs = tree.decoder.outputs[allowed]
    beams, has_led = [_Beam(0.0, ())], False
    ended: list[_Beam] = []
    best: dict[tuple[str, bool], float] = {}
    for length in range(lengths.stop):
        nodes = [path[-1] for path in tree.add([*prompt, *beam.tokens] for beam in beams)]
        steps = _best_steps(beams, tree.predict(nodes, outputs), allowed, 4 * width)
        beams, has_led = [], has_led or steps[0].tokens[-1] == tokens.end
        for step in steps:
            if step.tokens[-1] == tokens.end:
                ended.append(step)
                continue
            # A beam that has just written a mark is not compared with the one that it came from.
            text = tokens.decode(step.tokens)
            key = (bare(text), bool(tokens.marks[step.tokens[-1]]))
            if "\ufffd" in text or step.score > best.get(key, -math.inf):
                best[key] = step.score
                beams.append(step)
                if len(beams) == width:
                    break
        if has_led and length >= lengths.start:
            scores = sorted((beam.score for beam in ended), reverse=True)
            floor = max([scores[0] - _MARGIN, *scores[2 * width - 1 : 2 * width]])
            beams = [beam for beam in beams if beam.score > floor]
        if not beams:
            break
    texts: dict[str, str] = {}
    for beam in sorted(ended, key=lambda beam: -beam.score / len(beam.tokens)):
        text = tokens.decode(beam.tokens[:-1])
        texts.setdefault(bare(text), text)
    return list(texts.values())[:width]


def _best_steps(beams: list[_Beam], probabilities: Array, allowed: Array, most: int) -> list[_Beam]:
    """The likeliest ways to add one token, best first."""
    before = np.array([beam.score for beam in beams])
    top = np.max(before + np.log(probabilities.max(axis=1)))
    floors = np.exp(np.minimum(top - _MARGIN - before, 1)).astype(np.float32)
    rows, columns = np.divmod(np.flatnonzero(probabilities > floors[:, None]), len(allowed))
    scores = before[rows] + np.log(probabilities[rows, columns])
    return [
        _Beam(float(scores[n]), (*beams[rows[n]].tokens, int(allowed[columns[n]])))
        for n in np.argsort(-scores, kind="stable")[:most]
    ]
