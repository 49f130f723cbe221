"""The Fisher matrix against its definition, and K-FAC against it wherever the two must agree."""

import gc
import io

import pytest
import torch
from torch import nn
from torch.distributions import Bernoulli, Categorical, Normal, kl_divergence
from torch.func import functional_call
from torch.nn.functional import cross_entropy
from torch.testing import assert_close
from torch.utils.checkpoint import checkpoint

from shared.deep import flatten, mlp, unflatten
from shared.deep.fisher import NaturalGradient, empirical_fisher, fisher_operator
from shared.deep.kfac import KFAC, kronecker_factors

LAWS = {
    "categorical": lambda z: Categorical(logits=z),
    "bernoulli": lambda z: Bernoulli(logits=z),
    "gaussian": lambda z: Normal(z, 1),
}
X = torch.randn(8, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
Y = torch.arange(8) % 2


def block(model, layer, x, likelihood):
    """The exact Fisher block, in the order of the rows of [W b]."""
    m, n = layer.weight.shape
    order = torch.column_stack([torch.arange(m * n).view(m, n), m * n + torch.arange(m)]).flatten()
    F = fisher_operator(lambda: model(x), layer.parameters(), likelihood).dense()
    return F[order][:, order]


def assert_blocks_are_exact(model, x, likelihood):
    factors = kronecker_factors(model, x, likelihood)
    assert len(factors) == 2
    for name, (A, S) in factors.items():
        assert_close(torch.kron(S, A), block(model, model.get_submodule(name), x, likelihood))


@pytest.mark.parametrize("likelihood", LAWS)
def test_the_fisher_is_the_hessian_of_the_kl_divergence(likelihood):
    model, law = mlp([3, 2, 2]).double(), LAWS[likelihood]
    named = dict(model.named_parameters())

    def divergence(w):
        z = functional_call(model, dict(zip(named, unflatten(w, named.values()), strict=True)), X)
        return kl_divergence(law(z.detach()), law(z)).sum() / len(X)

    want = torch.autograd.functional.hessian(divergence, flatten(named.values()))
    assert_close(fisher_operator(lambda: model(X), model.parameters(), likelihood).dense(), want)


def test_the_empirical_fisher_of_least_squares_weighs_by_squared_residuals():
    w = torch.ones(3, dtype=torch.float64, requires_grad=True)
    got = empirical_fisher(lambda: (X @ w - Y) ** 2 / 2, [w])
    assert_close(got, X.T * (X.sum(1) - Y) ** 2 @ X / 8)
    with pytest.raises(ValueError, match="each example"):
        empirical_fisher(lambda: (X @ w).mean(), [w])


@pytest.mark.parametrize("likelihood", LAWS)
def test_kfac_is_exact_for_one_example_even_with_an_activation_in_place(likelihood):
    model = mlp([3, 4, 3], lambda: nn.LeakyReLU(0.3, inplace=True)).double()
    assert_blocks_are_exact(model, X[:1], likelihood)


def test_kfac_is_exact_for_a_deep_linear_network_with_squared_loss():
    for x in X, X.view(2, 4, 3):
        assert_blocks_are_exact(mlp([3, 4, 2], nn.Identity).double(), x, "gaussian")


@pytest.mark.parametrize("likelihood", LAWS)
def test_sampled_labels_give_the_exact_factor_on_average(likelihood):
    model, x = mlp([3, 4, 3]).double(), X.repeat(2000, 1)
    sampled = kronecker_factors(model, x, likelihood, exact=False)
    for name, (_, S) in kronecker_factors(model, X, likelihood).items():
        assert 0 < (sampled[name][1] - S).norm() < 0.04 * S.norm()


@pytest.mark.parametrize("method", ["KFAC", "NaturalGradient"])
def test_one_natural_step_solves_least_squares(method):
    model, y = mlp([3, 2])[0].double(), X[:, :2] ** 2

    def forward():
        return (model(X) - y).square().sum(-1).mean() / 2

    h = {"lr": 1, "damping": 1e-12, "likelihood": "gaussian"}
    if method == "KFAC":
        optimizer = KFAC(model, graft=False, exact=True, **h)
        forward().backward()
        optimizer.step()
    else:
        optimizer = NaturalGradient(model.parameters(), rtol=1e-12, **h)
        optimizer.step(lambda: (forward(), model(X)))
    want = torch.linalg.lstsq(torch.column_stack([X, torch.ones(8)]), y).solution.T
    assert_close(torch.column_stack([model.weight, model.bias]).detach(), want)


def test_a_damped_kfac_step_solves_the_exact_block_for_one_example():
    model = mlp([3, 4, 3]).double()
    F, layer = block(model, model[0], X[:1], "categorical"), model[0]
    optimizer = KFAC(model, lr=1, damping=0.05, graft=False, exact=True)
    cross_entropy(model(X[:1]), Y[:1]).backward()
    G = torch.column_stack([layer.weight.grad, layer.bias.grad])
    before = torch.column_stack([layer.weight, layer.bias])
    optimizer.step()
    step = torch.column_stack([layer.weight, layer.bias]) - before
    assert_close(F @ step.flatten() + 0.05 * step.flatten(), -G.flatten())


def after_one_step(model, chunks=1, **options):
    optimizer = KFAC(model, lr=0.1, damping=0.01, exact=True, graft=False, **options)
    with torch.no_grad():
        model(100 * X)  # An evaluation, which must leave no trace.
    for x, y in zip(X.chunk(chunks), Y.chunk(chunks), strict=True):
        (cross_entropy(model(x), y) / chunks).backward()
    optimizer.step()
    return flatten(model.parameters())


def test_accumulated_and_checkpointed_passes_give_the_plain_step():
    class Checkpointed(nn.Sequential):
        def forward(self, x):
            return checkpoint(super().forward, x, use_reentrant=False)

    want = after_one_step(mlp([3, 4, 2]).double())
    assert_close(after_one_step(mlp([3, 4, 2]).double(), chunks=2), want)
    assert_close(after_one_step(Checkpointed(*mlp([3, 4, 2]).double())), want)


def test_kfac_trains_stock_attention_with_tied_weights_under_autocast():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        attention = nn.TransformerEncoderLayer(8, 2, 8, dropout=0, batch_first=True)
        model = nn.Sequential(nn.Embedding(5, 8), attention, nn.Linear(8, 5, bias=False))
    model[2].weight = model[0].weight
    optimizer, tokens, losses = KFAC(model, lr=0.05), torch.arange(12).view(3, 4) % 5, []
    for _ in range(12):
        optimizer.zero_grad()
        with torch.autocast("cpu", torch.bfloat16):
            losses.append(cross_entropy(model(tokens).transpose(1, 2), (tokens + 1) % 5))
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0] / 2
    assert optimizer.state[attention.linear1.weight]["kfac"]["A"].dtype == torch.float32


def test_the_hooks_survive_pickling_and_leave_with_the_optimizer():
    model = mlp([3, 2])
    optimizer = KFAC(model)
    torch.save(model, io.BytesIO())
    assert model[0]._forward_hooks
    del optimizer
    gc.collect()
    assert not (model[0]._forward_hooks or model._forward_hooks or model._forward_pre_hooks)


def test_misuse_is_explained():
    model = mlp([3, 2]).double()
    with pytest.raises(TypeError, match="pass the model"):
        KFAC(model.parameters())
    with pytest.raises(TypeError, match="loss, outputs"):
        NaturalGradient(model.parameters()).step()
    model(X).sum().backward()
    with pytest.raises(RuntimeError, match="no forward pass"):
        KFAC(model).step()
