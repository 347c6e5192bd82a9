"""Recognisers' results as entries, with the checks that only lattices need."""

import logging
import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import UtteranceError
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.timing import Word, fill_times, lend_times
from scarfpy.formats.lattices.declaration import Head
from scarfpy.formats.lattices.entries import LATTICE_LM, Entry, Fault, Options, broken
from scarfpy.formats.lattices.nbest.tree import Candidate, build_phrases
from scarfpy.formats.results import espnet
from scarfpy.formats.results.model import Alternative, Phrase, Reading
from scarfpy.formats.results.reading import Results, read_json, read_table
from scarfpy.formats.results.table import lacks_header, table_header

_JSON = re.compile(rb'(\[\s*)?\{\s*("|$)|\[\s*$')


def recognizes(head: Head) -> bool:
    if _is_json(head):
        return True
    lines = _lines(head, 6)
    if table_header(lines):
        return True
    # Only so that the reader can say what such a table lacks.
    is_named = Path(str(head.path).lower().removesuffix(".gz")).suffix == ".tsv"
    return is_named and lacks_header(lines, ".tsv") == "\t"


def _is_json(head: Head) -> bool:
    """Text gets copied with Markdown's fences, and with comments that JSON does not have."""
    lines = (line for line in head.first(4) if not line.startswith((b"```", b"//")))
    return _JSON.match(next(lines, b"")) is not None


def _lines(head: Head, count: int) -> list[str]:
    lines = head.data[:20_000].decode(errors="replace").split("\n", 4 * count)[:-1]
    return [line for line in lines if line.strip()][:count]


def read(path: PathLike, chunks: Iterable[bytes], options: Options) -> Iterator[Entry]:
    """Reads the file twice, so that an utterance's lines need not be together."""
    head = Head(path, next(iter(chunks), b""))
    reading = Reading(path, lists=True, frame_shift=options.frame_shift)
    is_json = not head.first(1) or _is_json(head)
    results = (
        read_json(reading)
        if is_json or not recognizes(head)
        else read_table(reading, _lines(head, 6))
    )
    for line, stray, _ in results.strays:
        yield broken(f"(line {line})", Fault(stray.problem, line))
    yield from _entries(results, options)


def read_folder(path: PathLike, options: Options) -> Iterator[Entry] | None:
    if not espnet.rank_folders(path):
        return None
    return _entries(espnet.read_espnet(path, lists=True), options)


def _entries(results: ById[list[Phrase]], options: Options) -> Iterator[Entry]:
    path, is_plain = results.path, not isinstance(results, Results) or results.is_plain
    confidences: list[float] = []
    for id in results:
        try:
            phrases = _with_times(results[id], is_plain, path, options)
            lists = [_candidates(phrase, path, options) for phrase in phrases]
        except UtteranceError as error:
            place, _, reason = error.reason.removeprefix(str(path)).partition(": ")
            line = re.fullmatch(r", line (\d+)", place)
            yield broken(
                id, Fault(reason if line or not place else error.reason, line and int(line[1]))
            )
            continue
        except Fault as fault:
            yield broken(id, Fault(fault.reason, fault.line))
            continue
        every = [candidate for candidates in lists for candidate in candidates]
        if len(set(confidences)) < 2:
            confidences = confidences[:2] + [s["confidence"] for _, s in every if "confidence" in s]
        n_words = sum(len(words) for words, _ in every)
        yield Entry(id, n_words + 2, n_words + len(every), partial(build_phrases, lists))
    if len(confidences) > 1 and len(set(confidences)) == 1 and confidences[0]:
        message = f"its confidences are all the same ({confidences[0]:g}), so they decide nothing"
        options.say("placeholders", f"{path}: {message}")


def _with_times(
    phrases: list[Phrase], is_plain: bool, path: PathLike, options: Options
) -> list[Phrase]:
    """Every word gets times if some have them. A rival with none borrows the best one's."""
    timed = any(w[1] == w[1] for p in phrases for one in p.alternatives for w in one.words)
    spoken = [p for p in phrases if any(one.words for one in p.alternatives)]
    if not timed and not (spoken and all(p.start <= p.end for p in spoken)):
        return phrases
    if not timed and is_plain and len(phrases) == 1:
        message = "the words have no times, so each record's own start and end are not used"
        options.say("unused span", f"{path}: {message}", logging.INFO)
        return phrases
    result, latest = [], 0.0
    for phrase in phrases:
        lists = [one.words for one in phrase.alternatives]
        model = next((words for words in lists if any(word.timed for word in words)), [])
        known = [word for word in model if word.timed]
        start = phrase.start if phrase.start >= 0 else known[0].start if known else latest
        latest = phrase.end if phrase.end >= 0 else known[-1].end if known else latest
        for i, words in enumerate(lists):
            if not all(word.timed for word in words):
                message = "some words have no times of their own, so those are estimated"
                options.say("estimated", f"{path}: {message}", logging.INFO)
                if not any(word.timed for word in words):
                    words = lend_times([word.text for word in words], model)
                lists[i] = fill_times(words, start, latest)
        pairs = zip(phrase.alternatives, lists, strict=True)
        result.append(phrase._replace(alternatives=[a._replace(words=w) for a, w in pairs]))
    return result


def _candidates(phrase: Phrase, path: PathLike, options: Options) -> list[Candidate]:
    names = {name for one in phrase.alternatives for name in one.scores}
    best = phrase.alternatives[0]
    candidates = []
    for one in phrase.alternatives:
        scores = dict(one.scores)
        if (
            "confidence" in best.scores and "confidence" not in scores
        ):  # services rate the best only
            options.say("unrated", f"{path}: a confidence that is not given is 0", logging.INFO)
            scores["confidence"] = 0.0
        if len(scores) < len(names):
            odd = min(names - scores.keys())
            reason = f"only some hypotheses have {odd!r} as a plain number; give it to all or none"
            raise Fault(reason, one.line)
        candidates.append((_frames(one.words, options), _checked(scores, one, path, options)))
    return candidates


def _checked(
    scores: dict[str, float], one: Alternative, path: PathLike, options: Options
) -> dict[str, float]:
    for name, value in scores.items():
        if value != value:
            raise Fault(f"{name} should be a finite number", one.line)
    if "lm" in scores:  # `lm` is the feature of the LM that does the rescoring
        if LATTICE_LM in scores:
            reason = f'the score "lm" is read as {LATTICE_LM}, which is there too; rename one'
            raise Fault(reason, one.line)
        options.say("lm", f'{path}: the score "lm" is read as {LATTICE_LM}', logging.INFO)
        scores[LATTICE_LM] = scores.pop("lm")
    return scores


def _frames(words: list[Word], options: Options) -> list[tuple[str, int, int]]:
    if not words or not words[0].timed:
        return [(word[0], 1, 0) for word in words]
    edges = options.frames([word[1:3] for word in words]).tolist()  # type: ignore[arg-type]
    return [(word.text, start + 1, end) for word, (start, end) in zip(words, edges, strict=True)]
