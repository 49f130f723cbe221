"""Checks for chapter 4."""

import operator
from collections.abc import Callable, Iterator
from decimal import Decimal, localcontext
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.causes import Mistakes, because, expect_model, expect_prediction, passes
from autograder.exercise import Chapter
from autograder.expect import (
    Failure,
    as_array,
    as_number,
    as_tuple,
    close,
    expect_close,
    named,
    require,
)
from shared.datasets import breast_cancer

CHAPTER = Chapter(
    "04-finite-differences",
    "Finite differences",
    blurb="Derivatives from values alone: the best step in each precision, and gradient checks.",
    hours=4,
)

_OTHERS = ("scipy.differentiate", "torch.autograd", "torch._functorch")


def _central(f: Callable[[Any], Any], x: Any, h: float, d: Any = 1.0) -> Any:
    return (f(x + h * d) - f(x - h * d)) / (2 * h)


def _wave(rng: Generator, dtype: type = np.float64) -> named:
    a, b = rng.uniform(0.5, 1.5, 2).round(2)
    label = f"sin({a}x²)·exp(−{b}x)"

    def f(x: Any) -> Any:
        return np.sin(a * x * x) * np.exp(-b * x)

    if dtype is np.float64:
        return named(label, f, 400)
    return named(f"{label} in {dtype.__name__}", lambda x: float(dtype(f(float(dtype(x))))), 400)


rules = CHAPTER.add(
    "four_rules",
    "Four rules",
    "implement",
    stars=1,
    points=2,
    forbid=_OTHERS,
    hints=[
        "Write a small inner function `D(h)` for the central difference. You need it twice.",
        "The central difference spans $2h$. In Python, `a / 2 * h` means $(a/2)\\,h$.",
        "Richardson weights the *shorter* step by 4. The complex step is `f(x + 1j * h).imag / h`.",
    ],
)


def _estimates(answer: Any, index: int, rng: Generator) -> Iterator[tuple[Any, Any, float, float]]:
    cases = [(named("x⁵", lambda x: x**5), 1.0, 0.5)]
    cases += [(_wave(rng), rng.uniform(-1, 2), rng.uniform(0.05, 0.4)) for _ in range(6)]
    if index == 3:  # Only the complex step still works with so short a step.
        cases.append((_wave(rng), 0.5, 1e-20))
    for f, x, h in cases:
        got = as_tuple(answer(f, x, h), "forward", "central", "Richardson", "complex step")
        yield got[index], f.fn, x, h


@rules.must("give the forward difference first")
def _(answer: Any, rng: Generator) -> None:
    for got, f, x, h in _estimates(answer, 0, rng):
        slips = {"That looks backward. Step from x to x + h.": (f(x) - f(x - h)) / h}
        want = (f(x + h) - f(x)) / h
        expect_close(got, want, "Your forward difference is wrong.", slips=slips)


@rules.must("give the central difference second")
def _(answer: Any, rng: Generator) -> None:
    for got, f, x, h in _estimates(answer, 1, rng):
        want = _central(f, x, h)
        slips = {
            "The two points are 2h apart, so divide by 2h.": 2 * want,
            "`/ 2 * h` multiplies by h. Write `/ (2 * h)`.": want * h * h,
            "Use the points x ± h, not x ± h/2.": _central(f, x, h / 2),
        }
        expect_close(got, want, "Your central difference is wrong.", slips=slips)


@rules.must("give Richardson's extrapolation third")
def _(answer: Any, rng: Generator) -> None:
    for got, f, x, h in _estimates(answer, 2, rng):
        wide, narrow = _central(f, x, h), _central(f, x, h / 2)
        slips = {
            "The weight 4 belongs to the shorter step.": (4 * wide - narrow) / 3,
            "Use the steps h and h/2, not 2h and h.": (4 * wide - _central(f, x, 2 * h)) / 3,
            "Each central difference is divided by twice its own step. You divide both by 2h.": (
                2 * narrow - wide
            )
            / 3,
            "The weights must add up to 1: divide by 3.": 4 * narrow - wide,
        }
        expect_close(got, (4 * narrow - wide) / 3, "Your extrapolation is wrong.", slips=slips)


@rules.must("give the complex step fourth, as a real number")
def _(answer: Any, rng: Generator) -> None:
    for got, f, x, h in _estimates(answer, 3, rng):
        slip = "Take `.imag` of f(x + ih), then divide by h."
        cause = (
            "You keep the whole complex value. The slope is in its imaginary part: take `.imag`."
        )
        require(not np.iscomplexobj(got), "Your complex step is still complex.", cause=cause)
        slips = {
            "You take the real part. The slope is in the imaginary part.": f(x + 1j * h).real / h,
            "Your step is i, not ih.": f(x + 1j).imag / h,
        }
        want = f(x + 1j * h).imag / h
        expect_close(got, want, "Your complex step is wrong.", slips=slips, slip=slip)


huber = CHAPTER.add(
    "pseudo_huber",
    "A loss that loses its digits",
    "debug",
    stars=1,
    points=1,
    forbid=("decimal", "mpmath"),
    hints=[
        "For small $r$ the root is very close to 1, and subtracting 1 cancels every digit.",
        "Multiply and divide by $\\sqrt{1 + r^2} + 1$, and simplify the numerator by hand.",
    ],
)


def _expect_huber(answer: Any, r: float, headline: str = "Your loss has the wrong value.") -> None:
    with localcontext(prec=240):
        want = float((1 + Decimal(r) ** 2).sqrt() - 1)
    slips = {"r²/2 is only the first term of a series, and is right for small r alone.": r * r / 2}
    slip = "Is your new formula the same function? Try it by hand at this r."
    expect_close(answer(r), want, headline, rtol=1e-12, atol=0, slips=slips, slip=slip)


@huber.must("equal √(1 + r²) − 1 for ordinary and large r")
def _(answer: Any, rng: Generator) -> None:
    for r in [
        0.75,
        -0.75,
        0.0,
        1e100,
        -1e100,
        *10 ** rng.uniform(0, 100, 5),
        *(-3.0) ** np.arange(30),
    ]:
        _expect_huber(answer, float(r))


@huber.must("keep 12 digits for small r")
def _(answer: Any, rng: Generator) -> None:
    for r in (0.75, -0.75, 2.0):
        _expect_huber(answer, r)
    with because(
        "Your formula is right for ordinary r, but not to 12 digits for small r. "
        "Subtracting nearly "
        "equal numbers loses digits, and so does a series cut short. Use algebra to avoid both."
    ):
        for r in [1e-9, -1e-100, *10 ** (np.arange(-12, 0, 0.5) + rng.uniform(0, 0.5))]:
            _expect_huber(answer, float(r), "Your loss loses digits for small r.")


curvature = CHAPTER.add(
    "predict_curvature_step",
    "The best step for a second derivative",
    "predict",
    stars=2,
    points=1,
    hints=[
        "In the worst case the three errors add up, each times the size of its coefficient.",
        "The bound has the form $ah^2 + b/h^2$. Set its derivative to zero.",
    ],
)


@curvature.must("be within 5% of the step that minimises the bound")
def _(answer: Any, rng: Generator) -> None:
    delta = 6e-8
    want = (48 * delta) ** 0.25
    slips: dict[str, Any] = {
        "That counts too little rounding. Count the rounding errors again: "
        "the coefficients are 1, −2 and 1, and in the worst case their sizes add up.": tuple(
            (12 * count * delta) ** 0.25 for count in (1, 2, 3)
        ),
        "That is the order of magnitude, δ^(1/4). Now keep the constants.": delta**0.25,
        "That is a step for a first derivative. "
        "This rule divides the rounding errors by h², not by h.": (
            (24 * delta) ** (1 / 3),
            (3 * delta) ** (1 / 3),
            delta ** (1 / 3),
        ),
        "That is the least error. The task asks for the step.": 2 * (delta / 3) ** 0.5,
        "That is the square of the step: the equation gives h⁴, so take the fourth root.": want**2,
    }

    def fact(h: float) -> str:
        if h <= 0:
            return "A step is a positive number."
        if h < want:
            return (
                "At your h the rounding term is larger than the truncation term, and a longer "
                "step lowers their sum."
            )
        return (
            "At your h the truncation term is larger than the rounding term, and a shorter step "
            "lowers their sum."
        )

    expect_prediction(
        answer(), want, "That is not the best step.", rtol=0.05, slips=slips, fact=fact
    )


checker = CHAPTER.add(
    "grad_check",
    "A gradient checker",
    "implement",
    stars=2,
    points=3,
    forbid=_OTHERS,
    hints=[
        "Use two loops: the outer over the steps, the inner over the coordinates.",
        "The rows of `np.eye(len(x))` are the coordinate vectors. `x + h * e` is a new array of "
        "floats, so it neither changes `x` nor rounds the step to an integer.",
        "Gather the $n$ differences in an array `g_h`, and use `np.linalg.norm` twice.",
    ],
)


def _expect_errors(answer: Any, f: named, grad: named, x: np.ndarray, steps: Any) -> None:
    g, norm = grad.fn(x), np.linalg.norm

    def model(
        slope: Callable[..., Any] = lambda h, e: _central(f.fn, x, h, e),
        error: Callable[..., Any] = lambda g_h: norm(g_h - g) / norm(g),
        order: Callable[..., Any] = list,
    ) -> list[float]:
        return [error(np.array([slope(h, e) for e in np.eye(x.size)])) for h in order(steps)]

    mistakes: Mistakes = {
        "That is the absolute error. Divide by ‖g‖.": {"error": lambda g_h: norm(g_h - g)},
        "Divide by the norm of grad_f(x), not of the estimate.": {
            "error": lambda g_h: norm(g_h - g) / norm(g_h)
        },
        "That is the difference of the norms. Take the norm of the difference.": {
            "error": lambda g_h: abs(norm(g_h) - norm(g)) / norm(g)
        },
        "Use the 2-norm, not the largest entry.": {
            "error": lambda g_h: np.abs(g_h - g).max() / np.abs(g).max()
        },
        "Those are forward differences. Use x + h and x − h.": {
            "slope": lambda h, e: (f.fn(x + h * e) - f.fn(x)) / h
        },
        "The two points are 2h apart, so divide by 2h.": {
            "slope": lambda h, e: 2 * _central(f.fn, x, h, e)
        },
        "`/ 2 * h` multiplies by h. Write `/ (2 * h)`.": {
            "slope": lambda h, e: h * h * _central(f.fn, x, h, e)
        },
        "You move all the coordinates at once. Move one at a time.": {
            "slope": lambda h, e: _central(f.fn, x, h)
        },
        "All your differences are zero, so f sees the same point twice. "
        "`a = x` does not copy an array; `x.copy()` does.": {"slope": lambda h, e: 0.0},
        "Keep the steps in the order given.": {"order": sorted},
    }
    if min(steps) < 1e-3:  # With so short a step, different mistakes give the same error.
        mistakes = {}
    slip = "Move one coordinate at a time, always starting from the original x."
    got, headline = answer(f, grad, x, steps), "Your relative errors are wrong."
    expect_model(got, model, headline, mistakes, rtol=1e-6, atol=1e-12, slip=slip)


def _cubes(size: float = 1.0) -> tuple[named, named]:
    factor = "" if size == 1 else f"{size:g}·"
    return named(f"{factor}Σx³", lambda x: size * np.sum(x**3)), named(
        f"{factor}3x²", lambda x: size * 3 * x**2
    )


def _coupled(rng: Generator, n: int) -> tuple[named, named]:
    A = rng.normal(size=(3, n))
    f = named("Σ sin(Ax + 1)", lambda x: np.sin(A @ x + 1).sum())
    return f, named("∇f", lambda x: A.T @ np.cos(A @ x + 1))


@checker.must("return ‖g_h − g‖₂ / ‖g‖₂ for each step, by central differences")
def _(answer: Any, rng: Generator) -> None:
    _expect_errors(answer, *_cubes(), np.array([1.0, 2.0]), np.array([0.5, 0.1]))
    for n in (1, 3, 6):
        _expect_errors(answer, *_coupled(rng, n), rng.normal(0, 3, n), rng.uniform(0.01, 0.5, 4))
    _expect_errors(answer, *_cubes(), np.array([1.0, 0.0]), np.array([1, 3, 1]))
    with because(
        "You are right until f is scaled down. A relative error has no units: divide by ‖g‖ "
        "itself, with no floor and nothing added."
    ):
        _expect_errors(answer, *_cubes(1e-12), np.array([1.0, 2.0]), np.array([0.5, 0.1]))
    _expect_errors(answer, *_cubes(), np.array([1e-12, 2e-12]), np.array([5e-13, 1e-13]))


@checker.must("measure a wrong gradient by the same formula")
def _(answer: Any, rng: Generator) -> None:
    f, right = _coupled(rng, 4)
    wrong = named("a wrong gradient", lambda x: right.fn(x) * [1, -1, 1, 2])
    _expect_errors(answer, f, wrong, rng.normal(size=4), np.array([1e-5]))


@checker.must("work when x holds integers")
def _(answer: Any, rng: Generator) -> None:
    for x in (np.array([1, 2]), rng.integers(1, 5, 3)):
        _expect_errors(answer, *_cubes(), x * 1.0, np.array([0.5, 0.1]))
        with because(
            "The same x works when it holds floats. An array of integers truncates whatever is "
            "stored in it, and so does its copy: use `np.array(x, dtype=float)`."
        ):
            _expect_errors(answer, *_cubes(), x, np.array([0.5, 0.1]))


logistic = CHAPTER.add(
    "mended_logistic_grad",
    "Two bugs in a logistic gradient",
    "debug",
    stars=2,
    points=2,
    forbid=_OTHERS,
    hints=[
        "Run the cell below with $\\lambda = 0$. Only one bug is left: which entry has it?",
        "The loss is a *mean* over the examples. Is every entry of the gradient?",
        "What is the derivative of $\\lambda w_j^2$?",
    ],
)


def _sigmoid(z: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -z))


def _logistic_cases(answer: Any, rng: Generator, lam: float) -> Iterator[tuple[np.ndarray, ...]]:
    """The answer's gradient, the data term's true gradient, w and the number of examples."""
    for m, n in [(3, 1), (5, 2), (40, 6)]:
        X, w = rng.normal(size=(m, n)).round(1), rng.uniform(0.2, 1, n + 1).round(2)
        w[2::2] *= -1
        y = rng.permutation(np.arange(m) % 2)
        A = np.c_[np.ones(m), X]
        yield answer(w, X, y, lam), A.T @ (_sigmoid(A @ w) - y) / m, w, np.array(m)


@logistic.must("be the gradient of the loss when λ = 0")
def _(answer: Any, rng: Generator) -> None:
    for got, want, _, m in _logistic_cases(answer, rng, 0.0):
        slips = {
            "Only entry 0 is off: it is a sum over the examples, and the loss is a mean.": np.r_[
                m * want[0], want[1:]
            ],
            "Every entry is off by the number of examples. The loss is a mean.": m * want,
        }
        slip = "Differentiate one example's term by the chain rule, with no finite differences."
        headline = "Your gradient is wrong even with no penalty."
        expect_close(got, want, headline, rtol=1e-13, atol=1e-14, slips=slips, slip=slip)


@logistic.must("include the gradient of the penalty")
def _(answer: Any, rng: Generator) -> None:
    lam = round(rng.uniform(0.1, 0.9), 2)
    for got, data, w, m in _logistic_cases(answer, rng, lam):
        penalty = np.r_[0, 2 * lam * w[1:]]
        slips = {
            "The penalty's share is half of what it should be. Differentiate λw² again.": data
            + penalty / 2,
            "You penalise w₀ too. The intercept is not in the penalty.": data + 2 * lam * w,
            "You divide the penalty by the number of examples. It stands outside the mean.": data
            + penalty / m,
        }
        expect_close(got, data + penalty, "Your gradient is wrong with a penalty.", slips=slips)
    X, y = np.array([[1.0], [-2.0], [0.015], [3.0]]), np.array([1, 1, 0, 0])
    w, A = np.array([0.5, 900.0]), np.c_[np.ones(4), X]
    want = A.T @ (_sigmoid(A @ w) - y) / 4
    slip = "The given `sigmoid` works for scores of any size, and nothing needs to be clipped."
    expect_close(answer(w, X, y, 0.0), want, "Your gradient is wrong for large scores.", slip=slip)


locate = CHAPTER.add(
    "locate_bug",
    "One wrong entry among thousands",
    "implement",
    stars=3,
    points=3,
    forbid=_OTHERS,
    hints=[
        "Let $d$ be 1 on some coordinates and 0 on the rest. When does the measured slope along "
        "$d$ disagree with $g^\\top d$?",
        "Keep a range of indices that holds the bug. Test its first half, and keep the guilty "
        "half: 13 halvings are enough for 5000.",
        "Call it a disagreement if the *absolute* gap is above $10^{-3}$, which lies safely "
        "between the noise and the bug. Stop when one index is left.",
    ],
)


def _expect_index(
    answer: Any, rng: Generator, n: int, index: int, error: float, height: float = 0.0
) -> int:
    """Plants one bug, and returns the number of calls that it took to find.

    `height` is added to f, which makes the rounding error of a difference larger.
    """
    x, a = rng.uniform(-1, 1, n), rng.uniform(0.5, 1.5, n)
    f = named(
        f"a function of {n} variables", lambda x: a @ np.sin(x) + x @ (x / 2 + 2) + height, 20_000
    )

    def gradient(error: float) -> named:
        g = a * np.cos(x) + x + 2
        g[index] += error
        return named(f"its gradient, off by {error:.3g} in entry {index}", lambda x: g.copy())

    def finds(other: float) -> bool:
        f.calls = 0
        return passes(lambda: expect_close(answer.raw(f, gradient(other), x.copy()), index, ""))

    got = as_number(answer(f, gradient(error), x), "index")
    if got != index:
        slips = {
            "You find this bug when its sign is turned. "
            "The gap can have either sign, so take its absolute value.": finds(-error),
            "You are off by one, on the high side. "
            "Indices count from 0, and a range leaves out its upper end.": got == index + 1,
        }
        if abs(error) < 1:
            slips[
                "You find this bug when it is large. Put your threshold on the absolute gap, "
                "between the noise and the smallest bug."
            ] = finds(1e3) and finds(-1e3)
        slip = (
            "Which half is guilty when the gap is large? "
            "And does each half include its first index and exclude its last?"
        )
        if index >= 2**12:
            slip = "Can you reach the last entries? 5000 of them take 13 halvings."
        rows = {"wrong entry": index, "you named": got}
        require(False, "You name the wrong entry.", rows=rows, slips=slips, slip=slip)
    return f.calls


@locate.must("find the wrong entry wherever it is")
def _(answer: Any, rng: Generator) -> None:
    for n in (2, 3, 7, 1):
        for index in range(n):
            for error in (1.0, -1.0):
                _expect_index(answer, rng, n, index, error)


@locate.must("find a bug of 0.01 among thousands of entries, in at most 60 calls of f")
def _(answer: Any, rng: Generator) -> None:
    sizes = [100, 5000, *rng.integers(1000, 5000, 2).tolist()]
    places = [*((n, int(rng.integers(n))) for n in sizes), (5000, 4999), (5000, 0)]
    for turn, (n, index) in enumerate(places):
        calls = _expect_index(answer, rng, n, index, 0.01 * (-1) ** turn, 4e6 * (n == 5000))
        one_by_one = (
            "You test the entries one by one. A single difference can rule out half of those that "
            "are left."
        )
        require(
            calls <= 60,
            "You call f too often.",
            rows={"calls": calls},
            cause=one_by_one if calls >= 2 * n else "",
            slip="Each difference can rule out half of the entries that are left, with two "
            "calls of f.",
        )


lambert = CHAPTER.add(
    "LambertW",
    "An operation that PyTorch does not have",
    "implement",
    stars=2,
    points=2,
    seconds=20,
    hints=[
        "The product rule gives $(1 + w)\\,e^w\\,dw/dx = 1$.",
        "The derivative depends on $w$, so that is what `forward` should save, with "
        "`ctx.save_for_backward(w)`.",
        "`backward` returns `grad_w` times $dw/dx$. Do not replace $e^w$ by $x/w$: try $x = 0$.",
    ],
)


def _through_lambert(answer: Any, w: np.ndarray, weights: np.ndarray) -> tuple[Any, Any, str]:
    """W(x) and the gradient of Σ weights·W(x), at the x for which W(x) = w."""
    import torch

    x = torch.tensor(w * np.exp(w), requires_grad=True)
    on = f"x = {x.detach().numpy().round(4)}"
    result = answer.apply(x)
    expect_close(result, w, "Your forward pass does not return W(x).", on=on)
    require(torch.is_tensor(result), "Your forward pass must return a tensor.", on=on)
    (result * torch.tensor(weights)).sum().backward()
    cause = "Your `backward` gives nothing back. It must `return` the gradient for x."
    require(x.grad is not None, "Your backward pass returns None.", cause=cause)
    return x.detach().numpy(), x.grad, f"{on}, with grad_w = {weights}"


def _use_lambert_twice(answer: Any) -> None:
    """Both forward passes come before either backward pass, and those share one grad_w."""
    import torch

    w = np.array([[0.5, 1.0], [2.0, 3.0]])
    u, v = (torch.tensor(row * np.exp(row), requires_grad=True) for row in w)
    (2 * (answer.apply(u) + answer.apply(v))).sum().backward()
    for x, want in zip((u, v), 2 * np.exp(-w) / (1 + w), strict=True):
        expect_close(
            x.grad,
            want,
            "Your gradient is wrong when W is used twice.",
            on="2·(W(u) + W(v))",
            slip="Keep what `backward` needs on `ctx`, and do not change grad_w in place.",
        )


@lambert.must("return W(x), and send back grad_w times dW/dx")
def _(answer: Any, rng: Generator) -> None:
    for shape, largest in [((1,), 4), ((4,), 4), ((2, 3), 4), ((4,), 300)]:
        w, weights = rng.uniform(largest / 40, largest, shape), rng.uniform(2, 5, shape).round(1)
        weights.flat[1::2] *= -1
        x, got, on = _through_lambert(answer, w, weights)
        slope = np.exp(-w) / (1 + w)
        slips = {
            "That is dW/dx alone. The chain rule multiplies it by grad_w.": slope,
            "That uses dx/dw. You need its reciprocal.": weights / slope,
            "The formula needs w, the output, and you used x.": weights * np.exp(-x) / (1 + x),
            "Differentiating w·eʷ takes the product rule.": weights * np.exp(-w),
        }
        expect_close(
            got, weights * slope, "Your backward pass is wrong.", atol=0, slips=slips, on=on
        )
    _use_lambert_twice(answer)


@lambert.must("have the right derivative at x = 0")
def _(answer: Any, rng: Generator) -> None:
    def attempt(w: np.ndarray) -> None:
        _, got, on = _through_lambert(answer, w, np.array([2.0, 3.0]))
        want = [2.0, 3.0] * np.exp(-w) / (1 + w)
        expect_close(
            got,
            want,
            "Your derivative fails at zero." if w[0] < 0.1 else "Your backward pass is wrong.",
            rtol=1e-7,
            on=on,
        )

    attempt(np.array([0.5, 1.0]))
    with because(
        "Your derivative is right except at or near x = 0, where x and w both vanish. There is a "
        "form of it that divides by neither, and needs no small number added."
    ):
        attempt(np.array([0.0, 1.0]))
        for small in (1e-12, 5e-7, 5e-4):
            attempt(np.array([small, 1.0]))


errors = CHAPTER.add(
    "weight_errors",
    "Error bars from a Hessian",
    "apply",
    stars=2,
    points=3,
    forbid=_OTHERS,
    hints=[
        "Column $j$ of $H$ is the central difference of `grad_f` along coordinate $j$.",
        "No one step suits a weight of 100 and a weight of $10^{-8}$. Make each step a small "
        "multiple of its own $|w_j|$: which multiple does the theory suggest?",
        "Invert the whole matrix with `np.linalg.inv`, and only then take the diagonal.",
    ],
)


@cache
def _tumours() -> tuple[np.ndarray, np.ndarray]:
    data = breast_cancer()
    columns = map(data.column, ("mean_area", "mean_texture", "mean_smoothness"))
    return np.column_stack([np.ones(len(data.y)), *columns]), data.y


def _fitted(rng: Generator, centred: bool = False) -> tuple[np.ndarray, ...]:
    """Features, labels, the best weights and the Hessian there, for 500 of the tumours."""
    rows = rng.permutation(569)[:500]
    A, y = (part[rows] for part in _tumours())
    if centred:  # The Hessian then has entries of both signs.
        A[:, 1:] -= A[:, 1:].mean(axis=0)
    w = np.zeros(4)
    for _ in range(12):
        p = _sigmoid(A @ w)
        H = A.T * (p * (1 - p)) @ A
        w -= np.linalg.solve(H, A.T @ (p - y))
    return A, y, w, H


def _expect_error_bars(answer: Any, fit: tuple[np.ndarray, ...], units: Any = 1.0) -> None:
    A, y, w, H = fit
    want, A = np.sqrt(np.diag(np.linalg.inv(H))) / units, A * units
    grad = named("the gradient of the tumour model", lambda w: A.T @ (_sigmoid(A @ w) - y), 500)
    slip = "Check the 2h, and that each step is near ε^(1/3) times its own weight."
    try:
        value = answer(grad, w / units)
    except np.linalg.LinAlgError as error:
        if "ingular" not in str(error):
            raise
        raise Failure("Your Hessian is singular.", slip=slip) from error
    got = as_array(value, (4,))

    def is_near(other: np.ndarray, rtol: float = 1e-3) -> bool:
        return close(got / other, np.ones(4), rtol)

    slips = {
        "Those are the variances. Take their square roots.": is_near(want**2),
        "That is 1/√Hⱼⱼ. Invert the whole matrix before you take the diagonal.": is_near(
            np.diag(H) ** -0.5 / units
        ),
        "You use the diagonal of H itself. Invert the matrix first.": is_near(
            np.diag(H) ** 0.5 * units
        ),
        "Your Hessian is twice the true one. The two points are 2h apart.": is_near(want / 2**0.5),
        "Your Hessian is half the true one.": is_near(want * 2**0.5),
        "You are close, but your differences do not give 4 digits. "
        "Use central ones, each with a step near ε^(1/3) times its own weight.": is_near(want, 0.1),
    }
    rows = {"expected": want, "got": got}
    require(
        is_near(want, 1e-4), "Your standard errors are wrong.", rows=rows, slips=slips, slip=slip
    )
    cause = (
        "You call grad_f more than 2n + 1 times. "
        "Each call gives a whole column's worth of values, so two calls a column are enough."
    )
    require(grad.calls <= 9, "You call grad_f too often.", rows={"calls": grad.calls}, cause=cause)


@errors.must("give the standard errors to 4 digits, in at most 2n + 1 calls")
def _(answer: Any, rng: Generator) -> None:
    _expect_error_bars(answer, _fitted(rng))
    _expect_error_bars(answer, _fitted(rng, centred=True))


@errors.must("keep those digits in any units")
def _(answer: Any, rng: Generator) -> None:
    fit = _fitted(rng)
    _expect_error_bars(answer, fit)
    with because(
        "You are right until the units have changed, so something in your code has a fixed size: "
        "a step, a floor, or a cut-off such as that of `pinv`. "
        "Each step should be proportional to its own weight, with no floor."
    ):
        for units in (
            np.array([1, 1e6, 1, 1]),
            np.array([1, 1e12, 1, 1]),
            np.array([1, 1, 1e-9, 1e-7]),
        ):
            _expect_error_bars(answer, fit, units)


CHAPTER.add(
    "prove_one_sided",
    "A rule for the edge",
    "prove",
    stars=2,
    points=3,
    hints=[
        "Expand $f(x+h)$ and $f(x+2h)$ up to $h^3$. Remember that $(2h)^3 = 8h^3$.",
        "For (c), the central difference's bound is $M_3h^2/6 + \\delta/h$. At each rule's best "
        "step, write the truncation term as a multiple of $\\delta/h$.",
    ],
    rubric=[
        "1 point: both expansions to third order, the cancellation of $f''$, and $C = -1/3$.",
        "1 point: the rounding bound $4\\delta/h$, from the sizes of the coefficients.",
        "1 point: $h^\\star = (6\\delta/M_3)^{1/3}$, and a ratio of about 3.2.",
    ],
)

tuning = CHAPTER.add(
    "self_tuning_slope",
    "A difference that finds its own step",
    "implement",
    stars=3,
    points=3,
    forbid=_OTHERS,
    hints=[
        "Carry three things round a loop: the step $h_k$, the estimate $D_k$ and the gap $e_k$.",
        "Each pass computes $D_{k+1}$. If its gap is no smaller, return the *old* estimate and "
        "step. Otherwise the new ones take their place.",
        "Start at $k = 0$ with the gap `np.inf`, so that the first pass never stops.",
    ],
)


def _expect_tuned(answer: Any, f: named, x: float, *given: float) -> None:
    def model(
        h0: float = given[0] if given else 0.25,
        shift: int = 0,
        size: Callable[..., Any] = abs,
        stops: Callable[..., Any] = operator.ge,
    ) -> float:
        D = [_central(f.fn, x, h0 / 2**k) for k in range(3)]
        while not stops(size(D[-1] - D[-2]), size(D[-2] - D[-3])) and len(D) < 60:
            D.append(_central(f.fn, x, h0 / 2 ** len(D)))
        return h0 / 2 ** (len(D) - 2 + shift)

    mistakes: Mistakes = {
        "One halving too far. Return the step before the gap stopped falling.": {"shift": 1},
        "One halving too few. Return hₖ, the shorter step of the best pair.": {"shift": -1},
        "You compare the gaps with their signs. Take their absolute values.": {"size": float},
        "You go on when two gaps are equal. You should stop on a tie too.": {"stops": operator.gt},
        "You always start from 0.25. Start from the h0 that was passed in.": {"h0": 0.25},
    }
    slope, h = as_tuple(answer(f, x, *given), "slope", "step")
    slip = "Start from h0, compare each gap with the one before it, and stop on a tie too."
    expect_model(h, model, "You stop at the wrong step.", mistakes, what="step", slip=slip)
    step = model()
    slips = {
        "Your slope is the one for half that step. Return Dₖ with hₖ.": _central(f.fn, x, step / 2),
        "Your slope is the one for twice that step. Return Dₖ with hₖ.": _central(
            f.fn, x, 2 * step
        ),
    }
    headline, want = "Your slope is not the one for that step.", _central(f.fn, x, step)
    expect_close(slope, want, headline, what="slope", rtol=1e-14, atol=0, slips=slips)
    needed = 2 * round(np.log2((given[0] if given else 0.25) / step) + 2)
    cause = (
        "You compute more differences than the rule needs. "
        "Keep each estimate for the next pass, and stop as soon as the gap does not shrink."
    )
    rows = {"calls": f.calls, "needed": needed}
    require(f.calls <= needed, "You call f too often.", rows=rows, cause=cause)


@tuning.must("stop where the gaps stop shrinking, in any precision")
def _(answer: Any, rng: Generator) -> None:
    for dtype in (np.float64, np.float32, np.float16) * 3:
        _expect_tuned(answer, _wave(rng, dtype), round(rng.uniform(0.3, 2), 2))
    # At 0 rounding sets in late, after more than 20 halvings. These estimates also change sign.
    _expect_tuned(answer, named("x³ − 0.625x", lambda x: x**3 - 0.625 * x, 400), 0.0, 1.0)
    _expect_tuned(answer, named("sin 1024x", lambda x: np.sin(1024 * x), 400), 0.0, 2.0**-12)


@tuning.must("start from the h0 that it is given")
def _(answer: Any, rng: Generator) -> None:
    for h0 in (2.0**-20, 2.0**-12, 1.0):
        _expect_tuned(answer, _wave(rng, np.float32), round(rng.uniform(0.3, 2), 2), h0)


@tuning.must("stop when the estimates are all equal")
def _(answer: Any, rng: Generator) -> None:
    _expect_tuned(answer, named("sin x", np.sin, 400), 1.0)
    with because(
        "You do not stop when the gaps are equal, here all 0. The rule has ≥: stop on a tie too."
    ):
        _expect_tuned(answer, named("3x + 1", lambda x: 3 * x + 1, 400), 1.0)
        _expect_tuned(answer, named("a constant", lambda x: 7.0, 400), rng.normal())
