"""The charts that can be made of a sweep's results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ccde_sim.core.errors import InputError, warn
from ccde_sim.core.units import titled
from ccde_sim.figures.chart import Chart, Panel, Scales, Series
from ccde_sim.figures.contents import (
    axis_scale,
    chosen_rows,
    default_x,
    statistic,
    y_wording,
)
from ccde_sim.figures.looks import policy_looks
from ccde_sim.figures.means import means_chart
from ccde_sim.figures.names import Names, joined
from ccde_sim.figures.text import Maths
from ccde_sim.figures.twins import titled_panels, twins_note
from ccde_sim.results.loads import rate_notes
from ccde_sim.results.results import Results
from ccde_sim.scenario.figure import WORDING_KEYS, keys_swept_with, read_figure

# Charts with a panel for each point show all points only up to this many, which fill one row.
_MOST_POINTS = 4


def metric_chart(
    results: Results,
    y: Sequence[str] = ("jain",),
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
    scales: Scales | None = None,
    panels_for: str | None = None,
    **options: Any,
) -> Chart:
    """Means against a swept key or a metric, in a panel for each metric and each other value.

    `options` are the other keys of a scenario's [figure]. Each value of `panels_for` gets a panel.
    """
    scenario = results.scenario
    figure = read_figure({"y": y, "x": x, **options}, scenario)
    if not figure["y"]:
        raise InputError("y is empty; name a metric such as jain")
    if figure.get("cdf"):
        warn_of_cdf_options(figure)
        return cdf_chart(
            results,
            figure["y"],
            where,
            scales,
            policies=figure.get("policies"),
            log_x=figure.get("log_x"),
            panels_for=panels_for,
            **{key: figure.get(key) for key in WORDING_KEYS},
        )
    return means_chart(results, figure, where, scales, panels_for)


def warn_of_cdf_options(options: Mapping[str, Any]) -> None:
    """Warn of the keys of a figure that mean nothing for a distribution."""
    for key in ("x", "curves", "versus", "reference", "log_y"):
        value = options.get(key)
        if value is not None and value is not False and (key, value) != ("curves", "policy"):
            warn(f"{key} has no effect on a CDF; drop it, or drop cdf")


def _points_to_show(
    results: Results, where: Mapping[str, Any] | None, panels_for: str | None = None
) -> list[int]:
    """Every chosen point if there are few, or else those at the last value of the x key."""
    places = results.select(where)
    if len(places) <= _MOST_POINTS:
        return places
    x_keys = keys_swept_with(results.scenario, default_x(results, where, panels_for or "policy"))
    last_place = {}
    for place in places:
        labels = results.scenario.points[place].labels
        other_values = tuple(value for key, value in labels.items() if key not in x_keys)
        last_place[other_values] = place
    return list(last_place.values())


def user_chart(
    results: Results,
    where: Mapping[str, Any] | None = None,
    scales: Scales | None = None,
    policies: Sequence[str] | None = None,
) -> Chart:
    """Each user's energy, or its rate if nothing was simulated, ranked within each trial."""
    what, unit = ("Energy", "J") if results.scenario.simulate else ("Rate", "packets")
    places = _points_to_show(results, where)
    names = Names(results.scenario)
    labels = names.policies(results, places, failures=True)
    looks = policy_looks(results.scenario)
    # A policy whose count is still a scalar has no values by user, and is left out.
    ranked = [
        {
            policy: users
            for policy, users in results.statistics[place].ranked.items()
            if users.count.ndim and (not policies or policy in policies)
        }
        for place in places
    ]
    largest_loads = [users.mean[0] for point in ranked for users in point.values()]
    factor, unit = axis_scale(unit, largest_loads, scales)
    keyed = []
    for place, point in zip(places, ranked):
        series = []
        for policy, users in point.items():
            ranks = np.arange(1.0, len(users.count) + 1)
            mean, low, high = (part * factor for part in (users.mean, *users.interval()))
            curve = Series.plain(labels[policy], looks[policy], ranks, mean, low.clip(0), high)
            series.append(curve._replace(key=policy))
        keyed.append((results.scenario.points[place].labels, Panel("", titled(what, unit), series)))
    panels, idle = titled_panels(keyed, results.scenario.axes, names)
    caption = f"{what} of each user, ranked within each trial: {statistic(results)}."
    caption = " ".join([caption, *twins_note(what, idle)])
    return Chart(caption, "lines", "User, most loaded first", panels, log_x=False)


def cdf_chart(
    results: Results,
    y: Sequence[str] = ("max_rate",),
    where: Mapping[str, Any] | None = None,
    scales: Scales | None = None,
    policies: Sequence[str] | None = None,
    log_x: bool | None = None,
    panels_for: str | None = None,
    **wording: Any,
) -> Chart:
    """The distribution function of one metric. `wording` has a figure's labels and limits."""
    figure = read_figure(
        {"y": y, "policies": policies, "log_x": log_x, **wording}, results.scenario
    )
    if len(figure["y"]) != 1:
        raise InputError("a CDF shows one metric; name one")
    (name,) = figure["y"]
    metric = results.scenario.measures[name]
    places = _points_to_show(results, where, panels_for)
    looks = policy_looks(results.scenario)
    names = Names(results.scenario, figure.get("labels"))
    labels = names.policies(results, places, failures=True)
    rows = chosen_rows(results, where, None, None)
    for policy in rows[(rows.metric == name) & (rows.bound != "")].policy.unique():
        labels[policy] = joined([labels[policy], "(≥, some cut off)"])
    distributions = [results.distribution(name, place) for place in places]
    all_values = [value for point in distributions for counts in point.values() for value in counts]
    factor, unit = axis_scale(metric.unit, all_values, scales, figure.get("x_label"))
    x_label = Maths(figure["x_label"]) if "x_label" in figure else titled(metric.label, unit)
    own_label, limits = y_wording(figure, 0)
    y_label = "Share of trials" if own_label is None else own_label
    keyed = []
    for place, point in zip(places, distributions):
        series = []
        for policy in figure.get("policies", point):
            counts = point[policy]
            if not counts:
                continue
            values = sorted(counts)
            # The curve starts from a share of zero at the smallest value.
            x = np.array([values[0], *values]) * factor
            shares = np.cumsum([0, *(counts[value] for value in values)]) / counts.total()
            curve = Series.plain(labels[policy], looks[policy], x, shares)
            series.append(curve._replace(key=policy))
        keyed.append((results.scenario.points[place].labels, Panel("", y_label, series, limits)))
    panels, idle = titled_panels(keyed, results.scenario.axes, names, panels_for)
    caption = f"{metric.label}: the share of trials in which it is, to three digits, at most x."
    shown = chosen_rows(results, where, figure.get("policies"), None)
    caption = " ".join(
        [caption, *twins_note(metric.label, idle), *rate_notes(results.scenario, shown, [name])]
    )
    return Chart(
        caption, "steps", x_label, panels, log_x=bool(log_x), x_limits=figure.get("x_limits")
    )
