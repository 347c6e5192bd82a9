"""Earnings-21 in memory, normalised once however many combinations are tried."""

from functools import cache

import scarfpy
from benchmarks.common import corpus
from scarfpy.text.normalizer import Normalizer

ENGLISH = Normalizer("english")


@cache
def english(text):
    return " ".join(ENGLISH.words(text))


def paths(split):
    folder = corpus("earnings21") / split / "systems"
    return {path.name.partition(".")[0]: path for path in sorted(folder.iterdir())}


@cache
def outputs(split):
    return {name: dict(scarfpy.read_timed_transcripts(p)) for name, p in paths(split).items()}


@cache
def references(split):
    found = scarfpy.read_timed_transcripts(corpus("earnings21") / split / "text.gz")
    return {id: transcript.words for id, transcript in found.items()}


def calls(split, names=None, ids=None, text=True):
    """A corpus of some of the systems, on some of the calls."""
    systems = {
        name: {id: output[id] for id in ids or output}
        for name, output in outputs(split).items()
        if names is None or name in names
    }
    said = references(split) if text else None
    return scarfpy.Corpus(systems=systems, text=said, normalize=english)


def errors(split, written):
    """For each call: the errors of these written words, and the reference's length."""
    import jiwer

    counts = []
    for id, reference in references(split).items():
        said, found = (english(" ".join(words)) for words in (reference, written.get(id, ())))
        each = jiwer.process_words(said, found)
        counts.append((each.substitutions + each.deletions + each.insertions, len(said.split())))
    return counts


def wer(split, written):
    wrong, words = map(sum, zip(*errors(split, written), strict=True))
    return 100 * wrong / words
