import numpy as np

from tests.solutions.experiments import claim


@claim(0, "Heavy damping")
def _(before, after, explorer):
    assert "best fit" in before.note and after.warning.startswith("Still on its way after 40")
    assert np.ptp(after.rows[""]["K"]) < 0.1


@claim(0, "Almost no damping")
def _(before, after, explorer):
    assert (
        after.warning.startswith("Lost") and after.rows[""]["K"][1] < 0 < 5 < after.rows[""]["K"][2]
    )


@claim(0, "Adapt from heavy")
def _(before, after, explorer):
    assert "best fit" in after.note and (np.diff(after.rows[""]["λ"][:4]) < 0).all()


@claim(0, "Adapt from none")
def _(before, after, explorer):
    assert "best fit" in after.note and after.rows[""]["λ"][0] > 1e-6
    assert (np.diff(after.rows[""]["f"]) < 0).all()
