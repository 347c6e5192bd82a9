"""Decoding and aligning stretches of sound, in this process or in a pool of them."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from scarfpy.data.lexicon import Pronunciation
from scarfpy.errors import ScarfError
from scarfpy.recognizer import engine

T = TypeVar("T")
Words = Sequence[tuple[str, Sequence[Pronunciation]]]
"""A transcript to align, each word with its pronunciations."""

_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Settings:
    lm: Path
    dictionary: Path
    prune: float
    scratch: Path


@dataclass(frozen=True)
class Job:
    pcm: bytes
    words: Words | None = None
    recognize: bool = True


@dataclass
class Result:
    """What was made before `failure`, if there was one."""

    lattice: str | None = None
    spans: dict[str, list[engine.Span]] = field(default_factory=dict)
    """By the name of the CTM file that they go to."""
    failure: str | None = None

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Result":
        spans = {name: [engine.Span(*s) for s in found] for name, found in stored["spans"].items()}
        return cls(stored["lattice"], spans, stored["failure"])


class Workers:
    """PocketSphinx holds the GIL, so workers are processes. They start when there is work."""

    def __init__(self, settings: Settings, count: int) -> None:
        self._settings, self._count = settings, count
        self._here = _Worker(settings)
        self._pool: ProcessPoolExecutor | None = None
        self._others = set(multiprocessing.active_children())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._here = _Worker(self._settings)  # frees the decoder
        if self._pool is not None:
            for process in set(multiprocessing.active_children()) - self._others if kind else ():
                process.terminate()  # rather than wait for the utterances in hand
            self._pool.shutdown(cancel_futures=True)

    def map(self, jobs: Iterable[tuple[T, Job]], most: int) -> Iterator[tuple[T, Result]]:
        """Each job's result with its label, in order. There are at most `most` jobs."""
        if self._pool is None and min(self._count, most) <= 1:
            yield from ((label, self._here(job)) for label, job in jobs)
            return
        waiting: deque[tuple[T, Future[Result]]] = deque()
        try:
            for label, job in jobs:
                if self._pool is None:
                    context = multiprocessing.get_context("spawn")
                    self._pool = ProcessPoolExecutor(self._count, context, _join_pool)
                waiting.append((label, self._pool.submit(_run_in_pool, job, self._settings)))
                if len(waiting) > 4 * self._count:
                    yield waiting[0][0], waiting.popleft()[1].result()
            yield from ((label, future.result()) for label, future in waiting)
        except BrokenProcessPool as error:
            raise ScarfError(
                "a worker process died. If memory ran out, use fewer workers; in a script, call "
                "recognize under `if __name__ == '__main__':`"
            ) from error


class _Worker:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._decoder: engine.WordDecoder | None = None

    def __call__(self, job: Job) -> Result:
        result, settings = Result(), self._settings
        try:
            if job.recognize and self._decoder is None:
                self._decoder = engine.WordDecoder(
                    settings.lm, settings.dictionary, settings.scratch
                )
        except RuntimeError as error:
            raise ScarfError(
                f"PocketSphinx cannot load the LM and dictionary ({error}); check both files"
            ) from error
        try:
            if job.recognize and self._decoder is not None:
                lattice, best = self._decoder.decode(job.pcm, settings.prune)
                result = Result(
                    lattice, {"baseline": best, "phones": engine.decode_phones(job.pcm)}
                )
            if job.words is not None:
                words, phones = engine.align(job.pcm, job.words)
                result.spans |= {"align-words": words, "align-phones": phones}
        except RuntimeError as error:
            result.failure = str(error)
        return result


_pooled: dict[Settings, _Worker] = {}


def _run_in_pool(job: Job, settings: Settings) -> Result:
    return _pooled.setdefault(settings, _Worker(settings))(job)


def _join_pool() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # at once, where the thread must wait for the utterance in hand
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
