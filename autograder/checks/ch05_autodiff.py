"""Checks for chapter 5."""

import numbers
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.causes import Mistakes, because, expect_model, expect_prediction
from autograder.exercise import Chapter
from autograder.expect import Failure, as_number, as_tuple, expect_close, named, require
from autograder.values import alike
from shared.datasets import digits
from shared.derivatives import jacobian

CHAPTER = Chapter(
    "05-autodiff",
    "Automatic differentiation",
    blurb="Exact derivatives of programs: dual numbers, the tape, and what each mode costs.",
    hours=4,
    needs=["04-finite-differences"],
)

_OTHERS = ("scipy.differentiate", "torch.autograd", "torch._functorch")
_Tape = list[list[tuple[int, float]]]

# Each operation as a student would write it, and the rule for its derivative.
_PRODUCT = "The product rule has two terms, each with one tangent and the other's value."
_QUOTIENT = "a/b has the local derivatives 1/b and −a/b²."
_CONSTANT = "A plain number is a constant: lift it, and its derivative plays no part."
_REFLECTED = "In a reflected method `self` is the operand on the right. The order matters."
_ANY_QUOTIENT = "Zero is a fine numerator, and a tiny denominator needs nothing added."
_ANY_FACTOR = "Zero is a fine factor, so the rule must not divide by one."
_ANY_EXPONENT = "The rule is the same for a large operand."
_OPERATIONS: dict[str, tuple[Callable[[Any, Any], Any], str]] = {
    "a + b": (lambda a, b: a + b, "Both local derivatives of a sum are 1."),
    "a * b": (lambda a, b: a * b, "a·b has the local derivatives b and a, in that order."),
    "a - b": (lambda a, b: a - b, "a − b has the local derivatives 1 and −1."),
    "a / b": (lambda a, b: a / b, _QUOTIENT),
    "a * a": (lambda a, b: a * a, "Both operands are the same number, and both count."),
    "a / a": (lambda a, b: a / a, "Both operands are the same number, and both count."),
    "np.sin(a)": (lambda a, b: np.sin(a), "The chain rule: cos of the operand's value."),
    "np.exp(a)": (lambda a, b: np.exp(a), "The chain rule: exp of the operand's value."),
}
#: Operations on unusual operands, each with the rule that it tests.
_EDGES = [
    ("a / b", np.array([0.0, 2.0]), _ANY_QUOTIENT),
    ("a / b", np.array([3e-9, 2e-9]), _ANY_QUOTIENT),
    ("a * b", np.array([0.0, 2.0]), _ANY_FACTOR),
    ("a * b", np.array([3.0, 0.0]), _ANY_FACTOR),
    ("np.exp(a)", np.array([200.0, 2.0]), _ANY_EXPONENT),
]
_MIXED: dict[str, tuple[Callable[[Any, Any], Any], str]] = {
    "a + 2": (lambda a, b: a + 2, _CONSTANT),
    "a - 2": (lambda a, b: a - 2, _CONSTANT),
    "a * 2.5": (lambda a, b: a * 2.5, _CONSTANT),
    "a / 4": (lambda a, b: a / 4, _CONSTANT),
    "2 + 3 * a": (lambda a, b: 2 + 3 * a, _CONSTANT),
    "1 - a": (lambda a, b: 1 - a, _REFLECTED),
    "-2.5 - a": (lambda a, b: -2.5 - a, _REFLECTED),
    "2 / a": (lambda a, b: 2 / a, _REFLECTED),
}
_STEPS: list[Callable[[Any, Any], Any]] = [
    lambda a, b: a + b,
    lambda a, b: 1 - a * np.sin(b),
    lambda a, b: a / (2 + np.sin(b)),
    lambda a, b: np.exp(np.sin(a)) - b,
]


def _program(rng: Generator, outputs: int) -> Callable[[Any], list[Any]]:
    """Twelve random steps, each on two earlier results, so that many are used twice."""
    picks = rng.integers(1000, size=(12, 3))

    def run(x: Any) -> list[Any]:
        values = list(x)
        for step, i, j in picks:
            values.append(
                _STEPS[step % 4](values[-1 - i % min(3, len(values))], values[j % len(values)])
            )
        return values[-outputs:]

    return run


def _exact(f: Callable[[Any], Any], x: np.ndarray) -> np.ndarray:
    """The derivative by the complex step, which shares no code with either mode."""
    return jacobian(lambda z: np.array(f(z)) + 0j, x, method="complex")


# Correct versions of the earlier exercises, for the later ones to call.


class _Operators:
    """Arithmetic for a subclass that says, in `_new`, what to do with the local derivatives."""

    value: float

    def _new(self, value: float, *pairs: tuple[Any, float]) -> Any:
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        return self._new(self.value + _value(other), (self, 1.0), (other, 1.0))

    def __mul__(self, other: Any) -> Any:
        return self._new(self.value * _value(other), (self, _value(other)), (other, self.value))

    def __rtruediv__(self, other: Any) -> Any:
        return self._new(1 / self.value, (self, -1 / self.value**2)) * other

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other)

    def __sub__(self, other: Any) -> Any:
        return self + other * -1.0

    def __rsub__(self, other: Any) -> Any:
        return self * -1.0 + other

    def sin(self) -> Any:
        return self._new(np.sin(self.value), (self, np.cos(self.value)))

    def exp(self) -> Any:
        return self._new(np.exp(self.value), (self, np.exp(self.value)))

    __radd__, __rmul__ = __add__, __mul__


def _value(a: Any) -> Any:
    return getattr(a, "value", a)


class _Dual(_Operators):
    def __init__(self, value: float, tangent: float) -> None:
        self.value, self.tangent = value, tangent

    def _new(self, value: float, *pairs: tuple[Any, float]) -> Any:
        return _Dual(value, sum(c * getattr(a, "tangent", 0.0) for a, c in pairs))


def _lift(a: Any) -> Any:
    return a if hasattr(a, "tangent") else _Dual(a, 0.0)


class _Recorded(_Operators):
    def __init__(self, tape: _Tape, value: float, parents: Any = ()) -> None:
        self.tape, self.value, self.index = tape, value, len(tape)
        tape.append(list(parents))

    def _new(self, value: float, *pairs: tuple[Any, float]) -> Any:
        return _Recorded(self.tape, value, [(self.lift(a).index, c) for a, c in pairs])

    def lift(self, other: Any) -> Any:
        return other if hasattr(other, "tape") else _Recorded(self.tape, other)


def _sweep(tape: _Tape, output: int) -> list[float]:
    adjoint = [float(i == output % len(tape)) for i in range(len(tape))]
    for i in reversed(range(len(tape))):
        for j, c in tape[i]:
            adjoint[j] += adjoint[i] * c
    return adjoint


by_hand = CHAPTER.add(
    "predict_adjoints",
    "A sweep by hand",
    "predict",
    stars=1,
    points=1,
    hints=[
        "First go forward, for the values of $u$ and $v$. Then start from $\\bar y = 1$.",
        "$u$ has two children, $v$ and $y$, so its adjoint is a sum of two terms. So is that of "
        "$x_1$. Finish $\\bar u$ before you pass it on.",
    ],
)


@by_hand.must("give the adjoints of u, x₁ and x₂")
def _(answer: Any, rng: Generator) -> None:
    u, x1, x2 = as_tuple(answer(), "the adjoint of u", "of x₁", "of x₂")
    slips: dict[str, Any] = {
        "That counts only the arrow from u to y. u also reaches y through v.": 9,
        "That counts only the path through v. y also uses u directly.": 6,
        "The share that comes through v is v's adjoint times ∂v/∂u, and v's adjoint is not 1.": 10,
        "That is the adjoint of an input. The order is u, x₁, x₂.": (36, 45),
    }
    rule = (
        "Your adjoint of u is not the sum of the shares from its two children, y and v. "
        "Each share is the child's adjoint times the local derivative."
    )
    expect_prediction(u, 15, "The adjoint of u is wrong.", slips=slips, fact=lambda _: rule)
    slips = {
        "x₁ has two children, u and v. Add both shares.": (30, 6),
        "That is the adjoint of x₂. The order is u, x₁, x₂.": 45,
        "You pass u's adjoint on before it is finished. Use the whole sum.": (24, 18),
        "The share that comes from v is v's adjoint times ∂v/∂x₁, and v's adjoint is not 1.": 31,
        "The local derivative of x₁x₂ with respect to x₁ is the other factor, x₂.": 51,
    }
    rule = (
        "Your adjoint of u is right, so the slip is in the last step: "
        "x₁ gets one share from u and one from v."
    )
    expect_prediction(x1, 36, "The adjoint of x₁ is wrong.", slips=slips, fact=lambda _: rule)
    slips = {
        "You pass u's adjoint on before it is finished. Use the whole sum.": (27, 18),
        "The local derivative of x₁x₂ with respect to x₂ is the other factor, x₁.": 30,
    }
    rule = (
        "Your other two adjoints are right. x₂ has one child, u: "
        "multiply u's finished adjoint by ∂u/∂x₂."
    )
    expect_prediction(x2, 45, "The adjoint of x₂ is wrong.", slips=slips, fact=lambda _: rule)


duals = CHAPTER.add(
    "DualNumber",
    "Dual numbers",
    "implement",
    stars=2,
    points=3,
    forbid=_OTHERS,
    hints=[
        "Begin each method of two operands with `other = lift(other)`. Then both have a `.value` "
        "and a `.tangent`.",
        "The result's tangent is the sum, over the operands, of the local derivative times that "
        "operand's tangent. The theory has the table of local derivatives.",
        "`a.__rsub__(1)` must compute $1 - a$. Lift the 1, and let your `__sub__` do the work.",
    ],
)


def _operate(f: Any, operands: list[Any], on: str) -> Any:
    try:
        return f(*operands)
    except AttributeError as error:
        if isinstance(error.obj, int | float) and error.name in ("value", "tangent", "index"):
            raise Failure(
                "You treat a plain number as one of your own.",
                rows={"raised": str(error)},
                on=on,
                cause="`other` may be a plain number, which has no such attribute. Lift it first.",
            ) from error
        raise


def _wrong_value(label: str, rule: str) -> str:
    """What a wrong value of one operation proves. A whole program has no rule, and proves less."""
    if not rule:
        return ""
    cause = f"Your `{label}` gets the value itself wrong, before any derivative."
    return f"{cause} {rule}" if rule == _REFLECTED else cause


def _expect_dual(cls: Any, label: str, f: Any, x: np.ndarray, d: np.ndarray, rule: str) -> None:
    operands = [cls(float(value), float(tangent)) for value, tangent in zip(x, d, strict=True)]
    on = f"{label}, with a = DualNumber({x[0]}, {d[0]})"
    on += f" and b = DualNumber({x[1]}, {d[1]})" * ("b" in label)
    y = _operate(f, operands, on)
    cause = f"Your method for `{label}` does not end with `return DualNumber(value, tangent)`."
    require(
        isinstance(y, cls), "The result is not a DualNumber.", rows={"got": y}, cause=cause, on=on
    )
    kept = [(a.value, a.tangent) for a in operands] == list(zip(x, d, strict=True))
    cause = (
        f"Your method for `{label}` assigns to an operand. "
        "Leave both as they are, and return a new DualNumber."
    )
    require(kept, "The operation changes an operand.", cause=cause, on=on)
    expect_close(y.value, f(*x), "The value is wrong.", on=on, cause=_wrong_value(label, rule))
    want = _exact(lambda z: f(*z), x) @ d
    if label.startswith("np.") and alike(y.tangent, want / d[0]):
        rule = "The chain rule also multiplies by the operand's tangent."
    elif label == "a * b" and x.all():
        rule = _PRODUCT
    elif rule == _REFLECTED:
        rule = "It is the local derivative for the operand on the right, times its tangent."
    cause = rule and f"Your `{label}` has the right value and the wrong tangent. {rule}"
    expect_close(y.tangent, want, "The tangent is wrong.", on=on, cause=cause)


def _pairs(rng: Generator) -> Iterator[np.ndarray]:
    yield np.array([3.0, 2.0])
    yield from (rng.uniform(0.5, 2, (3, 2)) * rng.choice([-1, 1], (3, 2))).round(2)


@duals.must("carry values and tangents through +, −, ×, ÷, sin and exp")
def _(answer: Any, rng: Generator) -> None:
    for x in _pairs(rng):
        for label, (f, rule) in _OPERATIONS.items():
            _expect_dual(answer, label, f, x, np.array([5.0, 7.0]), rule)
    for label, x, rule in _EDGES:
        _expect_dual(answer, label, _OPERATIONS[label][0], x, np.array([5.0, 7.0]), rule)


@duals.must("accept a plain number on either side")
def _(answer: Any, rng: Generator) -> None:
    for x in _pairs(rng):
        for label, (f, rule) in _MIXED.items():
            _expect_dual(answer, label, f, x, np.array([5.0, 7.0]), rule)


@duals.must("differentiate whole programs")
def _(answer: Any, rng: Generator) -> None:
    for x in _pairs(rng):
        run, d = _program(rng, 1), rng.uniform(0.5, 2, 2).round(2)
        label = "a random program of a and b"
        _expect_dual(answer, label, lambda a, b, run=run: run([a, b])[0], x, d, "")


columns = CHAPTER.add(
    "forward_jacobian",
    "A Jacobian, column by column",
    "implement",
    stars=1,
    points=2,
    uses={"DualNumber": _Dual, "lift": _lift},
    forbid=_OTHERS,
    hints=[
        "In run $j$, input $j$ has tangent 1 and every other input has tangent 0.",
        "The tangents of the results of run $j$ are *column* $j$. A plain number has no "
        "`.tangent`, but `lift(y).tangent` always works.",
    ],
)


def _fed(label: str, f: Callable[[Any], Any], attribute: str, kind: str) -> named:
    """f, insisting on the kind of number that the task promises it."""

    def checked(x: Any) -> Any:
        good = all(hasattr(a, attribute) for a in x)
        cause = f"The list that you pass in holds a plain number. Make each input a {kind}."
        require(good, "You call the function on plain numbers.", cause=cause)
        return f(x)

    return named(label, checked, 1000)


def _expect_jacobian(answer: Any, label: str, F: Callable[[Any], Any], x: np.ndarray) -> None:
    fed, J = _fed(label, F, "tangent", "DualNumber"), _exact(F, x)
    slips = {
        "It is transposed. Each run gives a column, not a row.": J.T,
        "A tangent of 1 is left over from the run before.": J.cumsum(axis=1),
        "Only one input should have tangent 1 in each run.": J @ np.ones((x.size, x.size)),
    }
    expect_close(answer(fed, x), J, "Your Jacobian is wrong.", slips=slips)
    rows = {"calls": fed.calls, "inputs": x.size}
    cause = (
        "You call F more than once for each input. "
        "One run gives a whole column, and tells you how many results there are."
    )
    require(fed.calls <= x.size, "You call F too often.", rows=rows, cause=cause)


@columns.must("return the m × n Jacobian, in n calls of F")
def _(answer: Any, rng: Generator) -> None:
    x = np.array([3.0, 2.0])
    _expect_jacobian(answer, "(x₁x₂, x₁ + 5x₂)", lambda x: [x[0] * x[1], x[0] + 5 * x[1]], x)
    for m, n in [(3, 2), (1, 4), (4, 1)]:
        _expect_jacobian(answer, "a random program", _program(rng, m), rng.normal(size=n))
    for x in (np.full(2, 1e-6 / 3), np.array([0.0, 2.0])):
        _expect_jacobian(answer, "(x₁x₂, x₂)", lambda x: [x[0] * x[1], x[1]], x)


@columns.must("give a row of zeros for a result that is a plain number")
def _(answer: Any, rng: Generator) -> None:
    x = rng.normal(size=2)
    _expect_jacobian(answer, "(x₁x₂, 7x₁)", lambda x: [x[0] * x[1], 7.0 * x[0]], x)
    with because(
        "You go wrong when a result is a plain number. It is a constant, so its derivatives are 0."
    ):
        _expect_jacobian(answer, "(x₁x₂, 7.0)", lambda x: [x[0] * x[1], 7.0], x)
        _expect_jacobian(answer, "(7, x₁x₂)", lambda x: [7, x[0] * x[1]], x)
        _expect_jacobian(answer, "(x₁x₂, np.sqrt(2))", lambda x: [x[0] * x[1], np.sqrt(2)], x)


exprel = CHAPTER.add(
    "safe_exprel",
    "A good value with a bad gradient",
    "debug",
    stars=2,
    points=2,
    seconds=20,
    hints=[
        "`torch.where` differentiates the branch that lost too, and that one divides 0 by 0.",
        "Use a second `torch.where`, *before* the division, to replace the zeros of `x` by 1.",
        "A constant has slope 0. What are the first two terms of the function's Taylor series?",
    ],
)


def _differentiated(answer: Any, x: np.ndarray) -> np.ndarray:
    """PyTorch's gradient of the answer, once its values are known to be right."""
    import torch

    t = torch.tensor(x, requires_grad=True)
    y = answer(t)
    values = np.divide(np.expm1(x), x, out=np.ones_like(x), where=x != 0)
    nearly = (
        "Your values are nearly right, but they were exact before. "
        "A small number added to x changes them, and so does a series used far from 0."
    )
    slips = {nearly: y if alike(y, values, 1e-3) else values}
    expect_close(y, values, "Your values are wrong.", rtol=1e-11, slips=slips)
    cause = "Your result is cut off from x. Stay in tensors: no .item(), .detach() or NumPy."
    require(getattr(y, "requires_grad", False), "PyTorch cannot follow your code.", cause=cause)
    y.sum().backward()
    return np.zeros_like(x) if t.grad is None else t.grad.numpy()


@exprel.must("keep the right values and gradients away from zero")
def _(answer: Any, rng: Generator) -> None:
    for x in (np.array([1.0, -2.0]), np.array([1e-3, -1e-3]), rng.uniform(0.1, 20, (2, 3))):
        want = (x * np.exp(x) - np.expm1(x)) / x**2
        expect_close(_differentiated(answer, x), want, "Your gradient is wrong.", rtol=1e-7)


@exprel.must("have the true derivative at zero")
def _(answer: Any, rng: Generator) -> None:
    _differentiated(answer, np.array([-1.0, 1.0]))
    with because("Your values are right except at 0, where the function has its limit, 1."):
        got = _differentiated(answer, np.array([0.0, 1.0]))
    cause = (
        "Your code still divides by 0 somewhere. "
        "The branch that loses is differentiated too, so give it a safe input, not a safe output."
    )
    require(np.isfinite(got).all(), "Your gradient at zero is NaN.", rows={"got": got}, cause=cause)
    cause = (
        "What you return at 0 has the right value and the wrong slope. "
        "Work out the first two terms of the Taylor series."
    )
    if got[0] == 0:
        cause = "The NaN is gone, but a constant has slope 0. Use the Taylor series."
    expect_close(got[0], 0.5, "Your gradient at zero is wrong.", cause=cause)
    expect_close(got[1], 1.0, "Your gradient is wrong.")


sweep = CHAPTER.add(
    "backward_sweep",
    "The reverse sweep",
    "implement",
    stars=2,
    points=2,
    seconds=2,
    forbid=_OTHERS,
    hints=[
        "Start with a list of zeros, with a 1 at `output`.",
        "Loop over `reversed(range(len(tape)))`. No recursion is needed: by the time you reach an "
        "entry, all its children have delivered their shares.",
        "For each pair `(j, c)` of entry `i`, *add* `adjoint[i] * c` to `adjoint[j]`.",
    ],
)


def _expect_adjoints(answer: Any, tape: _Tape, output: int) -> None:
    def model(
        seed: int = output, order: int = -1, keep: float = 1.0, chain: bool = True
    ) -> list[float]:
        adjoint = [0.0] * len(tape)
        adjoint[seed] = 1.0
        for i in range(len(tape))[::order]:
            for j, c in tape[i]:
                adjoint[j] = keep * adjoint[j] + (adjoint[i] if chain else 1) * c
        return adjoint

    mistakes: Mistakes = {
        "Put the 1 at `output`, which need not be the last entry.": {"seed": -1},
        "You sweep forwards. Go from the last entry to the first, so that each adjoint is "
        "finished before it is passed on.": {"order": 1},
        "An entry can be used twice. Add each share to its adjoint; do not overwrite it.": {
            "keep": 0.0
        },
        "You pass on the local derivative alone. Multiply it by the entry's own adjoint.": {
            "chain": False
        },
    }
    slip = (
        "From the last entry to the first: for each pair (j, c) of entry i, add c times i's "
        "adjoint to j's."
    )
    expect_model(
        answer(tape, output), model, "Your adjoints are wrong.", mistakes, atol=1e-12, slip=slip
    )


@sweep.must("multiply the local derivatives along a chain")
def _(answer: Any, rng: Generator) -> None:
    _expect_adjoints(answer, [[], [(0, 2.0)], [(1, 3.0)]], 2)
    _expect_adjoints(answer, [[], [(0, 0.5)], [(1, rng.normal())], [(2, 1.5)]], 3)
    for size in (1e20, 1e-20):
        _expect_adjoints(answer, [[], [(0, size)], [(1, -1 / size)]], 2)


@sweep.must("add up the shares of an entry that is used more than once, for any output")
def _(answer: Any, rng: Generator) -> None:
    _expect_adjoints(answer, [[], [], [(0, 2.0), (1, 3.0)], [(2, 1.0), (0, 1.0)]], 3)
    _expect_adjoints(answer, [[], [(0, 3.0), (0, 3.0)]], 1)
    # A constant in the middle of the tape, and an entry with three parents.
    _expect_adjoints(answer, [[], [(0, 2.0)], [], [(1, 3.0), (2, 5.0), (0, -1.0)]], 3)
    for size, output in [(5, 3), (3, 0), (12, 11), (20, 15)]:
        pairs = [
            [(int(j), round(rng.normal(), 1)) for j in rng.integers(i, size=2)]
            for i in range(2, size)
        ]
        _expect_adjoints(answer, [[], [], *pairs], output)


@sweep.must("visit each entry once, on a tape that is 10,000 deep")
def _(answer: Any, rng: Generator) -> None:
    shares = rng.uniform(0.2, 0.8, 10_000).tolist()
    tape = [[], *([(i, c), (i, 1 - c)] for i, c in enumerate(shares))]
    # The two shares of each entry add up to 1, and so every adjoint is 1.
    got, on = answer.raw(tape, 10_000), "a chain in which each entry uses the one before it twice"
    expect_close(got, np.ones(10_001), "Your adjoints are wrong.", on=on)


recorded = CHAPTER.add(
    "Recorded",
    "A number that keeps a tape",
    "implement",
    stars=2,
    points=3,
    forbid=_OTHERS,
    hints=[
        "Every method ends with `return Recorded(self.tape, value, pairs)`, with one pair for "
        "each operand.",
        "For a sum the pairs are `[(self.index, 1.0), (other.index, 1.0)]`. Nothing is multiplied "
        "by a tangent here: the sweep applies the chain rule later.",
        "In a product, the local derivative for each operand is the *other* operand's value.",
    ],
)


def _expect_recording(cls: Any, label: str, f: Any, x: np.ndarray, rule: str) -> None:
    tape: _Tape = []
    on = f"{label}, with a = {x[0]}, b = {x[1]}"
    y = _operate(f, [cls(tape, float(value)) for value in x], on)
    good = isinstance(y, cls) and y.tape is tape
    cause = (
        f"Your method for `{label}` does not end with `return Recorded(self.tape, value, pairs)`."
    )
    require(
        good, "The result is not a Recorded on the same tape.", rows={"got": y}, cause=cause, on=on
    )
    expect_close(y.value, f(*x), "The value is wrong.", on=on, cause=_wrong_value(label, rule))
    for i, entry in enumerate(tape):
        for pair in entry:
            good = (
                np.shape(pair) == (2,)
                and isinstance(pair[0], numbers.Integral)
                and 0 <= int(pair[0]) < i
            )
            advice = (
                f"A pair that you record for `{label}` is not (operand.index, local derivative)."
            )
            if np.isscalar(pair):
                advice = "The parents are a list of pairs, even when there is only one: [(j, c)]."
            require(good, "The tape has a bad pair.", rows={"pair": pair}, cause=advice, on=on)
            as_number(pair[1], "local derivative")
    want, got = _exact(lambda z: f(*z), x), _sweep(tape, y.index)[:2]
    headline = "Sweeping your tape gives the wrong gradient."
    fault = f"Your `{label}` has the right value, but records the wrong pairs"
    cause = rule and f"{fault}: look at each index and each local derivative. {rule}"
    expect_close(got, want, headline, rows={"your tape": tape}, cause=cause, on=on)


@recorded.must("record the value, operands and local derivatives of each operation")
def _(answer: Any, rng: Generator) -> None:
    for x in _pairs(rng):
        for label, (f, rule) in _OPERATIONS.items():
            _expect_recording(answer, label, f, x, rule)
    for label, x, rule in _EDGES:
        _expect_recording(answer, label, _OPERATIONS[label][0], x, rule)


@recorded.must("accept plain numbers, and record whole programs")
def _(answer: Any, rng: Generator) -> None:
    for x in _pairs(rng):
        for label, (f, _) in _MIXED.items():
            _expect_recording(answer, label, f, x, _CONSTANT)
        run = _program(rng, 1)
        _expect_recording(answer, "a random program", lambda a, b, run=run: run([a, b])[0], x, "")


network = CHAPTER.add(
    "backpropagate",
    "Backpropagation on real digits",
    "apply",
    stars=3,
    points=3,
    forbid=_OTHERS,
    hints=[
        "Go forward first, and keep $A$ and $R$. The sweep starts with $\\bar R = R/m$.",
        "Take the lines in reverse order: $\\bar R$ gives $\\bar V$ and $\\bar A$, then $\\bar A$ "
        "gives $\\bar Z$, and $\\bar Z$ gives $\\bar W$ and $\\bar b$.",
        "$\\bar V = A^\\top\\bar R$, $\\bar A = \\bar RV^\\top$ and $\\bar Z = \\bar A \\odot "
        "(1 - A^2)$. Check that every adjoint has the shape of its value.",
    ],
)
_digits = cache(digits)


def _expect_sweep(answer: Any, rng: Generator, X: np.ndarray, Y: np.ndarray, p: int) -> None:
    (m, n), q = X.shape, Y.shape[1]
    W, b, V = (rng.normal(0, 0.5, shape).round(2) for shape in [(n, p), (p,), (p, q)])
    got = as_tuple(answer(W, b, V, X, Y), "the adjoint of W", "of b", "of V")
    A = np.tanh(X @ W + b)
    R_bar = (A @ V - Y) / m
    A_bar = R_bar @ V.T
    Z_bar = A_bar * (1 - A**2)
    tanh = {
        "The sweep skips tanh. Multiply by its derivative.": A_bar,
        "A is already tanh Z, so the derivative is 1 − A².": A_bar * (1 - np.tanh(A) ** 2),
    }
    # In the order of the sweep, so that the first mistake is the one reported.
    for name, value, want, slips in [
        ("V", got[2], A.T @ R_bar, {}),
        ("W", got[0], X.T @ Z_bar, {advice: X.T @ bar for advice, bar in tanh.items()}),
        ("b", got[1], Z_bar.sum(0), {"Sum the rows; the 1/m is in them already.": Z_bar.mean(0)}),
    ]:
        slips["You leave out the 1/m: the loss is divided by the number of examples."] = m * want
        slips["You have a factor 2 too many: the ½ in the loss cancels the 2 from the square."] = (
            2 * want
        )
        headline, on = f"The adjoint of {name} is wrong.", f"m = {m}, n = {n}, p = {p}, q = {q}"
        expect_close(value, want, headline, what=f"adjoint of {name}", slips=slips, on=on)


@network.must("give the adjoints of W, b and V on a small network")
def _(answer: Any, rng: Generator) -> None:
    for m, n, p, q in [(5, 3, 2, 4), (7, 2, 3, 2), (2, 5, 4, 3), (3, 3, 3, 3), (1, 2, 1, 1)]:
        _expect_sweep(answer, rng, rng.normal(size=(m, n)), rng.normal(size=(m, q)), p)
    _expect_sweep(answer, rng, rng.normal(size=(4, 2)), rng.normal(0, 1e3, (4, 3)), 2)


@network.must("give them on a batch of real digits")
def _(answer: Any, rng: Generator) -> None:
    data = _digits()
    rows = rng.choice(len(data.y), 50)
    _expect_sweep(answer, rng, data.X[rows] / 16, np.eye(10)[data.y[rows]], 16)


CHAPTER.add(
    "explain_modes",
    "Which mode, and how to test it",
    "explain",
    stars=2,
    points=3,
    hints=[
        "A forward run gives one column of the Jacobian, and a sweep one row. Which of the two "
        "needs a tape?",
        "Subtract the two sides to get $u^\\top(J - B)d$. What do coordinate vectors pick out?",
    ],
    rubric=[
        "1 point: reverse with 1 sweep, forward with 3 runs, forward with 1 run and no tape.",
        "1 point: both directions of the proof.",
        "1 point: a nonzero $u^\\top(J - B)d$ has probability 1; no step or truncation error.",
    ],
)

whole = CHAPTER.add(
    "tape_gradient",
    "Your own reverse mode",
    "implement",
    stars=2,
    points=2,
    uses={"Recorded": _Recorded, "backward_sweep": _sweep},
    forbid=_OTHERS,
    hints=[
        "Make a new, empty list for the tape, and one `Recorded` on it for each entry of `x`.",
        "Sweep from the `.index` of what `f` returned. The inputs are the first $n$ entries.",
    ],
)


def _expect_gradient(answer: Any, label: str, f: Any, x: np.ndarray) -> None:
    fed, want = _fed(label, f, "tape", "Recorded"), _exact(f, x)
    got = answer(fed, x)
    spare = np.ndim(got) == 1 and len(got) > x.size and alike(got[: x.size], want)
    cause = "You return the adjoints of the whole tape. The gradient is those of the inputs alone."
    require(
        not spare, "Your gradient is too long.", rows={"expected": want, "got": got}, cause=cause
    )
    slip = "Do all the inputs share one tape, and is it a new one for each call?"
    expect_close(got, want, "Your gradient is wrong.", what="gradient", slip=slip)
    cause = "You call f more than once. One sweep gives the adjoints of all the inputs."
    require(fed.calls <= 1, "You must call f once.", rows={"calls": fed.calls}, cause=cause)


@whole.must("return the gradient, from one call of f")
def _(answer: Any, rng: Generator) -> None:
    _expect_gradient(answer, "x₁x₂ + x₁", lambda x: x[0] * x[1] + x[0], np.array([3.0, 2.0]))
    for n in (1, 3, 8):
        run = _program(rng, 1)
        _expect_gradient(
            answer, "a random program", lambda x, run=run: run(x)[0], rng.normal(size=n)
        )
    # Equal inputs, a small gradient, a constant on the tape, and an input that is not used.
    _expect_gradient(answer, "2x₁x₃", lambda x: 2 * x[0] * x[2], np.full(3, 1e-6 / 3))


@whole.must("sweep from the number that f returned")
def _(answer: Any, rng: Generator) -> None:
    x = rng.uniform(1, 2, 2).round(1)
    _expect_gradient(answer, "x₁x₂", lambda x: x[0] * x[1], x)
    with because(
        "You go wrong when the result is not the last entry of the tape. Sweep from its `.index`."
    ):
        _expect_gradient(
            answer, "x₁x₂, then an unused sum", lambda x: [x[0] * x[1], x[0] + 1][0], x
        )
        _expect_gradient(answer, "x₁", lambda x: x[0], x)
