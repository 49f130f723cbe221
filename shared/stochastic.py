"""Stochastic gradient methods for a mean of N losses, with their schedules. NumPy only.

`grad(w, rows)` is the mean gradient of the examples in `rows`. A start of shape (runs, n) makes
that many independent runs at once; `rows` then has shape (runs, batch size).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["LinearModel", "Plateau", "clip_by_norm", "cosine", "linear", "sgd", "svrg", "warmup"]

Gradient = Callable[[np.ndarray, np.ndarray], np.ndarray]
Schedule = Callable[[int], float]


def _sigmoid(z: np.ndarray) -> np.ndarray:
    small = np.exp(-np.abs(z))  # never overflows
    return np.where(z < 0, small, 1.0) / (1 + small)


# Each loss of the prediction z and the target y, and its slope in z.
_LOSSES: dict[str, tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]] = {
    "squared": (lambda z, y: (z - y) ** 2 / 2, lambda z, y: z - y),
    "absolute": (lambda z, y: np.abs(z - y), lambda z, y: np.sign(z - y)),
    "logistic": (lambda z, y: np.logaddexp(0, z) - y * z, lambda z, y: _sigmoid(z) - y),
}


class LinearModel:
    """The mean loss of the predictions Xw, plus ½·l2·‖w‖². Logistic targets are 0 or 1."""

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        loss: Literal["squared", "absolute", "logistic"] = "squared",
        l2: float = 0.0,
    ) -> None:
        self.X, self.y = np.array(X, dtype=float), np.array(y, dtype=float)
        if self.X.ndim != 2 or self.y.shape != self.X.shape[:1]:
            shapes = f"{self.X.shape} and {self.y.shape}"
            raise ValueError(f"X and y must have shapes (N, n) and (N,), not {shapes}.")
        if loss not in _LOSSES:
            raise ValueError(f"loss must be one of {list(_LOSSES)}, not {loss!r}.")
        if loss == "logistic" and not ((self.y >= 0) & (self.y <= 1)).all():
            raise ValueError("Logistic targets must lie between 0 and 1.")
        self.N, self.l2 = len(self.y), l2
        self._loss, self._slope = _LOSSES[loss]

    def f(self, w: ArrayLike) -> Any:
        """The loss on all the data, for each vector along the last axis of w."""
        w = np.asarray(w, dtype=float)
        return self._loss(w @ self.X.T, self.y).mean(axis=-1) + self.l2 / 2 * (w * w).sum(axis=-1)

    def grad(self, w: ArrayLike, rows: ArrayLike | None = None) -> np.ndarray:
        """The mean gradient of these examples, by default of all."""
        w, batch = np.asarray(w, dtype=float), slice(None) if rows is None else np.asarray(rows)
        X = self.X[batch]
        slopes = self._slope((X @ w[..., None])[..., 0], self.y[batch])
        return (slopes[..., None, :] @ X)[..., 0, :] / X.shape[-2] + self.l2 * w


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
) -> np.ndarray:
    """The iterates, w0 first, on batches drawn with replacement. Divergence gives inf or NaN.

    `lr` is a number, or one for each run, and `schedule(k)` multiplies it at step k. A
    `temperature` T adds Gaussian noise of variance 2·lr·T to each step: Langevin dynamics.
    """
    w = _start(w0, N=N, steps=steps, batch_size=batch_size)
    rates, rng = _rates(lr, w), np.random.default_rng(seed)
    if not (0 <= momentum < 1 and temperature >= 0):
        given = f"{momentum} and {temperature}"
        raise ValueError(f"momentum must lie in [0, 1) and temperature be at least 0, not {given}.")
    path, velocity = [w], np.zeros_like(w)
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(steps):
            alpha = rates * schedule(k) if schedule else rates
            g = grad(w, rng.integers(N, size=(*w.shape[:-1], batch_size)))
            velocity = momentum * velocity + (g if clip is None else clip_by_norm(g, clip))
            w = w - alpha * velocity
            if temperature:
                w += np.sqrt(2 * alpha * temperature) * rng.standard_normal(w.shape)
            path.append(w)
    return np.array(path)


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
) -> np.ndarray:
    """The snapshots, w0 first. A round costs N + 2·inner gradients of single examples.

    The next snapshot is the last of the `inner` iterates (by default N), or with `average` their
    mean, for which the rate is proved.
    """
    inner = N if inner is None else inner
    path, rng = [_start(w0, N=N, rounds=rounds, inner=inner)], np.random.default_rng(seed)
    for _ in range(rounds):
        corrected = _corrected(grad, path[-1], N)
        iterates = sgd(corrected, path[-1], N, inner, lr, seed=rng)
        path.append(iterates[:-1].mean(axis=0) if average else iterates[-1])
    return np.array(path)


def _corrected(grad: Gradient, snapshot: np.ndarray, N: int) -> Gradient:
    full = grad(snapshot, np.broadcast_to(np.arange(N), (*snapshot.shape[:-1], N)))
    return lambda w, rows: grad(w, rows) - grad(snapshot, rows) + full


def clip_by_norm(g: ArrayLike, limit: float) -> np.ndarray:
    """Shorten each vector along the last axis to at most `limit`, keeping its direction."""
    if not limit > 0:
        raise ValueError(f"The limit must be positive, not {limit}.")
    g = np.asarray(g, dtype=float)
    length = np.hypot.reduce(np.abs(g), axis=-1, keepdims=True)  # Squares could overflow.
    return g / np.maximum(length / limit, 1)


def linear(steps: int) -> Schedule:
    """A factor that falls in a straight line from 1 at step 0 to 0 at `steps`, and stays there."""
    _positive(steps=steps)
    return lambda k: max(1 - k / steps, 0.0)


def cosine(steps: int) -> Schedule:
    """A factor that falls along half a cosine from 1 at step 0 to 0 at `steps`, and stays there."""
    _positive(steps=steps)
    return lambda k: (1 + math.cos(math.pi * min(k / steps, 1))) / 2


def warmup(steps: int, then: Schedule = lambda k: 1.0) -> Schedule:
    """Rise from 1/steps to 1 over the first `steps` steps, and follow `then` from its start."""
    _positive(steps=steps)
    return lambda k: (k + 1) / steps if k < steps else then(k - steps)


@dataclass
class Plateau:
    """A factor that is cut once more than `patience` reports in a row bring no new best loss."""

    cut: float = 0.5
    patience: int = 2
    factor: float = field(default=1.0, init=False)
    _best: float = field(default=math.inf, init=False, repr=False)
    _waited: int = field(default=0, init=False, repr=False)

    def __post_init__(self) -> None:
        if not (0 < self.cut < 1 and self.patience >= 0):
            raise ValueError(f"cut must lie in (0, 1) and patience be at least 0: {self}.")

    def report(self, loss: float) -> None:
        self._best, self._waited = (
            (loss, 0) if loss < self._best else (self._best, self._waited + 1)
        )
        if self._waited > self.patience:
            self.factor, self._waited = self.factor * self.cut, 0


def _positive(**counts: int) -> None:
    for name, count in counts.items():
        if count < 1:
            raise ValueError(f"{name} must be at least 1, not {count}.")


def _start(w0: ArrayLike, **counts: int) -> np.ndarray:
    _positive(**counts)
    w = np.array(w0, dtype=float)
    if w.ndim == 0:
        raise ValueError("w0 must be a vector: write [w0] for one variable.")
    return w


def _rates(lr: ArrayLike, w: np.ndarray) -> np.ndarray:
    rates = np.asarray(lr, dtype=float)
    if rates.shape not in ((), w.shape[:-1]):
        raise ValueError(f"lr must be a number or one for each run, not of shape {rates.shape}.")
    if not (rates >= 0).all():
        raise ValueError(f"lr must be at least 0, not {lr!r}.")
    return rates[..., None]
