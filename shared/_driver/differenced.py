"""The derivatives that the user did not give, by finite differences with steps to suit f."""

from collections.abc import Callable

import numpy as np

from shared import derivatives
from shared.result import Matrix, Vector


class Differenced:
    """Differences of `grad` if there is one, else of f. Each one's precision is measured once."""

    def __init__(
        self, f: Callable[[Vector], float], grad: Callable[[Vector], Vector] | None
    ) -> None:
        self._f, self._grad = f, grad
        self._eps: dict[bool, float] = {}
        self._stretch = 1.0  # the steps in use, as a multiple of the usual ones
        self._tuned = False

    def _precision(self, x: Vector, of_grad: bool = False) -> float:
        if of_grad not in self._eps:
            self._eps[of_grad] = derivatives.precision(
                self._grad if of_grad and self._grad else self._f, x
            )
        return self._eps[of_grad]

    def _central(self, x: Vector, stretch: float) -> Vector:
        scale = stretch * np.maximum(1, abs(x))
        shifted, eps = lambda d: self._f(x + d), self._precision(x)
        return derivatives.gradient(shifted, np.zeros_like(x), eps=eps, scale=scale)

    def grad(self, x: Vector) -> Vector:
        if not np.isfinite(x).all():
            return np.full(x.shape, np.nan)
        g = self._central(x, self._stretch)
        if not self._tuned and np.isfinite(g).all() and g.any():
            # f may vary on a scale that the usual step is far too long or too short for.
            return self.retune(x, self._f(x), 1e-4 * abs(g).max(), g)[0]
        return g

    def hess(self, x: Vector) -> Matrix:
        eps = self._precision(x, of_grad=self._grad is not None)
        return derivatives.hessian(self._f, x, grad=self._grad, eps=eps, scale=self._stretch)

    def hessp(self, x: Vector, v: Vector, g: Vector | None) -> Vector:
        if self._grad is None:
            eps = self._precision(x) ** (2 / 3)
            return derivatives.hessian_vector(self.grad, x, v, eps=eps, scale=self._stretch)
        eps = self._precision(x, of_grad=True)
        return derivatives.hessian_vector(self._grad, x, v, method="forward", eps=eps, g0=g)

    def retune(
        self, x: Vector, f: float, tol: float, g: Vector | None = None
    ) -> tuple[Vector, float]:
        """Change the step until the gradient at x is good to `tol`, or as good as it can be.

        Returns that gradient and its estimated error. Rounding falls as the step grows, and
        truncation, which shows as the change when the step is quartered, grows with it.
        """
        rounding = float(derivatives.resolution(x, f, self._precision(x)).max())
        longest = 0.25 / self._precision(x) ** (1 / 3)  # a step of a quarter of x
        known = {} if g is None else {self._stretch: g}
        self._tuned = True

        def errors(stretch: float) -> tuple[float, float]:
            for s in (stretch, stretch / 4):
                if s not in known:
                    known[s] = self._central(x, s)
            change = float(abs(known[stretch] - known[stretch / 4]).max())
            return rounding / stretch, max(change - 4 * rounding / stretch, 0.0)

        now = errors(self._stretch)
        factor = 4 if now[0] > now[1] else 1 / 4
        while sum(now) > tol / 2 and 1e-9 < self._stretch * factor < longest:
            if not sum(then := errors(self._stretch * factor)) < sum(now):
                break
            now, self._stretch = then, self._stretch * factor
        return known[self._stretch], sum(now)
