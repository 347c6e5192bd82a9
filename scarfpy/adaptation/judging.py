"""Whether adapting gained anything, on held-out speech."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from scarfpy.adaptation.finishing import read_hypotheses, usual_cases
from scarfpy.adaptation.folder import Record
from scarfpy.adaptation.running import own_words
from scarfpy.crf.model import Model
from scarfpy.errors import ScarfError
from scarfpy.evaluation.report import write_report
from scarfpy.evaluation.scoring import score
from scarfpy.evaluation.wer import Score
from scarfpy.experiment.pipeline import Pipeline
from scarfpy.formats.speakers import read_speakers
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.text.matching import matches
from scarfpy.text.normalizer import Normalizer

log = logging.getLogger(__name__)

Texts = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Adaptation:
    """The scores on held-out speech, each decoded by models that were fitted without it."""

    folder: Path
    systems: Mapping[str, Score]
    """Each recogniser as it was."""
    after: Score

    @property
    def best_system(self) -> str:
        return min(self.systems, key=lambda name: self.systems[name].errors)

    @property
    def before(self) -> Score:
        return self.systems[self.best_system]

    @property
    def gained(self) -> bool:
        """If not, `transcribe` keeps the words of `best_system`."""
        return self.after.errors < self.before.errors


def judge(pipeline: Pipeline, folder: Path, report: Path) -> tuple[Adaptation, Record]:
    """Run the experiment, and write its report."""
    plan, stage, normal = pipeline.plan, pipeline.plan.last, Normalizer(pipeline.plan.normalize)
    if not plan.system_names:
        raise ScarfError(
            "the experiment has no recogniser to adapt; give it [whisper] or [systems]"
        )
    if stage.fit_on == "dev" and stage.folds == 1 and stage.weights is None:
        log.warning("with train.folds = 1 the held-out speech trains the CRF, and flatters it")
    found = read_hypotheses(pipeline.hypotheses(stage, "dev")["json"])
    train, dev = (pipeline.splits.dataset(split).paths for split in ("train", "dev"))
    said, speakers = read_transcripts(dev["text"]), read_speakers(dev["utt2spk"])

    def in_normal_form(texts: Texts) -> Texts:
        return {id: normal.words(texts.get(id, ())) for id in found}

    references = in_normal_form(said)
    written = {name: own_words(pipeline, name, "dev") for name in plan.system_names}
    before = {name: in_normal_form(texts) for name, texts in written.items()}
    after = in_normal_form({id: hypothesis.words for id, hypothesis in found.items()})
    scores = {name: score(references, texts, speakers=speakers) for name, texts in before.items()}
    result = Adaptation(folder, scores, score(references, after, speakers=speakers))
    write_report(
        report,
        result.after,
        baseline=result.before,
        model=Model.load(pipeline.model(stage)),
        title=f"{plan.title}: held-out speech",
        names=("adapted", result.best_system),
    )
    offers = (
        offer for each in pipeline.recognisers.offers("dev").values() for offer in each.values()
    )
    texts = [text.words for offer in offers for text in offer.transcripts[:8]]
    cases = usual_cases(texts) | usual_cases(
        [*said.values(), *read_transcripts(train["text"]).values()]
    )
    wers = {name: round(each.wer, 2) for name, each in scores.items()}
    return result, Record(
        keep="" if result.gained else result.best_system,
        doubt=_right_when_overruled(references, before[result.best_system], after),
        cases=cases | ({"i": "I"} if plan.normalize == "english" else {}),
        held_out={"words": result.after.words, "before": wers, "after": round(result.after.wer, 2)},
    )


def _right_when_overruled(references: Texts, before: Texts, after: Texts) -> float:
    right, count = 1, 2
    for id, words in before.items():
        overruled = matches(words, after[id]) < 0
        right += int((matches(words, references[id])[overruled] >= 0).sum())
        count += int(overruled.sum())
    return round(right / count, 4)
