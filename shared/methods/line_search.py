"""Line searches: how far to go from a point along a descent direction p.

Each is `search(objective, point, p, **constants) -> Point`, and studies φ(α) = f(x + αp).
Set the constants with `functools.partial(armijo, c1=0.3)`.

Close to a minimiser, rounding hides the decrease in f long before it hides the slope. There the
searches judge a step by its slope alone: the approximate Wolfe conditions of Hager and Zhang.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from shared._inputs import given
from shared.objective import Objective, Point
from shared.result import Stop, Vector

__all__ = ["LineSearch", "armijo", "exact", "step_rule", "strong_wolfe"]

LineSearch = Callable[[Objective, Point, Vector], Point]

_MAX_TRIALS = 100


def armijo(
    objective: Objective,
    point: Point,
    p: Vector,
    alpha0: float = 1.0,
    rho: float = 0.5,
    c1: float = 1e-4,
) -> Point:
    """Backtracking: the first of α₀, ρα₀, ρ²α₀, … with φ(α) ≤ φ(0) + c₁αφ′(0)."""
    _require_between(0, math.inf, alpha0=alpha0)
    _require_between(0, 1, rho=rho, c1=c1)
    slope = _descent_slope(point, p)
    alpha = alpha0
    while ((x := point.x + alpha * p) != point.x).any():
        f = objective.f(x)
        blurred = objective.cannot_tell(point.f, f, -alpha * slope)
        # Asked this way round, a NaN fails the test.
        if blurred or -math.inf < f <= point.f + c1 * alpha * slope:
            new = objective.point(x, f)
            new_slope = float(new.g @ p)
            # On a parabola, this test of the slope is the Armijo condition over again.
            if math.isfinite(new_slope) and (not blurred or new_slope <= (2 * c1 - 1) * slope):
                objective.note(direction=p, alpha=alpha)
                return new
        objective.reject(x, f, alpha=alpha)
        alpha *= rho
    raise Stop("The line search found no step that lowers f.")


def strong_wolfe(
    objective: Objective,
    point: Point,
    p: Vector,
    alpha0: float = 1.0,
    c1: float = 1e-4,
    c2: float = 0.9,
    guessed: bool = False,
    avoid_walls: bool = False,
) -> Point:
    """A step with φ(α) ≤ φ(0) + c₁αφ′(0) and |φ′(α)| ≤ c₂|φ′(0)|, by bracket and zoom.

    Where there is none (at a kink, or if f falls for ever), the lowest step that was found.
    `guessed` says that α₀ is a rough guess, worth a gradient only if its value looks right.
    With `avoid_walls`, c₂ is 1 once a trial has met a wall, such as the edge of f's domain. The
    slope would flatten only right beside the wall, and from there every later step is tiny.
    """
    _require_between(0, math.inf, alpha0=alpha0)
    _require_between(0, 1, c1=c1, c2=c2)
    if c1 > c2:
        raise ValueError(f"The Wolfe conditions need c1 < c2, but c1 = {c1} and c2 = {c2}.")
    return _bracket_and_zoom(objective, point, p, alpha0, c1, c2, guessed, avoid_walls)


def exact(
    objective: Objective, point: Point, p: Vector, alpha0: float = 1.0, tol: float = 1e-10
) -> Point:
    """A local minimiser of φ, found to |φ′(α)| ≤ tol·|φ′(0)| or as nearly as rounding allows."""
    _require_between(0, math.inf, alpha0=alpha0)
    _require_between(0, 1, tol=tol)
    return _bracket_and_zoom(objective, point, p, alpha0, 0.0, tol, True)


def step_rule(rule: Callable[..., float]) -> Callable[..., Point]:
    """The line search that steps by `rule(f, grad_f, x, p, **constants) -> alpha`."""
    name = getattr(rule, "__name__", "The step rule")

    def search(objective: Objective, point: Point, p: Vector, **constants: Any) -> Point:
        tried: list[tuple[Vector, float]] = []

        def f(x: Vector) -> float:
            x = np.array(x, dtype=float)
            tried.append((x, objective.f(x)))
            return tried[-1][1]

        def grad_f(x: Vector) -> Vector:
            return objective.grad(np.asarray(x, dtype=float))

        answer = rule(f, grad_f, point.x.copy(), p.copy(), **constants)
        try:
            alpha = given(answer, "α").item()
        except (TypeError, ValueError):
            raise TypeError(f"{name} must return a number, the step α, not {answer!r}.") from None
        x = point.x + alpha * p
        known = None
        for trial, value in tried:
            if (trial == x).all():
                known = value
            elif (trial != point.x).any():
                objective.reject(trial, value, alpha=float((trial - point.x) @ p / (p @ p)))
        if not math.isfinite(alpha) or (x == point.x).all():
            raise Stop(f"{name} returned α = {alpha:g}, which gives no new point.")
        objective.note(direction=p, alpha=alpha)
        return objective.point(x, known)

    return search


class _Sample(NamedTuple):
    """φ and φ′ at one α. The slope is NaN where the gradient was not worth computing."""

    alpha: float
    f: float
    slope: float


def _bracket_and_zoom(
    objective: Objective,
    point: Point,
    p: Vector,
    alpha: float,
    c1: float,
    c2: float,
    guessed: bool,
    avoid_walls: bool = False,
) -> Point:
    """Lengthen the step until an acceptable one lies between `lo` and `hi`; then close in.

    `lo` is the lowest sample with sufficient decrease, and φ falls from it towards `hi`.
    """
    slope = _descent_slope(point, p)
    noise = objective.noise(point.f)
    lo = before = _Sample(0.0, point.f, slope)
    hi: _Sample | None = None
    best, widths = point, [math.inf, math.inf]
    for count in range(_MAX_TRIALS):
        x = point.x + alpha * p
        if hi is not None and (x == best.x).all():
            break
        trial = _Sample(alpha, objective.f(x), math.nan)
        decreases = -math.inf < trial.f <= min(point.f + c1 * alpha * slope, lo.f + noise)
        blurred = objective.cannot_tell(point.f, trial.f, -alpha * slope)
        if (
            guessed
            and count == 0
            and decreases
            and not blurred
            and abs((t := _minimiser(lo, trial, noise)) - 1) > c2
        ):
            objective.reject(x, trial.f, alpha=alpha)
            alpha *= min(t, 100)
            continue
        if decreases or blurred:
            new = objective.point(x, trial.f)
            trial = _Sample(alpha, trial.f, float(new.g @ p))
            at_wall = avoid_walls and decreases and _is_wall(hi, point.f, slope)
            if abs(trial.slope) <= -(1 if at_wall else c2) * slope:
                objective.note(direction=p, alpha=alpha)
                return new
        objective.reject(x, trial.f, alpha=alpha)
        if not math.isfinite(trial.slope):
            hi = trial
        else:
            if trial.slope * (trial.alpha - lo.alpha) > 0:
                hi = lo
            before, lo, best = lo, trial, new
        if hi is None:
            alpha = _extrapolate(before, lo, noise)
            continue
        widths.append(abs(hi.alpha - lo.alpha))
        # Bisect whenever two interpolations have failed to shrink the bracket by a third.
        slow = widths[-1] > 2 / 3 * widths[-3]
        alpha = (lo.alpha + hi.alpha) / 2 if slow else _interpolate(lo, hi, noise)
        if alpha in (lo.alpha, hi.alpha):
            break
    if not best.f < point.f:
        raise Stop("The line search found no step that lowers f.")
    objective.step.trials[:] = [t for t in objective.step.trials if (t.x != best.x).any()]
    objective.note(direction=p, alpha=lo.alpha)
    return best


def _is_wall(end: _Sample | None, f: float, slope: float) -> bool:
    """Whether f is NaN at the far end of a bracket, or has risen out of all proportion."""
    return end is not None and not end.f - f < -1e6 * slope * end.alpha


def _minimiser(a: _Sample, b: _Sample, noise: float) -> float:
    """Where a polynomial through two samples is least, as t in α = a + t(b − a); or NaN."""
    width = b.alpha - a.alpha
    rise, start, end = b.f - a.f, a.slope * width, b.slope * width
    if not math.isfinite(end):  # a parabola through two values and one slope
        top, bottom = -start, 2 * (rise - start)
    elif abs(rise - start) <= 10 * noise:  # the values say nothing: a parabola from two slopes
        top, bottom = -start, end - start
    else:  # the cubic start·t + square·t² + cube·t³
        square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
        discriminant = square * square - 3 * cube * start
        top, bottom = -start, square + math.sqrt(discriminant) if discriminant >= 0 else 0
    return top / bottom if bottom > 0 else math.nan


def _interpolate(lo: _Sample, hi: _Sample, noise: float) -> float:
    """The next trial in a bracket, kept away from its ends."""
    t = _minimiser(lo, hi, noise)
    # A parabola through a far higher value falls short, so it is trusted less than a cubic.
    margin = 0.001 if math.isfinite(hi.slope) else 0.1
    t = 0.25 if math.isnan(t) else min(max(t, margin), 1 - margin)
    return lo.alpha + t * (hi.alpha - lo.alpha)


def _extrapolate(before: _Sample, last: _Sample, noise: float) -> float:
    """The next trial while φ is still falling steeply."""
    t = _minimiser(before, last, noise)
    t = min(max(t, 1.1), 100) if t > 1 else 5
    return before.alpha + t * (last.alpha - before.alpha)


def _descent_slope(point: Point, p: Vector) -> float:
    slope = float(point.g @ p)
    if not -math.inf < slope < 0:
        raise Stop(f"The search direction does not lead downhill: gᵀp = {slope:.3g}.")
    return slope


def _require_between(low: float, high: float, **constants: float) -> None:
    for name, value in constants.items():
        if not low < value < high:
            raise ValueError(f"{name} must lie strictly between {low} and {high}, not {value}.")
