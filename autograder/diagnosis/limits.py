"""Keeps edited code from running long, with no signal, thread or process to stop it.

Lines are counted by the trace hook. That cannot interrupt compiled code, so the few operations
that one edit can make enormous are checked before they begin.
"""

from __future__ import annotations

import ast
import itertools
import math
import time
from collections.abc import Callable, Iterator
from types import CodeType, FrameType
from typing import Any

import numpy as np

from autograder.diagnosis.sandbox import FILE, INERT
from autograder.diagnosis.trees import called_name, make, map_children, with_fields
from autograder.exercise import Exercise
from autograder.guard import Guard, OutOfTime
from autograder.values import DEEPEST

_MOST_ITEMS = 4 * 10**6
_MOST_BITS = 10**5
#: Reading the CPU clock is slow, so it is done only after so many seconds.
_LOOK_EVERY = 0.002
#: Functions whose whole numbers say how much to make.
_MAKING = {
    *("zeros", "ones", "empty", "full", "eye", "identity", "range", "arange", "tile", "repeat"),
    *("linspace", "geomspace", "logspace", "rand", "randn", "normal", "uniform", "random"),
    *("permutation", "randperm", "new_zeros", "new_ones", "new_empty", "factorial", "pow"),
}
_GROWING = {"append", "extend", "insert"}
_UNENDING = {"count", "cycle", "iter"}
#: What NumPy makes a range from, when it is given a slice.
_RANGING = {"r_", "c_", "mgrid", "ogrid"}
_SKIPPED = {"sleep", "save", "savez", "savetxt", "tofile", "to_csv", "write_text", "write_bytes"}
#: Given NaN or infinity, LAPACK can loop for ever in these, or write to the terminal.
_ITERATING = {"svd", "lstsq"}
_NOWHERE = ast.Pass(lineno=1, col_offset=0, end_lineno=1, end_col_offset=0)


def _power(base: Any, exponent: Any) -> Any:
    if type(base) is int and type(exponent) is int and base.bit_length() * exponent > _MOST_BITS:
        raise OverflowError
    return base**exponent


def _times(items: Any, count: Any) -> Any:
    if isinstance(count, int | np.integer) and len(items) * int(count) > _MOST_ITEMS:
        raise MemoryError
    return items * count


def _shallow(value: Any, depth: int = 0) -> Any:
    """NumPy takes exponential time over a list that holds itself, or is nested very deeply."""
    if isinstance(value, list | tuple):
        if depth > DEEPEST:
            raise RecursionError
        for item in value:
            if isinstance(item, list | tuple):
                _shallow(item, depth + 1)
    return value


def _size(name: str, args: tuple[Any, ...]) -> float:
    numbers = [x for arg in args for x in (arg if isinstance(arg, tuple | list) else [arg])]
    if name in ("range", "arange"):
        start, stop, step = (0, *args, 1)[:3] if len(args) == 1 else (*args, 1)[:3]
        return abs((stop - start) / step)
    size = math.prod(max(1, int(x)) for x in numbers if isinstance(x, int | np.integer))
    return size**2 if name in ("eye", "identity", "factorial", "pow") else size


def _making(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*args: Any, **kwargs: Any) -> Any:
        if name in _GROWING:
            result = function(*args, **kwargs)
            _shallow(args)
            return result
        if name in _UNENDING:
            made = function(*args, **kwargs)
            return itertools.islice(made, _MOST_ITEMS) if isinstance(made, Iterator) else made
        if _size(name, (*args, *kwargs.values()) if "range" not in name else args) > _MOST_ITEMS:
            raise MemoryError
        return function(*args, **kwargs)

    return checked


def _ranging(key: Any) -> Any:
    for part in key if isinstance(key, tuple) else [key]:
        if isinstance(part, slice) and not isinstance(part.step, complex):
            _making("range", slice)(part.start or 0, part.stop, part.step or 1)
    return key


HELPERS = {
    "_shallow_": _shallow,
    "_ranging_": _ranging,
    "_power_": _power,
    "_times_": _times,
    "_making_": _making,
    "_skipped_": INERT,
}


class Compiler:
    """Compiles trees that share most of their nodes, and checks each node only once."""

    def __init__(self) -> None:
        self._safe: dict[ast.AST, Any] = {}

    def __call__(self, module: ast.Module) -> CodeType:
        if len(self._safe) > 50_000:
            self._safe.clear()
        return compile(self._checked(module), FILE, "exec", dont_inherit=True)

    def _checked(self, node: Any) -> Any:
        if not node._fields and not node._attributes:
            return node
        if node not in self._safe:
            safe = map_children(node, self._checked)
            if not hasattr(safe, "lineno"):
                ast.copy_location(safe, _NOWHERE)
            # Neither is run by the answer, and either may name what the sandbox lacks.
            for annotation in {"annotation", "returns"} & set(node._fields):
                if not isinstance(node, ast.AnnAssign):
                    setattr(safe, annotation, None)
            if isinstance(node, ast.For) and called_name(node.iter) == "range":
                safe.iter = map_children(node.iter, self._checked)  # Its lines are counted.
                ast.copy_location(safe.iter, safe)
            guarded = _guarded(safe)
            if guarded is not safe:
                ast.fix_missing_locations(ast.copy_location(guarded, safe))
            self._safe[node] = guarded
        return self._safe[node]


def _may_nest(node: ast.AST) -> bool:
    """Whether this makes a list or a tuple, which may hold others."""
    if isinstance(node, ast.ListComp):
        return True
    if isinstance(node, ast.List | ast.Tuple) and isinstance(node.ctx, ast.Load):
        return not any(isinstance(item, ast.Slice) for item in node.elts)
    return False


def _guarded(node: Any) -> Any:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        return make("_power_(A, B)", A=node.left, B=node.right)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        for items, count in ((node.left, node.right), (node.right, node.left)):
            if called_name(items) == "_shallow_":  # a list, which has been wrapped already
                return make("_times_(A, B)", A=items, B=count)
    raising = isinstance(node, ast.AugAssign) and isinstance(node.op, ast.Pow)
    if raising and isinstance(node.target, ast.Name):
        return make("A = _power_(A, B)", A=node.target.id, B=node.value)
    if isinstance(node, ast.Subscript) and getattr(node.value, "attr", "") in _RANGING:
        return with_fields(node, slice=make("_ranging_(np.s_[A])", A=node.slice))
    if _may_nest(node):
        return make("_shallow_(A)", A=node)
    if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Subscript):
        return with_fields(node, value=make("_shallow_(A)", A=node.value))
    if (name := called_name(node)) in _SKIPPED:
        return make("_skipped_()")
    if name in _MAKING or name in _UNENDING or name in _GROWING:
        function = make("_making_(A, B)", A=ast.Constant(name), B=node.func)
        return ast.Call(function, node.args, node.keywords)
    return node


class Meter(Guard):
    """A guard that stops each call of the answer after `fuel` lines, and any at a deadline."""

    def __init__(
        self, exercise: Exercise, namespace: dict[str, Any], clock: Callable[[], float]
    ) -> None:
        super().__init__(exercise, namespace)
        self.clock = clock
        self.watcher: Callable[[FrameType, str], None] | None = None
        self.arm(math.inf, math.inf, math.inf)

    def arm(self, fuel: float, seconds: float, deadline: float) -> None:
        """`seconds` is CPU time for this run, and `deadline` is by `clock`."""
        self.fuel, self.deadline, self.cpu_deadline = fuel, deadline, time.process_time() + seconds
        self.timed_out, self.delegated = False, ""
        self.steps = self.most_steps = self._raised_at = 0
        self._next_look = 0.0
        self._outermost: FrameType | None = None

    def matters(self, module: str) -> bool:
        return module.startswith("numpy.linalg") or super().matters(module)

    def on_library(self, frame: FrameType) -> Any:
        if frame.f_code.co_name in _ITERATING and "numpy" in frame.f_globals["__name__"]:
            arrays = [each for each in frame.f_locals.values() if isinstance(each, np.ndarray)]
            if not all(each.dtype.kind != "f" or np.isfinite(each).all() for each in arrays):
                self.timed_out = True
                raise OutOfTime(self, frame)
        return super().on_library(frame)

    def on_entry(self, frame: FrameType) -> Any:
        if self._outermost is None:
            self._outermost, self.steps = frame, 0
        if self.watcher:
            self.watcher(frame, "call")
        return super().on_entry(frame)

    def on_line(self, frame: FrameType, event: str, arg: object) -> Any:
        self.steps += 1
        if self.watcher:
            self.watcher(frame, event)
        if event == "return":
            if frame is self._outermost:
                self._outermost = None
                if self._raised_at != self.steps - 1:
                    self.most_steps = max(self.most_steps, self.steps)
        elif event == "exception":
            self._raised_at = self.steps
        elif (self.active or self.timed_out) and self._is_spent():
            self.timed_out = True
            raise OutOfTime(self, frame)
        return self.on_line

    def is_overdue(self) -> bool:
        return self.clock() > self.deadline or time.process_time() > self.cpu_deadline

    def _is_spent(self) -> bool:
        if self.timed_out or self.steps > self.fuel:
            return True
        # Counting lines is not enough, since a value that doubles on each pass makes them slow.
        if (now := time.perf_counter()) < self._next_look:
            return False
        self._next_look = now + _LOOK_EVERY
        return self.is_overdue()
