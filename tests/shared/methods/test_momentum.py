import numpy as np
import pytest
from numpy.testing import assert_allclose

from shared import Status, minimize
from shared.problems import quadratic, rosenbrock
from shared.viz.explorers.descent import descent_explorer, parabola_explorer, ravine_explorer

both = pytest.mark.parametrize("method", ["heavy-ball", "nesterov"])


def run(problem, method, **options):
    return minimize(problem.f, problem.x0, jac=problem.grad, method=method, **options)


@both
def test_the_iterates_are_those_of_pytorch(method):
    import torch

    result = run(rosenbrock, method, step=5e-4, beta=0.9, max_iter=50)
    x = torch.tensor(rosenbrock.x0.tolist(), dtype=torch.float64)
    sgd = torch.optim.SGD([x], lr=5e-4, momentum=0.9, nesterov=method == "nesterov")
    for point, step in zip(result.path, result.steps, strict=False):
        assert_allclose(x.numpy(), step.notes.get("lookahead", point), atol=1e-12)
        x.grad = torch.tensor(rosenbrock.grad(x.numpy()))
        sgd.step()


def test_nesterovs_schedule_meets_its_bound():
    result = run(quadratic(np.logspace(-5, 0, 20)), "nesterov", step=1, tol=0, max_iter=200)
    assert (result.values[1:] <= 2 * 20 / np.arange(2, 202) ** 2).all()


def test_the_heavy_ball_is_stable_up_to_two_times_one_plus_beta_over_the_curvature():
    assert run(quadratic([1.0]), "heavy-ball", step=2.95, beta=0.5).success
    assert run(quadratic([1.0]), "heavy-ball", step=3.5, beta=0.5).status is Status.DIVERGED


@both
@pytest.mark.parametrize(
    "options, word", [({}, "step"), ({"step": -1}, "step"), ({"step": 0.1, "beta": 1}, "beta")]
)
def test_bad_constants_are_named(method, options, word):
    with pytest.raises(ValueError, match=word):
        run(rosenbrock, method, **options)


def test_the_first_explorer_arrives_crawls_bounces_and_diverges():
    explorer = descent_explorer()
    assert not explorer.scene().warning
    for step, word in [(0.01, "level"), (0.001, "Still"), (0.03, "bounces"), (0.1, "overshoots")]:
        assert word in explorer.scene(step=step).note
    for step in np.geomspace(1e-4, 0.2, 12):
        assert "level" not in explorer.scene(problem="Rosenbrock", step=step).note


@pytest.mark.parametrize(
    "step, word", [(0.2, "slides"), (0.5, "lands"), (0.85, "less"), (1, "hops"), (1.1, "climbs")]
)
def test_the_parabola_names_each_behaviour(step, word):
    assert word in parabola_explorer().scene(step=step).panels[0].title


def test_the_ravine_shows_the_rates_of_the_theory():
    scene = ravine_explorer().scene
    assert "0.923 along and 0.925 across" in scene(step=0.077).note
    assert scene(step=0.081).warning and not scene(step=0.08).warning
    assert "0.742 along and 0.742 across" in scene(beta=0.55).note  # √0.55
    assert "0.671 along and 0.671 across" in scene(step=0.111, beta=0.45).note
    assert "0.800 along" in scene(step=0.04, beta=2 / 3, method="Nesterov").note
