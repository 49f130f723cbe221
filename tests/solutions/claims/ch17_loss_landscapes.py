import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def ritz_values(scene, frame):
    return scene.panels[0].at(frame).marks[-1].y


def sharpness(scene):
    return scene.rows[""]["sharpness"]


@claim(0, "Outliers first")
def _(before, after, explorer):
    values = ritz_values(after, explorer.presets["Outliers first"].frame)
    assert len(values) == 8 and values[[0, -3, -2, -1]] == approx([-1.5, 3, 5, 10], abs=0.01)


@claim(0, "A close pair")
def _(before, after, explorer):
    assert ritz_values(after, 4)[-2] < 9 and ritz_values(after, 4)[-1] == approx(9.995, abs=1e-3)
    assert ritz_values(after, explorer.presets["A close pair"].frame)[-2:] == approx([9.99, 10])
    assert np.ptp(after.panels[1].ylim) < 0.05
    power_error = after.panels[2].marks[0].y
    assert power_error[-1] > 0.004


@claim(0, "Four values")
def _(before, after, explorer):
    assert after.frames == 4 and ritz_values(after, 3) == approx([-2, 1, 4, 10])


@claim(0, "Ghosts")
def _(before, after, explorer):
    copies = [np.isclose(ritz_values(scene, 39), 10).sum() for scene in (before, after)]
    assert copies[0] == 1 < copies[1]
    assert after.panels[1].at(39).marks[-1].style["text"] == f"{copies[1]} copies of 10"


@claim(1, "Longer steps")
def _(before, after, explorer):
    assert sharpness(before)[0] > 2 / 0.25 > sharpness(before)[-1] > 2 / 0.3 > sharpness(after)[-1]
    assert after.rows[""]["f"][-1] < 1e-12


@claim(1, "Short steps")
def _(before, after, explorer):
    assert sharpness(after)[-1] == approx(sharpness(after)[0], rel=0.05)
    assert after.rows[""]["f"][5] < 1e-9


@claim(1, "SAM")
def _(before, after, explorer):
    path = next(mark for mark in after.panels[0].marks if mark.style.get("label") == "SAM")
    assert (path.x[-1], path.y[-1]) == approx((1, 1), abs=0.1)
    assert sharpness(after)[-1] == approx(2, abs=0.1)
