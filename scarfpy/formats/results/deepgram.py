"""Deepgram: `results` has each of the `channels` whole, with its `alternatives`. A stream gives
messages with one `channel`, of which only the final ones count.
"""

from collections.abc import Iterator

from scarfpy.formats.common.fields import Fields
from scarfpy.formats.common.timing import lend_times
from scarfpy.formats.results.model import Phrase, Producer, Reading
from scarfpy.formats.results.values import objects, part, rated, split_text, timed_words


def _is_whole(fields: Fields) -> bool:
    return "channels" in part(fields, "results")


def _phrases(records: list[Fields], reading: Reading) -> Iterator[Phrase]:
    for record in records:
        for i, channel in enumerate(objects(part(record, "results"), "channels")):
            yield _phrase(channel, i, reading)
        if (channel := part(record, "channel")) and record.get("isfinal", True):
            index = record.get("channelindex")
            i = index[0] if index and isinstance(index, list) and type(index[0]) is int else 0
            yield _phrase(channel, i, reading)


def _phrase(channel: Fields, index: int, reading: Reading) -> Phrase:
    alternatives = []
    for one in objects(channel, "alternatives"):
        text, words = split_text(one.get("transcript")), timed_words(one.get("words"), reading)
        if text and not any("punctuatedword" in word for word in objects(one, "words")[:1]):
            words = lend_times(text, words)
        alternatives.append(rated(words, one.get("confidence")))
    return Phrase(alternatives, channel=index)


DEEPGRAM = Producer(
    name="deepgram",
    description="Deepgram's results",
    recognizes=lambda fields: _is_whole(fields) or "alternatives" in part(fields, "channel"),
    phrases=_phrases,
    is_whole=_is_whole,
)
