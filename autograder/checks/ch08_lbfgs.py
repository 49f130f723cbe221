"""Checks for chapter 8."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.causes import Mistakes, because, expect_model, expect_prediction, imitated
from autograder.checks.runs import ONE_ARRAY, from_integers, iterates, require_limit, require_stops
from autograder.checks.unlisted import no_listed_slip
from autograder.exercise import Chapter
from autograder.expect import (
    Failure,
    Mismatch,
    as_array,
    as_tuple,
    close,
    expect_close,
    named,
    require,
)
from autograder.values import alike
from shared.datasets import digits
from shared.problems import himmelblau, rosenbrock

CHAPTER = Chapter(
    "08-lbfgs",
    "BFGS and L-BFGS",
    blurb="Learn the curvature from gradients alone, and scale it to a million variables.",
    hours=5,
    needs=["03-line-search", "06-newton"],
)

Array = np.ndarray


def _definite(rng: Generator, n: int) -> Array:
    root = rng.normal(size=(n, n)).round(1)
    return root @ root.T + np.eye(n)


def _pairs(rng: Generator, n: int, count: int) -> tuple[list[Array], list[Array]]:
    """Each pair comes from a Hessian of its own, so that their order matters."""
    s = [rng.uniform(0.5, 2, n).round(1) * rng.choice([-1, 1], n) for _ in range(count)]
    return s, [_definite(rng, n) @ step for step in s]


# Correct versions of the earlier exercises, for the later ones to call.


def _bfgs(H: Array, s: Array, y: Array) -> Array:
    left = np.eye(len(s)) - np.outer(s, y) / (y @ s)
    return left @ H @ left.T + np.outer(s, s) / (y @ s)


def _remember(
    s_list: Any, y_list: Any, x: Array, x_new: Array, g: Array, g_new: Array, m: int
) -> tuple[list[Array], list[Array]]:
    if not (g_new - g) @ (x_new - x) > 0:
        return list(s_list)[-m:], list(y_list)[-m:]
    return [*s_list, x_new - x][-m:], [*y_list, g_new - g][-m:]


def _direction(g: Array, s_list: Any, y_list: Any, m: int, gamma: float | None = None) -> Array:
    """Formula (1), applied by recursion."""
    if m == 0 or len(s_list) == 0:
        return -g * (gamma or 1)
    s, y = s_list[-1], y_list[-1]
    a = s @ g / (s @ y)
    older = list(s_list)[:-1], list(y_list)[:-1]
    p = _direction(g - a * y, *older, m - 1, gamma or s @ y / (y @ y))
    return p - (a + y @ p / (s @ y)) * s


def _method(
    f: Any, grad_f: Any, x0: Any, m: int = 10, tol: float = 1e-6, max_iter: int = 1000
) -> Array:
    path, g = [np.array(x0, dtype=float)], grad_f(np.array(x0, dtype=float))
    memory: tuple[list[Array], list[Array]] = [], []
    while np.linalg.norm(g) > tol and len(path) <= max_iter:
        x, p, alpha = path[-1], _direction(g, *memory, m), 1.0
        value = f(x)
        while not f(x + alpha * p) <= value + 1e-4 * alpha * (g @ p):
            alpha /= 2  # enough for the convex losses that this is given
        path.append(x + alpha * p)
        old, g = g, grad_f(path[-1])
        memory = _remember(*memory, x, path[-1], old, g, m)
    return np.array(path)


predicted_secant_point = CHAPTER.add(
    "predicted_secant_point",
    "One step in one dimension",
    "predict",
    stars=1,
    points=2,
    hints=[
        "Work out $s$ and $y$. The gradient is $x^3$.",
        "When $H$ is a single number, how many solutions has $Hy = s$? Then $x_2 = x_1 - H g_1$.",
    ],
)


@predicted_secant_point.must("give the next iterate")
def _(answer: Any, rng: Generator) -> None:
    slips: dict[str, Any] = {
        "That is H, or the length of the step. The task asks where the step lands.": 1 / 7,
        "Your y is the change in f. It should be the change in the gradient.": 1 - 4 / 15,
        "You step from x₀. The new step starts at x₁.": 13 / 7,
        "That is Newton's step, with the true f″(1). The model knows only s and y.": 2 / 3,
        "You multiplied by y/s, which estimates f″. H estimates its inverse.": -6,
        "That is the step alone, or a step with the old gradient. Take −H·g₁, and add it to x₁.": -1
        / 7,
        "You went uphill: the direction is −Hg.": 8 / 7,
    }

    def fact(x2: float) -> str:
        if x2 > 1:
            return "Your x₂ lies uphill from x₁. H is positive here, and the direction is −Hg."
        return (
            "No step x₁ − H·g₁ with Hy = s lands there. "
            "Find s and y from the gradient x³, and step from x₁."
        )

    headline = "That is not where the step lands."
    expect_prediction(answer(), 6 / 7, headline, atol=1e-3, slips=slips, fact=fact)


sherman_morrison = CHAPTER.add(
    "sherman_morrison",
    "Update an inverse",
    "implement",
    stars=1,
    points=2,
    forbid=["numpy.linalg", "scipy.linalg"],
    hints=[
        r"For flat arrays, `a @ b` is the number $a^\top b$ and `np.outer(a, b)` is $ab^\top$.",
        r"The numerator is the outer product of `H @ u` and `v @ H`. The denominator is a number.",
    ],
)


def _changes(rng: Generator) -> Iterator[tuple[Array, Array, Array]]:
    for n, skew in [(2, 0), (3, 0), (2, 1), (3, 1), (6, 1), (1, 0)]:
        twist = skew * np.triu(rng.uniform(0.5, 2, (n, n)).round(1), 1)
        H = _definite(rng, n) + twist - twist.T
        u, v = rng.uniform(0.5, 2, (2, n)).round(1)
        v = v if v @ H @ u > 0 else -v
        if n == 6:
            v *= -3 / (v @ H @ u)  # The denominator may be negative.
        yield H, u, v
    H, u = np.diag([1.0, 2]), np.ones(2)
    yield H, u, np.array([2.0, -1])  # vᵀHu = 0
    yield H, u, np.array([-1.0, 1])  # vᵀu = 0
    yield H, u, np.array([1, 2.0**-15 - 1])  # The denominator is nearly 0.
    yield H, 1e-10 * u, np.array([3e10, -1e10])


@sherman_morrison.must("return the inverse of B + uvᵀ, whether or not B is symmetric")
def _(answer: Any, rng: Generator) -> None:
    for H, u, v in _changes(rng):
        scale = 1 + v @ H @ u
        slips = {
            "You add the correction. It is subtracted from H.": H + np.outer(H @ u, v @ H) / scale,
            "vᵀH is `v @ H`. It equals `H @ v` only if H is symmetric.": (
                H - np.outer(H @ u, H @ v) / scale
            ),
            "Your numerator is a number. Use `np.outer`.": H - (H @ u) @ (v @ H) / scale,
            "Your denominator lacks its 1: it is 1 + vᵀHu.": H
            - np.outer(H @ u, v @ H) / (scale - 1)
            if scale != 1
            else None,
        }
        expect_close(
            answer(H, u, v),
            np.linalg.inv(np.linalg.inv(H) + np.outer(u, v)),
            "That is not the inverse of B + uvᵀ.",
            slips=slips,
            slip="The numerator is the outer product of Hu and vᵀH, the denominator 1 + vᵀHu.",
        )


bfgs_update = CHAPTER.add(
    "bfgs_update",
    "The BFGS update",
    "implement",
    stars=2,
    points=4,
    hints=[
        r"$sy^\top$ is `np.outer(s, y)`. Transposing a flat array does nothing.",
        r"Build $V = I - \rho\,sy^\top$. The first term is $VHV^\top$, with `@` for the products.",
    ],
)


def _updates(rng: Generator) -> Iterator[tuple[Array, Array, Array]]:
    for n in (2, 3, 8, 1):
        (s,), (y,) = _pairs(rng, n, 1)
        yield _definite(rng, n), s, y


def _tempting_updates() -> Iterator[tuple[Array, Array, Array]]:
    """Pairs at which libraries rescale H, or skip or damp the update."""
    s, y = np.array([1.0, -2]), np.array([3.0, -1])
    yield np.eye(2), s, y
    yield np.diag([2.0, 1]), s, y / 100
    yield np.diag([2.0, 1]), s, np.array([2, 0.99])
    yield np.diag([2e-10, 1e-10]), 1e-10 * s, y


def _update_mistakes(H: Array, s: Array, y: Array) -> dict[str, Array]:
    rho, eye = 1 / (y @ s), np.eye(len(s))
    V, new = eye - rho * np.outer(s, y), rho * np.outer(s, s)
    flat = (
        "For flat arrays `a @ b.T` is a number, and `a * b.T` a flat array. "
        "The matrix abᵀ is `np.outer(a, b)`."
    )
    ones = 1 - rho * np.outer(s, y)
    return {
        "Yours maps s to y, so it updates B. For the inverse, exchange s and y.": _bfgs(H, y, s),
        "You have erased the old curvature along y. Now add the new: ρssᵀ.": V @ H @ V.T,
        f"Your ssᵀ is a number. {flat}": V @ H @ V.T + rho * s @ s,
        f"Your syᵀ is a number. {flat}": (eye - 1) @ H @ (eye - 1) + new,
        "Your two factors are the wrong way round. "
        "The left one holds syᵀ, and the right one ysᵀ.": V.T @ H @ V + new,
        "You use the same factor on both sides of H. The right one is the transpose of the left.": V
        @ H
        @ V
        + new,
        "`*` multiplies matrices entry by entry. The matrix product is `@`.": V * H * V.T + new,
        "`1 - M` subtracts every entry from 1. The identity matrix is `np.eye(len(s))`.": ones
        @ H
        @ ones.T
        + new,
        "That is DFP, the twin of BFGS.": np.linalg.inv(_bfgs(np.linalg.inv(H), y, s)),
        "You update the identity. Use the H that was passed in.": _bfgs(eye, s, y),
    }


def _require_secant(answer: Any, H: Array, s: Array, y: Array) -> None:
    new = as_array(answer(H, s, y), H.shape)
    if not close(new @ y, s, 1e-6, 0):
        require(
            False,
            "Your matrix does not satisfy the secant equation.",
            rows={"your H₊ times y": new @ y, "s": s},
            slips={
                advice: alike(new, other, 1e-6)
                for advice, other in _update_mistakes(H, s, y).items()
            },
            slip="Print ρ and each factor of formula (1), and check their shapes and values.",
            mismatch=Mismatch(new, _bfgs(H, s, y), "matrix"),
        )


@bfgs_update.must("satisfy the secant equation H₊y = s")
def _(answer: Any, rng: Generator) -> None:
    updates = list(_updates(rng))
    for H, s, y in updates:
        _require_secant(answer, H, s, y)
    H, s, y = updates[1]
    with because(
        "You are right until the pair is scaled down. Any pair with yᵀs > 0 counts, however short "
        "the step, so no threshold or added constant belongs here."
    ):
        _require_secant(answer, H, 1e-7 * s, 1e-7 * y)


@bfgs_update.must("be the BFGS update, and no other")
def _(answer: Any, rng: Generator) -> None:
    for H, s, y in (*_updates(rng), *_tempting_updates()):
        expect_close(
            answer(H, s, y),
            _bfgs(H, s, y),
            "Your matrix is not the BFGS update.",
            what="matrix",
            rtol=1e-6,
            atol=0,
            slips=_update_mistakes(H, s, y),
            slip="Is it symmetric? H has a factor on each side.",
        )


CHAPTER.add(
    "prove_bfgs_definite",
    "BFGS stays positive definite",
    "prove",
    stars=2,
    points=4,
    hints=[
        r"Give a name to $(I - \rho\,ys^\top)\,z$, and write $z^\top H_+ z$ as two terms.",
        r"If the second term vanishes, what is that vector? For (b), try $z = y$.",
    ],
    rubric=[
        r"1 point: writes $z^\top H_+ z = w^\top H w + \rho\,(s^\top z)^2$.",
        r"1 point: neither term is negative, using both assumptions.",
        r"1 point: they cannot both vanish, since $s^\top z = 0$ gives $w = z$.",
        r"1 point: for (b), shows that $y^\top H_+ y = y^\top s < 0$.",
    ],
)

remember_pair = CHAPTER.add(
    "remember_pair",
    "A faulty memory",
    "debug",
    stars=1,
    points=3,
    hints=[
        "On $f = x^2$, step from 1 to 2. What signs should $s$ and $y$ have?",
        "What does `abs` let through? And which end of a list does `[:m]` keep?",
    ],
)


def _memory(
    s_list: list[Array],
    y_list: list[Array],
    x: Array,
    x_new: Array,
    g: Array,
    g_new: Array,
    m: int,
    *,
    sign: int = 1,
    good: Callable[[float], bool] = lambda ys: ys > 0,
    keep: Callable[[list[Array], int], list[Array]] = lambda pairs, m: pairs[-m:],
) -> tuple[list[Array], list[Array]]:
    s, y = x_new - x, sign * (g_new - g)
    if good(y @ s):
        s_list, y_list = [*s_list, s], [*y_list, y]
    return keep(s_list, m), keep(y_list, m)


_WRONG_MEMORIES: Mistakes = {
    "Your y has the wrong sign. Both s and y are the new value minus the old.": {"sign": -1},
    "You keep a pair with yᵀs < 0. A bad pair must be left out: "
    "the sign counts, not just the size.": {"good": lambda ys: abs(ys) > 0},
    "You keep a pair with yᵀs = 0. A bad pair is any that does not have yᵀs > 0.": {
        "good": lambda ys: ys >= 0
    },
    "You leave out a pair whose yᵀs is tiny, but any yᵀs > 0 is good enough.": {
        "good": lambda ys: ys > 1e-16
    },
    "You keep the oldest pairs. The lists are oldest first, so keep their last m entries.": {
        "keep": lambda pairs, m: pairs[:m]
    },
    "You never forget a pair. Keep only the last m entries.": {"keep": lambda pairs, m: pairs},
}
#: (pairs held, m, bend) for a new pair with y = bend·s, entry by entry.
_GOOD_PAIRS = [(0, 3, 2), (1, 3, 3), (2, 3, 2.0**-70), (1, 3, (30, -1))]
_BAD_PAIRS = [(1, 3, -2), (1, 3, 0), (3, 3, -1), (1, 3, (1, -30))]
_FULL = [(m, m, 2) for m in (1, 2, 4)]


def _offer(rng: Generator, held: int, m: int, bend: Any) -> tuple[Any, ...]:
    x, g, s = rng.integers(1, 6, (3, 2)) * 1.0
    bend = np.array(bend)
    if 0 < bend.max() < 1e-6:
        g = np.zeros(2)  # Beside any other g, so small a change would be lost.
    return *_pairs(rng, 2, held), x, x + s, g, g + bend * s, m


def _try_memory(answer: Any, rng: Generator, offers: list[Any], headline: str, slip: str) -> None:
    for offer in offers:
        given = _offer(rng, *offer)
        lists = as_tuple(answer(*given), "s_list", "y_list")
        for name, got, want in zip(("s_list", "y_list"), lists, _remember(*given), strict=True):
            if not alike(got, want, atol=0):
                every = [_offer(rng, *each) for each in _GOOD_PAIRS + _BAD_PAIRS + _FULL]
                cause = imitated(answer.raw, _memory, _WRONG_MEMORIES, every, together=3)
                rows = {f"expected {name}": want, "got": got}
                raise Failure(headline, rows=rows, cause=cause, slip=slip)


@remember_pair.must("add the new step and change of gradient at the end")
def _(answer: Any, rng: Generator) -> None:
    slip = "Both s and y are the new value minus the old, and any yᵀs > 0 is good enough."
    _try_memory(answer, rng, _GOOD_PAIRS, "The new pair is not stored as it should be.", slip)
    x, g = np.ones(2), np.zeros(2)
    # A very short step, and one that is nearly at right angles to y.
    for s, y in (([2.0**-30, 0], [1.0, 0]), ([1.0, -1], [1, 1 - 2.0**-12])):
        got = as_tuple(answer([], [], x, x + s, g, g + y, 3), "s_list", "y_list")
        if not (alike(got[0], [s], atol=0) and alike(got[1], [y], atol=0)):
            rows = {"yᵀs": np.dot(y, s), "expected": ([s], [y]), "got": got}
            raise Failure("The new pair is not stored as it should be.", rows=rows, slip=slip)


@remember_pair.must("leave out a pair that does not have yᵀs > 0")
def _(answer: Any, rng: Generator) -> None:
    slip = "This pair does not have yᵀs > 0, so the memory should stay as it was."
    _try_memory(answer, rng, _BAD_PAIRS, "A bad pair changes the memory.", slip)


@remember_pair.must("forget the oldest pair when the memory is full")
def _(answer: Any, rng: Generator) -> None:
    slip = "The lists are oldest first. Keep their last m entries."
    _try_memory(answer, rng, _FULL, "You do not keep the newest m pairs.", slip)


lbfgs_direction = CHAPTER.add(
    "lbfgs_direction",
    "The two-loop recursion",
    "implement",
    stars=3,
    points=6,
    hints=[
        "Deal with the case of no pairs first: `some_list[-0:]` is the *whole* list.",
        "The second loop needs each $a_i$ from the first, but in the opposite order.",
        "`q -= ...` would change the caller's `g`. Test on the theory's hand calculation.",
    ],
)


def _try_direction(answer: Any, g: Array, s: list[Array], y: list[Array], m: int) -> None:
    def model(
        used: Callable[[list[Any]], list[Any]] = lambda pairs: pairs[-m:],
        gamma: Callable[[list[float]], float] = lambda gammas: gammas[-1],
        loops: int = 1,
        stack: int = -1,
        sign: int = -1,
    ) -> Array:
        pairs = used(list(zip(s, y, strict=True)))
        scale = gamma([a @ b / (b @ b) for a, b in pairs])
        q, weights = g, []
        for step, change in pairs[::-loops]:
            weights.append(step @ q / (step @ change))
            q = q - weights[-1] * change
        r = scale * q
        for (step, change), weight in zip(pairs[::loops], weights[::stack], strict=True):
            r = r + (weight - change @ r / (step @ change)) * step
        return sign * r

    mistakes: Mistakes = {
        "That is +Hg. The direction is its negative.": {"sign": 1},
        "You left out the scaling by γ between the loops.": {"gamma": lambda gammas: 1},
        "Your γ is upside down. It is sᵀy / yᵀy.": {"gamma": lambda gammas: 1 / gammas[-1]},
        "Your γ comes from the oldest pair. Take it from the newest pair, the last in the lists.": {
            "gamma": lambda gammas: gammas[0]
        },
        "You use every pair. Use only the newest m.": {"used": list},
        "You use the oldest m pairs. The newest are at the end.": {"used": lambda pairs: pairs[:m]},
        "Your loops run the wrong way round: the first goes from newest to oldest.": {"loops": -1},
        "You read the lists as newest first. The newest pair is the last.": {
            "used": lambda pairs: pairs[-m:][::-1]
        },
        "Each aᵢ must meet its own pair again. "
        "The second loop runs the other way, so it needs them in the opposite order.": {"stack": 1},
    }
    slip = "Follow the theory's hand calculation, printing a, q, γ, b and r."
    expect_model(answer(g, s, y, m), model, "Your direction is not −Hg.", mistakes, slip=slip)


@lbfgs_direction.must("give −Hg for one pair")
def _(answer: Any, rng: Generator) -> None:
    _try_direction(answer, np.array([2.0, 0]), [np.array([-1.0, -1])], [np.array([-1.0, -3])], 5)
    g, ((s,), (y,)) = rng.normal(size=4), _pairs(rng, 4, 1)
    _try_direction(answer, g, [s], [y], 1)
    with because(
        "You are right until the pair is scaled down. Any pair with yᵀs > 0 counts, so no "
        "threshold or added constant belongs here."
    ):
        _try_direction(answer, g, [1e-7 * s], [1e-7 * y], 1)


@lbfgs_direction.must("apply several pairs in the right order")
def _(answer: Any, rng: Generator) -> None:
    for n, count, m in [(2, 2, 2), (3, 3, 4), (9, 6, 10), (2, 4, 4), (9, 12, 12)]:
        _try_direction(answer, rng.uniform(1, 3, n).round(1), *_pairs(rng, n, count), m)
    g, (s, y) = rng.normal(size=3), _pairs(rng, 3, 2)
    for curvature in (1e-6, 1e6):
        with no_listed_slip():
            _try_direction(answer, g, s, [curvature * change for change in y], 2)
    # Near a minimum, the gradient and the newest pair are tiny.
    _try_direction(answer, 1e-8 * g, [s[0], 1e-8 * s[1]], [y[0], 1e-8 * y[1]], 2)


@lbfgs_direction.must("use only the newest m pairs")
def _(answer: Any, rng: Generator) -> None:
    for n, count, m in [(2, 2, 1), (3, 3, 2), (7, 9, 4)]:
        _try_direction(answer, rng.uniform(1, 3, n).round(1), *_pairs(rng, n, count), m)


@lbfgs_direction.must("return −g when there are no pairs to use")
def _(answer: Any, rng: Generator) -> None:
    g = rng.uniform(1, 3, 2).round(1)
    s, y = _pairs(rng, 2, 2)
    headline = "With no pairs, the direction is −g."
    slips = {"With no pairs you return g. The direction is still downhill.": g}
    expect_close(answer(g, [], [], 3), -g, headline, slips=slips)
    with because(
        "You use pairs although m = 0. Test for that first: `pairs[-0:]` is the whole list."
    ):
        expect_close(answer(g, s, y, 0), -g, headline)


@lbfgs_direction.must("never form an n × n matrix")
def _(answer: Any, rng: Generator) -> None:
    n, tracing = 700, tracemalloc.is_tracing()
    g, s = rng.normal(size=(2, n))
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        answer.raw(g, [s], [2 * s], 1)
        used = tracemalloc.get_traced_memory()[1] - before
    finally:
        if not tracing:
            tracemalloc.stop()
    require(
        used < 8 * n * n,
        "You use as much memory as a full matrix.",
        on=f"one pair, with n = {n}",
        rows={"megabytes": used / 1e6},
        cause="You form an n × n matrix. The two loops need only dot products and sums of "
        "vectors: no `eye` or `outer`.",
    )


CHAPTER.add(
    "explain_minibatch_lbfgs",
    "L-BFGS on minibatches",
    "explain",
    stars=2,
    points=3,
    hints=[
        r"Write $y = Gs + \text{error}$. Which of the two terms shrinks with $s$?",
        r"How closely does $H_+$ fit the newest pair? Where does $\gamma$ come from?",
    ],
    rubric=[
        r"1 point: noise rules for $\lVert s \rVert$ below about $\sigma/\lambda$, so late on.",
        "1 point: more history does not average, since the newest pair is fitted exactly.",
        "1 point: takes both gradients on the same data (or a far larger batch); names the cost.",
    ],
)

_PARTS: dict[str, Any] = {"remember_pair": _remember, "lbfgs_direction": _direction}

lbfgs_method = CHAPTER.add(
    "lbfgs_method",
    "A whole L-BFGS",
    "implement",
    stars=3,
    points=5,
    uses=_PARTS,
    allow=["shared.methods.line_search", "shared.result", "shared.derivatives"],
    hints=[
        "Carry `x`, `g`, the two lists and the path from one iteration to the next.",
        "Compute `x_new` and `g_new`, pass old and new to `remember_pair`, keep the lists that it "
        "returns, and only then rename new to old.",
    ],
)


def _paths(answer: Any, rng: Generator, **given: Any) -> Iterator[tuple[Array, Any, Any]]:
    d = rng.uniform(1, 30, 6)
    problems = [
        ("Himmelblau", himmelblau.f, himmelblau.grad, rng.uniform(1, 4, 2).round(1)),
        ("Rosenbrock", rosenbrock.f, rosenbrock.grad, np.array([-1.2, 1])),
        (
            "a quartic bowl",
            lambda x: d @ x**2 + (x @ x) ** 2,
            lambda x: (2 * d + 4 * x @ x) * x,
            rng.uniform(1, 2, 6).round(1),
        ),
    ]
    for label, f, grad, x0 in problems:
        rows = answer(named(label, f, 4000), named("∇f", grad, 4000), x0.copy(), **given)
        yield iterates(rows, x0), f, grad


def _require_steps(path: Array, f: Any, grad: Any, m: int) -> None:
    g = np.array([grad(x) for x in path])
    s, y = list(np.diff(path, axis=0)), list(np.diff(g, axis=0))
    frozen = len(path) > 2 and (path[1:] == path[-1]).all() and f(path[-1]) < f(path[0])
    require(
        not frozen,
        "Your rows after the first are all the same.",
        rows={"got": path},
        slip=ONE_ARRAY,
    )
    for k, step in enumerate(s):

        def heading(memory: int = m, k: int = k) -> Array:
            p = _direction(g[k], s[:k], y[:k], memory)
            return p / np.linalg.norm(p)

        mistakes: Mistakes = {
            "That is steepest descent: your memory stays empty. "
            "Give `remember_pair` the old and the new x and g, and keep the lists that it "
            "returns.": {"memory": 0},
            "You always keep 10 pairs. You must pass on m.": {"memory": 10},
        }
        expect_model(
            step / (np.linalg.norm(step) or 1),
            heading,
            "A step is not along the L-BFGS direction.",
            mistakes,
            what="direction",
            rtol=1e-4,
            rows={"iteration": k},
            slip="Do you pass on m, and give `remember_pair` the old and the new x and g?",
        )
        flatter = abs(g[k + 1] @ step) <= -0.9001 * (g[k] @ step)
        require(
            f(path[k + 1]) <= f(path[k]) and flatter,
            "A step fails the Wolfe conditions.",
            rows={"iteration": k},
            cause="Your direction is right, but you do not move by the α that `wolfe_step` "
            "gives for it.",
        )


def _on_the_bowl(answer: Any, x0: Array, **given: Any) -> Array:
    """The gradient at each row of a run on a bowl whose gradient at (1, 1) is (3, 4)."""

    def f(x: Array) -> float:
        return 1.5 * x @ x + x[1] ** 4 / 4

    def grad(x: Array) -> Array:
        return 3.0 * x + [0, 1] * x**3

    rows = answer(named("1.5‖x‖² + x₂⁴/4", f, 4000), named("∇f", grad, 4000), x0, **given)
    path = iterates(rows, x0)
    _require_steps(path[:3], f, grad, 10)
    return grad(path)


@lbfgs_method.must("take Wolfe steps along the L-BFGS direction from the newest m pairs")
def _(answer: Any, rng: Generator) -> None:
    for m in (2, 12):
        for path, f, grad in _paths(answer, rng, m=m, tol=1e-3, max_iter=15):
            _require_steps(path, f, grad, m)
    from_integers(partial(_on_the_bowl, answer), [1, 1])


@lbfgs_method.must("stop at the first iterate with ‖g‖₂ ≤ tol")
def _(answer: Any, rng: Generator) -> None:
    require_stops(lambda tol: _on_the_bowl(answer, np.ones(2), tol=tol), 1e-10)
    for path, _, grad in _paths(answer, rng, tol=1e-4):
        size = np.linalg.norm(grad(path[-1]))
        require(
            size <= 1e-4, "You stop too soon.", rows={"steps": len(path) - 1, "last ‖g‖₂": size}
        )


@lbfgs_method.must("stop after max_iter steps")
def _(answer: Any, rng: Generator) -> None:
    x0 = np.array([5.0, 4.0])
    require_limit(lambda max_iter: len(_on_the_bowl(answer, x0, max_iter=max_iter)))


digit_penalty_path = CHAPTER.add(
    "digit_penalty_path",
    "Warm starts on handwritten digits",
    "apply",
    stars=2,
    points=3,
    uses=_PARTS | {"lbfgs_method": _method},
    hints=[
        "`softmax_loss` returns the first two arguments of `lbfgs_method`. Call it in the loop.",
        "The solution is the last row of the path, and the steps are one fewer than the rows.",
    ],
)


_digits = cache(digits)


@digit_penalty_path.must("solve each problem, starting from the solution before it")
def _(answer: Any, rng: Generator) -> None:
    data = _digits()
    # There are ten classes, even if some do not occur.
    chosen = rng.permutation(np.flatnonzero(data.y < 9))[:60]
    X, labels = data.X[chosen, 18:46] / 16, data.y[chosen]
    weak = round(rng.uniform(0.02, 0.08), 3)
    # In no order, with a repeat, and a rise so slight that a warm start needs no step.
    penalties, tol = [0.5, weak, weak, weak + 1e-9, 0.2], 1e-3
    solutions, steps = as_tuple(answer(X, labels, penalties, tol), "solutions", "steps")
    solutions = as_array(solutions, (5, 280), "array of solutions")
    steps = as_array(steps, (5,), "list of steps")

    def slope(w: Array, penalty: float) -> float:
        odds = np.exp(X @ w.reshape(-1, 10))
        misfit = odds / odds.sum(axis=1, keepdims=True) - np.eye(10)[labels]
        return float(np.linalg.norm((X.T @ misfit).ravel() / len(X) + penalty * w))

    in_another_order = all(
        any(slope(w, penalty) <= 1.01 * tol for w in solutions) for penalty in penalties
    )
    for penalty, w in zip(penalties, solutions, strict=True):
        slips = {
            "You solve for the first penalty every time. Make a new loss for each.": slope(w, 0.5)
            <= 1.01 * tol,
            "Your rows are in the wrong order. Take the penalties in the order given.": (
                in_another_order
            ),
        }
        require(
            slope(w, penalty) <= 1.01 * tol,
            "A row does not minimise the loss for its penalty.",
            rows={"penalty": penalty, "‖g‖₂": slope(w, penalty), "tol": tol},
            slips=slips,
            slip="Make a new loss for each penalty, pass on `tol=tol`, and take the last row.",
        )
    # Counts that are running totals would repeat too, but would not match a fit on its own.
    cold = steps[2] == steps[1] > 1 and alike(answer.raw(X, labels, [weak], tol)[1], steps[1:2])
    slips = {
        "A repeated penalty costs you as many steps as before. "
        "Start each fit from the solution before it, and not from zero.": cold,
        "You count rows. The steps of a fit are one fewer than the rows of its path.": steps[2]
        == 1,
    }
    require(
        not steps[2:4].any() and steps[[0, 1, 4]].min() > 0,
        "Your counts are not those of warm starts.",
        rows={
            "penalties": penalties,
            "steps": steps,
            "expected": "0 for the third and fourth only",
        },
        slips=slips,
        slip="Start each fit from the solution before it, and count one step for each row after "
        "the first.",
    )
    solutions, steps = as_tuple(answer(X, labels, [weak], 100.0), "solutions", "steps")
    cause = (
        "You take steps although this tolerance is met at the start. You must pass on `tol=tol`."
    )
    expect_close(steps, [0], "You go on after the tolerance is met.", cause=cause)
    cause = "Your first fit does not start from zero."
    expect_close(
        solutions, np.zeros((1, 280)), "With no step taken, the row is the start.", cause=cause
    )
