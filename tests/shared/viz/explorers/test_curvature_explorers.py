"""The explorers of chapters 7 and 8 show what the text says that they show."""

import numpy as np
import pytest

from shared.viz.explorers.conjugate_gradients import conjugacy_explorer, spectrum_explorer
from shared.viz.explorers.quasi_newton import ellipse_explorer


def test_the_model_touches_the_truth_along_the_last_step():
    lens = ellipse_explorer().scene().panels[1].at(1)
    marks = {mark.style["label"]: mark for mark in lens.marks}
    model, step = marks["model"], marks["last step"]
    conic = np.linalg.lstsq(np.c_[model.x**2, 2 * model.x * model.y, model.y**2], 1 + 0 * model.x)[
        0
    ]
    tip = np.array([step.x[1], step.y[1]])
    assert np.allclose(conic[[[0, 1], [1, 2]]] @ tip, tip)


@pytest.mark.parametrize(
    ("settings", "fails"),
    [
        ({}, False),
        ({"start": (0, 0)}, False),
        ({"problem": "Rosenbrock"}, False),
        ({"problem": "Himmelblau"}, False),
        ({"problem": "Himmelblau", "search": "Armijo"}, True),
        ({"problem": "Rosenbrock", "name": "SR1"}, True),
    ],
)
def test_only_an_indefinite_model_is_warned_of(settings, fails):
    scene = ellipse_explorer().scene(**settings)
    assert "uphill" in scene.warning if fails else not scene.warning
    assert all(panel.at(k).marks for panel in scene.panels for k in (0, scene.frames - 1))


@pytest.mark.parametrize("kappa", [2, 10, 100])
def test_cg_turns_square_in_the_stretched_bowl_and_arrives(kappa):
    rows = conjugacy_explorer().scene(kappa=kappa).rows
    assert rows["CG"]["first turn, stretched"] == "90°" and rows["CG"]["f"][2] < 1e-10
    assert rows["steepest descent"]["first turn, stretched"] != "90°"


@pytest.mark.parametrize("settings", [{"kappa": 1}, {"start": (0, 0)}])
def test_a_bowl_that_needs_no_turn_is_drawn(settings):
    assert conjugacy_explorer().scene(**settings).rows["CG"]["first turn, stretched"] == "none"


@pytest.mark.parametrize("spectrum", ["three clusters", "two outliers", "evenly spread"])
def test_the_polynomial_passes_through_the_errors_which_obey_the_bound(spectrum):
    scene = spectrum_explorer().scene(spectrum=spectrum)
    *_, curve, dots = scene.panels[1].at(4).marks
    assert curve.y[0] == 1 and np.allclose(np.interp(dots.x, curve.x, curve.y), dots.y)
    error, bound = scene.rows[""].values()
    assert (error <= bound[: len(error)]).all()
