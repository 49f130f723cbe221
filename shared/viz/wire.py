"""A scene as JSON for the browser. Arrays go as base64, which is quick and keeps NaN and ∞."""

import base64
import hashlib
import json
from functools import lru_cache
from typing import Any

import numpy as np

from shared.viz.marks import Mark, Regions
from shared.viz.palette import color
from shared.viz.panel import Panel
from shared.viz.scene import Scene, format_value, per_frame
from shared.viz.terrain import SHADE, Terrain

__all__: list[str] = []

_THEMED = {color(role): f"var(--optx-{role})" for role in ("ink", "muted", "paper")}
_UNITS = 16000  # A contour's points are whole numbers on a square of this side.


def _pack(values: Any, dtype: str = "<f8") -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype=dtype).tobytes()).decode()


def _dumps(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=lambda v: v.tolist())


def _mark(mark: Mark) -> dict[str, Any]:
    hue = _THEMED.get(mark.style["color"], mark.style["color"])
    return {**mark.style, "kind": mark.kind, "x": _pack(mark.x), "y": _pack(mark.y), "color": hue}


def _reading(label: str, value: Any) -> dict[str, Any]:
    if isinstance(value, np.ndarray) and value.ndim and value.size and value.dtype.kind == "f":
        return {"label": label, "numbers": _pack(value), "size": value.size // len(value)}
    entries = value if per_frame(value) and len(value) else [None if per_frame(value) else value]
    return {"label": label, "texts": [format_value(entry) for entry in entries]}


@lru_cache(maxsize=32)
def _backdrop(backdrop: Terrain | Regions) -> tuple[str, str]:
    body: dict[str, Any] = {"bounds": backdrop.bounds}
    if isinstance(backdrop, Terrain):
        low, high = np.transpose(backdrop.bounds)
        levels = [
            [_pack(np.rint((ring - low) / (high - low) * _UNITS), "<i2") for ring in rings]
            for rings in backdrop.levels
        ]
        body |= {"levels": levels, "units": _UNITS, "shade": SHADE}
    else:
        body |= {"cells": _pack(backdrop.cells, "i1"), "shape": backdrop.cells.shape}
        body |= {"colors": backdrop.colors, "opacity": backdrop.opacity}
    text = _dumps(body)
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest(), text


def _axis(panel: Panel, name: str) -> dict[str, Any]:
    axis = {key: getattr(panel, name + key) for key in ("label", "lim", "log", "ticks")}
    if axis["ticks"] is not None:
        axis["ticks"] = [(at, str(text)) for at, text in axis["ticks"].items()]
    return axis


def encode_scene(scene: Scene) -> str:
    """What holds for every frame."""
    fields = ("frames", "frame_label", "widths", "height", "note", "warning")
    return _dumps(
        {
            **{name: getattr(scene, name) for name in fields},
            "lazy": any(panel.painters for panel in scene.panels),
            "marks": [[_mark(mark) for mark in panel.marks] for panel in scene.panels],
            "rows": [
                {"name": name, "cells": [_reading(*cell) for cell in row.items()]}
                for name, row in scene.rows.items()
            ],
        }
    )


def encode_frame(scene: Scene, frame: int | None) -> tuple[str, str]:
    """The axes and extra marks of one frame, and the backdrops that they refer to."""
    panels, backdrops = [], {}
    for panel in scene.panels:
        shown = panel.at(scene.clamp(frame))
        own = dict(map(_backdrop, shown.backdrops))
        backdrops.update(own)
        panels.append(
            {
                "title": shown.title,
                "x": _axis(shown, "x"),
                "y": _axis(shown, "y"),
                "equal": shown.equal,
                "axes": shown.axes,
                "backdrops": list(own),
                "marks": [_mark(mark) for mark in shown.marks[len(panel.marks) :]],
            }
        )
    joined = ",".join(f'"{key}":{text}' for key, text in backdrops.items())
    return _dumps({"frame": frame, "panels": panels}), f"{{{joined}}}"
