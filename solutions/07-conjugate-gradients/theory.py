# %% [markdown]
# Steepest descent keeps undoing its own work: each step spoils what the last one had just got right. Could we choose
# directions so that whatever is finished *stays* finished?
#
# On a quadratic we can, for the price of one extra vector. By the end of this chapter you will be able to derive the
# method of conjugate gradients (CG), predict its iteration count from the eigenvalues, cut that count with a
# preconditioner, and carry the idea over to functions that are not quadratic.
#
# **You need** eigenvalues of symmetric matrices, exact and Wolfe line searches (chapter 3), and, for one section near the
# end, Newton's method (chapter 6).

# %%
from functools import partial

import numpy as np
from scipy import sparse

from shared import datasets, minimize, viz
from shared.methods.conjugate_gradients import truncated_cg
from shared.methods.line_search import exact, strong_wolfe
from shared.methods.linear_cg import cholesky_solver, incomplete_cholesky, jacobi, linear_cg
from shared.problems import quadratic, rosenbrock, rosenbrock_nd
from shared.viz.explorers.conjugate_gradients import (
    conjugacy_explorer,
    formulas_explorer,
    spectrum_explorer,
)

viz.use_style()

# %% [markdown]
# ## Two steps instead of a zigzag
#
# Both methods below make the same first step, and both go to the very bottom of every line that they search. On the left is
# the bowl as it is. On the right is the same bowl, stretched until its contours are circles.

# %% tags=["cover"]
conjugacy_explorer()

# %% [markdown]
# **Try this.** In a **Narrow bowl** the zigzag gets less far. (How far depends on the start: it is worst close to the long axis.)
# Drag the start anywhere, and raise $\kappa$ as far as it goes: CG never needs a third step. Then compare **The corners**.
# Steepest descent turns through a right angle in the left picture. CG turns through a right angle in the *right*
# picture. Finally press **Round bowl**, where $\kappa = 1$ and the two pictures have the same shape.
#
# ## Conjugate directions
#
# Until further notice our function is
#
# $$f(x) = \tfrac12 x^\top A x - b^\top x,$$
#
# with $A$ symmetric and positive definite. Its gradient is $Ax - b$, so to minimise $f$ is to solve $Ax = b$. The negative
# gradient is called the **residual**, $r = b - Ax$. With $e = x - x^\star$ for the error, multiplying out gives
#
# $$r = -Ae, \qquad f(x) - f^\star = \tfrac12\, e^\top A e = \tfrac12 \|e\|_A^2.$$
#
# The **$A$-norm** $\|e\|_A$ is ordinary length in the stretched picture, whose coordinates are $z = A^{1/2} x$. In a round bowl,
# perpendicular directions do not interfere: walking north does not change how far east you ought to be. Directions $p$ and
# $q$ are perpendicular after the stretch if $(A^{1/2}p)^\top (A^{1/2}q) = 0$, that is, if
#
# $$p^\top A q = 0.$$
#
# We call them **conjugate**. Notice that the test needs no square root, only a product with $A$.
#
# **Theorem.** Let $p_0, p_1, \dots$ be nonzero and conjugate to each other, and search exactly along each in turn. Then $x_k$
# minimises $f$ over all the points $x_0 + c_0 p_0 + \dots + c_{k-1} p_{k-1}$. In particular, $x_n = x^\star$.
#
# *Proof.* Put such a point into $f$. The cross terms $c_i c_j\, p_i^\top A p_j$ vanish, and leave
#
# $$f\Big(x_0 + \sum_i c_i p_i\Big) = f(x_0) + \sum_i \Big(\tfrac12 c_i^2\, p_i^\top A p_i - c_i\, r_0^\top p_i\Big).$$
#
# Each $c_i$ has a parabola to itself, so minimising over them one at a time minimises over all at once. And $n$ conjugate
# directions are independent, being perpendicular after the stretch, so they reach every point. ∎
#
# At a minimum over a set of directions, the slope along each of them is zero. We shall lean on that:
#
# $$r_k^\top p_j = 0 \quad\text{for all } j < k. \tag{1}$$
#
# ## Where the directions come from
#
# Begin downhill, with $p_0 = r_0 = b - Ax_0$. For each later direction take the new residual, and add multiples of the old
# directions until it is conjugate to them all, as in the Gram–Schmidt process:
#
# $$p_{k+1} = r_{k+1} - \sum_{j \le k} \frac{r_{k+1}^\top A p_j}{p_j^\top A p_j}\, p_j.$$
#
# That seems to need every old direction. The surprise is that all the terms but one are zero. First, by this very formula,
# each $r_j$ is a combination of $p_0, \dots, p_j$. So (1) shows that *the residuals are perpendicular to each other*. Second, the
# step $x_{j+1} = x_j + \alpha_j p_j$ changes the residual by
#
# $$r_{j+1} = r_j - \alpha_j A p_j, \qquad\text{so}\qquad A p_j = (r_j - r_{j+1})/\alpha_j.$$
#
# For $j < k$ both of those residuals are perpendicular to $r_{k+1}$, and the term vanishes. Only $j = k$ is left, so
# $p_{k+1} = r_{k+1} + \beta_k p_k$ for some number $\beta_k$.
#
# It remains to tidy the two numbers. The exact step of chapter 3 is $\alpha_k = r_k^\top p_k / p_k^\top A p_k$, and by (1) its
# numerator is $r_k^\top (r_k + \beta_{k-1} p_{k-1}) = r_k^\top r_k$. Then
#
# $$\beta_k = -\frac{r_{k+1}^\top A p_k}{p_k^\top A p_k} = \frac{r_{k+1}^\top (r_{k+1} - r_k)}{\alpha_k\, p_k^\top A p_k}
# = \frac{r_{k+1}^\top r_{k+1}}{r_k^\top r_k}. \tag{2}$$
#
# > **Conjugate gradients.** Start with $r = b - Ax$ and $p = r$. While $\|r\|$ is too large:
# >
# > 1. $\alpha = r^\top r \,/\, p^\top A p$.
# > 2. $x \leftarrow x + \alpha p$, and $r_+ = r - \alpha A p$.
# > 3. $\beta = r_+^\top r_+ \,/\, r^\top r$.
# > 4. $p \leftarrow r_+ + \beta p$, and $r \leftarrow r_+$.
#
# An iteration costs one product $Ap$, used twice, and a few sums of vectors. It never looks inside $A$. Any function that
# multiplies by $A$ will do, even if the matrix is far too large to write down.
#
# By hand, with $A = \begin{pmatrix} 2 & 1 \\ 1 & 2 \end{pmatrix}$, $b = (1, 0)$ and $x_0 = 0$:
#
# | $k$ | $p$ | $Ap$ | $\alpha$ | new $x$ | new $r$ | $\beta$ |
# |:--|:--|:--|:--|:--|:--|:--|
# | 0 | $(1, 0)$ | $(2, 1)$ | $1/2$ | $(1/2,\ 0)$ | $(0,\ -1/2)$ | $1/4$ |
# | 1 | $(1/4,\ -1/2)$ | $(0,\ -3/4)$ | $2/3$ | $(2/3,\ -1/3)$ | $(0, 0)$ | |

# %%
run = linear_cg([[2, 1], [1, 2]], [1, 0])
assert np.allclose(run.alphas, [1 / 2, 2 / 3]) and np.isclose(run.betas[1], 1 / 4)
assert np.allclose(run.path, [[0, 0], [1 / 2, 0], [2 / 3, -1 / 3]])
run.path

# %% [markdown]
# Each direction was made conjugate only to the one before. Is it really conjugate to all the rest? Take a chain of twelve
# springs, and draw the cosine of the stretched angle between every two steps.

# %%
n = 12
A = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
b = np.random.default_rng(0).normal(size=n)
chain = quadratic(A, b, x0=np.zeros(n))
paths = {
    "steepest descent": minimize(
        chain.f, chain.x0, jac=chain.grad, method="gradient-descent", search=exact, max_iter=n
    ).path,
    "CG": linear_cg(A, b).path,
}
assert len(paths["CG"]) == n + 1 and np.allclose(A @ paths["CG"][-1], b)

titles = ["Descent repeats itself", "CG never does"]
panels = viz.figure(titles, xlabel="step", ylabel="step", size=(7.5, 3.3))
for ax, path in zip(panels, paths.values(), strict=True):
    steps = np.diff(path, axis=0)
    products = steps @ A @ steps.T
    cosines = abs(products) / np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    image = ax.imshow(cosines, vmin=0, vmax=1, cmap="Blues")
    ax.grid(False)
ax.figure.colorbar(image, label="|cosine|, after the stretch")
assert np.allclose(cosines, np.eye(n), atol=1e-6)
viz.describe(
    "Tables of the cosines between twelve steps. Most of steepest descent's steps are nearly parallel to "
    "each other. For CG, only the diagonal is not zero."
)

# %% [markdown]
# Descent comes back to nearly the same direction every second step. CG uses each of twelve directions once, and is done.
#
# ## How many iterations?
#
# A promise of $n$ steps is small comfort when $n$ is a million. What makes CG useful is that it gets close much sooner, and
# to see why we need a second way of looking at it.
#
# Each iteration multiplies by $A$ once more. So the first $k$ directions span the same space as
# $r_0, Ar_0, \dots, A^{k-1} r_0$, which is called a **Krylov space**. Since $r_0 = -Ae_0$, any point that those directions can reach
# has an error of the form
#
# $$e_0 + c_1 A e_0 + \dots + c_k A^k e_0 = q(A)\, e_0,$$
#
# where $q$ is a polynomial of degree at most $k$ with $q(0) = 1$. By the theorem, CG finds the best such point. Let $A$ have
# eigenvalues $\lambda_i$, and let $\xi_i$ be the component of $e_0$ along eigenvector $i$. Then $q(A)$ multiplies $\xi_i$ by $q(\lambda_i)$, so
#
# $$\|e_k\|_A^2 = \min_q \sum_i \lambda_i\, \xi_i^2\, q(\lambda_i)^2, \qquad\text{and hence}\qquad
# \frac{\|e_k\|_A}{\|e_0\|_A} \le \max_i |q(\lambda_i)| \quad\text{for every such } q. \tag{3}$$
#
# So CG is playing a game: *find a polynomial that starts at height 1 and is small at every eigenvalue.* Each iteration gives
# it one more root to place. In the explorer there are 60 eigenvalues, drawn as dots on the polynomial.

# %%
spectrum_explorer()

# %% [markdown]
# **Try this.** At iteration 3 there is one root near each cluster. With **Narrow clusters**, the error falls off a
# cliff at every third step. Press **Two outliers**, and step from 0: after three steps both are dealt with, and the error
# falls quickly, as if they had never been there. When the eigenvalues are **Evenly spread**, the polynomial must be small
# everywhere, and the cliffs are gone.
#
# ### Clusters
#
# **Theorem.** If $A$ has only $d$ distinct eigenvalues, CG finishes in at most $d$ steps.
#
# *Proof.* In (3) take $q(\lambda) = (1 - \lambda/\lambda_1) \cdots (1 - \lambda/\lambda_d)$, which is zero at all of them. ∎
#
# ### The worst case
#
# Suppose that we know only that the eigenvalues lie between $\mu$ and $L$, with $\kappa = L/\mu$.
#
# **Theorem.** $\displaystyle \|e_k\|_A \le 2 \left(\frac{\sqrt\kappa - 1}{\sqrt\kappa + 1}\right)^k \|e_0\|_A.$
#
# *Proof.* We need a polynomial that is small on an interval and large outside it. The Chebyshev polynomial $T_k$, of degree
# $k$, is defined by $T_k\big(\tfrac12(w + 1/w)\big) = \tfrac12(w^k + w^{-k})$. It really is a polynomial:
# $T_0(t) = 1$, $T_1(t) = t$, and multiplying out shows that $T_{k+1} = 2t\,T_k - T_{k-1}$. Taking $w = e^{i\theta}$
# gives $T_k(\cos\theta) = \cos k\theta$, so
# $|T_k| \le 1$ on $[-1, 1]$. Map $[\mu, L]$ onto that interval, and scale so that $q(0) = 1$:
#
# $$q(\lambda) = T_k\!\left(\frac{L + \mu - 2\lambda}{L - \mu}\right) \Big/\; T_k\!\left(\frac{\kappa + 1}{\kappa - 1}\right).$$
#
# At every eigenvalue the numerator is at most 1 in size. For the denominator take $w = (\sqrt\kappa + 1)/(\sqrt\kappa - 1)$. Then
# $\tfrac12(w + 1/w) = (\kappa + 1)/(\kappa - 1)$, so the denominator is at least $\tfrac12 w^k$. Now use (3). ∎
#
# Steepest descent has the factor $(\kappa - 1)/(\kappa + 1)$. CG has the same with $\sqrt\kappa$, and needs no tuning to get it. To gain
# six digits, the bound asks for 73 iterations at $\kappa = 100$, and 726 at $\kappa = 10^4$. Here are three spectra of 2000
# eigenvalues, all with $\kappa = 100$. The first crowds them towards both ends, as the roots of $T_k$ are crowded.


# %%
def cg_errors(eigenvalues):
    """‖e‖_A at each iterate, from a start whose error is shared equally among the eigenvectors."""
    solution = 1 / np.sqrt(eigenvalues * len(eigenvalues))
    path = linear_cg(lambda v: eigenvalues * v, eigenvalues * solution, rtol=1e-9).path
    return np.sqrt((path - solution) ** 2 @ eigenvalues)


def hardest(kappa):
    return 1 + (kappa - 1) * np.sin(np.linspace(0, np.pi / 2, 2000)) ** 2


def promised(kappa):
    return int(np.ceil(np.log(2e6) / np.log((kappa**0.5 + 1) / (kappa**0.5 - 1))))


assert (promised(100), promised(1e4)) == (73, 726)
errors = {
    "spread over [1, 100]": cg_errors(hardest(100)),
    "four tight clusters": cg_errors(np.add.outer([1, 10, 40, 99.9], np.linspace(0, 0.1, 500)).ravel()),
    "in [1, 2], with three outliers": cg_errors(np.r_[np.linspace(1, 2, 1997), 30, 60, 100]),
}
bound = 2 * (9 / 11) ** np.arange(110)
assert all((curve[:100] <= bound[: len(curve[:100])]).all() for curve in errors.values())

# %%
kappas = np.logspace(1, 4, 7)
counts = np.array([np.argmax(cg_errors(hardest(kappa)) <= 1e-6) for kappa in kappas])
limits = np.array([promised(kappa) for kappa in kappas])
assert (0.8 * limits <= counts).all() and (counts <= limits).all()

left, right = viz.figure(["One κ, yet clusters are far quicker", "At worst, the count grows like √κ"])
viz.plot_convergence(errors, {"the bound": bound}, ylabel="error in the A-norm", ax=left)
viz.plot_convergence(
    {"CG": (kappas, counts)}, {"the bound": (kappas, limits)},
    xlog=True, xlabel="condition number κ", ylabel="iterations for six digits", ax=right,
)
viz.describe(
    "With one κ, clustered eigenvalues need about 20 iterations, and spread ones about 100, close to the "
    "bound. At worst the count grows like the square root of κ."
)

# %% [markdown]
# The bound cannot be much improved: on the hardest spectrum CG comes within a fifth of its count. But it is only a bound. What
# decides the speed is how the eigenvalues are *arranged*.
#
# ### Breaking it
#
# The proofs assumed exact arithmetic. Nothing in the loop checks that a new direction is conjugate to the old ones, so what
# rounding lets in, stays in. Take 40 eigenvalues from 1 to $10^4$ in equal ratios. Theory says 40 steps. For comparison we run
# the full Gram–Schmidt formula, with all the terms that we proved to be zero.

# %%
d, b = np.geomspace(1, 1e4, 40), np.ones(40)
run = linear_cg(np.diag(d), b)

r, directions, full = b, [], [1.0]
for _ in range(40):
    p = r
    for old in directions:
        p = p - (p @ (d * old)) / (old @ (d * old)) * old
    directions.append(p)
    r = r - (r @ p) / (p @ (d * p)) * d * p
    full.append(np.linalg.norm(r) / np.linalg.norm(b))

assert run.success and 70 < run.nit < 130 and full[-1] < 1e-8 and (np.diff(run.residuals) > 0).any()
viz.plot_convergence(
    {"CG": run.residuals, "with every old direction kept": full},
    ylabel="‖r‖ / ‖b‖",
    title="In floating point, n steps are not enough",
).axvline(40, linestyle=":", color=viz.color("muted"))
viz.describe(
    "With every old direction kept, the residual drops to 1e-13 at step 40, the number of unknowns. Plain "
    "CG is still near 0.1 there, and needs almost 100 steps to reach 1e-8."
)

# %% [markdown]
# Rounding delays CG but does not derail it. So stop on the residual, never on a count of $n$. Notice too that $\|r\|$ goes up
# as well as down. That is no bug: the thing that falls at every step is $\|e\|_A$.
#
# The other assumption was that $A$ is positive definite. If a direction has $p^\top A p \le 0$, the parabola along it has no
# bottom, and line 1 divides by zero or heads for a maximum. A careful solver says so:

# %%
run = linear_cg(np.diag([3, 1, -1]), [1, 1, 1])
assert not run.success
print(run.message)

# %% [markdown]
# ## Preconditioning
#
# If the eigenvalues decide the speed, change the eigenvalues. Suppose that $M = CC^\top$ resembles $A$, and that systems with $M$
# are cheap to solve. In the variables $\hat x = C^\top x$ our problem becomes
#
# $$\big(C^{-1} A C^{-\top}\big)\, \hat x = C^{-1} b.$$
#
# The new matrix is still symmetric and positive definite. Multiplying it by $C^{-\top}$ on the left and $C^\top$ on
# the right changes no eigenvalue, and gives $M^{-1}A$. So its eigenvalues crowd round 1 if $M$ is a good likeness.
# Run CG on it, and translate each quantity back: $\hat r = C^{-1} r$ and $\hat p = C^\top p$. Then
# $\hat p^\top (C^{-1} A C^{-\top})\, \hat p = p^\top A p$ and $\hat r^\top \hat r = r^\top M^{-1} r$. Line 4, multiplied by $C^{-\top}$, becomes
# $p \leftarrow M^{-1} r_+ + \beta p$. The factor $C$ has disappeared, and only $z = M^{-1} r$ is left.
#
# > **Preconditioned CG.** Start with $r = b - Ax$, $z = M^{-1} r$ and $p = z$. While $\|r\|$ is too large:
# >
# > 1. $\alpha = r^\top z \,/\, p^\top A p$.
# > 2. $x \leftarrow x + \alpha p$, $\;r_+ = r - \alpha A p$, and $z_+ = M^{-1} r_+$.
# > 3. $\beta = r_+^\top z_+ \,/\, r^\top z$.
# > 4. $p \leftarrow z_+ + \beta p$, $\;r \leftarrow r_+$, and $z \leftarrow z_+$.
#
# With $M = I$ this is plain CG. With $M = A$ it takes one step, which costs as much as the whole problem. Two choices in between
# are classic.
#
# The **Jacobi** preconditioner is the diagonal of $A$. It does no more than give each variable sensible units.
#
# **Incomplete Cholesky** aims higher. Comparing entries in $A = CC^\top$, with $C$ lower triangular, gives the Cholesky factor
# one column after another:
#
# $$C_{jj} = \sqrt{A_{jj} - \sum_{k<j} C_{jk}^2}, \qquad C_{ij} = \frac{A_{ij} - \sum_{k<j} C_{ik} C_{jk}}{C_{jj}} \quad (i > j).$$
#
# Even where $A_{ij} = 0$ the sum need not be, so the factor of a sparse matrix *fills in*. The incomplete factor refuses to: wherever
# $A_{ij} = 0$ it sets $C_{ij} = 0$, and carries on with that zero. Then $CC^\top$ agrees with $A$ on the nonzero entries of $A$, and
# $M^{-1} r$ takes two sparse triangular solves. (The number under the root can turn negative, even for a positive definite $A$. The
# usual cure is to enlarge the diagonal a little and try again.)
#
# Our test is a square plate, heated evenly and held at zero round its edge. Its material conducts up to a thousand times better in
# some places than in others. The temperatures on a grid minimise a quadratic: half the sum over neighbouring points of
# conductance times squared difference, less the heating.


# %%
def plate(side, contrast):
    """The matrix of a side × side grid."""
    difference = sparse.eye_array(side + 1, side) - sparse.eye_array(side + 1, side, k=-1)
    same = sparse.eye_array(side)
    links = sparse.vstack([sparse.kron(difference, same), sparse.kron(same, difference)]).tocsr()
    wave = np.sin(np.linspace(0, 2 * np.pi, side))
    material = contrast ** ((1 + np.outer(wave, wave)) / 2)
    return links.T @ sparse.diags_array(abs(links) @ material.ravel() / 2) @ links


small = plate(8, 1000)
factors = [small.toarray(), np.linalg.cholesky(small.toarray()), incomplete_cholesky(small).toarray()]
panels = viz.figure(["A, for an 8 × 8 grid", "Its Cholesky factor fills in", "The incomplete one does not"])
for ax, matrix in zip(panels, factors, strict=True):
    ax.imshow(matrix != 0, cmap="Blues", vmax=1.2)
    ax.set(xticks=[], yticks=[], xlabel=f"{np.count_nonzero(matrix)} nonzero entries")
viz.describe(
    "Patterns of nonzero entries. A has five diagonals and 288 entries; its Cholesky factor fills the whole "
    "band, with 519; the incomplete factor keeps three diagonals, with 176."
)


# %%
def preconditioners(A):
    return {"CG": None, "Jacobi": jacobi(A), "incomplete Cholesky": cholesky_solver(incomplete_cholesky(A))}


A, heating = plate(40, 1000), np.ones(1600)
runs = {name: linear_cg(A, heating, precondition=M) for name, M in preconditioners(A).items()}
assert runs["CG"].nit > 4 * runs["Jacobi"].nit > 8 * runs["incomplete Cholesky"].nit

left, right = viz.figure(["Squeeze the spectrum (16 × 16 grid)", "and CG speeds up (40 × 40 grid)"])
medium = plate(16, 1000)
for name, M in preconditioners(medium).items():
    columns = [M(column) if M else column for column in medium.toarray()]
    spectrum = np.sort(np.linalg.eigvals(columns).real)
    left.plot(spectrum, ".", color=viz.color(name), label=f"{name}: κ = {spectrum[-1] / spectrum[0]:.0f}")
left.set(yscale="log", xlabel="eigenvalues, in order", ylabel="eigenvalue of $M^{-1}A$")
left.legend()
viz.plot_convergence({name: run.residuals for name, run in runs.items()}, ylabel="‖r‖ / ‖b‖", ax=right)
viz.describe(
    "Jacobi's preconditioner cuts κ from 3,233 to 516, and incomplete Cholesky to 48. On a larger grid they "
    "cut the iterations from over 600 to about 100 and about 40."
)

# %% [markdown]
# Jacobi removes the part of the trouble that comes from the uneven material. Incomplete Cholesky also removes some of the part
# that comes from the coupling between neighbours, though each of its iterations is dearer. What do you expect of Jacobi on a plate
# of *one* material?

# %%
uniform = plate(40, 1)
counts = {
    name: linear_cg(uniform, heating, precondition=M).nit for name, M in preconditioners(uniform).items()
}
assert abs(counts["Jacobi"] - counts["CG"]) <= 0.1 * counts["CG"]
viz.table({name: {"uneven plate": runs[name].nit, "uniform plate": counts[name]} for name in runs})

# %% [markdown]
# Nothing: the diagonal is nearly constant, and dividing by a constant changes no ratio of eigenvalues. A preconditioner is a piece of
# knowledge about your problem, and none suits them all.
#
# ## When $f$ is not quadratic
#
# The matrix appears in the algorithm only twice: to find the step length, and to update the residual. A line search can do the
# first, and a fresh gradient the second. With $r = -g$ we get **nonlinear CG**:
#
# $$p_0 = -g_0, \qquad x_{k+1} = x_k + \alpha_k p_k, \qquad p_{k+1} = -g_{k+1} + \beta_k p_k.$$
#
# Write $y = g_{k+1} - g_k$, which on a quadratic is $\alpha_k A p_k$. The forms of $\beta$ that were equal in (2) are equal no longer:
#
# | Name | $\beta_k$ | What it assumes |
# |:--|:--|:--|
# | Hestenes–Stiefel | $g_{k+1}^\top y \,/\, p_k^\top y$ | Only that $p_{k+1}^\top y = 0$ is the right meaning of "conjugate" |
# | Polak–Ribière | $g_{k+1}^\top y \,/\, g_k^\top g_k$ | Also exact searches, so that $p_k^\top y = g_k^\top g_k$ |
# | Fletcher–Reeves | $g_{k+1}^\top g_{k+1} \,/\, g_k^\top g_k$ | Also perpendicular gradients, so that $g_{k+1}^\top g_k = 0$ |
#
# There is a new danger. The slope along the new direction is $-\|g_{k+1}\|^2 + \beta_k\, g_{k+1}^\top p_k$, and after a sloppy search the
# second term can make it positive.
#
# **Theorem.** With strong Wolfe steps and $c_2 < \tfrac12$, every Fletcher–Reeves direction leads downhill.
#
# *Proof.* Let $t_k = g_k^\top p_k / \|g_k\|^2$, so that $t_0 = -1$. Dividing the slope above by $\|g_{k+1}\|^2$ gives
# $t_{k+1} = -1 + g_{k+1}^\top p_k / \|g_k\|^2$. The strong Wolfe condition bounds the last term by $c_2 |t_k|$ in size. By induction
# $|t_k| \le 1 + c_2 + c_2^2 + \dots = 1/(1 - c_2)$. So $t_{k+1} \le -1 + c_2/(1 - c_2)$, which is negative for $c_2 < \tfrac12$. ∎
#
# Hence CG is run with a strict search, typically $c_2 = 0.1$, where Newton's method is content with 0.9. The other two formulas have
# no such theorem. In practice a negative $\beta$ is replaced by 0, and so is any $\beta$ that would lead uphill. Setting $\beta = 0$ is a
# **restart**: the method forgets its past and steps along $-g$.
#
# Is the formula with the theorem the one to use? Here they are on Rosenbrock's function of ten variables.

# %%
valley = rosenbrock_nd(10)
nonlinear = partial(minimize, valley.f, valley.x0, jac=valley.grad, method="cg", max_iter=700)
formulas = ["Fletcher-Reeves", "Polak-Ribière", "Hestenes-Stiefel"]
runs = {name: nonlinear(beta=name, restart=0) for name in formulas}
runs["restarted Fletcher-Reeves"] = nonlinear(beta="Fletcher-Reeves", restart=30)
assert [run.success for run in runs.values()] == [False, True, True, True]

left, right = viz.figure(["Fletcher–Reeves jams, unless restarted", "It searches almost along a contour"])
viz.plot_convergence(runs, ax=left).legend(loc="lower right")
cosines = {}
for name in ["Polak-Ribière", "Fletcher-Reeves"]:
    s, g = np.diff(runs[name].path, axis=0), np.array([valley.grad(x) for x in runs[name].path[:-1]])
    cosines[name] = -(s * g).sum(axis=1) / np.linalg.norm(s, axis=1) / np.linalg.norm(g, axis=1)
viz.plot_convergence(cosines, ylabel="cosine of the angle between p and −g", ax=right)
assert np.median(cosines["Fletcher-Reeves"]) < np.median(cosines["Polak-Ribière"]) / 3
viz.describe(
    "Fletcher–Reeves makes no progress in 700 iterations, as its directions turn almost perpendicular to "
    "−g. The other two formulas converge, and so does Fletcher–Reeves with restarts."
)

# %% [markdown]
# Suppose that one direction comes out nearly perpendicular to $-g$. The step along it is tiny, so $g_{k+1} \approx g_k$.
# Fletcher–Reeves then has $\beta \approx 1$, keeps the bad direction, and does the same again. For Polak–Ribière,
# $y \approx 0$ makes $\beta \approx 0$: it restarts by itself. Hestenes–Stiefel has $y$ in its denominator as well,
# but a strict search keeps $p_k^\top y$ near $g_k^\top g_k$, so it does the same. The library uses Hestenes–Stiefel,
# and restarts every $3n$ steps as well.

# %%
formulas_explorer()

# %% [markdown]
# **Try this.** Press **Restart every 3**, and see what that does for Fletcher–Reeves. With **Restart always**, all three become
# steepest descent. Then press **Near-exact search**, which sets $c_2 = 0.001$: which two of the three follow almost the same
# path, and which line of the table explains it?
#
# ## Newton-CG
#
# There is a second way to use CG on a general $f$: leave it linear, and give it Newton's equation $Hp = -g$. It needs only products
# $Hv$, which cost about as much as a gradient or two, so the Hessian is never formed.
#
# The unknown is now called $p$, with $H$ for $A$ and $-g$ for $b$. Start the inner CG from $p = 0$. Its first iterate
# is then a multiple of $-g$, and later ones bend towards the Newton step. While the curvature stays positive, each
# lowers the model $g^\top p + \tfrac12 p^\top H p$ below zero. The second term is positive, so $g^\top p < 0$. We may
# therefore stop whenever we like, and we do so for two reasons.
#
# > **Newton-CG.** At each iterate, run CG on $Hp = -g$ from $p = 0$, until
# >
# > 1. $\|Hp + g\| \le \eta\,\|g\|$; or
# > 2. a direction has curvature that is not positive. Keep the $p$ reached so far, or $-g$ if there is none.
# >
# > Then search along $p$, trying $\alpha = 1$ first.
#
# (The library's `truncated_cg` also takes one last step downhill along the direction in case 2.) After a full step, the new gradient is
# $g + Hp$ plus a term of second order. So near a solution the gradient shrinks by the factor $\eta$ or better. This
# is chapter 6's **forcing term**. A fixed $\eta$ gives a linear rate, and $\eta \to 0$ a superlinear one. We try
# three rules on a logistic regression for the breast cancer data.

# %%
data = datasets.breast_cancer()
signed = datasets.standardize(data.X) * (2 * data.y - 1)[:, None]


def loss(w):
    return np.logaddexp(0, -signed @ w).mean() + 1e-3 / 2 * w @ w


def loss_grad(w):
    return 1e-3 * w - signed.T @ np.exp(-np.logaddexp(0, signed @ w)) / len(signed)


def loss_hessp(w, v):
    miss = np.exp(-np.logaddexp(0, signed @ w))
    return 1e-3 * v + signed.T @ (miss * (1 - miss) * (signed @ v)) / len(signed)


def newton_cg(objective, point, eta):
    while True:
        p = truncated_cg(partial(objective.hessp, point.x), point.g, rtol=eta(np.linalg.norm(point.g)))
        point = strong_wolfe(objective, point, p)
        objective.note(products=objective.nhev)
        yield point


# %%
rules = {
    "η = 0.5": lambda size: 0.5,
    "η = min(0.5, √‖g‖)": lambda size: min(0.5, size**0.5),
    "η = 1e-10": lambda size: 1e-10,
}
runs = {
    name: minimize(loss, np.zeros(30), jac=loss_grad, hessp=loss_hessp, method=newton_cg, eta=eta, tol=1e-10)
    for name, eta in rules.items()
}
rough, adaptive, thorough = runs.values()
assert adaptive.nit <= thorough.nit + 3 < rough.nit and 3 * adaptive.nhev < thorough.nhev

left, right = viz.figure(["A shrinking η keeps Newton's speed", "at a fraction of the cost"])
viz.plot_convergence(runs, predicted={"η = 0.5": 0.5}, xlabel="Newton iteration", ax=left)
work = {name: ([0] + [s.notes["products"] for s in run.steps], run.grad_norms) for name, run in runs.items()}
viz.plot_convergence(work, xlabel="products Hv", ax=right)
viz.describe(
    "A shrinking η takes only one more Newton iteration than exact solves, with about a fifth of the "
    "Hessian products. A fixed η = 0.5 converges along a straight line, in nearly 30."
)

# %% [markdown]
# Far from the solution the quadratic model is a poor guide, and solving it to ten digits is wasted work. The library has this method as
# `method="newton-cg"`. Chapter 9 puts it inside a trust region, and chapter 16 runs it on a neural network.
#
# ## The same in SciPy
#
# Linear CG is `scipy.sparse.linalg.cg`. Beware of its argument `M`, which is our $M^{-1}$. It reports failure only through its second
# result, which is 0 on success. Nonlinear CG is `minimize(method="CG")`, which uses Polak–Ribière cut off at zero.

# %%
import scipy.optimize
from scipy.sparse.linalg import cg

iterates = []
theirs, info = cg(A, heating, rtol=1e-8, M=sparse.diags_array(1 / A.diagonal()), callback=iterates.append)
ours = linear_cg(A, heating, precondition=jacobi(A))
assert info == 0 and np.allclose(ours.x, theirs) and abs(ours.nit - len(iterates)) <= 2
print(f"The plate, with Jacobi: {ours.nit} iterations for ours and {len(iterates)} for SciPy's.")

theirs = scipy.optimize.minimize(rosenbrock.f, rosenbrock.x0, jac=rosenbrock.grad, method="CG")
ours = minimize(rosenbrock.f, rosenbrock.x0, jac=rosenbrock.grad, method="cg")
assert np.allclose(ours.x, theirs.x, atol=1e-3)
print(f"Rosenbrock: ours ends at {ours.x.round(3)} and SciPy's at {theirs.x.round(3)}.")

# %% [markdown]
# ## In machine learning
#
# Linear CG turns up wherever a large positive definite system is known through its products: ridge regression, which you will
# solve in the exercises; Gaussian processes; natural gradients and Hessian-free training. Such matrices often have a few large
# eigenvalues above a crowd of small ones, which is the arrangement that CG likes.
#
# Its step, $-g$ plus a multiple of the last step, is also exactly the form of *momentum*. On a quadratic, CG is momentum with the best
# possible learning rate and coefficient chosen afresh at every step. Choosing them takes exact gradients, so with noisy minibatches
# people fix the two numbers instead. For smooth problems without noise, L-BFGS (chapter 8) usually needs fewer evaluations than
# nonlinear CG, and CG's advantage is that it stores only a few vectors.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | $x$ runs away from the solution | The residual has the wrong sign. It is $b - Ax$. |
# | It is no faster than steepest descent | $\beta$ used the new residual twice, or the direction is never updated. |
# | NaN just as it converges | The loop went on after $r = 0$, and divided 0 by 0. |
# | It wanders and never converges | $A$, or the preconditioner, is not symmetric and positive definite. |
# | The preconditioner makes things worse | It multiplies by $M$ where it should solve, or one $r$ was not changed to $z$. |
# | The residual is tiny, but $x$ is poor | The relative error can be $\kappa$ times the relative residual. |
# | Nonlinear CG points uphill, or crawls | The search is too loose, or Fletcher–Reeves has jammed. |
#
# ## Summary
#
# Conjugate directions are perpendicular once the bowl is made round, so a search along one never spoils another. CG makes them from the
# residuals, with one product and no memory beyond the last direction. It finds the best polynomial on the spectrum. So it needs at worst
# some multiple of $\sqrt\kappa$ iterations, and far fewer if the eigenvalues cluster, which is what a preconditioner is for. For a general
# $f$, either put a line search into CG, or put CG inside Newton's method and stop it early.
#
# ## Further reading
#
# - Shewchuk, [An Introduction to the Conjugate Gradient Method Without the Agonizing Pain](http://www.cs.cmu.edu/~quake-papers/painless-conjugate-gradient.abstract),
#   goes over the same ground slowly, with sixty-two pictures.
# - Gardner and others, [GPyTorch](https://papers.nips.cc/paper/7985-gpytorch-blackbox-matrix-matrix-gaussian-process-inference-with-gpu-acceleration)
#   (2018), base Gaussian process inference on a batched, preconditioned CG.
