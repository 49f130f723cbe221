import re

import numpy as np

from tests.solutions.experiments import claim


def counts(scene):
    """Iterations, values of f, and gradients."""
    return [int(number) for number in re.findall(r"(\d+) (?:iter|val|grad)", scene.note)]


def marked(scene, frame, label):
    return [m.x for m in scene.panels[1].at(frame).marks if m.style.get("label") == label]


def bottoms(scene, frame):
    """The step lengths at which the drawn slice has a dip."""
    curve = scene.panels[1].at(frame).marks[0]
    falls = np.diff(curve.y) < 0
    return curve.x[1:-1][falls[:-1] & ~falls[1:]]


@claim(0, "Miss the bottom")
def _(before, after, explorer):
    frame = explorer.presets["Miss the bottom"].frame
    assert abs(after.rows[""]["α"][frame] / bottoms(after, frame)[0] - 1) > 0.25


@claim(0, "Go to the bottom")
def _(before, after, explorer):
    frame = explorer.presets["Go to the bottom"].frame
    assert abs(after.rows[""]["α"][frame] / bottoms(after, frame)[0] - 1) < 0.02
    assert 0 < counts(before)[0] - counts(after)[0] <= 5
    assert round(counts(after)[2] / counts(before)[2]) == 3


@claim(0, "Curved valley")
def _(before, after, explorer):
    assert before.rows[""]["α"][0] > 100 * after.rows[""]["α"][0] and not after.warning


@claim(1, "Strict c₂")
def _(before, after, explorer):
    (wide,), (narrow,) = marked(before, 0, "both hold"), marked(after, 0, "both hold")
    assert np.ptp(narrow) < np.ptp(wide) / 5 and narrow[0] < bottoms(after, 0)[0] < narrow[1]
    assert sum(counts(after)[1:]) > sum(counts(before)[1:])
    assert not explorer.scene(c2=explorer.controls["c2"].low).warning


@claim(1, "Greedy c₁")
def _(before, after, explorer):
    frame = explorer.presets["Greedy c₁"].frame
    ((_, longest),), (bottom,) = marked(after, frame, "both hold"), bottoms(after, frame)
    assert 0.75 < longest / bottom < 0.85  # On a parabola it is 2(1 − c₁).


@claim(1, "Two dips")
def _(before, after, explorer):
    intervals = marked(after, 0, "both hold")
    for bottom, (low, high) in zip(bottoms(after, 0), intervals, strict=True):
        assert low < bottom < high
    assert len(intervals) == 2
