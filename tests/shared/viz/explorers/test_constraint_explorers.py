"""The explorers of chapters 11 and 12 show what their text says, at the settings that it names."""

import numpy as np
import pytest

from shared.viz.explorers.constraints import penalty_explorer, projection_explorer
from shared.viz.explorers.proximal import lasso_explorer, lasso_race


def readout(explorer, **settings):
    return explorer.scene(**settings).rows[""]


@pytest.mark.parametrize(
    "make", [projection_explorer, penalty_explorer, lasso_explorer, lasso_race]
)
def test_an_explorer_opens_without_a_warning(make):
    assert not make().scene().warning


@pytest.mark.parametrize(("bottom", "walls"), [((2.4, -0.5), 1), ((2.4, 1.5), 2), ((0.3, 0.2), 0)])
def test_the_walls_that_are_touched_balance_the_gradient(bottom, walls):
    shown = readout(projection_explorer(), bottom=bottom)
    assert shown["walls touched"][-1] == walls and shown["net force"][-1] < 1e-3


@pytest.mark.parametrize("region", ["disc", "diamond"])
def test_the_forces_balance_on_the_other_sets_too(region):
    assert readout(projection_explorer(), region=region)["net force"][-1] < 1e-6


def test_the_push_is_the_multiplier_found_by_hand_and_a_long_step_is_flagged():
    assert readout(projection_explorer())["λ"][-1] == pytest.approx([0.896])
    assert "2/L" in projection_explorer().scene(bottom=(0.3, 0.2), step=1.5).warning


def test_no_penalty_gets_near_the_solution_but_the_multiplier_does():
    explorer = penalty_explorer()

    def nearest(**settings):
        return explorer.scene(**settings).panels[1].marks[0].y.min()

    assert min(nearest(rho=rho) for rho in np.geomspace(0.3, 300, 12)) > 1e-3
    assert nearest(rho=100) > 1 and nearest(lam=1) < 1e-5
    assert [round(readout(explorer, lam=lam)["λ − ρc"], 2) for lam in (0, 0.84)] == [0.84, 0.97]
    assert readout(explorer, lam=1)["κ there"] == pytest.approx(5)


def test_the_lasso_reaches_its_corner_and_ridge_does_not():
    explorer = lasso_explorer()
    assert [readout(explorer, lam=lam)["exact zeros"] for lam in (0.82, 0.86, 2.3)] == [0, 1, 2]
    assert readout(explorer, lam=0.5)["g"] == pytest.approx([-0.5, -0.5])
    assert readout(explorer, ridge="ridge, ½λ‖w‖²", lam=3)["exact zeros"] == 0


def test_correlation_decides_the_race():
    easy, hard = (lasso_race().scene(correlation=value).rows for value in (0, 0.99))
    assert easy["ISTA"]["iterations"] == easy["coordinate descent"]["iterations"] == 1
    solution = [2.4 + 0.99 * 0.2 - 0.6, 0]
    near = [name for name, row in hard.items() if abs(row["w"][-1] - solution).max() < 0.1]
    assert near == ["FISTA"]
