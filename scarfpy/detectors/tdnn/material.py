"""What a fit learns from: all frames end to end in a scratch file, and their labels."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scarfpy.data.ragged import offsets_of
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.hmm import Forced
from scarfpy.detectors.common.rows import Scores
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.recording import Example, Recording, by_speaker
from scarfpy.detectors.tdnn.tree import TiedStates, neighbours, tie_states
from scarfpy.errors import ScarfError
from scarfpy.progress import progress

BANDS = 40
_TREE_FRAMES = 1_000_000  # the most that the trees are grown on


class Frames(Sequence[Array]):
    """Each example's features. The system keeps as much of `rows` in memory as it has room for."""

    def __init__(
        self,
        examples: Sequence[Example],
        features: Callable[[Sequence[Recording]], Iterable[Scores]],
    ) -> None:
        groups = by_speaker(examples).values()
        self.examples = [example for group in groups for example in group]
        cache, sizes, dtype = examples[0].audio.cache, list[int](), np.dtype(np.float32)
        # The system's temporary folder may itself be in memory.
        folder = cache if cache is not None and cache.is_dir() else tempfile.gettempdir()
        try:
            with tempfile.TemporaryFile(dir=folder) as file:
                for group in progress(groups, "features"):
                    for matrix in map(np.asarray, features(group)):
                        dtype = dtype if sizes else matrix.dtype
                        file.write(np.ascontiguousarray(matrix, dtype).data)
                        sizes.append(len(matrix))
                file.flush()
                mapped = np.memmap(file, dtype, "r")
        except OSError as error:
            raise ScarfError(
                f"{folder}: cannot keep the training frames here ({error.strerror}); "
                "give --cache a folder with room"
            ) from error
        self.rows = np.asarray(mapped).reshape(sum(sizes), -1)
        self.spans = [slice(*ends) for ends in pairwise(offsets_of(sizes, np.int64).tolist())]

    def __len__(self) -> int:
        return len(self.spans)

    def __getitem__(self, index: int) -> Array:  # type: ignore[override]
        return self.rows[self.spans[index]]

    def log_mels(self, index: int) -> Array:
        return np.asarray(self[index][:, :BANDS], np.float32)


class Labelling(NamedTuple):
    """One utterance: each frame's phone state and `neighbours`, and its phones."""

    state: Array
    sides: Array
    phones: Stream

    @classmethod
    def of(cls, plain: PhoneStates, state: Array, phones: Stream, words: Stream) -> "Labelling":
        sides = neighbours(plain, phones, words, len(state))
        return cls(state.astype(np.int16), sides.astype(np.int16), phones)

    @classmethod
    def forced(cls, states: PhoneStates | TiedStates, found: Forced) -> "Labelling":
        if isinstance(states, TiedStates):
            return cls.of(states.plain, states.root[found.states], found.phones, found.words)
        return cls.of(states, found.states, found.phones, found.words)


@dataclass(frozen=True, eq=False)
class Labelled:
    """The labellings of those utterances that have one, by their index in `frames`."""

    frames: Frames
    labellings: dict[int, Labelling]

    def tie(self, plain: PhoneStates, most: int) -> TiedStates:
        total = sum(len(labelling.state) for labelling in self.labellings.values())
        chosen = list(self.labellings)[:: -(-total // _TREE_FRAMES)]
        parts = [(self.frames.log_mels(i), *self.labellings[i][:2]) for i in chosen]
        features, state, sides = map(np.concatenate, zip(*parts, strict=True))
        return tie_states(plain, features, state, sides, most)

    def labels(self, tied: TiedStates) -> Array:
        """The tied state of each of `frames.rows`, or -1."""
        labels = np.full(len(self.frames.rows), -1, np.int16)
        for i, (state, sides, _) in self.labellings.items():
            labels[self.frames.spans[i]] = tied.labels(state, sides)
        return labels

    def phones(self) -> Iterator[Stream]:
        return (labelling.phones for labelling in self.labellings.values())
