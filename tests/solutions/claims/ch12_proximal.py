import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def left_to_go(scene, method):
    """At the opening correlation and λ, the solution is (2.4 + 0.9 × 0.2 − 0.6, 0)."""
    return np.linalg.norm(scene.rows[method]["w"][-1] - [1.98, 0])


@claim(0, "On a side")
def _(before, after, explorer):
    assert after.rows[""]["exact zeros"] == 0 and after.rows[""]["g"] == approx([-0.4, -0.4])


@claim(0, "At the corner")
def _(before, after, explorer):
    assert after.rows[""]["w"] == approx([1.4, 0])
    assert explorer.scene(lam=0.82).rows[""]["exact zeros"] == 0


@claim(0, "Still at the corner")
def _(before, after, explorer):
    row = after.rows[""]
    assert row["w"][0] > row["w"][1] == 0
    assert row["g"][0] == approx(-1.6) and abs(row["g"][1]) < 1.2


@claim(0, "Ridge")
def _(before, after, explorer):
    first, second = after.rows[""]["w"]
    assert 0.3 < first < 2 and 0.3 < second < 0.6


@claim(1, "No correlation")
def _(before, after, explorer):
    assert after.rows["ISTA"]["iterations"] == after.rows["coordinate descent"]["iterations"] == 1


@claim(1, "Correlation 0.99")
def _(before, after, explorer):
    solution = [2.4 + 0.99 * 0.2 - 0.6, 0]
    near = [name for name, row in after.rows.items() if abs(row["w"][60] - solution).max() < 0.1]
    assert near == ["FISTA"]


@claim(1, "Small ρ")
def _(before, after, explorer):
    assert left_to_go(before, "ADMM") < 1e-6 and left_to_go(after, "ADMM") > 0.3


@claim(1, "Large ρ")
def _(before, after, explorer):
    assert left_to_go(after, "ADMM") > 3
