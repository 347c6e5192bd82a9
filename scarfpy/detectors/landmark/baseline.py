"""The system to compare with: context-independent HMMs on MFCCs, decoded in a free loop."""

from collections.abc import Mapping, Sequence
from typing import Any

from scarfpy.data.alignment import edit_distance
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.word_hmm import Mixtures, WordHmms, fit_word_hmms
from scarfpy.detectors.core.recording import Example, Recording, by_speaker
from scarfpy.detectors.landmark.classes import QUIET, ClassMap
from scarfpy.frontends.registry import speaker_features

_STATES, _GAUSSIANS = 3, 8
_PENALTIES = (0.0, 2.0, 4.0, 6.0, 9.0, 12.0)
_TUNING_UTTERANCES = 24


def _mfcc(recordings: Sequence[Recording]) -> list[Array]:
    found: dict[str, Array] = {}
    for group in by_speaker(recordings).values():
        matrices = speaker_features([recording.audio for recording in group], "mfcc")
        found |= {recording.id: m for recording, m in zip(group, matrices, strict=True)}
    return [found[recording.id] for recording in recordings]


class ClassHmm:
    """Its units are classes or phones; either way it puts out classes."""

    def __init__(self, state: Mapping[str, Any]) -> None:
        self.penalty: float = state["penalty"]
        self._class_of: Mapping[str, str] = state["class_of"]
        mixtures = Mixtures(*state["mixtures"])
        self._hmms = WordHmms(tuple(state["units"]), _STATES, mixtures, state["stay"])

    def decode(self, features: Array, penalty: float) -> Stream:
        found = self._hmms.decode(features, penalty=penalty)
        return Stream.from_spans([self._class_of[u] for u in found.units], found.start, found.end)

    def streams(self, recordings: Sequence[Recording]) -> list[Stream]:
        return [self.decode(features, self.penalty) for features in _mfcc(recordings)]


def fit_hmm(
    examples: Sequence[Example], held_out: Sequence[Example], classes: ClassMap, *, phones: bool
) -> dict[str, Any]:
    """The state of a `ClassHmm`, with the insertion penalty that is best on some of `held_out`."""
    texts, class_of = [], dict[str, str]()
    for example in examples:
        said = example.phones
        kept = [i for i, phone in enumerate(said.units) if classes[phone] != QUIET]
        units = [said.units[i] if phones else classes[said.units[i]] for i in kept]
        class_of |= {unit: classes[said.units[i]] for unit, i in zip(units, kept, strict=True)}
        texts.append(Stream.from_spans(units, said.start[kept], said.end[kept]))
    hmms = fit_word_hmms(
        _mfcc(examples), texts, states=_STATES, mixtures=_GAUSSIANS, passes=1, variance_floor=0.05
    )
    state: dict[str, Any] = {"units": hmms.words, "class_of": class_of, "mixtures": hmms.mixtures}
    state |= {"stay": hmms.stay, "penalty": 0.0}
    model, step = ClassHmm(state), max(len(held_out) // _TUNING_UTTERANCES, 1)
    truth = [classes.spell(example.phones.units) for example in held_out[::step]]
    pairs = list(zip(truth, _mfcc(held_out)[::step], strict=True))

    def errors(penalty: float) -> int:
        return sum(edit_distance(said, model.decode(m, penalty).units) for said, m in pairs)

    return {**state, "penalty": min(_PENALTIES, key=errors)}
