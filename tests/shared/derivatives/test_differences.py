import math

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen, rosen_der, rosen_hess

from shared.derivatives import (
    central,
    complex_step,
    forward,
    gradient,
    hessian,
    hessian_vector,
    jacobian,
    precision,
    resolution,
    richardson,
)

X = np.array([-1.2, 1.0, 0.3, 2.5])
SLOPE = (2 * math.cos(1) - math.sin(1)) / math.e


def wave(x):
    return np.sin(x * x) * np.exp(-x)


def bowl32(x):
    return np.sum((x.astype(np.float32) - 3) ** 2)


class Counted:
    def __init__(self, f):
        self.f, self.calls = f, 0

    def __call__(self, x):
        self.calls += 1
        return self.f(x)


@pytest.mark.parametrize(
    "rule, order", [(forward, 1), (central, 2), (richardson, 4), (complex_step, 2)]
)
def test_halving_h_divides_the_error_by_two_to_the_order(rule, order):
    wide, narrow = (abs(rule(wave, 1.0, h) - SLOPE) for h in (0.02, 0.01))
    assert math.log2(wide / narrow) == pytest.approx(order, abs=0.05)


def test_complex_step_is_exact_to_rounding_for_any_tiny_step():
    assert np.abs(complex_step(wave, 1.0, np.logspace(-9, -100, 10)) - SLOPE).max() < 3e-16


def test_complex_step_refuses_code_that_drops_the_imaginary_part():
    with pytest.raises(TypeError, match="imaginary"):
        gradient(np.linalg.norm, X, method="complex")


@pytest.mark.parametrize(
    "method, rtol, calls",
    [("forward", 1e-6, 4), ("central", 1e-9, 8), ("richardson", 1e-11, 16), ("complex", 1e-14, 4)],
)
def test_each_method_reaches_its_accuracy_at_its_price(method, rtol, calls):
    f = Counted(rosen)
    assert_allclose(gradient(f, X, method=method, eps=1e-16, f0=rosen(X)), rosen_der(X), rtol=rtol)
    assert f.calls == calls


@pytest.mark.parametrize("size", [1e-12, 1.0, 1e12])
def test_steps_follow_the_size_of_x(size):
    assert_allclose(gradient(np.log, 3 * size, scale=0), 1 / (3 * size), rtol=1e-8)


def test_a_tiny_coordinate_does_not_get_a_tiny_step():
    assert_allclose(gradient(lambda x: np.sum((x - 1) ** 2), [1e-14, 0]), [-2, -2], rtol=1e-9)


@pytest.mark.parametrize(
    "f, eps",
    [
        (rosen, 2.0**-52),
        (lambda x: 7.0, 2.0**-52),
        (lambda x: np.abs(x - X - 1e-5).sum(), 2.0**-52),
        (lambda x: np.exp(3e3 * (x - X)).sum(), 2.0**-52),
        (bowl32, 2.0**-23),
        (lambda x: float(bowl32(x)), 2.0**-23),
        (lambda x: x.astype(np.float32) ** 2, 2.0**-23),
        (lambda x: np.sum(x.astype(np.float16) ** 2), 2.0**-10),
        (lambda x: torch.tensor(x).bfloat16().square().sum(), 2.0**-7),
    ],
)
def test_precision_is_that_of_the_arithmetic_inside_f(f, eps):
    assert precision(f, X) == eps


def test_precision_sees_float32_under_a_float64_penalty():
    assert 1e-8 < precision(lambda x: float(bowl32(x)) + 1e-3 * x @ x, X) < 1e-6


@pytest.mark.parametrize("method", ["forward", "central", "richardson"])
@pytest.mark.parametrize("x", [np.zeros(2), X])
def test_a_float32_function_gets_steps_that_it_can_feel(method, x):
    assert_allclose(gradient(lambda x: float(bowl32(x)), x, method=method), 2 * (x - 3), atol=0.03)


def test_resolution_admits_a_slope_that_a_large_constant_hides():
    f = lambda x: 1e13 + np.sum((x - 3) ** 2)
    x = np.zeros(2)
    assert np.all(np.abs(gradient(f, x) + 6) <= resolution(x, f(x), precision(f, x)))
    assert np.all(resolution(x, 18.0, 2.0**-52) < 1e-8)


@pytest.mark.parametrize("log", [np.log, math.log])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("x", [1e-6, 1e-9, 1e-13])
def test_the_slope_of_log_is_found_beside_its_singularity(log, side, x):
    assert_allclose(gradient(lambda y: log(side * y[0]), [side * x]), side / x, rtol=1e-6)


@pytest.mark.parametrize("method", ["forward", "central", "richardson"])
def test_derivatives_exist_on_the_very_edge_of_the_domain(method):
    f = lambda x: np.exp(x[0]) * x[1] ** 2 if x[0] <= 0 else np.inf
    assert_allclose(gradient(f, [0, 2], method=method), [4, 4], rtol=1e-6)
    assert_allclose(hessian(f, [0, 2]), [[4, 4], [4, 2]], rtol=1e-3)


def test_an_isolated_point_has_no_gradient():
    assert np.isnan(gradient(lambda x: 0.0 if x == 1 else np.nan, 1.0))


def test_an_error_in_f_itself_reaches_the_caller():
    with pytest.raises(ValueError, match="matmul"):
        gradient(lambda x: x @ np.ones(7), X)


def test_jacobian_has_a_row_an_output_even_if_f_reuses_its_buffer_and_spoils_x():
    A = np.arange(12.0).reshape(3, 4)
    out = np.empty(3)

    def f(x):
        out[:] = A @ x
        x[:] = 0
        return out

    x = X.copy()
    assert_allclose(jacobian(f, x), A, atol=1e-8)
    assert_array_equal(x, X)


@pytest.mark.parametrize("x", [3, (3, 4), [[1, 2], [3, 4]]])
def test_the_gradient_is_shaped_like_x_and_integers_are_not_truncated(x):
    g = gradient(lambda y: np.sum((y - 0.5) ** 2), x)
    assert g.shape == np.shape(x)
    assert_allclose(g, 2 * np.array(x) - 1)


@pytest.mark.parametrize("grad, atol", [(None, 1e-4), (rosen_der, 1e-6)])
def test_hessian_matches_scipys_and_is_symmetric(grad, atol):
    H = hessian(rosen, X, grad=grad)
    assert_allclose(H, rosen_hess(X), atol=atol)
    assert_array_equal(H, H.T)


@pytest.mark.parametrize("length", [0, 1e-200, 1, 1e200])
def test_hessian_vector_is_accurate_whatever_the_length_of_v(length):
    v = length * np.array([1, -2, 0, 0.5])
    grad = Counted(rosen_der)
    assert_allclose(hessian_vector(grad, X, v, eps=1e-16), rosen_hess(X) @ v, rtol=1e-8)
    assert grad.calls <= 2


@pytest.mark.parametrize(
    "call, error, words",
    [
        (lambda: gradient(rosen, X, method="centre"), ValueError, "central"),
        (lambda: gradient(rosen, [1, np.nan]), ValueError, "finite"),
        (lambda: gradient(rosen, []), ValueError, "empty"),
        (lambda: gradient(rosen, [1j, 2]), TypeError, "real"),
        (lambda: gradient(rosen, X, eps=0), ValueError, "precision"),
        (lambda: gradient(rosen, X, scale=[1, 2]), ValueError, "scale"),
        (lambda: gradient(rosen_der, X), ValueError, "jacobian"),
        (lambda: gradient(lambda x: None, X), TypeError, "return"),
        (lambda: hessian_vector(rosen_der, X, [1, 2]), ValueError, "shape"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()
