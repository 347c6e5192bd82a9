"""The input options that the commands share."""

import functools
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

import click

from scarfpy.corpus import Corpus
from scarfpy.data.folding import fold_lexicon
from scarfpy.data.lattice_free import AllSegments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import FRAME_SHIFT
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import OnError, ScarfError, UtteranceError
from scarfpy.formats.lattices import READ_FORMATS
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.streams import read_streams
from scarfpy.formats.text import normalize, read_lines, split_fields
from scarfpy.formats.textgrid import split_tier

if TYPE_CHECKING:
    from scarfpy.data.ngram import NgramModel

Command = Callable[..., Any]


@dataclass(frozen=True)
class Inputs:
    """What the input options say. Nothing is read until it is asked for."""

    lattices: str | None = None
    labels: str | None = None
    max_length: int | None = None
    text: str | None = None
    lm_path: str | None = None
    baseline: str | None = None
    streams: Mapping[str, str] = field(default_factory=dict)
    dicts: Mapping[str, str] = field(default_factory=dict)
    annotations: tuple[str, ...] = ()
    words: str | None = None
    lattice_format: str | None = None
    slf_times: str | None = None
    frame_shift: float = FRAME_SHIFT
    fold_case: bool = False
    non_words: NonWords = NON_WORDS
    alignments: str | None = None
    numerators: str | None = None
    dev_lattices: str | None = None
    dev_text: str | None = None
    dev_baseline: str | None = None
    dev_streams: Mapping[str, str] = field(default_factory=dict)
    dev_annotations: tuple[str, ...] = ()
    given: frozenset[str] = frozenset()
    """The fields that the user set."""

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
        if self.dev_lattices is None and not (self.labels and self.dev_streams):
            return None
        return self.corpus(
            on_error,
            lattices=self.dev_lattices,
            text=self.dev_text or self.text,
            baseline=self.dev_baseline or self.baseline,
            streams={**self.streams, **self.dev_streams},
            annotations=self.dev_annotations or self.annotations,
            alignments=None,
            numerators=None,
        )

    def lm(self, *, verify: bool = False) -> "NgramModel | None":
        if self.lm_path is None:
            return None
        from scarfpy.formats.lm import read_lm

        lm = read_lm(self.lm_path, words=self.words, verify=verify)
        return lm.folded() if self.fold_case else lm

    def lexicons(self) -> dict[str, Lexicon]:
        by_path = {path: self.lexicon(path) for path in dict.fromkeys(self.dicts.values())}
        return {name: by_path[path] for name, path in self.dicts.items()}

    def lexicon(self, path: str) -> Lexicon:
        lexicon = read_lexicon(path)
        return fold_lexicon(lexicon, self.non_words) if self.fold_case else lexicon


def _count_frames(streams: Mapping[str, str], frame_shift: float) -> dict[str, int]:
    """For each utterance of the first stream, the last frame that any stream reaches."""
    opened = [read_streams(path, frame_shift=frame_shift, tier=n) for n, path in streams.items()]
    frames = dict.fromkeys(opened[0], 1)
    for id in frames:
        with suppress(UtteranceError):  # the corpus reports it
            frames[id] = max(int(each[id].end.max(initial=1)) for each in opened if id in each)
    return frames


def input_options(*, training: bool = False) -> Callable[[Command], Command]:
    """Add the input options to a command, which receives them as `inputs`.

    `training` adds those for a held-out set and for numerators.
    """

    def decorate(function: Command) -> Command:
        @functools.wraps(function)
        def command(**arguments: Any) -> Any:
            ours = {f.name: arguments.pop(f.name) for f in fields(Inputs) if f.name in arguments}
            given = {k: v for k, v in ours.items() if v is not None and v not in ((), {})}
            inputs = Inputs(**given, given=frozenset(given))
            _check(inputs)
            return function(inputs=inputs, **arguments)

        for option in reversed(_OPTIONS + (_TRAINING_OPTIONS if training else [])):
            option(command)
        return command

    return decorate


def parse_non_words(_: Any, __: Any, values: tuple[str, ...]) -> NonWords | None:
    """The callback of --non-words."""
    if not values:
        return None
    listed = ",".join(value.removeprefix("only:") for value in values)
    labels = frozenset(filter(None, re.split(r"[,\s]", normalize(listed))))
    if any(value.startswith("only:") for value in values):
        return NonWords(labels, brackets=False)
    return NonWords(NON_WORDS.labels | labels)


def _existing(path: str) -> str:
    if not os.path.exists(split_tier(path)[0]):
        raise click.BadParameter(f"{path} does not exist")
    return path


def _paths(_: Any, option: click.Parameter, paths: tuple[str, ...]) -> Any:
    # click would keep the last of a repeated option and drop the others without a word.
    if len(paths) > 1 and "annotations" not in str(option.name):
        raise click.BadParameter("give it once; join the files, or put lattices in one folder")
    found = tuple(map(_existing, paths))
    return found if "annotations" in str(option.name) else next(iter(found), None)


def _named_paths(_: Any, __: Any, values: tuple[str, ...]) -> dict[str, str]:
    paths: dict[str, str] = {}
    for value in values:
        name, _, path = value.partition("=")
        if not path or not re.fullmatch(r"[^\s:,/]+", name):
            raise click.BadParameter(
                f"expected NAME=FILE, such as phone=phones.ctm, not {value!r}. The name is your "
                "choice, without spaces, colons, commas or slashes"
            )
        if name in paths:
            raise click.BadParameter(f"the name {name} is given twice")
        paths[name] = _existing(os.path.expanduser(path))  # the shell leaves ~ after = alone
    return paths


def _check(inputs: Inputs) -> None:
    if inputs.labels or inputs.max_length:
        if inputs.lattices or inputs.dev_lattices:
            raise ScarfError(
                "--labels and --max-length search without lattices; give one or the other"
            )
        if not (inputs.labels and inputs.max_length and inputs.streams):
            raise ScarfError("lattice-free search needs --labels, --max-length and a --stream")
    elif inputs.lattices is None:
        raise click.UsageError("Missing option '--lattices'.")
    for flag, named in (("--dict", inputs.dicts), ("--dev-stream", inputs.dev_streams)):
        for name in sorted(named.keys() - inputs.streams.keys()):
            raise ScarfError(f"{flag} {name}=... has no stream; add --stream {name}=FILE")
    stray = sorted(name for name in inputs.given if name.startswith("dev_"))
    if stray and inputs.dev_lattices is None and not (inputs.labels and inputs.dev_streams):
        flag = stray[0].replace("_", "-").replace("streams", "stream")
        raise ScarfError(f"--{flag} needs the held-out lattices; add --dev-lattices")


def _path(*names: str, help: str, metavar: str = "FILE", **more: Any) -> Callable[[Any], Any]:
    return click.option(*names, metavar=metavar, multiple=True, callback=_paths, help=help, **more)


def _named(*names: str, help: str) -> Callable[[Any], Any]:
    return click.option(
        *names, metavar="NAME=FILE", multiple=True, callback=_named_paths, help=help
    )


_OPTIONS = [
    _path("--lattices", metavar="PATH", help="A file, archive or folder."),
    _path("--labels", help="Search with no lattice, over the labels listed in this file."),
    click.option(
        "--max-length", type=click.IntRange(1), metavar="FRAMES", help="Their longest segment."
    ),
    _path("--text", help="Transcripts: `id word ...`, TRN, SCARF, CTM, STM or TextGrids."),
    _path("--lm", "lm_path", help="ARPA or compiled LM. Default: the lattices' own LM scores."),
    _path("--baseline", help="The first pass's 1-best: CTM, SCARF stream or TextGrids."),
    _named("--stream", "streams", help="A detector stream, in the same formats. Repeatable."),
    _named("--dict", "dicts", help="The dictionary of the stream NAME. Repeatable."),
    _path("--annotations", help="SCARF lattice lines with values for arcs. Repeatable."),
    _path("--words", help="The symbol table of Kaldi or OpenFst lattices."),
    click.option(
        "--lattice-format", type=click.Choice(READ_FORMATS), help="Default: told from the content."
    ),
    click.option(
        "--slf-times",
        type=click.Choice(["start", "end"]),
        help="Which end of its word an SLF node's time is. Default: told from the producer.",
    ),
    click.option(
        "--frame-shift", type=float, metavar="SECONDS", help="A frame's length. Default: 0.01."
    ),
    click.option("--fold-case", is_flag=True, default=None, help="Read all words in lower case."),
    click.option(
        "--non-words",
        metavar="A,B",
        multiple=True,
        callback=parse_non_words,
        help="More labels for silence and noise; `only:A,B` replaces the usual ones.",
    ),
]
_TRAINING_OPTIONS = [
    _path("--alignments", help="Forced word alignments, for the augment numerator."),
    _path("--numerators", metavar="PATH", help="Lattices of correct paths, for the given one."),
    _path("--dev-lattices", metavar="PATH", help="A held-out set, for early stopping."),
    _path("--dev-text", help="Its transcripts. Each --dev file defaults to the training one."),
    _path("--dev-baseline", help="Its 1-best."),
    _named("--dev-stream", "dev_streams", help="Its streams. Repeatable."),
    _path("--dev-annotations", help="Its annotations. Repeatable."),
]
