import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def step_and_newton(scene):
    marks = {mark.style.get("label"): np.c_[mark.x, mark.y] for mark in scene.panels[0].marks}
    return marks["CG"], marks["Newton step"][0]


def kept(scene):
    """The loss after the whole solve, as a share of the loss before."""
    return scene.rows[""]["loss"][-1] / scene.rows[""]["loss"][0]


@claim(0, "Near a pit")
def _(before, after, explorer):
    path, newton = step_and_newton(after)
    assert len(path) == 3 and path[-1] == approx(newton) and not after.warning
    assert min(after.rows[""]["eigenvalues of H + λI"]) > 0
    assert abs(path).max() < 5 and after.rows[""]["f"][-1] < after.rows[""]["f"][0] / 4


@claim(0, "Near the hilltop")
def _(before, after, explorer):
    path, newton = step_and_newton(after)
    assert newton == approx([-0.271, -0.923], abs=0.3)
    assert "returns −g" in after.warning and abs(path).max() < 5
    assert after.rows[""]["f"][-1] < after.rows[""]["f"][0] / 10


@claim(0, "Add damping")
def _(before, after, explorer):
    plain = explorer.scene(**explorer.presets["Near the hilltop"])
    undamped, damped = (np.array(s.rows[""]["eigenvalues of H + λI"]) for s in (plain, after))
    assert damped == approx(undamped + 50) and undamped.max() < 0 < damped.min()
    assert not after.warning


@claim(1, "Stop early")
def _(before, after, explorer):
    assert after.rows[""]["loss"].argmin() == explorer.presets["Stop early"].frame == 4
    assert after.rows[""]["promised"][-1] < 0 and kept(after) > 1


@claim(1, "More damping")
def _(before, after, explorer):
    assert after.rows[""]["ρ"][-1] == approx(1, abs=0.1) and kept(after) < 0.7


@claim(1, "The Hessian")
def _(before, after, explorer):
    assert after.frames == 2 and "negative curvature" in after.note and kept(after) > 0.8


@claim(1, "Trained, λ = 0.1")
def _(before, after, explorer):
    assert 0.9 < kept(after) < 1


@claim(1, "Trained, λ = 0.001")
def _(before, after, explorer):
    assert 0.35 < kept(after) < 0.5 and kept(before) > 2
