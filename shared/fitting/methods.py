"""Gauss–Newton and Levenberg–Marquardt. Each yields its iterates, and returns when it is stuck."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from shared._linalg import norm
from shared.derivatives import hessian
from shared.result import Step, Trial

from .model import Model, Subproblem
from .residuals import EPS, Array, Residuals

__all__: list[str] = []

Iterates = Iterator[tuple[Model, Step]]
Scaling = Callable[[Model], Array]

_MOST_FOR_SADDLES = 20  # parameters; the test for a saddle costs n² + n calls


def linearise(residuals: Residuals, x: Array, r: Array) -> Model | None:
    """The model at x, or None if r or J is not finite there."""
    if not np.isfinite(r).all():
        return None
    J, errors = residuals.jacobian(x, r)
    return Model(x, r, J, errors) if np.isfinite(J).all() else None


def _arrive(residuals: Residuals, before: Model, x: Array, r: Array) -> Model | None:
    """As `linearise`, but also None where differences have become infinite, as for √x at 0."""
    new = linearise(residuals, x, r)
    if new is None:
        return None
    lost = (new.errors > 1e-2) & (before.errors < 1e-4)
    return None if np.any(lost & (new.lengths > 10 * before.lengths)) else new


def half_square(size: float) -> float:
    return 0.5 * size * size


def _gains(model: Model, p: Array, r_new: Array) -> tuple[float, float]:
    """The predicted and the actual fall in f, as fractions of f."""
    u, v, w = model.r / model.size, model.J @ p / model.size, r_new / model.size
    return float(-v @ (2 * u + v)), float((u - w) @ (u + w))


def _visible(model: Model, predicted: float) -> bool:
    """Whether rounding leaves anything of a fall this small."""
    return predicted > max(model.noise / model.size, EPS)


def gauss_newton(residuals: Residuals, model: Model) -> Iterates:
    """Minimise ‖r + Jp‖, then halve the step until f falls enough."""
    while True:
        p, alpha, trials = model.gauss_newton_step(), 1.0, []
        while True:
            x = model.x + alpha * p
            r = residuals(x)
            predicted, actual = _gains(model, alpha * p, r)
            if not _visible(model, predicted):
                return
            if actual >= 1e-4 * predicted and (new := _arrive(residuals, model, x, r)):
                break
            trials.append(Trial(x, half_square(norm(r)), {"alpha": alpha}))
            alpha /= 2
        model = new
        yield model, Step(trials, {"direction": p, "alpha": alpha})


def levenberg_marquardt(
    residuals: Residuals, model: Model, scaling: Scaling, widest_start: float = math.inf
) -> Iterates:
    """Minimise ‖r + Jp‖ over ‖Dp‖ ≤ radius, and fit the radius to how well that predicted f."""
    radius = 0.0
    while True:
        D, trials = scaling(model), list[Trial]()
        subproblem = Subproblem(model, D)
        if not radius:
            radius = min(norm(D * model.x) or norm(D * subproblem.newton) or 1.0, widest_start)
        while True:
            p, damping = subproblem.solve(radius)
            x = model.x + p
            r = residuals(x)
            predicted, actual = _gains(model, p, r)
            if not _visible(model, predicted):
                if trials or damping == 0 or not 0 < radius < 1e300:
                    return
                radius *= 1000  # Too small to learn anything from, as when x0 is nearly 0.
                continue
            if actual < 0.75 * predicted:
                # The valley curves. The model's miss shows which way, so bend the step to match.
                bend = subproblem.cancel(r - model.r - model.J @ p)
                if norm(D * bend) < 0.25 * norm(D * p):
                    r_bent = residuals(x + bend)
                    if (gain := _gains(model, p, r_bent)[1]) > actual:
                        x, r, actual = x + bend, r_bent, gain
            rho = actual / predicted
            notes = {"radius": radius, "damping": damping, "rho": rho}
            new = _arrive(residuals, model, x, r) if rho > 1e-4 else None
            if new is None or rho < 0.25:
                radius = min(radius, norm(D * p)) / 4
            elif rho > 0.75:
                radius = max(radius, _growth(model, x, r) * norm(D * p))
            if new is not None:
                break
            trials.append(Trial(x, half_square(norm(r)), notes))
            if not radius > 0:
                return
        model = new
        yield model, Step(trials, notes)


def _growth(model: Model, x: Array, r: Array) -> float:
    """2, or more after a step along which r was all but linear. Its miss grows with the step."""
    change = model.J @ (x - model.x)
    miss = norm(r - model.r - change)
    return max(2.0, 1e-4 * norm(change) / max(miss, 1e-8 * norm(change), 1e-300))


def polish(residuals: Residuals, model: Model) -> Iterates:
    """Go on where f is too flat to compare, for as long as the gradient keeps shrinking.

    An error δ in x changes f by δ², so comparing values of f finds half the digits. The offset
    changes by δ, and finds the rest.
    """

    def move(p: Array) -> Model | None:
        return linearise(residuals, model.x + p, residuals(model.x + p))

    while model.offset <= 1e-3 * model.size:
        p, alpha = model.gauss_newton_step(), 1.0
        new = move(p)
        if new and new.offset > model.offset / 2:
            # Large residuals make the full step too long or short: go where the slope is zero.
            before, after = ((m.r / model.size) @ (m.J @ p) for m in (model, new))
            if after > before:
                alpha = float(before / (before - after))
                new = move(alpha * p)
        if not new or new.rank != model.rank or not new.offset < 0.99 * model.offset:
            return
        if new.size > model.size + max(100 * model.noise, 1e-12 * model.size):
            return
        model = new
        yield model, Step([], {"direction": p, "alpha": alpha})


def leave_saddle(residuals: Residuals, model: Model) -> Model | None:
    """A lower point, if f curves downward here. JᵀJ cannot show that, since it is never negative.

    Both methods are pushed away from a saddle, but a symmetric start can lie on one, or lead to it.
    """
    n = model.x.size
    if n > _MOST_FOR_SADDLES or model.size <= 1e6 * model.noise:
        return None
    axes = model.covariance_root(model.size)  # Along each, the linear model has f/f₀ = 1 + z².

    def relative_f(z: Array) -> float:
        return (norm(residuals(model.x + axes @ z)) / model.size) ** 2 if z.any() else 1.0

    H = hessian(relative_f, np.zeros(n), eps=1e-8)  # with steps of about 0.01
    if not np.isfinite(H).all():
        return None
    curvatures, directions = np.linalg.eigh(H)
    if curvatures[0] >= 0:
        return None
    for length in (0.3, 0.03, 0.003):
        z = length * directions[:, 0]
        ahead, behind = relative_f(z), relative_f(-z)
        if max(ahead, behind) < 1 - 100 * model.noise / model.size - 1e-3 * length**2:
            x = model.x + axes @ (z if ahead <= behind else -z)
            return linearise(residuals, x, residuals(x))
    return None


def by_columns() -> Scaling:
    """Moré's scaling: D holds the greatest length that each column of J has had."""
    longest: Array | float = 0.0

    def scaling(model: Model) -> Array:
        nonlocal longest
        longest = np.maximum(longest, model.lengths)
        return np.where(longest > 0, longest, 1.0)

    return scaling


def by_sizes() -> Scaling:
    """Measure a step in each parameter against the greatest size that the parameter has had.

    A size says nothing if it is zero, or if it is a position, such as that of a peak at 6563. So
    it is limited to the parameter's reach: the change that would move r by its first length.
    """
    largest: Array | float = 0.0
    reach: Array | float = math.inf
    first_length = 0.0

    def scaling(model: Model) -> Array:
        nonlocal largest, reach, first_length
        first_length = first_length or model.size
        largest = np.maximum(largest, np.abs(model.x))
        reach = np.minimum(reach, first_length / model.lengths)
        sizes = np.minimum(np.where(largest > 0, largest, math.inf), reach)
        return 1 / np.clip(np.where(sizes < math.inf, sizes, 1.0), 1e-150, 1e150)

    return scaling
