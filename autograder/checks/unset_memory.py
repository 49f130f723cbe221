"""Finds an answer that uses `torch.empty` for zeros. Fresh memory often holds zeros, by luck."""

import copy
from typing import TYPE_CHECKING, Any

from numpy.random import Generator

from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Test
from autograder.expect import Failure

if TYPE_CHECKING or HAS_TORCH:
    import torch

    from shared.deep.dispatch import FunctionMode
else:
    torch = FunctionMode = Absent


class _Filled(FunctionMode):
    def __init__(self, value: float) -> None:
        super().__init__()
        self.value = value

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        unset = func in (torch.empty, torch.empty_like, torch.Tensor.new_empty)
        if unset and result.is_floating_point():
            result.detach().fill_(self.value)
        return result


def also_with_unset_memory(test: Test) -> Test:
    """Run a property twice on the same instances, the second time with NaN in unset tensors."""

    def error_with(value: float, answer: Any, rng: Generator) -> Exception | None:
        try:
            with _Filled(value):
                test(answer, copy.deepcopy(rng))
        except Exception as error:
            return error
        return None

    def twice(answer: Any, rng: Generator) -> None:
        same = copy.deepcopy(rng)
        test(answer, rng)
        error = error_with(torch.nan, answer, same)
        # If it fails with zeros too, then PyTorch's hook is to blame, and not the NaN.
        if error is None or error_with(0, answer, same):
            return
        if isinstance(error, Failure):
            error.cause = (
                "You read a tensor from `torch.empty` or its kin before you fill it. It holds "
                "whatever was in memory, and here that is NaN. Use `zeros_like`."
            )
        raise error

    return twice
