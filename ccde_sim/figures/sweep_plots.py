"""The `plot_` functions for a sweep's results, which take and return Axes."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes

from ccde_sim.core.errors import InputError
from ccde_sim.core.exact import is_list
from ccde_sim.figures.chart import (
    Chart,
    Scales,
)
from ccde_sim.figures.charts import cdf_chart, metric_chart, user_chart, warn_of_cdf_options
from ccde_sim.figures.drawing import draw_chart, draw_panel
from ccde_sim.figures.style import (
    pyplot_figure,
)
from ccde_sim.results.loads import as_sent
from ccde_sim.results.results import Results
from ccde_sim.scenario.figure import read_figure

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
    ax = draw_panel(chart, panel, ax)
    _scales[ax] = scales
    return ax
