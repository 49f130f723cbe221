import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def last(scene, column):
    return scene.rows[""][column][-1]


def distances(scene):
    return scene.panels[1].marks[0].y


def miss(scene):
    """From the valley's bottom to the solution."""
    return np.sqrt(2) * abs(np.sqrt(1 - scene.rows[""]["c at the bottom"]) - 1)


@claim(0, "Meet the wall")
def _(before, after, explorer):
    row, k = after.rows[""], explorer.presets["Meet the wall"].frame
    assert row["walls touched"][k - 1 : k + 1] == [0, 1] and row["net force"][k] > 0.5
    assert last(after, "x") == approx([1, 0.34]) and last(after, "λ") == approx([0.896])


@claim(0, "Two walls")
def _(before, after, explorer):
    assert last(after, "x") == approx([1, 1]) and last(after, "λ") == approx([1.7, 1.34])
    assert last(after, "net force") < 1e-9


@claim(0, "No wall")
def _(before, after, explorer):
    assert last(after, "walls touched") == 0 and last(after, "net force") < 1e-3


@claim(1, "ρ = 10")
def _(before, after, explorer):
    assert miss(after) < miss(before) / 4 and distances(after)[30] > 2 * distances(before)[30]


@claim(1, "ρ = 100")
def _(before, after, explorer):
    assert round(miss(after), 3) == 0.007 and distances(after)[200] > 1
    for rho in np.geomspace(0.3, 300, 12):
        assert distances(explorer.scene(rho=rho)).min() > 1e-3


@claim(1, "λ = 0.84")
def _(before, after, explorer):
    assert [round(scene.rows[""]["λ − ρc"], 2) for scene in (before, after)] == [0.84, 0.97]
    assert miss(after) < miss(before) / 5


@claim(1, "λ = 1")
def _(before, after, explorer):
    assert miss(after) == 0 and distances(after)[-1] < 1e-5
    assert after.rows[""]["κ there"] == approx(5)
