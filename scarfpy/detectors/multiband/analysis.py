"""What each band knows: the phonetic features it transmits, and when it hears transitions."""

from collections.abc import Mapping, Sequence

import numpy as np

from scarfpy.data.arpabet import CONSONANTS, VOWELS, plain_phone
from scarfpy.data.lattice import Segments
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.states import SILENCE, StateMap, phone_name
from scarfpy.errors import ScarfError

_VOWELS = f"{VOWELS} AX"
FEATURES = {
    "cv": {"vowel": _VOWELS, "consonant": CONSONANTS},
    "duration": {
        "long": "AA AE AO AW AY ER EY IY OW OY UW",
        "short": "AH AX EH IH UH",
        "consonant": CONSONANTS,
    },
    "frontness": {
        "front": "AE EH EY IH IY",
        "central": "AH AW AX AY ER",
        "back": "AA AO OW OY UH UW",
        "consonant": CONSONANTS,
    },
    "manner": {
        "vowel": _VOWELS,
        "approximant": "L R W Y",
        "nasal": "M N NG",
        "fricative": "CH DH F HH JH S SH TH V Z ZH",
        "stop": "B D G K P T",
    },
    "place": {
        "vowel": _VOWELS,
        "labial": "B F M P V W",
        "dental": "DH TH",
        "alveolar": "D L N R S T Z",
        "palatal": "CH JH SH Y ZH",
        "velar": "G K NG",
        "glottal": "HH",
    },
    "voicing": {
        "voiced": f"{_VOWELS} B D DH G JH L M N NG R V W Y Z ZH",
        "unvoiced": "CH F HH K P S SH T TH",
    },
}
"""ARPAbet phones by the values of each feature. Silence is one more value of each."""


def feature_values(feature: str, phones: Sequence[str]) -> dict[str, str]:
    """Each phone's value of a feature. Case and stress marks are ignored."""
    table = {p: value for value, members in FEATURES[feature].items() for p in members.split()}
    values = {}
    for phone in phones:
        value = SILENCE if phone_name(phone) == SILENCE else table.get(plain_phone(phone))
        if value is None:
            raise ScarfError(f"{feature} is known for ARPAbet only, not for {phone}; leave it out")
        values[phone] = value
    return values


def confusions(labels: Array, guesses: Array, count: int) -> Array:
    """How often each label (row) was taken for each class (column). Label -1 is ignored."""
    cells = (labels * count + guesses)[labels >= 0]
    return np.bincount(cells, minlength=count**2).reshape(count, count)


def mutual_information(table: Array) -> float:
    """In bits, between the rows and columns of a table of counts."""
    joint = table / max(table.sum(), 1)
    independent, seen = np.outer(joint.sum(axis=1), joint.sum(axis=0)), joint > 0
    return float(joint[seen] @ np.log2(joint[seen] / independent[seen]))


def transmission(table: Array, values: Sequence[object]) -> float:
    """The percentage of the labels' entropy that the guesses carry, pooling classes by value.

    For one value against the rest, such as nasal, give booleans.
    """
    pool = np.array([[value == kind for kind in dict.fromkeys(values)] for value in values], float)
    pooled = pool.T @ table @ pool
    entropy = mutual_information(np.diag(pooled.sum(axis=1)))
    return 100 * mutual_information(pooled) / entropy if entropy > 1e-12 else 0.0


def transition_lags(
    states: StateMap, phones: Sequence[str], scores: Mapping[str, Array], reference: str
) -> dict[str, Array]:
    """By how many frames each system's phone boundaries follow those of the `reference` system.

    Each is aligned alone to the utterance's `phones`, pauses included. There are no lags if the
    phones do not fit the frames.
    """
    aligner, one = ArcAligner(states, {"utterance": [tuple(phones)]}), np.ones(1, np.int32)
    whole = Segments(("utterance",), one - 1, one, one * len(scores[reference]), one - 1)
    found = {name: aligner.align(matrix, whole) for name, matrix in scores.items()}
    count = 0 if found[reference].short[0] else len(phones) - 1
    ends = {name: alignment.phones.end[:count] for name, alignment in found.items()}
    return {name: end - ends[reference] for name, end in ends.items() if name != reference}
