"""Theorems about the pieces, on seeded random instances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shared import Objective, minimize
from shared.methods.conjugate_gradients import truncated_cg
from shared.methods.line_search import armijo, exact, step_rule, strong_wolfe
from shared.methods.newton import shifted_cholesky
from shared.methods.quasi_newton import bfgs_update, two_loop
from shared.methods.subproblems import cauchy_point, dogleg_step, more_sorensen, steihaug
from shared.problems import beale, himmelblau, quadratic, rastrigin, rosenbrock

pytestmark = pytest.mark.filterwarnings("error")
norm = np.linalg.norm


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def symmetric(rng, eigenvalues):
    Q = np.linalg.qr(rng.standard_normal((len(eigenvalues),) * 2))[0]
    B = Q * eigenvalues @ Q.T
    return (B + B.T) / 2, Q


def slices(rng, count=60):
    """Points and descent directions whose lengths span twelve orders of magnitude."""
    for problem in (rosenbrock, himmelblau, beale, rastrigin):
        for _ in range(count):
            objective = Objective(problem.f, problem.grad)
            point = objective.point(rng.uniform(-2, 2, 2))
            p = rng.standard_normal(2) * 10 ** rng.uniform(-6, 6)
            yield problem, objective, point, -np.sign(p @ point.g) * p


@pytest.mark.parametrize("c1, c2", [(1e-4, 0.9), (1e-4, 0.1), (0.3, 0.4), (0.8, 0.9), (1e-4, 1e-3)])
def test_the_strong_wolfe_conditions_hold_at_the_returned_step(rng, c1, c2):
    for problem, objective, point, p in slices(rng):
        new = strong_wolfe(objective, point, p, c1=c1, c2=c2)
        alpha, slope = objective.step.notes["alpha"], point.g @ p
        assert_allclose(new.x, point.x + alpha * p)
        assert problem.f(new.x) <= point.f + c1 * alpha * slope
        assert abs(problem.grad(new.x) @ p) <= c2 * abs(slope)


def test_armijo_returns_the_first_step_that_passes(rng):
    for problem, objective, point, p in slices(rng, 20):
        armijo(objective, point, p, alpha0=2.0, rho=0.25, c1=0.1)
        alphas = 2.0 * 0.25 ** np.arange(40)
        passes = [problem.f(point.x + a * p) <= point.f + 0.1 * a * point.g @ p for a in alphas]
        assert objective.step.notes["alpha"] == alphas[passes.index(True)]


def test_an_exact_search_leaves_the_gradient_orthogonal_to_its_direction(rng):
    for _, objective, point, p in slices(rng, 20):
        new = exact(objective, point, p)
        assert new.f < point.f and abs(new.g @ p) <= 1e-8 * abs(point.g @ p)


def test_a_students_step_rule_gives_the_same_record_as_the_search_it_copies():
    def backtrack(f, grad_f, x, p):
        alpha = 1.0
        while not f(x + alpha * p) <= f(x) + 1e-4 * alpha * grad_f(x) @ p:
            alpha /= 2
        return alpha

    options = {"jac": himmelblau.grad, "method": "gradient-descent", "max_iter": 10}
    ours = minimize(himmelblau.f, [0, 0], search=armijo, **options)
    theirs = minimize(himmelblau.f, [0, 0], search=step_rule(backtrack), **options)
    assert_allclose(theirs.path, ours.path)
    for a, b in zip(theirs.steps, ours.steps, strict=True):
        assert_allclose([t.notes["alpha"] for t in a.trials], [t.notes["alpha"] for t in b.trials])


def test_the_bfgs_update_satisfies_the_secant_equation_and_stays_definite(rng):
    for n in range(1, 12):
        H, A = (symmetric(rng, 10 ** rng.uniform(-2, 2, n))[0] for _ in range(2))
        s = rng.standard_normal(n)
        new = bfgs_update(H, s, A @ s)
        assert_allclose(new @ A @ s, s, atol=1e-9)
        assert (new == new.T).all() and np.linalg.eigvalsh(new)[0] > 0


def test_the_two_loop_recursion_equals_dense_bfgs(rng):
    for m in range(1, 9):
        A, g, S = (
            symmetric(rng, rng.uniform(1, 30, 6))[0],
            rng.normal(size=6),
            rng.normal(size=(m, 6)),
        )
        Y = S @ A
        H = np.eye(6) * (S[-1] @ Y[-1]) / (Y[-1] @ Y[-1])
        for s, y in zip(S, Y, strict=True):
            V = np.eye(6) - np.outer(y, s) / (y @ s)
            H = V.T @ H @ V + np.outer(s, s) / (y @ s)
        assert_allclose(two_loop(g, list(S), list(Y)), -H @ g, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [{"method": "cg", "beta": b} for b in ("fletcher-reeves", "polak-ribiere", "hestenes-stiefel")]
    + [{"method": "bfgs", "rescale": False}, {"method": "lbfgs"}],
    ids=str,
)
def test_with_exact_searches_a_quadratic_takes_n_steps(rng, options):
    q = quadratic(symmetric(rng, [1, 2, 4, 7, 11])[0], rng.standard_normal(5))
    result = minimize(q.f, np.zeros(5), jac=q.grad, search=exact, **options)
    assert result.success and result.nit == 5


def subproblems(rng):
    """Definite, indefinite, singular, hard and nearly hard cases, and g = 0, at many scales."""
    for _ in range(300):
        n = rng.integers(1, 7)
        eigenvalues = np.sort(rng.choice([-3, -1, 0, 0.01, 1, 2, 50], n))
        B, Q = (
            symmetric(rng, eigenvalues) if rng.random() < 0.7 else (np.diag(eigenvalues), np.eye(n))
        )
        c = rng.standard_normal(n)
        c[eigenvalues == eigenvalues[0]] *= rng.choice([1, 1, 1e-9, 0])
        scale = 10 ** rng.uniform(-8, 8)
        yield scale * Q @ c, scale * B, 10 ** rng.uniform(-3, 3)


def test_the_exact_step_meets_the_optimality_conditions(rng):
    for g, B, delta in subproblems(rng):
        p = more_sorensen(g, B, delta)
        size = norm(B, 2) + norm(g) / delta
        lam = -p @ (B @ p + g) / (p @ p) if norm(p) > (1 - 1e-9) * delta else 0.0
        assert norm(p) <= (1 + 1e-12) * delta
        assert norm(B @ p + lam * p + g) <= 1e-10 * size * delta
        assert min(lam, np.linalg.eigvalsh(B)[0] + lam) >= -1e-10 * size


@pytest.mark.parametrize("solve", [dogleg_step, steihaug])
def test_approximate_steps_lie_between_the_cauchy_point_and_the_optimum(rng, solve):
    for g, B, delta in subproblems(rng):
        steps = [step(g, B, delta) for step in (more_sorensen, solve, cauchy_point)]
        best, got, cauchy = (g @ p + p @ B @ p / 2 for p in steps)
        slack = 1e-10 * delta * (norm(g) + delta * norm(B))
        assert norm(steps[1]) <= (1 + 1e-12) * delta
        assert best - slack <= got <= cauchy + slack


def test_the_cauchy_point_gains_what_the_convergence_theory_needs(rng):
    for g, B, delta in subproblems(rng):
        p, reach = cauchy_point(g, B, delta), norm(g) / norm(B, 2) if B.any() else np.inf
        assert -(g @ p + p @ B @ p / 2) >= (1 - 1e-9) * norm(g) * min(delta, reach) / 2


def test_truncated_cg_solves_a_definite_system_and_otherwise_goes_downhill(rng):
    for g, B, _ in subproblems(rng):
        p = truncated_cg(B.dot, g)
        assert g @ p < 0 or not g.any()
        if np.linalg.eigvalsh(B)[0] > 1e-6 * norm(B):
            assert norm(B @ p + g) <= 1e-8 * norm(g)


def test_the_shift_is_zero_for_a_definite_matrix_and_never_twice_what_is_needed(rng):
    for _ in range(50):
        eigenvalues = rng.uniform(-1, 5, 4)
        H = symmetric(rng, eigenvalues)[0]
        L, tau = shifted_cholesky(H)
        assert_allclose(L @ L.T, H + tau * np.eye(4), atol=1e-12)
        assert tau <= 2 * max(0, -eigenvalues.min())


def test_newtons_method_is_affine_invariant(rng):
    f, grad = lambda x: np.sum(np.sqrt(1 + x**2)), lambda x: x / np.sqrt(1 + x**2)
    hess = lambda x: np.diag((1 + x**2) ** -1.5)
    for _ in range(5):
        A, b, x0 = rng.normal(size=(4, 4)), rng.normal(size=4), rng.uniform(2, 5, 4)
        options = {"method": "newton", "max_iter": 3, "tol": 0}
        plain = minimize(f, x0, jac=grad, hess=hess, **options)
        mapped = minimize(
            lambda z, A=A, b=b: f(A @ z + b),
            np.linalg.solve(A, x0 - b),
            jac=lambda z, A=A, b=b: A.T @ grad(A @ z + b),
            hess=lambda z, A=A, b=b: A.T @ hess(A @ z + b) @ A,
            **options,
        )
        assert_allclose(mapped.path @ A.T + b, plain.path, atol=1e-7)
