import pytest
from scipy.optimize import brentq

from shared.viz.explorers.one_dimension import bracket_explorer, cobweb_explorer, valley_explorer


@pytest.mark.parametrize("method", ["yours", "bisection", "false position", "Brent"])
def test_the_bracket_explorer_shows_a_root_a_missing_bracket_and_a_pole(method):
    explorer = bracket_explorer(lambda f, fprime, a, b, tol: brentq(f, a, b))
    assert "x = 1.8414057" in explorer.scene(method=method, zoom=True).note
    assert "no bracket" in explorer.scene(method=method, a=-2).warning
    assert "1.41421" in explorer.scene(method=method, curve="1/(x² − 2)").warning


def test_the_cobweb_shows_the_slope_the_repelling_side_and_newtons_cycle():
    explorer = cobweb_explorer()
    assert "slope there is 0.159" in explorer.scene().note
    assert "ran away" in explorer.scene(start=-1.2).warning
    assert "cycle of length 2" in explorer.scene(g="Newton on x³ − 2x + 2", start=0.05).warning


def test_the_valley_explorer_finds_the_kink():
    note = valley_explorer().scene(f="|x − 1|").note
    assert float(note.split()[2]) == pytest.approx(1, abs=1e-5)
