"""The one way in for every reader: gzip, encodings, line ends and what separates words.

Whatever a file was saved as, readers get UTF-8 in Unicode's composed form (NFC) with LF line ends
and no byte-order marks, so equal words have equal bytes. Only ASCII white space separates words,
as in Kaldi, SRILM and KenLM: their vocabularies can hold words with a no-break space inside.
"""

import codecs
import itertools
import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import closing

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError
from scarfpy.formats.common.source import read_blocks

log = logging.getLogger(__name__)

MAX_LINE = 2**26
"""The longest line, in bytes."""

AUDIO = rb"(?s)RIFF....WAVE|fLaC[\0\x80]|OggS\0|NIST_1A\n"
"""How an audio file starts."""

_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's, which is its first half
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    rb"BZh[1-9]1AY&SY": "compressed with bzip2; unpack it, or use gzip",
    rb"\xfd7zXZ\0": "compressed with xz; unpack it, or use gzip",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    rb"\x1f\x8b": "gzipped twice; unpack it once",
    rb"PK\x03\x04": "a zip archive or an office document; unpack it, or save it as plain text",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive; unpack it",
    AUDIO: "audio, not text; check the path",
    rb"SCARFPY\0": "a file that scarfpy stored, such as a model, not text; check the path",
    rb"ooBinaryFile": "a binary Praat file; save it from Praat as a text file",
    rb"\{\\rtf1": "rich text; save it as plain text",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with `git lfs pull`",
}
# Windows-1252, with Latin-1 for the five bytes that it leaves undefined.
_LEGACY = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
_LEGACY_WORD = re.compile(rb"(?<!\S)[^\s\x80-\xff]*+[\x80-\xff]\S*")
_FIELD = re.compile(r"\S+", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COLOUR = re.compile(rb"\x1b\[[0-9;]*[mK]")  # left by `grep --color=always` and the like
_ODD_SPACES = "\xa0\u2009\u200b\u2028\u202f\u3000"
_WARNINGS_A_FOLDER = 5
_warned: dict[tuple[str, str], set[str]] = {}
_noted: set[tuple[str, str]] = set()


class BinaryFileError(ScarfError):
    """A file holds something other than text."""


def read_chunks(path: PathLike) -> Iterator[bytes]:
    """The file as clean UTF-8, about a megabyte at a time. Every chunk ends with a line feed."""
    with closing(read_blocks(path)) as blocks:
        for chunk in _whole_lines(path, _as_bytes_of_text(path, blocks)):
            if b"\r" in chunk:
                chunk = _unix_line_ends(chunk)
            if b"\x1b" in chunk:
                chunk = _COLOUR.sub(b"", chunk)
            yield chunk if chunk.isascii() else _clean(path, chunk)


def read_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """Each line, blank ones included, without its line end and with its number, from 1."""
    return number_lines(read_chunks(path))


def number_lines(chunks: Iterable[bytes]) -> Iterator[tuple[int, str]]:
    """As `read_lines`, of what `read_chunks` gives."""
    lines = (chunk.decode().split("\n")[:-1] for chunk in chunks)
    return enumerate(itertools.chain.from_iterable(lines), 1)


def split_fields(line: str) -> list[str]:
    """Split at ASCII white space. `str.split` would also split at Unicode's other spaces.

    >>> split_fields("10\\xa0000\\tfeet ")
    ['10\\xa0000', 'feet']
    """
    line = line.replace("\t", " ")
    return line.split() if line.isprintable() else _FIELD.findall(line)


def normalize(text: str) -> str:
    """The form in which readers give text."""
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def from_bytes(word: bytes) -> str:
    """A word of a binary file, or one that was written with escapes, as `read_chunks` gives it."""
    try:
        return normalize(word.decode())
    except UnicodeDecodeError:
        return _legacy(word)


def from_json(text: str) -> str:
    """JSON's escapes can spell what no text file holds: NUL, and half a surrogate pair."""
    return normalize(text.encode(errors="replace").decode().replace("\0", "\ufffd"))


def from_file_name(name: str) -> str:
    """A file's name as text, whatever the locale."""
    return from_bytes(os.fsencode(name))


def note_once(path: PathLike, kind: str, message: str) -> None:
    """Tell of a convention that a file follows, but not again for the others of its folder."""
    folder = os.path.dirname(os.path.abspath(path))
    if (folder, kind) not in _noted:
        _noted.add((folder, kind))
        log.info("%s: %s", path, message)


def warn_once(path: PathLike, kind: str, message: str) -> None:
    """Warn about a file once, however often it is read, and about only a few files of a folder."""
    folder, name = os.path.split(os.path.abspath(path))
    seen = _warned.setdefault((folder, kind), set())
    if name not in seen and len(seen) < _WARNINGS_A_FOLDER:
        seen.add(name)
        more = " (no more such warnings for this folder)" if len(seen) == _WARNINGS_A_FOLDER else ""
        log.warning("%s: %s%s", path, message, more)


def _as_bytes_of_text(path: PathLike, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Recode UTF-16 and UTF-32 as UTF-8, pass other text through, and refuse the rest."""
    head = next(blocks, b"")
    for signature, what in _NOT_TEXT.items():
        if re.match(signature, head):
            raise BinaryFileError(f"{path}: this is {what}")
    encoding = _wide_encoding(head)
    source: Iterable[bytes] = itertools.chain([head], blocks)
    if encoding:
        source = (text.encode() for text in codecs.iterdecode(source, encoding))
    try:
        for block in source:
            if b"\0" in block:
                raise BinaryFileError(
                    f"{path}: expected text, but this holds NUL bytes, so it is binary, damaged or "
                    "in a mixture of encodings; check the path, or save it as UTF-8"
                )
            yield block
    except UnicodeDecodeError as error:
        raise ScarfError(
            f"{path}: this starts as {str(encoding).upper()} but does not go on so "
            f"({error.reason}); it is cut short or mixes encodings. Save it again as UTF-8"
        ) from error


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _BOMS.items():
        if head.startswith(mark):
            return encoding
    if b"\0" not in head:
        return None
    # Without a mark, the right byte order is the one that shows spaces, digits and line ends.
    shares = {}
    for encoding in _BOMS.values():
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(head[:4096])
        except UnicodeDecodeError:
            continue
        if len(plain := text.encode("ascii", "ignore")) > 1 and not _CONTROL.search(text):
            shares[encoding] = len(plain) / len(text)
    return max(shares, key=shares.__getitem__) if max(shares.values(), default=0) > 0.1 else None


def _whole_lines(path: PathLike, blocks: Iterable[bytes]) -> Iterator[bytes]:
    held: list[bytes] = []
    size = 0
    for block in blocks:
        # A line feed in the next block may complete carriage returns at the end of this one.
        cut = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, max(len(block) - 2, 0)) + 1
        if size + len(block) > MAX_LINE:
            end = re.search(rb"[\r\n]", block)
            if size + (end.start() if end else len(block)) > MAX_LINE:
                raise ScarfError(
                    f"{path}: a line is longer than the limit of {MAX_LINE >> 20} MiB; "
                    "check that this is the right file and that it has line ends"
                )
        if cut:
            yield b"".join([*held, memoryview(block)[:cut]])
            held, size = [], 0
        held.append(block[cut:])
        size += len(block) - cut
    if rest := b"".join(held).removesuffix(b"\x1a"):  # DOS marks the end of a file with Ctrl-Z
        yield rest + b"\n"


def _unix_line_ends(chunk: bytes) -> bytes:
    # CR CR LF is what comes of converting a file to Windows line ends twice.
    return chunk.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _clean(path: PathLike, chunk: bytes) -> bytes:
    try:
        text = original = chunk.decode()
    except UnicodeDecodeError:
        original = ""
        text = _LEGACY_WORD.sub(lambda word: _recode(path, word[0]), chunk).decode()
    for space in _ODD_SPACES:
        if (at := text.find(space)) >= 0:
            near = text[max(at - 20, text.rfind("\n", 0, at) + 1) : at + 20].partition("\n")[0]
            warn_once(
                path,
                "space",
                f"the {unicodedata.name(space).lower()} (U+{ord(space):04X}) in {near!r} counts "
                "as part of a word; if it should separate words, replace it with a plain space",
            )
            break
    text = normalize(text)
    return chunk if text == original else text.encode()


def _recode(path: PathLike, word: bytes) -> bytes:
    """Deciding word by word needs no look-ahead, and the same bytes always give the same word."""
    try:
        word.decode()
    except UnicodeDecodeError:
        text = _legacy(word)
        warn_once(
            path,
            "encoding",
            f"this is not UTF-8, so words such as {text[:40]!r} were read as Latin-1 "
            "(Windows-1252); if that looks wrong, convert the file: iconv -f ENCODING -t UTF-8",
        )
        return text.encode()
    return word


def _legacy(word: bytes) -> str:
    return "".join(_LEGACY[byte] for byte in word.removeprefix(codecs.BOM_UTF8))
