"""Runs a failing case again with nothing in the way of `print`, a traceback or a debugger."""

from __future__ import annotations

import contextlib
import inspect
import sys
import traceback
from dataclasses import dataclass, field
from typing import Any

from autograder import screen
from autograder.answer import Answer, namespace_of
from autograder.diagnosis.sandbox import Sandbox
from autograder.expect import Failure, named
from autograder.report import Report
from autograder.screen import notebook_shell
from autograder.trial import instances, quietly, standing_in
from autograder.values import show


@dataclass(repr=False)
class Case:
    """The call that failed. `my_answer(**case.inputs)` makes it once more."""

    inputs: dict[str, Any] = field(default_factory=dict)
    result: Any = None
    #: The right value of what was compared, where the check has one and may tell it.
    expected: Any = None
    error: BaseException | None = None

    def __repr__(self) -> str:
        return f"Case(inputs: {', '.join(self.inputs) or 'none'}; result: {show(self.result)})"


class _Aloud(Answer):
    """Makes the calls before the failing one in silence, on a copy that has no breakpoints."""

    def __init__(self, fn: Any, name: str, failing: int, case: Case) -> None:
        super().__init__(fn, name)
        self._failing, self._case, self._copy = failing, case, fn
        with contextlib.suppress(Exception):
            self._copy = Sandbox(namespace_of(fn) | {name: fn}, [name]).namespace[name]

    def run(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if self.calls != self._failing:
            with quietly():
                return self._copy(*args, **kwargs)
        self._case.inputs = {name: _to_keep(value) for name, value in self.arguments.items()}
        for name, value in self._case.inputs.items():
            print(f"{name} = {show(value)}")
        self._case.result = self.raw(*args, **kwargs)
        print(f"→ {show(self._case.result)}")
        return self._case.result


def _to_keep(value: Any) -> Any:
    """A function keeps no count of calls, so that it can be used again and again."""
    return named(value.label, value.fn) if isinstance(value, named) else value


def rerun(answer: Any, report: Report) -> Case:
    broken, exercise, case = report.broken[0], report.exercise, Case()
    if broken.prop is None:
        return case
    mismatch = broken.failure.mismatch
    if mismatch and not mismatch.secret and exercise.kind != "predict":
        case.expected = mismatch.want
    if broken.fatal and not broken.stub:
        remedy = "press Stop" if screen.page else "interrupt the kernel"
        print(f"No time limit applies now. If this does not end, {remedy}.")
    with standing_in(exercise.uses, namespace_of(answer)):
        is_class = inspect.isclass(answer)
        subject = answer if is_class else _Aloud(answer, exercise.name, broken.call, case)
        try:
            broken.prop.test(subject, instances(broken.prop, None))
        except Failure as failure:
            print(failure.headline)
        except (Exception, KeyboardInterrupt) as error:
            case.error = error
            _show_traceback(error, namespace_of(answer))
    if case.inputs and not screen.page:
        print(f"`{exercise.name}(**case.inputs)` makes this call again.")
    return case


def _show_traceback(error: BaseException, namespace: dict[str, Any]) -> None:
    """From the student's first frame on. It is left where `%debug` looks for it."""
    entry = error.__traceback__
    while entry and entry.tb_frame.f_globals is not namespace:
        entry = entry.tb_next
    details = type(error), error, entry or error.__traceback__
    if shell := notebook_shell():
        shell.showtraceback(details, tb_offset=0)
    else:
        sys.last_type, sys.last_value, sys.last_traceback = details
        traceback.print_exception(*details)
