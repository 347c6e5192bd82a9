"""What a list of terms does to the errors on its words, and on the others.

    python -m benchmarks.ctc.terms OUT/letters [--set lm_weight=0.7 ...]

OUT is what the export scripts wrote. Each split's list has its rare words among ten times as
many distractors. The bonus is chosen and the CRF trained on dev, with dev's list.
"""

from pathlib import Path

from rapidfuzz.distance import Levenshtein

import scarfpy
from benchmarks.common import parser_for, print_table, run_script
from benchmarks.ctc.task import SPLITS, Task, best_words

BONUSES = (3, 6, 9)


def errors(text, words, terms):
    """The errors on listed words and on others. An insertion counts by the word inserted."""
    counts = [0, 0]
    for id, said in text.items():
        for step in Levenshtein.editops(list(said), list(words[id])):
            word = words[id][step.dest_pos] if step.tag == "insert" else said[step.src_pos]
            counts[[word] not in terms] += 1
    return counts


def main():
    parser = parser_for(__doc__)
    parser.add_argument("posteriors", type=Path)
    parser.add_argument("--set", action="append", default=[], metavar="SETTING=VALUE")
    args = parser.parse_args()
    settings = {name: float(value) for name, value in (s.split("=") for s in args.set)}
    task = Task(args.posteriors)
    terms = {split: scarfpy.rare_terms(task.all_text[split].values(), task.lm) for split in SPLITS}

    on_dev = {}
    for bonus in BONUSES:
        words = best_words(
            task.found("dev", task.search(terms["dev"], term_bonus=bonus, **settings))
        )
        on_dev[bonus] = errors(task.text["dev"], words, terms["dev"])
    print("errors on dev's listed and other words, by bonus:", on_dev)
    settings["term_bonus"] = min(on_dev, key=lambda bonus: sum(on_dev[bonus]))

    said = [word for words in task.text["test"].values() for word in words]
    n_listed = sum([word] in terms["test"] for word in said)
    print(f"test: {len(terms['test'])} terms; {n_listed} of its {len(said)} words are listed")

    def rows():
        for lists, name in ((None, "no list"), (terms, "list")):
            found = {s: task.found(s, task.search(lists and lists[s], **settings)) for s in SPLITS}
            rescored, model = task.rescored(found, lists)
            for system, words in (("search", best_words(found["test"])), ("CRF", rescored)):
                listed, other = errors(task.text["test"], words, terms["test"])
                counts = (
                    (listed, n_listed),
                    (other, len(said) - n_listed),
                    (listed + other, len(said)),
                )
                yield f"{system}, {name}", *(f"{100 * e / n:.2f} ({e})" for e, n in counts)
        print(f"\nbonus {settings['term_bonus']}; the CRF's weight {model.weights['term']:.2f}")

    print_table(["System", "Listed words, % (errors)", "Other words", "All"], rows())


if __name__ == "__main__":
    run_script(main)
