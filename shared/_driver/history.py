"""The record of a run, and its best point so far."""

import math

import numpy as np

from shared.methods import Method
from shared.objective import Objective, Point
from shared.result import Result, Status, Step, Vector


class History:
    """Holds its own copy of each iterate, so that a method which works in place cannot spoil it."""

    def __init__(self, method: Method, objective: Objective, first: Point) -> None:
        self._method, self._objective = method, objective
        self._path: list[Vector] = []
        self._steps: list[Step] = []
        self._norms: list[float] = []
        self.values: list[float] = []
        self.errors: list[float] = []
        self.first = self.best = self.last = self._append(first)
        self._best_error, self._previous_x = self.errors[0], self.first.x
        #: The latest iteration that lowered f or the error measurably.
        self.progressed_at = 0
        self._lowest_f, self._lowest_error = first.f, self.errors[0]

    @property
    def nit(self) -> int:
        return len(self.values) - 1

    def _append(self, point: Point) -> Point:
        if not isinstance(point, Point):
            raise TypeError(f"A method must yield objective.point(x), not {point!r:.80}.")
        x = np.array(point.x, dtype=float)
        g = point.g if point.g is None else np.array(point.g, dtype=float)
        norm = math.nan if g is None else float(abs(g).max())
        self.values.append(float(point.f))
        self._norms.append(norm)
        self.errors.append(norm if point.error is None else float(point.error))
        if self._objective.record or not self._path:
            self._path.append(x)
        multipliers = None if point.multipliers is None else np.array(point.multipliers)
        return Point(x, float(point.f), g, point.error, multipliers)

    def add(self, point: Point) -> None:
        """Record an iteration, with the notes that the objective took during it."""
        self._previous_x, self.last = self.last.x, self._append(point)
        if self._objective.record:
            self._steps.append(self._objective.step)
            self._objective.step = Step()
        f, error, noise = self.values[-1], self.errors[-1], self._objective.noise
        if f < self._lowest_f - noise(f):
            self.progressed_at, self._lowest_f, self._lowest_error = self.nit, f, error
        elif error < 0.999 * self._lowest_error and f <= self._lowest_f + 10 * noise(f):
            self.progressed_at, self._lowest_error = self.nit, error
        merit, least = self._method.merit(self.last), self._method.merit(self.best)
        tie = abs(merit - least) <= noise(least) and error != self._best_error
        # Between values that only rounding separates, the smaller gradient is the better point.
        if error < self._best_error if tie and error >= 0 else merit <= least:
            self.best, self._best_error = self.last, error

    def ended_worse(self) -> bool:
        return self._method.merit(self.last) > self._method.merit(self.first)

    def took_long_step(self) -> bool:
        return bool(abs(self.last.x - self._previous_x).max() > 1e-3 * abs(self.last.x).max())

    def amend(self, g: Vector) -> None:
        """Replace the last iterate's gradient by a more accurate one."""
        amended = Point(self.last.x, self.last.f, g)
        self._norms[-1] = self.errors[-1] = self._lowest_error = float(abs(g).max())
        if self.best is self.last:
            self.best, self._best_error = amended, self.errors[-1]
        self.last = amended

    def result(self, status: Status, message: str) -> Result:
        success = status in (Status.CONVERGED, Status.SADDLE)
        end, objective = self.last if success else self.best, self._objective
        return Result(
            method=self._method.name,
            success=success,
            status=status,
            message=message,
            x=end.x,
            fun=end.f,
            jac=end.g,
            nit=self.nit,
            nfev=objective.nfev,
            njev=objective.njev,
            nhev=objective.nhev,
            path=np.array(self._path if objective.record else [self._path[0], end.x]),
            values=np.array(self.values),
            grad_norms=np.array(self._norms),
            errors=np.array(self.errors),
            steps=self._steps,
            multipliers=end.multipliers,
        )
