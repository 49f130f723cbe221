import numpy as np

from tests.autograder.checks.answers import mutant, right, wrong

mutant("predicted_ridge_iterations", "return 5", "return 4", says="repeated")
mutant("predicted_ridge_iterations", "return 5", "return 1000", says="any matrix of this size")
mutant("predicted_ridge_iterations", "return 5", "return 316", says="distinct eigenvalues")
right("predicted_ridge_iterations")(lambda: 4 + 1.0)

mutant("conjugate_gradients", "b - product(x0)", "product(x0) - b", says="first direction")
mutant("conjugate_gradients", "r_new + beta * p", "r_new", says="steepest descent")
mutant("conjugate_gradients", "r_new + beta * p", "r_new - beta * p", says="You subtract β")
mutant("conjugate_gradients", "r - alpha * Ap", "r - alpha * product(p)", says="more often")
mutant("conjugate_gradients", "> tol", "> tol and len(path) <= len(b)", says="too soon")
mutant("conjugate_gradients", "np.linalg.norm(r)", "r @ r", says="squared length")


@right("conjugate_gradients")
def _(product, b, x0, tol):
    xs, g, d, Ad = [x0], product(x0) - b, None, None
    while g @ g > tol**2:
        d = -g if d is None else (g @ Ad) / (d @ Ad) * d - g
        Ad = product(d)
        t = -(g @ d) / (d @ Ad)
        xs.append(xs[-1] + t * d)
        g += t * Ad
    return xs


mutant("preconditioned_cg", "p, path = z", "p, path = r", says="first direction")
mutant("preconditioned_cg", "(r_new @ z_new) / (r @ z)", "z_new @ z_new / (z @ z)", says="at β")
mutant("preconditioned_cg", "norm(r)", "norm(z)", says="scale of M")


@right("preconditioned_cg")
def _(product, precondition, b, x0, tol):
    xs, steps = [x0], []
    while np.linalg.norm(r := b - product(xs[-1])) > tol:
        p = precondition(r)
        p = p - sum((p @ Aq) / (q @ Aq) * q for q, Aq in steps)
        steps.append((p, product(p)))
        xs.append(xs[-1] + (r @ p) / (p @ steps[-1][1]) * p)
    return np.vstack(xs)


mutant("ridge_by_cg", " + penalty * v", "", says="penalty in your product")
mutant("ridge_by_cg", "axis=0) + penalty", "axis=0)", says="part of the diagonal")
mutant("ridge_by_cg", "r / diagonal", "r", says="no preconditioner")
mutant("ridge_by_cg", "r / diagonal", "r / diagonal**0.5", says="sum of the squares")


@right("ridge_by_cg")
def _(X, y, penalty, tol):
    A = X.T @ X + penalty * np.eye(len(X.T))
    inverse = np.diag(1 / np.diag(A))
    return preconditioned_cg(A.dot, inverse.dot, y @ X, 0 * A[0], tol)  # noqa: F821


mutant("incomplete_factor", "A[i, j] != 0", "True", says="fills in")
mutant("incomplete_factor", "np.zeros(A.shape)", "np.zeros_like(A)", says="whole numbers")
mutant("incomplete_factor", "return C", "return C.T", says="transpose")
mutant("incomplete_factor", " - C[i, :j] @ C[j, :j]", "", says="earlier columns")
wrong("incomplete_factor", says="afterwards")(lambda A: np.linalg.cholesky(A) * (A != 0))


@right("incomplete_factor")
def _(A):
    rest, columns = A.astype(float), []
    for j in range(len(A)):
        columns.append(rest[j] / np.sqrt(rest[j, j]) * (np.arange(len(A)) >= j))
        rest -= np.outer(columns[-1], columns[-1]) * (A != 0)
    return np.transpose(columns)


mutant("polak_ribiere_cg", "g @ (g - old)", "g @ g", says="Fletcher–Reeves")
mutant("polak_ribiere_cg", "max(0, g", "(g", says="β is negative")
mutant("polak_ribiere_cg", "not g @ p < 0", "False", says="leads uphill")
mutant("polak_ribiere_cg", "beta * p - g", "-g", says="steepest descent")
mutant("polak_ribiere_cg", "<= max_iter", "< max_iter", says="max_iter + 1 rows")


@right("polak_ribiere_cg")
def _(grad_f, search, x0, tol, max_iter):
    xs, d = [x0], np.zeros_like(x0)
    for k in range(max_iter):
        r = -grad_f(xs[-1])
        if np.sqrt(r @ r) <= tol:
            break
        before = -grad_f(xs[k - 1])
        beta = (r @ r - r @ before) / (before @ before)
        d = r + beta * d if beta > 0 and r @ (r + beta * d) > 0 else r
        xs.append(xs[-1] + search(xs[-1], d) * d)
    return xs


# Right on easy instances, and wrong at some sign, size, order or tie.
mutant("conjugate_gradients", "> tol:", "> tol and len(path) <= 2 * len(b):", says="stop too soon")
mutant("preconditioned_cg", "> tol:", "> tol and len(path) <= len(b):", says="stop too soon")
mutant(
    "preconditioned_cg",
    "precondition(r_new)",
    "r_new * precondition(np.ones(len(b)))",
    says="A step",
)
mutant("ridge_by_cg", "X.T @ y", "X.T @ np.sign(y)", says="first rows")
mutant("ridge_by_cg", "r / diagonal", "r / np.maximum(diagonal, 1)", says="first rows")
mutant("incomplete_factor", "A[i, j] != 0", "abs(A[i, j]) > 1e-10", says="scaled down")
mutant("polak_ribiere_cg", "not g @ p < 0", "g @ p > 0", says="gᵀp = 0")
mutant("polak_ribiere_cg", "search(x, p) * p", "min(1, search(x, p)) * p", says="wrong point")
