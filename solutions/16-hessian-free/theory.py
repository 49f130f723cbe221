# %% [markdown]
# A network with a million weights has a Hessian with a trillion entries: four terabytes in single precision. Yet you
# can multiply that matrix by any vector, exactly, in about the time of two gradients. That turns out to be all that
# Newton's method needs.
#
# By the end of this chapter you will be able to compute such products in three ways, solve Newton's equation with
# them, keep the result safe on a loss that is not convex, and say from measurements when this beats Adam and when it
# does not. You will also write code that runs unchanged on a GPU.
#
# **You need** Newton's method (chapter 6), finite differences (chapter 4), the ratio test (chapter 9), and Adam with
# the PyTorch basics (chapter 15). You met conjugate gradients briefly in chapter 9, and we derive them again here.

# %%
from functools import partial
from itertools import product

import numpy as np
import scipy.sparse.linalg
import torch
from torch import nn
from torch.func import functional_call

from shared import deep, viz
from shared.deep.device_check import device_mistake, stand_in_gpu
from shared.viz.explorers.hessian_free import cg_explorer, damping_explorer

viz.use_style()
torch.manual_seed(0)

device = deep.pick_device()
on_gpu = device.type != "cpu"
print(deep.describe_device(device))

# %% [markdown]
# The timings and races below run on that device, and the timed networks are larger if it is a GPU. The demonstrations
# that need double precision are small, and stay on the CPU.
#
# ## A Hessian small enough to look at
#
# Start with a network so small that we can check everything: 64 pixels of a handwritten digit in, 8 hidden units, 10
# scores out, trained for a moment. Lay its weights end to end in one vector $w$, and call the loss $f(w)$. `deep.hessian_operator`
# gives us an object for which `H(v)` is the product $Hv$; how it does that is our first subject. With only 610 weights, we can
# multiply by each unit vector in turn, and so see the whole matrix.

# %% tags=["cover"]
small = deep.digits_task(hidden=[8], batch_size=None, dtype=torch.float64)
model = deep.train(small, lambda m: torch.optim.Adam(m.parameters(), 0.01), steps=20).model
H = deep.hessian_operator(lambda: small.loss(model), model.parameters())
w, g, dense_H = deep.flatten(model.parameters()).detach(), H.gradient, H.dense()
eigenvalues = torch.linalg.eigvalsh(dense_H)
negative = int((eigenvalues < -1e-8).sum())
assert len(w) == 610 and negative > 30 and eigenvalues.abs().median() < 0.01 * eigenvalues[-1]

left, right = viz.figure(
    ["The Hessian is far from diagonal", f"{negative} of its 610 eigenvalues are negative"]
)
image = left.imshow(dense_H, cmap="RdBu_r", vmin=-0.03, vmax=0.03)
left.figure.colorbar(image, ax=left, extend="both")
left.set(xlabel="weight", ylabel="weight")
left.grid(False)
right.plot(eigenvalues, ".", color=viz.color("Newton"))
right.set_yscale("symlog", linthresh=1e-4)
right.set(xlabel="place in increasing order", ylabel="eigenvalue")
viz.describe(
    "A small network's Hessian has strong blocks along its diagonal and many entries outside them. Of its 610 "
    "eigenvalues, most are tiny and over a tenth are negative."
)

# %% [markdown]
# Each square along the diagonal is the 64 weights of one hidden unit. Everything off the main diagonal is invisible to
# Adam, and Newton's step $p = -H^{-1} g$ would use it all. But the picture shows three obstacles. The matrix is too large
# to store for any real network. It has negative eigenvalues, so Newton's step may head for a saddle. And most of its
# eigenvalues are tiny, so that step is enormous. We take them in that order.
#
# ## Hv without H
#
# The Hessian is the derivative of the gradient. So, by the chain rule, $Hv$ is the rate at which the gradient changes as
# we walk along $v$:
#
# $$Hv = \frac{d}{dt}\, \nabla f(w + t v) \Big|_{t=0}.$$
#
# Try it by hand on $f = w_1^3 w_2$ at $w = (1, 2)$, along $v = (1, -1)$. The gradient is $(3 w_1^2 w_2,\ w_1^3)$. At $w + tv$ that is
# $\big(3(1 + t)^2 (2 - t),\ (1 + t)^3\big)$, whose derivative at $t = 0$ is $(9, 3)$. We have a product with the Hessian, and never
# saw a matrix. There are three ways to have a computer do this.
#
# **1. Differences.** Take two gradients: $Hv \approx \big(\nabla f(w + hv) - \nabla f(w - hv)\big) / 2h$.
#
# **2. Double backward.** Hold $v$ fixed, and consider the single number $\nabla f(w)^\top v$. Its derivative with respect to $w_i$ is
#
# $$\frac{\partial}{\partial w_i} \sum_j \frac{\partial f}{\partial w_j} v_j = \sum_j H_{ij} v_j = (Hv)_i.$$
#
# So $Hv$ is *a gradient*, and PyTorch is good at those. As it computes a value it records a **graph** of the operations
# used, and `torch.autograd.grad(value, tensors)` walks that graph backwards. Unlike `.backward()`, it leaves `.grad` alone and
# *returns* the gradient, as a tuple with one part for each of the tensors. Two options matter. `create_graph=True` records the
# backward walk too, so that its result can be differentiated. `retain_graph=True` keeps the graph for another walk;
# otherwise it is freed. With one variable:

# %%
t = torch.tensor(2.0, requires_grad=True)
(slope,) = torch.autograd.grad(t**3, t, create_graph=True)  # 3t², with a graph of its own
(bend,) = torch.autograd.grad(slope, t, retain_graph=True)  # 6t
assert slope == 12 and bend == 12
slope, bend

# %% [markdown]
# `deep.hessian_operator` builds the graph of the gradient once, and each product is then one walk back through it.
#
# **3. Forward over reverse.** Do just what we did by hand: run the gradient computation, and carry beside each value
# its rate of change along $v$. This is *forward mode* differentiation, `torch.func.jvp`. It needs the loss as a function
# of the weights, which `functional_call` provides by running a model with other weights in place of its own.
# `torch.func.grad(f)` is then the function $\nabla f$.


# %%
def as_function(task, model):
    """The loss as a function of one flat vector of weights."""
    names, params = zip(*model.named_parameters(), strict=True)

    def f(w):
        weights = dict(zip(names, deep.unflatten(w, params), strict=True))
        return task.criterion(functional_call(model, weights, task.train[0]), task.train[1])

    return f


def by_differences(f, w, v, h):
    return (torch.func.grad(f)(w + h * v) - torch.func.grad(f)(w - h * v)) / (2 * h)


def forward_over_reverse(f, w, v):
    return torch.func.jvp(torch.func.grad(f), (w,), (v,))[1]


by_hand = forward_over_reverse(lambda w: w[0] ** 3 * w[1], torch.tensor([1.0, 2]), torch.tensor([1.0, -1]))
assert by_hand.tolist() == [9, 3]

# %% [markdown]
# The last two are exact up to rounding, and must agree. Differences bring back chapter 4's dilemma over $h$, which is far
# worse in the single precision that networks use.

# %%
f, v = as_function(small, model), nn.functional.normalize(torch.randn_like(w), dim=0)
exact = forward_over_reverse(f, w, v)
assert torch.allclose(H(v), exact, rtol=0, atol=1e-14)


def relative_error(Hv):
    return float((Hv.cpu().double() - exact).norm() / exact.norm())


def in_precision(dtype, device="cpu"):
    """The same network and data, rounded to another type."""
    task = deep.digits_task(hidden=[8], batch_size=None, dtype=dtype, device=device)
    twin = task.model(0)
    twin.load_state_dict(model.state_dict())
    return task, twin, deep.hessian_operator(partial(task.loss, twin), twin.parameters())


# %%
hs, best = np.geomspace(1e-8, 1, 25), {}
ax = viz.figure(
    "Differences lose digits that double backward keeps", xlabel="h", ylabel="relative error of Hv"
)
for name, dtype in {"float32": torch.float32, "float64": torch.float64}.items():
    task, twin, operator = in_precision(dtype)
    errors = [
        relative_error(by_differences(as_function(task, twin), w.to(dtype), v.to(dtype), h)) for h in hs
    ]
    best[name] = min(errors), relative_error(operator(v))
    ax.loglog(hs, errors, "o-", color=viz.color(name), label=f"differences, {name}")
    ax.axhline(best[name][1], linestyle=":", color=viz.color(name), label=f"double backward, {name}")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
assert all(differenced > 10 * automatic for differenced, automatic in best.values())
viz.describe(
    "The error of a differenced Hessian product is a V against the step h. Even at its best it is far above the error "
    "of double backward, in both float32 and float64."
)

# %% [markdown]
# ### What does a product cost?
#
# Count the matrix products in one layer, $Y = XW$. The forward pass has one. The backward pass has two, one for the
# gradient of $X$ and one for that of $W$. So a gradient costs 3. Differentiating a product of two factors gives two products,
# so differentiating the whole gradient computation costs 6 more.
#
# We predict that $Hv$ costs $(3 + 6)/3 = 3$ gradients from scratch, and $6/3 = 2$ if the gradient's graph is kept from last time.
# Differences cost 2 as well. Measure it on a deep network:


# %%
def deep_network(width):
    task = deep.digits_task(hidden=[width] * 6, batch_size=None, activation=nn.ReLU, device=device)
    inputs, labels = task.train
    task = deep.Task(task.model, (inputs[:256], labels[:256]), task.held_out, None)
    return task, task.model(0)


task, big = deep_network(2048 if on_gpu else 256)
big_f, big_w = as_function(task, big), deep.flatten(big.parameters()).detach()
big_v = torch.randn_like(big_w)
kept = deep.hessian_operator(lambda: task.loss(big), big.parameters())
ways = {
    "one gradient": (1, lambda: torch.func.grad(big_f)(big_w)),
    "differences": (2, lambda: by_differences(big_f, big_w, big_v, 1e-4)),
    "double backward, graph kept": (2, lambda: kept(big_v)),
    "double backward, from scratch": (3, lambda: torch.autograd.functional.vhp(big_f, big_w, big_v)),
    "forward over reverse": (3, lambda: forward_over_reverse(big_f, big_w, big_v)),
}

# %%
rounds = [
    [deep.seconds(work, device, repeats=1, warmup=0) for _, work in ways.values()]
    for _ in viz.progress(range(12), "timing")
]
times = np.median(rounds[2:], axis=0)  # The first two rounds only warm up.
print(f"{kept.size:,} weights. The Hessian would fill {4 * kept.size**2 / 1e9:,.0f} GB.")
viz.table(
    [[name, ways[name][0], time / times[0], 1000 * time] for name, time in zip(ways, times, strict=True)],
    ["", "predicted, in gradients", "measured", "milliseconds"],
    formats={"measured": ".1f", "milliseconds": ".1f"},
)

# %% [markdown]
# Your numbers depend on your machine, and on what else it is doing. The count leaves out everything but matrix
# products, and the first layer is cheaper than it says, since the data need no gradient. But the point stands: a small
# multiple of a gradient, whatever the number of weights. We are about to need many products at one point, so we keep the
# graph. Its price is memory, for the intermediate values of both passes.
#
# ## Solving with products alone: conjugate gradients
#
# Newton's step minimises a quadratic model. Write $A$ for the model's matrix, and suppose for now that it is positive definite:
#
# $$q(p) = g^\top p + \tfrac12 p^\top A p.$$
#
# The model's downhill direction at $p$ is the **residual** $r = -g - Ap$, which is zero exactly when $Ap = -g$.
# (Chapter 9's $r$ was the model's gradient, which has the opposite sign.) Start at $p = 0$.
# Along any direction $d$, chapter 3 gave the exact step, and it takes just one product:
#
# $$\alpha = \frac{r^\top d}{d^\top A d}, \qquad p_{\text{new}} = p + \alpha d, \qquad r_{\text{new}} = r - \alpha A d.$$
#
# Afterwards $r_{\text{new}}^\top d = 0$: there is nothing more to gain along $d$. Steepest descent zigzags because its next step
# spoils that. A step along $d_{\text{new}}$ changes the residual by a multiple of $A d_{\text{new}}$, so it keeps what we won only if
#
# $$d^\top A\, d_{\text{new}} = 0.$$
#
# Such directions are called **conjugate**. To get one, bend the new residual by a multiple of the old direction:
# $d_{\text{new}} = r_{\text{new}} + \beta\, d$. The condition then gives $\beta = -r_{\text{new}}^\top A d \,/\, d^\top A d$.
#
# Both formulas simplify. The direction $d$ was $r$ plus a multiple of the direction before it, to which $r$ is perpendicular, so
# $r^\top d = r^\top r$. And $Ad = (r - r_{\text{new}})/\alpha$, so $d^\top A d = r^\top r / \alpha$ and, as successive residuals are
# perpendicular (the sketch below says why), $r_{\text{new}}^\top A d = -r_{\text{new}}^\top r_{\text{new}} / \alpha$. That leaves **conjugate gradients** (CG):
#
# > Start with $p = 0$ and $r = d = -g$. Repeat:
# >
# > 1. Compute $Ad$, the only product, and $\alpha = r^\top r \,/\, d^\top A d$.
# > 2. Set $p \leftarrow p + \alpha d$ and $r_{\text{new}} = r - \alpha A d$.
# > 3. Set $d \leftarrow r_{\text{new}} + \dfrac{r_{\text{new}}^\top r_{\text{new}}}{r^\top r}\, d$, and then $r \leftarrow r_{\text{new}}$.
#
# Take $A = \mathrm{diag}(1, 3)$ and $g = (1, 1)$. First $d = (-1, -1)$ and $\alpha = 2/4$, so $p = (-\tfrac12, -\tfrac12)$ and
# $r = (-\tfrac12, \tfrac12)$. Next $d = r + \tfrac14 (-1, -1) = (-\tfrac34, \tfrac14)$ and $\alpha = \tfrac12 / \tfrac34$, so $p = (-1, -\tfrac13)$. That is $-A^{-1} g$ exactly.

# %%
iterates = []
deep.truncated_cg(lambda d: torch.tensor([1.0, 3]) * d, torch.ones(2), max_iter=2, watch=iterates.append)
assert np.allclose(torch.stack(iterates), [[-1 / 2, -1 / 2], [-1, -1 / 3]])
iterates

# %% [markdown]
# **Theorem.** Let $A$ be positive definite, and the arithmetic exact. The $k$-th iterate minimises $q$ over all combinations of
# $g, Ag, \dots, A^{k-1} g$. Hence:
#
# 1. If $g$ is a combination of eigenvectors with only $m$ distinct eigenvalues, CG ends within $m$ iterations.
# 2. In the norm $\|e\|_A = \sqrt{e^\top A e}$, the error is at most $2 \left(\dfrac{\sqrt\kappa - 1}{\sqrt\kappa + 1}\right)^k$ times what it was at the start.
#
# *Sketch.* The first $k$ directions span those combinations. Multiplying an older direction by $A$ stays inside that span,
# to which the new residual is perpendicular. So a direction made conjugate to the last one is conjugate to all of them,
# no gain is ever spoiled, and each residual is perpendicular to all the earlier ones. It follows that the error is
# $\pi(A)$ times the first error, for the *best* polynomial $\pi$ of degree $k$ with $\pi(0) = 1$. One with a root at each of the $m$
# eigenvalues gives the first claim. A Chebyshev polynomial, which is small on all of $[\mu, L]$, gives the second. ∎
#
# The square root is the prize: descent's rate has $\kappa$ in the same place. To test it on our network, shift the Hessian
# until it is positive definite.

# %%
shift = float(0.002 - eigenvalues[0])
A = dense_H + shift * torch.eye(610, dtype=w.dtype)
kappa, solution = float(torch.linalg.cond(A)), torch.linalg.solve(A, -g)
cg, descent = [0 * g], [0 * g]
deep.truncated_cg(H, g, damping=shift, rtol=0, max_iter=60, watch=cg.append)
for _ in range(60):
    descent.append(descent[-1] - 2 / (0.002 * (1 + kappa)) * (g + A @ descent[-1]))

norm = lambda e: float(e @ A @ e) ** 0.5
errors = {
    name: np.array([norm(p - solution) for p in path]) / norm(solution)
    for name, path in {"descent": descent, "CG": cg}.items()
}
bound = 2 * ((kappa**0.5 - 1) / (kappa**0.5 + 1)) ** np.arange(61)
assert (errors["CG"] <= bound).all() and errors["CG"][-1] < 0.02 * errors["descent"][-1]
viz.plot_convergence(
    errors,
    {"the bound for CG": bound},
    title=f"With κ = {kappa:.0f}, CG needs far fewer than 610 products",
    xlabel="products",
    ylabel="relative error",
)
viz.describe(
    "In 60 products CG cuts the error below 0.001, well under its bound, while descent has gained less than one "
    "digit."
)

# %% [markdown]
# CG beats its bound, because it quickly disposes of the few outlying eigenvalues that make $\kappa$ large. And we need not
# finish. The model is only a model, so we **truncate**: stop when $\|r\| \le \eta \|g\|$ for some $\eta$ like 0.1, or after a
# fixed number of products. The first iterate is a gradient step and the last is Newton's, so we choose how much Newton to pay for.
#
# ## Negative curvature
#
# The real Hessian is not positive definite. Then $q$ has no minimum, and the point where its gradient vanishes is a saddle.
# But CG computes $d^\top A d$ anyway, so it can notice. Add one rule:
#
# > If $d^\top A d \le 0$, stop and return the current $p$. If this is the first iteration, $p$ is still zero, so return $-g$.
#
# Is that $p$ downhill? Each direction has $-g^\top d = r^\top d = r^\top r > 0$, because $r$ differs from $-g$ only by multiples of $A$ times
# earlier directions, which are conjugate to $d$. So far every $\alpha$ was positive, so $g^\top p < 0$, and a line search can use it.
#
# Watch the rule at work on Himmelblau's function. The ring is the current point, and the right panel is the model there.

# %%
cg_explorer()

# %% [markdown]
# **Try this.** **Near a pit** the model is a bowl, and two iterations reach the Newton step. **Near the hilltop** the
# Newton step climbs to the top, while CG refuses, and returns $-g$. That points downhill but is far too long, so the
# picture shows the part of it that a line search keeps. **Add damping** adds $\lambda = 50$ to every eigenvalue, and
# the model is a bowl again. Drag the ring about: where is the model a saddle?
#
# ## The Gauss–Newton matrix
#
# Stopping is safe, but it may come early, when CG has learned little. Can we remove the negative curvature at its source?
# Our loss is a composition, $f(w) = \ell(z(w))$. The network turns weights into outputs $z$, with Jacobian $J_{ki} = \partial z_k / \partial w_i$,
# and a simple function $\ell$ scores them. The chain rule gives
#
# $$\frac{\partial f}{\partial w_i} = \sum_k \frac{\partial \ell}{\partial z_k} J_{ki}.$$
#
# Both factors depend on $w$, so differentiating again gives two terms:
#
# $$H = \underbrace{J^\top H_\ell\, J}_{G} + \sum_k \frac{\partial \ell}{\partial z_k}\, \nabla^2 z_k,$$
#
# where $H_\ell$ is the Hessian of $\ell$ with respect to the outputs. The first term is the **Gauss–Newton matrix**: the Hessian that we
# would have if the network were linear in its weights. Squared error and cross-entropy are convex in $z$, so
# $v^\top G v = (Jv)^\top H_\ell (Jv) \ge 0$. All the negative curvature is in the second term, and that term fades as the outputs approach
# their targets and $\partial\ell/\partial z$ goes to zero.


# %%
def forward(task, model):
    """(loss, outputs) on the whole training set."""
    outputs = model(task.train[0])
    return task.criterion(outputs, task.train[1]), outputs


G = deep.gauss_newton_operator(lambda: forward(small, model), model.parameters())
eigenvalues_G = torch.linalg.eigvalsh(G.dense())
assert eigenvalues_G[0] > -1e-12 and 0.5 < eigenvalues_G[-1] / eigenvalues[-1] < 2

ax = viz.figure(
    "G's spectrum resembles H's, without the negative part",
    xlabel="place in increasing order",
    ylabel="eigenvalue",
)
ax.plot(eigenvalues, ".", color=viz.color("orange"), label="Hessian")
ax.plot(eigenvalues_G, ".", color=viz.color("Gauss-Newton"), label="Gauss–Newton")
ax.set_yscale("symlog", linthresh=1e-4)
ax.legend()
viz.describe(
    "The sorted eigenvalues of the Hessian and the Gauss–Newton matrix are alike at the positive end. Where the "
    "Hessian's are negative, the Gauss–Newton matrix's are zero."
)

# %% [markdown]
# A product $Gv = J^\top\big(H_\ell (Jv)\big)$ takes three moves, from the inside out. A backward walk from the outputs, started with any
# vector $u$ of their shape, gives $J^\top u$; PyTorch calls $u$ the `grad_outputs`. That is the last move. The middle one is a Hessian
# product of $\ell$ alone, by double backward. For $Jv$, use forward mode, or this trick: $J^\top u$ is linear in $u$, so
#
# $$\nabla_u \big( v^\top J^\top u \big) = Jv,$$
#
# whatever the value of $u$. So compute $J^\top u$ for a dummy $u$ that has `requires_grad=True`, keep the graph of that walk, and
# differentiate with respect to $u$. To see `grad_outputs` once, take $z = (w_1 w_2,\ w_2^2)$ at $w = (1, 2)$. The rows of $J$ are $(2, 1)$ and
# $(0, 4)$, so $u = (1, 10)$ should give $J^\top u = (2, 41)$:

# %%
pair = torch.tensor([1.0, 2.0], requires_grad=True)
(Jt_u,) = torch.autograd.grad(pair * pair[1], pair, grad_outputs=torch.tensor([1.0, 10.0]))
assert Jt_u.tolist() == [2, 41]
Jt_u

# %% [markdown]
# ## Damping
#
# One obstacle is left. Along an eigenvector with eigenvalue $e$, the step is $-1/e$ times the gradient's component, and most of our
# $e$ are nearly zero. The model sees a long straight slope and slides far beyond where it is true. So we solve
#
# $$(B + \lambda I)\, p = -g,$$
#
# with $B$ either $H$ or $G$. Now the factor is $-1/(e + \lambda)$: Newton's where the curvature is well above the **damping** $\lambda$, and
# a gradient step with learning rate $1/\lambda$ where it is well below. This is the equation of chapter 9's trust-region step; we just steer
# $\lambda$ directly in place of a radius. Here is one such solve on a network with 50 hidden units.

# %%
damping_explorer()

# %% [markdown]
# **Try this.** With a small $\lambda$ the model promises a *negative* loss, which cannot be. Press **Stop early**: the
# true loss is best after just four iterations, so truncation is itself a kind of damping. With **More damping** the two
# curves nearly agree. With **The Hessian**, see how soon CG stops. Then compare **Trained, λ = 0.1** with
# **Trained, λ = 0.001**. Does the best $\lambda$ move as the network learns?
#
# It does, so $\lambda$ must adapt. Compare delivery with promise, as in chapter 9:
#
# $$\rho = \frac{f(w + p) - f(w)}{g^\top p + \tfrac12 p^\top B p}.$$
#
# The **Levenberg–Marquardt rule** multiplies $\lambda$ by $\tfrac23$ if $\rho > \tfrac34$, and by $\tfrac32$ if $\rho < \tfrac14$. We now have the whole of
# **Hessian-free optimization**, which is Newton-CG made fit for networks:
#
# > 1. Compute the loss and $g$, and keep the graph.
# > 2. Run truncated CG on $(B + \lambda I)\, p = -g$.
# > 3. Adjust $\lambda$ by $\rho$.
# > 4. Backtrack along $p$ until the loss falls enough, and step.
#
# `deep.HessianFree` adds one refinement: CG starts from the best multiple of the previous step, not from zero. It is a PyTorch
# optimizer whose `step` takes a **closure**, a function that it calls whenever it wants the loss. Ours returns the
# outputs too, which $G$ needs. We give three very different first values of $\lambda$ the same amount of work.


# %%
def hessian_free(task, passes, seed=0, **options):
    """Train until `passes` gradients' worth of work is spent. One row for each step."""
    model, rows, work, seconds = task.model(seed), [], 0, 0
    optimizer = deep.HessianFree(model.parameters(), **options)
    while work < passes:
        start = deep.clock(task.device)
        loss = optimizer.step(lambda: forward(task, model))  # the loss before the step
        rows.append((work, seconds, loss.item(), optimizer.last.damping))
        seconds += deep.clock(task.device) - start
        work += 2 + 2 * optimizer.last.products + optimizer.last.trials / 3
    rows.append((work, seconds, task.loss(model).item(), optimizer.last.damping))
    return dict(zip(["passes", "seconds", "loss", "damping"], np.transpose(rows), strict=True)), model


digits = deep.digits_task(hidden=[50], batch_size=None, device=device)
runs = {f"first λ = {first:g}": hessian_free(digits, 500, damping=first)[0] for first in (100, 1, 1e-3)}
assert all(run["loss"][-1] < 0.05 and (np.diff(run["loss"]) <= 1e-6).all() for run in runs.values())

left, right = viz.figure(["λ falls as the model earns trust", "The loss falls from each; λ = 100 starts late"])
viz.plot_convergence({name: run["damping"] for name, run in runs.items()}, ylabel="λ", ax=left)
viz.plot_convergence({name: run["loss"] for name, run in runs.items()}, ylabel="training loss", ax=right)
viz.describe(
    "From first values of 100, 1 and 0.001, the damping falls by orders of magnitude, and so does the loss. The run "
    "that starts at 100 waits about 15 iterations before its loss moves."
)

# %% [markdown]
# A few dozen iterations, and no learning rate. But an iteration is a flattering unit.
#
# ## The race against Adam
#
# Count work in **passes**, where one pass is one gradient on the whole training set. By our count a product costs at most 2, a
# trial loss a third, and we charge 2 for setting up each step. We shall read the clock as well.
#
# There are two problems, each with a two-layer network of 50 hidden units. One is the digits. The other is to fit the smooth
# curve $\sin 3x$ as accurately as we can. Each method gets eight tries at its settings, and then three seeds with the best.

# %%
x = torch.linspace(-2, 2, 399, device=device)[:, None]
curve = deep.Task(
    model=lambda seed: deep.mlp([1, 50, 1], seed=seed).to(device),
    train=(x[::2], torch.sin(3 * x[::2])),
    held_out=(x[1::2], torch.sin(3 * x[1::2])),
    batch_size=None,
    criterion=nn.functional.mse_loss,
)


def adam(task, passes, seed=0, *, lr, beta2):
    """Adam on the whole training set, with chapter 15's schedule."""
    run = deep.train(
        task,
        lambda model: torch.optim.Adam(model.parameters(), lr, betas=(0.9, beta2)),
        passes,
        seed=seed,
        every=passes // 25,
        schedule=lambda k: min((k + 1) / (0.1 * passes), (passes - k) / (0.9 * passes)),
    )
    return {"passes": run.steps, "seconds": run.seconds, "loss": run.train_loss}, run.model


# %%
def loss_at(passes, log):
    """The loss after exactly this much work, since a last step may run over."""
    return np.exp(np.interp(passes, log["passes"], np.log(log["loss"] + 1e-12)))


def best_of(method, grid, task, passes):
    """The best settings in the grid, and (log, model) for three seeds with them."""
    tries = [method(task, passes, **settings) for settings in viz.progress(grid, "tuning")]
    best = np.argmin([loss_at(passes, log) for log, _ in tries])
    return grid[best], [tries[best], *(method(task, passes, seed, **grid[best]) for seed in (1, 2))]


# %%
def race(task, passes, lrs, max_cgs):
    adam_grid = [{"lr": lr, "beta2": beta2} for lr, beta2 in product(lrs, (0.9, 0.999))]
    cg_grid = [{"max_cg": n, "rtol": rtol} for n, rtol in product(max_cgs, (0.1, 0.01))]
    entries = {
        "Adam": best_of(adam, adam_grid, task, passes),
        "Hessian-free": best_of(partial(hessian_free, damping=0.1), cg_grid, task, passes),
    }
    axes = viz.figure(["", ""], xlabel=["passes", "seconds"], ylabel="training loss", yscale="log")
    scores = {}
    for name, (settings, results) in entries.items():
        for ax, (seed, (log, _)) in product(axes, enumerate(results)):
            ax.plot(log[ax.get_xlabel()], log["loss"], color=viz.color(name), label=None if seed else name)
        scores[name] = {
            "best settings": ", ".join(f"{key} = {value}" for key, value in settings.items()),
            "training loss": np.median([loss_at(passes, log) for log, _ in results]),
            "held-out loss": np.median([task.loss(net, task.held_out).item() for _, net in results]),
        }
    axes[0].legend()
    return axes, scores


# %%
axes, scores = race(curve, passes=750, lrs=(0.1, 0.3, 1, 3), max_cgs=(5, 15, 40, 100))
axes[0].set_title("On a smooth fit, curvature wins")
axes[1].set_title("The same runs, by the clock")
assert scores["Hessian-free"]["training loss"] < scores["Adam"]["training loss"] / 3
viz.describe(
    "On a smooth curve fit, Hessian-free falls steadily and ends well below Adam, which bounces until late in its "
    "run. The runs are drawn against both passes and seconds."
)
viz.table(scores)

# %% [markdown]
# Here the hidden units are smooth curves that look much alike, so the Hessian is badly conditioned and nowhere near diagonal.
# That is chapter 15's rotated valley, and Hessian-free ends well ahead. (Adam's best try bounces about at a very large
# learning rate, and settles only as its schedule ends.) Now the digits.

# %%
axes, scores = race(digits, passes=150, lrs=(0.03, 0.1, 0.3, 1), max_cgs=(1, 2, 4, 8))
axes[0].set_title("On the digits, a tuned Adam wins")
axes[1].set_title("The same runs, by the clock")
assert scores["Adam"]["training loss"] < scores["Hessian-free"]["training loss"] / 5
assert scores["Adam"]["held-out loss"] > scores["Hessian-free"]["held-out loss"]
viz.describe(
    "On the digits, a tuned Adam falls far faster than Hessian-free, and ends orders of magnitude lower. The runs are "
    "drawn against both passes and seconds."
)
viz.table(scores)

# %% [markdown]
# Adam takes many cheap steps for the price of each careful one, and here cheap is better. Look at the
# held-out column as well. The winner, with by far the lower training loss, has the *higher* loss on new digits.
# When accuracy of
# the *minimiser* is not what you are paid for, Newton's strength is worth little.
#
# ## Breaking it: noise
#
# On a large data set we cannot afford whole passes. What if each step sees only a minibatch?

# %%
curves = {}
for size in viz.progress((32, 256, None), "batch sizes"):
    task = deep.digits_task(hidden=[50], batch_size=size, device=device)
    make = lambda model: deep.HessianFree(model.parameters(), damping=0.1)
    curves[f"batch of {size or 1400}"] = [
        deep.train(task, make, 20, seed=seed, every=1).train_loss for seed in range(3)
    ]
finals = [np.median([losses[-1] for losses in runs]) for runs in curves.values()]
assert finals[0] > 2 * finals[1] > 4 * finals[2]
viz.plot_bands(
    curves,
    title="Small batches stall it",
    xlabel="Hessian-free step",
    ylabel="loss on the whole training set",
)
viz.describe(
    "Hessian-free stalls near a loss of 0.5 with batches of 32, and near 0.1 with batches of 256. With all 1,400 "
    "examples it falls to about 0.0001 in 20 steps."
)

# %% [markdown]
# With 3,760 weights and 32 examples, CG can fit the batch almost perfectly, at the expense of all the other digits. And $\rho$,
# measured on that same batch, cannot notice. Hessian-free methods need large batches.
#
# Noise *inside* a solve is worse still. CG assumes that every product uses the same symmetric matrix, for which
# $u^\top (Hv) = v^\top (Hu)$. A **dropout** layer switches off random units at each forward pass. Recompute the loss for each product,
# and each one belongs to a different network:

# %%
noisy = nn.Sequential(model[0], model[1], nn.Dropout(0.5), model[2])
fresh = lambda: deep.hessian_operator(lambda: small.loss(noisy), noisy.parameters())
u, same = torch.randn_like(v), fresh()
asymmetry = {
    "a new forward pass for each product": abs(u @ fresh()(v) - v @ fresh()(u)).item(),
    "one kept graph": abs(u @ same(v) - v @ same(u)).item(),
}
assert asymmetry["one kept graph"] < 1e-12 < 1e-7 < asymmetry["a new forward pass for each product"]
viz.table(asymmetry.items(), ["", "|uᵀHv − vᵀHu|"])

# %% [markdown]
# ## On a GPU
#
# A curvature product is a string of large matrix multiplications, which is what a GPU is for. Four habits make code run there.
#
# **Make tensors where the data are.** `torch.zeros(n)` lives on the CPU, and cannot be added to a tensor on the GPU. On a laptop
# the mistake is invisible, so the course has a stand-in device that enforces a GPU's rules. The exercise checks use it too.


# %%
def careless(g):
    return torch.zeros(len(g)) - g


def careful(g):
    return torch.zeros_like(g) - g


verdicts = [
    device_mistake(lambda gpu, code=code: code(torch.ones(3, device=gpu))) for code in (careless, careful)
]
assert verdicts[0] and verdicts[1] is None
print(verdicts[0])

# %% [markdown]
# **Do not ask for numbers that you do not need.** Python only *queues* work for a GPU, and runs ahead. Each `.item()`, `float(…)`
# or `if` on a tensor makes it wait until the queue is empty. CG's $\alpha$ and $\beta$ can stay on the device as tensors. Only the decision to
# stop must come back, and the library fetches all its tests at once:

# %%
with stand_in_gpu() as gpu:
    diagonal = torch.arange(1.0, 101, device=gpu.device)
    result = deep.truncated_cg(lambda d: diagonal * d, torch.ones_like(diagonal), rtol=1e-3)
assert gpu.host_reads == result.iterations
print(f"{result.iterations} iterations, {gpu.host_reads} waits for the device")

# %% [markdown]
# **Warm up and wait before you read the clock.** For the same reason, a naive timer measures only the queueing, and a first call
# pays for setting up. `deep.seconds` allows for both. The cost of a product should be proportional to the number of weights, once
# the network is large enough to keep the device busy.

# %%
sizes, times = [], []
for width in viz.progress(
    (64, 128, 256, 512, 1024, 2048, 4096) if on_gpu else (32, 64, 128, 256, 512), "timing"
):
    task, big = deep_network(width)
    kept = deep.hessian_operator(partial(task.loss, big), big.parameters())
    sizes.append(kept.size)
    times.append(deep.seconds(partial(kept, kept.gradient), device, repeats=5, warmup=1))
kept = big = None  # Give the device its memory back.

sizes = np.array(sizes)
viz.plot_convergence(
    {f"measured on {device.type}": (sizes, times)},
    {"proportional to size": (sizes, times[-1] * sizes / sizes[-1])},
    title="A product's time grows with n, not n²",
    xlabel="number of weights n",
    ylabel="seconds a product",
    xlog=True,
)
viz.describe(
    "The time of a Hessian product against the number of weights, on log scales. After a fixed cost for small "
    "networks, it grows about in proportion to their size."
)

# %% [markdown]
# **Know your precision.** Apple's GPUs have no float64, and on most others it is slow. Recent NVIDIA cards can also use **TF32**,
# which rounds the inputs of a float32 matrix product to about three digits. A tolerance that passed on your laptop may then fail,
# so base it on `deep.matmul_eps`. CG cannot drive the true residual below the error of its products.

# %%
rows = []
for dtype, where in [(torch.float64, "cpu"), (torch.float32, device), (torch.bfloat16, "cpu")]:
    error, eps = relative_error(in_precision(dtype, where)[2](v)), deep.matmul_eps(where, dtype)
    assert error < 100 * eps
    rows.append([f"{dtype} on {where}", eps, error])
viz.table(rows, ["", "ε", "relative error of Hv"], formats={"ε": ".0e", "relative error of Hv": ".0e"})

# %% [markdown]
# ## In PyTorch and SciPy
#
# For a single product, PyTorch has `torch.autograd.functional.vhp`, which gives $v^\top H$. That is the same thing, as $H$ is symmetric,
# and is quicker than its sibling `hvp`. SciPy's `cg` takes any function as its matrix, and `scipy.optimize.minimize` with
# `method="Newton-CG"` takes one as `hessp`. They agree with ours:

# %%
assert torch.allclose(torch.autograd.functional.vhp(f, w, v)[1], H(v))

damped = scipy.sparse.linalg.LinearOperator((610, 610), lambda d: G(d).numpy() + 0.1 * d, dtype=float)
theirs, _ = scipy.sparse.linalg.cg(damped, -g.numpy(), rtol=0, maxiter=8)
ours = deep.truncated_cg(G, g, damping=0.1, rtol=0, max_iter=8).p.numpy()
assert np.allclose(ours, theirs)
print(f"After 8 iterations the two steps differ by {np.abs(ours - theirs).max():.0e}.")

# %% [markdown]
# ## In machine learning
#
# James Martens showed in 2010 that this method could train deep networks which had been thought to need layer-by-layer
# pretraining. Today Adam does that job, for the reasons that our race showed. Newton-CG remains a strong choice where the loss has
# little noise and accuracy matters, as in fitting physical models.
#
# The product itself is used far more widely than the optimizer. CG on curvature products is the inner loop of TRPO in reinforcement
# learning (chapter 9). Chapter 17 uses products to find the eigenvalues of a real language model's Hessian, and chapter 18 replaces
# CG by an approximation of $G$ that can be inverted.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | "does not require grad and does not have a grad_fn" | The first gradient was taken without `create_graph=True`, or the loss is linear. |
# | "Trying to backward through the graph a second time" | The last product freed the graph. Pass `retain_graph=True`. |
# | "appears to not have been used in the graph" | A parameter does not affect the gradient. Pass `allow_unused=True`, and put zeros for `None`. |
# | The next training step goes wild | The product used `.backward()`, which adds to `.grad`. Use `torch.autograd.grad`. |
# | "derivative … is not implemented", in attention | The fused kernels have no second derivative. Run the forward pass under `sdpa_kernel(SDPBackend.MATH)`. |
# | CG's residual wanders | The matrix changes between products: a new batch, or a new dropout mask. |
# | Memory grows with every product, or a product of a product is wrong | The results carry graphs. Only the *first* differentiation needs `create_graph=True`. |
# | "Expected all tensors to be on the same device" | A tensor was made without `device=` or `_like`. |
#
# ## Summary
#
# $Hv$ is the derivative of the gradient along $v$, and costs about two gradients. CG turns such products into a Newton step, at a rate
# set by $\sqrt\kappa$, and can stop at any time with a descent direction. The Gauss–Newton matrix removes negative curvature, and damping
# keeps the step where the model is true. The result undoes the ill-conditioning that Adam cannot, and is worth its price when the
# loss is nearly free of noise and you need many digits.
#
# ## Further reading
#
# - [How to compute Hessian-vector products?](https://iclr-blogposts.github.io/2024/blog/bench-hvp/) (ICLR blog posts, 2024) compares the
#   methods' time and memory on large networks, in PyTorch and JAX.
# - The Pillow lab's [notes on Hessian-free optimization](https://pillowlab.wordpress.com/2013/06/11/lab-meeting-6102013-hessian-free-optimization/)
#   list the devices of Martens's *Deep learning via Hessian-free optimization* (ICML 2010).
# - Vinyals and Povey, [Krylov Subspace Descent for Deep Learning](https://arxiv.org/abs/1111.4259) (2011), search the same span as CG, and
#   need no damping.
# - [On the Promise of the Stochastic Generalized Gauss-Newton Method for Training DNNs](https://arxiv.org/abs/2006.02409) (2020) makes the
#   case for the method with large minibatches.
