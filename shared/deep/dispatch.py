"""PyTorch's hooks on every operation. One is private, so a later release may move or change it."""

from typing import TYPE_CHECKING, Any, NoReturn

import torch

__all__: list[str] = []


class _Missing:
    """Takes a hook's place, so that what is built on it still imports, and fails only in use."""

    def __enter__(self) -> NoReturn:
        raise RuntimeError(
            f"This tool needs a hook that PyTorch {torch.__version__} no longer has. "
            "Install the version in the course's constraints.txt."
        )

    def __exit__(self, *error: Any) -> None:
        pass


if TYPE_CHECKING:
    from torch.overrides import TorchFunctionMode
    from torch.utils._python_dispatch import TorchDispatchMode
else:
    try:
        from torch.overrides import TorchFunctionMode
    except ImportError:
        TorchFunctionMode = _Missing
    try:
        from torch.utils._python_dispatch import TorchDispatchMode
    except ImportError:
        TorchDispatchMode = _Missing


class DispatchMode(TorchDispatchMode):
    """Sees each operation on tensors, those of the backward pass included."""

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # The default imports the compiler, which takes seconds.


class FunctionMode(TorchFunctionMode):
    """Sees each call of a function or method of torch."""
