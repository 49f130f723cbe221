# %% [markdown]
# To learn which way is downhill on a billion examples, must you consult them all? A pollster would ask a few dozen, accept
# an answer that is roughly right, and ask again tomorrow. Nearly every network is trained that way. The price is noise, and
# most of the folklore of training (decay the learning rate, warm it up, clip the gradient, scale the rate with the batch) is
# a way of paying less of it.
#
# By the end of this chapter you will be able to predict how close to the minimum the noise lets you come, get closer in three
# different ways, choose a learning rate for a new batch size, and tell when optimizing further does harm.
#
# **You need** gradient descent and momentum (chapter 1), and the mean and variance of a random variable. The work is in NumPy.

# %%
import numpy as np

from shared import datasets, minimize, viz
from shared.stochastic import LinearModel, Plateau, cosine, linear, sgd, svrg, warmup
from shared.viz.explorers.stochastic import sgd_explorer

viz.use_style()
rng = np.random.default_rng(0)

# %% [markdown]
# ## Every example has an opinion
#
# A training loss is a mean over $N$ examples, $f(w) = \frac1N \sum_i f_i(w)$. We shall predict a penguin's mass $y_i$ from the lengths
# $x_i$ of its flipper and bill, with $f_i(w) = \frac12 (x_i^\top w - y_i)^2$. There are only two weights, so we can draw everything, and the
# exact answer is known, so we can measure the **gap** $f(w) - f^\star$.

# %%
data = datasets.penguins()
columns = [data.column(name) for name in ("flipper_length_mm", "bill_length_mm", "body_mass_g")]
table = datasets.standardize(np.column_stack(columns))
X, y = table[:, :2], table[:, 2]

penguins, N = LinearModel(X, y), len(y)
H, best, start = X.T @ X / N, np.linalg.lstsq(X, y)[0], np.array([-0.8, 1.2])
mu, L = np.linalg.eigvalsh(H)


def gap(w):
    """f(w) − f*, for each vector along the last axis."""
    return (((w - best) @ H) * (w - best)).sum(axis=-1) / 2


assert np.isclose(gap(start), penguins.f(start) - penguins.f(best))
print(f"N = {N} penguins. The curvature runs from μ = {mu:.2f} to L = {L:.2f}.")

# %% [markdown]
# Each penguin would like the weights to move along its own $-\nabla f_i$. Ask forty of them, once far from the minimiser and once right on it.

# %% tags=["cover"]
far = np.array([-0.6, -0.5])
opinions = lambda w: X * (X @ w - y)[:, None]  # Row i is the gradient of example i.
assert (opinions(far) @ penguins.grad(far) > 0).mean() > 0.8

axes = viz.figure(["Far away, most examples roughly agree", "At the minimiser, they only cancel"])
for ax, w in zip(axes, (far, best), strict=True):
    viz.plot_landscape(lambda w: gap(w.T).T, bounds=((-1.4, 2.2), (-1.2, 1.4)), ax=ax)
    for g in opinions(w)[rng.choice(N, 40, replace=False)]:
        ax.plot(*np.transpose([w, w - 0.4 * g]), color=viz.color("SGD"), linewidth=1, alpha=0.7)
    ax.annotate("", w - 0.4 * penguins.grad(w), w, arrowprops={"arrowstyle": "-|>", "lw": 2})
    ax.set(xlabel="flipper weight", ylabel="bill weight", xlim=(-1.4, 2.2), ylim=(-1.2, 1.4))
viz.describe(
    "The steps that single examples suggest. Far from the minimiser most point roughly along the true downhill "
    "direction. At the minimiser they point every way, and cancel."
)

# %% [markdown]
# On the left, almost any one penguin gives useful advice, at $1/N$ of the cost of the true gradient (the arrow). On the right the
# true gradient is zero, but no single penguin is content. These two pictures are the whole chapter.
#
# Draw $B$ indices independently and uniformly, and take the *mean* of their gradients. This is the **minibatch gradient** $\hat g$.
# (In this chapter $B$ is the **batch size**, and never a matrix.)
# One draw has the expectation $\sum_i \frac1N \nabla f_i = g$, so the mean of $B$ draws has too: $\hat g$ is **unbiased**. Write $\Sigma$ for
# the covariance of one draw, and $\sigma^2 = \operatorname{tr}\Sigma$ for its mean squared distance from $g$. The error $\hat g - g$ is the mean of $B$
# independent errors. When we square it, the cross terms have expectation zero, which leaves $B$ terms $\sigma^2/B^2$:
#
# $$\mathbb E\, \hat g = g, \qquad \mathbb E\, \|\hat g - g\|^2 = \frac{\sigma^2}{B}, \qquad \mathbb E\, \|\hat g\|^2 = \|g\|^2 + \frac{\sigma^2}{B}.$$

# %%
Sigma = np.cov(opinions(best).T, bias=True)
sigma2, rows = np.trace(Sigma), []
for B in (1, 10, 100):
    g_hat = penguins.grad(best, rng.integers(N, size=(4000, B)))
    rows.append([B, sigma2 / B, (g_hat**2).sum(axis=1).mean()])
    assert np.isclose(*rows[-1][1:], rtol=0.15)
viz.table(rows, ["B", "σ²/B", "measured"])

# %% [markdown]
# A hundred times the work buys only ten times the accuracy, since the error is the square root of these numbers. So it pays to take
# many rough steps in place of one exact one. That is **stochastic gradient descent** (SGD):
#
# > Repeat: draw a batch, compute its mean gradient $\hat g$, and set $w \leftarrow w - \alpha \hat g$.
#
# The step length $\alpha$ is called the **learning rate** here, and $N$ examples' worth of work is an **epoch**, or a *pass*. In practice one
# shuffles the data in each epoch and deals it out in batches, as you will in the exercises. We draw with replacement, which keeps the
# steps independent and the proofs short.
#
# Try two examples by hand: $f_1 = \frac12 (w - 1)^2$ and $f_2 = \frac12 (w + 1)^2$, so $w^\star = 0$. With $\alpha = \frac12$, each step goes half way to
# $1$ or to $-1$. From $w = 8$, the draws 1, 2, 2, 1 give $4.5,\ 1.75,\ 0.375,\ 0.6875$. The first three steps helped, whichever example
# was drawn. The fourth went uphill. And from $w^\star$ itself, the next step would leave.

# %%
w = 8.0
for target in (1, -1, -1, 1):
    w -= 0.5 * (w - target)
assert w == 0.6875
sgd_explorer()

# %% [markdown]
# **Try this.** Press **Smaller α**. The cloud around the minimiser shrinks, but the path takes longer to reach it. With
# a **Larger batch** the cloud shrinks too, and no steps are lost. What did that cost? Last, take a rate just under the
# limit $2/L$ of chapter 1. With **α = 1.1, B = 256** the path is stable. With **α = 1.1, B = 1** it is thrown off the
# map.
#
# ## The noise floor
#
# The gap falls for a while, and then hovers. At what height? Take a quadratic, and follow the error $e$ along one eigenvector of $H$, with
# the eigenvalue $\lambda$. The minibatch gradient along it is $\lambda e + \xi$. Suppose that the noise $\xi$ has the same variance $s/B$ wherever we are,
# which is nearly true close to $w^\star$. One step gives
#
# $$e_{k+1} = (1 - \alpha\lambda)\, e_k - \alpha\, \xi_k.$$
#
# Square this and take expectations. The cross term vanishes, because $\xi_k$ has mean zero whatever $e_k$ is. With $V_k = \mathbb E\, e_k^2$,
#
# $$V_{k+1} = (1 - \alpha\lambda)^2\, V_k + \alpha^2 \frac sB.$$
#
# The first term is gradient descent, draining the error. The second is a tap, refilling it. They balance when $V_{k+1} = V_k$, and since
# $1 - (1 - \alpha\lambda)^2 = \alpha\lambda(2 - \alpha\lambda)$, that happens at
#
# $$V_\infty = \frac{\alpha\, s}{B \lambda\, (2 - \alpha\lambda)}.$$
#
# This direction adds $\frac12 \lambda V_\infty$ to the gap. Sum over the directions, whose $s$ add up to $\sigma^2$, and let $\alpha\lambda$ be small:
#
# $$\mathbb E\, f - f^\star \ \to\ \sum_j \frac{\alpha\, s_j}{2B\, (2 - \alpha\lambda_j)} \ \approx\ \frac{\alpha\, \sigma^2}{4B}.$$
#
# This is the **noise floor**. The curvature has dropped out, and only the ratio $\alpha/B$ is left. To test it we need an expectation, so we
# give `sgd` many copies of the start, and it makes that many independent runs at once.


# %%
def runs(steps, lr, copies=100, **options):
    """Paths of SGD on the penguins, with the shape (steps + 1, copies, 2)."""
    return sgd(penguins.grad, np.tile(start, (copies, 1)), N, steps, lr, **options)


floor = lambda alpha, B: alpha * sigma2 / (4 * B)
curves = {f"α = {alpha}": gap(runs(1500, alpha, batch_size=4)).mean(axis=1) for alpha in (0.2, 0.05, 0.0125)}
floors = {name: np.full(1501, floor(float(name[4:]), 4)) for name in curves}

left, right = viz.figure(["A smaller rate is slower, and ends lower", "The floor depends on α/B"])
viz.plot_convergence(curves, floors, xlabel="step", ylabel="mean gap, B = 4", ax=left)
left.legend(left.lines[:3], curves)
alphas = np.geomspace(0.02, 0.3, 5)
for B, hue in {1: "wine", 8: "pink", 64: "sky"}.items():
    heights = np.array([gap(runs(1200, alpha, 30, batch_size=B)[700:]).mean() for alpha in alphas])
    assert np.allclose(heights[:3], floor(alphas[:3], B), rtol=0.3) and heights[-1] > floor(alphas[-1], B)
    right.loglog(alphas / B, heights, "o", color=viz.color(hue), label=f"B = {B}")
right.plot([2e-4, 0.4], floor(np.array([2e-4, 0.4]), 1), "--", color=viz.color("ink"), label="ασ²/4B")
right.set(xlabel="α / B", ylabel="mean gap at the end")
right.legend()
viz.describe(
    "With a smaller rate the mean gap falls more slowly, but levels off at a lower floor. The floors for batches of "
    "1, 8 and 64 lie close to one predicted line, proportional to α/B."
)

# %% [markdown]
# The dashed predictions hold over three decades. The largest rates sit above the line, where $\alpha\lambda$ is no longer small. With $B = 1$
# there is a second reason: a step meets the curvature $\|x_i\|^2$ of *one example*, which can be far above $L$. That is what threw the explorer's
# path off the map.
#
# The same shape, a linear rate down to a floor, holds beyond quadratics.
#
# **Theorem.** Let $f$ have curvature between $\mu > 0$ and $L$, let $\hat g$ be unbiased with variance at most $\sigma^2/B$ everywhere, and let $\alpha \le 1/L$. Then
#
# $$\mathbb E\, f(w_k) - f^\star \le (1 - \alpha\mu)^k \big(f(w_0) - f^\star \big) + \frac{L}{\mu} \cdot \frac{\alpha\, \sigma^2}{2B}.$$
#
# *Proof.* As the curvature is at most $L$, $f(w - \alpha\hat g) \le f(w) - \alpha\, g^\top \hat g + \frac12 L\alpha^2 \|\hat g\|^2$. In expectation the right side is
# $f(w) - \alpha (1 - \frac12 L\alpha) \|g\|^2 + L\alpha^2\sigma^2/2B$, and the bracket is at least $\frac12$. As the curvature is at least $\mu$,
# $f(w + p) \ge f(w) + g^\top p + \frac12 \mu \|p\|^2$ for every $p$. The least value of the right side is $f(w) - \|g\|^2/2\mu$, so $f^\star$ is no lower, and
# $\|g\|^2 \ge 2\mu (f - f^\star )$. So the expected gap obeys $\delta_{k+1} \le (1 - \alpha\mu)\,\delta_k + L\alpha^2\sigma^2/2B$. Unroll this: the added terms
# form a geometric series, whose sum is below $1/\alpha\mu$ times the first. ∎
#
# The penguins meet the assumption on the variance only within a bounded region, since their opinions spread as $w$ moves away.
# On a quadratic the gap really shrinks by $(1 - \alpha\mu)^2$ a step, as our recursion for $V_k$ showed, so the theorem gives away a factor of two in speed:

# %%
slow = curves["α = 0.0125"]
measured = (slow[400] / slow[200]) ** (1 / 200)
assert measured < 1 - 0.0125 * mu and np.isclose(measured, (1 - 0.0125 * mu) ** 2, atol=1e-3)
viz.table([[1 - 0.0125 * mu, (1 - 0.0125 * mu) ** 2, measured]], ["1 − αμ", "(1 − αμ)²", "measured rate"])

# %% [markdown]
# There are three ways below the floor. Average the iterates, shrink $\alpha/B$ as you go, or remove the noise at its source.
#
# ## First way: average
#
# The iterates swarm *around* $w^\star$, so their mean $\bar w$ should be closer than any of them. Add up $e_{k+1} - e_k = -\alpha\lambda e_k - \alpha\xi_k$ over $K$ steps.
# The left side telescopes to $e_K - e_0$. Divide by $\alpha\lambda K$ and rearrange:
#
# $$\bar e = \frac{e_0 - e_K}{\alpha\lambda K} - \frac{\bar\xi}{\lambda}.$$
#
# The first term fades like $1/K$. The second is a mean of $K$ noises, with the variance $s/BK\lambda^2$, so it adds $s/2BK\lambda$ to the gap. Over all the
# directions that makes $\operatorname{tr}(H^{-1}\Sigma)/2BK$. There is no floor, and no $\alpha$. We average the latest half of the run, to leave the journey out,
# so at step $k$ the dashed prediction has $K = k/2$.

# %%
path, ks = runs(4000, 0.2, batch_size=4), np.geomspace(4, 4000, 30).astype(int)
averaged = np.array([gap(path[k // 2 : k].mean(axis=0)).mean() for k in ks])
predicted = np.trace(np.linalg.solve(H, Sigma)) / (2 * 4 * ks / 2)
assert np.allclose(averaged[-5:], predicted[-5:], rtol=0.35)
viz.plot_convergence(
    {"SGD": (ks, gap(path[ks]).mean(axis=1)), "averaging": (ks, averaged)},
    {"averaging": (ks, predicted)},
    title="The same iterates, averaged, pass through the floor", xlabel="step", ylabel="mean gap", xlog=True,
)
viz.describe(
    "SGD's gap levels off just below 0.01. The gap of its averaged iterates passes through that floor, and keeps "
    "falling along the predicted line."
)

# %% [markdown]
# That argument needed curvature. Averaging also gives a guarantee with none, and even with kinks, where $g$ may be the slope of any tangent that stays below $f$ (a *subgradient*, in chapter 12).
#
# **Theorem.** Let $f$ be convex, let $\hat g$ be unbiased with $\mathbb E\|\hat g\|^2 \le G^2$, and let $\|w_0 - w^\star \| \le R$. Take $K$ steps with
# $\alpha = R/(G\sqrt K)$. The mean $\bar w$ of $w_0, \dots, w_{K-1}$ has
#
# $$\mathbb E\, f(\bar w) - f^\star \le \frac{RG}{\sqrt K}.$$
#
# *Proof.* Expand $\|w_{k+1} - w^\star \|^2 = \|w_k - w^\star \|^2 - 2\alpha\, \hat g^\top (w_k - w^\star ) + \alpha^2\|\hat g\|^2$. In expectation $\hat g$ becomes $g$, and a convex function lies above
# its tangents, so $g^\top (w_k - w^\star ) \ge f(w_k) - f^\star$. Writing $D_k$ for the expected squared distance,
#
# $$2\alpha\, \big(\mathbb E\, f(w_k) - f^\star \big) \le D_k - D_{k+1} + \alpha^2 G^2.$$
#
# Add these up. The $D$ telescope to at most $R^2$, so the mean gap is at most $R^2/2\alpha K + \alpha G^2/2$. Our $\alpha$ makes each of the two terms
# $RG/2\sqrt K$. Last, by convexity, $f$ at the mean is at most the mean of $f$. ∎
#
# Is $1/\sqrt K$ the truth, or only a bound? Take the *absolute* error $|x_i^\top w - y_i|$, whose gradients have the length $\|x_i\|$. Run it on the penguins, and on
# three examples with $x_i = 1$ and $y = (0, 0, 5)$, whose loss is least at a sharp kink, the median $w = 0$.

# %%
Ks, ratios = 4 ** np.arange(2, 7), {}
for name, model, w0 in [
    ("three examples", LinearModel(np.ones((3, 1)), [0, 0, 5], "absolute"), np.ones(1)),
    ("penguins", LinearModel(X, y, "absolute"), start),
]:
    w_star = minimize(model.f, w0, method="nelder-mead", tol=1e-9).x
    R, G = np.linalg.norm(w0 - w_star), np.sqrt((model.X**2).sum(axis=1).mean())
    means = [sgd(model.grad, np.tile(w0, (50, 1)), model.N, K, R / G / K**0.5)[:-1].mean(axis=0) for K in Ks]
    ratios[name] = Ks, (model.f(means).mean(axis=1) - model.f(w_star)) / (R * G)
    assert (ratios[name][1] <= 1.2 * Ks**-0.5).all()  # with room for the noise of 50 runs
assert (ratios["three examples"][1] > 0.8 * Ks**-0.5).all() and ratios["penguins"][1][-1] < 0.1 / 64
viz.plot_convergence(
    ratios, {"the bound, 1/√K": (Ks, Ks**-0.5)},
    title="At a kink, the rate 1/√K is attained", xlabel="steps K", ylabel="mean gap / RG", xlog=True,
)
viz.describe(
    "On three examples with a kink, the gap lies on the bound 1/√K. On the penguins it is lower, and falls faster."
)

# %% [markdown]
# At the kink the gap lies on the bound, to within the noise of our fifty runs, so for this method the bound is the truth. The penguins do better, since hundreds of small kinks add up to something like curvature. Notice what
# is missing from the bound: $N$. The work needed for a given gap does not grow with the data set.
#
# ## Second way: a schedule
#
# A large rate travels fast and a small one ends low, so use first one and then the other. A **schedule** multiplies $\alpha$ by a factor that depends on the step $k$. For a
# run of $K$ steps, these are the usual ones.
#
# | Schedule | Factor |
# |:--|:--|
# | Linear | $1 - k/K$ |
# | Cosine | $\frac12 \big(1 + \cos(\pi k/K)\big)$ |
# | On plateau | Halve it whenever the loss has stopped improving. It needs no $K$. |
# | Warmup | Rise in a straight line for the first few steps, then follow one of the others. |
#
# The classical advice, due to Robbins and Monro, is that $\sum \alpha_k = \infty$, so that any distance can be covered, and $\sum \alpha_k^2 < \infty$, so that the total noise is
# finite. The factor $1/(k+1)$ satisfies both. Before you run the cell, guess where it will finish.

# %%
schedules = {
    "constant": lambda k: 1.0,
    "1/(k + 1)": lambda k: 1 / (k + 1),
    "linear": linear(1000),
    "warmup, then cosine": warmup(100, cosine(900)),
}
factors = {name: [factor(k) for k in range(1000)] for name, factor in schedules.items()}
curves = {name: gap(runs(1000, 0.2, batch_size=4, schedule=f)).mean(axis=1) for name, f in schedules.items()}

# Each of the runs watches its own loss, every 25 steps, and has its own factor.
watchers, path, factors["on plateau"] = [Plateau() for _ in range(100)], [np.tile(start, (100, 1))], []
for _ in range(40):
    now = np.array([watcher.factor for watcher in watchers])
    path += list(sgd(penguins.grad, path[-1], N, 25, 0.2 * now, batch_size=4, seed=rng)[1:])
    factors["on plateau"] += [now[0]] * 25
    for watcher, loss in zip(watchers, penguins.f(path[-1]), strict=True):
        watcher.report(loss)
curves["on plateau"] = gap(np.array(path)).mean(axis=1)

# %%
ends = {name: curve[-1] for name, curve in curves.items()}
assert ends["1/(k + 1)"] > 10 * ends["constant"] and round(0.2 * mu, 2) == 0.07
assert all(ends[name] < ends["constant"] / 8 for name in ("linear", "warmup, then cosine", "on plateau"))
left, right = viz.figure(["Five schedules", "Decay helps, unless it comes too soon"], xlabel="step")
for name, hue in viz.colors(curves).items():
    left.plot(factors[name], color=hue, label=name)
    right.semilogy(curves[name], color=hue, linewidth=1.2)
left.set(ylabel="factor on α")
right.set(ylabel="mean gap")
left.figure.legend(loc="outside lower center", ncols=5)
viz.describe(
    "Five schedules and their gaps. Linear decay, warmup with cosine, and decay on a plateau all end over ten times "
    "below the constant rate. The schedule 1/(k + 1) stalls far above it."
)

# %% [markdown]
# The three practical schedules all end far below the constant rate. The classical one is the worst of all. Along the flattest direction it multiplies the error by
# $\prod_k \big(1 - \alpha\mu/(k+1)\big) \approx K^{-\alpha\mu}$, because each factor is near $e^{-\alpha\mu/(k+1)}$ and $\sum_k 1/(k+1) \approx \ln K$.
# Here $\alpha\mu$ is about 0.07. It does converge, but not in our lifetime.
#
# Notice also that the linear and cosine runs look poor until near their end. Never judge a scheduled run half way through. Warmup did nothing for this quadratic; we shall see
# below what it is for.
#
# ## Does momentum help?
#
# Momentum keeps a running sum of gradients, $v \leftarrow \beta v + \hat g$, and steps by $-\alpha v$. It is often said to average the noise away. But follow one minibatch gradient: it is applied with the weight
# $\alpha$ now, $\alpha\beta$ at the next step, then $\alpha\beta^2$, and so on. In all it moves $w$ by $\alpha/(1 - \beta)$ times itself, *noise included*. So when the steps are small, momentum should act as plain
# SGD with the **effective rate** $\alpha/(1 - \beta)$.

# %%
settings = {"SGD, α = 0.005": (0.005, 0), "momentum 0.9, α = 0.005": (0.005, 0.9), "SGD, α = 0.05": (0.05, 0)}
curves = {
    name: gap(runs(800, alpha, batch_size=4, momentum=beta, seed=rng)).mean(axis=1)
    for name, (alpha, beta) in settings.items()
}
assert all(np.isclose(curve[400:].mean(), floor(0.05, 4), rtol=0.15) for curve in list(curves.values())[1:])
viz.plot_convergence(
    curves, title="Here, momentum is just a larger learning rate", xlabel="step", ylabel="mean gap"
)
viz.describe(
    "Momentum 0.9 with α = 0.005 has nearly the same curve and floor as plain SGD with α = 0.05. Plain SGD with α = "
    "0.005 is far slower."
)

# %% [markdown]
# With momentum 0.9, the run has the speed *and the floor* of plain SGD at ten times its rate. Momentum earns its keep when the rate is limited by *stability*, as in chapter 1's ravines, and not by noise. That happens with large batches.
#
# Here is the explorer again, with the controls for all that we have met since.

# %%
sgd_explorer().configured(
    presets={
        "Average": viz.Preset({"average": True}, notice="The same path, averaged, passes through the floor."),
        "Linear decay": viz.Preset({"schedule": "linear"}, notice="The floor falls with α, and the gap follows it down."),
        "Decay too soon": viz.Preset({"schedule": "1/(k + 1)"}, notice="The steps die out far from the minimiser."),
        "Momentum 0.9": viz.Preset({"momentum": 0.9}, notice="The floor is ten times higher, and the cloud fills the map."),
        "The same, α ÷ 10": viz.Preset({"momentum": 0.9, "lr": 0.01}, notice="The cloud is back to its old size."),
    },
    show=["lr", "schedule", "momentum", "average"],
)

# %% [markdown]
# **Try this.** **Average** and **Linear decay** are two ways to get under the floor, and **Decay too soon** never
# reaches it. Press **Momentum 0.9**, and look for the $\alpha$ that brings the cloud back to its old size.
# **The same, α ÷ 10** gives the answer.
#
# ## Third way: cancel the noise
#
# An example's gradient differs from the true one mostly because of *which example it is*, and that changes little as $w$ moves. So measure each example's quirk at a **snapshot** $\tilde w$,
# where we pay once for the full gradient, and subtract it:
#
# $$v = \nabla f_i(w) - \underbrace{\big(\nabla f_i(\tilde w) - \nabla f(\tilde w)\big)}_{\text{example } i\text{'s quirk}}.$$
#
# The quirks average to zero, so $v$ is still unbiased. And as $w$ and $\tilde w$ both approach $w^\star$, the first two terms cancel and the third vanishes: the noise dies by itself. In our example by hand, the
# quirks are exactly $\mp 1$, and $v = w$ whichever example is drawn. This is **SVRG**, the *stochastic variance-reduced gradient*.
#
# > In each round:
# >
# > 1. Take the current point as the snapshot $\tilde w$, and compute $\nabla f(\tilde w)$ on all the data.
# > 2. Repeat $m$ times: draw one $i$, form $v$, and set $w \leftarrow w - \alpha v$.
#
# **Theorem.** Let each $f_i$ be convex with curvature at most $L_{\max}$, let $f$ have curvature at least $\mu$, and let $\alpha < 1/(4L_{\max})$. If each snapshot is the mean of the last round's iterates, a round
# multiplies the expected gap by at most
#
# $$\rho = \frac{1}{\mu\alpha m\, (1 - 2\alpha L_{\max})} + \frac{2\alpha L_{\max}}{1 - 2\alpha L_{\max}}.$$
#
# *Sketch.* For such $f_i$, the mean of $\|\nabla f_i(w) - \nabla f_i(w^\star )\|^2$ is at most $2L_{\max}$ times the gap at $w$. Used at $w$ and at $\tilde w$, this gives $\mathbb E\|v\|^2 \le 4L_{\max}(\delta + \tilde\delta)$, where $\delta$ and
# $\tilde\delta$ are the two gaps. Repeat the proof of the $1/\sqrt K$ bound with that in place of $G^2$, and with $R^2 = 2\tilde\delta/\mu$. The mean gap $\bar\delta$ then obeys
# $2\alpha m \bar\delta \le 2\tilde\delta/\mu + 4L_{\max}\alpha^2 m (\bar\delta + \tilde\delta)$. Solve for $\bar\delta$. ∎
#
# With $\alpha = 0.1/L_{\max}$ and $m = 50 L_{\max}/\mu$, that is $\rho = \frac14 + \frac14$: a linear rate, at a constant step.

# %%
L_max = (X**2).sum(axis=1).max()
snapshots = svrg(
    penguins.grad, np.tile(start, (10, 1)), N, 4, 0.1 / L_max, inner=int(50 * L_max / mu), average=True
)
gaps = gap(snapshots).mean(axis=1)
assert (gaps[1:] / gaps[:-1] < 0.1).all()
viz.table([[k + 1, 0.5, gaps[k + 1] / gaps[k]] for k in range(4)], ["round", "promised ρ", "measured"])

# %% [markdown]
# The theorem is very cautious. In practice one takes $m = N$, a larger $\alpha$, and the last iterate. A round then costs three passes: one for the snapshot, and two gradients for each step. Charge it
# that, and race on a harder problem, logistic regression on 569 tumours with 30 features. Each method gets the best of eight learning rates, and then five fresh seeds.

# %%
cancer = datasets.breast_cancer()
features = datasets.standardize(cancer.X)
tumours = LinearModel(features / np.linalg.norm(features, axis=1)[:, None], cancer.y, "logistic", l2=1e-3)
least, M = minimize(tumours.f, np.zeros(30), jac=tumours.grad, method="lbfgs", tol=1e-9).fun, tumours.N
methods = {  # Each gives its weights after 0, 3, …, 24 passes.
    "gradient descent": lambda w, lr, seed: sgd(lambda w, rows: tumours.grad(w), w, M, 24, lr)[::3],
    "SGD, linear decay": lambda w, lr, seed: sgd(
        tumours.grad, w, M, 24 * M, lr, schedule=linear(24 * M), seed=seed
    )[:: 3 * M],
    "SVRG": lambda w, lr, seed: svrg(tumours.grad, w, M, 8, lr, seed=seed),
}
rates, results = np.geomspace(0.1, 218.7, 8), {}
for name, method in methods.items():
    lr = rates[tumours.f(method(np.zeros((8, 30)), rates, 0)[-1]).argmin()]
    assert rates[0] < lr < rates[-1]
    results[f"{name}, α = {lr:.2g}"] = tumours.f(method(np.zeros((5, 30)), lr, 1)).T - least
by_descent, by_sgd, by_svrg = (np.median(result[:, -1]) for result in results.values())
assert 100 * by_svrg < by_descent < by_sgd
assert np.argmin([np.median(result[:, 1]) for result in results.values()]) == 1
viz.plot_bands(results, 3 * np.arange(9), title="SVRG has no floor", xlabel="passes", ylabel="gap")
viz.describe(
    "SGD gains most in the first few passes and then slows, and gradient descent overtakes it. SVRG keeps a linear "
    "rate, and ends about a thousand times lower than descent."
)

# %% [markdown]
# SGD has the best first few passes, and descent overtakes it later. SVRG has cheap steps *and* a linear rate, and ends orders of magnitude ahead of both. Yet it is seldom used on deep networks. Their weights move so far in a round that the snapshot's quirks go stale,
# and, as we shall see, the last digits of the training loss are not worth having.
#
# ## Cliffs: clipping and warmup
#
# All our theorems assumed a bound on the curvature or on the gradient. Real losses have cliffs, and one step from a cliff can undo a week of training. Take $f = \cosh w$, with $\alpha = 0.5$. That suits the bottom, where the
# curvature is 1. But at $w = 4$ the slope is 27, and the step lands at $-9.6$, higher up the other side.
#
# **Clipping** shortens any gradient that is longer than a limit $c$:
#
# $$\hat g \leftarrow \hat g \cdot \min\Big(1, \frac{c}{\|\hat g\|}\Big).$$
#
# No step can then exceed $\alpha c$. In a network the norm is *global*, taken over all the layers as one vector, so that the direction is kept. Warmup is the other remedy: it keeps the rate small until the
# weights have left the steep place where they were born.

# %%
cliff = lambda **options: sgd(lambda w, rows: np.sinh(w), [4.0], 1, 15, 0.5, **options)[:, 0]
paths = {"plain": cliff(), "clipped at 1": cliff(clip=1), "warmup of 20": cliff(schedule=warmup(20))}
assert round(paths["plain"][1], 1) == -9.6 and not np.isfinite(paths["plain"][-1])
assert abs(paths["clipped at 1"][-1]) < 0.2 and abs(paths["warmup of 20"][-1]) < 0.2

lopsided = LinearModel(np.ones((4, 1)), [0, 0, 0, 8])
means = {
    name: sgd(lopsided.grad, np.ones((200, 1)), 4, 600, 0.02, clip=limit).mean(axis=(1, 2))
    for name, limit in {"plain": None, "clipped at 1": 1}.items()
}
assert np.allclose([mean[300:].mean() for mean in means.values()], [2, 1 / 3], atol=0.05)

left, right = viz.figure(["Either one survives a cliff", "But clipping can move the answer"], xlabel="step")
for name, hue in viz.colors(paths).items():
    left.plot(paths[name], "o-", color=hue, label=name)
    if name in means:
        right.plot(means[name], color=hue)
right.axhline(2, linestyle="--", color=viz.color("ink"), linewidth=1.2, label="the minimiser")
left.set(ylim=(-11, 8), ylabel="w")
right.set(ylabel="mean of w")
left.legend()
right.legend()
viz.describe(
    "At a cliff, plain steps fly off the chart, while clipping and warmup both converge. But on four uneven examples, "
    "clipping settles at 1/3 and not at the minimiser, 2."
)

# %% [markdown]
# The right panel is the small print. Four examples pull $w$ towards 0, 0, 0 and 8, so $w^\star = 2$. Clipped at 1, the last example's pull is cut to 1, and the pulls balance when $3w = 1$. A clipped gradient is
# **biased**. So set the limit where it catches rare spikes, and watch how often it acts. Note too that it limits each *step*, and does not confine $w$ as the projections of chapter 11 do.
#
# ## Noise on purpose
#
# Noise can also carry us over a barrier. Add some deliberately, with $z$ drawn from the standard normal distribution:
#
# $$w \leftarrow w - \alpha\, g + \sqrt{2\alpha T}\, z.$$
#
# This is **Langevin dynamics** at the **temperature** $T$. On a quadratic, our recursion now has $2\alpha T$ as its tap, so $V_\infty = 2T/\lambda(2 - \alpha\lambda) \approx T/\lambda$. That is the variance of the density proportional to
# $e^{-\lambda w^2/2T}$. The same holds in general: for small $\alpha$, the iterates come to be distributed as $e^{-f(w)/T}$. (For that density $p$, the flow $-f'p$ down the slope exactly cancels the diffusion $-Tp'$.)
# Start a thousand runs in the worse of two wells.

# %%
wells, slope = lambda w: (w**2 - 1) ** 2 + 0.3 * w, lambda w, rows: 4 * w * (w**2 - 1) + 0.3
grid = np.linspace(-1.8, 1.8, 300)
axes = viz.figure(["T = 0.05: trapped in the worse well", "T = 0.4: both wells, in proportion"], xlabel="w")
for ax, T in zip(axes, (0.05, 0.4), strict=True):
    samples = sgd(slope, np.ones((1000, 1)), 1, 5000, 0.01, temperature=T)[4000::100].ravel()
    density = np.exp(-wells(grid) / T) / np.trapezoid(np.exp(-wells(grid) / T), grid)
    expected = density[grid < 0].sum() / density.sum() if T > 0.1 else 0
    assert abs((samples < 0).mean() - expected) < 0.05
    ax.hist(samples, grid[::5], density=True, color=viz.color("Langevin"), alpha=0.6, label="the runs")
    ax.plot(grid, density, "--", color=viz.color("ink"), label="∝ exp(−f/T)")
    ax.set(ylabel="density")
    ax.legend(loc="upper center")
viz.describe(
    "Runs in a double well. At T = 0.05 they all stay in the worse well, far from the predicted density. At T = 0.4 "
    "they fill both wells in the predicted proportions."
)

# %% [markdown]
# The cold runs *will* reach the dashed curve, but the wait to cross a barrier of height $h$ grows like $e^{h/T}$. Hence annealing (chapter 13): begin hot, and cool slowly. SGD does this unasked. Its tap is
# $\alpha^2 s/B$, which matches $2\alpha T$ at $T = \alpha s/2B$, so a decaying rate is a falling temperature. The likeness is rough, since minibatch noise differs from one direction and place to another.
#
# ## How large a batch?
#
# A GPU works on a whole batch at once, so a larger batch may cost no more time. Does it save steps? Take the expectation of the quadratic model after one step. Write $\hat g = g + \xi$ in $\hat g^\top H \hat g$. The cross term has mean zero, and
# $\xi^\top H \xi = \operatorname{tr}(H \xi\xi^\top)$ has the mean $\operatorname{tr}(H\Sigma)/B$. So
#
# $$\mathbb E\, f(w - \alpha\hat g) \approx f(w) - \alpha\|g\|^2 + \frac{\alpha^2}{2} \Big(g^\top H g + \frac{\operatorname{tr}(H\Sigma)}{B}\Big).$$
#
# This parabola in $\alpha$ is lowest at $\|g\|^2$ divided by the bracket, which we can write as
#
# $$\alpha^\star = \frac{\alpha_{\max}}{1 + B_{\text{noise}}/B}, \qquad \alpha_{\max} = \frac{\|g\|^2}{g^\top H g}, \qquad B_{\text{noise}} = \frac{\operatorname{tr}(H\Sigma)}{g^\top H g}.$$
#
# The gain of that step is $\frac12\alpha^\star \|g\|^2$. So there are two regimes. Well below $B_{\text{noise}}$, doubling the batch doubles the best rate and halves the number of steps. That is the **linear scaling rule**, and it keeps
# $\alpha/B$, and so the floor, fixed. Well above it, the gradient is as good as exact, and more examples are wasted. Measure the fewest steps to reach and hold a mean gap of 0.002, tuning the rate afresh for each $B$.

# %%
sizes, rates, fewest, tuned = 4 ** np.arange(6), np.geomspace(0.005, 1.1, 24), [], []
for B in viz.progress(sizes, "batch sizes"):
    path = runs(1200 // B + 40, np.repeat(rates, 30), copies=24 * 30, batch_size=B)
    gaps = gap(path).reshape(len(path), 24, 30).mean(axis=2)  # for each step and rate
    stays = gaps[-len(gaps) // 3 :].mean(axis=0) < 0.002  # A lucky dip does not count.
    needed = np.where(stays, (gaps < 0.002).argmax(axis=0), np.inf)
    fewest.append(needed.min())
    tuned.append(rates[needed.argmin()])
assert fewest[0] > 8 * fewest[2] and fewest[4] < 1.6 * fewest[5]
assert tuned[2] > 8 * tuned[0] and tuned[5] < 1.6 * tuned[4]

left, right = viz.figure(["The best rate follows B, up to a point", "Beyond it, larger batches are wasted"])
shared_axes = {"xlabel": "batch size B", "xlog": True}
rule, ideal = (sizes[:5], tuned[0] * sizes[:5]), (sizes[:5], fewest[0] / sizes[:5])
viz.plot_convergence({"SGD": (sizes, tuned)}, {"∝ B": rule}, ylabel="best α", ax=left, **shared_axes)
left.axhline(2 / L, linestyle=":", color=viz.color("bad"), label="2/L")
left.legend()
viz.plot_convergence({"SGD": (sizes, fewest)}, {"∝ 1/B": ideal}, ylabel="steps", ax=right, **shared_axes)
viz.describe(
    "For small batches the best rate grows in proportion to B and the steps needed fall as 1/B. By B = 256 both have "
    "levelled off, with the rate just under 2/L."
)

# %% [markdown]
# The bend is the **critical batch size**. It is not a constant of the problem: $B_{\text{noise}}$ has $g$ in its denominator, so it grows as training goes on.
#
# The rule is a heuristic, and in networks it needs a warmup to survive the larger rate. For Adam (chapter 15) the usual rule is $\alpha \propto \sqrt B$. Adam divides by the typical size of $\hat g$, which falls like $1/\sqrt B$ while noise
# dominates, so half of the scaling is already done.
#
# ## When to stop
#
# We have worked hard to shrink the gap. But $f$ is only a stand-in for what we want, a low loss on *new* examples. The excess loss on those has an **optimization error**, because we stopped short of $w^\star$, and an **estimation
# error**, because $w^\star$ fits the accidents of our sample. Once the first is below the second, a smaller gap is worth nothing. It can be worth less than nothing. Fit 64 pixel weights to just 80 images of
# handwritten digits, to tell odd from even:

# %%
digits = datasets.digits()
pixels, parity = (digits.X - digits.X.mean(axis=0)) / 16, 2.0 * (digits.y % 2) - 1
parts = np.split(np.random.default_rng(1).permutation(len(parity)), [80, 900])
training, validation, test = (LinearModel(pixels[part], parity[part]) for part in parts)

ks = np.unique(np.geomspace(1, 20_000, 80).astype(int))
path = sgd(training.grad, np.zeros(64), 80, 20_000, 0.3, batch_size=16)[ks]
stop = validation.f(path).argmin()
assert training.f(path[-1]) < 0.6 * training.f(path[stop]) and test.f(path[-1]) > 1.5 * test.f(path[stop])

ax = viz.figure("Better optimization, a worse model", xlabel="step", ylabel="loss", xscale="log")
ax.plot(ks, training.f(path), label="training")
ax.plot(ks, validation.f(path), label="validation")
ax.axvline(ks[stop], linestyle=":", color=viz.color("ink"), label="stop here")
ax.legend()
print(f"Test loss: {test.f(path[stop]):.2f} at step {ks[stop]}, and {test.f(path[-1]):.2f} at the end.")
viz.describe(
    "The training loss keeps falling for 20,000 steps. The validation loss is lowest near step 40, and then climbs to "
    "almost twice that value."
)

# %% [markdown]
# On this quadratic loss, starting from zero and setting the noise aside, after $k$ steps a direction of curvature $\lambda$ has covered the fraction $1 - (1 - \alpha\lambda)^k$ of its way. So the directions with $\lambda \gg 1/\alpha k$ are fitted, and the flatter ones, about which the data say
# least, are still near zero. **Early stopping** thus acts much like a penalty $\|w\|^2/2\alpha k$. Choose the moment on a *validation* set, and report the loss on a third set that had no say in it.
#
# This is why so crude a method has won. SGD finds the first decimal places of $f^\star$ cheaply and the later ones dearly, and new data reward only the first.
#
# ## In PyTorch
#
# Momentum, clipping and a schedule are one line each. Given the same batches, PyTorch follows our path.

# %%
import torch

batches = []


def noting_the_batch(w, rows):
    batches.append(rows)
    return penguins.grad(w, rows)


ours = sgd(noting_the_batch, start, N, 100, 0.05, batch_size=8, momentum=0.9, clip=0.5, schedule=cosine(100))

w = torch.tensor(start, requires_grad=True)
optimizer = torch.optim.SGD([w], lr=0.05, momentum=0.9)
scheduler = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 100)
for rows in batches:
    optimizer.zero_grad()
    loss = (torch.tensor(X[rows]) @ w - torch.tensor(y[rows])).square().mean() / 2
    loss.backward()
    torch.nn.utils.clip_grad_norm_([w], 0.5)  # after backward, and before the step
    optimizer.step()
    scheduler.step()
assert np.allclose(w.detach().numpy(), ours[-1], atol=1e-5)
w.detach().numpy(), ours[-1]

# %% [markdown]
# ## In machine learning
#
# That loop, with a warmup and with Adam in place of SGD, is how language models are trained. Averaging appears there as a moving average of the weights, kept for evaluation (`torch.optim.swa_utils`). Variance reduction lives
# on in convex solvers: scikit-learn's `solver="saga"` is a close relative of SVRG. And the critical batch size says how many devices can usefully share one run, which is where chapter 20 begins.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | The loss is flat but jittery, and drops when you cut the rate | It was on the noise floor, and had not converged. |
# | A larger batch diverges, though the learning rate is unchanged | The batch's losses are summed. Take their mean. |
# | Turning momentum on makes it diverge | The effective rate is $\alpha/(1 - \beta)$. |
# | The loss swings once an epoch | The data are sorted, and were not shuffled. |
# | The rate reaches zero at once, or never | The scheduler counts epochs and you call it every step, or the reverse. |
# | Clipping acts on nearly every step | It is now setting the step length, and biasing the result. |
#
# ## Summary
#
# A minibatch gradient is unbiased, with the variance $\sigma^2/B$. At a constant rate SGD falls quickly to a floor near $\alpha\sigma^2/4B$. Averaging, a decaying rate or variance reduction takes it lower, and momentum does not.
# Scale the rate with the batch until the critical size. Clip for spikes, warm up for a steep start, and stop when new data stop improving.
#
# ## Further reading
#
# - Johnson and Zhang, [Accelerating Stochastic Gradient Descent using Predictive Variance Reduction](https://proceedings.neurips.cc/paper_files/paper/2013/hash/ac1dd209cbcc5e5d1c6e28598e8cbbe8-Abstract.html) (2013),
#   introduce SVRG and prove its linear rate.
# - McCandlish, Kaplan, Amodei and others, [An Empirical Model of Large-Batch Training](https://arxiv.org/abs/1812.06162) (2018), predict the largest useful batch from the noise scale, on tasks from MNIST to video games.
# - Zhang and others, *Which Algorithmic Choices Matter at Which Batch Sizes? Insights From a Noisy Quadratic Model*, carry this chapter's quadratic on to momentum, averaging and preconditioning, and test it on real networks.
