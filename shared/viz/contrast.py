"""Contrast as WCAG 2 measures it, and the least change of a colour that reaches a ratio."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

__all__: list[str] = []

LINE_CONTRAST = 3.0
TEXT_CONTRAST = 4.5


def channels(hue: str) -> np.ndarray:
    """Red, green and blue of #rrggbb, from 0 to 1."""
    return np.array(list(bytes.fromhex(hue[1:7]))) / 255


def blend(hue: str, ground: str, opacity: float) -> str:
    """What is seen where hue is painted over ground."""
    mixed = opacity * channels(hue) + (1 - opacity) * channels(ground)
    return "#" + bytes(round(255 * part) for part in mixed).hex()


def linear_light(hue: str) -> np.ndarray:
    rgb = channels(hue)
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


@lru_cache(maxsize=4096)
def luminance(hue: str) -> float:
    return float(linear_light(hue) @ (0.2126, 0.7152, 0.0722))


def contrast(first: str, second: str) -> float:
    """From 1, for equal colours, to 21, for black and white."""
    darker, lighter = sorted((luminance(first), luminance(second)))
    return (lighter + 0.05) / (darker + 0.05)


def with_contrast(hue: str, grounds: Sequence[str], ratio: float) -> str:
    """hue, mixed with no more black or white than it needs to stand out from every ground."""
    extreme = max("#000000", "#ffffff", key=lambda end: min(contrast(end, g) for g in grounds))
    for percent in range(0, 100, 2):
        mixed = blend(extreme, hue, percent / 100)
        if all(contrast(mixed, ground) >= ratio for ground in grounds):
            return mixed
    return extreme
