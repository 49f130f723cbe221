"""The little linear algebra that NumPy lacks, so that the methods run where there is no SciPy."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

_BLOCK = 64  # rows of a triangle that are solved in one call
_LONG = 30_000  # entries; for shorter vectors, loading SciPy costs more time than it saves


def norm(v: ArrayLike) -> float:
    """‖v‖₂, even where the squares would overflow or underflow. Not finite if v is not.

    It is a NumPy float, so that a division by a zero norm gives infinity and does not raise.
    """
    v = np.asarray(v, dtype=float)
    if 1e-280 < (squares := np.vdot(v, v)) < math.inf:
        return np.sqrt(squares)
    largest = abs(v).max(initial=0.0)
    if not 0 < largest < math.inf:
        return largest
    with np.errstate(all="ignore"):
        scaled = v / largest
        return largest * np.sqrt(np.vdot(scaled, scaled))


def dot_and_axpy(n: int) -> tuple[Callable[..., Any], Callable[..., Array]]:
    """uᵀv, and `q = axpy(v, q, a=c)` for q += c·v, at their quickest for vectors of length n.

    NumPy makes a temporary array for c·v, which doubles the time at large n. SciPy's BLAS does
    not. The dot product comes from the same library, since two pools of threads slow each other.
    """
    if n >= _LONG:
        with contextlib.suppress(ImportError):
            from scipy.linalg.blas import daxpy, ddot

            return ddot, daxpy
    return np.dot, lambda v, q, a: np.add(q, np.multiply(a, v), out=q)


def solve_triangular(T: Array, b: ArrayLike, *, lower: bool) -> Array:
    """T⁻¹b by substitution, in O(n²) for each column of b. T's other triangle must be zero."""
    x: Any = np.array(b, dtype=float)
    for start in range(0, len(T), _BLOCK)[:: 1 if lower else -1]:
        rows = slice(start, start + _BLOCK)
        known = slice(0, start) if lower else slice(start + _BLOCK, None)
        rest = x[rows] - T[rows, known] @ x[known] if len(T) > _BLOCK else x
        # Elimination leaves an upper triangle as it is; a lower one is upper when reversed.
        if lower:
            x[rows] = np.linalg.solve(T[rows, rows][::-1, ::-1], rest[::-1])[::-1]
        else:
            x[rows] = np.linalg.solve(T[rows, rows], rest)
    return x


def cholesky_solve(L: NDArray[Any], b: ArrayLike) -> Array:
    """(LLᵀ)⁻¹b, for a lower triangular L."""
    return solve_triangular(L.T, solve_triangular(L, b, lower=True), lower=False)


def is_sparse(matrix: Any) -> bool:
    """Whether this is one of SciPy's sparse matrices, found without loading SciPy."""
    return hasattr(matrix, "toarray") and hasattr(matrix, "nnz")


def is_finite(v: np.ndarray) -> bool:
    """Whether no entry is NaN or infinite. A dot product is the quick way to tell."""
    return math.isfinite(np.vdot(v, v)) or bool(np.isfinite(v).all())
