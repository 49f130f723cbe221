"""The pieces of a step that Shampoo, Muon and K-FAC have in common."""

from typing import Any

import torch
from torch import Tensor

from shared.deep.links import _average, scale_by_adam
from shared.deep.vectors import magnitude

__all__: list[str] = []

_Dict = dict[str, Any]


def _momentum(G: Tensor, x: Tensor, state: _Dict, h: _Dict) -> tuple[Tensor, Tensor | None]:
    """The unbiased average of the gradients, and Adam's update if its length is wanted."""
    beta1 = h["betas"][0]
    adam = _adam(G, x, state, h) if h["graft"] else None
    m = state["m"] if h["graft"] else _average(state, "m", G, beta1)
    return m / (1 - beta1 ** state["t"]), adam


def _adam(G: Tensor, x: Tensor, state: _Dict, h: _Dict) -> Tensor:
    if "v" not in state:
        _start_late(state, "v", G * G, h["betas"][1])
    return scale_by_adam(G, x, state, h)


def _start_late(state: _Dict, name: str, value: Tensor, beta: float) -> None:
    """Start an average that a changed setting now needs, as if it had seen `value` all along.

    From zero it would be too small for the bias correction of this step, and the step too long.
    """
    if name not in state and state["t"] > 1:
        state[name] = (1 - beta ** (state["t"] - 1)) * value


def _graft(direction: Tensor, length: Tensor) -> Tensor:
    direction = direction / magnitude(direction)
    return direction * (length.norm() / _or_one(direction.norm()))


def _due(t: int, every: int) -> bool:
    """Every so often, and also at steps 1, 2, 4, …, while the averages still change quickly."""
    return t % every == 0 or (t < every and t.bit_count() == 1)


def _or_one(size: Tensor) -> Tensor:
    """1 in place of 0, with no read by the host."""
    return size + (size == 0)


def _eigh(M: Tensor) -> tuple[Tensor, Tensor]:
    """Eigenvalues, none negative, and eigenvectors. NaN in M gives NaN, and raises nothing."""
    wide = M.to(torch.promote_types(M.dtype, torch.float32))
    size = _or_one(wide.abs().max())
    unit = (wide / size).nan_to_num(0)
    # LAPACK can fail on the near-underflow entries that a dead unit's decaying average leaves.
    unit = unit * (unit.abs() > torch.finfo(unit.dtype).eps ** 2)
    values, Q = torch.linalg.eigh(unit.cpu() if unit.is_mps else unit)  # MPS has no eigh.
    return values.to(M.device).clamp(min=0) * size, Q.to(M.device)
