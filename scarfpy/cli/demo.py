"""`scarfpy demo`."""

import logging
from functools import partial

import click

import scarfpy

_NEXT = """
With your own data:
  adapt Whisper         scarfpy adapt             docs/guides/adapting.md
  combine recognisers   scarfpy train --system    docs/guides/combining.md
  rescore lattices      scarfpy train --lattices  docs/guides/starting.md"""


def _is_shown(record: logging.LogRecord) -> bool:
    """Of the iterations, the first and every twentieth. No notes on the sample set's own files."""
    words = record.getMessage().split()
    if words[0] == "iteration":
        return words[1] == "1" or int(words[1]) % 20 == 0
    return not record.name.startswith(("scarfpy.formats.", "scarfpy.evaluation."))


@click.command("demo")
def command() -> None:
    """Train on the sample set, rescore its test part, and print the word error rates."""
    for handler in logging.getLogger("scarfpy").handlers:
        handler.addFilter(_is_shown)
        click.get_current_context().call_on_close(partial(handler.removeFilter, _is_shown))
    folder = scarfpy.sample_folder()
    logging.getLogger(__name__).info("the sample set is in %s", folder)
    lm = scarfpy.read_lm(folder / "lm.arpa.gz")
    lexicons = {"phone": scarfpy.read_lexicon(folder / "lexicon.txt")}
    train, test = (
        scarfpy.Corpus(
            split / "lattices",
            text=split / "text" if split.name == "train" else None,
            baseline=split / "baseline.ctm",
            streams={"phone": split / "phones.ctm"},
        )
        for split in (folder / "train", folder / "test")
    )
    model = scarfpy.train(train, lm=lm, lexicons=lexicons)
    rescored = scarfpy.decode(model, test, lm=lm, lexicons=lexicons)

    text = scarfpy.read_transcripts(folder / "test/text")
    scores = {
        "baseline": scarfpy.score(text, scarfpy.read_transcripts(folder / "test/baseline.ctm")),
        "rescored": scarfpy.score(text, rescored),
        "oracle": scarfpy.oracle_score(text, scarfpy.read_lattices(folder / "test/lattices")),
    }
    for name, score in scores.items():
        click.echo(
            f"{name:8}  WER {score.wer:5.2f}%  ({score.errors} errors in {score.words} words)"
        )
    click.echo(_NEXT, err=True)
