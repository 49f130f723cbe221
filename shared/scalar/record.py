"""What the one-dimensional solvers share: checked input, a counted function, and the result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shared.result import Matrix, Status, Vector

__all__ = ["ScalarResult"]

EPS = float(np.finfo(float).eps)
Scalar = Callable[[float], float]


@dataclass(frozen=True)
class ScalarResult:
    """Where a one-dimensional search ended, and why.

    `path` and `values` hold x and f(x) at the start and after each iteration. For a method that
    keeps a bracket, `brackets` has a row (a, b) for each of them; otherwise it is empty.
    """

    method: str
    success: bool
    status: Status
    message: str
    x: float
    fun: float
    nit: int
    nfev: int
    path: Vector = field(repr=False)
    values: Vector = field(repr=False)
    brackets: Matrix = field(repr=False)

    def __repr__(self) -> str:
        return (
            f"{self.method}: {self.message}\n"
            f"  success = {self.success}, status = {self.status.name}\n"
            f"  x = {self.x!r}, fun = {self.fun:.6g}, nit = {self.nit}, nfev = {self.nfev}"
        )


class Counted:
    """A user's function, giving a float: NaN outside its domain, infinity at a pole."""

    def __init__(self, f: Callable[[float], Any], name: str = "f") -> None:
        if not callable(f):
            raise TypeError(f"{name} must be a function, not {type(f).__name__}.")
        self.f, self.name, self.calls = f, name, 0

    def __call__(self, x: float) -> float:
        self.calls += 1
        try:
            with np.errstate(all="ignore"):
                value = self.f(x)
        except (ZeroDivisionError, OverflowError):
            return math.inf
        except ValueError as error:
            # Only the math module's complaints about its domain; a bug must be seen.
            if not str(error).startswith(("math domain", "expected a")):
                raise
            return math.nan
        if isinstance(value, complex):  # As from (-1.0) ** 0.5.
            return value.real if value.imag == 0 else math.nan
        if np.size(value) != 1 or value is None or isinstance(value, str):
            raise TypeError(f"{self.name} must return one number, not {value!r}.")
        return float(np.asarray(value).item())


class Record:
    """The iterates of one run."""

    def __init__(self, method: str, f: Counted) -> None:
        self.method, self.f = method, f
        self.path: list[float] = []
        self.values: list[float] = []
        self.brackets: list[tuple[float, float]] = []

    def add(self, x: float, value: float, bracket: tuple[float, float] | None = None) -> None:
        self.path.append(x)
        self.values.append(value)
        if bracket:
            self.brackets.append(bracket)

    @property
    def nit(self) -> int:
        return len(self.path) - 1

    def result(
        self, status: Status, message: str, at: tuple[float, float] | None = None
    ) -> ScalarResult:
        x, value = at or (self.path[-1], self.values[-1])
        return ScalarResult(
            method=self.method,
            success=status is Status.CONVERGED,
            status=status,
            message=message,
            x=x,
            fun=value,
            nit=self.nit,
            nfev=self.f.calls,
            path=np.array(self.path),
            values=np.array(self.values),
            brackets=np.array(self.brackets).reshape(-1, 2),
        )


def finite(value: Any, name: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be one real number, not {value!r}.") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}.")
    return number


def interval(bracket: Sequence[float]) -> tuple[float, float]:
    if np.shape(bracket) != (2,):
        raise ValueError(f"bracket must be a pair (a, b), not {bracket!r}.")
    a, b = sorted(finite(end, "each end of the bracket") for end in bracket)
    if not 0 < b - a < math.inf:
        raise ValueError(f"The bracket must have a finite width above 0, not {b - a}.")
    return a, b


def tolerance(xtol: float | None, size: float, max_iter: int, relative: float) -> Scalar:
    """The error allowed at x. By default it shrinks with a problem smaller than 1."""
    if not (xtol is None or xtol >= 0) or not max_iter >= 0:
        raise ValueError(f"xtol and max_iter cannot be negative, but are {xtol} and {max_iter}.")
    absolute = 1e-12 * min(1.0, size or 1.0) if xtol is None else xtol
    return lambda x: max(absolute + relative * abs(x), 1e-300)
