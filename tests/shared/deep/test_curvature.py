import numpy as np
import pytest
import torch
from torch import nn
from torch.func import functional_call
from torch.nn import functional as F
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.checkpoint import checkpoint

from shared.deep import (
    TinyTransformer,
    flatten,
    gauss_newton_operator,
    hessian_operator,
    matmul_eps,
    mlp,
    unflatten,
)


class Tied(nn.Module):
    def __init__(self):
        super().__init__()
        self.first, self.second, self.unused = nn.Linear(3, 3), nn.Linear(3, 3), nn.Linear(2, 1)
        self.second.weight = self.first.weight

    def forward(self, x):
        return self.second(self.first(x).tanh())


class Recurrent(nn.LSTM):
    def forward(self, x):
        return super().forward(x)[0]


def frozen():
    model = mlp([3, 4, 3])
    model[0].weight.requires_grad_(False)
    return model


CASES = {
    "mlp": (lambda: mlp([3, 4, 3]), (5, 3)),
    "relu": (lambda: mlp([3, 4, 3], nn.ReLU), (5, 3)),
    "tied and unused": (Tied, (5, 3)),
    "frozen": (frozen, (5, 3)),
    "dropout": (lambda: nn.Sequential(nn.Linear(3, 6), nn.Dropout(), nn.Linear(6, 2)), (5, 3)),
    "batch norm": (lambda: nn.Sequential(nn.Linear(3, 4), nn.BatchNorm1d(4), nn.Tanh()), (8, 3)),
    "attention": (lambda: nn.TransformerEncoderLayer(4, 2, 2, 0.0, batch_first=True), (2, 3, 4)),
    "convolution": (lambda: nn.Sequential(nn.Conv2d(1, 2, 2), nn.MaxPool2d(2)), (2, 1, 5, 5)),
    "lstm": (lambda: Recurrent(2, 2), (3, 2, 2)),
}


def criterion(outputs):
    return outputs.logsumexp(-1).mean() - outputs[..., 0].mean()


def build(case, dtype):
    torch.manual_seed(0)
    make, shape = CASES[case]
    model, x = make().to(dtype), torch.randn(shape, dtype=dtype)

    def outputs(w=None):
        torch.manual_seed(1)
        if w is None:
            return model(x)
        named = dict(model.named_parameters())
        pieces = zip(named.items(), unflatten(w, named.values()), strict=True)
        weights = {name: new if p.requires_grad else p for (name, p), new in pieces}
        return functional_call(model, weights, (x,))

    return model, outputs, flatten(model.parameters()).detach()


def close(got, expected):
    tolerance = 200 * matmul_eps(got.device, got.dtype) * float(expected.abs().max())
    torch.testing.assert_close(got.cpu(), expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("case", CASES)
def test_hessian_operator_is_the_dense_hessian(case, dtype):
    model, outputs, w = build(case, dtype)
    with sdpa_kernel(SDPBackend.MATH):
        expected = torch.autograd.functional.hessian(lambda w: criterion(outputs(w)), w)
    H = hessian_operator(lambda: criterion(outputs()), model.parameters()).dense()
    close(H, expected)
    close(H, H.T)
    assert all(p.grad is None for p in model.parameters())


@pytest.mark.parametrize("case", CASES)
def test_gauss_newton_operator_is_jt_a_j(case):
    model, outputs, w = build(case, torch.float64)
    z = outputs().detach()
    J = torch.autograd.functional.jacobian(outputs, w).reshape(z.numel(), -1)
    A = torch.autograd.functional.hessian(criterion, z).reshape(z.numel(), -1)
    G = gauss_newton_operator(lambda: (criterion(out := outputs()), out), model.parameters())
    close(G.dense(), J.T @ A @ J)
    close(G.gradient, torch.autograd.functional.jacobian(lambda w: criterion(outputs(w)), w))


def test_linear_and_unused_parameters_get_zeros():
    a, b, c = (torch.ones(1, requires_grad=True) for _ in range(3))
    assert hessian_operator(lambda: a**3 + 2 * b, [a, b, c])(torch.ones(3)).tolist() == [6, 0, 0]
    assert hessian_operator(lambda: a + 2 * b, [a, b, c])(torch.ones(3)).tolist() == [0, 0, 0]


def test_a_parameter_listed_twice_counts_once():
    a = torch.tensor(2.0, requires_grad=True)
    assert hessian_operator(lambda: a**3, [a, a]).dense().tolist() == [[12]]


def test_the_loss_is_evaluated_once_and_grad_is_left_alone():
    model = nn.Sequential(nn.Linear(2, 3), nn.BatchNorm1d(3), nn.Dropout())
    model[0].weight.grad = torch.full((3, 2), 7.0)
    with torch.no_grad():
        H = hessian_operator(lambda: criterion(model(torch.randn(6, 2))), model.parameters())
        v = torch.randn(H.size)
        assert torch.equal(H(v), H(v))
    assert (H.products, int(model[1].num_batches_tracked)) == (2, 1)
    assert (model[0].weight.grad == 7).all()
    assert not H(v.requires_grad_()).requires_grad


def test_sparse_embeddings_and_checkpoints_give_the_plain_product():
    tokens = torch.tensor([[1, 2, 1]])
    model = TinyTransformer(vocabulary=5, width=4, depth=1)
    plain = hessian_operator(lambda: criterion(model(tokens)), model.parameters())
    v = torch.randn(plain.size)
    model.tokens.sparse = True
    loss = lambda: criterion(checkpoint(model, tokens, use_reentrant=False))
    close(hessian_operator(loss, model.parameters())(v), plain(v))


def test_v_is_converted_to_the_parameters_dtype():
    x = torch.ones(2, requires_grad=True)
    Hv = hessian_operator(lambda: x @ x, x)(np.array([1.0, 2.0]))
    assert (Hv.dtype, Hv.tolist()) == (torch.float32, [2, 4])


def test_a_wrong_length_is_told_with_both_lengths():
    x = torch.ones(7, requires_grad=True)
    with pytest.raises(ValueError, match="length 5.*length 7"):
        hessian_operator(lambda: x @ x, [x])(torch.ones(5))


def test_an_operator_refuses_to_outlive_its_point():
    x = torch.ones(2, requires_grad=True)
    H = hessian_operator(lambda: (x**3).sum(), [x])
    with torch.no_grad():
        x += 1
    with pytest.raises(ValueError, match="parameters changed"):
        H(torch.ones(2))


@pytest.mark.parametrize(
    ("loss", "params", "message"),
    [
        (lambda x: x * x, lambda x: [x], "one number"),
        (lambda x: (x @ x).item(), lambda x: [x], "must be a tensor"),
        (lambda x: (x @ x).detach(), lambda x: [x], "no graph"),
        (lambda x: x @ x, lambda x: [], "empty"),
        (lambda x: x @ x, lambda x: [x.detach()], "requires_grad"),
        (lambda x: x @ x, lambda x: mlp([1, 1]), r"model.parameters\(\)"),
        (lambda x: x @ x, lambda x: [("x", x)], "not tuple"),
    ],
)
def test_bad_input_is_named(loss, params, message):
    x = torch.ones(2, requires_grad=True)
    with pytest.raises((TypeError, ValueError), match=message):
        hessian_operator(lambda: loss(x), params(x))


@pytest.mark.parametrize("kind", ["hessian", "gauss-newton"])
def test_products_on_a_gpu_match_the_cpu(gpu, kind):
    def product(device):
        model = TinyTransformer(vocabulary=5, width=4, depth=1).to(device)
        model.unused = nn.Parameter(torch.ones(2, device=device))
        tokens = torch.tensor([[1, 2, 3]], device=device)
        forward = lambda: (F.cross_entropy((z := model(tokens))[0], tokens[0]), z)
        if kind == "hessian":
            B = hessian_operator(lambda: forward()[0], model.parameters())
        else:
            B = gauss_newton_operator(forward, model.parameters())
        return B(torch.linspace(-1, 1, B.size))

    result = product(gpu)
    assert result.device.type == gpu.type
    close(result, product("cpu"))
