"""BFGS and L-BFGS: learn the inverse Hessian H from steps s and changes of gradient y."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from shared._linalg import dot_and_axpy, norm
from shared.methods import register
from shared.methods.line_search import LineSearch, strong_wolfe
from shared.objective import Objective, Point
from shared.result import Matrix, Vector

__all__ = ["bfgs", "bfgs_update", "lbfgs", "two_loop"]


def bfgs_update(H: Matrix, s: Vector, y: Vector) -> Matrix:
    """(I − ρsyᵀ)H(I − ρysᵀ) + ρssᵀ with ρ = 1/yᵀs, multiplied out so that it costs O(n²)."""
    rho, Hy = 1 / (y @ s), H @ y
    half = np.outer(rho * s, (1 + rho * (y @ Hy)) / 2 * s - Hy)
    return H + (half + half.T)


def two_loop(
    g: Vector, s: Sequence[Vector], y: Sequence[Vector], sy: Sequence[float] | None = None
) -> Vector:
    """−Hg, where H is γI updated by each pair (oldest first) and γ = sᵀy/yᵀy of the newest.

    `sy` holds the products sᵢᵀyᵢ, if they are known.
    """
    q = -np.asarray(g, dtype=float)
    if len(s) == 0:
        return q
    dot, axpy = dot_and_axpy(q.size)  # axpy(v, q, a=c) is q + c·v
    if sy is None:
        sy = [dot(si, yi) for si, yi in zip(s, y, strict=True)]
    a = [0.0] * len(s)
    for i in reversed(range(len(s))):
        a[i] = dot(s[i], q) / sy[i]
        q = axpy(y[i], q, a=-a[i])
    q *= np.divide(sy[-1], dot(y[-1], y[-1]))
    for i in range(len(s)):
        b = dot(y[i], q) / sy[i]
        q = axpy(s[i], q, a=a[i] - b)
    return q


@dataclass(frozen=True, repr=False)
class PairsInverse:
    """L-BFGS's H, which is never formed: use `H @ v`, or `H.todense()` if n is small."""

    s: Sequence[Vector]
    y: Sequence[Vector]

    @property
    def shape(self) -> tuple[int, int]:
        return self.s[0].size, self.s[0].size

    def __matmul__(self, v: ArrayLike) -> Vector:
        v = np.asarray(v, dtype=float)
        return -two_loop(v, self.s, self.y) if v.ndim == 1 else np.array([self @ c for c in v.T]).T

    dot = matvec = __matmul__

    def todense(self) -> Matrix:
        return self @ np.eye(self.shape[0])


def _wolfe(k: int, c2: float, alpha0: float = 1.0) -> LineSearch:
    """The default search of step k: a careful one first, when the step's length is a guess."""
    if k == 0:
        return partial(strong_wolfe, c2=0.1)
    return partial(strong_wolfe, alpha0=alpha0, c2=c2, avoid_walls=True)


def _first_trial(objective: Objective, old: Point, point: Point, p: Vector) -> float:
    """α = 1, unless that promises more than the last step gained, and so may overshoot."""
    gain, slope = old.f - point.f, float(point.g @ p)
    if gain <= 100 * objective.noise(point.f) or not -math.inf < slope < 0:
        return 1.0
    # A parabola that falls by `gain` is least at 2·gain/|slope|. A little more lets α reach 1.
    return min(1.0, 2.02 * gain / -slope) or 1.0


@register("bfgs", matrices=5)
def bfgs(
    objective: Objective, point: Point, search: LineSearch | None = None, rescale: bool = True
) -> Iterator[Point]:
    """Search along −Hg, then update H. The first trial step has unit length.

    BFGS soon corrects an H that is too large, but only slowly one that is too small. So with
    `rescale`, an H that fell short of the last step is enlarged before its update. But not in a
    narrow valley after the first n steps: that would spoil what H knows of the steep directions.
    """
    n = point.x.size
    H, old = np.eye(n) / norm(point.g), point
    for k in count():
        p = -H @ point.g
        search_now = search or _wolfe(k, 0.9, _first_trial(objective, old, point, p))
        old, point = point, search_now(objective, point, p)
        s, y = point.x - old.x, point.g - old.g
        if s @ y > 0:  # as the Wolfe conditions ensure; otherwise H would not stay definite
            in_valley = k >= n and s @ y < 0.1 * norm(s) * norm(y)  # s and y nearly at right angles
            scale = max(1.0, float(s @ y / (y @ H @ y))) if rescale and not in_valley else 1.0
            objective.hess_inv = H = bfgs_update(scale * H, s, y)
        objective.note(inverse_hessian=H)
        yield point


@register("lbfgs")
def lbfgs(
    objective: Objective, point: Point, m: int = 10, search: LineSearch | None = None
) -> Iterator[Point]:
    """BFGS from the newest m pairs alone, in O(mn) time and memory."""
    if not isinstance(m, Integral) or m < 1:
        raise ValueError(f"m, the number of pairs to keep, must be a whole number ≥ 1, not {m!r}.")
    s: deque[Vector] = deque(maxlen=int(m))
    y: deque[Vector] = deque(maxlen=int(m))
    sy: deque[float] = deque(maxlen=int(m))
    dot = dot_and_axpy(point.x.size)[0]
    for k in count():
        p = two_loop(point.g, s, y, sy) if s else -point.g / norm(point.g)
        # A lower c2 than the usual 0.9 lengthens the short steps that a small γ leads to.
        new = (search or _wolfe(k, 0.7))(objective, point, p)
        step, change, point = new.x - point.x, new.g - point.g, new
        if (curvature := dot(step, change)) > 0:
            s.append(step)
            y.append(change)
            sy.append(curvature)
            objective.hess_inv = PairsInverse(s, y)
        yield point
