"""Calling a user's function at points that the user did not choose."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shared._inputs import Domain, finite, read, require_memory, returned, warn

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Any], Any]

# f along a line through x, as a function of the distance t; None outside the domain.
Line: TypeAlias = Callable[[float], Array | None]

EPS = float(np.finfo(np.float64).eps)


def evaluate(f: Function, x: Array, name: str = "f", gaps: bool = False) -> Array:
    """f at the user's own x, on a copy of it. Errors are the user's to see.

    A masked or complex entry becomes NaN, with a warning; `gaps` allows some to be masked.
    """
    reading = read(f(np.array(x)), f"What {name} returns")
    only_gaps = reading.oddity == "masked" and not np.all(reading.masked)
    if reading.oddity and not (gaps and only_gaps):
        warn(f"{name} has {reading.oddity} values at x, which count as NaN.")
    return reading.or_nan()


def probe(f: Function, x: Array, strict: bool = False) -> Array | None:
    """f(x), or None where x is outside f's domain. With `strict`, a doubtful error is raised."""
    with np.errstate(all="ignore"):
        value = Domain(lenient=not strict).call("f", f, np.array(x))
    if value is Domain.OUTSIDE:
        return None
    values = returned(value, "f")
    return values if np.isfinite(values).all() else None


def along(f: Function, x: Array, direction: Array) -> Line:
    return lambda t: probe(f, x + t * direction)


def magnitudes(x: Array, scale: ArrayLike) -> Array:
    """max(|x|, scale) in each coordinate, and 1 where both are zero."""
    least = finite(scale, "scale")
    if least.shape not in ((), x.shape):
        raise ValueError(f"scale must be one number or shaped like x, {x.shape}, not {least.shape}")
    size = np.maximum(np.abs(x), np.abs(least))
    return np.where(size > 0, size, 1.0)


def require_room(m: int, n: int) -> None:
    advice = "Use products with a vector instead: hessian_vector, jvp or vjp."
    require_memory(3 * 8 * m * n, f"A dense {m} × {n} matrix of derivatives", advice)


def powers_of_two(sizes: Array, relative: float) -> Array:
    """Powers of two, so that x + h and x − h round alike in any binary format."""
    return np.exp2(np.floor(np.log2(relative * sizes)))
