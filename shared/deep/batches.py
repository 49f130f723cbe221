"""Passes over a data set that all see the same batches, and the weight of each batch."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import Any, Literal

import torch
from torch import Tensor

from shared.deep.passes import (
    autocast_only,
    autocast_types,
    keeping_running_statistics,
    random_rewinder,
)

__all__: list[str] = []

Count = Callable[[Any], float | Tensor]
Reduction = Literal["mean", "sum"]


class Batches:
    """Each pass repeats the first one's shuffling, augmentation, dropout and autocast."""

    def __init__(
        self, source: Iterable[Any], count: Count | None, reduction: Reduction, device: torch.device
    ) -> None:
        if isinstance(source, Iterator):
            raise TypeError(
                "batches is read once for every product, and an iterator can be read only once. "
                "Pass the DataLoader itself, or a list of batches."
            )
        if isinstance(source, Tensor | Mapping | torch.utils.data.TensorDataset):
            raise TypeError(
                f"batches must be a DataLoader or a list of batches, not a {type(source).__name__}."
            )
        self._source, self._count, self._device = source, count or examples, device
        self._is_sum = reduction == "sum"
        batch_sampler = getattr(source, "batch_sampler", None)
        owners = source, getattr(source, "sampler", None), getattr(batch_sampler, "sampler", None)
        found = (getattr(owner, "generator", None) for owner in owners)
        self._generators = [each for each in found if isinstance(each, torch.Generator)]
        self._rewind = random_rewinder(device, *self._generators)
        self._autocast = autocast_types()

    def reduce(self, terms: Callable[[Any, bool], list[Tensor]]) -> list[Tensor]:
        """The weighted means, or the sums, of `terms(batch, is_first)`, in at least float32.

        Generators and running statistics are left as they were.
        """
        total, restore = 0.0, random_rewinder(self._device, *self._generators)
        sums: list[Any] = []
        self._rewind()
        try:
            with keeping_running_statistics(), autocast_only(self._autocast):
                for batch in self._source:
                    if weight := 1.0 if self._is_sum else self._counted(batch):
                        pairs = zip_longest(sums, terms(batch, not total), fillvalue=0)
                        sums = [old + weight * _widened(new) for old, new in pairs]
                        total += weight
        finally:
            restore()
        if not total:
            raise ValueError("batches gave no examples. It must start afresh each time it is read.")
        return sums if self._is_sum else [each / total for each in sums]

    def _counted(self, batch: Any) -> float:
        count = float(self._count(batch))
        if not 0 <= count < torch.inf:
            raise ValueError(f"count must give a finite number, at least 0, not {count}.")
        return count


def as_batches(
    source: Iterable[Any] | None, count: Count | None, reduction: Reduction, params: list[Tensor]
) -> Batches | None:
    if reduction not in ("mean", "sum"):
        raise ValueError(f"reduction must be 'mean' or 'sum', not {reduction!r}.")
    if count is not None and (source is None or reduction == "sum"):
        raise TypeError("count weighs the means of batches, so it needs batches= and no sum.")
    return None if source is None else Batches(source, count, reduction, params[0].device)


def _widened(tensor: Any) -> Tensor:
    return tensor.to(torch.promote_types(tensor.dtype, torch.float32))


def examples(batch: Any) -> int:
    """The length of the first axis, on which all of a batch's tensors must agree."""
    lengths = set(_lengths(batch))
    if len(lengths) != 1:
        raise ValueError(
            "The number of examples in a batch is not clear: the first axes of its tensors have "
            f"lengths {sorted(lengths)}. Pass count=, as in count=lambda batch: len(batch[1])."
        )
    return lengths.pop()


def _lengths(value: Any) -> Iterator[int]:
    if shape := getattr(value, "shape", None):
        yield shape[0]
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _lengths(item)
