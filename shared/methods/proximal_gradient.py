"""A gradient step on f, then a proximal step on h: ISTA, FISTA and projected gradient."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from shared.methods import register
from shared.methods._bounds import bounds_of
from shared.methods._composite import Certificate, Composite, curvature, start
from shared.objective import Objective, Point
from shared.projections import Projection, box
from shared.proximal import Term, indicator
from shared.result import Stop, Vector

__all__ = ["fista", "ista", "projected_gradient"]

_MEASURE = "max|x − prox(x − g)|"


@register("ista", start=start, measure=_MEASURE)
def ista(
    objective: Objective,
    point: Point,
    term: Term | None = None,
    step: float | None = None,
    certificate: Certificate | None = None,
) -> Iterator[Point]:
    """x ← prox(x − αg). Without a fixed `step`, α backtracks from twice the last one."""
    problem, alpha = Composite.of(objective, term, certificate), 0.5
    smooth = objective.point(point.x)
    while True:
        old, (smooth, alpha) = smooth, problem.step(smooth, step or 2 * alpha, search=not step)
        if np.array_equal(smooth.x, old.x) and (step or alpha > 1e100):
            raise Stop("The steps no longer move x. Raise tol, or lengthen the step.")
        yield problem.report(smooth)


@register("fista", start=start, measure=_MEASURE)
def fista(
    objective: Objective,
    point: Point,
    term: Term | None = None,
    step: float | None = None,
    restart: bool = True,
    certificate: Certificate | None = None,
) -> Iterator[Point]:
    """ISTA's step, taken from a point ahead of x. `restart` drops momentum that points uphill.

    The method needs one gradient an iteration. A second, at x itself, serves the stopping test.
    """
    problem, alpha = Composite.of(objective, term, certificate), step or 1.0
    x, ahead, t = point.x, objective.point(point.x), 1.0
    longest = alpha
    while True:
        new, alpha = problem.step(ahead, alpha, search=not step)
        yield problem.report(new)
        too_short = longest > 1 or not curvature(ahead, new.x, new.g) >= 1e-4
        if not step and alpha == longest < 1e100 and too_short:
            # Backtracking only shortens α. In small units of f it starts far too short.
            t, alpha = 1.0, (longest := 1e3 * alpha)
        elif restart and (ahead.x - new.x) @ (new.x - x) > 0:
            t = 1.0
            alpha = step or 2 * alpha  # with no momentum to upset, the step may grow again
        t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        x, ahead = new.x, objective.point(new.x + (before - 1) / t * (new.x - x))
        if not math.isfinite(ahead.f):  # momentum led out of f's domain
            ahead, t = new, 1.0


def _feasible_set(project: Projection | None, bounds: Any, n: int) -> Term:
    if (project is None) == (bounds is None):
        raise ValueError("Give either project=, such as shared.projections.ball(1), or bounds=.")
    return indicator(box(*bounds_of(bounds, n)) if project is None else project)


def _start_inside(
    objective: Objective, x0: Vector, project: Any = None, bounds: Any = None, **options: Any
) -> Point:
    feasible = _feasible_set(project, bounds, x0.size)
    if bounds is not None:
        objective.differenced.box = bounds_of(bounds, x0.size)
    return start(objective, x0, feasible, **options)


@register("projected-gradient", start=_start_inside, measure="max|x − P(x − g)|")
def projected_gradient(
    objective: Objective,
    point: Point,
    project: Projection | None = None,
    bounds: Any = None,
    step: float | None = None,
) -> Iterator[Point]:
    """x ← P(x − αg): ISTA, where h is zero on the feasible set and infinite off it."""
    return ista(objective, point, _feasible_set(project, bounds, point.x.size), step)
