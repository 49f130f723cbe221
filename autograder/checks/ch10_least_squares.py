"""Checks for chapter 10."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.causes import Mistakes, because, expect_model, expect_prediction
from autograder.checks.runs import (
    expect_path,
    from_integers,
    iterates,
    require_limit,
    require_stops,
)
from autograder.checks.unlisted import no_listed_slip
from autograder.exercise import Chapter
from autograder.expect import Failure, as_array, close, expect_close, named, require
from autograder.values import real_array
from shared import datasets, least_squares

CHAPTER = Chapter(
    "10-least-squares",
    "Least squares",
    blurb="Fitting models to data: Gauss–Newton, Levenberg–Marquardt and error bars.",
    hours=4,
    needs=["06-newton", "09-trust-region"],
)

Array = np.ndarray


@dataclass
class Fit:
    """Residuals, their Jacobian and a start."""

    label: str
    r: Callable[[Array], Array]
    jac: Callable[[Array], Array]
    x0: Array

    def arguments(self) -> tuple[named, named, Array]:
        def jac(x: Array) -> Array:
            J = self.jac(x)
            if not np.isfinite(J).all():  # LAPACK would print a complaint about such a matrix.
                raise Failure("Your iterates run off to where J is not finite.", rows={"x": x})
            return J

        return (
            named(self.label, self.r, 3000),
            named("its Jacobian", jac, 3000),
            self.x0.copy(),
        )

    def scaled(self, size: float) -> "Fit":
        label = f"{size:g}·{self.label}"
        return Fit(label, lambda x: size * self.r(x), lambda x: size * self.jac(x), self.x0)

    def slope(self, x: Array) -> float:
        return float(np.linalg.norm(self.jac(x).T @ self.r(x)))


def _decay(rng: Generator, spread: float) -> Fit:
    t, truth = np.linspace(0, 3, 12), rng.uniform([1, 0.5], [4, 1.5])
    y = truth[0] * np.exp(-truth[1] * t) + 0.02 * rng.standard_normal(12)
    return Fit(
        "a·exp(−kt) − y",
        lambda x: x[0] * np.exp(-x[1] * t) - y,
        lambda x: np.c_[np.exp(-x[1] * t), -x[0] * t * np.exp(-x[1] * t)],
        (truth * spread ** rng.uniform(-1, 1, 2)).round(2),
    )


def _linear(A: Array, b: Array, label: str) -> Fit:
    return Fit(label, lambda x: A @ x - b, lambda x: A.copy(), np.zeros(A.shape[1]))


_VALLEY = Fit(
    "(10(x₂ − x₁²), 1 − x₁)",
    lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]),
    lambda x: np.array([[-20 * x[0], 10], [-1, 0]]),
    np.array([-1.2, 1.0]),
)


def _ill_conditioned(rng: Generator, smallest: float) -> tuple[Array, Array, Array]:
    """The factors U, s, V of an 8 × 3 matrix."""
    U, V = (np.linalg.qr(rng.standard_normal((m, 3)))[0] for m in (8, 3))
    return U, np.geomspace(1, smallest, 3), V


# Each step halves x, and the gradient at the start is (3, 4).
_SQUARES = Fit(
    "(x₁², x₁²/2, x₁²/2, x₂², x₂², 1)",
    lambda x: np.array([x[0] ** 2, x[0] ** 2 / 2, x[0] ** 2 / 2, x[1] ** 2, x[1] ** 2, 1]),
    lambda x: np.array([[2, 0], [1, 0], [1, 0], [0, 2], [0, 2], [0, 0]]) * x,
    np.ones(2),
)


def _require_fit_stops(answer: Any, finest: float, **given: float) -> None:
    def gradients(tol: float) -> Array:
        path = iterates(answer(*_SQUARES.arguments(), tol=tol, **given), _SQUARES.x0)
        return path**3 * [3, 4]

    def misfits(gradients: Array) -> Array:
        return np.array([np.linalg.norm(_SQUARES.r(x)) for x in np.cbrt(gradients / [3, 4])])

    advice = "You compare ‖r‖ with tol, but the residuals need not become small. Test ‖Jᵀr‖."
    require_stops(gradients, finest, "gradient Jᵀr", {advice: misfits})


peak_jacobian = CHAPTER.add(
    "peak_jacobian",
    "The Jacobian of a peak",
    "implement",
    stars=1,
    points=3,
    hints=[
        r"Let $z = (t - \mu)/w$. The model is $a\,e^{-z^2/2}$, and its derivative in $z$ is "
        r"$-a z\,e^{-z^2/2}$.",
        r"Now $\partial z/\partial\mu = -1/w$ and $\partial z/\partial w = -z/w$. Join the three "
        "columns with `np.column_stack`.",
    ],
)


def _peaks(rng: Generator) -> Iterator[tuple[Array, Array]]:
    for m in (2, 4, 1, 3, 20):
        yield rng.uniform([2, -1, 1.2], [4, 1, 2]).round(1), rng.uniform(-3, 3, m).round(2)
    # A fit may pass through any sign of a and w. One of these times is the centre itself.
    t = np.array([2.0, 0.5, -1, 2])
    for x in ([-2, 0.5, 1.5], [2, 0.5, -1.5]):
        yield np.array(x), t
    yield np.array([2, 4e-8, 1.5e-7]), 1e-7 * t


@peak_jacobian.must("give the derivative of each residual in each parameter")
def _(answer: Any, rng: Generator) -> None:
    for x, t in _peaks(rng):
        a, mu, w = (x + 1e-30j * np.eye(3)).T
        want = (a * np.exp(-((t[:, None] - mu) ** 2) / (2 * w**2))).imag / 1e-30
        value = answer(x, t)
        got = real_array(value)
        if got is None or got.shape != (len(t), 3):
            expect_close(value, want, "Your Jacobian is wrong.", what="Jacobian")
            continue
        for j, name in enumerate(["height", "centre", "width"]):
            slips = {
                "The sign is wrong. The residual is model − y; count the minus signs.": -want[:, j],
                "The factor a is missing.": want[:, j] / x[0],
                "A factor 1/w from the chain rule is missing.": want[:, j] * x[2],
            }
            headline = f"Your column for the {name} is wrong."
            slip = "Differentiate the exponent by the chain rule."
            expect_close(
                got[:, j],
                want[:, j],
                headline,
                what=f"column for the {name}",
                slips=slips,
                slip=slip,
            )


predicted_error_ratio = CHAPTER.add(
    "predicted_error_ratio",
    "Predict a rate",
    "predict",
    stars=2,
    points=2,
    hints=[
        r"The theorem says $e_{k+1} \approx -(J^\top J)^{-1} S\,e_k$. Here all of "
        r"these are numbers.",
        r"Find $J$ at $x = 0$, and $S = r_1 r_1'' + r_2 r_2''$ there.",
    ],
)


@predicted_error_ratio.must("give the limit of the ratio")
def _(answer: Any, rng: Generator) -> None:
    x = 1e-6
    J, r = np.array([2, 2 * x]), np.array([2 * x, x * x + 0.5])
    want = (x - J @ r / (J @ J)) / x
    slips: dict[str, Any] = {
        "The size is right. Does the step fall short of 0, or overshoot it?": -want,
        "That would be quadratic convergence, which needs the residuals to be zero at the "
        "solution.": 0,
        "A factor of 2 is astray. Check JᵀJ, and the second derivative of x² + ½.": (
            want / 2,
            2 * want,
        ),
        "That is the ratio of the first step, from 0.1. The task asks for its limit.": (
            1 - 5.02 / 4.04,
            -0.243,
        ),
        "That is the step divided by x. The ratio is of the new x to the old.": (
            want - 1,
            1 - want,
        ),
    }

    def fact(ratio: float) -> str:
        if abs(ratio) >= 1:
            return (
                "With that ratio the iterates would not approach 0, but here they do. "
                "Write out one step, x − Jᵀr/JᵀJ."
            )
        return (
            "Near 0, a step does not multiply x by your number. "
            "Write out x − Jᵀr/JᵀJ, and keep the terms that are linear in x."
        )

    expect_prediction(
        answer(), want, "That is not the limit.", rtol=1e-3, atol=1e-9, slips=slips, fact=fact
    )


gauss_newton = CHAPTER.add(
    "gauss_newton",
    "Gauss–Newton",
    "implement",
    stars=2,
    points=5,
    hints=[
        "Each pass: evaluate `r` and `jac`, test the gradient, solve for the step, "
        "record the point.",
        "`np.linalg.lstsq(A, b)[0]` minimises ‖Ap − b‖. You want to minimise ‖Jp + r‖.",
    ],
)


def _fits(rng: Generator) -> Iterator[Fit]:
    yield _linear(np.array([[1.0], [1.0]]), np.array([1.0, 3.0]), "(x − 1, x − 3)")
    yield _VALLEY
    yield from (_decay(rng, 1.3) for _ in range(6))
    yield _linear(np.array([[1.0], [1.0]]), np.array([-1e3, -3e3]), "(x + 1000, x + 3000)")


def _try_gauss_newton(answer: Any, fit: Fit) -> None:
    def model(step: Any = lambda J, r: -np.linalg.pinv(J) @ r, jac: Any = fit.jac) -> Array:
        path = [fit.x0 * 1.0]
        while len(path) <= 3 and fit.slope(x := path[-1]) > 1e-6:
            path.append(x + step(jac(x), fit.r(x)))
        return np.array(path)

    mistakes: Mistakes = {
        "You step the wrong way. The step solves Jp ≈ −r.": {
            "step": lambda J, r: np.linalg.pinv(J) @ r
        },
        "That is a gradient step. Solve the linear least-squares problem.": {
            "step": lambda J, r: -J.T @ r
        },
        "You keep the Jacobian from x0. Take it at the current point.": {
            "jac": lambda x: fit.jac(fit.x0)
        },
    }
    expect_path(
        answer(*fit.arguments(), tol=1e-6, max_iter=3),
        model,
        "Your rows are not the Gauss–Newton iterates.",
        mistakes,
        slip="Are J and r both evaluated at the current point?",
        stop_slip="Test ‖Jᵀr‖ before each step, take at most max_iter steps, and record each "
        "new point.",
    )


@gauss_newton.must("take full Gauss–Newton steps from x0")
def _(answer: Any, rng: Generator) -> None:
    for fit in _fits(rng):
        _try_gauss_newton(answer, fit)
    from_integers(lambda x0: _try_gauss_newton(answer, replace(_SQUARES, x0=x0)), [3, 1])


@gauss_newton.must("stop as soon as the gradient is small")
def _(answer: Any, rng: Generator) -> None:
    _require_fit_stops(answer, 1e-12)


@gauss_newton.must("stop after max_iter steps")
def _(answer: Any, rng: Generator) -> None:
    def rows(max_iter: int) -> int:
        return len(iterates(answer(*_SQUARES.arguments(), max_iter=max_iter), _SQUARES.x0))

    require_limit(rows)


@gauss_newton.must("stay accurate when J is ill conditioned")
def _(answer: Any, rng: Generator) -> None:
    def attempt(smallest: float) -> None:
        (U, s, V), want = _ill_conditioned(rng, smallest), rng.uniform(1, 3, 3)
        fit = _linear(U * s @ V.T, U * s @ V.T @ want, f"Ax − b, with κ(A) = {1 / smallest:g}")
        path = iterates(answer(*fit.arguments(), max_iter=1), fit.x0)
        expect_close(path[-1], want, "Your step is not accurate.", what="step", rtol=1e-5)

    _require_accuracy(attempt, 1e-8)


def _require_accuracy(attempt: Callable[[float], None], smallest: float) -> None:
    """`attempt` is given the smallest singular value of J, whose largest is 1."""
    attempt(0.1)
    with because(
        "You are accurate only while J is well conditioned. Forming JᵀJ squares the condition "
        "number, and a large `rcond` drops directions: give the matrix itself to np.linalg.lstsq."
    ):
        for _ in range(3):
            try:
                attempt(smallest)
            except np.linalg.LinAlgError as error:
                raise Failure("Your step is not accurate.", rows={"raised": str(error)}) from error


damped_step = CHAPTER.add(
    "damped_step",
    "The damped step",
    "implement",
    stars=2,
    points=4,
    hints=[
        r"These are the normal equations of a taller problem. Which rows, put under $J$, add "
        r"$\lambda D^2$ to $J^\top J$?",
        r"Stack $\sqrt\lambda\,D$ under $J$ with `np.vstack`, put $n$ zeros under "
        r"$-r$, and call `lstsq`.",
    ],
)


def _damped(J: Array, residuals: Array, damping: float, d: Array) -> Array:
    if not (np.isfinite(J).all() and np.isfinite(residuals).all()):
        raise Failure(
            "You step from a point whose residuals are not finite.",
            slip="Every comparison with NaN is false. Ask whether f fell, not whether it rose.",
        )
    U, s, Vt = np.linalg.svd(J / d, full_matrices=False)
    return -Vt.T @ (s * (U.T @ residuals) / (s**2 + damping)) / d


@damped_step.must("solve the damped equations, whatever the rank of J")
def _(answer: Any, rng: Generator) -> None:
    for m, n, rank in ((3, 2, 2), (1, 1, 1), (6, 3, 3), (4, 3, 1), (2, 4, 2)):
        J = (rng.integers(1, 4, (m, rank)) @ rng.integers(1, 4, (rank, n))).astype(float)
        r, d = rng.uniform(1, 3, m).round(1), rng.uniform(1.5, 3, n).round(1)
        damping = round(rng.uniform(3.5, 6), 1)
        want = _damped(J, r, damping, d)
        slips = {
            "You step uphill. The right side is −Jᵀr.": -want,
            "You solve with λ². Stacked rows get squared, so they need √λ.": _damped(
                J, r, damping**2, d
            ),
            "You leave out D.": _damped(J, r, damping, np.ones(n)),
            "You solve with D. The equations have D², so the stacked rows have D.": _damped(
                J, r, damping, d**0.5
            ),
            "You solve with D⁴. Stacked rows get squared, so they need D, not D².": _damped(
                J, r, damping, d**2
            ),
        }
        expect_close(answer(J, r, damping, d), want, "That is not the damped step.", slips=slips)
    J, r, d = np.array([[1.0, -2], [3, 1], [-1, 2]]), np.array([2.0, -1, 3]), np.array([2, 0.5])
    for size, damping, scales in ((1, 1e9, d), (1e-10, 4.0, 1e-10 * d), (1e-10, 4e-20, d)):
        expect_close(
            answer(size * J, r, damping, scales),
            _damped(size * J, r, damping, scales),
            "That is not the damped step.",
            rtol=1e-6,
            atol=0,
            slip="Any positive λ and d are allowed, however large or small. Use them as given.",
        )


@damped_step.must("stay accurate when J is ill conditioned")
def _(answer: Any, rng: Generator) -> None:
    def attempt(smallest: float) -> None:
        (U, s, V), c = _ill_conditioned(rng, smallest), rng.uniform(1, 3, 3)
        damping = smallest**2 / 10
        got, want = (
            answer(U * s @ V.T, U @ (s * c), damping, np.ones(3)),
            -V @ (s**2 * c / (s**2 + damping)),
        )
        expect_close(got, want, "Your step is not accurate.", what="step", rtol=1e-4)

    _require_accuracy(attempt, 1e-9)


CHAPTER.add(
    "units_and_damping",
    "Does the step depend on the units?",
    "prove",
    stars=2,
    points=4,
    hints=[
        r"By the chain rule, the Jacobian of $\tilde r$ is $JA$.",
        r"Write the equations for $q$, multiply by $A^{-1}$, and treat $Aq$ as the unknown.",
    ],
    rubric=[
        r"1 point: the new Jacobian is $JA$.",
        "1 point: $Aq$ solves the Gauss–Newton equations for $p$, whose solution is unique.",
        r"1 point: the new $D$ is $DA$, and so the damped equations match as well.",
        "1 point: a counterexample, or the mismatched term, for $D = I$.",
    ],
)

standard_errors = CHAPTER.add(
    "standard_errors",
    "Mend the error bars",
    "debug",
    stars=1,
    points=3,
    hints=[
        "Set each of the last three lines beside the theory's section on error bars.",
        "How many directions of noise does a fit leave? What does `1 /` do to a matrix? And a "
        "standard error has the units of its parameter.",
    ],
)


def _try_errors(answer: Any, J: Array, r: Array) -> None:
    m, n = J.shape

    def model(root: Any = np.sqrt, invert: Any = np.linalg.inv, left: int = m - n) -> Array:
        return root(r @ r / left * np.diag(invert(J.T @ J)))

    mistakes: Mistakes = {
        "The diagonal of a covariance holds variances. "
        "A standard error is the square root of one.": {"root": np.array},
        "`1 / M` divides entry by entry, which is not the inverse of the matrix M.": {
            "invert": np.reciprocal
        },
        "You divide by m, but the fit has used up some of the m directions of noise.": {"left": m},
        "You divide by m − 1. Each fitted parameter uses up a direction of noise, and there are n "
        "of them.": {"left": m - 1},
    }
    slip = "The covariance is σ²(JᵀJ)⁻¹, with σ² estimated from the residuals."
    expect_model(
        answer(J, r), model, "Those are not the standard errors.", mistakes, together=3, slip=slip
    )


@standard_errors.must("give the square roots of the covariance's diagonal")
def _(answer: Any, rng: Generator) -> None:
    line = np.c_[np.ones(4), np.arange(4.0)]
    for J in (line, *(rng.uniform(0.1, 2, shape).round(2) for shape in [(7, 2), (12, 3), (5, 1)])):
        noise = 0.2 * rng.standard_normal(len(J))
        _try_errors(answer, J, noise - J @ np.linalg.pinv(J) @ noise)
    # The columns point in opposite ways, and only one direction of noise is left.
    J = np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1], [0.5, 0.5, 0.5]])
    r = np.array([0.1, 0.1, 0.1, 0])
    with no_listed_slip():
        _try_errors(answer, J, r)
        _try_errors(answer, 1e-8 * J, 1e-8 * r)
        _try_errors(answer, J, 0 * r)


fit_keeling = CHAPTER.add(
    "fit_keeling",
    "Fit the Keeling curve",
    "apply",
    stars=2,
    points=4,
    allow=["shared.fitting"],
    uses={"damped_step": _damped},
    seconds=10,
    hints=[
        "Write `r(x)`, which unpacks the six parameters and returns model − co2. Then "
        "`least_squares(r, x0).x` is the answer.",
        "The start for $T$ must keep the wave in step with the data for decades. "
        "What is the period?",
        "At $t = 0$ the trend is $b + a$, about 338. Try $b = 280$, and a growth of 2% a year.",
    ],
)


def _keeling(x: Array, t: Array) -> Array:
    b, a, k, u, v, T = x
    return b + a * np.exp(k * t) + u * np.sin(2 * np.pi * t / T) + v * np.cos(2 * np.pi * t / T)


@cache
def _record() -> Array:
    file = datasets.path("mauna_loa_co2.csv")
    return np.loadtxt(file, delimiter=",", skiprows=1, encoding="utf-8")


@lru_cache(maxsize=8)
def _best_fit(first: int, last: int | None) -> Array:
    year, co2 = _record()[first:last].T
    start = [260, 80, 0.017, 2.6, -1, 1]
    return least_squares(lambda x: _keeling(x, year - 1980) - co2, start).x


def _try_keeling(answer: Any, first: int, last: int | None) -> None:
    (year, co2), best = _record()[first:last].T, _best_fit(first, last)
    got = as_array(answer(year.copy(), co2.copy()), (6,))

    def rms(x: Any, origin: float = 1980) -> float:
        return float(np.sqrt(np.mean((_keeling(x, year - origin) - co2) ** 2)))

    def is_best(x: Any, origin: float = 1980) -> bool:
        return rms(x, origin) <= rms(best) * (1 + 1e-5)

    if is_best(got) and got[5] > 0:
        return
    b, a, k, u, v, T = got
    findings = {
        "Your fit is the best one, but with a negative period. Start T above 0.": is_best(got),
        "Your fit is the best one for another origin of time. Use t = year − 1980.": any(
            is_best(got, origin) for origin in (year[0], year.mean(), 1958, 0)
        ),
        "You have the right numbers in another order. It is (b, a, k, u, v, T).": close(
            np.sort(got), np.sort(best), 1e-4
        )
        and not close(got, best, 1e-3),
        "Your angle is t/T. It should be 2πt/T.": is_best([b, a, k, u, v, 2 * np.pi * T]),
        "That is the fit to the whole record. Fit the data that are passed in.": last is not None
        and close(got, _best_fit(0, None), 1e-4),
        "Your trend is right, but your period is not that of the seasons. "
        "A poor start for T ends in a local minimum: "
        "start it at the length of the cycle, in years.": abs(T - 1) > 0.005
        and rms([b, a, k, *best[3:]]) < 1.1 * rms(best),
    }
    slip = "You are near. Do you fit all six parameters, on the data that were passed in?"
    if not rms(got) < 3 * rms(best) or not 0.005 < k < 0.05:
        slip = (
            "The trend is off. Is t = year − 1980, and the order (b, a, k, u, v, T)? "
            "Plot your start."
        )

    def draw(ax: Any) -> None:
        from shared.viz.plots import describe

        residuals = _keeling(got, year - 1980) - co2
        ax.plot(year, residuals, linewidth=0.6)
        ax.set(xlabel="year", ylabel="ppm", title="Your residuals")
        low, high = residuals.min(), residuals.max()
        describe(f"Your residuals by year. They range from {low:.3g} to {high:.3g} ppm.", ax)

    raise Failure(
        "That is not the best fit.",
        rows={
            "your parameters": got,
            "your rms residual": rms(got),
            "the least possible": rms(best),
        },
        cause=next((cause for cause, found in findings.items() if found), ""),
        slip=slip,
        picture=draw,
    )


@fit_keeling.must("return the best fit to the data that it is given")
def _(answer: Any, rng: Generator) -> None:
    first = int(rng.integers(0, 300))
    _try_keeling(answer, 0, None)
    _try_keeling(answer, first, first + int(rng.integers(1500, 1900)))


levenberg_marquardt = CHAPTER.add(
    "levenberg_marquardt",
    "Levenberg–Marquardt",
    "implement",
    stars=3,
    points=6,
    uses={"damped_step": _damped},
    hints=[
        "Keep `x`, its residuals, its Jacobian and `damping` between trials. A rejection changes "
        "only the last.",
        "For $D = I$ pass `np.ones(len(x))` to `damped_step`. Compare sums of squares with `<`, "
        "which is false for NaN.",
    ],
)


def _marquardt(
    fit: Fit,
    damping: float,
    trials: int,
    tol: float,
    *,
    down: float = 3,
    up: float = 4,
    stale: bool = False,
    rejected: str = "stay",
    free: bool = False,
) -> Array:
    """The options after the star make it commit mistakes."""
    path, used = [fit.x0 * 1.0], 0
    for _ in range(300):
        x = path[-1]
        J, r = fit.jac(fit.x0 if stale else x), fit.r(x)
        if (
            used >= trials
            or not np.linalg.norm(J.T @ r) > tol
            or not np.isfinite(np.c_[J, r]).all()
        ):
            break
        new = x + _damped(J, r, damping, np.ones(x.size))
        better = rejected == "move" or np.linalg.norm(fit.r(new)) < np.linalg.norm(r)
        if better:
            path.append(new)
        elif rejected == "record":
            path.append(x)
        damping *= 1 / down if better else up
        used += bool(better or not free)
    return np.array(path)


_WRONG_MARQUARDTS: Mistakes = {
    "Your λ never falls. After a success, divide λ by 3.": {"down": 1},
    "Your λ never grows after a failure, so you stay stuck. Multiply λ by 4.": {"up": 1},
    "You have exchanged 3 and 4. Divide by 3 after a success, and multiply by 4 after a failure.": {
        "down": 4,
        "up": 3,
    },
    "You always start from λ = 1. Start from the damping that was passed in.": {"damping": 1.0},
    "You keep the Jacobian from x0. When you accept a trial, update J and r with x.": {
        "stale": True
    },
    "You move to a trial that does not lower f. Stay where you are then.": {"rejected": "move"},
    "You record x after a rejected trial too. Only an accepted point adds a row.": {
        "rejected": "record"
    },
    "You count only the accepted trials. The rejected ones count towards max_trials too.": {
        "free": True
    },
}


def _try_marquardt(answer: Any, fit: Fit, damping: float, trials: int, tol: float = 1e-3) -> None:
    expect_path(
        answer(*fit.arguments(), damping=damping, tol=tol, max_trials=trials),
        partial(_marquardt, fit, damping=damping, trials=trials, tol=tol),
        "Your iterates are not the method's.",
        _WRONG_MARQUARDTS,
        rtol=1e-6,
        slip="Divide λ by 3 after a success, multiply it by 4 after a failure, and update J and "
        "r with x.",
        stop_slip="Test ‖Jᵀr‖ before each trial, and count rejected trials too.",
    )


@levenberg_marquardt.must("accept steps that lower f, and relax the damping")
def _(answer: Any, rng: Generator) -> None:
    for fit in _fits(rng):
        _try_marquardt(answer, fit, 20.0, 3)
    from_integers(lambda x0: _try_marquardt(answer, replace(_SQUARES, x0=x0), 20.0, 3), [3, 1])


@levenberg_marquardt.must("reject steps that do not, and raise the damping")
def _(answer: Any, rng: Generator) -> None:
    for trials in (200, 8):
        _try_marquardt(answer, _VALLEY, 0.01, trials)
    for _ in range(6):
        _try_marquardt(answer, _decay(rng, 8), 1e-3, 200)
    for size in (1e-8, 1e8):  # λ has the units of f, so no fixed limit suits it.
        _try_marquardt(answer, _VALLEY.scaled(size), 0.01 * size**2, 8, 1e-3 * size**2)
    # The first trials land where f is exactly what it was.
    level = Fit(
        "log x (log 8 for x ≤ 0)",
        lambda x: np.log(np.where(x > 0, x, 8.0)),
        lambda x: np.where(x > 0, 1 / x, 0)[:, None],
        np.array([8.0]),
    )
    _try_marquardt(answer, level, 1e-3, 8)


@levenberg_marquardt.must("reject a trial whose residuals are NaN")
def _(answer: Any, rng: Generator) -> None:
    x0 = np.array([round(rng.uniform(5, 12), 1)])
    twin = Fit(
        "log x (1e9 for x ≤ 0)",
        lambda x: np.where(x > 0, np.log(x), 1e9),
        lambda x: 1 / x[:, None],
        x0,
    )
    _try_marquardt(answer, twin, 1e-4, 200)
    with because(
        "You go wrong when a trial's residuals are NaN, and not when they are merely huge. Every "
        "comparison with NaN is false: ask whether f fell, not whether it rose."
    ):
        _try_marquardt(answer, replace(twin, label="log x", r=np.log), 1e-4, 200)
    _try_marquardt(answer, replace(twin, label="log x", r=np.log), 1e-4, 6)


@levenberg_marquardt.must("stop when the gradient is small, and call jac once at each point")
def _(answer: Any, rng: Generator) -> None:
    _require_fit_stops(answer, 1e-7, damping=1e-3)
    r, jac, x0 = _VALLEY.arguments()
    points = len(iterates(answer(r, jac, x0, damping=1e-3), x0))
    require(
        jac.calls <= points,
        "You compute the Jacobian more often than x moves.",
        rows={"calls of jac": jac.calls, "points": points},
        cause="You call jac more than once for each accepted point. "
        "Keep J in a variable until a step is accepted.",
    )
