"""Nelder–Mead: a simplex that crawls downhill by moving its worst vertex."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared._driver.arguments import require_positive
from shared._inputs import given, warn
from shared.methods import register
from shared.methods._bounds import search_box, start_in_box
from shared.objective import Objective, Point
from shared.result import Matrix, Status, Stop, Vector

__all__ = ["nelder_mead", "simplex_move"]


def simplex_move(
    f: Callable[[Vector], float], simplex: Matrix, values: Vector, adaptive: bool = False
) -> tuple[Matrix, Vector, str]:
    """One iteration on vertices sorted best first: the new ones, sorted, and the move's name."""
    n = max(len(simplex) - 1, 2) if adaptive else 2  # Gao and Han's constants; classical at n = 2
    grow, pull, shrink = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
    # The mean of equal numbers can round, which would move a variable that its bounds fix.
    centroid = np.where(np.ptp(simplex, axis=0) == 0, simplex[0], simplex[:-1].mean(axis=0))

    def trial(t: float) -> tuple[Vector, float]:
        x = centroid + t * (centroid - simplex[-1])
        return x, f(x)

    new, move = trial(1), "reflect"
    reflected = new[1]
    if reflected < values[0]:
        if (farther := trial(grow))[1] < reflected:
            new, move = farther, "expand"
    elif reflected >= values[-1]:
        new = trial(-pull)
        move = "contract inside" if new[1] < values[-1] else "shrink"
    elif reflected >= values[-2]:
        new = trial(pull)
        move = "contract outside" if new[1] <= reflected else "shrink"

    if move == "shrink":
        simplex = simplex[0] + shrink * (simplex - simplex[0])
        return *_sorted(simplex, [values[0], *map(f, simplex[1:])]), move
    return *_sorted(np.vstack([simplex[:-1], new[0]]), [*values[:-1], new[1]]), move


def _sorted(simplex: Matrix, values: list[float]) -> tuple[Matrix, Vector]:
    order = np.argsort(values, kind="stable")
    return simplex[order], np.array(values)[order]


@register(
    "nelder-mead",
    start=partial(start_in_box, finite=False),
    measure="the simplex's spread in x and f",
    matrices=12,
)
def nelder_mead(
    objective: Objective,
    point: Point,
    size: float | None = None,
    simplex: ArrayLike | None = None,
    bounds: Any = None,
    adaptive: bool = True,
    guard: bool = True,
) -> Iterator[Point]:
    """Yield the best vertex. The first simplex is given, or has edges of `size` along the axes."""
    require_positive(size=size)
    if size is not None and simplex is not None:
        warn("size is not used, since simplex is given.")
    low, high = search_box(bounds, point.x, finite=False)
    # Not in proportion to x alone: a start near zero would make the simplex a speck.
    edges = size or 0.1 * np.maximum(abs(point.x), 1)
    lowest, free = point, low < high

    def f(x: Vector) -> float:
        nonlocal lowest
        value = objective.f(x) if ((low <= x) & (x <= high)).all() else math.inf
        lowest = Point(x, value) if value < lowest.f else lowest
        return math.inf if math.isnan(value) else value

    def around(x: Vector, value: float, edges: Any) -> tuple[Matrix, Vector]:
        edges = np.minimum(edges, (high - low) / 2)
        others = x + np.diag(np.where(x + edges <= high, edges, -edges))[free]
        return _sorted(np.vstack([x, others]), [value, *map(f, others)])

    try:
        if simplex is None:
            vertices, values = around(point.x, point.f, edges)
        else:
            vertices = _as_simplex(simplex, low, high)
            vertices, values = _sorted(vertices, [f(x) for x in vertices])
        checked = _width(vertices)
        while free.any():
            before = vertices
            vertices, values, move = simplex_move(f, vertices, values, adaptive)
            if move == "shrink" and np.array_equal(vertices, before):
                message = "The simplex is as small as rounding allows, yet its spread exceeds tol."
                raise Stop(f"{message} Is f noisy or discontinuous?", Status.PRECISION)
            width = _width(vertices)
            checked = max(checked, width)
            # A simplex can collapse on a slope. Each time it has shrunk tenfold, look around it.
            if guard and width <= checked / 10:
                checked, (x, value) = width, _compass(f, vertices[0], 10 * width)
                if value < values[0]:
                    (vertices, values), move = around(x, value, 10 * width), "restart"
            objective.note(move=move, simplex=before, new_simplex=vertices)
            spread = max(_width(vertices), values[-1] - values[0])
            yield (point := Point(vertices[0], values[0], error=spread))
    except Stop:
        if lowest.f < point.f:  # the budget ran out in the middle of a move
            yield lowest
        raise


def _compass(f: Callable[[Vector], float], x: Vector, h: float) -> tuple[Vector, float]:
    """The lowest of the points at a distance h along each axis, and its value."""
    probes = x + h * np.vstack([np.eye(x.size), -np.eye(x.size)])
    probes, values = _sorted(probes, [f(probe) for probe in probes])
    return probes[0], values[0]


def _width(vertices: Matrix) -> float:
    return float(abs(vertices - vertices[0]).max())


def _as_simplex(simplex: ArrayLike, low: Vector, high: Vector) -> Matrix:
    vertices, n = given(simplex, "simplex"), low.size
    if vertices.shape != (n + 1, n) or not np.isfinite(vertices).all():
        raise ValueError(f"simplex must be {n + 1} rows of {n} finite numbers.")
    vertices = np.where(low < high, vertices, low)
    if not ((low <= vertices) & (vertices <= high)).all(axis=1).any():
        raise ValueError("Every vertex of simplex is outside the bounds.")
    edges = (vertices[1:] - vertices[0])[:, low < high]
    reach = abs(edges).max(axis=0)
    if not reach.all() or np.linalg.matrix_rank(edges / reach) < reach.size:
        raise ValueError("simplex is flat, so it could never move in every direction.")
    return vertices
