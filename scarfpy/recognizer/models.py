"""The LM and dictionary: checked, put in the form that PocketSphinx reads, and exported."""

import gzip
import logging
import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, cast

import numpy as np

from scarfpy.data.arpabet import PHONES, plain_phone
from scarfpy.data.lexicon import Lexicon
from scarfpy.data.ngram import BACKOFF, NgramModel
from scarfpy.data.types import PathLike
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import ScarfError, listed
from scarfpy.formats.common.output import write_bytes
from scarfpy.formats.common.source import open_bytes
from scarfpy.formats.lexicon import read_lexicon
from scarfpy.formats.lm.files import read_lm
from scarfpy.recognizer import trie
from scarfpy.recognizer.engine import model_file
from scarfpy.recognizer.kept import cache_folder, digest_of

log = logging.getLogger(__name__)

OWN_LM, OWN_DICTIONARY = "en-us.lm.bin", "cmudict-en-us.dict"


def own_dictionary() -> Lexicon:
    """The recogniser's own, which needs no checks."""
    lines = model_file(OWN_DICTIONARY).read_text(encoding="utf-8").splitlines()
    return Lexicon((fields[0], fields[1:]) for fields in map(str.split, lines))


def load_dictionary(path: PathLike) -> Lexicon:
    """The entries that the acoustic model can say, without stress marks."""
    entries = [
        (word, list(map(plain_phone, phones)))
        for word, variants in read_lexicon(path).items()
        if word not in NON_WORDS and " " not in word
        for phones in variants
    ]
    usable = [(word, phones) for word, phones in entries if phones and PHONES.issuperset(phones)]
    if len(usable) < len(entries) or not usable:
        unknown = listed(sorted({phone for _, phones in entries for phone in phones} - PHONES))
        if 2 * len(usable) <= len(entries):
            raise ScarfError(
                f"{path}: only {len(usable)} of {len(entries)} pronunciations can be used "
                f"(unknown phones: {unknown}); write them with these: {' '.join(sorted(PHONES))}"
            )
        log.warning(
            "%s: left out %d pronunciation(s) with phones that the acoustic model lacks: %s",
            *(path, len(entries) - len(usable), unknown),
        )
    return Lexicon(usable)


def stage_lm(path: PathLike, folder: Path, lexicon: Lexicon) -> Path:
    """Check a user's LM, and copy it into `folder` as a plain file.

    PocketSphinx would unpack a gzipped LM through a shell, and a malformed one can crash it.
    """
    with open_bytes(path) as source:
        binary = source.read(len(trie.SIGNATURE)) == trie.SIGNATURE
    staged = folder / ("lm.bin" if binary else "lm.arpa")
    vocabulary: Iterable[str]
    if binary:
        with open_bytes(path) as source, staged.open("wb") as file:
            shutil.copyfileobj(source, file)
        vocabulary, _ = trie.read_trie(path)
    else:
        vocabulary = _stage_arpa(path, staged)
    words = {word for word in vocabulary if word not in NON_WORDS and word.lower() != "<unk>"}
    missing = words - lexicon.keys()
    if missing == words:
        raise ScarfError(
            f"{path}: none of its words ({listed(sorted(words))}) is in the dictionary; match "
            "their case, or give a dictionary for them with --dict"
        )
    if missing:
        log.warning(
            "%s: %d word(s) are not in the dictionary, so they cannot be recognised: %s",
            *(path, len(missing), listed(sorted(missing))),
        )
    return staged


def _stage_arpa(path: PathLike, staged: Path) -> Sequence[str]:
    lm = read_lm(path)
    if lm.order > trie.MAX_ORDER:
        raise ScarfError(f"{path}: a {lm.order}-gram; give an LM of order {trie.MAX_ORDER} or less")
    if "<s>" not in lm or "</s>" not in lm:
        raise ScarfError(f"{path}: PocketSphinx needs <s> and </s>; estimate the LM with them")
    with staged.open("wb") as file:
        trie.write_arpa(file, lm.words, _without_holes(lm))
    return lm.words


def _without_holes(lm: NgramModel) -> list[trie.Ngrams]:
    """The n-grams with all their prefixes and suffixes, which changes no score.

    Pruning can remove those, and PocketSphinx then overruns its tables.
    """
    orders: list[trie.Ngrams] = []
    for n in range(lm.order, 0, -1):
        _, words = lm.entries(n)
        backoff = None
        if orders:
            longer = orders[0].words
            parts = np.concatenate([longer[:, 1:], longer[:, :-1]])
            words = np.concatenate([words, np.unique(parts[lm.slots(parts) < 0], axis=0)])
            slots = lm.slots(words)
            backoff = np.where(slots < 0, 0, lm.tables[n - 1].view(np.float32)[slots, BACKOFF])
        orders.insert(0, trie.Ngrams(words, np.maximum(lm.log10_probs(words), -99), backoff))
    return orders


def export_lm(source: Path, target: Path) -> None:
    """Write a Sphinx binary (`.bin`) or a plain ARPA file as gzipped ARPA."""
    # The usual gzip level takes several times as long as all the rest.
    with (
        write_bytes(target, compress=False) as file,
        gzip.GzipFile("", "wb", 1, file, mtime=0) as packed,
    ):
        if source.suffix == ".bin":
            trie.write_arpa(cast(IO[bytes], packed), *trie.read_trie(source))
        else:
            with source.open("rb") as text:
                shutil.copyfileobj(text, packed)


def share_own_lm(target: Path) -> None:
    """Export the recogniser's own LM, which takes seconds and 35 MB, once for all folders."""
    source = model_file(OWN_LM)
    folder = cache_folder() / "pocketsphinx" / digest_of(source)
    # A file's name is its hash, since writing to any of its links would change it.
    for kept in folder.glob("*.gz"):
        with suppress(OSError, ScarfError):
            if digest_of(kept) == kept.stem:
                if not (target.exists() and target.samefile(kept)):
                    _link(kept, target)
                return
    export_lm(source, target)
    with suppress(OSError, ScarfError):
        folder.mkdir(parents=True, exist_ok=True)
        _link(target, folder / f"{digest_of(target)}.gz")


def _link(source: Path, target: Path) -> None:
    """A hard link, read-only as it is shared; or a copy where there can be none."""
    partial = target.with_name(f".{os.getpid()}.partial")
    try:
        os.link(source, partial)
    except OSError:
        copy(source, target)
    else:
        partial.chmod(0o444)
        partial.replace(target)


def copy(source: Path, target: Path) -> None:
    with source.open("rb") as original, write_bytes(target, compress=False) as file:
        shutil.copyfileobj(original, file)
