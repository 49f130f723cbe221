"""The explorers of chapters 6 and 9 show what the text says they show."""

import numpy as np
import pytest

from shared.derivatives import gradient, jacobian
from shared.problems import himmelblau
from shared.viz.explorers.newton import basin_explorer, newton_explorer
from shared.viz.explorers.trust_region import (
    double_well,
    subproblem_explorer,
    trust_region_explorer,
)


def every_frame(scene):
    return [[panel.at(k) for panel in scene.panels] for k in range(scene.frames)]


@pytest.mark.parametrize(
    ("start", "shape", "end"),
    [((0, 0), "dome", "maximum"), ((4.5, 4), "bowl", "minimum"), ((1, 3.5), "saddle", "saddle")],
)
def test_pure_newton_finds_any_level_point_and_the_safe_one_a_minimum(start, shape, end):
    explorer = newton_explorer()
    pure, safe = explorer.scene(start=start), explorer.scene(start=start, safe="shifted and damped")
    assert end in pure.note and "minimum" in safe.note and not pure.warning + safe.warning
    assert shape in every_frame(pure)[0][1].title


@pytest.mark.parametrize("start", [(0, 0), (4.5, 4), (1, 3.5), (2, 1)])
def test_the_models_outer_contour_is_level_with_the_iterate(start):
    x = np.array(start, dtype=float)
    marks = newton_explorer().scene(start=start).panels[0].at(0).marks
    contour = next(mark for mark in marks if mark.style.get("label") == "model")
    p = np.c_[contour.x, contour.y] - x
    change = p @ himmelblau.grad(x) + (p @ himmelblau.hess(x) * p).sum(axis=1) / 2
    assert np.nanmax(abs(change)) < 1e-6


def test_pure_newton_takes_six_steps_on_rosenbrock():
    assert "After 6 steps" in newton_explorer().scene(problem="Rosenbrock").note


def test_the_basin_paths_end_at_himmelblaus_known_stationary_points():
    rows = basin_explorer().scene(start=(0, 0)).rows
    assert rows["pure Newton"]["x"][-1] == pytest.approx([-0.270845, -0.923039], abs=1e-5)
    assert rows["shifted and damped"]["f"][-1] == pytest.approx(0, abs=1e-10)


def test_the_double_wells_derivatives_match_differences():
    x = np.array([0.3, -0.7])
    assert double_well.grad(x) == pytest.approx(gradient(double_well.f, x))
    assert double_well.hess(x) == pytest.approx(jacobian(double_well.grad, x), abs=1e-7)


def test_a_flat_model_can_still_be_drawn():
    assert every_frame(subproblem_explorer().scene(first=0, second=0, downhill=(0, 0)))


def test_a_rejected_trial_stays_put_and_quarters_the_radius():
    scene = trust_region_explorer().scene()
    row = scene.rows[""]
    assert "rejected" in scene.panels[1].at(1).title and not scene.warning
    assert (row["x"][2] == row["x"][1]).all() and row["Δ"][1:3] == pytest.approx([1, 0.25])


@pytest.mark.parametrize(("step", "value"), [("Cauchy", 0), ("Steihaug", 0), ("exact", -0.25)])
def test_only_the_exact_step_leaves_the_double_wells_axis(step, value):
    scene = trust_region_explorer().scene(problem="Double well", solve=step)
    assert scene.rows[""]["f"][-1] == pytest.approx(value) and every_frame(scene)


def test_a_start_at_the_minimum_gives_one_frame():
    assert len(every_frame(trust_region_explorer().scene(start=(1, 1)))) == 1
    assert len(every_frame(newton_explorer().scene(start=(3, 2)))) == 1


def test_a_step_that_raises_the_model_is_reported_in_place():
    scene = trust_region_explorer({"uphill": lambda g, B, delta: 1e-6 * g}).scene()
    assert "stopped" in scene.warning
