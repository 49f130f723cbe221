from pytest import approx

from tests.solutions.experiments import claim


def distance(scene, method):
    return scene.rows[method]["distance"]


def rate(scene, method):
    return (distance(scene, method)[400] / distance(scene, method)[200]) ** (1 / 200)


@claim(0, "κ = 10,000")
def _(before, after, explorer):
    assert distance(after, "Adam") == approx(distance(before, "Adam"), abs=1e-6)
    for method in "descent", "momentum":
        assert distance(after, method)[-1] > 1000 * distance(before, method)[-1]


@claim(0, "Turn the valley")
def _(before, after, explorer):
    for method in "descent", "momentum":
        assert rate(after, method) == approx(rate(before, method), abs=1e-3)
    for method in "Adam", "diagonal scaling":
        assert distance(before, method)[-1] < 1e-8 < 1e-5 < distance(after, method)[-1]


@claim(0, "Rosenbrock")
def _(before, after, explorer):
    ends = {method: distance(after, method)[-1] for method in after.rows}
    assert 10 * ends.pop("momentum") < min(ends.values())
