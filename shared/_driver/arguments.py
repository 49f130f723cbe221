"""Checks on what the user passes in, and on what the user's functions hand back."""

import difflib
import inspect
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared.result import Vector


def start_vector(x0: ArrayLike) -> Vector:
    """x0 as a fresh one-dimensional array of finite floats."""
    x = np.atleast_1d(floats(x0, "x0 must be"))
    if x.ndim > 1:
        raise ValueError(f"x0 must be flat, but it has shape {x.shape}. Reshape it inside fun.")
    if x.size == 0:
        raise ValueError("x0 is empty.")
    if not np.isfinite(x).all():
        raise ValueError(
            "x0 must be real and finite, but it holds NaN, infinity or a complex number."
        )
    return x


def floats(value: Any, must: str) -> Vector:
    """A float64 copy, so that a function which reuses one buffer does no harm."""
    if type(value) is np.ndarray and value.dtype == float:
        return value.copy()
    if value is None:
        raise TypeError(f"{must} numbers, not None.")
    if hasattr(value, "detach"):  # a tensor
        value = value.detach().cpu().double().numpy()
    try:
        if np.iscomplexobj(value):  # as Python's (-1.0) ** 0.5 is: outside the real domain
            value = np.where(np.imag(value) == 0, np.real(value), np.nan)
        return np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{must} numbers, not {value!r:.80}.") from None


def returned(value: Any, name: str, shape: tuple[int, ...]) -> Vector:
    """What the function `name` returned, as floats of this shape (axes of length 1 aside)."""
    if name == "fun" and isinstance(value, tuple) and len(value) == 2:
        raise ValueError("fun must return one number. If it returns (f, g), pass jac=True.")
    array = floats(value, f"{name} must return")
    if array.shape == shape:
        return array
    if array.squeeze().shape != tuple(n for n in shape if n != 1):
        wanted = f"shape {shape}" if shape else "one number"
        raise ValueError(f"{name} must return {wanted}, but it returned shape {array.shape}.")
    return array.reshape(shape)


def require_functions(**functions: Any) -> None:
    for name, function in functions.items():
        if not callable(function) and (function is not None or name == "fun"):
            raise TypeError(f"{name} must be a function, not {function!r:.80}.")


def require_at_least(least: float, **numbers: Any) -> None:
    for name, number in numbers.items():
        if not isinstance(number, Real) or not float(number) >= least:
            raise ValueError(f"{name} must be a number ≥ {least}, not {number!r}.")


def require_positive(**numbers: Any) -> None:
    """Each must be a finite number above zero, or None."""
    for name, number in numbers.items():
        if number is not None and not (isinstance(number, Real) and 0 < float(number) < np.inf):
            raise ValueError(f"{name} must be a positive number, not {number!r}.")


def require_options(method: str, takers: list[Callable[..., Any]], options: dict[str, Any]) -> None:
    """Refuse an option that none of `takers` names, unless the first takes any."""
    signatures = [list(inspect.signature(taker).parameters.values()) for taker in takers]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in signatures[0]):
        return
    known = [p.name for signature in signatures for p in signature[2:] if p.kind != p.VAR_KEYWORD]
    for option in options:
        if option not in known:
            near = difflib.get_close_matches(option, known, n=1)
            own = ", ".join(parameter.name for parameter in signatures[0][2:]) or "none"
            guess = f" Did you mean {near[0]!r}?" if near else ""
            raise TypeError(f"{method} has no option {option!r}.{guess} Its own options: {own}.")


def split(both: Callable[..., Any]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """f and g from a function that returns the pair, called once for each point."""
    last: list[Any] = [None, None]

    def pair(x: Vector) -> Any:
        if last[0] is None or not np.array_equal(x, last[0]):
            last[:] = x.copy(), both(x)
            if not isinstance(last[1], tuple | list) or len(last[1]) != 2:
                raise TypeError("With jac=True, fun must return the pair (f, g).")
        return last[1]

    return lambda x: pair(x)[0], lambda x: pair(x)[1]
