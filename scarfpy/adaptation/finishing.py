"""From a stage's hypotheses to what a user reads."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.types import FRAME_SHIFT
from scarfpy.text import casing
from scarfpy.text.matching import partners
from scarfpy.text.scripts import basic

_USUALLY = 0.8


def read_hypotheses(path: Path) -> dict[str, Hypothesis]:
    """A stage's JSON file."""
    found = {}
    for record in map(json.loads, path.read_bytes().splitlines()):
        spans, sure = record.get("spans"), record.get("confidences")
        found[record["id"]] = Hypothesis(
            record["id"],
            tuple(record["words"]),
            None if spans is None else tuple(map(tuple, spans)),
            record["score"],
            record["log_z"],
            confidences=None if sure is None else tuple(sure),
        )
    return found


def usual_cases(texts: Iterable[Sequence[str]]) -> dict[str, str]:
    """The words that these texts give capitals inside a sentence, such as names."""
    counts: Counter[str] = Counter()
    for tokens in texts:
        if 2 * sum(token.islower() for token in tokens) >= len(tokens):  # not a title or a shout
            pairs = zip(tokens, tokens[1:], strict=False)
            inner = (casing.bare(token) for before, token in pairs if before[-1].isalnum())
            counts.update(word for word in inner if word[:1].isalpha())
    totals: Counter[str] = Counter()
    for word, count in counts.items():
        totals[word.lower()] += count
    capitals = ((word, count) for word, count in sorted(counts.items()) if word != word.lower())
    return {w.lower(): w for w, count in capitals if count >= _USUALLY * totals[w.lower()]}


def as_prose(found: Hypothesis, cases: Mapping[str, str]) -> Hypothesis:
    """With the capitals and the last full stop that its sources did not give it."""
    words, shouted = list(found.words), " ".join(found.words).isupper() and len(found.words) > 2
    for i, token in enumerate(words):
        token = token.lower() if shouted else token
        word = casing.bare(token).lower()
        if token.islower() or (word in cases and token[1:].islower()):
            stem, mark, rest = word.partition("'")
            token = cases.get(word, cases.get(stem, stem) + mark + rest) + casing.closing(token)
        opens = i == 0 or casing.ends_sentence(words[i - 1])
        words[i] = casing.capitalised(token) if opens else token
    if words and (words[-1][-1].isdigit() or words[-1][-1].lower() != words[-1][-1].upper()):
        words[-1] += "."
    return replace(found, words=tuple(words))


def kept(words: Sequence[str], found: Hypothesis, doubt: float) -> Hypothesis:
    """A system's own words, with the times and confidences of `found`'s where they are aligned."""
    place, equal = partners([*map(basic, words)], [*map(basic, found.words)])
    sure = np.append(found.confidences or np.full(len(found.words), 1 - doubt), doubt)[place]
    spans: list[tuple[int, int]] = []
    for i, at in enumerate(place.tolist() if found.spans is not None else ()):
        assert found.spans is not None
        if at >= 0:
            spans.append(found.spans[at])
            continue
        # It shares the gap between its neighbours with the other words that have no partner.
        run = next((n for n, later in enumerate(place[i:]) if later >= 0), len(place) - i)
        start = spans[-1][1] + 1 if spans else 1
        stop = found.spans[place[i + run]][0] if i + run < len(place) else start
        spans.append((start, start + max(stop - start, 0) // run - 1))
    confidences = tuple(np.where(equal, sure, doubt).tolist())
    timed = None if found.spans is None else tuple(spans)
    return replace(found, words=tuple(words), spans=timed, confidences=confidences)


def end_to_end(id: str, pieces: Sequence[tuple[float, Hypothesis]]) -> Hypothesis:
    """One recording's hypothesis, from those of its pieces, each with its start in seconds."""
    parts = [part for _, part in pieces]
    shifted = [(round(start / FRAME_SHIFT), part.spans or ()) for start, part in pieces]
    spans = tuple((a + shift, b + shift) for shift, each in shifted for a, b in each)
    sure = tuple(value for part in parts for value in part.confidences or ())
    return Hypothesis(
        id,
        tuple(word for part in parts for word in part.words),
        spans if all(part.spans is not None for part in parts) else None,
        sum(part.score for part in parts),
        sum(part.log_z for part in parts),
        confidences=sure if all(part.confidences is not None for part in parts) else None,
    )
