import numpy as np
import pytest
import torch
from torch import nn

from shared import deep
from shared.deep.device_check import stand_in_gpu
from shared.deep.krylov import eigenpairs, lanczos, power_iteration
from shared.deep.spectrum import hutchinson, spectral_density


def diag(*entries, dtype=torch.float64):
    return torch.tensor(entries, dtype=dtype).diag()


def network(device="cpu", dtype=torch.float64):
    """The Hessian of a small network with a frozen layer and an unused parameter."""
    generator = torch.Generator().manual_seed(0)
    X, y = torch.randn(30, 5, generator=generator), torch.randint(3, (30,), generator=generator)
    model = deep.mlp([5, 8, 4, 3])
    model[2].bias.requires_grad_(False)
    params = {name: p.detach().to(device, dtype) for name, p in model.named_parameters()}
    for name, p in model.named_parameters():
        params[name].requires_grad_(p.requires_grad)
    unused = torch.ones(2, device=device, dtype=dtype, requires_grad=True)

    def loss():
        outputs = torch.func.functional_call(model, params, X.to(device, dtype))
        return nn.functional.cross_entropy(outputs, y.to(device))

    return deep.hessian_operator(loss, [*params.values(), unused])


@pytest.fixture(scope="module")
def dense():
    return network().dense()


@pytest.mark.parametrize("basis", [None, 8])
@pytest.mark.parametrize(
    ("which", "key"),
    [("largest", np.negative), ("smallest", None), ("magnitude", lambda x: -abs(x))],
)
def test_eigenpairs_agree_with_the_dense_matrix_and_state_true_residuals(dense, which, key, basis):
    found = eigenpairs(network(), 4, which=which, tol=1e-5, basis=basis)
    assert found.converged
    assert found.values == pytest.approx(sorted(np.linalg.eigvalsh(dense), key=key)[:4], rel=1e-7)
    V = found.vectors.numpy()
    assert pytest.approx(np.eye(4), abs=1e-10) == V @ V.T
    true = np.linalg.norm(V @ dense.numpy() - found.values[:, None] * V, axis=1)
    assert found.residuals == pytest.approx(true, abs=1e-12)


def test_eigenpairs_agree_with_the_dense_hessian_of_a_transformer():
    model = deep.TinyTransformer(vocabulary=5, width=4, depth=1, context=4).double()
    tokens = torch.tensor([[0, 3, 1, 4, 2], [2, 2, 0, 1, 3]])
    H = deep.hessian_operator(
        lambda: nn.functional.cross_entropy(model(tokens[:, :-1]).mT, tokens[:, 1:]),
        model.parameters(),
    )
    assert eigenpairs(H, 3).values == pytest.approx(np.linalg.eigvalsh(H.dense())[:-4:-1], rel=1e-4)


def test_power_iteration_keeps_the_sign_and_deflates():
    found = power_iteration(diag(1, -5, 3, 0.5), 3, tol=1e-6)
    assert found.converged and found.values == pytest.approx([-5, 3, 1])
    assert power_iteration(diag(0, 0), 2).values.tolist() == [0, 0]


@pytest.mark.parametrize("method", [eigenpairs, power_iteration])
def test_running_out_of_products_is_reported_with_a_residual_that_holds(dense, method):
    found = method(dense, 3, max_products=4)
    assert not found.converged and found.products == 4
    distances = abs(np.linalg.eigvalsh(dense) - found.values[:, None]).min(axis=1)
    assert len(distances) == 3 and (distances <= found.residuals).all()


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_thirty_steps_find_an_outlier_once_unless_left_to_rounding(dtype):
    H = diag(*np.linspace(0, 1, 99), 100, dtype=dtype)
    values = lanczos(H, 30).values
    assert len(values) == 30 and values[values > 1.01] == pytest.approx([100], rel=1e-5)
    assert (lanczos(H, 30, reorthogonalize=False).values > 99).sum() > 1


def test_lanczos_stops_when_its_space_closes():
    assert lanczos(diag(1, 1, 3, 3), 30, start=torch.ones(4)).values == pytest.approx([1, 3])


@pytest.mark.parametrize(
    ("entries", "k"),
    [((1, 1, 3, 3), 2), ((1, 1, 3, 3), 4), ((2, 2, 2, 2), 3), ((0, 0, 0), 2), ((7,), 1)],
)
def test_eigenpairs_look_for_copies_beyond_a_closed_space(entries, k):
    found = eigenpairs(diag(*entries), k)
    assert found.converged and found.values == pytest.approx(sorted(entries)[::-1][:k])
    assert torch.allclose(found.vectors @ found.vectors.T, torch.eye(k).double())


def test_a_start_on_a_lesser_eigenvector_does_not_hide_the_largest():
    assert eigenpairs(diag(1, 2, 5), start=torch.tensor([1.0, 0, 0])).values == pytest.approx([5])


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_there_is_no_absolute_threshold(dense, scale):
    want = np.linalg.eigvalsh(dense)[-1] * scale
    assert eigenpairs((scale * dense).float()).values[0] == pytest.approx(want, rel=1e-4, abs=0)


def test_in_bfloat16_the_residual_admits_the_rounding(dense):
    with pytest.warns(UserWarning, match="16 bits"):
        found = eigenpairs(network(dtype=torch.bfloat16))
    assert abs(found.values[0] - np.linalg.eigvalsh(dense)[-1]) < 3 * found.residuals[0] < 0.1


def test_a_long_float32_vector_restarts_in_blocks_and_keeps_its_digits():
    class Diagonal:
        size, device, dtype = 600_000, torch.device("cpu"), torch.float32
        entries = torch.cat([torch.linspace(0, 1, size - 2), torch.tensor([3.0, 9])])

        def __call__(self, v):
            return self.entries * v

    assert eigenpairs(Diagonal(), 2, basis=5).values == pytest.approx([9, 3], rel=1e-5)


def test_hutchinson_has_the_mean_and_variance_of_the_theorem(dense):
    estimate = hutchinson(dense, 2000)
    variance = 2 * float(dense.square().sum() - dense.diag().square().sum())
    assert estimate.error == pytest.approx((variance / 2000) ** 0.5, rel=0.1)
    assert abs(estimate.value - float(dense.trace())) < 4 * estimate.error
    assert repr(hutchinson(diag(1, -4, 9), 3)) == "6 ± 0"


def test_quadrature_is_exact_for_polynomials_of_degree_below_twice_the_steps():
    entries = np.linspace(-1, 2, 50)
    density = spectral_density(diag(*entries), steps=4, probes=2)
    assert density.total(lambda x: x**7).value == pytest.approx((entries**7).sum())


def test_the_density_matches_the_blurred_eigenvalues(dense):
    grid, values = np.linspace(-1, 2, 61), np.linalg.eigvalsh(dense)
    curve = spectral_density(dense, 40, 30).smoothed(grid, 0.1)
    exact = np.exp(-50 * (grid[:, None] - values) ** 2).sum(axis=1) / (0.1 * np.sqrt(2 * np.pi))
    assert (abs(curve.value - exact) <= 5 * curve.error + 1e-3).all()


def test_every_tool_gives_the_cpus_answer_on_a_gpu(dense, gpu):
    H = network(gpu, torch.float32)
    for tool in eigenpairs, power_iteration:
        found = tool(H, 2, max_products=8, **({"basis": 5} if tool is eigenpairs else {}))
        assert found.vectors.device.type == gpu.type and np.isfinite(found.values).all()
    assert lanczos(H, 4).values == pytest.approx(lanczos(network(), 4).values, abs=1e-2)
    assert hutchinson(H, 2).value == pytest.approx(hutchinson(network(), 2).value, abs=1e-2)
    assert spectral_density(H, 3, 2).total(np.ones_like).value == pytest.approx(H.size)


def test_the_host_waits_once_a_product():
    with stand_in_gpu(float64=False) as gpu:
        H = diag(*range(30), dtype=torch.float32).to(gpu.device)
        found = eigenpairs(H, 2, basis=6)
        assert found.values == pytest.approx([29, 28], rel=1e-3)
        assert gpu.host_reads <= found.products + 2  # The symmetry test, and the start's length.


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: eigenpairs(diag(1, 2), 3), "size, 2"),
        (lambda: eigenpairs(diag(1, 2), which="LA"), "largest"),
        (lambda: eigenpairs(diag(1, 2), basis=2), "basis"),
        (lambda: eigenpairs(diag(1, np.nan)), "NaN"),
        (lambda: eigenpairs(torch.ones(2, 2).triu()), "symmetric"),
        (lambda: eigenpairs(torch.ones(2, 3)), "square"),
        (lambda: eigenpairs(nn.Linear(2, 2)), "hessian_operator"),
        (lambda: lanczos(diag(1, 2), 2, start=torch.zeros(2)), "not zero"),
        (lambda: lanczos(diag(1, 2), 2, start=torch.ones(3)), "shape"),
        (lambda: hutchinson(diag(1, 2), 1), "2 probes"),
    ],
)
def test_bad_input_is_named(call, says):
    with pytest.raises((ValueError, TypeError), match=says):
        call()
