"""Runs a detector on the toy corpus of synthetic_speech.py, and measures what it finds."""

import numpy as np
from synthetic_speech import LEXICON

from scarfpy.detectors.common.measures import correct_segments, equal_error_rate, phone_error_rate
from scarfpy.detectors.common.spans import is_word


def detect(detector, recordings):
    """Each recording's Evidence."""
    return [evidence for _, evidence in detector.detect(recordings, LEXICON)]


def joined(found):
    """Each annotation, over the segments of all the recordings."""
    return {
        name: np.concatenate([evidence.annotations[name] for evidence in found])
        for name in found[0].annotations
    }


def phone_errors(examples, found):
    """The phone error rate of the main stream, in per cent."""
    pairs = zip(examples, found, strict=True)
    return phone_error_rate([(x.phones.units, e.streams[""].units) for x, e in pairs])


def word_eer(examples, scores):
    """The equal error rate of joined scores at telling right words from wrong, in per cent."""
    words = np.concatenate([is_word(x.segments) for x in examples])
    correct = np.concatenate([correct_segments(x.segments, x.words) for x in examples])
    return equal_error_rate(scores[words], correct[words])


def share_won(examples, found, name=""):
    """The share of spoken words that score above every rival on their span. A tie is a loss."""
    wins = []
    for example, evidence in zip(examples, found, strict=True):
        segments, scores = example.segments, evidence.annotations[name]
        correct = correct_segments(segments, example.words)
        for i in np.flatnonzero(correct):
            rivals = ~correct & (segments.start == segments.start[i])
            wins.append(scores[i] > scores[rivals].max())
    assert len(wins) == sum(len(example.text) for example in examples)
    return np.mean(wins)
