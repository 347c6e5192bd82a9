"""Cross-fitting: each group of speakers gets a model that was fitted on the others.

A detector is far surer, and far more often right, on its own training audio than on new audio. A
CRF trained on that view would trust it too much.
"""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scarfpy.checks.frames import check_times
from scarfpy.checks.inputs import LOOK_AHEAD
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import Array
from scarfpy.detectors.common.states import phone_inventory, phone_name
from scarfpy.detectors.core.dataset import Dataset
from scarfpy.detectors.core.fitted import FittedDetector, without_culprit
from scarfpy.detectors.core.frames import FrameDetector
from scarfpy.detectors.core.kinds import find_kind, kind_name
from scarfpy.detectors.core.options import Options, make_options
from scarfpy.detectors.core.protocol import Detector, fit_needs, ignores_case
from scarfpy.detectors.core.recording import PARTS, Example, Training, by_speaker
from scarfpy.detectors.core.spelling import check_spelling, commonest, first_lattices, first_words
from scarfpy.detectors.core.state import pack, unpack
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.frontends.framing import count_frames
from scarfpy.progress import progress

log = logging.getLogger(__name__)

SMALL_PHONE_MODEL = {"frontend": "logmel", "hidden": [256], "second": [], "epochs": 3}
"""The options of the `mlp` that is fitted for a kind that needs a phone model and has none."""
_ALIGNMENTS = frozenset(["words", "phones"])


def fit_detector(
    kind: str | type[Detector],
    data: Dataset | Sequence[Example],
    options: Mapping[str, Any] | None = None,
    *,
    lexicon: Lexicon | None = None,
    phone_model: FittedDetector | None = None,
) -> FittedDetector:
    """Fit a kind, given by name or class, on a data folder or on examples made in memory.

    `lexicon` defaults to the data folder's. `phone_model` is for kinds that build on one; where
    the data has no alignments, it also aligns the transcripts for any kind that needs them.
    """
    cls = (find_kind(kind) if isinstance(kind, str) else kind).variant(options or {})
    name = kind_name(cls)
    present = _parts(data, lexicon)
    settings = cls.settle(make_options(cls.Options, options or {}, name), present)
    needs, start = list(fit_needs(cls, settings)), None
    lacking = _ALIGNMENTS.intersection(needs) - present
    aligner = phone_model if lacking and "text" in present else None
    if aligner is not None and not (cls.uses_phone_model or cls.continues):
        phone_model = None
    if phone_model is not None and cls.continues:
        if phone_model.kind is not cls:
            raise ScarfError(f"a {name} can continue only from a {name}, not a {phone_model.name}")
        start, phone_model = phone_model, None
    if phone_model is not None and not cls.uses_phone_model:
        raise ScarfError(f"the {name} detector uses no phone model; leave it out")
    if phone_model is not None and not issubclass(phone_model.kind, FrameDetector):
        raise ScarfError(f"a {phone_model.name} detector is no phone model; give an mlp")
    if cls.uses_phone_model:
        needs += phone_model.needs if phone_model else ["audio", "phones"]
    on_error: OnError = None
    if isinstance(data, Dataset):
        examples, on_error = _read(data, _given(needs, aligner), lexicon, name), data.on_error
        lexicon = lexicon or data.lexicon
    else:
        examples = list(data)
    lexicon = lexicon or Lexicon([])
    if aligner is not None:
        log.info("aligning the transcripts with the %s", aligner.name)
        examples = aligner._aligned(examples, lexicon, on_error)
    words = {} if ignores_case(cls, settings) else first_words(examples, needs)
    if words:
        lattices = (
            data._first_lattices(LOOK_AHEAD)
            if isinstance(data, Dataset)
            else first_lattices(examples)
        )
        check_spelling(lattices, words, lexicon if "lexicon" in needs else None)
    while True:
        if not examples and set(needs) - {"lexicon"}:
            raise ScarfError(f"no utterance has all that fitting {name} needs; check the ids")
        try:
            if cls.uses_phone_model and phone_model is None:
                log.info("fitting a small phone model for %s", name)
                phone_model = _cross_fit(*_small_phone_model(examples), examples, lexicon, None)
            fitted = _cross_fit(cls, settings, examples, lexicon, phone_model, start)
            return replace(fitted, words=commonest(words))
        except UtteranceError as error:
            examples = without_culprit(examples, error, on_error)


def _given(needs: Sequence[str], aligner: FittedDetector | None) -> Sequence[str]:
    """The parts that the data itself must have."""
    if aligner is None:
        return needs
    return [*(need for need in needs if need not in _ALIGNMENTS), *aligner.needs, "text"]


def _read(data: Dataset, needs: Sequence[str], lexicon: Lexicon | None, name: str) -> list[Example]:
    for need in (need for need in needs if need != "lexicon" or not lexicon):
        try:
            data.require([need], f"fitting {name}")
        except ScarfError as error:
            if need in _ALIGNMENTS and {"text", "audio"} <= data.parts:
                raise ScarfError(f"{error}, or give as --phone-model a tdnn to align by") from None
            raise
    examples = data.examples(needs)
    if "audio" not in needs:
        return examples
    return [e for e in progress(examples, "reading") if _is_sound(e, needs, data.on_error)]


def _parts(data: Dataset | Sequence[Example], lexicon: Lexicon | None) -> set[str]:
    found = (
        data.parts if isinstance(data, Dataset) else {p for p in PARTS for e in data if e.has(p)}
    )
    return found | {"lexicon"} if lexicon else found


def _is_sound(example: Example, needs: Sequence[str], on_error: OnError) -> bool:
    """Find bad audio now: a fault that turned up in a later fold would start the fit again."""
    try:
        n_frames = count_frames(len(example.audio.samples()))
        for part in _ALIGNMENTS.intersection(needs):
            check_times(example.id, example.part(part), n_frames)
    except UtteranceError as error:
        report(error, on_error)
        return False
    return True


def _small_phone_model(examples: Sequence[Example]) -> tuple[type[Detector], Any]:
    mlp, folds = find_kind("mlp"), min(len(by_speaker(examples)), 2)
    return mlp, make_options(mlp.Options, {**SMALL_PHONE_MODEL, "folds": folds}, "mlp")


def assign_folds(sizes: Mapping[str, int], folds: int) -> dict[str, int]:
    """Deal speakers, largest first, each to the fold that has the fewest utterances so far."""
    if folds > max(len(sizes), 1):
        raise ScarfError(
            f"cross-fitting in {folds} folds needs {folds} speakers, but there are {len(sizes)}; "
            "set folds=1, and train the CRF on other speakers"
        )
    load, fold_of = [0] * folds, {}
    for speaker in sorted(sizes, key=lambda speaker: (-sizes[speaker], speaker)):
        fold_of[speaker] = load.index(min(load))
        load[fold_of[speaker]] += sizes[speaker]
    return fold_of


def _cross_fit(
    cls: type[Detector],
    options: Any,
    examples: Sequence[Example],
    lexicon: Lexicon,
    phone_model: FittedDetector | None,
    start: FittedDetector | None = None,
) -> FittedDetector:
    folds = options.folds if isinstance(options, Options) else 1
    groups = dict(by_speaker(examples))
    fold_of = assign_folds({speaker: len(group) for speaker, group in groups.items()}, folds)
    if folds > 1 and all(example.speaker == example.id for example in examples):
        log.warning("no speakers are given, so each utterance counts as one; add utt2spk")
    if phone_model is not None:
        phone_model._warn_of_heard(groups)
        groups = {speaker: phone_model.with_phone_scores(g) for speaker, g in groups.items()}
    needs = fit_needs(cls, options)
    aligned = "phones" in needs
    phones = (
        phone_inventory(example.phones for example in examples)
        if aligned
        else cls.units(examples, lexicon, options)
    )
    if aligned and lexicon and "lexicon" in needs:
        _check_units(phones, lexicon)
    states = []
    for fold in range(folds):
        speakers = [speaker for speaker in groups if folds == 1 or fold_of[speaker] != fold]
        chosen = [example for speaker in speakers for example in groups[speaker]]
        log.info(
            "fitting %s, fold %d of %d: %d utterances of %d speakers",
            *(kind_name(cls), fold + 1, folds, len(chosen), len(speakers)),
        )
        earlier = start and _earlier_fold(start, groups.keys() - speakers)
        arrays: dict[str, Array] = {}
        # The round trip gives the state the very form that it will have when read from a file.
        packed = pack(cls.fit(Training(chosen, lexicon, phones, earlier), options), arrays)
        states.append(unpack(packed, arrays))
    speaker_of = {example.id: example.speaker for example in examples}
    return FittedDetector(cls, options, states, fold_of, speaker_of, phone_model)


def _earlier_fold(start: FittedDetector, held_out: Collection[str]) -> Detector:
    """The fold of `start` that heard none of the speakers whom a new fold must not hear."""
    folds = {start.fold_of[speaker] for speaker in held_out if speaker in start.fold_of}
    if len(folds) > 1 or (folds and len(start.folds) == 1):
        raise ScarfError(
            f"the {start.name} to continue from has heard speakers that a new fold must not hear; "
            "give both fits the same speakers and folds, or set folds=1"
        )
    return start.folds[min(folds, default=0)]


def _check_units(phones: Sequence[str], lexicon: Lexicon) -> None:
    lacking = [unit for unit in lexicon.units if phone_name(unit) not in phones]
    if len(lacking) == len(lexicon.units):
        raise ScarfError(
            f"the dictionary's phones ({' '.join(lacking[:4])} ...) are not those of the "
            f"alignments ({' '.join(phones[:5])} ...); use one phone set for both"
        )
    if lacking:
        log.warning(
            "%d of the dictionary's phones are in no alignment (%s); pronunciations that use them "
            "cannot be scored",
            *(len(lacking), listed(lacking)),
        )
