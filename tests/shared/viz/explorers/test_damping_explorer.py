import numpy as np
import pytest

from shared.viz.explorers.fitting import damping_explorer


def test_a_students_solver_gets_a_jacobian_that_matches_its_residuals():
    def solver(r, jac, x0, damping):
        columns = [(r(x0 + h) - r(x0 - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
        assert jac(x0) == pytest.approx(np.transpose(columns), abs=1e-8)
        return x0

    with pytest.raises(ValueError, match="as rows"):
        damping_explorer(solver).scene()
