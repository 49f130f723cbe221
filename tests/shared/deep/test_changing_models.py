"""Models that change, or are used in other ways, while an optimizer or an operator holds them."""

import copy

import pytest
import torch
from torch import nn
from torch.nn.functional import cross_entropy, nll_loss
from torch.testing import assert_close
from torch.utils.checkpoint import checkpoint

from shared.deep import adaptive, gauss_newton_operator, hessian_operator, truncated_cg
from shared.deep.footprint import Checkpointed
from shared.deep.kfac import KFAC
from shared.deep.krylov import eigenpairs, lanczos
from tests.shared.deep.loops import (
    OPTIMIZERS,
    X,
    Y,
    advance,
    loss_and_outputs,
    network,
    started,
    weights,
)

pytestmark = pytest.mark.filterwarnings("error")
each = pytest.mark.parametrize("name", OPTIMIZERS)


@each
def test_the_state_follows_a_model_to_another_type(name):
    model, optimizer = started(name)
    advance(model, optimizer, 2)
    assert_close(
        advance(model.double(), optimizer, 2).float(), advance(*started(name), 4), atol=5e-3, rtol=0
    )
    assert advance(model.bfloat16(), optimizer, 2).isfinite().all()


@each
def test_a_layer_that_is_frozen_later_stays_put(name):
    model, optimizer = started(name)
    advance(model, optimizer, 2)
    before = weights(model[0].requires_grad_(False))
    advance(model, optimizer, 2)
    assert torch.equal(weights(model[0]), before)


@each
def test_checkpointing_the_whole_model_changes_no_step(name):
    forward = lambda m: (cross_entropy(z := checkpoint(m, X, use_reentrant=False), Y), z)
    assert_close(advance(*started(name), forward=forward), advance(*started(name)))


@each
def test_a_checkpoint_with_the_names_in_another_order_is_refused(name):
    model = nn.Sequential(nn.Linear(4, 4), nn.Linear(4, 4))
    named = list(model.named_parameters())
    saved = OPTIMIZERS[name](model, named).state_dict()
    with pytest.raises(ValueError, match="another order"):
        OPTIMIZERS[name](model, named[2:] + named[:2]).load_state_dict(saved)


@each
@pytest.mark.parametrize("lr", [None, "1e-3", float("nan")])
def test_a_rate_that_is_no_number_is_named(name, lr):
    with pytest.raises((TypeError, ValueError), match="lr must"):
        started(name, lr=lr)


def test_a_users_own_link_may_read_and_keep_anything():
    def scaled(u, x, state, h):
        state["m"] = state.get("m", 0) + u.sum()
        return h["alpha"] * u

    ours, theirs = network(), network()
    optimizer = adaptive.Chain([{"params": ours.parameters(), "alpha": 2}], [scaled], 0.1)
    advance(ours, optimizer, 1)
    optimizer.load_state_dict(optimizer.state_dict())
    want = advance(theirs, torch.optim.SGD(theirs.parameters(), 0.2), 2)
    assert_close(advance(ours, optimizer, 1), want)


def test_kfac_takes_gradients_that_are_assigned_by_hand_and_a_layer_that_comes_later():
    model, optimizer = started("KFAC")
    for _ in range(3):
        gradients = torch.autograd.grad(loss_and_outputs(model)[0], list(model.parameters()))
        optimizer.zero_grad()
        for x, g in zip(model.parameters(), gradients, strict=True):
            x.grad = g
        optimizer.step()
    assert torch.equal(weights(model), advance(*started("KFAC")))
    model[2] = nn.Linear(6, 3)
    optimizer.add_param_group({"params": model[2].parameters()})
    advance(model, optimizer)
    assert "kfac" in optimizer.state[model[2].weight]


def test_kfac_says_when_it_is_only_adamw():
    model = nn.Sequential(nn.Unflatten(1, (4, 1)), nn.Conv1d(4, 3, 1), nn.Flatten())
    with pytest.warns(UserWarning, match="factors for no layer"):
        advance(model, KFAC(model))


@pytest.mark.parametrize("name", ["HessianFree", "NaturalGradient"])
def test_a_step_that_a_nan_prevents_is_reported(name):
    with pytest.warns(UserWarning, match="not finite"):
        after = advance(*started(name), 1, forward=lambda m: loss_and_outputs(m, X * torch.nan))
    assert torch.equal(after, weights(network()))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_hessian_free_finds_the_damping_for_a_loss_in_any_unit(unit):
    model, optimizer = started("HessianFree")
    advance(model, optimizer, 40, forward=lambda m: (unit * cross_entropy(z := m(X), Y), z))
    assert loss_and_outputs(model)[0] < 0.9 * loss_and_outputs(network())[0]


@pytest.mark.parametrize("g", [torch.full((4,), 1e-25), torch.full((4,), 1e-4).half()])
def test_cg_solves_for_a_gradient_whose_squares_vanish(g):
    assert_close(truncated_cg(lambda v: 2 * v, g).p, -g / 2, rtol=1e-3, atol=0)


def test_recomputation_does_not_move_batch_norm_again():
    plain = network(nn.BatchNorm1d(6))
    recomputed = copy.deepcopy(plain)
    for model in plain, Checkpointed(recomputed, every=4):
        loss = model(X).square().sum()
        loss.backward(retain_graph=True)
        loss.backward()
    assert_close(recomputed[1].state_dict(), plain[1].state_dict())


def test_an_operator_notices_a_change_through_data():
    model = network()
    H = hessian_operator(lambda: loss_and_outputs(model)[0], model.parameters())
    model[2].weight.data.mul_(2)
    with pytest.raises(ValueError, match="parameters changed"):
        eigenpairs(H)


def test_only_a_hook_that_changes_a_gradient_is_doubted():
    model = network()
    model[0].weight.register_hook(lambda g: None)
    hessian_operator(lambda: loss_and_outputs(model)[0], model.parameters())
    model[0].weight.register_hook(lambda g: g.clamp(-0.01, 0.01))
    with pytest.warns(UserWarning, match="hook on a parameter"):
        hessian_operator(lambda: loss_and_outputs(model)[0], model.parameters())


def test_log_probabilities_as_gauss_newtons_outputs_are_doubted():
    model = nn.Sequential(*network(), nn.LogSoftmax(-1))
    with pytest.warns(UserWarning, match="linear in these outputs"):
        gauss_newton_operator(lambda: (nll_loss(z := model(X), Y), z), model.parameters())


def test_a_loss_that_sums_is_summed_over_the_batches():
    model = network()
    loss = lambda batch=(X, Y): cross_entropy(model(batch[0]), batch[1], reduction="sum")
    batches = list(zip(X.split(5), Y.split(5), strict=True))
    summed = hessian_operator(loss, model.parameters(), batches=batches, reduction="sum")
    v = torch.ones(summed.size)
    assert_close(summed(v), hessian_operator(loss, model.parameters())(v))


def test_an_operator_that_is_not_symmetric_is_doubted():
    def product(v):
        return v.cumsum(0)

    product.size, product.device, product.dtype = 9, torch.device("cpu"), torch.float64
    with pytest.warns(UserWarning, match="symmetric"):
        assert not eigenpairs(product).converged
    with pytest.warns(UserWarning, match="symmetric"):
        lanczos(product, 5)
