"""The folder of an adapted recogniser: an experiment's TOML, what it learned, and a record.

Nothing in it names the folder's own place, and nothing in it is code.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from scarfpy import __version__
from scarfpy.errors import ScarfError, unreadable
from scarfpy.formats.common.output import write_text

RECORD, EXPERIMENT, REPORT = "adapted.json", "experiment.toml", "report.html"
KIND, VERSION = "scarfpy adapted recogniser", 1


@dataclass(frozen=True)
class Record:
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    """Of the pretrained models, by `whisper` and `neural_lm`."""
    keep: str = ""
    """The system whose output stands, if adapting gained nothing."""
    doubt: float = 0.5
    """How often that system's word was right where the CRF chose another."""
    cases: Mapping[str, str] = field(default_factory=dict)
    """Words that have capitals wherever they stand, by their lower case."""
    held_out: Mapping[str, Any] = field(default_factory=dict)
    """For people to read."""


def write_record(folder: Path, record: Record | None) -> None:
    """None marks the folder as unfinished."""
    head = {"kind": KIND, "version": VERSION, "scarfpy": __version__, "finished": bool(record)}
    with write_text(folder / RECORD) as file:
        json.dump(head | (asdict(record) if record else {}), file, indent=1, ensure_ascii=False)


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    if not path.is_file():
        raise ScarfError(f"{folder} has no {RECORD}; give the folder that `scarfpy adapt` wrote")
    try:
        found = json.loads(path.read_bytes())
        if found["kind"] != KIND:
            raise ValueError("it is of another kind")
        if found["version"] > VERSION:
            raise ScarfError(f"{folder} is of a later version; upgrade scarfpy")
        if not found["finished"]:
            raise ScarfError(f"{folder} is unfinished; run `scarfpy adapt` again, which resumes")
        texts = [
            {str(k): str(v) for k, v in found[key].items()} for key in ("fingerprints", "cases")
        ]
        if not 0 <= found["doubt"] <= 1 or not all(texts[1].values()):
            raise ValueError("a value is impossible")
        return Record(texts[0], str(found["keep"]), found["doubt"], texts[1], found["held_out"])
    except OSError as error:
        raise unreadable(path, error) from error
    except ScarfError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise ScarfError(f"{path} is damaged ({error!r}); copy it again, or adapt again") from error
