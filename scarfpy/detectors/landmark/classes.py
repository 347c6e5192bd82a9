"""The broad classes, and alignments rewritten in them.

A class is one character, so a class string is a `str`. Times throughout this package are in
milliseconds, with frame n of a lattice or alignment covering `10 (n - 1)` to `10 n`.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scarfpy.data.arpabet import VOWELS, plain_phone
from scarfpy.data.stream import Stream
from scarfpy.data.types import Array
from scarfpy.detectors.common.states import SILENCE, phone_name
from scarfpy.errors import ScarfError

QUIET = "_"
"""Pauses and the closures of stops."""
SONORANTS, SPOKEN = "VAN", "VANFP"
CLASSES = SPOKEN + QUIET
FRAME = 10
TICK = 5
"""The step of the segmenter and of the stop detector."""

ARPABET = {
    "V": VOWELS,
    "A": "L R W Y HH",
    "N": "M N NG",
    "F": "S SH Z ZH F TH V DH JH CH",
    "P": "B D G P T K",
}
_AFFRICATES = ("CH", "JH")
_LEAST_RISE = np.log(10**0.6)  # 6 dB


class Spans(NamedTuple):
    """Stretches of time in order, each from `start` up to but excluding `stop`."""

    start: Array
    stop: Array
    kind: Array

    def at(self, times: Array) -> Array:
        """The index of the span at each time, for spans that leave no gaps."""
        return np.maximum(np.searchsorted(self.start, times, "right") - 1, 0)


class ClassMap:
    """Phones to classes: ARPAbet, with or without stress, and any `extra` PHONE:CLASS pairs.

    >>> ClassMap().spell(["S", "EH1", "V", "AH0", "N"])
    'FVFVN'
    """

    def __init__(self, extra: Iterable[str] = ()) -> None:
        self._arpabet = {p: name for name, phones in ARPABET.items() for p in phones.split()}
        self._known: dict[str, str] = {}
        for pair in extra:
            phone, _, name = pair.rpartition(":")
            if not phone or name not in (*SPOKEN, "sil"):
                raise ScarfError(
                    f"option classes of the landmark detector has {pair!r}; "
                    "write PHONE:CLASS, the class being V, A, N, F, P or sil"
                )
            self._known[phone] = QUIET if name == "sil" else name

    def __getitem__(self, phone: str) -> str:
        if phone not in self._known:
            name = QUIET if phone_name(phone) == SILENCE else self._arpabet.get(plain_phone(phone))
            if name is None:
                raise ScarfError(
                    f"the phone {phone} has no broad class; give it one of V, A, N, F, P and sil "
                    f"when fitting, as in --set classes={phone}:V"
                )
            self._known[phone] = name
        return self._known[phone]

    def spell(self, phones: Iterable[str]) -> str:
        """The class string, without silence."""
        return "".join(self[phone] for phone in phones).replace(QUIET, "")


def sonority_runs(classes: str) -> tuple[str, ...]:
    """SON and OBS, once for each run."""
    names = ["SON" if name in SONORANTS else "OBS" for name in classes]
    return tuple(name for i, name in enumerate(names) if names[i - 1 : i] != [name])


class Reference(NamedTuple):
    """An alignment as classes that tile the audio. `burst` says which spans begin at one."""

    spans: Spans
    burst: Array

    @property
    def length(self) -> float:
        return float(self.spans.stop[-1])

    def classes_at(self, times: Array) -> Array:
        return self.spans.kind[self.spans.at(times)]


def among(kinds: Array, classes: Sequence[str]) -> Array:
    """Which of these class characters are in `classes`."""
    return np.isin(kinds, list(classes))


def reference(phones: Stream, classes: ClassMap, high_energy: Array) -> Reference:
    """Rewrite an alignment, cutting stops and affricates into closure and release.

    Aligners do not mark the release, so it is put at the largest rise in `high_energy`, the log
    energy above 3 kHz of each tick. A phone with no clear rise stays whole.
    """
    length, rise = TICK * len(high_energy), np.diff(high_energy, prepend=high_energy[0])
    rows: list[tuple[int, int, str, bool]] = []

    def add(stop: int, name: str, burst: bool = False) -> None:
        start = rows[-1][1] if rows else 0
        if stop > start and name == QUIET and rows and rows[-1][2] == QUIET:
            rows[-1] = rows[-1][0], stop, QUIET, False
        elif stop > start:
            rows.append((start, stop, name, burst))

    times = zip(phones.units, phones.start.tolist(), phones.end.tolist(), strict=True)
    for phone, first, last in times:
        start, stop = (min(max(FRAME * frame, 0), length) for frame in (first - 1, last))
        name, burst = classes[phone], False
        add(start, QUIET)
        if stop > start and (name == "P" or plain_phone(phone) in _AFFRICATES):
            searched = rise[start // TICK : (stop + FRAME) // TICK]
            if burst := bool(searched.max() >= _LEAST_RISE):
                add(min(start + TICK * int(searched.argmax()), stop - FRAME), QUIET)
        add(stop, name, burst)
    add(length, QUIET)
    starts, stops, names, bursts = map(np.array, zip(*rows, strict=True))
    return Reference(Spans(starts.astype(float), stops.astype(float), names), bursts)
