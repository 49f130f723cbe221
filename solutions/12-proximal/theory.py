# %% [markdown]
# You have thirty measurements of a tumour, and would like a model that needs only a few. Which few?
#
# There are about a billion subsets to try. Or you can add one term to the loss, and let the optimizer set the weights that it
# can do without to *exactly* zero. That term has a kink, and gradient descent cannot cope with it. By the end of this chapter
# you will be able to minimise such functions as quickly as smooth ones, in three different ways, and prove how near the minimum
# you have come.
#
# **You need** gradient descent and convexity (chapter 1), and projections, duality and the method of multipliers (chapter 11).

# %%
import numpy as np

from shared import Point, minimize, proximal, viz
from shared.datasets import breast_cancer, standardize
from shared.lasso import Lasso, lasso_path
from shared.viz.explorers.proximal import lasso_explorer, lasso_race

viz.use_style()

# %% [markdown]
# ## A kink that chooses
#
# Let $X$ have a row for each of $m$ examples, and let $y$ hold their targets. The **lasso** is least squares with a charge for
# the size of each weight:
#
# $$F(w) = \underbrace{\frac{1}{2m}\|Xw - y\|^2}_{f(w)} + \underbrace{\lambda\,\|w\|_1}_{h(w)}, \qquad \|w\|_1 = \sum_j |w_j|.$$
#
# **Ridge** regression charges $\tfrac12\lambda\|w\|^2$ instead. It seems a small difference. Here are both on 569 tumours, with
# $y$ marking the malignant ones. We centre $y$ and standardise the columns, so that no intercept is needed and every
# weight pays at the same rate.

# %% tags=["cover"]
tumours = breast_cancer()
X, y = standardize(tumours.X), tumours.y - tumours.y.mean()
m, n = X.shape
sparse = Lasso(X, y, 0.03).solve().x
ridge = np.linalg.solve(X.T @ X / m + 0.03 * np.eye(n), X.T @ y / m)
assert (m, n) == (569, 30) and np.count_nonzero(sparse) == 7 and ridge.all()

panels = viz.figure(
    ["Ridge uses all 30 measurements", "The lasso uses 7"], xlabel="measurement", ylabel="weight"
)
for ax, w, hue in zip(panels, [ridge, sparse], ["muted", "blue"], strict=True):
    ax.bar(range(n), w, color=viz.color(hue))
    ax.set_ylim(-0.12, 0.18)
viz.describe("The weights of 30 measurements. Ridge makes all of them nonzero, and the lasso only 7.")

# %% [markdown]
# Why zeros? Whatever $w^\star$ is, no point with a smaller or equal $\|w\|_1$ can have a smaller $f$, or it would have a smaller
# $F$. So $w^\star$ also minimises $f$ over a ball $\|w\|_1 \le r$, and as in chapter 11, a level set of $f$ touches the ball
# there. This ball has corners, and they lie on the axes.

# %%
lasso_explorer()

# %% [markdown]
# **Try this.** Press **On a side**, and slide $\lambda$ up. The solution rides on a side of the shrinking diamond. It
# is **At the corner** when $\lambda = 0.84$, and **Still at the corner** long after. Watch $g$ as you go: while a
# weight is nonzero, its slope is exactly $\lambda$ in size. Drag the least-squares point about, and see how much of the
# plane leads to a corner. Then press **Ridge**, and try to get a zero.
#
# ## Slopes at a kink
#
# The interesting points are just those at which $F$ has no gradient. For a smooth convex function, the tangent is the one line
# through a point of the graph that stays under the graph. At a kink there are many such lines. Call $u$ a **subgradient** of a
# convex $h$ at $x$ if
#
# $$h(z) \ge h(x) + u^\top (z - x) \quad\text{for all } z,$$
#
# and write $\partial h(x)$ for the set of them. For $|x|$ it is $\{-1\}$ on the left, $\{1\}$ on the right, and the whole interval
# $[-1, 1]$ at zero.

# %%
grid = np.linspace(-2, 2, 401)
left, right = viz.figure(
    ["Many lines fit under the kink", "The subgradients fill the jump"], xlabel="x", ylabel=["|x|", "slope"]
)
left.plot(grid, np.outer(grid, np.linspace(-0.75, 0.75, 7)), color=viz.color("subgradient"), linewidth=0.9)
left.plot(grid, abs(grid), color=viz.color("ink"))
right.plot([-2, 0, 0, 2], [-1, -1, 1, 1], color=viz.color("subgradient"))
viz.describe(
    "A fan of lines passes under the kink of the absolute value. Their slopes, from −1 to 1, fill the jump in its "
    "derivative at zero."
)

# %% [markdown]
# Put $u = 0$ in the definition, and it says that $x$ is a minimiser. So $0 \in \partial F(x)$ replaces $g = 0$. For $F = f + h$
# with $f$ smooth, the subgradients of $F$ are $g = \nabla f$ plus those of $h$, so the condition is $-g \in \partial h(x)$. For
# the lasso, one coordinate at a time:
#
# $$g_j = -\lambda \operatorname{sign}(w_j) \ \text{ where } w_j \ne 0, \qquad |g_j| \le \lambda \ \text{ where } w_j = 0. \tag{1}$$
#
# The kink acts like friction: a weight stays at zero until the data pull on it harder than $\lambda$. Ridge's force,
# $\lambda w_j$, fades away at zero, so the slightest pull moves it.
#
# ### Just use a subgradient?
#
# The **subgradient method** steps along $-u_k$, for any $u_k \in \partial F(x_k)$. That need not lower $F$, but a short step does
# bring us nearer to $x^\star$. Write $\Delta_k = F(x_k) - F^\star$. The definition with $z = x^\star$ says that
# $u_k^\top(x_k - x^\star) \ge \Delta_k$, so
#
# $$\|x_k - \alpha_k u_k - x^\star\|^2 \le \|x_k - x^\star\|^2 - 2\alpha_k \Delta_k + \alpha_k^2\|u_k\|^2.$$
#
# Add these up over $k$, with $R = \|x_0 - x^\star\|$. The distances cancel in pairs, and the last is at least zero, which leaves
#
# $$\min_k \Delta_k \le \frac{R^2 + \sum_k \alpha_k^2 \|u_k\|^2}{2\sum_k \alpha_k}.$$
#
# Unlike a gradient, $u_k$ does not shrink near the minimum, so the steps have to. With $\alpha_k \propto 1/\sqrt{k}$ the bound
# falls as $1/\sqrt{k}$, apart from a logarithm. In what follows, $L$ is the largest eigenvalue of $X^\top X/m$, the Hessian of $f$.

# %%
lasso = Lasso(X, y, 0.01)
best = lasso.solve(tol=1e-13)  # we shall see how it can be so sure
R, L = np.linalg.norm(best.x), lasso.L


def subgradient(objective, point):
    for k in range(10**9):
        u, alpha = point.g + lasso.lam * np.sign(point.x), 1 / (L * np.sqrt(k + 1))
        objective.note(alpha=alpha, length=alpha * np.linalg.norm(u))
        w = point.x - alpha * u
        point = Point(w, lasso.value(w), objective.grad(w))
        yield point


slow = minimize(lasso.f, np.zeros(n), jac=lasso.grad, method=subgradient, max_iter=2000)
alphas, lengths = np.array([[step.notes["alpha"], step.notes["length"]] for step in slow.steps]).T
error = np.minimum.accumulate(slow.values[:-1] - best.fun)
bound = (R**2 + np.cumsum(lengths**2)) / (2 * np.cumsum(alphas))
assert (error <= bound).all() and error[-1] > 1e-4 and slow.path[-1].all() and np.count_nonzero(best.x) == 12

# %%
left, right = viz.figure(["Slow, as promised", "A weight that should be 0 jitters about it"])
viz.plot_convergence({"subgradient": error}, {"subgradient": bound}, xlog=True, ylabel="best F − F*", ax=left)
idle = np.argmin(abs(lasso.grad(best.x)))
assert best.x[idle] == 0
right.plot(range(1900, 2001), slow.path[1900:, idle], ".-", color=viz.color("subgradient"), linewidth=0.7)
right.set(xlabel="iteration", ylabel="weight")
viz.describe(
    "The subgradient method's error falls slowly, below its bound, and is still above 0.0001 after 2,000 steps. A "
    "weight that should be zero keeps jumping from one side of zero to the other."
)

# %% [markdown]
# At this $\lambda$, 0.01, the solution has 18 zeros, and after 2,000 steps this method has none. It keeps stepping over the kink.
#
# ## The proximal operator
#
# The trouble is that we replaced $h$ by a straight line, just where it is least like one. A gradient step on $f$ minimises the
# model $f(x) + g^\top(z - x) + \|z - x\|^2/(2\alpha)$ over $z$. Keep that model for $f$, and add $h$ *as it is*. Completing the
# square,
#
# $$g^\top(z - x) + \frac{\|z - x\|^2}{2\alpha} + h(z) = \frac{\|z - (x - \alpha g)\|^2}{2\alpha} + h(z) - \frac{\alpha}{2}\|g\|^2.$$
#
# The last term does not depend on $z$. So all we need to know about $h$ is its **proximal operator**,
#
# $$\operatorname{prox}_{\alpha h}(v) = \text{the } z \text{ that minimises } h(z) + \frac{\|z - v\|^2}{2\alpha},$$
#
# which lowers $h$ without going far from $v$. By the optimality condition, it is the $z$ for which
#
# $$(v - z)/\alpha \in \partial h(z). \tag{2}$$
#
# For $h = \lambda\|z\|_1$ each coordinate is a separate problem. Write $t = \alpha\lambda$. If $z > 0$, then (2) says $z = v - t$,
# which needs $v > t$. If $z < 0$, it says $z = v + t$, which needs $v < -t$. And $z = 0$ satisfies it whenever $|v| \le t$. This is
# the **soft threshold** $S_t(v)$: move towards zero by $t$, and stop if you get there.

# %%
left, right = viz.figure(["A small v is caught by the kink", "The soft threshold has a dead zone"])
for v, hue in [(0.6, "blue"), (1.8, "orange")]:
    cost, z = abs(grid) + (grid - v) ** 2 / 2, proximal.soft_threshold(v, 1)
    assert np.isclose(grid[cost.argmin()], z)
    left.plot(grid, cost, color=viz.color(hue), label=f"v = {v}")
    left.plot(z, cost.min(), "o", color=viz.color(hue))
left.set(xlabel="z", ylabel="|z| + (z − v)²/2", xlim=(-1, 2), ylim=(0, 3))
right.plot(grid, proximal.soft_threshold(grid, 1), color=viz.color("blue"), label="h = |z|")
right.plot(grid, grid / 2, color=viz.color("muted"), label="h = z²/2")
right.set(xlabel="v", ylabel="prox(v), for α = 1")
left.legend()
right.legend()
viz.describe(
    "For v = 0.6 the proximal problem has its minimum at the kink, and for v = 1.8 at 0.8. So the soft threshold is "
    "zero for all v from −1 to 1, while a squared penalty only halves v."
)

# %% [markdown]
# Many useful terms have an operator as cheap as this one.
#
# | $h(z)$ | $\operatorname{prox}_{\alpha h}(v)$ | It gives |
# |:--|:--|:--|
# | $\lambda \lVert z \rVert_1$ | $S_{\alpha\lambda}$ on each entry | few nonzero entries |
# | $\tfrac12\lambda \lVert z \rVert_2^2$ | $v/(1 + \alpha\lambda)$ | small entries |
# | $\lambda \lVert z \rVert_2$, for each group of entries | $S_{\alpha\lambda}$ on the group's length, keeping its direction | few nonzero groups |
# | $\lambda$ times the sum of singular values | $S_{\alpha\lambda}$ on each singular value | low rank |
# | 0 on a convex set, and $\infty$ off it | the projection $P(v)$ | a constraint |
#
# ## ISTA
#
# > **Proximal gradient.** Repeat $x \leftarrow \operatorname{prox}_{\alpha h}(x - \alpha \nabla f(x))$.
#
# With the soft threshold it is called **ISTA**, the iterative shrinkage-thresholding algorithm. By the last row of the table,
# projected gradient is the same method. And by (2), it stands still exactly when $-g \in \partial h(x)$, at a minimiser.
#
# One step by hand, in the explorer's problem: $f$ has its bottom at $(2, 0.6)$, its Hessian has 1 on the diagonal and $0.4$ off it,
# and $\lambda = 1$. At $w = (1.5, 0.1)$ the gradient is $(-0.7, -0.7)$. With $\alpha = 0.7$ the gradient step goes to
# $(1.99, 0.59)$, and the threshold $\alpha\lambda = 0.7$ brings that to $(1.29, 0)$. An exact zero, in one step.

# %%
A, fit = np.array([[1, 0.4], [0.4, 1]]), np.array([2, 0.6])
run = minimize(
    lambda w: (w - fit) @ A @ (w - fit) / 2, [1.5, 0.1], jac=lambda w: A @ (w - fit),
    method="ista", term=proximal.l1(1), step=0.7,
)
assert np.allclose([run.steps[0].notes["before_prox"], run.path[1]], [[1.99, 0.59], [1.29, 0]])
assert np.allclose(A @ ([1.4, 0] - fit), -0.84)  # by (1), the explorer's corner is reached at λ = 0.84
run.path[:4]

# %% [markdown]
# How fast is it? One inequality will serve for this method and the next.
#
# **Lemma.** Let $f$ and $h$ be convex, and $\nabla f$ Lipschitz with constant $L$. If a step with $\alpha = 1/L$ leads from $x$ to
# $x^+$, then for every $z$,
#
# $$F(x^+) \le F(z) + \tfrac{L}{2}\big(\|z - x\|^2 - \|z - x^+\|^2\big). \tag{3}$$
#
# *Proof.* The step minimises $M(z) = f(x) + g^\top(z - x) + \tfrac{L}{2}\|z - x\|^2 + h(z)$. Since $f$ curves by at most $L$, the model
# is above it: $F(x^+) \le M(x^+)$. Since $M$ curves by at least $L$, it rises from its minimum:
# $M(x^+) \le M(z) - \tfrac{L}{2}\|z - x^+\|^2$. Since $f$ is above its tangent, $M(z) \le F(z) + \tfrac{L}{2}\|z - x\|^2$. Chain the three. ∎
#
# **Theorem.** Under those assumptions, if there is a minimiser, ISTA has $\Delta_k \le LR^2/(2k)$.
#
# *Proof.* Taking $z = x$ in (3) shows that $F$ never rises. Take $z = x^\star$ and add up the first $k$ steps. The distances cancel
# in pairs, leaving $\Delta_1 + \dots + \Delta_k \le LR^2/2$, and $\Delta_k$ is the least of those $k$ terms. ∎
#
# This is gradient descent's bound for a smooth function. The kink has cost nothing. If you do not know $L$, halve $\alpha$ until
# $F(x^+) \le M(x^+)$, with $1/\alpha$ in place of $L$; the library does so when it is given no `step`.
#
# ## FISTA
#
# Nesterov's momentum carries over too. Take the same step, but from a point a little ahead.
#
# > **FISTA.** Start with $a_0 = x_0$ and $t_0 = 1$. For $k = 0, 1, \dots$
# >
# > 1. $x_{k+1} = \operatorname{prox}_{\alpha h}(a_k - \alpha\nabla f(a_k))$
# > 2. $t_{k+1} = \big(1 + \sqrt{1 + 4t_k^2}\big)/2$
# > 3. $a_{k+1} = x_{k+1} + \dfrac{t_k - 1}{t_{k+1}}\,(x_{k+1} - x_k)$
#
# **Theorem (Beck and Teboulle).** Under the same assumptions, FISTA has $\Delta_k \le 2LR^2/(k + 1)^2$.
#
# *Proof.* Use (3) from $a_k$, with $z = (1 - 1/t_k)\,x_k + x^\star/t_k$. By convexity, $F(z) - F^\star \le (1 - 1/t_k)\,\Delta_k$.
# Define $v_0 = x_0$ and $v_{k+1} = x_k + t_k(x_{k+1} - x_k)$. Line 3, taken one step earlier, then reads
# $v_k = x_k + t_k(a_k - x_k)$. Since $t_k(z - x_k) = x^\star - x_k$, the two distances in (3) are given by
#
# $$t_k(z - x_{k+1}) = x^\star - v_{k+1}, \qquad t_k(z - a_k) = x^\star - v_k.$$
#
# So subtracting $F^\star$ from both sides of (3), and multiplying by $t_k^2$, gives
#
# $$t_k^2\,\Delta_{k+1} + \tfrac{L}{2}\|x^\star - v_{k+1}\|^2 \le (t_k^2 - t_k)\,\Delta_k + \tfrac{L}{2}\|x^\star - v_k\|^2.$$
#
# Line 2 solves $t_k^2 - t_k = t_{k-1}^2$, so the right side is the left side of the step before. It never rises, then, and at
# $k = 0$ it is $LR^2/2$. Hence $t_{k-1}^2\,\Delta_k \le LR^2/2$. Finally $t$ grows by at least $\tfrac12$ a step, so $t_{k-1} \ge (k + 1)/2$. ∎
#
# We measure both methods on the tumours, and on a lasso made to be hard, whose curvatures are spread evenly over eight powers
# of ten.

# %%
curvatures = np.geomspace(1e-8, 1, 60)
D = np.diag(np.sqrt(60 * curvatures))
hard = Lasso(D, D @ (1 + 1e-7 / curvatures), 1e-7)  # by (1), its solution is all ones

k, measured = np.arange(1, 1001), []
panels = viz.figure(
    ["Tumours: well under the bounds", "A hard problem: the slopes are −1 and −2"], size=(9, 4)
)
for ax, problem, solution in zip(panels, [lasso, hard], [best.x, np.ones(60)], strict=True):
    runs = {"ISTA": problem.solve("ista", tol=0, max_iter=1000)}
    runs["FISTA"] = problem.solve("fista", restart=False, tol=0, max_iter=1000)
    errors = {name: run.values[1:] - problem.value(solution) for name, run in runs.items()}
    scale = problem.L * solution @ solution
    bounds = {"ISTA": scale / (2 * k), "FISTA": 2 * scale / (k + 1) ** 2}
    assert all((errors[name] <= bounds[name]).all() for name in runs)
    viz.plot_convergence(errors, bounds, xlog=True, ylabel="F − F*", ax=ax)
    measured.append(errors)

slopes = [np.polyfit(np.log(k[50:]), np.log(error[50:]), 1)[0] for error in measured[1].values()]
assert np.allclose(slopes, [-1, -2], atol=0.1) and (np.diff(measured[0]["FISTA"]) > 0).any()
print("Slopes on the hard problem: ISTA {:.2f}, FISTA {:.2f}".format(*slopes))
viz.describe(
    "FISTA's error falls faster than ISTA's. On the tumours both are well under their bounds, and FISTA ripples. On a "
    "hard problem their log-log slopes are −1 for ISTA and −2 for FISTA."
)

# %% [markdown]
# On the hard problem the exponents are just as predicted. On real data both methods end by doing far better: once they have found
# which weights are zero, what remains is a small smooth problem, and convergence is linear.
#
# Notice FISTA's ripples. Its momentum keeps growing, until it overshoots and $F$ *rises*. The cure is to **restart**, setting $t$ back
# to 1, whenever the step from $a_k$ points against the motion: $(x_{k+1} - a_k)^\top(x_{k+1} - x_k) < 0$.
#
# Momentum also leaves less room for error in the step. ISTA survives any $\alpha < 2/L$. Does FISTA?

# %%
steady = {"FISTA": {"restart": False}, "restarts added": {"restart": True}}
steady = {name: lasso.solve("fista", tol=1e-9, max_iter=600, **own) for name, own in steady.items()}
bold = {"ISTA": lasso.solve("ista", step=1.6 / L, max_iter=60)}
bold["FISTA"] = lasso.solve("fista", step=1.6 / L, restart=False, max_iter=60)
assert [run.success for run in steady.values()] == [False, True]
assert bold["FISTA"].values[-1] > 1e6 and (np.diff(bold["ISTA"].values) < 0).all()

panels = viz.figure(["Restarts remove the ripples", "At α = 1.6/L, only ISTA survives"])
for ax, runs in zip(panels, [steady, bold], strict=True):
    errors = {name: run.values - best.fun for name, run in runs.items()}
    viz.plot_convergence({name: e[e > 1e-14] for name, e in errors.items()}, ylabel="F − F*", ax=ax)
viz.describe(
    "With restarts FISTA loses its ripples, and reaches 1e-14 in under 300 iterations. With a step of 1.6/L it blows "
    "up, while ISTA still converges."
)

# %% [markdown]
# ## One coordinate at a time
#
# The step $1/L$ must suit the most curved direction of all. Along a single axis we can do better: go straight to the bottom.
# Let $X_j$ be column $j$, and $r = y - Xw$ the residual. Along that axis $f$ is a parabola, with slope $g_j = -X_j^\top r/m$ and
# curvature $L_j = \|X_j\|^2/m$. So the model with $\alpha = 1/L_j$ is *exact*, and its minimiser is
#
# $$w_j \leftarrow S_{\lambda/L_j}\big(w_j - g_j/L_j\big).$$
#
# > **Coordinate descent.** Sweep through $j = 1, \dots, n$, again and again. Update $w_j$; then correct $r$ by subtracting $X_j$
# > times the change in $w_j$, so that the next coordinate sees it.
#
# An update costs about $m$ operations, so a whole sweep costs about as much as one gradient. The theorem below also covers
# *blocks* of several coordinates, which we shall try in a moment.
#
# **Theorem.** Let $f$ be smooth and convex, and $h$ a *sum* of convex terms, one for each block. A point that no single block can
# improve is a global minimiser.
#
# *Proof.* Each block has $-g_j \in \partial h_j(x_j)$, that is, $h_j(z_j) \ge h_j(x_j) - g_j^\top(z_j - x_j)$. Add these over $j$, and
# you have $-g \in \partial h(x)$. ∎
#
# The speed depends on how much the coordinates interfere. Take two standardised features with correlation $\gamma$, and suppose that
# neither weight is at zero. Minimising over $w_1$ leaves it with $-\gamma$ times the error of $w_2$, and the other way about, so a
# sweep multiplies the error by $\gamma^2$. And if $h$ is not a sum, the theorem fails: on the right is
# $\tfrac12\|x - (1, 1)\|^2 + 2\,|x_1 - x_2|$, whose crease runs diagonally.

# %%
left, right = viz.figure(["A sweep multiplies the error by γ²", "A diagonal crease: no axis leads down"])
errors, rates = {}, {}
for gamma in (0.5, 0.8, 0.95):
    Z = np.linalg.cholesky(2 * np.array([[1, gamma], [gamma, 1]])).T
    path = Lasso(Z, Z @ [2, 2], 0.1).solve("coordinate-descent", [1, 1], tol=0, max_iter=12).path
    errors[f"γ = {gamma}"], rates[f"γ = {gamma}"] = abs(path[:, 1] - 2 + 0.1 / (1 + gamma)), gamma**2
    assert np.allclose(errors[f"γ = {gamma}"][1:] / errors[f"γ = {gamma}"][:-1], gamma**2, rtol=1e-4)
viz.plot_convergence(errors, rates, xlabel="sweep", ylabel="error in w₂", ax=left)


def creased(x):
    return ((x[0] - 1) ** 2 + (x[1] - 1) ** 2) / 2 + 2 * abs(x[0] - x[1])


stuck = np.array([-0.3, -0.3])
assert all(creased(stuck + t * axis) >= creased(stuck) for t in grid for axis in np.eye(2))
viz.plot_landscape(
    creased, bounds=[(-1.5, 2)] * 2, levels=[0.3, 0.9, creased(stuck), 2.6, 3.6, 5, 7], ax=right
)
right.errorbar(*stuck, xerr=0.7, yerr=0.7, marker="o", color=viz.color("bad"), label="stuck")
right.plot(1, 1, "*", markersize=11, color=viz.color("ink"), label="minimum")
right.legend()
viz.describe(
    "Coordinate descent's error follows its predicted rate, which is slow when the correlation is 0.95. On a function "
    "with a diagonal crease it sticks far from the minimum, since no axis leads down."
)

# %% [markdown]
# ### Blocks
#
# The cure is to put coordinates that $h$ ties together into one block. Our 30 measurements are really ten quantities, each
# given three ways: its mean, its standard error and its worst value. If the cost lies in measuring a quantity at all, we should
# keep or drop all three together. The **group lasso** does so, with $h = \lambda\sum_G \|w_G\|_2$ summed over the groups $G$.
#
# Within a block $f$ curves by at most $L_G$, the largest eigenvalue of $X_G^\top X_G/m$. So **block descent** takes a proximal
# gradient step of $1/L_G$ in each block in turn. The model is no longer exact, but it lies above $f$, so $F$ never rises.

# %%
groups = [[j, j + 10, j + 20] for j in range(10)]
grouped = minimize(
    lasso.f, np.zeros(n), jac=lasso.grad, method="coordinate-descent", term=proximal.group_l2(0.1, groups),
    blocks=groups, curvatures=[np.linalg.eigvalsh(X[:, G].T @ X[:, G] / m)[-1] for G in groups],
)
kept = [w.reshape(3, 10).T != 0 for w in (Lasso(X, y, 0.1).solve().x, grouped.x)]
assert grouped.success and (np.diff(grouped.values) < 1e-12).all()
assert set(kept[1].sum(axis=1)) == {0, 3} and 3 not in kept[0].sum(axis=1)

quantities = [name.removeprefix("mean_").replace("_", " ") for name in tumours.features[:10]]
panels = viz.figure(["The lasso keeps single weights", "The group lasso keeps whole rows"])
for ax, nonzero in zip(panels, kept, strict=True):
    ax.plot(*np.nonzero(nonzero.T), "o", markersize=9, color=viz.color("coordinate descent"))
    ax.set_xticks(range(3), ["mean", "standard error", "worst"])
    ax.set_yticks(range(10), quantities)
    ax.set(xlabel="nonzero weights at λ = 0.1", xlim=(-0.5, 2.5), ylim=(9.5, -0.5))
viz.describe(
    "Ten quantities, each measured in three ways. The lasso keeps four single weights. The group lasso keeps three "
    "whole rows: radius, texture and concave points."
)

# %% [markdown]
# ## ADMM
#
# There is a third way to take $f + h$ apart. Give each its own copy of the variables, and require the copies to agree: minimise
# $f(x) + h(z)$ subject to $x - z = 0$. Write the multipliers as $-\rho u$, with a new meaning for $u$, and complete the square in chapter 11's augmented
# Lagrangian:
#
# $$f(x) + h(z) + \rho\, u^\top(x - z) + \tfrac{\rho}{2}\|x - z\|^2 = f(x) + h(z) + \tfrac{\rho}{2}\|x - z + u\|^2 - \tfrac{\rho}{2}\|u\|^2.$$
#
# The method of multipliers would minimise this over $x$ and $z$ together, which is as hard as the problem we began with. The
# **alternating direction method of multipliers** makes do with one pass over each. Each is then a proximal operator.
#
# > **ADMM.** Start with $z = u = 0$, and repeat:
# >
# > 1. $x \leftarrow \operatorname{prox}_{f/\rho}(z - u)$
# > 2. $z \leftarrow \operatorname{prox}_{h/\rho}(x + u)$
# > 3. $u \leftarrow u + x - z$
#
# For the lasso, line 2 is $S_{\lambda/\rho}$, so it is $z$ that has the exact zeros. For line 1, set the gradient
# $X^\top(Xx - y)/m + \rho\,(x - z + u)$ to zero:
#
# $$\big(X^\top X/m + \rho I\big)\,x = X^\top y/m + \rho\,(z - u).$$
#
# The matrix never changes, so factorise it once. This gives ADMM all of $f$'s curvature, which the other methods never see.
#
# **Theorem.** Let $f$ and $h$ be convex, and let the problem have a solution with multipliers. For *any* $\rho > 0$, from the second
# step on, $V = \|z - z^\star\|^2 + \|u - u^\star\|^2$ falls by at least the step's squared length, $\|z^+ - z\|^2 + \|u^+ - u\|^2$.
#
# *Proof.* Adding the definition of a subgradient at two points shows that subgradients $s_1$ and $s_2$ at $x_1$ and $x_2$ have
# $(s_1 - s_2)^\top(x_1 - x_2) \ge 0$. Write $d_z = z^+ - z$ and $d_u = u^+ - u$ for the step, and $e_z = z^+ - z^\star$ and
# $e_u = u^+ - u^\star$ for the errors after it. Line 3 says that $x^+ = z^+ + d_u$. With that, (2) turns lines 2 and 1 into
#
# $$\rho u^+ \in \partial h(z^+), \qquad -\rho\,(u^+ + d_z) \in \partial f(z^+ + d_u).$$
#
# The same holds at the solution, with no step. Compare $h$'s subgradient with the solution's and with that of the step before, and
# $f$'s with the solution's:
#
# $$e_u^\top e_z \ge 0, \qquad d_u^\top d_z \ge 0, \qquad -(e_u + d_z)^\top(e_z + d_u) \ge 0.$$
#
# The three add up to $e_z^\top d_z + e_u^\top d_u \le 0$. So before the step,
# $V = \|e_z - d_z\|^2 + \|e_u - d_u\|^2 \ge V^+ + \|d_z\|^2 + \|d_u\|^2$. ∎
#
# So the squared lengths have a finite sum, and the least of the first $k$ is at most $V_0/k$. (For the lasso started at zero, the first
# step obeys the theorem too.) But "any $\rho$ converges" does not mean that any $\rho$ will do.

# %%
run = lasso.solve("admm", rho=1)
state = np.c_[run.path, [np.zeros(n), *(step.notes["u"] for step in run.steps)]]
V = ((state - np.r_[best.x, -lasso.grad(best.x)]) ** 2).sum(axis=1)  # ρu* = −g*
moves = (np.diff(state, axis=0) ** 2).sum(axis=1)
assert (V[1:] <= V[:-1] - moves + 1e-12).all()

rhos = np.geomspace(0.01, 3, 11)
counts = np.array([lasso.solve("admm", rho=rho).nit for rho in rhos])
assert min(counts[0], counts[-1]) > 8 * counts.min()

left, right = viz.figure(["ADMM's steps shrink faster than promised", "A poor ρ costs ten times the work"])
promise = V[0] / np.arange(1, run.nit + 1)
viz.plot_convergence({"ADMM": moves}, {"ADMM": promise}, xlog=True, ylabel="squared length of step", ax=left)
viz.plot_convergence({"ADMM": (rhos, counts)}, xlog=True, xlabel="ρ", ylabel="iterations needed", ax=right)
viz.describe(
    "ADMM's steps shrink faster than the bound promises. It needs about 60 iterations at ρ = 0.1, and ten times as "
    "many at either end of the range from 0.01 to 3."
)

# %% [markdown]
# A large $\rho$ ties $x$ so tightly to $z$ that neither can move. A small one lets them disagree, and $u$ takes long to build up. Here are
# all four methods in two variables.

# %%
lasso_race()

# %% [markdown]
# **Try this.** With **No correlation**, ISTA and coordinate descent finish in one step: the solution is just a soft
# threshold. With **Correlation 0.99**, only FISTA gets near the star in 60 steps. **Small ρ** and **Large ρ** both slow
# ADMM down. Then drag the start, and notice what the paths do on meeting an axis: they tend to run along it for a
# while, even if it is the wrong one.
#
# ## Knowing when to stop
#
# We have been plotting $F - F^\star$, but in real life nobody tells us $F^\star$. Duality supplies a floor under it. For any vector
# $\theta$, expanding $\|r - \theta\|^2 \ge 0$ gives $\tfrac12\|r\|^2 \ge \theta^\top r - \tfrac12\|\theta\|^2$. With $r = y - Xw$,
#
# $$F(w) \ge \frac{\theta^\top y - \tfrac12\|\theta\|^2}{m} + \sum_j \Big(\lambda\,|w_j| - \frac{X_j^\top\theta}{m}\,w_j\Big).$$
#
# If every $|X_j^\top\theta|/m \le \lambda$, no term of the sum is negative. Dropping it leaves a floor that holds for *all* $w$:
#
# $$F^\star \ge q(\theta) = \frac{\theta^\top y - \tfrac12\|\theta\|^2}{m}.$$
#
# Which $\theta$? At the solution, $\theta = r$ is allowed by (1), and loses nothing in either step. Elsewhere, take the current
# residual and shrink it just enough to be allowed:
#
# $$\theta = s\,r, \qquad s = \frac{\lambda}{\max\big(\lambda,\ \max_j |X_j^\top r|/m\big)}.$$
#
# The **duality gap** $F(w) - q(\theta)$ can be computed, is never less than the true error, and vanishes at the solution. It is a
# *certificate*: anyone can check it, without trusting the method that found $w$.

# %%
names = {
    "ISTA": "ista",
    "FISTA with restarts": "fista",
    "coordinate descent": "coordinate-descent",
    "ADMM": "admm",
}
runs = {name: lasso.solve(method, tol=1e-8) for name, method in names.items()}
for run in runs.values():
    assert (
        run.success and (run.values - best.fun <= run.errors).all() and np.allclose(run.x, best.x, atol=1e-5)
    )
assert min(runs, key=lambda name: runs[name].nit) == "coordinate descent"
assert counts.min() < runs["coordinate descent"].nit
assert runs["ISTA"].nit > 8 * runs["FISTA with restarts"].nit

left, right = viz.figure(["The gap is a safe overestimate", "Four methods, one certificate"])
sweeps = runs["coordinate descent"]
both = {"duality gap": sweeps.errors[:130], "true error": sweeps.values[:130] - best.fun}
viz.plot_convergence(both, xlabel="sweep of coordinate descent", ylabel="error in F", ax=left)
viz.plot_convergence({name: run.errors[:400] for name, run in runs.items()}, ylabel="duality gap", ax=right)
viz.describe(
    "The duality gap stays above the true error as both fall. Coordinate descent brings the gap to 1e-8 first, then "
    "ADMM, then FISTA with restarts, while ISTA is still near 0.001 after 400 iterations."
)

# %% [markdown]
# Coordinate descent needs the fewest passes here, with nothing to tune, though ADMM with its best $\rho$ needed fewer still.
#
# ## The whole path
#
# We seldom know $\lambda$ in advance. By (1), $w = 0$ is the solution for every $\lambda$ above some $\lambda_{\max}$. So start there and
# lower $\lambda$ in small steps, beginning each run at the last solution. This is called a **warm start**.

# %%
lams = lasso.lam_max * np.geomspace(1, 0.01, 40)
path = np.array([run.x for run in lasso_path(X, y, lams, tol=1e-7)])
assert not path[0].any() and ((path[:-1] != 0) & (path[1:] == 0)).any()

ax = viz.figure("Weights come in as λ falls, and can leave again", xlabel="λ", ylabel="weight", xscale="log")
ax.plot(lams, path, color=viz.color("muted"), linewidth=0.7)
for j, hue in zip(np.flatnonzero(path[5]), ["blue", "orange", "green"], strict=True):
    ax.plot(lams, path[:, j], color=viz.color(hue), label=tumours.features[j].replace("_", " "))
ax.invert_xaxis()
ax.legend(loc="lower left")
assert np.corrcoef(tumours.column("worst_radius"), tumours.column("worst_perimeter"))[0, 1] > 0.99
viz.describe(
    "Lasso weights leave zero one after another as λ falls. Worst perimeter comes in early, and returns to zero when "
    "worst radius takes over."
)

# %% [markdown]
# Perimeter comes in early, and then hands over to radius. Their correlation is above 0.99, and the lasso has little reason to pay for
# both. So a zero weight does not mean that a feature is unrelated to $y$, only that the others already say what it would.
#
# ## The same job in SciPy
#
# SciPy has no lasso, but a kink can be traded for a wall. Write $w = p - q$ with $p, q \ge 0$, and charge $\lambda\sum_j (p_j + q_j)$.
# At the minimum one of each pair is zero, since lowering both would save money, so the charge equals $\lambda\|w\|_1$.

# %%
import scipy.optimize


def split(v):
    w = v[:n] - v[n:]
    return lasso.f(w) + lasso.lam * v.sum(), np.r_[lasso.grad(w), -lasso.grad(w)] + lasso.lam


v = scipy.optimize.minimize(split, np.zeros(2 * n), jac=True, bounds=[(0, None)] * (2 * n), tol=1e-14).x
theirs = v[:n] - v[n:]
assert np.allclose(theirs, best.x, atol=1e-3)
pair = {"L-BFGS-B": theirs, "ours": best.x}
viz.table(
    {
        name: {"F": lasso.value(w), "nonzeros": np.count_nonzero(w), "gap": lasso.gap(w)}
        for name, w in pair.items()
    }
)

# %% [markdown]
# In practice you would call `sklearn.linear_model.Lasso(alpha=λ)`. It minimises this very $F$, by coordinate descent, and checks the
# duality gap before it stops.
#
# ## In machine learning
#
# Sparsity can make up for missing data. Here are 200 unknowns and only 60 equations, so there is a whole 140-dimensional space of
# perfect fits. But only 8 of the true weights are nonzero.

# %%
rng = np.random.default_rng(0)
truth, sensors = np.zeros(200), rng.normal(size=(60, 200))
truth[rng.choice(200, 8, replace=False)] = rng.choice([-1, 1], 8) * rng.uniform(1, 2, 8)
shortest = np.linalg.lstsq(sensors, sensors @ truth)[0]
recovered = Lasso(sensors, sensors @ truth, 0.05).solve().x
assert abs(recovered - truth).max() < 0.2 and abs(shortest - truth).max() > 1
assert (abs(recovered) < abs(truth))[truth != 0].all()

panels = viz.figure(
    ["The shortest perfect fit misses", "The lasso finds all 8"], xlabel="index", ylabel="weight"
)
for ax, w, hue in zip(panels, [shortest, recovered], ["muted", "blue"], strict=True):
    ax.vlines(range(200), 0, w, color=viz.color(hue), label="estimate")
    ax.plot(
        np.flatnonzero(truth), truth[truth != 0], "o", fillstyle="none", color=viz.color("ink"), label="truth"
    )
panels[1].legend()
viz.describe(
    "A signal with 8 spikes among 200 entries. The shortest perfect fit spreads small values everywhere and misses "
    "the spikes. The lasso finds all 8, each a little too short."
)

# %% [markdown]
# This is **compressed sensing**. Each estimate falls a little short of the truth, since the threshold shrinks what it keeps; if that
# matters, refit the chosen weights by least squares.
#
# Nothing in ISTA needed $f$ to be a sum of squares, so sparse logistic regression is the same loop with another gradient. In a network,
# a group for each neuron prunes whole neurons. But adding `w.abs().sum()` to a loss and calling `backward()` is the *subgradient*
# method, and gives no zeros. For those, threshold the weights after each gradient step.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | Many tiny weights, and no zeros | You stepped along a subgradient, or returned ADMM's $x$ or FISTA's $a$. |
# | The answer changes with the step length | The threshold is $\lambda$. It must be $\alpha\lambda$. |
# | Another library gives another answer | Its $f$ has no $1/m$ or no $\tfrac12$, so its $\lambda$ is on another scale; or it fits an intercept. |
# | Only features in large units are chosen | The columns were not standardised. |
# | FISTA's $F$ goes up now and then | That is normal. If it keeps going up, $\alpha$ is above $1/L$. |
# | Coordinate descent stops short | $h$ is not a sum over the coordinates. |
#
# ## Summary
#
# A kink has a whole set of slopes, and can hold a variable exactly in place. Stepping along one of those slopes is slow. Keep the kink
# whole, inside a proximal operator, and the rates for smooth functions return: $1/k$ for ISTA and $1/k^2$ for FISTA. Coordinate descent
# suits an $h$ that is a sum, and ADMM suits an $f$ whose own proximal operator is cheap. Whichever you use, the duality gap says when to stop.
#
# ## Further reading
#
# - O'Donoghue and Candès, [Adaptive restart for accelerated gradient schemes](https://doi.org/10.1007/s10208-013-9150-3), explain the
#   ripples and their period.
# - Boyd, Parikh, Chu, Peleato and Eckstein, [Distributed optimization and statistical learning via the alternating direction method of
#   multipliers](https://doi.org/10.1561/2200000016), is the long account of ADMM.
# - [scikit-learn's `Lasso`](https://scikit-learn.org/stable/modules/generated/sklearn.linear_model.Lasso.html) lists the options of a
#   production solver.
