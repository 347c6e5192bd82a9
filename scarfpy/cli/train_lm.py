"""`scarfpy train-lm`."""

import itertools
import logging
from collections.abc import Iterator, Sequence

import click

from scarfpy._ext.ngram import HIGHEST_ORDER
from scarfpy.cli.failures import Failures
from scarfpy.cli.flags import fold_case_option, non_words_option, normalize_option
from scarfpy.cli.guard import keeps_inputs
from scarfpy.data.folding import fold_word
from scarfpy.data.words import NonWords, doubt_labels, spoken_words
from scarfpy.formats.common.output import check_writable
from scarfpy.formats.lm.arpa_writer import write_arpa
from scarfpy.formats.lm.files import read_lm
from scarfpy.lm.estimate import train_lm
from scarfpy.lm.mixing import mix_lms
from scarfpy.lm.text import perplexity, read_sentences, read_vocabulary
from scarfpy.text.normalizer import Normalizer

log = logging.getLogger(__name__)

_MIX_WEIGHT = 0.5


@click.command()
@keeps_inputs("output")
@click.argument("texts", metavar="TEXT...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE", help="The ARPA file. Default: standard output.")
@click.option("--order", type=click.IntRange(1, HIGHEST_ORDER), default=3, show_default=True)
@click.option(
    "--ids/--no-ids",
    default=None,
    help="Whether each line starts with an id. Default: told from the lines.",
)
@click.option(
    "--vocabulary",
    "--vocab",
    metavar="FILE",
    help="The LM's words, one a line, or a dictionary. Others count as <unk>.",
)
@click.option("--mix", metavar="FILE", help="Another LM, such as a general one, to mix in.")
@click.option(
    "--mix-weight",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help=f"The share of the --mix LM. Default: {_MIX_WEIGHT}.",
)
@click.option("--dev", metavar="FILE", help="Held-out text, whose perplexity is logged.")
@normalize_option()
@fold_case_option()
@non_words_option()
def command(
    texts: tuple[str, ...],
    output: str | None,
    order: int,
    ids: bool | None,
    vocabulary: str | None,
    mix: str | None,
    mix_weight: float | None,
    dev: str | None,
    normalize: str,
    fold_case: bool,
    non_words: NonWords,
) -> None:
    """Estimate a modified Kneser-Ney LM, and write it as ARPA.

    TEXT has a sentence on each line, with or without an id, or is any file of transcripts.

    \b
    Examples:
      scarfpy train-lm data/train/text -o lm.arpa.gz
      scarfpy train-lm manuals.txt --normalize english --order 4 --dev dev.txt -o lm.arpa
    """
    if mix_weight is not None and mix is None:
        raise click.UsageError("--mix-weight needs --mix")
    if output not in (None, "-"):
        check_writable(str(output))
    failures, normalizer = Failures(), Normalizer(normalize)

    def plain(words: Sequence[str]) -> Sequence[str]:
        if normalizer:
            words = normalizer.words(spoken_words(words, non_words))
        return [fold_word(word, non_words) for word in words] if fold_case else words

    def sentences(path: str) -> Iterator[Sequence[str]]:
        return map(plain, read_sentences(path, ids=ids, on_error=failures))

    known = vocabulary and [w for word in read_vocabulary(vocabulary) for w in plain([word])]
    held_out = list(sentences(dev)) if dev else None
    other = read_lm(mix) if mix else None
    text = itertools.chain.from_iterable(map(sentences, texts))
    lm = train_lm(text, order, vocabulary=known or None, non_words=non_words)
    if lm.order < order:
        log.warning("no sentence is long enough for order %d, so the order is %d", order, lm.order)
    if doubt := doubt_labels(lm.words[3:], non_words, "the text"):
        log.warning("%s", doubt)
    if not normalizer and (clash := _written_twice(lm.words)):
        log.warning("%r and %r are different words to this LM; see --normalize", *clash)
    if other is not None:
        share = mix_weight or _MIX_WEIGHT
        lm = mix_lms([lm, other.folded() if fold_case else other], [1 - share, share])
    write_arpa(output, lm)
    log.info("wrote %s n-grams", " + ".join(f"{count:,}" for count in lm.counts))
    if held_out is not None:
        result = perplexity(lm, held_out, non_words)
        log.info("%s: perplexity %.1f on %d words, leaving out %d unknown ones", dev, *result)
    failures.exit()


def _written_twice(words: Sequence[str]) -> tuple[str, str] | None:
    """A word that is there with and without capitals or punctuation."""
    known = set(words)
    plain = ((word, word.lower().rstrip(".,?!;:")) for word in words)
    return next((pair for pair in plain if pair[0] != pair[1] and pair[1] in known), None)
