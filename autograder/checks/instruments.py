"""Checks that watch an answer through PyTorch's hooks, which a later release may break.

No student may lose a point for that. So each instrument is first tried on code that is known to be
right and on code that is known to be wrong, and an error counts only if it also comes without it.
"""

import contextlib
import importlib
from collections.abc import Callable
from typing import Any, Self

import torch
from torch import Tensor

from autograder.expect import Failure, require
from shared.deep.device_check import device_mistake
from shared.deep.dispatch import DispatchMode, FunctionMode


def load_what_optimizers_import() -> None:
    """The first optimizer takes seconds over this, which must not count as an answer's time."""
    with contextlib.suppress(ImportError):
        importlib.import_module("torch._dynamo")


def require_gpu_ready(run: Callable[[torch.device], object], *, float64: bool = True) -> None:
    """Require that `run(device)` would work on a GPU."""
    try:
        mistake = device_mistake(run, float64=float64)
    except Failure:
        raise
    except Exception:
        run(torch.device("cpu"))  # The answer's own error comes again, and the stand-in's does not.
        return
    require(not mistake, "Your code would fail on a GPU.", cause=mistake)


class _Instrument:
    @classmethod
    def watching(cls, work: Callable[[], Any]) -> tuple[Any, Self]:
        """What `work()` returns, and the notes on it. A broken instrument notes nothing."""
        with contextlib.suppress(Exception):
            if cls._works():
                with cls() as notes:  # type: ignore[attr-defined]
                    return work(), notes
        return work(), cls._blank()

    @classmethod
    def _blank(cls) -> Self:
        notes = object.__new__(cls)
        notes._start()
        return notes

    def __init__(self) -> None:
        super().__init__()
        self._start()

    def _start(self) -> None:
        raise NotImplementedError

    @classmethod
    def _works(cls) -> bool:
        raise NotImplementedError


class Operations(_Instrument, DispatchMode):
    """`seen` holds the operation, dtype and size of each new tensor."""

    def _start(self) -> None:
        self.seen: set[tuple[str, torch.dtype, int]] = set()

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        if isinstance(result, Tensor) and not func.is_view:
            self.seen.add((func.overloadpacket.__name__, result.dtype, result.numel()))
        return result

    @classmethod
    def _works(cls) -> bool:
        for dtype in torch.bfloat16, torch.float16:
            W = torch.ones(3, 2, dtype=dtype)
            with cls() as narrow:
                y = torch.nn.functional.linear(W[:1] + W[1] - torch.zeros_like(W[2]), W) + W.T[0]
            with cls() as wide:
                W.float()
            innocent = all(kind == dtype and size <= 3 for _, kind, size in narrow.seen)
            caught = any(kind == torch.float32 and size == 6 for _, kind, size in wide.seen)
            if not (innocent and caught and y.tolist() == [[5, 5, 5]]):
                return False
        return True


class Calls(_Instrument, FunctionMode):
    """The `names` of the torch functions that are called, and the `largest` shape they make."""

    def _start(self) -> None:
        self.largest = torch.Size()
        self.names: set[str] = set()

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        self.names.add(getattr(func, "__name__", "").removeprefix("linalg_"))
        if isinstance(result, Tensor):
            self.largest = max(self.largest, result.shape, key=torch.Size.numel)
        return result

    @classmethod
    def _works(cls) -> bool:
        G = torch.ones(2, 3)
        with cls() as plain:
            X = G @ G.T @ G / G.norm()
        with cls() as decomposing:
            torch.linalg.svd(G)
        innocent = plain.largest.numel() == 6 and not plain.names & {"svd", "svdvals", "eigh"}
        return innocent and "svd" in decomposing.names and torch.equal(X, 6 * G / G.norm())
