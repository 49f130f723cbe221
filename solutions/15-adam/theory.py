# %% [markdown]
# Most large neural networks are trained by Adam or a close relative. It has no line search and no Hessian, it can
# fail on a straight line, and it fits in three formulas. Why does it work?
#
# By the end of this chapter you will be able to derive Adam, say exactly which kind of ill-conditioning it removes and
# which it cannot, choose between it and its relatives, and run a comparison of optimizers that you can trust.
#
# **You need** gradient descent, eigenvalues, and the condition number $\kappa$ from chapter 3. You need no PyTorch:
# it is introduced when we reach a network. The models here are small enough that a laptop's CPU is the right tool.

# %%
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from scipy.signal import lfilter
from scipy.stats import special_ortho_group

from shared import datasets, deep, viz
from shared.deep import adaptive, links
from shared.deep.adaptive import (
    SGD,
    Adadelta,
    Adafactor,
    Adagrad,
    Adam,
    AdamW,
    Lion,
    RMSprop,
    trajectory,
)
from shared.problems import quadratic
from shared.viz.explorers.adam import adam_explorer

viz.use_style()

# %% [markdown]
# ## One step length for every coordinate
#
# This valley is 200 times more curved across than along. Gradient descent must keep its steps short enough for the
# steep direction, so it crawls in the other. Here it is with its best possible step length, beside Adam, for 40 steps.
# On the right is *the same valley and the same start*, turned through 45°. (`trajectory` runs an optimizer on a gradient
# function and returns its iterates. `SGD` is PyTorch's name for gradient descent, and `lr` for the step length.)

# %% tags=["cover"]
axes = viz.figure(["Adam ignores how steep each axis is", "Turn the valley, and it is stuck too"])
remaining = []
for ax, angle in zip(axes, (0, np.pi / 4), strict=True):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    valley, start = quadratic(kappa=200, angle=angle), turn @ [-2.6, 0.9]
    paths = {
        "descent": trajectory(SGD, valley.grad, start, 40, lr=2 / 201),
        "Adam": trajectory(Adam, valley.grad, start, 40, lr=0.1),
    }
    viz.plot_landscape(valley, paths, bounds=[(-3.2, 1.2), (-2.7, 1.3)], ax=ax)
    remaining.append(np.linalg.norm(paths["Adam"][-1]))
assert remaining[0] < 0.3 and remaining[1] > 2
viz.describe(
    "In a valley that lies along an axis, Adam reaches the minimum while descent zigzags near the start. With the "
    "valley turned, both are stuck near the start."
)

# %% [markdown]
# Descent cannot tell the two pictures apart. Adam can, and this chapter is about why. Play with it first. The explorer
# has two more rivals: *momentum* adds a fraction of the last step to each new one, and *diagonal scaling* divides each
# entry of the gradient by the curvature along that axis.

# %%
adam_explorer()

# %% [markdown]
# **Try this.** Press **κ = 10,000**, or sweep $\kappa$ yourself. Descent and momentum slow down; Adam's curve does not
# move at all. Before you press **Turn the valley**, guess: which two methods suffer, and which two keep their slopes?
# Then try **Rosenbrock**, whose valley is turned by a different angle at every point.
#
# ## Preconditioning is a change of ruler
#
# Gradient descent with step length $\alpha$ (from now on, the **learning rate**) solves a small problem at each step:
# gain as much as the linear model promises, but pay for distance. We are free to choose how distance is measured.
# Take any positive definite matrix $P$, and let a step $s$ have squared length $s^\top P s$:
#
# $$\min_s\; g^\top s + \frac{1}{2\alpha}\, s^\top P s.$$
#
# The gradient in $s$ is $g + Ps/\alpha$. It vanishes at
#
# $$s = -\alpha P^{-1} g.$$
#
# $P$ is the **preconditioner**. With $P = I$ this is gradient descent, and with $P = H$ and $\alpha = 1$ it is Newton's
# method. To see what any other $P$ does, change variables to $z = P^{1/2} x$. By the chain rule the gradient in $z$ is
# $P^{-1/2} g$, and the Hessian is $P^{-1/2} H P^{-1/2}$. A plain gradient step in $z$ is $-\alpha P^{-1/2} g$, which moves
# $x = P^{-1/2} z$ by $-\alpha P^{-1} g$. So preconditioned descent *is* plain descent, on a reshaped landscape, and
# chapter 3's rate carries over.
#
# **Theorem.** Let $f$ be a quadratic with positive definite Hessian $H$, and let $P^{-1/2} H P^{-1/2}$ have extreme
# eigenvalues $\mu$ and $L$, with $\kappa = L/\mu$. With $\alpha = 2/(\mu + L)$, each step multiplies the length of the
# error in $z$ by at most $(\kappa - 1)/(\kappa + 1)$.
#
# Our test problem will be $f(x) = \tfrac12 \sum_i h_i x_i^2$ with $h = (1, 100, 1000, 10000)$, started from all ones.
# Try $P = H^{\theta}$, which leaves the curvatures $h_i^{1 - \theta}$.

# %%
h, x0 = np.array([1.0, 100, 1000, 10000]), np.ones(4)
curves, rates = {}, {}
for name, theta in {"descent, P = I": 0, "P = √H": 0.5, "P = H^0.75": 0.75}.items():
    P, kappa = h**theta, 10000 ** (1 - theta)
    z = np.sqrt(P) * trajectory(SGD, np.diag(h / P).dot, x0, 300, lr=2 / (1 + kappa))
    curves[name] = np.linalg.norm(z, axis=1) / np.linalg.norm(z[0])
    rates[name] = (kappa - 1) / (kappa + 1)
    assert np.isclose(curves[name][-1] / curves[name][-2], rates[name], rtol=1e-3)
ax = viz.plot_convergence(
    curves, rates, title="The closer P is to H, the faster the descent", ylabel="relative error in z"
)
ax.set_ylim(1e-8, 3)
assert not (x0 - (h * x0) / h).any()  # With P = H, one step lands on the minimiser.
viz.describe(
    "Descent with no preconditioner hardly gains in 300 iterations. The square root of H gains nearly three digits, "
    "and H to the power 0.75 gains eight in under 100, all at their predicted rates."
)

# %% [markdown]
# For a network with a billion weights, a full matrix $P$ is out of the question. A *diagonal* one costs no more than
# the gradient, and amounts to a separate learning rate for each weight. When $P$ is the diagonal of $H$ we call it
# **exact diagonal scaling**. But we do not have even that. We have only the gradients seen so far. What can they tell us?
#
# ## AdaGrad: the best ruler in hindsight
#
# Number the steps $t = 1, \dots, T$. Let $f$ be convex, let $P$ be diagonal and fixed, and write $e_t = x_t - x^\star$.
# Since $e_{t+1} = e_t - \alpha P^{-1} g_t$, multiplying out gives
#
# $$e_{t+1}^\top P e_{t+1} = e_t^\top P e_t - 2\alpha\, g_t^\top e_t + \alpha^2 g_t^\top P^{-1} g_t.$$
#
# A convex function lies above its tangents, so $f(x_t) - f^\star \le g_t^\top e_t$. Solve the equation for $g_t^\top e_t$:
#
# $$f(x_t) - f^\star \le \frac{e_t^\top P e_t - e_{t+1}^\top P e_{t+1}}{2\alpha} + \frac{\alpha}{2} \sum_i \frac{g_{t,i}^2}{P_{ii}}.$$
#
# Now add up over $t$. The terms $e_t^\top P e_t$ cancel in pairs, except for the first, and the last, which we drop
# because it only lowers the sum. If no coordinate of the error exceeds $R$,
#
# $$\sum_{t=1}^T \big(f(x_t) - f^\star\big) \le \sum_i \left( \frac{R^2}{2\alpha} P_{ii} + \frac{\alpha}{2} \frac{S_i}{P_{ii}} \right),
# \qquad S_i = \sum_{t=1}^T g_{t,i}^2.$$
#
# Each coordinate has its own term, of the form $aP + b/P$, which is least at $P = \sqrt{b/a}$. So the best ruler has
# $P_{ii}$ proportional to $\sqrt{S_i}$. *That is where Adam's square root comes from.* We
# cannot know $S_i$ in advance, so **AdaGrad** uses the sum so far:
#
# $$S_t = S_{t-1} + g_t^2, \qquad s_t = -\alpha\, \frac{g_t}{\sqrt{S_t} + \delta}.$$
#
# From here on, squares, roots and quotients of vectors act entry by entry. The tiny $\delta$, called `eps` in code,
# prevents $0/0$.
#
# **Theorem.** If $f$ is convex and no coordinate of any $e_t$ exceeds $R$, AdaGrad with $\delta = 0$ has
#
# $$\frac1T \sum_{t=1}^T \big(f(x_t) - f^\star\big) \le \frac1T \left(\frac{R^2}{2\alpha} + \alpha\right) \sum_i \sqrt{S_{T,i}}.$$
#
# *Sketch.* Repeat the argument with $P_t = \sqrt{S_t}$. The pairs no longer cancel, but what each leaves is at most
# $R^2$ times the growth of $P_t$, and those growths add up to $\sqrt{S_T}$. For the other term,
# $g_t^2/\sqrt{S_t} = (S_t - S_{t-1})/\sqrt{S_t} \le 2(\sqrt{S_t} - \sqrt{S_{t-1}})$, which adds up to $2\sqrt{S_T}$. ∎
#
# With bounded gradients $S_T$ grows no faster than $T$, so the bound falls like $1/\sqrt T$. It needs no smoothness, so
# we can test it on $\sum_i h_i \lvert x_i \rvert$.

# %%
alpha, T = 0.7, np.arange(1, 2001)
path = trajectory(Adagrad, lambda x: h * np.sign(x), x0, 1999, lr=alpha)
average_gap = (np.abs(path) @ h).cumsum() / T
bound = (np.abs(path).max() ** 2 / (2 * alpha) + alpha) * h.sum() / np.sqrt(T)  # S = T·h²
assert (average_gap <= bound).all() and average_gap[-1] > bound[-1] / 3
viz.plot_convergence(
    {"AdaGrad": (T, average_gap)},
    {"the theorem's bound": (T, bound)},
    title="AdaGrad's average gap falls like 1/√T",
    xlabel="steps T",
    ylabel="average of f − f*",
    xlog=True,
)
viz.describe("AdaGrad's average gap falls like 1/√T, parallel to the theorem's bound and below it.")

# %% [markdown]
# ## Learning to forget: RMSProp and Adadelta
#
# AdaGrad's sum never shrinks. A few large gradients at the start of training slow it down for ever. **RMSProp** puts
# a **moving average** in place of the sum:
#
# $$v_t = \beta v_{t-1} + (1 - \beta)\, g_t^2, \qquad s_t = -\alpha\, \frac{g_t}{\sqrt{v_t} + \delta}.$$
#
# A gradient from $j$ steps ago has the weight $(1 - \beta)\beta^j$, so the average remembers about $1/(1 - \beta)$ steps.
# **Adadelta** goes on to notice that $g/\sqrt v$ has no units, while a step should have the units of $x$. It keeps a
# second average $u$, of its own squared steps, and lets that play the part of $\alpha$:
#
# $$s_t = -\frac{\sqrt{u_{t-1} + \delta}}{\sqrt{v_t + \delta}}\, g_t, \qquad u_t = \beta u_{t-1} + (1 - \beta)\, s_t^2.$$
#
# Its first steps have a size of about $\sqrt\delta$, so the learning rate has not really gone, and PyTorch gives it one
# anyway. Feed AdaGrad and RMSProp a gradient that is 1 for 200 steps and then drops to 0.01. Which will recover?
# (Beware: PyTorch calls RMSProp's $\beta$ `alpha`.)


# %%
def step_sizes(optimizer, gradients, **options):
    """The length of each step, as a multiple of α, when the optimizer is fed these gradients."""
    feed = iter(gradients)
    return np.abs(np.diff(trajectory(optimizer, lambda x: next(feed), 0.0, len(gradients), lr=1, **options)))


drop = np.repeat([1.0, 0.01], 200)
sizes = {"AdaGrad": step_sizes(Adagrad, drop), "RMSProp, β = 0.9": step_sizes(RMSprop, drop, alpha=0.9)}
assert sizes["AdaGrad"][-1] < 1e-3 and np.isclose(sizes["RMSProp, β = 0.9"][-1], 1, atol=0.01)
viz.plot_convergence(
    sizes, title="RMSProp returns to steps of α; AdaGrad never does", xlabel="step", ylabel="step length / α"
)
viz.describe(
    "At step 200 both methods' steps drop a hundredfold. RMSProp's return to α within about 100 steps, while "
    "AdaGrad's stay tiny."
)

# %% [markdown]
# Look at the far left of RMSProp's curve, though. Its first steps are *longer* than $\alpha$, just when it knows least.
#
# ## Adam
#
# Adam makes two changes to RMSProp. It averages the gradient as well as its square. This is **momentum**: the parts
# of the gradient that flip sign from step to step cancel, and the steady part remains.
#
# $$m_t = \beta_1 m_{t-1} + (1 - \beta_1)\, g_t, \qquad v_t = \beta_2 v_{t-1} + (1 - \beta_2)\, g_t^2.$$
#
# And it mends the start. Both averages begin at zero, so unrolling the first gives
#
# $$m_t = (1 - \beta_1)\left(g_t + \beta_1 g_{t-1} + \dots + \beta_1^{t-1} g_1\right).$$
#
# The weights form a geometric series whose sum is $1 - \beta_1^t$, not 1. The missing weight sits on that initial zero.
# Dividing by the sum makes it a true average, and the same goes for $v$. This is **bias correction**:
#
# $$\hat m_t = \frac{m_t}{1 - \beta_1^t}, \qquad \hat v_t = \frac{v_t}{1 - \beta_2^t}, \qquad
# x_{t+1} = x_t - \alpha\, \frac{\hat m_t}{\sqrt{\hat v_t} + \delta}.$$
#
# The next step builds on $m_t$ and $v_t$, not on the corrected versions. The usual constants are $\beta_1 = 0.9$,
# $\beta_2 = 0.999$ and $\delta = 10^{-8}$.
#
# Take the first step by hand, with $g_1 = (200, -0.002)$. Then $m_1 = 0.1\, g_1$ and $v_1 = 0.001\, g_1^2$. The corrections
# divide by $0.1$ and $0.001$, and leave $\hat m_1 = g_1$ and $\hat v_1 = g_1^2$. So the step is $-\alpha\, g_1/\lvert g_1 \rvert$:

# %%
first = trajectory(Adam, lambda x: [200, -0.002], [0, 0], 1, lr=0.1)[1]
assert np.allclose(first, [-0.1, 0.1])
first

# %% [markdown]
# One gradient was 100,000 times the other, and both coordinates moved by $\alpha$. **In Adam the learning rate is a
# distance**: roughly how far a weight moves in one step while its gradient is steady.
#
# Would it matter if we skipped the correction? With a constant gradient the step would be $\alpha$ times
# $(1 - \beta_1^t)/\sqrt{1 - \beta_2^t}$. Since $v$ fills up far more slowly than $m$, the error is not on the side of caution.

# %%
t = np.arange(1, 5001)
uncorrected = (1 - 0.9**t) / np.sqrt(1 - 0.999**t)
assert t[uncorrected.argmax()] == 12 and 6.5 < uncorrected.max() < 6.6
ax = viz.figure(
    "Without the correction, step 12 is over six times too long", xlabel="step t", ylabel="step length / α"
)
ax.semilogx(t, uncorrected, color=viz.color("muted"), label="no correction")
ax.semilogx(t, step_sizes(Adam, np.ones(5000)), color=viz.color("Adam"), label="Adam")
ax.legend()
viz.describe(
    "Without bias correction, the step grows to over six times α at step 12, and takes thousands of steps to come "
    "back. Adam's corrected step is α throughout."
)

# %% [markdown]
# ## What Adam is blind to
#
# **Theorem.** Let $\delta = 0$. Multiply coordinate $i$ of every gradient by a constant $c_i > 0$. Then Adam's iterates
# do not change.
#
# *Sketch.* Each $m_{t,i}$ is multiplied by $c_i$ and each $v_{t,i}$ by $c_i^2$, so the factor cancels in $\hat m/\sqrt{\hat v}$.
# You will write out the induction in the exercises. ∎
#
# Our test problem has the gradient $h_i x_i$. So Adam must behave as if every $h_i$ were 1, and $\kappa = 10{,}000$ should
# cost it nothing. Now hide the same problem behind a rotation $Q$: the Hessian becomes $Q\,\mathrm{diag}(h)\,Q^\top$ and the
# start $Q x_0$. The eigenvalues are the same. We try four random rotations, side by side as the rows of one array.

# %%
Q = special_ortho_group.rvs(4, size=4, random_state=0)
rotated = Q * h @ Q.transpose(0, 2, 1)
hessians = np.array([np.eye(4), np.diag(h), *rotated])
starts = np.array([x0, x0, *(Q @ x0)])


def adam_paths(lr, steps=8000):
    return trajectory(Adam, lambda X: np.einsum("kij,kj->ki", hessians, X), starts, steps, lr=lr)


def error(path):
    return np.linalg.norm(path, axis=-1) / np.linalg.norm(x0)


paths = adam_paths(0.1)
descent = error((1 - 2 / 10001 * h) ** np.arange(8001)[:, None])

# %%
left, right = viz.figure(["Along the axes, κ costs Adam nothing", "Rotated, it needs thousands of steps"])
settings = {"xlabel": "step", "ylabel": "relative error"}
viz.plot_convergence({"descent": descent[:400], "Adam": error(paths[:400, 1])}, ax=left, **settings)
left.plot(error(paths[:400, 0]), ":", color=viz.color("ink"), label="Adam with H = I")
left.legend()
viz.plot_convergence({"descent": descent, "Adam, four rotations": error(paths[:, 2])}, ax=right, **settings)
right.plot(error(paths[:, 3:]), color=viz.color("Adam"), linewidth=1)
for ax in (left, right):
    ax.set_ylim(1e-9, 3)
assert np.allclose(paths[:400, 0], paths[:400, 1], atol=1e-6)
viz.describe(
    "Along the axes, Adam gains eight digits in under 400 steps, exactly as it does with H = I. On four rotations of "
    "the problem it needs thousands of steps, and its error then spikes again and again."
)

# %% [markdown]
# On the left, momentum carries $x$ back and forth through the minimiser, and each notch is a crossing. The spikes on the
# right belong to the next section. But perhaps $\alpha = 0.1$ just suits the first problem? For several learning rates,
# count the steps until the error first dips below $10^{-6}$, if only in passing.


# %%
def first_dip(errors):
    return int(np.argmax(errors < 1e-6)) if errors.min() < 1e-6 else np.inf


dips = {
    f"Adam, α = {lr}": [first_dip(e) for e in error(paths if lr == 0.1 else adam_paths(lr)).T]
    for lr in (0.1, 0.7, 5)
}
counts = np.array(list(dips.values()))
assert counts[0, 0] == counts[0, 1] == 189 and counts[0, 2:].min() > 2000
assert counts[:, 2:].min() > 5 * counts[:, 1].min()
columns = ["", "H = I", "along the axes", *(f"rotation {i}" for i in range(1, 5))]
viz.table([[name, *row] for name, row in dips.items()], columns)

# %% [markdown]
# Tuning helps a good deal, and does not close the gap. After a rotation every coordinate's gradient is dominated by
# the steepest direction. All the $v_i$ are large, dividing by them slows every coordinate alike, and what is left is
# momentum with a slowly changing learning rate. Nor is the estimate to blame. Exact diagonal scaling solves the first two problems in one step, and
# after a rotation it crawls too:


# %%
def after_exact_scaling(H, x, steps):
    """The error left by descent with P = diag(H), for the best of many learning rates."""
    iterations = [np.eye(4) - lr * H / H.diagonal()[:, None] for lr in np.arange(1, 101) / 100]
    stable = [M for M in iterations if np.abs(np.linalg.eigvals(M)).max() < 1]
    return min(error(np.linalg.matrix_power(M, steps) @ x) for M in stable)


left_over = {
    f"error after step {steps}": [
        after_exact_scaling(H, x, steps) for H, x in zip(hessians, starts, strict=True)
    ]
    for steps in (1, 2000)
}
assert left_over["error after step 1"][1] == 0 and min(left_over["error after step 2000"][2:]) > 1e-4
viz.table([[name, *row] for name, row in left_over.items()], columns)

# %% [markdown]
# Newton's method and L-BFGS, which learn how coordinates *interact*, do not care about rotations. Adam is not a cheap
# version of them. It bets that the bad scaling lines up with the coordinates.
#
# ## It does not settle
#
# What happens long after the error is small? The new gradients are then tiny, so $v$ merely decays, by the factor
# $\beta_2$ a step. Treat it as constant for a moment, and write $a = \alpha h/\sqrt{\hat v}$ for one coordinate's
# effective learning rate times its curvature. Multiply $m_t = \beta_1 m_{t-1} + (1 - \beta_1)\, h x_t$ by $-\alpha/\sqrt{\hat v}$,
# which turns each $m$ into the step that it causes:
#
# $$x_{t+1} - x_t = \beta_1 (x_t - x_{t-1}) - (1 - \beta_1)\, a\, x_t.$$
#
# Try $x_t = z^t$. It is a solution if $z^2 - \big(1 + \beta_1 - (1 - \beta_1) a\big) z + \beta_1 = 0$. The two roots
# multiply to $\beta_1$. Over a wide range of $a$ they are complex conjugates, so both have size $\sqrt{\beta_1}$: that is
# the rate of convergence. But as $v$ decays, $a$ grows, and a root leaves the unit circle through $z = -1$. Putting $z = -1$ in the equation gives
# $2(1 + \beta_1) - (1 - \beta_1) a = 0$, so that happens at
#
# $$a = \frac{2(1 + \beta_1)}{1 - \beta_1} = 38.$$
#
# So we predict a steady fall, and then trouble. Here is the run that looked so good above, continued.

# %%
x = paths[:, 0, 0]  # One coordinate with h = 1. By the theorem, they are all alike.
v_hat = lfilter([0.001], [1, -0.999], x**2) / (1 - 0.999 ** np.arange(1, 8002))
a = 0.1 / np.sqrt(v_hat)
unstable = np.argmax(a > 38)
assert np.isclose(
    (np.abs(x[3000:3050]).max() / np.abs(x[1000:1050]).max()) ** (1 / 2000), 0.9**0.5, rtol=1e-3
)
assert abs(np.abs(x).argmin() - unstable) < 300 and np.abs(x[unstable:]).max() > 1e-2
assert np.abs(x).min() < 1e-100

left, right = viz.figure(
    ["The error falls as predicted, then comes back", "It turns when a crosses 38"], xlabel="step"
)
left.semilogy(np.abs(x), color=viz.color("Adam"), label="Adam")
left.semilogy(0.9 ** (np.arange(unstable) / 2), "--", color=viz.color("ink"), label=r"$\beta_1^{t/2}$")
left.set_ylabel("|x|")
left.legend()
right.semilogy(a, color=viz.color("Adam"))
right.axhline(38, linestyle="--", color=viz.color("ink"))
right.set_ylabel(r"$a = \alpha h / \sqrt{\hat v}$")
for ax in (left, right):
    ax.axvline(unstable, color=viz.color("muted"), linewidth=1)
viz.describe(
    "Adam's error falls at the predicted rate to below 1e-100, and then shoots back up. It turns at the step where "
    "the effective rate a crosses 38."
)

# %% [markdown]
# From an error below $10^{-100}$, Adam climbs all the way back to above $10^{-2}$. The burst refills $v$, which restores
# stability until the next one. With a constant learning rate Adam does not stay at a minimum, which is one reason why
# practical runs lower $\alpha$ towards zero.
#
# ## What does $\sqrt v$ estimate?
#
# It is often said to estimate the Hessian's diagonal. Without noise it plainly does not: on our quadratic the gradient
# is $h_i x_i$, which says as much about *where you are* as about the curvature.
#
# In training there is noise. The loss is an average over examples, and each step uses the gradient of a random
# **minibatch** of $b$ of them. Then $v$ estimates the mean of $g^2$, which is the true gradient squared plus the variance.
# Near a minimum only the variance is left.
#
# Work it out for least squares, where an example with features $u$ and residual $r$ has the loss $\tfrac12 r^2$ and the
# gradient $r\,u$. The Hessian's diagonal is $H_{ii} = \mathrm{mean}(u_i^2)$. If the residuals have variance $\sigma^2$
# whatever the features, one example's gradient has variance $\sigma^2 H_{ii}$, and an average of $b$ has $1/b$ of that:
#
# $$\sqrt{v_i} \approx \sigma \sqrt{H_{ii} / b}.$$
#
# The *square root* of the curvature. Test it on the breast cancer data, whose 30 features come in wildly different units.

# %%
tumours = datasets.breast_cancer()
U, y = tumours.X - tumours.X.mean(axis=0), tumours.y - tumours.y.mean()
residual = U @ np.linalg.lstsq(U, y)[0] - y
batches = np.random.default_rng(0).integers(len(y), size=(1000, 32))
root_v = np.sqrt(((residual[:, None] * U)[batches].mean(axis=1) ** 2).mean(axis=0))
curvature = (U**2).mean(axis=0)
slope = np.polyfit(np.log(curvature), np.log(root_v), 1)[0]
assert abs(slope - 0.5) < 0.02

ax = viz.figure(
    f"√v grows like the curvature to the power {slope:.2f}", xlabel="$H_{ii}$", ylabel=r"$\sqrt{v_i}$"
)
ax.loglog(curvature, root_v, "o", color=viz.color("Adam"), label="one feature")
ends = np.array([curvature.min(), curvature.max()])
ax.loglog(
    ends, residual.std() * np.sqrt(ends / 32), "--", color=viz.color("ink"), label=r"$\sigma\sqrt{H_{ii}/b}$"
)
ax.legend()
viz.describe(
    "Over ten orders of magnitude of curvature, the square root of each feature's v lies on the predicted line, which "
    "grows as the square root of the curvature."
)

# %% [markdown]
# So where noise dominates, Adam is like the preconditioner $P = \sqrt H$ that we tried at the start: it goes half of the
# way, on a log scale, and only along the axes.
#
# ## Weight decay: AdamW is not Adam with a penalty
#
# To keep weights small, one adds $\tfrac\lambda2 \|x\|^2$ to the loss. This **L2 penalty** adds $\lambda x$ to the
# gradient, and $\lambda$ to every eigenvalue of the Hessian. In plain descent it shrinks each weight by $\alpha\lambda x$ a
# step, hence its other name, weight decay. In Adam the two ideas come apart:
#
# | | Gradient fed to $m$ and $v$ | New point |
# |:--|:--|:--|
# | Adam with L2 | $g + \lambda x$ | $x - \alpha\, \hat m/(\sqrt{\hat v} + \delta)$ |
# | **AdamW** | $g$ | $x - \alpha\, \hat m/(\sqrt{\hat v} + \delta) - \alpha\lambda x$ |
#
# With $x = 1$, $g = 2$ and $\alpha = \lambda = 0.1$, the first step of Adam with L2 is $-\alpha$ times the sign of $2.1$. It
# reaches $0.90$, just as with no penalty at all. AdamW reaches $0.89$. AdamW leaves the loss, and its Hessian, alone.
#
# Over many steps, the L2 term is divided by $\sqrt{\hat v}$ like the rest of the gradient. A weight whose gradient is pure
# noise of size $\sigma$ should then shrink by $\alpha\lambda/\sigma$ of itself a step, and in AdamW by $\alpha\lambda$.
# We take $T$ steps with $T\alpha\lambda = 1$, so a weight that starts at 1 should end near $(1 - \alpha\lambda/\sigma)^T \approx e^{-1/\sigma}$ with L2,
# and near $e^{-1}$ with AdamW.

# %%
ends = [trajectory(method, lambda x: 2, 1, 1, lr=0.1, weight_decay=0.1)[-1] for method in (Adam, AdamW)]
assert np.allclose(ends, [0.90, 0.89])

rng, sigma = np.random.default_rng(0), np.geomspace(0.3, 100, 12)
ax = viz.figure(
    "L2 hardly shrinks weights with large gradients",
    xlabel="gradient noise σ",
    ylabel="mean weight after 1000 steps",
)
for name, method, predicted in [
    ("Adam with L2", Adam, np.exp(-1 / sigma)),
    ("AdamW", AdamW, np.exp(-1 + 0 * sigma)),
]:
    noise = lambda x: sigma * rng.normal(size=x.shape)
    kept = trajectory(method, noise, np.ones((300, 12)), 1000, lr=0.01, weight_decay=0.1)[-1].mean(axis=0)
    assert np.allclose(kept, predicted, atol=0.07)
    ax.semilogx(sigma, kept, "o", color=viz.color(name), label=name)
    ax.semilogx(sigma, predicted, "--", color=viz.color(name), label="predicted")
ax.legend()
viz.describe(
    "Under Adam with an L2 penalty, a weight with noisy gradients hardly shrinks, and a quiet one nearly vanishes. "
    "Under AdamW every weight shrinks to about 0.37, whatever the noise."
)

# %% [markdown]
# ## A first network, in PyTorch
#
# From here on we train networks, so we need a little PyTorch. Its arrays are called **tensors**, and behave much like
# NumPy's. The difference is that it remembers how a number was computed from any tensor marked `requires_grad`. Calling
# `.backward()` on that number applies the chain rule, and *adds* the gradient to each such tensor's `.grad`. An update is
# not part of the loss, so it goes under `torch.no_grad()`, which turns the recording off. Here is one step of descent on
# $w_1^2 + w_2^2$:

# %%
w = torch.tensor([1.0, 2.0], requires_grad=True)
(w**2).sum().backward()
with torch.no_grad():
    w -= 0.1 * w.grad  # In place: `w = w - …` would make a new tensor, and leave the old one as it was.
assert np.allclose(w.tolist(), [0.8, 1.6])
w.grad, w

# %% [markdown]
# A method whose name ends in `_`, like `w.copy_(new)`, also works in place. `.detach()` gives the same numbers without
# their history, and `.item()` turns a tensor of one entry into a Python number.
#
# `digits_task` holds 1,400 handwritten digits of 8 × 8 pixels to train on. Its network, or **model**, turns the 64 pixels $u$
# into 50 *hidden units*, and those into a score for each of the ten digits:
#
# $$z = W_2 \tanh(W_1 u + b_1) + b_2.$$
#
# The scores stand for probabilities $e^{z_k} / \sum_j e^{z_j}$. The loss, called **cross-entropy**, is the mean of $-\log$ of the
# probability given to the right digit, so blind guessing scores $\log 10 \approx 2.3$. Our $x$ is all the entries of $W_1$, $b_1$, $W_2$ and
# $b_2$, which PyTorch keeps as separate tensors, the model's **parameters**:

# %%
digits = deep.digits_task()
model = digits.model(0)  # The argument is the seed for the random starting weights.
assert abs(digits.loss(model).item() - np.log(10)) < 0.1
{name: tuple(parameter.shape) for name, parameter in model.named_parameters()}

# %% [markdown]
# An **optimizer** is an object that is given those tensors once. Each call of its `.step()` reads their `.grad` and moves
# them in place, and whatever it must remember about a parameter `p`, such as $m$ and $v$, it keeps in `.state[p]`.
#
# ## Cheaper relatives: Adafactor and Lion
#
# Adam keeps two numbers for every weight. For a billion weights in single precision that is 8 GB.
#
# **Adafactor** notices that most weights come in matrices, and that the size of a gradient entry is roughly a factor
# for its row (how wrong that output is) times a factor for its column (how active that input is). If $V_{ij} = a_i b_j$
# exactly, then row $i$ has the mean $r_i = a_i \bar b$, column $j$ has the mean $c_j = \bar a\, b_j$, and the mean of $r$ is
# $\bar a \bar b$. The unknown means cancel in
#
# $$\hat V_{ij} = \frac{r_i\, c_j}{\mathrm{mean}(r)}.$$
#
# Averaging over steps and averaging along a row can be done in either order. So Adafactor keeps moving averages of just
# the row means and the column means of $g^2$: for a $1000 \times 1000$ matrix, 2000 numbers and not a million. It also
# drops $m$, clips each update, and scales it by the size of the weights.
#
# How good is the approximation? Let `deep.train` run Adam on the digits, with minibatches of 64, and then look at the $v$
# of the matrix $W_1$. PyTorch calls it `exp_avg_sq`.

# %%
run = deep.train(digits, lambda model: torch.optim.Adam(model.parameters(), 0.01), steps=200)
V = run.optimizer.state[run.model[0].weight]["exp_avg_sq"].numpy()
V = V[:, V.min(axis=0) > 0]  # A few pixels are blank in every image, and have no gradient.
rank_one = np.outer(V.mean(axis=1), V.mean(axis=0)) / V.mean()
within_two = np.mean(np.abs(np.log2(np.sqrt(rank_one / V))) < 1)
assert within_two > 0.8
print(f"For {within_two:.0%} of the weights, the factored √v is within a factor of two of Adam's.")

axes = viz.figure(
    [f"Adam's √v: {V.size} numbers", f"Rebuilt from {sum(V.shape)}"], xlabel="pixel", ylabel="hidden unit"
)
for ax, matrix in zip(axes, (V, rank_one), strict=True):
    image = ax.imshow(np.sqrt(matrix), norm="log", vmin=1e-5, vmax=np.sqrt(V.max()))
    ax.grid(False)
ax.figure.colorbar(image, ax=axes, label="√v")
viz.describe(
    "Two heat maps with nearly the same vertical stripes: the square root of Adam's v for 3,050 weights, and the same "
    "rebuilt from 111 numbers."
)

# %% [markdown]
# **Lion** drops $v$ instead. If the point of dividing by $\sqrt v$ is to move every weight by about $\alpha$, take a sign:
#
# $$x_{t+1} = x_t - \alpha\, \mathrm{sign}\big(\beta_1 m_{t-1} + (1 - \beta_1)\, g_t\big) - \alpha\lambda x_t,
# \qquad m_t = \beta_2 m_{t-1} + (1 - \beta_2)\, g_t,$$
#
# with $\beta_1 = 0.9$ and $\beta_2 = 0.99$. Adam's steps shrink when the gradient is noisy, because $m$ averages the noise away
# and $v$ does not. Lion's never do, so it usually wants a smaller learning rate.
#
# ## They are all chains
#
# Each of these methods passes the gradient through a few simple transformations, and then multiplies by $-\alpha$. The
# JAX library Optax is built on that idea, and so are the optimizers you have been running. Here is what they are made of:

# %%
methods = {
    "SGD with momentum": partial(SGD, momentum=0.9),
    "AdaGrad": Adagrad,
    "RMSProp": RMSprop,
    "Adadelta": Adadelta,
    "Adam": Adam,
    "AdamW": AdamW,
    "Adafactor": Adafactor,
    "Lion": Lion,
}
for name, method in methods.items():
    print(f"{name:18}", " → ".join(link.__name__ for link in method([torch.zeros(1)]).links))

# %% [markdown]
# SGD, stochastic gradient descent, is plain descent on minibatches. With momentum it steps by $-\alpha m_t$, where
# $m_t = 0.9\, m_{t-1} + g_t$. Adam and AdamW are *the same two links in the
# opposite order*. A new optimizer is now a few lines away. This one takes the sign of the gradient, and it is exactly
# what Adam becomes with no memory, $\beta_1 = \beta_2 = 0$:


# %%
def sign(u, x, state, hyperparameters):
    return u.sign()


SignDescent = partial(adaptive.Chain, links=[sign, links.add_decay], weight_decay=0)
assert np.allclose(
    trajectory(SignDescent, rotated[0].dot, x0, 50, lr=0.03),
    trajectory(Adam, rotated[0].dot, x0, 50, lr=0.03, betas=(0, 0), eps=0),
)

# %% [markdown]
# In your own work, use `torch.optim`. It has all of them but Lion, with the same names, and takes the same steps:

# %%
gaps = {}
for ours in (SGD, Adagrad, RMSprop, Adadelta, Adam, AdamW, Adafactor):
    both = [
        trajectory(method, np.sin, rotated[0] / 1000, 30, lr=0.01, weight_decay=0.1)
        for method in (ours, getattr(torch.optim, ours.__name__))
    ]
    gaps[ours.__name__] = np.abs(both[0] - both[1]).max()
assert max(gaps.values()) < 1e-10
viz.table({"largest difference": gaps}, formats=dict.fromkeys(gaps, ".0e"))

# %% [markdown]
# ## A schedule, and no line search
#
# Chapter 3 chose $\alpha$ by searching. Why are large networks not trained that way? Each trial costs another pass
# through the model. The values it compares belong to one minibatch, and chapter 3 showed that a step which suits one
# batch can hurt the rest. And a search needs a descent direction, which Adam, steering by old gradients, does not
# promise. Watch a healthy run. The four marked lines are the standard PyTorch training loop.

# %%
model, batches = digits.model(0), digits.batches(0)
optimizer, uphill = torch.optim.Adam(model.parameters(), lr=0.03), []
for _ in range(200):
    before = deep.flatten(model.parameters()).detach()
    true_gradient = deep.flatten(torch.autograd.grad(digits.loss(model), list(model.parameters())))
    optimizer.zero_grad()  # 1. forget the last gradient
    loss = digits.loss(model, next(batches))  # 2. the loss on a minibatch
    loss.backward()  # 3. its gradient, left in each parameter's .grad
    optimizer.step()  # 4. the update
    step = deep.flatten(model.parameters()).detach() - before
    uphill.append(bool(true_gradient @ step > 0))
assert np.mean(uphill) > 0.05 and digits.loss(model) < 0.15
print(
    f"{np.mean(uphill):.0%} of the steps set off uphill, and the loss still fell to {digits.loss(model).item():.3f}."
)

# %% [markdown]
# In place of a search we use a **schedule**, fixed in advance. Ours has a **warmup**, rising over the first tenth of the
# run while $v$ rests on few samples, and then falls in a straight line to zero, to quiet the noise and the bursts.


# %%
def warm_then_cool(steps):
    """The factor on the learning rate at step k."""
    return lambda k: min((k + 1) / (0.1 * steps), (steps - k) / (0.9 * steps))


# %% [markdown]
# ## A fair race
#
# With default learning rates you can make any optimizer win. A fair race gives each the same number of tries at its
# learning rate, checks that the best try is not at the end of the range, and repeats it from several random starts
# (**seeds**). `deep.tune` does that.

# %%
centres = {
    "SGD with momentum": 0.5,
    "AdaGrad": 0.2,
    "RMSProp": 0.02,
    "Adadelta": 20,
    "Adam": 0.07,
    "Adafactor": 0.3,
    "Lion": 0.02,
}
tuned = {}
for name in viz.progress(centres, "tuning"):
    tuned[name] = deep.tune(
        digits,
        lambda model, lr, name=name: methods[name](model.parameters(), lr),
        lrs=centres[name] * 3.0 ** np.arange(-2, 3),
        steps=100,
        every=100,
        schedule=warm_then_cool(100),
    )

ax = viz.figure(
    "The learning rate matters more than the method",
    xlabel="learning rate α",
    ylabel="final training loss",
    size=(7.5, 3.8),
)
for name, hue in viz.colors(tuned).items():
    ax.loglog(*zip(*tuned[name].losses.items(), strict=True), "o-", color=hue, label=name)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
best = [min(result.losses.values()) for result in tuned.values()]
assert max(best) / min(best) < np.median(
    [max(r.losses.values()) / min(r.losses.values()) for r in tuned.values()]
)
viz.describe(
    "The final loss against the learning rate is a U for each of seven methods. Their best rates span three orders of "
    "magnitude, and a poor rate costs more than a poor choice of method."
)


# %%
def spread(values):
    return f"{min(values):.3f} to {max(values):.3f}"


def scoreboard(tuned):
    rows = {}
    for name, result in tuned.items():
        rows[name] = {
            "best α": result.lr,
            "at the end of its range": "yes" if result.at_edge else "no",
            "training loss, 3 seeds": spread([run.train_loss[-1] for run in result.runs]),
            "held-out loss": spread([run.held_out_loss[-1] for run in result.runs]),
        }
    return viz.table(rows)


scoreboard(tuned)

# %% [markdown]
# On this small network, whose inputs all share one scale, tuned SGD with momentum is close behind Adam. Notice too that
# the lowest training loss need not give the lowest loss on **held-out** digits, which training never saw. (Adafactor
# caps its own learning rate at $1/\sqrt t$, which is why its curve levels off.)
#
# What about Adam's other constants? Hold $\alpha$ at its best value and vary them.


# %%
def final_losses(**options):
    make = lambda model: Adam(model.parameters(), tuned["Adam"].lr, **options)
    return [
        deep.train(digits, make, 100, seed=seed, every=100, schedule=warm_then_cool(100)).train_loss[-1]
        for seed in range(3)
    ]


memories, deltas = np.array([1.1, 3, 30, 1000]), np.array([1e-8, 1e-4, 1e-2, 1])
by_memory = np.array([final_losses(betas=(0.9, 1 - 1 / n)) for n in viz.progress(memories, "β₂")])
by_delta = np.array([final_losses(eps=delta) for delta in viz.progress(deltas, "δ")])
assert by_memory[0].min() > 2 * by_memory[2:].max() and by_delta[-1].min() > 10 * by_delta[:2].max()

left, right = viz.figure(
    ["β₂ hurts only if the memory is very short", "δ is harmless until it rivals √v"], xscale="log"
)
viz.plot_bands(
    {"Adam": by_memory.T}, memories, xlabel="memory of v, 1/(1 − β₂)", ylabel="final training loss", ax=left
)
viz.plot_bands({"Adam": by_delta.T}, deltas, xlabel="δ", ylabel="final training loss", ax=right)
viz.describe(
    "Adam's final loss is flat over most values of β₂ and δ. It rises sharply only when v remembers about one step, "
    "or when δ nears 1."
)

# %% [markdown]
# Both are forgiving over orders of magnitude, and both have a cliff. If $v$ forgets a large gradient while $m$ still
# remembers it, $m/\sqrt v$ can be huge. If $\delta$ exceeds $\sqrt v$, the step is about $-(\alpha/\delta)\,\hat m$: plain momentum,
# with no adaptation left. That can happen by accident, to any layer whose gradients are tiny.
#
# ## Where Adam fails
#
# Surely with a decaying learning rate, on a convex problem, Adam converges? Take $f(x) = x$ on $[-1, 1]$, with its
# minimum at $-1$. Let the noisy gradient be $+10$ with probability $2/11$, and $-1$ otherwise. Its mean is
# $(20 - 9)/11 = 1$, as it should be.
#
# Sign descent moves towards $+1$ nine times in eleven, which is the wrong way. All the evidence is in the rare large
# gradients, and it throws their size away. Adam with a short memory does much the same: a large gradient inflates $v$ at
# the very step that uses it. **AMSGrad** is the repair: divide by the largest $v$ seen so far.


# %%
def mean_position(method, **options):
    """The mean of 200 independent runs, with a learning rate that falls like 1/√t."""
    x, rng, means = torch.zeros(200), np.random.default_rng(0), []
    optimizer = method([x], **options)
    for t in range(1, 1001):
        x.grad = torch.tensor(rng.choice([10.0, -1.0], 200, p=[2 / 11, 9 / 11]), dtype=x.dtype)
        optimizer.param_groups[0]["lr"] = 0.1 / t**0.5
        optimizer.step()
        means.append(float(x.clamp_(-1, 1).mean()))
    return means


positions = {
    "SGD": mean_position(SGD),
    "Adam, β = (0, 0.5)": mean_position(Adam, betas=(0, 0.5)),
    "AMSGrad, β = (0, 0.5)": mean_position(Adam, betas=(0, 0.5), amsgrad=True),
    "Adam, usual β": mean_position(Adam),
}
assert [np.sign(means[-1]) for means in positions.values()] == [-1, 1, -1, -1]
ax = viz.figure(
    "With a short memory, Adam heads for the worst point",
    xlabel="step",
    ylabel="mean x (the minimum is at −1)",
)
for name, hue in viz.colors(positions).items():
    ax.plot(positions[name], color=hue, label=name)
ax.legend()
viz.describe(
    "On a problem whose minimum is at −1, Adam with a short memory drifts to the worst point, +1. SGD, AMSGrad and "
    "Adam with the usual β all move towards −1."
)

# %% [markdown]
# The usual $\beta_2$ survives this example, because its memory spans many of the rare events. But Reddi, Kale and Kumar
# showed that for any $\beta_1 < \sqrt{\beta_2}$ there is a convex problem, with rarer and larger gradients, on which Adam fails.
#
# ## Adam against SGD on a transformer
#
# If SGD keeps up on digits, why is Adam the rule for language models? Let us train one: a one-block transformer that
# reads Python's own reference manual, and predicts each character from up to 16 before it. You need not know how a
# transformer works. For us it is a loss, cross-entropy again, whose weights come in matrices that do very different jobs.
#
# We try two ways of starting the *same* network. PyTorch fills the tables that turn characters and positions into
# vectors (the **embeddings**) with numbers of size 1. GPT-style code commonly uses 0.02. Each embedding then passes
# through a normalisation, which divides by its size, so small embeddings should get large gradients.

# %%
text = deep.text_task(depth=1)


def with_small_embeddings(seed):
    model = text.model(seed)
    with torch.no_grad():
        model.tokens.weight *= 0.02
        model.positions.weight *= 0.02
    return model


tasks = {"embeddings of size 1": text, "embeddings of size 0.02": replace(text, model=with_small_embeddings)}
relative = {}
for name, task in tasks.items():
    model = task.model(0)
    task.loss(model, next(task.batches())).backward()
    matrices = {key.split(".")[-2]: w for key, w in model.named_parameters() if w.ndim == 2}
    relative[name] = {key: float(w.grad.norm() / w.detach().norm()) for key, w in matrices.items()}
assert relative["embeddings of size 0.02"]["tokens"] > 100 * relative["embeddings of size 1"]["tokens"]
print("Size of the first gradient, relative to the size of the weights:")
viz.table(relative, formats=dict.fromkeys(matrices, ".2g"))

# %% [markdown]
# SGD has one learning rate for all of these matrices, and the touchiest one sets it. That is bad scaling *along the
# coordinates*, the kind that Adam cannot see. Tune both methods on both starts. This is the chapter's longest cell.

# %%
contenders = {"SGD with momentum": partial(torch.optim.SGD, momentum=0.9), "Adam": torch.optim.Adam}
grids = {"SGD with momentum": [0.1, 0.3, 1, 3], "Adam": [0.003, 0.01, 0.03, 0.1]}
races = {start: {} for start in tasks}
for start, name in viz.progress([(start, name) for start in tasks for name in contenders], "tuning"):
    races[start][name] = deep.tune(
        tasks[start],
        lambda model, lr, name=name: contenders[name](model.parameters(), lr),
        np.array(grids[name]) / (1 if tasks[start] is text else 3),  # Small embeddings need lower rates.
        steps=150,
        every=25,
        schedule=warm_then_cool(150),
    )

# %%
axes = viz.figure(["Embeddings of size 1: a close race", "Embeddings of size 0.02: SGD falls behind"])
leads = []
for ax, race in zip(axes, races.values(), strict=True):
    losses = {name: np.array([run.train_loss for run in result.runs]) for name, result in race.items()}
    viz.plot_bands(losses, race["Adam"].runs[0].steps, ylabel="training loss", ylog=False, ax=ax)
    ax.set_ylim(2.4, 3.6)
    leads.append(np.median(losses["SGD with momentum"][:, -1]) - np.median(losses["Adam"][:, -1]))
assert leads[1] > 0.05
viz.describe(
    "A transformer's training loss. With embeddings of size 1, SGD with momentum and Adam end level. With embeddings "
    "of size 0.02, SGD ends well above Adam."
)
scoreboard({f"{name}, {start}": result for start, race in races.items() for name, result in race.items()})

# %% [markdown]
# The lines are medians, and the bands span three seeds. When the layers happen to be well matched, a tuned SGD keeps
# up. Change one innocent constant, and it loses much more than Adam does. A large model has hundreds of such
# constants, and Adam spares you from getting them all right.
#
# That is one reason, seen on a very small model. Another has been found in larger ones: most words are rare, the
# weights that predict them get small gradients, and SGD learns them slowly. Both times the trouble is the scale of some
# coordinates' gradients, and we proved that Adam is blind to that.
#
# And what has a few seconds of training taught it? Not English, yet:

# %%
print(races["embeddings of size 1"]["Adam"].runs[0].model.write("The function ", length=150))

# %% [markdown]
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | NaN at the first step | $t$ starts at 0, so the correction divides by $1 - \beta^0 = 0$. |
# | Right at step 1, wrong afterwards | The correction uses $1 - \beta$ for $1 - \beta^t$, or $\hat m$ and $\hat v$ were stored. |
# | `weight_decay` does next to nothing, or far too much | `torch.optim.Adam` means L2 by it, and `AdamW` means decay. Values do not carry over. |
# | A weight never reaches its target | Each step moves it by about $\alpha$ at most. Add up your schedule. |
# | The loss spikes after a long calm | $v$ has decayed. Lower $\alpha$ on a schedule, or raise $\delta$. |
# | The loss jumps on resuming from a checkpoint | Only the weights were saved. Save `optimizer.state_dict()` too. |
# | NaN in half precision | $\delta = 10^{-8}$ and small $g^2$ round to zero. Keep the optimizer's state in float32. |
# | Your new optimizer beats Adam | Was Adam's learning rate tuned as carefully, and over several seeds? |
#
# ## Summary
#
# A preconditioner is a choice of ruler, and a diagonal one is a learning rate for each weight. AdaGrad's is the best in
# hindsight for a convex bound; RMSProp lets it forget; Adam adds momentum and corrects the start. The result ignores
# the scale of each coordinate's gradient, and makes $\alpha$ a distance. It does not undo a rotation, it sees at best the
# square root of the curvature, and it needs a schedule in order to settle.
#
# To see how weights interact we need the Hessian itself. Chapter 16 shows how to use it without ever writing it down.
#
# ## Further reading
#
# - [The `torch.optim` manual](https://docs.pytorch.org/docs/stable/optim.html) gives pseudocode for each method, and
#   points to the papers: [AdaGrad](https://jmlr.org/papers/v12/duchi11a.html), [Adadelta](https://arxiv.org/abs/1212.5701),
#   [Adam](https://arxiv.org/abs/1412.6980), [its failure and AMSGrad](https://openreview.net/forum?id=ryQu7f-RZ),
#   [AdamW](https://arxiv.org/abs/1711.05101) and [Adafactor](https://arxiv.org/abs/1804.04235).
# - [Optax](https://github.com/google-deepmind/optax) defines its optimizers, [Lion](https://arxiv.org/abs/2302.06675) among
#   them, as chains of a few lines each.
# - Kunstner, Yadav, Milligan, Schmidt and Bietti, [Heavy-Tailed Class Imbalance and Why Adam Outperforms Gradient Descent on
#   Language Models](https://arxiv.org/abs/2402.19449) (2024), is the study of rare words.
