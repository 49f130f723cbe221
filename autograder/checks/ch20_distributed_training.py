"""Checks for chapter 20. The ranks are threads, since grading allows no process or socket."""

import copy
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import call_in_place, expect_prediction
from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Chapter
from autograder.expect import Failure, as_number, as_tuple, expect_close, require
from shared.deep.distributed import RankError, gpipe, one_f_one_b, timetable
from shared.deep.distributed.errors import Deadlock
from shared.deep.distributed.schedules import Pass, Schedule

if TYPE_CHECKING or HAS_TORCH:
    import torch
    from torch import Tensor
    from torch.nn.functional import cross_entropy

    from shared.deep import digits_task, flatten, unflatten
    from shared.deep.distributed import simulate
else:
    torch = Tensor = cross_entropy = digits_task = flatten = unflatten = simulate = Absent

CHAPTER = Chapter(
    "20-distributed-training",
    "Distributed training",
    blurb="All-reduce, ZeRO and pipelines on real processes, and a plan for a thousand devices.",
    hours=5,
    needs=["15-adam", "19-memory-and-precision"],
)

_ALLOW = ["shared.deep.distributed.threads", "shared.deep.curvature", "shared.deep.vectors"]
_ON_RANKS: dict[str, Any] = {
    "allow": _ALLOW,
    "forbid": ["torch.distributed", "torch.nn.parallel"],
}


#: Words in the simulator's errors, and what they prove.
_MISFITS = {
    "without calling .wait()": "A call such as `isend` is started and never waited for.",
    "cannot receive": "The tensor that receives a message differs from it in length or in dtype.",
    "needs a list": "The chunks must be N tensors of one shape, that of the single tensor.",
    "but rank": "The ranks do not all make the same collective call, on the same size and dtype.",
}


def _why_stuck(states: list[str]) -> str:
    if all("in send" in state for state in states):
        return (
            "Every rank waits for its send to end, and none is receiving. Start the send with "
            "`isend`, then receive, and only then wait for it."
        )
    if all("in recv" in state for state in states):
        return "Every rank waits for a message that has not been sent to it."
    return ""


def _on_ranks(size: int, job: Callable[[Any, int], Any], on: str) -> list[Any]:
    """`job(dist, rank)` on every rank, with a plain message if the ranks fall out of step."""
    try:
        return simulate(lambda dist: job(dist, dist.get_rank()), size, timeout=None)
    except Deadlock as error:
        lines = (line.split(" ", 2) for line in str(error).splitlines()[1:])
        states = {f"rank {rank}": state for _, rank, state in lines}
        raise Failure(
            "Your ranks wait for each other for ever.",
            rows=states,
            cause=_why_stuck(list(states.values())),
            slip="Does every rank make every collective call, and has each `send` its `recv`?",
            on=on,
        ) from error
    except RankError as error:
        causes = (cause for words, cause in _MISFITS.items() if words in str(error))
        raise Failure(
            "Your ranks' messages do not fit together.",
            rows={"problem": str(error)},
            cause=next(causes, ""),
            on=on,
        ) from error
    except Failure as failure:
        failure.on = failure.on or on
        raise


def _numbers(rng: Generator, *shape: int) -> Tensor:
    return torch.tensor(rng.integers(1, 20, shape) * rng.choice([-0.5, 0.5], shape))


def _sent(log: list[tuple[str, int]], size: int) -> float:
    """The numbers that a rank's calls send, on average, if collectives go by ring."""
    lap = (size - 1) / size
    cost = {"send": 1, "recv": 0, "all_reduce": 2 * lap, "all_gather": size - 1}
    return sum(count * cost.get(call, lap) for call, count in log)


def _sync(dist: Any, params: Any, count: int) -> None:
    params = list(params)
    require(
        all(p.grad is not None for p in params),
        "You call sync_gradients before there are gradients.",
        cause="A parameter's `.grad` is None at that call. Call `backward()` just before it.",
    )
    bucket = count * flatten([*(p.grad for p in params), params[0].new_ones(1)])
    dist.all_reduce(bucket)
    for p, piece in zip(params, unflatten(bucket[:-1] / bucket[-1], params), strict=True):
        p.grad = piece


sync = CHAPTER.add(
    "sync_gradients",
    "One gradient from many",
    "implement",
    stars=2,
    points=3,
    **_ON_RANKS,
    hints=[
        "`count * p.grad` is the *sum* of this rank's gradients. Add those up over the ranks, and "
        "divide by the total count, which needs an all-reduce of its own.",
        "Join all the gradients into one vector with `torch.cat`, and all-reduce that. Cut it up "
        "again with `.split(sizes)`, and give each piece its shape with `.view_as(p)`.",
    ],
)


def _try_sync(answer: Any, rng: Generator, counts: list[int], shapes: list[Any]) -> int:
    """Checks the gradients, and returns the most calls that a rank made."""
    N = len(counts)
    grads = [[_numbers(rng, *shape) for shape in shapes] for _ in counts]
    if len(shapes) > 2:
        grads[0][0].zero_()  # as for a unit that none of this rank's examples switches on
    on = f"{N} ranks with counts {counts}"

    def job(dist: Any, r: int) -> tuple[list[Any], int]:
        params = [torch.zeros_like(g, requires_grad=True) for g in grads[r]]
        for p, g in zip(params, grads[r], strict=True):
            p.grad = g.clone()
        call_in_place(answer, dist, list(params), counts[r])
        return [p.grad for p in params], len(dist.log)

    results, weights = _on_ranks(N, job, on), torch.tensor(counts).double()
    for r, (got, _) in enumerate(results):
        for j in range(len(shapes)):
            each = torch.stack([g[j] for g in grads], dim=-1)
            slips = {
                "The gradient is unchanged. You must write the result back to `p.grad`.": (
                    grads[r][j]
                ),
                "You divide by this rank's count, and not by the total of all ranks.": (
                    each @ weights / weights[r]
                ),
                "The gradients are not multiplied by their counts before the sum.": (
                    each.sum(-1) / weights.sum()
                ),
                "That is the sum over the ranks. It still needs dividing.": each.sum(-1),
                "That is the plain average. A rank with more examples counts for more.": (
                    each.mean(-1)
                ),
                "Divide by the total number of examples.": each @ weights,
                "Divide by the total number of examples, not of ranks.": each @ weights / N,
            }
            expect_close(
                got[j],
                each @ weights / weights.sum(),
                "That is not the whole batch's gradient.",
                what="`p.grad`",
                rtol=1e-6,
                atol=1e-6,
                slips=slips,
                on=f"rank {r} of {on}",
                rows={"each rank's gradient": [g[j] for g in grads]},
            )
    return max(calls for _, calls in results)


@sync.must("average the gradients when the counts are equal")
def _(answer: Any, rng: Generator) -> None:
    _try_sync(answer, rng, [4, 4], [(2,)])
    _try_sync(answer, rng, [5, 5, 5], [(2, 3), (3,), ()])


@sync.must("weight each rank by its count")
def _(answer: Any, rng: Generator) -> None:
    for counts in ([1, 3], [7], rng.integers(1, 30, 4).tolist(), [70001, 3001]):
        _try_sync(answer, rng, counts, [(3,), (2, 2)])


@sync.must("make at most two collective calls")
def _(answer: Any, rng: Generator) -> None:
    calls = _try_sync(answer, rng, [2, 2], [(2,), (3, 2), (1,), (2, 1, 2), (4,)])
    require(
        calls <= 2,
        "You make too many collective calls.",
        rows={"calls": calls},
        cause="The gradients do not travel together. Pack them all into one flat bucket."
        if calls >= 5
        else "",
        on="five parameters",
    )


replicas = CHAPTER.add(
    "train_replicas",
    "Data-parallel digits",
    "apply",
    stars=2,
    points=3,
    **_ON_RANKS,
    uses={"sync_gradients": _sync},
    hints=[
        "Before the loop, make the copies equal: `dist.broadcast(p.data, src=0)` for each `p`.",
        "For each batch: take your share of `X` and `y`, clear the old gradients, call "
        "`backward()`, sync with the size of *your share*, and step under `torch.no_grad()`.",
    ],
)


def _sgd(model: Any, batches: list[Any], lr: float, shares: int = 1, clear: bool = True) -> Tensor:
    """One process's weights. With `shares`, it takes the plain average of so many gradients."""
    model = copy.deepcopy(model)
    for X, y in batches:
        if clear:
            model.zero_grad()
        losses = [cross_entropy(model(X[r::shares]), y[r::shares]) for r in range(shares)]
        torch.stack(losses).mean().backward()
        for p in model.parameters():
            p.data -= lr * p.grad
    return flatten(model.parameters()).detach()


def _try_replicas(answer: Any, rng: Generator, N: int, sizes: list[int], scale: int = 1) -> None:
    task = digits_task(hidden=[6], dtype=torch.float64)
    picks = [rng.choice(1400, size, replace=False) for size in sizes]
    batches = [(scale * task.train[0][rows], task.train[1][rows]) for rows in picks]
    seed, lr = int(rng.integers(10**6)), round(rng.uniform(0.2, 0.6), 2)
    models, start = [task.model(seed + r) for r in range(N)], task.model(seed)
    on = f"{N} ranks, lr = {lr} and batches of {sizes} digits"

    def job(dist: Any, r: int) -> Tensor:
        seen: list[Tensor] = []
        first = next(models[r].children())
        first.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].detach().clone()))
        call_in_place(answer, dist, models[r], copy.deepcopy(batches), lr)
        share, most = len(range(r, max(sizes), N)), max(map(len, seen), default=0)
        require(
            most <= share,
            "A rank runs the model on more than its share.",
            rows={f"examples in one pass of rank {r}": most, "its share": share},
            cause="The model is given more rows than `X[r::N]` has, and that saves no time.",
        )
        own = {tuple(row) for X, _ in batches for row in X[r::N].tolist()}
        require(
            all(tuple(row) in own for X in seen for row in torch.atleast_2d(X).tolist()),
            "A rank runs the model on rows that are not in its share.",
            slip="Rank r takes every N-th row, starting from row r: `X[r::N]`.",
        )
        calls[r] = {call for call, _ in dist.log}
        return flatten(models[r].parameters()).detach()

    calls: dict[int, set[str]] = {}
    ends = _on_ranks(N, job, on)
    unsent = ""
    if not calls[0]:
        unsent = "The ranks never send each other anything."
    elif calls[0] == {"broadcast"}:
        unsent = "The gradients are never combined over the ranks."
    elif calls[0] == {"all_reduce"}:
        unsent = "Rank 0's weights are never broadcast, so the ranks start from different ones."
    slips = {
        "The weights have not moved. `p = p - …` makes a new tensor; `p -= …` changes the model.": (
            flatten(start.parameters())
        ),
        "Gradients pile up from step to step. Clear them.": _sgd(start, batches, lr, clear=False),
        "Unequal shares were weighted equally. Pass the size of this rank's share.": (
            _sgd(start, batches, lr, shares=N)
        ),
        "Your step is N times too long, as when gradients are summed and not averaged.": (
            _sgd(start, batches, N * lr)
        ),
        "You divide by the number of ranks once too often.": _sgd(start, batches, lr / N),
        "You step along the gradient. Step against it.": _sgd(start, batches, -lr),
    }
    for r, w in enumerate(ends):
        expect_close(
            w,
            ends[0],
            "The ranks end with different weights.",
            what="model",
            rtol=1e-6,
            cause=unsent,
            slip="Did they start from a broadcast, and sync the gradients before every step?",
            on=f"{on}, comparing rank {r} with rank 0",
        )
    expect_close(
        ends[0],
        _sgd(start, batches, lr),
        "The weights are not those of a single process.",
        rtol=1e-6,
        slips=slips,
        on=on,
        slip="Is the start rank 0's? Has each rank its own share?",
    )


@replicas.must("match one process, with each rank working on its own share")
def _(answer: Any, rng: Generator) -> None:
    _try_replicas(answer, rng, 2, [8, 8, 8])
    _try_replicas(answer, rng, 2, [4], scale=30)  # large gradients, which must not be clipped


@replicas.must("match it when a batch does not divide evenly")
def _(answer: Any, rng: Generator) -> None:
    _try_replicas(answer, rng, 3, [10, 5, int(rng.integers(3, 20))])


ring = CHAPTER.add(
    "ring_all_reduce",
    "A broken ring",
    "debug",
    stars=2,
    points=3,
    **_ON_RANKS,
    hints=[
        "Who is receiving while everyone sends? What should the second lap do with what arrives?",
        "Start the send with `isend`, receive, then wait. From round `N - 1` on, use "
        "`mine.copy_(arriving)`. And which chunk has the length of the one that arrives?",
    ],
)


def _wrong_rings(xs: Tensor, rank: int) -> dict[str, Tensor]:
    """What a rank ends with, for each wrong choice between adding and replacing."""
    N = len(xs)

    def run(adds: int, replaces: bool) -> Tensor:
        chunks = [list(x.tensor_split(N)) for x in xs]
        for k in range(2 * (N - 1)):
            for r, arriving in enumerate([chunks[r - 1][(r - k - 1) % N] for r in range(N)]):
                j = (r - k - 1) % N
                if k < adds or replaces:
                    chunks[r][j] = arriving + chunks[r][j] * (k < adds)
        return torch.cat(chunks[rank])

    return {
        "You add in the second lap too. It carries finished sums, which must replace the chunk.": (
            run(2 * N, True)
        ),
        "You add for one round too many. The first lap has N − 1 rounds.": run(N, True),
        "You add for one round too few. The first lap has N − 1 rounds.": run(N - 2, True),
        "The second lap changes nothing. Replace the chunk in place: `mine = …` only renames.": (
            run(N - 1, False)
        ),
    }


def _try_ring(answer: Any, rng: Generator, N: int, n: int) -> None:
    xs = _numbers(rng, N, n).to(torch.float32 if N == 5 else torch.float64)
    on = f"{N} ranks and a {xs.dtype} vector of length {n}"
    results = _on_ranks(N, lambda dist, r: (answer(dist, xs[r].clone()), dist.log), on)
    calls = {call for _, log in results for call, _ in log} - {"send", "recv", "barrier"}
    require(not calls, "You use a collective.", rows={"calls": sorted(calls)}, on=on)
    for r, (got, _) in enumerate(results):
        expect_close(
            got,
            xs.sum(0),
            "That is not the sum over the ranks.",
            on=f"rank {r} of {on}",
            rows={"each rank's x": list(xs)},
            slips=_wrong_rings(xs, r),
            slip="The first lap adds. The second lap carries finished sums, which must replace "
            "the chunk in place: `mine = …` only renames.",
        )
    sent, most = max(_sent(log, N) for _, log in results), 2 * (N - 1) * -(-n // N)
    rows = {"numbers sent by one rank": sent, "a ring sends at most": most}
    require(sent <= most, "You send more than a ring does.", rows=rows, on=on)


@ring.must("return the sum on every rank, for no more traffic than a ring")
def _(answer: Any, rng: Generator) -> None:
    for N, n in ((2, 2), (3, 6), (1, 3), (5, 10)):
        _try_ring(answer, rng, N, n)


@ring.must("work when the chunks differ in length")
def _(answer: Any, rng: Generator) -> None:
    for N, n in ((2, 3), (4, 5), (3, 3 * int(rng.integers(1, 5)) + 2), (4, 2)):
        _try_ring(answer, rng, N, n)


zero = CHAPTER.add(
    "zero1_step",
    "ZeRO, stage 1",
    "implement",
    stars=3,
    points=4,
    **_ON_RANKS,
    hints=[
        "Pad `w` and `g` with zeros to length `N * c`. Then `.split(c)` gives equal chunks.",
        "Reduce-scatter the chunks of `g`, divide by `N`, and call `adam_update` on your own "
        "chunk of `w`. All-gather the result, join the chunks, and cut the padding off.",
    ],
)


def _adam(w: Tensor, g: Tensor, m: Tensor, v: Tensor, t: int, lr: float) -> tuple[Tensor, ...]:
    m, v = m.lerp(g, 0.1), v.lerp(g * g, 0.001)
    return w - lr / (1 - 0.9**t) * m / (torch.sqrt(v / (1 - 0.999**t)) + 1e-8), m, v


def _try_zero(
    answer: Any, rng: Generator, N: int, n: int, t: int, zeros: bool = False
) -> tuple[float, int]:
    """Checks one step. Returns the numbers that a rank sent, and those in a lap."""
    c, lr = -(-n // N), round(rng.uniform(0.05, 0.3), 2)
    real = torch.arange(N * c) < n
    w, gs = _numbers(rng, N * c) * real, (_numbers(rng, N, N * c) + 0.0625) * real
    m, v = _numbers(rng, 2, N * c) * real * (t > 1)
    v, on = v.abs(), f"{N} ranks, n = {n}, t = {t}, lr = {lr}"
    if zeros:  # The first shard moves by its momentum alone, and its first weight stays at 0.
        gs[:, :c] = w[0] = m[0] = v[0] = 0
    want, summed = (_adam(w, g, m, v, t, lr) for g in (gs.mean(0), gs.sum(0)))

    def job(dist: Any, r: int) -> tuple[Any, float]:
        given = w[:n], gs[r, :n], m.split(c)[r], v.split(c)[r]
        return answer(dist, *(x.clone() for x in given), t, lr), _sent(dist.log, N)

    results = _on_ranks(N, job, on)
    for r, (result, _) in enumerate(results):
        got, here = as_tuple(result, "w", "m", "v"), f"rank {r} of {on}"
        local, own = _adam(w, gs[r], m, v, t, lr), torch.arange(N * c) // c == r
        for j, name in ((1, "m"), (2, "v")):
            slips = {
                "The gradients were summed. Divide by the number of ranks.": summed[j][own],
                "That comes from this rank's own gradient, not the average.": local[j][own],
                "That is the old state. Return the new one.": (w, m, v)[j][own],
            }
            expect_close(
                got[j],
                want[j][own],
                f"Your `{name}` is not this rank's shard of Adam's.",
                what=f"`{name}`",
                slips=slips,
                on=here,
                rows={"each rank's g": list(gs[:, :n])},
            )
        require(
            n == N * c or np.shape(got[0]) != (N * c,),
            "Your `w` still has its padding.",
            rows={"expected length": n, "got": N * c},
            cause="The gathered chunks have N·c entries. Cut them back to the first n.",
            on=here,
        )
        slips = {
            "Only this rank's shard has moved. All-gather.": torch.where(own, want[0], w)[:n],
            "That is only this rank's shard. All-gather the shards.": want[0][own],
            "Every rank updates the first chunk of `w`. Each must update its own chunk.": (
                _adam(w[:c].repeat(N), gs.mean(0), m, v, t, lr)[0][:n]
            ),
            "The weights have not moved. Gather the *new* shards.": w[:n],
            "Every shard is the last rank's. `[x] * N` lists one tensor N times: make N of them.": (
                want[0][-c:].repeat(N)[:n]
            ),
        }
        expect_close(
            got[0],
            want[0][:n],
            "Your `w` is not that of unsharded Adam.",
            what="`w`",
            slips=slips,
            on=here,
            slip="Does each rank update its own chunk of `w`?",
        )
    return sum(sent for _, sent in results) / N, (N - 1) * c


@zero.must("take Adam's step on the average gradient, and keep only a shard of its state")
def _(answer: Any, rng: Generator) -> None:
    for N, n, t in ((2, 2, 1), (2, 4, 3), (3, 9, int(rng.integers(2, 50))), (1, 3, 2)):
        _try_zero(answer, rng, N, n, t)


@zero.must("work when the ranks do not divide the weights evenly")
def _(answer: Any, rng: Generator) -> None:
    for N, n in ((2, 3), (3, 10), (4, 5)):
        _try_zero(answer, rng, N, n, int(rng.integers(1, 9)))
    _try_zero(answer, rng, 2, 5, 3, zeros=True)


@zero.must("keep the dtype that it is given")
def _(answer: Any, rng: Generator) -> None:
    w, g = _numbers(rng, 2, 3).float()

    def job(dist: Any, r: int) -> Any:
        return answer(dist, w.clone(), g.clone(), w.new_zeros(2), w.new_zeros(2), 1, 0.1)

    for result in _on_ranks(2, job, "2 ranks and 3 weights in float32"):
        types = [getattr(part, "dtype", None) for part in as_tuple(result, "w", "m", "v")]
        headline = "Your results are not in float32, as the arguments are."
        require(types == [torch.float32] * 3, headline, rows={"got": str(types)})


@zero.must("send two laps at most")
def _(answer: Any, rng: Generator) -> None:
    sent, lap = _try_zero(answer, rng, 4, 24, 2)
    require(
        sent <= 2.001 * lap,
        "You send more than plain data parallelism does.",
        rows={"laps": sent / lap},
        slip="A rank needs only its own shard of the summed gradient, and of m and v.",
        on="4 ranks and 24 weights",
    )


CHAPTER.add(
    "what_can_be_sharded",
    "What can be sharded?",
    "explain",
    stars=2,
    points=3,
    hints=[
        "Which numbers does the update of one coordinate read?",
        "Try g = (3, 4) and C = 1. Norms do not add over shards, but something close to them does.",
    ],
    rubric=[
        "Adam is coordinate-wise; Muon is not, so a shard must hold whole matrices.",
        "A worked example in which the two results are not parallel.",
        "All-reduces the squared norms, and scales every shard by the same factor.",
    ],
)

predicted = CHAPTER.add(
    "predicted_microbatches",
    "How many micro-batches?",
    "predict",
    stars=1,
    points=1,
    hints=[
        "1F1B has the same bubble as GPipe. Do the lengths of the passes appear in it?",
        "Solve (K − 1)/(M + K − 1) ≤ 1/10 for M.",
    ],
)


@predicted.must("be the smallest number that is enough")
def _(answer: Any, rng: Generator) -> None:
    slips = {
        "That compares the idle time with the busy time. Compare it with the whole time.": 70,
        "A stage waits for the K − 1 others, not for K.": 72,
        "Exactly 10% is allowed.": 64,
    }
    got = as_number(answer())
    if got != round(got) or got < 1:
        fact = "The number of micro-batches is a whole number, at least 1."
    elif got < 63:
        fact = f"With that many, the devices are idle {7 / (got + 7):.1%} of the time."
    else:
        fact = "That many are enough, but so are fewer."
    headline = "That is not the smallest number that is enough."
    expect_prediction(got, 63, headline, slips=slips, otherwise=fact)


def _words(order: list[Pass]) -> str:
    return " ".join(f"{kind}{i}" for kind, i in order)


def _misordered(got: list[Pass], want: list[Pass]) -> str:
    """The first thing that is wrong with an order of passes."""
    if sorted(got) != sorted(want):
        extra, missing = set(got) - set(want), set(want) - set(got)
        fault = (
            "You list a micro-batch that does not exist."
            if extra
            else "A pass is missing."
            if missing
            else "A pass comes twice."
        )
        return f"{fault} Each one, from 0 to M − 1, needs one forward and one backward pass."
    kinds, wanted = ("".join(kind for kind, _ in order) for order in (got, want))
    if kinds == wanted:
        return "The pattern of F and B is right. Take the micro-batches in increasing order."
    if kinds.index("B") != wanted.index("B"):
        early = "early" if kinds.index("B") < wanted.index("B") else "late"
        return f"Your first backward pass comes too {early}."
    return "The warm-up is right. After it, alternate until the forward passes run out."


def _try_orders(answer: Any, schedule: Schedule, K: int, M: int) -> None:
    for s in range(K):
        result, want = answer(s, K, M), list(schedule(s, K, M))
        on = f"stage {s} of {K}, with {M} micro-batch{'es' * (M > 1)}"
        try:
            got = [(kind, i) for kind, i in result]
            sound = all(kind in ("F", "B") and i == int(i) for kind, i in got)
        except (TypeError, ValueError):
            sound = False
        require(sound, 'Your result is not a list of pairs like ("F", 0).', rows={"got": result})
        rows = {"expected": _words(want), "got": _words(got)}
        if got != want:
            cause = _misordered(got, want)
            raise Failure("The passes are not in that order.", rows=rows, cause=cause, on=on)


gpipe_order = CHAPTER.add(
    "gpipe_order",
    "GPipe",
    "implement",
    stars=1,
    points=1,
    hints=[
        "Does the order depend on the stage at all?",
        'Join two lists: `("F", i)` for every `i`, and then `("B", i)` for every `i`.',
    ],
)


@gpipe_order.must("list every forward pass and then every backward pass")
def _(answer: Any, rng: Generator) -> None:
    for K, M in ((1, 1), (2, 3), (1, 3), (5, 2), (int(rng.integers(3, 7)), 12)):
        _try_orders(answer, gpipe, K, M)


idle = CHAPTER.add(
    "idle_fraction",
    "Measuring the bubble",
    "implement",
    stars=3,
    points=3,
    hints=[
        "Keep the time at which each stage is next free, and a dict of the end times of finished "
        "passes. A pass starts at the later of two times: its stage is free, its input is ready.",
        "Sweep over the stages again and again, running each one's next pass if its input is in "
        "the dict. A sweep that runs nothing, while passes remain, is a deadlock.",
    ],
)


def _try_idle(answer: Any, orders: list[list[Pass]], forward: Any, backward: Any) -> None:
    K, M = len(orders), len(orders[0]) // 2
    got = answer([list(order) for order in orders], list(forward), list(backward))
    on = f"forward = {forward}, backward = {backward}"
    rows = {f"stage {s}": _words(order) for s, order in enumerate(orders)}
    try:
        table = timetable(lambda s, *_: orders[s], K, M, forward=forward, backward=backward)
    except Deadlock as error:
        rows |= {"problem": str(error), "you returned": got}
        cause = "You return a number though some passes can never start: each waits for another."
        headline = "That schedule can never finish: return None."
        require(got is None, headline, rows=rows, on=on, cause=cause)
        return
    slips = {
        "That is the busy fraction.": 1 - table.bubble,
        "That is idle time over busy time. Divide by all the time.": 1 / (1 - table.bubble) - 1,
        "The formula holds only for equal stages in a good order.": (K - 1) / (M + K - 1),
        "That is a percentage. Return a fraction.": 100 * table.bubble,
        "All the stages' time is K times the length of the run, and you count it once.": (
            1 - K * (1 - table.bubble)
        ),
    }

    def picture(ax: Any) -> None:
        from shared.viz.explorers.pipeline import plot_timetable
        from shared.viz.plots import describe

        plot_timetable(table, "The timetable that these orders give", ax=ax)
        describe(f"Each stage's passes in time. The last ends at {table.length:g}.", ax)

    require(got is not None, "You return None for a schedule that can finish.", rows=rows, on=on)
    expect_close(
        as_number(got),
        table.bubble,
        "That is not the idle fraction.",
        atol=1e-9,
        slips=slips,
        rows=rows | {"the last pass ends at": table.length},
        on=on,
        picture=picture,
        slip="A pass starts when its stage is free *and* its input is ready. And the clock runs "
        "until every stage has finished, not just the last in the line.",
    )


def _leading(leads: Any, M: int) -> list[list[Pass]]:
    """Alternating orders with these warm-ups. They finish if no warm-up exceeds the one before."""
    return [one_f_one_b(0, int(lead) + 1, M) for lead in leads]


def _uneven(rng: Generator) -> Iterator[tuple[Any, ...]]:
    yield _leading([0, 0], 2), [1, 1], [2, 2]
    yield _leading([2, 2], 2), [3, 1], [1, 1]
    yield [[("F", 0), ("F", 1), ("B", 1), ("B", 0)], gpipe(1, 2, 2)], [1, 1], [2, 2]
    for K in (2, 3, 3, 4, 5):
        leads = np.sort(rng.integers(0, 5, K))[::-1]
        yield _leading(leads, int(rng.integers(2, 7))), *rng.integers(1, 6, (2, K)).tolist()
    yield _leading([1, 0], 3), [0.25, 0.5], [0.125, 0.75]


@idle.must("agree with the theorem on equal stages")
def _(answer: Any, rng: Generator) -> None:
    for K, M in ((2, 2), (1, 2), (3, 1), (4, 8)):
        for schedule in (gpipe, one_f_one_b):
            _try_idle(answer, [schedule(s, K, M) for s in range(K)], [1] * K, [2] * K)


@idle.must("follow any order, with any durations")
def _(answer: Any, rng: Generator) -> None:
    for case in _uneven(rng):
        _try_idle(answer, *case)


@idle.must("return None for a schedule that cannot finish")
def _(answer: Any, rng: Generator) -> None:
    for orders in (_leading([0, 1], 2), [[("B", 0), ("F", 0)]], _leading([3, 1, 2], 4)):
        _try_idle(answer, orders, [1] * len(orders), [2] * len(orders))


alternating = CHAPTER.add(
    "one_f_one_b_order",
    "One forward, one backward",
    "implement",
    stars=2,
    points=2,
    hints=[
        "There are three phases: the warm-up, the alternation, and the backward passes left over.",
        "With `warmup = min(stages - 1 - stage, microbatches)`, the forward pass of `i` is "
        "followed by the backward pass of `i - warmup`.",
    ],
)


@alternating.must("warm up, alternate and drain")
def _(answer: Any, rng: Generator) -> None:
    for K, M in (
        (1, 2),
        (2, 3),
        (4, 8),
        (5, 5),
        (int(rng.integers(3, 7)), int(rng.integers(7, 14))),
    ):
        _try_orders(answer, one_f_one_b, K, M)


@alternating.must("work with fewer micro-batches than stages")
def _(answer: Any, rng: Generator) -> None:
    for K, M in ((3, 1), (6, 5), (int(rng.integers(5, 9)), int(rng.integers(2, 4)))):
        _try_orders(answer, one_f_one_b, K, M)
