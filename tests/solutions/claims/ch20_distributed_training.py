from pytest import approx

from tests.solutions.experiments import claim


def both(scene, column):
    return scene.rows["GPipe"][column], scene.rows["1F1B"][column]


@claim(0, "One micro-batch")
def _(before, after, explorer):
    assert both(after, "bubble") == approx((0.75, 0.75))


@claim(0, "32 micro-batches")
def _(before, after, explorer):
    assert both(after, "bubble") == approx((3 / 35, 3 / 35))
    assert both(after, "most micro-batches held") == (32, 4)


@claim(0, "A slow stage")
def _(before, after, explorer):
    assert both(after, "bubble") == approx((0.4, 0.4), abs=0.005)


@claim(0, "Slow messages")
def _(before, after, explorer):
    assert both(before, "time") == (33, 33) and both(after, "time") == (33 + 6, 49)
    flushed, alternating = both(explorer.scene(delay=1, microbatches=32), "time")
    assert flushed == 105 + 6 and alternating > 105 + 2 * (49 - 33)
