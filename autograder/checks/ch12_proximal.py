"""Checks for chapter 12."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import expect_edge, expect_prediction, expect_scale_free
from autograder.exercise import Chapter
from autograder.expect import as_array, as_tuple, expect_close, named, require
from shared.datasets import breast_cancer, standardize
from shared.proximal import soft_threshold

CHAPTER = Chapter(
    "12-proximal",
    "Kinks and proximal methods",
    blurb="Exact zeros from a kink: the lasso by ISTA, FISTA, coordinate descent and ADMM.",
    hours=4,
    needs=["01-gradient-descent", "11-constraints"],
)

# The references take keywords that switch on a known mistake, so that it can be recognised.


def _shrink(v: Any, t: Any) -> Any:
    return np.sign(v) * np.maximum(np.abs(v) - t, 0) + 0.0  # so that no −0 is shown


def _ista(
    X: Any, y: Any, lam: float, n_steps: int, *, L: float = 0, pull: float = 1, scaled: bool = True
) -> Any:
    L, w = L or np.linalg.norm(X, 2) ** 2 / len(y), np.zeros(X.shape[1])
    for _ in range(n_steps):
        w = _shrink(w - pull * X.T @ (X @ w - y) / len(y) / L, lam / L if scaled else lam)
    return w


def _sweep(X: Any, y: Any, lam: float, w: Any, *, update: float = 1, power: float = 1) -> Any:
    w = np.array(w, dtype=float)
    r = y - X @ w
    for j, column in enumerate(X.T):
        size = column @ column
        new = _shrink(w[j] + column @ r / size, lam * (len(y) / size) ** power)
        if new != w[j]:
            r = r - update * column * (new - w[j])
        w[j] = new
    return w


def _admm(
    X: Any, y: Any, lam: float, rho: float, n_steps: int, *, dual: float = 1, slip: str = ""
) -> Any:
    m, n = X.shape
    inverse = np.linalg.inv(X.T @ X / m + rho * np.eye(n))
    b = X.T @ y / (1 if slip == "no m" else m)
    x = z = u = np.zeros(n)
    for _ in range(n_steps):
        x = inverse @ (b + (1 if slip == "no rho" else rho) * (z + u if slip == "z + u" else z - u))
        old, z = z, _shrink(x - u if slip == "x - u" else x + u, lam / rho)
        u = u + dual * (x - (old if slip == "old z" else z))
        if slip == "stops" and (z == old).all():
            break
    return x if slip == "return x" else z


def _gap(X: Any, y: Any, lam: float, w: Any, *, s: float | None = None) -> float:
    m, r = len(y), y - X @ w
    theta = r * (lam / max(lam, abs(X.T @ r).max() / m) if s is None else s)
    return float((r @ r / 2 - theta @ y + theta @ theta / 2) / m + lam * np.abs(w).sum())


def _problems(rng: Generator) -> Iterator[tuple[Any, Any, float]]:
    yield np.array([[2.0, 1], [0, 3]]), np.array([4.0, -6]), 0.5
    for m, n in ((6, 3), (4, 7), (30, 10)):
        X = rng.normal(size=(m, n)) * rng.uniform(0.5, 2, n) + rng.normal(size=(m, 1))
        y = X[:, 0] - 2 * X[:, -1] + rng.normal(size=m)
        yield X, y, float(abs(X.T @ y).max() / m * rng.uniform(0.05, 0.3))


def _rescaled(rng: Generator) -> Iterator[tuple[Any, Any, float, float]]:
    """One problem in other units, with the factor on its curvatures. Its weights do not change."""
    X, y, lam = list(_problems(rng))[1]
    for scale in (1e-3, 1e5):
        yield scale * X, scale * y, scale**2 * lam, scale**2


def _tiny_weights(rng: Generator) -> tuple[Any, Any, float]:
    """A problem whose weights, and so its steps, are all below any usual tolerance."""
    X, y, lam = next(_problems(rng))
    return X, 1e-9 * y, 1e-9 * lam


predicted_lasso_weights = CHAPTER.add(
    "predicted_lasso_weights",
    "Which weight is dropped?",
    "predict",
    stars=1,
    points=2,
    hints=[
        "It is three separate problems. In each, is the slope of the parabola at 0 more than 1?",
        r"A parabola of curvature $L_j$ has its bottom moved towards zero by $\lambda/L_j$.",
    ],
)


@predicted_lasso_weights.must("give the minimiser")
def _(answer: Any, rng: Generator) -> None:
    slips = {
        "The threshold is not the same for all three: it depends on the curvature.": [2, 0, 2],
        "A weight stops at zero. It is never pushed through.": [2, -0.25, -1],
        "That is the minimiser without the penalty.": [3, -0.5, 3],
        "The curvature of a(w − b)² is 2a, and not a.": [1, 0, 0],
        "You multiply λ by the curvature. Divide by it.": [2, 0, 2.75],
        "The penalty pulls a negative weight up, towards zero.": [2, -0.75, 0],
    }
    w, want = as_array(answer(), (3,)), np.array([2, -0.25, 0])
    j = int(np.argmax(abs(w - want) > 1e-3))
    fact = (
        "at zero the slope of its parabola is larger in size than 1, so the penalty cannot hold it"
        if w[j] == 0
        else "at your value the slopes of its parabola and of the penalty do not add up to zero"
    )
    expect_prediction(
        w,
        want,
        "That is not the minimiser.",
        slips=slips,
        atol=1e-3,
        otherwise=f"Weight {j + 1} breaks condition (1) of the theory: {fact}.",
    )


soft_shrink = CHAPTER.add(
    "soft_shrink",
    "The soft threshold",
    "implement",
    stars=1,
    points=2,
    hints=[
        "Treat the size and the sign of each entry separately.",
        r"The new size is $|v| - t$, or 0 if that is negative. `np.maximum` works entry by entry.",
    ],
)


@soft_shrink.must("move each entry towards zero by t, and stop there")
def _(answer: Any, rng: Generator) -> None:
    drawn = [(rng.normal(size=n).round(2), round(rng.uniform(0.2, 1), 2)) for n in (5, 40)]
    small: Any = np.array([3, -0.5, -2])
    for v, t in [(small, 1.0), (small, 0.0), (-3.0, 1.0), (0.0, 1.0), (1.0, 1.0), *drawn]:
        slips = {
            "That is the hard threshold. The survivors must shrink too.": v * (abs(v) > t),
            "Small entries cross zero. They should stop there.": v - t * np.sign(v),
            "Negative entries all become zero. Shrink the size |v|, and keep the sign.": (
                np.maximum(v - t, 0)
            ),
            "Entries move away from zero.": v + t * np.sign(v),
        }
        expect_close(answer(v, t), _shrink(v, t), "That is not the soft threshold.", slips=slips)
    for v, t in drawn:
        require(not as_array(answer(v, t), v.shape)[abs(v) < t].any(), "Your zeros are not exact.")
    for scale in (1e-9, 1e9):
        expect_scale_free(answer(scale * small, scale), scale * _shrink(small, 1))


group_shrink = CHAPTER.add(
    "group_shrink",
    "All or nothing",
    "implement",
    stars=2,
    points=2,
    uses={"soft_shrink": _shrink},
    hints=[
        r"Among all $z$ of a given length, the nearest to $v$ points along $v$. That leaves a "
        "problem in one variable, the length.",
        r"The new length is $\max(\|v\| - t, 0)$. Deal with the zero case before you divide.",
    ],
)


@group_shrink.must("shorten the whole vector by t, or make it zero")
def _(answer: Any, rng: Generator) -> None:
    fixed = [([3, -4], 2.0), ([3, -4], 6.0), ([3, -4], 4.9), ([3, -4], 5.0), ([0.3, 0.4], 0.7)]
    fixed += [([0.3, 0.4], 0.4), ([3, -4], 5.1), ([3, -4], 0.0)]
    fixed += [([-3, -4], 2.0), ([2, 0, -2], 1.0), ([1, -1, 1, -1], 1.5)]
    drawn = [(rng.normal(size=n).round(1), round(rng.uniform(0, 2), 1)) for n in (1, 3, 9)]
    for entries, t in [*fixed, *drawn]:
        v = np.array(entries, dtype=float)
        length = float(np.linalg.norm(v)) or 1
        slips = {
            "That treats each entry alone. Shrink the length.": _shrink(v, t),
            "A short vector has been turned round. It should become zero.": v * (1 - t / length),
            "That is the operator of the squared norm.": v / (1 + t),
            "You return zero for a vector whose Euclidean length is more than t.": 0 * v,
            "A vector that survives must also become shorter, by t.": v * (length > t),
            "You use the squared length. Take its root.": v * max(1 - t / length**2, 0),
            "You use the sum of the sizes. The length is the Euclidean one.": (
                v * max(1 - t / (abs(v).sum() or 1), 0)
            ),
            "Multiply the new length by the unit vector v/‖v‖, and not by v.": (
                v * max(length - t, 0)
            ),
        }
        want = v * max(1 - t / length, 0)
        expect_close(
            answer(v, t), want, "That is not the minimiser.", slips=slips, rtol=1e-6, atol=1e-9
        )
    cause = "Other vectors work. The length of this one is 0, so deal with it before you divide."
    for t in (1.0, 0.0):
        got = answer(np.zeros(2), t)
        expect_edge(got, np.zeros(2), "The zero vector does not stay zero.", cause=cause)
    v = np.array([3e-7, -4e-7])
    expect_scale_free(answer(v, 2e-7), 0.6 * v)
    v = np.tile([9e-9, -9e-9], 8)
    expect_scale_free(answer(v, 9e-9), 0.75 * v)


lasso_ista = CHAPTER.add(
    "lasso_ista",
    "The lasso by ISTA",
    "implement",
    stars=2,
    points=3,
    uses={"soft_shrink": _shrink},
    hints=[
        r"The gradient of the smooth part is $X^\top(Xw - y)/m$. `np.linalg.eigvalsh` gives $L$.",
        r"One step is `soft_shrink(w - g / L, lam / L)`.",
    ],
)


@lasso_ista.must("take gradient steps of 1/L, each followed by the threshold")
def _(answer: Any, rng: Generator) -> None:
    for X, y, lam in _problems(rng):
        ista, m = partial(_ista, X, y), len(y)
        L = np.linalg.norm(X, 2) ** 2 / m
        for k in (1, 2, 25, 0):
            slips = {
                "The threshold is the step length times λ.": ista(lam, k, scaled=False),
                "For a matrix, `norm(X)` is not the largest singular value; `norm(X, 2)` is.": (
                    ista(lam, k, L=(X**2).sum() / m)
                ),
                "The 1/m is missing from both L and the gradient.": ista(lam / m, k),
                "The 1/m is missing from L.": ista(lam, k, L=m * L),
                "The 1/m is missing from the gradient.": ista(lam, k, pull=m),
                "L needs the square of the largest singular value.": (
                    ista(lam, k, L=np.sqrt(L / m))
                ),
                "You step uphill. The gradient is Xᵀ(Xw − y)/m, and it is subtracted.": (
                    ista(lam, k, pull=-1)
                ),
                "You take one step too few.": ista(lam, k - 1),
                "You take one step too many.": ista(lam, k + 1),
            }
            expect_close(
                answer(X, y, lam, k),
                ista(lam, k),
                "That is not ISTA's iterate.",
                slips=slips,
                rtol=1e-6,
                slip="L is the largest eigenvalue, and both it and the gradient have a 1/m.",
            )
    for X, y, lam, _ in _rescaled(rng):
        for k in (1, 5):
            expect_scale_free(answer(X, y, lam, k), _ista(X, y, lam, k))
    X, y, lam = _tiny_weights(rng)
    expect_scale_free(answer(X, y, lam, 5), _ista(X, y, lam, 5))


lasso_sweep = CHAPTER.add(
    "lasso_sweep",
    "The lasso by coordinate descent",
    "debug",
    stars=2,
    points=3,
    uses={"soft_shrink": _shrink},
    hints=[
        "What could not go wrong with one feature? What could not go wrong with a curvature of 1?",
        "Is `r` still the residual after `w[j]` has changed? And whose array is `w`?",
    ],
)


def _try_sweep(answer: Any, X: Any, y: Any, lam: float, w: Any) -> None:
    slips = {
        "The threshold must be divided by the curvature too.": _sweep(X, y, lam, w, power=0),
        "You multiply the threshold by the curvature. Divide.": _sweep(X, y, lam, w, power=-1),
        "Later coordinates see a stale residual: r does not change when w[j] does.": (
            _sweep(X, y, lam, w, update=0)
        ),
        "The residual is updated with the wrong sign. It is y − Xw.": (
            _sweep(X, y, lam, w, update=-1)
        ),
    }
    expect_close(
        answer(X, y, lam, w),
        _sweep(X, y, lam, w),
        "That is not the result of an exact sweep.",
        slips=slips,
        slip="The threshold is λ/curvature, and after each update r must again equal y − Xw.",
    )


@lasso_sweep.must("minimise exactly over one feature of any scale, and leave w unchanged")
def _(answer: Any, rng: Generator) -> None:
    for size in (1.0, 2.0, round(rng.uniform(0.4, 0.8), 1)):
        _try_sweep(answer, np.array([[size], [-size]]), np.array([3.0, -3]), 0.5, np.zeros(1))


@lasso_sweep.must("let each coordinate see the changes before it")
def _(answer: Any, rng: Generator) -> None:
    for X, y, lam in _problems(rng):
        for scale in (0, 1):
            _try_sweep(answer, X, y, lam, scale * rng.uniform(0, 2, X.shape[1]).round(1))
    for X, y, lam, _ in _rescaled(rng):
        w = np.ones(X.shape[1])
        expect_scale_free(answer(X, y, lam, w), _sweep(X, y, lam, w))
    X, y, lam = _tiny_weights(rng)
    expect_scale_free(answer(X, y, lam, np.zeros(2)), _sweep(X, y, lam, np.zeros(2)))


lasso_admm = CHAPTER.add(
    "lasso_admm",
    "The lasso by ADMM",
    "implement",
    stars=2,
    points=4,
    uses={"soft_shrink": _shrink},
    hints=[
        r"The $x$ line is the theory's linear system. Its matrix is $n \times n$, and is the same "
        "in every iteration.",
        "Then `z = soft_shrink(x + u, lam / rho)`, and `u` gains `x - z`, with the new `z`.",
    ],
)


_ADMM_SLIPS = {
    "return x": "That is x. Return z, which has the zeros.",
    "no m": "The 1/m is missing from Xᵀy.",
    "no rho": "In the x line, z − u needs the factor ρ.",
    "z + u": "The x line uses z − u, and you use z + u.",
    "x - u": "The z line uses x + u, and you use x − u.",
    "old z": "You update u with the old z. Update z first.",
    "stops": "You stop when z stands still. u may still be moving, so do all the iterations.",
}


@lasso_admm.must("update x, z and u in turn, for any ρ")
def _(answer: Any, rng: Generator) -> None:
    for X, y, lam in _problems(rng):
        # With the smallest ρ, z stays at zero for the first iterations.
        drawn = round(rng.uniform(0.3, 0.8), 1)
        for rho, k in ((1.0, 1), (2.0, 1), (2.0, 3), (drawn, 15), (0.05, 12)):
            admm = partial(_admm, X, y, lam, rho, k)
            slips = {advice: admm(slip=slip) for slip, advice in _ADMM_SLIPS.items()} | {
                "The threshold is λ/ρ, and you use λ.": _admm(X, y, lam * rho, rho, k),
                "Divide λ by ρ for the threshold.": _admm(X, y, lam * rho**2, rho, k),
                "u never changes.": admm(dual=0),
                "u moves the wrong way: add x − z.": admm(dual=-1),
                "u is already scaled: its update has no ρ.": admm(dual=rho),
                "The 1/m is missing from both XᵀX and Xᵀy.": (
                    _admm(X, y, lam / len(y), rho / len(y), k)
                ),
            }
            expect_close(
                answer(X, y, lam, rho, k),
                _admm(X, y, lam, rho, k),
                "That is not ADMM's z.",
                slips=slips,
                rtol=1e-6,
                slip="Check each 1/m, that ρ is added to the diagonal only, and that x uses z − u "
                "while z uses x + u.",
            )
    for X, y, lam, rho in _rescaled(rng):
        expect_scale_free(answer(X, y, lam, rho, 5), _admm(X, y, lam, rho, 5))
    X, y, lam = _tiny_weights(rng)
    expect_scale_free(answer(X, y, lam, 2.0, 3), _admm(X, y, lam, 2.0, 3))


lasso_gap = CHAPTER.add(
    "lasso_gap",
    "A certificate",
    "implement",
    stars=2,
    points=3,
    hints=[
        r"Compute in turn $r = y - Xw$, the factor $s$, $\theta$, $F(w)$ and $q(\theta)$.",
        r"$s$ is never above 1, and it depends on the largest *absolute* entry of $X^\top r/m$.",
    ],
)


@lasso_gap.must("give the gap far from the solution, near it, and when λ is large")
def _(answer: Any, rng: Generator) -> None:
    for X, y, lam0 in _problems(rng):
        zero, near = np.zeros(X.shape[1]), _admm(X, y, lam0, 1.0, 30)
        for lam, w in ((lam0, zero), (lam0, near), (lam0, -near), (40 * lam0, near / 2)):
            pull = X.T @ (y - X @ w) / len(y)
            gap, sizes = _gap(X, y, lam, w), abs(w).sum()
            slips = {
                "F includes its penalty, λ‖w‖₁.": gap - lam * sizes,
                "The penalty needs its factor λ.": gap + (1 - lam) * sizes,
                "The penalty is the sum of the sizes of the weights, and you use their Euclidean "
                "length.": gap + lam * (np.linalg.norm(w) - sizes),
                "The penalty needs the absolute values of the weights.": (
                    gap + lam * (w.sum() - sizes)
                ),
                "The 1/m is missing from Xᵀr, in the factor s.": (
                    _gap(X, y, lam, w, s=lam / max(lam, *abs(pull) * len(y)))
                ),
                "The factor s needs the largest entry of Xᵀr/m, and you use its length.": (
                    _gap(X, y, lam, w, s=lam / max(lam, float(np.linalg.norm(pull))))
                ),
                "Here an entry of Xᵀr/m is larger in size than λ, so θ is not allowed as it is. "
                "Shrink the residual.": _gap(X, y, lam, w, s=1),
                "θ has the wrong sign. The residual is y − Xw.": (
                    _gap(X, y, lam, w, s=-lam / max(lam, *abs(pull)))
                ),
                "Never enlarge the residual.": _gap(X, y, lam, w, s=lam / abs(pull).max()),
                "Take absolute values before the maximum.": (
                    _gap(X, y, lam, w, s=lam / max(lam, *pull))
                ),
            }
            expect_close(
                answer(X, y, lam, w),
                gap,
                "That is not the duality gap.",
                slips=slips,
                atol=1e-9,
                slip="Check each 1/m, and each ½.",
            )
    # At w = 0 a large λ makes the gap 0, and with y = 0 the residual is 0 too.
    for target in (y, 0 * y):
        expect_close(
            answer(X, target, 40 * lam0, zero), 0, "The gap at a solution is not zero.", atol=1e-9
        )
    # A perfect fit has no residual, but it still pays the penalty.
    expect_close(
        answer(X, X @ near, lam0, near),
        lam0 * abs(near).sum(),
        "The gap at a perfect fit is wrong.",
    )
    for X, y, lam, _ in _rescaled(rng):
        w = np.ones(X.shape[1])
        expect_scale_free(answer(X, y, lam, w), _gap(X, y, lam, w))


CHAPTER.add(
    "prove_lambda_max",
    "Where the path begins",
    "prove",
    stars=2,
    points=4,
    hints=[
        r"Write down $\nabla f(0)$, and the subgradients of the penalty at 0.",
        "For (c), which new weight gives the same predictions as the old one? What does it cost?",
    ],
    rubric=[
        r"1 point: 0 is optimal exactly when $X^\top y/m$ is a subgradient of the penalty at 0.",
        r"1 point: those subgradients are the box $[-\lambda, \lambda]^n$, which gives both ways.",
        r"1 point: ridge's gradient at 0 does not depend on $\lambda$, and is not zero.",
        "1 point: its penalty is in effect divided by 1000, so it is chosen more readily.",
    ],
)

trace_lasso_path = CHAPTER.add(
    "trace_lasso_path",
    "The path, on tumours",
    "apply",
    stars=2,
    points=4,
    uses={
        "soft_shrink": _shrink,
        "lasso_ista": _ista,
        "lasso_sweep": _sweep,
        "lasso_admm": _admm,
        "lasso_gap": _gap,
    },
    hints=[
        "`np.geomspace` gives numbers with a constant ratio.",
        "Set `w` to zero once, before the loop over λ. In it, sweep while the gap exceeds `tol`.",
    ],
)


def _path_problems(rng: Generator) -> Iterator[tuple[Any, Any, int, float]]:
    data = breast_cancer()
    # The first tolerances are loose, so that a negative λ is reported before it hangs a loop.
    loose = ([0, 1], -1, 3, 10.0), ([0, 4], -1, 2, 10.0)
    cases = *loose, ([0, 1, 4], -1, 4, 1e-9), (range(0, 30, 2), 1, 6, 1e-4)
    for columns, sign, count, tol in cases:
        rows = rng.choice(len(data.y), 150, replace=False)
        X, y = standardize(data.X[rows][:, columns]), sign * (data.y[rows] - data.y[rows].mean())
        yield X, y, count, tol
    # Neither centred nor scaled, and the columns are so alike that it takes hundreds of sweeps.
    X = np.array([[2, 1.5], [1, 1.5], [2, 2], [1, 0.5]])
    yield X, X @ [3, 4], 2, 1e-6


@trace_lasso_path.must("give a certified solution at each λ")
def _(answer: Any, rng: Generator) -> None:
    for X, y, count, tol in _path_problems(rng):
        lams, W = as_tuple(answer(X, y, count, tol), "lams", "W")
        top = abs(X.T @ y).max() / len(y)
        want = np.geomspace(top, top / 20, count)
        slips = {
            "They are evenly spaced. Keep the ratio constant.": np.linspace(top, top / 20, count),
            "Put the largest first.": want[::-1],
            "`np.logspace` takes the exponents of its ends. `np.geomspace` takes the ends.": (
                np.logspace(top, top / 20, count)
            ),
            "The 1/m is missing from the largest λ.": want * len(y),
            "Your first λ is the size of an entry of Xᵀy/m, but not the largest absolute entry.": (
                want / top * abs((X.T @ y).max()) / len(y)
            ),
            "Take the sizes of the entries of Xᵀy/m before their maximum.": (
                want / top * (X.T @ y).max() / len(y)
            ),
            "The last λ must be included.": np.geomspace(top, top / 20, count, endpoint=False),
        }
        expect_close(
            lams,
            want,
            "Those are not the values of λ.",
            what="lams",
            slips=slips,
            slip="Start at the largest absolute entry of Xᵀy/m.",
        )
        W = as_array(W, (count, X.shape[1]), "W")
        gaps = [_gap(X, y, lam, w) for lam, w in zip(want, W, strict=True)]
        explains = {
            "Every row of W is zero: the weights never change.": not W.any(),
            "All rows of W are the last solution. Store a separate array for each λ.": (
                gaps[-1] <= 1.01 * tol and (W[-1] == W).all()
            ),
        }
        for lam, gap in zip(want, gaps, strict=True):
            require(
                gap <= 1.01 * tol,
                "A row of W is not a good enough solution.",
                rows={"λ": lam, "gap": gap, "tol": tol},
                slips=explains,
                slip="Go on until the gap at this λ is at most tol.",
            )


fista_path = CHAPTER.add(
    "fista_path",
    "FISTA",
    "implement",
    stars=3,
    points=4,
    hints=[
        "Carry three things round the loop: the last iterate, the point ahead, and $t$.",
        "The gradient is taken at the point ahead, and the step starts there too. The momentum "
        "needs both the old $t$ and the new, so do not overwrite one too soon.",
    ],
)


def _fista(grad: Any, prox: Any, x0: Any, step: float, n_steps: int, slip: str = "") -> Any:
    rows, x, ahead, t = [x0], x0, x0, 1.0
    for _ in range(n_steps):
        start, g = x if slip == "start" else ahead, grad(x if slip == "gradient" else ahead)
        last, x = x, prox(start - step * g, 1 if slip == "prox" else step)
        old, t = t, (1 + (1 + 4 * t * (1 if slip == "square" else t)) ** 0.5) / 2
        beta = {"none": 0, "early": (t - 1) / t, "late": (old - 1) / old}.get(slip, (old - 1) / t)
        change = x - (ahead if slip == "change" else last)
        ahead = x - beta * change if slip == "sign" else x + beta * change
        rows.append(ahead if slip == "ahead" else x)
    return np.array(rows)


_FISTA_SLIPS = {
    "none": "That is ISTA: there is no momentum. It needs a t that grows, and the last two x.",
    "start": "The step must start from the point ahead, where the gradient is taken.",
    "prox": "Pass the step to `prox`, as its second argument.",
    "square": "Under the root, t must be squared.",
    "late": "The denominator of the momentum uses the new t.",
    "change": "The momentum is along the change from the last x, not from the point ahead.",
    "sign": "The momentum points backwards. It is along the new x minus the old.",
    "gradient": "Take the gradient at the point ahead.",
    "early": "The numerator of the momentum uses the old t.",
    "ahead": "Record the iterates x, and not the points ahead.",
}


def _fista_problems(rng: Generator) -> Iterator[tuple[Any, Any, Any, float, int]]:
    """The bottom and the curvatures of a bowl, the start, the step, and the number of steps."""
    for n, count in ((1, 3), (2, 0), (2, 6), (6, 30)):
        a, d = rng.uniform(2, 5, n).round(1) * (-1) ** np.arange(n), np.arange(1.0, n + 1)
        yield a, d, np.full(n, 0.25), round(0.5 / n, 2), count
    yield np.full(2, -0.25), np.ones(2), np.zeros(2), 0.5, 3  # It starts at the minimiser.
    # The momentum carries one entry through zero, and nears 1 while the other still moves.
    yield np.array([0.75, 90]), np.array([1, 0.02]), np.array([-60.0, 1]), 0.1, 90


@fista_path.must("follow the three lines of FISTA, for any proximal operator")
def _(answer: Any, rng: Generator) -> None:
    terms = [
        named("prox of ‖x‖₁/2", lambda v, alpha: soft_threshold(v, alpha / 2)),
        named("projection onto x ≥ 0", lambda v, alpha: np.maximum(v, 0)),
    ]
    for a, d, x0, step, count in _fista_problems(rng):
        grad = named(f"x ↦ {d} * (x − {a})", lambda x, a=a, d=d: d * (x - a), budget=2000)
        for prox in terms:
            given = grad.fn, prox, x0, step, count  # The references do not use up the budget.
            expect_close(
                answer(grad, *given[1:]),
                _fista(*given),
                "Those are not FISTA's iterates.",
                what="path",
                slips={advice: _fista(*given, slip) for slip, advice in _FISTA_SLIPS.items()},
                slip="Pass the step to prox. The momentum is along the last change in x.",
            )
