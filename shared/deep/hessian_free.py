"""Newton's method for networks: conjugate gradients on curvature products, with damping."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import torch
from torch import Tensor

from shared.deep.curvature import Curvature, gauss_newton_operator, hessian_operator, unflatten

__all__ = ["CGResult", "HessianFree", "StepReport", "truncated_cg"]

_Reason = Literal["converged", "negative curvature", "iteration limit", "not finite"]
_HALVINGS = 10
_DAMPING_RANGE = 1e-15, 1e15  # Keeps λ, and its product with a gradient, within float32.


@dataclass(frozen=True)
class CGResult:
    """The step p, the model's value gᵀp + ½pᵀ(B + λI)p there, and why CG stopped."""

    p: Tensor
    value: Tensor
    iterations: int
    reason: _Reason


@dataclass(frozen=True)
class StepReport:
    """One step of `HessianFree`. alpha is 0 if no trial lowered the loss enough."""

    damping: float
    rho: float
    alpha: float
    products: int
    trials: int
    reason: _Reason


@torch.no_grad()
def truncated_cg(
    product: Callable[[Tensor], Tensor],
    g: Tensor,
    *,
    damping: float = 0.0,
    rtol: float = 0.1,
    max_iter: int = 50,
    guess: Tensor | None = None,
    watch: Callable[[Tensor], object] = lambda p: None,
) -> CGResult:
    """Solve (B + λI)p = −g until the residual is at most rtol·‖g‖, where `product(v)` is Bv.

    On meeting curvature that is not positive, it returns the iterate so far, or a unit step down
    the model's gradient if that happens at once. It starts from the best multiple of `guess`,
    for one more product. Scalars stay on g's device, and each iteration reads from it once.
    `watch(p)` sees each new iterate.
    """
    if g.ndim != 1:
        raise ValueError(f"g must be flat, not of shape {tuple(g.shape)}.")
    if max_iter < 1 or not rtol >= 0 or not damping >= 0:
        raise ValueError(
            f"Need max_iter ≥ 1, rtol ≥ 0 and damping ≥ 0, not {max_iter}, {rtol} and {damping}."
        )

    def multiply(v: Tensor) -> Tensor:
        with torch.enable_grad():
            Bv = product(v)
        return Bv.add(v, alpha=damping)

    def result(iterations: int, reason: _Reason) -> CGResult:
        return CGResult(p, p @ (g - r) / 2, iterations, reason)

    p, r = torch.zeros_like(g), -g
    if guess is not None:
        Ap = multiply(guess)
        t = torch.where(guess @ Ap > 0, -(g @ guess) / (guess @ Ap), 0.0)
        p, r = t * guess, r - t * Ap
    d, rr, goal = r, r @ r, rtol**2 * (g @ g)
    for k in range(1, max_iter + 1):
        Ad = multiply(d)
        curvature = d @ Ad
        alpha = rr / curvature
        r_next = r - alpha * Ad
        rr_next = r_next @ r_next
        # Every test goes in one transfer, since each transfer makes the host wait for the device.
        tests = torch.stack([rr == 0, curvature <= 0, rr_next.isfinite(), rr_next <= goal])
        solved, flat, finite, converged = tests.tolist()
        if solved:
            return result(k, "converged")
        if flat:
            if k == 1:
                p, r = p + d, r - Ad
                watch(p)
            return result(k, "negative curvature")
        if not finite:
            return result(k, "not finite")
        p, r = p + alpha * d, r_next
        watch(p)
        if converged:
            return result(k, "converged")
        d, rr = r + (rr_next / rr) * d, rr_next
    return result(max_iter, "iteration limit")


class HessianFree(torch.optim.Optimizer):
    """Damped Newton-CG with backtracking.

    `step(closure)` needs a closure that evaluates the network and does *not* call `backward`.
    It returns (loss, outputs) for `curvature="gauss-newton"`; for `"hessian"` the loss alone will
    do. The damping adapts by the Levenberg–Marquardt rule, `lr` is the first step length tried,
    and `last` reports on the latest step.
    """

    differentiates_closure = True
    last: StepReport | None = None

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 1.0,
        *,
        damping: float = 1.0,
        curvature: Literal["gauss-newton", "hessian"] = "gauss-newton",
        max_cg: int = 10,
        rtol: float = 0.1,
    ) -> None:
        if curvature not in ("gauss-newton", "hessian"):
            raise ValueError(f"curvature is 'gauss-newton' or 'hessian', not {curvature!r}.")
        positive = {"lr": lr, "damping": damping, "max_cg": max_cg, "rtol": rtol}
        for name, value in positive.items():
            if not 0 < value < math.inf:
                raise ValueError(f"{name} must be positive and finite, not {value}.")
        super().__init__(params, {**positive, "curvature": curvature})

    def add_param_group(self, param_group: dict[str, Any]) -> None:
        if self.param_groups:
            raise ValueError("HessianFree solves for all parameters at once: give it one group.")
        super().add_param_group(param_group)

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Tensor:  # type: ignore[override]
        """Take one step, and return the loss before it."""
        if closure is None:
            raise TypeError("HessianFree.step needs a closure that returns (loss, outputs).")
        group = self.param_groups[0]
        params, damping = list(dict.fromkeys(group["params"])), group["damping"]
        state = self.state[params[0]]
        rewind = _random_rewinder(params[0].device)

        def loss() -> Tensor:
            rewind()  # A trial must see the dropout mask that the quadratic model was built on.
            value = closure()
            return value[0] if isinstance(value, tuple | list) else value

        if group["curvature"] == "hessian":
            B = hessian_operator(loss, params)
        else:
            B = gauss_newton_operator(closure, params)
        guess = state["p"].to(B.dtype) if "p" in state else None
        cg = truncated_cg(
            B,
            B.gradient,
            damping=damping,
            rtol=group["rtol"],
            max_iter=group["max_cg"],
            guess=guess,
        )
        alpha, rho, trials = _backtrack(loss, params, B, cg, damping, group["lr"])
        self.last = StepReport(damping, rho, alpha, B.products, trials, cg.reason)

        if alpha > 0:
            state["p"] = cg.p
        else:
            state.pop("p", None)
        if trials:
            factor = 4 if alpha == 0 else 2 / 3 if rho > 3 / 4 else 1 if rho >= 1 / 4 else 3 / 2
            group["damping"] = min(max(damping * factor, _DAMPING_RANGE[0]), _DAMPING_RANGE[1])
        return B.loss


def _backtrack(
    loss: Callable[[], Tensor],
    params: list[Tensor],
    B: Curvature,
    cg: CGResult,
    damping: float,
    alpha: float,
) -> tuple[float, float, int]:
    """Move `params` to the first of αp, αp/2, … that passes Armijo's test, or not at all.

    Returns the accepted α (or 0), the first trial's ratio ρ, and the number of trials.
    """
    p = cg.p
    f0, slope, value, pp = torch.stack([B.loss, B.gradient @ p, cg.value, p @ p]).tolist()
    pBp = 2 * (value - slope) - damping * pp
    predicted = alpha * slope + alpha**2 * pBp / 2
    if not (math.isfinite(f0) and alpha * slope < 0):
        return 0.0, math.nan, 0
    start = [x.clone() for x in params]
    pieces = unflatten(p, params)
    accepted, rho = False, math.nan
    try:
        for trial in range(1, _HALVINGS + 1):
            for x, x0, piece in zip(params, start, pieces, strict=True):
                x.copy_(x0.add(piece, alpha=alpha))
            change = float(loss()) - f0
            if trial == 1 and predicted < 0:
                rho = change / predicted
            if accepted := -math.inf < change <= 1e-4 * alpha * slope:
                return alpha, rho, trial
            alpha /= 2
        return 0.0, rho, _HALVINGS
    finally:
        # Also on an exception or an interrupt: never leave the network at a trial point.
        if not accepted:
            for x, x0 in zip(params, start, strict=True):
                x.copy_(x0)


def _random_rewinder(device: torch.device) -> Callable[[], None]:
    """A function that puts PyTorch's random generators back as they are now."""
    host_state = torch.get_rng_state()
    gpu = torch.get_device_module(device) if device.type in ("cuda", "mps") else None
    gpu_state = gpu.get_rng_state(device) if gpu else None

    def rewind() -> None:
        torch.set_rng_state(host_state)
        if gpu:
            gpu.set_rng_state(gpu_state, device)

    return rewind
