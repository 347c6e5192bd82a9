import itertools
import random

import numpy as np
import pytest
from frame_paths import LABELS, lattice_paths, random_scores, speller_of, timed_scores, untimed

from scarfpy.ctc import windows
from scarfpy.ctc.aligner import Aligner
from scarfpy.ctc.speller import Speller
from scarfpy.ctc.units import Units
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon

LETTERS = ["_", "|", *"abcdefghijklmnopqrstuvwxyz'"]
SAYABLE = {"pieces": ["a", "ab", "abb"], "suffixes": ["a", "ab", "aa"]}


def slots(*choices):
    arcs = [(word, i) for i, slot in enumerate(choices) for word in slot]
    source = np.array([i for _, i in arcs])
    tags = {"tag": 2.0 ** np.arange(len(arcs)) % 1001}
    words = [word for word, _ in arcs]
    return Lattice.from_arcs("u", words, source=source, target=source + 1, annotations=tags)


def say(text, seed=0):
    """Letter scores for a text, and each word's rows. A `~` is a long silence."""
    rng, said, spans = np.random.default_rng(seed), [], []
    for word in text.split():
        start = len(said)
        for letter in word:
            said += [0] * 2000 if letter == "~" else [LETTERS.index(letter), 0]
        spans.append((word, start, len(said) - 1))
        said += [1, *[0] * rng.integers(4)]
    scores = rng.normal(-10, 1, (len(said), len(LETTERS)))
    scores[np.arange(len(said)), said] = 0
    return scores, tuple(span for span in spans if span[0] != "~")


def may_clash(kind, words):
    """Whether a blank is needed between two words depends on which spellings they take."""
    pairs = list(itertools.pairwise(words))
    if kind == "pieces":
        return any(a in ("a", "ab") and b.startswith(a) and a + b != "aa" for a, b in pairs)
    return kind == "phones" and any(a == "ba" for a, _ in pairs)


@pytest.fixture
def aligner():
    return Aligner(Speller(Units(LETTERS, 0)))


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("seed", range(3))
def test_a_transcript_gets_its_best_alignment(kind, seed):
    scores, aligner = random_scores(seed, kind), Aligner(speller_of(kind))
    timed = timed_scores(kind, scores)
    best = untimed(timed)
    for words in random.Random(seed).sample(sorted(best), 15):
        if may_clash(kind, words):
            continue
        ((spans, score),) = lattice_paths(aligner.words(scores, words, "u")).items()
        assert score == pytest.approx(best[words], abs=1e-4)
        assert score == pytest.approx(timed[spans], abs=1e-4)


@pytest.mark.parametrize("kind", LABELS)
@pytest.mark.parametrize("seed", range(6))
def test_a_lattice_keeps_every_path_and_annotation(kind, seed):
    rng, scores = random.Random(seed), random_scores(seed, kind)
    words = [*SAYABLE.get(kind, ["a", "ab", "aa"]), "<eps>"]
    lattice = slots(*(rng.sample(words, rng.randint(1, 3)) for _ in range(3)))
    aligned = Aligner(speller_of(kind)).lattice(scores, lattice)
    assert untimed(lattice_paths(aligned, "tag")) == untimed(lattice_paths(lattice, "tag"))
    timed, unfit = timed_scores(kind, scores), lattice_paths(aligned, "unaligned")
    paths = {s: am for s, am in lattice_paths(aligned).items() if not unfit[s]}
    if kind == "suffixes" or any(may_clash(kind, words) for words in untimed(paths)):
        return
    if kind != "phones":
        fitting = {s: am for s, am in paths.items() if s in timed}
        if kind != "letters":  # where a last word's pause may hold a delimiter that it need not
            assert fitting == pytest.approx({spans: timed[spans] for spans in fitting}, abs=1e-4)
        possible = untimed(timed)
        best = [possible[w] for w in untimed(lattice_paths(lattice, "tag")) if w in possible]
        assert max(fitting.values(), default=0) == pytest.approx(max(best, default=0), abs=1e-4)
    assert all(am <= timed.get(spans, -20) + 1e-4 for spans, am in paths.items())


@pytest.mark.parametrize("kind", ["letters", "hybrid"])
def test_each_entry_of_an_n_best_tree_gets_its_best_alignment(kind):
    scores = random_scores(1, kind)
    best = untimed(timed_scores(kind, scores))
    entries = random.Random(0).sample(sorted(best), 12)
    prefixes = sorted({entry[:n] for entry in entries for n in range(len(entry) + 1)})
    arcs = [(p[-1], prefixes.index(p[:-1]), prefixes.index(p)) for p in prefixes[1:]]
    arcs += [("<eps>", prefixes.index(entry), len(prefixes)) for entry in entries]
    words, source, target = zip(*arcs, strict=True)
    tree = Lattice.from_arcs("u", words, source=source, target=target)
    found = untimed(lattice_paths(Aligner(speller_of(kind)).lattice(scores, tree)))
    assert found == pytest.approx({entry: best[entry] for entry in entries}, abs=1e-4)


def test_a_slot_lattice_stays_small(aligner):
    rng = random.Random(0)
    words = ["".join(rng.choices("abcde", k=rng.randint(1, 6))) for _ in range(60)]
    lattice = slots(*([word, "<eps>", *rng.sample(words, 2)] for word in words))
    aligned = aligner.lattice(say(" ".join(words))[0], lattice)
    assert aligned.n_arcs < 20 * lattice.n_arcs


def test_a_candidate_too_long_for_the_audio_is_kept_and_marked(aligner):
    aligned = aligner.lattice(say("go")[0], slots(["go", "antidisestablishment"]))
    scores, unfit = (untimed(lattice_paths(aligned, name)) for name in ("am", "unaligned"))
    assert unfit == {("go",): 0, ("antidisestablishment",): 1}
    assert scores[("antidisestablishment",)] < scores[("go",)] - 100


@pytest.mark.parametrize(
    ("written", "said"),
    [
        ("821", "eight hundred and twenty one"),
        ("821", "eight twenty one"),
        ("$5.2", "five point two dollars"),
        ("1st", "first"),
        ("10%", "ten percent"),
        ("Mr.", "mister"),
        ("“Café,”", "cafe"),
        ("well-known", "well known"),
        ("Don’t", "don't"),
    ],
)
def test_written_words_are_aligned_as_they_were_said(aligner, written, said):
    scores, spans = say(f"so {said} then")
    ((found, score),) = lattice_paths(aligner.words(scores, ["so", written, "then"], "u")).items()
    assert found == (spans[0], (written, spans[1][1], spans[-2][2]), spans[-1])
    assert score == 0


def test_unknown_words_are_guessed_or_match_anything(aligner):
    lexicon = Lexicon((word, word.upper()) for word in ["bad", "cab", "dab"])
    phones = Units(["_", "|", *"ABCD"], 0)
    guessing = Aligner(Speller(phones, Lexicon((w, u[0][::-1]) for w, u in lexicon.items())))
    assert guessing.words(say("bad")[0][:, :6], ["dabba"], "u").annotations["am"].max() <= 0
    assert (guessing.speller.guessed, guessing.unspelt) == ({"dabba"}, set())
    scores, spans = say("so ni hao then")
    ((found, _),) = lattice_paths(aligner.words(scores, ["so", "你好", "then"], "u")).items()
    assert (found[0], found[2], aligner.unspelt) == (spans[0], spans[3], {"你好"})


@pytest.mark.parametrize("branches", [False, True])
def test_a_long_recording_is_aligned_in_pieces(aligner, monkeypatch, branches):
    """Despite a long silence, speech that the text lacks, and text that was not said."""
    monkeypatch.setattr(windows, "CELLS", 50_000)
    rng = random.Random(0)
    words = ["".join(rng.choices(LETTERS[2:-1], k=rng.randint(3, 7))) for _ in range(420)]
    scores, spans = say(" ".join([*words[:100], "~", *words[100:400]]))
    text = [*words[:200], *words[240:320], *words[400:], *words[320:400]]
    lattice = slots(
        *([w, "<eps>"] if branches and i % 97 == 50 else [w] for i, w in enumerate(text))
    )
    aligned = aligner.lattice(scores, lattice, frame_shift=0.02)
    labels = np.array(aligned.words)[aligned.word].tolist()
    found = set(zip(labels, (aligned.start - 1) // 2, aligned.end // 2, strict=True))
    assert set(text) <= set(labels)
    far = itertools.chain(range(190), range(250, 300), range(340, 400))
    assert {spans[i] for i in far} <= found
