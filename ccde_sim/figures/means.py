"""The chart of a sweep's means, as lines, points or bars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ccde_sim.core.errors import InputError, warn
from ccde_sim.core.units import titled
from ccde_sim.figures.chart import REFERENCE, Chart, Panel, Scales, Series
from ccde_sim.figures.contents import (
    axis_scale,
    chosen_rows,
    default_x,
    statistic,
    y_wording,
)
from ccde_sim.figures.curves import Curve, curves_of, drawn, with_dashes, with_fills
from ccde_sim.figures.names import Names, joined
from ccde_sim.figures.text import Maths
from ccde_sim.figures.trade_off import along, at_metric
from ccde_sim.figures.twins import titled_panels, twins_note
from ccde_sim.results.loads import rate_notes
from ccde_sim.results.results import Results
from ccde_sim.scenario.figure import check_dashes, keys_swept_with, x_metric
from ccde_sim.scenario.keys import key_label
from ccde_sim.scenario.policies import Look


def means_chart(
    results: Results,
    figure: Mapping[str, Any],
    where: Mapping[str, Any] | None,
    scales: Scales | None,
    panels_for: str | None,
) -> Chart:
    """The chart that a checked figure describes."""
    scenario = results.scenario
    versus, kind = figure.get("versus"), figure.get("kind")
    told_apart = [figure.get("curves", "policy"), *filter(None, [figure.get("dashes")])]
    measured = x_metric(figure, scenario)
    # The key that each curve runs along. It is also the x axis, unless a metric is.
    x = figure.get("along" if measured else "x") or default_x(results, where, *told_apart)
    check_dashes(figure, x, scenario)
    references = _references(results, figure)
    table = chosen_rows(results, where, figure.get("policies"), versus)
    names = Names(scenario, figure.get("labels"))
    x_keys = _naming_keys(results, x)
    table["at"], x_label, categories = _positions(table, x_keys, names, kind == "bars")
    table["order"] = table["at"]
    kind = kind or ("points" if categories and "dashes" not in figure else "lines")
    x_scale: Scales = {}
    if measured:
        own_label = figure.get("x_label")
        rows, x_label, x_scale = _scaled_rows(
            results, table, measured, versus, names, scales, own_label, "x "
        )
        table, categories = at_metric(table, rows, [*results.keys, "policy"]), {}
    if figure.get("log_x") and (categories or table["at"].min() <= 0):
        raise InputError(
            f"a logarithmic axis needs positive numbers, which {measured or x} lacks; drop log_x"
        )

    drawn_keys = [other for key in (x, *told_apart) for other in keys_swept_with(scenario, key)]
    panel_keys = [key for key in (*results.keys, "policy") if key not in drawn_keys]
    if table.policy.nunique() == 1 and "policy" in panel_keys:
        panel_keys.remove("policy")
    curve_keys = _naming_keys(results, told_apart[0])
    every_curve = curves_of(results, where, curve_keys, names)
    curves = drawn(every_curve, table, curve_keys)
    # The legend names a key that has curves, so its values need no marks.
    marked_keys = [] if told_apart[0] in keys_swept_with(scenario, x) else x_keys
    legend: list[tuple[str, Look]] = []
    if kind == "bars":
        curves = with_fills(every_curve, curves)
    elif "dashes" in figure:
        keys = _naming_keys(results, figure["dashes"])
        dashes = drawn(curves_of(results, where, keys, names), table, keys)
        curves, legend = with_dashes(curves, dashes)
        curve_keys = curve_keys + keys

    panels, notes = [], []
    for position, name in enumerate(figure["y"]):
        own_label, limits = y_wording(figure, position)
        rows, y_label, scale = _scaled_rows(results, table, name, versus, names, scales, own_label)
        ((factor, _),) = scale.values()
        keyed = []
        for values, panel_rows in _groups(rows, panel_keys):
            series = []
            for curve, curve_rows in panel_rows.groupby(curve_keys, sort=False):
                curve_rows = curve_rows.sort_values("order")
                one = _series(curves[curve], curve_rows)
                series.append(
                    one._replace(along=along(curve_rows, marked_keys, names)) if measured else one
                )
            if name in references:
                line = _reference(results, references[name], panel_rows, versus) * factor
                if figure.get("log_y"):
                    line = line[line > 0]
                if len(line):
                    series.append(_dotted(results, references[name], line))
            keyed.append((values, Panel("", y_label, series, limits, name, x_scale | scale)))
        distinct, idle = titled_panels(keyed, scenario.axes, names, panels_for)
        panels += distinct
        notes += twins_note(scenario.measures[name].label, idle)
    means = table[table.metric.isin(figure["y"])]["mean"]
    if versus and figure.get("log_y") and (means <= 0).any():
        warn("a logarithmic axis cannot show the differences that are 0 or less; drop log_y")
    if measured and marked_keys:
        notes.insert(0, f"Beside the points: {', '.join(map(key_label, marked_keys))}.")
    notes += rate_notes(scenario, table, [*figure["y"], *filter(None, [measured])])
    return Chart(
        " ".join([_caption(results, figure, names), *notes]),
        kind,
        Maths(figure["x_label"]) if "x_label" in figure else x_label,
        panels,
        list(categories.values()),
        log_x=figure.get("log_x"),
        log_y=figure.get("log_y", False),
        x_limits=figure.get("x_limits"),
        category_keys=[", ".join(map(str, values)) for values in categories],
        legend=legend,
    )


def _caption(results: Results, figure: Mapping[str, Any], names: Names) -> str:
    measures, versus = results.scenario.measures, figure.get("versus")
    quantities = "; ".join(measures[name].label for name in figure["y"])
    if measured := x_metric(figure, results.scenario):
        quantities += f" against {measures[measured].label}"
    return f"{quantities}: {statistic(results, versus and names.in_caption(versus))}."


def _scaled_rows(
    results: Results,
    table: pd.DataFrame,
    name: str,
    versus: str | None,
    names: Names,
    scales: Scales | None,
    own_label: str | None,
    axis: str = "",
) -> tuple[pd.DataFrame, str, Scales]:
    """A metric's rows in the unit that its axis shows, the axis's label, and that scale.

    `axis` keeps the scale of x apart from that of y, where both have one unit.
    """
    metric = results.scenario.measures[name]
    rows = table[table.metric == name].copy()
    least, most = metric.range
    if versus:
        least, most = least - most, most - least
    rows[["low", "high"]] = rows[["low", "high"]].clip(least, most)
    factor, unit = axis_scale(metric.unit, rows["mean"], scales, own_label, axis)
    rows[["mean", "low", "high"]] *= factor
    label = titled(metric.label, unit)
    if versus:
        minus = [f"{metric.label}\nminus", names.value("policy", versus)]
        label = joined([*minus, f"({unit})"] if unit else minus)
    return rows, label if own_label is None else own_label, {axis + metric.unit: (factor, unit)}


def _naming_keys(results: Results, key: str) -> list[str]:
    """A key, and those swept in step with it if its own values do not tell the steps apart."""
    keys = [key, *(other for other in keys_swept_with(results.scenario, key) if other != key)]
    if len(keys) == 1:
        return keys
    steps = {tuple(point.labels[one] for one in keys) for point in results.scenario.points}
    return [key] if len({step[0] for step in steps}) == len(steps) else keys


def _positions(
    table: pd.DataFrame, keys: list[str], names: Names, as_categories: bool
) -> tuple[Any, str, dict[tuple[Any, ...], str]]:
    """Where rows stand on the axis, its label, and the names of its categories if it has any."""
    key, values = keys[0], table[keys[0]]
    if keys == [key] and key != "policy" and not as_categories:
        if pd.api.types.is_numeric_dtype(values):
            return values.astype(float), key_label(key), {}
        if all(value.endswith("%") and "/" not in value for value in values):
            return values.str[:-1].astype(float), key_label(key, "%") + " (%)", {}
    steps = list(table[keys].itertuples(index=False, name=None))
    categories = {
        step: joined(list(map(names.value, keys, step)), ", ") for step in dict.fromkeys(steps)
    }
    places = {step: float(place) for place, step in enumerate(categories)}
    first, *labels = map(key_label, keys, steps[-1])
    others = [label[0].lower() + label[1:] for label in labels]
    return [places[step] for step in steps], ", ".join([first, *others]), categories


def _groups(rows: pd.DataFrame, keys: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    if not keys:
        return [({}, rows)]
    return [(dict(zip(keys, values)), group) for values, group in rows.groupby(keys, sort=False)]


def _series(curve: Curve, rows: pd.DataFrame) -> Series:
    x, mean, low, high = (rows[key].to_numpy(float) for key in ("at", "mean", "low", "high"))
    failed, bound = rows.failed.to_numpy(), rows.bound.to_numpy(str)
    return Series(x=x, y=mean, low=low, high=high, failed=failed, bound=bound, **curve._asdict())


def _references(results: Results, figure: Mapping[str, Any]) -> dict[str, str | float]:
    """The reference of each metric whose axis can show it."""
    value = figure.get("reference", 0.0 if "versus" in figure else None)
    if value is None:
        return {}
    if isinstance(value, str):
        fitting = [name for name in figure["y"] if _share_an_axis(results, name, value)]
        if not fitting:
            warn(f"the reference {value} is not drawn: its unit is not that of the y axis")
        return dict.fromkeys(fitting, value)
    if figure.get("log_y") and value <= 0:
        if "reference" in figure:
            warn(f"the reference {value:g} is not drawn: a logarithmic axis cannot show it")
        return {}
    return dict.fromkeys(figure["y"], value)


def _share_an_axis(results: Results, *metrics: str) -> bool:
    """Whether metrics have one unit. A user's metric that names none may have any."""
    scenario = results.scenario
    units = {name: scenario.measures[name].unit for name in metrics}
    known = {unit for name, unit in units.items() if unit or name not in scenario.own_metrics}
    return len(known) <= 1


def _reference(
    results: Results, value: str | float, rows: pd.DataFrame, versus: str | None
) -> pd.Series:
    """By x: a number, or the first policy's mean of another metric.

    Among differences, that mean is measured from `versus`, as the curves are.
    """
    if not isinstance(value, str):
        return pd.Series(value, np.unique(rows["at"].dropna()))
    summary = results.summary
    keys = [*results.keys, "policy"]
    places = rows[[*keys, "at"]]
    means = places.merge(summary[summary.metric == value], on=keys)
    if versus:
        of_curves = summary[summary.metric == rows.metric.iloc[0]]
        means["mean"] -= places.assign(policy=versus).merge(of_curves, on=keys)["mean"]
    return means.dropna(subset="mean").groupby("at")["mean"].first()


def _dotted(results: Results, value: str | float, line: pd.Series) -> Series:
    label = results.scenario.measures[value].label if isinstance(value, str) else ""
    return Series.plain(label, REFERENCE, line.index.to_numpy(), line.to_numpy())
