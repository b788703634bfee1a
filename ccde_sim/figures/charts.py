"""The charts that can be made of a sweep's results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ccde_sim.core.errors import InputError, choose, warn
from ccde_sim.core.units import scaled_for_label, titled
from ccde_sim.figures.chart import REFERENCE, Chart, Panel, Scales, Series
from ccde_sim.figures.looks import policy_looks, value_looks
from ccde_sim.figures.names import Names, joined
from ccde_sim.figures.text import Maths
from ccde_sim.results.loads import rate_notes
from ccde_sim.results.results import Results
from ccde_sim.scenario.figure import WORDING_KEYS, read_figure
from ccde_sim.scenario.keys import key_label
from ccde_sim.scenario.policies import Look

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
    """Means against a swept key, in a panel for each metric and each value of the other keys.

    `options` are the other keys of a scenario's [figure]. A CDF shows each value of `panels_for`.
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
    curves = figure.get("curves", "policy")
    versus = figure.get("versus")
    references = _references(results, figure)
    x = figure.get("x") or _x_key(results, where, curves)
    table = chosen_rows(results, where, figure.get("policies"), versus)
    names = Names(scenario, figure.get("labels"))
    x_keys = _naming_keys(results, x)
    table["at"], x_label, categories = _positions(table, x_keys, names)
    if figure.get("log_x") and (categories or table["at"].min() <= 0):
        raise InputError(f"a logarithmic axis needs positive numbers, which {x} lacks; drop log_x")

    drawn_keys = (*keys_swept_with(results, x), *keys_swept_with(results, curves))
    panel_keys = [key for key in (*results.keys, "policy") if key not in drawn_keys]
    if table.policy.nunique() == 1 and "policy" in panel_keys:
        panel_keys.remove("policy")
    curve_keys = _naming_keys(results, curves)
    looks = _curves(results, where, curve_keys, names)

    panels = []
    for position, name in enumerate(figure["y"]):
        metric = scenario.measures[name]
        rows = table[table.metric == name].copy()
        least, most = metric.range
        if versus:
            least, most = least - most, most - least
        rows[["low", "high"]] = rows[["low", "high"]].clip(least, most)
        own_label, limits = _y_wording(figure, position)
        factor, unit = _scale(metric.unit, rows["mean"], scales, own_label)
        label = titled(metric.label, unit)
        if versus:
            minus = [f"{metric.label}\nminus", names.value("policy", versus)]
            label = joined([*minus, f"({unit})"] if unit else minus)
        for title, panel_rows in _titled_groups(rows, panel_keys, names):
            series = [
                _series(*looks[values], curve_rows, factor)
                for values, curve_rows in panel_rows.groupby(curve_keys, sort=False)
            ]
            if name in references:
                line = _reference(results, references[name], panel_rows, versus) * factor
                if figure.get("log_y"):
                    line = line[line > 0]
                if len(line):
                    series.append(_dotted(results, references[name], line))
            y_label = label if own_label is None else own_label
            scale = {metric.unit: (factor, unit)}
            panels.append(Panel(title, y_label, series, limits, name, scale))
    drawn = table[table.metric.isin(figure["y"])]
    if versus and figure.get("log_y") and (drawn["mean"] <= 0).any():
        warn("a logarithmic axis cannot show the differences that are 0 or less; drop log_y")
    quantities = "; ".join(scenario.measures[name].label for name in figure["y"])
    caption = f"{quantities}: {_statistic(results, versus and names.in_caption(versus))}."
    return Chart(
        " ".join([caption, *rate_notes(scenario, table, figure["y"])]),
        "points" if categories else "lines",
        Maths(figure["x_label"]) if "x_label" in figure else x_label,
        panels,
        list(categories.values()),
        log_x=figure.get("log_x"),
        log_y=figure.get("log_y", False),
        x_limits=figure.get("x_limits"),
        category_keys=[", ".join(map(str, values)) for values in categories],
    )


def _y_wording(figure: Mapping[str, Any], position: int) -> tuple[str | None, list[float] | None]:
    """The label and the limits that an author gave one of a figure's metrics."""
    label = Maths(figure["y_label"][position]) if "y_label" in figure else None
    return label, figure["y_limits"][position] if "y_limits" in figure else None


def _curves(
    results: Results, where: Mapping[str, Any] | None, keys: list[str], names: Names
) -> dict[tuple[Any, ...], tuple[str, str, Look]]:
    """The key, label and look of each curve, by its values. A look is the same in every figure."""
    scenario = results.scenario
    if keys == ["policy"]:
        labels = names.policies(results, results.select(where))
        curves = {(p,): (p, labels[p], look) for p, look in policy_looks(scenario).items()}
    else:
        steps = dict.fromkeys(tuple(p.labels[key] for key in keys) for p in scenario.points)
        curves = {
            values: ("", names.curve(dict(zip(keys, values))), look)
            for values, look in value_looks(list(steps)).items()
        }
    texts = [label for _, label, _ in curves.values()]
    if repeated := [text for text in texts if texts.count(text) > 1]:
        raise InputError(f"two curves would be called {repeated[0]}; change one in labels")
    return curves


def warn_of_cdf_options(options: Mapping[str, Any]) -> None:
    """Warn of the keys of a figure that mean nothing for a distribution."""
    for key in ("x", "curves", "versus", "reference", "log_y"):
        value = options.get(key)
        if value is not None and value is not False and (key, value) != ("curves", "policy"):
            warn(f"{key} has no effect on a CDF; drop it, or drop cdf")


def chosen_rows(
    results: Results, where: Mapping[str, Any] | None, policies: Any, versus: str | None
) -> pd.DataFrame:
    """The rows of the summary, or of the differences from a policy, that a figure is to show."""
    table = results.all_differences if versus else results.summary
    rows_per_point = len(table) // len(results.scenario.points)
    point_of_row = np.arange(len(table)) // rows_per_point
    table = table[np.isin(point_of_row, results.select(where))]
    if versus:
        table = table[(table.versus == versus) & (table.policy != versus)]
    if policies:
        table = pd.concat([table[table.policy == policy] for policy in policies])
    if table.empty:
        raise InputError(f"no policy is left to compare with {versus}; choose another")
    return table.copy()


def keys_swept_with(results: Results, key: str) -> Sequence[str]:
    """A key and those swept in step with it, as in "users, packets"."""
    return next((axis for axis in results.scenario.axes if key in axis), [key])


def _naming_keys(results: Results, key: str) -> list[str]:
    """A key, and those swept in step with it if its own values do not tell the steps apart."""
    keys = [key, *(other for other in keys_swept_with(results, key) if other != key)]
    if len(keys) == 1:
        return keys
    steps = {tuple(point.labels[one] for one in keys) for point in results.scenario.points}
    return [key] if len({step[0] for step in steps}) == len(steps) else keys


def free_keys(results: Results, where: Mapping[str, Any] | None, *shown: str) -> list[str]:
    """The swept keys that are not fixed or shown already, nor swept in step with one that is."""
    fixed = [choose(key, results.keys, "swept key") for key in where or ()]
    taken = {other for key in (*fixed, *shown) for other in keys_swept_with(results, key)}
    return [key for key in results.keys if key not in taken]


def _x_key(results: Results, where: Mapping[str, Any] | None, curves: str = "policy") -> str:
    """The default x axis: a swept key that is still free, preferably the scenario's own."""
    free = free_keys(results, where, curves)
    preferred = results.scenario.figure.get("x")
    return preferred if preferred in free else next(iter(free), "policy")


def _positions(
    table: pd.DataFrame, keys: list[str], names: Names
) -> tuple[Any, str, dict[tuple[Any, ...], str]]:
    """Where rows stand on the axis, its label, and the names of its categories if it has any."""
    key, values = keys[0], table[keys[0]]
    if keys == [key] and key != "policy":
        if pd.api.types.is_numeric_dtype(values):
            return values.astype(float), key_label(key), {}
        if all(value.endswith("%") and "/" not in value for value in values):
            return values.str[:-1].astype(float), key_label(key, "%") + " (%)", {}
    steps = list(table[keys].itertuples(index=False, name=None))
    categories = {
        step: joined(list(map(names.value, keys, step)), ", ") for step in dict.fromkeys(steps)
    }
    places = {step: float(place) for place, step in enumerate(categories)}
    others = [label[0].lower() + label[1:] for label in map(key_label, keys[1:])]
    return [places[step] for step in steps], ", ".join([key_label(key), *others]), categories


def _scale(
    unit: str, values: Any, scales: Scales | None, label: str | None = None
) -> tuple[float, str]:
    """The factor and prefixed unit for some values, unless the axes or a label have theirs."""
    scale = scaled_for_label(unit, values, label or "")
    return scale if scales is None else scales.setdefault(unit, scale)


def _titled_groups(
    rows: pd.DataFrame, keys: list[str], names: Names
) -> list[tuple[str, pd.DataFrame]]:
    if not keys:
        return [("", rows)]
    groups = rows.groupby(keys, sort=False)
    return [(names.title(dict(zip(keys, values))), group) for values, group in groups]


def _series(key: str, label: str, look: Look, rows: pd.DataFrame, factor: float) -> Series:
    rows = rows.sort_values("at")
    mean, low, high = (rows[key].to_numpy(float) * factor for key in ("mean", "low", "high"))
    return Series(
        label,
        look,
        rows["at"].to_numpy(),
        mean,
        low,
        high,
        rows.failed.to_numpy(),
        rows.bound.to_numpy(str),
        key,
    )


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
        return pd.Series(value, np.unique(rows["at"]))
    summary = results.summary
    keys = [*results.keys, "policy"]
    places = rows[[*keys, "at"]]
    means = places.merge(summary[summary.metric == value], on=keys)
    if versus:
        drawn = summary[summary.metric == rows.metric.iloc[0]]
        means["mean"] -= places.assign(policy=versus).merge(drawn, on=keys)["mean"]
    return means.dropna(subset="mean").groupby("at")["mean"].first()


def _dotted(results: Results, value: str | float, line: pd.Series) -> Series:
    label = results.scenario.measures[value].label if isinstance(value, str) else ""
    return Series.plain(label, REFERENCE, line.index.to_numpy(), line.to_numpy())


def _points_to_show(
    results: Results, where: Mapping[str, Any] | None, panels_for: str | None = None
) -> list[int]:
    """Every chosen point if there are few, or else those at the last value of the x key."""
    places = results.select(where)
    if len(places) <= _MOST_POINTS:
        return places
    x_keys = keys_swept_with(results, _x_key(results, where, panels_for or "policy"))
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
    factor, unit = _scale(unit, largest_loads, scales)
    panels = []
    for place, point in zip(places, ranked):
        series = []
        for policy, users in point.items():
            ranks = np.arange(1.0, len(users.count) + 1)
            mean, low, high = (part * factor for part in (users.mean, *users.interval()))
            curve = Series.plain(labels[policy], looks[policy], ranks, mean, low.clip(0), high)
            series.append(curve._replace(key=policy))
        panels.append(
            Panel(names.title(results.scenario.points[place].labels), titled(what, unit), series)
        )
    caption = f"{what} of each user, ranked within each trial: {_statistic(results)}."
    return Chart(caption, "lines", "User, most loaded first", panels, log_x=False)


def _statistic(results: Results, versus: str | None = None) -> str:
    """What a chart's points are, for its caption. `versus` is a policy's name as it is shown."""
    differences = f"paired differences from {versus}, " if versus else ""
    if results.scenario.trials == 1:
        return f"{differences}one trial, so there are no intervals"
    return f"{differences or 'means '}with 95% intervals"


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
    factor, unit = _scale(metric.unit, all_values, scales, figure.get("x_label"))
    x_label = Maths(figure["x_label"]) if "x_label" in figure else titled(metric.label, unit)
    own_label, limits = _y_wording(figure, 0)
    y_label = "Share of trials" if own_label is None else own_label
    panels = []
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
        title = names.title(results.scenario.points[place].labels)
        panels.append(Panel(title, y_label, series, limits))
    caption = f"{metric.label}: the share of trials in which it is, to three digits, at most x."
    shown = chosen_rows(results, where, figure.get("policies"), None)
    caption = " ".join([caption, *rate_notes(results.scenario, shown, [name])])
    return Chart(
        caption, "steps", x_label, panels, log_x=bool(log_x), x_limits=figure.get("x_limits")
    )
