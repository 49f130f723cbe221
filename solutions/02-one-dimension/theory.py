# %% [markdown]
# You may ask for the value of a function at any point that you like, but each answer costs you. How few questions will
# find a root, or a minimum, to twelve digits?
#
# With one variable, every method can be drawn in full, and the ideas of the whole course appear in miniature: a slow
# method that cannot get lost, a fast one that can, and the trick of making one guard the other. By the end you will be
# able to write both kinds, combine them, and *measure* how fast any iteration converges.
#
# **You need** derivatives and Taylor's theorem. One section looks back at chapter 1.

# %%
import numpy as np

from shared import Status, viz
from shared.scalar import find_root, fixed_point, minimize_scalar
from shared.viz.explorers.one_dimension import bracket_explorer, cobweb_explorer, valley_explorer

viz.use_style()

# %% [markdown]
# ## One problem, three ways
#
# Here is a valley, the slope of that valley, and a curve that crosses the diagonal. The same point is marked on each.


# %%
def F(x):
    return x**2 / 2 - 2 * x - np.exp(-x)


def f(x):
    return x - 2 + np.exp(-x)


def fprime(x):
    return 1 - np.exp(-x)


def g(x):
    return 2 - np.exp(-x)


root = 1.8414056604369606
assert abs(f(root)) < 1e-15

# %% tags=["cover"]
grid = np.linspace(-1.6, 4, 300)
panels = viz.figure(
    ["F has a minimum", "f = F′ has a root", "g has a fixed point"], xlabel="x", size=(9, 2.8)
)
for ax, curve in zip(panels, [F, f, g], strict=True):
    ax.plot(grid, curve(grid), color=viz.color("ink"))
    ax.plot(root, curve(root), "o", color=viz.color("red"), markersize=8)
    ax.set_ylabel(f"{curve.__name__}(x)")
panels[1].axhline(0, color=viz.color("muted"), linewidth=1)
panels[2].plot(grid, grid, color=viz.color("muted"), linewidth=1)
viz.describe(
    "One point, x = 1.84, seen in three ways: as the minimum of F, as a root of its derivative f, and as a "
    "crossing of g with the diagonal."
)

# %% [markdown]
# The valley is $F(x) = \tfrac12 x^2 - 2x - e^{-x}$. It is level where its derivative $f(x) = x - 2 + e^{-x}$ is zero,
# and that says $x = 2 - e^{-x}$. So to **minimise** $F$, to find a **root** of $f$, and to find a **fixed point** of
# $g(x) = 2 - e^{-x}$ are nearly one task. Only nearly: $f$ has a second root, on the left, and there $F$ has a
# *maximum*. No rearranging will isolate $x$, so we must search. We take roots first. (Mind the letters: in this chapter
# alone the objective is $F$, and $g$ is a map to iterate, not a gradient.)
#
# Play before you read on. The shaded interval is a trap for the root, and each step tightens it.

# %%
bracket_explorer()

# %% [markdown]
# **Try this.** Step through the iterations, and work out the rule for which end moves. Press **Brent's method**, which we shall
# build up to, and compare the number of values of $f$. Then press **Two roots**, which moves the left ring to $-2$. There are now
# two roots between the rings: why does the method refuse to start? (Keep **Triple root** for later.)
#
# ## Bisection
#
# A **bracket** is an interval $[a, b]$ at whose ends $f$ has opposite signs. If $f$ is continuous, the intermediate
# value theorem puts a root inside. Look at the midpoint. Whatever sign $f$ has there, it differs from the sign at one
# of the ends, so one half of the interval is again a bracket.
#
# > **Bisection**, given a bracket. Evaluate $f$ at the midpoint $m$. If $f(m) = 0$, stop. Otherwise $m$ replaces the end
# > at which $f$ has the *same* sign as $f(m)$. Repeat until the bracket is narrow enough, and return its midpoint.
#
# Follow the first steps from $[0, 4]$ with your finger:

# %%
halving = find_root(f, (0, 4), method="bisection")
rows = [(a, b, (a + b) / 2, f((a + b) / 2)) for a, b in halving.brackets[:5]]
viz.table(rows, ["a (f < 0)", "b (f > 0)", "midpoint m", "f(m)"])

# %% [markdown]
# **Theorem.** If $f$ is continuous on a bracket $[a, b]$, then after $k$ halvings the midpoint is within
# $(b - a)/2^{k+1}$ of a root.
#
# *Proof.* Each step keeps a bracket and halves its width. A root lies in it, and no point of an interval is more than
# half its width from its middle. ∎
#
# So you know the cost before you begin: one binary digit for each evaluation, or $\log_2 10 \approx 3.3$ evaluations
# for each decimal digit, whatever $f$ may be.

# %%
errors = np.abs(halving.brackets.mean(axis=1) - root)
bound = 4 / 2.0 ** (np.arange(len(errors)) + 1)
assert (errors <= bound).all()
viz.plot_convergence(
    {"bisection": errors}, predicted={"bound": bound}, ylabel="error of the midpoint",
    title="The error jumps about, under a bound that halves",
)
viz.describe(
    "The error of bisection falls unevenly, to about 1e-12 in 40 steps, and never rises above a bound that "
    "halves at each step."
)

# %% [markdown]
# Can such a method fail? The theorem had one assumption. On $[1, 2]$, $\tan x$ changes sign, yet has no root.

# %%
trapped = find_root(np.tan, (1, 2), method="bisection")
assert trapped.status is Status.POLE and np.isclose(trapped.x, np.pi / 2)
trapped

# %% [markdown]
# The bracket closed perfectly, on the pole at $\pi/2$. Bisection finds a *change of sign*, and it is your job to look
# at $|f|$ afterwards, as the library does here. It also misses any root at which the sign does not change, like that
# of $x^2$.
#
# ## False position
#
# Bisection uses only the signs. If $f(a) = -1$ and $f(b) = 100$, should we not look nearer to $a$? Draw the chord
# through the two ends,
#
# $$\ell(x) = f(a) + \frac{f(b) - f(a)}{b - a}\,(x - a),$$
#
# and cut where it crosses zero. Solving $\ell(x) = 0$ gives
#
# $$x = a - f(a)\,\frac{b - a}{f(b) - f(a)}. \tag{1}$$
#
# As before, $x$ replaces the end with the same sign. This is **false position**. It uses more information than
# bisection, so surely it is faster?


# %%
def wall(x):
    return x**10 - 1


chords = find_root(wall, (0, 1.5), method="false-position")
rate = 1 - 10 * (1.5 - 1) / wall(1.5)  # derived below
errors = 1 - chords.path
assert np.isclose(errors[151] / errors[150], rate, rtol=1e-3) and round(rate, 2) == 0.91

# %%
left, right = viz.figure(["The right end never moves", "So bisection wins easily"], xlabel="x", ylabel="f(x)")
xs = np.linspace(0, 1.5, 200)
left.plot(xs, wall(xs), color=viz.color("ink"))
for a in chords.path[:60:6]:
    left.plot([a, 1.5], [wall(a), wall(1.5)], color=viz.color("false position"), linewidth=0.9)
k = np.arange(200)
viz.plot_convergence(
    {"false position": errors[k], "bisection": abs(find_root(wall, (0, 1.5), method="bisection").path - 1)},
    predicted={"false position": errors[150] * rate ** (k - 150.0)}, ylabel="error", ax=right,
)
viz.describe(
    "On a steep convex curve, all chords of false position share their right end, and the left end creeps. "
    "After 200 steps its error is still above 1e-7; bisection reaches 1e-12 in about 40."
)

# %% [markdown]
# The left picture shows every sixth chord. A convex function lies under its chords, so each cut falls short of the
# root $x^\star$, and $b$ stays put for ever. To find the rate, write $e = a - x^\star$ for the error. Near the root
# $f(a) \approx f'(x^\star)\,e$, while $b - a \approx b - x^\star$ and $f(b) - f(a) \approx f(b)$. Subtracting $x^\star$
# from both sides of (1) leaves
#
# $$e_{\text{new}} \approx \left(1 - f'(x^\star)\,\frac{b - x^\star}{f(b)}\right) e.$$
#
# Here the factor is 0.91, the slope of the dashed line, against bisection's 0.5. The line was a good idea. The mistake
# was to draw it through a point so far away.
#
# ## Newton's method
#
# The best line near $x_k$ is the tangent, $f(x_k) + f'(x_k)(x - x_k)$. Give up the bracket, and go to where the tangent
# is zero. That is the **Newton–Raphson** method:
#
# $$x_{k+1} = x_k - \frac{f(x_k)}{f'(x_k)}.$$
#
# From $x_0 = 1$ we have $f = e^{-1} - 1$ and $f' = 1 - e^{-1}$, so the first step lands on exactly 2. Watch the errors
# after that.

# %%
tangents = find_root(f, x0=1, fprime=fprime)
assert np.isclose(tangents.path[1], 2) and abs(tangents.path[4] - root) < 1e-13
viz.table(
    [(k, x, abs(x - root)) for k, x in enumerate(tangents.path[:5])],
    ["k", "x", "error"],
    formats={"x": ".15f", "error": ".1e"},
)

# %% [markdown]
# The number of correct digits *doubles* at each step. Write $e_k = x_k - x^\star$.
#
# **Theorem.** Let $f''$ be continuous near a root $x^\star$ with $f'(x^\star) \ne 0$. Then Newton's method converges
# from every start that is close enough, and
#
# $$\frac{e_{k+1}}{e_k^2} \to C = \frac{f''(x^\star)}{2 f'(x^\star)}.$$
#
# *Proof.* Expand $f$ about $x_k$ and evaluate it at the root, a distance $-e_k$ away. For some $\xi$ between the two,
#
# $$0 = f(x^\star) = f(x_k) - f'(x_k)\,e_k + \tfrac12 f''(\xi)\,e_k^2.$$
#
# Divide by $f'(x_k)$, and move the first two terms across. They make up the new error:
#
# $$e_{k+1} = e_k - \frac{f(x_k)}{f'(x_k)} = \frac{f''(\xi)}{2 f'(x_k)}\,e_k^2.$$
#
# On a small interval around the root, the fraction is at most some $M$ in size. Start in it with $M|e_0| \le \tfrac12$.
# Then $|e_1| \le \tfrac12 |e_0|$, the same holds at every later step, and so $x_k$ and $\xi$ both tend to $x^\star$. ∎

# %%
e = tangents.path - root
C = np.exp(-root) / (2 * fprime(root))
assert np.isclose(e[3] / e[2] ** 2, C, rtol=0.01)
print(f"predicted C = {C:.4f}; measured:", (e[1:4] / e[:3] ** 2).round(4))

# %% [markdown]
# Now break it. The words "close enough" are doing real work, and so is $f'(x^\star) \ne 0$.

# %%
cases = {
    "x³ − 2x + 2: a cycle": (lambda x: x**3 - 2 * x + 2, lambda x: 3 * x**2 - 2, 0.0, (-2.1, 1.7)),
    "arctan x: it runs away": (np.arctan, lambda x: 1 / (1 + x**2), 1.5, (-5.5, 3)),
    "x²: the error only halves": (np.square, lambda x: 2 * x, 1.0, (-0.3, 1.1)),
}
runs = []
for ax, (fn, slope, x0, window) in zip(
    viz.figure(list(cases), xlabel="x", ylabel="f(x)", size=(9, 2.8)), cases.values(), strict=True
):
    runs.append(find_root(fn, x0=x0, fprime=slope))
    xs, path = np.linspace(*window, 200), runs[-1].path[:4]
    ax.plot(xs, fn(xs), color=viz.color("ink"))
    ax.axhline(0, color=viz.color("muted"), linewidth=1)
    ax.plot(
        np.repeat(path, 2)[:-1],
        np.c_[0 * path, fn(path)].ravel()[:-1],
        ".-",
        color=viz.color("Newton"),
        linewidth=1,
    )
assert [run.status for run in runs] == [Status.CYCLE, Status.DIVERGED, Status.CONVERGED]
assert list(runs[0].path) == [0, 1, 0] and list(runs[2].path[:3]) == [1, 0.5, 0.25]
print(runs[0].message, runs[1].message, sep="\n")
viz.describe(
    "Newton's tangents go wrong in three ways: on a cubic they cycle between 0 and 1, on the arctangent "
    "they swing ever farther out, and on x² they only halve the error."
)

# %% [markdown]
# On the left, the tangent at 0 leads to 1 and the tangent at 1 leads back to 0; the root is never visited. In the
# middle, each tangent is flatter than the last. On the right is a *double* root, where the step is
# $x - x^2/(2x) = x/2$, and Newton is no faster than bisection.
#
# ### With no derivative: the secant method
#
# Replace $f'(x_k)$ by the slope through the last two iterates:
#
# $$x_{k+1} = x_k - f(x_k)\,\frac{x_k - x_{k-1}}{f(x_k) - f(x_{k-1})}.$$
#
# This is formula (1) again, but it keeps the two *newest* points, whatever their signs, so no end can go stale. How
# fast is it? The line through two points of a curve misses it, at $x^\star$, by
# $\tfrac12 f''(\xi)\,(x^\star - x_k)(x^\star - x_{k-1})$; that is the error formula of linear interpolation. Divide by
# the line's slope to turn this miss in height into a miss in $x$:
#
# $$e_{k+1} \approx C\,e_k\,e_{k-1},$$
#
# with Newton's constant $C$. That is better than a constant factor, and not as good as squaring. We need a finer ruler.
#
# ## Measuring the order of convergence
#
# A sequence converges with **order** $q$ if $|e_{k+1}| \approx A\,|e_k|^q$ for some constant $A$. Order 1 with $A < 1$ is
# called **linear** convergence at **rate** $A$: each step adds a fixed number of digits. Order 2 is **quadratic**. At
# any order above 1, each step *multiplies* the number of digits by about $q$.
#
# For the secant method let $d_k = -\log_{10}|C e_k|$, which counts correct digits. Multiply $e_{k+1} \approx C e_k e_{k-1}$ by
# $C$ and take logarithms: $d_{k+1} = d_k + d_{k-1}$. That is the rule of the Fibonacci numbers. If the digits grow by a
# factor $q$ at each step, then $q^2 d_{k-1} = q\,d_{k-1} + d_{k-1}$, so $q^2 = q + 1$ and $q = (1 + \sqrt5)/2 \approx 1.618$.
#
# An ordinary Python float holds about 16 digits. They are used up before such a pattern can show, so let us test it with 400.

# %%
from decimal import Decimal, localcontext

with localcontext(prec=400):  # NumPy's exp calls Decimal's, so f and fprime work unchanged
    newton, secant = [Decimal(1)], [Decimal(1), Decimal(3)]
    for _ in range(11):
        newton.append(newton[-1] - f(newton[-1]) / fprime(newton[-1]))
    for _ in range(10):
        w, x = secant[-2:]
        secant.append(x - f(x) * (x - w) / (f(x) - f(w)))
    digits = {
        name: np.array([-float(abs(x - newton[-1]).log10()) for x in xs])
        for name, xs in [("Newton", newton[:8]), ("secant", secant)]
    }

orders = {"Newton": 2, "secant": (1 + 5**0.5) / 2}
ax = viz.figure("The slope is the order", xlabel="correct digits now", ylabel="correct digits one step later")
for name, d in digits.items():
    slope = np.polyfit(d[3:-1], d[4:], 1)[0]
    assert abs(slope - orders[name]) < 0.01
    ax.plot(d[:-1], d[1:], "o", color=viz.color(name), label=f"{name}: measured {slope:.3f}")
    q = orders[name]
    ax.axline((0, 0), slope=q, ls="--", lw=1, c=viz.color(name), label=f"predicted {q:.3f}")
ax.legend()
viz.describe(
    "Correct digits after a step, against those before it. Newton's points lie on a line of slope 2, and "
    "the secant method's on one of slope 1.618."
)

# %% [markdown]
# Newton has the higher order, but pays for $f$ and $f'$ at every step. If those cost the same, two secant steps can be
# had for the price of one of Newton's, and they multiply the digits by $1.618^2 \approx 2.6$.
#
# You can measure an order from any three errors in a row. Taking logarithms of the definition gives
# $\log|e_{k+1}| \approx \log A + q \log|e_k|$. Subtract the same equation one step earlier, and $A$ drops out:
#
# $$q \approx \frac{\log|e_{k+1}/e_k|}{\log|e_k/e_{k-1}|}. \tag{2}$$
#
# In practice you do not know $x^\star$, so you use the *steps* $x_{k+1} - x_k$ in place of the errors. They shrink in
# the same way: a step is $e_{k+1} - e_k$, which is nearly $-e_k$ when convergence is fast and a fixed multiple of $e_k$
# when it is linear. Use late steps, since the order is a limit, but not so late that they are only rounding error.
#
# ## Fast and safe
#
# We have a tortoise that always arrives and a hare that may not. The remedy, which you will meet again as the line
# search and the trust region, is to *let the fast method propose, and the safe one dispose*.
#
# > **Safeguarded Newton**, given a bracket. Let $x$ be the end at which $|f|$ is smaller, and propose Newton's step from
# > $x$. Accept it if it stays in the bracket, ends included, and is less than half as long as the previous move. Otherwise move to the
# > midpoint. Either way, the new point replaces the end with the same sign.
#
# The first test stops Newton from running away. The second stops it from dawdling or cycling inside the bracket. Near a
# simple root both soon pass every time, and the convergence is quadratic. (The library, like Brent below, is a little more
# patient: it compares with the move before last.)

# %%
cubic, cubic_slope = cases["x³ − 2x + 2: a cycle"][:2]
rescued = find_root(cubic, (-3, 0), fprime=cubic_slope)
assert rescued.success and rescued.nit < 12
rescued

# %% [markdown]
# Two well-known hybrids need no derivative. **Ridders' method** straightens the curve before it draws a chord. Evaluate
# $f$ at the midpoint $m$, and multiply the three values $f_a, f_m, f_b$ by $1, u, u^2$, which is to multiply $f$ by an
# exponential and moves no root. The three lie on a line if the middle one is the mean of the others:
#
# $$f_a - 2u f_m + u^2 f_b = 0, \qquad\text{so}\qquad \frac{f_a}{u} = f_m \pm \sqrt{f_m^2 - f_a f_b}.$$
#
# (Multiply the first equation by $f_a/u^2$ to see it as a quadratic in $f_a/u$.) As $f_a f_b < 0$, the square root
# exceeds $|f_m|$, and $u > 0$ requires the sign of $f_a$ in front of it. The line through $(a, f_a)$ and $(m, u f_m)$ is
# zero at
#
# $$x = m + (m - a)\,\frac{f_m}{f_a/u - f_m} = m + (m - a)\,\frac{\operatorname{sign}(f_a)\,f_m}{\sqrt{f_m^2 - f_a f_b}}.$$
#
# The last fraction is less than 1 in size, so $x$ is always inside the bracket, which the midpoint has already halved.
#
# **Brent's method** is the safeguarded secant method, with one refinement. When it has three points it fits $x$ as a
# quadratic function *of* $y = f(x)$, and reads off the value at $y = 0$. Unlike an ordinary parabola, this sideways one
# always crosses the axis. Here is what each method pays for twelve digits:

# %%
problems = {
    "x − 2 + exp(−x)": (f, (0, 4.1)),
    "x¹⁰ − 1": (wall, (0, 1.5)),
    "arctan 50(x − 1)": (lambda x: np.arctan(50 * (x - 1)), (0, 4.1)),
    "(x − 1)³": (lambda x: (x - 1) ** 3, (0, 4.1)),
}
methods = ["bisection", "false-position", "ridders", "brent"]
race = {
    name: {method: find_root(fn, ends, method=method) for method in methods}
    for name, (fn, ends) in problems.items()
}
*simple, triple = race.values()
assert all(row["brent"].nfev < row["bisection"].nfev / 2 for row in simple)
assert triple["brent"].nfev > triple["bisection"].nfev
viz.table(
    {
        name: {method: str(run.nfev) if run.success else "gave up" for method, run in row.items()}
        for name, row in race.items()
    }
)

# %% [markdown]
# On the three simple roots, Brent needs under half of bisection's evaluations. On the triple root, interpolation is misled at
# every step and plain bisection is the best of all; but the safeguard still brings Brent home. Go back to the explorer,
# press **Triple root**, and step through the iterations: the picture follows the bracket.
#
# ## Fixed points
#
# The third view of our problem suggests the laziest method of all. To solve $x = 2 - e^{-x}$, put a guess into the right
# side, and call the result the new guess: $x_{k+1} = g(x_k)$.

# %%
plain = fixed_point(g, 1)
assert np.allclose(plain.path[1:3], [1.632121, 1.804485]) and np.isclose(plain.x, root)
plain.path[:7]

# %% [markdown]
# It works. To see why, draw a **cobweb**: go vertically from $x_k$ to the curve, which gives $x_{k+1}$ as a height, then
# horizontally to the diagonal, which turns that height back into a position.

# %%
cobweb_explorer()

# %% [markdown]
# **Try this.** Start a little further left, **Past the crossing**. Can you drag the start so that the iteration settles *on* that
# crossing? Press **A spiral** for $\cos x$: a falling curve turns the staircase into a spiral. **Newton's cycle** runs Newton's
# method on the cubic from near 0: there is the cycle, as a square that attracts its neighbours.
#
# What matters is the slope of $g$ at the crossing.
#
# **Theorem.** Let $g'$ be continuous near a fixed point $x^\star$. If $|g'(x^\star)| < 1$, the iteration converges from
# every start that is close enough, and $e_{k+1}/e_k \to g'(x^\star)$. If $|g'(x^\star)| > 1$, nearby iterates move away.
#
# *Proof.* By the mean value theorem, $e_{k+1} = g(x_k) - g(x^\star) = g'(\xi)\,e_k$ for some $\xi$ between $x_k$ and
# $x^\star$. In the first case $|g'| \le \rho < 1$ on some interval centred on $x^\star$. An iterate in that interval
# stays in it, and its error shrinks by at least $\rho$ at each step; so $\xi \to x^\star$. In the second case
# $|g'| > 1$ nearby, and the error grows. ∎
#
# Our $g'(x) = e^{-x}$ is 0.159 at the right-hand crossing. At the left-hand one, $x = -1.146$, it is 3.146.
#
# ### Over-relaxation
#
# The staircase climbs towards the answer, and every step falls short. So take a longer one, $\omega$ times as long:
#
# $$x_{k+1} = x_k + \omega\,\big(g(x_k) - x_k\big).$$
#
# The fixed points are the same, but the slope of this new map is $1 + \omega\,(g' - 1)$. It is zero when
# $\omega = 1/(1 - g'(x^\star))$, here 1.188, and it passes $-1$ at twice that value. Going beyond $\omega = 1$ is called
# **over-relaxation**. For a spiral, where $g' < 0$, the best $\omega$ is below 1.

# %%
other = find_root(f, (-2, 0)).x
best = 1 / (1 - np.exp(-root))
assert np.allclose([np.exp(-root), other, np.exp(-other), best], [0.159, -1.146, 3.146, 1.188], atol=5e-4)

relaxed = {
    f"ω = {omega:.4g}": (omega, abs(fixed_point(g, 1, omega=omega).path[:17] - root))
    for omega in (0.6, 1, best, 2.1)
}
rates = {name: abs(1 - omega / best) for name, (omega, _) in relaxed.items() if omega != best}
assert all(
    np.isclose(relaxed[name][1][11] / relaxed[name][1][10], rate, rtol=0.02) for name, rate in rates.items()
)
ax = viz.figure("At the best ω, linear convergence turns quadratic", size=(7.5, 3.5))
viz.plot_convergence({name: e for name, (_, e) in relaxed.items()}, predicted=rates, ylabel="error", ax=ax)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
viz.describe(
    "Errors for four values of ω. For 0.6, 1 and 2.1 they follow the predicted straight lines; for 1.188 "
    "the error drops to rounding level in four steps."
)

# %% [markdown]
# You have met this iteration before. Since $g(x) - x = -F'(x)$, it reads $x_{k+1} = x_k - \omega F'(x_k)$: it is
# **gradient descent**, with step $\omega$. The limit on $\omega$ is chapter 1's $2/L$, with $L = F''(x^\star)$, and the best $\omega$ is
# $1/F''(x^\star)$. Newton's method is what you get by estimating that best step afresh at each iterate, as $1/F''(x_k)$.
# And the fixed point that repels is the maximum of $F$, which descent is right to avoid, and which Newton's method would
# happily converge to.
#
# ## Minimising without derivatives
#
# Suppose that you can evaluate only $F$. Two values cannot trap a minimum, but three can: if $a < x < b$ and $F(x)$ is
# below both $F(a)$ and $F(b)$, then a continuous $F$ has a local minimum in between.
#
# Call $F$ **unimodal** on $[a, b]$ if it falls to a single minimum and then rises. Compare two inner points $c < d$. If
# $F(c) < F(d)$, then $F$ is already rising at $d$, so the minimum is in $[a, d]$. Otherwise it is in $[c, b]$.
#
# Where should $c$ and $d$ go? Take the interval as $[0, 1]$. We do not know which end will be cut off, so place them
# symmetrically, at $1 - \tau$ and $\tau$. Say that $[0, \tau]$ survives. It still contains the point $1 - \tau$, whose
# value we have paid for. That point can serve again if it sits at the fraction $\tau$ of the *new* interval:
#
# $$1 - \tau = \tau \cdot \tau, \qquad\text{so}\qquad \tau = \frac{\sqrt5 - 1}{2} \approx 0.618.$$
#
# > **Golden-section search.** Put $c$ and $d$ at the fractions $1 - \tau$ and $\tau$ of $[a, b]$. If $F(c) < F(d)$, the new
# > interval is $[a, d]$, the old $c$ becomes its $d$, and only its $c$ is new. Otherwise the new interval is $[c, b]$, the
# > old $d$ becomes its $c$, and only its $d$ is new. Repeat.
#
# Each evaluation shrinks the interval by the factor $\tau$, for any unimodal $F$, smooth or not.

# %%
valley_explorer()

# %% [markdown]
# **Try this.** Step forward, and see one inner point survive each cut. Compare **Brent, smooth** with **Brent, at a kink**: where
# does it gain more over golden section? On a rippled function the search can end in **The wrong dip**, one that is not the lowest
# between the rings. Move the rings until it finds the lowest.
#
# ### Parabolic steps
#
# Golden section, like bisection, only compares. The fast partner fits a parabola through three points $x, w, v$. Write it
# as
#
# $$Q(u) = F(x) + s\,(u - x) + h\,(u - x)(u - w).$$
#
# It is right at $u = x$ already. Setting $u = w$ gives $s$, and then $u = v$ gives $h$:
#
# $$s = \frac{F(w) - F(x)}{w - x}, \qquad h = \frac{1}{v - w}\left(\frac{F(v) - F(x)}{v - x} - s\right).$$
#
# The parabola's slope is $s + h\,(2u - x - w)$, so if $h > 0$ it is lowest at
#
# $$u = \frac{x + w}{2} - \frac{s}{2h}.$$

# %%
x, w, v = 2.5, 0.0, 4.0
s = (F(w) - F(x)) / (w - x)
h = ((F(v) - F(x)) / (v - x) - s) / (v - w)
u = (x + w) / 2 - s / (2 * h)

golden, brent = (minimize_scalar(F, (0, 4), method=method) for method in ("golden", "brent"))
assert brent.nfev < golden.nfev / 2 and np.allclose(np.diff(golden.brackets[10]), 4 * 0.618034**10)

# %%
left, right = viz.figure(
    ["One parabola lands close", "Parabolas soon outrun golden cuts"], xlabel="x", ylabel="F(x)"
)
xs = np.linspace(-0.3, 4.2, 200)
left.plot(xs, F(xs), color=viz.color("ink"), label="F")
left.plot(xs, F(x) + s * (xs - x) + h * (xs - x) * (xs - w), color=viz.color("Brent"), label="parabola")
left.plot([x, w, v], F(np.array([x, w, v])), "o", color=viz.color("Brent"))
left.axvline(u, color=viz.color("Brent"), linestyle=":", label="its lowest point")
left.legend()
viz.plot_convergence(
    {"golden section": abs(golden.path - root), "Brent": abs(brent.path - root)},
    predicted={"golden section": 4 * 0.618034 ** np.arange(golden.nit + 1)},
    ylabel="error of the trial", ax=right,
)
viz.describe(
    "A parabola through three points of F has its lowest point close to F's own. Brent's method reaches an "
    "error near 1e-8 in under 10 steps, where golden section needs nearly 40."
)

# %% [markdown]
# Repeating this step converges faster than any linear rate near a smooth minimum. Further away the parabola may open
# downward, or its vertex may be far off. **Brent's minimiser** guards it as you would now expect: take the parabolic step
# if it stays in the bracket and the steps are shrinking, and otherwise make a golden cut.
#
# Both curves stop near $10^{-8}$, where the root finders went on to $10^{-12}$. Why not ask for more? Zoom in:

# %%
offsets = np.linspace(-8e-8, 8e-8, 400)
left, right = viz.figure(
    ["F is flat to rounding over ±10⁻⁸", "f still crosses zero cleanly"],
    xlabel="x − x*",
    ylabel=["F(x) − F(x*)", "f(x)"],
    size=(9, 3),
)
left.plot(offsets, F(root + offsets) - F(root), ".", markersize=3, color=viz.color("ink"))
right.plot(offsets, f(root + offsets), ".", markersize=3, color=viz.color("ink"))
assert abs(F(root + 1e-8) - F(root)) <= 2 * np.spacing(abs(F(root)))
viz.describe(
    "Close up, the computed F is a staircase whose lowest step is about 5e-8 wide, while its derivative f "
    "is still a clean straight line through zero."
)

# %% [markdown]
# A distance $\delta$ from the minimum raises $F$ by only $\tfrac12 F''\delta^2$. Floats record $F$ with a relative error
# of $\varepsilon \approx 2 \times 10^{-16}$, so the rise is invisible until $\delta \approx \sqrt{2\varepsilon\,|F|/F''}$, which
# is of the order of $\sqrt\varepsilon \approx 10^{-8}$. **Comparing values finds half the digits of a minimiser.** If you need the
# rest, find the root of the derivative.
#
# ## The same in SciPy

# %%
from scipy import optimize

pairs = {
    "bisect": (optimize.bisect(f, 0, 4), halving.x),
    "ridder": (optimize.ridder(f, 0, 4), find_root(f, (0, 4), method="ridders").x),
    "brentq": (optimize.brentq(f, 0, 4), find_root(f, (0, 4)).x),
    "newton": (optimize.newton(f, 1, fprime), tangents.x),
    "fixed_point": (float(optimize.fixed_point(g, 1.0)), plain.x),
    "minimize_scalar": (optimize.minimize_scalar(F, bracket=(0, 2, 4)).x, brent.x),
}
assert all(abs(a - b) < (1e-6 if "minimize" in name else 1e-10) for name, (a, b) in pairs.items())
viz.table(
    [(name, *pair) for name, pair in pairs.items()],
    ["scipy.optimize", "SciPy", "ours"],
    formats={"SciPy": ".12f", "ours": ".12f"},
)

# %% [markdown]
# Reach for `brentq` when you have a bracket. But do look at $f$ afterwards, since it takes continuity on trust:

# %%
x, report = optimize.brentq(np.tan, 1, 2, full_output=True)
print(f"converged: {report.converged}, at x = {x:.6f}, where tan x = {np.tan(x):.1e}")

# %% [markdown]
# ## In machine learning
#
# One-dimensional searches sit inside larger algorithms. A line search (chapter 3) is a rough minimisation along a line. A
# trust-region step (chapter 9) is a safeguarded Newton solve for one multiplier. The visualisation method t-SNE solves
# one equation by bisection for every data point, as you will in the exercises.
#
# Here is another. A classifier turns scores $z$ into probabilities $1/(1 + e^{-z/T})$, and the **temperature** $T$ sets
# how sure of itself it sounds. Take a crude score for tumours, the sum of their standardised measurements, and choose $T$
# to make the true diagnoses as probable as can be. That is, minimise the mean of $-\log(\text{probability of the truth})$,
# which is $\log(1 + e^{-z/T})$ once the sign of $z$ is flipped for the benign tumours. We search over $\log T$, so that $T$ stays positive.

# %%
from shared.datasets import breast_cancer, standardize

data = breast_cancer()
margins = standardize(data.X).sum(axis=1) * (2 * data.y - 1)  # positive where the score has the right sign


def log_loss(log_T):
    return np.logaddexp(0, -margins / np.exp(log_T)).mean()


tuned = minimize_scalar(log_loss, x0=0)
assert tuned.success and tuned.x > 0 and tuned.fun < log_loss(0)
print(f"T = {np.exp(tuned.x):.2f} lowers the loss from {log_loss(0):.3f} to {tuned.fun:.3f}.")
print(f"That took {tuned.nfev} evaluations.")

# %% [markdown]
# Given only a starting point, the search first strode downhill in growing steps until the loss rose, which gave it three
# points that trap a minimum. The best $T$ is above 1: the raw score was overconfident.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | "No bracket", though there are roots inside | There is an even number of them, or $f$ touches zero without crossing. Plot it. |
# | A "root" at which $\lvert f \rvert$ is huge | A pole. |
# | The sign test fails on tiny values | The product $f(a)\,f(m)$ was too small for a float, and became 0 (*underflow*). Compare the signs themselves. |
# | $\lvert f \rvert$ is tiny, yet $x$ is poor | $f$ is flat or in small units. The error in $x$ is about $\lvert f/f' \rvert$, so stop on that. |
# | The steps are tiny, yet $x$ is poor | At a linear rate $\rho$ near 1, the error is about the step divided by $1 - \rho$. |
# | Newton converges only linearly | A multiple root, or a wrong derivative. |
# | A minimiser will not give more than 8 digits | That is all that values of $F$ contain. |
#
# ## Summary
#
# | Method | Needs | Order | Sure to converge? |
# |:--|:--|:--|:--|
# | Bisection | a bracket | 1, at rate ½ | yes, to a change of sign |
# | False position | a bracket | 1, at a rate that may be near 1 | yes, perhaps slowly |
# | Secant | two guesses | 1.618 | no |
# | Newton | a guess, and $f'$ | 2 | no |
# | Ridders, Brent, safeguarded Newton | a bracket | above 1 | yes, to a change of sign |
# | Fixed point | a guess | 1, at rate $\lvert g' \rvert$ | nearby, if $\lvert g' \rvert < 1$ |
# | Golden section | a unimodal interval | 1, at rate 0.618 | yes |
#
# The orders are for a simple root of a smooth function. Speed comes from a model of the function: a line, a parabola.
# Safety comes from refusing the model's advice when it is bad. With many variables there are no brackets, but that
# division of labour remains.
#
# ## Further reading
#
# - [SciPy's `brentq`](https://docs.scipy.org/doc/scipy-1.15.3/reference/generated/scipy.optimize.brentq.html) describes
#   Brent's method, and points to his account of it from 1973.
# - Driscoll and Braun's *Fundamentals of Numerical Computation* has a
#   [guide to the literature](https://fncbook.github.io/fnc/next-3) on fixed points and nonlinear equations.
# - `shared/scalar/bracketing.py` holds this chapter's bracketing methods, each in a few lines. Read it after the exercises.
