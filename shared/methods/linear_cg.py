"""Conjugate gradients for Ax = b, with the Jacobi and incomplete Cholesky preconditioners."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared._driver.arguments import require_at_least, require_switches
from shared._driver.record import Record
from shared._inputs import given, returned
from shared._linalg import is_sparse, norm
from shared.methods.conjugate_gradients import Operator
from shared.result import Matrix, Vector

__all__ = ["Solution", "cholesky_solver", "incomplete_cholesky", "jacobi", "linear_cg"]


@dataclass(frozen=True)
class Solution:
    """`residuals` holds ‖r‖/‖b‖ for each iterate, as the recurrence has it.

    `path` holds the iterates as rows, x0 first; with the record off, only the last. If they
    outgrew 160 MiB, `message` says how they were thinned. `record="all"` keeps them all.
    """

    x: Vector
    success: bool
    message: str
    residuals: Vector
    path: Matrix
    alphas: Vector
    betas: Vector

    @property
    def nit(self) -> int:
        return len(self.alphas)


def linear_cg(
    A: Any,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    precondition: Operator | None = None,
    rtol: float = 1e-8,
    max_iter: int | None = None,
    record: bool | str = True,
) -> Solution:
    """Solve Ax = b. A is symmetric positive definite: dense, sparse, or a function v ↦ Av.

    `precondition` is r ↦ M⁻¹r. Success means ‖b − Ax‖ ≤ rtol·‖b‖, measured afresh at the end.
    `max_iter` is 10n by default, since rounding spoils the n steps of the theory.
    """
    b = _vector("b", b)
    x = np.zeros_like(b) if x0 is None or not b.any() else _vector("x0", x0)
    if x.shape != b.shape:
        raise ValueError(f"x0 has {x.size} entries, but b has {b.size}.")
    if not callable(A) and (A := _symmetric(A)).shape[0] != b.size:
        raise ValueError(f"A has shape {A.shape}, but b has {b.size} entries.")
    require_at_least(0, rtol=rtol, max_iter=max_iter or 0)
    require_switches(record=record == "all" or record)
    product = (lambda v: returned(A(v.copy()), "A", b.shape)) if callable(A) else A.dot
    size = norm(b) or 1.0
    r = (b - product(x)) / size  # so that the squares below neither overflow nor underflow
    p, rz = np.zeros_like(b), math.inf
    kept = Record(x, limited=record != "all")
    residuals, alphas, betas = [math.sqrt(r @ r)], list[float](), list[float]()
    fault = ""
    while not residuals[-1] <= rtol:
        if len(alphas) >= (10 * b.size if max_iter is None else max_iter):
            fault = f"The budget of {len(alphas)} iterations ran out."
            break
        z = returned(precondition(r.copy()), "precondition", b.shape) if precondition else r
        previous, rz = rz, float(r @ z)
        p = z + rz / previous * p
        Ap = product(p)
        if fault := _breakdown(rz, float(p @ Ap)):
            break
        alpha = rz / float(p @ Ap)
        x, r = x + alpha * size * p, r - alpha * Ap
        alphas.append(alpha)
        betas.append(rz / previous)
        residuals.append(math.sqrt(r @ r))
        if record:
            kept.add(x)
    if not fault and not (true := norm(b - product(x)) / size) <= rtol:
        fault = f"Rounding keeps the true residual at {true:.2g} of ‖b‖, above rtol."
    history = np.array(residuals), kept.path()[0] if record else np.array([x])
    message = (fault or "The residual met the tolerance.") + kept.remark('record="all"')
    return Solution(x, not fault, message, *history, np.array(alphas), np.array(betas))


def _breakdown(rz: float, curvature: float) -> str:
    if not math.isfinite(rz + curvature):
        return "A product with A or the preconditioner gave NaN or infinity."
    if rz <= 0:
        return f"The preconditioner is not positive definite: rᵀM⁻¹r = {rz:.3g}."
    if curvature <= 0:
        return f"A is not positive definite: pᵀAp = {curvature:.3g}."
    return ""


def jacobi(A: Any) -> Operator:
    """The preconditioner r ↦ M⁻¹r, where M is the diagonal of A."""
    diagonal = np.array(_symmetric(A).diagonal())
    if not (diagonal > 0).all():
        raise ValueError(f"A is not positive definite: its diagonal holds {diagonal.min():g}.")
    return lambda r: r / diagonal


def incomplete_cholesky(A: Any, shift: float = 0.0) -> Any:
    """A lower triangular L, zero wherever A is, such that LLᵀ equals A wherever A is not zero.

    Even a positive definite A may have none. A `shift` factors A + shift·diag(A) instead.
    L is a `scipy.sparse.csr_array`.
    """
    from scipy import sparse

    lower = sparse.csr_array(sparse.tril(_symmetric(A)), copy=True)
    lower.eliminate_zeros()
    lower.sort_indices()
    rows: list[dict[int, float]] = []
    for i in range(lower.shape[0]):
        entries = slice(lower.indptr[i], lower.indptr[i + 1])
        row = dict(zip(lower.indices[entries].tolist(), lower.data[entries].tolist(), strict=True))
        pivot = (1 + shift) * row.pop(i, 0.0)
        for j in row:
            overlap = sum(row[k] * value for k, value in rows[j].items() if k < j and k in row)
            row[j] = (row[j] - overlap) / rows[j][j]
            pivot -= row[j] ** 2
        if not pivot > 0:
            raise ValueError(
                f"Incomplete Cholesky broke down: the pivot of row {i} is {pivot:.3g}. "
                "If A is positive definite, a larger shift will cure that."
            )
        rows.append(row | {i: math.sqrt(pivot)})
    lower.data[:] = [value for row in rows for value in row.values()]
    return lower


def cholesky_solver(L: Any) -> Operator:
    """The preconditioner r ↦ (LLᵀ)⁻¹r, by two sparse triangular solves."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    # With no reordering or pivoting, a triangular matrix is its own factorisation.
    solver = splu(sparse.csc_array(L), permc_spec="NATURAL", diag_pivot_thresh=0)
    return lambda r: solver.solve(solver.solve(r), trans="T")


def _vector(name: str, value: ArrayLike) -> Vector:
    vector = given(value, name)
    if vector.ndim != 1:
        raise ValueError(f"{name} must be a flat vector, but it has shape {vector.shape}.")
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} holds NaN or infinity.")
    return vector


def _symmetric(A: Any) -> Any:
    if is_sparse(A):
        from scipy import sparse

        A = sparse.csr_array(A)
        A = sparse.csr_array((given(A.data, "A"), A.indices.copy(), A.indptr.copy()), A.shape)
    elif not (type(A) is np.ndarray and A.dtype == float):  # a large matrix is not copied
        A = given(A, "A")
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ValueError(f"A must be a square matrix, but it has shape {A.shape}.")
    if not math.isfinite(largest := abs(A).max()):
        raise ValueError("A holds NaN or infinity.")
    if abs(A - A.T).max() > 1e-6 * largest:
        raise ValueError("A must be symmetric.")
    return A
