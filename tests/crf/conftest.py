import pytest
from enumeration import Problem

import scarfpy
from scarfpy.checks.inputs import Checker


@pytest.fixture
def problem(tmp_path, monkeypatch):
    """Makes random problems. They are nonsense on purpose, so the input checks are off."""
    monkeypatch.setattr(Checker, "from_the_start", lambda _, utterances: iter(utterances))
    return lambda seed, **options: Problem(seed, tmp_path, **options)


class Sample:
    """The sample set, read once."""

    def __init__(self):
        self.folder = scarfpy.sample_folder()
        self.lm = scarfpy.read_lm(self.folder / "lm.arpa.gz")
        self.lexicon = scarfpy.read_lexicon(self.folder / "lexicon.txt")
        self.inputs = {"lm": self.lm, "lexicons": {"phone": self.lexicon}}
        self.train, self.test = (list(self.corpus(split)) for split in ("train", "test"))

    def corpus(self, split, **more):
        place = self.folder / split
        files = {"text": place / "text", "baseline": place / "baseline.ctm"}
        return scarfpy.Corpus(
            place / "lattices", streams={"phone": place / "phones.ctm"}, **files, **more
        )

    def flags(self, split, text=False):
        place = self.folder / split
        return [
            *("--lattices", place / "lattices", "--lm", self.folder / "lm.arpa.gz"),
            *("--baseline", place / "baseline.ctm", "--stream", f"phone={place}/phones.ctm"),
            *("--dict", f"phone={self.folder}/lexicon.txt"),
            *(("--text", place / "text") if text else ()),
        ]


@pytest.fixture(scope="session")
def sample():
    return Sample()


@pytest.fixture(scope="session")
def model(sample):
    return scarfpy.train(sample.train, **sample.inputs)


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model"
    model.save(path)
    return path
