"""Gradients, Jacobians and Hessians from function values.

Every routine takes `eps`, the relative precision of the function (measured if not given), and
`scale`, the size below which a coordinate counts as small. The step in coordinate i is
proportional to max(|x[i]|, scale[i]).
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ._probe import EPS, Array, Function, as_point, as_values, evaluate, magnitudes, probe
from .noise import precision
from .rules import complex_step

__all__ = ["gradient", "hessian", "hessian_vector", "jacobian", "resolution"]

# With a truncation error of order hᵖ and a rounding error of eps/h, the best h is eps^(1/(p+1)).
_ORDER = {"forward": 1, "central": 2, "richardson": 4}

# f along a line through x, as a function of the distance t; None outside the domain.
Line = Callable[[float], Array | None]


def jacobian(
    f: Function,
    x: ArrayLike,
    *,
    method: str = "central",
    eps: float | None = None,
    scale: ArrayLike = 1.0,
    f0: ArrayLike | None = None,
) -> Array:
    """The derivative of f at x, of shape f(x).shape + x.shape.

    `method` is "forward" (n calls), "central" (2n), "richardson" (4n) or "complex" (n, for
    analytic code). `f0` is f(x), if known. Beside the edge of f's domain the difference is
    one-sided; where f is defined on neither side the entry is NaN.
    """
    point = as_point(x)
    if method == "complex":
        columns = _complex_columns(f, point, scale)
    elif method in _ORDER:
        eps = checked_eps(eps, f, point, scale)
        steps = _steps(point, scale, eps ** (1 / (_ORDER[method] + 1)))
        centre = cache(lambda: evaluate(f, point) if f0 is None else as_values(f0))
        columns = [
            slope(_along_axis(f, point, i), centre, h, method, eps)
            for i, h in enumerate(steps.flat)
        ]
    else:
        raise ValueError(f"unknown method {method!r}; choose from {[*_ORDER, 'complex']}")
    return np.stack(columns, axis=-1).reshape(columns[0].shape + point.shape)


def gradient(
    f: Function,
    x: ArrayLike,
    *,
    method: str = "central",
    eps: float | None = None,
    scale: ArrayLike = 1.0,
    f0: ArrayLike | None = None,
) -> Array:
    """The gradient of a scalar f, shaped like x. The options are those of `jacobian`."""
    g = jacobian(f, x, method=method, eps=eps, scale=scale, f0=f0)
    if g.size != np.size(x):
        count = g.size // np.size(x)
        raise ValueError(f"f must return one number, not {count}; for several, use `jacobian`")
    return g.reshape(np.shape(x))


def resolution(x: ArrayLike, f0: float, eps: float, *, scale: ArrayLike = 1.0) -> Array:
    """The smallest slope, in each coordinate, that a central difference can tell from zero."""
    return eps * abs(f0) / (2 * _steps(as_point(x), scale, eps ** (1 / 3)))


def hessian(
    f: Function,
    x: ArrayLike,
    *,
    grad: Function | None = None,
    eps: float | None = None,
    scale: ArrayLike = 1.0,
) -> Array:
    """The symmetric n × n Hessian: from 2n calls of `grad` if given, else n² + n + 1 of f.

    `eps` is the precision of whichever of the two is differenced.
    """
    point = as_point(x)
    n = point.size
    if grad is not None:
        H = jacobian(grad, point, eps=eps, scale=scale)
        if H.size != n * n:
            raise ValueError(f"grad must return {n} numbers, as x has, not {H.size // n}")
    else:
        eps = checked_eps(eps, f, point, scale)
        H = _second_differences(f, point, _steps(point, scale, eps**0.25))
        if not np.isfinite(H).all():  # Beside an edge: first differences can be one-sided.
            H = jacobian(
                lambda y: gradient(f, y, eps=eps, scale=scale),
                point,
                eps=eps ** (2 / 3),
                scale=scale,
            )
    H = H.reshape(n, n)
    return (H + H.T) / 2


def hessian_vector(
    grad: Function,
    x: ArrayLike,
    v: ArrayLike,
    *,
    method: str = "central",
    eps: float | None = None,
    scale: ArrayLike = 1.0,
    g0: ArrayLike | None = None,
) -> Array:
    """H(x)·v as the derivative of `grad` along v: two calls, or one by "forward" given `g0`.

    `eps` is the precision of `grad`: eps^(2/3) of f's, if it is itself a central difference.
    """
    point, direction = as_point(x), as_point(v, "v")
    if direction.shape != point.shape:
        raise ValueError(f"v has shape {direction.shape}, but x has shape {point.shape}")
    if method not in _ORDER:
        raise ValueError(f"unknown method {method!r}; choose from {list(_ORDER)}")
    length = np.abs(direction / magnitudes(point, scale)).max()
    if length == 0:
        return np.zeros_like(point)
    unit = direction / length
    eps = checked_eps(eps, grad, point, scale)
    centre = cache(lambda: evaluate(grad, point) if g0 is None else as_values(g0))
    h = eps ** (1 / (_ORDER[method] + 1))
    return length * slope(lambda t: probe(grad, point + t * unit), centre, h, method, eps)


def checked_eps(eps: float | None, f: Function, x: Array, scale: ArrayLike) -> float:
    if eps is None:
        return precision(f, x, scale=scale)
    if not 0 < eps < 1:
        raise ValueError(f"eps is a relative precision, between 0 and 1, not {eps}")
    return max(float(eps), EPS)


def _steps(x: Array, scale: ArrayLike, relative: float) -> Array:
    """Powers of two, so that x + h and x − h round alike in any binary format."""
    return np.exp2(np.floor(np.log2(relative * magnitudes(x, scale))))


def _along_axis(f: Function, x: Array, i: int) -> Line:
    def line(t: float) -> Array | None:
        moved = x.copy()
        moved.flat[i] += t
        return probe(f, moved) if moved.flat[i] != x.flat[i] else None

    return line


def slope(line: Line, centre: Callable[[], Array], h: float, method: str, eps: float) -> Array:
    """The derivative of line(t) at t = 0, where its value is centre()."""
    ahead = line(h)
    if method == "forward":
        if ahead is not None:
            return (ahead - centre()) / h
    elif ahead is not None and (behind := line(-h)) is not None:
        wide = (ahead - behind) / (2 * h)
        if method == "central":
            return wide
        ahead, behind = line(h / 2), line(-h / 2)
        if ahead is not None and behind is not None:
            return (4 * (ahead - behind) / h - wide) / 3
    return _one_sided(line, centre(), h, eps)


def _one_sided(line: Line, f0: Array, h: float, eps: float) -> Array:
    """A three-point slope from whichever side is inside the domain."""
    estimate = np.full_like(f0, np.nan)
    if not np.isfinite(f0).all():
        return estimate
    for _ in range(16):
        for t in (h, -h):
            if (f1 := line(t)) is not None and (f2 := line(2 * t)) is not None:
                rise, bend = f1 - f0, (f2 - f1) - (f1 - f0)
                if not rise.any() and np.isfinite(estimate).all():
                    return estimate  # The step has shrunk to nothing.
                estimate = (rise - bend / 2) / t
                # At an edge f is often singular, as log is, and bends within one step.
                allowed = eps**0.25 * np.abs(rise).max() + 100 * eps * np.abs(f0).max()
                if np.abs(bend).max() <= allowed:
                    return estimate
                break
        h /= 8
    return estimate


def _complex_columns(f: Function, x: Array, scale: ArrayLike) -> list[Array]:
    def column(i: int, h: float) -> Array:
        axis = np.zeros_like(x)
        axis.flat[i] = 1.0
        return np.array(complex_step(lambda t: f(x + t * axis), 0.0, h), dtype=np.float64)

    return [column(i, h) for i, h in enumerate(_steps(x, scale, 1e-20).flat)]


def _second_differences(f: Function, x: Array, steps: Array) -> Array:
    f0 = evaluate(f, x)
    if f0.size != 1:
        raise ValueError(f"f must return one number, not {f0.size}")
    h = steps.ravel()

    def bend(*axes: int) -> float:
        """f(x + s) − 2f(x) + f(x − s) ≈ sᵀHs, for s one step along each of the axes."""
        s = np.zeros_like(x)
        s.flat[list(axes)] = h[list(axes)]
        ahead, behind = probe(f, x + s), probe(f, x - s)
        return np.nan if ahead is None or behind is None else ((ahead - f0) + (behind - f0)).item()

    S = np.diag([bend(i) for i in range(x.size)])
    for i, j in combinations(range(x.size), 2):
        S[i, j] = S[j, i] = (bend(i, j) - S[i, i] - S[j, j]) / 2
    return S / np.outer(h, h)
