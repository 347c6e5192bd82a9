"""Finding a Whisper model: in a folder or on the Hugging Face hub, converted if need be."""

import hashlib
import logging
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, advise, require, unreadable
from scarfpy.recognizer.kept import cache_folder

log = logging.getLogger(__name__)

_CONVERTED = "model.bin"
_ORIGINAL = "model*.safetensors"
_SMALL_FILES = ["*.json", "vocabulary.*", "merges.txt"]


class ModelFiles(NamedTuple):
    folder: Path  # in CTranslate2's format
    fingerprint: str  # of the weights as they were published, wherever they lie


def find_model(model: PathLike) -> ModelFiles:
    """`model` is a folder, a size such as `tiny.en`, or a name on the hub."""
    require("faster_whisper", "whisper")
    folder = Path(model) if os.path.exists(model) else _fetch(os.fspath(model))
    if folder.name == _CONVERTED and folder.is_file():
        folder = folder.parent
    if not (weights := _weights(folder)):
        raise ScarfError(
            f"{model}: found neither {_CONVERTED} (faster-whisper's format) nor model.safetensors "
            "(transformers'); name a model that has one. Pickled weights (.pt, pytorch_model.bin) "
            "and ggml files are not read"
        )
    digest = hashlib.sha256()
    try:
        for path in weights:
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    except OSError as error:
        raise unreadable(error.filename, error) from error
    fingerprint = digest.hexdigest()[:24]
    if weights[0].name != _CONVERTED:
        folder = _convert(model, folder, fingerprint)
    return ModelFiles(folder, fingerprint)


def _weights(folder: Path) -> list[Path]:
    return list(folder.glob(_CONVERTED)) or sorted(folder.glob(_ORIGINAL))


def _fetch(name: str) -> Path:
    from faster_whisper.utils import available_models, download_model
    from huggingface_hub import snapshot_download

    if name.count("/") > 1 or name.startswith((".", "/", "~")):
        raise ScarfError(f"{name}: no such folder; check the path")
    if "/" not in name and name not in available_models():
        raise ScarfError(
            f"{name}: this is no folder, hub name (OWNER/MODEL) or size of Whisper; "
            f"{advise(name, available_models())}"
        )
    try:
        folder = Path(download_model(name, local_files_only=True))
        if _weights(folder) and (folder / "tokenizer.json").exists():
            return folder
    except Exception:  # the hub's client has many kinds of error, which change between versions
        log.info("fetching Whisper %s", name)
    try:
        folder = Path(download_model(name))
        if not (folder / _CONVERTED).exists() and "/" in name:
            folder = Path(snapshot_download(name, allow_patterns=[_ORIGINAL, *_SMALL_FILES]))
    except Exception as error:
        reason = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise ScarfError(
            f"{name}: this is no folder here, and cannot be fetched from the Hugging Face hub "
            f"({reason}). Check the name and the connection, or download the model elsewhere and "
            "name its folder"
        ) from error
    return folder


def _convert(name: PathLike, source: Path, fingerprint: str) -> Path:
    """A copy in CTranslate2's format, made once."""
    folder = cache_folder() / "whisper" / fingerprint
    if (folder / _CONVERTED).exists():
        return folder
    for module in ("torch", "transformers"):
        if find_spec(module) is None:
            require(module, "neural")
    log.info("converting %s for faster-whisper, into %s", name, folder)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".", folder.parent) as scratch:
            made, script = Path(scratch) / "model", Path(__file__).with_name("convert.py")
            done = subprocess.run(
                [sys.executable, "-P", script, source, made], capture_output=True, check=False
            )
            if done.returncode:
                said = done.stdout.decode(errors="replace").strip().rpartition("\n")[2]
                raise OSError(said or "the converter was ended, perhaps for lack of memory")
            if not folder.exists():
                made.rename(folder)
    except OSError as error:
        raise ScarfError(
            f"{name}: cannot convert it to {folder} ({error}); name a Whisper model, and set "
            "SCARFPY_CACHE to a folder with room for it"
        ) from error
    return folder
