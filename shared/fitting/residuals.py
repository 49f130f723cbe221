"""A user's residual function: checked, counted, and differenced if it has no Jacobian."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shared._inputs import Domain
from shared.derivatives._steps import StepSearch, power_of_two

from .rows import Rows

__all__: list[str] = []

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
EPS = float(np.finfo(float).eps)

_GOOD_ENOUGH = 1e-9  # The relative error in a column that ends the search for its step.


class Residuals:
    """r(x) as a vector of m numbers, and its m × n Jacobian. `first` is fun's value at x0."""

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | None,
        args: tuple[Any, ...],
        first: Any,
        n: int,
    ) -> None:
        self.fun, self.jac, self.args = fun, jac, args
        self.nfev, self.njev = 1, 0
        self.rows, self.domain = Rows(first), Domain(lenient=True)
        self.shape = (self.rows.first.size, n)
        # The step that last served each parameter, and the size that the parameter then had.
        self._steps, self._sizes = np.zeros(n), np.zeros(n)

    def __call__(self, x: Array) -> Array:
        """r(x), or NaN where the solver has strayed outside the function's domain."""
        if not np.isfinite(x).all():
            return np.full(self.shape[0], np.nan)
        self.nfev += 1
        value = self.domain.call("fun", self.fun, x.copy(), *self.args)
        if value is Domain.OUTSIDE:
            return np.full(self.shape[0], np.nan)
        return self.rows.residuals(value, x)

    def jacobian(self, x: Array, r: Array) -> tuple[Array, Array]:
        """J at x, and the relative error of each of its columns."""
        self.njev += 1
        if self.jac is None:
            return self.differences(x, r)
        if r is self.rows.first:  # at x0, every exception reaches the user
            value = self.jac(x.copy(), *self.args)
        else:
            value = self.domain.call("jac", self.jac, x.copy(), *self.args)
        if value is Domain.OUTSIDE:
            return np.full(self.shape, np.nan), np.ones(x.size)
        return self.rows.jacobian(value, x.size), np.full(x.size, EPS)

    def differences(self, x: Array, r: Array) -> tuple[Array, Array]:
        """J and its columns' errors by differences, each with a step searched for afresh."""
        columns, errors = zip(*(self._column(x, r, i) for i in range(x.size)), strict=True)
        return np.column_stack(columns), np.array(errors)

    def _column(self, x: Array, r: Array, i: int) -> tuple[Array, float]:
        def along(t: float) -> Array | None:
            moved = x.copy()
            moved[i] += t
            value = self(moved)
            return value if np.isfinite(value).all() else None

        size = abs(x[i])
        known = self._steps[i] > 0 and size < 4**8 * max(self._sizes[i], self._steps[i])
        step = self._steps[i] if known else power_of_two((size or 1.0) / 2**15)
        window = StepSearch(along, r, np.spacing(size)).best(step, _GOOD_ENOUGH, not known)
        error = window.slope_error
        self._steps[i], self._sizes[i] = window.h if error < 1e-2 else 0.0, size
        return window.slope, error if error < 0.1 else 1.0
