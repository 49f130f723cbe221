"""Conjugate gradients on curvature products, stopped early."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import torch
from torch import Tensor

from shared.deep.vectors import magnitude

__all__ = ["CGResult", "truncated_cg"]

Reason = Literal["converged", "negative curvature", "iteration limit", "not finite"]


@dataclass(frozen=True)
class CGResult:
    """The step p, the model's value gᵀp + ½pᵀ(B + λI)p there, and why CG stopped."""

    p: Tensor
    value: Tensor
    iterations: int
    reason: Reason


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
    if not g.is_floating_point():
        raise TypeError(f"g must be real and floating-point, not {g.dtype}.")
    if max_iter < 1 or not rtol >= 0 or not damping >= 0:
        raise ValueError(
            f"Need max_iter ≥ 1, rtol ≥ 0 and damping ≥ 0, not {max_iter}, {rtol} and {damping}."
        )

    # Sums of squares need more than 16 bits, and `dot`, unlike `@`, is left alone by autocast.
    given, g = g.dtype, g.to(torch.promote_types(g.dtype, torch.float32))
    # The step is proportional to g, so we may change its unit where its squares would not fit.
    unit = magnitude(g)
    unit = unit.where(unit.log2().abs() > 20, 1)
    g = g / unit

    def multiply(v: Tensor) -> Tensor:
        with torch.enable_grad():
            Bv = product(v.to(given))
        return Bv.to(v.dtype).add(v, alpha=damping)

    def result(iterations: int, reason: Reason) -> CGResult:
        return CGResult((unit * p).to(given), unit**2 * p.dot(g - r) / 2, iterations, reason)

    p, r = torch.zeros_like(g), -g
    if guess is not None:
        guess = guess.to(g.dtype) / unit
        Ap = multiply(guess)
        t = torch.where(guess.dot(Ap) > 0, -g.dot(guess) / guess.dot(Ap), 0.0)
        p, r = t * guess, r - t * Ap
    d, rr, goal = r, r.dot(r), rtol**2 * g.dot(g)
    for k in range(1, max_iter + 1):
        Ad = multiply(d)
        curvature = d.dot(Ad)
        alpha = rr / curvature
        r_next = r - alpha * Ad
        rr_next = r_next.dot(r_next)
        # Every test goes in one transfer, since each transfer makes the host wait for the device.
        tests = torch.stack([rr == 0, curvature <= 0, rr_next.isfinite(), rr_next <= goal])
        solved, flat, finite, converged = tests.tolist()
        if solved:
            return result(k, "converged")
        if flat:
            if k == 1:
                p, r = p + d, r - Ad
                watch(unit * p)
            return result(k, "negative curvature")
        if not finite:
            return result(k, "not finite")
        p, r = p + alpha * d, r_next
        watch(unit * p)
        if converged:
            return result(k, "converged")
        d, rr = r + (rr_next / rr) * d, rr_next
    return result(max_iter, "iteration limit")


def warn_unless_finite(solved: CGResult) -> None:
    """For an optimizer, whose caller would see only that the weights stand still."""
    if solved.reason == "not finite":
        message = "The gradient or the curvature is not finite, so this step is cut short."
        warnings.warn(message, stacklevel=5)
