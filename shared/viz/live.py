"""An explorer in a running notebook: ipywidgets controls above, the browser's drawing below.

They are two outputs, so that the controls survive where anywidget cannot load. Among them is a
picture that the kernel keeps up to date until the browser says that it draws the scene itself;
the drawing hides it as soon as it appears.
"""

import base64
import html
import math
import re
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets
import numpy as np
import traitlets
from IPython.display import display

from shared.viz import wire
from shared.viz.controls import Choice, Control, Handle, IntSlider, Slider, Toggle
from shared.viz.guard import TooSlow, describe, run_limited
from shared.viz.scene import Scene
from shared.viz.style import png

if TYPE_CHECKING:
    from shared.viz.explorer import Explorer

__all__: list[str] = []

_SCRIPTS = ("axes.js", "marks.js", "panel.js", "view.js")
_FAULTS = (Exception, TooSlow, SystemExit)


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _canvas(fallback_class: str) -> Any:
    """The anywidget, or None where that package is missing."""
    try:
        from anywidget import AnyWidget
    except ImportError:
        return None

    class Canvas(AnyWidget):
        # anywidget takes one module, so the files are joined and their imports dropped.
        _esm = re.sub(r"(?m)^import .*$", "", "".join(map(_source, _SCRIPTS)))
        _css = _source("view.css")
        scene = traitlets.Unicode().tag(sync=True)
        layer = traitlets.Unicode().tag(sync=True)
        backdrops = traitlets.Unicode("{}").tag(sync=True)
        error = traitlets.Unicode().tag(sync=True)
        fallback = traitlets.Unicode(fallback_class).tag(sync=True)
        answered = traitlets.Unicode().tag(sync=True)

    return Canvas()


def _digits(slider: Slider) -> int:
    """A log slider is rounded, so that it reaches 0.002 and not only 0.001995."""
    exact = all(float(f"{v:.2g}") == v for v in (slider.low, slider.high, slider.value))
    return 2 if exact and slider.step is None else 4


def _widget(control: Control) -> Any:
    common = {
        "description": control.label,
        "style": {"description_width": "initial"},
        "layout": {"width": f"{max(280, 200 + 7 * len(control.label))}px"},
    }
    match control:
        case IntSlider(low=low, high=high, value=value, step=step, log=False):
            return widgets.IntSlider(value, low, high, step or 1, **common)
        case Slider(low=low, high=high, value=value, step=step, log=True):
            ends = {"min": math.log10(low), "max": math.log10(high), "step": step or 0.02}
            if not step and not isinstance(control, IntSlider) and value > 1.05 * low:
                # The stops count from the low end: move it onto the grid of the powers of ten.
                ends["min"] = math.ceil(ends["min"] / 0.02 - 1e-9) * 0.02
            notation = "r" if low >= 1e-5 and high <= 1e6 else "g"
            shown = ".0f" if isinstance(control, IntSlider) else f".{_digits(control)}{notation}"
            return widgets.FloatLogSlider(value, readout_format=shown, **ends, **common)
        case Slider(low=low, high=high, value=value, step=step):
            step = step or 10 ** math.floor(math.log10((high - low) / 50))
            grid = {"min": low, "max": high, "step": step}
            places = max(len(f"{v:.6f}".rstrip("0").partition(".")[2]) for v in (step, low))
            shown = f".{places}f" if step >= 1e-6 else ".3g"
            return widgets.FloatSlider(value, readout_format=shown, **grid, **common)
        case Choice(options=options, value=value):
            pairs = [(str(option), option) for option in options]
            return widgets.Dropdown(options=pairs, value=value, **common)
        case Toggle(value=value):
            return widgets.Checkbox(value, indent=False, **common)
    raise TypeError(f"no widget for {control!r}")


class Live:
    """One display of an explorer, with its own settings."""

    def __init__(self, explorer: "Explorer") -> None:
        self.explorer, self.settings, self.frame = explorer, explorer.settings(), explorer.frame
        self.scene: Scene | None = None
        self._encoded = ""
        self.fallback = f"optx-fallback-{uuid.uuid4().hex}"  # a CSS class
        self.canvas = _canvas(self.fallback)
        self.browser_draws = self._muted = False
        self.inputs = {name: self._input(name, c) for name, c in explorer.controls.items()}
        self.picture = widgets.HTML()
        self.scrubber = widgets.IntSlider(style={"description_width": "initial"})
        self.scrubber.observe(self._scrubbed, "value")
        knobs = widgets.Box([*self.inputs.values(), self.scrubber])
        knobs.layout.flex_flow = "row wrap"
        self.box = widgets.VBox([knobs.add_class("optx-controls"), self.picture])
        typed = [box for box in self.inputs.values() if isinstance(box, widgets.HBox)]
        for part in (self.picture, self.scrubber, *typed):
            part.add_class("optx-fallback").add_class(self.fallback)
        if self.canvas:
            self.canvas.on_msg(self._requested)
        self._show_active()
        self._bundle = self._update(redraw=True)

    def show(self) -> None:
        data, metadata = dict(self._bundle[0]), dict(self._bundle[1])
        # Raw bundles, because ipywidgets 7 drops a still that is added in any other way.
        view = {"version_major": 2, "version_minor": 0, "model_id": self.box.model_id}
        display({"application/vnd.jupyter.widget-view+json": view, "text/plain": ""}, raw=True)
        if self.canvas:
            own_data, own_metadata = self.canvas._repr_mimebundle_()
            display(own_data | data, metadata=own_metadata | metadata, raw=True)

    def _input(self, name: str, control: Control) -> Any:
        if not isinstance(control, Handle):
            widget = _widget(control)
            widget.observe(lambda change: self._changed(name, change["new"]), "value")
            return widget
        fields = [
            widgets.FloatText(value, step=0.1, layout={"width": "80px"})
            for value in np.ravel(control.value).tolist()
        ]

        def typed(change: Any) -> None:
            numbers = tuple(field.value for field in fields)
            self._changed(name, numbers if len(numbers) == 2 else numbers[0])

        for field in fields:
            field.observe(typed, "value")
        return widgets.HBox([widgets.Label(control.label), *fields])

    def _show_active(self) -> None:
        active = self.explorer.active(self.settings)
        for name, widget in self.inputs.items():
            widget.layout.display = None if name in active else "none"

    def _changed(self, name: str, setting: Any) -> None:
        control = self.explorer.controls[name]
        if isinstance(control, Slider) and control.log and not isinstance(control, IntSlider):
            setting = float(f"{setting:.{_digits(control)}g}")
        self.settings[name] = setting
        if not self._muted:
            self._show_active()
            self._update(redraw=True)

    def _scrubbed(self, change: Any) -> None:
        if not self._muted:
            self.frame = None if change["new"] == self.scrubber.max else change["new"]
            self._update(redraw=False)

    def _quietly(self, action: Callable[[], object]) -> None:
        self._muted = True
        try:
            action()
        finally:
            self._muted = False

    def _requested(self, canvas: Any, request: dict[str, Any], buffers: object) -> None:
        """The browser sends one request at a time, and the next only once this is answered."""
        if not self.browser_draws:
            self.browser_draws, self.picture.value = True, ""
        with canvas.hold_sync():
            canvas.answered = request["id"]
            self.frame = request.get("frame", self.frame)
            moved = request.get("handles", {})
            for name, point in moved.items():
                self._drag(name, point)
            if moved or "frame" in request:
                self._update(redraw=bool(moved))

    def _drag(self, name: str, point: list[float]) -> None:
        control = self.explorer.controls[name]
        if isinstance(control, Slider):
            inside = control.argument(min(max(point[0], control.low), control.high))
            self._quietly(lambda: setattr(self.inputs[name], "value", inside))
        else:
            self.settings[name] = tuple(point) if np.ndim(control.initial) else point[0]

    def _update(self, redraw: bool) -> tuple[dict[str, str], dict[str, Any]]:
        """Bring the drawing up to date; returns the still's display bundle, if one was needed."""
        state, bundle = {"error": ""}, {"text/plain": repr(self.explorer)}
        metadata = {}
        try:
            if redraw:
                self.scene, self._encoded = None, ""
                self.scene = self.explorer.scene(**self.settings)
            if (scene := self.scene) is None:
                return bundle, {}
            state["scene"] = self._encoded = self._encoded or wire.encode_scene(scene)
            state["layer"], state["backdrops"] = run_limited(
                lambda: wire.encode_frame(scene, self.frame), self.explorer.seconds
            )
            if not self.browser_draws:
                bundle["image/png"], metadata["image/png"] = self._update_picture(scene)
        except _FAULTS as error:
            state = {"error": describe(error)}
            bundle["text/plain"] = state["error"]
            if not self.browser_draws:
                self.picture.value = f"<pre>{html.escape(state['error'])}</pre>"
        if self.canvas:
            with self.canvas.hold_sync():
                for name, value in state.items():
                    setattr(self.canvas, name, value)
        return bundle, metadata

    def _update_picture(self, scene: Scene) -> tuple[str, dict[str, int]]:
        def place_scrubber() -> None:
            self.scrubber.description, self.scrubber.max = scene.frame_label, scene.frames - 1
            self.scrubber.value = scene.clamp(self.frame)
            self.scrubber.layout.display = None if scene.frames > 1 else "none"

        self._quietly(place_scrubber)
        image, size = png(self.explorer.picture(scene, self.frame, self.settings))
        text = base64.b64encode(image).decode()
        alt = html.escape("; ".join(panel.title for panel in scene.panels))
        self.picture.value = (
            f'<img alt="{alt}" width="{size["width"]}" style="max-width:100%" '
            f'src="data:image/png;base64,{text}">'
        )
        return text, size
