"""Masked data behind an objective, whose one number cannot show what became of the mask."""

import numpy as np
import pytest
from scipy import optimize, stats

from shared import minimize, scipy_method
from shared.scalar import minimize_scalar

pytestmark = pytest.mark.filterwarnings("error")

Y = np.ma.masked_equal([1.0, 2.0, -999.0, 3.0], -999)
SOLVERS = {
    "minimize": lambda f: minimize(f, 0.0, args=(Y,)),
    "under SciPy": lambda f: optimize.minimize(f, 0.0, args=(Y,), method=scipy_method("bfgs")),
    "scalar": lambda f: minimize_scalar(f, x0=0.0, args=(Y,)),
}


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
@pytest.mark.parametrize(
    "f", [lambda a, y: np.linalg.norm(y - a), lambda a, y: -stats.norm.logpdf(y, a).sum()]
)
def test_a_routine_that_ignores_masks_is_warned_of(solve, f):
    with pytest.warns(RuntimeWarning, match="ignores masks"):
        solve(f)


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
@pytest.mark.parametrize(
    "f", [lambda a, y: np.sum((y - a) ** 2), lambda a, y: np.linalg.norm((y - a).compressed())]
)
def test_a_sum_that_keeps_to_the_mask_gives_no_warning(solve, f):
    assert solve(f).x == pytest.approx(2, abs=1e-5)


def test_looking_for_data_runs_none_of_the_users_code():
    class Model:
        @property
        def spare(self):
            raise AssertionError

        def __getattr__(self, name):
            raise AssertionError

        def __call__(self, x):
            return self.spare if x is None else (x - 2) @ (x - 2)

    assert minimize(Model(), [0]).x == pytest.approx(2)
