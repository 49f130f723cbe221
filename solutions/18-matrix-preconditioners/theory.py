# %% [markdown]
# Adam gives every weight its own learning rate, and is helpless when the valley is turned. Newton's method can turn,
# but for one layer of 1,000 × 1,000 weights it wants a matrix with a trillion entries. Both forget something that we
# know: those weights *are a matrix*, with rows that are outputs and columns that are inputs. Using that fact shrinks
# the trillion to two million.
#
# By the end of this chapter you will be able to tell the Fisher matrix from its impostor, derive the natural gradient,
# K-FAC, Shampoo and Muon, count what each costs, and judge a claim that one of them beats Adam.
#
# **You need** preconditioning and the training loop (chapter 15), the Gauss–Newton matrix (chapter 16), and the singular
# value decomposition. Kronecker products are explained here. The library runs on a GPU too, but these models are so
# small that we stay on the CPU.

# %%
import numpy as np
import torch
from scipy.linalg import fractional_matrix_power, polar
from torch.func import functional_call
from torch.nn.functional import cross_entropy

from shared import datasets, deep, viz
from shared.deep import contest
from shared.deep.fisher import NaturalGradient, empirical_fisher, fisher_operator
from shared.deep.kfac import KFAC, kronecker_factors
from shared.deep.matrix import CUBIC, QUINTIC, Muon, Shampoo, inverse_root, newton_schulz
from shared.viz.explorers.preconditioners import natural_gradient_explorer, newton_schulz_explorer

viz.use_style()
torch.manual_seed(0);

# %% [markdown]
# ## A pattern in the curvature
#
# Here is a small network that reads digits: 64 pixels, 6 hidden units, 10 scores. On the left is the curvature of its
# loss in the 10 × 6 weights of the last layer, early in training. Adam can represent only the diagonal. But look at the
# rest: one 6 × 6 tile seems to repeat all over it, at different strengths.

# %% tags=["cover"]
digits = deep.digits_task(hidden=[6], batch_size=None, dtype=torch.float64)
X, y = (part[:300] for part in digits.train)


def trained(steps):
    return deep.train(digits, lambda m: torch.optim.Adam(m.parameters(), 0.02), steps).model


def last_layer(model):
    """The Fisher block of the last weight matrix, and its Kronecker approximation."""
    A, S = kronecker_factors(model, X)["2"]
    exact = fisher_operator(lambda: model(X), [model[2].weight]).dense()
    return exact, torch.kron(S, A[:6, :6].contiguous())


def distance(B, F):
    return float((B - F).norm() / F.norm())


model = trained(5)
F, K = last_layer(model)
pictures = {
    "The curvature of one layer": F,
    f"Its diagonal: {distance(F.diag().diag(), F):.0%} error": F.diag().diag(),
    f"One tile, repeated: {distance(K, F):.0%} error": K,
}
for ax, B in zip(viz.figure(list(pictures), size=(9, 3.3), xlabel="weight"), pictures.values(), strict=True):
    ax.imshow(B, cmap="RdBu_r", vmin=-0.2 * F.max(), vmax=0.2 * F.max())
    ax.grid(False)
assert distance(K, F) < 0.5 * distance(F.diag().diag(), F)
viz.describe(
    "One layer's curvature matrix is a grid of similar tiles. Its diagonal alone has an error of 70%, and one tile "
    "repeated at different strengths only 22%."
)

# %% [markdown]
# The right panel is built from just two small matrices, a 6 × 6 tile and a 10 × 10 table of strengths. (Red is positive and
# blue negative.) To see where they come from, we must first say which curvature this is.
#
# ## Measure a step by what it does
#
# A preconditioner is a ruler for steps. The plain ruler, $\lVert s \rVert$, measures how far the weights move, but nobody cares about weights.
# We care about *predictions*. A classifier with weights $w$ gives each input $x$ a distribution $\pi_w(y \mid x)$ over labels, and its loss
# is $-\log \pi_w(y \mid x)$. The usual measure of how much a distribution has changed is the **Kullback–Leibler divergence**,
# which chapter 9 used for a policy:
#
# $$D(s) = \operatorname{mean}_x \sum_y \pi_w(y \mid x) \log \frac{\pi_w(y \mid x)}{\pi_{w+s}(y \mid x)}.$$
#
# **Theorem.** Suppose that $\pi$ is positive and three times continuously differentiable in $w$, with finitely many labels. Then
# $D(s) = \frac12 s^\top F s + O(\lVert s \rVert^3)$, where $F$ is the **Fisher matrix**
#
# $$F = \operatorname{mean}_x \sum_y \pi_w(y \mid x)\; \nabla \log \pi_w(y \mid x)\; \nabla \log \pi_w(y \mid x)^\top.$$
#
# *Proof.* Fix $x$. Clearly $D(0) = 0$. The probabilities sum to 1 for every $w$, so $\sum_y \nabla \pi = 0$ and $\sum_y \nabla^2 \pi = 0$. At $s = 0$ the
# gradient of $D$ is $-\sum_y \pi \nabla \log \pi = -\sum_y \nabla \pi = 0$. Differentiating $\nabla \log \pi = \nabla \pi / \pi$ once more gives
# $\nabla^2 \log \pi = \nabla^2 \pi / \pi - \nabla \log \pi\, \nabla \log \pi^\top$, so the Hessian of $D$ is
#
# $$-\sum_y \pi \nabla^2 \log \pi = -\sum_y \nabla^2 \pi + \sum_y \pi\, \nabla \log \pi\, \nabla \log \pi^\top.$$
#
# The first sum is zero. Average over $x$, and apply Taylor's theorem. ∎
#
# So $F$ is the average outer product of gradients, *for labels drawn from the model itself*. The true labels play no part.
# Let us move all the weights along a random direction, and see.

# %%
fisher = fisher_operator(lambda: model(X), model.parameters())
weights = {name: w.detach() for name, w in model.named_parameters()}


def divergence(s):
    pieces = deep.unflatten(s, weights.values())
    moved = {name: w + piece for (name, w), piece in zip(weights.items(), pieces, strict=True)}
    before, after = (functional_call(model, w, X).log_softmax(1) for w in (weights, moved))
    return float((before.exp() * (before - after)).sum(1).mean())


u = torch.randn(fisher.size, dtype=torch.float64)
u /= u.norm()
lengths = np.geomspace(1e-3, 1, 10)
D = np.array([divergence(length * u) for length in lengths])
remainder = abs(D - lengths**2 / 2 * float(u @ fisher(u)))
assert abs(np.polyfit(np.log(lengths[:4]), np.log(remainder[:4]), 1)[0] - 3) < 0.2
viz.plot_convergence(
    {"divergence D": (lengths, D), "error of ½ sᵀFs": (lengths, remainder)},
    {"slope 3": (lengths, remainder[0] * (lengths / lengths[0]) ** 3)},
    title="The Fisher matrix predicts the divergence, with a cubic error",
    xlabel="‖s‖", ylabel="size", xlog=True,
)
viz.describe(
    "On log scales, the divergence grows as the square of the step's length. The error of the Fisher matrix's "
    "prediction is far smaller, and grows as the cube."
)

# %% [markdown]
# ### An old friend
#
# Let $z$ be the network's scores, $J$ their Jacobian in $w$, and $\pi = \operatorname{softmax}(z)$. The loss for label $y$ is
# $\log \sum_c e^{z_c} - z_y$. Its gradient in $z$ is $\pi - e_y$, where $e_y$ is the $y$-th unit vector. Its Hessian in $z$ is
# $\operatorname{diag}(\pi) - \pi\pi^\top$, whatever the label. By the chain rule the gradient in $w$ is $J^\top(\pi - e_y)$. When $y$ is drawn from
# $\pi$, the mean of $e_y$ is $\pi$ and the mean of $e_y e_y^\top$ is $\operatorname{diag}(\pi)$, so
#
# $$F = \operatorname{mean}_x J^\top\, \mathbb{E}_y\big[(\pi - e_y)(\pi - e_y)^\top\big]\, J = \operatorname{mean}_x J^\top \big(\operatorname{diag}(\pi) - \pi\pi^\top\big) J.$$
#
# That is chapter 16's **Gauss–Newton matrix**. The same happens for the loss $\frac12 \lVert z - y \rVert^2$, which says that $y$ is normal with
# mean $z$ and variance 1: the middle matrix is then $I$. For these losses the Fisher is both a ruler and a curvature. Here is
# the definition, summed label by label for one digit, against the Gauss–Newton matrix.

# %%
log_pi = model(X[:1])[0].log_softmax(0)
scores = torch.stack(
    [deep.flatten(torch.autograd.grad(entry, model.parameters(), retain_graph=True)) for entry in log_pi]
)
by_definition = scores.T * log_pi.detach().exp() @ scores
G = deep.gauss_newton_operator(lambda: (cross_entropy(z := model(X[:1]), y[:1]), z), model.parameters())
torch.testing.assert_close(by_definition @ u, G(u))
print(f"Fu and Gu differ by {(by_definition @ u - G(u)).norm():.0e}.")

# %% [markdown]
# ## The natural gradient
#
# Now use that ruler. Minimise $g^\top s + \frac{1}{2\alpha} s^\top F s$: gain what you can, but pay for changing the predictions. The gradient in $s$ is
# $g + Fs/\alpha$, which vanishes at
#
# $$s = -\alpha F^{-1} g.$$
#
# This is **natural gradient descent**. $F$ is nearly always singular (adding one number to every score changes no prediction), so
# in practice we invert $F + \lambda I$, with a **damping** $\lambda$. Play with it on the smallest case, a straight line through the
# penguins' mass against their flipper length. Gradient descent gets its best fixed step. The third runner, the *empirical* Fisher, is a tempting
# shortcut that we examine just below.

# %%
natural_gradient_explorer()

# %% [markdown]
# **Try this.** Press **No shift** and then **Large shift**, or slide between them. The shift adds a constant to every
# flipper length. It is the same set of lines and the same data, yet descent goes from perfect to hopeless, while the
# natural gradient's loss curve stands still. (The start is a flat line, which the shift does not alter.) Then press
# **α = 1**: who finishes in one step, and who never settles? **Start far away**, and see whose steps get *shorter*.
#
# **Theorem.** Let $w = Tv$ with $T$ invertible, and let $F$ be invertible. From corresponding starts, undamped natural gradient descent
# visits the same models whether it works in $w$ or in $v$. On linear least squares, each step multiplies the error by $1 - \alpha$, whatever $\kappa$ is.
#
# *Proof.* Every gradient in $v$ is $T^\top$ times the one in $w$, so the Fisher in $v$ is $T^\top F T$. The step in $v$ is
# $-\alpha (T^\top F T)^{-1} T^\top g = -\alpha T^{-1} F^{-1} g$, which moves $w = Tv$ by $-\alpha F^{-1} g$. For least squares $F = H$ and $g = H(w - w^\star )$, so the step is
# $-\alpha (w - w^\star )$. ∎
#
# (For a curved change of variables this holds only in the limit of small steps. Damping spoils it, since $\lambda I$ is the plain ruler again.)
#
# ### The impostor
#
# Drawing labels is a nuisance, and we have gradients for the true labels anyway. Why not average *their* outer products?
#
# $$\tilde F = \operatorname{mean}_i\; g_i\, g_i^\top$$
#
# is called the **empirical Fisher**, and despite its name it is not an estimate of $F$. For least squares with residuals $r_i$, we have
# $g_i = r_i x_i$, so $\tilde F = \operatorname{mean}\, r_i^2\, x_i x_i^\top$, while $F = \operatorname{mean}\, x_i x_i^\top$. Far from the solution, the residuals
# grow in proportion to the distance. So go ten times further: $g$ grows tenfold, $\tilde F$ a
# hundredfold, and the step *shrinks* tenfold. We test this on the right, with a fit of mass to three measurements.
# On the left we test the theorem's rate, after multiplying two of the measurements by 30 and by 1,000, which should make no difference.

# %%
birds = torch.tensor(datasets.standardize(datasets.penguins().X))
inputs, mass = torch.column_stack([birds[:, :3], torch.ones(len(birds))]), birds[:, 3:]
best = torch.linalg.lstsq(inputs, mass).solution


def natural_errors(units):
    """The error at each step, when the inputs are multiplied by `units`."""
    w, errors = torch.zeros_like(best, requires_grad=True), []
    optimizer = NaturalGradient([w], lr=0.3, damping=1e-14, likelihood="gaussian", rtol=1e-12)
    for _ in range(16):
        errors.append(float((w.detach() * units[:, None] - best).norm()))
        optimizer.step(lambda: (((z := inputs * units @ w) - mass).square().mean() / 2, z))
    return np.array(errors)


def step_lengths(far):
    w = (best + far / 2).requires_grad_()
    E = empirical_fisher(lambda: (inputs @ w - mass) ** 2 / 2, [w])
    g = inputs.T @ (inputs @ w.detach() - mass) / len(mass)
    return [float(torch.linalg.solve(B, g).norm()) for B in (inputs.T @ inputs / len(mass), E)]


errors, fars = natural_errors(torch.tensor([1, 30, 1000, 1.0])), np.geomspace(0.01, 100, 9)
true_steps, false_steps = np.array([step_lengths(far) for far in fars]).T
assert np.allclose(errors, errors[0] * 0.7 ** np.arange(16), rtol=1e-3)
assert 9 < false_steps[-3] / false_steps[-1] < 11

left, right = viz.figure(["Wild units, yet the rate is 1 − α", "The impostor slows down far from home"])
viz.plot_convergence({"natural gradient": errors}, {"natural gradient": 0.7}, ylabel="‖w − w*‖", ax=left)
right.loglog(fars, true_steps, "o-", color=viz.color("natural gradient"), label="Fisher")
right.loglog(fars, false_steps, "o-", color=viz.color("orange"), label="empirical Fisher")
right.set(xlabel="distance from the solution", ylabel="length of the step, α = 1")
right.legend()
viz.describe(
    "The natural gradient's error falls exactly at the predicted rate. Its step grows in proportion to the distance "
    "from the solution, while the empirical Fisher's step shrinks once it is far away."
)

# %% [markdown]
# The two matrices agree when the true labels look like draws from the model, so near the optimum of a model that is right about
# its noise. (Ours assumes a variance of 1, which is too much, so even there the impostor's steps are too long.) Elsewhere $\tilde F$ measures the size of the gradients, not the curvature. That is useful too, but it calls for a square
# root, which makes the step's length independent of that size. Adam takes one, and so will Shampoo.
#
# ## K-FAC: where the tiles come from
#
# `NaturalGradient` solves for its step by conjugate gradients, at the price of many passes through the network. To do better we need
# the structure in the first picture. Take one layer, $z = Wa$, with $W$ of size $m \times n$. (A bias is one more column of $W$, whose input is
# always 1.) Let $\delta$ be the gradient of one example's loss in $z$. Since $z_i = \sum_j W_{ij} a_j$, the gradient in $W_{ij}$ is $\delta_i a_j$. So
# the Fisher's entry for the weights $(i, j)$ and $(k, l)$ is
#
# $$\mathbb{E}[\delta_i a_j\, \delta_k a_l] \;\approx\; \mathbb{E}[\delta_i \delta_k]\; \mathbb{E}[a_j a_l] = S_{ik}\, A_{jl}, \qquad S = \mathbb{E}[\delta\delta^\top], \quad A = \mathbb{E}[aa^\top].$$
#
# The averages run over examples, and over labels drawn from the model. The $\approx$ pretends that $\delta$ and $a$ are independent. List the
# weights row by row, as `W.flatten()` does, and call that $\operatorname{vec} W$. The matrix with entries $S_{ik} A_{jl}$ then consists of copies of the tile
# $A$, with strengths $S_{ik}$. This is the **Kronecker product** $S \otimes A$. Use it for each layer, ignore the entries between
# layers, and you have **K-FAC**, for Kronecker-factored approximate curvature.
#
# We never need to write it out. Entry $(i, j)$ of its product with $\operatorname{vec} U$ is $\sum_{k,l} S_{ik} U_{kl} A_{jl}$, and $A$ is symmetric, so
#
# $$(S \otimes A) \operatorname{vec} U = \operatorname{vec}(S U A).$$
#
# From here on, $G$ is the gradient arranged like $W$. To precondition it we solve $SUA = G$, which gives $U = S^{-1} G A^{-1}$: one small
# inverse undoes the correlations between outputs, and the other those between inputs. Try it by hand, with
#
# $$S = \begin{pmatrix} 2 & 0 \\ 0 & 1 \end{pmatrix}, \quad A = \begin{pmatrix} 2 & 1 \\ 1 & 2 \end{pmatrix}, \quad G = \begin{pmatrix} 6 & 6 \\ 3 & 0 \end{pmatrix}.$$
#
# $S^{-1}$ halves the first row. Then $A^{-1}$, which has rows $(2, -1)/3$ and $(-1, 2)/3$, turns $(3, 3)$ into $(1, 1)$ and $(3, 0)$ into $(2, -1)$.
# The long way round agrees:

# %%
S, A, G = torch.tensor([[[2.0, 0], [0, 1]], [[2, 1], [1, 2]], [[6, 6], [3, 0]]])
U = torch.linalg.solve(torch.kron(S, A), G.flatten()).reshape(2, 2)
torch.testing.assert_close(U, torch.tensor([[1.0, 1], [2, -1]]))
U

# %% [markdown]
# With damping the equation is $SUA + \lambda U = G$. Decompose $S = Q_S \operatorname{diag}(s)\, Q_S^\top$ and $A = Q_A \operatorname{diag}(a)\, Q_A^\top$
# (here $s$ and $a$ list the eigenvalues). Multiply the equation by $Q_S^\top$ on the left
# and $Q_A$ on the right, and write $\hat U = Q_S^\top U Q_A$ and $\hat G = Q_S^\top G Q_A$. That leaves
# $\operatorname{diag}(s)\, \hat U \operatorname{diag}(a) + \lambda \hat U = \hat G$. The first diagonal matrix scales row $i$ by $s_i$, and the second column $j$ by $a_j$,
# so each entry has an equation to itself:
#
# $$\hat U_{ij} = \frac{\hat G_{ij}}{s_i a_j + \lambda}, \qquad U = Q_S\, \hat U\, Q_A^\top.$$
#
# So K-FAC *is* a learning rate for each coordinate, after turning the coordinates to fit the valley.
#
# How good is the pretence of independence? It is exact if either $aa^\top$ or the label-average of $\delta\delta^\top$ is the same for all examples,
# since a constant comes out of a mean. That covers a batch of one, and a network without activations under squared loss. Otherwise
# we must measure. What matters is the condition number that is left after preconditioning the damped Fisher.

# %%
def condition(F, B, damping=1e-4):
    shift = damping * torch.eye(len(F), dtype=F.dtype)
    root = inverse_root(B + shift, 2)
    return float(torch.linalg.cond(root @ (F + shift) @ root))


A, S = kronecker_factors(model, X[:1])["2"]
one_example = fisher_operator(lambda: model(X[:1]), [model[2].weight]).dense()
torch.testing.assert_close(torch.kron(S, A[:6, :6].contiguous()), one_example)

rows = {}
for steps in 5, 30, 200:
    F, K = last_layer(trained(steps))
    rows[f"after {steps} steps"] = row = {
        "κ, plain": condition(F, 0 * F),
        "κ, diagonal": condition(F, F.diag().diag()),
        "κ, K-FAC": condition(F, K),
        "K-FAC's error": distance(K, F),
    }
    assert row["κ, diagonal"] > 0.5 * row["κ, plain"] and row["κ, K-FAC"] < 0.15 * row["κ, diagonal"]
assert row["K-FAC's error"] > 0.5 and any(row["κ, diagonal"] > row["κ, plain"] for row in rows.values())
viz.table(rows, formats={"K-FAC's error": ".0%"})

# %% [markdown]
# Late in training the approximation is poor entry by entry, yet it still removes most of the ill-conditioning. Even the exact diagonal
# removes little, and can make it worse.
#
# ### Making it an optimizer, and breaking it
#
# > 1. Every few steps, draw labels from the model and make one extra backward pass. Fold $aa^\top$ and $\delta\delta^\top$ into moving averages.
# > 2. Less often, decompose the two averages.
# > 3. At every step, precondition the momentum (the moving average of the true gradient), and move.
#
# In a transformer one layer serves every position of a sequence. We count each position as an example, which is one more approximation.
#
# Now the weak spot. Where the estimated curvature is near zero, the step is the gradient divided by $\lambda$, and the estimate is noisy and
# stale. A simple guard is **grafting**: keep the method's direction, but give each layer's step the length that Adam's would have had.

# %%
minibatches = deep.digits_task(hidden=[32], batch_size=128)
dampings = np.geomspace(1e-8, 100, 6)


def final_losses(**options):
    def run(damping, seed):
        return deep.train(minibatches, lambda m: KFAC(m, damping=damping, **options), 40, every=40, seed=seed)

    return np.array([[run(damping, seed).train_loss[-1] for damping in dampings] for seed in range(3)])


settings = {"K-FAC, grafted": {"lr": 0.03}, "plain": {"lr": 0.1, "graft": False}}
losses = {name: final_losses(**settings[name]) for name in viz.progress(settings, "training")}
grafted, plain = (np.median(values, axis=0) for values in losses.values())
assert plain.argmin() == 3 and np.sort(plain)[1] > 2 * plain[3] and grafted[2:].max() < 0.25
ax = viz.plot_bands(losses, dampings, xlabel="damping λ", ylabel="loss after 40 steps")
ax.set(xscale="log", title="Plain K-FAC needs the right damping; grafted, it is more forgiving")
viz.describe(
    "Plain K-FAC reaches a low loss only at a damping of 0.01. Grafted K-FAC does as well there, and stays fairly low "
    "from 0.0001 to 100."
)

# %% [markdown]
# At a fixed learning rate, plain K-FAC works at one of these six dampings. Below it the steps are wild, and above it they are tiny. With
# grafting, $\lambda$ changes only the direction, and a large one just leads back to momentum. A tiny one still spoils the direction.
# The library grafts by default.
#
# ## Shampoo: two factors from gradients alone
#
# K-FAC must look inside the layers and know the loss. Can we get two factors from $G$ alone? AdaGrad divides by the root of the
# summed squares. Its full-matrix version uses $C^{-1/2}$, where $C = \sum_t g_t g_t^\top$ and $g_t = \operatorname{vec} G_t$, and is again too large. **Shampoo** keeps one sum
# for the rows and one for the columns:
#
# $$L = \sum_t G_t G_t^\top, \qquad R = \sum_t G_t^\top G_t, \qquad W \leftarrow W - \alpha\, L^{-1/4}\, G\, R^{-1/4}.$$
#
# (Here $L$ is the left factor, not a curvature.) A power of a symmetric matrix acts on its eigenvalues and keeps its
# eigenvectors. As usual we add $\lambda I$ before inverting. Why a *fourth* root? Write $B \preceq B'$ when $B' - B$ is positive semidefinite.
#
# **Theorem.** If every $G_t$ has rank at most $r$, then $C \preceq r\, L^{1/2} \otimes R^{1/2}$.
#
# *Sketch.* Write one gradient as $G = \sum_{i=1}^r \sigma_i u_i v_i^\top$. For any matrix $Z$, Cauchy–Schwarz gives
#
# $$(g^\top \operatorname{vec} Z)^2 = \Big(\sum_i \sigma_i\, u_i^\top Z v_i\Big)^2 \le r \sum_i \sigma_i^2\, (u_i^\top Z v_i)^2 \le r \sum_i \sigma_i^2\, \lVert Z^\top u_i \rVert^2.$$
#
# Since $GG^\top = \sum_i \sigma_i^2\, u_i u_i^\top$, the last sum is the trace of $Z^\top GG^\top Z$. By the rule for Kronecker products above, that is
# $(\operatorname{vec} Z)^\top (GG^\top \otimes I) \operatorname{vec} Z$. As $Z$ was arbitrary, $gg^\top \preceq r\, GG^\top \otimes I$.
# Add over $t$ to get $C \preceq r\, L \otimes I$, and likewise $C \preceq r\, I \otimes R$. A matrix below two commuting
# matrices is also below their geometric mean (the step that we take on trust), and that mean is $r\, L^{1/2} \otimes R^{1/2}$. ∎
#
# So $L^{1/2} \otimes R^{1/2}$ stands in for $C$, and never understates it by more than a factor $r$. The eigenvalues of a Kronecker product are the
# products of its factors' eigenvalues, so a power acts on each factor. AdaGrad's power $-\frac12$ therefore gives $L^{-1/4} \otimes R^{-1/4}$, which sends $G$ to
# $L^{-1/4}\, G\, R^{-1/4}$. The units agree
# too: $L$ and $R$ each scale as $G^2$, so the update does not scale at all. We test the bound on single digits, whose gradients $\delta a^\top$ have rank 1.

# %%
W = model[2].weight
Gs = torch.stack([torch.autograd.grad(cross_entropy(model(X[i]), y[i]), W)[0] for i in range(200)])
L, R, C = (Gs @ Gs.mT).sum(0), (Gs.mT @ Gs).sum(0), Gs.flatten(1).T @ Gs.flatten(1)
root = torch.kron(inverse_root(L, 4, 1e-9), inverse_root(R, 4, 1e-9))
tightness = float(torch.linalg.eigvalsh(root @ C @ root)[-1])
assert 0.1 < tightness <= 1
print(f"The least c with C ⪯ c·√L ⊗ √R is {tightness:.2f}. The theorem promises c ≤ 1.")

# %% [markdown]
# In practice the sums become moving averages, the roots are renewed every ten steps or so, momentum takes the place of $G$, and the
# length is grafted from Adam. A tensor with $k$ axes gets $k$ factors, each to the power $-1/(2k)$.
#
# Now repeat the experiment that defeated Adam in chapter 15. The function is $\frac12 \lVert B_1 W B_2 \rVert^2$, for an 8 × 8 matrix $W$, with
# $\kappa = 10{,}000$. First $B_1$ and $B_2$ are diagonal. Then we turn the rows and the columns, and the start with them.

# %%
scales = torch.logspace(0, -1, 8, dtype=torch.float64)
start, *turns = torch.randn(3, 8, 8, dtype=torch.float64)
frames = {"aligned": [torch.eye(8).double()] * 2, "turned": [torch.linalg.qr(M)[0] for M in turns]}


def descend(method, P, Q, steps=200):
    W = (P @ start @ Q.T).requires_grad_()
    optimizer, errors = method([W]), []
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    for _ in range(steps):
        errors.append(float(W.detach().norm() / start.norm()))
        optimizer.zero_grad()
        ((scales[:, None] * (P.T @ W @ Q) * scales).square().sum() / 2).backward()
        optimizer.step()
        schedule.step()
    return np.array(errors)


methods = {
    "Adam": lambda params: torch.optim.Adam(params, 0.1, (0.9, 0.99)),
    "Shampoo": lambda params: Shampoo(params, 0.3, damping=1e-10, every=1, graft=False),
}
axes = viz.figure(["Along the axes, Adam is at its best", "Turned, Adam stalls; Shampoo is unchanged"])
runs = {}
for ax, frame in zip(axes, frames, strict=True):
    runs[frame] = {name: descend(method, *frames[frame]) for name, method in methods.items()}
    viz.plot_convergence(runs[frame], ylabel="relative error", ax=ax).set_ylim(1e-6, 2)
assert np.allclose(runs["aligned"]["Shampoo"], runs["turned"]["Shampoo"], atol=1e-6)
assert runs["turned"]["Adam"][-1] > 0.1 > runs["turned"]["Shampoo"][-1] > 10 * runs["aligned"]["Adam"][-1]
viz.describe(
    "Along the axes Adam ends far below Shampoo. When the problem is turned Adam stalls, and Shampoo's curve is "
    "unchanged."
)

# %% [markdown]
# Neither learning rate is tuned, so do not read this as a race: compare each method with *itself*, across the two panels. Adam's success
# depends on the luck of the axes, and Shampoo's does not. You will prove in the exercises that it cannot
# see the turn. That holds for turns of the rows and of the columns, which are far fewer than all the turns of 64 numbers.
#
# ## Muon: Shampoo with no memory
#
# Keep only the newest gradient, with singular value decomposition $G = U \Sigma V^\top$. Then $L = U \Sigma^2 U^\top$ and $R = V \Sigma^2 V^\top$, so (inverting only
# the nonzero singular values)
#
# $$L^{-1/4}\, G\, R^{-1/4} = U \Sigma^{-1/2} U^\top\; U \Sigma V^\top\; V \Sigma^{-1/2} V^\top = U V^\top.$$
#
# Every singular value has become 1. This **polar factor** is to a matrix what the sign is to a number, and it too is a steepest descent.
# The **spectral norm** of a step $Z$ is its largest singular value: the most that it can change the layer's output, for an input of length 1.
#
# **Theorem.** Among steps $Z$ of spectral norm at most $\alpha$, the linear model's change $\sum_{ij} G_{ij} Z_{ij}$ is least at $Z = -\alpha\, UV^\top$.
#
# *Proof.* With $G = \sum_i \sigma_i u_i v_i^\top$, the change is $\sum_i \sigma_i\, u_i^\top Z v_i$. Each $u_i^\top Z v_i$ is at least $-\alpha$, and this $Z$ makes all of them equal to it. ∎
#
# **Muon** steps along the polar factor of the momentum. A decomposition at every step would be slow, above all on a GPU, but there is a way to
# do with products alone. Since $XX^\top X = U \Sigma^3 V^\top$, and so on, the **Newton–Schulz iteration**
#
# $$X \leftarrow aX + b\,(XX^\top)X + c\,(XX^\top)^2 X$$
#
# keeps $U$ and $V$, and sends each singular value to $a\sigma + b\sigma^3 + c\sigma^5$. We need only a polynomial that drives numbers to 1. The classical one is the cubic
# $\frac32 \sigma - \frac12 \sigma^3$, which takes 0.5 to 0.6875. Muon uses a quintic with $(a, b, c) = (3.4445, -4.775, 2.0315)$. Both start from $G$ divided by its Frobenius
# norm, $\sqrt{\sum_i \sigma_i^2}$, so that no $\sigma$ exceeds 1.

# %%
newton_schulz_explorer()

# %% [markdown]
# **Try this.** Guess how many iterations **The cubic** needs to lift the smallest value above 0.5, and then press it.
# And **The quintic**? Play on: does it ever settle? Now leave out the normalisation, with **Cubic from 1.8** and
# **Cubic from 2.3**. The quintic breaks sooner, as **Quintic from 1.3** shows.
#
# **Theorem.** For $0 < \sigma \le 1$ the cubic iteration rises to 1, and the error $e = 1 - \sigma$ obeys $e_{k+1} = \frac12 e_k^2\, (3 - e_k)$.
#
# *Proof.* Put $\sigma = 1 - e$ into $1 - \frac32 \sigma + \frac12 \sigma^3$ and expand: the constant and linear terms cancel, leaving $\frac32 e^2 - \frac12 e^3$. The ratio $e_{k+1}/e_k = \frac12 e_k (3 - e_k)$ is
# below 1 for $e_k < 1$, and falls as $e_k$ does, so $e_k \to 0$. ∎
#
# The end is quadratic, but the start is slow: a tiny $\sigma$ grows by only $a = 1.5$ a step. The quintic gives up converging for the sake of $a = 3.4$. Here are both
# on a real gradient, from the transformer that we race below.

# %%
text = deep.text_task(depth=1, batch_size=32)
transformer = text.model(0)
text.loss(transformer, next(text.batches())).backward()
# Layer normalisation makes this gradient's rank 31, so leave out one of its 32 columns.
G = transformer.blocks[0].up.weight.grad.double()[:, 1:]
U, sigma, Vt = torch.linalg.svd(G / G.norm(), full_matrices=False)

measured = [float(torch.linalg.matrix_norm(newton_schulz(G, k, CUBIC) - U @ Vt, 2)) for k in range(20)]
predicted = [1 - float(sigma[-1])]
for _ in range(19):
    predicted.append(predicted[-1] ** 2 * (3 - predicted[-1]) / 2)
assert np.allclose(measured, predicted, atol=1e-9)

left, right = viz.figure(["The cubic: slow, then quadratic", "In five iterations the quintic does far more"])
viz.plot_convergence({"cubic": measured}, {"cubic": predicted}, ylabel="distance from UVᵀ", ax=left)
left.set_ylim(1e-16, 5)
cubic, quintic = ((U.T @ newton_schulz(G, 5, abc) @ Vt.T).diag() for abc in (CUBIC, QUINTIC))
assert 0.6 < quintic.min() < quintic.max() < 1.25 and cubic.min() < 0.3 and sigma[0] > 10 * sigma[-1]
right.semilogy(sigma, "o", color=viz.color("muted"), ms=4, label="gradient")
right.semilogy(cubic, "o", color=viz.colors(["cubic"])["cubic"], ms=4, label="cubic")
right.semilogy(quintic, "o", color=viz.color("Muon"), ms=4, label="quintic")
right.set(xlabel="singular direction", ylabel="singular value")
right.legend()
viz.describe(
    "The cubic iteration gains little for a dozen steps, and then converges quadratically. After five steps the "
    "quintic has all singular values near 1, while the cubic leaves the smallest under 0.1."
)

# %% [markdown]
# A few directions dominate the gradient, as they tend to in networks. Muon moves about equally far along all of them.
#
# One detail remains. A polar factor of full rank has $\min(m, n)$ singular values of 1, so its $mn$ entries have a root mean square of $1/\sqrt{\max(m, n)}$. The library multiplies
# it by $0.2\sqrt{\max(m, n)}$, which is meant to match a typical update of Adam's. Biases and gains are not matrices, and take Adam's own step. So, by
# convention, do the embeddings and the output layer.
#
# ## What it all costs
#
# Take one $n \times n$ layer and a batch of $N$ examples, so that the gradient itself costs about $Nn^2$ operations.
#
# | Method | Numbers kept | Extra work at every step | Now and then |
# |:--|:--|:--|:--|
# | Adam | $2n^2$ | about $n^2$ | |
# | Muon | $n^2$ | 15 products of $n^3$ | |
# | Shampoo | $6n^2$: Adam's, two factors, two roots | 4 products of $n^3$ | 2 decompositions |
# | K-FAC | $6n^2$: Adam's, two factors, two bases | 4 products of $n^3$ | a backward pass, 2 decompositions |
# | Dense natural gradient | $n^4$ | a solve of $n^6$ | |
#
# The three matrix methods do work of order $n^3$ whatever the batch, so their overhead falls like $n/N$: they suit large batches. Here is the
# memory, counted. An oblong layer costs more, since the longer side is squared.

# %%
memory = {name: {} for name in contest.METHODS}
for n, m in (128, 128), (64, 256):
    for name, method in contest.METHODS.items():
        layer = torch.nn.Linear(n, m, bias=False)
        optimizer = method(layer, [{"params": [layer.weight]}])
        layer(torch.randn(4, n)).square().sum().backward()
        optimizer.step()
        memory[name][f"numbers per weight, {m} × {n}"] = contest.state_size(optimizer) / (m * n)
counts = [list(row.values()) for row in memory.values()]
assert np.allclose(counts, [[2, 2], [6, 10.5], [6, 10.5], [1, 1]], 0.01)
viz.table(memory, formats=dict.fromkeys(memory["Adam"], ".1f"))

# %% [markdown]
# ## The race
#
# The track is chapter 15's one-block transformer, predicting Python's manual with 512 characters to a batch. Each method handles the four linear
# layers of the block, and Adam handles the rest, so there are two learning rates. Every method, Adam included, got the same 18 tries: six
# rates for the block times three for the rest, with 150 steps and the same schedule. Adam got another 18 at 300 steps, for a reason that will appear.
#
# That sweep takes about two minutes of processor time, so **it is stored, not run here**. In a copy of the course's repository,
# `python -m benchmarks.preconditioners --save` makes it again.

# %%
sweep = contest.stored_sweep()
entries = {name: (name, 150) for name in contest.METHODS} | {"Adam, 300 steps": ("Adam", 300)}
hues = {label: viz.color(name) for label, (name, _) in entries.items()}
styles = {label: ":" if steps == 300 else "-" for label, (_, steps) in entries.items()}

ax = viz.figure(
    "Stored sweep: each best rate for the block lies inside the grid", xscale="log", size=(7.5, 3.6),
    xlabel="learning rate of the block", ylabel="final training loss, best of 3",
)
for label, entry in entries.items():
    tries = [row for row in sweep if (row["method"], row["steps"]) == entry]
    rates = sorted({row["lr"] for row in tries})
    lowest = [min(row["train_loss"] for row in tries if row["lr"] == lr) for lr in rates]
    assert len(tries) == 18 and 0 < np.argmin(lowest) < 5
    ax.plot(rates, lowest, "o", linestyle=styles[label], color=hues[label], label=label)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
print(f"{len(sweep)} runs, {sum(row['cpu_seconds'] for row in sweep):.0f} seconds of training.")
viz.describe(
    "The final loss against the learning rate has its lowest point inside the grid for every method. Muon is lowest, "
    "then K-FAC, Shampoo and Adam, but Adam with 300 steps beats them all."
)

# %% [markdown]
# The best of 18 tries is partly luck. So we now rerun each winner **live**, on three seeds that the sweep never saw. This is the long cell.

# %%
races = {label: [] for label in entries}
for seed, label in viz.progress([(seed, label) for seed in (1, 2, 3) for label in entries], "racing"):
    name, steps = entries[label]
    rates = contest.tuned_rates(name, steps)
    races[label].append(contest.race(contest.METHODS[name], *rates, steps=steps, seed=seed, marks=5))

# %%
axes = viz.figure(
    ["By steps, all three beat Adam", "By the clock, Adam gets extra steps"],
    xlabel=["step", "processor seconds"], ylabel="training loss", ylim=(2.1, 3.0),
)
final, seconds = {}, {}
for label, runs in races.items():
    losses = np.array([run.train_loss for run in runs])
    clock = np.median([run.seconds for run in runs], axis=0)
    final[label], seconds[label] = np.median(losses[:, -1]), clock[-1]
    for ax, x in zip(axes, (runs[0].steps, clock), strict=True):
        ax.fill_between(x, losses.min(0), losses.max(0), color=hues[label], alpha=0.18, lw=0)
        ax.plot(x, np.median(losses, 0), styles[label], color=hues[label], label=label)
        ax.plot(x[-1], final[label], "o", color=hues[label])
axes[0].legend()
assert max(final["K-FAC"], final["Shampoo"], final["Muon"]) < final["Adam"]
assert final["Adam, 300 steps"] < min(final["K-FAC"], final["Shampoo"])
viz.describe(
    "After 150 steps Muon has the lowest loss, and K-FAC and Shampoo also beat Adam. By the clock their steps cost "
    "more, and Adam with 300 steps ends lowest."
)

# %% [markdown]
# Lines are medians and bands span the seeds. Compare the *ends* of runs, each with a marker. Each schedule is fitted to the length of its run, so
# half of a long run is not a short run. That is why, to learn what Adam does with more time, we gave it a second, longer run. Live timings wander with whatever else the machine is doing, so the table also gives
# the median time of the 18 stored runs. Its last column interpolates between Adam's two finishes, to estimate where Adam would end if given that much time.

# %%
def spread(values):
    return f"{min(values):.2f} to {max(values):.2f}"


stored = {
    label: np.median([row["cpu_seconds"] for row in sweep if (row["method"], row["steps"]) == entry])
    for label, entry in entries.items()
}
adams = ["Adam", "Adam, 300 steps"]
frontier = [stored[label] for label in adams], [final[label] for label in adams]
viz.table(
    {
        label: {
            "rates": "{}, {}".format(*contest.tuned_rates(*entries[label])),
            "state": f"{contest.state_size(runs[0].optimizer):,}",
            "time, live": f"{seconds[label] / seconds['Adam']:.2f}×",
            "time, stored": f"{stored[label] / stored['Adam']:.2f}×",
            "held-out loss": spread([run.held_out_loss[-1] for run in runs]),
            "training loss": spread([run.train_loss[-1] for run in runs]),
            "Adam, in that time": f"{np.interp(stored[label], *frontier):.2f}",
        }
        for label, runs in races.items()
    }
)

# %% [markdown]
# Step for step, the matrix methods win. Now compare the last two columns. By the stored times Muon keeps a lead, and with the least
# memory, while K-FAC and Shampoo spend their gain on their own arithmetic: **this model does not show the savings in time that are
# reported for them**. The likely causes are matrices so small that the overhead of each call matters, and a batch of only 512.
#
# Know the limits of our evidence. It is one model, early in its training. The sweep tuned only learning rates: momentum was 0.9 for all, and K-FAC's damping
# is the better of two values tried beforehand. And Shampoo's second rate is at the top of its grid, although a try inside the grid all but tied with it. Nor was the
# schedule tuned, and a better one might help Adam: in the left panel, the line of its long run passes below the end of its short one.
#
# ## In PyTorch and SciPy
#
# PyTorch has Muon, for matrices only. It iterates in 16-bit arithmetic, and when we do too, the two take the same steps. It has no K-FAC or Shampoo. SciPy
# has the polar factor and matrix powers.

# %%
ours, theirs = torch.zeros(12, 5), torch.zeros(12, 5)
options = {"lr": 0.02, "weight_decay": 0.1, "adjust_lr_fn": "match_rms_adamw"}
pair = Muon([ours], bfloat16=True, **options), torch.optim.Muon([theirs], **options)
for _ in range(20):
    ours.grad = theirs.grad = torch.randn(12, 5)
    for optimizer in pair:
        optimizer.step()

M = G.T @ G / G.norm() ** 2
scipy_root = torch.tensor(fractional_matrix_power(M.numpy(), -0.25))
gaps = {
    "torch.optim.Muon": distance(ours, theirs),
    "scipy.linalg.polar": distance(newton_schulz(G, 30, CUBIC), torch.tensor(polar(G.numpy())[0])),
    "fractional_matrix_power": distance(inverse_root(M, 4), scipy_root),
}
assert np.less(list(gaps.values()), [0.02, 1e-9, 1e-9]).all()
viz.table(gaps.items(), ["against", "relative difference"])

# %% [markdown]
# The library's three go into an ordinary training loop, with schedulers and checkpoints. Make one with `Muon(model.parameters(), lr)`,
# `Shampoo(model.parameters(), lr)` or `KFAC(model, lr=lr)`, and put the embeddings and the output layer in a group with `"precondition": False`.
#
# ## In machine learning
#
# The trust region of TRPO, in chapter 9, is a budget on the divergence $D$, so its step is a natural gradient. Large-scale Shampoo cuts big matrices
# into blocks and shares the roots among many GPUs, which has brought its cost per step to within 10% of a diagonal method's. The authors of
# *Muon is Scalable for LLM Training* estimate, from experiments on scaling laws, that Muon gets about twice as much as AdamW out of the same computation.
# Put to any such report the questions that we put to our own: was Adam tuned as
# hard, were the schedules finished, and is the axis steps or time?
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | Tiny steps far from the optimum, wild ones near it | The true labels were used: that is the empirical Fisher. |
# | K-FAC's best damping changes with the batch size | `backward()` on a mean gives $\delta/N$, so $S$ is too small by $N^2$. |
# | $S \otimes A$ does not match the Fisher | Texts that stack columns write $A \otimes S$. `flatten` stacks rows. |
# | NaN from an inverse root | `M ** -0.25` acts on entries; or rounding left a negative eigenvalue, which needs clamping. |
# | Shampoo jumps just after it starts | Early factors have low rank, and stale roots magnify every new direction. Renew them often at first. |
# | Newton–Schulz overflows, or points uphill | The matrix was not normalised. |
# | Muon's result is not quite orthogonal | Nothing is wrong: the quintic does not converge. |
# | Out of memory at the embedding | A factor as wide as the vocabulary. Leave that layer to Adam. |
#
# ## Summary
#
# The Fisher matrix measures a step by the change in the predictions, and for the usual losses it is the Gauss–Newton matrix. The empirical Fisher is
# neither. A layer's gradient is an outer product, so its curvature is nearly a Kronecker product, and K-FAC inverts the two factors. Shampoo builds
# two factors from gradients alone, and takes roots. Without memory it becomes the polar factor, which Muon finds by matrix products. All three can follow a
# turn of a layer's rows and columns, which Adam cannot. Whether that repays their cost is a matter for a fair race.
#
# We have begun to count bytes. Chapter 19 counts all of them.
#
# ## Further reading
#
# - Martens and Grosse, [Optimizing Neural Networks with Kronecker-factored Approximate Curvature](https://proceedings.mlr.press/v37/martens15.html) (2015).
# - Kunstner, Balles and Hennig, [Limitations of the Empirical Fisher Approximation for Natural Gradient Descent](https://arxiv.org/abs/1905.12558) (2019).
# - Gupta, Koren and Singer, [Shampoo: Preconditioned Stochastic Tensor Optimization](https://arxiv.org/abs/1802.09568) (2018), and the report on
#   [Distributed Shampoo](https://arxiv.org/abs/2309.06497) (2023), which is the source of the 10%.
# - Bernstein and Newhouse, [Old Optimizer, New Norm](https://arxiv.org/abs/2409.20325) (2024), read Adam and Shampoo as steepest descent in different norms.
# - The manual of `torch.optim.Muon` gives its pseudocode. It points to [Keller Jordan's post](https://kellerjordan.github.io/posts/muon/), where the quintic comes
#   from, and to [Muon is Scalable for LLM Training](https://arxiv.org/abs/2502.16982), for the factor 0.2. The comparison with AdamW is
#   from that paper's abstract.
