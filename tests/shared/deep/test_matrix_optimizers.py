"""Shampoo and Muon against their definitions, and what all four owe to torch.optim's users."""

import copy
import io
from functools import reduce

import numpy as np
import pytest
import torch
from scipy.linalg import fractional_matrix_power, polar
from torch import nn
from torch.nn.functional import cross_entropy
from torch.testing import assert_close

from shared.deep import flatten, mlp
from shared.deep.device_check import stand_in_gpu
from shared.deep.fisher import NaturalGradient
from shared.deep.kfac import KFAC
from shared.deep.matrix import CUBIC, Muon, Shampoo, inverse_root, newton_schulz

MAKERS = {
    "Shampoo": lambda model, params, **h: Shampoo(params, **{"lr": 0.03, "every": 3, **h}),
    "Muon": lambda model, params, **h: Muon(params, **{"lr": 0.03, **h}),
    "KFAC": lambda model, params, **h: KFAC(
        model, params, **{"lr": 0.03, "every": 3, "factors_every": 2, **h}
    ),
    "NaturalGradient": lambda model, params, **h: NaturalGradient(
        params, **{"lr": 0.3, "damping": 0.1, "max_cg": 3, **h}
    ),
}
each = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
with_fallback = pytest.mark.parametrize("name", ["Shampoo", "Muon", "KFAC"])


def randn(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


class Zoo(nn.Module):
    """Tensors with 0 to 4 axes, and ones that are sparse, empty, frozen, unused and all zero."""

    def __init__(self):
        super().__init__()
        self.table = nn.Embedding(5, 4, sparse=True)
        self.conv, self.body = nn.Conv2d(2, 2, 2), mlp([2, 4, 3])
        self.frozen, self.unused = nn.Linear(3, 3).requires_grad_(False), nn.Linear(2, 2)
        self.scale, self.empty = nn.Parameter(torch.ones(())), nn.Parameter(torch.ones(0, 3))
        for seed, x in enumerate(self.parameters()):
            x.data = randn(*x.shape, seed=seed).float() / 2
        nn.init.zeros_(self.body[-1].weight)

    def forward(self, tokens):
        x = self.conv(self.table(tokens).view(-1, 2, 2, 2)).flatten(1)
        return self.frozen(self.body(x)) * (1 + self.scale) + self.empty.sum()


TOKENS = torch.cartesian_prod(torch.arange(5), torch.arange(3))


def advance(model, optimizer, steps, x=TOKENS, scheduler=None):
    y = torch.arange(len(x), device=x.device) % 3
    for _ in range(steps):
        optimizer.zero_grad()
        if isinstance(optimizer, NaturalGradient):
            loss = optimizer.step(lambda: (cross_entropy(z := model(x), y), z))
        else:
            (loss := cross_entropy(model(x), y)).backward()
            optimizer.step()
        if scheduler:
            scheduler.step()
    return loss.detach()


def weights(model):
    return flatten(model.parameters()).detach()


@each
def test_every_kind_of_tensor_trains_and_those_without_a_gradient_stay_put(make):
    model, start = Zoo(), Zoo()
    optimizer = make(model, model.parameters())
    assert advance(model, optimizer, 1) > advance(model, optimizer, 12) + 0.05
    for (name, x), before in zip(model.named_parameters(), start.parameters(), strict=True):
        assert torch.equal(x, before) == name.startswith(("frozen", "unused", "empty")), name


@each
def test_a_saved_run_resumes_bit_for_bit_with_its_scheduler(make):
    def build():
        model = Zoo()
        optimizer = make(model, model.parameters())
        return model, optimizer, torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 12)

    first, second, file = build(), build(), io.BytesIO()
    advance(*first[:2], 4, scheduler=first[2])
    torch.save([part.state_dict() for part in first], file)
    file.seek(0)
    for part, saved in zip(second, torch.load(file, weights_only=True), strict=True):
        part.load_state_dict(saved)
    for model, optimizer, scheduler in first, second:
        advance(model, optimizer, 4, scheduler=scheduler)
    assert torch.equal(weights(first[0]), weights(second[0]))


@each
def test_a_deep_copy_trains_on_its_own(make):
    model = mlp([2, 4, 3]).double()
    first = model, make(model, model.parameters())
    advance(*first, 2, randn(9, 2))
    second = copy.deepcopy(first)
    for pair in first, second:
        advance(*pair, 4, randn(9, 2))
    assert torch.equal(weights(first[0]), weights(second[0]))


@each
def test_a_scheduler_scales_each_groups_step(make):
    moves = []
    for factors in (1, 1), (0.5, 0):
        model = mlp([2, 4, 3]).double()
        before = weights(model)
        optimizer = make(model, [{"params": model[0].parameters()}])
        optimizer.add_param_group({"params": model[2].parameters()})
        torch.optim.lr_scheduler.LambdaLR(optimizer, [lambda k, f=f: f for f in factors])
        advance(model, optimizer, 1, randn(9, 2))
        moves.append(weights(model) - before)
    assert moves[0].abs().min() > 0 and not moves[1][12:].any()
    assert_close(moves[1][:12], moves[0][:12] / 2)


@with_fallback
def test_a_group_that_opts_out_takes_the_steps_of_torch_adamw(name):
    ours, theirs = mlp([2, 4, 3]).double(), mlp([2, 4, 3]).double()
    h = {"lr": 0.02, "betas": (0.8, 0.9), "weight_decay": 0.3}
    group = {"params": ours.parameters(), "precondition": False, **h}
    advance(ours, MAKERS[name](ours, [group]), 5, randn(9, 2))
    advance(theirs, torch.optim.AdamW(theirs.parameters(), **h), 5, randn(9, 2))
    assert_close(weights(ours), weights(theirs))


@each
def test_a_gpu_takes_the_same_steps_as_the_cpu(make, gpu):
    ends = []
    for device in "cpu", gpu:
        model = nn.Sequential(*(layer.to(device) for layer in mlp([4, 3, 3])))
        advance(model, make(model, model.parameters()), 2, randn(9, 4).float().to(device))
        ends.append(weights(model).cpu())
    assert_close(*ends, atol=3e-3, rtol=0)


@with_fallback
def test_a_step_reads_no_value_back_from_the_device(name):
    with stand_in_gpu(float64=False) as gpu:
        model = mlp([2, 4, 3]).to(gpu.device)
        x = randn(9, 2).float().to(gpu.device)
        advance(model, MAKERS[name](model, model.parameters()), 2, x)
        assert gpu.host_reads == 0


@with_fallback
def test_a_nan_gradient_gives_nan_weights_as_in_adam_and_no_crash(name):
    model = mlp([2, 4, 3])
    advance(model, MAKERS[name](model, model.parameters()), 2, torch.full((3, 2), torch.nan))
    assert weights(model).isnan().all()


@with_fallback
def test_bfloat16_weights_train(name):
    model, x = mlp([4, 8, 3]).bfloat16(), randn(9, 4).bfloat16()
    optimizer = MAKERS[name](model, model.parameters())
    assert advance(model, optimizer, 1, x) > advance(model, optimizer, 10, x) + 0.1


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("Shampoo", "every", 0),
        ("Shampoo", "damping", 0),
        ("Shampoo", "betas", (0.9, 1)),
        ("Muon", "ns_steps", 2.5),
        ("Muon", "adjust_lr_fn", "other"),
        ("KFAC", "likelihood", "poisson"),
        ("KFAC", "lr", -1),
        ("NaturalGradient", "damping", float("nan")),
    ],
)
def test_a_bad_setting_is_named(name, setting, value):
    model = mlp([2, 2])
    with pytest.raises(ValueError, match=setting):
        MAKERS[name](model, model.parameters(), **{setting: value})


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_inverse_root_agrees_with_scipy(scale):
    B = randn(5, 3)
    want = fractional_matrix_power((B @ B.T + 0.1 * torch.eye(5).double()).numpy(), -1 / 4)
    got = inverse_root(scale * B @ B.T, 4, 0.1 * scale) * scale**0.25
    np.testing.assert_allclose(got, want, atol=1e-10)


@pytest.mark.parametrize("shape", [(3, 5), (5, 3), (1, 4)])
def test_the_cubic_iteration_finds_the_polar_factor(shape):
    G = randn(*shape)
    np.testing.assert_allclose(newton_schulz(G, 30, CUBIC), polar(G.numpy())[0], atol=1e-12)


@pytest.mark.parametrize("nesterov", [True, False])
@pytest.mark.parametrize("scaling", ["original", "match_rms_adamw"])
@pytest.mark.parametrize(("bfloat16", "error"), [(True, 1e-5), (False, 0.05)])
def test_muon_takes_the_steps_of_torch_muon(nesterov, scaling, bfloat16, error):
    h = {"lr": 0.1, "weight_decay": 0.2, "nesterov": nesterov, "adjust_lr_fn": scaling}
    ours, theirs = ([torch.zeros(7, 3), torch.zeros(4, 9)] for _ in range(2))
    optimizers = Muon(ours, bfloat16=bfloat16, **h), torch.optim.Muon(theirs, **h)
    for seed in range(5):
        for x in ours + theirs:
            x.grad = randn(*x.shape, seed=seed).float()
        for optimizer in optimizers:
            optimizer.step()
    assert (flatten(ours) - flatten(theirs)).norm() <= error * flatten(theirs).norm()


@pytest.mark.parametrize(("shape", "max_dim"), [((2, 3), 9), ((2, 3, 2), 9), ((2, 4), 3)])
def test_shampoo_applies_the_kronecker_product_of_its_roots(shape, max_dim):
    x, grads = torch.zeros(shape).double(), randn(4, *shape).numpy()
    optimizer = Shampoo([x], 1, (0, 0.5), damping=1e-12, every=1, graft=False, max_dim=max_dim)
    for G in grads:
        x.zero_().grad = torch.tensor(G)
        optimizer.step()
    shares, roots = np.array([1, 2, 4, 8]) / 15, []
    k = sum(size <= max_dim for size in shape)
    for axis, size in enumerate(shape):
        rows = np.moveaxis(grads, axis + 1, 1).reshape(4, size, -1)
        factor = np.einsum("t,tik,tjk->ij", shares, rows, rows)
        roots.append(fractional_matrix_power(factor, -0.5 / k) if size <= max_dim else np.eye(size))
    np.testing.assert_allclose(-x.flatten(), reduce(np.kron, roots) @ grads[-1].ravel(), atol=1e-8)


def test_shampoo_without_memory_steps_along_the_polar_factor():
    x = torch.zeros(4, 4).double()
    x.grad = randn(4, 4)
    Shampoo([x], 1, (0, 0), damping=1e-12, graft=False).step()
    np.testing.assert_allclose(-x, polar(x.grad.numpy())[0], atol=1e-7)


def test_a_grafted_step_is_as_long_as_adams():
    x, y = torch.zeros(3, 4).double(), torch.zeros(3, 4).double()
    optimizers = Shampoo([x], 0.1), torch.optim.Adam([y], 0.1, (0.9, 0.99))
    for G in randn(4, 3, 4):
        x.zero_().grad = y.zero_().grad = G
        for optimizer in optimizers:
            optimizer.step()
        assert_close(x.norm(), y.norm())
        assert not torch.allclose(x, y)
