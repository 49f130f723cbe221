"""The slice φ(α) = f(x + αp) that a line search sees, and the steps that its conditions accept."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shared.viz.panel import Panel
from shared.viz.terrain import Array

__all__: list[str] = []

_SAMPLES = 161


def intervals(alphas: Array, margin: Array) -> list[tuple[float, float]]:
    """Where margin ≥ 0, with each end interpolated between samples. NaN does not pass."""
    passes = margin >= 0
    ends = [alphas[0]] if passes[0] else []
    for i in np.flatnonzero(passes[1:] != passes[:-1]):
        finite = np.isfinite(margin[i : i + 2]).all()
        share = margin[i] / (margin[i] - margin[i + 1]) if finite else float(passes[i + 1])
        ends.append(alphas[i] + share * (alphas[i + 1] - alphas[i]))
    if passes[-1]:
        ends.append(alphas[-1])
    return [(float(a), float(b)) for a, b in zip(ends[::2], ends[1::2], strict=True) if b > a]


def _overlap(
    first: list[tuple[float, float]], second: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    pairs = ((max(a, c), min(b, d)) for a, b in first for c, d in second)
    return [(low, high) for low, high in pairs if low < high]


def draw_slice(
    panel: Panel,
    f: Callable[[Array], Any],
    grad: Callable[[Array], Any],
    x: ArrayLike,
    p: ArrayLike,
    alpha_max: float,
    *,
    c1: float | None = None,
    c2: float | None = None,
    strong: bool = True,
    trials: Sequence[float] = (),
) -> None:
    """Draw the slice on a panel. The last of the trials is the step that was taken."""
    x, p = np.atleast_1d(np.asarray(x, dtype=float)), np.atleast_1d(np.asarray(p, dtype=float))
    alphas = np.linspace(0, alpha_max, _SAMPLES)
    points = x + alphas[:, None] * p
    with np.errstate(all="ignore"):
        phi = np.array([f(point) for point in points], dtype=float).ravel()
        tried = np.array([f(x + alpha * p) for alpha in trials], dtype=float).ravel()
        slopes = np.array([np.dot(grad(point), p) for point in (points if c2 else points[:1])])
    slope = slopes[0]

    # The dip is the subject: a wall a thousand times as high may leave the picture.
    finite = phi[np.isfinite(phi)]
    depth = max(phi[0] - finite.min(), 1e-13 * abs(phi[0])) or np.ptp(finite) or 1.0
    rise = np.clip(finite.max() - phi[0], 0.3 * depth, 1.5 * depth)
    panel.ylim = panel.ylim or (phi[0] - 1.4 * depth, phi[0] + 1.1 * rise)
    panel.xlim = (0.0, float(alpha_max))
    panel.xlabel, panel.ylabel = "step length α", "φ(α) = f(x + αp)"

    panel.line(alphas, phi, color="ink", width=2.2)
    panel.line(alphas, phi[0] + slope * alphas, color="muted", width=1, label="tangent")
    passing = [(0.0, float(alpha_max))]
    if c1 is not None:
        bound = phi[0] + c1 * slope * alphas
        panel.line(alphas, bound, color="armijo", dash=True, label="Armijo line")
        # Per unit step, so that the margin does not vanish at α = 0.
        margin = np.r_[(c1 - 1) * slope, (bound - phi)[1:] / alphas[1:]]
        passing = intervals(alphas, margin)
        for low, high in passing:
            panel.span(low, high, lane=0, color="armijo", label="sufficient decrease")
    if c2 is not None:
        flat = intervals(alphas, slopes - c2 * slope)
        if strong:
            flat = _overlap(flat, intervals(alphas, -c2 * slope - slopes))
        for low, high in flat:
            panel.span(low, high, lane=1, color="wolfe", label="curvature")
        passing = _overlap(passing, flat)
    if c1 is not None:
        for low, high in passing:
            panel.span(low, high, color="good", label="both hold" if c2 else None)
    if len(trials):
        _draw_trials(panel, np.asarray(trials, dtype=float), tried)
        taken = trials[-1], tried[-1]
        if c1 is None or tried[-1] <= phi[0] + c1 * slope * trials[-1]:
            panel.points(taken, size=10, color="good", label="step taken")
        else:
            panel.points(taken, marker="s", size=10, color="bad", label="step taken: too high")


def _draw_trials(panel: Panel, alphas: Array, values: Array) -> None:
    assert panel.xlim and panel.ylim
    (_, right), (bottom, top) = panel.xlim, panel.ylim
    ceiling = top - 0.04 * (top - bottom)
    written = -np.inf
    for i in np.argsort(alphas[:-1]):
        if alphas[i] <= right:
            fits = values[i] <= ceiling
            spot = alphas[i], values[i] if fits else ceiling
            panel.points(spot, marker="x", size=8, color="bad", label="rejected trial")
            if alphas[i] - written > (0.04 if len(alphas) < 10 else 0.11) * right:
                text = f"{i + 1}" if fits else f"{i + 1}↑"
                panel.text(spot, text, offset=(0, -13), size=11, color="bad")
                written = alphas[i]
    if beyond := int((alphas[:-1] > right).sum()):
        spot = right, bottom + 0.15 * (top - bottom)
        text = f"{beyond} longer →"
        panel.text(spot, text, align="right", offset=(-4, 0), size=11, color="bad")
