"""The tables of the landmark page: our figures beside those of Jansen and Niyogi (2008).

    SCARFPY_SHARED=DIR python -m benchmarks.detectors.landmarks landmark.det

The detector must have been fitted on DIR/corpora/librispeech/train. Its first fold, which writes
the streams, is measured on test. Dev trains the decoder of reference regions and sets the tuned
rivals' thresholds and penalties.
"""

from pathlib import Path

import numpy as np

from benchmarks.common import corpus, parser_for, print_table, run_script
from scarfpy.data.alignment import align, edit_distance
from scarfpy.detectors import Dataset, load_detector, speaker_features
from scarfpy.detectors.common.measures import correct_segments
from scarfpy.detectors.common.spans import is_word
from scarfpy.detectors.core.recording import by_speaker
from scarfpy.detectors.landmark import baseline, picking, regions
from scarfpy.detectors.landmark.classes import CLASSES, QUIET, SONORANTS, TICK, among, reference
from scarfpy.detectors.landmark.decoding import WIDTHS, Decoder, Heard, fit_decoder, in_time_order
from scarfpy.detectors.landmark.inputs import high_energy

HMM_STRIDE = 2  # the HMMs learn from every second utterance of the fold's speakers
PAPER_MISSES = dict(zip(CLASSES, [14.4, 27.1, 9.8, 11.1, 17.2, 5.5], strict=True))
PAPER_COVERAGE = {"sonorant": "98.5 / 95.0 / 82.1", "obstruent": "95.4 / 89.3 / 68.7"}
PAPER_REGIONS = {
    "naive": (42.0, 25.5),
    "probabilistic": (77.0, 53.0),
    "best of 2": (89.2, 85.1),
    "best of 3": (93.8, 95.1),
}


class Split:
    def __init__(self, model, folder):
        self.speakers = by_speaker(Dataset(folder).examples())
        self.examples = [e for group in self.speakers.values() for e in group]
        self.tracks = [found for group in self.speakers.values() for found in model.tracks(group)]
        self.found = [model.pick(tracks) for tracks in self.tracks]
        self.heard = [Heard(*regions.segment(*found)) for found in self.found]
        self.references = [
            reference(e.phones, model.classes, high_energy(e.audio)) for e in self.examples
        ]
        self.truth = [model.classes.spell(e.phones.units) for e in self.examples]

    def on_reference_regions(self):
        """The detectors' landmarks, with true sonority and a vowel at each true vowel's centre."""
        heard = []
        for found, truth in zip(self.found, self.references, strict=True):
            sonority = regions.runs(picking.sonorant_ticks(truth, int(truth.length // TICK)))
            centres = ((truth.spans.start + truth.spans.stop) / 2)[truth.spans.kind == "V"]
            peaks = {**found.peaks, "V": picking.Peaks(centres, np.ones(len(centres)))}
            heard.append(Heard(*regions.segment(sonority, peaks)))
        return heard


def measure(truth, found):
    """Accuracy, correct, insertions, deletions and substitutions, in % of the reference."""
    counts = np.zeros(4)
    for said, heard in zip(truth, found, strict=True):
        for i, j in align(said, heard):
            counts[1 if i is None else 2 if j is None else 0 if said[i] == heard[j] else 3] += 1
    rates = 100 * counts / sum(map(len, truth))
    return [rates[0] - rates[1], *rates]


def names(tokens):
    return [name for _, name in tokens]


def segmenter(test):
    wrong, speech, shares = [], [], {True: [], False: []}
    for (runs, _), truth in zip(test.found, test.references, strict=True):
        times = np.arange(TICK / 2, truth.length, TICK)
        wrong.append(runs.kind[runs.at(times)] != picking.sonorant_ticks(truth, len(times)))
        speech.append(truth.classes_at(times) != QUIET)
        start, stop, kind = (column[truth.spans.kind != QUIET, None] for column in truth.spans)
        overlap = np.minimum(stop, runs.stop) - np.maximum(start, runs.start)
        sonorant = among(kind, SONORANTS)
        share = (overlap / (stop - start) * (sonorant == runs.kind)).max(axis=1)
        for side in shares:
            shares[side] += share[sonorant[:, 0] == side].tolist()
    wrong, speech = np.concatenate(wrong), np.concatenate(speech)
    rows = [["frame error", 6.4, 100 * wrong.mean()]]
    rows.append(["the same without pauses and closures", "", 100 * wrong[speech].mean()])
    for (name, paper), share in zip(PAPER_COVERAGE.items(), shares.values(), strict=True):
        ours = " / ".join(f"{100 * np.mean(np.array(share) >= s):.1f}" for s in (0.1, 0.5, 0.9))
        rows.append([f"{name} phones with 10 / 50 / 90% in one right region", paper, ours])
    print_table(["Segmenter", "Paper", "Here"], rows)


def detectors(model, test):
    """Every peak counts here, so that a threshold can be chosen for the comparison."""
    floor = {**model.state["thresholds"], **dict.fromkeys(CLASSES, -np.inf)}
    found = [model.pick(tracks, floor) for tracks in test.tracks]
    raw, kept = (
        [picking.tally(c, [x[c] for x in landmarks], test.references) for c in CLASSES]
        for landmarks in ([f.peaks for f in found], [regions.segment(*f)[1] for f in found])
    )

    def equal_error(tally):
        return 100 * np.mean(tally.rates(tally.threshold()))

    def spurious_at(tally, missed):
        return 100 * tally.rates(tally.best[int(missed / 100 * len(tally.best))])[1]

    own = [t.rates(model.state["thresholds"][c]) for c, t in zip(CLASSES, kept, strict=True)]
    rows = {
        "missed, paper": PAPER_MISSES.values(),
        "spurious here, when as many are missed": map(spurious_at, raw, PAPER_MISSES.values()),
        "equal error here": map(equal_error, raw),
        "the same after the segmenter": map(equal_error, kept),
        "missed, as fitted": (100 * missed for missed, _ in own),
        "spurious, as fitted": (100 * false for _, false in own),
    }
    print_table(["Detector", *CLASSES[:-1], "sil"], ([name, *row] for name, row in rows.items()))


def ties(model, test, lexicon):
    """Of the pairs of a right and a wrong word over the same frames."""
    signs = {"": [], "psd": []}
    for group in test.speakers.values():
        for example, evidence in zip(group, model.detect(group, lexicon), strict=True):
            segments = example.segments
            right = correct_segments(segments, example.words)
            rows = np.flatnonzero(right)[:, None]
            same = (segments.start == segments.start[rows]) & (segments.end == segments.end[rows])
            one, other = np.nonzero(same & is_word(segments) & ~right)
            for key, found in signs.items():
                values = evidence.annotations[key]
                found += np.sign(np.round(values[rows[one, 0]] - values[other], 4)).tolist()
    rows = [[100 * found.count(s) / len(found) for s in (1, 0, -1)] for found in signs.values()]
    header = [f"{len(signs[''])} pairs", "Right one higher", "Tied", "Lower"]
    print_table(header, [["`landmark`", *rows[0]], ["`landmark_psd`", *rows[1]]])


def region_decoding(dev, test):
    decoder = Decoder(fit_decoder(dev.on_reference_regions(), dev.references, WIDTHS))
    rows = {kind: [] for kind in regions.HOLDS}
    for heard, truth in zip(test.on_reference_regions(), test.references, strict=True):
        strings, naive = regions.true_strings(heard.pieces, truth), in_time_order(heard.landmarks)
        pieces = zip(*heard.pieces, strings, decoder.nbest(heard, 3), strict=True)
        for start, stop, kind, string, ranked in pieces:
            if kind != regions.VOWEL:
                said = string.replace(QUIET, "")
                guesses = ["".join(c for time, c in naive if start <= time < stop and c != "V")]
                errors = [edit_distance(said, g) for g in guesses + [s for s, _ in ranked]]
                rows[kind].append([len(said), errors[0], *np.minimum.accumulate(errors[1:])])
    totals = np.array([np.sum(found, axis=0) for found in rows.values()])
    accuracy = (100 - 100 * totals[:, 1:] / totals[:, :1]).T
    print_table(
        ["Regions", "Obstruent, paper", "Here", "Intervocalic, paper", "Here"],
        [
            [name, paper[0], ours[0], paper[1], ours[1]]
            for (name, paper), ours in zip(PAPER_REGIONS.items(), accuracy, strict=True)
        ],
    )


def naive(model, split, margins):
    """Naive integration, with each detector's threshold raised by its margin."""
    levels = {name: model.state["thresholds"][name] + margins.get(name, 0) for name in CLASSES}
    strong = ({c: h.landmarks[c].above(levels[c]) for c in CLASSES} for h in split.heard)
    return [names(in_time_order(landmarks)) for landmarks in strong]


def best_margins(model, dev):
    margins = {}
    for name in "PFANV":
        errors = {
            margin: sum(map(edit_distance, dev.truth, naive(model, dev, {**margins, name: margin})))
            for margin in (0, 0.25, 0.5, 0.75, 1, 1.5)
        }
        margins[name] = min(errors, key=errors.get)
    return margins


def end_to_end(model, train, dev, test):
    decoded = [names(model.decoder.tokens(heard)) for heard in test.heard]
    yield ["landmarks, probabilistic", 70.3, *measure(test.truth, decoded)]
    yield ["landmarks, naive", "", *measure(test.truth, naive(model, test, {}))]
    tuned = naive(model, test, best_margins(model, dev))
    yield ["the same with tuned thresholds", "", *measure(test.truth, tuned)]
    groups = test.speakers.values()
    mfcc = [m for group in groups for m in speaker_features([e.audio for e in group], "mfcc")]
    for units, paper in [("classes", 65.5), ("phones", 69.0)]:
        state = baseline.fit_hmm(train, dev.examples, model.classes, phones=units == "phones")
        hmm = baseline.ClassHmm(state)
        rows = [(f"HMM of {units}", paper, 0.0)]
        rows.append((f"the same with a tuned penalty ({hmm.penalty:g})", "", hmm.penalty))
        for name, theirs, penalty in rows:
            yield [name, theirs, *measure(test.truth, [hmm.decode(m, penalty).units for m in mfcc])]


def main():
    parser = parser_for(__doc__)
    parser.add_argument("model", type=Path, help="a landmark detector, fitted on train")
    args = parser.parse_args()
    data = corpus("librispeech")
    fitted = load_detector(args.model)
    model, examples = fitted.folds[0], Dataset(data / "train").examples()
    train = [e for e in examples if len(fitted.folds) == 1 or fitted.fold_of[e.speaker]]
    dev, test = Split(model, data / "dev"), Split(model, data / "test")
    print(f"test: {len(test.examples)} utterances, {sum(map(len, test.truth))} phones")
    print(f"HMMs: {len(train[::HMM_STRIDE])} utterances of {len(by_speaker(train))} speakers")
    segmenter(test)
    detectors(model, test)
    ties(model, test, Dataset(data / "test").lexicon)
    region_decoding(dev, test)
    header = ["System", "Paper", "Accuracy", "Correct", "Inserted", "Deleted", "Substituted"]
    print_table(header, end_to_end(model, train[::HMM_STRIDE], dev, test))


if __name__ == "__main__":
    run_script(main)
