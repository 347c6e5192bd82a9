"""Handing a corpus to the workers, who read their own utterances where they can.

Reading is half of all the work, but it has a memory: of ids, and of what has been said once. So a
fork reads a part of the corpus on trial. If that brings any error or message, or an id that came
before, this process reads the part again in its turn. The results, the errors and the log are then
those of one thread.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain, islice
from typing import Any, TypeVar

from scarfpy.checks.inputs import Checker
from scarfpy.crf.compile.compiler import SHARD_SIZE, in_shards, is_full, size_of
from scarfpy.crf.parallel import forks
from scarfpy.crf.parallel.workers import Workers
from scarfpy.crf.search.decoder import SAMPLE_SIZE
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.reading import Divisible, Parts
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import NonWords
from scarfpy.errors import OnError, ScarfError

R = TypeVar("R")
Batch = list[Utterance]

_SAMPLE_VALUES = 2**23  # about 70 MB


class Feed:
    """`sample` is the first few utterances. Iterating gives them all, once, checked for mistakes.

    With `divide`, `through` may leave most of the reading to forks.
    """

    def __init__(
        self,
        items: Iterable[Utterance | Lattice],
        lms: Mapping[str, NgramModel],
        lexicons: Mapping[str, Lexicon],
        non_words: NonWords,
        on_error: OnError,
        divide: bool = False,
    ) -> None:
        self._checker = Checker(lms.get("lm"), lexicons, non_words, on_error)
        self._parts: Parts | None = None
        if divide and isinstance(items, Divisible) and forks.can_fork():
            self._parts = items.in_parts(SHARD_SIZE)
        self._next, self._shared = 0, False  # the next part, and whether forks may read it
        self.watcher: Callable[[Utterance], bool] | None = None
        """Is shown the utterances in turn, until it answers that it has seen enough."""
        if self._parts:
            items = self._leading(self._parts)
        utterances = (Utterance(item) if isinstance(item, Lattice) else item for item in items)
        self._rest = self._checker.from_the_start(utterances)
        self.sample: list[Utterance] = []
        values = 0
        for utterance in islice(self._rest, SAMPLE_SIZE):
            self.sample.append(utterance)
            values += size_of(utterance)
            if values >= _SAMPLE_VALUES:
                break

    @property
    def is_divided(self) -> bool:
        return self._parts is not None

    def __iter__(self) -> Iterator[Utterance]:
        for utterance in chain(self.sample, self._rest):
            if self.watcher is not None and self.watcher(utterance):
                self.watcher = None
            yield utterance
        if not self._shared:
            self._finish()

    def through(
        self,
        workers: Workers,
        job: Callable[[Batch], R],
        forked: Callable[[Batch], Any] | None,
        same_batches: bool = False,
    ) -> Iterator[R]:
        """As `workers.stream` of the shards' utterances.

        With `same_batches`, they are cut exactly as `in_shards` cuts the whole corpus.
        """
        if (parts := self._parts) is None or forked is None:
            yield from workers.stream(job, in_shards(self), forked)
            return
        self._shared = True
        left: Batch = []  # of a batch that is not full, after which this process reads the rest

        def whole(some: Iterable[Utterance]) -> Iterator[Batch]:
            for batch in in_shards(some):
                if is_full(batch) or not same_batches:
                    yield batch
                else:
                    left.extend(batch)

        def tasks() -> Iterator[Batch | int]:
            yield from whole(self)
            yield from () if left else range(self._next, parts.count)

        there = partial(self._on_trial, parts, forked, same_batches)
        with closing(workers.stream(partial(_here, job), tasks(), there)) as outcomes:
            for number, results, notes in outcomes:
                if number is not None:
                    self._next = number + 1
                    if notes is not None and parts.accept(notes[0]):
                        self._checker.accept(notes[1])
                    else:
                        results = map(job, whole(self._checker.later(parts.read(number))))
                yield from results
                if left and number is not None:
                    break
        rest = chain.from_iterable(map(parts.read, range(self._next, parts.count)))
        yield from workers.stream(job, in_shards(chain(left, self._checker.later(rest))), forked)
        self._finish()

    def _leading(self, parts: Parts) -> Iterator[Utterance]:
        while self._next < parts.count and (self.watcher or not self._shared):
            self._next += 1
            yield from parts.read(self._next - 1)

    def _on_trial(
        self, parts: Parts, job: Callable[[Batch], Any], same_batches: bool, task: Batch | int
    ) -> tuple[int | None, Any, Any]:
        if not isinstance(task, int):
            return None, [job(task)], None
        try:
            utterances, tally = parts.try_out(task)
            counts = self._checker.try_out(utterances)
        except ScarfError:
            counts = None
        if forks.unsay() or counts is None:
            return task, None, None
        batches = list(in_shards(utterances))
        if same_batches and batches and not is_full(batches[-1]) and task + 1 < parts.count:
            return task, None, None
        return task, list(map(job, batches)), (tally, counts)

    def _finish(self) -> None:
        if self._parts is not None:
            self._parts.finish()
        self._checker.finish()


def _here(job: Callable[[Batch], Any], task: Batch | int) -> tuple[int | None, Any, Any]:
    """In a thread, if no fork could be started after all."""
    return (task, None, None) if isinstance(task, int) else (None, [job(task)], None)


def look_ahead(
    items: Iterable[Utterance | Lattice],
    lms: Mapping[str, NgramModel],
    lexicons: Mapping[str, Lexicon],
    non_words: NonWords,
    on_error: OnError,
) -> tuple[list[Utterance], Iterator[Utterance]]:
    """The first few utterances, and then all of them, checked for mistakes on the way."""
    feed = Feed(items, lms, lexicons, non_words, on_error)
    return feed.sample, iter(feed)
