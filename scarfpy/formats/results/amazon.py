"""Amazon Transcribe. A batch job's `results` has the best words as `items`, with punctuation as
items of its own, and perhaps `segments` with alternatives. A stream gives `Transcript` events.
"""

from collections.abc import Iterator

from scarfpy.formats.common.fields import Fields
from scarfpy.formats.common.timing import NAN, Word, lend_times, spread
from scarfpy.formats.results.model import Alternative, Phrase, Producer, Reading
from scarfpy.formats.results.values import number, objects, part, rated, span, split_text


def _events(fields: Fields) -> Fields:
    return part(fields, "transcriptevent", "transcript") or part(fields, "transcript")


def _phrases(records: list[Fields], reading: Reading) -> Iterator[Phrase]:
    results = part(records[0], "results")
    channels = objects(part(results, "channellabels"), "channels")
    if not results:
        events = (result for record in records for result in objects(_events(record), "results"))
        yield from (_phrase(event, reading) for event in events if not event.get("ispartial"))
    elif reading.lists and (segments := objects(results, "segments")):
        yield from (_phrase(segment, reading) for segment in segments)
    elif channels or results.get("items"):
        for i, channel in enumerate(channels or [results]):
            yield Phrase([Alternative(_words(channel, reading))], channel=_channel(channel, i))
    else:
        for whole in objects(results, "transcripts")[:1]:
            yield Phrase([Alternative(list(map(Word, split_text(whole.get("transcript")))))])


def _channel(fields: Fields, default: int = 0) -> int:
    label = str(fields.get("channellabel") or fields.get("channelid")).removeprefix("ch_")
    return int(label) if label.isdecimal() else default


def _phrase(segment: Fields, reading: Reading) -> Phrase:
    """An alternative has no confidence of its own, so it gets the mean of its words'."""
    alternatives = []
    for one in objects(segment, "alternatives"):
        words = _words(one, reading) or lend_times(split_text(one.get("transcript")), [])
        known = [word.confidence for word in words if word.confidence == word.confidence]
        alternatives.append(rated(words, sum(known) / len(known) if known else None))
    return Phrase(alternatives, *span(segment, reading), _channel(segment))


def _words(fields: Fields, reading: Reading) -> list[Word]:
    words: list[Word] = []
    opening = ""
    for item in objects(fields, "items"):
        best = (objects(item, "alternatives") or [item])[0]
        texts = split_text(best.get("content"))
        if item.get("type") == "punctuation":
            if words and texts not in (["¿"], ["¡"]):
                words[-1] = words[-1]._replace(text=words[-1].text + "".join(texts))
            else:
                opening += "".join(texts)
        elif texts:
            texts[0], opening = opening + texts[0], ""
            start, end = span(item, reading)
            start, end = (start, end) if start <= end else (NAN, NAN)
            words += spread(texts, start, end, number(best.get("confidence")))
    return words


AMAZON = Producer(
    name="amazon",
    description="Amazon Transcribe's results",
    recognizes=lambda f: "transcripts" in part(f, "results") or "results" in _events(f),
    phrases=_phrases,
    is_whole=lambda fields: "results" in fields,
    source=lambda fields: fields.get("jobname"),
)
