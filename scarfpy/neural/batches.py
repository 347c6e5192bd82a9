"""Log probabilities of token sequences, with the work on shared beginnings done once.

Sequences are laid out as one row that holds their prefix tree: each token has its own depth as its
position, and a mask lets it see only its ancestors. Networks that ignore such a mask (recurrent
ones, and those that work out positions for themselves) get a padded row for each sequence.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from scarfpy.data.types import Array

Tokens = tuple[int, ...]
_MOST = 320  # tokens in one call, unless a sequence has more. Each has a row of the vocabulary


def as_trees(network: Any, sequences: Sequence[Tokens]) -> list[Array]:
    """For each sequence, the log probability of every token after its first."""
    import torch

    found = {}
    for group in _groups(sequences, shared=True):
        nodes: dict[tuple[int, int], int] = {}
        paths = []
        for sequence in group:
            path = [-1]
            for token in sequence[:-1]:
                path.append(nodes.setdefault((path[-1], token), len(nodes)))
            paths.append(path[1:])
        sees = np.eye(len(nodes), dtype=bool)
        for (parent, _), node in nodes.items():
            if parent >= 0:
                sees[node] |= sees[parent]
        mask = np.where(sees, 0, np.finfo(np.float32).min).astype(np.float32)
        with torch.inference_mode():
            logits = network(
                input_ids=torch.tensor([[token for _, token in nodes]]),
                position_ids=torch.from_numpy(sees.sum(axis=1) - 1)[None],
                attention_mask=torch.from_numpy(mask)[None, None],
                use_cache=False,
            ).logits[0]
            totals = logits.logsumexp(-1)
            for sequence, path in zip(group, paths, strict=True):
                found[sequence] = (logits[path, list(sequence[1:])] - totals[path]).numpy()
    return [found[sequence] for sequence in sequences]


def as_rows(network: Any, sequences: Sequence[Tokens]) -> list[Array]:
    """As `as_trees`. Padding comes last, where a causal network cannot see it."""
    import torch

    found = {}
    for group in _groups(sequences, shared=False):
        width = max(map(len, group))
        rows = torch.tensor([[*sequence, *[0] * (width - len(sequence))] for sequence in group])
        with torch.inference_mode():
            logits = network(input_ids=rows[:, :-1], use_cache=False).logits
            scores = logits.gather(2, rows[:, 1:, None])[..., 0] - logits.logsumexp(-1)
        for sequence, row in zip(group, scores.numpy(), strict=True):
            found[sequence] = row[: len(sequence) - 1]
    return [found[sequence] for sequence in sequences]


def shared_length(one: Tokens, other: Tokens) -> int:
    pairs = enumerate(zip(one, other, strict=False))
    return next((n for n, (a, b) in pairs if a != b), min(len(one), len(other)))


def _groups(sequences: Sequence[Tokens], *, shared: bool) -> Iterator[list[Tokens]]:
    group: list[Tokens] = []
    size = 0
    for sequence in sorted(set(sequences)):
        common = shared_length(group[-1], sequence) if group and shared else 0
        if group and size + len(sequence) - common > _MOST:
            yield group
            group, size, common = [], 0, 0
        group.append(sequence)
        size += len(sequence) - common
    if group:
        yield group
