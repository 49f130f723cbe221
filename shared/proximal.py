"""Convex terms h that may have kinks, each with its proximal operator."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared._driver.arguments import require_functions
from shared._inputs import given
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
    x, reach = np.asarray(v, dtype=float), np.asarray(t, dtype=float)
    if (reach < 0).any():
        raise ValueError(f"The threshold must not be negative, but it is {reach}.")
    return x - np.minimum(np.maximum(x, -reach), reach)


def l1(lam: ArrayLike) -> Term:
    """λΣ|xᵢ|. Give one λ for each variable to spare some, such as an intercept."""
    weight = _weight(lam)

    def value(x: Vector) -> float:
        if weight.size not in (1, np.size(x)):
            raise ValueError(f"λ has {weight.size} entries, but there are {np.size(x)} variables.")
        return float(np.sum(weight * np.abs(x)))

    return Term(value, lambda v, alpha: soft_threshold(v, alpha * weight))


def group_l2(lam: float, groups: Sequence[Sequence[int]]) -> Term:
    """λ times the sum of the groups' lengths. Each group lists indices, and none overlap."""
    weight, members = _weight(lam).item(), [np.array(group, dtype=int) for group in groups]
    everyone = [i for group in members for i in group]
    if len(set(everyone)) < len(everyone) or min(everyone, default=0) < 0:
        raise ValueError("The groups must not overlap, nor hold a negative index.")

    def value(x: Vector) -> float:
        if max(everyone, default=0) >= len(x):
            raise ValueError(f"A group names variable {max(everyone)}, but there are {len(x)}.")
        return weight * sum(float(np.linalg.norm(x[group])) for group in members)

    def prox(v: Vector, alpha: float) -> Vector:
        x = np.array(v, dtype=float)
        for group in members:
            length = np.linalg.norm(x[group])
            x[group] *= 1 - alpha * weight / length if length > alpha * weight else 0
        return x

    return Term(value, prox)


def nuclear(lam: float, shape: tuple[int, int] | None = None) -> Term:
    """λ times the sum of a matrix's singular values. Give `shape` if it arrives flattened."""
    weight = _weight(lam).item()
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


def _weight(lam: ArrayLike) -> Vector:
    weight = given(lam, "λ")
    if not ((weight >= 0) & (weight < math.inf)).all():
        raise ValueError(f"λ must be finite and not negative, but it is {weight}.")
    return weight
