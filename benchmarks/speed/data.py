"""The corpus that the speed benchmarks run on, and what is derived from it once and kept."""

import hashlib
import shutil
from functools import cached_property
from pathlib import Path

from scarfpy.data.lattice import Lattice
from scarfpy.data.ngram import NgramModel
from scarfpy.formats.common.output import write_bytes
from scarfpy.formats.common.source import open_bytes
from scarfpy.formats.lattices.reading import read_lattices
from scarfpy.formats.lm.files import read_lm, write_compiled


class Split:
    """The files of one part of the corpus."""

    def __init__(self, folder: Path) -> None:
        self.lattices = folder / "lattices"
        self.text = folder / "text"
        self.baseline = folder / "baseline.ctm"
        self.phones = folder / "phones.ctm"

    @cached_property
    def parsed(self) -> list[Lattice]:
        return list(read_lattices(self.lattices))


class Data:
    """A folder laid out like the sample set. `dev` is its test part if it has no dev part."""

    def __init__(self, folder: Path, work: Path) -> None:
        self.folder = folder
        self.train = Split(folder / "train")
        self.dev = Split(folder / ("dev" if (folder / "dev").is_dir() else "test"))
        self.lexicon = folder / "lexicon.txt"
        self.packed_arpa = folder / "lm.arpa.gz"
        # All that is kept derives from the LM, so another LM gets another folder.
        self.work = work / hashlib.sha256(self.packed_arpa.read_bytes()).hexdigest()[:12]
        self.work.mkdir(parents=True, exist_ok=True)

    @cached_property
    def arpa(self) -> Path:
        path = self.work / "lm.arpa"
        if not path.exists():
            with open_bytes(self.packed_arpa) as packed, write_bytes(path) as plain:
                shutil.copyfileobj(packed, plain)
        return path

    @cached_property
    def compiled_lm(self) -> Path:
        path = self.work / "lm.bin"
        if not path.exists():
            write_compiled(path, read_lm(self.arpa))
        return path

    @cached_property
    def lm(self) -> NgramModel:
        return read_lm(self.compiled_lm)
