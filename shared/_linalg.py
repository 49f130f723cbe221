"""The little linear algebra that NumPy lacks, so that the methods run where there is no SciPy."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

_BLOCK = 64  # rows of a triangle that are solved in one call
_CHUNK = 2**14  # entries of a temporary array that stays in the processor's cache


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


def add_multiple(q: Array, a: float, v: Array) -> None:
    """q += a·v. At large n a temporary array for a·v would double the time, so go in pieces."""
    if len(q) <= _CHUNK:
        q += a * v
        return
    for start in range(0, len(q), _CHUNK):
        piece = q[start : start + _CHUNK]
        piece += a * v[start : start + _CHUNK]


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


def cholesky_solve(L: Array, b: ArrayLike) -> Array:
    """(LLᵀ)⁻¹b, for a lower triangular L."""
    return solve_triangular(L.T, solve_triangular(L, b, lower=True), lower=False)


def is_sparse(matrix: Any) -> bool:
    """Whether this is one of SciPy's sparse matrices, found without loading SciPy."""
    return hasattr(matrix, "toarray") and hasattr(matrix, "nnz")
