import threading

import pytest
import torch

from shared import deep
from shared.deep.distributed import RankError, gpipe, one_f_one_b, ring_sum, run_stage, simulate


@pytest.mark.parametrize(("size", "length"), [(1, 3), (2, 5), (5, 3), (7, 28)])
def test_a_ring_sums_and_sends_two_laps(size, length):
    xs = torch.arange(size * length).view(size, length) ** 2
    results = simulate(lambda dist: (ring_sum(dist, xs[dist.get_rank()]), dist.log), size)
    assert all(torch.equal(total, xs.sum(0)) for total, _ in results)
    sent = sum(count for _, log in results for call, count in log if call == "send")
    assert sent == 2 * (size - 1) * length


def test_each_rank_has_its_own_copy_of_the_arguments():
    x = torch.zeros(1)
    assert simulate(lambda dist, x: x.add_(dist.get_rank() + 1).item(), 3, x) == [1, 2, 3]
    assert x == 0


@pytest.mark.parametrize(
    ("job", "says"),
    [
        (
            lambda d, r: d.send(torch.ones(1), 1 - r),
            "Rank 1 waits in send of 1 × float32 to rank 0",
        ),
        (lambda d, r: r and d.barrier(), "Rank 0 has finished"),
        (lambda d, r: d.all_reduce(torch.ones(r + 1)), "but rank 1 calls all_reduce of 2"),
        (lambda d, r: d.broadcast(torch.ones(1), src=r), "from rank 0, but rank 1"),
        (lambda d, r: (d.recv if r else d.send)(torch.ones(r + 1), 1 - r), "cannot receive"),
        (lambda d, r: (d.recv if r else d.isend)(torch.ones(1), 1 - r), "without calling"),
    ],
)
def test_ranks_out_of_step_are_reported_with_no_clock_and_leave_no_thread(job, says):
    before = set(threading.enumerate())
    with pytest.raises(RankError, match=says):
        simulate(lambda dist: job(dist, dist.get_rank()), 2, timeout=None)
    assert set(threading.enumerate()) <= before


def test_a_ranks_own_exception_comes_back_with_its_number():
    with pytest.raises(ZeroDivisionError, match="on rank 2 of 3"):
        simulate(lambda dist: (1 / (2 - dist.get_rank()), dist.barrier()), 3)


def test_an_endless_loop_is_stopped():
    def spin(dist):
        while dist.get_rank() == 0:
            pass

    before = set(threading.enumerate())
    with pytest.raises(RankError, match="Rank 0 was still running"):
        simulate(spin, 2, timeout=0.2)
    assert set(threading.enumerate()) <= before


def last_in_first_out(stage, stages, M):
    return [("F", i) for i in range(M)] + [("B", i) for i in reversed(range(M))]


@pytest.mark.parametrize("schedule", [gpipe, one_f_one_b, last_in_first_out])
@pytest.mark.parametrize(("cuts", "microbatches"), [((0, 5), 2), ((0, 2, 4, 5), 2), ((0, 2, 5), 4)])
def test_a_pipeline_gives_autograds_gradient_on_uneven_microbatches(schedule, cuts, microbatches):
    task = deep.digits_task(hidden=[7, 7], batch_size=11, dtype=torch.float64)
    model, batch = task.model(0), next(task.batches())

    def stage(dist, model):
        layers = model[cuts[dist.get_rank()] : cuts[dist.get_rank() + 1]]
        run_stage(dist, layers, schedule, batch, microbatches, [7])
        return deep.flatten(p.grad for p in layers.parameters())

    want = deep.flatten(torch.autograd.grad(task.loss(model, batch), list(model.parameters())))
    torch.testing.assert_close(torch.cat(simulate(stage, len(cuts) - 1, model)), want)
