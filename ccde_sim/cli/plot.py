"""ccde plot"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from ccde_sim.cli import arguments as arg
from ccde_sim.cli.output import short_path
from ccde_sim.core.errors import InputError, choose, normalize_name, warn
from ccde_sim.core.option import Group

_LOG_KEYS = {"log_x", "log_y"}


def plot(
    folder: arg.Folder,
    x: Annotated[
        str | None,
        arg.flag(Group.SELECTION, "KEY", "The x axis: a swept key, policy, or a metric."),
    ] = None,
    y: Annotated[
        list[str] | None, arg.flag(Group.SELECTION, "METRIC", "The y axis. Repeatable.")
    ] = None,
    panels: Annotated[
        str | None, arg.flag(Group.SELECTION, "KEY", "A panel for each value of this swept key.")
    ] = None,
    where: arg.Where = None,
    curves: Annotated[
        str | None, arg.flag(Group.SELECTION, "KEY", "A curve for each value of this swept key.")
    ] = None,
    along: Annotated[
        str | None,
        arg.flag(Group.SELECTION, "KEY", "With a metric as x, the key along each curve."),
    ] = None,
    dashes: Annotated[
        str | None, arg.flag(Group.SELECTION, "KEY", "A line style for each value of this key.")
    ] = None,
    kind: Annotated[
        str | None, arg.flag(Group.SELECTION, "lines|points|bars", "How the means are drawn.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        arg.flag(
            Group.SELECTION,
            "NAME",
            "Only these of the sweep's policies. Repeatable.",
            "--policy",
            "--policies",
        ),
    ] = None,
    versus: Annotated[
        str | None, arg.flag(Group.SELECTION, "POLICY", "Paired differences from this policy.")
    ] = None,
    reference: Annotated[
        str | None, arg.flag(Group.SELECTION, "METRIC|N", "A dotted line.")
    ] = None,
    log_x: Annotated[
        bool | None,
        arg.flag(Group.AXES, None, "A logarithmic x axis. Default: where x grows by factors."),
    ] = None,
    log_y: Annotated[bool, arg.switch(Group.AXES, "--log-y", "A logarithmic y axis.")] = False,
    cdf: Annotated[
        bool, arg.switch(Group.SELECTION, "--cdf", "The distribution of the metric.")
    ] = False,
    x_label: Annotated[
        str | None, arg.flag(Group.AXES, "TEXT", "The x axis's label. $...$ is maths.")
    ] = None,
    y_label: Annotated[
        list[str] | None, arg.flag(Group.AXES, "TEXT", "One label for each metric.")
    ] = None,
    x_limits: Annotated[
        str | None, arg.flag(Group.AXES, "LOW,HIGH", "The ends of the x axis.")
    ] = None,
    y_limits: Annotated[
        list[str] | None, arg.flag(Group.AXES, "LOW,HIGH", "For all metrics, or one for each.")
    ] = None,
    labels: Annotated[
        list[str] | None,
        arg.flag(Group.AXES, "CURVE=TEXT", "A legend text. Repeatable.", "--labels", "--label"),
    ] = None,
    format: Annotated[
        list[str] | None,
        arg.flag(Group.OUTPUT, "pdf|png|svg|eps", "Repeatable. Default: pdf and png."),
    ] = None,
    columns: Annotated[
        int | None, arg.flag(Group.OUTPUT, "1|2", "Width in IEEE columns.", min=1, max=2)
    ] = None,
    out: Annotated[
        Path | None, arg.flag(Group.OUTPUT, "DIR", "Default: figures, in the sweep's folder.")
    ] = None,
) -> None:
    """Draw a sweep's figures again, or a figure of your choice."""
    import ccde_sim as ccde
    from ccde_sim.figures.charts import metric_chart
    from ccde_sim.figures.contents import free_keys
    from ccde_sim.figures.report import standard_charts, write_chart, write_report
    from ccde_sim.figures.style import FORMATS
    from ccde_sim.results.loads import as_sent
    from ccde_sim.scenario.figure import keys_swept_with, read_figure, x_metric

    results = ccde.load_results(folder)
    fixed = arg.pairs(where)
    formats = [choose(one, FORMATS, "format") for one in format or ("pdf", "png")]
    policies = arg.policy_names(policy, results.scenario.policies)
    given = {"curves": curves, "policies": policies, "versus": versus, "reference": reference}
    given |= {"along": along, "dashes": dashes, "kind": kind}
    switches = {"log_y": log_y, "cdf": cdf}
    options: dict[str, Any] = {key: value for key, value in (given | switches).items() if value}
    if log_x is not None:
        options["log_x"] = log_x
    wording = _wording(x_label, y_label, x_limits, y_limits, labels)
    if not any((x, y, panels, where, format, columns, out, options, wording)):
        print(write_report(results))
        return
    x_in_name = x
    if panels is not None:
        panels = choose(panels, results.keys, "swept key")
        # Every key that is not on the x axis gets panels, so it is enough to choose another x.
        keys = read_figure({"curves": curves}, results.scenario)
        if dashes:
            keys["dashes"] = choose(dashes, [*results.keys, "policy"], "swept key")
        free = next(iter(free_keys(results, fixed, panels, *keys.values())), "policy")
        x_in_name = x or free
        if not cdf:
            x = x_in_name
            if x_metric(read_figure({"x": x, "y": "jain"}, results.scenario), results.scenario):
                options.setdefault("along", free)
            shown = {"x": x, "curves": curves, "along": along, "dashes": dashes}
            _warn_of_idle_panels(panels, keys_swept_with(results.scenario, panels), shown)
    if x or y or options or wording:
        figure = results.scenario.figure
        if not (x or y) and set(options) <= _LOG_KEYS:
            own = {key: value for key, value in figure.items() if key != "y"}
            kept = ["labels"] if x_metric(figure, results.scenario) else ["x", "labels"]
            if wording:
                # New words and axes alone are for the scenario's own figure.
                options = own | options
                x = x_in_name = options.pop("x", None)
            elif dropped := [key for key in own if key not in (*kept, *options)]:
                warn(
                    f"this figure is drawn without the scenario's {', '.join(dropped)}; "
                    "to keep them, also give a label or limits, such as --x-label"
                )
        asked = y or figure.get("y")
        metrics = asked or [as_sent(results.scenario, results.summary, "jain")]
        # The default figure has one name, whether it shows rates or loads.
        name = _file_name(asked or ["jain"], x_in_name, options)
        if wording:
            # Scripts rely on the shorter names of figures without labels or limits.
            name += _selection_name(options.get("policies"), panels)
        name = name.replace("/", "_")
        charts = {name: metric_chart(results, metrics, x, fixed, None, panels, **options | wording)}
    else:
        charts = standard_charts(results, fixed)
    suffix = "".join(f"-{key}={value}" for key, value in fixed.items()).replace("/", "_")
    for name, chart in charts.items():
        stem = (out or results.folder / "figures") / (name + suffix)
        write_chart(chart, stem, formats, columns)
        print(f"{short_path(stem)}.{formats[0]}: {chart.caption}")


def _warn_of_idle_panels(
    panels: str, in_step: Sequence[str], shown: Mapping[str, str | None]
) -> None:
    """`shown` has the keys that other flags name. `in_step` are those swept with `panels`."""
    for flag, key in shown.items():
        if normalize_name(key) in map(normalize_name, in_step):
            flags = "--x or --curves" if flag in ("x", "curves") else f"--{flag}"
            warn(f"--panels {panels} has no effect, since {flags} shows that key already")
            return


def _file_name(metrics: list[str], x: str | None, options: Mapping[str, Any]) -> str:
    words_for = {
        "along": "along",
        "curves": "for",
        "dashes": "and",
        "versus": "minus",
        "kind": "as",
    }
    keys = {"by": x} | {word: options.get(key) for key, word in words_for.items()}
    words = [*metrics, *(f"{word}-{key}" for word, key in keys.items() if key)]
    return "-".join([*words, "cdf"] if options.get("cdf") else words)


def _selection_name(policies: list[str] | None, panels: str | None) -> str:
    name = f"-of-{'+'.join(policies)}" if policies else ""
    return f"{name}-per-{panels}" if panels else name


def _wording(
    x_label: str | None,
    y_label: list[str] | None,
    x_limits: str | None,
    y_limits: list[str] | None,
    labels: list[str] | None,
) -> dict[str, Any]:
    """The flags for labels and limits that were given, as keys of a figure."""
    wording: dict[str, Any] = {"x_label": x_label, "y_label": y_label or None}
    if x_limits is not None:
        wording["x_limits"] = x_limits.split(",")
    if y_limits:
        pairs = [text.split(",") for text in y_limits]
        wording["y_limits"] = pairs if len(pairs) > 1 else pairs[0]
    for text in labels or ():
        curve, equals, label = text.partition("=")
        if not equals:
            raise InputError(f"--labels needs CURVE=TEXT, such as greedy=Baseline, not {text}")
        wording.setdefault("labels", {})[curve.strip()] = label
    return {key: value for key, value in wording.items() if value is not None}
