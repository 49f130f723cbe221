"""One damped solve on the digits network: the part of chapter 16's explorers that needs PyTorch."""

from functools import cache

import numpy as np
import torch
from torch import Tensor, nn
from torch.func import functional_call

from shared import deep

_EXAMPLES, ITERATIONS = 300, 20


def solve(matrix: str, damping: float, trained: int) -> tuple[np.ndarray, str]:
    """Rows of promised loss, true loss and ‖p‖, a column for each iterate; and why CG stopped."""
    model, B = _network(trained, matrix)
    iterates = [torch.zeros_like(B.gradient)]
    result = deep.truncated_cg(
        B, B.gradient, damping=damping, rtol=1e-4, max_iter=ITERATIONS, watch=iterates.append
    )
    promised = [float(B.loss + p @ (B.gradient + B(p) / 2)) for p in iterates]
    actual = [_loss_after(model, p) for p in iterates]
    return np.array([promised, actual, [float(p.norm()) for p in iterates]]), result.reason


@cache
def _task() -> deep.Task:
    task = deep.digits_task()
    inputs, labels = task.train
    return deep.Task(task.model, (inputs[:_EXAMPLES], labels[:_EXAMPLES]), task.held_out, None)


@cache
def _network(steps: int, matrix: str) -> tuple[nn.Module, deep.Curvature]:
    task = _task()
    model = task.model(0)
    if steps:
        model = deep.train(task, lambda m: torch.optim.Adam(m.parameters(), 0.01), steps).model
    if matrix == "Hessian":
        return model, deep.hessian_operator(lambda: task.loss(model), model.parameters())

    def forward() -> tuple[Tensor, Tensor]:
        outputs = model(task.train[0])
        return task.criterion(outputs, task.train[1]), outputs

    return model, deep.gauss_newton_operator(forward, model.parameters())


@torch.no_grad()
def _loss_after(model: nn.Module, p: Tensor) -> float:
    inputs, labels = _task().train
    pairs = zip(model.named_parameters(), deep.unflatten(p, model.parameters()), strict=True)
    weights = {name: w + piece for (name, w), piece in pairs}
    return float(_task().criterion(functional_call(model, weights, inputs), labels))
