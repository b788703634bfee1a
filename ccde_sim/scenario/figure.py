"""The keys of a scenario's [figure], which `ccde plot` and `plot_metric` share."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from ccde_sim.core.errors import InputError, choose, normalize_name, shown
from ccde_sim.core.exact import is_list, number_text, to_bool, to_fraction
from ccde_sim.formats.reading import known_keys
from ccde_sim.scenario.entries import listed
from ccde_sim.scenario.scenario import Scenario

# These change how a figure reads, and not what it shows.
WORDING_KEYS = ("x_label", "y_label", "x_limits", "y_limits", "labels")
_CONTENT_KEYS = ("x", "y", "curves", "policies", "log_x", "log_y", "versus", "cdf", "reference")
# These are for a figure of means, and have no meaning for a distribution.
_FORM_KEYS = ("along", "dashes", "kind")
FIGURE_KEYS = (*_CONTENT_KEYS, *_FORM_KEYS, *WORDING_KEYS)
_KINDS = ("lines", "points", "bars")
# Solid, dashed, dash-dotted and dotted.
_MOST_DASHES = 4


def read_figure(table: Any, scenario: Scenario) -> dict[str, Any]:
    """The keys of a figure, checked against the scenario. Those that are None are dropped.

    `y_label` and `y_limits` become lists, with an entry for each metric.
    """
    given = {k: value for k, value in known_keys(table, FIGURE_KEYS).items() if value is not None}

    def metric(name: Any) -> str:
        return scenario.metric_named("split_used" if name == "split" else name)

    def swept(name: Any) -> str:
        return "policy" if name == "policy" else choose(name, scenario.grid, "swept key")

    def x_axis(name: Any) -> str:
        # A swept key goes before a metric of the same name.
        keys = ["policy", *scenario.grid]
        if normalize_name(name) in map(normalize_name, keys):
            return choose(name, keys, "swept key")
        return choose(name, [*scenario.grid, *scenario.metrics], "swept key or metric")

    def labels(value: Any) -> dict[str, str]:
        keys = [swept(given[key]) for key in ("curves", "dashes") if key in given]
        return _labels(value, [key for key in keys if key != "policy"], scenario)

    def reference(value: Any) -> str | float:
        named = isinstance(value, str) and value[:1].isalpha()
        return metric(value) if named else float(to_fraction(value, "reference"))

    def y_limits(value: Any) -> list[list[float]]:
        if is_list(value) and len(value) and all(map(is_list, value)):
            return [_limits(pair, "y_limits") for pair in value]
        return [_limits(value, "y_limits")] * len(listed(given.get("y", "jain")))

    readers = {
        "x": x_axis,
        "along": swept,
        "dashes": swept,
        "kind": lambda value: choose(value, _KINDS, "kind"),
        "y": lambda value: list(map(metric, listed(value))),
        "curves": swept,
        "policies": lambda value: [
            choose(one, scenario.policies, "policy") for one in listed(value)
        ],
        "versus": lambda value: choose(value, scenario.policies, "policy"),
        "reference": reference,
        "x_label": lambda value: _label(value, "x_label"),
        "y_label": lambda value: [
            _label(one, "y_label") for one in (value if is_list(value) else [value])
        ],
        "x_limits": lambda value: _limits(value, "x_limits"),
        "y_limits": y_limits,
        "labels": labels,
    }
    figure = {
        key: readers[key](value) if key in readers else to_bool(value, key)
        for key, value in given.items()
    }
    _check_wording(figure)
    _check_form(figure, scenario)
    return figure


def x_metric(figure: Mapping[str, Any], scenario: Scenario) -> str | None:
    """The metric on a figure's x axis, if that is not a swept key."""
    x = figure.get("x")
    return None if x == "policy" or x in scenario.grid else x


def _check_form(figure: Mapping[str, Any], scenario: Scenario) -> None:
    """Refuse keys that cannot hold together, now and not after a long sweep."""
    measured = x_metric(figure, scenario)
    given = [key for key in _FORM_KEYS if key in figure] + ["a metric as x"] * bool(measured)
    if given and "y" not in figure:
        raise InputError(f"{given[0]} is for the main figure; name its metric with y")
    if given and figure.get("cdf"):
        raise InputError(f"{given[0]} cannot be used in a CDF; drop it, or drop cdf")
    if "along" in figure and not measured:
        raise InputError("along needs a metric as x, such as sum_rate; name one, or drop along")
    if measured and isinstance(figure.get("reference"), str):
        raise InputError("with a metric as x, the reference must be a number")
    if figure.get("kind") == "bars":
        if measured:
            raise InputError(f"bars need a swept key or policy as x, not the metric {measured}")
        for key in ("log_x", "x_limits"):
            if figure.get(key):
                raise InputError(f"groups of bars stand evenly along the x axis; drop {key}")
        if figure.get("log_y"):
            raise InputError("bars start at zero, which a logarithmic axis lacks; drop log_y")
        if any(low > 0 or high < 0 for low, high in figure.get("y_limits", ())):
            raise InputError("bars start at zero, so y_limits must include 0; or draw points")
    if "dashes" in figure:
        told_apart = (figure["dashes"], figure.get("curves", "policy"))
        taken = [other for key in told_apart for other in keys_swept_with(scenario, key)]
        free = next((key for key in scenario.grid if key not in taken), "policy")
        check_dashes(figure, figure.get("along" if measured else "x", free), scenario)


def keys_swept_with(scenario: Scenario, key: str) -> tuple[str, ...]:
    """A key and those swept in step with it, as in "users, packets"."""
    return next((tuple(axis) for axis in scenario.axes if key in axis), (key,))


def check_dashes(figure: Mapping[str, Any], along: str, scenario: Scenario) -> None:
    """Refuse dashes that could not be seen on curves that run along a key."""
    if "dashes" not in figure:
        return
    dashes, curves = figure["dashes"], figure.get("curves", "policy")
    if figure.get("kind", "lines") != "lines":
        raise InputError(f"dashes need lines, not {figure['kind']}; drop dashes, or drop kind")
    if len({keys_swept_with(scenario, key) for key in (along, curves, dashes)}) < 3:
        raise InputError(
            f"dashes need three keys that vary apart, but the lines run along {along}, "
            f"with curves for {curves} and dashes for {dashes}"
        )
    if dashes == "policy":
        count = len(set(figure.get("policies") or scenario.policies) - {figure.get("versus")})
    else:
        keys = keys_swept_with(scenario, dashes)
        count = len({tuple(point.labels[key] for key in keys) for point in scenario.points})
    if count > _MOST_DASHES:
        raise InputError(
            f"dashes tell at most {_MOST_DASHES} values apart, but {dashes} has {count}; "
            "give it curves or panels instead"
        )


def for_other_policies(table: Any, scenario: Scenario) -> dict[str, Any]:
    """A figure's keys, without what may name the policies that the scenario's have replaced."""
    given = known_keys(table, FIGURE_KEYS)
    figure = {key: value for key, value in given.items() if key not in ("policies", "versus")}
    if isinstance(labels := figure.get("labels"), Mapping):
        names = set(map(normalize_name, _curve_names(scenario, scenario.grid)))
        figure["labels"] = {
            curve: text
            for curve, text in labels.items()
            if normalize_name(number_text(curve)) in names
        }
    return figure


def _curve_names(scenario: Scenario, keys: Collection[str]) -> list[str]:
    """The names of the policies, and of the values of some swept keys."""
    values = [number_text(point.labels[key]) for key in keys for point in scenario.points]
    return list(dict.fromkeys([*scenario.policies, *values]))


def _check_wording(figure: Mapping[str, Any]) -> None:
    for key in ("x_label", "y_label", "x_limits", "y_limits"):
        if key in figure and "y" not in figure:
            raise InputError(f"{key} is for the main figure; name its metric with y")
    for key in ("y_label", "y_limits"):
        if key in figure and len(figure[key]) != len(figure["y"]):
            raise InputError(f"{key} needs one entry for each of {', '.join(figure['y'])}")
    if figure.get("log_x") and figure.get("x_limits", [1])[0] <= 0:
        raise InputError("x_limits must be positive on a logarithmic axis")
    if figure.get("log_y") and any(low <= 0 for low, _ in figure.get("y_limits", ())):
        raise InputError("y_limits must be positive on a logarithmic axis")


def _limits(value: Any, name: str) -> list[float]:
    if not is_list(value) or isinstance(value, Mapping) or len(value) != 2:
        raise InputError(f"{name} must be two numbers, such as [0, 1], not {shown(value)}")
    low, high = (float(to_fraction(end, name)) for end in value)
    if low >= high:
        raise InputError(f"{name} must rise, but {low:g} is not below {high:g}")
    return [low, high]


def _label(value: Any, name: str) -> str:
    """An author's text. Its mathematics is checked now, and not after a long sweep."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {shown(value)}")
    for line in value.split("\n"):
        dollars = len(re.findall(r"(?<!\\)\$", line))
        if dollars and dollars % 2 == 0:
            from matplotlib.mathtext import MathTextParser

            try:
                MathTextParser("path").parse(line)
            except ValueError as error:
                cause = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
                raise InputError(f"{name} has maths that cannot be drawn: {cause}") from None
    return value


def _labels(table: Any, keys: list[str], scenario: Scenario) -> dict[str, str]:
    """Legend texts, by the name of a policy or by a value of one of some swept keys."""
    if not isinstance(table, Mapping):
        raise InputError('labels must be a table, such as { greedy = "Baseline" }')
    names = _curve_names(scenario, keys)
    labels = {
        choose(number_text(curve), names, "curve"): _label(text, f"the label of {curve}")
        for curve, text in table.items()
    }
    for name in labels:
        if (
            name not in scenario.policies
            and sum(name in _curve_names(scenario, [key]) for key in keys) > 1
        ):
            raise InputError(f"the label of {name} could be for {' or for '.join(keys)}; drop it")
    texts = list(labels.values())
    if not all(map(str.strip, texts)) or len(set(texts)) < len(texts):
        raise InputError("labels must give each curve a text of its own")
    return labels
