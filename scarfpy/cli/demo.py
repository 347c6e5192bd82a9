"""`scarfpy demo`."""

import logging

import click

import scarfpy

_NEXT = """
With your own data:
  adapt Whisper         scarfpy adapt             docs/guides/adapting.md
  combine recognisers   scarfpy train --system    docs/guides/combining.md
  rescore lattices      scarfpy train --lattices  docs/guides/starting.md"""


def _few_iterations(record: logging.LogRecord) -> bool:
    """Of the lines about iterations, the first and every twentieth."""
    words = record.getMessage().split()
    return words[0] != "iteration" or words[1] == "1" or int(words[1]) % 20 == 0


@click.command("demo")
def command() -> None:
    """Train on the sample set, rescore its test part, and print the word error rates."""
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
    iterations = logging.getLogger("scarfpy.crf.learn.iterations")
    iterations.addFilter(_few_iterations)
    try:
        model = scarfpy.train(train, lm=lm, lexicons=lexicons)
    finally:
        iterations.removeFilter(_few_iterations)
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
