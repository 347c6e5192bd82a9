"""From utterances to shards."""

import hashlib
import json
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from scarfpy.crf.compile import numerators
from scarfpy.crf.compile.augment import augment, merge
from scarfpy.crf.compile.cache import Entry, cached, content_key
from scarfpy.crf.compile.graph import Grammar, Graphs
from scarfpy.crf.compile.risks import link_risks
from scarfpy.crf.compile.shard import Handover, Shard, pack
from scarfpy.crf.compile.table import Table
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ragged import offsets_of
from scarfpy.data.types import Array, PathLike
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NON_WORDS, NonWords
from scarfpy.errors import UtteranceError
from scarfpy.features.protocol import Features, Generator, Observations, generate

SHARD_SIZE = 16
SHARD_VALUES = 2**20
"""A shard ends at so many utterances, or once they have so many arcs and annotation values.
Both are fixed, so that sums do not depend on who computes them."""


def size_of(utterance: Utterance) -> int:
    return utterance.lattice.n_arcs * (1 + len(utterance.lattice.annotations))


def is_full(batch: Sequence[Utterance]) -> bool:
    return _is_full(len(batch), sum(map(size_of, batch)))


def _is_full(count: int, values: int) -> bool:
    return count == SHARD_SIZE or values >= SHARD_VALUES


def in_shards(utterances: Iterable[Utterance]) -> Iterator[list[Utterance]]:
    batch, values = [], 0
    for utterance in utterances:
        batch.append(utterance)
        values += size_of(utterance)
        if _is_full(len(batch), values):
            yield batch
            batch, values = [], 0
    if batch:
        yield batch


@dataclass
class Summary:
    """What the trainer needs to know about one batch of utterances."""

    failures: list[UtteranceError] = field(default_factory=list)
    unreachable: int = 0
    used: int = 0
    arcs: int = 0
    nbytes: int = 0
    names: list[str] = field(default_factory=list)
    """The features that deserve a weight."""
    spreads: dict[str, float] = field(default_factory=dict)
    extremes: dict[str, float] = field(default_factory=dict)
    annotations: Counter[str] = field(default_factory=Counter)
    """In how many utterances each is ever nonzero."""
    digest: bytes = b""
    """Of the features, the LM scores, the graphs' shape and the transcripts."""


class Draft(NamedTuple):
    shard: Shard | Handover | None
    summary: Summary


class Example(NamedTuple):
    evidence: Observations
    features: Features
    numerator: Lattice | None
    by_link: dict[str, Array]
    text: Array | None = None


@dataclass(frozen=True)
class Compiler:
    """All that turns an utterance into features and graphs. A `numerator` of None is held out."""

    generators: Sequence[Generator]
    grammar: Grammar
    lexicons: Mapping[str, Lexicon]
    non_words: NonWords = NON_WORDS
    merge: bool = False
    numerator: str | None = None
    reverse_bias: bool = True
    risk: str | None = None
    prune: Callable[[Utterance], Utterance] | None = None
    cache: PathLike | None = None

    @property
    def may_fork(self) -> bool:
        """Whether all generators are built in. A user's may keep state, or use other threads."""
        modules = (str(getattr(generator, "__module__", "")) for generator in self.generators)
        return all(module.startswith(("scarfpy.features.", "scarfpy.crf.")) for module in modules)

    def evidence(self, utterance: Utterance) -> Observations:
        if self.prune is not None:
            utterance = self.prune(utterance)
        if self.merge:
            utterance = replace(utterance, lattice=merge(utterance.lattice, self.non_words))
        if self.numerator == "augment":
            utterance = augment(utterance, self.non_words, self.reverse_bias)
        return Observations(utterance, self.lexicons, self.non_words)

    def features(self, evidence: Observations) -> Features:
        return generate(self.generators, evidence)

    def example(self, utterance: Utterance) -> Example | None:
        """None if no path spells the transcript."""
        evidence = self.evidence(utterance)
        lattice = evidence.utterance.lattice
        if self.numerator is None:
            ids = {word: i for i, word in enumerate(lattice.words)}
            words = numerators.transcript(utterance, self.non_words)
            text = np.array([ids.get(word, -1) for word in words], np.int32)
            word = np.where(evidence.is_word[lattice.word], lattice.word, -1)
            return Example(evidence, self.features(evidence), None, {"word": word}, text)
        numerator = numerators.numerator(evidence.utterance, self.numerator, self.non_words)
        if numerator is None:
            return None
        by_link = {"risk": link_risks(evidence, numerator, self.risk)} if self.risk else {}
        return Example(evidence, self.features(evidence), numerator, by_link)

    def draft(self, utterances: Sequence[Utterance], hand_over: bool = False) -> Draft:
        """Compile a batch, and keep the result on disk, for this process or for its parent."""
        summary, examples = Summary(), []
        for utterance in utterances:
            try:
                example = self.example(utterance)
            except UtteranceError as error:
                summary.failures.append(error)
                continue
            summary.unreachable += example is None
            examples += [example] if example else []
        shard, examples = self.shard(examples, summary.failures)
        if shard is None:
            return Draft(None, summary)
        _summarise(shard, examples, summary)
        return Draft((shard.handed_over if hand_over else shard.on_disk)(self.cache), summary)

    def shard(
        self, examples: Sequence[Example], failures: list[UtteranceError]
    ) -> tuple[Shard | None, list[Example]]:
        """The shard, and the examples in it. Those with too large a graph go to `failures`."""
        lattices = [example.evidence.utterance.lattice for example in examples]
        correct = [example.numerator for example in examples if example.numerator is not None]
        if self.cache is None:
            meta, arrays = self._compose(lattices, correct)
        else:
            key = content_key(lattices + correct, self.grammar, self.non_words)
            meta, arrays = cached(self.cache, key, lambda: self._compose(lattices, correct))
        refused = dict(meta["refused"])
        failures += [UtteranceError(lattices[i].id, reason) for i, reason in refused.items()]
        kept = [example for i, example in enumerate(examples) if i not in refused]
        if not kept:
            return None, kept

        index = {name: i for i, name in enumerate(meta["names"])}
        sizes = [example.evidence.utterance.lattice.n_arcs for example in kept]
        arrays = arrays | Table.stack([e.features for e in kept], sizes, index).arrays("table")
        arrays |= {
            name: np.concatenate([e.by_link[name] for e in kept]) for name in kept[0].by_link
        }
        arrays |= {"names": pack(list(index))}
        if correct:
            pairs = zip(kept, offsets_of(sizes), strict=False)
            links = [numerators.links_of(e.numerator) + first for e, first in pairs if e.numerator]
            arrays["correct"] = np.concatenate(links)
        else:
            texts = [example.text for example in kept if example.text is not None]
            arrays["text"] = np.concatenate(texts)
            arrays["text_offsets"] = offsets_of([len(text) for text in texts])
        return Shard(arrays), kept

    def _compose(self, lattices: Sequence[Lattice], correct: Sequence[Lattice]) -> Entry:
        refused, graphs = [], []
        for i, lattice in enumerate(lattices):
            try:
                both = [lattice, *correct[i : i + 1]]
                graphs.append([self.grammar.compose(x, self.non_words.mask(x.words)) for x in both])
            except UtteranceError as error:
                refused.append((i, error.reason))
        index: dict[str, int] = {}
        arrays: dict[str, Array] = {}
        for prefix, column in zip(("den", "num"), zip(*graphs, strict=True), strict=False):
            arrays |= Graphs.stack(column, index).arrays(prefix)
        return {"refused": refused, "names": list(index)}, arrays


def _summarise(shard: Shard, examples: Sequence[Example], summary: Summary) -> None:
    summary.used, summary.arcs, summary.nbytes = len(examples), len(shard.den.arcs), shard.nbytes
    texts = [example.evidence.utterance.text for example in examples]
    said = [text.split() if isinstance(text, str) else list(text or ()) for text in texts]
    # The graphs' arcs follow from their links and LM scores, and are half of all the bytes.
    arrays = {k: np.ascontiguousarray(v) for k, v in shard.arrays.items() if k[-5:] != ".arcs"}
    checksums = {
        name: zlib.crc32(array.reshape(-1).view(np.uint8).data) for name, array in arrays.items()
    }
    summary.digest = hashlib.sha256(json.dumps([said, checksums], sort_keys=True).encode()).digest()
    if shard.num is None:
        return
    names = shard.names
    spreads = shard.table.spreads() | shard.den.steps.spreads()
    summary.spreads = {names[column]: spread for column, spread in spreads.items()}
    summary.extremes = {names[column]: value for column, value in shard.table.extremes().items()}
    on_correct, counts = np.zeros(len(names)), np.zeros(shard.den.searcher.n_links)
    counts[shard.arrays["correct"]] = 1
    shard.table.matrix.add_counts(counts, 1.0, on_correct)
    doubtful: set[str] = set()
    for example in examples:
        annotations = example.evidence.utterance.lattice.annotations
        summary.annotations.update(name for name, values in annotations.items() if values.any())
        for block in example.features.blocks:
            if block.admitted is not None:
                doubtful.update(block.names[i] for i in np.flatnonzero(~block.admitted).tolist())
    seen = zip(names, on_correct.tolist(), strict=True)
    summary.names = [name for name, count in seen if count or name not in doubtful]
