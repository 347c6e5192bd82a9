import logging

import numpy as np
import pytest
from detector_results import detect, joined, phone_errors, share_won
from scipy.stats import multivariate_normal
from synthetic_speech import LEXICON, examples, write_split

import scarfpy
from scarfpy.data.lexicon import Lexicon
from scarfpy.detectors import Audio, Dataset, Example, Recording, fit_detector, load_detector
from scarfpy.detectors.common import rows
from scarfpy.detectors.common.states import PhoneStates
from scarfpy.detectors.core import aligning, proposing
from scarfpy.detectors.tdnn import Tdnn, bootstrap, checkpoint
from scarfpy.detectors.tdnn.bootstrap import Transcripts, flat_start
from scarfpy.detectors.tdnn.material import Frames
from scarfpy.detectors.tdnn.mixtures import Mixtures
from scarfpy.detectors.tdnn.options import TdnnOptions
from scarfpy.detectors.tdnn.tree import tie_states
from scarfpy.errors import ScarfError
from scarfpy.lm.estimate import train_lm
from scarfpy.text.pronouncing import Pronouncer

SMALL = {"folds": 1, "width": 16, "layers": 1, "epochs": 1}
PLAIN = PhoneStates(["SIL", *LEXICON.units])
GREEK = dict(zip("maeost", "μαεοστ", strict=True))


def unaligned(items, write=str):
    return [Example(e.id, e.speaker, audio=e.audio, text=[*map(write, e.text)]) for e in items]


@pytest.fixture(scope="module")
def training():
    torch = pytest.importorskip("torch")
    from scarfpy.detectors.tdnn import training

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    with pytest.MonkeyPatch.context() as patch:  # small batches: more steps for the same time
        patch.setattr(training, "_BATCH", 2)
        patch.setattr(training, "_RATE", 0.01)
        yield training
    torch.set_num_threads(threads)


@pytest.fixture(scope="module")
def fitted(training):
    typed = unaligned(examples(), lambda word: f"{word.title()},")
    return fit_detector("tdnn", typed, {**SMALL, "epochs": 24}, lexicon=LEXICON)


@pytest.fixture(scope="module")
def unheard():
    return examples(["z"], each=6, seed=5)


def test_a_flat_start_finds_the_true_boundaries():
    items = examples()
    found = flat_start(Transcripts(Frames(unaligned(items), Tdnn.features), PLAIN, LEXICON))
    errors = []
    for item, phones in zip(items, found.phones(), strict=True):
        spoken = np.array(phones.units) != "SIL"
        assert tuple(np.array(phones.units)[spoken]) == item.phones.units[1:-1]
        errors += abs(phones.end[spoken] - item.phones.end[1:-1]).tolist()
    assert np.mean(errors) < 2


def test_mixtures_score_by_their_best_gaussian_and_find_two_clusters():
    random = np.random.default_rng(0)
    centres = np.array([[-4, 4], [4, -4], [9, 9]])
    frames = (centres.repeat(300, 0) + random.standard_normal((900, 2))).astype(np.float32)
    model = Mixtures(frames, 2)
    for size in (1, *[2] * 60):
        model.update(frames, np.repeat([0, 0, 1], 300), size)
    assert np.abs(np.sort(model._mean[:, 0, 0]) - [-4, 4]).max() < 0.3
    each = [
        np.log(weight * 2 * np.pi) + multivariate_normal(mean, variance).logpdf(frames)
        for weight, mean, variance in zip(
            model._weight[:, 1], model._mean[:, 1], model._variance[:, 1], strict=True
        )
    ]
    np.testing.assert_allclose(model.scores(frames, [1])[:, 0], np.max(each, 0), atol=1e-3)


def test_it_learns_phones_from_text_as_people_type_it(fitted, unheard):
    found = detect(fitted, unheard)
    assert (fitted.options.labels, fitted.options.units) == ("text", "phones")
    assert phone_errors(unheard, found) < 15
    assert share_won(unheard, found) == 1


def test_without_a_dictionary_it_learns_letters_of_any_script(training, unheard, tmp_path):
    def greek(word):
        return "".join(map(GREEK.get, word)).upper()

    fit_detector("tdnn", unaligned(examples(), greek), {**SMALL, "epochs": 24}).save(tmp_path / "d")
    model = load_detector(tmp_path / "d")
    assert model.needs == ("audio",) and set(GREEK.values()) < set(model.folds[0].states.phones)
    said = [words.units for _, words in model.recognize(unheard)]
    assert sum(a == tuple(map(greek, e.text)) for a, e in zip(said, unheard, strict=True)) >= 5


@pytest.mark.parametrize(
    ("present", "options", "expected"),
    [
        ("text", {}, "text letters"),
        ("text lexicon", {}, "text phones"),
        ("text lexicon phones", {}, "text phones"),
        ("text lexicon phones words", {}, "alignments phones"),
        ("phones words", {}, "alignments phones"),
        ("text lexicon phones words", {"units": "letters"}, "text letters"),
        ("text lexicon phones words", {"labels": "text"}, "text phones"),
    ],
)
def test_the_data_decides_what_is_left_to_it(present, options, expected):
    settled = TdnnOptions(**options).settled(present.split())
    assert [settled.labels, settled.units] == expected.split()


def test_utterances_that_cannot_be_aligned_are_named_and_left_out(caplog):
    good, sound = unaligned(examples("a", 2)), Audio(np.zeros(8000))
    texts = {"wordy": ["team"] * 9, "foreign": ["me", "\u4f60"], "silent": ["[noise]", "--"]}
    bad = [Example(id, "b", audio=sound, text=text) for id, text in texts.items()]
    found = Transcripts(Frames(good + bad, Tdnn.features), PLAIN, Pronouncer(LEXICON))
    assert list(found.words) == [0, 1, 4]
    assert "that audio: wordy" in caplog.text and "dictionary: foreign (\u4f60)" in caplog.text
    with pytest.raises(ScarfError, match=r"no words can be aligned.*wordy"):
        Transcripts(Frames(bad, Tdnn.features), PLAIN, Pronouncer(LEXICON))


@pytest.mark.parametrize("steps", [3, 11])
def test_an_interrupted_fit_resumes_to_the_same_model(
    training, tmp_path, monkeypatch, caplog, steps
):
    folder, backward = write_split(tmp_path / "data", examples("ab", 2)), training.Lesson.backward

    def fit(cache, most=99):
        calls = iter(range(most))

        def counted(*arguments):
            if next(calls, None) is None:
                raise KeyboardInterrupt
            return backward(*arguments)

        monkeypatch.setattr(training.Lesson, "backward", counted)
        data = Dataset(folder, cache=tmp_path / cache)
        return fit_detector("tdnn", data, {**SMALL, "labels": "text", "epochs": 12}).states[0]

    whole = fit("one")
    monkeypatch.setattr(checkpoint, "_EVERY", 0)
    with pytest.raises(KeyboardInterrupt):
        fit("two", steps)
    with caplog.at_level(logging.INFO):
        resumed = fit("two")
    assert f"resuming after step {steps} " in caplog.text
    np.testing.assert_equal(resumed, whole)


def test_a_fit_continues_from_another_but_never_leaks_a_speaker(fitted, unheard):
    def more(**options):
        items = unaligned(examples())
        return fit_detector("tdnn", items, SMALL | options, lexicon=LEXICON, phone_model=fitted)

    found = detect(longer := more(), unheard)
    assert longer.phone_model is None and share_won(unheard, found) == 1
    assert not np.array_equal(joined(found)[""], joined(detect(fitted, unheard))[""])
    with pytest.raises(ScarfError, match="has width=16"):
        more(width=8)
    with pytest.raises(ScarfError, match="has heard speakers"):
        more(folds=2)


def test_a_word_that_the_dictionary_lacks_is_judged_by_a_guess(fitted, unheard):
    lacking = Lexicon((w, p) for w in LEXICON for p in LEXICON[w] if w != "seem")
    found = [evidence for _, evidence in fitted.detect(unheard, lacking)]
    guessed = Lexicon((w, p) for w in LEXICON for p in Pronouncer(lacking)[w])
    listed = [evidence for _, evidence in fitted.detect(unheard, guessed)]
    np.testing.assert_allclose(joined(found)[""], joined(listed)[""])


def test_a_large_alphabet_shares_its_contexts():
    random, plain = np.random.default_rng(3), PhoneStates(["SIL", *map(str, range(400))])
    state, sides = random.integers(1203, size=9000), random.integers(401, size=(9000, 2))
    state[:3000] = 30
    tied = tie_states(plain, random.standard_normal((9000, 40)), state, sides, 2000)
    assert tied.table.shape == (1203, 32, 32) and len(np.unique(tied.table[30])) > 1
    assert (tied.root[tied.labels(state, sides)] == state).all()
    assert tied.expand(("399", "9", "5"))[1][0] == tied.labels(np.array([30]), np.array([[400, 6]]))


def best_words(lattice):
    weights = {"am": 1, "word": -5}
    return next(scarfpy.decode(weights, [scarfpy.Utterance(lattice)])).words


def test_its_own_lattices_hold_what_was_said_in_the_lms_words(fitted, unheard):
    found = fitted.propose(unheard, LEXICON, lm=train_lm([list(LEXICON)], 1), lattice_beam=20)
    assert [best_words(lattice) for _, lattice in found] == [e.text for e in unheard]
    (_, lattice), *_ = fitted.propose(unheard, LEXICON)
    assert best_words(lattice) == tuple(map(str.title, unheard[0].text))
    with pytest.raises(ScarfError, match="no setting 'bean'"):
        fitted.propose(unheard, LEXICON, bean=1)


def test_a_long_recording_is_searched_and_judged_in_stretches(fitted, unheard, monkeypatch):
    long = [Recording("u", audio=Audio(np.concatenate([e.audio.samples() for e in unheard])))]
    ((_, lattice),), ((_, words),) = fitted.propose(long, LEXICON), fitted.recognize(long, LEXICON)
    judged = [long[0].replace(lattice=lattice)]
    whole = joined(detect(fitted, judged))[""]
    monkeypatch.setattr(proposing, "_LONGEST", 400)
    monkeypatch.setattr(proposing, "_PAUSE", 10)
    monkeypatch.setattr(rows, "STRETCH", 200)
    ((_, cut),), ((_, again),) = fitted.propose(long, LEXICON), fitted.recognize(long, LEXICON)
    assert best_words(cut) == best_words(lattice) and again.units == words.units
    np.testing.assert_array_equal(again.start, words.start)
    np.testing.assert_allclose(joined(detect(fitted, judged))[""], whole, atol=1e-3)


def end_to_end(items):
    sound = Audio(np.concatenate([e.audio.samples() for e in items]))
    firsts = np.cumsum([0, *(len(e.audio.samples()) for e in items)]) // 160
    ends = np.concatenate([e.words.end + first for e, first in zip(items, firsts, strict=False)])
    return Example("long", "z", audio=sound, text=[w for e in items for w in e.text]), ends


def test_a_long_recording_is_aligned_in_pieces_as_it_is_whole(fitted, unheard, monkeypatch):
    long, ends = end_to_end(unheard)
    (whole,) = fitted._aligned([long], LEXICON, None)
    monkeypatch.setattr(aligning, "WHOLE", 400)
    (cut,) = fitted._aligned([long], LEXICON, None)
    assert cut.words.units == whole.words.units == tuple(long.text)
    assert abs(cut.words.end - whole.words.end).max() <= 2
    assert abs(cut.words.end - ends).mean() < 3


def test_a_flat_start_on_short_utterances_also_aligns_the_long(unheard, monkeypatch):
    monkeypatch.setattr(aligning, "WHOLE", 400)
    monkeypatch.setattr(bootstrap, "_LONGEST", 400)
    long, ends = end_to_end(unheard)

    def start(items):
        return flat_start(Transcripts(Frames(items, Tdnn.features), PLAIN, LEXICON))

    phones = next(start([long, *unaligned(examples())]).phones())
    assert abs(phones.end - ends[:, None]).min(axis=1).mean() < 2
    with pytest.raises(ScarfError, match="flat start needs some utterances of under"):
        start([long])


def test_other_kinds_take_their_alignments_from_it(fitted, unheard, tmp_path, cli):
    folder = write_split(tmp_path / "data", examples())
    for path in folder.glob("align-*"):
        path.unlink()
    with pytest.raises(ScarfError, match="--phone-model a tdnn to align by"):
        fit_detector("mlp", Dataset(folder))
    fitted.save(tmp_path / "tdnn")
    options = ["--set=folds=1", "--set=hidden=64", "--set=second=", "--set=frontend=logmel"]
    given = ["--data", folder, "--phone-model", tmp_path / "tdnn"]
    cli("detector", "fit", "mlp", *options, *given, "-o", tmp_path / "mlp")
    mlp = load_detector(tmp_path / "mlp")
    assert mlp.phone_model is None and share_won(unheard, detect(mlp, unheard)) > 0.9
    with pytest.raises(ScarfError, match="uses no phone model"):
        fit_detector("mlp", examples(), phone_model=fitted)
