"""The primitives of automatic differentiation: each one's value and its local derivatives.

Forward and reverse mode share this table. They differ only in what `_result` does with the local
derivatives. NumPy finds the methods by name, so np.sin(x), x @ x and x.sum() all work, on one
number or on an array of them.
"""

from collections.abc import Callable
from numbers import Real
from typing import Any, Self

import numpy as np

from shared._inputs import given


def _unary(op: str, value: Callable[..., Any], derivative: Callable[..., Any]) -> Any:
    def method(self: "Number") -> "Number":
        y = value(self.value)
        return self._result(op, y, [(self, derivative(self.value, y))])

    return method


def _binary(op: str, value: Callable[..., Any], *derivatives: Callable[..., Any]) -> Any:
    """The operator, and its reflection for when a plain number stands on the left."""

    def apply(self: "Number", *operands: Any) -> Any:
        if not all(isinstance(u, Real | type(self)) for u in operands):
            return NotImplemented
        a, b = (np.float64(u) if isinstance(u, Real) else u.value for u in operands)
        y = value(a, b)
        # A constant needs no derivative, and may have none: the 2 in (−3)² would need log(−3).
        pairs = zip(operands, derivatives, strict=True)
        return self._result(op, y, [(u, d(a, b, y)) for u, d in pairs if isinstance(u, Number)])

    return (lambda u, v: apply(u, u, v)), (lambda u, v: apply(u, v, u))


def _comparison(test: Callable[..., Any]) -> Any:
    def method(self: "Number", other: Any) -> Any:
        if not isinstance(other, Real | Number):
            return NotImplemented
        return bool(test(self.value, other.value if isinstance(other, Number) else other))

    return method


class Number:
    """A float64 that tells its subclass how each result depends on its operands."""

    __slots__ = ("value",)
    value: np.float64

    def _result(self, op: str, value: Any, partials: list[tuple[Any, Any]]) -> Self:
        """The number y = op(operands), given the pairs (operand, ∂y/∂operand)."""
        raise NotImplementedError

    __add__, __radd__ = _binary("+", lambda a, b: a + b, lambda a, b, y: 1.0, lambda a, b, y: 1.0)
    __sub__, __rsub__ = _binary("−", lambda a, b: a - b, lambda a, b, y: 1.0, lambda a, b, y: -1.0)
    __mul__, __rmul__ = _binary("×", lambda a, b: a * b, lambda a, b, y: b, lambda a, b, y: a)
    __truediv__, __rtruediv__ = _binary(
        "÷", lambda a, b: a / b, lambda a, b, y: 1 / b, lambda a, b, y: -y / b
    )
    __pow__, __rpow__ = _binary(
        "pow",
        lambda a, b: a**b,
        lambda a, b, y: 0.0 if b == 0 else b * a ** (b - 1),
        lambda a, b, y: 0.0 if a == 0 and b >= 0 else y * np.log(a),
    )

    __neg__ = _unary("neg", np.negative, lambda x, y: -1.0)
    __abs__ = _unary("abs", np.abs, lambda x, y: np.sign(x))  # 0 at the kink, as in PyTorch.
    sin = _unary("sin", np.sin, lambda x, y: np.cos(x))
    cos = _unary("cos", np.cos, lambda x, y: -np.sin(x))
    tan = _unary("tan", np.tan, lambda x, y: 1 + y * y)
    arctan = _unary("arctan", np.arctan, lambda x, y: 1 / (1 + x * x))
    tanh = _unary("tanh", np.tanh, lambda x, y: (np.exp(-abs(x)) * (1 + abs(y))) ** 2)
    arcsin = _unary("arcsin", np.arcsin, lambda x, y: 1 / np.sqrt(1 - x * x))
    arccos = _unary("arccos", np.arccos, lambda x, y: -1 / np.sqrt(1 - x * x))
    sinh = _unary("sinh", np.sinh, lambda x, y: np.cosh(x))
    cosh = _unary("cosh", np.cosh, lambda x, y: np.sinh(x))
    exp = _unary("exp", np.exp, lambda x, y: y)
    expm1 = _unary("expm1", np.expm1, lambda x, y: np.exp(x))
    log = _unary("log", np.log, lambda x, y: 1 / x)
    log10 = _unary("log10", np.log10, lambda x, y: 1 / (x * np.log(10)))
    log1p = _unary("log1p", np.log1p, lambda x, y: 1 / (1 + x))
    sqrt = _unary("sqrt", np.sqrt, lambda x, y: 0.5 / y)

    # A branch looks only at values: we differentiate the path that the program took.
    __lt__ = _comparison(np.less)
    __le__ = _comparison(np.less_equal)
    __gt__ = _comparison(np.greater)
    __ge__ = _comparison(np.greater_equal)
    __eq__ = _comparison(np.equal)

    def __bool__(self) -> bool:
        return bool(self.value)

    def __pos__(self) -> Self:
        return self

    def conjugate(self) -> Self:
        """A real number is its own conjugate. np.var and np.std ask for it."""
        return self

    def __float__(self) -> float:
        raise TypeError(
            f"turning a {type(self).__name__} into a float would lose its derivative. Use np.sin, "
            "not math.sin, and gather results with np.array([...]), not in an array of floats"
        )


def real(value: Any, name: str) -> np.float64:
    """One number. np.float64 alone would drop a mask or an imaginary part."""
    return np.float64(value if isinstance(value, float | int) else given(value, name))


def boxed(numbers: list[Any], shape: tuple[int, ...]) -> Any:
    """The numbers as an array of the given shape, or the number itself if that is ()."""
    return np.array(numbers, dtype=object).reshape(shape)[()]


def unboxed(result: Any) -> np.ndarray:
    """What a differentiated function returned: Numbers, constants, and NaN for what is masked."""
    outputs: np.ndarray = np.ma.array(result, dtype=object, copy=True).filled(np.nan)
    for y in outputs.flat:
        if not isinstance(y, Real | Number):
            raise TypeError(f"f must return a number or an array of numbers, not {y!r}")
    return outputs


def values_of(outputs: np.ndarray) -> Any:
    values = [y.value if isinstance(y, Number) else y for y in outputs.flat]
    return np.array(values, dtype=np.float64).reshape(outputs.shape)[()]
