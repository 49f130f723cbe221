import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def gaps(scene):
    return scene.rows[""]["f − f*"]


def cloud(scene):
    return gaps(scene)[-100:].mean()


def arrival(scene):
    return (gaps(scene) < 0.05).argmax()


def floor(scene):
    return next(m.y for m in scene.panels[1].marks if m.style.get("label") == "predicted floor")


@claim(0, "Smaller α")
def _(before, after, explorer):
    assert floor(after) == approx(0.3 * floor(before)) and cloud(after) < cloud(before) / 2
    assert arrival(after) > 2 * arrival(before)


@claim(0, "Larger batch")
def _(before, after, explorer):
    assert floor(after) == approx(floor(before) / 16) and cloud(after) < cloud(before) / 8
    assert arrival(after) <= 1.2 * arrival(before)


@claim(0, "α = 1.1, B = 256")
def _(before, after, explorer):
    assert gaps(after)[50:].max() < 0.2 and not after.warning
    assert "diverges" in explorer.scene(lr=1.3, batch="256").warning


@claim(0, "α = 1.1, B = 1")
def _(before, after, explorer):
    assert gaps(after).max() > 1e3 and "diverges" in after.warning


@claim(1, "Average")
def _(before, after, explorer):
    assert np.array_equal(gaps(after), gaps(before))
    assert after.rows[""]["of the average"][-100:].max() < floor(after)[0] / 2


@claim(1, "Linear decay")
def _(before, after, explorer):
    assert floor(after)[-1] < floor(before)[-1] / 100 and cloud(after) < cloud(before) / 3


@claim(1, "Decay too soon")
def _(before, after, explorer):
    assert gaps(after).min() > 20 * cloud(before)


@claim(1, "Momentum 0.9")
def _(before, after, explorer):
    assert floor(after) == approx(10 * floor(before)) and cloud(after) > 10 * cloud(before)


@claim(1, "The same, α ÷ 10")
def _(before, after, explorer):
    assert floor(after) == approx(floor(before)) and 0.5 < cloud(after) / cloud(before) < 2
