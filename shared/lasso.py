"""The lasso, ‖Xw − y‖²/(2m) + λ‖w‖₁ for m examples, with the duality gap as its certificate."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared._driver.arguments import require_positive
from shared._inputs import given
from shared.driver import minimize
from shared.methods import lookup
from shared.proximal import l1
from shared.result import Matrix, Result, Vector

__all__ = ["Lasso", "lasso_path"]


class Lasso:
    """One lasso problem. There is no intercept: centre y and the columns of X first."""

    def __init__(self, X: ArrayLike, y: ArrayLike, lam: float) -> None:
        self.X, self.y = given(X, "X"), given(y, "y")
        if self.X.ndim != 2 or not self.X.size or self.y.shape != self.X.shape[:1]:
            raise ValueError(
                f"X must have a row for each entry of y, but their shapes are {self.X.shape} "
                f"and {self.y.shape}."
            )
        if not (np.isfinite(self.X).all() and np.isfinite(self.y).all()):
            raise ValueError("X or y holds NaN or infinity. Drop or fill the missing values.")
        if lam is None or np.ndim(lam) or lam == 0:
            raise ValueError("λ must be one positive number. For λ = 0, use least squares.")
        require_positive(λ=lam)
        self.lam, self.term = lam, l1(lam)
        self._gram, self._b = self.X.T @ self.X / len(self.y), self.X.T @ self.y / len(self.y)
        #: The least λ at which w = 0 is the solution.
        self.lam_max = float(abs(self._b).max())

    @functools.cached_property
    def _spectrum(self) -> tuple[Vector, Matrix]:
        curvatures, axes = np.linalg.eigh(self._gram)
        return np.maximum(curvatures, 0), axes

    @property
    def L(self) -> float:
        """The greatest curvature of the smooth part."""
        return float(self._spectrum[0][-1])

    def f(self, w: Vector) -> float:
        """The smooth part."""
        r = self.y - self.X @ w
        return float(r @ r) / (2 * len(r))

    def grad(self, w: Vector) -> Vector:
        return self._gram @ w - self._b

    def value(self, w: Vector) -> float:
        return self.f(w) + self.term.value(w)

    def gap(self, w: Vector) -> float:
        """The duality gap, which is never less than value(w) − the minimum."""
        g = self.grad(w)
        s = self.lam / max(self.lam, abs(g).max())
        # Primal minus dual, arranged as a sum of terms that are each at least zero.
        return float((1 - s) ** 2 * self.f(w) + np.sum(self.lam * abs(w) + s * g * w))

    def _prox_f(self, v: Vector, alpha: float) -> Vector:
        curvatures, axes = self._spectrum
        return axes @ (axes.T @ (v + alpha * self._b) / (1 + alpha * curvatures))

    def solve(
        self, method: str = "fista", w0: ArrayLike | None = None, tol: float = 1e-8, **options: Any
    ) -> Result:
        """Run "ista", "fista", "coordinate-descent" or "admm" until the gap is at most tol."""
        chosen, diagonal = replace(lookup(method), measure="duality gap"), np.diag(self._gram)
        defaults: dict[str, Any]
        if chosen.name in ("ista", "fista"):
            defaults = {"step": 1 / (self.L or 1)}
        elif chosen.name == "admm":
            defaults = {"prox_f": self._prox_f, "rho": diagonal.mean() or 1.0}
        elif chosen.name == "coordinate-descent":
            defaults = {
                "curvatures": np.where(diagonal > 0, diagonal, 1),
                "block_grad": lambda w, part: self._gram[part] @ w - self._b[part],
            }
        else:
            raise ValueError(f"Use ista, fista, coordinate-descent or admm, not {chosen.name}.")
        if w0 is not None and np.shape(w0) != self._b.shape:
            raise ValueError(f"w0 must have shape {self._b.shape}, not {np.shape(w0)}.")
        return minimize(
            self.f, 0 * self._b if w0 is None else w0, jac=self.grad, method=chosen, tol=tol,
            term=self.term, certificate=self.gap, **defaults | options,
        )  # fmt: skip


def lasso_path(X: ArrayLike, y: ArrayLike, lams: ArrayLike, **options: Any) -> list[Result]:
    """A run for each λ in turn, each starting where the last ended. Put the largest λ first."""
    runs: list[Result] = []
    for lam in np.ravel(lams):
        runs.append(Lasso(X, y, lam).solve(w0=runs[-1].x if runs else None, **options))
    return runs
