"""Checks for chapter 7."""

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
    outcomes,
)
from autograder.checks.runs import ONE_ARRAY, from_integers, iterates, require_limit, require_stops
from autograder.exercise import Chapter
from autograder.expect import Failure, as_array, close, expect_close, named, require, show
from shared.datasets import breast_cancer

CHAPTER = Chapter(
    "07-conjugate-gradients",
    "Conjugate gradients",
    blurb="Directions that never undo each other: √κ iterations, and preconditioners to cut them.",
    hours=4,
    needs=["03-line-search", "06-newton"],
)

Array = np.ndarray
_SOLVERS = ["scipy.sparse.linalg"]


def _systems(rng: Generator) -> Iterator[tuple[Array, Array, Array]]:
    """(A, b, x0), beginning with the theory's hand calculation."""
    yield np.array([[2.0, 1], [1, 2]]), np.array([1.0, 0]), np.zeros(2)
    for n in (3, 5, 8):
        root = rng.normal(size=(n, n)).round(1)
        A = root @ root.T + np.diag(np.arange(1.0, n + 1))
        yield A, rng.uniform(1, 9, n).round(2), rng.uniform(-2, 2, n).round(2)


def _times(A: Array, budget: int = 400) -> named:
    return named(f"v ↦ Av for A = {show(A)}", A.dot, budget)


def _pcg(product: Any, precondition: Any, b: Array, x0: Array, tol: float) -> Array:
    """A correct version, for later exercises to call."""
    path, r, p, previous = [np.array(x0, dtype=float)], b - product(x0), 0 * b, 1.0
    while np.linalg.norm(r) > tol:
        if len(path) >= 1000:
            raise Failure(
                "CG does not converge on the system that you give it.",
                slip="Are the product and the preconditioner both symmetric and positive definite?",
            )
        z = precondition(r)
        p, previous = z + (r @ z) / previous * p, r @ z
        Ap = product(p)
        path.append(path[-1] + previous / (p @ Ap) * p)
        r = r - previous / (p @ Ap) * Ap
    return np.array(path)


def _cg(product: Any, b: Array, x0: Array, tol: float) -> Array:
    return _pcg(product, lambda r: r, b, x0, tol)


def _first_steps(
    A: Array,
    b: Array,
    x0: Array,
    precondition: Any,
    *,
    residual: Any = lambda b, Ax: b - Ax,
    first: Any = lambda r, z: z,
    along: Any = lambda r, z: z,
    alpha: Any = lambda r, z: r @ z,
    beta: Any = lambda r, z: r @ z,
    bend: Any = lambda beta: beta,
    update: int = -1,
) -> list[Array]:
    """Up to three steps of preconditioned CG. The options make it commit mistakes."""
    r = residual(b, A @ x0)
    z = precondition(r)
    p, steps = first(r, z), []
    for _ in range(min(3, len(b))):
        steps.append(alpha(r, z) / (p @ A @ p) * p)
        old, r = beta(r, z), r + update * A @ steps[-1]
        z = precondition(r)
        p = along(r, z) + bend(beta(r, z) / old) * p
    return steps


_WRONG_CG: Mistakes = {
    "Your first direction is A·x0 − b, which is uphill. The residual is b − A·x0.": {
        "residual": lambda b, Ax: Ax - b
    },
    "Your first residual is b, which is right only for x0 = 0. It is b − A·x0.": {
        "residual": lambda b, Ax: b
    },
    "Each of your directions is the residual alone, which is steepest descent. "
    "Add β times the last direction.": {"bend": lambda beta: 0},
    "You subtract β times the last direction. Add it.": {"bend": np.negative},
    "Your β is upside down. The new residual goes on top.": {"bend": np.reciprocal},
    "Your β is always 1: the old residual is overwritten before β needs it.": {
        "bend": lambda beta: 1
    },
    "Your β is a ratio of lengths. It should be a ratio of squared lengths.": {"bend": np.sqrt},
    "You add α·Ap to the residual. As r = b − Ax, it is subtracted.": {"update": 1},
}
_WRONG_PCG: Mistakes = {
    "Your first direction is the residual itself. With a preconditioner it is z.": {
        "first": lambda r, z: r
    },
    "Look at β: you pair z with z. Each of its products pairs an r with a z.": {
        "beta": lambda r, z: z @ z
    },
    "Look at β: you pair r with r. Each of its products pairs an r with a z.": {
        "beta": lambda r, z: r @ r
    },
    "You build each new direction from r. It is z₊ + βp.": {"along": lambda r, z: r},
    "Your α has rᵀr on top. With a preconditioner it is rᵀz.": {"alpha": lambda r, z: r @ r},
    "Your α has zᵀz on top. It should be rᵀz.": {"alpha": lambda r, z: z @ z},
}


def _require_directions(answer: Any, A: Array, b: Array, x0: Array, M: named | None = None) -> None:
    """Compare the answer's first steps with the right ones.

    A faulty CG may never end. Then the vectors that it multiplies by A show its first mistake.
    """
    seen: list[Array] = []

    def product(v: Any) -> Array:
        seen.append(as_array(v, (len(A),), "argument to `product`"))
        return A @ seen[-1]

    def compare(steps: list[Array], agree: Callable[[Array, Array], bool]) -> bool:
        model = partial(_first_steps, A, b, x0, M.fn if M else np.array)
        for k, (got, want) in enumerate(zip(steps, model(), strict=False)):
            if agree(got, want):
                continue
            slips: dict[str, bool] = {}
            for advice, others in outcomes(model, _WRONG_PCG if M else _WRONG_CG, 2 if M else 1):
                slips[advice] = slips.get(advice) or all(map(agree, steps, others))
            rows = {"step": k + 1, "expected along": _unit(want), "got": _unit(got)}
            headline = "A step goes in the wrong direction."
            slip = (
                "Check α, then the new r, then β, against the theory."
                if k
                else "Look at the first residual and the first direction."
            )
            if _parallel(got, want):
                rows = {"step": k + 1, "expected": want, "got": got}
                headline, slip = "A step has the wrong length.", "Look at α, and at how x moves."
            require(False, headline, rows=rows, slips=slips, slip=slip)
            return False
        return True

    given = [M] if M else []
    try:
        times = named(f"v ↦ Av for A = {show(A)}", product, 60)
        path = iterates(answer(times, *given, b, x0, 1e-7 * (np.linalg.norm(b) or 1)), x0)
    except Failure as failure:
        if len(seen) >= 3 and not failure.cause and not failure.slips:
            directions = [v for i, v in enumerate(seen) if i and not close(v, seen[i - 1], atol=0)]
            if not compare(directions, _parallel):
                return
        raise
    frozen = len(path) > 2 and (path[1:] == path[-1]).all() and close(A @ path[-1], b, 1e-5)
    require(
        not frozen,
        "Your rows after the first are all the same.",
        rows={"got": path},
        cause=ONE_ARRAY,
    )
    steps = list(np.diff(path, axis=0))
    compare(steps, lambda got, want: close(got, want, 1e-5, 0))
    rows = {"rows": len(path), "last residual": b - A @ path[-1]}
    require(len(steps) >= min(3, len(b)), "You stop too soon.", rows=rows)


def _require_cg_stops(answer: Any, *M: named) -> None:
    A, b, x0 = np.diag([1.0, 2, 4, 9]) + 0.5, np.array([1.0, 2, 2, 4]), np.zeros(4)

    def residuals(tol: float) -> Array:
        return b - iterates(answer(_times(A), *M, b, x0, tol), x0) @ A

    measures = {}
    if M:
        wanted = "The tolerance is for the residual r, whatever the scale of M."
        measures = {
            f"Your stopping test depends on the length of z. {wanted}": lambda r: np.linalg.norm(
                M[0].fn(r), axis=1
            ),
            f"You compare √(rᵀz) with tol. {wanted}": lambda r: np.sqrt(
                np.sum(r * M[0].fn(r), axis=1)
            ),
        }
    require_stops(residuals, 1e-8, "residual", measures)


def _require_long_run(answer: Any, rng: Generator, *M: named) -> None:
    """Rounding makes this system take more than 2n steps."""
    A, b, x0 = np.diag(np.geomspace(1, 1e6, 24)), rng.uniform(1, 2, 24), np.zeros(24)
    path = iterates(answer(_times(A), *M, b, x0, 1e-4), x0)
    size = np.linalg.norm(b - A @ path[-1])
    cause = (
        "You stop too soon when CG needs more than n steps, as rounding makes it do here. "
        "Only the residual may end the loop."
    )
    rows = {"steps": len(path) - 1, "‖r‖₂ at your last row": size, "tol": 1e-4}
    require(size <= 1.001e-4, "You stop too soon.", rows=rows, cause=cause)


def _unit(v: Array) -> Array:
    return v / (np.linalg.norm(v) or 1)


def _parallel(a: Array, b: Array) -> bool:
    return close(_unit(a), _unit(b), 1e-5)


predicted_ridge_iterations = CHAPTER.add(
    "predicted_ridge_iterations",
    "A thousand unknowns",
    "predict",
    stars=1,
    points=2,
    hints=[
        r"What is the rank of $X^\top X$? So how many of its eigenvalues are zero?",
        "Adding $0.01\\,I$ moves every eigenvalue by 0.01. Count the *distinct* ones.",
    ],
)


@predicted_ridge_iterations.must("give the number of iterations")
def _(answer: Any, rng: Generator) -> None:
    slips: dict[str, Any] = {
        "That counts only the large eigenvalues. The one that is repeated needs a root as well.": 4,
        "That is the bound for any matrix of this size. This one is special.": 1000,
        "That is about √κ, which gives only a bound. Count the distinct eigenvalues of A.": (
            316,
            317,
            158,
            159,
        ),
        "That counts the small eigenvalue once for each time that it occurs. "
        "Equal eigenvalues cost one iteration together.": (996, 997),
    }
    fact = fact_of_count(
        5,
        "A has more distinct eigenvalues than that, and CG needs an iteration for each. "
        "What is the rank of XᵀX?",
        "CG has finished before then: it needs only one iteration for each distinct eigenvalue. "
        "What is the rank of XᵀX?",
    )
    expect_prediction(answer(), 5, "That is not the number of iterations.", slips=slips, fact=fact)


conjugate_gradients = CHAPTER.add(
    "conjugate_gradients",
    "Linear CG",
    "implement",
    stars=2,
    points=5,
    forbid=_SOLVERS,
    hints=[
        "Store `Ap = product(p)`. It serves both for α and for the new residual.",
        "β needs the old residual and the new one, so do not overwrite `r` too early. And after "
        "`p = r`, the line `r -= ...` changes `p` as well.",
    ],
)


@conjugate_gradients.must("take the steps of CG")
def _(answer: Any, rng: Generator) -> None:
    for A, b, x0 in _systems(rng):
        _require_directions(answer, A, b, x0)
    _require_directions(answer, A, 0 * b, np.arange(len(b)) - 2.0)

    from_integers(partial(_require_directions, answer, A, b), [1] * len(b))


@conjugate_gradients.must("stop at the first iterate with ‖r‖₂ ≤ tol, however long that takes")
def _(answer: Any, rng: Generator) -> None:
    _require_cg_stops(answer)
    _require_long_run(answer, rng)


@conjugate_gradients.must("use one product an iteration")
def _(answer: Any, rng: Generator) -> None:
    *_, (A, b, x0) = _systems(rng)
    product = _times(A)
    path = iterates(answer(product, b, x0, 1e-6), x0)
    # Rows that are missing from the path would make the count look too high.
    solved = np.linalg.norm(b - A @ path[-1]) <= 2e-6 and len(path) > 2
    require(solved, "Your rows do not lead to the solution.", rows={"got": path})
    require(
        product.calls <= len(path),
        "You multiply by A more often than you need to.",
        rows={"iterations": len(path) - 1, "products": product.calls},
        cause="You call `product` more than once an iteration. "
        "Keep Ap in a variable, and get the new residual from it: r − α·Ap.",
    )


@conjugate_gradients.must("work in any units")
def _(answer: Any, rng: Generator) -> None:
    *_, (A, b, x0) = _systems(rng)
    _require_directions(answer, A, b, x0)
    with because(
        "You are right until b, x0 and tol are all scaled down. Only tol may set a size: "
        "nothing else may be added to or compared with a tiny number."
    ):
        _require_directions(answer, A, 1e-9 * b, 1e-9 * x0)


CHAPTER.add(
    "prove_one_outlier",
    "An outlier costs one step",
    "prove",
    stars=2,
    points=4,
    hints=[
        "Spend one root on $L$. Where would you put the other $k$?",
        r"How large can the factor $1 - \lambda/L$ be on $[0.9, 1.1]$?",
    ],
    rubric=[
        "1 point: a polynomial of degree $k + 1$ with $q(0) = 1$ and a root at $L$.",
        r"1 point: bounds both factors on $[0.9, 1.1]$, and applies (3).",
        "1 point: seven iterations, against some thousands.",
        "1 point: the bound covers the whole interval, most of which holds no eigenvalue.",
    ],
)

preconditioned_cg = CHAPTER.add(
    "preconditioned_cg",
    "Half preconditioned",
    "debug",
    stars=2,
    points=3,
    forbid=_SOLVERS,
    hints=[
        "Each bug is an `r` that should be a `z`, or the other way round.",
        "Look at the first direction, at β, and at what the loop compares with `tol`.",
    ],
)


def _dividing(diagonal: Array) -> named:
    return named(f"r ↦ r / {show(diagonal)}", lambda r: r / diagonal)


@preconditioned_cg.must("take the steps of preconditioned CG")
def _(answer: Any, rng: Generator) -> None:
    for A, b, x0 in list(_systems(rng))[1:]:
        _require_directions(answer, A, b, x0, _dividing(A.diagonal() + np.arange(len(A))))
    # This M is not diagonal, and the first β is above 1.
    inverse = np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 2]])
    M = named(f"r ↦ {show(inverse)} r", inverse.dot)
    for size in (1, 1e-9):
        b = size * np.array([10.0, 1, 1])
        _require_directions(answer, np.diag([1.0, 10, 100]), b, np.zeros(3), M)


@preconditioned_cg.must("stop at the first iterate with ‖r‖₂ ≤ tol")
def _(answer: Any, rng: Generator) -> None:
    for scale in (1e3, 1e-3):
        _require_cg_stops(answer, _dividing(scale * np.array([1.0, 3, 2, 5])))
    _require_long_run(answer, rng, _dividing(np.linspace(1, 2, 24)))


ridge_by_cg = CHAPTER.add(
    "ridge_by_cg",
    "Ridge regression in raw units",
    "apply",
    stars=2,
    points=4,
    uses={"conjugate_gradients": _cg, "preconditioned_cg": _pcg},
    forbid=_SOLVERS,
    hints=[
        r"The gradient is $X^\top (Xw - y) + \lambda w$, so $A = X^\top X + \lambda I$.",
        r"$Av$ is `X.T @ (X @ v) + penalty * v`. Entry $j$ of the diagonal is $\lambda$ plus the "
        "sum of the squares in column $j$ of $X$.",
    ],
)


_tumours = cache(breast_cancer)


def _ridge(answer: Any, rng: Generator, tol: float) -> tuple[Array, Array, Array, float]:
    """The answer's iterates, A, b and the penalty."""
    data = _tumours()
    rows, penalty = rng.permutation(len(data.y))[:40], round(rng.uniform(1.5, 3), 1)
    X, y = data.X[rows][:, [0, 1, 4, 6, 12]], 2.0 * data.y[rows] - 1
    path = iterates(answer(X, y, penalty, tol), np.zeros(5), given=False)
    return path, X.T @ X + penalty * np.eye(5), X.T @ y, penalty


@ridge_by_cg.must("solve the ridge regression to the given tolerance")
def _(answer: Any, rng: Generator) -> None:
    for tol in (1e-5, 1e-8):
        path, A, b, penalty = _ridge(answer, rng, tol)
        w = path[-1]
        gradient = A @ w - b
        others = {
            "You solve the system without λ. Put the penalty in your product: "
            "(XᵀX + λI)w = Xᵀy.": gradient - penalty * w,
            "You solve the system with 2λ. The ½ in the loss cancels that 2.": gradient
            + penalty * w,
            "You solve for −Xᵀy. The right side is Xᵀy.": gradient + 2 * b,
        }
        size = np.linalg.norm(gradient)
        require(
            size <= 1.1 * tol,
            "Your last iterate does not minimise the loss.",
            rows={"length of the gradient there": size, "tol": tol},
            slips={advice: np.linalg.norm(other) <= 1.1 * tol for advice, other in others.items()},
            slip="The system is (XᵀX + λI)w = Xᵀy. Do you pass on tol?",
        )
    path, A, b, _ = _ridge(answer, rng, 3.0)
    sizes = np.linalg.norm(path @ A - b, axis=1)
    cause = "You go on after the residual is within tol. Pass on the tol that you are given."
    require(
        (sizes[:-1] > 2.999).all(),
        "You stop too late.",
        rows={"last residuals": sizes[-3:]},
        cause=cause,
    )


@ridge_by_cg.must("precondition with the diagonal of A")
def _(answer: Any, rng: Generator) -> None:
    path, A, b, penalty = _ridge(answer, rng, 1e-5)

    jacobi = A.diagonal()

    def first_step(diagonal: Any = jacobi) -> Array:
        z = b / diagonal
        return (b @ z) / (z @ A @ z) * z

    squares = A.diagonal() - penalty
    mistakes: Mistakes = {
        "That is plain CG, with no preconditioner.": {"diagonal": 1},
        "You leave λ out of the preconditioner. The penalty is part of the diagonal too.": {
            "diagonal": squares
        },
        "You multiply by the diagonal. M⁻¹r divides by it.": {"diagonal": 1 / A.diagonal()},
        "You use the lengths of the columns. The diagonal holds their squares.": {
            "diagonal": squares**0.5 + penalty
        },
    }
    slip = "Entry j of the diagonal is λ plus the sum of the squares in column j of X."
    got = path[min(1, len(path) - 1)]
    expect_model(
        got, first_step, "Your first step is not Jacobi's.", mistakes, what="first step", slip=slip
    )


@ridge_by_cg.must("work for any targets, and with more columns than rows")
def _(answer: Any, rng: Generator) -> None:
    X = np.array([[0.3, -2, 0.1, 1], [-0.2, 1, 0.4, 3], [0.1, 2, -0.3, -1]])
    y, penalty, start = np.array([2.5, -0.4, 1.2]), 0.05, np.zeros(4)
    A, b = X.T @ X + penalty * np.eye(4), X.T @ y

    def run(tol: float) -> Array:
        return iterates(answer(X, y, penalty, tol), start, given=False)

    expect_close(
        run(1e-6)[:3],
        _pcg(A.dot, lambda r: r / A.diagonal(), b, start, 1e-6)[:3],
        "Your first rows are not those of Jacobi-preconditioned CG.",
        what="path",
        slip="Use X, y and the penalty just as they are given. Each column of X has a weight.",
    )
    require_stops(lambda tol: b - run(tol) @ A, 1e-6, "residual")


incomplete_factor = CHAPTER.add(
    "incomplete_factor",
    "Incomplete Cholesky",
    "implement",
    stars=2,
    points=4,
    hints=[
        "Start from `np.zeros(A.shape)`. Fill each column: first its diagonal, then the rest.",
        "Both sums are dot products of the parts of two rows that are done: `C[i, :j] @ C[j, :j]`. "
        "Skip an entry where `A[i, j] == 0`.",
    ],
)


def _try_factor(answer: Any, A: Array) -> None:
    def model(fill: bool = False, drop: bool = False, sums: tuple[int, int] = (1, 1)) -> Array:
        C = np.zeros(A.shape)
        for j in range(len(A)):
            C[j, j] = np.sqrt(A[j, j] - sums[0] * C[j, :j] @ C[j, :j])
            below = (A[j + 1 :, j] - sums[1] * C[j + 1 :, :j] @ C[j, :j]) / C[j, j]
            C[j + 1 :, j] = below if fill else below * (A[j + 1 :, j] != 0)
        return C * (A != 0) if drop else C

    mistakes: Mistakes = {
        "Your factor fills in. Where A is zero, the factor must stay zero.": {"fill": True},
        "You drop the fill-in afterwards. Later entries must be computed without it.": {
            "fill": True,
            "drop": True,
        },
        "On the diagonal, subtract the sum over the earlier columns before you take the root.": {
            "sums": (0, 1)
        },
        "Below the diagonal, subtract the sum over the earlier columns before you divide.": {
            "sums": (1, 0)
        },
    }
    slip = "Start from zeros. Each entry with i ≥ j subtracts a sum over the earlier columns."
    expect_model(
        answer(A), model, "That is not the incomplete factor.", mistakes, what="factor", slip=slip
    )


@incomplete_factor.must("be the Cholesky factor when A has no zeros")
def _(answer: Any, rng: Generator) -> None:
    for A, _, _ in _systems(rng):
        _try_factor(answer, A + 0.001)


@incomplete_factor.must("keep the zeros of A, and match A everywhere else")
def _(answer: Any, rng: Generator) -> None:
    arrow = np.array([[4, 1, 1], [1, 4, 0], [1, 0, 4]])
    _try_factor(answer, arrow * 1.0)
    with because(
        "The same A works when it holds floats. An array made like an integer A holds only whole "
        "numbers: start from `np.zeros(A.shape)`."
    ):
        _try_factor(answer, arrow)
    with because(
        "You are right until A is scaled down. Only an entry that is exactly 0 counts as zero."
    ):
        _try_factor(answer, arrow * 1e-14)
    # Entry (4, 3) is not zero in A, but passes through zero as the columns are eliminated.
    root = np.array([[1.0, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [1, 1, -1, 1]])
    _try_factor(answer, root @ root.T)
    for n in (5, 9):
        links = np.tril(rng.uniform(-2, 2, (n, n)).round(1) * (rng.random((n, n)) < 0.5), -1)
        links = links + links.T
        _try_factor(answer, links + np.diag(abs(links).sum(axis=1) + 1))


polak_ribiere_cg = CHAPTER.add(
    "polak_ribiere_cg",
    "Nonlinear CG",
    "implement",
    stars=3,
    points=5,
    hints=[
        r"Keep the old gradient: $\beta = g^\top (g - g_{old}) / g_{old}^\top g_{old}$.",
        "There are two safeguards, in this order: `max(0, beta)`, and a test of `g @ p` for the "
        "new direction. The direction that you carry on with is the one that you used.",
    ],
)


def _descend(
    answer: Any, x0: Array, reach: float, tol: float, max_iter: int, depth: float = 1.0
) -> Array:
    """Run on a quartic bowl, checking each direction as the answer hands it to the search."""
    d = np.array([1.0, 2, 5])
    asked: list[tuple[Array, Array]] = []
    visited = [x0]

    def gradient(x: Array) -> Array:
        return depth * (d * x + 0.25 * x**3)

    def search(x: Any, p: Any) -> float:
        x, p = as_array(x, (3,), "x"), as_array(p, (3,), "direction")
        slip = "Move by the step length that the search returns, times p."
        expect_close(
            x, visited[-1], "You search from the wrong point.", what="x", atol=0, slip=slip
        )
        g, slips = gradient(x), dict[str, Any]()
        want = -g
        if asked:
            old, last = asked[-1]
            beta = g @ (g - old) / (old @ old)
            bent = max(beta, 0) * last - g
            want = bent if g @ bent < 0 else -g
            slips = {
                "That is the Fletcher–Reeves β. Polak–Ribière has gᵀ(g − g₋) on top.": g
                @ g
                / (old @ old)
                * last
                - g,
                "This direction leads uphill. Restart along −g.": bent,
                "β is negative here. Replace it by 0.": beta * last - g if beta < 0 else None,
                "That is steepest descent: your β is 0, you restart needlessly, or you do not add "
                "β times the "
                "last direction.": -g,
                "You divide by the new gradient's squared length. Use the old one's.": g
                @ (g - old)
                / (g @ g)
                * last
                - g,
            }
        expect_close(
            p,
            want,
            "A direction is not that of Polak–Ribière CG.",
            what="direction",
            rtol=1e-6,
            atol=0,
            slips=slips,
            rows={"step": len(asked) + 1},
            slip="p = −g + βp, with β = gᵀ(g − g₋)/g₋ᵀg₋.",
        )
        asked.append((g, p))
        alpha = -reach * (g @ p) / (depth * p @ ((d + 0.75 * x**2) * p))
        visited.append(x + alpha * p)
        return alpha

    given = named("∇f of a quartic bowl", gradient, 2000), named("a search", search, 500)
    path = iterates(answer(*given, x0, tol, max_iter), x0)
    slip = "Record x0, and then every new iterate."
    expect_close(
        path, visited, "Your rows are not the points that you visited.", what="path", slip=slip
    )
    return gradient(path)


@polak_ribiere_cg.must("follow the Polak–Ribière directions, with β cut off at 0")
def _(answer: Any, rng: Generator) -> None:
    for reach in (1.2, 1.0, 0.5):
        _descend(answer, rng.uniform(1, 2, 3).round(2), reach, 1e-4, 8)
    from_integers(lambda x0: _descend(answer, x0, 1.2, 1e-4, 3), [2, 1, 1])
    # A shallow bowl needs step lengths above 1.
    _descend(answer, np.array([-2.0, 1, -1]), 1.2, 1e-6, 4, depth=0.01)


@polak_ribiere_cg.must("restart when the new direction does not lead downhill")
def _(answer: Any, rng: Generator) -> None:
    for reach, size in ((1.9, 1), (2.2, 1), (1.9, 1e-6)):
        _descend(answer, size * rng.uniform(1, 2, 3).round(2), reach, 1e-4 * size, 8)
    # After the first step here, the new direction has gᵀp = 0 exactly.
    A, x0 = np.array([[1.5, -0.5], [-0.5, 1]]), np.zeros(2)
    gradient = named("∇f of a quadratic", lambda x: A @ x + [1, 0], 200)
    expect_close(
        answer(gradient, named("a search that gives 1", lambda x, p: 1.0, 200), x0, 1e-6, 2),
        [[0, 0], [-1, 0], [-0.5, -0.5]],
        "Your rows are wrong where a direction has gᵀp = 0.",
        what="path",
        slip="A level direction does not lead downhill. Restart unless gᵀp < 0.",
    )


@polak_ribiere_cg.must("stop at the first iterate with ‖g‖₂ ≤ tol, or after max_iter steps")
def _(answer: Any, rng: Generator) -> None:
    x0 = np.full(3, 2.0)
    require_stops(lambda tol: _descend(answer, x0, 1.1, tol, 200), 1e-10)
    require_limit(lambda max_iter: len(_descend(answer, x0, 0.5, 1e-9, max_iter)))
