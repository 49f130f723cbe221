import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def share_left(scene):
    values = scene.rows["steepest descent"]["f"]
    return values[-1] / values[0]


def factors(scene):
    error = scene.rows[""]["error"]
    return error[1:] / error[:-1]


def steps(scene, name):
    return len(scene.rows[name]["x"]) - 1


@claim(0, "Narrow bowl")
def _(before, after, explorer):
    for scene in after, explorer.scene(kappa=100):
        assert share_left(scene) > 5 * share_left(before) and scene.rows["CG"]["f"][2] < 1e-10


@claim(0, "The corners")
def _(before, after, explorer):
    first, second = np.diff(
        next(np.c_[m.x, m.y] for m in after.panels[0].marks if m.style.get("reveal"))[:3], axis=0
    )
    assert first @ second == approx(0, abs=1e-12)
    turns = {name: row["first turn, stretched"] for name, row in after.rows.items()}
    assert turns["CG"] == "90°" != turns["steepest descent"]


@claim(0, "Round bowl")
def _(before, after, explorer):
    assert all(list(row["f"][1:]) == [0] for row in after.rows.values())


@claim(1, "Narrow clusters")
def _(before, after, explorer):
    assert list(np.flatnonzero(factors(after)[:9] < 0.01) + 1) == [3, 6, 9]


@claim(1, "Two outliers")
def _(before, after, explorer):
    assert abs(after.panels[1].at(3).marks[-1].y[-2:]).max() < 0.01
    assert factors(after)[:2].min() > 0.5 and factors(after)[2:7].max() < 0.1


@claim(1, "Evenly spread")
def _(before, after, explorer):
    assert factors(after)[:15].min() > 0.3


@claim(2, "Restart every 3")
def _(before, after, explorer):
    assert 0.35 < steps(after, "Fletcher-Reeves") / steps(before, "Fletcher-Reeves") < 0.65


@claim(2, "Restart always")
def _(before, after, explorer):
    first, *others = (row["x"] for row in after.rows.values())
    assert len(first) == 121 and all(np.array_equal(first, path) for path in others)


@claim(2, "Near-exact search")
def _(before, after, explorer):
    reeves, polak, hestenes = (row["x"][:15] for row in after.rows.values())
    assert abs(polak - hestenes).max() < 0.05 and abs(polak - reeves).max() > 0.3
