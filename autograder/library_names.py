"""Between a library function's public name and the name under which its code runs.

`numpy.sort` runs as `numpy._core.fromnumeric.sort`, and the guard sees only the second.
"""

from __future__ import annotations

import builtins
import importlib
import inspect
import pkgutil
import sys
from collections.abc import Iterable
from types import FrameType, ModuleType
from typing import Any

from autograder.errors import CourseError, unknown


class RunningName(str):
    """The name under which a function runs, where an instructor has given its public one."""


def with_running_names(names: Iterable[str], *, inherited: bool = False) -> list[str]:
    """These names, and those under which they run here. What is not installed stays as it is."""
    found = []
    for name in names:
        found.append(name)
        try:
            found += map(RunningName, _running_names(_look_up(name), name, inherited))
        except CourseError:
            continue
    return found


def problem_with(name: str, *, to_watch: bool) -> str:
    """Why this entry of `allow` or `forbid` would have no effect, or ""."""
    try:
        target = _look_up(name)
    except CourseError as error:
        return str(error)
    if isinstance(target, ModuleType):
        members = (value for key, value in vars(target).items() if not key.startswith("_"))
        can_watch = hasattr(target, "__path__") or any(map(_function_name, members))
    else:
        can_watch = bool(_running_names(target, name, inherited=False))
    if can_watch or not to_watch:
        return ""
    return (
        f"{name} cannot be watched: it is compiled, or has no Python code of its own. "
        "Take it off the list, and state the rule in the task."
    )


def _look_up(name: str) -> Any:
    first, *rest = parts = name.split(".")
    if not all(part.isidentifier() for part in parts):
        raise CourseError(f"{name!r} is not a dotted name, such as numpy.linalg.solve.")
    target = _imported(first) or vars(builtins).get(first)
    if target is None:
        if first == "np":
            raise CourseError(f"Write {'.'.join(['numpy', *rest])} in place of {name}.")
        installed = [each.name for each in pkgutil.iter_modules()]
        raise _no_such("installed module", first, installed)
    for depth, part in enumerate(rest, 1):
        owner = ".".join(parts[:depth])
        inner = getattr(target, part, None) if part in dir(target) else None
        if inner is None and (inner := _imported(f"{owner}.{part}")) is None:
            modules = pkgutil.iter_modules(getattr(target, "__path__", []))
            known = {*dir(target), *(each.name for each in modules)}
            raise _no_such("function or module", part, known, f"{owner}.")
        target = inner
    return target


def _imported(name: str) -> ModuleType | None:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def _no_such(what: str, name: str, known: Iterable[str], owner: str = "") -> CourseError:
    error = unknown(what, name, [each for each in known if not each.startswith("_")])
    message = str(error).partition(" Known: ")[0]
    return CourseError(message.replace(repr(name), repr(owner + name), 1))


def _running_names(target: Any, name: str, inherited: bool) -> list[str]:
    if isinstance(target, ModuleType):
        # Only what it offers from elsewhere: its own code is already under its name.
        offered = [vars(target).get(key) for key in getattr(target, "__all__", ())]
        found = [each for each in map(_function_name, offered) if not each.startswith(f"{name}.")]
    elif inspect.isclass(target):
        classes = target.__mro__ if inherited else [target]
        found = [_function_name(method) for each in classes for method in vars(each).values()]
    else:
        found = [_function_name(target)]
    return [each for each in found if each]


def _function_name(value: Any) -> str:
    """The running name of a Python function, under any decorators; or ""."""
    function = inspect.unwrap(value) if callable(value) else value
    if inspect.ismethod(function) or isinstance(function, classmethod):
        function = inspect.unwrap(function.__func__)
    # A function that another one makes shares its code with all the others made there.
    if not inspect.isfunction(function) or "<" in function.__code__.co_qualname:
        return ""
    return f"{function.__globals__.get('__name__')}.{function.__code__.co_qualname}"


def running_name(frame: FrameType) -> str:
    return f"{frame.f_globals.get('__name__')}.{frame.f_code.co_qualname}"


def functions_behind(frame: FrameType) -> set[str]:
    """The running names of this frame, and of the functions that it wraps or was handed."""
    return {running_name(frame), *map(_function_name, frame.f_locals.values())}


def is_installed(frame: FrameType) -> bool:
    """Whether this is a library's code, and not a module that the student wrote."""
    package = running_name(frame).partition(".")[0]
    return package in sys.stdlib_module_names or "-packages" in frame.f_code.co_filename


def is_dispatcher(frame: FrameType) -> bool:
    """NumPy runs one of these before a function, only to look at the types of its arguments."""
    return frame.f_code.co_name.endswith("_dispatcher") and running_name(frame).startswith("numpy.")


def public_name(frame: FrameType) -> str:
    """The name by which a student knows the function of this frame."""
    module, name = str(frame.f_globals.get("__name__")), frame.f_code.co_qualname
    first, parts = name.partition(".")[0], module.split(".")
    if "._" in module and first in frame.f_globals:
        for depth in range(1, len(parts)):
            package = ".".join(parts[:depth])
            offered = getattr(sys.modules.get(package), "__dict__", {})
            if offered.get(first) is frame.f_globals[first]:
                return f"{package}.{name}"
    return running_name(frame)
