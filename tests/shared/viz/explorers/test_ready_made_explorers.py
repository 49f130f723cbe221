import numpy as np
import pytest

from shared.problems import quadratic, rosenbrock, rosenbrock_nd
from shared.viz import Panel, Slider, line_search_explorer, trajectory_explorer
from shared.viz.slices import draw_slice


def spans(panel, label):
    return [mark.x for mark in panel.marks if mark.style.get("label") == label]


@pytest.mark.parametrize(("strong", "upper"), [(True, 0.6), (False, 0.7)])
def test_the_accepted_intervals_on_a_parabola_are_those_of_the_algebra(strong, upper):
    # φ(α) = (1 − 2α)²: sufficient decrease up to 1 − c₁, curvature within c₂/2 of ½.
    panel = Panel()
    draw_slice(panel, lambda x: x @ x, lambda x: 2 * x, 1, -2, 1.3, c1=0.3, c2=0.2, strong=strong)
    np.testing.assert_allclose(spans(panel, "sufficient decrease"), [(0, 0.7)])
    np.testing.assert_allclose(spans(panel, "both hold"), [(0.4, upper)])


def test_steps_outside_the_domain_of_f_are_not_accepted():
    panel = Panel()
    draw_slice(panel, lambda x: np.sqrt(x[0]), lambda x: 0.5 / np.sqrt(x), 1, -1, 2, c1=0.1)
    np.testing.assert_allclose(spans(panel, "sufficient decrease"), [(0, 1)])


@pytest.mark.parametrize("search", ["Armijo", "strong Wolfe", "exact"])
@pytest.mark.parametrize("problem", ["Rosenbrock", "Himmelblau"])
@pytest.mark.parametrize("direction", ["steepest descent", "Newton"])
def test_each_step_lies_in_an_interval_that_its_search_promises(search, problem, direction):
    scene = line_search_explorer(search, max_iter=6).scene(problem=problem, direction=direction)
    label = {"Armijo": "sufficient decrease", "strong Wolfe": "both hold", "exact": "curvature"}
    assert not scene.warning
    for k in range(scene.frames):
        section = scene.panels[1].at(k)
        ((alpha,),) = spans(section, "step taken")
        assert any(low <= alpha <= high for low, high in spans(section, label[search]))


def test_a_students_search_gets_the_constants_that_it_names_and_its_trials_are_shown():
    def backtrack(f, grad_f, x, p, rho=0.9):
        alpha = 1.0
        while f(x + alpha * p) >= f(x):
            alpha *= rho
        return alpha

    explorer = line_search_explorer(backtrack)
    assert "alpha0" not in explorer.active(explorer.settings())
    # Himmelblau is 170 at (0, 0); along (14, 22) it is 761 at α = ¼ and 103 at α = 1/16.
    reading = explorer.scene(rho=0.25).readings(0)[""]
    assert (reading["α"], reading["trials"]) == ("0.0625", "3")


def stub(f, grad_f, x, p):
    raise NotImplementedError


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (stub, "stub is not written yet"),
        (lambda f, g, x, p: None, "must return a number"),
        (lambda f, g, x, p: 1.0, "diverges"),
        (lambda f, g, x, p: -0.05, "α must be positive"),
        (lambda f, g, x, p: 0.0, "no new point"),
        (lambda f, g, x, p: x[2], "IndexError"),
    ],
)
def test_a_faulty_search_is_explained_beside_the_steps_that_it_managed(search, message):
    scene = line_search_explorer(search).scene()
    assert message in scene.warning
    for k in range(scene.frames):
        assert np.isfinite([panel.at(k).ylim for panel in scene.panels]).all()


def test_wolfe_constants_in_the_wrong_order_and_a_start_at_a_minimum_take_no_step():
    explorer = line_search_explorer("strong Wolfe")
    assert "c₁ < c₂" in explorer.scene(c1=0.6).warning
    at_rest = explorer.scene(start=(3, 2))
    assert at_rest.frames == 1 and not at_rest.warning


def test_one_knob_drives_our_method_and_a_students_along_the_same_path():
    def mine(grad_f, x0, step, max_iter):
        rows = [x0]
        for _ in range(max_iter):
            rows.append(rows[-1] - step * grad_f(rows[-1]))
        return rows

    knob = {"step": Slider("step", 0, 1, 0.1)}
    explorer = trajectory_explorer(
        {"ours": ("gradient-descent", knob), "yours": (mine, knob)},
        {"Valley": lambda kappa: quadratic(kappa=kappa)},
        controls={"kappa": Slider("κ", 1, 10, 2)},
        max_iter=3,
    )
    scene = explorer.scene(step=0.25, kappa=3, start=(2, 1))
    for row in scene.rows["ours"], scene.rows["yours"]:
        np.testing.assert_allclose(row["x"][3], [2 * 0.75**3, 0.25**3])


def test_a_broken_method_is_named_and_the_others_still_run():
    def extend(race):
        race.notes.append(f"{list(race.runs)} on {race.problem.name}")

    scene = trajectory_explorer(
        {"a": "gradient-descent", "b": lambda x0: x0}, extend=extend
    ).scene()
    assert scene.warning.startswith("b: ValueError: expected the iterates as rows")
    assert scene.note == "['a'] on Rosenbrock"


def test_an_unknown_method_or_a_third_variable_is_refused_at_once():
    with pytest.raises(ValueError, match="gradient-descent"):
        trajectory_explorer(["gradient-decent"], rosenbrock)
    with pytest.raises(ValueError, match="two variables"):
        trajectory_explorer("gradient-descent", rosenbrock_nd(3))
