import math

import numpy as np
import pytest
from scipy import optimize

from shared import Status
from shared.scalar import find_root, fixed_point

BRACKETING = ["bisection", "false-position", "ridders", "brent", "newton"]
SCIPY = {"bisection": optimize.bisect, "ridders": optimize.ridder}


def solve(f, bracket, method, **options):
    slope = lambda x: (f(x + 1e-7) - f(x - 1e-7)) / 2e-7
    return find_root(f, bracket, method=method, fprime=slope, **options)


def kepler_problems(count=40):
    rng = np.random.default_rng(0)
    for e, M in zip(rng.uniform(0, 0.95, count), rng.uniform(0.1, 3, count), strict=True):
        yield (lambda x, e=e, M=M: x - e * math.sin(x) - M), (lambda x, e=e: 1 - e * math.cos(x))


@pytest.mark.parametrize("method", BRACKETING)
def test_bracketing_methods_agree_with_scipy_and_keep_the_root_inside(method):
    for f, _ in kepler_problems():
        result, root = solve(f, (0, 4), method), SCIPY.get(method, optimize.brentq)(f, 0, 4)
        assert result.success and result.x == pytest.approx(root, abs=5e-12)
        assert all(f(a) * f(b) <= 0 for a, b in result.brackets)


@pytest.mark.parametrize("method, peer", [("brent", optimize.brentq), ("ridders", optimize.ridder)])
def test_the_fast_methods_cost_what_scipys_do(method, peer):
    problems = [f for f, _ in kepler_problems()]
    ours = sum(find_root(f, (0, 4), method=method).nfev for f in problems)
    theirs = sum(peer(f, 0, 4, full_output=True)[1].function_calls for f in problems)
    assert ours <= 1.2 * theirs


def test_newton_and_secant_agree_with_scipy():
    for f, fprime in kepler_problems():
        root = optimize.newton(f, 3.0, fprime, tol=1e-14)
        assert find_root(f, x0=3, fprime=fprime).x == pytest.approx(root, abs=1e-12)
        assert find_root(f, x0=3).x == pytest.approx(root, abs=1e-12)


def test_bisection_halves_the_bracket():
    result = find_root(lambda x: x * x - 2, (2, 1), method="bisection")
    assert np.diff(result.brackets).ravel().tolist() == [2.0**-k for k in range(41)]


@pytest.mark.parametrize("method", BRACKETING)
@pytest.mark.parametrize(
    "f, bracket, status, words",
    [
        (lambda x: x * x - 1, (-2, 2), Status.NO_BRACKET, "same sign"),
        (lambda x: 1e-200 * (x * x + 1), (-2, 2), Status.NO_BRACKET, "same sign"),
        (math.tan, (1, 2), Status.POLE, "pole"),
        (lambda x: 1 / x, (-1, 1), Status.POLE, "pole"),
        (lambda x: 1 / (x - 0.3) ** 3, (-1, 1), Status.POLE, "pole"),
        (lambda x: 1 / (x * x - 2e12), (1e6, 2e6), Status.POLE, "pole"),
        (lambda x: 1e-9 / (x * x - 2) + (x - 2**0.5) ** 3, (0, 5), Status.POLE, "pole"),
        (lambda x: x + (1 if x > 0.3 else -1), (-1, 2), Status.POLE, "jumps"),
        (math.log, (-1, 2), Status.NOT_FINITE, "nan"),
        (lambda x: x if abs(x) > 0.9 else math.nan, (-1, 2), Status.NOT_FINITE, "NaN"),
    ],
)
def test_a_bracket_without_a_root_is_reported_with_its_cause(method, f, bracket, status, words):
    result = solve(f, bracket, method)
    assert (result.success, result.status) == (False, status) and words in result.message


@pytest.mark.parametrize("method", ["bisection", "ridders", "brent", "newton"])
@pytest.mark.parametrize(
    "f, bracket, root, error",
    [
        (lambda x: np.cbrt(x - 0.3), (-1, 1), 0.3, 2e-12),
        (lambda x: math.tanh(1e9 * (x - 0.3)), (-1, 1), 0.3, 2e-12),
        (lambda x: (x - 0.3) ** 9, (-1, 1), 0.3, 2e-12),
        (lambda x: (x - 0.3) * math.exp(-x * x), (-20, 21), 0.3, 2e-12),
        (lambda x: 1e-200 * (x * x - 2), (0, 2), 2**0.5, 2e-12),
        (lambda x: x * x - 2e-40, (0, 1e-19), 2**0.5 * 1e-20, 1e-30),
        (lambda x: np.float32(x) ** 2 - np.float32(2), (0, 2), 2**0.5, 1e-6),
        (lambda x: np.polyval(np.poly([1.1] * 7), x), (0, 2), 1.1, 0.03),
        (lambda x: x, (0, 1), 0, 0),
    ],
)
def test_awkward_roots_are_not_taken_for_poles(method, f, bracket, root, error):
    result = solve(f, bracket, method)
    assert result.success and abs(result.x - root) <= error


def test_a_loose_tolerance_still_tells_a_steep_root_from_a_pole():
    assert find_root(lambda x: math.tanh(1e4 * (x - 0.3)), (-1, 1), xtol=0.1).success
    assert find_root(math.tan, (1, 2), xtol=0.1).status is Status.POLE


@pytest.mark.parametrize("x0", [0.0, 0.05])
def test_newtons_cycle_is_reported_and_a_bracket_breaks_it(x0):
    f, fprime = (lambda x: x**3 - 2 * x + 2), (lambda x: 3 * x * x - 2)
    result = find_root(f, x0=x0, fprime=fprime)
    assert result.status is Status.CYCLE and "length 2" in result.message
    assert find_root(f, (-3, x0), fprime=fprime).x == pytest.approx(optimize.brentq(f, -3, 0))


@pytest.mark.parametrize(
    "f, fprime, x0, status",
    [
        (math.atan, lambda x: 1 / (1 + x * x), 1.5, Status.DIVERGED),
        (lambda x: x * math.exp(-x), lambda x: (1 - x) * math.exp(-x), 2, Status.DIVERGED),
        (lambda x: 1 / (x - 1), lambda x: -1 / (x - 1) ** 2, 1 + 1e-14, Status.DIVERGED),
        (lambda x: x * x - 1, lambda x: 2 * x, 0, Status.STALLED),
        (math.log, lambda x: 1 / x, 3, Status.NOT_FINITE),
        (lambda x: x * x + 1, lambda x: 2 * x, 0.3, Status.MAX_ITERATIONS),
    ],
)
def test_newton_names_its_failures(f, fprime, x0, status):
    assert find_root(f, x0=x0, fprime=fprime).status is status


def test_a_tiny_secant_step_far_from_a_root_is_no_success():
    result = find_root(lambda x: math.exp(x) - 2, x0=-3, x1=100)
    assert not result.success or result.x == pytest.approx(math.log(2))


def test_a_double_root_is_found_to_the_tolerance():
    result = find_root(lambda x: (x - 1) ** 2, x0=2, fprime=lambda x: 2 * (x - 1))
    assert result.success and abs(result.x - 1) < 1e-12


def test_fixed_point_agrees_with_scipy_and_over_relaxation_is_faster():
    g = lambda x: 2 - np.exp(-x)
    plain, relaxed = fixed_point(g, 1), fixed_point(g, 1, omega=1 / (1 - 0.158594))
    assert plain.path[1:3] == pytest.approx([1.632121, 1.804485], abs=1e-6)
    assert plain.x == pytest.approx(optimize.fixed_point(g, 1.0, xtol=1e-14), abs=1e-12)
    assert relaxed.success and relaxed.nit < plain.nit / 2


def test_a_slow_fixed_point_meets_the_tolerance_in_x_not_only_in_the_step():
    result = fixed_point(lambda x: 0.99 * x + 0.01, 0, xtol=1e-3)
    assert result.success and abs(result.x - 1) <= 1e-3


def test_the_logistic_maps_cycle_of_four_is_reported():
    result = fixed_point(lambda x: 3.5 * x * (1 - x), 0.4)
    assert result.status is Status.CYCLE and "length 4" in result.message


@pytest.mark.parametrize(
    "options, words",
    [
        ({}, "either a bracket"),
        ({"bracket": (1, 1)}, "width"),
        ({"bracket": (0, math.inf)}, "finite"),
        ({"bracket": (0, 1, 2)}, "pair"),
        ({"x0": 1, "method": "brent"}, "needs a bracket"),
        ({"x0": 1, "method": "newton"}, "needs fprime"),
        ({"x0": 1, "method": "bisect"}, "bisection"),
        ({"x0": 1, "xtol": -1}, "negative"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        find_root(math.sin, **options)


def test_a_missing_return_and_a_bug_in_f_are_not_hidden():
    with pytest.raises(TypeError, match="one number"):
        find_root(lambda x: None, (0, 1))
    with pytest.raises(ValueError, match="could not convert"):
        find_root(lambda x: float("a"), (0, 1))
