"""Checks for chapter 19."""

import copy
import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import (
    call_in_place,
    expect_edge,
    expect_prediction,
    expect_scale_free,
)
from autograder.checks.unset_memory import also_with_unset_memory
from autograder.checks.without_torch import HAS_TORCH, Absent
from autograder.exercise import Chapter
from autograder.expect import as_array, as_tuple, close, expect_close, named, require

if TYPE_CHECKING or HAS_TORCH:
    import torch
    from torch import Tensor, nn

    from autograder.checks.instruments import Operations, require_gpu_ready
    from shared.deep.models import mlp
    from shared.deep.tasks import digits_task
else:
    torch = Tensor = nn = require_gpu_ready = Operations = mlp = digits_task = Absent

CHAPTER = Chapter(
    "19-memory-and-precision",
    "Memory and precision",
    blurb="Where the bytes of a training run go, and what 16-bit numbers, checkpoints, LoRA and "
    "quantization win back.",
    hours=4,
    needs=["04-finite-differences", "05-autodiff", "15-adam"],
)

_BF16, _FP16, _FP32 = torch.bfloat16, torch.float16, torch.float32


def _draw(rng: Generator, *shape: int, dtype: torch.dtype = _FP32) -> Tensor:
    values = rng.uniform(0.2, 3, shape) * rng.choice([-1, 1], shape)
    return torch.tensor(values.round(2), dtype=dtype)


def _has_dtype(value: Any, dtype: torch.dtype, what: str, cause: str = "") -> None:
    got = value.dtype if isinstance(value, Tensor) else type(value).__name__
    rows = {"expected": f"a tensor of {dtype}", "got": str(got)}
    require(got == dtype, f"Your {what} has the wrong type.", rows=rows, cause=cause)


predicted_rounded_totals = CHAPTER.add(
    "predicted_rounded_totals",
    "Where the sum stops",
    "predict",
    stars=2,
    points=2,
    hints=[
        "Between 2ᵉ and 2ᵉ⁺¹ the floats are 2ᵉε apart. When is a term only half of that gap?",
        "Just *below* 1 the gap is ε/2. Round each step to a whole number of gaps.",
    ],
)


@predicted_rounded_totals.must("say where each of the four ends up")
def _(answer: Any, rng: Generator) -> None:
    exact = "That is the result in exact arithmetic. Compare each term with the gap between floats."
    early = "A term as large as the gap is still added exactly. It is lost when it is half a gap."
    late = "A term is lost when it is half a gap. At your total it is only a quarter of one."
    other = "That is the result for the other 16-bit format. bf16 has the wider gaps."
    below = {
        "Below 1 the gap is half of what it is above.": 1,
        "Each step is rounded to a whole gap, but below 1 the gap is ε/2, not ε.": 1 - 100 / 128,
    }
    lost = {"A step of less than half a gap is rounded away, and not up to a gap.": 1 - 100 / 256}
    cases: dict[str, tuple[Any, ...]] = {
        "first": (_BF16, 0.0, 0.125, 4000, {early: 16, late: 64, other: 256}),
        "second": (_FP16, 0.0, 0.125, 4000, {early: 128, late: 512, other: 32}),
        "third": (_BF16, 1.0, -0.001, 100, lost),
        "fourth": (_BF16, 1.0, -0.003, 100, below),
    }
    for got, (which, case) in zip(as_array(answer(), (4,)), cases.items(), strict=True):
        dtype, start, term, count, slips = case
        total = torch.tensor(start, dtype=dtype)
        for _ in range(count):
            total += term
        further = "further than that" if (total - got) * term > 0 else "less far than that"
        expect_prediction(
            got,
            total,
            f"Your {which} prediction is off.",
            rtol=0,
            atol=0.011,
            slips={exact: start + count * term, **slips},
            otherwise=f"The {which} one moves {further}. Each result is rounded to the nearest "
            "float: how far apart are the floats there?",
        )


compensated_sum = CHAPTER.add(
    "compensated_sum",
    "Kahan's sum",
    "implement",
    stars=1,
    points=2,
    hints=[
        "Start the total and the correction at `torch.zeros_like(terms[0])`, and loop over rows.",
        "The new correction needs both the old total and the new one. Keep its brackets.",
    ],
)


@compensated_sum.must("add up the rows, in their own format")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    for shape, dtype in (((3,), _BF16), ((1, 2), _FP16), ((2, 1), _FP16), ((4, 2, 3), _BF16)):
        terms = _draw(rng, *shape).round().to(dtype)
        expect_close(answer(terms), terms.double().sum(0), "That is not the sum of the rows.")
    for dtype in (_BF16, _FP16):
        terms = terms.to(dtype)
        got, made = Operations.watching(partial(call_in_place, answer, terms))
        _has_dtype(got, dtype, "total", "Your total leaves the format of `terms`, or never has it.")
        require(
            not any(kind in (_FP32, torch.float64) or "sum" in op for op, kind, _ in made.seen),
            "You compute in a wider format.",
            cause="Your code calls a tensor's `sum`, or makes a float32 or float64 tensor. Use "
            "only + and − on tensors of the format of `terms`.",
        )


def _kahan(terms: Tensor, sign: int = 1, corrected: bool = True) -> Tensor:
    total = lost = torch.zeros_like(terms[0])
    for x in terms:
        y = x + sign * lost
        total, old = total + y, total
        lost = (y if corrected else x) - (total - old)
    return total


@compensated_sum.must("keep what each addition rounds away")
def _(answer: Any, rng: Generator) -> None:
    noisy = torch.tensor(rng.uniform(0.2, 1, (600, 3)), dtype=_BF16)
    for terms in (torch.tensor([256.0] + [1.0] * 12, dtype=_BF16), noisy):
        got, want = answer(terms), terms.double().sum(0)
        if close(as_array(got, want.shape, "total"), want, 2.0**-7):
            continue
        lost = "That is the plain sum. The correction must be y − (new − old), in that order, "
        slips = {
            lost + "and be added to the next term.": sum(terms),
            "Your correction has the wrong sign, so it doubles each error.": _kahan(terms, sign=-1),
            "The correction must compare with y, the corrected term, and you use x.": (
                _kahan(terms, corrected=False)
            ),
        }
        require(
            False,
            "Small terms are lost.",
            rows={"expected": want, "got": got},
            slips={advice: close(got, value) for advice, value in slips.items()},
        )
    # The first column loses its 1 in any other order. The second ends with a correction unused.
    terms = torch.tensor([[2.0**20, 0], [-(2.0**20), 256], [1, 1]], dtype=_BF16)
    expect_close(
        answer(terms),
        [1, 256],
        "That is not Kahan's sum of the rows in order.",
        slip="Take the rows from first to last, and return the running total.",
    )


@compensated_sum.must("work on a GPU")
def _(answer: Any, rng: Generator) -> None:
    require_gpu_ready(lambda device: answer.raw(torch.ones(3, 2, dtype=_BF16, device=device)))


accumulated_gradient = CHAPTER.add(
    "accumulated_gradient",
    "Short passes, long sum",
    "implement",
    stars=2,
    points=4,
    hints=[
        "`X.split(size)` gives the pieces. Start from `torch.zeros_like(p, dtype=torch.float32)`.",
        "A piece's weight is its share of the rows. Add that times `g.float()` to the total.",
    ],
)


def _linear_loss(device: torch.device | str = "cpu") -> tuple[Any, list[Tensor]]:
    """A loss whose gradients are the means of X and of y."""
    w, b = (torch.ones(n, dtype=_BF16, device=device, requires_grad=True) for n in (2, 1))
    return named("loss_fn", lambda X, y: ((X * w).sum(1) + y * b).float().mean()), [w, b]


def _positive(rng: Generator, rows: int) -> tuple[Tensor, Tensor]:
    return _draw(rng, rows, 2, dtype=_BF16).abs(), _draw(rng, rows, dtype=_BF16).abs()


@accumulated_gradient.must("return the whole batch's gradient, however it is cut")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    for rows, size in ((4, 2), (5, 2), (7, 3), (3, 8)):
        (X, y), (loss_fn, params) = _positive(rng, rows), _linear_loss()
        X[-1] += 16
        got = as_tuple(answer(loss_fn, params, X, y, size), "w's gradient", "b's gradient")
        means = torch.stack([piece.double().mean(0) for piece in X.split(size)])
        slips = {
            "You add the pieces' gradients. Weight each by its share of the rows.": means.sum(0),
            "A smaller last piece must count for less.": means.mean(0),
            "You give every piece `size` rows, but the last has fewer.": means.sum(0) * size / rows,
            "You drop the last, smaller piece.": X[: rows // size * size].double().mean(0),
        }
        headline = "That is not the gradient of the mean loss."
        expect_close(got[0], X.double().mean(0), headline, rtol=0.03, slips=slips)
        expect_close(got[1], y.double().mean()[None], headline, rtol=0.03)
        for g in got:
            _has_dtype(
                g, _FP32, "gradient", "The sum is not kept in fp32. `zeros_like(p)` is bf16."
            )


@accumulated_gradient.must("keep the running sum in fp32")
def _(answer: Any, rng: Generator) -> None:
    X, y = _positive(rng, 256)
    headline = "That is not the gradient of the mean loss."
    expect_close(
        answer(*_linear_loss(), X[:4], y[:4], 1)[0], X[:4].double().mean(0), headline, rtol=0.03
    )
    large = 2.0**20 * X[:4]  # beyond the range of fp16, and well within that of bf16
    got = answer(*_linear_loss(), large, y[:4], 2)[0]
    expect_close(got, large.double().mean(0), "Large gradients are wrong.", rtol=0.03)
    X[0] = 2048  # Beside this, a bf16 sum drops every later row.
    expect_edge(
        answer(*_linear_loss(), X, y, 1)[0],
        X.double().mean(0),
        "Small gradients are lost.",
        rtol=0.02,
        cause="A short sum is right, and a long one is not: it is added up in bf16. "
        "Convert each piece's gradient before adding it, not the total afterwards.",
    )


@accumulated_gradient.must("hold one micro-batch at a time, and leave .grad alone")
def _(answer: Any, rng: Generator) -> None:
    (X, y), (loss_fn, params) = _positive(rng, 6), _linear_loss()
    waiting: list[int] = []

    def watched(rows: Tensor, targets: Tensor) -> Tensor:
        require(len(rows) <= 2, "You pass more than `size` rows at once.")
        cause = "You compute a loss before you differentiate the last. Do both inside the loop."
        require(not waiting, "Two micro-batches are in memory at once.", cause=cause)
        loss = loss_fn(rows, targets)
        waiting.append(1)
        loss.register_hook(lambda _: waiting.clear())
        return loss

    params[0].grad = torch.full_like(params[0], 7)
    answer(named("loss_fn", watched), params, X, y, 2)
    kept = params[0].grad is not None and (params[0].grad == 7).all() and params[1].grad is None
    require(
        kept,
        "You change a `.grad`.",
        cause="You write to `.grad`, as `backward` does. Use `torch.autograd.grad`.",
    )


@accumulated_gradient.must("take the rows in order, `size` at a time")
def _(answer: Any, rng: Generator) -> None:
    linear, params = _linear_loss()
    seen: list[list[float]] = []

    def loss_fn(rows: Tensor, targets: Tensor) -> Tensor:
        seen.append(rows[:, 0].tolist())
        return linear(rows, targets.mean(1))

    # Each row has three targets, so that the number of rows is not the number of entries.
    X = torch.arange(1, 10, dtype=_BF16)[:, None].repeat(1, 2)
    got = answer(named("loss_fn", loss_fn), params, X, _draw(rng, 9, 3, dtype=_BF16), 4)
    want = [piece[:, 0].tolist() for piece in X.split(4)]
    require(
        seen == want,
        "Those are not the micro-batches.",
        rows={"expected rows": str(want), "got": str(seen)},
        slip="`split(size)` takes the size of a piece. `chunk` and `tensor_split` take a number of "
        "pieces, and choose the sizes themselves.",
    )
    headline = "That is not the gradient of the mean loss."
    slip = "A piece's weight is its share of the rows, whatever the shape of y."
    expect_close(got[0], [5, 5], headline, rtol=0.03, slip=slip)


@accumulated_gradient.must("return all the digits of its fp32 sum")
def _(answer: Any, rng: Generator) -> None:
    X, y = torch.tensor([[256, 1], [1, 1]], dtype=_BF16), torch.ones(2, dtype=_BF16)
    got = answer(*_linear_loss(), X, y, 1)[0]
    slip = "128.5 is not a bf16 number. Is the total in fp32 from start to end?"
    expect_close(got, [128.5, 1], "Your total has lost digits.", rtol=1e-4, slip=slip)


@accumulated_gradient.must("work on a GPU")
def _(answer: Any, rng: Generator) -> None:
    X, y = _positive(rng, 4)
    require_gpu_ready(
        lambda device: answer.raw(*_linear_loss(device), X.to(device), y.to(device), 2)
    )


DynamicScale = CHAPTER.add(
    "DynamicScale",
    "Mend a loss scaler",
    "debug",
    stars=2,
    points=4,
    forbid=["torch.amp.grad_scaler"],
    hints=[
        "What else can an overflow turn into? And what does *in a row* ask of the count?",
        "Two bugs are in the last line: the format in which it divides, and the scale by then.",
    ],
)


@DynamicScale.must("recover gradients that are too small for fp16")
def _(answer: Any, rng: Generator) -> None:
    for scale in (4.0, 2.0**15, 2.0**30):
        g = [_draw(rng, 2, dtype=_FP16) / 1024, _draw(rng, 2, 2, dtype=_FP16) / 1024]
        given, on = [each.clone() for each in g], f"fp16 gradients near 0.001, scale = {scale:g}"
        got = as_tuple(answer(scale, 100).unscale(given), "the first gradient", "the second")
        for yours, scaled, after in zip(got, g, given, strict=True):
            expect_close(
                yours,
                scaled.double() / scale,
                "Your unscaled gradient is wrong.",
                on=on,
                rtol=1e-6,
                atol=0,
                slips={
                    "You divide in fp16, where it underflows. Widen first.": scaled / scale,
                    "You multiply by the scale. Divide by it.": scaled.double() * scale,
                    "You do not divide by the scale.": scaled,
                },
            )
            _has_dtype(yours, _FP32, "gradient")
            require(torch.equal(scaled, after), "You change the gradients that you are given.")


@DynamicScale.must("skip the step and halve the scale after infinity or NaN")
def _(answer: Any, rng: Generator) -> None:
    def gradients() -> list[Tensor]:
        return [_draw(rng, 3, dtype=_FP16) for _ in range(3)]

    require(answer(8.0, 100).unscale(gradients()) is not None, "A clean step is skipped.")
    everywhere = "All the entries of all the gradients must be looked at."
    for bad, place, cause in (
        (math.inf, None, "Gradients that are infinite throughout are not noticed."),
        *(
            (math.inf, i, f"One bad entry among good ones is missed. {everywhere}")
            for i in range(3)
        ),
        (-math.inf, 1, "You notice +∞, and miss −∞. `isfinite` is false for both."),
        (math.nan, 1, "You notice infinity, but an overflow can also end as NaN. Use `isfinite`."),
    ):
        g, scaler = gradients(), answer(8.0, 100)
        if place is None:
            g = [each.fill_(bad) for each in g]
        else:
            g[place][rng.integers(3)] = bad
        on = f"gradients with {'all entries' if place is None else 'one entry'} of {bad}"
        require(scaler.unscale(g) is None, "A bad step is not skipped.", on=on, cause=cause)
        expect_close(scaler.scale, 4, "The scale is not halved.", what="scale", on=on)
    large = [torch.full((3,), 60000, dtype=_FP16), torch.full((2,), 60000, dtype=_FP16)]
    require(
        answer(8.0, 100).unscale(large) is not None,
        "A step with finite gradients is skipped.",
        on="fp16 gradients whose entries are all 60000",
        cause="Small finite gradients pass, and large ones do not. A sum or a norm can overflow in "
        "fp16 though every entry is finite: test the entries themselves.",
    )
    for value in (0, 65504, -65504):
        require(
            answer(8.0, 100).unscale([torch.full((2,), value, dtype=_FP16)]) is not None,
            "A step with finite gradients is skipped.",
            on=f"fp16 gradients whose entries are all {value}",
            cause="Other finite gradients pass. Only infinity and NaN make a step bad.",
        )
    for scale in (1.0, 2.0**-20):
        scaler = answer(scale, 100)
        scaler.unscale([torch.tensor([math.inf], dtype=_FP16)])
        cause = "A scale of 8 is halved rightly. The scale has no floor, and need not be whole."
        expect_edge(scaler.scale, scale / 2, f"A scale of {scale:g} is not halved.", cause=cause)


@DynamicScale.must("double the scale after `patience` clean calls in a row")
def _(answer: Any, rng: Generator) -> None:
    patience = int(rng.integers(3, 6))
    first = "The scale must double at the very call that makes `patience` clean ones, not before."
    again = "The first doubling is right. After it, the count must start again from zero."
    reset = "With no overflow you are right. The count must start again after an overflow."
    wait = patience - 1
    start = wait * [(1.0, 8, first)]
    scripts = [
        [*start, (1.0, 16, first), *wait * [(1.0, 16, again)], (1.0, 32, again)],
        [*start, (math.inf, 4, ""), *wait * [(1.0, 4, reset)], (1.0, 8, reset)],
    ]
    for script in scripts:
        scaler, calls = answer(8.0, patience), []
        for value, want, rule in script:
            before = scaler.scale
            scaler.unscale([torch.tensor([value], dtype=_FP16)])
            calls.append("clean" if value == 1 else "overflow")
            mistimed = close(as_array(scaler.scale, (), "scale"), before) or want == before
            expect_close(
                scaler.scale,
                want,
                "The scale is wrong.",
                what="scale",
                on=f"scale = 8, patience = {patience}, then: {', '.join(calls)}",
                cause=rule if mistimed else "",
            )
    scaler = answer(2.0**40, patience)
    for _ in range(patience):
        scaler.unscale([torch.ones(1, dtype=_FP16)])
    cause = "A scale of 8 is doubled rightly. The scale has no ceiling."
    expect_edge(scaler.scale, 2.0**41, "A very large scale is not doubled.", cause=cause)


@DynamicScale.must("divide by the scale that the gradients were computed with")
def _(answer: Any, rng: Generator) -> None:
    g = _draw(rng, 2, dtype=_FP16)
    expect_close(
        as_array(answer(8.0, 1).unscale([g]), (1, 2))[0],
        g.double() / 8,
        "The gradient is wrong when the scale grows.",
        on="scale = 8, patience = 1",
        rtol=1e-3,
        slips={"You divide by the new scale. Unscale before you double.": g.double() / 16},
    )


CHAPTER.add(
    "explain_frozen_average",
    "An average that cannot fall",
    "prove",
    stars=3,
    points=3,
    hints=[
        "By what fraction of itself can v fall in one step, at most?",
        "Compare that with half the gap to the next bf16 number below v, where that gap is least.",
    ],
    rubric=[
        "The exact result is at least 0.999·v.",
        "Half the gap below v is at least v/512 for every v, so rounding returns v or more.",
        "Steps shrink as the gradients do; a remedy (Kahan, random rounding, lower β₂) and why.",
    ],
)

LowRankLinear = CHAPTER.add(
    "LowRankLinear",
    "LoRA",
    "implement",
    stars=2,
    points=4,
    hints=[
        "`base.weight` has shape (p, q). `base.weight.new_zeros(…)` has its dtype and device. Wrap "
        "both new tensors in `nn.Parameter`.",
        "The inputs are rows, so BAx is `x @ A.T @ B.T`, which Python works out from the left.",
    ],
)


def _layer(rng: Generator, p: int, q: int) -> nn.Module:
    return mlp([q, p], seed=int(rng.integers(2**31)))[0].double()


@LowRankLinear.must("freeze the layer, and start with a random A and a zero B")
@also_with_unset_memory
def _(answer: Any, rng: Generator) -> None:
    layer = answer(_layer(rng, 30, 400), 8)
    trained = sorted(name for name, p in layer.named_parameters() if p.requires_grad)
    require(
        trained == ["A", "B"],
        "The wrong parameters are trainable.",
        rows={"expected": ["A", "B"], "got": trained},
        cause=_not_trainable(trained),
    )
    A, B = as_array(layer.A, (8, 400), "A"), as_array(layer.B, (30, 8), "B")
    cause = "Your B is not zero, so at first the layer does not equal base."
    require(not B.any(), "B does not start at zero.", cause=cause)
    require(A.any(), "A starts at zero.", cause="With A = B = 0, both gradients vanish for ever.")
    cause = "Its entries are all positive: `rand` is uniform on [0, 1). `randn` is normal."
    require(A.min() < 0, "A is not normal.", cause=cause)
    spreads = {
        "You do not divide by √q.": 1,
        "You divide by q. Divide by its root.": 1 / 400,
        "You divide by the root of the number of outputs. q is the number of inputs.": 30**-0.5,
        "You divide by the root of the rank. Divide by √q.": 8**-0.5,
        "You multiply by √q. Divide by it.": 20,
    }
    expect_close(A.std(), 0.05, "A has the wrong spread.", what="spread", rtol=0.1, slips=spreads)
    # Of 3,200 normal numbers, some are beyond 2.5 deviations; no uniform one is beyond √3.
    normal = abs(A.mean()) < 0.01 and abs(A).max() > 2.5 * A.std()
    require(normal, "A is not normal with mean zero.", rows={"mean": A.mean(), "max": A.max()})
    for p in (layer.A, layer.B):
        _has_dtype(p, torch.float64, "adapter", "Take the dtype from `base.weight`.")
    tall = as_array(answer(_layer(rng, 400, 25), 64).A, (64, 25), "A")
    on = "a 400 × 25 layer, rank = 64"
    expect_close(tall.std(), 0.2, "A has the wrong spread.", what="spread", rtol=0.15, on=on)


def _slope(output: Tensor, source: Tensor) -> Tensor:
    """The gradient of the output's sum, which is zero if the graph does not join the two."""
    if not (output.requires_grad and source.requires_grad):
        return torch.zeros_like(source)
    return torch.autograd.grad(output.sum(), source, materialize_grads=True)[0]


def _not_trainable(trained: list[str]) -> str:
    if "base.weight" in trained:
        return (
            "base is not frozen. Setting `base.requires_grad` does nothing, since the flag belongs "
            "to each parameter."
        )
    if "base.bias" in trained:
        return "Only the weight of base is frozen. Freeze the weight and the bias."
    if not {"A", "B"} <= set(trained):
        return (
            "A or B is not a trainable parameter. `nn.Parameter(…)` must come last, since "
            "arithmetic on a parameter gives a plain tensor; and freeze base only."
        )
    return ""


@LowRankLinear.must("add scale·BAx, and merge to the same matrix")
def _(answer: Any, rng: Generator) -> None:
    for p, q, rank, batch in ((2, 3, 1, (2,)), (4, 4, 2, (2, 3)), (3, 2, 2, ()), (3, 2, 1, (2, 1))):
        base, scale = _layer(rng, p, q), round(rng.uniform(1.5, 3), 1)
        W, bias = (each.detach().clone() for each in base.parameters())
        layer, x = answer(base, rank, scale), _draw(rng, *batch, q).double()
        A, B = _draw(rng, rank, q).double(), _draw(rng, p, rank).double()
        layer.A.data, layer.B.data = A, B
        whole, on = W + scale * B @ A, f"a {p} × {q} layer, rank = {rank}, scale = {scale}"
        slips = {
            "The correction is not multiplied by scale.": x @ (W + B @ A).T + bias,
            "The bias of base is missing.": x @ whole.T,
        }
        expect_close(layer(x), x @ whole.T + bias, "Your output is wrong.", on=on, slips=slips)
        output = layer(x)
        reached = output.requires_grad and all(
            g is not None
            for g in torch.autograd.grad(output.sum(), [layer.A, layer.B], allow_unused=True)
        )
        cause = "The graph is cut between them and the output, as `.data` and `detach` do."
        require(reached, "No gradient reaches A or B.", cause=cause)
        slips = {"The correction is not multiplied by scale.": W + B @ A}
        expect_close(layer.merged_weight(), whole, "The merge is wrong.", on=on, slips=slips)
        expect_close(
            base.weight,
            W,
            "Merging changes the layer.",
            cause="You write into the weight of base, as `+=` does. Build a new matrix.",
        )


@LowRankLinear.must("let gradients through, also for a layer with no bias and a scale of 0")
def _(answer: Any, rng: Generator) -> None:
    for scale in (2.0, 0.0):
        base, x = _layer(rng, 2, 3), _draw(rng, 3).double().requires_grad_()
        base.register_parameter("bias", None)
        layer, on = answer(base, 2, scale), f"a 2 × 3 layer with no bias, scale = {scale}"
        if scale:
            require(
                _slope(layer(x), layer.B).any(),
                "No gradient reaches B at the start, so the adapter can never learn.",
                on=on,
            )
        layer.B.data = _draw(rng, 2, 2).double()
        whole = (base.weight + scale * layer.B @ layer.A).detach()
        expect_close(layer(x), whole @ x, "Your output is wrong.", on=on)
        expect_close(
            _slope(layer(x), x),
            whole.sum(0),
            "The gradient with respect to x is wrong.",
            on=on,
            cause="Your output is right, but part of it is cut from the graph, as by `no_grad` or "
            "`detach`. Earlier layers learn through x, even where the weights are frozen.",
        )


@LowRankLinear.must("never form a matrix as large as W in a pass")
def _(answer: Any, rng: Generator) -> None:
    layer, x = answer(_layer(rng, 11, 13), 2), _draw(rng, 3, 13).double()
    _, made = Operations.watching(partial(layer, x))
    require(
        all(size < 11 * 13 for _, _, size in made.seen),
        "You form a matrix as large as W.",
        cause="Your forward pass builds a p × q matrix, such as BA. That brings back the memory "
        "which LoRA saves. Multiply x by A first, and then by B.",
    )


@LowRankLinear.must("work on a GPU")
def _(answer: Any, rng: Generator) -> None:
    def run(device: torch.device) -> None:
        layer = answer(nn.Linear(3, 2, device=device), 1)
        layer(torch.ones(4, 3, device=device))

    require_gpu_ready(run)


quantize_rows = CHAPTER.add(
    "quantize_rows",
    "Quantize a matrix",
    "implement",
    stars=1,
    points=3,
    hints=[
        "`W.abs().amax(dim=1, keepdim=True)` is each row's M, in the right shape.",
        "Round before `.to(torch.int8)`, which only chops. `torch.where` can replace a zero Δ.",
    ],
)


def _quantize(W: Tensor, bits: int) -> tuple[Tensor, Tensor]:
    deltas = W.abs().amax(1, keepdim=True).clamp(min=1e-30) / (2 ** (bits - 1) - 1)
    return (W / deltas).round().to(torch.int8), deltas


@quantize_rows.must("round each row to the nearest of its own levels")
def _(answer: Any, rng: Generator) -> None:
    cases = (2, 3, 4, 1), (3, 8, 8, 1), (4, 9, 2, 1), (1, 4, 3, 1), (3, 3, 6, 100)
    for rows, columns, bits, size in cases:
        W, Q = _draw(rng, rows, columns) * size, 2 ** (bits - 1) - 1
        W[0, 0] = -5 * size
        codes, deltas = as_tuple(answer(W, bits), "codes", "deltas")
        M = W.abs().amax(1, keepdim=True)
        slips = {
            "The largest code is 2^(bits − 1) − 1.": M / (Q + 1),
            "One bit goes to the sign.": M / (2 * Q + 1),
            "The largest size may belong to a negative entry.": W.amax(1, keepdim=True) / Q,
            "Each row has its own scale.": M.max().expand(rows, 1) / Q,
        }
        expect_close(deltas, M / Q, "Your Δ is wrong.", what="Δ", rtol=1e-5, atol=0, slips=slips)
        levels = (W / (M / Q)).numpy()
        require(
            abs(as_array(codes, W.shape, "array of codes") - levels).max() <= 0.501,
            "A code is not the nearest level.",
            rows={"W / Δ": levels, "codes": codes},
            slips={
                "Converting to an integer type chops towards zero. Round first.": (
                    abs(as_array(codes, W.shape) - np.trunc(levels)).mean() < 0.4
                    and (abs(as_array(codes, W.shape)) <= abs(levels) + 1e-3).all()
                ),
                "You round down. Round to the nearest.": (
                    abs(as_array(codes, W.shape) - levels + 0.5).max() <= 0.501
                ),
            },
        )
        cause = "Convert the codes to `torch.int8`. In a wider type they save no memory."
        _has_dtype(codes, torch.int8, "array of codes", cause)
    expect_scale_free(as_tuple(answer(1e-11 * W, bits), "codes", "deltas")[1], 1e-11 * M / Q)
    tiny = as_array(answer(1e-11 * W, bits)[0], W.shape, "array of codes")
    expect_scale_free(tiny, levels, rtol=0.501 / Q)


@quantize_rows.must("cope with a row of zeros")
def _(answer: Any, rng: Generator) -> None:
    W = _draw(rng, 2, 3)
    twin = as_tuple(answer(W, 8), "codes", "deltas")
    as_array(twin[1], (2, 1), "Δ")
    codes, deltas = as_tuple(answer(W * torch.tensor([[1], [0]]), 8), "codes", "deltas")
    as_array(deltas, (2, 1), "Δ")
    expect_edge(
        codes,
        as_array(twin[0], (2, 3), "array of codes") * [[1], [0]],
        "The codes are wrong when a row is zero.",
        cause="That row's Δ is 0, so do not divide by it; and the other row must not be affected.",
    )
    W = torch.tensor([[0.75, -0.25, -0.5], [0, -0.75, -0.25]])  # A sum, then a maximum, of 0.
    codes = as_tuple(answer(W, 3), "codes", "deltas")[0]
    slip = "A row is zero only if its largest size is 0."
    expect_close(codes, 4 * W, "The codes are wrong.", what="array of codes", slip=slip)


@quantize_rows.must("work on a GPU")
def _(answer: Any, rng: Generator) -> None:
    require_gpu_ready(lambda device: answer.raw(_draw(rng, 2, 3).to(device), 4))


fewest_bits = CHAPTER.add(
    "fewest_bits",
    "How few bits will do?",
    "apply",
    stars=2,
    points=3,
    uses={"quantize_rows": _quantize},
    hints=[
        "Try 2, 3, …, 8 in turn. Accuracy need not rise with every bit, so do not bisect.",
        "Make a fresh copy for each try, and overwrite with `layer.weight.copy_(codes * deltas)`.",
    ],
)


def _reader(rng: Generator) -> tuple[nn.Module, Tensor, Tensor]:
    """Random features with a last layer fitted by ridge regression, and held-out digits."""
    task = digits_task()
    model: Any = mlp([64, 60, 10], seed=int(rng.integers(2**31)))
    with torch.no_grad():
        hidden = model[:2](task.train[0])
        gram = hidden.T @ hidden + torch.eye(60)
        model[2].weight.copy_(torch.linalg.solve(gram, hidden.T @ torch.eye(10)[task.train[1]]).T)
        model[2].bias.zero_()
    return nn.Sequential(model[:2], model[2]), *task.held_out


@fewest_bits.must("find the fewest bits that reach the target, and leave the model as it was")
def _(answer: Any, rng: Generator) -> None:
    model, X, y = _reader(rng)
    before, scores = copy.deepcopy(model), {}
    for bits in range(2, 9):
        trial = copy.deepcopy(model)
        for W in (p.data for p in trial.parameters() if p.ndim == 2):
            W.copy_(torch.mul(*_quantize(W, bits)))
        scores[bits] = int((trial(X).argmax(1) == y).sum())
    # Targets keep clear of every score, so that a differently rounded tie cannot matter.
    near = {score + side * 2.5 for score in scores.values() for side in (-1, 1)}
    clear = [c for c in sorted(near) if all(abs(c - score) > 2 for score in scores.values())]
    for count in clear:
        enough = [bits for bits, score in scores.items() if score >= count]
        want = min(enough, default=None)
        got = answer(model, X, y, count / len(y))
        on = f"a digit reader, with target = {count / len(y):.3f}"
        same = all(map(torch.equal, model.parameters(), before.parameters()))
        cause = "You write into `model`, or into layers that it shares. Quantize a deep copy."
        require(same, "You change the caller's model.", on=on, cause=cause)
        require(
            got == want,
            "That is not the fewest bits.",
            on=on,
            rows={
                "expected": want,
                "got": got,
                "accuracy at 2 to 8 bits": ", ".join(f"{s / len(y):.3f}" for s in scores.values()),
            },
            slips={
                "You return the most bits that will do. Try the fewest first.": (
                    len(enough) > 1 and got == max(enough)
                ),
                "If no number of bits will do, return None.": want is None and got == 8,
            },
            slip="Start each try from the original weights, and quantize every linear layer, "
            "nested ones too. Begin at 2 bits.",
        )


@fewest_bits.must("go up to 8 bits, and accept an accuracy equal to the target")
def _(answer: Any, rng: Generator) -> None:
    # The input meets only the small weight, which is over half of Δ at `bits` and under it below.
    model: Any = mlp([2, 2], seed=0)
    model[0].bias.data = torch.tensor([0, 0.001])
    X, y = torch.tensor([[0.0, 1.0]]), torch.tensor([0])
    for bits, target, cause in (
        (7, 0.5, ""),
        (8, 0.5, "You find 7 bits, but not 8. Try 8 too: `range(2, 8)` stops at 7."),
        (9, 0.5, ""),
        (8, 1.0, "A lower target works. An accuracy equal to the target is enough."),
    ):
        small = rng.uniform(0.005, 0.007) * 2 ** (8 - bits)
        model[0].weight.data = torch.tensor([[1, small], [1, 0]], dtype=_FP32)
        got = answer(model, X, y, target)
        require(
            got == (want := bits if bits <= 8 else None),
            "That is not the fewest bits.",
            rows={"expected": want, "got": got},
            cause=cause if got is None else "",
            on=f"a model that is always right at {bits} bits and never with fewer, "
            f"target = {target}",
        )


@fewest_bits.must("find the fewest bits even if more bits do worse")
def _(answer: Any, rng: Generator) -> None:
    # Class 0 wins only if the small weight is rounded up past the rival's score.
    first, last = _layer(rng, 2, 2).float(), _layer(rng, 2, 2).float()
    first.register_parameter("bias", None)
    model: Any = nn.Sequential(first, nn.ReLU(), last)
    X, y = torch.tensor([[0.0, 1.0]]), torch.tensor([0])
    for bits, small, rival in (2, 0.6, 0.8), (3, 0.2, 0.25):
        model[0].weight.data = torch.tensor([[1, small], [1, 0]])
        model[2].weight.data, model[2].bias.data = torch.eye(2), torch.tensor([0, rival])
        got = answer(model, X, y, 0.5)
        require(
            got == bits,
            "That is not the fewest bits.",
            rows={"expected": bits, "got": got},
            on=f"a model that is right at {bits} bits, and wrong with more and when not quantized",
            slip="Accuracy need not rise with the bits, so try each number from 2 upwards. And "
            "quantize every `nn.Linear`, with or without a bias.",
        )


memory_per_device = CHAPTER.add(
    "memory_per_device",
    "A memory calculator",
    "implement",
    stars=1,
    points=3,
    hints=[
        "A frozen parameter has a weight, but no gradient and no optimizer state.",
        "The stages add up: 1 divides the state, 2 the gradients as well, and 3 all three.",
    ],
)


def _bill(answer: Any, rng: Generator, frozen: int, stage: int) -> None:
    some, devices = int(rng.integers(10, 99)) * 10 + 1, int(rng.choice([4, 8, 64]))
    cases = (some, 2, 12), (some, 4, 8), (some, 2, 0), (some, 1, 3), (some, 0.5, 2), (0, 2, 12)
    for trained, size, state in cases:
        names = "weights", "gradients", "optimizer_state"
        got = as_tuple(answer(trained, frozen, size, state, stage, devices), *names)
        counts, each = (trained + frozen, trained, trained), (size, size, state)
        for i, (name, since) in enumerate(zip(names, (3, 2, 1), strict=True)):
            share = devices if stage >= since else 1
            want = counts[i] * each[i] / share
            slips: dict[str, float] = {"Do not round: use `/`, not `//`.": math.floor(want)}
            if i == 0:
                slips["A frozen parameter has a weight too."] = trained * size / share
                slips["Frozen weights are shared out with the other weights, and only then."] = (
                    trained * size / share + frozen * size * share / devices
                )
            else:
                slips["A frozen parameter has a weight, and nothing else."] = (
                    (trained + frozen) * each[i] / share
                )
            if share == 1:
                slips[f"You share out `{name}` before stage {since}."] = want / devices
            else:
                slips[
                    f"`{name}` is shared out from stage {since} on. Each stage keeps the sharing "
                    "of those before it."
                ] = want * devices
            headline = f"Your count for `{name}` is wrong."
            expect_close(got[i], want, headline, what=name, slips=slips)


@memory_per_device.must("count the bytes when nothing is shared")
def _(answer: Any, rng: Generator) -> None:
    for frozen in (0, 5000):
        _bill(answer, rng, frozen, 0)


@memory_per_device.must("share out what each ZeRO stage shares")
def _(answer: Any, rng: Generator) -> None:
    for stage in (1, 2, 3):
        for frozen in (0, 5000):
            _bill(answer, rng, frozen, stage)
