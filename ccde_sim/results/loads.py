"""Whether the users of a sweep sent their rates, and in full messages, as its rows tell."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from ccde_sim.scenario.scenario import Scenario

# Metrics of the rates, and those that say the same of the loads.
OF_LOADS = {"sum_rate": "sent_rate", "max_rate": "max_sent", "jain": "sent_jain"}
_OF_PLANS = {"sum_rate": "planned_rate", "jain": "planned_jain"}
_OF_RATES = (*OF_LOADS, "weighted_jain", "gini", "cost")
# Means count as equal within this share, which is above a solver's rounding errors.
_EQUAL = 1e-6
_CLOSE = 0.01
# Bytes on the air per packet are worth a note where policies differ by more than this share.
_DEARER = 0.02


def _means(table: pd.DataFrame, metric: str) -> np.ndarray:
    return table.loc[table.metric == metric, "mean"].to_numpy(float)


def _differ(table: pd.DataFrame, pairs: dict[str, str], share: float) -> bool:
    """Whether some pair of metrics has different means, or only one of them has a mean."""
    return not all(
        np.allclose(_means(table, one), _means(table, other), share, _EQUAL, equal_nan=True)
        for one, other in pairs.items()
        if {one, other} <= set(table.metric.unique())
    )


def _has_loads(scenario: Scenario) -> bool:
    return scenario.simulate and scenario.revision > 1


def loads_differ(scenario: Scenario, table: pd.DataFrame) -> bool:
    """Whether these rows of a summary have loads that are not the rates, or loads with no rates."""
    return _has_loads(scenario) and _differ(table, OF_LOADS, _EQUAL)


def traffic_differs(scenario: Scenario, table: pd.DataFrame) -> bool:
    """Whether the traffic is far enough from the sum-rate to be worth a column and a figure."""
    return _has_loads(scenario) and _differ(table, {"sum_rate": "sent_rate"}, _CLOSE)


def as_sent(scenario: Scenario, table: pd.DataFrame, metric: str) -> str:
    """A metric of the rates, or that of the loads if they differ."""
    return OF_LOADS[metric] if loads_differ(scenario, table) else metric


def rate_notes(scenario: Scenario, table: pd.DataFrame, metrics: Collection[str]) -> list[str]:
    """What to say beside these metrics about the way in which the rates were sent."""
    return _unsent_notes(scenario, table, metrics) + _split_notes(scenario, table, metrics)


def _split_notes(scenario: Scenario, table: pd.DataFrame, metrics: Iterable[str]) -> list[str]:
    """What to say beside energy or time, if splitting costs some policies more than others."""
    shown = any(
        scenario.measures[name].unit in ("J", "s", "slots") or name in ("energy_jain", "lifetime")
        for name in metrics
        if name != "solve_s"
    )
    needed = ("air_bytes", "control_bytes", "sent_rate", "split_used")
    if not shown or "versus" in table or not set(needed) <= set(table.metric.unique()):
        return []
    air, control, sent, split = (_means(table, name) for name in needed)
    per_packet = pd.Series((air - control) / np.where(sent > 0, sent, np.nan))
    points = table.loc[table.metric == "air_bytes", list(scenario.grid)].to_numpy().tolist()
    least = per_packet.groupby(list(map(str, points))).transform("min")
    extra = (per_packet / least)[split > 1].max() - 1
    if not extra > _DEARER:  # It is NaN if no policy splits.
        return []
    return [
        f"Split packets leave messages part-filled, so some policies put up to {extra:.0%} more "
        "bytes on the air per packet sent, which costs energy and time; split = 1 avoids that."
    ]


def _unsent_notes(scenario: Scenario, table: pd.DataFrame, metrics: Iterable[str]) -> list[str]:
    """What to say beside these metrics, if one of them shows rates that were not sent."""
    if set(metrics).isdisjoint(_OF_RATES):
        return []
    if loads_differ(scenario, table):
        return ["The loads differ from the rates, so a metric of the rates is not what was sent."]
    if not scenario.simulate:
        rounded = _differ(table, _OF_PLANS, _CLOSE) and np.nansum(_means(table, "rounding")) != 0
        note = "Rounding to chunks changes the rates, which are shown before rounding."
        return [note] if rounded else []
    changes = [_means(table, name) for name in ("rounding", "extra_chunks", "repair_rate")]
    if not _has_loads(scenario) and np.nan_to_num(changes).any():
        return ["The loads differ from the rates, but these rows do not hold them; sweep again."]
    return []
