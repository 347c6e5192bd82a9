"""L1 and L2 penalties by feature group, and tuning them."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError
from scarfpy.features.names import covers, group_of, is_sparse

log = logging.getLogger(__name__)

DEFAULT_L2 = 10.0
SLOTS_L2 = 3.0
"""For systems in slots, where a word's own weight learns the references' way of writing it."""
_FACTORS = (0.1, 0.3, 3.0, 10.0)

Penalty = float | Mapping[str, float] | None
"""By group or stream name. A number, or the key "", is for all per-unit and per-word groups, and
the key "*" for all the others."""


def by_weight(penalty: Penalty, names: Sequence[str], default: Array) -> Array:
    given = {} if penalty is None else penalty if isinstance(penalty, Mapping) else {"": penalty}
    sparse = np.array([is_sparse(name) for name in names], bool)
    groups, group = np.unique([group_of(name) for name in names], return_inverse=True)
    result = default * sparse
    kinds = {"": sparse, "*": ~sparse}
    for pattern in sorted(given, key=lambda p: (p not in kinds, len(p))):  # the most specific wins
        if not (math.isfinite(given[pattern]) and given[pattern] >= 0):
            raise ScarfError(f"a penalty must be 0 or more, not {given[pattern]}")
        matches = np.array([covers(pattern, name) for name in groups.tolist()])
        if pattern not in kinds and not matches.any():
            raise ScarfError(
                f"no feature group is named '{pattern}'; choose among {', '.join(groups[:40])}"
            )
        result[kinds.get(pattern, matches[group])] = given[pattern]
    return result


def tune(names: Sequence[str], l2: Array, trial: Callable[[Array], float]) -> dict[str, float]:
    """A factor on each penalised group's L2: one pass over the groups, keeping what lowers WER."""
    groups = np.array([group_of(name) for name in names])
    best, factors = trial(l2), {}
    for group in np.unique(groups[l2 > 0]).tolist():
        tried = {factor: trial(np.where(groups == group, l2 * factor, l2)) for factor in _FACTORS}
        factor = min(tried, key=lambda factor: tried[factor])
        if tried[factor] < best:
            best, factors[group] = tried[factor], factor
            l2 = np.where(groups == group, l2 * factor, l2)
        log.info("tuned %s: L2 times %g, dev WER %.2f%%", group, factors.get(group, 1), best)
    return factors
