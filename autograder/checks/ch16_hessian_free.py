"""Checks for chapter 16."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import (
    expect_edge,
    expect_prediction,
    expect_rule,
    expect_scale_free,
)
from autograder.checks.unset_memory import also_with_unset_memory
from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Chapter, Exercise
from autograder.expect import Failure, as_number, expect_close, named, require
from shared.datasets import digits

if TYPE_CHECKING or HAS_TORCH:
    import torch
    from torch import Tensor
    from torch.nn.functional import cross_entropy

    from autograder.checks.instruments import require_gpu_ready
    from shared.deep import flatten, mlp
else:
    torch = Tensor = cross_entropy = flatten = mlp = require_gpu_ready = Absent

CHAPTER = Chapter(
    "16-hessian-free",
    "Hessian-free optimization",
    blurb="Newton's method for networks: Hessian-vector products, truncated CG and damping, on a "
    "GPU if there is one.",
    hours=5,
    needs=["04-finite-differences", "06-newton", "09-trust-region", "15-adam"],
    uses_gpu=True,
)

_READY_MADE = ("torch.autograd.functional", "scipy.sparse.linalg")
_DIGITS = digits()
_grad = torch.autograd.grad


def _draw(rng: Generator, *shape: int, **where: Any) -> Tensor:
    """Short numbers of either sign, well away from zero."""
    values = np.round(rng.uniform(0.3, 1.5, shape) * rng.choice([-1, 1], shape), 1)
    return torch.tensor(values).to(**{"dtype": torch.float64, **where})


def _tensor(value: Any, what: str = "result") -> Tensor:
    require(
        isinstance(value, Tensor),
        f"Your {what} is not a tensor.",
        rows={"got": type(value).__name__},
        cause=f"You give a {type(value).__name__} where one tensor is wanted. "
        "`torch.autograd.grad` gives a tuple, which `flat` joins."
        if isinstance(value, tuple | list)
        else "",
        slip="Is a `return` missing?" if value is None else "",
    )
    return value


def _on_a_gpu(exercise: Exercise, call: Callable[..., Any]) -> None:
    """Require that `call(answer, rng, device=…, dtype=…)` runs, and stays on that device."""

    @exercise.must("work on a GPU, in float32")
    def _(answer: Any, rng: Generator) -> None:
        def run(device: torch.device) -> None:
            result = call(answer, rng, device=device, dtype=torch.float32)
            require(
                not isinstance(result, Tensor) or result.device == device,
                "On a GPU, your result would be left on the CPU.",
                cause="You make the result on the CPU, as `torch.zeros(n)` does, or move it there. "
                "`torch.zeros_like` keeps the device.",
            )
            require(
                not isinstance(result, Tensor) or result.dtype == torch.float32,
                "Your result is not in the precision of the input.",
            )

        require_gpu_ready(run, float64=False)


# Correct versions of the earlier exercises, for the later ones to call.


def _split(v: Tensor, params: Any) -> list[Tensor]:
    params = list(params)
    pieces = v.split([p.numel() for p in params])
    return [piece.reshape(p.shape) for piece, p in zip(pieces, params, strict=True)]


def _hvp(loss: Tensor, params: Any, v: Tensor) -> Tensor:
    params = list(params)
    g = flatten(_grad(loss, params, create_graph=True))
    return flatten(_grad(g, params, v, retain_graph=True))


def _gauss_newton(loss: Tensor, outputs: Tensor, params: Any, v: Tensor) -> Tensor:
    params, u = list(params), torch.zeros_like(outputs, requires_grad=True)
    Jv = flatten(_grad(flatten(_grad(outputs, params, u, create_graph=True)), u, v))
    middle = _hvp(loss, [outputs], Jv).view_as(outputs)
    return flatten(_grad(outputs, params, middle, retain_graph=True))


def _cg(product: Any, g: Tensor, damping: float, rtol: float, max_iter: int) -> Tensor:
    p, r, d = 0 * g, -g, -g
    for k in range(max_iter):
        if r.norm() <= rtol * g.norm():
            break
        Ad = product(d) + damping * d
        if d @ Ad <= 0:
            return p if k else -g
        a = (r @ d) / (d @ Ad)
        p, r = p + a * d, r - a * Ad
        d = r - (r @ Ad) / (d @ Ad) * d
    return p


def _adapt(damping: float, f_old: Any, f_new: Any, g: Tensor, p: Tensor, Bp: Tensor) -> float:
    rho = float((f_new - f_old) / (p @ (g + Bp / 2)))
    return damping * (2 / 3 if 0.75 < rho < np.inf else 1 if 0.25 <= rho <= 0.75 else 3 / 2)


split_like = CHAPTER.add(
    "split_like",
    "From a vector to a list of tensors",
    "implement",
    stars=1,
    points=2,
    hints=[
        "`p.numel()` is the number of entries in `p`; `len(p)` is only its number of rows.",
        "`v.split(sizes)` cuts a vector, and `piece.reshape(p.shape)` gives a piece its shape.",
    ],
)


@split_like.must("undo `flat`")
def _(answer: Any, rng: Generator) -> None:
    for shapes in ([(2,), (1,)], [(2, 3), (2,)], [(2, 1, 2), (), (3, 3)]):
        want = [_draw(rng, *shape) for shape in shapes]
        got = answer(flatten(want), [torch.zeros_like(piece) for piece in want])
        require(
            isinstance(got, list | tuple) and len(got) == len(want),
            "You do not return a list with one tensor for each parameter.",
        )
        for yours, piece in zip(got, want, strict=True):
            slips = {
                "Every piece starts at 0. Each must start where the one before it ended.": (
                    flatten(want)[: piece.numel()].view_as(piece)
                ),
                "The pieces are flat. Give each the shape of its parameter.": piece.flatten(),
            }
            yours = _tensor(yours, "piece")
            expect_close(yours, piece, "A piece is wrong.", what="piece", slips=slips)


@split_like.must("raise a ValueError if v has the wrong length")
def _(answer: Any, rng: Generator) -> None:
    for length, which in ((7, "long"), (5, "short"), (12, "long")):
        crash = None
        try:
            answer(_draw(rng, length), [torch.zeros(2, 2), torch.zeros(2)])
        except ValueError:
            continue
        except RuntimeError as error:
            crash = error
        raise Failure(
            "You raise no ValueError for a v of the wrong length.",
            rows={"instead": f"RuntimeError: {crash}" if crash else "it returns"},
            cause=f"A v that is too {which} is not stopped by a test of your own. Compare len(v) "
            "with the total number of entries before you cut.",
        ) from crash


_on_a_gpu(split_like, lambda f, rng, **to: f(_draw(rng, 4, **to), [_draw(rng, 2, 2, **to)])[0])


@dataclass
class _Network:
    """z = tanh(XW)·u·c with a loss, and its matrices formed the slow way."""

    X: Tensor
    params: list[Tensor]
    criterion: Callable[[Tensor], Tensor]

    def outputs(self, w: Tensor | None = None) -> Tensor:
        W, u, c = self.params if w is None else _split(w, self.params)
        return (self.X @ W).tanh() * u * c

    def hessian(self) -> Tensor:
        w = flatten(self.params).detach()
        return torch.autograd.functional.hessian(lambda w: self.criterion(self.outputs(w)), w)

    def factors(self) -> tuple[Tensor, Tensor]:
        """J, and the Hessian of the loss in the outputs."""
        z, w = self.outputs().detach(), flatten(self.params).detach()
        J = torch.autograd.functional.jacobian(self.outputs, w)
        H = torch.autograd.functional.hessian(self.criterion, z)
        return J.reshape(z.numel(), -1), H.reshape(z.numel(), -1)


def _networks(rng: Generator, **to: Any) -> Iterator[tuple[_Network, Tensor]]:
    """Small networks, each with a vector to multiply."""
    criteria = (lambda z: (z - 1).square().mean()), (lambda z: (z.logsumexp(1) - z[:, 0]).mean())
    for n, criterion in zip((1, 3), criteria, strict=True):
        params = [_draw(rng, *shape, **to).requires_grad_() for shape in ((2, n), (n,), ())]
        yield _Network(_draw(rng, 4, 2, **to), params, criterion), _draw(rng, 3 * n + 1, **to)


def _at_rest(rng: Generator, sign: int) -> tuple[_Network, Tensor]:
    """A network that fits its targets exactly, with `sign` times the squared error as its loss."""
    network, v = list(_networks(rng))[-1]
    targets = network.outputs().detach()
    network.criterion = lambda z: sign * (z - targets).square().sum()
    return network, v


#: Words in PyTorch's errors that mean more here than elsewhere, with a headline and the cause.
_COMPLAINTS = {
    "differentiated Tensors does not require grad": (
        "You differentiate with respect to a tensor that PyTorch is not following.",
        "It was detached, or made without requires_grad=True, which a dummy vector needs.",
    ),
    "Mismatch in shape": (
        "Your grad_outputs has the wrong shape.",
        "Give it the shape of the tensor that you differentiate. Reshape a flat vector first.",
    ),
    "cannot be empty": (
        "You differentiate with respect to an empty list of tensors.",
        "An iterator such as `model.parameters()` can be read only once. Keep a list of it.",
    ),
}


def _explained(answer: Any, *args: Any) -> Any:
    """Call an answer, and put autograd's complaints in the chapter's terms."""
    try:
        return answer(*args)
    except (RuntimeError, ValueError) as error:
        for words, (headline, cause) in _COMPLAINTS.items():
            if words in str(error):
                raise Failure(headline, cause=cause) from error
        raise


def _call(answer: Any, *args: Any) -> Tensor:
    return _tensor(_explained(answer, *args))


def _behaves(exercise: Exercise, arguments: Callable[[_Network], tuple[Any, ...]]) -> None:
    """The properties that the three products share."""

    @exercise.must("be callable again on the same graph, and leave .grad alone")
    def _(answer: Any, rng: Generator) -> None:
        for network, v in _networks(rng):
            given = arguments(network)
            first, second = _call(answer, *given, v), _call(answer, *given, 2 * v)
            require(
                all(p.grad is None for p in network.params),
                "You write to the parameters' .grad.",
                cause="`.backward()` adds to .grad. `torch.autograd.grad` returns its result.",
            )
            expect_close(
                second, 2 * first, "A second call, with 2v, does not give twice the first."
            )
        for p in network.params:
            p.grad = torch.ones_like(p)
        _call(answer, *given, v)
        require(
            all(p.grad is not None and (p.grad == 1).all() for p in network.params),
            "You change a .grad that was there before.",
            cause="You clear or overwrite .grad. `torch.autograd.grad` has no need of that.",
        )

    @exercise.must("be right for a tiny or zero v, and where the gradient is zero")
    def _(answer: Any, rng: Generator) -> None:
        for sign in (1, -1):
            network, v = _at_rest(rng, sign)
            want = network.hessian() @ v  # With no residual, this is Gv too.
            on = f"a network at a {'minimum' if sign > 0 else 'maximum'} of its loss"
            got = _call(answer, *arguments(network), v)
            expect_close(got, want, "The product is wrong where the gradient is zero.", on=on)
        expect_scale_free(_call(answer, *arguments(network), 1e-9 * v), 1e-9 * want, rtol=1e-2)
        cause = "Other vectors work. This one has length 0, so do not divide by its length."
        got = _call(answer, *arguments(network), 0 * v)
        expect_edge(got, 0 * v, "For v = 0 the product is not zero.", cause=cause)

    @exercise.must("return a result with no graph")
    def _(answer: Any, rng: Generator) -> None:
        network, v = next(_networks(rng))
        require(
            not _call(answer, *arguments(network), v).requires_grad,
            "Your result carries a graph.",
            cause="PyTorch records how your result is made, as it does for a last walk with "
            "create_graph=True in place of retain_graph=True. Fed back in as v, the result would "
            "be differentiated too, and memory would grow with every product.",
        )

    @exercise.must("form no matrix")
    def _(answer: Any, rng: Generator) -> None:
        params = [_draw(rng, *shape).requires_grad_() for shape in ((2, 20), (20,), ())]
        walks = named("backward walks", lambda gradient: None)
        params[0].register_hook(walks)
        given = arguments(_Network(_draw(rng, 4, 2), params, lambda z: z.square().sum()))
        _call(answer, *given, _draw(rng, 61))
        require(
            walks.calls <= 10,
            "You walk the graph once for each row of a matrix.",
            rows={"backward walks": walks.calls},
            cause="You differentiate entry by entry. Multiply by v first, and a few walks will do.",
        )

    def on_device(answer: Any, rng: Generator, **to: Any) -> Tensor:
        network, v = next(_networks(rng, **to))
        return _call(answer, *arguments(network), v)

    _on_a_gpu(exercise, on_device)


def _loss_and_params(network: _Network) -> tuple[Tensor, list[Tensor]]:
    return network.criterion(network.outputs()), network.params


def _is_hessian_product(answer: Any, rng: Generator) -> None:
    w, v = torch.tensor([1.0, 2.0], requires_grad=True), torch.tensor([1.0, -1.0])

    def slips(H: Tensor, g: Tensor, v: Tensor) -> dict[str, Tensor]:
        return {
            "That is the gradient times v, entry by entry. Differentiate a second time.": g * v,
            "That is H times a vector of ones: v is not used.": H.sum(1),
            "That is H times the gradient: v is not used.": H @ g,
            "v comes in after the second derivative. Differentiate gᵀv.": H.sum(1) * v,
        }

    H, g = torch.tensor([[12.0, 3], [3, 0]]), torch.tensor([6.0, 1])
    expect_close(
        _call(answer, w[0] ** 3 * w[1], [w], v),
        H @ v,
        "That is not Hv.",
        rtol=1e-5,
        slips=slips(H, g, v),
        on="the loss w₁³·w₂ at w = [1, 2], with v = [1, -1]",
    )
    for network, v in _networks(rng):
        H, g = network.hessian(), flatten(_grad(*_loss_and_params(network)))
        expect_close(
            _call(answer, *_loss_and_params(network), v),
            H @ v,
            "That is not Hv.",
            slips=slips(H, g, v),
            slip="Join the parameters in the order given, and keep their precision.",
        )


hvp = CHAPTER.add(
    "hvp",
    "The Hessian-vector product",
    "implement",
    stars=2,
    points=4,
    uses={"split_like": _split},
    forbid=_READY_MADE,
    hints=[
        "Hv is the gradient of the number gᵀv, so you need two calls of `torch.autograd.grad`.",
        "Each call returns one tensor for each parameter. `flat` joins them.",
        "The first call needs `create_graph=True`, and the second `retain_graph=True`.",
    ],
)
hvp.must("return Hv as one flat tensor")(_is_hessian_product)
_behaves(hvp, _loss_and_params)

hvp_on_any_model = CHAPTER.add(
    "hvp_on_any_model",
    "Mend a product for awkward models",
    "debug",
    stars=2,
    points=3,
    uses={"split_like": _split, "hvp": _hvp},
    forbid=_READY_MADE,
    hints=[
        "Suppose that the *first* parameter is unused. Where do its zeros end up?",
        "What does the last line do to the graph? And where does `torch.zeros` put its result?",
    ],
)
hvp_on_any_model.must("return Hv as one flat tensor")(_is_hessian_product)


@hvp_on_any_model.must("put zeros in the places of unused and linear parameters")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    a, b, c = (_draw(rng, *shape).requires_grad_() for shape in ((1,), (2,), (2, 2)))
    for names, params in {"a, b, c": [a, b, c], "c, b, a": [c, b, a], "b, a, c": [b, a, c]}.items():
        v = _draw(rng, 7)
        want = flatten(6 * a if p is a else 0 * p for p in params).detach() * v + 0.0
        got = _call(answer, a.sum() ** 3 + 2 * b.sum(), params, v)
        misplaced = got.shape == want.shape and not torch.equal(got != 0, want != 0)
        expect_close(
            got,
            want,
            "That is not Hv.",
            on=f"the loss a³ + 2·sum(b) at a = {a.item():g}, with params = [{names}] and "
            f"v = {v.numpy()}",
            cause="Your one entry that is not zero stands in the place of another parameter. The "
            "zeros for each must stay in that parameter's place."
            if misplaced and got.count_nonzero() == 1
            else "",
            slips={"You leave out the missing parts. Put zeros in their places.": want[want != 0]},
        )
        require(
            not got.requires_grad,
            "Your result carries a graph.",
            slip="`0 * p` is part of p's graph, and `torch.zeros_like(p)` is not.",
        )


@hvp_on_any_model.must("return zeros, on v's device, if the whole loss is linear")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    def run(device: torch.device | str) -> None:
        w = _draw(rng, 2, device=device).requires_grad_()
        got = _call(answer, 2 * w.sum(), [w], _draw(rng, 2, device=device))
        expect_close(got, [0, 0], "That is not Hv.")
        require(
            (got.device, got.dtype) == (w.device, w.dtype),
            "Your zeros are not on v's device and in v's precision.",
            cause="Your zeros do not take their type and place from v. `torch.zeros(n)` is "
            "float32, on the CPU; `torch.zeros_like` takes both from its argument.",
        )

    run("cpu")
    require_gpu_ready(run)


@hvp_on_any_model.must("make the zeros of an unused parameter on its device")
def _(answer: Any, rng: Generator) -> None:
    def run(device: torch.device) -> None:
        where = {"device": device, "dtype": torch.float32}
        used, unused = (_draw(rng, 2, **where).requires_grad_() for _ in range(2))
        _call(answer, used.sum() ** 3, [unused, used], _draw(rng, 4, **where))

    require_gpu_ready(run, float64=False)


_behaves(hvp_on_any_model, _loss_and_params)

gauss_newton_product = CHAPTER.add(
    "gauss_newton_product",
    "The Gauss–Newton product",
    "implement",
    stars=3,
    points=4,
    uses={"split_like": _split, "hvp": _hvp},
    forbid=_READY_MADE,
    hints=[
        "`torch.autograd.grad(outputs, params, grad_outputs=u)` is Jᵀu. You need it twice: for a "
        "dummy u, and at the end.",
        "Make the dummy with `torch.zeros_like(outputs, requires_grad=True)`, take Jᵀu with "
        "`create_graph=True`, and differentiate its dot product with v with respect to u.",
        "The middle move is your own `hvp(loss, [outputs], …)`. It takes and returns flat vectors, "
        "so reshape its result like `outputs`.",
    ],
)


def _loss_outputs_and_params(network: _Network) -> tuple[Tensor, Tensor, list[Tensor]]:
    outputs = network.outputs()
    return network.criterion(outputs), outputs, network.params


@gauss_newton_product.must("return Gv as one flat tensor")
def _(answer: Any, rng: Generator) -> None:
    for network, v in _networks(rng):
        (J, H), given = network.factors(), _loss_outputs_and_params(network)
        slope = _grad(given[0], given[1], retain_graph=True)[0].flatten()
        slips = {
            "In the middle you multiply by the gradient of the loss in the outputs. It must be the "
            "Hessian.": J.T @ (slope * (J @ v)),
            "That is the gradient of the loss: v has no effect.": J.T @ slope,
            "That stops at Jv. Two moves remain.": J @ v,
            "That stops before the last move, which multiplies by Jᵀ.": H @ J @ v,
            "You divide by the number of examples. The loss has that factor in it already.": (
                J.T @ H @ J @ v / len(network.X)
            ),
            "That is JᵀJv. The Hessian of the loss in the outputs belongs between.": J.T @ J @ v,
            "That is the whole Hessian, with the network's own curvature.": network.hessian() @ v,
        }
        expect_close(_call(answer, *given, v), J.T @ H @ J @ v, "That is not Gv.", slips=slips)


@gauss_newton_product.must("take outputs with any number of axes")
def _(answer: Any, rng: Generator) -> None:
    for shape in (3,), (2, 1, 2):
        J, v, w = _draw(rng, *shape, 2), _draw(rng, 2), _draw(rng, 2).requires_grad_()
        outputs, J = J @ w, J.reshape(-1, 2)
        got = _call(answer, outputs.square().sum(), outputs, [w], v)
        on = f"the sum of the squares of linear outputs of shape {shape}"
        expect_close(got, 2 * J.T @ J @ v, "That is not Gv.", on=on)


_behaves(gauss_newton_product, _loss_outputs_and_params)

CHAPTER.add(
    "why_gauss_newton_is_safe",
    "Why Gauss–Newton is safe",
    "prove",
    stars=2,
    points=3,
    hints=[
        "Write out uᵀHu as sums over k, and think of π as probabilities.",
        "For (b), multiply the equation by pᵀ, and then use Cauchy–Schwarz.",
    ],
    rubric=[
        "Derives diag(π) − ππᵀ, and shows that its quadratic form is not negative.",
        "Shows that pᵀGp ≥ 0, and hence that gᵀp < 0.",
        "Proves the bound on ‖p‖.",
    ],
)

predicted_cg_iterations = CHAPTER.add(
    "predicted_cg_iterations",
    "How long can CG take?",
    "predict",
    stars=2,
    points=2,
    hints=[
        "What is the shape of J? How many eigenvalues of G can be other than zero?",
        "The gradient is Jᵀ times a vector. Along which eigenvectors can it have a component?",
    ],
)


@predicted_cg_iterations.must("predict the largest possible number of iterations")
def _(answer: Any, rng: Generator) -> None:
    slips = {
        "G + λI can have that many distinct eigenvalues. But does g involve them all?": 13,
        "That bound holds for any matrix. This one has very few distinct eigenvalues.": 1000,
        "J has a row for every output of every example.": 4,
        "J has a row for each output of every example, and not of just one.": 3,
        "That is the bound with λ as an eigenvalue, and one row of J for each example.": 5,
        "One iteration is enough only if g involves a single eigenvalue.": 1,
    }
    got = as_number(answer())
    fact = (
        "CG can need more: G can have more distinct eigenvalues than that, all involved in g."
        if got < 12
        else "CG cannot need so many: the rank of G is smaller than that."
    )
    expect_prediction(got, 12, "That is not the number.", slips=slips, otherwise=fact)


cg_direction = CHAPTER.add(
    "cg_direction",
    "Truncated conjugate gradients",
    "implement",
    stars=2,
    points=4,
    forbid=_READY_MADE,
    hints=[
        "Follow the three numbered lines in the theory, with `Ad = product(d) + damping * d`.",
        "The last line needs rᵀr from before and after the update, so keep the old one.",
        "Test the residual at the top of the loop, and the curvature just after the product.",
    ],
)


def _system(rng: Generator, n: int) -> tuple[Tensor, Tensor]:
    Q = torch.tensor(np.linalg.qr(rng.normal(size=(n, n)))[0])
    return Q * torch.linspace(1, 20, n) @ Q.T, _draw(rng, n)


def _times(B: Tensor) -> named:
    return named(
        f"d ↦ Bd with B = {B.numpy().round(2).tolist()}" if len(B) < 3 else "d ↦ Bd", B.mv, 99
    )


_CG_SLIPS = {
    "steepest": "Your new direction is just the residual. Add β times the old direction.",
    "inverse": "β is upside down. It is the new rᵀr over the old.",
    "root": "β is the ratio of the squared lengths of r, and you use the lengths.",
    "minus": "You subtract β times the old direction. Add it.",
    "one": "Your β is always 1: the old rᵀr is overwritten before you use it.",
    "residual": "The residual moves the wrong way: subtract a·Ad.",
    "undamped": "The residual is updated without the damping. It too needs (B + λI)d.",
    "along r": "p moves along d, and you move it along r.",
}


def _slipped_cg(B: Tensor, g: Tensor, damping: float, steps: int, slip: str) -> Tensor:
    p, r, d = 0 * g, -g, -g
    for _ in range(steps):
        Ad, old = B @ d + damping * d, r @ r
        a = old / (d @ Ad)
        p = p + a * (r if slip == "along r" else d)
        r = r - a * {"residual": -Ad, "undamped": B @ d}.get(slip, Ad)
        beta = r @ r / old
        betas: dict[str, Any] = {
            "steepest": 0,
            "inverse": 1 / beta,
            "root": beta**0.5,
            "minus": -beta,
            "one": 1,
        }
        d = r + betas.get(slip, beta) * d
    return p


def _residual_ratios(B: Tensor, g: Tensor, count: int) -> list[float]:
    steps = [_cg(B.mv, g, 0, 0, k) for k in range(count)]
    return [float((B @ p + g).norm() / g.norm()) for p in steps]


@cg_direction.must("take CG's steps on the damped matrix, with one product each")
def _(answer: Any, rng: Generator) -> None:
    for n, k, damping in ((2, 1, 0.0), (3, 2, 0.0), (2, 1, 2.0), (8, 5, 0.5), (30, 12, 0.1)):
        B, g = _system(rng, n)
        product, want = _times(B), _cg(B.mv, g, damping, 0, k)
        slips = {
            "The sign is wrong: the right-hand side is −g.": -want,
            "The damping is missing: multiply by B + λI.": _cg(B.mv, g, 0, 0, k),
            "You take one iteration too many.": _cg(B.mv, g, damping, 0, k + 1),
            "You take one iteration too few.": _cg(B.mv, g, damping, 0, k - 1),
        } | {advice: _slipped_cg(B, g, damping, k, slip) for slip, advice in _CG_SLIPS.items()}
        expect_close(
            _tensor(answer(product, g, damping, 1e-12, k)),
            want,
            "That is not CG's iterate.",
            rtol=1e-6,
            slips=slips,
            slip="The new direction is the new r, plus (new rᵀr / old rᵀr) times the old d. "
            "And if r and d start as the same tensor, `r -= …` changes both.",
        )
        require(
            product.calls <= k,
            "You use more than one product an iteration.",
            rows={"iterations": k, "products": product.calls},
            cause="Some products are not needed. Keep Ad, and use it to update the residual. At "
            "p = 0 the residual is −g.",
        )
    cause = "Other limits work. With max_iter = 0 no iteration is allowed, so p stays 0."
    got = answer(_times(B), g, damping, 0.1, 0)
    expect_edge(got, 0 * g, "You take more than max_iter iterations.", cause=cause)


@cg_direction.must("stop once the residual is small, relative to g")
def _(answer: Any, rng: Generator) -> None:
    B, g = _system(rng, 12)
    ratios = _residual_ratios(B, g, 6)
    # Just above and just below what the residual is after some iterations.
    for rtol in (factor * ratio for ratio in ratios[2:] for factor in (1.02, 0.98)):
        tests = {
            "You compare rᵀr with rtol·gᵀg. Square rtol too.": rtol**0.5,
            "You compare ‖r‖ with rtol alone, whatever the size of g.": rtol / float(g.norm()),
            "You compare rᵀr with rtol·‖g‖. One is a squared length, and the other is not.": (
                (rtol / float(g.norm())) ** 0.5
            ),
            "You never stop early.": 0,
        }
        want = _cg(B.mv, g, 0, rtol, 9)
        expect_close(
            answer(_times(B), g, 0.0, rtol, 9),
            want,
            "That is not the iterate at which to stop.",
            rtol=1e-6,
            slips={advice: _cg(B.mv, g, 0, tol, 9) for advice, tol in tests.items()},
            slip="Stop as soon as ‖r‖ ≤ rtol·‖g‖, in the Euclidean norm.",
        )
    for scale in (1e-6, 1e4):
        expect_scale_free(answer(_times(B), scale * g, 0.0, rtol, 9), scale * want)
    got = answer(_times(B[:2, :2]), g.new_tensor([3, 4]), 0.0, 1.0, 5)
    cause = "Here ‖r‖ equals rtol·‖g‖ at the start. Test before each iteration, and with ≤."
    expect_edge(got, [0, 0], "You go on though the residual is small enough.", cause=cause)
    cause = "Other gradients work. For this one you divide by zero, or test the residual too late."
    got = answer(_times(B), 0 * g, 0.0, 0.1, 5)
    expect_edge(got, 0 * g, "For g = 0 the step is not zero.", cause=cause)


@cg_direction.must("stop at curvature that is not positive")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    s = round(rng.uniform(1, 3), 1)

    def solve(diagonal: list[float], g: list[float], damping: float) -> Tensor:
        B = torch.tensor(diagonal).double().diag()
        return _tensor(answer(_times(B), torch.tensor(g, dtype=B.dtype), damping, 1e-6, 5))

    for damping in (0.0, 1.0):
        want = [-s / (1 + damping), -s / (2 + damping)]
        expect_close(solve([1, 2], [s, s], damping), want, "That is not CG's iterate.", rtol=1e-6)
    cases: list[tuple[list[float], list[float], float, list[float], str]] = [
        ([-2, 2], [s, 0], 0.0, [-s, 0], "When it is negative in the first iteration, return −g."),
        ([0, 2], [s, 0], 0.0, [-s, 0], "Zero curvature counts too: the test is ≤ 0."),
        ([-1, 2], [s, s], 0.0, [-2 * s, -2 * s], "In a later iteration, return the current p."),
        ([-1, 2], [s, 0], 3.0, [-s / 2, 0], "Test the curvature of B + λI, not of B."),
    ]
    for diagonal, g, damping, want, rule in cases:
        expect_edge(
            solve(diagonal, g, damping),
            want,
            "You mishandle curvature that is not positive.",
            cause=f"With positive curvature you are right. {rule}",
            rtol=1e-6,
        )


_on_a_gpu(
    cg_direction,
    lambda f, rng, **to: f(
        named("d ↦ d + d.cumsum", lambda d: d + d.cumsum(0)), _draw(rng, 3, **to), 0.1, 0.01, 2
    ),
)

adapt_damping = CHAPTER.add(
    "adapt_damping",
    "The damping rule",
    "implement",
    stars=1,
    points=2,
    hints=[
        "For a good step, the change `f_new - f_old` and the promised change are both negative.",
        "The promised change is `g @ p + p @ Bp / 2`. Every comparison with NaN is false, so "
        "decide which branch NaN should fall into.",
    ],
)


def _ratio_case(
    rng: Generator, rho: float, size: float = 1, along: float = -0.25, B: float = 2, **to: Any
) -> tuple[Any, ...]:
    """Arguments with this ρ. They are short binary fractions, so that ρ = ¼ and ¾ are exact."""
    g = (4 * _draw(rng, 2, **to)).round()
    p, Bp = along * g, B * along * g
    promise = float(g @ p + p @ Bp / 2)
    damping = 6.0 * int(rng.integers(1, 4))
    return damping, 5.0 * size, (5.0 + rho * promise) * size, size * g, p, size * Bp


def _factor(rho: float) -> float:
    return 2 / 3 if rho > 0.75 else 1 if rho >= 0.25 else 3 / 2


def _rho(_: float, f_old: float, f_new: float, g: Tensor, p: Tensor, Bp: Tensor) -> float:
    return (f_new - f_old) / float(g @ p + p @ Bp / 2)


def _with_promise(weight: float) -> Callable[..., float]:
    """The rule, if the promise is taken to be gᵀp + weight·pᵀBp."""

    def rule(damping: float, f_old: float, f_new: float, g: Tensor, p: Tensor, Bp: Tensor) -> float:
        return damping * _factor(_rho(damping, f_old, f_new, g, p, 2 * weight * Bp))

    return rule


_WRONG_RULES: dict[str, Callable[..., float]] = {
    "Your ρ has the wrong sign. Both the change and the promise are negative.": (
        lambda *case: case[0] * _factor(-_rho(*case))
    ),
    "Your ρ is upside down. It is the change over the promise.": (
        lambda *case: case[0] * _factor(1 / _rho(*case))
    ),
    "That is the wrong way round: a model that is trusted needs less damping.": (
        lambda *case: case[0] / _factor(_rho(*case))
    ),
    "Your promise is gᵀp alone. It is gᵀp + ½·pᵀBp.": _with_promise(0),
    "Your promise lacks the ½ in ½·pᵀBp.": _with_promise(1),
    "Your promise subtracts ½·pᵀBp from gᵀp. Add it.": _with_promise(-0.5),
}


def _try_ratios(answer: Any, rng: Generator) -> None:
    ratios = 1.0, -1.0, 0.1, 0.5, 0.76, 0.26, 0.74, 0.24, 0.17, 0.21, 0.36, 0.42, 0.62, 1.1, 5.0
    expect_rule(
        answer,
        [_ratio_case(rng, rho, 4.0 ** (i % 3)) for i, rho in enumerate(ratios)],
        _with_promise(0.5),
        "That is not the new damping.",
        slips=_WRONG_RULES,
        rows=lambda *case: {"ρ": _rho(*case)},
        slip="Is your ρ this one? The promise is gᵀp + ½·pᵀBp, without λ.",
    )


@adapt_damping.must("lower λ after a good step, and raise it after a poor one")
def _(answer: Any, rng: Generator) -> None:
    _try_ratios(answer, rng)
    for rho in (0.25, 0.75):
        # The promise is a power of 2, since PyTorch divides by a tensor through its reciprocal.
        g = torch.tensor(rng.choice([-4.0, 4.0], 2))
        case = 6.0, 5.0, 5.0 - 8 * rho, g, -g / 2, -g
        cause = "Either side of it you are right. At exactly ¼ or ¾ the damping stays the same."
        expect_edge(answer(*case), case[0], "You change λ on a boundary.", cause=cause)
    for rho in (0.76, 0.26):
        case = _ratio_case(rng, rho, size=1e-8)
        expect_scale_free(answer(*case), case[0] * _factor(rho))
    for damping, rho in (1e-13, 1.0), (1e13, 0.1):
        got = answer(damping, *_ratio_case(rng, rho)[1:])
        expect_scale_free(got, damping * _factor(rho))
    # Negative curvature promises a decrease, even along a step that starts uphill.
    for along, rho in (-0.25, 0.5), (0.25, 0.8), (0.25, 0.3):
        case = _ratio_case(rng, rho, along=along, B=-16)
        expect_edge(
            answer(*case),
            case[0] * _factor(rho),
            "That is not the new damping when pᵀBp is negative.",
            cause="With positive curvature you are right. Both terms of the promise, gᵀp and "
            "½·pᵀBp, keep their own signs.",
        )


@adapt_damping.must("raise λ if the new loss is NaN or infinite")
def _(answer: Any, rng: Generator) -> None:
    _try_ratios(answer, rng)
    for rho, cause in (
        (np.nan, "Every comparison, such as `rho < 1/4` or `== np.nan`, is false for NaN."),
        (-np.inf, "An infinite loss is a bad step too."),
        (np.inf, "A loss of −∞ gives ρ = +∞, but it is a bad step too."),
    ):
        case = _ratio_case(rng, rho)
        expect_edge(
            answer(*case),
            1.5 * case[0],
            "A loss that is not finite must raise the damping.",
            cause=f"Finite losses are handled rightly. {cause} `np.isfinite` finds both.",
        )


_on_a_gpu(adapt_damping, lambda f, rng, **to: float(f(*_ratio_case(rng, 0.5, **to))))

CHAPTER.add(
    "choose_an_optimizer",
    "Hessian-free, or Adam?",
    "explain",
    stars=2,
    points=3,
    hints=[
        "Which of the theory's two races does each problem resemble?",
        "How many gradients does one Hessian-free iteration cost?",
    ],
    rubric=[
        "Recommends it to A: no noise, ill-conditioning that Adam cannot remove, high accuracy.",
        "Advises B against: small noisy batches, and no gain on held-out data (or memory).",
        "Asks for passes or time in place of iterations, or for equal tuning.",
    ],
)

newton_cg_step = CHAPTER.add(
    "newton_cg_step",
    "Newton-CG on a network",
    "apply",
    stars=3,
    points=5,
    uses={
        "split_like": _split,
        "hvp": _hvp,
        "gauss_newton_product": _gauss_newton,
        "cg_direction": _cg,
        "adapt_damping": _adapt,
    },
    seconds=10,
    forbid=_READY_MADE,
    hints=[
        "Make `params` a list: `model.parameters()` can be read only once. Take g with "
        "`retain_graph=True`, since the products need the graph.",
        "Give `cg_direction` a small function of d that calls `gauss_newton_product`.",
        "Under `torch.no_grad()`, save `w.clone()` for each weight, then `w += piece`. To undo the "
        "step, use `w.copy_(saved)`.",
    ],
)


def _classifier(rng: Generator, **to: Any) -> tuple[torch.nn.Module, Tensor, Tensor]:
    data, to = _DIGITS, {"dtype": torch.float64, **to}
    rows = rng.choice(len(data.y), 40, replace=False)
    X = torch.tensor(data.X[rows] / 16).to(**to)
    model = mlp([64, 5, 10], seed=int(rng.integers(2**31))).to(**to)
    return model, X, torch.tensor(data.y[rows]).to(X.device)


class _Cliff(torch.nn.Module):
    """One weight, and the scores (w·x, 0). After any real step the first score is `landing`."""

    def __init__(self, landing: float) -> None:
        super().__init__()
        self.w = torch.nn.Parameter(torch.zeros(1, dtype=torch.float64))
        self.landing = landing

    def forward(self, X: Tensor) -> Tensor:
        score = X * self.w
        score = torch.where(score.abs() < 1e-3, score, self.landing)
        return torch.cat([score, torch.zeros_like(score)], dim=1)


def _check_step(
    answer: Any, model: Any, X: Tensor, y: Tensor, damping: float, max_cg: int, on: str = ""
) -> None:
    params, z = list(model.parameters()), model(X)
    w, loss = flatten(params).detach(), cross_entropy(z, y)
    g = flatten(_grad(loss, params, retain_graph=True))
    p = _cg(lambda d: _gauss_newton(loss, z, params, d), g, damping, 0.1, max_cg)
    newton = _cg(lambda d: _hvp(loss, params, d), g, damping, 0.1, max_cg)

    def loss_after(step: Tensor) -> float:
        moved = dict(zip(dict(model.named_parameters()), _split(w + step, params), strict=True))
        return cross_entropy(torch.func.functional_call(model, moved, X), y).item()

    f_new = loss_after(p)
    f_old, Gp = loss.item(), _gauss_newton(loss, z, params, p)
    want = _adapt(damping, f_old, f_new, g, p, Gp)
    dampings = {
        "You return the old damping. Return what `adapt_damping` gives.": damping,
        "The two losses have changed places.": _adapt(damping, f_new, f_old, g, p, Gp),
        "Your new loss is the old one. Run the model again after the weights have moved.": (
            _adapt(damping, f_old, f_old, g, p, Gp)
        ),
    }
    slips = {
        "The loss falls, yet the weights end where they began. Either the step is undone, or it "
        "never reaches them: `w = w + piece` only renames.": 0 * p,
        "The loss rose, so the weights must go back, and yours keep the step. (A saved weight "
        "needs `.clone()`, and putting it back needs `copy_`.)": p,
        "You use the Hessian. The task asks for Gauss–Newton products.": (
            newton * (loss_after(newton) < f_old)
        ),
    }
    if isinstance(model, _Cliff):  # These slips would have shown on the digits.
        slips, dampings = {}, {}
    got = _explained(answer, model, X, y, damping, max_cg)
    on = f"{on or '40 digits'}, with damping = {damping:g} and max_cg = {max_cg}"
    expect_close(
        flatten(model.parameters()) - w,
        p * (f_new < loss.item()),
        "The weights change wrongly.",
        what="change of the weights",
        rtol=1e-5,
        atol=1e-9,
        slips=slips,
        on=on,
        slip="Add p itself: it already points downhill. Is rtol 0.1? Keep the step exactly when "
        "the new loss is less than the old: an equal loss or NaN is not.",
    )
    if isinstance(model, _Cliff):  # The rule has three outcomes, so a ratio proves nothing.
        require(
            abs(as_number(got) - want) <= 1e-6 * want,
            "That is not the new damping.",
            rows={"expected": want, "got": got},
            on=on,
            slip="`adapt_damping` wants Gp without the damping, and the loss at w + p.",
        )
    expect_close(
        got,
        want,
        "That is not the new damping.",
        what="damping",
        on=on,
        rtol=1e-6,
        slips=dampings,
        slip="Return what adapt_damping gives for the loss at w + p, even if you undo the step.",
    )


@newton_cg_step.must("take the damped Gauss–Newton step, and return the new damping")
def _(answer: Any, rng: Generator) -> None:
    model, X, y = _classifier(rng)
    # With many iterations allowed, it is rtol that stops CG.
    for damping, max_cg in ((1.0, 1), (0.1, 3), (0.03, 2), (0.03, 20), (0.01, 20), (0.003, 20)):
        _check_step(answer, model, X, y, damping, max_cg)


@newton_cg_step.must("undo a step that does not lower the loss")
def _(answer: Any, rng: Generator) -> None:
    model, X, y = _classifier(rng)
    with torch.no_grad():  # Confidently wrong, so that the loss is steep and almost straight.
        list(model.parameters())[-1][0] += 12
    for damping in (1e-4, 1e-5):
        _check_step(answer, copy.deepcopy(model), X, y, damping, 1)


@newton_cg_step.must("keep the step for any fall in the loss, and for nothing else")
def _(answer: Any, rng: Generator) -> None:
    # The first two give ρ = 0.63 and 0.18, which a damped Gp would carry over ¾ and ¼.
    for landing, x in (0.3, 1), (0.08, 1), (1e-8, 1), (0.0, 1), (np.nan, 1), (0.3, 1e-7):
        X, y = torch.tensor([[x]], dtype=torch.float64), torch.tensor([0])
        change = np.log((1 + np.exp(-landing)) / 2)
        on = f"one weight with the gradient {-x / 2:g}, whose step changes the loss by {change:.2g}"
        _check_step(answer, _Cliff(landing), X, y, 0.75 * x**2, 1, on)


_on_a_gpu(newton_cg_step, lambda f, rng, **to: float(f(*_classifier(rng, **to), 1.0, 1)))
