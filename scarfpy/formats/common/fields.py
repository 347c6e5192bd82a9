"""What the keys of JSON records and the columns of tables are called."""

import functools
import re
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from scarfpy.formats.common.text import from_json

Fields = dict[str, Any]
"""A record whose keys have been through `fold`."""

AUDIO_SUFFIX = re.compile(r"(?i)(?<=.)\.(wav|flac|mp[34]|m4a|ogg|opus|sph|aac|webm|wma|mkv|mov)$")


@functools.lru_cache(4096)
def fold(key: str) -> str:
    """One spelling for `startTime`, `start_time` and `Start time`."""
    return re.sub(r"[\s_()\[\]-]", "", key).lower()


def folded(record: Mapping[str, Any]) -> Fields:
    """Of two keys that fold alike, the one that is written in lower case is kept."""
    fields = {fold(key): value for key, value in record.items()}
    if len(fields) < len(record):
        fields |= {fold(key): value for key, value in record.items() if key.islower()}
    return fields


def names(listing: str) -> tuple[str, ...]:
    return tuple(map(fold, listing.split()))


IDS = names(
    "id utt utt_id utterance utterance_id key uid segment_id recording_id recording file_id "
    "audio_id call_id clip_id sample_id"
)
FILES = names(
    "audio_filepath audio_path audio_file audio file_name file_path file path wav wav_filename "
    "wav_path"
)
TEXTS = names("words text transcript transcription sentence")
"""Words that may be anybody's."""
HYPOTHESES = names("pred_text hypothesis hyp prediction pred predicted_text hyp_text asr_text asr")
REFERENCES = names("reference ref ground_truth truth ref_text reference_text target")
UNITS = names("punctuated_word word display_text content token unit phone label")
SPEAKERS = names("speaker spk speaker_id spk_id client_id")


@functools.lru_cache(4096)
def is_hypothesis(key: str) -> bool:
    """NeMo names each further model's output `pred_text_MODEL`."""
    return key in HYPOTHESES or key.startswith("predtext")


def first(fields: Fields, keys: tuple[str, ...]) -> Any:
    """The value of the first of `keys` that has one."""
    for key in keys:
        if (value := fields.get(key)) is not None:
            return value
    return None


def as_id(value: Any) -> str | None:
    return from_json(str(value)).strip() or None if type(value) in (str, int) else None


def audio_id(value: Any) -> str | None:
    """The id of the recording at a path or address: its file's name, less the extension."""
    if (place := as_id(value)) is None:
        return None
    place = place.partition("?")[0] if "://" in place else place
    return AUDIO_SUFFIX.sub("", PurePosixPath(place.replace("\\", "/")).name) or None


def record_id(fields: Fields) -> str | None:
    """The id that a record gives, or else that of the audio file that it names."""
    return as_id(first(fields, IDS)) or audio_id(first(fields, FILES))
