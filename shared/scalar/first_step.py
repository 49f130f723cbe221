"""The first step from a guess, which must not jump over what f does near the guess."""

import math

from .record import Scalar

__all__: list[str] = []


def first_step(f: Scalar, x: float, fx: float, step: float) -> float:
    """`step`, changed by powers of 16 until f changes across it, and changes like a parabola.

    A step in proportion to |x| is far too long for a timestamp, and one of fixed length is too
    long or too short in other units. If no step passes, as when f is noisy, `step` itself is used.
    """
    h = step
    for _ in range(16):
        if f(x + h) != fx:
            break
        h *= 16
    else:
        return step
    if h != step:
        return 16 * h  # At h, f has only begun to change, by a rounding error.
    while abs(h) > max(1e-30 * abs(step), 16 * math.ulp(x)):
        near, middle, far = (f(x + t * h) - fx for t in (0.382, 0.7, 1.0))
        if near == middle == far == 0:
            break
        bend = (far - near / 0.382) / (1 - 0.382)
        predicted = 0.7 * (far - 0.3 * bend)
        if abs(middle - predicted) < 3e-3 * max(abs(near), abs(far)) < math.inf:
            return h
        h /= 16
    return step
