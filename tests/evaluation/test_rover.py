import random

import pytest

from scarfpy.evaluation.rover import rover
from scarfpy.formats.transcripts.ctm import Entry
from scarfpy.formats.transcripts.reading import read_transcripts


def timed(words, confidence=None, start=0):
    return [Entry(start + i / 4, 0.25, word, confidence) for i, word in enumerate(words)]


def vote(*systems, **options):
    return "".join(entry.word for entry in rover(systems, **options))


@pytest.fixture
def outputs(write):
    """A file for each system's text."""
    return lambda *texts: [write(text, f"system{i}") for i, text in enumerate(texts)]


def test_identity_majority_and_ties_on_random_outputs():
    rng = random.Random(0)
    for _ in range(100):
        a, b = ("".join(rng.choices("abcd", k=rng.randrange(9))) for _ in range(2))
        assert rover([timed(a, 0.5)] * 3) == timed(a, 0.5)
        assert vote(timed(a), timed(b)) == a
        assert vote(timed(a), timed(b), timed(b)) == b
        assert vote(timed(b), timed(a), timed(b)) == b


def test_the_result_can_be_better_than_every_system():
    assert vote(timed("xbcde"), timed("abde"), timed("abcdye")) == "abcde"


def test_confidences_weigh_in_only_if_every_word_has_one():
    systems = timed("a", 0.1), timed("a", 0.1), timed("b", 0.9)
    assert (vote(*systems), vote(*systems, alpha=1)) == ("b", "a")
    assert vote(timed("a", 0.1), timed("b")) == "a"
    assert (vote([], timed("a", 0.9)), vote(timed("a", 0.2), [])) == ("a", "")


def test_words_are_not_aligned_across_a_shared_pause():
    assert vote([], timed("a"), timed("a", start=0.5)) == "a"
    assert vote([], timed("a"), timed("a", start=60)) == ""


def test_agrees_with_sctk_where_the_alignment_is_plain(cli, sctk, outputs, tmp_path):
    rng = random.Random(1)
    paths = outputs(
        *(
            "".join(
                f"u{u} 1 {i / 4} 0.25 w{i}{rng.choice('abc') * (i % 2)} {rng.random():.4f}\n"
                for u in range(10)
                for i in range(15)
                if i % 2 == 0 or rng.random() < 0.8
            )
            for _ in range(2)
        )
    )
    ours, theirs = tmp_path / "ours.ctm", tmp_path / "theirs.ctm"
    cli("rover", *paths, "-o", ours, "--alpha", 0.3, "--null-confidence", 0.6)
    files = ["-h", paths[0], "ctm", "-h", paths[1], "ctm", "-o", theirs]
    sctk("rover", *files, "-m", "avgconf", "-a", 0.3, "-c", 0.6)
    assert dict(read_transcripts(ours)) == dict(read_transcripts(theirs))


def test_ctms_give_a_ctm_that_keeps_channels_and_the_order_of_words(cli, outputs):
    alternation = (
        "f B * * <ALT_BEGIN>\nf B 0.5 .2 b\nf B * * <ALT>\nf B 0.5 .2 q\nf B * * <ALT_END>\n"
    )
    paths = outputs("f B 0.6 .2 a(2)\nf B 1 .2 <sil>\n", "f B 0 .2 a\n" + alternation, alternation)
    assert cli("rover", *paths).stdout == "f B 0.60 0.20 a 0.6667\nf B 0.60 0.20 b 0.6667\n"


def test_text_systems_abstain_where_they_lack_an_utterance(cli, outputs):
    result = cli("rover", *outputs("u1 a x\n", "u1 a b\n", "u1 a b\nu2 c\n"))
    assert result.stdout == "u1 a b\nu2 c\n"
    assert "has no vote: u2" in result.stderr


def test_mistakes_are_named(cli, outputs, tmp_path):
    lower, upper, other, twice = outputs("u a b\nv c\n", "u A B\n", "w a\n", "u a\nu b\nv c\n")
    assert "at least two" in cli("rover", lower, status=2).stderr
    assert "no id matches" in cli("rover", lower, other, status=2).stderr
    assert "--fold-case" in cli("rover", lower, upper).stderr
    assert cli("rover", upper, lower, "--fold-case").stdout == "u a b\nv c\n"
    assert "needs times" in cli("rover", lower, lower, "-o", tmp_path / "x.ctm", status=2).stderr
    assert "between 0 and 1" in cli("rover", lower, lower, "--alpha", "nan", status=2).stderr
    assert cli("rover", lower, twice, status=1).stdout == "v c\n"


@pytest.mark.parametrize("lag", [0, 0.2])
def test_times_keep_every_word_that_most_systems_heard(lag):
    """Each system misses a different third of the words, so spelling alone cannot place them."""
    rng = random.Random(0)
    for _ in range(30):
        truth = timed("ABCD" + "".join(rng.sample("abcdefghij", 8)) + "WXYZ")
        missed_by = [
            rng.randrange(3) if e.word.islower() and i % 4 else -1 for i, e in enumerate(truth)
        ]
        systems = [
            [
                e._replace(begin=e.begin + k * lag)
                for e, m in zip(truth, missed_by, strict=True)
                if m != k
            ]
            for k in range(3)
        ]
        assert vote(*systems) == "".join(entry.word for entry in truth)


def test_null_words_and_the_case_of_ids(cli, outputs):
    sure = "U 1 0 .5 x\nU 1 .5 .5 c\n"
    doubtful = "u 1 0 .5 a 0.1\nu 1 .5 .5 c 0.2\nu 1 1 .1 @ 0.3\n"
    result = cli("rover", *outputs(sure, doubtful, doubtful))
    assert [line.split()[::4] for line in result.stdout.splitlines()] == [["U", "a"], ["U", "c"]]
    assert "'@' is left out" in result.stderr
