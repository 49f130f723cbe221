import itertools

import pytest

from shared.deep.distributed import (
    Cluster,
    RankError,
    Workload,
    estimate,
    gpipe,
    one_f_one_b,
    plans,
    timetable,
)


def test_both_schedules_have_the_theorems_bubble_and_differ_in_what_they_hold():
    for K, M, backward in itertools.product(range(1, 7), range(1, 11), (1, 2.5)):
        flushed, alternating = (timetable(s, K, M, backward=backward) for s in (gpipe, one_f_one_b))
        assert [flushed.bubble, alternating.bubble] == pytest.approx([(K - 1) / (M + K - 1)] * 2)
        assert flushed.held == [M] * K
        assert alternating.held == [min(K - s, M) for s in range(K)]


def test_one_microbatch_pays_for_every_pass_and_every_message():
    table = timetable(gpipe, 3, 1, forward=[1, 2, 3], backward=[4, 5, 6], delay=0.5)
    assert table.length == 21 + 4 * 0.5


def test_a_schedule_that_cannot_run_is_refused_with_the_reason():
    with pytest.raises(RankError, match="Stage 0 waits to run B0. Stage 1 waits to run F1"):
        timetable(lambda s, K, M: one_f_one_b(K - 1 - s, K, M), 2, 2)
    with pytest.raises(ValueError, match=r"stage 0 lacks \('B', 1\)"):
        timetable(lambda s, K, M: gpipe(s, K, M)[:-1], 2, 2)
    with pytest.raises(ValueError, match="microbatches"):
        timetable(gpipe, 2, 10**9)


def test_the_cost_of_plain_data_parallelism_is_the_hand_calculation():
    work = Workload(layers=1, width=10, context=5, batch=8)
    cluster = Cluster(devices=4, per_node=2, flops=1000, between_nodes=100, latency=0.5)
    parts = estimate(work, cluster).parts
    assert parts.pop("computing") == pytest.approx(8 * 1200 * 10 / 1000)
    assert parts.pop("data traffic") == pytest.approx(2 * 3 * (0.5 + 2400 / 4 / 100))
    assert not any(parts.values())


def test_the_models_bubble_is_the_timetables():
    plan = estimate(Workload(batch=8), Cluster(devices=8), tensor=2, pipeline=4)
    assert plan.parts["bubble"] / plan.seconds == pytest.approx(timetable(gpipe, 4, 8).bubble)


def test_the_models_memory_follows_the_zero_formulas():
    work, cluster = Workload(layers=10_000, context=1, batch=64), Cluster(devices=64)
    each = [estimate(work, cluster, zero=z).memory / work.parameters for z in range(4)]
    assert each == pytest.approx([16, 4 + 12 / 64, 2 + 14 / 64, 16 / 64], abs=1e-3)


def test_every_plan_uses_every_device_and_an_uneven_one_is_refused():
    assert {p.data * p.tensor * p.pipeline for p in plans(Workload(), Cluster())} == {1024}
    with pytest.raises(ValueError, match="96 layers"):
        estimate(Workload(), Cluster(), pipeline=64)
    with pytest.raises(ValueError, match="flops must be positive"):
        Cluster(flops=0)
