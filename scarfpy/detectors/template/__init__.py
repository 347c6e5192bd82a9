"""Nearest-neighbour DTW against every training phone and word: distances and meta-features.

The method is that of the 2010 JHU workshop report (Nguyen, Zweig et al.).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from scarfpy.data.lattice import Segments
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import Array
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.spans import annotate_in_windows
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core.frames import labelled_frames
from scarfpy.detectors.core.protocol import Detector, Evidence, State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.template.bank import cut_templates, triphones
from scarfpy.detectors.template.contexts import grow_classes
from scarfpy.detectors.template.matching import Matcher
from scarfpy.detectors.template.options import TemplateOptions
from scarfpy.detectors.template.search import Index, Spans, outline
from scarfpy.detectors.template.sharpening import Sharpener
from scarfpy.detectors.template.space import Pool, fit_projection, project
from scarfpy.detectors.template.words import WordTemplate
from scarfpy.detectors.whole.base import wants_words
from scarfpy.errors import UtteranceError
from scarfpy.frontends.registry import speaker_features

_PROBES = 400


def _frame_costs(
    frames: Array,
    sharpened: Array,
    pool: Pool,
    spans: Spans,
    speaker: Array,
    options: TemplateOptions,
) -> Array:
    """The cost per frame of some templates' best matches among the other speakers."""
    probes = np.unique(np.linspace(0, len(speaker) - 1, _PROBES).astype(np.int64))
    precision = np.ones_like(frames)
    for start, length in zip(spans.start[probes], spans.length[probes], strict=True):
        rows = slice(start - options.margin, start + length + options.margin)
        precision[rows] = pool.precision(frames[rows], options.sensitivity)
    costs = []
    for half in (0, 1):
        index = Index(sharpened, spans, speaker % 2 != half, options.margin)
        sought = Spans(*(column[probes[speaker[probes] % 2 == half]] for column in spans))
        found = index.search(frames, precision, sought, candidates=50, neighbours=1, step_cost=0)
        costs += [cost for cost in found.centre[:, 0] / sought.length if np.isfinite(cost)]
    # Variances are about 1, so without a second speaker a frame costs about its dimensions.
    return np.array(costs or [frames.shape[1], 2 * frames.shape[1]], np.float64)


class Template(Detector):
    Options = TemplateOptions
    fit_needs = ("audio", "phones", "words", "lexicon")
    run_needs = ("audio", "lattice", "lexicon")
    uses_phone_model = True

    @classmethod
    def variant(cls, values: Mapping[str, Any]) -> type[Detector]:
        return WordTemplate if wants_words(values) else cls

    @classmethod
    def fit(cls, training: Training, options: TemplateOptions) -> State:
        states, margin = PhoneStates(training.phones), options.margin
        features, labels = labelled_frames(training, states, options.frontend)
        groups = list(training.speakers.values())
        examples, sizes = [e for group in groups for e in group], [len(m) for m in features]
        phones, words, word_names = cut_templates(examples, sizes, states, margin)
        projection = fit_projection(features, labels, states.n_states, options.dimensions)
        # Half precision halves the file, and its error is far below the spread within a state.
        stored = np.concatenate(
            [np.pad(project(m, projection), ((margin, margin), (0, 0)), "edge") for m in features],
            dtype=np.float16,
        )
        del features
        frames = stored.astype(np.float32)
        state = np.concatenate([np.pad(row, margin, "edge") for row in labels])
        speaker = np.repeat(np.arange(len(groups), dtype=np.int32), [len(g) for g in groups])
        speaker = np.repeat(speaker, np.add(sizes, 2 * margin))
        sharpened = Sharpener(stored, state, speaker, options.sharpening).sharpened()
        pool = Pool.fit(frames, options.gaussians)

        contexts = triphones(phones.phone, phones.initial, phones.final)
        spans = Spans(phones.phone, phones.start, phones.length)
        shapes = outline(frames, spans, 0)[0][:, 1:4].reshape(len(contexts), -1)
        classes = grow_classes(contexts, shapes, len(states.phones), options.class_size)
        spans = spans._replace(group=classes[tuple(contexts.T)])
        costs = _frame_costs(frames, sharpened, pool, spans, speaker[phones.start], options)
        return {
            "projection": projection,
            "pool": pool._asdict(),
            "frames": stored,
            "sharpened": sharpened.astype(np.float16),
            "state": state,
            "speaker": speaker,
            "phones": phones._asdict(),
            "words": words._asdict(),
            "classes": classes,
            "phone_names": states.phones,
            "word_names": word_names,
            "speaker_names": list(training.speakers),
            "typical_cost": np.median(costs),
            "worst_cost": np.percentile(costs, 99),
        }

    @cached_property
    def _whole_bank(self) -> Matcher:
        return Matcher(self.options, self.state, self.state["sharpened"].astype(np.float32))

    @cached_property
    def _sharpener(self) -> Sharpener:
        bank = self.state
        return Sharpener(bank["frames"], bank["state"], bank["speaker"], self.options.sharpening)

    def matcher(self, speaker: str) -> Matcher:
        """The bank without this speaker's templates, counts and share in the sharpened frames."""
        if speaker not in self.state["speaker_names"]:
            return self._whole_bank
        without = self.state["speaker_names"].index(speaker)
        return Matcher(self.options, self.state, self._sharpener.sharpened(without), without)

    def detect(self, recordings: Sequence[Recording], lexicon: Lexicon) -> Iterator[Evidence]:
        matcher = self.matcher(recordings[0].speaker)
        if not matcher.n_speakers:
            reason = "every template is its speaker's own; fit on other speakers too"
            raise UtteranceError(recordings[0].id, reason)
        aligner = ArcAligner(recordings[0].phone_scores.states, lexicon)
        features = speaker_features([r.audio for r in recordings], self.options.frontend)
        for recording, matrix in zip(recordings, features, strict=True):
            annotate = partial(self._annotate, matcher, aligner, recording, matrix)
            found = annotate_in_windows(recording.id, recording.segments, len(matrix), annotate)
            yield Evidence(annotations=found)

    def _annotate(
        self,
        matcher: Matcher,
        aligner: ArcAligner,
        recording: Recording,
        matrix: Array,
        rows: slice,
        segments: Segments,
    ) -> Mapping[str, Array]:
        scores = recording.phone_scores
        scaled = replace(scores, log_posteriors=scores.log_posteriors[rows]).scaled
        alignment = aligner.align(scaled, segments, recording.id)
        frames = project(matrix[rows], self.state["projection"])
        return matcher.annotations(segments, matcher.match(frames, segments, alignment))


DETECTOR = Template
