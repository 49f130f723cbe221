import copy

import numpy as np
import pytest
import torch
from scipy.sparse.linalg import cg as scipy_cg
from torch import nn

from shared.deep import HessianFree, digits_task, flatten, mlp, train, truncated_cg
from shared.deep.device_check import stand_in_gpu


def system(n=12):
    rng = np.random.default_rng(0)
    M = rng.normal(size=(n, n))
    return torch.tensor(M @ M.T + np.eye(n)), torch.tensor(rng.normal(size=n))


def vector(*entries):
    return torch.tensor(entries, dtype=torch.float64)


@pytest.mark.parametrize("k", [1, 3, 6])
def test_cg_iterates_are_scipys(k):
    A, g = system()
    result = truncated_cg(A.mv, g, damping=0.5, rtol=0, max_iter=k)
    damped = A + 0.5 * torch.eye(12)
    expected, _ = scipy_cg(damped.numpy(), -g.numpy(), rtol=0, maxiter=k)
    np.testing.assert_allclose(result.p, expected, rtol=1e-9)
    assert float(result.value) == pytest.approx(g @ result.p + result.p @ damped @ result.p / 2)
    assert (result.iterations, result.reason) == (k, "iteration limit")


def test_cg_needs_one_iteration_for_each_distinct_eigenvalue():
    d = vector(1, 1, 3, 3, 9)
    result = truncated_cg(lambda v: d * v, 1e-9 * torch.ones_like(d), rtol=1e-10)
    assert (result.iterations, result.reason) == (3, "converged")
    np.testing.assert_allclose(result.p, -1e-9 / d)


def test_cg_stops_before_negative_curvature():
    at_once = truncated_cg(lambda v: vector(-1, 2) * v, vector(1, 0))
    assert (at_once.p.tolist(), float(at_once.value)) == ([-1, 0], -1.5)
    later = truncated_cg(lambda v: vector(-1, 2) * v, vector(1, 1))
    assert (later.p.tolist(), later.iterations) == ([-2, -2], 2)
    assert at_once.reason == later.reason == "negative curvature"


def test_cg_gives_a_zero_step_for_a_zero_gradient_or_a_nan_product():
    assert truncated_cg(lambda v: v, vector(0, 0)).p.tolist() == [0, 0]
    result = truncated_cg(lambda v: v * torch.nan, vector(1, 0))
    assert (result.p.tolist(), result.reason) == ([0, 0], "not finite")


def test_any_multiple_of_the_solution_is_a_perfect_guess():
    A, g = system()
    solution = torch.linalg.solve(A, -g)
    result = truncated_cg(A.mv, g, rtol=1e-8, guess=-3 * solution)
    assert result.iterations == 1
    torch.testing.assert_close(result.p, solution)


def test_cg_reads_from_the_device_once_an_iteration():
    with stand_in_gpu() as gpu:
        A, g = (tensor.to(gpu.device) for tensor in system())
        result = truncated_cg(A.mv, g, rtol=0, max_iter=7, guess=g)
        assert gpu.host_reads == result.iterations == 7
        assert result.value.device == gpu.device


@pytest.mark.parametrize("curvature", ["gauss-newton", "hessian"])
def test_hessian_free_fits_the_digits(curvature):
    task = digits_task(batch_size=None)
    run = train(task, lambda m: HessianFree(m.parameters(), curvature=curvature), 25, every=1)
    assert (np.diff(run.train_loss) <= 0).all()
    assert run.train_loss[-1] < 0.02
    inputs, labels = task.held_out
    assert (run.model(inputs).argmax(1) == labels).float().mean() > 0.94
    assert all(p.grad is None for p in run.model.parameters())


def test_hessian_free_solves_rosenbrock():
    x = vector(-1.2, 1).requires_grad_()
    optimizer = HessianFree([x], curvature="hessian", rtol=1e-6)
    for _ in range(80):
        optimizer.step(lambda: (1 - x[0]) ** 2 + 100 * (x[1] - x[0] ** 2) ** 2)
    np.testing.assert_allclose(x.detach(), [1, 1], atol=1e-8)


def test_on_a_quadratic_the_ratio_is_one_and_the_damping_falls():
    A, g = system()
    x = torch.zeros_like(g, requires_grad=True)
    optimizer = HessianFree([x], damping=3.0, curvature="hessian")
    optimizer.step(lambda: g @ x + x @ A @ x / 2)
    assert optimizer.last.rho == pytest.approx(1)
    assert optimizer.param_groups[0]["damping"] == pytest.approx(2)


def test_trials_outside_the_domain_are_rejected():
    x = vector(10).requires_grad_()
    optimizer = HessianFree([x], damping=1e-6, curvature="hessian")
    for _ in range(15):
        optimizer.step(lambda: x - x.log())
    assert x.item() == pytest.approx(1)


def test_an_exception_in_a_trial_leaves_the_parameters_where_they_were():
    x = vector(3).requires_grad_()

    def closure():
        if x != 3:
            raise KeyboardInterrupt
        return x * x

    with pytest.raises(KeyboardInterrupt):
        HessianFree([x], curvature="hessian").step(closure)
    assert x.item() == 3


def test_trials_see_the_same_dropout_mask_and_the_next_step_a_new_one():
    torch.manual_seed(0)
    x, masks = torch.ones(40, requires_grad=True), []

    def closure():
        masks.append(nn.functional.dropout(torch.ones(40)))
        return (masks[-1] * x).square().sum()

    optimizer = HessianFree([x], curvature="hessian")
    optimizer.step(closure)
    optimizer.step(closure)
    assert torch.equal(masks[0], masks[1])
    assert not torch.equal(masks[1], masks[2])


def fit(model, optimizer, steps):
    x = torch.linspace(-2, 2, 16, device=model[0].weight.device)[:, None]
    for _ in range(steps):
        optimizer.step(lambda: (((z := model(x)) - x.sin()).square().mean(), z))
    return flatten(model.parameters()).detach().cpu()


def test_a_state_dict_resumes_exactly_and_frozen_weights_stay():
    model = mlp([1, 5, 1])
    frozen = model[0].weight.requires_grad_(False).clone()
    optimizer = HessianFree(model.parameters())
    fit(model, optimizer, 3)
    twin = copy.deepcopy(model)
    resumed = HessianFree(twin.parameters())
    resumed.load_state_dict(optimizer.state_dict())
    assert torch.equal(fit(twin, resumed, 3), fit(model, optimizer, 3))
    assert torch.equal(model[0].weight, frozen)


def test_steps_on_a_gpu_match_the_cpu(gpu):
    models = mlp([1, 5, 1]).to(gpu), mlp([1, 5, 1])
    there, here = (fit(m, HessianFree(m.parameters(), max_cg=3), 3) for m in models)
    torch.testing.assert_close(there, here, rtol=0, atol=1e-2)


def test_misuse_is_named():
    x = torch.ones(2, requires_grad=True)

    def closure_for_lbfgs():
        loss = (x**4).sum()
        loss.backward()
        return loss

    with pytest.raises(ValueError, match="without calling backward"):
        HessianFree([x], curvature="hessian").step(closure_for_lbfgs)
    with pytest.raises(TypeError, match=r"\(loss, outputs\)"):
        HessianFree([x]).step(lambda: x @ x)
    with pytest.raises(TypeError, match="needs a closure"):
        HessianFree([x]).step()
    with pytest.raises(ValueError, match="one group"):
        HessianFree([{"params": [x]}, {"params": [torch.ones(1)]}])
    with pytest.raises(ValueError, match="damping must be positive"):
        HessianFree([x], damping=-1)
