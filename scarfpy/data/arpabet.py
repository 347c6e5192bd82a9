"""The phones of the CMU dictionary."""

VOWELS = "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW"
CONSONANTS = "B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH"
PHONES = frozenset(VOWELS.split() + CONSONANTS.split())


def plain_phone(phone: str) -> str:
    """In upper case, without its stress digit."""
    return phone.upper().rstrip("012")
