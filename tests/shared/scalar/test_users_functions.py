"""Roots and minima of functions in odd units, of odd types, or with bugs."""

import math

import numpy as np
import pytest
import torch

from shared import Status
from shared.scalar import find_root, fixed_point, minimize_scalar

pytestmark = pytest.mark.filterwarnings("error")

# Each solves a problem in u = (x − origin)/unit whose answer is u = 0.3.
rising, dip = lambda u: np.tanh(u - 0.3), lambda u: -np.exp(-((u - 0.3) ** 2))
SOLVERS = {
    "brent": (rising, lambda f, x: find_root(f, (x(-1), x(2)))),
    "secant": (rising, lambda f, x: find_root(f, x0=x(0.0))),
    "secant on a wave": (lambda u: np.sin(u - 0.3), lambda f, x: find_root(f, x0=x(0.5))),
    "minimum in a bracket": (dip, lambda f, x: minimize_scalar(f, (x(-1), x(2)))),
    "minimum from a guess": (dip, lambda f, x: minimize_scalar(f, x0=x(0.0))),
    "golden": (lambda u: (u - 0.3) ** 2, lambda f, x: minimize_scalar(f, x0=x(1), method="golden")),
}


@pytest.mark.parametrize("name", SOLVERS)
def test_units_and_origins_change_neither_the_answer_nor_much_the_cost(name):
    f, solve = SOLVERS[name]
    plain = solve(f, lambda u: u)
    for unit in (1e-9, 1, 1e9):
        for size in (1e-9, 1e9):
            for origin in (0, 6563, -1.7e9):
                scaled = lambda x: size * f(x / unit - origin)  # noqa: B023
                run = solve(scaled, lambda u: (u + origin) * unit)  # noqa: B023
                assert run.success and run.x / unit - origin == pytest.approx(0.3, abs=1e-4)
                assert run.nfev < 20 * plain.nfev


@pytest.mark.parametrize("method", ["brent", "bisection", "ridders"])
def test_a_root_far_smaller_than_its_bracket_has_correct_digits(method):
    run = find_root(lambda h: h * h + 0.1 * h - 1e-14, (0, 1), method=method)
    assert run.success and run.x == pytest.approx(1e-13, rel=1e-6, abs=0)


def test_a_tiny_fixed_point_has_correct_digits():
    run = fixed_point(lambda x: 1e-15 * math.cos(x / 1e-15), 0)
    assert run.success and run.x == pytest.approx(0.7390851e-15, rel=1e-6, abs=0)


def test_a_minimiser_below_the_tolerance_is_pointed_out():
    assert "xtol" in minimize_scalar(lambda x: abs(x - 3e-14), (-1, 1)).message


def test_a_timestamp_in_a_wide_bracket_is_found_to_the_second():
    run = minimize_scalar(lambda t: abs(t - 1.7e9 - 0.3), (0, 4e9))
    assert run.success and run.x - 1.7e9 == pytest.approx(0.3, abs=1e-2)


def test_a_dip_that_no_trial_saw_is_warned_of():
    with pytest.warns(RuntimeWarning, match="same value"):
        minimize_scalar(lambda x: 1 - np.exp(-((x - 900) ** 2)), (0, 1000))


def test_a_minimum_blurred_by_a_large_constant_says_so():
    assert "rounding" in minimize_scalar(lambda x: 1e14 + (x - 1) ** 2, (-3, 4)).message


@pytest.mark.parametrize("f", [lambda x: -1 / abs(x - 0.3), lambda x: np.log(abs(x - 0.3))])
def test_a_pole_is_no_minimum(f):
    assert minimize_scalar(f, (-1, 2)).status is Status.UNBOUNDED


def test_a_cusp_is_a_minimum():
    assert minimize_scalar(lambda x: abs(x - 0.3) ** 0.25, (-1, 2)).success


@pytest.mark.parametrize("where", [{"bracket": (-1, 40)}, {"x0": 40}])
def test_a_zero_that_is_only_underflow_is_warned_of(where):
    with pytest.warns(RuntimeWarning, match="underflow"):
        find_root(lambda x: x * math.exp(-x * x), **where)


def test_an_error_that_only_sounds_like_the_math_modules_is_raised():
    def f(x):
        if x > 1.5:
            raise ValueError("expected a 2-D array")
        return (x - 2) ** 2

    with pytest.raises(ValueError, match="2-D"):
        minimize_scalar(f, x0=1)


@pytest.mark.parametrize("f", [lambda x: math.log(x - 1), lambda x: 1 / (len([]) * x)])
def test_an_exception_taken_for_the_edge_of_the_domain_is_quoted(f):
    run = find_root(f, (0.0, 3.0))
    assert not run.success and "Error" in run.message


def test_a_masked_value_is_no_root():
    assert not find_root(lambda x: np.ma.log(np.ma.array(x)) - 1, (-1, 5)).success


def test_a_complex_value_is_named():
    run = find_root(lambda x: np.array([x - 1 + 1j]), (0, 3))
    assert not run.success and "complex" in run.message


def test_a_tensor_that_needs_gradients_is_read():
    two = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    assert find_root(lambda x: x * x - two, (0, 2)).x == pytest.approx(2**0.5)


@pytest.mark.parametrize("x0", [np.complex128(1 + 1j), np.ma.masked])
def test_a_complex_or_masked_guess_is_refused(x0):
    with pytest.raises((TypeError, ValueError), match=r"complex|masked"):
        find_root(math.sin, x0=x0)


@pytest.mark.parametrize(
    "options, unused",
    [
        ({"bracket": (3, 4), "x1": 3.5}, "x1"),
        ({"x0": 3, "x1": 3.5, "fprime": math.cos}, "x1"),
    ],
)
def test_an_option_that_the_method_cannot_use_is_warned_of(options, unused):
    with pytest.warns(RuntimeWarning, match=unused):
        find_root(math.sin, **options)


def test_a_secant_stopped_by_float32_names_the_rounding():
    run = find_root(lambda x: np.float32(x) ** 2 - np.float32(2), x0=1)
    assert run.status is Status.PRECISION and run.x == pytest.approx(2**0.5)


def test_a_minimum_against_an_infinite_wall_says_so():
    assert "edge" in minimize_scalar(lambda x: (x - 3) ** 2 if x < 2 else np.inf, x0=1).message


def test_a_tiny_guess_asks_for_no_more_digits_than_the_root_has():
    kepler = lambda E: E - 0.999 * math.sin(E) - 1e-6
    run = find_root(kepler, x0=1e-6)
    assert run.success and abs(kepler(run.x)) < 1e-18


def test_a_root_very_near_the_guess_is_no_cycle():
    run = find_root(lambda E: E / 1e-19 - 2 + 0.1 * math.sin(E / 1e-19 - 2), x0=0)
    assert run.success and run.x == pytest.approx(2e-19, rel=1e-6, abs=0)


@pytest.mark.parametrize("args", [(2.0,), 2.0])
def test_args_reach_the_function_and_its_derivative(args):
    f, slope = lambda x, a: x * x - a, lambda x, a: 2 * x
    results = [
        find_root(f, (0, 3), args=args),
        find_root(f, x0=1, fprime=slope, args=args),
        fixed_point(lambda x, a: (x + a / x) / 2, 1, args=args),
        minimize_scalar(lambda x, a: f(x, a) ** 2, (0, 3), args=args),
    ]
    assert [result.x for result in results] == pytest.approx([2**0.5] * 4)


def test_a_zero_that_rounding_makes_at_the_end_of_a_tail_is_warned_of():
    slope = lambda x: -2 / math.sqrt(math.pi) * math.exp(-x * x)
    with pytest.warns(RuntimeWarning, match="rounding"):
        find_root(lambda x: 1 - math.erf(x), x0=1, fprime=slope)
    assert find_root(lambda x: 2 * x - 6, x0=1, fprime=lambda x: 2).x == 3


@pytest.mark.parametrize(
    "f, words", [(lambda x: -math.exp(x), "Overflow"), (lambda x: -x / (x < 2), "ZeroDivision")]
)
def test_a_minimum_against_an_exception_is_warned_of(f, words):
    with pytest.warns(RuntimeWarning, match=words):
        minimize_scalar(f, x0=0)
