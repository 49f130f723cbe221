"""The one way in which the curvature tools run a forward pass and take a derivative."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.attention import SDPBackend, sdpa_kernel

from shared.deep.passes import evaluate, without_autocast

__all__: list[str] = []

Pieces = Sequence[Tensor | None]  # One entry a tensor; None stands for zeros.


def forward_pass(forward: Callable[[], Any] | None) -> Any:
    # The fused attention kernels have no second derivative.
    with sdpa_kernel(SDPBackend.MATH):
        return evaluate(forward)


def graph_nodes(output: Tensor) -> list[Any]:
    """Every node of the graph behind `output`, in an order that depends only on its form."""
    waiting: list[Any] = [output.grad_fn]
    seen: dict[Any, None] = {}
    while waiting:
        if (node := waiting.pop()) is not None and node not in seen:
            seen[node] = None
            waiting += [following for following, _ in node.next_functions]
    return list(seen)


def is_module_hook(node: Any) -> bool:
    """PyTorch puts an identity of its own on each side of a module that has backward hooks."""
    return bool(node.name().startswith("BackwardHookFunction"))


def vjp(
    outputs: Pieces, inputs: Sequence[Tensor], vectors: Pieces, create_graph: bool = False
) -> Pieces:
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
        # Activation checkpointing runs the forward pass again in here, and needs the same kernels.
        with torch.enable_grad(), sdpa_kernel(SDPBackend.MATH), without_autocast():
            grads = torch.autograd.grad(
                ys, free, vs, retain_graph=True, create_graph=create_graph, allow_unused=True
            )
            found = iter([g.to_dense() if g is not None and g.is_sparse else g for g in grads])
    except RuntimeError as error:
        if "a second time" not in str(error):
            raise
        raise ValueError(
            "The loss's graph has been freed. Return the loss without calling backward() on it."
        ) from error
    return [next(found) if tensor.requires_grad else None for tensor in inputs]
