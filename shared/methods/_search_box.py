"""The box in which a derivative-free method searches."""

import math
from typing import Any

from shared.methods._constraints import read_bounds
from shared.objective import Objective, Point
from shared.result import Vector


def search_box(bounds: Any, x0: Vector, finite: bool = True) -> tuple[Vector, Vector]:
    """(low, high) from one (low, high) pair, a pair for each variable, or SciPy's `Bounds`."""
    if bounds is None and finite:
        raise ValueError("A global search needs bounds=[(low, high), …], a pair for each variable.")
    low, high = read_bounds((None, None) if bounds is None else bounds, x0.size)
    for i, (a, b, x) in enumerate(zip(low, high, x0, strict=True)):
        if not a < b:
            raise ValueError(f"The box is empty: variable {i} needs low < high, not ({a}, {b}).")
        if finite and not math.isfinite(b - a):
            raise ValueError(f"A global search needs finite bounds, but variable {i} has none.")
        if not a <= x <= b:
            raise ValueError(f"x0 is outside the box: x0[{i}] = {x} is not in ({a}, {b}).")
    return low, high


def start_in_box(objective: Objective, x0: Vector, bounds: Any = None, **options: Any) -> Point:
    """The `start` of a global search: f is never called outside the box."""
    search_box(bounds, x0)
    return Point(x0, objective.f(x0))
