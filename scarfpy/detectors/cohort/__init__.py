"""Cohort detectors: does the text before a word favour it, or its usual rivals? Needs no audio.

A word's cohort is the words that share a bin of a confusion network with it (Nguyen, Zweig et al.,
2010).
"""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.words import spoken_words
from scarfpy.detectors.cohort import classifiers
from scarfpy.detectors.cohort.bins import build_network, find_cohorts
from scarfpy.detectors.cohort.classifiers import Words
from scarfpy.detectors.core.options import BaseOptions, option
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import read_lines, split_fields
from scarfpy.formats.transcripts.reading import read_transcripts

log = logging.getLogger(__name__)

RANKS = 3


@dataclass(frozen=True)
class CohortOptions(BaseOptions):
    text: Path | None = option(None, "Text, a sentence a line; by default, the transcripts.")
    exclude: tuple[Path, ...] = option((), "Transcripts to keep out of that text: dev's, test's.")
    function_words: int = option(50, "How many of the commonest words get no cohort.", low=0)
    l2: float = option(1.0, "Penalty on the classifiers' weights.", low=1e-6)
    acoustic_scale: float = option(0.1, "Weight of am, if lattices have no posteriors.", low=0)


def _plain(words: Iterable[str]) -> Words:
    return tuple(word.lower() for word in spoken_words(words))


def _texts(
    training: Training, options: CohortOptions
) -> tuple[list[Iterable[Words]], dict[str, int]]:
    """The text of each model, and the model for each speaker who may not use the first."""
    said = {s: [_plain(e.text) for e in group] for s, group in training.speakers.items()}
    others = [
        _plain(words) for path in options.exclude for words in read_transcripts(path).values()
    ]
    if options.text is not None:
        lines = (_plain(split_fields(line)) for _, line in read_lines(options.text))
        return [classifiers.without_quotes(lines, chain(others, *said.values()))], {}
    model_of = {speaker: 1 + i % 2 for i, speaker in enumerate(sorted(said))}
    texts = [[line for s in said if model_of[s] != m for line in said[s]] for m in range(3)]
    return [classifiers.without_quotes(text, others) for text in texts], model_of


class Cohort(Detector):
    Options = CohortOptions
    fit_needs = ("lattice", "baseline", "text")
    run_needs = ("lattice", "baseline")
    ignores_case = True

    def __init__(self, options: CohortOptions, state: State) -> None:
        super().__init__(options, state)
        self.cohorts = {word: set(rivals) for word, rivals in state["cohorts"].items()}
        self.models = [
            dict(zip(map(tuple, model["ngrams"]), model["weights"].tolist(), strict=True))
            for model in state["models"]
        ]

    @classmethod
    def fit(cls, training: Training, options: CohortOptions) -> State:
        networks = [build_network(e, options.acoustic_scale).likely() for e in training.examples]
        heard = Counter(word for e in training.examples for word in _plain(e.baseline.units))
        common = {word for word, _ in heard.most_common(options.function_words)}
        cohorts = find_cohorts(chain(*networks), common)
        if not cohorts:
            raise ScarfError(
                "no two words compete outside the bins of function words; give more lattices, "
                "check that the 1-best has times, or lower function_words"
            )
        histories = classifiers.network_histories(networks, cohorts)
        texts, model_of = _texts(training, options)
        models = [classifiers.fit_classifiers(cohorts, histories, t, options.l2) for t in texts]
        learnt = len({ngram[-1] for ngram in models[0]})
        size = 1 + np.mean([len(rivals) for rivals in cohorts.values()])
        log.info("%d cohorts of %.1f words; the text can judge %d", len(cohorts), size, learnt)
        if not learnt:
            log.warning("the text has no n-gram of the lattices and their rivals; give more text")
        return {
            "cohorts": {word: sorted(cohorts[word]) for word in sorted(cohorts)},
            "models": [{"ngrams": list(m), "weights": np.array(list(m.values()))} for m in models],
            "model_of": model_of,
        }

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        for recording in recordings:
            weights = self.models[self.state["model_of"].get(recording.speaker, 0)]
            network = build_network(recording, self.options.acoustic_scale)
            likely, verdicts = network.likely(), {}
            for i, words in enumerate(network.bins):
                for rank, word in enumerate(words):
                    judged = len(words) > 1 and word in self.cohorts
                    value = classifiers.vote(weights, word, *likely[i : i + 2]) if judged else 1.0
                    verdicts[i, word] = min(rank, RANKS - 1), value
            segments = recording.segments
            slots = np.zeros((RANKS, len(segments.word)))
            for k in np.flatnonzero(network.bin_of >= 0).tolist():
                rank, value = verdicts[network.bin_of[k], segments.words[segments.word[k]].lower()]
                slots[rank, k] = value
            yield Evidence(annotations={f"f{r + 1}": slots[r] for r in range(RANKS)})


DETECTOR = Cohort
