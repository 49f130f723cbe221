# %% [markdown]
# Every rate in this course has depended on the eigenvalues of the Hessian. For a network we cannot even store that matrix. Yet a few dozen
# products with it reveal its largest eigenvalues, and a few hundred sketch all the rest. What they show is strange: almost every direction is
# flat, a handful are steep, and gradient descent tunes the steepest to match *its own learning rate*.
#
# By the end of this chapter you will be able to measure the extreme eigenvalues, the trace and the whole spectrum of any PyTorch model, each with an error
# bar, watch training reach the edge of stability, and steer it to flatter minima. We finish on a pretrained language model.
#
# **You need** the stability limit of gradient descent (chapter 1), SGD (chapter 14) and Hessian-vector products (chapter 16).

# %%
import os
from dataclasses import replace

import numpy as np
import scipy.sparse.linalg
import torch
from torch import nn
from torch.func import functional_call

from shared import deep, viz
from shared.deep.krylov import eigenpairs, lanczos, power_iteration
from shared.deep.sam import SAM
from shared.deep.spectrum import hutchinson, spectral_density
from shared.viz.explorers.spectra import lanczos_explorer, valley_explorer

viz.use_style()
torch.manual_seed(0)

device = deep.pick_device()
on_gpu = device.type != "cpu"
print(deep.describe_device(device))

# %% [markdown]
# The experiments on training run on that device. Those that check a method against an exact answer need double precision, and stay on the CPU.
#
# ## Two views of one point
#
# Train a network on 400 handwritten digits. It has 1,210 weights, few enough that we can also form its Hessian and mark our own work.


# %%
def first(task, count):
    """The task, cut down to its first few training examples."""
    return replace(task, train=(task.train[0][:count], task.train[1][:count]))


def hessian(task, model):
    return deep.hessian_operator(lambda: task.loss(model), model.parameters())


def descent(lr, **options):
    return lambda model: torch.optim.SGD(model.parameters(), lr, **options)


small = first(deep.digits_task([16], batch_size=None, dtype=torch.float64), 400)
model = deep.train(small, descent(0.5), steps=100).model
H = hessian(small, model)
dense, n = H.dense(), H.size
exact, directions = torch.linalg.eigh(dense)
exact, directions = exact.numpy()[::-1], directions.T.flip(0)  # largest first
assert n == 1210

# %% [markdown]
# The usual picture of a "loss landscape" is a slice along two random directions. Here is one, beside a slice of the same size along the two eigenvectors with
# the largest eigenvalues.


# %%
@torch.no_grad()
def loss_at(w):
    names, params = zip(*model.named_parameters(), strict=True)
    weights = dict(zip(names, deep.unflatten(w, params), strict=True))
    return float(small.criterion(functional_call(model, weights, small.train[0]), small.train[1]))


w, ts = deep.flatten(model.parameters()).detach(), np.linspace(-1, 1, 17)
planes = [nn.functional.normalize(torch.randn(2, n, dtype=w.dtype)), directions[:2]]
rises = [np.array([[loss_at(w + s * u + t * v) for s in ts] for t in ts]) - loss_at(w) for u, v in planes]
assert rises[1].max() > 30 * rises[0].max()

axes = viz.figure(["Two random directions: a plain", "The two sharpest: a pit"], xlabel="distance")
for ax, rise in zip(axes, rises, strict=True):
    image = ax.contourf(ts, ts, rise.clip(1e-3), np.geomspace(1e-3, 10, 9), norm="log")
    ax.set(aspect="equal", ylabel="distance")
ax.figure.colorbar(image, ax=axes, label="rise in the loss", ticks=[0.001, 0.01, 0.1, 1, 10])
viz.describe(
    "Two slices through the same weights. Along two random directions the loss is almost flat. Along the two sharpest "
    "it is a steep pit."
)

# %% [markdown]
# Both slices are centred on the same weights, and share one logarithmic colour scale. The curvature along a unit vector $v$ is the **Rayleigh quotient** $v^\top H v$. Expand $v = \sum_i c_i u_i$ in the eigenvectors, and it becomes
# $\sum_i c_i^2 \lambda_i$, a weighted mean of the eigenvalues $\lambda_1 \ge \dots \ge \lambda_n$. A random $v$ gives each a weight near $1/n$, so it reports their average and misses the few that matter. We must
# go looking for them.
#
# The largest, $\lambda_1$, is called the **sharpness**. At a minimum, a move of length $r$ raises the loss by at most about $\frac12 \lambda_1 r^2$, and descent is stable only if $\alpha < 2/\lambda_1$.
#
# ## Power iteration
#
# Multiplying by $H$ stretches each component of $v$ by its eigenvalue. Do it $k$ times:
#
# $$H^k v = \sum_i c_i \lambda_i^k u_i = \lambda_1^k \Big(c_1 u_1 + c_2 \big(\tfrac{\lambda_2}{\lambda_1}\big)^k u_2 + \cdots\Big).$$
#
# If $\lambda_1$ is the largest in size and $c_1 \ne 0$, all the other terms fade. So repeat $v \leftarrow Hv/\|Hv\|$, and estimate the eigenvalue by $\theta = v^\top H v$. The weights in $\theta$ are *squares* of
# components, so its error falls by $(\lambda_2/\lambda_1)^2$ a step, where $\lambda_2$ is the next in size. For $H = \mathrm{diag}(3, 1)$ and the start $(1, 1)$, the directions are $(3, 1)$ and $(9, 1)$, and $\theta$ goes
# $2,\ 2.8,\ 2.98$.
#
# How do we know when to stop, without knowing the answer? Look at the **residual** $Hv - \theta v$.
#
# **Theorem.** For a symmetric $H$, a unit vector $v$ and any number $\theta$, some eigenvalue lies within $\|Hv - \theta v\|$ of $\theta$.
#
# *Proof.* $\|Hv - \theta v\|^2 = \sum_i c_i^2 (\lambda_i - \theta)^2 \ge \min_i (\lambda_i - \theta)^2$, because the $c_i^2$ add up to 1. ∎

# %%
ks = np.arange(1, 31)
estimates = [power_iteration(H, tol=0, max_products=k) for k in ks]
power_errors = np.array([exact[0] - e.values[0] for e in estimates])
rate = (exact[1] / exact[0]) ** 2
assert np.isclose(power_errors[-1] / power_errors[-2], rate, rtol=0.05)
assert all(np.abs(exact - e.values[0]).min() <= e.residuals[0] for e in estimates)
viz.plot_convergence(
    {"error in λ₁": (ks, power_errors), "residual": (ks, [e.residuals[0] for e in estimates])},
    {"the rate (λ₂/λ₁)²": (ks[8:], power_errors[-1] * rate ** (ks[8:] - 30.0))},
    title="The eigenvalue converges twice as fast as the residual", xlabel="products", ylabel="error",
)
viz.describe(
    "In power iteration, the eigenvalue's error falls at the predicted rate, twice as steeply as the residual on a "
    "log scale."
)

# %% [markdown]
# Early on the error exceeds the residual: the theorem promises *some* eigenvalue nearby, and not the one you want. For the next eigenvalue, start again and keep $v$ perpendicular to the eigenvectors already found. That is
# called **deflation**.
#
# Now break it. A Hessian can have negative eigenvalues, and power iteration goes by size alone.

# %%
rows = []
for diagonal in ([2.0, 1, -1], [2.0, 1, -3], [2.0, 1, -2]):
    e = power_iteration(torch.tensor(diagonal).diag())
    rows.append([str(diagonal), e.values[0], e.residuals[0], e.products])
assert np.allclose([rows[0][1], rows[1][1]], [2, -3], atol=0.01) and not e.converged
viz.table(rows, ["eigenvalues", "θ", "residual", "products"])

# %% [markdown]
# The second answer is not the sharpness, and had we reported $\|Hv\|$ in place of $\theta$, we would have taken it for $+3$. The third never settles, and only its residual warns us.
#
# ## Lanczos: waste nothing
#
# Power iteration computes $v, Hv, H^2 v, \dots$ and throws away all but the last. Their span is the **Krylov space** that CG searched in chapters 7 and 16. Why not take the best vector in the whole space?
#
# Build an orthonormal basis $q_1, q_2, \dots$ of it, by multiplying the newest vector by $H$ and removing its parts along all the earlier ones. The part along $q_i$ is $q_i^\top H q_j = (Hq_i)^\top q_j$, by symmetry. But $Hq_i$ is a
# combination of $q_1, \dots, q_{i+1}$, so this is *zero* whenever $i + 1 < j$. Only two parts need removing:
#
# $$Hq_j = b_{j-1}\, q_{j-1} + a_j\, q_j + b_j\, q_{j+1}.$$
#
# Solved for $q_{j+1}$, this is the **Lanczos** iteration.
#
# > Start with $q_1 = v/\|v\|$. For $j = 1, \dots, m$:
# >
# > 1. Compute $r = Hq_j$, the only product, and $a_j = q_j^\top r$.
# > 2. Subtract $a_j q_j$ from $r$, and $b_{j-1} q_{j-1}$ if $j > 1$.
# > 3. Set $b_j = \|r\|$. If it is zero, stop. Otherwise $q_{j+1} = r/b_j$.
#
# Put the $q_j$ in the columns of $Q$. A unit vector of the space is $Qs$ with $\|s\| = 1$, and its curvature is $s^\top T s$, where
#
# $$T = Q^\top H Q = \begin{pmatrix} a_1 & b_1 & & \\ b_1 & a_2 & \ddots & \\ & \ddots & \ddots & b_{m-1} \\ & & b_{m-1} & a_m \end{pmatrix}.$$
#
# So the best vectors come from the eigenvectors $s$ of a tiny matrix. Its eigenvalues $\theta$ are the **Ritz values**. Their residuals are free: the $m$ recurrences together say that $HQ$ equals $QT$, plus $b_m q_{m+1}$ in the
# last column. Multiply by $s$ and use $Ts = \theta s$, to get $H(Qs) = \theta\, Qs + b_m s_m q_{m+1}$, where $s_m$ is the last entry of $s$. So the residual has the length $b_m |s_m|$.
#
# Take $H = \mathrm{diag}(1, 1, 3, 3)$ and $q_1 = \frac12 (1, 1, 1, 1)$. Then $a_1 = 2$, and what remains is $q_2 = \frac12(-1, -1, 1, 1)$, with $b_1 = 1$. Next $a_2 = 2$, and nothing remains. The matrix
# $T$ has 2 on its diagonal and 1 beside it, so its eigenvalues are 1 and 3, exactly. (The library calls the $a_j$ `alpha`, and the $b_j$ `beta`.)

# %%
by_hand = lanczos(torch.tensor([1.0, 1, 3, 3]).diag(), steps=4, start=torch.ones(4))
assert np.allclose([by_hand.alpha, by_hand.beta, by_hand.values], [[2, 2], [1, 0], [1, 3]])
lanczos_explorer()

# %% [markdown]
# **Try this.** Play from the start, or press **Outliers first**. The isolated eigenvalues are found first, at *both*
# ends, while the crowd between 0 and 1 is only sampled. **A close pair** has 9.99 and 10, which power iteration cannot
# separate. In the close-up, Lanczos treats them as one for a while, and then splits them. With **Four values**, why
# does it stop? Could you tell from the result that each occurs 50 times? We come to **Ghosts** shortly.
#
# **Theorem** (Kaniel and Paige). Let $\gamma = (\lambda_1 - \lambda_2)/(\lambda_2 - \lambda_n)$, and let $\phi$ be the angle between the start and $u_1$. In exact arithmetic, after $m$ products the largest Ritz value has
#
# $$0 \le \lambda_1 - \theta_1 \le (\lambda_1 - \lambda_n)\, \frac{\tan^2\phi}{C_{m-1}(1 + 2\gamma)^2},$$
#
# where $C_k$ is the Chebyshev polynomial, $C_k(x) = \cosh(k \operatorname{arcosh} x)$ for $x \ge 1$.
#
# *Sketch.* The space holds $p(H)v$ for every polynomial $p$ of degree below $m$, and $\theta_1$ is the largest Rayleigh quotient among them. Choose the Chebyshev polynomial, shifted so that it stays within $\pm 1$ on $[\lambda_n, \lambda_2]$. It
# multiplies the component along $u_1$ by $C_{m-1}(1 + 2\gamma)$, and no other by more than 1. The others then hold at most the fraction shown of the weight, and each is at most $\lambda_1 - \lambda_n$ too low. ∎
#
# For a small gap, and $\lambda_n$ near zero, the bound shrinks by about $e^{-4\sqrt\gamma}$ a step, where power iteration manages $e^{-2\gamma}$. It is the same square root that CG gained over descent.

# %%
v = torch.randn(n, generator=torch.Generator().manual_seed(0)).double()  # power iteration's start
ritz, ms = lanczos(H, 14, start=v), np.arange(1, 15)
errors = np.array([exact[0] - ritz.after(m).values[-1] for m in ms])
gamma, tan2 = (exact[0] - exact[1]) / (exact[1] - exact[-1]), float(v @ v / (v @ directions[0]) ** 2) - 1
bound = (exact[0] - exact[-1]) * tan2 / np.cosh((ms - 1) * np.arccosh(1 + 2 * gamma)) ** 2
assert (errors <= bound).all()
viz.plot_convergence(
    {"power iteration": (ks, power_errors), "Lanczos": (ms, errors)}, {"Lanczos's bound": (ms, bound)},
    title="The same products, better used", xlabel="products", ylabel="error in λ₁",
)
viz.describe(
    "Lanczos finds the largest eigenvalue to rounding error in about 14 products, below its bound. Power iteration "
    "has only about eight digits after 30."
)

# %% [markdown]
# It also finds several eigenvalues in one run. `eigenpairs` runs Lanczos until each residual is below a thousandth of its eigenvalue.

# %%
top, slow = eigenpairs(H, k=5), power_iteration(H, k=5)
assert np.allclose(top.values, exact[:5], rtol=1e-3) and 3 * top.products < slow.products
print(f"Lanczos took {top.products} products. Power iteration with deflation took {slow.products}.")
columns = np.transpose([exact[:5], top.values, top.residuals])
viz.table(columns, ["exact", "Lanczos", "residual"], formats={"exact": ".7f", "Lanczos": ".7f"})

# %% [markdown]
# ### Ghosts
#
# We proved that each new vector is perpendicular to all the old ones. Rounding did not read the proof. It leaves a trace of $u_1$ in the new vectors, the iteration amplifies that trace as it did the first time, and
# $\lambda_1$ is discovered again.

# %%
ax = viz.figure("Left alone, Lanczos finds the same eigenvalues again", xlabel="rank", ylabel="Ritz value")
ax.plot(np.arange(1, 13), exact[:12], "x", markersize=9, color=viz.color("ink"), label="exact")
for name, careful in {"three-term recurrence": False, "reorthogonalised": True}.items():
    values = lanczos(dense, 70, reorthogonalize=careful).values[::-1]
    assert ((values > 0.99 * exact[0]).sum() == 1) == careful
    ax.plot(np.arange(1, 13), values[:12], "o", color=viz.color("good" if careful else "bad"), label=name)
ax.legend()
viz.describe(
    "With reorthogonalisation, the twelve largest Ritz values match the exact eigenvalues. Without it, they are "
    "repeated copies of just the top three."
)

# %% [markdown]
# The copies are called **ghosts**, and their residuals are tiny, since they really are close to an eigenvalue. Press **Ghosts** in the explorer to watch them climb. The cure is **reorthogonalisation**: keep all the $q_i$,
# and after step 2 subtract from $r$ its part along every one of them, $r \leftarrow r - Q(Q^\top r)$. The price is memory, a copy of the weights for each step. When its allowance is used up, `eigenpairs` keeps only its best Ritz vectors
# and carries on from those.
#
# ## The trace, from random signs
#
# The random direction that misled us had one virtue: it reported the *average* eigenvalue. Let $z$ have independent entries $\pm 1$. Then $z_i^2 = 1$, and $z_i z_j$ has the mean zero for $i \ne j$, so
#
# $$z^\top H z = \sum_i H_{ii} + \sum_{i \ne j} H_{ij}\, z_i z_j \qquad\text{has the mean}\qquad \operatorname{tr} H = \sum_i \lambda_i.$$
#
# This is **Hutchinson's estimator**. Only the second sum varies, and you will show in the exercises that its variance is $2\sum_{i \ne j} H_{ij}^2$. Average $m$ such *probes*. Their sample standard deviation, divided by $\sqrt m$, is the
# **standard error** of the result.

# %%
samples = hutchinson(dense.float(), probes=1280).samples.reshape(20, 64)  # twenty experiments
ms = np.arange(1, 65)
errors = np.sqrt(((samples.cumsum(axis=1) / ms - exact.sum()) ** 2).mean(axis=0))
spread = float(2 * (dense.square().sum() - dense.diag().square().sum())) ** 0.5
assert np.isclose(samples.std(), spread, rtol=0.15)
print(f"The trace is {exact.sum():.2f}. From 100 products: {hutchinson(H, probes=100)}.")
viz.plot_convergence(
    {"Hutchinson": (ms, errors)}, {"Hutchinson": (ms, spread / ms**0.5)},
    title="Each further digit costs 100 times the probes", xlabel="probes", ylabel="typical error", xlog=True,
)
viz.describe(
    "The error of Hutchinson's estimate falls slowly along the predicted line, as one over the square root of the "
    "number of probes."
)

# %% [markdown]
# ## The whole spectrum
#
# Put the two ideas together. For any function $\varphi$, the sum $\sum_i \varphi(\lambda_i)$ is the trace of the matrix $\varphi(H)$, and so is the mean of $z^\top \varphi(H) z$. To compute that, run Lanczos from $z$. Within the Krylov space, $H$ acts
# as $T$ does, and $z$ is $\sqrt n$ times the first basis vector. So
#
# $$z^\top \varphi(H)\, z \ \approx\ n\, \big[\varphi(T)\big]_{11} = n \sum_{j=1}^m s_{1j}^2\, \varphi(\theta_j),$$
#
# where $s_{1j}$ is the first entry of the $j$-th eigenvector of $T$. In words, *the Ritz value $\theta_j$ stands for about $n s_{1j}^2$ eigenvalues*. The formula is exact for polynomials of degree below $2m$: share the power $H^k$
# between the two copies of $z$, with at most one $H$ left in the middle, and neither side leaves the space. Take for $\varphi$ a narrow bell around $t$, and we get the **spectral density**, the number of eigenvalues per unit length near $t$.

# %% tags=["cover"]
density, grid = spectral_density(H, steps=50, probes=8), np.linspace(-0.2, 2.5, 700)
curve = density.smoothed(grid, width=0.02)
truth = np.exp(-0.5 * ((grid[:, None] - exact) / 0.02) ** 2).sum(axis=1) / (0.02 * np.sqrt(2 * np.pi))
assert np.abs(curve.value - truth).sum() < 0.05 * truth.sum()
assert (abs(exact) < 0.01 * exact[0]).mean() > 0.9 and (exact < -1e-8).sum() > 100

ax = viz.figure("A bulk at zero, and a few outliers", xlabel="eigenvalue", yscale="log", ylim=(0.5, 5e4))
ax.fill_between(grid, curve.value - 2 * curve.error, curve.value + 2 * curve.error, alpha=0.25, linewidth=0)
ax.plot(grid, curve.value, label="400 products, ± 2 standard errors")
ax.plot(grid, truth, "--", linewidth=1, color=viz.color("ink"), label="exact")
ax.set(ylabel="eigenvalues per unit length")
ax.legend()
print(f"Eigenvalues above 0.1: {(exact > 0.1).sum()}. Estimated: {density.total(lambda x: x > 0.1)}.")
viz.describe(
    "The density of eigenvalues has a huge peak at zero and a few separate small peaks out to 2.3. The estimate from "
    "400 products follows the exact density closely."
)

# %% [markdown]
# Mind the logarithmic scale. Over nine tenths of the eigenvalues are smaller in size than a hundredth of the largest: that is the **bulk**. More than a hundred are slightly negative, so this is no minimum. And a few **outliers** stand far out.
#
# Where do they come from? Recall from chapter 16 that $H$ is mostly $J^\top H_\ell J$, averaged over the examples. With $C$ classes, $H_\ell$ has the rank $C - 1$, as adding a constant to all the scores changes nothing. The images have much in
# common, so their Jacobians share a large common part, which should contribute $C - 1$ large eigenvalues. Test that on a wider network, by changing the number of classes.

# %%
width = 512 if on_gpu else 64
wide = deep.digits_task([width], batch_size=None, device=device)
images, labels = wide.train
axes = viz.figure([f"{C} classes, {C - 1} outliers" for C in (3, 6, 10)], xlabel="rank", size=(9, 2.8))
for ax, C in zip(axes, (3, 6, 10), strict=True):
    task = first(replace(wide, train=(images[labels < C], labels[labels < C])), 400)
    task = replace(task, held_out=task.train, model=lambda seed, C=C: deep.mlp([64, width, C]).to(device))
    values = eigenpairs(hessian(task, deep.train(task, descent(0.2), 100).model), k=14, tol=0.01).values
    assert values[C - 2] > 1.4 * values[C - 1]
    ax.bar(np.arange(1, 15), values, color=[viz.color("red" if i < C - 1 else "muted") for i in range(14)])
    ax.set(xticks=[1, 5, 10, 14], ylabel="eigenvalue")
viz.describe(
    "The largest eigenvalues for 3, 6 and 10 classes. They drop sharply after the first 2, 5 and 9, always one fewer "
    "than the classes."
)

# %% [markdown]
# The first $C - 1$ bars are coloured, and each time the spectrum drops right after them. So the outliers come from the classes.
#
# ## Conditioning during training
#
# With eigenvalues at zero and below, the condition number $\lambda_1/\lambda_n$ means nothing here. More useful is the ratio of $\lambda_1$, which limits the rate, to the mean eigenvalue $\operatorname{tr}H/n$. Follow both through a run of SGD. Ask also how much
# of $\|g\|^2$ lies along the nine outliers.

# %%
task, log = replace(first(wide, 400), batch_size=32), []


def measure(step, model, optimizer):
    H = hessian(task, model)
    top, bottom, g = eigenpairs(H, k=9, tol=0.02), eigenpairs(H, which="smallest", tol=0.05), H.gradient
    share = float((top.vectors @ g).square().sum() / (g @ g))
    log.append([step, top.values[0], -bottom.values[0], hutchinson(H, 20).value / H.size, share])


deep.train(task, descent(0.2), 600, every=40, watch=measure)
steps, largest, negative, mean, share = np.transpose(log)
assert (largest > 100 * mean).all() and negative[-1] < negative[0] / 3 and share[5:].mean() > 0.5

left, right = viz.figure(["λ₁ stays far above the mean", "The gradient gathers in nine directions"])
curves = {"λ₁": (steps, largest), "−λₙ": (steps, negative), "mean eigenvalue": (steps, mean)}
viz.plot_convergence(curves, xlabel="step", ylabel="curvature", ax=left)
left.legend(loc="upper center", ncols=3)
left.set_ylim(top=8 * largest.max())
right.plot(steps, share, "o-", color=viz.color("SGD"))
right.set(xlabel="step", ylabel="share of ‖g‖² along the outliers", ylim=(0, 1))
viz.describe(
    "During training the largest eigenvalue stays hundreds of times above the mean, and the negative curvature "
    "shrinks. The gradient's share along nine outliers rises from a tenth to about nine tenths."
)

# %% [markdown]
# The negative curvature shrinks severalfold without vanishing, and the ill-conditioning stays. Once the first descent is over, most of the gradient lies in nine
# directions out of thousands. Those are the walls of the ravine, up which the noise keeps kicking the weights. They set the
# learning rate, while the slow progress is made along the floor. Chapter 18 is about treating the two differently.
#
# ## The edge of stability
#
# On a quadratic, the error along $u_1$ is multiplied by $1 - \alpha\lambda_1$ at each step, and explodes if $\lambda_1 > 2/\alpha$. (Papers on this subject write $2/\eta$.) So the textbook advice is to measure the sharpness, and choose $\alpha$ below the limit. Let us
# follow it, with three safe rates, the full batch, and a squared-error loss. What will the sharpness do?

# %%
inputs, targets = images[:200] - images[:200].mean(dim=0), torch.eye(10, device=device)[labels[:200]]
regression = deep.Task(
    model=lambda seed: deep.mlp([64, 32, 32, 10], seed=seed).to(device),
    train=(inputs, targets),
    held_out=(inputs, targets),
    batch_size=None,
    criterion=lambda outputs, targets: (outputs - targets).square().sum(dim=1).mean() / 2,
)


def sharpness(task, model):
    return eigenpairs(hessian(task, model), tol=0.01).values[0]


def descend_and_watch(lr, steps=1200):
    """The loss at every step, and the sharpness at every 30th."""
    model, losses, sharp = regression.model(0), [], []
    optimizer = descent(lr)(model)
    for k in range(steps + 1):
        if k % 30 == 0:
            sharp.append(sharpness(regression, model))
        optimizer.zero_grad()
        loss = regression.loss(model)
        loss.backward()
        optimizer.step()
        losses.append(loss.detach())
    return torch.stack(losses).cpu().numpy(), np.array(sharp)


# %%
left, right = viz.figure(["Sharpness rises to 2/α, and hovers there", "The loss falls, but not at every step"])
for lr, hue in viz.progress([(0.33, "blue"), (0.42, "orange"), (0.55, "green")], "learning rates"):
    losses, sharp = descend_and_watch(lr)
    assert sharp[0] < 0.8 * 2 / lr and np.isclose(np.median(sharp[-10:]), 2 / lr, rtol=0.1)
    assert (np.diff(losses) > 0).any() and losses[-100:].min() < 0.8 * losses[500:600].min()
    left.plot(30 * np.arange(len(sharp)), sharp, color=viz.color(hue), label=f"α = {lr}")
    left.axhline(2 / lr, linestyle="--", linewidth=1, color=viz.color(hue))
    right.semilogy(losses, color=viz.color(hue), linewidth=1)
left.set(xlabel="step", ylabel="sharpness λ₁")
right.set(xlabel="step", ylabel="training loss")
left.legend()
viz.describe(
    "For each of three rates the sharpness climbs to 2/α, overshoots, and then hovers just above it. From then on the "
    "loss has spikes, but still falls overall."
)

# %% [markdown]
# First the sharpness climbs, which is called **progressive sharpening**. Then it reaches the dashed line $2/\alpha$, and the run ought to blow up. Instead the sharpness overshoots, falls back, and hovers just above the line, and training goes on. This is the **edge of
# stability**. We did not fit the rate to the curvature. The curvature fitted itself to the rate.
#
# The quadratic model cannot explain it, so take one more term. Let the weights bounce by $\pm x$ along $u_1$, about a centre $w$. Expand the gradient:
#
# $$\nabla f(w \pm x u_1) \approx \nabla f(w) \pm x \lambda_1 u_1 + \tfrac12 x^2\, \nabla \big(u_1^\top H(w)\, u_1\big).$$
#
# Over two steps the middle term cancels. The last does not. It holds $u_1$ fixed, but $u_1$ maximises the Rayleigh quotient, so letting it turn with $w$ changes nothing to first order. That term is
# therefore $\frac12 x^2 \nabla\lambda_1$. So *a bouncing run also does gradient descent on the sharpness*. Above $2/\alpha$ the bounce grows until it has pushed $\lambda_1$ back down; below, it dies
# away and sharpening resumes. It is a thermostat.
#
# Two weights are enough to see the push. The function $\frac12 (xy - 1)^2$ is zero all along the curve $xy = 1$, where its Hessian is $aa^\top$ with $a = (y, x)$.
# So its sharpness there is $x^2 + y^2$.

# %%
valley_explorer()

# %% [markdown]
# **Try this.** At $\alpha = 0.25$ the nearest minimum is too sharp to hold the path. It bounces along the valley until
# the sharpness is under $2/\alpha$, and **Longer steps** push it further. With **Short steps** it settles at once, as
# sharp as it began. **SAM** keeps those short steps, yet slides to the flattest minimum, $(1, 1)$. That is the next
# section's method.
#
# The edge is not universal. Our run of SGD above stayed far below its $2/\alpha = 10$: cross-entropy flattens as the predictions grow confident, and noise changes the limit. So do momentum and Adam.
#
# ## Flat minima and SAM
#
# The loss on new data is a slightly different landscape from the training loss. If it is roughly a shifted copy, a shift of $r$ costs up to $\frac12\lambda_1 r^2$, so a flat minimum should generalize better. We can ask for one outright, by
# minimising the *worst* loss within a radius $\rho$:
#
# $$\min_w\ \max_{\|e\| \le \rho} f(w + e).$$
#
# At a minimum that worst loss is about $f^\star + \frac12 \lambda_1 \rho^2$, so of two equally deep minima it prefers the flatter. Elsewhere, to first order, $f(w + e) \approx f(w) + g^\top e$, and by Cauchy–Schwarz the worst $e$ points along $g$. Treat that $e$ as a constant, and differentiate. The result is **sharpness-aware minimization** (SAM).
#
# > 1. Compute the gradient $g$ of one batch, as one vector over all the layers, and $e = \rho\, g/\|g\|$.
# > 2. Compute the same batch's gradient at $w + e$.
# > 3. Step with that gradient, *from $w$*.
#
# For $f = \frac12 \cdot 4w^2$ at $w = 1$, with $\rho = 0.5$ and $\alpha = 0.1$: $e = 0.5$, the gradient at 1.5 is 6, and the new $w$ is 0.4. In general the gradient used is about $g + \rho Hg/\|g\|$, which is the gradient of $f + \rho\|g\|$, because $\nabla \|g\| = Hg/\|g\|$. So SAM penalises steepness, at the
# price of two gradients a step.

# %%
weight = torch.ones(1, requires_grad=True)
SAM(torch.optim.SGD([weight], lr=0.1), radius=0.5).step(lambda: (2 * weight**2).backward())
assert np.isclose(weight.item(), 0.4)

# %% [markdown]
# Does it help? Give a network something harmful to memorise: 400 digits, of which a quarter are wrongly labelled. Run both methods for the same number of steps, at four learning rates and with three seeds.

# %%
wrong = labels[:400].clone()
wrong[:100] = (wrong[:100] + torch.randint(1, 10, (100,)).to(device)) % 10
noisy = replace(deep.digits_task([64], activation=nn.ReLU, device=device), train=(images[:400], wrong))


def accuracy(model):
    return (model(noisy.held_out[0]).argmax(dim=1) == noisy.held_out[1]).float().mean().item()


def trained(name, lr, seed):
    base = descent(lr, momentum=0.9)
    optimizer = base if name == "SGD" else lambda model: SAM(base(model), radius=0.3)
    return deep.train(noisy, optimizer, 300, seed=seed, every=300, schedule=lambda k: 1 - k / 300).model


lrs, sharp, right_answers = [0.02, 0.05, 0.12, 0.3], {}, {}
for name in ("SGD", "SAM"):
    models = [[trained(name, lr, seed) for lr in lrs] for seed in viz.progress(range(3), name)]
    sharp[name] = np.array([[sharpness(noisy, model) for model in row] for row in models])
    right_answers[name] = np.array([[accuracy(model) for model in row] for row in models])

# %%
by_sgd, by_sam = (np.median(scores, axis=0) for scores in right_answers.values())
assert (np.median(sharp["SAM"], axis=0) < np.median(sharp["SGD"], axis=0)).all()
assert (by_sam - by_sgd)[-2:].mean() > 0.02 and abs(by_sam.max() - by_sgd.max()) < 0.05
wobble = np.sqrt(by_sgd.max() * (1 - by_sgd.max()) / len(noisy.held_out[1]))
left, right = viz.figure(["SAM ends flatter", "It helps most where SGD overfits"], xscale="log")
viz.plot_bands(sharp, lrs, xlabel="learning rate", ylabel="sharpness", ylog=False, ax=left)
viz.plot_bands(right_answers, lrs, xlabel="learning rate", ylabel="held-out accuracy", ylog=False, ax=right)
for ax in left, right:
    ax.set_xticks(lrs, map(str, lrs))
    ax.minorticks_off()
print(f"At its best rate, SGD scores {by_sgd.max():.1%} and SAM scores {by_sam.max():.1%}.")
print(f"With so few held-out digits, each score has a standard error of about {wobble:.1%}.")
viz.describe(
    "SAM ends at about half of SGD's sharpness at each of four rates. Its held-out accuracy is higher at the larger "
    "rates, and slightly lower at the smallest."
)

# %% [markdown]
# SAM is flatter at every rate. At the two larger rates, where SGD's accuracy falls away, it is clearly more accurate too. At the smallest it is flatter and *no* more accurate.
# Give each its best rate and the margin shrinks to a few points: a small rate acts like chapter 14's early stopping, which protects SGD as well, at half the cost. Both best scores are
# a little flattering, since the same held-out digits chose the rates. The margin agrees with the published gains, which come from far larger networks, but is too slight to confirm them.
#
# There is a deeper caution. A ReLU satisfies $\mathrm{relu}(cx) = c\, \mathrm{relu}(x)$ for $c > 0$. So multiply the first layer by $c$ and divide the second layer's weights by $c$. The network computes the same function.

# %%
rows = []
for c in (1, 10, 0.1):
    twin = noisy.model(0)
    twin.load_state_dict(models[0][-1].state_dict())
    with torch.no_grad():
        twin[0].weight *= c
        twin[0].bias *= c
        twin[2].weight /= c
    rows.append([c, noisy.loss(twin).item(), accuracy(twin), sharpness(noisy, twin)])
assert np.allclose([row[1] for row in rows], rows[0][1], rtol=0.01) and rows[1][3] > 10 * rows[0][3]
viz.table(rows, ["c", "training loss", "held-out accuracy", "sharpness"])

# %% [markdown]
# The same predictions, and as sharp as we like. Sharpness belongs to the *weights*, and so can be no complete account of generalization. It does tell you how an optimizer that works on those weights will behave.
#
# ## A real language model
#
# Nothing above depended on the model. So here is DistilGPT2, a pretrained transformer with 82 million weights, reading one sentence. Its Hessian would fill 27 petabytes in float32. The same `eigenpairs` finds the top three eigenvalues, holding no more than
# eight Lanczos vectors, and the eigenvector shows which weights the sharpest direction moves.
#
# **The next cell runs only if you ask.** It needs `pip install transformers` (Colab has it), downloads about 350 MB from Hugging Face, and takes about 6 GB of memory and about a minute on one CPU core, once downloaded. To run it, set `wanted = True`. Nothing
# below depends on it. The output saved with this notebook is from a run on a CPU.

# %% tags=["opt-in"]
wanted = os.environ.get("OPTCOURSE_OPT_IN", "0") not in ("", "0")


def measure_language_model(text, name="distilbert/distilgpt2"):
    import huggingface_hub
    import transformers

    huggingface_hub.logging.set_verbosity_error()
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    gpt = transformers.AutoModelForCausalLM.from_pretrained(name).to(device).eval()  # eval: no dropout
    tokens = transformers.AutoTokenizer.from_pretrained(name)(text, return_tensors="pt").input_ids.to(device)
    loss = lambda: nn.functional.cross_entropy(gpt(tokens).logits[0, :-1], tokens[0, 1:])

    H = deep.hessian_operator(loss, gpt.parameters())
    top = eigenpairs(H, k=3, which="magnitude", tol=0.01, basis=8, max_products=30)
    print(f"{H.size:,} weights, {tokens.numel()} tokens, loss {H.loss.item():.2f}, on {device.type}.")
    print(f"{top.products} products; converged: {top.converged}.")
    display(viz.table(np.transpose([top.values, top.residuals]), ["eigenvalue", "residual"]))

    parts = zip(gpt.named_parameters(), deep.unflatten(top.vectors[0], gpt.parameters()), strict=True)
    shares = [(key, p.numel() / H.size, part.square().sum().item()) for (key, p), part in parts]
    formats = {"share of the weights": ".3%", "share of the first eigenvector": ".1%"}
    display(viz.table(sorted(shares, key=lambda row: -row[2])[:5], ["tensor", *formats], formats=formats))


if wanted:
    measure_language_model(
        "The river rose all night, and by morning the road to the village was under water, "
        "so the children stayed at home and watched the boats go by."
    )
else:
    print("Skipped. Set wanted = True to measure DistilGPT2.")

# %% [markdown]
# In the saved run, about a dozen products were enough: the count depends on the gaps in the spectrum, and hardly on $n$. The sharpness is above a thousand, so plain descent on this sentence would need a rate of about a
# thousandth or less. And the sharpest direction lies almost wholly in one tensor, `wte`, the table of token embeddings, which this model also uses as its output layer. One learning rate for all the weights would be
# dictated by that table, which is an argument for chapter 15's separate rates.
#
# This is the Hessian of *one sentence*. The largest eigenvalue of a mean of matrices is at most the mean of their largest eigenvalues, so expect a large batch to be flatter. Try a text of your own.
#
# ## In SciPy
#
# `scipy.sparse.linalg.eigsh` is a restarted Lanczos method too, and takes any function as its matrix. It works on NumPy arrays, so on a GPU every vector would have to travel to the host and back.

# %%
operator = scipy.sparse.linalg.LinearOperator((n, n), lambda x: H(x.ravel().copy()).numpy(), dtype=float)
theirs = scipy.sparse.linalg.eigsh(operator, k=5, which="LA", v0=v.numpy(), return_eigenvectors=False)
ours = eigenpairs(H, k=5, tol=1e-8).values
assert np.allclose(np.sort(theirs)[::-1], ours)
ours

# %% [markdown]
# ## In machine learning
#
# When a loss spikes, compare $\lambda_1$ with the optimizer's stability limit: a dozen products tell you whether curvature is to blame. The thermostat suggests one reason why warmup works, since a slowly rising rate gives the network time to
# flatten. The trace, taken layer by layer, says which layers can bear rounding, because random errors of variance $s$ in the weights raise the expected loss by $\frac12 s \operatorname{tr}H$. Chapter 19 does such rounding.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | A positive "sharpness" at a point that is mostly concave | You reported $\lVert Hv \rVert$, which has no sign. |
# | The top eigenvalue appears several times | Ghosts. Reorthogonalise. |
# | NaN after a few Lanczos steps | $b_j$ was zero. The Ritz values were already exact: stop. |
# | Residuals that do not match the errors | The batch or the dropout mask changes between products, so there is no one matrix. |
# | A sharpness far above the published one | It was measured on a small batch, or the loss is a sum and not a mean. |
# | SAM behaves like noisy SGD | Its two gradients use different batches, or the weights were not put back. |
#
# ## Summary
#
# Products are enough to see a Hessian. Lanczos finds the ends of the spectrum, with a residual for each; random signs give the trace, with a standard error; together they give the density. A network's spectrum is a bulk near zero and a few
# outliers. Full-batch descent tends to raise the largest to $2/\alpha$ and hold it there. SAM lowers it on purpose, though flatness alone does not decide generalization.
#
# ## Further reading
#
# - Sagun, Evci, Güney, Dauphin and Bottou, [Empirical Analysis of the Hessian of Over-Parametrized Neural Networks](https://arxiv.org/abs/1706.04454) (2017), tie the bulk to the model's size and the outliers to the data.
# - Ghorbani, Krishnan and Xiao, [An Investigation into Neural Net Optimization via Hessian Eigenvalue Density](https://arxiv.org/abs/1901.10159) (2019), follow whole spectra at the scale of ImageNet.
# - Cohen, Kaur, Li, Kolter and Talwalkar, [Gradient Descent on Neural Networks Typically Occurs at the Edge of Stability](https://arxiv.org/abs/2103.00065) (2021). The thermostat is from Damian, Nichani and Lee,
#   [Self-Stabilization: The Implicit Bias of Gradient Descent at the Edge of Stability](https://arxiv.org/abs/2209.15594) (ICLR 2023).
# - Foret and others, [Sharpness-Aware Minimization for Efficiently Improving Generalization](https://arxiv.org/abs/2010.01412) (ICLR 2021).
