"""How English numerals, symbols and titles may have been said.

A normaliser writes `821` for "eight hundred and twenty one", "eight twenty one" and "eight two
one" alike, and an acoustic model must be offered each. Libraries such as num2words give only the
first.
"""

import itertools
import re
from collections.abc import Iterable

MOST_FORMS = 24

_ONES = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
    "thirteen",
    "fourteen",
    "fifteen",
    "sixteen",
    "seventeen",
    "eighteen",
    "nineteen",
]
_TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
_SCALES = ((10**12, "trillion"), (10**9, "billion"), (10**6, "million"), (1000, "thousand"))
_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_MONEY = {"$": ("dollar", "cents"), "£": ("pound", "pence"), "€": ("euro", "cents")}
_MONEY["¢"] = ("cent", "")
_SIGNS = {"-": ["minus", "negative"], "+": ["plus", "positive"], "": [""]}
_WORDS = {
    "&": ["and"],
    "%": ["percent"],
    "+": ["plus"],
    "=": ["equals"],
    "@": ["at"],
    "mr": ["mister"],
    "mrs": ["missus"],
    "dr": ["doctor", "drive"],
    "st": ["saint", "street"],
    "jr": ["junior"],
    "vs": ["versus"],
    "etc": ["et cetera"],
}
_NUMBER = r"(?:[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)"
_NUMERAL = re.compile(rf"([-+]?)([$£€¢]?)({_NUMBER})?(?:\.([0-9]+))?(st|nd|rd|th|'?s|%)?")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-5][0-9])")
_PARTS = re.compile(rf"[$£€¢]?{_NUMBER}(?:\.[0-9]+)?%?|[&+=@]|(?:[^\W0-9_]|')+")


def spoken_forms(word: str) -> list[tuple[str, ...]]:
    """The ways to say a word, in lower case and the likeliest first. An ordinary word has none.

    >>> [" ".join(form) for form in spoken_forms("21st")]
    ['twenty first']
    >>> spoken_forms("hello")
    []
    """
    word = word.lower().rstrip('.,;:!?")').lstrip('"(')
    forms = _WORDS.get(word) or _numeral(word)
    if not forms and re.search("[0-9&+=@]", word):  # such as mp3, 10-15 or r&d
        forms = _joined(_WORDS.get(p) or _numeral(p) or [p] for p in _PARTS.findall(word))
    return [tuple(form.split()) for form in dict.fromkeys(forms) if form][:MOST_FORMS]


def _joined(choices: Iterable[list[str]]) -> list[str]:
    combinations = itertools.islice(itertools.product(*choices), MOST_FORMS)
    return [" ".join(filter(None, parts)) for parts in combinations]


def _numeral(word: str) -> list[str]:
    if clock := _CLOCK.fullmatch(word):
        minutes = _pair(int(clock[2])) if int(clock[2]) else ["o'clock", ""]
        return _joined([_cardinal(int(clock[1])), minutes])
    match = _NUMERAL.fullmatch(word)
    if not match or not (match[3] or match[4]):
        return []
    sign, money, whole, fraction, suffix = (part or "" for part in match.groups())
    whole = whole.replace(",", "")
    forms = _whole(whole)
    if fraction:
        before = forms[:3] if whole.strip("0") else ["zero", "", "oh"]
        after = _digits(fraction) + (_pair(int(fraction)) if len(fraction) == 2 else [])
        forms = _joined([before, ["point"], after])
    if money:
        unit, small = _MONEY[money]
        unit += "" if whole == "1" and not fraction else "s"
        coins = []
        if small and len(fraction) == 2:
            cents = _cardinal(int(fraction))
            coins = _joined([_whole(whole)[:2], [unit, f"{unit} and", ""], cents, [small, ""]])
            coins = coins if whole.strip("0") else _joined([cents, [small]])
        forms = coins + _joined([forms, [unit]]) + _joined([forms[:2], [unit.removesuffix("s")]])
    if suffix == "%":
        forms = _joined([forms, ["percent"]])
    elif suffix:
        forms = [(_plural if suffix in ("s", "'s") else _ordinal)(form) for form in forms]
    return _joined([_SIGNS[sign], forms])


def _whole(digits: str) -> list[str]:
    """As a number, as a year or a room, and digit by digit."""
    if not digits or len(digits) > 15 or (digits[0] == "0" and len(digits) > 1):
        return _digits(digits)
    n = int(digits)
    forms = _cardinal(n)
    if 100 < n < 10_000 and n % 1000:
        head, rest = _cardinal(n // 100), n % 100
        forms += _joined([head, _pair(rest)]) if rest else []
        forms += _joined([head, ["hundred"], _rest(rest)])
    for scale, name in _SCALES[:3]:  # "five point two million" is normalised to 5200000
        if scale < n < 1000 * scale and n % scale and n % (scale // 1000) == 0:
            decimals = f"{n % scale * 1000 // scale:03}".rstrip("0")
            forms += _joined([_cardinal(n // scale), ["point"], _digits(decimals), [name]])
    return list(dict.fromkeys(forms + _digits(digits)))


def _cardinal(n: int) -> list[str]:
    if n < 20:
        return [_ONES[n]]
    if n < 100:
        return [_TENS[n // 10 - 2] + (f" {_ONES[n % 10]}" if n % 10 else "")]
    scale, name = next(pair for pair in (*_SCALES, (100, "hundred")) if n >= pair[0])
    heads = ["one", "a", ""] if n // scale == 1 else _cardinal(n // scale)[:2]
    return _joined([heads, [name], _rest(n % scale)])


def _rest(n: int) -> list[str]:
    """What follows "hundred" or "thousand"."""
    if n >= 100:
        return _cardinal(n)[:2]
    return _joined([["", "and"], _cardinal(n)]) if n else [""]


def _pair(n: int) -> list[str]:
    return _cardinal(n) if n >= 10 else [f"oh {_ONES[n]}"]


def _digits(digits: str) -> list[str]:
    said = " ".join(_ONES[int(digit)] for digit in digits)
    return list(dict.fromkeys([said, said.replace("zero", "oh")]))


def _ordinal(form: str) -> str:
    head, space, last = form.rpartition(" ")
    return head + space + _ORDINALS.get(last, re.sub("y$", "ie", last) + "th")


def _plural(form: str) -> str:
    return re.sub("y$", "ie", form) + ("es" if form.endswith("x") else "s")
