import math

import numpy as np
import torch

from shared.derivatives import grad
from tests.autograder.checks.answers import mutant, right, wrong

wrong("predict_adjoints", "also reaches y through v")(lambda: (9, 24, 27))
wrong("predict_adjoints", "Add both shares")(lambda: (15, 30, 45))
wrong("predict_adjoints", "order")(lambda: (15, 45, 36))
right("predict_adjoints")(lambda: [2 * 6 + 3, 2 * 3 * 2 * 3.0, 9 * 5])

mutant("DualNumber", "self.tangent * other.value + self.value", "self.tangent", "product rule")
mutant("DualNumber", "self.tangent - quotient", "self.tangent + quotient", "−a/b²")
mutant("DualNumber", "np.cos(self.value) * self.tangent", "np.cos(self.value)", "operand's tangent")
mutant("DualNumber", "lift(other) - self", "self - other", "order matters")


@right("DualNumber")
class ByComposition:
    def __init__(self, value, tangent):
        self.value, self.tangent = value, tangent

    def chain(self, value, slope):
        return ByComposition(value, slope * self.tangent)

    def __add__(self, other):
        if isinstance(other, ByComposition):
            return ByComposition(self.value + other.value, self.tangent + other.tangent)
        return self.chain(self.value + other, 1)

    def __mul__(self, other):
        if isinstance(other, ByComposition):
            return self * other.value + other.chain(0, self.value)
        return self.chain(self.value * other, other)

    __radd__, __rmul__ = __add__, __mul__
    __sub__ = lambda a, b: a + -1 * b
    __rsub__ = lambda a, b: -1 * a + b
    __truediv__ = lambda a, b: a * (1 / b)
    __rtruediv__ = lambda a, b: b * a.chain(1 / a.value, -(a.value**-2))
    sin = lambda a: a.chain(math.sin(a.value), math.cos(a.value))
    exp = lambda a: a.chain(math.exp(a.value), math.exp(a.value))


mutant("forward_jacobian", "np.array(columns).T", "np.array(columns)", "transposed")
mutant("forward_jacobian", "np.eye(len(x))", "np.tri(len(x))", "left over")
mutant("forward_jacobian", " if isinstance(y, DualNumber) else 0.0", "", "no attribute 'tangent'")
mutant("forward_jacobian", "columns = []", "columns = []; F(x)", "plain numbers")


@right("forward_jacobian")
def with_lift(F, x):
    seeded = lambda j: [DualNumber(a, int(i == j)) for i, a in enumerate(x)]  # noqa: F821
    return np.column_stack([[lift(y).tangent for y in F(seeded(j))] for j in range(len(x))])  # noqa: F821


mutant("safe_exprel", "1 + x / 2,", "1.0,", "constant has slope 0")
mutant("safe_exprel", "torch.where(zero, 1.0, x)", "x", "safe input")
mutant("safe_exprel", "torch.where(zero, 1.0, x)", "x + 1e-8", "small number")


@right("safe_exprel")
def by_masks(x):
    y = 1 + x / 2 + x**2 / 6
    far = x.abs() > 1e-6
    y[far] = torch.expm1(x[far]) / x[far]
    return y


mutant("backward_sweep", "adjoint[j] +=", "adjoint[j] =", "do not overwrite")
mutant(
    "backward_sweep", "reversed(range(len(tape)))", "range(len(tape))", "last entry to the first"
)
mutant("backward_sweep", "adjoint[output] =", "adjoint[-1] =", "need not be the last")


@wrong("backward_sweep", "recursion goes too deep")
def by_recursion(tape, output):
    adjoint = np.zeros(len(tape))

    def send(i, share):
        adjoint[i] += share
        for j, c in tape[i]:
            send(j, share * c)

    send(output, 1.0)
    return adjoint


@right("backward_sweep")
def by_collecting(tape, output):
    children = [[] for _ in tape]
    for i, entry in enumerate(tape):
        for j, c in entry:
            children[j].append((i, c))
    adjoint = np.zeros(len(tape))
    for j in range(output, -1, -1):
        adjoint[j] = (j == output) + sum(adjoint[i] * c for i, c in children[j])
    return adjoint


mutant(
    "Recorded", "(self.index, b), (other.index, a)", "(self.index, a), (other.index, b)", "b and a"
)
mutant("Recorded", "[(self.index, np.cos(self.value))]", "(self.index, 1.0)", "only one")
mutant("Recorded", "other = self.lift(other)", "pass", "Lift it first")
mutant("Recorded", "-a / b**2", "a / b**2", "−a/b²")
mutant("Recorded", "(self.index, 1.0), (other.index, 1.0)", "(self, 1.0), (other, 1.0)", "bad pair")


@right("Recorded")
class WithoutConstants:
    def __init__(self, tape, value, parents=()):
        self.tape, self.value, self.index = tape, value, len(tape)
        tape.append(list(parents))

    def new(self, value, *pairs):
        pairs = [(a.index, c) for a, c in pairs if isinstance(a, WithoutConstants)]
        return WithoutConstants(self.tape, value, pairs)

    def __mul__(self, other):
        b = getattr(other, "value", other)
        return self.new(self.value * b, (other, self.value), (self, b))

    __add__ = lambda a, b: a.new(a.value + getattr(b, "value", b), (a, 1), (b, 1))
    __radd__, __rmul__ = __add__, __mul__
    __sub__ = lambda a, b: a + -1 * b
    __rsub__ = lambda a, b: -1 * a + b
    __truediv__ = lambda a, b: a * (1 / b)
    __rtruediv__ = lambda a, b: b * a.new(1 / a.value, (a, -(a.value**-2)))
    sin = lambda a: a.new(math.sin(a.value), (a, math.cos(a.value)))
    exp = lambda a: a.new(math.exp(a.value), (a, math.exp(a.value)))


mutant("backpropagate", "R / len(X)", "R", "number of examples")
mutant("backpropagate", "A_bar * (1 - A**2)", "A_bar", "skips tanh")
mutant("backpropagate", "1 - A**2", "1 - np.tanh(A)**2", "already tanh")
mutant("backpropagate", "Z_bar.sum(axis=0)", "Z_bar.mean(axis=0)", "Sum the rows")


@right("backpropagate")
def by_examples(W, b, V, X, Y):
    shares = []
    for x, y in zip(X, Y, strict=True):
        z = x @ W + b
        r = np.tanh(z) @ V - y
        z_bar = V @ r / np.cosh(z) ** 2
        shares.append((np.outer(x, z_bar), z_bar, np.outer(np.tanh(z), r)))
    return [np.mean(share, axis=0) for share in zip(*shares, strict=True)]


mutant("tape_gradient", "y.index", "len(tape) - 1", "not the last entry")
mutant("tape_gradient", "[adjoint[v.index] for v in inputs]", "adjoint", "whole tape")
mutant("tape_gradient", "y = f(inputs)", "y = [f(inputs) for _ in x][-1]", "call f once")
wrong("tape_gradient", "hands the work")(lambda f, x: grad(f)(x))


@right("tape_gradient")
def by_slicing(f, x):
    tape = []
    y = f([Recorded(tape, a) for a in x.tolist()])  # noqa: F821
    return backward_sweep(y.tape, y.index)[: len(x)]  # noqa: F821


# Right on the easy case, and wrong in one regime that the task covers.
mutant(
    "DualNumber",
    "lift(other) - self",
    "DualNumber(1 - self.value, -self.tangent)",
    "value is wrong",
)
mutant("forward_jacobian", "in np.eye(len(x))", "in 1.0 * (x[:, None] == x)", "Jacobian is wrong")
mutant("backward_sweep", "in tape[i]:", "in tape[i][:2]:", "adjoints are wrong")
mutant(
    "Recorded",
    "[(self.index, 1 / b), (other.index, -a / b**2)]",
    "{self.index: 1 / b, other.index: -a / b**2}.items()",
    "both count",
)
mutant("backpropagate", "return X.T @ Z_bar", "return np.clip(X.T @ Z_bar, -5, 5)", "adjoint of W")
mutant(
    "tape_gradient",
    "adjoint[v.index] for v in inputs",
    "bar for bar, pairs in zip(adjoint, tape) if not pairs",
    "too long",
)
