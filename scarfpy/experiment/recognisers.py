"""The pretrained models of an experiment, and what its systems offer for each utterance."""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from scarfpy.data.types import Array
from scarfpy.errors import OnError, UtteranceError, report
from scarfpy.experiment.offers import Offers, read_offers, write_offers
from scarfpy.experiment.plan import NEURAL_LM, WHISPER
from scarfpy.experiment.speech import Writer
from scarfpy.experiment.splits import Splits
from scarfpy.experiment.steps import Files, Steps
from scarfpy.formats.common.output import file_of, write_bytes, write_text
from scarfpy.formats.transcripts.reading import transcript_text
from scarfpy.frontends.audio import Audio
from scarfpy.progress import progress
from scarfpy.recognizer.kept import Results

if TYPE_CHECKING:
    from scarfpy.neural.lm import NeuralLM
    from scarfpy.recognizer.whisper.model import Whisper

HEARD = "heard"
"""The folder of a cache that holds Whisper's results."""

Scorer = Callable[[str, Sequence[str]], Any]


class Recognisers:
    def __init__(self, splits: Splits, steps: Steps, threads: int | None) -> None:
        self.splits, self.steps, self.plan, self.threads = splits, steps, splits.plan, threads
        self._offers: dict[str, Mapping[str, Offers]] = {}

    @cached_property
    def whisper(self) -> "Whisper":
        from scarfpy.recognizer.whisper.model import Whisper

        plan, cache = self.plan.whisper, self.splits.cache / HEARD
        assert plan is not None
        return Whisper(plan.model, language=plan.language, threads=self.threads, cache=cache)

    @cached_property
    def neural_lm(self) -> "NeuralLM":
        from scarfpy.neural.lm import NeuralLM

        assert self.plan.neural_lm is not None
        return NeuralLM(self.plan.neural_lm, cache=self.splits.cache)

    def fingerprints(self, names: Sequence[str]) -> dict[str, str]:
        """Of `whisper` and `neural_lm`. This loads them."""
        return {name: getattr(self, name).fingerprint for name in names}

    def load(self) -> dict[str, str]:
        """Find a missing model before any work is done. Returns the fingerprints of all."""
        return self.fingerprints([n for n in (WHISPER, NEURAL_LM) if getattr(self.plan, n)])

    def first_pass(self, split: str) -> Files:
        """Keys are `nbest` and `baseline`."""
        from scarfpy.recognizer.whisper import batch

        plan, folder = self.plan.whisper, self.steps.folder / WHISPER / split
        assert plan is not None

        def make(on_error: OnError) -> Files:
            audio = self._audio(split, on_error)
            batch.first_pass(self.whisper, audio, folder, on_error=on_error, **plan.search)
            return {"nbest": folder / batch.NBEST, "baseline": folder / batch.BASELINE}

        recipe = [self._heard(split), plan.language, plan.search]
        return self.steps.do(f"recognise {split} with Whisper", recipe, make)

    def encoded(self, split: str) -> Path:
        """A folder with a matrix of the encoder's frames for each utterance."""
        folder = self.steps.folder / WHISPER / split / "encoder"

        def make(on_error: OnError) -> Files:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir(parents=True)
            for id, audio in progress(self._audio(split, on_error).items(), "encoding"):
                try:
                    if (path := file_of(id, ".npy", folder)) is None:
                        raise UtteranceError(id, "this id cannot be a file name; rename it")
                    link(self._encode(audio), path)
                except UtteranceError as error:
                    report(error, on_error)
            return {"frames": folder}

        return self.steps.do(f"encode {split} with Whisper", self._heard(split), make)["frames"]

    def systems(self, split: str) -> Files:
        """Each system's output."""
        given = {name: self.splits.folder / split / at for name, at in self.plan.systems.items()}
        return ({WHISPER: self.first_pass(split)["nbest"]} if self.plan.whisper else {}) | given

    def offers_file(self, split: str) -> Path:
        systems, path = self.systems(split), self.steps.folder / "systems" / f"{split}.json"

        def make(on_error: OnError) -> Files:
            write_offers(path, systems, WHISPER if self.plan.whisper else None, on_error)
            return {"offers": path}

        return self.steps.do(f"gather the systems of {split}", systems, make)["offers"]

    def offers(self, split: str) -> Mapping[str, Offers]:
        """By utterance."""
        if split not in self._offers:
            present = bool(self.plan.system_names)
            self._offers[split] = read_offers(self.offers_file(split)) if present else {}
        return self._offers[split]

    def own_text(self, system: str, split: str) -> Path:
        """What a system itself would write, as `id word ...` lines."""
        if system == WHISPER and self.plan.whisper:
            return self.first_pass(split)["baseline"]
        path = self.steps.folder / "systems" / system / f"{split}.txt"
        with write_text(path) as file:
            for id, offers in self.offers(split).items():
                if system in offers:
                    file.write(transcript_text(id, offers[system].transcripts[0].words, "text"))
        return path

    def writer(self, split: str, id: str) -> Writer:
        offers = self.offers(split).get(id, {}).values()
        texts = [offer.transcripts[0].words for offer in offers]
        texts += [other.words for offer in offers for other in offer.transcripts[1:]]
        return Writer(self.plan.normalize, texts)

    def scorers(self, names: Sequence[str], splits: Sequence[str], spoken: bool) -> dict[str, Any]:
        """For the utterances of these splits. If they are `spoken`, Whisper gets them written."""
        return {
            name: self._forcing(splits, spoken) if name == WHISPER else self.neural_lm
            for name in names
        }

    def _forcing(self, splits: Sequence[str], spoken: bool) -> Scorer:
        found = {id: (s, audio) for s in splits for id, audio in self._audio(s, _ignore).items()}

        def score(id: str, texts: Sequence[str]) -> Array:
            if id not in found:
                raise UtteranceError(id, "Whisper cannot score it, as it has no audio; add that")
            split, audio = found[id]
            if spoken:
                writer = self.writer(split, id)
                texts = [" ".join(writer.words(text.split())) for text in texts]
            return self._forced(audio, texts)

        return score

    def _forced(self, audio: Audio, texts: Sequence[str]) -> Array:
        """Kept, as each fold and stage asks about mostly the same texts."""
        results = Results(self.splits.cache / "forced" / self.whisper.fingerprint, "Whisper scores")
        recipe = [audio.digest, self.whisper.language]
        known = results.get(recipe) or {}
        if new := [text for text in dict.fromkeys(texts) if text not in known]:
            known |= zip(new, self.whisper.score(audio, new).tolist(), strict=True)
            results.put(recipe, known)
        return np.array([known[text] for text in texts])

    def _audio(self, split: str, on_error: OnError) -> dict[str, Audio]:
        data = self.splits.dataset(split, on_error=on_error)
        return {recording.id: recording.audio for recording in data.recordings(["audio"])}

    def _heard(self, split: str) -> object:
        audio = self.splits.contents(self.splits.dataset(split), answers=False, only=["audio"])
        return [self.whisper.fingerprint, audio]

    def _encode(self, audio: Audio) -> Path:
        path = self.splits.cache / "encoder" / self.whisper.fingerprint
        path /= f"{audio.digest[:32]}.npy"
        if not path.exists():
            frames = self.whisper.encode(audio.samples()).astype(np.float16)
            with write_bytes(path) as file:
                np.save(file, frames)
        return path


def link(source: Path, target: Path) -> None:
    """A second name for a file that is never changed in place, or else a copy."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _ignore(error: UtteranceError) -> None:
    pass
