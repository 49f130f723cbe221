import numpy as np
import pytest
from scipy.optimize import SR1

from shared import minimize
from shared.methods.line_search import exact
from shared.methods.quasi_newton import bfgs_update
from shared.methods.secant_updates import broyden_update, dfp_update, secant_method, sr1_update
from shared.problems import quadratic


@pytest.fixture(params=range(3))
def case(request):
    """An inverse Hessian estimate, a true Hessian, and five steps."""
    first, second, steps = np.random.default_rng(request.param).normal(size=(3, 5, 5))
    return first @ first.T + np.eye(5), second @ second.T + np.eye(5), steps


def test_broyden_is_the_inverse_of_the_least_change_to_b(case):
    H, A, (s, *_) = case
    B = np.linalg.inv(H)
    change = np.linalg.lstsq(s[None], (A @ s - B @ s)[None])[0].T
    assert np.allclose(broyden_update(H, s, A @ s), np.linalg.inv(B + change))


def test_dfp_is_bfgs_with_the_roles_exchanged(case):
    H, A, (s, *_) = case
    twin = bfgs_update(np.linalg.inv(H), A @ s, s)
    assert np.allclose(dfp_update(H, s, A @ s) @ twin, np.eye(5))


def test_sr1_agrees_with_scipy_and_learns_a_quadratic_from_any_n_steps(case):
    _, A, steps = case
    H, theirs = np.eye(5), SR1(init_scale=1.0)
    theirs.initialize(5, "inv_hess")
    for s in steps:
        H = sr1_update(H, s, A @ s)
        theirs.update(s, A @ s)
        assert np.allclose(H, theirs.get_matrix())
    assert np.allclose(H @ A, np.eye(5))


def test_sr1_leaves_a_model_that_is_already_right():
    assert (sr1_update(np.eye(2), np.ones(2), np.ones(2)) == np.eye(2)).all()


@pytest.mark.parametrize("update", [bfgs_update, dfp_update])
def test_n_exact_searches_find_the_inverse_hessian(case, update):
    H, A, (x0, *_) = case
    bowl = quadratic(A)
    run = minimize(
        bowl.f, x0, jac=bowl.grad, method=secant_method, update=update, H0=H, search=exact
    )
    assert run.success and run.nit == 5
    assert np.allclose(run.steps[-1].notes["inverse_hessian"] @ A, np.eye(5), atol=1e-5)


def test_a_first_guess_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="H0"):
        minimize(lambda x: x @ x, [1, 2], method=secant_method, H0=np.eye(3))
