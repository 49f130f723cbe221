"""Packages that import a module on first use, so that their parts without torch load without it."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from typing import Any


def on_first_use(package: str, *modules: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package`. It seeks a name of its `__all__` in `modules`, in order."""

    def find(name: str) -> Any:
        if name in sys.modules[package].__all__:
            for module in modules:
                home = importlib.import_module(f"{package}.{module}")
                if name in home.__all__:
                    setattr(sys.modules[package], name, getattr(home, name))
                    return getattr(home, name)
        if name.isidentifier() and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
