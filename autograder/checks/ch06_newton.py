"""Checks for chapter 6."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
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
    outcomes,
)
from autograder.checks.runs import ONE_ARRAY, expect_path, from_integers, iterates, require_stops
from autograder.checks.unlisted import no_listed_slip
from autograder.exercise import Chapter
from autograder.expect import (
    ENDLESS,
    Failure,
    as_array,
    as_tuple,
    close,
    expect_close,
    named,
    require,
)
from shared.datasets import breast_cancer, standardize
from shared.problems import Problem, himmelblau, quadratic, rosenbrock

CHAPTER = Chapter(
    "06-newton",
    "Newton's method",
    blurb="The quadratic model: why it doubles the digits, and how to keep it off the saddles.",
    hours=4,
    needs=["03-line-search"],
)

_BUDGET = 3000
_norm = np.linalg.norm


def _symmetric(rng: Generator, values: Any) -> np.ndarray:
    Q = np.linalg.qr(rng.normal(size=(len(values), len(values))))[0]
    return (Q * values) @ Q.T


def _problem(name: str, f: Any, grad: Any, hess: Any, x0: Any) -> Problem:
    return Problem(name, f, grad, hess, x0, np.empty((0, len(x0))), ())


def _cone(x0: Any) -> Problem:
    """Convex, yet full steps diverge from |x| > 1. The minimum is 0, so rounding hides no gain."""
    return _problem(
        "Σ (√(1 + x²) − 1)",
        lambda x: (x**2 / (1 + np.hypot(1, x))).sum(),
        lambda x: x / np.hypot(1, x),
        lambda x: np.diag(np.hypot(1, x) ** -3),
        x0,
    )


def _scaled(problem: Problem, size: float) -> Problem:
    return _problem(
        f"{size:g}·{problem.name}",
        lambda x: size * problem.f(x),
        lambda x: size * problem.grad(x),
        lambda x: size * problem.hess(x),
        problem.x0,
    )


def _halved(f: Any, x: np.ndarray, p: np.ndarray, slope: float) -> float:
    f0, trials = f(x), (0.5**k for k in range(_BUDGET))
    return next(alpha for alpha in trials if f(x + alpha * p) <= f0 + 1e-4 * alpha * slope)


# Correct versions of the earlier exercises, for the later ones to call.


def _minimum(g: np.ndarray, H: np.ndarray) -> tuple[np.ndarray, float]:
    p = np.linalg.solve(H, -g)
    return p, p @ H @ p / 2


def _newton(f: Any, grad_f: Any, hess_f: Any, x0: Any, tol: float) -> np.ndarray:
    path = [np.array(x0, dtype=float)]
    while _norm(g := grad_f(x := path[-1])) > tol and len(path) < 200:
        p = np.linalg.solve(as_array(hess_f(x), (x.size, x.size), "Hessian"), -g)
        if not g @ p < 0:
            raise Failure(
                "The matrix that you give to newton_method is not positive definite.",
                rows={"x": x, "your matrix there": hess_f(x)},
                slip="Its step points uphill. Look at what is added to the diagonal, and its sign.",
            )
        path.append(x + _halved(f, x, p, g @ p) * p)
    return np.array(path)


def _shift(H: np.ndarray, beta: float = 1e-3) -> float:
    least = np.linalg.eigvalsh(H)[0]
    return 0.0 if least > 0 else next(beta * 2.0**k for k in range(999) if beta * 2.0**k > -least)


def _overshooting(alpha: float, share: float) -> tuple[Any, Any, float]:
    """F = sign(x)·|x|^q, its derivative, and q. From 1, the Newton step times α lands near −1.

    It then gains this share of what the tangent promises, for F² and for the integral of F.
    """
    q = alpha / (2 - 2 * share)
    return (lambda x: np.sign(x) * abs(x) ** q), (lambda x: np.diag(q * abs(x) ** (q - 1))), q


#: (α, share, what a wrong first step proves once the cases before it have passed).
_NEAR_THE_LINE = (
    (1.0, 0.4, ""),
    (1.0, -0.3, ""),
    (0.5, 0.4, ""),
    (0.125, 0.4, ""),
    (
        1.0,
        1.3e-4,
        "You reject a step that gains just enough, so your test asks for more decrease than the "
        "task's. Check its constant: 10⁻⁴ is `1e-4`, and `10e-4` is ten times that.",
    ),
    (
        1.0,
        0.8e-4,
        "You accept a step that gains too little. "
        "Sufficient decrease needs the term with 10⁻⁴, at its full size and with the sign that "
        "lowers the bound.",
    ),
    (
        0.5,
        1.3e-4,
        "Your test is right for α = 1 and too strict after a halving. "
        "The decrease that it asks for must shrink with α.",
    ),
    (0.5, 0.8e-4, ""),
)


@dataclass
class Rule:
    """What each step of a damped Newton method must be."""

    residual: Callable[[np.ndarray], np.ndarray]
    direction: Callable[..., np.ndarray]
    #: merit(x, p) gives the function that must fall, and its slope along p.
    merit: Callable[[np.ndarray, np.ndarray], tuple[Any, float]]
    #: Changes to `direction`, and a guess for when none of them fits.
    mistakes: Mistakes
    slip: str

    def _require_run(self, path: np.ndarray, tol: float, first_length: str) -> None:
        """`first_length` is the cause to state if the first step has the wrong length."""
        frozen = (
            len(path) > 2 and (path[1:] == path[-1]).all() and _norm(self.residual(path[-1])) <= tol
        )
        require(
            not frozen,
            "Your rows after the first are all the same.",
            rows={"got": path},
            cause=ONE_ARRAY,
        )
        self._require_steps(path, tol, first_length)
        sizes = np.array([_norm(self.residual(x)) for x in path])
        rows = {"2-norm in your last rows": sizes[-3:], "tol": tol}
        slip = (
            "Compare the 2-norm itself with tol before each step, and record the final point too."
        )
        require(not (sizes[:-1] <= tol).any(), "You stop too late.", rows=rows, slip=slip)
        require(sizes[-1] <= tol, "You stop too soon.", rows=rows, slip=slip)

    def follow(
        self,
        run: Callable[[], np.ndarray],
        visited: list[np.ndarray],
        tol: float,
        first_length: str,
    ) -> None:
        """Check a run. If it breaks down, the points `visited` may show its first mistake."""
        try:
            path = run()
        except (Failure, np.linalg.LinAlgError) as error:
            if getattr(error, "cause", "") or self._require_steps(visited[:4], tol, first_length):
                raise
        else:
            self._require_run(path, tol, first_length)

    def _require_steps(self, path: Any, tol: float, first_length: str) -> bool:
        """Whether every step is right. A survey lets a run go on past a failure."""
        last = 1.0
        for k, (x, new) in enumerate(zip(path, path[1:], strict=False)):
            if _norm(self.residual(x)) <= tol:
                break
            last = self._require_step(x, new, last, "" if k else first_length)
            if not last:
                return False
        return True

    def _require_step(self, x: np.ndarray, new: np.ndarray, last: float, cause: str) -> float:
        """The step's α, or 0 if it is wrong. `last` is the α of the step before."""
        p, step, blur = self.direction(x), new - x, 1e-13 * _norm(x)

        def is_along(p: np.ndarray) -> bool:
            alpha = step @ p / (p @ p)
            return alpha > 0 and _norm(step - alpha * p) <= 1e-6 * alpha * _norm(p) + blur

        rows = {"from x": x, "the full step p": p, "your step": step}
        if not is_along(p):
            others = outcomes(partial(self.direction, x), self.mistakes)
            known = {advice: is_along(other) for advice, other in others}
            require(
                False,
                "Your step is not along the right direction.",
                rows=rows,
                slips=known,
                slip=self.slip,
            )
            return 0.0
        f, slope = self.merit(x, p)
        alpha, want = step @ p / (p @ p), _halved(f, x, p, slope)

        def is_length(other: float) -> bool:
            return abs(alpha - other) <= 1e-6 * other + blur / _norm(p)

        if not is_length(want):
            known = {
                "You take the full step even when it fails the test. "
                "Halve α until it passes, and move by α·p.": is_length(1),
                "You carry α over from the last iteration. Start from α = 1 every time.": last
                < want
                and is_length(last * _halved(f, x, last * p, last * slope)),
                "You halve once more than is needed. Start from α = 1, and keep the first α "
                "that passes.": is_length(want / 2),
            }
            slip = "Try α = 1, ½, ¼, … and take the first that passes the task's test."
            if not close(np.log2(alpha), np.round(np.log2(alpha)), 0, 1e-4):
                slip, cause = (
                    f"Your α is no power of ½, so the full step may be wrong. {self.slip}",
                    "",
                )
            rows |= {"expected α": want, "your α": alpha}
            require(
                False,
                "Your step has the wrong length.",
                rows=rows,
                cause=cause,
                slips=known,
                slip=slip,
            )
            return 0.0
        return want


def _noting(visited: list[np.ndarray], matrix: Any) -> Callable[[np.ndarray], np.ndarray]:
    """A Hessian or Jacobian that notes each new point at which it is taken."""

    def at(x: np.ndarray) -> np.ndarray:
        value = matrix(x)
        if not visited or not np.array_equal(x, visited[-1]):
            visited.append(np.array(x, dtype=float))
        return value

    return at


def _run_newton(
    answer: Any, problem: Problem, x0: np.ndarray, tol: float, **options: float
) -> np.ndarray:
    trials: list[np.ndarray] = []

    def f(x: np.ndarray) -> float:
        if not trials and not np.array_equal(x, x0):
            trials.append(np.array(x))
        return problem.f(x)

    functions = zip((problem.name, "∇f", "∇²f"), (f, problem.grad, problem.hess), strict=True)
    try:
        return iterates(
            answer(*(named(*pair, _BUDGET) for pair in functions), x0, tol, **options), x0
        )
    except Failure as failure:
        uphill = trials and trials[0].shape == x0.shape and (trials[0] - x0) @ problem.grad(x0) > 0
        if failure.headline == ENDLESS and uphill:
            failure.cause = (
                "Your first trial lies uphill from x0, so no α can pass. "
                "Look at the minus sign in Hp = −g, and at the sign of the move."
            )
        raise


def _try_newton(
    answer: Any,
    problem: Problem,
    tol: float = 1e-6,
    x0: Any = None,
    first_length: str = "",
    **options: float,
) -> None:
    x0 = problem.x0.copy() if x0 is None else x0
    shifted = answer.__name__ == "shifted_newton"

    def direction(
        x: np.ndarray,
        at: Any = None,
        tau_at: Any = None,
        beta: float = options.get("beta", 1e-3),
        pattern: Any = np.eye,
        sign: int = -1,
    ) -> np.ndarray:
        H = problem.hess(x if at is None else at)
        tau = _shift(H if tau_at is None else problem.hess(tau_at), beta)
        return np.linalg.solve(H + tau * pattern(len(x)), sign * problem.grad(x))

    mistakes: dict[str, dict[str, Any]] = {
        "You step uphill. The Newton step solves Hp = −g, with a minus sign.": {"sign": 1},
        "You keep the Hessian from x0. Take it afresh at each point.": {"at": x0},
    }
    slip = "Solve Hp = −g, with H and g both taken at the current point."
    if shifted:
        slip = "Solve (H + τI)p = −g, with τ found afresh at each point from the beta passed in."
        mistakes |= {
            "Your shifts come from the default β. Give hessian_shift the beta passed in.": {
                "beta": 1e-3
            },
            "You carry an earlier shift over. Find it afresh at each point.": {"tau_at": x0},
            "`H + tau` adds τ to every entry. It belongs on the diagonal alone.": {
                "pattern": lambda n: np.ones((n, n))
            },
        }
    rule = Rule(
        problem.grad, direction, lambda x, p: (problem.f, problem.grad(x) @ p), mistakes, slip
    )
    visited: list[np.ndarray] = []
    watched = replace(problem, hess=_noting(visited, problem.hess))
    rule.follow(
        partial(_run_newton, answer, watched, x0, tol, **options), visited, tol, first_length
    )


def _try_near_the_line(answer: Any) -> None:
    for alpha, share, cause in _NEAR_THE_LINE:
        F, J, q = _overshooting(alpha, share)
        power = _problem(
            f"|x|^{1 + q:.6g}/{1 + q:.6g}",
            lambda x, q=q: abs(x[0]) ** (1 + q) / (1 + q),
            F,
            J,
            [1.0],
        )
        _try_newton(answer, power, tol=0.99999, first_length=cause)


def _try_barrier(answer: Any, start: float) -> None:
    def attempt(beyond: float) -> None:
        def hess(x: np.ndarray) -> np.ndarray:
            if not x[0] > 0:
                raise Failure(
                    f"You move to a point where f is {'NaN' if np.isnan(beyond) else 'huge'}.",
                    rows={"x": x},
                )
            return np.diag(x**-2.0)

        def f(x: np.ndarray) -> float:
            return x[0] - np.log(x[0]) if x[0] > 0 else np.float64(beyond)

        _try_newton(
            answer,
            _problem(f"x − log x ({beyond:g} for x ≤ 0)", f, lambda x: 1 - 1 / x, hess, [start]),
            tol=1e-4,
        )

    attempt(1e9)
    with because(
        "You go wrong when f is NaN, and not when it is merely huge. Every comparison with NaN is "
        "false, so ask whether f is low enough, not whether it is too high."
    ):
        attempt(np.nan)


def _try_stopping(answer: Any) -> None:
    c = np.array([3.0, 4.0])
    quartic = _problem(
        "(3x₁⁴ + 4x₂⁴)/4",
        lambda x: c @ x**4 / 4,
        lambda x: c * x**3,
        lambda x: np.diag(3 * c * x**2),
        [1.0, 1.0],
    )
    require_stops(lambda tol: c * _run_newton(answer, quartic, np.ones(2), tol) ** 3, 1e-12)
    _try_newton(answer, _cone([0.0, 0.0]))


model_minimum = CHAPTER.add(
    "model_minimum",
    "The bottom of the model",
    "implement",
    stars=1,
    points=2,
    hints=[
        "`np.linalg.solve(A, b)` solves $Ax = b$.",
        r"The decrease is $-(g^\top p + \tfrac12 p^\top H p)$, and $Hp = -g$ simplifies that.",
    ],
)


def _models(rng: Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for n, size in ((2, 1), (1, 1), (3, 1), (6, 1), (2, 1e-14)):
        yield size * rng.uniform(1, 5, n).round(1), size * _symmetric(rng, rng.uniform(2, 9, n))
    yield np.array([-2.0, 3]), np.diag([4, 1e-9])
    yield np.zeros(2), np.diag([4.0, 1])


@model_minimum.must("return the Newton step and the model's decrease")
def _(answer: Any, rng: Generator) -> None:
    for g, H in _models(rng):
        p, decrease = as_tuple(answer(g, H), "p", "decrease")
        step, fall = _minimum(g, H)
        slips = {
            "That goes uphill: solve Hp = −g.": -step,
            "You multiply by H. The step solves Hp = −g.": -H @ g,
            "`g / H` divides entry by entry. Use `np.linalg.solve`.": -g / H,
        }
        expect_close(p, step, "That is not the Newton step.", what="step", atol=0, slips=slips)
        slips = {
            "That is the tangent's promise. The curvature takes half of it back.": 2 * fall,
            "A decrease is positive: m(0) − m(p).": -fall,
        }
        expect_close(
            decrease, fall, "That is not the model's fall.", what="decrease", atol=0, slips=slips
        )


predicted_newton_steps = CHAPTER.add(
    "predicted_newton_steps",
    "A very flat minimum",
    "predict",
    stars=1,
    points=2,
    hints=[
        "Write out $x - f'(x)/f''(x)$, and simplify.",
        "Each step multiplies $x$ by the same factor. Take logarithms, and round up.",
    ],
)


@predicted_newton_steps.must("match what the method does")
def _(answer: Any, rng: Generator) -> None:
    x, steps = 1.0, 0
    while x > 0.01:
        x, steps = x - 6 * x**5 / (30 * x**4), steps + 1
    slips: dict[str, Any] = {
        "After that many, x is still just above 0.01. Round up.": steps - 1,
        "That is the count for x⁴. Find the factor for x⁶.": 12,
        "That is the count for a step of x/6, which is Newton's method for the root of f. "
        "To minimise, divide f′ by f″.": (25, 26),
        "So few would do only if the digits doubled, or x fell to a fifth each time. "
        "f″ is 0 at the minimum, so the digits do not double; and x/5 is the step, not "
        "the new x.": (3, 4),
    }
    fact = fact_of_count(
        steps,
        "After that many steps |x| is still above 0.01. "
        "Each step multiplies x by the same factor: find it from x − f′/f″.",
        "|x| is below 0.01 before that. Each step multiplies x by the same factor, and the start "
        "is not a step.",
    )
    expect_prediction(answer(), steps, "That is not the number of steps.", slips=slips, fact=fact)


newton_method = CHAPTER.add(
    "newton_method",
    "Damped Newton",
    "implement",
    stars=2,
    points=5,
    uses={"model_minimum": _minimum},
    hints=[
        "Keep a list that starts as `[x0]`, append each new point, and end with `np.array(path)`.",
        "Two loops: the outer tests the gradient; the inner sets out from α = 1 and halves.",
        "The inner test is `while not f(x + alpha * p) <= f(x) + 1e-4 * alpha * (g @ p)`.",
    ],
)


@newton_method.must("solve a quadratic in one step, and return both points")
def _(answer: Any, rng: Generator) -> None:
    _try_newton(answer, quadratic([2, 20], x0=[2, 1]))
    for n in (2, 5):
        _try_newton(answer, quadratic(_symmetric(rng, rng.uniform(1, 50, n)), rng.normal(size=n)))
    from_integers(lambda x0: _try_newton(answer, quadratic([2, 4], [1, 1]), x0=x0), [3, 4])


@newton_method.must("backtrack from α = 1 to the first step with sufficient decrease")
def _(answer: Any, rng: Generator) -> None:
    for x0 in ([2.0, 0.5], rng.uniform(1.5, 6, 3), [30.0, 2.0]):
        _try_newton(answer, _cone(x0))
    _try_newton(answer, rosenbrock, tol=1e-8)
    _try_near_the_line(answer)
    _try_newton(answer, _cone([-2000.0]), tol=0.5)  # The first α is below 10⁻⁶.
    _try_newton(answer, _scaled(_cone([2.0, 0.5]), 1e-12), tol=1e-18)


@newton_method.must("stop as soon as the gradient's 2-norm is within tol")
def _(answer: Any, rng: Generator) -> None:
    _try_stopping(answer)


@newton_method.must("reject a trial at which f is NaN")
def _(answer: Any, rng: Generator) -> None:
    _try_barrier(answer, round(rng.uniform(5, 15)) + 0.3)


CHAPTER.add(
    "damping_is_invariant",
    "What survives a change of variables",
    "prove",
    stars=2,
    points=4,
    hints=[
        r"Write the slice $\tilde f(z + \alpha \tilde p)$ in terms of $f$, $x$ and $p$.",
        r"Use $\tilde g = A^\top g$ and $\tilde H = A^\top H A$. For (b), try $A = cI$.",
    ],
    rubric=[
        "1 point: (a) shows that both the values and the slope in the Armijo condition agree.",
        "1 point: (b) gives a change of variables that alters the verdict of the gradient test.",
        "1 point: (b) proves that the decrement is unchanged.",
        r"1 point: (c) finds that the shifted step is invariant only if $AA^\top = I$.",
    ],
)

fit_by_newton = CHAPTER.add(
    "fit_by_newton",
    "Logistic regression on real data",
    "apply",
    stars=2,
    points=4,
    uses={"model_minimum": _minimum, "newton_method": _newton},
    hints=[
        "Define `hess_f(w)` inside your function, so that it can see `X` and `penalty`.",
        r"The sum is $X^\top D X$, with the weights on the diagonal of $D$. `X.T * weights` is "
        r"$X^\top D$ without the large matrix.",
    ],
)


def _logistic(X: np.ndarray, y: np.ndarray, penalty: float) -> Problem:
    def sigma(w: np.ndarray) -> np.ndarray:
        return (1 + np.tanh(X @ w / 2)) / 2

    return _problem(
        "the loss",
        lambda w: np.logaddexp(0, (1 - 2 * y) * (X @ w)).mean() + penalty / 2 * w @ w,
        lambda w: (sigma(w) - y) @ X / len(y) + penalty * w,
        lambda w: X.T * (sigma(w) - sigma(w) ** 2) @ X / len(y) + penalty * np.eye(len(w)),
        np.zeros(X.shape[1]),
    )


@cache
def _tumours() -> tuple[np.ndarray, np.ndarray]:
    data = breast_cancer()
    return standardize(data.X), data.y


def _try_fit(answer: Any, X: np.ndarray, y: np.ndarray, penalty: float, tol: float) -> None:
    loss, eye = _logistic(X, y, penalty), np.eye(X.shape[1])

    def model(data: float = 1.0, ridge: Any = eye, moving: float = 1.0) -> np.ndarray:
        def hess(w: np.ndarray) -> np.ndarray:
            return data * (loss.hess(moving * w) - penalty * eye) + penalty * ridge

        with contextlib.suppress(Failure):  # A mistake can make the matrix indefinite.
            return _newton(loss.f, loss.grad, hess, loss.x0, tol)
        return loss.x0[None]

    mistakes: Mistakes = {
        "Your Hessian lacks the penalty, which adds λI.": {"ridge": 0.0},
        "`+ penalty` adds λ to every entry. It belongs on the diagonal alone.": {"ridge": 1.0},
        "You divide λI by N too. Only the sum is a mean.": {"ridge": eye / len(y)},
        "The loss is a mean: divide the sum by N.": {"data": len(y)},
        "Your Hessian is always the one at w = 0. Compute σ afresh from each w.": {"moving": 0.0},
    }
    expect_path(
        answer(X, y, penalty, tol),
        model,
        "Your iterates are not Newton's.",
        mistakes,
        rtol=1e-6,
        given=False,
        slip="The weights are σ(1 − σ), computed afresh from each w; λ goes on the diagonal.",
        stop_slip="Pass tol on to newton_method, and return all of its rows.",
    )


@fit_by_newton.must("take Newton steps with the loss's true Hessian, down to the tolerance")
def _(answer: Any, rng: Generator) -> None:
    X, y = _tumours()
    for count, width, penalty, tol in (
        (40, 2, 0.1, 1e-3),
        (60, 3, 0.02, 0.05),
        (150, 2, 1e-5, 1e-3),
        (569, 30, 1e-3, 1e-6),
    ):
        rows = rng.permutation(len(y))[:count]
        _try_fit(answer, X[rows, :width], y[rows], penalty, tol)


newton_system = CHAPTER.add(
    "newton_system",
    "Newton for equations",
    "implement",
    stars=2,
    points=3,
    uses={"model_minimum": _minimum, "newton_method": _newton},
    hints=[
        "The shape is that of `newton_method`, with $F$ for $g$ and $J$ for $H$.",
        "Only the line search differs: it compares squared norms of $F$.",
    ],
)


def _run_system(answer: Any, label: str, F: Any, J: Any, x0: np.ndarray, tol: float) -> np.ndarray:
    try:
        return iterates(answer(named(label, F, _BUDGET), named("J", J, _BUDGET), x0, tol), x0)
    except np.linalg.LinAlgError as error:
        if "ingular" not in str(error):
            raise
        raise Failure(
            "You solve with a singular matrix.",
            slip="A step that is too long may have led to where J is singular. "
            "Does your test square both norms, and halve α until it holds?",
        ) from error


def _try_system(
    answer: Any,
    label: str,
    F: Any,
    J: Any,
    x0: np.ndarray,
    tol: float = 1e-8,
    first_length: str = "",
) -> None:
    def direction(x: np.ndarray, matrix: Any = J, sign: int = -1) -> np.ndarray:
        return np.linalg.solve(matrix(x), sign * F(x))

    def merit(x: np.ndarray, p: np.ndarray) -> tuple[Any, float]:
        return (lambda z: F(z) @ F(z)), -2 * F(x) @ F(x)

    mistakes: Mistakes = {
        "You step the wrong way. The step solves Jp = −F, with a minus sign.": {"sign": 1},
        "You solve with Jᵀ. J is not symmetric, so it must not be transposed.": {
            "matrix": lambda x: J(x).T
        },
        "You keep the Jacobian from x0. Take it afresh at each point.": {"matrix": lambda x: J(x0)},
    }
    rule = Rule(
        F, direction, merit, mistakes, "Solve Jp = −F, with both taken at the current point."
    )
    visited: list[np.ndarray] = []
    run = partial(_run_system, answer, label, F, _noting(visited, J), x0, tol)
    rule.follow(run, visited, tol, first_length)


@newton_system.must("take full Newton steps where they work")
def _(answer: Any, rng: Generator) -> None:
    attempt = partial(
        _try_system,
        answer,
        "(x₁² + x₂² − 4, x₁x₂ − 1)",
        lambda x: np.array([x @ x - 4, x[0] * x[1] - 1]),
        lambda x: np.array([2 * x, x[::-1]]),
    )
    attempt(rng.uniform([1.8, 0], [3, 1]).round(2))
    from_integers(attempt, [2, 1])


@newton_system.must("backtrack where they do not")
def _(answer: Any, rng: Generator) -> None:
    for alpha, share, cause in _NEAR_THE_LINE:
        F, J, q = _overshooting(alpha, share)
        _try_system(answer, f"sign(x)·|x|^{q:.6g}", F, J, np.ones(1), 0.99999, cause)
    for n in (1, 3):
        A = np.eye(n) + np.triu(rng.uniform(0.1, 0.5, (n, n)), 1)
        _try_system(
            answer,
            "arctan(Ax)",
            lambda x, A=A: np.arctan(A @ x),
            lambda x, A=A: A / (1 + (A @ x) ** 2)[:, None],
            rng.uniform(1.5, 2.1, n).round(1),
        )
    # From the first two starts, the largest entry and the sum of the sizes judge the full step
    # differently from the 2-norm. From the next two, α is tiny at first and then jumps.
    for start, size in (([1.5, 1], 1), ([2, -0.3], 1), ([10], 1), ([-1e4], 1), ([2, 1], 1e-12)):
        with no_listed_slip():
            _try_system(
                answer,
                f"{size:g}·arctan(x)",
                lambda x, size=size: size * np.arctan(x),
                lambda x, size=size: np.diag(size / (1 + x**2)),
                np.array(start, dtype=float),
                1e-3 * size,
            )


@newton_system.must("stop as soon as the 2-norm of F is within tol")
def _(answer: Any, rng: Generator) -> None:
    c = np.array([3.0, 4.0])

    def F(x: np.ndarray) -> np.ndarray:
        return c * x**2

    def residuals(tol: float) -> np.ndarray:
        return F(
            _run_system(answer, "(3x₁², 4x₂²)", F, lambda x: np.diag(2 * c * x), np.ones(2), tol)
        )

    require_stops(residuals, 1e-12, "residual F")


flipped_step = CHAPTER.add(
    "flipped_step",
    "Flipping the eigenvalues",
    "debug",
    stars=2,
    points=3,
    hints=[
        "Follow an eigenvalue of −4 through the second line. What should it become?",
        r"`eigh` gives $H = Q \Lambda Q^\top$, so $H^{-1} g = Q \Lambda^{-1} Q^\top g$.",
    ],
)


def _try_flipping(answer: Any, g: np.ndarray, H: np.ndarray, floor: float) -> None:
    def model(
        fix: Any = lambda values: np.maximum(abs(values), floor), turn: Any = np.array
    ) -> Any:
        values, Q = np.linalg.eigh(H)
        return -turn(Q) @ (turn(Q).T @ g / fix(values))

    mistakes: Mistakes = {
        "A negative eigenvalue becomes the floor, not its own size. "
        "Flip it before you apply the floor.": {"fix": lambda values: np.maximum(values, floor)},
        "You leave an eigenvalue below the floor in size. Each should become max(|λ|, floor).": {
            "fix": abs
        },
        "You have Q and Qᵀ the wrong way round. "
        "The eigenvectors are the columns of Q, so Qᵀ meets g first.": {"turn": np.transpose},
    }
    slip = "Go into the eigenbasis with Qᵀ, divide by max(|λ|, floor), and come back with Q."
    expect_model(
        answer(g, H, floor), model, "That is not the flipped step.", mistakes, together=2, slip=slip
    )


@flipped_step.must("flip a negative eigenvalue, and raise a tiny one to the floor")
def _(answer: Any, rng: Generator) -> None:
    for values, floor in (
        ([-4.0, 2.0], 0.1),
        ([-3.0, -0.01, 3.0], 0.1),
        ([-2.0, 0.05], 0.2),
        ([0.0, 1e-11], 1e-12),
        ([3.0, 0.01], 0.5),
        ([-0.01, -3.0], 0.5),
    ):
        _try_flipping(answer, np.ones(len(values)), np.diag(values), floor)


@flipped_step.must("work when the eigenvectors are not the axes")
def _(answer: Any, rng: Generator) -> None:
    for n in (3, 3, 6):
        _try_flipping(answer, rng.normal(size=n), _symmetric(rng, rng.uniform(-5, 5, n)), 0.5)
    with because(
        "You are right until an eigenvalue is repeated. "
        "Then only `np.linalg.eigh` promises eigenvectors at right angles."
    ):
        _try_flipping(answer, np.array([1.0, 2, 4]), np.ones((3, 3)) - 2 * np.eye(3), 0.5)


hessian_shift = CHAPTER.add(
    "hessian_shift",
    "The shift",
    "implement",
    stars=2,
    points=3,
    forbid=[
        f"{lib}.{name}"
        for lib in ("numpy.linalg._linalg", "scipy.linalg._decomp")
        for name in ("eig", "eigh", "eigvals", "eigvalsh")
    ],
    hints=[
        "Put the factorisation in `try:` inside a loop, and return τ if nothing is raised.",
        "Doubling 0 gets nowhere. `max(2 * tau, beta)` gives the whole sequence.",
    ],
)


def _try_shift(answer: Any, H: np.ndarray, *given: float) -> None:
    def model(
        beta: float = given[0] if given else 1e-3,
        first: float = 0.0,
        grow: Any = lambda tau, beta: max(2 * tau, beta),
        pattern: Any = np.eye,
        pile: float = 0.0,
    ) -> float:
        tau, added = first * beta, 0.0
        for _ in range(200):
            added = pile * added + tau
            if np.linalg.eigvalsh(H + added * pattern(len(H)))[0] > 0:
                return tau
            tau = grow(tau, beta)
        return np.nan

    mistakes: Mistakes = {
        "You return β where no shift is needed. Try τ = 0 first: "
        "near a minimum, any shift would spoil the "
        "quadratic rate.": {"first": 1.0},
        "Your shifts come from the default β. Use the beta that was passed in.": {"beta": 1e-3},
        "You add β each time. After β, each shift is twice the last.": {
            "grow": lambda tau, beta: tau + beta
        },
        "`H + tau` adds τ to every entry. It belongs on the diagonal alone.": {
            "pattern": lambda n: np.ones((n, n))
        },
        "Your shifts pile up, since you add each to the matrix that was shifted already. "
        "Add each to H itself.": {"pile": 1.0},
    }
    slip = "Try 0, β, 2β, 4β, …, and return the τ at which Cholesky succeeded."
    got = answer(H, *given)
    rows = {"least eigenvalue of H": np.linalg.eigvalsh(H)[0]}
    expect_model(
        got,
        model,
        "That is not the first shift that works.",
        mistakes,
        what="shift",
        rows=rows,
        slip=slip,
    )


@hessian_shift.must("leave a positive definite matrix alone")
def _(answer: Any, rng: Generator) -> None:
    for H in (np.diag([1.0, 2.0]), _symmetric(rng, [1e-5, 1, 30]), np.diag([1e-12, 2e-12])):
        _try_shift(answer, H)


@hessian_shift.must("return the first shift in the sequence that works")
def _(answer: Any, rng: Generator) -> None:
    _try_shift(answer, np.diag([1.0, -5]), 1.0)
    _try_shift(answer, np.array([[1.0, 6], [6, 1]]), 0.75)
    _try_shift(answer, np.zeros((3, 3)), 1.5)
    # Two negative eigenvalues, although the diagonal and the determinant are positive.
    _try_shift(answer, 3 - 2 * np.eye(3), 0.75)
    for n in (2, 3, 6):
        least = -(10 ** rng.uniform(-1, 4))
        _try_shift(
            answer, _symmetric(rng, [least, *rng.uniform(1, 9, n - 1)]), rng.uniform(0.01, 0.1)
        )
    _try_shift(answer, np.diag([1.0, -5e-4]))
    _try_shift(answer, np.diag([1e-12, -5e-12]), 1e-12)
    _try_shift(answer, np.diag([1e9, -5e9]))


CHAPTER.add(
    "three_newton_logs",
    "Reading a log",
    "explain",
    stars=2,
    points=3,
    hints=[
        "First decide, for each run, whether the rate is linear or quadratic.",
        "For B, go through the theorem's assumptions. For C, ask what else has $g = 0$.",
    ],
    rubric=[
        "1 point: A is quadratic and healthy, and its last value is limited by rounding.",
        "1 point: B is linear, so the Hessian code is wrong; proposes a check by differences.",
        "1 point: C has found a saddle or maximum; proposes eigenvalues or Cholesky as the test.",
    ],
)

shifted_newton = CHAPTER.add(
    "shifted_newton",
    "Newton, made safe",
    "implement",
    stars=3,
    points=4,
    uses={"model_minimum": _minimum, "newton_method": _newton, "hessian_shift": _shift},
    hints=[
        "`newton_method` cannot tell whether the function that it gets is the true Hessian.",
        "Define a function of x that returns $H + \\tau I$, and pass it in place of `hess_f`.",
    ],
)


@shifted_newton.must("take plain Newton steps where H is positive definite")
def _(answer: Any, rng: Generator) -> None:
    _try_newton(answer, quadratic([2, 20], x0=[2, 1]), beta=0.3)
    _try_newton(answer, _cone(rng.uniform(1.5, 4, 2)), beta=0.3)
    _try_newton(answer, _scaled(_cone([2.0, 0.5]), 1e-12), tol=1e-18, beta=0.3)


@shifted_newton.must("go downhill from Himmelblau's hilltop and saddles")
def _(answer: Any, rng: Generator) -> None:
    for centre in ([0, 0], [0.1, 2.9], [-3, -0.1], [3.4, 0.1]):
        x0 = centre + rng.uniform(-0.3, 0.3, 2)
        _try_newton(answer, replace(himmelblau, x0=x0), beta=round(rng.uniform(0.5, 3), 2))
    # The diagonal of this Hessian is positive everywhere, even where it is indefinite.
    coupled = _problem(
        "Σ (x⁴/4 + x²/2) + 2x₁x₂",
        lambda x: (x**4 / 4 + x**2 / 2).sum() + 2 * x[0] * x[1],
        lambda x: x**3 + x + 2 * x[::-1],
        lambda x: np.diag(3 * x**2 - 1) + 2,
        [0.3, 0.1],
    )
    _try_newton(answer, coupled, tol=1e-4, beta=0.7)


@shifted_newton.must("search, and stop, as newton_method does")
def _(answer: Any, rng: Generator) -> None:
    _try_near_the_line(answer)
    _try_barrier(answer, 7.3)
    _try_stopping(answer)
    from_integers(lambda x0: _try_newton(answer, himmelblau, x0=x0), [0, 0])
