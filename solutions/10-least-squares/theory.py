# %% [markdown]
# In 1920 Raymond Pearl and Lowell Reed fitted a curve to the censuses of the United States. It matched beautifully, and
# it levelled off: the country would never hold more than about 200 million people.
#
# How is such a curve found, and how far should anyone believe it? By the end of this chapter you will be able to fit a
# nonlinear model in a handful of iterations with first derivatives alone, rescue a fit that flies off to infinity, put
# error bars on the result, and say what those error bars leave out.
#
# **You need** Newton's method (chapter 6), the idea of a trust region (chapter 9), and the singular value decomposition,
# which we recall when it is needed. An `assert` in a cell is a claim from the text, being checked.

# %%
import numpy as np

from shared import Status, datasets, least_squares, minimize, viz
from shared.tables import read_columns
from shared.viz.explorers.fitting import damping_explorer

viz.use_style()

# %% [markdown]
# ## A curve is a point in a landscape
#
# A population that grows at the rate $c$ while it is small, but cannot pass a ceiling $K$, follows the **logistic curve**
#
# $$P(t) = \frac{K}{1 + (K/P_0 - 1)\,e^{-ct}}.$$
#
# We measure $t$ in centuries since 1790 and $P$ in hundreds of millions, and pin $P_0$ to the first census. That leaves two
# parameters, $x = (K, c)$, so that we can draw everything. For now we use the 16 censuses up to 1940.

# %%
years, people = read_columns(datasets.path("us_census.csv"), "year", "population")
all_t, all_y = (years - 1790) / 100, people / 1e8
t, y = all_t[years <= 1940], all_y[years <= 1940]
assert len(t) == 16


def logistic(x, t):
    K, c = np.asarray(x)[..., None]  # the spare axis lets a plot pass a whole grid of x
    return K / (1 + (K / all_y[0] - 1) * np.exp(-c * t))


def r(x):
    return logistic(x, t) - y


def f(x):
    return 0.5 * (r(x) ** 2).sum(axis=-1)


# %% tags=["cover"]
guesses = {"a guess": np.array([1.5, 4.0]), "Levenberg–Marquardt": least_squares(r, [1.5, 4.0]).x}
window, fine = [(0.1, 5), (0.5, 6)], np.linspace(0, 1.6, 100)
left, right = viz.figure(
    ["Each curve misses by its residuals", "Each curve is one point here"],
    xlabel="year",
    ylabel="population (millions)",
)
viz.plot_landscape(f, bounds=window, equal=False, ax=right).set(xlabel="ceiling K", ylabel="growth rate c")
for (name, x), hue, marker in zip(guesses.items(), [viz.color("red"), viz.color("green")], "D^", strict=True):
    left.plot(1790 + 100 * fine, 100 * logistic(x, fine), color=hue, label=name)
    left.vlines(1790 + 100 * t, 100 * y, 100 * logistic(x, t), color=hue, linewidth=0.8)
    right.plot(*x, marker, color=hue, markersize=8)
left.plot(1790 + 100 * t, 100 * y, "o", color=viz.color("ink"), label="census")
left.legend()
viz.describe(
    "A guessed curve passes above most of the censuses, and the fitted curve passes through them. On a map "
    "of the two parameters, the guess is on a slope and the fit at the bottom of a valley."
)

# %% [markdown]
# The **residual** $r_i(x) = P(t_i) - y_i$ is the amount by which the curve misses measurement $i$. With $m$ measurements and
# $n$ parameters, the **least-squares** problem is to minimise
#
# $$f(x) = \tfrac12 \sum_{i=1}^m r_i(x)^2 = \tfrac12 \|r(x)\|^2.$$
#
# Why squares? If the measurements carry independent normal errors with one variance $\sigma^2$, the probability density
# of the data is proportional to $\prod_i e^{-r_i^2/2\sigma^2} = e^{-f/\sigma^2}$. The least $f$ makes the data most likely.
#
# Here is the method that we are heading for. It has a single knob, the damping $\lambda$.

# %%
damping_explorer()

# %% [markdown]
# **Try this.** Play the iterations, and watch the curve settle as the point moves. With **Heavy damping**, $\lambda = 10$, the fit
# crawls. With **Almost no damping**, $10^{-8}$, it leaps out of the picture and is lost. Now let the method change $\lambda$ as it
# goes: press **Adapt from heavy** and **Adapt from none**. Both extremes are forgiven. The dashed arc will be explained shortly.
#
# ## The linear case
#
# Begin with residuals that are linear in the parameters, $r(x) = Ax - b$. (The *curve* need not be a line: a polynomial is
# linear in its coefficients.) For any step $p$,
#
# $$\|r(x + p)\|^2 = \|r + Ap\|^2 = \|r\|^2 + 2\,p^\top A^\top r + \|Ap\|^2.$$
#
# If $A^\top r = 0$, no step can lower this. If not, a short step along $-A^\top r$ does. So $x$ is a minimiser exactly when
# the residual is perpendicular, or *normal*, to every column of $A$. Those are the **normal equations**:
#
# $$A^\top A\,x = A^\top b.$$
#
# Since $p^\top A^\top A p = \|Ap\|^2$, the matrix is positive definite, and the solution unique, if and only if the columns
# of $A$ are independent.
#
# There is another route. The **QR factorisation** writes $A = QR$, where $Q$ has $n$ orthonormal columns and $R$ is upper
# triangular. Then $Q^\top Q = I$, the normal equations read $R^\top R\,x = R^\top Q^\top b$, and we may cancel $R^\top$:
#
# $$R\,x = Q^\top b.$$
#
# On paper the two are the same. Try both on polynomials of rising degree, with data for which every coefficient should
# come out as 1. The **condition number** $\kappa(A)$ is the ratio of the largest to the smallest singular value.

# %%
kappas, errors = [], {"normal equations": [], "QR": []}
for n in range(2, 12):
    A = np.vander(np.linspace(0, 1, 50), n)
    b = A @ np.ones(n)
    Q, R = np.linalg.qr(A)
    kappas.append(np.linalg.cond(A))
    errors["normal equations"].append(np.abs(np.linalg.solve(A.T @ A, A.T @ b) - 1).max())
    errors["QR"].append(np.abs(np.linalg.solve(R, Q.T @ b) - 1).max())

kappas, eps = np.array(kappas), np.finfo(float).eps
assert errors["normal equations"][-1] > 1e3 * errors["QR"][-1]
viz.plot_convergence(
    {name: (kappas, e) for name, e in errors.items()},
    predicted={"normal equations": (kappas, eps * kappas**2), "QR": (kappas, eps * kappas)},
    xlog=True, xlabel="κ(A)", ylabel="error in x", title="The normal equations lose twice as many digits",
)
viz.describe(
    "As κ(A) grows past 1e7, the error of the normal equations grows like its square, to about 0.01. The "
    "error of QR grows like κ, to about 1e-9."
)

# %% [markdown]
# Solving a linear system magnifies rounding errors, of size $\varepsilon$, by up to its condition number. The singular
# values of $R$ are those of $A$, but those of $A^\top A$ are their squares. Hence the dashed lines, $\varepsilon\kappa$ and
# $\varepsilon\kappa^2$. (With large residuals a $\kappa^2$ term belongs to the problem itself, and no method escapes it.)
# So think with $A^\top A$, but do not form it. `np.linalg.lstsq(A, b)` is as accurate as QR, and copes with dependent columns.
#
# ## Gauss–Newton
#
# Our residuals are not linear. So pretend that they are, for one step. The **Jacobian** $J$ has a row for each residual and
# a column for each parameter, $J_{ij} = \partial r_i/\partial x_j$, and near $x$ we have $r(x + p) \approx r + Jp$. The
# **Gauss–Newton** step solves the linear problem
#
# $$\min_p \tfrac12\|r + Jp\|^2, \qquad\text{that is,}\qquad J^\top J\,p = -J^\top r.$$
#
# To differentiate the logistic curve, turn it over: $1/P = (1 - e^{-ct})/K + e^{-ct}/P_0$. Since $dP = -P^2\,d(1/P)$,
#
# $$\frac{\partial P}{\partial K} = \frac{P^2}{K^2}\,(1 - e^{-ct}), \qquad
# \frac{\partial P}{\partial c} = P^2\,t\left(\frac{1}{P_0} - \frac1K\right)e^{-ct} = P^2\,t\left(\frac1P - \frac1K\right).$$


# %%
def jac(x):
    P = logistic(x, t)
    return np.column_stack([(P / x[0]) ** 2 * (1 - np.exp(-x[1] * t)), t * P * (1 - P / x[0])])


x = np.array([1.5, 4.0])
p = np.linalg.lstsq(jac(x), -r(x))[0]


def model(z):
    """What f would be at z, if the residuals were linear."""
    return 0.5 * ((r(x) + (np.moveaxis(z, 0, -1) - x) @ jac(x).T) ** 2).sum(axis=-1)


assert f(x + p) < f(x) / 5
for ax, surface in zip(
    viz.figure(["The step goes to the bottom of the model", "On the real f, that is most of the way"]),
    [model, f],
    strict=True,
):
    viz.plot_landscape(
        surface, {"Gauss–Newton": [x, x + p]}, bounds=[(0.8, 3), (2.2, 4.6)], equal=False, ax=ax
    ).set(xlabel="K", ylabel="c")
viz.describe(
    "One Gauss–Newton step lands at the centre of its model's elliptical contours. On the true contours, "
    "the same step reaches the valley floor, a little short of the minimum."
)

# %% [markdown]
# How does this compare with Newton's method? Differentiate $f = \tfrac12\sum r_i^2$ by the chain rule, and again by the
# product rule:
#
# $$g = \sum_i r_i\,\nabla r_i = J^\top r, \qquad
# H = \sum_i \nabla r_i\,\nabla r_i^\top + \sum_i r_i\,\nabla^2 r_i = J^\top J + S.$$
#
# Newton solves $Hp = -g$. So **Gauss–Newton is Newton with $S$ left out**. That term needs second derivatives, and it is
# small if the residuals are small or nearly linear. What remains comes free with the gradient, and is never indefinite. If
# $J$ has independent columns and $g \ne 0$, then $g^\top p = -p^\top J^\top J p = -\|Jp\|^2 < 0$: the step points downhill,
# and a line search can be used on it.
#
# **Theorem.** Let $r$ be smooth, and let $J$ have independent columns at a point $x^\star$ where $g = 0$. Near it, full
# Gauss–Newton steps change the error $e = x - x^\star$ by
#
# $$e_{k+1} = -(J^\top J)^{-1} S\,e_k + O(\|e_k\|^2),$$
#
# with $J$ and $S$ taken at $x^\star$.
#
# *Proof.* By Taylor's theorem, $g(x_k) = (J^\top J + S)\,e_k + O(\|e_k\|^2)$. The step multiplies this by the inverse of
# $J^\top J$ at $x_k$, which differs from that at $x^\star$ by $O(\|e_k\|)$. So
# $e_{k+1} = e_k - (J^\top J)^{-1}(J^\top J + S)\,e_k + O(\|e_k\|^2)$, and the first two terms in $e_k$ cancel. ∎
#
# If the model fits exactly, $S = 0$ and convergence is quadratic. Otherwise it is at best linear, and its rate $\rho$ is the largest
# size of an eigenvalue of $(J^\top J)^{-1} S$. Nothing forces $\rho$ to be less than 1. Let us compute it for the
# censuses, and race.

# %%
from shared.derivatives import hessian


def grad(x):
    return jac(x).T @ r(x)


fit = least_squares(r, x, jac=jac, method="gauss-newton")
best, J = fit.x, fit.jacobian
S = hessian(f, best, grad=grad) - J.T @ J
rho = np.abs(np.linalg.eigvals(np.linalg.solve(J.T @ J, S))).max()

rivals = {
    name: minimize(f, x, jac=grad, method=method, tol=1e-9)
    for name, method in [("BFGS", "bfgs"), ("gradient descent", "gradient-descent")]
}
distance = {
    name: np.linalg.norm(run.path - best, axis=1) for name, run in {"Gauss–Newton": fit, **rivals}.items()
}
e, k = distance["Gauss–Newton"], np.arange(2, 8)
assert np.isclose(e[6] / e[5], rho, rtol=0.1) and rho < 0.05
viz.plot_convergence(
    {name: d[:21] for name, d in distance.items()} | {"Gauss–Newton": e[:8]},
    predicted={"Gauss–Newton": (k, e[5] * rho ** (k - 5.0))},
    ylabel="distance from the best fit", title=f"A close fit gives a fast linear rate: ρ = {rho:.3f}",
)
viz.describe(
    "Gauss–Newton is within 1e-10 of the best fit in 7 steps, at the predicted rate, and BFGS needs about "
    "twice as many. After 20 steps gradient descent has gained only one digit."
)

# %% [markdown]
# ### Large residuals
#
# What if the model fits badly? The smallest example asks for the point of the unit circle that is nearest to $(d, 0)$. The
# parameter is an angle, and the answer is $x^\star = 0$. Here
#
# $$r = \begin{pmatrix}\cos x - d\\ \sin x\end{pmatrix}, \qquad J = \begin{pmatrix}-\sin x\\ \cos x\end{pmatrix}, \qquad
# J^\top J = 1, \qquad J^\top r = d \sin x.$$
#
# So Gauss–Newton is $x \leftarrow x - d\sin x$, and near zero it multiplies the error by $1 - d$. In size, that is just the
# distance from the data to the circle. Before you run the cell: what happens for $d = 2.2$?

# %%
angles = {}
for d in (1, 1.3, 1.8, 2.2):
    path = [0.1]
    for _ in range(14):
        path.append(path[-1] - d * np.sin(path[-1]))
    angles[d] = np.abs(path)
assert angles[2.2][-1] > 5 * angles[2.2][0] and np.isclose(angles[1.8][-1] / angles[1.8][-2], 0.8, rtol=0.01)
assert angles[1][2] < 1e-12

ax = viz.plot_convergence(
    {f"d = {d}": e for d, e in angles.items()}, predicted={f"d = {d}": d - 1 for d in (1.3, 1.8, 2.2)},
    ylabel="error", title="The rate is the residual, d − 1; past d = 2, the minimum repels",
)
ax.set_ylim(1e-13, 10)
viz.describe(
    "Gauss–Newton's error vanishes in two steps for d = 1, falls steadily for d = 1.3, falls slowly for d = "
    "1.8 and grows for d = 2.2, as predicted."
)

# %% [markdown]
# With $d = 1$ the fit is exact, and two steps give twelve digits. With $d = 2.2$ every step overshoots by more than it gains.
# Newton's method converges from close enough to any of these minima. Full Gauss–Newton steps may not, *however* close you start.
#
# ## Levenberg–Marquardt
#
# There is a commoner way to fail. Start the census fit from the quite reasonable guess $K = 4$, $c = 2$.

# %%
far = np.array([4.0, 2.0])
leap = np.linalg.lstsq(jac(far), -r(far))[0]
lost = least_squares(r, far, jac=jac, method="gauss-newton")
assert (far + leap)[0] < -30 and not lost.success and lost.path[1, 0] < 0 and lost.x[0] < -1e6
print("singular values of J:", np.linalg.svd(jac(far)).S.round(4))
print("the full step leads to", (far + leap).round(2))
print(f"with a line search, the run ends at K = {lost.x[0]:.0e}")

# %% [markdown]
# With so slow a growth rate the curve is nowhere near its ceiling, so $K$ hardly affects it. The linear model concludes
# that $K$ must be changed enormously, and asks for a negative ceiling. A line search does not save us: it can shorten a
# step, but not turn it. The shortened step does lower $f$, but it too lands at a negative $K$, from where downhill leads
# away from the answer.
#
# So charge for the length of the step. The **Levenberg–Marquardt** step minimises
#
# $$\tfrac12\|r + Jp\|^2 + \tfrac12\lambda\|p\|^2$$
#
# for a **damping** $\lambda > 0$. Setting the gradient $J^\top(r + Jp) + \lambda p$ to zero gives
#
# $$(J^\top J + \lambda I)\,p = -J^\top r.$$
#
# This matrix is positive definite whatever the rank of $J$. And there is no need to form it, because the two squared
# lengths add up to a single one, which makes this an ordinary linear least-squares problem with $n$ extra rows:
#
# $$\min_p \left\|\begin{pmatrix} J \\ \sqrt\lambda\, I\end{pmatrix} p + \begin{pmatrix} r \\ 0\end{pmatrix}\right\|^2.$$
#
# To see what damping does, use the **singular value decomposition**. It gives orthonormal directions $v_j$ in parameter
# space, orthonormal $u_j$ in data space, and numbers $s_j \ge 0$ with $Jv_j = s_j u_j$ and $J^\top u_j = s_j v_j$. Along $v_j$
# the matrix $J^\top J + \lambda I$ is just the number $s_j^2 + \lambda$, and $J^\top r$ has the component $s_j\,u_j^\top r$. So
#
# $$p(\lambda) = -\sum_j \frac{s_j}{s_j^2 + \lambda}\,(u_j^\top r)\,v_j.$$
#
# At $\lambda = 0$ the weight is $1/s_j$: Gauss–Newton moves furthest in the directions that the data say least about. Damping
# leaves alone the directions with $s_j^2 \gg \lambda$, and freezes those with $s_j^2 \ll \lambda$. For very large $\lambda$,
# $p \approx -g/\lambda$, a short step of gradient descent. In between, the step traces an arc.

# %%
U, s, Vt = np.linalg.svd(jac(far), full_matrices=False)
dampings = np.logspace(-7, 3, 201)
arc = far - (s * (U.T @ r(far)) / (s**2 + dampings[:, None])) @ Vt
assert (np.diff(np.linalg.norm(arc - far, axis=1)) < 0).all()

ax = viz.plot_landscape(f, bounds=window, title="Damping turns the step as well as shortening it")
ax.plot(*np.c_[far, far + leap], color=viz.color("Gauss–Newton"), label="Gauss–Newton")
ax.plot(*arc.T, "--", color=viz.color("orange"), label="p(λ), for every λ")
for i in (80, 120, 140, 160):
    ax.plot(*arc[i], "o", color=viz.color("orange"))
    ax.annotate(f"{dampings[i]:.3g}", arc[i], xytext=(6, 4), textcoords="offset points")
ax.plot(*far, "o", color=viz.color("ink"))
ax.plot(*best, "*", color=viz.color("ink"), markersize=11)
ax.set(xlabel="K", ylabel="c")
ax.legend(loc="lower left")
viz.describe(
    "The Gauss–Newton step leaves the map. The damped steps lie on an arc: for λ = 0.001 the step ends near "
    "the minimum, and for larger λ it is shorter and heads straight for the valley floor."
)

# %% [markdown]
# This is the dashed arc of the explorer, marked with some values of $\lambda$. Each point on it solves a trust-region problem.
#
# **Theorem.** Let $\lambda > 0$ and $\Delta = \|p(\lambda)\|$. Then $p(\lambda)$ minimises $\|r + Jq\|$ over all $q$ with
# $\|q\| \le \Delta$.
#
# *Proof.* As $p$ minimises the damped sum, $\|r + Jp\|^2 + \lambda\Delta^2 \le \|r + Jq\|^2 + \lambda\|q\|^2$ for every $q$. If
# $\|q\| \le \Delta$, the last term is at most $\lambda\Delta^2$, and cancelling it leaves $\|r + Jp\|^2 \le \|r + Jq\|^2$. ∎
#
# Every weight $s_j/(s_j^2 + \lambda)$ falls as $\lambda$ rises, so more damping means a smaller radius. We may steer either one.
# The classical method steers $\lambda$:
#
# > **Levenberg–Marquardt**, given $x$ and $\lambda > 0$. Compute the damped step $p$. If $f(x + p) < f(x)$, move there and
# > divide $\lambda$ by 3. Otherwise stay, and multiply $\lambda$ by 4. Repeat until the gradient is small.
#
# A rejection cannot repeat for ever while $g \ne 0$, since the step tends to a short one straight downhill. Near a good fit
# every step succeeds, $\lambda$ fades, and the method becomes Gauss–Newton. The library steers $\Delta$ instead, by chapter 9's
# ratio of actual to predicted decrease, and finds the matching $\lambda$ by Newton's method in one variable. How much more
# forgiving is it? Try a grid of starts.

# %%
starts = np.array([(K, c) for K in np.linspace(0.5, 4.7, 7) for c in np.linspace(0.8, 5.6, 7)])
arrives = {}
for method in ("gauss-newton", "levenberg-marquardt"):
    runs = [least_squares(r, x0, jac=jac, method=method, max_iter=30, check_jac=False) for x0 in starts]
    arrives[method] = np.array([np.allclose(run.x, best) for run in runs])
assert arrives["levenberg-marquardt"].all() and not arrives["gauss-newton"].all()

titles = [
    f"{name}: {ok.sum()} of {len(ok)} arrive"
    for name, ok in zip(["With a line search", "With damping"], arrives.values(), strict=True)
]
for ax, ok in zip(viz.figure(titles), arrives.values(), strict=True):
    viz.plot_landscape(f, bounds=window, equal=False, ax=ax).set(
        xlabel="K at the start", ylabel="c at the start"
    )
    ax.plot(*starts[ok].T, "o", color=viz.color("good"))
    ax.plot(*starts[~ok].T, "x", color=viz.color("bad"), markersize=8, markeredgewidth=2)
viz.describe(
    "A grid of 49 starts. With a line search, eight starts with a low growth rate fail. With damping, all "
    "49 arrive."
)

# %% [markdown]
# ### Scaling
#
# The penalty $\|p\|^2$ adds a change in $K$ to a change in $c$, which makes sense only because we chose units in which both are
# near 1. Count $K$ in people and $c$ per year, and a step of length 1 is nothing to the first and ruinous to the second.
#
# The cure is to penalise $\|Dp\|^2$, for a diagonal $D$ that puts the parameters on one footing:
#
# $$(J^\top J + \lambda D^2)\,p = -J^\top r.$$
#
# One choice is to let $D_{jj}$ be the length of column $j$ of $J$, which measures a parameter by its effect on the fit. Another
# is $D_{jj} = 1/|x_j|$, which measures a change in per cent. Under either, the iterates do not depend on the units. The library
# begins with the second, since the first offers no resistance to a parameter that has little effect, like our $K$.
#
# Here is one step from our first guess, at $\lambda = 0.01$, with $K$ counted in ever smaller units. "Scaled" uses the lengths of the
# columns. Each step is converted back, so that the rows can be compared.

# %%
rows = {}
for name, unit in [("hundreds of millions", 1), ("millions", 1e-2), ("people", 1e-8)]:
    units = np.array([unit, 1])
    A = jac(x) * units  # the Jacobian in the new units
    row = rows[f"K in {name}"] = {}
    for label, d in [("D = I", np.ones(2)), ("scaled", np.linalg.norm(A, axis=0))]:
        step = units * np.linalg.solve(A.T @ A + 0.01 * np.diag(d**2), -A.T @ r(x))
        row[f"{label}: ΔK"], row[f"{label}: Δc"] = step
first, _, last = rows.values()
assert np.isclose(first["scaled: ΔK"], last["scaled: ΔK"]) and abs(last["D = I: ΔK"]) < 1e-10
viz.table(rows)

# %% [markdown]
# With $D = I$, a mere change of units has frozen $K$, and it stays frozen until $\lambda$ has fallen by many powers of ten. A
# solver that stops on a short step would give up first, and hand back your guess for $K$ as its answer.
#
# ## When the data cannot tell
#
# Damping makes every step well defined. It cannot create information. If $Jv = 0$ for some direction $v$, then moving along $v$
# changes no residual, to first order, and the data do not determine $x$. This is **rank loss**. Sometimes the model is to
# blame. Write the growth rate as births minus deaths:

# %%
redundant = least_squares(lambda z: r([z[0], z[1] - z[2]]), [2, 5, 2])
assert redundant.status is Status.RANK_DEFICIENT and np.isclose(redundant.x[1] - redundant.x[2], best[1])
redundant

# %% [markdown]
# The curve is as good as before, and $K$ is the same. But only the *difference* of the other two numbers means anything, and
# another start would give another pair. Sometimes the data are to blame instead. Suppose that the year is 1860:

# %%
early = least_squares(lambda x: logistic(x, t[:8]) - y[:8], [2, 3])
assert years[7] == 1860 and early.status is Status.RANK_DEFICIENT and early.x[0] > 1e3
print(f"K = {early.x[0]:.0e}, c = {early.x[1]:.3f}\n{early.message}")

# %% [markdown]
# Up to then the growth shows no sign of slowing, so every rise in $K$ improves the fit a little, and the best ceiling is no
# ceiling. A solver that merely stopped when progress became slow would report some large $K$ as a success. Fewer measurements
# than parameters is the extreme case, since the rank of $J$ cannot exceed $m$.
#
# ## Error bars
#
# Between "determined" and "not determined" lies "how well?". Suppose that the model is right, with true parameters $\bar x$, and
# that the measurements have independent errors $\eta_i$ with mean 0 and variance $\sigma^2$. Then $r(\bar x) = -\eta$. If the
# noise is small, the best fit is one Gauss–Newton step from the truth:
#
# $$x^\star - \bar x \approx (J^\top J)^{-1} J^\top \eta.$$
#
# Multiply this by its transpose and average, using $\mathbb{E}[\eta\eta^\top] = \sigma^2 I$. The **covariance** of the fit is
#
# $$C = (J^\top J)^{-1} J^\top (\sigma^2 I)\, J\,(J^\top J)^{-1} = \sigma^2 (J^\top J)^{-1}.$$
#
# We do not know $\sigma$, but the residuals do. The fit removes the part of $\eta$ that lies in the $n$ directions spanned by the
# columns of $J$. It leaves the other $m - n$ directions, each with variance $\sigma^2$. So we estimate
#
# $$\sigma^2 \approx \frac{\|r(x^\star)\|^2}{m - n}.$$
#
# The **standard error** of parameter $j$ is $\sqrt{C_{jj}}$. Test all this by brute force: call our fit the truth, invent 150
# noisy histories, and fit each.

# %%
rng, sigma = np.random.default_rng(0), np.linalg.norm(fit.residuals) / np.sqrt(len(t) - 2)
histories = logistic(best, t) + sigma * rng.standard_normal((150, len(t)))
quick = {"jac": jac, "tol": 1e-4, "check_jac": False}
refits = np.array([least_squares(lambda x, y=y: logistic(x, t) - y, best, **quick).x for y in histories])
assert np.allclose(refits.std(axis=0), fit.standard_errors, rtol=0.15)
rows = zip("Kc", best, fit.standard_errors, refits.std(axis=0), strict=True)
viz.table(list(rows), ["", "estimate", "standard error", "spread of the refits"])

# %%
turn = np.linspace(0, 2 * np.pi, 100)
# A normal distribution in the plane has 95% of its mass within √(−2 log 0.05) standard deviations.
circle = np.sqrt(-2 * np.log(0.05)) * np.array([np.cos(turn), np.sin(turn)])
ellipse = best[:, None] + np.linalg.cholesky(fit.covariance) @ circle
ax = viz.figure("The formula predicts the scatter, and its tilt", xlabel="K", ylabel="c")
ax.plot(*refits.T, ".", color=viz.color("LM"), label="150 refits")
ax.plot(*ellipse, "--", color=viz.color("ink"), label="predicted to hold 95%")
ax.legend()
viz.describe(
    "150 refits form a tilted cloud, in which a higher K goes with a lower c. Nearly all lie inside the "
    "predicted 95% ellipse."
)

# %% [markdown]
# The ellipse is a contour of the Gauss–Newton model. Its tilt says that the errors go together: a higher ceiling can be traded
# for slower growth.
#
# So in 1940 we would have announced a ceiling of 189 million, give or take 3. Now let the later censuses in.

# %%
assert round(100 * best[0]) == 189 and round(100 * fit.standard_errors[0]) == 3
assert all_y[-1] - best[0] > max(1, 40 * fit.standard_errors[0])
ends = np.arange(1890, 2021, 10)
fits = [
    least_squares(lambda x, seen=years <= end: logistic(x, all_t[seen]) - all_y[seen], best) for end in ends
]

left, right = viz.figure(
    ["The population went through the ceiling", "The error bars gave no warning"],
    xlabel=["year", "last census used"],
    ylabel=["population (millions)", "K ± 2 standard errors (millions)"],
)
left.plot(years, 100 * logistic(best, all_t), color=viz.color("LM"), label="fitted in 1940")
left.plot(years, 100 * all_y, "o", color=viz.color("ink"), label="census")
left.legend()
right.errorbar(
    ends,
    [100 * run.x[0] for run in fits],
    [200 * run.standard_errors[0] for run in fits],
    fmt="o",
    color=viz.color("LM"),
)
viz.describe(
    "The curve fitted in 1940 levels off below 190 million, while the censuses go on to over 330 million. "
    "Each later fit raises the ceiling, far outside the error bars of 1940."
)

# %% [markdown]
# By 2020 the population stood more than 40 standard errors above its ceiling. The optimizer made no mistake, and neither did the
# formula. It began "suppose that the model is right". **A standard error measures the noise, and says nothing about a wrong
# model.** Could we have known in 1940? The first thing to look at is always the residuals. Independent noise with one variance
# changes sign at random, and keeps about the same size.

# %%
sizes = np.abs(fit.residuals)
assert (fit.residuals[1:7] > 0).all() and sizes[8:].mean() > 3 * sizes[:8].mean()
ax = viz.figure("Six misses on one side, and larger ones later", xlabel="year", ylabel="residual (millions)")
ax.vlines(years[:16], 0, 100 * fit.residuals, color=viz.color("LM"))
ax.plot(years[:16], 100 * fit.residuals, "o", color=viz.color("LM"))
viz.describe(
    "The residuals from 1800 to 1850 are small and all positive. Later ones change sign and grow, to over 2 "
    "million in 1930."
)

# %% [markdown]
# Ours do neither, so the assumptions behind "give or take 3" were visibly shaky. Yet nothing here foretells a miss of more than
# a hundred million. Residuals test a model where there are data, and nowhere else.
#
# ## Which method?
#
# | Your problem | Use |
# |:--|:--|
# | Linear in the parameters | `np.linalg.lstsq`. It needs no start and no iteration. |
# | Nonlinear, up to some hundreds of parameters | Levenberg–Marquardt, from several starts |
# | A very good start, as when tracking a slow change | Gauss–Newton |
# | Large residuals and slow linear convergence | BFGS or Newton on $f$, which do not ignore $S$ |
# | So many parameters that $J$ cannot be stored | The damped step by conjugate gradients, from products $Jv$ and $J^\top u$ (chapter 16) |
# | Measurements with different variances $\sigma_i^2$ | Any of these, on the residuals $r_i/\sigma_i$ |
# | Outliers, or bounds on the parameters | SciPy's `least_squares`, with `loss="soft_l1"` or `bounds=` |
#
# ## The same in SciPy
#
# `curve_fit` takes the model and the data, and returns the parameters and their covariance.

# %%
from scipy import optimize

theirs, covariance = optimize.curve_fit(lambda t, K, c: logistic([K, c], t), t, y, p0=[2, 3])
general = optimize.least_squares(r, far, jac=jac)
assert np.allclose([theirs, general.x], best, rtol=1e-5)
assert np.allclose(covariance, fit.covariance, rtol=1e-3)
viz.table(
    [("curve_fit", *theirs, *np.sqrt(np.diag(covariance))), ("ours", *best, *fit.standard_errors)],
    ["", "K", "c", "error of K", "error of c"],
)

# %% [markdown]
# SciPy's `least_squares` takes the residuals, as ours does. In its result `fun` is the vector $r$ and `cost` is $f$; in ours
# `fun` is $f$, as everywhere in this course, and the vector is `residuals`.
#
# ## In machine learning
#
# Training a network on squared error is a least-squares problem, with the weights as parameters. Take a tiny one, with six hidden
# units and 19 weights, and give three methods 60 iterations each.

# %%
inputs = np.linspace(-3, 3, 40)


def misfit(w):
    return np.tanh(np.outer(inputs, w[:6]) + w[6:12]) @ w[12:18] + w[18] - np.sin(2 * inputs)


def misfit_jac(w):
    hidden = np.tanh(np.outer(inputs, w[:6]) + w[6:12])
    back = (1 - hidden**2) * w[12:18]
    return np.column_stack([back * inputs[:, None], back, hidden, np.ones(40)])


w0 = np.random.default_rng(1).standard_normal(19)
runs = {"Levenberg–Marquardt": least_squares(misfit, w0, jac=misfit_jac, scale=1, max_iter=60)}
for name, method in [("BFGS", "bfgs"), ("gradient descent", "gradient-descent")]:
    runs[name] = minimize(
        lambda w: misfit(w) @ misfit(w) / 2,
        w0,
        jac=lambda w: misfit_jac(w).T @ misfit(w),
        method=method,
        max_iter=60,
    )
assert runs["Levenberg–Marquardt"].fun < 0.1 * runs["BFGS"].fun < 0.1 * runs["gradient descent"].fun
viz.plot_convergence(
    {name: run.values for name, run in runs.items()},
    ylabel="loss",
    title="On a tiny network, the Jacobian is worth having",
)
viz.describe(
    "In 60 iterations Levenberg–Marquardt lowers a tiny network's loss below 1e-7. BFGS reaches about 0.1, "
    "and gradient descent stays above 1."
)

# %% [markdown]
# Why not train every network this way? An iteration costs about $mn^2$ operations and needs all of $J$, against $mn$ for a
# gradient. With millions of weights that is out of reach. But $J^\top J + \lambda I$ lives on, as the curvature matrix that
# Hessian-free methods (chapter 16) and K-FAC (chapter 18) approximate.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | "Fewer data points than parameters" | Your function returns the sum of squares. Return the vector $r$. |
# | A parameter runs off to infinity | From that start it has no effect, or the data do not bound it. Plot the starting curve. |
# | Huge standard errors, but a good curve | Two parameters do the same job. Fix one, or combine them. |
# | Different starts give different fits | Local minima. Periods and peak positions need especially good guesses. |
# | Fitting $\log y$ gives other parameters | It is another problem: it weights relative errors, not absolute ones. Use it for a start. |
# | Digits are lost in a polynomial in the year | Its columns are nearly parallel. Centre and scale $t$, and avoid $J^\top J$. |
#
# ## Summary
#
# A sum of squares gives away most of its Hessian, $J^\top J$, for the price of first derivatives. Gauss–Newton uses it by solving
# a linear least-squares problem at each step, best by QR. It is fast when the residuals are small, and reckless in directions that
# the data barely constrain. Levenberg–Marquardt damps just those directions, and is a trust-region method. At the solution the
# same matrix gives the error bars, which are as good as the model and no better.
#
# ## Further reading
#
# - Moré, *The Levenberg–Marquardt Algorithm: Implementation and Theory* (1978), derives the method as a scaled trust region. It is
#   the basis of MINPACK's solver.
# - Transtrum and Sethna, [Improvements to the Levenberg–Marquardt algorithm](https://arxiv.org/abs/1201.5885), treat narrow canyons
#   and fits that get lost. Our library bends its steps along a curved valley in a similar way.
# - Pearl and Reed, [On the Rate of Growth of the Population of the United States since 1790](https://doi.org/10.1073/pnas.6.6.275)
#   (1920), begin by warning that no fitted curve can prove a law of growth.
