"""The four textbook rules for f′(x), with the step h left to the caller.

They compute in the type of their arguments, so float32 arrays or bfloat16 tensors show those
formats' rounding errors, and an array of steps gives an array of estimates.
"""

from typing import Any

import numpy as np

from ._probe import Function

__all__ = ["central", "complex_step", "forward", "richardson"]


def forward(f: Function, x: Any, h: Any) -> Any:
    """Truncation error h·f″/2."""
    return (f(x + h) - f(x)) / h


def central(f: Function, x: Any, h: Any) -> Any:
    """Truncation error h²·f‴/6."""
    return (f(x + h) - f(x - h)) / (2 * h)


def richardson(f: Function, x: Any, h: Any) -> Any:
    """Two central differences, mixed so that their h² terms cancel. Error −h⁴·f⁽⁵⁾/480."""
    return (4 * central(f, x, h / 2) - central(f, x, h)) / 3


def complex_step(f: Function, x: Any, h: Any = 1e-20) -> Any:
    """No subtraction, so no cancellation. f must be analytic, and real on the real line."""
    value = f(x + 1j * h)
    if not (value.is_complex() if hasattr(value, "is_complex") else np.iscomplexobj(value)):
        raise TypeError(
            "the complex step needs f to carry complex numbers through, but f returned a real "
            "value: abs, norm, float() and the math module all drop the imaginary part"
        )
    return value.imag / h
