import numpy as np
import pytest
import torch

from shared.deep.adaptive import trajectory
from shared.problems import rosenbrock
from shared.viz.explorers.adam import adam_explorer
from shared.viz.explorers.hessian_free import cg_explorer, damping_explorer


def distances(explorer=None, **settings):
    readout = (explorer or adam_explorer()).scene(**settings).rows
    return {name: row["distance"] for name, row in readout.items()}


def test_the_explorers_adam_is_pytorchs():
    path = trajectory(torch.optim.Adam, rosenbrock.grad, [-1.2, 1], 50, lr=0.1)
    got = distances(landscape="Rosenbrock")["Adam"][:51]
    np.testing.assert_allclose(got, np.linalg.norm(path - 1, axis=1))


def test_adam_ignores_kappa_and_descent_ignores_the_angle():
    aligned, steep, turned = distances(), distances(kappa=10_000), distances(angle=30)
    np.testing.assert_allclose(aligned["Adam"], steep["Adam"], atol=1e-6)
    np.testing.assert_allclose(aligned["descent"], turned["descent"])
    for name in ("Adam", "diagonal scaling"):
        assert aligned[name][-1] < 1e-8 < 1e-6 < turned[name][-1]


def test_every_method_finds_one_of_himmelblaus_minima():
    assert max(curve[-1] for curve in distances(landscape="Himmelblau").values()) < 1e-6


def test_a_students_step_takes_adams_place():
    standing_still = adam_explorer(lambda g, m, v, *settings: (0 * g, m, v))
    assert np.ptp(distances(standing_still)["yours"]) == 0


def test_damping_cures_the_negative_curvature_on_the_hilltop():
    explorer = cg_explorer()
    assert not explorer.scene().warning
    assert "negative curvature" in explorer.scene(x=(0, -1)).warning
    assert not explorer.scene(x=(0, -1), damping=60).warning


def test_the_model_is_true_only_with_enough_damping():
    explorer = damping_explorer()
    loose, tight = explorer.scene().rows[""], explorer.scene(damping=10).rows[""]
    assert loose["promised"][-1] < 0 < loose["loss"][0] < loose["loss"][-1]
    assert tight["ρ"][-1] == pytest.approx(1, abs=0.05)
    assert "negative curvature" in explorer.scene(matrix="Hessian").note


def test_the_best_damping_falls_as_the_network_trains():
    explorer = damping_explorer()

    def best(trained):
        loss = lambda damping: explorer.scene(damping=damping, trained=trained).rows[""]["loss"][-1]
        return min([1e-4, 1e-3, 1e-2, 1e-1, 1], key=loss)

    assert best("trained") < best("untrained")
