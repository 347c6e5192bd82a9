"""The inputs of a command, as its flags name them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

from scarfpy.corpus import Corpus
from scarfpy.data.folding import fold_lexicon
from scarfpy.data.lattice_free import AllSegments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import FRAME_SHIFT
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, UtteranceError
from scarfpy.formats.common.text import read_lines, split_fields
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.lm.files import read_lm
from scarfpy.formats.transcripts.streams import read_streams


@dataclass(frozen=True)
class Inputs:
    """What the input options say. Nothing is read until it is asked for."""

    data: str | None = None
    dev_data: str | None = None
    lattices: str | None = None
    systems: Mapping[str, str] = field(default_factory=dict)
    normalize: str | None = None
    labels: str | None = None
    max_length: int | None = None
    text: str | None = None
    lm_path: str | None = None
    baseline: str | None = None
    streams: Mapping[str, str] = field(default_factory=dict)
    dicts: Mapping[str, str] = field(default_factory=dict)
    annotations: tuple[str, ...] = ()
    terms: str | None = None
    words: str | None = None
    lattice_format: str | None = None
    slf_times: str | None = None
    frame_shift: float = FRAME_SHIFT
    fold_case: bool = False
    non_words: NonWords = NON_WORDS
    alignments: str | None = None
    numerators: str | None = None
    dev_lattices: str | None = None
    dev_systems: Mapping[str, str] = field(default_factory=dict)
    dev_text: str | None = None
    dev_baseline: str | None = None
    dev_streams: Mapping[str, str] = field(default_factory=dict)
    dev_annotations: tuple[str, ...] = ()
    given: frozenset[str] = frozenset()
    """The fields that the user set."""
    found: frozenset[str] = frozenset()
    """Those that come from a data folder or a model."""

    def found_paths(self) -> list[str]:
        paths: list[str] = []
        for value in (getattr(self, f.name) for f in fields(self) if f.name in self.found):
            many = value.values() if isinstance(value, Mapping) else value or ()
            paths += [value] if isinstance(value, str) else many
        return paths

    @property
    def has_dev(self) -> bool:
        return bool(self.dev_lattices or self.dev_systems or (self.labels and self.dev_streams))

    @property
    def lower_case(self) -> bool:
        """Whether the words of LMs and dictionaries are folded."""
        return self.fold_case or self.normalize not in (None, "none")

    def defaults(self, **settings: Any) -> "Inputs":
        """A copy with these settings, such as a model's, wherever the user gave none."""
        return replace(self, **{k: v for k, v in settings.items() if k not in self.given})

    def corpus(self, on_error: OnError = None, **overrides: Any) -> Corpus:
        """`overrides` replace arguments of Corpus, as in `text=None`."""
        names = {f.name for f in fields(Corpus)} & {f.name for f in fields(self)}
        arguments = {name: getattr(self, name) for name in names}
        arguments |= {"format": self.lattice_format, "on_error": on_error}
        arguments |= overrides
        if self.labels is not None and self.max_length is not None:
            labels = [label for _, line in read_lines(self.labels) for label in split_fields(line)]
            frames = _count_frames(arguments["streams"], self.frame_shift)
            arguments["lattices"] = AllSegments(labels, self.max_length, frames, on_error)
        return Corpus(**arguments)

    def dev(self, on_error: OnError = None) -> Corpus | None:
        """The held-out set, if there is one. Its side files default to the training set's."""
        if not self.has_dev:
            return None
        return self.corpus(
            on_error,
            lattices=self.dev_lattices,
            systems=self.dev_systems,
            text=self.dev_text or self.text,
            baseline=self.dev_baseline or self.baseline,
            streams={**self.streams, **self.dev_streams},
            annotations=self.dev_annotations or self.annotations,
            alignments=None,
            numerators=None,
        )

    def lm(self, *, verify: bool = False) -> NgramModel | None:
        return None if self.lm_path is None else self._read_lm(self.lm_path, verify)

    def extra_lms(self, paths: Mapping[str, str]) -> dict[str, NgramModel]:
        return {name: self._read_lm(path, False) for name, path in paths.items()}

    def _read_lm(self, path: str, verify: bool) -> NgramModel:
        lm = read_lm(path, words=self.words, verify=verify)
        return lm.folded() if self.lower_case else lm

    def lexicons(self) -> dict[str, Lexicon]:
        by_path = {path: self.lexicon(path) for path in dict.fromkeys(self.dicts.values())}
        return {name: by_path[path] for name, path in self.dicts.items()}

    def lexicon(self, path: str) -> Lexicon:
        lexicon = read_lexicon(path)
        return fold_lexicon(lexicon, self.non_words) if self.lower_case else lexicon


def _count_frames(streams: Mapping[str, str], frame_shift: float) -> dict[str, int]:
    """For each utterance of the first stream, the last frame that any stream reaches."""
    opened = [read_streams(path, frame_shift=frame_shift, tier=n) for n, path in streams.items()]
    frames = dict.fromkeys(opened[0], 1)
    for id in frames:
        with suppress(UtteranceError):  # the corpus reports it
            frames[id] = max(int(each[id].end.max(initial=1)) for each in opened if id in each)
    return frames
