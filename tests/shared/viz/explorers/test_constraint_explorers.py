"""The explorers of chapters 11 and 12 at settings that no preset reaches."""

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


@pytest.mark.parametrize("region", ["disc", "diamond"])
def test_the_forces_balance_on_the_other_sets_too(region):
    assert readout(projection_explorer(), region=region)["net force"][-1] < 1e-6


def test_the_push_is_the_multiplier_found_by_hand_and_a_long_step_is_flagged():
    assert readout(projection_explorer())["λ"][-1] == pytest.approx([0.896])
    assert "2/L" in projection_explorer().scene(bottom=(0.3, 0.2), step=1.5).warning
