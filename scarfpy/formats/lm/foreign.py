"""Other toolkits' own LM formats, which are recognised only to say how to get ARPA."""

import re
from typing import NoReturn

from scarfpy.errors import ScarfError
from scarfpy.formats.lm.declaration import LmFormat, Request

_FOREIGN = {
    rb"mmap lm http://kheafield": "a KenLM binary; give the ARPA file that it was built from",
    rb"Trie Language Model|(?s:.{4})Darpa Trigram LM": (
        "a Sphinx binary LM; convert it: sphinx_lm_convert -i IN -o OUT.arpa -ofmt arpa"
    ),
    rb"SRILM_BINARY_NGRAM": "an SRILM binary LM; convert it: ngram -order N -lm IN -write-lm OUT",
    rb"Qblmt|\s*qARPA\s": (
        "an LM that IRSTLM has quantised, which cannot be undone; give the ARPA file that was "
        "quantised"
    ),
    rb"\s*iARPA\s": (
        "IRSTLM's iARPA, whose numbers are not ARPA's; convert it: compile-lm --text=yes IN OUT"
    ),
    rb"blmtI? ": "an IRSTLM binary LM; convert it with IRSTLM: compile-lm --text=yes IN OUT",
    rb"\0B<ConstArpaLm>": "a Kaldi ConstArpaLm; give the ARPA file that it was built from",
}


def _what(file: Request) -> str | None:
    return next((what for sign, what in _FOREIGN.items() if re.match(sign, file.head)), None)


def _refuse(file: Request) -> NoReturn:
    raise ScarfError(f"{file.path}: this is {_what(file)}")


FORMAT = LmFormat(name="foreign", description="", recognizes=_what, order=20, read=_refuse)
