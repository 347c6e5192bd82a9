"""Compare `score` with sclite and jiwer, and `rover` with NIST's, on a corpus's real outputs.

    python -m benchmarks.results.scoring CORPUS --work DIR [--split dev]

CORPUS is laid out like the sample set. The systems that vote are three decodes of its lattices,
each under fixed weights. Needs jiwer and Debian's sctk.
"""

import re
import subprocess
from pathlib import Path

import jiwer

from benchmarks.common import parser_for, run_script
from scarfpy.corpus import Corpus
from scarfpy.crf.search.batch import decode
from scarfpy.data.words import NON_WORDS
from scarfpy.evaluation.files import Scorer
from scarfpy.evaluation.rover import ALPHA, NULL_CONFIDENCE
from scarfpy.evaluation.rover_files import rover_files
from scarfpy.formats.lm.files import read_lm
from scarfpy.formats.transcripts.hypotheses import write_hypotheses
from scarfpy.formats.transcripts.reading import read_transcripts

SYSTEMS = {
    "balanced": {"am": 0.05, "lm": 0.45, "word": -0.3, "silence": -0.5, "baseline": 0.15},
    "lm-heavy": {"am": 0.04, "lm": 0.6, "word": -0.1, "silence": -0.5},
    "am-heavy": {"am": 0.07, "lm": 0.35, "word": -0.8, "silence": -0.5},
}


def sctk(*arguments: object) -> str:
    command = ["sctk", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def show(name: str, text: Path, stm: Path, ctm: Path) -> None:
    ours, by_sclite = Scorer(text).score(ctm), Scorer(stm).score(ctm)
    references, hypotheses = read_transcripts(text), read_transcripts(ctm)
    counts = jiwer.process_words(
        *(
            [" ".join(NON_WORDS.strip(side.get(id, ()))) for id in references]
            for side in (references, hypotheses)
        )
    )
    table = sctk("sclite", "-r", stm, "stm", "-h", ctm, "ctm", "-D", "-o", "rsum", "stdout")
    total = re.findall(r"-?[\d.]+", re.findall(r"\| +Sum .*", table)[0])
    nce = "" if by_sclite.nce is None else f"  NCE {by_sclite.nce:.3f}, sclite {total[-1]}"
    print(
        f"{name:<28} WER {ours.wer:.2f}  errors {ours.errors}, "
        f"jiwer {counts.substitutions + counts.deletions + counts.insertions}; "
        f"with --sclite {by_sclite.errors}, sclite {total[6]}{nce}"
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--work", type=Path, required=True)
    parser.add_argument("--split", default="test")
    parser.add_argument("--lm", type=Path, help="default: CORPUS/lm.arpa.gz")
    arguments = parser.parse_args()
    data, work = arguments.corpus / arguments.split, arguments.work / arguments.split
    work.mkdir(parents=True, exist_ok=True)
    text, stm = data / "text", work / "ref.stm"
    references = sorted(read_transcripts(text).items())
    stm.write_text("".join(f"{id} 1 all 0 9999 {' '.join(words)}\n" for id, words in references))
    show("first pass", text, stm, data / "baseline.ctm")

    lm = read_lm(arguments.lm or arguments.corpus / "lm.arpa.gz")
    utterances = sorted(
        Corpus(data / "lattices", baseline=data / "baseline.ctm"), key=lambda u: u.id
    )
    paths = [work / f"{name}.ctm" for name in SYSTEMS]
    for path, weights in zip(paths, SYSTEMS.values(), strict=True):
        hypotheses = decode(weights, utterances, lm=lm, confidences=True, threads=1)
        write_hypotheses(path, hypotheses, format="ctm")
        show(path.stem, text, stm, path)

    voted = work / "voted.ctm"
    for alpha in (1, ALPHA):
        rover_files(paths, voted, alpha=alpha)
        show(f"scarfpy rover, alpha {alpha}", text, stm, voted)
        inputs = [part for path in paths for part in ("-h", path, "ctm")]
        sctk(
            "rover", *inputs, "-o", voted, "-m", "avgconf", "-a", alpha, "-c", NULL_CONFIDENCE, "-s"
        )
        # NIST's rover averages times, which can put words out of order; sclite would not sort them.
        show(f"sctk rover, alpha {alpha}", text, stm, voted)


if __name__ == "__main__":
    run_script(main)
