"""A constrained problem in its own units, and how far a point is from solving it.

The Lagrangian is f − λᵀc, as in SciPy: λ ≥ 0 at a lower limit, and λ ≤ 0 at an upper one.
"""

import math
from typing import Any

import numpy as np

from shared._driver.loop import solve_subproblem
from shared.methods._constraints import Constraints
from shared.objective import Objective, Point
from shared.result import Status, Stop, Vector

_ORDINARY = 100.0  # a size within this factor of 1 is taken to be 1


class ConstrainedProblem:
    """f and its constraints, with the natural size of x, f and each row, measured at x0.

    1e-7·c(x) ≥ 0 is the same constraint as c(x) ≥ 0, but any point meets it to within 1e-6.
    """

    def __init__(self, objective: Objective, first: Point, constraints: Any, bounds: Any) -> None:
        self.objective = objective
        self.rows = Constraints(constraints, bounds, first.x, objective.domain)
        self.length, self.f_size, self.c_sizes = self._natural_sizes(first)

    def _natural_sizes(self, first: Point) -> tuple[float, float, Vector]:
        rows, x, ones = self.rows, first.x, np.ones_like(first.x)
        c, slopes = rows.values(x), rows.jacobian(x).row_sizes(ones)
        slope = float(abs(first.g).max())
        gaps = np.minimum(abs(c - rows.low), abs(c - rows.high))
        lengths = [*(gaps / slopes)[gaps > 1e-13 * abs(c)], abs(x).max()]
        length = _nearest_to_one(lengths)
        sizes = np.append(slopes, slope) * length
        if length != 1 or not ((sizes > 1 / _ORDINARY) & (sizes < _ORDINARY)).all():
            # A slope may be small only because x0 is near a stationary point: look beside it too.
            step = 0.1 * length * np.random.default_rng(0).uniform(0.5, 1, x.size)
            slopes = np.fmax(slopes, _finite(rows.jacobian(x + step).row_sizes(ones)))
            change = float(_finite(abs(self.objective.point(x + step).g - first.g).max()))
            if change > 1e-6 * slope:
                length = _nearest_to_one([*lengths, 0.1 * length * slope / change])
            slope = max(slope, change)
        return length, float(_rounded(slope * length)), _rounded(slopes * length)

    def point(self, smooth: Point, lam: Vector) -> Point:
        """The iterate for the driver, with the KKT residual as its error."""
        error = np.max([self.imbalance(smooth, lam), *self.slackness(smooth.x, lam)])
        return Point(smooth.x, smooth.f, smooth.g, float(error), lam)

    def imbalance(self, point: Point, lam: Vector) -> float:
        return float(abs(point.g - self.rows.jacobian(point.x).transpose_times(lam)).max())

    def slackness(self, x: Vector, lam: Vector) -> tuple[float, float]:
        """Zero if x is feasible, and each λ has the right sign and vanishes away from its limit.

        The first number is in the user's units, and the second in the natural ones.
        """
        c, clip, sizes = self.rows.values(x), self.rows.clip, self.c_sizes
        natural = abs(c - clip(c - lam * sizes**2 / min(1, self.f_size))) / sizes
        return float(abs(c - clip(c - lam)).max()), float(natural.max())

    def violation(self, x: Vector) -> Vector:
        """In the natural units."""
        return self.rows.violation(x) / self.c_sizes

    def less_infeasible(self, x: Vector) -> Vector:
        """Forget f, and minimise the violation alone. Ends the run if it cannot be halved."""
        worst = abs(self.violation(x)).max()

        def grad(z: Vector) -> Vector:
            weights = self.violation(z) / self.c_sizes / worst**2
            return self.rows.jacobian(z).transpose_times(weights)

        # The nudge gets off a maximum of the violation, such as the centre of a sphere.
        reach = self.length * (1 + np.minimum(abs(x) / self.length, _ORDINARY))
        start = x + 1e-3 * reach * np.random.default_rng(0).normal(size=x.size)
        start = start if np.isfinite(self.violation(start)).all() else x
        found = solve_subproblem(
            lambda z: np.sum((self.violation(z) / worst) ** 2) / 2,
            grad,
            start,
            tol=1e-12 / self.length,
            max_iter=500,
        ).x
        left = abs(self.violation(found))
        if not left.max() > worst / 2:
            return found
        broken = [int(i) for i in np.argsort(-left) if left[i] > left.max() / 100]
        listed = ", ".join(map(self.rows.name, broken[:2]))
        listed += f" and {len(broken) - 2} more" if broken[2:] else ""
        raise Stop(
            f"The problem seems infeasible: the best compromise still violates {listed}, by up to "
            f"{(left * self.c_sizes).max():.3g}. "
            "If the constraints are not convex, try another x0.",
            Status.INFEASIBLE,
        )


def _finite(values: Any) -> Any:
    return np.where(np.isfinite(values), values, 0.0)


def _rounded(sizes: Any) -> Any:
    """1 in place of a size that is ordinary, or that could not be measured."""
    unusual = (sizes < 1 / _ORDINARY) | (sizes > _ORDINARY)
    return np.where(unusual & (sizes > 0) & np.isfinite(sizes), sizes, 1.0)


def _nearest_to_one(lengths: list[float]) -> float:
    """1, unless all of these guesses at the natural length of x lie to one side of it."""
    usable = [length for length in lengths if 0 < length < math.inf]
    return float(_rounded(np.clip(1, min(usable), max(usable)))) if usable else 1.0
