"""A tdnn that also hears a pretrained encoder's frames, such as Whisper's. Needs the torch extra.

An encoder that was trained on years of speech already tells sounds apart, which a network fitted on
an hour cannot learn. Its frames are brought as `posteriors`: a matrix with a row every 20 ms.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scarfpy.data.types import Array
from scarfpy.detectors.common.rows import STRETCH, Scores, scores_by_rows
from scarfpy.detectors.core.options import option
from scarfpy.detectors.core.recording import Recording, Training
from scarfpy.detectors.encoder.augment import draw_batch
from scarfpy.detectors.tdnn import Tdnn
from scarfpy.detectors.tdnn.material import BANDS, Frames
from scarfpy.detectors.tdnn.options import TdnnOptions
from scarfpy.errors import ScarfError, UtteranceError

if TYPE_CHECKING:
    from scarfpy.detectors.tdnn.fitting import Design
    from scarfpy.detectors.tdnn.network import Network

_SLACK = 10  # frames of 10 ms by which the matrix may be longer or shorter than the audio
_SAMPLE = 20_000  # frames that give the mean and spread


@dataclass(frozen=True)
class EncoderOptions(TdnnOptions):
    epochs: int = option(12, "Passes over the data.", low=1)
    layers: int = option(4, "Residual blocks; each sees 80 ms further both ways.", low=1, high=100)

    @property
    def needs(self) -> tuple[str, ...]:
        return ("posteriors", *super().needs)

    @property
    def fit_needs(self) -> tuple[str, ...]:
        return ("posteriors", *super().fit_needs)


class Encoder(Tdnn):
    Options = EncoderOptions
    version = 1
    fit_needs = ("posteriors", *Tdnn.fit_needs)  # type: ignore[assignment]
    draw_batch = staticmethod(draw_batch)

    @classmethod
    def features(cls, recordings: Sequence[Recording]) -> Sequence[Scores]:
        pairs = zip(super().features(recordings), recordings, strict=True)
        return [_side_by_side(log_mels[:], recording) for log_mels, recording in pairs]

    @classmethod
    def design(cls, training: Training, options: TdnnOptions) -> "Design":
        from scarfpy.detectors.encoder.network import new_network
        from scarfpy.detectors.tdnn.fitting import Design

        if len(widths := {example.posteriors.shape[1:] for example in training.examples}) > 1:
            raise ScarfError(f"the encoder's matrices have {len(widths)} widths; use one encoder")
        frames = Frames(training.examples, cls.features)
        sample = frames.rows[:: 1 + len(frames.rows) // _SAMPLE, BANDS:].astype(np.float32)
        mean, spread = sample.mean(axis=0), sample.std(axis=0) + 1e-3
        return Design(frames, lambda sizes: new_network(sizes, options, mean, spread), draw_batch)

    def new_copy(self) -> "Network":
        from scarfpy.detectors.encoder.network import new_network

        arrays, sizes = self.state["network"], (self.states.n_states, self.tied.n_states)
        return new_network(sizes, self.options, arrays["mean"], arrays["spread"]).load(arrays)


def _side_by_side(log_mels: Array, recording: Recording) -> Scores:
    """In half precision, as all training frames are kept on disk."""
    frames, count = recording.posteriors, len(log_mels)
    if frames.ndim != 2 or not frames.size or abs(2 * len(frames) - count) > _SLACK:
        raise UtteranceError(
            recording.id,
            f"its audio needs a matrix of about {count // 2} rows, one every 20 ms, but this one "
            f"has the shape {frames.shape}; save the encoder's output without padding",
        )
    stretches = (frames[at : at + STRETCH] for at in range(0, len(frames), STRETCH))
    if not all((np.abs(rows) < np.finfo(np.float16).max).all() for rows in stretches):
        raise UtteranceError(recording.id, "its encoder frames hold NaN or huge values; scale them")
    row_of = np.minimum(np.arange(1, count + 1) // 2, len(frames) - 1)
    return scores_by_rows(
        (count, log_mels.shape[1] + frames.shape[1]),
        lambda rows: np.hstack([log_mels[rows], frames[row_of[rows]]], dtype=np.float16),
    )


DETECTOR = Encoder
