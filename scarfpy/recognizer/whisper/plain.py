"""faster-whisper at its defaults, watched so that the work it does on the way is not lost."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import ScarfError, require
from scarfpy.recognizer.utterances import counted

WINDOW = 30 * 16000  # samples that the encoder takes at once


@dataclass(frozen=True)
class Plain:
    """What faster-whisper wrote, and what it met on the way through its first 30 seconds."""

    text: str
    language: str
    others: tuple[str, ...]  # the rest of its beams, and its samples
    encoding: Array | None


class _Watched:
    """Stands in for the CTranslate2 model, and changes none of its answers."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.forget()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def forget(self) -> None:
        self.first: Any = None
        self.sequences: list[list[int]] = []
        self._features: Array | None = None
        self._encoding: Any = None

    def encode(self, features: Any, to_cpu: bool = False) -> Any:
        values = np.array(features)
        if self._features is None or not np.array_equal(values, self._features):
            self._features, self._encoding = values, self._model.encode(features, to_cpu=to_cpu)
        return self._encoding

    def generate(self, encoding: Any, prompts: list[list[int]], **options: Any) -> Any:
        # The search is the same however many of its finished beams are asked for.
        options.setdefault("num_hypotheses", options["beam_size"])
        results = self._model.generate(encoding, prompts, **options)
        if self.first is None:
            self.first = encoding
        if encoding is self.first:
            self.sequences += results[0].sequences_ids
        return results


class _Blockwise:
    """faster-whisper's features, a minute at a time: all at once, an hour takes gigabytes."""

    def __init__(self, extractor: Any) -> None:
        self._extractor = extractor

    def __getattr__(self, name: str) -> Any:
        return getattr(self._extractor, name)

    def __call__(self, samples: Array, chunk_length: None = None) -> Array:
        hop, size, whole = self.hop_length, 6000, self._extractor
        if len(samples) <= size * hop:
            return np.asarray(whole(samples))
        n_frames, margin = len(samples) // hop + 1, self.n_fft // hop + 1
        features = np.empty((len(self.mel_filters), n_frames), np.float32)
        for at in range(0, n_frames, size):
            skip = min(at, margin)
            block = whole(samples[(at - skip) * hop : (at + size + margin) * hop])
            features[:, at : at + size] = block[:, skip : skip + size]
        # Each block was floored 80 dB below its own peak, and the whole is floored below its own.
        return np.maximum(features, features.max() - 2, out=features)


class Engine:
    """A loaded faster-whisper model."""

    def __init__(self, folder: Path, threads: int) -> None:
        library, runtime = require("faster_whisper", "whisper"), require("ctranslate2", "whisper")
        level = runtime.get_log_level()
        runtime.set_log_level(logging.ERROR)  # it warns that a CPU computes in single precision
        try:
            self._whisper = library.WhisperModel(str(folder), device="cpu", cpu_threads=threads)
        except (RuntimeError, ValueError) as error:
            raise ScarfError(
                f"{folder}: not readable as a Whisper model ({error}); fetch or convert it again"
            ) from error
        finally:
            runtime.set_log_level(level)
        self._watched = self._whisper.model = _Watched(self._whisper.model)
        self._whisper.feature_extractor = _Blockwise(self._whisper.feature_extractor)

    def transcribe(self, samples: Array, language: str | None, *, greedy: bool = False) -> Plain:
        """`WhisperModel.transcribe` at its defaults, or with one beam and no second tries."""
        watched = self._watched
        watched.forget()
        options = {"beam_size": 1, "temperature": 0, "without_timestamps": True} if greedy else {}
        segments, info = self._whisper.transcribe(samples, language=language, **options)
        if len(samples) > WINDOW:
            segments = counted(segments, "segments")
        text = " ".join("".join(segment.text for segment in segments).split())
        tokenizer = self._whisper.hf_tokenizer
        end = tokenizer.token_to_id("<|endoftext|>")
        others = (tokenizer.decode([t for t in s if t < end]).strip() for s in watched.sequences)
        encoding = None if watched.first is None else np.array(watched.first)[0]
        return Plain(text, info.language, tuple(dict.fromkeys(others)), encoding)

    def encode(self, samples: Array, *, padded: bool = True) -> Array:
        """(frames of 20 ms, width), for at most 30 seconds. The decoder needs them `padded`."""
        features = self._whisper.feature_extractor(samples)[:, :-1]
        if padded:
            features = np.pad(features, ((0, 0), (0, WINDOW // 160 - features.shape[1])))
        return np.array(self._whisper.encode(features))[0]
