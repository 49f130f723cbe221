"""Checks for chapter 17."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import (
    call_in_place,
    expect_edge,
    expect_prediction,
    expect_scale_free,
)
from autograder.checks.unset_memory import also_with_unset_memory
from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Chapter, Exercise
from autograder.expect import as_array, as_number, as_tuple, expect_close, named, require
from shared.datasets import digits

if TYPE_CHECKING or HAS_TORCH:
    import torch
    from torch import Tensor

    from autograder.checks.instruments import require_gpu_ready
    from shared.deep import flatten, hessian_operator
    from shared.deep.krylov import eigenpairs, lanczos
else:
    torch = Tensor = flatten = hessian_operator = require_gpu_ready = eigenpairs = lanczos = Absent

CHAPTER = Chapter(
    "17-loss-landscapes",
    "Loss landscapes",
    blurb="The Hessian's spectrum from products alone: Lanczos, the trace, the edge of stability, "
    "SAM, and a real language model.",
    hours=5,
    needs=["14-stochastic-gradients", "16-hessian-free"],
    uses_gpu=True,
)

_READY_MADE = ("scipy.sparse.linalg", "torch._lobpcg")
_DIGITS = digits()
_Loss = Callable[[], Tensor]


def _matrix(rng: Generator, eigenvalues: Any) -> Tensor:
    basis = np.linalg.qr(rng.normal(size=(len(eigenvalues),) * 2))[0]
    return torch.tensor(basis * eigenvalues @ basis.T)


def _vector(rng: Generator, n: int) -> Tensor:
    return torch.tensor(rng.uniform(0.5, 2, n).round(1))


def _product(H: Tensor, budget: int = 1000) -> named:
    diagonal = len(H) <= 4 and H.device.type == "cpu" and torch.equal(H, H.diag().diag())
    label = f"diag{tuple(H.diag().tolist())}" if diagonal else f"a {len(H)} × {len(H)} matrix"
    return named(f"the product with {label}", H.mv, budget)


def _diag(*entries: float) -> Tensor:
    return torch.tensor(entries, dtype=torch.float64).diag()


def _on_a_gpu(exercise: Exercise, call: Callable[[Any, Tensor, Tensor], object]) -> None:
    """Require that `call(answer, H, v)` runs with a float32 matrix and vector on a GPU."""

    @exercise.must("work on a GPU, in float32")
    def _(answer: Any, rng: Generator) -> None:
        H, v = _matrix(rng, [1, 2, 4]).float(), _vector(rng, 3).float()
        require_gpu_ready(lambda gpu: call(answer, H.to(gpu), v.to(gpu)), float64=False)


def _bowl(H: Tensor, v: Tensor) -> tuple[list[Tensor], named]:
    """½wᵀHw from w = v, with w held in two tensors."""
    pieces = (v[0], v[1:].view(2, 2)) if len(v) == 5 else (v[:1], v[1:, None])
    params = [piece.clone().requires_grad_() for piece in pieces]
    return params, named("½wᵀHw", lambda: flatten(params) @ H @ flatten(params) / 2, 1000)


dominant_eigenpair = CHAPTER.add(
    "dominant_eigenpair",
    "Power iteration",
    "debug",
    stars=1,
    points=3,
    forbid=_READY_MADE,
    hints=[
        "Try H = diag(1, −3). What should θ be? And what is 1000²⁰⁰ in floating point?",
        "The residual is the vector Hv − θv. Subtracting a number from a vector is something else.",
    ],
)


def _power(H: Tensor, v: Tensor, steps: int) -> np.ndarray:
    values, basis = np.linalg.eigh(H.numpy())
    u = basis @ ((values / abs(values).max()) ** steps * (v.numpy() @ basis))
    return u / np.linalg.norm(u)


def _eigenpair(answer: Any, H: Tensor, v: Tensor, steps: int) -> tuple[Any, ...]:
    return as_tuple(answer(_product(H), v, steps), "θ", "the vector", "the residual")


def _check_power(answer: Any, H: Tensor, v: Tensor, steps: int) -> None:
    (theta, u, residual), want = _eigenpair(answer, H, v, steps), _power(H, v, steps)
    slips = {
        "Your vector is not scaled to length 1.": H.matrix_power(steps) @ v,
        "You scale before the product. The last vector must have length 1 too.": (
            H.numpy() @ _power(H, v, steps - 1)
        ),
        "You take one step too many.": _power(H, v, steps + 1),
        "You take one step too few.": _power(H, v, steps - 1),
    }
    expect_close(u, want, "That is not the last vector.", what="vector", slips=slips)
    Hu = H.numpy() @ want
    quotient = want @ Hu
    slips = {"‖Hv‖ is never negative. The Rayleigh quotient is vᵀHv.": np.linalg.norm(Hu)}
    expect_close(theta, quotient, "That is not the Rayleigh quotient.", what="θ", slips=slips)
    slips = {"Subtract θ times the vector, and not θ alone.": np.linalg.norm(Hu - quotient)}
    expect_close(
        residual,
        np.linalg.norm(Hu - quotient * want),
        "That is not the residual's length.",
        what="residual",
        atol=1e-8,
        slips=slips,
    )


@dominant_eigenpair.must("return the Rayleigh quotient, the vector and the residual")
def _(answer: Any, rng: Generator) -> None:
    _check_power(answer, _diag(1, -3), torch.ones(2).double(), 2)
    H, v = _matrix(rng, [-1, 0, 2, 3, 5]), _vector(rng, 5)
    for steps in (1, 5):
        _check_power(answer, H, v, steps)
    _check_power(answer, _diag(-3, 1), _vector(rng, 2), 3)
    _check_power(answer, _diag(1, 0.9999), -_vector(rng, 2), 30)  # It only seems to have settled.
    expect_scale_free(_eigenpair(answer, 1e-7 * H, v, 2)[1], _power(H, v, 2))


@dominant_eigenpair.must("survive many steps")
def _(answer: Any, rng: Generator) -> None:
    H, v = _diag(1000, 990), _vector(rng, 2)
    headline = "That is not the last vector."
    expect_close(_eigenpair(answer, H, v, 20)[1], _power(H, v, 20), headline, what="vector")
    u = _eigenpair(answer, H, v, 200)[1]
    require(
        np.linalg.norm(as_array(torch.as_tensor(u).nan_to_num(0, 0, 0), (2,), "vector")) > 0,
        "Your vector has overflowed.",
        rows={"vector": u},
        cause="A few steps work, and many do not: the entries grow beyond the largest float. Scale "
        "the vector to length 1 at every step.",
    )
    expect_close(u, _power(H, v, 200), headline, what="vector")


_on_a_gpu(dominant_eigenpair, lambda answer, H, v: answer(_product(H), v, 2))

predicted_lanczos_steps = CHAPTER.add(
    "predicted_lanczos_steps",
    "When does Lanczos stop?",
    "predict",
    stars=2,
    points=2,
    hints=[
        "It stops when the next product adds no new direction to v, Hv, H²v, …",
        "Write v as a sum of as few eigenvectors as you can. Multiplying by H only rescales them.",
    ],
)


@predicted_lanczos_steps.must("predict the number of products")
def _(answer: Any, rng: Generator) -> None:
    slips = {
        "The Krylov space has one dimension for each distinct eigenvalue along which v has a "
        "part. Equal ones cannot be told apart, and v has no part along one of them.": 5,
        "That many always suffice. This Krylov space is smaller.": 8,
        "Zero is an eigenvalue too, and the product that finds b = 0 counts.": 3,
    }
    got = as_number(answer())
    fact = (
        "After that many products, the last still adds a new direction to v, Hv, H²v, …"
        if got < 4
        else "It stops sooner: the Krylov space of this v has fewer dimensions than that."
    )
    expect_prediction(got, 4, "That is not the number.", slips=slips, otherwise=fact)


lanczos_matrix = CHAPTER.add(
    "lanczos_matrix",
    "Lanczos",
    "implement",
    stars=3,
    points=5,
    forbid=_READY_MADE,
    hints=[
        "Keep the q's in a list. `v.new_zeros(steps, steps)` makes T on the right device; return "
        "only the corner that you filled.",
        "With `Q = torch.stack(qs)`, whose rows are the q's, reorthogonalise by "
        "`r = r - Q.T @ (Q @ r)`. Then take b, and test it before you divide by it.",
    ],
)


def _lanczos(product: Any, v: Tensor, steps: int) -> Tensor:
    """A correct version, for `track_sharpness` to call."""
    qs, products = [v / v.norm()], []
    while True:
        Q, r = torch.stack(qs), product(qs[-1])
        products.append(r)
        for _ in range(2):
            r = r - (Q @ r) @ Q
        if len(qs) == steps or r.norm() <= 1e-5 * products[-1].norm():
            T = Q @ torch.stack(products).T
            return (T + T.T) / 2
        qs.append(r / r.norm())


@lanczos_matrix.must("return the tridiagonal matrix, from one product a step")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    larger = _matrix(rng, np.linspace(-2, 5, 12))
    for H, steps in (_diag(1, 2, 4), 1), (_diag(1, 2, 4), 2), (larger, 5), (-larger, 3):
        v, product = _vector(rng, len(H)), _product(H)
        got, ritz = answer(product, v, steps), lanczos(H, steps, start=v)
        T = as_array(got, (None, None), "T")
        if T.size:
            slips = {"Scale the start to length 1 first.": v @ H @ v}
            expect_close(T[0, 0], ritz.alpha[0], "The first entry of T is wrong.", slips=slips)
        above, diagonal = np.diag(ritz.beta[:-1], 1), np.diag(ritz.alpha)
        want = diagonal + above + above.T
        slips = {
            "T is symmetric: put each b below the diagonal too.": diagonal + above,
            "T is symmetric: put each b above the diagonal too.": diagonal + above.T,
            "Your T lacks its last row and column.": want[:-1, :-1],
        }
        expect_close(T, want, "T is wrong.", what="T", rtol=1e-6, slips=slips)
        require(
            product.calls == steps,
            "You do not use one product a step.",
            rows={"steps": steps, "products": product.calls},
            cause="T is right, but some products are not needed. Keep Hq in a variable: it is the "
            "expensive part."
            if product.calls > steps
            else "",
        )
    expect_scale_free(answer(_product(H), 1e-7 * v, steps), want)


@lanczos_matrix.must("stop when the products yield no new direction")
def _(answer: Any, rng: Generator) -> None:
    def run(H: Tensor, v: Tensor, values: list[float], cause: str, steps: int = 6) -> None:
        T = answer(_product(H), v, steps)
        shape = tuple(getattr(T, "shape", ()))
        require(
            shape == (len(values),) * 2,
            "You do not stop at the right step.",
            rows={"expected shape": (len(values),) * 2, "got": shape},
            cause=cause
            and f"{cause} Stop when b ≤ 1e-5·‖Hq‖, and return the part that you filled.",
        )
        found = np.linalg.eigvalsh(as_array(T, shape, "T"))
        expect_close(found, values, "T does not have the eigenvalues of H.", rtol=1e-6)

    ones = torch.ones(4).double()
    run(_diag(1, 2, 3, 4), ones, [1, 2, 3, 4], "", steps=4)
    cause = "A run to the last step is right, and one that should end early is not."
    run(_diag(1, 1, 3, 3), ones, [1, 3], cause)
    run(_matrix(rng, np.repeat([-1, 2, 5], 8)), _vector(rng, 24), [-1, 2, 5], cause)
    run(
        _diag(0, 0),
        ones[:2],
        [0],
        "Other early stops work. Here Hq is 0, so r and b must be 0 too.",
    )
    cause = "It works for a matrix of ordinary size, so your r or your limit does not scale with H."
    run(1e-7 * _diag(1, 2, 4), _vector(rng, 3), [1e-7, 2e-7, 4e-7], cause)
    # The first b is half of the gap between the eigenvalues: just over the limit, then just under.
    cause = "Your limit on b is not the task's."
    run(_diag(100, 100.003), ones[:2], [100, 100.003], cause)
    run(_diag(100, 100.0014), ones[:2], [100.0007], cause)
    # From e₁, T is a corner of H. The third b is small beside its own ‖Hq‖, and beside no a.
    above = torch.tensor([1, 1000, 1e-3], dtype=torch.float64).diag(1)
    H = _diag(1, 0, 0, 0) + above + above.T
    run(H, torch.eye(4).double()[0], np.linalg.eigvalsh(H[:3, :3].numpy()).tolist(), cause)


@lanczos_matrix.must("find no ghosts")
def _(answer: Any, rng: Generator) -> None:
    H = _diag(*np.linspace(0, 1, 99), 100)
    values = np.linalg.eigvalsh(as_array(answer(_product(H), _vector(rng, 100), 30), (30, 30), "T"))
    require(
        np.isclose(values[-1], 100) and values[-2] < 1.001,
        "Your T has eigenvalues that H does not.",
        rows={"H's largest": [100, 1.0], "T's largest": values[:-6:-1]},
        cause="Copies are ghosts: your q's do not stay orthogonal. At each step, remove from r its "
        "part along every q so far."
        if np.allclose(values[-2:], 100)
        else "",
    )


_on_a_gpu(lanczos_matrix, lambda answer, H, v: answer(_product(H), v, 3))

hutchinson_trace = CHAPTER.add(
    "hutchinson_trace",
    "The trace, with an error bar",
    "implement",
    stars=2,
    points=3,
    hints=[
        "`torch.randint_like(like, 2)` holds zeros and ones, in the right type and place.",
        "Each probe gives one sample, `z @ product(z)`. Their mean's error falls as 1/√probes.",
    ],
)


def _probe(answer: Any, H: Tensor, probes: int) -> tuple[Any, Any, np.ndarray]:
    seen = []

    def product(z: Tensor) -> Tensor:
        require(
            isinstance(z, Tensor) and (z.shape, z.dtype) == (H[0].shape, H.dtype),
            "A probe is not a tensor with the shape and type of `like`.",
            rows={"probe": f"{getattr(z, 'dtype', type(z).__name__)}, shape {tuple(np.shape(z))}"},
            cause="Your probes do not take both from `like`, as `torch.randint_like` does.",
        )
        seen.append(z.detach().numpy().copy())
        return H @ z

    got = answer(named("product", product, 1000), torch.full_like(H[0], 0.9), probes)
    estimate, error = as_tuple(got, "estimate", "standard_error")
    counts = {"probes": probes, "products": len(seen)}
    require(len(seen) == probes, "You do not use one product a probe.", rows=counts)
    return estimate, error, np.array(seen)


@hutchinson_trace.must("probe with fresh random signs")
def _(answer: Any, rng: Generator) -> None:
    Z = _probe(answer, _matrix(rng, np.arange(64.0)), 20)[2]
    seen = np.unique(Z)
    top_end = " (`randint` leaves out its top end.)" if set(seen) == {-1, 0} else ""
    drawn = (
        f"Your entries take the values {', '.join(f'{value:g}' for value in seen)}."
        if len(seen) <= 4
        else "Your entries are continuous random numbers, and those give a larger variance."
    )
    require(
        (abs(Z) == 1).all(),
        "Your probes hold entries other than +1 and −1.",
        rows={"first probe": Z[0]},
        cause=f"{drawn} If b is 0 or 1, then 2b − 1 is a sign.{top_end}",
    )
    cause = "Your signs are all the same. (`randint` leaves out its top end.)"
    require(len(seen) > 1, "Your signs are not fair.", cause=cause)
    require(
        len(np.unique(Z, axis=0)) == 20,
        "Your probes are not independent.",
        cause="The same probe comes more than once. Draw a new vector for each probe, with a sign "
        "of its own in each entry.",
    )
    require(abs(Z.mean()) < 0.17, "Your signs are not fair.", rows={"their mean": Z.mean()})
    require(
        len(np.unique(Z * Z[:, :1], axis=0)) == 20,
        "Your probes are not independent.",
        cause="One probe is the negative of another, so both give the same sample.",
    )
    require(
        len(np.unique(Z.sum(axis=1))) > 1,
        "Your signs are not independent.",
        cause="Every probe has the same number of plus signs. Draw each entry on its own.",
    )


@hutchinson_trace.must("return the mean of the samples, and its standard error")
def _(answer: Any, rng: Generator) -> None:
    for n, probes, sign in (30, 3, 1), (40, 9, -1), (30, 2, 1):
        H = _matrix(rng, sign * rng.uniform(-1, 4, n))
        estimate, error, Z = _probe(answer, H, probes)
        samples = (Z @ H.numpy() * Z).sum(axis=1)
        slips = {
            "That is the sum of the samples. Take their mean.": samples.sum(),
            "That estimates the mean eigenvalue. The trace is their sum.": samples.mean() / n,
        }
        got = as_number(estimate, "estimate")
        expect_close(got, samples.mean(), "The estimate is wrong.", rtol=1e-5, slips=slips)
        spread = samples.std(ddof=1)
        slips = {
            "That is the scatter of one sample. Divide it by √probes.": spread,
            "You divide the deviation by probes. Divide it by √probes.": spread / probes,
            "You use the variance. Take its square root.": spread**2 / probes**0.5,
            "That is the variance of the mean. Take its square root.": spread**2 / probes,
            "You divide by √(probes − 1) as well. That belongs to the deviation alone.": (
                spread / (probes - 1) ** 0.5
            ),
            "Divide the sum of squares by probes − 1: in NumPy, `ddof=1`.": (
                samples.std() / probes**0.5
            ),
        }
        expect_close(
            as_number(error, "standard error"),
            spread / probes**0.5,
            "The standard error is wrong.",
            rtol=1e-4,
            atol=1e-4,
            slips=slips,
        )
    pair = _probe(answer, _diag(1, -3, 4), 4)[:2]
    headline = "A diagonal matrix must give its exact trace, with an error of 0."
    expect_close([as_number(each) for each in pair], [2, 0], headline, atol=1e-4)


_on_a_gpu(hutchinson_trace, lambda answer, H, v: answer(_product(H), v, 3))

CHAPTER.add(
    "prove_hutchinson_variance",
    "How good is one probe?",
    "prove",
    stars=2,
    points=3,
    hints=[
        "Write the error as a sum over pairs i < j. When does zᵢzⱼzₖzₗ have a mean other than 0?",
        "The sum of the squares of all the entries of H is the sum of its squared eigenvalues.",
    ],
    rubric=[
        "Expands the square, and shows that only matching pairs survive, with the right factor.",
        "Bounds the variance by 2Σλ², and that by 2(tr H)², using λ ≥ 0.",
        "Concludes that the probes needed for a relative error do not grow with n.",
    ],
)

track_sharpness = CHAPTER.add(
    "track_sharpness",
    "Track the sharpness",
    "apply",
    stars=2,
    points=4,
    uses={"lanczos_matrix": _lanczos},
    allow=("shared.deep.curvature", "shared.deep.vectors", "shared.deep.curvature_matrix"),
    forbid=_READY_MADE,
    seconds=10,
    hints=[
        "Loop over k from 0 to `steps` inclusive. Measure if k is a multiple of `every`, and then "
        "step unless k is the last.",
        "Make a new operator for each measurement. Take gradients with `torch.autograd.grad`, and "
        "change the weights under `torch.no_grad()`.",
    ],
)


@track_sharpness.must("measure the most positive eigenvalue, at the right times")
def _(answer: Any, rng: Generator) -> None:
    top, lr = round(rng.uniform(2.1, 4), 2), round(rng.uniform(0.05, 0.15), 2)
    cases = ([1, top], 1, 1), ([-5, 1, top], 4, 2), ([1, top], 0, 1), ([1, 20 * top], 2, 1)
    for values, steps, every in (*cases, ([-5, -top], 1, 1)):
        top = max(values)
        H, v = _matrix(rng, values), _vector(rng, len(values))
        params, loss_fn = _bowl(H, v)
        got, count = call_in_place(answer, params, loss_fn, lr, steps, every), steps // every + 1
        call = f"½wᵀHw with the eigenvalues {values}, lr = {lr}, steps = {steps}, every = {every}"
        slips: dict[str, Any] = {
            "That is the largest in size. Take the most positive.": [max(np.abs(values))] * count,
            "That is the smallest: `eigvalsh` sorts upwards.": [min(values)] * count,
            "One measurement is missing. Measure before the first step, and after the last one "
            "too.": [top] * (count - 1),
            "You measure at every step, whatever `every` is.": [top] * (steps + 1),
        }
        headline = "Those are not the measurements."
        expect_close(got, [top] * count, headline, what="list", rtol=1e-3, slips=slips, on=call)
        shrink = torch.eye(len(v)) - lr * H
        piled, total = v, 0 * v
        for _ in range(steps):
            total = total + H @ piled
            piled = piled - lr * total
        slips = {
            "You take one step too many.": shrink.matrix_power(steps + 1) @ v,
            "The weights have not moved. Change them in place.": v,
            "You step uphill.": (torch.eye(len(v)) + lr * H).matrix_power(steps) @ v,
            "The gradients pile up. `backward` adds to `.grad`, so clear it at each step.": piled,
            "You step only when you measure.": shrink.matrix_power(steps // every) @ v,
        }
        expect_close(
            flatten(params),
            shrink.matrix_power(steps) @ v,
            "The weights do not end where descent would.",
            what="weights",
            on=call,
            slips=slips,
        )

    # The gradient and (1, 1) have no part along the sharpest direction. A random start has one.
    H, ones = torch.tensor([[2.0, -1], [-1, 2]]).double(), torch.ones(2).double()
    expect_edge(
        call_in_place(answer, *_bowl(H, ones), lr, 0, 1),
        [3],
        "You miss a direction that the gradient has no part along.",
        rtol=1e-3,
        cause="From other points you are right, so your Lanczos start is not random.",
    )
    expect_edge(
        call_in_place(answer, *_bowl(H, 0 * ones), lr, 2, 1),
        [3, 3, 3],
        "The measurements are wrong at a minimum.",
        rtol=1e-3,
        cause="Elsewhere you are right. Take every measurement, even with a zero gradient.",
    )
    # Chebyshev's points: the largest is found only when Lanczos has taken all 14 steps.
    H = _diag(*(1 + 1000 * (np.cos(np.linspace(0, np.pi, 14)) - 1)))
    expect_close(
        call_in_place(answer, *_bowl(H, _vector(rng, 14)), lr, 0, 1),
        [1],
        "The measurement is not accurate.",
        rtol=1e-3,
        on="½wᵀHw with 14 eigenvalues from −1999 to 1",
        slip="Do you run 20 steps of Lanczos?",
    )


@track_sharpness.must("follow the sharpness of a network as it learns digits")
def _(answer: Any, rng: Generator) -> None:
    rows = rng.choice(len(_DIGITS.y), 40, replace=False)
    X, Y = torch.tensor(_DIGITS.X[rows] / 16), torch.eye(10).double()[_DIGITS.y[rows]]
    start = [torch.tensor(rng.normal(0, 0.15, shape)) for shape in ((64, 6), (6, 10))]

    def network() -> tuple[list[Tensor], _Loss]:
        A, B = (w.clone().requires_grad_() for w in start)
        return [A, B], lambda: ((X @ A).tanh() @ B - Y).square().sum(dim=1).mean() / 2

    (params, loss_fn), want = network(), []
    for k in range(21):
        if k % 10 == 0:
            want.append(eigenpairs(hessian_operator(loss_fn, params), tol=1e-4).values[0])
        for w, g in zip(params, torch.autograd.grad(loss_fn(), params), strict=True):
            w.data -= 0.1 * g
    params, loss_fn = network()
    expect_close(
        call_in_place(answer, params, named("loss_fn", loss_fn, 1000), 0.1, 20, 10),
        want,
        "These are not the sharpnesses along the path.",
        what="list",
        rtol=1e-2,
        on="a network on 40 digits, with lr = 0.1, steps = 20, every = 10",
        slips={
            "The Hessian changes with the weights. Make a new operator each time.": want[:1] * 3
        },
        slip="Measure after 0, every, 2·every, … steps, with 20 Lanczos steps.",
    )


_on_a_gpu(track_sharpness, lambda answer, H, v: answer.raw(*_bowl(H, v), 0.1, 1, 1))

CHAPTER.add(
    "explain_sharpness_claim",
    "Referee a claim",
    "explain",
    stars=2,
    points=3,
    hints=[
        "What does ‖Hv‖ leave out? Compute 2/α for each run.",
        "Can two networks make the same predictions, and differ in sharpness?",
    ],
    rubric=[
        "Doubts the measurement: no residual after so few steps, or no sign.",
        "Notices that both numbers are 2/α, and names the edge of stability.",
        "Gives the rescaling argument, and proposes held-out loss.",
    ],
)

sam_step = CHAPTER.add(
    "sam_step",
    "A step of SAM",
    "implement",
    stars=2,
    points=4,
    hints=[
        "Copy the weights before you move them uphill. `torch.autograd.grad` ignores `.grad`.",
        "The new weights are the *old* ones, minus lr times the *second* gradient. Write them with "
        "`w.copy_(…)`, under `torch.no_grad()`.",
    ],
)


def _try_sam(answer: Any, rng: Generator, H: Tensor) -> None:
    w, (lr, radius) = _vector(rng, len(H)), rng.uniform([0.05, 0.3], [0.15, 0.7]).round(2).tolist()
    (params, loss_fn), g = _bowl(H, w), H @ w
    call_in_place(answer, params, loss_fn, lr, radius)
    e = radius * g / g.norm()
    moves = {
        "You step with the first gradient, which is plain descent.": 0 * e,
        "Your e points downhill. It points uphill, along +g.": -e,
        "Divide g by its length, so that e has the length ρ.": radius * g,
        "You divide g by its squared length. Take the root.": e / g.norm(),
        "Use one length for all the parameters together.": (
            radius * torch.cat([g[:1].sign(), g[1:] / g[1:].norm()])
        ),
        "The tensors' lengths do not add up. Their squares do.": (
            radius * g / (g[:1].norm() + g[1:].norm())
        ),
    }
    slips = {advice: w - lr * H @ (w + move) for advice, move in moves.items()} | {
        "The weights have not moved. Change them in place.": w,
        "You step from w + e. Go back to w first.": w + e - lr * H @ (w + e),
        "The two gradients are added up. `backward` adds to `.grad`: clear it in between.": (
            w - lr * (g + H @ (w + e))
        ),
    }
    call = f"½wᵀHw from w = {w.tolist()} in two tensors, lr = {lr}, radius = {radius}"
    expect_close(
        flatten(params),
        w - lr * H @ (w + e),
        "The weights do not end where SAM would.",
        what="weights",
        rtol=1e-6,
        slips=slips,
        on=call,
    )
    require(loss_fn.calls <= 2, "You compute the loss more than twice.", on=call)


@sam_step.must("step from w, with the gradient at w + e")
def _(answer: Any, rng: Generator) -> None:
    for H in _diag(4, 1), _matrix(rng, [-2, 1, 2, 3, 5]), _matrix(rng, [1, 2, 3, 5]):
        _try_sam(answer, rng, H)
    w = _vector(rng, len(H))
    want = w - 0.1 * H @ (w + 0.5 * H @ w / (H @ w).norm())
    params, loss_fn = _bowl(H, w)
    for p in params:
        p.grad = torch.ones_like(p)
    call_in_place(answer, params, loss_fn, 0.1, 0.5)
    expect_edge(
        flatten(params),
        want,
        "A stale .grad changes your step.",
        rtol=1e-6,
        cause="With an empty `.grad` you are right. `backward` adds to it, so clear it first.",
    )
    params, loss_fn = _bowl(1e-7 * H, w)
    call_in_place(answer, params, loss_fn, 1e6, 0.5)
    expect_scale_free(flatten(params), want)
    params, loss_fn = _bowl(4e-10 * H, w)
    call_in_place(answer, params, loss_fn, 2.5e8, 0.5)
    expect_scale_free(flatten(params), want, rtol=1e-2)


@sam_step.must("stay put where the whole gradient is zero, and nowhere else")
def _(answer: Any, rng: Generator) -> None:
    _try_sam(answer, rng, _diag(4, 1))
    params, loss_fn = _bowl(_diag(4, 1), torch.zeros(2).double())
    call_in_place(answer, params, loss_fn, 0.1, 0.5)
    expect_edge(
        flatten(params),
        [0, 0],
        "The weights change although the gradient is zero.",
        cause="Elsewhere you are right. Here g/‖g‖ is 0/0: guard the division.",
    )
    H = torch.tensor([[2.0, 1, 0], [1, 2, 0], [0, 0, 1]]).double()
    for start, radius, rule in (
        ([1, 2, 3], 0.5, ""),
        ([1, 2, 3], 0.0, "With radius 0, SAM is plain descent."),
        ([1, -2, 3], 0.5, "Here g = (0, −3, 3), which is not zero: every weight takes its step."),
    ):
        w = H.new_tensor(start)
        params, loss_fn = _bowl(H, w)
        call_in_place(answer, params, loss_fn, 0.1, radius)
        expect_edge(
            flatten(params),
            w - 0.1 * H @ (w + radius * H @ w / (H @ w).norm()),
            "The weights do not end where SAM would.",
            rtol=1e-6,
            cause=rule and f"An ordinary step is right. {rule}",
        )


_on_a_gpu(sam_step, lambda answer, H, v: answer.raw(*_bowl(H, v), 0.1, 0.5))
