# %% [markdown]
# Newton's method is fast because it knows the curvature of $f$. With a million variables, that knowledge would fill
# eight terabytes. Can we get most of the speed from gradients alone?
#
# We can, because every step that we take is also a measurement of curvature. By the end of this chapter you will be
# able to derive the BFGS update from that one idea, work the two-loop recursion of L-BFGS by hand, use it on a million
# variables, and say when it is the wrong tool.
#
# **You need** the Wolfe conditions (chapter 3) and Newton's quadratic model (chapter 6).
#
# **A change of notation.** By long custom, $H$ in this chapter is an estimate of the *inverse* Hessian, and $B = H^{-1}$
# an estimate of the Hessian. The true Hessian is written $\nabla^2 f$, or $A$ when $f$ is quadratic.

# %%
import csv
from functools import partial

import numpy as np

from shared import datasets, minimize, viz
from shared.methods.line_search import armijo, exact, strong_wolfe
from shared.methods.quasi_newton import bfgs_update, two_loop
from shared.methods.secant_updates import broyden_update, dfp_update, secant_method, sr1_update
from shared.problems import himmelblau, quadratic, rosenbrock
from shared.viz.explorers.quasi_newton import ellipse_explorer, pairs_explorer

viz.use_style()

# %% [markdown]
# ## Newton's speed, without the Hessian
#
# Three methods set off along Rosenbrock's valley. Newton's is handed the exact Hessian at every step. The other two
# see nothing but values and gradients.


# %% tags=["cover"]
def solve(problem, method, **options):
    return minimize(problem.f, problem.x0, jac=problem.grad, hess=problem.hess, method=method, **options)


runs = {
    "gradient descent": solve(rosenbrock, "gradient-descent", search=exact, max_iter=60),
    "Newton": solve(rosenbrock, "newton"),
    "BFGS": solve(rosenbrock, "bfgs"),
}
assert runs["BFGS"].success and runs["BFGS"].nhev == 0 and not runs["gradient descent"].success
left, right = viz.figure(["BFGS follows the bend", "and finishes with a plunge, as Newton does"])
viz.plot_landscape(rosenbrock, runs, bounds=[(-1.6, 1.4), (-0.5, 1.7)], ax=left).get_legend().remove()
viz.plot_convergence(runs, ax=right)
viz.describe(
    "On Rosenbrock's function, Newton's gradient plunges after about 20 steps and BFGS's after about 35. "
    "That of gradient descent is still near 1 after 60."
)

# %% [markdown]
# BFGS gets the same kind of information as gradient descent. The difference is that it does not throw it away. It keeps
# a quadratic model of $f$, and corrects the model after every step.
#
# You can watch it learn. A quadratic model is drawn as one of its contours, an ellipse. The dashed ellipse belongs to
# the true Hessian and the filled one to the model. The middle panel shows the same pair, stretched so that the truth is
# a circle.

# %%
ellipse_explorer()

# %% [markdown]
# **Try this.** Press **Before any step**, where the model knows nothing, and step forward. In the middle panel, look at the
# arrow that marks the direction of the last step: however wrong the model is elsewhere, *there* it touches the truth.
# With an **Exact search**, count the steps until the ellipses coincide. Rosenbrock's function is **A moving target**: the truth
# keeps changing, and the model has to chase it. We will come to the two accidents later.
#
# ## What one step reveals
#
# In one dimension, two slopes give a curvature: $f'' \approx \big(f'(x_{k+1}) - f'(x_k)\big)/(x_{k+1} - x_k)$. Put that
# into Newton's method and you have the *secant method*. In $n$ dimensions we cannot divide by a vector, but we can still
# name the top and the bottom of that fraction:
#
# $$s = x_{k+1} - x_k = \alpha p, \qquad y = g_{k+1} - g_k.$$
#
# The gradient changes along the step at the rate $\nabla^2 f\, s$, so
#
# $$y = \int_0^1 \nabla^2 f(x_k + ts)\, s \; dt = G s,$$
#
# where $G$ is the Hessian averaged along the step. We have measured one product with the Hessian, at no cost. A new
# model $B_+$, or its inverse $H_+$, should at least agree with that measurement. This is the **secant equation**:
#
# $$B_+ s = y, \qquad\text{or equally}\qquad H_+ y = s.$$
#
# It is why the ellipses touch. A **quasi-Newton method** is any method of this form:
#
# > **Quasi-Newton**, given a first guess $H$. Repeat:
# >
# > 1. $p = -Hg$.
# > 2. Search along $p$, trying $\alpha = 1$ first, and move.
# > 3. Form $s$ and $y$, and replace $H$ by an $H_+$ with $H_+ y = s$.
#
# Keeping $H$, and not $B$, makes line 1 a product of cost $n^2$, where Newton's method factors a matrix at cost $n^3/3$.
#
# We also want $H$ to be positive definite, so that $p$ leads downhill. Multiply the secant equation by $y^\top$ to get
# $y^\top H_+ y = y^\top s$. So there is no hope unless the step satisfies the **curvature condition**
#
# $$y^\top s > 0.$$
#
# Keep the two apart: the secant equation is a demand on the matrix, and the curvature condition is a demand on the step.
# Chapter 3 showed that every Wolfe step meets it.
#
# ## Change as little as possible
#
# The secant equation is $n$ equations for a matrix of $n^2$ numbers, so it leaves a great deal of choice. The old matrix
# holds all that the earlier steps taught us. So among the matrices that fit the new measurement, take the one *nearest
# to the old*.
#
# ### Broyden's update
#
# Measure a change $E = B_+ - B$ by the Frobenius norm, the root of the sum of its squared entries. The secant equation
# fixes what $E$ does to $s$, namely $Es = y - Bs$. It says nothing about vectors perpendicular to $s$. The squared norm
# is the sum of $\|Ev\|^2$ over any orthonormal basis, so the smallest $E$ sends all those other vectors to zero:
#
# $$B_+ = B + \frac{(y - Bs)\,s^\top}{s^\top s}.$$
#
# That is an update of $B$, and we wanted one of $H$. Must we invert afresh? Suppose that $(B + uv^\top)\,z = b$. Multiply
# by $H$ to get $z = Hb - Hu\,(v^\top z)$. Only the number $v^\top z$ is unknown. Multiply by $v^\top$ and solve for it:
# $v^\top z = v^\top H b\,/\,(1 + v^\top H u)$. Putting that back gives the **Sherman–Morrison formula**,
#
# $$(B + uv^\top)^{-1} = H - \frac{(Hu)\,(v^\top H)}{1 + v^\top H u}.$$
#
# The same three steps, with $n \times r$ matrices in place of $u$ and $v$, give the **Sherman–Morrison–Woodbury** formula
# $(B + UV^\top)^{-1} = H - HU\,(I + V^\top H U)^{-1}\,V^\top H$. A change of low rank in a matrix is a change of low rank in
# its inverse, and costs $O(n^2)$.
#
# Let us try Broyden's update on $f = \tfrac12(x_1^2 + 3x_2^2)$, which we shall use for all our hand calculations. From
# $(3, 1)$ the gradient is $(3, 3)$, and a gradient step of length $\alpha = \tfrac13$ leads to $(2, 0)$, where the gradient
# is $(2, 0)$. So $s = (-1, -1)$ and $y = (-1, -3)$.

# %%
s, y, g = np.array([-1.0, -1.0]), np.array([-1.0, -3.0]), np.array([2.0, 0.0])
identity = np.eye(2)
B = identity + np.outer(y - s, s) / (s @ s)
assert np.allclose(B @ s, y) and np.allclose(np.linalg.inv(B), broyden_update(identity, s, y))
B

# %% [markdown]
# It fits the measurement, but it is not symmetric, and every Hessian is. Broyden's update belongs with systems of
# equations, whose Jacobians have no symmetry to keep.
#
# ### The symmetric rank-one update
#
# So try a symmetric change, $H_+ = H + \sigma uu^\top$. The secant equation reads $\sigma\,(u^\top y)\,u = s - Hy$. Thus $u$
# must lie along $s - Hy$, the error in the old model's prediction, and then $\sigma$ is forced. This is **SR1**:
#
# $$H_+ = H + \frac{uu^\top}{u^\top y}, \qquad u = s - Hy.$$
#
# Nothing controls the sign of the denominator, or keeps it from zero. Here is SR1 on our convex bowl, from
# $H = \mathrm{diag}(2, \tfrac14)$:

# %%
eigenvalues = np.linalg.eigvalsh(sr1_update(np.diag([2, 0.25]), s, y))
assert y @ s > 0 and eigenvalues[0] < 0
eigenvalues

# %% [markdown]
# A positive definite matrix and a perfectly good step have produced an indefinite one, so $-Hg$ may point uphill. The
# trust regions of chapter 9 can live with that. A line search cannot.
#
# ### BFGS
#
# Go back to the nearest matrix, now among the symmetric ones, and ask what "nearest" should mean. The plain Frobenius
# norm depends on the units of the variables: it would count an error in metres and one in millimetres alike. (Applied to
# $B$ it gives Powell's PSB update, which can also turn indefinite.) The fair coordinates are those of the explorer's
# middle panel, in which the measured curvature is the identity.
#
# Let $G$ be a positive definite matrix with $Gs = y$, such as the average Hessian if $f$ curves upward everywhere,
# and let $R$ be its symmetric square root. In the coordinates $\tilde x = Rx$ a step becomes $Rs$, a change of
# gradient becomes $R^{-1}y$, and an inverse Hessian becomes $\tilde H = RHR$. Since $y = R^2 s$, the first two are
# *the same vector*:
#
# $$u = Rs = R^{-1} y, \qquad u^\top u = y^\top s.$$
#
# The secant equation now says $\tilde H_+ u = u$. Write the matrices in an orthonormal basis that begins with $u/\|u\|$.
# The first column of $\tilde H_+$ must be $(1, 0, \dots, 0)$, and by symmetry so must the first row. All other entries are
# free, and the nearest matrix leaves them as they were:
#
# $$\tilde H = \begin{pmatrix} a & b^\top \\ b & C \end{pmatrix} \quad\longrightarrow\quad
# \tilde H_+ = \begin{pmatrix} 1 & 0 \\ 0 & C \end{pmatrix}.$$
#
# Erase one row and column, and write in what was measured. With $\rho = 1/y^\top s$, the projection onto $u$ is
# $P = \rho\,uu^\top$, and that recipe reads $\tilde H_+ = (I - P)\,\tilde H\,(I - P) + P$. To return to our own coordinates,
# multiply by $R^{-1}$ on both sides. Because $R^{-1}u = s$ and $Ru = y$, we have $R^{-1} P R = \rho\,sy^\top$ and
# $R^{-1} P R^{-1} = \rho\,ss^\top$. The unknown $R$ drops out, and leaves the update of Broyden, Fletcher, Goldfarb and
# Shanno, **BFGS**:
#
# $$H_+ = (I - \rho\,sy^\top)\, H\, (I - \rho\,ys^\top) + \rho\,ss^\top, \qquad \rho = \frac{1}{y^\top s}. \tag{1}$$
#
# **Theorem.** If $H$ is symmetric and positive definite, and $y^\top s > 0$, then $H_+$ is symmetric and positive
# definite too.
#
# *Sketch.* For any $z$, formula (1) makes $z^\top H_+ z$ a sum of two terms that cannot be negative, and cannot both vanish
# unless $z = 0$. You will fill this in as an exercise. ∎
#
# By hand, from $H = 0.4\,I$ (we shall see why 0.4), with $\rho = \tfrac14$:
#
# $$H_+ = \frac{0.4}{16} \begin{pmatrix} 3 & -3 \\ -1 & 1 \end{pmatrix} \begin{pmatrix} 3 & -1 \\ -3 & 1 \end{pmatrix}
# + \frac14 \begin{pmatrix} 1 & 1 \\ 1 & 1 \end{pmatrix} = \begin{pmatrix} 0.7 & 0.1 \\ 0.1 & 0.3 \end{pmatrix}.$$

# %%
H = bfgs_update(0.4 * identity, s, y)
assert np.allclose(H, [[0.7, 0.1], [0.1, 0.3]]) and np.allclose(H @ y, s)
-H @ g

# %% [markdown]
# The true inverse is $\mathrm{diag}(1, \tfrac13)$. After one measurement the model proposes the step $(-1.4, -0.2)$, where
# the first guess would have given $(-0.8, 0)$ and the perfect step is $(-2, 0)$.
#
# ### Its twin, DFP
#
# We could as well have asked for the least change in $B$. The argument is the same with $s$ and $y$ exchanged, and gives
# the older update of Davidon, Fletcher and Powell, **DFP**. The Woodbury formula turns each into the other's form:
#
# | | Update of $H$ | Update of $B$ |
# |:--|:--|:--|
# | BFGS | $(I - \rho sy^\top) H (I - \rho ys^\top) + \rho ss^\top$ | $B - Bss^\top B / s^\top B s + \rho yy^\top$ |
# | DFP | $H - Hyy^\top H / y^\top H y + \rho ss^\top$ | $(I - \rho ys^\top) B (I - \rho sy^\top) + \rho yy^\top$ |

# %%
B = identity / 0.4
assert np.allclose(np.linalg.inv(H), B - np.outer(B @ s, B @ s) / (s @ B @ s) + np.outer(y, y) / (y @ s))
assert np.allclose(np.linalg.inv(dfp_update(0.4 * identity, s, y)), bfgs_update(B, y, s))

# %% [markdown]
# ## How fast does it learn?
#
# A pair $(s, y)$ reveals the Hessian along one direction, so it takes $n$ independent pairs to reveal it all. On a
# quadratic, BFGS can be that quick.
#
# **Theorem.** Let $f$ be quadratic with a positive definite Hessian $A$, and let the searches be exact. From any positive
# definite $H_0$, BFGS reaches the minimiser in at most $n$ steps. If it takes all $n$, then $H_n = A^{-1}$.
#
# *Proof.* Here $y_j = As_j$. We show by induction that before step $k$ three things hold for every $j < k$: the model
# remembers, $H_k y_j = s_j$; the gradient has nothing left along old steps, $g_k^\top s_j = 0$; and those steps are
# *conjugate*, $s_i^\top A s_j = 0$ for $i \ne j$. The new step is conjugate to the old ones, because
#
# $$s_k^\top A s_j = s_k^\top y_j = -\alpha\, g_k^\top H_k y_j = -\alpha\, g_k^\top s_j = 0.$$
#
# So $s_k^\top y_j = y_k^\top s_j = 0$. Apply (1) to $y_j$, from right to left: the first bracket leaves $y_j$ alone,
# $H_k$ turns it into $s_j$, the other bracket leaves that alone, and the last term adds nothing. So
# $H_{k+1} y_j = s_j$. Likewise
# $g_{k+1}^\top s_j = g_k^\top s_j + y_k^\top s_j = 0$. For $j = k$ these two hold by the secant equation and the exact search.
# Conjugate vectors are independent, so after $n$ steps $g_n$ is perpendicular to a basis, and $H_n A$ leaves that basis
# unchanged. ∎
#
# Test it with $n = 10$. And since the twins are mirror images, does it matter which we use? We start both from a timid
# $H_0 = 0.001\,I$, first with exact searches and then with the loose Wolfe search that one would really use.

# %%
bowl = quadratic(np.linspace(1, 1000, 10))
twins = {"BFGS": bfgs_update, "DFP": dfp_update}
careful, loose = (
    {name: solve(bowl, secant_method, update=update, H0=0.001, search=search, max_iter=120)
     for name, update in twins.items()}
    for search in (exact, strong_wolfe)
)
assert careful["BFGS"].grad_norms[10] < 1e-3 < careful["BFGS"].grad_norms[9]
assert np.allclose(careful["BFGS"].path[:9], careful["DFP"].path[:9], atol=1e-4)
assert loose["BFGS"].nit < 100 and not loose["DFP"].success

left, right = viz.figure(["Exact searches: one path, n steps", "Wolfe searches: DFP is left behind"])
viz.plot_convergence({name: run.grad_norms[:11] for name, run in careful.items()}, ax=left)
left.lines[0].set(linewidth=4, markersize=7)
viz.plot_convergence(loose, ax=right)
viz.describe(
    "With exact searches, BFGS and DFP share one curve and finish at step 10. With Wolfe searches BFGS "
    "finishes in about 30 steps, while DFP's gradient is still near 1 after 120."
)

# %% [markdown]
# With exact searches the two visit the very same points. With practical ones they part company. An $H$ that is too
# small proposes short steps, which a loose search accepts. BFGS enlarges such an $H$ at a steady pace, while DFP can take
# very long over it. That power of self-correction is why BFGS is the one that everybody uses.
#
# ### Breaking it
#
# The theorem on definiteness had one assumption about the step. Swap the Wolfe search for backtracking, which does not
# promise $y^\top s > 0$, and start near the hilltop of Himmelblau's function, where $f$ curves downward.

# %%
after = {}
for name, search in [("Armijo", armijo), ("strong Wolfe", strong_wolfe)]:
    run = solve(himmelblau, secant_method, H0=0.05, search=search, max_iter=1)
    H, (g0, g1) = run.steps[0].notes["inverse_hessian"], map(himmelblau.grad, run.path)
    after[name] = {
        "yᵀs": (g1 - g0) @ (run.path[1] - run.path[0]),
        "least eigenvalue of H": np.linalg.eigvalsh(H)[0],
        "next slope gᵀp": -g1 @ H @ g1,
    }
assert after["Armijo"]["yᵀs"] < 0 < after["strong Wolfe"]["yᵀs"]
assert after["Armijo"]["next slope gᵀp"] > 0 > after["strong Wolfe"]["next slope gᵀp"]
viz.table(after)

# %% [markdown]
# One bad pair, and the next direction leads uphill. So use a Wolfe search, and as a safety net *skip any pair that does
# not have $y^\top s > 0$*. You can see it happen in the first explorer: press **Armijo's accident**. Then see **SR1's accident**
# on Rosenbrock's function, where even a Wolfe search does not save it.
#
# ## Limited memory
#
# BFGS needs no second derivatives, but it still stores $n^2$ numbers. Yet look at what $H$ is made of: a first guess, and a
# list of pairs. And all that we ever do with it is to multiply one vector. So keep the pairs and never build the matrix.
#
# To apply (1) to a vector $q$, work from right to left, and give names to the two numbers that turn up:
#
# $$\begin{aligned}
# a &= \rho\, s^\top q, & (I - \rho\,ys^\top)\,q &= q - a\,y, \\
# r &= H\,(q - a\,y), \\
# b &= \rho\, y^\top r, & H_+ q &= r - b\,s + a\,s.
# \end{aligned}$$
#
# A product with $H_+$ is a little work, then a product with the previous $H$, then a little more work. That previous $H$
# is itself an update, so we go down through the pairs from newest to oldest, reach the first guess, and come back up from
# oldest to newest. **L-BFGS** keeps only the newest $m$ pairs, and takes $\gamma I$ as the first guess.
#
# > **The two-loop recursion** for the direction $-Hg$. Start with $q = g$.
# >
# > 1. For each pair $i$, from newest to oldest: $a_i = \rho_i\, s_i^\top q$, and then $q \leftarrow q - a_i y_i$.
# > 2. $r = \gamma q$, where $\gamma = s^\top y / y^\top y$ for the newest pair.
# > 3. For each pair $i$, from oldest to newest: $b = \rho_i\, y_i^\top r$, and then $r \leftarrow r + (a_i - b)\,s_i$.
# > 4. Return $-r$.
#
# It takes about $4mn$ multiplications and stores $2mn$ numbers. Work it for our one pair, $s = (-1, -1)$ and $y = (-1, -3)$,
# with $g = (2, 0)$ and $\rho = \tfrac14$:
#
# | Line | Number | Vector |
# |:--|:--|:--|
# | 1 | $a = \tfrac14 \cdot (-2) = -0.5$ | $q = (2, 0) + 0.5\,(-1, -3) = (1.5, -1.5)$ |
# | 2 | $\gamma = 4/10$ | $r = (0.6, -0.6)$ |
# | 3 | $b = \tfrac14\,(-0.6 + 1.8) = 0.3$ | $r = (0.6, -0.6) - 0.8\,(-1, -1) = (1.4, 0.2)$ |
#
# The direction is $(-1.4, -0.2)$, just what the matrix gave.

# %%
assert np.allclose(two_loop(g, [s], [y]), [-1.4, -0.2])
two_loop(g, [s], [y])

# %% [markdown]
# ### What forgetting costs
#
# Convergence is **linear** if the error shrinks by a steady factor at each step, and **superlinear** if that factor tends
# to zero. Suppose that the Hessian is Lipschitz, with eigenvalues between $\mu > 0$ and $L$, and that a Wolfe search with
# $c_1 < \tfrac12$ tries $\alpha = 1$ first.
#
# **Theorem.** BFGS converges superlinearly. L-BFGS with a fixed $m$ converges at least linearly.
#
# *Sketch.* After a full step, $Bs = -g$. So the new gradient is about
# $g + \nabla^2 f\, s = (\nabla^2 f - B)\,s$. It is negligible beside the step provided that the model is right *along
# the step*, even if it is wrong elsewhere. Each BFGS update removes the model's error along one step, and disturbs
# the rest by an amount that dies away near the solution. The total error that there is to remove is finite, so the
# error along the steps tends to zero.
#
# L-BFGS discards what it has learned, so that argument fails. But $m$ updates of $\gamma I$ can move the eigenvalues only so
# far, which keeps the direction a fixed angle short of perpendicular to $-g$. As in Zoutendijk's theorem, each step then
# gains a fixed multiple of $\|g\|^2$. Now $f(x + p) \ge f(x) + g^\top p + \tfrac12 \mu \|p\|^2$ for every $p$, and
# the right side is least at $p = -g/\mu$, so $f^\star \ge f(x) - \|g\|^2/(2\mu)$. Thus $\|g\|^2$ is at least $2\mu$
# times the gap $f - f^\star$, and each step closes a fixed share of it. ∎
#
# To see rates clearly we want many digits. This function of ten variables has its minimiser at 0, where floating point
# can follow the error as far down as we like, and $\kappa = 100$ there.

# %%
d = np.geomspace(1, 100, 10)
descend = partial(
    minimize, lambda x: d @ x**2 / 2 + (x @ x) ** 2 / 4, np.ones(10), jac=lambda x: (d + x @ x) * x,
    tol=1e-100, max_iter=150,
)
runs = {
    "gradient descent": descend(method="gradient-descent", search=exact),
    "L-BFGS, m = 3": descend(method="lbfgs", m=3),
    "BFGS": descend(method="bfgs", rescale=False),
}
errors = {name: np.linalg.norm(run.path, axis=1) for name, run in runs.items()}
factors = {name: (e[10:] / e[:-10]) ** 0.1 for name, e in errors.items()}
assert factors["BFGS"][-1] < 0.03 and factors["L-BFGS, m = 3"].min() > 0.5
assert 30 < np.flatnonzero(errors["BFGS"][:70] > errors["L-BFGS, m = 3"][:70])[-1] < 55
assert 0.7 < np.median(factors["L-BFGS, m = 3"]) < 0.87
assert abs(factors["gradient descent"][-1] - 99 / 101) < 0.005

# %%
left, right = viz.figure(["Two straight lines, and one that bends", "Only BFGS's factor tends to 0"])
viz.plot_convergence(errors, ylabel="‖x − x*‖", ax=left).set(ylim=(1e-40, 1e2))
for name, factor in factors.items():
    right.plot(np.arange(len(factor)) + 10, factor, color=viz.color(name))
right.axhline(99 / 101, linestyle="--", linewidth=1, color=viz.color("ink"), label="(κ − 1)/(κ + 1)")
right.set(xlabel="iteration", ylabel="factor per step, over the last ten", ylim=(0, 1.05))
right.legend(loc="center right")
viz.describe(
    "The error's factor per step settles at 0.98 for gradient descent and wanders near 0.8 for L-BFGS. For "
    "BFGS it falls towards 0, and the error curve bends ever more steeply down."
)

# %% [markdown]
# Gradient descent settles on the factor $(\kappa - 1)/(\kappa + 1) = 0.98$ that chapter 3 predicts for the error (its
# square is the factor for $f$). L-BFGS is linear too, but with a factor near 0.8, which is some ten times as many
# digits for each step. Full BFGS is the slower of the two for some forty steps, while it corrects a first guess that
# it never rescales. Then it overtakes, and its factor goes on falling long after the error has left the picture. A
# superlinear rate is a promise about the finish only.
#
# ## Three things that matter in practice
#
# We now move to real data: a logistic regression on 569 tumours with 30 features, with a penalty
# $\tfrac{\lambda}{2}\|w\|^2$ on the weights.

# %%
data = datasets.breast_cancer()
signed = datasets.standardize(data.X) * (2 * data.y - 1)[:, None]  # signed @ w > 0 where w is right
assert signed.shape == (569, 30)


def loss_and_gradient(w, penalty, rows=signed):
    margins = rows @ w
    loss = np.logaddexp(0, -margins).mean() + penalty / 2 * w @ w
    return loss, penalty * w - rows.T @ np.exp(-np.logaddexp(0, margins)) / len(rows)


def fit(penalty, start=(0,) * 30, units=1, **options):
    """Minimise the loss, multiplied by `units`."""
    def scaled(w):
        return tuple(units * part for part in loss_and_gradient(w, penalty))

    return minimize(scaled, start, jac=True, tol=1e-6 * units, **options)


# %% [markdown]
# ### Scaling and memory
#
# A few pairs say nothing about most directions, and there $H$ is just $\gamma I$. So $\gamma$ matters. The best that one
# number can do for the secant equation is to minimise $\|\gamma y - s\|^2$, and setting the derivative
# $2\,y^\top(\gamma y - s)$ to zero gives $\gamma = s^\top y / y^\top y$. That is where our 0.4 came from. To see what it is worth,
# here is L-BFGS written the slow way, straight from its definition, with a switch.


# %%
def forgetful_bfgs(objective, point, scaled):
    H, pairs = np.eye(30), []
    while True:
        old, point = point, strong_wolfe(objective, point, -H @ point.g)
        s, y = point.x - old.x, point.g - old.g
        pairs.append((s, y))
        H = np.eye(30) * (s @ y / (y @ y) if scaled else 1)
        for pair in pairs[-5:]:
            H = bfgs_update(H, *pair)
        yield point


units, memories = np.logspace(-1, 6, 8), np.array([1, 2, 3, 5, 10, 20, 40, 80])
by_units = {
    name: np.array([fit(1e-2, units=c, method=forgetful_bfgs, scaled=scaled).nfev for c in units])
    for name, scaled in [("L-BFGS, γ = sᵀy/yᵀy", True), ("γ = 1", False)]
}
by_memory = np.array([fit(1e-4, method="lbfgs", m=m).nfev for m in memories])
assert np.ptp(by_units["L-BFGS, γ = sᵀy/yᵀy"]) < 20 and by_units["γ = 1"].max() > 200
assert 1.5 < by_memory[0] / by_memory[-1] < 6

# %%
left, right = viz.figure(["With γ, the units of f hardly matter", "More memory helps, but slowly"])
curves = {name: (units, calls) for name, calls in by_units.items()}
labels = {"xlog": True, "ylabel": "evaluations"}
viz.plot_convergence(curves, xlabel="factor by which f is multiplied", ax=left, **labels)
viz.plot_convergence({"L-BFGS": (memories, by_memory)}, xlabel="pairs kept, m", ax=right, **labels)
right.axhline(fit(1e-4, method="bfgs").nfev, color=viz.color("BFGS"), label="BFGS")
right.set(yscale="linear", ylim=(0, None))
right.legend()
viz.describe(
    "With the factor γ, L-BFGS needs under 40 evaluations in any units; without it, up to about 300. More "
    "pairs lower the count slowly, from about 180 for one pair towards BFGS's 56."
)

# %% [markdown]
# The factor $\gamma$ gives the direction the right length, so that $\alpha = 1$ usually passes and an iteration costs little
# more than one evaluation. As for $m$, eighty times the memory saves only a small factor here, and each pair adds to the
# work of every iteration. The usual choice is about 10. Raise it when $f$ is dear and memory is not.
#
# ### Warm starts
#
# One seldom fits a model once. To choose $\lambda$ we solve a whole sequence of problems, each much like the last. We can
# start each from the last *solution*, and we can also keep the last *curvature*.

# %%
penalties, spent = np.geomspace(1e-1, 1e-3, 12), {}
for keep in ["nothing", "w", "w and H"]:
    w, H, spent[keep] = np.zeros(30), 1.0, 0
    for penalty in penalties:
        run = fit(penalty, start=w, method=secant_method, H0=H)
        spent[keep] += run.nfev
        w = w if keep == "nothing" else run.x
        H = run.steps[-1].notes["inverse_hessian"] if keep == "w and H" else H
assert spent["nothing"] > spent["w"] > 1.5 * spent["w and H"]
viz.table(spent.items(), ["carried over", "evaluations for 12 fits by BFGS"])

# %% [markdown]
# Here the curvature is worth more than the position. Read that the other way too: if you stop a quasi-Newton method and
# call it again from where it stopped, it has lost most of what it knew. For L-BFGS the thing to carry over is the list of
# pairs. But never form a *new* pair from gradients of two different functions.
#
# ## A million variables
#
# Time to keep the opening promise. We clean up a noisy picture of $1000 \times 1000$ pixels, each pixel a variable. The
# objective asks the picture $x$ to stay near the data $z$, and charges for every jump between neighbours:
#
# $$f(x) = \tfrac12 \|x - z\|^2 + \lambda \sum_{\text{neighbours } i, j} \sqrt{(x_i - x_j)^2 + \delta^2}.$$

# %%
u, v = np.ogrid[-1:1:1000j, -1:1:1000j]
clean = 0.5 * (np.sin(60 * np.hypot(u, v)) > 0) + 0.5 * (u * v > 0)
noisy = clean + np.random.default_rng(0).normal(0, 0.3, clean.shape)


def roughness(x, weight=0.3, delta=0.05):
    picture = x.reshape(noisy.shape)
    gradient = picture - noisy
    value = np.vdot(gradient, gradient) / 2
    for ahead, behind in [(np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])]:
        jump = picture[ahead] - picture[behind]
        size = np.sqrt(jump**2 + delta**2)
        value += weight * size.sum()
        jump *= weight / size
        gradient[ahead] += jump
        gradient[behind] -= jump
    return value, gradient.ravel()


run = minimize(roughness, noisy.ravel(), jac=True, method="lbfgs", m=5, max_iter=20)
restored, n = run.x.reshape(noisy.shape), noisy.size
assert np.std(restored - clean) < np.std(noisy - clean) / 3
print(f"{run.nit} iterations and {run.nfev} evaluations on {n:,} variables.")
print(f"The five pairs take {2 * 5 * 8 * n / 1e6:.0f} MB. A dense H would take {8 * n**2 / 1e12:.0f} TB.")

# %%
panels = viz.figure(["The middle of the noisy picture", "Twenty iterations later"], size=(6.4, 3.3))
for ax, picture in zip(panels, [noisy, restored], strict=True):
    ax.imshow(picture[410:590, 410:590], cmap="gray", vmin=-0.2, vmax=1.2, interpolation="nearest")
    ax.axis("off")
viz.describe(
    "A pattern of grey rings covered in speckle, and the same picture after twenty iterations: the speckle "
    "is mostly gone, and the edges are still sharp."
)

# %% [markdown]
# ## Is it good in general?
#
# Every method has a problem on which it shines, so solvers are compared on collections. The course's methods and SciPy's
# were run on problems from the CUTEst collection, and the counts were saved (`benchmarks/cutest.py` repeats the runs).
#
# An average would be ruled by the hardest problem, and could not count a failure. A **performance profile** divides each
# cost by the least that any of the methods paid on that problem, and plots the share of problems that a method solves
# within a given multiple of the best. The left edge shows how often it wins. The right edge shows how often it gets there
# at all.

# %%
with datasets.path("cutest.csv").open(encoding="utf-8") as file:
    records = sorted(csv.DictReader(file), key=lambda row: row["problem"])
entrants = {
    "BFGS": ("bfgs", "shared"),
    "L-BFGS": ("lbfgs", "shared"),
    "CG (chapter 7)": ("cg", "shared"),
    "SciPy's L-BFGS-B": ("lbfgs", "scipy"),
}
costs = {
    name: [
        int(row["nfev"]) + int(row["njev"]) if row["solved"] == "True" else np.inf
        for row in records
        if (row["method"], row["library"]) == entrant
    ]
    for name, entrant in entrants.items()
}
ratios = np.array(list(costs.values())) / np.min(list(costs.values()), axis=0).clip(max=1e9)
assert (ratios[1] <= 2).mean() > 0.6 and np.isfinite(ratios[:2]).mean() > 0.8
print(f"{ratios.shape[1]} problems, of at most {max(int(row['n']) for row in records)} variables.")
viz.plot_profile(costs, title="On most problems L-BFGS is within twice the fewest calls of f and ∇f")
viz.describe(
    "The share of problems solved within a multiple of the best cost. At twice the best, BFGS and both "
    "versions of L-BFGS solve over 85%, and CG only a little over half."
)

# %% [markdown]
# Higher is better. These problems are small enough for full BFGS, and still ten pairs are seldom far behind the best. That
# is why L-BFGS is the usual first thing to try on a smooth problem. Do not read much into a small gap between two curves:
# each stair is a single problem, and the constants of our line searches were chosen with these problems in view. (Our
# `"bfgs"` also has one refinement: it enlarges an $H$ that proved too small. `rescale=False` gives the textbook method.)
#
# Here is a race that you can steer.

# %%
pairs_explorer()

# %% [markdown]
# **Try this.** **One pair** is already enough to get round the bend. **Ten pairs** shows how soon the gains run
# out when there are only two variables. From near Himmelblau's hilltop the methods can end in **Different pits**: drag the
# start round the hilltop to find other such places.
#
# ## The same in SciPy and PyTorch
#
# SciPy's L-BFGS is called `"L-BFGS-B"`, because it also takes bounds, and its name for $m$ is `maxcor`. By default it
# also stops when $f$ changes little, and calls that success. Set `ftol=0` if you want the gradient to decide.

# %%
import scipy.optimize

ours = fit(1e-3, method="lbfgs")
theirs = scipy.optimize.minimize(
    loss_and_gradient, np.zeros(30), args=(1e-3,), jac=True, method="L-BFGS-B",
    options={"maxcor": 10, "gtol": 1e-6, "ftol": 0},
)
assert np.allclose(ours.x, theirs.x, atol=5e-3) and abs(ours.fun - theirs.fun) < 1e-8
viz.table({name: {"f": r.fun, "evaluations": r.nfev} for name, r in [("ours", ours), ("SciPy", theirs)]})

# %% [markdown]
# `torch.optim.LBFGS` has three surprises. It must evaluate the loss several times in a step, so you hand it a *closure*, a
# function that recomputes the loss and its gradient. One call of `step` runs up to `max_iter` whole iterations. And there
# is no line search unless you ask for one. The pairs survive from one `step` to the next. To forget them, make a new
# optimizer: `state_dict()` only reads them.
#
# We race it against Adam, the usual optimizer of deep learning (chapter 15), at four learning rates. Both see the full
# data set, and we count evaluations, since an iteration means different things to the two.

# %%
import torch


def train(make_optimizer, steps):
    """The loss at every evaluation."""
    w, rows = torch.zeros(30, dtype=torch.float64, requires_grad=True), torch.tensor(signed)
    optimizer, losses = make_optimizer([w]), []

    def closure():
        optimizer.zero_grad()
        loss = torch.nn.functional.softplus(-rows @ w).mean() + 1e-3 / 2 * w @ w
        loss.backward()
        losses.append(loss.item())
        return loss

    for _ in range(steps):
        optimizer.step(closure)
    return np.array(losses)


settings = {"history_size": 10, "max_iter": 200, "tolerance_change": 0, "line_search_fn": "strong_wolfe"}
losses = {"L-BFGS": train(partial(torch.optim.LBFGS, **settings), steps=1)}
for lr in (0.3, 1, 3, 10):
    losses[f"Adam, lr = {lr}"] = train(partial(torch.optim.Adam, lr=lr), steps=300)

# %%
least = min(curve.min() for curve in losses.values())
gaps = {name: np.minimum.accumulate(curve) - least for name, curve in losses.items()}
needed = {name: np.sum(gap > 1e-8) for name, gap in gaps.items()}
assert abs(least - ours.fun) < 1e-8 and 2 * needed.pop("L-BFGS") < min(needed.values())
viz.plot_convergence(
    gaps,
    xlabel="evaluations of the loss and its gradient",
    ylabel="best loss so far − minimum",
    title="On a full batch, untuned L-BFGS outruns Adam",
).set(ylim=(1e-10, 1), xlim=(-5, 400))
viz.describe(
    "L-BFGS comes within 1e-10 of the least loss in about 50 evaluations. The best of four learning rates "
    "for Adam needs over 200."
)

# %% [markdown]
# ## In machine learning
#
# L-BFGS reached eight decimal places in under half the evaluations of the best Adam, with nothing to tune. Where the loss is
# smooth and can be computed exactly, it is hard to beat: logistic regression, the hyperparameters of a Gaussian process,
# a small network fitted to high accuracy.
#
# So why are large networks not trained with it? Because their gradients come from random minibatches, and $y$ is a
# *difference* of gradients. As in chapter 4, a small difference magnifies any error in its two terms. If the two
# gradients come from different batches, then $y = Gs + \text{noise}$, and the noise does not shrink with the step.
# Let us measure the curvature
# $y^\top s / s^\top s$ along one direction at the solution, with batches of 64.

# %%
rng = np.random.default_rng(0)
direction = np.ones(30) / np.sqrt(30)
lengths = np.logspace(-3, 0, 7)


def curvature(length, first, second):
    before = loss_and_gradient(ours.x, 1e-3, first)[1]
    return (loss_and_gradient(ours.x + length * direction, 1e-3, second)[1] - before) @ direction / length


batches = signed[rng.integers(569, size=(100, 2, 64))]
measured = {
    "a new batch for each gradient": np.array([[curvature(h, a, b) for h in lengths] for a, b in batches]),
    "one batch for both": np.array([[curvature(h, a, a) for h in lengths] for a, _ in batches]),
}
fresh, same = measured.values()
assert 0.3 < (fresh[:, 0] < 0).mean() < 0.7 and (same > 0).all()
ax = viz.plot_bands(
    measured, lengths, quantiles=(0.1, 0.9), ylog=False, xlabel="length of the step",
    ylabel="yᵀs / sᵀs: median, and 10% to 90%", title="As steps shrink, noise swamps the measured curvature",
)
ax.set(xscale="log", ylim=(-1, 1))
viz.describe(
    "With a new batch for each gradient, the measured curvature spreads far to both sides of zero as the "
    "step shrinks. With one batch for both, it stays in a narrow positive band."
)

# %% [markdown]
# The loss is convex, yet for short steps about half of the pairs report *negative* curvature. Skipping those does not help,
# since the positive ones are just as wrong. Taking both gradients on one batch cancels the noise in the difference, at the
# price of extra gradients. Even then, $g$ itself is noisy, and so is the line search. Chapters 14 and 15 take another road.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | The direction points uphill | A pair with $y^\top s \le 0$ was kept, or $s$ and $y$ were subtracted in opposite orders. |
# | It works only while $\alpha = 1$ | The direction $p$ was stored as $s$. The step is $\alpha p$. |
# | Every $s$ or $y$ is zero | The array was changed in place, so the "old" value is the new one. |
# | Right with one pair, slow with several | A loop runs in the wrong order, or the $a_i$ are matched with the wrong pairs. |
# | Every search takes several trials | $\gamma$ is missing, or the search does not begin at $\alpha = 1$. |
# | The line search fails far from a solution | The gradient is wrong (chapter 4), or $f$ is random: a new batch or dropout inside the closure. |
# | `torch.optim.LBFGS` diverges | No `line_search_fn` was given. |
#
# ## Summary
#
# Each step measures the Hessian along one direction, and the secant equation $H_+ y = s$ makes the model agree. The least
# change to $H$ that does so, in the problem's own coordinates, is BFGS. It stays positive definite as long as
# $y^\top s > 0$, which a Wolfe search ensures, and it converges superlinearly for $O(n^2)$ a step. L-BFGS keeps $m$ pairs and a
# scale $\gamma$, and applies them by two loops for $O(mn)$ a step. Its rate is linear, but good. Both need gradients that are
# accurate enough to subtract.
#
# ## Further reading
#
# - [SciPy's L-BFGS-B](https://docs.scipy.org/doc/scipy-1.7.0/reference/optimize.minimize-lbfgsb.html) lists the options and the
#   two stopping tests.
# - The source of `torch.optim.LBFGS` is a single file of Python, in which you can now find both loops and $\gamma$. Type
#   `torch.optim.LBFGS??` in a cell.
# - Berahas, Nocedal and Takáč, [A Multi-Batch L-BFGS Method for Machine Learning](https://papers.neurips.cc/paper/6145-a-multi-batch-l-bfgs-method-for-machine-learning)
#   (2016), show how to keep the update stable when the batch changes at every step.
