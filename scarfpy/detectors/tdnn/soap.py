"""SOAP (Vyas et al., 2024): Adam in the eigenbasis of each weight matrix's gradient covariance."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _AVERAGING = 0.92, 0.98
_WIDEST = 400  # a longer side of a matrix costs more to rotate than it gains


class _Slot:
    """One parameter as a matrix: its moments, and a covariance and a basis for each short side."""

    def __init__(self, parameter: Tensor) -> None:
        self.parameter = parameter
        shape = len(parameter), parameter[0].numel()
        self.is_matrix = shape[1] > 8
        self.mean, self.square = torch.zeros(shape), torch.zeros(shape)
        sides = {side: n for side, n in enumerate(shape) if self.is_matrix and n <= _WIDEST}
        self.covariances = {side: torch.zeros(n, n) for side, n in sides.items()}
        self.bases: dict[int, Tensor] = {}

    def tensors(self) -> list[Iterable[Tensor]]:
        return [(self.mean, self.square), self.covariances.values(), self.bases.values()]

    def rotate(self, matrix: Tensor, *, back: bool = False) -> Tensor:
        for side, basis in self.bases.items():
            turn = basis.T if back else basis
            matrix = matrix @ turn if side else turn.T @ matrix
        return matrix

    def observe(self, gradient: Tensor) -> None:
        for side, covariance in self.covariances.items():
            rows = gradient.T if side else gradient
            covariance.addmm_(rows, rows.T, beta=0.95)

    def renew_bases(self) -> None:
        mean = self.rotate(self.mean, back=True)
        for side, covariance in self.covariances.items():
            # Double precision, because eigh can fail on the near-singular matrices of first steps.
            scaled = covariance.double() / (covariance.trace() + 1e-30)
            scaled.diagonal().add_(1e-7)
            self.bases[side] = torch.linalg.eigh(scaled)[1].float().contiguous()
        self.mean = self.rotate(mean)


class Soap:
    def __init__(self, parameters: Iterable[Tensor], decay: float) -> None:
        self._slots = [_Slot(parameter) for parameter in parameters]
        self._decay, self._steps = decay, 0

    def state(self) -> dict[str, Any]:
        """All that it has learned, for `restore`."""
        slots = [
            [[tensor.numpy() for tensor in group] for group in slot.tensors()]
            for slot in self._slots
        ]
        return {"steps": self._steps, "slots": slots}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._steps = state["steps"]
        for slot, groups in zip(self._slots, state["slots"], strict=True):
            slot.bases = {side: torch.empty_like(c) for side, c in slot.covariances.items()}
            for tensors, arrays in zip(slot.tensors(), groups, strict=True):
                for tensor, array in zip(tensors, arrays, strict=True):
                    tensor.numpy()[:] = array

    def step(self, rate: float) -> None:
        """Apply the parameters' gradients, and clear them."""
        self._steps = t = self._steps + 1
        unbias = math.sqrt(1 - _AVERAGING**t) / (1 - _MOMENTUM**t)
        for slot in self._slots:
            gradient = slot.parameter.grad.reshape(slot.mean.shape)
            slot.parameter.grad = None
            if t < 20 or t % 4 == 0:
                slot.observe(gradient)
            if t in (1, 4, 10, 20) or t % (40 if t < 400 else 80) == 0:
                slot.renew_bases()
            gradient = slot.rotate(gradient)
            slot.mean.lerp_(gradient, 1 - _MOMENTUM)
            slot.square.mul_(_AVERAGING).addcmul_(gradient, gradient, value=1 - _AVERAGING)
            change = slot.rotate(slot.mean / slot.square.sqrt().add_(1e-9), back=True)
            weights = slot.parameter.detach()
            if slot.is_matrix:
                weights.mul_(1 - rate * self._decay)
            weights.add_(change.view(weights.shape), alpha=-rate * unbias)
