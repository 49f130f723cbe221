# %% [markdown]
# A model of $f$ is only good nearby. So why ask it about places far away?
#
# A line search picks a direction and then haggles over the distance. A trust-region method settles the distance
# first, and then looks for the best step of that size in *any* direction. By the end of this chapter you will be able
# to run the loop that adapts the distance, choose among four ways to find the step, prove that the method converges,
# say which of the four escape from saddles, and recognise the same idea in reinforcement learning.
#
# **You need** the quadratic model, the Newton step and the shift $H + \tau I$, all from chapter 6. (Chapter 8
# borrowed $H$ for an inverse. Here it is the Hessian again.) The little that we need of conjugate gradients is
# derived here.

# %%
import numpy as np

from shared import minimize, viz
from shared.methods.line_search import armijo
from shared.methods.subproblems import cauchy_point, dogleg_step, more_sorensen, steihaug
from shared.methods.trust_region import trust_region
from shared.problems import himmelblau, rosenbrock
from shared.viz.explorers.trust_region import (
    double_well,
    subproblem_explorer,
    trust_region_explorer,
)

viz.use_style()
norm = np.linalg.norm
circle = np.c_[np.cos(np.linspace(0, 2 * np.pi, 200)), np.sin(np.linspace(0, 2 * np.pi, 200))]


def run(problem, method, x0=None, **options):
    """Run a method on a problem, from its usual start unless given another."""
    x0 = problem.x0 if x0 is None else x0
    return minimize(problem.f, x0, jac=problem.grad, hess=problem.hess, method=method, **options)


# %% [markdown]
# ## How far can the model be believed?
#
# Here is Himmelblau's function around the point $(2, 1)$, and beside it the quadratic model built there. Darker is
# lower, and the white ground is higher than any contour. Inside the circle the two are much alike. Outside it the
# model is fantasy: it is a saddle that falls for ever, and its level point, where Newton would go, is high up the
# real function's wall.

# %% tags=["cover"]
x = np.array([2.0, 1.0])
g, B = himmelblau.grad(x), himmelblau.hess(x)


def model(g, B, p):
    """The change m(p) − m(0), for one step or for a grid of them along the first axis."""
    return np.einsum("i,i...", g, p) + np.einsum("i...,ij,j...->...", p, B, p) / 2


best, newton = more_sorensen(g, B, 0.7), np.linalg.solve(B, -g)
assert himmelblau.f(x + best) < himmelblau.f(x) / 2 and himmelblau.f(x + newton) > himmelblau.f(x)
surfaces = [himmelblau.f, lambda v: himmelblau.f(x) + model(g, B, (v.T - x).T)]
for ax, surface in zip(viz.figure(["The function", "The model: right only nearby"]), surfaces, strict=True):
    viz.plot_landscape(surface, bounds=[(0, 6), (-1.5, 3.5)], levels=np.arange(-100, 161, 15), ax=ax)
    ax.plot(*(x + 0.7 * circle).T, color=viz.color("ink"))
    ax.plot(*np.c_[x, x + best], "o-", color=viz.color("trust-exact"), label="best step in the circle")
    ax.plot(*np.c_[x, x + newton], "o--", color=viz.color("Newton"), label="Newton step")
ax.legend(loc="lower left")
viz.describe(
    "The function and its quadratic model agree inside a circle around x, and differ widely outside it. The "
    "Newton step ends far outside; the best step in the circle stops at its edge."
)

# %% [markdown]
# So put a fence round the model. Choose a **radius** $\Delta$, and solve the **trust-region subproblem**
#
# $$\text{minimise}\quad m(p) = f(x) + g^\top p + \tfrac12\, p^\top B p \qquad\text{subject to}\quad \|p\| \le \Delta.$$
#
# $B$ is the Hessian, or any symmetric stand-in for it. It need not be positive definite: a continuous function always
# has a lowest point on a closed ball. Two questions remain. How large should $\Delta$ be? And how do we solve the
# subproblem?
#
# ## Trust is earned: the ratio test
#
# The model makes a prediction that one evaluation of $f$ can check. Having found a step $p$, form the ratio
#
# $$\rho = \frac{\text{actual decrease}}{\text{predicted decrease}} = \frac{f(x) - f(x + p)}{m(0) - m(p)}.$$
#
# The denominator is positive, since the step was chosen to lower the model. So $\rho \approx 1$ means that the model
# told the truth, and $\rho < 0$ that $f$ went *up*.
#
# > **The trust-region loop**, given a first radius and a threshold $0 < \eta < \tfrac14$ (we use $0.01$). Until $\|g\|$ is small enough:
# >
# > 1. Find a step $p$ that lowers the model, with $\|p\| \le \Delta$.
# > 2. Compute $\rho$. If $f(x + p)$ is NaN or infinite, count it as $\rho = -\infty$.
# > 3. If $\rho < \tfrac14$, shrink: $\Delta$ becomes $\|p\|/4$. If $\rho > \tfrac34$, allow twice the step: $\Delta$ becomes $\max(\Delta, 2\|p\|)$. Otherwise keep $\Delta$.
# > 4. If $\rho > \eta$, move to $x + p$. Otherwise stay at $x$.
#
# Step 3 looks at $\|p\|$ for a reason. If a failed step lay deep inside the region, a quarter of $\Delta$ might still
# contain it, and we would try the very same step again. And a short step that succeeds is no evidence that a larger
# region is safe. Here are the first trials on Rosenbrock's function:

# %%
valley = run(rosenbrock, "trust-exact", radius=1.0, tol=1e-8)
trials = [(trial.notes, trial is step) for step in valley.steps for trial in (*step.trials, step)]
rows = [(t["radius"], norm(t["direction"]), t["rho"], "accept" if ok else "reject") for t, ok in trials]
assert np.allclose([row[0] for row in rows[:5]], [1, 1, 0.25, 0.5, 1]) and rows[1][2] < 0 and rows[0][1] < 0.5
viz.table(rows[:5], ["Δ", "‖p‖", "ρ", "verdict"])

# %% [markdown]
# The first step is a plain Newton step that fits with room to spare, so $\Delta$ stays. The second runs to the fence
# and raises $f$, so we stay put and quarter the radius. Two good steps then win it back. Now watch a whole run. The
# middle panel is a close-up of the region, with the model's contours: solid below $f(x)$, dashed above.

# %%
trust_region_explorer(frame=1)

# %% [markdown]
# **Try this.** The picture opens on that rejected trial. Step forward and watch the region breathe. Press **Tiny first radius**
# (0.01) and **Huge first radius** (10): how many trials does a bad guess cost? Press **The step turns**, and compare
# trials 0 and 1. The second step is not only shorter but *turned*, which a line search cannot do.
# Last, press **Cauchy steps**, which are our first and crudest answer to the subproblem.
#
# ## The Cauchy point
#
# Look only along $-g$. With the unit vector $u = -g/\|g\|$, a step of length $t$ changes the model by
#
# $$m(tu) - m(0) = -t\,\|g\| + \tfrac12 t^2 c, \qquad c = u^\top B u = \frac{g^\top B g}{\|g\|^2}.$$
#
# If the curvature $c$ is positive, this parabola is lowest at $t = \|g\|/c$, and we go there or to the fence,
# whichever comes first. If $c \le 0$, it falls for ever, and we go to the fence. The result is the **Cauchy point**:
#
# $$p^C = -t\,\frac{g}{\|g\|}, \qquad t = \begin{cases} \min\big(\Delta,\ \|g\|/c\big) & \text{if } c > 0, \\ \Delta & \text{otherwise.} \end{cases}$$
#
# Our running example has $g = (-4, -4)$, $B = \mathrm{diag}(1, 7)$ and $\Delta = 2.5$. Then $c = 4$ and
# $\|g\| = 4\sqrt2$, so $t = \sqrt2$, and $p^C = (1, 1)$. The model falls by 4.

# %%
g, B, delta = np.array([-4.0, -4.0]), np.diag([1.0, 7.0]), 2.5
assert np.allclose(cauchy_point(g, B, delta), [1, 1]) and model(g, B, np.ones(2)) == -4

# %% [markdown]
# ### Why so crude a step is enough
#
# **Lemma.** If no eigenvalue of $B$ exceeds $L$ in size, then
#
# $$m(0) - m(p^C) \ge \tfrac12\, \|g\| \min\big(\Delta,\ \|g\|/L\big). \tag{1}$$
#
# *Proof.* In every case $tc \le \|g\|$, so the fall $t\,(\|g\| - \tfrac12 tc)$ is at least $\tfrac12 t\,\|g\|$. And
# $t$ is either $\Delta$ or $\|g\|/c \ge \|g\|/L$. ∎
#
# **Theorem.** Let $f$ be bounded below, let its gradient be Lipschitz with constant $L$, and let every $B$ have
# eigenvalues in $[-L, L]$. If each step lowers the model at least as much as the Cauchy point does, then for any
# $\mathrm{tol} > 0$ the loop reaches $\|g\| \le \mathrm{tol}$, and the number of accepted steps is at most proportional to
# $1/\mathrm{tol}^2$.
#
# *Proof.* Suppose that $\|g\| > \mathrm{tol}$ so far. First, *short steps succeed*. Both $f(x + p)$ and $m(p)$ lie within
# $\tfrac12 L\|p\|^2$ of the tangent $f(x) + g^\top p$ (for $f$, this is chapter 3's bound on the change of slope,
# integrated; it holds in both directions), so they differ by at most $L\|p\|^2$. If $\|p\| \le \|g\|/L$, then (1) and
# $\Delta \ge \|p\|$ say that the predicted decrease is at least
# $\tfrac12\|g\|\,\|p\|$. Divide:
#
# $$|\rho - 1| = \frac{|f(x + p) - m(p)|}{m(0) - m(p)} \le \frac{2L\,\|p\|}{\|g\|}. \tag{2}$$
#
# So a step no longer than $3\,\mathrm{tol}/(8L)$ has $\rho \ge \tfrac14$. Second, *the radius has a floor*. It shrinks only
# after a longer step than that, and then to a quarter of the step, so it never falls below
# $\Delta_{\min} = \min\big(\Delta_0,\ 3\,\mathrm{tol}/(32L)\big)$. Each rejection quarters it at least, so rejections cannot
# go on for ever. Third, *every accepted step gains a fixed amount*: by (1), at least
# $\tfrac12\eta\,\mathrm{tol}\,\Delta_{\min}$, which for small $\mathrm{tol}$ is a constant times $\mathrm{tol}^2$. And $f$ has only so
# far to fall. ∎
#
# Everything rests on (2), so let us measure it. It holds even for a useless $B$, such as 0. With the true Hessian the
# model's error is of order $\|p\|^3$, so we should gain one more power of $\|p\|$.

# %%
radii, errors = np.logspace(-4, -1, 10), {}
gradient = himmelblau.grad(x)
for name, matrix in [("B = 0", np.zeros((2, 2))), ("B = H", himmelblau.hess(x))]:
    steps = [cauchy_point(gradient, matrix, radius) for radius in radii]
    rho = np.array([(himmelblau.f(x + p) - himmelblau.f(x)) / model(gradient, matrix, p) for p in steps])
    errors[name] = (radii, abs(rho - 1))
slopes = [np.polyfit(np.log(radii), np.log(error), 1)[0] for _, error in errors.values()]
assert np.allclose(slopes, [1, 2], atol=0.1)

viz.plot_convergence(
    errors, xlog=True, xlabel="radius Δ", ylabel="|ρ − 1|",
    predicted={"B = 0": (radii, radii / 3), "B = H": (radii, radii**2)},
    title=f"Any model is good in a small region: slopes {slopes[0]:.2f} and {slopes[1]:.2f}",
)
viz.describe(
    "On log axes, the distance of ρ from 1 shrinks with the radius: with slope 1 for B = 0, and slope 2 for "
    "B = H."
)

# %% [markdown]
# The dashed lines have the predicted slopes, 1 and 2; their height is arbitrary.
#
# The theorem sets us free. We may find the step in any way we like, so long as it beats the Cauchy point. And we had
# better beat it, because Cauchy steps are just gradient descent, zigzag and all.
#
# ## The dogleg
#
# Let $B$ be positive definite. For a tiny region the best step is along $-g$, since the linear term rules. For a huge
# one it is the Newton step. The **dogleg** joins these with two straight legs: from $0$ to the model's lowest point
# along $-g$, and from there to Newton's point,
#
# $$p^U = -\frac{g^\top g}{g^\top B g}\, g, \qquad p^N = -B^{-1} g.$$
#
# Along this path the model only falls, and the distance from 0 only grows (you will prove both). So we follow it
# until it ends or meets the fence.
#
# > **Dogleg.** If $\|p^N\| \le \Delta$, take $p^N$. Otherwise, if $\|p^U\| \ge \Delta$, take the step of length $\Delta$ along $-g$. Otherwise take the point of length $\Delta$ between $p^U$ and $p^N$.
#
# To find where a ray $p + td$ from inside meets the fence, square $\|p + td\| = \Delta$:
#
# $$(d^\top d)\, t^2 + 2\,(p^\top d)\, t + (p^\top p - \Delta^2) = 0.$$
#
# The last coefficient is negative, so one root is positive and the other negative. We want the positive one. In the
# example, $p^U = (1, 1)$ and $p^N = (4, \tfrac47)$. The figure also shows the curve that the true solution follows as
# $\Delta$ grows.

# %%
newton = np.linalg.solve(B, -g)
steps = {
    "Cauchy": cauchy_point(g, B, delta),
    "Newton, cut short": newton * delta / norm(newton),
    "dogleg": dogleg_step(g, B, delta),
    "trust-exact": more_sorensen(g, B, delta),
}
curve = np.array([more_sorensen(g, B, radius) for radius in np.linspace(0.01, 4.1, 60)])
title = "Two legs stand in for a curve"
ax = viz.plot_landscape(lambda p: model(g, B, p), bounds=[(-0.4, 4.5), (-0.7, 1.9)], title=title)
ax.plot(*delta * circle.T, color=viz.color("ink"), lw=1)
ax.plot(*np.c_[[0, 0], steps["Cauchy"], newton], color=viz.color("dogleg"), gid="context")
ax.plot(*curve.T, color=viz.color("trust-exact"), gid="context")
for name, p in steps.items():
    ax.plot(*p, "o", ms=7, color=viz.color(name), label=name)
ax.set(xlabel="$p_1$", ylabel="$p_2$")
ax.legend(loc="lower center", ncols=4)
viz.describe(
    "The exact steps for all radii form a curve from the origin to the Newton point. The dogleg's two "
    "straight legs, which meet at the Cauchy point, cross the fence close to where the curve does."
)

# %%
falls = {name: -model(g, B, p) for name, p in steps.items()}
assert max(falls, key=falls.get) == "trust-exact" and falls["dogleg"] > 0.9 * falls["trust-exact"]
assert model(g, B, 0.5 * newton / norm(newton)) > model(g, B, cauchy_point(g, B, 0.5))
viz.table({name: {"p₁": p[0], "p₂": p[1], "the model falls by": falls[name]} for name, p in steps.items()})

# %% [markdown]
# For one factorisation, the dogleg gets over nine tenths of what is on offer. The best step is *not* the Newton step
# cut short. That shortcut happens to beat the dogleg here, but at $\Delta = 0.5$ it loses even to the Cauchy point,
# which the dogleg never does.
#
# The dogleg does need a positive definite $B$; otherwise $p^N$ is not a minimum, and there is no reason to walk
# towards it. For a general $B$ we need to understand that curve.
#
# ## The exact step
#
# At a lowest point on the fence, the model's downhill direction $-(g + Bp)$ must point straight out, or we could gain
# by sliding along the fence. So it equals $\lambda p$ for some $\lambda \ge 0$. That is most of the answer.
#
# **Theorem (Moré and Sorensen).** A step with $\|p\| \le \Delta$ solves the subproblem if and only if there is a
# $\lambda \ge 0$ with
#
# $$(B + \lambda I)\, p = -g, \qquad \lambda\,(\Delta - \|p\|) = 0, \qquad B + \lambda I \text{ has no negative eigenvalue}.$$
#
# *Proof.* Suppose that they hold, and let $q$ be any step in the region. Substitute $g = -(B + \lambda I)p$ into
# $m(q) - m(p)$, and complete the square:
#
# $$m(q) - m(p) = \tfrac12 (q - p)^\top (B + \lambda I)(q - p) + \tfrac12 \lambda\,\big(\|p\|^2 - \|q\|^2\big).$$
#
# The first term is not negative, by the third condition. In the second, either $\lambda = 0$, or
# $\|p\| = \Delta \ge \|q\|$. So $p$ is a solution. For the converse, we will construct such a $p$ and $\lambda$
# below, for every $g$ and $B$. Any other solution $q$ makes both terms zero, and so meets the conditions with the
# same $\lambda$. ∎
#
# Look at the first condition: it is chapter 6's shift! There we picked the shift by trial and error, and got whatever
# step length came out. Here we pick the length, and it determines the shift. The third condition is the one that gets
# forgotten. Without it, the equations also hold at the *highest* point of the fence, when the model is a dome with
# its top inside.
#
# ### Finding λ
#
# Let $B$ have eigenvalues $\lambda_1 \le \dots \le \lambda_n$ and eigenvectors $q_i$. Then
#
# $$p(\lambda) = -\sum_i \frac{q_i^\top g}{\lambda_i + \lambda}\, q_i, \qquad \|p(\lambda)\|^2 = \sum_i \frac{(q_i^\top g)^2}{(\lambda_i + \lambda)^2}.$$
#
# If $B$ is positive definite and $\|p(0)\| \le \Delta$, take $\lambda = 0$: the Newton step. Otherwise look to the
# right of $\max(0, -\lambda_1)$, where the length falls steadily to zero, for the $\lambda$ at which it equals
# $\Delta$. **Bisection** would do: keep one $\lambda$ whose step is too long and one whose step is too short, and
# replace one of them by their midpoint, again and again.
#
# Moré and Sorensen do better. Near its pole $\|p\|$ behaves like $1/(\lambda_1 + \lambda)$, so $1/\|p\|$ is almost a
# straight line, which is ideal for Newton's method for equations. Differentiating $(B + \lambda I)p = -g$ gives
# $p' = -(B + \lambda I)^{-1}p$. So with $w = p^\top (B + \lambda I)^{-1} p$, the derivative of
# $1/\|p\| = (p^\top p)^{-1/2}$ is $w/\|p\|^3$, and Newton's step on $1/\|p\| = 1/\Delta$ is
#
# $$\lambda \leftarrow \lambda + \frac{\|p\|^2}{w}\, \frac{\|p\| - \Delta}{\Delta}.$$
#
# Each iteration takes one Cholesky factorisation and no eigenvalues. Start from an allowed $\lambda$ whose step is
# too long, and the iterates climb to the answer. From the other side they can overshoot the pole, so a real solver
# also keeps a bracket. On the example:

# %%
shift, rows = 0.0, []
for _ in range(4):
    shifted = B + shift * np.eye(2)
    p = np.linalg.solve(shifted, -g)
    rows.append((shift, norm(p) - delta))
    shift += p @ p / (p @ np.linalg.solve(shifted, p)) * (norm(p) - delta) / delta
assert abs(rows[-1][1]) < 1e-8 and np.allclose(p, steps["trust-exact"])
viz.table(rows, ["λ", "‖p‖ − Δ"], formats={"λ": ".8f"})

# %% [markdown]
# ### The hard case
#
# We assumed that the length starts out above $\Delta$. If $\lambda_1 \le 0$ it normally starts from infinity, but not
# if $g$ is perpendicular to the lowest eigenvectors: then the pole is missing. Take $B = \mathrm{diag}(-1, 1)$,
# $g = (0, 2)$ and $\Delta = 2$. We need $\lambda \ge 1$, and there $p(\lambda) = \big(0, -2/(1 + \lambda)\big)$ is
# never longer than 1.
#
# The way out is at $\lambda = -\lambda_1$ exactly. There $B + \lambda I$ is singular, with $q_1$ in its null space,
# so we may add any multiple of $q_1$ to $p$ without disturbing the equation. Add just enough to reach the fence:
# $p = (\pm\sqrt3, -1)$. The model falls by 3, where the Cauchy point $(0, -2)$ manages 2.

# %%
hard = np.array([0.0, 2.0]), np.diag([-1.0, 1.0])
p = more_sorensen(*hard, 2.0)
assert np.allclose(abs(p), [3**0.5, 1]) and np.isclose(model(*hard, p), -3)
assert model(*hard, cauchy_point(*hard, 2.0)) == -2

# %%
subproblem_explorer()

# %% [markdown]
# **Try this.** In a **Small region** the four steps nearly agree, and in a **Large region** $\lambda = 0$. With
# **Negative curvature**, a forbidden zone appears on the right. Finally press **Nearly hard**, which sets $B_{11} = -1$, $B_{22} = 1$
# and $\Delta = 2$, and drag the tip of $-g$ slowly across the vertical axis. The pole narrows to nothing,
# and the exact step jumps from one side to the other. Exactly on the axis is **The hard case**, where both sides are
# equally good.
#
# (Where $B$ is indefinite, the library's dogleg shifts it first.) The marker labelled Steihaug is our last method.
#
# ## A million variables: Steihaug's method
#
# Both the dogleg and the exact step factorise $B$. If $n$ is large we can afford only products $Bv$. So minimise the
# model by a sequence of exact line searches, from $p = 0$. Let $r = g + Bp$ be the model's gradient. Along a
# direction $d$, chapter 3 gives the best step as $\alpha = -r^\top d / d^\top B d$, and it changes the gradient to
# $r_+ = r + \alpha Bd$, which is perpendicular to $d$.
#
# If the next direction were $-r_+$ we would zigzag. A step along $d_+$ changes the gradient by a multiple of $Bd_+$,
# so it keeps the gradient perpendicular to $d$, and does not spoil the last search, only if $d^\top B d_+ = 0$. Such
# directions are called **conjugate**. Try $d_+ = -r_+ + \beta d$, and that condition gives
# $\beta = r_+^\top B d / d^\top B d$.
#
# What about the searches before the last? They are safe too, for free. Suppose that the directions up to $d$ are all
# conjugate to each other. Then no step has spoilt an earlier search, so $r_+$ is perpendicular to every one of them.
# Each earlier gradient is a combination of those directions, by the rule that made them, so $r_+$ is perpendicular to
# every earlier gradient too. For a direction $d_j$ older than $d$, the product $Bd_j$ is a multiple of the difference
# of two such gradients. So $r_+^\top B d_j = 0$, and with $d^\top B d_j = 0$ that makes $d_+$ conjugate to $d_j$.
# Since there is room for only $n$ perpendicular gradients, $n$ steps finish the job.
#
# These right angles also tidy the formulas. We have
# $r^\top d = -r^\top r$, since the part of $d$ along the previous direction is perpendicular to $r$. And putting
# $Bd = (r_+ - r)/\alpha$ into $\beta$ leaves $r_+^\top r_+ / r^\top r$. This is the method of **conjugate gradients**
# (CG). Chapter 7 has much more on it, and writes $r$ with the opposite sign. Steihaug adds two exits:
#
# > **Steihaug's CG.** Start with $p = 0$, $r = g$, $d = -g$. While $\|r\| > \text{rtol} \cdot \|g\|$:
# >
# > 1. If $d^\top B d \le 0$, the model falls for ever along $d$. Follow $d$ from $p$ to the fence, and stop.
# > 2. Let $\alpha = r^\top r / d^\top B d$. If $\|p + \alpha d\| \ge \Delta$, follow $d$ from $p$ to the fence, and stop.
# > 3. Move $p$ to $p + \alpha d$. Let $r_+ = r + \alpha Bd$ and $\beta = r_+^\top r_+ / r^\top r$. Replace $d$ by $-r_+ + \beta d$, and $r$ by $r_+$.
#
# The first iterate is the Cauchy point and each later one is lower, so the convergence theorem applies wherever we
# stop. And stopping at the fence is reasonable because the iterates never turn back. Each direction is a combination
# of the $-r$ so far with positive weights, and those are mutually perpendicular, so any two directions have a
# positive dot product. Hence $p^\top d > 0$, and $\|p\|$ grows at every step.
#
# In two variables, with $B$ positive definite, the iterates are $p^U$ and $p^N$: Steihaug *is* the dogleg. Here it is
# in 200 variables, with eigenvalues from 0.01 to 1:

# %%
spectrum, many = np.geomspace(0.01, 1, 200), np.random.default_rng(0).normal(size=200)
reach = norm(many / spectrum)  # the length of the Newton step
fractions, shares, cost = np.linspace(0.01, 0.99, 25), {"Cauchy": [], "dogleg": [], "Steihaug": []}, []
for radius in reach * fractions:
    products = []
    found = {
        "Cauchy": cauchy_point(many, np.diag(spectrum), radius),
        "dogleg": dogleg_step(many, np.diag(spectrum), radius),
        "Steihaug": steihaug(many, lambda v, seen=products: seen.append(v) or spectrum * v, radius),
    }
    on_offer = model(many, np.diag(spectrum), more_sorensen(many, np.diag(spectrum), radius))
    for name, p in found.items():
        shares[name].append(model(many, np.diag(spectrum), p) / on_offer)
    cost.append(len(products))
assert min(shares["Steihaug"]) > 2 / 3 and max(cost) < 30 and shares["Cauchy"][-1] < 0.3

# %%
left, right = viz.figure(
    ["Steihaug gets most of the gain…", "…for far fewer than n = 200 products"],
    xlabel="Δ, as a share of the Newton step", ylabel=["share of the exact step's fall", "products Bv"],
)
for name, share in shares.items():
    left.plot(fractions, share, color=viz.color(name), label=name)
left.legend()
right.plot(fractions, cost, "o", color=viz.color("Steihaug"))
viz.describe(
    "As the region grows, the Cauchy point's share of the best gain sinks to a quarter. Steihaug's and the "
    "dogleg's stay above two thirds, and Steihaug uses at most 15 products."
)

# %% [markdown]
# In a small region every method is the Cauchy point, and that is nearly the best. In a large one Cauchy falls far
# behind, while Steihaug keeps over two thirds. The dogleg does better still, but it had to factorise $B$.
#
# ## The finish: Newton takes over
#
# Near a minimum with a positive definite Hessian, and with $B = H$, the predicted decrease is of order $\|p\|^2$ and
# the model's error of order $\|p\|^3$. So $\rho \to 1$ and the radius stops shrinking, while the Newton steps get
# ever shorter. Soon they all fit, the fence is never touched again, and chapter 6's quadratic convergence applies.
# (For Steihaug, rtol is that chapter's forcing term.) The Cauchy point has no such luck. We start near Himmelblau's
# hilltop, where the library's dogleg has to shift $B$ for its first steps.

# %%
runs = {
    "Cauchy": run(himmelblau, trust_region, radius=1.0, tol=1e-10),
    "dogleg": run(himmelblau, "dogleg", radius=1.0, tol=1e-10),
    "trust-exact": run(himmelblau, "trust-exact", radius=1.0, tol=1e-10),
}
tail = runs["trust-exact"].grad_norms
tail = tail[tail > 1e-12][-3:]
order = np.log(tail[2] / tail[1]) / np.log(tail[1] / tail[0])
assert abs(order - 2) < 0.2 and runs["Cauchy"].nit > 3 * runs["trust-exact"].nit

left, right = viz.figure(["All three find the same pit", f"Exact steps: order {order:.2f}, predicted 2"])
viz.plot_landscape(himmelblau, runs, bounds=[(-0.5, 4), (-0.5, 3.2)], ax=left).get_legend().remove()
viz.plot_convergence({name: r.grad_norms.clip(min=1e-14) for name, r in runs.items()}, ax=right)
right.set(ylabel="gradient norm (0 is drawn at 1e−14)")
viz.describe(
    "Three paths reach the same pit of Himmelblau's function. With exact or dogleg steps the gradient "
    "plunges within ten iterations; with Cauchy steps it falls along a straight line."
)

# %% [markdown]
# ## Saddles
#
# The convergence theorem promises a small gradient, and a saddle has one. The **double well**
# $f = x_1^2 + \tfrac14 x_2^4 - \tfrac12 x_2^2$ has minima at $(0, \pm1)$ and a saddle at the origin. Start at
# $(1, 0)$. On the axis $x_2 = 0$ the gradient is $(2x_1, 0)$, and the Hessian is $\mathrm{diag}(2, -1)$. Before you
# run the cell: which methods ever leave the axis?
#
# (The library's named methods test the curvature before they stop, and step off a saddle. We turn that off, to see
# the steps themselves.)

# %%
methods = {
    "Newton, shifted": ("newton", {"search": armijo}),
    "Cauchy": (trust_region, {"radius": 0.5}),
    "Steihaug": ("trust-cg", {"radius": 0.5}),
    "trust-exact": ("trust-exact", {"radius": 0.5}),
}
runs = {name: run(double_well, m, leave_saddles=False, **options) for name, (m, options) in methods.items()}
assert np.allclose([result.fun for result in runs.values()], [0, 0, 0, -0.25], atol=1e-9)
for ax, (name, result) in zip(viz.figure([""] * 4, size=(7.5, 5.4)), runs.items(), strict=True):
    title = f"{name}: {'a minimum' if result.fun < -0.2 else 'the saddle'}"
    viz.plot_landscape(double_well, {name: result}, bounds=[(-1.6, 1.6), (-1.2, 1.2)], title=title, ax=ax)
    ax.get_legend().remove()
viz.describe(
    "On the double well, shifted Newton, Cauchy and Steihaug steps stay on the axis and stop at the saddle. "
    "Only the exact step turns off it and reaches a minimum."
)

# %% [markdown]
# Three of them build their steps out of $g$, $Bg$ and $(B + \tau I)^{-1}g$, and here all of those lie along the axis.
# They never learn that the ground falls away to the side. The exact step, too, keeps to the axis while the slope
# there offers more. But it cannot stop at the saddle. Take the unit eigenvector
# $q_1$ of an eigenvalue $\lambda_1 < 0$, with its sign chosen so that $g^\top q_1 \le 0$. The step $\Delta q_1$ is
# allowed, and the exact step is at least as good, so
#
# $$m(0) - m(p) \ge -\Delta\, g^\top q_1 - \tfrac12 \lambda_1 \Delta^2 \ge \tfrac12 |\lambda_1|\, \Delta^2,$$
#
# *even if* $g = 0$. Use this in place of (1), and the same three-part proof shows that, for a Lipschitz Hessian,
# exact steps cannot converge to a point with negative curvature. The escape above was the hard case at work. On the
# axis $g$ is perpendicular to $q_1$, and $\|p(-\lambda_1)\| = \tfrac23 x_1$. At the start that exceeds $\Delta$, so
# an ordinary shift fits. One step later it falls short.
#
# You may object that nobody starts exactly on the axis. True, but near misses cost time. Close to the saddle a
# shifted Newton step adds $x_2/(\tau - 1)$ to $x_2$, so it multiplies $x_2$ by a fixed factor, and every extra zero
# in the offset costs the same number of steps.

# %%
offsets = np.logspace(-1, -8, 8)
counts = {
    name: np.array([run(double_well, m, [1, offset], tol=1e-10, **options).nit for offset in offsets])
    for name, (m, options) in methods.items()
    if name in ("Newton, shifted", "trust-exact")
}
tau = runs["Newton, shifted"].steps[0].notes["shift"]
predicted = counts["Newton, shifted"][0] + np.log(offsets[0] / offsets) / np.log(1 + 1 / (tau - 1))
assert abs(counts["Newton, shifted"] - predicted).max() < 4 and counts["trust-exact"].max() <= 8

ax = viz.figure(
    "A line search creeps away from a saddle; the exact step leaves at once",
    xlabel="distance of the start from the axis", ylabel="iterations", xscale="log",
)
for name, count in counts.items():
    ax.plot(offsets, count, "o-", color=viz.color(name), label=name)
ax.plot(offsets, predicted, "--", color=viz.color("Newton"), label="predicted slope")
ax.legend()
viz.describe(
    "As the start nears the axis, from 0.1 to 1e-8, shifted Newton's iterations grow from about 10 to "
    "nearly 50. The exact trust-region step needs 6 from every start."
)

# %% [markdown]
# A line search *can* be taught to look along $q_1$, but it has to be taught. The trust region gets it from the
# definition of its step.
#
# ## The same job in SciPy
#
# SciPy has `dogleg` (for positive definite Hessians only), `trust-ncg` (Steihaug), `trust-exact`, and `trust-krylov`,
# which carries CG's idea on along the fence. Its iteration count includes rejected trials, so compare calls of $f$.

# %%
import scipy.optimize

rows = {}
for ours, theirs in [("dogleg", "dogleg"), ("trust-cg", "trust-ncg"), ("trust-exact", "trust-exact")]:
    mine = run(rosenbrock, ours, radius=1.0, tol=1e-8)
    other = scipy.optimize.minimize(
        rosenbrock.f, rosenbrock.x0, jac=rosenbrock.grad, hess=rosenbrock.hess, method=theirs, tol=1e-8
    )
    assert np.allclose(mine.x, other.x, atol=1e-6)
    rows[theirs] = {"our calls of f": mine.nfev, "SciPy's": other.nfev, "gap in x": norm(mine.x - other.x)}
viz.table(rows)

# %% [markdown]
# ## In machine learning: TRPO and PPO
#
# In reinforcement learning a bad step does lasting harm, because the policy that you are training also collects your
# next data. The smallest example is a **bandit**: three slot machines that pay 1 with unknown probabilities, here
# 0.3, 0.5 and 0.7. The policy pulls arm $a$ with probability $\pi_a = e^{\theta_a} / \sum_b e^{\theta_b}$, and we
# want the $\theta$ that *maximises* the expected reward.
#
# In each round we pull $N = 10$ arms $a_i$, and call each reward minus the round's average its **advantage** $A_i$.
# How much better would another policy $\pi'$ have done? Reweight each pull by how much more often $\pi'$ would have
# made it:
#
# $$S(\pi') = \frac1N \sum_i \frac{\pi'_{a_i}}{\pi_{a_i}}\, A_i = \sum_a \pi'_a \hat A_a, \qquad \hat A_a = \frac{1}{N\pi_a} \sum_{i:\, a_i = a} A_i.$$
#
# This **surrogate** is our model. Its maximum stakes everything on whichever arm was lucky in ten pulls, after which
# the others are hardly tried again. It needs a fence, and the fence should limit the change in *behaviour*, not in
# $\theta$. **Trust region policy optimization** (TRPO) measures that by the Kullback–Leibler divergence, KL, which is
# zero for equal policies and positive otherwise. For a step
# $p$ in $\theta$, we have $\pi'_a = \pi_a e^{p_a} / \sum_b \pi_b e^{p_b}$, so
#
# $$\begin{aligned}
# \mathrm{KL}(\pi \,\|\, \pi') &= \sum_a \pi_a \log\frac{\pi_a}{\pi'_a} = \log \sum_a \pi_a e^{p_a} - \sum_a \pi_a p_a \\
# &\approx \tfrac12 \sum_a \pi_a p_a^2 - \tfrac12\Big(\sum_a \pi_a p_a\Big)^2 = \tfrac12\, p^\top F p,
# \end{aligned}$$
#
# by expanding the exponential and the logarithm to second order. Here $F = \mathrm{diag}(\pi) - \pi\pi^\top$ is the
# **Fisher matrix**. So $\mathrm{KL} \le \delta$ is nearly an ellipse, and one that changes shape with the policy:

# %%
from scipy.special import softmax


def kl(old, new):
    return (old * np.log(old / new)).sum(axis=-1)


ticks = np.linspace(-2, 2, 120)
moves = np.stack([*np.meshgrid(ticks, ticks), np.zeros((120, 120))], axis=-1)  # only differences in θ matter
panels = viz.figure(
    ["π = (⅓, ⅓, ⅓): small steps only", "π = (0.02, 0.49, 0.49): θ₁ matters little"],
    xlabel="step in θ₁", ylabel="step in θ₂", aspect="equal", ylim=(-0.9, 0.9), size=(9, 2.6),
)
for ax, pi in zip(panels, np.array([[1 / 3, 1 / 3, 1 / 3], [0.02, 0.49, 0.49]]), strict=True):
    fisher = (np.diag(pi) - np.outer(pi, pi))[:2, :2]
    divergence = kl(pi, softmax(np.log(pi) + moves, axis=-1))
    ax.contourf(ticks, ticks, divergence, [-1, 0.01], colors=[viz.color("sky")])
    ax.plot(*(0.02**0.5 * circle @ np.linalg.inv(np.linalg.cholesky(fisher))).T, "--", color=viz.color("ink"))
viz.describe(
    "The steps that change a policy little form nearly an ellipse. It is small when all three arms are "
    "equally likely, and about three times as wide in θ₁ when the first arm is rare."
)

# %% [markdown]
# The filled area is $\mathrm{KL} \le 0.01$ and the dashed line is its ellipse. Now maximise the linear part of $S$
# inside the ellipse. That is chapter 6's steepest step in a metric, with $F$ as the ruler: the direction $d$ solves
# $Fd = \nabla S$, and the step is $d\,\sqrt{2\delta / d^\top F d}$. For a network, TRPO finds $d$ by CG. For the
# bandit, $\partial \pi_a / \partial \theta_b$ is $\pi_a - \pi_a^2$ if $a = b$ and $-\pi_a \pi_b$ otherwise, which is
# $F$ itself. So $\nabla S = F\hat A$ and simply $d = \hat A$. Since the ellipse is only approximate, it then
# backtracks until the true KL is within $\delta$. (In general it also checks that $S$ rose; here it always does.)
# There is no ratio test, because the true reward cannot be evaluated, and $\delta$ stays fixed.
#
# **Proximal policy optimization** (PPO) gets a similar effect with plain gradient steps. With
# $r_i = \pi'_{a_i}/\pi_{a_i}$, it replaces each term $r_i A_i$ of $S$ by
#
# $$\min\big(r_i A_i,\ \mathrm{clip}(r_i, 0.8, 1.2)\, A_i\big).$$
#
# Once a probability has moved 20% in the direction that a pull favours, that pull's gradient is zero. This removes
# the incentive to go far, but is not a constraint. Let us train 200 learners with each rule.


# %%
def trpo(theta, old, advantages, delta=0.01):
    d = advantages.mean(axis=1) / old
    d -= (old * d).sum(axis=1, keepdims=True)  # a constant changes no policy, and now dᵀFd = Σ π d²
    p = d * np.sqrt(2 * delta / ((old * d**2).sum(axis=1, keepdims=True) + 1e-12))
    while (far := kl(old, softmax(theta + p, axis=1)) > delta).any():
        p[far] /= 2
    return theta + p


def ppo(theta, old, advantages, clip=0.2):
    """Thirty gradient steps on the clipped surrogate."""
    good, bad = advantages.clip(min=0).mean(axis=1) / old, advantages.clip(max=0).mean(axis=1) / old
    for _ in range(30):
        new = softmax(theta, axis=1)
        pull = good * (new / old < 1 + clip) + bad * (new / old > 1 - clip)
        theta = theta + new * (pull - (new * pull).sum(axis=1, keepdims=True))
    return theta


# %%
def learn(update, payouts=(0.3, 0.5, 0.7), learners=200):
    """Each learner's expected reward, round by round."""
    rng, theta, history = np.random.default_rng(0), np.zeros((learners, 3)), []
    for _ in range(60):
        old = softmax(theta, axis=1)
        history.append(old @ payouts)
        pulls = rng.multinomial(1, old[:, None], (learners, 10))  # one-hot: learner, pull, arm
        rewards = rng.random((learners, 10)) < pulls @ payouts
        theta = update(theta, old, pulls * (rewards - rewards.mean(axis=1, keepdims=True))[..., None])
    return np.array(history)


rules = {"No fence": lambda *batch: ppo(*batch, clip=np.inf), "TRPO": trpo, "PPO": ppo}
rewards = {name: learn(rule) for name, rule in rules.items()}
stuck = {name: np.mean(history[-1] < 0.6) for name, history in rewards.items()}
assert stuck["No fence"] > 0.2 and stuck["TRPO"] < 0.05 and stuck["PPO"] < 0.05

titles = [f"{name}: {share:.1%} end below 0.6" for name, share in stuck.items()]
panels = viz.figure(titles, xlabel="round", ylabel="expected reward", ylim=(0.28, 0.72))
for ax, history, hue in zip(panels, rewards.values(), ["red", "blue", "green"], strict=True):
    ax.plot(history[:, :60], color=viz.color(hue), lw=0.7, alpha=0.5)
viz.describe(
    "Rewards of 60 learners in each of three panels. With no fence they jump at once to one arm, often a "
    "worse one. With TRPO or PPO they climb gradually, nearly all to the best reward of 0.7."
)

# %% [markdown]
# Each line is one of the first 60 learners. Without a fence they commit within a few rounds. A rare pull of another
# arm can still throw one across, and more than one in five ends on a worse arm. With either kind of fence they learn
# more slowly, and almost all find the best one.
#
# Trust regions also run in plainer places. The `liblinear` solver behind scikit-learn's linear models has a
# trust-region Newton-CG inside, and the Levenberg–Marquardt method for fitting curves (chapter 10) is a trust-region
# method.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | $\rho$ does not tend to 1 as $\Delta$ shrinks | The gradient has a bug, or the decrease is lost in the rounding of $f$. By (2), a wrong $B$ cannot cause this. |
# | $\rho$ is not 1 on a quadratic | The predicted decrease has lost its $\tfrac12$, or a sign. |
# | The same trial is rejected for ever | $\rho$ is NaN, so that no branch shrinks the radius. |
# | The Cauchy step goes uphill | $g^\top B g$ is negative, and was divided by. |
# | The dogleg raises the model | $B$ is not positive definite. |
# | The "exact" step stops short of the fence, though $B$ is indefinite | The hard case. |
# | $\Delta$ stays tiny, and progress is slow | The variables have very different scales. A ball is not affine invariant: rescale them. |
#
# ## Summary
#
# A trust-region method minimises the model within a radius, compares the gain with the promise, and adjusts the
# radius to suit. Any step as good as the Cauchy point drives the gradient down.
#
# | Step | Needs | Cost | Near a minimum | Leaves a saddle |
# |:--|:--|:--|:--|:--|
# | Cauchy | any $B$ | one product $Bv$ | linear | only if $g$ leads off it |
# | Dogleg | positive definite $B$ | one factorisation | quadratic | does not apply |
# | Steihaug | any $B$, as products | a few products | as the forcing term allows | if CG meets the negative curvature |
# | Exact | any $B$ | a few factorisations | quadratic | whenever $H$ has a negative eigenvalue |
#
# ## Further reading
#
# - [SciPy's `minimize`](https://docs.scipy.org/doc/scipy/reference/generated/scipy.optimize.minimize.html) says when to use each of its four trust-region methods. Its exact solver credits Moré and Sorensen's
#   *Computing a trust region step* (1983), and Conn, Gould and Toint's *Trust Region Methods*.
# - The lecture slides [Advanced Policy Gradient Methods](https://github.com/yandexdataschool/Practical_RL/files/10217419/lec5.Advanced.Policy.Gradients.Methods.pdf) derive the surrogate for problems with many states, on the way to TRPO.
