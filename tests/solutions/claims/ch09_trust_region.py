import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def steps(scene):
    """The exact, dogleg, Steihaug and Cauchy steps, as rows."""
    return np.array([row["p"] for row in scene.rows.values()])


def costs_few_trials(before, after):
    return "Converged" in after.note and abs(after.frames - before.frames) <= 5


@claim(0, "Tiny first radius")
def _(before, after, explorer):
    assert after.rows[""]["Δ"][:4] == approx([0.01, 0.02, 0.04, 0.08])
    assert costs_few_trials(before, after)


@claim(0, "Huge first radius")
def _(before, after, explorer):
    radii = after.rows[""]["Δ"]
    rejected = [k for k in range(after.frames) if "rejected" in after.panels[1].at(k).title]
    assert rejected and all(radii[k + 1] < radii[k] for k in rejected)
    assert costs_few_trials(before, after)


@claim(0, "The step turns")
def _(before, after, explorer):
    close_up = after.panels[1]
    first, second = (complex(m.x[1], m.y[1]) for m in (close_up.at(k).marks[-1] for k in (0, 1)))
    assert "rejected" in close_up.at(0).title
    assert abs(second) < abs(first) and abs(np.angle(second / first)) > 0.2


@claim(0, "Cauchy steps")
def _(before, after, explorer):
    assert "60 steps accepted" in after.note and after.rows[""]["x"][-1][0] < -0.8


@claim(1, "Small region")
def _(before, after, explorer):
    assert np.ptp(steps(after), axis=0).max() < 0.05 < 1 < np.ptp(steps(before), axis=0).max()


@claim(1, "Large region")
def _(before, after, explorer):
    assert steps(after)[:3] == approx(np.tile([1 / 0.4, -2.5 / 4], (3, 1)))
    assert "λ = 0." in after.note and np.linalg.norm(steps(after)[3]) < 1


@claim(1, "Negative curvature")
def _(before, after, explorer):
    zones = [[list(m.x) for m in s.panels[1].marks if m.kind == "span"] for s in (before, after)]
    assert zones == [[], [[0, 1]]]


@claim(1, "Nearly hard")
def _(before, after, explorer):
    across = explorer.scene(**explorer.presets["Nearly hard"] | {"downhill": (0.1, -2)})
    assert "boundary" in after.note and steps(after)[0, 0] < -1.7 and steps(across)[0, 0] > 1.7


@claim(1, "The hard case")
def _(before, after, explorer):
    assert "hard case" in after.note and after.rows["exact"]["model's change"] == approx(-3)
    assert abs(steps(after)[:, 0]) == approx([3**0.5, 0, 0, 0])
