"""Draws the figures that `shared.viz` starts, with the explorers' engine in place of matplotlib.

It knows the few calls that a cell to play with makes: curves, points, rules, bands and labels.
Any other call needs matplotlib itself, and says so, so that no figure is shown half drawn.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any, NoReturn

import numpy as np

from shared.viz import Explorer, Panel, Scene, color, plots
from shared.viz.marks import MARKERS
from shared.viz.palette import CYCLE
from shared.viz.terrain import Terrain

#: What changes only the look, and can be left out.
_LOOKS = {"mec", "mew", "zorder", "clip_on", "markeredgecolor", "markeredgewidth", "markevery"}
_SHORT = {"c": "color", "ls": "linestyle", "lw": "linewidth", "ms": "markersize"}
_FORMAT = re.compile(r"(?P<before>[.os^Dv*x+]?)(?P<line>--|-\.|-|:)?(?P<after>[.os^Dv*x+]?)")
_DASHES = {"-": False, "--": True, "-.": True, ":": True}
_PLAIN = {"$x_1$": "x₁", "$x_2$": "x₂"}


def _needs_matplotlib() -> NoReturn:
    raise ModuleNotFoundError("No module named 'matplotlib'", name="matplotlib")


def _words(text: object) -> str:
    words = _PLAIN.get(str(text), str(text))
    return _needs_matplotlib() if words.count("$") > 1 else words


class Sketch:
    """Stands for one Axes."""

    def __init__(self) -> None:
        self.panel = Panel()
        self._curves = 0

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name.startswith("set_"):
            return lambda *values, **_: self.set(**{name[4:]: values if values[1:] else values[0]})
        _needs_matplotlib()

    def __repr__(self) -> str:
        return "<Axes>"

    def set(self, **settings: Any) -> None:
        for name, value in settings.items():
            if name in ("title", "xlabel", "ylabel"):
                setattr(self.panel, name, _words(value))
            elif name in ("xscale", "yscale") and value in ("log", "linear"):
                setattr(self.panel, f"{name[0]}log", value == "log")
            elif name in ("xlim", "ylim") and np.shape(value) == (2,) and None not in value:
                setattr(self.panel, name, (float(value[0]), float(value[1])))
            elif name == "aspect" and value in ("equal", 1):
                self.panel.equal = True
            else:
                _needs_matplotlib()

    def legend(self, *handles: Any, **_: Any) -> None:
        """A panel lists its labelled marks by itself, and chooses its own ticks and grid."""
        if handles:
            _needs_matplotlib()

    def grid(self, *_: Any, **__: Any) -> None:
        pass

    def _style(self, options: dict[str, Any]) -> Any:
        """Takes all that is left of the options."""
        if not (hue := options.pop("color", None)):
            hue = CYCLE[self._curves % len(CYCLE)]
            self._curves += 1
        try:
            style = {"color": color(hue), "dash": _DASHES[options.pop("linestyle", "-")]}
        except (KeyError, AttributeError, TypeError):
            _needs_matplotlib()
        for theirs, ours in (("linewidth", "width"), ("alpha", "opacity")):
            if theirs in options:
                style[ours] = options.pop(theirs)
        if (label := options.pop("label", None)) and not str(label).startswith("_"):
            style["label"] = _words(label)
        return _needs_matplotlib() if options.keys() - _LOOKS else style

    def plot(self, *values: Any, **given: Any) -> None:
        options = _in_full(given)
        form = _FORMAT.fullmatch(values[-1] if isinstance(values[-1], str) else "-")
        arrays = [np.atleast_1d(np.asarray(v, float)) for v in values if not isinstance(v, str)]
        if form is None or len(arrays) not in (1, 2) or any(each.ndim > 1 for each in arrays):
            _needs_matplotlib()
        x, y = arrays if len(arrays) == 2 else (np.arange(len(arrays[0])), arrays[0])
        marker = options.pop("marker", form["before"] or form["after"])
        size = options.pop("markersize", 6) * (0.6 if marker == "." else 1.2)
        hollow = options.pop("mfc", "") == "none"
        has_line = bool(form["line"]) or "linestyle" in options
        options.setdefault("linestyle", form["line"] or "-")
        style = self._style(options)
        if has_line:
            self.panel.line(x, y, **style)
            style = {"color": style["color"]}
        if marker:
            shape = marker if marker in MARKERS else "o"
            self.panel.points(np.c_[x, y], marker=shape, size=size, hollow=hollow, **style)

    def semilogy(self, *values: Any, **options: Any) -> None:
        self.panel.ylog = True
        self.plot(*values, **options)

    def semilogx(self, *values: Any, **options: Any) -> None:
        self.panel.xlog = True
        self.plot(*values, **options)

    def loglog(self, *values: Any, **options: Any) -> None:
        self.panel.xlog = True
        self.semilogy(*values, **options)

    def stem(self, x: Any, y: Any = None, basefmt: str = "", **others: Any) -> None:
        if y is None or others:
            _needs_matplotlib()
        x, y = np.asarray(x, float), np.asarray(y, float)
        style = self._style({})
        self.panel.hline(0, color=color("ink"))
        heights = np.c_[np.zeros_like(y), y, np.full_like(y, np.nan)]
        self.panel.line(np.repeat(x, 3), heights.ravel(), **style)
        self.panel.points(np.c_[x, y], color=style["color"])

    def axhline(self, y: float = 0, **options: Any) -> None:
        self.panel.hline(y, **self._style(_in_full(options)))

    def axvline(self, x: float = 0, **options: Any) -> None:
        self.panel.vline(x, **self._style(_in_full(options)))

    def fill_between(self, x: Any, low: Any, high: Any = 0, **options: Any) -> None:
        options.pop("alpha", None)
        self.panel.band(x, low, high, **self._style(_in_full(options)))


def _in_full(options: dict[str, Any]) -> dict[str, Any]:
    return {_SHORT.get(name, name): value for name, value in options.items()}


class Sketchbook:
    """The figures of one run of a cell. `shared.viz.plots` makes them."""

    def __init__(self) -> None:
        self._figures: list[list[Sketch]] = []
        self._descriptions: dict[int, str] = {}

    def axes(self, count: int) -> list[Sketch]:
        self._figures.append([Sketch() for _ in range(count)])
        return self._figures[-1]

    def draw_terrain(self, sketch: Sketch, terrain: Terrain) -> None:
        sketch.panel._backdrop(terrain)

    def describe(self, sentence: str) -> None:
        self._descriptions[len(self._figures) - 1] = sentence

    def explorers(self) -> list[Explorer]:
        """Each figure, as an explorer with no controls."""
        found = []
        for number, sketches in enumerate(self._figures):
            scene = Scene(*(sketch.panel for sketch in sketches))
            titles = ". ".join(sketch.panel.title for sketch in sketches)
            alt = self._descriptions.get(number, titles)
            found.append(Explorer(lambda scene=scene: scene, alt=alt))
        return found


@contextlib.contextmanager
def sketching() -> Iterator[Sketchbook]:
    """Collects the figures that are drawn meanwhile, if there is no matplotlib to draw them."""
    before, book = plots.sketchbook, Sketchbook()
    plots.sketchbook = None if find_spec("matplotlib") else book
    try:
        yield book
    finally:
        plots.sketchbook = before
