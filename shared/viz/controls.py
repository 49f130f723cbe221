"""The knobs of an explorer. Each gives `draw` one keyword argument."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

__all__ = ["Choice", "Control", "Handle", "IntSlider", "Slider", "Toggle"]


@dataclass
class Control:
    """`when={"method": ["adam"]}` shows a control only while another has one of those settings."""

    label: str
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict, kw_only=True)

    @property
    def initial(self) -> Any:
        return getattr(self, "value")  # noqa: B009

    def argument(self, setting: Any) -> Any:
        """What draw receives for a setting."""
        return setting


@dataclass
class Slider(Control):
    """A number from low to high. With log=True, step is in powers of ten."""

    low: float
    high: float
    value: float
    step: float | None = None
    log: bool = False

    def __post_init__(self) -> None:
        if not self.low <= self.value <= self.high or self.low == self.high:
            raise ValueError(
                f"{self.label}: need low ≤ value ≤ high, not {self.low}, {self.value}, {self.high}"
            )
        if self.log and self.low <= 0:
            raise ValueError(f"{self.label}: a log slider needs low > 0, not {self.low}")

    def argument(self, setting: Any) -> Any:
        return float(setting)


@dataclass
class IntSlider(Slider):
    """A whole number from low to high."""

    def argument(self, setting: Any) -> int:
        return round(setting)


@dataclass
class Choice(Control):
    """A dropdown. With a mapping, the keys are shown (and set) and draw receives the values."""

    options: Sequence[Any] | Mapping[Any, Any]
    value: Any = None

    def __post_init__(self) -> None:
        if not self.options:
            raise ValueError(f"{self.label}: there is nothing to choose from")
        if self.value is None:
            self.value = next(iter(self.options))
        self.argument(self.value)

    def argument(self, setting: Any) -> Any:
        if setting not in self.options:
            raise ValueError(f"{self.label}: {setting!r} is not one of {list(self.options)}")
        return self.options[setting] if isinstance(self.options, Mapping) else setting


@dataclass
class Toggle(Control):
    """A checkbox."""

    value: bool = False


@dataclass
class Handle(Control):
    """A point (x, y), or a number x, set by dragging the ring that Panel.handle draws."""

    value: Any

    def __post_init__(self) -> None:
        if np.shape(self.value) not in ((), (2,)) or not np.isfinite(self.value).all():
            raise ValueError(f"{self.label}: need a finite number or (x, y), not {self.value!r}")

    def argument(self, setting: Any) -> Any:
        return np.array(setting, dtype=float) if np.ndim(self.value) else float(setting)
