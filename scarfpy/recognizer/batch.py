"""A first pass over a set of recordings, into a folder that `train` and `decode` can read."""

import logging
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.formats.common.output import check_writable, write_text
from scarfpy.formats.lexicon import write_lexicon
from scarfpy.formats.transcripts.ctm import ctm_lines
from scarfpy.formats.transcripts.reading import read_transcripts, transcript_text
from scarfpy.recognizer import models, worker
from scarfpy.recognizer.decoding import SUFFIX, Decoding
from scarfpy.recognizer.engine import Span, model_file
from scarfpy.recognizer.transcripts import Transcripts, add_missing, is_spoken, respell
from scarfpy.recognizer.utterances import as_id, find_utterances, working_in

log = logging.getLogger(__name__)

_FIRST_PASS = ("baseline", "phones")
_ALIGNMENTS = ("align-words", "align-phones")


def recognize(
    audio: PathLike,
    output: PathLike,
    *,
    text: PathLike | None = None,
    lm: PathLike | None = None,
    lexicon: PathLike | None = None,
    prune: float = 0.001,
    workers: int = 1,
    on_error: OnError = None,
) -> int:
    """Recognise English speech with PocketSphinx, and return the number of lattices written.

    `audio` is a file, a folder or a `wav.scp`, of any length. The folder `output` gets
    `lattices/ID.slf.gz`, `baseline.ctm`, `phones.ctm`, `lexicon.txt` and `lm.arpa.gz`; with the
    transcripts `text`, also `text`, `align-words.ctm` and `align-phones.ctm`. Transcripts never
    affect recognition.

    `lm` (ARPA or a Sphinx binary) and `lexicon` replace the recogniser's own. Links with a
    posterior of at most `prune` are dropped, unless on the 1-best; 0 keeps all. `workers` is the
    number of processes, and does not change the result. An utterance that cannot be aligned goes
    to `on_error`, but keeps its lattice, 1-best and phones. A second run does only what is left.
    """
    if not 0 <= prune <= 1:
        raise ScarfError(f"prune is a posterior probability, from 0 to 1, not {prune}")
    if workers < 1:
        raise ScarfError(f"workers must be at least 1, not {workers}")
    own_lm, own_lexicon = model_file(models.OWN_LM), model_file(models.OWN_DICTIONARY)
    folder = Path(output)
    utterances = find_utterances(audio, on_error)
    _check_output(folder, utterances, [text, lm, lexicon])
    transcripts = None if text is None else _read_text(text, utterances, on_error)
    dictionary = Lexicon(())  # the recogniser's own is slow to read, and seldom needed here
    if lexicon is not None or lm is not None or text is not None:
        dictionary = models.own_dictionary() if lexicon is None else models.load_dictionary(lexicon)

    with working_in(folder), _scratch(folder / ".scratch") as scratch:
        settings = worker.Settings(
            own_lm if lm is None else models.stage_lm(lm, scratch, dictionary),
            own_lexicon if lexicon is None else scratch / "dictionary",
            prune,
            scratch,
        )
        if lexicon is not None:
            write_lexicon(settings.dictionary, dictionary)
        words = {}
        if transcripts is not None:
            transcripts = respell(transcripts, dictionary)
            dictionary = add_missing(transcripts, dictionary)
            words = dict(_pronounced(transcripts, dictionary, on_error))
        decoding = Decoding(folder, settings, words, on_error)
        decoding.run(utterances, workers)
        if not (spans := {id: decoding.spans[id] for id in utterances if id in decoding.spans}):
            raise ScarfError("no utterance could be recognised, so nothing was written")

        for name in _FIRST_PASS + (() if transcripts is None else _ALIGNMENTS):
            _write_ctm(
                folder / f"{name}.ctm", {id: s[name] for id, s in spans.items() if name in s}
            )
        if transcripts is not None:
            with write_text(folder / "text") as file:
                for id in filter(transcripts.__contains__, spans):
                    file.write(transcript_text(id, transcripts[id], "text"))
        for id in utterances.keys() - spans.keys():  # an earlier run's would not match the rest
            decoding.lattice(id).unlink(missing_ok=True)
        if dictionary:
            write_lexicon(folder / "lexicon.txt", dictionary)
        else:
            models.copy(own_lexicon, folder / "lexicon.txt")
        if lm is None:
            models.share_own_lm(folder / "lm.arpa.gz")
        else:
            models.export_lm(settings.lm, folder / "lm.arpa.gz")

    aligned = sum(_ALIGNMENTS[0] in found for found in spans.values())
    log.info(
        "recognised %d of %d utterance(s)%s; wrote %s",
        *(len(spans), len(utterances), "" if text is None else f" and aligned {aligned}", folder),
    )
    return len(spans)


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """In the output folder, where the next run clears what a killed one leaves."""
    folder.mkdir(exist_ok=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _check_output(folder: Path, ids: Collection[str], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before the slow part, a folder that cannot be written or where work would be lost."""
    check_writable(folder, folder=True)
    outputs = {os.path.realpath(folder / name) for name in ("text", "lexicon.txt", "lm.arpa.gz")}
    for path in inputs:
        if path is not None and os.path.realpath(path) in outputs:
            raise ScarfError(f"{path}: this input would be overwritten; choose another folder")
    present = {path.name for path in (folder / "lattices").glob("[!.]*")}
    if others := present - {f"{id}{SUFFIX}" for id in ids}:
        raise ScarfError(
            f"{folder} holds the lattices of other audio ({listed(sorted(others))}), whose 1-best "
            "and alignments would be overwritten; choose another folder"
        )


def _read_text(path: PathLike, ids: Collection[str], on_error: OnError) -> Transcripts:
    transcripts = read_transcripts(path)
    names = {as_id(name): name for name in transcripts}
    if ids and not any(id in names for id in ids):
        raise ScarfError(
            f"{path}: none of its ids ({listed(sorted(transcripts))}) is that of an audio file "
            f"({listed(sorted(ids))}); start each line with the file's name, less its extension"
        )
    if unused := set(names).difference(ids):
        log.warning(
            "%s: %d transcript(s) have no audio: %s", path, len(unused), listed(sorted(unused))
        )
    found = {}
    for id in ids:
        try:
            if id not in names:
                raise UtteranceError(id, f"not aligned: {path} has no transcript of it; add one")
            found[id] = transcripts[id if id in transcripts else names[id]]
        except UtteranceError as error:
            report(error, on_error)
    return found


def _pronounced(
    transcripts: Transcripts, known: Lexicon, on_error: OnError
) -> Iterator[tuple[str, worker.Words]]:
    for id, text in transcripts.items():
        words = list(filter(is_spoken, text))
        if unknown := {word for word in words if word not in known}:
            reason = (
                f"not aligned: cannot guess how to say {listed(sorted(unknown))}; spell out "
                "numerals and symbols, or add them to a dictionary"
            )
            report(UtteranceError(id, reason), on_error)
        else:
            yield id, [(word, known[word]) for word in words]


def _write_ctm(path: Path, spans: Mapping[str, Sequence[Span]]) -> None:
    with write_text(path) as file:
        for id, found in spans.items():
            # An utterance in which nothing was heard must not look like one that is missing.
            found = found or [Span("<sil>", 0, 1)]
            frames = [(span.start + 1, span.start + span.frames) for span in found]
            file.writelines(ctm_lines(id, [s.label for s in found], frames, None, FRAME_SHIFT))
