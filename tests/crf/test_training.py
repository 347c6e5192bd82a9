"""What training finds, on the sample set."""

import logging
from dataclasses import replace

import numpy as np
import pytest

import scarfpy
from scarfpy.crf.learn.iterations import PATIENCE, Run
from scarfpy.crf.learn.penalties import by_weight
from scarfpy.data.words import NON_WORDS


def wer(model, utterances, **inputs):
    blind = [replace(utterance, text=None) for utterance in utterances]
    return scarfpy.score(
        {u.id: u.text for u in utterances}, scarfpy.decode(model, blind, **inputs)
    ).wer


def reachable(sample, count=40):
    found = scarfpy.decode({"am": 0}, sample.train)
    return [u for u, h in zip(sample.train, found, strict=True) if h.log_likelihood > -np.inf][
        :count
    ]


def gradient_at(model, utterances, inputs):
    found = scarfpy.decode(model, utterances, gradient=True, **inputs)
    return dict(
        zip(model.weights, sum(np.array([*h.gradient.values()]) for h in found), strict=True)
    )


@pytest.mark.parametrize("optimizer", ["rprop", "lbfgs"])
def test_the_optimum_satisfies_both_penalties(sample, optimizer):
    data = reachable(sample)
    settings = {"l1": {"word:w": 0.2}, "l2": {"": 2, "phone": 5}, "iterations": 250}
    model = scarfpy.train(data, **sample.inputs, numerator="exact", optimizer=optimizer, **settings)
    gradient, zeros = gradient_at(model, data, sample.inputs), 0
    for name, weight in model.weights.items():
        if name.startswith("phone."):
            assert gradient[name] == pytest.approx(5 * weight, abs=0.02), name
        elif name.startswith("word:") and weight:
            assert gradient[name] == pytest.approx(2 * weight + 0.2 * np.sign(weight), abs=0.02), (
                name
            )
        elif name.startswith("word:"):
            zeros += 1
            assert abs(gradient[name]) <= 0.22, name
    assert 0 < zeros < sum(name.startswith("word:") for name in model.weights)


@pytest.mark.parametrize("form", [{}, {"objective": "risk", "mixture": "sentence:2"}])
def test_weights_do_not_depend_on_the_thread_count(sample, form):
    data = sample.train[:70]
    one, three = (
        scarfpy.train(data, **sample.inputs, iterations=6, threads=n, **form) for n in (1, 3)
    )
    assert one.weights == three.weights


@pytest.mark.parametrize(
    "form",
    [
        {"objective": "risk"},
        {"objective": "risk", "risk": "binary", "mixture": "word:2", "local_lm": True},
        {"mixture": "sentence:2", "optimizer": "lbfgs"},
        {"mixture": "word:3", "merge": True, "lexicalise": ["am"]},
    ],
)
def test_later_stages_lower_their_own_loss(sample, form):
    model = scarfpy.train(sample.train[:32], **sample.inputs, iterations=15, **form)
    losses = [entry["loss"] for entry in model.history[15:]]
    assert min(losses) < 0.98 * losses[0]
    assert wer(model, sample.train[:32], **sample.inputs) < wer({"am": 0}, sample.train[:32])


def test_a_mixture_of_one_trains_the_plain_model(sample):
    plain, one = (
        scarfpy.train(sample.train[:20], iterations=5, mixture=m) for m in (None, "word:1")
    )
    assert one.weights == plain.weights


def test_a_heavy_baseline_weight_returns_the_first_pass(sample, model):
    found = scarfpy.decode(model, sample.test, weights={"baseline": 1e4}, **sample.inputs)
    assert [h.words for h in found] == [NON_WORDS.strip(u.baseline.units) for u in sample.test]


def test_reference_streams_approach_the_oracle_and_add_up(sample):
    units, rng, made = sample.lexicon.units, np.random.default_rng(0), {}
    for split in ("train", "test"):
        for id, words in scarfpy.read_streams(sample.folder / split / "align-words.ctm").items():
            made[id, "words"], phones, times = words, [], []
            for word, start, end in zip(words.units, words.start, words.end, strict=True):
                said = sample.lexicon.get(word, [()])[0]
                phones += said
                times += np.linspace(start, end, 2 * len(said) + 1)[1::2].round().tolist()
            for name, spoilt in (("clean", ()), ("a", units[::2]), ("b", units[1::2])):
                labels = [units[rng.integers(len(units))] if p in spoilt else p for p in phones]
                made[id, name] = scarfpy.Stream(labels, times)

    def result(*names, **options):
        train, test = (
            [
                replace(u, streams={n: made[u.id, n] for n in names})
                for u in split
                if (u.id, "a") in made
            ]
            for split in (sample.train, sample.test)
        )
        inputs = {"lexicons": {name: sample.lexicon for name in names if name != "words"}}
        model = scarfpy.train(train, **inputs, iterations=40, l2=1, **options)
        oracle = scarfpy.oracle_score({u.id: u.text for u in test}, [u.lattice for u in test]).wer
        return wer(model, test, **inputs) - oracle

    gap = result()
    assert result("words") < 0.2 * gap
    assert result("clean") < 0.5 * gap  # phones cannot tell homophones apart
    alone = {"drop": ["am", "baseline", "word:w"]}
    assert result("a", "b", **alone) < min(result("a", **alone), result("b", **alone))


def test_clamped_weights_stay_and_dropped_ones_go(sample):
    settings = {"clamp": {"lm": 0.7}, "drop": ["phone.levenshtein", "silence"], "iterations": 5}
    weights = scarfpy.train(sample.train[:20], **sample.inputs, **settings).weights
    assert weights["lm"] == 0.7
    assert {"silence", "lattice_posterior", "phone.match:AH"}.isdisjoint(weights)
    assert weights["phone.ca:AH"] != 0


def test_existence_features_come_from_the_dictionary_or_a_correct_path():
    lattice = scarfpy.Lattice.from_arcs("u", ["right", "wrong"], [1, 1], [9, 9])
    utterance = scarfpy.Utterance(lattice, ["right"], streams={"s": scarfpy.Stream("AB", [2, 5])})
    lexicon = scarfpy.Lexicon([("right", "C"), ("wrong", "BC")])
    model = scarfpy.train([utterance], lexicons={"s": lexicon}, features={"s": "existence:2"})
    pairs = {name.removeprefix("s.exist:") for name in model.weights if "exist" in name}
    assert pairs == {"right:A", "right:B", "right:A+B", "wrong:B"}


def test_early_stopping_keeps_the_best_held_out_iteration(sample):
    train, dev = sample.train[:40], sample.train[40:100]
    model = scarfpy.train(train, dev=dev, **sample.inputs, l2=0, iterations=200)
    rates = [entry["dev_wer"] for entry in model.history]
    assert len(rates) == np.argmin(rates) + 1 + PATIENCE
    assert wer(model, dev, **sample.inputs) == pytest.approx(min(rates))


def test_tuning_strengthens_a_penalty_that_is_too_weak(sample):
    train, dev = sample.train[:25], sample.train[25:150]
    model = scarfpy.train(train, dev=dev, **sample.inputs, l2=0.05, tune=True, iterations=40)
    assert max(model.settings["training"]["l2_factors"].values()) > 1


@pytest.mark.parametrize("stop_at", [4, 11])
def test_resuming_gives_the_weights_of_an_unbroken_run(sample, tmp_path, monkeypatch, stop_at):
    settings = {**sample.inputs, "objective": "risk", "iterations": 8, "checkpoint": tmp_path / "c"}
    whole, observe = scarfpy.train(sample.train[:20], **settings), Run._observe

    def interrupt(run, *arguments):
        if len(run.progress.history) == stop_at:
            raise KeyboardInterrupt
        return observe(run, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "_observe", interrupt)
        scarfpy.train(sample.train[:20], **settings)
    resumed = scarfpy.train(sample.train[:20], **settings, resume=True)
    assert resumed.weights == whole.weights
    assert len(resumed.history) == 16
    with pytest.raises(scarfpy.ScarfError, match="other inputs or settings"):
        scarfpy.train(sample.train[:21], **settings, resume=True)
    edited = list(sample.train[:20])
    edited[3] = replace(edited[3], text=("please", "go", *edited[3].text[2:]))
    with pytest.raises(scarfpy.ScarfError, match="other inputs or settings"):
        scarfpy.train(edited, **settings, resume=True)


def test_the_cache_is_reused_for_new_annotations_and_mended_when_damaged(
    sample, tmp_path, monkeypatch, caplog
):
    data, settings = sample.train[:32], {**sample.inputs, "iterations": 3, "cache": tmp_path}
    first = scarfpy.train(data, **settings)
    assert first.weights == scarfpy.train(data, **settings | {"cache": None}).weights
    files = sorted((tmp_path / "graphs").iterdir())
    contents = [file.read_bytes() for file in files]

    with monkeypatch.context() as patch:
        patch.delattr("scarfpy.crf.compile.compiler.Compiler._compose")
        longer = [replace(u, lattice=u.lattice.annotate({"new": u.lattice.end % 3})) for u in data]
        assert scarfpy.train(longer, **settings).weights["new"] != 0

    flipped = contents[0][:-200] + bytes([contents[0][-200] ^ 1]) + contents[0][-199:]
    for damaged in (contents[0][:5000], flipped, contents[1], b""):
        files[0].write_bytes(damaged)
        with caplog.at_level(logging.WARNING):
            assert scarfpy.train(data, **settings).weights == first.weights
        assert files[0].read_bytes() == contents[0]
    assert caplog.text.count("damaged or stale") == 4
    scarfpy.train(data, **settings | {"lm": None})
    assert len(list((tmp_path / "graphs").iterdir())) == 2 * len(files)


def test_exact_skips_and_counts_utterances_without_the_transcript(sample, caplog):
    data = [*reachable(sample, 5), replace(sample.test[0], text=["not", "there"])]
    model = scarfpy.train(data, numerator="exact", iterations=1)
    assert model.settings["training"]["utterances"] == 5
    assert "skipped 1 utterance" in caplog.text


def test_a_bad_utterance_is_reported_and_the_rest_train(sample):
    data, failed = sample.train[:20], []
    largest = max(data, key=lambda utterance: utterance.lattice.n_arcs)
    data = [replace(u, text=None) if u is data[0] else u for u in data]
    limit = largest.lattice.n_arcs
    model = scarfpy.train(data, lm=sample.lm, iterations=2, max_arcs=limit, on_error=failed.append)
    reasons = {error.utterance: error.reason for error in failed}
    assert "no transcript" in reasons[data[0].id]
    assert "--beam" in reasons[largest.id]
    assert model.settings["training"]["utterances"] == 20 - len(failed) > 0


def short(evidence):
    return {"short": evidence.segments.end - evidence.segments.start < 8}


def test_a_users_generator_is_trained_recorded_and_required(sample, monkeypatch):
    model = scarfpy.train(sample.train[:20], generators={"mine": short}, iterations=5)
    assert model.weights["short"] != 0
    with pytest.raises(scarfpy.ScarfError, match="generator 'mine' is not installed"):
        list(scarfpy.decode(model, sample.test[:1]))
    (given,) = scarfpy.decode(model, sample.test[:1], generators={"mine": short})

    from importlib.metadata import EntryPoint, EntryPoints

    point = EntryPoint("mine", f"{__name__}:short", "scarfpy.features")
    monkeypatch.setattr("importlib.metadata.entry_points", lambda group: EntryPoints([point]))
    (installed,) = scarfpy.decode(model, sample.test[:1])
    assert installed.score == given.score


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"numerator": "best"}, "unknown numerator"),
        ({"mixture": "word"}, "word:N"),
        ({"l2": {"phon": 1}}, "no feature group is named 'phon'"),
        ({"l1": -1}, "0 or more"),
        ({"clamp": {"lmm": 1}}, "cannot clamp 'lmm'"),
        ({"lexicalise": ["dur"]}, "cannot lexicalise 'dur'"),
        ({"features": {"phone": "levenshtein"}}, "--dict phone=FILE"),
        ({"features": {"phone": "existence:0"}}, "existence:N"),
        ({"features": {"other": "existence"}}, "--stream other=FILE"),
        ({"local_lm": True}, "give --lm"),
        ({"tune": True}, "--dev-lattices"),
        ({"beam": 5}, "--init"),
        ({"resume": True}, "no checkpoint"),
        ({"generators": {"g": lambda evidence: {"x": [1.0]}}}, "one value for each"),
        ({"generators": {"g": lambda e: {"am": e.segments.end}}}, "two features are named 'am'"),
    ],
)
def test_a_wrong_call_says_what_to_do(sample, settings, message):
    with pytest.raises(scarfpy.ScarfError, match=message):
        scarfpy.train(sample.train[:3], **settings)


@pytest.mark.parametrize("sign", [1, -1])
def test_wild_values_do_not_trap_their_weight_at_zero(sign):
    # The correct word has the better score, and also a second, hopeless segmentation.
    score = sign * np.array([-100, -43000, -110, -50, -50])
    lattice = scarfpy.Lattice.from_arcs(
        "u",
        ["right", "right", "wrong", "~SIL", "~SIL"],
        [1, 1, 1, 6, 6],
        [5, 5, 5, 7, 7],
        source=[0, 0, 0, 1, 1],
        target=[1, 1, 1, 2, 2],
        annotations={"x": score},
    )
    model = scarfpy.train([scarfpy.Utterance(lattice, ["right"])], drop=["word:w"])
    assert sign * model.weights["x"] > 0.1


def test_the_most_specific_penalty_wins():
    names = ["am", "x", "word:the", "phone.ca:K"]
    found = by_weight({"x": 1, "phone": 2, "*": 3, "": 4}, names, np.zeros(4))
    assert found.tolist() == [3, 1, 4, 2]
