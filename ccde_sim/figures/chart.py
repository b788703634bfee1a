"""What a figure of a sweep shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ccde_sim.scenario.policies import Look

MOST_PANELS = 12
FAILED, CUT_OFF = "some runs failed", "≥: cut off at the limit"
REFERENCE = Look("#000000", "", ":")


class Series(NamedTuple):
    """One curve, with its 95% intervals. At some points runs `failed`, or y is only a `bound`."""

    label: str
    look: Look
    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    failed: np.ndarray
    bound: np.ndarray

    @classmethod
    def plain(
        cls, label: str, look: Look, x: np.ndarray, y: np.ndarray, *interval: np.ndarray
    ) -> "Series":
        """A curve with no marks, and perhaps no intervals."""
        low, high = interval or np.full((2, len(x)), np.nan)
        return cls(label, look, x, y, low, high, np.zeros(len(x), int), np.full(len(x), ""))


class Panel(NamedTuple):
    """One pair of axes."""

    title: str
    y_label: str
    series: list[Series]


@dataclass(frozen=True)
class Chart:
    """`kind` is lines, steps, or points: then x counts along the `categories`.

    `log_x` is None to leave the choice to the values.
    """

    caption: str
    kind: str
    x_label: str
    panels: list[Panel]
    categories: Sequence[str] = ()
    log_x: bool | None = None
    log_y: bool = False

    def __post_init__(self) -> None:
        if len(self.panels) > MOST_PANELS:
            note = f" Only {MOST_PANELS} of {len(self.panels)} panels; see `ccde plot --where`."
            object.__setattr__(self, "caption", self.caption + note)
            object.__setattr__(self, "panels", self.panels[:MOST_PANELS])
        if self.log_x is None:
            x = self.x_values
            wide = self.kind == "lines" and len(x) > 2 and x[0] > 0 and x[-1] >= 16 * x[0]
            object.__setattr__(self, "log_x", bool(wide and np.median(x) < x[-1] / 3))

    @property
    def series(self) -> list[Series]:
        """Those of all panels."""
        return [series for panel in self.panels for series in panel.series]

    @property
    def x_values(self) -> np.ndarray:
        """Every x that has a value."""
        return np.unique(np.concatenate([[], *(series.x for series in self.series)]))

    @property
    def ticks(self) -> np.ndarray | None:
        """The x values themselves, where they are few and stand far enough apart."""
        x = self.x_values
        if self.kind != "lines" or not len(x) or (len(x) > 10 and not self.log_x):
            return None
        if self.log_x:
            return x[:: -(-len(x) // 8)]
        room = np.diff(x).min(initial=np.inf) / (np.ptp(x) or 1)
        return x if room >= (0.03 if not (x % 1).any() else 0.1) else None

    def offset(self, panel: Panel, series: Series) -> float:
        """How far to shift points that would stand on the same category."""
        curves = [other.label for other in panel.series if other.look != REFERENCE]
        alone = all(len(other.x) == 1 for other in panel.series) and len(self.categories) > 1
        if self.kind != "points" or alone or series.label not in curves:
            return 0
        return 0.6 * (curves.index(series.label) + 0.5) / len(curves) - 0.3

    def table(self) -> pd.DataFrame:
        """The data as it is drawn."""
        rows = [
            (
                panel.title,
                panel.y_label,
                s.label,
                self.categories[int(x)] if self.categories else x,
                *rest,
            )
            for panel in self.panels
            for s in panel.series
            for x, *rest in zip(s.x, s.y, s.low, s.high, s.failed, s.bound)
        ]
        columns = ["panel", "quantity", "policy", "x", "y", "low", "high", "failed", "bound"]
        return pd.DataFrame(rows, columns=columns)


def panel_grid(chart: Chart, columns: int | None) -> tuple[int, int, int]:
    """The figure's width in IEEE columns, and its rows and columns of panels."""
    count = len(chart.panels)
    columns = columns or (1 if count == 1 else 2)
    rows = -(-count // (1 if columns == 1 else 4))
    return columns, rows, -(-count // rows)
