import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def answer(scene):
    return float(scene.note.split()[2])


def calls(scene):
    return int(scene.note.split()[4])


@claim(0, "Brent's method")
def _(before, after, explorer):
    assert answer(after) == answer(before) and round(calls(before) / calls(after)) == 4


@claim(0, "Two roots")
def _(before, after, explorer):
    curve = after.panels[0].at(0).marks
    graph = next(mark for mark in curve if mark.kind == "line")
    crossings = graph.x[1:][np.diff(np.sign(graph.y)) != 0]
    assert "same sign" in after.warning and ((crossings > -2) & (crossings < 4)).sum() == 2


@claim(0, "Triple root")
def _(before, after, explorer):
    assert answer(after) == approx(1.1)
    assert calls(after) > 2 * calls(explorer.scene(curve="(x − 1.1)³"))
    assert np.ptp(after.panels[0].at(30).xlim) < 0.1


@claim(1, "Past the crossing")
def _(before, after, explorer):
    assert "slope there is 0.159" in before.note and "ran away" in after.warning


@claim(1, "A spiral")
def _(before, after, explorer):
    errors = after.rows[""]["x"][:30] - answer(after)
    assert (errors[1:] * errors[:-1] < 0).all() and "-0.674" in after.note


@claim(1, "Newton's cycle")
def _(before, after, explorer):
    assert sorted(after.rows[""]["x"][-2:]) == approx([0, 1], abs=1e-8)


@claim(2, "Brent, smooth")
def _(before, after, explorer):
    assert answer(after) == approx(answer(before)) and round(calls(before) / calls(after)) == 3


@claim(2, "Brent, at a kink")
def _(before, after, explorer):
    assert answer(after) == approx(1, abs=1e-5)
    assert 1 < calls(explorer.scene(f="|x − 1|")) / calls(after) < 2


@claim(2, "The wrong dip")
def _(before, after, explorer):
    x = np.linspace(0, 4, 4001)
    lowest = x[np.argmin(x * x / 4 + np.cos(4 * x))]
    assert after.rows[""]["a"][1] > lowest and answer(after) > lowest + 1
    assert answer(explorer.scene(f="x²/4 + cos 4x", b=2)) == approx(lowest, abs=1e-3)
