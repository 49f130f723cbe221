"""The pass over a figure, just before it is shown, that makes it readable without colour.

It adds as little as it can. A hue, a dash, a hatch and any marker but a plain dot stay as drawn.
"""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shared.viz.contrast import LINE_CONTRAST, TEXT_CONTRAST, contrast, with_contrast
from shared.viz.palette import CYCLE, SHAPES, color, shapes
from shared.viz.series import (
    NEUTRAL,
    Series,
    alike,
    ground,
    marker_path,
    panels,
    seen_colour,
    words,
)

__all__: list[str] = []

_PALETTE = (*CYCLE, color("ink"), color("muted"))
_DOTS = ("o", ".")
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxx", "|||", "---", "++", "oo")
_MARKERS_A_LINE = 6
_CROWD = 40  # More points than this, and a marker on each must stay small.
#: Sizes in points at which the shapes look equally heavy.
_SIZE = {"o": 5.2, "s": 4.8, "D": 4.4, "P": 6.2, "X": 6.2}


def marker_size(symbol: str) -> float:
    return _SIZE.get(symbol, 5.8)


def _sparse_places(ax: Axes, line: Line2D, symbol: str) -> list[int]:
    """A few of the line's points that are in view, evenly spread."""
    ax.get_xlim()  # Settles any automatic limits.
    with np.errstate(all="ignore"):
        spots = (line.get_transform() - ax.transAxes).transform(line.get_xydata())
    in_view = np.flatnonzero((np.abs(spots - 0.5) <= 0.501).all(axis=1))
    if len(in_view) < 2:
        return in_view.tolist()
    moves = np.diff(spots[in_view], axis=0)
    lengths = np.hypot(*moves.T)
    # Noise makes a curve long without taking it anywhere: measure such a curve across.
    if (moves[:, 0] >= 0).all() and lengths.sum() > 3:
        lengths = moves[:, 0]
    along = np.r_[0, lengths.cumsum()]
    count = int(np.clip(along[-1] * _MARKERS_A_LINE, 2, _MARKERS_A_LINE))
    # Each shape starts at its own offset, so that lines which coincide show all their markers.
    turn = SHAPES.index(symbol) * 0.382 + (0.5 if line.is_dashed() else 0)
    offset = 0.1 + 0.8 * (turn % 1)
    wanted = (np.arange(count) + offset) / count * along[-1]
    return np.unique(in_view[np.abs(along - wanted[:, None]).argmin(axis=1)]).tolist()


def mark_sparsely(ax: Axes, line: Line2D, symbol: str) -> None:
    """Put a few markers along a line."""
    if line.get_transform() != ax.transData and len(np.asarray(line.get_xydata())) == 2:
        # A rule has only its two ends, which are on the frame.
        start, end = np.asarray(line.get_xydata())
        line.set_data(*np.linspace(start, end, 41).T)
    line.set(marker=symbol, ms=marker_size(symbol), markevery=_sparse_places(ax, line, symbol))


def _reshape(ax: Axes, series: Series, symbol: str) -> None:
    artist = series.artist
    if not isinstance(artist, Line2D):
        artist.set_paths([marker_path(symbol)])
        return
    size = artist.get_markersize() * (0.5 if series.symbol == "." else 1)
    crowded = len(np.asarray(artist.get_xydata())) > _CROWD
    dots_are_lost = series.kind == "line" and crowded and size < 1.5 * artist.get_linewidth()
    if series.is_key:
        artist.set(marker=symbol, ms=marker_size(symbol))
    elif not series.symbol or dots_are_lost:
        mark_sparsely(ax, artist, symbol)
    else:
        least = marker_size(symbol) * (0.55 if crowded else 0.85)
        artist.set(marker=symbol, ms=max(size * marker_size(symbol) / _SIZE["o"], least))
    if not series.symbol and series.dashes != "-":
        artist.set(mfc=color("paper"), mew=0.9, ms=0.85 * marker_size(symbol))


def _may_reshape(series: Series) -> bool:
    if series.kind not in ("line", "points"):
        return False
    if series.symbol:
        return series.symbol in _DOTS and series.hue in _PALETTE
    # A plain black or grey line among marked ones is distinct already.
    return series.hue not in NEUTRAL


def _add_markers(shown: list[tuple[Axes, list[Series]]]) -> None:
    clashing = [s for _, panel in shown for group in alike(panel) for s in group if _may_reshape(s)]
    if any(series.kind == "line" for series in clashing):
        # A dot that is left on one named line could be taken for another line's circle.
        lines = (s for _, panel in shown for s in panel if s.kind == "line" and s.name)
        clashing += [line for line in lines if line.symbol and _may_reshape(line)]
    # A method that needs a marker in one panel has it in all.
    wanted = {(s.hue, s.kind, s.dashes) for s in clashing}
    changing: list[tuple[Axes, Series]] = []
    taken = set()
    for ax, panel in shown:
        own = [s for s in panel if _may_reshape(s) and (s.hue, s.kind, s.dashes) in wanted]
        changing += [(ax, series) for series in own]
        for fixed in (s for s in panel if s.name and not _may_reshape(s)):
            if any(s.hue != fixed.hue and s.form[:2] == fixed.form[:2] for s in own):
                taken.add(fixed.form[2])
    symbols = shapes((series.hue for series in clashing), taken)
    for ax, series in changing:
        if ax.name != "3d":
            _reshape(ax, series, symbols[series.hue])


def _add_hatches(shown: list[tuple[Axes, list[Series]]]) -> None:
    clashing = [s for _, panel in shown for group in alike(panel) for s in group]
    plain = dict.fromkeys((s.hue, s.hollow) for s in clashing if s.kind == "area" and not s.symbol)
    hatches = dict(zip(plain, cycle(_HATCHES)))
    for series in (series for _, panel in shown for series in panel):
        hatch = hatches.get((series.hue, series.hollow))
        if hatch and series.kind == "area" and not series.symbol:
            lines = (series.hue, 0.6) if series.hollow else (color("paper"), 0.7)
            series.artist.set(hatch=hatch, hatch_linewidth=0.6)
            if not np.any(np.asarray(series.artist.get_edgecolor()).reshape(-1, 4)[:, 3]):
                series.artist.set_linewidth(0)  # A hatch takes the colour of the edge.
            series.artist.set_edgecolor(lines)


def _strengthen(series: Series, backdrop: str) -> None:
    """Make a line in one of the course's colours no more opaque than 3:1 needs."""
    drawn = series.opacity
    while series.opacity < 1 and series.contrast_on(backdrop) < LINE_CONTRAST:
        series.opacity = min(1, series.opacity + 0.05)
    if series.opacity != drawn:
        series.artist.set_alpha(series.opacity)


def make_legible(figure: Figure) -> None:
    """Tell apart what differs by colour alone, and give the course's colours their contrast."""
    shown = panels(figure)
    for ax, panel in shown:
        backdrop = ground(ax)
        for series in panel:
            if series.kind != "area" and series.hue in _PALETTE:
                _strengthen(series, backdrop)
    _add_markers(shown)
    _add_hatches(shown)
    for text, behind in words(figure):
        seen = seen_colour(text, behind)
        if to_hex(text.get_color()) in _PALETTE and contrast(seen, behind) < TEXT_CONTRAST:
            text.set(color=with_contrast(seen, [behind], TEXT_CONTRAST), alpha=None)
