# %% [markdown]
# Probabilities must add up to one. A dose cannot be negative. A budget runs out.
#
# Once some points are forbidden, the best of the others usually lies on the edge, where the gradient is *not* zero, and
# every stopping rule that we have used so far fails. By the end of this chapter you will be able to recognise a
# constrained minimum, say what each constraint costs you, and find one in three ways: by projection, by penalty and by
# the method of multipliers.
#
# **You need** gradient descent, convexity and the condition number (chapter 1). We use L-BFGS (chapter 8) only as a
# tool that finds an unconstrained minimum, and one short section uses the singular value decomposition.

# %%
import numpy as np

from shared import Status, minimize, projections, viz
from shared.viz.explorers.constraints import penalty_explorer, projection_explorer

viz.use_style()

# %% [markdown]
# ## Why not solve, and then clip?
#
# Here is a tilted bowl whose bottom is at $(2.4, -0.5)$. We may use only the points of the box $-1 \le x_1, x_2 \le 1$,
# which is called the **feasible set**. The tempting plan is to find the bottom and then move to the nearest feasible point.

# %%
H, bottom = np.array([[1, 0.6], [0.6, 1]]), np.array([2.4, -0.5])


def bowl(x):
    return (x - bottom) @ H @ (x - bottom) / 2


def bowl_grad(x):
    return H @ (x - bottom)


clipped = bottom.clip(-1, 1)
best = minimize(bowl, [0, 0], jac=bowl_grad, method="projected-gradient", bounds=(-1, 1), tol=1e-10).x
assert np.allclose(best, [1, 0.34]) and bowl(best) < bowl(clipped)

# %% tags=["cover"]
heights = [0.05, 0.25, bowl(best), bowl(clipped), 1.7, 2.7, 4, 5.5]
ax = viz.plot_landscape(
    bowl,
    bounds=[(-1.4, 3.8), (-1.8, 1.6)],
    levels=heights,
    title="The nearest feasible point is not the best one",
)
ax.fill([-1, 1, 1, -1], [-1, -1, 1, 1], facecolor=viz.color("orange") + "30", edgecolor=viz.color("ink"))
marks = [(bottom, "bottom", "ink"), (clipped, "clipped", "bad"), (best, "best", "good")]
for point, name, hue in marks:
    ax.plot(*point, "o", markersize=8, color=viz.color(hue))
    ax.annotate(f"{name}, f = {bowl(point):.2f}", point, (-8, -3), textcoords="offset points", ha="right")
viz.describe(
    "A tilted bowl whose bottom lies outside a box. Clipping the bottom to the box gives f = 0.98, but a point higher "
    "up the same wall has f = 0.63."
)

# %% [markdown]
# With $x_1$ held at 1, the best $x_2$ is no longer $-0.5$. Clipping never finds that out. At the true solution a level
# curve just *touches* the box; at the clipped point one cuts through it, so there are lower points inside.
#
# Think of a marble rolling in the bowl, pulled by the force $-g$. It comes to rest where the walls push back exactly as hard.

# %%
projection_explorer()

# %% [markdown]
# **Try this.** Press **Meet the wall**, and step through the iterations. The marble slides along the wall until the
# pull is perpendicular to it, the only direction in which a wall can push. **Two walls** moves the bottom of $f$ up, so
# that two walls share the load. **No wall** puts it inside the box. Drag the bottom yourself, and find where one case
# turns into the next. The rest of the theory is those three pictures in symbols.
#
# ## One equation: Lagrange's multiplier
#
# Start with a wall that we may not leave on either side, $c(x) = 0$. Our running example is a tilted plane and a circle:
#
# $$\text{minimise } f(x) = x_1 + x_2 \quad\text{subject to}\quad c(x) = 1 - \tfrac12\|x\|^2 = 0.$$
#
# Let $x(t)$ be any smooth path along the constraint that passes through the minimiser $x^\star$ at $t = 0$, with velocity $v$.
# Since $c(x(t))$ is always zero, the chain rule gives $\nabla c^\top v = 0$. Since $f(x(t))$ is least at $t = 0$, it also
# gives $g^\top v = 0$. If $\nabla c \ne 0$, every $v$ perpendicular to $\nabla c$ is the velocity of some such path (this is
# the implicit function theorem). So $g$ is perpendicular to everything that is perpendicular to $\nabla c$, which leaves it
# one choice:
#
# $$\nabla f(x^\star) = \lambda\, \nabla c(x^\star)$$
#
# for some number $\lambda$, the **Lagrange multiplier**. By hand: $g = (1, 1)$ and $\nabla c = -x$, so
# $x = -(1, 1)/\lambda$. Putting that into $c = 0$ gives $\lambda^2 = 1$, and two candidates.

# %%
angles = np.linspace(0, 2 * np.pi, 200)
circle = np.array([np.cos(angles), np.sin(angles)])
titles = ["Not parallel: f can still fall", "λ = 1: the minimum", "λ = −1: the maximum"]
for ax, x in zip(viz.figure(titles), np.array([[1.0, -1], [-1, -1], [1, 1]]), strict=True):
    viz.plot_landscape(lambda x: x[0] + x[1], bounds=[(-2.2, 2.2)] * 2, levels=range(-4, 5), ax=ax)
    ax.plot(*2**0.5 * circle, color=viz.color("ink"))
    for force, name, hue in [(-np.ones(2), "−g", "red"), (-x, "∇c", "green")]:
        tail = x + [-0.06, 0.06] * np.array(name == "∇c" and x.sum() > 0)  # so that both show
        ax.arrow(*tail, *0.7 * force, width=0.04, color=viz.color(hue), length_includes_head=True)
        beside = [-0.25, 0.15] if name == "∇c" else [0.25, -0.3]
        ax.text(*x + 0.75 * force + beside, name, color=viz.color(hue), ha="center")
viz.describe(
    "Three points on a circular constraint. Where the pull −g and the constraint's gradient are not parallel, f can "
    "still fall. They are parallel at the minimum, with λ = 1, and at the maximum, with λ = −1."
)

# %% [markdown]
# So the condition is necessary and not sufficient, just as $g = 0$ was. We can make it look exactly like $g = 0$. Define the
# **Lagrangian**
#
# $$\mathcal L(x, \lambda) = f(x) - \lambda\, c(x).$$
#
# Its gradient in $x$ is $g - \lambda \nabla c$, and its derivative in $\lambda$ is $-c$. Both vanish at the solution. (Some
# books write $+\lambda c$, which flips the sign of $\lambda$. We follow SciPy.)
#
# ### The multiplier is a price
#
# Move the constraint to $c(x) = \delta$, and let the solution move to $x(\delta)$. Differentiating $c(x(\delta)) = \delta$
# gives $\nabla c^\top x' = 1$, and so
#
# $$\frac{d}{d\delta} f(x(\delta)) = g^\top x' = \lambda\, \nabla c^\top x' = \lambda.$$
#
# The multiplier is what one more unit of the constraint costs. One solution thus tells you about its neighbours for free.
# To test this we borrow a solver from the end of the chapter.


# %%
def on_circle(method="augmented-lagrangian", delta=0.0, **options):
    """Minimise x₁ + x₂ subject to 1 − ‖x‖²/2 = δ."""
    constraint = {"type": "eq", "fun": lambda x: 1 - x @ x / 2 - delta, "jac": lambda x: -x}
    return minimize(np.sum, [1.3, -0.5], jac=np.ones_like, method=method, constraints=constraint, **options)


solved = on_circle(tol=1e-9)
changes = {delta: on_circle(delta=delta, tol=1e-9).fun - solved.fun for delta in (0.3, 0.03, 0.003)}
assert np.isclose(solved.multipliers[0], 1) and np.isclose(changes[0.003], 0.003, rtol=0.002)
viz.table(
    [(delta, change, solved.multipliers[0] * delta) for delta, change in changes.items()],
    ["δ", "rise in f*, measured", "λδ, predicted"],
)

# %% [markdown]
# ## Inequalities: the KKT conditions
#
# Write every inequality as $c_i(x) \ge 0$, so that $\nabla c_i$ points into the feasible set. At a given point it is either
# **active**, $c_i = 0$, or it has room to spare and might as well not be there. And unlike an equation, it can only push:
# if $g = \lambda \nabla c$ with $\lambda < 0$, then the step $-g$ leads downhill *and* inward, so we were not at a minimum.
#
# **Theorem (Karush, Kuhn and Tucker).** Let $f$ and the $c_i$ have continuous gradients. Let $x^\star$ be a local minimiser
# at which the gradients of the equations and the active inequalities are linearly independent. Then there are multipliers
# with
#
# | Condition | In symbols | For the marble |
# |:--|:--|:--|
# | Stationarity | $g = \sum_i \lambda_i \nabla c_i$ | The forces balance. |
# | Feasibility | $c_i = 0$, or $c_i \ge 0$ for an inequality | It is inside. |
# | Sign | $\lambda_i \ge 0$ for an inequality | Walls push, and never pull. |
# | Complementarity | $\lambda_i c_i = 0$ | A wall pushes only when touched. |
#
# *Sketch.* Give the inactive constraints $\lambda_i = 0$, and hold the others at zero. As before, $g$ is perpendicular to
# every direction that they allow, so it is a combination of their gradients. By independence there is a path that leaves
# wall $j$ inward, with $\nabla c_j^\top v = 1$, and stays on all the others. Along it $f$ changes at the rate
# $g^\top v = \lambda_j$, which therefore cannot be negative. ∎
#
# To solve a small problem by hand, guess which constraints are active, solve the equations, and check the inequalities.
# For our bowl, guess that only $c = 1 - x_1 \ge 0$ is active. Then $x_1 = 1$, and stationarity says $g = (-\lambda, 0)$:
#
# $$(1 - 2.4) + 0.6\,(x_2 + 0.5) = -\lambda, \qquad 0.6\,(1 - 2.4) + (x_2 + 0.5) = 0.$$
#
# The second equation gives $x_2 = 0.34$, which is inside the box. The first then gives $\lambda = 0.896$, which is
# positive. The guess was right, and that is the push which the explorer showed.

# %%
assert np.allclose(bowl_grad(best), [-0.896, 0])

# %% [markdown]
# The independence is not fine print. Minimise $x$ subject to $x^2 = 0$. The only feasible point is 0, so it is the
# minimiser. But there $g = 1$ and $\nabla c = 0$, and no $\lambda$ makes $1 = \lambda \cdot 0$. Written as $x = 0$, the same
# constraint gives no trouble. How you *write* a set matters.
#
# ## A game between x and λ
#
# Suppose that you choose $x$, free of all constraints, to make $\mathcal L = f - \sum_i \lambda_i c_i$ small. An opponent
# chooses the prices $\lambda_i \ge 0$ to make it large.
#
# If you move first and break a constraint, then $-c_i > 0$ and your opponent sends $\lambda_i$ to infinity. If you break
# none, their best is $\lambda_i c_i = 0$ and you pay $f(x)$. So this game *is* the constrained problem, and its value is
# $f^\star$. If your opponent must move first, you pay the **dual function**
#
# $$q(\lambda) = \min_x \mathcal L(x, \lambda) \le \mathcal L(x^\star, \lambda) = f^\star - \sum_i \lambda_i c_i(x^\star) \le f^\star.$$
#
# This is **weak duality**: any $\lambda \ge 0$ gives a floor under the minimum. (For an equation, $\lambda_i$ may have either
# sign, and everything goes the same way.) In a convex problem the floor can reach it.
#
# **Theorem.** Let $f$ be convex, the inequalities concave and the equations linear. If $(x^\star, \lambda^\star)$ satisfies
# the KKT conditions, then $x^\star$ is a global minimiser, and $q(\lambda^\star) = f(x^\star)$.
#
# *Proof.* With $\lambda^\star_i \ge 0$, each $-\lambda^\star_i c_i$ is convex, and so is $\mathcal L(\cdot, \lambda^\star)$.
# Stationarity says that its gradient vanishes at $x^\star$, so $q(\lambda^\star) = \mathcal L(x^\star, \lambda^\star)$. By
# complementarity that is $f(x^\star)$. No feasible point is below the floor, and $x^\star$ is on it. ∎
#
# Take our example with the whole disc, $c \ge 0$. For $\lambda > 0$, $\mathcal L = x_1 + x_2 - \lambda + \tfrac12\lambda\|x\|^2$
# is least at $x = -(1, 1)/\lambda$, where it equals $q(\lambda) = -1/\lambda - \lambda$. The left picture shows
# $\mathcal L$ at the points $x = (t, t)$.

# %%
left, right = viz.figure(["The solution is a saddle of the Lagrangian", "The highest floor touches f*"])
viz.plot_landscape(
    lambda v: 2 * v[0] - v[1] * (1 - v[0] ** 2),
    bounds=[(-2, 0), (0, 2.2)], levels=np.arange(-3.6, 0.1, 0.2), equal=False, ax=left,
)
left.plot([-2, 0], [1, 1], color=viz.color("blue"), label="λ = 1: no other t is lower")
left.plot([-1, -1], [0, 2.2], color=viz.color("orange"), label="t = −1: no other λ is higher")
left.set(xlabel="t", ylabel="λ")
left.legend(loc="upper left")
lams = np.linspace(0.3, 3, 200)
right.plot(lams, -1 / lams - lams, color=viz.color("orange"), label="q(λ)")
right.axhline(solved.fun, linestyle="--", color=viz.color("ink"), label="f*")
right.set(xlabel="λ", ylabel="value", ylim=(-3.6, -1.6))
right.legend()
viz.describe(
    "The Lagrangian has a saddle at t = −1 and λ = 1. Beside it, the floor q(λ) rises to touch the least value, −2, "
    "at λ = 1 and lies below it elsewhere."
)

# %% [markdown]
# Darker is lower. At the solution neither player can gain by moving alone: it is a **saddle point**. That is why you cannot
# hand $\mathcal L$ to a minimiser with $\lambda$ as one more variable. It would slide off the saddle into a dark corner.
# One must go *down* in $x$ and *up* in $\lambda$, and we shall. But for simple sets there is an easier way.
#
# ## Projections
#
# The **projection** $P(v)$ is the point of the feasible set nearest to $v$. Let the set be closed and **convex**: it holds
# the segment between any two of its points. Then one inequality describes $P$ completely.
#
# **Lemma.** A feasible $x$ is $P(v)$ if and only if, for every feasible $z$,
#
# $$(v - x)^\top (z - x) \le 0. \tag{1}$$
#
# *Proof.* The point $x + t(z - x)$ is feasible for $0 \le t \le 1$, and its squared distance from $v$ is
# $\|v - x\|^2 - 2t\,(v - x)^\top (z - x) + t^2\|z - x\|^2$. If (1) fails, a small $t$ gives a nearer point than $x$. If it
# holds, $t = 1$ shows that any other $z$ is further. ∎
#
# Write (1) for $v$ with $z = P(u)$, and for $u$ with $z = P(v)$, and add the two. With $d = P(u) - P(v)$ the sum reads
# $\|d\|^2 \le (u - v)^\top d$, which is at most $\|u - v\|\,\|d\|$. So projection **never increases a distance**:
#
# $$\|P(u) - P(v)\| \le \|u - v\|. \tag{2}$$
#
# Projecting is itself a constrained problem, so it helps only where it has a formula. For a **box**, the squared distance is a
# sum with one term for each coordinate, so clip each alone. For a **ball** about the origin, leave an inside point alone and
# shorten an outside one to the radius. The third common set is the **simplex** of probabilities, $x \ge 0$ with $\sum_i x_i = 1$.

# %%
cloud = np.random.default_rng(0).uniform(-2, 2, (45, 2))
sets = {
    "Box: clip": (projections.box(-1, 1), [[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]),
    "Ball: shorten": (projections.ball(1), circle),
    "Simplex: often a corner": (projections.simplex(), [[0, 1], [1, 0]]),
}
panels = viz.figure(list(sets), aspect="equal", xlabel="$x_1$", ylabel="$x_2$")
for ax, (project, outline) in zip(panels, sets.values(), strict=True):
    landed = np.array([project(v) for v in cloud])
    ax.plot(*np.transpose([cloud, landed], (2, 0, 1)), color=viz.color("muted"), linewidth=0.6)
    ax.plot(*outline, color=viz.color("ink"))
    ax.plot(*cloud.T, ".", color=viz.color("muted"))
    ax.plot(*landed.T, ".", color=viz.color("blue"))
viz.describe(
    "Scattered points move to their nearest points in a box, a ball and a simplex. Points inside the box and the ball "
    "stay put, and many land on the two corners of the simplex."
)

# %% [markdown]
# ### The simplex, from the KKT conditions
#
# Minimise $\tfrac12\|x - v\|^2$, with a multiplier $-\tau$ for $\sum_i x_i - 1 = 0$ and $\lambda_i$ for $x_i \ge 0$.
# Stationarity is $x_i - v_i = -\tau + \lambda_i$. Where $x_i > 0$, complementarity gives $\lambda_i = 0$, so
# $x_i = v_i - \tau$. Where $x_i = 0$, the sign condition gives $v_i - \tau = -\lambda_i \le 0$. In both cases
#
# $$x_i = \max(v_i - \tau,\ 0).$$
#
# Lower every entry by the same $\tau$, and cut off at zero. The survivors are the largest entries, so sort $v$ into
# $u_1 \ge u_2 \ge \dots \ge u_n$. If exactly $k$ survive, they add up to 1 when $\tau$ equals
#
# $$\tau_k = \frac{u_1 + \dots + u_k - 1}{k}.$$
#
# Which $k$? For any $k$, we have $\sum_{i \le k} (u_i - \tau) \le \sum_i \max(u_i - \tau, 0) = 1$, which rearranges to
# $\tau_k \le \tau$. The right $k$ gives equality. So **$\tau$ is the largest of the $\tau_k$**.
#
# By hand, for $v = (0.9, 0.5, -0.2)$: the candidates are $-0.1$, $0.2$ and $0.0\overline{6}$. So $\tau = 0.2$ and
# $x = (0.7, 0.3, 0)$. Cutting off the negative entry and dividing by the sum also gives probabilities, but not the nearest ones.

# %%
v = np.array([0.9, 0.5, -0.2])
answers = {"projection": projections.simplex()(v), "cut and divide": v.clip(0) / v.clip(0).sum()}
assert np.allclose(answers["projection"], [0.7, 0.3, 0])
viz.table({name: {"x": x, "distance from v": np.linalg.norm(x - v)} for name, x in answers.items()})

# %% [markdown]
# ### Matrices that stretch nothing much
#
# Every matrix has a **singular value decomposition** $W = U \Sigma V^\top$. The orthogonal $U$ and $V$ only rotate or
# reflect; the diagonal $\Sigma$ stretches each axis by a *singular value*. The largest of these is the most that $W$
# lengthens any vector, and is called its **spectral norm**.
#
# To project onto the matrices of spectral norm at most $r$, measure distance by the sum of squared entries. Multiplying by
# $U^\top$ and $V$ changes neither that distance nor the set, so we may as well project $\Sigma$. Each column of a matrix is
# the image of a unit vector, so no entry of a feasible matrix exceeds $r$. Then nothing can be nearer than $\Sigma$ with its
# diagonal clipped at $r$, and that is feasible. Hence: **clip the singular values**, and keep $U$ and $V$. Dividing the whole
# matrix by its norm is cheaper, and moves it further.

# %%
W = np.random.default_rng(0).normal(size=(8, 8)) / 3
versions = {"W": W, "projected": projections.spectral_ball(1)(W), "divided": W / np.linalg.norm(W, 2)}
assert np.linalg.norm(versions["projected"] - W) < np.linalg.norm(versions["divided"] - W)
ax = viz.figure("Projection changes only what is too large", xlabel="index", ylabel="singular value")
looks = [("muted", "o-"), ("blue", ".--"), ("red", ".-")]
for (name, M), (hue, style) in zip(versions.items(), looks, strict=True):
    ax.plot(range(1, 9), np.linalg.svd(M, compute_uv=False), style, color=viz.color(hue), label=name)
ax.legend()
viz.describe(
    "Eight singular values. Projection lowers the three that exceed 1 and keeps the others, while dividing the matrix "
    "shrinks all eight."
)

# %% [markdown]
# ## Projected gradient
#
# Clipping once, at the end, failed. Clipping after *every* step works.
#
# > **Projected gradient.** Start from $P(x_0)$, and repeat $x \leftarrow P(x - \alpha \nabla f(x))$.
#
# By hand, from $(1, -0.5)$, the clipped point of our first picture: $g = (-1.4, -0.84)$, so with $\alpha = 0.5$ the step leads
# to $(1.7, -0.08)$, and the projection brings us back to $(1, -0.08)$. The wall cancelled the part of the step that went into it,
# and left the part that goes along it.

# %%
run = minimize(bowl, clipped, jac=bowl_grad, method="projected-gradient", bounds=(-1, 1), step=0.5)
assert np.allclose([bowl_grad(clipped), run.path[1]], [[-1.4, -0.84], [1, -0.08]])
run.path[:5]

# %% [markdown]
# For convex $f$, the method stands still exactly at the minimisers; you will prove this from (1) in the exercises. So
# $x - P(x - g)$ takes the place of the gradient in the stopping rule. Where $x - g$ is feasible, it *is* the gradient.
#
# **Theorem.** Let the set be closed and convex, and let the eigenvalues of $f$'s Hessian lie between $\mu > 0$ and $L$
# everywhere. With $\alpha = 2/(L + \mu)$, each step multiplies $\|x - x^\star\|$ by at most $(\kappa - 1)/(\kappa + 1)$,
# where $\kappa = L/\mu$.
#
# *Proof.* Since $x^\star = P(x^\star - \alpha g^\star)$, inequality (2) lets us drop both projections:
#
# $$\|x_{k+1} - x^\star\| \le \|x_k - x^\star - \alpha\,(g_k - g^\star)\| = \|(I - \alpha \bar H)(x_k - x^\star)\|,$$
#
# where $\bar H$ is the Hessian averaged along the segment from $x^\star$ to $x_k$. The eigenvalues of $I - \alpha\bar H$ lie
# between $1 - \alpha L$ and $1 - \alpha\mu$, which are $\mp(L - \mu)/(L + \mu)$. ∎
#
# That is the rate of plain gradient descent: the constraint costs nothing. If $\mu$ is zero or unknown, $\alpha = 1/L$ is
# still safe, as the next chapter proves. Here are 40 variables with $\kappa = 50$, in boxes of three sizes.

# %%
rng = np.random.default_rng(1)
Q = np.linalg.qr(rng.normal(size=(40, 40)))[0]
A, centre, rate = Q * np.geomspace(1, 50, 40) @ Q.T, rng.normal(size=40), 49 / 51


def in_box(half, **options):
    return minimize(
        lambda x: (x - centre) @ A @ (x - centre) / 2, np.zeros(40), jac=lambda x: A @ (x - centre),
        method="projected-gradient", bounds=(-half, half), step=2 / 51, **options,
    )


errors = {}
for half in (10, 1, 0.3):
    run = in_box(half, tol=1e-12)
    error = np.linalg.norm(run.path - run.x, axis=1)[:200] / np.linalg.norm(run.x)
    assert run.success and (error[1:] <= rate * error[:-1] + 1e-10).all()
    errors[f"{(abs(run.x) == half).sum()} walls touched"] = error[error > 1e-9]
viz.plot_convergence(
    errors, predicted={"bound": rate ** np.arange(200)}, ylabel="relative distance from x*",
    title="Never slower than the bound, and walls help",
)
viz.describe(
    "The distance from the solution falls in a straight line on a log scale, always below the bound. It falls faster "
    "with 14 walls touched than with none, and fastest with 32."
)

# %% [markdown]
# Walls can even help. Once the method has found which ones are active, it is gradient descent in the remaining variables, and
# the part of the Hessian that belongs to those has no wider a range of eigenvalues than the whole.
#
# ### Two ways to break it
#
# A ball is convex, but its surface is not, and on a sphere even a convex $f$ can have false minima. And *clipping the
# gradient*, which is common in deep learning, is not this method at all. It projects $g$ and not $x$, so it limits the speed
# and not the destination.

# %%
left, right = viz.figure(["On a circle, the start decides", "A clipped gradient walks through the wall"])


def trough(x):
    return x[0] / 2 + 2 * x[1] ** 2


options = {"method": "projected-gradient", "project": lambda v: v / np.linalg.norm(v), "step": 0.1}
good, bad = (minimize(trough, [x1, 1], **options) for x1 in (-0.1, 0.4))
assert good.success and bad.success and np.allclose([good.fun, bad.fun], [-0.5, 0.5])
left.plot(*circle, color=viz.color("ink"), linewidth=1)
viz.plot_landscape(
    trough, {"ends at f = −0.5": good, "ends at f = 0.5": bad}, bounds=[(-1.4, 1.4)] * 2, ax=left
)
left.legend(loc="lower center")

walk = [np.array([-0.8, -0.8])]
for _ in range(80):
    walk.append(walk[-1] - 0.4 * projections.ball(0.5)(bowl_grad(walk[-1])))
assert np.allclose(walk[-1], bottom, atol=1e-3)
kept = minimize(bowl, walk[0], jac=bowl_grad, method="projected-gradient", bounds=(-1, 1), step=0.4)
right.plot([-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1], color=viz.color("ink"), linewidth=1)
viz.plot_landscape(
    bowl, {"projected gradient": kept, "clipped g": walk}, bounds=[(-1.4, 3), (-1.7, 2)], ax=right
)
viz.describe(
    "Two failures. On a circle, two nearby starts end on opposite sides, at f = −0.5 and 0.5. In a box, projected "
    "gradient stops at the wall, but a clipped gradient walks through it."
)

# %% [markdown]
# ## Penalties
#
# Most sets, given by some equations $c(x) = 0$, have no formula for $P$. So let $x$ go anywhere, and fine it for leaving:
#
# $$Q(x) = f(x) + \tfrac12 \rho\, \|c(x)\|^2.$$
#
# The wall has become a spring of stiffness $\rho$, and any unconstrained method can minimise $Q$. Here it is for our circle.
# Leave $\lambda$ at 0 for now.

# %%
penalty_explorer()

# %% [markdown]
# **Try this.** The bottom of the valley lies outside the circle. Press **ρ = 10** and then **ρ = 100**, and it closes
# in on the solution. But the valley is now so narrow that gradient descent, with a step short enough for its sides, is
# still far off after 200 steps. Can you find any $\rho$ on the slider that gets within 0.001 of the solution?
#
# Both effects can be calculated. Let $J$ be the matrix whose rows are the $\nabla c_i$. At the minimiser of $Q$,
#
# $$\nabla Q = g + \rho\, J^\top c = 0, \qquad\text{that is,}\qquad g = J^\top (-\rho c).$$
#
# This is KKT stationarity, with $-\rho c$ in the role of $\lambda$. So $c \approx -\lambda^\star/\rho$: **a spring pushes only
# when it is stretched**. Differentiate again:
#
# $$\nabla^2 Q = \Big(\nabla^2 f + \sum_i \rho c_i \nabla^2 c_i\Big) + \rho\, J^\top J \approx H_{\mathcal L} + \rho\, J^\top J,$$
#
# where $H_{\mathcal L}$ is the Hessian of the Lagrangian in $x$. The last term adds curvature across the valley and none along
# it. In our example $H_{\mathcal L} = \lambda^\star I = I$ and $J = (1, 1)$, so the curvatures are $1$ and $1 + 2\rho$.

# %%
from shared.derivatives import hessian

run = on_circle("penalty", rho=1, growth=10**0.5, inner_tol=1e-10, max_iter=9)
rhos = np.array([step.notes["rho"] for step in run.steps])
violations = abs(1 - (run.path[1:] ** 2).sum(axis=1) / 2)
kappas = [
    np.linalg.cond(hessian(np.sum, x, grad=lambda x, rho=rho: 1 - rho * (1 - x @ x / 2) * x))
    for x, rho in zip(run.path[1:], rhos, strict=True)
]
assert np.allclose([violations[-1] * rhos[-1], kappas[-1] / (1 + 2 * rhos[-1])], 1, atol=0.01)

left, right = viz.figure(["The violation falls as 1/ρ", "The condition number rises as ρ"])
for ax, name, pair in [(left, "|c|", (violations, 1 / rhos)), (right, "κ", (kappas, 1 + 2 * rhos))]:
    curves = [{"penalty": (rhos, y)} for y in pair]
    viz.plot_convergence(*curves, xlog=True, xlabel="ρ", ylabel=name, ax=ax)
viz.describe(
    "As the penalty ρ grows from 1 to 10,000, the violation falls as 1/ρ and the condition number rises in proportion "
    "to ρ, both as predicted."
)

# %% [markdown]
# Each further digit of accuracy multiplies $\kappa$ by ten. Raising $\rho$ in stages, and starting each from the last
# solution, softens the blow. But we can do far better.
#
# ## The method of multipliers
#
# The spring had to stretch because it supplied the whole force $\lambda^\star$. Supply a guess $\lambda$ at that force
# separately, and the spring need only make up the difference. This gives the **augmented Lagrangian**
#
# $$\mathcal L_\rho(x, \lambda) = f(x) - \lambda^\top c(x) + \tfrac12 \rho\, \|c(x)\|^2,
# \qquad \nabla_x \mathcal L_\rho = g - J^\top (\lambda - \rho c).$$
#
# At its minimiser $g = J^\top(\lambda - \rho c)$. Compare that with $g = J^\top \lambda^\star$, and the next guess writes itself.
#
# > **Method of multipliers.** Start with $\lambda = 0$. Repeat: minimise $\mathcal L_\rho(\cdot, \lambda)$, starting from the
# > last $x$; then set $\lambda \leftarrow \lambda - \rho\, c(x)$.
#
# **Run it by hand** in the explorer above, after pressing Reset. The read-out $\lambda - \rho c$ says 0.84, so press
# **λ = 0.84**. Now it says 0.97. At **λ = 1** the bottom of the valley is *exactly* the solution, and $\kappa$ is only
# 5.

# %%
run = on_circle(rho=2, growth=1, inner_tol=1e-10, max_iter=4)
guesses = np.array([step.notes["multipliers"][0] for step in run.steps])
assert np.allclose(guesses[:2], [0.84, 0.97], atol=0.005)
guesses.round(3)

# %% [markdown]
# Since $-c$ is the slope of $\mathcal L_\rho$ in $\lambda$, the update is a gradient step *upward*, of length $\rho$. This is
# the game, played in turns.
#
# **Theorem.** For a quadratic $f$ with positive definite Hessian $H$, and independent linear equations, each round multiplies
# $\|\lambda - \lambda^\star\|$ by at most $1/(1 + \rho\sigma)$, where $\sigma > 0$ is the least eigenvalue of $S = J H^{-1} J^\top$.
#
# *Proof.* Call the new multipliers $\lambda^+$. Subtract $g^\star = J^\top\lambda^\star$ from $g = J^\top\lambda^+$ to get
# $H(x - x^\star) = J^\top(\lambda^+ - \lambda^\star)$. Then $c(x) = J(x - x^\star) = S(\lambda^+ - \lambda^\star)$. Put this in
# the update: $\lambda^+ - \lambda^\star = \lambda - \lambda^\star - \rho S(\lambda^+ - \lambda^\star)$, and so
# $\lambda^+ - \lambda^\star = (I + \rho S)^{-1}(\lambda - \lambda^\star)$. ∎
#
# Near a solution a smooth problem behaves in the same way, with $H_{\mathcal L}$ for $H$. Our circle has $S = 2$, so the
# prediction is $1/(1 + 2\rho)$, for a $\rho$ that *never grows*.

# %%
errors, rates = {}, {}
for rho in (0.5, 2, 10):
    run = on_circle(rho=rho, growth=1, inner_tol=1e-12, tol=1e-8, max_iter=14)
    error = abs(np.array([0, *(step.notes["multipliers"][0] for step in run.steps)]) - 1)
    errors[f"ρ = {rho}"], rates[f"ρ = {rho}"] = error, 1 / (1 + 2 * rho)
    assert np.isclose(error[-1] / error[-2], 1 / (1 + 2 * rho), rtol=0.02)
viz.plot_convergence(
    errors,
    predicted=rates,
    xlabel="round",
    ylabel="|λ − λ*|",
    title="A fixed ρ gives a linear rate, as predicted",
)
viz.describe(
    "The multiplier's error falls by a fixed factor in each round, parallel to the predicted lines. The larger ρ is, "
    "from 0.5 to 10, the steeper the fall."
)

# %% [markdown]
# ### When ρ is too small
#
# If $\lambda$ does the work, why keep the spring? Minimise $-x^2$ subject to $x - 1 = 0$. Here $\mathcal L_\rho$ has curvature
# $\rho - 2$, so for $\rho < 2$ it has no minimum at all. Above that, the formula in the proof still holds, with $S = -\tfrac12$:
# the error is multiplied by $1/(1 - \rho/2)$, which is less than 1 in size only for $\rho > 4$.

# %%
line = {"type": "eq", "fun": lambda x: x - 1, "jac": np.ones_like}
ax = viz.figure("Without convexity, ρ must be large enough", xlabel="round", ylabel="λ")
for rho, hue in [(3.6, "bad"), (4, "muted"), (8, "good")]:
    run = minimize(
        lambda x: -x @ x, 0, jac=lambda x: -2 * x, method="augmented-lagrangian", constraints=line,
        rho=rho, growth=1, inner_tol=1e-12, max_iter=4,
    )
    guesses = np.array([0, *(step.notes["multipliers"][0] for step in run.steps)])
    assert np.allclose(guesses + 2, 2 / (1 - rho / 2) ** np.arange(5))  # λ* = −2
    ax.plot(guesses, "o-", color=viz.color(hue), label=f"ρ = {rho}")
ax.axhline(-2, linestyle="--", color=viz.color("ink"), label="λ*")
ax.set_xticks(range(5))
ax.legend()
viz.describe(
    "The multiplier over four rounds. With ρ = 3.6 it swings ever wider, with ρ = 4 it swings between 0 and −4, and "
    "with ρ = 8 it settles at the true value, −2."
)

# %% [markdown]
# So in practice, as in the library, $\rho$ is multiplied by ten whenever a round fails to cut the violation to a quarter.
#
# ### Inequalities
#
# Write $c(x) \ge 0$ as the equation $c(x) - s = 0$, with a new variable $s \ge 0$. The terms
# $-\lambda(c - s) + \tfrac12\rho(c - s)^2$ are a parabola in $s$, lowest at $s = c - \lambda/\rho$, so the best allowed value is
# $s = \max(c - \lambda/\rho, 0)$. Put that into the update $\lambda - \rho(c - s)$, and it becomes
#
# $$\lambda \leftarrow \max(\lambda - \rho c,\ 0).$$
#
# The sign condition looks after itself, and a wall that is far enough away gets a multiplier of exactly zero.
#
# ## The same job in SciPy
#
# For bounds alone, use `method="L-BFGS-B"`. For general constraints there are `"SLSQP"`, which solves a quadratic model under
# linearised constraints at each step, and `"trust-constr"`. The library takes constraints in SciPy's forms. Here is our bowl,
# confined to the unit disc and to $x_2 \ge x_1 - 0.5$.

# %%
import scipy.optimize

walls = [{"type": "ineq", "fun": lambda x: 1 - x @ x}, {"type": "ineq", "fun": lambda x: x[1] - x[0] + 0.5}]
ours = minimize(bowl, [0, 0], jac=bowl_grad, method="augmented-lagrangian", constraints=walls, tol=1e-8)
theirs = scipy.optimize.minimize(bowl, [0, 0], jac=bowl_grad, method="SLSQP", constraints=walls, tol=1e-12)
assert np.allclose(ours.x, theirs.x, atol=1e-5) and np.allclose(
    ours.multipliers, theirs.multipliers, atol=1e-4
)
assert theirs.nfev < ours.nfev
pair = {"ours": ours, "SLSQP": theirs}
viz.table({name: {"x": run.x, "λ": run.multipliers, "calls of f": run.nfev} for name, run in pair.items()})

# %% [markdown]
# On a small problem SLSQP is the thriftier. The augmented Lagrangian's strength is that it factorises no matrix.
#
# ## In machine learning
#
# A **support vector machine** separates two classes by the widest possible strip. Give example $a_i$ the label $y_i = \pm 1$.
# The strip between the lines $w^\top a + b = \pm 1$ has width $2/\|w\|$, so the problem is
#
# $$\text{minimise } \tfrac12\|w\|^2 \quad\text{subject to}\quad y_i\,(w^\top a_i + b) \ge 1 \text{ for every } i.$$
#
# That is one constraint for each example. We shall tell Gentoo penguins from the rest, by two measurements. Before you run
# it: how many of the 342 multipliers will be nonzero?

# %%
from shared.datasets import penguins, standardize

birds = penguins()
features = standardize(np.c_[birds.column("bill_depth_mm"), birds.column("body_mass_g")])


def widest_strip(species):
    """The variables are (w₁, w₂, b)."""
    y = np.where(birds.y == birds.classes.index(species), 1, -1)
    margins = scipy.optimize.LinearConstraint(y[:, None] * np.c_[features, np.ones(len(y))], lb=1)
    return y, minimize(
        lambda v: v[:2] @ v[:2] / 2, np.zeros(3), jac=lambda v: v * [1, 1, 0],
        method="augmented-lagrangian", constraints=margins,
    )


y, strip = widest_strip("Gentoo")
support = strip.multipliers > 0
assert strip.success and len(y) == 342 and support.sum() == 3

# %%
ax = viz.figure(
    "Three birds hold the strip in place",
    xlabel="bill depth, standardised",
    ylabel="body mass, standardised",
    ylim=(-2.2, 2.9),
)
for label, name, hue in [(1, "Gentoo", "green"), (-1, "others", "orange")]:
    ax.plot(*features[y == label].T, ".", color=viz.color(hue), label=name)
(w1, w2, b), ends = strip.x, np.array([-2.2, 2.3])
ax.fill_between(
    ends, (-1 - b - w1 * ends) / w2, (1 - b - w1 * ends) / w2, color=viz.color("muted"), alpha=0.2
)
ax.plot(*features[support].T, "o", markersize=11, fillstyle="none", color=viz.color("ink"), label="λ > 0")
ax.legend(loc="lower right")
viz.describe(
    "The widest empty strip between Gentoo penguins and the others, by bill depth and body mass. Only three birds "
    "touch the strip, and only they have positive multipliers."
)

# %% [markdown]
# By complementarity, only birds that touch the strip can push on it. They are the *support vectors*; delete all the others and
# the answer is the same. Chinstraps, on the other hand, are mixed in with Adélies, so no strip exists. A solver must say so,
# and not hand back its least bad point as a solution:

# %%
_, hopeless = widest_strip("Chinstrap")
assert hopeless.status is Status.INFEASIBLE and not hopeless.success
print(hopeless.message)

# %% [markdown]
# Projections turn up as often. An adversarial example is found by projected gradient *ascent* on the loss, within a small box
# about an image. Limiting the spectral norm of each layer limits how fast a network's output can change. And the $\lambda$
# in a trust-region step (chapter 9) is the multiplier of the constraint $\tfrac12(\Delta^2 - \|p\|^2) \ge 0$.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | The run never stops, though $x$ has settled | It is waiting for $g = 0$. Test $x - P(x - g)$, or the KKT conditions. |
# | The answer is on the wrong side of a wall | SciPy's `"ineq"` means $c \ge 0$. Many books use $c \le 0$. |
# | The violation grows with every round | The sign of the update does not match that of $\mathcal L$, or $\rho$ is too small. |
# | The constraint is always missed by a little | A penalty alone leaves $c \approx -\lambda^\star/\rho$. |
# | The multipliers grow without end | No point is feasible, or the active gradients are dependent. |
# | Projecting onto one set and then another gives a poor answer | That is not the projection onto their intersection. |
#
# ## Summary
#
# At a constrained minimum the gradient is balanced by the walls that are touched. The multipliers measure their push, and are
# also their prices. For a convex problem these KKT conditions are sufficient, and the dual function gives a floor that proves
# it. If you can project cheaply, projected gradient is as quick as gradient descent, and always feasible. If not, a penalty
# trades accuracy against conditioning, and updating a multiplier removes the trade.
#
# The next chapter replaces the wall by a crease in $f$ itself, and finds that all of these tools carry over.
#
# ## Further reading
#
# - Wang and Carreira-Perpiñán, [Projection onto the probability simplex](https://arxiv.org/abs/1309.1541) (2013), give another
#   short proof of the sorting method, and its history.
# - SciPy's manual describes [SLSQP](https://docs.scipy.org/doc/scipy-1.16.1/reference/optimize.minimize-slsqp.html) and
#   [trust-constr](https://docs.scipy.org/doc/scipy-1.16.0/reference/optimize.minimize-trustconstr.html), which handles
#   inequalities with a barrier, keeping to their inside where a penalty approaches from the outside.
