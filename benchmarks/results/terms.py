"""What a list of terms does to the errors on its words, and on the others.

    python -m benchmarks.results.terms CORPUS WORK

WORK is that of `scarfpy run benchmarks/librispeech.toml`, whose stage `joined` is done again in
WORK-terms. Each split's list has its rare words among ten times as many distractors. The CRF is
trained on dev with dev's list, and dev's figures are cross-validated.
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


def decode_with(terms, split, args, work):
    """The split's words. Dev trains the CRF, so it must come first."""
    data = work / f"data-{split}"
    data.mkdir(exist_ok=True)
    for name in ("train", split, "lm.arpa.gz", "lexicon.txt"):
        if not (data / name).exists():
            (data / name).symlink_to(args.corpus.absolute() / name)
    (data / "terms.txt").write_text("".join(f"{word}\n" for (word,) in terms))
    tables = tomllib.loads(EXPERIMENT.read_text())
    stage, name = tables["stages"][STAGE], f"terms-{split}"
    if split != "dev":
        stage["weights"] = dict(scarfpy.Model.load(work / "stages/terms-dev/model").weights)
    tables |= {"data": {"terms": "terms.txt"}, "stages": {name: stage}}
    del tables["detectors"]["adapted"]
    (data / "terms.toml").write_text(tomli_w.dumps(tables))
    scarfpy.run_experiment(data / "terms.toml", data, work, threads=args.threads)
    return scarfpy.read_transcripts(work / "stages" / name / f"{split}.txt")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--dev-only", action="store_true")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()
    work = args.work.with_name(f"{args.work.name}-terms")
    if not work.exists():
        shutil.copytree(args.work, work)  # so that no detector is fitted again
    lm = scarfpy.read_lm(args.corpus / "lm.arpa.gz")
    for split in ["dev"] if args.dev_only else ["dev", "test"]:
        text = scarfpy.read_transcripts(args.corpus / split / "text")
        terms = scarfpy.rare_terms(text.values(), lm)
        listed = [[word] in terms for words in text.values() for word in words]
        sizes = sum(listed), listed.count(False), len(listed)
        systems = {
            "no list": scarfpy.read_transcripts(args.work / "stages" / STAGE / f"{split}.txt"),
            f"{len(terms):,} terms": decode_with(terms, split, args, work),
        }
        rows = []
        for name, words in systems.items():
            counts = errors(text, words, terms)
            pairs = zip([*counts, sum(counts)], sizes, strict=True)
            rows.append([name, *(f"{100 * wrong / size:.2f} ({wrong})" for wrong, size in pairs)])
        print_table([split, f"{sizes[0]} listed words", f"{sizes[1]} others", "All"], rows)


if __name__ == "__main__":
    run_script(main)
