"""Finds an answer that uses `torch.empty` for zeros. Fresh memory often holds zeros, by luck."""

import copy
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Test
from autograder.expect import Failure

if TYPE_CHECKING or HAS_TORCH:
    import torch
    from torch.overrides import TorchFunctionMode
else:
    torch = TorchFunctionMode = Absent


class _FilledWithNaN(TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        unset = func in (torch.empty, torch.empty_like, torch.Tensor.new_empty)
        if unset and result.is_floating_point():
            result.detach().fill_(torch.nan)
        return result


def also_with_unset_memory(test: Test) -> Test:
    """Run a property twice on the same instances, the second time with NaN in unset tensors."""

    def twice(answer: Any, rng: Generator) -> None:
        same = copy.deepcopy(rng)
        test(answer, rng)
        try:
            with _FilledWithNaN():
                test(answer, same)
        except Failure as failure:
            failure.cause = (
                "You read a tensor from `torch.empty` or its kin before you fill it. It holds "
                "whatever was in memory, and here that is NaN. Use `zeros_like`."
            )
            raise

    return twice
