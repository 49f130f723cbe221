from pytest import approx

from tests.solutions.experiments import claim


def ratios(before, after):
    """Of the weights, gradients, optimizer state, activations and scratch."""
    return [size / before.rows["GB"][part] for part, size in after.rows["GB"].items()]


def fits(scene):
    return "it fits" in scene.panels[0].title


@claim(0, "All in fp32")
def _(before, after, explorer):
    assert ratios(before, after)[:3] == approx([2, 2, 8 / 12], rel=0.01)
    old, new = (sum(list(scene.rows["GB"].values())[:3]) for scene in (before, after))
    assert new == approx(old, rel=0.01)


@claim(0, "Unfused attention")
def _(before, after, explorer):
    assert ratios(before, after) == approx([1, 1, 1, 1.93, 1], abs=0.02)


@claim(0, "One way to fit")
def _(before, after, explorer):
    assert fits(after) and not fits(before) and max(ratios(before, after)[1:4]) < 0.15


@claim(0, "Another way")
def _(before, after, explorer):
    assert fits(after) and ratios(before, after)[:3] == approx([1, 1, 4 / 12], rel=0.01)


@claim(1, "ZeRO-1 on 8")
def _(before, after, explorer):
    assert ratios(before, after) == approx([1, 1, 1 / 8, 1, 1], rel=0.01)


@claim(1, "ZeRO-1 on 1024")
def _(before, after, explorer):
    assert ratios(before, after) == approx([1, 1, 1 / 1024, 1, 1], rel=0.01) and not fits(after)


@claim(1, "ZeRO-3 on 1024")
def _(before, after, explorer):
    shares = ratios(before, after)
    assert shares[:3] == approx([1 / 1024] * 3, rel=0.01) and min(shares[3:]) >= 1


@claim(1, "65 billion")
def _(before, after, explorer):
    assert sum(after.rows["GB"].values()) > 15 * 80 and not fits(after)
    assert [panel.xlim for panel in after.panels] == [panel.xlim for panel in before.panels]


@claim(1, "Make it fit")
def _(before, after, explorer):
    assert fits(after) and after.rows["model"]["parameters"].startswith("64,8")
