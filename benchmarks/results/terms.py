"""What a list of terms does to the errors on its words, and on the others.

    python -m benchmarks.results.terms CORPUS WORK

WORK is that of `scarfpy run benchmarks/librispeech.toml`, whose stage `joined` is done again with
a list, in WORK-terms. The list has the rare words of dev and of test, among ten times as many
distractors. The CRF is trained on dev, and dev's figures are cross-validated.
"""

import shutil
import tomllib
from pathlib import Path

import tomli_w
from rapidfuzz.distance import Levenshtein

import scarfpy
from benchmarks.common import parser_for, print_table, run_script

EXPERIMENT = Path(__file__).parents[1] / "librispeech.toml"
STAGE = "joined"


def errors(text, words, terms):
    """The errors on listed words and on others. An insertion counts by the word inserted."""
    counts = [0, 0]
    for id, said in text.items():
        for step in Levenshtein.editops(list(said), list(words[id])):
            word = words[id][step.dest_pos] if step.tag == "insert" else said[step.src_pos]
            counts[[word] not in terms] += 1
    return counts


def run_with(terms, corpus, work, threads):
    (work / "terms.txt").write_text("".join(f"{word}\n" for (word,) in terms))
    tables = tomllib.loads(EXPERIMENT.read_text())
    stage = tables["stages"][STAGE]
    tables["data"] = {"terms": str(work.absolute() / "terms.txt")}
    tables["stages"] = {"flat": stage | {"train": {"drop": ["term_rarity"]}}, STAGE: stage}
    del tables["detectors"]["adapted"]
    (work / "terms.toml").write_text(tomli_w.dumps(tables))
    scarfpy.run_experiment(work / "terms.toml", corpus, work, threads=threads)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--splits", nargs="+", default=["dev", "test"], help="those to print")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    texts = {s: scarfpy.read_transcripts(args.corpus / s / "text") for s in ("dev", "test")}
    said = [words for text in texts.values() for words in text.values()]
    terms = scarfpy.rare_terms(said, scarfpy.read_lm(args.corpus / "lm.arpa.gz"))
    work = args.work.with_name(f"{args.work.name}-terms")
    if not work.exists():
        shutil.copytree(args.work, work)  # so that no detector is fitted again
    run_with(terms, args.corpus, work, args.threads)
    systems = {
        "no list": args.work / "stages" / STAGE,
        "list, without `term_rarity`": work / "stages/flat",
        "list": work / "stages" / STAGE,
    }
    print(f"{len(terms):,} terms")
    for split in args.splits:
        listed = [[word] in terms for words in texts[split].values() for word in words]
        sizes = sum(listed), listed.count(False), len(listed)
        rows = []
        for name, folder in systems.items():
            counts = errors(texts[split], scarfpy.read_transcripts(folder / f"{split}.txt"), terms)
            pairs = zip([*counts, sum(counts)], sizes, strict=True)
            rows.append([name, *(f"{100 * wrong / size:.2f} ({wrong})" for wrong, size in pairs)])
        print_table([split, f"{sizes[0]} listed words", f"{sizes[1]} others", "All"], rows)


if __name__ == "__main__":
    run_script(main)
