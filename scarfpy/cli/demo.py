"""`scarfpy demo`."""

import logging

import click

import scarfpy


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
