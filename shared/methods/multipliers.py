"""The quadratic penalty method and the augmented Lagrangian, for low ≤ c(x) ≤ high.

The Lagrangian is f − λᵀc, as in SciPy: λ ≥ 0 at a lower limit, and λ ≤ 0 at an upper one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shared._driver.arguments import require_at_least, require_positive
from shared.driver import minimize
from shared.methods import register
from shared.methods._constraints import Constraints
from shared.objective import Objective, Point
from shared.result import Status, Stop, Vector

__all__ = ["augmented_lagrangian", "penalty"]


def _start(
    objective: Objective, x0: Vector, constraints: Any = (), bounds: Any = None, **options: Any
) -> Point:
    require_positive(rho=options.get("rho"), inner_tol=options.get("inner_tol"))
    require_at_least(1, growth=options.get("growth", 1))
    rows = Constraints(constraints, bounds, x0)
    return _kkt_point(objective, rows, x0, np.zeros(rows.low.size))


_TRAITS = {"start": _start, "measure": "KKT residual", "merit": lambda point: point.error}


@register("penalty", **_TRAITS)
def penalty(
    objective: Objective,
    point: Point,
    constraints: Any = (),
    bounds: Any = None,
    rho: float = 10.0,
    growth: float = 10.0,
    inner_tol: float | None = None,
) -> Iterator[Point]:
    """Minimise f + ½ρ‖violation‖², multiply ρ by `growth`, and repeat."""
    rounds = _Rounds(objective, Constraints(constraints, bounds, point.x), inner_tol)
    while True:
        point, rho = rounds.solve(point, np.zeros(rounds.rows.low.size), rho)
        yield point
        rho *= growth


@register("augmented-lagrangian", **_TRAITS)
def augmented_lagrangian(
    objective: Objective,
    point: Point,
    constraints: Any = (),
    bounds: Any = None,
    rho: float = 10.0,
    growth: float = 10.0,
    inner_tol: float | None = None,
) -> Iterator[Point]:
    """Minimise f − λᵀc + ½ρ‖c‖², then λ ← λ − ρc. Raise ρ only when that gains too little."""
    rounds = _Rounds(objective, Constraints(constraints, bounds, point.x), inner_tol)
    before = np.inf
    while True:
        assert point.multipliers is not None and point.error is not None
        point, rho = rounds.solve(point, point.multipliers, rho)
        yield point
        now = _slackness(rounds.rows, point.x, point.multipliers)
        if now > before / 4 and now == point.error:
            rho *= growth
        before = now


def _slackness(rows: Constraints, x: Vector, lam: Any) -> float:
    """Zero if x is feasible, and each λ has the right sign and vanishes away from its limit."""
    c = rows.values(x)
    return float(abs(c - rows.clip(c - lam)).max())


def _kkt_point(objective: Objective, rows: Constraints, x: Vector, lam: Vector) -> Point:
    point = objective.point(x)
    imbalance = abs(point.g - rows.jacobian(x).T @ lam).max()
    return Point(x, point.f, point.g, float(np.max([imbalance, _slackness(rows, x, lam)])), lam)


class _Rounds:
    """Solves the unconstrained problems, and notices when they lead nowhere."""

    def __init__(self, objective: Objective, rows: Constraints, inner_tol: float | None) -> None:
        self.objective, self.rows, self.inner_tol = objective, rows, inner_tol
        self.errors: list[float] = []
        self.violations: list[float] = []

    def solve(self, point: Point, lam: Vector, rho: float) -> tuple[Point, float]:
        """The augmented Lagrangian's minimiser with its multipliers, and the ρ that was used."""
        objective, rows = self.objective, self.rows
        start = self._next_start(point)

        def value(x: Vector) -> float:
            c = rows.values(x)
            d = c - rows.clip(c - lam / rho)  # for an equality, how far c is from its target
            return objective.f(x) + float(d @ (rho / 2 * d - lam))

        def estimate(x: Vector) -> Vector:
            shifted = rows.values(x) - lam / rho
            return rho * (rows.clip(shifted) - shifted)

        def grad(x: Vector) -> Vector:
            return objective.grad(x) - rows.jacobian(x).T @ estimate(x)

        tol = self.inner_tol or 1e-3 * min(1.0, self.errors[-1])
        for _ in range(8):
            inner = minimize(value, start, jac=grad, tol=tol, max_iter=1000, record=False)
            if inner.status is not Status.UNBOUNDED:
                break
            rho *= 10  # f may fall faster, off the feasible set, than this penalty rises
        else:
            message = f"f seems to be unbounded below: no penalty up to ρ = {rho / 10:g} holds it."
            raise Stop(message, Status.UNBOUNDED)
        if inner.status is Status.BAD_GRADIENT and abs(grad(inner.x)).max() > 1e-3 * self.errors[0]:
            message = "The gradient of f, or of a constraint, disagrees with its differences."
            raise Stop(message, Status.BAD_GRADIENT)
        objective.note(rho=rho, multipliers=estimate(inner.x), inner_iterations=inner.nit)
        return _kkt_point(objective, rows, inner.x, estimate(inner.x)), rho

    def _next_start(self, point: Point) -> Vector:
        """As a rule the last iterate. But end a run that has stopped gaining, with the cause."""
        rows, x = self.rows, point.x
        self.errors.append(point.error or 0.0)
        self.violations.append(worst := float(abs(rows.violation(x)).max()))
        stuck = len(self.violations) > 4 and worst > 0.9 * self.violations[-4]
        if stuck and worst > 1e-9 * (abs(rows.jacobian(x)) @ abs(x)).max():
            x = self._less_infeasible(x, worst)
        if len(self.errors) > 21 and min(self.errors[-20:]) > 0.99 * min(self.errors[1:-20]):
            raise Stop(
                f"The KKT residual has stopped falling, at {min(self.errors):.3g}. Raise tol or "
                "rho, rescale the problem, or look for constraints with parallel gradients."
            )
        return x

    def _less_infeasible(self, x: Vector, worst: float) -> Vector:
        """Forget f, and minimise the violation alone."""
        rows = self.rows
        # The nudge gets off a maximum of the violation, such as the centre of a sphere.
        nudge = 1e-3 * (1 + abs(x)) * np.random.default_rng(0).normal(size=x.size)
        found = minimize(
            lambda z: np.sum((rows.violation(z) / worst) ** 2) / 2,
            x + nudge,
            jac=lambda z: rows.jacobian(z).T @ rows.violation(z) / worst**2,
            tol=1e-12, max_iter=500, record=False,
        ).x  # fmt: skip
        left = abs(rows.violation(found))
        if not left.max() > worst / 2:
            return found
        broken = [rows.names[i] for i in np.argsort(-left) if left[i] > left.max() / 100]
        listed = ", ".join(broken[:2]) + (f" and {len(broken) - 2} more" if broken[2:] else "")
        raise Stop(
            f"The problem seems infeasible: the best compromise still violates {listed}, by up to "
            f"{left.max():.3g}. If the constraints are not convex, try another x0.",
            Status.INFEASIBLE,
        )
