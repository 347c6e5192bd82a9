"""Several recognisers' outputs, by recording, as utterances."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from os import PathLike as OsPath
from typing import Any

import numpy as np

from scarfpy.checks.form import FormCheck
from scarfpy.checks.ids import explain_ids
from scarfpy.combine.ballot import Ballot, trust
from scarfpy.combine.join import to_lattice
from scarfpy.combine.lattices import join_lattices
from scarfpy.combine.normal import word_by_word
from scarfpy.combine.paths import Offer, listed_paths, offer
from scarfpy.data.folding import fold_lattice, fold_word
from scarfpy.data.lattice import Lattice
from scarfpy.data.reading import Reading
from scarfpy.data.transcript import Transcript
from scarfpy.data.types import PathLike
from scarfpy.data.utterance import Utterance
from scarfpy.data.words import strip_variant
from scarfpy.errors import OnError, ScarfError, UtteranceError, listed, report
from scarfpy.features.names import TRUST
from scarfpy.formats.contents import holds_lattices
from scarfpy.formats.lattices.store import index_lattices
from scarfpy.formats.transcripts.ids import share_ids
from scarfpy.formats.transcripts.reading import read_timed_transcripts
from scarfpy.text.normalizer import Normalized, Normalizer
from scarfpy.text.written import Sources

log = logging.getLogger(__name__)

Output = Transcript | Lattice | Sequence[str] | str
System = PathLike | Mapping[str, Output] | Iterable[Lattice]
"""A path, or what was recognised in each recording."""

NAME = re.compile(r"[^\s:,/+]+")
_ENOUGH_WORDS = 3000  # for judging the systems by their agreement


class Systems:
    """`lattice_options` are those of `read_lattices`. Files are opened at once.

    `text` holds the transcripts, and is kept under the ids that all the files agree on.
    """

    def __init__(
        self,
        systems: Mapping[str, System],
        reading: Reading,
        lattice_options: Mapping[str, Mapping[str, Any]],
        text: Mapping[str, Any] | None = None,
    ) -> None:
        self.reading, self.normalizer = reading, Normalizer(reading.normalize)
        for name in systems:
            if not NAME.fullmatch(name):
                raise ScarfError(f"rename the system {name!r} without white space or any of :,/+")
        opened = [_open(source, lattice_options[name]) for name, source in systems.items()]
        shared = share_ids([*([] if text is None else [text]), *opened])
        self.text = None if text is None else shared.pop(0)
        self.outputs = dict(zip(systems, shared, strict=True))
        self.ids = list(dict.fromkeys(id for each in self.outputs.values() for id in each))
        self._form = FormCheck()
        self._compare_ids(systems)

    def utterances(self, on_error: OnError) -> Iterator[Utterance]:
        for id in self.ids:
            try:
                yield self.utterance(id)
            except UtteranceError as error:
                report(error, on_error)
        self._form.finish()

    def utterance(self, id: str) -> Utterance:
        given = self._given(id)
        if len(self.outputs) == 1 and isinstance(only := next(iter(given.values())), Lattice):
            return Utterance(only)
        if self._timed_lattices:
            return self._from_lattices(given)
        ballot, read = self._ballot(given)
        weights = trust(ballot.dissent)
        if ballot.dissent[1] < _ENOUGH_WORDS:
            counts, words = self._dissent
            weights = trust((np.array([counts[name] / words[name] for name in given]) * 1e4, 10**4))
        more = {TRUST: ballot.offered @ ballot.shares @ weights}
        lattice = to_lattice(id, ballot, list(given), self.reading.frame_shift, more)
        return Utterance(lattice, sources=Sources(self.normalizer, read))

    def _given(self, id: str) -> dict[str, Transcript | Lattice]:
        given = {}
        for name, output in self.outputs.items():
            try:
                if id in output:
                    given[name] = self._cleaned(output[id])
            except UtteranceError as error:
                raise UtteranceError(id, f"in the system {name}, {error.reason}") from None
        return given

    def _cleaned(self, output: Output) -> Transcript | Lattice:
        non_words, fold = self.reading.non_words, self.reading.fold_case
        if isinstance(output, Lattice):
            return fold_lattice(output, non_words) if fold else output
        if not isinstance(output, Transcript):
            output = Transcript(output.split() if isinstance(output, str) else output)
        real = np.flatnonzero(non_words.mask(output.words))
        words = (strip_variant(output.words[i]) for i in real.tolist())
        return Transcript(
            (fold_word(word, non_words) for word in words) if fold else words,
            None if output.times is None else output.times[real],
            None if output.confidences is None else output.confidences[real],
        )

    @cached_property
    def _timed_lattices(self) -> bool:
        """Whether all give lattices with times, which are joined whole rather than in slots."""
        firsts = [next(_usable(output), None) for output in self.outputs.values()]
        lattices = [each for each in firsts if isinstance(each, Lattice) and each.timed]
        if len(lattices) < len(firsts):
            return False
        return any(listed_paths(each) is None for each in lattices)

    def _from_lattices(self, given: Mapping[str, Any]) -> Utterance:
        spellings: dict[tuple[str, ...], str] = {}
        lattices = dict(given)
        for name in given if self.normalizer else ():
            lattices[name], sources = word_by_word(given[name], self.normalizer, self.reading)
            spellings = {**sources.spellings, **spellings}
        return Utterance(join_lattices(lattices), sources=Sources(self.normalizer, (), spellings))

    def _ballot(self, given: Mapping[str, Transcript | Lattice]) -> tuple[Ballot, list[Normalized]]:
        offers, read = [], []
        for output in given.values():
            if isinstance(output, Lattice):
                written = offer(output, self.reading.non_words, self.reading.frame_shift)
            else:
                written = Offer([output], np.ones(1))
            forms: dict[tuple[str, ...], tuple[Normalized, float]] = {}
            for transcript, share in zip(*written, strict=True):
                each = self.normalizer.read(transcript)
                first, total = forms.get(each.words, (each, 0.0))
                forms[each.words] = first, total + share
            read += [each for each, _ in forms.values()]
            shares = np.array([share for _, share in forms.values()])
            offers.append(Offer([each.normal for each, _ in forms.values()], shares))
        if not self.normalizer:
            self._form.compare(
                {
                    f"the system {n}": o.transcripts[0].words
                    for n, o in zip(given, offers, strict=True)
                }
            )
        return Ballot.of(offers), read

    @cached_property
    def _dissent(self) -> tuple[dict[str, float], dict[str, float]]:
        """Each system's dissents and words over the first recordings, for judging short ones."""
        counts, words = dict.fromkeys(self.outputs, 10.0), dict.fromkeys(self.outputs, 100.0)
        for id in self.ids:
            try:
                given = self._given(id)
            except UtteranceError:
                continue  # it is reported in its turn
            dissents, total = self._ballot(given)[0].dissent
            for name, count in zip(given, dissents.tolist(), strict=True):
                counts[name], words[name] = counts[name] + count, words[name] + total
            if max(words.values()) > _ENOUGH_WORDS:
                break
        return counts, words

    def _compare_ids(self, systems: Mapping[str, System]) -> None:
        for name, output in self.outputs.items():
            place = f" ({systems[name]})" if isinstance(systems[name], str | OsPath) else ""
            if not len(output):
                raise ScarfError(f"the system {name}{place} holds no recording; check the path")
            others = [id for key, each in self.outputs.items() if key != name for id in each]
            if others and not any(id in output for id in others):
                raise ScarfError(
                    f"no id of the system {name}{place} is among the other systems': "
                    + explain_ids(others[0], output)
                )
        for name, output in self.outputs.items():
            if lacking := [id for id in self.ids if id not in output]:
                log.warning(
                    "the system %s lacks %d of %d recordings (%s); the others decide there",
                    *(name, len(lacking), len(self.ids), listed(lacking, 3)),
                )


def _open(source: System, options: Mapping[str, Any]) -> Mapping[str, Output]:
    if isinstance(source, Mapping):
        return source
    if not isinstance(source, str | OsPath):
        return {lattice.id: lattice for lattice in source}
    if options.get("format") or holds_lattices(source):
        return index_lattices(source, **options)
    return read_timed_transcripts(source)


def _usable(output: Mapping[str, Output]) -> Iterator[Output]:
    for id in output:
        try:
            yield output[id]
        except UtteranceError:
            continue
