"""Convex terms h that may have kinks, each with its proximal operator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared._driver.arguments import require_at_least, require_functions
from shared._inputs import given, warn
from shared._linalg import norm
from shared.projections import Projection, _map_singular_values, _matrix
from shared.result import Vector

__all__ = ["Term", "group_l2", "indicator", "l1", "nuclear", "soft_threshold"]


@dataclass(frozen=True)
class Term:
    """`value(x)` is h(x), and `prox(v, alpha)` minimises h(x) + ‖x − v‖²/(2α)."""

    value: Callable[[Vector], Any]
    prox: Callable[[Vector, float], Vector]
    #: Whether h is infinite somewhere, so that a run must first move x0 to where it is not.
    restricts: bool = False


def soft_threshold(v: ArrayLike, t: ArrayLike) -> Vector:
    """Move each entry of v towards zero by t, and stop at zero."""
    x, reach = given(v, "v"), given(t, "The threshold")
    if not (reach >= 0).all():
        raise ValueError(f"The threshold must not be negative or NaN, but it is {reach}.")
    if reach.size == x.size > 1 and np.broadcast_shapes(x.shape, reach.shape) != x.shape:
        warn(f"v has shape {x.shape} and t has {reach.shape}, so every pair of entries is used.")
    return x - np.minimum(np.maximum(x, -reach), reach)


def l1(lam: ArrayLike) -> Term:
    """λΣ|xᵢ|. Give one λ for each variable to spare some, such as an intercept."""
    weight = _weight(lam)

    def weights(x: ArrayLike) -> Vector:
        if weight.size == 1:
            return weight.reshape(())
        if weight.size == np.size(x) and 1 in (weight.ndim, np.ndim(x)):
            return weight.reshape(np.shape(x))
        if weight.ndim > np.ndim(x) or np.ndim(x) == 1:
            raise ValueError(f"λ has {weight.size} entries, but there are {np.size(x)} variables.")
        return np.broadcast_to(weight, np.shape(x))

    return Term(
        lambda x: float(np.sum(weights(x) * np.abs(given(x, "x")))),
        lambda v, alpha: soft_threshold(v, alpha * weights(v)),
    )


def group_l2(lam: float, groups: Sequence[Sequence[int]]) -> Term:
    """λ times the sum of the groups' lengths. Each group lists indices, and none overlap."""
    weight, members = _one_weight(lam), [_indices(group) for group in groups]
    everyone = [i for group in members for i in group]
    if len(set(everyone)) < len(everyone) or min(everyone, default=0) < 0:
        raise ValueError("The groups must not overlap, nor hold a negative index.")
    last = max(everyone, default=0)

    def point(v: ArrayLike) -> Vector:
        x = np.atleast_1d(given(v, "v"))
        if last >= len(x):
            raise ValueError(f"A group names variable {last}, but there are {len(x)}.")
        return x

    def value(v: Vector) -> float:
        x = point(v)
        return weight * sum(float(norm(x[group])) for group in members)

    def prox(v: Vector, alpha: float) -> Vector:
        require_at_least(0, alpha=alpha)
        x = point(v)
        for group in members:
            length = norm(x[group])
            x[group] *= 0 if length <= alpha * weight else 1 - alpha * weight / length
        return x

    return Term(value, prox)


def nuclear(lam: float, shape: tuple[int, int] | None = None) -> Term:
    """λ times the sum of a matrix's singular values. Give `shape` if it arrives flattened."""
    weight = _one_weight(lam)
    return Term(
        lambda x: weight * np.linalg.norm(_matrix(x, shape), "nuc"),
        lambda v, alpha: _map_singular_values(
            v, shape, lambda s: soft_threshold(s, alpha * weight)
        ),
    )


def indicator(project: Projection) -> Term:
    """Zero on a convex set and infinite off it. `value` is only ever asked about the set."""
    require_functions(project=project)
    return Term(lambda x: 0.0, lambda v, alpha: project(v), restricts=True)


def _indices(group: Sequence[int]) -> np.ndarray:
    indices = given(group, "A group")
    if indices.ndim != 1 or (indices % 1 != 0).any() or np.asarray(group).dtype == bool:
        raise ValueError(
            f"Each group must be a list of indices, as whole numbers, not {group!r:.80}."
        )
    return indices.astype(int)


def _one_weight(lam: float) -> float:
    weight = _weight(lam)
    if weight.size != 1:
        raise ValueError(f"λ must be one number, not {weight.size}.")
    return weight.item()


def _weight(lam: ArrayLike) -> Vector:
    weight = given(lam, "λ")
    if not ((weight >= 0) & (weight < math.inf)).all():
        raise ValueError(f"λ must be finite and not negative, but it is {weight}.")
    return weight
