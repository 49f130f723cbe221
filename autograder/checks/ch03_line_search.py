"""Checks for chapter 3."""

import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.causes import (
    Mistakes,
    because,
    expect_model,
    expect_prediction,
    fact_of_count,
    fitting,
    imitated,
    passes,
)
from autograder.exercise import Chapter
from autograder.expect import (
    ENDLESS,
    Failure,
    Mismatch,
    as_array,
    as_number,
    as_tuple,
    close,
    expect_close,
    named,
    require,
)
from autograder.values import alike
from shared.datasets import breast_cancer, standardize

CHAPTER = Chapter(
    "03-line-search",
    "Line search",
    blurb="How far to step: the Armijo and Wolfe conditions, and searches that meet them.",
    hours=4,
)

Scalar = Callable[[float], float]
_BUDGET = 5000


def _remembering(function: Scalar) -> Scalar:
    """The checks ask for the same few steps again and again, and a class is graded with them."""
    known: dict[float, float] = {}

    def remembered(alpha: float) -> float:
        if not isinstance(alpha, int | float):
            return function(alpha)
        if alpha not in known:
            known[alpha] = function(alpha)
        return known[alpha]

    return remembered


@dataclass
class Line:
    """A function, a point and a descent direction."""

    label: str
    fn: Callable[[Any], Any]
    gradient: Callable[[Any], Any]
    x: np.ndarray
    p: np.ndarray

    def __post_init__(self) -> None:
        self.phi = _remembering(lambda alpha: float(self.fn(self.x + alpha * self.p)))
        self.dphi = _remembering(
            lambda alpha: float(self.gradient(self.x + alpha * self.p) @ self.p)
        )

    def bound(self, alpha: float, c1: float) -> float:
        return self.phi(0) + c1 * alpha * self.dphi(0)

    def arguments(self) -> tuple[named, named, np.ndarray, np.ndarray]:
        f, grad = named(self.label, self.fn, _BUDGET), named("∇f", self.gradient, _BUDGET)
        return f, grad, self.x.copy(), self.p.copy()

    def slices(self) -> tuple[named, named]:
        label = f"the slice of {self.label}"
        if self.x.size == 1:
            label += f" from {self.x[0]:g} along {self.p[0]:g}"
        return named(label, self.phi, _BUDGET), named("φ′", self.dphi, _BUDGET)

    def picture(
        self, alpha: float, c1: float, c2: float | None = None, yours: bool = True
    ) -> Callable[[Any], None]:
        """The slice with a step on it: the answer's wrong step, or else one that it misjudged."""

        def draw(ax: Any) -> None:
            from shared.viz import color, plot_slice
            from shared.viz.plots import describe

            reach = 1.2 * max(alpha, _wolfe(*self.arguments(), c2=0.1))
            plot_slice(
                self.fn,
                self.gradient,
                self.x,
                self.p,
                alpha_max=reach,
                c1=c1,
                c2=c2,
                title="Your step" if yours else "The step to judge",
                ax=ax,
            )
            # A rule, because f may be too high there to show, or no number at all.
            hue, name = (color("bad"), "your step") if yours else (color("ink"), "this step")
            ax.axvline(alpha, color=hue, linestyle=":", linewidth=1.4)
            ax.plot(alpha, self.phi(alpha), "X" if yours else "D", ms=9, color=hue)
            ax.annotate(
                name,
                (alpha, 0.97),
                xycoords=ax.get_xaxis_transform(),
                color=hue,
                ha="center",
                bbox={"fc": "white", "lw": 0, "pad": 1},
                va="top",
            )
            sufficient = self.phi(alpha) <= self.bound(alpha, c1)
            describe(
                f"The slice of f along p, with the steps that pass shaded. At {name}, "
                f"α = {alpha:.4g}, f is {'' if sufficient else 'not '}under the Armijo line.",
                ax,
            )

        return draw


def _square(p: float = -2.0) -> Line:
    return Line("x²", lambda x: x @ x, lambda x: 2 * x, np.array([1.0]), np.array([p]))


def _barrier(p: float = -90.0, beyond: float = np.nan) -> Line:
    """`beyond` for long steps, where the formula for the gradient still gives a number."""
    return Line(
        f"x − log x ({beyond:g} for x ≤ 0)",
        lambda x: x[0] - np.log(x[0]) if x[0] > 0 else np.float64(beyond),
        lambda x: 1 - 1 / x,
        np.array([10.0]),
        np.array([p]),
    )


def _scaled(line: Line, size: float) -> Line:
    return replace(
        line,
        label=f"{size:g}·{line.label}",
        fn=lambda x: size * line.fn(x),
        gradient=lambda x: size * line.gradient(x),
    )


_NAN_IS_FALSE = (
    "You go wrong when f is NaN, and not when it is merely huge. Every comparison with NaN is "
    "false, so ask whether f is low enough, not whether it is too high."
)
_SCALE_FREE = (
    "You go wrong only when f is scaled down. The conditions hold in any units, so no fixed "
    "threshold or added constant belongs in them."
)


def _rippled(rng: Generator, n: int) -> Line:
    """A bowl with ripples, so that a slice can have several dips."""
    scale, wave, x = rng.uniform(0.5, 5, n), rng.uniform(1, 4, n), rng.normal(0, 2, n)

    def gradient(x: np.ndarray) -> np.ndarray:
        return scale * x + wave * np.cos(wave * x)

    p = -gradient(x) * rng.uniform(0.2, 3, n)
    return Line(
        "a rippled bowl", lambda x: scale @ x**2 / 2 + np.sin(wave * x).sum(), gradient, x, p
    )


def _curve(label: str, phi: Scalar, dphi: Scalar) -> Line:
    return Line(
        label, lambda x: phi(x[0]), lambda x: np.array([dphi(x[0])]), np.zeros(1), np.ones(1)
    )


def _stairs(*risers: tuple[float, float]) -> Line:
    """A steady descent, but for a smooth step up at each (place, height)."""
    places, heights = np.array(risers).T
    return _curve(
        "a slope of −1 with " + " and ".join(f"a rise of {up:g} at {at:g}" for at, up in risers),
        lambda x: heights @ (1 + np.tanh(10 * (x - places))) / 2 - x + max(x - 20, 0) ** 2,
        lambda x: 5 * heights @ (1 - np.tanh(10 * (x - places)) ** 2) - 1 + 2 * max(x - 20, 0),
    )


def _lines(rng: Generator, count: int = 18) -> Iterator[Line]:
    yield _square()
    yield from (_rippled(rng, 1 + i // 4) for i in range(count))


# Correct versions of the earlier exercises, for the later ones to call.


def _slice(f: Any, grad_f: Any, x: np.ndarray, p: np.ndarray) -> tuple[Scalar, Scalar]:
    return (lambda alpha: f(x + alpha * p)), (lambda alpha: grad_f(x + alpha * p) @ p)


def _armijo(
    f: Any, grad_f: Any, x: Any, p: Any, alpha0: float = 1.0, rho: float = 0.5, c1: float = 1e-4
) -> float:
    f0, slope = f(x), grad_f(x) @ p
    require(
        slope < 0,
        "You search along a direction that is not downhill.",
        rows={"gᵀp": slope},
        cause="The direction that you give to armijo_search leads uphill from the point that you "
        "give it. It should be −∇f at that point.",
    )
    trials = (alpha0 * rho**k for k in range(_BUDGET))
    return next(alpha for alpha in trials if f(x + alpha * p) <= f0 + c1 * alpha * slope)


def _holds(phi: Scalar, dphi: Scalar, alpha: float, c1: float, c2: float) -> bool:
    return phi(alpha) <= phi(0) + c1 * alpha * dphi(0) and abs(dphi(alpha)) <= -c2 * dphi(0)


def _interpolate(lo: float, hi: float, phi_lo: float, phi_hi: float, dphi_lo: float) -> float:
    curvature = 2 * (phi_hi - phi_lo - dphi_lo * (hi - lo)) / (hi - lo) ** 2
    if not 0 < curvature < np.inf:
        return (lo + hi) / 2
    return sorted([0.9 * lo + 0.1 * hi, lo - dphi_lo / curvature, 0.1 * lo + 0.9 * hi])[1]


def _is_bracket(phi: Scalar, dphi: Scalar, lo: float, hi: float, c1: float) -> bool:
    def decreases(alpha: float) -> bool:
        return phi(alpha) <= phi(0) + c1 * alpha * dphi(0)

    traps = not decreases(hi) or phi(hi) >= phi(lo)
    return decreases(lo) and dphi(lo) * (hi - lo) < 0 and traps


def _zoom(
    phi: Scalar, dphi: Scalar, lo: float, hi: float, c1: float = 1e-4, c2: float = 0.9
) -> float:
    phi, dphi = _remembering(phi), _remembering(dphi)
    require(
        _is_bracket(phi, dphi, lo, hi, c1),
        "You call wolfe_zoom with two steps that are not a bracket.",
        rows={"lo": lo, "hi": hi, "φ(lo)": phi(lo), "φ(hi)": phi(hi), "φ′(lo)": dphi(lo)},
        slips={
            "The two ends are the wrong way round. "
            "lo is the one where φ is lower, and φ falls from it towards hi.": _is_bracket(
                phi, dphi, hi, lo, c1
            )
        },
        slip="Is lo the best step so far, and did you pass on c1?",
    )
    while not _holds(phi, dphi, middle := (lo + hi) / 2, c1, c2):
        if _is_bracket(phi, dphi, lo, middle, c1):
            hi = middle
        else:
            lo, hi = middle, hi if dphi(middle) * (hi - lo) < 0 else lo
    return middle


def _wolfe(f: Any, grad_f: Any, x: Any, p: Any, c2: float) -> float:
    phi, dphi = map(_remembering, _slice(f, grad_f, x, p))
    hi = next(2.0**k for k in range(99) if _is_bracket(phi, dphi, 0, 2.0**k, 1e-4))
    return _zoom(phi, dphi, 0, hi, 1e-4, c2)


def _step(value: Any) -> float:
    alpha = as_number(value, "step")
    require(alpha > 0, "Your step is not positive.", rows={"got": alpha})
    return alpha


def _require_decrease(
    line: Line,
    alpha: float,
    c1: float,
    c2: float | None = None,
    slips: Callable[[], dict[str, bool]] = dict,
) -> None:
    value, bound = line.phi(alpha), line.bound(alpha, c1)
    if value <= bound + 1e-13 * abs(bound):
        return
    require(
        np.isfinite(value),
        "You accept a step at which f is not a finite number.",
        rows={"f(x + αp)": value},
    )
    require(
        False,
        "Your step does not give sufficient decrease.",
        rows={"f(x + αp)": value, "f(x) + c1·α·gᵀp": f"{bound:.6g}  ← must not be exceeded"},
        slips=slips(),
        slip="Is that the test which your code makes, with the c1 that it was given?",
        picture=line.picture(alpha, c1, c2),
    )


def _require_wolfe(
    line: Line, run: Callable[[Any, Line, float, float], Any], answer: Any, c1: float, c2: float
) -> float:
    """`run(function, line, c1, c2)` makes the call."""
    alpha = _step(run(answer, line, c1, c2))

    def unmoved(*constants: float, on: Line = line) -> bool:
        return passes(lambda: expect_close(run(answer.raw, on, *constants), alpha, ""))

    def steeper_climbs(x: np.ndarray) -> np.ndarray:
        gradient = line.gradient(x)
        return 1e6 * gradient if gradient @ line.p > 0 else gradient

    def slips() -> dict[str, bool]:
        ignored = (
            "You return this step whatever c1 is, so you do not test it for sufficient decrease "
            "with the c1 that you were given."
        )
        return {ignored: unmoved(1e-9, c2) and unmoved(0.499, c2) and line.phi(alpha) < line.phi(0)}

    _require_decrease(line, alpha, c1, c2, slips)
    slope, limit = line.dphi(alpha), -c2 * line.dphi(0)
    if abs(slope) <= limit * (1 + 1e-12):
        return alpha
    by_default = abs(slope) <= -0.9 * line.dphi(0)
    known = {
        "You accept steps where the slice is climbing steeply. "
        "The strong condition bounds |φ′(α)|, not φ′(α).": slope > 0
        and unmoved(c1, c2, on=replace(line, gradient=steeper_climbs)),
        "Your step suits the default c2, and not the c2 that you were given.": by_default
        and unmoved(c1, c2 / 2)
        and unmoved(c1, 0.9),
    }
    if not by_default:
        known[
            "Your step is too short: the slice still falls there about as steeply as at 0. "
            "Go on until |φ′(α)| is small enough."
        ] = slope < 0
    require(
        False,
        "Your step does not meet the strong curvature condition.",
        rows={"φ′(α)": slope, "c2·|φ′(0)|": f"{limit:.6g}  ← |φ′(α)| must not exceed this"},
        slips=known,
        slip="Do you return the very step that you tested, against c2 times the slope at 0?",
        picture=line.picture(alpha, c1, c2),
    )
    return alpha


make_slice = CHAPTER.add(
    "make_slice",
    "The slice",
    "implement",
    stars=1,
    points=2,
    hints=[
        "A function can define other functions inside it, and return them: `return phi, dphi`.",
        r"By the chain rule, $\varphi'(\alpha)$ is $p$ dotted with the gradient *at that step*.",
    ],
)


def _slice_of(answer: Any, line: Line) -> tuple[Any, ...]:
    pair = as_tuple(answer(*line.arguments()), "phi", "dphi")
    cause = (
        "You return numbers where functions of α are wanted. "
        "Define phi(alpha) and dphi(alpha) inside, and return them without ()."
    )
    require(all(map(callable, pair)), "You return values, not functions.", cause=cause)
    return pair


@make_slice.must("give a phi whose value is f(x + αp)")
def _(answer: Any, rng: Generator) -> None:
    for line in _lines(rng, 12):
        phi = _slice_of(answer, line)[0]
        for alpha in (0.25, rng.uniform(0, 2), 0.0):
            slips = {
                "You step along −p. p is already the direction to go.": line.phi(-alpha),
                "Your first function is the slope. Return phi first.": line.dphi(alpha),
            }
            headline = "Your phi gives the wrong height."
            expect_close(phi(alpha), line.phi(alpha), headline, slips=slips, rows={"α": alpha})
    slip = "The slice goes on behind x too: use α as it is given."
    expect_close(phi(-0.5), line.phi(-0.5), "Your phi is wrong at α = −0.5.", slip=slip)


@make_slice.must("give a dphi that is the derivative of phi")
def _(answer: Any, rng: Generator) -> None:
    for line in _lines(rng, 12):
        dphi, alpha = _slice_of(answer, line)[1], round(rng.uniform(0.1, 0.4), 2)
        slips = {
            "That is the slope at α = 0. Take the gradient at the new point.": line.dphi(0),
            "That is the gradient. By the chain rule, the slope along p is its dot "
            "product with p.": line.gradient(line.x + alpha * line.p),
        }
        expect_close(
            dphi(alpha),
            line.dphi(alpha),
            "Your dphi gives the wrong slope.",
            what="slope",
            slips=slips,
            rows={"α": alpha},
        )
    # Two slices are in use at once. The second leads uphill, along a very long p.
    first, second = _rippled(rng, 2), _rippled(rng, 2)
    second.p *= -1e5
    slopes = [_slice_of(answer, line)[1] for line in (first, second)]
    for line, dphi, alpha in zip((first, second), slopes, (-0.3, 2e-6), strict=True):
        expect_close(
            dphi(alpha),
            line.dphi(alpha),
            "With two slices in use, one of them gives the wrong slope.",
            on=f"x = {line.x}, p = {line.p} and α = {alpha}",
            slip="Each slice keeps its own x and p, exactly as given. Use the chain rule.",
        )


exact_quadratic_step = CHAPTER.add(
    "exact_quadratic_step",
    "The exact step on a quadratic",
    "implement",
    stars=1,
    points=2,
    hints=[
        "Begin with the gradient of $f$ at $x$. It involves both $A$ and $b$.",
        r"The slice has slope $g^\top p + \alpha\, p^\top A p$. Where is that zero?",
    ],
)


@exact_quadratic_step.must("return the step at which the slice is level")
def _(answer: Any, rng: Generator) -> None:
    def attempt(A: np.ndarray, b: np.ndarray, x: np.ndarray, p: np.ndarray) -> None:
        g, curvature = A @ x - b, p @ A @ p
        want = -(g @ p) / curvature
        slips = {
            "The sign is wrong: along a descent direction gᵀp < 0, and α > 0.": -want,
            "The gradient is Ax − b, and you leave out b.": -(x @ A @ p) / curvature,
            "The gradient is Ax − b, and you add b.": -((A @ x + b) @ p) / curvature,
            "That formula holds only for p = −g.": (g @ g) / (g @ A @ g),
            "`a / p @ A @ p` divides by p alone. Put the denominator in brackets.": -(g @ p)
            / p
            @ A
            @ p,
        }
        expect_close(answer(A, b, x, p), want, "Your step is not the lowest point.", slips=slips)

    for n in (2, 1, 2, 3, 5, 8):
        root = rng.integers(-2, 3, (n, n))
        A = root @ root.T + 2.0 * np.eye(n)
        b, x, p = rng.uniform(0.5, 3, (3, n)).round(1) * rng.choice([-1, 1], (3, n))
        b += 0.05  # off the grid of A @ x, so that g is never zero
        attempt(A, b, x, p)
    attempt(A, b, x, -p)
    with because(
        "You are right until p is made very short. Any p that is not zero will do, so no threshold "
        "or added constant belongs in the formula."
    ):
        attempt(A, b, x, 1e-9 * p)
    expect_close(
        answer(1e-12 * A, 1e-12 * b, x, p),
        (b - A @ x) @ p / (p @ A @ p),
        "Your step changes when f is scaled down.",
        slip="A small gradient is not zero. No threshold belongs in the formula.",
    )


predicted_rejections = CHAPTER.add(
    "predicted_rejections",
    "Count the rejections",
    "predict",
    stars=1,
    points=2,
    hints=[
        r"Here $p = -100$, so $\varphi(\alpha) = 50\,(1 - 100\alpha)^2$ and $\varphi'(0) = -10^4$.",
        r"Expand the Armijo condition and divide by $\alpha$. You get $\alpha \le$ some number. "
        r"How many of $1, \tfrac12, \tfrac14, \dots$ exceed it?",
    ],
)


@predicted_rejections.must("give the number of rejected trials")
def _(answer: Any, rng: Generator) -> None:
    def rejections(c1: float) -> float:
        x = np.array([1.0])
        return -np.log2(_armijo(lambda x: 50 * x @ x, lambda x: 100 * x, x, -100 * x, c1=c1))

    want = round(rejections(0.25))
    slips: dict[str, Any] = {
        "The trial after that many does lower f, but not by enough. "
        "The first trial, α = 1, counts too.": rejections(0),
        "That counts the accepted trial too.": want + 1,
        "That is a step length. The task asks how many trials are rejected.": (2.0**-want, 0.015),
    }
    fact = fact_of_count(
        want,
        "The trial after that many rejections still fails the Armijo condition. "
        "Solve the condition for α, with p = −f′(1).",
        "An earlier trial already satisfies the Armijo condition. "
        "Solve the condition for α, and count the trials above that.",
    )
    expect_prediction(
        answer(), want, "That is not the number of rejections.", slips=slips, fact=fact
    )


armijo_search = CHAPTER.add(
    "armijo_search",
    "Backtracking",
    "implement",
    stars=2,
    points=5,
    hints=[
        r"Neither $f(x)$ nor the slope $g^\top p$ depends on $\alpha$. Compute them just once.",
        r"Start at `alpha0`, and multiply by `rho` until the condition holds. Both of its sides "
        r"change with $\alpha$.",
        "`while value > bound` stops at a NaN. `while not value <= bound` does not.",
    ],
)


def _backtracks(rng: Generator) -> Iterator[tuple[Line, dict[str, float]]]:
    yield _square(-3), {"alpha0": 0.9, "rho": 0.7, "c1": 0.3}
    yield _square(-0.5), {}
    yield _square(-8), {"c1": 0.3}
    for line in _lines(rng, 14):
        alpha0, rho, c1 = rng.uniform([0.1, 0.2, 0.01], [4, 0.9, 0.8]).round(2).tolist()
        yield line, {"alpha0": alpha0, "rho": rho, "c1": c1}


def _backtrack(
    line: Line,
    alpha0: float = 1.0,
    rho: float = 0.5,
    c1: float = 1e-4,
    promise: Callable[[Line, float], float] = lambda line, alpha: alpha * line.dphi(0),
    late: int = 0,
) -> float:
    f0, trials = line.phi(0), (alpha0 * rho**k for k in range(200))
    passing = (alpha for alpha in trials if line.phi(alpha) <= f0 + c1 * promise(line, alpha))
    return next(passing, np.nan) * rho**late


_WRONG_BACKTRACKS: Mistakes = {
    "You subtract the term c1·α·gᵀp. gᵀp is negative already, so add it.": {
        "promise": lambda line, alpha: -alpha * line.dphi(0)
    },
    "The right side of your test lacks α. The decrease asked for shrinks with the step.": {
        "promise": lambda line, alpha: line.dphi(0)
    },
    "Your slope is −gᵀg, which is right only for p = −g. Use gᵀp.": {
        "promise": lambda line, alpha: -alpha * np.sum(line.gradient(line.x) ** 2)
    },
    "Your test asks for almost no decrease. Use the c1 that was passed in.": {"c1": 1e-4},
    "You always halve. Use the rho that was passed in.": {"rho": 0.5},
    "You always start from 1. Use the alpha0 that was passed in.": {"alpha0": 1.0},
    "That is one trial too late. Test each step, α₀ too, before you shrink it.": {"late": 1},
}


def _try_backtracking(answer: Any, line: Line, varied: bool = False, **given: Any) -> None:
    """Only `varied` instances tell the known mistakes from each other, and from unknown ones."""

    def model(**changes: Any) -> float:
        return _backtrack(line, **(given | changes))

    alpha, want, c1 = _step(answer(*line.arguments(), **given)), model(), given.get("c1", 1e-4)
    if not close(alpha, want, atol=0):
        values = line.phi(alpha), line.bound(alpha, c1)
        require(
            False,
            "Your step is not the first trial that passes.",
            rows={"expected": want, "got": alpha, "f(x + αp), f(x) + c1·α·gᵀp": values},
            slips=fitting(alpha, model, _WRONG_BACKTRACKS if varied else {}),
            slip="Compare your test with the Armijo condition, term by term.",
            picture=line.picture(alpha, c1),
        )


@armijo_search.must("return the first of α₀, ρα₀, ρ²α₀, … that gives sufficient decrease")
def _(answer: Any, rng: Generator) -> None:
    for line, given in _backtracks(rng):
        _try_backtracking(answer, line, True, **given)


@armijo_search.must("apply the condition exactly as it is written, in any units")
def _(answer: Any, rng: Generator) -> None:
    for c1 in (0.49, 0.51):
        _try_backtracking(answer, _square(-1), c1=c1)
    with because("You reject a trial at which the two sides are equal. The condition has ≤."):
        _try_backtracking(answer, _square(-1), c1=0.5)
    with because(_SCALE_FREE):
        for c1 in (0.49, 0.51):
            _try_backtracking(answer, _scaled(_square(-1), 1e-14), c1=c1)
    for share in (1.3e-4, 0.8e-4):  # of the tangent's promise that the full step gains
        line = _square(-2 * (1 - share))
        _try_backtracking(answer, line, c1=1e-4)
        with because("Your defaults are not the stub's: alpha0=1.0, rho=0.5, c1=1e-4."):
            _try_backtracking(answer, line)


@armijo_search.must("reject a trial at which f is NaN or infinite")
def _(answer: Any, rng: Generator) -> None:
    for p in (-90, -round(rng.uniform(20, 500))):
        _try_backtracking(answer, _barrier(p, 1e9))
        with because(_NAN_IS_FALSE):
            _try_backtracking(answer, _barrier(p))
        _try_backtracking(answer, _barrier(p, np.inf))
        _try_backtracking(answer, _barrier(p), alpha0=2.0, rho=0.3)


@armijo_search.must("keep going for as long as it takes")
def _(answer: Any, rng: Generator) -> None:
    _try_backtracking(answer, _square(-10))
    line = _square(-(10.0 ** rng.integers(33, 36)))
    alpha = answer(*line.arguments())
    want = _backtrack(line)
    early = (
        "You give up too soon. A very long p needs a very short α, so put no cap on the trials "
        "and no floor on α."
    )
    gave_up = alpha is None or alike(alpha, 0, atol=0) or as_number(alpha, "step") > 4 * want
    require(
        not gave_up,
        "You stop before a trial passes.",
        rows={"expected": want, "got": alpha},
        cause=early,
    )
    expect_close(alpha, want, "Your step is not the first trial that passes.", atol=0)


@armijo_search.must("call grad_f only once")
def _(answer: Any, rng: Generator) -> None:
    f, grad, x, p = _square(-50).arguments()
    answer(f, grad, x, p)
    require(
        grad.calls <= 1,
        "You compute the gradient more than once.",
        rows={"calls of grad_f": grad.calls},
        cause="You call grad_f more than once. The slope at x does not change, so compute it "
        "before the loop.",
    )


CHAPTER.add(
    "why_c1_is_small",
    "Why c₁ must be under one half",
    "prove",
    stars=2,
    points=3,
    hints=[
        r"Find the minimiser $\alpha^\star$, and write $\varphi(\alpha^\star)$ without $h$.",
        "You will divide an inequality by a negative number.",
    ],
    rubric=[
        r"1 point: finds $\varphi(\alpha^\star) = \varphi(0) + \tfrac12\alpha^\star\varphi'(0)$.",
        "1 point: reaches both directions of the equivalence, minding the negative factor.",
        "1 point: the full step is rejected and half is taken, so the error only halves each time.",
    ],
)

fit_tumours = CHAPTER.add(
    "fit_tumours",
    "Fit a classifier with no learning rate",
    "apply",
    stars=2,
    points=4,
    uses={"armijo_search": _armijo},
    hints=[
        "Keep three things between iterations: `w`, the list of steps, and the next `alpha0`.",
        "Test the gradient's norm before each step. Then search along `-g`, move, record the "
        "step, and set `alpha0` to twice it.",
    ],
)


_tumours = cache(breast_cancer)


def _sample(rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    data = _tumours()
    rows, columns = rng.permutation(len(data.y))[:120], rng.permutation(30)[: rng.integers(3, 9)]
    return standardize(data.X[rows][:, columns]), data.y[rows]


def _descend(
    X: np.ndarray,
    y: np.ndarray,
    tol: float,
    start: Callable[[list[float]], float] = lambda steps: 2 * steps[-1],
    first: float = 1.0,
    size: Callable[[np.ndarray], Any] = np.linalg.norm,
) -> tuple[np.ndarray, list[float], list[float]]:
    """The last weights, the steps, and the size of the gradient at each iterate."""

    def f(w: np.ndarray) -> float:
        return np.mean(np.logaddexp(0, X @ w) - y * (X @ w)) + 0.005 * w @ w

    def gradient(w: np.ndarray) -> np.ndarray:
        return X.T @ (1 / (1 + np.exp(-X @ w)) - y) / len(y) + 0.01 * w

    w, steps = np.zeros(X.shape[1]), list[float]()
    sizes = [size(g := gradient(w))]
    while sizes[-1] > tol and len(steps) < 1000:
        steps.append(_armijo(f, gradient, w, -g, start(steps) if steps else first))
        w = w - steps[-1] * g
        sizes.append(size(g := gradient(w)))
    return w, steps, sizes


_WRONG_FITS: Mistakes = {
    "Your steps never grow. Pass twice the last step as alpha0.": {
        "start": lambda steps: steps[-1]
    },
    "You double the last alpha0. Double the step that was accepted.": {
        "start": lambda steps: 2.0 ** len(steps)
    },
    "Your first search starts at 2. It should start at 1.": {"first": 2.0},
    "You test the largest entry of the gradient. The task asks for its 2-norm.": {
        "size": lambda g: np.abs(g).max()
    },
    "You compare the squared length of the gradient with tol. Use the 2-norm itself.": {
        "size": lambda g: g @ g
    },
}


def _try_fit(answer: Any, X: np.ndarray, y: np.ndarray, tol: float) -> None:
    w, steps = as_tuple(answer(X, y, tol), "w", "steps")
    best, want, _ = _descend(X, y, tol)
    steps = as_array(steps, (None,), "list of steps")
    if list(steps) != want:
        slips = fitting(steps, lambda **changes: _descend(X, y, tol, **changes)[1], _WRONG_FITS)
        slips["You list the alpha0 of the next search. List the step that was accepted."] = (
            list(steps / 2) == want
        )
        slip = "The first search starts at 1; each later one at twice the step just accepted."
        if list(steps[: len(want)]) == want[: len(steps)]:
            slip = "Test the gradient before each step, the first included, and record each step."
        require(
            False,
            "Your step lengths are not the rule's.",
            rows={"expected": np.array(want), "got": steps},
            slips=slips,
            slip=slip,
            mismatch=Mismatch(steps, want, "list of steps"),
        )
    slip = "Move by the accepted step along −∇f, and return the last w."
    expect_close(
        w, best, "Your weights are not where those steps lead.", what="w", rtol=1e-6, slip=slip
    )


@fit_tumours.must("start each search at twice the last step, and list every step")
def _(answer: Any, rng: Generator) -> None:
    for tol in (2e-2, 1e-3):
        _try_fit(answer, *_sample(rng), tol)
    X, y = _sample(rng)
    _try_fit(answer, 5 * X, y, 0.05)  # This loss is steep enough for the searches to backtrack.
    _try_fit(answer, X / 50, y, 1e-4)  # And this one is flat enough for steps of over 100.


@fit_tumours.must("stop as soon as the gradient's 2-norm is at most tol")
def _(answer: Any, rng: Generator) -> None:
    X, y = _sample(rng)
    size = _descend(X, y, 0.05)[2][-1]
    for tol in (1.01 * size, 0.99 * size, 10.0):
        _try_fit(answer, X, y, float(tol))


strong_wolfe_holds = CHAPTER.add(
    "strong_wolfe_holds",
    "A test that lets too much through",
    "debug",
    stars=2,
    points=3,
    hints=[
        r"What is the sign of $\varphi'(0)$? Which way should the Armijo line slope?",
        "The last line is the curvature condition, but is it the *strong* one?",
        "What is `nan > 3`? So what does the `if` do with a NaN?",
    ],
)


def _ruling(
    phi: Scalar,
    dphi: Scalar,
    alpha: float,
    c1: float,
    c2: float,
    *,
    drop: Callable[[float], float] = lambda alpha: alpha,
    low: Callable[[float, float], bool] = operator.le,
    level: Callable[[float, float], bool] = lambda slope, limit: abs(slope) <= limit,
) -> bool:
    return low(phi(alpha), phi(0) + c1 * drop(alpha) * dphi(0)) and level(
        dphi(alpha), -c2 * dphi(0)
    )


_WRONG_RULINGS: Mistakes = {
    "Your Armijo line slopes upward. φ′(0) is negative already, so that term is added.": {
        "drop": lambda alpha: -alpha
    },
    "Your Armijo line is level: its last term lacks α.": {"drop": lambda alpha: 1.0},
    "You accept a step where the slice is climbing steeply. The strong condition bounds |φ′(α)|.": {
        "level": lambda slope, limit: slope >= -limit
    },
    "You accept a step where the slice is still falling steeply. "
    "The strong condition bounds |φ′(α)|.": {"level": lambda slope, limit: slope <= limit},
    "You reject every step, even one that meets both conditions. "
    "Put numbers into each of your tests, and mind that φ′(0) is negative.": {
        "level": lambda slope, limit: False
    },
    "You accept a NaN value of φ. Every comparison with NaN is false, so ask whether φ is low "
    "enough, not whether it is too high.": {"low": lambda value, bound: not value > bound},
    "You accept a NaN slope. Every comparison with NaN is false, so ask whether it is small "
    "enough, not whether it is too large.": {"level": lambda slope, limit: not abs(slope) > limit},
    "You reject a step that lies exactly on the Armijo line. The condition has ≤.": {
        "low": operator.lt
    },
    "You reject a slope that is exactly at the limit. The condition has ≤.": {
        "level": lambda slope, limit: abs(slope) < limit
    },
}


def _trials() -> dict[str, list[tuple[Line, float, float, float]]]:
    """(slice, α, c1, c2), by what they test. All the numbers on x² are exact."""
    square, x, p = _square(-1), np.ones(1), -np.ones(1)
    no_value = Line("x² (NaN for x < 0)", lambda x: np.sqrt(x[0]) ** 4, square.gradient, x, p)
    no_slope = Line("x² (slope NaN for x < 0)", square.fn, lambda x: 2 * np.sqrt(x) ** 2, x, p)
    wave = _curve("−3 sin x", lambda x: -3 * np.sin(x), lambda x: -3 * np.cos(x))
    return {
        "decrease": [
            (square, 1.5, 0.4, 0.9),
            (square, 1.25, 0.25, 0.5),
            (square, 1.5, 0.3, 0.9),
            (square, 0.25, 0.25, 0.9),
            (square, 1.5, 0.25, 0.9),
            (wave, 4.7, 0.25, 0.5),
            (wave, 4.7, 0.2, 0.5),
        ],
        "slope": [(square, alpha, 0.0625, 0.5) for alpha in (0.25, 1.75, 0.75, 0.5, 1.5)],
        "NaN": [(line, 1.25, 0.125, 0.5) for line in (no_value, no_slope)],
    }


def _require_rulings(answer: Any, trials: Iterable[tuple[Line, float, float, float]]) -> None:
    for line, alpha, c1, c2 in trials:
        got, want = (
            answer(*line.slices(), alpha, c1, c2),
            _holds(line.phi, line.dphi, alpha, c1, c2),
        )
        is_truth = alike(got, 0, atol=0) or alike(got, 1, 0, 0)
        require(is_truth, "Your result is not True or False.", rows={"got": got})
        if bool(got) == want:
            continue
        every = [
            (each.phi, each.dphi, *rest) for group in _trials().values() for each, *rest in group
        ]
        raise Failure(
            "You reject a good step." if want else "You accept a bad step.",
            rows={
                "φ(0), φ′(0)": (line.phi(0), line.dphi(0)),
                "φ(α), φ′(α)": (line.phi(alpha), line.dphi(alpha)),
            },
            cause=imitated(answer.raw, _ruling, _WRONG_RULINGS, every, together=3),
            slip="Go through both conditions by hand with these numbers, and then through "
            "your code.",
            picture=line.picture(alpha, c1, c2, yours=False),
        )


@strong_wolfe_holds.must("reject a step without sufficient decrease")
def _(answer: Any, rng: Generator) -> None:
    _require_rulings(answer, _trials()["decrease"])


@strong_wolfe_holds.must("reject a step where the slice is steep, whether up or down")
def _(answer: Any, rng: Generator) -> None:
    _require_rulings(answer, _trials()["slope"])


@strong_wolfe_holds.must("reject a step where the slice is NaN")
def _(answer: Any, rng: Generator) -> None:
    _require_rulings(answer, [(_square(-1), 1.25, 0.125, 0.5), *_trials()["NaN"]])


@strong_wolfe_holds.must("agree with the two conditions on any slice")
def _(answer: Any, rng: Generator) -> None:
    for line in _lines(rng, 8):
        best = _wolfe(*line.arguments(), c2=0.1)
        for alpha in best * rng.uniform(0, 2.2, 6):
            c1, c2 = rng.uniform([0.05, 0.5], [0.45, 0.95]).round(2)
            _require_rulings(answer, [(line, alpha, c1, c2)])
    plain = _trials()["decrease"] + _trials()["slope"]
    _require_rulings(answer, plain)
    with because(_SCALE_FREE):
        _require_rulings(answer, [(_scaled(each[0], 2.0**-45), *each[1:]) for each in plain])


interpolate_step = CHAPTER.add(
    "interpolate_step",
    "A safeguarded parabola",
    "implement",
    stars=2,
    points=3,
    hints=[
        r"Work in $t$, as the theory does. The slope in $t$ is $d = \varphi'(lo)\,(hi - lo)$.",
        r"With $c = \varphi(hi) - \varphi(lo) - d$, the lowest point is at $t = -d/(2c)$, provided "
        r"that $0 < c < \infty$. Turn $t$ back into a step length at the very end.",
    ],
)


def _try_parabola(answer: Any, lo: float, hi: float, lowest: float, size: float = 1.0) -> None:
    """A parabola that is lowest at this fraction of the way from lo to hi."""
    rise, slope = 4 * size * (1 - 2 * lowest), -8 * size * lowest / (hi - lo)

    def model(
        width: float = hi - lo,
        halve: float = 2,
        ends: tuple[float, float] = (0.1, 0.9),
        step: Callable[[float], float] = lambda t: lo + t * (hi - lo),
    ) -> float:
        d = slope * width
        return step(np.clip(-d / (halve * (rise - d)), *ends) if rise > d else 0.5)

    mistakes: Mistakes = {
        "That is the fraction t. Return the step length at it.": {"step": lambda t: t},
        "That is the distance from lo. Add lo to it.": {"step": lambda t: t * (hi - lo)},
        "You always move up from lo, but hi may be the smaller end.": {
            "step": lambda t: lo + t * abs(hi - lo)
        },
        "The slope in t is dphi_lo scaled by hi − lo, and you leave that factor out.": {
            "width": 1.0
        },
        "You scale the slope by |hi − lo|. Keep the sign: hi may be the smaller end.": {
            "width": abs(hi - lo)
        },
        "The lowest point is at −d/(2c), and you leave out the 2.": {"halve": 1},
        "Your trial is not safeguarded. Clip the fraction t to [0.1, 0.9].": {
            "ends": (-np.inf, np.inf)
        },
        "When hi < lo you always return the point nine tenths of the way. If you clip the step "
        "length, its two bounds change places then: clip the fraction t instead.": {
            "ends": (0.9, 0.9) if hi < lo else (0.1, 0.9)
        },
    }
    slip = "Find t = −d/(2c), clip it to [0.1, 0.9], and only then turn it into a step length."
    got = answer(lo, hi, size, size + rise, slope)
    expect_model(got, model, "That is not the safeguarded lowest point.", mistakes, slip=slip)


def _try_parabolas(answer: Any, rng: Generator, fractions: Iterable[float]) -> None:
    for i, lowest in enumerate(fractions):
        lo = round(rng.uniform(3, 5), 1)
        _try_parabola(answer, lo, lo + (-1) ** i * round(rng.uniform(1.2, 2.5), 1), lowest)


@interpolate_step.must("find the lowest point of the parabola, whichever end is the larger")
def _(answer: Any, rng: Generator) -> None:
    _try_parabolas(answer, rng, [0.25, 0.3, 0.7, 0.6, *rng.uniform(0.15, 0.85, 4).round(2)])
    _try_parabola(answer, 0.0, 2.0, 0.25)
    with because(
        "You are right until the heights are scaled down. Any positive curvature gives a lowest "
        "point, so no threshold or added constant belongs in the formula."
    ):
        _try_parabola(answer, 0.0, 2.0, 0.25, size=1e-20)
    _try_parabola(answer, 0.0, 2.0, 0.25, size=1e20)
    _try_parabola(answer, 0.0, 2e-13, 0.25)


@interpolate_step.must("keep a tenth of the bracket away from each end")
def _(answer: Any, rng: Generator) -> None:
    _try_parabolas(answer, rng, [0.11, 0.11, 0.89, 0.89])
    with because(
        "You find the lowest point, but it is not safeguarded when it lies near an end or beyond. "
        "Clip the fraction t to [0.1, 0.9], whichever end is the larger."
    ):
        _try_parabolas(answer, rng, [0.01, 0.02, 0.95, 3.0, 3.0])


@interpolate_step.must("fall back on the midpoint")
def _(answer: Any, rng: Generator) -> None:
    _try_parabola(answer, 1.0, 4.0, 0.25)
    reasons = {
        -3.0: "the parabola opens downward",
        -2.0: "the three numbers lie on a straight line",
        np.inf: "phi_hi is infinite",
        -np.inf: "phi_hi is infinite",
        np.nan: "phi_hi is NaN, with which every comparison is false",
    }
    for phi_hi, reason in reasons.items():
        with because(
            f"You miss the midpoint when {reason}. "
            "There is a lowest point only if c is positive and finite."
        ):
            for lo, hi, slope in ((1.0, 4.0, -1.0), (4.0, 1.0, 1.0)):
                expect_close(
                    answer(lo, hi, 1.0, phi_hi, slope), 2.5, "The midpoint is wanted here."
                )


wolfe_zoom = CHAPTER.add(
    "wolfe_zoom",
    "Zoom",
    "implement",
    stars=3,
    points=5,
    uses={"interpolate_step": _interpolate, "strong_wolfe_holds": _holds},
    hints=[
        "Write `while True:`, choose a trial, and then the theory's four cases, in their order.",
        r"Both conditions use $\varphi(0)$ and $\varphi'(0)$, wherever *lo* has got to.",
        r"The slice falls towards *hi* when $\varphi'(\alpha)\,(hi - lo) < 0$. If it does not, "
        "set `hi = lo` *before* you set `lo = alpha`.",
    ],
)


_NO_STEP = "You try step after step, but never accept one."
_LOST = (
    "Has your bracket lost the good steps? When a trial passes the bottom, the old lo becomes hi; "
    "and a trial that does not improve on lo, NaN included, becomes hi."
)


def _try_zoom(answer: Any, line: Line, lo: float, hi: float, c1: float, c2: float) -> None:
    tried: list[float] = []

    def run(function: Any, line: Line, c1: float, c2: float) -> Any:
        def height(alpha: float) -> float:
            tried.append(alpha)
            return line.phi(alpha)

        phi, dphi = line.slices()
        return function(named(phi.label, height, 1000), dphi, lo, hi, c1, c2)

    try:
        alpha = _require_wolfe(line, run, answer, c1, c2)
    except ZeroDivisionError as error:
        if len(set(tried)) < 10:
            raise
        raise Failure(_NO_STEP, rows={"your last trials": tried[-3:]}, slip=_LOST) from error
    except Failure as failure:
        if failure.headline == ENDLESS and len(set(tried)) >= 10:
            failure.headline, failure.slip = _NO_STEP, _LOST
        raise
    rows = {"lo, hi": (lo, hi), "got": alpha}
    require(min(lo, hi) <= alpha <= max(lo, hi), "Your step lies outside the bracket.", rows=rows)


def _try_brackets(answer: Any, rng: Generator, backward: bool) -> None:
    for line in _lines(rng, 20):
        c1, c2 = [(1e-4, 0.01), (0.3, 0.4), (0.45, 0.9), (0.01, 0.1)][rng.integers(4)]
        ends = _wolfe(*line.arguments(), c2=0.1) * rng.uniform(
            0, [2, 1 if backward else 6], (20, 2)
        )
        for lo, hi in ends.tolist():
            if (hi < lo) == backward and _is_bracket(line.phi, line.dphi, lo, hi, c1):
                _try_zoom(answer, line, lo, hi, c1, c2)
                break


@wolfe_zoom.must("find a strong Wolfe step when lo < hi")
def _(answer: Any, rng: Generator) -> None:
    _try_zoom(answer, _square(-1), 0.0, 3.0, 0.1, 0.2)
    _try_zoom(answer, _square(-1), 0.0, 17.0, 0.1, 0.2)
    _try_brackets(answer, rng, backward=False)
    _try_zoom(answer, _square(-1e7), 0.0, 1.0, 0.1, 0.2)
    with because(_SCALE_FREE):
        _try_zoom(answer, _scaled(_square(-1), 2.0**-34), 0.0, 17.0, 0.1, 0.2)


@wolfe_zoom.must("find a strong Wolfe step when hi < lo")
def _(answer: Any, rng: Generator) -> None:
    _try_brackets(answer, rng, backward=True)
    # A hump fills the half of the bracket that is next to hi.
    _try_zoom(
        answer, _curve("−sin x", lambda x: -np.sin(x), lambda x: -np.cos(x)), 8.4, 3.5, 1e-4, 0.1
    )


@wolfe_zoom.must("judge each trial by the slice at 0, and keep the lowest point as lo")
def _(answer: Any, rng: Generator) -> None:
    wave = _curve("cos(x + 0.1)", lambda x: np.cos(x + 0.1), lambda x: -np.sin(x + 0.1))
    for hi in (4.9, 5.3):  # The slope at lo is far steeper than at 0.
        _try_zoom(answer, wave, 1.4, hi, 1e-4, 0.5)
    tail = _curve("1/(1 + x)", lambda x: 1 / (1 + x), lambda x: -1 / (1 + x) ** 2)
    _try_zoom(answer, tail, 1.0, 5.0, 0.4, 0.5)  # Here it is far gentler.
    _try_zoom(answer, _stairs((5, 4.1)), 4.0, 8.0, 1e-4, 0.5)


@wolfe_zoom.must("treat a NaN as a step that is too long")
def _(answer: Any, rng: Generator) -> None:
    for p in (-90, -round(rng.uniform(30, 500))):
        _try_zoom(answer, _barrier(p, 1e9), 0.0, 1.0, 1e-4, 0.5)
        with because(_NAN_IS_FALSE):
            _try_zoom(answer, _barrier(p), 0.0, 1.0, 1e-4, 0.5)


CHAPTER.add(
    "two_failed_searches",
    "When the search gives up",
    "explain",
    stars=2,
    points=3,
    hints=[
        r"The theorem needs the true slope $\varphi'(0)$ to be negative. How does code know it?",
        r"With curvature 1, how far below $\varphi(0)$ is the bottom of the slice along $-g$?",
    ],
    rubric=[
        "1 point: in A the gradient is wrong, so that $p$ is not downhill; proposes to check it.",
        "1 point: in B the decrease is lost in rounding; proposes a looser tolerance or slopes.",
        r"1 point: estimates B's decrease as about $\|g\|^2$, and compares it with $10^{-13}$.",
    ],
)

wolfe_search = CHAPTER.add(
    "wolfe_search",
    "A whole strong Wolfe search",
    "implement",
    stars=3,
    points=5,
    uses={
        "make_slice": _slice,
        "strong_wolfe_holds": _holds,
        "interpolate_step": _interpolate,
        "wolfe_zoom": _zoom,
    },
    hints=[
        "The loop has the same four cases as zoom. Keep the previous trial as `lo`, starting at 0.",
        "Two of the cases end in `return wolfe_zoom(...)`, with the ends in opposite orders. Pass "
        "`c1` and `c2` on.",
        "In the remaining case the slice is still falling: set `lo = alpha` and double `alpha`.",
    ],
)


def _try_search(answer: Any, line: Line, alpha0: float, c1: float, c2: float) -> float:
    def run(function: Any, line: Line, c1: float, c2: float) -> Any:
        return function(*line.arguments(), alpha0=alpha0, c1=c1, c2=c2)

    return _require_wolfe(line, run, answer, c1, c2)


@wolfe_search.must("return α₀ when it is good enough")
def _(answer: Any, rng: Generator) -> None:
    # The last two lie exactly on the limit of the slope, and on the Armijo line.
    starts = [(alpha0, 1e-4, 0.5) for alpha0 in (0.75, *rng.uniform(0.6, 1.4, 4).round(2))]
    for alpha0, c1, c2 in (*starts, (0.25, 0.45, 0.9), (0.5, 0.25, 0.5), (1.5, 0.25, 0.9)):
        line = _square(-1)
        tried: list[float] = []

        def f(x: np.ndarray, tried: list[float] = tried) -> float:
            tried.append(1 - x[0])
            return x @ x

        alpha = _try_search(answer, replace(line, fn=f), alpha0, c1, c2)
        require(
            close(alpha, alpha0),
            "α₀ satisfies both conditions, but you return another step.",
            rows={"α₀": alpha0, "got": alpha},
            slips={
                "You never evaluate f at α₀. Try alpha0 itself first.": not np.isclose(
                    tried, alpha0
                ).any()
            },
            slip="Compare your two tests with the conditions, term by term. Both have ≤.",
        )


@wolfe_search.must("lengthen a step that is too short")
def _(answer: Any, rng: Generator) -> None:
    for line in _lines(rng, 6):
        for alpha0 in (0.01, 1e-6):
            _try_search(answer, line, alpha0, 1e-4, rng.choice([0.05, 0.5]))
    _try_search(answer, _square(-1e-6), 1.0, 1e-4, 0.5)
    _try_search(answer, _square(-1), 0.6, 1e-4, 0.05)
    _try_search(answer, _stairs((0.3, 0.5), (1.5, 3)), 1.0, 1e-4, 0.9)
    hinge = _curve(
        "a smooth max(1 − x, 0)",
        lambda x: np.logaddexp(0, 50 * (1 - x)) / 50,
        lambda x: (np.tanh(25 * (x - 1)) - 1) / 2,
    )
    for alpha0 in (0.95, 0.1):
        _try_search(answer, hinge, alpha0, 0.6, 0.7)


@wolfe_search.must("shorten a step that is too long")
def _(answer: Any, rng: Generator) -> None:
    _try_search(answer, _square(-1), 1.75, 1e-4, 0.05)
    with because(_SCALE_FREE):
        _try_search(answer, _scaled(_square(-1), 2.0**-60), 1.75, 1e-4, 0.05)
    _try_search(answer, _square(-1), 1.5, 0.4, 0.9)
    # Past the bottom but low enough, on a slice whose bottom no parabola finds at once.
    lopsided = _curve("exp(x) − 4x", lambda x: np.exp(x) - 4 * x, lambda x: np.exp(x) - 4)
    for alpha0 in (2.0, 1.8):
        _try_search(answer, lopsided, alpha0, 1e-4, 0.005)
    for line in _lines(rng, 12):
        _try_search(answer, line, rng.choice([1.0, 30.0, 1e6]), 0.3, 0.4)


@wolfe_search.must("recover from a trial at which f is NaN")
def _(answer: Any, rng: Generator) -> None:
    for p in (-90, -round(rng.uniform(30, 500)), -0.7):
        _try_search(answer, _barrier(p, 1e9), 1.0, 1e-4, 0.1)
        with because(_NAN_IS_FALSE):
            _try_search(answer, _barrier(p), 1.0, 1e-4, 0.1)
