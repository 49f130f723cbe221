"""What a run gives back: where it ended, why, and how it got there."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["Matrix", "Result", "Status", "Step", "Stop", "Trial", "Vector"]

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]


class Status(Enum):
    """Why a run ended. The numbers are permanent."""

    CONVERGED = 0
    MAX_ITERATIONS = 1
    MAX_EVALUATIONS = 2
    SADDLE = 3  # the gradient vanishes, but f curves downward in some direction
    UNBOUNDED = 4
    DIVERGED = 5
    NOT_FINITE = 6
    BAD_GRADIENT = 7
    PRECISION = 8
    STALLED = 9  # no progress, for a reason that is none of the above
    STOPPED = 10  # by the callback
    RANK_DEFICIENT = 11  # least squares: the data do not determine every parameter
    NO_BRACKET = 12  # this and the next two: root finding
    POLE = 13
    CYCLE = 14
    INFEASIBLE = 15  # no point near x satisfies the constraints


class Stop(Exception):
    """Raised by a method that cannot go on. The driver looks for the cause of a STALLED."""

    def __init__(self, message: str, status: Status = Status.STALLED) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Trial:
    """A point that was tried and rejected; `notes` has its `alpha`, or its `radius` and `rho`."""

    x: Vector
    f: float
    notes: dict[str, Any]


@dataclass(frozen=True)
class Step:
    """One iteration: the trials that it rejected, in order, and the method's notes on it."""

    trials: list[Trial] = field(default_factory=list)
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    """The outcome of `minimize`, under SciPy's names, with the record of the run.

    `x` is the point that met the tolerance or, failing that, the best iterate. `values`,
    `grad_norms` (max|g|; NaN without a gradient) and `errors` (what is compared with `tol`) have an
    entry for each iterate, as `path` has a row, and `steps[k]` leads from `path[k]` to
    `path[k + 1]`. With the record off, `path` holds only x0 and x, and `steps` is empty. If the
    record outgrew its budget, `message` says so, `steps` is empty, and `path` may have gaps.
    """

    method: str
    success: bool
    status: Status
    message: str
    x: Vector
    fun: float
    jac: Vector | None
    nit: int
    nfev: int
    njev: int
    nhev: int
    path: Matrix = field(repr=False)
    values: Vector = field(repr=False)
    grad_norms: Vector = field(repr=False)
    errors: Vector = field(repr=False)
    steps: list[Step] = field(repr=False)
    #: The Lagrange multipliers at `x`, from a method that estimates them.
    multipliers: Vector | None = field(default=None, kw_only=True)
    #: The iteration that each row of `path` comes from.
    path_iterations: NDArray[np.intp] | None = field(default=None, kw_only=True, repr=False)
    #: The last estimate of H⁻¹: a matrix from "bfgs", and from "lbfgs" an operator to use with `@`.
    hess_inv: Any = field(default=None, kw_only=True, repr=False)

    def __repr__(self) -> str:
        x = np.array2string(self.x, threshold=8)
        return (
            f"{self.method}: {self.message}\n"
            f"  success = {self.success}, status = {self.status.name}\n"
            f"  x = {x}, fun = {self.fun:.6g}\n"
            f"  nit = {self.nit}, nfev = {self.nfev}, njev = {self.njev}, nhev = {self.nhev}"
        )
