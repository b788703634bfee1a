"""What a figure of a sweep shows, apart from how it is drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ccde_sim.core.errors import InputError
from ccde_sim.figures.style import COLUMN_INCHES
from ccde_sim.figures.text import plain, width, wrap
from ccde_sim.scenario.policies import Look

MOST_PANELS = 12
FAILED = "some runs failed"
CUT_OFF = "≥: cut off at the limit"
REFERENCE = Look("#000000", "", ":")
# The factor and the prefixed unit that some axes use, by plain unit.
Scales = dict[str, tuple[float, str]]

# Values that span this factor, and crowd at the low end, are easier to read on a logarithmic axis.
_LOG_SPAN = 16
# More tick labels than these would not fit under a panel.
_MOST_LINEAR_TICKS = 10
_MOST_LOG_TICKS = 8
# The least gap between ticks, as a share of the axis. Labels with decimals are wider.
_WHOLE_TICK_GAP = 0.03
_DECIMAL_TICK_GAP = 0.1
# The points of one category spread over this share of the distance between categories.
_CATEGORY_WIDTH = 0.6
_BAR_GROUP_WIDTH = 0.8
_MOST_PANELS_ACROSS = 4
# In points: the least gap between labels, what a y axis takes of a panel, and a marker's width.
LABEL_GAP = 4
_Y_AXIS_POINTS = 42
_MARKER_POINTS = 4.8
_MOST_LABEL_LINES = 4


class Fill(NamedTuple):
    """The inside of a bar: the share of its colour, of which the rest is white, and a hatching."""

    strength: float
    hatch: str = ""


class Along(NamedTuple):
    """What a curve has if x is a metric: the intervals of x, and the swept value at each point.

    `values` are shown alone, `settings` also name their key, and `keys` are for tables of data.
    """

    low: np.ndarray
    high: np.ndarray
    values: Sequence[str]
    settings: Sequence[str]
    keys: Sequence[str]


class Series(NamedTuple):
    """One curve, with its 95% intervals. At some points runs `failed`, or y is only a `bound`.

    `key` is its name in tables of data, if that is not its `label`. `dashes` is the value that
    its line style stands for. With a `fill`, it is drawn as bars.
    """

    label: str
    look: Look
    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    failed: np.ndarray
    bound: np.ndarray
    key: str = ""
    dashes: str = ""
    fill: Fill | None = None
    along: Along | None = None

    @classmethod
    def plain(
        cls, label: str, look: Look, x: np.ndarray, y: np.ndarray, *interval: np.ndarray
    ) -> "Series":
        """A curve with no marks, and perhaps no intervals."""
        low, high = interval or np.full((2, len(x)), np.nan)
        return cls(label, look, x, y, low, high, np.zeros(len(x), int), np.full(len(x), ""))

    @property
    def is_level(self) -> bool:
        """Whether it is a reference at one value, which spans its panel."""
        return self.look == REFERENCE and len(set(self.y)) == 1

    def marked(self, mark: str) -> np.ndarray:
        """Which points get the mark FAILED, or the mark CUT_OFF."""
        return self.failed > 0 if mark == FAILED else self.bound != ""


class Panel(NamedTuple):
    """One pair of axes."""

    title: str
    y_label: str
    series: list[Series]
    y_limits: Sequence[float] | None = None
    metric: str = ""
    scales: Scales | None = None


@dataclass(frozen=True)
class Chart:
    """The panels of one figure, which share their kind and their x axis.

    `kind` is "lines", "steps", "points" or "bars". With `categories`, x is a position in them.
    If `log_x` is None, the x values decide. `category_keys` name the categories in tables of
    data. `legend` has the entries that stand for curves with `dashes`.
    """

    caption: str
    kind: str
    x_label: str
    panels: list[Panel]
    categories: Sequence[str] = ()
    log_x: bool | None = None
    log_y: bool = False
    x_limits: Sequence[float] | None = None
    category_keys: Sequence[str] = ()
    legend: Sequence[tuple[str, Look]] = ()

    def __post_init__(self) -> None:
        if len(self.panels) > MOST_PANELS:
            note = f" Only {MOST_PANELS} of {len(self.panels)} panels; see `ccde plot --where`."
            object.__setattr__(self, "caption", self.caption + note)
            object.__setattr__(self, "panels", self.panels[:MOST_PANELS])
        if self.x_limits and self.categories:
            raise InputError("x_limits needs numbers on the x axis; drop it, or choose another x")
        if self.log_x is None:
            object.__setattr__(self, "log_x", self._grows_by_factors())

    def _grows_by_factors(self) -> bool:
        x = self.x_values
        if not self.has_swept_x or len(x) < 3 or x[0] <= 0:
            return False
        if self.x_limits and self.x_limits[0] <= 0:
            return False
        return bool(x[-1] >= _LOG_SPAN * x[0] and np.median(x) < x[-1] / 3)

    @property
    def has_swept_x(self) -> bool:
        """Whether x is a number that was chosen, and not a category or a measurement."""
        return not (self.kind == "steps" or self.categories or any(s.along for s in self.series))

    @property
    def series(self) -> list[Series]:
        """The series of all panels."""
        return [series for panel in self.panels for series in panel.series]

    @property
    def x_values(self) -> np.ndarray:
        """The distinct x of all series, in order."""
        x = np.concatenate([[], *(series.x for series in self.series)])
        return np.unique(x[~np.isnan(x)])

    @property
    def ticks(self) -> np.ndarray | None:
        """The x values themselves, where they are few and stand far enough apart."""
        x = self.x_values
        if not self.has_swept_x or not len(x):
            return None
        if self.log_x:
            return x[:: math.ceil(len(x) / _MOST_LOG_TICKS)]
        if len(x) > _MOST_LINEAR_TICKS:
            return None
        smallest_gap = np.diff(x).min(initial=np.inf) / (np.ptp(x) or 1)
        needed_gap = _DECIMAL_TICK_GAP if (x % 1).any() else _WHOLE_TICK_GAP
        return x if smallest_gap >= needed_gap else None

    def _side_by_side(self, panel: Panel) -> list[str]:
        """The labels of the series that share each category, and so must stand apart."""
        if self.kind == "lines" or not self.categories:
            return []
        if len(self.categories) > 1 and all(
            len(other.x) == 1 for other in panel.series if other.look != REFERENCE
        ):
            return []  # Each series has a category to itself.
        return [other.label for other in panel.series if other.look != REFERENCE]

    def offset(self, panel: Panel, series: Series) -> float:
        """How far to shift points or bars that would stand on the same category."""
        curves = self._side_by_side(panel)
        if series.label not in curves:
            return 0
        spread = _BAR_GROUP_WIDTH if self.kind == "bars" else _CATEGORY_WIDTH
        return spread * (curves.index(series.label) + 0.5) / len(curves) - spread / 2

    def bar_width(self, panel: Panel) -> float:
        """The width of a bar, as a share of the distance between categories."""
        return _BAR_GROUP_WIDTH / max(1, len(self._side_by_side(panel)))

    def within_limits(self, panel: Panel, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """By point: whether the author's limits leave it in view."""
        outside = np.isnan(x)
        for values, limits in ((x, self.x_limits), (y, panel.y_limits)):
            if limits:
                outside |= (values < limits[0]) | (values > limits[1])
        return ~outside

    def table(self) -> pd.DataFrame:
        """The data as it is drawn."""
        rows = [
            (
                panel.title,
                panel.y_label,
                s.key or s.label,
                (self.category_keys or self.categories)[int(x)] if self.categories else x,
                *rest,
            )
            for panel in self.panels
            for s in panel.series
            for x, *rest in zip(s.x, s.y, s.low, s.high, s.failed, s.bound)
        ]
        columns = ["panel", "quantity", "policy", "x", "y", "low", "high", "failed", "bound"]
        table = pd.DataFrame(rows, columns=columns)
        if self.legend:
            table["dashes"] = [s.dashes for s in self.series for _ in s.x]
        if any(s.along for s in self.series):
            table[["along", "x_low", "x_high"]] = pd.DataFrame(
                row
                for s in self.series
                for row in (
                    zip(s.along.keys, s.along.low, s.along.high)
                    if s.along
                    else [("", np.nan, np.nan)] * len(s.x)
                )
            )
        return table


def axis_points(columns: int, across: int) -> float:
    """About how long each x axis is, in a figure with this many panels across."""
    return 72 * COLUMN_INCHES[columns] / across - _Y_AXIS_POINTS


def level_labels(categories: Sequence[str], points: float) -> list[str] | None:
    """The names of categories, broken to stand level under an axis, if they have the room."""
    pitch = points / len(categories)
    labels = [wrap(plain(name), pitch - LABEL_GAP, split_words=False) for name in categories]
    fits = max(map(width, labels)) <= pitch - LABEL_GAP
    return labels if fits and all(one.count("\n") < _MOST_LABEL_LINES for one in labels) else None


def panel_grid(chart: Chart, columns: int | None) -> tuple[int, int, int]:
    """The figure's width in IEEE columns, and its rows and columns of panels.

    A row has fewer panels, or the figure is wider, if that gives categories the room they need.
    """
    count = len(chart.panels)
    grids = []
    if count == 1 or columns == 1:
        grids.append((1, count, 1))
    if columns != 1:
        for most_across in range(_MOST_PANELS_ACROSS, 1, -1):
            rows = math.ceil(count / most_across)
            if not grids or (rows <= 3 and count % rows == 0) or count == 1:
                grids.append((2, rows, math.ceil(count / rows)))
        if count == 3 and not columns:
            grids.append((1, count, 1))
    grids = [grid for grid in grids if columns in (None, grid[0])]
    if not chart.categories:
        return grids[0]
    level = [grid for grid in grids if level_labels(chart.categories, axis_points(*grid[::2]))]
    needed = _crowding(chart) * len(chart.categories)
    roomy = [grid for grid in level if axis_points(*grid[::2]) >= needed]
    return (roomy or level or grids)[0]


def _crowding(chart: Chart) -> float:
    """The points of width that a category needs, so that its markers do not touch."""
    side_by_side = max(len({chart.offset(p, one) for one in p.series}) for p in chart.panels)
    return side_by_side * _MARKER_POINTS / _CATEGORY_WIDTH
