"""Values that were worked by hand or in exact arithmetic, and the test functions themselves."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

from shared import Objective, minimize, problems
from shared.methods.line_search import armijo, exact, step_rule
from shared.methods.quasi_newton import two_loop
from shared.methods.subproblems import cauchy_point, more_sorensen
from shared.methods.trust_region import trust_region
from shared.problems import beale, booth, himmelblau, quadratic, rosenbrock, rosenbrock_nd

PLANAR = [rosenbrock, himmelblau, beale, booth, problems.rastrigin, rosenbrock_nd(2, a=2, b=10)]
PLANAR.append(quadratic(kappa=5, angle=0.4, b=[1, 2]))


@pytest.mark.parametrize("problem", [*PLANAR, rosenbrock_nd(5)], ids=lambda p: p.name)
def test_a_problems_derivatives_and_minima_belong_to_its_function(problem):
    x = np.random.default_rng(0).uniform(-2, 2, problem.x0.size)
    steps = 1e-30j * np.eye(x.size)
    assert_allclose(problem.grad(x), [problem.f(x + h).imag * 1e30 for h in steps])
    assert_allclose(problem.hess(x), [problem.grad(x + h).imag * 1e30 for h in steps])
    for minimiser in problem.minima:
        assert_allclose(problem.grad(minimiser), 0, atol=1e-12)
        assert np.linalg.eigvalsh(problem.hess(minimiser))[0] > 0


@pytest.mark.parametrize("problem", PLANAR, ids=lambda p: p.name)
def test_a_planar_function_takes_a_whole_grid(problem):
    xs, ys = [-1.0, 0.5, 2.0], [0.0, 3.0]
    one_by_one = [[problem.f([x, y]) for x in xs] for y in ys]
    assert_allclose(problem.f(np.array(np.meshgrid(xs, ys))), one_by_one)


def test_rosenbrock_is_scipys_and_has_the_known_curvatures():
    x = np.linspace(-1, 2, 7)
    assert rosenbrock_nd(7).f(x) == pytest.approx(scipy.optimize.rosen(x))
    assert_allclose(np.linalg.eigvalsh(rosenbrock.hess([1, 1])), [0.39936077, 1001.60063923])


def test_the_stationary_values_of_himmelblau_beale_and_booth():
    assert himmelblau.f([-0.270845, -0.923039]) == pytest.approx(181.616522)
    assert himmelblau.f([3.385154, 0.073852]) == pytest.approx(13.311926)
    assert beale.f([0, 1]) == 14.203125 and not beale.grad([0, 1]).any()
    assert_allclose(np.linalg.eigvalsh(booth.hess([0, 0])), [2, 18])


def on_rosenbrock(**options):
    given = {"jac": rosenbrock.grad, "hess": rosenbrock.hess, "tol": 1e-8}
    return minimize(rosenbrock.f, [-1.2, 1], **given, **options)


def test_pure_newton_takes_six_steps_on_rosenbrock_and_the_second_goes_uphill():
    result = on_rosenbrock(method="newton", search=step_rule(lambda *_: 1))
    assert result.nit == 6 and result.values[2] == pytest.approx(1411.845)
    expected = [(-1.175281, 1.380674), (0.763115, -3.175034), (0.763430, 0.582825)]
    assert_allclose(result.path[1:4], expected, atol=1e-6)


def test_with_armijo_newton_takes_21_steps_and_descent_about_19000():
    assert on_rosenbrock(method="newton", search=armijo).nit == 21
    descent = on_rosenbrock(method="gradient-descent", search=armijo)
    assert descent.success and descent.nit == pytest.approx(19435, rel=0.03)


def test_armijo_rejects_three_steps_and_accepts_an_eighth():
    problem = rosenbrock_nd(2, a=2, b=10)
    objective = Objective(problem.f, problem.grad)
    point = objective.point([0, 0])
    new = armijo(objective, point, -point.g)
    assert [trial.f for trial in objective.step.trials] == [2564, 160, 11]
    assert (*new.x, new.f, objective.step.notes["alpha"]) == (0.5, 0, 2.875, 1 / 8)


def test_the_two_loop_recursion_by_hand():
    assert_allclose(two_loop([2, 0], [[-1, -1]], [[-1, -3]]), [-1.4, -0.2])


def test_after_an_exact_search_the_lbfgs_direction_is_parallel_to_newtons():
    q = quadratic([2, 20])
    result = minimize(q.f, [2, 1], jac=q.grad, method="lbfgs", search=exact)
    assert_allclose(result.path[1], np.array([2, 1]) - 13 / 251 * np.array([4, 20]))
    assert_allclose(result.steps[1].notes["direction"], [-0.186380, 0.003728], atol=1e-6)


@pytest.mark.parametrize("top, value", [(1, -3.0), (2, -3.5)])
def test_the_hard_case(top, value):
    B, g = np.diag([-1.0, top]), np.array([0.0, top + 1])
    p = more_sorensen(g, B, 2)
    assert_allclose([abs(p[0]), p[1]], [3**0.5, -1])
    assert g @ p + p @ B @ p / 2 == pytest.approx(value)


def test_the_cauchy_point_of_the_hard_case():
    assert_allclose(cauchy_point([0, 2], np.diag([-1, 1]), 2), [0, -2])


def test_cauchy_steps_can_end_on_a_saddle():
    f = lambda v: v[0] ** 2 + v[1] ** 4 / 4 - v[1] ** 2 / 2
    assert_allclose(minimize(f, [1, 0], method=trust_region).x, [0, 0], atol=1e-6)


@pytest.mark.parametrize("kappa, step, count", [(50, 2 / 51, 346), (100, 1 / 100, 1341)])
def test_fixed_steps_shrink_the_error_a_millionfold_on_schedule(kappa, step, count):
    q = quadratic(kappa=kappa)
    result = minimize(q.f, [1, 1], jac=q.grad, method="gradient-descent", step=step)
    assert np.argmax(np.linalg.norm(result.path, axis=1) <= 2**0.5 * 1e-6) == count
