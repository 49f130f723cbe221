"""Each odd thing in a real training loop, put to every optimizer: honoured, or refused."""

import copy
import inspect

import pytest
import torch
from torch import nn
from torch.nn.functional import cross_entropy
from torch.optim import lr_scheduler as schedulers
from torch.optim.swa_utils import SWALR
from torch.testing import assert_close
from torch.utils.checkpoint import checkpoint

from shared.deep import adaptive, settings
from shared.deep.kfac import KFAC, kronecker_factors
from shared.deep.matrix import Muon, Shampoo
from shared.deep.precision import MasterWeights
from shared.deep.sam import SAM
from tests.shared.deep.loops import (
    NEED_A_CLOSURE,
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
first_order = pytest.mark.parametrize("name", [n for n in OPTIMIZERS if n not in NEED_A_CLOSURE])

VALUES = dict.fromkeys(settings.TORCH_OPTIONS, 0.3) | {
    "adjust_lr_fn": "original",
    "beta2_decay": -0.1,
    "betas": (0.1, 0.1),
    "d": 0.01,
    "eps": (0.3, 0.9),
    "ns_coefficients": (1.5, -0.5, 0),
    "ns_steps": 1,
}


def test_we_know_every_option_of_the_installed_torch_optim():
    kinds = [kind for kind in vars(torch.optim).values() if inspect.isclass(kind)]
    kinds.remove(torch.optim.Optimizer)
    offered = {option for kind in kinds for option in inspect.signature(kind).parameters}
    assert offered - {"params", "lr", "foreach", "fused"} <= settings.TORCH_OPTIONS


@each
def test_an_option_of_torch_optim_changes_the_steps_or_is_refused(name):
    # AMSGrad shows only once the squares fall, and the two kinds of decay only if there is one.
    usual = {"betas": (0.5, 0.5)} if "betas" in started(name)[1].param_groups[0] else {}
    want = advance(*started(name, **usual), 8)
    for option, value in sorted(VALUES.items()):
        value = 0.3 if option == "eps" and name != "Adafactor" else value
        value = True if option == "decoupled_weight_decay" else value
        try:
            got = advance(*started(name, **usual | {option: value}), 8)
        except ValueError as error:
            assert option in str(error)
        else:
            is_so_already = value is True and name in ("AdamW", "SAM", "MasterWeights")
            is_so_already |= (name, option) == ("Muon", "nesterov")
            assert is_so_already or not torch.equal(got, want), option


@each
def test_neutral_options_and_a_users_own_keys_change_nothing(name):
    keys = {"maximize": False, "dampening": 0, "foreach": True, "fused": None, "name": "all"}
    assert torch.equal(advance(*started(name, **keys)), advance(*started(name)))


@each
def test_an_option_written_into_a_group_later_is_refused_too(name):
    model, optimizer = started(name)
    optimizer.param_groups[0]["centered"] = True
    with pytest.raises(ValueError, match="centered"):
        advance(model, optimizer)


@each
def test_a_misspelt_key_is_pointed_out(name):
    with pytest.warns(UserWarning, match="Did you mean 'lr'"):
        started(name, learning_rate=0.5)


@pytest.mark.parametrize("name", [*list(OPTIMIZERS)[:4], "Lion", "Muon", "KahanSGD", "Adam8bit"])
def test_maximize_minimizes_the_negative(name):
    negative = lambda model: (-loss_and_outputs(model)[0], None)
    got = advance(*started(name, maximize=True), forward=negative)
    assert torch.equal(got, advance(*started(name)))


class Returns(nn.Sequential):
    def __init__(self, wrap):
        super().__init__(*network())
        self.wrap = wrap

    def forward(self, x):
        return self.wrap(super().forward, x)


def with_backward_hook():
    model = network()
    model[-1].register_full_backward_hook(lambda *_: None)
    return model


SAME_MODEL = {
    "dict": lambda: Returns(lambda f, x: {"logits": f(x), "inputs": x}),
    "tuple": lambda: Returns(lambda f, x: (f(x), None)),
    "checkpointed": lambda: Returns(lambda f, x: checkpoint(f, x, use_reentrant=False)),
    "backward hook": with_backward_hook,
}


@each
def test_another_way_to_write_the_model_gives_the_same_steps(name):
    want = advance(*started(name))
    for way, make in SAME_MODEL.items():
        assert_close(advance(*started(name, make())), want, msg=way)


class Mixed(nn.Module):
    """Sparse, tied, shared, frozen, unused and channels-last parts, with batch norm and dropout."""

    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.table = nn.Embedding(3, 4, sparse=True)
        self.conv = nn.Conv2d(2, 4, (2, 1)).to(memory_format=torch.channels_last)
        self.norm, self.dropout = nn.BatchNorm1d(4), nn.Dropout(0.1)
        self.shared, self.tied, self.unused = (nn.Linear(4, 4) for _ in range(3))
        self.tied.weight = self.shared.weight
        self.frozen = nn.Linear(4, 3).requires_grad_(False)

    def forward(self, x):
        x = self.conv((x + self.table(Y)).view(-1, 2, 2, 1)).flatten(1)
        x = self.shared(self.shared(self.dropout(self.norm(x))).tanh())
        return self.frozen(self.tied(x))


@each
def test_every_kind_of_layer_trains_and_batch_norm_moves_once_a_step(name):
    model, start = Mixed(), Mixed()
    advance(*started(name, model), 6)
    assert model.norm.num_batches_tracked == 6
    assert loss_and_outputs(model)[0] < loss_and_outputs(start)[0]
    for (part, x), before in zip(model.named_parameters(), start.parameters(), strict=True):
        if part != "conv.bias":  # Batch norm leaves it a gradient of rounding errors.
            assert torch.equal(x, before) == part.startswith(("frozen", "unused")), part


@each
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_sixteen_bit_weights_train_even_where_a_gradient_is_zero(name, dtype):
    model = network(nn.ReLU()).to(dtype)
    nn.init.constant_(model[0].bias[:1], -100)
    before = loss_and_outputs(model)[0]
    assert advance(*started(name, model), 5).isfinite().all()
    assert loss_and_outputs(model)[0] < before


@each
def test_autocast_around_the_loop_is_as_autocast_around_each_pass(name):
    def narrow(model):
        with torch.autocast("cpu", torch.bfloat16):
            return loss_and_outputs(model)

    want = advance(*started(name), forward=narrow)
    with torch.autocast("cpu", torch.bfloat16):
        assert torch.equal(advance(*started(name)), want)


@first_order
@pytest.mark.parametrize("clears", ["optimizer", "model"])
def test_a_batch_that_overflows_under_grad_scaler_leaves_no_trace(name, clears):
    def run(batches):
        (model, optimizer), scaler = started(name), torch.amp.GradScaler("cpu", 256.0)
        for x in batches:
            (model if clears == "model" else optimizer).zero_grad()
            scaler.scale(cross_entropy(model(x), Y)).backward()
            scaler.step(optimizer)
            scaler.update()
        return weights(model)

    if name == "MasterWeights":
        with pytest.raises(TypeError, match="LossScaler"):
            run([X])
    else:
        assert torch.equal(run([X, X * torch.inf, X, X]), advance(*started(name)))


@pytest.mark.parametrize("name", NEED_A_CLOSURE)
def test_grad_scaler_is_refused_where_it_would_leave_the_gradients_scaled(name):
    (model, optimizer), scaler = started(name), torch.amp.GradScaler("cpu")
    scaler.scale(loss_and_outputs(model)[0]).backward()
    with pytest.raises(TypeError, match="GradScaler.step cannot"):
        scaler.step(optimizer, lambda: None)
    assert advance(model, optimizer).isfinite().all()


def test_sam_takes_a_grad_scaler_and_skips_an_overflow():
    (model, optimizer), scaler = started("SAM"), torch.amp.GradScaler("cpu", 256.0)
    for x in X, X * torch.inf, X, X:
        backward = lambda x=x: scaler.scale(cross_entropy(model(x), Y)).backward()
        optimizer.step(backward, scaler=scaler)
        scaler.update()
    assert torch.equal(weights(model), advance(*started("SAM")))


@first_order
def test_uneven_micro_batches_and_an_evaluation_give_the_whole_batchs_step(name):
    def run(sizes):
        options = {"exact": True} if name == "KFAC" else {}
        model, optimizer = started(name, network().double(), **options)
        for x, y in zip(X.double().split(sizes), Y.split(sizes), strict=True):
            (cross_entropy(model(x), y, reduction="sum") / 12).backward()
            model(50 * x[: len(sizes) - 1])
        optimizer.step()
        return weights(model)

    assert_close(run([9, 3]), run([12]))


@each
def test_a_group_added_later_is_as_one_given_at_once(name):
    first, second = network(), network()
    if name == "HessianFree":
        with pytest.raises(ValueError, match="one group"):
            started(name)[1].add_param_group({"params": second.parameters()})
        return
    groups = lambda m: [{"params": m[0].parameters()}, {"params": m[2].parameters(), "lr": 0.01}]
    later = OPTIMIZERS[name](second, groups(second)[:1])
    later.add_param_group(groups(second)[1])
    want = advance(first, OPTIMIZERS[name](first, groups(first)))
    assert torch.equal(advance(second, later), want)


@each
def test_complex_parameters_are_refused_or_trained(name):
    model = nn.Linear(2, 2, dtype=torch.complex64)
    if name != "KahanSGD":
        with pytest.raises(TypeError, match="complex"):
            started(name, model)
        return
    start = weights(model)
    norm = lambda model: (sum(x.abs().square().sum() for x in model.parameters()), None)
    assert_close(advance(*started(name, model), 1, forward=norm), 0.6 * start)


SCHEDULERS = {
    "ChainedScheduler": lambda o: [[schedulers.ExponentialLR(o, 0.5)], o],
    "ConstantLR": lambda o: [o, 0.5],
    "CosineAnnealingLR": lambda o: [o, 4],
    "CosineAnnealingWarmRestarts": lambda o: [o, 2],
    "CyclicLR": lambda o: [o, 0.001, 0.01, 2],
    "ExponentialLR": lambda o: [o, 0.5],
    "LambdaLR": lambda o: [o, lambda k: k / 2],
    "LinearLR": lambda o: [o],
    "MultiStepLR": lambda o: [o, [1]],
    "MultiplicativeLR": lambda o: [o, lambda k: 0.5],
    "OneCycleLR": lambda o: [o, 0.01, 9],
    "PolynomialLR": lambda o: [o, 2],
    "ReduceLROnPlateau": lambda o: [o, "min", 0.5, 0],
    "SequentialLR": lambda o: [o, [schedulers.LinearLR(o), schedulers.StepLR(o, 1)], [2]],
    "StepLR": lambda o: [o, 1],
    "SWALR": lambda o: [o, 0.001, 2],
}


@each
def test_every_scheduler_steers_every_optimizer(name):
    unscheduled = advance(*started(name))
    for kind, arguments in SCHEDULERS.items():
        model, optimizer = started(name)
        try:
            scheduler = getattr(schedulers, kind, SWALR)(*arguments(optimizer))
        except ValueError as error:
            assert "momentum" in str(error) and not {"momentum", "betas"} & {*optimizer.defaults}
            continue
        for _ in range(3):
            got = advance(model, optimizer, 1)
            scheduler.step(*[1.0] * (kind == "ReduceLROnPlateau"))
        assert got.isfinite().all() and not torch.equal(got, unscheduled), kind


def test_one_cycle_moves_muons_momentum_and_its_adamw_beta_as_in_torch():
    ours, theirs = network(), network()
    matrices, vectors = ([x for x in theirs.parameters() if x.ndim == n] for n in (2, 1))
    muon = Muon(ours.parameters(), adjust_lr_fn="original", bfloat16=True)
    adamw = torch.optim.AdamW(vectors, betas=(0.9, 0.99), weight_decay=0)
    optimizers = muon, torch.optim.Muon(matrices, weight_decay=0), adamw
    cycles = [schedulers.OneCycleLR(each, 0.05, 9, base_momentum=0.3) for each in optimizers]
    for k in range(8):
        for x, y in zip(ours.parameters(), theirs.parameters(), strict=True):
            x.grad = y.grad = (torch.arange(x.numel()) * (k + 1.0)).sin().view_as(x)
        for stepper in (*optimizers, *cycles):
            stepper.step()
    assert_close(weights(ours), weights(theirs), atol=1e-4, rtol=0)


def test_nesterov_momentum_is_pytorchs():
    ours, theirs = network(), network()
    h = {"lr": 0.1, "momentum": 0.9, "nesterov": True}
    want = advance(theirs, torch.optim.SGD(theirs.parameters(), **h))
    assert_close(advance(ours, adaptive.SGD(ours.parameters(), **h)), want)


@pytest.mark.parametrize("shape", [(12, 1), (12,)])
def test_kfac_with_one_output_names_the_likelihood_and_uses_a_gaussian(shape):
    model = nn.Sequential(nn.Linear(4, 1), nn.Flatten(0) if len(shape) == 1 else nn.Identity())
    with pytest.warns(UserWarning, match='likelihood="gaussian"'):
        assert kronecker_factors(model, X)["0"][1].item() == pytest.approx(1)


def test_kfac_doubts_a_loss_that_is_not_of_logits_and_asks_which_output_is_meant():
    with pytest.warns(UserWarning, match="logits of classes"):
        advance(*started("KFAC"), forward=lambda model: (model(X).square().mean(), None))
    model = Returns(lambda f, x: {"scores": f(x), "more": f(-x)})
    forward = lambda model: (cross_entropy(model(X)["scores"], Y), None)
    twin = copy.deepcopy(model)
    with pytest.raises(TypeError, match="'scores', 'more'.*output="):
        advance(twin, KFAC(twin), forward=forward)
    optimizer = KFAC(model, output=lambda out: out["scores"])
    advance(model, optimizer, forward=forward)
    assert optimizer.state[model[0].weight]["kfac"]["S"].any()


def test_factors_that_cannot_fit_are_refused_at_once():
    wide = nn.Linear(1, 3_000_000)
    with pytest.raises(MemoryError, match="max_dim"):
        KFAC(wide, max_dim=10**7)
    with pytest.raises(MemoryError, match="max_dim"):
        Shampoo(wide.parameters(), max_dim=10**7)


def test_master_weights_follow_weights_that_were_loaded_after_they_were_made():
    model = network().bfloat16()
    optimizer = MasterWeights(model.parameters(), lambda copies: adaptive.SGD(copies, 0))
    nn.init.ones_(model[0].weight)
    advance(model, optimizer)
    assert (model[0].weight == 1).all()


def test_a_wrapper_refuses_an_optimizer_that_it_cannot_drive():
    for inner in torch.optim.LBFGS(network().parameters()), started("HessianFree")[1]:
        with pytest.raises(TypeError, match="evaluates the loss"):
            SAM(inner)
    with pytest.raises(TypeError, match="MasterWeights"):
        SAM(started("MasterWeights")[1])
