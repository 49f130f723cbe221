"""What a parameter group may hold. A setting is honoured or refused, and never passed over."""

import difflib
import math
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from torch import Tensor

__all__: list[str] = []

# Each lies in [0, limit).
_LIMITS = dict.fromkeys(["betas", "momentum", "alpha", "rho"], 1.0) | dict.fromkeys(
    ["lr", "eps", "weight_decay", "d"], math.inf
)
#: The options of `torch.optim` that change a step unless they are False, 0 or None.
#: `foreach` and `fused` are not among them: they only choose how the same step is computed.
TORCH_OPTIONS = frozenset(
    {
        *("adjust_lr_fn", "alpha", "amsgrad", "beta2_decay", "betas", "capturable", "centered"),
        *("d", "dampening", "decoupled_weight_decay", "differentiable", "eps", "etas"),
        *("history_size", "initial_accumulator_value", "lambd", "line_search_fn", "lr_decay"),
        *("max_eval", "max_iter", "maximize", "momentum", "momentum_decay", "nesterov"),
        *("ns_coefficients", "ns_steps", "rho", "step_sizes", "t0", "tolerance_change"),
        *("tolerance_grad", "weight_decay"),
    }
)
# The options that only some of our own optimizers have.
_OUR_OPTIONS = {
    *("bfloat16", "curvature", "damping", "every", "exact", "factors_every", "graft"),
    *("likelihood", "max_cg", "max_dim", "precondition", "rtol"),
}
# Written by PyTorch's schedulers, or by the loops of other libraries.
_BOOKKEEPING = {"base_momentum", "max_momentum", "initial_momentum", "weight_decay_scale"}
_OTHER_NAMES = {
    "learning_rate": "lr",
    "wd": "weight_decay",
    "epsilon": "eps",
    "use_muon": "precondition",
}


def check_ranges(group: Mapping[str, Any]) -> None:
    for name in group.keys() & _LIMITS.keys():
        given = group[name]
        if name == "betas" and not hasattr(given, "__len__"):
            raise TypeError(f"betas must be a pair, such as (0.9, 0.999), not {given!r}.")
        for value in given if isinstance(given, tuple | list) else [given]:
            if given is None and name != "eps":
                raise TypeError(f"{name} must be a number, not None.")
            if isinstance(value, str):  # YAML reads 1e-3 as text.
                raise TypeError(f"{name} must be a number, not the text {value!r}.")
            if value is not None and not 0 <= value < _LIMITS[name]:
                raise ValueError(f"{name} must lie in [0, {_LIMITS[name]}), not {given}.")


def is_unchanged(group: Mapping[str, Any], before: Mapping[str, Any]) -> bool:
    """Whether it holds the very same values, and none that may have been changed in place."""
    return group.keys() == before.keys() and all(
        value is before[name] and not isinstance(value, list | Tensor)
        for name, value in group.items()
        if name not in ("params", "param_names")
    )


def allowing_zero_rate(group: dict[str, Any]) -> dict[str, Any]:
    """The group to check in a run: a scheduler may bring lr to 0, or by rounding just past it."""
    lr, rounding = group["lr"], 1e-6 * group.get("initial_lr", 0)
    is_zero = isinstance(lr, Real | Tensor) and -rounding <= float(lr) <= 0
    return group | {"lr": 1} if is_zero else group


def check_counts(group: Mapping[str, Any], *names: str) -> None:
    for name in group.keys() & set(names):
        if not (isinstance(group[name], Integral) and group[name] >= 1):
            raise ValueError(f"{name} must be a whole number, at least 1, not {group[name]!r}.")


def refuse_other_options(group: Mapping[str, Any], known: Collection[str], owner: str) -> None:
    for name in sorted(TORCH_OPTIONS.intersection(group).difference(known)):
        if group[name]:
            raise ValueError(
                f"{owner} has no option {name}, so it cannot honour {name}={group[name]!r}. "
                "Leave it out, or use the optimizer of torch.optim that has it."
            )


def unread_keys(group: Mapping[str, Any], known: Collection[str], owner: str) -> Iterator[str]:
    """A warning for each key that looks like a setting. Others, such as a name, are the user's."""
    for name in group.keys() - {"params", *known, *TORCH_OPTIONS, *_BOOKKEEPING}:
        if near := _meant(str(name), frozenset(known)):
            yield f"{owner} does not read {name!r}. Did you mean {near[0]!r}?"
        elif name in _OUR_OPTIONS and group[name] and not TORCH_OPTIONS.issubset(known):
            yield f"{owner} does not read {name!r}, which is an option of another optimizer."


@lru_cache(maxsize=256)
def _meant(name: str, known: frozenset[str]) -> list[str]:
    return difflib.get_close_matches(_OTHER_NAMES.get(name, name.lower()), known, n=1, cutoff=0.8)
