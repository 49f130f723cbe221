# %% [markdown]
# A line search trusts your gradient completely. If one term of it is wrong, nothing crashes: the search stalls, or the method settles at the wrong point. This chapter gets derivatives from values of $f$ alone. That gives you a gradient when you have none, and an independent witness when you have one.
#
# By the end you will be able to choose the step of a finite difference for any precision, predict how many digits it will deliver, and test a gradient of a million entries with a handful of calls.
#
# **You need** Taylor's theorem and NumPy. PyTorch appears too, and is explained where it does.

# %%
import numpy as np
import torch

from shared import minimize
from shared.derivatives import central, complex_step, forward, richardson
from shared.viz import color, describe, figure, table, use_style
from shared.viz.explorers.differences import error_explorer, path_explorer

use_style()

# %% [markdown]
# ## How small should the step be?
#
# A derivative is the limit of a slope as the step $h$ goes to zero, so it seems that we should take the smallest $h$ we can. Try it. On the left is $f(x) = \sin(x^2)\,e^{-x}$ near $x = 1$, under a microscope that zooms in as $h$ shrinks. On the right, the bold curve is the error of the measured slope $\big(f(x+h) - f(x)\big)/h$. The thinner ones belong to three better rules, which we will derive.

# %%
error_explorer()

# %% [markdown]
# **Try this.**
#
# 1. Drag the ring slowly to the left. At first the curve straightens and the error falls. Near the **Best step**, $h = 10^{-8}$, the error turns round.
# 2. Go on to $h = 10^{-15}$, which is **Far too small**. What has become of the smooth curve under the microscope?
# 3. **Same in float32** goes back to $10^{-8}$, in a format with fewer digits. Where is the best step now? Look for it, then press **Best in float32**.
#
# There are two errors here, and they pull in opposite directions. We start with the one that made the staircase.
#
# ## Numbers have gaps
#
# A floating-point number keeps a fixed number of binary digits, wherever its point is. The gap between 1 and the next number up is the **machine epsilon** $\varepsilon$, and the gap near any $x$ is between $\varepsilon|x|/2$ and $\varepsilon|x|$. Each operation rounds its exact result to the nearest number, which makes a *relative* error of at most $\varepsilon/2$.

# %%
formats = {"float64": torch.float64, "float32": torch.float32, "bfloat16": torch.bfloat16}
eps = {name: torch.finfo(dtype).eps for name, dtype in formats.items()}
table({name: {"ε": e, "decimal digits": round(-np.log10(e), 1)} for name, e in eps.items()})

# %% [markdown]
# NumPy works in float64. Neural networks are mostly trained in the other two. Sixteen digits sound like plenty, so watch what one subtraction does to them.


# %%
def f(x):
    return np.sin(x * x) * np.exp(-x)


slope = (2 * np.cos(1) - np.sin(1)) / np.e  # f′(1), by calculus

h = 1e-12
print(f"f(1 + h)   = {f(1 + h):.17f}")
print(f"f(1)       = {f(1):.17f}")
print(f"difference = {f(1 + h) - f(1):.17f}")
print(f"divided by h: {(f(1 + h) - f(1)) / h:.8f}, but f′(1) = {slope:.8f}")

# %% [markdown]
# The two values share their first twelve digits. Subtracting wipes those out and leaves the last few, where the rounding errors live. This is **cancellation**. The subtraction itself is exact; it only exposes errors that were already there, and dividing by $h$ then magnifies them.
#
# Sometimes algebra can do the subtraction for you. For tiny $t$, $1 - \cos t$ cancels completely, while the identical $2\sin^2(t/2)$ subtracts nothing:

# %%
t = 1e-8
print(1 - np.cos(t), 2 * np.sin(t / 2) ** 2)

# %% [markdown]
# A finite difference has no such escape, because $f$ is a black box. We can only budget for the damage.
#
# ## The forward difference
#
# Write $\delta$ for the largest error in a computed value of $f$, counting the effect of rounding its argument. For a well-written function at a point of ordinary size, $\delta \approx \varepsilon|f(x)|$.
#
# **Theorem.** Let $|f''| \le M_2$ on $[x, x+h]$, and let each value of $f$ be computed to within $\delta$. Then the error of the forward difference $\big(f(x+h) - f(x)\big)/h$ is at most
#
# $$E(h) = \underbrace{\frac{M_2\,h}{2}}_{\text{truncation}} + \underbrace{\frac{2\delta}{h}}_{\text{rounding}}.$$
#
# *Proof.* By Taylor's theorem $f(x+h) = f(x) + hf'(x) + \tfrac12h^2f''(\xi)$ for some $\xi$ in the interval. Subtract $f(x)$ and divide by $h$: with exact values the quotient is $f'(x) + \tfrac12hf''(\xi)$, which gives the first term. The two computed values are each off by at most $\delta$, so their difference is off by at most $2\delta$, and the quotient by $2\delta/h$. (The division rounds too, but only in the result's last digit, which we ignore.) ∎
#
# One term grows with $h$ and the other shrinks. Setting $E'(h) = M_2/2 - 2\delta/h^2$ to zero gives the best step, and putting it back into $E$ gives the least error:
#
# $$h^\star = 2\sqrt{\delta/M_2}, \qquad E(h^\star ) = 2\sqrt{\delta M_2}.$$
#
# Both are about $\sqrt\varepsilon$. Of sixteen digits, a forward difference keeps eight. Does the real error follow this bound?

# %%
M2 = abs(-2 * np.cos(1) - 3 * np.sin(1)) / np.e  # |f″(1)|
delta = eps["float64"] * f(1)
hs = np.logspace(-16, -0.5, 300)

ax = figure("Rounding rules on the left, truncation on the right", xlabel="step h", ylabel="error")
ax.loglog(hs, abs(forward(f, 1.0, hs) - slope), ".", color=color("forward"), label="measured")
ax.loglog(hs, M2 * hs / 2 + 2 * delta / hs, "--", color=color("ink"), label="bound E(h)")
ax.legend()
print(f"h* = {2 * np.sqrt(delta / M2):.1e}, E(h*) = {2 * np.sqrt(delta * M2):.1e}")
describe(
    "The error of a forward difference against h forms a V, with its point near h = 1e-8. It follows the "
    "bound on the right, and scatters beneath it on the left."
)

# %% [markdown]
# On the right the dots sit on the bound, because truncation error is a smooth function of $h$. On the left they scatter beneath it, because rounding errors are erratic and sometimes cancel. A dot far below the V is luck, and will not be there at another $x$.
#
# ## Cancelling the truncation error
#
# Rounding is out of our hands, but truncation is not. If we had less of it we could afford a longer step, and a longer step suffers less from rounding. Expand $f$ on both sides of $x$:
#
# $$f(x \pm h) = f \pm hf' + \frac{h^2}{2}f'' \pm \frac{h^3}{6}f''' + \frac{h^4}{24}f^{(4)} \pm \frac{h^5}{120}f^{(5)} + \cdots$$
#
# Subtract the lower signs from the upper. Every even power drops out, and dividing by $2h$ leaves the **central difference**:
#
# $$D(h) = \frac{f(x+h) - f(x-h)}{2h} = f' + \frac{h^2}{6}f''' + \frac{h^4}{120}f^{(5)} + \cdots$$
#
# If $|f'''| \le M_3$ on $[x-h, x+h]$, the same argument as before bounds its error by $M_3h^2/6 + \delta/h$. The derivative of that, $M_3h/3 - \delta/h^2$, is zero at $h^\star = (3\delta/M_3)^{1/3}$. So the best step is about $\varepsilon^{1/3}$, and the error there, of order $h^{\star 2}$, is about $\varepsilon^{2/3}$. Keep those two apart: the step is near $10^{-5}$, and the error near $10^{-11}$.
#
# The trick works twice. We do not know $f'''$, but we know how its term depends on $h$, so halving the step divides it by exactly four:
#
# $$D(h/2) = f' + \frac14\cdot\frac{h^2}{6}f''' + \frac1{16}\cdot\frac{h^4}{120}f^{(5)} + \cdots$$
#
# Four times this, minus $D(h)$, holds $3f'$, no $h^2$ term, and $\tfrac14 - 1 = -\tfrac34$ of the $h^4$ term. Divide by three to get **Richardson extrapolation**:
#
# $$\frac{4D(h/2) - D(h)}{3} = f' - \frac{h^4}{480}f^{(5)} + \cdots$$
#
# The pattern is general. A rule of **order** $q$ has an error of about $h^q + \varepsilon/h$. The two terms balance when $h^{q+1} \approx \varepsilon$, so
#
# $$h^\star \approx \varepsilon^{1/(q+1)}, \qquad \text{least error} \approx \varepsilon^{q/(q+1)}.$$
#
# ## Cancelling the cancellation
#
# Can we avoid subtracting at all? Suppose $f$ is *analytic*, so that its Taylor series holds for complex arguments too, and real on the real line. Step in the imaginary direction, and use $i^2 = -1$, $i^3 = -i$:
#
# $$f(x + ih) = \Big(f - \frac{h^2}{2}f'' + \cdots\Big) + i\Big(hf' - \frac{h^3}{6}f''' + \cdots\Big).$$
#
# The large value $f(x)$ lands in the real part, and the derivative has the imaginary part to itself. That gives the **complex step**:
#
# $$\frac{\operatorname{Im} f(x+ih)}{h} = f' - \frac{h^2}{6}f''' + \cdots$$
#
# Its order is only two, but there is no $\delta/h$, so $h$ can be as small as $10^{-20}$. Here are all four rules. To take the luck out, we plot the worst error among forty steps close to each $h$.

# %% tags=["cover"]
rules = {"forward": forward, "central": central, "Richardson": richardson, "complex step": complex_step}
orders = {"forward": 1, "central": 2, "Richardson": 4, "complex step": 2}
nearby = np.outer(hs, np.linspace(0.9, 1.1, 40))
worst = {name: abs(rule(f, 1.0, nearby) - slope).max(axis=1) for name, rule in rules.items()}

ax = figure(
    "A higher order moves the V right and down; the complex step has no V", xlabel="step h", ylabel="error"
)
for name, error in worst.items():
    ax.loglog(hs, error, ":" if name == "complex step" else "-", color=color(name), label=name)
ax.legend(loc="center left")
describe(
    "The least error is about 1e-8 for forward differences, 1e-11 for central and 1e-13 for Richardson, "
    "each at a larger h. The complex step falls to 1e-16 and stays there."
)

# %% [markdown]
# On the right the central difference and the complex step coincide, since both truncation errors have size $h^2|f'''|/6$. Now set the measurements beside the predictions. Halving $h$ should divide the truncation error by $2^q$, so the base-2 logarithm of that ratio measures the order.

# %%
rows = {}
for name, q in orders.items():
    wide, narrow = (abs(rules[name](f, 1.0, h) - slope) for h in (0.02, 0.01))
    rows[name] = {"order q": q, "measured order": np.log2(wide / narrow), "least error": worst[name].min()}
    assert abs(rows[name]["measured order"] - q) < 0.05
    if name != "complex step":
        rows[name]["ε^(q/(q+1))"] = eps["float64"] ** (q / (q + 1))
        rows[name]["best h"] = hs[worst[name].argmin()]
        rows[name]["ε^(1/(q+1))"] = eps["float64"] ** (1 / (q + 1))
table(rows, formats=dict.fromkeys(["least error", "ε^(q/(q+1))", "best h", "ε^(1/(q+1))"], ".0e"))

# %% [markdown]
# The complex step stops improving near $\varepsilon$. Its truncation error at $h = 10^{-20}$ is about $10^{-40}$, but the answer is still a float64.
#
# So why use anything else? Because every line of $f$ must be analytic, and often nothing warns you when one is not. The function $x\,|x|$ has slope 6 at $x = 3$:

# %%
print("central:     ", central(lambda x: x * abs(x), 3.0, 1e-5))
print("complex step:", complex_step(lambda x: x * abs(x), 3.0, 1e-20))

# %% [markdown]
# The modulus of $3 + ih$ is a real number, so `abs` threw away its half of the derivative. Norms and conjugates do the same. The central difference asks nothing of the code, which is why it is the usual choice.
#
# ## Fewer digits, longer steps
#
# The step $10^{-5}$ belongs to float64, not to central differences. Here is the central difference with all the arithmetic done in each format, taking the worst of forty points near $x = 1$. A PyTorch *tensor* is an array like NumPy's; we use it because NumPy has no bfloat16.


# %%
def f_torch(x):
    return torch.sin(x * x) * torch.exp(-x)


ax = figure("Each format has its own best step, near the cube root of ε", xlabel="step h", ylabel="error")
errors = {}
for name, dtype in formats.items():
    points = torch.linspace(0.9, 1.1, 40, dtype=dtype)
    estimates = central(f_torch, points, torch.tensor(nearby, dtype=dtype))
    errors[name] = abs(estimates - complex_step(f_torch, points.double())).numpy().max(axis=1)
    ax.loglog(hs, errors[name], color=color(name), label=name)
    ax.axvline(eps[name] ** (1 / 3), ls="--", lw=1, color=color(name))
ax.legend()
describe(
    "The central difference has its least error near h = 1e-5 in float64, 0.005 in float32 and 0.2 in "
    "bfloat16. Those errors are about 1e-11, 1e-5 and 0.01."
)

# %%
rows = [(k, hs[e.argmin()], eps[k] ** (1 / 3), e.min(), eps[k] ** (2 / 3)) for k, e in errors.items()]
assert all(1 / 5 < best / predicted < 5 for _, best, predicted, *_ in rows)
columns = ["best h", "ε^(1/3)", "least error", "ε^(2/3)"]
table(rows, ["", *columns], formats=dict.fromkeys(columns, ".0e"))

# %% [markdown]
# In the figure, the dashed lines mark $\varepsilon^{1/3}$. On the flat stretch at the top left, $x + h$ and $x - h$ both round to $x$: the estimate is exactly zero, and the error is the whole slope. In bfloat16 there is hardly a V at all, and even the best step gets about one digit right.
#
# An estimate of exactly zero is dangerous, because zero is what an optimizer is looking for. Here is a bowl with its minimum at $(3, 3)$, computed in float32 as a network's loss would be. We give SciPy no gradient, so it takes forward differences with a step chosen for float64.

# %%
import scipy.optimize


def bowl(x):
    return float(np.sum((x.astype(np.float32) - 3) ** 2))


result = scipy.optimize.minimize(bowl, [1.0, 1.0])
assert result.success and result.nit == 0
print(result.message, "x =", result.x)

# %% [markdown]
# It reports success without having moved. Nothing in the *type* of the result gave the secret away, since `float()` made it a float64. But its last 29 bits are always zero, and a few sample values reveal that. The course's `minimize` measures the precision of $f$ before it chooses a step:

# %%
from shared.derivatives import precision

print("measured ε:", precision(bowl, [1.0, 1.0]))
print("x =", minimize(bowl, [1.0, 1.0], method="gradient-descent", tol=1e-3).x.round(3))

# %% [markdown]
# The step must also suit the size of $x$. Gaps grow with $|x|$, so at $x = 10^{12}$ a step of $10^{-5}$ vanishes, even in float64. The usual cure is
#
# $$h = \varepsilon^{1/3}\max(|x|, s),$$
#
# where $s$ is the typical size of the variable, there to keep $h$ from shrinking to nothing when $x$ passes through zero. Most libraries assume $s = 1$. That is wrong for a variable whose natural size is $10^{-8}$, and only you can know that.

# %%
table(
    [(x, x * central(np.log, x, 1e-5), x * central(np.log, x, 1e-5 * x)) for x in (2e-5, 1.0, 1e8, 1e12)],
    ["x", "x·log′(x) with h = 1e-5", "with h = 1e-5·x"],
    formats={"x·log′(x) with h = 1e-5": ".8f", "with h = 1e-5·x": ".8f"},
)

# %% [markdown]
# Every entry should be 1. The fixed step is too long in the first row and too short in the last two.
#
# ## Many variables
#
# For a function of $n$ variables, entry $i$ of the gradient is the slope along the $i$-th coordinate vector $e_i$:
#
# $$(g_h)_i = \frac{f(x + he_i) - f(x - he_i)}{2h}, \qquad i = 1, \dots, n.$$
#
# That takes $2n$ calls of $f$, and forward differences take $n + 1$. Is such a gradient good enough to steer by? Here are three runs of gradient descent with backtracking. One has the true gradient, and the others have only differences. The right panel judges all three by the *true* gradient.

# %%
path_explorer()

# %% [markdown]
# **Try this.**
#
# 1. On Himmelblau's function the paths look alike, but the runs on differences stall, once the true gradient is no larger than their error. Dashed lines mark those floors. Press **h ÷ 100**. Which floor drops by about two powers of ten, and which by about four?
# 2. Press **h = 1**. Does either run still reach the star?
# 3. Press **h = 1e-16**: why does neither move? Then switch to Rosenbrock's function, and find how small $h$ must be for forward differences to follow the true gradient's path.
#
# ### Checking a gradient
#
# For a large problem, $2n$ calls are too many to pay at every step. But they are cheap as a test, run once, of a gradient that you have coded. Here is Rosenbrock's function in six variables, with a gradient written by hand. One of its slices stops too early. Can you see which?


# %%
def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def suspect(x):
    g = np.zeros_like(x)
    g[1:] += 200 * (x[1:] - x[:-1] ** 2)
    g[:-1] -= 400 * x[:-1] * (x[1:] - x[:-1] ** 2)
    g[:-2] -= 2 * (1 - x[:-2])
    return g


# %%
from shared.derivatives import check_gradient

rng = np.random.default_rng(0)
x = rng.normal(size=6)
verdict = check_gradient(rosenbrock, suspect, x)
assert verdict.wrong == (4,)
verdict

# %% [markdown]
# Coordinate 4, counting from zero, lacks its $-2(1 - x_4)$. We tested at a random point on purpose. At the minimiser, all ones, the missing term is zero and the bug is invisible; all zeros hides many others.
#
# How close is close enough? A single number is hard to judge: is a relative error of $10^{-4}$ a small bug, or a poor step? The *curve* of error against $h$ settles it. We draw it for the slope along one random direction $d$. By the chain rule, $\varphi(t) = f(x + td)$ has $\varphi'(0) = g^\top d$, so one central difference of $\varphi$ tests the number $g^\top d$.

# %%
d = rng.normal(size=6)
steps = np.logspace(-13, 0, 80)
measured = np.array([central(lambda t: rosenbrock(x + t * d), 0.0, h) for h in steps])

ax = figure(
    "A right gradient gives a V; a wrong one gives a floor",
    xlabel="step h",
    ylabel="relative error in $g^\\top d$",
)
for name, g, hue in [("right", scipy.optimize.rosen_der(x), "good"), ("suspect", suspect(x), "bad")]:
    ax.loglog(steps, abs(measured - g @ d) / abs(g @ d), color=color(hue), label=name)
ax.legend()
describe(
    "As h shrinks, the mismatch with the right gradient falls to about 1e-10 before rounding takes over. "
    "With the suspect gradient it stays level, near 0.1."
)

# %% [markdown]
# The differences converge to the true slope whatever your code says. If your code is right, the error falls like $h^2$ until rounding takes over. If it is wrong, the error levels off at the size of the bug. So for a smooth $f$, **a flat floor where the V's point should be is a bug**, however low it lies.
#
# ### One direction is enough
#
# That test cost two calls for each $h$, whatever $n$ is. Could a wrong gradient slip through? Only if its error happens to be almost perpendicular to $d$.
#
# **Theorem.** Let the gradient be wrong by a vector $b \ne 0$, the bug, and let $d$ have independent standard normal entries. Then the discrepancy $b^\top d$ satisfies
#
# $$\Pr\big(|b^\top d| \le \tau\|b\|_2\big) \le \tau\sqrt{2/\pi} \quad\text{for every } \tau > 0.$$
#
# *Proof.* A sum of independent normal variables is normal, and $\sum_i b_id_i$ has mean 0 and variance $\sum_i b_i^2$. So $b^\top d/\|b\|_2$ is standard normal. Its density is at most $1/\sqrt{2\pi}$, so an interval of length $2\tau$ has probability at most $2\tau/\sqrt{2\pi}$. ∎
#
# The dimension does not appear. If the difference can resolve a thousandth of $\|b\|_2$, one direction misses the bug less than once in a thousand tries.

# %%
b = suspect(x) - scipy.optimize.rosen_der(x)
seen = abs(rng.normal(size=(200_000, 6)) @ b) / np.linalg.norm(b)
table(
    [(tau, np.mean(seen <= tau), tau * np.sqrt(2 / np.pi)) for tau in (0.1, 0.01, 0.001)],
    ["τ", "share missed", "bound"],
)

# %% [markdown]
# The bound is nearly an equality, so the sampled shares fall a little to either side of it. Now a million variables, with one entry of the gradient wrong:

# %%
from shared.derivatives import check_direction

big = rng.normal(size=1_000_000)
one_entry_lost = lambda x: np.append(2 * x[:-1], 0.0)
check_direction(lambda x: x @ x, one_entry_lost, big, directions=1)

# %% [markdown]
# A direction says *whether* the gradient is wrong; coordinates say *where*. In the exercises you will get both, for the price of $\log_2 n$ directions.
#
# ### Kinks
#
# Every bound above assumed a smooth $f$, and networks are full of $\max(0, z)$, the ReLU. If the interval $[x-h, x+h]$ holds the kink, the difference blends the slopes on its two sides, and a right gradient looks wrong.

# %%
relu = lambda z: np.maximum(z, 0)

ax = figure(
    "A step that crosses the kink spoils the estimate",
    xlabel="step h",
    ylabel="central difference of max(0, x)",
    xscale="log",
)
for label, point in [("x = 0.01", 1e-2), ("x = 0.000001", 1e-6), ("x = 0", 0.0)]:
    ax.plot(hs[hs > 1e-9], central(relu, point, hs[hs > 1e-9]), label=label)
ax.legend()
describe(
    "Beside the kink of max(0, x), the central difference is 1 while h is less than x, and then sinks "
    "towards one half. On the kink it is one half for every h."
)

# %% [markdown]
# For $x > 0$ the true slope is 1, and the estimate is right as long as $h < x$. On the kink itself it is $\tfrac12$ at every step, while PyTorch's `relu` reports 0 by convention: neither is wrong, since there is no derivative. So a disagreement that goes away with a shorter step, or at a nearby point, is a kink. A bug stays. Our checker compares the slopes on the two sides before it accuses anyone:

# %%
check_gradient(lambda x: relu(x).sum(), lambda x: 1.0 * (x > 0), [2.0, 0.0, -1.0])

# %% [markdown]
# ## Jacobians and Hessians
#
# Nothing changes if $f$ returns a vector. The difference along $e_j$ is then column $j$ of the **Jacobian**, $J_{ij} = \partial f_i/\partial x_j$, so the whole matrix costs $2n$ calls however many outputs there are. The map from polar coordinates $(r, \theta)$ to the plane has the columns $(\cos\theta, \sin\theta)$ and $(-r\sin\theta, r\cos\theta)$. At $r = 2$ and $\theta = \pi/6$:

# %%
from shared.derivatives import jacobian

J = jacobian(lambda z: [z[0] * np.cos(z[1]), z[0] * np.sin(z[1])], [2, np.pi / 6])
assert np.allclose(J, [[np.sqrt(3) / 2, -1], [1 / 2, np.sqrt(3)]])
J

# %% [markdown]
# The **Hessian** is the symmetric matrix of second derivatives, $H_{ij} = \partial^2 f/\partial x_i\partial x_j = \partial g_i/\partial x_j$. So it is the Jacobian of the gradient. If you have code for $g$, difference it: $2n$ calls of $g$, with an error near $\varepsilon^{2/3}$. The result $A$ is symmetric only up to that error, so use $(A + A^\top)/2$. And if you need only the product of $H$ with a vector $v$, one direction will do, because $g(x + tv)$ has derivative $Hv$ at $t = 0$:
#
# $$Hv \approx \frac{g(x + hv) - g(x - hv)}{2h}.$$
#
# With $f$ alone, go back to the Taylor expansions of $f(x \pm h)$, and *add* them instead of subtracting them. Now the odd powers drop out:
#
# $$\frac{f(x+h) - 2f(x) + f(x-h)}{h^2} = f'' + \frac{h^2}{12}f^{(4)} + \cdots$$
#
# Apply that to the slice $\varphi(t) = f(x + td)$. Its slope is $d^\top g(x + td)$, so its second derivative at 0, which is what we measure, is $d^\top Hd$. Taking $d = e_i$ gives $H_{ii}$, and $d = e_i + e_j$ gives $H_{ii} + 2H_{ij} + H_{jj}$, from which $H_{ij}$ follows. That is $n^2 + n + 1$ calls in all. Worse, the rounding errors are now divided by $h^2$. Balancing $h^2$ against $\varepsilon/h^2$ gives $h \approx \varepsilon^{1/4}$ and an error near $\varepsilon^{1/2}$.

# %%
from shared.derivatives import hessian, hessian_vector

g, H = scipy.optimize.rosen_der, scipy.optimize.rosen_hess(x)
relative = lambda got, want: np.linalg.norm(got - want) / np.linalg.norm(want)
table(
    [
        ("H from f", "n² + n + 1 of f", relative(hessian(rosenbrock, x), H), eps["float64"] ** (1 / 2)),
        ("H from g", "2n of g", relative(hessian(rosenbrock, x, grad=g), H), eps["float64"] ** (2 / 3)),
        ("Hv from g", "2 of g", relative(hessian_vector(g, x, d), H @ d), eps["float64"] ** (2 / 3)),
    ],
    ["", "calls", "relative error", "predicted"],
    formats={"relative error": ".0e", "predicted": ".0e"},
)

# %% [markdown]
# The last row is the seed of chapter 16: curvature in any direction for the price of two gradients, with no matrix stored.
#
# ## The same in SciPy and PyTorch
#
# SciPy's `approx_fprime` is the forward difference with $h = \sqrt\varepsilon$. Its `derivative` uses a high-order rule and shrinks the step until successive estimates agree.

# %%
from scipy.differentiate import derivative

theirs = scipy.optimize.approx_fprime([1.0], lambda x: f(x[0]))[0]
assert np.isclose(theirs, forward(f, 1.0, np.sqrt(eps["float64"])), rtol=1e-12)
print(f"approx_fprime: error {abs(theirs - slope):.0e}, the same as our forward difference")
print(f"derivative:    error {abs(derivative(f, 1.0).df - slope):.0e}")

# %% [markdown]
# PyTorch computes gradients for you, by a method that is the subject of chapter 5. You write a derivative by hand only when you add an operation of your own, as a `torch.autograd.Function`. Its `forward` computes $y$ from $x$, and saves what will be needed later. Its `backward` receives $\partial L/\partial y$, for whatever loss $L$ is computed from $y$, and must return $\partial L/\partial x$. For an operation that acts entry by entry, the chain rule makes that $\partial L/\partial y \cdot dy/dx$.


# %%
class Cube(torch.autograd.Function):
    @staticmethod
    def forward(ctx, x):
        ctx.save_for_backward(x)
        return x**3

    @staticmethod
    def backward(ctx, grad_y):
        (x,) = ctx.saved_tensors
        return grad_y * 3 * x**2


# %% [markdown]
# `torch.autograd.gradcheck` compares `backward` with central differences, coordinate by coordinate, at a fixed step of $10^{-6}$. (With `fast_mode=True` it uses random directions.) Before you run the next cell: `Cube` is correct, so will it pass in both formats?

# %%
import warnings

for name in ("float64", "float32"):
    point = torch.tensor([0.7, -1.3, 2.1], dtype=formats[name], requires_grad=True)
    with warnings.catch_warnings(action="ignore"):  # PyTorch warns of exactly this mistake.
        agrees = torch.autograd.gradcheck(Cube.apply, point, raise_exception=False)
    assert agrees == (name == "float64")
    print(name, agrees)

# %% [markdown]
# In float32 a step of $10^{-6}$ is far up the rounding side of the V. The gradient is right and the test is wrong.
#
# ## In machine learning
#
# Nobody trains a large network by coordinate differences: with a million parameters, each gradient would cost two million passes through it. They are how the *fast* gradients are tested, whenever someone writes a new layer or a GPU kernel. The recipe is this chapter in one sentence: make the model tiny, convert it to float64, fix the minibatch and switch off dropout, and test at a random point.
#
# Fixing the randomness matters as much as the format. Noise in $f$ plays the part of $\delta$, and noise of $10^{-2}$ leaves a central difference no better off than bfloat16 does.
#
# ## Common mistakes
#
# | Mistake | What you see | Cure |
# |---|---|---|
# | The smallest $h$ possible | Noise, or a slope of exactly 0 | $h \approx \varepsilon^{1/3}\max(\lvert x\rvert, s)$ for central differences |
# | A float64 step on float32 code | A right gradient fails; a solver stops at its start | Convert to float64, or lengthen the step |
# | `x[i] += h` on an array of integers | The step is truncated away | Make a float copy first |
# | Testing at zero or at the minimiser | A wrong gradient passes | Test at a random point |
# | Judging by one $h$ | A small bug looks like rounding | Draw the curve, and look for a floor |
# | The complex step through `abs` or a norm | A wrong slope, with no warning | Confirm once with a central difference |
#
# ## Summary
#
# Truncation error falls with the step and rounding error rises, so the error curve is a V, and a rule of order $q$ is at its best near $h = \varepsilon^{1/(q+1)}$.
#
# | Rule | Calls for a gradient | Best $h$ | Least error | Digits in float64 |
# |---|---|---|---|---|
# | Forward | $n$, given $f(x)$ | $\varepsilon^{1/2}$ | $\varepsilon^{1/2}$ | 8 |
# | Central | $2n$ | $\varepsilon^{1/3}$ | $\varepsilon^{2/3}$ | 10 |
# | Richardson | $4n$ | $\varepsilon^{1/5}$ | $\varepsilon^{4/5}$ | 13 |
# | Complex step | $n$, complex | any below $\varepsilon^{1/2}$ | $\varepsilon$ | 16 |
#
# Every row costs at least $n$ calls. Chapter 5 gets all sixteen digits, of all $n$ entries, for the price of a few.
#
# ## Further reading
#
# - Driscoll and Braun, *Fundamentals of Numerical Computation*, "Convergence of finite differences": truncation error and order, for rules on any number of points.
# - Higham, "What Is the Complex Step Approximation?" (2020): a short note, with the two error curves side by side.
# - PyTorch's [Gradcheck mechanics](https://docs.pytorch.org/docs/stable/notes/gradcheck.html): what the default and the fast check compute, also for complex inputs.
# - `help(scipy.differentiate.derivative)`: an adaptive rule, with one-sided steps for the edge of a domain.
