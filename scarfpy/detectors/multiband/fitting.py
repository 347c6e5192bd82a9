"""Fitting the nets of the bands, the full band and the merger, with embedded alignment."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.data.words import spoken_words
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.hmm import force_align
from scarfpy.detectors.common.network import Network, fit_network
from scarfpy.detectors.common.states import PhoneStates, log_prior
from scarfpy.detectors.core.frames import frame_labels, frame_state
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.multiband import merging
from scarfpy.detectors.multiband.options import MultibandOptions
from scarfpy.detectors.multiband.words import word_bigram
from scarfpy.errors import ScarfError
from scarfpy.frontends.framing import normalise
from scarfpy.frontends.registry import features
from scarfpy.frontends.subband import band_features, rasta

log = logging.getLogger(__name__)

MOST_WORDS = 200
"""The largest vocabulary for which a word stream can be decoded."""
_FULL_WINDOW = 9
_HELD = 10  # one utterance in this many decides when to stop
_FUSION_FRAMES = 5000


class TimedStates(PhoneStates):
    """Phones whose class c is a chain of `repeats[c]` states that share one score."""

    def __init__(self, phones: Sequence[str], per_phone: int, repeats: Array) -> None:
        super().__init__(phones, per_phone)
        self.repeats = repeats

    @classmethod
    def of(cls, plain: PhoneStates, alignments: Sequence[Stream]) -> "TimedStates":
        """A phone has a state for every two frames of its mean duration; silence one a class."""
        phone = np.array([plain.find(unit) for spans in alignments for unit in spans.units], int)
        frames = np.concatenate([spans.end - spans.start + 1 for spans in alignments])
        totals, counts = (np.bincount(phone, w, len(plain.phones)) for w in (frames, None))
        sizes = np.rint(totals / np.maximum(counts, 1) / 2).astype(int)
        parts = np.arange(plain.per_phone)[::-1]
        repeats = np.maximum((sizes[:, None] + parts) // plain.per_phone, 1).ravel()
        repeats[plain.silence] = 1
        return cls(plain.phones, plain.per_phone, repeats)

    def expand(self, pronunciation: Pronunciation) -> list[list[int]] | None:
        plain = super().expand(pronunciation)
        return plain and [[c for c in phone for _ in range(self.repeats[c])] for phone in plain]


def speaker_inputs(recordings: Sequence[Recording], options: MultibandOptions) -> list[list[Array]]:
    """For each band and then the full band, the normalised features of one speaker's recordings."""
    plain = [features(recording.audio, "bark") for recording in recordings]
    filtered = plain if options.rasta == "none" else [rasta(matrix) for matrix in plain]
    narrow, wide = (filtered if options.rasta in (n, "all") else plain for n in ("bands", "full"))
    top = max(last for _, last in options.filters)
    inputs = [[band_features(matrix, *band) for matrix in narrow] for band in options.filters]
    inputs.append([band_features(matrix, 1, top)[:, 1:] for matrix in wide])
    return [normalise(matrices) for matrices in inputs]


def merger_input(posteriors: Array) -> Array:
    """One frame of all the bands' posteriors, scaled to about unit variance."""
    count = posteriors.shape[2]
    return (posteriors.reshape(len(posteriors), -1) - 1 / count) * count**0.5


class _Fit(NamedTuple):
    network: Network
    phones: list[Stream]
    labels: list[Array]
    prior: Array

    def state(self) -> dict[str, Any]:
        return {"network": self.network.state(), "prior": self.prior}


class _Trainer:
    """Fits each net on the same frames, and judges it on the same held-out utterances."""

    def __init__(self, training: Training, options: MultibandOptions, sizes: list[int]) -> None:
        self.training, self.options = training, options
        self.states = PhoneStates(training.phones, options.states)
        self.held = list(range(_HELD - 1, len(sizes), _HELD))
        self.rest = [i for i in range(len(sizes)) if i % _HELD < _HELD - 1]
        share = options.frames / sum(sizes[i] for i in self.rest)
        self.random = np.random.default_rng(options.seed)
        self.used = [self.random.random(size) < share for size in sizes]

    def once(
        self, inputs: list[Array], phones: list[Stream], shape: tuple[int, int], rows: list[int]
    ) -> _Fit:
        """A net of (window, hidden units), fitted on the utterances that `rows` lists."""
        labels = [self.states.labels(p, len(m)) for p, m in zip(phones, inputs, strict=True)]
        network = fit_network(
            [inputs[i] for i in rows],
            [np.where(self.used[i], labels[i], -1) for i in rows],
            self.states.n_states,
            offsets=range(-(shape[0] // 2), shape[0] // 2 + 1),
            hidden=shape[1:],
            epochs=self.options.epochs,
            held_out=self._held_out(inputs, labels) if self.held else None,
            seed=self.options.seed,
        )
        return _Fit(network, phones, labels, log_prior(labels, self.states.n_states))

    def embedded(
        self, role: str, inputs: list[Array], phones: list[Stream], shape: tuple[int, int]
    ) -> _Fit:
        """Alternate training and forced alignment; keep the pass with the least held-out error."""
        log.info("%s: a net of %d frames and %d hidden units", role, *shape)
        passes = [self.once(inputs, phones, shape, self.rest)]
        for _ in range(self.options.realign if role in self.options.realigned else 0):
            passes.append(self.once(inputs, self._realign(passes[-1], inputs), shape, self.rest))
        return min(
            reversed(passes), key=lambda f: f.network.evaluate(*self._held_out(inputs, f.labels))[1]
        )

    def _held_out(
        self, inputs: list[Array], labels: list[Array]
    ) -> tuple[list[Array], list[Array]]:
        return [inputs[i] for i in self.held], [labels[i] for i in self.held]

    def _realign(self, fit: _Fit, inputs: list[Array]) -> list[Stream]:
        aligner = ArcAligner(TimedStates.of(self.states, fit.phones), self.training.lexicon)
        phones = []
        for example, matrix, old in zip(self.training.examples, inputs, fit.phones, strict=True):
            scores = fit.network.log_posteriors(matrix) - fit.prior
            found = force_align(aligner, scores, spoken_words(example.text), example.id)
            phones.append(old if found is None else found.phones)
        return phones

    def posteriors(self, inputs: list[Array], fit: _Fit, shape: tuple[int, int]) -> list[Array]:
        """A band's posteriors on the training data, for the mergers to learn from."""
        judges = [fit.network] * len(inputs)
        if self.options.crossed:  # examples are in order of speaker, so halves share at most one
            middle = len(self.rest) // 2
            first, second = (
                self.once(inputs, fit.phones, shape, rows).network
                for rows in (self.rest[:middle], self.rest[middle:])
            )
            judges = [second if i < self.rest[middle] else first for i in range(len(inputs))]
        return [
            np.exp(np.maximum(j.log_posteriors(m), -30))
            for j, m in zip(judges, inputs, strict=True)
        ]

    def nearest_mean(self, posteriors: list[Array], labels: list[Array]) -> dict[str, Array]:
        """Means from the training utterances, and fusions chosen on the held-out ones."""

        def gather(matrices: list[Array], rows: list[int]) -> Array:
            return np.concatenate([matrices[i][self.used[i]] for i in rows])

        means = merging.class_means(gather(posteriors, self.rest), gather(labels, self.rest))
        frames, truth = (gather(part, self.held or self.rest) for part in (posteriors, labels))
        chosen, most = self.random.permutation(len(truth))[:_FUSION_FRAMES], self.options.fusions
        if self.options.criterion == "local":
            return {"means": means, "groups": merging.reduce_locally(frames, truth, most)}
        groups = merging.reduce_globally(frames[chosen], truth[chosen], means, most)
        return {"means": means, "groups": groups}


def fit_multiband(training: Training, options: MultibandOptions) -> State:
    examples = training.examples
    texts = [spoken_words(example.text) for example in examples if example.has("text")]
    if options.realign and len(texts) < len(examples):
        raise ScarfError("realigning needs the transcripts; give --text, or set realign=0")
    if options.crossed and len(examples) < 2:
        raise ScarfError("crossed=true needs two utterances or more in each fold")
    speakers = [speaker_inputs(group, options) for group in training.speakers.values()]
    *narrow, wide = ([m for part in parts for m in part] for parts in zip(*speakers, strict=True))
    trainer = _Trainer(training, options, [len(matrix) for matrix in wide])
    for example, matrix in zip(examples, wide, strict=True):
        frame_labels(example, trainer.states, len(matrix))  # refuses times beyond the audio

    given = [example.phones for example in examples]
    full = trainer.embedded("full", wide, given, (_FULL_WINDOW, options.full_hidden))
    bands, columns = [], []
    for k, inputs in enumerate(narrow):
        shape = options.window[k % len(options.window)], options.hidden[k % len(options.hidden)]
        bands.append(trainer.embedded("bands", inputs, full.phones, shape))
        columns.append(trainer.posteriors(inputs, bands[-1], shape))
    posteriors = [np.stack(row, axis=1) for row in zip(*columns, strict=True)]
    del columns
    nearest = trainer.nearest_mean(posteriors, full.labels)
    posteriors = [merger_input(matrix) for matrix in posteriors]
    merger = trainer.embedded("merger", posteriors, full.phones, (1, options.merger_hidden))

    words = sorted({word for text in texts for word in text})
    small = 0 < len(words) <= MOST_WORDS
    return {
        **frame_state(training, trainer.states, full.labels),
        **nearest,
        "repeats": TimedStates.of(trainer.states, full.phones).repeats,
        "bands": [fit.state() for fit in bands],
        "full": full.state(),
        "merger": merger.state(),
        "words": words if small else [],
        "grammar": word_bigram(texts, words) if small else None,
    }
