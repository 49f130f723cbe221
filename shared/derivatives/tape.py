"""Reverse mode: record every operation, then pass derivatives back through the record."""

from collections.abc import Callable, Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from shared._inputs import finite, require_memory

from ._arithmetic import Number, boxed, real, unboxed, values_of
from ._probe import Array, Function

__all__ = ["Tape", "Var", "grad", "vjp"]

_ENTRY_BYTES = 450
_BATCH = 100_000  # entries between two looks at the memory


def _require_room(entries: int) -> None:
    """Stop at half the memory, since the backward sweep needs room too."""
    advice = "The tape records one number at a time. Use PyTorch for large arrays."
    require_memory(2 * entries * _ENTRY_BYTES, f"A tape of {entries} operations", advice)


class Var(Number):
    """Entry `index` of a tape. `parents` holds pairs (j, ∂self/∂entry j), with j < index."""

    __slots__ = ("index", "op", "parents", "tape")

    def __init__(self, tape: "Tape", op: str, value: float, parents: list[tuple[int, Any]]) -> None:
        self.tape, self.op, self.value, self.parents = tape, op, np.float64(value), parents
        self.index = len(tape.entries)
        tape.entries.append(self)
        if len(tape.entries) % _BATCH == 0:
            _require_room(len(tape.entries))

    def _result(self, op: str, value: Any, partials: list[tuple[Any, Any]]) -> Self:
        return type(self)(self.tape, op, value, [(self.tape._place(u), d) for u, d in partials])

    def __repr__(self) -> str:
        return f"Var({self.value}, {self.op!r})"


class Tape:
    """Operations in the order they ran. Read backwards, it needs no sorting and no recursion."""

    def __init__(self) -> None:
        self.entries: list[Var] = []

    def variable(self, value: float) -> Var:
        """A new input."""
        return Var(self, "input", real(value, "value"), [])

    def adjoints(self, output: Var) -> Array:
        """∂output/∂entry, for every entry."""
        return self._sweep([(output, 1.0)])

    def _sweep(self, seeds: Iterable[tuple[Any, float]]) -> Array:
        adjoint = np.zeros(len(self.entries))
        # An entry that no output uses is skipped: its 0 times an infinite partial would be NaN.
        used = [False] * len(self.entries)
        for output, weight in seeds:
            adjoint[self._place(output)] += weight
            used[output.index] = True
        for entry in reversed(self.entries):
            if used[entry.index]:
                for j, partial in entry.parents:
                    adjoint[j] += adjoint[entry.index] * partial
                    used[j] = True
        return adjoint

    def _place(self, u: Number) -> int:
        if not isinstance(u, Var) or u.tape is not self:
            raise ValueError(f"{u!r} was not recorded on this tape")
        return u.index


def vjp(f: Function, x: ArrayLike) -> tuple[Any, Callable[[ArrayLike], Array]]:
    """f(x), and a function from u to the vector-Jacobian product J(x)ᵀu, shaped like x."""
    point = finite(x, "x")
    _require_room(2 * point.size)
    tape = Tape()
    outputs = unboxed(f(boxed([tape.variable(a) for a in point.flat], point.shape)))

    def pull_back(u: ArrayLike) -> Array:
        weights = finite(u, "u")
        if weights.shape != outputs.shape:
            raise ValueError(f"u has shape {weights.shape}, but f(x) has shape {outputs.shape}")
        pairs = zip(outputs.flat, weights.flat, strict=True)
        adjoint = tape._sweep((y, w) for y, w in pairs if isinstance(y, Number))
        return adjoint[: point.size].reshape(point.shape)

    return values_of(outputs), pull_back


def grad(f: Function) -> Callable[[ArrayLike], Array]:
    """The gradient of a scalar f, as a function: one run of f and one backward sweep a call."""

    def gradient(x: ArrayLike) -> Array:
        value, pull_back = vjp(f, x)
        if np.size(value) != 1:
            raise ValueError(f"f must return one number, not {np.size(value)}; use `vjp`")
        return pull_back(np.ones_like(value))

    return gradient
