"""Run code that may raise or never end, and say in a line what went wrong."""

import itertools
import linecache
import sys
import sysconfig
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

__all__: list[str] = []

T = TypeVar("T")

_LIBRARIES = (str(Path(__file__).parents[1]), *map(sysconfig.get_path, ("stdlib", "purelib")))
_WALL_FACTOR = 6  # Code that sleeps uses no processor time, but must be stopped too.
_MONITOR = 4  # A tool id of sys.monitoring that Python does not reserve.


class TooSlow(BaseException):
    """Not an Exception, so that `except Exception` in the looping code does not swallow it."""


FAULTS = (Exception, TooSlow, SystemExit)  # All that a drawing may raise and the reader be told.


def _lateness(seconds: float) -> Callable[[], bool]:
    """A test, for any thread to make, of whether the calling thread has used up its time."""
    clock: Callable[[], float] = time.process_time
    if sys.platform == "linux":
        clock = partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    processor_start, wall_start = clock(), time.monotonic()

    def is_late() -> bool:
        wall = time.monotonic() - wall_start
        # Where only the whole process can be timed, one thread cannot have had more than `wall`.
        return min(clock() - processor_start, wall) > seconds or wall > _WALL_FACTOR * seconds

    return is_late


@contextmanager
def _watched_by_a_thread(is_late: Callable[[], bool]) -> Iterator[None]:
    """A kernel may run callbacks off the main thread, where signals never arrive."""
    import ctypes

    thread = ctypes.c_ulong(threading.get_ident())
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        while not finished.wait(0.1):
            with lock:
                if not finished.is_set() and is_late():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(TooSlow))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        with lock:
            finished.set()


@contextmanager
def _watched_at_each_loop(is_late: Callable[[], bool]) -> Iterator[None]:
    """A browser's Python has no threads, so there the clock is read as loops go round."""
    monitoring = getattr(sys, "monitoring")  # noqa: B009  (Python 3.12 and later)
    if monitoring.get_tool(_MONITOR):  # A drawing inside a drawing is watched already.
        yield
        return
    laps = itertools.count()

    def jumped(*where: object) -> None:
        if next(laps) % 16 == 0 and is_late():
            raise TooSlow

    monitoring.use_tool_id(_MONITOR, "explorer")
    monitoring.register_callback(_MONITOR, monitoring.events.JUMP, jumped)
    monitoring.set_events(_MONITOR, monitoring.events.JUMP)
    try:
        yield
    finally:
        monitoring.set_events(_MONITOR, 0)
        monitoring.free_tool_id(_MONITOR)


def run_limited(work: Callable[[], T], seconds: float) -> T:
    """work(), without warnings; raises TooSlow after that much of this thread's processor time."""
    watched = _watched_at_each_loop if sys.platform == "emscripten" else _watched_by_a_thread
    with np.errstate(all="ignore"), warnings.catch_warnings(), watched(_lateness(seconds)):
        warnings.simplefilter("ignore")
        return work()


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
