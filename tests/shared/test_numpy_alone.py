"""The methods run where there is only NumPy, as in a web browser."""

import subprocess
import sys

PROGRAM = """
import sys

for name in ("scipy", "matplotlib", "pandas", "torch"):
    sys.modules[name] = None  # which makes its import fail

import numpy as np

from shared import least_squares, methods, minimize, problems, proximal
from shared.methods.linear_cg import jacobi, linear_cg

box, term = {"bounds": (-10, 10)}, {"term": proximal.l1(0)}
needs = dict.fromkeys(["penalty", "augmented-lagrangian", "projected-gradient"], box)
needs |= dict.fromkeys(["random-search", "restarts", "annealing"], box | {"max_fev": 2000})
needs |= dict.fromkeys(["ista", "fista", "admm"], term)
needs |= dict.fromkeys(["heavy-ball", "nesterov"], {"step": 0.05})
needs |= {"coordinate-descent": term | {"curvatures": 10}, "bayesian": box | {"max_fev": 25}}
for name in methods.names():
    run = minimize(problems.booth.f, [0, 0], method=name, **needs.get(name, {}))
    assert run.fun < 2, run
assert linear_cg(np.eye(2), [1, 2], precondition=jacobi(np.eye(2))).success
assert least_squares(lambda x: x - 1, [0.0]).success
a = np.linspace(1, 2, 40_000)
assert minimize(lambda x: a @ x**2, a, jac=lambda x: 2 * a * x).success
"""


def test_every_method_runs_without_scipy_or_matplotlib():
    run = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
