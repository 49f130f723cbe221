import copy
import io

import pytest
import torch

from shared import deep
from shared.deep.sam import SAM

X = torch.linspace(-1, 1, 12).reshape(4, 3)


def steps(model, optimizer, count):
    for _ in range(count):
        optimizer.step(lambda: (model(X) - 1).square().mean().backward())
    return deep.flatten(model.parameters())


def test_a_step_uses_one_length_for_all_tensors_and_skips_those_without_a_gradient(gpu):
    a, b, unused = (torch.tensor(x, device=gpu, requires_grad=True) for x in (3.0, [[2.0]], [1.0]))

    def closure():
        loss = a**2 / 2 + b.square().sum()
        loss.backward()
        return loss

    # g = (3, 4), so e = (0.3, 0.4) and the gradient there is (3.3, 4.8).
    loss = SAM(torch.optim.SGD([a, b, unused], 0.1), 0.5).step(closure)
    assert [x.item() for x in (loss, a, b, unused)] == pytest.approx([8.5, 2.67, 1.52, 1])


def test_with_no_radius_it_is_its_base():
    ours, theirs = deep.mlp([3, 4, 2]), deep.mlp([3, 4, 2])
    base = torch.optim.AdamW(theirs.parameters(), 0.1)
    for _ in range(5):
        base.zero_grad()
        want = steps(theirs, base, 1)
    assert torch.equal(steps(ours, SAM(torch.optim.AdamW(ours.parameters(), 0.1), 0), 5), want)


def test_groups_added_later_have_their_own_radius_and_obey_a_scheduler():
    a, b = (torch.tensor(x, requires_grad=True) for x in (3.0, 4.0))
    optimizer = SAM(torch.optim.SGD([a], 0.2), 0)
    optimizer.add_param_group({"params": [b], "radius": 1.0, "lr": 0.4})
    torch.optim.lr_scheduler.LambdaLR(optimizer, lambda k: 0.5)
    optimizer.step(lambda: ((a**2 + b**2) / 2).backward())
    assert [a.item(), b.item()] == pytest.approx([3 - 0.1 * 3, 4 - 0.2 * 4.8])


def test_a_checkpoint_and_a_copy_resume_exactly():
    model = deep.mlp([3, 4, 2])
    optimizer = SAM(torch.optim.Adam(model.parameters(), 0.05), 0.2)
    steps(model, optimizer, 3)
    torch.save(optimizer.state_dict(), file := io.BytesIO())
    twin, copied = copy.deepcopy(model), copy.deepcopy((model, optimizer))
    resumed = SAM(torch.optim.Adam(twin.parameters(), 9.0))
    resumed.load_state_dict(torch.load(io.BytesIO(file.getvalue())))
    want = steps(model, optimizer, 3)
    assert torch.equal(steps(twin, resumed, 3), want) and torch.equal(steps(*copied, 3), want)
    assert resumed.state_dict()["state"][0]["step"] == 6


def test_a_zero_gradient_moves_nothing():
    w = torch.zeros(2, requires_grad=True)
    SAM(torch.optim.SGD([w], 0.1)).step(lambda: (w @ w).backward())
    assert w.tolist() == [0, 0]


def test_an_interrupted_step_leaves_the_weights_as_they_were():
    w = torch.ones(2, requires_grad=True)

    def closure():
        if w[0] != 1:
            raise KeyboardInterrupt
        (w @ w).backward()

    with pytest.raises(KeyboardInterrupt):
        SAM(torch.optim.SGD([w], 0.1)).step(closure)
    assert w.tolist() == [1, 1]


def test_misuse_is_named():
    w = torch.ones(2, requires_grad=True)
    with pytest.raises(TypeError, match="wraps an optimizer"):
        SAM([w])
    with pytest.raises(ValueError, match="radius"):
        SAM(torch.optim.SGD([w], 0.1), -1)
    with pytest.raises(TypeError, match="closure"):
        SAM(torch.optim.SGD([w], 0.1)).step()
