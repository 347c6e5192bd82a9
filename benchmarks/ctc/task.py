"""What the CTC benchmarks share: one model's posteriors, the LM, and a CRF on the lattices."""

import scarfpy
from benchmarks.common import corpus
from scarfpy.ctc.search import Search
from scarfpy.ctc.settings import SearchSettings
from scarfpy.ctc.speller import Speller

SPLITS = ("dev", "test")


class Task:
    """`folder` is the `letters` or `phones` that the export scripts wrote."""

    def __init__(self, folder, every=1):
        self.data = corpus("librispeech")
        self.lm = scarfpy.read_lm(self.data / "lm.arpa.gz")
        self.rows, self.text = {}, {}
        for split in SPLITS:
            posteriors = scarfpy.Posteriors(folder / split, folder / "vocab.json", 0.02)
            self.rows[split] = {id: posteriors[id] for id in list(posteriors)[::every]}
            text = scarfpy.read_transcripts(self.data / split / "text")
            self.text[split] = {id: text[id] for id in self.rows[split]}
        self.units, self.lexicon = posteriors.units, None
        if not self.units.delimiters:
            # The corpus's dictionary also has the transcripts' words, which no search may know.
            known, entries = set(self.lm.words), scarfpy.read_lexicon(self.data / "lexicon.txt")
            pairs = ((w, units) for w in entries if w in known for units in entries[w])
            self.lexicon = scarfpy.Lexicon(pairs)
        self._search = Search(Speller(self.units, self.lexicon), self.lm)

    def search(self, **settings):
        return self._search.with_settings(SearchSettings.of(settings))

    def found(self, split, search):
        return {id: search.decode(rows, id, 0.02) for id, rows in self.rows[split].items()}

    def wer(self, split, words):
        return scarfpy.score(self.text[split], words).wer

    def rescored(self, found):
        """The test words of a CRF trained on dev with the defaults, and the model."""
        dev, test = (
            scarfpy.Corpus(
                [each.lattice for each in found[split].values()],
                text=self.text[split] if split == "dev" else None,
                baseline={id: each.best for id, each in found[split].items()},
            )
            for split in SPLITS
        )
        model = scarfpy.train(dev, lm=self.lm, threads=1)
        return {h.id: h.words for h in scarfpy.decode(model, test, lm=self.lm, threads=1)}, model


def best_words(found):
    return {id: each.best.units for id, each in found.items()}
