"""What a sweep's figures show, apart from how they are drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ccde_sim.core.errors import InputError, choose
from ccde_sim.experiments.metrics import METRICS
from ccde_sim.experiments.results import Results

MOST_PANELS = 12
_KEY_LABELS = {
    "users": "Users",
    "packets": "Packets",
    "hold_probability": "Hold probability",
    "above_minimum": "Sum-rate above the minimum (packets)",
    "split": "Split (chunks a packet)",
    "field_bits": "Field size (bits)",
    "packet_bytes": "Packet size (bytes)",
    "loss": "Loss probability",
    "loss_burst": "Mean burst length (frames)",
    "burst_length": "Mean burst length (packets)",
    "battery_j": "Charge (J)",
    "battery_packets": "Charge (packets sent)",
}


class Series(NamedTuple):
    """One policy's values, with their 95% intervals."""

    policy: str
    label: str
    x: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Panel(NamedTuple):
    """One pair of axes."""

    title: str
    y_label: str
    series: list[Series]


@dataclass(frozen=True)
class Chart:
    """`kind` is lines, steps, or points: then x counts along the `categories`."""

    caption: str
    kind: str
    x_label: str
    panels: list[Panel]
    categories: Sequence[str] = ()

    @property
    def x_values(self) -> np.ndarray:
        """Every x that has a value."""
        return np.unique(np.concatenate([[], *(s.x for p in self.panels for s in p.series)]))

    @property
    def log_x(self) -> bool:
        """Whether x grows more by factors than by steps."""
        x = self.x_values
        wide = self.kind == "lines" and len(x) > 2 and x[0] > 0 and x[-1] >= 16 * x[0]
        return bool(wide and np.median(x) < x[-1] / 3)

    def offset(self, panel: Panel, series: Series) -> float:
        """How far to shift points that would stand on the same category."""
        if self.kind != "points" or self.x_label == "Policy":
            return 0
        place = [other.policy for other in panel.series].index(series.policy)
        return 0.6 * (place + 0.5) / len(panel.series) - 0.3

    def table(self) -> pd.DataFrame:
        """The data as it is drawn."""
        rows = [
            (
                panel.title,
                panel.y_label,
                s.label,
                self.categories[int(x)] if self.categories else x,
                *y,
            )
            for panel in self.panels
            for s in panel.series
            for x, *y in zip(s.x, s.y, s.low, s.high)
        ]
        return pd.DataFrame(rows, columns=["panel", "quantity", "policy", "x", "y", "low", "high"])


def _policy_labels(results: Results, places: Sequence[int]) -> dict[str, str]:
    sampled = results.scenario.metrics.index("sampled")
    shares = [results.tallies[place].means.mean[:, sampled] for place in places]
    return {
        policy: policy + " (sampled)" * any(share[position] > 0 for share in shares)
        for position, policy in enumerate(results.scenario.policies)
    }


def _x_key(results: Results, x: str | None, where: Mapping[str, Any] | None) -> str | None:
    if x is not None:
        return None if x == "policy" else choose(x, results.keys, "swept key")
    fixed = {choose(key, results.keys, "swept key") for key in where or ()}
    free = [key for key in results.keys if key not in fixed]
    preferred = results.scenario.figure.get("x")
    return preferred if preferred in free else next(iter(free), None)


def _groups(results: Results, places: list[int], x: str | None) -> dict[str, list[int]]:
    """Points that differ only in `x`, by what they have in common."""
    groups: dict[str, list[int]] = {}
    for place in places:
        labels = results.scenario.points[place].labels
        title = ", ".join(f"{key} = {value}" for key, value in labels.items() if key != x)
        groups.setdefault(title, []).append(place)
    return groups


def _chart(
    caption: str, kind: str, x_label: str, panels: list[Panel], names: Sequence[str] = ()
) -> Chart:
    if len(panels) > MOST_PANELS:
        caption += (
            f" Only the first {MOST_PANELS} of {len(panels)} panels; see `ccde plot --where`."
        )
    return Chart(caption, kind, x_label, panels[:MOST_PANELS], names)


def metric_chart(
    results: Results,
    y: Sequence[str] = ("jain",),
    x: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> Chart:
    """Means against a swept key, in a panel for each metric and each value of the other keys."""
    scenario, key, places = results.scenario, _x_key(results, x, where), results.select(where)
    metrics = [choose("split_used" if m == "split" else m, scenario.metrics, "metric") for m in y]
    if not metrics:
        raise InputError("y is empty; name a metric such as jain")
    ticks: list[Any] = list(
        dict.fromkeys(scenario.points[place].labels.get(key or "") for place in places)
    )
    names = scenario.policies if key is None else ticks if isinstance(ticks[0], str) else ()
    panels, shown = [], _policy_labels(results, places)
    for metric in metrics:
        rows = results.summary.loc[results.summary.metric == metric, ["mean", "low", "high"]]
        cells = rows.to_numpy().reshape(len(scenario.points), len(scenario.policies), 3)
        for title, group in _groups(results, places, key).items():
            at = [scenario.points[place].labels.get(key or "") for place in group]
            series = []
            for position, policy in enumerate(scenario.policies):
                xs = np.array(
                    [names.index(v if key else policy) for v in at] if names else at, float
                )
                values = cells[group, position][xs.argsort()].T
                series.append(Series(policy, shown[policy], np.sort(xs), *values))
            panels.append(Panel(title, METRICS[metric], series))
    x_label = _KEY_LABELS.get(key, key.replace("_", " ").capitalize()) if key else "Policy"
    caption = "; ".join(METRICS[metric] for metric in metrics) + ": means with 95% intervals."
    return _chart(caption, "points" if names else "lines", x_label, panels, names)


def _few_points(results: Results, where: Mapping[str, Any] | None) -> list[int]:
    """Every chosen point if there are few, or else those at the last value of the x key."""
    places = results.select(where)
    groups = _groups(results, places, _x_key(results, None, where)).values()
    return places if len(places) <= 4 else [group[-1] for group in groups]


def user_chart(results: Results, where: Mapping[str, Any] | None = None) -> Chart:
    """Each user's energy, or its rate if nothing was simulated, ranked within each trial."""
    what, unit = ("Energy", "J") if results.scenario.simulate else ("Rate", "packets")
    places, panels = _few_points(results, where), []
    shown = _policy_labels(results, places)
    for place in places:
        series = []
        for policy, ranked in results.tallies[place].ranked.items():
            if ranked.count.ndim:
                ranks = np.arange(1.0, len(ranked.count) + 1)
                series.append(Series(policy, shown[policy], ranks, ranked.mean, *ranked.interval()))
        panels.append(Panel(results.scenario.points[place].describe(), f"{what} ({unit})", series))
    caption = f"{what} of each user, ranked within each trial: means with 95% intervals."
    return _chart(caption, "lines", "User, most loaded first", panels)


def largest_rate_chart(results: Results, where: Mapping[str, Any] | None = None) -> Chart:
    """The distribution function of a trial's largest rate."""
    places, panels = _few_points(results, where), []
    shown = _policy_labels(results, places)
    for place in places:
        series = []
        for policy, counts in results.tallies[place].largest.items():
            if counts:
                rates = sorted(counts)
                shares = np.cumsum([0, *map(counts.get, rates)]) / counts.total()  # type: ignore[arg-type]
                x, label = np.array([rates[0], *rates]), shown[policy]
                series.append(Series(policy, label, x, shares, *np.full((2, len(x)), np.nan)))
        panels.append(Panel(results.scenario.points[place].describe(), "Share of trials", series))
    caption = "The share of trials whose largest rate, to three digits, is at most x."
    return _chart(caption, "steps", METRICS["max_rate"], panels)


def panel_grid(chart: Chart, columns: int | None) -> tuple[int, int, int]:
    """The figure's width in IEEE columns, and its rows and columns of panels."""
    count = len(chart.panels)
    columns = columns or (1 if count == 1 else 2)
    rows = -(-count // (1 if columns == 1 else 4))
    return columns, rows, -(-count // rows)
