"""What a kind of detector implements."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.states import SILENCE
from scarfpy.detectors.core import options
from scarfpy.detectors.core.recording import Example, Recording, Training
from scarfpy.errors import ScarfError

State = Mapping[str, Any]
"""All that fitting learns: numeric arrays and JSON values, nested in dicts and lists."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """A detector's output on one utterance.

    An annotation has one finite value for each of the recording's `segments`. In files, the key
    `""` becomes the detector's name, and any other key `NAME_key`.
    """

    streams: Mapping[str, Stream] = field(default_factory=dict)
    annotations: Mapping[str, Array] = field(default_factory=dict)


class Detector(ABC):
    """One model of one kind. `fit` learns a state, and the constructor makes a model of it.

    A model is always built from a state, whether fresh or read from a file, so the two behave
    alike. The arrays of a state may be read-only.
    """

    Options: ClassVar[type[Any]] = options.Options
    version: ClassVar[int] = 1
    """Of the state's layout. Files of a later version are refused."""
    fit_needs: ClassVar[tuple[str, ...]] = ("audio", "phones", "lexicon")
    """The parts of an `Example` that `fit` cannot do without, and perhaps "lexicon"."""
    run_needs: ClassVar[tuple[str, ...]] = ("audio", "lexicon")
    """Likewise for `detect`."""
    uses_phone_model: ClassVar[bool] = False
    """Whether examples and recordings come with `phone_scores`."""
    ignores_case: ClassVar[bool] = False
    """If not, inputs whose words differ from the lattices' in case are refused."""
    continues: ClassVar[bool] = False
    """Whether a fitted detector of this kind, given as the phone model, is where `fit` starts."""

    def __init__(self, options: Any, state: State) -> None:
        self.options = options
        self.state = state

    @classmethod
    def variant(cls, values: Mapping[str, Any]) -> type["Detector"]:
        """The class that serves these options, for a kind that has several."""
        return cls

    @classmethod
    def settle(cls, options: Any, present: Collection[str]) -> Any:
        """The options to fit with, given the parts that the data has, and perhaps "lexicon"."""
        return options

    @classmethod
    def units(cls, examples: Sequence[Example], lexicon: Lexicon, options: Any) -> tuple[str, ...]:
        """`training.phones` for a fit that needs no phone alignments."""
        return (SILENCE,)

    @classmethod
    @abstractmethod
    def fit(cls, training: Training, options: Any) -> State:
        """Learn from these examples and no others."""

    @abstractmethod
    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterable[Evidence]:
        """The evidence on each of one speaker's recordings, in order.

        An UtteranceError drops the recording that it names, and the rest are tried again.
        """

    @classmethod
    def detect_jointly(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterator[Evidence]:
        """Combine the folds on a speaker whom none has heard.

        By default annotations are averaged, and streams are those of the first fold.
        """
        for results in zip(*(fold.detect(recordings, lexicon) for fold in folds), strict=True):
            names = dict.fromkeys(name for result in results for name in result.annotations)
            means = {
                name: np.mean([r.annotations[name] for r in results if name in r.annotations], 0)
                for name in names
            }
            yield Evidence(results[0].streams, means)

    @classmethod
    def recognize(
        cls, folds: Sequence[Self], recordings: Sequence[Recording], lexicon: Lexicon
    ) -> Iterable[Stream]:
        """The detector's own answer on each of one speaker's recordings, which have no lattices.

        By default it is the main stream. The dictionary may be empty.
        """
        alone = folds[0].detect
        detect = alone if len(folds) == 1 else partial(cls.detect_jointly, folds)
        for evidence in detect(recordings, lexicon):
            if "" not in evidence.streams:
                raise ScarfError("this detector has no main stream; use `scarfpy detector run`")
            yield evidence.streams[""]

    def dictionary(self, stream: str, lexicon: Lexicon) -> Lexicon | None:
        """Words in the units of the stream with this key; None if it has no such dictionary.

        All folds must agree on it.
        """
        return lexicon


def fit_needs(kind: type[Detector], options: Any) -> tuple[str, ...]:
    """The parts that fitting needs. Settled options may name others, in a property `fit_needs`."""
    return getattr(options, "fit_needs", kind.fit_needs)


def ignores_case(kind: type[Detector], options: Any) -> bool:
    """Settled options may decide it, in a property `ignores_case`."""
    return getattr(options, "ignores_case", kind.ignores_case)


def run_needs(kind: type[Detector], options: Any) -> tuple[str, ...]:
    """The parts that a kind needs to run. Its options may name more, in a property `needs`."""
    return (*kind.run_needs, *getattr(options, "needs", ()))
