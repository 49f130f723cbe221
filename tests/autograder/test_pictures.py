"""The picture of a failed check says in words what it shows, and never marks a mistake as good."""

import re

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from autograder import catalog
from autograder.judge import examine
from shared.viz import color
from shared.viz.audit import faults
from shared.viz.legible import make_legible

WRONG = {
    "tune_momentum": lambda alpha, curvatures: 0.05,
    "bisect_root": lambda f, a, b, tol: (a + b) / 2,
    "armijo_search": lambda f, grad_f, x, p, alpha0=1.0, rho=0.5, c1=1e-4: alpha0,
    "strong_wolfe_holds": lambda phi, dphi, alpha, c1, c2: True,
    "cauchy_point": lambda g, B, delta: -0.3 * delta * g / (np.linalg.norm(g) or 1),
    "idle_fraction": lambda orders, forward, backward: 0.123,
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_answer_is_described_and_is_not_drawn_in_green(name):
    report = examine(WRONG[name], catalog.find(name)[1])
    report.broken = [each for each in report.broken if each.failure.picture]
    alt = re.search('alt="(.+?)"', report.picture()["text/html"])[1]
    assert not alt.startswith("A figure.")

    figure = Figure()
    ax = figure.subplots()
    report.broken[0].failure.picture(ax)
    green = [line for line in ax.lines if to_hex(line.get_color()) == color("good")]
    assert {line.get_label() for line in green} <= {"expected"}
    make_legible(figure)
    assert faults(figure) == []
