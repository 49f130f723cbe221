import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def marked(panel, label):
    return next(mark for mark in panel.marks if mark.style.get("label") == label)


def misfit(scene, frame):
    """The gap between f and its model along the step, as a share of the model's range."""
    panel = scene.panels[1].at(frame)
    f, model = marked(panel, "f").y, marked(panel, "model").y
    return abs(f - model).max() / np.ptp(model)


def only_the_safe_run_finds_a_minimum(scene, end):
    titles = [panel.title for panel in scene.panels]
    return titles == [f"Pure Newton finds {end}", "Shifted and damped finds a minimum"]


@claim(0, "Where it ends")
def _(before, after, explorer):
    last = after.frames - 1
    assert "maximum" in after.note and after.rows[""]["f"][-1] == approx(181.6, abs=0.05)
    assert marked(after.panels[1].at(last), "f").y.max() == approx(after.rows[""]["f"][-1])
    assert np.ptp(marked(after.panels[0].at(last), "model").x) > 0.8


@claim(0, "Near a pit")
def _(before, after, explorer):
    assert "minimum" in after.note and (np.diff([misfit(after, k) for k in range(5)]) < 0).all()


@claim(0, "Near a pass")
def _(before, after, explorer):
    assert "saddle" in after.panels[1].at(0).title and "saddle" in after.note


@claim(0, "With safeguards")
def _(before, after, explorer):
    row = after.rows[""]
    assert "minimum" in after.note and row["τ"][0] > 0
    assert row["τ"][-4:-1] == [0, 0, 0] and row["α"][-4:-1] == [1, 1, 1]


@claim(1, "To the maximum")
def _(before, after, explorer):
    assert only_the_safe_run_finds_a_minimum(after, "a maximum")


@claim(1, "To a saddle")
def _(before, after, explorer):
    assert only_the_safe_run_finds_a_minimum(after, "a saddle")


@claim(1, "On a border")
def _(before, after, explorer):
    assert abs(after.rows["pure Newton"]["x"][1]).max() > 20
    nearby = [explorer.scene(start=(x, 1)).rows["pure Newton"]["x"] for x in (-1.9, -1.8, -1.7)]
    assert len({tuple(path[-1].round(3)) for path in nearby}) == 3
