"""A phone net for each frequency band, merged and joined with the full band: streams, arc scores.

After Mirghafori (1999), A Multi-Band Approach to Automatic Speech Recognition.
"""

from collections.abc import Mapping
from typing import Any

from scarfpy.detectors.core.protocol import Detector
from scarfpy.detectors.multiband.model import BandNets
from scarfpy.detectors.multiband.whole import WordMultiband
from scarfpy.detectors.whole.base import wants_words


class Multiband(BandNets):
    @classmethod
    def variant(cls, values: Mapping[str, Any]) -> type[Detector]:
        return WordMultiband if wants_words(values) else cls


DETECTOR = Multiband
