"""Choosing the speech that trains the CRF and measures the gain. The other models never hear it."""

import hashlib
import logging
from collections.abc import Callable, Sequence

from scarfpy.adaptation.speech import Item
from scarfpy.errors import ScarfError

log = logging.getLogger(__name__)

SHARE, MOST = 0.2, 5400
"""Of the audio, and in seconds. A few dozen weights need no more, and Whisper must hear it all."""
_FEWEST = 2


def hold_out(items: Sequence[Item]) -> tuple[list[Item], list[Item]]:
    """Those to fit on and those held out: whole speakers or recordings, if there are enough."""
    if len(items) <= _FEWEST:
        raise ScarfError(
            f"there are only {len(items)} usable recording(s) or piece(s); adapting needs three, "
            "and gains from about ten minutes of speech"
        )
    wanted = min(SHARE * sum(item.seconds for item in items), MOST)
    groupings: list[Callable[[Item], str]] = [_speaker, lambda item: item.recording, _piece]
    for group in groupings:
        held = _some(items, group, wanted)
        seconds = sum(item.seconds for item in items if group(item) in held)
        if len(held) < len({*map(group, items)}) and seconds <= 2.5 * wanted:
            break
    if group is not _speaker or all(item.speaker is None for item in items):
        log.warning(
            "the held-out speech may have the same speakers as the rest, so new speakers may gain "
            "less than is reported; to measure that, give several speakers in utt2spk, or --dev"
        )
    return [i for i in items if group(i) not in held], [i for i in items if group(i) in held]


def at_most(items: Sequence[Item]) -> list[Item]:
    """No more than `MOST` seconds of them."""
    if sum(item.seconds for item in items) <= MOST:
        return list(items)
    log.info("using %d minutes of the held-out speech, which is enough", MOST // 60)
    held = _some(items, _piece, MOST)
    return [item for item in items if _piece(item) in held]


def _speaker(item: Item) -> str:
    return item.speaker or item.recording


def _piece(item: Item) -> str:
    return f"{item.recording} {item.offset}"


def _some(items: Sequence[Item], group: Callable[[Item], str], seconds: float) -> set[str]:
    """Groups in an order that looks random, and changes little when the data does."""
    sizes: dict[str, list[float]] = {}
    for item in items:
        sizes.setdefault(group(item), []).append(item.seconds)
    held, total, count = set[str](), 0.0, 0
    for name in sorted(sizes, key=lambda name: hashlib.sha256(ascii(name).encode()).digest()):
        if count >= _FEWEST and (total >= seconds or len(held) == len(sizes) - 1):
            break
        held.add(name)
        total, count = total + sum(sizes[name]), count + len(sizes[name])
    return held
