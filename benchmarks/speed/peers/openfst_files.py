"""python openfst_files.py FOLDER: rescore its lattices with OpenFst, and print the best words."""

import sys
from pathlib import Path

import kaldifst


def main(folder: Path) -> None:
    grammar = kaldifst.StdConstFst.read(str(folder / "G.fst"))
    words = kaldifst.SymbolTable.read_text(str(folder / "words.txt"))
    for path in sorted((folder / "lattices").iterdir()):
        composed = kaldifst.compose(kaldifst.StdVectorFst.read(str(path)), grammar, connect=False)
        _, _, labels, _ = kaldifst.get_linear_symbol_sequence(kaldifst.shortest_path(composed))
        print(path.stem, *map(words.find, labels[1:-1]))  # without <s> and </s>


if __name__ == "__main__":
    main(Path(sys.argv[1]))
