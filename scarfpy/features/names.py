"""Reading a feature's name."""

import re
from collections.abc import Iterable

_STREAM_FEATURE = re.compile(r"([^:]+)\.(exist|ca|fa|fr|match|sub|del|ins):(.+)")
_FAMILIES = {
    "exist": "existence",
    **dict.fromkeys(["ca", "fa", "fr"], "expectation"),
    **dict.fromkeys(["match", "sub", "del", "ins"], "levenshtein"),
}
_COMPONENT = re.compile(r"(word|sentence)([1-9][0-9]{0,2})/(.+)")
_SYSTEM_KINDS = ("vote", "none", "near", "doubt", "belief", "rival", "form", "run")
_LOCAL_LM_KINDS = ("lm.arc:", "lm.backoff:")

LOCAL_LM = "lm.local"
BIAS = "<bias>"
TRUST, VOTED_WORD, FEW_VOTES = "vote_trust", "vote_word", "vote_few"
LEANINGS = ("alone", "alone_none", "adds", "digits")
TERM, TERM_RARITY = "term", "term_rarity"
OWN_LM = "text.lm"
SECOND_PASS = "rescore/"


def split_component(name: str) -> tuple[str | None, int, str]:
    """`word2/am` is ("word", 2, "am"): `am` in the second component of a word mixture."""
    match = _COMPONENT.fullmatch(name) if "/" in name else None
    return (match[1], int(match[2]), match[3]) if match else (None, 0, name)


def split_stream(name: str) -> tuple[str, str, str] | None:
    """`phone.ca:K+AE` is ("phone", "expectation", "K+AE")."""
    if ":" not in name:
        stream, _, family = name.rpartition(".")
        return (stream, family, "") if stream and family == "agreement" else None
    match = _STREAM_FEATURE.fullmatch(name)
    return (match[1], _FAMILIES[match[2]], match[3]) if match else None


def stream_of(name: str) -> str | None:
    parts = split_stream(name)
    return parts[0] if parts else None


def group_of(name: str) -> str:
    """The group that shares a penalty: `am`, `am:w`, `word:w`, `phone.levenshtein`, `lm.local`."""
    name = split_component(name)[2]
    if ":" not in name:
        return name
    if name.startswith(_LOCAL_LM_KINDS):
        return LOCAL_LM
    parts = split_stream(name)
    return f"{parts[0]}.{parts[1]}" if parts else name.partition(":")[0] + ":w"


def covers(pattern: str, group: str) -> bool:
    """A pattern is a group, or a stream's name for all of that stream's groups."""
    stream, _, family = group.rpartition(".")
    return pattern == group or (pattern == stream and family in (*_FAMILIES.values(), "agreement"))


def is_sparse(name: str) -> bool:
    """Whether a weight is one of many in its group."""
    return ":" in name


def one_of_each(names: Iterable[str]) -> list[str]:
    """Names that stand for all these: one for each beginning, such as `word:`, and n-gram order."""
    return list({(n[: n.find(":", 0, -1) + 1] or n, n.count("+")): n for n in names}.values())


def features_of(names: Iterable[str]) -> set[str]:
    """The names without their mixture components."""
    return {split_component(name)[2] if "/" in name else name for name in names}


def is_local_lm(name: str) -> bool:
    return split_component(name)[2].startswith(_LOCAL_LM_KINDS)


def is_lm_feature(name: str) -> bool:
    return name.rpartition(".")[2] in ("lm", "lm_oov") or group_of(name) == LOCAL_LM


def extra_lm_of(name: str) -> str | None:
    """`news.lm` is the score of the further LM `news`."""
    return name[:-3] if name.endswith(".lm") and not is_sparse(name) else None


def lexicalised_of(name: str) -> str | None:
    """`am:the` is the lexicalised form of `am`."""
    return name.partition(":")[0] if is_sparse(name) and not split_stream(name) else None


def order_of(units: str) -> int:
    """`K+AE`, the last part that `split_stream` gives, is of order 2."""
    return units.count("+") + 1


def is_of_systems(name: str) -> bool:
    """Whether it is evidence from systems in slots, which is absent wherever it is all 0."""
    shared = name.startswith(("vote_", "both:", *(f"{kind}:" for kind in LEANINGS)))
    return shared or system_of(name) is not None


def system_of(name: str) -> str | None:
    """`amazon.vote` is about the system `amazon`."""
    system, _, kind = name.rpartition(".")
    return system if system and kind in _SYSTEM_KINDS and not is_sparse(name) else None
