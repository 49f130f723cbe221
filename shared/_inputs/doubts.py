"""Warnings, for a call that goes on although its result is in doubt."""

import inspect
import warnings


def warn(message: str) -> None:
    """Give a RuntimeWarning that points at the user's call, however deep in the library we are."""
    frame, level = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] == "shared":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)
