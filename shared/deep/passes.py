"""Evaluating a network more than once: autocast's cache, random draws and running statistics."""

import random
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.modules.module import register_module_forward_pre_hook
from torch.nn.parameter import is_lazy

__all__: list[str] = []

_AUTOCAST_DEVICES = "cpu", "cuda", "mps", "xpu"
_STATISTICS = "running_mean", "running_var", "num_batches_tracked"


def evaluate(closure: Callable[[], Any] | None) -> Any:
    """`closure()`, with a graph, at the weights as they are now."""
    if closure is None:
        return None
    # Autocast keeps its 16-bit copies until its block ends, even if the weights have moved.
    torch.clear_autocast_cache()
    with torch.enable_grad():
        return closure()


def autocast_types() -> dict[str, torch.dtype]:
    """The type to which autocast now rounds, for each kind of device on which it is active."""
    active = filter(torch.is_autocast_enabled, _AUTOCAST_DEVICES)
    return {kind: torch.get_autocast_dtype(kind) for kind in active}


@contextmanager
def autocast_only(types: dict[str, torch.dtype]) -> Iterator[None]:
    """Autocast as `types` says, whatever the caller has set."""
    with ExitStack() as stack:
        for kind in autocast_types() | types:
            stack.enter_context(torch.autocast(kind, types.get(kind), enabled=kind in types))
        yield


@contextmanager
def without_autocast() -> Iterator[None]:
    """For our own arithmetic. Autocast is meant for the network, and leaves only three digits."""
    with autocast_only({}):
        yield


def random_rewinder(device: torch.device, *others: torch.Generator) -> Callable[[], None]:
    """A function that puts the global random generators, and `others`, back as they are now."""
    generators = [(each, each.get_state()) for each in (torch.default_generator, *others)]
    python_state, numpy_state = random.getstate(), np.random.get_state()
    gpu = torch.get_device_module(device) if device.type in ("cuda", "mps") else None
    gpu_state = gpu.get_rng_state(device) if gpu else None

    def rewind() -> None:
        for generator, state in generators:
            generator.set_state(state)
        random.setstate(python_state)
        np.random.set_state(numpy_state)
        if gpu:
            gpu.set_rng_state(gpu_state, device)

    return rewind


@contextmanager
def keeping_running_statistics(all_buffers: bool = False) -> Iterator[None]:
    """Undo what the passes inside do to batch norm's averages. They are trials, not training.

    With `all_buffers`, also what they write into other floats, such as spectral norm's vectors.
    """
    before: dict[tuple[nn.Module, str], tuple[Tensor, Tensor]] = {}
    thread = threading.get_ident()

    def note(layer: nn.Module, args: Any) -> None:
        if layer.training and threading.get_ident() == thread:
            # No hook runs for the layers inside a scripted module.
            is_scripted = isinstance(layer, torch.jit.ScriptModule)
            for name, buffer in layer.named_buffers(recurse=is_scripted):
                wanted = name.endswith(_STATISTICS) or (all_buffers and buffer.is_floating_point())
                if wanted and not is_lazy(buffer) and (layer, name) not in before:
                    before[layer, name] = buffer, buffer.detach().clone()

    try:
        # We are given only a closure, so a global hook is the one way to find its layers.
        with register_module_forward_pre_hook(note), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*global hooks on modules")
            yield
    finally:
        for (layer, name), (buffer, value) in reversed(before.items()):
            if _is_writable(buffer) and buffer.shape == value.shape:
                buffer.data.copy_(value)
            if name in _STATISTICS:  # A hand-written norm may assign a new tensor.
                setattr(layer, name, buffer)


def _is_writable(buffer: Tensor) -> bool:
    """Not so a sparse or expanded tensor, or one that was made in inference mode."""
    return buffer.layout == torch.strided and all(buffer.stride()) and not buffer.is_inference()
