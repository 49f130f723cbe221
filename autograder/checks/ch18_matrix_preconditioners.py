"""Checks for chapter 18."""

import copy
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import expect_edge, expect_prediction, expect_scale_free
from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Chapter, Exercise
from autograder.expect import as_number, as_tuple, close, expect_close, require
from shared.datasets import penguins

if TYPE_CHECKING or HAS_TORCH:
    import torch
    from torch import Tensor

    from autograder.checks.instruments import Calls, load_what_optimizers_import, require_gpu_ready

    load_what_optimizers_import()
else:
    torch = Tensor = require_gpu_ready = Calls = Absent

CHAPTER = Chapter(
    "18-matrix-preconditioners",
    "Matrix preconditioners",
    blurb="Natural gradient, K-FAC, Shampoo and Muon: what a weight matrix gains by being treated "
    "as a matrix, and at what price.",
    hours=5,
    needs=["15-adam", "16-hessian-free"],
)

_BIRDS = penguins()
_QUINTIC = 3.4445, -4.775, 2.0315


def _draw(rng: Generator, *shape: int) -> Tensor:
    """Short numbers of either sign, well away from zero."""
    return torch.tensor(np.round(rng.uniform(0.3, 1.5, shape) * rng.choice([-1, 1], shape), 2))


def _gram(rng: Generator, n: int, rank: int | None = None) -> Tensor:
    B = _draw(rng, n, rank or n + 1)
    return B @ B.T


def _eye(M: Tensor) -> Tensor:
    return torch.eye(len(M), dtype=M.dtype, device=M.device)


def _on_a_gpu(exercise: Exercise, arguments: Callable[[Generator], tuple[Any, ...]]) -> None:
    @exercise.must("work on a GPU, in float32")
    def _(answer: Any, rng: Generator) -> None:
        def move(value: Any, device: torch.device) -> Any:
            if not isinstance(value, Tensor):
                return value
            return (value.float() if value.is_floating_point() else value).to(device)

        def run(device: torch.device) -> None:
            result = answer.raw(*(move(value, device) for value in arguments(rng)))
            parts = result if isinstance(result, tuple | list) else [result]
            require(
                all(isinstance(part, Tensor) and part.device == device for part in parts),
                "On a GPU, your result would not be a tensor on that device.",
                cause="Your result does not take its device from an input. Make new tensors with "
                "the dtype and device of one.",
            )

        require_gpu_ready(run, float64=False)


# Correct versions of the earlier exercises, for the later ones to call.


def _fisher(W: Tensor, X: Tensor) -> Tensor:
    P = (X @ W.T).softmax(1)
    weighted = (P[:, :, None] * X[:, None, :]).flatten(1)
    blocks = torch.einsum("cd,ic,ij,ik->cjdk", _eye(W), P, X, X).reshape(W.numel(), -1)
    return (blocks - weighted.T @ weighted) / len(X)


def _natural(F: Tensor, g: Tensor, damping: float, budget: float) -> Tensor:
    p = torch.linalg.solve(F + damping * _eye(F), -g)
    return p / (-g @ p / (2 * budget)).clamp(min=1).sqrt()


def _root(M: Tensor, p: float, damping: float) -> Tensor:
    values, Q = torch.linalg.eigh(M)
    return Q / (values.relu() + damping) ** (1 / p) @ Q.T


def _orthogonalize(
    G: Tensor, steps: int = 5, a: float = 3.4445, b: float = -4.775, c: float = 2.0315
) -> Tensor:
    U, s, Vt = torch.linalg.svd(G, full_matrices=False)
    s = s / s.norm().clamp(min=1e-30)
    for _ in range(steps):
        s = a * s + b * s**3 + c * s**5
    return U * s @ Vt


predicted_fisher_steps = CHAPTER.add(
    "predicted_fisher_steps",
    "Two matrices called Fisher",
    "predict",
    stars=1,
    points=2,
    hints=[
        "One example's gradient is w − y. The mean of the two is g.",
        "Both matrices are means of (w − y)². The Fisher draws y from the model, whose variance "
        "you know. The empirical Fisher uses the data.",
    ],
)


@predicted_fisher_steps.must("predict both new values of w")
def _(answer: Any, rng: Generator) -> None:
    true, empirical = as_tuple(answer(), "with the Fisher", "with the empirical Fisher")
    gradients = 4 - np.array([-3, 3])
    g, E = gradients.mean(), np.mean(gradients**2)
    step = "That is the step. Give the new w."
    slips: dict[str, Any] = {
        step: -g,
        "That is where the empirical Fisher leads. For the Fisher, y is drawn from the model.": (
            4 - g / E
        ),
        "You step along the gradient. Step against it.": 4 + g,
    }
    true, empirical = as_number(true, "first number"), as_number(empirical, "second number")
    expect_prediction(
        true,
        4 - g,
        "The natural gradient lands elsewhere.",
        atol=0.005,
        slips=slips,
        otherwise="For this model the Fisher equals the Hessian, so the step is Newton's. But the "
        "gradient of the mean loss is not zero at your w.",
    )
    slips = {
        "You step along the gradient. Step against it.": 4 + g / E,
        "That divides by the variance of the data. Square each example's gradient, w − y.": 4
        - g / 9,
        "That uses the sum of the two gradients. g is their mean.": 4 - 2 * g / E,
        step: -g / E,
        "Take the mean of the squared gradients, not their sum.": 4 - g / (2 * E),
        "You squared the mean gradient. Square each example's, then average.": 4 - 1 / g,
        "Divide by the matrix itself, not by its square root.": 4 - g / E**0.5,
    }
    length = "short" if empirical > 4 - g / E else "long"
    expect_prediction(
        empirical,
        4 - g / E,
        "The empirical Fisher lands elsewhere.",
        atol=0.005,
        slips=slips,
        otherwise=f"Your step downhill is too {length}. Its length is the mean gradient, divided "
        "by the mean of the examples' squared gradients.",
    )


softmax_fisher = CHAPTER.add(
    "softmax_fisher",
    "An exact Fisher matrix",
    "implement",
    stars=2,
    points=3,
    hints=[
        "Row i of `(X @ W.T).softmax(dim=1)` is π for example i.",
        "A loop over the examples will do, with `torch.diag`, `torch.outer` and `torch.kron`.",
    ],
)


def _mean_kron(P: Tensor, X: Tensor, weight: float) -> Tensor:
    terms = [
        torch.kron(p.diag() - weight * p.outer(p), x.outer(x)) for p, x in zip(P, X, strict=True)
    ]
    return torch.stack(terms).mean(0)


@softmax_fisher.must("return the Fisher matrix, in the order of W.flatten()")
def _(answer: Any, rng: Generator) -> None:
    for m, n, N in (2, 1, 1), (2, 2, 3), (3, 4, 6):
        W, X = _draw(rng, m, n), _draw(rng, N, n)
        want, P = _fisher(W, X), (X @ W.T).softmax(1)
        swapped = want.view(m, n, m, n).permute(1, 0, 3, 2).reshape(m * n, -1)
        slips = {
            "That is the sum over the examples. Take the mean.": N * want,
            "The factors are swapped. The classes' factor comes first.": swapped,
            "You average each factor, and then multiply: that is K-FAC's approximation.": (
                torch.kron(P.mean(0).diag() - P.T @ P / N, X.T @ X / N)
            ),
            "Your softmax runs over the examples. It must run over the classes.": (
                _mean_kron((X @ W.T).softmax(0), X, 1)
            ),
            "The term ππᵀ is missing.": _mean_kron(P, X, 0),
            "You add ππᵀ. Subtract it.": _mean_kron(P, X, -1),
            "Only the last example counts. Add up all of them.": _fisher(W, X[-1:]) / N,
        }
        expect_close(answer(W, X), want, "That is not the Fisher matrix.", slips=slips)


@softmax_fisher.must("stay finite for large scores")
def _(answer: Any, rng: Generator) -> None:
    W, X = torch.tensor([[0.0], [1.0]]).double(), torch.tensor([[1.0], [-1.0]]).double()
    expect_close(answer(W, X), _fisher(W, X), "That is not the Fisher matrix.")
    expect_edge(
        answer(W + 3000, X),
        _fisher(W, X),
        "Large scores spoil your result.",
        cause="The same probabilities from small scores work, so `exp` overflows or underflows, or "
        "the scores are clipped. Use `softmax`, or subtract each example's own largest score.",
    )
    expect_close(
        answer(2000 * W, X),
        _fisher(2000 * W, X),
        "The Fisher matrix of a model that is certain is not zero.",
        atol=1e-10,
        slip="A probability may be 0. Do not clamp it.",
    )


_on_a_gpu(softmax_fisher, lambda rng: (_draw(rng, 2, 3), _draw(rng, 2, 3)))

natural_step = CHAPTER.add(
    "natural_step",
    "A natural step on a budget",
    "implement",
    stars=1,
    points=3,
    hints=[
        "`torch.linalg.solve` gives p, and `identity_like` gives I.",
        "The divergence of αp is α² times that of p. Solve for α, and cap it at 1.",
    ],
)


@natural_step.must("take the whole step when the budget allows")
def _(answer: Any, rng: Generator) -> None:
    for n in 1, 2, 5:
        F, g, damping = _gram(rng, n), _draw(rng, n), round(rng.uniform(0.2, 0.9), 1)
        p = _natural(F, g, damping, np.inf)
        budget = float(-2 * g @ p)
        slips = {
            "The sign is wrong: the step must go downhill.": -p,
            "You lengthen the step to use up the budget. α is at most 1.": 2 * p,
            "The damping goes on the diagonal only.": -torch.linalg.pinv(F + damping) @ g,
            "The damping is missing.": -torch.linalg.pinv(F) @ g,
        }
        expect_close(answer(F, g, damping, budget), p, "That is not −B⁻¹g.", slips=slips, rtol=1e-6)
    got = answer(F, g, damping, budget / 4 * rng.uniform(1.01, 1.03))
    expect_close(got, p, "You shorten a step that is just within the budget.", rtol=1e-6)
    cause = "Other gradients work. Here the divergence is 0, so do not divide 0 by it."
    got = answer(F, 0 * g, damping, 0.1)
    expect_edge(got, 0 * g, "A zero gradient must give a zero step.", cause=cause)
    expect_scale_free(answer(F, 1e-10 * g, damping, budget), 1e-10 * p)
    F, g = 1e-6 * (_gram(rng, 3) + torch.eye(3)), g.new_tensor([1, 0, -1])
    got = answer(F, g, 0.0, 1e9)
    expect_close(got, _natural(F, g, 0.0, 1e9), "That is not −B⁻¹g.", rtol=1e-5)


@natural_step.must("shorten the step until it just meets the budget")
def _(answer: Any, rng: Generator) -> None:
    alphas = rng.uniform([0.4, 0.98, 1e-5, 0.2], [0.6, 0.99, 1e-4, 0.6])
    for n, alpha in zip((1, 2, 3, 5), alphas, strict=True):
        F, g = _gram(rng, n), _draw(rng, n)
        p = _natural(F, g, 0.5, np.inf)
        budget = float(-g @ p / 2 * alpha**2)
        slips = {
            "You never shorten the step.": p,
            "The divergence grows as α², so α needs a square root.": alpha**2 * p,
            "The divergence has a factor ½.": alpha / 2**0.5 * p,
            "You measure the divergence with F. Use B, which includes the damping.": (
                p * (2 * budget / (p @ F @ p)).sqrt().clamp(max=1)
            ),
            "The fraction under the root is upside down.": p / alpha,
        }
        expect_close(
            answer(F, g, 0.5, budget),
            alpha * p,
            "Your step does not just meet the budget.",
            rtol=1e-6 if alpha > 0.1 else 1e-4,
            slips=slips,
        )
    size = (1e-7 / budget) ** 0.5
    expect_scale_free(answer(F, size * g, 0.5, 1e-7), size * alpha * p)


_on_a_gpu(natural_step, lambda rng: (_gram(rng, 2), _draw(rng, 2), 0.1, 0.01))

fit_species = CHAPTER.add(
    "fit_species",
    "Penguins in raw units",
    "apply",
    stars=2,
    points=3,
    uses={"softmax_fisher": _fisher, "natural_step": _natural},
    hints=[
        "With the probabilities as the rows of P, the gradient is `(P - one_hot(y, classes)).T @ X "
        "/ len(X)`.",
        "Flatten the gradient for `natural_step`, reshape the step like W, and *add* it.",
    ],
)


@fit_species.must("take natural gradient steps from zero")
def _(answer: Any, rng: Generator) -> None:
    rows = rng.choice(len(_BIRDS.y), 60, replace=False)
    X, y = torch.tensor(np.c_[_BIRDS.X[rows], np.ones(60)]), torch.tensor(_BIRDS.y[rows])
    tight = round(rng.uniform(0.05, 0.2), 2)

    def fit(steps: int, sign: int = 1, fresh: int = 1, weight: float = 1) -> Tensor:
        W = X.new_zeros(3, 5)
        for _ in range(steps):
            G = ((X @ W.T).softmax(1) - _eye(W)[y]).T @ X / len(X) * weight
            W = W + sign * _natural(_fisher(fresh * W, X), G.flatten(), damping, budget).view_as(W)
        return W

    # A tight budget fixes the length of the step, which would hide a gradient of the wrong size.
    for steps, damping, budget in (1, 0.01, tight), (4, 0.02, tight), (1, 0.1, 50.0):
        slips = {
            "You move uphill. The gradient has π − e, and the step points downhill: add it.": (
                fit(steps, sign=-1)
            ),
            "Your gradient is the sum over the birds. Take the mean.": fit(steps, weight=len(X)),
            "You keep the first Fisher matrix. It changes with W.": fit(steps, fresh=0),
            "You stop one step early.": fit(steps - 1),
        }
        expect_close(
            answer(X, y, 3, steps, damping, budget),
            fit(steps),
            "Those are not the weights.",
            rtol=1e-4,
            slips=slips,
            slip="Is your gradient a mean, flattened in the order of W?",
        )
    X, y = _draw(rng, 6, 2), torch.tensor([0, 1, 2, 0, 1, 2])
    G = (torch.full((6, 4), 0.25) - torch.eye(4)[y]).double().T @ X / 6
    want = _natural(_fisher(0 * G, X), G.flatten(), 0.1, 1.0).view_as(G)
    expect_edge(
        answer(X, y, 4, 1, 0.1, 1.0),
        want,
        "The weights are wrong for four classes.",
        rtol=1e-4,
        cause="It works for the penguins. Take the sizes from `classes` and from X.",
    )
    expect_scale_free(answer(1e-7 * X, y, 4, 1, 1e-15, 1.0), 1e7 * want)


_on_a_gpu(fit_species, lambda rng: (_draw(rng, 2, 2), torch.tensor([0, 1]), 2, 1, 0.1, 0.1))

kfac_factors = CHAPTER.add(
    "kfac_factors",
    "K-FAC's factors",
    "implement",
    stars=2,
    points=3,
    hints=[
        "Append a column of ones to `a`. For rows aᵢ, the sum of aᵢaᵢᵀ is `a.T @ a`.",
        "The mean loss weighs each example by 1/N, so row i of `output_grad` is δᵢ/N.",
    ],
)


@kfac_factors.must("return the mean outer products of the inputs and of the δs")
def _(answer: Any, rng: Generator) -> None:
    for N, n, m in (2, 1, 2), (1, 1, 1), (5, 3, 2), (3, 4, 5):
        a, d = _draw(rng, N, n), _draw(rng, N, m)
        if n == 4:
            a[:, -1] = 1  # An input that happens to be constant is not the bias.
        A, S = as_tuple(answer(a, d), "A", "S")
        last, first = np.c_[a.numpy(), np.ones(N)], np.c_[np.ones(N), a.numpy()]
        slips: dict[str, Any] = {
            "Your A has no row or column for the bias, a weight whose input is always 1.": (
                a.T @ a / N
            ),
            "That has a row for each example. The product is aᵀa.": last @ last.T / N,
            "That is the sum. Take the mean.": last.T @ last,
            "The column of ones goes last.": first.T @ first / N,
        }
        expect_close(A, last.T @ last / N, "Your A is wrong.", what="A", slips=slips)
        slips = {
            "You take the rows of output_grad for the δs. Each is δ/N.": d.T @ d / N,
            "One factor N is missing: δ is N times a row, and S holds δ twice.": d.T @ d,
            "That is the sum. Take the mean.": N**2 * d.T @ d,
        }
        expect_close(S, N * d.T @ d, "Your S is wrong.", what="S", slips=slips)


_on_a_gpu(kfac_factors, lambda rng: (_draw(rng, 3, 2), _draw(rng, 3, 2)))

kfac_direction = CHAPTER.add(
    "kfac_direction",
    "Solving with a Kronecker product",
    "implement",
    stars=2,
    points=4,
    hints=[
        "The equation says S U A + λU = G. Write both factors by `torch.linalg.eigh`.",
        "Turn G into the two eigenbases, divide entry (i, j) by sᵢaⱼ + λ, and turn back.",
    ],
)


@kfac_direction.must("solve the damped system, even with singular factors")
def _(answer: Any, rng: Generator) -> None:
    for m, n, rank in (1, 1, None), (3, 3, None), (3, 4, None), (4, 3, 1):
        G, A, S = _draw(rng, m, n), _gram(rng, n, rank), _gram(rng, m, rank)
        damping = round(rng.uniform(0.2, 0.8), 1)

        K, inv = torch.kron(S, A), torch.linalg.pinv
        shifts = {
            "You damp each factor by √λ: a common shortcut, but another system.": damping**0.5,
            "You add λ to each factor. Add it to each product of eigenvalues.": damping,
            "The damping is missing.": 0,
        }
        slips = {k: inv(S + c * _eye(S)) @ G @ inv(A + c * _eye(A)) for k, c in shifts.items()}
        (s, Q_S), (a, Q_A) = torch.linalg.eigh(S), torch.linalg.eigh(A)
        scales, turned = s.outer(a) + damping, Q_S.T @ G @ Q_A
        slips |= {
            "The eigenvectors are the columns of Q: Qᵀ turns into their basis, and Q back. You "
            "have it the other way round.": Q_S.T @ (Q_S @ G @ Q_A.T / scales) @ Q_A,
            "You turn into the eigenbases the wrong way: the eigenvectors are the columns of Q.": (
                Q_S @ (Q_S @ G @ Q_A.T / scales) @ Q_A.T
            ),
            "You do not turn back from the eigenbases.": turned / scales,
            "You multiply by sᵢaⱼ + λ. Divide by it.": Q_S @ (turned * scales) @ Q_A.T,
            "The eigenvalues of a Kronecker product are products, and you use sums.": (
                Q_S @ (turned / (s[:, None] + a + damping)) @ Q_A.T
            ),
        }
        expect_close(
            answer(G, A, S, damping),
            (inv(K + damping * _eye(K)) @ G.flatten()).view_as(G),
            "That does not solve S U A + λU = G.",
            rtol=1e-6,
            slips={} if rank else slips,
            slip="The eigenvectors are the columns of Q: Qᵀ turns into their basis, and Q back.",
        )
    want = torch.linalg.solve(K + damping * _eye(K), G.flatten()).view_as(G)
    expect_scale_free(answer(G, 1e-7 * A, S, 1e-7 * damping), 1e7 * want)


@kfac_direction.must("form nothing as large as the Kronecker product")
def _(answer: Any, rng: Generator) -> None:
    arguments = _draw(rng, 5, 6), _gram(rng, 6), _gram(rng, 5), 0.1
    _, watch = Calls.watching(partial(answer.raw, *arguments))
    require(
        watch.largest.numel() < 30**2,
        "You form a matrix as large as the Kronecker product.",
        on="a 5 × 6 gradient",
        rows={"its shape": tuple(watch.largest)},
        cause="You build the whole system, which for a layer of 1,000 × 1,000 would fill four "
        "terabytes. Decompose the two factors.",
    )


_on_a_gpu(kfac_direction, lambda rng: (_draw(rng, 2, 3), _gram(rng, 3), _gram(rng, 2), 0.1))

matrix_inverse_root = CHAPTER.add(
    "matrix_inverse_root",
    "Mend the inverse root",
    "debug",
    stars=2,
    points=3,
    hints=[
        "What does `M + damping` do to the entries off the diagonal? Does `eigh` return the "
        "eigenvectors as rows or as columns?",
        "Decompose M itself. Clamp its eigenvalues at zero, and only then add the damping.",
    ],
)


@matrix_inverse_root.must("return the inverse root of the damped matrix")
def _(answer: Any, rng: Generator) -> None:
    for n, p in (3, 2), (4, 4), (3, 3), (3, 1):
        M, damping = _gram(rng, n), round(rng.uniform(0.2, 0.8), 1)
        (values, Q), (others, V) = torch.linalg.eigh(M), torch.linalg.eigh(M + damping)
        everywhere = "The damping is added to every entry. It belongs on the diagonal."
        columns = "The eigenvectors are the columns of Q, so M = Q·diag·Qᵀ."
        slips = {
            everywhere: _root(M + damping, p, 0),
            columns: Q.T * (values + damping) ** (-1 / p) @ Q,
            "Two bugs show here. Look at the damping, and at the order of Q and Qᵀ.": (
                V.T * others ** (-1 / p) @ V
            ),
        }
        want = _root(M, p, damping)
        expect_close(answer(M, p, damping), want, "That is not the root.", rtol=1e-6, slips=slips)


@matrix_inverse_root.must("count an eigenvalue just below zero as zero")
def _(answer: Any, rng: Generator) -> None:
    M = torch.tensor([[1, 1], [1, 1 - 2e-7]], dtype=torch.float64)
    twin = M + 0.5 * _eye(M)
    expect_close(answer(twin, 2, 0.1), _root(twin, 2, 0.1), "That is not the root.", rtol=1e-6)
    small = torch.tensor([5e-9, 1e-7, 1], dtype=torch.float64).diag()
    expect_scale_free(answer(small, 2, 1e-8), _root(small, 2, 1e-8))
    several = torch.tensor([1, -2e-7, 1e-7, -1e-7], dtype=torch.float64).diag()
    # The least eigenvalue is −1e-7: first below −λ, and then above it.
    for matrix, damping in (M, 1e-8), (M, 1e-6), (several, 1e-8):
        expect_edge(
            answer(matrix, 2, damping),
            _root(matrix, 2, damping),
            "A slightly negative eigenvalue does not count as zero.",
            rtol=1e-4,
            cause="With positive eigenvalues you are right. Clamp those of M at exactly zero, and "
            "only then add the damping.",
        )


_on_a_gpu(matrix_inverse_root, lambda rng: (_gram(rng, 2), 4, 0.1))

shampoo_update = CHAPTER.add(
    "shampoo_update",
    "Shampoo",
    "implement",
    stars=2,
    points=3,
    uses={"matrix_inverse_root": _root},
    hints=[
        "For an m × n gradient, L is m × m and R is n × n. Which product of G and Gᵀ fits each?",
        "Write `L = L + …`, not `L += …`. Then G goes between two calls of `matrix_inverse_root`.",
    ],
)


@shampoo_update.must("add to both factors, and precondition by their inverse fourth roots")
def _(answer: Any, rng: Generator) -> None:
    for m, n in (2, 2), (2, 3), (1, 3), (3, 1), (4, 2):
        G, L, R, damping = _draw(rng, m, n), _gram(rng, m), _gram(rng, n), m / 10
        U, *factors = as_tuple(answer(G, L, R, damping), "U", "L", "R")
        new = L + G @ G.T, R + G.T @ G
        for name, got, old, want in zip("LR", factors, (L, R), new, strict=True):
            slips = {
                "You drop the earlier sum.": want - old,
                "The damping is stored, and would pile up.": want + damping * _eye(want),
            }
            if m == n:
                slips["GGᵀ and GᵀG have changed places."] = old + G @ G.T + G.T @ G - (want - old)
                slips["`*` works entry by entry. The matrix product is `@`."] = old + G * G.T
            slip = "L gains GGᵀ, and R gains GᵀG."
            expect_close(got, want, f"Your {name} is wrong.", what=name, slips=slips, slip=slip)
        wrongs = {
            "Each side takes the fourth root, not the square root.": (*new, 2),
            "You use the old factors. Update them first.": (L, R, 4),
        }
        slips = {
            advice: _root(left, p, damping) @ G @ _root(right, p, damping)
            for advice, (left, right, p) in wrongs.items()
        }
        want = _root(new[0], 4, damping) @ G @ _root(new[1], 4, damping)
        slips["The damping is missing."] = _root(new[0], 4, 0) @ G @ _root(new[1], 4, 0)
        slips["The damping is added twice."] = (
            _root(new[0], 4, 2 * damping) @ G @ _root(new[1], 4, 2 * damping)
        )
        for p, text in ((-4, "p = −4"), (0.25, "p = ¼"), (-0.25, "p = −¼")):
            slips[f"That is the power −1/p with {text}. The inverse fourth root has p = 4."] = (
                _root(new[0], p, damping) @ G @ _root(new[1], p, damping)
            )
        slips["Return U itself. The caller subtracts it."] = -want
        expect_close(U, want, "Your U is wrong.", what="U", rtol=1e-6, slips=slips)
    tiny = answer(1e-9 * G, 1e-18 * L, 1e-18 * R, 1e-18 * damping)
    expect_scale_free(as_tuple(tiny, "U", "L", "R")[0], want)
    expect_edge(
        as_tuple(answer(G, 0 * L, 0 * R, damping), "U", "L", "R")[0],
        _root(G @ G.T, 4, damping) @ G @ _root(G.T @ G, 4, damping),
        "Your U is wrong when the factors start at zero.",
        rtol=1e-6,
        cause="With other factors you are right. Zero factors need no special treatment.",
    )


_on_a_gpu(shampoo_update, lambda rng: (_draw(rng, 2, 3), _gram(rng, 2), _gram(rng, 3), 0.1))

CHAPTER.add(
    "prove_shampoo_turns",
    "Shampoo turns with the layer",
    "prove",
    stars=2,
    points=4,
    hints=[
        "What becomes of GGᵀ? Of the sum L?",
        "If L = VDVᵀ, write down an eigendecomposition of PLPᵀ + λI.",
    ],
    rubric=[
        "Shows that the factors become PLPᵀ and QRQᵀ.",
        "Shows by an eigendecomposition that the damped roots turn likewise.",
        "Multiplies out to PUQᵀ.",
        "Names a rotation that mixes the matrices, or is no Kronecker product, with a reason.",
    ],
)

orthogonalize = CHAPTER.add(
    "orthogonalize",
    "Newton–Schulz",
    "implement",
    stars=2,
    points=4,
    hints=[
        "Form `A = X @ X.T` once an iteration. Its square is `A @ A`, not `A**2`.",
        "Transpose a tall matrix first, and transpose the result back. Clamp the norm at a tiny "
        "number, such as 1e-30, before you divide.",
    ],
)


@orthogonalize.must("apply the polynomial to every singular value")
def _(answer: Any, rng: Generator) -> None:
    cases = ((2, 2), 0, _QUINTIC), ((2, 2), 1, (1.5, -0.5, 0)), ((2, 3), 1, _QUINTIC)
    vectors = ((1, 3), 2, _QUINTIC), ((3, 1), 1, _QUINTIC)
    more = ((5, 3), 5, _QUINTIC), ((3, 2), 1, (2, -1.5, 0.5))
    for shape, steps, abc in (*cases, *vectors, *more):
        G = _draw(rng, *shape)
        a, b, c = abc
        got, want = answer(G, steps, *abc), _orthogonalize(G, steps, *abc)
        slips = {
            "You do not divide G by its Frobenius norm.": _iterated(G, steps, *abc),
            "You divide by the largest entry. Use the Frobenius norm, `G.norm()`.": (
                _iterated(G / G.abs().max(), steps, *abc)
            ),
            "You divide by the spectral norm. Use the Frobenius norm, `G.norm()`.": (
                _iterated(G / torch.linalg.matrix_norm(G, 2), steps, *abc)
            ),
            "The square of XXᵀ is a matrix product. `**` and `*` act entry by entry.": (
                _iterated(G / G.norm(), steps, a, b, c, torch.mul)
            ),
            "You take one step too few.": _orthogonalize(G, max(steps - 1, 0), *abc),
            "Your coefficients are fixed. Use the arguments.": _orthogonalize(G, steps),
            "You transpose a tall matrix, and do not transpose the result back.": want.T,
        }
        expect_close(got, want, "That is not the iterate.", rtol=1e-4, slips=slips)
    # Muon's usual guard adds 1e-7 to the norm, and so may an answer: nothing here is tiny.
    for size in (0.02, 1e6):
        expect_scale_free(answer(size * G, steps, *abc), want)
    expect_edge(
        answer(G),
        _orthogonalize(G),
        "Your result is wrong with the default arguments.",
        rtol=1e-4,
        cause="It works when they are given, so the defaults differ from those in the stub.",
    )


def _iterated(
    X: Tensor, steps: int, a: float, b: float, c: float, square: Any = torch.mm
) -> Tensor:
    if X.shape[0] > X.shape[1]:
        return _iterated(X.T, steps, a, b, c, square).T
    for _ in range(steps):
        A = X @ X.T
        X = a * X + (b * A + c * square(A, A)) @ X
    return X


@orthogonalize.must("turn zero, and nothing else, into zero")
def _(answer: Any, rng: Generator) -> None:
    G = _draw(rng, 2, 3)
    expect_close(answer(G, 5, *_QUINTIC), _orthogonalize(G), "That is not the iterate.", rtol=1e-4)
    cause = "Other matrices work. The norm of this one is 0, so do not divide by it."
    expect_edge(answer(0 * G, 5, *_QUINTIC), 0 * G, "A zero matrix must give zero.", cause=cause)
    for entries in [[1, -2], [0, 1]], [[-1, 0], [-2, -1]]:  # A sum, then a maximum, of 0.
        G = G.new_tensor(entries)
        got = answer(G, 5, *_QUINTIC)
        slip = "Only a matrix whose norm is 0 is zero."
        expect_close(got, _orthogonalize(G), "That is not the iterate.", rtol=1e-4, slip=slip)


@orthogonalize.must("use only products, none larger than G")
def _(answer: Any, rng: Generator) -> None:
    for shape in (9, 2), (2, 9), (5, 4), (4, 5):
        G, on = _draw(rng, *shape), "a {} × {} matrix".format(*shape)
        _, watch = Calls.watching(partial(answer.raw, G, 2, *_QUINTIC))
        require(
            not watch.names & {"svd", "svdvals", "eig", "eigh", "qr"},
            "You use a decomposition.",
            on=on,
            cause="You call `svd`, `eig` or `qr`. The iteration needs only matrix products.",
        )
        require(
            watch.largest.numel() <= G.numel(),
            "You form a matrix with more entries than G.",
            on=on,
            rows={"its shape": tuple(watch.largest)},
            cause="You multiply X by Xᵀ the long way round. Work on the transpose of a tall "
            "matrix, and on a wide one as it is.",
        )


_on_a_gpu(orthogonalize, lambda rng: (_draw(rng, 2, 3), 2, *_QUINTIC))

MyMuon = CHAPTER.add(
    "MyMuon",
    "Your Muon, on a transformer",
    "implement",
    stars=3,
    points=5,
    uses={"orthogonalize": _orthogonalize},
    seconds=10,
    hints=[
        'Loop over `self.param_groups`, and over each `group["params"]`. Skip a `W` whose `.grad` '
        "is None.",
        'Keep the momentum in `self.state[W]["M"]`. Store it *before* it is orthogonalised, and '
        "move the weights with `W.sub_(…)`.",
    ],
)


_MOMENTUM_SLIPS = {
    "forgets": "M does not carry over from one step to the next. Store it in `self.state[W]`.",
    "swapped": "The weights in the average are swapped: β multiplies the old M.",
    "overwritten": "The stored M is overwritten by its sign or its orthogonalised form.",
    "default": "You use the default momentum. Read it from the group.",
    "first": "M starts at G. It starts at zero, so the first M is (1 − β)G.",
}
#: What happens before the second step, and what it proves if only that makes a step wrong.
_TWISTS = {
    "lr falls": "Read lr from the group at every step.",
    "momentum changes": "Either β is not read from the group at every step, or the weight of G "
    "is not 1 − β.",
    "the first gradient is None": "A parameter without a gradient stays put, and so does its M; "
    "the loop must go on to the others.",
    "the first gradient is zero": "A gradient of zeros is a gradient: M decays, and W moves.",
    "lr is zero": "M must be updated even when W does not move.",
    "the state is reloaded": "Only `self.state` is saved, with the groups. Keep M there.",
}


def _direction(M: Tensor, precondition: bool) -> Tensor:
    if M.ndim == 2 and precondition:
        return max(M.shape) ** 0.5 * _orthogonalize(M)
    return M.sign()


def _muon_slips(grads: list[Tensor], beta: float, precondition: bool) -> dict[str, Tensor]:
    """The update U that each known mistake gives, after these gradients."""

    def average(slip: str = "") -> Tensor:
        kept = {"forgets": 0, "swapped": 1 - beta, "default": 0.9}.get(slip, beta)
        M = grads[0] * (1 if slip == "first" else 1 - kept)
        for G in grads[1:]:
            if slip == "overwritten":
                M = _orthogonalize(M) if M.ndim == 2 and precondition else M.sign()
            M = kept * M + (1 - kept) * G
        return M

    M = average()
    U = 0.2 * _direction(M, precondition)
    slips = {
        k: 0.2 * _direction(average(slip), precondition) for slip, k in _MOMENTUM_SLIPS.items()
    }
    if M.ndim == 2:
        flat = _orthogonalize(M)
        slips |= {
            'This group has `"precondition": False`.': 0.2 * _direction(M, True),
            "The factor 0.2·√max(m, n) is missing.": flat,
            "The factor must use the longer side.": 0.2 * min(M.shape) ** 0.5 * flat,
            "The factor needs the root of the longer side.": 0.2 * max(M.shape) * flat,
        }
    return slips | {
        "The factor 0.2 is missing.": U / 0.2,
        "The weights have not moved. `W = …` only renames: use `W.sub_(…)`.": 0 * U,
        "You add αU. Subtract it.": -U,
    }


def _follow(answer: Any, rng: Generator, shapes: list[Any], twist: str = "", **group: Any) -> None:
    """Take three steps beside the definition. A twist comes after a plain run has passed."""
    params = [_draw(rng, *shape).requires_grad_() for shape in shapes]
    # beta is not rounded, so that no average cancels to a zero whose sign is a matter of rounding.
    lr, beta = rng.uniform([0.1, 0.6], [0.4, 0.8]).tolist()
    groups = [part for part in (params[:2], params[2:]) if part]
    optimizer = answer([{"params": part, "lr": lr, "momentum": beta, **group} for part in groups])
    averages, past = [torch.zeros_like(W) for W in params], list[list[Tensor]]()
    precondition = group.get("precondition", True)
    cause = twist and f"A plain run is right, and one in which {twist} is not. {_TWISTS[twist]}"
    for t in 1, 2, 3:
        now = twist if t == 2 else ""
        lr, beta = lr / 3 if now == "lr falls" else lr, 0.3 if now == "momentum changes" else beta
        paused = now == "lr is zero"
        for each in optimizer.param_groups:
            each.update(lr=0.0 if paused else lr, momentum=beta)
        if now == "the state is reloaded":
            saved = copy.deepcopy(optimizer.state_dict())
            optimizer = answer([{"params": part} for part in groups])
            optimizer.load_state_dict(saved)
        before, grads = [W.detach().clone() for W in params], [_draw(rng, *s) for s in shapes]
        for G in (G for G in grads if G.ndim == 1):
            G[-1] = 0  # A weight that never has a gradient must not move.
            G[0] *= 1e-9  # The sign of a tiny number is a whole ±1.
        if now == "the first gradient is zero":
            grads[0].zero_()
        past.append(grads)
        skipped = 0 if now == "the first gradient is None" else None
        for i, W in enumerate(params):
            W.grad = None if i == skipped else grads[i].clone()
        optimizer.step()
        for i, (W, G, M) in enumerate(zip(params, grads, averages, strict=True)):
            on = f"step {t}, shape {tuple(W.shape)}" + (f", where {twist} at step 2" * bool(twist))
            U, applied = 0 * G, (before[i] - W.detach()) / lr
            if i != skipped:
                changed = "An operation in place, such as `mul_`, acts on W.grad, or on an alias."
                same = W.grad is not None and close(W.grad, G)
                require(same, "You change a gradient.", on=on, cause=changed)
                U = (0 if paused else 0.2) * _direction(M.lerp_(G, 1 - beta), precondition)
            if not close(applied, U, 1e-4):
                slips = {} if twist else _muon_slips([g[i] for g in past], beta, precondition)
                expect_close(
                    applied,
                    U,
                    "The update U that you applied is wrong.",
                    what="U",
                    rtol=1e-4,
                    on=on,
                    slips=slips,
                    cause=cause,
                    slip="Do you read each group's own values?",
                )


@MyMuon.must("step along the orthogonalised momentum of each matrix")
def _(answer: Any, rng: Generator) -> None:
    _follow(answer, rng, [(2, 3), (4, 2), (1, 3)])


@MyMuon.must("use the sign for other tensors, and for groups that opt out")
def _(answer: Any, rng: Generator) -> None:
    _follow(answer, rng, [(40,), (2, 1, 2), ()])
    _follow(answer, rng, [(2, 3)], precondition=False)


@MyMuon.must("follow a schedule, skip missing gradients, and resume from its state_dict")
def _(answer: Any, rng: Generator) -> None:
    for twist in "", *_TWISTS:
        _follow(answer, rng, [(2, 3), (2, 3)], twist)


@MyMuon.must("work on a GPU")
def _(answer: Any, rng: Generator) -> None:
    def run(device: torch.device) -> None:
        params = [torch.ones(shape, device=device, requires_grad=True) for shape in ((2, 3), (2,))]
        for W in params:
            W.grad = torch.ones_like(W)
        answer(params).step()

    require_gpu_ready(run)
