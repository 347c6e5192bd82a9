"""ARPA back-off LMs. This module follows the file's outline; ngram.pyx reads its n-grams."""

import logging
import re
from collections.abc import Iterator

from scarfpy._ext.ngram import HIGHEST_ORDER, MAX_NGRAMS, ArpaParser
from scarfpy.data.ngram import NgramModel, Spellings
from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.text import BinaryFileError, read_chunks, split_fields
from scarfpy.formats.lattices.slf.syntax import unescape, unescape_bytes
from scarfpy.formats.lm.arpa_writer import write_arpa
from scarfpy.formats.lm.declaration import LmFormat

log = logging.getLogger(__name__)

_DATA = re.compile(rb"(?im)^[^\S\n]*+\\data\\[^\S\n]*+$")
_COUNT = re.compile(r"(?ia)ngram\s*([0-9]{1,99})\s*=\s*([0-9]{1,99})")
_SECTION = re.compile(r"(?ia)\\([0-9]{1,9})-grams\s*:")
_NUMBER = re.compile(r"(?i)[-+]?([0-9]++\.?[0-9]*+|\.[0-9]++)(e[-+]?[0-9]++)?|-inf(inity)?")
_HTK_ESCAPE = re.compile(rb"""\n\\['"]\S|\\[23][0-7][0-7]|\n"'\S+"\n""")
_BARE_QUOTE = re.compile(rb"""\n(?!"'\S+"\n)['"]""")
_ODDITIES = {
    "unknown": "n-grams with a word that is not among the unigrams are skipped",
    "duplicate": "some n-grams are listed more than once, and the first listing is used",
    "positive": "some log probabilities are positive, and are used as written",
    "backoff": "back-off weights on the highest order have no meaning, and are ignored",
}


def read_arpa(path: PathLike) -> NgramModel:
    """Read an ARPA file, gzipped or not."""
    return parse_arpa(path, read_chunks(path))


def parse_arpa(path: PathLike, chunks: Iterator[bytes], *, warn: bool = True) -> NgramModel:
    """Read ARPA text, given as chunks of whole lines. `path` is for messages."""
    reader = _Reader(path)
    try:
        for chunk in chunks:
            reader.feed(chunk)
        if reader.declared is None and reader.false_start:
            raise reader.false_start
    except OverflowError as error:
        raise ScarfError(f"{path}: {error}, which is the limit; prune the LM") from error
    except _BadLine as error:
        # The last line of a truncated file is usually malformed too, but that is not the cause.
        last = error.last_of_chunk and error.line == reader.line and not next(chunks, None)
        if last and not reader.ended:
            raise reader.truncated() from None
        raise ScarfError(f"{path}, line {error.line}: {error}") from None
    model = reader.finish()
    for warning in reader.warnings if warn else ():
        log.warning("%s: %s", path, warning)
    return model


def is_arpa(path: PathLike) -> bool:
    """Whether a file has the opening of an ARPA LM near its start."""
    try:
        return _DATA.search(next(read_chunks(path), b"")) is not None
    except BinaryFileError:
        return False


class _BadLine(Exception):
    line = 0
    last_of_chunk = False


class _Reader:
    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.line = 0
        self.declared: dict[int, int] | None = None  # None until \data\
        self.parser: ArpaParser | None = None  # None until the first section
        self.false_start: _BadLine | None = None
        self.section = 0
        self.ended = False
        self.warnings: list[str] = []

    def feed(self, chunk: bytes) -> None:
        at = 0
        while (at := self._read_in_bulk(chunk, at)) < len(chunk):
            end = chunk.index(b"\n", at) + 1
            self.line += 1
            try:
                self._read_line(chunk[at:end].strip().decode())
            except _BadLine as error:
                error.line, error.last_of_chunk = self.line, end == len(chunk)
                if self.parser is not None:
                    raise
                # Perhaps this was a description of the format, and the real header is to come.
                self.false_start, self.declared = error, None
            at = end

    def _read_in_bulk(self, chunk: bytes, at: int) -> int:
        """Pass n-grams, and the free text before and after the LM, up to a line of the outline."""
        if at == len(chunk):
            return at
        if self.declared is None or self.ended:
            mark = _DATA.search(chunk, at)
            end = mark.start() if mark else len(chunk)
            self.line += chunk.count(b"\n", at, end)
            return end
        if self.parser is not None:
            self.parser.line = self.line
            at = self.parser.feed(chunk, at, self.section)
            self.line = self.parser.line
        return at

    def _read_line(self, line: str) -> None:
        if not line or line.startswith("#"):
            return
        if line.lower() == "\\data\\":
            if self.parser is not None:
                raise _BadLine("a second LM starts here; keep one LM in a file")
            self.declared = {}
        elif section := _SECTION.fullmatch(line):
            self._start_section(int(section[1]))
        elif line.lower() == "\\end\\":
            self.ended = True
        elif self.parser is None:
            self._read_count(line)
        else:
            raise _BadLine(_fault(line, self.section))

    def _read_count(self, line: str) -> None:
        count = _COUNT.fullmatch(line)
        if not count or self.declared is None:
            raise _BadLine(f"expected 'ngram N=COUNT' or \\1-grams:, but found {line[:80]!r}")
        order, number = int(count[1]), int(count[2])
        if not 1 <= order <= HIGHEST_ORDER:
            raise _BadLine(f"order {order} is outside the limits of 1 to {HIGHEST_ORDER}")
        if number > MAX_NGRAMS:
            raise _BadLine(
                f"{number} {order}-grams are past the limit of {MAX_NGRAMS} for each order; "
                "correct the count or prune the LM"
            )
        self.declared[order] = number

    def _start_section(self, order: int) -> None:
        declared = self.declared or {}
        if not 1 <= order <= max(declared, default=0):
            raise _BadLine(f"the header does not declare {order}-grams; add 'ngram {order}=COUNT'")
        if order <= self.section or (order > 1 and not self.section):
            raise _BadLine(
                f"the {order}-grams are out of place; sections must rise from \\1-grams:, once each"
            )
        if self.parser is None:
            self.parser = ArpaParser([declared.get(k + 1, 0) for k in range(max(declared))])
        self.section = order

    def truncated(self) -> ScarfError:
        place = f"the {self.section}-grams" if self.section else "the header"
        return ScarfError(
            f"{self.path}: the file is truncated: it stops at line {self.line}, in {place}, "
            "without \\end\\; copy or export it again"
        )

    def finish(self) -> NgramModel:
        if self.declared is None:
            raise ScarfError(
                f"{self.path}: this is not an LM: it has no \\data\\ line, as an ARPA file does, "
                "and it is not from `scarfpy compile-lm`; check the path"
            )
        if not self.ended:
            raise self.truncated()
        parsed = self.parser.finish() if self.parser else None
        if parsed is None or not parsed[2][0]:
            raise ScarfError(f"{self.path}: the LM has no unigrams; estimate or export it again")
        tables, spellings, listed, seen, oddities = parsed
        for order, found in enumerate(seen, 1):
            if found != (declared := self.declared.get(order, 0)):
                self.warnings.append(
                    f"the header declares {declared} {order}-grams, but there are {found}"
                )
        for kind, (count, line) in oddities.items():
            if count:
                self.warnings.append(f"{_ODDITIES[kind]} ({count} in all, first at line {line})")
        model = _without_htk_escapes(
            NgramModel(tuple(tables), Spellings(*spellings), tuple(listed))
        )
        if model.bos < 0 and model.order > 1:
            self.warnings.append("the LM has no <s>, so sentences start with an empty history")
        if model.eos < 0:
            self.warnings.append("the LM has no </s>, so the end of a sentence is not scored")
        return model


def _without_htk_escapes(model: NgramModel) -> NgramModel:
    """In LMs as in lattices, HTK writes 'EM as \\'EM or "'EM", and bytes outside ASCII in octal.

    It never leaves a leading quote bare, so with one of those only the octal is undone.
    """
    text = b"\n" + model.spellings.text.tobytes()
    if not _HTK_ESCAPE.search(text):
        return model
    undo = unescape_bytes if _BARE_QUOTE.search(text) else unescape
    words = [undo(word) for word in model.words]
    is_sound = len(set(words)) == len(words) and all(split_fields(w) == [w] for w in words)
    return model.renamed(words) if is_sound else model


def _fault(line: str, order: int) -> str:
    """Why the parser refused a line."""
    fields = split_fields(line)
    words = "1 word" if order == 1 else f"{order} words"
    expected = f"a log probability, {words} and an optional back-off weight"
    for field in [fields[0], *fields[order + 1 : order + 2]]:
        if re.fullmatch(r"-?[0-9]++,[0-9]++", field):
            return f"{field[:40]!r} has a decimal comma; write the LM again with LC_ALL=C"
        huge = _NUMBER.fullmatch(field) and float(field) >= 1e30
        if huge or re.fullmatch(r"(?i)[-+]?nan(\(\w*\))?|\+?inf(inity)?", field):
            return f"the score {field[:40]} in {line[:80]!r} is not finite; estimate the LM again"
    return f"expected {expected}, but found {line[:80]!r}; correct or remove the line"


FORMAT = LmFormat(
    name="arpa",
    description="arpa",
    recognizes=lambda file: is_arpa(file.path),
    order=30,
    read=lambda file: read_arpa(file.path),
    write=lambda path, lm, _: write_arpa(path, lm),
)
