"""A user's residual function: checked, counted, and differenced if it has no Jacobian."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared._linalg import norm
from shared.derivatives import jacobian

__all__: list[str] = []

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
EPS = float(np.finfo(float).eps)

_GOOD_ENOUGH = 1e-9  # Relative disagreement between two differences that ends the search.
_RUNGS = 24  # The search multiplies or divides the step by 4 at most this often.


def as_real(value: Any, name: str) -> Array:
    """A float64 copy. Complex values, as from (-1.0) ** 0.5, count as outside the domain."""
    if value is None:
        raise TypeError(f"{name} is None. Is a `return` missing?")
    if np.iscomplexobj(value):
        value = np.where(np.imag(value) == 0, np.real(value), np.nan)
    try:
        return np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None


class Residuals:
    """r(x) as a vector of m numbers, and its m × n Jacobian."""

    def __init__(self, fun: Callable[..., Any], jac: Callable[..., Any] | None, x0: Array) -> None:
        self.fun, self.jac = fun, jac
        self.nfev, self.njev = 1, 0
        self.r0 = as_real(fun(x0.copy()), "fun's value").ravel()
        self.shape = (self.r0.size, x0.size)
        self._steps = np.zeros_like(x0)

    def __call__(self, x: Array) -> Array:
        """r(x), or NaN where the solver has strayed outside the function's domain."""
        self.nfev += 1
        try:
            value = self.fun(x.copy())
        except (ValueError, ArithmeticError):
            return np.full_like(self.r0, np.nan)
        r = as_real(value, "fun's value").ravel()
        if r.size != self.r0.size:
            raise TypeError(f"fun returned {self.r0.size} residuals at x0, but {r.size} at {x}.")
        return r

    def jacobian(self, x: Array, r: Array) -> tuple[Array, Array]:
        """J at x, and the relative error of each of its columns."""
        self.njev += 1
        if self.jac is None:
            return self.differences(x, r)
        J = as_real(self.jac(x.copy()), "jac's value")
        if J.ndim < 2 and 1 in self.shape and J.size == r.size * x.size:
            J = J.reshape(self.shape)
        if J.shape != self.shape:
            advice = " Transpose it." if J.shape[::-1] == self.shape else ""
            raise ValueError(
                f"jac must return one row for each residual and one column for each parameter: "
                f"shape {self.shape}, not {J.shape}.{advice}"
            )
        return J, np.full(x.size, EPS)

    def differences(self, x: Array, r: Array) -> tuple[Array, Array]:
        """J and its columns' errors by differences, each with a step searched for afresh."""
        columns, errors = zip(*(self._column(x, r, i) for i in range(x.size)), strict=True)
        return np.column_stack(columns), np.array(errors)

    def _column(self, x: Array, r: Array, i: int) -> tuple[Array, float]:
        # No formula in |x[i]| gives a safe step: a peak at 1e9 may be 1 wide, and an offset of
        # 1e-12 may be added to 1e3. So look for the step at which h and h/4 agree best.
        natural = 2.0 ** np.floor(np.log2(abs(x[i]) or 1.0) - 15)
        first = self._steps[i] if natural / 4**8 < self._steps[i] else natural

        def along(t: Array) -> Array:
            moved = x.copy()
            moved[i] += t
            return self(moved)

        @cache
        def slope(rung: int) -> Array:
            # `jacobian` takes the largest power of two below scale·eps^(1/3) as its step.
            scale = 1.5 * first * 4.0**rung / EPS ** (1 / 3)
            return jacobian(along, 0.0, eps=EPS, scale=min(scale, 1e300), f0=r)

        def error(rung: int) -> float:
            wide, narrow = slope(rung), slope(rung - 1)
            size = norm(narrow)
            return norm(wide - narrow) / size if size > 0 and np.isfinite(wide).all() else np.inf

        best, least = 0, error(0)
        directions = [1, -1]
        for distance in range(1, _RUNGS):
            for sign in list(directions):
                rung = sign * distance
                if least <= _GOOD_ENOUGH or first * 4.0 ** (rung - 1) < EPS * abs(x[i]):
                    directions.remove(sign)
                elif (trial := error(rung)) < min(least, 0.1):
                    best, least = rung, trial
                elif least < 1e-2 and not trial < 2 * least:
                    directions.remove(sign)
        self._steps[i] = first * 4.0**best if least < 1e-6 else 0.0
        if not least < 0.1:
            return slope(0), 1.0
        # Richardson's combination cancels the h² term.
        return (16 * slope(best - 1) - slope(best)) / 15, max(least, EPS)
