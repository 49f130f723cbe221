"""What all our optimizers share, so that each of them can hold its algorithm and nothing else."""

import copy
import warnings
from collections.abc import Callable, Collection, Iterator
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

from shared.deep import checkpoints, settings
from shared.deep.passes import evaluate, without_autocast

__all__: list[str] = []

Group = dict[str, Any]


def working_type(x: Tensor) -> torch.dtype:
    """The type of a parameter's update and state. In float16, squares and `eps` would vanish."""
    return torch.float32 if x.dtype == torch.float16 else x.dtype


class CheckedOptimizer(Optimizer):
    """Checks groups and checkpoints, runs the closure, and calls `_update` outside autocast."""

    #: Options of torch.optim that a group may set, besides the constructor's.
    _group_options: Collection[str] = ("maximize",)
    #: Settings of the whole model, which are read from the first group.
    _first_group_only: Collection[str] = ()
    #: The entries that we keep in a parameter's state. A user may add others.
    _state_names: Collection[str] = ()
    _allows_complex = False

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Take one step. A `closure` computes the loss, calls backward() and returns the loss."""
        self._check_options()
        loss = evaluate(closure)
        self._follow_parameters()
        with without_autocast():
            self._update()
        torch.clear_autocast_cache()
        return loss

    def _update(self) -> None:
        raise NotImplementedError

    def _follow_parameters(self) -> None:
        """Take the state along when a model has gone to another device or type."""
        places = vars(self).setdefault("_places", {})
        for x in (x for group in self.param_groups for x in group["params"]):
            if places.setdefault(x, (x.device, x.dtype)) != (x.device, x.dtype):
                places[x] = x.device, x.dtype
                self.state[x] = checkpoints.copied(self.state[x], x.device, self._state_type(x))

    def _gradients(self) -> Iterator[tuple[Tensor, Tensor, Group]]:
        """Each parameter that has a gradient, once, with that gradient and its group."""
        for group in self.param_groups:
            for x in dict.fromkeys(group["params"]):
                if x.grad is not None:
                    yield x, self._gradient(x, group), group

    def _gradient(self, x: Tensor, group: Group) -> Tensor:
        g = (torch.zeros_like(x) if x.grad is None else x.grad.to_dense()).to(working_type(x))
        # A chain that declares `maximize` has a link of its own for it.
        return -g if group.get("maximize") and "maximize" not in self.defaults else g

    def add_param_group(self, param_group: Group) -> None:
        if isinstance(param_group, dict):
            self._check_group(self._settings() | param_group)
            self._warn_of_unread(param_group, stacklevel=5)
        super().add_param_group(param_group)
        try:
            if not self._allows_complex and any(x.is_complex() for x in param_group["params"]):
                raise TypeError("The parameters must be real, not complex.")
            self._check_room(self.param_groups)
        except (TypeError, MemoryError):
            self.param_groups.pop()
            raise

    def _settings(self) -> Group:
        """The constructor's settings. PyTorch adds `differentiable` to them when it loads."""
        return {name: value for name, value in self.defaults.items() if name != "differentiable"}

    def _known(self) -> set[str]:
        return {*self._settings(), *self._group_options}

    def _check_group(self, group: Group) -> None:
        settings.refuse_other_options(group, self._known(), type(self).__name__)
        settings.check_ranges({name: group[name] for name in self._settings()})

    def _check_options(self) -> None:
        """Before each step, since a group is a plain dict that may have been written to."""
        checked = vars(self).setdefault("_checked", {})
        for index, group in enumerate(self.param_groups):
            if not settings.is_unchanged(group, checked.get(index, {})):
                self._check_group(settings.allowing_zero_rate(group))
                self._warn_of_unread(group, stacklevel=6)
                checked[index] = dict(group)
        self._check_room(self.param_groups)

    def _warn_of_unread(self, group: Group, stacklevel: int) -> None:
        messages = set(settings.unread_keys(group, self._known(), type(self).__name__))
        first = self.param_groups[0] if self.param_groups else group
        for name in group.keys() & self._first_group_only:
            if group[name] not in (first[name], self.defaults[name]):
                messages.add(
                    f"{name} is read from the first group only, so it stays {first[name]!r} and "
                    f"is not {group[name]!r}."
                )
        self._warn_once(messages, stacklevel + 1)

    def _warn_once(self, messages: set[str], stacklevel: int) -> None:
        given = vars(self).setdefault("_warnings_given", set())
        for message in sorted(messages - given):
            warnings.warn(message, stacklevel=stacklevel)
            given.add(message)

    def _check_room(self, groups: list[Group]) -> None:
        """Raise MemoryError if the state of these groups cannot fit."""

    def state_dict(self) -> dict[str, Any]:
        # As hooks, our changes to the format lie inside those of the user's own hooks.
        with self.register_state_dict_post_hook(lambda _, saved: self._export(saved), prepend=True):
            return super().state_dict()

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Load a checkpoint of this algorithm. If it is refused, nothing has changed."""
        states: dict[Tensor, Any] = {}

        def check(_: Optimizer, saved: dict[str, Any]) -> dict[str, Any]:
            pairs = list(checkpoints.paired(saved, self.param_groups))
            # The states first: they show another algorithm more plainly than its options do.
            for group, theirs in pairs:
                for x, index in zip(group["params"], theirs["params"], strict=True):
                    if state := saved["state"].get(index):
                        states[x] = self._import_state(state, x)
            groups = [self._import_group(dict(theirs)) for _, theirs in pairs]
            loaded = zip(self.param_groups, groups, strict=True)
            self._check_room([new | {"params": old["params"]} for old, new in loaded])
            # PyTorch would cast every tensor of the state to its parameter's own type.
            return {"state": {}, "param_groups": groups}

        with (
            self.register_load_state_dict_pre_hook(check),
            self.register_load_state_dict_post_hook(lambda _: self.state.update(states), True),
        ):
            super().load_state_dict(state_dict)
        self._places = {x: (x.device, x.dtype) for x in states}

    def _export(self, saved: dict[str, Any]) -> dict[str, Any]:
        return saved | {"format": checkpoints.FORMAT}

    def _import_group(self, group: Group) -> Group:
        if missing := sorted(self._settings().keys() - group.keys()):
            raise checkpoints.foreign(self, f"it has no setting {', '.join(missing)}")
        if "max_cg" in group.keys() - self._known():  # Such a method may have no state to show it.
            raise checkpoints.foreign(self, "it has the setting max_cg")
        group.pop("capturable", None)  # It says only how the earlier run was computed.
        # A scheduler may have brought the rate down to 0, or by rounding just past it.
        self._check_group(group | {"lr": abs(group["lr"]) or 1})
        return group

    def _import_state(self, state: dict[str, Any], x: Tensor) -> dict[str, Any]:
        if others := sorted((state.keys() & checkpoints.STATE_NAMES) - set(self._state_names)):
            raise checkpoints.foreign(self, f"its state holds {', '.join(others)}")
        return checkpoints.copied(state, x.device, self._state_type(x))

    def _state_type(self, x: Tensor) -> torch.dtype:
        return working_type(x)


class WithoutGradScaler:
    """For an optimizer whose gradients `GradScaler.step` cannot reach, and so cannot unscale."""

    # GradScaler then leaves its findings on the optimizer, which shows us who is calling.
    _step_supports_amp_scaling = True

    def _refuse_grad_scaler(self, advice: str) -> None:
        vars(self).pop("grad_scale", None)
        if vars(self).pop("found_inf", None) is not None:
            name = type(self).__name__
            raise TypeError(f"GradScaler.step cannot unscale the gradients of {name}. {advice}")


class Wrapper(WithoutGradScaler, Optimizer):
    """An optimizer around another, whose groups, state and checkpoint hooks it uses as its own."""

    def __init__(self, **own: Any) -> None:
        inner = self._wrapped
        if not isinstance(inner, Optimizer):
            raise TypeError(f"{type(self).__name__} wraps an optimizer, not {inner!r:.60}.")
        if isinstance(inner, torch.optim.LBFGS) or getattr(inner, "differentiates_closure", False):
            raise TypeError(
                f"{type(self).__name__} needs an optimizer that steps from the gradients alone, "
                f"and {type(inner).__name__} evaluates the loss for itself."
            )
        # Optimizer.__init__ would make groups and a state; this sets up all the rest.
        self.__setstate__({"defaults": copy.copy(inner.defaults)})
        self.defaults.update(own)

    @property
    def _wrapped(self) -> Optimizer:
        raise NotImplementedError


def _from_wrapped(name: str) -> property:
    return property(
        lambda self: getattr(self._wrapped, name),
        lambda self, value: setattr(self._wrapped, name, value),
    )


# Looked up at each use, since loading a checkpoint replaces the groups and the state.
for _name in (
    *("param_groups", "state", "register_state_dict_pre_hook", "register_state_dict_post_hook"),
    *("register_load_state_dict_pre_hook", "register_load_state_dict_post_hook"),
):
    setattr(Wrapper, _name, _from_wrapped(_name))
