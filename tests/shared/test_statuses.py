"""A run that cannot succeed returns its best point, and names the cause."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shared import Status, minimize
from shared.methods.line_search import armijo, step_rule
from shared.problems import booth, himmelblau, quadratic, rosenbrock

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "f, jac",
    [
        (np.sum, np.ones_like),
        (lambda x: -x @ x, lambda x: -2 * x),
        (lambda x: -np.exp(x).sum(), lambda x: -np.exp(x)),
    ],
    ids=["linear", "concave", "overflowing"],
)
def test_an_endless_fall_is_called_unbounded(method, f, jac):
    result = minimize(f, [1, 2], jac=jac, method=method)
    assert result.status is Status.UNBOUNDED and "unbounded" in result.message
    assert np.isfinite(result.fun) and result.fun == f(result.x) < -1e10


def test_a_slow_endless_fall_is_suspected_when_the_budget_runs_out():
    options = {"method": "gradient-descent", "search": armijo, "max_iter": 100}
    result = minimize(np.sum, [0], jac=np.ones_like, **options)
    assert result.status is Status.MAX_ITERATIONS and "unbounded" in result.message


@pytest.mark.parametrize("signs, named", [([-1, -1], "coordinate 0"), ([1, -1], "coordinate 1")])
def test_a_wrong_gradient_is_named_with_its_coordinate(method, signs, named):
    jac = lambda x: rosenbrock.grad(x) * signs
    result = minimize(rosenbrock.f, rosenbrock.x0, jac=jac, hess=rosenbrock.hess, method=method)
    assert result.status is Status.BAD_GRADIENT and named in result.message
    assert result.fun <= rosenbrock.f(rosenbrock.x0)


def test_a_wrong_gradient_in_many_dimensions_costs_few_calls_to_name():
    result = minimize(lambda x: x @ x, np.ones(5000), jac=lambda x: -x)
    assert result.status is Status.BAD_GRADIENT and result.nfev < 500


def test_a_wall_of_nan_is_named(method):
    f = lambda x: x @ x if x[0] > 1 else np.nan
    result = minimize(f, [3.0], jac=lambda x: 2 * x, method=method)
    assert result.status is Status.NOT_FINITE and "NaN" in result.message
    assert_allclose(result.x, 1)


def test_a_nan_hessian_is_named(second_order_method):
    hess = lambda x: np.full((2, 2), np.nan)
    result = minimize(booth.f, booth.x0, jac=booth.grad, hess=hess, method=second_order_method)
    assert result.status is Status.NOT_FINITE and "Hessian" in result.message


def test_a_tolerance_below_rounding_is_blamed_on_precision(method):
    f, jac = lambda x: himmelblau.f(x) + x[0] / 3, lambda x: himmelblau.grad(x) + [1 / 3, 0]
    result = minimize(f, [-3, -3], jac=jac, method=method, tol=1e-30)
    assert result.status is Status.PRECISION and "precision" in result.message
    assert abs(result.jac).max() < 1e-11 and result.nfev < 1000


def test_budgets_are_kept_to_the_letter(method):
    by_steps = minimize(rosenbrock.f, rosenbrock.x0, method=method, max_iter=3)
    assert by_steps.status is Status.MAX_ITERATIONS and by_steps.nit == 3
    by_calls = minimize(rosenbrock.f, rosenbrock.x0, method=method, max_fev=60)
    assert by_calls.status is Status.MAX_EVALUATIONS and by_calls.nfev == 60
    for result in (by_steps, by_calls):
        assert not result.success and "budget" in result.message
        assert result.fun == result.values.min()


def descend(problem, **options):
    return minimize(problem.f, problem.x0, jac=problem.grad, method="gradient-descent", **options)


def test_a_step_beyond_the_stability_limit_diverges_and_returns_the_start():
    result = descend(quadratic([1, 10]), step=0.5)
    assert result.status is Status.DIVERGED
    assert_allclose(result.x, [1, 1])
    assert np.isfinite(result.path).all()


def test_a_step_at_the_stability_limit_hops_until_the_budget_ends():
    result = descend(quadratic([2.0]), step=1.0, max_iter=100)
    assert result.status is Status.MAX_ITERATIONS
    assert_allclose(result.path[-2:], [[-1], [1]])


def test_a_step_rule_that_goes_nowhere_is_blamed_rather_than_the_function():
    def timid(f, grad_f, x, p):
        return 0.0

    result = descend(booth, search=step_rule(timid))
    assert result.status is Status.STALLED and "timid returned α = 0" in result.message


def test_a_callback_can_stop_the_run():
    def enough(point):
        if point.f < 1:
            raise StopIteration

    result = descend(booth, callback=enough)
    assert result.status is Status.STOPPED and result.values[-1] < 1 <= result.values[-2]
