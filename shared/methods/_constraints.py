"""Constraints in any of SciPy's forms, gathered into one: low ≤ c(x) ≤ high."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shared import derivatives
from shared._driver.arguments import floats, returned
from shared.projections import _interval
from shared.result import Matrix, Vector

_KINDS = {"eq": (0.0, 0.0), "ineq": (0.0, math.inf)}


def read_bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """(low, high) from SciPy's `Bounds`, or from pairs in which None is no bound."""
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack([bounds.lb, bounds.ub])
        pairs = [
            (-math.inf if low is None else low, math.inf if high is None else high)
            for low, high in np.atleast_2d(np.array(bounds, dtype=object))
        ]
        low, high = np.broadcast_to(np.array(pairs, dtype=float), (n, 2)).T
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be {n} pairs (low, high), not {bounds!r:.80}.") from None
    return low, high


def bounds_of(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """The same, provided that the box holds a point."""
    return _interval(*read_bounds(bounds, n), "The box is empty: variable")


@dataclass(frozen=True)
class _Rows:
    name: str
    fun: Callable[[Vector], Any]
    jac: Callable[[Vector], Any] | None
    low: Any
    high: Any

    def values(self, x: Vector) -> Vector:
        return floats(self.fun(x.copy()), f"{self.name} must return").ravel()

    def jacobian(self, x: Vector, size: int) -> Matrix:
        J = derivatives.jacobian(self.values, x) if self.jac is None else self.jac(x.copy())
        J = J.toarray() if hasattr(J, "toarray") else J
        return returned(J, f"The jac of {self.name}", (size, x.size))


def _read(given: Any, name: str) -> _Rows:
    if hasattr(given, "A"):
        return _Rows(name, lambda x: given.A @ x, lambda x: given.A, given.lb, given.ub)
    if hasattr(given, "fun") and hasattr(given, "lb"):
        jac = given.jac if callable(given.jac) else None
        return _Rows(name, given.fun, jac, given.lb, given.ub)
    if not (
        isinstance(given, Mapping)
        and given.get("type") in _KINDS
        and callable(given.get("fun"))
        and given.keys() <= {"type", "fun", "jac", "args"}
    ):
        raise ValueError(
            f'{name} must be {{"type": "eq" or "ineq", "fun": c}}, with "jac" and "args" if you '
            f"wish, or SciPy's LinearConstraint or NonlinearConstraint. It is {given!r:.80}."
        )
    args = given.get("args", ())
    jac = (lambda x: given["jac"](x, *args)) if given.get("jac") else None
    return _Rows(name, lambda x: given["fun"](x, *args), jac, *_KINDS[given["type"]])


class Constraints:
    """The rows of c are the constraints in their order, then x itself if there are bounds."""

    def __init__(self, constraints: Any, bounds: Any, x0: Vector) -> None:
        listed = constraints if isinstance(constraints, list | tuple) else [constraints]
        self._parts = [_read(given, f"constraints[{i}]") for i, given in enumerate(listed)]
        if bounds is not None:
            ends = bounds_of(bounds, x0.size)
            self._parts.append(_Rows("bounds", lambda x: x, lambda x: np.eye(x.size), *ends))
        if not self._parts:
            raise ValueError('Give constraints= or bounds=. With neither, use method="lbfgs".')
        self._sizes: list[int] = []
        self.names: list[str] = []
        limits = []
        for part in self._parts:
            c = part.values(x0)
            if not np.isfinite(c).all():
                raise ValueError(f"At x0, {part.name} is NaN or infinite. Start where it is not.")
            low, high = _interval(part.low, part.high, f"{part.name} cannot hold: its row")
            if low.size not in (1, c.size):
                raise ValueError(f"{part.name} has {c.size} rows, but {low.size} limits.")
            limits.append(np.broadcast_arrays(low, high, c)[:2])
            self._sizes.append(c.size)
            self.names += [part.name + (f"[{i}]" if c.size > 1 else "") for i in range(c.size)]
        self.low, self.high = np.concatenate(limits, axis=1)

    def values(self, x: Vector) -> Vector:
        return np.concatenate([part.values(x) for part in self._parts])

    def jacobian(self, x: Vector) -> Matrix:
        return np.vstack([p.jacobian(x, m) for p, m in zip(self._parts, self._sizes, strict=True)])

    def clip(self, c: Vector) -> Vector:
        return np.minimum(np.maximum(c, self.low), self.high)

    def violation(self, x: Vector) -> Vector:
        c = self.values(x)
        return c - self.clip(c)
