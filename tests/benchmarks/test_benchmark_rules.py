"""The CUTEst benchmark judges fairly. These tests do not need the problems themselves."""

from types import SimpleNamespace

import pytest

from benchmarks import cutest
from shared.problems import rosenbrock


def row(problem, library, calls, f=0.0, gmax=0.0):
    counts = {"nfev": calls, "njev": calls, "nhev": 0}
    ends = {"f0": 1e6, "f": f, "gmax": gmax, "claimed": True}
    return {"problem": problem, "method": "bfgs", "library": library} | counts | ends


def test_the_ratio_is_a_geometric_mean_over_what_both_solve_and_false_claims_are_counted():
    runs = [
        *(row("A", "shared", 10), row("A", "scipy", 80)),
        *(row("B", "shared", 20, f=100, gmax=9e-4), row("B", "scipy", 10, f=100)),
        # A large f excuses a large gradient only if nobody found a smaller f.
        *(row("C", "shared", 1, f=100, gmax=9e-4), row("C", "scipy", 999)),
    ]
    summary = cutest.summarise(cutest.judge(runs)).loc["bfgs"]
    assert (summary["solved"], summary["SciPy"], summary["false claims"]) == (2, 3, 1)
    assert summary["f+g"] == pytest.approx((1 / 8 * 2) ** 0.5)


def test_a_run_past_the_budget_is_unsolved_for_either_library(monkeypatch):
    problem = SimpleNamespace(
        name="R", n=2, x0=rosenbrock.x0, fun=rosenbrock.f, grad=rosenbrock.grad
    )
    assert cutest.judge(cutest.race(problem, ["bfgs"])).solved.tolist() == [True, True]
    monkeypatch.setitem(cutest.BUDGET, "njev", 5)
    assert cutest.judge(cutest.race(problem, ["bfgs"])).solved.tolist() == [False, False]


def test_no_held_out_problem_is_also_used_for_tuning():
    assert not set(cutest.HELD_OUT.split()) & set(
        (cutest.PROBLEMS + cutest.MORE_FOR_TUNING).split()
    )
