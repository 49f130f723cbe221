"""Minimising a function of one variable: golden section, and Brent's parabolic steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from shared._inputs import warn
from shared._inputs.reach import doubt_masked_sum
from shared.result import Status, Stop

from .first_step import first_step
from .record import EPS, Counted, Record, Scalar, ScalarResult, finite, interval, tolerance

__all__ = ["minimize_scalar"]

_GOLDEN = (3 - math.sqrt(5)) / 2  # 0.382: the shorter part of a golden cut.
_Points = Iterator[tuple[float, float]]


class _Valley:
    """An interval [a, b] and the lowest point x seen in it."""

    def __init__(self, f: Scalar, a: float, x: float, b: float, tol: Scalar) -> None:
        self.f, self.tol, self.a, self.b, self.x, self.fx = f, tol, a, b, x, f(x)
        #: f at a and at b, once they have moved.
        self.fa = self.fb = math.nan

    @property
    def longer_side(self) -> float:
        """The signed distance from x to the end that is further away."""
        return max(self.a - self.x, self.b - self.x, key=abs)

    @property
    def depth(self) -> float:
        """How far f rises from x to the higher of the ends that have moved."""
        return max((f - self.fx for f in (self.fa, self.fb) if not math.isnan(f)), default=0.0)

    def probe(self, u: float) -> tuple[float, float]:
        """Evaluate f at u. Of x and u the lower stays inside, and the higher becomes an end."""
        fu = self.f(u)
        _refuse(u, fu)
        end, higher = u, fu
        if fu < self.fx:
            end, higher, self.x, self.fx = self.x, self.fx, u, fu
        if end < self.x:
            self.a, self.fa = end, higher
        else:
            self.b, self.fb = end, higher
        return u, fu


def _golden_section(valley: _Valley) -> _Points:
    while True:
        yield valley.probe(valley.x + _GOLDEN * valley.longer_side)


def _brent(valley: _Valley) -> _Points:
    """Go to the vertex of the parabola through the three best points, when that is safe."""
    best = [(valley.x, valley.fx)]
    last = older = 0.0
    while True:
        x, least, step = valley.x, valley.tol(valley.x) / 2, math.nan
        if len(best) == 3 and abs(older) > least:
            (_, fx), (w, fw), (v, fv) = best
            slope = (fw - fx) / (w - x)
            curvature = ((fv - fx) / (v - x) - slope) / (v - w)
            if curvature > 0:
                step = (w - x) / 2 - slope / (2 * curvature)
        if abs(step) < abs(older) / 2 and valley.a < x + step < valley.b:
            older, last = last, step
            if min(x + step - valley.a, valley.b - x - step) < 2 * least:
                step = math.copysign(least, valley.longer_side)
        else:
            older = valley.longer_side
            last = step = _GOLDEN * older
        # Values of f at points closer than this differ only by rounding.
        point = valley.probe(x + math.copysign(max(abs(step), least), step))
        best = sorted([*best, point], key=lambda pair: pair[1])[:3]
        yield point


def minimize_scalar(
    f: Callable[..., Any],
    bracket: Sequence[float] | None = None,
    *,
    x0: float | None = None,
    method: str = "brent",
    xtol: float | None = None,
    max_iter: int = 1000,
    args: Any = (),
) -> ScalarResult:
    """Find a local minimiser of f(x, *args) inside `bracket` (a, b), or downhill from `x0`.

    `method` is "brent" or "golden". The error allowed is xtol + √ε·min(|x|, |x − x0|, b − a), since
    values of f tell little about closer points. Where that is over 1e-6, the search goes on for as
    long as the values do differ. xtol has the same default as in `find_root`. If f is lowest at an
    end of the bracket, x is that end and the status is NO_BRACKET.
    """
    methods = {"brent": _brent, "golden": _golden_section}
    if method not in methods:
        raise ValueError(f'method must be "brent" or "golden", not {method!r}.')
    if (bracket is None) == (x0 is None):
        raise TypeError("Give either a bracket (a, b) or a guess x0.")
    counted = Counted(f, args=args)
    doubt_masked_sum(f, counted.args)
    record = Record(method, counted)
    try:
        if bracket is None:
            a, x, b = _walk_downhill(record, origin := finite(x0, "x0"))
        else:
            a, b = interval(bracket)
            x, origin = a + _GOLDEN * (b - a), 0.0
        floor = tolerance(xtol, b - a, max_iter, 4 * EPS)

        def tol(x: float) -> float:
            return floor(x) + EPS**0.5 * min(abs(x), abs(x - origin), b - a)

        valley = _Valley(counted, a, x, b, tol)
        record = Record(method, counted)
        record.add(x, valley.fx, (a, b))
        _refuse(x, valley.fx)
        points = methods[method](valley)
        while abs(valley.longer_side) > valley.tol(valley.x) or _tighten(valley, floor):
            if record.nit >= max_iter:
                raise Stop(f"Still searching after {max_iter} iterations.", Status.MAX_ITERATIONS)
            record.add(*next(points), (valley.a, valley.b))
    except Stop as stop:
        seen = zip(record.path, record.values, strict=True)
        lowest = min(seen, key=lambda pair: (math.isnan(pair[1]), pair[1]))
        return record.result(stop.status, str(stop), lowest)
    if math.isinf(valley.fx):
        return record.result(Status.NOT_FINITE, "f is infinite at every point that was tried.")
    for end in (a, b) if bracket is not None else ():
        if abs(end - valley.x) < 1e-3 * (b - a) + 2 * floor(end) and counted(end) < valley.fx:
            message = f"f falls all the way to the end x = {end:.6g}: this brackets no minimum."
            return record.result(Status.NO_BRACKET, message, (end, counted(end)))
    lowest = valley.x, valley.fx
    if _is_pole(valley, record.values, a, b):
        message = f"f falls without bound near x = {valley.x:.12g}: that is a pole, not a minimum."
        return record.result(Status.UNBOUNDED, message, lowest)
    message = "The bracket closed on a minimum." + _doubts(valley, record, b - a)
    if xtol is None and 0 < abs(valley.x) < 1e3 * floor(0.0):
        message += f" x is known to ±{floor(0.0):.0e}. If that is too coarse, give a smaller xtol."
    return record.result(Status.CONVERGED, message, lowest)


def _tighten(valley: _Valley, floor: Scalar) -> bool:
    """Eight digits of a timestamp are not enough. Ask for more, while f can tell points apart."""
    side = abs(valley.longer_side)
    if side <= max(1e-6, 2 * floor(valley.x)) or not valley.depth > 1e4 * EPS * abs(valley.fx):
        return False
    valley.tol = lambda x: max(floor(x), side / 10)
    return side > valley.tol(valley.x)


def _is_pole(valley: _Valley, values: list[float], a: float, b: float) -> bool:
    """Seen from further away, a valley's walls rise by ever more. Those of a pole do not."""
    highest = max(value for value in values if value < math.inf)
    if not 1e-3 * (highest - valley.fx) < valley.depth < math.inf:
        return False
    width = valley.b - valley.a
    for side in (width, -width):
        if a <= valley.x + 4096 * side <= b:
            near, middle, far = (valley.f(valley.x + k * side) for k in (16, 256, 4096))
            steady = 0 < far - middle < 1.05 * (middle - near)
            if steady and near - valley.fx > 0.5 * (middle - near):
                return True
    return False


def _doubts(valley: _Valley, record: Record, width: float) -> str:
    """What to say if x lies against a wall, or points far apart share the lowest value."""
    seen = zip(record.path, record.values, strict=True)
    level = [x for x, value in seen if value == valley.fx]
    spread = max(level) - min(level)
    if len(level) == len(record.path) > 2:
        doubt = (
            "f has the same value at every point that was tried. If it has a narrow dip, give a "
            "bracket or a guess close to it."
        )
        warn(doubt)
        return f" But {doubt}"
    if math.isinf(valley.depth):
        if raised := record.f.domain.latest:
            warn(f"x may be no minimum: f is still falling there, and just beyond it {raised}.")
        return " It lies on the edge of the domain: just beyond x, f is infinite."
    if len(level) > 2 and spread > 1e-5 * width:
        return f" f is flat there, or level to rounding, over a width of {spread:.1g} or more."
    return ""


def _refuse(x: float, value: float) -> None:
    if math.isnan(value):
        raise Stop(f"f is NaN at x = {x:.12g}. Give a bracket in its domain.", Status.NOT_FINITE)
    if value == -math.inf:
        raise Stop(f"f is −∞ at x = {x:.12g}.", Status.UNBOUNDED)


def _walk_downhill(record: Record, x: float) -> tuple[float, float, float]:
    """Take ever longer steps downhill until f rises. Returns a < x < b with f(x) the lowest."""
    f = cache(record.f)
    record.add(x, fx := f(x))
    _refuse(x, fx)
    step = first_step(f, x, fx, 0.01 * (abs(x) or 1.0))
    if not f(x + step) < fx:
        step = -step
    behind = x - step
    for _ in range(300):
        ahead = f(x + step)
        if math.isnan(ahead):  # Outside the domain: try a shorter step.
            step /= 4
            continue
        _refuse(x + step, ahead)
        if ahead > fx:
            return min(behind, x + step), x, max(behind, x + step)
        behind, x, fx, step = x, x + step, ahead, step * (1 - _GOLDEN) / _GOLDEN
        record.add(x, fx)
    raise Stop(f"f never rose again, as far as x = {x:.3g}: found no bracket.", Status.NO_BRACKET)
