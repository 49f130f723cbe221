# %% [markdown]
# Sometimes $f$ is not a formula. It is a wind tunnel, a simulator with no source code, or a day of training a network. You put in
# $x$, you wait, and out comes one number. How do you minimise a **black box**?
#
# By the end of this chapter you will be able to find a nearby minimum from values alone, search a landscape with thousands of pits,
# spend a few dozen evaluations wisely, and judge such methods by more than one lucky run.
#
# **You need** chapter 1, and the mean and variance of a normal distribution.

# %%
import numpy as np
import scipy.optimize

from shared import minimize, viz
from shared.gaussian_process import GaussianProcess, expected_improvement
from shared.problems import himmelblau, quadratic, rastrigin, rosenbrock
from shared.viz.explorers.derivative_free import (
    annealing_explorer,
    bayesian_explorer,
    simplex_explorer,
)

viz.use_style()

# %% [markdown]
# ## Why not just estimate the gradient?
#
# If $f$ is smooth and precise, you should: finite differences (chapter 4) cost only $n$ more values. But suppose that the box reports
# Himmelblau's function to two decimals. Here is SciPy's BFGS, which estimates its gradients, beside Nelder–Mead, which we will meet shortly.


# %%
def box(x):
    return np.round(himmelblau.f(x), 2)


by_slopes = scipy.optimize.minimize(box, [0, 0], method="BFGS")
by_values = minimize(box, [0, 0], method="nelder-mead")
assert by_slopes.success and by_slopes.fun == 170 and by_values.fun == 0

t = np.linspace(-0.002, 0.002, 400)
left, right = viz.figure(["Close up, the box is a staircase", "BFGS reports success without moving"])
left.plot(t, box([t, 0 * t]))
left.set(xlabel="$x_1$", ylabel="f", xticks=[-0.002, 0, 0.002])
left.ticklabel_format(useOffset=False)
paths = {"Nelder–Mead": by_values, "BFGS": [by_slopes.x]}
viz.plot_landscape(himmelblau, paths, bounds=[(-1, 5), (-1, 4)], ax=right)
viz.describe(
    "Seen close up, the rounded function is a staircase. On its map BFGS never leaves the start, while Nelder–Mead "
    "walks to the minimum at (3, 2)."
)

# %% [markdown]
# A tiny step sees only a flat stair. With noise in place of rounding it would see a wild slope. The cure is to compare points that are
# *far apart*, and to draw them together only when that stops paying.
#
# ## What can comparisons prove?
#
# The simplest such method is **compass search**. Try a step of length $h$ both ways along each axis. If one of those $2n$ points is
# lower, move there. If none is, halve $h$. A failure is informative:
#
# **Theorem.** If $f$ is $L$-smooth and none of the points $x \pm h e_i$ is lower than $x$, then $\max_i |g_i| \le Lh/2$.
#
# *Proof.* Here $e_i$ is the unit vector along axis $i$. By the failure, and then by chapter 1's bound for a smooth function,
# $0 \le f(x \pm h e_i) - f(x) \le \pm h g_i + \tfrac12 L h^2$. Divide by $h$, and choose the sign that makes $\pm g_i = -|g_i|$. ∎

# %%
valley = quadratic(kappa=30, angle=0.5, x0=[-2.1, 1.3])  # L = 30
x, h, failures = valley.x0, 1.0, []
while h > 1e-6:
    lowest = min(x + h * np.vstack([np.eye(2), -np.eye(2)]), key=valley.f)
    if valley.f(lowest) < valley.f(x):
        x = lowest
    else:
        failures.append((h, abs(valley.grad(x)).max()))
        h /= 2
hs, slopes = np.transpose(failures)
assert (slopes <= 30 * hs / 2).all()
viz.plot_convergence(
    {"at each failure": (hs, slopes)}, {"Lh/2": (hs, 30 * hs / 2)}, xlog=True, xlabel="step h",
    ylabel="max |gᵢ|", title="The step bounds a gradient that was never computed",
)
viz.describe(
    "At each failure of compass search, the largest entry of the gradient lies below the line Lh/2, and so falls in "
    "proportion to the step h."
)

# %% [markdown]
# So the size of the pattern can stand in for the gradient as a stopping rule. But a compass cannot turn, and in a tilted ravine it must
# shuffle along in tiny steps. We want a pattern that learns the shape of the valley.
#
# ## Nelder–Mead
#
# Keep $n + 1$ points, the vertices of a **simplex**: a triangle in the plane, a tetrahedron in space. Again and again, move the worst
# vertex through the middle of the others. Watch it first.

# %%
simplex_explorer()

# %% [markdown]
# **Try this.** Step through the iterations, and watch the triangle. **It grows** while the going is good, and
# **It folds up** once it surrounds the pit. On Rosenbrock it becomes **A needle** that lies along the valley. On
# Rastrigin, compare **Small, on ripples** with **Large, on ripples**: a large simplex steps over pits that trap a small
# one. Drag the start to see how much of that is luck.
#
# Sort the vertices so that $f_0 \le f_1 \le \dots \le f_n$. Let $c$ be the **centroid**, or average, of all but the worst. Every candidate lies
# on the line from the worst vertex through $c$:
#
# $$x(t) = c + t\,(c - x_n).$$
#
# > **One iteration.** Evaluate the reflection, $f_r = f(x(1))$, and apply the first case that fits.
# >
# > 1. $f_r < f_0$, a new record. Try going twice as far. If $f(x(2)) < f_r$, **expand** to $x(2)$; otherwise **reflect** to $x(1)$.
# > 2. $f_r < f_{n-1}$, so it would not be the worst again. **Reflect** to $x(1)$.
# > 3. $f_r < f_n$, a small gain. If $f(x(\tfrac12)) \le f_r$, **contract outside** to $x(\tfrac12)$; otherwise shrink.
# > 4. No gain at all. If $f(x(-\tfrac12)) < f_n$, **contract inside** to $x(-\tfrac12)$; otherwise shrink.
# >
# > The chosen point replaces the worst vertex. To **shrink** is instead to move every vertex halfway to the best. Then sort again.
#
# By hand, on $f = x_1^2 + x_2^2$ with vertices $(2, 2)$, $(3, 2)$ and $(2, 4)$. Their values are 8, 13 and 20, and $c = (2.5, 2)$. The reflection
# $(3, 0)$ has $f_r = 9$: no record, but better than 13. Case 2 applies, and the iteration has cost a single evaluation.

# %%
triangle = [[2, 2], [3, 2], [2, 4]]
notes = minimize(lambda x: x @ x, [2, 2], method="nelder-mead", simplex=triangle, max_iter=1).steps[0].notes
assert notes["move"] == "reflect" and notes["new_simplex"].tolist() == [[2, 2], [3, 0], [3, 2]]

# %% [markdown]
# The method only ever *compares* values, so it takes the same steps on $f$, on $e^f$, or on any strictly increasing function of $f$. And its moves
# are built from the vertices alone, so stretching or turning the problem along with the first simplex changes nothing. Once the simplex has
# taken a ravine's shape, the ravine is as easy as a round bowl. We stop when the vertices, and their values, all agree to within `tol`.
#
# ### Breaking it
#
# A simplex that can become a needle can become a needle that points the wrong way. McKinnon found a strictly convex function with a continuous
# gradient, and a first triangle, for which *every* move is an inside contraction.


# %%
def mckinnon(x):
    return np.where(x[0] < 0, 360, 6) * x[0] ** 2 + x[1] + x[1] ** 2  # lowest at (0, −0.5)


trap = [[0, 0], [1, 1], [(1 + 33**0.5) / 8, (1 - 33**0.5) / 8]]
runs = [
    minimize(mckinnon, [0, 0], method="nelder-mead", simplex=trap, guard=guard) for guard in (False, True)
]
assert runs[0].success and {step.notes["move"] for step in runs[0].steps} == {"contract inside"}
assert np.allclose(runs[0].x, 0) and np.allclose(runs[1].x, [0, -0.5], atol=1e-5)

for run, ax in zip(runs, viz.figure(["It collapses on a slope", "A compass check rescues it"]), strict=True):
    viz.plot_landscape(mckinnon, bounds=[(-0.4, 1.3), (-1.1, 1.1)], equal=False, ax=ax)
    for step in run.steps:
        ax.fill(*step.notes["simplex"].T, fill=False, color=viz.color("Nelder–Mead"))
    ax.plot(*run.x, "o", color=viz.color("ink"), label="where it stops")
    ax.legend()
viz.describe(
    "Nelder–Mead's triangles flatten and collapse at the origin, which is on a slope. With a compass check they open "
    "again and reach the minimum at (0, −0.5)."
)

# %% [markdown]
# The triangle vanishes at the origin, where the gradient is $(0, 1)$, and the textbook method declares success. A small simplex, unlike a small
# compass, proves nothing. So the library borrows the theorem: each time its simplex has shrunk tenfold it tries the compass points, and starts
# afresh if one is lower. With any other library, restart once from the answer.
#
# The second weakness is dimension. One iteration moves one vertex of $n + 1$, and learns very little. Gao and Han's gentler expansions and
# contractions, which the library uses by default, help once $n$ is large. But see what estimated gradients do on the same smooth bowls:

# %%
sizes, cost = [2, 4, 8, 16], {}
entrants = {
    "Nelder–Mead, classical": {"method": "nelder-mead", "adaptive": False, "guard": False},
    "Gao and Han's constants": {"method": "nelder-mead", "guard": False},
    "BFGS, by differences": {"method": "bfgs"},
}
for name, options in entrants.items():
    bowls = [quadratic(np.linspace(1, 10, n)) for n in sizes]
    cost[name] = sizes, [minimize(bowl.f, bowl.x0, **options).nfev for bowl in bowls]
classical, gentler, slopes = (calls[-1] for _, calls in cost.values())
assert classical > gentler > 2 * slopes
ax = viz.plot_convergence(
    cost, xlabel="variables, n", ylabel="calls of f", title="If f is smooth and n is not tiny, use gradients"
)
viz.describe(
    "The calls of f grow with the number of variables. At 16 variables classical Nelder–Mead needs the most, Gao and "
    "Han's constants under half as many, and BFGS by differences the fewest."
)

# %% [markdown]
# ## Many pits
#
# Everything so far finds *a* minimum. To look for the lowest, we must say where to look, so from now on $x$ is confined to a box in the
# geometric sense: each coordinate has a lower and an upper bound. The plainest
# plan is **random search**: draw points uniformly, and keep the best.
#
# If the points that you would be happy with fill a share $p$ of the box, each draw misses them with probability $1 - p$, and $N$ draws all miss with
# probability $(1 - p)^N$. For the best 5% of the box, 59 draws succeed 95% of the time, *in any dimension*.
#
# That sounds too good, and here is the catch. The points within a distance $r$ of $x^\star$ fill a share proportional to $r^n$. We expect a first
# hit when $Np \approx 1$, so $N$ draws get within $r \propto N^{-1/n}$. Near a smooth minimum the gap grows like $r^2$, which gives
#
# $$f_{\text{best}} - f^\star \propto N^{-2/n}.$$

# %%
assert 0.95**59 < 0.05 < 0.95**58
rng, N, measured, predicted = np.random.default_rng(0), np.arange(1, 2001), {}, {}
for n in (1, 2, 4, 8):
    values = (rng.uniform(-1, 1, (100, len(N), n)) ** 2).sum(axis=2)  # 100 searches of a round bowl
    gap = np.median(np.minimum.accumulate(values, axis=1), axis=0)
    measured[f"n = {n}"], predicted[f"n = {n}"] = gap, gap[-1] * (N / N[-1]) ** (-2 / n)
    assert np.isclose(np.polyfit(np.log(N[20:]), np.log(gap[20:]), 1)[0], -2 / n, rtol=0.2)
ax = viz.plot_convergence(
    measured, predicted, xlog=True, xlabel="draws, N", ylabel="median of f − f*",
    title="In 8 dimensions, each digit costs 10,000 times the draws",
)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
viz.describe(
    "Random search follows its predicted rates. After 2,000 draws the gap is about 1e-7 in one dimension, but still "
    "about 0.4 in eight."
)

# %% [markdown]
# Random points are good at finding a region and hopeless at polishing. So let Nelder–Mead polish each one. With **restarts**, a draw need only
# land in the right *basin*, and $p$ becomes that basin's share of the box. That suits a landscape with few pits, so try it on Himmelblau's function,
# tilted so that only one of its four pits is the lowest. We start in the wrong one.


# %%
def tilted(x):
    return himmelblau.f(x) + np.sum((x - himmelblau.minima[2]) ** 2) / 10


finals = {
    method: [
        minimize(tilted, [3, 2], method=method, bounds=(-5, 5), max_fev=1200, seed=seed).fun
        for seed in range(5)
    ]
    for method in ("random-search", "restarts")
}
assert np.median(finals["restarts"]) < 1e-3 < np.median(finals["random-search"])
viz.table({name: {"best of 5 seeds": min(fs), "worst": max(fs)} for name, fs in finals.items()})

# %% [markdown]
# The least value is 0, and restarts reach it to several digits.
#
# Restarts fare worse when the pits are many. Rastrigin's function has 11 pits along each axis, so in four dimensions $p$ is about $1/11^4 = 1/14{,}641$.
# And each restart forgets what the others learnt, though the pits get
# steadily deeper towards the centre.
#
# ### Simulated annealing
#
# To follow such a trend, a walker must be able to leave a pit, and so must sometimes go uphill. Propose a random step to $x'$, let
# $\Delta = f(x') - f(x)$ be the rise, and apply the **Metropolis rule**:
#
# $$\text{move to } x' \text{ with probability } \min\big(1,\ e^{-\Delta/T}\big), \quad\text{and otherwise stay at } x.$$
#
# The **temperature** $T$ has the units of $f$, and is about the largest rise that the walker takes readily: a rise of $T$ is accepted 37% of the
# time, and one of $5T$ less than 1%. Why this rule, of all rules?
#
# **Theorem.** Suppose that proposing $x'$ from $x$ is as likely as proposing $x$ from $x'$. Then a crowd of walkers spread with density
# $\pi(x) \propto e^{-f(x)/T}$ stays spread that way.
#
# *Proof.* Take two points with $f(x') \ge f(x)$, and let $q$ be the chance of either proposal. The flow of walkers uphill is
# $\pi(x)\,q\,e^{-\Delta/T}$. The flow downhill is $\pi(x')\,q$, since all are accepted. But $\pi(x') = \pi(x)\,e^{-\Delta/T}$, so the two cancel, for
# every pair. ∎
#
# If a single walker can get everywhere, then in the long run it shares out its time by the same law. Test that on two pits of unequal depth:


# %%
def wells(x):
    return (x[0] ** 2 - 1) ** 2 + 0.4 * x[0]  # the left pit is the deeper


grid = np.linspace(-2, 2, 200)
panels = viz.figure(["T = 1: it roams", "T = 0.25: it favours the deep pit"], xlabel="x", ylabel="density")
for T, ax in zip([1, 0.25], panels, strict=True):
    walk = minimize(
        wells, [1], method="annealing", bounds=(-2, 2), temperature=T, cooling=1, width=0.4, max_iter=8000
    )
    law = np.exp(-wells([grid]) / T)
    assert abs((walk.path < 0).mean() - law[grid < 0].sum() / law.sum()) < 0.05
    ax.hist(walk.path, 40, density=True, color=viz.color("annealing"), label="time spent")
    ax.plot(grid, law / np.trapezoid(law, grid), "--", color=viz.color("ink"), label="predicted")
    ax.legend()
viz.describe(
    "The time that a walker spends in two pits matches the predicted density. At T = 1 it visits both, and at T = "
    "0.25 it stays almost wholly in the deeper one."
)

# %% [markdown]
# As $T \to 0$, all of $\pi$ gathers at the global minimum. So why not start cold? Because "in the long run" hides the time needed to climb out of a
# pit of depth $D$, which grows like $e^{D/T}$. **Annealing** starts hot and cools gradually, usually as $T_k = T_0\,\rho^k$ with $\rho$ just under 1.
# Here a walker with short legs starts in the wrong pit, and cools from $T = 1$ to $0.02$ at three speeds:

# %%
cooled = {}
for steps in (15, 150, 1500):
    schedule = {"temperature": 1, "cooling": 0.02 ** (1 / steps), "max_iter": steps, "width": 0.05}
    ends = [
        minimize(wells, [1], method="annealing", bounds=(-2, 2), seed=s, **schedule).path[-1]
        for s in range(24)
    ]
    cooled[f"in {steps} steps"] = {"of 24 walkers, end in the deep pit": int((np.array(ends) < 0).sum())}
fast, medium, slow = (sum(row.values()) for row in cooled.values())
assert fast < medium < slow and slow >= 18
viz.table(cooled)

# %% [markdown]
# Cooling as slowly as $1/\log k$ can guarantee success, but nobody can wait that long. At any usable speed, annealing is a gamble with good odds. Now
# Rastrigin. The library's proposal moves one coordinate at a time, by a normal step of about `width` times the side of the box.

# %%
annealing_explorer()

# %% [markdown]
# **Try this.** Press **Never cool**, and the walker never settles. With **Cold, short steps** it is trapped by a nearby
# pit. But with **Cold, long steps** it finds the deepest pit with no heat at all! Those steps are about as long as the
# gap between pits, so it can jump where it cannot climb. The proposal matters at least as much as the schedule. Change
# the seed, under More controls, to check that this is not luck.
#
# ### A fair race
#
# One run of a random method is an anecdote. Give each method the same budget of *evaluations*, repeat with many seeds, and show the spread. We race
# on Rastrigin in four dimensions, and then on the very same landscape, turned.


# %%
def race(f, bounds, methods, budget, seeds=10):
    """For each method, the best value after each call of f: one row for each seed."""

    def best_so_far(method, seed):
        values, x0 = [], np.random.default_rng(100 + seed).uniform(*np.transpose(bounds))

        def recorded(x):
            values.append(f(x))
            return values[-1]

        minimize(recorded, x0, method=method, bounds=bounds, max_fev=budget, seed=seed)
        return np.minimum.accumulate(values)

    return {method: np.array([best_so_far(method, seed) for seed in range(seeds)]) for method in methods}


turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
panels = viz.figure(["Pits along the axes: annealing wins", "Turned: its lead is gone"], ylim=(0.01, 150))
medians, spread = [], "best f: median and range of 10 seeds"
for f, ax in zip([rastrigin.f, lambda x: rastrigin.f(turn @ x)], panels, strict=True):
    best = race(f, [(-5.12, 5.12)] * 4, ["random-search", "restarts", "annealing"], budget=1000)
    viz.plot_bands(best, range(1, 1001), xlabel="calls of f", ylabel=spread, ax=ax)
    medians.append([np.median(rows[:, -1]) for rows in best.values()])
assert 10 * medians[0][2] < min(medians[0][:2]) and max(medians[1]) < 2.5 * min(medians[1])
viz.describe(
    "On Rastrigin's function, annealing ends over ten times lower than random search and restarts. When the landscape "
    "is turned, the three methods end level."
)

# %% [markdown]
# On the left annealing looks like magic. But Rastrigin's function is a *sum* of functions of one variable, so moving one coordinate at a time solves
# four easy problems. Turn it, and the bands overlap. A global method beats random search only by assuming something about $f$, and only where that
# assumption holds.
#
# ## When each value is precious
#
# A thousand evaluations are out of the question if each takes a day. Then it pays to think hard between them. **Bayesian optimization** keeps a
# model of $f$ that knows what it does not know, and asks the model where to look.

# %% tags=["cover"]
bayesian_explorer()

# %% [markdown]
# **Try this.** Step through from iteration 0, or jump **To the end**. The band pinches shut at each value seen, and the
# next point goes where the band reaches well below the best value so far. That rule is expected improvement, which we
# derive below. With **Lowest mean** the search never leaves its first point; **Most uncertain** maps everything and
# polishes nothing. The length $\ell$ says how far the model trusts a value to reach. With a **Long ℓ** the model is
# sure of itself, and wrong. With a **Short ℓ** each value teaches it almost nothing.
#
# ### The model
#
# A **Gaussian process** treats the unknown values of $f$ as normal random variables, with mean 0 and variance 1, that are more alike the closer their
# points are. Their covariance is given by a **kernel**, for instance
#
# $$k(x, x') = \exp\Big(-\frac{\|x - x'\|^2}{2\ell^2}\Big).$$
#
# The **length scale** $\ell$ says how far you must go before $f$ can surprise you. (Since we assumed mean 0 and variance 1, standardise real values first.)
#
# We have seen the values $y$ at $x_1, \dots, x_N$, and want $f(x)$. Let $K$ be the matrix with entries $k(x_i, x_j)$, and $b$ the vector with entries
# $k(x_i, x)$. Split $f(x) = w^\top y + r$, and choose the weights $w$ so that the remainder $r$ is uncorrelated with what we have seen:
#
# $$\operatorname{cov}(y, r) = \operatorname{cov}(y, f(x)) - \operatorname{cov}(y, y)\,w = b - Kw = 0, \qquad\text{so}\quad w = K^{-1} b.$$
#
# Jointly normal variables that are uncorrelated are independent. So seeing $y$ fixes $w^\top y$ and tells us nothing about $r$, which keeps its mean 0 and
# its variance $1 - 2w^\top b + w^\top K w = 1 - b^\top K^{-1} b$. Hence $f(x)$ is normal, with mean and variance
#
# $$m(x) = b^\top K^{-1} y, \qquad \sigma^2(x) = 1 - b^\top K^{-1} b.$$
#
# Check it with one observation, $y = 2$ at 0, and $\ell = 1$. Then $K = 1$, and at $x = 1$ we have $b = e^{-1/2}$. So $m = 2e^{-1/2}$, on its way back from 2
# to 0, and $\sigma^2 = 1 - e^{-1}$, on its way back from 0 to 1.

# %%
mean, std = GaussianProcess([0], [2], length=1).predict([1])
assert np.allclose([mean, std**2], [[2 * np.exp(-0.5)], [1 - np.exp(-1)]])

# %% [markdown]
# ### Jitter
#
# A search that is going well puts its points close together. Then rows of $K$ are nearly equal, and $K$ is nearly singular. In exact arithmetic it is still
# positive definite. On a computer:

# %%
X = np.linspace(0, 1, 30)
K = np.exp(-((X[:, None] - X) ** 2) / (2 * 0.3**2))
least = {jitter: np.linalg.eigvalsh(K + jitter * np.eye(30))[0] for jitter in (0, 1e-10, 1e-6)}
assert least[0] < 0 < least[1e-10]
viz.table(list(least.items()), ["added to the diagonal", "least eigenvalue"])

# %% [markdown]
# A negative eigenvalue makes Cholesky's factorisation fail, and can give a negative variance. The cure is **jitter**: use $K + \delta I$ in place of $K$. That is
# exactly the model in which each value has an independent error of variance $\delta$, so the same line of code handles a noisy $f$, with a larger $\delta$.
#
# ### Where to look
#
# Let $f_{\text{best}}$ be the lowest value so far. Evaluating at $x$ improves on it by $\max(f_{\text{best}} - f(x), 0)$; a bad value costs us nothing but the
# try. Write $f(x) = m + \sigma u$, where $u$ is standard normal, with density $\phi$ and cumulative distribution $\Phi$. There is a gain when
# $u < z = (f_{\text{best}} - m)/\sigma$, so the **expected improvement** is
#
# $$\mathrm{EI} = \int_{-\infty}^{z} (f_{\text{best}} - m - \sigma u)\,\phi(u)\,du = (f_{\text{best}} - m)\,\Phi(z) + \sigma\,\phi(z).$$
#
# The last step uses $\phi'(u) = -u\,\phi(u)$, so that $-u\,\phi(u)$ integrates to $\phi(z)$. EI rises as the mean falls, which *exploits* what we know, and as
# $\sigma$ grows, which *explores*. Compare a safe small gain with a long shot that is worse on average, when $f_{\text{best}} = 0$:

# %%
bets = {"safe": (-0.1, 0.01), "long shot": (0.5, 1.0)}
u = np.random.default_rng(0).normal(size=200_000)
worth = {}
for name, (m, s) in bets.items():
    simulated = np.maximum(0 - (m + s * u), 0).mean()
    worth[name] = {"m": m, "σ": s, "EI": float(expected_improvement(m, s, 0)), "simulated": simulated}
assert all(abs(row["EI"] - row["simulated"]) < 0.005 for row in worth.values())
assert worth["long shot"]["EI"] > worth["safe"]["EI"]
viz.table(worth)

# %% [markdown]
# > **Bayesian optimization.** Evaluate a few spread-out points. Then repeat: standardise the values, fit the process, find the point of the box with the
# > greatest EI, and evaluate $f$ there.
#
# Maximising EI is itself a global search, but of a cheap formula, so trying hundreds of random points will do. The library also chooses $\ell$ for each axis,
# as the one under which the values seen were most probable, and uses the Matérn kernel, which expects a slightly rougher $f$.
#
# ## In machine learning
#
# The everyday black box is a training run, as a function of its **hyperparameters**. Ours trains a classifier of tumours for 25 steps of the heavy ball. Always
# search a learning rate by its *logarithm*: of uniform draws from $[0.001, 100]$, 99% would exceed 1. For momentum, use the logarithm of $1 - \beta$.

# %%
from scipy.special import expit  # 1/(1 + e⁻ᶻ), with no overflow

from shared.datasets import breast_cancer, standardize

data = breast_cancer()
signed = standardize(data.X) * (2 * data.y - 1)[:, None]


def loss(w):
    return np.logaddexp(0, -signed @ w).mean() + 0.005 * w @ w


def gradient(w):
    return 0.01 * w - signed.T @ expit(-signed @ w) / len(signed)


def trained_loss(knobs):
    alpha, beta, w, v = 10 ** knobs[0], 1 - 10 ** knobs[1], np.zeros(30), 0
    for _ in range(25):
        v = beta * v - alpha * gradient(w)
        w = w + v
    return loss(w)


# %%
rivals, lowest = ["random-search", "bayesian"], minimize(loss, np.zeros(30)).fun
narrow = race(himmelblau.f, himmelblau.bounds, rivals, budget=30)
broad = race(lambda knobs: np.log(trained_loss(knobs) / lowest), [(-3, 2), (-2, 0)], rivals, budget=25)
assert 3 * np.median(narrow["bayesian"][:, -1]) < np.median(narrow["random-search"][:, -1])
assert all(np.median(rows[:, -1]) < 0.03 for rows in broad.values())

left, right = viz.figure(["Himmelblau: the model pays", "Tuning α and β: chance does as well"])
viz.plot_bands(narrow, range(1, 31), xlabel="calls of f", ylabel=spread, ax=left)
viz.plot_bands(broad, range(1, 26), xlabel="training runs", ylabel="log(best loss / least possible)", ax=right)
viz.describe(
    "On Himmelblau's function, Bayesian optimization ends over ten times lower than random search in 30 calls. In "
    "tuning a classifier's α and β, the two do about equally well."
)

# %% [markdown]
# Where the good points are few, the model finds them far sooner. But this classifier trains well over a broad range of settings, so $p$ is large, and the typical
# run of either method ends within 3% of the least possible loss. Random search also runs in parallel and has nothing to tune. Make it your baseline.
#
# It is certainly better than a grid. Usually only a few hyperparameters matter, and you do not know which. A $5 \times 5$ grid tries just five values of the one that
# does, while 25 random points try 25. In real tuning, judge each run on held-out data, and report the winner on data that the search never saw.
#
# ## The same in SciPy and scikit-learn
#
# From the same first simplex, SciPy's Nelder–Mead visits the same points as ours without its compass check.

# %%
first, visited = rosenbrock.x0 + 0.1 * np.array([[0, 0], [1, 0], [0, 1]]), []
scipy.optimize.minimize(
    rosenbrock.f, rosenbrock.x0, method="Nelder-Mead", callback=lambda x: visited.append(x),
    options={"initial_simplex": first}
)
ours = minimize(rosenbrock.f, rosenbrock.x0, method="nelder-mead", simplex=first, guard=False)
print("Nelder–Mead, first 60 points: differ by", abs(ours.path[1:61] - visited[:60]).max())
assert np.allclose(ours.path[1:61], visited[:60])

# %% [markdown]
# For global search SciPy has `dual_annealing`, which adds a local polish to annealing, `basinhopping` and `differential_evolution`.
# Our `GaussianProcess(X, y, length)` is scikit-learn's `GaussianProcessRegressor(RBF(length), optimizer=None).fit(X, y)`; the course's
# tests check that their predictions agree.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | Nelder–Mead "converges" at its start | The first simplex is a speck. SciPy's edges are 5% of each coordinate, which is tiny near zero. |
# | A restart from the answer finds a lower point | The simplex had collapsed. Repeat until it does not. |
# | Annealing accepts everything, or nothing uphill | $T$ is not on the scale of the differences in $f$. |
# | Annealing ends worse than a point that it visited | Keep the best point as well as the current one. |
# | The process raises `LinAlgError`, or $\sigma$ is NaN | No jitter, or a variance that rounded to below zero. |
# | Bayesian optimization ignores its data, or never explores | The values were not standardised, or $\ell$ does not suit the units of $x$. |
# | Your method beat theirs, once | Seeds. Show the spread, at equal numbers of evaluations. |
#
# ## Summary
#
# With no gradient, compare points that are far enough apart to differ. Nelder–Mead reshapes a simplex to fit the valley; it is quick in a few dimensions, and
# proves nothing unless a compass confirms it. Random search assumes nothing and polishes nothing. Restarts suit a few pits, and annealing suits pits that follow a
# trend. Bayesian optimization spends computation to save evaluations. None of them can tell you that a minimum is global, and if you can get a gradient, use it.
#
# ## Further reading
#
# - [This study of the Nelder–Mead method's convergence](https://link.springer.com/article/10.1007/s11075-021-01221-7) states the same version of the algorithm,
#   which is that of Lagarias, Reeds, Wright and Wright.
# - Agnihotri and Batra, [Exploring Bayesian Optimization](https://doi.org/10.23915/distill.00026) (2020), introduce it through the search for gold.
# - Bergstra and Bengio, *Random Search for Hyper-Parameter Optimization* (Journal of Machine Learning Research, 2012), make the case against grids.
