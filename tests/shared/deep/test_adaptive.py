import copy
import io

import numpy as np
import pytest
import torch

from shared.deep import adaptive, flatten
from shared.deep.adaptive import Adafactor, Adam, AdamW, Lion, trajectory

TWINS = [
    ("SGD", {"momentum": 0.9, "weight_decay": 0.1}),
    ("Adagrad", {"weight_decay": 0.1, "eps": 1e-2}),
    ("RMSprop", {"alpha": 0.9, "momentum": 0.5, "weight_decay": 0.1, "eps": 1e-2}),
    ("Adadelta", {"rho": 0.8, "weight_decay": 0.1}),
    ("Adam", {"betas": (0.8, 0.9), "weight_decay": 0.1, "eps": 1e-2}),
    ("Adam", {"betas": (0.8, 0.5), "amsgrad": True}),
    ("AdamW", {"lr": 0.1, "weight_decay": 0.3}),
    ("Adafactor", {"lr": 0.9, "weight_decay": 0.1, "d": 1.1}),
]
NAMES = [*dict(TWINS), "Lion"]


def parameters(device="cpu", dtype=torch.float64):
    generator = torch.Generator().manual_seed(0)
    shapes = [(), (3,), (3, 4), (2, 3, 2)]
    return [torch.randn(s, generator=generator, dtype=dtype).to(device) for s in shapes]


def step(optimizer, params, k):
    for i, x in enumerate(params):
        x.grad = None if (k + i) % 5 == 0 else (x * (k + 1)).sin() + x
    optimizer.step()


@pytest.mark.parametrize(("name", "options"), TWINS + [(name, {}) for name in dict(TWINS)])
def test_each_step_is_pytorchs_with_groups_a_schedule_and_missing_gradients(name, options):
    def steps(module):
        params = parameters()
        groups = [{"params": params[:2], "lr": 0.05, "weight_decay": 0}, {"params": params[2:]}]
        optimizer = getattr(module, name)(groups, **options)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 20)
        for k in range(15):
            step(optimizer, params, k)
            schedule.step()
            yield flatten(params)

    for ours, theirs in zip(steps(adaptive), steps(torch.optim), strict=True):
        torch.testing.assert_close(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_state_resumes_exactly(name):
    params, file = parameters(), io.BytesIO()
    optimizer = getattr(adaptive, name)(params, lr=0.1)
    for k in range(3):
        step(optimizer, params, k)
    torch.save(optimizer.state_dict(), file)
    twins = copy.deepcopy(params)
    resumed = copy.deepcopy(getattr(adaptive, name)(twins))
    twins = resumed.param_groups[0]["params"]
    resumed.load_state_dict(torch.load(io.BytesIO(file.getvalue())))
    step(optimizer, params, 3)
    step(resumed, twins, 3)
    assert torch.equal(flatten(params), flatten(twins))


@pytest.mark.parametrize("name", NAMES)
def test_steps_on_a_gpu_match_the_cpu(gpu, name):
    def run(device):
        params = parameters(device, torch.float32)
        optimizer = getattr(adaptive, name)(params, lr=0.01)
        for k in range(2):
            step(optimizer, params, k)
        return flatten(params).cpu()

    torch.testing.assert_close(run(gpu), run("cpu"))


def test_lion_follows_a_hand_calculation():
    # m = 0.1 after the first step, so the blends are 0.09 - 0.05 and 0.0846 - 0.1.
    gradients = iter([10.0, -0.5, -1.0])
    path = trajectory(Lion, lambda x: next(gradients), 0.0, 3, lr=0.5)
    assert path.tolist() == [0, -0.5, -1, -0.5]


def test_l2_and_decoupled_decay_differ_in_one_step():
    ends = [trajectory(o, lambda x: 2, 1, 1, lr=0.1, weight_decay=0.1)[-1] for o in (Adam, AdamW)]
    assert ends == pytest.approx([0.90, 0.89])


def test_adam_is_blind_to_the_scale_of_each_coordinate():
    scales = np.array([1, 100, 1000, 10000])
    scaled = trajectory(Adam, lambda x: scales * x, np.ones(4), 200, lr=0.1, eps=0)
    plain = trajectory(Adam, lambda x: x, np.ones(4), 200, lr=0.1, eps=0)
    np.testing.assert_allclose(scaled, plain, atol=1e-12)


def test_adafactor_keeps_a_row_and_a_column():
    x = torch.ones(30, 50)
    x.grad = torch.ones_like(x)
    optimizer = Adafactor([x])
    optimizer.step()
    kept = [v for link in optimizer.state[x]["links"] for v in link.values() if torch.is_tensor(v)]
    assert sum(v.numel() for v in kept) == 80


@pytest.mark.parametrize("options", [{"lr": -1}, {"betas": (0.9, 1.0)}, {"eps": float("nan")}])
def test_a_bad_hyperparameter_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Adam(parameters(), **options)
