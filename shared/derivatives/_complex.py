"""A Jacobian by the complex step, and a test that f allows it."""

import numpy as np
from numpy.typing import ArrayLike

from shared._inputs import returned, warn
from shared._linalg import norm

from ._probe import Array, Function, along, magnitudes, powers_of_two, probe, require_room
from ._steps import StepSearch, spacing
from .noise import random_direction
from .rules import complex_step


def complex_columns(f: Function, x: Array, scale: ArrayLike) -> list[Array]:
    def column(i: int, h: float) -> Array:
        axis = np.zeros_like(x)
        axis.flat[i] = 1.0
        return returned(complex_step(lambda t: f(x + t * axis), 0.0, h), "f")

    steps = powers_of_two(magnitudes(x, scale), 1e-20).ravel()
    first = column(0, steps[0])
    require_room(first.size, x.size)
    return [first, *(column(i, steps[i]) for i in range(1, x.size))]


def check_analytic(f: Function, x: Array, scale: ArrayLike, columns: list[Array]) -> None:
    """Compare with real differences along one direction, if those can be trusted."""
    direction = random_direction(magnitudes(x, scale))

    def real_part(y: Array) -> Array:
        return np.real(f(y + 0j))

    if (f0 := probe(real_part, x)) is None:
        return
    search = StepSearch(along(real_part, x, direction), f0, spacing(x, direction))
    window = search.best(2.0**-18, 1e-7)
    claimed = sum(column * d for column, d in zip(columns, direction.flat, strict=True))
    if window.slope_error < 1e-6 and norm(claimed - window.slope) > 1e-3 * norm(window.slope):
        warn(
            "The complex step disagrees with real differences, so f is probably not analytic: "
            'abs, conj and norm spoil it. Use method="central".'
        )
