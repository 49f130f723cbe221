"""Checks for chapter 1."""

import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.causes import Mistakes, because, expect_prediction, fact_of_count, imitated
from autograder.checks.runs import expect_path, from_integers, iterates, require_stops
from autograder.exercise import Chapter
from autograder.expect import Failure, Mismatch, as_number, as_tuple, expect_close, named, require
from autograder.values import real_array
from shared import datasets

CHAPTER = Chapter(
    "01-gradient-descent",
    "Gradient descent",
    blurb="Walk downhill: how long a step is safe, why ravines are slow, and what momentum buys.",
    hours=3,
)


def _bowls(rng: Generator) -> Iterator[tuple[named, np.ndarray]]:
    """Gradients of functions with curvature between 1 and 5, and starts, the simplest first."""
    yield named("the gradient of x²", lambda x: 2 * x, 3000), np.array([1.0])
    for n in (2, 3, 6):
        scales = rng.uniform(1, 4, n)
        gradient = named("a bowl's gradient", lambda x, s=scales: s * x + np.tanh(x), 3000)
        yield gradient, rng.uniform(1, 3, n).round(1) * rng.choice([-1, 1], n)


def _require_word(got: Any, want: str, headline: str, **details: Any) -> None:
    if got is None:
        details["cause"] = "For this input you return None: one of your branches has no `return`."
    require(
        isinstance(got, str) and got == want,
        headline,
        rows={"expected": repr(want), "got": repr(got)},
        mismatch=Mismatch(got, want, "word"),
        **details,
    )


gradient_step = CHAPTER.add(
    "gradient_step",
    "One step, and how checks work",
    "implement",
    stars=1,
    points=1,
    hints=[
        "The gradient points *uphill*. Which way do you want to go?",
        "NumPy works on whole arrays: `alpha * g` scales every entry. Subtract that from `x`, and "
        "`return` the result.",
    ],
)


@gradient_step.must("return x − αg, and leave x and g unchanged")
def _(answer: Any, rng: Generator) -> None:
    cases = [(np.array([3.0, 1.0]), np.array([2.0, -4.0]), 0.25)]
    cases += [(rng.normal(size=n), rng.normal(size=n), rng.uniform(0.1, 0.9)) for n in (1, 3, 7)]
    for x, g, alpha in cases:
        slips = {
            "You stepped uphill. The gradient points up, so subtract it.": x + alpha * g,
            "You leave out the step length. Multiply the gradient by alpha.": x - g,
            "That is the step. Return the point that it leads to.": -alpha * g,
        }
        expect_close(answer(x, g, alpha), x - alpha * g, "That is not the next point.", slips=slips)
    slip = "The formula holds for numbers of any size. Nothing is clipped, rounded or skipped."
    for size in (1e9, 1e-12):
        x, g = size * np.array([3.0, 1.0]), size * np.array([2.0, -4.0])
        expect_close(
            answer(x, g, 2.5), x - 2.5 * g, "That is not the next point.", atol=0, slip=slip
        )


classify_stationary = CHAPTER.add(
    "classify_stationary",
    "Pit, peak or pass?",
    "implement",
    stars=1,
    points=2,
    hints=[
        "The signs of the entries of $H$ can mislead. Look at its eigenvalues.",
        "`(values >= 1e-8).all()` and `.any()` ask the questions in the theory's table. One upward "
        "and one downward direction make a saddle, whatever the others do.",
    ],
)


def _kind(
    H: np.ndarray,
    curvatures: Callable[[np.ndarray], np.ndarray] = np.linalg.eigvalsh,
    zero: float = 1e-8,
    zero_decides: str = "",
    ignore_zeros: bool = False,
) -> str:
    values = curvatures(H)
    up, down = values > zero, values < -zero
    flat = ~up & ~down
    if zero_decides and flat.any():
        return zero_decides
    if up.any() and down.any():
        return "saddle"
    if flat.all() or (flat.any() and not ignore_zeros):
        return "undecided"
    return "minimum" if up.any() else "maximum"


_WRONG_KINDS: Mistakes = {
    "You judge by the diagonal of H. The eigenvalues decide, not the diagonal.": {
        "curvatures": np.diag
    },
    "You have exchanged minimum and maximum. At a minimum, f curves upward.": {
        "curvatures": lambda H: -np.linalg.eigvalsh(H)
    },
    "You compare the eigenvalues with 0. One of size below 1e-8 counts as zero.": {"zero": 0},
    "Your threshold for zero is larger than the task's 1e-8.": {"zero": 1e-7},
    "Your threshold for zero is smaller than the task's 1e-8.": {"zero": 1e-9},
    "You say undecided whenever an eigenvalue is zero. "
    "Up one way and down another is a saddle anyway.": {"zero_decides": "undecided"},
    "You call it a saddle whenever an eigenvalue is zero. "
    "A saddle needs a direction up and a direction down.": {"zero_decides": "saddle"},
    "You pass over a zero eigenvalue. A minimum or a maximum needs every one to have its sign.": {
        "ignore_zeros": True
    },
}
_CLEAR = [
    [1],
    [-1],
    [1, 1],
    [-1, -1],
    [1, -1],
    [1, 1, 1],
    [-1, -1, -1],
    [1, -1, -1],
    [1, 1, -1, -1],
]
_FLAT = [[0], [1, 0], [0, -1], [0, 0], [1, 0, 1], [1, 0, -1]]
_BORDERLINE = [
    np.diag([big, small]) for big in (1, -1e3) for small in (4e-9, -4e-9, 1.5e-8, -1.5e-8)
] + [np.diag([first, second]) for first in (2e-8, -2e-8) for second in (3e-8, -3e-8)]
_HIDDEN_SADDLES = [np.array([[1.0, 2], [2, 1]]), np.array([[0.0, 3], [3, 0]])]


def _hessians(rng: Generator, patterns: list[list[int]]) -> Iterator[np.ndarray]:
    """For each pattern of signs, a diagonal matrix and a rotated one."""
    for signs in patterns:
        values = np.array(signs) * rng.integers(1, 9, len(signs)) * 1.0
        turn = np.linalg.qr(rng.normal(size=(len(signs), len(signs))))[0]
        turned = turn * values @ turn.T
        yield np.diag(values)
        yield (turned + turned.T) / 2


def _classify(answer: Any, rng: Generator, matrices: list[np.ndarray], slip: str) -> None:
    for H in matrices:
        got, want = answer(H), _kind(H)
        if not (isinstance(got, str) and got == want):
            every = [*_hessians(rng, _CLEAR + _FLAT), *_BORDERLINE, *_HIDDEN_SADDLES]
            cause = imitated(answer.raw, _kind, _WRONG_KINDS, [(M,) for M in every], together=2)
            _require_word(
                got, want, "That is not what the eigenvalues say.", cause=cause, slip=slip
            )


@classify_stationary.must("tell minima, maxima and saddles apart")
def _(answer: Any, rng: Generator) -> None:
    slip = "Use the signs of all the eigenvalues, not the diagonal or the determinant."
    _classify(answer, rng, [*_hessians(rng, _CLEAR), *_HIDDEN_SADDLES], slip)


@classify_stationary.must("know what a zero eigenvalue leaves open")
def _(answer: Any, rng: Generator) -> None:
    slip = "An eigenvalue of size below 1e-8 counts as zero, and is neither up nor down."
    _classify(answer, rng, [np.diag(signs) * 2.0 for signs in _CLEAR + _FLAT], slip)
    with because(
        "Your threshold is off: you are right when an eigenvalue is clearly signed or exactly 0, "
        "but not when it is tiny. One of size below 1e-8 counts as zero, whatever its sign."
    ):
        _classify(answer, rng, _BORDERLINE, slip)
    _classify(answer, rng, list(_hessians(rng, _FLAT)), slip)


predicted_descent = CHAPTER.add(
    "predicted_descent",
    "Call the race",
    "predict",
    stars=1,
    points=2,
    hints=[
        r"Differentiate twice to find the curvatures $\mu$ and $L$. They are not 1 and 9.",
        r"With the best step both coordinates shrink in size by the same $r$. Solve $r^k < 0.001$.",
    ],
)


def _fact_of_step(alpha: float) -> str:
    if alpha <= 0:
        return "A step length is positive: with yours, x does not move downhill."
    if alpha >= 1 / 9:
        return (
            "With your step |1 − αλ| is at least 1 for the larger curvature, so x₂ never shrinks."
        )
    slow = "x₁ shrinks more slowly than x₂" if alpha < 0.1 else "x₂ shrinks more slowly than x₁"
    return f"With your step {slow}. The best step makes |1 − αλ| equal for the two curvatures."


@predicted_descent.must("give the best step, and the number of iterations")
def _(answer: Any, rng: Generator) -> None:
    alpha, count = as_tuple(answer(), "alpha", "iterations")
    mu, L = 2, 18
    slips: dict[str, Any] = {
        "That is the best step for curvatures 1 and 9. The curvature of x² is 2, not 1.": 4
        / (L + mu),
        "That is 2/L, the limit of stability, at which x₂ never shrinks.": 2 / L,
        "That is 1/L. It is safe, but a longer step is quicker.": 1 / L,
        "That is 1/(L + μ). The step is one over the mean of the two curvatures.": 1 / (L + mu),
        "That is the rate, the factor by which the error shrinks. The task asks for the step.": 0.8,
        "That is a number of iterations. Return the step first.": 31,
    }
    expect_prediction(
        alpha,
        2 / (L + mu),
        "That is not the best step.",
        rtol=0.01,
        slips=slips,
        fact=_fact_of_step,
    )
    exact = np.log(1e-3) / np.log((L - mu) / (L + mu))
    slips = {
        "Round up: after that many steps it is not quite there.": np.floor(exact),
        "That is when f has shrunk enough. The distance shrinks more slowly.": (15, 16),
        "That is the count for the step 1/L, whose rate is 1 − 1/κ. "
        "The best step is about twice as fast.": (58, 59, 62, 63),
        "That is when the distance itself is below 0.001. "
        "It starts at √2, and the task asks for a thousandth of that.": 33,
    }
    want = int(np.ceil(exact))
    fact = fact_of_count(
        want,
        "After that many steps the distance is still above a thousandth of what it was. "
        "Each step multiplies it by |1 − αλ|.",
        "The distance is small enough before that. "
        "Each step multiplies it by |1 − αλ|, and the start is not a step.",
    )
    expect_prediction(
        count, want, "Your step is right, but the count is not.", slips=slips, fact=fact
    )


def _step(x: Any, g: Any, alpha: float) -> Any:
    return x - alpha * g


def _descend(grad_f: Any, x0: Any, alpha: float, tol: float, max_iter: int) -> tuple[Any, str]:
    path = [np.asarray(x0, dtype=float)]
    while np.isfinite(g := np.asarray(grad_f(path[-1]))).all():
        if np.linalg.norm(g) <= tol or len(path) > max_iter:
            return np.array(path), "converged" if np.linalg.norm(g) <= tol else "out of steps"
        path.append(path[-1] - alpha * g)
    return np.array(path), "diverged"


descend_until = CHAPTER.add(
    "descend_until",
    "Descent that knows when to stop",
    "implement",
    stars=2,
    points=4,
    uses={"gradient_step": _step},
    hints=[
        "Begin with `path = [x0]`. In a `while True:` loop, find the gradient at the last point, "
        "make the three tests, and only then step.",
        "`np.isfinite(g).all()` is false if any entry is NaN or infinite. After $k$ steps the list "
        'has $k + 1$ points. Each exit is like `return np.array(path), "converged"`.',
    ],
)


def _try_descent(
    answer: Any, gradient: named, x0: np.ndarray, alpha: float, tol: float, max_iter: int
) -> None:
    def model(stale: bool = False, spare: int = 0) -> np.ndarray:
        slope = (lambda x: gradient.fn(x0)) if stale else gradient.fn
        return _descend(slope, x0, alpha, tol, max_iter + spare)[0]

    gradient.calls = 0
    value, reason = as_tuple(answer(gradient, x0, alpha, tol, max_iter), "path", "reason")
    mistakes: Mistakes = {
        "Every step uses the gradient at x0. Take it afresh at the newest point.": {"stale": True},
        "You end one row early when the steps run out: max_iter steps make max_iter + 1 rows.": {
            "spare": -1
        },
        "You take one step more than max_iter: max_iter steps make max_iter + 1 rows.": {
            "spare": 1
        },
        "You run on past max_iter steps: the test that counts them never stops you.": {"spare": 50},
    }
    expect_path(
        value,
        model,
        "Your points are not those of gradient descent.",
        mistakes,
        slip="Each step is x − α·grad_f(x), with the gradient taken afresh at the newest point.",
        stop_slip="At each point make the three tests, in the table's order, before you step.",
    )
    path, why = _descend(gradient.fn, x0, alpha, tol, max_iter)
    untested = len(path) > max_iter and str(reason) == "out of steps"
    slips = {
        "After the last step you say out of steps without the other two tests. "
        "They come first, at the last point too.": untested
    }
    _require_word(reason, why, "You give the wrong reason for stopping.", slips=slips)


@descend_until.must("take steps of gradient descent until the gradient is small")
def _(answer: Any, rng: Generator) -> None:
    for gradient, x0 in _bowls(rng):
        _try_descent(answer, gradient, x0, 0.1, 1e-3 if x0.size > 1 else 1.1, 500)


@descend_until.must("compare the gradient's length with tol at every point")
def _(answer: Any, rng: Generator) -> None:
    scales = np.array([1.0, 2.0])

    def gradients(tol: float) -> np.ndarray:
        gradient = named("the gradient of x₁²/2 + x₂²", lambda x: scales * x, 3000)
        x0 = np.array([3.0, 2.0])
        value = as_tuple(answer(gradient, x0, 0.625, tol, 100), "path", "reason")[0]
        return scales * iterates(value, x0)

    require_stops(gradients, 1e-14)


@descend_until.must("take at most max_iter steps")
def _(answer: Any, rng: Generator) -> None:
    square, one = next(_bowls(rng))
    _try_descent(answer, square, one, 0.25, 0.3, 50)
    for gradient, x0 in _bowls(rng):
        for max_iter in (3, int(rng.integers(4, 12)), 0):
            _try_descent(answer, gradient, x0, 0.1, 1e-9, max_iter)
    for tol, max_iter in ((0.3, 3), (0.6, 2), (3.0, 0)):
        _try_descent(answer, square, one, 0.25, tol, max_iter)
    _try_descent(answer, square, one, 0.25, 0.0, 60)
    _try_descent(answer, square, one, 1e-20, 1e-6, 3)  # Steps too short to change x still count.


@descend_until.must("stop when the gradient is NaN or infinite")
def _(answer: Any, rng: Generator) -> None:
    def attempt(entry: float, max_iter: int = 5) -> None:
        label = f"2x, but with {entry:g} as its second entry where x₁ < 1"
        gradient = named(label, lambda x: 2 * x if x[0] >= 1 else np.array([1.0, entry]), 3000)
        _try_descent(answer, gradient, np.array([3.0, 1.0]), 0.25, 1e-6, max_iter)

    attempt(7.0)
    for entry, name in ((np.nan, "NaN"), (np.inf, "+∞"), (-np.inf, "−∞")):
        with because(
            f"You mishandle a gradient with one entry of {name}; with a number there, you pass. "
            "Stop at that point and say diverged. "
            "`np.isfinite(g).all()` catches both NaN and infinity."
        ):
            attempt(entry)
    with because(
        "You take a huge gradient for an infinite one. Its length overflows long before its "
        "entries do, so test the entries themselves."
    ):
        attempt(1e200)
    attempt(np.nan, max_iter=2)


@descend_until.must("work when x0 holds integers")
def _(answer: Any, rng: Generator) -> None:
    square = next(_bowls(rng))[0]
    from_integers(lambda x0: _try_descent(answer, square, x0, 0.1, 1e-6, 3), [3, -2])


CHAPTER.add(
    "prove_best_fixed_step",
    "The best fixed step",
    "prove",
    stars=2,
    points=3,
    hints=[
        r"Write $|u|$ as $\max(u, -u)$. Which $\lambda$ makes each of the two largest?",
        r"As $\alpha$ grows, one of the two lines falls and the other rises. Sketch them.",
    ],
    rubric=[
        r"1 point: shows that only $\mu$ and $L$ matter.",
        r"1 point: rules out both shorter and longer steps, and finds $(\kappa-1)/(\kappa+1)$.",
        "1 point: the tuned step diverges (factor 103/101), while 1/100 converges at rate 0.99.",
    ],
)

fit_line_to_csv = CHAPTER.add(
    "fit_line_to_csv",
    "Fit a line to a CSV file",
    "apply",
    stars=2,
    points=4,
    uses={"gradient_step": _step, "descend_until": _descend},
    forbid=(
        "numpy.lib._polynomial_impl.polyfit",
        "numpy.linalg._linalg.lstsq",
        "numpy.linalg._linalg.solve",
        "scipy.stats",
    ),
    hints=[
        "Centre and rescale: `z = (t - t.mean()) / t.std()`. Then the Hessian is the identity for "
        "every file, and any step between 0 and 2 works.",
        "Define the gradient for the line $w_1 + w_2 z$ as a function inside your answer, and give "
        "it to `descend_until` with a tiny `tol`. The fit is the last row of the path.",
        r"Put $z = (t - m)/s$ into $w_1 + w_2 z$, and collect terms: $b = w_2/s$, $a = w_1 - bm$.",
    ],
)


_penguins = cache(datasets.penguins)


def _try_fit(answer: Any, file: Path, names: tuple[str, str], t: Any, y: Any) -> None:
    b, a = np.polyfit(t, y, 1)
    on = f"{file.name}, where {names[0]} runs from {t.min():g} to {t.max():g}"
    got_a, got_b = as_tuple(answer(str(file), *names), "a", "b")
    slip = "Has the descent converged? Centre and rescale t, keep α well under 2/L, use a tiny tol."
    line = real_array([got_a, got_b])
    if line is not None and not np.isfinite(line).all():
        raise Failure("Your line is not finite.", rows={"got": line}, slip=slip, on=on)
    slips = {
        "That is the slope in the rescaled variable. Convert it back.": b * t.std(),
        "You multiply by the scale of t where you should divide by it.": b * t.var(),
        "Return the intercept first, and then the slope.": a,
    }
    common: dict[str, Any] = {"rtol": 1e-3, "atol": 0, "slip": slip, "on": on}
    expect_close(got_b, b, "Your slope is not the best one.", what="slope", slips=slips, **common)
    slips = {
        "That is the line's height at the mean of t. The intercept is at t = 0.": y.mean(),
        "To go from the mean of t back to t = 0, subtract b times that mean. You add it.": y.mean()
        + b * t.mean(),
    }
    headline = "Your intercept is not the best one."
    expect_close(got_a, a, headline, what="intercept", slips=slips, **common)


@fit_line_to_csv.must("find the least-squares line, whatever the units")
def _(answer: Any, rng: Generator) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sample.csv")
        for first, gap in ((0, 0.5), (1990, 1), (0.001, 0.0001), (3e-9, 1e-9), (2e9, 1e9)):
            t = first + gap * np.arange(8)
            y = (rng.uniform(20, 40) - rng.uniform(1, 2) * np.arange(8) + rng.random(8)).round(2)
            np.savetxt(file, np.c_[t, y], "%.8g", ",", header="t,y", comments="", encoding="utf-8")
            _try_fit(answer, file, ("t", "y"), t, y)
        # In no order, with repeats, of both signs, and with small heights.
        t = rng.permutation([-6.0, -5, -5, -5, -3, -2, 0, 1])
        y = (rng.uniform(0.02, 0.03) * t - 0.2 + rng.uniform(0, 0.02, 8)).round(4)
        np.savetxt(file, np.c_[t, y], "%.8g", ",", header="t,y", comments="", encoding="utf-8")
        _try_fit(answer, file, ("t", "y"), t, y)


@fit_line_to_csv.must("fit the penguins")
def _(answer: Any, rng: Generator) -> None:
    names, birds = ("flipper_length_mm", "body_mass_g"), _penguins()
    _try_fit(answer, datasets.path("penguins.csv"), names, *map(birds.column, names))


def _try_momentum(
    answer: Any,
    gradient: named,
    x0: np.ndarray,
    alpha: float,
    beta: float,
    steps: int,
    ahead: float,
) -> None:
    """`ahead` is the multiple of v by which the method looks ahead for its gradient."""

    def model(
        look: float = ahead,
        rate: float = alpha,
        forget: bool = False,
        late: bool = False,
        spare: int = 0,
    ) -> np.ndarray:
        path, v = [x0 * 1.0], 0.0 * x0
        for _ in range(steps + spare):
            old = 0 * v if forget else v
            v = beta * old - rate * gradient.fn(path[-1] + look * old)
            path.append(path[-1] + (old if late else v))
        return np.array(path)

    mistakes: dict[str, dict[str, Any]] = {
        "That is plain descent: v does not carry over from one pass to the next.": {"forget": True},
        "The gradient is multiplied by α alone, with no 1 − β.": {"rate": alpha * (1 - beta)},
        "You move by the old v. Update v first, and then add it to x.": {"late": True},
        "You take one step too few. There is one row for x0, and one for each step.": {"spare": -1},
        "You take one step too many. There is one row for x0, and one for each step.": {"spare": 1},
    }
    if ahead:
        mistakes |= {
            "You take the gradient at x. Nesterov takes it at x + βv.": {"look": 0},
            "You look behind. The velocity carries x to x + βv.": {"look": -beta},
            "You look ahead by v, but only βv of it is kept.": {"look": 1},
        }
    else:
        mistakes["You look ahead. The heavy ball takes the gradient at x."] = {"look": beta}
    expect_path(
        answer(gradient, x0, alpha, beta, steps),
        model,
        "Your path goes astray.",
        mistakes,
        slip="Start with v = 0. Update v first, and then add the new v to x.",
        stop_slip="There is one row for x0, and one for each step.",
    )


def _try_bowls(answer: Any, rng: Generator, looks_ahead: bool) -> None:
    for gradient, x0 in _bowls(rng):
        drawn = *rng.uniform([0.05, 0.3], [0.2, 0.9]).round(2).tolist(), 12
        for alpha, beta, steps in ((0.125, 0.75, 3), drawn):
            _try_momentum(answer, gradient, x0, alpha, beta, steps, beta * looks_ahead)
    square = next(_bowls(rng))[0]

    def attempt(x0: np.ndarray, steps: int = 3) -> None:
        _try_momentum(answer, square, x0, 0.125, 0.75, steps, 0.75 * looks_ahead)

    from_integers(attempt, [3, -2])
    attempt(np.array([3e-12, -2e-12]))
    attempt(np.array([3.0, -2.0]), steps=0)
    attempt(np.array([3e12, -2e12]))
    x0 = np.array([3.0, -2.0])
    # With α = 1/2 the first step lands where the gradient is zero, and the ball must roll on.
    for alpha, beta in ((0.125, 0.0), (0.125, 0.999), (0.5, 0.5)):
        _try_momentum(answer, square, x0, alpha, beta, 4, beta * looks_ahead)
    identity = named("the gradient of x²/2, which returns x itself", lambda x: x, 3000)
    with because(
        "You go wrong when grad_f returns the very array that it was given. Do not change a "
        "gradient in place, or keep it while you change x in place."
    ):
        _try_momentum(answer, identity, x0, 0.25, 0.75, 3, 0.75 * looks_ahead)


heavy_ball_path = CHAPTER.add(
    "heavy_ball_path",
    "The heavy ball",
    "implement",
    stars=2,
    points=3,
    hints=[
        "Two things live from one step to the next: `x` and `v`. Set both before the loop.",
        "In the loop: update `v` from the gradient at `x`, then `x = x + v`, then store `x`.",
    ],
)


@heavy_ball_path.must("return x0 and each iterate of the heavy ball")
def _(answer: Any, rng: Generator) -> None:
    _try_bowls(answer, rng, looks_ahead=False)


nesterov_path = CHAPTER.add(
    "nesterov_path",
    "Mend Nesterov's method",
    "debug",
    stars=2,
    points=3,
    hints=[
        "One bug is in how the path is stored. Does `x += v` make a new array?",
        "What is `v` when the second pass begins its update? And which way is *ahead*?",
    ],
)


@nesterov_path.must("return x0 and each iterate of Nesterov's method")
def _(answer: Any, rng: Generator) -> None:
    _try_bowls(answer, rng, looks_ahead=True)


CHAPTER.add(
    "explain_three_runs",
    "Read the symptoms",
    "explain",
    stars=2,
    points=3,
    hints=[
        r"When is $1 - \alpha\lambda$ below $-1$, just under $1$, and above $1$?",
        "A direction whose error starts out tiny goes unnoticed until that error has grown.",
    ],
    rubric=[
        "1 point: in A the step exceeds $2/L$ in one direction; shortens it.",
        "1 point: B is ill-conditioned; rescales or adds momentum, and does not just retune.",
        "1 point: C passes a saddle, where negative curvature slowly amplifies a tiny error.",
    ],
)

tune_momentum = CHAPTER.add(
    "tune_momentum",
    "Tune the momentum",
    "implement",
    stars=3,
    points=4,
    hints=[
        r"In the ravine explorer, fix $\alpha$ and raise $\beta$. At what moment is the rate best?",
        r"Take square roots in (5). It says that $|1 - \sqrt{\alpha\lambda}| \le \sqrt\beta$, and "
        "you want the least $\\beta$ for which that holds at every curvature.",
    ],
)


def _try_tuning(answer: Any, alpha: float, curvatures: np.ndarray, slip: str) -> None:
    def rate(beta: Any) -> Any:
        b = abs(1 + beta - alpha * curvatures[:, None])
        return abs(b + np.sqrt(b**2 - 4 * beta + 0j)).max(axis=0) / 2

    def picture(ax: Any) -> None:
        from shared.viz import color
        from shared.viz.plots import describe

        grid = np.linspace(0, 1, 400)
        ax.plot(grid, rate(grid), color=color("ink"))
        ax.plot(beta, rate(beta), "X", ms=9, color=color("bad"), label="yours")
        describe(f"The rate against β. Your β, {beta:.4g}, is not at the lowest point.", ax)
        ax.set(xlabel="momentum β", ylabel="rate", title="Lower is better")
        ax.legend()

    beta = as_number(answer(alpha, curvatures), "β")
    needed = abs(1 - np.sqrt(alpha * curvatures))
    best, root = needed.max(), np.sqrt(curvatures.max() / curvatures.min())

    def near(value: float) -> bool:
        return abs(beta - value) <= 0.002

    slips = {
        "That is the rate, √β. Square it.": near(best),
        "You tune for the least curvature alone. "
        "With a long step the greatest needs more momentum, so use both ends.": near(
            needed[curvatures.argmin()] ** 2
        ),
        "You tune for the greatest curvature alone. "
        "With a short step the least needs more momentum, so use both ends.": near(
            needed[curvatures.argmax()] ** 2
        ),
        "You take the smallest of the momenta that the curvatures need. "
        "It must be enough for all of them.": near(needed.min() ** 2),
        "That is the best β for the best α. The best β depends on the α that you are given.": near(
            ((root - 1) / (root + 1)) ** 2
        ),
    }
    if abs(beta - best**2) < 0.011:
        slip = "You are close, but the rate changes quickly here. If you search, use a finer grid."
    require(0 <= beta < 1, "Your β is not between 0 and 1.", rows={"got": beta})
    require(
        rate(beta)[0] <= best + 0.005,
        "Another β converges faster.",
        rows={"your rate": rate(beta)[0], "the best rate": best},
        slips=slips,
        slip=slip,
        picture=picture,
    )


@tune_momentum.must("find the best β when the flattest direction is the slow one")
def _(answer: Any, rng: Generator) -> None:
    slip = (
        "The best β depends on the α that you are given. When is the least curvature on the floor?"
    )
    _try_tuning(answer, 0.04, np.array([1.0, 25.0]), slip)
    _try_tuning(answer, 0.04, np.array([25.0, 50.0, 2.0]), slip)
    for n in (2, 3, 6):
        alpha = round(rng.uniform(0.002, 0.02), 3)
        _try_tuning(answer, alpha, rng.uniform(1, 30, n).round(1), slip)
    _try_tuning(answer, 0.001, np.array([40.0, 1.0, 900.0]), slip)


@tune_momentum.must("find the best β when the step is long")
def _(answer: Any, rng: Generator) -> None:
    slip = "Here the greatest curvature needs the most momentum. Do you use both ends of the floor?"
    for n in (1, 2, 5):
        curvatures = np.append(rng.uniform(26, 37), rng.uniform(5, 20, n)).round(1)
        _try_tuning(answer, 0.1, rng.permutation(curvatures), slip)
    # Plain descent is stable on both. In the second, it is slowest where less momentum is needed.
    _try_tuning(answer, 0.1, np.array([18.0, 9.0]), slip)
    _try_tuning(answer, 0.1, np.array([19.0, 2.5]), "Which curvature needs the most momentum?")
    _try_tuning(
        answer, 0.1, np.array([10.0]), "Here one plain step lands on the minimum. Can your β be 0?"
    )
