"""Taking each utterance from its audio to its lattice file, unless an earlier run has done that."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import OnError, UtteranceError, report
from scarfpy.formats.common.output import write_text
from scarfpy.frontends.audio import Audio
from scarfpy.recognizer import pieces
from scarfpy.recognizer.engine import RATE, Span
from scarfpy.recognizer.kept import Results, digest_of
from scarfpy.recognizer.utterances import KEPT, counted
from scarfpy.recognizer.worker import Job, Result, Settings, Words, Workers

log = logging.getLogger(__name__)

SUFFIX = ".slf.gz"
_SHORTEST = 0.1  # seconds


class Decoding:
    """`spans` holds those of each utterance that has a lattice, by the name of their CTM file."""

    def __init__(
        self, folder: Path, settings: Settings, words: Mapping[str, Words], on_error: OnError
    ) -> None:
        self._folder, self._settings, self._words = folder, settings, words
        self._on_error, self._kept = on_error, Results(folder / KEPT, "PocketSphinx result")
        files = map(digest_of, (settings.lm, settings.dictionary))
        self._shared = [version("pocketsphinx"), *files, float(settings.prune)]
        self.spans: dict[str, dict[str, list[Span]]] = {}

    def run(self, utterances: Mapping[str, Audio], count: int) -> None:
        left = [audio for audio in utterances.values() if not self._is_settled(audio)]
        done = f"; {len(self.spans)} more are done already" if self.spans else ""
        log.info("recognising %d utterance(s)%s", len(left), done)
        long: list[Audio] = []

        def jobs() -> Iterator[tuple[Audio, Job]]:
            for audio in left:
                if (pcm := self._read(audio)) is not None and len(pcm) > pieces.LONGEST * RATE:
                    long.append(audio)
                elif pcm is not None:
                    yield audio, Job(pcm.tobytes(), self._words.get(audio.id))

        with Workers(self._settings, count) as workers:
            for audio, result in counted(workers.map(jobs(), len(left)), "utterances", len(left)):
                self._write(audio, result)
            for audio in long:
                log.info("cutting %s at pauses", audio.id)
                if (pcm := self._read(audio)) is not None:
                    words, recipe = self._words.get(audio.id), [self._shared, audio.digest]
                    self._write(
                        audio, pieces.recognize_long(pcm, words, workers, self._kept, recipe)
                    )

    def lattice(self, id: str) -> Path:
        return self._folder / "lattices" / f"{id}{SUFFIX}"

    def _recipe(self, audio: Audio) -> object:
        return [self._shared, audio.id, audio.digest, self._words.get(audio.id)]

    def _is_settled(self, audio: Audio) -> bool:
        try:
            found, path = self._kept.get(self._recipe(audio)), self.lattice(audio.id)
        except UtteranceError as error:
            self._fail(audio, "recognised", error.reason)
            return True
        if found is None or not path.is_file() or found["lattice"] != digest_of(path):
            return False
        self._accept(audio, Result.of(found))
        return True

    def _write(self, audio: Audio, result: Result) -> None:
        if result.lattice is None:
            self._fail(audio, "recognised", result.failure)
            return
        with write_text(self.lattice(audio.id)) as file:
            file.write(result.lattice)
        record = replace(result, lattice=digest_of(self.lattice(audio.id)))
        self._kept.put(self._recipe(audio), asdict(record))
        self._accept(audio, result)

    def _accept(self, audio: Audio, result: Result) -> None:
        self.spans[audio.id] = result.spans
        if result.failure is not None:
            self._fail(audio, "aligned", result.failure)

    def _fail(self, audio: Audio, stage: str, reason: str | None) -> None:
        report(UtteranceError(audio.id, f"not {stage}: {reason}"), self._on_error)

    def _read(self, audio: Audio) -> Array | None:
        """16-bit samples."""
        try:
            samples = audio.samples(RATE)
        except UtteranceError as error:
            self._fail(audio, "recognised", error.reason)
            return None
        if len(samples) < _SHORTEST * RATE:
            reason = f"it lasts {len(samples) / RATE:.2f} s; give at least {_SHORTEST:g} s"
            self._fail(audio, "recognised", reason)
            return None
        # Floating-point files can exceed full scale, and clipping them would distort the speech.
        scale = 32768 / max(1.0, float(samples.max()), -float(samples.min()))
        pcm = np.empty(len(samples), np.int16)
        for block in (slice(at, at + 2**20) for at in range(0, len(pcm), 2**20)):
            pcm[block] = np.clip(np.rint(samples[block] * scale), -32768, 32767)
        if pcm.min() == pcm.max():
            reason = "it holds no sound, as all its samples are equal; check the file"
            self._fail(audio, "recognised", reason)
            return None
        return pcm
