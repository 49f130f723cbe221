"""A Gaussian process: a guess at a function from a few of its values, with error bars."""

import math

import numpy as np
from numpy.typing import ArrayLike

from shared._linalg import solve_triangular
from shared.result import Matrix, Vector

__all__ = ["GaussianProcess", "expected_improvement"]

_erfc = np.frompyfunc(math.erfc, 1, 1)
_KERNELS = {
    "rbf": lambda r: np.exp(-(r**2) / 2),
    "matern": lambda r: (1 + 5**0.5 * r + 5 / 3 * r**2) * np.exp(-(5**0.5) * r),
}


class GaussianProcess:
    """The posterior given values y at the rows of X (in one dimension, X may be flat).

    Beforehand f has this `mean` and the standard deviation `scale`, and varies over distances of
    `length` (one, or one for each variable). `noise` is the standard deviation of an error in y.
    `jitter` is the share of the prior variance that had to be added to factorise the kernel.
    """

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        length: ArrayLike = 1.0,
        *,
        scale: float = 1.0,
        noise: float = 0.0,
        mean: float = 0.0,
        kernel: str = "rbf",
    ) -> None:
        self._X, values = _rows(X), np.asarray(y, dtype=float)
        self.length = np.asarray(length, dtype=float)
        n, d = self._X.shape
        if values.shape != (n,) or not np.isfinite(values).all():
            raise ValueError(f"y must be {n} finite numbers, one for each point.")
        if self.length.shape not in ((), (d,)) or not (self.length > 0).all():
            raise ValueError(f"length must be positive: one number, or {d}, not {length!r}.")
        if not (0 < scale < math.inf and 0 <= noise < math.inf):
            raise ValueError(f"Need scale > 0 and noise ≥ 0, not {scale} and {noise}.")
        if kernel not in _KERNELS:
            raise ValueError(f"kernel must be one of {list(_KERNELS)}, not {kernel!r}.")
        self._kernel, self._scale, self._mean = _KERNELS[kernel], scale, mean
        K = self._correlations(self._X) + (noise / scale) ** 2 * np.eye(n)
        self._factor, self.jitter = _cholesky_with_jitter(K)
        self._white = self._solve((values - mean) / scale)

    def _correlations(self, X: Matrix) -> Matrix:
        squares = np.zeros((len(self._X), len(X)))
        lengths = np.broadcast_to(self.length, X.shape[1])
        for seen, new, length in zip(self._X.T, X.T, lengths, strict=True):
            squares += (np.subtract.outer(seen, new) / length) ** 2
        return self._kernel(np.sqrt(squares))

    def _solve(self, b: Matrix) -> Matrix:
        return solve_triangular(self._factor, b, lower=True)

    @property
    def log_likelihood(self) -> float:
        """The logarithm of the density that the prior gave to the values seen."""
        volume = np.log(math.sqrt(2 * math.pi) * self._scale * self._factor.diagonal()).sum()
        return float(-self._white @ self._white / 2 - volume)

    def predict(self, X: ArrayLike) -> tuple[Vector, Vector]:
        """The mean and the standard deviation of f at each point."""
        points = _rows(X)
        if points.shape[1] != self._X.shape[1]:
            raise ValueError(f"X must have one point a row, and {self._X.shape[1]} columns.")
        V = self._solve(self._correlations(points))
        variance = np.maximum(1 - (V**2).sum(axis=0), 0)  # rounding can take it below zero
        return self._mean + self._scale * self._white @ V, self._scale * np.sqrt(variance)


def _rows(X: ArrayLike) -> Matrix:
    points = np.array(X, dtype=float, ndmin=1)
    if points.ndim > 2 or not points.size or not np.isfinite(points).all():
        raise ValueError("X must hold at least one point, as rows of finite numbers.")
    return points.reshape(len(points), -1)


def _cholesky_with_jitter(K: Matrix) -> tuple[Matrix, float]:
    # Never zero: a factorisation that only just succeeds gives wild predictions.
    jitter = 1e-10
    while True:
        try:
            return np.linalg.cholesky(K + jitter * np.eye(len(K))), jitter
        except np.linalg.LinAlgError:
            jitter *= 10


def expected_improvement(mean: ArrayLike, std: ArrayLike, best: float) -> Vector:
    """The average of max(best − f, 0), where f is normal with this mean and deviation."""
    gain, spread = best - np.asarray(mean, dtype=float), np.asarray(std, dtype=float)
    if (spread < 0).any():
        raise ValueError("std cannot be negative.")
    z = np.clip(gain / np.where(spread > 0, spread, 1), -40, 40)
    chance = np.asarray(_erfc(-z / math.sqrt(2)), dtype=float) / 2  # that f is below best
    uncertain = gain * chance + spread * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return np.maximum(np.where(spread > 0, uncertain, gain), 0)
