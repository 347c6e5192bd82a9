"""ESPnet's n-best lists: folders `1best_recog`, `2best_recog` and so on, each with `text` and
`score` files of `id value` lines. A recipe leaves one such set for each job, under `logdir`.
"""

import re
from pathlib import Path

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, UtteranceError
from scarfpy.formats.common.index import ById
from scarfpy.formats.common.text import read_lines, split_fields
from scarfpy.formats.common.timing import Word
from scarfpy.formats.results.model import Alternative, Phrase
from scarfpy.formats.results.values import number

_RANK = re.compile(r"(\d+)best_recog")
_TENSOR = re.compile(r"tensor\(\[?([^,)\]]*).*")  # as in tensor(-1.5, device='cuda:0')


def rank_folders(path: PathLike) -> list[tuple[int, Path]]:
    """Each with its rank, best first. There are none if the path is not ESPnet's."""
    top = Path(path)
    patterns = ("*best_recog", "output.*/*best_recog", "logdir/output.*/*best_recog")
    places = next(filter(None, (list(top.glob(pattern)) for pattern in patterns)), [top])
    ranks = ((_RANK.fullmatch(place.absolute().name), place) for place in places)
    found = [(int(rank[1]), place) for rank, place in ranks if rank and place.is_dir()]
    return sorted(found, key=lambda pair: (pair[0], len(str(pair[1])), pair[1]))


def read_espnet(path: PathLike, *, lists: bool) -> ById[list[Phrase]]:
    """Without `lists`, only the best hypotheses are read."""
    found: dict[str, list[tuple[int, Path, list[str], list[str] | None]]] = {}
    folders = rank_folders(path)
    for rank, folder in folders:
        if rank > folders[0][0] and not lists:
            break
        if not (folder / "text").is_file():
            raise ScarfError(
                f"{folder}: ESPnet wrote no `text` here; decode with a token type, so that it does"
            )
        scores = dict(_rows(folder / "score")) if lists and (folder / "score").is_file() else None
        for id, words in _rows(folder / "text"):
            score = None if scores is None else scores.get(id, ["none"])
            found.setdefault(id, []).append((rank, folder, words, score))

    def load(id: str) -> list[Phrase]:
        alternatives, seen = [], dict[int, Path]()
        for rank, folder, words, score in found[id]:
            if rank in seen:
                raise UtteranceError(id, f"it is in both {seen[rank]} and {folder}; keep one")
            seen[rank] = folder
            scores = {} if score is None else {"score": number(_TENSOR.sub(r"\1", "".join(score)))}
            if any(value != value for value in scores.values()):
                raise UtteranceError(
                    id, f"{folder / 'score'} has no number for it; decode it again"
                )
            alternatives.append(Alternative(list(map(Word, words)), scores))
        return [Phrase(alternatives)]

    return ById(path, "espnet", found, load)


def _rows(path: Path) -> list[tuple[str, list[str]]]:
    return [(row[0], row[1:]) for _, line in read_lines(path) if (row := split_fields(line))]
