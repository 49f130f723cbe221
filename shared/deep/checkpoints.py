"""Reading an optimizer's checkpoint, and exchanging it with the twin in `torch.optim`.

In format 1, which has no number, a chain saves its links' states as they are. In format 2 a chain
that has a twin saves them under the twin's names, so that either can resume the other's run.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

__all__: list[str] = []

FORMAT = 2
#: What the optimizers of torch.optim, and ours, keep for a parameter.
STATE_NAMES = frozenset(
    {
        *("acc_delta", "ax", "col_var", "exp_avg", "exp_avg_sq", "exp_inf", "func_evals"),
        *("grad_avg", "max_exp_avg_sq", "momentum_buffer", "mu_product", "prev", "row_var"),
        *("square_avg", "step", "sum", "variance"),
        *("adam", "kfac", "links", "lost", "m", "p", "v"),
    }
)
_Dict = dict[str, Any]
# The entries of our links' states that have their parameter's shape.
_FULL_SIZE = {"m", "v", "largest v", "sum", "steps", "lost"}


@dataclass(frozen=True)
class Twin:
    """How the optimizer of `torch.optim` that takes the same steps stores them."""

    #: For each of its names, the place of our link in the chain and that link's own name.
    names: Mapping[str, tuple[int, str]]
    #: Its options that we lack, with the values at which it takes our steps.
    fixed: _Dict = field(default_factory=dict)

    def their_state(self, links: list[_Dict]) -> _Dict:
        state = {name: links[i][key] for name, (i, key) in self.names.items() if key in links[i]}
        return state | {"step": torch.tensor(float(links[0]["t"]), dtype=_step_type(links))}

    def our_state(self, state: _Dict, length: int) -> list[_Dict]:
        links: list[_Dict] = [{"t": int(state.get("step", 0))} for _ in range(length)]
        for name, (i, key) in self.names.items():
            if state.get(name) is not None:
                links[i][key] = state[name].to_dense()
        return links


def paired(saved: Any, groups: list[_Dict]) -> Iterator[tuple[_Dict, _Dict]]:
    """Each of an optimizer's groups with the checkpoint's, if they agree in number and length."""
    if not {"state", "param_groups"} <= saved.keys():
        raise ValueError(
            f"This optimizer's checkpoint has 'state' and 'param_groups', not {list(saved)[:5]}."
        )
    if saved.get("format", 1) > FORMAT:
        raise ValueError(
            f"This checkpoint has format {saved['format']}, and this version of the course reads "
            f"up to {FORMAT}. Install a newer one."
        )
    ours, theirs = ([len(g["params"]) for g in each] for each in (groups, saved["param_groups"]))
    if ours != theirs:
        raise ValueError(
            f"The checkpoint's parameter groups hold {theirs} tensors, and these hold {ours}."
        )
    names, saved_names = (_names(each) for each in (groups, saved["param_groups"]))
    if names != saved_names and sorted(names) == sorted(saved_names):
        raise ValueError("The checkpoint names the same parameters, but in another order.")
    return zip(groups, saved["param_groups"], strict=True)


def _names(groups: list[_Dict]) -> list[str]:
    return [name for group in groups for name in group.get("param_names", ())]


def foreign(optimizer: object, sign: str) -> ValueError:
    return ValueError(
        f"This checkpoint is not of {type(optimizer).__name__}'s algorithm: {sign}. Load it into "
        "the kind of optimizer that saved it, or load only the model's weights."
    )


def check_shapes(state: _Dict, x: Tensor) -> None:
    for name in state.keys() & _FULL_SIZE:
        require_shape(state[name].shape, x.shape)
    if "rows" in state:
        require_shape((*state["rows"].shape[:-1], state["columns"].shape[-1]), x.shape)


def require_shape(saved: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if tuple(saved) != tuple(shape):
        raise ValueError(
            f"The checkpoint has a state of shape {tuple(saved)} for a parameter of shape "
            f"{tuple(shape)}. Is it of another model, or are the parameters in another order?"
        )


def copied(value: Any, device: torch.device, dtype: torch.dtype) -> Any:
    """A copy of any nest of containers, with its tensors on `device` and its floats in `dtype`."""
    if isinstance(value, Tensor):
        is_count = not (value.is_floating_point() or value.is_complex())
        return value.detach().to(device, value.dtype if is_count else dtype, copy=True)
    if isinstance(value, dict):
        return {key: copied(item, device, dtype) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(copied(item, device, dtype) for item in value)
    return value


def _step_type(links: list[_Dict]) -> torch.dtype:
    """PyTorch counts in float32, which is exact up to 2²⁴."""
    return torch.float32 if links[0]["t"] <= 2**24 else torch.float64
