"""A first pass over a set of recordings, into a folder that `train` and `decode` can read."""

import logging
import os
import tempfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.formats.common.output import check_writable, write_text
from scarfpy.formats.common.text import normalize, split_fields
from scarfpy.formats.lexicon import write_lexicon
from scarfpy.formats.transcripts.ctm import ctm_lines
from scarfpy.formats.transcripts.reading import read_transcripts, transcript_text
from scarfpy.frontends.audio import find_audio
from scarfpy.progress import progress
from scarfpy.recognizer import models, worker
from scarfpy.recognizer.engine import Span, model_file
from scarfpy.recognizer.transcripts import Transcripts, add_missing, is_spoken, respell

log = logging.getLogger(__name__)

_SUFFIX = ".slf.gz"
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

    `audio` is a file, a folder or a `wav.scp`. The folder `output` gets `lattices/ID.slf.gz`,
    `baseline.ctm`, `phones.ctm`, `lexicon.txt` and `lm.arpa.gz`; with the transcripts `text`, also
    `text`, `align-words.ctm` and `align-phones.ctm`. Transcripts never affect recognition.

    `lm` (ARPA or a Sphinx binary) and `lexicon` replace the recogniser's own. Links with a
    posterior of at most `prune` are dropped, unless on the 1-best; 0 keeps all. `workers` is the
    number of processes, and does not change the result. An utterance that cannot be aligned goes
    to `on_error`, but keeps its lattice, 1-best and phones.
    """
    if not 0 <= prune <= 1:
        raise ScarfError(f"prune is a posterior probability, from 0 to 1, not {prune}")
    if workers < 1:
        raise ScarfError(f"workers must be at least 1, not {workers}")
    own_lm, own_lexicon = model_file("en-us.lm.bin"), model_file("cmudict-en-us.dict")
    folder = Path(output)
    files = _find_utterances(audio, on_error)
    _check_output(folder, files, [text, lm, lexicon])
    transcripts = None if text is None else _read_text(text, files, on_error)
    dictionary = models.load_dictionary(lexicon or own_lexicon)

    with tempfile.TemporaryDirectory(prefix="scarfpy-") as scratch:
        settings = worker.Settings(
            own_lm if lm is None else models.stage_lm(lm, Path(scratch), dictionary),
            own_lexicon if lexicon is None else Path(scratch) / "dictionary",
            prune,
        )
        if lexicon is not None:
            write_lexicon(settings.dictionary, dictionary)
        if transcripts is not None:
            transcripts = respell(transcripts, dictionary)
            dictionary = add_missing(transcripts, dictionary)
        jobs = [_job(id, path, transcripts, dictionary, on_error) for id, path in files.items()]
        spans = _decode(jobs, settings, workers, folder, on_error)
        if not spans:
            raise ScarfError("no utterance could be recognised, so nothing was written")

        for name in _FIRST_PASS + (() if transcripts is None else _ALIGNMENTS):
            _write_ctm(
                folder / f"{name}.ctm", {id: s[name] for id, s in spans.items() if name in s}
            )
        if transcripts is not None:
            with write_text(folder / "text") as file:
                for id in filter(transcripts.__contains__, spans):
                    file.write(transcript_text(id, transcripts[id], "text"))
        for id in files.keys() - spans.keys():  # an earlier run's would not match the other files
            (folder / "lattices" / f"{id}{_SUFFIX}").unlink(missing_ok=True)
        write_lexicon(folder / "lexicon.txt", dictionary)
        models.export_lm(settings.lm, folder / "lm.arpa.gz")

    aligned = sum(_ALIGNMENTS[0] in found for found in spans.values())
    log.info(
        "recognised %d of %d utterance(s)%s; wrote %s",
        *(len(spans), len(files), "" if text is None else f" and aligned {aligned}", folder),
    )
    return len(spans)


def _find_utterances(audio: PathLike, on_error: OnError) -> dict[str, Path]:
    """Audio files in order of id, for the ids that can name a file and be a field of a line."""
    files = {}
    for name, path in sorted(find_audio(audio, on_error=on_error).items()):
        id = normalize(name)
        usable = split_fields(id) == [id] and id.isprintable() and len(id.encode()) <= 240
        if usable and id[0] not in ".;#" and not {"/", "\\"} & set(id) and id not in files:
            files[id] = path
        else:
            reason = (
                "an id must be unique, at most 240 bytes long and free of spaces and slashes, and "
                "cannot start with . ; or #. Rename the file, or give it an id in a wav.scp"
            )
            report(UtteranceError(name, reason), on_error)
    return files


def _check_output(folder: Path, ids: Collection[str], inputs: Iterable[PathLike | None]) -> None:
    """Refuse, before the slow part, a folder that cannot be written or where work would be lost."""
    check_writable(folder, folder=True)
    outputs = {os.path.realpath(folder / name) for name in ("text", "lexicon.txt", "lm.arpa.gz")}
    for path in inputs:
        if path is not None and os.path.realpath(path) in outputs:
            raise ScarfError(f"{path}: this input would be overwritten; choose another folder")
    present = {path.name for path in (folder / "lattices").glob("[!.]*")}
    if others := present - {f"{id}{_SUFFIX}" for id in ids}:
        raise ScarfError(
            f"{folder} holds the lattices of other audio ({listed(sorted(others))}), whose 1-best "
            "and alignments would be overwritten; choose another folder"
        )


def _read_text(path: PathLike, ids: Collection[str], on_error: OnError) -> Transcripts:
    transcripts = read_transcripts(path)
    if ids and not any(id in transcripts for id in ids):
        raise ScarfError(
            f"{path}: none of its ids ({listed(sorted(transcripts))}) is that of an audio file "
            f"({listed(sorted(ids))}); start each line with the file's name, less its extension"
        )
    if unused := set(transcripts).difference(ids):
        log.warning(
            "%s: %d transcript(s) have no audio: %s", path, len(unused), listed(sorted(unused))
        )
    found = {}
    for id in ids:
        try:
            if id not in transcripts:
                raise UtteranceError(id, f"not aligned: {path} has no transcript of it; add one")
            found[id] = transcripts[id]
        except UtteranceError as error:
            report(error, on_error)
    return found


def _job(
    id: str,
    audio: Path,
    transcripts: Transcripts | None,
    known: Lexicon,
    on_error: OnError,
) -> worker.Job:
    if transcripts is None or id not in transcripts:
        return worker.Job(id, audio, None)
    words = list(filter(is_spoken, transcripts[id]))
    if unknown := {word for word in words if word not in known}:
        reason = (
            f"not aligned: cannot guess how to say {listed(sorted(unknown))}; spell out "
            "numerals and symbols, or add them to a dictionary"
        )
        report(UtteranceError(id, reason), on_error)
        return worker.Job(id, audio, None)
    return worker.Job(id, audio, [(word, known[word]) for word in words])


def _decode(
    jobs: Sequence[worker.Job],
    settings: worker.Settings,
    workers: int,
    folder: Path,
    on_error: OnError,
) -> dict[str, dict[str, list[Span]]]:
    """Write each lattice as it comes, and return the spans of the utterances that have one."""
    log.info("recognising %d utterance(s)", len(jobs))
    spans = {}
    with closing(worker.run(jobs, settings, workers)) as results:
        for result, job in zip(progress(results, "recognising", len(jobs)), jobs, strict=True):
            if result.lattice is not None:
                with write_text(folder / "lattices" / f"{job.id}{_SUFFIX}") as file:
                    file.write(result.lattice)
                spans[job.id] = result.spans
            if result.failure is not None:
                stage = "recognised" if result.lattice is None else "aligned"
                report(UtteranceError(job.id, f"not {stage}: {result.failure}"), on_error)
    return spans


def _write_ctm(path: Path, spans: Mapping[str, Sequence[Span]]) -> None:
    with write_text(path) as file:
        for id, found in spans.items():
            # An utterance in which nothing was heard must not look like one that is missing.
            found = found or [Span("<sil>", 0, 1)]
            frames = [(span.start + 1, span.start + span.frames) for span in found]
            file.writelines(ctm_lines(id, [s.label for s in found], frames, None, FRAME_SHIFT))
