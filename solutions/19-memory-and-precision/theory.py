# %% [markdown]
# The largest GPT-2 has about 1.5 billion weights. At two bytes each they fill 3 GB, and you have a GPU with 16. You start
# training, and it runs out of memory within the first step. Where did the rest go?
#
# By the end of this chapter you will be able to predict a run's memory before you start it, train in 16 bits without
# losing what matters, and choose among accumulation, checkpointing, LoRA and quantization by what each one saves and costs.
#
# **You need** Adam and the PyTorch training loop (chapter 15), floating point (chapter 4) and the idea of a backward pass
# (chapter 5). You do not need a GPU. We predict each byte count, measure it on a tiny transformer on the CPU, and only then
# scale it up. Throughout, kB, MB and GB are powers of ten.

# %%
import copy
from dataclasses import replace

import numpy as np
import torch
from torch import nn
from torch.nn import functional as F
from torch.nn.attention import SDPBackend, sdpa_kernel

from shared import deep, memory, viz
from shared.deep.footprint import Checkpointed, LiveBytes, saved_tensors, tensor_bytes
from shared.deep.lora import merged, with_lora
from shared.deep.precision import KahanSGD, LossScaler, MasterWeights, kahan_add
from shared.deep.quantization import Adam8bit, quantize, rounded
from shared.viz.explorers.memory import memory_planner

viz.use_style()
FORMATS = {"fp32": torch.float32, "fp16": torch.float16, "bf16": torch.bfloat16}


def loss_in_fp32(logits, targets):
    return F.cross_entropy(logits.float().flatten(0, -2), targets.flatten())


text = replace(deep.text_task(), criterion=loss_in_fp32)

# %% [markdown]
# ## Watch the memory breathe
#
# `LiveBytes` adds up the tensors that exist after every operation. Here are two steps of Adam on chapter 15's two-block transformer,
# with four passages of text in the batch. Before you run it: will the second step need the same memory as the first?

# %% tags=["cover"]
batch = tuple(part[:4].clone() for part in text.train)
phases = []
with LiveBytes() as live:
    model = text.model(0)
    optimizer = torch.optim.Adam(model.parameters())
    for _ in range(2):
        optimizer.zero_grad()
        marks = [len(live.history)]
        loss = text.loss(model, batch)
        marks.append(len(live.history))
        loss.backward()
        marks.append(len(live.history))
        optimizer.step()
        phases.append([*marks, len(live.history)])

kB, weights_kB = np.array(live.history) / 1e3, tensor_bytes(model) / 1e3
ax = viz.figure("The weights are the least of it", ylabel="kB in use", xticks=[], size=(8, 3.6))
for step, marks in enumerate(phases):
    for i, (name, hue) in enumerate({"forward": "blue", "backward": "green", "update": "red"}.items()):
        part = kB[marks[i] - 1 : marks[i + 1]]
        where = 3 * step + i + np.linspace(0, 1, len(part))
        ax.fill_between(where, part, color=viz.color(hue), alpha=0.7, label=None if step else name)
ax.axhline(weights_kB, color=viz.color("ink"), linestyle="--", label="the weights alone")
ax.set(xticks=[1.5, 4.5], xticklabels=["first step", "second step"], xlim=(0, 6), ylim=(0, 950))
ax.legend(ncols=4, loc="upper left")
assert kB.max() > 5 * weights_kB and kB.max() > 1.15 * kB[: phases[0][-1]].max()
viz.describe(
    "Memory over two training steps rises in each forward pass, falls in each backward pass, and jumps at the first "
    "update. Its peak, in the second step, is over five times the weights alone."
)

# %% [markdown]
# Memory climbs through the forward pass, because each layer saves what its derivative will need: its **activations**. The
# backward pass frees them, and leaves **gradients** in their place. Then Adam makes its two averages, the **optimizer state**,
# and never lets them go. So the second step starts from a higher floor, and a run can survive its first step and die in the next.
#
# This planner does the same accounting for large models. It opens on the run that would not fit. (**Scratch** is its
# allowance for short-lived tensors: the spikes in the figure.)

# %%
memory_planner()

# %% [markdown]
# **Try this.** The run uses mixed precision (16-bit passes). Press **All in fp32** (32 bits throughout). The weights
# double, yet the first three parts add up to the same: which one shrinks? With **Unfused attention**, which part
# swells? Then press Reset, and try to get the run under the line on one device, before you look at **One way to fit**
# and **Another way**. The rest of the chapter earns each of those controls.
#
# ## Sixteen bytes for every weight
#
# To count a transformer's bytes we need its shapes, and little else. It reads text as **tokens**, which here are characters. Two **embedding**
# tables, one indexed by the token and one by its position, turn each token into a vector. The vectors pass through a stack of blocks. In a block,
# **attention** makes three vectors from each one, a *query*, a *key* and a *value*, and gives each token an average of the values so far, weighted by how
# well their keys match its query. Several **heads** do this side by side, each on a slice of the vector. Then a two-layer network works on each token alone.
# At the end, an output layer gives a score, or **logit**, to each possible next token.
#
# Let the vectors have width $d$, and let the model have $n$ blocks and read $T$ tokens at a time from a vocabulary of $V$. A block has four matrices:
# $3d \times d$ to make queries, keys and values, $d \times d$ to mix the attention heads, and $4d \times d$ and $d \times 4d$ for its
# two-layer network. That is $12d^2$ numbers. Their biases add $9d$, and two normalisations, each with a scale and a shift, $4d$. With the two embedding tables,
# a last normalisation and the output layer, the number of parameters is
#
# $$\Psi = n\,(12d^2 + 13d) + (V + T)\,d + 2d + (Vd + V).$$
#
# In **fp32** (float32) a number takes four bytes. Each weight has a gradient, and Adam's $m$ and $v$. So we predict
# $4\Psi + 4\Psi + 8\Psi = 16\Psi$ bytes.

# %%
V, T, d, n, heads = 96, 16, 32, 2, 2
psi = n * (12 * d**2 + 13 * d) + (V + T) * d + 2 * d + (V * d + V)


def compare(rows, tolerance):
    """A table of {name: (predicted, measured)} in bytes, which must agree."""
    assert all(abs(predicted / measured - 1) <= tolerance for predicted, measured in rows.values()), rows
    cells = [[name, f"{predicted:,.0f}", f"{measured:,}"] for name, (predicted, measured) in rows.items()]
    return viz.table(cells, ["bytes", "predicted", "measured"])


compare({
    "weights": (4 * psi, tensor_bytes(model)),
    "gradients": (4 * psi, tensor_bytes(p.grad for p in model.parameters())),
    "Adam's state": (8 * psi, tensor_bytes(optimizer.state)),
}, tolerance=0.001)

# %% [markdown]
# The few bytes left over are Adam's step counters, one for each tensor.
#
# ## What the backward pass needs
#
# For $y = Wx$, the chain rule gives $\partial f/\partial W = (\partial f/\partial y)\,x^\top$. So the layer must keep its input $x$
# until the backward pass reaches it. Go through one block in this way, counting numbers for each token:
#
# | Operation | It keeps | Numbers |
# |:--|:--|--:|
# | Normalise | its input | $d$ |
# | Make queries, keys and values | its input | $d$ |
# | Attend | queries, keys, values, and its output | $4d$ |
# | Mix the heads | its input, which is that same output | 0 |
# | Normalise | its input | $d$ |
# | Widen to $4d$ | its input | $d$ |
# | GELU, the nonlinearity | its input | $4d$ |
# | Narrow to $d$ | its input | $4d$ |
#
# The total is $16d$. After the blocks come a normalisation ($d$), the output layer ($d$) and the loss, which keeps $V$
# log-probabilities. With $B$ sequences in a batch, and $b$ bytes for a number,
#
# $$\text{activations} \approx b\,BT\,(16nd + 2d + V).$$
#
# Attention compares every token with every other, so where is the $T^2$? PyTorch's **fused** attention works through the
# $T \times T$ table in tiles, and recomputes them in the backward pass. Plain attention keeps the table: $T$ more numbers for each
# token, head and block. Autograd will tell us what it really saves.


# %%
def saved_bytes(model):
    return tensor_bytes(saved_tensors(lambda: text.loss(model, batch), ignore=(model, batch)))


tokens = batch[0].numel()
fused = 4 * tokens * (16 * n * d + 2 * d + V)
with sdpa_kernel(SDPBackend.MATH):
    plain = saved_bytes(model)
compare({
    "fused attention": (fused, saved_bytes(model)),
    "plain attention": (fused + 4 * tokens * n * heads * T, plain),
}, tolerance=0.02)

# %% [markdown]
# We are about 1% short, having left out small things such as each normalisation's mean and spread. `shared.memory`, the
# arithmetic behind the planner, includes them.
#
# So there are two bills. The $16\Psi$ depends only on the model; the activations grow with the batch. The obvious way to cut
# both is to use shorter numbers.
#
# ## Two ways to spend sixteen bits
#
# A float has a sign, an exponent, which sets its range, and a fraction, which sets its precision. **fp16** gives 5 bits to the
# exponent and 10 to the fraction. **bf16** keeps all 8 of fp32's exponent bits, and has only 7 left.

# %%
viz.table({
    name: {"bytes": i.bits // 8, "ε": i.eps, "least positive": i.tiny * i.eps, "greatest": i.max}
    for name, i in zip(FORMATS, map(torch.finfo, FORMATS.values()), strict=True)
})

# %% [markdown]
# Between $2^e$ and $2^{e+1}$ the floats are $2^e\varepsilon$ apart. Each result is rounded to the nearest, and a tie goes to the one
# whose last bit is 0. So the relative error of one operation is at most $u = \varepsilon/2$. Each format has its own way of failing.
# What will these print?

# %%
count = torch.tensor(0, dtype=torch.bfloat16)
for _ in range(1000):
    count += 1
small, large = torch.tensor(1e-8).half(), torch.tensor(300.0).half() ** 2
assert count == 256 and small == 0 and large.isinf()
print(f"bf16 counts to a thousand: {count:g}\nfp16 holds 1e-8 as: {small:g}\nfp16 squares 300: {large:g}")

# %% [markdown]
# From 256 upwards, bf16 numbers are 2 apart. So $256 + 1$ is a tie, and goes back to 256, for ever. bf16 lacks precision, and fp16
# lacks range. We take them in turn.
#
# ## Small things added to large ones
#
# **Theorem.** Add up $x_1, \dots, x_K$ in order, with no overflow. To first order in $u$, the error is at most
# $(K - 1)\,u \sum_i \lvert x_i \rvert$.
#
# *Proof.* Each of the $K - 1$ additions errs by at most $u$ times its result, a partial sum. To first order, no partial sum exceeds
# $\sum_i \lvert x_i \rvert$ in size. Each error is carried unchanged into the total. ∎
#
# In bf16, $u = 1/256$, so a few hundred terms can lose everything. But the part that an addition loses can be *computed*. Keep it
# in a second number $c$, and offer it again with the next term. This is **Kahan summation**:
#
# $$y = x + c, \qquad s_{\text{new}} = s + y, \qquad c_{\text{new}} = y - (s_{\text{new}} - s).$$
#
# In exact arithmetic $c$ would always be 0. In floating point, $s_{\text{new}} - s$ is what was really added, and $y$ is what should
# have been. Try it by hand from $s = 256$, $c = 0$, with $x = 1$. The sum stays at 256, and $c = 1 - 0 = 1$. At the next term $y = 2$, the
# sum becomes 258, and $c = 2 - 2 = 0$. Nothing was lost.
#
# **Theorem.** The error of Kahan's sum is at most $(2u + O(Ku^2)) \sum_i \lvert x_i \rvert$.
#
# *Sketch.* When $\lvert s \rvert \ge \lvert y \rvert$, both subtractions are exact, so $s_{\text{new}} + c_{\text{new}} = s + y$ exactly. Only forming $y$
# loses anything: at most $u(\lvert x \rvert + \lvert c \rvert)$, where $\lvert c \rvert \le u \lvert s \rvert$. Over all terms that comes to
# $(u + Ku^2) \sum_i \lvert x_i \rvert$. Dropping the last $c$ costs one more $u$. ∎

# %%
terms = torch.rand(3000, 200, generator=torch.Generator().manual_seed(0)).bfloat16()  # 200 separate sums
naive = kahan = lost = torch.zeros(200, dtype=torch.bfloat16)
sums = {"bf16": [], "bf16, Kahan": []}
for x in terms:
    naive, (kahan, lost) = naive + x, kahan_add(kahan, lost, x)
    sums["bf16"].append(naive)
    sums["bf16, Kahan"].append(kahan)

exact, K, u = terms.double().cumsum(0), np.arange(2, 3001), 2.0**-8
worst = {name: (torch.stack(s) / exact - 1).abs().amax(1)[1:].numpy() for name, s in sums.items()}
assert (worst["bf16"] <= (K - 1) * u).all() and worst["bf16"][-1] > 0.8 and worst["bf16, Kahan"].max() < 2 * u
ax = viz.figure("A plain sum's error grows; Kahan's does not", xlabel="terms K", ylabel="worst relative error")
for name, bound, hue in (("bf16", (K - 1) * u, "orange"), ("bf16, Kahan", np.full(len(K), 2 * u), "green")):
    ax.loglog(K, worst[name], color=viz.color(hue), label=name)
    ax.loglog(K, bound, "--", color=viz.color(hue), label="its bound")
ax.legend()
viz.describe(
    "The relative error of a plain bf16 sum grows with the number of terms, and heads for 100% after about 500. "
    "Kahan's sum stays under 1% throughout."
)

# %% [markdown]
# At first the plain sum's errors partly cancel, and it stays well under its bound. Then the terms fall below half a gap, every
# one of them is dropped, and the error heads for 100%.
#
# Training is just such a sum: $w = w_0 + s_1 + s_2 + \cdots$. A step smaller than about $u\lvert w \rvert$ does *nothing*. There are two
# cures. Apply Kahan's trick to each weight, at 2 more bytes. Or keep a **master copy** in fp32, update that, and round it afresh for
# each pass, at 4 more. Here is plain SGD on the digits, from the same start and with the same batches.

# %%
def sgd(params):
    return torch.optim.SGD(params, lr=0.03)


recipes = {
    "fp32": (torch.float32, sgd),
    "bf16": (torch.bfloat16, sgd),
    "bf16, master copy": (torch.bfloat16, lambda params: MasterWeights(params, sgd)),
    "bf16, Kahan": (torch.bfloat16, lambda params: KahanSGD(params, lr=0.03)),
}
ax = viz.figure("Round the passes, but not the update", xlabel="step", ylabel="training loss")
final, styles = {}, {"-": "blue", ".-": "orange", "o": "pink", "x": "green"}
for name, (style, hue) in zip(viz.progress(recipes), styles.items(), strict=True):
    dtype, make = recipes[name]
    digits = replace(deep.digits_task(dtype=dtype), criterion=loss_in_fp32)
    run = deep.train(digits, lambda model, make=make: make(model.parameters()), 800, every=50)
    ax.plot(run.steps, run.train_loss, style, color=viz.color(hue), fillstyle="none", ms=7, label=name)
    final[name] = run.train_loss[-1]
ax.legend()
assert final.pop("bf16") > 1.3 * final["fp32"] and np.ptp(list(final.values())) < 0.01
viz.describe(
    "Training wholly in bf16 falls behind fp32, and ends near 0.63 against 0.39. With a master copy or Kahan's sum, "
    "bf16 lands on the fp32 curve."
)

# %% [markdown]
# Both cures land on the fp32 curve, although every gradient was computed in bf16. An error of a percent in a gradient is nothing
# beside a minibatch's noise. An update that is dropped at every step is a bias, and no averaging removes it.
#
# Sixteen-bit passes with an fp32 master copy and fp32 optimizer state are called **mixed precision**. Count again: $2\Psi$ for the
# weights, $2\Psi$ for their gradients, and $12\Psi$ for the master copy, $m$ and $v$.

# %%
half = text.model(0).bfloat16()
mixed = MasterWeights(half.parameters(), torch.optim.Adam)
text.loss(half, batch).backward()
mixed.step()
compare({
    "weights": (2 * psi, tensor_bytes(half)),
    "gradients": (2 * psi, tensor_bytes(p.grad for p in half.parameters())),
    "master copy and Adam's state": (12 * psi, tensor_bytes(mixed.masters, mixed.state)),
    "activations (the loss stays in fp32)": (tokens * (2 * (16 * n * d + 2 * d) + 4 * V), saved_bytes(half)),
}, tolerance=0.03)

# %% [markdown]
# Still $16\Psi$! Mixed precision saves nothing on the first bill. It nearly halves the second, and on a GPU it is chosen above all
# because 16-bit matrix products are faster. (The planner's third precision, `bf16`, has no master copy and keeps $m$ and $v$ in 16 bits too. That makes
# $8\Psi$, at the risk that you have just seen.)
#
# ## Loss scaling: moving the gradients into range
#
# Now for fp16. The loss is a *mean* over tokens, so each token's share of the gradient shrinks as the batch grows. The derivative of one token's loss
# with respect to a logit is a probability, less 1 if that token was the right one. So in a batch of half a million,
# the gradient of a logit is at most $2 \times 10^{-6}$, and most are far smaller. fp16 stops at $6 \times 10^{-8}$.
#
# The backward pass is linear in the number it starts from. So multiply the loss by a **scale** $S$, which multiplies every gradient
# along the way by $S$, and divide by $S$ at the end, in fp32. If $S$ is a power of two, this changes only exponents, and adds no
# rounding. We need a trained model to try it on, here and in later sections. We give it 256 tokens,
# weighted as if they were part of that half a million, and compare each 16-bit gradient with the fp32 one.

# %%
def warm_then_cool(steps):
    return lambda k: min((k + 1) / (0.1 * steps), (steps - k) / (0.9 * steps))


adam = lambda model: torch.optim.Adam(model.parameters(), 0.02)
trained = deep.train(text, adam, 500, every=500, schedule=warm_then_cool(500)).model
trained.zero_grad()


# %%
def gradient(model, batch, factor=1.0):
    """The gradient of factor × the loss, as one fp32 vector."""
    loss = factor * loss_in_fp32(model(batch[0]), batch[1])
    return deep.flatten(torch.autograd.grad(loss, list(model.parameters()))).float()


def relative_error(got, want):
    return float((got - want).norm() / want.norm())


some, share = next(text.batches()), 256 / 2**19  # these 256 tokens, as part of half a million
true, scales, errors = gradient(trained, some, share), 2.0 ** np.arange(0, 38, 2), {}
ax = viz.figure("fp16 beats bf16, inside a window", xlabel="loss scale S", ylabel="relative error of g")
for name in ("fp16", "bf16"):
    short = copy.deepcopy(trained).to(FORMATS[name])
    errors[name] = np.array([relative_error(gradient(short, some, S * share) / S, true) for S in scales])
    ax.loglog(scales, errors[name], "o-", color=viz.color(name), label=name)
overflow = scales[~np.isfinite(errors["fp16"])]
ax.axvspan(overflow[0] / 2, scales[-1], color=viz.color("fp16"), alpha=0.15, label="fp16 overflows")
ax.set_xscale("log", base=2)
ax.legend(loc="upper center")
assert errors["fp16"][0] > 0.1 and errors["fp16"][8] < errors["bf16"][8] / 3 and np.ptp(errors["bf16"]) < 1e-4
viz.describe(
    "The bf16 gradient has an error near 1% at every loss scale. The fp16 gradient is much worse unscaled, several "
    "times better for scales from 2 to the 10th to 2 to the 30th, and overflows above that."
)

# %% [markdown]
# Unscaled, the fp16 gradient is badly wrong, and nothing warns you. Scaled well, its three extra bits make it the more accurate of
# the two. bf16 does not care about $S$, which is why it is preferred wherever the hardware has it.
#
# The window moves as training goes on. But its two edges differ: underflow is silent, while overflow announces itself with an
# infinity or a NaN. So **dynamic loss scaling** feels for the upper edge, much as backtracking feels for a step length:
#
# 1. Compute the gradient of $S f$, and divide it by $S$.
# 2. If any entry is not finite, *skip the update*, halve $S$, and reset the count of clean steps.
# 3. Otherwise update the weights. After $P$ clean steps in a row, double $S$ and reset the count.
#
# We start $S$ far too high, and use $P = 25$ in place of PyTorch's 2000.

# %%
digits16 = replace(deep.digits_task(dtype=torch.float16), criterion=loss_in_fp32)
network, batches, scaler = digits16.model(0), digits16.batches(), LossScaler(2.0**26, patience=25)
optimizer, history = MasterWeights(network.parameters(), lambda w: torch.optim.Adam(w, 0.01), scaler), []
for _ in range(300):
    history.append(scaler.scale)
    optimizer.zero_grad()
    (scaler.scale * digits16.loss(network, next(batches))).backward()
    optimizer.step()

skipped = np.flatnonzero(np.diff(history) < 0)
ax = viz.figure("The scale finds the edge, and keeps testing it", xlabel="step", ylabel="log₂ S")
ax.step(range(300), np.log2(history), where="post", color=viz.color("fp16"))
ax.plot(skipped, np.log2(history)[skipped], "x", color=viz.color("ink"), label="overflow: step skipped")
ax.legend()
assert 5 < len(skipped) < 30 and digits16.loss(network) < 0.1
viz.describe(
    "The dynamic loss scale halves seven times at the start. After that it doubles from time to time, and is halved "
    "again at each overflow, which skips a step."
)

# %% [markdown]
# Each skipped step halves $S$. Once the first descent is over, $S$ stays near the edge, so there are about as many halvings as doublings, and a
# doubling takes $P$ clean steps. In the long run, then, about one step in $P$ is wasted, at most.
#
# ## Gradient accumulation: a large batch, a piece at a time
#
# Activations grow with $B$, but nothing says that a batch must go through the model all at once. Cut it into $K$ **micro-batches**, of
# sizes $B_k$ and with mean losses $f_k$. The sum of the losses in piece $k$ is $B_k f_k$, so
#
# $$f = \sum_{k=1}^K \frac{B_k}{B}\, f_k, \qquad g = \sum_{k=1}^K \frac{B_k}{B}\, g_k.$$
#
# For equal pieces each weight is $1/K$. Finish one piece's backward pass before starting the next, and only one piece's activations
# exist at a time. It is the same gradient, provided that examples do not interact: batch normalisation breaks this.
#
# But it is also a long sum, and we know what bf16 does to those. Left alone, `backward()` adds into `.grad` in the weights' own format.

# %%
pixels, labels = (part[:1024] for part in digits.train)
network = digits.model(0)  # in bf16
wide = copy.deepcopy(network).float()
true = gradient(wide, (pixels.float(), labels))
errors, pieces = {"summed in bf16": [], "summed in fp32": []}, [1, 4, 16, 64, 256, 1024]
for K in pieces:
    shares = [gradient(network, piece, 1 / K) for piece in zip(pixels.chunk(K), labels.chunk(K), strict=True)]
    errors["summed in bf16"].append(relative_error(sum(g.bfloat16() for g in shares), true))
    errors["summed in fp32"].append(relative_error(sum(shares), true))

ax = viz.figure("bf16 passes need an fp32 sum", xlabel="micro-batches K", ylabel="relative error of g")
for name, error in errors.items():
    ax.loglog(pieces, error, "o-", color=viz.color(name[-4:]), label=name)
ax.legend()
assert errors["summed in bf16"][-1] > 5 * max(errors["summed in fp32"])
viz.describe(
    "As a batch is cut into as many as 1,024 micro-batches, the error of a bf16 sum grows to over 10%. The error of "
    "an fp32 sum stays near 0.1%."
)

# %% [markdown]
# Summed in bf16, the gradient gets worse the more finely the batch is cut. Summed in fp32 it does not, although the passes are the same.
# That sum takes $4\Psi$ bytes of its own. And accumulation has a floor: one sequence must fit.
#
# ## Checkpointing: compute it twice
#
# An activation need not be stored if it can be recomputed. Cut the $n$ layers into segments of $k$, and in the forward pass keep only
# each segment's input, its **checkpoint**. When the backward pass reaches a segment, run that segment forward again, use its
# activations, and free them.
#
# **Theorem.** Let each layer's input take $c$ bytes and its activations $a$ bytes. Checkpointing needs about $2\sqrt{nac}$ bytes in place
# of $na$, for the price of one more forward pass.
#
# *Proof.* At worst we hold $n/k$ checkpoints and one segment's activations: $M(k) = cn/k + ak$. The derivative $a - cn/k^2$ vanishes
# at $k = \sqrt{nc/a}$, where both terms equal $\sqrt{nac}$. ("About", since $k$ must be a whole number.) Each layer lies in one segment, and so
# is recomputed once. ∎
#
# A backward pass costs about two forward passes, so the work rises from 3 to 4. For a chain of `tanh` layers $a = c$, and we
# predict $2\sqrt n$ tensors at $k = \sqrt n$. For our transformer $a = 16c$, so with 16 blocks the best $k$ should be 1.


# %%
def peak_bytes(loss):
    """The most bytes that a forward and a backward pass add to what is already there."""
    with LiveBytes() as live:
        loss().backward()
    return live.peak


x, depths = torch.ones(1000, requires_grad=True), np.array([16, 64, 256, 1024])
peaks = {"keep everything": [], "checkpoints, k = √n": []}
for depth in depths:
    layers = [nn.Tanh()] * depth
    chains = nn.Sequential(*layers), Checkpointed(layers, every=int(depth**0.5))
    for name, chain in zip(peaks, chains, strict=True):
        peaks[name].append(peak_bytes(lambda chain=chain: chain(x).sum()) / x.nbytes)
assert np.allclose(list(peaks.values()), [depths, 2 * np.sqrt(depths)], atol=3)

tiny = memory.Architecture(vocabulary=V, context=T, width=d, depth=n, heads=heads)
lengths, measured, predicted, gradients = [0, 1, 2, 4, 8], [], [], []
for k in lengths:
    tall = deep.TinyTransformer(depth=16)
    tall.blocks = Checkpointed(tall.blocks, every=k) if k else tall.blocks
    text.loss(tall, some).backward()  # so that the gradients are already there
    gradients.append(deep.flatten(p.grad for p in tall.parameters()))
    measured.append(peak_bytes(lambda tall=tall: text.loss(tall, some)) / 1e6)
    parts = memory.plan(replace(tiny, depth=16), batch=16, checkpoint=k)
    predicted.append((parts["activations"] + parts["scratch"]) / 1e6)
assert np.allclose(measured, predicted, rtol=0.15) and np.argmin(measured) == 1
assert all(torch.allclose(g, gradients[0], atol=1e-6) for g in gradients)

# %%
left, right = viz.figure(["A chain needs 2√n tensors, not n", "16 blocks: checkpoint every one"])
for name, law, hue in zip(peaks, (depths, 2 * np.sqrt(depths)), ("blue", "green"), strict=True):
    left.loglog(depths, peaks[name], "o", color=viz.color(hue), label=name)
    left.loglog(depths, law, "--", color=viz.color(hue))
left.set(xlabel="layers n", ylabel="tensors at the peak (dashed: predicted)")
names = ["none", *map(str, lengths[1:])]
right.bar(names, measured, color=[viz.color("green" if k else "blue") for k in lengths])
right.plot(names, predicted, "_", color=viz.color("ink"), markersize=30, markeredgewidth=2, label="predicted")
right.set(xlabel="blocks in a segment, k", ylabel="measured peak, MB")
left.legend(), right.legend(markerscale=0.5)
viz.describe(
    "Without checkpoints a chain holds n tensors, and with them about 2√n. In a 16-block transformer, a checkpoint at "
    "every block cuts the peak from about 9 MB to just over 1, as predicted."
)

# %% [markdown]
# The gradients are the same in all five runs. The prediction on the right includes the planner's scratch, which makes room
# for the gradients of the widest layer's input and output.
#
# That settles the activations. What about the $16\Psi$?
#
# ## LoRA: train fewer numbers
#
# In mixed precision, fourteen of the sixteen bytes exist only because a weight is being *changed*. When we adapt a trained model to a new task
# (**fine-tuning**), perhaps a simple change will do. **Low-rank adaptation** freezes each $p \times q$ matrix $W$, and learns a correction of rank $r$:
#
# $$y = Wx + \gamma\, B(Ax), \qquad B \in \mathbb{R}^{p \times r},\quad A \in \mathbb{R}^{r \times q}.$$
#
# Here $B$ is a matrix, not the batch size, and $\gamma$ is a fixed scale; we use 1. The adapter has $r(p + q)$ numbers in place of $pq$. A block's
# four matrices have $p + q = 4d, 2d, 5d$ and $5d$, so it trains $16dr$ numbers in place of $12d^2$.
#
# How should $A$ and $B$ start? Let $G$ be the gradient with respect to the whole matrix $W + \gamma BA$. A change $\delta B$ moves that matrix by
# $\gamma\,\delta B\,A$, and a change $\delta A$ moves it by $\gamma B\,\delta A$. To first order, moving the matrix by $E$ changes $f$ by
# $\sum_{ij} G_{ij} E_{ij}$. For $E = \gamma\,\delta B\,A$ that is $\gamma \sum_{ijl} G_{ij}\, \delta B_{il}\, A_{lj}$, in which $\delta B_{il}$ has the coefficient
# $\gamma \sum_j G_{ij} A_{lj} = \gamma\,(GA^\top)_{il}$. The same steps work for $\delta A$, so
#
# $$\frac{\partial f}{\partial B} = \gamma\, G A^\top, \qquad \frac{\partial f}{\partial A} = \gamma\, B^\top G.$$
#
# We want $BA = 0$ at first, so as to start from the trained model. If both are zero, so are both gradients: a stationary point that no
# gradient method leaves. So $A$ starts random, and $B$ at zero. And $G$ is never formed, if we multiply in the order $B(Ax)$.

# %%
adapted = with_lora(trained, rank=4, inside="blocks")
optimizer = torch.optim.Adam(p for p in adapted.parameters() if p.requires_grad)
text.loss(adapted, batch).backward()
optimizer.step()
few = 16 * d * 4 * n
assert saved_bytes(adapted) > 0.9 * saved_bytes(trained)
compare({
    "weights": (4 * (psi + few), tensor_bytes(adapted)),
    "gradients": (4 * few, tensor_bytes(p.grad for p in adapted.parameters())),
    "Adam's state": (8 * few, tensor_bytes(optimizer.state)),
    "activations, predicted as without LoRA": (fused, saved_bytes(adapted)),
}, tolerance=0.05)

# %% [markdown]
# Notice the last row. The gradient must still travel back through every block, and $A$ needs the same input that $W$ did. *LoRA does
# next to nothing for the activations.*
#
# What does it cost in quality? Give our trained model a new job: its text, Python's reference manual, read backwards. Each entrant gets three learning
# rates and two seeds. This is the longest cell.

# %%
def backwards(data):
    return data[1].flip(1), data[0].flip(1)


mirror = replace(text, train=backwards(text.train), held_out=backwards(text.held_out))
tuned = {}
for rank, lr in viz.progress({1: 0.1, 4: 0.04, 16: 0.025, None: 0.025}.items(), "fine-tuning"):

    def start(seed, rank=rank):
        return with_lora(trained, rank, inside="blocks", seed=seed) if rank else copy.deepcopy(trained)

    tuned[f"rank {rank}" if rank else "all weights"] = deep.tune(
        replace(mirror, model=start),
        lambda model, lr: torch.optim.Adam([p for p in model.parameters() if p.requires_grad], lr),
        [lr / 4, lr, 4 * lr], steps=50, seeds=(0, 1), every=50, schedule=warm_then_cool(50),
    )

# %%
ax = viz.figure("In 50 steps, rank 1 gets most of the gain", xscale="log", xlim=(700, 50000))
after, before = [], tuned["all weights"].runs[0].held_out_loss[0]
for name, result in tuned.items():
    size = sum(p.numel() for p in result.runs[0].model.parameters() if p.requires_grad)
    after.append([run.held_out_loss[-1] for run in result.runs])
    ax.plot([size] * 2, after[-1], "o", color=viz.color("green" if "rank" in name else "blue"), alpha=0.7)
    ax.annotate(name, (size, max(after[-1]) + 0.05), ha="center")
ax.axhline(before, color=viz.color("muted"), linestyle=":")
ax.annotate("before fine-tuning", (750, before - 0.08))
ax.set(xlabel="numbers trained", ylabel="held-out loss, backwards text")
gains = before - np.mean(after, axis=1)
assert gains[0] > gains[-1] / 2 and gains.argmax() == 3 and not any(t.at_edge for t in tuned.values())
viz.describe(
    "Fine-tuning lowers the held-out loss from 3.8 to about 3.0 with rank 1, to 2.8 with rank 16, and to 2.6 with all "
    "the weights."
)

# %% [markdown]
# A low rank is a real constraint, and the embeddings and output layer stayed frozen too. The saving looks modest only because $d = 32$:
# the fraction trained is $16dr/12d^2 = 4r/(3d)$, which for $r = 8$ and GPT-2's $d = 1600$ is under 1%. Afterwards $\gamma BA$ can be added into $W$,
# and the adapted model is no larger or slower than the original.

# %%
adapted = tuned["rank 4"].runs[0].model
assert tensor_bytes(merged(adapted)) == 4 * psi
assert torch.allclose(merged(adapted)(batch[0]), adapted(batch[0]), atol=1e-3)

# %% [markdown]
# ## Quantization: fewer bits for each number
#
# A frozen weight receives no small updates, so it can be stored more coarsely still. Take a **block** of numbers whose largest size is
# $M$. With $q$ bits (no longer a matrix's width), use the integers from $-Q$ to $Q$, where $Q = 2^{q-1} - 1$:
#
# $$\Delta = \frac{M}{Q}, \qquad \text{code} = \mathrm{round}(x/\Delta), \qquad \hat x = \Delta \cdot \text{code}.$$
#
# By hand, with 4 bits: for $x = (0.7, -0.32, 0.04)$ we have $Q = 7$ and $\Delta = 0.1$, so the codes are $(7, -3, 0)$ and $\hat x = (0.7, -0.3, 0)$.
#
# **Theorem.** No error exceeds $\Delta/2$. If the errors are spread evenly over that range, their mean square is $\Delta^2/12$.
#
# *Proof.* Rounding moves $x/\Delta$ by at most $\tfrac12$. And $\frac1\Delta \int_{-\Delta/2}^{\Delta/2} e^2\, de = \Delta^2/12$. ∎
#
# So each bit roughly halves the error. But $\Delta$ is set by the *largest* number, so one outlier coarsens its whole block. Small blocks
# contain the damage. With one fp32 scale for every 64 numbers, the cost is $q/8 + 4/64$ bytes each.
#
# What happens to the model? If the weights move by $e$, its predictions move away from the original's by some **KL divergence**:
# the extra loss that it would suffer on tokens drawn from the original's predictions. That is zero at $e = 0$ and never negative, so its Taylor series
# has no linear term, and begins $\tfrac12 e^\top F e$ ($F$ is chapter 18's Fisher matrix). The size of $e$ is proportional to $\Delta$, and so to $1/Q$.
# The divergence should therefore be proportional to $1/Q^2$. Rounding
# a model that is already trained is called **post-training quantization**.

# %%
assert torch.allclose(quantize(torch.tensor([0.7, -0.32, 0.04]), 4).restore(), torch.tensor([0.7, -0.3, 0]))
bits = np.arange(2, 9)
Q = 2.0 ** (bits - 1) - 1
x = torch.randn(64 * 256, generator=torch.Generator().manual_seed(0))
x[0] = 30  # one outlier
left, right = viz.figure(["Blocks limit an outlier's harm", "Each bit cuts the damage about 4×"], xlabel="bits q")
for name, block, hue in (("one scale", len(x), "red"), ("blocks of 64", 64, "green")):
    error = [float((quantize(x, int(q), block).restore() - x).square().mean().sqrt()) for q in bits]
    law = float(x.reshape(-1, block).abs().amax(1).square().mean().sqrt()) / Q / 12**0.5
    assert np.allclose(error[-3:], law[-3:], rtol=0.05)
    left.semilogy(bits, error, "o", color=viz.color(hue), label=name)
    left.semilogy(bits, law, "--", color=viz.color(hue))
left.set_ylabel("RMS error (dashed: Δ/√12)")

with torch.no_grad():
    original = trained(text.held_out[0]).log_softmax(-1)
    changed = [rounded(trained, int(q))(text.held_out[0]).log_softmax(-1) for q in bits]
divergence = np.array([float((original.exp() * (original - c)).sum(-1).mean()) for c in changed])
right.semilogy(bits, divergence, "o", color=viz.color("green"), label="the trained transformer")
right.semilogy(bits, divergence[-1] * (Q[-1] / Q) ** 2, "--", color=viz.color("green"), label="∝ 1/Q²")
right.set_ylabel("KL divergence from the original")
left.legend(), right.legend()
print(f"Before rounding, the held-out loss is {loss_in_fp32(original, text.held_out[1]):.2f}.")
assert 3 < (divergence[2] / divergence[-1]) ** (1 / 4) < 5.5 and divergence[2] < 0.06 and divergence[0] > 0.4
viz.describe(
    "Quantizing in blocks of 64 gives up to ten times less error than using one scale. The quantized model's "
    "divergence from the original falls about fourfold with each bit."
)

# %% [markdown]
# With one scale and few bits, the law fails: $\Delta$ is so large that nearly everything rounds to zero, and the error is just the size of the numbers.
# On the right, set the divergence beside the model's loss, printed above. Eight bits cost nothing that you would notice,
# four add about a percent of it or less, and two do real harm. LoRA on top of frozen 4-bit weights is known as **QLoRA**.
#
# ### Eight-bit Adam
#
# Can we do the same to $m$ and $v$? Restore them, take the step in fp32, and quantize them again. Think about $v$ before you run it. It holds
# *squares*, so a gradient a twentieth the size of its block's largest has a $v$ that is 400 times smaller, and with $Q = 127$ that rounds to
# zero. Its $m$ does not. And Adam divides by $\sqrt v$.
#
# The cure is uneven levels, crowded near zero. We quantize $\sqrt{\lvert m \rvert}$, with its sign, and $v^{1/4}$. Both are then proportional
# to the root of the gradient's size, so they reach zero together. A code is zero below $1/254$ of its block's largest, which now means a gradient
# $254^2$ times smaller than the largest, in place of $\sqrt{254} \approx 16$ times.

# %%
adams = {
    "Adam, fp32 state": torch.optim.Adam,
    "8 bits, even levels": lambda params, lr: Adam8bit(params, lr, powers=(1, 1)),
    "8 bits, uneven levels": Adam8bit,
}
ax = viz.figure("Eight bits do, if well placed", xlabel="step", ylabel="training loss", ylim=(2.4, 6))
runs = {}
for name, style, hue in zip(viz.progress(adams), "--o", ("red", "olive", "indigo"), strict=True):
    make = lambda model, name=name: adams[name](model.parameters(), 0.01)
    run = runs[name] = deep.train(text, make, 60, every=3)
    ax.plot(run.steps, run.train_loss.clip(max=100), style, color=viz.color(hue), mfc="none", label=name)
ax.legend(loc="upper right")
full, even, uneven = (run.train_loss[-1] for run in runs.values())
assert abs(uneven - full) < 0.02 and not even < 6  # a NaN is a failure too

state = runs["8 bits, uneven levels"].optimizer.state
matrices = [quantize(W, bits=4) for W in trained.blocks.parameters() if W.ndim == 2]
viz.describe(
    "Adam with 8-bit state on uneven levels follows fp32 Adam's loss. With even levels the loss shoots off the chart "
    "after about 15 steps."
)
compare({
    "8-bit Adam's state": (2 * (1 + 4 / 64) * psi, tensor_bytes(state)),
    "the blocks' matrices in 4 bits": ((0.5 + 4 / 64) * 12 * d**2 * n, tensor_bytes(matrices)),
}, tolerance=0.01)

# %% [markdown]
# With even levels, some weight soon has $v = 0$ and $m \ne 0$, takes a huge step, and the loss leaves the figure. With uneven levels, the same
# bytes follow fp32 Adam.
#
# ## Up to a billion and a half
#
# Each formula has now met a measurement, so we may extrapolate. GPT-2 XL has $d = 1600$, $n = 48$, $T = 1024$ and $V = 50{,}257$, and its output
# layer reuses the token embeddings. One more check is free: on PyTorch's `meta` device, tensors have shapes but no memory, so we can build
# the model at full size and count.

# %%
xl = memory.GPT2["XL"]
with torch.device("meta"):
    giant = deep.TinyTransformer(xl.vocabulary, xl.width, xl.depth, xl.heads, xl.context)
giant.head.weight, giant.head.bias = giant.tokens.weight, None
assert sum(p.numel() for p in giant.parameters()) == xl.parameters == 1_557_611_200

changes = {
    "fp32, 32 sequences, plain attention": {"batch": 32, "fused_attention": False},
    "+ fused attention": {"fused_attention": True},
    "+ mixed precision": {"precision": "mixed"},
    "+ micro-batches of 4": {"batch": 4},
    "+ checkpointing": {"checkpoint": 1},
    "+ 8-bit Adam": {"optimizer": "adam8bit"},
    "+ LoRA, rank 8": {"lora_rank": 8},
    "+ frozen weights in 4 bits": {"frozen_bits": 4},
}
settings, plans = {}, {}
for name, change in changes.items():
    settings |= change
    parts = {part: size / 1e9 for part, size in memory.plan(xl, **settings).items()}
    plans[name] = parts | {"total GB": sum(parts.values())}
totals = [row["total GB"] for row in plans.values()]
assert totals[0] > 300 and 16 < totals[5] < 24 and totals[6] < 8
viz.table(plans, formats=dict.fromkeys([*parts, "total GB"], ".1f"))

# %% [markdown]
# These are predictions, and each row keeps the changes above it. The first four changes leave the gradient the same, up to rounding, and
# never touch the $16\Psi$. So they cannot get this run into 16 GB, and 8-bit Adam is not quite enough either. LoRA is, but the last two rows
# are the ones that change what can be learned.
#
# Leave some room. The planner has no dropout masks, no separate fp32 sum for accumulation, and no temporaries for the update. A real GPU
# also loses memory to its driver, and to gaps between allocations. If you have a CUDA GPU, this cell holds the plan against its allocator.

# %%
device = deep.pick_device()
if device.type == "cuda":
    big, floor = deep.text_task(512, 8, 256, 16, heads=8, device=device), torch.cuda.memory_allocated()
    on_gpu = big.model(0)
    optimizer = torch.optim.Adam(on_gpu.parameters())
    torch.cuda.reset_peak_memory_stats()
    for _ in range(2):  # The second pass finds gradients and state in place, as the plan assumes.
        big.loss(on_gpu, next(big.batches())).backward()
        optimizer.step()
    planned = sum(memory.plan(memory.Architecture(V, 256, 512, 8, 8), batch=16).values())
    peak = torch.cuda.max_memory_allocated() - floor
    print(f"Planned {planned / 1e6:.0f} MB; the peak was {peak / 1e6:.0f} MB.")
else:
    print("No CUDA GPU, so nothing was measured. In Colab: Runtime → Change runtime type → GPU.")

# %% [markdown]
# One way remains to shrink the $16\Psi$ without changing the mathematics: share it out. When $N$ devices train one model on different
# data, each holds an identical copy of all sixteen bytes. **ZeRO** gives each device only an $N$th of the optimizer state (stage 1), of the
# gradients too (stage 2), and of the weights as well (stage 3):
#
# $$\text{stage 1: } 4\Psi + \frac{12\Psi}{N}, \qquad \text{stage 2: } 2\Psi + \frac{14\Psi}{N}, \qquad \text{stage 3: } \frac{16\Psi}{N}.$$
#
# Chapter 20 runs it on real processes, and counts the cost in messages. For a round 1.5 billion parameters on 64 devices:

# %%
shards = {f"stage {stage}": sum(memory.zero_bytes(1.5e9, stage, 64).values()) / 1e9 for stage in range(4)}
assert np.allclose(list(shards.values()), [24, 6.28125, 3.328125, 0.375])
viz.table({"GB on each device": shards})

# %% [markdown]
# Here is the planner again, with the controls for several devices.

# %%
huge = {"model": "GPT-style, 65 billion", "capacity": "80 GB"}
frugal = {"checkpoint": "every block", "lora_rank": "8", "frozen_bits": "4 bits"}
memory_planner().configured(
    presets={
        "ZeRO-1 on 8": viz.Preset({"zero": 1, "devices": "8"}, notice="Each device keeps an eighth of the optimizer state."),
        "ZeRO-1 on 1024": viz.Preset({"zero": 1, "devices": "1024"}, notice="That state is almost gone, but the rest stays."),
        "ZeRO-3 on 1024": viz.Preset({"zero": 3, "devices": "1024"}, notice="Activations and scratch are never shared."),
        "65 billion": viz.Preset(huge, notice="This run needs more than 15 times what the GPU has."),
        "Make it fit": viz.Preset(huge | frugal, notice="LoRA on frozen 4-bit weights, with checkpoints."),
    },
    show=["model", "capacity", "zero", "devices"],
)

# %% [markdown]
# **Try this.** Go from **ZeRO-1 on 8** to **ZeRO-1 on 1024**. Why does the bar stop shrinking, and which parts does
# even **ZeRO-3 on 1024** leave alone? Then press **65 billion**, which has one GPU of 80 GB, and look under More controls for
# settings that let you fine-tune it. **Make it fit** is one answer.
#
# ## The same in PyTorch
#
# PyTorch arranges mixed precision the other way round. The model stays in fp32, and is its own master copy. Inside `autocast`, matrix products
# round their inputs to 16 bits, while delicate operations stay in fp32. The bill is again $4 + 4 + 8 = 16$ bytes, and `.grad` accumulates in fp32.
# `GradScaler` is the dynamic loss scaler; with bf16, leave it out. Here is our fp16 run again.

# %%
digits32 = replace(deep.digits_task(), criterion=loss_in_fp32)
network, batches = digits32.model(0), digits32.batches()
optimizer = torch.optim.Adam(network.parameters(), 0.01)
grad_scaler, theirs = torch.amp.GradScaler("cpu", init_scale=2.0**26, growth_interval=25), []
for _ in range(300):
    theirs.append(grad_scaler.get_scale())
    optimizer.zero_grad()
    with torch.autocast("cpu", dtype=torch.float16):
        loss = digits32.loss(network, next(batches))
    grad_scaler.scale(loss).backward()
    grad_scaler.step(optimizer)  # divides by the scale, and skips the step after an overflow
    grad_scaler.update()
agree = np.equal(theirs, history)
assert agree[:25].all() and digits32.loss(network) < 0.1
print(f"PyTorch's scale equals ours at {agree.sum()} of 300 steps.")

# %% [markdown]
# Checkpointing is `torch.utils.checkpoint.checkpoint(segment, x, use_reentrant=False)`, which is all that `Checkpointed` calls. For large
# models, LoRA is in the `peft` library, and 8-bit optimizers are in `bitsandbytes`.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | Out of memory in the second step | The optimizer makes its state during the first update. |
# | Memory grows at every step | You keep tensors that hold a graph, such as each validation loss. Use `torch.no_grad()` and `.item()`. |
# | In bf16 the loss levels off early | Steps are under half a gap. Keep a master copy, or compensate. |
# | In fp16 Adam gives NaN at once | Its $\delta = 10^{-8}$ and small $g^2$ round to zero. Keep the state in fp32. |
# | Clipping fires at every step | You clip the scaled gradient. Call `grad_scaler.unscale_(optimizer)` first. |
# | With accumulation, SGD diverges | The micro-batches' mean losses were added, and not divided by $K$. |
# | Accumulation saves no memory | You add up the losses, and call `backward` once. Call it for each piece. |
# | LoRA learns nothing | Both $A$ and $B$ start at zero. |
#
# ## Summary
#
# Training with Adam holds 16 bytes for each parameter, and about $16d$ numbers for each token in each block. Sixteen bits are enough for
# the passes, but long sums need fp32 or compensation, and fp16 needs a loss scale.
#
# | Method | It shrinks | It costs |
# |:--|:--|:--|
# | Mixed precision | activations, by about half | care with sums and range |
# | Accumulation over $K$ pieces | activations, $K$ times | smaller, less efficient passes |
# | Checkpointing | activations, from $O(n)$ to $O(\sqrt n)$ | one more forward pass |
# | 8-bit Adam | $m$ and $v$, from 8 bytes to about 2 | rounding in the state |
# | LoRA | gradients and state, to almost nothing | a restricted update |
# | Quantization | frozen weights, to $q$ bits | an error proportional to $2^{-q}$ |
# | ZeRO | the $16\Psi$, up to $N$ times | $N$ devices, and messages |
#
# ## Further reading
#
# - [The `torch.amp` manual](https://docs.pytorch.org/docs/stable/amp.html) covers autocasting and gradient scaling.
# - [PEFT's guide to LoRA](https://huggingface.co/docs/peft/v0.10.0/developer_guides/lora) compares ways of starting the adapters.
# - [The bitsandbytes manual](https://huggingface.co/docs/bitsandbytes/main/reference/optim/optim_overview) describes its block-wise 8-bit
#   optimizers, and points to [the paper](https://arxiv.org/abs/2110.02861). Ours uses a simpler spacing of the levels.
