"""Finds the properties that an answer holds without doing any work.

The answer is watched through one pass of its check. Each of its functions that did compute
something is then replaced by one that repeats one of its results, and the check runs again. A
constant or an identity is left as it is, so it always holds exactly what this imitation holds.
"""

import contextlib
import copy
import functools
import inspect
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from autograder.answer import namespace_of
from autograder.exercise import Exercise
from autograder.trial import broken_properties, standing_in
from autograder.values import is_tensor

_MAX_SIZE = 100_000  # of an array that is compared with the arguments


class _Watch:
    """What the results of one function have in common."""

    def __init__(self) -> None:
        self.results: list[Any] = []  # the first and the last
        # For each part of the result: the descriptions that have fitted it at every call.
        self.common: dict[tuple[int, ...], set[Any]] = {}

    @property
    def is_trivial(self) -> bool:
        return all(self.common.values())

    def around(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def watched(*args: Any, **kwargs: Any) -> Any:
            if not self.is_trivial:
                self.results[1:] = [function(*args, **kwargs)]
                return self.results[-1]
            call = inspect.signature(function).bind(*args, **kwargs)
            call.apply_defaults()
            given = {place: _content(v) for place, v in _parts(list(call.arguments.values()))}
            result = function(*args, **kwargs)
            self.results = [*(self.results[:1] or [_copied(result)]), result]
            for place, part in _parts(result):
                fits = _descriptions(part, given)
                self.common[place] = self.common.get(place, fits) & fits
            return result

        return watched

    def imitation(self, function: Callable[..., Any], which: int) -> Callable[..., Any]:
        if self.is_trivial:
            return function
        result, copied = self.results[which], _copied

        def repeat(*args: Any, **kwargs: Any) -> Any:
            return copied(result)

        # With the notebook's globals the guard times it, should a check loop on its result.
        scope = namespace_of(function)
        timed = types.FunctionType(repeat.__code__, scope, closure=repeat.__closure__)
        return functools.wraps(function)(timed)


def _copied(value: Any) -> Any:
    try:
        return copy.deepcopy(value)
    except Exception:  # such as a tensor with a graph
        return value


def _parts(value: Any, place: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any]]:
    if isinstance(value, tuple | list) and len(place) < 2:
        for index, item in enumerate(value):
            yield from _parts(item, (*place, index))
    else:
        yield place, value


def _content(value: Any) -> Any:
    """The distinct numbers in a value, whatever their shape; any other object's identity."""
    if isinstance(value, str):
        return value
    with contextlib.suppress(Exception):
        array = np.asarray(value.detach().cpu().double() if is_tensor(value) else value)
        if array.dtype.kind in "biuf" and array.size <= _MAX_SIZE:
            return np.unique(array.astype(float) + 0.0).tobytes()
    return id(value)


def _descriptions(part: Any, given: dict[tuple[int, ...], Any]) -> set[Any]:
    if part is None:
        return set()  # It may have worked in place. Its imitation returns None and does nothing.
    content = _content(part)
    fits: set[Any] = {("argument", place) for place, other in given.items() if other == content}
    fits |= {("in argument", place[0]) for place, other in given.items() if other == content}
    return fits if isinstance(content, int) else fits | {("constant", content)}


@contextlib.contextmanager
def _replaced(answer: Any, change: Callable[[str, Any], Any]) -> Iterator[Any]:
    """A function, changed; or a class whose methods are changed for a while."""
    if not inspect.isclass(answer):
        yield change("", answer)
        return
    members = {name: member for name, member in vars(answer).items() if name != "__init__"}
    original: dict[str, Any] = {}
    try:
        for name, member in members.items():
            if isinstance(member, staticmethod):
                original[name] = member
                setattr(answer, name, staticmethod(change(name, member.__func__)))
            elif inspect.isfunction(member):
                original[name] = member
                setattr(answer, name, change(name, member))
        yield answer
    finally:
        for name, member in original.items():
            setattr(answer, name, member)


def holding(answer: Any, exercise: Exercise, seed: int | None = None) -> set[str]:
    """The claims that hold, found without any search for the cause of the others."""
    namespace = namespace_of(answer)
    with standing_in(exercise.uses, namespace):
        broken = broken_properties(answer, exercise, namespace, seed)
    if any(each.fatal for each in broken):
        return set()
    failing = [each.prop for each in broken]
    return {each.claim for each in exercise.properties if each not in failing}


def held_and_free(answer: Any, exercise: Exercise) -> tuple[set[str], set[str]]:
    """The claims that hold on the visible instances: for the answer, and for its imitation."""
    watches: dict[str, _Watch] = {}
    with _replaced(answer, lambda name, f: watches.setdefault(name, _Watch()).around(f)) as seen:
        held = holding(seen, exercise)
    if not held or all(watch.is_trivial for watch in watches.values()):
        return held, held

    def held_by_imitation(which: int) -> set[str]:
        with _replaced(answer, lambda name, f: watches[name].imitation(f, which)) as imitation:
            return holding(imitation, exercise)

    free = held_by_imitation(0)
    # The first result may just be the right one for a property that has a single instance.
    return held, free & held_by_imitation(-1) if held <= free else free
