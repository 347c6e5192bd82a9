"""Writing what decoding found."""

import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, nothing_written, report
from scarfpy.formats.common.output import file_of, write_folder, write_text
from scarfpy.formats.common.times import check_frame_shift
from scarfpy.formats.transcripts.ctm import ctm_lines
from scarfpy.formats.transcripts.reading import one_field, transcript_text
from scarfpy.formats.transcripts.textgrid import Tier, textgrid_text

FORMATS = ("text", "trn", "ctm", "textgrid", "json")


def write_hypotheses(
    path: PathLike | None,
    hypotheses: Iterable[Hypothesis],
    *,
    format: str = "text",
    frame_shift: float = FRAME_SHIFT,
    on_error: OnError = None,
) -> int:
    """Write hypotheses as they come, to standard output if `path` is None, and count them.

    Nothing is replaced until the last one is written, or if there is none. TextGrids go into the
    folder `path`; standard output, or a path named `*.TextGrid`, takes just one.
    """
    if format not in FORMATS:
        raise ScarfError(f"unknown output format {format!r}; choose from {', '.join(FORMATS)}")
    check_frame_shift(frame_shift)
    texts = _texts(hypotheses, lambda h: _text(h, format, frame_shift), on_error)
    if format == "textgrid":
        if path not in (None, "-") and not str(path).lower().endswith(".textgrid"):
            return _write_folder(Path(str(path)), texts, on_error)
        texts = iter(only := list(itertools.islice(texts, 2)))
        if len(only) > 1:
            raise ScarfError("a TextGrid holds one utterance; give a folder to write to with -o")
    count = 0
    with write_text(path) as file:
        for _, text in texts:
            file.write(text)
            count += 1
    return count


def _texts(
    hypotheses: Iterable[Hypothesis], render: Callable[[Hypothesis], str], on_error: OnError
) -> Iterator[tuple[str, str]]:
    empty = True
    for hypothesis in hypotheses:
        try:
            text = render(hypothesis)
        except UtteranceError as error:
            report(error, on_error)
            continue
        empty = False
        yield hypothesis.id, text
    if empty:
        raise nothing_written()


def _text(hypothesis: Hypothesis, format: str, frame_shift: float) -> str:
    id, words, spans = hypothesis.id, hypothesis.words, hypothesis.spans
    if format == "json":
        return json.dumps(_json_object(hypothesis), ensure_ascii=False, allow_nan=False) + "\n"
    if format in ("text", "trn"):
        return transcript_text(id, words, format)
    if spans is None:
        raise UtteranceError(id, f"{format} needs times and the lattice has none; write text")
    if format == "ctm":
        names = [one_field(word) for word in words]
        return "".join(ctm_lines(one_field(id), names, spans, hypothesis.confidences, frame_shift))
    return textgrid_text(_tiers(hypothesis, spans, frame_shift))


def _json_object(hypothesis: Hypothesis) -> dict[str, Any]:
    values = {field.name: getattr(hypothesis, field.name) for field in fields(hypothesis)}
    if hypothesis.nbest is not None:
        values["nbest"] = [{"words": words, "score": score} for words, score in hypothesis.nbest]
    return {k: _strict(v) for k, v in values.items() if v is not None and k != "lattice"}


def _strict(value: Any) -> Any:
    """Plain Python values, with null for what JSON has no number for."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _tiers(
    hypothesis: Hypothesis, spans: Iterable[tuple[int, int]], frame_shift: float
) -> list[Tier]:
    times, edge = [], 0.0
    for start, end in spans:  # Praat allows neither overlaps nor intervals of no length
        begin = max(start - 1, edge)
        edge = max(end, begin + 0.1)
        times.append((round(begin * frame_shift, 9), round(edge * frame_shift, 9)))
    labels = {"words": hypothesis.words}
    if hypothesis.confidences is not None:
        labels["confidence"] = tuple(f"{value:.4f}" for value in hypothesis.confidences)
    return [
        Tier(name, [(*span, label) for span, label in zip(times, column, strict=True)])
        for name, column in labels.items()
    ]


def _write_folder(folder: Path, texts: Iterable[tuple[str, str]], on_error: OnError) -> int:
    count = 0
    with write_folder(folder) as staging:
        for id, text in texts:
            file = file_of(id, ".TextGrid", staging)
            if file is None or file.exists():
                reason = "this id is repeated or cannot be a file name; rename it, or write ctm"
                report(UtteranceError(id, reason), on_error)
            else:
                file.write_text(text, encoding="utf-8")
                count += 1
        if not count:
            raise nothing_written()
    return count
