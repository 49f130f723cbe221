"""What a loop does to its optimizer once the run has begun: honoured, or pointed out."""

import copy

import pytest
import torch
from torch import nn
from torch.nn.functional import cross_entropy, linear
from torch.optim.lr_scheduler import OneCycleLR
from torch.testing import assert_close

from shared.deep.matrix import Muon, Shampoo
from shared.deep.precision import LossScaler, MasterWeights
from tests.shared.deep.loops import (
    OPTIMIZERS,
    X,
    Y,
    advance,
    loss_and_outputs,
    network,
    started,
    through_a_file,
    weights,
)

pytestmark = pytest.mark.filterwarnings("error")
each = pytest.mark.parametrize("name", OPTIMIZERS)


def clip_by_assignment(params, limit):
    for p in params:
        p.grad = p.grad.clamp(-limit, limit)


@pytest.mark.parametrize("clip", [nn.utils.clip_grad_norm_, clip_by_assignment])
@pytest.mark.parametrize(
    "revive", [lambda pair: pair, copy.deepcopy, lambda pair: through_a_file(pair, False)]
)
def test_clipping_the_master_copies_is_clipping_the_model(clip, revive):
    def run(pick):
        model = network().bfloat16()
        optimizer = MasterWeights(model[0].parameters(), torch.optim.SGD, LossScaler(4.0))
        optimizer.add_param_group({"params": model[-1].parameters(), "lr": 1})
        model, optimizer = revive((model, optimizer))
        params = pick(model, [p for group in optimizer.param_groups for p in group["params"]])
        for _ in range(3):
            model.zero_grad()
            (4 * loss_and_outputs(model)[0]).backward()
            if params:
                clip(params, 0.04)
            optimizer.step()
        return weights(model)

    got = run(lambda model, masters: masters)
    assert torch.equal(got, run(lambda model, masters: list(model.parameters())))
    assert not torch.equal(got, run(lambda model, masters: []))


def test_grad_scaler_unscales_through_the_master_copies():
    (model, optimizer), scaler = started("MasterWeights"), torch.amp.GradScaler("cpu")
    loss = loss_and_outputs(model)[0]
    (want,) = torch.autograd.grad(loss, model[0].weight, retain_graph=True)
    scaler.scale(loss).backward()
    scaler.unscale_(optimizer)
    assert torch.equal(model[0].weight.grad, want)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.forward(X),
        lambda model: model[2](model[:2](X)),
        lambda model: model[0]._forward_hooks.clear() or model(X),
        lambda model: linear(model[:2](X), model[2].weight),
    ],
)
def test_kfac_warns_once_when_it_is_no_longer_fed(call):
    model, optimizer = started("KFAC")
    advance(model, optimizer)
    with pytest.warns(UserWarning, match="old factors for layer '0'") as caught:
        advance(model, optimizer, 6, forward=lambda model: (cross_entropy(call(model), Y), None))
    assert len(caught) == 1


def test_kfac_renews_a_shared_weights_factors_from_the_layer_that_is_called():
    model = network()
    model[0].add_module("reader", nn.Linear(6, 3))
    model[0].reader.weight, model[0].reader.bias = model[2].weight, model[2].bias
    assert_close(advance(*started("KFAC", model), 6), advance(*started("KFAC"), 6))


BAD = {"lr": -0.1, "damping": -1, "betas": (0.9, 1), "momentum": 1.5, "weight_decay": "0.1"}
BAD |= {"every": 0, "factors_every": 0, "max_cg": 0, "ns_steps": 0.5, "radius": -1, "d": 0.1}
BAD |= {"likelihood": "normal-ish", "curvature": "exact", "eps": float("nan"), "beta2_decay": 1}


@each
def test_a_bad_value_written_later_is_refused_and_the_run_can_go_on(name):
    model, optimizer = started(name)
    advance(model, optimizer, 1)
    group = optimizer.param_groups[0]
    for key in group.keys() & BAD.keys():
        good, group[key] = group[key], BAD[key]
        with pytest.raises((ValueError, TypeError), match=key):
            advance(model, optimizer)
        group[key] = good
    assert torch.equal(advance(model, optimizer, 2), advance(*started(name)))


@each
@pytest.mark.parametrize("lr", [0, -1e-18])
def test_a_scheduler_may_bring_the_rate_to_zero(name, lr):
    model, optimizer = started(name)
    before = advance(model, optimizer, 1)
    optimizer.param_groups[0].update(lr=lr, initial_lr=0.1)
    assert_close(advance(model, optimizer, 1), before)


@each
def test_a_key_that_is_written_later_and_never_read_is_pointed_out_once(name):
    model, optimizer = started(name)
    other = "graft" if "max_cg" in optimizer.defaults else "max_cg"
    optimizer.param_groups[0].update({"learning_rate": 0.5, other: 3, "epoch": 1})
    with pytest.warns(UserWarning, match="does not read") as caught:
        advance(model, optimizer)
    assert len(caught) == 2


def test_muon_resumes_format_1_with_the_scheduler_that_cycled_its_betas():
    def start():
        model = network()
        optimizer = Muon(model.parameters())
        return model, optimizer, OneCycleLR(optimizer, 0.1, total_steps=12)

    # The first release listed betas among the defaults, and saved a chain's links as they are.
    model = network()
    old = Muon(model.parameters())
    old.defaults = {**old.defaults, "betas": old.defaults["betas"]}
    scheduler = OneCycleLR(old, 0.1, total_steps=12)
    advance(model, old, 3, scheduler)
    saved = through_a_file(
        [model.state_dict(), torch.optim.Optimizer.state_dict(old), scheduler.state_dict()]
    )
    del saved[1]["param_groups"][0]["uncycled_momentum"]
    for _ in range(2):  # The second checkpoint has today's format.
        parts = start()
        for part, state in zip(parts, saved, strict=True):
            part.load_state_dict(state)
        got = advance(*parts[:2], 4, parts[2])
        assert torch.equal(got, advance(model, old, 4, scheduler))
        saved = through_a_file([part.state_dict() for part in parts])
    # From a run of the first release itself.
    assert got[-3:].tolist() == pytest.approx([-0.64662, 0.303534, 0.137791], abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "key", "value", "options"),
    [
        (Muon, "precondition", False, {}),
        (Shampoo, "graft", True, {}),
        (Shampoo, "precondition", True, {"graft": False}),
    ],
)
def test_a_setting_switched_in_a_run_gives_a_step_of_the_usual_length(kind, key, value, options):
    def last_step(at_first):
        model = network().double()
        optimizer = kind([{"params": model.parameters(), key: at_first}], 1e-12, **options)
        before = advance(model, optimizer, 19)
        optimizer.param_groups[0].update({key: value, "lr": 0.01})
        return advance(model, optimizer, 1) - before

    assert_close(last_step(not value), last_step(value), atol=1e-5, rtol=0.3)


def test_a_checkpoint_of_master_weights_holds_a_clamp_and_can_be_loaded_twice():
    model = network().bfloat16()
    optimizer = MasterWeights(model.parameters(), torch.optim.Adam)
    advance(model, optimizer)
    model[0].weight.data.clamp_(-0.1, 0.1)
    saved = through_a_file(optimizer.state_dict())
    want = advance(model, optimizer, 8)
    for _ in range(2):
        optimizer.load_state_dict(saved)
        assert torch.equal(advance(model, optimizer, 8), want)


def test_master_weights_points_out_what_it_cannot_honour():
    model, optimizer = started("MasterWeights")
    with pytest.raises(ValueError, match="the copies"):
        MasterWeights(model.parameters(), lambda _: torch.optim.SGD(model.parameters()))
    with pytest.raises(TypeError, match="takes a LossScaler"):
        MasterWeights(model.parameters(), torch.optim.SGD, torch.amp.GradScaler("cpu"))
    with pytest.warns(UserWarning, match="no LossScaler"):
        optimizer.load_state_dict(optimizer.state_dict() | {"scaler": vars(LossScaler())})


def test_master_copies_widen_with_their_model():
    model = network()
    optimizer = MasterWeights(model.parameters(), torch.optim.Adam)
    advance(model, optimizer)
    got = advance(model.double(), optimizer)
    assert not torch.equal(got, got.float().double())


def test_a_setting_that_is_changed_in_place_is_checked_too():
    for key, value in ("betas", [0.9, 0.99]), ("lr", torch.tensor([0.1])):
        model, optimizer = started("Adam", **{key: value})
        advance(model, optimizer)
        value[0] = -1
        with pytest.raises(ValueError, match=key):
            advance(model, optimizer)


def test_sam_never_unscales_twice():
    def run(unscaled):
        (model, optimizer), scaler = started("SAM"), torch.amp.GradScaler("cpu")
        is_second = iter([False, True])

        def closure():
            scaler.scale(loss_and_outputs(model)[0]).backward()
            if next(is_second):
                scaler.unscale_(unscaled(optimizer))

        optimizer.step(closure, scaler=scaler)
        return weights(model)

    assert_close(run(lambda sam: sam.base), advance(*started("SAM"), 1))
    with pytest.raises(RuntimeError, match="unscaled twice"):
        run(lambda sam: sam)
