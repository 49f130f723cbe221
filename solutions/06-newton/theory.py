# %% [markdown]
# The gradient says which way the ground tilts. The second derivatives say how soon the tilt will run out.
#
# Newton's method uses both, and in a narrow valley it can do in twenty steps what takes gradient descent twenty
# thousand. It can also climb, with the same speed and confidence, to the top of a hill. By the end of this chapter
# you will be able to derive it, prove how fast it is, say exactly when it goes wrong, and add the two safeguards that
# make it a method you can rely on.
#
# **You need** backtracking (chapter 3), and one fact of linear algebra: a symmetric matrix can be written
# $Q \Lambda Q^\top$, with orthonormal eigenvectors in the columns of $Q$ and real eigenvalues on the diagonal of
# $\Lambda$. It is *positive definite* if they are all positive, *indefinite* if both signs occur, and *singular* if one
# is zero.

# %%
import numpy as np

from shared import minimize, viz
from shared.methods.line_search import armijo
from shared.problems import Problem, himmelblau, rosenbrock
from shared.viz.explorers.newton import basin_explorer, basin_shares, newton_explorer

viz.use_style()
norm = np.linalg.norm


def run(problem, method, x0=None, tol=1e-8, **options):
    """Run a method on a problem, from its usual start unless given another."""
    x0 = problem.x0 if x0 is None else x0
    return minimize(problem.f, x0, jac=problem.grad, hess=problem.hess, method=method, tol=tol, **options)


# %% [markdown]
# ## Same search, better direction
#
# Both runs below cross Rosenbrock's valley with the same Armijo backtracking, and stop at the same tolerance. They
# differ only in the direction that they hand to the search.

# %% tags=["cover"]
race = {
    "gradient descent": run(rosenbrock, "gradient-descent", search=armijo, max_iter=30_000),
    "Newton": run(rosenbrock, "newton", search=armijo),
}
assert race["Newton"].nit == 21 and 17_000 < race["gradient descent"].nit < 22_000

left, right = viz.figure(["Newton strides along the valley", "21 steps, against about 19,000"])
viz.plot_landscape(rosenbrock, race, bounds=[(-1.6, 1.6), (-0.5, 1.9)], ax=left)
viz.plot_convergence(race, xlog=True, xlabel="iterates so far", ax=right)
viz.describe(
    "Newton's method follows Rosenbrock's curved valley to the minimum in 21 steps. Gradient descent needs "
    "about 19,000 to make the gradient as small."
)

# %% [markdown]
# Descent even has a stroke of luck, when one long trial happens to land in the other arm of the valley. It then spends
# nearly all of its steps on the last short stretch. What does Newton know that it does not?
#
# ## The quadratic model
#
# Stand at $x$, with gradient $g$. The **Hessian** $H$ is the symmetric matrix of second derivatives,
# $H_{ij} = \partial^2 f / \partial x_i \partial x_j$. Chapter 3 found that the slice
# $\varphi(\alpha) = f(x + \alpha p)$ has slope $\sum_i p_i\, \partial f / \partial x_i$. Apply the chain rule once
# more, to each term, and you get its curvature: $\varphi''(0) = \sum_{i,j} p_i H_{ij} p_j = p^\top H p$. So Taylor's
# formula $\varphi(1) \approx \varphi(0) + \varphi'(0) + \tfrac12\varphi''(0)$ reads
#
# $$f(x + p) \approx m(p) = f(x) + g^\top p + \tfrac12\, p^\top H p.$$
#
# This is the **quadratic model**. We cannot minimise $f$ in one go, but we can minimise $m$. Its gradient is
# $g + Hp$, which vanishes at the **Newton step**, the solution of
#
# $$H p = -g.$$
#
# Is that the model's lowest point? Move away from it by any $d$. The terms that are linear in $d$ add up to
# $(g + Hp)^\top d = 0$, which leaves $m(p + d) = m(p) + \tfrac12 d^\top H d$. So $p$ is the one and only minimiser
# exactly when $H$ is positive definite. Keep that condition in mind; half of this chapter is about life without it.
#
# Take one step by hand, on $f(x) = x - \log x$ from $x = \tfrac12$. There $f' = 1 - 1/x = -1$ and $f'' = 1/x^2 = 4$,
# so $4p = 1$ and we move to $\tfrac34$. Then we build a new model there, and move to $\tfrac{15}{16}$.

# %%
grid = np.linspace(0.3, 1.5, 200)
panels = viz.figure(
    ["From 1/2, the model's minimum is at 3/4", "From 3/4, it is at 15/16"],
    xlabel="x", ylabel="f", ylim=(0.97, 1.35),
)
for ax, x, landing in zip(panels, [1 / 2, 3 / 4], [3 / 4, 15 / 16], strict=True):
    model = np.polynomial.Polynomial([x - np.log(x), 1 - 1 / x, 0.5 / x**2])
    assert np.isclose(x + model.deriv().roots()[0], landing)
    ax.plot(grid, grid - np.log(grid), color=viz.color("ink"), label="x − log x")
    ax.plot(grid, model(grid - x), "--", color=viz.color("orange"), label="model")
    ax.plot(x, model(0), "o", color=viz.color("ink"))
    ax.plot(landing, model(landing - x), "s", color=viz.color("orange"))
    ax.legend()
viz.describe(
    "Parabolas that match x − log x at 1/2 and at 3/4. The first is lowest at 3/4 and the second at 15/16, "
    "ever closer to the true minimum at 1."
)

# %% [markdown]
# **Pure Newton** repeats that, and does nothing else. There is no step length to choose: the model supplies the
# distance along with the direction.


# %%
def pure_newton(objective, point):
    while True:
        p = np.linalg.solve(objective.hess(point.x), -point.g)
        point = objective.point(point.x + p)
        yield point


barrier = Problem(
    "x − log x", lambda x: x[0] - np.log(x[0]), lambda x: 1 - 1 / x, lambda x: np.diag(1 / x**2),
    x0=[0.5], minima=[[1.0]], bounds=((0, 2),),
)
xs = run(barrier, pure_newton).path[:, 0]
assert np.allclose(1 - xs[1:], (1 - xs[:-1]) ** 2, rtol=1e-5, atol=0)
viz.table([(k, x, 1 - x) for k, x in enumerate(xs)], ["k", "x", "error"], formats={"x": ".12f"})

# %% [markdown]
# Count the nines. Their number *doubles* at each step. For this function we can see why: the step takes $x$ to
# $x - x^2(1 - 1/x) = 2x - x^2$, so the new error is $1 - 2x + x^2 = (1 - x)^2$, the square of the old one.
#
# In two variables the model's contours are ellipses, if $H$ is positive definite, and the step goes to their centre.
# The explorer draws them in orange, and in the middle panel sets the model beside $f$ along the step.

# %%
newton_explorer()

# %% [markdown]
# **Try this.** Step forward from the start, $(0, 0)$, with the slider under the picture. The gradient falls fast, but
# press **Where it ends** and read the value of $f$: where have you arrived? Now start **Near a pit**, and watch the model fit
# better at each step. Then start **Near a pass**, where its contours are hyperbolas, and the run ends between two pits. We
# will explain the success first, and then what goes wrong.
#
# ## Why the digits double
#
# The model is wrong only because $H$ changes from place to place, so we need a limit on how fast it changes. Write
# $\|A\|$ for the most that a matrix $A$ can stretch a vector, and $e_k = \|x_k - x^\star\|$ for the error.
#
# **Theorem (quadratic convergence).** Let $\nabla f(x^\star) = 0$, and let every eigenvalue of $H(x^\star)$ be at
# least $\mu > 0$. Suppose that $\|H(x) - H(y)\| \le M \|x - y\|$ within a distance $2\mu/(3M)$ of $x^\star$. From any
# start nearer than that, pure Newton converges to $x^\star$, and
#
# $$e_{k+1} \le \frac{3M}{2\mu}\, e_k^2.$$
#
# *Proof.* Write $d = x_k - x^\star$ and $H_k = H(x_k)$. The gradient is zero at $x^\star$ and its derivative is the
# Hessian, so integrating along the segment gives $g_k = \int_0^1 H(x^\star + td)\, d \;\mathrm{d}t$. Then
#
# $$x_{k+1} - x^\star = d - H_k^{-1} g_k = H_k^{-1}(H_k d - g_k)
# = H_k^{-1} \int_0^1 \big(H_k - H(x^\star + td)\big)\, d \;\mathrm{d}t.$$
#
# The two Hessians under the integral are taken $(1 - t)\,e_k$ apart. So the integral is no longer than
# $\int_0^1 M (1 - t)\, e_k^2 \,\mathrm{d}t = \tfrac12 M e_k^2$. Next, for a unit vector $u$,
# $u^\top H_k u \ge u^\top H(x^\star)\, u - M e_k > \mu - \tfrac23\mu$. So every eigenvalue of $H_k$ exceeds $\mu/3$,
# and $\|H_k^{-1}\| < 3/\mu$. Multiply the two bounds to get the inequality. Its factor $3Me_k/(2\mu)$ is below 1 at
# the start, so the error shrinks, the factor shrinks with it, and the argument repeats. ∎
#
# On logarithmic axes, $e_{k+1}$ against $e_k$ should lie under a line of slope 2. Let us test that at Himmelblau's
# minimum $(3, 2)$. The root of the sum of the squared third derivatives is a valid $M$. Here they are $24x_1$, $24x_2$
# and six mixed ones equal to 4, so within 0.2 of the minimum $M = 94$ will do.

# %%
best = himmelblau.minima[0]
mu, M = np.linalg.eigvalsh(himmelblau.hess(best))[0], 94
assert norm([24 * 3.2, 24 * 2.2, *[4] * 6]) < M and norm([0.1, 0.15]) < 2 * mu / (3 * M) < 0.2

runs = {
    "Newton": run(himmelblau, pure_newton, best + [0.1, 0.15]),
    "gradient descent": run(himmelblau, "gradient-descent", best + [0.1, 0.15], step=0.018),
}
errors = {name: norm(result.path - best, axis=1) for name, result in runs.items()}
e = errors["Newton"][errors["Newton"] > 1e-14]
assert (e[1:] <= 1.5 * M / mu * e[:-1] ** 2).all()
slopes = {name: np.polyfit(np.log(d[:3]), np.log(d[1:4]), 1)[0] for name, d in errors.items()}
assert abs(slopes["Newton"] - 2) < 0.1 and abs(slopes["gradient descent"] - 1) < 0.2

slow = errors["gradient descent"][:14]
viz.plot_convergence(
    {"Newton": (e[:-1], e[1:]), "gradient descent": (slow[:-1], slow[1:])},
    predicted={"Newton": (e[:-1], 1.5 * M / mu * e[:-1] ** 2)},
    xlog=True, xlabel="error before a step", ylabel="error after it",
    title=f"Newton's measured slope is {slopes['Newton']:.2f}; the theorem says 2",
)
viz.describe(
    "The error after a step against the error before it, on log axes. Newton's line has a slope near 2, and "
    "gradient descent's a slope near 1."
)

# %% [markdown]
# Each assumption earns its place. Take away $\mu > 0$, as on $f = x^4$, and the step is $-4x^3/(12x^2) = -x/3$: the
# error falls by a mere third each time. Take away the full step, using $\alpha p$ with a fixed $\alpha < 1$, and a
# share $1 - \alpha$ of the error survives even on a quadratic. Take away the near start, and anything can happen, as
# we shall see.
#
# ## Newton does not care about your coordinates
#
# Why did the narrow valley not slow Newton down? Because narrowness is a matter of coordinates. Substitute $x = Az$,
# for any invertible matrix $A$, and minimise $\tilde f(z) = f(Az)$. A step $\tilde p$ in $z$ is the step $A\tilde p$ in
# $x$, so the model becomes $f + g^\top A\tilde p + \tfrac12\,\tilde p^\top A^\top H A\,\tilde p$. Read off its gradient
# and Hessian:
#
# $$\tilde g = A^\top g, \qquad \tilde H = A^\top H A.$$
#
# Newton's step in $z$ solves $A^\top H A\, \tilde p = -A^\top g$. Cancel $A^\top$, and this says that $A\tilde p$
# solves $Hp = -g$. Seen from $x$, it is *the same step*. Shifting the origin changes nothing either, so the property
# is called **affine invariance**. The gradient step $-\tilde g$, seen from $x$, is $-AA^\top g$: a different
# direction for each $A$.

# %%
A = np.array([[1.0, 0.8], [0.0, 0.3]])
skewed = Problem(
    "skewed", lambda z: himmelblau.f(A @ z), lambda z: A.T @ himmelblau.grad(A @ z),
    lambda z: A.T @ himmelblau.hess(A @ z) @ A, np.linalg.solve(A, [5, 4.5]), [], himmelblau.bounds,
)
panels, gaps = viz.figure(["Descent depends on the coordinates", "Newton's two paths coincide"]), []
for ax, method, name in zip(panels, ["gradient-descent", "newton"], ["descent", "Newton"], strict=True):
    options = {"step": 0.002, "max_iter": 300} if method == "gradient-descent" else {"max_iter": 5}
    in_x = run(himmelblau, method, [5, 4.5], **options).path
    in_z = run(skewed, method, **options).path @ A.T
    viz.plot_landscape(himmelblau, {f"{name} in x": in_x}, bounds=[(0.5, 5.5), (1, 5)], ax=ax)
    ax.plot(*in_z.T, "o:", color=viz.color("ink"), mfc="none", ms=6, lw=1, label=f"{name} in z")
    ax.legend(loc="upper left")
    gaps.append(abs(in_x[:6] - in_z[:6]).max())
assert gaps[0] > 0.3 and gaps[1] < 1e-9
viz.describe(
    "After a change of coordinates, gradient descent takes a quite different path towards the same pit. "
    "Newton's method visits exactly the same points as before."
)

# %% [markdown]
# So Newton behaves as if someone had already chosen the best coordinates, those in which $\tilde H = I$ and the
# valley is a round bowl. The condition number, which rules gradient descent, affects it only through rounding.
#
# ### Steepest, by whose ruler?
#
# There is a second way to see this. "Steepest" means the most descent for a step of given length, and that depends on
# how length is measured. Any positive definite $B$ gives a ruler, or **metric**, $\|p\|_B = \sqrt{p^\top B p}$. Which
# step with $\|p\|_B = \delta$ makes $g^\top p$ most negative?
#
# From $B = Q\Lambda Q^\top$ take $C = Q\Lambda^{1/2}$, so that $B = CC^\top$, and put $u = C^\top p$. Then
# $\|p\|_B = \|u\|$ and $g^\top p = (C^{-1}g)^\top u$. Among ordinary vectors of length $\delta$, the best $u$ points
# against $C^{-1} g$, whose squared length is $g^\top B^{-1} g$. Going back to $p$,
#
# $$p = -\,\delta\, \frac{B^{-1} g}{\sqrt{g^\top B^{-1} g}}.$$
#
# With $B = I$ this is gradient descent. With $B = H$ it is Newton's direction: steepest descent, when a step counts
# as long if the slope changes much along it.

# %%
H, x = np.diag([1.0, 9.0]), np.array([3.0, 1.0])
angles = np.linspace(0, 2 * np.pi, 2000)
panels = viz.figure(["With a round ruler, steepest is −g", "With H as ruler, it aims at the minimum"])
for ax, B, name in zip(panels, [np.eye(2), H], ["gradient descent", "Newton"], strict=True):
    rim = 1.2 * np.c_[np.cos(angles), np.sin(angles)] / np.sqrt(B.diagonal())
    steepest = rim[np.argmin(rim @ H @ x)]  # found by trying every step on the rim
    d = np.linalg.solve(B, H @ x)
    assert np.allclose(steepest, -1.2 * d / np.sqrt(H @ x @ d), atol=0.01)
    viz.plot_landscape(lambda v: v[0] ** 2 + 9 * v[1] ** 2, bounds=[(-1, 4.5), (-1, 2.4)], ax=ax)
    ax.fill(*(x + rim).T, color=viz.color(name), alpha=0.2)
    ax.annotate("", x + steepest, x, arrowprops={"arrowstyle": "->", "color": viz.color(name), "lw": 2})
    ax.plot(0, 0, "*", ms=11, color=viz.color("ink"))
viz.describe(
    "In a long bowl, the best step within a circle points across the valley. The best step within the "
    "Hessian's ellipse points straight at the minimum."
)

# %% [markdown]
# The Newton step's own length in this metric is the **Newton decrement**,
# $\nu = \sqrt{p^\top H p} = \sqrt{g^\top H^{-1} g}$. Put $Hp = -g$ into the model to see what it means:
# $m(p) = f(x) - \nu^2 + \tfrac12\nu^2$. So $\nu^2/2$ is the model's estimate of how far $f$ still has to fall, in the
# units of $f$, whatever the units of $x$.
#
# ## First failure: the step is too long
#
# Far from a minimum the model may be a perfectly good bowl that has little to do with $f$. The function
# $\sqrt{1 + x^2}$ is *convex*, curving upward everywhere, with $f' = x/\sqrt{1 + x^2}$ and $f'' = (1 + x^2)^{-3/2}$.
# Newton takes $x$ to $x - x(1 + x^2) = -x^3$. Before you run the cell: what happens from 0.9, and from 1.1?

# %%
cone = Problem(
    "√(1 + x²)", lambda x: np.hypot(1, x[0]), lambda x: x / np.hypot(1, x),
    lambda x: np.diag(np.hypot(1, x) ** -3), x0=[1.1], minima=[[0.0]], bounds=((-3, 3),),
)
runs = {
    "pure, from 0.9": run(cone, pure_newton, [0.9]),
    "pure, from 1.1": run(cone, pure_newton, max_iter=5),
    "Newton with backtracking, from 1.1": run(cone, "newton", search=armijo),
}
assert [result.success for result in runs.values()] == [True, False, True]
viz.plot_convergence(
    {name: abs(result.path[:, 0]) for name, result in runs.items()},
    ylabel="|x|", title="Even on a convex function, pure Newton can fly off",
)
viz.describe(
    "From 0.9 pure Newton converges, but from 1.1 it flies beyond 1e9 in five steps. With backtracking it "
    "converges from 1.1 in three."
)

# %% [markdown]
# Where the ground is nearly straight, the model is a very shallow bowl with a very distant bottom. The *direction* is
# sound, though. If $H$ is positive definite then $g^\top p = -p^\top H p < 0$, so $p$ is a descent direction, and
# chapter 3 knows what to do with one.
#
# > **Damped Newton.** Until $\|g\|$ is small enough: solve $Hp = -g$; backtrack along $p$, *starting from* $\alpha = 1$, until
# > the Armijo condition holds; move to $x + \alpha p$.
#
# Does the search spoil the doubling of digits? Near the minimum the true fall at $\alpha = 1$ approaches the model's,
# $\tfrac12\nu^2$, while Armijo asks for only $c_1 |g^\top p| = c_1\nu^2$. With $c_1 < \tfrac12$ the full step is
# eventually always accepted, and the method *becomes* pure Newton. Here are both on Rosenbrock's function:

# %%
pure, damped = run(rosenbrock, pure_newton), race["Newton"]
alphas = [step.notes["alpha"] for step in damped.steps]
assert pure.nit == 6 and round(pure.values[2]) == 1412 and min(alphas) < 1 == min(alphas[-6:])

left, right = viz.figure(["Damping makes f fall at every step", "Near the end, every step is a full one"])
viz.plot_convergence({"pure": pure.values[:-1], "Newton, damped": damped.values[:-1]}, ylabel="f", ax=left)
right.plot(alphas, "o", color=viz.color("Newton"))
right.set(xlabel="iteration", ylabel="accepted α", ylim=(0, 1.1), xticks=range(0, 21, 5))
viz.describe(
    "Pure Newton leaps above f = 1,000 before it converges. Damped Newton lowers f at every step and takes "
    "longer; it shortens four of its steps, and none near the end."
)

# %% [markdown]
# Pure Newton gambles here, leaping up to $f = 1412$, and happens to win: 6 steps against 21. Damping is insurance,
# and this is the premium.
#
# ## Second failure: the step goes to the wrong place
#
# The equation $Hp = -g$ asks for a point where the model is *level*. Nothing in it says "low". Write it in the
# eigenvectors $q_i$ of $H$, with eigenvalues $\lambda_i$, and it falls apart into one small problem for each:
#
# $$p = -\sum_i \frac{q_i^\top g}{\lambda_i}\, q_i.$$
#
# Where $\lambda_i > 0$ the step goes down the slope. Where $\lambda_i < 0$ the division flips the sign, and it goes
# *up*, to the crest. The proof of quadratic convergence really needed only that $H(x^\star)$ be invertible, so
# saddles (eigenvalues of both signs) and maxima (all negative) attract pure Newton just as strongly as minima do.
#
# Himmelblau's function has four minima, four saddles and a maximum. On the left, every start is coloured by where
# pure Newton ends. On the right is the mended method that we are about to build.

# %%
basin_explorer()

# %%
shares = {"pure": basin_shares(safe=False), "shifted and damped": basin_shares(safe=True)}
assert 0.55 < shares["pure"]["a minimum"] < 0.6 and shares["shifted and damped"]["a minimum"] > 0.999
viz.table(shares, formats=dict.fromkeys(shares["pure"], ".0%"))

# %% [markdown]
# **Try this.** Press **To the maximum**, then **To a saddle**, and compare the two paths each time. Then press **On a border**,
# and drag the start slowly across that speckled strip on the left. There $H$ is nearly singular, so the first step is enormous
# and may land anywhere.
#
# More than four starts in ten end somewhere that is not a minimum. A line search alone cannot cure this. At the
# origin the Newton step points uphill, and no short step along it lowers $f$:

# %%
g, H = himmelblau.grad(himmelblau.x0), himmelblau.hess(himmelblau.x0)
slope = g @ np.linalg.solve(H, -g)
assert slope > 0
print(f"eigenvalues of H: {np.linalg.eigvalsh(H)}, slope along the Newton step: {slope:+.1f}")

# %% [markdown]
# ### The shift
#
# The cure is to replace $H$ by a positive definite $B$, and to leave it alone if it is one already. The simplest
# choice is
#
# $$B = H + \tau I.$$
#
# Since $(H + \tau I)\,q_i = (\lambda_i + \tau)\,q_i$, this raises every eigenvalue by $\tau$, so any
# $\tau > -\lambda_{\min}$ will do. For a huge $\tau$ the step tends to $-g/\tau$, a short gradient step. The shift is
# a dial between the two methods. Here is where the step lands as we turn it, at a point where
# $\lambda_{\min} \approx -12.4$:

# %%
x = np.array([2.0, 1.0])
g, H = himmelblau.grad(x), himmelblau.hess(x)
least = np.linalg.eigvalsh(H)[0]
assert round(least, 1) == -12.4


def landing(tau):
    return x - np.linalg.solve(H + tau * np.eye(2), g)


title = "A larger shift: a shorter step, nearer to −g"
ax = viz.plot_landscape(himmelblau, bounds=[(0.5, 6.5), (-1.5, 3.5)], title=title)
ax.plot(*np.transpose([landing(tau) for tau in np.geomspace(13, 5000, 200)]), color=viz.color("Newton"))
ax.plot(*np.c_[x, x - g / 25], "--", color=viz.color("descent"), label="along −g")
for tau in (13, 15, 30, 100):
    ax.plot(*landing(tau), "o", color=viz.color("Newton"))
    ax.annotate(f"τ = {tau}", landing(tau), (4, -12), textcoords="offset points")
ax.plot(*x, "o", ms=8, mfc="none", color=viz.color("ink"), label="x")
ax.legend(loc="lower left")
viz.describe(
    "The tip of the shifted step traces a curve. At τ = 13 the step is long and far from the direction of "
    "−g; by τ = 100 it is short and lies along −g."
)

# %% [markdown]
# How do we find $\tau$ without paying for eigenvalues? By trying to solve the system. The **Cholesky factorisation**
# writes $B = LL^\top$ with $L$ lower triangular, after which $Bp = -g$ is two easy triangular solves, $Ly = -g$ and
# $L^\top p = y$. For a $2 \times 2$ matrix, multiply out $LL^\top$ and match entries:
#
# $$L_{11} = \sqrt{B_{11}}, \qquad L_{21} = B_{21}/L_{11}, \qquad L_{22} = \sqrt{B_{22} - L_{21}^2}.$$
#
# Larger matrices go the same way, column by column. The numbers under the roots are the **pivots**, and they are all
# positive exactly when $B$ is positive definite. So the factorisation is its own test.
#
# > **The shift**, given a small $\beta > 0$. Try to factorise $H + \tau I$ for $\tau = 0, \beta, 2\beta, 4\beta, \dots$ in turn, and
# > keep the first that succeeds.
#
# That $\tau$ may only just suffice, which leaves $B$ nearly singular and the step very long, as the figure shows.
# Backtracking copes, at a price, so the library goes on to a shift at least twice as large. (The map of basins used
# $\tau = 2|\lambda_{\min}|$.)
#
# With the shift and a line search, Newton converges from anywhere, in this sense. Let $f$ be bounded below, with a
# Lipschitz gradient. If the eigenvalues of $B$ always lie between some $b_{\min} > 0$ and $b_{\max}$, then
# $-g^\top p = p^\top B p \ge b_{\min}\|p\|^2$ and $\|g\| = \|Bp\| \le b_{\max}\|p\|$. So the angle between $p$ and $-g$
# has $\cos\theta \ge b_{\min}/b_{\max}$, and with Wolfe steps Zoutendijk's theorem (chapter 3) gives $g \to 0$.
# Backtracking from 1 does as well: by that chapter's floor, $\alpha$ stays above a fixed positive number, so each step
# lowers $f$ by a fixed multiple of $\|g\|^2$ or more, and those gains have a finite total.
#
# Near a minimum with positive definite $H$ we get $\tau = 0$ and $\alpha = 1$, and both safeguards retire. Go back to
# the first explorer, press **With safeguards**, step forward, and watch $\tau$ and $\alpha$ in the read-out.
#
# ### Two finer tools
#
# A shift is blunt: to mend one bad direction it shortens the step in all the good ones. If you can afford the
# eigenvalues, **flip** them instead. Replace each $\lambda_i$ by $\max(|\lambda_i|, \delta)$ for a small floor
# $\delta$. The step keeps Newton's length along every eigenvector, and always goes down the slope.
#
# **Modified Cholesky** gets a similar effect within a single factorisation. Whenever a pivot is negative or too small,
# it puts a larger one in its place, at least the old one's absolute value, and carries on. That amounts to factorising
# $H + E$ for a diagonal $E \ge 0$. Merely positive is not enough, since the column below is divided by the pivot's root
# and would explode. So the pivot is made large enough to keep that column of $L$ within a bound.


# %%
def modified_cholesky(H, floor=1e-8):
    """L with LLᵀ = H + E, where E is diagonal, and zero if H is safely positive definite."""
    L, bound = np.zeros_like(H), max(abs(H).max(), floor)  # no entry of L below the diagonal exceeds √bound
    for j in range(len(H)):
        column = H[j:, j] - L[j:, :j] @ L[j, :j]
        pivot = max(abs(column[0]), abs(column[1:]).max(initial=0) ** 2 / bound, floor)
        L[j:, j] = np.r_[pivot, column[1:]] / np.sqrt(pivot)
    return L


H, g = np.array([[1.0, 0.5, 0], [0.5, 2, 1], [0, 1, -50]]), np.ones(3)
values, Q = np.linalg.eigh(H)
L = modified_cholesky(H)
assert np.allclose((L @ L.T - H)[:2], 0)  # only the last pivot was touched
mended = {
    "H itself": H,
    "shift, τ = 100": H + 100 * np.eye(3),
    "flipped eigenvalues": Q * abs(values) @ Q.T,
    "modified Cholesky": L @ L.T,
}
viz.table([(name, *np.linalg.solve(B, -g)) for name, B in mended.items()], ["matrix", "p₁", "p₂", "p₃"])

# %% [markdown]
# Only the third variable curves the wrong way, and unmended Newton moves it uphill (every entry of $g$ is 1). All
# three cures turn it round. But the shift also all but freezes the first variable, where the other two keep Newton's
# long step.
#
# None of them *seeks* negative curvature. If $g$ has no part along $q_i$, neither has the shifted step, and the run
# can still slide into a saddle. Chapter 9 deals with that.
#
# ## The bill
#
# Column $j$ of Cholesky's factor has $n - j$ entries, and each takes about $2j$ operations. The sum of $2j(n - j)$ is
# about $n^3/3$. The two triangular solves add only $2n^2$, and the Hessian itself takes $8n^2$ bytes. Suppose that a
# computer does $10^{11}$ operations a second:

# %%
viz.table(
    [(f"{n:,}", 8 * n**2 / 1e9, n**3 / 3 / 1e11) for n in (100, 10_000, 1_000_000)],
    ["variables", "gigabytes for H", "seconds for one factorisation"],
)

# %% [markdown]
# A hundred variables are free, ten thousand are a nuisance, and a million would take over a month for each step, if
# you could store the matrix. There are three ways out. If $H$ is sparse, use a sparse factorisation. Or learn a cheap
# stand-in for $H$ from gradients (chapter 8). Or stop solving the system exactly.
#
# ## Inexact Newton
#
# Far from the minimum the model is rough, so why find its minimiser to sixteen digits? Accept any $p$ whose
# **residual** $r = Hp + g$ is small beside the gradient:
#
# $$\|Hp + g\| \le \eta\,\|g\|, \qquad 0 \le \eta < 1.$$
#
# The number $\eta$ is the **forcing term**. To see what it costs, expand the next gradient. By the same integral as
# in the theorem, $\nabla f(x + p)$ is within $\tfrac12 M\|p\|^2$ of $g + Hp = r$. Near the minimum $\|p\|$ is at most
# a constant times $\|g\|$, so
#
# $$\|g_{k+1}\| \le \eta_k \|g_k\| + C\,\|g_k\|^2$$
#
# for some constant $C$. A fixed $\eta$ gives a linear rate of $\eta$ or better, *whatever the condition number*. If
# $\eta_k \to 0$ the rate is **superlinear**: the ratio of successive errors tends to zero. And $\eta_k \le \|g_k\|$
# makes it quadratic again.
#
# The inner solver of choice is **conjugate gradients** (CG). It runs downhill on the model from $p = 0$, with exact
# line searches, bending each direction so as not to undo the earlier ones. Chapter 9 derives it. What matters here is
# that it improves $p$ steadily, can be stopped at any time, and touches $H$ only through one product $Hv$ an
# iteration. Such a product costs about as much as a gradient or two, and needs no matrix. (If CG meets a direction
# with $v^\top H v \le 0$, it must stop there, since the model has no minimum.) Together they make **Newton-CG**.
#
# We try it on a logistic regression for 569 tumours with 30 measurements each. With rows $a_i$, labels
# $y_i \in \{0, 1\}$ and predicted probabilities $\sigma_i = 1/(1 + e^{-a_i^\top w})$, the mean loss plus a penalty
# $\tfrac12\lambda\|w\|^2$ has gradient
#
# $$g = \frac1N \sum_i (\sigma_i - y_i)\, a_i + \lambda w.$$
#
# The gradient of $\sigma_i$ is $\sigma_i(1 - \sigma_i)\,a_i$, so differentiating again gives
#
# $$H = \frac1N \sum_i \sigma_i (1 - \sigma_i)\, a_i a_i^\top + \lambda I.$$

# %%
from scipy.special import expit

from shared.datasets import breast_cancer, standardize
from shared.methods.conjugate_gradients import truncated_cg

tumours = breast_cancer()
X, y, penalty = standardize(tumours.X), tumours.y, 1e-3


def inexact_newton(forcing):
    """Full steps, with η = forcing(‖g‖). Returns each ‖g‖, and the products Hv spent to reach it."""
    w, norms, spent, products = np.zeros(X.shape[1]), [], [], []

    def times_hessian(v):
        products.append(v)
        return X.T @ (sigma * (1 - sigma) * (X @ v)) / len(y) + penalty * v

    while not norms or norms[-1] > 1e-10:
        sigma = expit(X @ w)
        g = X.T @ (sigma - y) / len(y) + penalty * w
        norms.append(norm(g))
        spent.append(len(products))
        w = w + truncated_cg(times_hessian, g, rtol=forcing(norm(g)))
    return np.array(spent), np.array(norms)


# %%
rules = {
    "η = 0.5": lambda size: 0.5,
    "η = min(0.5, √‖g‖)": lambda size: min(0.5, size**0.5),
    "η = 1e-10": lambda size: 1e-10,
}
runs = {name: inexact_newton(rule) for name, rule in rules.items()}
(loose_cost, loose), (tight_cost, tightening), (exact_cost, exact) = runs.values()
assert (np.diff(loose) > 0).any()
assert (loose[-10:] / loose[-11:-1] < 0.55).all() and tightening[-1] / tightening[-2] < 0.01
assert len(tightening) <= len(exact) + 1 and 3 * tight_cost[-1] < exact_cost[-1]

left, right = viz.figure(["A shrinking η keeps up with exact solves…", "…for a fraction of the work"])
viz.plot_convergence({name: norms for name, (_, norms) in runs.items()}, predicted={"η = 0.5": 0.5}, ax=left)
viz.plot_convergence(runs, xlabel="products Hv", ax=right).get_legend().remove()
viz.describe(
    "A shrinking η converges in 10 iterations against 9 for exact solves, with about a fifth of the Hessian "
    "products. A fixed η = 0.5 needs nearly 30 iterations."
)

# %% [markdown]
# With the fixed $\eta$ the gradient can even rise, while the term $C\|g\|^2$ still matters. Then it settles into a
# straight line, a little steeper than its guarantee because CG usually overshoots the target on its last iteration. The
# shrinking $\eta$ needs no more than one extra Newton step, and under a third of the products.
#
# ## Newton for systems of equations
#
# All along we have been solving $\nabla f(x) = 0$. The same idea solves any $n$ equations $F(x) = 0$ in $n$ unknowns.
# Let $J$ be the **Jacobian**, $J_{ij} = \partial F_i/\partial x_j$. Then $F(x + p) \approx F + Jp$, and setting that
# to zero gives
#
# $$Jp = -F.$$
#
# For $F = \nabla f$ the Jacobian is the Hessian, and this is the old step. In general $J$ is not symmetric, so
# Cholesky is out, but the proof of quadratic convergence goes through wherever $J(x^\star)$ is invertible. Where does
# the circle $x_1^2 + x_2^2 = 4$ meet the hyperbola $x_1 x_2 = 1$? At $(2, 1)$ we have $F = (1, 1)$, so we solve
# $4p_1 + 2p_2 = -1$ and $p_1 + 2p_2 = -1$, and get $p = (0, -\tfrac12)$.


# %%
def F(x):
    return np.array([x @ x - 4, x[0] * x[1] - 1])


points = [np.array([2.0, 1.0])]
for _ in range(4):
    x = points[-1]
    points.append(x + np.linalg.solve([2 * x, x[::-1]], -F(x)))
assert np.allclose(points[1], [2, 0.5]) and norm(F(points[-1])) < 1e-11
viz.table(
    [(k, *x, norm(F(x))) for k, x in enumerate(points)], ["k", "x₁", "x₂", "‖F‖"],
    formats={"x₁": ".10f", "x₂": ".10f"},
)

# %% [markdown]
# To damp this method we need something to go down, and there is no $f$. Use the **merit function**
# $\psi = \tfrac12\|F\|^2$. Its gradient is $J^\top F$, so its slope along the Newton step is
# $F^\top J p = -\|F\|^2 = -2\psi$: always downhill. The Armijo condition becomes
# $\psi(x + \alpha p) \le (1 - 2c_1\alpha)\,\psi(x)$. The catch is that $\psi$ can have local minima that are not
# roots, and there $J$ is singular.
#
# ## The same job in SciPy
#
# SciPy's line-search Newton is `Newton-CG`. Give it `hess`, or only the products as `hessp`. For systems there is
# `scipy.optimize.root`.

# %%
import scipy.optimize

theirs = scipy.optimize.minimize(
    rosenbrock.f, rosenbrock.x0, jac=rosenbrock.grad, hess=rosenbrock.hess, method="Newton-CG", tol=1e-12
)
ours = run(rosenbrock, "newton-cg")
assert np.allclose(theirs.x, ours.x, atol=1e-5) and np.allclose(scipy.optimize.root(F, [2, 1]).x, points[-1])
viz.table({
    name: {"x₁": result.x[0], "x₂": result.x[1], "iterations": result.nit, "calls of f": result.nfev}
    for name, result in [("SciPy", theirs), ("ours", ours)]
})

# %% [markdown]
# They reach the same point by different paths. SciPy's forcing term may be as loose as 0.5, and ours is never above
# 0.01. Ours takes fewer steps here, but solves more exactly at each, so the table is not the whole bill.
#
# ## In machine learning
#
# For logistic regression with up to a few thousand features, Newton's method is hard to beat. Statisticians call it
# *iteratively reweighted least squares*, after the weights $\sigma_i(1 - \sigma_i)$ in $H$, and scikit-learn offers
# it as the solvers `newton-cholesky` and `newton-cg`. Thanks to affine invariance, features in wildly different units
# hardly trouble it, as you will see in the exercises.
#
# A neural network has none of these comforts: $n$ is huge, $H$ is indefinite, and $g$ is noisy. But "multiply the
# gradient by a matrix that undoes the curvature" survives. Adam (chapter 15) uses a diagonal matrix, though one built
# from gradients and not from $H$, and chapter 16 runs Newton-CG on a network.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | $g \to 0$ quickly, but $f$ is high, or rose | A saddle or a maximum. Look at the eigenvalues of $H$, and shift. |
# | The line search fails at once | $H$ is not positive definite, and $p$ points uphill. |
# | Convergence is steady, but only linear | $H$ has a bug (compare it with differences of $g$), or is singular at the minimum, or $\alpha = 1$ is never tried. |
# | One step is astronomically long | $H + \tau I$ is nearly singular. Use a larger shift. |
# | Each step is slower than it should be | `inv(H) @ g`. Factorise and solve: it is several times cheaper, and more accurate. |
#
# ## Summary
#
# Newton's method steps to the level point of a quadratic model. Near a minimum with positive definite Hessian it
# squares the error at every step, in any linear coordinates. Farther away the step may be too long, which
# backtracking from $\alpha = 1$ mends, or may head for a saddle, which a shift mends. A dense step costs $n^3/3$
# operations; an inexact one, with a shrinking forcing term, keeps most of the speed and needs only products $Hv$.
#
# Chapter 8 does without second derivatives altogether. Chapter 9 replaces both safeguards by a single idea.
#
# ## Further reading
#
# - [SciPy's `minimize`](https://docs.scipy.org/doc/scipy/reference/generated/scipy.optimize.minimize.html) compares its Newton-type methods,
#   and credits Newton-CG to Nocedal and Wright's *Numerical Optimization*.
# - [scikit-learn's `LogisticRegression`](https://scikit-learn.org/stable/modules/generated/sklearn.linear_model.LogisticRegression.html)
#   says when a Cholesky-based Newton solver is the right choice.
# - Pascanu, Dauphin, Ganguli and Bengio, [On the saddle point problem for non-convex optimization](https://deepai.org/publication/on-the-saddle-point-problem-for-non-convex-optimization),
#   argue that in many dimensions saddles far outnumber poor minima, and propose a saddle-free Newton method.
