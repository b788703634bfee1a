"""A sweep's charts in Matplotlib. The `plot_` functions take and return Axes."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from ccde_sim.core.errors import InputError
from ccde_sim.experiments.results import Results
from ccde_sim.figures.charts import (
    Chart,
    Panel,
    largest_rate_chart,
    metric_chart,
    panel_grid,
    user_chart,
)
from ccde_sim.figures.style import axes_or_new, legend_above, look, new_figure, paper_style, plain


def plot_metric(
    results: Results,
    y: str = "jain",
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A metric's means and 95% intervals against a swept key. `where` fixes the other keys."""
    return _single(metric_chart(results, [y], x, where), ax)


def plot_user_energy(
    results: Results, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """The users' energy by policy, most loaded first, at the last point that matches `where`."""
    return _single(user_chart(results, _last_point(results, where)), ax)


def plot_largest_rate(
    results: Results, where: Mapping[str, Any] | None = None, ax: Axes | None = None
) -> Axes:
    """The distribution of the largest rate, at the last point that matches `where`."""
    return _single(largest_rate_chart(results, _last_point(results, where)), ax)


def _last_point(results: Results, where: Mapping[str, Any] | None) -> Mapping[str, Any]:
    return results.scenario.points[results.select(where)[-1]].labels


def _single(chart: Chart, ax: Axes | None) -> Axes:
    panel, *others = chart.panels
    if others:
        raise InputError(f"one Axes shows one panel; choose it with where, such as {panel.title}")
    ax = axes_or_new(ax)
    with paper_style():
        _draw(chart, panel, ax)
        ax.set_xlabel(plain(chart.x_label + (f" ({panel.title})" if panel.title else "")))
        ax.set_ylabel(panel.y_label)
        _legend(chart, ax)
    return ax


def draw_chart(chart: Chart, columns: int | None = None) -> Figure:
    """The whole chart, one or two IEEE columns wide."""
    columns, rows, across = panel_grid(chart, columns)
    with paper_style():
        figure = new_figure(columns, 0.55 + rows * (1.95 if across < 3 else 1.7))
        leaders: dict[str, Axes] = {}
        for place, panel in enumerate(chart.panels):
            leader = leaders.get(panel.y_label)
            shared = leader if _comparable(chart, panel.y_label) else None
            ax = figure.add_subplot(rows, across, place + 1, sharey=shared)
            _draw(chart, panel, ax)
            ax.set_title(plain(textwrap.fill(panel.title, 55 * columns // across + 4)))
            if place + across >= len(chart.panels):
                ax.set_xlabel(plain(textwrap.fill(chart.x_label, 55 * columns // across)))
            if leaders.setdefault(panel.y_label, ax) is ax or place % across == 0:
                ax.set_ylabel(panel.y_label)
        _legend(chart, figure)
    return figure


def _comparable(chart: Chart, y_label: str) -> bool:
    """Whether one scale suits all panels of a quantity, or would flatten some of them."""
    panels = [panel for panel in chart.panels if panel.y_label == y_label]
    tops = [max((np.nan_to_num(s.y).max() for s in panel.series), default=0) for panel in panels]
    return all(top == 0 or 3 * top > max(tops) for top in tops)


def _legend(chart: Chart, owner: Axes | Figure) -> None:
    shown = {series.label: series.policy for panel in chart.panels for series in panel.series}
    handles = [Line2D([], [], **_line(chart, policy)) for policy in shown.values()]
    if handles:
        legend_above(owner, handles, list(shown))


def _line(chart: Chart, policy: str) -> dict[str, Any]:
    return look(policy).line(**({"linestyle": "none"} if chart.kind == "points" else {}))


def _draw(chart: Chart, panel: Panel, ax: Axes) -> None:
    for series in panel.series:
        x, line = series.x + chart.offset(panel, series), _line(chart, series.policy)
        if chart.kind == "steps":
            ax.step(x, series.y, where="post", markevery=0.25, **line)
            continue
        ax.plot(x, series.y, markevery=max(1, len(x) // 16), **line)
        reach = np.maximum(0, [series.y - series.low, series.high - series.y])
        ax.errorbar(x, series.y, reach, fmt="none", color=line["color"], capsize=1.5, lw=0.7)
    ax.grid(axis="y")
    values = np.unique(np.concatenate([[], *(series.x for series in panel.series)]))
    if chart.categories:
        names = [plain(name) for name in chart.categories]
        slanted: Any = {"rotation": 25, "ha": "right"} if len("".join(names)) > 36 else {}
        ax.set_xticks(range(len(names)), names, **slanted)
        ax.set_xlim(-0.5, len(names) - 0.5)
    elif chart.log_x:
        ax.set_xscale("log")
        ticks = values[:: -(-len(values) // 8)]
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
    elif chart.kind == "lines" and not (values % 1).any():
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
