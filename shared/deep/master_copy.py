"""The wide copy of one 16-bit weight."""

from typing import Any

import torch
from torch import Tensor

__all__: list[str] = []


class Master(Tensor):
    """A master copy between steps. Its `.grad` is its weight's, so either can be clipped."""

    weight: Tensor
    __torch_function__ = torch.nn.Parameter.__torch_function__  # Results are plain tensors.

    @property
    def grad(self) -> Tensor | None:
        return self.weight.grad

    @grad.setter
    def grad(self, value: Tensor | None) -> None:
        self.weight.grad = None if value is None else value.to(self.weight.dtype)

    # Copies are plain tensors too. A copy of MasterWeights links its own.
    def __deepcopy__(self, memo: Any) -> Tensor:
        return self.detach().clone()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.detach().__reduce_ex__(protocol)


def up_to_date(master: Tensor, weight: Tensor) -> Tensor:
    """The master, but the weight wherever that was set from outside, as by loading or clamping."""
    master = master.to(weight.device)
    return torch.where(master.to(weight.dtype) == weight, master, weight.detach())
