"""A flat start: first alignments from transcripts alone, by Viterbi training of a GMM-HMM.

Phones begin evenly spread over the loud frames of the shortest utterances. Models of single phones
are trained there, then models of phones in context on more speech, and those align everything.
"""

import logging
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner, Spelling
from scarfpy.detectors.common.hmm import TranscriptGraph
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.aligning import align_graph, align_words, audible_words
from scarfpy.detectors.tdnn.material import BANDS, Frames, Labelled, Labelling
from scarfpy.detectors.tdnn.mixtures import Mixtures
from scarfpy.detectors.tdnn.tree import TiedStates
from scarfpy.errors import ScarfError, listed
from scarfpy.frontends.framing import add_deltas
from scarfpy.frontends.mel import cepstra
from scarfpy.progress import progress

log = logging.getLogger(__name__)

# For each stage, the frames that it learns from, and a state's Gaussians in each of its rounds.
_SINGLE = 90_000, (1, 1, 1, 1, 1, 2, 2, 3, 3, 4, 4, 6)
_IN_CONTEXT = 300_000, (2, 3, 4)
_TIED_STATES = 500
_LONGEST = 12_000  # frames: the first alignments cost the square of an utterance's length
_QUIET = 0.25  # of the way from an utterance's quietest frames to its loudest


class Transcripts:
    """The words of each utterance that can be aligned, by its index in `frames`."""

    def __init__(self, frames: Frames, plain: PhoneStates, spelling: Spelling) -> None:
        self.frames, self.plain, self.spelling = frames, plain, spelling
        self.words: dict[int, list[str]] = {}
        aligner, faults = ArcAligner(plain, spelling), dict[str, list[str]]()
        for i, example in enumerate(frames.examples):
            words = audible_words(aligner, example.text)
            if fault := _fault(aligner, words, len(frames[i])):
                faults.setdefault(fault[0], []).append(example.id + fault[1])
            else:
                self.words[i] = words
        told = [f"{len(ids)} utterance(s) {why}: {listed(ids, 3)}" for why, ids in faults.items()]
        if not any(self.words.values()):
            raise ScarfError("; ".join(["no words can be aligned with the audio", *told]))
        for line in told:
            log.warning("left out %s", line)

    def shortest(self, n_frames: int) -> list[int]:
        """Utterances with about this many frames in all. Those under 3 s count as equally short."""
        short = [i for i, words in self.words.items() if words and len(self.frames[i]) <= _LONGEST]
        if not short:
            raise ScarfError(
                f"a flat start needs some utterances of under {_LONGEST // 6000} minutes; add "
                "some, list stretches of these in a segments file, or give a tdnn as --phone-model"
            )
        order = np.random.default_rng(0).permutation(short)
        sizes = np.array([len(self.frames[i]) for i in order])
        ranks = np.argsort(np.maximum(sizes, 300), kind="stable")
        return sorted(order[ranks[: np.searchsorted(sizes[ranks].cumsum(), n_frames) + 1]].tolist())

    def align(
        self,
        states: PhoneStates | TiedStates,
        score: Callable[[Array, Array], Array],
        chosen: Sequence[int] | None = None,
    ) -> Labelled:
        """All, or the `chosen`. `score` takes an utterance's features, and the states to score."""
        aligner, labellings = ArcAligner(states, self.spelling), {}

        def some(features: Array, rows: slice, columns: Array) -> Array:
            return score(features[rows], columns)

        for i in progress(chosen or self.words, "aligning"):
            features, id = self.frames[i], self.frames.examples[i].id
            found = align_words(aligner, self.words[i], len(features), partial(some, features), id)
            labellings[i] = Labelling.forced(states, found)
        return Labelled(self.frames, labellings)


def _fault(aligner: ArcAligner, words: Sequence[str], n_frames: int) -> tuple[str, str] | None:
    if unknown := [word for word in words if not aligner.chains(word)]:
        return "with a word that cannot be pronounced; add it to the dictionary", f" ({unknown[0]})"
    if n_frames < max(sum(min(len(c.states) for c in aligner.chains(w)) for w in words), 3):
        return "too short for their words; check that the text is of that audio", ""
    return None


def flat_start(transcripts: Transcripts) -> Labelled:
    plain, frames = transcripts.plain, transcripts.frames
    log.info("tdnn: flat start in %d units", len(plain.phones))
    aligner = ArcAligner(plain, transcripts.spelling)
    few = transcripts.shortest(_SINGLE[0])
    spread = [_spread(aligner, transcripts.words[i], frames.log_mels(i)) for i in few]
    model = _train(transcripts, plain, few, spread, _SINGLE[1])

    more = transcripts.shortest(_IN_CONTEXT[0])
    first = transcripts.align(plain, partial(_scores, model), more)
    tied = first.tie(plain, _TIED_STATES)
    labels = [tied.labels(*first.labellings[i][:2]) for i in more]
    model = _train(transcripts, tied, more, labels, _IN_CONTEXT[1])
    return transcripts.align(tied, partial(_scores, model))


def _cepstra(log_mels: Array) -> Array:
    return add_deltas(cepstra(log_mels))


def _scores(model: Mixtures, features: Array, states: Array) -> Array:
    return model.scores(_cepstra(np.asarray(features[:, :BANDS], np.float32)), states)


def _spread(aligner: ArcAligner, words: Sequence[str], log_mels: Array) -> Array:
    """The words' states in equal shares of the loud frames, and silence in the rest."""
    states = np.concatenate([aligner.chains(word)[0].states for word in words])
    level = np.convolve(np.pad(log_mels.mean(axis=1), 5, mode="edge"), np.ones(11), "valid")
    low, high = np.percentile(level, [3, 97])
    loud = np.flatnonzero(level >= low + _QUIET * (high - low))
    labels = np.resize(aligner.states.silence, len(level))
    labels[loud] = states[np.arange(len(loud)) * len(states) // len(loud)]
    return labels


def _train(
    transcripts: Transcripts,
    states: PhoneStates | TiedStates,
    chosen: Sequence[int],
    labels: Iterable[Array],
    sizes: Sequence[int],
) -> Mixtures:
    aligner, examples = ArcAligner(states, transcripts.spelling), transcripts.frames.examples
    graphs = [TranscriptGraph(aligner, transcripts.words[i]) for i in chosen]
    matrices = [_cepstra(transcripts.frames.log_mels(i)) for i in chosen]
    frames, state = np.concatenate(matrices), np.concatenate(list(labels))
    model = Mixtures(frames, states.n_states)
    model.update(frames, state, 1)
    for round, size in enumerate(progress(sizes, "flat start")):
        if round:
            found = (
                align_graph(graph, model.scores(matrix, graph.states), examples[i].id)
                for i, graph, matrix in zip(chosen, graphs, matrices, strict=True)
            )
            state = np.concatenate([forced.states for forced in found])
        model.update(frames, state, size)
        model.update(frames, state, size)
    return model
