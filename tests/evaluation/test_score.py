import json
import random
import re

import numpy as np
import pytest

from scarfpy.data.alignment import edit_distance
from scarfpy.data.hypothesis import Hypothesis
from scarfpy.data.lattice import Lattice
from scarfpy.errors import ScarfError
from scarfpy.evaluation.files import Scorer
from scarfpy.evaluation.scoring import oracle_score, score
from scarfpy.evaluation.wer import compare
from scarfpy.formats.lattices.reading import read_lattices
from scarfpy.formats.transcripts.reading import read_transcripts


def sclite(sctk, ref, hyp, ids="rm"):
    """Words, substitutions, deletions and insertions, and the NCE if there is one."""
    files = ["-r", ref, ref.suffix[1:], "-h", hyp, hyp.suffix[1:]]
    output = sctk("sclite", *files, "-D", "-i", ids, "-o", "rsum", "stdout")
    numbers = re.findall(r"-?[\d.]+", re.search(r"\| +Sum .*", output)[0])
    return [int(numbers[i]) for i in (1, 3, 4, 5)], float(numbers[8]) if numbers[8:] else None


def totals(result):
    return [result.words, result.substitutions, result.deletions, result.insertions]


def sentences(seed, count=100, words="abcde", shortest=0):
    rng = random.Random(seed)
    return {f"s-{i}": rng.choices(words, k=rng.randrange(shortest, 14)) for i in range(count)}


def with_errors(counts):
    """Utterances of ten words, each with so many substitutions."""
    return score(
        {f"u{i}": ["a"] * 10 for i in range(len(counts))},
        {f"u{i}": ["x"] * n + ["a"] * (10 - n) for i, n in enumerate(counts)},
    )


def test_errors_equal_jiwers():
    jiwer = pytest.importorskip("jiwer")
    ref, hyp = sentences(1, shortest=1), sentences(2)
    theirs = jiwer.process_words(*([" ".join(w) for w in side.values()] for side in (ref, hyp)))
    ours = score(ref, hyp)
    assert ours.errors == theirs.substitutions + theirs.deletions + theirs.insertions
    assert ours.wer == pytest.approx(100 * theirs.wer)


def test_trn_counts_equal_sclites(sctk, write):
    ref, hyp = sentences(3, 400, ["a", "B", "c", "d", "e", "(a)", "(f)"]), sentences(4, 400)
    paths = [
        write("".join(f"{' '.join(words)} ({id})\n" for id, words in side.items()), name)
        for name, side in (("ref.trn", ref), ("hyp.trn", hyp))
    ]
    assert totals(Scorer(paths[0]).score(paths[1])) == sclite(sctk, *paths)[0]


def test_the_two_rules_part_where_two_matches_cost_six_gaps():
    ref, hyp = {"u": list("abcde")}, {"u": list("xyzab")}
    assert totals(score(ref, hyp)) == [5, 5, 0, 0]
    assert totals(score(ref, hyp, sclite=True)) == [5, 0, 3, 3]


@pytest.mark.parametrize("seed", range(3))
def test_ctm_against_stm_equals_sclite(sctk, write, seed):
    rng, stm, ctm = random.Random(seed), [], []
    tokens = [*"abcdefgh", "(i)", "{ j / k / @ }", "{ l m / n }"]
    for source in ("f1 A", "f1 B", "f2 A"):
        for i in range(20):
            words = " ".join(rng.choices(tokens, k=rng.randrange(7)))
            if rng.random() < 0.15:
                words = "IGNORE_TIME_SEGMENT_IN_SCORING"
            end = 1.3 * i + rng.choice([1, 1.3])
            stm.append(f"{source} who{i % 3} {1.3 * i:.1f} {end:.1f} {words}")
        for tick in sorted(rng.sample(range(270), 70)):  # many middles fall on a segment's end
            word = rng.choice("abcdefghijklmn")
            ctm.append(f"{source} {tick / 10} 0.2 {word} {rng.random():.3f}")
    ref, hyp = write("\n".join(stm) + "\n", "ref.stm"), write("\n".join(ctm) + "\n", "hyp.ctm")
    counts, nce = sclite(sctk, ref, hyp)
    result = Scorer(ref).score(hyp)
    assert totals(result) == counts
    assert result.nce == pytest.approx(nce, abs=1e-3)


def test_nists_sample_has_the_counts_and_nce_that_sclite_prints(shared, cli):
    files = shared / "formats/stm/sctk_lvc_ref.stm", shared / "formats/ctm/sctk_lvc_hypc.ctm"
    found = json.loads(cli("score", *files, "--json").stdout)
    counts = [found[name] for name in ("words", "substitutions", "deletions", "insertions")]
    assert counts == [1779, 540, 226, 171]
    assert round(found["nce"], 3) == 0.205
    assert found["speakers"]["2347-b"]["errors"] == 278


def test_nists_trn_with_a_damaged_copy_equals_sclite(shared, sctk, write):
    ref, rng, lines = shared / "formats/trn/sctk_csrnab.ref.trn", random.Random(0), []
    for id, words in read_transcripts(ref).items():
        damaged = (rng.choice([w, w, w, w.swapcase(), "", "the", f"{w} a"]) for w in words)
        lines.append(f"{' '.join(damaged)} ({id})\n")
    hyp = write("".join(lines), "hyp.trn")
    assert totals(Scorer(ref).score(hyp)) == sclite(sctk, ref, hyp, ids="wsj")[0]


def test_librispeech_first_pass_and_oracle(shared):
    dev = shared / "corpora/librispeech/dev"
    scorer = Scorer(dev / "text")
    assert round(scorer.score(dev / "baseline.ctm").wer, 2) == 31.07
    assert round(scorer.oracle(read_lattices(dev / "lattices")).wer, 2) == 12.93


def test_segments_take_words_by_their_middles_and_channels_match_by_name(write):
    ref = write(
        "f a ann 0 2 { one / 1 } (um) two\nf a ann 2 4 ignore_time_segment_in_scoring\n"
        "f a ann 5 6 three\nf b bob 0 6 four five\n",
        "ref.stm",
    )
    hyp = write(
        "f A 0 1 1\nf A 1.4 1 TWO\nf A 3 1 junk\nf A 4.2 .2 three\nf A 9 1 late\n", "hyp.ctm"
    )
    result = Scorer(ref).score(hyp)
    by_speaker = {name: totals(part) for name, part in result.by_speaker().items()}
    assert by_speaker == {"ann": [4, 0, 0, 1], "bob": [2, 0, 2, 0]}
    assert result.missing == ("f-B",)


def test_nested_alternations_on_both_sides_against_enumeration():
    rng = random.Random(0)

    def tokens(depth):
        return tuple(
            tuple(tokens(depth - 1) for _ in range(rng.randint(1, 2)))
            if depth and rng.random() < 0.4
            else rng.choice("abc")
            for _ in range(rng.randrange(4))
        )

    def spelled(tokens):
        if not tokens:
            return {()}
        first = tokens[0]
        heads = {(first,)} if isinstance(first, str) else set().union(*map(spelled, first))
        return {head + tail for head in heads for tail in spelled(tokens[1:])}

    for _ in range(100):
        ref, hyp = ("a", *tokens(2)), tokens(2)
        fewest = min(edit_distance(a, b) for a in spelled(ref) for b in spelled(hyp))
        assert score({"u": ref}, {"u": hyp}).errors == fewest


def test_non_words_and_variants_vanish_on_both_sides():
    messy, clean = {"u": ["<s>", "a(2)", "[noise]", "b", "~SIL"]}, {"u": ["a", "b"]}
    for fold_case in (False, True):
        assert totals(score(messy, clean, fold_case=fold_case)) == [2, 0, 0, 0]
        assert totals(score(clean, messy, fold_case=fold_case)) == [2, 0, 0, 0]


def test_nce_by_hand_from_decoded_hypotheses():
    heard = Hypothesis("u", ("a", "x", "<sil>"), None, 0, 0, confidences=(0.8, 0.4, 0.1))
    assert score({"u": ["a", "b"]}, [heard]).nce == pytest.approx(1 + np.log2(0.8 * 0.6) / 2)
    assert score({"u": ["a", "b"]}, {"u": ["a", "x"]}).nce is None


def test_oracle_takes_alternations_and_counts_missing_lattices_as_deletions():
    lattice = Lattice.from_arcs("u 1", ["A", "c", "B", "<sil>"], [1, 1, 5, 8], [4, 9, 7, 9])
    references = {"u_1": [(("x",), ("a",)), "b"], "u_2": ["a", "b", "c"]}
    result = oracle_score(references, [lattice], fold_case=True)
    assert (totals(result), result.missing) == ([5, 0, 3, 0], ("u_2",))


def test_intervals_match_the_normal_approximation_and_ignore_order():
    rng = np.random.default_rng(0)
    first = rng.integers(0, 8, 300)
    second = first + rng.choice([0, 1, 2, -1], 300) * (first > 0)
    for values, interval in [
        (first, with_errors(first).interval()),
        (first - second, compare(with_errors(first), with_errors(second)).interval),
    ]:
        margin = 1.96 * 10 * values.std() / np.sqrt(300)
        expected = 10 * values.mean() + np.array([-margin, margin])
        assert interval == pytest.approx(expected, abs=0.1 * margin)
    assert with_errors(first).interval() == with_errors(first[::-1]).interval()
    assert with_errors([3]).interval() is None


def test_p_values():
    def p(first, second):
        return compare(with_errors(first), with_errors(second)).p_value

    assert p([1, 2, 3], [1, 2, 3]) == 1
    assert p([1, 2], [2, 3]) == 0.5  # two utterances prove nothing
    assert p([1] * 30, [2] * 30) < 0.001
    # 60 wins and 40 losses: z is 2.04, and 1.94 with the correction for continuity.
    assert p([0] * 60 + [2] * 40, [1] * 100) == pytest.approx(0.052, abs=0.012)
    with pytest.raises(ScarfError, match="only one system was scored on u1"):
        p([1], [1, 1])


def test_command_prints_every_part(cli, write):
    ref, hyp = write("u1 a b c\nu2 d e\nu3 f\n", "ref"), write("u1 a x c y\nu2 d e\nu9 z\n", "hyp")
    options = ["--against", ref, "--utt2spk", write("u1 ann\nu2 bob\nu3 bob\n", "utt2spk")]
    options += ["--lattices", write("u1\n1 3 a\n4 9 b\n4 9 q\n.\n", "lattices")]
    result = cli("score", ref, hyp, *options)
    assert "3 errors in 6 words: 1 sub, 1 del, 1 ins" in result.stdout
    assert "+50.00 points" in result.stdout
    assert re.search(r"deletions: u3\n.*not scored: u9\n", result.stderr)
    found = json.loads(cli("score", ref, hyp, *options, "--json").stdout)
    assert (found["errors"], found["words"], found["missing"]) == (3, 6, ["u3"])
    assert (found["oracle"]["errors"], found["against"]["errors"]) == (4, 0)
    assert (found["speakers"]["ann"]["errors"], found["comparison"]["worse"]) == (2, 2)


def test_mistakes_are_named(cli, write):
    ref = write("u1 a b\nu2 c\n", "ref")
    assert "no id matches" in cli("score", ref, write("v1 a b\n", "ids"), status=2).stderr
    upper = write("u1 X A B\nu2 C\n", "upper")
    assert "'a' and 'A'; --fold-case" in cli("score", ref, upper).stderr
    assert "1 errors in 3 words" in cli("score", ref, upper, "--fold-case").stdout
    spk2utt = write("ann u1 u2\n", "spk2utt")
    assert "not spk2utt" in cli("score", ref, ref, "--utt2spk", spk2utt, status=2).stderr
    twice = cli("score", ref, write("u1 a b\nu2 c\nu2 d\n", "twice"), status=1)
    assert "utterance u2" in twice.stderr
    assert "0 sub, 1 del" in twice.stdout
    ends = write("".join(f"f A {i} {i + 1} a\n" for i in range(6)), "ends.ctm")
    assert "end times" in cli("score", write("f A s 0 6 a\n", "r.stm"), ends, status=1).stderr
    with pytest.raises(ScarfError, match="split it"):
        score({"u": "a b"}, {"u": ["a", "b"]})


@pytest.mark.parametrize(
    ("ref", "hyp"),
    [
        ("a @ b @;x (s-1)", "@ a b (s-1)"),
        ("a b* (c)* d\\e (s-1)", "a* b de (s-1)"),
        ("\u00dcber A (s-1)", "\u00fcber a (s-1)"),
        ("** a note\n; another\na b (S-1)\nc (s-2)", "a b (s-1)\nc (S-2)"),
    ],
)
def test_sclites_markup_and_ids(sctk, write, ref, hyp):
    paths = write(ref + "\n", "ref.trn"), write(hyp + "\n", "hyp.trn")
    assert totals(Scorer(paths[0]).score(paths[1])) == sclite(sctk, *paths)[0]


def test_sclites_null_word_and_ids_in_timed_files(sctk, write):
    ref = write("F a s 0 2 a @ b\nF b s 0 2 c\n", "ref.stm")
    hyp = write("f A 0 1 a*\nf A 1 .1 @\nf A 1.2 .1 b\nf B 0 1 d\n", "hyp.ctm")
    assert totals(Scorer(ref).score(hyp)) == sclite(sctk, ref, hyp)[0] == [3, 1, 0, 0]


def test_ids_that_differ_only_in_case_stay_apart():
    both = {"ab": ["x"], "AB": ["y"]}
    assert score(both, both, sclite=True).errors == 0
    assert score({"ab": ["x"]}, {"AB": ["y"], "ab": ["x"]}, sclite=True).unscored == ("AB",)
