"""Everything that is done for one utterance, in this process or in a pool of them."""

import multiprocessing
import signal
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scarfpy.data.lexicon import Pronunciation
from scarfpy.errors import ScarfError
from scarfpy.frontends.audio import read_audio
from scarfpy.recognizer import engine

SHORTEST = 0.1
LONGEST = 180.0
"""Seconds. The memory that alignment needs grows with the square of the length."""


@dataclass(frozen=True)
class Settings:
    lm: Path
    dictionary: Path
    prune: float


@dataclass(frozen=True)
class Job:
    id: str
    audio: Path
    words: Sequence[tuple[str, Sequence[Pronunciation]]] | None
    """The transcript to align, each word with its pronunciations."""


@dataclass
class Result:
    """What was made before `failure`, if there was one."""

    lattice: str | None = None
    spans: dict[str, list[engine.Span]] = field(default_factory=dict)
    """By the name of the CTM file that they go to."""
    failure: str | None = None


def run(jobs: Sequence[Job], settings: Settings, workers: int) -> Generator[Result, None, None]:
    """Each job's result, in order. PocketSphinx holds the GIL, so workers are processes."""
    workers = min(workers, len(jobs))
    if workers <= 1:
        yield from map(_Worker(settings), jobs)
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _ignore_interrupts)
    try:
        yield from pool.map(_run_in_pool, jobs, [settings] * len(jobs))
    except BrokenProcessPool as error:
        raise ScarfError(
            "a worker process died. If memory ran out, use fewer workers; in a script, call "
            "recognize under `if __name__ == '__main__':`"
        ) from error
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()  # rather than wait for the utterances in hand
        raise
    finally:
        pool.shutdown(cancel_futures=True)


class _Worker:
    def __init__(self, settings: Settings) -> None:
        self._prune = settings.prune
        try:
            self._decoder = engine.WordDecoder(settings.lm, settings.dictionary)
        except RuntimeError as error:
            raise ScarfError(
                f"PocketSphinx cannot load the LM and dictionary ({error}); check both files"
            ) from error

    def __call__(self, job: Job) -> Result:
        result = Result()
        try:
            pcm = _read_pcm(job.audio)
            lattice, best = self._decoder.decode(pcm, self._prune)
            result = Result(lattice, {"baseline": best, "phones": engine.decode_phones(pcm)})
            if job.words is not None:
                words, phones = engine.align(pcm, job.words)
                result.spans |= {"align-words": words, "align-phones": phones}
        except (ScarfError, RuntimeError) as error:
            result.failure = str(error)
        return result


def _read_pcm(path: Path) -> bytes:
    samples = read_audio(path, rate=engine.RATE)
    seconds = len(samples) / engine.RATE
    if not SHORTEST <= seconds <= LONGEST:
        raise ScarfError(
            f"{path} lasts {seconds:.2f} s; give utterances of {SHORTEST:g} to {LONGEST:g} s, "
            "cutting long recordings at pauses"
        )
    # Floating-point files can exceed full scale, and clipping them would distort the speech.
    scaled = samples * (32768 / max(1.0, float(np.abs(samples).max())))
    pcm = np.clip(np.rint(scaled), -32768, 32767).astype(np.int16)
    if pcm.min() == pcm.max():
        raise ScarfError(f"{path} holds no sound, as all its samples are equal; check the file")
    return pcm.tobytes()


_pooled: dict[Settings, _Worker] = {}


def _run_in_pool(job: Job, settings: Settings) -> Result:
    # Made here rather than as the process starts, so that a failure reaches the caller whole.
    if settings not in _pooled:
        _pooled[settings] = _Worker(settings)
    return _pooled[settings](job)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
