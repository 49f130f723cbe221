"""Searches of a whole box: at random, by restarts, and by annealing.

Values of f cannot show that a minimum is global, so these never converge: a budget ends them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from shared._driver.arguments import require_positive
from shared.methods import register
from shared.methods._bounds import search_box, start_in_box
from shared.methods.nelder_mead import nelder_mead
from shared.objective import Objective, Point
from shared.result import Status, Stop

__all__ = ["annealing", "random_search", "restarts"]


@register("random-search", start=start_in_box)
def random_search(
    objective: Objective, point: Point, bounds: Any = None, seed: Any = 0
) -> Iterator[Point]:
    """Try uniform points of the box, and yield the best so far."""
    (low, high), rng = search_box(bounds, point.x), np.random.default_rng(seed)
    while True:
        x = low + (high - low) * rng.random(low.size)
        if (f := objective.f(x)) < point.f:
            point = Point(x, f)
        else:
            objective.reject(x, f)
        yield point


@register("restarts", start=start_in_box, matrices=12, at_large_n="annealing")
def restarts(
    objective: Objective, point: Point, bounds: Any = None, local_tol: float = 1e-3, seed: Any = 0
) -> Iterator[Point]:
    """Nelder–Mead to `local_tol`, from x0 and then from random starts. Yields the best so far."""
    require_positive(local_tol=local_tol)
    (low, high), rng = search_box(bounds, point.x), np.random.default_rng(seed)
    start = best = point
    while True:
        try:
            for point in nelder_mead(objective, start, bounds=bounds):
                best = Point(point.x, point.f) if point.f < best.f else best
                yield best
                if point.error is not None and point.error <= local_tol:
                    break
        except Stop as stop:
            if stop.status is not Status.PRECISION:  # which ends only this descent
                raise
        while True:
            x = rng.uniform(low, high)
            start = Point(x, objective.f(x))
            best = start if start.f < best.f else best
            objective.note(start=x)
            yield best
            if math.isfinite(start.f):
                break


@register("annealing", start=start_in_box)
def annealing(
    objective: Objective,
    point: Point,
    bounds: Any = None,
    temperature: float | None = None,
    cooling: float | None = None,
    width: float = 0.1,
    seed: Any = 0,
) -> Iterator[Point]:
    """A Metropolis walk whose temperature is multiplied by `cooling` at each step.

    A proposal moves one coordinate by a normal step, of `width` times the side of the box. By
    default the temperature starts at the spread of f, and falls a thousandfold over `max_fev`.
    """
    require_positive(temperature=temperature, cooling=cooling, width=width)
    if cooling is not None and cooling > 1:
        raise ValueError(f"cooling must be at most 1, not {cooling}.")
    (low, high), rng = search_box(bounds, point.x), np.random.default_rng(seed)
    if temperature is None:
        values = [point.f]
        for x in rng.uniform(low, high, (10, low.size)):
            if (f := objective.f(x)) < point.f:
                point = Point(x, f)
            if math.isfinite(f):
                values.append(f)
            yield point
        temperature = float(np.median(values) - min(values))
    free = np.flatnonzero(low < high)
    cooling = cooling or 1e-3 ** (1 / min(objective.max_fev, 20_000))
    while free.size:
        x, i = point.x.copy(), free[rng.integers(free.size)]
        side = high[i] - low[i]
        # Bouncing off the walls keeps the proposal symmetric; clipping to them would not.
        from_high = abs((x[i] - low[i] + width * side * rng.normal()) % (2 * side) - side)
        x[i] = max(high[i] - from_high, low[i])
        # An exponential variable exceeds rise/T with probability exp(−rise/T). NaN is rejected.
        if (f := objective.f(x)) - point.f <= temperature * rng.exponential():
            point = Point(x, f)
        else:
            objective.reject(x, f)
        objective.note(temperature=temperature)
        temperature *= cooling
        yield point
