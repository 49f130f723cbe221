import numpy as np
from pytest import approx

from tests.solutions.experiments import claim


def move(scene, frame):
    return scene.panels[1].at(frame).title.split(": ")[1]


def triangle(scene, frame):
    mark = [mark for mark in scene.panels[0].marks if mark.kind == "polygon"][frame]
    return np.c_[mark.x, mark.y]


def successes(explorer, label):
    """Out of six seeds."""
    scenes = (explorer.scene(**explorer.presets[label], seed=seed) for seed in range(6))
    return sum("ends in the deepest" in scene.note for scene in scenes)


def miss(scene):
    return scene.rows[""]["best f"][-1] - scene.rows[""]["true minimum"]


def band(scene):
    """The band's lower and upper edges at the last frame, and the true f."""
    marks = scene.panels[0].at(scene.frames - 1).marks
    low, high = np.split(next(mark.y for mark in marks if mark.kind == "polygon"), 2)
    return low, high[::-1], marks[0].y


@claim(0, "It grows")
def _(before, after, explorer):
    assert {move(after, k) for k in range(explorer.presets["It grows"].frame + 1)} == {"expand"}


@claim(0, "It folds up")
def _(before, after, explorer):
    k = explorer.presets["It folds up"].frame
    assert move(after, k).startswith("contract") and abs(triangle(after, k) - [3, 2]).max() < 0.7
    assert after.rows[""]["f"][-1] < 1e-4


@claim(0, "A needle")
def _(before, after, explorer):
    corners = triangle(after, explorer.presets["A needle"].frame)
    middle = corners.mean(axis=0)
    _, (length, width), (along, _) = np.linalg.svd(corners - middle)
    assert length > 10 * width and along[1] / along[0] == approx(2 * middle[0], rel=0.2)


@claim(0, "Small, on ripples")
def _(before, after, explorer):
    assert round(after.rows[""]["f"][-1], 1) == 17.9
    assert np.array_equal(*after.rows[""]["best vertex"][[0, -1]].round())


@claim(0, "Large, on ripples")
def _(before, after, explorer):
    assert round(after.rows[""]["f"][-1], 1) == 1
    for size in 2, 2.5, 3.5:
        assert explorer.scene(problem="Rastrigin", size=size).rows[""]["f"][-1] < 17.9 / 2


@claim(1, "Never cool")
def _(before, after, explorer):
    assert "ends in the deepest" in before.note and successes(explorer, "Never cool") == 0
    assert len(np.unique(after.rows["annealing"]["x"][-200:].round(), axis=0)) > 15


@claim(1, "Cold, short steps")
def _(before, after, explorer):
    assert np.ptp(after.rows["annealing"]["x"], axis=0).max() < 1
    assert successes(explorer, "Cold, short steps") == 0


@claim(1, "Cold, long steps")
def _(before, after, explorer):
    assert np.diff(after.rows["annealing"]["f"]).max() < 0.05
    assert successes(explorer, "Cold, long steps") == 6


@claim(2, "To the end")
def _(before, after, explorer):
    assert miss(after) < 1e-3 and (abs(after.rows[""]["next x"] - 0.757) < 0.03).sum() >= 3


@claim(2, "Lowest mean")
def _(before, after, explorer):
    assert miss(after) > 0.5 and after.rows[""]["next x"] == approx(0.1, abs=0.02)


@claim(2, "Most uncertain")
def _(before, after, explorer):
    gaps = np.diff(np.sort([0.1, 0.4, 1, *after.rows[""]["next x"]]))
    assert miss(after) > 0.01 and 0.03 < gaps.min() < gaps.max() < 0.12


@claim(2, "Long ℓ")
def _(before, after, explorer):
    low, high, true = band(after)
    assert miss(after) > 0.5 and (high - low).max() < 0.1 and (low - true).max() > 1


@claim(2, "Short ℓ")
def _(before, after, explorer):
    low, high, _ = band(after)
    assert miss(after) > 0.5 and np.median(high - low) > 3.9
