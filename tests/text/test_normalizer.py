"""Normal forms, and the way back to what was written."""

import numpy as np
import pytest
from whisper_normalizer.english import EnglishTextNormalizer

from scarfpy import Hypothesis, ScarfError, Transcript
from scarfpy.text.normalizer import Normalizer
from scarfpy.text.written import Sources

ENGLISH, BASIC = Normalizer("english"), Normalizer("basic")
TOKENS = [
    "We",
    "we",
    "don't",
    "it's",
    "been",
    "Mr.",
    "Smith,",
    "twenty",
    "five",
    "one",
    "hundred",
    "and",
    "point",
    "$5.2",
    "million",
    "dollars",
    "20%",
    "um,",
    "uh",
    "[noise]",
    "-",
    "colour.",
    "Okay?",
    "U.S.",
    "third",
    "oh",
    "year-over-year",
]


def sources(normalizer, *texts):
    return Sources(normalizer, [normalizer.read(Transcript(text.split())) for text in texts])


@pytest.mark.parametrize("seed", range(20))
def test_pieces_tile_both_forms_and_the_whole_is_the_librarys(seed):
    tokens = np.random.default_rng(seed).choice(TOKENS, 40).tolist()
    times = np.column_stack([np.arange(40), np.arange(40) + 1])
    read = ENGLISH.read(Transcript(tokens, times))
    assert list(read.words) == EnglishTextNormalizer()(" ".join(tokens)).split()
    assert (read.token_at[[0, -1]] == [0, 40]).all() and (np.diff(read.token_at) > 0).all()
    assert (read.word_at[[0, -1]] == [0, len(read.words)]).all()
    edges = read.normal.times.reshape(-1)
    assert (np.diff(edges) > -1e-9).all() and edges.min() >= 0 and edges.max() <= 40
    assert Sources(ENGLISH, [read]).words(read.words) == tuple(tokens)


def test_times_and_confidences_survive():
    times = [[0, 1], [1, 2], [2, 3], [3, 4], [4, 6]]
    written = Transcript(
        ["Um,", "twenty", "five", "dollars", "isn't"], times, [1, 0.9, 0.5, 0.8, 0.7]
    )
    normal = ENGLISH.transcript(written)
    assert normal.words == ("$25", "is", "not")
    assert normal.times.tolist() == [[1, 4], [4, 5], [5, 6]]
    assert normal.confidences.tolist() == [0.5, 0.7, 0.7]


@pytest.mark.parametrize(
    ("written", "normal"),
    [
        ("¿Qué PASÓ, señor?", "qué pasó señor"),
        ("नमस्ते, दुनिया।", "नमस्ते दुनिया"),
        ("Привет — МИР!", "привет мир"),
        ("مرحبـا، بالعالم؟", "مرحبا بالعالم"),
        ("你好，世界。OK", "你 好 世 界 ok"),
        ("'L’été' à İzmir [musique] <unk> 3,5 %", "l'été à izmir 3,5"),
    ],
)
def test_basic_suits_any_script(written, normal):
    assert BASIC.words(written) == tuple(normal.split())


def test_a_function_of_ones_own():
    assert Normalizer(str.upper).words(["a", "b"]) == ("A", "B")
    with pytest.raises(ScarfError, match="return text"):
        Normalizer(str.split).words("a b")
    with pytest.raises(ScarfError, match="choose among english"):
        Normalizer("English")


def test_a_number_too_long_for_the_library_is_no_crash():
    assert ENGLISH.words("Yes " + "9" * 5000)[0] == "yes"


@pytest.mark.parametrize(
    ("chosen", "written"),
    [
        ("we sold $25 of corn then we left", "We sold $25 of corn. Then we left."),
        ("he sold $25 of coal then we left", "He sold $25 of coal. Then we left."),
        ("we sold $25 of corn we left", "We sold $25 of corn. We left."),
        ("we sold $25 of then i left", "We sold $25 of. Then I left."),
    ],
)
def test_borrowed_words_take_the_leaders_style(chosen, written):
    both = sources(
        ENGLISH,
        "HE SOLD TWENTY FIVE DOLLARS OF CORN THEN I LEFT",
        "We sold $25 of coal. Then we left.",
    )
    assert both.words(chosen.split()) == tuple(written.split())


def test_new_neighbours_do_not_change_the_normal_form():
    both = sources(ENGLISH, "it was twenty or", "it wasn't five")
    chosen = ("it", "was", "20", "5")
    assert ENGLISH.words(both.words(chosen)) == chosen


def test_text_without_spaces_is_joined_again():
    both = sources(BASIC, "今天天汽很好。", "今天 天气 狠 好")
    assert both.words(list("今天天气很好")) == ("今天天气很好。",)


def test_tokens_get_their_words_frames_and_confidences():
    spans, confidences = ((1, 10), (11, 20), (21, 60)), (0.9, 0.6, 0.8)
    found = Hypothesis("u", ("do", "not", "25"), spans, 0, 0, confidences=confidences)
    written = sources(ENGLISH, "Don't twenty five.").hypothesis(found)
    assert written.words == ("Don't", "twenty", "five.")
    assert written.spans == ((1, 20), (21, 40), (41, 60))
    assert written.confidences == (0.6, 0.8, 0.8)
