"""Products with the Hessian and the Gauss–Newton matrix, without ever forming either."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import torch
from torch import Tensor
from torch.nn.attention import SDPBackend, sdpa_kernel

__all__ = ["Curvature", "flatten", "gauss_newton_operator", "hessian_operator", "unflatten"]

_Pieces = Sequence[Tensor | None]  # One entry a parameter; None stands for zeros.


@dataclass(eq=False, repr=False)
class Curvature:
    """A symmetric matrix at one point: call it on a flat v for the flat product.

    Entries follow `flatten(params)`; frozen and unused parameters have rows and columns of
    zeros. `loss` and `gradient` are those of the same forward pass, and `products` counts calls.
    """

    _params: list[Tensor]
    _multiply: Callable[[_Pieces], _Pieces]
    loss: Tensor
    gradient: Tensor
    products: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.size = self.gradient.numel()
        self.device = self.gradient.device
        self.dtype = self.gradient.dtype
        self._versions = [p._version for p in self._params]

    def __call__(self, v: Tensor) -> Tensor:
        if self._versions != [p._version for p in self._params]:
            raise ValueError("The parameters changed after this operator was made. Make a new one.")
        v = torch.as_tensor(v, dtype=self.dtype, device=self.device).detach()
        pieces = unflatten(v, self._params)
        self.products += 1
        with _twice_differentiable():
            return _fill(self._multiply(pieces), self._params)

    def __repr__(self) -> str:
        return f"<{self.size} × {self.size} curvature operator, {self.dtype} on {self.device}>"

    def dense(self) -> Tensor:
        """The whole matrix, from `size` products. For small models only."""
        if self.size > 20_000:
            raise ValueError(f"A dense matrix of size {self.size:,} is past the limit of 20,000.")
        identity = torch.eye(self.size, dtype=self.dtype, device=self.device)
        return torch.stack([self(column) for column in identity], dim=1)


def hessian_operator(loss_fn: Callable[[], Tensor], params: Iterable[Tensor]) -> Curvature:
    """v ↦ Hv, where H is the Hessian of `loss_fn()` in `params`.

    `loss_fn` is called once and its graph is kept, so every product sees the same batch and the
    same dropout mask, and batch norm's running statistics move once. `.grad` is left alone.
    """
    tensors = _distinct(params)
    with _twice_differentiable():
        return _hessian(_scalar(loss_fn()), tensors)


def gauss_newton_operator(
    forward: Callable[[], tuple[Tensor, Tensor]], params: Iterable[Tensor]
) -> Curvature:
    """v ↦ JᵀAJv, for a `forward()` that returns (loss, outputs).

    J is the Jacobian of the outputs in `params`, and A the Hessian of the loss in the outputs.
    A term that bypasses the outputs, such as an L2 penalty, counts in the gradient only.
    """
    tensors = _distinct(params)
    with _twice_differentiable():
        result = forward()
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise TypeError("For Gauss–Newton products, return the pair (loss, outputs).")
        return _gauss_newton(_scalar(result[0]), result[1], tensors)


def flatten(tensors: Iterable[Tensor]) -> Tensor:
    """All the entries of `tensors`, in order, as one vector."""
    return torch.cat([tensor.reshape(-1) for tensor in tensors])


def unflatten(v: Tensor, like: Iterable[Tensor]) -> list[Tensor]:
    """Cut the vector v into views shaped as the tensors of `like`."""
    like = list(like)
    sizes = [tensor.numel() for tensor in like]
    if v.shape != (sum(sizes),):
        got = f"length {len(v)}" if v.ndim == 1 else f"shape {tuple(v.shape)}"
        raise ValueError(f"v has {got}, but the parameters need a flat v of length {sum(sizes)}.")
    return [piece.view(tensor.shape) for piece, tensor in zip(v.split(sizes), like, strict=True)]


def _hessian(loss: Tensor, params: list[Tensor]) -> Curvature:
    g = _vjp([loss], params, [torch.ones_like(loss)], create_graph=True)
    return Curvature(params, lambda v: _vjp(g, params, v), loss.detach(), _fill(g, params))


def _gauss_newton(loss: Tensor, outputs: Tensor, params: list[Tensor]) -> Curvature:
    if not isinstance(outputs, Tensor):
        raise TypeError(f"The outputs must be one tensor, not {type(outputs).__name__}.")
    one = torch.ones_like(loss)
    slope = _vjp([loss], [outputs], [one], create_graph=True)
    if slope[0] is None:
        raise ValueError("The loss was not computed from these outputs, or they are detached.")
    # u ↦ Jᵀu is linear, so differentiating it in u gives J without another forward pass.
    u = torch.zeros_like(outputs, requires_grad=True)
    Jt_u = _vjp([outputs], params, [u], create_graph=True)

    def multiply(v: _Pieces) -> _Pieces:
        Jv = _vjp(Jt_u, [u], v)
        AJv = _vjp(slope, [outputs], Jv)
        return _vjp([outputs], params, AJv)

    return Curvature(params, multiply, loss.detach(), _fill(_vjp([loss], params, [one]), params))


def _vjp(
    outputs: _Pieces, inputs: Sequence[Tensor], vectors: _Pieces, create_graph: bool = False
) -> _Pieces:
    """`torch.autograd.grad`, but constant outputs and frozen or unused inputs count as zero."""
    live = [
        (output, vector)
        for output, vector in zip(outputs, vectors, strict=True)
        if output is not None and output.requires_grad and vector is not None
    ]
    free = [tensor for tensor in inputs if tensor.requires_grad]
    if not live or not free:
        return [None] * len(inputs)
    ys, vs = zip(*live, strict=True)
    try:
        grads = torch.autograd.grad(
            ys, free, vs, retain_graph=True, create_graph=create_graph, allow_unused=True
        )
    except RuntimeError as error:
        if "a second time" not in str(error):
            raise
        raise ValueError(
            "The loss's graph has been freed. Return the loss without calling backward() on it."
        ) from error
    found = (g.to_dense() if g is not None and g.is_sparse else g for g in grads)
    return [next(found) if tensor.requires_grad else None for tensor in inputs]


@torch.no_grad()
def _fill(pieces: _Pieces, params: Sequence[Tensor]) -> Tensor:
    pairs = zip(pieces, params, strict=True)
    return flatten(torch.zeros_like(p) if piece is None else piece for piece, p in pairs)


@contextmanager
def _twice_differentiable() -> Iterator[None]:
    # The fused attention kernels have no second derivative.
    with torch.enable_grad(), sdpa_kernel(SDPBackend.MATH):
        yield


def _distinct(params: Iterable[Tensor]) -> list[Tensor]:
    """The parameters as a list, with a tied tensor counted once."""
    if isinstance(params, torch.nn.Module):
        raise TypeError("params must be tensors: pass model.parameters(), not the model.")
    tensors = [params] if isinstance(params, Tensor) else list(params)
    if not tensors:
        raise ValueError("params is empty. (model.parameters() can be read only once.)")
    for p in tensors:
        if not (isinstance(p, Tensor) and p.is_floating_point()):
            kind = p.dtype if isinstance(p, Tensor) else type(p).__name__
            raise TypeError(f"params must be real floating-point tensors, not {kind}.")
    if len(devices := {str(p.device) for p in tensors}) > 1:
        raise ValueError(f"params must be on one device, not on {sorted(devices)}.")
    if not any(p.requires_grad for p in tensors):
        raise ValueError("None of params has requires_grad=True.")
    return list({id(p): p for p in tensors}.values())


def _scalar(loss: object) -> Tensor:
    if not isinstance(loss, Tensor):
        raise TypeError(f"The loss must be a tensor, not {type(loss).__name__}.")
    if loss.numel() != 1:
        raise ValueError(f"The loss must be one number, not of shape {tuple(loss.shape)}.")
    if not loss.requires_grad:
        raise ValueError("The loss has no graph: it is detached, or was computed under no_grad.")
    return loss.reshape(())
