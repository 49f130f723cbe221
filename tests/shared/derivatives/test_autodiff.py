import math
import random

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen_der

from shared.derivatives import Dual, Tape, grad, jvp, vjp

# Each is defined everywhere, and `m` is numpy or torch.
OPERATIONS = [
    lambda m, a, b: a + b,
    lambda m, a, b: a - b,
    lambda m, a, b: a * b,
    lambda m, a, b: a / (2 + m.cos(b)),
    lambda m, a, b: 3 / (1 + a**2) - 1,
    lambda m, a, b: (1.5 + m.sin(a)) ** m.tanh(b),
    lambda m, a, b: 1 - 2 ** m.arctan(a),
    lambda m, a, b: m.exp(-abs(a)) * 2,
    lambda m, a, b: m.log(1 + a * a) + m.log1p(b * b),
    lambda m, a, b: m.sqrt(1 + a * a) / 2,
    lambda m, a, b: m.tan(m.sin(a)) + m.expm1(m.cos(b)),
    lambda m, a, b: a if a > b else -b,
]


def random_program(seed):
    """Thirty operations, each on any two earlier results, so that most are used again."""

    def program(m, x):
        rng = random.Random(seed)
        values = list(x)
        for _ in range(30):
            values.append(rng.choice(OPERATIONS)(m, rng.choice(values), rng.choice(values)))
        return values[-4:]

    return program


def torch_gradient(f, x):
    t = torch.tensor(x, dtype=torch.float64, requires_grad=True)
    return torch.autograd.grad(f(t), t)[0].numpy()


def forward_gradient(f, x):
    return np.array([jvp(f, x, e)[1] for e in np.eye(len(x))])


BOTH = pytest.mark.parametrize(
    "mode", [forward_gradient, lambda f, x: grad(f)(x)], ids=["forward", "reverse"]
)


def test_both_modes_agree_with_pytorch_on_random_programs():
    for seed in range(60):
        program = random_program(seed)
        x, v, u = (np.random.default_rng([seed, k]).normal(size=n) for k, n in enumerate((3, 3, 4)))
        in_torch = lambda t, program=program: torch.stack(program(torch, t))
        in_numpy = lambda x, program=program: program(np, x)
        J = torch.autograd.functional.jacobian(in_torch, torch.tensor(x)).numpy()
        value, pull_back = vjp(in_numpy, x)
        assert_allclose(value, in_torch(torch.tensor(x)), atol=1e-12)
        assert_allclose(pull_back(u), u @ J, atol=1e-11)
        assert_allclose(jvp(in_numpy, x, v)[1], J @ v, atol=1e-11)


@BOTH
def test_a_chain_ten_thousand_deep_agrees_with_pytorch(mode):
    def chain(m, x):
        y = x[0]
        for _ in range(10_000):
            y = m.sin(y)
        return y

    expected = torch_gradient(lambda t: chain(torch, t), [1.0])
    assert_allclose(mode(lambda x: chain(np, x), [1.0]), expected, rtol=1e-10)


def test_a_shared_subexpression_is_swept_once_though_it_lies_on_two_to_the_200_paths():
    tape = Tape()
    y = x = tape.variable(1.0)
    for _ in range(200):
        y = y + y
    assert tape.adjoints(y)[x.index] == 2.0**200
    assert len(tape.entries) == 201


@BOTH
def test_the_worked_example_has_the_gradient_found_by_hand(mode):
    f = lambda x: (x[0] * x[1] * np.sin(x[2]) + np.exp(x[0] * x[1])) / x[2]
    e2, pi = math.e**2, math.pi
    assert_allclose(
        mode(f, [1, 2, pi / 2]), [4 * (1 + e2) / pi, 2 * (1 + e2) / pi, -4 * (2 + e2) / pi**2]
    )


@BOTH
def test_array_code_is_differentiated_unchanged(mode):
    x = np.array([-1.2, 1.0, 0.3])
    A = np.arange(9.0).reshape(3, 3)
    rosen = lambda x: np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)
    assert_allclose(mode(rosen, x), rosen_der(x))
    assert_allclose(mode(lambda x: x @ A @ x, x), (A + A.T) @ x)
    assert_allclose(mode(lambda x: (x[0] * A).sum() + (A[0] * x[1]).mean(), x), [36, 1, 0])
    assert_allclose(mode(np.linalg.norm, x), x / np.linalg.norm(x))
    assert_allclose(mode(lambda x: np.maximum(x, 0).sum(), x), [0, 1, 1])
    assert_allclose(
        mode(lambda x: np.tanh(np.maximum(x, 0 * x)).sum(), x), (x > 0) / np.cosh(x) ** 2
    )


@BOTH
@pytest.mark.parametrize(
    "f",
    [lambda x: x[0] ** 0 + x[1] ** 2, lambda x: abs(x[0]) + x[1], lambda x: x[0] ** (x[1] ** 2)],
)
def test_conventions_at_zero_are_pytorchs(mode, f):
    assert_array_equal(mode(f, [0.0, -3.0]), torch_gradient(f, [0.0, -3.0]))


@BOTH
def test_constants_unused_inputs_and_unused_results_contribute_zero(mode):
    def f(x):
        with np.errstate(all="ignore"):
            np.sqrt(x[1])
        return 3 * x[0]

    assert_array_equal(mode(f, [1, 0]), [3, 0])
    assert_array_equal(mode(lambda x: 5.0, [1, 0]), [0, 0])


def test_a_second_sweep_does_not_add_to_the_first():
    _, pull_back = vjp(lambda x: [x[0] * x[1], x[0], x[0]], [2, 3])
    assert_array_equal([pull_back([1, 0, 0]), pull_back([0, 1, 1])], [[3, 2], [2, 0]])


def test_a_scalar_goes_in_and_comes_out_as_a_scalar():
    assert jvp(lambda x: x**3, 2, 1) == (8, 12)
    assert grad(lambda x: x**3)(2) == 12
    assert (Dual(2, 1) ** 3).tangent == 12


@pytest.mark.parametrize(
    "call, error, words",
    [
        (lambda: grad(math.sin)(1.0), TypeError, "np.sin"),
        (lambda: grad(lambda x: x)([1, 2]), ValueError, "one number"),
        (lambda: grad(lambda x: None)(1.0), TypeError, "None"),
        (lambda: Tape().variable(1) + Tape().variable(2), ValueError, "this tape"),
        (lambda: jvp(lambda x: x * jvp(lambda y: x + y, 1, 1)[1], 1, 1), ValueError, "different"),
        (lambda: jvp(np.sum, [1, 2], [1]), ValueError, "shape"),
        (lambda: vjp(np.sin, [1, 2])[1]([1]), ValueError, "shape"),
    ],
)
def test_misuse_is_an_error_and_never_a_wrong_derivative(call, error, words):
    with pytest.raises(error, match=words):
        call()
