# %% [markdown]
# You are on a hillside in thick fog, and you want the lowest point. All you can feel is the slope under your feet. So
# you step downhill, feel again, and step again. That is **gradient descent**, and with small changes it trains nearly
# every neural network. Drag the ring in the picture below. (In a notebook, first press Shift+Enter three times.)

# %%
from shared import viz
from shared.viz.explorers import descent

viz.use_style()
descent.descent_explorer()

# %% [markdown]
# The lines are contours, as on a hiking map. Darker is lower, and the stars are the lowest points. **Try this.**
#
# 1. Drag the ring slowly around the middle of the map. A tiny move can send the walker to a different star.
# 2. The slider $\alpha$ sets the length of its stride. Press **Short stride** ($\alpha = 0.001$), and the walker crawls. With
#    **Long stride** (0.03) it never settles. What will **Far too long** (0.1) do?
# 3. Press **Curved valley** for Rosenbrock's function. Leave the ring where it is, and look for any $\alpha$ that brings the walker to
#    rest on the star.
#
# You will not find one. By the end of this chapter you will be able to explain all three, work out the longest safe step
# and the number of steps before you run anything, and cut that number to about its square root.
#
# **You need** partial derivatives, eigenvalues of a symmetric matrix, and a little NumPy. An `assert` in a cell is a
# claim from the text being checked: silence means that it holds.
#
# ## What are we looking for?
#
# We have a function $f$, the **objective**, which takes a vector $x$ of $n$ numbers and says how bad it is: the error of a
# model, the energy of a molecule, the cost of a plan. A **global minimiser** $x^\star$ has $f(x^\star) \le f(x)$ for
# every $x$, and we write $f^\star$ for its value. A **local minimiser** need only beat its near neighbours. (To maximise
# something, minimise its negative.)

# %%
import numpy as np

t = np.linspace(-2.1, 2.1, 400)
bumpy, bowl = np.polynomial.Polynomial([0, 1, -4, 0, 1]), lambda t: np.exp(t) - 2 * t
left, right = viz.figure(
    ["Level ground need not be the lowest", "Convex: every chord lies above f"], xlabel="x", ylabel="f"
)
left.plot(t, bumpy(t))
for x, kind in zip(bumpy.deriv().roots(), ["global minimum", "local maximum", "local minimum"], strict=True):
    left.plot(x, bumpy(x), "o", color=viz.color("ink"))
    left.annotate(
        kind, (x, bumpy(x)), (0, -15 if "min" in kind else 8), textcoords="offset points", ha="center"
    )
left.set_ylim(-7, 4)
right.plot(t, bowl(t))
right.plot([-1.5, 1.8], bowl(np.array([-1.5, 1.8])), "o-", label="a chord")
right.plot(t, 1 - t, "--", color=viz.color("muted"), label="a tangent lies below")
right.legend()
viz.describe(
    "Left: a curve with level ground at a global minimum, a local maximum and a higher local minimum. "
    "Right: a convex curve, which lies below its chord and above its tangent."
)

# %% [markdown]
# How would you know a minimiser in the fog? Collect the first derivatives at $x$ in the **gradient** $g = \nabla f(x)$,
# with $g_i = \partial f/\partial x_i$, and the second derivatives in the symmetric **Hessian** matrix $H$, with
# $H_{ij} = \partial^2 f/\partial x_i \partial x_j$. If those are continuous, Taylor's theorem says that for a small step $s$
#
# $$f(x + s) \approx f(x) + g^\top s + \tfrac12 s^\top H s. \tag{1}$$
#
# If $g \ne 0$, take $s = -\alpha g$ with a tiny $\alpha > 0$. The middle term is $-\alpha\|g\|^2$, where $\|g\|$ is the
# length of $g$, and it outweighs the
# last, which shrinks like $\alpha^2$. So $f$ can be lowered. Hence the **first-order condition**: at a local minimiser,
# $g = 0$. Any point with $g = 0$ is called **stationary**.
#
# At a stationary point the last term decides. Along an eigenvector of $H$ with eigenvalue $\lambda$ it equals
# $\tfrac12\lambda\|s\|^2$, so $\lambda$ is the **curvature** in that direction. This gives the **second-order conditions**:
#
# | Eigenvalues of $H$ | The stationary point is |
# |:--|:--|
# | all positive ($H$ is *positive definite*) | a local minimiser |
# | all negative | a local maximiser |
# | some positive and some negative | a **saddle**: up one way, down another |
# | a zero, and no two of opposite sign | undecided: $x^4$, $-x^4$ and $x^3$ all have $H = 0$ at 0 |
#
# These tests are local. To say anything about distant places we need to know more about $f$. It is **convex** if its
# graph never rises above a chord, as on the right. For a smooth $f$ that is the same as having no negative curvature
# anywhere, and the same as lying above every tangent:
#
# $$f(y) \ge f(x) + \nabla f(x)^\top (y - x) \quad\text{for all } x, y. \tag{2}$$
#
# Put $\nabla f(x) = 0$ in (2), and you have $f(y) \ge f(x)$ for all $y$. **For a convex function, every stationary point is a
# global minimiser.** There may still be many, as for $(x_1 + x_2)^2$, or none, as for $e^x$.
#
# ## Six landscapes
#
# A method for a million variables is best understood on two. These functions return throughout the course, each because
# it is awkward in its own way.
#
# | Name | $f$ | Why it is here |
# |:--|:--|:--|
# | Quadratic | $\tfrac12 x^\top A x - b^\top x$ | By (1), every smooth $f$ is nearly one, close up. |
# | Booth | $(x_1 + 2x_2 - 7)^2 + (2x_1 + x_2 - 5)^2$ | A convex quadratic whose valley is tilted |
# | Rosenbrock | $(1 - x_1)^2 + 100\,(x_2 - x_1^2)^2$ | A narrow valley that bends |
# | Himmelblau | $(x_1^2 + x_2 - 11)^2 + (x_1 + x_2^2 - 7)^2$ | Four minima, four saddles and a hilltop |
# | Beale | $\sum_{i=1}^3 (c_i - x_1 + x_1 x_2^i)^2$, $c = (1.5, 2.25, 2.625)$ | Plains beside cliffs |
# | Rastrigin | $\sum_i (x_i^2 + 10 - 10\cos 2\pi x_i)$ | A local minimum in every square of the grid |
#
# In $n$ dimensions, `shared.problems.rosenbrock_nd(n)` adds up Rosenbrock's function over each neighbouring pair $(x_i, x_{i+1})$.

# %%
from shared.problems import beale, booth, himmelblau, quadratic, rastrigin, rosenbrock

gallery = [quadratic(), booth, rosenbrock, himmelblau, beale, rastrigin]
for problem, ax in zip(gallery, viz.figure([problem.name for problem in gallery]), strict=True):
    viz.plot_landscape(problem, ax=ax)

for problem in gallery:  # every star passes both tests
    for star in problem.minima:
        assert np.allclose(problem.grad(star), 0) and np.linalg.eigvalsh(problem.hess(star)).min() > 0
viz.describe(
    "Six contour maps: an oval bowl, Booth's tilted bowl, Rosenbrock's curved valley, Himmelblau's four "
    "pits, Beale's valleys between cliffs, and Rastrigin's grid of small pits."
)

# %% [markdown]
# ## Which way is down?
#
# Keep only the first two terms of (1): the **linear model** $f(x) + g^\top s$. It is a tilted plane. Since
# $g^\top s = \|g\|\,\|s\|\cos\theta$, where $\theta$ is the angle between them, of all steps of one length the best has
# $\cos\theta = -1$. It points along $-g$, straight across the contours.
#
# A plane has no bottom, so the model cannot say how far to go. Add a charge for straying from where it can be trusted,
# and minimise $f(x) + g^\top s + \|s\|^2/(2\alpha)$. Its gradient in $s$ is $g + s/\alpha$, which vanishes at $s = -\alpha g$:
#
# $$x_{k+1} = x_k - \alpha\, \nabla f(x_k).$$
#
# The number $\alpha > 0$ is the **step length**, or in machine learning the **learning rate**. (The distance
# moved is $\alpha\|g\|$, so the strides shorten by themselves as the ground levels out.) Take one step by hand, on
# Himmelblau's function from $(0, 0)$, where $f = 121 + 49 = 170$. The gradient there is $(-14, -22)$. With $\alpha = 0.01$
# we move to $(0.14, 0.22)$, and the plane promises a fall of $\alpha\|g\|^2 = 6.8$.

# %%
x = np.array([0.14, 0.22])
assert list(himmelblau.grad([0, 0])) == [-14, -22]
print(f"f really falls by {170 - himmelblau.f(x):.2f}")

# %% [markdown]
# A little better than promised, because here the ground curves down, away from the plane.
# Now repeat. You will write the loop in the exercises; here we use the course's `minimize`, which
# runs any method and keeps a record of it.

# %%
from shared import minimize


def run(problem, method="gradient-descent", x0=None, **options):
    """Run a method on a problem, by default from its usual start."""
    return minimize(problem.f, problem.x0 if x0 is None else x0, jac=problem.grad, method=method, **options)


result = run(himmelblau, step=0.01)
assert np.allclose(result.path[1], x) and np.allclose(result.x, [3, 2])
result

# %% [markdown]
# Here `nit` counts the iterations, `nfev` and `njev` the calls of $f$ and of its gradient, and `result.path` holds every
# point visited.
#
# ## How long a step is too long?
#
# Ask the simplest function that has a bottom, $f(w) = w^2$. Its gradient is $2w$, so a step takes $w$ to
# $w - 2\alpha w = (1 - 2\alpha)\,w$. Before you move the slider: which $\alpha$ is perfect, and which is the first to fail?

# %%
descent.parabola_explorer()

# %% [markdown]
# **Try this.** Press **α = 0.2**, **α = 0.5**, **α = 1** and **α = 1.1** in turn. At $1.1$ every step sets off downhill, and every step
# ends higher than it began. Drag the start even closer to the bottom: does that save it?
#
# It does not. On a parabola $\tfrac12\lambda w^2$ of any curvature $\lambda > 0$ the gradient is $\lambda w$, so
#
# $$w_k = (1 - \alpha\lambda)^k\, w_0.$$
#
# This tends to zero when $-1 < 1 - \alpha\lambda < 1$, that is, when $0 < \alpha < 2/\lambda$, wherever it starts.
#
# Now take $n$ variables, and a quadratic with positive definite Hessian $H$. Its gradient is $H(x - x^\star)$. Subtract
# $x^\star$ from both sides of the update, and the **error** $e_k = x_k - x^\star$ obeys
#
# $$e_{k+1} = e_k - \alpha H e_k.$$
#
# A symmetric matrix has $n$ perpendicular unit eigenvectors $q_i$. Write $e_k = \sum_i w_i q_i$. Since
# $H q_i = \lambda_i q_i$, the new error is $\sum_i (1 - \alpha\lambda_i)\, w_i q_i$. **The problem falls apart into $n$
# separate parabolas, which must share one $\alpha$.** Call the least curvature $\mu$ and the greatest $L$. All of them are
# stable only if
#
# $$\alpha < 2/L.$$
#
# Near its bottom each of Himmelblau's pits is nearly a quadratic, so this should predict which pits can hold the walker.
# Start just beside each, with a step 2% under its own limit and then 2% over:

# %%
pits = {}
for star in himmelblau.minima:
    limit = 2 / np.linalg.eigvalsh(himmelblau.hess(star)).max()
    under, over = (
        run(himmelblau, x0=star + 0.01, step=c * limit, max_iter=600).success for c in (0.98, 1.02)
    )
    assert under and not over and limit < 0.03
    pits[f"({star[0]:.1f}, {star[1]:.1f})"] = {"2/L": limit, "settles just under": under, "just over": over}
viz.table(pits)

# %% [markdown]
# All four limits are below 0.03. That is why your walker never settled there.
#
# ## When to stop
#
# The error shrinks for ever and seldom reaches zero, so we need a rule. There are three natural ones: stop when the
# gradient is small, when the step is small, or when $f$ hardly changes. Try them on Booth's function with a threshold of
# $10^{-4}$, once with a sensible step and once with a timid one.

# %%
stops = {}
for step in (0.05, 0.0005):
    result = run(booth, step=step, tol=1e-5)
    tests = {
        "gradient": np.linalg.norm(booth.grad(result.path.T), axis=0),
        "step": np.linalg.norm(np.diff(result.path, axis=0), axis=1),
        "change in f": abs(np.diff(result.values)),
    }
    misses = np.linalg.norm(result.path - booth.minima[0], axis=1)
    stops[f"α = {step}"] = {
        f"error, by {name}": misses[np.argmax(size <= 1e-4)] for name, size in tests.items()
    }
assert stops["α = 0.0005"]["error, by step"] > 0.09 and stops["α = 0.0005"]["error, by gradient"] <= 1e-4 / 2
viz.table(stops)

# %% [markdown]
# The last two rules cannot tell *arrived* from *slow*: the more timid the step, the farther away they declare victory.
# The gradient's rule does not depend on $\alpha$, and on a quadratic it comes with a guarantee. Since $g = He$, we have
# $\|g\| \ge \mu\|e\|$, so the error is at most $\|g\|/\mu$. (Booth has $\mu = 2$. Where $\mu$ is tiny, a small gradient
# proves little.)
#
# A sound loop therefore has three exits, and reports which it took: the gradient is small; the numbers have
# overflowed; or a budget of iterations is spent. `minimize` tests the largest entry of $g$ against its argument `tol`.

# %%
print(run(booth, step=0.2).message)
print(run(rosenbrock, step=0.001, max_iter=1000).message)

# %% [markdown]
# ## Ravines
#
# The steepest direction forbids a long step. The flattest direction needs one. How badly they disagree is measured by the
# **condition number** $\kappa = L/\mu$, and a landscape with a large $\kappa$ is a ravine. Here is
# $\tfrac12(x_1^2 + \kappa x_2^2)$, with $\kappa = 25$ to begin with. The middle panel shows the factor $|1 - \alpha\lambda|$ by which a step multiplies the
# error at each curvature. The round marker is the flat direction, along the ravine, and the square is the steep one, across it.

# %%
descent.ravine_explorer()

# %% [markdown]
# **Try this.** Raise $\alpha$ a notch at a time, and watch the round marker sink as the square one rises. They are level at the
# **Best step**, about $\alpha = 0.077$. At $0.08$ the square reaches 1, so $0.082$ is **Just too long**. Then press
# **Rounder bowl** ($\kappa = 2$, $\alpha = 0.2$), and see how easy that is.
#
# The best fixed step makes the two markers level: $1 - \alpha\mu = \alpha L - 1$. (Proving that nothing beats it is an
# exercise.) Solve for $\alpha$, and put it back into $1 - \alpha\mu$:
#
# $$\alpha = \frac{2}{L + \mu}, \qquad \|e_{k+1}\| \le \frac{L - \mu}{L + \mu}\,\|e_k\| = \frac{\kappa - 1}{\kappa + 1}\,\|e_k\|.$$
#
# An error that shrinks by a fixed factor $r$ at each step is said to converge **linearly**, with **rate** $r$, because it
# is a straight line on a logarithmic plot. To shrink it by $10^{-6}$ takes $\ln 10^{-6} / \ln r$ steps. For large $\kappa$,
# $r \approx 1 - 2/\kappa$ and $\ln r \approx -2/\kappa$, so that is about $6.9\,\kappa$ steps.

# %%
errors, rates = {}, {}
for kappa in (10, 50, 100):
    path = run(quadratic(kappa=kappa), step=2 / (1 + kappa), tol=0, max_iter=8 * kappa).path
    errors[f"κ = {kappa}"] = np.linalg.norm(path, axis=1) / np.linalg.norm(path[0])
    rates[f"κ = {kappa}"] = (kappa - 1) / (kappa + 1)
assert [np.argmax(error <= 1e-6) for error in errors.values()] == [69, 346, 691]
viz.plot_convergence(
    errors, rates, ylabel="relative error", title="Ten times the κ takes ten times the steps"
)
viz.describe(
    "On a log scale the error falls along straight lines, as predicted. Six digits take 69 steps for κ = "
    "10, 346 for κ = 50 and 691 for κ = 100."
)

# %% [markdown]
# The dashed predictions are hidden under the measurements. And here is why Rosenbrock's function defeated you:

# %%
mu, L = np.linalg.eigvalsh(rosenbrock.hess([1, 1]))
print(f"At its minimum μ = {mu:.2f} and L = {L:.0f}, so κ = {L / mu:.0f}.")
print(f"Six digits cost about {round(6.9 * L / mu, -3):.0f} of the best fixed steps. The explorer allows 150.")

# %% [markdown]
# ### Many ravines are of our own making
#
# Let us predict a penguin's mass $y$, in kilograms, from the length $t$ of its flipper, with a line $w_1 + w_2 t$. The
# objective is half the mean squared miss, and the chain rule gives its derivatives:
#
# $$f(w) = \tfrac12 \operatorname{mean}(r^2), \quad r = w_1 + w_2 t - y, \qquad
# g = \begin{pmatrix} \operatorname{mean}(r) \\ \operatorname{mean}(r\,t) \end{pmatrix}, \qquad
# H = \begin{pmatrix} 1 & \operatorname{mean}(t) \\ \operatorname{mean}(t) & \operatorname{mean}(t^2) \end{pmatrix}.$$
#
# So the curvature depends on how we chose to measure $t$. Flippers are about 200 mm long, which puts about $40{,}000$ in one
# corner of $H$. **Rescaling** $t$ cures that, but leaves a subtler trouble: when every $t$ is about the same, raising $w_1$ and
# lowering $w_2$ almost cancel, which makes a long diagonal valley. So **reparametrise**: describe the very same lines by their
# height at the *average* flipper. With $z = (t - \operatorname{mean} t)/\operatorname{std} t$ in place of $t$, we have
# $\operatorname{mean}(z) = 0$ and $\operatorname{mean}(z^2) = 1$, and $H$ is the identity.

# %%
from shared.datasets import penguins

birds = penguins()
flipper, mass = birds.column("flipper_length_mm"), birds.column("body_mass_g") / 1000
choices = {
    "millimetres": flipper,
    "rescaled": flipper / flipper.mean(),
    "centred and rescaled": (flipper - flipper.mean()) / flipper.std(),
}
ax = viz.figure(
    "After 100 steps, only one choice of units has found the line", xlabel="flipper (mm)", ylabel="mass (kg)"
)
ax.plot(flipper, mass, ".", color=viz.color("muted"), alpha=0.5)
for name, t in choices.items():
    columns = np.c_[np.ones_like(t), t]
    H = columns.T @ columns / len(t)
    mu, L = np.linalg.eigvalsh(H)
    w = run(quadratic(H, columns.T @ mass / len(t), x0=[0, 0]), step=1 / L, max_iter=100).x
    ax.plot(flipper, columns @ w, label=f"{name}: κ = {L / mu:,.0f}")
assert np.allclose(columns @ w, np.polyval(np.polyfit(flipper, mass, 1), flipper))
ax.legend()
viz.describe(
    "Penguin mass against flipper length, with three lines fitted by 100 steps. Only the centred and "
    "rescaled one follows the data; the other two are much too flat."
)

# %% [markdown]
# Same birds, same family of lines, same method. Rescaling alone shrinks $\kappa$ greatly, yet its line is no better: what is
# left is still far too much for 100 steps. Choosing good variables is the cheapest speed-up in optimization, and much
# of this course is about methods that find them for you.
#
# ## Beyond quadratics
#
# What survives when the curvature changes from place to place? Call $f$ **$L$-smooth** if every eigenvalue of $H$, everywhere,
# lies between $-L$ and $L$. Taylor's theorem makes (1) exact if $H$ is taken at a suitable point between $x$ and $x + s$, so
# $f(x + s) \le f(x) + g^\top s + \tfrac12 L\|s\|^2$. Choose $\alpha = 1/L$, and put in $s = -g/L$:
#
# $$f(x_{k+1}) \le f(x_k) - \frac{\|g_k\|^2}{L} + \frac{\|g_k\|^2}{2L} = f(x_k) - \frac{\|g_k\|^2}{2L}. \tag{3}$$
#
# This is the **descent lemma**: steep ground guarantees a big gain. Three theorems follow from it, and the more we assume,
# the more we get. In each, $f$ is $L$-smooth, $\alpha = 1/L$, and $\Delta_k = f(x_k) - f^\star$ is the gap still to close.
#
# **Theorem 1 (any $f$ that is bounded below).** $\min_{k<K} \|g_k\|^2 \le 2L\Delta_0/K$.
#
# *Proof.* By (3), $K$ steps gain at least $\sum_{k<K}\|g_k\|^2/(2L)$, and there is only $\Delta_0$ to be gained. The smallest
# of $K$ terms is at most their average. ∎
#
# **Theorem 2 (convex $f$ with a minimiser).** $\Delta_K \le L\|e_0\|^2/(2K)$.
#
# *Proof.* With $y = x^\star$, (2) says that $\Delta_k \le g_k^\top e_k$. Put that into (3), and complete the square, using
# $e_{k+1} = e_k - g_k/L$:
#
# $$\Delta_{k+1} \le g_k^\top e_k - \frac{\|g_k\|^2}{2L} = \frac L2\Big(\|e_k\|^2 - \big\|e_k - g_k/L\big\|^2\Big)
# = \frac L2\big(\|e_k\|^2 - \|e_{k+1}\|^2\big).$$
#
# Add these for $k < K$. The right sides cancel in pairs and leave at most $\tfrac L2\|e_0\|^2$. The gaps never rise, so the
# left sides add up to at least $K\Delta_K$. ∎
#
# **Theorem 3 (strongly convex $f$: curvature at least $\mu > 0$ everywhere).** $\Delta_K \le (1 - 1/\kappa)^K \Delta_0$.
#
# *Proof.* Now Taylor's theorem also gives a floor, $f(x + s) \ge f(x) + g^\top s + \tfrac12\mu\|s\|^2$. The floor is lowest at
# $s = -g/\mu$, so $f^\star \ge f(x) - \|g\|^2/(2\mu)$, which is $\|g_k\|^2 \ge 2\mu\Delta_k$. Put that into (3) to get
# $\Delta_{k+1} \le (1 - \mu/L)\,\Delta_k$. ∎
#
# Test each on a function of its kind: a hill with endless gentle skirts; a bowl in 40 dimensions, some of them all but flat;
# and a function whose curvature varies between 1 and 20.

# %%
K, plain = np.arange(1, 301), {"method": "gradient-descent", "tol": 0, "max_iter": 300}
hill = minimize(
    lambda x: 1 / (1 + x @ x), [0.5], jac=lambda x: -2 * x / (1 + x @ x) ** 2, step=1 / 2, **plain
)
flat = quadratic(np.logspace(-6, 0, 40))
firm = minimize(
    lambda x: x @ x / 2 + 19 * np.log(np.cosh(x[0])), [3, 9], jac=lambda x: x + [19 * np.tanh(x[0]), 0],
    step=1 / 20, **plain,
)
cases = [  # what is measured, its values, and the theorem's bound
    ("least ‖g‖² so far", np.minimum.accumulate(hill.grad_norms[:-1] ** 2), 2 * 2 * hill.values[0] / K),
    ("f − f*", run(flat, step=1, **plain).values[1:], 40 / (2 * K)),
    ("f − f*", firm.values[1:], (1 - 1 / 20) ** K * firm.values[0]),
]
panels = viz.figure(["Nonconvex: 1/K or better", "Convex: 1/K", "Strongly convex: linear"], size=(9, 3.2))
for ax, (name, measured, bound) in zip(panels, cases, strict=True):
    assert (measured <= bound).all()
    viz.plot_convergence(
        {"descent": (K, measured)}, {"bound": (K, bound)}, ylabel=name, xlog=ax is not panels[2], ax=ax
    )
viz.describe(
    "Three runs of descent stay under their bounds. The nonconvex and convex bounds fall like 1/K; in the "
    "strongly convex case both run and bound fall by a fixed factor at each step."
)

# %% [markdown]
# Every run stays under its bound, which has to cover the worst function of its kind. Mind the horizontal axes. On the right,
# each further digit costs the same number of steps. In the middle, each costs *ten times as many* as the one before. And
# Theorem 1 promises only level ground, not a low place.
#
# ## Momentum
#
# Look again at the zigzag in the ravine. Across the valley, successive steps point in opposite directions. Along it, they all
# agree. If we *added up* recent steps, the quarrel would cancel and the agreement would build. So give the walker a velocity
# $v$, which starts at zero and keeps a share $\beta \in [0, 1)$ of itself. This is Polyak's **heavy ball**:
#
# $$v_{k+1} = \beta v_k - \alpha\,\nabla f(x_k), \qquad x_{k+1} = x_k + v_{k+1}.$$
#
# On a steady slope the velocity builds to $-\alpha g\,(1 + \beta + \beta^2 + \dots) = -\alpha g/(1 - \beta)$. With $\beta = 0.9$
# that is ten times the plain step, for no extra gradients.

# %%
descent.ravine_explorer(beta=0.3)

# %% [markdown]
# **Try this.** Raise $\beta$ slowly. The curve of factors has a flat floor, which widens until at $\beta = 0.55$ both markers are
# **On the floor**: steep and flat directions now converge *at the same rate*. With **Too much momentum** ($\beta = 0.9$) the ball
# swings past the minimum. The **Best pair** is $\alpha = 0.111$ with $\beta = 0.45$, a step at which plain descent would explode.
#
# Where does the floor come from? The problem again falls apart into parabolas. On one of curvature $\lambda$, put
# $v_k = w_k - w_{k-1}$ into the update:
#
# $$w_{k+1} = w_k + \beta\,(w_k - w_{k-1}) - \alpha\lambda\, w_k.$$
#
# Try a solution $w_k = z^k$, and divide by $z^{k-1}$:
#
# $$z^2 - (1 + \beta - \alpha\lambda)\,z + \beta = 0. \tag{4}$$
#
# Every solution is a mixture of the powers of the two roots, so the rate is the larger of their sizes. Their product is
# the constant term, $\beta$, so that rate is at least $\sqrt\beta$. And if the roots are complex, they are conjugates, of equal size, so the rate is
# exactly $\sqrt\beta$, *whatever $\lambda$ is*. By the quadratic formula they are complex, or equal, when $|1 + \beta - \alpha\lambda| \le 2\sqrt\beta$.
# Since $1 + \beta \pm 2\sqrt\beta = (1 \pm \sqrt\beta)^2$, that is when
#
# $$(1 - \sqrt\beta)^2 \le \alpha\lambda \le (1 + \sqrt\beta)^2. \tag{5}$$
#
# We want the smallest $\beta$ whose floor covers every curvature, so put $\mu$ at its left end and $L$ at its right. Taking
# square roots, $\sqrt{\alpha\mu} = 1 - \sqrt\beta$ and $\sqrt{\alpha L} = 1 + \sqrt\beta$. Add the two to find $\alpha$, and
# then subtract them to find $\beta$:
#
# $$\alpha = \frac{4}{(\sqrt L + \sqrt\mu)^2}, \qquad \text{rate} = \sqrt\beta = \frac{\sqrt\kappa - 1}{\sqrt\kappa + 1}.$$
#
# It is the rate of gradient descent, with $\sqrt\kappa$ in place of $\kappa$.
#
# **Nesterov's method** makes one change. The velocity is about to carry us to $x_k + \beta v_k$ anyway, so feel the slope *there*:
#
# $$v_{k+1} = \beta v_k - \alpha\,\nabla f(x_k + \beta v_k), \qquad x_{k+1} = x_k + v_{k+1}.$$
#
# Its usual settings are $\alpha = 1/L$ and $\beta = (\sqrt\kappa - 1)/(\sqrt\kappa + 1)$. On a parabola it takes a plain step from
# the look-ahead point, so $w_{k+1} = (1 - \alpha\lambda)\big(w_k + \beta\,(w_k - w_{k-1})\big)$, and the trial solution $z^k$ gives
#
# $$z^2 - (1 - \alpha\lambda)(1 + \beta)\,z + (1 - \alpha\lambda)\,\beta = 0.$$
#
# The flattest direction is the slowest. There $1 - \alpha\lambda = (\sqrt\kappa - 1)(\sqrt\kappa + 1)/\kappa$, and
# $1 + \beta = 2\sqrt\kappa/(\sqrt\kappa + 1)$, so the left side is the square of $z - (1 - 1/\sqrt\kappa)$. The rate is that
# double root, $1 - 1/\sqrt\kappa$. Race all three, with $\kappa = 100$:


# %% tags=["cover"]
def tuned(mu, L):
    """The textbook settings of each method, for curvatures between mu and L."""
    r = (L**0.5 - mu**0.5) / (L**0.5 + mu**0.5)
    return {
        "gradient descent": {"method": "gradient-descent", "step": 2 / (L + mu)},
        "heavy ball": {"method": "heavy-ball", "step": 4 / (L**0.5 + mu**0.5) ** 2, "beta": r**2},
        "Nesterov": {"method": "nesterov", "step": 1 / L, "beta": r},
    }


ravine = quadratic(kappa=100, x0=[-10, 1])
paths = {name: run(ravine, tol=0, max_iter=160, **settings).path for name, settings in tuned(1, 100).items()}
errors = {name: np.linalg.norm(path, axis=1) for name, path in paths.items()}
rates = {"gradient descent": 99 / 101, "heavy ball": 9 / 11, "Nesterov": 9 / 10}
assert all(abs(errors[name][-1] / errors[name][-2] - rate) < 0.01 for name, rate in rates.items())

left, right = viz.figure(["The first 40 steps", "Momentum turns κ into √κ"])
starts = {name: path[:41] for name, path in paths.items()}
viz.plot_landscape(ravine, starts, bounds=[(-11, 2), (-5, 5)], ax=left).get_legend().remove()
viz.plot_convergence(errors, rates, ylabel="distance to x*", ax=right)
viz.describe(
    "In a ravine the heavy ball first swings widely from side to side. Yet after 160 steps it is about "
    "1e-10 from the minimum, Nesterov's method 1e-5, and plain descent still 0.4."
)

# %% [markdown]
# The slopes match. The momentum curves run above their dashed lines because a double root adds the solution $kz^k$,
# which can grow before it shrinks. You can see that on the left: the heavy ball first swings *wider*. With momentum, $f$ need not
# fall at every step.
#
# ### The heavy ball won. Why use Nesterov's method?
#
# Because our analysis was for quadratics. Here is a strongly convex function of one variable, due to Lessard, Recht and Packard.
# Its curvature is 25, except between $x = 1$ and $x = 2$, where it is 1. We tune both methods for exactly that range.


# %%
def patched(x):
    return 12.5 * x[0] ** 2 - 12 * max(x[0] - 1, 0) ** 2 + 12 * max(x[0] - 2, 0) ** 2


ax = viz.figure(
    "The tuned heavy ball circles for ever; Nesterov's method converges", xlabel="iteration", ylabel="x"
)
for name in ("heavy ball", "Nesterov"):
    result = minimize(
        patched, [3.3], jac=lambda x: 25 * x - 24 * np.clip(x - 1, 0, 1), max_iter=300, **tuned(1, 25)[name]
    )
    assert result.success == (name == "Nesterov")
    assert result.success or np.allclose(result.path[-1], result.path[-4])  # a cycle of three points
    ax.plot(result.path[:40], "o-", color=viz.color(name), label=name, markersize=4)
ax.legend()
viz.describe(
    "From x = 3.3, Nesterov's method reaches 0 in two steps, while the heavy ball keeps cycling through "
    "about 2.1, 0.6 and −1.8."
)

# %% [markdown]
# The heavy ball falls into a cycle of three points. Nesterov's method is lucky to finish in two steps, but not lucky to finish:
# its $\sqrt\kappa$ holds for *every* smooth, strongly convex function. It even speeds up the merely convex case,
# if the momentum grows as $\beta_k = (k - 1)/(k + 2)$.
#
# **Theorem 4.** Under the assumptions of Theorem 2, this method has $\Delta_K \le 2L\|e_0\|^2/(K + 1)^2$.
#
# *Sketch, which you may skip on a first reading.* Let $t_k = (k + 1)/2$, and $E_k = t_k^2\,\Delta_k + \tfrac L2\|e_{k-1} + t_k v_k\|^2$. Apply (3) at the look-ahead
# point, and (2) from there to both $x_k$ and $x^\star$. Weight the two by $t_{k+1} - 1$ and $1$, and complete the square as in
# Theorem 2. The result is $E_{k+1} \le E_k$; the schedule $\beta_k = (t_k - 1)/t_{k+1}$ is what makes the squares match. So
# $t_K^2\Delta_K \le E_1 \le \tfrac L2\|e_0\|^2$. ∎

# %%
bounds = {"gradient-descent": 40 / (2 * K), "Nesterov": 2 * 40 / (K + 1) ** 2}  # L = 1 and ‖e₀‖² = 40
gaps = {name: run(flat, name, step=1, tol=0, max_iter=300).values[1:] for name in bounds}
slopes = [np.polyfit(np.log(K[30:]), np.log(gap[30:]), 1)[0] for gap in gaps.values()]
assert all((gaps[name] <= bounds[name]).all() for name in gaps) and np.allclose(slopes, [-1, -2], atol=0.15)
title = f"Measured slopes of {slopes[0]:.1f} and {slopes[1]:.1f}: from 1/K to 1/K²"
ax = viz.plot_convergence(gaps, bounds, xlog=True, ylabel="f − f*", title=title)
ax.legend(["gradient descent", "Nesterov", "bound of Theorem 2", "bound of Theorem 4"])
viz.describe(
    "On log axes the gap of gradient descent falls with slope −1, and that of Nesterov's method with slope "
    "near −2. Each runs below its bound, nearly parallel to it."
)

# %% [markdown]
# These are the runs on the 40-dimensional bowl. On logarithmic axes $1/K^p$ is a line of slope $-p$, and each run is nearly parallel
# to its bound.
#
# ## Saddles
#
# Descent stops wherever the ground is level. Can it end on a saddle? The function $x_1^2 + x_2^4/4 - x_2^2/2$ has one at the
# origin, with curvatures $2$ and $-1$, between minima at $(0, \pm 1)$. Our formula still applies nearby: with $\lambda = -1$, each
# step multiplies $x_2$ by $1 - \alpha\lambda = 1 + \alpha$. Any $x_2$ but zero grows, and to grow from $\delta$ to about 1 takes
# $\ln(1/\delta)/\ln(1 + \alpha)$ steps.


# %%
def saddle(x):
    return x[0] ** 2 + x[1] ** 4 / 4 - x[1] ** 2 / 2


runs = {
    f"δ = {delta:g}": minimize(
        saddle, [1, delta], jac=lambda x: [2 * x[0], x[1] ** 3 - x[1]], method="gradient-descent", step=0.1,
        tol=0, max_iter=260,
    )
    for delta in (1e-2, 1e-8, 0)
}
left, right = viz.figure(
    ["Only an exact hit stays on the saddle", "A near miss looks like convergence, for a while"]
)
viz.plot_landscape(saddle, runs, bounds=[(-1.2, 1.2), (-0.6, 1.3)], ax=left)
for name, hue in viz.colors(runs).items():
    right.plot(runs[name].values, color=hue)
escape = np.log(1e8) / np.log(1.1)
assert abs(np.argmax(runs["δ = 1e-08"].values < -0.2) - escape) < 10 and abs(runs["δ = 0"].x).max() < 1e-6
right.axvline(escape, linestyle="--", color=viz.color("muted"), label="predicted escape, δ = 1e-08")
right.set(xlabel="iteration", ylabel="f", ylim=(-0.3, 0.4))
right.legend()
viz.describe(
    "Three runs head for a saddle and rest at f = 0. The start that is 0.01 off the axis escapes after "
    "about 50 steps, the one 1e-8 off after about 200, and the one on the axis never."
)

# %% [markdown]
# A random start almost never hits exactly, so the real cost of a saddle is the long plateau, on which a stopping rule may well fire.
# The boundaries between pits that you found with the ring are the paths that lead to Himmelblau's saddles.
#
# ## The same job in SciPy and PyTorch
#
# SciPy offers no plain gradient descent, for reasons that you can now guess. Its `minimize` is called like ours, and finds the
# same point:

# %%
import scipy.optimize

answers = {
    "gradient descent": run(rosenbrock, step=0.0015, tol=1e-4),
    "heavy ball": run(rosenbrock, "heavy-ball", step=0.001, beta=0.95, tol=1e-4),
    "SciPy's BFGS": scipy.optimize.minimize(rosenbrock.f, rosenbrock.x0, jac=rosenbrock.grad, tol=1e-4),
}
assert all(np.allclose(answer.x, 1, atol=1e-3) for answer in answers.values())
viz.table({name: {"x₁": a.x[0], "x₂": a.x[1], "gradients": a.njev} for name, a in answers.items()})

# %% [markdown]
# In PyTorch, `torch.optim.SGD(params, lr=alpha, momentum=beta)` is the heavy ball. It stores $-v/\alpha$ and not $v$, which gives the
# same iterates while $\alpha$ is constant. With `nesterov=True` its parameters are our look-ahead points.
#
# ## In machine learning
#
# Training a model means minimising its average error on data, as we did for the penguins. Inputs are standardised to shrink $\kappa$. A
# loss that suddenly explodes suggests $\alpha > 2/L$. Momentum of 0.9 is a common default. What changes with scale is that $g$ is estimated
# from a small sample of the data, and that nobody knows $L$.
#
# ## A map of the methods
#
# Each weakness that you met here is the start of a later chapter.
#
# | The trouble | The remedy | Chapters |
# |:--|:--|:--|
# | I must guess $\alpha$ | Search along the line | 2, 3 |
# | I need the gradient, and need it right | Finite differences; automatic differentiation | 4, 5 |
# | Ravines are slow | Use or learn the curvature: Newton, conjugate gradients, BFGS, Gauss–Newton | 6, 7, 8, 10 |
# | Saddles hold me up | Trust regions | 9 |
# | Not every $x$ is allowed, or $f$ has corners | Projections, multipliers, proximal steps | 11, 12 |
# | There is no gradient, or there are many pits | Derivative-free and global search | 13 |
# | There are too many data | Stochastic gradients; Adam | 14, 15 |
# | There are too many variables | Curvature without matrices; less memory; more machines | 16 to 20 |
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | $f$ rises steadily, however small $\alpha$ is | You add the gradient, or its sign is wrong. |
# | $f$ explodes, and $x$ flips from side to side | $\alpha > 2/L$. Remember that $w^2$ has curvature 2, not 1. |
# | $f$ drops fast and then crawls | A ravine. Centre and rescale, then add momentum. |
# | Raising $\beta$ makes $f$ ripple | The ball is overshooting. On the floor the rate is $\sqrt\beta$, so more is worse. |
# | Every row of your saved path is the same | `x -= alpha * g` changes one array in place, and you stored it many times. |
#
# ## Summary
#
# Gradient descent trusts a plane for one short step. Near a minimum it solves a separate parabola along each eigenvector of the
# Hessian, with one $\alpha$ for all: the greatest curvature caps it at $2/L$, and the least then makes the number of steps grow like
# $\kappa$. Better variables shrink $\kappa$, and momentum takes its square root. Stop on the gradient, and remember that level ground need not
# be the lowest unless $f$ is convex.
#
# ## Further reading
#
# - Goh, [Why Momentum Really Works](https://doi.org/10.23915/distill.00006), *Distill* (2017), explores momentum on quadratics, with
#   pictures to play with. Start here.
# - Lessard, Recht and Packard, *Analysis and Design of Optimization Algorithms via Integral Quadratic Constraints*, treat descent, the heavy
#   ball and Nesterov's method as feedback systems, and bound their rates by computer.
# - [Counter-examples in first-order optimization: a constructive approach](https://arxiv.org/abs/2303.10503) searches automatically for
#   cycles like the one above.
