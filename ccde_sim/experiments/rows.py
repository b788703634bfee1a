"""A trial's measurements as a row, and the columns that rows have."""

import numbers
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa

from ccde_sim.allocation.allocation import Allocation
from ccde_sim.allocation.region import RateRegion
from ccde_sim.core.errors import InputError, shown
from ccde_sim.core.exact import number_text
from ccde_sim.experiments.trial import Step, Trial
from ccde_sim.scenario.fingerprints import Absent
from ccde_sim.scenario.metrics import Life
from ccde_sim.scenario.scenario import Scenario

_KINDS: dict[str, Any] = {
    "real": (pa.float64(), float),
    "count": (pa.int64(), int),
    "share": (pa.bool_(), bool),
}


def row_schema(scenario: Scenario) -> pa.Schema:
    """A row for each trial and policy. The lists have an entry for each user."""
    columns = {"trial": pa.int64(), "policy": pa.string()}
    columns |= {name: _KINDS[metric.kind][0] for name, metric in scenario.measures.items()}
    columns |= {"sum_rate_exact": pa.string()}
    lists = {"user": pa.string(), "rate": pa.float64(), "rate_exact": pa.string()}
    if scenario.simulate or (
        scenario.revision > 1 and any(p.on_network for p in scenario.all_points)
    ):
        columns |= {"outcome": pa.string()}
    if scenario.simulate:
        lists |= {"user_energy_j": pa.float64(), "chunks_lacking": pa.int64()}
        lists |= {"sent": pa.float64()} if scenario.revision > 1 else {}
    return pa.schema(columns | {name: pa.list_(kind) for name, kind in lists.items()})


def measure(trial: Trial, policy: str) -> dict[str, Any]:
    """One policy's row. In a lifetime study, all but the lifetime is of the first exchange."""
    if not trial.scenario.lifetime:
        return row_of(trial, policy, trial.step(policy, trial.scenario.simulate))
    steps, count = trial.life(policy), 1
    first = last = next(steps)
    for last in steps:  # noqa: B007
        count += 1
    charged = bool(last.run and last.run.columns["battery_left_j"].all())
    if last.run and (last.run.omniscient or not charged):
        return row_of(trial, policy, first, Life(count - (not charged), charged))
    ending = last.run.outcome if last.run else last.failure
    return row_of(trial, policy, first) | {"outcome": ending, "omniscient": False}


def row_of(trial: Trial, policy: str, step: Step, life: Life | None = None) -> dict[str, Any]:
    """The row of one step. `size` is no column, but goes into the manifest."""
    run, source = step.run, step.instance.source
    allocation = step.allocation or _as_sent(step)
    subjects = {
        "run": run,
        "allocation": allocation,
        "plan": step.plan,
        "region": step.region,
        "life": life,
    }
    subjects["weights"] = step.instance.weights or ()
    row: dict[str, Any] = {"trial": trial.number, "policy": policy, "user": source.users}
    for name, metric in trial.scenario.measures.items():
        given = {subject: subjects[subject] for subject in metric.subjects}
        if None not in given.values() and not isinstance(metric.function, Absent):
            value = metric.function(**given)
            if name in trial.scenario.own_metrics:
                _require_number(value, name)
            row[name] = None if value is None or value != value else _KINDS[metric.kind][1](value)
    row["size"] = (len(source.users), len(getattr(source, "packets", ())))
    row["outcome"] = run.outcome if run else step.failure or "solved"
    if allocation:
        row["sum_rate_exact"] = number_text(allocation.sum_rate)
        row["rate"] = [float(rate) for rate in allocation.rates]
        row["rate_exact"] = [number_text(rate) for rate in allocation.rates]
    if run:
        row["user_energy_j"] = run.columns["energy_j"].tolist()
        row |= {key: run.columns[key].tolist() for key in ("chunks_lacking", "sent")}
    elif step.failure:
        row["omniscient"] = False
    return row


def _as_sent(step: Step) -> Allocation | None:
    """A scheme has no plan, but on the paper's links what it sent is a vector of the region."""
    run, region = step.run, step.region
    if not (run and run.omniscient and run.lossless and isinstance(region, RateRegion)):
        return None
    rates = tuple(map(Fraction, run.columns["sent"].tolist()))
    return Allocation(region.with_sum_rate(sum(rates)), rates, run.name, check=False)


def _require_number(value: object, name: str) -> None:
    if value is not None and (
        not isinstance(value, numbers.Real | np.bool_) or value in (np.inf, -np.inf)
    ):
        raise InputError(
            f"the metric {name} must return a finite number or None, got {shown(value)}"
        )
