"""Segmental conditional random fields for rescoring speech recognition lattices.

The names below are the public API; docs/reference/api.md describes them. Each is imported on
first use, so that the command line starts quickly.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "adaptation.fitting": ["adapt"],
    "adaptation.transcribing": ["transcribe"],
    "aligning": ["align", "align_lattices"],
    "annotation": ["annotate"],
    "autograd": ["SegmentalLoss"],
    "corpus": ["Corpus"],
    "crf.search.batch": ["decode"],
    "crf.search.explanation": ["explain"],
    "crf.model": ["Model"],
    "crf.learn.train": ["train"],
    "ctc.posteriors": ["Posteriors"],
    "data.hypothesis": ["Hypothesis"],
    "data.lattice": ["Lattice"],
    "data.lattice_free": ["AllSegments"],
    "data.lexicon": ["Lexicon"],
    "data.ngram": ["NgramModel"],
    "data.stream": ["Stream"],
    "data.transcript": ["Transcript"],
    "data.utterance": ["Utterance"],
    "data.words": ["NonWords"],
    "errors": ["ScarfError", "UtteranceError"],
    "estimator": ["SegmentalCRF"],
    "evaluation.plot": ["plot_utterance"],
    "evaluation.report": ["write_report"],
    "evaluation.scoring": ["oracle_score", "score"],
    "evaluation.wer": ["Score", "compare"],
    "experiment": ["run_experiment"],
    "features.protocol": ["Observations"],
    "formats.annotations": ["write_annotations"],
    "formats.transcripts.hypotheses": ["write_hypotheses"],
    "formats.lattices.reading": ["read_lattices", "write_lattices"],
    "formats.terms": ["read_terms"],
    "lm.rare": ["rare_terms"],
    "formats.lexicon": ["read_lexicon"],
    "formats.lm.files": ["read_lm"],
    "formats.transcripts.streams": ["read_streams", "write_streams"],
    "formats.transcripts.reading": ["read_timed_transcripts", "read_transcripts"],
    "formats.lm.arpa_writer": ["write_arpa"],
    "lm.estimate": ["train_lm"],
    "lm.mixing": ["mix_lms"],
    "neural.lm": ["NeuralLM"],
    "recognizer": ["recognize"],
    "recognizer.whisper.batch": ["recognize_whisper"],
    "recognizer.whisper.model": ["Whisper"],
    "sample": ["sample_folder"],
    "searching": ["search"],
}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name not in _HOME:
        raise AttributeError(f"module 'scarfpy' has no attribute {name!r}")
    return getattr(importlib.import_module(f"scarfpy.{_HOME[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
