"""Checks for chapter 2."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.causes import (
    Mistakes,
    because,
    expect_model,
    expect_prediction,
    fact_of_count,
    imitated,
    passes,
)
from autograder.exercise import Chapter
from autograder.expect import Failure, as_number, close, expect_close, named, require
from autograder.values import alike
from shared.datasets import breast_cancer, standardize

CHAPTER = Chapter(
    "02-one-dimension",
    "One dimension",
    blurb="Roots, fixed points and minima of one variable, and how to measure convergence.",
    hours=4,
    needs=["01-gradient-descent"],
)

Scalar = Callable[[float], float]
_BUDGET = 2000


@dataclass
class Case:
    """A function on [a, b], with the root or minimiser that it was built around."""

    label: str
    fn: Scalar
    a: float
    b: float
    answer: float
    slope: Scalar = math.sin
    #: Where the answer's last run evaluated the function.
    points: list[float] = field(default_factory=list)

    def fenced(self, label: str, fn: Scalar, slip: str) -> named:
        def inside(x: float) -> float:
            room = 1e-12 * (self.b - self.a)
            if not self.a - room <= x <= self.b + room:
                raise Failure("You evaluate the function outside [a, b].", rows={"x": x}, slip=slip)
            if fn is self.fn:
                self.points.append(float(x))
            return fn(x)

        self.points = []
        return named(label, inside, _BUDGET)

    def negated(self) -> "Case":
        return replace(self, label=f"−({self.label})", fn=lambda x: -self.fn(x))

    def require_near(
        self,
        value: Any,
        error: float,
        headline: str,
        slip: str,
        slips: Callable[[float], dict[str, bool]] = lambda miss: {},
    ) -> None:
        """`slips(miss)` is worked out only if the answer misses."""
        x = as_number(value)
        miss = abs(x - self.answer)
        if miss <= error * (1 + 1e-6):
            return

        def draw(ax: Any) -> None:
            from shared.viz import color
            from shared.viz.plots import describe

            grid = np.linspace(self.a, self.b, 200)
            ax.plot(grid, [self.fn(u) for u in grid], color=color("ink"))
            ax.axvline(self.answer, color=color("good"), label="expected")
            ax.axvline(x, color=color("bad"), linestyle="--", label="yours")
            ax.set(xlabel="x", title=self.label)
            ax.legend()
            side = "left" if x < self.answer else "right"
            describe(f"The graph of {self.label}. Your x is {side} of the expected one.", ax)

        nearly = (
            "You are close, but not within tol: you stop too early, or return an end of an "
            "interval that is wider than tol."
        )
        rows = {"expected": self.answer, "got": x, "error": miss, "allowed": error}
        known = {nearly: miss < 4 * error} | slips(miss)
        require(False, headline, rows=rows, slips=known, slip=slip, picture=draw)

    def require_calls(
        self, allowed: int, headline: str, slip: str, slips: dict[str, bool] | None = None
    ) -> None:
        calls = len(self.points)
        gaps = np.diff(np.sort(self.points))
        distinct = 1 + np.count_nonzero(gaps > 1e-13 * (self.b - self.a))
        again = (
            "You evaluate the function again at points where you already know its value. "
            "Store each value, and use it again."
        )
        require(
            calls <= allowed,
            headline,
            rows={"calls": calls, "allowed": allowed},
            slips={again: distinct <= allowed} | (slips or {}),
            slip=slip,
        )


def _crossing(rng: Generator, size: float = 1.0) -> Case:
    root, k = round(rng.uniform(-3, 3), 3), round(rng.uniform(0.3, 0.8), 1)
    a, b = (root + rng.uniform([-2, 0.3], [-0.3, 2])).round(2).tolist()
    return Case(
        f"{size:g}·(exp({k}(x − {root})) − 1)".replace("− -", "+ ").removeprefix("1·"),
        lambda x: size * math.expm1(k * (x - root)),
        a,
        b,
        root,
        lambda x: size * k * math.exp(k * (x - root)),
    )


def _crossings(rng: Generator) -> Iterator[Case]:
    yield Case("x² − 2", lambda x: x * x - 2, 1.0, 2.0, 2**0.5, lambda x: 2 * x)
    yield Case("cos x", math.cos, 1.0, 3.0, math.pi / 2, lambda x: -math.sin(x))
    yield from (_crossing(rng, size) for size in [1.0, -1.0] * 8)


predicted_halvings = CHAPTER.add(
    "predicted_halvings",
    "Count the halvings",
    "predict",
    stars=1,
    points=2,
    hints=[
        "How wide is the bracket after $k$ halvings? How far can its midpoint be from the root?",
        r"You need $8/2^{k+1} \le 10^{-6}$, and $10^{-6}$ is a little more than $2^{-20}$.",
    ],
)


@predicted_halvings.must("give the number of halvings")
def _(answer: Any, rng: Generator) -> None:
    want = math.ceil(math.log2(4 / 1e-6))
    slips: dict[str, Any] = {
        "The whole bracket need not be that narrow: you return its midpoint.": want + 1,
        "After that many the error can still be too large. "
        "Do not round down, and keep the bracket's width.": want - 1,
        "That is the count for a bracket of width 1. This one starts 8 wide.": (want - 3, want - 2),
        "That counts decimal digits. A halving gains one binary digit.": (6, 7),
    }
    fact = fact_of_count(
        want,
        "After that many halvings the midpoint can still be more than 1e-6 from the root. "
        "It can be half the bracket's width away.",
        "Fewer halvings already guarantee it. "
        "The midpoint is at most half the bracket's width from the root.",
    )
    expect_prediction(answer(), want, "That is not the count.", slips=slips, fact=fact)


bisect_root = CHAPTER.add(
    "bisect_root",
    "Bisection",
    "implement",
    stars=1,
    points=4,
    hints=[
        "Evaluate both ends before the loop, and remember the sign at `a`. It never changes.",
        "In the loop: if the midpoint has that sign it becomes `a`, and otherwise `b`.",
        "Compare `np.sign` of the values, not their product. Then think through a sign of 0.",
    ],
)


def _try_bisection(answer: Any, case: Case, tol: float, twin: bool = True) -> None:
    def slips(miss: float) -> dict[str, bool]:
        one_way = (
            "You find the root of −f but not of f, so your code assumes one direction. "
            "f may fall as well as rise."
        )
        return {one_way: twin and passes(_try_bisection, answer.raw, case.negated(), tol, False)}

    f = case.fenced(case.label, case.fn, "The midpoint is (a + b)/2.")
    try:
        value = answer(f, case.a, case.b, tol)
    except ValueError as error:
        rows = {"f(a), f(b)": (case.fn(case.a), case.fn(case.b)), "raised": str(error)}
        slip = "Raise only if f(a) and f(b) are both positive or both negative."
        raise Failure("You refuse a good bracket.", rows=rows, slips=slips(0), slip=slip) from error
    slip = "Which half do you keep? And do you stop on the bracket's width?"
    case.require_near(value, tol, "That is not the root.", slip, slips)


@bisect_root.must("return a point within tol of the root")
def _(answer: Any, rng: Generator) -> None:
    for case in _crossings(rng):
        _try_bisection(answer, case, 10.0 ** -rng.integers(2, 11))
    line = _line(1.3, 1)
    _try_bisection(answer, replace(line, a=-2.0, b=2.0), 1e-6)
    _try_bisection(answer, replace(line, a=-1e6, b=3e6), 1e-12)
    _try_bisection(answer, line, 5.0)  # The bracket is narrow enough already.


@bisect_root.must("raise ValueError when the ends have the same sign")
def _(answer: Any, rng: Generator) -> None:
    def attempt(size: float) -> None:
        f = named(f"{size}·(x² + 1)", lambda x: size * (x * x + 1), _BUDGET)
        try:
            got = answer(f, -1.0, 2.0, 1e-6)
        except ValueError:
            return
        raise Failure("You accept an interval that is no bracket.", rows={"got": got})

    with because(
        "You raise no ValueError although f has one sign at both ends. Test that before you begin."
    ):
        attempt(1)
        attempt(-1)
    with because(
        "Your test of the ends fails only when the values are tiny. Compare their signs: a product "
        "underflows to 0, and a small value is not zero."
    ):
        attempt(1e-200)
        attempt(-1e-200)


def _line(root: float, sign: float) -> Case:
    return Case(f"{sign:g}·(x − {root:g})", lambda x: sign * (x - root), 0.0, 4.0, root)


@bisect_root.must("find a root that is exactly at an end or a midpoint")
def _(answer: Any, rng: Generator) -> None:
    for sign in (1, -1):
        for root in (1.3, 2.9):
            _try_bisection(answer, _line(root, sign), 1e-6)
    for root, where in ((2.0, "a midpoint"), (1.0, "a midpoint"), (0.0, "a"), (4.0, "b")):
        with because(
            f"You lose a root that you landed on: f is exactly 0 at {where}. Follow that 0 through "
            "each of your comparisons."
        ):
            _try_bisection(answer, _line(root, 1), 1e-6)
            _try_bisection(answer, _line(root, -1), 1e-6)
    try:
        got = as_number(answer(named("x(x − 4)", lambda x: x * (x - 4), _BUDGET), 0.0, 4.0, 1e-6))
    except ValueError as error:
        slip = "Zero is neither positive nor negative."
        raise Failure("You refuse a bracket with a root at each end.", slip=slip) from error
    rows = {"roots": (0.0, 4.0), "got": got}
    require(min(abs(got), abs(got - 4)) <= 1.001e-6, "That is neither root.", rows=rows)


@bisect_root.must("work when the values of f are tiny")
def _(answer: Any, rng: Generator) -> None:
    for sign in (1, -1):
        _try_bisection(answer, _line(1.3, sign), 1e-6)
    with because(
        "You find the root until f is scaled down, so you use the size of f where only its sign "
        "counts. A small |f| is not a root, and a product of two tiny values underflows to 0."
    ):
        for size in (1e-9, 1e-200, -1e-200):
            _try_bisection(answer, _line(1.3, size), 1e-6)


@bisect_root.must("call f once for each halving")
def _(answer: Any, rng: Generator) -> None:
    for tol in (1e-9, 1e-13, 1e-3):
        case = _crossing(rng)
        _try_bisection(answer, case, tol)
        allowed = math.ceil(math.log2((case.b - case.a) / tol)) + 6
        slip = "Stop as soon as the bracket is narrow enough for tol."
        case.require_calls(allowed, "You call f more often than bisection needs.", slip)


class _NoBracket(ValueError):
    """What the correct bisect_root raises. `ends` holds a, b, f(a) and f(b)."""

    ends: tuple[float, ...] = ()


def _bisect(f: Scalar, a: float, b: float, tol: float) -> float:
    require(
        np.isfinite([a, b]).all(),
        "An end of the interval that you give to bisect_root is not a finite number.",
        rows={"a, b": (a, b)},
        slip="Do you take the logarithm of 0?",
    )
    fa, fb = f(a), f(b)
    sign = np.sign(fa)
    if sign * np.sign(fb) > 0:
        error = _NoBracket("f has the same sign at both ends, so this is no bracket")
        error.ends = a, b, fa, fb
        raise error
    for _ in range(_BUDGET):
        middle = (a + b) / 2
        if b - a <= 2 * tol:
            break
        require(
            a < middle < b,
            "You ask bisect_root for more digits than a float holds.",
            rows={"tol": tol, "root": middle},
            cause="The bracket cannot get that narrow, so a loop that waits for it never ends. "
            "For a small relative error, search over the logarithm.",
        )
        a, b = (middle, b) if np.sign(f(middle)) == sign else (a, middle)
    return middle


tsne_width = CHAPTER.add(
    "tsne_width",
    "The first step of t-SNE",
    "apply",
    stars=2,
    points=4,
    uses={"bisect_root": _bisect},
    hints=[
        "Define a function of one number that is zero where the perplexity equals the target.",
        r"`tol` is an absolute error, and you need a relative one. Search over $\log\sigma$.",
        r"$10^{\pm 12}$ is about $e^{\pm 28}$, so $[-30, 30]$ is a bracket for $\log\sigma$.",
    ],
)


@cache
def _tumours() -> np.ndarray:
    return standardize(breast_cancer().X)[:120]


def _planted(rng: Generator) -> tuple[np.ndarray, float]:
    """Distances in units of the right σ, and the perplexity that this σ gives."""
    X = _tumours()
    distances = np.sort(np.linalg.norm(X - X[rng.integers(120)], axis=1))[1:]
    distances /= rng.uniform(0.25, 0.6) * distances[20]
    return rng.permutation(distances), _unit_perplexity(distances)


def _unit_perplexity(distances: np.ndarray) -> float:
    """The perplexity at σ = 1."""
    shares = np.exp((distances.min() ** 2 - distances**2) / 2) + 1e-300
    shares /= shares.sum()
    return float(np.exp(-shares @ np.log(shares)))


def _try_width(answer: Any, distances: np.ndarray, target: float, sigma: float) -> None:
    try:
        got = answer(sigma * distances, target)
    except _NoBracket as error:
        a, b, fa, fb = error.ends
        bare = "Your function is the perplexity itself, which is never 0. Subtract the target."
        raise Failure(
            "Your interval is no bracket.",
            rows={"a, b": (a, b), "f(a), f(b)": (fa, fb)},
            cause=bare if close([fa, fb], [1, len(distances)], 1e-3) else "",
            slip="Subtract the target, and make the interval wide enough for any units.",
        ) from error
    logs = [np.log(sigma), np.log10(sigma), np.log2(sigma)]
    slips = {
        "That is log σ. Undo the logarithm.": next(
            (v for v in logs if alike(got, v, 0, 1e-5)), logs[0]
        ),
        "You search over one kind of logarithm and undo another. "
        "`np.exp` undoes `np.log` only.": next(
            (v for v in (np.exp(logs[1]), 10 ** logs[0]) if alike(got, v, 1e-5, 0)), 0.0
        ),
    }
    rough = "You are close, but not to six digits. The error must be small relative to σ."
    slips[rough] = got if alike(got, sigma, 1e-2, 0) else sigma
    slip = "Solve perplexity(distances, σ) − target = 0, to six digits of σ."
    headline = "That width does not give the target."
    expect_close(got, sigma, headline, rtol=1.1e-6, atol=0, slips=slips, slip=slip)


@tsne_width.must("find the width that gives the target perplexity")
def _(answer: Any, rng: Generator) -> None:
    for _ in range(4):
        _try_width(answer, *_planted(rng), rng.uniform(1.5, 3))
    # Ties and a twin point; then σ above every distance; then σ far below every distance.
    for listed in ([2, 0, 1, 3, 1], [0.3, 0.1, 0.6], [30.05, 30, 30.1, 30.02]):
        distances = np.array(listed) * rng.uniform(0.8, 1.2)
        _try_width(answer, distances, _unit_perplexity(distances), rng.uniform(1.5, 3))


@tsne_width.must("work in any units")
def _(answer: Any, rng: Generator) -> None:
    distances, target = _planted(rng)
    _try_width(answer, distances, target, 2.3)
    with because(
        "You find σ until the units of the distances change. Your interval must be wide enough "
        "for 1e-12 and 1e12, and your error small relative to σ: search over log σ."
    ):
        for sigma in (1e-4, 1e4, 1.3e-12, 0.8e12):
            _try_width(answer, distances, target, sigma)


golden_section = CHAPTER.add(
    "golden_section",
    "Golden-section search",
    "implement",
    stars=2,
    points=5,
    hints=[
        "Keep six numbers: the ends `a`, `b`, the inner points `c < d`, and `F` at those two.",
        "If `Fc < Fd`, the old `d` becomes `b`, and the old `c` becomes `d`, taking "
        "its value along.",
        "Place the one new point in the *new* interval: `c = b - tau * (b - a)`, or "
        "its mirror image.",
    ],
)


def _valleys(rng: Generator) -> Iterator[Case]:
    yield Case("(x − 1)²", lambda x: (x - 1) ** 2, 0.0, 3.0, 1.0)
    for _ in range(12):
        low, left, right = rng.uniform([-3, 0.2, 0.2], [3, 4, 4]).round(2).tolist()
        a, b = (low + rng.uniform([-4, 0.1], [-0.1, 4])).round(2).tolist()

        def kinked(x: float, low: float = low, left: float = left, right: float = right) -> float:
            return max(left * (low - x), right * (x - low) ** 2 * (x > low))

        yield Case(f"a lopsided valley with its floor at {low}", kinked, a, b, low)
    yield Case("exp x", math.exp, 0.0, 1.0, 0.0)
    yield Case("−x", lambda x: -x, 0.0, 1.0, 1.0)


def _try_golden(answer: Any, case: Case, tol: float) -> None:
    def slips(miss: float) -> dict[str, bool]:
        first = (np.array(case.points[:2]) - case.a) / (case.b - case.a)
        drift = abs(np.abs(first - 0.5) - (5**0.5 - 2) / 2).max(initial=0)
        upside_down = named(case.label, case.negated().fn, _BUDGET)

        def climbs() -> None:
            require(
                alike(answer.raw(upside_down, case.a, case.b, tol), case.answer, 0, 2 * tol), ""
            )

        return {
            "You search for a maximum. Keep the side that holds the lower value.": passes(climbs),
            "Your τ is rounded, so c and d drift until they change places. "
            "Compute it from its formula.": 1e-12 < drift < 0.01 and miss < 0.05,
        }

    F = case.fenced(case.label, case.fn, "Place each new point within the new interval.")
    slip = (
        "Keep the side that holds the lower value. "
        "When a point changes its name, so must its value."
    )
    case.require_near(
        answer(F, case.a, case.b, tol), tol, "That is not the minimiser.", slip, slips
    )


@golden_section.must("return a point within tol of the minimiser")
def _(answer: Any, rng: Generator) -> None:
    for case in _valleys(rng):
        _try_golden(answer, case, 10.0 ** -rng.integers(2, 8))
    # With the minimiser at an end, one of these tolerances leaves the last interval no slack.
    for tol in (0.01, 0.0115, 0.013, 0.0145):
        _try_golden(answer, Case("x", lambda x: x, -1.0, 1.0, -1.0), tol)
        _try_golden(answer, Case("−x", lambda x: -x, -1.0, 1.0, 1.0), tol)
    _try_golden(answer, Case("|x − 1e-9|", lambda x: abs(x - 1e-9), 0.0, 3e-9, 1e-9), 1e-13)
    _try_golden(answer, Case("|x − 1|", lambda x: abs(x - 1), 0.0, 3.0, 1.0), 1e-7)
    with because(
        "You find the minimiser until F is scaled down. Only which of two values is lower may "
        "count, and not how far apart they are."
    ):
        _try_golden(
            answer, Case("1e-12·|x − 1|", lambda x: 1e-12 * abs(x - 1), 0.0, 3.0, 1.0), 1e-7
        )


@golden_section.must("shrink the interval by 0.618 for each call of F")
def _(answer: Any, rng: Generator) -> None:
    for case, tol in zip(_valleys(rng), (1e-7, 1e-7, 1e-2, 1e-7), strict=False):
        allowed = math.ceil(math.log(tol / (case.b - case.a), 0.618034)) + 6
        _try_golden(answer, case, tol)
        slip = "One inner point survives each cut. Is it where the next cut needs it?"
        case.require_calls(allowed, "You call F more often than golden section needs.", slip)


relaxed_iteration = CHAPTER.add(
    "relaxed_iteration",
    "Mend a fixed-point iteration",
    "debug",
    stars=1,
    points=3,
    hints=[
        r"At a fixed point the step should be zero, whatever $\omega$ is. Is it?",
        "What happens when a step is negative? And what when the loop runs out?",
    ],
)
_GIVES_UP = "RuntimeError"


def _relax(
    g: named,
    x: float,
    omega: float,
    tol: float,
    max_iter: int,
    *,
    move: Callable[[float, float, float], float] = lambda gx, x, omega: omega * (gx - x),
    short: Callable[[float, float], bool] = lambda step, tol: abs(step) <= tol,
    spare: int = 0,
    old: bool = False,
    quiet: bool = False,
) -> float | str:
    for _ in range(max(max_iter + spare, 1)):
        step = move(g.fn(x), x, omega)
        if short(step, tol):
            return x if old else x + step
        x += step
    return x if quiet else _GIVES_UP


_WRONG_RELAXATIONS: Mistakes = {
    "Every step passes your stopping test, however long it is.": {"short": lambda step, tol: True},
    "ω should stretch the whole move from x to g(x). Yours multiplies g(x) alone.": {
        "move": lambda gx, x, omega: omega * gx - x
    },
    "Your step leaves ω out. It should stretch the move from x to g(x).": {
        "move": lambda gx, x, omega: gx - x
    },
    "Any step to the left passes your stopping test, however long it is.": {
        "short": lambda step, tol: step <= tol
    },
    "You go on when a step equals tol. That is short enough.": {
        "short": lambda step, tol: abs(step) < tol
    },
    "When the steps run out you return x, which the caller takes for a fixed point. "
    "Raise RuntimeError after the loop.": {"quiet": True},
    "You return the x from before the short step. Return the new one.": {"old": True},
    "You give up as soon as the first step is too long. The `raise` belongs after the loop.": {
        "spare": -(10**6)
    },
    "You give up one step early. max_iter steps are allowed.": {"spare": -1},
    "You take one step more than max_iter.": {"spare": 1},
}


def _relaxations() -> dict[str, list[tuple[Any, ...]]]:
    """Arguments, by what they test. Halving is exact, so a step can equal tol."""
    curve = named("2 − exp(−x)", lambda x: 2 - np.exp(-x), _BUDGET)
    half, swing = named("x/2", lambda x: x / 2, _BUDGET), named("1 − x", lambda x: 1 - x, _BUDGET)
    steep = named("3x − 2", lambda x: 3 * x - 2, _BUDGET)
    return {
        "side": [(curve, x, 1.0, 1e-10, 100) for x in (1.0, 3.0)]
        + [(half, x, 1.0, tol, 100) for x in (8.0, -8.0) for tol in (1.5, 1.0, 5.0, 1e-13)]
        + [(half, 2.0**50, 1.0, 1.5, 100)],
        "omega": [(curve, 1.0, omega, 1e-10, 100) for omega in (1.2, 0.5)]
        + [(half, 8.0, 1.5, 1.75, 50), (half, -8.0, 0.5, 1.25, 50)]
        + [(steep, 9.0, -0.25, 0.1, 50)],
        "limit": [(swing, 0.0, 1.0, 1e-10, 50), (curve, 0.0, 1.0, 1e-10, 3)]
        + [(half, -8.0, 1.0, 1.5, limit) for limit in (2, 3)],
    }


def _outcome(function: Any, *given: Any) -> Any:
    try:
        return function(*given)
    except (NotImplementedError, RecursionError):  # Kinds of RuntimeError, but not the one meant.
        raise
    except RuntimeError:
        return _GIVES_UP


def _try_relaxations(answer: Any, cases: list[tuple[Any, ...]], slip: str) -> None:
    for given in cases:
        got, want = _outcome(answer, *given), _relax(*given)
        gives_up = got is _GIVES_UP
        if gives_up if want is _GIVES_UP else alike(got, want, atol=0):
            continue
        every = [case for group in _relaxations().values() for case in group]
        cause = imitated(partial(_outcome, answer.raw), _relax, _WRONG_RELAXATIONS, every, 3)
        if want is _GIVES_UP:
            raise Failure(
                "You return without having converged.", rows={"got": got}, cause=cause, slip=slip
            )
        if gives_up:
            raise Failure(
                "You give up on an iteration that should converge.", cause=cause, slip=slip
            )
        headline = "Your iterates are not those of the relaxed iteration."
        expect_close(got, want, headline, atol=0, cause=cause, slip=slip)


@relaxed_iteration.must("find the fixed point from either side")
def _(answer: Any, rng: Generator) -> None:
    cases = _relaxations()["side"]
    cases.append((cases[0][0], round(rng.uniform(2, 5), 2), 1.0, 1e-10, 100))
    _try_relaxations(
        answer, cases, "Print the steps. Which of them passes your stopping test, and should it?"
    )


@relaxed_iteration.must("find the same fixed point for any ω that converges")
def _(answer: Any, rng: Generator) -> None:
    cases = _relaxations()["omega"]
    cases.append((cases[0][0], 1.0, round(rng.uniform(1.3, 1.9), 2), 1e-10, 100))
    _try_relaxations(
        answer, cases, "Each step is ω(g(x) − x). Return the x that the first short step leads to."
    )


@relaxed_iteration.must("raise RuntimeError when the steps run out")
def _(answer: Any, rng: Generator) -> None:
    _try_relaxations(
        answer, _relaxations()["limit"], "What happens after the loop, and after how many steps?"
    )
    with because(
        "You take a step of NaN for a short one. Every comparison with NaN is false, so ask "
        "whether the step is short enough, not whether it is too long."
    ):
        _try_relaxations(answer, [(named("x²", np.square, _BUDGET), 2.0, 1.0, 1e-10, 50)], "")


CHAPTER.add(
    "newton_at_a_multiple_root",
    "Newton at a multiple root",
    "prove",
    stars=2,
    points=4,
    hints=[
        r"Write $e = x - x^\star$, find $f'$ by the product rule, and cancel $e^{m-1}$ in $f/f'$.",
        r"The next error is $e - f/f'$. Divide it by $e$, and let $e \to 0$.",
    ],
    rubric=[
        r"1 point: finds $f/f' = e\,h/(mh + eh')$, or an equivalent.",
        r"1 point: the ratio of errors tends to $1 - 1/m$, using $h(x^\star) \ne 0$.",
        "1 point: argues that the iterates do converge, since the ratio is below 1 nearby.",
        r"1 point: slower than bisection for $m \ge 3$, and $\omega = m$.",
    ],
)

estimate_order = CHAPTER.add(
    "estimate_order",
    "Measure an order",
    "implement",
    stars=2,
    points=3,
    hints=[
        "`np.abs(np.diff(xs))` gives the lengths of the steps.",
        "Cut the array at the first short step, if there is one. Then take `steps[-3:]`.",
        r"For steps $s_1, s_2, s_3$ in that order, $q = \log(s_3/s_2)\,/\,\log(s_2/s_1)$.",
    ],
)


def _try_order(answer: Any, steps: list[float], tail: list[float]) -> None:
    xs = np.cumsum([0.5, *steps, *tail])

    def model(
        size: Callable[[Any], Any] = lambda xs: np.abs(np.diff(xs)),
        noise: float = 1e-13,
        cut_by: Callable[[Any], Any] = np.abs,
        keep: int = 0,
        sift: bool = False,
        which: slice = slice(-3, None),
        formula: Callable[..., float] = lambda a, b, c: np.log(c / b) / np.log(b / a),
    ) -> float:
        lengths = size(xs)
        short = np.append(cut_by(np.diff(xs)) < noise, True)
        kept = lengths[~short[:-1]] if sift else lengths[: short.argmax() + keep]
        return formula(*kept[which]) if len(kept) >= 3 else np.nan

    mistakes: Mistakes = {
        "Your fraction is upside down.": {"formula": lambda a, b, c: np.log(b / a) / np.log(c / b)},
        "You use the first three steps. Use the last three: the order shows only in the limit.": {
            "which": slice(3)
        },
        "That ratio of logarithms leaves the constant A in. Use three steps.": {
            "formula": lambda a, b, c: np.log(c) / np.log(b)
        },
        "You use the steps with their signs. Take their lengths.": {"size": np.diff},
        "You take any step to the left for a short one. Compare the lengths with 1e-13.": {
            "cut_by": np.array
        },
        "You use distances from the last iterate. Use the steps between the iterates.": {
            "size": lambda xs: np.abs(xs - xs[-1])
        },
        "You keep the steps that are only rounding error. Cut them off first.": {"noise": -1},
        "You drop the short steps but keep longer ones after them. Those are rounding error too: "
        "cut at the first short one.": {"sift": True},
        "You keep the first short step. Cut just before it.": {"keep": 1},
        "You drop one good step too many from the end.": {"keep": -1},
    }
    slip = "Take the lengths of the steps, cut at the first below 1e-13, and use the last three."
    expect_model(answer(xs), model, "That is not the order.", mistakes, rtol=1e-4, slip=slip)


def _steps(rng: Generator, order: float, sign: int = 1) -> list[float]:
    """Two steps that follow no law, then steps of this order, down to about 1e-11."""
    steps, factor = [0.9, 0.5, 0.2], rng.uniform(0.2, 0.6)
    while (step := factor * abs(steps[-1]) ** order) > 1e-11:
        steps.append(step * sign ** len(steps))
    return steps


@estimate_order.must("apply the formula to the last three steps")
def _(answer: Any, rng: Generator) -> None:
    _try_order(answer, [0.9, 0.5, 0.2, round(rng.uniform(0.01, 0.05), 3)], [])
    _try_order(answer, [0.9, 0.5, 0.2, 0.05, -round(rng.uniform(0.002, 0.009), 4)], [])
    for order, sign in ((2, 1), (1.618, 1), (1, 1), (1, -1), (rng.uniform(1.2, 2.5), -1)):
        _try_order(answer, _steps(rng, order, sign), [])
    _try_order(answer, [-0.5, -0.2, -round(rng.uniform(0.01, 0.05), 3)], [])
    _try_order(answer, [-0.9, 0.6, -0.3, 0.11], [])  # The iterates change sign.
    for last in (0.15, 0.3):  # The steps hardly shrink, or grow.
        _try_order(answer, [0.9, 0.5, 0.2, last], [])
    _try_order(answer, [0.9, 1e-11, 1e-12, 3e-13], [])


@estimate_order.must("discard the steps that are only rounding error")
def _(answer: Any, rng: Generator) -> None:
    for tail in ([4e-15, 2e-15], [0.0, 0.0], [1e-15, 3e-13, 1e-15], [0.0, 5e-13], [2e-15]):
        _try_order(answer, [0.9, 0.5, 0.2, round(rng.uniform(0.01, 0.05), 3)], tail)
    with because("You cut in the wrong place when a step is near the threshold. It is 1e-13."):
        for tail in ([1.3e-13], [0.8e-13]):
            _try_order(answer, [0.9, 0.5, 0.2, 0.03], tail)


safeguarded_newton = CHAPTER.add(
    "safeguarded_newton",
    "Safeguarded Newton",
    "implement",
    stars=3,
    points=6,
    uses={"bisect_root": _bisect},
    hints=[
        "Keep five numbers: `a`, `b`, `f` at each, and the length of the previous move.",
        "Each pass: pick the better end, propose a step, test it twice, and fall back on the "
        "midpoint. Then evaluate `f` once, and update the bracket as in bisection.",
        "Let the proposal *equal* an end (`<=`): the last step is often too short to change `x`.",
    ],
)


def _try_newton(
    answer: Any, case: Case, allowed: int, headline: str, slip: str, error: float = 1e-9
) -> None:
    fence = "Test that Newton's step stays in the bracket before you take it."
    f, slope = case.fenced(case.label, case.fn, fence), case.fenced("f′", case.slope, fence)
    got = answer(f, slope, case.a, case.b, 1e-10)
    advice = "Does the new point replace the end with the same sign, and its value too?"
    case.require_near(got, error, "That is not the root.", advice)
    # A midpoint of midpoints lies at a binary fraction of the first bracket.
    fractions = (np.array(case.points[:12]) - case.a) / (case.b - case.a) * 2**12
    bisects = len(set(case.points[:12])) > 8 and close(fractions, fractions.round())
    never = (
        "All your moves are midpoints: Newton's step is never accepted. "
        "Look at its sign, and at both of its tests."
    )
    moves = np.abs(np.diff(list(dict.fromkeys(case.points))))
    ratios = moves[1:] / moves[:-1]
    creeping = np.count_nonzero((ratios > 0.8) & (ratios < 1)) > allowed / 2
    creeps = (
        "You keep taking Newton steps that hardly shrink. "
        "Refuse one that is not less than half as long as the previous move."
    )
    case.require_calls(allowed, headline, slip, {never: bisects, creeps: bool(creeping)})


@safeguarded_newton.must("converge quadratically on an easy root")
def _(answer: Any, rng: Generator) -> None:
    headline = "You are too slow on an easy root."
    slip = (
        "Are Newton's steps being accepted, even one that ends on an end of the bracket? Stop when "
        "a move is short: the bracket may stay wide."
    )
    for case in _crossings(rng):
        _try_newton(answer, case, 15, headline, slip)
    small = replace(
        case,
        label=f"1e-9·{case.label}",
        fn=lambda x: 1e-9 * case.fn(x),
        slope=lambda x: 1e-9 * case.slope(x),
    )
    with because(
        "You find the root until f is scaled down. Stop on a short move or an exact zero: a small "
        "|f| does not mean a root."
    ):
        _try_newton(answer, small, 15, headline, slip)


def _try_hard(answer: Any, case: Case, error: float = 1e-9) -> None:
    allowed = 3 * math.ceil(math.log2((case.b - case.a) / 1e-10))
    slip = "Refuse a step that is not less than half as long as the previous move."
    _try_newton(answer, case, allowed, "You are too slow on a hard root.", slip, error)


def _arctangent(c: float) -> Case:
    def slope(x: float) -> float:
        return 20 / (1 + 400 * (x - c) ** 2)

    return Case(f"arctan 20(x − {c})", lambda x: math.atan(20 * (x - c)), 0.0, 4.0, c, slope)


@safeguarded_newton.must("stay in the bracket where Newton's method would leave it")
def _(answer: Any, rng: Generator) -> None:
    for c in (1.0, 0.2, 3.8, 0.1, 3.9, *rng.uniform(0.1, 3.9, 4).round(2).tolist()):
        _try_hard(answer, _arctangent(c))
    cubic = Case("x³ − 2x + 2", lambda x: x**3 - 2 * x + 2, -3.0, 0.0, 0.0, lambda x: 3 * x * x - 2)
    cubic.answer = _bisect(cubic.fn, -3, 0, 1e-13)
    _try_hard(answer, cubic)
    # From the better end, Newton's step is short and leads away from the bracket.
    _try_hard(
        answer,
        Case(
            "(x − 1)(x + ½)", lambda x: (x - 1) * (x + 0.5), -0.3, 4.0, 1.0, lambda x: 2 * x - 0.5
        ),
    )
    _try_hard(
        answer,
        Case(
            "(x + 1)(x − ½)", lambda x: (x + 1) * (x - 0.5), -4.0, 0.3, -1.0, lambda x: 2 * x + 0.5
        ),
    )


@safeguarded_newton.must("cope with a derivative that is zero")
def _(answer: Any, rng: Generator) -> None:
    case = Case("x² − 2", lambda x: x * x - 2, 0.01, 5.0, 2**0.5, lambda x: 2 * x)
    _try_hard(answer, case)
    with because(
        "You fail only when f′ is exactly zero. There is no Newton step then, so take the midpoint."
    ):
        try:
            _try_hard(answer, replace(case, a=0.0))
        except ZeroDivisionError as error:
            raise Failure("You divide by zero.") from error


@safeguarded_newton.must("return the new point as soon as a move is no longer than tol")
def _(answer: Any, rng: Generator) -> None:
    # f is level at each point tried, so the moves are to 2, 1 and 1.5, and count as 2, 1 and 0.5.
    f = named("20(x − 1.3), cut off at ±1", lambda x: np.clip(20 * (x - 1.3), -1, 1), _BUDGET)
    slope = named("f′", lambda x: np.float64(20 * (abs(x - 1.3) < 0.05)), _BUDGET)
    slip = (
        "A move to the midpoint counts as half the bracket's width. "
        "Return the point that it leads to."
    )
    for tol, want in ((1.2, 1.0), (0.8, 1.5), (1.0, 1.0)):
        expect_close(
            answer(f, slope, 0.0, 4.0, tol), want, "You stop at the wrong point.", slip=slip
        )


@safeguarded_newton.must("bisect when Newton's steps shrink too slowly")
def _(answer: Any, rng: Generator) -> None:
    c = round(rng.uniform(0.5, 1.5), 3)

    # Here Newton's rate is 14/15, so a step of tol leaves an error of 14·tol.
    case = Case(f"(x − {c})¹⁵", lambda x: (x - c) ** 15, 0.0, 4.1, c, lambda x: 15 * (x - c) ** 14)
    _try_hard(answer, case, error=1e-8)
