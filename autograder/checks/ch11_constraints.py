"""Checks for chapter 11."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import expect_edge, expect_prediction, expect_scale_free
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
from shared import minimize, projections
from shared.datasets import digits

CHAPTER = Chapter(
    "11-constraints",
    "Constraints",
    blurb="Minima on the edge: multipliers, projections, penalties and the augmented Lagrangian.",
    hours=4,
    needs=["01-gradient-descent"],
)


def _simplex(v: Any, total: float = 1.0) -> Any:
    return projections.simplex(total)(v)


def _path(grad_f: Any, project: Any, x0: Any, step: float, n_steps: int) -> Any:
    rows = [project(x0)]
    for _ in range(n_steps):
        rows.append(project(rows[-1] - step * grad_f(rows[-1])))
    return np.array(rows)


predicted_prices = CHAPTER.add(
    "predicted_prices",
    "Three prices",
    "predict",
    stars=1,
    points=2,
    hints=[
        "First ask whether the unconstrained minimiser is feasible.",
        r"If it is not, solve $g = \lambda\nabla c$ together with $c = 0$. The factor of 10 "
        r"changes $\nabla c$, but not the feasible set.",
    ],
)


def _against_kkt(lam: float, factor: float, wall: float) -> str:
    """The condition that a wrong multiplier of factor·(x₁ + x₂ − wall) ≥ 0 breaks."""
    if lam < 0:
        return "With c ≥ 0 and L = f − λc, no multiplier is negative."
    start = "Put your λ into g = λ∇c, and solve for x. That point "
    if 0.75 * factor * lam < wall:
        return start + "is not feasible, so your λ is too small."
    return start + "does not touch the wall, and a wall that is not touched cannot push."


@predicted_prices.must("give the three multipliers")
def _(answer: Any, rng: Generator) -> None:
    first, second, third = as_array(answer(), (3,))
    slips: dict[str, float] = {
        "That is half of the multiplier. The derivative of x² is 2x.": 2,
        "That comes from x₁ = x₂, the point of the wall nearest to the origin. This bowl is not "
        "round.": 3,
    }
    expect_prediction(
        first,
        4,
        "The first multiplier is not right.",
        slips=slips,
        atol=1e-3,
        otherwise=_against_kkt(first, 1, 3),
    )
    slips = {
        "The point is the same, but ∇c is not.": 4,
        "∇c has grown, and λ∇c must stay as it was.": 40,
    }
    expect_prediction(
        second,
        0.4,
        "The second multiplier is not right.",
        slips=slips,
        atol=1e-3,
        otherwise=_against_kkt(second, 10, 3),
    )
    slips = {"That treats the constraint as an equation. Is this wall touched?": -4}
    expect_prediction(
        third,
        0,
        "The third multiplier is not right.",
        slips=slips,
        atol=1e-3,
        otherwise=_against_kkt(third, 1, -3),
    )


kkt_residuals = CHAPTER.add(
    "kkt_residuals",
    "Check KKT",
    "debug",
    stars=1,
    points=3,
    hints=[
        r"Try it by hand on $f = x$ with $x \ge 0$ and $5 - x \ge 0$, at the solution. All four "
        "numbers should be zero.",
        "Look at a sign, at a constraint with room to spare, and at two products that cancel.",
    ],
)
_CONDITIONS = ("stationarity", "feasibility", "sign", "complementarity")
_LARGEST = "Take the size of each entry first, and then the largest."


def _shortfall(values: Any, name: str) -> tuple[float, dict[str, Any]]:
    below = np.maximum(-values, 0)
    return below.max(), {
        f"Only a negative {name} is a violation. A positive one has room to spare.": (
            abs(values).max()
        ),
        f"When no {name} is negative, the result is 0, and not a negative number.": -values.min(),
        f"That is the size of the least {name}, even when it is positive.": abs(values.min()),
        "You add up the violations. Take the largest.": below.sum(),
    }


def _condition(name: str, g: Any, c: Any, J: Any, lam: Any) -> tuple[float, dict[str, Any]]:
    """How far this condition is from holding, and what known mistakes give."""
    if name == "feasibility":
        return _shortfall(c, "c")
    if name == "sign":
        return _shortfall(lam, "multiplier")
    if name == "stationarity":
        entries = g - lam @ J
        slips = {
            "The walls balance the gradient when g = Jᵀλ, so take the difference.": (
                abs(g + lam @ J).max()
            )
        }
    else:
        entries = lam * c
        slips = {"You add up the products, and in a sum they can cancel.": abs(lam @ c)}
    return abs(entries).max(), slips | {
        "You never take the size, so a negative entry is missed.": entries.max(),
        f"You take the largest before the size. {_LARGEST}": abs(entries.max()),
        f"That is the sum of the sizes. {_LARGEST}": abs(entries).sum(),
        f"That is the Euclidean length. {_LARGEST}": np.linalg.norm(entries),
    }


def _check_condition(name: str, answer: Any, rng: Generator) -> None:
    cases = [([1], [0, 5], [[1], [-1]], [1, 0]), ([0], [-2, 2], [[1], [-1]], [1, 1])]
    drawn = [
        [rng.normal(shift, 1, shape).round(1) for shape in (n, m, (m, n), m)]
        for n, m, shift in [(2, 1, 0), (2, 2, 0), (2, 3, 4), (3, 3, -4), (5, 4, 0), (3, 6, 0)]
    ]
    opposed = ([-3, 1], [-4, 0.5, 1], [[1, 0], [0, 1], [1, 1]], [2, -1, 0.5])
    for scale in (1, 1e-12):
        for case in [*cases, *drawn, opposed]:
            g, c, J, lam = (np.array(part, dtype=float) for part in case)
            g, c, lam = scale * g, scale * c, scale * lam
            want, slips = _condition(name, g, c, J, lam)
            got = as_tuple(answer(g, c, J, lam), *_CONDITIONS)[_CONDITIONS.index(name)]
            size = scale**2 if name == "complementarity" else scale
            expect_close(
                got, want, f"Your {name} is not right.", what=name, slips=slips, atol=1e-12 * size
            )


for _name in _CONDITIONS:
    kkt_residuals.must(f"measure {_name}")(partial(_check_condition, _name))


project_simplex = CHAPTER.add(
    "project_simplex",
    "Onto the simplex",
    "implement",
    stars=2,
    points=4,
    hints=[
        r"The answer is $\max(v_i - \tau, 0)$, so all the work is in finding the number $\tau$.",
        r"Sort a copy, largest first. `np.cumsum` then gives every $\tau_k$ at once, with `total` "
        "in place of 1. Take the largest, and apply it to the unsorted `v`.",
    ],
)


def _try_simplex(answer: Any, v: Any, total: float) -> None:
    v = np.array(v, dtype=float)
    want, cut = _simplex(v, total), np.maximum(v, 0)
    sums, counts = np.cumsum(np.sort(v)[::-1]) - total, np.arange(1, v.size + 1)
    tau = (sums / counts).max()
    slips = {
        "Your entries are sorted. Subtract τ from v in its own order.": np.sort(want)[::-1],
        "Your entries add up to 1, whatever `total` is.": _simplex(v),
        "Cutting and dividing is feasible, but not nearest.": total * cut / (cut.sum() or 1),
        "That τ assumes that every entry survives. It is the largest τₖ, with the largest entries "
        "first.": np.maximum(v - (v.sum() - total) / v.size, 0),
        "You never let τ fall below 0, but it may be negative.": np.maximum(v - max(tau, 0), 0),
        "You take the smallest τₖ. Take the largest.": np.maximum(v - (sums / counts).min(), 0),
        "An entry that falls below zero must be raised to zero.": v - tau,
        "You add τ. Subtract it.": np.maximum(v + tau, 0),
    }
    expect_close(
        answer(v, total),
        want,
        "That is not the nearest point of the simplex.",
        slips=slips,
        rtol=1e-7,
        slip="Sort with the largest first, and take the largest τₖ. It may be negative.",
    )


@project_simplex.must("find the nearest probabilities")
def _(answer: Any, rng: Generator) -> None:
    for v in ([0.5, 0.9], [0.5, -0.2, 0.9], [0.6, -3, 0.9], *rng.normal(size=(5, 6)).round(2)):
        _try_simplex(answer, v, 1.0)


@project_simplex.must("cope with ties, negative entries and a point that is already feasible")
def _(answer: Any, rng: Generator) -> None:
    for v in ([7], [0.1, 0.3], [-3, -2.5], [2, 2, 2], [0, 0], [0.25, 0, 0.75], [1, 0, 1, 0.5]):
        _try_simplex(answer, v, 1.0)
    # The right sum with a negative entry; almost feasible; almost tied; far from the origin.
    for v in ([1.5, -0.5], [0.25, 0.750002], [1, 1.5e-6, -1e-6], [1000.25, 1000.75, -1000]):
        _try_simplex(answer, v, 1.0)


@project_simplex.must("work for any total and length")
def _(answer: Any, rng: Generator) -> None:
    for n in (2, 5, 30, 300):
        _try_simplex(answer, rng.normal(0, 3, n).round(2), round(rng.uniform(2, 9), 1))
    for total in (3, 0.25, 500.0):
        _try_simplex(answer, [0.25, 0, 0.75], total)


@project_simplex.must("use a total of 1 when none is given")
def _(answer: Any, rng: Generator) -> None:
    v = rng.uniform(0, 1, 3).round(2)
    _try_simplex(answer, v, 1.0)
    cause = "It works when `total` is given, so the default in your `def` line is not 1."
    expect_edge(answer(v), _simplex(v), "The default total is wrong.", cause=cause, rtol=1e-7)


project_spectral = CHAPTER.add(
    "project_spectral",
    "Onto a ball of matrices",
    "implement",
    stars=2,
    points=3,
    hints=[
        "Take the matrix apart, clip its singular values, and put it together again.",
        "`U, s, Vt = np.linalg.svd(W, full_matrices=False)` gives `W == U @ np.diag(s) @ Vt`. "
        "The third is already transposed.",
    ],
)


def _try_spectral(answer: Any, W: Any, radius: float) -> None:
    U, s, Vt = np.linalg.svd(W, full_matrices=False)
    square = W.shape[0] == W.shape[1]
    slips = {
        "You raise the small singular values. Lower the large ones.": (
            U * np.maximum(s, radius) @ Vt
        ),
        "You clip the singular values at 1, whatever `radius` is.": U * np.minimum(s, 1) @ Vt,
        "NumPy's third factor is already Vᵀ. Do not transpose it.": (
            U * np.minimum(s, radius) @ Vt.T if square else None
        ),
        "That puts the matrix in a ball of the Frobenius norm, which is smaller.": (
            W * min(1, radius / (np.linalg.norm(W) or 1))
        ),
        "Scaling the whole matrix also shrinks the directions that were fine.": (
            W * min(1, radius / (s[0] or 1))
        ),
        "Clip the singular values, and not the entries.": W.clip(-radius, radius),
        "You return W as it is, although it lengthens some vector by more than `radius`.": W,
    }
    try:
        got = answer(W, radius)
    except ValueError as error:
        if square:
            raise
        raise Failure(
            "Your code raised ValueError on a matrix that is not square.",
            rows={"ValueError": str(error)},
            cause="It works on square matrices, so the factors do not fit for other shapes. With "
            "`full_matrices=False`, `svd` gives one column of U and one row of Vᵀ for each "
            "singular value.",
        ) from error
    expect_close(
        got,
        projections.spectral_ball(radius)(W),
        "That is not the nearest matrix within the radius.",
        slips=slips,
        slip="Lower only the singular values above the radius.",
    )


@project_spectral.must("clip the singular values of a square matrix")
def _(answer: Any, rng: Generator) -> None:
    _try_spectral(answer, np.array([[2.0, 1], [1, 2]]), 2.0)
    # Its entries, rows, columns and eigenvalues are all within the radius, but its norm is not.
    _try_spectral(answer, np.array([[1.0, -1.1], [1.2, -1]]), 2.0)
    for n in (3, 6):
        _try_spectral(answer, rng.normal(size=(n, n)).round(1), round(rng.uniform(0.5, 1.5), 1))


@project_spectral.must("take any shape, and leave a feasible matrix as it is")
def _(answer: Any, rng: Generator) -> None:
    for shape in ((3, 3), (2, 3), (5, 2), (1, 4)):
        for scale, radius in ((1, 0.8), (1, 50.0), (0, 1.0)):
            _try_spectral(answer, scale * rng.normal(size=shape).round(1), radius)
    _try_spectral(answer, np.outer([1.0, -2, 2], [3, 0, 4]), 2.0)  # of rank one
    W = np.array([[2.0, 1, 0], [1, 2, 0]])
    for radius in (2.9, 3.1):  # either side of its norm
        _try_spectral(answer, W, radius)
    for size in (1e-7, 1e9):
        expect_scale_free(answer(size * W, 2 * size), size * projections.spectral_ball(2)(W))


projected_path = CHAPTER.add(
    "projected_path",
    "Projected gradient",
    "implement",
    stars=1,
    points=3,
    hints=[
        "Keep a list that starts as `[project(x0)]`, and append to it `n_steps` times.",
        "Each new row is the projection of the whole of `x - step * grad_f(x)`.",
    ],
)


_NOT_PROJECTED = "These are not the steps of projected gradient."


def _wrong_paths(grad: Any, onto: Any, x0: Any, step: float, n_steps: int) -> dict[str, Any]:
    def walk(start: Any, move: Any) -> Any:
        rows = [start]
        for _ in range(n_steps):
            rows.append(move(rows[-1]))
        return np.array(rows)

    first, free = onto(x0), walk(onto(x0), lambda x: x - step * grad(x))
    unprojected = walk(x0, lambda x: onto(x - step * grad(x)))
    slips = {
        "You never project after a step.": free,
        "You store the projection, but go on from the point before it.": [onto(x) for x in free],
        "Project the new point, and not the gradient.": (
            walk(first, lambda x: x - step * onto(grad(x)))
        ),
        "You project before the step. Project after it.": (
            walk(first, lambda x: onto(x) - step * grad(onto(x)))
        ),
        "You step uphill. Step along −g.": _path(grad, onto, x0, -step, n_steps),
        "The gradient is not multiplied by `step`.": _path(grad, onto, x0, 1, n_steps),
        "Every step uses the gradient at the start.": (
            walk(first, lambda x: onto(x - step * grad(first)))
        ),
        "The first row must be the projection of x0, and not x0.": unprojected,
    }
    if n_steps:
        slips["Your first step starts from x0. It must start from its projection."] = np.vstack(
            [first, unprojected[1:]]
        )
    return slips


def _try_paths(answer: Any, rng: Generator, feasible: bool) -> None:
    sets = {"the box [−1, 1]": projections.box(-1, 1), "the unit ball": projections.ball()}
    for n, n_steps in ((1, 6), (2, 0), (2, 6), (5, 20)):
        a, d = rng.uniform(2, 4, n).round(1), np.arange(1.0, n + 1)
        a[1::2] = -0.5  # so that the path slides along the edge
        grad = named(f"x ↦ {d} * (x − {a})", lambda x, a=a, d=d: d * (x - a), budget=2000)
        for label, onto in sets.items():
            x0, step = np.full(n, -0.25 if feasible else -3.0), round(0.4 / n, 2)
            expect_close(
                answer(grad, named(f"onto {label}", onto), x0, step, n_steps),
                _path(grad, onto, x0, step, n_steps),
                _NOT_PROJECTED,
                what="path",
                slips=_wrong_paths(grad, onto, x0, step, n_steps),
                slip="Step along −g, with g taken at the last projected point, and then project.",
            )


projected_path.must("step and project, from a feasible start")(partial(_try_paths, feasible=True))
projected_path.must("project an infeasible start first")(partial(_try_paths, feasible=False))


@projected_path.must("take every step, however long or short it is")
def _(answer: Any, rng: Generator) -> None:
    onto = named("onto the box [−1, 1]", projections.box(-1, 1))
    # A long step; a start at the minimiser; a minimiser only just outside the box.
    for start, bottom, step in ((-0.5, 0.75, 4.0), (0.5, 0.5, 1.0), (1.0, 1.000004, 8.0)):
        grad = named(f"x ↦ (x − {bottom})/10", lambda x, a=bottom: (x - a) / 10, budget=2000)
        given = grad, onto, np.array([start, bottom]), step, 3
        expect_close(answer(*given), _path(*given), _NOT_PROJECTED, what="path")


CHAPTER.add(
    "prove_standing_still",
    "Where the method stands still",
    "prove",
    stars=2,
    points=4,
    hints=[
        r"Put $v = x - \alpha g$ in the lemma. What does it say about $g^\top(z - x)$?",
        r"For (a), a convex $f$ lies above its tangent. For (b), walk from $x$ towards $z$. For "
        r"(c), where is $x - H^{-1}g$ when $f$ is quadratic?",
    ],
    rubric=[
        r"1 point: standing still is equivalent to $g^\top(z - x) \ge 0$ for all feasible $z$.",
        r"1 point: convexity of $f$ then gives $f(z) \ge f(x)$.",
        "1 point: the converse, using convexity of the set.",
        r"1 point: it ends at the clipped point, since the lemma now speaks of $H^{-1}g$, not $g$.",
    ],
)

blend_images = CHAPTER.add(
    "blend_images",
    "What is this digit made of?",
    "apply",
    stars=2,
    points=4,
    uses={"project_simplex": _simplex, "projected_path": _path},
    hints=[
        r"The gradient is $D(D^\top w - \text{target})$, and the Hessian is $DD^\top$.",
        r"So $L$ is `np.linalg.norm(D, 2) ** 2`. Start from equal weights, and take projected "
        r"steps of $1/L$ until the test passes.",
    ],
)


@cache
def _average_digits() -> tuple[np.ndarray, np.ndarray]:
    data = digits()
    return data.X, np.array([data.X[data.y == digit].mean(axis=0) for digit in range(10)])


def _try_blend(answer: Any, D: Any, target: Any, tol: float) -> None:
    w = as_array(answer(D, target, tol), (len(D),))
    require(
        w.min() >= -1e-12 and abs(w.sum() - 1) <= 1e-9,
        "Your weights are not on the simplex.",
        rows={"least": w.min(), "sum": w.sum()},
        slip="Return a point just after projecting.",
        cause=""
        if np.ptp(w)
        else "You return equal weights that do not add up to 1. The stopping test "
        "means something only on the simplex, so start there.",
    )
    g = D @ (D.T @ w - target)
    clipped = _simplex(np.linalg.lstsq(D.T, target)[0])
    require(
        g @ w - g.min() <= 1.001 * tol,
        "You stop before the blend is good enough.",
        rows={"gᵀw − min g": g @ w - g.min(), "tol": tol},
        slips={
            "You return the equal weights, with no step taken.": close(w, np.ones(len(D)) / len(D)),
            "Projecting once, at the end, is not enough.": close(w, clipped, 1e-6),
        },
        slip="Loop until this very test passes, with g taken at the w that you return.",
    )


@blend_images.must("find a known blend of two tiny images")
def _(answer: Any, rng: Generator) -> None:
    for share in (0.3, round(rng.uniform(0.6, 0.9), 2), 0.0005):
        D = np.array([[3.0, 0, 1], [0, 2, 1]])
        _try_blend(answer, D, [share, 1 - share] @ D, 1e-6)


@blend_images.must("return feasible weights that meet the tolerance, on real digits")
def _(answer: Any, rng: Generator) -> None:
    images, averages = _average_digits()
    for D, scale, tol in ((averages[[3, 8]], 1 / 16, 1e-7), (averages, 1.0, 0.1)):
        # Halfway between an image and the rows' mean, so that several weights are nonzero.
        _try_blend(answer, D * scale, (rng.choice(images) + D.mean(axis=0)) / 2 * scale, tol)


@blend_images.must("work for a blank image, and for pixels on any scale")
def _(answer: Any, rng: Generator) -> None:
    images, averages = _average_digits()
    D = averages[[0, 1, 7]]
    _try_blend(answer, D, np.zeros(64), 0.1)
    _try_blend(answer, D, images[0], 1e9)  # Any start meets this tolerance, but must be feasible.
    # Images with no pixel in common need all of L: a longer step never settles.
    halves = np.kron(np.eye(2), np.ones(32))
    _try_blend(answer, halves, [0.3, 0.7] @ halves, 1e-6)
    # With copies of each, L is far above the squared length of any one image.
    _try_blend(answer, np.repeat(halves, 4, axis=0), [0.3, 0.7] @ halves, 1e-6)
    for scale in (1e-8, 1e4):
        target = (rng.choice(images) + D.mean(axis=0)) / 2
        _try_blend(answer, D * scale, target * scale, 0.1 * scale**2)


method_of_multipliers = CHAPTER.add(
    "method_of_multipliers",
    "The method of multipliers",
    "implement",
    stars=3,
    points=5,
    hints=[
        r"Define two functions of $z$ inside yours: $\mathcal L_\rho$ and its gradient. "
        "There is one multiplier for each entry of `c(x0)`.",
        "The gradient is `grad_f(z) - jac_c(z).T @ (lam - rho * c(z))`.",
        "Each round is two lines: `x = solve(fun, grad, x)`, then the update with `c(x)` at the "
        "new `x`.",
    ],
)


def _equality_problems(rng: Generator) -> Iterator[tuple[Any, ...]]:
    yield (
        named("x₁ + x₂", np.sum),
        named("∇f", np.ones_like),
        named("[1 − ‖x‖²/2]", lambda x: np.array([1 - x @ x / 2])),
        named("J", lambda x: -x[None]),
        np.array([-0.5, -2.0]),
    )
    yield (  # One multiplier is positive, and the other is negative.
        named("‖x‖²", lambda x: x @ x),
        named("∇f", lambda x: 2 * x),
        named("[x₁ − 1, x₂ + 3]", lambda x: x - [1, -3]),
        named("J", lambda x: np.eye(2)),
        np.array([0.5, 1.5]),
    )
    A, b = np.eye(2, 4) + rng.uniform(-0.4, 0.4, (2, 4)), rng.uniform(1, 2, 2)
    yield (
        named("‖x‖²", lambda x: x @ x),
        named("∇f", lambda x: 2 * x),
        named("Ax − b, two equations", lambda x: A @ x - b),
        named("A", lambda x: A.copy()),
        rng.normal(size=4).round(1),
    )


def _try_rounds(answer: Any, problem: tuple[Any, ...], rho: float, rounds: int) -> None:
    f, grad_f, c, jac_c, x0 = problem
    x, lam, done = x0.copy(), np.zeros_like(c(x0)), 0

    def true_value(z: Any, lam: Any, rho: float = rho) -> Any:
        return f(z) - lam @ c(z) + rho / 2 * c(z) @ c(z)

    def true_rise(z: Any, lam: Any, rho: float = rho) -> Any:
        return true_value(z, lam, rho) - true_value(x, lam, rho)

    def true_grad(z: Any, lam: Any, rho: float = rho) -> Any:
        return grad_f(z) - jac_c(z).T @ (lam - rho * c(z))

    def solve(fun: Any, grad: Any, start: Any) -> Any:
        """Holds each round's problem up to the right one, and then solves that."""
        nonlocal x, lam, done
        require(done < rounds, "You call solve too often.", slip="Call it once a round.")
        slips = {"Every round starts from x0. Start from the last round's result.": x0}
        expect_close(start, x, "A round does not start from the last x.", what="start", slips=slips)
        z, on = x + 0.5, {"round": done + 1, "z": x + 0.5, "λ should be": lam}
        # A constant added to the function changes nothing, so compare rises.
        rise = as_number(fun(z.copy()), "fun") - as_number(fun(x.copy()), "fun")
        for name, yours, true in (("fun", rise, true_rise), ("grad", grad(z.copy()), true_grad)):
            slips = {
                f"In your `{name}` the multipliers are still zero.": true(z, 0 * lam),
                f"λ has the wrong sign, in your `{name}` or in its update.": true(z, -lam),
                "The update of λ needs the factor ρ.": true(z, lam / rho),
                "The update must subtract ρc from the old λ, not replace it.": (
                    true(z, -rho * c(x))
                ),
            }
            penalties = {
                f"The penalty in your `{name}` is twice too large.": true(z, lam, 2 * rho),
                f"The penalty in your `{name}` is half of what it should be.": true(
                    z, lam, rho / 2
                ),
                f"The penalty in your `{name}` has the wrong sign.": true(z, lam, -rho),
                f"The penalty in your `{name}` lacks the factor ρ.": true(z, lam, 1),
                f"Your `{name}` has no penalty.": true(z, lam, 0),
            }
            if done == 0:  # A penalty that goes wrong later has another cause: ρ has changed.
                slips |= penalties
            expect_close(
                yours,
                true(z, lam),
                f"The {name} that you give to solve is not right.",
                what=name,
                slips=slips,
                rows=on | {"compared": "fun(z) − fun(start)" if name == "fun" else "grad(z)"},
                slip="It should be f − λᵀc + ½ρ‖c‖², whose gradient is g − Jᵀ(λ − ρc), with the "
                "same ρ in every round.",
            )
        x = minimize(partial(true_value, lam=lam), x, jac=partial(true_grad, lam=lam), tol=1e-10).x
        lam, done = lam - rho * c(x), done + 1
        return x.copy()

    got = as_tuple(answer(*problem, rho, rounds, named("solve", solve)), "x", "lam")
    require(done == rounds, "You call solve too seldom.", rows={"rounds": rounds, "calls": done})
    expect_close(got[0], x, "That is not the last round's minimiser.", what="x")
    slips = {
        "Your λ is not updated after the last round.": lam + rho * c(x),
        "The update uses c at the start. Use c at the new x.": -rho * c(x0),
        "λ has the wrong sign: subtract ρc.": -lam,
        "You cut λ off at 0. The multiplier of an equation may have either sign.": lam.clip(0),
        "The update of λ needs the factor ρ.": lam / rho,
    }
    expect_close(got[1], lam, "Your multipliers are not right.", what="lam", slips=slips)


@method_of_multipliers.must("minimise the penalty function first, and then update λ")
def _(answer: Any, rng: Generator) -> None:
    for problem in _equality_problems(rng):
        _try_rounds(answer, problem, 3.0, 1)


@method_of_multipliers.must("carry x and λ from round to round")
def _(answer: Any, rng: Generator) -> None:
    for problem in _equality_problems(rng):
        _try_rounds(answer, problem, round(rng.uniform(2.2, 4), 1), 4)
    # Here the equations are met long before the last round, which must still be done.
    _try_rounds(answer, problem, 1000.0, 7)
