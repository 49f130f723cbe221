import copy
import io
import math

import pytest
import torch
from torch import nn

from shared import deep
from shared.deep.footprint import tensor_bytes
from shared.deep.lora import LoRA, merged, with_lora
from shared.deep.precision import KahanSGD, LossScaler, MasterWeights
from shared.deep.quantization import Adam8bit, quantize, rounded

OPTIMIZERS = {
    "master": lambda params: MasterWeights(params, torch.optim.Adam, LossScaler(4.0, patience=2)),
    "kahan": lambda params: KahanSGD(params, 1e-3),
    "8-bit": Adam8bit,
}


def normal(*shape, seed=0):
    return torch.randn(shape, generator=torch.Generator().manual_seed(seed))


def feed(optimizer, p, gradients):
    for g in gradients:
        p.grad = g.to(p)
        optimizer.step()


@pytest.mark.parametrize(
    ("make", "end"),
    [
        (lambda params: torch.optim.SGD(params, 1e-3), 1),
        (lambda params: KahanSGD(params, 1e-3), 0.8),
        (lambda params: MasterWeights(params, lambda w: torch.optim.SGD(w, 1e-3)), 0.8),
    ],
)
def test_steps_under_half_a_gap_count_only_with_a_cure(make, end):
    p = torch.ones(1, dtype=torch.bfloat16, requires_grad=True)
    feed(make([p]), p, torch.ones(200, 1))
    assert p.item() == pytest.approx(end, abs=2**-8)


def test_scaled_master_weights_follow_grad_scaler_through_overflows():
    p, q = (torch.ones(3, requires_grad=True) for _ in range(2))
    ours = MasterWeights([p], torch.optim.Adam, LossScaler(8.0, patience=3))
    theirs, scaler = torch.optim.Adam([q]), torch.amp.GradScaler("cpu", 8.0, growth_interval=3)
    gradients = normal(20, 3)
    gradients[2, 0], gradients[3, 1], gradients[11, 2] = math.inf, math.nan, -math.inf
    for g in gradients:
        ours.zero_grad()
        theirs.zero_grad()
        (ours.scaler.scale * p @ g).backward()
        scaler.scale(q @ g).backward()
        ours.step()
        scaler.step(theirs)
        scaler.update()
        assert ours.scaler.scale == scaler.get_scale()
        torch.testing.assert_close(p, q)


def test_a_schedule_reaches_the_inner_optimizer():
    p = torch.zeros(1, requires_grad=True)
    optimizer = MasterWeights([p], lambda w: torch.optim.SGD(w, 1.0))
    torch.optim.lr_scheduler.LambdaLR(optimizer, lambda k: 0.25)
    feed(optimizer, p, torch.ones(1, 1))
    assert p.item() == -0.25


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_a_saved_run_resumes_exactly(name):
    p = normal(70).bfloat16().requires_grad_()
    first, file = OPTIMIZERS[name]([p]), io.BytesIO()
    feed(first, p, normal(3, 70, seed=1))
    torch.save(first.state_dict(), file)
    q = p.detach().clone().requires_grad_()
    second = OPTIMIZERS[name]([q])
    second.load_state_dict(torch.load(io.BytesIO(file.getvalue())))
    assert tensor_bytes(second.state) == tensor_bytes(first.state)
    feed(first, p, normal(9, 70, seed=2))
    feed(second, q, normal(9, 70, seed=2))
    assert torch.equal(p, q)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_adapters_train_on_a_gpu(name, gpu):
    model = with_lora(nn.Sequential(nn.Linear(3, 2, device=gpu)), 1)
    optimizer = OPTIMIZERS[name]([p for p in model.parameters() if p.requires_grad])
    for _ in range(2):
        model(torch.ones(4, 3, device=gpu)).sum().backward()
        optimizer.step()
    assert model[0].B.abs().min().item() > 0


def test_four_bit_codes_match_a_hand_calculation():
    restored = quantize(torch.tensor([0.7, -0.32, 0.04]), 4).restore()
    torch.testing.assert_close(restored, torch.tensor([0.7, -0.3, 0]))


@pytest.mark.parametrize("bits", range(2, 9))
def test_quantizing_agrees_with_pytorch(bits):
    W, Q = normal(5, 33), 2 ** (bits - 1) - 1
    zeros = torch.zeros(5, dtype=torch.int32)
    theirs = torch.fake_quantize_per_channel_affine(W, W.abs().amax(1) / Q, zeros, 0, -Q, Q)
    torch.testing.assert_close(quantize(W, bits, block=33).restore(), theirs)


@pytest.mark.parametrize("bits", [4, 8])
@pytest.mark.parametrize("x", [torch.zeros(0, 3), torch.tensor(-2.0), torch.zeros(67)])
def test_empty_scalar_and_zero_tensors_are_restored_exactly(x, bits):
    assert torch.equal(quantize(x, bits).restore(), x)


@pytest.mark.parametrize("bad", [math.nan, math.inf])
def test_a_bad_number_spoils_its_own_block_visibly(bad):
    restored = quantize(torch.tensor([1, bad, 3, 3]), block=2).restore()
    assert restored[:2].isnan().all() and restored[2:].tolist() == [3, 3]


def test_rounding_a_model_leaves_the_original_and_the_biases():
    model = deep.mlp([8, 8])
    coarse = rounded(model, 2, block=None)
    assert len(coarse[0].weight.unique()) == 3 < len(model[0].weight.unique())
    assert torch.equal(coarse[0].bias, model[0].bias)


def test_eight_bit_adam_tracks_adam_only_with_uneven_levels():
    gradients, ends = (normal(50, 64) + 1) * torch.logspace(-2, 0, 64), []
    for make in (torch.optim.Adam, Adam8bit, lambda params: Adam8bit(params, powers=(1, 1))):
        p = torch.zeros(64, requires_grad=True)
        feed(make([p]), p, gradients)
        ends.append(p.detach())
    uneven, even = ((end - ends[0]).norm() / ends[0].norm() for end in ends[1:])
    assert uneven < 0.1 and even > 1


def test_lora_has_the_gradients_that_the_chain_rule_gives():
    layer, x = LoRA(deep.mlp([5, 4])[0], 2, scale=3.0), normal(7, 5)
    layer.B.data = normal(4, 2)
    whole = merged(layer)
    for each in (layer, whole):
        each(x).sin().sum().backward()
    torch.testing.assert_close(layer.B.grad, 3 * whole.weight.grad @ layer.A.T, atol=1e-4, rtol=0)
    torch.testing.assert_close(layer.A.grad, 3 * layer.B.T @ whole.weight.grad, atol=1e-4, rtol=0)
    assert layer.base.weight.grad is None


def tied():
    model = deep.TinyTransformer()
    model.head.weight = model.tokens.weight
    return model, torch.arange(8)[None]


def repeated():
    layer = deep.mlp([4, 4])[0]
    return nn.Sequential(layer, nn.Tanh(), layer), normal(3, 4)


def attention():
    return nn.TransformerEncoderLayer(8, 2, 16, dropout=0.0), normal(3, 2, 8)


@pytest.mark.parametrize("make", [tied, repeated, attention])
def test_adapters_start_as_the_model_and_merge_without_change(make):
    model, x = make()
    adapted, before = with_lora(model, 2), copy.deepcopy(model)
    torch.testing.assert_close(adapted(x), model(x))
    for layer in adapted.modules():
        if isinstance(layer, LoRA):
            layer.B.data = normal(*layer.B.shape) / 10
    assert not torch.allclose(adapted(x), model(x), atol=1e-3)
    torch.testing.assert_close(merged(adapted)(x), adapted(x), atol=1e-4, rtol=1e-4)
    assert torch.equal(model(x), before(x)) and all(p.requires_grad for p in model.parameters())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: quantize(torch.ones(3), 1), "bits"),
        (lambda: quantize(torch.ones(3), block=0), "block"),
        (lambda: LossScaler(0.0), "scale"),
        (lambda: Adam8bit([torch.ones(1)], betas=(0.9, 1)), "betas"),
        (lambda: with_lora(deep.mlp([2, 2]), 0), "rank"),
        (lambda: with_lora(deep.mlp([2, 2]), 1, inside="blocks"), "inside 'blocks'"),
        (lambda: with_lora(with_lora(deep.mlp([2, 2]), 1), 1), "already has adapters"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_a_deep_copy_of_master_weights_steps_its_own_parameters():
    w = nn.Parameter(torch.ones(2, dtype=torch.bfloat16))
    twin, optimizer = copy.deepcopy((w, MasterWeights([w], lambda p: torch.optim.SGD(p, 0.5))))
    twin.grad = torch.ones_like(twin)
    optimizer.step()
    assert twin.tolist() == [0.5, 0.5] and w.tolist() == [1, 1]
