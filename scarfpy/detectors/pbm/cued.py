"""Telling a few words apart by one cue, which a schematic model or a mask of pixels reads."""

import numpy as np

from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.core.protocol import State
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.pbm import schematic
from scarfpy.detectors.pbm.classifiers import (
    Linear,
    Mask,
    fit_mask,
    least_squares,
    threshold,
    token_image,
)
from scarfpy.detectors.pbm.words import WordPbmOptions
from scarfpy.detectors.whole.base import WordDetector, check_one_word, transcripts
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.frontends.audio import SAMPLE_RATE
from scarfpy.frontends.framing import count_frames
from scarfpy.frontends.registry import measured

_CACHE_VERSION = 1


def _measure(recording: Recording, cue: str) -> Array:
    """A schematic model's readings, or for a mask the whole image."""

    def measure(samples: Array) -> Array:
        check_one_word(recording.id, count_frames(len(samples)), "cut it into words")
        if cue == "mask":
            return token_image(samples)
        view = schematic.View.of(samples, SAMPLE_RATE)
        if cue == "vot":
            return np.array([schematic.voice_onset(view).read().voice_onset_time])
        if cue == "f2":
            return np.array([*schematic.f2_slope(view).read().slope.values()])
        return np.concatenate([s.read().vector() for s in schematic.ey_letters(view).values()])

    return measured(recording.audio, "cue", [_CACHE_VERSION, cue], measure)


class CuedPbm(WordDetector):
    Options = WordPbmOptions
    version = 2

    @classmethod
    def fit(cls, training: Training, options: WordPbmOptions) -> State:
        examples, texts = training.examples, transcripts(training.examples)
        if all(len(text) != 1 for text in texts):
            raise ScarfError(f"cue={options.cue} needs utterances of one word each; cut them")
        for example, text in zip(examples, texts, strict=True):
            if len(text) != 1:
                reason = f"it has {len(text)} words, and a cue is read from one; cut it"
                raise UtteranceError(example.id, reason)
        words, labels = np.unique([text[0] for text in texts], return_inverse=True)
        if len(words) < 2 or (options.cue == "vot" and len(words) > 2):
            wanted = "two words" if options.cue == "vot" else "two words or more"
            raise ScarfError(
                f"cue={options.cue} tells {wanted} apart, and the transcripts have {len(words)}"
            )
        values, mask = [_measure(example, str(options.cue)) for example in examples], None
        if options.cue == "mask":
            mask = fit_mask(values, labels, options.share)
            values = [mask.pixels(image) for image in values]
        linear = (threshold if options.cue == "vot" else least_squares)(np.array(values), labels)
        return {"words": words.tolist(), "connected": False, "mask": mask, "linear": linear}

    def words_in(self, recording: Recording) -> Stream:
        values = _measure(recording, self.options.cue)
        if self.state["mask"]:
            values = Mask(*self.state["mask"]).pixels(values)
        best = Linear(*self.state["linear"]).classify(values)
        count = count_frames(len(recording.audio.samples()))
        return Stream.from_spans([self.words[best]], [1], [count])
