"""Finds a hook that changes a gradient on its way back, and so would change every product."""

import warnings
from contextlib import ExitStack
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.autograd.graph import get_gradient_edge
from torch.utils.hooks import RemovableHandle

from shared.deep.differentiation import Pieces, graph_nodes, is_module_hook, vjp

__all__: list[str] = []


def hooks_made() -> int:
    """A number that grows whenever any hook is registered."""
    return RemovableHandle.next_id


def warn_of_gradient_hooks(loss: Tensor, params: list[Tensor], hooked_in_pass: bool) -> None:
    """The test costs a backward pass, so it is made only where there may be hooks."""
    may_have_hooks = hooked_in_pass or any(getattr(p, "_backward_hooks", None) for p in params)
    if may_have_hooks and _hooks_change_gradients(loss, params):
        warnings.warn(
            "A hook on a parameter, an activation or a module changes a gradient, and so every "
            "product too: these are not the loss's second derivatives. Remove the hook first.",
            stacklevel=5,
        )


def _hooks_change_gradients(loss: Tensor, params: list[Tensor]) -> bool:
    """With no such hook, each node of the graph receives the sum of what was sent to it."""
    one = torch.ones_like(loss)
    sent: dict[tuple[Any, int], Tensor] = {(loss.grad_fn, loss.output_nr): one}
    changes: list[Tensor] = []

    def compare(before: Tensor | None, after: Tensor | None) -> None:
        if before is None or after is None or before is after:
            return
        lost_graph = before.requires_grad and not after.requires_grad
        before, after = before.detach().to_dense(), after.detach().to_dense()
        changed = (after - before).norm() > 1e-3 * before.norm()
        changes.append((changed | lost_graph).to(loss.device))

    def note(node: Any, outgoing: Pieces, incoming: Pieces) -> None:
        for slot, g in enumerate(incoming):
            compare(sent.pop((node, slot), None), g)
        if is_module_hook(node):
            for before, after in zip(incoming, outgoing, strict=False):
                compare(before, after)
        for edge, g in zip(node.next_functions, outgoing, strict=False):
            if g is not None:
                sent[edge] = sent[edge].to_dense() + g if edge in sent else g

    with ExitStack() as stack:
        for node in graph_nodes(loss):
            stack.enter_context(node.register_hook(partial(note, node)))
        gradients = vjp([loss], params, [one], create_graph=True)
    for p, g in zip(params, gradients, strict=True):
        if g is not None:
            compare(sent.get(get_gradient_edge(p)[:2]), g)
    return bool(changes) and bool(torch.stack(changes).any())
