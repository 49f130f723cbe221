"""Kinds of fault that optimization libraries have shipped, tried on every method."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from shared import Status, minimize
from shared.problems import himmelblau, rosenbrock

pytestmark = pytest.mark.filterwarnings("error")


def bowl(centre, scale=1.0):
    return {
        "fun": lambda x: scale * np.sum((x - centre) ** 2),
        "jac": lambda x: 2 * scale * (x - centre),
        "hess": lambda x: 2 * scale * np.eye(len(x)),
    }


@pytest.mark.parametrize("value, word", [(math.nan, "NaN"), (math.inf, "inf")])
def test_a_function_that_is_nowhere_finite_is_no_success(method, value, word):
    result = minimize(lambda x: value, [1.0], jac=np.zeros_like, method=method)
    assert not result.success and result.status is Status.NOT_FINITE
    assert word in result.message


def test_a_nan_gradient_at_the_start_is_named(method):
    result = minimize(lambda x: x @ x, [1.0], jac=lambda x: x * np.nan, method=method)
    assert result.status is Status.NOT_FINITE and "gradient" in result.message


@pytest.mark.parametrize(
    "log",
    [np.log, math.log, lambda t: np.log(t) if t > 0 else -np.inf, np.emath.log],
    ids=["nan", "exception", "infinity", "complex"],
)
@pytest.mark.parametrize("exact", [True, False])
def test_trial_points_may_leave_the_domain(method, log, exact):
    given = {"jac": lambda x: 1 - 1 / x, "hess": lambda x: 1 / x**2} if exact else {}
    result = minimize(lambda x: x[0] - log(x[0]), [10.0], method=method, **given)
    assert result.success
    assert_allclose(result.x, [1], atol=1e-5)


def test_trial_points_may_overflow(method):
    result = minimize(lambda x: math.exp(x[0]) - 2 * x[0], [-30.0], method=method)
    assert_allclose(result.x, [math.log(2)], atol=1e-5)


@pytest.mark.parametrize(
    "x0", [[3, 4], (3, 4), 3, np.array([3, 4]), np.array([3.0, 4.0]), np.float32([3, 4])], ids=repr
)
def test_x0_may_be_of_any_type_and_is_left_alone(method, x0):
    before = np.array(x0)
    result = minimize(x0=x0, method=method, **bowl(0.5))
    assert result.x.dtype == float and result.x.shape == (before.size,)
    assert_allclose(result.x, 0.5, atol=1e-6)
    assert_array_equal(x0, before)


def test_functions_may_overwrite_their_arguments(method):
    def vandal(function):
        def call(*arrays):
            value = function(*arrays)
            for array in arrays:
                array[:] = 1e9
            return value

        return call

    honest = {"fun": himmelblau.f, "jac": himmelblau.grad}
    for extra in ({"hess": himmelblau.hess}, {"hessp": lambda x, v: himmelblau.hess(x) @ v}):
        clean = minimize(x0=[1, 1], method=method, **honest | extra)
        rough = {name: vandal(function) for name, function in (honest | extra).items()}
        result = minimize(x0=[1, 1], method=method, callback=lambda p: p.x.fill(0), **rough)
        assert result.success
        assert_array_equal(result.path, clean.path)


def test_derivatives_may_reuse_one_buffer(fast_method):
    g, H = np.empty(2), np.empty((2, 2))

    def jac(x):
        g[:] = rosenbrock.grad(x)
        return g

    def hess(x):
        H[:] = rosenbrock.hess(x)
        return H

    for given in ({"jac": jac}, {"jac": jac, "hess": hess}):
        result = minimize(rosenbrock.f, rosenbrock.x0, method=fast_method, **given)
        assert_allclose(result.x, [1, 1], atol=1e-5)
        assert result.jac is not g


@pytest.mark.parametrize("given", [["fun"], ["fun", "jac"], ["fun", "jac", "hess"]], ids="+".join)
def test_a_start_at_the_minimiser_succeeds_in_no_steps(method, given):
    result = minimize(x0=[0, 0], method=method, **{name: bowl(0)[name] for name in given})
    assert result.status is Status.CONVERGED and result.nit == 0
    assert_array_equal(result.path, [[0, 0]])


WELLS = {
    "fun": lambda v: v[0] ** 2 + (v[1] ** 2 - 1) ** 2,
    "jac": lambda v: np.array([2 * v[0], 4 * v[1] * (v[1] ** 2 - 1)]),
}


@pytest.mark.parametrize("x0", [[0, 0], [1, 0]])
@pytest.mark.parametrize(
    "given",
    [
        {"hess": lambda v: np.diag([2, 12 * v[1] ** 2 - 4])},
        {"hessp": lambda v, p: p * [2, 12 * v[1] ** 2 - 4]},
        {},
    ],
    ids=["hess", "hessp", "differences"],
)
def test_methods_with_a_hessian_leave_a_saddle(second_order_method, x0, given):
    result = minimize(x0=x0, method=second_order_method, **WELLS, **given)
    assert result.status is Status.CONVERGED
    assert_allclose(abs(result.x), [0, 1], atol=1e-6)


@pytest.mark.parametrize("option", [{"leave_saddles": False}, {"max_iter": 0}])
def test_a_run_that_stays_on_a_saddle_says_so(second_order_method, option):
    result = minimize(x0=[0, 0], method=second_order_method, **WELLS, **option)
    assert result.status is Status.SADDLE and "saddle" in result.message


def test_a_saddle_in_many_dimensions_is_found_from_products_alone():
    a = np.append(np.linspace(1, 10, 999), -1.0)
    result = minimize(
        lambda x: a @ x**2 / 2 + np.sum(x**4) / 4,
        np.zeros(1000),
        jac=lambda x: a * x + x**3,
        hessp=lambda x, v: (a + 3 * x**2) * v,
        method="trust-cg",
    )
    assert result.fun == pytest.approx(-0.25)


@pytest.mark.parametrize("scale", [1e-60, 1e-6, 1e6, 1e60])
def test_the_scale_of_f_meets_no_hidden_threshold(method, scale):
    result = minimize(x0=[0, 0], method=method, tol=1e-6 * scale, **bowl(1, scale))
    assert result.success and result.nit < 10
    assert_allclose(result.x, 1, atol=1e-6)


@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_the_scale_of_x_meets_no_hidden_threshold(method, size):
    result = minimize(x0=[0, 0], method=method, tol=1e-6 * size, **bowl(size))
    assert result.success
    assert_allclose(result.x, size, rtol=1e-6)


def test_differences_adapt_to_a_function_of_tiny_variables(method):
    result = minimize(lambda x: np.exp(1e5 * x[0]) - 2e5 * x[0], [0.0], method=method, tol=1e-2)
    assert result.success
    assert abs(1e5 * np.exp(1e5 * result.x[0]) - 2e5) <= 2e-2


@pytest.mark.parametrize("wrap", [np.float32, float])
@pytest.mark.parametrize("offset", [0, 100])
def test_float32_without_a_gradient_reaches_the_minimiser(method, wrap, offset):
    f = lambda x: wrap(np.sum((x.astype(np.float32) - 3) ** 2) + offset)
    result = minimize(f, [0, 0], method=method)
    assert result.status in (Status.CONVERGED, Status.PRECISION)
    assert_allclose(result.x, 3, atol=1e-2)


def test_differences_that_round_to_zero_are_no_success(method):
    result = minimize(lambda x: 1e14 + np.sum((x - 3) ** 2), [0, 0], method=method)
    assert result.status is Status.PRECISION and "precision" in result.message


@pytest.mark.parametrize("blur", [lambda f: f + 1e12, lambda f: (f + 1e8) - 1e8])
def test_a_gradient_carries_on_where_rounding_hides_the_decrease(method, blur):
    f = lambda x: blur(himmelblau.f(x))
    result = minimize(f, [-1, 1], jac=himmelblau.grad, method=method, tol=1e-9)
    assert result.success


def test_at_a_kink_the_best_point_is_returned(method):
    result = minimize(
        lambda x: abs(x[0]), 0.7, jac=lambda x: np.where(x < 0, -1.0, 1.0), method=method
    )
    assert abs(result.x[0]) < 1e-8 and result.fun == result.values.min()
    assert not result.success and "kink" in result.message
