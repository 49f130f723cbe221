# %% [markdown]
# Finite differences lose digits, and need a call of $f$ for every variable. Yet PyTorch returns the gradient of a loss in a million variables, correct to rounding, in the time of a few calls. It uses no step $h$, and it never writes down a formula for the derivative. How?
#
# By the end of this chapter you will be able to differentiate a program by hand in both directions, say which direction is cheaper for a given job, and recognise the cases in which automatic differentiation gives a wrong answer. In the exercises you will build both kinds.
#
# **You need** the chain rule and matrix products; we compare with the finite differences of chapter 4. The exercises use Python classes, and say what you must know of them.

# %%
import numpy as np
import torch

from shared.derivatives import Dual, Tape, central, grad, jvp, vjp
from shared.viz import color, describe, figure, table, use_style
from shared.viz.explorers.graph import graph_explorer

use_style()

# %% [markdown]
# ## A program is a graph
#
# However long a program is, it does one simple thing at a time: add, multiply, take a sine. Draw a box for each result, with an arrow from each number that it used, and you have its **computation graph**. Here is the graph of
#
# $$f(x) = \frac{x_1x_2\sin x_3 + e^{x_1x_2}}{x_3} \quad\text{at}\quad x = (1,\ 2,\ \pi/2).$$

# %% tags=["cover"]
graph_explorer()

# %% [markdown]
# **Try this.**
#
# 1. Press **From the start**, and play. Values flow to the right. Then a second set of numbers, the *adjoints*, flows to the left, and what reaches the inputs is the gradient.
# 2. Watch $v_4$ on the way back. Two arrows leave it, and its adjoint changes twice: compare **v₄, first visit** with **v₄, second visit**.
# 3. Press **Forward mode**. Now derivatives travel *with* the values. How much of the gradient do you have at the end?
#
# The rest of the chapter explains those numbers. First some names. Number all the boxes $v_1, \dots, v_N$ in the order they are computed, so that the inputs $x_1, \dots, x_n$ come first and the output $y = v_N$ last. The boxes that $v_i$ uses are its **parents**, and the boxes that use it are its **children**.
#
# Each arrow, from a parent $j$ to a child $i$, has a **local derivative** $c_{ij}$: the derivative of that one operation with respect to that one operand. These are easy, because there are only a few kinds of operation.
#
# | $v$ | $a + b$ | $a - b$ | $ab$ | $a/b$ | $\sin a$ | $e^a$ | $\log a$ |
# |---|---|---|---|---|---|---|---|
# | $\partial v/\partial a$ | $1$ | $1$ | $b$ | $1/b$ | $\cos a$ | $e^a$ | $1/a$ |
# | $\partial v/\partial b$ | $1$ | $-1$ | $a$ | $-a/b^2$ | | | |
#
# That table is all the calculus in this chapter. What remains is bookkeeping, and there are two ways to keep the books.
#
# ## Forward mode
#
# Move the input along a direction $d$, as $x + td$, and ask how fast each box changes. That rate, $\dot v_i = dv_i/dt$ at $t = 0$, is the box's **tangent**. The inputs have $\dot x = d$. Every other box changes only because its parents do, so by the chain rule
#
# $$\dot v_i = \sum_{j \text{ parent of } i} c_{ij}\,\dot v_j.$$
#
# Parents come before their children, so we can compute each tangent along with its value. The last one is $\dot y = \nabla f^\top d$. With $d = (1, 0, 0)$:
#
# | Operation | Value | Rule for the tangent | Tangent |
# |---|---|---|---|
# | $x_1,\ x_2,\ x_3$ | $1,\ 2,\ 1.571$ | $d$ | $1,\ 0,\ 0$ |
# | $v_4 = x_1x_2$ | $2$ | $x_2\dot x_1 + x_1\dot x_2$ | $2$ |
# | $v_5 = \sin x_3$ | $1$ | $\cos x_3\cdot\dot x_3$ | $0$ |
# | $v_6 = v_4v_5$ | $2$ | $v_5\dot v_4 + v_4\dot v_5$ | $2$ |
# | $v_7 = e^{v_4}$ | $7.389$ | $v_7\dot v_4$ | $14.778$ |
# | $v_8 = v_6 + v_7$ | $9.389$ | $\dot v_6 + \dot v_7$ | $16.778$ |
# | $v_9 = v_8/x_3$ | $5.977$ | $\dot v_8/x_3 - v_8\dot x_3/x_3^2$ | $10.681$ |
#
# ### Dual numbers
#
# We would like the computer to fill in the last column without our rewriting $f$. So invent a new kind of number, $a + \dot a\,\delta$, where the symbol $\delta$ obeys one rule: $\delta^2 = 0$. Multiply two of these **dual numbers**:
#
# $$(a + \dot a\delta)(b + \dot b\delta) = ab + (\dot ab + a\dot b)\,\delta + \dot a\dot b\,\delta^2 = ab + (\dot ab + a\dot b)\,\delta.$$
#
# The product rule has appeared by itself. For any other function, write its Taylor series; every term from $\delta^2$ on is zero:
#
# $$\varphi(a + \dot a\delta) = \varphi(a) + \varphi'(a)\,\dot a\,\delta.$$
#
# This is the complex step of chapter 4 made exact. There, $(ih)^2 = -h^2$ was merely tiny. In Python a dual number is an object that holds a value and a tangent, and defines what `+` and `*` mean for it. An ordinary number is a constant, so its tangent is zero.

# %%
a = Dual(3, 1)
print(a * a, 1 / a, np.sin(a), sep="\n")

# %% [markdown]
# Those are $x^2$, $1/x$ and $\sin x$ at 3, each with its derivative. Now write $f$ as ordinary NumPy code, and hand it dual numbers.


# %%
def f(x):
    product = x[0] * x[1]
    return (product * np.sin(x[2]) + np.exp(product)) / x[2]


x = np.array([1, 2, np.pi / 2])
f([Dual(1, 1), Dual(2, 0), Dual(np.pi / 2, 0)])

# %% [markdown]
# That is the last row of our table. Is it as good as calculus? By hand, the gradient at this point is $\big(4(1+e^2)/\pi,\ 2(1+e^2)/\pi,\ -4(2+e^2)/\pi^2\big)$. The function `jvp(f, x, d)` makes the dual numbers, and returns the value and tangent of the result.

# %%
exact = np.array([4 * (1 + np.e**2), 2 * (1 + np.e**2), -4 * (2 + np.e**2) / np.pi]) / np.pi
by_duals = np.array([jvp(f, x, d)[1] for d in np.eye(3)])
by_differences = np.array([central(lambda t, d=d: f(x + t * d), 0.0, 1e-5) for d in np.eye(3)])

print(f"largest error of dual numbers:        {abs(by_duals - exact).max():.0e}")
print(f"largest error of central differences: {abs(by_differences - exact).max():.0e}")

# %% [markdown]
# There is no truncation error and no step to choose. But look at the loop: one run of $f$ for each coordinate. We have cured the accuracy of finite differences and kept their cost.
#
# ## Reverse mode
#
# Forward mode fixes one input and asks how every box depends on it. Turn the question round: fix the output, and ask how it depends on every box. The **adjoint** $\bar v_j = \partial y/\partial v_j$ is the rate at which $y$ would change if we nudged $v_j$ and recomputed everything after it. The adjoints of the inputs are the gradient, all of it.
#
# The output has $\bar y = 1$. Any other box can reach the output only through its children. A nudge to $v_j$ moves child $i$ by $c_{ij}$ times as much, and that moves $y$ by $\bar v_i$ times as much again. Add up over the children:
#
# $$\bar v_j = \sum_{i \text{ child of } j} \bar v_i\,c_{ij}.$$
#
# Children come *after* their parents, so this has to run backwards, once all the values are known. We therefore run the program first, and write each operation's parents and local derivatives on a list, the **tape**. A box knows its parents but not its children, so instead of collecting its sum it lets each child deliver a term:
#
# > **Reverse sweep.** Set every adjoint to 0, and the output's to 1.
# > For each entry $i$ of the tape, from the last to the first, and for each of its parents $j$: add $\bar v_i\,c_{ij}$ to $\bar v_j$.
#
# | Entry | Its adjoint | It adds |
# |---|---|---|
# | $v_9 = v_8/x_3$ | $1$ | $1/x_3 = 0.637$ to $\bar v_8$, and $-v_8/x_3^2 = -3.805$ to $\bar x_3$ |
# | $v_8 = v_6 + v_7$ | $0.637$ | $0.637$ to $\bar v_6$, and $0.637$ to $\bar v_7$ |
# | $v_7 = e^{v_4}$ | $0.637$ | $\bar v_7v_7 = 4.704$ to $\bar v_4$ |
# | $v_6 = v_4v_5$ | $0.637$ | $\bar v_6v_5 = 0.637$ to $\bar v_4$, and $\bar v_6v_4 = 1.273$ to $\bar v_5$ |
# | $v_5 = \sin x_3$ | $1.273$ | $\bar v_5\cos x_3 = 0$ to $\bar x_3$ |
# | $v_4 = x_1x_2$ | $4.704 + 0.637 = 5.341$ | $\bar v_4x_2 = 10.681$ to $\bar x_1$, and $\bar v_4x_1 = 5.341$ to $\bar x_2$ |
#
# Recording uses the same trick as dual numbers: an object whose `+` and `*` compute the value, and also append an entry to the tape. Here is the real tape, with the result of one sweep.

# %%
tape = Tape()
y = f([tape.variable(value) for value in x])
adjoints = tape.adjoints(y)

assert np.allclose(adjoints, [*exact, 5.341, 1.273, 0.637, 0.637, 0.637, 1], atol=5e-4)
arrows_into = lambda v: ", ".join(f"v{j + 1}: {c:.3f}" for j, c in v.parents)
table(
    [(f"v{v.index + 1}", v.op, v.value, arrows_into(v), adjoints[v.index]) for v in tape.entries],
    ["entry", "operation", "value", "parent: local derivative", "adjoint"],
    formats={"value": ".3f", "adjoint": ".3f"},
)

# %% [markdown]
# ### Why it is right, and what it costs
#
# **Theorem.** Suppose that each operation is differentiable at the values it receives, and that the program takes the same branches at all points near $x$. Then the reverse sweep leaves $\nabla f(x)$ in the adjoints of the inputs. If the program has $K$ operations of at most two operands each, the sweep takes at most $2K$ multiplications and $2K$ additions, whatever $n$ is.
#
# *Proof.* Call an entry *live* if the sweep has not yet processed it; inputs stay live. We show that at every stage, for every direction $d$,
#
# $$\dot y = \sum_{j \text{ live}} \bar v_j\,\dot v_j,$$
#
# where $\bar v_j$ is the number stored so far. At the start this says $\dot y = 1\cdot\dot y$. Now take the last live entry $i$, and substitute the forward rule for its tangent: its term $\bar v_i\dot v_i$ becomes $\sum_j \bar v_ic_{ij}\dot v_j$, over its parents, which are all still live. So dropping entry $i$, and adding $\bar v_ic_{ij}$ to each parent's $\bar v_j$, leaves the sum unchanged. That is exactly what the sweep does. At the end only the inputs are live, so $\nabla f^\top d = \dot y = \bar x^\top d$ for every $d$, and hence $\bar x = \nabla f$. Each arrow was used once, for one multiplication and one addition, and there are at most $2K$ arrows. ∎
#
# Let us count the operations and arrows on the tape of Rosenbrock's function in $n$ variables. A sweep multiplies once for each arrow. So does a forward run, but a gradient needs $n$ of those.


# %%
def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def operations_and_arrows(n):
    tape = Tape()
    rosenbrock(np.array([tape.variable(0.5) for _ in range(n)]))
    return len(tape.entries) - n, sum(len(v.parents) for v in tape.entries)


sizes = np.array([2, 5, 10, 30, 100, 300, 1000])
K, arrows = np.array([operations_and_arrows(n) for n in sizes]).T
assert np.all(arrows <= 2 * K)

ax = figure(
    "One reverse sweep costs the same, relative to f, at any n",
    xlabel="variables n",
    ylabel="multiplications per operation of f",
)
ax.loglog(sizes, sizes * arrows / K, "o-", color=color("forward"), label="forward mode: n runs")
ax.loglog(sizes, arrows / K, "o-", color=color("reverse"), label="reverse mode: one sweep")
ax.axhline(2, ls="--", lw=1.2, color=color("ink"), label="the theorem's bound")
ax.legend()
describe(
    "The cost of a gradient, relative to f, grows in proportion to n in forward mode. In reverse mode it "
    "stays level, under the bound of 2, up to 1,000 variables."
)

# %% [markdown]
# This is the **cheap gradient principle**, and it is why a network with a billion parameters can be trained at all. Applied to a network, the reverse sweep is called *backpropagation*.
#
# The price is memory. Forward mode forgets each box once its children are done. Reverse mode must keep the tape until the sweep, so its memory grows with the program's *running time*. Let us measure it, on a loop that only ever holds one number.

# %%
import tracemalloc


def peak_bytes(differentiate, steps):
    def loop(v):
        for _ in range(steps):
            v = np.sin(v)
        return v

    tracemalloc.start()
    differentiate(loop)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


lengths = [10, 100, 1000, 10_000]
modes = {"forward mode": lambda f: jvp(f, 1.0, 1.0), "reverse mode": lambda f: grad(f)(1.0)}

ax = figure("The tape grows with every operation", xlabel="operations", ylabel="peak memory in bytes")
for name, mode in modes.items():
    ax.loglog(lengths, [peak_bytes(mode, steps) for steps in lengths], "o-", color=color(name), label=name)
ax.legend()
describe(
    "From 10 to 10,000 operations, forward mode's memory stays at a few kilobytes, while reverse mode's "
    "grows to about 3 megabytes."
)

# %% [markdown]
# ### Why not just expand the formula?
#
# Unroll the rule for $\bar v_j$ and you find that a derivative is a sum over all *paths* from the input to the output, each contributing the product of its local derivatives. Writing the derivative out as one formula, with no names for shared parts, lists those paths one by one. Take the logistic map, $x \leftarrow 4x(1 - x)$, which uses $x$ twice in each step, and count them.

# %%
rows = []
for steps in (1, 5, 10, 20, 40):
    tape = Tape()
    v = tape.variable(0.3)
    for _ in range(steps):
        v = 4 * v * (1 - v)
    paths = [1]  # The paths to an entry are those to its parents, put together.
    for entry in tape.entries[1:]:
        paths.append(sum(paths[j] for j, _ in entry.parents))
    rows.append((steps, sum(len(entry.parents) for entry in tape.entries), paths[-1]))
table(rows, ["steps", "arrows", "paths"], formats={"paths": ","})

# %% [markdown]
# The sweep adds up a trillion paths with 160 multiplications, because it finishes each adjoint before passing it on. A recursive version that passes on every contribution as it arrives gets the same answer, but walks every path.
#
# ## Many outputs: JVP and VJP
#
# Let $F$ map $n$ inputs to $m$ outputs, and let $J$ be its **Jacobian**, the $m \times n$ matrix with $J_{ij} = \partial F_i/\partial x_j$. Neither mode forms $J$. A forward run with input tangents $d$ gives the output tangents $\sum_j J_{ij}d_j$, which make up $Jd$, the **Jacobian-vector product** (JVP). A reverse sweep that starts with the adjoints $u$ on the outputs is differentiating the number $u^\top F(x)$, whose derivative in $x_j$ is $\sum_i u_iJ_{ij}$. So it gives $J^\top u$, the **vector-Jacobian product** (VJP).
#
# With coordinate vectors for $d$ and $u$, a JVP is one column of $J$ and a VJP is one row.


# %%
def F(x):
    return np.array([x[0] * x[1] * x[2], np.sin(x[0]) + x[2] ** 2])


point = np.array([1.0, 2.0, 3.0])
_, pull_back = vjp(F, point)  # Runs F once and keeps the tape.
print("three JVPs, the columns:", *(jvp(F, point, d)[1].round(3) for d in np.eye(3)))
print("two VJPs, the rows:     ", *(pull_back(u).round(3) for u in np.eye(2)))

# %% [markdown]
# So a whole Jacobian takes $n$ forward runs or $m$ reverse sweeps: go forward for few inputs, and backward for few outputs. A **loss**, the objective by which a model is trained, has one.
#
# ### Whole arrays at a time
#
# A tape with an entry for every scalar would be hopelessly slow. Real libraries make each box a whole array, and give each operation a rule for its VJP. The sum in the proof above is the way to derive such a rule: write the tangent of the result, pair it with the result's adjoint, and read off what multiplies each operand's tangent.
#
# Take a matrix product $C = AB$. Its tangent is $\dot C = \dot AB + A\dot B$, or $\dot C_{ik} = \sum_j (\dot A_{ij}B_{jk} + A_{ij}\dot B_{jk})$. Pair it with $\bar C$, and regroup:
#
# $$\sum_{i,k}\bar C_{ik}\dot C_{ik} = \sum_{i,j}\Big(\sum_k \bar C_{ik}B_{jk}\Big)\dot A_{ij} + \sum_{j,k}\Big(\sum_i A_{ij}\bar C_{ik}\Big)\dot B_{jk}.$$
#
# The brackets are the adjoints: $\bar A = \bar CB^\top$ and $\bar B = A^\top\bar C$. An adjoint always has the shape of its value, which is a quick test of any such rule.
#
# | Operation | VJP | Why |
# |---|---|---|
# | $C = AB$ | $\bar A = \bar CB^\top,\ \bar B = A^\top\bar C$ | Above |
# | $C = \varphi(A)$, entry by entry | $\bar A = \bar C \odot \varphi'(A)$, with $\odot$ entry by entry | Each entry has one child |
# | $C = A + b$, with $b$ added to every row | $\bar A = \bar C$; $\bar b$ is the sum of the rows of $\bar C$ | Each entry of $b$ has a child in every row |
#
# ## The same in PyTorch
#
# PyTorch calls its arrays *tensors*. A tensor made with `requires_grad=True` records what is done to it, and `backward()` is the sweep. It leaves the adjoint in `.grad`.


# %%
def f_torch(x):
    product = x[0] * x[1]
    return (product * torch.sin(x[2]) + torch.exp(product)) / x[2]


t = torch.tensor(x, requires_grad=True)
f_torch(t).backward()
assert np.allclose(t.grad, grad(f)(x), rtol=1e-14)
t.grad

# %% [markdown]
# The sweep *adds* to adjoints, and PyTorch does not reset those of the inputs. Run it again and the gradient doubles, which is why every training loop calls `zero_grad()`.

# %%
f_torch(t).backward()
t.grad

# %% [markdown]
# `torch.func` offers the same machinery with no hidden state. Each of its tools takes a function, and they can be nested.

# %%
from torch import func

t, d = torch.tensor(x), torch.tensor([1.0, 0.0, 0.0], dtype=torch.float64)
print("grad:", func.grad(f_torch)(t).numpy())
print("jvp: ", func.jvp(f_torch, (t,), (d,))[1].item())
value, pull_back = func.vjp(f_torch, t)
print("vjp: ", pull_back(torch.ones_like(value))[0].numpy())
assert torch.allclose(func.jacfwd(f_torch)(t), func.jacrev(f_torch)(t))  # By columns; by rows.

# %% [markdown]
# A gradient computed by a sweep is just another program, so we can differentiate it again. Its JVP along $d$ is the Hessian-vector product $Hd$, exact and with no Hessian formed. Chapter 16 builds an optimizer on that.

# %%
from shared.derivatives import hessian_vector

print("forward over reverse:", func.jvp(func.grad(f_torch), (t,), (d,))[1].numpy())
print("by differences:      ", hessian_vector(grad(f), x, d.numpy()))

# %% [markdown]
# ### What a gradient costs in a network
#
# A neural network is a chain of **layers**. Each multiplies its input by a matrix of parameters, and bends every entry of the result with a function such as $\tanh$. So the matrix rule predicts what training costs. Each product on the way forward needs two products of the same size on the way back, so a loss with its gradient should cost three times the loss alone, at any width. PyTorch can count the floating-point operations, or *flops*, of its matrix products.

# %%
from torch.utils.flop_counter import FlopCounterMode


def cost_ratio(width):
    """For a network of eight layers: the flops of loss and gradient, over those of the loss."""
    data = torch.ones(32, width)
    with FlopCounterMode(display=False) as counter:
        for _ in range(8):
            data = torch.tanh(data @ torch.zeros(width, width, requires_grad=True))
        loss_alone = counter.get_total_flops()
        data.square().mean().backward()
    return counter.get_total_flops() / loss_alone


rows = [(8 * width**2, cost_ratio(width)) for width in (10, 100, 400)]
assert all(np.isclose(ratio, 3 - 1 / 8) for _, ratio in rows)
table(rows, ["parameters", "cost of loss and gradient, in losses"], formats={"parameters": ","})

# %% [markdown]
# It is $3 - 1/8$, because the first of the eight layers skips one product: nobody asked for the adjoint of the data. Central differences on the largest of these networks would cost two and a half million losses.
#
# ## Where it goes wrong
#
# Automatic differentiation differentiates *the operations that ran*. Usually that is the function you meant. Here are three cases where it is not.
#
# **A branch.** This function is exactly the identity, so its derivative is 1 everywhere.


# %%
def identity(x):
    return 0.0 if x == 0 else x


print(grad(identity)(0.5), grad(identity)(0.0))

# %% [markdown]
# At zero the program returned a constant, and a constant has derivative 0. The theorem's assumption failed: nearby points take another branch. A special case must have the right slope as well as the right value.
#
# **Zero times infinity.** `torch.where(test, a, b)` takes each entry from `a` where the test holds, and from `b` elsewhere. *Both* branches are computed before it selects. The sweep sends the adjoint 0 into the branch that lost, and multiplies it by the local derivatives there. If one of those is infinite or NaN, so is the product.

# %%
z = torch.tensor([-1.0, 4.0], requires_grad=True)
value = torch.where(z > 0, torch.sqrt(z), 0.0)
value.sum().backward()
print("value:", value.detach().numpy(), " gradient:", z.grad.numpy())

# %% [markdown]
# The value is fine and the gradient is poisoned. Masking the *output* comes too late. The cure is to give the dangerous operation a harmless *input* wherever its result will not be used.
#
# **An approximation.** A program whose values are close to a function's need not have derivatives close to its derivatives. Here are two ways to compute $\sqrt a$ to many digits.


# %%
def by_newton(a):
    """Average a guess that is too high with one that is too low."""
    root = 1.0
    for _ in range(7):
        root = (root + a / root) / 2
    return root


def by_bisection(a):
    """Keep the half of the interval that holds the root."""
    low, high = 0.0, 4.0
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if middle * middle < a else (low, middle)
    return low


# %%
a = np.linspace(0.25, 9, 36)
left, right = figure(
    ["The two programs have the same values", "Only one has the right derivative"],
    xlabel="a",
    ylabel=["value", "derivative"],
)
for name, program, style in [("Newton", by_newton, "o"), ("bisection", by_bisection, "-")]:
    values, slopes = np.array([jvp(program, point, 1.0) for point in a]).T
    assert np.allclose(values, np.sqrt(a), rtol=1e-10)
    left.plot(a, values, style, color=color(name), label=name)
    right.plot(a, slopes, style, color=color(name))
right.plot(a, 0.5 / np.sqrt(a), "--", lw=1.2, color=color("ink"), label=r"$1/(2\sqrt{a})$")
left.legend()
right.legend()
describe(
    "Newton's method and bisection give the same square roots. Differentiating Newton's program gives the "
    "true derivative; differentiating bisection gives zero everywhere."
)

# %% [markdown]
# Bisection uses $a$ only in comparisons. Its output is a staircase with very fine steps, and the derivative of a staircase is zero. The same happens to `round` and `argmax`, and it is why classifiers are trained on a smooth loss and not on their accuracy.
#
# The cure is to differentiate the equation and not the solver. From $r^2 = a$ we get $2r\,\dot r = \dot a$, so $\dot r = \dot a/(2r)$ however $r$ was found, and there is no need to record the iterations. You hand such a rule to PyTorch as a custom `autograd.Function`, and test it by the differences of chapter 4.
#
# ## In machine learning
#
# Every training step is one recording and one sweep. The stored values, called *activations*, can take more memory than the parameters; chapter 19 saves memory by dropping most of the tape and recomputing it. And since each path contributes a *product* of local derivatives, a long chain of factors below 1 gives a vanishing gradient, and one of factors above 1 an exploding gradient. A residual connection, $v + \varphi(v)$, adds a path whose factors are all exactly 1.

# %%
depths = np.arange(1, 41)
ax = figure(
    "A gradient dies in a deep chain, unless it has a path around each layer",
    xlabel="layers",
    ylabel="derivative of the output",
    yscale="log",
)
for name, layer in [
    ("0.5 tanh(v)", lambda v: 0.5 * np.tanh(v)),
    ("v + 0.5 tanh(v)", lambda v: v + 0.5 * np.tanh(v)),
]:
    v, slopes = Dual(1.0, 1.0), []
    for _ in depths:
        v = layer(v)
        slopes.append(v.tangent)
    ax.plot(depths, slopes, label=f"each layer is {name}")
ax.plot(depths, 0.5**depths, "--", lw=1.2, color=color("ink"), label="one half per layer")
ax.legend()
describe(
    "Through plain layers the derivative halves at each one, to below 1e-12 after 40. With a path around "
    "each layer it stays near 1."
)

# %% [markdown]
# ## Common mistakes
#
# | Mistake | What you see | Cure |
# |---|---|---|
# | Assigning an adjoint, instead of adding to it | Wrong only when a value is used twice | Add |
# | Sweeping by recursion | A stack overflow on long chains; exponential time on shared ones | Loop over the tape backwards |
# | Leaving the graph by `.item()`, `.detach()` or a new `torch.tensor(…)` | A gradient of `None`, or a missing term | Stay in tensors until the sweep |
# | Forgetting `zero_grad()` | Gradients pile up over the steps | Reset, or use `torch.func` |
# | Masking a NaN after it is made | A good loss with a NaN gradient | Make the input safe |
#
# ## Summary
#
# Both modes apply the chain rule to the operations that ran, and both are exact up to rounding. They differ in the order of the work.
#
# | | Forward | Reverse |
# |---|---|---|
# | Carries | Tangents, $dv_i/dt$ | Adjoints, $\partial y/\partial v_i$ |
# | One pass gives | $Jd$ | $J^\top u$ |
# | Passes for an $m \times n$ Jacobian | $n$ | $m$ |
# | Extra memory | As much again as $f$ | The whole tape |
# | In `torch.func` | `jvp`, `jacfwd` | `vjp`, `jacrev`, `grad` |
#
# ## Further reading
#
# - Baydin, Pearlmutter, Radul and Siskind, [Automatic Differentiation in Machine Learning: a Survey](https://jmlr.org/papers/v18/17-468.html), JMLR 18 (2018): how automatic, symbolic and numerical differentiation differ, and how systems are built.
# - PyTorch's [Autograd mechanics](https://docs.pytorch.org/docs/stable/notes/autograd.html): how its graph is recorded, and rebuilt at every iteration.
# - Karpathy's [micrograd](https://github.com/karpathy/micrograd): a tiny reverse-mode engine, with a neural network library on top.
