import itertools
import subprocess
import sys
import tracemalloc
from collections import Counter
from functools import partial

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

from shared import Point, Status, minimize, scipy_method
from shared.methods import Method, value_only
from shared.methods.line_search import armijo, strong_wolfe
from shared.problems import beale, booth, himmelblau, quadratic, rosenbrock, rosenbrock_nd

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("problem", [himmelblau, beale, booth], ids=lambda p: p.name)
def test_every_method_finds_a_known_minimiser_and_records_the_way(method, problem):
    r = minimize(problem.f, [1, 0], jac=problem.grad, hess=problem.hess, method=method)
    assert r.success and abs(problem.grad(r.x)).max() <= 1e-6
    assert abs(problem.minima - r.x).max(axis=1).min() < 1e-4
    assert_array_equal(r.path[[0, -1]], [[1, 0], r.x])
    assert_array_equal(r.values, [problem.f(x) for x in r.path])
    assert_array_equal(r.grad_norms, [abs(problem.grad(x)).max() for x in r.path])
    for x, ahead, step in zip(r.path[:-1], r.path[1:], r.steps, strict=True):
        assert_allclose(x + step.notes.get("alpha", 1) * step.notes["direction"], ahead)
        assert all(trial.f == problem.f(trial.x) for trial in step.trials)


@pytest.mark.parametrize("given", ["", "jac", "jac hess", "jac hessp", "hess"])
def test_the_counts_are_the_calls_made_with_or_without_differences(fast_method, given):
    calls, problem = Counter(), rosenbrock_nd(3)
    functions = {"fun": problem.f, "jac": problem.grad, "hess": problem.hess}
    functions["hessp"] = lambda x, v: problem.hess(x) @ v

    def call(name, *arrays):
        calls[name] += 1
        return functions[name](*arrays)

    counted = {name: partial(call, name) for name in ["fun", *given.split()]}
    r = minimize(x0=problem.x0, method=fast_method, **counted)
    assert r.success and abs(problem.grad(r.x)).max() <= 2e-6
    assert (r.nfev, r.njev, r.nhev) == (calls["fun"], calls["jac"], calls["hess"] + calls["hessp"])


def test_a_function_that_returns_f_and_g_is_called_once_a_point():
    seen = []

    def both(x):
        seen.append(tuple(x))
        return rosenbrock.f(x), rosenbrock.grad(x)

    result = minimize(both, rosenbrock.x0, jac=True)
    assert result.success and len(seen) == len(set(seen)) == result.nfev


@pytest.mark.parametrize("wrap", [scipy.sparse.csr_array, aslinearoperator, np.ndarray.tolist])
def test_the_hessian_may_be_sparse_an_operator_or_a_list(second_order_method, wrap):
    hess = lambda x: wrap(booth.hess(x))
    result = minimize(booth.f, booth.x0, jac=booth.grad, hess=hess, method=second_order_method)
    assert_allclose(result.x, [1, 3], atol=1e-5)


def test_a_students_generator_may_work_in_place_and_go_uphill():
    def heavy_ball(objective, point, step, beta):
        x, v = point.x, np.zeros(2)
        while True:
            v *= beta
            v -= step * point.g
            x += v
            objective.note(velocity=v)
            point = objective.point(x)
            yield point

    q = quadratic([1, 100])
    result = minimize(q.f, q.x0, jac=q.grad, method=heavy_ball, step=4 / 121, beta=81 / 121)
    assert result.success and result.method == "heavy_ball"
    assert (np.diff(result.values) > 0).any()
    velocities = [step.notes["velocity"] for step in result.steps]
    assert_allclose(np.diff(result.path, axis=0), velocities, atol=1e-15)


def test_a_derivative_free_method_stops_by_its_own_measure_and_costs_no_gradient():
    def compass(objective, point):
        size = 1.0
        while True:
            around = [point.x + size * d for d in (*np.eye(2), *-np.eye(2))]
            f, x = min(((objective.f(x), x) for x in around), key=lambda pair: pair[0])
            size /= 1 if f < point.f else 2
            point = Point(x, f, error=size) if f < point.f else Point(point.x, point.f, error=size)
            yield point

    method = Method("compass", compass, start=value_only, measure="mesh size")
    result = minimize(booth.f, booth.x0, method=method)
    assert result.success and "mesh size" in result.message and result.jac is None
    assert result.nfev == 1 + 4 * result.nit
    assert_allclose(result.x, [1, 3], atol=1e-4)


def test_a_constrained_method_is_not_stopped_by_a_zero_gradient_outside_its_set():
    def at(objective, x):
        point = objective.point(np.maximum(x, 1))
        error = abs(point.x - np.maximum(point.x - point.g, 1)).max()
        return Point(point.x, point.f, point.g, error)

    def projected(objective, point):
        while True:
            point = at(objective, point.x - 0.1 * point.g)
            yield point

    q = quadratic([1, 1], b=[0, 2])
    result = minimize(q.f, [0, 2], jac=q.grad, method=Method("projected", projected, start=at))
    assert result.success
    assert_allclose(result.x, [1, 2])


def test_a_failed_run_returns_the_point_of_least_merit():
    def there_and_back(objective, point):
        for x in (5.0, 7.0, 2.0):
            yield objective.point(np.array([x]))

    method = Method("tour", there_and_back, merit=lambda point: abs(point.x[0] - 5))
    result = minimize(lambda x: x @ x, [1], jac=lambda x: 2 * x, method=method)
    assert result.status is Status.STALLED and result.x == [5]


def test_memory_does_not_grow_with_the_iterations_when_the_record_is_off():
    a = np.geomspace(1, 1e6, 20_000)
    minimize(booth.f, booth.x0)  # imports
    tracemalloc.start()
    result = minimize(lambda x: a @ x**2, np.ones(a.size), jac=lambda x: 2 * a * x, max_iter=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.nit == 100 and result.steps == [] and len(result.path) == 2
    assert peak < (2 * 10 + 20) * a.nbytes


@pytest.mark.parametrize(
    "change, error, words",
    [
        ({"method": "lbgfs"}, ValueError, "Did you mean 'lbfgs'"),
        ({"method": 3}, TypeError, "method must be"),
        ({"method": lambda objective, point: point}, TypeError, "generator"),
        ({"method": lambda objective, point: itertools.repeat(point.x)}, TypeError, "must yield"),
        ({"x0": [[1, 2], [3, 4]]}, ValueError, r"x0.*\(2, 2\)"),
        ({"x0": []}, ValueError, "x0 is empty"),
        ({"x0": [np.nan, 1]}, ValueError, "x0.*NaN"),
        ({"x0": [1j, 1]}, ValueError, "x0.*complex"),
        ({"x0": "start"}, TypeError, "x0"),
        ({"fun": 3.0}, TypeError, "fun must be a function"),
        ({"fun": lambda x: x}, ValueError, r"fun must return one number.*\(2,\)"),
        ({"fun": lambda x: None}, TypeError, "fun.*None"),
        ({"fun": lambda x: (1.0, x)}, ValueError, "jac=True"),
        ({"jac": True}, TypeError, "the pair"),
        ({"jac": np.ones(2)}, TypeError, "jac must be a function"),
        ({"jac": lambda x: np.ones(3)}, ValueError, r"jac must return shape \(2,\).*\(3,\)"),
        ({"hess": lambda x: x, "method": "newton"}, ValueError, r"hess.*\(2, 2\)"),
        ({"hessp": lambda x, v: 1.0, "method": "newton-cg"}, ValueError, "hessp"),
        ({"tol": -1}, ValueError, "tol"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"max_iter": "many"}, ValueError, "max_iter"),
        ({"maxiter": 5}, TypeError, "Did you mean 'max_iter'"),
        ({"m": 0}, ValueError, "pairs"),
        ({"method": "cg", "beta": "polak"}, ValueError, "polak-ribiere"),
        ({"method": "dogleg", "radius": -1}, ValueError, "radius"),
        ({"method": "dogleg", "raduis": 1}, TypeError, "raduis"),
        ({"method": "gradient-descent", "step": 0}, ValueError, "step"),
        ({"method": "gradient-descent", "step": 1, "search": armijo}, ValueError, "not both"),
        ({"search": partial(armijo, rho=1)}, ValueError, "rho"),
        ({"search": partial(strong_wolfe, c1=0.5, c2=0.1)}, ValueError, "c1 < c2"),
    ],
)
def test_a_bad_argument_is_named(change, error, words):
    with pytest.raises(error, match=words):
        minimize(**{"fun": booth.f, "x0": booth.x0, "jac": booth.grad} | change)


def test_a_bug_in_the_users_function_is_not_hidden():
    def f(x):
        return booth.f(x) if x[0] == -8 else np.ones(2) @ np.ones(3)

    with pytest.raises(ValueError, match="matmul"):
        minimize(f, booth.x0, jac=booth.grad)


def test_every_method_runs_under_scipy(method):
    seen = []
    result = scipy.optimize.minimize(
        lambda x, c: booth.f(x - c),
        [0, 0],
        args=(1.0,),
        jac=lambda x, c: booth.grad(x - c),
        hess=lambda x, c: booth.hess(x - c),
        method=scipy_method(method),
        tol=1e-8,
        callback=seen.append,
    )
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert result.success and result.status == 0
    assert_allclose(result.x, [2, 4], atol=1e-8)
    assert_array_equal(seen, result.path[1:])


def test_scipys_options_and_callbacks_are_understood_and_its_bounds_refused():
    solve = partial(scipy.optimize.minimize, rosenbrock.f, [-1, 1], method=scipy_method("lbfgs"))
    values = []
    result = solve(
        options={"maxiter": 4, "maxcor": 2, "gtol": 1e-3},
        callback=lambda intermediate_result: values.append(intermediate_result.fun),
    )
    assert result.nit == 4 and values == list(result["values"][1:])
    with pytest.raises(ValueError, match="bounds"):
        solve(bounds=[(0, 1), (0, 1)])


def test_minimize_loads_neither_torch_nor_matplotlib():
    code = (
        "import sys, shared; shared.minimize(lambda x: x @ x, [1.0]);"
        "sys.exit('torch' in sys.modules or 'matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
