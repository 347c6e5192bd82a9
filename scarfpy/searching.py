"""A first pass of our own: from posteriors or a frame detector to timed word lattices."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from scarfpy.ctc.posteriors import Posteriors
from scarfpy.ctc.rows import PAUSE
from scarfpy.ctc.search import Found, Search
from scarfpy.ctc.settings import SearchSettings
from scarfpy.ctc.speller import Speller
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import NgramModel
from scarfpy.data.stream import Stream
from scarfpy.data.terms import Terms
from scarfpy.data.types import PathLike
from scarfpy.errors import (
    OnError,
    ScarfError,
    UtteranceError,
    listed,
    naming,
    nothing_written,
    report,
)
from scarfpy.formats.common.output import check_writable, file_of, write_folder
from scarfpy.formats.lattices import scarf
from scarfpy.formats.transcripts.streams import write_streams
from scarfpy.recognizer.utterances import as_id, counted

if TYPE_CHECKING:
    from scarfpy.detectors import Dataset, FittedDetector

log = logging.getLogger(__name__)

_SUFFIX = ".scarf"


def search(
    model: "Posteriors | FittedDetector",
    data: "Dataset | None" = None,
    *,
    lm: NgramModel | None = None,
    lexicon: Lexicon | None = None,
    terms: Iterable[str | Sequence[str]] | None = None,
    threads: int = 1,
    on_error: OnError = None,
    **settings: float,
) -> Iterator[Found]:
    """For each utterance: its `lattice`, the search's `best` words as a Stream, and their `score`.

    `model` is a set of posteriors, or a fitted frame detector that hears the audio of `data`.
    docs/guides/ctc.md describes the `settings` under their flags' names.
    """
    expected = None if terms is None else Terms(terms)
    if isinstance(model, Posteriors):
        chosen = SearchSettings.of(settings, hybrid=model.units.blank < 0)
        beam = Search(Speller(model.units, lexicon), lm, expected, chosen)
        return _search_all(beam, model, threads, on_error)
    if data is None:
        raise ScarfError("a detector needs the audio; give a Dataset")
    data.require(["audio"], "searching")
    sounds, lexicon = data.sounds(["audio"]), lexicon or data.lexicon
    results = model.search(sounds, lexicon, lm=lm, terms=expected, on_error=on_error, **settings)
    return (found for _, found in results)


def _search_all(
    beam: Search, posteriors: Posteriors, threads: int, on_error: OnError
) -> Iterator[Found]:
    def one(id: str) -> Found | UtteranceError:
        try:
            return beam.decode(posteriors[id], id, posteriors.frame_shift)
        except UtteranceError as error:
            return error

    def in_threads() -> Iterator[Found | UtteranceError]:
        waiting: deque[Future[Found | UtteranceError]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for id in posteriors:
                waiting.append(pool.submit(one, id))
                if len(waiting) > 2 * threads:
                    yield waiting.popleft().result()
            yield from (future.result() for future in waiting)

    results = in_threads() if threads > 1 else map(one, posteriors)
    for result in counted(results, "searching", len(posteriors)):
        if isinstance(result, UtteranceError):
            report(result, on_error)
        else:
            yield result


def write_first_pass(
    output: PathLike, results: Iterable[Found], ids: Iterable[str], on_error: OnError
) -> int:
    """Write `lattices/` and `baseline.ctm`, once all are done. `ids` are those that may come."""
    folder, best = Path(output), dict[str, Stream]()
    check_writable(folder / "baseline.ctm")
    ours = {file_of(as_id(id), _SUFFIX, folder / "lattices") for id in ids}
    earlier = set((folder / "lattices").glob("[!.]*"))
    if others := sorted(path.name for path in earlier - ours):
        raise ScarfError(
            f"{folder} holds other lattices ({listed(others)}), whose 1-best would be "
            "overwritten; choose another folder"
        )
    with write_folder(folder / "lattices") as staging:
        for lattice, words, _ in results:
            file = file_of(id := as_id(lattice.id), _SUFFIX, staging)
            try:
                if file is None or id in best or id[0] in ";#":
                    reason = "this id cannot name a file and a line of its own; rename it"
                    raise UtteranceError(lattice.id, reason)
                data = scarf.encode(replace(lattice, id=id) if id != lattice.id else lattice)
            except UtteranceError as error:
                report(error, on_error)
                continue
            with naming(folder):
                file.write_bytes(data)
            earlier.discard(folder / "lattices" / file.name)
            # An utterance in which nothing was heard must not look like one that is missing.
            best[id] = words if words.units else Stream.from_spans([PAUSE], [1], [1])
        if not best:
            raise nothing_written()
    write_streams(folder / "baseline.ctm", best)
    for stale in earlier:
        stale.unlink()
    log.info("recognised %d utterance(s); wrote %s", len(best), folder)
    return len(best)
