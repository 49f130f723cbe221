"""The quasi-Newton methods' defences, each on a problem of the kind that needs it."""

import numpy as np
import pytest
import scipy.optimize as so

from shared import Objective, minimize
from shared.methods.line_search import strong_wolfe


@pytest.mark.parametrize("avoid_walls", [False, True])
def test_a_search_can_keep_its_distance_from_a_barrier(avoid_walls):
    """The slope of −x − 10⁻⁴·log(1 − x) flattens by a tenth only within 10⁻³ of the wall."""
    objective = Objective(lambda x: -x[0] - 1e-4 * np.log(1 - x[0]), lambda x: 1e-4 / (1 - x) - 1)
    with np.errstate(all="ignore"):
        start = objective.point([0.0])
        new = strong_wolfe(objective, start, np.array([2.0]), avoid_walls=avoid_walls)
    assert new.f < start.f
    assert 1 - new.x[0] > 0.1 if avoid_walls else 1 - new.x[0] <= 1e-3


def test_bfgs_follows_a_long_curved_valley_about_as_cheaply_as_scipy():
    def f_and_g(v):
        c = v[1] - v[0] ** 2
        return 1e6 * c * c + (1 - v[0]) ** 2, np.array([-4e6 * c * v[0] - 2 * (1 - v[0]), 2e6 * c])

    ours = minimize(f_and_g, [-1.2, 1], jac=True, method="bfgs", tol=1e-5)
    theirs = so.minimize(f_and_g, [-1.2, 1], jac=True, method="BFGS", options={"maxiter": 5000})
    assert ours.success and ours.nfev < 1.2 * theirs.nfev
