"""Derivatives of functions in odd units, with gaps, or with bugs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import rosen, rosen_der, rosen_hess

from shared._inputs import limits
from shared.derivatives import (
    Dual,
    check_direction,
    check_gradient,
    grad,
    gradient,
    hessian,
    hessian_vector,
    jacobian,
    jvp,
    precision,
    vjp,
)

pytestmark = pytest.mark.filterwarnings("error")

U = np.array([0.5, 0.0, -0.75])
FRAMES = {
    "tiny": ([1e-9] * 3, [0, 0, 0]),
    "huge": ([1e9] * 3, [0, 0, 0]),
    "mixed": ([1, 1e9, 1e-9], [0, 0, 0]),
    "shifted": ([1] * 3, [1.7e9, 6563, -1e6]),
    "tiny and shifted": ([1e-9, 1, 1e9], [6563, 0, 1e6]),
}


class Wavy:
    """Rosenbrock's function plus sines, of u = x/unit − origin, times a size."""

    def __init__(self, unit, origin, size):
        self.unit, self.origin, self.size = np.array(unit), np.array(origin), size
        self.x, self.calls = (U + self.origin) * self.unit, 0

    def f(self, x):
        self.calls += 1
        u = x / self.unit - self.origin
        return self.size * (rosen(u) + 50 * np.sin(u).sum())

    def grad(self, x):
        u = x / self.unit - self.origin
        return self.size * (rosen_der(u) + 50 * np.cos(u)) / self.unit


@pytest.fixture(params=FRAMES)
def wavy(request):
    return Wavy(*FRAMES[request.param], size=1e-9 if len(request.param) % 2 else 1e9)


@pytest.mark.parametrize("method", ["central", "forward", "richardson"])
def test_a_gradient_does_not_depend_on_units_or_origin(wavy, method):
    assert_allclose(gradient(wavy.f, wavy.x, method=method), wavy.grad(wavy.x), rtol=1e-4)
    assert wavy.calls < 200


def test_a_hessian_does_not_depend_on_units_or_origin(wavy):
    H, units = rosen_hess(U) - np.diag(50 * np.sin(U)), np.outer(wavy.unit, wavy.unit) / wavy.size
    assert_allclose(hessian(wavy.f, wavy.x) * units, H, atol=0.05)
    assert_allclose(hessian(wavy.f, wavy.x, grad=wavy.grad) * units, H, atol=0.05)
    product = hessian_vector(wavy.grad, wavy.x, wavy.unit) * wavy.unit / wavy.size
    assert_allclose(product, H.sum(axis=1), atol=0.05)


@pytest.mark.parametrize("check", [check_gradient, check_direction])
def test_a_check_does_not_depend_on_units_or_origin(wavy, check):
    assert check(wavy.f, wavy.grad, wavy.x).ok
    for slip in 1 + 0.1 * np.eye(3):
        assert check(wavy.f, lambda x, slip=slip: slip * wavy.grad(x), wavy.x).wrong


def test_fine_detail_is_not_taken_for_noise():
    assert precision(np.sin, 1.7e9) == precision(lambda x: np.sin(x / 1e-9), 0) == 2.0**-52


def test_a_flat_side_of_a_hinge_has_no_slope():
    assert gradient(lambda x: 5 + max(x, 0), -1.0) == 0
    assert gradient(lambda x: x - np.clip(x, -1, 1), 0.2) == 0


def test_a_jump_is_warned_of():
    with pytest.warns(RuntimeWarning, match="jump"):
        gradient(lambda x: x + (x >= 1), 1.0)


@pytest.mark.parametrize("gap", [np.ma.masked, np.nan])
def test_a_gap_in_the_data_spoils_only_its_own_row(gap):
    y = np.ma.array([1.0, 2, 3]) if gap is np.ma.masked else np.array([1.0, 2, 3])
    y[1] = gap
    J = jacobian(lambda b: b[0] * np.array([1, 2, 3]) - y, [2.0])
    assert_allclose(J, [[1], [np.nan], [3]])


def test_a_complex_function_is_warned_of():
    with pytest.warns(RuntimeWarning, match="complex"):
        jacobian(lambda x: np.exp(1j * x), [1.0])


def test_a_masked_point_is_refused():
    with pytest.raises(ValueError, match="masked"):
        gradient(np.sum, np.ma.array([1, 2], mask=[0, 1]))


def test_a_sparse_value_is_read():
    assert_allclose(jacobian(lambda x: sparse.csr_array([2 * x]), [1.0]), [[[2]]])


def test_a_bug_on_one_side_of_x_is_quoted():
    with pytest.warns(RuntimeWarning, match="broadcast"):
        gradient(lambda x: np.sum(x * np.ones(3 if x[0] > 1 else 2)), [1.0, 1.0])


def test_the_complex_step_warns_of_code_that_is_not_analytic():
    with pytest.warns(RuntimeWarning, match="analytic"):
        gradient(lambda x: x * abs(x), 3.0, method="complex")


@pytest.mark.parametrize("call", [hessian, lambda f, x: jacobian(np.sin, x)])
def test_a_matrix_that_cannot_fit_is_refused_at_once(call):
    with pytest.raises(MemoryError, match=r"hessian_vector|jvp"):
        call(np.sum, np.ones(10**6))


def test_automatic_derivatives_do_not_read_under_a_mask():
    y = np.ma.array([1.0, -999, 3], mask=[0, 1, 0])
    fun = lambda b: b[0] * np.array([1, 2, 3]) - y
    assert_allclose(jvp(fun, [2.0], [1.0]), [[1, np.nan, 3], [1, np.nan, 3]])
    assert_allclose(vjp(fun, [2.0])[1]([1, 1, 1]), [4])
    assert_allclose(grad(lambda b: (fun(b) * fun(b)).sum())([2.0]), [2 * (1 + 9)])


def test_a_complex_dual_number_is_refused():
    with pytest.raises(TypeError, match="complex"):
        Dual(np.complex128(1 + 1j), 1)


def test_a_tape_stops_before_it_fills_the_memory(monkeypatch):
    monkeypatch.setattr(limits, "memory_limit", lambda: 50e6)
    with pytest.raises(MemoryError, match="PyTorch"):
        grad(lambda x: np.sum(np.ones((300, 300)) @ x))(np.ones(300))


def test_a_function_rounded_to_four_places_gets_a_step_that_it_can_feel():
    assert gradient(lambda x: np.round(np.sin(x), 4), 1.0) == pytest.approx(np.cos(1), rel=0.02)


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda: gradient(lambda x: 1e15 + np.sin(x), 1.0), "rounding"),
        (lambda: gradient(np.sqrt, 0.0), "infinite"),
        (lambda: hessian_vector(rosen, [1, 2], [1, 0]), "shape"),
        (lambda: hessian(np.sum, [1, 2], grad=lambda x: [x[1], 5 * x[0]]), "symmetric"),
    ],
)
def test_a_derivative_that_cannot_be_right_is_warned_of(call, words):
    with pytest.warns(RuntimeWarning, match=words):
        call()


@pytest.mark.parametrize("f", [np.arcsin, np.arccos, np.sinh, np.cosh, np.log10, np.tanh])
def test_a_primitive_has_the_slope_that_differences_give(f):
    assert grad(f)(0.3) == pytest.approx(gradient(f, 0.3), rel=1e-8)


@pytest.mark.parametrize(
    "f, x, slopes",
    [
        (lambda x: x[0] ** 2, np.ones(30), [2] + [0] * 29),
        (lambda x: np.cos(x).sum(), np.zeros(30), np.zeros(30)),
    ],
    ids=["unused variables", "a stationary point"],
)
def test_slopes_of_zero_cost_no_search_each(f, x, slopes):
    calls = []
    assert_allclose(gradient(lambda x: calls.append(x) or f(x), x), slopes, atol=1e-8)
    assert len(calls) <= 3 * x.size + 10


@pytest.mark.parametrize("units", [[1e-9, 1e9], [1e-9, 1e-9], [1, 1e9]])
def test_a_hessian_vector_product_allows_each_variable_its_own_units(units):
    units = np.array(units)
    product = hessian_vector(lambda x: np.cos(x / units) / units, units, [1, 1])
    assert_allclose(product, -np.sin(1) / units**2, rtol=1e-5)


def test_a_hessian_in_nanometres_is_found_from_the_gradient():
    H = hessian(None, [1e-9, 1e-9], grad=lambda x: 1e9 * rosen_der(1e9 * x))
    assert_allclose(H, 1e18 * rosen_hess(np.ones(2)), rtol=1e-5)


def test_a_narrow_peak_is_not_taken_for_a_jump():
    assert_allclose(gradient(lambda x: x[0] * np.exp(-((1e9 * x[0]) ** 2)), [0]), 1, rtol=1e-5)


def test_a_level_inflection_far_from_zero_has_no_slope():
    assert_allclose(gradient(lambda x: (x[0] - 1e6) ** 3, [1e6]), 0, atol=1e-9)
