"""Curvature tools on data in batches, through custom functions, and under autocast."""

import pytest
import torch
from torch import nn
from torch.autograd.function import Function, once_differentiable
from torch.nn.functional import cross_entropy
from torch.testing import assert_close
from torch.utils.data import DataLoader

from shared.deep import HessianFree, gauss_newton_operator, hessian_operator, mlp
from shared.deep.fisher import NaturalGradient, empirical_fisher, fisher_operator
from shared.deep.footprint import LiveBytes
from shared.deep.krylov import eigenpairs, lanczos, power_iteration
from shared.deep.spectrum import hutchinson, spectral_density
from tests.shared.deep.loops import X, Y, advance, network

pytestmark = pytest.mark.filterwarnings("error")
OPERATORS = {
    "hessian": lambda f, params, **h: hessian_operator(lambda *b: f(*b)[0], params, **h),
    "gauss-newton": gauss_newton_operator,
    "fisher": lambda f, params, **h: fisher_operator(lambda *b: f(*b)[1], params, **h),
}
each = pytest.mark.parametrize("operator", OPERATORS.values(), ids=OPERATORS)
PAIRS = list(zip(X, Y, strict=True))
V = torch.linspace(-1, 1, 51).sin()


def forward_of(model):
    def forward(batch=(X, Y)):
        x, y = batch.values() if isinstance(batch, dict) else batch
        z = model(x)
        return cross_entropy(z, y), {"logits": z}

    return forward


LOADERS = {
    "uneven": lambda: DataLoader(PAIRS, 5),
    "shuffled": lambda: DataLoader(PAIRS, 5, shuffle=True),
    "dicts": lambda: DataLoader([{"x": x, "y": y} for x, y in PAIRS], 7),
    "list with an empty batch": lambda: [(X[:1], Y[:1]), (X[:0], Y[:0]), (X[1:], Y[1:])],
}


@each
@pytest.mark.parametrize("loader", LOADERS)
def test_an_operator_over_batches_is_that_of_all_the_data(operator, loader):
    model = network()
    whole = operator(forward_of(model), model.parameters())
    summed = operator(forward_of(model), model.parameters(), batches=LOADERS[loader]())
    assert_close((summed(V), summed.loss, summed.gradient), (whole(V), whole.loss, whole.gradient))


@each
@pytest.mark.parametrize("generator", [None, torch.Generator()])
def test_shuffling_dropout_and_batch_norm_give_one_matrix_and_leave_no_trace(operator, generator):
    model = network(nn.BatchNorm1d(6, affine=False), nn.Dropout())
    loader = DataLoader(PAIRS, 5, shuffle=True, drop_last=True, generator=generator)
    state = torch.get_rng_state()
    B = operator(forward_of(model), model.parameters(), batches=loader)
    first = B(V)
    assert torch.equal(torch.get_rng_state(), state) and not model[1].running_mean.any()
    list(loader)
    assert torch.equal(B(V), first)


def test_count_weighs_batches_with_ignored_targets():
    model, y = network(), Y.where(torch.arange(12) > 3, -100)
    loss = lambda batch=(X, y): forward_of(model)(batch)[0]
    batches = list(zip(X.split(3), y.split(3), strict=True))
    count = lambda batch: (batch[1] >= 0).sum()
    summed = hessian_operator(loss, model.parameters(), batches=batches, count=count)
    assert_close(summed(V), hessian_operator(loss, model.parameters())(V))


@each
def test_a_product_over_batches_needs_the_memory_of_one(operator):
    model, peaks = network(), []
    for batches in 2, 6:
        data = [(X.repeat(50, 1), Y.repeat(50))] * batches
        with LiveBytes() as live:
            operator(forward_of(model), model.parameters(), batches=data)(V)
        peaks.append(live.peak)
    assert peaks[1] < 1.05 * peaks[0]


class Drifting:
    shift = 0

    def __iter__(self):
        self.shift += 1
        yield X + self.shift, Y


@each
@pytest.mark.parametrize(
    ("batches", "says"),
    [(iter([(X, Y)]), "only once"), ([], "no examples"), ([(X, Y[:3])], "count="), (X, "Tensor")],
)
def test_batches_that_cannot_be_used_are_named(operator, batches, says):
    model = network()
    with pytest.raises((TypeError, ValueError), match=says):
        operator(forward_of(model), model.parameters(), batches=batches)
    with pytest.raises(ValueError, match="no one matrix"):
        operator(forward_of(model), model.parameters(), batches=Drifting())(V)


def activation(forward, backward):
    class Custom(Function):
        @staticmethod
        def forward(ctx, x):
            ctx.save_for_backward(x)
            ctx.result = forward(x).clone()
            return forward(x)

    Custom.backward = staticmethod(backward)
    layer = nn.Identity()
    layer.forward = Custom.apply
    return layer


def slope_of_sine(ctx, g):
    return g * ctx.saved_tensors[0].cos()


USES = {name: lambda m, o=o: o(forward_of(m), m.parameters()) for name, o in OPERATORS.items()} | {
    "batches": lambda m: OPERATORS["hessian"](forward_of(m), m.parameters(), batches=[(X, Y)]),
    "HessianFree": lambda m: advance(m, HessianFree(m.parameters())),
    "NaturalGradient": lambda m: advance(m, NaturalGradient(m.parameters())),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
@pytest.mark.parametrize(
    "backward", [once_differentiable(slope_of_sine), lambda ctx, g: slope_of_sine(ctx, g).detach()]
)
def test_a_layer_with_no_second_derivative_is_refused(use, backward):
    with pytest.raises(ValueError, match="CustomBackward has no second derivative"):
        use(network(activation(torch.sin, backward)))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    ("function", "backward"),
    [
        (torch.exp, lambda ctx, g: g * ctx.result),
        (lambda x: nn.functional.elu(x + 0.7), lambda ctx, g: g * (ctx.result + 1).clamp(max=1)),
    ],
)
def test_a_backward_that_treats_a_by_product_as_constant_is_doubted(function, backward, dtype):
    model = network(activation(function, backward)).to(dtype)
    with pytest.warns(UserWarning, match="through CustomBackward look wrong"):
        hessian_operator(lambda: cross_entropy(model(X.to(dtype)), Y), model.parameters())


@each
@pytest.mark.parametrize(
    ("function", "backward"),
    [(torch.sin, slope_of_sine), (torch.relu, lambda ctx, g: g * (ctx.saved_tensors[0] > 0))],
)
def test_a_sound_custom_function_gives_the_built_in_product(operator, function, backward):
    layer = nn.Identity()
    layer.forward = function
    models = network(activation(function, backward)), network(layer)
    assert_close(*(operator(forward_of(model), model.parameters())(V) for model in models))


def test_a_fisher_of_one_class_is_refused_and_a_loss_of_other_parameters_is_doubted():
    model = mlp([4, 1])
    with pytest.raises(ValueError, match='likelihood="gaussian"'):
        fisher_operator(lambda: model(X), model.parameters())
    with pytest.warns(UserWarning, match="none of params"):
        hessian_operator(lambda: model(X).square().sum(), network().parameters())


TOOLS = {
    "eigenpairs": lambda H: eigenpairs(H, 2).values.tolist(),
    "power_iteration": lambda H: power_iteration(H).values.tolist(),
    "lanczos": lambda H: lanczos(H, 5).values.tolist(),
    "hutchinson": lambda H: hutchinson(H, 2).value,
    "spectral_density": lambda H: spectral_density(H, 4, 2).total(abs).value,
}


@pytest.mark.parametrize("tool", TOOLS.values(), ids=TOOLS)
def test_autocast_does_not_reach_a_tools_own_arithmetic(tool):
    model = network()
    H = OPERATORS["hessian"](forward_of(model), model.parameters())
    want = tool(H)
    with torch.autocast("cpu", torch.bfloat16):
        assert tool(H) == want


def test_products_too_rough_for_tol_have_not_converged():
    model = network()
    with torch.autocast("cpu", torch.bfloat16):
        H = OPERATORS["hessian"](forward_of(model), model.parameters())
    with pytest.warns(UserWarning, match="16 bits"):
        assert not eigenpairs(H, tol=1e-4).converged
    assert eigenpairs(H, tol=0.05).converged


class Diagonal:
    device, dtype = torch.device("cpu"), torch.float32

    def __init__(self, entries):
        self.entries, self.size = entries, len(entries)

    def __call__(self, v):
        return self.entries * v


BULK = torch.linspace(0, 1, 200)
HIDDEN = {
    "a spike on a flat floor": (torch.ones(300_000), [1.3]),
    "a repeated eigenvalue": (torch.cat([BULK, torch.tensor([2, 2.5])]), [4.0, 4, 4]),
    "a close pair": (torch.cat([BULK, torch.tensor([3.0])]), [3.03]),
    "tiny": (1e-25 * BULK, [3e-25, 2e-25]),
    "huge": (1e25 * BULK, [3e25, 2e25]),
}


@pytest.mark.parametrize("method", [eigenpairs, power_iteration])
@pytest.mark.parametrize("case", HIDDEN)
def test_converged_means_that_these_are_the_largest(method, case):
    rest, top = HIDDEN[case]
    H = Diagonal(torch.cat([rest, torch.tensor(top)]))
    for seed in range(20 if case == "a close pair" else 2):
        found = method(H, len(top), seed=seed)
        assert found.converged and found.values == pytest.approx(top, rel=2e-3, abs=0)


def test_a_warm_start_near_a_lesser_eigenvector_does_not_hide_the_largest():
    start = torch.full((202,), 1e-6).index_fill(0, torch.tensor(200), 1)
    found = eigenpairs(Diagonal(torch.cat([BULK, torch.tensor([2.0, 3])])), start=start)
    assert found.converged and found.values == pytest.approx([3], rel=1e-3)


def test_what_cannot_fit_is_refused_before_any_product():
    H = Diagonal(torch.ones(1).expand(10**8))
    for call in lambda: lanczos(H, 10**5), lambda: eigenpairs(H, basis=10**5):
        with pytest.raises(MemoryError, match="reorthogonalize=False"):
            call()
    with pytest.raises(ValueError, match="eigenpairs"):
        empirical_fisher(lambda: None, nn.Linear(200, 200).parameters())
