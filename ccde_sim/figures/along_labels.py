"""The swept values that are written beside the points of a trade-off curve."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.transforms import Bbox

from ccde_sim.figures.chart import Panel
from ccde_sim.figures.text import FONT_POINTS, plain, width

LABEL_POINTS = 7
# In points: the room that a marker takes around its centre, and that between two labels.
_MARKER_RADIUS = 3.0
_GAP = 1.0
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
_SAMPLES_PER_LINE = 40
# Small text in a light colour would fade in grey.
_SHADE = 0.7


def label_points(panel: Panel, ax: Axes) -> None:
    """Write each value on the side of its point that hides least, once the axes have their size.

    A value is left out if it would cover a marker or another value, or leave the axes.
    """
    ax.get_xlim(), ax.get_ylim()  # Reading the limits settles them.
    to_points = 72 / ax.figure.dpi
    frame = Bbox(ax.bbox.get_points() * to_points)
    curves = [(series, series.along) for series in panel.series if series.along]

    def placed(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return ax.transData.transform(np.c_[x, y]) * to_points

    centres = [placed(series.x, series.y) for series, _ in curves]
    strokes: list[tuple[np.ndarray, np.ndarray]] = []
    for (series, along), points in zip(curves, centres):
        strokes += pairwise(points)
        strokes += zip(placed(series.x, series.low), placed(series.x, series.high))
        strokes += zip(placed(along.low, series.y), placed(along.high, series.y))
    ink = np.concatenate([np.linspace(start, end, _SAMPLES_PER_LINE) for start, end in strokes])
    markers = np.concatenate(centres)
    taken: list[Bbox] = []
    written: list[tuple[str, np.ndarray]] = []
    is_named = False

    def free(text: str, centre: np.ndarray) -> list[Bbox]:
        return [
            box
            for box in _boxes(plain(text), centre)
            if all(frame.contains(*corner) for corner in box.get_points())
            and not _count_inside(box.padded(_MARKER_RADIUS - _GAP), markers)
            and not box.padded(_GAP).count_overlaps(taken)
        ]

    def hidden(box: Bbox) -> int:
        return _count_inside(box.padded(_GAP), ink)

    for (series, along), points in zip(curves, centres):
        for x, y, centre, value, setting in zip(
            series.x, series.y, points, along.values, along.settings
        ):
            # Curves that meet at one value share its label.
            shared = any(
                value == v and np.hypot(*(centre - at)) < _MARKER_RADIUS for v, at in written
            )
            if not value or shared or not frame.contains(*centre):
                continue
            # One label also says what the values are: the first that can without hiding a line.
            clear = [] if is_named else [b for b in free(setting, centre) if not hidden(b)]
            is_named = is_named or bool(clear)
            if boxes := clear or free(value, centre):
                box = min(boxes, key=hidden)
                offset = box.get_points().mean(axis=0) - centre
                _write(plain(setting if clear else value), (x, y), offset, series.look.color, ax)
                taken.append(box)
                written.append((value, centre))


def _boxes(text: str, centre: np.ndarray) -> list[Bbox]:
    """Where a text could stand around a marker."""
    half = np.array([width(text) * LABEL_POINTS / FONT_POINTS, LABEL_POINTS]) / 2
    middles = centre + _SIDES * (half + _MARKER_RADIUS)
    return [Bbox([middle - half, middle + half]) for middle in middles]


def _count_inside(box: Bbox, points: np.ndarray) -> int:
    return int(((points > box.min) & (points < box.max)).all(axis=1).sum())


def _write(text: str, at: tuple[float, float], offset: np.ndarray, color: str, ax: Axes) -> None:
    red, green, blue = _SHADE * np.array(to_rgb(color))
    color = to_hex((red, green, blue))
    label = ax.annotate(text, at, (offset[0], offset[1]), textcoords="offset points", color=color)
    label.set(fontsize=LABEL_POINTS, ha="center", va="center", in_layout=False)
