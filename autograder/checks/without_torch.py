"""Lets a chapter's checks load where there is no PyTorch, as in a browser.

The exercises that make no tensor can then be checked. The others raise `NotInstalled`.
"""

from importlib.util import find_spec
from typing import Any

from autograder.errors import NotInstalled

HAS_TORCH = find_spec("torch") is not None


class _Uncallable(type):
    def __getattr__(cls, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return cls

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        raise NotInstalled("This exercise needs PyTorch, which is not installed.", name="torch")


class Absent(metaclass=_Uncallable):
    """Any name from PyTorch. It can be a base class or an annotation, but cannot be called."""
