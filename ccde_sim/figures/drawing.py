"""Drawing a chart in Matplotlib: its panels, curves and legend."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from ccde_sim.figures.along_labels import label_points
from ccde_sim.figures.bars import draw_bars
from ccde_sim.figures.chart import (
    CUT_OFF,
    FAILED,
    REFERENCE,
    Chart,
    Panel,
    Series,
    axis_points,
    panel_grid,
)
from ccde_sim.figures.panels import lettered
from ccde_sim.figures.style import (
    COLUMN_INCHES,
    axes_or_new,
    legend_above,
    line_style,
    marker_size,
    paper_style,
)
from ccde_sim.figures.text import FONT_POINTS, LINE_POINTS, Maths, height, plain, width, wrap
from ccde_sim.figures.ticks import category_height, label_logarithms, set_x_axis

_FAILED_STYLE: Any = {
    "marker": "x",
    "markersize": 7,
    "color": "#CC0000",
    "linestyle": "none",
    "clip_on": False,
}
_CUT_OFF_STYLE: Any = {
    "marker": 6,
    "markersize": 5,
    "color": "black",
    "linestyle": "none",
    "clip_on": False,
}
# Panels share a y scale only if their largest values are within this factor of each other.
_SHARED_SCALE_FACTOR = 3
# In points: the height of a panel in a row of few and of many, what a legend's entry needs
# besides its text, how far a title may reach beyond its axis, and two rows of a legend.
_TALL_PANEL = 115
_SHORT_PANEL = 98
_HANDLE_POINTS = 34
_TITLE_OVERHANG = 8
_LEGEND_ROOM = 36
# The share of an axis that is free at each end, for the values beside the outermost points.
_ALONG_MARGIN = 0.1
_LINE_SPACING = LINE_POINTS / FONT_POINTS


def draw_chart(chart: Chart, columns: int | None = None, figure: Figure | None = None) -> Figure:
    """The whole chart, one or two IEEE columns wide, in an empty `figure` or a new one."""
    columns, rows, across = panel_grid(chart, columns)
    length = axis_points(columns, across)
    tall = _TALL_PANEL if across < 3 and rows < 3 else _SHORT_PANEL
    titles = _titles(chart, length + _TITLE_OVERHANG)
    x_label = wrap(plain(chart.x_label), length + _TITLE_OVERHANG)
    with paper_style():
        figure = figure or Figure()
        figure.set_size_inches(COLUMN_INCHES[columns], rows * tall / 72)
        figure.set_layout_engine("constrained", w_pad=0.05, wspace=0.08)
        first_axes: dict[tuple[str, str], Axes] = {}  # By quantity.
        for place, panel in enumerate(chart.panels):
            first = first_axes.get((panel.metric, panel.y_label))
            shared = first if _can_share_scale(chart, panel) else None
            ax = figure.add_subplot(rows, across, place + 1, sharey=shared)
            _draw(chart, panel, ax, length)
            ax.set_title(titles[place])
            nothing_below = place + across >= len(chart.panels)
            if nothing_below:
                ax.set_xlabel(x_label)
            first_axes.setdefault((panel.metric, panel.y_label), ax)
            if first is None or place % across == 0:
                ax.set_ylabel(wrap(plain(panel.y_label), tall + LINE_POINTS))
        legend = _legend(chart, figure.axes, figure, 72 * figure.get_figwidth())
        # The figure grows with its texts, so that panels keep their height.
        row = tall + max(map(height, titles)) + category_height(chart.categories, length)
        points = rows * (row + 2.5 * LINE_POINTS) + height(x_label) + LINE_POINTS / 2
        if legend:
            points += legend.get_window_extent().height * 72 / figure.dpi + LINE_POINTS / 2
        figure.set_figheight(round(points / 72, 2))
        _label_points(chart, figure.axes)
    return figure


def draw_panel(chart: Chart, panel: Panel, ax: Axes | None) -> Axes:
    """One panel with its legend, on these axes or those of a new pyplot figure."""
    is_new = ax is None
    ax = axes_or_new(ax)
    across, up = np.array(ax.bbox.size) * 72 / ax.figure.dpi
    with paper_style():
        # A layout engine may yet take some width for the y axis.
        _draw(chart, panel, ax, 0.95 * across)
        ax.set_xlabel(wrap(plain(chart.x_label), across))
        ax.set_ylabel(wrap(plain(panel.y_label), up))
        if panel.title:
            ax.set_title(wrap(plain(panel.title), across))
        legend = _legend(chart, [ax], ax, across)
        if legend and ax.get_title():
            above_title = (height(ax.get_title()) + 2) / 72
            lift = ScaledTranslation(0, above_title, ax.figure.dpi_scale_trans)
            legend.set_bbox_to_anchor((0.5, 1), ax.transAxes + lift)
        if legend and is_new:
            _make_room(legend)
        _label_points(chart, [ax])
    return ax


def _label_points(chart: Chart, axes: Sequence[Axes]) -> None:
    """Values along curves come last, since their room depends on the layout."""
    if any(series.along for series in chart.series):
        figure = axes[0].figure.figure
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        for panel, ax in zip(chart.panels, axes):
            label_points(panel, ax)


def _make_room(legend: Legend) -> None:
    """A figure has room for two rows of legend. It grows for more, so that its panel stays tall."""
    figure: Any = legend.figure
    extra = legend.get_window_extent().height / figure.dpi - _LEGEND_ROOM / 72
    figure.set_figheight(figure.get_figheight() + round(max(0, extra), 2))


def _titles(chart: Chart, points: float) -> list[str]:
    """Several panels are lettered, so that a caption can refer to them."""
    titles = [plain(panel.title) for panel in chart.panels]
    if len(titles) > 1:
        titles = [lettered(place, title) for place, title in enumerate(titles)]
    return [wrap(title, points).replace(";\n", "\n") for title in titles]


def _can_share_scale(chart: Chart, panel: Panel) -> bool:
    """Whether one scale suits all panels of a quantity, or would flatten some of them."""
    tops = [
        max((np.nan_to_num(s.y).max(initial=0) for s in other.series), default=0)
        for other in chart.panels
        if (other.metric, other.y_label) == (panel.metric, panel.y_label)
    ]
    return all(top == 0 or _SHARED_SCALE_FACTOR * top > max(tops) for top in tops)


def _legend(
    chart: Chart, axes: Sequence[Axes], owner: Axes | Figure, points: float
) -> Legend | None:
    """A legend of what the ticks do not name. Each text's id is the label of its line."""
    bars = [one for ax in axes for one in ax.containers if isinstance(one, BarContainer)]
    artists: list[Any] = [*bars, *(line for ax in axes for line in ax.lines)]
    lines = {str(one.get_label()): one for one in artists}
    names = [name for name in lines if not name.startswith(("_child", "_container", "_nolegend"))]
    if (ticks := set(map(plain, chart.categories))) <= set(names):
        names = [name for name in names if name not in ticks]
    names.sort(key=lambda name: name in (FAILED, CUT_OFF))
    if not names:
        return None
    texts = [Maths(wrap(name, points - _HANDLE_POINTS)) for name in names]
    entries = np.array([width(text) + _HANDLE_POINTS for text in texts])
    most_per_row = 1
    for rows in range(len(texts), 0, -1):
        columns = np.array_split(entries, math.ceil(len(texts) / rows))
        if sum(map(max, columns)) <= points:
            most_per_row = len(columns)
    handles = [lines[name] for name in names]
    legend = legend_above(owner, handles, texts, most_per_row=most_per_row)
    for text, name in zip(legend.get_texts(), names):
        text.set(gid=name, linespacing=_LINE_SPACING)
    return legend


def _draw(chart: Chart, panel: Panel, ax: Axes, points: float) -> None:
    """Draw a panel on axes that are about this many points wide."""
    positions = [series.x + chart.offset(panel, series) for series in panel.series]
    for series, x in zip(panel.series, positions):
        if series.fill:
            draw_bars(series, series.fill, x, chart.bar_width(panel), ax)
        else:
            _draw_curve(chart.kind, series, x, ax)
    for label, look in chart.legend:
        ax.plot([], [], **line_style(look, label=plain(label), markersize=marker_size(look)))
    if chart.kind != "steps":
        for series, x in zip(panel.series, positions):
            _draw_intervals(series, x, ax)
            _draw_marks(series, x, chart.within_limits(panel, x, series.y), ax)
    ax.grid(True, axis="y")
    if any(series.along for series in panel.series):
        ax.margins(_ALONG_MARGIN)
    if chart.log_y:
        ax.set_yscale("log")
    if panel.y_limits:
        ax.set_ylim(*panel.y_limits)
    if chart.log_y:
        label_logarithms(ax.yaxis)
    else:
        ax.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], min_n_ticks=3))
    set_x_axis(chart, ax, points)
    categories = ax.get_xticklabels() if chart.categories else []
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label, *categories):
        text.set_linespacing(_LINE_SPACING)


def marker_step(kind: str, series: Series) -> int:
    """One in this many points gets a marker."""
    if kind == "points" or series.along:
        return 1
    return len(series.x) // 5 + 1 if kind == "steps" else max(1, len(series.x) // 16)


def _draw_curve(kind: str, series: Series, x: np.ndarray, ax: Axes) -> None:
    label = "" if series.dashes else plain(series.label)
    style = line_style(series.look, label=label or "_nolegend")
    style["markersize"] = marker_size(series.look)
    if kind == "steps":
        ax.step(x, series.y, where="post", markevery=marker_step(kind, series), **style)
    elif series.is_level:
        ax.axhline(series.y[0], **style)
    else:
        if kind == "points" and series.look != REFERENCE:
            style["linestyle"] = "none"
        ax.plot(x, series.y, markevery=marker_step(kind, series), **style)


def _draw_intervals(series: Series, x: np.ndarray, ax: Axes) -> None:
    color = "black" if series.fill else series.look.color
    style: Any = {"fmt": "none", "color": color, "capsize": 1.5, "lw": 0.7}
    errors = np.maximum(0, [series.y - series.low, series.high - series.y])
    if not np.isnan(errors).all():
        ax.errorbar(x, series.y, errors, **style)
    if series.along:
        errors = np.maximum(0, [x - series.along.low, series.along.high - x])
        if not np.isnan(errors).all():
            ax.errorbar(x, series.y, xerr=errors, **style)


def _draw_marks(series: Series, x: np.ndarray, in_view: np.ndarray, ax: Axes) -> None:
    """Show where runs failed or were cut off. A point with no value is marked on the axis."""
    missing = np.isnan(series.y)
    y = np.nan_to_num(series.y)
    for mark, style in ((FAILED, _FAILED_STYLE), (CUT_OFF, _CUT_OFF_STYLE)):
        for points, transform in ((~missing, ax.transData), (missing, ax.get_xaxis_transform())):
            marked = points & in_view & series.marked(mark)
            if marked.any():
                in_legend = any(line.get_label() == mark for line in ax.lines)
                label = "_nolegend" if in_legend else mark
                ax.plot(x[marked], y[marked], label=label, transform=transform, **style)
