"""What all charts of a sweep choose alike: their rows, keys, scales and wording."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ccde_sim.core.errors import InputError, choose
from ccde_sim.core.units import scaled_for_label
from ccde_sim.figures.chart import Scales
from ccde_sim.figures.text import Maths
from ccde_sim.results.results import Results
from ccde_sim.scenario.figure import keys_swept_with


def chosen_rows(
    results: Results,
    where: Mapping[str, Any] | None,
    policies: Sequence[str] | None,
    versus: str | None,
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


def free_keys(results: Results, where: Mapping[str, Any] | None, *shown: str) -> list[str]:
    """The swept keys that are not fixed or shown already, nor swept in step with one that is."""
    fixed = [choose(key, results.keys, "swept key") for key in where or ()]
    taken = {other for key in (*fixed, *shown) for other in keys_swept_with(results.scenario, key)}
    return [key for key in results.keys if key not in taken]


def default_x(results: Results, where: Mapping[str, Any] | None, *shown: str) -> str:
    """The default x axis: a swept key that is still free, preferably the scenario's own."""
    free = free_keys(results, where, *shown)
    figure = results.scenario.figure
    preferred = figure.get("along", figure.get("x"))
    return preferred if preferred in free else next(iter(free), "policy")


def y_wording(figure: Mapping[str, Any], position: int) -> tuple[str | None, list[float] | None]:
    """The label and the limits that an author gave one of a figure's metrics."""
    label = Maths(figure["y_label"][position]) if "y_label" in figure else None
    return label, figure["y_limits"][position] if "y_limits" in figure else None


def axis_scale(
    unit: str, values: Any, scales: Scales | None, label: str | None = None, axis: str = ""
) -> tuple[float, str]:
    """The factor and prefixed unit for some values, unless the axes or a label have theirs."""
    scale = scaled_for_label(unit, values, label or "")
    return scale if scales is None else scales.setdefault(axis + unit, scale)


def statistic(results: Results, versus: str | None = None) -> str:
    """What a chart's points are, for its caption. `versus` is a policy's name as it is shown."""
    differences = f"paired differences from {versus}, " if versus else ""
    if results.scenario.trials == 1:
        return f"{differences}one trial, so there are no intervals"
    return f"{differences or 'means '}with 95% intervals"
