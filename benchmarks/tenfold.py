"""The fitting, derivative and learning tools at ten times their usual size, under a memory cap.

    python -m benchmarks.tenfold [--cap GB] [WORD ...]     # Linux only

Each job runs in a process of its own. It should finish, or be refused at once with advice.
"""

import argparse
import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse

from shared import derivatives, least_squares, projections, stochastic
from shared._inputs.limits import TooLarge
from shared.gaussian_process import GaussianProcess
from shared.lasso import Lasso, lasso_path


def normal(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=shape)


def long_fit(m: int) -> object:
    t = np.linspace(0, 5, m)
    y = 2 * np.exp(-t) + 1 + normal(m) / 100
    return least_squares(lambda b: b[0] * np.exp(-b[1] * t) + b[2] - y, [1, 2, 0])


def sparse_fit(n: int) -> object:
    return least_squares(lambda x: x - 1, np.zeros(n), jac=lambda x: sparse.eye_array(n))


def sparse_truth(m: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    X = normal(m, n)
    return X, X[:, :5].sum(axis=1)


def many_svrg_runs(runs: int) -> object:
    model = stochastic.LinearModel(*sparse_truth(20_000, 100))
    return stochastic.svrg(model.grad, np.ones((runs, 100)), model.N, 1, 1e-3, inner=100)


def process(n: int) -> object:
    return GaussianProcess(normal(n, 3), normal(n), noise=1).predict(normal(5000, 3))


JOBS: dict[str, Callable[[], object]] = {
    "fit, 10⁶ points": lambda: long_fit(10**6),
    "fit, 1,000 parameters": lambda: sparse_fit(1000),
    "fit, 10,000 parameters": lambda: sparse_fit(10_000),
    "jacobian, n = 3,000": lambda: derivatives.jacobian(np.sin, normal(3000)),
    "jacobian, n = 30,000": lambda: derivatives.jacobian(np.sin, normal(30_000)),
    "hessian, n = 30,000": lambda: derivatives.hessian(np.sum, normal(30_000)),
    "check_direction, n = 10⁶": lambda: derivatives.check_direction(
        lambda x: x @ x, lambda x: 2 * x, normal(10**6)
    ),
    "tape, n = 10⁵": lambda: derivatives.grad(lambda x: x @ x)(normal(10**5)),
    "tape, n = 10⁷": lambda: derivatives.grad(lambda x: x @ x)(normal(10**7)),
    "lasso, 200 × 50,000": lambda: Lasso(*sparse_truth(200, 50_000), 0.5).solve(max_iter=50),
    "lasso, 200,000 × 100": lambda: Lasso(*sparse_truth(200_000, 100), 0.5).solve(),
    "lasso_path, 50 × 3,000": lambda: lasso_path(
        *sparse_truth(50, 3000), np.geomspace(1, 0.2, 10), tol=1e-4
    ),
    "sgd, 30,000 steps of 5,000": lambda: stochastic.sgd(
        lambda w, rows: w, np.ones(5000), 10, 30_000, 1e-3
    ),
    "svrg, 100 runs on 20,000 × 100": lambda: many_svrg_runs(100),
    "process, 2,000 points": lambda: process(2000),
    "process, 20,000 points": lambda: process(20_000),
    "simplex, n = 10⁷": lambda: projections.simplex()(normal(10**7)),
}


def measure(name: str, cap: int) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    began, outcome = time.process_time(), "done"
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            JOBS[name]()
        except TooLarge:
            outcome = "refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    warned = f"; warned: {caught[0].message!s:.60}" if caught else ""
    print(f"{name:32} {time.process_time() - began:6.1f} s {peak:6.0f} MB  {outcome}{warned}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the jobs whose names hold one of these")
    parser.add_argument("--cap", type=float, default=2.0, help="gigabytes of address space")
    options = parser.parse_args()
    for name in JOBS:
        if not options.words or any(word in name for word in options.words):
            child = multiprocessing.Process(target=measure, args=(name, int(options.cap * 1e9)))
            child.start()
            child.join()


if __name__ == "__main__":
    main()
