"""Checks for chapter 14."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from numpy.random import Generator

from autograder.checks.comparisons import expect_edge, expect_prediction, expect_scale_free
from autograder.exercise import Chapter
from autograder.expect import as_array, as_number, as_tuple, expect_close, named, require
from shared import datasets
from shared.stochastic import LinearModel, sgd

CHAPTER = Chapter(
    "14-stochastic-gradients",
    "Stochastic gradients",
    blurb="Minibatch noise and the floor that it sets; averaging, schedules, SVRG, clipping, and "
    "how the learning rate scales with the batch.",
    hours=4,
    needs=["01-gradient-descent"],
)


class _Fit:
    """A small least-squares problem, whose `grad` notes the rows of each call."""

    def __init__(self, rng: Generator, N: int) -> None:
        self.model = LinearModel(rng.uniform(0.3, 1.2, (N, 2)), rng.uniform(-3, 3, N))
        self.w0, self.batches = rng.uniform(1, 3, 2).round(1), list[np.ndarray]()
        self.N, self.grad = N, named("grad", self._grad, budget=2000)

    def _grad(self, w: Any, rows: Any) -> np.ndarray:
        rows = np.array(rows)
        require(
            rows.ndim == 1 and len(rows) and rows.dtype.kind in "iu",
            "You call `grad` with something other than a list of indices.",
            rows={"rows": rows},
            cause="`rows` must be a flat list or array with at least one integer in it. For one "
            "example, pass `[i]`.",
        )
        require(
            rows.min() >= 0 and rows.max() < self.N,
            "You ask for an example that does not exist.",
            rows={"rows": rows},
            cause="An index is outside the range from 0 to N − 1.",
        )
        self.batches.append(rows)
        return self.model.grad(w, rows)


sgd_epochs = CHAPTER.add(
    "sgd_epochs",
    "SGD, an epoch at a time",
    "implement",
    stars=1,
    points=4,
    hints=[
        "`rng.permutation(N)` gives the indices in a random order. Call it once in each epoch.",
        "`range(0, N, batch_size)` gives the first place of each batch, and a slice that runs past "
        "the end just comes out shorter. Write `w = w - …`, as `w -= …` alters the stored rows.",
    ],
)


def _epochs(
    answer: Any, rng: Generator, N: int, B: int, epochs: int, seed: int = 7, lr: float = 0.1
) -> tuple[_Fit, Any]:
    fit = _Fit(rng, N)
    return fit, answer(fit.grad, fit.w0, N, lr, B, epochs, np.random.default_rng(seed))


@sgd_epochs.must("use every example once in each epoch, in batches of the right sizes")
def _(answer: Any, rng: Generator) -> None:
    cases = (4, 2, [2, 2]), (5, 2, [2, 2, 1]), (3, 8, [3]), (11, 4, [4, 4, 3]), (3, 1, [1, 1, 1])
    # Sharing the examples out evenly gives other sizes only if the last batch is much smaller.
    for N, B, sizes in (*cases, (7, 3, [3, 3, 1]), (10, 4, [4, 4, 2])):
        fit, _ = _epochs(answer, rng, N, B, 2)
        got = [len(rows) for rows in fit.batches]
        require(
            got == 2 * sizes,
            "Your batches have the wrong sizes.",
            rows={"expected": str(2 * sizes), "got": str(got[:20])},
            slips={
                "You drop the examples left over. They make a last, smaller batch.": (
                    got == 2 * (N // B) * [B]
                ),
                "You share the examples out evenly. Every batch but the last is a full one.": (
                    got == 2 * [len(part) for part in np.array_split(range(N), len(sizes))]
                ),
                "You do one epoch too few.": got == sizes,
                "You do one epoch too many.": got == 3 * sizes,
            },
            slip="Call `grad` once for each batch.",
        )
        if got != 2 * sizes:
            continue
        for epoch in np.concatenate(fit.batches).reshape(2, N):
            require(
                sorted(epoch) == list(range(N)),
                "An epoch does not use every example exactly once.",
                rows={"indices used": epoch},
                cause="The batches have the right sizes, but they are not the pieces of one "
                "permutation of the indices.",
            )


@sgd_epochs.must("shuffle afresh in each epoch, with `rng`")
def _(answer: Any, rng: Generator) -> None:
    used = [np.concatenate(_epochs(answer, rng, 30, 3, 4)[0].batches) for _ in range(2)]
    epochs = np.sort(used[0].reshape(4, -1, 3))
    require(
        np.mean(np.ptp(epochs, axis=2) == 2) < 0.5,
        "Most of your batches are runs of consecutive examples.",
        cause="The indices are not shuffled afresh in each epoch, and then dealt out.",
    )
    require(
        len({frozenset(map(tuple, batches)) for batches in epochs}) == 4,
        "Two epochs have the same batches.",
        cause="The indices are not shuffled afresh in each epoch, and then dealt out.",
    )
    require(
        np.array_equal(used[0], used[1]),
        "The same generator gives different batches.",
        cause="Take all your randomness from `rng`, and none from `np.random`.",
    )
    other = np.concatenate(_epochs(answer, rng, 30, 3, 2, seed=8)[0].batches)
    require(
        not np.array_equal(used[0][:30], other[:30]),
        "Another generator gives the same first epoch.",
        cause="The order of your first epoch does not come from the `rng` that you are given.",
    )


def _replay(fit: _Fit, lr: float) -> np.ndarray:
    """The weights after each of the batches that the answer used."""
    path = [fit.w0]
    for rows in fit.batches:
        path.append(path[-1] - lr * fit.model.grad(path[-1], rows))
    return np.array(path)


@sgd_epochs.must("return the start and the weights after each epoch")
def _(answer: Any, rng: Generator) -> None:
    for N, B, epochs, lr in (4, 2, 1, 0.1), (7, 3, 3, 0.05):
        fit, got = _epochs(answer, rng, N, B, epochs, lr=lr)
        each = -(-N // B)
        slips = {
            "`grad` already gives the mean. Do not divide again.": _replay(fit, lr / B)[::each],
            "You step along the gradient. Step against it.": _replay(fit, -lr)[::each],
            "You store a row after every batch. Store one after each epoch.": (
                _replay(fit, lr) if len(fit.batches) == each * epochs else None
            ),
        }
        want = _replay(fit, lr)[::each]
        headline = "These are not the iterates for your batches."
        expect_close(got, want, headline, what="path", slips=slips)


@sgd_epochs.must("return one row when there are no epochs")
def _(answer: Any, rng: Generator) -> None:
    fit, got = _epochs(answer, rng, 4, 2, 0)
    expect_close(got, [fit.w0], "With no epochs, the only row is w0.", what="path")


predicted_noise_floor = CHAPTER.add(
    "predicted_noise_floor",
    "How high is the floor?",
    "predict",
    stars=2,
    points=2,
    hints=[
        "What is the curvature λ? What is the variance s of one example's gradient, w − yᵢ?",
        "Set V = (1 − αλ)²V + α²s/B, and solve for V.",
    ],
)


@predicted_noise_floor.must("predict the mean squared distance from the minimiser")
def _(answer: Any, rng: Generator) -> None:
    slips = {
        "That is the gap in f, which is half of the squared distance.": 0.375,
        "That is the approximation for small αλ, and here αλ is not small.": 0.5625,
        "That is the floor for one example at a time. A batch divides the variance by B.": 3,
        "That is the variance of the minibatch gradient, and not of w.": 2.25,
        "That is the variance of one example's gradient, and not of w.": 9,
        "That takes 3 for the variance of the yᵢ, and 3 is their standard deviation.": 0.25,
        "That takes 18 for the variance of the yᵢ, and 18 is their mean square.": 1.5,
        "That is the root of the mean square.": 0.75**0.5,
        "With a fixed α the noise never dies away.": 0,
    }
    got = as_number(answer())
    change = "raise" if got < 0.75 else "lower"
    expect_prediction(
        got,
        0.75,
        "That is not the floor.",
        rtol=1e-3,
        slips=slips,
        otherwise=f"If the mean square had your value, one more step would {change} it. The floor "
        "is the value that a step leaves unchanged.",
    )


warmup_cosine = CHAPTER.add(
    "warmup_cosine",
    "Warm up, then cool down",
    "implement",
    stars=1,
    points=3,
    hints=[
        "After the warmup, first compute the progress: 0 at step `warm`, 1 at `total`, never more.",
        "(1 + cos(π·progress))/2 falls from 1 to 0. Stretch it to fall from `peak` to `final`.",
    ],
)


def _schedules(rng: Generator) -> Iterator[tuple[float, float, int, int]]:
    yield 1.0, 0.0, 4, 10
    peak, final = round(rng.uniform(1, 3), 1), round(rng.uniform(0.1, 0.5), 1)
    yield peak, final, int(rng.integers(2, 9)), int(rng.integers(15, 30))
    yield peak, final, 0, 7
    yield 3e-6, 1e-7, 1, 8
    yield 2.0, 1.5, 5, 6  # The warmup starts below `final`, and the decay is one step long.


@warmup_cosine.must("rise to the peak during the warmup")
def _(answer: Any, rng: Generator) -> None:
    for peak, final, warm, total in _schedules(rng):
        for k in range(warm):
            slips = {
                "Step 0 must already move: use k + 1.": peak * k / warm,
                "The warmup rises from 0, and not from `final`.": (
                    final + (peak - final) * (k + 1) / warm
                ),
                "It reaches `peak` one step late.": peak * (k + 1) / (warm + 1),
            }
            got = answer(k, peak, final, warm, total)
            expect_close(got, peak * (k + 1) / warm, "The warmup is wrong.", slips=slips)


@warmup_cosine.must("fall along a cosine to the final rate")
def _(answer: Any, rng: Generator) -> None:
    for peak, final, warm, total in _schedules(rng):
        for k in range(warm, total + 1):
            progress = [(k - warm) / (total - warm), k / total, (k - warm) / total]
            shape, early, late = np.cos(np.pi / 2 * np.array(progress)) ** 2
            slips = {
                "Your cosine rises. It must start at `peak`.": peak - (peak - final) * shape,
                "1 + cos runs from 2 to 0. Halve it.": final + 2 * (peak - final) * shape,
                "The angle is π times the progress.": (
                    final + (peak - final) * (1 + np.cos(progress[0])) / 2
                ),
                "The cosine starts at step `warm`, and not at 0.": final + (peak - final) * early,
                "The cosine lasts `total - warm` steps.": final + (peak - final) * late,
                "Its height is `peak - final`, since it stands on `final`.": final + peak * shape,
                "It must end at `final`, and not at zero.": peak * shape,
                "That is a quarter of a period. Half of one is (1 + cos(π·progress))/2.": (
                    final + (peak - final) * np.sqrt(shape)
                ),
            }
            got = answer(k, peak, final, warm, total)
            expect_close(got, final + (peak - final) * shape, "The decay is wrong.", slips=slips)


@warmup_cosine.must("stay at the final rate afterwards")
def _(answer: Any, rng: Generator) -> None:
    for (peak, final, warm, total), extra in product(_schedules(rng), (1, 3, 50)):
        shape = np.cos(np.pi / 2 * (1 + extra / (total - warm))) ** 2
        slips = {
            "Past `total` your cosine rises again. Stop the progress at 1.": (
                final + (peak - final) * shape
            ),
            "Past `total` your rate is 0.": 0,
        }
        got = answer(total + extra, peak, final, warm, total)
        expect_close(got, final, "The rate does not stay at `final`.", slips=slips)


clip_global_norm = CHAPTER.add(
    "clip_global_norm",
    "Clipping by the global norm",
    "debug",
    stars=2,
    points=3,
    hints=[
        "Try the gradients [3] and [4]. How long is the joint vector? Then try a limit of 100.",
        "`g *= scale` writes into the caller's array. Build a new list.",
    ],
)


def _clipped(answer: Any, grads: list[np.ndarray], limit: float) -> np.ndarray:
    got = answer(grads, limit)
    require(
        isinstance(got, list | tuple) and len(got) == len(grads),
        "You do not return a list with one array for each layer.",
    )
    pairs = zip(got, grads, strict=True)
    return np.concatenate([as_array(yours, g.shape, "gradient").ravel() for yours, g in pairs])


@clip_global_norm.must("shorten a long gradient to the limit, keeping its direction")
def _(answer: Any, rng: Generator) -> None:
    layers = [rng.uniform(1, 3, shape).round(1) for shape in ((2, 3), (3,), (2, 1, 2))]
    pair = [np.array([3.0]), np.array([-4.0])]
    # A limit of 4.9 is above each layer's length, and 0.45 is above the squared length.
    cases = (pair, 1.0), (layers, 1.5), (pair, 4.9), ([g / 10 for g in pair], 0.45)
    for grads, limit in (*cases, ([np.eye(2), np.zeros(2)], 1.2)):
        g = np.concatenate([part.ravel() for part in grads])
        lengths = np.array([np.linalg.norm(part) for part in grads])
        own = np.repeat(lengths, [part.size for part in grads])
        slips = {
            "The layers' lengths do not add up. Their squares do.": g * limit / lengths.sum(),
            "You clip each layer by itself, which turns the whole vector.": (
                g * limit / np.maximum(own, limit)
            ),
            "Take the square root of the sum of squares.": g * limit / max(g @ g, limit),
            "You cut each entry to the limit, which turns the whole vector.": g.clip(-limit, limit),
            "You return the gradients as they came: the scale is 1, or it is never applied.": g,
        }
        want = g * limit / np.linalg.norm(g)
        got = _clipped(answer, grads, limit)
        expect_close(got, want, "The clipped gradient is wrong.", rtol=1e-5, slips=slips)
    # PyTorch adds 1e-6 to the length, and so may an answer: nothing here is tiny.
    expect_scale_free(_clipped(answer, [1e9 * g for g in pair], 1.0), [0.6, -0.8])


@clip_global_norm.must("leave a short gradient as it is")
def _(answer: Any, rng: Generator) -> None:
    for g in rng.uniform(0.1, 0.9, 3).round(1), np.array([1.1, -1.1, 1.2]):
        expect_close(
            _clipped(answer, [g[:1].copy(), g[1:].copy()], 2.0),
            g,
            "A gradient within the limit was changed.",
            slips={
                "You stretch it to the limit. Clipping only ever shortens.": (
                    2 * g / np.linalg.norm(g)
                )
            },
            rtol=1e-5,
        )
    expect_edge(
        answer([np.zeros(2), np.zeros(2)], 2.0),
        np.zeros((2, 2)),
        "A zero gradient does not stay zero.",
        cause="Other short gradients are left alone. This one has length 0: do not divide by it.",
    )


scaling_exponent = CHAPTER.add(
    "scaling_exponent",
    "Measure a scaling rule",
    "apply",
    stars=2,
    points=4,
    hints=[
        "`np.argmin` takes a NaN for the smallest value. `np.nanargmin` does not.",
        "`np.polyfit(x, y, 1)` returns the slope, and then the intercept.",
    ],
)


@cache
def _tumour_losses() -> tuple[list[int], np.ndarray, np.ndarray]:
    data = datasets.breast_cancer()
    model = LinearModel(datasets.standardize(data.X), data.y, "logistic", l2=0.05)
    sizes, rates = [2, 4, 16, 32], np.geomspace(0.003, 3, 10)
    ends = [sgd(model.grad, np.zeros((10, 30)), 569, 256 // B, rates, batch_size=B) for B in sizes]
    return sizes, rates, np.array([model.f(path[-1]) for path in ends])


def _check_sweep(answer: Any, sizes: list[int], rates: np.ndarray, losses: np.ndarray) -> None:
    def look_up(lr: float, B: int) -> float:
        cause = "The call is `final_loss(lr, B)`: the rate comes first." if lr in sizes else ""
        headline = "You ask for a batch size that is not in the list."
        require(B in sizes, headline, rows={"lr": lr, "B": B}, cause=cause)
        return float(losses[sizes.index(B), np.abs(rates - lr).argmin()])

    final_loss = named("final_loss", look_up)
    best, p = as_tuple(answer(final_loss, sizes, rates), "best_rates", "p")
    want = rates[np.nanargmin(losses, axis=1)]
    slips = {
        "A run that gave NaN was taken for the best.": rates[np.argmin(losses, axis=1)],
        "Those are the places of the best rates in the list.": np.nanargmin(losses, axis=1),
        "Those are the best losses, and not their rates.": np.nanmin(losses, axis=1),
        "You take the largest loss. The best is the least.": (
            rates[np.where(np.isfinite(losses), losses, -np.inf).argmax(axis=1)]
        ),
        "You drop the diverged runs from the losses but not from the rates.": (
            rates[[row[np.isfinite(row)].argmin() for row in losses]]
        ),
    }
    expect_close(best, want, "These are not the best rates.", what="list of rates", slips=slips)
    x, y = np.log(sizes), np.log(want)
    slope, intercept = np.polyfit(x, y, 1)
    slips = {
        "Take the logarithms of both before you fit.": np.polyfit(sizes, want, 1)[0],
        "Your line gives log B from the log rate. Swap the two.": np.polyfit(y, x, 1)[0],
        "Your line is forced through the origin. It needs an intercept too.": x @ y / (x @ x),
        "That is the intercept. The slope comes first.": intercept,
        "Fit all the points, and not just the two ends.": (y[-1] - y[0]) / (x[-1] - x[0]),
    }
    expect_close(p, slope, "The exponent is wrong.", what="exponent", rtol=1e-6, slips=slips)
    require(
        final_loss.calls <= losses.size,
        "You repeat some training runs.",
        rows={"runs needed": losses.size, "runs made": final_loss.calls},
        cause="You call `final_loss` more than once for the same pair. Keep each loss.",
    )


@scaling_exponent.must("find the best rates and their exponent on the tumours")
def _(answer: Any, rng: Generator) -> None:
    sizes, rates, losses = _tumour_losses()
    _check_sweep(answer, sizes, rates, losses)
    # Part of the table, and the losses in other units.
    _check_sweep(answer, sizes[:3], rates, losses[:3] * 1e-9)
    _check_sweep(answer, sizes[1:], rates, losses[1:] * 1e12)


@scaling_exponent.must("pass over the runs that diverged")
def _(answer: Any, rng: Generator) -> None:
    sizes, rates = [1, 4, 8, 64], 2.0 ** np.arange(-9, 4)
    for power in 0.5, rng.uniform(0.7, 1.1):
        distance = np.log2(rates / (0.011 * np.array(sizes)[:, None] ** power))
        losses = np.select([distance > 3, distance > 2], [np.nan, np.inf], 1 + distance**2)
        _check_sweep(answer, sizes, rates, losses)
        # With the largest rate first, the runs that diverge come before the best.
        _check_sweep(answer, sizes, rates[::-1], losses[:, ::-1])
    _check_sweep(answer, sizes, rates, 1e12 * losses)  # No fixed number can stand for "diverged".


@scaling_exponent.must("assume nothing about the order of the lists or the shape of the losses")
def _(answer: Any, rng: Generator) -> None:
    # The losses have either sign and several dips, and the best rate falls as the batch grows.
    sizes, rates = [16, 2, 50, 5], np.array([0.1, 0.003, 1, 0.03, 0.3, 0.01])
    losses = rng.uniform(-1, 1, (4, 6))
    losses[range(4), [3, 2, 5, 4]] = -2
    _check_sweep(answer, sizes, rates, losses)


CHAPTER.add(
    "prove_control_variate",
    "Why SVRG's noise dies",
    "prove",
    stars=2,
    points=4,
    hints=[
        "In (b), write the error as d − E d, for a suitable difference d.",
        "A variance is at most the mean square. In (c), what is the variance of X − Y?",
    ],
    rubric=[
        "Takes the expectation term by term.",
        "Writes the error as a centred difference, and bounds its variance by its mean square.",
        "Applies the Lipschitz bound to each example.",
        "Says that the variant is unbiased, has the variance 2σ², and so has a floor.",
    ],
)

svrg_round = CHAPTER.add(
    "svrg_round",
    "A round of SVRG",
    "implement",
    stars=2,
    points=4,
    hints=[
        "The full gradient is `grad(snapshot, np.arange(N))`. Compute it before the loop.",
        "Each step takes the same example's gradient twice: at `w`, and at the snapshot.",
    ],
)


def _svrg(fit: _Fit, picks: Any, lr: float, own: float, full: Any) -> np.ndarray:
    """A round in which the example's gradient at the snapshot has the weight `own`."""
    w, grad = fit.w0, fit.model.grad
    for i in picks:
        w = w - lr * (grad(w, [i]) + own * grad(fit.w0, [i]) + full)
    return w


@svrg_round.must("take a variance-reduced step for each pick")
def _(answer: Any, rng: Generator) -> None:
    cases = [
        (N, rng.integers(N, size=m), lr) for N, m, lr in ((2, 1, 0.2), (3, 2, 0.1), (6, 9, 0.2))
    ]
    # Unsorted picks, with a repeat and without the last example; N is no multiple of a usual batch.
    cases += [(N, np.array([3, 1, 3, 0, 2]), 0.2) for N in (5, 131)]
    for N, picks, lr in cases:
        fit, m = _Fit(rng, N), len(picks)
        run, full = partial(_svrg, fit, picks, lr), fit.model.grad(fit.w0)
        slips = {
            "That is plain SGD: the correction is missing.": run(0, 0),
            "The correction has the wrong sign.": run(1, -full),
            "Add the snapshot's full gradient back, or the step is biased.": run(-1, 0),
            "You subtract the full gradient. Add it.": run(-1, -full),
            "Subtract the example's gradient at the snapshot.": run(0, full),
            "The full gradient is the mean over the examples, and not their sum.": run(
                -1, N * full
            ),
            "`grad` already gives the mean. Do not divide it by N.": run(-1, full / N),
            "The full gradient is over all N examples, and not only the picks.": (
                run(-1, fit.model.grad(fit.w0, picks))
            ),
            "`lr` must multiply all three terms of the step.": run(1 / lr, -full / lr),
            "Your two gradients cancel. One is at `w`, the other at the snapshot.": (
                fit.w0 - lr * m * full
            ),
        }
        got = answer(fit.grad, fit.w0, N, lr, picks)
        expect_close(got, run(-1, full), "That is not where the round ends.", slips=slips)


@svrg_round.must("compute the full gradient only once")
def _(answer: Any, rng: Generator) -> None:
    fit = _Fit(rng, 20)
    answer(fit.grad, fit.w0, 20, 0.1, rng.integers(20, size=10))
    spent = sum(map(len, fit.batches))
    require(
        spent <= 40,
        "Your round uses too many gradients.",
        rows={"allowed": 40, "used": spent},
        cause="You take a full gradient more than once. The snapshot does not move, so that "
        "belongs outside the loop."
        if sum(len(rows) == 20 for rows in fit.batches) > 1
        else "",
    )
