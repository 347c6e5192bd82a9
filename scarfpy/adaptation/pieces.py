"""Cutting long recordings at pauses, and sharing their words among the pieces."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path

import numpy as np

from scarfpy.adaptation.speech import Item
from scarfpy.combine.paths import Offer
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import Array
from scarfpy.errors import OnError, UtteranceError, report
from scarfpy.experiment.speech import Spoken
from scarfpy.formats.common.output import write_bytes
from scarfpy.frontends.audio import SAMPLE_RATE, Audio
from scarfpy.frontends.pauses import cut_at_pauses
from scarfpy.progress import progress
from scarfpy.text.matching import partners
from scarfpy.text.scripts import split_unspaced

LONGEST = 30
"""Seconds: what Whisper hears at once."""
_LONGEST_UNCUT = 170  # where nothing tells which words belong to which piece
_LEAST_MATCH = 0.1

Listen = Callable[[Audio], str]
"""A rough transcript of a piece."""


def cut_up(
    items: Iterable[Item], form: str, cache: Path, listen: Listen | None, on_error: OnError
) -> Iterator[Item]:
    """Items that are files of at most `LONGEST` seconds, each with its length."""
    for item in progress(items, "reading"):
        try:
            yield from _pieces(item, Spoken(form), cache, listen)
        except UtteranceError as error:
            report(UtteranceError(item.recording, error.reason), on_error)


def _pieces(item: Item, spoken: Spoken, folder: Path, listen: Listen | None) -> list[Item]:
    audio = Audio(item.audio, id=item.recording, cache=folder)
    samples = audio.samples()
    if len(samples) < SAMPLE_RATE // 10:
        raise UtteranceError(item.recording, "it lasts under 0.1 s; check the audio")
    said = [offer.transcripts[0] for offer in item.systems.values()]
    said += [] if item.text is None else [item.text]
    timed = next((t for t in said if _is_timed(t)), None)
    spans = cut_at_pauses(samples, SAMPLE_RATE, LONGEST)
    if not listen and timed is None:
        if len(samples) > _LONGEST_UNCUT * SAMPLE_RATE:
            raise UtteranceError(
                item.recording,
                "it is long, and none of its transcripts has times; give a system's output with "
                "times, such as CTM or JSON, or cut the audio into sentences",
            )
        spans = [(0, len(samples))]
    if len(spans) == 1 and isinstance(item.audio, Path):
        return [replace(item, seconds=len(samples) / SAMPLE_RATE)]
    files = [
        _save(folder / "pieces" / f"{audio.digest[:32]}-{a}-{b}.flac", samples[a:b])
        for a, b in spans
    ]
    starts = np.array(spans)[:, 0] / SAMPLE_RATE

    @cache
    def rough() -> list[Sequence[str]]:
        if timed is not None:
            return [spoken.words(part.words) for part in divide(timed)]
        assert listen is not None
        heard = (listen(Audio(file, id=item.recording)) for file in progress(files, "pieces"))
        return [spoken.words(text) for text in heard]

    def divide(text: Transcript) -> list[Transcript]:
        if len(spans) == 1:
            return [text]
        if text.times is not None and _is_timed(text):
            return _parts(
                text, starts.searchsorted(text.times.mean(axis=1), "right") - 1, len(spans)
            )
        return _divide_by_words(item.recording, text, rough(), spoken)

    texts = [None] * len(spans) if item.text is None else divide(item.text)
    systems = {
        name: [offer] if len(spans) == 1 else map(_alone, divide(offer.transcripts[0]))
        for name, offer in item.systems.items()
    }
    return [
        Item(
            item.recording,
            file,
            item.speaker,
            text,
            dict(zip(systems, offers, strict=True)),
            a / SAMPLE_RATE,
            (b - a) / SAMPLE_RATE,
        )
        for (a, b), file, text, *offers in zip(spans, files, texts, *systems.values(), strict=True)
    ]


def _is_timed(text: Transcript) -> bool:
    return text.times is not None and bool(np.isfinite(text.times).all())


def _alone(text: Transcript) -> Offer:
    return Offer([text], np.ones(1))


def _save(path: Path, samples: Array) -> Path:
    import soundfile

    if not path.exists():
        with write_bytes(path) as file:
            level = max(float(np.abs(samples).max()), 1.0)
            soundfile.write(file, samples / level, SAMPLE_RATE, "PCM_16", format="FLAC")
    return path


def _parts(text: Transcript, piece: Array, count: int) -> list[Transcript]:
    piece = np.maximum.accumulate(piece.clip(0))
    edges, sure = piece.searchsorted(np.arange(count + 1)).tolist(), text.confidences
    return [
        Transcript(text.words[a:b], None, None if sure is None else sure[a:b])
        for a, b in zip(edges, edges[1:], strict=False)
    ]


def _divide_by_words(
    id: str, text: Transcript, rough: Sequence[Sequence[str]], spoken: Spoken
) -> list[Transcript]:
    """Each token goes to the piece whose `rough` word it is aligned with, or follows the last."""
    parts = [(i, part) for i, token in enumerate(text.words) for part in split_unspaced(token)]
    words = [(k, word) for k, (_, part) in enumerate(parts) for word in spoken.alone(part)]
    place, equal = partners([word for _, word in words], [w for each in rough for w in each])
    if equal.sum() < _LEAST_MATCH * len(words):
        raise UtteranceError(
            id,
            f"only {equal.sum()} of a transcript's {len(words)} words were heard in it, too few to "
            "cut it by; check that they belong together, or cut the audio into sentences",
        )
    piece_of = np.append(np.repeat(np.arange(len(rough)), [len(each) for each in rough]), 0)
    piece = np.zeros(len(parts), np.int64)
    np.maximum.at(piece, np.array([k for k, _ in words], np.int64), piece_of[place])
    pairs = zip(parts, np.maximum.accumulate(piece).tolist(), strict=True)
    runs = [
        (key, "".join(p[0][1] for p in run))
        for key, run in groupby(pairs, lambda p: (p[0][0], p[1]))
    ]
    token, piece = np.array([key for key, _ in runs], np.int64).reshape(-1, 2).T
    sure = None if text.confidences is None else text.confidences[token]
    return _parts(Transcript([each for _, each in runs], None, sure), piece, len(rough))
