"""Telling a saddle from a minimum, for the methods that have the Hessian."""

import math
from dataclasses import dataclass

import numpy as np

from shared._linalg import norm
from shared.methods.conjugate_gradients import cg_directions
from shared.objective import Objective, Point
from shared.result import Stop, Vector

_DENSE = 500  # up to this n, eigenvalues are cheap


@dataclass(frozen=True)
class Curvature:
    """What was found at a point where the gradient vanishes."""

    downward: bool = False
    lower: Point | None = None
    #: Why the search was cut short, led by a space.
    remark: str = ""


def examine(objective: Objective, point: Point) -> Curvature:
    """Look for a direction of negative curvature, and for a lower point along it."""
    curvature = largest = 0.0
    try:
        d, curvature, largest = _least_curvature(objective, point)
        lower = _descend(objective, point, d, curvature) if curvature < -1e-10 * largest else None
    except Stop as stop:  # a NaN in H, or no calls left
        if curvature < -1e-6 * largest:  # too much to be an error of differences
            return Curvature(downward=True, remark=f" {stop}")
        return Curvature(remark=f" It may be a saddle, since that could not be checked. {stop}")
    return Curvature(downward=lower is not None, lower=lower)


def _descend(objective: Objective, point: Point, d: Vector, curvature: float) -> Point | None:
    d = -d if point.g @ d > 0 else d
    slope = norm(point.g)
    # In large units of x, the first step must be long enough for its gain to show.
    shows = math.sqrt(1e3 * objective.noise(point.f) / -curvature) + 4 * slope / -curvature
    size = max(1.0, float(abs(point.x).max()))
    t = max(size, shows) if -curvature * size**2 < 1e-6 and shows < 1e12 * size else size
    for _ in range(30):
        promised = -curvature * t * t / 2
        # At shorter steps, what is left of the gradient explains a decrease as well as H does.
        if promised <= slope * t + objective.noise(point.f):
            break
        x = point.x + t * d
        if -np.inf < (f := objective.f(x)) < point.f - promised / 10:
            objective.note(direction=d, alpha=t, negative_curvature=curvature)
            return objective.point(x, f)
        objective.reject(x, f, alpha=t)
        t /= 4
    return None


def _least_curvature(objective: Objective, point: Point) -> tuple[Vector, float, float]:
    """A unit direction, the curvature along it, and the largest curvature seen."""
    if objective.has_hess and point.x.size <= _DENSE:
        values, vectors = np.linalg.eigh(objective.hess(point.x))
        return vectors[:, 0], float(values[0]), float(values[-1])
    # CG from a random vector runs into negative curvature about as soon as Lanczos would.
    start = np.random.default_rng(0).standard_normal(point.x.size)
    least, largest = (start, np.inf), 0.0
    for d, _, curvature in cg_directions(objective.hessian_operator(point), start, 1e-6, 50):
        least = (d, curvature) if curvature < least[1] else least
        largest = max(largest, curvature)
    return *least, largest
