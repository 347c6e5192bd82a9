"""The labels of a model's columns, as Hugging Face, NeMo, fairseq, icefall and others save them."""

import json
import re
import tarfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, advise, listed, unreadable
from scarfpy.formats.common.source import split_choice
from scarfpy.formats.common.text import from_bytes, from_json, read_lines, split_fields

_IN_A_FOLDER = (
    *("vocab.json", "tokenizer.json", "tokens.txt", "units.txt", "dict.ltr.txt", "dict.phn.txt"),
    *("model_config.yaml", "tokenizer.model", "bpe.model", "vocab.txt"),
)
_FAIRSEQ = ["<s>", "<pad>", "</s>", "<unk>"]  # the first is the blank
_LISTS = ("labels", "vocabulary", "token_list", "vocab")
_WHOLE = re.compile(r"[0-9]{1,18}")
_SCORE = re.compile(r"-?[0-9.]+(e[-+]?[0-9]+)?")
_SPEECHBRAIN = re.compile(r"""(['"])(.*)\1 => ([0-9]+)""")
_EXPECTED = (
    "expected one label a line, `LABEL COLUMN` lines, or a .json object of LABEL: COLUMN, with the "
    "columns 0, 1, 2 ... each given once"
)


def read_units(path: PathLike) -> list[str]:
    """Labels in order of column. The empty label stands for a column that the file passes over.

    `path` may be a model's folder. `vocab.json#eng` chooses one language of several.
    """
    place, choice = split_choice(path)
    file = Path(place)
    if file.is_dir():
        names = [name for name in _IN_A_FOLDER if (file / name).is_file()]
        if not names:
            raise ScarfError(f"{file}: it has none of {', '.join(_IN_A_FOLDER)}; name the file")
        file /= names[0]
    try:
        labels = [from_json(label) for label in _read(file, choice)]
        if not any(labels):
            raise ValueError("it has no labels")
        return labels
    except ScarfError:
        raise
    except OSError as error:
        raise unreadable(file, error) from error
    except (LookupError, TypeError, AttributeError, RecursionError, EOFError, tarfile.TarError):
        raise ScarfError(f"{file}: {_EXPECTED}") from None
    except ValueError as error:
        raise ScarfError(f"{file}: {error}; {_EXPECTED}") from None


def _read(path: Path, choice: str | None) -> list[str]:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".model":
        pieces = (data for field, data in _messages(path.read_bytes()) if field == 1)
        return [from_bytes(dict(_messages(piece))[1]) for piece in pieces]
    if suffix == ".nemo":
        with tarfile.open(path) as archive:
            for member in archive:
                if member.name.endswith("model_config.yaml"):
                    return _from_yaml(path, archive.extractfile(member))
        raise ValueError("it holds no model_config.yaml")
    lines = [line for _, line in read_lines(path)]
    text = "\n".join(lines)
    if suffix in (".yaml", ".yml"):
        return _from_yaml(path, text)
    if suffix == ".json" or re.match(r'\s*[{\[]\s*"', text):
        return _from_json(path, json.loads(text), choice)
    return _from_lines(lines)


def _from_lines(lines: list[str]) -> list[str]:
    if matches := [m for line in lines if (m := _SPEECHBRAIN.fullmatch(line.strip()))]:
        extras = ("starting_index", "blank_label", "unk_label", "bos_label", "eos_label")
        return _by_column((m[2], int(m[3])) for m in matches if m[2] not in extras)
    rows = [(n, line, split_fields(line)) for n, line in enumerate(lines, 1) if line]
    if all(len(fields) <= 1 for _, _, fields in rows):
        # A line of one space is that label, unless the model has another for the gap.
        spaces = [n for n, line, _ in rows if line == " "]
        labels = {line.strip() for _, line, _ in rows}
        is_gap = len(spaces) == 1 and not labels & {"|", "<space>", "▁", "SIL", "sil"}
        return [f[0] if f else " " for n, _, f in rows if f or (is_gap and n in spaces)]
    pairs = []
    for number, line, fields in rows:
        if len(fields) == 1 and line[0] == " ":
            fields = [" ", *fields]
        if fields and (len(fields) != 2 or not _SCORE.fullmatch(fields[1])):
            raise ValueError(f"line {number} is {line.strip()[:40]!r}")
        pairs += [fields] if fields else []
    if not all(_WHOLE.fullmatch(value) for _, value in pairs):  # SentencePiece's scores
        return [label for label, _ in pairs]
    numbers = [int(value) for _, value in pairs]
    # fairseq's dictionaries have counts, which never rise, and leave out four labels.
    if numbers == sorted(numbers, reverse=True) and len(pairs) > 2 and numbers[-1] > 0:
        return _FAIRSEQ + [label for label, _ in pairs]
    return _by_column(zip((label for label, _ in pairs), numbers, strict=True))


def _by_column(pairs: Iterable[tuple[str, int]]) -> list[str]:
    """Only column 0 may be missing: ESPnet and EESEN keep it for the blank."""
    columns: dict[int, str] = {}
    for label, column in pairs:
        if columns.setdefault(column, label) != label:
            raise ValueError(f"{columns[column]!r} and {label!r} both have column {column}")
    columns.setdefault(0, "")
    if missing := [str(i) for i in range(len(columns)) if i not in columns]:
        raise ValueError(f"no label has column {listed(missing)}")
    return [columns[i] for i in range(len(columns))]


def _from_json(path: Path, table: Any, choice: str | None) -> list[str]:
    if isinstance(table, list):
        return table
    added = _beside(path, "added_tokens.json")
    config = _beside(path, "tokenizer_config.json")
    added |= {v["content"]: int(k) for k, v in config.get("added_tokens_decoder", {}).items()}
    if isinstance(table.get("model"), dict) and "vocab" in table["model"]:  # tokenizer.json
        added = {token["content"]: token["id"] for token in table.get("added_tokens", ())}
        table = table["model"]["vocab"]
        table = table if isinstance(table, dict) else {p[0]: i for i, p in enumerate(table)}
    elif table and all(isinstance(value, dict) for value in table.values()):  # by language
        if choice is None and len(table) > 1:
            raise ScarfError(
                f"{path}: it has the labels of {len(table)} languages ({listed(table)}); choose "
                f"one, as in '{path}#{config.get('target_lang') or next(iter(table))}'"
            )
        if choice is not None and choice not in table:
            raise ScarfError(f"{path}: it has no language {choice}; {advise(choice, table)}")
        table, added = table[choice or next(iter(table))], {}
    elif any(isinstance(table.get(key), list) for key in _LISTS):
        return _label_list(table)
    elif table and all(isinstance(value, str) for value in table.values()):
        if all(map(_WHOLE.fullmatch, table)):
            return _by_column((label, int(column)) for column, label in table.items())
        table = {label: int(column) for label, column in table.items()}
    labels = _by_column(table.items())
    more = {column: label for label, column in added.items()}
    while len(labels) in more:
        labels.append(more[len(labels)])
    return labels


def _beside(path: Path, name: str) -> dict[str, Any]:
    """A further file of a Hugging Face tokenizer. It only names columns that no word uses."""
    try:
        return dict(json.loads(path.with_name(name).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _from_yaml(path: Path, source: Any) -> list[str]:
    try:
        import yaml
    except ImportError:
        raise ScarfError(f"{path}: reading this needs PyYAML; pip install pyyaml") from None
    try:
        return _label_list(yaml.load(source, yaml.BaseLoader))  # to which `on` and `no` are text
    except yaml.YAMLError as error:
        raise ValueError(" ".join(str(error).split())) from None


def _label_list(config: dict[str, Any]) -> list[str]:
    for part in (config.get("aux_ctc", {}), config, config.get("model", {})):
        for table in (part.get("decoder"), part) if isinstance(part, dict) else ():
            for key in _LISTS:
                if isinstance(table, dict) and isinstance(table.get(key), list) and table[key]:
                    return table[key]
    raise ValueError(f"it has no list called {' or '.join(_LISTS)}")


def _messages(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The fields of a protocol buffer that hold text or messages, each with its number."""
    at = 0

    def varint() -> int:
        nonlocal at
        value = 0
        for shift in range(0, 70, 7):
            value, at = value | (data[at] & 127) << shift, at + 1
            if data[at - 1] < 128:
                break
        return value

    while at < len(data):
        field, kind = divmod(varint(), 8)
        if kind in (0, 2):
            value = varint()
            if kind == 2:
                yield field, data[at : at + value]
                at += value
        else:
            at += {1: 8, 5: 4}[kind]
    if at > len(data):
        raise ValueError("it is cut short")
