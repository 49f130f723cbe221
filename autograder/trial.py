"""Runs an exercise's properties on an answer, and keeps what went wrong."""

from __future__ import annotations

import contextlib
import inspect
import io
import linecache
import warnings
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from autograder.answer import Answer, is_stub, own_entries
from autograder.diagnosis.crashes import crash, endless
from autograder.errors import NotInstalled
from autograder.exercise import Exercise, Property
from autograder.expect import Failure, named
from autograder.guard import Guard, OutOfTime

_PRINT_LIMIT = 1200


class Printed(io.StringIO):
    """Keeps the start of what an answer prints."""

    def write(self, text: str) -> int:
        super().write(text[: max(0, _PRINT_LIMIT - self.tell())])
        return len(text)


@dataclass
class Broken:
    """A property that does not hold."""

    prop: Property | None
    failure: Failure
    printed: str = ""
    stub: bool = False
    #: The other properties were not tried.
    fatal: bool = False
    #: Which call of the answer failed, counting from 1; 0 for a class.
    call: int = 0
    #: (file, line) for each function of the student's that was running, outermost first.
    stack: tuple[tuple[str, int], ...] = ()
    #: The exception's type, if the answer raised one.
    raised: type[BaseException] | None = None
    #: The global name that it could not find, if that was the exception.
    missing: str = ""


def instances(prop: Property, seed: int | None) -> np.random.Generator:
    """The generator from which a property draws: the visible instances, or a seed's."""
    stream = [0] if seed is None else [1, abs(seed)]
    return np.random.default_rng([zlib.crc32(prop.claim.encode()), *stream])


def subject_of(answer: Any, exercise: Exercise) -> Any:
    """What a property is given: a class as it is, and a function wrapped."""
    return answer if inspect.isclass(answer) else Answer(answer, exercise.name)


@contextlib.contextmanager
def quietly() -> Iterator[Printed]:
    """No warning is raised or shown, and what is printed is kept."""
    printed = Printed()
    with (
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
    ):
        warnings.simplefilter("ignore")
        yield printed


def stand_ins(uses: Mapping[str, Any]) -> dict[str, Any]:
    """The correct versions of earlier exercises, in the form in which an answer may call them."""
    return {
        name: named(name, reference) if inspect.isfunction(reference) else reference
        for name, reference in uses.items()
    }


@contextlib.contextmanager
def standing_in(uses: Mapping[str, Any], namespace: dict[str, Any]) -> Iterator[None]:
    """Put correct versions of earlier exercises in place, so that a mistake costs points once."""
    own = {name: namespace[name] for name in uses if name in namespace}
    namespace.update(stand_ins(uses))
    try:
        yield
    finally:
        for name in uses:
            namespace.pop(name, None)
        namespace.update(own)


def broken_properties(
    answer: Any, exercise: Exercise, namespace: dict[str, Any], seed: int | None
) -> list[Broken]:
    guard = Guard(exercise, namespace)
    if not callable(answer):
        slip = f"Does a later line assign to `{exercise.name}`?"
        return [Broken(None, Failure("Your answer is not a function.", slip=slip), fatal=True)]
    if origin := guard.borrowed(answer):
        return [Broken(None, _delegation(origin), fatal=True)]
    broken: list[Broken] = []
    with guard:
        for index, prop in enumerate(exercise.properties):
            found = _test(prop, subject_of(answer, exercise), guard, seed)
            if found and (found.fatal or (found.stub and index == 0)):
                found.fatal = True
                return [found]
            if found:
                found.stub = False
                broken.append(found)
    return broken


def _test(prop: Property, subject: Any, guard: Guard, seed: int | None) -> Broken | None:
    error: BaseException | None = None
    with quietly() as printed:
        try:
            prop.test(subject, instances(prop, seed))
        except NotInstalled:
            raise
        except (Exception, SystemExit, OutOfTime) as raised:
            error = raised
    if guard.delegated:
        return Broken(None, _delegation(guard.delegated), fatal=True)
    if error is None and not guard.timed_out:
        return None
    entries = own_entries(error, guard.namespace) if error else []
    stack = tuple((entry.tb_frame.f_code.co_filename, entry.tb_lineno or 0) for entry in entries)
    broken = Broken(prop, Failure(""), printed.getvalue(), fatal=guard.timed_out, stack=stack)
    if error is None or guard.timed_out:
        broken.failure = endless(guard.seconds, guard.passes, _line_row(stack))
    elif isinstance(error, Failure):
        broken.failure = error
    else:
        with quietly():
            broken.failure = crash(error, entries, _line_row(stack))
        broken.stub, broken.raised = is_stub(error, guard.namespace), type(error)
        broken.missing = error.name or "" if type(error) is NameError else ""
    if isinstance(subject, Answer):
        broken.call = subject.calls
        broken.failure.on = broken.failure.on or subject.last_call()
    return broken


def _line_row(stack: tuple[tuple[str, int], ...]) -> dict[str, str]:
    """A row for the diagnosis: the last line of the student's own code that was running."""
    if not stack:
        return {}
    file, number = stack[-1]
    return {f"line {number}": linecache.getline(file, number).strip() or "(no source is kept)"}


def _delegation(name: str) -> Failure:
    return Failure(
        "Your answer hands the work to a library.",
        rows={"it calls": name},
        cause="A library does the part which this exercise asks you to write. "
        "The task names what you may use.",
    )
