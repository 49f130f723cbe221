import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def ratios(scene):
    return scene.rows[""]["eigenvalues of H·∇²f"]


def pairs(scene):
    return scene.rows["L-BFGS"]["x"]


@claim(0, "Before any step")
def _(before, after, explorer):
    model = after.panels[0].at(0).marks[-1]
    assert np.ptp(np.hypot(model.x - model.x.mean(), model.y - model.y.mean())) < 1e-9


@claim(0, "Exact search")
def _(before, after, explorer):
    assert ratios(after)[2] == approx([1, 1]) and ratios(after)[1] != approx([1, 1])


@claim(0, "A moving target")
def _(before, after, explorer):
    assert ratios(after)[explorer.presets["A moving target"].frame].min() > 0
    misfit = abs(ratios(after) - 1).max(axis=1)
    assert misfit[5:25].min() > 0.01 and misfit[-1] < 0.01 and not after.warning


@claim(0, "Armijo's accident")
def _(before, after, explorer):
    assert "iteration 1," in after.warning and "uphill" in after.warning
    assert not explorer.scene(problem="Himmelblau").warning


@claim(0, "SR1's accident")
def _(before, after, explorer):
    assert "uphill" in after.warning and explorer.settings()["search"] == "strong Wolfe"


@claim(1, "One pair")
def _(before, after, explorer):
    assert pairs(after)[-1] == approx([1, 1]) and len(pairs(after)) < 1.5 * len(pairs(before))


@claim(1, "Ten pairs")
def _(before, after, explorer):
    assert pairs(after)[-1] == approx([1, 1]) and abs(len(pairs(after)) - len(pairs(before))) <= 3


@claim(1, "Different pits")
def _(before, after, explorer):
    newton, bfgs = after.rows["Newton"], after.rows["BFGS"]
    assert max(newton["f"][-1], bfgs["f"][-1]) < 1e-12
    assert np.linalg.norm(newton["x"][-1] - bfgs["x"][-1]) > 3
