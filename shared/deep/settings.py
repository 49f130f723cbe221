"""What a parameter group may hold. A setting is honoured or refused, and never passed over."""

import difflib
import math
import warnings
from collections.abc import Collection, Mapping
from numbers import Integral
from typing import Any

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


def warn_of_unread(group: Mapping[str, Any], known: Collection[str], owner: str) -> None:
    """Other keys are the user's own, such as a group's name, and are kept."""
    for name in map(str, group.keys() - {*known, *TORCH_OPTIONS, *_BOOKKEEPING}):
        meant = _OTHER_NAMES.get(name, name.lower())
        for near in difflib.get_close_matches(meant, known, n=1, cutoff=0.8):
            warnings.warn(f"{owner} does not read {name!r}. Did you mean {near!r}?", stacklevel=5)


def warn_of_differences(
    group: Mapping[str, Any], first: Mapping[str, Any], names: Collection[str]
) -> None:
    for name in group.keys() & set(names):
        if group[name] != first[name]:
            warnings.warn(
                f"{name} is read from the first group only, so it stays {first[name]!r} and is "
                f"not {group[name]!r}.",
                stacklevel=5,
            )
