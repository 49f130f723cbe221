"""Run code that may raise or never end, and say in a line what went wrong."""

import ctypes
import linecache
import sysconfig
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

__all__: list[str] = []

T = TypeVar("T")

_LIBRARIES = (str(Path(__file__).parents[1]), *map(sysconfig.get_path, ("stdlib", "purelib")))
_WALL_FACTOR = 6  # Code that sleeps uses no processor time, but must be stopped too.


class TooSlow(BaseException):
    """Not an Exception, so that `except Exception` in the looping code does not swallow it."""


def _raise_in(thread: int, kind: type[BaseException]) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(kind))


def run_limited(work: Callable[[], T], seconds: float) -> T:
    """work(), without warnings; raises TooSlow after that much processor time.

    A watchdog thread does it: a kernel may run widget callbacks off the main thread, where
    signals never arrive, and tracing would slow every update.
    """
    thread, finished, lock = threading.get_ident(), threading.Event(), threading.Lock()
    cpu_end, wall_end = time.process_time() + seconds, time.monotonic() + _WALL_FACTOR * seconds

    def watch() -> None:
        while not finished.wait(0.1):
            with lock:
                late = time.process_time() > cpu_end or time.monotonic() > wall_end
                if late and not finished.is_set():
                    _raise_in(thread, TooSlow)

    threading.Thread(target=watch, daemon=True).start()
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return work()
    finally:
        with lock:
            finished.set()


def describe(error: BaseException) -> str:
    """The fault, and the innermost line of the user's own code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_LIBRARIES)]
    if isinstance(error, NotImplementedError):
        name = own[-1].name if own else "The function"
        return f"{name} is not written yet. Write it, run its cell, then run this cell again."
    if isinstance(error, TooSlow):
        text = "Stopped: this ran for too long. Is there a loop that never ends?"
    else:
        text = f"{type(error).__name__}: {error}"[:600]
    if own:
        where = own[-1]
        source = linecache.getline(where.filename, where.lineno or 0).strip()
        text += f"\nin {where.name}, line {where.lineno}" + (f":  {source}" if source else "")
    return text
