"""What a real loop does besides its one backward pass: probes, hooks, padding and odd tensors."""

import copy
from functools import partial

import pytest
import torch
from torch import nn
from torch.nn.functional import cross_entropy
from torch.nn.utils.parametrizations import spectral_norm
from torch.testing import assert_close

from shared.deep import gauss_newton_operator, hessian_operator
from shared.deep.kfac import KFAC
from shared.deep.matrix import Muon, Shampoo
from shared.deep.sam import SAM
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


def saliency(model):
    x = (9 * X).requires_grad_()
    torch.autograd.grad(model(x)[:, 0].sum(), x)


def sharpness(model):
    H = hessian_operator(lambda: cross_entropy(model(9 * X), Y), model.parameters())
    H(H.gradient)


def skipped_batch(model):
    cross_entropy(model(9 * X), Y).backward()
    model.zero_grad(set_to_none=False)


def backward(model):
    cross_entropy(model(X), Y).backward()


def gradients_by_hand(model):
    params = list(model.parameters())
    for p, g in zip(params, torch.autograd.grad(cross_entropy(model(X), Y), params), strict=True):
        p.grad = g


def kfac_weights(*passes):
    model = network()
    optimizer = KFAC(model, lr=0.02, factors_every=1)
    for _ in range(3):
        optimizer.zero_grad()
        for run in passes:
            run(model)
        optimizer.step()
    return weights(model)


@pytest.mark.parametrize(
    "passes",
    [
        (backward, saliency),
        (saliency, backward),
        (backward, sharpness),
        (skipped_batch, backward),
        (gradients_by_hand,),
    ],
)
def test_only_the_pass_that_gave_the_gradients_gives_kfacs_factors(passes):
    assert torch.equal(kfac_weights(*passes), kfac_weights(backward))


class Several(nn.Module):
    def __init__(self, returned):
        super().__init__()
        self.layers, self.returned = network(), returned

    def forward(self, x):
        features = self.layers[:-1](x)
        return self.returned(features, self.layers[-1](features))


@pytest.mark.parametrize("first", [lambda h, z: h, lambda h, z: z.softmax(-1)])
def test_kfac_warns_if_a_tuples_first_tensor_is_not_the_predictions(first):
    model = Several(lambda h, z: (first(h, z), z))
    with pytest.warns(UserWarning, match="first output.*output="):
        advance(model, KFAC(model), forward=lambda m: (cross_entropy(m(X)[1], Y), None))


def test_kfac_takes_logits_that_come_before_features_without_a_word():
    model = Several(lambda h, z: (z, h))
    assert torch.equal(advance(*started("KFAC", model)), advance(*started("KFAC")))


@pytest.mark.parametrize("make", [KFAC, lambda model: Shampoo(model.parameters())])
def test_a_max_dim_that_comes_later_is_checked_against_memory(make):
    model = nn.Linear(1, 2_000_000, bias=False)
    optimizer = make(model)
    saved = optimizer.state_dict()
    saved["param_groups"][0]["max_dim"] = 10**7
    with pytest.raises(MemoryError, match="max_dim"):
        optimizer.load_state_dict(saved)
    assert optimizer.param_groups[0]["max_dim"] == 2048
    optimizer.param_groups[0]["max_dim"] = 10**7
    with pytest.raises(MemoryError, match="max_dim"):
        advance(model, optimizer, forward=lambda m: (m(torch.ones(1, 1)).sum(), None))


def test_a_checkpoint_of_another_algorithm_is_called_that_before_its_options_are_read():
    model = network()
    advance(model, theirs := torch.optim.AdamW(model.parameters()))
    with pytest.raises(ValueError, match="not of Lion's algorithm"):
        started("Lion", model)[1].load_state_dict(theirs.state_dict())


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_an_integer_parameter_stays_as_it_is_and_changes_no_step(name):
    model = network()
    model[-1].codes = nn.Parameter(torch.tensor([2**40 + 1]), requires_grad=False)
    assert torch.equal(advance(*started(name, model))[:-1], advance(*started(name)))
    assert model[-1].codes.item() == 2**40 + 1


def test_an_integer_parameter_has_a_row_of_zeros():
    x = nn.Parameter(torch.ones(1))
    H = hessian_operator(lambda: x**3, [torch.tensor([7]), x])
    assert H.dense().tolist() == [[0, 0], [0, 6]]


def test_muons_defaults_still_give_its_betas():
    muon = Muon(network().parameters(), betas=(0.5, 0.6))
    for optimizer in muon, copy.deepcopy(muon), SAM(muon):
        assert optimizer.defaults["betas"] == optimizer.defaults.get("betas") == (0.5, 0.6)


@pytest.mark.parametrize("unit", [2.0**-90, 2.0**90])
def test_sam_moves_as_far_in_any_units(unit):
    def trained(unit):
        model = network()
        optimizer = SAM(torch.optim.SGD(model.parameters(), 0.1 / unit), radius=0.5)
        return advance(model, optimizer, forward=lambda m: (unit * cross_entropy(m(X), Y), None))

    assert_close(trained(unit), trained(1))


def on_activation(layer, change):
    def add_hook(layer, args, output):
        output.register_hook(change)

    layer.register_forward_hook(add_hook)


def on_module(layer, change):
    layer.register_full_backward_hook(lambda layer, inputs, outputs: (change(inputs[0]),))


@pytest.mark.parametrize("attach", [on_activation, on_module])
@pytest.mark.parametrize("change", [torch.neg, torch.detach, lambda g: g.clamp(-1e-3, 1e-3)])
def test_a_hook_that_changes_a_gradient_inside_the_model_is_reported(attach, change):
    model = network()
    attach(model[1], change)
    with pytest.warns(UserWarning, match="hook"):
        hessian_operator(lambda: cross_entropy(model(X), Y), model.parameters())


@pytest.mark.parametrize("attach", [on_activation, on_module])
def test_a_hook_that_changes_nothing_is_not_reported(attach):
    model, plain = network(), network()
    attach(model[1], torch.clone)
    G, want = (
        gauss_newton_operator(partial(loss_and_outputs, m), m.parameters()) for m in (model, plain)
    )
    assert_close(G(G.gradient), want(G.gradient))


def over_padded_batches(model, criterion, **options):
    labels = Y.where(torch.arange(len(Y)) > 2, -100)
    batches = list(zip(X.split(6), labels.split(6), strict=True))
    return hessian_operator(
        lambda b: criterion(model(b[0]), b[1]), model.parameters(), batches=batches, **options
    )


@pytest.mark.parametrize(
    ("options", "advice"),
    [({}, "count="), ({"label_smoothing": 0.1}, "count="), ({"reduction": "sum"}, "reduction=")],
)
def test_batches_that_are_weighted_wrongly_are_reported(options, advice):
    with pytest.warns(UserWarning, match=advice):
        over_padded_batches(network(), nn.CrossEntropyLoss(**options))


def test_passes_over_batches_leave_spectral_norms_vectors_as_they_were():
    model = network()
    spectral_norm(model[0])
    with torch.no_grad():
        model[0].parametrizations.weight.original.copy_(X[:6])
    before = copy.deepcopy(model.state_dict())
    H = over_padded_batches(model, cross_entropy, count=lambda b: (b[1] >= 0).sum())
    assert torch.equal(H(H.gradient), H(H.gradient))
    assert_close(model.state_dict(), before, rtol=0, atol=0)


class AssignedMean(nn.Module):
    def __init__(self):
        super().__init__()
        self.register_buffer("running_mean", torch.zeros(6))

    def forward(self, x):
        self.running_mean = self.running_mean.lerp(x.detach().mean(0), 0.5)
        return x


@pytest.mark.parametrize("name", ["SAM", "HessianFree"])
def test_running_statistics_that_are_assigned_anew_move_once_a_step(name):
    model, once = network(AssignedMean()), network(AssignedMean())
    advance(*started(name, model), steps=1)
    once(X)
    assert_close(model[1].running_mean, once[1].running_mean)
