"""Each odd form of an array, in each place where one goes into the rest of the NumPy library."""

import numpy as np
import pytest

from shared import derivatives, least_squares, projections, proximal, stochastic
from shared.gaussian_process import GaussianProcess, expected_improvement
from shared.lasso import Lasso, lasso_path
from shared.scalar import find_root, fixed_point, minimize_scalar
from tests.shared.inputs.odd_inputs import FORMS, Slot, check

T = np.arange(6.0)
X, Y, V = np.c_[T, np.ones(6)], 3 * T + 2, np.array([0.5, -2.0])
itself, cubes = np.asarray, lambda x: x**3
MODEL = stochastic.LinearModel(X, Y)


def line(b):
    return X @ b - Y


def bowl(x):
    return x @ x


def slots(answer, **runs):
    return [Slot(name, run, answer) for name, run in runs.items()]


SLOTS = [
    # The first residual, 1j away from the line, adds a constant to the sum of squares.
    Slot(
        "residuals",
        lambda form: least_squares(lambda b: form(line(b)), V),
        honours={"masked": [3, 2], "missing": [3, 2], "complex": [3, 2]},
    ),
    *slots(
        lambda result: result.x,
        fit_x0=lambda form: least_squares(line, form(V)),
        fit_jac=lambda form: least_squares(line, V, jac=lambda b: form(X)),
        root_value=lambda form: find_root(lambda x: form(x * x - 2), (0, 2)),
        root_slope=lambda form: find_root(lambda x: x * x - 2, x0=1, fprime=lambda x: form(2 * x)),
        root_bracket=lambda form: find_root(np.sin, form([3.0, 4.0])),
        root_x0=lambda form: find_root(np.sin, x0=form(3.0)),
        fixed_point_value=lambda form: fixed_point(lambda x: form(np.cos(x)), 1),
        fixed_point_x0=lambda form: fixed_point(np.cos, form(1.0)),
        minimum_value=lambda form: minimize_scalar(lambda x: form(np.cos(x)), (2, 4)),
        minimum_x0=lambda form: minimize_scalar(np.cos, x0=form(3.0)),
        lasso_X=lambda form: Lasso(form(X), Y, 0.1).solve("admm", tol=1e-3),
        lasso_y=lambda form: Lasso(X, form(Y), 0.1).solve("admm", tol=1e-3),
        lasso_lams=lambda form: lasso_path(X, Y, form([1.0, 0.5]), tol=1e-3)[-1],
    ),
    *slots(
        lambda check: check.measured,
        check_x=lambda form: derivatives.check_gradient(bowl, lambda x: 2 * x, form(V)),
        check_value=lambda form: derivatives.check_gradient(lambda x: form(x @ x), itself, V),
        check_grad=lambda form: derivatives.check_direction(bowl, lambda x: form(2 * x), V),
    ),
    *slots(
        itself,
        gradient_x=lambda form: derivatives.gradient(bowl, form(V)),
        gradient_value=lambda form: derivatives.gradient(lambda x: form(x @ x), V),
        gradient_scale=lambda form: derivatives.gradient(bowl, V, scale=form(V)),
        hessian_x=lambda form: derivatives.hessian(bowl, form(V)),
        hessian_value=lambda form: derivatives.hessian(lambda x: form(x @ x), V),
        hessian_vector_v=lambda form: derivatives.hessian_vector(cubes, V, form(V)),
        hessian_vector_grad=lambda form: derivatives.hessian_vector(lambda x: form(x**3), V, V),
        jvp_x=lambda form: derivatives.jvp(cubes, form(V), V),
        jvp_v=lambda form: derivatives.jvp(cubes, V, form(V)),
        vjp_u=lambda form: derivatives.vjp(cubes, V)[1](form(V)),
        grad_x=lambda form: derivatives.grad(bowl)(form(V)),
        box_low=lambda form: projections.box(form(V), 9)(-V),
        box=lambda form: projections.box(0, 1)(form(V)),
        ball_center=lambda form: projections.ball(1, form(V))(-V),
        ball=lambda form: projections.ball()(form(V)),
        simplex=lambda form: projections.simplex()(form(V)),
        l1_ball=lambda form: projections.l1_ball()(form(V)),
        spectral_ball=lambda form: projections.spectral_ball()(form(X)),
        threshold=lambda form: proximal.soft_threshold(V, form(abs(V) / 2)),
        l1_weights=lambda form: proximal.l1(form(abs(V))).prox(V, 0.5),
        l1=lambda form: proximal.l1(1).prox(form(V), 0.1),
        l1_value=lambda form: proximal.l1(1).value(form(V)),
        group=lambda form: proximal.group_l2(1, [[0, 1]]).prox(form(V), 0.1),
        nuclear=lambda form: proximal.nuclear(1).prox(form(X), 0.1),
        model_X=lambda form: stochastic.LinearModel(form(X), Y).grad(V),
        model_y=lambda form: stochastic.LinearModel(X, form(Y)).grad(V),
        model_w=lambda form: MODEL.f(form(V)),
        sgd_w0=lambda form: stochastic.sgd(MODEL.grad, form(V), 6, 3, 0.01),
        sgd_lr=lambda form: stochastic.sgd(MODEL.grad, V, 6, 3, form(0.01)),
        sgd_grad=lambda form: stochastic.sgd(lambda w, rows: form(w), V, 6, 3, 0.01),
        svrg_grad=lambda form: stochastic.svrg(lambda w, rows: form(w), V, 6, 2, 0.01),
        clip=lambda form: stochastic.clip_by_norm(form(V), 1),
        process_X=lambda form: GaussianProcess(form(X), Y).predict(X + 0.5),
        process_y=lambda form: GaussianProcess(X, form(Y)).predict(X + 0.5),
        process_length=lambda form: GaussianProcess(X, Y, form(abs(V))).predict(X + 0.5),
        process_new=lambda form: GaussianProcess(X, Y).predict(form(X + 0.5)),
        improvement=lambda form: expected_improvement(form(V), [1, 1], 0),
    ),
]


@pytest.mark.parametrize("slot", SLOTS, ids=lambda slot: slot.name)
def test_every_odd_form_is_honoured_or_named(slot):
    for form in FORMS:
        check(slot, form)
