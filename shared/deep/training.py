"""One training loop and one way of tuning, so that every comparison is run alike."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR

from shared.deep.devices import clock
from shared.deep.tasks import Batch, Task

__all__ = ["Run", "Tuned", "train", "tune"]

# The training loss is measured on at most this many targets, or it would cost more than training.
_PROBE_TARGETS = 2048


@dataclass(frozen=True)
class Run:
    """A training run, measured at `steps` (0 first). `seconds` leaves the measuring out.

    Once a run has diverged, its losses are infinite.
    """

    steps: np.ndarray
    seconds: np.ndarray
    train_loss: np.ndarray
    held_out_loss: np.ndarray
    model: nn.Module
    optimizer: Optimizer


@dataclass(frozen=True)
class Tuned:
    """The best learning rate, its runs (one a seed), and the final loss at each rate tried."""

    lr: float
    runs: list[Run]
    losses: dict[float, float]

    @property
    def at_edge(self) -> bool:
        """Whether the best rate is an end of the grid, so that a better one may lie outside."""
        return self.lr in (min(self.losses), max(self.losses))


def train(
    task: Task,
    optimizer: Callable[[nn.Module], Optimizer],
    steps: int,
    *,
    seed: int = 0,
    every: int | None = None,
    schedule: Callable[[int], float] | None = None,
    watch: Callable[[int, nn.Module, Optimizer], object] | None = None,
) -> Run:
    """Train `task.model(seed)` with `optimizer(model)`.

    The losses are measured, and `watch(step, model, optimizer)` is called, at the start, every
    `every` steps (by default a tenth of the run) and at the end. `schedule(k)` multiplies the
    learning rate at step k, counted from 0.
    """
    if steps < 1 or (every is not None and every < 1):
        raise ValueError(f"steps and every must be at least 1, not {steps} and {every}.")
    model = task.model(seed)
    stepper = optimizer(model)
    scheduler = LambdaLR(stepper, schedule) if schedule else None
    batches = task.batches(seed)
    marks = [*range(0, steps, every or math.ceil(steps / 10)), steps]
    seconds = np.zeros(len(marks))
    losses = np.full((len(marks), 2), np.inf)
    for i, mark in enumerate(marks):
        start = clock(task.device)
        for _ in range(mark - marks[i - 1] if i else 0):
            _step(task, model, stepper, next(batches))
            if scheduler:
                scheduler.step()
        seconds[i] = clock(task.device) - start
        measured = _measure(task, model)
        if not np.isfinite(measured).all():
            break
        losses[i] = measured
        if watch:
            watch(mark, model, stepper)
    return Run(np.array(marks), seconds.cumsum(), losses[:, 0], losses[:, 1], model, stepper)


def tune(
    task: Task,
    optimizer: Callable[[nn.Module, float], Optimizer],
    lrs: Iterable[float],
    steps: int,
    *,
    seeds: Sequence[int] = (0, 1, 2),
    every: int | None = None,
    schedule: Callable[[int], float] | None = None,
) -> Tuned:
    """Try `optimizer(model, lr)` at each rate on the first seed, then the best on the others.

    Best means the lowest final training loss: this compares optimizers, not models.
    """
    rates = [float(lr) for lr in lrs]
    if not rates or not seeds:
        raise ValueError("tune needs at least one learning rate and one seed.")

    def run(lr: float, seed: int) -> Run:
        return train(
            task, lambda m: optimizer(m, lr), steps, seed=seed, every=every, schedule=schedule
        )

    trials = {lr: run(lr, seeds[0]) for lr in rates}
    losses = {lr: float(trial.train_loss[-1]) for lr, trial in trials.items()}
    best = min(losses, key=losses.__getitem__)
    if math.isinf(losses[best]):
        raise ValueError(f"Training diverged at every learning rate in {rates}. Try smaller ones.")
    return Tuned(best, [trials[best], *(run(best, seed) for seed in seeds[1:])], losses)


def _step(task: Task, model: nn.Module, optimizer: Optimizer, batch: Batch) -> None:
    def forward() -> tuple[Tensor, Tensor]:
        outputs = model(batch[0])
        return task.criterion(outputs, batch[1]), outputs

    def forward_and_backward() -> Tensor:
        optimizer.zero_grad()
        with torch.enable_grad():
            loss = task.loss(model, batch)
            loss.backward()
        return loss

    # An optimizer that needs the graph, as HessianFree does, differentiates for itself.
    wants_graph = getattr(optimizer, "differentiates_closure", False)
    closure: Callable = forward if wants_graph else forward_and_backward
    optimizer.step(closure)


@torch.no_grad()
def _measure(task: Task, model: nn.Module) -> tuple[float, float]:
    inputs, targets = task.train
    rows = len(inputs) if task.batch_size is None else _PROBE_TARGETS // targets[0].numel() or 1
    model.eval()
    losses = task.loss(model, (inputs[:rows], targets[:rows])), task.loss(model, task.held_out)
    model.train()
    return float(losses[0]), float(losses[1])
