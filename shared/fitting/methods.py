"""Gauss–Newton and Levenberg–Marquardt. Each yields its iterates, and returns when it is stuck."""

from collections.abc import Callable, Iterator

import numpy as np

from shared.result import Step, Trial

from .model import Model, Subproblem
from .residuals import EPS, Array, Residuals, norm

__all__: list[str] = []

Iterates = Iterator[tuple[Model, Step]]
Scaling = Callable[[Model], Array]


def linearise(residuals: Residuals, x: Array, r: Array) -> Model | None:
    """The model at x, or None if r or J is not finite there."""
    if not np.isfinite(r).all():
        return None
    J, errors = residuals.jacobian(x, r)
    return Model(x, r, J, errors) if np.isfinite(J).all() else None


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
            if actual >= 1e-4 * predicted and (new := linearise(residuals, x, r)):
                break
            trials.append(Trial(x, half_square(norm(r)), {"alpha": alpha}))
            alpha /= 2
        model = new
        yield model, Step(trials, {"direction": p, "alpha": alpha})


def levenberg_marquardt(residuals: Residuals, model: Model, scaling: Scaling) -> Iterates:
    """Minimise ‖r + Jp‖ over ‖Dp‖ ≤ radius, and fit the radius to how well that predicted f."""
    radius = 0.0
    while True:
        D, trials = scaling(model), list[Trial]()
        subproblem = Subproblem(model, D)
        radius = radius or norm(D * model.x) or norm(D * subproblem.newton) or 1.0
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
            new = linearise(residuals, x, r) if rho > 1e-4 else None
            if new is None or rho < 0.25:
                radius = min(radius, norm(D * p)) / 4
            elif rho > 0.75:
                radius = max(radius, 2 * norm(D * p))
            if new is not None:
                break
            trials.append(Trial(x, half_square(norm(r)), notes))
            if not radius > 0:
                return
        model = new
        yield model, Step(trials, notes)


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


def by_columns() -> Scaling:
    """Moré's scaling: D holds the greatest length that each column of J has had."""
    longest: Array | float = 0.0

    def scaling(model: Model) -> Array:
        nonlocal longest
        longest = np.maximum(longest, model.lengths)
        return np.where(longest > 0, longest, 1.0)

    return scaling


def by_sizes() -> Scaling:
    """Measure a step in each parameter against the greatest size that the parameter has had."""
    largest: Array | float = 0.0

    def scaling(model: Model) -> Array:
        nonlocal largest
        largest = np.maximum(largest, np.abs(model.x))
        # A parameter at zero has no size yet: use the change that would move r by its own length.
        reach = np.where(model.lengths > 0, model.size / model.lengths, 1.0)
        return 1 / np.clip(np.where(largest > 0, largest, reach), 1e-150, 1e150)

    return scaling
