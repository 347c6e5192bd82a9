"""Make the sample set in this folder from Debian's Asterisk prompts.

    apt-get install asterisk-core-sounds-en asterisk-core-sounds-en-g722
    pip install '.[asr]' G722
    python lattices/make-sample.py WORK

WORK gets the audio and the whole first pass. If it already holds a first pass, that is used.
"""

import argparse
import gzip
import logging
import re
import shutil
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
import soundfile
from G722 import G722

from scarfpy.data.lexicon import Lexicon
from scarfpy.data.words import NON_WORDS
from scarfpy.formats.common.output import write_bytes, write_text
from scarfpy.formats.lexicon import read_lexicon, write_lexicon
from scarfpy.formats.transcripts.reading import read_transcripts
from scarfpy.recognizer import recognize, trie
from scarfpy.recognizer.engine import model_file

HERE = Path(__file__).parent
SOUNDS = Path("/usr/share/asterisk/sounds/en_US_f_Allison")
SCRIPT = Path("/usr/share/doc/asterisk-core-sounds-en/core-sounds-en.txt.gz")
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
MISPRINTS = {
    "fourtieth": "fortieth",
    "indentified": "identified",
    "represenatives": "representatives",
    "umute": "unmute",
    "witheld": "withheld",
}


def spoken_words(line: str) -> list[str] | None:
    """None unless the line says how it is spoken: no brackets, symbols, acronyms or numbers
    above 9.
    """
    if re.search(r"[^\w ,.:;?!'\"-]|\w\.\w|[A-Z]{2}|\d\w|\w\d", line):
        return None
    words = re.findall(r"\w+(?:'\w+)?", line.lower())
    return [DIGITS[int(w)] if w.isdigit() else MISPRINTS.get(w, w) for w in words] or None


def split_of(words: tuple[str, ...]) -> str:
    """A third goes to test. Prompts that open alike, as repeats and variants do, stay together."""
    return "test" if zlib.crc32(" ".join(words[:4]).encode()) % 3 == 0 else "train"


def unpack_prompts(work: Path) -> None:
    (work / "audio").mkdir(parents=True, exist_ok=True)
    with gzip.open(SCRIPT, "rt", encoding="utf-8") as lines, write_text(work / "text") as text:
        for line in lines:
            name, _, said = line.strip().partition(":")
            source, words = SOUNDS / f"{name}.g722", spoken_words(said)
            if words and source.exists():
                id = name.replace("/", "-").lower()
                samples = np.asarray(G722(16000, 64000).decode(source.read_bytes()), np.int16)
                soundfile.write(work / "audio" / f"{id}.wav", samples, 16000)
                print(id, *words, file=text)


def lattice_ngrams(path: Path, order: int) -> set[tuple[str, ...]]:
    """Every n-gram, up to `order`, on some path of a lattice."""
    slf = gzip.decompress(path.read_bytes()).decode()
    nodes = [(float(time), word) for time, word in re.findall(r"\tt=(\S+)\tW=(\S+)", slf)]
    sources = defaultdict(list)
    for source, target in re.findall(r"\tS=(\d+)\tE=(\d+)", slf):
        sources[int(target)].append(int(source))
    histories: dict[int, set[tuple[str, ...]]] = {}
    found = set()
    for node in sorted(range(len(nodes)), key=nodes.__getitem__):
        here = {h for source in sources[node] for h in histories[source]} or {("<s>",)}
        if (word := nodes[node][1]) not in NON_WORDS:
            here = {(*history, word) for history in here}
            found |= here
        histories[node] = {history[1 - order :] for history in here}
    found |= {(*history, "</s>") for history in histories[node]}
    return {gram[i:j] for gram in found for j in range(len(gram) + 1) for i in range(j)}


def write_cut_lm(lattices: list[Path]) -> set[str]:
    """Write the n-grams of the recogniser's LM that the lattices can use; return their words.

    Every path scores as under the whole LM, and no transcript is read.
    """
    vocabulary, orders = trie.read_trie(model_file("en-us.lm.bin"))
    wanted = set().union(*(lattice_ngrams(path, len(orders)) for path in lattices))
    number = {word: i for i, word in enumerate(vocabulary)}
    cut = []
    for n, (words, probability, backoff) in enumerate(orders, 1):
        rows = np.array([[number[word] for word in gram] for gram in wanted if len(gram) == n])
        places = len(vocabulary) ** np.arange(n)
        keep = np.isin(words @ places, rows @ places)
        kept_backoff = None if backoff is None else backoff[keep]
        cut.append(trie.Ngrams(words[keep], probability[keep], kept_backoff))
    with write_bytes(HERE / "lm.arpa.gz") as file:
        trie.write_arpa(file, vocabulary, cut)
    return {gram[0] for gram in wanted}


def write_split(first_pass: Path, folder: Path, ids: set[str]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "lattices").mkdir(parents=True)
    for id in ids:
        shutil.copy(first_pass / "lattices" / f"{id}.slf.gz", folder / "lattices")
    for name in ("text", "baseline.ctm", "phones.ctm", "align-words.ctm"):
        lines = (first_pass / name).read_text().splitlines(keepends=True)
        (folder / name).write_text("".join(line for line in lines if line.split()[0] in ids))


def main() -> None:
    parser = argparse.ArgumentParser(description="Make the sample set.")
    parser.add_argument("work", type=Path)
    work = parser.parse_args().work
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    first_pass = work / "first-pass"
    if not (first_pass / "lm.arpa.gz").exists():
        unpack_prompts(work)
        recognize(work / "audio", first_pass, text=work / "text", on_error=logging.warning)

    # A prompt that cannot be aligned does not say what the script says.
    aligned = {
        line.split()[0] for line in (first_pass / "align-words.ctm").read_text().splitlines()
    }
    text = {
        id: words for id, words in read_transcripts(first_pass / "text").items() if id in aligned
    }
    for split in ("train", "test"):
        write_split(first_pass, HERE / split, {id for id in text if split_of(text[id]) == split})
    words = write_cut_lm(sorted(HERE.glob("*/lattices/*.slf.gz"))).union(*text.values())
    lexicon = read_lexicon(first_pass / "lexicon.txt")
    entries = [(word, phones) for word in sorted(words) for phones in lexicon.get(word, ())]
    write_lexicon(HERE / "lexicon.txt", Lexicon(entries))


if __name__ == "__main__":
    main()
