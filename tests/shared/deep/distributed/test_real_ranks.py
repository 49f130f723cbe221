"""Real gloo processes. A launch is dear, so the tests share one, and each failure ends one."""

import math
import os
import signal
import subprocess
import sys
import threading
import time

import psutil
import pytest
import torch

from shared.deep.distributed import RankError, Ranks, bytes_sent, ring_sum, simulate

pytestmark = pytest.mark.xdist_group("real-ranks")


@pytest.fixture(scope="module")
def ranks():
    with Ranks(2, timeout=300, backend="gloo") as started:
        yield started


def failure(ranks, fn, **options):
    """The report of a run that fails, once it is clear that no process is left."""
    pids = ranks.run(lambda dist: os.getpid())
    with pytest.raises(RankError) as caught:
        ranks.run(fn, **options)
    assert not any(map(psutil.pid_exists, pids)) and ranks.pids == []
    return str(caught.value)


def test_the_ranks_are_separate_processes_that_stay_between_runs(ranks, capsys):
    def who(dist):
        print("hello")
        os.write(1, b"compiled code prints too\n")
        return dist is torch.distributed, dist.get_rank(), os.getpid()

    assert ranks.run(who) == ranks.run(who) == [(True, r, ranks.pids[r]) for r in (0, 1)]
    assert len({*ranks.pids, os.getpid()}) == 3
    assert capsys.readouterr().out == "[rank 0] hello\n[rank 1] hello\n" * 2


def test_every_socket_of_a_rank_is_on_loopback(ranks):
    found = ranks.run(lambda dist: {c.laddr.ip for c in psutil.Process().net_connections()})
    assert found == [{"127.0.0.1"}] * 2


def test_the_twin_gives_what_gloo_gives(ranks):
    def everything(dist):
        r, fresh = dist.get_rank(), lambda: torch.arange(1.0, 5) * (-3) ** dist.get_rank()
        out = {name: fresh() for name in ("SUM", "PRODUCT", "MIN", "MAX", "AVG", "copy", "root")}
        for name in ("SUM", "PRODUCT", "MIN", "MAX", "AVG"):
            dist.all_reduce(out[name], op=getattr(dist.ReduceOp, name))
        dist.broadcast(out["copy"], src=1, async_op=True).wait()
        dist.reduce(out["root"], dst=1)
        out["root"] *= r  # Only the destination's value is defined.
        out |= {name: torch.empty(2) for name in ("piece", "flat piece", "message")}
        out |= {name: torch.empty(8) for name in ("all", "flat all")}
        dist.reduce_scatter(out["piece"], list(fresh().chunk(2)))
        dist.reduce_scatter_tensor(out["flat piece"], fresh())
        dist.all_gather(list(out["all"].chunk(2)), fresh())
        dist.all_gather_into_tensor(out["flat all"], fresh())
        request = dist.isend(fresh()[:2], 1 - r)
        dist.recv(out["message"], 1 - r)
        request.wait()
        out["ring"] = ring_sum(dist, fresh()[:3])
        return {name: x.tolist() for name, x in out.items()}

    assert simulate(everything, 2) == ranks.run(everything)


def test_an_all_reduce_on_two_ranks_sends_the_vector_once(ranks):
    def sent(dist):
        x, before = torch.ones(250_000), bytes_sent()
        dist.all_reduce(x)
        dist.barrier()
        return bytes_sent() - before

    if math.isnan(bytes_sent()):
        pytest.skip("this system does not count a process's writes")
    assert ranks.run(sent) == pytest.approx([1e6, 1e6], rel=0.02)


def test_a_job_that_cannot_be_sent_is_refused_and_the_ranks_live_on(ranks):
    pids = ranks.run(lambda dist: os.getpid())
    with pytest.raises(TypeError, match="cannot go to a process"):
        ranks.run(lambda dist, lock: None, threading.Lock())
    assert ranks.run(lambda dist: os.getpid()) == pids


def test_a_rank_that_raises_is_named_with_its_line_while_another_waits(ranks):
    def divide(dist):
        share = 1 / (1 - dist.get_rank())
        dist.barrier()
        return share

    report = failure(ranks, divide)
    assert report.startswith("Rank 1 raised ZeroDivisionError")
    assert "share = 1 / (1 - dist.get_rank())" in report


def test_a_hang_is_reported_with_the_line_that_waits(ranks):
    def lonely(dist):
        if dist.get_rank() == 1:
            dist.all_reduce(torch.ones(1))

    report = failure(ranks, lonely, timeout=2)
    assert "within 2 s" in report and "Rank 0 had finished" in report
    assert "dist.all_reduce(torch.ones(1))" in report


def test_a_rank_that_dies_is_blamed_before_the_one_that_loses_it(ranks):
    report = failure(ranks, lambda dist: os._exit(7) if dist.get_rank() else dist.barrier())
    assert report.startswith("Rank 1 died, with exit code 7")


@pytest.mark.skipif(os.name != "posix", reason="sends itself SIGINT")
def test_an_interrupt_ends_the_ranks():
    ranks = Ranks(1, backend="gloo")
    (pid,) = ranks.run(lambda dist: os.getpid())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ranks.run(lambda dist: (os.kill(os.getppid(), signal.SIGINT), time.sleep(600)))
    finally:
        signal.signal(signal.SIGINT, before)
    assert not psutil.pid_exists(pid)


def test_a_busy_rank_leaves_when_its_launcher_is_killed(tmp_path):
    program = (
        "import os, time, psutil; from shared.deep.distributed import Ranks\n"
        "ranks = Ranks(1, backend='gloo')\n"
        "print(ranks.run(lambda dist: os.getpid())[0], flush=True)\n"
        "ranks.run(lambda dist: (psutil.Process().parent().kill(), time.sleep(600)))"
    )
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", program]
    pid = int(subprocess.run(command, env=environment, capture_output=True, timeout=300).stdout)
    for _ in range(600):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.1)
    psutil.Process(pid).kill()
    pytest.fail("the rank outlived its launcher")


@pytest.mark.parametrize(
    ("settings", "says"),
    [
        ({"size": 0}, "size"),
        ({"size": 1024}, "from 1 to 16"),
        ({"size": 2, "timeout": float("nan")}, "timeout"),
        ({"size": 2, "backend": "mpi"}, "backend"),
    ],
)
def test_bad_settings_are_refused_before_anything_starts(settings, says):
    with pytest.raises(ValueError, match=says):
        Ranks(**settings)
