"""What adapting and transcribing both do around the experiment."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from scarfpy.adaptation.speech import Item
from scarfpy.errors import OnError, UtteranceError, report
from scarfpy.experiment.pipeline import Pipeline
from scarfpy.frontends.audio import SAMPLE_RATE, Audio
from scarfpy.recognizer.whisper.model import Whisper


def by_recording(items: Mapping[str, Item], on_error: OnError) -> OnError:
    """A handler that names the user's recording, where the experiment names a piece."""

    def handle(error: UtteranceError) -> None:
        if item := items.get(error.utterance):
            where = f"from {item.offset:.0f} s on, " if item.offset else ""
            error = UtteranceError(item.recording, where + error.reason)
        report(error, on_error)

    return handle


def own_words(pipeline: Pipeline, system: str, split: str) -> dict[str, Sequence[str]]:
    """What a system wrote, unadapted."""
    lines = pipeline.recognisers.own_text(system, split).read_text("utf-8").split("\n")
    return {fields[0]: fields[1:] for fields in map(str.split, lines) if fields}


def rough_text(whisper: Whisper, audio: Audio) -> str:
    return whisper.listen(audio, beams=0, greedy=True, keep=False).text


def language_of(whisper: Whisper, recordings: Iterable[Audio]) -> str | None:
    """That which Whisper hears most often at their starts."""
    found: Counter[str] = Counter()
    for audio in recordings:
        try:
            start = Audio(audio.samples()[: 30 * SAMPLE_RATE])
            found[whisper.listen(start, beams=0, greedy=True, keep=False).language] += 1
        except UtteranceError:
            continue  # it is reported when it is cut up
    return max(found, key=found.__getitem__, default=None)
