"""The figures that chapters draw again and again. Each returns its Axes, to draw more on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from shared.viz.alternatives import adopt
from shared.viz.palette import color, colors
from shared.viz.panel import Panel
from shared.viz.slices import draw_slice
from shared.viz.terrain import terrain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "describe",
    "figure",
    "plot_bands",
    "plot_convergence",
    "plot_landscape",
    "plot_profile",
    "plot_slice",
]

#: In the web edition, which has no matplotlib, this supplies what stands for each Axes.
sketchbook: Any = None


def figure(
    title: str | Sequence[str] = "", *, size: tuple[float, float] | None = None, **settings: Any
) -> Any:
    """Axes with a title; for a list of titles, that many side by side (four or more: in rows).

    settings go to Axes.set: xlabel, yscale, xlim, … A list gives one value for each Axes.
    """
    titles = [title] if isinstance(title, str) else list(title)
    axes = sketchbook.axes(len(titles)) if sketchbook else _new_axes(len(titles), size)
    for i, ax in enumerate(axes):
        each = not isinstance(title, str)
        own = {k: v[i] if each and isinstance(v, list) else v for k, v in settings.items()}
        ax.set(title=titles[i], **own)
    return axes[0] if isinstance(title, str) else axes


def _new_axes(count: int, size: tuple[float, float] | None) -> list[Axes]:
    import matplotlib.pyplot as plt

    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    size = size or (6.4 if columns == 1 else 9.0, 3.5 if rows == 1 else 3.0 * rows)
    canvas = plt.figure(figsize=size, layout="constrained")
    adopt(canvas)
    return [canvas.add_subplot(rows, columns, i + 1) for i in range(count)]


def describe(sentence: str, figure: Figure | Axes | None = None) -> None:
    """Say what the figure just drawn (or this one) shows, for a reader who cannot see it."""
    if not isinstance(sentence, str) or not sentence.strip():
        raise ValueError("describe needs a sentence that says what the figure shows")
    if sketchbook:
        return sketchbook.describe(sentence)
    adopt(cast("Figure", (figure or _latest_figure()).figure), sentence)


def _latest_figure() -> Figure:
    import matplotlib.pyplot as plt

    if not plt.get_fignums():
        raise ValueError(
            "there is no figure to describe: call describe in the cell that draws it, "
            "after the drawing and before any plt.show()"
        )
    return plt.gcf()


def _axes(ax: Axes | None, title: str, **settings: Any) -> Axes:
    ax = ax or figure()
    ax.set(**settings, **({"title": title} if title else {}))
    return ax


def plot_landscape(
    f: Any,
    paths: Mapping[str, Any] | None = None,
    *,
    bounds: ArrayLike | None = None,
    levels: int | Sequence[float] = 12,
    title: str = "",
    equal: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Contours of a Problem (or of f within bounds), under paths: Results or rows of iterates."""
    ax = _axes(ax or figure(size=(6.4, 4.2)), title, xlabel="$x_1$", ylabel="$x_2$")
    if sketchbook:
        sketchbook.draw_terrain(ax, terrain(f, bounds, levels))
    else:
        from shared.viz.still import draw_terrain

        draw_terrain(ax, terrain(f, bounds, levels))
    paths = paths or {}
    for name, hue in colors(paths).items():
        rows = np.asarray(getattr(paths[name], "path", paths[name]), dtype=float)
        if rows.ndim != 2 or rows.shape[1] != 2:
            raise ValueError(f"the path {name!r} must have shape (n, 2), not {rows.shape}")
        x, y = rows.clip(-1e30, 1e30).T
        ax.plot(x, y, "o-", color=hue, lw=1.3, ms=3 if len(x) < 100 else 1.5, label=name)
        ax.plot(x[:1], y[:1], "o", ms=8, mfc="none", mec=color("ink"), mew=1.3, zorder=3)
    for minimum in getattr(f, "minima", ()):
        ax.plot(*minimum, "*", ms=11, color=color("ink"), mec="white", mew=0.5, zorder=3)
    if equal:
        ax.set_aspect("equal")
    if any(paths):
        ax.legend()
    return ax


def plot_convergence(
    curves: Mapping[str, Any],
    predicted: Mapping[str, Any] | None = None,
    *,
    title: str = "",
    xlabel: str = "iteration",
    ylabel: str = "gradient norm",
    xlog: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Errors on a log scale. A curve is a Result (its grad_norms), an array, or a tuple (x, y).

    predicted curves are dashed. One with the name of a measured curve takes its colour, and may
    be just a linear rate r, drawn as e₀·rᵏ.
    """
    ax = _axes(ax, title, xlabel=xlabel, ylabel=ylabel, yscale="log")
    hues = colors(curves)
    measured = {name: _series(curve, xlog) for name, curve in curves.items()}
    for name, (x, y) in measured.items():
        ax.plot(x, y, color=hues[name], marker="o" if len(x) <= 40 else "", ms=3.5, label=name)
    for name, curve in (predicted or {}).items():
        if np.isscalar(curve):
            if name not in measured:
                raise ValueError(f"the rate for {name!r} needs a measured curve of that name")
            x, y = measured[name]
            curve = x, y[0] * curve ** (x - x[0])
        label = f"{name}, predicted" if name in measured else name
        ax.plot(
            *_series(curve, xlog), "--", lw=1.2, color=hues.get(name, color("ink")), label=label
        )
    if xlog:
        ax.set_xscale("log")
    elif xlabel == "iteration" and not sketchbook:
        from matplotlib.ticker import MaxNLocator

        ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.legend()
    return ax


def _series(curve: Any, from_one: bool) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(curve, tuple):
        values = getattr(curve, "grad_norms", curve)
        curve = np.arange(len(values)) + from_one, values
    x, y = (np.asarray(part, dtype=float) for part in curve)
    # A log axis has no place for an exact zero, nor for an overflow.
    return x, np.where((y > 0) & (y < 1e100), y, np.nan)


def plot_bands(
    runs: Mapping[str, ArrayLike],
    x: ArrayLike | None = None,
    *,
    quantiles: tuple[float, float] = (0.0, 1.0),
    title: str = "",
    xlabel: str = "step",
    ylabel: str = "loss",
    ylog: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """For each (seeds, steps) array: its median, in a band from the lowest seed to the highest."""
    ax = _axes(ax, title, xlabel=xlabel, ylabel=ylabel, yscale="log" if ylog else "linear")
    for name, hue in colors(runs).items():
        values = np.asarray(runs[name], dtype=float)
        if values.ndim != 2:
            raise ValueError(f"{name!r} must have shape (seeds, steps), not {values.shape}")
        # A seed that diverged counts as the worst, and is not dropped.
        values = np.nan_to_num(values, nan=np.inf, posinf=np.inf)
        low, high = np.quantile(values, quantiles, axis=0, method="nearest")
        steps = np.arange(values.shape[1]) if x is None else np.asarray(x)
        ax.fill_between(steps, low, high, color=hue, alpha=0.18, lw=0)
        ax.plot(steps, np.median(values, axis=0), color=hue, label=name)
    ax.legend()
    return ax


def plot_profile(
    costs: Mapping[str, ArrayLike], *, title: str = "", ax: Axes | None = None
) -> Axes:
    """A performance profile. Each method has one cost a problem: inf or NaN where it failed."""
    labels = {"xlabel": "cost, as a multiple of the best", "ylabel": "share of problems solved"}
    ax = _axes(ax, title, ylim=(0, 1.03), **labels)
    table = np.array(list(costs.values()), dtype=float)
    table[np.isnan(table)] = np.inf
    if (table <= 0).any():
        raise ValueError("costs must be positive")
    with np.errstate(invalid="ignore"):
        ratios = table / table.min(axis=0)
    end = 1.5 * ratios[np.isfinite(ratios)].max(initial=2.0)
    for row, (name, hue) in zip(ratios, colors(costs).items(), strict=True):
        tau = np.unique(np.r_[1.0, row[np.isfinite(row)], end])
        ax.step(tau, (row <= tau[:, None]).mean(axis=1), where="post", color=hue, label=name)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlim(1, end)
    ax.legend(loc="lower right")
    return ax


def plot_slice(
    f: Any,
    grad: Any,
    x: ArrayLike,
    p: ArrayLike,
    *,
    alpha_max: float = 1.0,
    c1: float | None = None,
    c2: float | None = None,
    strong: bool = True,
    trials: Sequence[float] = (),
    ylim: tuple[float, float] | None = None,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """φ(α) = f(x + αp), with the steps that pass for c1 and c2. The last trial is the one taken."""
    from shared.viz.still import draw_marks

    panel = Panel(ylim=ylim)
    draw_slice(panel, f, grad, x, p, alpha_max, c1=c1, c2=c2, strong=strong, trials=trials)
    ax = _axes(ax, title, xlabel=panel.xlabel, ylabel=panel.ylabel)
    ax.legend(*draw_marks(ax, panel.at(0), 0), loc="upper left", bbox_to_anchor=(1, 1))
    return ax
