import numpy as np
import scipy.optimize
import scipy.special

from shared import Objective
from shared.methods.line_search import strong_wolfe
from tests.autograder.checks.answers import mutant, right, wrong

mutant("predicted_secant_point", "6 / 7", "2 / 3", says="Newton's step")
mutant("predicted_secant_point", "6 / 7", "-6", says="its inverse")
mutant("predicted_secant_point", "6 / 7", "-1 / 7", says="add it to")
right("predicted_secant_point")(lambda: 0.857)

mutant("sherman_morrison", "H - np", "H + np", says="subtracted")
mutant("sherman_morrison", "u, v @ H)", "u, H @ v)", says="only if H is symmetric")
mutant("sherman_morrison", "np.outer", "np.dot", says="numerator is a number")
wrong("sherman_morrison", says="hands the work")(
    lambda H, u, v: np.linalg.inv(np.linalg.inv(H) + np.outer(u, v))
)
right("sherman_morrison")(
    lambda H, u, v: H @ (np.eye(len(u)) - u[:, None] * (H.T @ v) / (1 + v.dot(H.dot(u))))
)

mutant("bfgs_update", "(y @ Hy) + rho)", "(y @ Hy))", says="Now add the new")
mutant("bfgs_update", "rho, Hy =", "s, y = y, s; rho, Hy =", says="exchange s and y")
mutant("bfgs_update", "np.outer(Hy, s)", "np.outer(s, Hy)", says="secant equation")
mutant("bfgs_update", "rho, Hy =", "H = np.eye(len(s)); rho, Hy =", says="update the identity")
wrong("bfgs_update", says="DFP")(
    lambda H, s, y: H - np.outer(H @ y, H @ y) / (y @ H @ y) + np.outer(s, s) / (s @ y)
)


@wrong("bfgs_update", says="is a number")
def _(H, s, y):
    V = np.eye(len(s)) - np.outer(s, y) / (y @ s)
    return V @ H @ V.T + s @ s.T / (y @ s)


@right("bfgs_update")
def _(H, s, y):
    B = np.linalg.inv(H)
    return np.linalg.inv(B - np.outer(B @ s, B @ s) / (s @ B @ s) + np.outer(y, y) / (s @ y))


mutant("remember_pair", "g_new - g ", "g - g_new ", says="new value minus the old")
mutant("remember_pair", "y @ s > 0", "abs(y @ s) > 0", says="A bad pair")
mutant("remember_pair", "y @ s > 0", "y @ s >= 0", says="A bad pair")
mutant("remember_pair", "y @ s > 0", "y @ s > 1e-10", says="any yᵀs > 0")
mutant("remember_pair", "[-m:]", "[:m]", says="last m entries")


@right("remember_pair")
def _(s_list, y_list, x, x_new, g, g_new, m):
    if np.dot(x - x_new, g - g_new) <= 0:
        return s_list, y_list
    drop = int(len(s_list) == m)
    return [*s_list[drop:], x_new - x], [*y_list[drop:], g_new - g]


mutant("lbfgs_direction", "return -r", "return r", says="+Hg")
mutant("lbfgs_direction", "(s @ y) / (y @ y) * q", "q", says="left out the scaling")
mutant("lbfgs_direction", "pairs[-1]", "pairs[0]", says="from the newest pair")
mutant("lbfgs_direction", "[-m:]", "[:m]", says="oldest m pairs")
mutant("lbfgs_direction", "[-m:]", "[-m:][::-1]", says="as newest first")
mutant("lbfgs_direction", "[-m:]", "", says="every pair")
mutant("lbfgs_direction", "stack.pop()", "stack.pop(0)", says="meet its own pair")
mutant("lbfgs_direction", "m == 0 or ", "", says="whole list")
mutant("lbfgs_direction", "q = q - a * y", "q -= a * y", says="its argument `g`")


@wrong("lbfgs_direction", says="as much memory as a full matrix")
def _(g, s_list, y_list, m):
    if not (m and s_list):
        return -g
    H = np.eye(len(g)) * (s_list[-1] @ y_list[-1]) / (y_list[-1] @ y_list[-1])
    for s, y in zip(s_list[-m:], y_list[-m:], strict=True):
        V = np.eye(len(g)) - np.outer(s, y) / (s @ y)
        H = V @ H @ V.T + np.outer(s, s) / (s @ y)
    return -H @ g


@right("lbfgs_direction")
def compact_form(g, s_list, y_list, m):
    if not (m and s_list):
        return -g
    S, Y = np.array(s_list[-m:]), np.array(y_list[-m:])
    R, gamma = np.triu(S @ Y.T), S[-1] @ Y[-1] / (Y[-1] @ Y[-1])
    a = np.linalg.solve(R, S @ g)
    r = gamma * (g - a @ Y)
    return -r - np.linalg.solve(R.T, np.diag(R) * a - Y @ r) @ S


mutant("lbfgs_method", "s_list, y_list = remember", "remember", says="steepest descent")
mutant("lbfgs_method", "[x], [], []", "[x], [], []; m = 10", says="pass on m")
mutant("lbfgs_method", "np.array(path)", "np.array(path[1:])", says="do not record the start")
mutant("lbfgs_method", "<= max_iter", "< max_iter", says="max_iter + 1 rows")
mutant("lbfgs_method", "wolfe_step(f, grad_f, x, p) * p", "1e-4 * p", says="Wolfe conditions")
mutant("lbfgs_method", "> tol", "> 1e-6", says="plays no part")
wrong("lbfgs_method", says="hands the work")(
    lambda f, grad_f, x0, **_: [x0, scipy.optimize.minimize(f, x0, jac=grad_f).x]
)


@right("lbfgs_method")
def _(f, grad_f, x0, m=10, tol=1e-6, max_iter=1000):
    xs, gs = [x0], [grad_f(x0)]
    for _ in range(max_iter):
        if gs[-1] @ gs[-1] <= tol**2:
            break
        p = compact_form(gs[-1], list(np.diff(xs, axis=0)), list(np.diff(gs, axis=0)), m)
        objective = Objective(f, grad_f)
        xs.append(strong_wolfe(objective, objective.point(xs[-1]), p, c2=0.5).x)
        gs.append(grad_f(xs[-1]))
    return xs


mutant("digit_penalty_path", "w, tol=tol", "0 * w, tol=tol", says="not from zero")
mutant("digit_penalty_path", "len(path) - 1", "len(path)", says="one fewer than the rows")
mutant("digit_penalty_path", ", tol=tol", "", says="pass on `tol=tol`")
mutant("digit_penalty_path", "labels, penalty)", "labels, penalties[0])", says="new loss")


@right("digit_penalty_path")
def _(X, labels, penalties, tol):
    paths = [[np.zeros(X.shape[1] * 10)]]
    for penalty in penalties:

        def f(w, penalty=penalty):
            scores = X @ w.reshape(-1, 10)
            losses = np.logaddexp.reduce(scores, axis=1) - scores[np.arange(len(X)), labels]
            return losses.mean() + penalty * (w @ w) / 2

        def g(w, penalty=penalty):
            misfit = scipy.special.softmax(X @ w.reshape(-1, 10), axis=1) - np.eye(10)[labels]
            return (X.T @ misfit).ravel() / len(X) + penalty * w

        paths.append(lbfgs_method(f, g, paths[-1][-1], 10, tol))  # noqa: F821
    return [path[-1] for path in paths[1:]], np.array([len(path[1:]) for path in paths[1:]])


# Right on easy instances, and wrong at some sign, size, order or tie.
mutant("sherman_morrison", "(1 + v @ H @ u)", "(1 + v @ H @ u + 1e-8)", says="not the inverse")
mutant(
    "bfgs_update",
    "    cross =",
    "    if y @ s < 0.2 * s @ np.linalg.solve(H, s):\n        return H\n    cross =",
    says="Your matrix",
)
mutant("remember_pair", "y @ s > 0:", "(y * s > 0).all():", says="not stored")
mutant("remember_pair", "y @ s > 0:", "(y * s > 0).any():", says="bad pair")
mutant("lbfgs_direction", "[-m:]", "[-min(m, len(g)) :]", says="not −Hg")
mutant("lbfgs_direction", "(s @ y) / (y @ y)", "min(1, (s @ y) / (y @ y))", says="not −Hg")
mutant(
    "digit_penalty_path", "in penalties", "in sorted(penalties, reverse=True)", says="wrong order"
)
mutant("digit_penalty_path", "10 * X.shape[1]", "len(set(labels)) * X.shape[1]", says="shape")
