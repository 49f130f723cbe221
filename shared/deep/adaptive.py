"""Adam and its relatives as chains of links. Arguments are named as in `torch.optim`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.optim.optimizer import Optimizer, ParamsT

from shared.deep import links as link
from shared.deep.chain import Chain
from shared.deep.checkpoints import Twin

__all__ = [
    "SGD",
    "Adadelta",
    "Adafactor",
    "Adagrad",
    "Adam",
    "AdamW",
    "Chain",
    "Lion",
    "RMSprop",
    "trajectory",
]

_Pair = tuple[float, float]


def _adam_twin(place: int, decoupled: bool) -> Twin:
    names = {"exp_avg": "m", "exp_avg_sq": "v", "max_exp_avg_sq": "largest v"}
    places = {theirs: (place, ours) for theirs, ours in names.items()}
    return Twin(places, {"decoupled_weight_decay": decoupled})


class SGD(Chain):
    """Gradient descent, with heavy-ball or Nesterov's momentum if asked."""

    _twin = Twin({"momentum_buffer": (1, "sum")}, {"dampening": 0})

    def __init__(
        self,
        params: ParamsT,
        lr: float = 1e-3,
        momentum: float = 0,
        *,
        weight_decay: float = 0,
        nesterov: bool = False,
    ) -> None:
        chain = link.add_decay, link.add_momentum
        super().__init__(
            params, chain, lr, momentum=momentum, weight_decay=weight_decay, nesterov=nesterov
        )

    def _import_group(self, group: dict[str, Any]) -> dict[str, Any]:
        return super()._import_group({"nesterov": False} | group)  # Format 1 lacks it.


class Adagrad(Chain):
    """Each coordinate's step shrinks with the sum of its squared gradients."""

    _twin = Twin({"sum": (1, "sum")}, {"lr_decay": 0, "initial_accumulator_value": 0})

    def __init__(
        self, params: ParamsT, lr: float = 1e-2, *, eps: float = 1e-10, weight_decay: float = 0
    ) -> None:
        chain = link.add_decay, link.scale_by_sum_of_squares
        super().__init__(params, chain, lr, eps=eps, weight_decay=weight_decay)


class RMSprop(Chain):
    """AdaGrad that forgets."""

    _twin = Twin({"square_avg": (1, "v"), "momentum_buffer": (2, "sum")}, {"centered": False})

    def __init__(
        self,
        params: ParamsT,
        lr: float = 1e-2,
        alpha: float = 0.99,
        eps: float = 1e-8,
        weight_decay: float = 0,
        momentum: float = 0,
    ) -> None:
        chain = link.add_decay, link.scale_by_rms, link.add_momentum
        super().__init__(
            params, chain, lr, alpha=alpha, eps=eps, weight_decay=weight_decay, momentum=momentum
        )


class Adadelta(Chain):
    """RMSProp with a step size learned from its own earlier steps."""

    _twin = Twin({"square_avg": (1, "v"), "acc_delta": (1, "steps")})

    def __init__(
        self,
        params: ParamsT,
        lr: float = 1.0,
        rho: float = 0.9,
        eps: float = 1e-6,
        weight_decay: float = 0,
    ) -> None:
        chain = link.add_decay, link.scale_by_adadelta
        super().__init__(params, chain, lr, rho=rho, eps=eps, weight_decay=weight_decay)


class Adam(Chain):
    """Adam. Its `weight_decay` is an L2 penalty: it goes through the moments."""

    _twin = _adam_twin(1, decoupled=False)

    def __init__(
        self,
        params: ParamsT,
        lr: float = 1e-3,
        betas: _Pair = (0.9, 0.999),
        eps: float = 1e-8,
        weight_decay: float = 0,
        amsgrad: bool = False,
    ) -> None:
        chain = link.add_decay, link.scale_by_adam
        super().__init__(
            params, chain, lr, betas=betas, eps=eps, weight_decay=weight_decay, amsgrad=amsgrad
        )


class AdamW(Chain):
    """Adam's two links in the other order: the decay bypasses the moments."""

    _twin = _adam_twin(0, decoupled=True)

    def __init__(
        self,
        params: ParamsT,
        lr: float = 1e-3,
        betas: _Pair = (0.9, 0.999),
        eps: float = 1e-8,
        weight_decay: float = 1e-2,
        amsgrad: bool = False,
    ) -> None:
        chain = link.scale_by_adam, link.add_decay
        super().__init__(
            params, chain, lr, betas=betas, eps=eps, weight_decay=weight_decay, amsgrad=amsgrad
        )


class Adafactor(Chain):
    """Second moments of an m × n matrix in m + n numbers; `lr` is relative to the weights."""

    _twin = Twin({"row_var": (0, "rows"), "col_var": (0, "columns"), "variance": (0, "v")})

    def __init__(
        self,
        params: ParamsT,
        lr: float = 1e-2,
        beta2_decay: float = -0.8,
        eps: tuple[float | None, float] = (None, 1e-3),
        d: float = 1.0,
        weight_decay: float = 0,
    ) -> None:
        scale = link.scale_by_factored_rms, link.clip_by_rms, link.scale_by_parameter_rms
        chain = *scale, link.add_decay
        super().__init__(
            params, chain, lr, beta2_decay=beta2_decay, eps=eps, d=d, weight_decay=weight_decay
        )

    def _check_group(self, group: dict[str, Any]) -> None:
        super()._check_group(group)
        beta2_decay, d = group["beta2_decay"], group["d"]
        if not (beta2_decay <= 0 and d >= 1):
            raise ValueError(f"Need beta2_decay ≤ 0 and d ≥ 1, not {beta2_decay} and {d}.")


class Lion(Chain):
    """Every coordinate moves by exactly ±lr, and only one average is kept."""

    def __init__(
        self, params: ParamsT, lr: float = 1e-4, betas: _Pair = (0.9, 0.99), weight_decay: float = 0
    ) -> None:
        chain = link.sign_of_momentum, link.add_decay
        super().__init__(params, chain, lr, betas=betas, weight_decay=weight_decay)


def trajectory(
    optimizer: Callable[..., Optimizer],
    grad: Callable[[np.ndarray], ArrayLike],
    x0: ArrayLike,
    steps: int,
    **options: Any,
) -> np.ndarray:
    """Run `optimizer([x], **options)` on a NumPy gradient. The iterates, x0 first, in float64."""
    if np.iscomplexobj(x0) or np.ma.is_masked(x0):
        raise TypeError("x0 must be real, with no masked entries.")
    x = np.array(x0, dtype=float)
    tensor: Tensor = torch.from_numpy(x)  # Shares its memory with x.
    stepper = optimizer([tensor], **options)
    path = np.empty((steps + 1, *x.shape))
    path[0] = x
    with np.errstate(over="ignore", invalid="ignore"):  # Divergence is a result, and is shown.
        for k in range(1, steps + 1):
            tensor.grad = torch.from_numpy(np.array(grad(x.copy()), dtype=float))
            stepper.step()
            path[k] = x
    return path
