"""Products with the Hessian and the Gauss–Newton matrix, without ever forming either."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import torch
from torch import Tensor

from shared.deep.batches import Batches, Count, Reduction, as_batches
from shared.deep.differentiation import Pieces, forward_pass, vjp
from shared.deep.likelihoods import predictions
from shared.deep.passes import keeping_running_statistics, random_rewinder
from shared.deep.room import require_dense_room
from shared.deep.second_derivatives import (
    CustomBackward,
    differentiable_vjp,
    warn_of_gradient_hooks,
    warn_of_lost_terms,
)
from shared.deep.vectors import distinct, filled, flatten, real_tensor, unflatten

__all__ = ["Curvature", "flatten", "gauss_newton_operator", "hessian_operator", "unflatten"]


@dataclass(eq=False, repr=False)
class Curvature:
    """A symmetric matrix at one point: call it on a flat v for the flat product.

    Entries follow `flatten(params)`; frozen and unused parameters have rows and columns of
    zeros. `loss` and `gradient` are those of the same forward pass, and `products` counts calls.
    """

    _params: list[Tensor]
    _multiply: Callable[[Pieces], Pieces]
    loss: Tensor
    gradient: Tensor
    products: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.size = self.gradient.numel()
        self.device = self.gradient.device
        self.dtype = self.gradient.dtype
        self._versions = _versions(self._params)

    def __call__(self, v: Tensor) -> Tensor:
        if self._versions != _versions(self._params):
            raise ValueError("The parameters changed after this operator was made. Make a new one.")
        v = real_tensor(v, "v", self.device, self.dtype)
        pieces = unflatten(v, self._params)
        self.products += 1
        return filled(self._multiply(pieces), self._params)

    def __repr__(self) -> str:
        return f"<{self.size} × {self.size} curvature operator, {self.dtype} on {self.device}>"

    def dense(self) -> Tensor:
        """The whole matrix, from `size` products. For small models only."""
        require_dense_room(self.size, self.gradient)
        matrix = torch.eye(self.size, dtype=self.dtype, device=self.device)
        for j in range(self.size):
            matrix[:, j] = self(matrix[:, j].clone())
        return matrix


# Makes an operator from what a forward pass returned. It also gives the loss with its graph, and
# the custom functions whose second derivatives the operator needs.
_Built = tuple[Curvature, Tensor, list[CustomBackward]]
_Build = Callable[[Any, list[Tensor]], _Built]


def hessian_operator(
    loss_fn: Callable[..., Tensor],
    params: Iterable[Tensor],
    *,
    batches: Iterable[Any] | None = None,
    count: Count | None = None,
    reduction: Reduction = "mean",
) -> Curvature:
    """v ↦ Hv, where H is the Hessian of `loss_fn()` in `params`.

    `loss_fn` is called once and its graph is kept, so every product sees the same batch and the
    same dropout mask, and batch norm's running statistics move once. `.grad` is left alone.

    With `batches`, such as a DataLoader, each product is a pass over the data, in the memory of
    one batch. `loss_fn(batch)` is the mean over `count(batch)` terms, by default the number of
    examples. If it is their sum, say `reduction="sum"`.
    """
    tensors = distinct(params)
    return _operator(_hessian, loss_fn, tensors, as_batches(batches, count, reduction, tensors))


def gauss_newton_operator(
    forward: Callable[..., tuple[Tensor, Any]],
    params: Iterable[Tensor],
    *,
    batches: Iterable[Any] | None = None,
    count: Count | None = None,
    reduction: Reduction = "mean",
) -> Curvature:
    """v ↦ JᵀAJv, for a `forward()` that returns (loss, outputs).

    J is the Jacobian of the outputs in `params`, and A the Hessian of the loss in the outputs.
    A term that bypasses the outputs, such as an L2 penalty, counts in the gradient only.
    The other arguments are as for `hessian_operator`.
    """
    tensors = distinct(params)
    data = as_batches(batches, count, reduction, tensors)
    return _operator(_gauss_newton, forward, tensors, data)


def _operator(
    build: _Build, forward: Callable[..., Any], params: list[Tensor], batches: Batches | None
) -> Curvature:
    if not callable(forward):
        raise TypeError("Pass a function that computes the loss, as in lambda: loss(model(x), y).")
    if batches is None:
        return _verified(build, forward, params)

    def on_batch(batch: Any, is_first: bool) -> Curvature:
        if is_first:
            return _verified(build, partial(forward, batch), params)
        return build(forward_pass(partial(forward, batch)), params)[0]

    return _summed(on_batch, params, batches)


def _verified(build: _Build, forward: Callable[[], Any], params: list[Tensor]) -> Curvature:
    rewind = random_rewinder(params[0].device)
    operator, loss, custom = build(forward_pass(forward), params)
    warn_of_gradient_hooks(loss, params)

    def again() -> Tensor:
        rewind()
        with keeping_running_statistics():
            result = forward_pass(forward)
        return result[0] if isinstance(result, tuple | list) else result

    if custom:
        restore = random_rewinder(params[0].device)
        warn_of_lost_terms(custom, loss, again, params)
        restore()
    return operator


def _summed(
    on_batch: Callable[[Any, bool], Curvature], params: list[Tensor], batches: Batches
) -> Curvature:
    def terms(v: Pieces | None, batch: Any, is_first: bool) -> list[Tensor]:
        # Only tensors with no graph leave here, so each batch's graph is freed before the next.
        B = on_batch(batch, is_first and v is None)
        vector = B.gradient if v is None else filled(B._multiply(v), params)
        return [vector, B.loss, B.loss.abs()]

    gradient, loss, size = batches.reduce(partial(terms, None))
    dtype = flatten(p.new_empty(0) for p in params).dtype

    def multiply(v: Pieces) -> Pieces:
        product, now, _ = batches.reduce(partial(terms, v))
        if (now - loss).abs() > 100 * torch.finfo(loss.dtype).eps * size:
            raise ValueError(
                f"The loss was {float(loss):.8g} in the first pass over the batches, and is "
                f"{float(now):.8g} now, so there is no one matrix. The data or the model's mode "
                "changes between passes. Use a loader with no random transforms and no drop_last."
            )
        return unflatten(product.to(dtype), params)

    return Curvature(params, multiply, loss, gradient.to(dtype))


def _hessian(result: Any, params: list[Tensor]) -> _Built:
    loss = _scalar(result)
    g, custom = differentiable_vjp(loss, params, torch.ones_like(loss))
    operator = Curvature(params, lambda v: vjp(g, params, v), _number(loss), _gradient(g, params))
    return operator, loss, custom


def _gauss_newton(result: Any, params: list[Tensor]) -> _Built:
    if not (isinstance(result, tuple | list) and len(result) == 2):
        raise TypeError("For Gauss–Newton products, return the pair (loss, outputs).")
    loss = _scalar(result[0])
    outputs = predictions(result[1], "Join them with torch.cat, and compute the loss from that.")
    one = torch.ones_like(loss)
    slope, custom = differentiable_vjp(loss, [outputs], one)
    if slope[0] is None:
        raise ValueError("The loss was not computed from these outputs, or they are detached.")
    # u ↦ Jᵀu is linear, so differentiating it in u gives J without another forward pass.
    u = torch.zeros_like(outputs, requires_grad=True)
    Jt_u, _ = differentiable_vjp(outputs, params, u)

    def multiply(v: Pieces) -> Pieces:
        Jv = vjp(Jt_u, [u], v)
        AJv = vjp(slope, [outputs], Jv)
        return vjp([outputs], params, AJv)

    gradient = _gradient(vjp([loss], params, [one]), params)
    return Curvature(params, multiply, _number(loss), gradient), loss, custom


def _gradient(pieces: Pieces, params: Sequence[Tensor]) -> Tensor:
    if all(piece is None for piece in pieces):
        message = "The loss depends on none of params. Do they belong to a copy of the model?"
        warnings.warn(message, stacklevel=6)
    return filled(pieces, params)


def _versions(params: list[Tensor]) -> list[object]:
    """What shows that parameters have changed. A change through `.data` shows only in the values,
    and on a GPU we do not wait for those."""
    peaks = [p.detach().max().item() for p in params if p.is_cpu and p.numel()]
    return [*(getattr(p, "_version", 0) for p in params), repr(peaks)]


def _number(loss: Tensor) -> Tensor:
    return loss.detach().reshape(())


def _scalar(loss: object) -> Tensor:
    if not isinstance(loss, Tensor):
        raise TypeError(f"The loss must be a tensor, not {type(loss).__name__}.")
    if loss.numel() != 1:
        raise ValueError(f"The loss must be one number, not of shape {tuple(loss.shape)}.")
    if loss.is_complex():
        raise TypeError("The loss must be real, not complex.")
    if not loss.requires_grad:
        raise ValueError(
            "The loss has no graph: it is detached, or was computed under no_grad or "
            "inference_mode."
        )
    return loss
