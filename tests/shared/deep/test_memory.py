import subprocess
import sys
from dataclasses import replace

import pytest
import torch
from torch import nn
from torch.nn.attention import SDPBackend, sdpa_kernel

from shared import deep
from shared.deep.footprint import Checkpointed, LiveBytes, saved_tensors, tensor_bytes
from shared.deep.lora import with_lora
from shared.deep.precision import MasterWeights
from shared.deep.quantization import Adam8bit, quantize
from shared.deep.tasks import cross_entropy
from shared.memory import GPT2, Architecture, activation_bytes, plan, zero_bytes
from shared.viz.explorers.memory import memory_planner

SMALL = Architecture(vocabulary=64, context=24, width=64, depth=4, heads=4)
TOKENS = torch.randint(64, (3, 24), generator=torch.Generator().manual_seed(0))


def build(precision="fp32"):
    model = deep.TinyTransformer(64, width=64, depth=4, heads=4, context=24)
    return model if precision == "fp32" else model.bfloat16()


def loss(model):
    return cross_entropy(model(TOKENS).float(), TOKENS)


def saved(model):
    return tensor_bytes(saved_tensors(lambda: loss(model), ignore=(model, TOKENS)))


def test_the_arithmetic_loads_no_torch():
    code = "import sys, shared.memory; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


def test_parameter_counts_are_those_of_the_real_models():
    assert SMALL.parameters == sum(p.numel() for p in build().parameters())
    assert [round(model.parameters / 1e6) for model in GPT2.values()] == [124, 355, 774, 1558]


def test_zero_gives_the_known_figures_for_gpt2_on_64_devices():
    totals = [sum(zero_bytes(1.5e9, stage, 64).values()) / 1e9 for stage in range(4)]
    assert totals == [24, 6.28125, 3.328125, 0.375]


@pytest.mark.parametrize("rank", [0, 16])
@pytest.mark.parametrize("precision", ["fp32", "mixed", "bf16"])
@pytest.mark.parametrize("optimizer", ["sgd", "momentum", "adam", "adam8bit"])
def test_the_plan_matches_the_tensors_of_a_real_step(optimizer, precision, rank):
    model = with_lora(build(precision), rank, inside="blocks") if rank else build(precision)
    make = {
        "sgd": torch.optim.SGD,
        "momentum": lambda params: torch.optim.SGD(params, momentum=0.9),
        "adam": torch.optim.Adam,
        "adam8bit": Adam8bit,
    }[optimizer]
    params = [p for p in model.parameters() if p.requires_grad]
    stepper = MasterWeights(params, make) if precision == "mixed" else make(params)
    loss(model).backward()
    stepper.step()
    parts = plan(SMALL, 3, precision=precision, optimizer=optimizer, lora_rank=rank)
    assert parts["weights"] == tensor_bytes(model)
    assert parts["gradients"] == tensor_bytes(p.grad for p in params)
    state = tensor_bytes(stepper.state, getattr(stepper, "masters", ()))
    assert parts["optimizer state"] == pytest.approx(state, rel=0.002)
    assert parts["activations"] == pytest.approx(saved(model), rel=0.04 if rank else 0.005)


def test_plain_attention_saves_its_table_of_scores():
    with sdpa_kernel(SDPBackend.MATH):
        measured = saved(build())
    assert activation_bytes(SMALL, 3, fused_attention=False) == pytest.approx(measured, rel=0.005)


@pytest.mark.parametrize("bits", [4, 8])
def test_quantized_frozen_weights_take_the_planned_bytes(bits):
    model = with_lora(build(), 2, inside="blocks")
    stored = [
        quantize(p, bits) if name.endswith("base.weight") else p
        for name, p in model.named_parameters()
    ]
    assert plan(SMALL, lora_rank=2, frozen_bits=bits)["weights"] == tensor_bytes(stored)


@pytest.mark.parametrize("every", [1, 2, 3, 9])
def test_checkpoints_keep_the_gradient_and_have_the_planned_peak(every):
    plain, model, calls = build(), build(), []
    for block in model.blocks:
        block.register_forward_pre_hook(lambda *_: calls.append(1))
    model.blocks = Checkpointed(model.blocks, every)
    loss(plain).backward()
    loss(model).backward()
    assert len(calls) == 2 * SMALL.depth
    for ours, theirs in zip(model.parameters(), plain.parameters(), strict=True):
        torch.testing.assert_close(ours.grad, theirs.grad)
    with LiveBytes() as live:
        loss(model).backward()
    parts = plan(SMALL, 3, checkpoint=every)
    assert parts["activations"] + parts["scratch"] == pytest.approx(live.peak, rel=0.15)


def test_live_bytes_counts_new_storage_once_until_it_is_freed():
    old = torch.zeros(1000)
    with LiveBytes() as live:
        old[:10].add_(1)
        a, b = torch.zeros(100), torch.tensor([1.0, 2.0], dtype=torch.float64)
        view = a[:1]
        del a
        assert live.now == 416
        del view
    assert (live.now, live.peak) == (b.nbytes, 416)


def test_tied_weights_and_views_count_once():
    layer = nn.Linear(10, 10, bias=False)
    assert tensor_bytes(layer, {"rows": [layer.weight[0], None, "text"]}) == 400


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"precision": "fp8"}, "precision must be one of"),
        ({"optimizer": "Adam"}, "optimizer must be one of"),
        ({"zero": 4}, "stage"),
        ({"devices": 0}, "devices"),
        ({"batch": 1.5}, "batch"),
        ({"lora_rank": -1}, "lora_rank"),
        ({"frozen_bits": 4}, "with a lora_rank"),
    ],
)
def test_a_bad_setting_is_named(settings, words):
    with pytest.raises(ValueError, match=words):
        plan(SMALL, **settings)


def test_a_model_needs_positive_sizes():
    with pytest.raises(ValueError, match="width"):
        replace(SMALL, width=0)


LARGE = {"model": "GPT-style, 65 billion", "capacity": "80 GB", "checkpoint": "every block"}
EIGHT = {**LARGE, "model": "GPT-style, 6.7 billion", "capacity": "24 GB", "devices": "8"}


@pytest.mark.parametrize(
    ("settings", "fits"),
    [
        ({}, False),
        ({"lora_rank": "8", "checkpoint": "every block"}, True),
        ({"precision": "bf16", "optimizer": "8-bit Adam", "checkpoint": "every block"}, True),
        ({**LARGE, "lora_rank": "8"}, False),
        ({**LARGE, "lora_rank": "8", "frozen_bits": "4 bits"}, True),
        ({**EIGHT, "zero": 2}, False),
        ({**EIGHT, "zero": 3}, True),
        ({"frozen_bits": "4 bits"}, False),
    ],
)
def test_the_planner_gives_the_verdicts_that_the_chapter_asks_for(settings, fits):
    assert ("it fits" in memory_planner().scene(**settings).panels[0].title) == fits


def test_the_largest_micro_batch_fits_and_the_next_does_not():
    planner, model = memory_planner(), "GPT-2 small"
    most = planner.scene(model=model).rows["model"]["largest micro-batch that fits"]
    titles = [planner.scene(model=model, batch=b).panels[0].title for b in (most, most + 1)]
    assert "it fits" in titles[0] and "too much" in titles[1]


def test_the_planner_draws_what_a_calculator_returns():
    calls = []
    scene = memory_planner(lambda *given: calls.append(given) or (1e9, 2e9, 3e9)).scene(zero=2)
    assert calls[-1] == (GPT2["XL"].parameters, 0, 2, 12, 2, 1)
    assert [list(mark.x) for mark in scene.panels[0].marks[5:8]] == [[0, 1], [1, 3], [3, 6]]
