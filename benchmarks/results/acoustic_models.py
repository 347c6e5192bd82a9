"""Fitted tdnns side by side on LibriSpeech: word boundaries, and WER when rescoring.

    SCARFPY_SHARED=DIR python -m benchmarks.results.acoustic_models MODEL... [--test]

Boundaries are those of dev's transcripts, against the corpus's own alignments. The CRF has the LM,
the first pass's scores and 1-best, and the model's two annotations. Each half of dev's speakers is
decoded by a CRF fitted on the other half, and test by one fitted on all of dev.
"""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

import scarfpy
from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy.detectors import Dataset, load_detector
from scarfpy.detectors.common.align import ArcAligner
from scarfpy.detectors.common.hmm import force_align


def boundary_errors(detector, data):
    """In milliseconds, of every word's start and end."""
    examples = {example.id: example for example in data.examples(["audio", "words"])}
    spelling, errors = detector.pronouncer(data.lexicon), []
    for recording, heard in detector.hear(examples.values(), data.lexicon):
        truth = examples[recording.id].words
        found = force_align(ArcAligner(heard.states, spelling), heard.scores, truth.units).words
        errors += [found.start - truth.start, found.end - truth.end]
    return 10 * np.abs(np.concatenate(errors))


def judged(detector, data):
    """Each utterance's speaker, and the utterance with the detector's annotations."""
    text = scarfpy.read_transcripts(data.paths["text"])
    for recording, evidence in detector.detect(data.recordings(), data.lexicon):
        of_arc = recording.segments.of_arc
        values = {f"tdnn{key}": found[of_arc] for key, found in evidence.annotations.items()}
        lattice = recording.lattice.annotate(values)
        yield recording.speaker, scarfpy.Utterance(lattice, text[recording.id], recording.baseline)


def rescore(fitting, others, lm):
    blind = [replace(utterance, text=None) for utterance in others]
    return list(scarfpy.decode(scarfpy.train(fitting, lm=lm), blind, lm=lm))


def row(path, splits, lm):
    detector = load_detector(path)
    errors = boundary_errors(detector, splits[0])
    dev, *test = (list(judged(detector, data)) for data in splits)
    half = sorted({speaker for speaker, _ in dev})[::2]
    a, b = ([u for speaker, u in dev if (speaker in half) == side] for side in (True, False))
    found = [rescore(a, b, lm) + rescore(b, a, lm)]
    found += [rescore(a + b, [u for _, u in pairs], lm) for pairs in test]
    texts = (scarfpy.read_transcripts(data.paths["text"]) for data in splits)
    wers = [f"{scarfpy.score(*pair).wer:.2f}" for pair in zip(texts, found, strict=True)]
    return [path.stem, errors.mean(), *(100 * np.mean(errors <= ms) for ms in (20, 50)), *wers]


def main():
    parser = parser_for(__doc__)
    parser.add_argument("models", type=Path, nargs="+")
    parser.add_argument("--lm", help="the corpus's LM, compiled")
    parser.add_argument("--test", action="store_true", help="score the test split too")
    args = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    folder, names = corpus("librispeech"), ["dev", "test"][: 1 + args.test]
    splits = [Dataset(folder / name) for name in names]
    lm = scarfpy.read_lm(args.lm or folder / "lm.arpa.gz")
    header = ["Model", "Boundary error, ms", "Within 20 ms, %", "Within 50 ms, %"]
    header += [f"{name.title()} WER %" for name in names]
    print_table(header, (row(path, splits, lm) for path in args.models))


if __name__ == "__main__":
    run_script(main)
