"""Checks for chapter 9."""

from collections.abc import Callable, Iterator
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
from autograder.checks.runs import expect_path, from_integers, iterates, require_stops
from autograder.exercise import Chapter
from autograder.expect import ENDLESS, Failure, as_array, close, expect_close, named, require, show
from autograder.values import alike, real_array
from shared.datasets import breast_cancer
from shared.methods import subproblems
from shared.problems import himmelblau, rosenbrock

CHAPTER = Chapter(
    "09-trust-region",
    "Trust regions",
    blurb="Fix the distance first: the ratio test, four ways to find the step, and saddles.",
    hours=5,
    needs=["06-newton"],
)

_BUDGET = 2000
_norm = np.linalg.norm


def _rotated(rng: Generator, g: Any, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The model with this gradient and these curvatures, seen along random axes."""
    Q = np.linalg.qr(rng.normal(size=(len(values), len(values))))[0]
    B = (Q * values) @ Q.T
    return Q @ g, (B + B.T) / 2


def _fall(g: np.ndarray, B: np.ndarray, p: np.ndarray) -> float:
    return float(-(g @ p + p @ B @ p / 2))


def _picture(g: Any, B: Any, delta: float, got: Any, want: Any) -> Callable[[Any], None] | None:
    def draw(ax: Any) -> None:
        from shared.viz import color, plot_landscape
        from shared.viz.plots import describe

        def model(p: Any) -> Any:
            return (p.T @ g + (p.T @ B * p.T).sum(axis=-1) / 2).T

        plot_landscape(model, bounds=[(-1.3 * delta, 1.3 * delta)] * 2, title="The model", ax=ax)
        angle = np.linspace(0, 2 * np.pi, 100)
        ax.plot(delta * np.cos(angle), delta * np.sin(angle), color=color("ink"), lw=1)
        ax.plot(*np.c_[[0, 0], want], "o-", color=color("good"), label="expected")
        ax.plot(*np.c_[[0, 0], got], "X--", ms=7, color=color("bad"), label="yours")
        ax.set(xlabel="$p_1$", ylabel="$p_2$")
        ax.legend()
        yours, expected = (np.linalg.norm(step) / delta for step in (got, want))
        describe(
            "The model's contours and the trust region's circle. Your step goes "
            f"{yours:.0%} of the way to the circle, and the expected step {expected:.0%}.",
            ax,
        )

    return draw if len(g) == 2 else None


# Correct versions of the earlier exercises, for the later ones to call.


def _ratio(f: Any, x: Any, p: Any, g: Any, B: Any) -> float:
    return (f(x) - new) / _fall(g, B, p) if np.isfinite(new := f(x + p)) else -np.inf


def _update(delta: float, rho: float, length: float, delta_max: float = np.inf) -> float:
    if rho > 0.75:
        return min(max(delta, 2 * length), delta_max)
    return delta if rho >= 0.25 else length / 4


def _cauchy(g: Any, B: Any, delta: float) -> np.ndarray:
    return subproblems.cauchy_point(g, B, delta)


def _fence(p: Any, d: Any, delta: float) -> np.ndarray:
    require(
        _norm(p) <= delta * (1 + 1e-9),
        "You call reach_fence from a point outside the region.",
        rows={"length of that point": _norm(p), "delta": delta},
        cause="The point that you give to reach_fence is outside the region already. "
        "Set out from the last point that was inside.",
    )
    return subproblems.to_boundary(p, d, delta)


def _dogleg(g: Any, B: Any, delta: float) -> np.ndarray:
    return subproblems.dogleg_step(g, B, delta)


def _steihaug(g: Any, times_B: Any, delta: float, rtol: float = 1e-8) -> np.ndarray:
    return subproblems.steihaug(g, times_B, delta, rtol)


def _exact(g: Any, B: Any, delta: float) -> np.ndarray:
    return subproblems.more_sorensen(g, B, delta)


def _loop(
    f: Any,
    grad_f: Any,
    hess_f: Any,
    x0: Any,
    solve: Any,
    delta: float = 1.0,
    tol: float = 1e-6,
    *,
    least: float = 0.01,
    update: Any = _update,
    repeat: bool = False,
) -> np.ndarray:
    """The options after the star make it commit mistakes."""
    path = [np.array(x0, dtype=float)]
    for _ in range(150):
        if _norm(g := grad_f(x := path[-1])) <= tol or delta < 1e-12:
            break
        B = as_array(hess_f(x), (x.size, x.size), "Hessian")
        p = solve(g, B, delta)
        rho = _ratio(f, x, p, g, B)
        delta = update(delta, rho, float(_norm(p)))
        if rho > least:
            path.append(x + p)
        elif repeat:
            path.append(x)
    return np.array(path)


_SCALE_FREE = (
    "You are right until the numbers are scaled down. The mathematics holds in any units, so no "
    "fixed threshold or added constant belongs in it."
)


_PARTS: dict[str, Any] = {"cauchy_point": _cauchy, "reach_fence": _fence}
_ALL = _PARTS | {
    "reduction_ratio": _ratio,
    "trust_region_update": _update,
    "dogleg_point": _dogleg,
    "steihaug_step": _steihaug,
    "exact_trust_step": _exact,
}

reduction_ratio = CHAPTER.add(
    "reduction_ratio",
    "The ratio",
    "debug",
    stars=1,
    points=2,
    hints=[
        r"Write out $m(0) - m(p)$ from the definition of $m$, and compare it term by term.",
        "What does `np.nan == np.nan` give?",
    ],
)


def _try_ratio(answer: Any, f: named, x: Any, p: Any, g: Any, B: Any) -> None:
    def model(sign: int = -1, half: float = 0.5, second: int = 1) -> float:
        return (f.fn(x) - f.fn(x + p)) / (sign * (g @ p + second * half * p @ B @ p))

    mistakes: Mistakes = {
        "The sign is wrong: the predicted decrease is m(0) − m(p).": {"sign": 1},
        "Your model's quadratic term lacks its factor ½.": {"half": 1.0},
        "The minus sign belongs to both terms: −(gᵀp + ½pᵀBp).": {"second": -1},
    }
    slip = "Divide f(x) − f(x + p) by m(0) − m(p)."
    expect_model(
        answer(f, x, p, g, B), model, "That is not the ratio.", mistakes, together=2, slip=slip
    )


@reduction_ratio.must("divide the actual decrease by the model's")
def _(answer: Any, rng: Generator) -> None:
    _try_ratio(
        answer,
        named("x²", lambda x: x @ x),
        np.ones(1),
        np.array([-0.5]),
        np.array([2.0]),
        2 * np.eye(1),
    )
    for x in rng.uniform(-2, 2, (4, 2)).round(1):
        g, B = himmelblau.grad(x), himmelblau.hess(x)
        p = _cauchy(g, B, 0.5)
        _try_ratio(answer, named("Himmelblau", himmelblau.f), x, p, g, B)
    # Here f is negative. The first step beats the model, and the second starts uphill.
    hill = named("−x⁴", lambda x: -(x[0] ** 4))
    for step in (0.5, -2.5):
        _try_ratio(answer, hill, np.ones(1), np.array([step]), np.array([-4.0]), -12 * np.eye(1))
    with because(_SCALE_FREE):
        _try_ratio(
            answer,
            named("1e-12·Himmelblau", lambda x: 1e-12 * himmelblau.f(x)),
            x,
            p,
            1e-12 * g,
            1e-12 * B,
        )


@reduction_ratio.must("return −∞ where f is NaN or infinite")
def _(answer: Any, rng: Generator) -> None:
    def square(beyond: float) -> named:
        return named(
            f"x² ({beyond:g} for x < 0)", lambda x: np.float64(beyond) if x[0] < 0 else x @ x
        )

    given = np.ones(1), np.array([-1.5]), np.array([2.0]), 2 * np.eye(1)
    _try_ratio(answer, square(1e200), *given)
    causes = {
        np.nan: "You do not catch NaN. It is not equal to anything, itself included, "
        "so `==`, `is` and `in` cannot find it. Use np.isfinite.",
        np.inf: "You catch NaN but not +∞. np.isfinite catches both.",
        -np.inf: "You do not catch −∞, which is no real gain. np.isfinite catches it too.",
    }
    for beyond, cause in causes.items():
        got = answer(square(beyond), *given)
        if np.isnan(beyond) and not alike(got, np.nan):
            cause = "Where f is NaN you return something other than `-np.inf`."
        require(
            alike(got, -np.inf),
            "A trial where f is not finite does not get ρ = −∞.",
            rows={"got": got},
            cause=cause,
        )


trust_region_update = CHAPTER.add(
    "trust_region_update",
    "The next radius",
    "implement",
    stars=1,
    points=2,
    hints=[
        "One `if` for each row of the table.",
        "`rho < 0.25` is false for NaN. `not rho >= 0.25` is true.",
    ],
)


def _radius(
    delta: float,
    rho: float,
    length: float,
    delta_max: float = np.inf,
    *,
    poor: Any = lambda rho: not rho >= 0.25,
    good: Any = lambda rho: rho > 0.75,
    shrink: Any = lambda delta, length: length / 4,
    grow: Any = lambda delta, length: max(delta, 2 * length),
    cap: Any = min,
) -> float:
    if poor(rho):
        return shrink(delta, length)
    return cap(grow(delta, length), delta_max) if good(rho) else delta


_NAN_FALLS_THROUGH = (
    "You do not shrink for NaN. Every comparison with NaN is false, so it falls through your tests."
)
_WRONG_RADII: Mistakes = {
    "You take a quarter of the radius. Take a quarter of the step's length, which may be less.": {
        "shrink": lambda delta, length: delta / 4
    },
    _NAN_FALLS_THROUGH: {"poor": lambda rho: rho < 0.25},
    "You shrink at exactly ¼. From ¼ to ¾, both included, nothing changes.": {
        "poor": lambda rho: not rho > 0.25
    },
    "You grow at exactly ¾. From ¼ to ¾, both included, nothing changes.": {
        "good": lambda rho: rho >= 0.75
    },
    "Double the step's length, not the radius.": {"grow": lambda delta, length: 2 * delta},
    "After a good but short step your radius shrinks. It never goes below delta.": {
        "grow": lambda delta, length: 2 * length
    },
    "Your radius grows past delta_max.": {"cap": lambda radius, most: radius},
}
_POOR, _FAIR, _GOOD = (
    [0.1, 0.2499, 0.0, -3.0, -np.inf, float("nan")],
    [0.5, 0.26, 0.74, 0.25, 0.75],
    [1.0, 0.7501, 4.0, np.inf],
)


def _radius_cases(rng: Generator, ratios: list[float]) -> Iterator[tuple[float, ...]]:
    for rho in ratios:
        delta = round(rng.uniform(1, 9), 1)
        for length in (delta, rng.integers(55, 95) / 100 * delta, 0.2 * delta):
            yield delta, rho, length
            yield delta, rho, length, 1.2 * delta


def _try_updates(answer: Any, rng: Generator, ratios: list[float], slip: str) -> None:
    headline = "That is not the next radius."
    for given in _radius_cases(rng, ratios):
        got, want = answer(*given), _update(*given)
        if not alike(got, want):
            every = _radius_cases(rng, _POOR + _FAIR + _GOOD)
            cause = imitated(answer.raw, _radius, _WRONG_RADII, every, together=2)
            if np.isnan(given[1]):  # The other poor ratios have passed.
                cause = _NAN_FALLS_THROUGH
            expect_close(got, want, headline, cause=cause, slip=slip)
    with because(
        "You are right until the lengths are very small or very large. "
        "Only delta_max limits the radius."
    ):
        for size in (1e-12, 1e9):
            expect_close(
                answer(size, ratios[0], size), _update(size, ratios[0], size), headline, atol=0
            )


@trust_region_update.must("shrink after a poor step")
def _(answer: Any, rng: Generator) -> None:
    _try_updates(answer, rng, _POOR, "Below ¼, and for NaN, take a quarter of the step's length.")


@trust_region_update.must("keep the radius after a fair step")
def _(answer: Any, rng: Generator) -> None:
    _try_updates(answer, rng, _FAIR, "From ¼ to ¾, both included, nothing changes.")


@trust_region_update.must("allow twice a good step, up to delta_max")
def _(answer: Any, rng: Generator) -> None:
    _try_updates(
        answer,
        rng,
        _GOOD,
        "Take twice the step's length, but never less than delta or more than delta_max.",
    )


predicted_trust_steps = CHAPTER.add(
    "predicted_trust_steps",
    "A timid first radius",
    "predict",
    stars=1,
    points=2,
    hints=[
        r"The model *is* the function. So what is $\rho$, and what happens to the radius?",
        "The start is 1000 from the minimum. Add up the lengths of the steps.",
    ],
)


@predicted_trust_steps.must("match what the loop does")
def _(answer: Any, rng: Generator) -> None:
    steps = len(_loop(lambda x: x @ x / 2, np.array, lambda x: np.eye(2), [600, 800], _exact)) - 1
    slips: dict[str, Any] = {
        "The Newton step does not fit in the first region.": 1,
        "The last step, which ends inside the region, counts too.": steps - 1,
        "The steps add up: no single one has to cover the whole distance.": steps + 1,
    }
    slips[
        "That keeps the radius at 1. The model is exact here, so see what the rule does to "
        "the radius."
    ] = (999, 1000)
    fact = fact_of_count(
        steps,
        "That many steps do not cover the distance to the minimum. "
        "Find ρ, follow the radius, and add up the lengths.",
        "The minimum is reached before that. Find ρ, follow the radius, and add up the lengths of "
        "the steps.",
    )
    expect_prediction(answer(), steps, "That is not the number of steps.", slips=slips, fact=fact)


cauchy_point = CHAPTER.add(
    "cauchy_point",
    "The Cauchy point",
    "implement",
    stars=1,
    points=3,
    hints=[
        r"Deal with $g = 0$ first. Then find the unit vector $u$ and the curvature $u^\top B u$.",
        "Look at the sign of the curvature *before* you divide by it.",
    ],
)


def _expect_step(
    got: Any,
    model: Any,
    mistakes: Mistakes,
    g: Any,
    B: Any,
    delta: float,
    slip: str,
    rtol: float = 1e-6,
) -> None:
    step, details = real_array(got), dict[str, Any]()
    if step is not None and step.shape == g.shape:
        details = {
            "rows": {"its length": _norm(step)},
            "picture": _picture(g, B, delta, step, model()),
        }
    expect_model(
        got,
        model,
        "That is not the right step.",
        mistakes,
        what="step",
        rtol=rtol,
        slip=slip,
        **details,
    )


def _try_cauchy(answer: Any, g: Any, B: Any, delta: float) -> None:
    g, B = np.array(g, dtype=float), np.array(B, dtype=float)

    def model(
        sign: int = -1, cap: Any = min, rises: Any = lambda c: c > 0, unit: bool = True
    ) -> Any:
        if not g.any():
            return g
        u = sign * g / _norm(g)
        curvature = u @ B @ u if unit else g @ B @ g
        return u * (cap(_norm(g) / curvature, delta) if rises(curvature) else delta)

    mistakes: Mistakes = {
        "Your step points uphill. Go along −g.": {"sign": 1},
        "Your step leaves the region when the lowest point lies beyond the fence. "
        "Go no further than delta.": {"cap": lambda length, most: length},
        "You always go to the fence. Stop at the lowest point along −g if that comes first.": {
            "rises": lambda c: False
        },
        "You divide by a negative curvature. Then there is no lowest point, and the model falls "
        "all the way to the fence.": {"rises": lambda c: c != 0},
        "You ask whether B is positive definite. Only its curvature along g matters.": {
            "rises": lambda c: np.linalg.eigvalsh(B)[0] > 0
        },
        "Your curvature is gᵀBg. Along a unit vector it is gᵀBg/‖g‖².": {"unit": False},
    }
    slip = (
        "Along −g/‖g‖ the curvature is c = gᵀBg/‖g‖². "
        "If c > 0, go the smaller of Δ and ‖g‖/c; if not, go Δ."
    )
    _expect_step(answer(g, B, delta), model, mistakes, g, B, delta, slip)


@cauchy_point.must("stop at the lowest point along −g, or at the fence if that comes first")
def _(answer: Any, rng: Generator) -> None:
    for delta in (2.5, 1.0, 1.39, 1.44):  # The lowest point is at a distance of 1.41.
        _try_cauchy(answer, [-4, -4], np.diag([1, 7]), delta)
    _try_cauchy(answer, [2, -2], np.diag([1, 7]), 2.5)
    for n in (1, 2, 3, 6):
        g, B = _rotated(rng, rng.normal(size=n), rng.uniform(0.5, 5, n))
        for delta in (0.05, 20.0):
            _try_cauchy(answer, g, B, delta)
    with because(_SCALE_FREE):
        _try_cauchy(answer, 1e-14 * g, B, 20.0)
        _try_cauchy(answer, 1e-9 * g, 1e-9 * B, 20.0)


@cauchy_point.must("go to the fence when the curvature along g is not positive")
def _(answer: Any, rng: Generator) -> None:
    for g, values in (([1, 0], [-2, 1]), ([0, 1], [-2, 1]), ([1, 3], [-2, 4]), ([3, 1], [-1, 2])):
        _try_cauchy(answer, g, np.diag(values), 2.0)
    for n in (2, 3, 6):
        _try_cauchy(answer, *_rotated(rng, rng.normal(size=n), rng.uniform(-5, 2, n)), 3.0)
    with because(
        "You go wrong when the curvature along g is exactly 0. "
        "The model still falls all the way to the fence."
    ):
        _try_cauchy(answer, [3, 4], np.zeros((2, 2)), 2.0)
        _try_cauchy(answer, [1, 1], np.diag([1, -1]), 2.0)


@cauchy_point.must("return zero when g is zero")
def _(answer: Any, rng: Generator) -> None:
    _try_cauchy(answer, [1, 0], np.diag([1, -1]), 2.0)
    with because(
        "For g = 0 you do not return a vector of zeros. "
        "There is no direction to follow, so test for it before you divide by ‖g‖."
    ):
        _try_cauchy(answer, [0, 0], np.diag([1, -1]), 2.0)
        _try_cauchy(answer, [0, 0, 0], np.eye(3), 2.0)


reach_fence = CHAPTER.add(
    "reach_fence",
    "To the fence",
    "implement",
    stars=1,
    points=2,
    hints=[
        r"Squaring $\|p + td\| = \Delta$ gives a quadratic equation in $t$.",
        "Its leading coefficient is positive, so the root with the plus sign is the positive one.",
    ],
)


@reach_fence.must("return the point ahead whose length is delta")
def _(answer: Any, rng: Generator) -> None:
    def attempt(p: np.ndarray, d: np.ndarray, delta: float) -> None:
        want = _fence(p, d, delta)
        slips = {
            "That crossing is behind you. Take the positive root.": _fence(p, -d, delta),
            "That is t. Return the point p + td.": (want - p) @ d / (d @ d),
            "That is the move td. Return the point p + td.": want - p,
        }
        expect_close(
            answer(p, d, delta),
            want,
            "That is not where the ray meets the fence.",
            what="point",
            rtol=1e-6,
            atol=0,
            slips=slips,
            slip="Solve (dᵀd)t² + 2(pᵀd)t + pᵀp − Δ² = 0, and return p + td.",
        )

    attempt(np.array([0.0, 3]), np.array([2.0, 0]), 5.0)
    for n in (2, 3, 6):
        p, d = rng.normal(size=(2, n))
        delta = float(_norm(p)) * rng.uniform(1.1, 3)
        attempt(p, -d, delta)
        attempt(p, d, delta)
    attempt(np.array([3, 3.9999]), np.array([-1.0, -2]), 5.0)  # from just inside, and inward
    with because(_SCALE_FREE):
        attempt(p, 1e-9 * d, delta)
        attempt(1e-9 * p, d, 1e-9 * delta)


dogleg_point = CHAPTER.add(
    "dogleg_point",
    "The dogleg",
    "implement",
    stars=2,
    points=3,
    uses=_PARTS,
    hints=[
        "Compute the Newton step first, and return it if it fits.",
        "The second leg starts at $p^U$, and its direction is $p^N - p^U$.",
    ],
)


def _try_dogleg(answer: Any, g: np.ndarray, B: np.ndarray, delta: float, slip: str) -> None:
    def model(
        sign: int = -1,
        first: Any = lambda corner: delta * corner / _norm(corner),
        second: Any = lambda corner, newton: _fence(corner, newton - corner, delta),
    ) -> np.ndarray:
        newton, corner = sign * np.linalg.solve(B, g), -(g @ g) / (g @ B @ g) * g
        if _norm(newton) <= delta:
            return newton
        return first(corner) if _norm(corner) >= delta else second(corner, newton)

    mistakes: Mistakes = {
        "Your Newton step points uphill. It solves Bp = −g.": {"sign": 1},
        "You return p_U even when it leaves the region. Then go only Δ along −g.": {
            "first": np.array
        },
        "From p_U you go along p_N itself. The second leg's direction is p_N − p_U.": {
            "second": lambda corner, newton: _fence(corner, newton, delta)
        },
        "You cut the Newton step short. The path goes to p_U first, and turns there.": {
            "second": lambda corner, newton: delta * newton / _norm(newton)
        },
        "You follow the second leg backwards. Its direction is p_N − p_U.": {
            "second": lambda corner, newton: _fence(corner, corner - newton, delta)
        },
    }
    _expect_step(answer(g, B, delta), model, mistakes, g, B, delta, slip)


def _try_legs(answer: Any, rng: Generator, radii: Callable[[Any, Any], Any], slip: str) -> None:
    """`radii` is given the lengths of p_U and of the Newton step."""
    models = [(np.array([-4.0, -4]), np.diag([1.0, 7]))]
    models += [_rotated(rng, rng.uniform(1, 3, n), np.geomspace(0.3, 9, n)) for n in (2, 3, 6)]
    g, B = models[0]
    models += [(1e-10 * g, B), (1e-10 * g, 1e-10 * B)]
    for g, B in models:
        for delta in radii(_norm(g) ** 3 / (g @ B @ g), _norm(np.linalg.solve(B, g))):
            _try_dogleg(answer, g, B, float(f"{delta:.3g}"), slip)


@dogleg_point.must("take the Newton step when it fits")
def _(answer: Any, rng: Generator) -> None:
    _try_legs(
        answer, rng, lambda corner, end: (2 * end, 1.02 * end), "Here −B⁻¹g is in the region."
    )


@dogleg_point.must("stop on the first leg when the region is small")
def _(answer: Any, rng: Generator) -> None:
    slip = "Here even p_U is outside the region, so go a distance Δ along −g."
    _try_legs(answer, rng, lambda corner, end: (0.4 * corner, 0.98 * corner), slip)


@dogleg_point.must("otherwise stop where the second leg meets the fence")
def _(answer: Any, rng: Generator) -> None:
    slip = "The second leg starts at p_U = −(gᵀg/gᵀBg)g, and its direction is p_N − p_U."
    _try_legs(
        answer, rng, lambda corner, end: ((corner + end) / 2, 1.02 * corner, 0.98 * end), slip
    )


CHAPTER.add(
    "dogleg_never_turns_back",
    "The dogleg never turns back",
    "prove",
    stars=3,
    points=4,
    hints=[
        r"For (a), write the model's gradient $g + Bp$ as $B\,(p - p^N)$.",
        r"For (b), apply Cauchy–Schwarz to $C^\top g$ and $C^{-1} g$. For (c), differentiate "
        r"$\tfrac12\|p(t)\|^2$, and look at $t = 0$.",
    ],
    rubric=[
        "1 point: (a) shows that the model's slope along the leg is not positive.",
        "1 point: (b) applies Cauchy–Schwarz to the right pair of vectors.",
        r"1 point: (c) reduces the claim to $d^\top p^U \ge 0$, and gets that from (b).",
        "1 point: says that the crossing is unique, and is the path's best point in the region.",
    ],
)

steihaug_step = CHAPTER.add(
    "steihaug_step",
    "Steihaug's CG",
    "implement",
    stars=3,
    points=5,
    uses=_PARTS,
    hints=[
        "Compute `Bd = times_B(d)` once, at the top of the loop, and use it three times.",
        "Both exits are `reach_fence(p, d, delta)`, from the `p` that has *not* yet moved.",
        r"$\beta$ needs the old residual and the new one, so keep both until $d$ is updated.",
    ],
)


def _try_cg(answer: Any, g: Any, B: Any, delta: float, slip: str, rtol: float = 1e-8) -> None:
    g, B = np.array(g, dtype=float), np.array(B, dtype=float)
    vectors: list[bytes] = []

    def product(v: np.ndarray) -> np.ndarray:
        vectors.append(np.asarray(v).tobytes())
        return B.dot(v)

    length = _norm(g)

    def model(
        bends_down: Any = lambda curvature: curvature <= 0,
        unit: Any = length,
        leave: Any = lambda p, d, beyond: _fence(p, d, delta),
    ) -> np.ndarray:
        p, r, d = 0 * g, g, -g
        for _ in range(4 * len(g)):
            if not _norm(r) > rtol * unit:
                break
            if bends_down(d @ B @ d):
                return _fence(p, d, delta)
            alpha = r @ r / (d @ B @ d)
            if _norm(p + alpha * d) >= delta:
                return leave(p, d, p + alpha * d)
            p, old, r = p + alpha * d, r, r + alpha * B @ d
            d = r @ r / (old @ old) * d - r
        return p

    mistakes: Mistakes = {
        "You go on when the curvature is negative. "
        "If dᵀBd ≤ 0, go from the current p along d to the fence.": {
            "bends_down": lambda curvature: curvature == 0
        },
        "You compare ‖r‖ with rtol itself. The tolerance is relative: rtol·‖g‖.": {"unit": 1.0},
        "You return the last point inside. Go on from it along d to the fence.": {
            "leave": lambda p, d, beyond: p
        },
        "You return the point beyond the fence. "
        "Go from the current p along d only as far as the fence.": {
            "leave": lambda p, d, beyond: beyond
        },
        "You scale the point beyond the fence back towards 0. "
        "Go from the current p along d instead.": {
            "leave": lambda p, d, beyond: delta * beyond / _norm(beyond)
        },
    }
    label = f"v ↦ Bv for B = {show(B)}" if len(g) <= 2 else "v ↦ Bv"
    _expect_step(
        answer(g, named(label, product, _BUDGET), delta, rtol),
        model,
        mistakes,
        g,
        B,
        delta,
        slip,
        1e-5,
    )
    ours = named(label, B.dot)
    _steihaug(g, ours, delta, rtol)
    again = "You multiply B by the same vector more than once. Keep Bd in a variable."
    require(
        len(vectors) <= ours.calls + 1,
        "You use more products than CG needs.",
        rows={"needed": ours.calls, "you used": len(vectors)},
        slips={again: len(set(vectors)) <= ours.calls + 1},
        slip="Update r from Bd, and check β: without it this is gradient descent.",
    )


@steihaug_step.must("find the Newton step in a large region, with one product an iteration")
def _(answer: Any, rng: Generator) -> None:
    slip = "With room to spare, this is plain CG. Check α, β and the sign of r."
    _try_cg(answer, [-4, -4], np.diag([1, 7]), 10.0, slip)
    for n in (3, 6):
        g, B = _rotated(rng, rng.uniform(1, 3, n), np.linspace(1, 9, n))
        _try_cg(answer, g, B, 99.0, slip)
    with because("For g = 0 you do not return a vector of zeros. The loop should not start."):
        _try_cg(answer, [0, 0], np.eye(2), 1.0, slip)


@steihaug_step.must("stop at the fence")
def _(answer: Any, rng: Generator) -> None:
    slip = "When the next point would be outside, go from the current p along d to the fence."
    for delta in (1.0, 2.5, 1.39, 1.44, 4.01, 4.06):  # The iterates have lengths 1.41 and 4.04.
        _try_cg(answer, [-4, -4], np.diag([1, 7]), delta, slip)
    g, B = _rotated(rng, rng.uniform(1, 3, 6), np.geomspace(0.3, 9, 6))
    _try_cg(answer, g, B, 0.9 * float(_norm(np.linalg.solve(B, g))), slip)


@steihaug_step.must("follow a curvature that is not positive to the fence")
def _(answer: Any, rng: Generator) -> None:
    slip = "If dᵀBd ≤ 0, go from the current p along d to the fence. Test that before dividing."
    for g, values in (([1, 0], [-2, 1]), ([1, 2], [-1, 3]), ([1, 0], [0, 1])):
        _try_cg(answer, g, np.diag(values), 5.0, slip)
    _try_cg(answer, *_rotated(rng, rng.uniform(1, 3, 4), [-1, 2, 5, 9]), 50.0, slip)


@steihaug_step.must("stop as soon as ‖r‖ ≤ rtol·‖g‖")
def _(answer: Any, rng: Generator) -> None:
    slip = "The tolerance is relative: compare the 2-norm of r with rtol·‖g‖."
    for scale in (1e-3, 1e3):
        g, B = _rotated(rng, scale * rng.uniform(1, 3, 8), np.linspace(1, 9, 8))
        _try_cg(answer, g, B, 1e6, slip, 0.1)
    g, B = _rotated(rng, rng.uniform(1, 3, 8), np.linspace(1, 9, 8))
    left = _norm(g + B @ _steihaug(g, B.dot, 1e6, 0.2)) / _norm(g)
    for rtol in (0.98 * left, 1.02 * left):
        _try_cg(answer, g, B, 1e6, slip, float(rtol))
    with because(_SCALE_FREE):
        _try_cg(answer, 1e-9 * g, B, 1e6, slip, float(rtol))
    # Rounding makes CG take more than n steps here.
    g, values = rng.uniform(1, 2, 12), np.geomspace(1, 1e5, 12)
    product = named("v ↦ Bv", lambda v: values * v, _BUDGET)
    step = as_array(answer(g, product, 1e6, 1e-6), g.shape, "step")
    left = _norm(g + values * step) / _norm(g)
    slip = "Rounding can make CG need more than n steps. Only the three tests may end the loop."
    require(left <= 1.01e-6, "You stop too soon.", rows={"‖r‖/‖g‖": left, "rtol": 1e-6}, slip=slip)


exact_trust_step = CHAPTER.add(
    "exact_trust_step",
    "The exact step, hard case and all",
    "implement",
    stars=3,
    points=5,
    uses=_PARTS,
    hints=[
        r"With `values, Q = np.linalg.eigh(B)`, write $p(\lambda)$ as a small function.",
        r"Let *low* be $\max(0, -\lambda_1) + 10^{-9}$. If $p(low)$ is inside the region, you need "
        "no bisection: it is the Newton step, or the hard case.",
        r"Otherwise $\lambda$ lies between *low* and $low + \|g\|/\Delta$. Halve that interval "
        "sixty times: a step that is too long needs a larger shift.",
    ],
)


def _twins(g: np.ndarray, B: np.ndarray, delta: float) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """The same subproblem without one of its difficulties, and what it proves if that passes."""
    values, Q = np.linalg.eigh(B)
    if not np.array_equal(B, np.diag(values)):
        cause = (
            "You solve this problem when B is diagonal with rising entries, but not along other "
            "axes. Each eigenvector is a column of Q, and only `eigh` sorts them."
        )
        yield cause, (Q.T @ g, np.diag(values), delta)
    if values[0] < 0 and abs(Q[:, 0] @ g) <= 1e-9 * _norm(g):
        cause = (
            "You fail only when g has no part along q₁. "
            "If the step is then still inside the region, that is the hard case: "
            "add enough of q₁ to reach the fence."
        )
        yield cause, (g + Q[:, 0], B, delta)
    elif values[0] < 0:
        cause = (
            "You solve this problem once B is shifted to be positive definite. "
            "B + λI must have no negative eigenvalue: look for λ only above max(0, −λ₁)."
        )
        yield cause, (g, B + (0.01 - values[0]) * np.eye(len(g)), delta)
    if _norm(g) > 1000 * delta:
        cause = (
            "You fail only when the slope is steep and the region tiny, which needs a λ near "
            "‖g‖/Δ. No fixed upper limit on λ will do."
        )
        yield cause, (g / 1000, B / 1000, delta)


def _try_exact(answer: Any, g: Any, B: Any, delta: float, slip: str, twins: bool = True) -> None:
    g, B = np.array(g, dtype=float), np.array(B, dtype=float)
    try:
        got, want = as_array(answer(g, B, delta), g.shape, "step"), _exact(g, B, delta)
        if _norm(got) > delta * (1 + 1e-4):
            rows = {"your step": got, "its length": _norm(got), "delta": delta}
            raise Failure("Your step leaves the region.", rows=rows, slip=slip)
        if _fall(g, B, got) < (1 - 1e-4) * _fall(g, B, want):
            raise Failure(
                "Another step in the region lowers the model more than yours.",
                rows={
                    "your step": got,
                    "its fall": _fall(g, B, got),
                    "a best step": want,
                    "the best fall": _fall(g, B, want),
                },
                slip=slip,
                picture=_picture(g, B, delta, got, want),
            )
    except Failure as failure:
        if twins and not failure.cause:
            proven = (
                cause
                for cause, twin in _twins(g, B, delta)
                if passes(_try_exact, answer.raw, *twin, slip, False)
            )
            failure.cause = next(proven, "")
        raise


@exact_trust_step.must("solve the subproblem for a positive definite B")
def _(answer: Any, rng: Generator) -> None:
    inside = "The Newton step fits here, so λ = 0 and the step stays inside."
    _try_exact(answer, [-4, -4], np.diag([1, 7]), 10.0, inside)
    _try_exact(answer, [-0.1, -4], np.diag([0.05, 7]), 10.0, inside)
    slip = "Find λ with ‖p(λ)‖ = Δ, accurately. That is not the Newton step cut short."
    for delta in (2.5, 4.01, 4.1):  # The Newton step has length 4.04.
        _try_exact(answer, [-4, -4], np.diag([1, 7]), delta, slip)
    for n in (1, 3, 6):
        for delta in (0.01, 1.0, 50.0):
            _try_exact(
                answer, *_rotated(rng, rng.uniform(1, 3, n), rng.uniform(0.3, 9, n)), delta, slip
            )
    slip = "A steep slope in a tiny region needs a λ near ‖g‖/Δ. No fixed upper limit will do."
    # λ is near 5000: any larger, and a bisection down to a width of 1e-12 could never end.
    _try_exact(answer, [-40, -30], np.diag([1, 7]), 0.01, slip)


@exact_trust_step.must("solve it for an indefinite or singular B")
def _(answer: Any, rng: Generator) -> None:
    slip = "B + λI must have no negative eigenvalue: look for λ only above max(0, −λ₁)."
    for values in ([-1, 2], [-3, -1], [0, 1], [0, 0]):
        _try_exact(answer, [1, 1], np.diag(values), 2.0, slip)
    for n in (3, 6):
        _try_exact(answer, *_rotated(rng, rng.uniform(1, 3, n), rng.uniform(-5, 3, n)), 3.0, slip)


@exact_trust_step.must("solve the hard case")
def _(answer: Any, rng: Generator) -> None:
    slip = "This is the hard case: g has no part along q₁. Add enough of q₁ to reach the fence."
    _try_exact(answer, [0, 2], np.diag([-1, 1]), 2.0, slip)
    _try_exact(answer, [0, 0], np.diag([2, -1]), 1.0, slip)
    _try_exact(answer, [0, 2, 2], np.diag([-1, 1, 1]), 1.9, slip)
    _try_exact(answer, [1, 0, 0.5], np.diag([2, -3, -1]), 3.0, slip)
    _try_exact(answer, [0, 0.02], np.diag([-0.01, 0.01]), 2.0, slip)
    for values in ([1, 2], [0, 0]):
        _try_exact(
            answer,
            [0, 0],
            np.diag(values),
            1.0,
            "With g = 0 and no negative curvature, the zero step will do.",
        )
    for n in (3, 5):
        model = _rotated(rng, [0, *rng.uniform(0.5, 1, n - 1)], [-2, *rng.uniform(0, 5, n - 1)])
        _try_exact(answer, *model, 3.0, slip)
    slip = "g has no part along q₁, but the region is small enough for an ordinary λ to fit it."
    _try_exact(answer, [0, 2], np.diag([-1, 1]), 0.5, slip)


trust_region_method = CHAPTER.add(
    "trust_region_method",
    "The loop",
    "implement",
    stars=2,
    points=4,
    uses=_ALL,
    hints=[
        "One loop is enough. A rejected trial leaves `x` alone and goes round with a new radius.",
        "In order: the step, `reduction_ratio`, `trust_region_update`, and then the verdict.",
    ],
)


_STOP = "Stop as soon as the gradient's 2-norm is within the tolerance, and not before."


def _run_loop(
    answer: Any, problem: Any, x0: np.ndarray, solve: Any, delta: float, tol: float
) -> Any:
    label, *functions = problem
    names = (label, "∇f", "∇²f", solve.__name__.strip("_") + " step")
    f, grad, hess, step = (
        named(*pair, _BUDGET) for pair in zip(names, [*functions, solve], strict=True)
    )
    unused = "You never call the `solve` that is passed in. Every step must come from it."
    try:
        rows = answer(f, grad, hess, x0, step, delta, tol)
    except Failure as failure:
        if failure.headline == ENDLESS and hess.calls and not step.calls:
            failure.cause = unused
        raise
    moved = (path := real_array(rows)) is not None and path.ndim == 2 and len(path) > 1
    require(step.calls or not moved, "Your steps do not come from solve.", cause=unused)
    return rows


def _try_loop(answer: Any, problem: Any, x0: Any, solve: Any, delta: float, tol: float) -> None:
    x0, (_, f, grad, hess) = np.array(x0), problem
    model = partial(_loop, f, grad, hess_f=hess, x0=x0, solve=solve, delta=delta, tol=tol)
    mistakes: Mistakes = {
        "You record x after a rejected trial too. A rejected trial adds no row.": {"repeat": True},
        "Your radius never changes. Keep what trust_region_update returns.": {
            "update": lambda delta, rho, length: delta
        },
        "You give trust_region_update the radius where it needs the step's length.": {
            "update": lambda delta, rho, length: _update(delta, rho, delta)
        },
        "You keep the Hessian from x0. Take it afresh at each point.": {
            "hess_f": lambda x: hess(x0 * 1.0)
        },
        "You always start with a radius of 1. Use the delta that was passed in.": {"delta": 1.0},
        "You reject a step that gains a little. Move if, and only if, ρ > 0.01.": {"least": 0.25},
        "You accept a step that gains next to nothing. Move only if ρ > 0.01.": {"least": 0.0},
    }
    if tol > 1:  # A run of one step cannot tell these mistakes from others.
        mistakes = {}
    expect_path(
        _run_loop(answer, problem, x0, solve, delta, tol),
        model,
        "Your iterates part from the expected ones.",
        mistakes,
        rtol=1e-5,
        slip="Update the radius after every trial, from the step's length; move only if ρ > 0.01.",
        stop_slip=_STOP,
    )


_BOWL = ("½‖x‖²", lambda x: x @ x / 2, lambda x: 1.0 * x, lambda x: np.eye(len(x)))


@trust_region_method.must("follow the loop, with any solver and radius")
def _(answer: Any, rng: Generator) -> None:
    from_integers(lambda x0: _try_loop(answer, _BOWL, x0, _exact, 0.75, 1e-6), [3, 4])
    pits = ("Himmelblau", himmelblau.f, himmelblau.grad, himmelblau.hess)
    _try_loop(
        answer, pits, rng.uniform(0, 2, 2).round(1), _cauchy, round(rng.uniform(2, 5), 1), 0.01
    )
    valley = ("Rosenbrock", rosenbrock.f, rosenbrock.grad, rosenbrock.hess)
    _try_loop(answer, valley, rosenbrock.x0, _dogleg, 1.0, 1e-4)
    _try_loop(answer, _BOWL, [-3e4, 4e4], _cauchy, 5.0, 1e-6)  # The radius has no upper limit.


@trust_region_method.must("accept a poor gain, but reject a negligible one and a NaN")
def _(answer: Any, rng: Generator) -> None:
    # With B = 0, a first step of length Δ from 1 has ρ = 1 − Δ/2.
    flat = ("x², with B = 0", lambda x: x @ x, lambda x: 2 * x, lambda x: np.zeros((1, 1)))
    for delta in (1.4, 3.0):
        _try_loop(answer, flat, [1.0], _cauchy, delta, 1.99)
    with because(
        "You reject a step whose ρ is a little above 0.01. Move if, and only if, ρ > 0.01."
    ):
        _try_loop(answer, flat, [1.0], _cauchy, 1.976, 1.99)
    with because("You accept a step whose ρ is a little below 0.01. Move only if ρ > 0.01."):
        _try_loop(answer, flat, [1.0], _cauchy, 1.984, 1.99)
    # The first step gains five times what the model promises.
    wave = ("cos x, with B = 0", lambda x: np.cos(x[0]), lambda x: -np.sin(x), flat[3])
    _try_loop(answer, wave, [0.1], _cauchy, 1.0, 0.05)
    barrier = (
        "x − log x",
        lambda x: (x - np.log(x))[0],
        lambda x: 1 - 1 / x,
        lambda x: np.diag(x**-2),
    )
    _try_loop(answer, barrier, [10.0], _cauchy, 50.0, 1e-4)


@trust_region_method.must("stop as soon as the gradient's 2-norm is within tol")
def _(answer: Any, rng: Generator) -> None:
    c, x0 = np.array([3.0, 4.0]), np.ones(2)
    quartic = (
        "(3x₁⁴ + 4x₂⁴)/4",
        lambda x: c @ x**4 / 4,
        lambda x: c * x**3,
        lambda x: np.diag(3 * c * x**2),
    )
    require_stops(
        lambda tol: c * iterates(_run_loop(answer, quartic, x0, _dogleg, 1.0, tol), x0) ** 3, 1e-12
    )
    _try_loop(answer, _BOWL, [0.0, 0.0], _exact, 1.0, 1e-6)


leading_pattern = CHAPTER.add(
    "leading_pattern",
    "A saddle in real data",
    "apply",
    stars=2,
    points=4,
    uses=_ALL | {"trust_region_method": _loop},
    hints=[
        "Define `f`, `grad_f` and `hess_f` inside your function. `np.outer(w, w)` is $ww^\\top$.",
        r"By the product rule, entry $i$ of $(w^\top w)\,w$ has derivative $2 w_i w_j$ in $w_j$, "
        r"plus $w^\top w$ if $i = j$.",
    ],
)


def _try_pattern(answer: Any, C: np.ndarray, w0: np.ndarray, share: float) -> None:
    """The solver goes this share of the exact step."""

    def step(g: Any, B: Any, delta: float) -> np.ndarray:
        return share * _exact(g, B, delta)

    def grad(w: np.ndarray) -> np.ndarray:
        return w @ w * w - C @ w

    def hess(w: np.ndarray) -> np.ndarray:
        return w @ w * np.eye(len(w)) + 2 * np.outer(w, w) - C

    def watched(seen: list[Any]) -> Any:
        def solve(g: Any, B: Any, delta: float) -> np.ndarray:
            seen.append((g, B, delta))
            if len(seen) == 1:  # A wrong model could keep the loop from ending, so look now.
                _require_first_model(g, B, delta, grad(w0), hess(w0), w0)
            return step(g, B, delta)

        return named("solve", solve, _BUDGET)

    def model(tol: float = 1e-4, seen: Any = None) -> np.ndarray:
        solve = step if seen is None else watched(seen)
        return _loop(
            lambda w: np.sum((np.outer(w, w) - C) ** 2) / 4, grad, hess, w0, solve, 1.0, tol
        )

    theirs: list[Any] = []
    ours: list[Any] = []
    got = answer(C, w0, watched(theirs))
    cause = "The solve that you were given is never called. Pass it on to trust_region_method."
    require(theirs, "You never call the solve that you were given.", cause=cause)
    model(seen=ours)
    for (g, B, delta), (right_g, right_B, right_delta) in zip(theirs, ours, strict=False):
        if not (close(g, right_g, 1e-6, 1e-9) and close(B, right_B, 1e-6)):
            break
        cause = (
            "Your gradient and Hessian are right but your ratios are not, so your f does not "
            "match them. It is ¼ of the sum of the squares of all the entries of wwᵀ − C."
        )
        expect_close(
            delta,
            right_delta,
            "The radius changes in the wrong way.",
            rtol=1e-5,
            atol=1e-9,
            cause=cause,
        )
    mistakes: Mistakes = {"You use the default tolerance. Pass `tol=1e-4`.": {"tol": 1e-6}}
    expect_path(
        got,
        model,
        "Your iterates part from the expected ones.",
        mistakes,
        rtol=1e-5,
        slip="Do f, its gradient and its Hessian all use their own argument w?",
        stop_slip="Is your tolerance 1e-4?",
    )


def _require_first_model(g: Any, B: Any, delta: float, grad: Any, hess: Any, w: np.ndarray) -> None:
    expect_close(g, grad, "Your gradient at w0 is wrong.", what="gradient")
    outer, eye = np.outer(w, w), np.eye(len(w))
    slips = {
        "The factor wᵀw depends on w too, and its gradient is 2w.": hess - 2 * outer,
        "The gradient of wᵀw is 2w, not w.": hess - outer,
        "You add the number wᵀw to every entry. It goes on the diagonal alone.": hess
        + w @ w * (1 - eye),
        "Your wwᵀ is a number. For a flat array the matrix is `np.outer(w, w)`.": hess
        - 2 * outer
        + 2 * w @ w,
    }
    slip = "Differentiate (wᵀw)w by the product rule, and −Cw too."
    expect_close(B, hess, "Your Hessian at w0 is wrong.", what="Hessian", slips=slips, slip=slip)
    cause = "You pass another delta. The task makes the first radius 1."
    expect_close(delta, 1.0, "Your first radius is wrong.", cause=cause)


_tumours = cache(breast_cancer)


@leading_pattern.must("run the loop on the right function, gradient and Hessian")
def _(answer: Any, rng: Generator) -> None:
    X = _tumours().X
    # From a start near 0 the first ratio is only fair, so a wrong factor in f changes the radius.
    # Short steps shrink the gradient slowly, so that any other tolerance stops at another row.
    for n, size, share in ((2, 1, 1), (2, 0.02, 1), (4, 0.02, 1), (2, 1, 0.4), (30, 1, 1)):
        C = np.corrcoef(X[rng.permutation(len(X))[:400], :n].T)
        _try_pattern(answer, C, size * rng.uniform(0.5, 1.5, n).round(2), share)
    _try_pattern(answer, np.array([[1, -0.6], [-0.6, 1]]), np.array([-1.5, 0.4]), 1)
