"""The limits and ticks of a chart's axes, chosen so that no two labels touch."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from ccde_sim.figures.chart import LABEL_GAP, Chart, level_labels
from ccde_sim.figures.text import FONT_POINTS, LINE_POINTS, height, plain, width, wrap

_SLANT = 40
# The longest line of a slanted or upright label, in points.
_TURNED_LINE = 85
# Matplotlib leaves 5% free at each end of an axis.
_DATA_SHARE = 1 / 1.1


def category_labels(categories: Sequence[str], points: float) -> tuple[list[str], int]:
    """The labels under an axis of some length, and their angle: level if they can be."""
    if level := level_labels(categories, points):
        return level, 0
    pitch = points / len(categories)
    labels = [wrap(plain(name), _TURNED_LINE) for name in categories]
    tallest = max(map(height, labels))
    # Slanted labels reach to the left, which shortens the axis.
    if tallest <= 0.8 * pitch * math.sin(math.radians(_SLANT)):
        return labels, _SLANT
    return (labels if tallest <= pitch else list(map(plain, categories))), 90


def category_height(categories: Sequence[str], points: float) -> float:
    """How many points more than one line the labels of categories need."""
    if not categories:
        return 0
    labels, angle = category_labels(categories, points)
    turn = math.radians(angle)
    tallest = max(width(one) * math.sin(turn) + height(one) * math.cos(turn) for one in labels)
    return max(0, tallest - LINE_POINTS)


def set_x_axis(chart: Chart, ax: Axes, points: float) -> None:
    """Give an x axis of about this length its scale, limits and ticks."""
    if chart.categories:
        labels, angle = category_labels(chart.categories, points)
        ax.set_xticks(range(len(labels)), labels)
        for label in ax.get_xticklabels() if angle else ():
            label.set(rotation=angle, ha="right", va="center", rotation_mode="anchor")
            if angle == 90 and points / len(labels) < LINE_POINTS:
                label.set_fontsize(FONT_POINTS * points / len(labels) / LINE_POINTS)
        ax.set_xlim(-0.5, len(labels) - 0.5)
        return
    if chart.log_x:
        ax.set_xscale("log")
    if chart.x_limits:
        ax.set_xlim(*chart.x_limits)
    if (ticks := _own_ticks(chart, points)) is not None:
        ax.set_xticks(ticks, list(map(_number, ticks)))
        ax.xaxis.set_minor_locator(NullLocator())
    elif chart.log_x:
        label_logarithms(ax.xaxis, int(points / 30))
    else:
        whole = chart.has_swept_x and not (chart.x_values % 1).any()
        low, high = ax.get_xlim()
        decimals = 0 if whole else max(0, 1 - math.floor(math.log10(high - low)))
        widest = max(width(f"{end:.{decimals}f}") for end in (low, high))
        bins = int(np.clip(points // (widest + 3 * LABEL_GAP), 2, 8))
        ax.xaxis.set_major_locator(
            MaxNLocator(bins, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1)
        )


def _own_ticks(chart: Chart, points: float) -> np.ndarray | None:
    """The chart's x values, or every second or third on a logarithmic axis, if they have room."""
    ticks = chart.ticks
    if ticks is None or chart.x_limits:
        return None
    for step in (1, 2, 3) if chart.log_x else (1,):
        scale = np.log if chart.log_x else np.asarray
        at = scale(ticks[::step]) * points * _DATA_SHARE / (np.ptp(scale(chart.x_values)) or 1)
        widths = np.array([width(_number(tick)) for tick in ticks[::step]])
        if (np.diff(at) >= (widths[1:] + widths[:-1]) / 2 + LABEL_GAP).all():
            return ticks[::step]
    return None


def label_logarithms(axis: Axis, room: int = 7) -> None:
    """Label a logarithmic axis that has room for some labels, with plain numbers if short."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(MaxNLocator(max(2, room - 1), steps=[1, 2, 5, 10]))
    elif 3 * decades <= room:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=99))
    elif 2 * decades <= max(room, 4):
        axis.set_major_locator(LogLocator(subs=(1, 3), numticks=99))
    else:
        axis.set_major_locator(LogLocator(numticks=max(3, room)))
    axis.set_minor_locator(LogLocator(subs="auto"))
    axis.set_minor_formatter(NullFormatter())
    short = low >= 1e-4 and high < 1e6
    axis.set_major_formatter(FuncFormatter(lambda x, _: _number(x) if short else _power(x)))


def _number(value: float) -> str:
    return f"{value:.10g}".replace("-", "−")


def _power(value: float) -> str:
    mantissa, exponent = f"{value:e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"
