"""`least_squares`: checks the input, runs a method, and reports what can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared.result import Matrix, Result, Status, Step, Vector

from . import methods, verdict
from .model import Model
from .residuals import EPS, Residuals, as_real

__all__ = ["FitResult", "least_squares"]


@dataclass(frozen=True, repr=False)
class FitResult(Result):
    """A `Result` for f = ½‖r‖²: `fun` is f and `jac` its gradient Jᵀr, as in `minimize`.

    `covariance` is s²(JᵀJ)⁻¹ with s² = ‖r‖²/(m − n), and `standard_errors` the square roots of its
    diagonal. They are infinite for a parameter that the data do not determine, and NaN where
    they mean nothing: with no spare data point, or away from a minimum.
    """

    residuals: Vector
    jacobian: Matrix
    rank: int
    covariance: Matrix
    standard_errors: Vector

    def __repr__(self) -> str:
        errors = np.array2string(self.standard_errors, threshold=8, precision=3)
        return f"{super().__repr__()}\n  standard_errors = {errors}"


@dataclass
class _Run:
    """One descent from x0. Only its last model is kept, since each holds a Jacobian."""

    model: Model
    rows: list[tuple[Vector, float, float, float]] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    status: Status = Status.STALLED
    message: str = ""

    def visit(self, model: Model) -> None:
        self.model = model
        slope, offset = np.abs(model.J.T @ model.r).max(), model.offset / (model.size or 1.0)
        self.rows.append((model.x, methods.half_square(model.size), slope, offset))


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    jac: Callable[..., Any] | None = None,
    method: str = "levenberg-marquardt",
    scale: ArrayLike | None = None,
    tol: float = 1e-12,
    max_iter: int = 2000,
    args: tuple[Any, ...] = (),
    check_jac: bool = True,
) -> FitResult:
    """Minimise ½‖r‖², where r = fun(x, *args) is the vector of residuals.

    `jac(x, *args)` gives ∂rᵢ/∂xⱼ; without it, differences do. It is compared with differences
    at the end unless `check_jac` is off. `method` is "levenberg-marquardt" or "gauss-newton".
    `scale` is a typical change in each parameter, which shapes the trust region; by default three
    choices are tried until one succeeds, each for up to `max_iter` iterations. A run goes on until
    the part of r in the range of J is below tol·‖r‖, or rounding stops it.
    """
    x = _checked_start(x0)
    if not callable(fun) or not (jac is None or callable(jac)):
        raise TypeError("fun must be a function, and jac a function or None.")
    if not 0 <= tol < 1 or not max_iter >= 0:
        raise ValueError(f"Need 0 ≤ tol < 1 and max_iter ≥ 0, not {tol} and {max_iter}.")
    method = "levenberg-marquardt" if method == "lm" else method
    attempts = _attempts(method, scale, x.size)
    with np.errstate(all="ignore"):  # Trial points may overflow; that only rejects them.
        residuals = Residuals(
            lambda x: fun(x, *args), None if jac is None else lambda x: jac(x, *args), x
        )
        r = residuals.r0
        if not r.size:
            raise ValueError("fun returned no residuals: there are no data points to fit.")
        start = methods.linearise(residuals, x, r)
        if start is None:
            return _result(method, residuals, _no_start(residuals, x))
        best = None
        for attempt in attempts:
            run = _descend(residuals, start, attempt, tol, max_iter)
            if jac and check_jac and (fault := verdict.wrong_jacobian(residuals, run.model)):
                run.status, run.message = fault
            # A later run replaces an earlier one if it fits better, or as well and with success.
            margin = 1e-9 if run.status is Status.CONVERGED else -1e-9
            if best is None or run.model.size <= best.model.size * (1 + margin):
                best = run
            if best.status is Status.CONVERGED:
                break
        assert best is not None
        return _result(method, residuals, best)


def _checked_start(x0: ArrayLike) -> Vector:
    x = np.atleast_1d(as_real(x0, "x0"))
    if x.ndim != 1 or not x.size:
        raise ValueError(f"x0 must be a vector with at least one entry, not of shape {x.shape}.")
    if not np.isfinite(x).all():
        raise ValueError(f"x0 must be real and finite, not {x0!r}.")
    return x


_Method = Callable[[Residuals, Model], methods.Iterates]


def _attempts(method: str, scale: ArrayLike | None, n: int) -> list[_Method]:
    if method == "gauss-newton":
        return [methods.gauss_newton]
    if method != "levenberg-marquardt":
        raise ValueError(f'method must be "levenberg-marquardt" or "gauss-newton", not {method!r}.')
    if scale is None:
        scalings = [methods.by_sizes(), methods.by_columns(), lambda model: np.ones(n)]
    else:
        sizes = as_real(scale, "scale")
        if sizes.shape not in [(), (n,)] or not np.all((sizes > 0) & np.isfinite(sizes)):
            raise ValueError(f"scale must be one positive number, or {n} of them, not {scale!r}.")
        scalings = [lambda model: np.ones(n) / sizes]
    return [partial(methods.levenberg_marquardt, scaling=scaling) for scaling in scalings]


def _descend(residuals: Residuals, start: Model, method: _Method, tol: float, limit: int) -> _Run:
    run = _Run(start)
    run.visit(start)

    def done() -> bool:
        model = run.model
        # An exact fit at x = 0 is never stopped by rounding: x would shrink until it underflows.
        vanished = np.all(np.abs(model.x) <= EPS**2 * np.abs(start.x).max())
        return bool(
            model.offset <= tol * model.size or (vanished and model.size < EPS * start.size)
        )

    for phase in (method, methods.polish):
        iterates = phase(residuals, run.model)
        while not done() and len(run.steps) < limit and (item := next(iterates, None)):
            run.visit(item[0])
            run.steps.append(item[1])
    run.status, run.message = verdict.judge(residuals, run.model, done(), len(run.steps) >= limit)
    return run


def _no_start(residuals: Residuals, x: Vector) -> _Run:
    r = residuals.r0
    J = residuals.jacobian(x, r)[0] if np.isfinite(r).all() else None
    model = Model(x, r, np.full(residuals.shape, np.nan) if J is None else J, np.ones_like(x))
    row = (x, methods.half_square(model.size), np.nan, np.nan)
    return _Run(model, [row], [], *verdict.not_finite(r, J))


def _result(method: str, residuals: Residuals, run: _Run) -> FitResult:
    model, (m, n) = run.model, residuals.shape
    rank = model.rank if np.isfinite(model.J).all() else 0
    covariance = np.full((n, n), np.nan)
    at_minimum = run.status is Status.RANK_DEFICIENT and rank < n and run.rows[-1][3] < 1e-3
    if (run.status is Status.CONVERGED or at_minimum) and m > rank:
        covariance = model.covariance(model.size / np.sqrt(m - rank))
    if run.status is Status.RANK_DEFICIENT:
        lost = model.undetermined()
        covariance[lost, :] = covariance[:, lost] = np.nan
        covariance[lost, lost] = np.inf
    path, values, grad_norms, errors = map(np.array, zip(*run.rows, strict=True))
    return FitResult(
        method=method,
        success=run.status is Status.CONVERGED,
        status=run.status,
        message=run.message,
        x=model.x.copy(),
        fun=float(values[-1]),
        jac=model.J.T @ model.r,
        nit=len(run.steps),
        nfev=residuals.nfev,
        njev=residuals.njev,
        nhev=0,
        path=path,
        values=values,
        grad_norms=grad_norms,
        errors=errors,
        steps=run.steps,
        residuals=model.r,
        jacobian=model.J,
        rank=rank,
        covariance=covariance,
        standard_errors=np.sqrt(np.diag(covariance)),
    )
