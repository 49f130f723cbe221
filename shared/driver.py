"""The one loop that runs every method: it counts, records, and decides when to stop."""

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared._driver import arguments, diagnosis
from shared._driver.history import History
from shared._driver.saddles import way_down
from shared.methods import Method, lookup
from shared.objective import Objective, Point
from shared.result import Result, Status, Stop

__all__ = ["minimize"]

_LARGEST_RECORDED = 10_000  # variables


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    method: str | Method | Callable[..., Iterator[Point]] = "lbfgs",
    jac: Callable[..., Any] | bool | None = None,
    hess: Callable[..., Any] | None = None,
    hessp: Callable[..., Any] | None = None,
    tol: float = 1e-6,
    max_iter: float = 20_000,
    max_fev: float = math.inf,
    callback: Callable[[Point], Any] | None = None,
    record: bool | None = None,
    leave_saddles: bool = True,
    **options: Any,
) -> Result:
    """Minimise `fun` from `x0`, until max|g| (or the method's own measure) is at most `tol`.

    method: a name from `shared.methods.names()`, or your own generator of points.
    jac, hess, hessp: x ↦ g, x ↦ H and (x, v) ↦ Hv; finite differences stand in for any that is
        missing. `jac=True` says that `fun` returns (f, g).
    max_iter, max_fev: budgets of iterations and of calls of `fun`.
    callback: is given each new `Point`, and may raise StopIteration to end the run.
    record: whether to keep every iterate and trial; by default, up to 10,000 variables.
    leave_saddles: whether a method that uses H goes on downhill from a saddle, or reports it.
    options: go to the method, as in `search=armijo`, `step=0.01`, `m=5` or `radius=0.5`.

    Bad arguments raise. A run that fails does not: it returns its best point, and the cause.
    """
    chosen, x = lookup(method), arguments.start_vector(x0)
    arguments.require_at_least(0, tol=tol, max_iter=max_iter)
    arguments.require_at_least(1, max_fev=max_fev)
    arguments.require_functions(callback=callback)
    arguments.require_options(chosen.name, [chosen.iterate, minimize], options)
    record = x.size <= _LARGEST_RECORDED if record is None else record
    objective = Objective(fun, jac, hess, hessp, record=record)
    # Trial steps often overflow or leave the domain. If that matters, the status says so.
    with np.errstate(all="ignore"):
        history = History(chosen, objective, chosen.start(objective, x, **options))
        objective.max_fev = max_fev  # only now, so that there is always a first point to return
        run = _Run(chosen, objective, history, options, tol, max_iter, leave_saddles)
        try:
            diagnosis.require_finite(history.first, history)
            floor = history.first.f - 1e30 * diagnosis.natural_size(history.first)
            while True:
                point = run.next_point()
                diagnosis.require_finite(point, history)
                history.add(point)
                if point.f < floor:
                    raise diagnosis.unbounded(point)
                if callback is not None:
                    _report(callback, history.last)
        except Stop as stop:
            return history.result(stop.status, str(stop))


@dataclass
class _Run:
    """Draws iterates from a method, starting it afresh when its memory has become a burden."""

    method: Method
    objective: Objective
    history: History
    options: dict[str, Any]
    tol: float
    max_iter: float
    leave_saddles: bool
    iterates: Iterator[Point] | None = None
    started_at: int = 0
    stalled_at: Point | None = None

    def next_point(self) -> Point:
        """The next iterate. Every way for the run to end, success too, is a `Stop`."""
        history = self.history
        while True:
            if history.errors[-1] <= self.tol and self._gradient_holds_up():
                return self._finish_or_leave_saddle()
            if history.nit >= self.max_iter:
                raise diagnosis.out_of_iterations(history, self.method.measure)
            if self.iterates is None:
                self.iterates = self._start()
            try:
                self._require_progress()
                return next(self.iterates)
            except StopIteration:
                raise Stop("The method ended before it met the tolerance.") from None
            except Stop as stop:
                if stop.status is not Status.STALLED or not self._judged_by_gradient():
                    raise
                self._recover(stop)

    def _start(self) -> Iterator[Point]:
        self.started_at = self.history.nit
        iterates = self.method.iterate(self.objective, deepcopy(self.history.last), **self.options)
        if not isinstance(iterates, Iterator):
            raise TypeError(f"{self.method.name} must be a generator: `yield` each new point.")
        return iterates

    def _judged_by_gradient(self) -> bool:
        return self.history.last.error is None and self.history.last.g is not None

    def _require_progress(self) -> None:
        """Notice a method that wanders among points which only rounding tells apart."""
        history = self.history
        patience = 20 + history.nit // 20
        if history.nit - max(history.progressed_at, self.started_at) < patience:
            return
        # Hopping from wall to wall of a valley also keeps f level, but is for the user to see.
        if not self._judged_by_gradient() or history.took_long_step():
            return
        f, noise = history.last.f, patience * self.objective.noise(history.last.f)
        if all(abs(value - f) <= noise for value in history.values[-patience:]):
            raise Stop("f has stopped falling.")

    def _recover(self, stall: Stop) -> None:
        """Restart, knowing f's noise; but if the last restart gained nothing, find the cause."""
        objective, point, before = self.objective, self.history.last, self.stalled_at
        if before is not None:
            lower = point.f < before.f - 100 * objective.noise(point.f)
            if not lower and not abs(point.g).max() < abs(before.g).max() / 2:
                raise diagnosis.explain_stall(objective, self.history, stall)
        objective.extra_noise = diagnosis.measure_noise(objective, point)
        if not objective.has_jac:
            self.history.amend(objective.differenced.retune(point.x, point.f, self.tol)[0])
        self.stalled_at, self.iterates = self.history.last, None

    def _gradient_holds_up(self) -> bool:
        """A differenced gradient can vanish by rounding or truncation alone: measure it again."""
        if self.objective.has_jac or self.history.last.g is None:
            return True
        point = self.history.last
        g, error = self.objective.differenced.retune(point.x, point.f, self.tol)
        if self._judged_by_gradient():
            self.history.amend(g)
            if self.history.errors[-1] > self.tol:
                self.iterates = None
                return False
        elif abs(g - point.g).max() > self.tol:  # the method's measure rests on a poor gradient
            return False
        if not error <= self.tol:
            raise Stop(
                f"The precision of f is too low: its differences show the gradient only to "
                f"±{error:.1g}, which is more than tol. Give jac, or raise tol.",
                Status.PRECISION,
            )
        return True

    def _finish_or_leave_saddle(self) -> Point:
        history = self.history
        reached = f"{self.method.measure} = {history.errors[-1]:.3g} ≤ tol"
        lower = way_down(self.objective, history.last) if self.method.second_order else None
        if lower is None:
            raise Stop(f"Converged: {reached}.", Status.CONVERGED)
        if not self.leave_saddles or history.nit >= self.max_iter:
            raise Stop(
                f"{reached}, but at a saddle or a maximum: f curves downward.", Status.SADDLE
            )
        self.iterates = None
        return lower


def _report(callback: Callable[[Point], Any], point: Point) -> None:
    try:
        callback(deepcopy(point))
    except StopIteration:
        raise Stop("The callback stopped the run.", Status.STOPPED) from None
