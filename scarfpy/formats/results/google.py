"""Google Cloud Speech-to-Text, v1 and v2: `results`, each a phrase with its `alternatives`.

Only a phrase's first alternative has word times and a confidence. With diarisation, a last result
lists every word of the recording again, this time with its speaker.
"""

from collections.abc import Iterator
from typing import Any

from scarfpy.formats.common.fields import Fields, audio_id, folded
from scarfpy.formats.common.timing import NAN, Word, lend_times, letters
from scarfpy.formats.results.model import Malformed, Phrase, Producer, Reading
from scarfpy.formats.results.values import (
    number,
    objects,
    part,
    rated,
    shown,
    split_text,
    timed_words,
)


def _recognizes(fields: Fields) -> bool:
    results = fields.get("results")
    if not isinstance(results, list):  # silence gives no results at all
        billed = "totalbilledtime" in fields or "totalbilledduration" in part(fields, "metadata")
        return results is None and (billed or "batcherror" in fields)
    listed = [r.get("alternatives") for r in results[:20] if isinstance(r, dict)]
    tops = [each[0] for each in listed if each and isinstance(each, list)]
    if any(isinstance(top, dict) and ("transcript" in top or "words" in top) for top in tops):
        return True
    keys = {key for result in results[:1] if isinstance(result, dict) for key in folded(result)}
    return bool(keys & {"resultendtime", "resultendoffset"}) or not (results or "text" in fields)


def _unpack(fields: Fields) -> list[dict[str, Any]] | None:
    """A long-running operation holds its `response`, and a v2 batch one for each audio file."""
    if fields.get("done") is True and isinstance(response := fields.get("response"), dict):
        return _unpack(folded(response)) or [response]
    files = fields.get("results")
    if not isinstance(files, dict) or not files or not all("://" in uri for uri in files):
        return None
    records = []
    for uri in files:
        file = part(files, uri)
        found = part(file, "inlineresult", "transcript") or part(file, "transcript")
        records.append({"id": audio_id(uri), **(found or {"batcherror": file.get("error") or 0})})
    return records


def _phrases(records: list[Fields], reading: Reading) -> Iterator[Phrase]:
    if "batcherror" in records[0]:
        error = records[0]["batcherror"]
        raise Malformed(
            f"recognition failed ({shown(error)}); run it again"
            if error
            else "this batch response only says where the results are stored; give those files"
        )
    results = [result for record in records for result in objects(record, "results")]
    streaming = any(map(_is_streamed, results))
    channels: dict[int, list[Phrase]] = {}
    for result in results:
        listed = objects(result, "alternatives")
        if not listed or (streaming and not result.get("isfinal")):
            continue
        tag = number(result.get("channeltag"))
        channel = int(tag) - 1 if tag >= 1 else 0
        earlier = channels.setdefault(channel, [])
        texts = [split_text(one.get("transcript")) for one in listed]
        words = [_words(one, reading) for one in listed]
        if not texts[0] and len(channels) > 1 and not tag >= 1:
            continue  # the words of every channel again
        if earlier and words[0] and _repeats(listed[0], texts[0], words[0], earlier):
            new = _after(earlier, words[0])
            if not texts[0] or letters(texts[0]) == letters(w.text for w in words[0]):
                texts[0] = [word.text for word in new]
            words[0] = new
        alternatives = [
            rated(lend_times(text, timed) if text else timed, one.get("confidence"))
            for one, text, timed in zip(listed, texts, words, strict=True)
        ]
        if any(alternative.words for alternative in alternatives):
            earlier.append(Phrase(alternatives, channel=channel))
    for phrases in channels.values():
        yield from phrases


def _is_streamed(result: Fields) -> bool:
    return bool(result.get("isfinal") or result.get("stability"))


def _words(alternative: Fields, reading: Reading) -> list[Word]:
    """A confidence of 0 means that none was set."""
    words = timed_words(alternative.get("words") or alternative.get("timestamps"), reading)
    return [word if word.confidence else word._replace(confidence=NAN) for word in words]


def _repeats(top: Fields, text: list[str], words: list[Word], earlier: list[Phrase]) -> bool:
    """Whether `words` go back to the start of the recording."""
    opening = earlier[0].alternatives[0].words
    if not opening or not (len(words) > len(text) or _has_speakers(top)):
        return False
    if opening[0].timed and words[0].timed:
        return words[0].start <= opening[0].start
    said = letters(word.text for phrase in earlier for word in phrase.alternatives[0].words)
    return not text or letters(word.text for word in words).startswith(said)


def _has_speakers(top: Fields) -> bool:
    return any(w.get("speakertag") or w.get("speakerlabel") for w in objects(top, "words")[:1])


def _after(earlier: list[Phrase], words: list[Word]) -> list[Word]:
    """The words that the earlier phrases lack. Any of those without times takes them from here."""
    at = 0
    for phrase in earlier:
        top = phrase.alternatives[0]
        size, stop = len(letters(word.text for word in top.words)), at
        while stop < len(words) and (size > 0 or not letters(words[stop].text)):
            size, stop = size - len(letters(words[stop].text)), stop + 1
        if not any(word.timed for word in top.words):
            top.words[:] = lend_times([word.text for word in top.words], words[at:stop])
        at = stop
    return words[at:]


GOOGLE = Producer(
    name="google",
    description="Google's speech results",
    recognizes=_recognizes,
    phrases=_phrases,
    is_whole=lambda fields: any(not _is_streamed(result) for result in objects(fields, "results")),
    unpack=_unpack,
)
