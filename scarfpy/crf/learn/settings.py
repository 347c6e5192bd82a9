"""The keywords of `train`, each declared once with its type, default and help.

Those made by `setting` are also flags of `scarfpy train` and keys of an experiment's `[train]`
table. The others are objects, which the command line and `run` read from files.
"""

import math
import typing
from collections.abc import Collection, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

from scarfpy.crf.compile import numerators, risks
from scarfpy.crf.compile.graph import MAX_ARCS
from scarfpy.crf.learn.optimisers import OPTIMISERS
from scarfpy.crf.learn.penalties import Penalty
from scarfpy.crf.learn.stages import SMOOTHING, parse_mixture
from scarfpy.crf.model import Model
from scarfpy.crf.rescore.candidates import Scorer
from scarfpy.crf.rescore.passes import NBEST, check_scorers, first_pass_of
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.types import PathLike
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords
from scarfpy.errors import OnError, ScarfError
from scarfpy.features.protocol import Generator

T = TypeVar("T")

RISKS = (*risks.KINDS, *(f"edge-{kind}" for kind in risks.KINDS[:2]))
NAMES, TEXTS, NUMBERS = tuple[str, ...], dict[str, str], dict[str, float]
PENALTY = float | NUMBERS


def setting(default: T, written: Any, help: str, *, machine: bool = False, **flag: Any) -> T:
    """`written` is its type in a flag or a TOML file, or its choices.

    `machine` marks one that says where the work is done, and cannot change the model. `flag` may
    give its `name` and `metavar`, an `envvar`, and the `low` and `high` limits of a number.
    """
    if isinstance(written, tuple):
        written = typing.cast(Any, typing.Literal)[written]
    metadata = {"written": written, "help": help, "machine": machine, **flag}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Settings:
    lm: NgramModel | None = None
    extra_lms: Mapping[str, NgramModel] | None = None
    lexicons: Mapping[str, Lexicon] | None = None
    dev: Iterable[Utterance] | None = None
    features: Mapping[str, str] | None = setting(
        None,
        TEXTS,
        "A stream's features, among existence:N, expectation:N, levenshtein and agreement.",
        metavar="NAME=LIST",
    )
    generators: Mapping[str, Generator] | Collection[str] = setting(
        (), NAMES, "An installed feature generator.", name="--generator"
    )
    lexicalise: Collection[str] = setting(
        (), NAMES, "Give this annotation a weight for each word too."
    )
    drop: Collection[str] = setting((), NAMES, "Leave out this annotation, feature or group.")
    local_lm: bool = setting(False, bool, "Train a weight on each arc of the LM.")
    cross_fit_lm: int | None = setting(
        None,
        int,
        "Add an LM of this order, made from the transcripts and kept in the model.",
        metavar="ORDER",
        low=1,
        high=6,
    )
    non_words: NonWords | None = None
    numerator: str | None = setting(
        None, numerators.MODES, "Default: oracle, or given with --numerators."
    )
    bias_reversal: bool = setting(True, bool, "For the augment numerator.")
    merge: bool = setting(False, bool, "Merge arcs with the same word, start and end.")
    objective: str = setting("likelihood", ("likelihood", "risk"), "What is minimised.")
    risk: str | None = setting(None, RISKS, "For --objective risk. Default: words.")
    smoothing: float = setting(SMOOTHING, float, "The weight of the likelihood beside a risk.")
    mixture: str | None = setting(None, str, "A mixture of N models.", metavar="word:N|sentence:N")
    optimizer: str = setting("rprop", tuple(OPTIMISERS), "How it is minimised.")
    iterations: int | None = setting(None, int, "Default: until the loss settles.", low=0)
    l1: Penalty = setting(
        None, PENALTY, "L1 penalty of a group, or of all per-unit and per-word weights. Default: 0."
    )
    l2: Penalty = setting(
        None, PENALTY, "L2 penalty, likewise. Default: 10 on per-unit and per-word weights."
    )
    tune: bool = setting(False, bool, "Tune each group's L2 penalty on the held-out set.")
    clamp: Mapping[str, float] | None = setting(None, NUMBERS, "Hold a weight at this value.")
    init: Model | Mapping[str, float] | None = setting(
        None, str, "Start from this model or weights file.", metavar="MODEL"
    )
    scorers: Mapping[str, Scorer] | None = None
    rescore_nbest: int | None = setting(
        None, int, f"Word sequences that a second pass judges. Default: {NBEST}.", low=1
    )
    beam: float | None = setting(None, float, "Prune arcs this far below the best path.")
    min_posterior: float | None = setting(None, float, "Prune arcs with a lower posterior.")
    max_arcs: int = setting(
        MAX_ARCS, int, "Refuse an utterance whose search graph is larger.", low=1
    )
    threads: int | None = setting(
        None, int, "Default: one for each core.", machine=True, low=1, high=1024
    )
    scheduler: str | None = setting(
        None, str, "Run on this Dask cluster.", machine=True, metavar="ADDRESS"
    )
    cache: PathLike | None = setting(
        None, str, "Keep composed graphs here.", machine=True, metavar="DIR", envvar="SCARFPY_CACHE"
    )
    checkpoint: PathLike | None = None
    resume: bool = setting(False, bool, "Go on from MODEL.checkpoint.", machine=True)
    on_error: OnError = None

    def __post_init__(self) -> None:
        for name, declared in DECLARED.items():
            written, value = declared.metadata["written"], getattr(self, name)
            choices = typing.get_args(written)
            if typing.get_origin(written) is typing.Literal and value not in (
                *choices,
                declared.default,
            ):
                raise ScarfError(f"unknown {name} '{value}'; choose among {', '.join(choices)}")
            if written == NAMES and isinstance(value, str):
                raise ScarfError("give names in a list")
        parse_mixture(self.mixture)
        check_scorers(self.scorers or {}, self.mixture)
        prunes = self.beam is not None or self.min_posterior is not None
        for wrong, message in [
            (self.local_lm and self.lm is None, "--local-lm trains the arcs of an LM; give --lm"),
            (self.tune and self.dev is None, "tuning needs a held-out set; give --dev-lattices"),
            (
                self.edge_risk and self.optimizer != "rprop",
                "an edge risk has no true gradient; use --optimizer rprop",
            ),
            (self.rescore_nbest and not self.scorers, "--rescore-nbest needs --neural-lm"),
            (prunes and not self.start.weights, "pruning needs weights to judge by; give --init"),
            (not 0 <= self.smoothing < math.inf, "--smoothing must be 0 or more"),
            ((self.iterations or 0) < 0, "--iterations must be 0 or more"),
        ]:
            if wrong:
                raise ScarfError(message)

    @property
    def edge_risk(self) -> bool:
        return self.objective == "risk" and (self.risk or "").startswith("edge-")

    @property
    def start(self) -> Model:
        return first_pass_of(self.init if isinstance(self.init, Model) else Model(self.init or {}))


DECLARED: dict[str, Field[Any]] = {f.name: f for f in fields(Settings) if f.metadata}
"""The settings that a user can write down."""

TOML_TYPES = {k: f.metadata["written"] for k, f in DECLARED.items() if not f.metadata["machine"]}
