"""Eigenvalues of a symmetric matrix from its products alone: power iteration and Lanczos.

Long vectors stay on the matrix's device. The small projected problem is solved on the host in
float64, from one read of the device for each product.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Literal

import numpy as np
from torch import Tensor

from shared.deep.eigensolvers import Eigenpairs, RestartedLanczos, deflated_powers
from shared.deep.passes import without_autocast
from shared.deep.products import Matrix, Products
from shared.deep.tridiagonal import Ritz, Score, lanczos

__all__ = ["Eigenpairs", "Ritz", "eigenpairs", "lanczos", "power_iteration"]

_SCORES: dict[str, Score] = {"largest": np.positive, "smallest": np.negative, "magnitude": np.abs}


@without_autocast()
def power_iteration(
    H: Matrix, k: int = 1, *, tol: float = 1e-3, max_products: int = 1000, seed: int = 0
) -> Eigenpairs:
    """The k eigenvalues of largest magnitude, each sought at right angles to those before it."""
    A = Products(H, seed)
    _check_request(k, A.size, tol, max_products)
    return _held_to(tol, partial(deflated_powers, A, k, max_products), A, max_products)


@without_autocast()
def eigenpairs(
    H: Matrix,
    k: int = 1,
    *,
    which: Literal["largest", "smallest", "magnitude"] = "largest",
    tol: float = 1e-3,
    max_products: int = 500,
    basis: int | None = None,
    start: Tensor | None = None,
    seed: int = 0,
) -> Eigenpairs:
    """k extreme eigenpairs by Lanczos, until each residual is at most tol·|θ| or is rounding.

    At most `basis` vectors are stored: when they are used up, the best half are kept.
    """
    A = Products(H, seed)
    _check_request(k, A.size, tol, max_products)
    if which not in _SCORES:
        raise ValueError(f"which must be one of {list(_SCORES)}, not {which!r}.")
    if basis is None:
        sizes = range(2 * k + 30, k + 2, -1)
        basis = next((size for size in sizes if A.has_room(size + 2 * k)), k + 2)
    if basis < k + 2:
        raise ValueError(f"basis must be at least k + 2 = {k + 2}, not {basis}.")

    def search(tol: float) -> Eigenpairs:
        return RestartedLanczos(A, k, _SCORES[which], tol, max_products, basis).run(start)

    return _held_to(tol, search, A, max_products)


def _held_to(
    tol: float, search: Callable[[float], Eigenpairs], A: Products, max_products: int
) -> Eigenpairs:
    """The result of a search, which has converged only if its final residuals meet `tol`."""

    def meets(pairs: Eigenpairs) -> bool:
        allowed = A.allowed(pairs.values, tol) + 2 * A.rounding
        return pairs.converged and bool((pairs.residuals <= allowed).all())

    found = search(tol)
    if meets(found) or not found.converged:
        return found
    if A.error > A.allowed(found.values, tol).min():
        warnings.warn(
            f"The products differ from those of one symmetric matrix by about {A.error:.2g}, which "
            "is more than tol allows. Are they computed in 16 bits or under autocast, or on "
            "another batch each time? Raise tol, or compute them in float32.",
            stacklevel=4,
        )
    # Pairs that were found one after another pass their errors on, so ask more of each.
    elif A.count + len(found.values) <= max_products and meets(stricter := search(tol / 10)):
        return stricter
    return replace(found, products=A.count, converged=False)


def _check_request(k: int, size: int, tol: float, max_products: int) -> None:
    if not (isinstance(k, Integral) and 1 <= k <= size):
        raise ValueError(f"k must be whole, between 1 and the matrix's size, {size}, not {k}.")
    if not tol >= 0:
        raise ValueError(f"tol must be at least 0, not {tol}.")
    if max_products < k:
        raise ValueError(f"{k} eigenvalues need at least {k} products, not {max_products}.")
