"""An LM of the training transcripts that is not over-trusted.

An LM that has seen an utterance's transcript all but names its correct path, and would get a weight
to match. So the utterances are cut into folds, each is compiled with an LM of the other folds, and
the model keeps the LM of them all. Folds are runs of neighbours, which often share a speaker.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, groupby

from scarfpy.crf.compile.compiler import Compiler, Draft, in_shards
from scarfpy.crf.compile.numerators import transcript
from scarfpy.data.ngram import NgramModel
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords
from scarfpy.errors import ScarfError
from scarfpy.features.names import OWN_LM
from scarfpy.lm.estimate import train_lm

FOLDS = 5


@dataclass(frozen=True)
class FoldLms:
    whole: NgramModel
    without: Sequence[NgramModel]
    fold_of: Mapping[str, int]

    @classmethod
    def estimate(
        cls, utterances: Iterable[Utterance], order: int, non_words: NonWords
    ) -> "FoldLms":
        texts = {u.id: transcript(u, non_words) for u in utterances if u.text is not None}
        count = min(FOLDS, len(texts))
        fold_of = {id: i * count // len(texts) for i, id in enumerate(texts)}
        if len({fold_of[id] for id, text in texts.items() if text}) < 2:
            raise ScarfError(
                "--cross-fit-lm needs the transcripts of two utterances or more; leave it out"
            )
        others = ([t for id, t in texts.items() if fold_of[id] != f] for f in range(count))
        without = [train_lm(rest, order, non_words=non_words) for rest in others]
        return cls(train_lm(texts.values(), order, non_words=non_words), without, fold_of)

    def fold(self, utterance: Utterance) -> int:
        return self.fold_of.get(utterance.id, 0)

    def batches(self, utterances: Iterable[Utterance]) -> Iterator[list[Utterance]]:
        return chain.from_iterable(in_shards(run) for _, run in groupby(utterances, self.fold))


@dataclass(frozen=True)
class ByFold:
    """Compiles each utterance with the LM that has not seen it."""

    compiler: Compiler
    lms: FoldLms

    def draft(self, utterances: Sequence[Utterance], hand_over: bool = False) -> Draft:
        plain, lm = self.compiler, self.lms.without[self.lms.fold(utterances[0])]
        grammar = replace(plain.grammar, lms={**plain.grammar.lms, OWN_LM: lm})
        unknown = plain.grammar.rare_words
        generators = [grammar.rare_words if g == unknown else g for g in plain.generators]
        return replace(plain, grammar=grammar, generators=generators).draft(utterances, hand_over)
