"""The quadratic penalty method and the augmented Lagrangian, for low ≤ c(x) ≤ high.

The Lagrangian is f − λᵀc, as in SciPy: λ ≥ 0 at a lower limit, and λ ≤ 0 at an upper one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shared._driver.arguments import require_at_least, require_positive
from shared._driver.loop import solve_subproblem
from shared._inputs import warn
from shared.derivatives import resolution
from shared.methods import register
from shared.methods._constraints import as_list
from shared.methods._kkt import ConstrainedProblem
from shared.objective import Objective, Point
from shared.result import Status, Stop, Vector

__all__ = ["augmented_lagrangian", "penalty"]

_EPS = float(np.finfo(float).eps)


def _start(
    objective: Objective, x0: Vector, constraints: Any = (), bounds: Any = None, **options: Any
) -> Point:
    require_positive(rho=options.get("rho"), inner_tol=options.get("inner_tol"))
    require_at_least(1, growth=options.get("growth", 1))
    if any(np.any(getattr(one, "keep_feasible", False)) for one in [bounds, *as_list(constraints)]):
        warn(
            "This method cannot honour keep_feasible: it calls f outside the constraints. "
            "For bounds, method='projected-gradient' stays inside."
        )
    first = objective.point(x0)
    problem = ConstrainedProblem(objective, first, constraints, bounds)
    return problem.point(first, np.zeros(problem.rows.low.size))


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
    rounds = _Rounds(ConstrainedProblem(objective, point, constraints, bounds), inner_tol)
    while True:
        point, rho = rounds.solve(point, np.zeros(rounds.problem.rows.low.size), rho)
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
    rounds = _Rounds(ConstrainedProblem(objective, point, constraints, bounds), inner_tol)
    before = np.inf
    while True:
        assert point.multipliers is not None and point.error is not None
        point, rho = rounds.solve(point, point.multipliers, rho)
        yield point
        plain, now = rounds.problem.slackness(point.x, np.asarray(point.multipliers))
        if now > before / 4 and max(plain, now) == point.error and now > rounds.rounding:
            rho *= growth
        before = now


class _Rounds:
    """Solves the unconstrained problems, and notices when they lead nowhere."""

    def __init__(self, problem: ConstrainedProblem, inner_tol: float | None) -> None:
        self.problem, self.inner_tol = problem, inner_tol
        # ρ is meant for sizes near 1. A large f needs little weight, since ρ grows to match it.
        most = np.where(problem.c_sizes > 1, 1e3, 1)
        self.weights = np.minimum(most, problem.f_size) / problem.c_sizes**2
        # A large row is brought down only to a size of 10: a firm penalty saves rounds.
        self.weights = np.where(most > 1, np.minimum(1, 100 * self.weights), self.weights)
        self.slope = min(1, problem.f_size) / problem.length
        self.errors: list[float] = []
        self.violations: list[float] = []
        self.blurred: list[bool] = []
        #: The violation that rounding in x can explain.
        self.rounding = 0.0

    def solve(self, point: Point, lam: Vector, rho: float) -> tuple[Point, float]:
        """The augmented Lagrangian's minimiser with its multipliers, and the ρ that was used."""
        objective, rows = self.problem.objective, self.problem.rows
        start = self._next_start(point)

        def value(x: Vector) -> float:
            c, r = rows.values(x), rho * self.weights
            d = c - rows.clip(c - lam / r)  # for an equality, how far c is from its target
            return objective.f(x) + float(d @ (r / 2 * d - lam))

        def estimate(x: Vector) -> Vector:
            shifted = rows.values(x) - lam / (rho * self.weights)
            return rho * self.weights * (rows.clip(shifted) - shifted)

        def grad(x: Vector) -> Vector:
            return objective.grad(x) - rows.jacobian(x).transpose_times(estimate(x))

        tol, highest = self.inner_tol or self._tolerance(point), 1e7 * max(rho, self.problem.f_size)
        while (inner := solve_subproblem(value, grad, start, tol, 1000)).status is Status.UNBOUNDED:
            if rho >= highest:
                message = f"f seems to be unbounded below: no penalty up to ρ = {rho:g} holds it."
                raise Stop(message, Status.UNBOUNDED)
            rho *= 10  # f may fall faster, off the feasible set, than this penalty rises
        if inner.status is Status.BAD_GRADIENT and abs(grad(inner.x)).max() > 1e-3 * self.errors[0]:
            message = "The gradient of f, or of a constraint, disagrees with its differences."
            raise Stop(message, Status.BAD_GRADIENT)
        self.blurred.append(inner.status is Status.PRECISION)
        objective.note(rho=rho, multipliers=estimate(inner.x), inner_iterations=inner.nit)
        return self.problem.point(objective.point(inner.x), estimate(inner.x)), rho

    def _tolerance(self, point: Point) -> float:
        """A thousandth of the KKT residual, as a slope in the problem's own units."""
        slack = self.problem.slackness(point.x, np.asarray(point.multipliers))
        imbalance = point.error if point.error and point.error > max(slack) else 0.0
        wanted = 1e-3 * min(self.slope, max(imbalance, self.slope * slack[1]) or self.errors[-1])
        objective = self.problem.objective
        if objective.has_jac:
            return wanted
        # To ask for less than differences can show only makes the inner run stall, at great cost.
        scale = objective.differenced.lengths(point.x)
        blur = 10 * float(resolution(0 * point.x, point.f, _EPS, scale=scale).min())
        return max(wanted, min(blur, self.errors[-1] / 10))

    def _next_start(self, point: Point) -> Vector:
        """As a rule the last iterate. But end a run that has stopped gaining, with the cause."""
        problem, x = self.problem, point.x
        self.errors.append(point.error or 0.0)
        self.violations.append(worst := float(abs(problem.violation(x)).max()))
        self.rounding = 1e-15 * (problem.rows.jacobian(x).row_sizes(x) / problem.c_sizes).max()
        stuck = len(self.violations) > 4 and worst > 0.9 * self.violations[-4]
        if stuck and worst > 1e3 * self.rounding + 1e-9:
            x = problem.less_infeasible(x)
        # Once rounding is what ends each round, more rounds seldom help.
        patience = 6 if self.blurred[-6:] == [True] * 6 and worst < 1e-4 else 20
        recent, earlier = self.errors[-patience:], self.errors[1:-patience]
        if earlier and min(recent) > 0.99 * min(earlier):
            raise Stop(
                f"The KKT residual has stopped falling, at {min(self.errors):.3g}. Raise tol or "
                "rho, rescale the problem, or look for constraints with parallel gradients."
            )
        return x
