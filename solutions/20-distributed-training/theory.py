# %% [markdown]
# A thousand devices, one optimizer. How do they manage to take the same step?
#
# The largest models fit on no single device, and would take decades on one if they did. This chapter divides the
# work in several ways, and holds each to one standard: it must take *the step that a single process would have taken*.
# By the end you will be able to write data-parallel and sharded training from a handful of messages, predict what a
# scheme costs in bytes and in idle time, find the line at which a job hangs, and sketch a plan for a large cluster.
#
# **You need** Adam (chapter 15) and the count of training's bytes (chapter 19). You do not need a GPU. The experiments
# run on three real processes on your own machine, which take about 1 GB of memory between them.

# %%
import time

import numpy as np
import torch
from torch.nn.functional import cross_entropy

from shared import deep, viz
from shared.deep.distributed import RankError, Ranks, bytes_sent, ring_sum, run_stage, simulate
from shared.deep.distributed.schedules import Timetable, gpipe, one_f_one_b, timetable
from shared.viz.explorers.pipeline import pipeline_explorer, plot_timetable

viz.use_style()

# %% [markdown]
# ## Three ways to cut
#
# A training step pushes every example through every unit of every layer. That is a block of work with three sides, and
# it can be cut along any of them. Each colour below is one device.

# %% tags=["cover"]
from matplotlib.figure import Figure

hues, canvas = np.array([viz.color(hue) for hue in ("blue", "orange", "green")]), Figure(figsize=(9, 3))
cuts = {"Data: split the examples": 0, "Pipeline: split the layers": 2, "Tensor: split the units": 1}
for place, (title, axis) in enumerate(cuts.items(), 1):
    ax, owner = canvas.add_subplot(1, 3, place, projection="3d"), np.indices((5, 5, 5))[axis]
    ax.voxels(owner % 2 == 0, facecolors=hues[owner // 2], shade=False, edgecolor="white", linewidth=0.4)
    ax.set(title=title, xticks=[], yticks=[], zticks=[])
    for name, side in [("examples", ax.xaxis), ("units", ax.yaxis), ("layers", ax.zaxis)]:
        side.set_label_text(name)
        side.labelpad = -12
viz.describe(
    "A block of work, with sides for examples, units and layers, is sliced among three devices in three ways: by "
    "examples for data parallelism, by layers for a pipeline, and by units for tensor parallelism.",
    canvas,
)
display(canvas)

# %% [markdown]
# The arithmetic is the same whichever way you cut. What differs is what must cross the gaps: gradients on the left,
# activations in the other two. A network is slow beside a processor, so this is a chapter about messages.
#
# ## Ranks and collectives
#
# A distributed job is $N$ processes that run the *same program*. They share no memory. Each knows its own number, its
# **rank**, from $0$ to $N - 1$, and can `send` a tensor to another, which must `recv` it. Most of the talking is done
# in **collectives**, which every rank must call, in the same order.
#
# `ranks.run(fn)` calls `fn(dist)` in each process, and returns the results by rank. The argument `dist` is the module
# `torch.distributed` itself. The first call starts the processes, which takes some seconds, and they stay for the rest
# of the notebook. What do you expect each collective to leave behind?


# %%
def collectives(dist):
    x = torch.tensor([1.0, 2.0, 3.0]) * 10 ** dist.get_rank()
    copied, summed, mine, everyones = x.clone(), x.clone(), torch.empty(1), torch.empty(3)
    dist.broadcast(copied, src=0)
    dist.all_reduce(summed)
    dist.reduce_scatter(mine, list(x.chunk(3)))
    dist.all_gather(list(everyones.chunk(3)), mine)
    names = "x", "broadcast", "all-reduce", "reduce-scatter", "then all-gather"
    return dict(zip(names, (x, copied, summed, mine, everyones), strict=True))


N = 3
ranks = Ranks(N, timeout=180)
seen = ranks.run(collectives)
assert all(torch.equal(row["all-reduce"], row["then all-gather"]) for row in seen)
print(f"{N} processes, talking through {ranks.backend}.")
viz.table({f"rank {r}": {name: x.tolist() for name, x in row.items()} for r, row in enumerate(seen)})

# %% [markdown]
# **Broadcast** copies one rank's tensor to all. **All-reduce** leaves the sum with everyone. **Reduce-scatter** forms
# the same sum but leaves each rank one chunk of it, and **all-gather** hands everyone all the chunks. So
#
# $$\text{all-reduce} = \text{reduce-scatter, then all-gather},$$
#
# an identity that will pay for itself twice. Notice that each call writes *into* a tensor that you give it.
#
# The messages are carried by a backend: gloo between CPUs, and NCCL if each rank can have a GPU.
#
# ## Data parallelism
#
# Give every rank a copy of the model and a share $B_r$ of the batch $B$. The loss is a mean of one $f_i$ for each example, so its
# gradient can be summed share by share. If $g_r$ is the gradient of the *mean* loss over $B_r$, then
#
# $$g = \frac{1}{|B|} \sum_{i \in B} \nabla f_i = \frac{1}{|B|} \sum_r \sum_{i \in B_r} \nabla f_i
# = \sum_r \frac{|B_r|}{|B|}\, g_r.$$
#
# With equal shares that is the plain average of the $g_r$: one all-reduce, and a division by $N$. Let us test it on a
# seven-layer network that reads digits. We use float64, so that rounding cannot hide a mistake.

# %%
task = deep.digits_task(hidden=[64] * 6, batch_size=48, dtype=torch.float64)
batches = [batch for batch, _ in zip(task.batches(0), range(20), strict=False)]
psi = sum(p.numel() for p in task.model(0).parameters())


def gradient(model, X, y):
    return deep.flatten(torch.autograd.grad(cross_entropy(model(X), y), list(model.parameters())))


def error(got, want):
    return float((got - want).norm() / want.norm())


# %%
def averaged(dist, model, X, y, sizes):
    g = gradient(model, X.split(sizes)[dist.get_rank()], y.split(sizes)[dist.get_rank()])
    dist.all_reduce(g)
    return g / dist.get_world_size()


whole = gradient(task.model(0), *batches[0])
equal, unequal = (
    error(ranks.run(averaged, task.model(0), *batches[0], sizes)[0], whole)
    for sizes in ([16] * 3, [20, 20, 8])
)
assert equal < 1e-12 and unequal > 0.1
viz.table({"16, 16, 16": {"relative error": equal}, "20, 20, 8": {"relative error": unequal}})

# %% [markdown]
# Equal shares give the whole batch's gradient, up to rounding. Unequal shares, as at the end of a data set or with
# sentences of different lengths, give a wrong gradient and no error message. They need the weights $|B_r|/|B|$.
#
# > **Data-parallel training.** Broadcast the weights from rank 0. Then, for each batch, every rank computes $g_r$ on its
# > share, all-reduces to get $g$, and takes an optimizer step on its own copy.
#
# **Theorem.** Suppose that the loss is a mean of terms that each depend on one example, and that the step is a
# deterministic function of $g$, the weights and the optimizer's state. Then in exact arithmetic every rank holds the
# iterates of a single process.
#
# *Proof.* By induction. The copies start equal. If they are equal before a step, then all the $g_r$ are taken at one
# point, so their weighted sum is $g$. The same function of the same inputs leaves them equal after it. ∎
#
# Batch normalisation breaks the first assumption, since it mixes the examples of a share. And what if we forget the
# broadcast, and each rank draws its own initial weights? For quick experiments like this, `simulate` runs the same kind
# of function on threads, with no processes to start.


# %%
def replicas(dist, same_start):
    model, path = task.model(0 if same_start else dist.get_rank()), []
    for X, y in batches:
        path.append(deep.flatten(model.parameters()).detach())
        w = path[-1] - 0.1 * averaged(dist, model, X, y, 16)
        torch.nn.utils.vector_to_parameters(w, model.parameters())
    return torch.stack(path)


gaps = {}
for name, same_start in [("one start", True), ("a start each", False)]:
    first, second, _ = simulate(replicas, N, same_start)
    gaps[name] = (first - second).norm(dim=1)
assert gaps["one start"].max() == 0 and torch.allclose(gaps["a start each"], gaps["a start each"][0])
viz.table({name: {f"gap at step {k}": float(gap[k]) for k in (0, 10, 19)} for name, gap in gaps.items()})

# %% [markdown]
# Averaging does not pull the copies together. They all subtract the same vector, so the gap never changes, and each is
# being steered mostly by the gradients of other networks.
#
# ## What an all-reduce costs
#
# The obvious way to sum is a **parameter server**: everyone sends to one rank, which adds up and sends the result back.
# (A real one also keeps the weights and takes the step, and returns weights in place of the sum. The bytes are the same.)


# %%
def server_sum(dist, x):
    total, arriving, others = x.clone(), torch.empty_like(x), range(1, dist.get_world_size())
    if dist.get_rank() == 0:
        for r in others:
            dist.recv(arriving, src=r)
            total += arriving
        for r in others:
            dist.send(total, dst=r)
    else:
        dist.send(x, dst=0)
        dist.recv(total, src=0)
    return total


# %% [markdown]
# For a vector of $S$ bytes the server sends $(N - 1)S$, all through one link, while the other links stand nearly idle.
# Double the machines and the wait doubles. To share the load, seat the ranks in a circle and cut the vector into $N$
# chunks. All indices are taken modulo $N$.
#
# > **Ring all-reduce.** In round $k = 0, 1, \dots, 2N - 3$, rank $r$ sends its chunk $r - k$ to rank $r + 1$, and
# > receives chunk $r - k - 1$ from rank $r - 1$. In the first $N - 1$ rounds it *adds* what arrives to its own chunk. In
# > the rest it *replaces* its own chunk.
#
# So each rank passes on the chunk that it has just received. Follow it by hand for four ranks. A square says how many
# ranks' contributions that chunk holds:

# %%
holds, ring = [np.ones((4, 4), int)], np.arange(4)
for k in range(6):
    after, chunk = holds[-1].copy(), (ring - k - 1) % 4
    after[ring, chunk] = holds[-1][ring - 1, chunk] + (after[ring, chunk] if k < 3 else 0)
    holds.append(after)
assert ((holds[3] == 4).sum(axis=1) == 1).all() and (holds[6] == 4).all()

moments = {
    "At the start": 0, "After 1 round": 1, "After 2": 2,
    "After 3: a whole sum each": 3, "After 4": 4, "After 6: all have all": 6,
}
panels = viz.figure(list(moments), size=(8, 4.8), xlabel="chunk", ylabel="rank", xticks=ring, yticks=ring)
for ax, k in zip(panels, moments.values(), strict=True):
    ax.imshow(holds[k], cmap="Blues", vmin=0, vmax=4.5)
    ax.grid(False)
    for (r, c), count in np.ndenumerate(holds[k]):
        ax.text(c, r, count, ha="center", va="center", color="white" if count > 3 else "black")
viz.describe(
    "Six tables count how many ranks' parts each of four ranks holds in each chunk. After three rounds every rank has "
    "one complete sum, and after six every rank has all four."
)

# %% [markdown]
# The first $N - 1$ rounds are a reduce-scatter, and the rest an all-gather. Call each half a **lap**. In a lap, a rank
# sends $N - 1$ chunks of $S/N$ bytes, so over the whole all-reduce it sends
#
# $$2\,\frac{N - 1}{N}\,S < 2S,$$
#
# however many ranks there are. No scheme that adds the numbers one coordinate at a time can do better. *Sketch:* take one
# coordinate, and the first moment at which some rank knows its sum. Each of the other $N - 1$ ranks must have sent
# something by then, and each must still receive something afterwards. That makes $2(N - 1)$ numbers sent for each
# coordinate, and some rank sends at least its share of them.
#
# Now count. The simulated ranks keep a log of their messages. For the real ranks we ask the operating system how many
# bytes each process wrote (only Linux will say), and use PyTorch's own `all_reduce`.


# %%
def logged(dist, method):
    assert (method(dist, torch.ones(960)) == dist.get_world_size()).all()
    return sum(count for call, count in dist.log if call == "send") / 960


def metered(dist, method):
    x, before = torch.ones(300_000), bytes_sent()
    method(dist, x)
    dist.barrier()
    return (bytes_sent() - before) / x.nbytes


sizes = np.array([2, 3, 4, 6, 8, 12, 16])
schemes = {
    "parameter server": (server_sum, server_sum, sizes - 1, "red"),
    "ring": (ring_sum, lambda dist, x: dist.all_reduce(x), 2 * (sizes - 1) / sizes, "blue"),
}
ax = viz.figure("A server's load grows; a ring's stays under 2S", xlabel="ranks N", ylabel="most sent ÷ S")
for name, (on_threads, for_real, predicted, hue) in schemes.items():
    counted = [max(simulate(logged, n, on_threads)) for n in sizes]
    real = max(ranks.run(metered, for_real))
    assert np.allclose(counted, predicted)
    print(f"{name}, real ranks: {real:.3f} S sent, {predicted[1]:.3f} S predicted")
    ax.plot(sizes, predicted, "--", color=viz.color(hue), label=f"{name}, predicted")
    ax.plot(sizes, counted, "o", color=viz.color(hue), label=f"{name}, counted")
ax.legend()
viz.describe(
    "A parameter server's traffic grows in step with the ranks, to 15 times the message at 16 ranks. A ring's stays "
    "under twice the message. The counts match the predictions."
)

# %% [markdown]
# Bytes are not the whole bill. A message also takes a fixed time $\ell$, the **latency**, however short it is. With a
# **bandwidth** of $b$ bytes a second, the ring's $2(N - 1)$ rounds take
#
# $$T = 2(N - 1)\left(\ell + \frac{S}{N b}\right).$$
#
# That predicts a floor for small $S$ and a straight climb for large $S$. We take $\ell$ from the quickest timing and $b$
# from the longest vector, and see how the formula does between them. The times are those of the machine that ran the
# cell, noise and all.


# %%
def timed(dist, length):
    x = torch.zeros(length)
    return min(deep.seconds(lambda: dist.all_reduce(x), x.device, repeats=1, warmup=0) for _ in range(12))


S = 4 * 4 ** np.arange(2, 12)
T = np.array([ranks.run(timed, int(size) // 4)[0] for size in S])
latency, bandwidth = T.min() / (2 * (N - 1)), 2 * (N - 1) / N * S[-1] / T[-1]
print(f"ℓ ≈ {latency * 1e3:.2g} ms, b ≈ {bandwidth / 1e9:.2g} GB/s")

ax = viz.figure(
    "A small all-reduce is far from free", xlabel="S, bytes", ylabel="seconds", xscale="log", yscale="log"
)
ax.plot(S, T, "o", color=viz.color("blue"), label="measured")
ax.plot(S, 2 * (N - 1) * (latency + S / N / bandwidth), "--", color=viz.color("blue"), label="formula")
ax.legend()
viz.describe(
    "The time of an all-reduce is nearly constant for small messages, and grows with their size only once they are "
    "large, roughly as the formula says."
)

# %% [markdown]
# A model has hundreds of tensors, many of them tiny, and reducing each alone pays the floor hundreds of times. So
# PyTorch's `DistributedDataParallel`, **DDP**, packs gradients into large flat **buckets**. It also starts each bucket's
# all-reduce as soon as the backward pass has filled it, so that the last layers' gradients travel while the first layers'
# are still being computed.
#
# ## ZeRO: stop keeping N copies
#
# Data parallelism divides the time and none of the model's memory. With $\Psi$ parameters, mixed-precision Adam keeps
# $2\Psi$ bytes of weights, $2\Psi$ of gradients and $12\Psi$ of optimizer state on every rank, where all $N$ ranks then
# compute exactly the same update.
#
# But Adam treats each coordinate alone: to update coordinate $i$ it needs only $g_i$, $m_i$ and $v_i$. So make each rank
# the **owner** of a **shard**, an $N$th of the coordinates, and put the optimizer step *between the two laps*:
#
# > **ZeRO, stage 1.** Reduce-scatter the gradient, so that each rank has the sum on its own shard. Update that shard of
# > the weights, with that shard of $m$ and $v$. All-gather the new weights.
#
# It is still two laps, and most of the optimizer's state has gone. **Stage 2** notices that a rank has no use for the
# gradient outside its shard, and sends each piece away as soon as the backward pass makes it. **Stage 3** does not keep
# the other ranks' weights either. It gathers each layer just before using it and drops it straight after, once going
# forward and once going back. With the gradient's lap that makes three.
#
# | | Shared out | Bytes on each rank | Laps in a step |
# |:--|:--|:--|--:|
# | DDP | nothing | $16\Psi$ | 2 |
# | ZeRO-1 | optimizer state | $4\Psi + 12\Psi/N$ | 2 |
# | ZeRO-2 | and gradients | $2\Psi + 14\Psi/N$ | 2 |
# | ZeRO-3 | and weights | $16\Psi/N$ | 3 |
#
# For GPT-2's 1.5 billion parameters on 64 devices, activations aside:

# %%
from shared.memory import zero_bytes

stages = ["DDP", "ZeRO-1", "ZeRO-2", "ZeRO-3"]
gigabytes = {name: sum(zero_bytes(1.5e9, stage, 64).values()) / 1e9 for stage, name in enumerate(stages)}
assert list(gigabytes.values()) == [24, 6.28125, 3.328125, 0.375]
viz.table({"GB on each device": gigabytes})

# %% [markdown]
# Now run all four. PyTorch has stage 1 as `ZeroRedundancyOptimizer`, and stage 3 as **FSDP**, fully sharded data
# parallelism. Each function below takes a model, and returns the module to call and the optimizer to step.


# %%
def ddp(dist, model):
    return torch.nn.parallel.DistributedDataParallel(model), torch.optim.Adam(model.parameters())


def zero_1(dist, model):
    from torch.distributed.optim import ZeroRedundancyOptimizer

    optimizer = ZeroRedundancyOptimizer(model.parameters(), torch.optim.Adam)
    return torch.nn.parallel.DistributedDataParallel(model), optimizer


def zero_3(dist, model):
    from torch.distributed.fsdp import fully_shard

    mesh = dist.init_device_mesh(model[0].weight.device.type, (N,))
    for module in [*model[::2], model]:  # each linear layer is gathered on its own
        fully_shard(module, mesh=mesh)
    return model, torch.optim.Adam(model.parameters())


# %% [markdown]
# Stage 2 we build ourselves, with whole layers as the shards. A hook fires when a gradient is ready, sends it to its
# owner and frees it. After the step, each owner broadcasts its new weights.


# %%
def zero_2(dist, model):
    me, owner = dist.get_rank(), {p: i // 2 % N for i, p in enumerate(model.parameters())}

    def hand_in(p):
        if owner[p] != me:
            dist.send(p.grad, dst=owner[p])
            p.grad = None
            return
        for r in sorted(set(range(N)) - {me}):
            dist.recv(arriving := torch.empty_like(p), src=r)
            p.grad += arriving
        p.grad /= N

    def hand_out(*_):
        for p in owner:
            dist.broadcast(p.data, src=owner[p])

    for p in owner:
        p.register_post_accumulate_grad_hook(hand_in)
    optimizer = torch.optim.Adam(p for p in owner if owner[p] == me)
    optimizer.register_step_post_hook(hand_out)
    return model, optimizer


# %% [markdown]
# One loop trains them all for 20 steps. Afterwards it counts the numbers that this rank is holding, and the bytes it sent.


# %%
def local(tensors):
    """How many numbers this rank holds. A tensor that FSDP has sharded reports its full size."""
    return sum(getattr(t, "to_local", t.detach)().numel() for t in tensors if t is not None)


def trained(dist, wrap, model, batches):
    net, optimizer = wrap(dist, model)
    before, mine = bytes_sent(), slice(dist.get_rank(), None, N)
    for X, y in batches:
        net.zero_grad()
        cross_entropy(net(X[mine]), y[mine]).backward()
        optimizer.step()
    sent, params = bytes_sent() - before, list(model.parameters())
    states = getattr(optimizer, "optim", optimizer).state.values()
    return {
        "weights": local(params),
        "gradients": local(p.grad for p in params),
        "Adam's m and v": local(state[key] for state in states for key in ("exp_avg", "exp_avg_sq")),
        "sent": sent / len(batches),
        "w": deep.flatten(getattr(p, "full_tensor", p.detach)() for p in params).detach(),
    }


wraps = {"DDP": ddp, "ZeRO-1": zero_1, "ZeRO-2": zero_2, "ZeRO-3": zero_3}
runs = {name: ranks.run(trained, wraps[name], task.model(0), batches) for name in viz.progress(wraps)}

# %% [markdown]
# First the standard that we set ourselves. Does every rank end where Adam on a single process does?

# %%
from shared.deep.adaptive import Adam

alone = task.model(0)
adam = Adam(alone.parameters(), lr=1e-3)
for batch in batches:
    adam.zero_grad()
    task.loss(alone, batch).backward()
    adam.step()

single = deep.flatten(alone.parameters()).detach()
errors = {name: max(error(rank["w"], single) for rank in run) for name, run in runs.items()}
assert max(errors.values()) < 1e-9 and error(deep.flatten(task.model(0).parameters()).detach(), single) > 0.01
viz.table({"relative error in the weights": errors})

# %% [markdown]
# It does, to rounding. These are not new optimizers, only new places to keep the old one. Next, the costs. Here all four
# vectors (weights, gradient, $m$, $v$) have one precision, so the table's memory becomes $4\Psi$, $2\Psi + 2\Psi/N$,
# $\Psi + 3\Psi/N$ and $4\Psi/N$ numbers.

# %%
left, right = viz.figure(
    ["Each stage shares out one more thing", "…and the last must be paid for in traffic"],
    ylabel=["numbers on a rank ÷ Ψ", "laps in a step"],
    ylim=[(0, 5.2), (0, 5.2)],
)
top, memory = np.zeros(4), [4, 2 + 2 / N, 1 + 3 / N, 4 / N]
for part, hue in [("weights", "blue"), ("gradients", "orange"), ("Adam's m and v", "green")]:
    heights = [np.mean([rank[part] for rank in run]) / psi for run in runs.values()]
    left.bar(list(runs), heights, bottom=top, color=viz.color(hue), label=part)
    top += heights
assert np.allclose(top, memory)
laps = [np.mean([rank["sent"] for rank in run]) / (8 * psi * (N - 1) / N) for run in runs.values()]
right.bar(list(runs), laps, color=viz.color("muted"), label="measured")
for ax, predicted in [(left, memory), (right, [2, 2, 2, 3])]:
    ax.hlines(predicted, np.arange(4) - 0.45, np.arange(4) + 0.45, viz.color("ink"), "--", label="predicted")
    ax.legend(ncols=2, loc="upper center")
viz.describe(
    "The memory on a rank falls from DDP through ZeRO-1 and ZeRO-2 to ZeRO-3, exactly as predicted. The predicted "
    "traffic is two laps for the first three and three for ZeRO-3, and the measured traffic is at least that."
)

# %% [markdown]
# The memory, averaged over the ranks, is just as predicted. (We counted what stays between steps, and not the buffers for
# messages, such as DDP's buckets.) With gloo on Linux, where we can meter it, two of the traffic bars are a lap or so too
# high, and each has its reason. `ZeroRedundancyOptimizer` sits on top of DDP, which has already all-reduced the gradient in full before
# the new weights go round. And gloo's reduce-scatter, which FSDP calls, sends as much as an all-reduce. The ZeRO-1 that
# you will write in the exercises asks for two laps only.
#
# ## Pipelines
#
# The second cut is **model parallelism**: each of $K$ ranks keeps a run of consecutive layers, called a **stage**. No
# weights travel at all. A stage sends its output to the next, and later gets back the gradient of the loss with respect
# to that output, from which the chain rule lets it go on. But look at who is working, if a backward pass takes twice as
# long as a forward one:

# %%
one_batch = timetable(gpipe, stages=4, microbatches=1)
assert one_batch.bubble == 0.75
plot_timetable(one_batch, "Four devices, one at work: forward (short), backward (tall), idle (grey)")
viz.describe(
    "One batch passes forward through four stages and then back. Only one stage works at a time, so three quarters of "
    "the timetable is idle."
)

# %% [markdown]
# The cure is an assembly line. Cut the batch into $M$ **micro-batches**, so that stage 0 can start on the second while
# stage 1 has the first. The gradients add up over the micro-batches, and the optimizer steps once at the end. A
# **schedule** is the order in which a stage takes its forward and backward passes. Here are two.

# %%
pipeline_explorer()

# %% [markdown]
# **Try this.** Go from **One micro-batch** to **32 micro-batches**, and watch the grey **bubble** of idle time shrink.
# Slide $M$ between them: do the two schedules ever differ in time? Do they differ in the micro-batches held?
# **A slow stage** takes twice as long as the others: everyone waits for it, and no $M$ helps much. Last, press
# **Slow messages**. Which schedule minds more?
#
# > **GPipe.** Every stage runs all $M$ forward passes, and then all $M$ backward passes.
# >
# > **1F1B**, one forward, one backward. Stage $s$ warms up with $K - 1 - s$ forward passes, or all $M$ if that is fewer.
# > While forward passes remain, it runs one forward and then one backward. Then it runs the remaining backward passes.
#
# **Theorem.** Let every stage take $t_F$ for a forward pass and $t_B$ for a backward one, and let messages take no time.
# Then GPipe is idle for the fraction
#
# $$\frac{K - 1}{M + K - 1}$$
#
# of the time, and no order of these passes does better.
#
# *Proof.* The last stage can do nothing until a micro-batch has crossed the $K - 1$ stages before it, which takes
# $(K - 1)\,t_F$. It has $M(t_F + t_B)$ of work. Its last pass is a backward one, whose result must go back through
# $K - 1$ stages, in $(K - 1)\,t_B$. So any schedule takes at least $(M + K - 1)(t_F + t_B)$. GPipe takes exactly that, since
# its passes follow each other down the line and back with no gap. Each stage is busy for $M(t_F + t_B)$ of that time, which
# leaves $K - 1$ parts in $M + K - 1$. ∎
#
# 1F1B meets the same bound, so it is no faster. Its gain is memory. A forward pass's activations must be kept until its
# backward pass, and GPipe piles up all $M$ of them. Under 1F1B stage $s$ never holds more than $K - s$, so you can raise
# $M$ to shrink the bubble without running out of room.

# %%
counts = np.array([1, 2, 4, 8, 16, 32])
left, right = viz.figure(
    ["The same bubble…", "…but 1F1B holds at most K = 4 micro-batches"],
    xlabel="micro-batches M",
    ylabel=["idle fraction", "most held by a stage"],
)
left.plot(np.arange(1, 33), 3 / (np.arange(1, 33) + 3), "--", color=viz.color("muted"), label="predicted")
for name, schedule, marker in [("GPipe", gpipe, "o"), ("1F1B", one_f_one_b, "x")]:
    tables = [timetable(schedule, 4, M) for M in counts]
    assert np.allclose([table.bubble for table in tables], 3 / (counts + 3))
    left.plot(counts, [table.bubble for table in tables], marker, color=viz.color(name), label=name)
    right.plot(counts, [max(table.held) for table in tables], marker + "-", color=viz.color(name))
assert tables[-1].held == [4, 3, 2, 1]
left.legend()
viz.describe(
    "GPipe and 1F1B have the same idle fraction, which falls from 75% to under 10% as the micro-batches grow to 32. "
    "GPipe then holds all 32, and 1F1B never more than 4."
)

# %% [markdown]
# Those timetables were calculated. The next are *recorded*, from our three processes passing real activations and
# gradients. Our layers take only microseconds, so each stage also pauses, 30 ms going forward and 60 ms going back, to
# stand in for a large one.


# %%
def recorded(dist, schedule, model, batch):
    layers = [model[:4], model[4:8], model[8:]][dist.get_rank()]

    def pause(module, inputs, output):
        time.sleep(0.03)
        output.register_hook(lambda gradient: time.sleep(0.06))

    layers.register_forward_hook(pause)
    dist.barrier()
    row = run_stage(dist, layers, schedule, batch, microbatches=6, shape=[64])
    return row, deep.flatten(p.grad for p in layers.parameters())


for name, schedule in [("GPipe", gpipe), ("1F1B", one_f_one_b)]:
    rows, pieces = zip(*ranks.run(recorded, schedule, task.model(0), batches[0]), strict=True)
    assert error(torch.cat(pieces), whole) < 1e-12
    real = Timetable(rows)
    title = f"{name} on real processes: idle {real.bubble:.0%}, against a predicted {2 / 8:.0%}"
    plot_timetable(real, title).set_xlabel("seconds")
    order = "runs all its forward passes first" if name == "GPipe" else "soon alternates forward and backward passes"
    viz.describe(f"A recorded {name} timetable. Each of three stages {order}, and {real.bubble:.0%} of the time is idle.")

# %% [markdown]
# Both gave the whole batch's gradient, as the assertion checks. Any idle time beyond the prediction is messages, and
# whatever else your machine was doing. PyTorch has the same two schedules, and they give the same gradient:


# %%
def with_pytorch(dist, name, model, X, y):
    from torch.distributed import pipelining

    s = dist.get_rank()
    layers = [model[:4], model[4:8], model[8:]][s]
    stage = pipelining.PipelineStage(layers, s, N, X.device)
    schedule = getattr(pipelining, name)(stage, n_microbatches=6, loss_fn=cross_entropy)
    schedule.step(*([X] if s == 0 else []), target=y if s == N - 1 else None)
    return deep.flatten(p.grad for p in layers.parameters())


errors = {
    name: error(torch.cat(ranks.run(with_pytorch, name, task.model(0), *batches[0])), whole)
    for name in ("ScheduleGPipe", "Schedule1F1B")
}
assert max(errors.values()) < 1e-12
viz.table({"relative error in the gradient": errors})

# %% [markdown]
# ### PipeDream: never drain
#
# The bubble is the price of emptying the pipeline before each optimizer step. **PipeDream** declines to pay it. It runs
# 1F1B without end, and each stage updates its weights after every backward pass. Once the line is full, nobody waits:

# %%
endless = timetable(one_f_one_b, stages=4, microbatches=40)
stale = []
for row in endless.rows:
    passes = [(slot.kind, slot.microbatch) for slot in row]
    stale.append(sum(kind == "B" for kind, _ in passes[passes.index(("F", 8)) : passes.index(("B", 8))]))
assert stale == [3, 2, 1, 0]
ax = plot_timetable(endless, "PipeDream: no bubble once the line is full; every backward pass ends in an update")
ax.set_xlim(0, 45)
viz.describe(
    "PipeDream's timetable. Once the four stages have filled, each alternates forward and backward passes with no "
    "idle time."
)

# %% [markdown]
# This is the first scheme that fails our standard. Between a micro-batch's forward and backward passes, stage $s$ makes
# $\tau = K - 1 - s$ other updates. PipeDream stashes the old weights so that both passes use the same ones, but the
# gradient is still $\tau$ steps **stale** when it is applied. An asynchronous parameter server, which does not wait for
# slow workers, has the same trouble. What does staleness cost? Along a direction of curvature $\lambda$, descent becomes
#
# $$x_{k+1} = x_k - \alpha\lambda\, x_{k-\tau}.$$
#
# Try $x_k = z^k$, and divide by $z^{k-\tau}$ to get $\alpha\lambda = z^\tau (1 - z)$. Every solution is built from
# such powers, so it decays if all the roots have $|z| < 1$. At $\alpha = 0$ the roots are 0 and 1, and a small $\alpha$ moves
# the last of them inwards, to about $1 - \alpha\lambda$. Stability ends when some root reaches the unit circle, at $z = e^{i\theta}$. Since
# $1 - e^{i\theta} = 2\sin(\theta/2)\, e^{i(\theta - \pi)/2}$,
#
# $$\alpha\lambda = 2\sin(\theta/2)\; e^{i\,((\tau + 1/2)\,\theta - \pi/2)}.$$
#
# The left side is real and positive. The right side's size grows with $\theta$ up to $\pi$, so the first root to arrive has
# the smallest $\theta > 0$ that makes it real and positive too. That is $\pi/(2\tau + 1)$, and the limit is therefore
#
# $$\alpha\lambda < 2 \sin\frac{\pi}{4\tau + 2}.$$
#
# For $\tau = 0$ that is the familiar 2. To measure it, run the recurrence with many step lengths and keep the longest
# that does not blow up.

# %%
delays, steps, longest = np.arange(13), np.geomspace(0.05, 2.2, 800), []
for tau in delays:
    xs = [np.ones_like(steps)] * (tau + 1)
    for _ in range(3000):
        xs.append(np.clip(xs[-1] - steps * xs[-1 - tau], -1e6, 1e6))
    longest.append(steps[np.abs(xs[-100:]).max(axis=0) < 1].max())
limit = 2 * np.sin(np.pi / (4 * delays + 2))
assert np.allclose(longest, limit, rtol=0.02) and np.isclose(limit[1], 1)

ax = viz.figure("One stale step halves the limit", xlabel="staleness τ", ylabel="largest stable αλ")
ax.plot(delays, limit, "--", color=viz.color("blue"), label="predicted")
ax.plot(delays, longest, "o", color=viz.color("blue"), label="measured")
ax.legend()
viz.describe(
    "The largest stable αλ falls from 2 with no staleness to 1 with one stale step, and to about 0.13 with twelve. "
    "The measurements lie on the predicted curve."
)

# %% [markdown]
# The limit falls like $\pi/(2\tau + 1)$. If curvature is what bounds your learning rate, a deep pipeline that never
# drains can lose more in step length than it wins in idle time. From here on we keep the bubble.
#
# ## Tensor parallelism
#
# The third cut goes through the middle of a layer. Take two layers, $y = W_2\,\sigma(W_1 x)$, and give rank $r$ some of the
# hidden units: their *rows* of $W_1$, and their *columns* of $W_2$. The activation $\sigma$ acts on each unit alone, and a
# matrix product is a sum over units, so
#
# $$y = \sum_r W_2^{(r)}\, \sigma\big(W_1^{(r)} x\big).$$
#
# Each rank computes its term in silence, and one all-reduce finishes the job.


# %%
def split_layer(dist, W1, W2, x):
    r = dist.get_rank()
    y = W2.tensor_split(N, dim=1)[r] @ torch.tanh(W1.tensor_split(N, dim=0)[r] @ x)
    dist.all_reduce(y)
    return y


W1, W2, x = alone[0].weight.detach(), alone[2].weight.detach(), batches[0][0].T
assert all(error(y, W2 @ torch.tanh(W1 @ x)) < 1e-12 for y in ranks.run(split_layer, W1, W2, x))

# %% [markdown]
# The backward pass needs one all-reduce too, for the gradient of $x$. A transformer layer has two such blocks, since
# attention splits by heads in the same way. There is no bubble, but now the messages come *in every layer*, and the next
# layer cannot start without them. Tensor parallelism wants the fastest links that you have.
#
# ## A plan for a thousand devices
#
# **This section is a model, not a measurement.** It puts the chapter's formulas together with round figures for the
# hardware, and nothing in it was run on a cluster.
#
# Take a transformer with 96 layers of width 12,288, and batches of 2,048 sequences of 2,048 tokens. Take 1,024 devices,
# each with 80 GB and sustaining 150 teraflops. They sit eight to a node, and send 200 GB/s within a node but 12.5 GB/s
# between nodes. A plan is a choice of $t$ tensor ranks, $K$ stages and $d$ data-parallel replicas with $tKd = 1024$, a
# ZeRO stage, and a size of micro-batch. Each replica gets $2048/d$ sequences, so that size fixes the number $M$ of
# micro-batches. The model charges for:
#
# | Part | Cost in one step |
# |:--|:--|
# | Computing | 8 flops for each parameter and token: 2 forward, 4 backward, and 2 to recompute from checkpoints |
# | Tensor traffic | 2 all-reduces of the activations for each layer, in each of those 3 passes |
# | Pipeline traffic | 2 messages for each micro-batch |
# | Bubble | $K - 1$ times what a micro-batch costs a stage |
# | Data traffic | 2 laps of the stage's weights; $M + 1$ for ZeRO-2 and $3M$ for ZeRO-3, which cannot keep things between micro-batches |

# %%
from shared.deep.distributed import Cluster, Workload, estimate, plans

work, cluster = Workload(), Cluster()
fitting = [plan for plan in plans(work, cluster) if plan.memory <= cluster.memory]
candidates = {
    "DDP alone": estimate(work, cluster),
    "ZeRO-3 alone": estimate(work, cluster, zero=3, micro=2),
    "tensor across nodes": estimate(work, cluster, tensor=16, pipeline=4, zero=1),
    "deep pipeline": estimate(work, cluster, pipeline=32, zero=1),
    "best of the search": (best := fitting[0]),
}
if (work, cluster) == (Workload(), Cluster()):  # the case that the text describes
    assert (best.tensor, best.pipeline, best.data) == (4, 16, 16) and candidates["DDP alone"].memory > 2e12
    assert 0.8 < best.parts["computing"] / best.seconds < 0.85
print(f"{work.parameters / 1e9:.0f} billion parameters; {len(fitting)} plans fit in memory.")
viz.table(
    {
        name: {"t": p.tensor, "K": p.pipeline, "d": p.data, "ZeRO": p.zero}
        | {"GB": p.memory / 1e9, "seconds": p.seconds}
        for name, p in candidates.items()
    },
    formats={"GB": ",.0f", "seconds": ".0f"},
)

# %%
ax = viz.figure("In the model, a mixture is quickest", xlabel="modelled seconds a step", size=(8, 3.2))
names = [name + " (does not fit)" * (p.memory > cluster.memory) for name, p in candidates.items()]
edge = np.zeros(len(names))
for part, hue in zip(best.parts, ["blue", "orange", "pink", "muted", "green"], strict=True):
    widths = [p.parts[part] for p in candidates.values()]
    ax.barh(names, widths, left=edge, color=viz.color(hue), label=part)
    edge += widths
ax.invert_yaxis()
ax.legend(loc="lower right")
viz.describe(
    "The modelled time of a step under five plans, which all compute for equally long. Data traffic slows DDP and "
    "ZeRO-3, tensor traffic slows tensor parallelism across nodes most of all, and the bubble slows a deep pipeline. "
    "The search's mixture is quickest."
)

# %% [markdown]
# Each of the others has its own vice. DDP needs terabytes on every device. ZeRO-3 fits easily, but sends the whole model over
# the slow links three times for the sake of two sequences. Tensor parallelism is ruinous once it leaves the node, and a
# deep pipeline with so many replicas has too few micro-batches to fill it. The best plan takes a little of each: tensor
# ranks inside a node, a pipeline across nodes, and replicas of the whole. It computes for over four fifths of the time.
#
# Trust the shape of that answer more than its digits. The model overlaps no communication with computing, which is unfair
# to DDP and ZeRO-3. It leaves out the cost of attention, the lower speed of small matrices, and slow or failing devices.
# Try `Cluster(between_nodes=100e9)`, and see how much of the ranking survives.
#
# Why not simply enlarge the batch, so that the bubble and the data traffic count for less? Because of chapter 14: past a
# certain size, a larger batch no longer saves steps. In the end it is the optimizer that limits the cluster.
#
# ## When a rank goes missing
#
# Distributed programs have a way of failing that is all their own. Here rank 0 wants to log the mean loss. What happens?


# %%
def log_the_loss(dist):
    loss = torch.tensor(0.5)
    if dist.get_rank() == 0:
        dist.all_reduce(loss)
        print("mean loss", loss / N)


try:
    ranks.run(log_the_loss, timeout=3)
except RankError as failure:
    print(failure)
assert ranks.pids == []

# %% [markdown]
# Rank 0 waits for partners that will never call. Nothing is raised, and a real job would sit there until some long
# timeout. Our launcher gives up at the time you set, asks each rank where it is, and ends them all. (The next `ranks.run`
# starts new ones. When you have finished with them, call `ranks.close()`.)
#
# The other classic is a circle of sends. `send` may not return until the other side calls `recv`, so if everyone sends
# first, nobody ever receives. `simulate` sees that at once:


# %%
def pass_it_on(dist):
    r, x = dist.get_rank(), torch.ones(4)
    dist.send(x, dst=(r + 1) % N)
    dist.recv(x, src=(r - 1) % N)


try:
    simulate(pass_it_on, N)
except RankError as failure:
    print(failure)

# %% [markdown]
# The way out is `request = dist.isend(...)`, which only *starts* the send. Receive, and then call `request.wait()`,
# leaving the outgoing tensor alone until it returns. NCCL is stricter, and wants the two started together by
# `dist.batch_isend_irecv`.
#
# Outside a notebook, the command `torchrun --nproc-per-node 3 train.py` starts the processes, and the script calls
# `dist.init_process_group()` to join them. From there on, `dist` is used just as it is here.
#
# ## Common mistakes
#
# | You see | The likely cause |
# |:--|:--|
# | The job hangs, with no error | A collective inside an `if` that not all ranks take, or one rank has a batch more than the rest. |
# | SGD diverges when you add ranks | The gradients were summed and not averaged. Adam hides this, since it ignores the gradient's scale. |
# | More ranks, yet no less noise | Every rank is drawing the same examples. |
# | The copies differ | No broadcast at the start, or a step that depends on something local, such as a rank's own loss. |
# | Close to one process, but not equal | Unequal shares, or batch normalisation. In the last digits only: sums taken in another order. |
# | Clipping changes when you shard | Each rank used the norm of its own shard. |
# | A pipeline is far idler than the formula | One stage is slower than the others. |
#
# ## Summary
#
# A gradient is a sum over examples, so ranks can each take some and all-reduce. A ring does that for under twice the
# vector's size on each rank, in two laps. ZeRO puts the optimizer step between the laps and so shares out its state for
# nothing; sharing out the weights as well costs a third lap. A pipeline shares out the layers and idles for
# $(K - 1)/(M + K - 1)$ of the time, with 1F1B to bound its memory. Tensor parallelism shares out each layer, and needs fast
# links. All of these take the step that one process would. A scheme that stops waiting does not, and pays in step length.
#
# ## Further reading
#
# - [DeepSpeed's ZeRO page](https://deepspeed.readthedocs.io/en/stable/zero3.html) describes the three stages, and links to
#   the paper by Rajbhandari, Rasley, Ruwase and He (2020).
# - PyTorch's manuals for [`fully_shard`](https://docs.pytorch.org/docs/main/distributed/fsdp.fully_shard.html) and for
#   [pipelining](https://pytorch.org/docs/stable/distributed.pipelining.html).
# - Narayanan and others, [PipeDream](https://www.microsoft.com/en-us/research/publication/pipedream-generalized-pipeline-parallelism-for-dnn-training/)
#   (2019), keep several versions of the weights so that the pipeline need not drain.
# - Narayanan and others, *Efficient Large-Scale Language Model Training on GPU Clusters Using Megatron-LM* (2021,
#   arXiv 2104.04473), combine all three cuts on 3,072 GPUs, and report 52% of their peak speed.
