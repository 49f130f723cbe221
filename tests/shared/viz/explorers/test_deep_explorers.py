import numpy as np
import pytest
import torch

from shared.deep.adaptive import trajectory
from shared.deep.krylov import lanczos
from shared.problems import himmelblau, rosenbrock
from shared.viz.explorers.adam import adam_explorer
from shared.viz.explorers.hessian_free import cg_explorer
from shared.viz.explorers.spectra import lanczos_explorer, valley_explorer


def distances(explorer=None, **settings):
    readout = (explorer or adam_explorer()).scene(**settings).rows
    return {name: row["distance"] for name, row in readout.items()}


def test_the_explorers_adam_is_pytorchs():
    path = trajectory(torch.optim.Adam, rosenbrock.grad, [-1.2, 1], 50, lr=0.1)
    got = distances(landscape="Rosenbrock")["Adam"][:51]
    np.testing.assert_allclose(got, np.linalg.norm(path - 1, axis=1))


def test_every_method_finds_one_of_himmelblaus_minima():
    assert max(curve[-1] for curve in distances(landscape="Himmelblau").values()) < 1e-6


def test_a_students_step_takes_adams_place():
    standing_still = adam_explorer(lambda g, m, v, *settings: (0 * g, m, v))
    assert np.ptp(distances(standing_still)["yours"]) == 0


def test_diagonal_scaling_divides_by_the_hessians_diagonal():
    x = np.array([4.0, 3.0])
    step = himmelblau.grad(x) / himmelblau.hess(x).diagonal()
    got = distances(landscape="Himmelblau", Himmelblau=tuple(x))["diagonal scaling"][1]
    assert got == pytest.approx(np.linalg.norm(x - step - [3, 2]))


def test_with_a_students_adam_sign_descent_stalls_within_one_step_of_the_minimum():
    explorer = adam_explorer(lambda g, m, v, t, lr, *rest: (-lr * np.sign(g), m, v))
    settings = explorer.presets["Sign descent"]
    for curve in distances(explorer, **settings)["yours"], distances(**settings)["Adam"]:
        assert 0.01 < curve[-50:].max() < 0.15


def test_the_explorers_lanczos_is_the_librarys():
    panel = lanczos_explorer().scene().panels[0]
    true = panel.marks[0].y
    ritz = lanczos(torch.tensor(true).diag(), 12, start=torch.ones(len(true)))
    np.testing.assert_allclose(panel.at(11).marks[-1].y, ritz.values, atol=1e-10)


def test_a_path_that_leaves_the_valley_is_flagged():
    assert "diverges" in valley_explorer().scene(lr=0.5, start=(4, 2)).warning


def test_where_cg_refuses_its_step_is_drawn_downhill():
    for x in (0, -1), (-0.3, -0.9), (0.5, 0.5), (-1, 0):
        scene = cg_explorer().scene(x=x)
        assert "returns −g" in scene.warning and scene.rows[""]["f"][1] < scene.rows[""]["f"][0]
