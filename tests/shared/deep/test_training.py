from types import SimpleNamespace

import numpy as np
import pytest
import torch

from shared import deep
from shared.deep import TinyTransformer, digits_task, flatten, mlp, text_task, train, tune
from shared.deep.models import encode


def sgd(model, lr=0.1):
    return torch.optim.SGD(model.parameters(), lr)


def test_a_seed_fixes_the_weights_and_leaves_the_global_generator_alone():
    before = torch.get_rng_state()
    a, b, c = (flatten(mlp([3, 4, 2], seed=seed).parameters()) for seed in (1, 1, 2))
    assert torch.equal(a, b) and not torch.equal(a, c)
    assert torch.equal(before, torch.get_rng_state())


def test_the_transformer_cannot_see_ahead():
    model = TinyTransformer()
    a, b = model(encode("abcd")[None]), model(encode("abcz")[None])
    torch.testing.assert_close(a[0, :3], b[0, :3])
    assert not torch.allclose(a[0, 3], b[0, 3])


def test_the_transformer_learns_more_than_letter_frequencies():
    task = text_task()
    run = train(task, lambda m: torch.optim.Adam(m.parameters(), 0.01), 100, every=100)
    shares = task.held_out[1].unique(return_counts=True)[1] / task.held_out[1].numel()
    assert run.held_out_loss[-1] < -(shares * shares.log()).sum() - 0.2
    assert len(run.model.write("The ", 30)) == 34


def test_train_is_the_plain_loop():
    task, seen = digits_task(), []
    watch = lambda step, model, optimizer: seen.append(step)
    run = train(task, sgd, 7, seed=3, every=3, schedule=lambda k: 1 / (k + 1), watch=watch)
    model = task.model(3)
    for k, batch in zip(range(7), task.batches(3), strict=False):
        model.zero_grad()
        task.loss(model, batch).backward()
        sgd(model, 0.1 / (k + 1)).step()
    assert run.steps.tolist() == seen == [0, 3, 6, 7]
    assert run.train_loss[-1] == pytest.approx(task.loss(model).item())


def test_tune_passes_over_a_rate_that_diverges():
    tuned = tune(digits_task(activation=torch.nn.ReLU), sgd, [1e-3, 0.3, 1e30], 20, seeds=[0, 1])
    assert (tuned.lr, tuned.at_edge, tuned.losses[1e30]) == (0.3, False, np.inf)
    assert tuned.runs[0].train_loss[-1] != tuned.runs[1].train_loss[-1]
    with pytest.raises(ValueError, match="every learning rate"):
        tune(digits_task(activation=torch.nn.ReLU), sgd, [1e30], 20)


@pytest.mark.parametrize("task", [digits_task, text_task])
def test_training_on_a_gpu_matches_the_cpu(gpu, task):
    there, here = (train(task(device=device), sgd, 2, every=2) for device in (gpu, "cpu"))
    np.testing.assert_allclose(there.train_loss, here.train_loss, rtol=1e-2)


@pytest.mark.parametrize(
    ("cuda", "mps", "expected"), [(True, True, "cuda"), (False, True, "mps"), (False, False, "cpu")]
)
def test_the_picker_prefers_cuda_then_mps(monkeypatch, cuda, mps, expected):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    assert deep.pick_device().type == expected
    assert (deep.widest_float(expected) == torch.float32) == (expected == "mps")


@pytest.mark.parametrize("device", ["cuda", "mps"])
def test_timing_warms_up_and_synchronises_on_both_sides(monkeypatch, device):
    events = []
    monkeypatch.setattr(getattr(torch, device), "synchronize", lambda *_: events.append("wait"))
    deep.seconds(lambda: events.append("work"), device, repeats=1, warmup=1)
    assert events == ["work", "wait", "work", "wait"]


def test_tf32_widens_only_cudas_float32_tolerance(monkeypatch):
    monkeypatch.setattr(torch.backends.cuda, "matmul", SimpleNamespace(fp32_precision="tf32"))
    assert deep.matmul_eps("cuda", torch.float32) == 2**-10
    assert deep.matmul_eps("cpu", torch.float32) == 2**-23
    assert deep.matmul_eps("cuda", torch.float64) == 2**-52
