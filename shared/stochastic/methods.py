"""SGD and SVRG, and the record of their iterates."""

import math
from collections.abc import Callable, Iterator
from itertools import count
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from shared._driver.arguments import require_functions
from shared._inputs import RECORD_BYTES, given, read, require_memory, warn

from .linear_model import LinearModel
from .schedules import Schedule, require_counts

__all__: list[str] = []

Gradient = Callable[[np.ndarray, np.ndarray], np.ndarray]


def sgd(
    grad: Gradient,
    w0: ArrayLike,
    N: int,
    steps: int,
    lr: ArrayLike,
    *,
    batch_size: int = 1,
    schedule: Schedule | None = None,
    momentum: float = 0.0,
    clip: float | None = None,
    temperature: float = 0.0,
    seed: int | np.random.Generator = 0,
    every: int | None = None,
) -> np.ndarray:
    """The iterates, w0 first, on batches drawn with replacement. Divergence gives inf or NaN.

    `lr` is a number, or one for each run, and `schedule(k)` multiplies it at step k. A
    `temperature` T adds Gaussian noise of variance 2·lr·T to each step: Langevin dynamics.
    Iterates 0, `every`, 2·`every`, … and the last are kept. By default that is all of them or,
    with a warning, as many as fit in the budget for a record.
    """
    w = _start(grad, w0, N=N, steps=steps, batch_size=batch_size)
    rates, rng = _rates(lr, w), np.random.default_rng(seed)
    require_functions(grad=grad, schedule=schedule)
    if not (0 <= momentum < 1 and temperature >= 0):
        both = f"{momentum} and {temperature}"
        raise ValueError(f"momentum must lie in [0, 1) and temperature be at least 0, not {both}.")

    def iterates(w: np.ndarray) -> Iterator[np.ndarray]:
        velocity = np.zeros_like(w)
        for k in count():
            alpha = rates * _factor(schedule, k) if schedule else rates
            g = _gradient(grad, w, rng.integers(N, size=(*w.shape[:-1], batch_size)))
            velocity = momentum * velocity + (g if clip is None else clip_by_norm(g, clip))
            w = w - alpha * velocity
            if temperature:
                w += np.sqrt(2 * alpha * temperature) * rng.standard_normal(w.shape)
            yield w

    return _path(w, iterates(w), steps, every)


def svrg(
    grad: Gradient,
    w0: ArrayLike,
    N: int,
    rounds: int,
    lr: ArrayLike,
    *,
    inner: int | None = None,
    average: bool = False,
    seed: int | np.random.Generator = 0,
    every: int | None = None,
) -> np.ndarray:
    """The snapshots, w0 first. A round costs N + 2·inner gradients of single examples.

    The next snapshot is the last of the `inner` iterates (by default N), or with `average` their
    mean, for which the rate is proved. `every` is as in `sgd`.
    """
    inner = N if inner is None else inner
    w = _start(grad, w0, N=N, rounds=rounds, inner=inner)
    rates, rng, runs = _rates(lr, w), np.random.default_rng(seed), w.shape[:-1]

    def snapshots(snapshot: np.ndarray) -> Iterator[np.ndarray]:
        while True:
            full = _gradient(grad, snapshot, np.broadcast_to(np.arange(N), (*runs, N)))
            w, total = snapshot, np.zeros_like(snapshot)
            for _ in range(inner):
                rows = rng.integers(N, size=(*runs, 1))
                total += w
                w = w - rates * (_gradient(grad, w, rows) - _gradient(grad, snapshot, rows) + full)
            snapshot = total / inner if average else w
            yield snapshot

    return _path(w, snapshots(w), rounds, every)


def _path(
    start: np.ndarray, iterates: Iterator[np.ndarray], steps: int, every: int | None
) -> np.ndarray:
    """Take the steps, and keep the start, each `every`-th iterate and the last."""
    if every is None:
        every = math.ceil(steps / max(RECORD_BYTES // start.nbytes - 1, 1))
        if every > 1:
            warn(
                f"{steps} iterates would take {steps * start.nbytes / 1e6:.0f} MB, so the path is "
                f"thinned to one in every {every}, and the last. Choose for yourself with every=."
            )
    require_counts(every=every)
    length = math.ceil(steps / every) + 1
    require_memory(length * start.nbytes, f"A path of {length} iterates", "Raise every=.")
    path = np.empty((length, *start.shape))
    path[0] = start
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(1, steps + 1):
            path[math.ceil(k / every)] = next(iterates)
    return path


def _gradient(grad: Gradient, w: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """grad(w, rows), which can neither change w nor be changed by a later call."""
    reading = read(grad(w.copy(), rows), "What grad returns")
    if reading.oddity:
        raise ValueError(f"grad must return real numbers, but some are {reading.oddity}.")
    g = reading.real
    if np.isnan(g).any() and (np.abs(w) < 1e30).all():  # A run that diverges is far larger by now.
        warn("grad returned NaN, so the iterates will be NaN. Look for gaps in the data.")
    if g.shape == w.shape:
        return g
    last_axes = zip(g.shape[::-1], w.shape[::-1], strict=False)
    if g.ndim > w.ndim or any(length not in (1, wanted) for length, wanted in last_axes):
        raise ValueError(f"grad must return the shape of w, {w.shape}, not {g.shape}.")
    if g.shape[-1:] != w.shape[-1:] and w.shape[-1] > 1:
        warn(f"grad returns one number for {w.shape[-1]} variables. Is it the loss?")
    return g


def _factor(schedule: Schedule, k: int) -> float:
    factor = schedule(k)
    if not np.isfinite(factor).all():
        raise ValueError(f"schedule({k}) must be a finite number, not {factor}.")
    if np.min(factor) < -1e-12:
        warn("The schedule has become negative, so the steps now go uphill.")
    return factor


def clip_by_norm(g: ArrayLike, limit: float) -> np.ndarray:
    """Shorten each vector along the last axis to at most `limit`, keeping its direction."""
    if not limit > 0:
        raise ValueError(f"The limit must be positive, not {limit}.")
    g = given(g, "g")
    length = np.hypot.reduce(np.abs(g), axis=-1, keepdims=True)  # Squares could overflow.
    return g / np.maximum(length / limit, 1)


def _start(grad: Gradient, w0: ArrayLike, **counts: int) -> np.ndarray:
    for name, number in counts.items():
        if not isinstance(number, Integral):
            raise TypeError(f"{name} must be an integer, not {number!r}.")
    require_counts(**counts)
    model = getattr(grad, "__self__", None)
    if isinstance(model, LinearModel) and counts["N"] != model.N:
        warn(f"N is {counts['N']}, but the model has {model.N} examples.")
    w = given(w0, "w0")
    if w.ndim == 0 or not w.size:
        raise ValueError("w0 must be a vector: write [w0] for one variable.")
    if not np.isfinite(w).all():
        warn("w0 holds NaN or infinity, so the iterates will too.")
    return w


def _rates(lr: ArrayLike, w: np.ndarray) -> np.ndarray:
    rates = given(lr, "lr")
    if rates.shape not in ((), w.shape[:-1]):
        raise ValueError(f"lr must be a number or one for each run, not of shape {rates.shape}.")
    if not ((rates >= 0) & (rates < math.inf)).all():
        raise ValueError(f"lr must be at least 0 and finite, not {lr!r}.")
    return rates[..., None]
