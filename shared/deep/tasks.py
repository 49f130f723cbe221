"""Training problems: a network, its data and its loss, ready for any optimizer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from shared import datasets
from shared.deep.models import TinyTransformer, encode, mlp

__all__ = ["Batch", "Task", "digits_task", "text_task"]

Batch = tuple[Tensor, Tensor]


def cross_entropy(logits: Tensor, targets: Tensor) -> Tensor:
    """The mean cross-entropy, for logits whose last axis is the class."""
    return F.cross_entropy(logits.flatten(0, -2), targets.flatten())


@dataclass(frozen=True)
class Task:
    """What to train. `dataclasses.replace` makes a variant.

    `model(seed)` builds a new network. `train` and `held_out` are (inputs, targets), on the
    network's device. A `batch_size` of None means the whole training set at every step.
    """

    model: Callable[[int], nn.Module]
    train: Batch
    held_out: Batch
    batch_size: int | None
    criterion: Callable[[Tensor, Tensor], Tensor] = cross_entropy

    @property
    def device(self) -> torch.device:
        return self.train[0].device

    def loss(self, model: nn.Module, batch: Batch | None = None) -> Tensor:
        """The loss on a batch, by default the whole training set."""
        inputs, targets = self.train if batch is None else batch
        return self.criterion(model(inputs), targets)

    def batches(self, seed: int = 0) -> Iterator[Batch]:
        """Batches without end, drawn with replacement. A seed gives the same ones on any device."""
        inputs, targets = self.train
        generator = torch.Generator().manual_seed(seed)
        while True:
            if self.batch_size is None:
                yield self.train
            else:
                rows = torch.randint(len(inputs), (self.batch_size,), generator=generator)
                rows = rows.to(self.device)
                yield inputs[rows], targets[rows]


def digits_task(
    hidden: Sequence[int] = (50,),
    batch_size: int | None = 64,
    *,
    activation: Callable[[], nn.Module] = nn.Tanh,
    device: torch.device | str = "cpu",
    dtype: torch.dtype = torch.float32,
) -> Task:
    """An MLP that reads handwritten digits: 1,400 to train on and 397 held out."""
    data = datasets.digits()
    order = torch.randperm(len(data.y), generator=torch.Generator().manual_seed(0))
    X = torch.tensor(data.X / 16, dtype=dtype)[order].to(device)
    y = torch.tensor(data.y)[order].to(device)
    return Task(
        model=lambda seed: mlp([64, *hidden, 10], activation, seed).to(device, dtype),
        train=(X[:1400], y[:1400]),
        held_out=(X[1400:], y[1400:]),
        batch_size=batch_size,
    )


def text_task(
    width: int = 32,
    depth: int = 2,
    context: int = 16,
    batch_size: int | None = 16,
    *,
    heads: int = 2,
    device: torch.device | str = "cpu",
    dtype: torch.dtype = torch.float32,
) -> Task:
    """A tiny transformer that predicts the next character of Python's language reference.

    The text is cut into passages that do not overlap, and 128 of them are held out.
    """
    tokens = encode(datasets.python_docs())
    passages = tokens.unfold(0, context + 1, context + 1)
    order = torch.randperm(len(passages), generator=torch.Generator().manual_seed(0))
    held_out, train = passages[order].to(device).tensor_split([128])

    def model(seed: int) -> nn.Module:
        network = TinyTransformer(width=width, depth=depth, heads=heads, context=context, seed=seed)
        return network.to(device, dtype)

    return Task(
        model,
        train=(train[:, :-1], train[:, 1:]),
        held_out=(held_out[:, :-1], held_out[:, 1:]),
        batch_size=batch_size,
    )
