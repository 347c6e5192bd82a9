"""Each system's transcripts of each utterance, with how much it believes in them."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from scarfpy.combine.paths import Offer, offer
from scarfpy.data.lattice import Lattice
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import FRAME_SHIFT, PathLike
from scarfpy.data.words import NON_WORDS
from scarfpy.errors import OnError, UtteranceError, report
from scarfpy.formats.common.output import write_text
from scarfpy.formats.contents import holds_lattices
from scarfpy.formats.lattices.store import index_lattices
from scarfpy.formats.transcripts.reading import read_timed_transcripts

Offers = Mapping[str, Offer]
"""One utterance's, by system."""

_SHARPNESS = 0.7  # Whisper is surer of its ranking than it should be


def system_offers(path: PathLike, on_error: OnError) -> Iterator[tuple[str, Offer]]:
    """From transcripts, n-best lists or lattices."""
    output: Mapping[str, Transcript | Lattice]
    output = index_lattices(path) if holds_lattices(path) else read_timed_transcripts(path)
    for id in output:
        try:
            found = output[id]
        except UtteranceError as error:
            report(error, on_error)
            continue
        if isinstance(found, Lattice):
            yield id, offer(found, NON_WORDS, FRAME_SHIFT)
        else:
            yield id, Offer([found], np.ones(1))


def _whisper_offers(path: Path) -> Iterator[tuple[str, Offer]]:
    """A total log probability favours stopping early, so each token earns the best's usual cost."""
    for line in path.read_bytes().splitlines():
        record = json.loads(line)
        scores = [candidate["scores"] for candidate in record["nbest"]]
        words = [candidate["text"].split() for candidate in record["nbest"]]
        spoken, sizes = np.array([each["spoken"] for each in scores]), np.array([*map(len, words)])
        usual = scores[0]["mean_logprob"]
        merit = _SHARPNESS * (spoken - usual * sizes)
        shares, order = np.exp(merit - merit.max()), np.argsort(-merit, kind="stable")
        texts = [Transcript(words[i], None, np.full(sizes[i], np.exp(usual))) for i in order]
        yield record["id"], Offer(texts, shares[order] / shares.sum())


def write_offers(
    path: Path, systems: Mapping[str, Path], whisper: str | None, on_error: OnError
) -> None:
    """`whisper` names the system whose file is the list of our own first pass."""
    records: dict[str, dict[str, Any]] = {}
    for name, file in systems.items():
        for id, found in (
            _whisper_offers(file) if name == whisper else system_offers(file, on_error)
        ):
            sure = found.transcripts[0].confidences
            records.setdefault(id, {})[name] = {
                "texts": [each.words for each in found.transcripts],
                "shares": found.shares.tolist(),
                "confidences": None if sure is None else sure.round(4).tolist(),
            }
    with write_text(path) as output:
        json.dump(records, output, ensure_ascii=False)


def read_offers(path: Path) -> dict[str, Offers]:
    def one(record: Mapping[str, Any]) -> Offer:
        best, *others = record["texts"]
        texts = [Transcript(best, None, record["confidences"]), *map(Transcript, others)]
        return Offer(texts, np.array(record["shares"]))

    records = json.loads(path.read_bytes())
    return {id: {name: one(each) for name, each in found.items()} for id, found in records.items()}
