"""Opening a causal LM without running any code or pickle that comes with it."""

import hashlib
import logging
import os
from pathlib import Path
from typing import Any

from scarfpy.data.types import PathLike
from scarfpy.errors import ScarfError, require

log = logging.getLogger(__name__)

_SAMPLED = 4096  # values of each array that go into the fingerprint


def load(model: PathLike) -> tuple[Any, Any]:
    """The network and its tokenizer, from a folder, a GGUF file or a name on the hub."""
    name, options = _place(model)
    log.info("loading the neural LM %s", model)
    torch, transformers = require("torch", "neural"), require("transformers", "neural")
    options["trust_remote_code"] = False
    messages = transformers.utils.logging
    level, bars = messages.get_verbosity(), messages.is_progress_bar_enabled()
    messages.set_verbosity_error()
    messages.disable_progress_bar()
    try:
        weights = {} if "gguf_file" in options else {"use_safetensors": True}
        # A masked or an encoder-decoder model is opened too, so `NeuralLM` tests what it gets.
        network, report = transformers.AutoModelForCausalLM.from_pretrained(
            name, dtype=torch.float32, output_loading_info=True, **weights, **options
        )
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, **options)
    except Exception as error:  # the libraries have many kinds, which change between versions
        raise ScarfError(f"{model}: {_explain(error, os.path.exists(model))}") from error
    finally:
        messages.set_verbosity(level)
        if bars:
            messages.enable_progress_bar()
    if report["missing_keys"] or len(tokenizer) <= len(tokenizer.all_special_ids):
        lacks = f"the weights {min(report['missing_keys'])}" if report["missing_keys"] else None
        raise ScarfError(
            f"{model}: this is no whole causal LM, as it lacks {lacks or 'a tokenizer'}; name one "
            "such as distilbert/distilgpt2"
        )
    return network.eval(), tokenizer


def _place(model: PathLike) -> tuple[str, dict[str, Any]]:
    name, path = os.fspath(model), Path(model)
    if path.is_dir() and not (path / "config.json").exists():
        if len(packed := list(path.glob("*.gguf"))) != 1:
            raise ScarfError(f"{name}: found no config.json; name the folder of a transformers LM")
        path = packed[0]
    if path.is_file():
        if path.suffix != ".gguf":
            raise ScarfError(
                f"{name}: a neural LM is a folder, a GGUF file or a name on the Hugging Face hub; "
                "give an n-gram LM as --lm"
            )
        return str(path.parent), {"gguf_file": path.name}
    if not path.exists() and (name.count("/") > 1 or name.startswith((".", "/", "~"))):
        raise ScarfError(f"{name}: no such folder; check the path")
    return name, {}


def _explain(error: Exception, is_local: bool) -> str:
    text = str(error).strip()
    reason = text.partition("\n")[0][:200] or type(error).__name__
    if "trust_remote_code" in text:
        return "it needs code of its own, which scarfpy never runs; choose another model"
    if "safetensors" in text and isinstance(error, OSError):
        return (
            "found no weights in safetensors files, and scarfpy never opens pickled ones; "
            "convert them, or choose another model"
        )
    if "gguf" in text.lower() and ("install" in text.lower() or "accelerate" in text):
        return "a GGUF file needs two more packages: pip install gguf accelerate"
    if isinstance(error, OSError) and not is_local:
        return (
            f"this is no folder here, and cannot be fetched from the Hugging Face hub ({reason}). "
            "Check the name and the connection, or download the model elsewhere and name its folder"
        )
    return f"transformers cannot open it as a causal LM ({reason}); choose another model"


def fingerprint(network: Any) -> str:
    """A hash of values from all over the weights, whatever their files and names."""
    digests = []
    for values in network.parameters():
        flat = values.detach().reshape(-1)
        sample = flat[:: max(len(flat) // _SAMPLED, 1) | 1].float().numpy()
        digests.append(hashlib.sha256(sample.tobytes()).digest())
    return hashlib.sha256(b"".join(sorted(digests))).hexdigest()[:24]
