"""The CTC search against flashlight-text and pyctcdecode: WER and time over each tool's beams.

    python -m venv peers && peers/bin/pip install 'numpy<2' flashlight-text pyctcdecode kenlm
    python -m benchmarks.ctc.search OUT/letters --peers peers/bin/python [--plot letters.png]

OUT is what the export scripts wrote. Each tool's weights are searched on dev, on a grid that
grows until its best point is inside it. Test is then decoded at each beam, and last by a CRF
that was trained on the lattices of the default search.
"""

import gzip
import itertools
import json
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import parser_for, print_table, run_script
from benchmarks.ctc.task import SPLITS, Task, best_words
from scarfpy.formats.lattices.scarf import encode

# Each weight's start and step. flashlight weighs the LM's log10, and the others its natural log.
WEIGHTS = {
    "scarfpy": {"lm_weight": (0.7, 0.2), "word_penalty": (0, 1), "letter_penalty": (1, 1)},
    "flashlight": {"lm_weight": (1.6, 0.4), "word_score": (0, 1)},
    "pyctcdecode": {"alpha": (0.5, 0.15), "beta": (1.5, 1), "unk_score_offset": (-10, 5)},
}
BEAMS = {
    "scarfpy": [
        {"beam": beam, "max_active": active, "lattice_beam": lattice}
        for beam, active, lattice in [
            *((4, 5, 1), (5, 10, 2), (6, 20, 3), (8, 40, 4), (10, 100, 5), (12, 300, 6)),
            (16, 2000, 10),
        ]
    ],
    "flashlight": [
        {"beam_size": size, "beam_size_token": tokens, "beam_threshold": threshold}
        for size, tokens, threshold in [
            *((5, 5, 10), (10, 5, 15), (20, 10, 12), (50, 10, 15), (100, 10, 20)),
            *((200, 20, 20), (400, 20, 25)),
        ]
    ],
    "pyctcdecode": [
        {"beam_width": width, "beam_prune_logp": prune, "token_min_logp": least}
        for width, prune, least in [(4, -5, -3), (16, -10, -5), (100, -10, -5)]
    ],
}
TUNING = {"scarfpy": 4, "flashlight": 3, "pyctcdecode": 1}  # which of the beams


def with_unknown(task):
    """The ARPA file, with the score that we give an unknown word. KenLM's would be -100."""
    text = gzip.decompress((task.data / "lm.arpa.gz").read_bytes())
    text = re.sub(rb"(?<=ngram 1=)\d+", lambda count: b"%d" % (int(count[0]) + 1), text, count=1)
    return text.replace(b"1-grams:\n", b"1-grams:\n%f\t<unk>\n" % task.lm.floor, 1)


class Tools:
    def __init__(self, task, python, work):
        self.task, self._runs = task, {}
        spell = task.search().vocabulary
        spellings = {word: [] for word in spell.words}
        for word in spellings:
            for units in task.lexicon[word] if task.lexicon else [word.upper()]:
                if set(units) <= set(task.units.labels):
                    spellings[word].append([task.units.labels.index(unit) for unit in units])
        told = {"labels": task.units.labels, "spellings": spellings, "lm": str(work / "lm.arpa")}
        Path(told["lm"]).write_bytes(with_unknown(task))
        for split in SPLITS:
            told[split] = str(work / f"{split}.npz")
            np.savez(told[split], **task.rows[split])
        command, pipe = [python, Path(__file__).with_name("peers.py")], subprocess.PIPE
        self.peers = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True)
        print(json.dumps(told), file=self.peers.stdin, flush=True)

    def run(self, tool, split, settings):
        """The WER and the CPU seconds. Ours include making each lattice and its file's text."""
        if tool == "scarfpy":
            search, start = self.task.search(**settings), time.process_time()
            found = self.task.found(split, search)
            for each in found.values():
                encode(each.lattice)
            words, seconds = best_words(found), time.process_time() - start
        else:
            print(json.dumps([tool, split, settings]), file=self.peers.stdin, flush=True)
            words, seconds = json.loads(self.peers.stdout.readline())
        return self.task.wer(split, words), seconds

    def tune(self, tool):
        """Move to the best neighbour until there is none: along each axis, or diagonally in the
        LM's weight and the words', which trade against each other.
        """
        axes = {
            n: axis
            for n, axis in WEIGHTS[tool].items()
            if not (self.task.lexicon and "letter" in n)
        }
        moves = [
            m
            for m in itertools.product((0, -1, 1), repeat=len(axes))
            if not (any(m[:2]) and any(m[2:]))
        ]
        tried, best = {}, None

        def weights(point):
            pairs = zip(axes.items(), point, strict=True)
            return {name: round(start + i * step, 2) for (name, (start, step)), i in pairs}

        while best != (best := min(tried, key=tried.get, default=(0,) * len(axes))):
            for point in {tuple(np.add(best, m).tolist()): 0 for m in moves}:
                if point not in tried and weights(point).get("letter_penalty", 0) >= 0:
                    settings = {**BEAMS[tool][TUNING[tool]], **weights(point)}
                    tried[point] = self.run(tool, "dev", settings)[0]
        print(f"{tool}: {weights(best)}, {tried[best]:.2f}% on dev; {len(tried)} tried", flush=True)
        return weights(best)


def compare(curves):
    """Rows for each tool and beam. A peer's have our least time at that WER or lower."""
    for tool, points in curves.items():
        for beams, (wer, seconds) in zip(BEAMS[tool], points, strict=True):
            ours = [s for w, s in curves["scarfpy"] if w <= wer and tool != "scarfpy"]
            ratio = f"{seconds / min(ours):.1f}" if ours else "" if tool == "scarfpy" else "none"
            setting = ", ".join(f"{value:g}" for value in beams.values())
            yield tool, setting, f"{wer:.2f}", f"{seconds:.2f}", ratio


def plot(curves, crf, title, path):
    from matplotlib.figure import Figure

    axes = Figure(figsize=(5.5, 3.6), layout="constrained").subplots()
    for (tool, points), marker in zip(curves.items(), "os^", strict=False):
        axes.plot(*np.transpose(points)[::-1], marker=marker, label=tool)
    axes.axhline(crf, color="grey", linestyle=":", label="scarfpy's CRF")
    axes.set(xscale="log", xlabel="CPU seconds", ylabel="WER, %", title=title)
    axes.legend()
    axes.figure.savefig(path, dpi=100)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("posteriors", type=Path)
    parser.add_argument("--peers", required=True, metavar="PYTHON")
    parser.add_argument("--every", type=int, default=1, help="take every Nth utterance")
    parser.add_argument("--weights", type=Path, help="a JSON file that keeps the tuned weights")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    task = Task(args.posteriors, args.every)
    names = [tool for tool in BEAMS if not (task.lexicon and tool == "pyctcdecode")]
    weights = json.loads(args.weights.read_text()) if args.weights and args.weights.exists() else {}
    with tempfile.TemporaryDirectory() as work:
        tools = Tools(task, args.peers, Path(work))
        with tools.peers:
            for tool in names:
                weights[tool] = weights.get(tool) or tools.tune(tool)
                if args.weights:
                    args.weights.write_text(json.dumps(weights))
            curves = {tool: [] for tool in names}
            for turn in itertools.zip_longest(*(BEAMS[tool] for tool in names)):
                for tool, beams in zip(names, turn, strict=True):
                    if beams:
                        curves[tool].append(tools.run(tool, "test", {**beams, **weights[tool]}))
    minutes = sum(map(len, task.rows["test"].values())) * 0.02 / 60
    print(f"test: {len(task.text['test'])} utterances, {minutes:.1f} minutes")
    print_table(["Tool", "Beams", "WER %", "CPU s", "Times our time"], compare(curves))

    search = task.search()  # as a user would: the CRF stands in for the grid search
    words, model = task.rescored({split: task.found(split, search) for split in SPLITS})
    crf = task.wer("test", words)
    print(f"\nCRF: {crf:.2f}%", {k: round(v, 2) for k, v in model.weights.items() if ":" not in k})
    if args.plot:
        plot(curves, crf, args.posteriors.name.capitalize(), args.plot)


if __name__ == "__main__":
    run_script(main)
