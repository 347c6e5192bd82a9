"""The transcripts in the form that models learn from, and the n-gram LMs of an experiment."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from scarfpy.data.ngram import NgramModel
from scarfpy.errors import OnError
from scarfpy.experiment.plan import LmPlan
from scarfpy.experiment.speech import Spoken
from scarfpy.experiment.splits import Splits
from scarfpy.experiment.steps import Files, Steps
from scarfpy.formats.common.arrayfile import stored_kind
from scarfpy.formats.common.output import write_text
from scarfpy.formats.lm.files import read_lm, write_compiled
from scarfpy.formats.transcripts.reading import read_transcripts, transcript_text
from scarfpy.lm.estimate import train_lm
from scarfpy.lm.mixing import mix_lms
from scarfpy.lm.text import read_sentences
from scarfpy.text.normalizer import Normalizer

_LEAST_WEIGHT = 0.05
_WORDS_TO_WEIGH = 10_000


class Language:
    def __init__(self, splits: Splits, steps: Steps) -> None:
        self.splits, self.steps, self.plan = splits, steps, splits.plan
        # Lattices that an acoustic model makes hold words as they are said.
        spoken = any(stage.lattices for stage in self.plan.stages.values())
        self.normalizer = (Spoken if spoken else Normalizer)(self.plan.normalize)
        self._models: dict[str, NgramModel] = {}

    def spoken_text(self, split: str) -> Path | None:
        """The split's transcripts as they are said; None if it has none."""
        source = self.splits.dataset(split).paths.get("text")
        if source is None or self.plan.normalize == "none":
            return source

        def make(on_error: OnError) -> Files:
            path, spoken = self.steps.folder / "text" / split, Spoken(self.plan.normalize)
            with write_text(path) as file:
                for id, words in read_transcripts(source).usable(on_error):
                    file.write(transcript_text(id, spoken.words(words), "text"))
            return {"text": path}

        return self.steps.do(f"spell out {split}", [source, self.plan.normalize], make)["text"]

    def model(self, lm: LmPlan) -> NgramModel:
        if lm.name not in self._models:
            model = read_lm(self.file(lm))
            self._models[lm.name] = model.folded() if self.plan.fold_case else model
        return self._models[lm.name]

    def file(self, lm: LmPlan) -> Path:
        """Compiled."""
        if self.steps.learned:
            return self.steps.learned / lm.place
        if lm.file and stored_kind(lm.file):
            return lm.file
        words, path = self.plan.reading.get("words"), self.steps.folder / lm.place
        name = "the LM" if lm.name == "lm" else f"the LM {lm.name}"
        train, dev = (self._text(split) for split in ("train", "dev"))
        form = [type(self.normalizer).__name__, self.plan.normalize, self.plan.fold_case]

        def make(on_error: OnError) -> Files:
            if lm.file:
                model = read_lm(lm.file, words=words)
            elif lm.mix:
                parts = [self.model(part) for part in lm.mix]
                model = mix_lms(parts, lm.weights or _weights(parts, self._said(dev, on_error)))
            else:
                more = read_sentences(lm.text, on_error=on_error) if lm.text else ()
                model = train_lm([*self._said(train, on_error), *map(self._words, more)], lm.order)
            write_compiled(path, model)
            return {"lm": path}

        if lm.file:
            return self.steps.do(f"compile {name}", [lm.file, words], make)["lm"]
        if lm.mix:
            recipe = [[self.file(part) for part in lm.mix], lm.weights or dev, form]
            return self.steps.do(f"mix {name}", recipe, make)["lm"]
        return self.steps.do(f"estimate {name}", [train, lm.text, lm.order, form], make)["lm"]

    def _text(self, split: str) -> Path | None:
        present = (self.splits.folder / split).is_dir()
        return self.splits.dataset(split).paths.get("text") if present else None

    def _said(self, path: Path | None, on_error: OnError) -> Iterator[Sequence[str]]:
        for _, words in read_transcripts(path).usable(on_error) if path else ():
            yield self._words(words)

    def _words(self, tokens: Sequence[str]) -> Sequence[str]:
        words = self.normalizer.words(tokens)
        return [word.lower() for word in words] if self.plan.fold_case else words


def _weights(lms: Sequence[NgramModel], sentences: Iterator[Sequence[str]]) -> list[float]:
    """Those under which the sentences are likeliest, by EM; equal if there are none."""
    rows: list[list[float]] = []
    for sentence in sentences:
        words = ["<s>", *sentence, "</s>"]
        for i, word in enumerate(words[1:], 1):
            known = (word == "</s>" or word in lm for lm in lms)
            pairs = zip(lms, known, strict=True)
            rows.append([np.exp(lm.log_prob(words[:i][-9:], word)) * k for lm, k in pairs])
        if len(rows) > _WORDS_TO_WEIGH:
            break
    chances = np.array([row for row in rows if any(row)] or [[1.0] * len(lms)])
    weights = np.ones(len(lms))
    for _ in range(30):
        shares = chances * weights
        weights = (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)
    return list(np.maximum(weights, _LEAST_WEIGHT).tolist())
