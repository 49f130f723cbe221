"""A copy of the notebook's variables, in which edited code can run and leave no trace.

It protects a student from the accidents of an edit. It is no defence against hostile code.
"""

from __future__ import annotations

import builtins
import contextlib
import copy
import functools
import io
import logging
import os
import random
import sys
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from autograder.trial import quietly

#: The file name of all code in a sandbox, so that a debugger's breakpoints do not apply.
FILE = "<a copy of your code>"
_SHOWING = ("matplotlib", "IPython", "ipywidgets", "tqdm", "seaborn", "pdb", "ipdb", "shared.viz")
#: A larger array is lent read-only, and not copied.
_LARGE = 10**6


class Inert:
    """Stands for what would draw, prompt or write, and does nothing however it is used."""

    def __getattr__(self, name: str) -> Inert:
        if name.startswith("__"):
            raise AttributeError(name)
        return self

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        # A progress bar gives back what it counts.
        return args[0] if args and isinstance(args[0], Iterable) else self

    def __iter__(self) -> Iterator[Inert]:
        return iter((self, self))  # fig, ax = plt.subplots()

    def __enter__(self) -> Inert:
        return self

    def __exit__(self, *_: object) -> None:
        pass


INERT = Inert()


def _shows(module: object) -> bool:
    return any(f"{module}.".startswith(f"{name}.") for name in _SHOWING)


def _open(file: Any, mode: str = "r", *args: Any, **kwargs: Any) -> Any:
    return INERT if set(mode) & set("wax+") else open(file, mode, *args, **kwargs)


def _import(name: str, *args: Any, **kwargs: Any) -> Any:
    return INERT if _shows(name) else __import__(name, *args, **kwargs)


def _global_names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _global_names(constant)


def _renamed(code: types.CodeType) -> types.CodeType:
    inner = (_renamed(c) if isinstance(c, types.CodeType) else c for c in code.co_consts)
    return code.replace(co_filename=f"{FILE}, another cell", co_consts=tuple(inner))


class Sandbox:
    """`namespace` holds copies of these variables, and of all that their functions read."""

    def __init__(self, original: dict[str, Any], names: Iterable[str]) -> None:
        self._original, self._names = original, set(names)
        self.namespace: dict[str, Any] = {}
        silent = dict.fromkeys(("input", "breakpoint", "display", "get_ipython", "help"), INERT)
        leaving = dict.fromkeys(("exit", "quit"), sys.exit)
        self._builtins = vars(builtins) | silent | leaving | {"open": _open, "__import__": _import}
        self.reset()

    def reset(self) -> None:
        """Forget what the last run did to the copies."""
        self.namespace.clear()
        self.namespace.update(__name__=self._original.get("__name__"), __builtins__=self._builtins)
        # The libraries that an edit may call, where the notebook has not imported them itself.
        self.namespace.update(np=np, torch=sys.modules.get("torch"))
        self._copies: dict[int, Any] = {}
        self._waiting = list(self._names)
        seen = set()
        while self._waiting:
            name = self._waiting.pop()
            if name in self._original and name not in seen:
                seen.add(name)
                self.namespace[name] = self._copy(self._original[name])

    def _is_own(self, value: Any) -> bool:
        return getattr(value, "__module__", None) == self._original.get("__name__")

    def _copy(self, value: Any) -> Any:
        if id(value) in self._copies:
            return self._copies[id(value)]
        if isinstance(value, types.ModuleType):
            return INERT if _shows(value.__name__) else value
        if isinstance(value, io.IOBase) or _shows(getattr(value, "__module__", None)):
            return INERT
        if isinstance(value, types.FunctionType | type) and not self._is_own(value):
            return value
        if isinstance(value, types.FunctionType):
            return self._copy_function(value)
        if isinstance(value, type):
            return self._copy_class(value)
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self._copy(value.__func__))
        if isinstance(value, property):
            return property(*map(self._copy, (value.fget, value.fset, value.fdel)))
        if hasattr(value, "cache_info"):
            return functools.cache(self._copy(value.__wrapped__))
        if isinstance(value, np.ndarray) and value.size > _LARGE:
            return np.broadcast_to(value, value.shape)
        if type(value) in (list, tuple, dict) and len(value) < 100:
            for item in value.values() if isinstance(value, dict) else value:
                if callable(item):
                    self._copy(item)  # so that deepcopy finds the copy, and does not share it
        if self._is_own(type(value)):
            self._copy(type(value))
        try:
            return copy.deepcopy(value, self._copies)
        except (TypeError, RuntimeError):  # a lock, a generator, a tensor in the middle of a graph
            return INERT

    def _copy_function(self, function: types.FunctionType) -> types.FunctionType:
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        # A library's decorator gives its wrapper our module's name, and keeps its own globals.
        ours = function.__globals__.get("__name__") == self._original.get("__name__")
        code = _renamed(function.__code__) if ours else function.__code__
        scope = self.namespace if ours else function.__globals__
        new = self._copies[id(function)] = types.FunctionType(code, scope, closure=cells)
        for cell, old in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self._copy(old.cell_contents)
            if isinstance(old.cell_contents, type) and id(old.cell_contents) in self._unfinished:
                self._unfinished[id(old.cell_contents)].append(cell)
        new.__defaults__ = self._copy(function.__defaults__)
        new.__kwdefaults__ = self._copy(function.__kwdefaults__)
        vars(new).update({name: self._copy(value) for name, value in vars(function).items()})
        self._waiting += _global_names(code) if ours else ()
        return new

    @functools.cached_property
    def _unfinished(self) -> dict[int, list[types.CellType]]:
        """For each class that is being copied, the cells in which `super()` will look for it."""
        return {}

    def _copy_class(self, cls: type) -> type:
        self._copies[id(cls)], self._unfinished[id(cls)] = cls, []
        slots = types.GetSetDescriptorType | types.MemberDescriptorType
        members = {
            name: value if name.startswith("_") and not callable(value) else self._copy(value)
            for name, value in vars(cls).items()
            if not isinstance(value, slots)
        }
        bases = tuple(map(self._copy, cls.__bases__))
        new = self._copies[id(cls)] = type(cls)(cls.__name__, bases, members)
        for cell in self._unfinished.pop(id(cls)):
            cell.cell_contents = new
        return new


_WRITING = os.O_WRONLY | os.O_RDWR | os.O_APPEND | os.O_CREAT | os.O_TRUNC
_EFFECTS = (
    *("os.remove", "os.rename", "os.mkdir", "os.rmdir", "os.truncate", "os.link", "os.symlink"),
    *("os.chmod", "os.utime", "os.chdir", "os.putenv", "os.system", "os.exec", "os.fork"),
    *("os.posix_spawn", "os.kill", "subprocess.Popen", "socket.connect", "sqlite3.connect"),
)
_sealed = False


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _sealed and (event in _EFFECTS or (event == "open" and arguments[2] & _WRITING)):
        frame: types.FrameType | None = sys._getframe()
        while frame and not frame.f_code.co_filename.startswith(FILE):
            frame = frame.f_back
        if frame:  # A check may write its own temporary files.
            raise PermissionError("an edited copy of an answer may change nothing outside itself")


@functools.cache
def _install_audit() -> None:
    """Python cannot remove such a hook, so it is added once, and idles until `sealed`."""
    sys.addaudithook(_audit)


@contextlib.contextmanager
def sealed() -> Iterator[None]:
    """Nothing is shown, logged or written, and the libraries' global state is put back."""
    global _sealed
    _install_audit()
    with contextlib.ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        undo.enter_context(np.printoptions())
        undo.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            undo.callback(torch.set_grad_enabled, torch.is_grad_enabled())
            undo.callback(torch.set_default_dtype, torch.get_default_dtype())
        if "IPython" in sys.modules:
            from IPython.utils.capture import capture_output

            undo.enter_context(capture_output(stdout=False, stderr=False))
        undo.enter_context(quietly())
        _sealed = True
        try:
            yield
        finally:
            _sealed = False
