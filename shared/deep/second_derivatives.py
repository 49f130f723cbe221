"""Tests that a graph's second derivatives are those of its loss.

A custom `autograd.Function` may compute its gradient out of autograd's sight. PyTorch then leaves
that layer's share out of a Hessian product, and raises nothing.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import zip_longest
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.autograd.function import FunctionCtx

from shared.deep.differentiation import Pieces, forward_pass, graph_nodes, is_module_hook, vjp
from shared.deep.passes import keeping_running_statistics, random_rewinder, without_autocast

__all__: list[str] = []


class CustomBackward(NamedTuple):
    """A custom function's node in a graph, and what it was given in a backward pass."""

    node: Any
    given: Pieces


def differentiable_vjp(
    output: Tensor, inputs: Sequence[Tensor], vector: Tensor
) -> tuple[Pieces, list[CustomBackward]]:
    """A `vjp` that can be differentiated again, and the custom functions that it went through."""
    ran: list[CustomBackward] = []

    def note(node: Any, given: Pieces) -> None:
        ran.append(CustomBackward(node, _with_zeros(node, given)))

    with ExitStack() as stack:
        for node in _custom_nodes(output):
            stack.enter_context(node.register_prehook(partial(note, node)))
        result = vjp([output], inputs, [vector], create_graph=True)
    for backward in ran:
        _require_a_graph(backward)
    return result, ran


def warn_of_lost_terms(
    ran: list[CustomBackward],
    loss: Tensor,
    forward: Callable[[], Any],
    rewind: Callable[[], None],
    params: list[Tensor],
) -> None:
    """Move the weights a little, and see if each custom gradient changes as its graph says.

    A backward that treats a saved result as a constant has a graph, but an incomplete one.
    """
    if not ran:
        return

    def again() -> Tensor:
        rewind()
        with keeping_running_statistics():
            result = forward_pass(forward)
        return result[0] if isinstance(result, tuple | list) else result

    restore = random_rewinder(params[0].device)
    try:
        repeated = again()
        if repeated.grad_fn is loss.grad_fn or not torch.allclose(repeated, loss, 1e-6, 0):
            return  # Another batch each time, or a stored loss: there is nothing to compare.
        del repeated
        params = [p for p in params if p.requires_grad]
        moves = [_small_move(p) for p in params]
        with _moved(params, moves):
            twins = dict(zip(_custom_nodes(loss), _custom_nodes(again()), strict=False))
            after = [_replay(twins.get(node, node), _probes(given)) for node, given in ran]
    except StopIteration:
        return
    finally:
        restore()
    for (node, given), moved in zip(ran, after, strict=True):
        for before, later in zip(_replay(node, _probes(given)), moved, strict=False):
            if _changed_otherwise(before, later.detach(), params, moves):
                warnings.warn(
                    f"The second derivatives through {node.name()} look wrong: its result changes "
                    "with the weights in a way that autograd cannot see. In backward, compute "
                    "from the saved inputs or outputs, with no detach() and no stored by-products.",
                    stacklevel=5,
                )
                return


def warn_of_a_linear_loss(slope: Tensor, outputs: Tensor) -> None:
    if outputs.is_meta or not slope.any():
        return
    bend = vjp([slope], [outputs], [_noise(slope)])[0]
    if bend is None or not bend.any():
        warnings.warn(
            "The loss is linear in these outputs, so the Gauss–Newton matrix is zero. Return the "
            "logits, and not their log_softmax.",
            stacklevel=6,
        )


def _custom_nodes(output: Tensor) -> list[Any]:
    custom = (node for node in graph_nodes(output) if isinstance(node, FunctionCtx))
    return [node for node in custom if not is_module_hook(node)]


def _with_zeros(node: Any, given: Pieces) -> Pieces:
    """A backward is given zeros for an output that was not used, and its hooks see None."""
    device = next((g.device for g in given if g is not None), None)
    slots = zip_longest(given, getattr(node, "_input_metadata", ()))
    return [
        torch.zeros(slot.shape, dtype=slot.dtype, device=device) if g is None and slot else g
        for g, slot in slots
    ]


def _require_a_graph(backward: CustomBackward) -> None:
    node, given = backward
    probes = [g if g is None else g.requires_grad_(g.is_floating_point()) for g in _probes(given)]
    needed = any(g is not None and g.requires_grad for g in given)
    for result in _replay(node, probes):
        marked = result.grad_fn is not None and result.grad_fn.name().endswith("Error")
        inputs = [probe for probe in probes if probe is not None]
        cut = all(g is None for g in vjp([result], inputs, [torch.ones_like(result)]))
        if marked or (needed and cut and bool(result.any())):
            raise ValueError(
                f"{node.name()} has no second derivative, so curvature products through it would "
                "be wrong. It is marked once_differentiable, or computes outside autograd. Write "
                "that layer's backward in differentiable torch operations."
            )


def _probes(given: Pieces) -> Pieces:
    return [None if g is None else _noise(g) for g in given]


def _noise(like: Tensor) -> Tensor:
    return torch.randn(like.shape, generator=torch.Generator().manual_seed(0)).to(like)


def _replay(node: Any, given: Pieces) -> list[Tensor]:
    """The gradients that a custom backward returns for those of its inputs that need one."""
    try:
        with torch.enable_grad(), without_autocast():
            results = node.apply(*given)
    except Exception as error:
        message = f"The second derivatives through {node.name()} could not be checked: {error}"
        warnings.warn(message, stacklevel=2)
        return []
    results = results if isinstance(results, tuple) else (results,)
    pairs = zip(results, node.needs_input_grad, strict=False)
    return [result for result, needed in pairs if needed and isinstance(result, Tensor)]


def _small_move(p: Tensor) -> Tensor:
    size = p.detach().abs() + p.detach().abs().mean()
    return _noise(p) * size * torch.finfo(p.dtype).eps ** 0.4


@contextmanager
def _moved(params: list[Tensor], moves: list[Tensor]) -> Iterator[None]:
    originals = [p.data for p in params]
    try:
        for p, move in zip(params, moves, strict=True):
            p.data = p.data + move  # Not in place, which would spoil the graph that we keep.
        yield
    finally:
        for p, original in zip(params, originals, strict=True):
            p.data = original
        torch.clear_autocast_cache()


def _changed_otherwise(
    before: Tensor, after: Tensor, params: list[Tensor], moves: list[Tensor]
) -> bool:
    """Whether entries drift from the prediction. A jump, as at a ReLU's kink, does not count."""
    if before.shape != after.shape or not before.is_floating_point():
        return False
    u = torch.zeros_like(before, requires_grad=True)
    predicted = vjp(vjp([before], params, [u], create_graph=True), [u], moves)[0]
    actual = after - before.detach()
    error = (actual if predicted is None else actual - predicted).abs()
    sizes = before.detach().abs()
    rounding = 20 * torch.finfo(before.dtype).eps * sizes.mean()
    smooth = actual.abs() < 0.1 * (sizes + sizes.mean())
    slack = rounding + 0.1 * actual.abs() + 0.1 * (actual.abs() * smooth).mean()
    return bool((smooth & (error > slack)).float().mean() > 0.03)
