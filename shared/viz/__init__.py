"""The course's pictures: static figures, and explorers that move."""

from shared.viz.controls import Choice, Handle, IntSlider, Slider, Toggle
from shared.viz.explorer import Explorer, Preset
from shared.viz.explorers.line_search import line_search_explorer
from shared.viz.palette import color, colors
from shared.viz.panel import Panel
from shared.viz.plots import (
    describe,
    figure,
    plot_bands,
    plot_convergence,
    plot_landscape,
    plot_profile,
    plot_slice,
)
from shared.viz.report import progress, table
from shared.viz.scene import Scene
from shared.viz.style import use_style
from shared.viz.trajectory import trajectory_explorer

__all__ = [
    "Choice",
    "Explorer",
    "Handle",
    "IntSlider",
    "Panel",
    "Preset",
    "Scene",
    "Slider",
    "Toggle",
    "color",
    "colors",
    "describe",
    "figure",
    "line_search_explorer",
    "plot_bands",
    "plot_convergence",
    "plot_landscape",
    "plot_profile",
    "plot_slice",
    "progress",
    "table",
    "trajectory_explorer",
    "use_style",
]
