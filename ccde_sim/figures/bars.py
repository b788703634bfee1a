"""Bars in Matplotlib and in pgfplots. Their shade and hatching tell them apart in grey."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb

from ccde_sim.figures.chart import Fill, Series
from ccde_sim.figures.text import plain

# Each hatching as Matplotlib names it, and its strokes across a tile of 4 points.
_RISING = [(-1, -1, 5, 5), (-1, 3, 1, 5), (3, -1, 5, 1)]
_FALLING = [(x, 4 - y, to_x, 4 - to_y) for x, y, to_x, to_y in _RISING]
_HATCHES = {
    "rising": ("/" * 6, _RISING),
    "crossed": ("x" * 6, _RISING + _FALLING),
    "falling": ("\\" * 6, _FALLING),
    "level": ("-" * 3, [(-1, 2, 5, 2)]),
    "squared": ("+" * 3, [(-1, 2, 5, 2), (2, -1, 2, 5)]),
}
FILLS = (
    Fill(0.85),
    Fill(0.35, "rising"),
    Fill(0.15),
    *(Fill(0.35, hatch) for hatch in list(_HATCHES)[1:]),
    *(Fill(0.7, hatch) for hatch in _HATCHES),
)
_EDGE_POINTS = 0.5


def _face(series: Series, fill: Fill) -> str:
    """A series' colour mixed with white. Even black stays light enough to show an interval."""
    color = np.array(to_rgb(series.look.color))
    strength = fill.strength * (0.6 if color.max() < 0.3 else 1)
    red, green, blue = 1 - strength * (1 - color)
    return to_hex((red, green, blue))


def draw_bars(series: Series, fill: Fill, x: np.ndarray, width: float, ax: Axes) -> None:
    """Draw the bars of one series, from zero."""
    bars = ax.bar(
        x,
        series.y,
        width,
        facecolor=_face(series, fill),
        edgecolor="black",
        linewidth=_EDGE_POINTS,
        hatch=_HATCHES[fill.hatch][0] if fill.hatch else None,
        zorder=1.8,  # Above the grid, and below the intervals.
    )
    bars.set_label(plain(series.label))


def bar_style(series: Series, fill: Fill) -> str:
    """The same look as options for pgfplots."""
    red, green, blue = bytes.fromhex(_face(series, fill)[1:])
    style = (
        f"draw=black, line width={_EDGE_POINTS}pt, "
        f"fill={{rgb,255:red,{red};green,{green};blue,{blue}}}"
    )
    if not fill.hatch:
        return style
    corners = "".join(
        rf"{{\pgfpointanchor{{path picture bounding box}}{{{corner}}}}}"
        for corner in ("south west", "north east")
    )
    return (
        rf"{style}, path picture={{\pgfsetfillpattern{{ccde {fill.hatch}}}{{black}}"
        rf"\pgfpathrectanglecorners{corners}\pgfusepath{{fill}}}}"
    )


def declared_hatches(series: Iterable[Series]) -> list[str]:
    """The hatchings that some series use, so that a paper needs no library of patterns."""

    def point(x: int, y: int) -> str:
        return rf"{{\pgfqpoint{{{x}pt}}{{{y}pt}}}}"

    lines = []
    for name in dict.fromkeys(s.fill.hatch for s in series if s.fill and s.fill.hatch):
        strokes = "".join(
            rf"\pgfpathmoveto{point(*ends[:2])}\pgfpathlineto{point(*ends[2:])}"
            for ends in _HATCHES[name][1]
        )
        # A pattern is global, and another figure may have declared it.
        lines.append(
            rf"\ifcsname pgf@pattern@name@ccde {name}\endcsname\else"
            rf"\pgfdeclarepatternformonly{{ccde {name}}}{point(0, 0)}{point(4, 4)}{point(4, 4)}"
            rf"{{\pgfsetlinewidth{{0.4pt}}{strokes}\pgfusepath{{stroke}}}}\fi"
        )
    return lines
