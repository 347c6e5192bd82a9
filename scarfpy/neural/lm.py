"""A causal LM's log probability of written sentences."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from scarfpy.data.types import Array, PathLike
from scarfpy.errors import ScarfError
from scarfpy.neural import batches, loading
from scarfpy.neural.store import Store

_LONGEST = 512  # tokens. A longer text is scored in windows that overlap by half
_PROBES = ("It is a fine day for a walk.", "It is an odd way to talk.", "It was a fine idea.")


class NeuralLM:
    """Any causal LM that `transformers` opens: a folder, a GGUF file or a name on the hub.

    Give it to `train` and `decode` as `scorers={"neural_lm": NeuralLM(name)}`. The folder `cache`,
    by default $SCARFPY_CACHE, keeps its scores between runs.
    """

    def __init__(self, model: PathLike, *, cache: PathLike | None = None) -> None:
        self._network, self._tokenizer = loading.load(model)
        self.fingerprint = loading.fingerprint(self._network)
        folder = cache or os.environ.get("SCARFPY_CACHE")
        self._store = Store(Path(folder) if folder else None, self.fingerprint)
        marks = (self._tokenizer.bos_token_id, self._tokenizer.eos_token_id)
        known = [mark for mark in marks if mark is not None]
        self._start: int = (known or self._encode("\n."))[0]
        config = self._network.config.get_text_config()
        limits = (getattr(config, key, 0) for key in ("max_position_embeddings", "sliding_window"))
        self._longest = min([_LONGEST, *(limit for limit in limits if limit and limit > 1)])
        self._run = batches.as_trees if self._takes_trees(model) else batches.as_rows

    def __call__(self, id: str, texts: Sequence[str]) -> Array:
        """The natural log probability of each text, as the whole of an utterance."""
        return self.continuing("", texts, True)

    def continuing(self, before: str, texts: Sequence[str], ends: bool) -> Array:
        """Of each text as what follows `before`; with `ends`, as the end of a sentence too."""
        written = [_as_prose(before, text, ends) for text in texts]
        items = [json.dumps(pair) for pair in written]
        return np.array(self._store.get(items, lambda new: self._score([written[n] for n in new])))

    def _encode(self, text: str) -> list[int]:
        encoded = self._tokenizer(
            text, add_special_tokens=False, split_special_tokens=True, verbose=False
        )
        return list(encoded["input_ids"])

    def _score(self, pairs: Sequence[tuple[str, str]]) -> list[float]:
        windows, owners, counts = [], [], []
        for n, (before, text) in enumerate(pairs):
            tokens = (self._start, *self._encode(f"{before} {text}".strip()))
            done = batches.shared_length(tokens, (self._start, *self._encode(before)))
            while done < len(tokens):
                first = max(done - self._longest // 2, 0)
                windows.append(tokens[first : first + self._longest])
                owners.append(n)
                counts.append(first + len(windows[-1]) - done)
                done += counts[-1]
        totals = [0.0] * len(pairs)
        for n, count, scores in zip(owners, counts, self._run(self._network, windows), strict=True):
            totals[n] += float(scores[-count:].sum(dtype=np.float64))
        return totals

    def _takes_trees(self, name: PathLike) -> bool:
        """Try the network, as its class does not say which masks it honours."""
        probes = [(self._start, *self._encode(text))[: self._longest] for text in _PROBES]
        try:
            *plain, cut = (batches.as_rows(self._network, [p])[0] for p in [*probes, probes[0][:3]])
        except Exception as error:
            raise ScarfError(f"{name}: it cannot score text ({error}); choose another") from error
        if self._network.config.is_encoder_decoder or not np.allclose(cut, plain[0][:2], atol=1e-3):
            raise ScarfError(
                f"{name}: this is not a causal LM, which predicts a word from those before it "
                "alone; name one such as distilbert/distilgpt2"
            )
        try:
            shared = batches.as_trees(self._network, probes)
        except Exception:
            return False
        return np.allclose(np.concatenate(shared), np.concatenate(plain), rtol=0, atol=1e-3)


def _as_prose(before: str, text: str, ends: bool) -> tuple[str, str]:
    """A recogniser's text as a book would have it, as far as that needs no knowledge."""
    cased = []
    for part in (before, text):
        words = (part.lower() if part.isupper() else part).split()
        cased.append(" ".join(w.capitalize() if w.partition("'")[0] == "i" else w for w in words))
    before, text = cased
    if before:
        before = before[0].upper() + before[1:]
    else:
        text = text[:1].upper() + text[1:]
    if ends and (text or before or "a")[-1].isalnum():
        text += "."
    return before, text
