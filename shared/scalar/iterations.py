"""Root finders that start from a guess. Each yields its iterates, with f there."""

import math

from shared.result import Status, Stop

from .bracketing import Points
from .record import Scalar

__all__: list[str] = []


def newton(f: Scalar, x: float, fx: float, fprime: Scalar) -> Points:
    while True:
        slope = fprime(x)
        if not math.isfinite(slope):
            raise Stop(f"The derivative is {slope} at x = {x:.12g}.", Status.NOT_FINITE)
        if slope == 0:
            raise Stop(f"The derivative is zero at x = {x:.12g}, so the tangent never meets zero.")
        x -= fx / slope
        yield x, (fx := f(x))


def secant(f: Scalar, x: float, fx: float, x1: float) -> Points:
    w, fw, x, first = x, fx, x1, fx
    while True:
        yield x, (fx := f(x))
        if fx == fw and abs(fx) < 1e-4 * abs(first) and abs(x - w) < 1e-5 * abs(x):
            message = f"Rounding in f stops the secant at x = {x:.12g}, where f = {fx:.1e}."
            raise Stop(f"{message} Raise xtol, or give a bracket.", Status.PRECISION)
        if fx == fw:
            raise Stop(f"The secant is flat at x = {x:.12g}. Start closer, or give a bracket.")
        w, fw, x = x, fx, x - (x - w) * (fx / (fx - fw))


def relaxation(f: Scalar, x: float, fx: float, omega: float) -> Points:
    """With f(x) = g(x) − x, move ω times as far as x ← g(x) would."""
    while True:
        x += omega * fx
        yield x, (fx := f(x))
