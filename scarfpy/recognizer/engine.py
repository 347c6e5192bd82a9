"""PocketSphinx on one utterance: the word pass, the phone loop and forced alignment.

A decoder carries state from one utterance to the next, which would make results depend on their
order. The phone loop and the aligner load in milliseconds and are made afresh; the word decoder
is slow to load, so it is reset. A failure is a RuntimeError, as in PocketSphinx itself.
"""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scarfpy.data.arpabet import PHONES
from scarfpy.data.lexicon import Pronunciation
from scarfpy.data.words import NON_WORDS, strip_variant
from scarfpy.errors import require
from scarfpy.recognizer.pruning import prune_slf

RATE = 16000

# Each frame's search for the nearest Gaussians starts from those of the frame before, even across
# utterances, and that decides ties. Decoding this first gives every utterance the same past.
_PRIMER = (np.arange(RATE // 10) ** 2 % 2003 - 1001).astype(np.int16).tobytes()

# The default beams lose the transcript's path in noisy speech; a wider search is then tried.
_ALIGNMENT_BEAMS = (1e-80, 1e-300)


class Span(NamedTuple):
    """A word or phone. `start` counts frames from 0, as PocketSphinx does."""

    label: str
    start: int
    frames: int


def model_file(name: str) -> Path:
    """A file of the US English model in the PocketSphinx wheel."""
    return Path(require("pocketsphinx", "asr").get_model_path("en-us")) / name


class WordDecoder:
    """Makes lattices with an LM (plain ARPA or a Sphinx binary) and a Sphinx dictionary."""

    def __init__(self, lm: Path, dictionary: Path, scratch: Path) -> None:
        self._scratch = scratch
        self._decoder = _decoder(lm=str(lm), dict=str(dictionary))

    def decode(self, pcm: bytes, prune: float) -> tuple[str, list[Span]]:
        """The lattice as SLF text, and the words of the 1-best."""
        decoder = self._decoder
        _search(decoder, _PRIMER)
        _search(decoder, pcm)
        best = _segments(decoder)
        decoder.get_prob()  # fills in the links' posteriors
        lattice = decoder.get_lattice()
        if not best or lattice is None:
            raise RuntimeError("no path reached the end of the audio")
        with tempfile.TemporaryDirectory(dir=self._scratch) as folder:
            path = Path(folder) / "lattice.slf"
            lattice.write_htk(str(path))
            slf = path.read_text(encoding="utf-8")
        pruned = prune_slf(slf, prune, [(span.label, span.start) for span in best])
        return pruned, [span for span in best if span.label not in NON_WORDS]


def decode_phones(pcm: bytes) -> list[Span]:
    """A context-independent phone loop under a phone trigram, without silence and noise."""
    phone_lm = str(model_file("en-us-phone.lm.bin"))
    decoder = _decoder(allphone=phone_lm, lw=2.0, beam=1e-20, pbeam=1e-20)
    _search(decoder, pcm)
    return [span for span in _segments(decoder) if span.label in PHONES]


def align(
    pcm: bytes, words: Sequence[tuple[str, Sequence[Pronunciation]]]
) -> tuple[list[Span], list[Span]]:
    """The spans of the words, each given with its pronunciations, and of phones and silences."""
    # Words go by number, so that no spelling can be taken for a filler or a variant.
    names = [f"w{i}" for i in range(len(words))]
    spelling = {name: word for name, (word, _) in zip(names, words, strict=True)}
    for beam in _ALIGNMENT_BEAMS:
        decoder = _decoder(bestpath=False, beam=beam, pbeam=beam, wbeam=beam)
        for name, (_, variants) in zip(names, words, strict=True):
            for i, phones in enumerate(variants):
                decoder.add_word(f"{name}({i + 1})" if i else name, " ".join(phones), False)
        decoder.set_align_text(" ".join(names) or "<sil>")
        _search(decoder, pcm)
        if [span.label for span in _segments(decoder) if span.label in spelling] != names:
            continue
        try:
            decoder.set_alignment()
            _search(decoder, pcm)
        except RuntimeError:
            continue
        alignment = decoder.get_alignment()
        spoken = [span for span in _entries(alignment.words()) if span.label in spelling]
        return [s._replace(label=spelling[s.label]) for s in spoken], _entries(alignment.phones())
    raise RuntimeError("the transcript does not fit the audio; check that they belong together")


def _decoder(**settings: Any) -> Any:
    defaults = {"hmm": str(model_file("en-us")), "lm": None, "dict": None, "loglevel": "FATAL"}
    return require("pocketsphinx", "asr").Decoder(**(defaults | settings))


def _search(decoder: Any, pcm: bytes) -> None:
    decoder.reinit_feat()  # forgets the noise estimate and the cepstral mean
    decoder.start_utt()
    try:
        decoder.process_raw(pcm, full_utt=True)
    finally:
        decoder.end_utt()


def _segments(decoder: Any) -> list[Span]:
    return [
        Span(strip_variant(s.word), s.start_frame, s.end_frame - s.start_frame + 1)
        for s in decoder.seg() or ()
    ]


def _entries(entries: Iterable[Any]) -> list[Span]:
    return [Span(strip_variant(entry.name), entry.start, entry.duration) for entry in entries]
