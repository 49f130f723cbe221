"""A pipeline's timetable and its bubble."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from shared.deep.distributed.schedules import Schedule, Timetable, gpipe, one_f_one_b, timetable
from shared.viz import Explorer, IntSlider, Panel, Scene, Slider, figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["pipeline_explorer", "plot_timetable"]

_KINDS = {"F": ("forward", "blue"), "B": ("backward", "green")}


def _panel(title: str, table: Timetable, until: float) -> Panel:
    stages = len(table.rows)
    names = {-float(s): f"stage {s}" for s in range(stages)}
    panel = Panel(title, xlim=(0, until), ylim=(0.5 - stages, 0.5), yticks=names)
    panel.rects(0, -np.arange(stages) - 0.42, table.length, 0.84, color="muted", fill=0.2)
    for kind, (label, hue) in _KINDS.items():
        slots = [(s, slot) for s, row in enumerate(table.rows) for slot in row if slot.kind == kind]
        stage, start, end = np.array([(s, slot.start, slot.end) for s, slot in slots]).T
        wide = (end - start > until / 75) & (stages <= 8)
        text = [str(slot.microbatch) * int(w) for (_, slot), w in zip(slots, wide, strict=True)]
        box = start - table.start, -stage - 0.42, end - start, 0.84
        panel.rects(*box, text=text, color=hue, label=label)
    return panel


def plot_timetable(table: Timetable, title: str = "", *, ax: Axes | None = None) -> Axes:
    """A row for each stage: forward passes in blue, backward passes in green, idle time in grey."""
    from shared.viz.still import draw_marks

    ax = ax or figure(size=(9, 1.1 + 0.35 * len(table.rows)), xlabel="time")
    panel = _panel(title, table, table.length)
    draw_marks(ax, panel, 0)
    ax.set_yticks(list(panel.yticks or {}), list((panel.yticks or {}).values()))
    ax.set_title(title or ax.get_title())
    ax.grid(False)
    return ax


def pipeline_explorer(schedules: Mapping[str, Schedule] | None = None) -> Explorer:
    """One timetable for each schedule, a function (stage, stages, microbatches) to its passes."""
    shown = dict(schedules or {"GPipe": gpipe, "1F1B": one_f_one_b})

    def draw(stages: int, microbatches: int, backward: float, slow: float, delay: float) -> Scene:
        pace = [slow if s == stages // 2 else 1.0 for s in range(stages)]
        back = [backward * each for each in pace]
        tables = {
            name: timetable(order, stages, microbatches, forward=pace, backward=back, delay=delay)
            for name, order in shown.items()
        }
        until = max(table.length for table in tables.values())
        panels = [
            _panel(f"{name}: idle (grey) for {table.bubble:.0%} of the time", table, until)
            for name, table in tables.items()
        ]
        panels[-1].xlabel = "time, in forward passes"
        readout = {
            name: {"time": t.length, "bubble": t.bubble, "most micro-batches held": max(t.held)}
            for name, t in tables.items()
        }
        ideal = (stages - 1) / (microbatches + stages - 1)
        note = f"With equal stages and instant messages, (K − 1)/(M + K − 1) = {ideal:.4g}."
        return Scene(*panels, readout=readout, note=note, columns=1, height=190)

    return Explorer(
        draw,
        {
            "stages": IntSlider("stages K", 1, 8, 4),
            "microbatches": IntSlider("micro-batches M", 1, 32, 8),
            "backward": Slider("backward ÷ forward", 1, 3, 2, step=0.25),
            "slow": Slider("middle stage's slowness", 1, 3, 1, step=0.25),
            "delay": Slider("message time", 0, 2, 0, step=0.25),
        },
    )
