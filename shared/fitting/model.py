"""The linear model r + Jp of the residuals at one point, and what can be read from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared._linalg import norm

from .residuals import EPS, Array, Indices

__all__: list[str] = []


@dataclass(frozen=True)
class Model:
    """Residuals r and Jacobian J at x. `errors` is the relative error of each column of J."""

    x: Array
    r: Array
    J: Array
    errors: Array

    @cached_property
    def size(self) -> float:
        """‖r‖."""
        return norm(self.r)

    @cached_property
    def lengths(self) -> Array:
        """The length of each column of J."""
        return np.array([norm(column) for column in self.J.T])

    @cached_property
    def noise(self) -> float:
        """How far rounding x and r to floating point may move r."""
        return EPS * (self.size + norm(np.abs(self.J) @ np.abs(self.x)))

    @cached_property
    def _units(self) -> Array:
        return np.where((self.lengths > 0) & (self.errors < 1), self.lengths, np.inf)

    @cached_property
    def qr(self) -> tuple[Array, Array]:
        """J = QR. This is the only work on the tall matrix: each SVD is then that of a small R."""
        return np.linalg.qr(self.J)

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        """The SVD of R, cut to its rank. Unit columns make that independent of units."""
        U, s, Vt = _decompose(self.qr[1] / self._units)
        doubt = np.abs(Vt) @ np.where(self.errors < 1, self.errors, 0.0)
        keep = s > 3 * doubt + 1e3 * EPS * s[0]
        return U[:, keep], s[keep], Vt[keep]

    @property
    def rank(self) -> int:
        return self._svd[1].size

    @property
    def condition(self) -> float:
        """The condition number of J with unit columns."""
        s = self._svd[1]
        return float(s[0] / s[-1]) if s.size == self.x.size else np.inf

    @cached_property
    def _components(self) -> Array:
        """r along each of J's left singular vectors."""
        return self._svd[0].T @ (self.qr[0].T @ self.r)

    @cached_property
    def offset(self) -> float:
        """The length of the part of r that lies in the range of J: zero at a minimum."""
        return norm(self._components)

    def gauss_newton_step(self) -> Array:
        """The p that minimises ‖r + Jp‖; the shortest in unit columns, if there are many."""
        _, s, Vt = self._svd
        return -(Vt.T @ (self._components / s)) / self._units

    def undetermined(self) -> Indices:
        """The indices of the parameters that can move without changing the fit."""
        return np.flatnonzero(1 - (self._svd[2] ** 2).sum(axis=0) > 1e-8)

    def weakest(self) -> Indices:
        """The indices of the parameters in the direction that changes the fit least."""
        return np.flatnonzero(np.abs(self._svd[2][-1]) > 0.01)

    def covariance_root(self, sigma: float) -> Array:
        """A C with CCᵀ = σ²(JᵀJ)⁻¹, without forming JᵀJ. Undetermined directions are left out."""
        _, s, Vt = self._svd
        return (sigma / self._units)[:, None] * Vt.T / s


def _decompose(A: Array) -> tuple[Array, Array, Array]:
    """The thin SVD. In the rare case that LAPACK's iteration fails, the transpose is tried."""
    try:
        return np.linalg.svd(A, full_matrices=False)
    except np.linalg.LinAlgError:
        V, s, Ut = np.linalg.svd(np.nan_to_num(A.T), full_matrices=False)
        return Ut.T, s, V.T


class Subproblem:
    """Minimise ‖r + Jp‖ subject to ‖Dp‖ ≤ radius. One SVD serves every radius."""

    def __init__(self, model: Model, D: Array) -> None:
        self.Q, R = model.qr
        U, s, Vt = _decompose(R / D)
        self.unit = s[0] or 1.0  # Dividing r and J by this keeps the squares below in range.
        keep = s > 1e-100 * self.unit
        self.Ut, self.s = U.T[keep], s[keep] / self.unit
        self.c, self.damping = self.Ut @ (self.Q.T @ model.r) / self.unit, 0.0
        self.V, self.D, self.newton = Vt[keep].T, D, model.gauss_newton_step()

    def solve(self, radius: float) -> tuple[Array, float]:
        """The step p and the damping λ, for which (JᵀJ + λD²)p = −Jᵀr."""
        self.damping = 0.0
        if norm(self.D * self.newton) <= radius:
            return self.newton, 0.0
        s, c, damping = self.s, self.c, 0.0
        for _ in range(60):
            z = s * c / (s**2 + damping)
            length = norm(z)
            if not length > 1.01 * radius:
                break
            # Newton's method on 1/‖z(λ)‖ = 1/radius, which is concave: λ rises to the root.
            damping += (length / radius - 1) / np.sum((z / length) ** 2 / (s**2 + damping))
        self.damping = damping
        return -(self.V @ z) / self.D, float(damping * self.unit * self.unit)

    def cancel(self, miss: Array) -> Array:
        """The step that cancels the residual `miss`, at the damping of the last solve."""
        z = self.s * (self.Ut @ (self.Q.T @ miss) / self.unit) / (self.s**2 + self.damping)
        return -(self.V @ z) / self.D
