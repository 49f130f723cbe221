"""Bounds on the variables, in any of SciPy's forms."""

import math
from typing import Any

import numpy as np

from shared._inputs import given
from shared.objective import Objective, Point
from shared.projections import _interval
from shared.result import Vector


def bounds_of(bounds: Any, n: int) -> tuple[Vector, Vector]:
    """(low, high) from SciPy's `Bounds`, from one pair for all, or from a pair for each variable.

    None in a pair is no bound. Equal bounds fix a variable. An empty box is refused.
    """
    if hasattr(bounds, "lb"):
        pairs = np.column_stack([given(bounds.lb, "bounds"), given(bounds.ub, "bounds")])
    else:
        pairs = given(_with_infinities(bounds), "bounds")
    pairs = pairs[..., 0] if pairs.shape == (n, 2, 1) else pairs
    if pairs.shape not in ((2,), (1, 2), (n, 2)):
        advice = " Use zip(low, high)." if pairs.shape == (2, n) else ""
        raise ValueError(f"bounds must be {n} pairs (low, high), not {bounds!r:.80}.{advice}")
    low, high = np.broadcast_to(pairs, (n, 2)).T
    return _interval(low, high, "The box is empty: variable")


def _with_infinities(bounds: Any) -> Any:
    """Each None replaced by the infinity that it stands for."""
    if isinstance(bounds, np.ndarray) and bounds.dtype == object:
        bounds = list(bounds) if bounds.ndim else bounds.item()
    if not isinstance(bounds, list | tuple):
        return bounds
    if len(bounds) == 2 and (bounds[0] is None or bounds[1] is None):
        low, high = bounds
        return [-math.inf if low is None else low, math.inf if high is None else high]
    return [_with_infinities(part) for part in bounds]


def search_box(bounds: Any, x0: Vector, finite: bool = True) -> tuple[Vector, Vector]:
    """The box of a derivative-free method, which must hold x0."""
    if bounds is None and finite:
        raise ValueError("A global search needs bounds=[(low, high), …], a pair for each variable.")
    low, high = bounds_of((None, None) if bounds is None else bounds, x0.size)
    for i, (a, b, x) in enumerate(zip(low, high, x0, strict=True)):
        if finite and not math.isfinite(b - a):
            raise ValueError(f"A global search needs finite bounds, but variable {i} has none.")
        if not a <= x <= b:
            raise ValueError(f"x0 is outside the box: x0[{i}] = {x} is not in ({a}, {b}).")
    return low, high


def start_in_box(
    objective: Objective, x0: Vector, bounds: Any = None, finite: bool = True, **options: Any
) -> Point:
    """The `start` of a derivative-free method: f is never called outside the box."""
    low, high = objective.differenced.box = search_box(bounds, x0, finite)
    return Point(x0, objective.f(x0), error=0.0 if (low == high).all() else None)
