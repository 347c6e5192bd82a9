"""Whisper's decoder over a tree of tokens.

CTranslate2 can only run its own searches: it scores no given text to its end, and it repeats the
work on the audio for each text. Here every token is a node that attends to its ancestors, so texts
share their beginnings and the audio's keys and values, and any number of nodes are added at once.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from scarfpy.data.types import Array

BATCH = 128  # nodes at a time, which bounds the memory


class Decoder:
    """The weights, and the layers that need no memory."""

    def __init__(self, weights: Mapping[str, Array], n_outputs: int) -> None:
        self.weights = weights
        self.heads = int(weights["num_heads"])
        self.layers = sum(name.endswith("ffn/linear_0/weight") for name in weights)
        self.positions = weights["position_encodings/encodings"]
        self.outputs = weights["projection/weight"][:n_outputs]

    def linear(self, name: str, x: Array) -> Array:
        return (self.weights[f"{name}/weight"] @ x.T).T + self.weights[f"{name}/bias"]

    def norm(self, name: str, x: Array) -> Array:
        x = x - x.mean(axis=1, keepdims=True)
        x /= np.sqrt(np.square(x).mean(axis=1, keepdims=True) + 1e-5)
        return x * self.weights[f"{name}/gamma"] + self.weights[f"{name}/beta"]

    def by_head(self, x: Array, parts: int) -> Array:
        """(rows, parts * width) as (parts, heads, rows, width / heads)."""
        return np.ascontiguousarray(x.reshape(len(x), parts, self.heads, -1).transpose(1, 2, 0, 3))


class Tree:
    """The tokens decoded so far against one window of audio. Nodes are numbered as added."""

    def __init__(self, decoder: Decoder, encoding: Array) -> None:
        self.decoder = decoder
        sound = encoding.astype(np.float32)
        self._sound = [
            decoder.by_head(decoder.linear(f"layer_{n}/attention/linear_1", sound), 2)
            for n in range(decoder.layers)
        ]
        self._past = [np.zeros((2, decoder.heads, 0, s.shape[-1]), np.float32) for s in self._sound]
        self.clear()

    def clear(self) -> None:
        """Forget the tokens, and keep the work on the audio."""
        self._children: dict[tuple[int, int], int] = {}
        self._paths: list[list[int]] = []
        self._states: list[Array] = []

    def add(self, sequences: Iterable[Sequence[int]]) -> list[list[int]]:
        """The nodes of each sequence, decoding those that are new."""
        first, tokens, found = len(self._paths), [], []
        for sequence in sequences:
            node = -1
            for token in sequence:
                parent, node = node, self._children.setdefault((node, token), len(self._paths))
                if node == len(self._paths):
                    self._paths.append([*(self._paths[parent] if parent >= 0 else ()), node])
                    tokens.append(token)
            found.append(self._paths[node])
        for at in range(0, len(tokens), BATCH):
            self._states.extend(self._decode(first + at, tokens[at : at + BATCH]))
        return found

    def predict(self, nodes: Sequence[int], outputs: Array | None = None) -> Array:
        """(nodes, outputs): the probability of each next token, or of some rows of `outputs`."""
        states = np.array([self._states[node] for node in nodes])
        return _softmax(states @ (self.decoder.outputs if outputs is None else outputs).T)

    def _decode(self, first: int, tokens: list[int]) -> Array:
        from scipy.special import ndtr

        decoder = self.decoder
        paths = self._paths[first : first + len(tokens)]
        seen = np.unique(np.concatenate(paths))
        mask = np.full((len(paths), len(seen)), -np.inf, np.float32)
        for row, path in zip(mask, paths, strict=True):
            row[np.searchsorted(seen, path)] = 0
        x = decoder.weights["embeddings/weight"][tokens]
        x += decoder.positions[[len(path) - 1 for path in paths]]
        for n, sound in enumerate(self._sound):
            name = f"layer_{n}/self_attention"
            mixed = decoder.linear(f"{name}/linear_0", decoder.norm(f"{name}/layer_norm", x))
            mixed = decoder.by_head(mixed, 3)
            past = self._remember(n, first, mixed[1:])[:, :, seen]
            x += decoder.linear(f"{name}/linear_1", _attend(mixed[0], past, mask))
            name = f"layer_{n}/attention"
            asked = decoder.linear(f"{name}/linear_0", decoder.norm(f"{name}/layer_norm", x))
            x += decoder.linear(f"{name}/linear_2", _attend(decoder.by_head(asked, 1)[0], sound))
            name = f"layer_{n}/ffn"
            inner = decoder.linear(f"{name}/linear_0", decoder.norm(f"{name}/layer_norm", x))
            x += decoder.linear(f"{name}/linear_1", inner * ndtr(inner))
        return decoder.norm("layer_norm", x)

    def _remember(self, layer: int, first: int, new: Array) -> Array:
        past, end = self._past[layer], first + new.shape[2]
        if end > past.shape[2]:
            room = np.empty((*past.shape[:2], 2 * end, past.shape[3]), np.float32)
            room[:, :, :first] = past[:, :, :first]
            past = self._past[layer] = room
        past[:, :, first:end] = new
        return past


def _attend(queries: Array, keys_and_values: Array, mask: Array | None = None) -> Array:
    keys, values = keys_and_values
    scores = (queries * queries.shape[-1] ** -0.5) @ keys.transpose(0, 2, 1)
    if mask is not None:
        scores += mask
    return (_softmax(scores) @ values).transpose(1, 0, 2).reshape(queries.shape[1], -1)


def _softmax(x: Array) -> Array:
    """In place. The floor keeps clear of subnormal numbers, which are very slow."""
    x -= x.max(axis=-1, keepdims=True)
    np.exp(np.maximum(x, -60.0, out=x), out=x)
    x /= x.sum(axis=-1, keepdims=True)
    return x
