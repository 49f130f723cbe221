"""An explorer: a function from the settings of some controls to a scene."""

import base64
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure

from shared.viz.controls import Control
from shared.viz.guard import TooSlow, describe, run_limited
from shared.viz.panel import Panel
from shared.viz.report import building
from shared.viz.scene import Scene, format_value
from shared.viz.still import still
from shared.viz.style import png

__all__ = ["Explorer"]


class Explorer:
    """Shows draw(**values), a Scene or a Panel, and draws it again when a control moves.

    frame is where the scrubber starts (None: at the end). draw is stopped after `seconds` of
    processor time.
    """

    def __init__(
        self,
        draw: Callable[..., Scene | Panel],
        controls: Mapping[str, Control] | None = None,
        *,
        frame: int | None = None,
        seconds: float = 3.0,
    ) -> None:
        self.draw, self.controls = draw, dict(controls or {})
        self.frame, self.seconds = frame, seconds
        for name, control in self.controls.items():
            if not isinstance(control, Control):
                raise TypeError(f"{name} must be a Slider, IntSlider, Choice, Toggle or Handle")
            self._check_names(control.when)

    def _check_names(self, names: Mapping[str, Any]) -> None:
        if unknown := names.keys() - self.controls.keys():
            raise ValueError(f"no control named {min(unknown)!r}; there are {list(self.controls)}")

    def settings(self, **changes: Any) -> dict[str, Any]:
        """Each control's initial setting, with these changes."""
        self._check_names(changes)
        return {name: control.initial for name, control in self.controls.items()} | changes

    def active(self, settings: Mapping[str, Any]) -> list[str]:
        """The controls whose `when` holds."""
        return [
            name
            for name, control in self.controls.items()
            if all(settings[other] in allowed for other, allowed in control.when.items())
        ]

    def scene(self, **changes: Any) -> Scene:
        """The scene with some controls moved. Errors are raised, which suits tests."""
        settings = self.settings(**changes)
        values = {name: self.controls[name].argument(value) for name, value in settings.items()}
        drawn = run_limited(lambda: self.draw(**values), self.seconds)
        if not isinstance(drawn, Scene | Panel):
            raise TypeError(f"draw must return a Scene or a Panel, not {type(drawn).__name__}")
        scene = drawn if isinstance(drawn, Scene) else Scene(drawn)
        marks = (mark for panel in scene.panels for mark in panel.marks)
        self._check_names({m.style["name"]: m for m in marks if m.kind == "handle"})
        return scene

    def still(self, frame: int | None = None, **changes: Any) -> Figure:
        """The scene as a matplotlib figure, by default at the frame where the scrubber starts."""
        frame = self.frame if frame is None else frame
        return self.picture(self.scene(**changes), frame, self.settings(**changes))

    def picture(self, scene: Scene, frame: int | None, settings: Mapping[str, Any]) -> Figure:
        caption = "; ".join(
            f"{self.controls[name].label}: {format_value(settings[name])}"
            for name in self.active(settings)
        )
        # Drawing runs the scene's on_frame functions; the rest of the allowance is matplotlib's.
        return run_limited(lambda: still(scene, scene.clamp(frame), caption), self.seconds + 5)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if not building():
            from shared.viz.live import Live

            Live(self).show()
            return
        try:
            image, size = png(self.still())
        except NotImplementedError as error:
            print(describe(error))
        except TooSlow as error:
            raise TimeoutError(describe(error)) from None
        else:
            bundle = {"image/png": base64.b64encode(image).decode(), "text/plain": repr(self)}
            display(bundle, metadata={"image/png": size}, raw=True)

    def __repr__(self) -> str:
        return "<Explorer: run this cell to move its controls>"
