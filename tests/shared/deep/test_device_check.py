import numpy as np
import pytest
import torch

from shared.deep.device_check import device_mistake, stand_in_gpu

MISTAKES = {
    "zeros": lambda x: x + torch.zeros(3),
    "eye": lambda x: torch.eye(3) @ x,
    "cat": lambda x: torch.cat([x, torch.zeros(2)]),
    "stack": lambda x: torch.stack([x[0], torch.tensor(1.0)]),
    "tensor": lambda x: x * torch.tensor([x[0], x[1], x[2]]),
    "accumulator": lambda x: torch.zeros(()).add_(x.sum()),
    "numpy": lambda x: x.numpy(),
    "numpy function": lambda x: np.linalg.norm(x),
    "round trip": lambda x: x + torch.from_numpy(x.cpu().numpy()),
    "host table": lambda x: torch.ones(5)[x.long()],
    "layer": lambda x: torch.nn.Linear(3, 1)(x),
    "grad_outputs": lambda x: torch.autograd.grad(x.requires_grad_() * 2, x, torch.ones(3)),
    "generator": lambda x: torch.randn(3, device=x.device, generator=torch.Generator()),
}


def assigned(x):
    y = torch.zeros_like(x)
    y[0], y[1:] = 5.0, x[:2]
    y.view(3, 1)[2] += 1
    return y


def rebound(x):
    y = x.clone()
    y.data = 2 * x
    return y


SOUND = {
    "host scalar": lambda x: x * torch.tensor(2.0),
    "host index": lambda x: x[torch.tensor([2, 0])] + x[[1, 1]],
    "mask": lambda x: x[x > 1],
    "factories": lambda x: torch.eye(3, device=x.device) @ x + x.new_ones(3),
    "literals": lambda x: x.new_tensor([1, 2, 3]) + torch.tensor([x[2], 0, 1], device=x.device),
    "branch": lambda x: x if x @ x > 13 and float(x[0]) == 1 else -x,
    "views": assigned,
    "data": rebound,
    "out": lambda x: torch.add(x, x, out=x.new_empty(0)),
    "linalg": lambda x: torch.linalg.eigh(x.diag())[0],
    "func": lambda x: torch.func.jvp(torch.func.grad(lambda y: (y**3).sum()), (x,), (x,))[1],
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_planted_mistake_runs_on_the_cpu_and_is_caught(name):
    run = lambda device: MISTAKES[name](torch.tensor([1.0, 2.0, 3.0], device=device))
    run("cpu")
    assert "GPU" in device_mistake(run)


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")  # Forward mode's own import warns.
@pytest.mark.parametrize("name", SOUND)
def test_sound_code_gives_the_cpus_values(gpu, name):
    x = torch.tensor([1.0, 2.0, 3.0])
    result = SOUND[name](x.to(gpu))
    assert result.device.type == gpu.type
    torch.testing.assert_close(result.cpu(), SOUND[name](x))


def test_float64_is_a_mistake_only_on_a_device_without_it():
    run = lambda device: torch.ones(2, device=device).double()
    assert device_mistake(run) is None
    assert "no float64" in device_mistake(run, float64=False)


def test_each_read_by_the_host_is_counted():
    with stand_in_gpu() as gpu:
        x = (torch.ones(3, device=gpu.device) * 2).cumsum(0)
        assert gpu.host_reads == 0
        assert (x[0].item(), bool(x[1] > 0), x.tolist()) == (2, True, [2, 4, 6])
        assert gpu.host_reads == 3
