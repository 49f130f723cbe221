import math

import numpy as np
import pytest
from scipy import optimize, stats

from shared import Result, Status, least_squares

T = np.linspace(0, 4, 30)
Y = 2 * np.exp(-0.7 * T) + 0.02 * np.random.default_rng(0).standard_normal(30)
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}


def decay(b):
    return b[0] * np.exp(-b[1] * T) - Y


def decay_jac(b):
    return np.column_stack([np.exp(-b[1] * T), -b[0] * T * np.exp(-b[1] * T)])


def complex_step(fun):
    return lambda b: np.column_stack([fun(b + 1e-40j * e).imag / 1e-40 for e in np.eye(len(b))])


BEST = optimize.least_squares(decay, [1, 1], decay_jac, **TIGHT).x
with_and_without_jac = pytest.mark.parametrize("derive", [complex_step, lambda fun: None])


@with_and_without_jac
@pytest.mark.parametrize("x0", [[1, 1], (0, 0), [1e-12, 1e-12], [1e-20, 1], [1, -20], [-50, 3]])
def test_the_fit_agrees_with_scipy_from_near_and_far(derive, x0):
    result = least_squares(decay, x0, jac=derive(decay))
    assert isinstance(result, Result) and result.success
    assert result.x == pytest.approx(BEST, rel=1e-8)


@pytest.mark.parametrize("method", ["levenberg-marquardt", "gauss-newton"])
def test_the_covariance_is_that_of_curve_fit(method):
    model = lambda t, a, k: a * np.exp(-k * t)
    _, covariance = optimize.curve_fit(model, T, Y, BEST)
    result = least_squares(decay, [1, 1], method=method)
    assert result.covariance == pytest.approx(covariance, rel=1e-5)


def test_the_standard_errors_of_a_line_are_the_textbook_ones():
    line = stats.linregress(T, Y)
    result = least_squares(lambda b, t, y: b[0] + b[1] * t - y, [0, 0], args=(T, Y))
    assert result.standard_errors == pytest.approx([line.intercept_stderr, line.stderr], rel=1e-8)


@with_and_without_jac
def test_an_ill_conditioned_fit_with_residuals_recovers_the_planted_parameters(derive):
    t, truth = np.linspace(0, 1.15, 24), np.array([0.1, 1, 0.9, 3, 1.5, 5])
    model = lambda b: np.exp(-np.outer(t, b[1::2])) @ b[::2]
    # Noise perpendicular to the Jacobian's columns leaves the minimiser where it was.
    Q = np.linalg.qr(complex_step(model)(truth))[0]
    noise = 1e-5 * np.random.default_rng(1).standard_normal(24)
    fun = lambda b: model(b) - model(truth) - (noise - Q @ (Q.T @ noise))
    result = least_squares(fun, [0.5, 0.7, 3.6, 4.2, 4, 6.3], jac=derive(fun))
    assert result.success and result.x == pytest.approx(truth, rel=1e-6)


@with_and_without_jac
@pytest.mark.parametrize("units, size", [([1e20, 1e-20], 1), ([1, 1], 1e-170), ([1, 1], 1e170)])
def test_units_change_nothing(derive, units, size):
    fun = lambda b: size * decay(b * units)
    result = least_squares(fun, 1 / np.array(units), jac=derive(fun))
    assert result.success and result.x * units == pytest.approx(BEST, rel=1e-8)


def test_differences_resolve_a_narrow_peak_at_a_large_position():
    t = 1.7e9 + np.linspace(-5, 5, 40)
    peak = lambda b: b[0] * np.exp(-(((t - b[1]) / b[2]) ** 2))
    result = least_squares(lambda b: peak(b) - peak([3, 1.7e9 + 0.3, 1.2]), [2, 1.7e9, 1])
    assert result.success and result.x - [0, 1.7e9, 0] == pytest.approx([3, 0.3, 1.2], abs=1e-5)


def test_large_residuals_are_fitted():
    t = np.arange(1, 21) / 5
    fun = lambda x: (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2
    result = least_squares(fun, [25, 5, -5, -1], jac=complex_step(fun))
    expected = optimize.least_squares(fun, result.x, complex_step(fun), **TIGHT)
    assert result.success and result.x == pytest.approx(expected.x, rel=1e-6)


@with_and_without_jac
@pytest.mark.parametrize("x0", [[3, 4], [0, 0]])
def test_an_exact_fit_at_zero_is_a_success(derive, x0):
    fun = lambda x: np.array([[1, 2], [3, 4.1], [5, 7]]) @ x
    result = least_squares(fun, x0, jac=derive(fun))
    assert result.success and np.abs(result.x).max() < 1e-14


@with_and_without_jac
@pytest.mark.parametrize(
    "fun, lost",
    [
        (lambda b: decay([b[0] + b[1], b[2]]), [0, 1]),
        (lambda b: decay([b[0] * np.exp(b[1]), b[2]]), [0, 1]),
        (lambda b: decay([b[0], b[2]]), [1]),
    ],
)
def test_rank_loss_names_the_parameters_and_keeps_the_rest(derive, fun, lost):
    result = least_squares(fun, [1, 2, 1], jac=derive(fun))
    assert (result.status, result.rank, result.success) == (Status.RANK_DEFICIENT, 2, False)
    assert "rank" in result.message and ", ".join(f"x[{i}]" for i in lost) in result.message
    assert np.flatnonzero(np.isinf(result.standard_errors)).tolist() == lost
    assert result.x[2] == pytest.approx(BEST[1], rel=1e-7)
    full = least_squares(decay, [1, 1])
    assert result.standard_errors[2] == pytest.approx(full.standard_errors[1], rel=1e-6)


def test_a_best_fit_at_infinity_is_no_success():
    fun = lambda b: b[0] * (1 - np.exp(-b[1] * T)) - T**1.1
    assert not least_squares(fun, [1, 1], jac=complex_step(fun), max_iter=100).success


def test_fewer_points_than_parameters_is_named():
    result = least_squares(lambda b: [b[0] + b[1] - 1], [1, 2])
    assert result.status is Status.RANK_DEFICIENT and "fewer data points (1)" in result.message


def test_a_nan_residual_is_named_with_its_index():
    result = least_squares(lambda b: np.where(np.arange(30) == 7, np.nan, decay(b)), [1, 1])
    assert result.status is Status.NOT_FINITE and "Residual 7 is NaN" in result.message


def test_a_nan_jacobian_is_named():
    result = least_squares(decay, [1, 1], jac=lambda b: decay_jac(b) * [1, np.nan])
    assert result.status is Status.NOT_FINITE and "column of x[1]" in result.message


def test_trial_points_outside_the_domain_are_rejected():
    assert least_squares(lambda b: math.log(b[0]) + 5, 10).x == pytest.approx(math.exp(-5))
    walled = least_squares(lambda b: np.where(b[0] < 1, np.nan, b[0] * T), [4])
    assert walled.status is Status.NOT_FINITE and walled.x == pytest.approx(1)


@pytest.mark.parametrize("factor", [-1, 2, 0])
def test_a_wrong_column_of_the_jacobian_is_named(factor):
    result = least_squares(decay, [1, 1], jac=lambda b: decay_jac(b) * [1, factor])
    assert result.status is Status.BAD_GRADIENT and "column of x[1]." in result.message
    assert np.isnan(result.standard_errors).all()


def test_a_float32_model_is_fitted_and_a_rounded_one_is_reported():
    t, y = np.float32(T), np.float32(Y)
    single = least_squares(lambda b: np.float32(b[0]) * np.exp(-np.float32(b[1]) * t) - y, [1, 1])
    assert single.success and single.x == pytest.approx(BEST, rel=1e-4)
    assert least_squares(lambda b: np.round(decay(b), 2), [1, 1]).status is Status.PRECISION


def test_a_function_that_reuses_and_overwrites_arrays_does_no_harm():
    buffer, x0, calls = np.empty(30), np.ones(2), []

    def fun(b):
        calls.append(1)
        buffer[:] = decay(b)
        b[:] = 0
        return buffer

    result = least_squares(fun, x0)
    assert result.x == pytest.approx(BEST) and x0.tolist() == result.path[0].tolist() == [1, 1]
    assert result.nfev == len(calls) and len(result.path) == result.nit + 1 == len(result.steps) + 1
    assert result.values == pytest.approx([decay(b) @ decay(b) / 2 for b in result.path])


def test_running_out_of_iterations_gives_no_standard_errors():
    result = least_squares(decay, [1, -5], max_iter=2)
    assert result.status is Status.MAX_ITERATIONS and np.isnan(result.standard_errors).all()


@pytest.mark.parametrize(
    "fun, x0, options, words",
    [
        (decay, [1, np.nan], {}, "finite"),
        (decay, [[1, 1]], {}, "vector"),
        (decay, [1, 1], {"jac": lambda b: decay_jac(b).T}, "Transpose"),
        (decay, [1, 1], {"method": "trf"}, "levenberg-marquardt"),
        (decay, [1, 1], {"scale": [1, 0]}, "positive"),
        (lambda b: None, [1], {}, "return"),
        (lambda b: [], [1], {}, "no data"),
    ],
)
def test_bad_arguments_are_named(fun, x0, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        least_squares(fun, x0, **options)
