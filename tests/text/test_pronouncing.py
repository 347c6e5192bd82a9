import pytest

from scarfpy.data.lexicon import Lexicon
from scarfpy.text.pronouncing import OTHER, Pronouncer, Speller, alphabet_of, is_english

WORDS = {"two": "T UW", "ten": "T EH N", "net": "N EH T", "don't": "D OW N T", "US": "Y UW EH S"}
LEXICON = Lexicon((word, phones.split()) for word, phones in (WORDS | {"us": "AH S"}).items())


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("US", "Y UW EH S"),
        ("Us", "AH S"),
        ('"Ten!"', "T EH N"),
        ("DON\u2019T", "D OW N T"),
        ("ten-two", "T EH N T UW"),
        ("2", "T UW"),
        ("tent", "T EH N T"),
    ],
)
def test_words_are_pronounced_as_people_write_them(word, phones):
    assert Pronouncer(LEXICON)[word][0] == tuple(phones.split())


@pytest.mark.parametrize("word", ["", "--", "'", "<sil>", "[noise]", "\u4f60"])
def test_some_words_have_no_pronunciation(word):
    assert word not in Pronouncer(LEXICON)


@pytest.mark.parametrize(
    ("word", "letters"),
    [
        ("Straße.", "strasse"),
        ("e\u0301t\u00e9", "\u00e9t\u00e9"),
        ("\ud55c", "\u1112\u1161\u11ab"),
        ("\u0915\u093f", "\u0915\u093f"),
        ("l'eau", "leau"),
    ],
)
def test_any_script_is_spelt(word, letters):
    assert Speller(alphabet_of([word]))[word] == (tuple(letters),)


def test_rare_letters_share_a_unit():
    assert alphabet_of(["no"] * 3000 + ["q"] * 4) == ("n", "o", OTHER)
    assert Speller("no")["\u00f1q"] == (("n", OTHER),)


def test_numerals_are_spelt_out_only_in_english():
    assert is_english(["And", "then,", "the", "end"]) and not is_english(
        ["Das", "ist", "das", "Ende"]
    )
    assert Speller("otw", english=True)["2"] == (tuple("two"),)
    assert Speller("otw")["2"] == ((OTHER, OTHER),)
