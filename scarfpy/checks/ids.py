"""Why two files' utterance ids do not match."""

import itertools
from collections.abc import Collection


def explain_ids(id: str, others: Collection[str]) -> str:
    """Why a lattice's id is not among `others`, as far as one can tell, and the remedy."""
    if not others:
        return "it holds no utterances"
    for other in itertools.islice(others, 100_000):
        if other.lower() == id.lower():
            return f"{id!r} and {other!r} differ in case; rename one side"
        if len(other) > 2 and len(id) > 2 and (other in id or id in other):
            extra = other.replace(id, "") if id in other else id.replace(other, "")
            if not extra.isdigit():
                return f"{id!r} and {other[:80]!r} differ by {extra[:40]!r}; rename one side"
    return (
        f"the lattices have ids like {id!r}, and it has ids like {next(iter(others))[:80]!r}. "
        "Give files of the same set; in a folder, a lattice's id is its file's name"
    )
