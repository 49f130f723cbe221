"""Records what each variable holds as an answer runs, and which lines are run."""

from __future__ import annotations

import ast
import contextlib
import inspect
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from types import CodeType, FrameType
from typing import Any

import numpy as np

from autograder.answer import Answer
from autograder.diagnosis.bench import Allowance, Attempt, Bench
from autograder.diagnosis.replay import Keeper
from autograder.diagnosis.sandbox import FILE
from autograder.diagnosis.trees import Tree
from autograder.exercise import Exercise, Property
from autograder.values import is_tensor, real_array

#: Values are kept for the first few calls of the answer and one other, up to so many a call.
_FIRST_CALLS, _VALUES_A_CALL, _LARGEST = 3, 150, 2000


@dataclass(frozen=True, eq=False)
class Value:
    """What one line left in one variable."""

    name: str
    line: int
    array: np.ndarray
    #: Equal for values that agree to about eight digits.
    key: tuple[Any, ...]
    is_parameter: bool


def kind_of(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic) or is_tensor(value):
        if value.ndim:
            return "vector" if value.ndim == 1 else "matrix"
        return "int" if "int" in str(value.dtype) else "float"
    if isinstance(value, list | tuple):
        return "list"
    if isinstance(value, int | float):
        return type(value).__name__
    return "function" if callable(value) else "other"


def _key(array: np.ndarray) -> tuple[Any, ...]:
    weights = 1 + np.sin(np.arange(array.size)) / 3
    return array.shape, f"{array.ravel() @ weights:.7e}"


@contextlib.contextmanager
def _unseen_by_torch() -> Iterator[None]:
    """Some checks note every tensor operation, and must not take ours for the answer's."""
    with contextlib.ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            for switch in ("_DisableTorchDispatch", "DisableTorchFunction"):
                stack.enter_context(getattr(torch._C, switch, contextlib.nullcontext)())
        yield


class Watch:
    def __init__(self, tree: Tree) -> None:
        self.kinds: dict[str, set[str]] = defaultdict(set)
        self.saw_tensors = False
        #: The arguments of the call that was asked for, if they could be copied.
        self.kept: Any = None
        self.lines: set[int] = set()
        #: The lines by call of the answer; for a class, by the comparisons that had held.
        self.stretches: dict[int, set[int]] = defaultdict(set)
        #: By (claim, call of the answer). All of a class's work counts as call 0.
        self.values: dict[tuple[str, int], list[Value]] = defaultdict(list)
        self._set_by: dict[int, set[str]] = defaultdict(set)
        for node in tree.code():
            if isinstance(node, ast.Name) and self._may_change(node, tree):
                self._set_by[node.lineno].add(node.id)
                self._set_by[tree.statement_of(node).lineno].add(node.id)
        self._last_line: dict[FrameType, int] = {}

    @staticmethod
    def _may_change(node: ast.Name, tree: Tree) -> bool:
        contexts = (getattr(each, "ctx", None) for each in (node, tree.parents[node]))
        return any(isinstance(each, ast.Store) for each in contexts)

    def run(
        self, bench: Bench, code: CodeType, prop: Property, allowance: Allowance, call: int = 0
    ) -> Attempt:
        """Watch one property, with the values of its first calls and of call number `call`."""
        subjects: list[Any] = []
        for key in [key for key in self.values if key[0] == prop.claim]:
            del self.values[key]

        def wrap(answer: Any, exercise: Exercise) -> Any:
            subjects.append(answer if inspect.isclass(answer) else Keeper(answer, exercise, call))
            return subjects[0]

        def see(frame: FrameType, event: str) -> None:
            if frame.f_code.co_filename == FILE and subjects:
                number = subjects[0].calls if isinstance(subjects[0], Answer) else 0
                self.lines.add(frame.f_lineno)
                self.stretches[number or bench.progress].add(frame.f_lineno)
                if number <= _FIRST_CALLS or number == call:
                    self._see(frame, event, self.values[prop.claim, number])

        bench.meter.watcher = see
        try:
            return bench.attempt(code, prop, allowance, wrap=wrap)
        finally:
            bench.meter.watcher = None
            self.kept = getattr(subjects[0], "kept", None) if subjects else None
            self._last_line.clear()

    def _see(self, frame: FrameType, event: str, values: list[Value]) -> None:
        if len(values) >= _VALUES_A_CALL or event == "exception":
            return
        line, self._last_line[frame] = self._last_line.get(frame, 0), frame.f_lineno
        scope = dict(frame.f_locals)
        for name in list(scope) if event == "call" else sorted(self._set_by[line] & scope.keys()):
            self.saw_tensors |= is_tensor(scope[name])
            self.kinds[name].add(kind := kind_of(scope[name]))
            # A tensor on the stand-in GPU, for one, cannot be read.
            with contextlib.suppress(Exception), _unseen_by_torch():
                if kind in ("int", "float") or np.prod(scope[name].shape) <= _LARGEST:
                    array = real_array(scope[name])
                    if array is not None:
                        values.append(Value(name, line, array, _key(array), event == "call"))
