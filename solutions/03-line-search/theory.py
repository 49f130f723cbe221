# %% [markdown]
# You know which way is downhill. How far should you walk?
#
# Nearly every method in this course picks a direction and then meets that question. By the end of this chapter you
# will be able to answer it with a few evaluations of $f$ and no tuning, prove that your answer leads to a point where
# the gradient vanishes, and recognise the ways in which a line search goes wrong in practice.
#
# **You need** gradients, the chain rule, and the idea of gradient descent, $x_{k+1} = x_k - \alpha \nabla f(x_k)$.
# Eigenvalues appear once or twice, with a reminder. In a notebook, run the cells in order, with Shift+Enter. An `assert` in a cell is
# a claim from the text, being checked.

# %%
from functools import partial

import numpy as np

from shared import Objective, minimize, viz
from shared.methods.line_search import armijo, exact, strong_wolfe
from shared.problems import himmelblau, quadratic, rosenbrock

viz.use_style()

# %% [markdown]
# ## No single step length fits
#
# Himmelblau's function, $(x_1^2 + x_2 - 11)^2 + (x_1 + x_2^2 - 7)^2$, is a landscape with four pits. On our maps darker
# is lower, a star marks a minimum and a ring the start. Here is gradient descent on it, run three times from the same
# point for 15 steps. Two of the runs use a fixed step length $\alpha$. The third chooses $\alpha$ afresh at every step,
# by a rule that you will shortly be able to write in five lines.


# %% tags=["cover"]
def descend(problem, **options):
    """Gradient descent on a problem, from its usual start."""
    return minimize(problem.f, problem.x0, jac=problem.grad, method="gradient-descent", **options)


runs = {
    "α = 0.001": descend(himmelblau, step=0.001, max_iter=15),
    "α = 0.03": descend(himmelblau, step=0.03, max_iter=15),
    "Armijo line search": descend(himmelblau, search=armijo, max_iter=15),
}
left, right = viz.figure(["One crawls, one bounces, one arrives", "Only the search drives f to 0"])
viz.plot_landscape(himmelblau, runs, bounds=[(-0.5, 4.5), (-0.5, 3.5)], ax=left).get_legend().remove()
viz.plot_convergence({name: run.values for name, run in runs.items()}, ylabel="f", ax=right)
viz.describe(
    "In 15 steps on Himmelblau's function, α = 0.001 barely leaves the start, α = 0.03 bounces around a "
    "pit, and the Armijo search brings f below 1e-8."
)

# %% [markdown]
# You could hunt for a good value between the two. But it would be good only for this function, in this pit, in these
# units: multiply $f$ by ten and you must hunt again. A **line search** does the hunting for you, at every step.
#
# Watch one at work before we take it apart. On the left is the path. In the middle is the world as the search
# sees it at one iteration: the height of the ground along a single straight line. The dashed line and the coloured bars
# are the tests that a step must pass, and we will build them one at a time.

# %%
viz.line_search_explorer()

# %% [markdown]
# **Try this.** Drag the ring to move the start, and step through the iterations with the slider under the picture.
# The crosses are step lengths that were tried and turned down. Press **Miss the bottom**: the step finally taken is often not
# the lowest on the curve. That is deliberate, and most of this chapter is about why. **Go to the bottom** saves only a few
# iterations, and uses about three times as many gradients. In the **Curved valley**, the same search finds by itself that
# $\alpha$ must be far smaller.
#
# ## The slice
#
# Stand at $x$, write $g = \nabla f(x)$, and choose a direction $p$. However many variables $f$ has, what lies ahead
# is a function of just one, the **slice**
#
# $$\varphi(\alpha) = f(x + \alpha p).$$
#
# Coordinate $i$ of the point $x + \alpha p$ changes at the rate $p_i$, so the chain rule gives the slice's slope:
#
# $$\varphi'(\alpha) = \sum_i \frac{\partial f}{\partial x_i}(x + \alpha p)\, p_i = \nabla f(x + \alpha p)^\top p,
# \qquad \varphi'(0) = g^\top p.$$
#
# We call $p$ a **descent direction** if $g^\top p < 0$. Then the slice starts downhill, and every short enough step
# lowers $f$. The obvious choice is $p = -g$, for which $g^\top p = -\|g\|^2$. It is far from the only one: any $p$
# within $90^\circ$ of $-g$ will do, and so will $p = -B^{-1} g$ for any **positive definite** matrix $B$: a symmetric
# one with $v^\top B v > 0$ for every $v \ne 0$. For then $g = -Bp$, and $g^\top p = -p^\top B p < 0$. Later chapters
# are about choosing $B$ well. Everything here holds for them too.
#
# Our running example is the curved valley $f(x) = (x_1 - 2)^2 + 10\,(x_2 - x_1^2)^2$, seen from the origin.


# %%
def f(x):
    return (x[0] - 2) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2


def grad_f(x):
    return np.array([2 * (x[0] - 2) - 40 * x[0] * (x[1] - x[0] ** 2), 20 * (x[1] - x[0] ** 2)])


x = np.zeros(2)
p = -grad_f(x)
assert f(x) == 4 and list(p) == [4, 0] and grad_f(x) @ p == -16

# %%
left, right = viz.figure(["Downhill leads across the valley", "The slice dips, then climbs the wall"])
viz.plot_landscape(f, {"α from 0 to 0.25": [x, x + 0.25 * p]}, bounds=[(-0.5, 1.6), (-0.6, 1.4)], ax=left)
viz.plot_slice(f, grad_f, x, p, alpha_max=0.25, ax=right)
viz.describe(
    "A straight ray from the origin crosses a curved valley. Along it f falls from 4 to about 2.8, near α = "
    "0.11, and then climbs steeply."
)

# %% [markdown]
# Here $p = (4, 0)$, and the slice leaves $\varphi(0) = 4$ with slope $-16$. We can see the whole curve only because we
# paid for a great many evaluations of $f$ to draw it. A line search is in the dark. It knows $\varphi(0)$ and
# $\varphi'(0)$, and pays for each further point.
#
# ## Why not go to the bottom?
#
# An **exact** line search finds the $\alpha$ that minimises $\varphi$. For a quadratic,
# $f(x) = \tfrac12 x^\top A x - b^\top x$ with $A$ symmetric and positive definite, there is a formula. The gradient is
# $g = Ax - b$. Multiply out and collect the powers of $\alpha$:
#
# $$\varphi(\alpha) = \tfrac12 (x + \alpha p)^\top A (x + \alpha p) - b^\top (x + \alpha p)
# = f(x) + \alpha\, g^\top p + \tfrac12 \alpha^2\, p^\top A p.$$
#
# This parabola is lowest where its slope $g^\top p + \alpha\, p^\top A p$ is zero, at
#
# $$\alpha^\star = -\frac{g^\top p}{p^\top A p}.$$
#
# Take one step by hand. For $f = x_1^2 + 10 x_2^2$ at $(2, 1)$ we have $A = \mathrm{diag}(2, 20)$ and $g = (4, 20)$,
# so along $p = -g$ the step is $(16 + 400) / (32 + 8000) = 13/251$. The numerical search agrees:

# %%
first_step = descend(quadratic([2, 20], x0=[2, 1]), search=exact, max_iter=1).steps[0]
assert np.isclose(first_step.notes["alpha"], 13 / 251)
first_step.notes["alpha"]

# %% [markdown]
# At the bottom of any slice $\varphi'(\alpha) = 0$, which says that the new gradient is perpendicular to the old
# direction. So descent with exact searches turns a right angle at every step, and in a narrow valley that is a zigzag.
#
# How slow a zigzag? The bowl has perpendicular axes, the eigenvectors of $A$, and its curvature along each is the
# eigenvalue $\lambda_i$. Call the least $\mu$, the greatest $L$, and $\kappa = L/\mu$ the **condition number**.
#
# The minimiser has $Ax^\star = b$, so in terms of the error $e = x - x^\star$ the gradient is $Ae$, and a *fixed* step
# $\alpha$ turns $e$ into $e - \alpha Ae$. That multiplies its component $e_i$ along each axis by $1 - \alpha\lambda_i$.
# For $\alpha = 2/(L + \mu)$ none of those factors is larger in size than
# $(L - \mu)/(L + \mu) = (\kappa - 1)/(\kappa + 1)$. The gap above the minimum is
# $f - f^\star = \tfrac12 \sum_i \lambda_i e_i^2$, so it shrinks by the square of that factor, or more. An exact search
# does at least as well as any fixed step, so for it too
#
# $$f(x_{k+1}) - f^\star \le \left(\frac{\kappa - 1}{\kappa + 1}\right)^2 \big(f(x_k) - f^\star\big).$$
#
# Surely a perfect search beats a bound that a fixed step already meets? From some starts it does. From others:

# %%
kappa = 10
rate = ((kappa - 1) / (kappa + 1)) ** 2
bowl = quadratic([1, kappa], x0=[kappa, 1])
zigzag = descend(bowl, search=exact, max_iter=25)
assert np.allclose(zigzag.values[1:] / zigzag.values[:-1], rate)

left, right = viz.figure(["Exact steps turn at right angles", "From this start, the bound is met exactly"])
viz.plot_landscape(bowl, {"exact": zigzag}, bounds=[(-1, 11), (-4, 4)], ax=left)
viz.plot_convergence({"exact": zigzag.values}, predicted={"exact": rate}, ylabel="f − f*", ax=right)
viz.describe(
    "Exact steps zigzag at right angles down a long bowl. The gap above the minimum shrinks by the same "
    "factor at every step, exactly on the bound."
)

# %% [markdown]
# The dashed bound is hidden under the measurements: a perfect step cannot repair a poor direction. And when $f$ is not
# quadratic there is no formula, so perfection has to be bought with evaluations. Here is the bill for the first 300
# steps on Rosenbrock's function, $(1 - x_1)^2 + 100\,(x_2 - x_1^2)^2$, the best known of all curved valleys. Beside it
# is the Armijo search of the opening picture.

# %%
bill = {
    name: descend(rosenbrock, search=search, max_iter=300)
    for name, search in [("exact", exact), ("Armijo", armijo)]
}
assert bill["exact"].njev > 2 * bill["Armijo"].njev and bill["exact"].fun > bill["Armijo"].fun
assert np.linalg.norm(np.diff(bill["Armijo"].path, axis=0), axis=1).max() > 1.5  # one lucky leap
viz.table(
    {
        name: {"calls of f": run.nfev, "calls of ∇f": run.njev, "f reached": run.fun}
        for name, run in bill.items()
    }
)

# %% [markdown]
# The exact search used more than twice as many gradients, and here it is not even ahead: its reward is a perfect
# zigzag, while one of Armijo's rough trials happens to land far along the valley. That was luck, but the saving in
# gradients was not. What we want is a cheap test that a step is *good enough*.
#
# ## Is going downhill enough?
#
# The cheapest test is to accept any step that lowers $f$. Take $f(x) = x^2$, and two sequences that obey that rule at
# every step. Before you run the cell: where does each one end?

# %%
k = np.arange(12)
hopping = (-1.0) ** k * (1 + 0.5**k)
creeping = 1 + 0.5**k
assert (np.diff(hopping**2) < 0).all() and (np.diff(creeping**2) < 0).all()

# %%
grid = np.linspace(-2.1, 2.1, 200)
panels = viz.figure(
    ["Too long: f falls, yet x hops between ±1", "Too short: f falls, yet x stops at 1"],
    xlabel="x",
    ylabel="f",
)
for ax, xs in zip(panels, [hopping, creeping], strict=True):
    ax.plot(grid, grid**2, color=viz.color("muted"))
    ax.plot(xs, xs**2, "o-", color=viz.color("bad"), linewidth=1)
viz.describe(
    "Two sequences on the parabola x² go down at every step, yet never get below f = 1. One hops between "
    "about −1 and 1; the other creeps towards 1."
)

# %% [markdown]
# In both, $f$ falls for ever and never gets below 1. These are the two ways to fail, and each needs its own cure. On
# the left the steps are long and gain almost nothing. On the right they gain plenty for their length, but shrink while
# the ground is still steep.
#
# ## Not too long: the Armijo condition
#
# To stop the hopping, ask for a gain in proportion to the step. The tangent at $\alpha = 0$ promises a fall of
# $\alpha\,|\varphi'(0)|$. The **Armijo condition**, also called *sufficient decrease*, demands a fixed share
# $c_1 \in (0, 1)$ of that promise:
#
# $$\varphi(\alpha) \le \varphi(0) + c_1 \alpha\, \varphi'(0), \qquad\text{that is,}\qquad
# f(x + \alpha p) \le f(x) + c_1 \alpha\, g^\top p.$$
#
# Mind the plus sign: $g^\top p$ is negative, so the right side is a line that slopes *down* from $f(x)$, more gently
# than the tangent. A step passes if the slice lies on or under that line. The usual $c_1 = 10^{-4}$ asks for very
# little, yet no positive $c_1$ would let the hopping go on for ever, since its steps stay long while its gains vanish.
#
# Very short steps always pass, so we must not begin with one. **Backtracking** starts boldly, and retreats only as far
# as it has to:
#
# > **Backtracking**, given $\alpha_0 > 0$ and $\rho \in (0, 1)$.
# > Try $\alpha = \alpha_0,\ \rho\alpha_0,\ \rho^2\alpha_0, \dots$ in turn, and return the first that satisfies the
# > Armijo condition.
#
# By hand, on our valley, with $\alpha_0 = 1$ and $\rho = \tfrac12$:

# %%
c1, slope = 1e-4, grad_f(x) @ p
rows = [(alpha, f(x + alpha * p), f(x) + c1 * alpha * slope) for alpha in (1, 1 / 2, 1 / 4, 1 / 8)]
assert [row[1] for row in rows] == [2564, 160, 11, 2.875]
viz.table(
    [(*row, "accept" if row[1] <= row[2] else "reject") for row in rows],
    ["α", "φ(α)", "Armijo line", "verdict"],
    formats={"Armijo line": ".4f"},
)

# %% [markdown]
# Three rejections, and then $\alpha = 1/8$ takes us to $(0.5, 0)$, where $f = 2.875$. With so small a $c_1$ the Armijo
# line would look level, so the picture uses $c_1 = 0.3$, which accepts the same step. The helper `search_once` runs
# one of the library's searches and lists the step lengths that it tried.


# %%
def search_once(search, f, grad_f, x, p, **constants):
    """Every α that one line search tries, the accepted one last."""
    objective = Objective(f, grad_f)
    search(objective, objective.point(x), p, **constants)
    return [trial.notes["alpha"] for trial in objective.step.trials] + [objective.step.notes["alpha"]]


trials = search_once(armijo, f, grad_f, x, p, c1=0.3)
assert trials == [1, 1 / 2, 1 / 4, 1 / 8]
viz.plot_slice(
    f,
    grad_f,
    x,
    p,
    alpha_max=0.55,
    c1=0.3,
    trials=trials,
    title="Backtracking stops at the first trial under the line",
)
viz.describe(
    "The slice is under the Armijo line for α up to about 0.15. The trials 1, 1/2 and 1/4 are far above it, "
    "and 1/8 is accepted, near the bottom."
)

# %% [markdown]
# ### Does it always stop?
#
# It does if the slope cannot change arbitrarily fast. Say that the gradient is **Lipschitz** with constant $L$ if
# $\|\nabla f(y) - \nabla f(x)\| \le L\,\|y - x\|$ for all $x$ and $y$. For a positive definite quadratic, $L$ is the
# largest eigenvalue, as above.
#
# **Theorem.** If $\nabla f$ is Lipschitz and $g^\top p < 0$, then every step up to
# $\bar\alpha = 2(1 - c_1)\,|g^\top p| \,/\, (L\|p\|^2)$ satisfies the Armijo condition. So backtracking stops, with
# $\alpha \ge \min(\alpha_0, \rho\bar\alpha)$.
#
# *Proof.* By the Cauchy–Schwarz inequality and then the Lipschitz bound, the slope can rise only so fast:
#
# $$\varphi'(t) - \varphi'(0) = \big(\nabla f(x + tp) - g\big)^\top p \le \|\nabla f(x + tp) - g\|\,\|p\| \le L\,t\,\|p\|^2. \tag{1}$$
#
# Integrate from $0$ to $\alpha$ to get $\varphi(\alpha) \le \varphi(0) + \alpha\,\varphi'(0) + \tfrac12 L \alpha^2 \|p\|^2$.
# This parabola is under the Armijo line when $\tfrac12 L \alpha^2 \|p\|^2 \le (1 - c_1)\,\alpha\,|\varphi'(0)|$, which is
# $\alpha \le \bar\alpha$. Finally, either $\alpha_0$ passes, or the trial before the accepted one failed, and then
# $\alpha/\rho > \bar\alpha$. ∎
#
# Along $p = -g$ we have $|g^\top p| = \|p\|^2$. So unless $\alpha_0$ is shorter still, the floor is $2\rho(1 - c_1)/L$,
# which for the usual constants is a hair under $1/L$. Backtracking keeps above it without ever being told $L$. On a
# quadratic with $L = 50$:

# %%
L = 50
steps = [step.notes["alpha"] for step in descend(quadratic([1, L]), search=armijo, max_iter=80).steps]
floor = 2 * 0.5 * (1 - c1) / L
assert min(steps) >= floor

ax = viz.figure(
    "No step falls below the floor",
    xlabel="iteration",
    ylabel="accepted α",
    yscale="log",
)
ax.plot(steps, "o", color=viz.color("Armijo"), label="Armijo")
ax.axhline(floor, linestyle="--", color=viz.color("Armijo"), label="predicted floor")
ax.legend()
viz.describe("Over 80 iterations every accepted step is 1/32 or 1/16, above the predicted floor of 0.02.")

# %% [markdown]
# ### When a trial lands nowhere
#
# A bold first trial can leave the region where $f$ makes sense. The function $x - \log x$ has its minimum at 1. From
# $x = 10$, Newton's method (chapter 6) proposes $p = -90$, and the logarithm of $-80$ is NaN, "not a number".
#
# One would think that "the step is too high" and "the step is not low enough" were the same question. Ask both:


# %%
@np.errstate(invalid="ignore")
def barrier(x):
    return x[0] - np.log(x[0])


trial, bound = barrier([10 - 90]), barrier([10])
print("too high?      ", trial > bound)
print("not low enough?", not trial <= bound)

# %% [markdown]
# Every ordering comparison with NaN is false. A loop that shrinks the step *while it is too high* therefore stops at
# once, and hands back a point where $f$ does not exist. Every later iterate is NaN too. A loop that shrinks the step
# *until it is low enough* treats NaN as one more rejection, and likewise the $+\infty$ of an overflow. Always make a
# step earn its acceptance.

# %%
trials = search_once(armijo, barrier, lambda x: 1 - 1 / x, np.array([10.0]), np.array([-90.0]))
assert np.isnan([barrier([10 - 90 * alpha]) for alpha in trials[:-1]]).all()
viz.table([(alpha, 10 - 90 * alpha, barrier([10 - 90 * alpha])) for alpha in trials], ["α", "x + αp", "f"])

# %% [markdown]
# ## Not too short: the Wolfe conditions
#
# Backtracking has a blind spot: it can only shrink. Measure Himmelblau's function in units a thousand times as large,
# so that $f$ and its gradient become a thousand times as small. The landscape has the same shape, but now
# $\alpha_0 = 1$ is a timid step.


# %%
def descend_rescaled(scale, search):
    return minimize(
        lambda x: scale * himmelblau.f(x),
        himmelblau.x0,
        jac=lambda x: scale * himmelblau.grad(x),
        method="gradient-descent",
        search=search,
        tol=1e-6 * scale,
    )


timid = descend_rescaled(1e-3, armijo)
assert all(step.notes["alpha"] == 1 for step in timid.steps) and timid.nit > 600
print(f"{descend_rescaled(1, armijo).nit} iterations before, {timid.nit} after")

# %% [markdown]
# Every first trial passed, and it took more than 600 of them. The search had no way to know that it was stopping
# early, because it never looked at the slope. If the slice is still falling almost as steeply as it began, there is
# more to be had. So the **curvature condition** demands that the slope has risen, to a share $c_2$ of what it was:
#
# $$\varphi'(\alpha) \ge c_2\, \varphi'(0), \qquad c_1 < c_2 < 1.$$
#
# Both sides are usually negative: with $\varphi'(0) = -16$ and $c_2 = 0.5$, a slope of $-12$ fails and $-3$ passes.
# Sufficient decrease and curvature together are the **Wolfe conditions**. They also let through a slope of $+100$, far
# up the opposite wall. The **strong Wolfe conditions** cap the slope on that side too:
#
# $$\varphi(\alpha) \le \varphi(0) + c_1 \alpha\, \varphi'(0) \qquad\text{and}\qquad |\varphi'(\alpha)| \le c_2\, |\varphi'(0)|.$$

# %%
panels = viz.figure(["Wolfe rules out short steps", "Strong Wolfe trims both sides"], size=(9, 3.2))
for ax, strong in zip(panels, [False, True], strict=True):
    viz.plot_slice(f, grad_f, x, p, alpha_max=0.2, c1=0.1, c2=0.5, strong=strong, ax=ax)
    ax.set_xticks([0, 0.05, 0.1, 0.15, 0.2])
panels[0].get_legend().remove()
viz.describe(
    "The Wolfe conditions accept steps from about 0.08 to 0.17. The strong conditions cut the upper end to "
    "about 0.125, leaving an interval around the bottom of the slice."
)

# %% [markdown]
# So $c_2$ is a dial between "nearly anything" and "nearly exact". Newton and quasi-Newton methods use $c_2 = 0.9$,
# because their first trial, $\alpha = 1$, is usually excellent and should be let through. Nonlinear conjugate gradients
# depend on accurate steps and use $c_2 = 0.1$.
#
# We now have one condition that forbids long steps and one that forbids short ones. Is anything left?
#
# **Theorem.** If $\varphi$ is continuously differentiable and bounded below, $\varphi'(0) < 0$ and
# $0 < c_1 < c_2 < 1$, then some interval of steps satisfies the strong Wolfe conditions.
#
# *Proof.* The slice starts under the Armijo line. The line falls for ever and the slice cannot, so they meet, for the
# first time at some $a > 0$. Every step shorter than $a$ gives sufficient decrease. The Armijo line is now a chord of
# the slice, so by the mean value theorem the slice has the same slope, $c_1 \varphi'(0)$, at some $\alpha$ in
# $(0, a)$. There $|\varphi'(\alpha)| = c_1 |\varphi'(0)| < c_2 |\varphi'(0)|$, and by continuity the inequality holds
# nearby as well. ∎

# %%
viz.line_search_explorer("strong Wolfe", c1=1e-4, c2=0.9)

# %% [markdown]
# **Try this.**
#
# 1. **Strict c₂** lowers $c_2$ from 0.9 to 0.1. The accepted interval closes on the bottom of the slice, and the count of calls under
#    the picture shows what that accuracy costs.
# 2. **Greedy c₁** raises $c_1$ to 0.6, and shows a late iteration, where the slice is nearly a parabola. The
#    Armijo line has tilted so far towards the tangent that the bottom of the slice
#    is itself rejected. In the exercises you prove that on a parabola this happens exactly at $c_1 = \tfrac12$.
# 3. A slice can have **Two dips**, and then the accepted steps can form separate intervals. Which one the search finds may
#    decide the pit in which the path ends. Drag the start to look for others.
#
# ### A gift for later
#
# Write $s = \alpha p$ for the step and $y = \nabla f(x + s) - g$ for the change in the gradient. The curvature
# condition gives
#
# $$y^\top s = \alpha\,\big(\varphi'(\alpha) - \varphi'(0)\big) \ge \alpha\,(c_2 - 1)\,\varphi'(0) > 0,$$
#
# as $c_2 - 1$ and $\varphi'(0)$ are both negative. After a Wolfe step, $f$ has on average curved *upward* along the
# step, even if it is not convex. Chapter 8 builds a model of $f$ from the pairs $(s, y)$, and needs exactly this.
# Backtracking makes no such promise. Here is one step of each, from near Himmelblau's hilltop, with a cautious first trial:

# %%
hilltop, curvature = himmelblau.x0, {}
downhill = -himmelblau.grad(hilltop)
for name, search in [("Armijo", armijo), ("strong Wolfe", strong_wolfe)]:
    s = search_once(search, himmelblau.f, himmelblau.grad, hilltop, downhill, alpha0=0.01)[-1] * downhill
    curvature[name] = {"length of s": np.linalg.norm(s), "yᵀs": (himmelblau.grad(hilltop + s) + downhill) @ s}
assert curvature["Armijo"]["yᵀs"] < 0 < curvature["strong Wolfe"]["yᵀs"]
viz.table(curvature)

# %% [markdown]
# ## Finding a Wolfe step
#
# Knowing that a good step exists is not the same as having one. The standard search works in two phases: stride
# outward until a good step is trapped between two trials, then close in on it.
#
# Call two steps, *lo* and *hi*, a **bracket** if
#
# 1. *lo* gives sufficient decrease (*lo* $= 0$ counts), and is the lowest such step tried so far;
# 2. from *lo*, the slice slopes down towards *hi*: $\varphi'(lo)\,(hi - lo) < 0$;
# 3. *hi* fails sufficient decrease, or is no lower than *lo*.
#
# The names refer to height, not to order: *hi* may well be the shorter step. Walk from *lo* towards *hi*. You set off
# downhill and under the Armijo line, and you end above the line or no lower than you began. So on the way the slice
# must flatten, either to zero slope or to that of the Armijo line, and as $c_1 < c_2$, either is flat enough. So there
# is a strong Wolfe step between *lo* and *hi*.
#
# Say that a trial **improves on** *lo* if it gives sufficient decrease and $\varphi(\alpha) < \varphi(lo)$. A NaN does
# not. Each trial either succeeds or replaces one end of the bracket, so that the three rules still hold:
#
# > **Zoom**, given a bracket. Choose a trial $\alpha$ strictly between *lo* and *hi*, apply the first case that fits,
# > and repeat.
# >
# > 1. $\alpha$ does not improve on *lo*: it becomes *hi*.
# > 2. $|\varphi'(\alpha)| \le c_2 |\varphi'(0)|$: return $\alpha$.
# > 3. At $\alpha$ the slice still slopes down towards *hi*: $\alpha$ becomes *lo*.
# > 4. Otherwise we have passed the bottom: the old *lo* becomes *hi*, and $\alpha$ becomes *lo*.
#
# The first phase is the same idea, with *hi* at infinity:
#
# > **Bracket.** Start with *lo* $= 0$ and $\alpha = \alpha_0$. Apply the first case that fits, and repeat.
# >
# > 1. $\alpha$ does not improve on *lo*: zoom, with $\alpha$ as *hi*.
# > 2. $|\varphi'(\alpha)| \le c_2 |\varphi'(0)|$: return $\alpha$.
# > 3. $\varphi'(\alpha) < 0$: $\alpha$ becomes *lo*, and the next trial is $2\alpha$.
# > 4. Otherwise we have passed the bottom: zoom, with $\alpha$ as *lo* and the old *lo* as *hi*.
#
# ### Where to put the trial
#
# The midpoint of the bracket would do. But we know two heights and a slope, and that is enough to fix a parabola. Let
# $t$ be the fraction of the way from *lo* to *hi*, so that $\alpha = lo + t\,(hi - lo)$. By the chain rule the slope at
# $t = 0$ is $d = \varphi'(lo)\,(hi - lo)$, which is negative by rule 2. The parabola with that height and slope is
#
# $$q(t) = \varphi(lo) + d\,t + c\,t^2,$$
#
# and asking for $q(1) = \varphi(hi)$ gives $c = \varphi(hi) - \varphi(lo) - d$. If $c > 0$, the parabola is lowest where
# $d + 2ct = 0$, at $t = -d/(2c)$. Try it on our valley with two brackets, one snug and one loose:

# %%
panels = viz.figure(
    ["Bracket [0, 0.18]: a good guess", "Bracket [0, 1]: far too near 0"],
    xlabel="step length α",
    ylabel="φ(α)",
    ylim=(2, 5),
)
alphas, guesses = np.linspace(0, 0.19, 400), []
for ax, hi in zip(panels, [0.18, 1.0], strict=True):
    facts = [[1, 0, 0], [0, 1, 0], [1, hi, hi**2]]  # height at 0, slope at 0, height at hi
    parabola = np.polynomial.Polynomial(np.linalg.solve(facts, [f(x), slope, f(x + hi * p)]))
    guesses.append(parabola.deriv().roots()[0])
    ax.plot(alphas, [f(x + alpha * p) for alpha in alphas], color=viz.color("ink"), label="slice")
    ax.plot(alphas, parabola(alphas), color=viz.color("Wolfe"), label="parabola")
    ax.axvline(guesses[-1], color=viz.color("Wolfe"), linestyle=":", label="its lowest point")
    ax.legend()
assert round(guesses[1], 3) == 0.003
viz.describe(
    "The parabola fitted on the bracket from 0 to 0.18 is lowest at 0.08, near the slice's bottom at 0.11. "
    "On the bracket from 0 to 1 it is very narrow, and lowest at 0.003."
)

# %% [markdown]
# On the right, the enormous value $\varphi(1) = 2564$ makes the parabola far too narrow, and it proposes
# $t \approx 0.003$. Such a trial barely shrinks the bracket, and the next would be no better. So interpolation needs a
# **safeguard**: keep $t$ between 0.1 and 0.9, and take the midpoint if the parabola has no lowest point or
# $\varphi(hi)$ is not finite. Every trial then removes at least a tenth of the bracket.
#
# The library's `strong_wolfe` goes a little further. It fits a cubic when it has the slope at both ends, and it uses
# the same fit to stride outward faster than by doubling. Here it is on our valley, from a first trial that is much too
# short and from one that is much too long. The crosses are numbered in the order tried.

# %%
panels = viz.figure(["From α₀ = 0.01: out, then back in", "From α₀ = 1 it closes in"], size=(9, 3.2))
for ax, alpha0 in zip(panels, [0.01, 1.0], strict=True):
    trials = search_once(strong_wolfe, f, grad_f, x, p, alpha0=alpha0, c2=0.1)
    viz.plot_slice(f, grad_f, x, p, alpha_max=0.2, c1=1e-4, c2=0.1, trials=trials, ax=ax)
    ax.set_xticks([0, 0.05, 0.1, 0.15, 0.2])
panels[0].get_legend().remove()
viz.describe(
    "From α = 0.01 the trials stride past the bottom of the slice and come back; from α = 1 they close in "
    "directly. Both searches end in the narrow accepted interval near 0.11."
)

# %% [markdown]
# Now go back to the change of units that crippled backtracking, and try a whole range of them.

# %%
scales = np.logspace(-3, 4, 8)
cost = {
    name: np.array([run.nfev + run.njev for run in (descend_rescaled(scale, search) for scale in scales)])
    for name, search in [("Armijo", armijo), ("strong Wolfe", strong_wolfe)]
}
assert cost["Armijo"][0] > 5 * cost["strong Wolfe"][0] and cost["strong Wolfe"].max() < 200
viz.plot_convergence(
    {name: (scales, calls) for name, calls in cost.items()},
    xlog=True,
    xlabel="factor by which f is multiplied",
    ylabel="calls of f and ∇f",
    title="A Wolfe search hardly cares about the units of f",
)
viz.describe(
    "As f is multiplied by factors from 0.001 to 10,000, the Wolfe search needs about 50 to 130 calls. "
    "Backtracking needs from about 100 to over 1,000."
)

# %% [markdown]
# ## Why it converges
#
# Each condition was a patch for one bad example. Yet the two together rule out *every* bad example. Let $\theta_k$ be
# the angle between the direction $p_k$ and $-g_k$, so that $g_k^\top p_k = -\|g_k\|\,\|p_k\| \cos\theta_k$.
#
# **Theorem (Zoutendijk).** Let $f$ be bounded below by $f^\star$, with a Lipschitz gradient. If every $p_k$ is a
# descent direction and every step satisfies the Wolfe conditions, then
#
# $$\sum_{k=0}^\infty \cos^2\theta_k\, \|g_k\|^2 \le C, \qquad C = \frac{L\,\big(f(x_0) - f^\star\big)}{c_1 (1 - c_2)}.$$
#
# *Proof.* The curvature condition says that the slope has risen by at least $(1 - c_2)\,|g^\top p|$. By inequality (1)
# it has risen by at most $L\alpha\|p\|^2$. So the step cannot be short:
#
# $$\alpha \ge \frac{(1 - c_2)\,|g^\top p|}{L\,\|p\|^2}.$$
#
# Sufficient decrease turns that length into a gain:
#
# $$f(x_k) - f(x_{k+1}) \ge c_1 \alpha\,|g^\top p| \ge \frac{c_1 (1 - c_2)}{L}\,\frac{(g^\top p)^2}{\|p\|^2}
# = \frac{c_1 (1 - c_2)}{L}\, \cos^2\theta_k\, \|g_k\|^2.$$
#
# Add these up over $k$. On the left all but the first and last terms cancel, leaving at most $f(x_0) - f^\star$. ∎
#
# An infinite series can have a finite total only if its terms tend to zero. So *if the directions stay away from a
# right angle*, with $\cos\theta_k \ge \delta > 0$, then $g_k \to 0$. We even get a rate. The smallest of the first $K$
# terms is at most their average, so $\min_{k<K} \|g_k\| \le \sqrt{C/K}\,/\,\delta$.
#
# To test this we need a method that can be told to aim badly. In this course a method is a generator that yields one
# point after another; `minimize` does the counting and decides when to stop. This one turns $-g$ through an angle.


# %%
def askew(objective, point, cosine):
    """Strong Wolfe steps along −g, turned so that cos θ is cosine(k) at step k."""
    for k in range(10**9):
        cos, sin = cosine(k), np.sqrt(1 - cosine(k) ** 2)
        p = -np.array([[cos, -sin], [sin, cos]]) @ point.g
        point = strong_wolfe(objective, point, p, c1=0.3, c2=0.4)
        yield point


aims = {"cos θ = 1": lambda k: 1.0, "cos θ = 0.3": lambda k: 0.3, "cos θ = 1/(k + 2)": lambda k: 1 / (k + 2)}
runs = {
    name: minimize(bowl.f, bowl.x0, jac=bowl.grad, method=partial(askew, cosine=aim), max_iter=400)
    for name, aim in aims.items()
}

# %%
C = kappa * bowl.f(bowl.x0) / (0.3 * (1 - 0.4))  # this bowl has L = κ and f* = 0
smallest = {}
for name, run in runs.items():
    norms = np.array([np.linalg.norm(bowl.grad(point)) for point in run.path])
    assert sum((aims[name](k) * norm) ** 2 for k, norm in enumerate(norms)) <= C
    smallest[name] = np.minimum.accumulate(norms)
assert [run.success for run in runs.values()] == [True, True, False]

K = np.arange(1, 402)
viz.plot_convergence(
    smallest,
    predicted={"cos θ = 1": np.sqrt(C / K), "cos θ = 0.3": np.sqrt(C / K) / 0.3},
    xlog=True,
    xlabel="iterates so far, K",
    ylabel="smallest ‖g‖ so far",
    title="A poor direction converges; an ever poorer one stalls",
)
viz.describe(
    "With a cosine of 1 or 0.3 the smallest gradient falls to 1e-6, far under its bound. With a cosine that "
    "shrinks as 1/(k + 2), it stays near 10."
)

# %% [markdown]
# Two lessons. The runs with a fixed angle stay under their dashed bounds, and soon far under: the theorem must cover
# every smooth function, and a bowl is an easy one. And the third run satisfies the Wolfe conditions at every step,
# keeps Zoutendijk's sum finite, and gets nowhere, because it is $\cos\theta_k$ that goes to zero and not $g_k$. The
# angle condition is no technicality.
#
# Note also what is *not* promised. A vanishing gradient may mark a saddle point, or the worst of many local minima.
#
# ## The same search in SciPy
#
# `scipy.optimize.line_search` finds a strong Wolfe step. A whole interval of steps is correct, so two correct searches
# need not return the same one. To compare them, shrink the interval with a small $c_2$:

# %%
from scipy.optimize import line_search

steps = {
    c2: {
        "SciPy": line_search(f, grad_f, x, p, c2=c2)[0],
        "ours": search_once(strong_wolfe, f, grad_f, x, p, c2=c2)[-1],
    }
    for c2 in (0.9, 0.001)
}
assert np.isclose(*steps[0.001].values(), rtol=1e-3)
viz.table({f"c₂ = {c2}": found for c2, found in steps.items()})

# %% [markdown]
# When SciPy's search fails it warns and returns `None` for the step, so test for that. PyTorch has a strong Wolfe
# search inside `torch.optim.LBFGS`, but it is off unless you pass `line_search_fn="strong_wolfe"`.
#
# ## In machine learning
#
# When the loss is computed on the whole data set, as is usual for logistic regression, a line search is standard and
# there is no learning rate to tune. You will fit such a model in the exercises.
#
# Large networks are trained on *minibatches*, and then the slice that you can afford to look at is not the one that you
# care about. Here is a classifier of tumours, part of the way through training. It scores a tumour with measurements
# $a$ by $a^\top w$, and its *logistic* loss is the mean of $\log(1 + e^{-z})$, where $z$ is the score, signed so that
# it is positive when the verdict is right. We take the gradient of eight random examples as the direction, and draw the
# slice twice.

# %%
from shared.datasets import breast_cancer, standardize

data = breast_cancer()
signed = standardize(data.X) * (2 * data.y - 1)[:, None]  # signed @ w > 0 where w is right


def loss(w, rows=signed):
    return np.logaddexp(0, -rows @ w).mean()


def loss_grad(w, rows=signed):
    return -rows.T @ np.exp(-np.logaddexp(0, rows @ w)) / len(rows)


w = minimize(
    loss, np.zeros(signed.shape[1]), jac=loss_grad, method="gradient-descent", search=armijo, max_iter=20
).x

# %%
rng, alphas = np.random.default_rng(0), np.linspace(0, 5, 60)
left, right = viz.figure(
    ["Each batch likes its own direction", "The whole data set seldom agrees"],
    xlabel="step length α",
    ylabel="change in loss",
)
changes = []
for _ in range(30):
    batch = rng.choice(signed, size=8, replace=False)
    direction = -loss_grad(w, batch)
    changes.append(
        [[loss(w + alpha * direction, rows) - loss(w, rows) for alpha in alphas] for rows in (batch, signed)]
    )
on_batch, on_all = np.transpose(changes, (1, 2, 0))
left.plot(alphas, on_batch, color=viz.color("blue"), linewidth=0.8)
right.plot(alphas, on_all, color=viz.color("red"), linewidth=0.8)
assert (on_batch[-1] < 0).mean() > 0.9 and (on_all[-1] > 0).mean() > 0.5
print(f"At α = 5, of 30 steps, {(on_batch[-1] < 0).sum()} lower the loss of their own batch")
print(f"and {(on_all[-1] < 0).sum()} lower the true loss.")
viz.describe(
    "Thirty slices along minibatch gradients. Nearly all go down on their own batch, but on the whole data "
    "set most go up."
)

# %% [markdown]
# A search on the batch would happily take long steps that make the real loss worse, and would pay extra passes through
# the model to find them. That is why deep learning mostly uses a schedule of step lengths instead (chapter 15).
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | $f$ rises, though each step "passed" | The Armijo term was subtracted. $g^\top p$ is already negative. |
# | Everything turns to NaN after one step | The loop asks "too high?" and not "low enough?". |
# | The search fails at once, far from a minimum | $p$ is not a descent direction, often because the gradient has a bug (chapter 4). |
# | The search fails very near a minimum | The decrease is smaller than the rounding error in $f$. Loosen the tolerance, or judge by slopes as the library does. |
# | Every first trial passes, and progress is slow | $\alpha_0$ is too short for these units, and backtracking cannot lengthen it. |
# | Every search takes many trials | $\alpha_0$ is too long. Start from about the step that worked last time. |
#
# ## Summary
#
# A line search sees one slice, $\varphi(\alpha) = f(x + \alpha p)$, and should leave it as soon as it decently can.
# Merely going downhill is not enough, and going to the very bottom is wasteful. Sufficient decrease rules out steps
# that are too long for what they gain, and backtracking finds such a step from values alone. The curvature condition
# rules out steps that are too short, and gives $y^\top s > 0$; bracketing and zooming find a step that meets both. With
# directions that keep away from a right angle, the gradient then goes to zero.
#
# None of this made the zigzag go away. For that we need a better direction, which is the subject of chapter 6.
#
# ## Further reading
#
# - [SciPy's `line_search`](https://docs.scipy.org/doc/scipy-1.12.0/reference/generated/scipy.optimize.line_search.html) is
#   the bracket and zoom of this chapter, which it credits to Nocedal and Wright's *Numerical Optimization*.
# - [LineSearches.jl](https://julianlsolvers.github.io/LineSearches.jl/stable/) sets the searches of Moré and Thuente and
#   of Hager and Zhang beside these two, with several rules for the first trial.
# - Vaswani and others, [Painless Stochastic Gradient](https://papers.nips.cc/paper_files/paper/2019/hash/2557911c1bf75c2b643afb4ecbfc8ec2-Abstract.html)
#   (2019), show that an Armijo search on minibatches does work when the model can fit every example exactly.
