import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def excess(scene, method):
    return scene.rows[method]["f − f*"]


def path_lengths(scene):
    paths = [mark for mark in scene.panels[0].marks if mark.style.get("reveal")]
    return np.array([np.hypot(np.diff(path.x), np.diff(path.y)).sum() for path in paths])


def lifted(scene):
    """The first iteration at which every value is above 0.5."""
    return (scene.rows[""]["smallest"] > 0.5).argmax()


@claim(0, "No shift")
def _(before, after, explorer):
    assert after.note == "κ = 1" and excess(after, "descent")[1] < 1e-20


@claim(0, "Large shift")
def _(before, after, explorer):
    assert excess(after, "descent")[-1] > excess(after, "descent")[0] / 2
    predicted = excess(before, "natural gradient")[0] * 0.7 ** (2 * np.arange(41))
    for scene in before, after:
        assert excess(scene, "natural gradient") == approx(predicted, rel=1e-5)


@claim(0, "α = 1")
def _(before, after, explorer):
    assert excess(after, "natural gradient")[1] < 1e-20
    assert excess(after, "empirical Fisher")[-5:].min() > 0.01


@claim(0, "Start far away")
def _(before, after, explorer):
    assert excess(after, "descent")[0] > 4 * excess(before, "descent")[0]
    descent, natural, empirical = path_lengths(after) / path_lengths(before)
    assert descent > 1 and natural > 1 and empirical < 0.5


@claim(1, "The cubic")
def _(before, after, explorer):
    assert lifted(after) == explorer.presets["The cubic"].frame == 16 and not after.warning


@claim(1, "The quintic")
def _(before, after, explorer):
    assert lifted(after) == explorer.presets["The quintic"].frame == 6 and not after.warning
    assert after.rows[""]["smallest"][6:].max() < 0.8


@claim(1, "Cubic from 1.8")
def _(before, after, explorer):
    assert after.rows[""]["smallest"][-1] == approx(-1) and "changed sign" in after.warning
    assert not explorer.scene(largest=1.7).warning


@claim(1, "Cubic from 2.3")
def _(before, after, explorer):
    assert "blown up" in after.warning


@claim(1, "Quintic from 1.3")
def _(before, after, explorer):
    assert "blown up" in after.warning and not explorer.scene(largest=1.3).warning
    assert not explorer.scene(coefficients="Muon's quintic", largest=1.2).warning
