"""A metric on the x axis, against which each curve runs along a swept key."""

import pandas as pd

from ccde_sim.core.errors import warn
from ccde_sim.figures.chart import Along
from ccde_sim.figures.names import Names, joined


def at_metric(table: pd.DataFrame, x_rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The rows, each placed at the mean that its point and policy have in `x_rows`."""
    columns = {"mean": "at", "low": "x_low", "high": "x_high", "bound": "x_bound"}
    places = x_rows[[*keys, *columns]].rename(columns=columns)
    if missing := places["at"].isna().sum():
        warn(
            f"{missing} of {len(places)} points are not drawn: {x_rows.metric.iloc[0]} has no value"
        )
    table = table.drop(columns="at").merge(places, on=keys)
    table["bound"] = table.bound.where(table.bound != "", table.x_bound)
    return table


def along(rows: pd.DataFrame, keys: list[str], names: Names) -> Along:
    """The intervals in x of one curve's rows, and the values of `keys` that mark its points."""
    steps = [{key: row[key] for key in keys} for row in rows.to_dict("records")]
    return Along(
        rows.x_low.to_numpy(float),
        rows.x_high.to_numpy(float),
        [joined([names.value(*item) for item in step.items()], ", ") for step in steps],
        [names.title(step) for step in steps],
        [", ".join(map(str, step.values())) for step in steps],
    )
