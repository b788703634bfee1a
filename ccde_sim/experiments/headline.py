"""A sweep's comparison as text, for the terminal, LaTeX and HTML alike."""

import numpy as np
import pandas as pd

from ccde_sim.experiments.metrics import PROPORTIONS
from ccde_sim.experiments.scenario import Scenario


def headline(scenario: Scenario, table: pd.DataFrame) -> pd.DataFrame:
    """A summary's main metrics as "mean ± half-width". Of differences, the first policy's."""
    usual = ["lifetime"] if scenario.lifetime else ["jain", "max_rate"]
    usual += ["max_energy_j", "omniscient"] if scenario.simulate else ["sum_rate"]
    metrics = list(dict.fromkeys([*scenario.figure.get("y", ()), *usual]))
    heads, paired = [*scenario.grid, "policy"], "versus" in table
    if paired:
        table = table[table.policy == scenario.policies[0]]
        heads, metrics = [*heads, "versus"], [m for m in metrics if m not in PROPORTIONS]
    by_metric = {m: table[table.metric == m].reset_index(drop=True) for m in (*metrics, "sampled")}
    text = by_metric["sampled"][[*heads, "n"]].astype(str).rename(columns={"n": "trials"})
    if not paired:
        text.loc[by_metric["sampled"]["mean"] > 0, "policy"] += " (sampled)"
    for metric in metrics:
        cells = by_metric[metric][["mean", "low", "high"]].itertuples(index=False)
        text[metric] = [_interval_text(metric in PROPORTIONS, *cell) for cell in cells]
    return text


def _interval_text(proportion: bool, mean: float, low: float, high: float) -> str:
    half = (high - low) / 2
    if proportion and not np.isnan(mean):
        return f"{mean:.3g} [{low:.2f}, {high:.2f}]"
    if not half > 1e-9 * abs(mean) + 1e-15:
        return "n/a" if np.isnan(mean) else f"{round(mean, 15) + 0:.4g}"
    decimals = max(0, 1 - int(np.floor(np.log10(half))))
    return f"{mean:.{decimals}f} ± {half:.{decimals}f}"
