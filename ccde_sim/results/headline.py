"""A sweep's comparison as text, for the terminal, LaTeX and HTML alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ccde_sim.core.exact import number_text
from ccde_sim.core.units import scaled, titled
from ccde_sim.results.loads import OF_LOADS, as_sent, rate_notes, traffic_differs
from ccde_sim.results.precision import exponent, half_width, is_plain, size, spans_widely
from ccde_sim.results.value_names import value_names
from ccde_sim.scenario.instance_files import repeated_groups
from ccde_sim.scenario.keys import key_label
from ccde_sim.scenario.metrics import Metric
from ccde_sim.scenario.scenario import Scenario

# A table is filled up to this many metrics, which fit the width of a terminal.
_USUAL_METRIC_COUNT = 3


def policy_rows(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each point and policy, or pair: that of "sampled", which every study has."""
    return table[table.metric == "sampled"].reset_index(drop=True)


def metric_column(scenario: Scenario, table: pd.DataFrame, name: str) -> tuple[str, float]:
    """The heading of a metric's column in `headline`, and the factor to the unit that it names."""
    metric = scenario.measures[name]
    rows = table[table.metric == name]
    # A prefix that suits the largest value would only obscure those far below it.
    is_wide = spans_widely(rows, metric)
    factor, unit = (1.0, metric.unit) if is_wide else scaled(metric.unit, rows["mean"])
    return titled(metric.label, unit), factor


def main_metrics(scenario: Scenario, summary: pd.DataFrame) -> list[str]:
    """The metrics that the scenario asks for, filled up with the usual ones for its kind."""
    asked = [*scenario.figure.get("y", ()), *scenario.own_metrics, *scenario.listed_counts]
    if scenario.lifetime:
        asked.append("lifetime")
        usual = []
    elif traffic_differs(scenario, summary):
        usual = ["sent_rate", "max_sent"]
    else:
        unasked = [name for name in ("jain", "max_rate") if name not in asked]
        usual = [as_sent(scenario, summary, name) for name in unasked]
    usual.append("max_energy_j" if scenario.simulate else "sum_rate")
    count = max(len(set(asked)), _USUAL_METRIC_COUNT)
    return list(dict.fromkeys(asked + usual))[:count]


def judged_metrics(scenario: Scenario, summary: pd.DataFrame) -> list[str]:
    """The main metrics, and beside any of the rates that of the loads, which a change may part."""
    main = main_metrics(scenario, summary)
    of_loads = [OF_LOADS[name] for name in main if OF_LOADS.get(name) in scenario.metrics]
    return list(dict.fromkeys(main + of_loads))


def headline(
    scenario: Scenario,
    table: pd.DataFrame,
    metrics: Sequence[str] | None = None,
    display_names: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """Rows of `Results.summary` or `differences` as "mean ± half-width", and notes on them.

    Policies and swept values are written as one types them, or else by their `display_names`.
    """
    paired = "versus" in table
    sampled = policy_rows(table)
    keys = [*scenario.grid, "policy"]
    if paired:
        keys.append("versus")
    text = sampled[keys].map(number_text)
    heads = [key_label(key, text[key].iloc[0]) for key in keys]
    if display_names:
        for key in keys:
            text[key] = sampled[key].map(
                value_names(scenario, key if key in scenario.grid else "policy")
            )
    text.columns = heads
    if not paired:
        text.loc[sampled["mean"] > 0, "Policy"] += " (sampled)"
    if sampled.trials.max() == 1:
        notes = ["One trial, so there are no intervals."]
    elif sampled.trials.nunique() == 1:
        notes = [f"Means of {sampled.trials[0]:,} trials, with 95% intervals."]
    else:
        notes = ["Means with 95% intervals."]
        text["Trials"] = sampled.trials.astype(str)
    if any(repeated_groups(point, scenario.trials) for point in scenario.points):
        notes.append("Trials repeat instances, so both are taken over distinct instances.")
    metrics = metrics or main_metrics(scenario, table)
    notes += rate_notes(scenario, table, metrics)
    for name in metrics:
        metric = scenario.measures[name]
        rows = table[table.metric == name]
        heading, factor = metric_column(scenario, table, name)
        is_share = metric.kind == "share" and not paired
        intervals = rows[["mean", "low", "high"]].to_numpy() * factor
        text[heading] = [
            _interval_text(metric, is_share, bound, *interval)
            for bound, interval in zip(rows.bound, intervals.tolist())
        ]
        if rows.bound.any():
            notes.append("≥, ≤: some lifetimes were cut off at the limit on exchanges.")
        if name == "sent_over_bound" and any(point["loss_burst"] for point in scenario.all_points):
            notes.append("The bound assumes independent losses; under bursts a scheme can beat it.")
    if sampled.failed.any():
        text["Failed"] = sampled.failed.astype(str)
        notes.append("Failed runs count in the means of traffic and energy, but not of time.")
    return text, notes


def _interval_text(
    metric: Metric, is_share: bool, bound: str, mean: float, low: float, high: float
) -> str:
    """One cell. The half-width gets two significant digits, and the mean as many decimals."""
    if np.isnan(mean):
        return "cut off" if bound == "?" else "n/a"
    if is_share:  # Its interval is not symmetric, so both ends are shown.
        return f"{mean:.3g} [{low:.2f}, {high:.2f}]"
    prefix = f"{bound} " if bound else ""
    half = half_width(mean, low, high, metric)
    if not half:
        return f"{prefix}{round(mean, 15):z.4g}"
    power = 0 if is_plain(size(mean, half)) else exponent(size(mean, half))
    mean, half = mean / 10.0**power, half / 10.0**power
    decimals = max(0, 1 - exponent(half))
    text = f"{mean:.{decimals}f} ± {half:.{decimals}f}"
    return f"{prefix}({text})e{power:+03d}" if power else prefix + text
