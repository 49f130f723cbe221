"""Telling a saddle from a minimum, for the methods that have the Hessian."""

import numpy as np

from shared.methods.conjugate_gradients import cg_directions
from shared.objective import Objective, Point
from shared.result import Stop, Vector

_DENSE = 500  # up to this n, eigenvalues are cheap


def way_down(objective: Objective, point: Point) -> Point | None:
    """A lower point along a direction of negative curvature; None if there seems to be none."""
    try:
        return _descend(objective, point, *_least_curvature(objective, point))
    except Stop:  # a NaN in H, or no calls left: the gradient has met the tolerance all the same
        return None


def _descend(
    objective: Objective, point: Point, d: Vector, curvature: float, largest: float
) -> Point | None:
    if not curvature < -1e-10 * largest:
        return None
    d = -d if point.g @ d > 0 else d
    t, slope = max(1.0, float(abs(point.x).max())), float(np.linalg.norm(point.g))
    for _ in range(30):
        promised = -curvature * t**2 / 2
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
