"""Limits for a plot against the iteration that stay the same while the knobs turn."""

from shared.viz.marks import Limits
from shared.viz.panel import Panel


def hold_axes(panel: Panel, iterations: int, ylim: Limits) -> Panel:
    """Make room for this many iterations, and for more only if a curve on the panel needs it."""
    lengths = (mark.x.size - 1 for mark in panel.marks if mark.style.get("reveal"))
    last = max([iterations, *lengths])
    panel.xlim, panel.ylim = (-0.02 * last, 1.03 * last), ylim
    return panel
