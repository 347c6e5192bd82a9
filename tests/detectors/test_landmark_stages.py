"""Each stage from landmarks to arc scores, on planted answers and simulated detectors."""

import itertools
from collections import Counter

import numpy as np
import pytest

from scarfpy.data.alignment import edit_distance
from scarfpy.data.lattice import Lattice
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.stream import Stream
from scarfpy.detectors import Audio
from scarfpy.detectors.landmark import arcs, classes, inputs, picking, psd, regions, svm
from scarfpy.detectors.landmark.classes import ClassMap, Reference, Spans
from scarfpy.detectors.landmark.decoding import Decoder, Heard, fit_decoder, in_time_order
from scarfpy.detectors.landmark.picking import Peaks
from scarfpy.errors import ScarfError


def test_every_arpabet_phone_has_one_class():
    phones = " ".join(classes.ARPABET.values()).split()
    assert len(set(phones)) == 39
    assert Counter(ClassMap().spell(phones)) == {"V": 15, "A": 5, "N": 3, "F": 10, "P": 6}
    assert ClassMap(["DX:P", "q:sil"]).spell(["sil", "b", "AH1", "DX", "q", "ER0"]) == "PVPV"
    with pytest.raises(ScarfError, match="classes=DX:V"):
        ClassMap().spell(["DX"])
    with pytest.raises(ScarfError, match="PHONE:CLASS"):
        ClassMap(["DX:flap"])


def recursive_baseline(f, offset=0):
    """The paper's vowel picker, as {index: strength}."""
    k = f.argmin()
    d = f - np.append(np.minimum.accumulate(f[:k]), np.minimum.accumulate(f[k:][::-1])[::-1])
    if d.max() <= 0:
        return {}
    top = d.argmax()
    sides = recursive_baseline(d[: top + 1], offset) | recursive_baseline(d[top:], offset + top)
    return sides | {offset + top: d[top]}


def test_vowel_strengths_are_those_of_the_recursive_baseline():
    for shift in (0, -7):
        peaks = picking.find_peaks("V", np.array([0, 3, 2, 2.5, 0, 4, 1]) + shift)
        assert (peaks.time // 20).tolist() == [1, 3, 5]
        assert peaks.strength.tolist() == [3, 0.5, 3]
    for seed in range(40):
        track = np.random.default_rng(seed).permutation(30).astype(float)
        peaks = picking.find_peaks("V", track)
        assert dict(zip(peaks.time // 20, peaks.strength, strict=True)) == recursive_baseline(track)


def test_a_plateau_fires_once_and_a_higher_threshold_only_removes():
    assert picking.find_peaks("P", np.array([0, 1, 1, 1, 0.0])).time.tolist() == [12.5]
    for name in "VN":
        peaks = picking.find_peaks(name, np.random.default_rng(0).standard_normal(200))
        kept = [set(peaks.above(level).time) for level in (-1, 1, 2)]
        assert kept[0] > kept[1] > kept[2]


def tiled(kinds, lengths):
    edges = np.append(0.0, np.cumsum(lengths))
    return Reference(Spans(edges[:-1], edges[1:], np.array([*kinds])), np.zeros(len(kinds), bool))


def test_repeats_are_spurious_for_vowels_only():
    peaks = Peaks(np.array([10.0, 20, 150, 250]), np.array([3.0, 2, 0.5, 1]))
    for name, spurious in [("V", 1), ("N", 0.5)]:
        tally = picking.tally(name, [peaks], [tiled(f"{name}F{name}F", [100] * 4)])
        assert tally.rates(0) == (0, spurious)
        missed, false = tally.rates(tally.threshold())
        assert missed == false


def test_the_two_rules_for_a_threshold():
    tally = picking.Tally(np.array([1.0, 3, 5, 7]), np.array([0, 1.5, 2, 2.5]), other_phones=12)
    assert tally.threshold() == 1.25  # one miss in 4, and three false alarms in 12
    assert tally.threshold(fewest_errors=True) == 2.75


def test_a_stop_is_cut_at_its_burst():
    random = np.random.default_rng(0)
    samples = random.standard_normal(125 + 16 * 300) * 1e-4
    samples[125 + 16 * 142 :] *= 1000
    phones = Stream.from_spans(["T", "AA", "K"], [11, 19, 25], [18, 24, 28])
    spans, burst = classes.reference(phones, ClassMap(), inputs.high_energy(Audio(samples)))
    assert "".join(spans.kind) == "_PVP_"
    assert burst.tolist() == [False, True, False, False, False]
    assert abs(spans.start[1] - 142) <= 5
    assert (spans.start[1:] == spans.stop[:-1]).all()


def test_wiener_entropy_ignores_gain():
    noise = np.random.default_rng(0).standard_normal(2000)
    samples = np.concatenate([noise, np.sin(np.arange(2000)), np.zeros(500)])
    entropy = inputs.burst_cues(samples)[:, 2]
    assert entropy.max() <= 0
    assert entropy[30:45].max() < entropy[:20].min()
    np.testing.assert_allclose(inputs.burst_cues(samples / 1000)[:, 2], entropy, atol=1e-3)


def test_the_svms_agree_with_scikit_learn():
    from sklearn.svm import SVC, LinearSVC

    random = np.random.default_rng(0)
    frames = random.standard_normal((600, 4)).astype(np.float32)
    target = frames[:, 0] + frames[:, 1] ** 2 + 0.3 * random.standard_normal(600) > 1
    peer = LinearSVC(C=2, dual=False, fit_intercept=False, tol=1e-8).fit(frames, target)
    np.testing.assert_allclose(svm.fit_linear(frames, target, 2), peer.coef_[0], atol=2e-3)
    exact = SVC(C=2, gamma=0.25).fit(frames, target).decision_function(frames)
    np.testing.assert_allclose(svm.fit_svm(frames, target, 1, 2, 0).score(frames), exact, atol=1e-3)
    assert np.mean(svm.fit_svm(frames, target, 1, 2, 100).score(frames) * exact > 0) > 0.96
    assert svm.tune(frames, target, np.arange(600) > 300, [1e-3, 1, 100], [1], 50) == (1, 1)


@pytest.mark.parametrize("seed", range(5))
def test_pieces_tile_the_utterance(seed):
    random = np.random.default_rng(seed)
    sonority = regions.runs((random.random(40) < 0.5).repeat(random.integers(1, 9, 40)), 5 * seed)
    assert (sonority.stop - sonority.start).min() >= 5 * seed
    assert (sonority.kind[1:] != sonority.kind[:-1]).all()
    vowels = Peaks(
        np.arange(10.0, sonority.stop[-1], 20), np.ones(int(sonority.stop[-1] + 9) // 20)
    )
    pieces, kept = regions.segment(sonority, {"V": vowels})
    assert (pieces.start[0], pieces.stop[-1]) == (0, sonority.stop[-1])
    assert (pieces.start[1:] == pieces.stop[:-1]).all()
    count, n = Counter(pieces.kind.tolist()), len(kept["V"].time)
    assert (count[regions.VOWEL], count[regions.INTERVOCALIC]) == (n, n + sonority.kind.sum())
    edges = np.arange(0.0, sonority.stop[-1] + 30, 30)
    parts, _ = regions.clip(pieces, edges[:-1], edges[1:])
    assert (parts.stop - parts.start).sum() == sonority.stop[-1]
    assert parts.start[parts.kind == regions.VOWEL].tolist() == kept["V"].time.tolist()


def noisy_detectors(random):
    """Random syllables, with landmarks that miss, repeat and fire falsely."""
    parts = [["F", "_P", "F_P", "_PA", "N", "FF", "A"], ["V"], ["", "", "N", "A", "NF"]]
    kinds = "".join(random.choice(choices) for _ in range(12) for choices in parts)
    truth = tiled(kinds, 10 * random.integers(6, 10, len(kinds)))
    start, stop, kind = truth.spans
    peaks = {"V": Peaks(((start + stop) / 2)[kind == "V"], np.ones(12))}
    for name in "ANFP_":
        count = np.where(
            kind == name, random.poisson(1.8, len(kind)), random.poisson(0.2, len(kind))
        )
        time = np.sort(random.uniform(start.repeat(count), stop.repeat(count)))
        peaks[name] = Peaks(time, random.normal((kind == name).repeat(count), 0.4))
    sonority = regions.runs(picking.sonorant_ticks(truth, int(stop[-1] // 5)))
    return Heard(*regions.segment(sonority, peaks)), truth


@pytest.fixture(scope="module")
def simulated():
    random = np.random.default_rng(0)
    heard, truth = zip(*(noisy_detectors(random) for _ in range(70)), strict=True)
    states = fit_decoder(heard[:60], truth[:60])
    return states, Decoder(states), list(zip(heard[60:], truth[60:], strict=True))


def test_densities_and_posteriors_sum_to_one(simulated):
    states, decoder, _ = simulated
    for kind, state in enumerate(states):
        sums = [(state["prior"], 0), (state["duration"], 1)]
        for table in state["detectors"].values():
            sums += [(table["place"], 1), (table["strength"], 1), (table["flags"], 0)]
        for logs, axis in sums:
            np.testing.assert_allclose(np.exp(logs).sum(axis), 1, rtol=1e-4)
        crowd = dict.fromkeys("ANFP_", Peaks(np.arange(100.0, 130), np.arange(30.0)))
        seen = psd.observe(np.array([0.0, 100]), np.array([0.0, 9000]), crowd, regions.HOLDS[kind])
        assert all(f.strength.tolist() == [*range(22, 30)] for f in seen.firings.values())
        np.testing.assert_allclose(decoder.posteriors(kind, seen).sum(axis=1), 1)


@pytest.mark.parametrize("count", [0, 1, 3, 8])
def test_the_flag_search_matches_brute_force(simulated, count):
    state, random = simulated[0][1], np.random.default_rng(count)
    sizes = {"A": count, "N": min(count, 2)}
    found = {
        c: Peaks(np.sort(random.uniform(0, 200, n)), random.random(n)) for c, n in sizes.items()
    }
    seen, model = psd.observe(np.zeros(1), np.full(1, 200.0), found, "AN"), psd.RegionModel(state)

    def score(name, flags, b):
        table = state["detectors"][name]
        low, high = table["range"]
        total = table["flags"][2 ** len(flags) - 1 + sum(h << i for i, h in enumerate(flags)), b]
        for h, time, strength in zip(flags, *found[name], strict=True):
            total += table["place"][h, int(time / 200 * psd.PLACES), b]
            total += table["strength"][h, int((strength - low) / (high - low) * psd.STRENGTHS)]
        return total

    for b, fast in enumerate(model.scores(seen)[0]):
        total = state["prior"][b] + state["duration"][b, 40]
        for name, n in sizes.items():
            best = max(score(name, flags, b) for flags in itertools.product((0, 1), repeat=n))
            chosen = model.genuine(name, seen.firings[name], np.array([b])).astype(int).tolist()
            assert score(name, chosen, b) == pytest.approx(best, abs=1e-3)
            total += best
        assert fast == pytest.approx(total, abs=1e-3)


def test_probabilistic_decoding_beats_sorting_and_longer_lists_do_better(simulated):
    _, decoder, held_out = simulated
    errors, surplus, oracle = Counter(), Counter(), np.zeros(3)
    for heard, truth in held_out:
        said, tokens = "".join(truth.spans.kind).replace("_", ""), decoder.tokens(heard)
        for name, found in [("psd", tokens), ("naive", in_time_order(heard.landmarks))]:
            errors[name] += edit_distance(said, [c for _, c in found])
            surplus[name] += len(found) - len(said)
        times = np.array([time for time, _ in tokens])
        assert (np.diff(times) >= 0).all()
        assert [c in "VAN" for _, c in tokens] == [c in "VAN" for c in truth.classes_at(times)]
        lists = decoder.nbest(heard, 3)
        assert "".join(ranked[0][0] for ranked in lists) == "".join(c for _, c in tokens)
        for string, ranked in zip(regions.true_strings(heard.pieces, truth), lists, strict=True):
            oracle += [string.replace("_", "") in dict(ranked[:n]) for n in (1, 2, 3)]
    assert errors["psd"] < errors["naive"] / 2
    assert abs(surplus["psd"]) < surplus["naive"] / 2
    assert oracle[0] < oracle[1] < oracle[2]


@pytest.mark.parametrize("stay", [False, True])
def test_batched_alignment_matches_recursion(stay):
    random = np.random.default_rng(1)
    match, skip = -3 * random.random((4, 4)), -3 * random.random(4)
    seen, wanted = ([random.integers(4, size=random.integers(5)) for _ in range(50)] for _ in "ab")

    def best(a, b):
        options = [skip[a[0]] + best(a[1:], b)] if len(a) else []
        options += [best(a, b[1:]) - 1.5 * (not stay)] if len(b) else []
        if len(a) and len(b):
            options.append(match[a[0], b[0]] + best(a[1:], b if stay else b[1:]))
        return max(options, default=0)

    pairs = arcs.Ragged.of(seen), arcs.Ragged.of(wanted)
    found = arcs.align_all(*pairs, match, skip, -1.5 * (not stay), stay=stay)
    np.testing.assert_allclose(found, list(map(best, seen, wanted)))


def test_annotations_of_a_worked_example(simulated):
    sonority = regions.runs(np.repeat([False, True], [20, 40]))
    none = Peaks(np.zeros(0), np.zeros(0))
    peaks = dict.fromkeys("ANP_", none) | {"V": Peaks(np.array([150.0]), np.array([2.0]))}
    peaks["F"] = Peaks(np.array([20.0, 50, 80]), np.array([0.75, 1.5, 1]))
    words = {"sea": "S IY", "pat": "P AE T", "cat": "K AE T", "easy": "IY Z IY"}
    lexicon = Lexicon([*((w, p.split()) for w, p in words.items()), ("easy", ["Z", "IY", "IY"])])
    labels = [*words, "<sil>", "unknown"]
    segments = Lattice.from_arcs("u", labels, [1] * 6, [30] * 6).segments()
    scorer = arcs.ArcScorer(simulated[1], dict.fromkeys("VANFP", 0.5), ClassMap(), lexicon)
    heard = Heard(*regions.segment(sonority, peaks))
    values = scorer.annotate(heard, [(50, "F"), (150, "V")], segments)
    order = [[segments.words[w] for w in segments.word].index(label) for label in labels]
    expected = {
        "vdiff": [0, 0, 0, 1, 1, 0],
        "edit": [0, 2, 2, 1, 2, 1.5],
        "son": [0, 0, 0, 0, 2 / 3, 0],
        "miss_P": [0, 2, 2, 0, 0, 1],
        "extra_F": [0.75, 1.75, 1.75, 0.75, 1.75, 1.25],
    }
    for key, row in expected.items():
        np.testing.assert_allclose(values[key][order], row, err_msg=key)
    sea, pat, cat, easy, silence, _ = values[""][order]
    assert pat == cat < sea > max(easy, silence)


def test_a_short_obstruent_run_survives_if_it_holds_a_burst():
    sonorant = np.repeat([True, False, True], [20, 3, 20])  # the run is 100-115 ms
    assert regions.runs(sonorant, 25, np.array([160.0])).kind.tolist() == [True]
    spared = regions.runs(sonorant, 25, np.array([120.0]))
    assert spared.start.tolist() == [0, 100, 115]
    peaks = picking.Peaks(np.array([5.0, 120, 160]), np.ones(3))
    assert regions.drawn_back(peaks, spared).time.tolist() == [5, 114, 160]
