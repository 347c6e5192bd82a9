"""Writing an LM as ARPA text."""

from collections.abc import Iterator

import numpy as np

from scarfpy.data.ngram import BACKOFF, LOG_PROB, NgramModel
from scarfpy.data.types import PathLike
from scarfpy.formats.common.output import write_text

_BLOCK = 2**16


def write_arpa(path: PathLike | None, lm: NgramModel) -> None:
    """Write to a file, gzipped if it ends in `.gz`, or to standard output.

    Sections are sorted in the order of the unigrams, which IRSTLM and Sphinx need.
    """
    with write_text(path) as file:
        file.write("\\data\\\n")
        file.writelines(f"ngram {k}={count}\n" for k, count in enumerate(lm.counts, 1))
        for order in range(1, lm.order + 1):
            file.write(f"\n\\{order}-grams:\n")
            file.writelines(_section(lm, order))
        file.write("\n\\end\\\n")


def _section(lm: NgramModel, order: int) -> Iterator[str]:
    words = np.array(lm.words, object)
    slots, ngrams = lm.entries(order)
    table = lm.tables[order - 1].view(np.float32)
    rows = np.lexsort(ngrams.T[::-1])
    rows = rows[~np.isnan(table[slots[rows], LOG_PROB])]
    for at in range(0, len(rows), _BLOCK):
        block = rows[at : at + _BLOCK]
        values = table[slots[block]]
        backoffs = values[:, BACKOFF].tolist() if order < lm.order else [0] * len(block)
        texts = map(" ".join, words[ngrams[block]].tolist())
        yield "".join(
            f"{score:.7g}\t{text}\t{backoff:.7g}\n" if backoff else f"{score:.7g}\t{text}\n"
            for score, text, backoff in zip(
                values[:, LOG_PROB].tolist(), texts, backoffs, strict=True
            )
        )
