"""A sweep's charts in Matplotlib. The `plot_` functions take and return Axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import is_list
from ccde_sim.figures.along_labels import label_points
from ccde_sim.figures.bars import draw_bars
from ccde_sim.figures.chart import (
    CUT_OFF,
    FAILED,
    REFERENCE,
    Chart,
    Panel,
    Scales,
    Series,
    axis_points,
    panel_grid,
)
from ccde_sim.figures.charts import cdf_chart, metric_chart, user_chart, warn_of_cdf_options
from ccde_sim.figures.panels import lettered
from ccde_sim.figures.style import (
    COLUMN_INCHES,
    axes_or_new,
    legend_above,
    line_style,
    marker_size,
    paper_style,
    pyplot_figure,
)
from ccde_sim.figures.text import FONT_POINTS, LINE_POINTS, Maths, height, plain, width, wrap
from ccde_sim.figures.ticks import category_height, label_logarithms, set_x_axis
from ccde_sim.results.loads import as_sent
from ccde_sim.results.results import Results
from ccde_sim.scenario.figure import read_figure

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
# The units that each Axes was drawn in, so that a later plot on it uses the same.
_scales: WeakKeyDictionary[Axes, Scales] = WeakKeyDictionary()


def plot_metric(
    results: Results,
    y: str | Sequence[str] | None = None,
    x: str | None = None,
    where: Mapping[str, object] | None = None,
    ax: Axes | None = None,
    *,
    along: str | None = None,
    curves: str | None = None,
    dashes: str | None = None,
    kind: str | None = None,
    policies: Sequence[str] | None = None,
    versus: str | None = None,
    reference: str | float | None = None,
    log_x: bool | None = None,
    log_y: bool = False,
    cdf: bool = False,
    x_label: str | None = None,
    y_label: str | Sequence[str] | None = None,
    x_limits: Sequence[float] | None = None,
    y_limits: Sequence[float] | Sequence[Sequence[float]] | None = None,
    labels: Mapping[Any, str] | None = None,
) -> Axes | list[Axes]:
    """Draw a metric's means and 95% intervals against a swept key, or against another metric.

    Several metrics, or further swept keys, get a panel each in a new pyplot figure.

    Args:
        results: A sweep's results.
        y: One or more metrics. By default "jain", or "sent_jain" if the loads are not the rates.
        x: A swept key, "policy" or a metric. By default, a swept key that `where` leaves free.
        where: The values of the other swept keys, such as {"users": 8}.
        ax: The axes to draw on. Lines are labelled, and keep the units of earlier plots there.
        along: If x is a metric, the swept key that each curve runs along.
        curves: A swept key to get a curve for each value. By default, each policy has one.
        dashes: A second key on the same axes, whose values get a line style each.
        kind: "lines", "points" or "bars". By default, lines along numbers, and else points.
        policies: Those to draw, in this order.
        versus: A policy from which to draw paired differences.
        reference: A dotted line at a number, or along another metric such as "min_sum_rate".
        log_x: Whether x is logarithmic. By default, it is where its values grow by factors.
        log_y: Whether y is logarithmic.
        cdf: Draw the metric's distribution instead, as `plot_cdf` does.
        x_label: The whole label of the x axis. Here, in `y_label` and in `labels`, $...$ is maths.
        y_label: The whole label of the y axis. A unit in brackets, such as (mJ), sets the scale.
        x_limits: The two ends of the x axis, in the units that it shows.
        y_limits: The two ends of the y axis, in the units that it shows. With several metrics,
            this may be a list with an entry for each, and `y_label` must be.
        labels: Legend texts, by the name of a policy or by a value of `curves` or `dashes`.

    Returns:
        The axes, or a list of them if there are several panels.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> ccde.plot_metric(results, "jain", ax=Figure().add_subplot()).get_xticks().tolist()
        [3.0, 4.0]
        >>> folder.cleanup()
    """
    options: dict[str, Any] = {
        "along": along,
        "curves": curves,
        "dashes": dashes,
        "kind": kind,
        "policies": policies,
        "versus": versus,
        "reference": reference,
    }
    wording: dict[str, Any] = {
        "x_label": x_label,
        "y_label": y_label,
        "x_limits": x_limits,
        "y_limits": y_limits,
        "labels": labels,
    }
    if y is None:
        y = as_sent(results.scenario, results.summary, "jain")
    metrics: Any = y if is_list(y) else [y]
    scales = _scales_of(ax)
    if cdf:
        given = {"y": metrics, "x": x, "cdf": True, "log_y": log_y, **options}
        warn_of_cdf_options(read_figure(given, results.scenario))
        point = _last_point(results, where)
        chart = cdf_chart(results, metrics, point, scales, policies, log_x, **wording)
    else:
        options |= wording | {"log_x": log_x, "log_y": log_y}
        # Each of several metrics chooses its own prefix.
        shared = scales if len(metrics) == 1 else None
        chart = metric_chart(results, metrics, x, where, shared, **options)
    if ax is not None or len(chart.panels) == 1:
        return _draw_single_panel(chart, ax, scales)
    axes = draw_chart(chart, figure=pyplot_figure()).axes
    _scales.update({one: dict(panel.scales or {}) for one, panel in zip(axes, chart.panels)})
    return axes


def plot_user_energy(
    results: Results, where: Mapping[str, object] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the users' mean energy under each policy, most loaded user first.

    Users are ranked within each trial. If the sweep simulated nothing, their rates are drawn.

    Args:
        results: A sweep's results.
        where: Values of swept keys. The last point that has them is drawn.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> ccde.plot_user_energy(results, ax=Figure().add_subplot()).get_xticks().tolist()
        [1.0, 2.0, 3.0, 4.0]
        >>> folder.cleanup()
    """
    scales = _scales_of(ax)
    return _draw_single_panel(user_chart(results, _last_point(results, where), scales), ax, scales)


def plot_cdf(
    results: Results,
    y: str,
    where: Mapping[str, object] | None = None,
    ax: Axes | None = None,
    *,
    policies: Sequence[str] | None = None,
    log_x: bool = False,
) -> Axes:
    """Draw a metric's empirical distribution function under each policy.

    Args:
        results: A sweep's results.
        y: The metric. Its values are rounded to three significant digits.
        where: Values of swept keys. The last point that has them is drawn.
        ax: The axes to draw on. By default, those of a new pyplot figure.
        policies: Those to draw, in this order. By default, all.
        log_x: Whether x is logarithmic.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> ccde.plot_cdf(results, "max_sent", ax=Figure().add_subplot()).get_ylabel()
        'Share of trials'
        >>> folder.cleanup()
    """
    scales = _scales_of(ax)
    return _draw_single_panel(
        cdf_chart(results, [y], _last_point(results, where), scales, policies, log_x), ax, scales
    )


def plot_largest_rate(
    results: Results, where: Mapping[str, object] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the distribution of the largest rate, as `plot_cdf` does for "max_rate".

    Args:
        results: A sweep's results.
        where: Values of swept keys. The last point that has them is drawn.
        ax: The axes to draw on. By default, those of a new pyplot figure.

    Returns:
        The axes.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import ccde_sim as ccde, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> study = {"trials": 2, "policies": ["greedy"], "sweep": {"users": [3, 4]}}
        >>> results = ccde.sweep(study, folder.name, workers=1, report=False)
        >>> ax = ccde.plot_largest_rate(results, ax=Figure().add_subplot())
        >>> ax.get_xlabel(), ax.get_title()
        ('Largest rate (packets)', 'Users: 4')
        >>> folder.cleanup()
    """
    return plot_cdf(results, "max_rate", where, ax)


def _scales_of(ax: Axes | None) -> Scales:
    return _scales.get(ax, {}) if ax is not None and ax.has_data() else {}


def _last_point(results: Results, where: Mapping[str, object] | None) -> Mapping[str, Any]:
    return results.scenario.points[results.select(where)[-1]].labels


def _draw_single_panel(chart: Chart, ax: Axes | None, scales: Scales) -> Axes:
    panel, *others = chart.panels
    if others:
        raise InputError(
            f"one Axes shows one panel, but there are several, such as "
            f"{panel.title or panel.y_label!r}; name one metric, choose one with where= or "
            "policies=, give curves=, or leave out ax="
        )
    is_new = ax is None
    ax = axes_or_new(ax)
    _scales[ax] = scales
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
