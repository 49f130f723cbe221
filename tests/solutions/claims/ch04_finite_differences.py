import numpy as np

from tests.solutions.experiments import claim


def error(scene):
    return scene.rows[""]["error"]


def floor(scene, name):
    return scene.rows[name]["max |gᵢ|"][-1]


@claim(0, "Best step")
def _(before, after, explorer):
    assert 1e-9 < error(after) < 1e-7
    assert all(error(explorer.scene(h=h)) > 10 * error(after) for h in (1e-11, 1e-6))


@claim(0, "Far too small")
def _(before, after, explorer):
    heights = [len(np.unique(scene.panels[0].marks[0].y)) for scene in (before, after)]
    assert heights[0] > 250 and heights[1] < 12 and error(after) > 0.01


@claim(0, "Same in float32")
def _(before, after, explorer):
    assert "invisible" in after.warning


@claim(0, "Best in float32")
def _(before, after, explorer):
    assert 1e-5 < error(after) < 1e-3
    for h in (1e-7, 1e-2):
        assert error(explorer.scene(h=h, bits="float32")) > 10 * error(after)


@claim(1, "h ÷ 100")
def _(before, after, explorer):
    for name, powers in (("forward", 2), ("central", 4)):
        assert abs(np.log10(floor(before, name) / floor(after, name)) - powers) < 0.75


@claim(1, "h = 1")
def _(before, after, explorer):
    for name in ("forward", "central"):
        assert np.linalg.norm(after.rows[name]["x"][-1] - [3, 2]) > 0.1


@claim(1, "h = 1e-16")
def _(before, after, explorer):
    assert len(after.rows["forward"]["x"]) == len(after.rows["central"]["x"]) == 1
    assert floor(after, "true gradient") < 1e-8
