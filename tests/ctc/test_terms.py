import json
import random
from collections import Counter

import numpy as np
import pytest

import scarfpy
from scarfpy import Corpus, Lattice, ScarfError, decode, read_terms, train
from scarfpy.data.terms import Terms
from scarfpy.features.terms import TermMarker


def paths(lattice, state=0):
    if state == lattice.n_states - 1:
        return [[]]
    arcs = np.flatnonzero(lattice.source == state)
    return [[arc, *rest] for arc in arcs for rest in paths(lattice, lattice.target[arc])]


def choices(id, *slots):
    """Each slot is `word/score word/score`."""
    arcs = [(i, *arc.split("/")) for i, slot in enumerate(slots) for arc in slot.split()]
    at, am = np.array([i for i, _, _ in arcs]), [float(score) for _, _, score in arcs]
    return Lattice.from_arcs(id, [w for _, w, _ in arcs], at + 1, at + 1, annotations={"am": am})


@pytest.mark.parametrize("seed", range(30))
def test_every_path_counts_the_words_of_its_terms(seed):
    rng = random.Random(seed)
    spans = [(q, r) for q in range(5) for r in (q + 1, q + 1, q + 2) if r <= 5]
    source, target = np.array(spans).T
    words = [rng.choice(["a", "B,", "b", "c", "<sil>"]) for _ in spans]
    tags = {"tag": 2.0 ** np.arange(len(spans))}
    lattice = Lattice.from_arcs("u", words, source=source, target=target, annotations=tags)
    terms = Terms(rng.choices("aAbc", k=rng.randint(1, 3)) for _ in range(5))
    marked = TermMarker(terms).mark(lattice)

    def count(path):
        said = [lattice.words[lattice.word[arc]].lower().strip(",") for arc in path]
        said = [word for word in said if word != "<sil>"]
        runs = [said[i:j] for j in range(len(said) + 1) for i in range(j)]
        return sum(len(run) for run in runs if run in terms)

    expected = Counter((lattice.annotations["tag"][p].sum(), count(p)) for p in paths(lattice))
    sums = [tuple(marked.annotations[k][p].sum() for k in ("tag", "term")) for p in paths(marked)]
    assert Counter(sums) == expected
    assert not marked.timed


def test_the_weight_is_learnt_and_the_list_can_change():
    said = {"1": "kaldi", "2": "kaldi", "3": "called", "4": "called"}
    scores = {"1": -1, "2": -2, "3": -5, "4": -6}
    lattices = [choices(id, f"called/0 kaldi/{scores[id]}") for id in said]
    model = train(Corpus(lattices, text=said, terms=["Kaldi"]), threads=1, drop=["word:w"])
    assert model.weights["term"] > 0

    def best(terms):
        new = [choices("u", "new/0", "work/0 york/-1")]
        return next(decode(model, Corpus(new, terms=terms), threads=1)).words[1]

    assert [best(t) for t in (["New York"], ["old york"], [], None)] == ["york", *["work"] * 3]


def test_a_list_that_is_never_right_draws_a_warning(caplog):
    lattices = [choices(id, "called/0 kaldi/0") for id in "12"]
    train(Corpus(lattices, text=dict.fromkeys("12", "called"), terms=["kaldi"]), threads=1)
    assert "too few of the terms" in caplog.text


def test_terms_are_normalised_and_count_without_training(cli, write):
    systems = [("a", "u1 Ask doctor Smyth."), ("b", "u1 Ask Dr. Smith.")]
    flags = [f"--system={name}={write(text, name)}" for name, text in systems]
    for name in ("Smyth", "Smith"):
        terms = write(f"Dr. {name}\n", "terms")
        result = cli("decode", *flags, "--normalize", "english", "--terms", terms)
        assert name in result.stdout
        assert "--weight term=" in result.stderr


@pytest.mark.parametrize(
    "text",
    [
        "New York\nC# 1,000\n",
        "# names\r\n\r\n- New  York  # the city\r\n* C# 1,000\r\nnew york\r\n",
        'New York, "C# 1,000";\n',
        "New York :2.0\nC# 1,000\t20\n",
        json.dumps(["New York", "C# 1,000"], indent=1),
    ],
)
def test_lists_are_read_as_people_write_them(write, text):
    assert list(read_terms(write(text))) == [("New", "York"), ("C#", "1,000")]


@pytest.mark.parametrize(
    ("text", "message"), [("word " * 30, "line 1"), ('["a", 1]', "strings"), ('["a"', "JSON")]
)
def test_what_is_no_list_is_refused(write, text, message):
    with pytest.raises(ScarfError, match=message):
        read_terms(write(text))


def test_rare_words_come_among_distractors():
    lm = scarfpy.read_lm(scarfpy.sample_folder() / "lm.arpa.gz")
    terms = scarfpy.rare_terms([["the", "Zyzzyva", "<sil>", "xyzzy"]], lm, common=100)
    assert len(terms) == 22
    assert {word for (word,) in terms} - set(lm.words) == {"zyzzyva", "xyzzy"}
    assert ["the"] not in terms


def test_a_term_counts_for_more_the_rarer_the_lm_finds_it(write):
    grams = "-99 <s>\n-1 </s>\n-2 called\n-5 kaldi\n-6 zed\n"
    lm = scarfpy.read_lm(write(f"\\data\\\nngram 1=5\n\n\\1-grams:\n{grams}\n\\end\\\n"))
    expected = {"called": 0, "kaldi": 1, "zed": 0, "unheard": 2}  # in powers of ten
    for word, rarity in expected.items():
        data = Corpus([choices("u", f"{word}/0")], terms=["called", "kaldi", "unheard"])
        (found,) = decode({"term_rarity": 1, "term": 0}, data, lm=lm, threads=1)
        assert found.score == pytest.approx(rarity * np.log(10))
