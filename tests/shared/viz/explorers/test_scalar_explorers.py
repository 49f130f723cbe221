import pytest
from scipy.optimize import brentq

from shared.viz.explorers.one_dimension import bracket_explorer


@pytest.mark.parametrize("method", ["yours", "bisection", "false position", "Brent"])
def test_the_bracket_explorer_shows_a_root_a_missing_bracket_and_a_pole(method):
    explorer = bracket_explorer(lambda f, fprime, a, b, tol: brentq(f, a, b))
    assert "x = 1.8414057" in explorer.scene(method=method, zoom=True).note
    assert "no bracket" in explorer.scene(method=method, a=-2).warning
    assert "1.41421" in explorer.scene(method=method, curve="1/(x² − 2)").warning
