import math

import numpy as np
import pytest
from scipy import optimize

from shared import Status
from shared.scalar import minimize_scalar

both = pytest.mark.parametrize("method", ["brent", "golden"])
VALLEYS = [lambda x, k=k: math.exp(x) - k * x for k in np.linspace(1.5, 15, 20)]


@both
def test_minimisers_agree_with_scipy(method):
    for f in VALLEYS:
        expected = optimize.minimize_scalar(f, bounds=(0, 3), options={"xatol": 1e-12}).x
        for where in ({"bracket": (0, 3)}, {"x0": -4}, {"x0": 9}):
            result = minimize_scalar(f, method=method, **where)
            assert result.success and result.x == pytest.approx(expected, abs=2e-7)


def test_brent_costs_about_what_scipys_does():
    ours = sum(minimize_scalar(f, (0, 3)).nfev for f in VALLEYS)
    peer = lambda f: optimize.minimize_scalar(f, bounds=(0, 3), options={"xatol": 1e-12})
    assert ours <= 1.3 * sum(peer(f).nfev for f in VALLEYS)


def test_golden_section_shrinks_by_the_golden_ratio_for_one_evaluation():
    result = minimize_scalar(VALLEYS[3], (0, 3), method="golden")
    widths = np.diff(result.brackets).ravel()[:20]
    assert widths[1:] / widths[:-1] == pytest.approx((5**0.5 - 1) / 2)
    assert result.nfev == result.nit + 1


@both
@pytest.mark.parametrize(
    "f, where, x, error",
    [
        (lambda x: abs(x - 0.3), {"bracket": (-1, 1)}, 0.3, 1e-8),
        (lambda x: x**4, {"bracket": (-1, 2)}, 0, 1e-11),
        (lambda x: (x - 1e9 - 0.3) ** 2, {"bracket": (1e9, 1e9 + 1)}, 1e9 + 0.3, 1e-5),
        (lambda x: (x - 1e-20) ** 2, {"bracket": (0, 1e-19)}, 1e-20, 1e-27),
        (lambda x: x - math.log(x), {"x0": 10}, 1, 1e-7),
        (lambda x: x * x, {"x0": 0}, 0, 1e-11),
    ],
)
def test_awkward_minima_are_found(method, f, where, x, error):
    result = minimize_scalar(f, method=method, **where)
    assert result.success and abs(result.x - x) <= error


@both
def test_failures_are_named(method):
    at_end = minimize_scalar(math.exp, (0, 1), method=method)
    assert (at_end.status, at_end.x) == (Status.NO_BRACKET, 0)
    assert minimize_scalar(lambda x: -x, x0=0, method=method).status is Status.NO_BRACKET
    assert minimize_scalar(lambda x: math.nan, (0, 1), method=method).status is Status.NOT_FINITE
    assert minimize_scalar(abs, (-1, 2), method=method, max_iter=2).status is Status.MAX_ITERATIONS
